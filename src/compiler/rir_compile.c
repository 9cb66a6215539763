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
   bool threaded; /* if it can be */
   bool generous; /* it spends registers on speed */
   uint8_t remat; /* it recomputes values until this many registers are spare */
};

static const struct strategy strategies[] = {
   {RIR_SEED_SOURCE, .threaded = true, .generous = true},
   {RIR_SEED_SOURCE, .threaded = true},
   {RIR_SEED_DEPTH_FIRST, .threaded = true},
   {RIR_SEED_SOURCE, .threaded = true, .remat = 3},
   {RIR_SEED_SOURCE, .generous = true},
   {RIR_SEED_SOURCE},
   {RIR_SEED_DEPTH_FIRST},
   {RIR_SEED_SOURCE, .remat = 4},
   {RIR_SEED_DEPTH_FIRST, .remat = 4},
   {RIR_SEED_SOURCE, .remat = 12},
   {RIR_SEED_DEPTH_FIRST, .remat = 12},
};

/* Registers that interleaving leaves for the scheduler. */
#define INTERLEAVE_SPARE 8

/* With more values than this, recomputing will not save threading. */
#define HOPELESS_THREADED 48

#define REMAT_ROUNDS 3

/* Threading is worth one part in this many of recomputation. */
#define THREADING_WORTH 12

static const struct rir_tuning tunings[] = {
   {.window = 96,
    .height_weight = 16,
    .position_weight = 1,
    .near = 32,
    .spare = 1},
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

static unsigned
registers(const struct rir_shader *s)
{
   return 2 * (s->threaded ? QPU_THREAD_REGISTERS : QPU_FILE_REGISTERS);
}

static void
arrange(struct rir_shader *s, const struct strategy *strategy)
{
   if (strategy->generous && !rir_debug(s, RIR_DEBUG_NO_HOIST))
      PASS(s, rir_opt_hoist_words);

   if (!rir_debug(s, RIR_DEBUG_NO_REORDER)) {
      PASS(s, rir_order, strategy->seed);
      if (strategy->generous)
         PASS(s, rir_interleave,
              registers(s) - INTERLEAVE_SPARE * (s->threaded ? 1 : 2));
   }

   for (unsigned round = 0; strategy->remat && round < REMAT_ROUNDS; round++) {
      if (!rir_remat(s, registers(s) - strategy->remat))
         break;
      after_pass(s, "rir_remat");
   }
}

static void
lower(struct rir_shader *s, const struct strategy *strategy)
{
   PASS(s, rir_lower_fetches,
        !strategy->remat && !rir_debug(s, RIR_DEBUG_NO_BATCH));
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

static bool
generate(struct rir_shader *s, struct rir_binary *binary, unsigned *max_live)
{
   const struct rir_shader optimized = *s;
   const struct rir_mark mark = rir_arena_mark(s);
   const bool can_thread =
      rir_can_thread(s) && !rir_debug(s, RIR_DEBUG_NO_THREADS);

   for (unsigned i = 0; i < ARRAY_SIZE(strategies); i++) {
      const struct strategy *strategy = &strategies[i];
      if ((strategy->threaded && !can_thread) ||
          (strategy->remat && rir_debug(s, RIR_DEBUG_NO_REMAT)))
         continue;

      if (strategy->threaded && strategy->remat &&
          *max_live > HOPELESS_THREADED)
         continue;

      rir_arena_release(s, mark);
      *s = optimized;
      s->threaded = strategy->threaded;
      rir_unshare(s);
      arrange(s, strategy);
      if (strategy->threaded && strategy->remat &&
          s->code.count >
             optimized.code.count + optimized.code.count / THREADING_WORTH)
         continue;
      if (try_strategy(s, strategy, binary, max_live))
         return true;
   }
   return false;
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
build_and_generate(struct rir_shader *s,
                   void (*select)(struct rir_shader *s, void *data), void *data,
                   struct rir_binary *binary)
{
   struct rir_binary in_arena;
   unsigned max_live = UINT32_MAX;

   /* Without branches, values can be computed in any order that they need. */
   for (unsigned flatten_all = 0; flatten_all < 2; flatten_all++) {
      rir_arena_release(s, (struct rir_mark){0});
      *s = (struct rir_shader){.options = s->options,
                               .failure = s->failure,
                               .flatten_all = flatten_all};
      PASS(s, rir_build, select, data);
      optimize(s);
      print(s, "as optimised");
      if (generate(s, &in_arena, &max_live)) {
         keep_binary(s, &in_arena, binary);
         return;
      }
      if (s->num_blocks == 1)
         break;
   }

   rir_fail(s, RIR_OUT_OF_REGISTERS,
            "it keeps %u values at once, and the GPU has %u registers and no "
            "memory to spill to",
            max_live, registers(s));
}

/* Apart from its caller, so that no local variable outlives the jump. */
static ATTRIBUTE_NOINLINE void
compile(struct rir_shader *s, void (*select)(struct rir_shader *s, void *data),
        void *data, struct rir_binary *binary)
{
   if (!setjmp(s->failure->unwind))
      build_and_generate(s, select, data, binary);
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
