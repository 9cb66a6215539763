/*
 * SPDX-License-Identifier: MIT
 */

/* Registers, control flow, I/O, threads and the program cache. */

#include "qpu_rig.h"
#include "util/macros.h"
#include <stdio.h>
#include <string.h>

#define SET_UP_OUTPUT "ldi vpm_write_setup, 0x1a00\n"
#define SLOTS         "nop\nnop\nnop\n"

static void
check_lanes(const char *body, const char *digits)
{
   uint32_t in[QPU_LANES], out[QPU_LANES];
   for (unsigned i = 0; i < QPU_LANES; i++)
      in[i] = i;
   rig_evaluate_lanes(body, in, in, out);

   char text[QPU_LANES + 1] = {0};
   for (unsigned i = 0; i < QPU_LANES; i++)
      text[i] = "0123456789abcdef"[out[i] & 15];
   CHECK_STR(text, digits);
}

TEST(qpu_moves_values_between_lanes)
{
   check_lanes("nop ; mov r2, r0 ; rotate 3", "def0123456789abc");
   check_lanes("add r5all, r0, 2\nnop\nnop ; mov r2, r0 ; rotate r5",
               "ef0123456789abcd");
   check_lanes("mov r5quad, r0\nmov r2, r5", "000044448888cccc");
   check_lanes("ldi_signed r2, 0x000c000a", "01ef000000000000");
   check_lanes("ldi_unsigned r2, 0x800c000a", "0123000000000002");
}

TEST(qpu_rotates_a_register_only_within_quads)
{
   struct rig *rig = rig_reset();
   rig_load(
      SET_UP_OUTPUT
      "mov ra0, element\nnop\nnop ; mov vpm, ra0 ; rotate 5\n" END_PROGRAM);
   rig_run_vertices();
   CHECK_EQ(rig->vpm[0][4], 7);
   CHECK_EQ(rig->vpm[0][5], 4);
   CHECK_EQ(rig->hazards, HAZARD(ROTATE_SOURCE));
}

static uint32_t
model_op(unsigned op, uint32_t a, uint32_t b)
{
   return op == 0 ? a - b : op == 1 ? (a & 0xffffff) * (b & 0xffffff) : a;
}

TEST(qpu_reads_everything_before_it_writes)
{
   static const char *const conds[] = {"", "", ".ns", ".nc"};
   for (unsigned round = 0; round < 300; round++) {
      uint32_t start[2] = {test_random(), test_random()};
      uint32_t r[4] = {start[0], start[1], start[0] ^ start[1], 0};
      bool negative = r[2] >> 31;
      char body[1024];
      int length = snprintf(body, sizeof(body), "xor.sf r2, r0, r1\n");

      for (unsigned n = 0; n < 6; n++) {
         uint32_t before[4] = {r[0], r[1], r[2], r[3]};
         bool was_negative = negative;
         unsigned dst = test_random_below(4);
         for (unsigned mul = 0; mul < 2; mul++) {
            unsigned a = test_random_below(4), b = test_random_below(4);
            unsigned cond = test_random_below(4),
                     op = test_random_below(2) ? mul : 2;
            bool sets_flags = !mul && test_random_below(2);
            dst = (dst + 1 + test_random_below(3)) % 4;
            length += snprintf(
               body + length, sizeof(body) - length, "%s%s%s r%u, r%u, r%u%c",
               op == 2 ? (mul ? "v8min" : "or") : (mul ? "mul24" : "sub"),
               conds[cond], sets_flags ? ".sf" : "", dst, a, op == 2 ? a : b,
               mul ? '\n' : ';');
            if (cond < 2 || (cond == 2) == was_negative) {
               r[dst] = model_op(op, before[a], before[b]);
               negative = sets_flags ? r[dst] >> 31 : negative;
            }
         }
      }

      snprintf(body + length, sizeof(body) - length,
               "add r2, r2, r0\nsub r2, r2, r1\nxor r2, r2, r3");
      CHECK_MSG(rig_evaluate(body, start[0], start[1]) ==
                   ((r[2] + r[0] - r[1]) ^ r[3]),
                "%s", body);
   }
}

TEST(qpu_branches_run_their_delay_slots)
{
   const char *loop =
      "mov r2, 0\ntop: sub.sf r0, r0, 1\nbranch.any_zc top\n"
      "add r2, r2, 1\nadd r2, r2, 2\nadd r2, r2, 4\nadd r2, r2, 8";
   CHECK_EQ(rig_evaluate(loop, 5, 0), 5 * 7 + 8);

   static const char *const conds[] = {"all_zs", "all_zc", "any_zs", "any_zc",
                                       "all_nc", "any_ns", "all_cc", "any_cs"};
   for (unsigned i = 0; i < ARRAY_SIZE(conds); i++) {
      char body[128];
      snprintf(body, sizeof(body),
               "mov.sf -, element\nmov r2, 1\nbranch.%s out\n" SLOTS
               "mov r2, 0\nout: nop",
               conds[i]);
      CHECK_EQ(rig_evaluate(body, 0, 0), "00111010"[i] - '0');
   }
}

TEST(qpu_links_only_when_it_branches)
{
   const char *body = "mov.sf r2, r0\nbranch.all_zs +0 ; link r2, -\n" SLOTS;
   CHECK_EQ(rig_evaluate(body, 0, 0), RIG_CODE + 9 * QPU_INSTR_SIZE_B);
   CHECK_EQ(rig_evaluate(body, 7, 0), 7);
}

TEST(qpu_endless_loop_returns_and_resumes)
{
   struct rig *rig = rig_reset();
   rig_load("nop\ntop: branch top\n" SLOTS END_PROGRAM);
   sim_qpu_start_vertices(rig->qpu, &rig->vertices);
   for (unsigned i = 0; i < 3; i++) {
      int64_t budget = 100;
      CHECK_EQ(sim_qpu_run(rig->qpu, &budget), SIM_QPU_RUNNING);
      CHECK_EQ(budget, i ? 0 : -1);
      CHECK_EQ(sim_qpu_address(rig->qpu), RIG_CODE + 8);
      sim_qpu_forget_code(rig->qpu);
   }
   CHECK_EQ(sim_qpu_counters(rig->qpu)->instructions[SIM_STAGE_VERTEX], 301);
}

TEST(qpu_stalls_where_the_hardware_would)
{
   struct rig *rig = rig_reset();
   rig_load("nop\nload_tmu0\n" END_PROGRAM);
   CHECK_EQ(rig_run_vertices(), SIM_QPU_STALLED);
   CHECK_EQ(sim_qpu_address(rig->qpu), RIG_CODE + 8);
   CHECK_EQ(rig->hazards, HAZARD(TMU_EMPTY_LOAD));

   rig_load("ldi r0, %u\ntop: mov tmu0_s, r0\nbranch top\n" SLOTS END_PROGRAM,
            RIG_DATA);
   CHECK_EQ(rig_run_vertices(), SIM_QPU_STALLED);
   rig_load("breakpoint\n" END_PROGRAM);
   CHECK_EQ(rig_run_vertices(), SIM_QPU_STALLED);

   rig->hazards = 0;
   rig->vertices.code = RIG_END;
   CHECK_EQ(rig_run_vertices(), SIM_QPU_STALLED);
   CHECK_EQ(rig->hazards, HAZARD(BAD_ADDRESS));
}

TEST(qpu_uniforms_are_a_stream)
{
   memcpy(rig_memory(RIG_UNIFORMS), (uint32_t[]){3, 5, RIG_UNIFORMS + 4}, 12);
   CHECK_EQ(rig_evaluate("add r2, a:unif, b:unif\nadd r2, r2, unif", 0, 0), 11);
   CHECK_EQ(
      rig_evaluate(
         "read unif\nread unif\nmov unif_address, unif\nnop\nnop\nmov r2, unif",
         0, 0),
      5);
}

TEST(qpu_keeps_code_until_the_cache_is_cleared)
{
   struct rig *rig = rig_reset();
   rig_load(SET_UP_OUTPUT "ldi vpm, 1\n" END_PROGRAM);
   rig_run_vertices();
   *rig_memory(RIG_CODE + 8) = 2;
   rig_run_vertices();
   CHECK_EQ(rig->vpm[0][0], 1);
   sim_qpu_forget_code(rig->qpu);
   rig_run_vertices();
   CHECK_EQ(rig->vpm[0][0], 2);
}

TEST(qpu_reports_a_hazard_when_it_runs_and_once)
{
   struct rig *rig = rig_reset();
   rig_load("mov.sf -, unif\nbranch.all_zs out\n" SLOTS
            "mov ra0, r0\nmov r0, ra0\nout:" END_PROGRAM);
   *rig_memory(RIG_UNIFORMS) = 0;
   rig_run_vertices();
   CHECK_EQ(rig->hazards, 0);

   *rig_memory(RIG_UNIFORMS) = 1;
   rig_run_vertices();
   rig_run_vertices();
   CHECK_EQ(rig->hazards, HAZARD(REGISTER_READ_AFTER_WRITE));
   CHECK_EQ(rig->hazard_address, RIG_CODE + 6 * 8);
   CHECK_EQ(rig->hazard_reports, 1);
   sim_qpu_forget_code(rig->qpu);
   rig_run_vertices();
   CHECK_EQ(rig->hazard_reports, 2);
}

TEST(qpu_forgets_registers_between_batches)
{
   struct rig *rig = rig_reset();
   rig_load(SET_UP_OUTPUT
            "mov vpm, rb7\nmov vpm, r1\nmov rb7, 1 ; mov r1, 1\n" END_PROGRAM);
   rig_run_vertices();
   rig_run_vertices();
   CHECK(rig->vpm[0][0] > 0xffffff && rig->vpm[1][0] > 0xffffff);
   CHECK(rig->vpm[0][0] != rig->vpm[0][1]);
}

TEST(qpu_switch_loses_accumulators_and_flags)
{
   static const char *const uses[] = {"mov tlb_color, ra1", "mov tlb_color, r0",
                                      "mov.zc tlb_color, ra1"};
   for (unsigned i = 0; i < ARRAY_SIZE(uses); i++) {
      struct rig *rig = rig_reset();
      rig->fragments.threaded = true;
      rig_load("mov.sf r0, 9\nlast_switch\nmov ra1, r0\nnop\n%s\n" END_PROGRAM,
               uses[i]);
      CHECK_EQ(rig_run_fragments(), SIM_QPU_DONE);
      CHECK_EQ(rig->hazards != 0, i != 0);
      CHECK_EQ(rig->color[0] == 9 && strstr(rig->tile_log, "ffff"), i == 0);
   }
}

TEST(qpu_interpolates_each_quad_with_its_own_coefficients)
{
   static const struct sim_varying varyings[3][2] = {
      {{0}, {1, 2, 100}}, {{0}, {3, 4, 200}}, {{0}, {5, 6, 300}}};
   for (unsigned portable = 0; portable < 2; portable++) {
      struct rig *rig = portable ? rig_reset_portable() : rig_reset();
      struct sim_fragment_batch *batch = &rig->fragments;
      batch->quads = 3;
      batch->varying_count = 2;
      for (unsigned i = 0; i < 12; i++) {
         batch->varyings[i / 4] = varyings[i / 4];
         batch->dx[i] = (float)i;
         batch->dy[i] = 0.5f;
         batch->w[i] = 2;
      }

      /* r5 changes after the instruction that reads the varying. */
      rig_load("read vary\nmov r1, r5 ; fmul r0, vary, ra15\nfadd r0, r0, "
               "r1\nfadd tlb_color, r0, r5\n" END_PROGRAM);
      rig_run_fragments();
      CHECK_EQ(rig->hazards, 0);
      for (unsigned i = 0; i < 12; i++) {
         const struct sim_varying *v = &varyings[i / 4][1];
         CHECK_NEAR(float_of(rig->color[i]), (v->a * i + v->b / 2) * 2 + v->c,
                    0);
      }
      CHECK(rig->color[12] != 0 && rig->color[12] != rig->color[13]);

      for (batch->varying_count = 1; batch->varying_count <= 3;
           batch->varying_count += 2) {
         rig->hazards = 0;
         rig_run_fragments();
         CHECK_EQ(rig->hazards, HAZARD(VARYING_COUNT));
      }
   }
}

TEST(qpu_reaches_the_tile_buffer)
{
   struct rig *rig = rig_reset();
   rig->fragments.reverse[1] = true;
   rig->fragments.x[5] = 0x10;
   rig->fragments.y[5] = 0x200;
   rig->fragments.ms_flags[5] = 0xe;
   rig_load(
      "mov.sf -, reverse\nand ms_flags, ms_flags, 7\nldi tlb_stencil, "
      "0xab\nmov.zc tlb_z, rb15\n"
      "load_color\nmov tlb_color_ms, r4 ; load_color\nmov.zs tlb_color_ms, r4\n"
      "add r0, x, y\nadd tlb_color, r0, ms_flags\n" END_PROGRAM);
   CHECK_EQ(rig_run_fragments(), SIM_QPU_DONE);
   CHECK_STR(rig->tile_log, "stencil:ab:0 z:f0:0 read:0:0 write:ffff:0 "
                            "read:0:1 write:ff0f:1 write:ffff:-1 ");
   CHECK_EQ(rig->color[5], 0x216);
   CHECK_EQ(rig->hazards, 0);
}

TEST(qpu_sample_flags_mask_colour_only_after_z)
{
   for (int with_z = 0; with_z < 2; with_z++) {
      struct rig *rig = rig_reset();

      rig->fragments.ms_flags[5] = 0xe;
      rig_load(with_z ? "and ms_flags, ms_flags, 7\nmov tlb_z, rb15\n"
                        "mov tlb_color, 0\n" END_PROGRAM
                      : "and ms_flags, ms_flags, 7\nnop\n"
                        "mov tlb_color, 0\n" END_PROGRAM);
      CHECK_EQ(rig_run_fragments(), SIM_QPU_DONE);
      CHECK_EQ(rig->fragments.ms_flags[5], with_z ? 6 : 0xe);
   }
}

TEST(qpu_vpm_access_modes)
{
   /* Examples from the guide's figures 8 and 9: lane 5's row, column and byte.
    */
   static const uint32_t examples[][4] = {
      {0x1802, 0, 9, 1},  {0x1c05, 1, 5, 1},   {0x1d04, 2, 5, 0},
      {0x1907, 3, 10, 2}, {0x1a3f, 63, 5, 0},  {0x1001, 5, 0, 1},
      {0x1406, 5, 1, 2},  {0x111f, 10, 15, 2}, {0x1211, 21, 1, 0},
   };
   for (unsigned i = 0; i < ARRAY_SIZE(examples); i++) {
      const uint32_t *e = examples[i];
      struct rig *rig = rig_reset();
      rig_load(
         "ldi vpm_write_setup, %u\nmov vpm, element\nldi vpm_read_setup, %u\n"
         "ldi vpm_write_setup, 0x1a28\nmov vpm, vpm\n" END_PROGRAM,
         e[0], e[0] | 1 << 20);
      rig_run_vertices();
      CHECK_EQ(rig->vpm[e[1]][e[2]] >> e[3] * 8 & 255, 5);
      CHECK_EQ(rig->vpm[40][7], 7);
   }
}

TEST(qpu_vpm_output_leaves_the_attributes_alone)
{
   struct rig *rig = rig_reset();
   rig->vertices.attributes = (uint32_t[SIM_VPM_ROWS][QPU_LANES]){{[3] = 7}};
   rig_load("ldi vpm_read_setup, 0x101a00\n" SET_UP_OUTPUT
            "mov vpm, 1\nmov vpm, vpm\n" END_PROGRAM);
   rig_run_vertices();
   CHECK_EQ(rig->vpm[1][3], 7);
}

TEST(qpu_vpm_rules)
{
   static const struct {
      const char *body;
      uint64_t hazards;
   } cases[] = {
      {"ldi vpm_read_setup, 0x201a00\nread vpm", HAZARD(VPM_READ_COUNT)},
      {"ldi vpm_read_setup, 0x101a00\nread vpm\nread vpm",
       HAZARD(VPM_READ_COUNT)},
      {"ldi vpm_read_setup, 0x101a00\nldi vpm_read_setup, 0x101a00\nread vpm",
       HAZARD(VPM_SETUP_BUSY)},
      {"ldi vpm_read_setup, 0x101a02\nread vpm", HAZARD(VPM_RANGE)},
      {"mov vpm, r0", HAZARD(VPM_RANGE)},
      {"mov load_address, r0", HAZARD(NOT_SIMULATED)},
   };
   for (unsigned i = 0; i < ARRAY_SIZE(cases); i++) {
      struct rig *rig = rig_reset();
      rig->vertices.input_rows = 2;
      rig_load("%s\n" END_PROGRAM, cases[i].body);
      CHECK_EQ(rig_run_vertices(), SIM_QPU_DONE);
      CHECK_MSG(rig->hazards == cases[i].hazards, "%s", cases[i].body);
   }
}

TEST(qpu_cycle_model_shares_the_interpolator_and_the_sfu)
{
   static const struct sim_varying varyings[8];
   const struct {
      const char *instruction;
      unsigned varyings, slots;
   } cases[] = {
      {"read vary", 8, 16},
      {"nop", 0, 14},
   };
   for (unsigned i = 0; i < ARRAY_SIZE(cases); i++) {
      const char *one = cases[i].instruction;
      struct rig *rig = rig_reset();
      rig->fragments.varying_count = cases[i].varyings;
      for (unsigned quad = 0; quad < SIM_QUADS; quad++)
         rig->fragments.varyings[quad] = varyings;
      rig_load("%s\n%s\n%s\n%s\n%s\n%s\n%s\n%s\n" SLOTS END_PROGRAM, one, one,
               one, one, one, one, one, one);
      CHECK_EQ(rig_run_fragments(), SIM_QPU_DONE);

      const struct sim_qpu_counters *counters = sim_qpu_counters(rig->qpu);
      CHECK_EQ(counters->cycles[SIM_STAGE_FRAGMENT], 4 * cases[i].slots);
      CHECK_EQ(counters->varying_stall_cycles, 4 * (cases[i].slots - 14));
   }

   struct rig *rig = rig_reset();
   rig_load("mov r0, 10\ntop: sub.sf r0, r0, 1\nbranch.any_zc top\n"
            "mov recip, r0\nmov recip, r0\nmov recip, r0\n" SLOTS END_PROGRAM);
   CHECK_EQ(rig_run_vertices(), SIM_QPU_DONE);
   CHECK_EQ(sim_qpu_counters(rig->qpu)->cycles[SIM_STAGE_VERTEX], 4 * 4 * 30);
}

TEST(qpu_cycle_model_hides_latency_behind_a_switch)
{
   for (unsigned threaded = 0; threaded < 2; threaded++) {
      struct rig *rig = rig_reset();
      rig->fragments.threaded = threaded;
      rig_load(SLOTS "ldi tmu0_s, %u\n%s\nnop\nnop\nload_tmu0\n" END_PROGRAM,
               RIG_DATA, threaded ? "last_switch" : "nop");
      rig_run_fragments();

      const struct sim_qpu_counters *counters = sim_qpu_counters(rig->qpu);
      unsigned stall = 20 - 4 - (threaded ? 7 : 0);
      CHECK_EQ(counters->instructions[SIM_STAGE_FRAGMENT], 11);
      CHECK_EQ(counters->tmu_stall_cycles, 4 * stall);
      CHECK_EQ(counters->cycles[SIM_STAGE_FRAGMENT], 4 * (11 + stall));
      CHECK_EQ(counters->threaded_batches, threaded);
   }
}

static void
log_trace(void *data, const struct sim_qpu_trace *trace)
{
   char *log = data;
   snprintf(log + strlen(log), 16, "%x:%x:%x ", trace->address - RIG_CODE,
            trace->files[QPU_FILE_B][2 * QPU_LANES + 3], trace->carry);
}

TEST(qpu_traces_each_instruction)
{
   char log[128] = "";
   struct rig *rig = rig_reset();
   rig_load("sub.sf rb2, element, 2\n" END_PROGRAM);
   rig_run_vertices();
   sim_qpu_set_trace(rig->qpu, log_trace, log);
   rig_run_vertices();
   CHECK_STR(log, "0:1:3 8:1:3 10:1:3 18:1:3 ");
}
