/* SPDX-License-Identifier: MIT */

/* Compiles random programs. Each must pass the compiler's own checks and
 * Linux's, break no hardware rule, and compute what the interpreter does.
 * RUBUS_TEST_SHOW=N prints case N.
 */

#include <stdlib.h>

#include "qpu_rig.h"
#include "random_program.h"
#include "rubus_debug.h"
#include "rubus_kernel_check.h"
#include "rubus_packets.h"

static struct random_program program;
static struct program_data data;
static struct rir_memo *memo;
static struct sim_varying varyings[NUM_INPUTS];

static void
make_data(void)
{
   for (uint32_t i = 0; i < TEXTURE_SIZE_B / 4; i++)
      rig_memory(TEXTURE_ADDRESS)[i] = test_random();

   for (unsigned i = 0; i < UNIFORM_TEXTURE_P0; i++)
      data.uniforms[i] =
         i & 1 ? test_random() : bits_of((float)test_random_below(99) / 7 - 5);
   for (unsigned i = 0; i < 2; i++) {
      data.uniforms[UNIFORM_TEXTURE_P0 + i] = TEXTURE_ADDRESS + i * 0x1000;
      data.uniforms[UNIFORM_TABLE + i] = TEXTURE_ADDRESS + 0x2000 + i * 4;
   }
   data.uniforms[UNIFORM_TEXTURE_P1] = RUBUS_WORD(
      tex_p1, .width = 16, .height = 16, .min_filter = RUBUS_TEX_MIN_NEAREST,
      .mag_filter = RUBUS_TEX_MAG_NEAREST);

   for (unsigned input = 0; input < NUM_INPUTS; input++) {
      /* Chosen so that no step of the interpolation rounds. */
      varyings[input] =
         (struct sim_varying){.a = (float)(1 + test_random_below(4000)) / 1024,
                              .c = -(float)test_random_below(16)};
      for (unsigned i = 0; i < QPU_LANES; i++)
         data.inputs[input].lane[i] =
            program.stage == RIR_STAGE_VERTEX && input & 1
               ? test_random()
               : bits_of(varyings[input].a * (float)i * 2 + varyings[input].c);
   }
   for (unsigned i = 0; i < QPU_LANES; i++)
      data.tile.lane[i] = test_random();
}

static void
write_color(struct sim_fragment_batch *batch, const uint32_t *color,
            unsigned mask, int sample)
{
   uint32_t *tile = batch->tile_data;
   for (unsigned i = 0; i < QPU_LANES; i++) {
      if (mask >> i & 1)
         tile[i] = color[i];
   }
}

static void
run_fragments(struct rig *rig, const struct rir_binary *binary)
{
   struct sim_fragment_batch *batch = &rig->fragments;
   struct sim_tile_access tile = *batch->tile;
   struct sim_varying ordered[NUM_INPUTS];

   for (unsigned i = 0; i < binary->num_varyings; i++)
      ordered[i] = varyings[binary->varyings[i]];
   for (unsigned i = 0; i < program.leading_varyings; i++)
      CHECK(i < binary->num_varyings && binary->varyings[i] == i);
   for (unsigned i = 0; i < QPU_LANES; i++) {
      batch->w[i] = 2;
      batch->dx[i] = (float)i;
      batch->ms_flags[i] = 0xf;
      batch->varyings[i / 4] = ordered;
   }
   tile.write_color = write_color;
   batch->tile = &tile;
   batch->tile_data = rig->color;
   batch->varying_count = binary->num_varyings;
   batch->threaded = binary->threaded;
   memcpy(rig->color, &data.tile, sizeof(data.tile));

   sim_qpu_start_fragments(rig->qpu, batch);
   CHECK_EQ(sim_qpu_run(rig->qpu, &(int64_t){1000000}), SIM_QPU_DONE);
   memcpy(rig->vpm[0], rig->color, sizeof(rig->color));
}

/* Leaves the outputs in the rig's VPM. */
static struct rig *
run(const struct rir_binary *binary)
{
   struct rig *rig = rig_reset();

   CHECK(binary->num_instructions * sizeof(uint64_t) <=
         RIG_UNIFORMS - RIG_CODE);
   memcpy(rig_memory(RIG_CODE), binary->code,
          binary->num_instructions * sizeof(uint64_t));
   for (unsigned i = 0; i < binary->num_words; i++) {
      const struct rir_word word = binary->words[i];
      rig_memory(RIG_UNIFORMS)[i] = word.kind == RIR_WORD_CONST ? word.data
                                    : word.kind == RIR_WORD_UNIFORM
                                       ? data.uniforms[word.data]
                                       : RIG_UNIFORMS;
   }

   if (program.stage == RIR_STAGE_FRAGMENT) {
      run_fragments(rig, binary);
   } else {
      rig->vertices.attributes = &data.inputs[0].lane;
      rig->vertices.input_rows = program.num_inputs;
      sim_qpu_start_vertices(rig->qpu, &rig->vertices);
      CHECK_EQ(sim_qpu_run(rig->qpu, &(int64_t){1000000}), SIM_QPU_DONE);
   }
   return rig;
}

static void
check_with_linux(unsigned number, const struct rir_binary *binary)
{
   static struct rubus_kernel_verdict verdict;
   CHECK_MSG(rubus_kernel_check_shader(binary->code, binary->num_instructions,
                                       &verdict),
             "case %u: Linux says: %s", number, verdict.reason);

   unsigned addresses = 0;
   for (unsigned i = 0; i < binary->num_words; i++)
      addresses += binary->words[i].kind == RIR_WORD_ADDRESS;
   CHECK_EQ(verdict.uniform_count, binary->num_words);
   CHECK_EQ(verdict.uniform_address_count, addresses);
   CHECK_EQ(verdict.threaded, binary->threaded);

   /* The driver lists the samples' buffers in the order of their first words.
    */
   unsigned sample = 0;
   for (unsigned i = 0;
        i < binary->num_words && sample < RUBUS_KERNEL_MAX_SAMPLES; i++) {
      const struct rir_word word = binary->words[i];
      if (word.kind != RIR_WORD_UNIFORM || word.data < UNIFORM_TEXTURE_P0 ||
          word.data == UNIFORM_TEXTURE_P1)
         continue;

      const struct rubus_kernel_sample *seen = &verdict.samples[sample++];
      CHECK_EQ(seen->parameter_offsets[0], i * 4);
      CHECK_EQ(seen->direct, word.data >= UNIFORM_TABLE);
      CHECK_EQ(binary->words[seen->parameter_offsets[1] / 4].data,
               seen->direct ? TABLE_LIMIT_B : UNIFORM_TEXTURE_P1);
   }
}

static bool
writes_between(const struct rubus_qpu_instr *instr, unsigned first,
               unsigned last)
{
   return instr->signal != QPU_SIG_BRANCH &&
          ((instr->add.waddr >= first && instr->add.waddr <= last) ||
           (instr->mul.waddr >= first && instr->mul.waddr <= last));
}

/* What no hazard covers, since stock vc4 does otherwise. */
static void
check_order(unsigned number, const struct rir_binary *binary, uint64_t debug)
{
   bool locked = false, switched = false;

   for (unsigned i = 0; i < binary->num_instructions; i++) {
      struct rubus_qpu_instr instr;
      char text[QPU_TEXT_SIZE];

      CHECK(rubus_qpu_decode(binary->code[i], &instr));
      rubus_qpu_disassemble(binary->code[i], text);

      const bool loads =
         instr.signal == QPU_SIG_LOAD_TMU0 || instr.signal == QPU_SIG_LOAD_TMU1;
      CHECK_MSG(i >= 2 ||
                   !writes_between(&instr, QPU_WADDR_TMU0_S, QPU_WADDR_TMU1_B),
                "case %u writes a TMU at once (HW-2615)", number);
      CHECK_MSG(!(loads && locked && binary->threaded),
                "case %u waits for a TMU with the scoreboard held", number);
      CHECK_MSG(!(switched && strstr(text, "vary") &&
                  debug & RUBUS_DEBUG_BIT(NOLATEVARYINGS)),
                "case %u reads a varying after a switch", number);

      switched |= loads && binary->threaded;
      locked |=
         instr.signal == QPU_SIG_LOAD_COLOR ||
         instr.signal == QPU_SIG_SCOREBOARD_WAIT ||
         writes_between(&instr, QPU_WADDR_TLB_STENCIL, QPU_WADDR_TLB_COLOR_ALL);
   }
}

/* Returns false if the program needs too many registers. */
static bool
check_program(unsigned number, uint64_t debug)
{
   const char *show = getenv("RUBUS_TEST_SHOW");
   const bool shown = show && strtoul(show, NULL, 10) == number;
   const struct rir_options options = {
      .stage = program.stage,
      .attribute_words =
         program.stage == RIR_STAGE_VERTEX ? program.num_inputs : 0,
      .leading_varyings = program.leading_varyings,
      .memo = memo,
   };
   struct rir_binary binary;
   lanes expected[NUM_OUTPUTS];

   rubus_debug =
      debug | RUBUS_DEBUG_BIT(VALIDATE) | (shown ? RUBUS_DEBUG_BIT(IR) : 0);
   make_data();
   const enum rir_status status =
      rir_compile(&options, build_program, &program, &binary);
   if (status == RIR_OUT_OF_REGISTERS)
      return false;
   CHECK_MSG(status == RIR_OK, "case %u: %s", number, binary.message);
   for (unsigned i = 0; shown && i < binary.num_instructions; i++) {
      char text[QPU_TEXT_SIZE];
      rubus_qpu_disassemble(binary.code[i], text);
      fprintf(stderr, "%4u: %s\n", i, text);
   }
   check_with_linux(number, &binary);
   check_order(number, &binary, debug);

   const unsigned num_outputs = interpret_program(&program, &data, expected);
   const struct rig *rig = run(&binary);
   rir_binary_finish(&binary);
   CHECK_MSG(!rig->hazards, "case %u: %s", number,
             rubus_qpu_hazard_name(__builtin_ctzll(rig->hazards)));
   for (unsigned row = 0; row < num_outputs; row++) {
      for (unsigned i = 0; i < QPU_LANES; i++)
         CHECK_MSG(rig->vpm[row][i] == expected[row].lane[i],
                   "case %u: lane %u of output %u is %08x, not %08x", number, i,
                   row, rig->vpm[row][i], expected[row].lane[i]);
   }
   return true;
}

struct series {
   unsigned cases, max_length, max_reach;
   bool flow, switches_off;
};

/* Returns how many of them fitted in the registers. */
static unsigned
check_series(struct series series)
{
   unsigned fitted = 0;
   for (unsigned i = 0; i < series.cases; i++) {
      const unsigned length = series.max_length * (i + 1) / series.cases;
      const uint64_t debug =
         series.switches_off
            ? ((uint64_t)test_random() << 32 | test_random()) &
                 ~(RUBUS_DEBUG_BIT(IR) | RUBUS_DEBUG_BIT(NOCARRY))
         : i & 2 ? RUBUS_DEBUG_BIT(SECONDTMU)
                 : 0;
      generate_program(&program, i & 1 ? RIR_STAGE_VERTEX : RIR_STAGE_FRAGMENT,
                       length, 1 + test_random_below(series.max_reach),
                       series.flow);
      fitted += check_program(i, debug);
   }
   return fitted;
}

TEST(straight_programs_match_the_interpreter)
{
   CHECK_EQ(check_series((struct series){300, 120, 12}), 300);
}

TEST(programs_with_control_flow_match_the_interpreter)
{
   CHECK_EQ(check_series((struct series){300, 150, 6, .flow = true}), 300);
}

TEST(any_passes_can_be_switched_off)
{
   CHECK_EQ(
      check_series((struct series){150, 100, 6, true, .switches_off = true}),
      150);
}

/* Changes a constant, a uniform or the order of two operands. */
static void
mutate(struct statement *statement)
{
   const struct rir_ref a = statement->a;

   if (statement->kind != DO_OP || is_unary(statement->detail))
      return;

   if (a.kind == RIR_UNIFORM) {
      statement->a.index = test_random_below(UNIFORM_TEXTURE_P0);
   } else if (a.kind == RIR_CONST) {
      statement->a.index ^= 1;
   } else {
      statement->a = statement->b;
      statement->b = a;
   }
}

TEST(a_memo_tells_nearly_equal_programs_apart)
{
   memo = rir_memo_create();
   for (unsigned i = 0; i < 60; i++) {
      generate_program(&program, i & 1 ? RIR_STAGE_VERTEX : RIR_STAGE_FRAGMENT,
                       25, 4, i & 2);
      for (unsigned round = 0; round < 8; round++) {
         CHECK(check_program(i, 0));
         mutate(&program.statements[test_random_below(program.count)]);
      }
   }
   rir_memo_destroy(memo);
   memo = NULL;
}

TEST(programs_near_the_register_limit_match_the_interpreter)
{
   CHECK(check_series((struct series){40, 700, 130}) >= 36);
   CHECK(check_series((struct series){40, 700, 160, .flow = true}) >= 30);
}
