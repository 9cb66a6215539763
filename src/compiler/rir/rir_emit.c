/* SPDX-License-Identifier: MIT */

/* Turns bundles into QPU instructions, and lists the words of the uniform
 * stream in the order that the code reads them.
 */

#include "rir/rir_machine.h"

static const uint8_t io_addresses[RIR_NUM_IO] = {
   [RIR_IO_NONE] = QPU_WADDR_NOP,
   [RIR_IO_TILE + RIR_TILE_MS_FLAGS] = QPU_WADDR_A_MS_FLAGS,
   [RIR_IO_TILE + RIR_TILE_REV_FLAG] = QPU_WADDR_B_REVERSE,
   [RIR_IO_TILE + RIR_TILE_STENCIL] = QPU_WADDR_TLB_STENCIL,
   [RIR_IO_TILE + RIR_TILE_Z] = QPU_WADDR_TLB_Z,
   [RIR_IO_TILE + RIR_TILE_COLOR_MS] = QPU_WADDR_TLB_COLOR_MS,
   [RIR_IO_TILE + RIR_TILE_COLOR] = QPU_WADDR_TLB_COLOR_ALL,
   [RIR_IO_VPM] = QPU_WADDR_VPM,
   [RIR_IO_VPM_READ_SETUP] = QPU_WADDR_A_VPM_READ_SETUP,
   [RIR_IO_VPM_WRITE_SETUP] = QPU_WADDR_B_VPM_WRITE_SETUP,
   [RIR_IO_SFU + 0] = QPU_WADDR_SFU_RECIP,
   [RIR_IO_SFU + 1] = QPU_WADDR_SFU_RSQRT,
   [RIR_IO_SFU + 2] = QPU_WADDR_SFU_EXP2,
   [RIR_IO_SFU + 3] = QPU_WADDR_SFU_LOG2,
   [RIR_IO_TEXTURE + 0] = QPU_WADDR_TMU0_R,
   [RIR_IO_TEXTURE + 1] = QPU_WADDR_TMU0_T,
   [RIR_IO_TEXTURE + 2] = QPU_WADDR_TMU0_B,
   [RIR_IO_TEXTURE + 3] = QPU_WADDR_TMU0_S,
   [RIR_IO_LOAD] = QPU_WADDR_TMU0_S,
   [RIR_IO_STREAM] = QPU_WADDR_UNIFORMS_ADDRESS,
   [RIR_IO_QUAD] = QPU_WADDR_R5,
};

static const uint8_t unpack_codes[] = {
   QPU_UNPACK_NONE, QPU_UNPACK_8A,           QPU_UNPACK_8B,  QPU_UNPACK_8C,
   QPU_UNPACK_8D,   QPU_UNPACK_16A,          QPU_UNPACK_16B, QPU_UNPACK_8A,
   QPU_UNPACK_8B,   QPU_UNPACK_8C,           QPU_UNPACK_8D,  QPU_UNPACK_16A,
   QPU_UNPACK_16B,  QPU_UNPACK_8D_REPLICATE,
};

static const uint8_t pack_codes[] = {
   QPU_PACK_NONE, QPU_PACK_8A,  QPU_PACK_8B,  QPU_PACK_8C,  QPU_PACK_8D,
   QPU_PACK_8888, QPU_PACK_16A, QPU_PACK_16B, QPU_PACK_16A, QPU_PACK_16B,
   QPU_PACK_8A,   QPU_PACK_8B,  QPU_PACK_8C,  QPU_PACK_8D,
};

struct emitter {
   const struct rir_program *p;
   struct rir_binary *binary;
   struct rubus_qpu_instr *offset_load; /* of the reset under way */
   bool owes_address;
};

/* Where an operand comes from. */
struct source {
   enum {
      DIRECT,
      PORT_A,
      PORT_B,
      EITHER_PORT,
      IMMEDIATE
   } route;
   uint8_t address; /* or, if DIRECT, the mux */
};

static struct source
source_of(const struct emitter *e, const struct rir_operand *src,
          bool as_immediate)
{
   static const struct source ports[RIR_NUM_PORTS] = {
      [RIR_PORT_R4] = {DIRECT, QPU_MUX_R4},
      [RIR_PORT_R5] = {DIRECT, QPU_MUX_R5},
      [RIR_PORT_VARYING] = {EITHER_PORT, QPU_RADDR_VARYING},
      [RIR_PORT_VPM] = {EITHER_PORT, QPU_RADDR_VPM},
      [RIR_PORT_PIXEL_X] = {PORT_A, QPU_RADDR_A_X},
      [RIR_PORT_PIXEL_Y] = {PORT_B, QPU_RADDR_B_Y},
      [RIR_PORT_MS_FLAGS] = {PORT_A, QPU_RADDR_A_MS_FLAGS},
      [RIR_PORT_REV_FLAG] = {PORT_B, QPU_RADDR_B_REVERSE},
      [RIR_PORT_LANE] = {PORT_A, QPU_RADDR_A_ELEMENT},
      [RIR_PORT_ANY] = {DIRECT, QPU_MUX_R0},
      [RIR_PORT_STREAM_ADDRESS] = {EITHER_PORT, QPU_RADDR_UNIFORM},
   };

   if (src->reg) {
      const struct rir_reg *reg = &e->p->regs[src->reg];
      return (struct source){reg->file == RIR_FILE_ACC ? DIRECT
                             : reg->file == RIR_FILE_A ? PORT_A
                                                       : PORT_B,
                             reg->number};
   }
   if (src->ref.kind == RIR_PORT)
      return ports[src->ref.index];
   if (as_immediate)
      return (struct source){IMMEDIATE,
                             rubus_qpu_small_imm_code(src->ref.index)};
   return (struct source){EITHER_PORT, QPU_RADDR_UNIFORM};
}

static void
add_word(struct emitter *e, struct rir_ref word)
{
   e->binary->words[e->binary->num_words++] = (struct rir_word){
      word.kind == RIR_CONST     ? RIR_WORD_CONST
      : word.kind == RIR_UNIFORM ? RIR_WORD_UNIFORM
                                 : RIR_WORD_ADDRESS,
      word.kind == RIR_PORT ? 0 : word.index,
   };
}

static void
route_operands(struct emitter *e, const struct rir_bundle *bundle,
               struct rubus_qpu_instr *out)
{
   uint8_t *muxes[] = {&out->add.a, &out->add.b, &out->mul.a, &out->mul.b};
   struct rir_plan plan = bundle->plan;
   struct source sources[4];
   bool a_taken = false, b_taken = plan.taken_ports & RIR_IN_B;

   /* A constant comes from the stream if something else needs port B. */
   for (unsigned i = 0; i < 4; i++) {
      const struct rir_slot *slot = &bundle->alu[i / 2];
      b_taken |=
         slot->instr && source_of(e, &slot->src[i % 2], false).route == PORT_B;
   }
   if (plan.immediate_or_word && b_taken) {
      plan.word = plan.immediate;
      plan.immediate = RIR_NO_REF;
   }

   for (unsigned i = 0; i < 4; i++) {
      const struct rir_slot *slot = &bundle->alu[i / 2];
      if (!slot->instr) {
         sources[i] = (struct source){DIRECT, QPU_MUX_R0};
         continue;
      }

      const struct rir_operand *src = &slot->src[i % 2];
      const bool must_be_word =
         slot->instr->exact && slot->instr->op == RIR_MIN;
      sources[i] =
         source_of(e, src, rir_same(src->ref, plan.immediate) && !must_be_word);
      a_taken |= sources[i].route == PORT_A;
   }

   for (unsigned i = 0; i < 4; i++) {
      struct source source = sources[i];
      if (source.route == EITHER_PORT)
         source.route =
            !a_taken || out->raddr_a == source.address ? PORT_A : PORT_B;

      if (source.route == DIRECT) {
         *muxes[i] = source.address;
      } else if (source.route == PORT_A) {
         *muxes[i] = QPU_MUX_A;
         out->raddr_a = source.address;
         a_taken = true;
      } else {
         *muxes[i] = QPU_MUX_B;
         out->raddr_b = source.address;
         if (source.route == IMMEDIATE)
            out->signal = QPU_SIG_SMALL_IMM;
      }
   }
   if (plan.word.kind)
      add_word(e, plan.word);
}

static void
note_io(struct emitter *e, const struct rir_instr *instr)
{
   struct rir_binary *binary = e->binary;

   if (instr->config)
      add_word(e, *instr->config);
   if (rir_is_port(instr->src[0], RIR_PORT_VARYING))
      binary->varyings[binary->num_varyings++] = instr->aux;
   if (instr->io == RIR_IO_STREAM) {
      e->offset_load->immediate = binary->num_words * sizeof(uint32_t);
      e->owes_address = false;
   }
}

static void
emit_bundle(struct emitter *e, const struct rir_bundle *bundle,
            struct rubus_qpu_instr *out)
{
   const struct rir_reg *regs = e->p->regs;
   const struct rir_plan *plan = &bundle->plan;

   out->signal = plan->load ? QPU_SIG_LOAD_IMM : bundle->signal;
   out->unpack = unpack_codes[plan->unpack];
   out->pack = pack_codes[plan->pack];
   out->pm = plan->pm;
   out->swap = rir_slot_side(&bundle->alu[RIR_ALU_ADD], regs) == RIR_IN_B ||
               rir_slot_side(&bundle->alu[RIR_ALU_MUL], regs) == RIR_IN_A;
   if (!plan->load)
      route_operands(e, bundle, out);

   for (unsigned i = 0; i < 2; i++) {
      const struct rir_slot *slot = &bundle->alu[i];
      const struct rir_instr *instr = slot->instr;
      struct rubus_qpu_alu *alu = i == RIR_ALU_ADD ? &out->add : &out->mul;
      if (!instr)
         continue;

      const struct rir_reg *dst = &regs[slot->dst];
      alu->op = plan->load ? 0 : slot->op;
      alu->cond = instr->flags ? instr->test : QPU_COND_ALWAYS;
      alu->waddr = !slot->dst                  ? io_addresses[instr->io]
                   : dst->file == RIR_FILE_ACC ? QPU_WADDR_R0 + dst->number
                                               : dst->number;
      if (rir_io_is_tmu(instr->io))
         alu->waddr += instr->aux * (QPU_WADDR_TMU1_S - QPU_WADDR_TMU0_S);
      out->set_flags |= instr->sets != 0;

      if (plan->load)
         out->immediate = slot->src[0].ref.index;
      if (rir_is_port(instr->src[0], RIR_PORT_STREAM_OFFSET))
         e->offset_load = out;
      if (instr->op == RIR_ROTATE) {
         out->signal = QPU_SIG_SMALL_IMM;
         out->raddr_b = QPU_SMALL_IMM_ROTATE + instr->aux;
      }
      note_io(e, instr);
   }
   e->binary->num_switches +=
      bundle->signal == QPU_SIG_SWITCH || bundle->signal == QPU_SIG_LAST_SWITCH;
}

static void
emit_branch(struct emitter *e, const struct rir_instr *branch, int32_t distance,
            struct rubus_qpu_instr *out)
{
   out->signal = QPU_SIG_BRANCH;
   out->branch.relative = true;
   out->branch.cond = QPU_BRANCH_ALWAYS;
   if (branch->flags) {
      const unsigned test = branch->test - QPU_COND_ZS;
      out->branch.cond = test / 2 * (QPU_BRANCH_ALL_NS - QPU_BRANCH_ALL_ZS) +
                         test % 2 +
                         (branch->all ? QPU_BRANCH_ALL_ZS : QPU_BRANCH_ANY_ZS);
   }
   out->immediate = distance * QPU_INSTR_SIZE_B;

   /* After a branch back, the uniform-pointer reset at the target reads the
    * next word of the stream, which must then be an address.
    */
   e->owes_address |= distance < 0;
}

static bool
reads_too_soon(const struct rir_program *p, const struct rir_bundle *writer,
               const struct rir_bundle *reader)
{
   struct rir_clash clash;
   return !reader->branch && !rir_bundle_fits(reader, writer, p->regs, &clash);
}

/* The address of each bundle's first instruction. A branch target that reads
 * what the last delay slot wrote gets a nop in front.
 */
static uint32_t *
lay_out(const struct rir_program *p)
{
   uint32_t *address = RIR_NEW(p->s, uint32_t, p->now + 1);

   for (uint32_t t = 0; t < p->now; t++) {
      const struct rir_instr *branch = p->bundles[t].branch;
      const uint32_t target = branch ? p->label_at[branch->aux] : 0;
      if (branch &&
          reads_too_soon(p, &p->bundles[t + QPU_BRANCH_DELAY_SLOTS - 1],
                         &p->bundles[target]))
         address[target + 1] = 1;
   }
   for (uint32_t t = 0; t < p->now; t++)
      address[t + 1] += address[t] + 1 + (p->bundles[t].branch != NULL);
   return address;
}

void
rir_emit_program(const struct rir_program *p, struct rir_binary *binary)
{
   struct rir_shader *s = p->s;
   const uint32_t *address = lay_out(p);
   const uint32_t count = address[p->now];
   struct rubus_qpu_instr *instrs = RIR_NEW(s, struct rubus_qpu_instr, count);
   struct emitter e = {.p = p, .binary = binary};

   *binary = (struct rir_binary){
      .code = RIR_NEW(s, uint64_t, count),
      .num_instructions = count,
      .lines = rir_alloc(s, count, sizeof(*binary->lines)),
      .words = RIR_NEW(s, struct rir_word, count + 1),
      .threaded = s->threaded,
   };
   for (uint32_t i = 0; i < count; i++)
      instrs[i] = rubus_qpu_nop();

   for (uint32_t t = 0; t < p->now; t++) {
      const struct rir_instr *branch = p->bundles[t].branch;
      if (branch) {
         const uint32_t after_slots = address[t] + 1 + QPU_BRANCH_DELAY_SLOTS;
         emit_branch(&e, branch,
                     (int32_t)(address[p->label_at[branch->aux]] - after_slots),
                     &instrs[address[t]]);
      }

      /* Either ALU can load; a listing reads better if it is the first. */
      struct rir_bundle bundle = p->bundles[t];
      if (bundle.plan.load && !bundle.alu[RIR_ALU_ADD].instr) {
         bundle.alu[RIR_ALU_ADD] = bundle.alu[RIR_ALU_MUL];
         bundle.alu[RIR_ALU_MUL] = (struct rir_slot){0};
      }
      const uint32_t at = address[t + 1] - 1;
      emit_bundle(&e, &bundle, &instrs[at]);
      for (unsigned i = 0; i < 2; i++) {
         if (bundle.alu[i].instr)
            binary->lines[at][i] = bundle.alu[i].instr->line;
      }
   }
   if (e.owes_address)
      add_word(&e, rir_port(RIR_PORT_STREAM_ADDRESS));

   for (uint32_t i = 0; i < count; i++) {
      if (!rubus_qpu_encode(&instrs[i], &binary->code[i]))
         rir_fail(s, RIR_INTERNAL_ERROR, "instruction %u cannot be encoded", i);
   }
}
