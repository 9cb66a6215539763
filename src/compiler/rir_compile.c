/* SPDX-License-Identifier: MIT */

/* Runs the passes. What depends on the order of instructions is tried in a few
 * ways, from the fastest code to the most frugal with registers, until one
 * fits.
 */

#include <stdlib.h>

#include "util/bitscan.h"

#include "rir_builder.h"
#include "rir_machine.h"

struct strategy {
   enum rir_seed seed;
   bool batch, hoist;
};

static const struct strategy strategies[] = {
   {RIR_SEED_SOURCE, true, true},
   {RIR_SEED_DEPTH_FIRST, true},
   {RIR_SEED_SOURCE, false},
   {RIR_SEED_DEPTH_FIRST, false},
};

static const struct rir_tuning tunings[] = {
   {.window = 64,
    .height_weight = 4,
    .position_weight = 1,
    .near = 16,
    .spare = 4},
};

/* The last resort, which keeps to the order whose pressure is known. */
static const struct rir_tuning in_order = {
   .window = 1, .position_weight = 1, .near = 4};

static void
after_pass(struct rir_shader *s, const char *name)
{
   if (rir_debug(s, RIR_DEBUG_VALIDATE))
      rir_validate(s, name);
}

#define PASS(s, pass, ...)                                                     \
   do {                                                                        \
      pass(s, ##__VA_ARGS__);                                                  \
      after_pass(s, #pass);                                                    \
   } while (0)

static void
print(const struct rir_shader *s, const char *title)
{
   if (rir_debug(s, RIR_DEBUG_PRINT) && s->options->log) {
      fprintf(s->options->log, "IR %s:\n", title);
      rir_print(s, s->options->log);
   }
}

static void
optimize(struct rir_shader *s)
{
   PASS(s, rir_opt_promote_vars);
   if (!rir_debug(s, RIR_DEBUG_NO_CSE))
      PASS(s, rir_opt_cse);
   PASS(s, rir_opt_dead_code);
   if (!rir_debug(s, RIR_DEBUG_NO_FOLD))
      PASS(s, rir_opt_fold);
   if (!rir_debug(s, RIR_DEBUG_NO_COALESCE))
      PASS(s, rir_opt_coalesce_vars);
   if (!rir_debug(s, RIR_DEBUG_NO_ROTATE))
      PASS(s, rir_opt_rotate_loops);
}

static void
lower(struct rir_shader *s, const struct strategy *strategy)
{
   if (strategy->hoist && !rir_debug(s, RIR_DEBUG_NO_HOIST))
      PASS(s, rir_opt_hoist_words);
   if (!rir_debug(s, RIR_DEBUG_NO_REORDER))
      PASS(s, rir_order, strategy->seed);
   PASS(s, rir_lower_fetches,
        strategy->batch && !rir_debug(s, RIR_DEBUG_NO_BATCH));
   PASS(s, rir_lower_flags);
   PASS(s, rir_lower_ties);
   PASS(s, rir_lower_results);
   if (!rir_debug(s, RIR_DEBUG_NO_FOLD))
      PASS(s, rir_opt_merge);
   PASS(s, rir_lower_operands);
   PASS(s, rir_mark_live_ranges);
}

static void
check_hazards(struct rir_shader *s, const struct rir_binary *binary)
{
   const enum rubus_qpu_mode mode =
      s->options->stage == RIR_STAGE_VERTEX ? QPU_MODE_VERTEX
      : binary->threaded                    ? QPU_MODE_FRAGMENT_THREADED
                                            : QPU_MODE_FRAGMENT;
   uint64_t *hazards = RIR_NEW(s, uint64_t, binary->num_instructions);
   if (!rubus_qpu_check(binary->code, binary->num_instructions, mode, hazards))
      rir_fail(s, RIR_OUT_OF_MEMORY, "out of memory while compiling");

   for (unsigned i = 0; i < binary->num_instructions; i++) {
      if (hazards[i]) {
         char text[QPU_TEXT_SIZE];
         rubus_qpu_disassemble(binary->code[i], text);
         rir_fail(
            s, RIR_INTERNAL_ERROR, "instruction %u breaks the rule %s: %s", i,
            rubus_qpu_hazard_name(ffsll((long long)hazards[i]) - 1), text);
      }
   }
}

static unsigned
registers(const struct rir_shader *s)
{
   return 2 * (s->threaded ? QPU_THREAD_REGISTERS : QPU_FILE_REGISTERS);
}

/* Lowers `s` in place. `max_live` keeps the least pressure seen. */
static bool
try_strategy(struct rir_shader *s, const struct strategy *strategy,
             struct rir_binary *binary, unsigned *max_live)
{
   lower(s, strategy);

   const struct rir_pressure pressure = rir_pressure(s);
   *max_live = MIN2(*max_live, pressure.max);
   if (pressure.max > registers(s) + RIR_ACCUMULATORS ||
       pressure.max_at_switch > registers(s))
      return false;

   const struct rir_node *nodes = rir_deps(s);
   struct rir_program best = {0}, program;
   for (unsigned i = 0;
        i < ARRAY_SIZE(tunings) && !rir_debug(s, RIR_DEBUG_NO_REORDER); i++) {
      if (rir_schedule(s, nodes, &pressure, &tunings[i], &program) &&
          (!best.s || program.now < best.now))
         best = program;
   }
   if (!best.s && !rir_schedule(s, nodes, &pressure, &in_order, &best))
      return false;

   print(s, "as scheduled");
   rir_emit_program(&best, binary);
   binary->max_live = pressure.max;
   if (rir_debug(s, RIR_DEBUG_VALIDATE)) {
      rir_check_regs(&best);
      check_hazards(s, binary);
   }
   return true;
}

static void
generate(struct rir_shader *s, struct rir_binary *binary)
{
   const struct rir_shader optimized = *s;
   const struct rir_mark mark = rir_arena_mark(s);
   unsigned max_live = UINT32_MAX;

   for (int threaded = rir_can_thread(s) && !rir_debug(s, RIR_DEBUG_NO_THREADS);
        threaded >= 0; threaded--) {
      for (unsigned i = 0; i < ARRAY_SIZE(strategies); i++) {
         rir_arena_release(s, mark);
         *s = optimized;
         s->threaded = threaded;
         rir_unshare(s);
         if (try_strategy(s, &strategies[i], binary, &max_live))
            return;
      }
   }

   rir_fail(
      s, RIR_OUT_OF_REGISTERS,
      "the shader keeps %u values at once, and the GPU has %u registers and no "
      "memory to spill to",
      max_live, registers(s));
}

/* Moves the binary's arrays out of the arena, into one allocation. */
static void
keep_binary(struct rir_shader *s, const struct rir_binary *from,
            struct rir_binary *to)
{
   const size_t code_B = from->num_instructions * sizeof(*from->code);
   const size_t words_B = from->num_words * sizeof(*from->words);
   uint64_t *memory = malloc(code_B + words_B);
   if (!memory)
      rir_fail(s, RIR_OUT_OF_MEMORY, "out of memory while compiling");

   *to = *from;
   to->code = memcpy(memory, from->code, code_B);
   to->words = memcpy(memory + from->num_instructions, from->words, words_B);
}

static void
compile(struct rir_shader *s, void (*select)(struct rir_shader *s, void *data),
        void *data, struct rir_binary *binary)
{
   if (setjmp(s->failure->unwind))
      return;

   struct rir_binary in_arena;
   PASS(s, rir_build, select, data);
   optimize(s);
   print(s, "as optimised");
   generate(s, &in_arena);
   keep_binary(s, &in_arena, binary);
}

enum rir_status
rir_compile(const struct rir_options *options,
            void (*select)(struct rir_shader *s, void *data), void *data,
            struct rir_binary *binary)
{
   struct rir_failure failure = {
      .status = RIR_OK,
      .message = binary->message,
      .message_size_B = sizeof(binary->message),
   };
   struct rir_shader s = {.options = options, .failure = &failure};

   *binary = (struct rir_binary){0};
   compile(&s, select, data, binary);
   rir_arena_release(&s, (struct rir_mark){0});
   return failure.status;
}

void
rir_binary_finish(struct rir_binary *binary)
{
   free(binary->code);
   binary->code = NULL;
   binary->words = NULL;
}
