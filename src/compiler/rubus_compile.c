/*
 * SPDX-License-Identifier: MIT
 */

/* Compiles one variant: value usage, instruction selection, the back end, and
 * packing. It never changes the shader's NIR, which other threads may be
 * reading.
 */

#include <stdlib.h>

#include "isel/rubus_select.h"
#include "rubus_compiler.h"
#include "rubus_debug.h"
#include "rubus_qpu.h"
#include "rubus_variant_pack.h"

static const char *const stage_names[RUBUS_STAGE_COUNT] = {
   [RUBUS_STAGE_FRAGMENT] = "fragment",
   [RUBUS_STAGE_VERTEX] = "vertex",
   [RUBUS_STAGE_COORDINATE] = "coordinate",
};

static void
select_shader(struct rir_shader *ir, void *data)
{
   struct rubus_selector *s = data;

   /* The back end may build the program more than once. */
   s->b = (struct rx_builder){
      .ir = ir,
      .fold = !RUBUS_DBG(NOFOLD),
      .simplify = !RUBUS_DBG(NOALGEBRAIC),
      .highp = s->shader->is_es3,
      .accuracy = RX_PRECISE,
      .steps = s->b.steps,
      .max_steps = s->b.max_steps,
   };
   s->values = NULL;
   s->sample = 0;
   s->variant->stats.loops = 0;
   memset(s->outputs, 0, sizeof(s->outputs));
   memset(s->tile_color, 0, sizeof(s->tile_color));

   if (s->shader->is_fragment)
      rubus_select_fragment_shader(s);
   else
      rubus_select_vertex_shader(s);
}

/* The varyings that the rasteriser adds for a point or a line. */
static unsigned
own_varyings(const struct rubus_selector *s)
{
   if (!s->shader->is_fragment)
      return 0;
   return s->key->fs.primitive == RUBUS_PRIMITIVE_POINTS  ? 2
          : s->key->fs.primitive == RUBUS_PRIMITIVE_LINES ? 1
                                                          : 0;
}

static bool
follows_shade_model(const struct rubus_selector *s, unsigned name)
{
   return s->interpolation[name] == INTERP_MODE_NONE &&
          rubus_is_color(name / 4);
}

/* The hardware has flat-shading flags for the first 32 varyings only. If a
 * varying that needs a flag came later, this lists those to be read first, and
 * returns true.
 */
static bool
find_late_flat_varyings(struct rubus_selector *s,
                        const struct rir_binary *binary)
{
   const uint32_t *names = binary->varyings + own_varyings(s);
   const unsigned count = binary->num_varyings - own_varyings(s);
   struct rubus_varyings flat = {0};
   bool late = false;

   /* Only colours need the flag: the linker makes other varyings flat only
    * where all vertices agree.
    */
   for (unsigned i = 0; i < MIN2(count, RUBUS_MAX_VARYINGS); i++) {
      if (rubus_is_color(names[i] / 4) &&
          (follows_shade_model(s, names[i]) ||
           s->interpolation[names[i]] == INTERP_MODE_FLAT)) {
         flat.names[flat.count++] = names[i];
         late |= i >= RUBUS_HW_VARYINGS;
      }
   }
   if (late)
      s->leading = flat;
   return late;
}

static enum rir_status
note_varyings(struct rubus_selector *s, struct rir_binary *binary)
{
   struct rubus_variant *head = s->variant;
   const unsigned count = binary->num_varyings - own_varyings(s);

   if (count > RUBUS_MAX_VARYINGS) {
      snprintf(binary->message, sizeof(binary->message),
               "the shader reads %u varyings, and the limit is %d", count,
               RUBUS_MAX_VARYINGS);
      return RIR_UNSUPPORTED;
   }

   head->varyings.count = count;
   for (unsigned i = 0; i < count; i++) {
      const unsigned id = binary->varyings[own_varyings(s) + i];
      const unsigned name = RUBUS_VARYING_ID_NAME(id);
      const uint32_t bit = i < RUBUS_HW_VARYINGS ? 1u << i : 0;

      head->varyings.names[i] = name;
      head->varyings.forms[i / 4] |= RUBUS_VARYING_ID_FORM(id) << 2 * (i % 4);
      head->varyings.exact[i / 8] |= s->exact_varyings[name] << i % 8;
      if (s->interpolation[name] == INTERP_MODE_FLAT)
         head->flat_varyings |= bit;
      else if (follows_shade_model(s, name))
         head->color_varyings |= bit;
   }
   return RIR_OK;
}

static void
note_statistics(struct rubus_variant *head, const struct rir_binary *binary)
{
   head->threaded = binary->threaded;
   head->stats.registers = binary->max_live;
   head->stats.thread_switches = binary->num_switches;

   for (unsigned i = 0; i < binary->num_instructions; i++) {
      struct rubus_qpu_instr instr;
      head->stats.nops += rubus_qpu_decode(binary->code[i], &instr) &&
                          instr.signal == QPU_SIG_NONE &&
                          instr.add.op == QPU_ADD_NOP &&
                          instr.mul.op == QPU_MUL_NOP;
   }
}

static enum rubus_compile_status
failure_status(enum rir_status status, bool may_specialise)
{
   if (status == RIR_OUT_OF_MEMORY)
      return RUBUS_COMPILE_NO_MEMORY;
   return status == RIR_OUT_OF_REGISTERS && may_specialise
             ? RUBUS_COMPILE_NEEDS_VALUES
             : RUBUS_COMPILE_FAILED;
}

/* For loops that carry more values than there are registers: the program runs
 * once for each component of its outputs, and carries only what that one needs.
 */
static enum rir_status
compile_in_parts(const struct rir_options *options, struct rubus_selector *s,
                 struct rir_binary *binary)
{
   const struct rubus_value_usage whole = s->usage;
   struct rubus_value_usage parts[4] = {0};
   enum rir_status status = RIR_OK;

   for (unsigned i = 0; i < 4; i++) {
      if (!rubus_usage_init(&parts[i], s->nir, s->key, 1 << i))
         status = RIR_OUT_OF_MEMORY;
   }

   s->parts = parts;
   if (status == RIR_OK)
      status = rir_compile(options, select_shader, s, binary);
   s->parts = NULL;
   s->usage = whole;

   for (unsigned i = 0; i < 4; i++)
      rubus_usage_finish(&parts[i]);
   return status;
}

static enum rir_status
compile_to_fit(const struct rir_options *options, struct rubus_selector *s,
               struct rir_binary *binary)
{
   enum rir_status status = rir_compile(options, select_shader, s, binary);

   if (status == RIR_OUT_OF_REGISTERS && s->variant->stats.loops &&
       !RUBUS_DBG(NOSPLIT))
      return compile_in_parts(options, s, binary);
   return status;
}

static struct rubus_variant *
compile_nir(const struct rubus_shader *shader, nir_shader *nir,
            enum rubus_stage stage, const struct rubus_key *key,
            struct rir_memo *memo)
{
   struct rubus_variant head, *variant;
   struct rubus_selector s = {
      .shader = shader,
      .nir = nir,
      .key = key,
      .variant = &head,
      .y_transform = shader->is_fragment ? rubus_nir_y_transform(nir) : -1,
   };
   struct rir_binary binary = {0};

   memset(&head, 0, sizeof(head));
   head.stage = stage;

   if (!rubus_usage_init(&s.usage, nir, key, 0xf))
      return NULL;
   if (!shader->is_fragment)
      rubus_lay_out_attributes(&s);

   const struct rir_options options = {
      .stage = shader->is_fragment ? RIR_STAGE_FRAGMENT : RIR_STAGE_VERTEX,
      .attribute_words = head.attributes_total_B / 4,
      .leading_varyings = own_varyings(&s),
      .memo = memo,
   };
   enum rir_status status = compile_to_fit(&options, &s, &binary);

   if (status == RIR_OK && find_late_flat_varyings(&s, &binary)) {
      rir_binary_finish(&binary);
      status = compile_to_fit(&options, &s, &binary);
   }

   const bool built = status == RIR_OK;

   if (built)
      status = note_varyings(&s, &binary);

   if (status == RIR_OK) {
      note_statistics(&head, &binary);
      variant = rubus_variant_create(&head, &binary, &s.b);
   } else {
      const bool may_specialise =
         nir == shader->nir && shader->steering.num_branch_words;
      variant = rubus_variant_failure(
         stage, failure_status(status, may_specialise), binary.message);
   }

   if (built)
      rir_binary_finish(&binary);
   free(s.b.steps);
   rubus_usage_finish(&s.usage);
   return variant;
}

static void
report(const struct rubus_variant *variant)
{
   const char *stage = stage_names[variant->stage];

   if (variant->status != RUBUS_COMPILED) {
      fprintf(stderr, "rubus: %s shader: %s\n", stage,
              rubus_variant_message(variant));
      return;
   }

   fprintf(stderr,
           "rubus: %s shader: %u instructions, %u nops, %u registers, "
           "%u uniforms, %u folded, %u loops, %u threads\n",
           stage, variant->code.count, variant->stats.nops,
           variant->stats.registers, variant->uniforms.count,
           variant->fold.count, variant->stats.loops,
           variant->threaded ? 2 : 1);

   for (unsigned i = 0; RUBUS_DBG(QPU) && i < variant->code.count; i++) {
      char text[QPU_TEXT_SIZE];
      rubus_qpu_disassemble(rubus_variant_code(variant)[i], text);
      fprintf(stderr, "%5u  %s\n", i, text);
   }
}

struct rubus_variant *
rubus_compile(const struct rubus_shader *shader, enum rubus_stage stage,
              const struct rubus_key *key, const struct rubus_values *values,
              struct rir_memo *memo)
{
   nir_shader *nir =
      values && values->known
         ? rubus_nir_specialise(shader->nir, &shader->steering, values)
         : shader->nir;

   if (RUBUS_DBG(NIR)) {
      /* Printing renumbers the blocks, so it works on a copy. */
      nir_shader *copy = nir_shader_clone(NULL, nir);
      nir_print_shader(copy, stderr);
      ralloc_free(copy);
   }

   struct rubus_variant *variant = compile_nir(shader, nir, stage, key, memo);

   if (nir != shader->nir)
      ralloc_free(nir);
   if (variant && (RUBUS_DBG(SHADERDB) || RUBUS_DBG(QPU)))
      report(variant);
   return variant;
}
