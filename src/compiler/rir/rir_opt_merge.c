/* SPDX-License-Identifier: MIT */

/* Lets an operation write I/O, or set the flags, in place of a move that would
 * do so with its result. It runs after lowering, so it moves an instruction
 * only past those that do not use the same flags, r4, r5 or FIFO.
 */

#include "rir/rir.h"

#define MAX_DISTANCE 96

/* The nearest instruction before `user` that writes the whole of its operand.
 */
static struct rir_instr *
producer(const struct rir_shader *s, const struct rir_instr *user)
{
   const struct rir_ref a = user->src[0];
   if (a.kind != RIR_VALUE || a.unpack)
      return NULL;

   const uint32_t begin = s->blocks[user->block].begin;
   for (uint32_t i = user->pos; i-- > begin && user->pos - i < MAX_DISTANCE;) {
      struct rir_instr *def = s->code.at[i];
      if (def->dst == a.index)
         return rir_is_alu(def) && !def->flags && !def->exact &&
                      def->op != RIR_ROTATE && !def->sets
                   ? def
                   : NULL;
   }
   return NULL;
}

static bool
is_private(const struct rir_shader *s, struct rir_ref a)
{
   return rir_def(s, a) && s->values[a.index].num_uses == 1;
}

static void
replace(struct rir_instr *instr, struct rir_instr with)
{
   with.pos = instr->pos;
   *instr = with;
}

/* An operation whose result has other uses can run twice, and so start the SFU
 * an instruction sooner than a move would.
 */
static void
repeat_for_sfu(const struct rir_shader *s, struct rir_instr *def,
               struct rir_instr *move)
{
   if (!rir_def(s, move->src[0]) || def->pack || def->io ||
       def->src[0].kind != RIR_VALUE || def->src[1].kind != RIR_VALUE ||
       !rir_can_cross(s, def, def->pos, move->pos))
      return;

   const struct rir_instr later = *def;

   def->dst = 0;
   def->io = move->io;
   if (rir_can_cross(s, def, def->pos, move->pos))
      replace(move, later);
   else
      *def = later;
}

static bool
has_switch_between(const struct rir_shader *s, const struct rir_instr *first,
                   const struct rir_instr *last)
{
   for (uint32_t i = first->pos; i < last->pos; i++) {
      if (s->code.at[i]->op == RIR_SWITCH)
         return true;
   }
   return false;
}

static void
merge_io(const struct rir_shader *s, struct rir_instr *move)
{
   struct rir_instr *def = producer(s, move);
   if (def && !is_private(s, move->src[0]) && rir_io_is_sfu(move->io)) {
      repeat_for_sfu(s, def, move);
      return;
   }
   if (!def || !is_private(s, move->src[0]) ||
       (def->pack && def->pack != RIR_PACK_UNORM8_ALL) ||
       rir_is_port(def->src[0], RIR_PORT_MS_FLAGS) ||
       rir_is_port(def->src[0], RIR_PORT_REV_FLAG) ||
       rir_is_port(def->src[0], RIR_PORT_VARYING))
      return;
   if (move->io == RIR_IO_TILE + RIR_TILE_MS_FLAGS && def->pack)
      return;

   /* A texture's write takes the instruction's one word of the stream, so any
    * other needs a move. That does not repay work taken from before a switch.
    */
   if (move->config &&
       (rir_needs_word(def->src[0]) || rir_needs_word(def->src[1])) &&
       has_switch_between(s, def, move))
      return;

   struct rir_instr merged = *def;
   merged.dst = 0;
   merged.io = move->io;
   merged.config = move->config;
   merged.aux = move->aux;
   merged.flags = move->flags;
   merged.test = move->test;

   /* Merging at the definition frees a register sooner, but a tile-buffer write
    * takes the scoreboard, and so stays late.
    */
   if (!rir_io_is_tile(move->io) &&
       rir_can_cross(s, move, def->pos, move->pos)) {
      replace(def, merged);
      rir_remove(move);
   } else if (rir_can_cross(s, def, def->pos, move->pos)) {
      replace(move, merged);
      rir_remove(def);
   }
}

static void
merge_flags(const struct rir_shader *s, struct rir_instr *test)
{
   struct rir_instr *def = producer(s, test);
   if (!def || !rir_can_set_flags_for(def, test))
      return;

   const bool private = is_private(s, test->src[0]);
   if (rir_can_cross(s, test, def->pos, test->pos)) {
      def->sets = test->sets;
      if (private)
         def->dst = 0;
      rir_remove(test);
   } else if (private && rir_can_cross(s, def, def->pos, test->pos)) {
      def->sets = test->sets;
      def->dst = 0;
      replace(test, *def);
      rir_remove(def);
   }
}

void
rir_opt_merge(struct rir_shader *s)
{
   rir_foreach_instr(s, instr) {
      if (instr->io && instr->op == RIR_MOV)
         merge_io(s, instr);
      else if (instr->sets && !instr->dst)
         merge_flags(s, instr);
   }
   rir_analyze(s);
}
