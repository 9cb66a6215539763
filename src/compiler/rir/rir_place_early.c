/*
 * SPDX-License-Identifier: MIT
 */

/* Fits an instruction into the open bundle by moving one of its operands
 * beforehand, in a slot that an earlier bundle left idle. That costs no
 * instruction, and frees the uniform port, the unpacker or a file's read port:
 *
 *    fadd r0, r1, r2                 fadd r0, r1, r2   ; mov rb0, unif
 *    fadd r0, r0, unif         to    fadd r0, r0, unif ; fmul r1, r1, rb0
 *    fmul r1, r1, unif
 *
 * If the instruction still does not fit, the earlier bundle is restored.
 */

#include "rir/rir_scheduler.h"

/* How many bundles back to look, and in how many of them to try. */
#define MAX_DISTANCE 12
#define MAX_TRIES    1

struct early_move {
   struct rir_instr move;
   struct rir_instr user; /* which reads the move's result */
   uint32_t from;         /* the register that the move reads, or 0 */
   unsigned reads;        /* how many of the user's operands it replaces */
};

static bool
has_idle_slot(const struct rir_bundle *bundle, struct rir_ref operand)
{
   if (bundle->alu[RIR_ALU_ADD].instr && bundle->alu[RIR_ALU_MUL].instr)
      return false;
   return !rir_needs_word(operand) || !bundle->plan.word.kind ||
          rir_same(bundle->plan.word, operand);
}

/* Returns the move's register, or 0 if the bundle cannot take the move. */
static uint32_t
add_move(struct rir_placer *pl, const struct early_move *early, uint32_t time)
{
   struct rir_bundle *bundle = &pl->p->bundles[time];
   const enum rir_alu alu =
      bundle->alu[RIR_ALU_ADD].instr ? RIR_ALU_MUL : RIR_ALU_ADD;
   const struct rir_operand in[2] = {{early->move.src[0], early->from}};
   const struct rir_reg reg = {.value = early->move.dst,
                               .last_pos = early->move.pos,
                               .block = pl->block,
                               .allowed = RIR_IN_ANY};

   rir_slot_form(&bundle->alu[alu], alu, &early->move, in);
   bundle->alu[alu].dst =
      rir_bundle_plan(bundle) ? rir_reg_open_at(pl->p, reg, time) : 0;
   if (bundle->alu[alu].dst && early->from)
      rir_reg_note_ref(pl->p, early->from, time);
   return bundle->alu[alu].dst;
}

static bool
place_user(struct rir_placer *pl, const struct early_move *early, uint32_t reg)
{
   const uint32_t pos = early->user.pos;
   const struct rir_instr *original = pl->instrs[pos];

   pl->values[early->move.dst] = (struct rir_progress){
      .reg = reg, .unplaced = early->reads, .last_pos = pos};
   pl->instrs[pos] = &early->user;
   if (rir_place(pl, pos) != RIR_PLACED) {
      pl->instrs[pos] = original;
      return false;
   }

   pl->num_values++;
   if (early->from) {
      struct rir_progress *moved = &pl->values[early->move.src[0].index];

      pl->p->regs[early->from].read = true;
      moved->unplaced -= early->reads;
      if (!moved->unplaced)
         rir_reg_close(pl->p, early->from);
   }
   return true;
}

static struct early_move *
describe(struct rir_placer *pl, const struct rir_instr *instr,
         struct rir_ref operand, uint32_t from)
{
   struct early_move *early = RIR_NEW(pl->p->s, struct early_move, 1);

   early->move.op = rir_unpacks_float(operand.unpack) ? RIR_FMOV : RIR_MOV;
   early->move.dst = rir_spare_value(pl);
   early->move.pos = instr->pos;
   early->move.src[0] = operand;
   early->user = *instr;
   early->from = from;
   for (unsigned i = 0; i < 2; i++) {
      if (rir_same(instr->src[i], operand)) {
         early->user.src[i] = rir_value(early->move.dst);
         early->reads++;
      }
   }
   return early;
}

static bool
move_operand(struct rir_placer *pl, uint32_t pos, struct rir_ref operand,
             uint32_t earliest)
{
   struct rir_program *p = pl->p;
   const uint32_t from =
      operand.kind == RIR_VALUE ? pl->values[operand.index].reg : 0;
   const struct early_move *early = NULL;
   unsigned tries = 0;

   if (from)
      earliest = MAX2(earliest, p->regs[from].start + 1);

   for (uint32_t time = p->now; time-- > earliest &&
                                p->now - time <= MAX_DISTANCE &&
                                tries < MAX_TRIES;) {
      if (!has_idle_slot(&p->bundles[time], operand))
         continue;
      if (!early)
         early = describe(pl, pl->instrs[pos], operand, from);

      const struct rir_bundle before = p->bundles[time];
      const uint32_t reg = add_move(pl, early, time);

      if (reg && rir_fit_files(p, time) && place_user(pl, early, reg))
         return true;
      p->bundles[time] = before;
      if (reg) {
         rir_reg_cancel(p, reg);
         tries++;
      }
   }
   return false;
}

/* Only a value that is written once is the same in an earlier bundle. */
static bool
is_movable_value(const struct rir_placer *pl, struct rir_ref a)
{
   const struct rir_shader *s = pl->p->s;

   return a.kind == RIR_VALUE && a.index < s->num_values &&
          rir_def(s, rir_value(a.index)) &&
          !pl->p->regs[pl->values[a.index].reg].pinned;
}

bool
rir_place_with_early_move(struct rir_placer *pl, uint32_t pos,
                          uint32_t earliest)
{
   const struct rir_instr *instr = pl->instrs[pos];
   const struct rir_ref a = instr->src[0], b = instr->src[1];
   const struct rir_ref word = rir_is_word(b) ? b : a;

   if (!rir_is_alu(instr) || instr->exact || instr->op == RIR_ROTATE ||
       (rir_is_copy(instr) && !instr->io))
      return false;

   return (rir_is_word(word) && move_operand(pl, pos, word, earliest)) ||
          (is_movable_value(pl, a) && move_operand(pl, pos, a, earliest)) ||
          (is_movable_value(pl, b) && !rir_same(a, b) &&
           move_operand(pl, pos, b, earliest));
}
