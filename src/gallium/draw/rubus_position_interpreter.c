/*
 * SPDX-License-Identifier: MIT
 */

/* Runs Gallium's interpreter on a few vertices: either the part of their shader
 * that gives positions and point sizes, or all of it. Each kind of code is made
 * once, and the shader keeps it.
 */

#include "draw/rubus_position_interpreter.h"

#include "draw/rubus_emitter.h"
#include "draw/rubus_interpreter.h"
#include "tgsi/tgsi_from_mesa.h"
#include "tgsi/tgsi_parse.h"
#include "tgsi/tgsi_scan.h"

struct rubus_vertex_code {
   uint32_t attributes;
   uint64_t slots; /* that it writes; none if it cannot be interpreted */
   uint8_t outputs[RUBUS_SHADED_SLOTS];
   struct tgsi_token tokens[];
};

struct rubus_position_interpreter {
   struct rubus_interpreter kinds[2];
};

static void
find_outputs(struct rubus_vertex_code *code,
             const struct tgsi_shader_info *info, uint64_t slots)
{
   u_foreach_bit64(slot, slots) {
      unsigned name, index;

      tgsi_get_gl_varying_semantic(slot, true, &name, &index);
      for (unsigned i = 0; i < info->num_outputs; i++) {
         if (info->output_semantic_name[i] == name &&
             info->output_semantic_index[i] == index) {
            code->slots |= BITFIELD64_BIT(slot);
            code->outputs[slot] = i;
         }
      }
   }
}

static struct rubus_vertex_code *
translate(struct rubus_context *ctx, const struct rubus_shader_state *vs,
          bool whole)
{
   const uint64_t slots =
      whole ? ~BITFIELD64_RANGE(VARYING_SLOT_FACE,
                                VARYING_SLOT_VAR0 - VARYING_SLOT_FACE) &
                 ~(VARYING_BIT_CULL_DIST0 | VARYING_BIT_CULL_DIST1)
            : VARYING_BIT_POS | VARYING_BIT_PSIZ;
   struct nir_shader *nir = rubus_shader_source(vs);

   rubus_keep_outputs(nir, slots);
   const struct tgsi_token *tokens = rubus_interpreter_tokens(ctx, nir);
   size_t bytes = tokens ? tgsi_num_tokens(tokens) * sizeof(*tokens) : 0;
   struct rubus_vertex_code *code = calloc(1, sizeof(*code) + bytes);

   if (code && tokens) {
      struct tgsi_shader_info info;

      memcpy(code->tokens, tokens, bytes);
      tgsi_scan_shader(tokens, &info);
      for (unsigned i = 0; i < RUBUS_MAX_ATTRIBUTES; i++)
         code->attributes |= (info.input_usage_mask[i] != 0) << i;
      find_outputs(code, &info, slots);
   }
   tgsi_free_tokens(tokens);
   return code;
}

static const struct rubus_vertex_code *
find_code(struct rubus_context *ctx, struct rubus_shader_state *vs, bool whole)
{
   struct rubus_vertex_code *code = vs->vertex_code[whole], *none = NULL;
   if (code)
      return code;

   /* Another context may get there first. */
   code = translate(ctx, vs, whole);
   if (!atomic_compare_exchange_strong(&vs->vertex_code[whole], &none, code))
      free(code);
   return vs->vertex_code[whole];
}

static struct rubus_interpreter *
find_interpreter(struct rubus_context *ctx, bool whole)
{
   struct rubus_position_interpreter **cpu = &ctx->emitter->interpreter;

   if (!*cpu && !(*cpu = calloc(1, sizeof(**cpu))))
      return NULL;
   (*cpu)->kinds[whole].sampler.reads_few = true;
   return &(*cpu)->kinds[whole];
}

void
rubus_position_interpreter_destroy(struct rubus_position_interpreter *cpu)
{
   for (unsigned i = 0; cpu && i < ARRAY_SIZE(cpu->kinds); i++)
      rubus_interpreter_fini(&cpu->kinds[i]);
   free(cpu);
}

struct tgsi_sampler *
rubus_interpreter_sampler(struct rubus_context *ctx)
{
   struct rubus_interpreter *cpu = find_interpreter(ctx, false);
   if (!cpu)
      return NULL;

   rubus_cpu_sampler_init(&cpu->sampler, ctx);
   cpu->sampler.failed = false;
   return &cpu->sampler.base;
}

uint32_t
rubus_interpreted_attributes(struct rubus_context *ctx,
                             struct rubus_shader_state *vs, bool whole)
{
   const struct rubus_vertex_code *code = find_code(ctx, vs, whole);
   return code ? code->attributes : 0;
}

/* Returns the interpreter, with its inputs loaded, or NULL. */
static struct rubus_interpreter *
load(struct rubus_context *ctx, const struct rubus_pass *pass,
     const struct rubus_vertex_code *code, bool whole,
     const struct rubus_cpu_vertex inputs[3])
{
   struct rubus_interpreter *cpu = code && code->slots & VARYING_BIT_POS
                                      ? find_interpreter(ctx, whole)
                                      : NULL;
   if (!cpu || !rubus_interpreter_load(cpu, ctx, pass, RUBUS_VS, code->tokens))
      return NULL;

   struct tgsi_exec_machine *machine = cpu->machine;
   const unsigned vertex = machine->SysSemanticToIndex[TGSI_SEMANTIC_VERTEXID];
   const unsigned instance =
      machine->SysSemanticToIndex[TGSI_SEMANTIC_INSTANCEID];

   for (unsigned lane = 0; lane < TGSI_QUAD_SIZE; lane++) {
      const struct rubus_cpu_vertex *in = &inputs[lane % 3];

      u_foreach_bit(i, code->attributes) {
         for (unsigned c = 0; c < 4; c++)
            machine->Inputs[i].xyzw[c].f[lane] = in->attributes[i][c];
      }
      if (instance < ARRAY_SIZE(machine->SystemValue))
         machine->SystemValue[instance].xyzw[0].u[lane] = in->instance_id;
      if (vertex < ARRAY_SIZE(machine->SystemValue))
         machine->SystemValue[vertex].xyzw[0].u[lane] = in->vertex_id;
   }
   return cpu;
}

static float
output(const struct rubus_interpreter *cpu,
       const struct rubus_vertex_code *code, unsigned slot, unsigned component,
       unsigned vertex)
{
   return cpu->machine->Outputs[code->outputs[slot]].xyzw[component].f[vertex];
}

bool
rubus_interpret_positions(struct rubus_context *ctx,
                          const struct rubus_pass *pass,
                          const struct rubus_cpu_vertex inputs[3],
                          float clip[4][4], float *point_size)
{
   const struct rubus_vertex_code *code =
      find_code(ctx, pass->state->shaders[RUBUS_VS], false);
   struct rubus_interpreter *cpu = load(ctx, pass, code, false, inputs);
   if (!cpu || !rubus_interpreter_run(cpu, RUBUS_FEW_TURNS))
      return false;

   for (unsigned i = 0; i < 16; i++)
      clip[i / 4][i % 4] = output(cpu, code, VARYING_SLOT_POS, i / 4, i % 4);
   if (code->slots & VARYING_BIT_PSIZ && point_size)
      *point_size = CLAMP(output(cpu, code, VARYING_SLOT_PSIZ, 0, 0), 0,
                          RUBUS_MAX_POINT_SIZE);
   return !cpu->sampler.failed;
}

bool
rubus_interpret_vertices(struct rubus_context *ctx,
                         const struct rubus_pass *pass,
                         const struct rubus_cpu_vertex inputs[3],
                         float outputs[3][RUBUS_SHADED_SLOTS][4])
{
   const struct rubus_vertex_code *code =
      find_code(ctx, pass->state->shaders[RUBUS_VS], true);
   struct rubus_interpreter *cpu = load(ctx, pass, code, true, inputs);

   if (!cpu) {
      /* A shader that writes no position draws nothing. */
      if (!code || !code->slots)
         rubus_report_uninterpretable(ctx, RUBUS_VS);
      return false;
   }
   if (!rubus_interpreter_run(cpu, RUBUS_MAX_TURNS)) {
      rubus_report_endless_loop(ctx, RUBUS_VS);
      return false;
   }

   memset(outputs, 0, 3 * sizeof(outputs[0]));
   u_foreach_bit64(slot, code->slots) {
      for (unsigned i = 0; i < 12; i++)
         outputs[i / 4][slot][i % 4] = output(cpu, code, slot, i % 4, i / 4);
   }
   return !cpu->sampler.failed;
}
