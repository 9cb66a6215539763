/* SPDX-License-Identifier: MIT */

/* The IR's tables, and the analyses that passes share. After rir_analyze(),
 * positions, blocks, loops and use counts describe the list exactly.
 */

#include "rir/rir.h"

#define ADD(name, srcs, ...)                                                   \
   [RIR_##name] = {#name, srcs, QPU_ADD_##name, 0, __VA_ARGS__}
#define MUL(name, ...) [RIR_##name] = {#name, 2, 0, QPU_MUL_##name, __VA_ARGS__}
#define OTHER(name)    [RIR_##name] = {#name}
#define FLOAT          .float_in = true, .float_out = true

const struct rir_op_info rir_ops[RIR_NUM_OPS] = {
   [RIR_MOV] = {"MOV", 1, QPU_ADD_OR, QPU_MUL_V8MIN},
   [RIR_FMOV] = {"FMOV", 1, QPU_ADD_FMAX, 0, FLOAT},
   [RIR_ROTATE] = {"ROTATE", 1, 0, QPU_MUL_V8MIN},
   [RIR_V8ADDS] = {"V8ADDS", 2, QPU_ADD_V8ADDS, QPU_MUL_V8ADDS,
                   .commutes = true},
   [RIR_V8SUBS] = {"V8SUBS", 2, QPU_ADD_V8SUBS, QPU_MUL_V8SUBS},
   ADD(FADD, 2, FLOAT, .commutes = true),
   ADD(FSUB, 2, FLOAT),
   ADD(FMIN, 2, FLOAT),
   ADD(FMAX, 2, FLOAT),
   ADD(FMINABS, 2, FLOAT, .commutes = true),
   ADD(FMAXABS, 2, FLOAT, .commutes = true),
   ADD(FTOI, 1, .float_in = true),
   ADD(ITOF, 1, .float_out = true),
   ADD(ADD, 2, .commutes = true),
   ADD(SUB, 2),
   ADD(SHR, 2),
   ADD(ASR, 2),
   ADD(ROR, 2),
   ADD(SHL, 2),
   ADD(MIN, 2),
   ADD(MAX, 2),
   ADD(AND, 2, .commutes = true),
   ADD(OR, 2, .commutes = true),
   ADD(XOR, 2, .commutes = true),
   ADD(NOT, 1),
   ADD(CLZ, 1),
   MUL(FMUL, FLOAT, .commutes = true),
   MUL(MUL24, .commutes = true),
   MUL(V8MULD, .commutes = true),
   MUL(V8MIN, .commutes = true),
   MUL(V8MAX, .commutes = true),
   [RIR_RECIP] = {"RECIP", 1},
   [RIR_RSQRT] = {"RSQRT", 1},
   [RIR_EXP2] = {"EXP2", 1},
   [RIR_LOG2] = {"LOG2", 1},
   [RIR_QUAD_FIRST] = {"QUAD_FIRST", 1},
   OTHER(VARYING),
   OTHER(TEXTURE),
   OTHER(LOAD),
   OTHER(TMU_RESULT),
   OTHER(TLB_READ),
   OTHER(PAYLOAD),
   OTHER(SWITCH),
   OTHER(LABEL),
   OTHER(BRANCH),
   OTHER(UNDEF),
   OTHER(KEEP),
   OTHER(REMOVED),
};

uint32_t
rir_new_value(struct rir_shader *s)
{
   RIR_RESERVE(s, s->values, s->num_values, s->value_capacity);
   return s->num_values++;
}

struct rir_instr *
rir_new_instr(struct rir_shader *s, struct rir_instr instr)
{
   struct rir_instr *copy = RIR_NEW(s, struct rir_instr, 1);
   *copy = instr;
   return copy;
}

void
rir_append(struct rir_shader *s, struct rir_list *list, struct rir_instr *instr)
{
   RIR_RESERVE(s, list->at, list->count, list->capacity);
   list->at[list->count++] = instr;
}

struct rir_instr *
rir_append_new(struct rir_shader *s, struct rir_list *list,
               struct rir_instr instr)
{
   struct rir_instr *copy = rir_new_instr(s, instr);
   rir_append(s, list, copy);
   return copy;
}

struct rir_list
rir_new_list(struct rir_shader *s)
{
   uint32_t capacity = s->code.count + s->code.count / 4 + 8;
   return (struct rir_list){RIR_NEW(s, struct rir_instr *, capacity), 0,
                            capacity};
}

void
rir_remove(struct rir_instr *instr)
{
   *instr = (struct rir_instr){
      .op = RIR_REMOVED, .pos = instr->pos, .block = instr->block};
}

void
rir_unshare(struct rir_shader *s)
{
   struct rir_instr *copies = RIR_NEW(s, struct rir_instr, s->code.count);
   struct rir_list code = rir_new_list(s);
   rir_foreach_instr(s, instr) {
      copies[code.count] = *instr;
      rir_append(s, &code, &copies[code.count]);
   }
   s->code = code;
   s->value_capacity = s->num_values + s->num_values / 2 + 8;
   s->values = rir_grow(s, s->values, s->num_values, s->value_capacity,
                        sizeof(*s->values));
   rir_analyze(s);
}

static inline struct rir_value *
touch(struct rir_shader *s, uint32_t index, uint32_t pos)
{
   struct rir_value *value = &s->values[index];
   if (!value->num_defs && !value->num_uses)
      value->first = pos;
   value->last = pos;
   return value;
}

static inline void
count_def(struct rir_shader *s, uint32_t index, struct rir_instr *instr)
{
   struct rir_value *value = touch(s, index, instr->pos);
   if (!value->num_defs++)
      value->def = instr;
}

static void
find_loops(struct rir_shader *s)
{
   /* For each label: its position plus one, and its furthest branch back. */
   uint32_t *placed = RIR_NEW(s, uint32_t, s->num_labels);
   uint32_t *loop_end = RIR_NEW(s, uint32_t, s->num_labels);
   for (uint32_t b = 0; b < s->num_blocks; b++) {
      const struct rir_block *block = &s->blocks[b];
      if (block->begin == block->end)
         continue;
      const struct rir_instr *first = s->code.at[block->begin];
      const struct rir_instr *last = s->code.at[block->end - 1];
      if (first->op == RIR_LABEL)
         placed[first->aux] = first->pos + 1;
      if (last->op == RIR_BRANCH && placed[last->aux])
         loop_end[last->aux] = last->pos;
   }

   const struct rir_loop *loop = NULL;
   uint32_t skipped_until = 0;
   for (uint32_t b = 0; b < s->num_blocks; b++) {
      struct rir_block *block = &s->blocks[b];
      if (block->begin == block->end)
         continue;
      const struct rir_instr *first = s->code.at[block->begin];
      const struct rir_instr *last = s->code.at[block->end - 1];
      while (loop && loop->end < block->begin)
         loop = loop->parent;
      if (first->op == RIR_LABEL && loop_end[first->aux]) {
         struct rir_loop *inner = RIR_NEW(s, struct rir_loop, 1);
         *inner = (struct rir_loop){first->pos, loop_end[first->aux], loop};
         loop = inner;
      }
      block->loop = loop;
      block->nested = loop || block->begin + 1 < skipped_until;
      if (last->op == RIR_BRANCH)
         skipped_until = MAX2(skipped_until, placed[last->aux]);
   }
}

void
rir_analyze(struct rir_shader *s)
{
   for (uint32_t v = 0; v < s->num_values; v++) {
      s->values[v].def = NULL;
      s->values[v].num_defs = s->values[v].num_uses = 0;
   }

   uint32_t count = 0, block = 0;
   bool empty = true;
   rir_foreach_instr(s, instr) {
      if (instr->op == RIR_REMOVED)
         continue;
      if (instr->op == RIR_LABEL && !empty)
         block++;
      instr->pos = count;
      instr->block = block;
      s->code.at[count++] = instr;
      empty = instr->op == RIR_BRANCH;
      block += empty;

#pragma GCC unroll 4
      rir_foreach_value_src(instr, src)
         touch(s, src->index, instr->pos)->num_uses++;
      if (instr->flags)
         touch(s, instr->flags, instr->pos)->num_uses++;
      if (instr->dst)
         count_def(s, instr->dst, instr);
      if (instr->sets)
         count_def(s, instr->sets, instr);
   }
   s->code.count = count;

   s->num_blocks = block + 1;
   s->blocks = RIR_NEW(s, struct rir_block, s->num_blocks);
   s->blocks[block].begin = s->blocks[block].end = count;
   if (!block) {
      s->blocks[0].begin = 0;
      return;
   }
   for (uint32_t i = count; i-- > 0;) {
      struct rir_block *home = &s->blocks[s->code.at[i]->block];
      home->begin = i;
      home->end = MAX2(home->end, i + 1);
   }
   find_loops(s);
}

void
rir_replace_code(struct rir_shader *s, struct rir_list code)
{
   s->code = code;
   rir_analyze(s);
}

void
rir_rename_sources(struct rir_instr *instr, const uint32_t *name)
{
   rir_foreach_value_src(instr, src) {
      if (name[src->index])
         src->index = name[src->index];
   }
}

struct rir_instr *
rir_def(const struct rir_shader *s, struct rir_ref a)
{
   if (a.kind != RIR_VALUE || a.unpack)
      return NULL;
   const struct rir_value *value = &s->values[a.index];
   return !value->is_var && value->num_defs == 1 ? value->def : NULL;
}

#define RES(name) (1u << RIR_RES_##name)

struct rir_effects
rir_effects(const struct rir_shader *s, const struct rir_instr *instr)
{
   static const struct rir_effects ports[RIR_NUM_PORTS] = {
      [RIR_PORT_R4] = {.reads = RES(R4)},
      [RIR_PORT_R5] = {.reads = RES(R5)},
      [RIR_PORT_VARYING] = {.writes = RES(R5)},
      [RIR_PORT_VPM] = {.writes = RES(VPM)},
      [RIR_PORT_MS_FLAGS] = {.reads = RES(TILE)},
      [RIR_PORT_REV_FLAG] = {.reads = RES(TILE)},
   };
   struct rir_effects effects = {0};

   for (unsigned i = 0; i < 2; i++) {
      if (instr->src[i].kind == RIR_PORT) {
         effects.reads |= ports[instr->src[i].index].reads;
         effects.writes |= ports[instr->src[i].index].writes;
      }
   }
   if (s->flags_lowered) {
      effects.reads |= instr->flags ? RES(FLAGS) : 0;
      effects.writes |= instr->sets ? RES(FLAGS) : 0;
   }

   if (rir_io_is_tile(instr->io))
      effects.writes |= RES(TILE);
   else if (instr->io == RIR_IO_VPM_READ_SETUP)
      effects.writes |= RES(VPM);
   else if (instr->io == RIR_IO_VPM || instr->io == RIR_IO_VPM_WRITE_SETUP)
      effects.writes |= RES(VPM_OUT);
   else if (rir_io_is_sfu(instr->io))
      effects.writes |= RES(R4);
   else if (instr->io == RIR_IO_QUAD)
      effects.writes |= RES(R5);
   else if (instr->io && instr->io != RIR_IO_STREAM)
      effects.writes |= RES(TMU);

   switch (instr->op) {
   case RIR_TEXTURE:
   case RIR_LOAD:
      /* No thread switch may follow an access to the tile buffer. */
      effects.reads |= RES(TILE);
      if (RUBUS_DBG(NOLATEVARYINGS) && s->options->stage == RIR_STAGE_FRAGMENT)
         effects.reads |= RES(VPM);
      break;
   case RIR_VARYING:
      /* Leading varyings keep their order. Varyings come through the VPM's
       * FIFO.
       */
      effects.reads |= RES(VPM);
      effects.writes |= instr->exact ? RES(VPM) : 0;
      break;
   case RIR_TMU_RESULT:
      /* A result comes before any tile-buffer access, or other shaders would
       * wait on the scoreboard for as long as the TMU takes.
       */
      effects.reads |= RES(TILE);
      effects.writes |= RES(TMU) | RES(R4);
      break;
   case RIR_TLB_READ:
      effects.writes |= RES(TILE) | RES(R4);
      break;
   case RIR_SWITCH:
      effects.writes |= RES(FLAGS) | RES(R4) | RES(R5) | RES(TMU) | RES(TILE);
      break;
   default:
      break;
   }
   return effects;
}

bool
rir_is_pure(const struct rir_instr *instr)
{
   return (instr->dst || instr->sets) && !instr->io &&
          instr->op != RIR_TLB_READ && instr->op != RIR_TMU_RESULT &&
          !(instr->op == RIR_VARYING && instr->exact) &&
          !rir_is_port(instr->src[0], RIR_PORT_VPM) &&
          !rir_is_port(instr->src[0], RIR_PORT_VARYING);
}

bool
rir_reads(const struct rir_shader *s, const struct rir_instr *instr,
          uint32_t value)
{
   rir_foreach_value_src(instr, src) {
      if (src->index == value)
         return true;
   }
   return instr->flags && !s->flags_lowered &&
          (instr->flags == value ||
           rir_reads(s, s->values[instr->flags].def, value));
}

bool
rir_can_set_flags_for(const struct rir_instr *def, const struct rir_instr *test)
{
   if (def->pack || def->flags || !rir_ops[def->op].add)
      return false;

   /* Subtracting zero changes only -0 and denormals, which these operations
    * never give.
    */
   const bool canonical =
      def->op == RIR_FADD || def->op == RIR_FSUB || def->op == RIR_ITOF;
   return test->op == RIR_MOV ||
          (test->op == RIR_FSUB && rir_is_const(test->src[1], 0) && canonical);
}

/* Whether swapping the two could change the program's meaning. */
static bool
conflict(const struct rir_shader *s, const struct rir_instr *a,
         const struct rir_instr *b)
{
   if (a->dst && (a->dst == b->dst || rir_reads(s, b, a->dst)))
      return true;
   if (b->dst && rir_reads(s, a, b->dst))
      return true;
   if ((a->sets && a->sets == b->flags) || (b->sets && b->sets == a->flags))
      return true;

   struct rir_effects ea = rir_effects(s, a), eb = rir_effects(s, b);
   return (ea.writes & (eb.reads | eb.writes)) || (eb.writes & ea.reads);
}

bool
rir_can_cross(const struct rir_shader *s, const struct rir_instr *instr,
              uint32_t after, uint32_t before)
{
   for (uint32_t i = after + 1; i < before; i++) {
      if (conflict(s, instr, s->code.at[i]))
         return false;
   }
   return true;
}

uint32_t
rir_live_for_use(const struct rir_shader *s, uint32_t value, uint32_t pos)
{
   for (const struct rir_loop *loop = s->blocks[s->code.at[pos]->block].loop;
        loop && s->values[value].first < loop->begin; loop = loop->parent)
      pos = loop->end + 1;
   return pos;
}

static void
extend(const struct rir_shader *s, uint32_t *until, uint32_t value,
       const struct rir_instr *use)
{
   until[value] = MAX2(until[value], rir_live_for_use(s, value, use->pos));
}

uint32_t *
rir_live_until(struct rir_shader *s)
{
   uint32_t *until = RIR_NEW(s, uint32_t, s->num_values);
   rir_foreach_instr(s, instr) {
      rir_foreach_value_src(instr, src)
         extend(s, until, src->index, instr);
      if (instr->flags && !s->flags_lowered) {
         extend(s, until, instr->flags, instr);
         rir_foreach_value_src(s->values[instr->flags].def, src)
            extend(s, until, src->index, instr);
      }
   }
   return until;
}
