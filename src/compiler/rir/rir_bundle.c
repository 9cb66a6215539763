/* SPDX-License-Identifier: MIT */

/* The rules for what can share one QPU instruction. rir_bundle_plan() checks
 * those that do not depend on register files, and rir_bundle_fits() the rest. A
 * bundle that passes both can be encoded.
 */

#include "rir/rir_machine.h"

#define FLOAT_TWO       0x40000000u
#define FLOAT_MINUS_ONE 0xbf800000u

static bool
form(struct rir_slot *slot, unsigned op, struct rir_operand a,
     struct rir_operand b)
{
   slot->op = op;
   slot->src[0] = a;
   slot->src[1] = b;
   return true;
}

static struct rir_operand
constant(uint32_t bits)
{
   return (struct rir_operand){rir_const(bits), 0};
}

/* The add ALU's ways to do the mul ALU's work. */
static bool
form_on_add(struct rir_slot *slot, struct rir_operand a, struct rir_operand b)
{
   if (slot->instr->op != RIR_FMUL)
      return false;
   if (rir_is_const(b.ref, FLOAT_TWO))
      return form(slot, QPU_ADD_FADD, a, a);
   return rir_is_const(b.ref, FLOAT_MINUS_ONE) &&
          form(slot, QPU_ADD_FSUB, constant(0), a);
}

/* The mul ALU's ways to do the add ALU's work. */
static bool
form_on_mul(struct rir_slot *slot, struct rir_operand a, struct rir_operand b)
{
   const struct rir_instr *instr = slot->instr;

   switch (instr->op) {
   case RIR_FMOV:
      /* File A's packer and unpacker convert only for a float opcode. */
      if ((a.ref.unpack && a.reg) ||
          (instr->pack && !rir_packs_color(instr->pack)))
         return form(slot, QPU_MUL_FMUL, a, constant(RIR_FLOAT_ONE));
      return form(slot, QPU_MUL_V8MIN, a, a);
   case RIR_FADD:
      return rir_same(a.ref, b.ref) &&
             form(slot, QPU_MUL_FMUL, a, constant(FLOAT_TWO));
   case RIR_FSUB:
      return rir_is_const(a.ref, 0) &&
             form(slot, QPU_MUL_FMUL, b, constant(FLOAT_MINUS_ONE));
   default:
      return false;
   }
}

bool
rir_slot_form(struct rir_slot *slot, enum rir_alu alu,
              const struct rir_instr *instr, const struct rir_operand in[2])
{
   const struct rir_op_info *info = &rir_ops[instr->op];
   const struct rir_operand a = in[0], b = info->num_srcs == 2 ? in[1] : in[0];
   const bool add = alu == RIR_ALU_ADD;

   slot->instr = instr;
   if (add ? rir_packs_color(instr->pack) : instr->sets != 0)
      return false;

   /* Anything less itself is zero, and that takes no read port. */
   if (instr->op == RIR_MOV && rir_is_const(a.ref, 0)) {
      const struct rir_operand any = {rir_port(RIR_PORT_ANY), 0};
      return form(slot, add ? QPU_ADD_XOR : QPU_MUL_V8SUBS, any, any);
   }

   if (add ? info->add : info->mul)
      return form(slot, add ? info->add : info->mul, a, b);
   return add ? form_on_add(slot, a, b) : form_on_mul(slot, a, b);
}

/* What the operands of a bundle ask for. */
struct needs {
   struct rir_plan *plan;
   struct rir_ref small[2];
   unsigned num_small;
   uint32_t ports; /* bits of enum rir_port */
   struct rir_operand unpacked;
};

static bool
need_word(struct needs *needs, struct rir_ref word)
{
   if (needs->plan->word.kind && !rir_same(needs->plan->word, word))
      return false;
   needs->plan->word = word;
   return true;
}

static bool
need_immediate(struct needs *needs, struct rir_ref immediate)
{
   if (needs->plan->immediate.kind &&
       !rir_same(needs->plan->immediate, immediate))
      return false;
   needs->plan->immediate = immediate;
   return true;
}

static ALWAYS_INLINE bool
need_operand(struct needs *needs, const struct rir_instr *instr, unsigned i,
             struct rir_operand src)
{
   if (src.ref.unpack) {
      if (needs->unpacked.ref.kind &&
          (!rir_same(needs->unpacked.ref, src.ref) ||
           needs->unpacked.reg != src.reg))
         return false;
      needs->unpacked = src;
   }

   switch (src.ref.kind) {
   case RIR_PORT:
      needs->ports |= 1u << src.ref.index;
      return src.ref.index != RIR_PORT_STREAM_ADDRESS ||
             need_word(needs, src.ref);
   case RIR_UNIFORM:
      return need_word(needs, src.ref);
   case RIR_CONST:
      if (instr->exact && i == 1)
         return instr->op == RIR_MAX ? need_immediate(needs, src.ref)
                                     : need_word(needs, src.ref);
      if (rir_needs_word(src.ref))
         return need_word(needs, src.ref);
      for (unsigned c = 0; c < needs->num_small; c++) {
         if (rir_same(needs->small[c], src.ref))
            return true;
      }
      if (needs->num_small == ARRAY_SIZE(needs->small))
         return false;
      needs->small[needs->num_small++] = src.ref;
      return true;
   default:
      return true;
   }
}

static bool
plan_packing(const struct rir_bundle *bundle, const struct needs *needs)
{
   struct rir_plan *plan = needs->plan;
   const struct rir_operand unpacked = needs->unpacked;

   plan->unpack = unpacked.ref.unpack;
   plan->pm = plan->unpack && !unpacked.reg;

   for (const struct rir_slot *slot = bundle->alu; slot < bundle->alu + 2;
        slot++) {
      if (!slot->instr)
         continue;

      /* Everything that reads the unpacker's input gets its output. */
      for (unsigned i = 0; plan->unpack && i < 2; i++) {
         const struct rir_operand *src = &slot->src[i];
         if (!src->ref.unpack &&
             (unpacked.reg ? src->reg == unpacked.reg
                           : rir_is_port(src->ref, RIR_PORT_R4)))
            return false;
      }

      const unsigned pack = slot->instr->pack;
      if (pack) {
         if (plan->pack || (plan->unpack && plan->pm != rir_packs_color(pack)))
            return false;
         plan->pack = pack;
         plan->pm = rir_packs_color(pack);
      }
   }
   return true;
}

static bool
plan_constants(struct needs *needs, bool stream_free, bool immediate_free)
{
   struct rir_plan *plan = needs->plan;
   if ((plan->word.kind && !stream_free) ||
       (plan->immediate.kind && !immediate_free))
      return false;

   unsigned chosen = 0;
   for (unsigned c = 0; c < needs->num_small; c++) {
      const struct rir_ref small = needs->small[c];
      if (rir_same(small, plan->word) || rir_same(small, plan->immediate))
         continue;
      if (immediate_free && !plan->immediate.kind) {
         plan->immediate = small;
         chosen++;
      } else if (stream_free && !plan->word.kind) {
         plan->word = small;
      } else {
         return false;
      }
   }
   plan->immediate_or_word = chosen && stream_free && !plan->word.kind;
   return true;
}

#define PORT(name) (1u << RIR_PORT_##name)

static bool
plan_ports(const struct needs *needs, bool rotates)
{
   struct rir_plan *plan = needs->plan;
   const uint32_t on_a =
      needs->ports & (PORT(PIXEL_X) | PORT(MS_FLAGS) | PORT(LANE));
   const uint32_t on_b = needs->ports & (PORT(PIXEL_Y) | PORT(REV_FLAG));
   const bool b_holds_code =
      rotates || (plan->immediate.kind && !plan->immediate_or_word);

   if ((on_a & (on_a - 1)) || (on_b & (on_b - 1)) || (on_b && b_holds_code))
      return false;

   const bool b_taken = on_b || b_holds_code;
   plan->taken_ports = (on_a ? RIR_IN_A : 0) | (b_taken ? RIR_IN_B : 0);
   plan->floating_reads = (plan->word.kind || plan->immediate_or_word) +
                          !!(needs->ports & (PORT(VARYING) | PORT(VPM)));
   return !!on_a + b_taken + plan->floating_reads <= 2;
}

static bool
is_load_immediate(const struct rir_bundle *bundle)
{
   const struct rir_slot *slot = &bundle->alu[!bundle->alu[RIR_ALU_ADD].instr];
   const struct rir_instr *instr = slot->instr;
   const struct rir_ref a = slot->src[0].ref;

   return instr && instr->op == RIR_MOV &&
          !(bundle->alu[0].instr && bundle->alu[1].instr) &&
          bundle->signal == QPU_SIG_NONE && !instr->sets && !instr->pack &&
          !instr->config &&
          (a.kind == RIR_CONST || rir_is_port(a, RIR_PORT_STREAM_OFFSET));
}

static bool
is_vpm(unsigned io)
{
   return rir_io_in(io, RIR_IO_VPM, 3);
}

bool
rir_bundle_plan(struct rir_bundle *bundle)
{
   struct needs needs = {.plan = &bundle->plan};
   const bool loads_r4 = bundle->signal == QPU_SIG_LOAD_COLOR ||
                         bundle->signal == QPU_SIG_LOAD_TMU0 ||
                         bundle->signal == QPU_SIG_LOAD_TMU1;
   unsigned peripherals = loads_r4, vpm = 0;
   bool stream_free = bundle->has_stream && !bundle->closing;
   bool immediate_free = bundle->signal == QPU_SIG_NONE;
   bool rotates = false, writes_vpm = false;

   bundle->plan = (struct rir_plan){0};
   for (const struct rir_slot *slot = bundle->alu; slot < bundle->alu + 2;
        slot++) {
      const struct rir_instr *instr = slot->instr;
      if (!instr)
         continue;
      if (!need_operand(&needs, instr, 0, slot->src[0]) ||
          !need_operand(&needs, instr, 1, slot->src[1])) {
         return false;
      }

      vpm += is_vpm(instr->io);
      writes_vpm |= instr->io == RIR_IO_VPM;
      peripherals +=
         instr->io && !is_vpm(instr->io) && instr->io < RIR_IO_STREAM;
      rotates |= instr->op == RIR_ROTATE;

      if (instr->config && !stream_free)
         return false;
      if (instr->config)
         stream_free = false;
      if (instr->io == RIR_IO_LOAD || instr->io == RIR_IO_STREAM)
         immediate_free = false;
      if (instr->io == RIR_IO_STREAM) {
         if (bundle->closing || (bundle->signal != QPU_SIG_NONE && !loads_r4))
            return false;
         stream_free = true;
      }
      if (rir_io_is_tile(instr->io) &&
          bundle->signal == QPU_SIG_SCOREBOARD_UNLOCK)
         return false;
   }

   /* A load into r4 may not join a read of the coverage: boards fail the tests
    * in which stock vc4 joins them.
    */
   if (loads_r4 && (needs.ports & PORT(MS_FLAGS)))
      return false;

   /* A read may join a write, but not a set-up. */
   vpm += (needs.ports & PORT(VPM)) && !writes_vpm;
   if (peripherals > 1 || vpm > 1 || (rotates && !immediate_free) ||
       (bundle->closing && (vpm || (needs.ports & PORT(VARYING)))))
      return false;

   if (is_load_immediate(bundle)) {
      bundle->plan = (struct rir_plan){.load = true};
      return true;
   }

   return !(needs.ports & PORT(STREAM_OFFSET)) &&
          plan_packing(bundle, &needs) &&
          plan_constants(&needs, stream_free, immediate_free && !rotates) &&
          plan_ports(&needs, rotates);
}

/* rir_bundle_fits() is the hottest function of a compile, and inlines this. */
ALWAYS_INLINE unsigned
rir_slot_side(const struct rir_slot *slot, const struct rir_reg *regs)
{
   if (!slot->instr)
      return 0;
   if (slot->dst)
      return 1u << regs[slot->dst].file & ~RIR_IN_ACC;

   switch (slot->instr->io) {
   case RIR_IO_TILE + RIR_TILE_MS_FLAGS:
   case RIR_IO_VPM_READ_SETUP:
   case RIR_IO_STREAM:
   case RIR_IO_QUAD:
      return RIR_IN_A;
   case RIR_IO_TILE + RIR_TILE_REV_FLAG:
   case RIR_IO_VPM_WRITE_SETUP:
      return RIR_IN_B;
   default:
      return 0;
   }
}

static bool
clash_of(struct rir_clash *clash, uint32_t a, uint32_t b, unsigned files)
{
   clash->files = files;
   clash->count = 0;
   if (a)
      clash->regs[clash->count++] = a;
   if (b)
      clash->regs[clash->count++] = b;
   return false;
}

bool
rir_bundle_fits(const struct rir_bundle *bundle,
                const struct rir_bundle *previous, const struct rir_reg *regs,
                struct rir_clash *clash)
{
   const struct rir_plan *plan = &bundle->plan;
   uint32_t reading[2] = {0};

   for (const struct rir_slot *slot = bundle->alu; slot < bundle->alu + 2;
        slot++) {
      if (!slot->instr)
         continue;

      for (const struct rir_operand *src = slot->src; src < slot->src + 2;
           src++) {
         if (!src->reg)
            continue;

         const unsigned file = regs[src->reg].file;
         const bool rotates = slot->instr->op == RIR_ROTATE;
         const bool fresh = previous && (previous->alu[0].dst == src->reg ||
                                         previous->alu[1].dst == src->reg);
         if (rotates && fresh)
            return clash_of(clash, 0, 0, 0);
         if (src->ref.unpack && file != RIR_FILE_A)
            return clash_of(clash, src->reg, 0, RIR_IN_A);
         if (file == RIR_FILE_ACC)
            continue;
         if (rotates || fresh || plan->taken_ports & 1u << file)
            return clash_of(clash, src->reg, 0,
                            rotates || fresh ? RIR_IN_ACC : RIR_IN_ANY);
         if (reading[file] && reading[file] != src->reg)
            return clash_of(clash, src->reg, reading[file], RIR_IN_ANY);
         reading[file] = src->reg;
      }

      const unsigned pack = slot->instr->pack;
      const unsigned side = slot->dst ? rir_slot_side(slot, regs) : 0;
      if ((pack && !rir_packs_color(pack) && side != RIR_IN_A) ||
          (side && bundle->signal == QPU_SIG_END))
         return clash_of(clash, slot->dst, 0, RIR_IN_A | RIR_IN_ACC);
   }

   const unsigned ports = (reading[0] || plan->taken_ports & RIR_IN_A) +
                          (reading[1] || plan->taken_ports & RIR_IN_B);
   if (ports + plan->floating_reads > 2)
      return clash_of(clash, reading[0], reading[1], RIR_IN_ACC);

   if (rir_slot_side(&bundle->alu[0], regs) &
       rir_slot_side(&bundle->alu[1], regs))
      return clash_of(clash, bundle->alu[0].dst, bundle->alu[1].dst,
                      RIR_IN_ANY);
   return true;
}
