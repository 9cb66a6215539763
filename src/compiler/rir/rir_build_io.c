/* SPDX-License-Identifier: MIT */

/* The builder's inputs, memory reads and outputs. Varyings and attributes come
 * through FIFOs, so each is read exactly once, outside control flow.
 */

#include "rir/rir_builder.h"

/* Horizontal 32-bit words, a row apart. The row and the count are or-ed in. */
#define VPM_SETUP             0x1a00u
#define VPM_SETUP_COUNT_SHIFT 20
#define VPM_READS_PER_SETUP   16u

/* Moves the newest instruction back to `pos`. */
static void
move_back(struct rir_shader *s, uint32_t pos)
{
   struct rir_instr **at = s->code.at;
   struct rir_instr *newest = at[s->code.count - 1];
   memmove(at + pos + 1, at + pos,
           (s->code.count - 1 - pos) * sizeof(struct rir_instr *));
   at[pos] = newest;
   if (pos <= s->builder->outermost)
      s->builder->outermost++;
}

/* What comes through a FIFO must be read exactly once. */
static void
move_out_of_flow(struct rir_shader *s)
{
   if (!rir_at_top_level(s))
      move_back(s, s->builder->outermost);
}

static void
require(struct rir_shader *s, enum rir_stage stage, bool top_level,
        const char *what)
{
   if (s->options->stage != stage)
      rir_fail(s, RIR_INTERNAL_ERROR, "%s in the wrong stage", what);
   if (top_level && !rir_at_top_level(s))
      rir_fail(s, RIR_INTERNAL_ERROR, "%s inside control flow", what);
}

static struct rir_ref
read_port(struct rir_shader *s, enum rir_port port)
{
   return rir_emit_value(
      s, (struct rir_instr){.op = RIR_MOV, .src = {rir_port(port)}});
}

static void
write_io(struct rir_shader *s, enum rir_io io, struct rir_ref a)
{
   rir_emit(s, (struct rir_instr){.op = RIR_MOV, .io = io, .src = {a}});
}

struct rir_ref
rir_input(struct rir_shader *s, enum rir_input input)
{
   struct rir_builder *b = s->builder;

   if (input != RIR_INPUT_LANE)
      require(s, RIR_STAGE_FRAGMENT, false, "a fragment's input");

   if (input == RIR_INPUT_W || input == RIR_INPUT_Z) {
      unsigned file = input == RIR_INPUT_W ? QPU_FILE_A : QPU_FILE_B;
      if (!b->payload[file].kind) {
         b->payload[file] = rir_emit_value(
            s, (struct rir_instr){.op = RIR_PAYLOAD, .aux = file});
         move_back(s, 0);
      }
      return b->payload[file];
   }

   if (input == RIR_INPUT_MS_FLAGS) {
      if (!b->ms_flags.kind) {
         uint32_t pos = 0;
         uint32_t limit = rir_at_top_level(s) ? s->code.count : b->outermost;
         while (pos < limit && !rir_io_is_tile(s->code.at[pos]->io))
            pos++;
         b->ms_flags = read_port(s, RIR_PORT_MS_FLAGS);
         move_back(s, pos);
      }
      return b->ms_flags;
   }

   return read_port(s, RIR_PORT_PIXEL_X + (input - RIR_INPUT_PIXEL_X));
}

static struct rir_ref
find_or_read_varying(struct rir_shader *s, uint32_t name, bool leads)
{
   struct rir_builder *b = s->builder;

   for (unsigned i = 0; i < b->num_varyings; i++) {
      if (b->varying_names[i] == name)
         return b->varyings[i];
   }
   if (b->num_varyings == RIR_MAX_VARYINGS)
      rir_fail(s, RIR_UNSUPPORTED,
               "the shader reads more than %u varying components",
               RIR_MAX_VARYINGS);

   struct rir_ref w = rir_input(s, RIR_INPUT_W);
   struct rir_ref value = rir_emit_value(
      s, (struct rir_instr){
            .op = RIR_VARYING, .exact = leads, .src = {w}, .aux = name});

   if (leads) {
      uint32_t pos = 0;

      while (pos < s->code.count - 1 &&
             (s->code.at[pos]->op == RIR_PAYLOAD ||
              (s->code.at[pos]->op == RIR_VARYING && s->code.at[pos]->exact)))
         pos++;
      move_back(s, pos);
   } else {
      move_out_of_flow(s);
   }
   b->varying_names[b->num_varyings] = name;
   b->varyings[b->num_varyings++] = value;
   return value;
}

struct rir_ref
rir_varying(struct rir_shader *s, uint32_t name)
{
   return find_or_read_varying(s, name, RUBUS_DBG(NOLATEVARYINGS));
}

void
rir_lead_varying(struct rir_shader *s, uint32_t name)
{
   find_or_read_varying(s, name, true);
}

static void
read_attributes(struct rir_shader *s, unsigned count)
{
   struct rir_builder *b = s->builder;
   const unsigned total = s->options->attribute_words;

   if (!b->attributes)
      b->attributes = RIR_NEW(s, struct rir_ref, total);

   for (; b->num_attributes < count; b->num_attributes++) {
      unsigned row = b->num_attributes;
      if (row % VPM_READS_PER_SETUP == 0) {
         unsigned reads = MIN2(total - row, VPM_READS_PER_SETUP);
         write_io(
            s, RIR_IO_VPM_READ_SETUP,
            rir_const(VPM_SETUP | row |
                      (reads % VPM_READS_PER_SETUP) << VPM_SETUP_COUNT_SHIFT));
         move_out_of_flow(s);
      }
      b->attributes[row] = read_port(s, RIR_PORT_VPM);
      move_out_of_flow(s);
   }
}

struct rir_ref
rir_attribute(struct rir_shader *s, unsigned row)
{
   require(s, RIR_STAGE_VERTEX, false, "an attribute");
   if (row >= s->options->attribute_words)
      rir_fail(s, RIR_INTERNAL_ERROR, "attribute word %u of %u", row,
               s->options->attribute_words);

   read_attributes(s, row + 1);
   return s->builder->attributes[row];
}

struct rir_ref
rir_texture(struct rir_shader *s, const struct rir_texture *tex)
{
   struct rir_ref *config = RIR_NEW(s, struct rir_ref, ARRAY_SIZE(tex->config));
   unsigned writes = 2 + (tex->r.kind != RIR_NONE) + (tex->b.kind != RIR_NONE);
   for (unsigned i = 0; i < writes; i++) {
      config[i] = tex->config[i];
      if (config[i].kind != RIR_UNIFORM && config[i].kind != RIR_CONST)
         rir_fail(s, RIR_INTERNAL_ERROR, "a texture lacks its word P%u", i);
   }

   /* Without t, the kernel would take the request for a direct load. */
   struct rir_ref t = tex->t.kind ? tex->t : rir_const(0);
   return rir_emit_value(s,
                         (struct rir_instr){.op = RIR_TEXTURE,
                                            .src = {tex->r, t, tex->b, tex->s},
                                            .config = config});
}

struct rir_ref
rir_load(struct rir_shader *s, struct rir_ref offset, struct rir_ref limit,
         struct rir_ref base)
{
   if (base.kind != RIR_UNIFORM ||
       (limit.kind != RIR_UNIFORM && limit.kind != RIR_CONST))
      rir_fail(s, RIR_INTERNAL_ERROR,
               "a load's base or limit is not a uniform");

   /* The kernel accepts a direct load only with exactly this clamp. */
   offset = rir_emit_value(
      s, (struct rir_instr){
            .op = RIR_MAX, .exact = true, .src = {offset, rir_const(0)}});
   offset = rir_emit_value(
      s,
      (struct rir_instr){.op = RIR_MIN, .exact = true, .src = {offset, limit}});
   return rir_emit_value(
      s,
      (struct rir_instr){.op = RIR_LOAD, .exact = true, .src = {offset, base}});
}

void
rir_vertex_output(struct rir_shader *s, struct rir_ref a)
{
   require(s, RIR_STAGE_VERTEX, true, "a vertex output");

   if (!s->builder->wrote_vertex) {
      write_io(s, RIR_IO_VPM_WRITE_SETUP, rir_const(VPM_SETUP));
      s->builder->wrote_vertex = true;
   }
   write_io(s, RIR_IO_VPM, a);
}

void
rir_tile_write(struct rir_shader *s, enum rir_tile target, struct rir_ref a,
               struct rir_cond cond)
{
   require(s, RIR_STAGE_FRAGMENT, true, "a tile-buffer write");

   /* The write stays, since the hardware expects it, but touches no lane. */
   if (rir_is_never(cond)) {
      cond = (struct rir_cond){rir_new_value(s), QPU_COND_ZC};
      rir_emit(s, (struct rir_instr){
                     .op = RIR_MOV, .sets = cond.flags, .src = {rir_const(0)}});
   }
   rir_emit(s, (struct rir_instr){.op = RIR_MOV,
                                  .io = RIR_IO_TILE + target,
                                  .flags = cond.flags,
                                  .test = cond.test,
                                  .src = {a}});
}

struct rir_ref
rir_tile_read(struct rir_shader *s)
{
   require(s, RIR_STAGE_FRAGMENT, true, "a tile-buffer read");
   return rir_emit_value(s, (struct rir_instr){.op = RIR_TLB_READ});
}

void
rir_begin_io(struct rir_shader *s)
{
   for (unsigned name = 0; name < s->options->leading_varyings; name++)
      rir_lead_varying(s, name);
}

void
rir_finish_io(struct rir_shader *s)
{
   if (s->options->stage == RIR_STAGE_VERTEX)
      read_attributes(s, s->options->attribute_words);
}
