/* SPDX-License-Identifier: MIT */

/* Fits one instruction into the open bundle: picks its ALU, opens and closes
 * its registers, and adds moves where no choice of files will do. A placement
 * that fails leaves the program as it was.
 */

#include "rir/rir_scheduler.h"

/* An instruction on its way into a bundle. */
struct attempt {
   const struct rir_instr *instr;
   struct rir_operand in[2];
   unsigned files; /* that a new destination may take; 0 to choose freely */
   bool splits;    /* it moves a value to a new register */
   bool is_node;
};

bool
rir_is_forwardable(const struct rir_shader *s, const struct rir_instr *instr)
{
   return rir_is_copy(instr) && instr->dst &&
          rir_def(s, rir_value(instr->dst)) &&
          (rir_is_port(instr->src[0], RIR_PORT_R4) ||
           rir_is_port(instr->src[0], RIR_PORT_VPM));
}

void
rir_placer_init(struct rir_placer *pl, struct rir_program *p)
{
   struct rir_shader *s = p->s;

   *pl = (struct rir_placer){
      .p = p,
      .partners = RIR_NEW(s, struct rir_partner, 2 * (size_t)s->code.count + 1),
      .instrs = rir_grow(s, s->code.at, s->code.count, s->code.count,
                         sizeof(struct rir_instr *)),
      .values = RIR_NEW(s, struct rir_progress, s->num_values + 16),
      .num_values = s->num_values,
      .value_capacity = s->num_values + 16,
   };

   for (uint32_t v = 1; v < s->num_values; v++) {
      pl->values[v].unplaced = s->values[v].num_defs + s->values[v].num_uses;
      pl->values[v].last_pos = s->values[v].last;
      pl->values[v].is_var = s->values[v].is_var;
   }
   rir_foreach_instr(s, instr) {
      struct rir_progress *dst = &pl->values[instr->dst];
      dst->pinned |= instr->exact;
      if (instr->pack && !rir_packs_color(instr->pack))
         dst->needs = RIR_IN_A;
      rir_foreach_value_src(instr, src) {
         const unsigned i = src - instr->src;
         const uint32_t link = 1 + 2 * instr->pos + i;
         pl->partners[link] = (struct rir_partner){
            instr->src[!i], pl->values[src->index].partners};
         pl->values[src->index].partners = link;
         pl->values[src->index].unpacked |= src->unpack != 0;
         if (instr->op == RIR_ROTATE)
            pl->values[src->index].needs = RIR_IN_ACC;
      }
   }
}

void
rir_placer_advance(struct rir_placer *pl, bool has_stream)
{
   if (pl->r4_overwritten)
      pl->in_r4 = 0;
   pl->r4_overwritten = false;
   pl->in_vpm = 0;
   rir_next_bundle(pl->p, has_stream);
}

/* The file in which a new value is least likely to clash with its partners. */
static enum rir_file
best_file(const struct rir_placer *pl, const struct attempt *attempt)
{
   const struct rir_program *p = pl->p;
   const uint32_t dst = attempt->instr->dst;
   int for_a =
      p->occupied[RIR_FILE_B][p->now] - p->occupied[RIR_FILE_A][p->now];

   for (uint32_t link = pl->values[dst].partners; link;
        link = pl->partners[link].next) {
      const struct rir_ref other = pl->partners[link].ref;
      if (other.kind == RIR_CONST && !rir_needs_word(other))
         for_a += 1;
      if (other.kind != RIR_VALUE || other.index == dst)
         continue;

      const uint32_t reg = pl->values[other.index].reg;
      if (other.unpack || (reg && p->regs[reg].file == RIR_FILE_A))
         for_a -= 16;
      else if (reg && p->regs[reg].file == RIR_FILE_B)
         for_a += 16;
   }
   return for_a > 0 ? RIR_FILE_A : RIR_FILE_B;
}

static uint32_t
open_destination(struct rir_placer *pl, const struct attempt *attempt)
{
   struct rir_program *p = pl->p;
   const struct rir_instr *instr = attempt->instr;
   const struct rir_progress *value = &pl->values[instr->dst];

   unsigned allowed = attempt->files ? attempt->files : value->needs;
   if (!allowed)
      allowed =
         value->unpacked && rir_has_room(p, RIR_FILE_A) ? RIR_IN_A : RIR_IN_ANY;

   /* A variable stays out of the accumulators in a threaded shader: on a path
    * that skips its first store, a masked store would keep lanes that a switch
    * has overwritten.
    */
   if (p->s->threaded && value->is_var &&
       (instr->op == RIR_UNDEF || p->s->blocks[pl->block].nested) &&
       allowed != RIR_IN_ACC)
      allowed &= ~RIR_IN_ACC;

   unsigned usable = allowed;
   if (value->last_pos >= pl->next_switch)
      usable &= ~RIR_IN_ACC;

   const enum rir_file best = best_file(pl, attempt);
   const enum rir_file order[] = {best, !best, RIR_FILE_ACC};
   for (unsigned i = 0; i < ARRAY_SIZE(order); i++) {
      if (usable & 1u << order[i] && rir_has_room(p, order[i])) {
         return rir_reg_open(
            p, (struct rir_reg){
                  .value = instr->dst,
                  .last_pos = value->last_pos,
                  .block = pl->block,
                  .file = order[i],
                  .allowed = allowed,
                  .pinned = value->pinned || value->needs == RIR_IN_ACC,
               });
      }
   }
   pl->full_files = usable;
   return 0;
}

static unsigned
accesses(const struct rir_instr *instr, uint32_t value)
{
   unsigned count = instr->dst == value;
   for (unsigned i = 0; i < 2; i++)
      count += instr->src[i].kind == RIR_VALUE && instr->src[i].index == value;
   return count;
}

/* Puts the instruction on an ALU, sending what is there to the other if need
 * be. Returns whether the bundle still has a plan.
 */
static bool
take_alu(struct rir_placer *pl, const struct attempt *attempt, enum rir_alu alu)
{
   struct rir_bundle *bundle = &pl->p->bundles[pl->p->now];
   struct rir_slot *slot = &bundle->alu[alu], *other = &bundle->alu[!alu];

   if (slot->instr) {
      other->dst = slot->dst;
      if (!rir_slot_form(other, !alu, slot->instr, pl->operands[alu]))
         return false;
   }
   slot->dst = 0;
   return rir_slot_form(slot, alu, attempt->instr, attempt->in) &&
          rir_bundle_plan(bundle);
}

/* Opens and closes the registers, and finds files that suit the bundle. */
static bool
take_registers(struct rir_placer *pl, const struct attempt *attempt,
               enum rir_alu alu)
{
   struct rir_program *p = pl->p;
   const struct rir_instr *instr = attempt->instr;
   uint32_t closed[2], num_closed = 0;

   for (unsigned i = 0; i < 2; i++) {
      const uint32_t reg = attempt->in[i].reg, value = instr->src[i].index;
      if (reg && p->regs[reg].end == RIR_STILL_LIVE &&
          (attempt->splits ||
           (value != instr->dst &&
            pl->values[value].unplaced == accesses(instr, value)))) {
         rir_reg_close(p, reg);
         closed[num_closed++] = reg;
      }
   }

   const bool opens =
      instr->dst && (attempt->splits || !pl->values[instr->dst].reg);
   const uint32_t dst =
      opens ? open_destination(pl, attempt) : pl->values[instr->dst].reg;
   p->bundles[p->now].alu[alu].dst = dst;
   if ((dst || !instr->dst) && rir_fit_files(p, p->now))
      return true;

   if (opens && dst)
      rir_reg_cancel(p, dst);
   while (num_closed)
      rir_reg_reopen(p, closed[--num_closed]);
   return false;
}

/* Ends a value whose last reader did not take it from its register. */
static void
drop_forwarded(struct rir_placer *pl, uint32_t index)
{
   struct rir_program *p = pl->p;
   if (p->regs[index].read) {
      rir_reg_close(p, index);
      return;
   }

   struct rir_bundle *bundle = &p->bundles[p->regs[index].start];
   struct rir_slot *move = &bundle->alu[bundle->alu[1].dst == index];
   *move = (struct rir_slot){0};
   rir_bundle_plan(bundle);
   rir_reg_cancel(p, index);
}

static void
commit(struct rir_placer *pl, const struct attempt *attempt, enum rir_alu alu)
{
   struct rir_program *p = pl->p;
   const struct rir_instr *instr = attempt->instr;
   const uint32_t dst = p->bundles[p->now].alu[alu].dst;

   memcpy(pl->operands[alu], attempt->in, sizeof(attempt->in));
   for (unsigned i = 0; i < 2; i++) {
      if (attempt->in[i].reg) {
         rir_reg_note_ref(p, attempt->in[i].reg, p->now);
         p->regs[attempt->in[i].reg].read = true;
      }
   }
   if (dst) {
      rir_reg_note_ref(p, dst, p->now);
      pl->values[instr->dst].reg = dst;
   }
   if (attempt->splits)
      return;

   rir_foreach_value_src(instr, src) {
      struct rir_progress *value = &pl->values[src->index];
      if (!--value->unplaced && p->regs[value->reg].end == RIR_STILL_LIVE)
         drop_forwarded(pl, value->reg);
   }
   if (dst && !--pl->values[instr->dst].unplaced)
      p->regs[dst].end = p->now + 1;

   if (attempt->is_node && rir_is_forwardable(p->s, p->s->code.at[instr->pos]))
      *(rir_is_port(instr->src[0], RIR_PORT_R4) ? &pl->in_r4 : &pl->in_vpm) =
         instr->dst;
   pl->r4_overwritten |= rir_io_is_sfu(instr->io);
}

static enum rir_placement
try_alus(struct rir_placer *pl, const struct attempt *attempt)
{
   struct rir_bundle *bundle = &pl->p->bundles[pl->p->now];
   const struct rir_bundle before = *bundle;
   enum rir_placement outcome = RIR_BUNDLE_FULL;

   /* The operation's own ALU is tried first. If both can do it, the idle one
    * is.
    */
   const struct rir_op_info *info = &rir_ops[attempt->instr->op];
   const enum rir_alu first =
      info->add && (!info->mul || bundle->alu[RIR_ALU_MUL].instr) ? RIR_ALU_ADD
                                                                  : RIR_ALU_MUL;

   for (unsigned i = 0; i < 2; i++) {
      const enum rir_alu alu = first ^ i;
      struct rir_slot probe;
      if (!rir_slot_form(&probe, alu, attempt->instr, attempt->in) ||
          (before.alu[alu].instr &&
           !rir_slot_form(&probe, !alu, before.alu[alu].instr,
                          pl->operands[alu])))
         continue;

      outcome = MAX2(outcome, RIR_NO_FIT);
      if (take_alu(pl, attempt, alu)) {
         outcome = RIR_FILES_CLASH;
         if (take_registers(pl, attempt, alu)) {
            if (before.alu[alu].instr)
               memcpy(pl->operands[!alu], pl->operands[alu],
                      sizeof(pl->operands[0]));
            commit(pl, attempt, alu);
            return RIR_PLACED;
         }
      }
      *bundle = before;

      /* A plain move asks the same of the files on either ALU. */
      if (outcome == RIR_FILES_CLASH && info->add && info->mul)
         break;
   }
   return outcome;
}

static void
read_from_registers(const struct rir_placer *pl, struct attempt *attempt)
{
   for (unsigned i = 0; i < 2; i++) {
      const struct rir_ref ref = attempt->instr->src[i];
      attempt->in[i] = (struct rir_operand){
         ref, ref.kind == RIR_VALUE ? pl->values[ref.index].reg : 0};
   }
}

/* Takes operands from r4 or the VPM port, where those still hold them. */
static bool
read_from_ports(const struct rir_placer *pl, struct attempt *attempt)
{
   bool any = false;
   for (struct rir_operand *in = attempt->in; in < attempt->in + 2; in++) {
      const uint8_t unpack = in->ref.unpack;
      if (!in->reg)
         continue;

      if (in->ref.index == pl->in_r4 && (!unpack || rir_unpacks_float(unpack)))
         in->ref = rir_port(RIR_PORT_R4);
      else if (in->ref.index == pl->in_vpm && !unpack)
         in->ref = rir_port(RIR_PORT_VPM);
      else
         continue;
      in->ref.unpack = unpack;
      in->reg = 0;
      any = true;
   }
   return any && attempt->instr->op != RIR_ROTATE;
}

static bool
operands_are_written(const struct rir_placer *pl, const struct attempt *attempt)
{
   const struct rir_bundle *bundle = &pl->p->bundles[pl->p->now];
   for (const struct rir_operand *in = attempt->in; in < attempt->in + 2;
        in++) {
      if (in->reg &&
          (in->reg == bundle->alu[0].dst || in->reg == bundle->alu[1].dst))
         return false;
   }
   return true;
}

static enum rir_placement
place_alu(struct rir_placer *pl, struct attempt *attempt)
{
   const struct rir_bundle *bundle = &pl->p->bundles[pl->p->now];
   if (bundle->alu[0].instr && bundle->alu[1].instr)
      return RIR_BUNDLE_FULL;

   read_from_registers(pl, attempt);
   if (attempt->is_node && read_from_ports(pl, attempt) &&
       operands_are_written(pl, attempt) && try_alus(pl, attempt) == RIR_PLACED)
      return RIR_PLACED;

   read_from_registers(pl, attempt);
   return operands_are_written(pl, attempt) ? try_alus(pl, attempt)
                                            : RIR_BUNDLE_FULL;
}

static enum rir_placement
place_signal(struct rir_placer *pl, enum rubus_qpu_signal signal)
{
   if (pl->p->bundles[pl->p->now].signal != QPU_SIG_NONE)
      return RIR_BUNDLE_FULL;
   if (!rir_add_signal(pl->p, pl->p->now, signal))
      return RIR_NO_FIT;
   pl->r4_overwritten = true;
   return RIR_PLACED;
}

static enum rir_placement
place_marker(struct rir_placer *pl, struct attempt *attempt)
{
   const struct rir_instr *instr = attempt->instr;
   struct rir_progress *value = &pl->values[instr->dst | instr->src[0].index];

   if (instr->op != RIR_KEEP) {
      attempt->files = instr->op == RIR_PAYLOAD ? 1u << instr->aux : 0;
      value->reg = open_destination(pl, attempt);
      if (!value->reg)
         return RIR_FILES_CLASH;
      pl->p->regs[value->reg].payload = instr->op == RIR_PAYLOAD;
      pl->p->regs[value->reg].unset = instr->op == RIR_UNDEF;
   }
   if (!--value->unplaced)
      rir_reg_close(pl->p, value->reg);
   return RIR_PLACED;
}

/* The fewer accumulators are free, the sooner one must be given back. */
static void
focus(struct rir_placer *pl, uint32_t pos)
{
   const unsigned busy = pl->p->occupied[RIR_FILE_ACC][pl->p->now];
   const unsigned near = pl->near / (pl->thrifty ? CLAMP(busy, 1, 3) : 1);

   pl->p->accumulate_before = MIN2(pl->next_switch, pos + near);
}

enum rir_placement
rir_place(struct rir_placer *pl, uint32_t pos)
{
   struct attempt attempt = {.instr = pl->instrs[pos], .is_node = true};

   focus(pl, pos);
   switch (attempt.instr->op) {
   case RIR_LABEL:
      return RIR_PLACED;
   case RIR_PAYLOAD:
   case RIR_UNDEF:
   case RIR_KEEP:
      return place_marker(pl, &attempt);
   case RIR_TMU_RESULT:
      return place_signal(pl, QPU_SIG_LOAD_TMU0 + attempt.instr->aux);
   case RIR_TLB_READ:
      return place_signal(pl, QPU_SIG_LOAD_COLOR);
   default:
      return place_alu(pl, &attempt);
   }
}

static bool
fits_alone(struct rir_placer *pl, const struct attempt *attempt)
{
   struct rir_instr reads = *attempt->instr;
   if (!rir_packs_color(reads.pack))
      reads.pack = 0;

   for (unsigned alu = 0; alu < 2; alu++) {
      struct rir_bundle alone = {.signal = QPU_SIG_NONE,
                                 .has_stream = pl->block_has_stream};
      if (rir_slot_form(&alone.alu[alu], alu, &reads, attempt->in) &&
          rir_bundle_plan(&alone) && rir_could_fit_files(pl->p, &alone))
         return true;
   }
   return false;
}

uint32_t
rir_spare_value(struct rir_placer *pl)
{
   RIR_RESERVE(pl->p->s, pl->values, pl->num_values, pl->value_capacity);
   return pl->num_values;
}

static bool
copy_operand(struct rir_placer *pl, uint32_t pos, unsigned i, unsigned files)
{
   struct rir_shader *s = pl->p->s;
   const struct rir_ref original = pl->instrs[pos]->src[i];
   const bool twice = rir_same(original, pl->instrs[pos]->src[!i]);
   const uint32_t copy = rir_spare_value(pl);

   struct attempt attempt = {
      .instr = rir_new_instr(
         s, (struct rir_instr){.op = RIR_MOV,
                               .dst = copy,
                               .pos = pos,
                               .src = {rir_value(original.index)}}),
      .files = files,
   };
   pl->values[copy] =
      (struct rir_progress){.unplaced = 2 + twice, .last_pos = pos};
   pl->values[original.index].unplaced -= twice;
   if (place_alu(pl, &attempt) != RIR_PLACED) {
      pl->values[original.index].unplaced += twice;
      return false;
   }

   struct rir_instr *patched = rir_new_instr(s, *pl->instrs[pos]);
   patched->src[i].index = copy;
   if (twice)
      patched->src[!i].index = copy;
   pl->instrs[pos] = patched;
   pl->num_values++;
   return true;
}

bool
rir_copy_operand(struct rir_placer *pl, uint32_t pos)
{
   struct attempt attempt = {.instr = pl->instrs[pos]};
   const struct rir_bundle *bundle = &pl->p->bundles[pl->p->now];
   if (!rir_is_alu(attempt.instr) ||
       (bundle->alu[0].instr && bundle->alu[1].instr))
      return false;

   focus(pl, pos);
   read_from_registers(pl, &attempt);
   if (fits_alone(pl, &attempt))
      return false;

   const struct rir_reg *regs = pl->p->regs;
   for (unsigned i = 0; i < 2; i++) {
      if (attempt.in[i].ref.unpack && attempt.in[i].reg &&
          regs[attempt.in[i].reg].file != RIR_FILE_A)
         return copy_operand(pl, pos, i, RIR_IN_A);
   }
   for (unsigned i = 0; i < 2; i++) {
      const struct rir_reg *reg = &regs[attempt.in[i].reg];
      if (attempt.in[i].reg && !attempt.in[i].ref.unpack && !reg->pinned &&
          reg->file != RIR_FILE_ACC &&
          copy_operand(pl, pos, i, RIR_IN_ANY & ~(1u << reg->file)))
         return true;
   }
   return false;
}

/* The files with room that `reg` could go to, if `files` are to lose it. */
static unsigned
files_with_room(const struct rir_placer *pl, const struct rir_reg *reg,
                unsigned files)
{
   unsigned open = 0;
   for (unsigned file = 0; file < RIR_NUM_FILES; file++)
      open |= rir_has_room(pl->p, file) << file;
   if (reg->last_pos >= pl->next_switch)
      open &= ~RIR_IN_ACC;
   return open & ~files;
}

static bool
can_split(const struct rir_placer *pl, const struct rir_reg *reg)
{
   const struct rir_shader *s = pl->p->s;
   const struct rir_progress *value = &pl->values[reg->value];

   /* A value that a pack has yet to write must stay in file A. */
   if (reg->pinned || (value->needs && !reg->read))
      return false;
   return !s->blocks[pl->block].nested ||
          (reg->block == pl->block && !value->is_var);
}

bool
rir_make_room(struct rir_placer *pl, unsigned files, uint32_t pos,
              bool may_split)
{
   struct rir_program *p = pl->p;
   uint32_t victim = 0;
   uint64_t best = 0;

   p->accumulate_before = pl->next_switch;
   for (uint32_t r = p->num_regs; --r > 0;) {
      const struct rir_reg *reg = &p->regs[r];
      if (reg->end != RIR_STILL_LIVE || !(files & 1u << reg->file) ||
          accesses(pl->instrs[pos], reg->value))
         continue;

      const unsigned open = files_with_room(pl, reg, files);
      const uint8_t *occupied = &p->occupied[reg->file][p->now];
      const unsigned before = *occupied;

      /* The search may give the place to another register, which frees none. */
      for (unsigned file = 0; file < RIR_NUM_FILES; file++) {
         if (open & 1u << file && rir_refile(p, r, file) && *occupied < before)
            return true;
      }
      if (!(files & 1u << reg->file))
         continue;

      const uint64_t score =
         (uint64_t)!pl->values[reg->value].unpacked << 32 | reg->last_pos;
      if (open && can_split(pl, reg) && score >= best) {
         victim = r;
         best = score;
      }
   }
   if (!victim || !may_split)
      return false;

   const uint32_t value = p->regs[victim].value;
   struct attempt attempt = {
      .instr =
         rir_new_instr(p->s, (struct rir_instr){.op = RIR_MOV,
                                                .dst = value,
                                                .pos = pos,
                                                .src = {rir_value(value)}}),
      .files = files_with_room(pl, &p->regs[victim], files),
      .splits = true,
   };
   return place_alu(pl, &attempt) == RIR_PLACED;
}
