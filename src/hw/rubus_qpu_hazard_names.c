/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_qpu.h"

_Static_assert(QPU_HAZARD_COUNT <= 64, "a set of hazards is 64 bits");

static const struct {
   const char *name, *text;
} hazards[QPU_HAZARD_COUNT] = {
   [QPU_HAZARD_RESERVED_ENCODING] = {"reserved-encoding",
                                     "a field holds a reserved value"},
   [QPU_HAZARD_SAME_DESTINATION] =
      {"same-destination", "both ALUs write one accumulator or I/O register"},
   [QPU_HAZARD_TWO_PERIPHERALS] = {"two-peripherals",
                                   "more than one access to the TMUs, tile "
                                   "buffer, SFU, mutex or semaphores"},
   [QPU_HAZARD_PACK_TARGET] = {"pack-target",
                               "the destination cannot take this pack"},
   [QPU_HAZARD_CONDITIONAL_FIFO_WRITE] =
      {"conditional-fifo-write", "a conditional write to a TMU or the VPM"},
   [QPU_HAZARD_FLAGS_FROM_UNUSED_ADD] =
      {"flags-from-unused-add",
       "flags are set beside an add op whose condition is never"},
   [QPU_HAZARD_NOP_READ] = {"nop-read",
                            "the value of a nop or of the nop address is used"},
   [QPU_HAZARD_ROTATE_SOURCE] = {"rotate-source",
                                 "a rotation of something other than r0 to r3"},
   [QPU_HAZARD_WRONG_STAGE] =
      {"wrong-stage", "an access that this kind of shader does not have"},
   [QPU_HAZARD_THREAD_REGISTER] =
      {"thread-register", "a threaded shader uses a register above 15"},
   [QPU_HAZARD_REGISTER_READ_AFTER_WRITE] =
      {"register-read-after-write",
       "a register is read straight after it was written"},
   [QPU_HAZARD_R4_AFTER_SFU] =
      {"r4-after-sfu", "r4 is used within two instructions of an SFU write"},
   [QPU_HAZARD_ROTATE_AFTER_WRITE] =
      {"rotate-after-write",
       "a rotation uses an accumulator straight after it was written"},
   [QPU_HAZARD_UNIFORM_AFTER_ADDRESS] =
      {"uniform-after-address",
       "a uniform is read within two instructions of a new uniforms address"},
   [QPU_HAZARD_TMU_AFTER_NOSWAP] =
      {"tmu-after-noswap",
       "a TMU is written within two instructions of tmu_noswap"},
   [QPU_HAZARD_MS_FLAGS_AFTER_Z] =
      {"ms-flags-after-z",
       "the sample flags are read within two instructions of a Z write"},
   [QPU_HAZARD_BRANCH_SPACING] =
      {"branch-spacing", "a branch within two instructions of a branch"},
   [QPU_HAZARD_CONTROL_IN_DELAY_SLOT] =
      {"control-in-delay-slot",
       "a branch, thread switch or end in another's delay slot"},
   [QPU_HAZARD_SFU_ACROSS_SWITCH] =
      {"sfu-across-switch", "an SFU write in a thread switch's delay slot"},
   [QPU_HAZARD_EARLY_SCOREBOARD_WAIT] =
      {"early-scoreboard-wait",
       "the scoreboard is awaited in the first two instructions (HW-2796)"},
   [QPU_HAZARD_END_IO] =
      {"end-io",
       "uniforms, varyings or the VPM are used in the last three instructions"},
   [QPU_HAZARD_END_REGISTER_WRITE] =
      {"end-register-write",
       "the instruction that ends the program writes a register file"},
   [QPU_HAZARD_END_REGISTER_14] =
      {"end-register-14", "register 14 is used in the last three instructions"},
   [QPU_HAZARD_END_Z_WRITE] = {"end-z-write", "the last instruction writes Z"},
   [QPU_HAZARD_LATE_Z_WRITE] =
      {"late-z-write", "Z is written in the last four instructions (HW-2806)"},
   [QPU_HAZARD_NO_END] = {"no-end", "execution runs past the last instruction"},
   [QPU_HAZARD_BRANCH_TARGET] =
      {"branch-target",
       "a branch that does not go to a known instruction of the program"},
   [QPU_HAZARD_SWITCH_UNTHREADED] =
      {"switch-unthreaded", "a thread switch in a shader that is not threaded"},
   [QPU_HAZARD_SWITCH_AFTER_LAST] = {"switch-after-last",
                                     "a thread switch after the last one"},
   [QPU_HAZARD_LAST_SWITCH_MISSING] =
      {"last-switch-missing",
       "a threaded shader ends without signalling its last switch"},
   [QPU_HAZARD_FLAGS_ACROSS_SWITCH] =
      {"flags-across-switch",
       "flags from before a thread switch are used after it"},
   [QPU_HAZARD_ACCUMULATOR_ACROSS_SWITCH] =
      {"accumulator-across-switch",
       "an accumulator from before a thread switch is read after it"},
   [QPU_HAZARD_TLB_BEFORE_LAST_SWITCH] =
      {"tlb-before-last-switch",
       "a threaded shader takes the scoreboard before its last switch"},
   [QPU_HAZARD_TLB_AFTER_UNLOCK] =
      {"tlb-after-unlock",
       "the tile buffer is used after the scoreboard was unlocked"},
   [QPU_HAZARD_END_SCOREBOARD_WAIT] =
      {"end-scoreboard-wait",
       "the scoreboard is first awaited in the last three instructions"},
   [QPU_HAZARD_Z_AFTER_COLOR] = {"z-after-color",
                                 "Z is written after a colour"},
   [QPU_HAZARD_TMU_UNIFORM_CLASH] =
      {"tmu-uniform-clash",
       "a texture write, which takes a uniform, also reads one"},
   [QPU_HAZARD_TMU_REQUEST_OVERFLOW] =
      {"tmu-request-overflow",
       "more TMU writes are outstanding than the FIFO holds"},
   [QPU_HAZARD_TMU_DIRECT_OVERFLOW] =
      {"tmu-direct-overflow",
       "more than four direct loads, or two in a thread, are outstanding"},
   [QPU_HAZARD_TMU_EMPTY_LOAD] = {"tmu-empty-load",
                                  "a TMU load with no request outstanding"},
   [QPU_HAZARD_TMU_LOAD_BEFORE_SWITCH] =
      {"tmu-load-before-switch",
       "a threaded shader loads a result without a switch after its request"},
   [QPU_HAZARD_TMU_RESULT_ACROSS_SWITCHES] =
      {"tmu-result-across-switches",
       "a TMU result is still unread at the second switch after its request"},
   [QPU_HAZARD_TMU_UNFINISHED] =
      {"tmu-unfinished",
       "a request is half written at a switch, or outstanding at the end"},
   [QPU_HAZARD_VARYING_COUNT] =
      {"varying-count",
       "the shader reads more or fewer varyings than were set up"},
   [QPU_HAZARD_VPM_READ_COUNT] =
      {"vpm-read-count",
       "the shader reads more or fewer VPM rows than it set up"},
   [QPU_HAZARD_VPM_SETUP_BUSY] =
      {"vpm-setup-busy",
       "a VPM read is set up before the previous one is drained"},
   [QPU_HAZARD_VPM_RANGE] = {"vpm-range",
                             "a VPM access without a valid set-up, or a read "
                             "of a row that holds no attribute"},
   [QPU_HAZARD_TEXTURE_CONFIG] =
      {"texture-config",
       "the texture parameters hold a reserved value or are incomplete"},
   [QPU_HAZARD_BAD_ADDRESS] =
      {"bad-address", "code, a uniform or a texel lies outside memory"},
   [QPU_HAZARD_NOT_SIMULATED] =
      {"not-simulated",
       "a feature that Linux does not admit, which the simulator lacks"},
};

const char *
rubus_qpu_hazard_name(enum rubus_qpu_hazard hazard)
{
   return hazards[hazard].name;
}

const char *
rubus_qpu_hazard_text(enum rubus_qpu_hazard hazard)
{
   return hazards[hazard].text;
}
