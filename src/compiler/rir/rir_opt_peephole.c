/* SPDX-License-Identifier: MIT */

/* Merges moves into their neighbours: an unpack or a pixel's coordinate into
 * the operands that use it, and a pack or one arm of a select into the
 * operation that feeds it. A small constant's sign goes into its sum.
 */

#include "util/u_math.h"

#include "rir/rir.h"

static const struct rir_instr *
unpack_of(const struct rir_shader *s, struct rir_ref a)
{
   const struct rir_instr *def = rir_def(s, a);
   return def && (def->op == RIR_MOV || def->op == RIR_FMOV) &&
                def->src[0].unpack && def->src[0].kind == RIR_VALUE &&
                !def->flags && !def->pack
             ? def
             : NULL;
}

static bool
accepts_unpack(const struct rir_shader *s, const struct rir_instr *instr,
               unsigned i, unsigned unpack)
{
   if (i == RIR_OLD || !rir_is_alu(instr) || instr->op == RIR_ROTATE ||
       instr->exact || instr->src[!i].unpack || s->values[instr->dst].is_var)
      return false;
   if (instr->op == RIR_MOV)
      return !rir_unpacks_float(unpack) ||
             (!instr->sets && (!instr->pack || rir_packs_color(instr->pack)));
   return rir_unpacks_float(unpack) == rir_ops[instr->op].float_in;
}

static void
merge_unpacks(struct rir_shader *s)
{
   /* An unpack that some use cannot absorb stays, and serves all its uses. */
   bool *stays = RIR_NEW(s, bool, s->num_values);
   rir_foreach_instr(s, instr) {
      rir_foreach_value_src(instr, src) {
         const struct rir_instr *unpack = unpack_of(s, *src);
         if (unpack &&
             !accepts_unpack(s, instr, src - instr->src, unpack->src[0].unpack))
            stays[src->index] = true;
      }
   }

   /* An instruction has one unpacker. */
   rir_foreach_instr(s, instr) {
      const struct rir_ref a = instr->src[0], b = instr->src[1];
      if (unpack_of(s, a) && unpack_of(s, b) && a.index != b.index &&
          !stays[a.index] && !stays[b.index]) {
         const struct rir_value *va = &s->values[a.index],
                                *vb = &s->values[b.index];
         bool keep_a = va->num_uses != vb->num_uses
                          ? va->num_uses > vb->num_uses
                          : va->def->src[0].index < vb->def->src[0].index;
         stays[keep_a ? a.index : b.index] = true;
      }
   }

   rir_foreach_instr(s, instr) {
      rir_foreach_value_src(instr, src) {
         const struct rir_instr *unpack = unpack_of(s, *src);
         if (!unpack || stays[src->index])
            continue;
         if (instr->op == RIR_MOV) {
            instr->op = unpack->op;
            stays[instr->dst] = true;
         }
         *src = unpack->src[0];
      }
   }
}

static void
merge_pixel_coordinates(struct rir_shader *s)
{
   rir_foreach_instr(s, instr) {
      const struct rir_instr *read =
         instr->op == RIR_ITOF ? rir_def(s, instr->src[0]) : NULL;

      if (read && rir_is_copy(read) &&
          (rir_is_port(read->src[0], RIR_PORT_PIXEL_X) ||
           rir_is_port(read->src[0], RIR_PORT_PIXEL_Y)))
         instr->src[0] = read->src[0];
   }
}

/* The definition of an operand that only `user` reads, in the same block. */
static struct rir_instr *
private_def(const struct rir_shader *s, const struct rir_instr *user,
            struct rir_ref a)
{
   struct rir_instr *def = rir_def(s, a);
   return def && s->values[a.index].num_uses == 1 &&
                def->block == user->block && !rir_is_var(s, def->src[0])
             ? def
             : NULL;
}

/* Makes a negative float positive, if it is then a small immediate. */
static bool
drop_sign(struct rir_ref *a)
{
   if (a->kind != RIR_CONST || !(uif(a->index) <= -FLT_MIN) ||
       rir_needs_word(rir_const(fui(-uif(a->index)))))
      return false;
   *a = rir_const(fui(-uif(a->index)));
   return true;
}

static bool
negate_term(const struct rir_shader *s, struct rir_instr *sum, unsigned i)
{
   struct rir_instr *def = private_def(s, sum, sum->src[i]);

   if (def && def->op == RIR_FMUL && !def->flags && !def->pack)
      return drop_sign(&def->src[1]) || drop_sign(&def->src[0]);
   return drop_sign(&sum->src[i]);
}

/* x - 0.5 needs no word of the uniform stream, and x + -0.5 does. */
static void
merge_signs(struct rir_shader *s)
{
   rir_foreach_instr(s, sum) {
      const bool adds = sum->op == RIR_FADD;
      const struct rir_ref second = sum->src[1];

      if ((!adds && sum->op != RIR_FSUB) || sum->sets)
         continue;

      if (negate_term(s, sum, 1)) {
         sum->op = adds ? RIR_FSUB : RIR_FADD;
      } else if (adds && negate_term(s, sum, 0)) {
         sum->op = RIR_FSUB;
         sum->src[1] = sum->src[0];
         sum->src[0] = second;
      }
   }
}

static bool
can_merge(const struct rir_instr *def)
{
   return def && rir_is_alu(def) && rir_is_pure(def) && !def->flags &&
          !def->pack && !def->exact && def->op != RIR_ROTATE &&
          def->src[0].kind != RIR_PORT;
}

static bool
can_pack(const struct rir_instr *def, unsigned pack)
{
   if (rir_packs_color(pack))
      return def->op == RIR_FMUL;
   /* The packer may saturate a sum that overflows. */
   if (def->op == RIR_ADD || def->op == RIR_SUB)
      return false;

   bool half = pack == RIR_PACK_HALF || pack == RIR_PACK_HALF + 1;
   return half == rir_ops[def->op].float_out;
}

static bool
dies_at(const struct rir_shader *s, const struct rir_instr *user,
        struct rir_ref a)
{
   const struct rir_instr *def = rir_def(s, a);
   return def && def->block == user->block && !rir_is_var(s, def->src[0]) &&
          s->values[a.index].last == user->pos;
}

/* A select costs nothing if one arm can be overwritten where it lies, and the
 * other computed straight into it.
 */
static void
choose_arms(const struct rir_shader *s, struct rir_instr *select)
{
   const struct rir_instr *then = private_def(s, select, select->src[0]);
   const struct rir_instr *old = private_def(s, select, select->src[RIR_OLD]);
   int as_is = dies_at(s, select, select->src[RIR_OLD]) + can_merge(then);
   int swapped = dies_at(s, select, select->src[0]) + can_merge(old);

   if (swapped > as_is || (swapped == as_is && then && !old)) {
      struct rir_ref first = select->src[0];
      select->src[0] = select->src[RIR_OLD];
      select->src[RIR_OLD] = first;
      select->test ^= 1;
   }
}

static void
merge_into_moves(struct rir_shader *s)
{
   /* A colour pack takes the mul ALU anyway, so each can repeat a product. */
   uint32_t *packs = RIR_NEW(s, uint32_t, s->num_values);
   rir_foreach_instr(s, move) {
      const struct rir_instr *def = rir_def(s, move->src[0]);
      if (def && def->block == move->block && rir_packs_color(move->pack))
         packs[def->dst]++;
   }

   rir_foreach_instr(s, move) {
      if ((move->op != RIR_MOV && move->op != RIR_FMOV) || !move->dst ||
          s->values[move->dst].is_var || move->src[0].unpack ||
          !(move->flags || move->pack))
         continue;
      if (move->flags)
         choose_arms(s, move);

      struct rir_instr *def = rir_def(s, move->src[0]);
      if (!def || packs[def->dst] != s->values[def->dst].num_uses ||
          rir_is_var(s, def->src[0]))
         def = private_def(s, move, move->src[0]);
      if (!can_merge(def) || (move->pack && !can_pack(def, move->pack)))
         continue;

      move->op = def->op;
      move->src[0] = def->src[0];
      move->src[1] = def->src[1];
      if (packs[def->dst])
         packs[def->dst]--;
      if (!--s->values[def->dst].num_uses)
         rir_remove(def);
   }
}

void
rir_opt_peephole(struct rir_shader *s)
{
   merge_signs(s);
   merge_unpacks(s);
   merge_pixel_coordinates(s);
   rir_opt_dead_code(s);
   merge_into_moves(s);
   rir_analyze(s);
}
