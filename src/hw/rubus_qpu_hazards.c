/*
 * SPDX-License-Identifier: MIT
 */

/* The rules that a window of three instructions decides. */

#include "rubus_qpu.h"
#include "util/macros.h"

#define IF(condition, hazard)                                                  \
   ((condition) ? QPU_HAZARD_BIT(QPU_HAZARD_##hazard) : 0)

#define CONTROL (QPU_BRANCHES | QPU_SWITCHES | QPU_ENDS)
#define VPM     (QPU_READS_VPM | QPU_WRITES_VPM | QPU_CONTROLS_VPM)
#define TLB     (QPU_WRITES_TLB | QPU_LOADS_TLB)

static bool
is_peripheral(unsigned waddr)
{
   return waddr >= QPU_WADDR_SFU_RECIP ||
          (waddr >= QPU_WADDR_TLB_STENCIL && waddr <= QPU_WADDR_TLB_ALPHA_MASK);
}

static bool
has_two_peripherals(const struct rubus_qpu_instr *instr, uint32_t effects)
{
   unsigned count = is_peripheral(instr->add.waddr) +
                    is_peripheral(instr->mul.waddr) +
                    !!(effects & (QPU_LOADS_TMU | QPU_LOADS_TLB)) +
                    !!(effects & QPU_SYNCHRONIZES);
   bool loads_color = instr->signal == QPU_SIG_LOAD_COLOR ||
                      instr->signal == QPU_SIG_LOAD_COLOR_END;
   bool writes_sample = instr->add.waddr == QPU_WADDR_TLB_COLOR_MS ||
                        instr->mul.waddr == QPU_WADDR_TLB_COLOR_MS;
   return count > (loads_color && writes_sample ? 2 : 1);
}

static bool
has_same_destination(const struct rubus_qpu_instr *instr)
{
   unsigned waddr = instr->add.waddr;
   if (waddr != instr->mul.waddr || waddr < QPU_FILE_REGISTERS)
      return false;

   /* These name a different register in each file. */
   return waddr != QPU_WADDR_NOP && waddr != QPU_WADDR_QUAD_XY &&
          waddr != QPU_WADDR_A_MS_FLAGS &&
          waddr != QPU_WADDR_A_VPM_READ_SETUP && waddr != QPU_WADDR_DMA_ADDRESS;
}

static bool
has_bad_pack_target(const struct rubus_qpu_instr *instr)
{
   if (instr->pack == QPU_PACK_NONE)
      return false;

   unsigned waddr =
      instr->pm || instr->swap ? instr->mul.waddr : instr->add.waddr;
   if (waddr == QPU_WADDR_NOP)
      return false;
   if (instr->pm)
      return instr->pack != QPU_PACK_8888 && waddr > QPU_WADDR_R3;
   return waddr >= QPU_FILE_REGISTERS;
}

static bool
writes_fifo_conditionally(const struct rubus_qpu_alu *alu)
{
   return alu->cond != QPU_COND_ALWAYS &&
          (alu->waddr == QPU_WADDR_VPM || alu->waddr >= QPU_WADDR_TMU0_S);
}

static bool
uses_nop(const struct rubus_qpu_instr *instr, const struct rubus_qpu_alu *alu,
         const struct rubus_qpu_op_info *info)
{
   if (info->sources == 0)
      return alu->waddr != QPU_WADDR_NOP && alu->cond != QPU_COND_NEVER;

   unsigned muxes = 1u << alu->a | (info->sources > 1 ? 1u << alu->b : 0);
   return ((muxes & 1 << QPU_MUX_A) && instr->raddr_a == QPU_RADDR_NOP) ||
          ((muxes & 1 << QPU_MUX_B) && instr->raddr_b == QPU_RADDR_NOP &&
           instr->signal != QPU_SIG_SMALL_IMM);
}

static bool
is_in_wrong_stage(const struct rubus_qpu_instr *instr, uint32_t effects,
                  enum rubus_qpu_mode mode)
{
   if (mode != QPU_MODE_VERTEX)
      return effects & VPM;

   bool reads_b = instr->signal != QPU_SIG_SMALL_IMM;
   return (effects & (TLB | QPU_READS_VARYING | QPU_READS_MS_FLAGS)) ||
          instr->signal == QPU_SIG_SCOREBOARD_WAIT ||
          instr->signal == QPU_SIG_SCOREBOARD_UNLOCK ||
          instr->raddr_a == QPU_RADDR_A_X ||
          instr->add.waddr == QPU_WADDR_A_MS_FLAGS ||
          instr->mul.waddr == QPU_WADDR_A_MS_FLAGS ||
          (reads_b && (instr->raddr_b == QPU_RADDR_B_Y ||
                       instr->raddr_b == QPU_RADDR_B_REVERSE));
}

static uint32_t
registers_used(const struct rubus_qpu_usage *usage)
{
   return usage->reads[0] | usage->reads[1] | usage->writes[0] |
          usage->writes[1];
}

static uint64_t
hazards_within(const struct rubus_qpu_instr *instr,
               const struct rubus_qpu_usage *usage, enum rubus_qpu_mode mode)
{
   const struct rubus_qpu_alu *add = &instr->add, *mul = &instr->mul;
   uint64_t hazards =
      IF(has_same_destination(instr), SAME_DESTINATION) |
      IF(has_two_peripherals(instr, usage->effects), TWO_PERIPHERALS) |
      IF(has_bad_pack_target(instr), PACK_TARGET) |
      IF(writes_fifo_conditionally(add) || writes_fifo_conditionally(mul),
         CONDITIONAL_FIFO_WRITE) |
      IF(is_in_wrong_stage(instr, usage->effects, mode), WRONG_STAGE) |
      IF(mode == QPU_MODE_FRAGMENT_THREADED &&
            registers_used(usage) >> QPU_THREAD_REGISTERS,
         THREAD_REGISTER);
   if (!rubus_qpu_is_alu(instr))
      return hazards;

   return hazards |
          IF(instr->set_flags && add->op != QPU_ADD_NOP &&
                add->cond == QPU_COND_NEVER,
             FLAGS_FROM_UNUSED_ADD) |
          IF(uses_nop(instr, add, &rubus_qpu_add_ops[add->op]) ||
                uses_nop(instr, mul, &rubus_qpu_mul_ops[mul->op]) ||
                (instr->set_flags && add->op == QPU_ADD_NOP &&
                 mul->op == QPU_MUL_NOP),
             NOP_READ) |
          IF((usage->effects & QPU_ROTATES) &&
                MAX2(mul->a, mul->b) > QPU_MUX_R3,
             ROTATE_SOURCE);
}

/* A TMU write that takes no uniform is a direct load, and so writes only s. */
static bool
surely_takes_uniform(const struct rubus_qpu_instr *instr, uint32_t effects)
{
   unsigned waddr = MAX2(instr->add.waddr, instr->mul.waddr);
   return (effects & QPU_READS_UNIFORM) ||
          (waddr > QPU_WADDR_TMU0_S && waddr != QPU_WADDR_TMU1_S);
}

static uint64_t
hazards_of_sequence(const struct rubus_qpu_instr *instr,
                    const struct rubus_qpu_usage *usage,
                    const struct rubus_qpu_usage before[2])
{
   uint32_t now = usage->effects;
   uint32_t recent = before[0].effects | before[1].effects;
   bool uses_r4 = ((usage->reads_acc | usage->writes_acc) & 1 << QPU_MUX_R4) ||
                  (now & QPU_WRITES_SFU);
   unsigned rotated = 1u << instr->mul.a | 1u << instr->mul.b;
   if (instr->raddr_b == QPU_SMALL_IMM_ROTATE)
      rotated |= 1 << QPU_MUX_R5;

   return IF((usage->reads[0] & before[0].writes[0]) ||
                (usage->reads[1] & before[0].writes[1]),
             REGISTER_READ_AFTER_WRITE) |
          IF(uses_r4 && (recent & QPU_WRITES_SFU), R4_AFTER_SFU) |
          IF((now & QPU_ROTATES) && (rotated & before[0].writes_acc),
             ROTATE_AFTER_WRITE) |
          IF(surely_takes_uniform(instr, now) &&
                (recent & QPU_WRITES_UNIFORMS_ADDRESS),
             UNIFORM_AFTER_ADDRESS) |
          IF((now & QPU_WRITES_TMU) && ((now | recent) & QPU_WRITES_TMU_NOSWAP),
             TMU_AFTER_NOSWAP) |
          IF((now & QPU_READS_MS_FLAGS) && (recent & QPU_WRITES_TLB_Z),
             MS_FLAGS_AFTER_Z) |
          IF(now & recent & QPU_BRANCHES, BRANCH_SPACING) |
          IF((now & CONTROL) && (recent & CONTROL) &&
                ((now | recent) & (QPU_SWITCHES | QPU_ENDS)),
             CONTROL_IN_DELAY_SLOT) |
          IF((now & QPU_WRITES_SFU) && (recent & QPU_SWITCHES),
             SFU_ACROSS_SWITCH);
}

static uint64_t
hazards_of_end(const struct rubus_qpu_usage *usage,
               const struct rubus_qpu_usage before[2])
{
   uint32_t now = usage->effects;
   if (!((now | before[0].effects | before[1].effects) & QPU_ENDS))
      return 0;

   bool is_last = before[1].effects & QPU_ENDS;
   bool writes_z = now & QPU_WRITES_TLB_Z;
   return IF(now &
                (QPU_READS_UNIFORM | QPU_READS_VARYING | QPU_WRITES_TMU | VPM),
             END_IO) |
          IF((now & QPU_ENDS) && (usage->writes[0] || usage->writes[1]),
             END_REGISTER_WRITE) |
          IF(registers_used(usage) & 1 << QPU_NEXT_PAYLOAD_REGISTER,
             END_REGISTER_14) |
          IF(writes_z && is_last, END_Z_WRITE) |
          IF((writes_z && !is_last) ||
                ((now & QPU_ENDS) && (before[0].effects & QPU_WRITES_TLB_Z)),
             LATE_Z_WRITE);
}

uint64_t
rubus_qpu_hazards_after(const struct rubus_qpu_instr *instr,
                        const struct rubus_qpu_instr *const previous[2],
                        enum rubus_qpu_mode mode)
{
   uint64_t word;
   if (!rubus_qpu_encode(instr, &word))
      return QPU_HAZARD_BIT(QPU_HAZARD_RESERVED_ENCODING);

   struct rubus_qpu_usage usage = rubus_qpu_usage(instr), before[2] = {0};
   for (unsigned i = 0; i < 2; i++) {
      if (previous[i])
         before[i] = rubus_qpu_usage(previous[i]);
   }

   bool waits = usage.effects & QPU_AWAITS_SCOREBOARD;
   return hazards_within(instr, &usage, mode) |
          hazards_of_sequence(instr, &usage, before) |
          hazards_of_end(&usage, before) |
          IF(waits && !previous[1], EARLY_SCOREBOARD_WAIT);
}
