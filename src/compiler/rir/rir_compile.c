/* SPDX-License-Identifier: MIT */

/* Runs the passes. What depends on the order of instructions is tried in a few
 * ways, from the fastest code to the most frugal with registers, until one
 * fits. Most shaders take one attempt.
 */

#include <stdlib.h>

#include "util/bitscan.h"

#include "rir/rir_builder.h"
#include "rir/rir_machine.h"

static const struct rir_tuning by_critical_path = {
   .window = 96, .height_weight = 16, .near = 24, .lead = 24, .thrifty = true};
static const struct rir_tuning for_retry = {.window = 96,
                                            .height_weight = 16,
                                            .near = 24,
                                            .lead = 8,
                                            .late_packs = true};

/* This keeps the order whose pressure is known. */
static const struct rir_tuning in_order = {.window = 1, .near = 4};

struct strategy {
   enum rir_seed seed;
   bool threaded;
   bool for_speed; /* it spends registers to save instructions */
   bool again;     /* it may beat a schedule that already fits */
   uint8_t remat; /* it recomputes values until this many registers are spare */
};

#define THOROUGH_REMAT 12

static const struct strategy strategies[] = {
   {.threaded = true, .for_speed = true},
   {.threaded = true},
   {.threaded = true, .seed = RIR_SEED_DEPTH_FIRST},
   {.threaded = true, .remat = 3},
   {.for_speed = true},
   {.seed = RIR_SEED_SOURCE},
   {.seed = RIR_SEED_DEPTH_FIRST},
   {.remat = 4},
   {.remat = 4, .seed = RIR_SEED_DEPTH_FIRST},
   {.remat = THOROUGH_REMAT},
   {.remat = THOROUGH_REMAT, .seed = RIR_SEED_DEPTH_FIRST},
};

/* A short fragment shader is scheduled a second way: that takes little time,
 * and one instruction is a large share of it. */
#define MAX_RETRIED_LENGTH 60

/* A vertex shader is interleaved if one operation in this many uses r4 or the
 * flags. */
#define INTERLEAVED_SHARE 20

/* With more values than this, recomputing will not save threading. */
#define MAX_THREADED_REMAT 48

/* To stay threaded, recomputing may lengthen a shader by one part in this many.
 */
#define THREADED_GROWTH 12

#define REMAT_ROUNDS 3

/* Recomputing harder is worth a try only this close to fitting. */
#define REMAT_NEAR_MISS 16

struct result {
   struct rir_binary binary; /* in the arena */
   uint64_t cost;
   unsigned least_live; /* in any attempt so far */
};

static void
after_pass(struct rir_shader *s, const char *name)
{
   if (RUBUS_DBG(VALIDATE))
      rir_validate(s, name);
}

#define PASS(s, pass, ...)                                                     \
   do {                                                                        \
      pass(s, ##__VA_ARGS__);                                                  \
      after_pass(s, #pass);                                                    \
   } while (0)

/* The same, unless its switch is off. */
#define OPT(s, off, pass, ...)                                                 \
   do {                                                                        \
      if (!RUBUS_DBG(NO##off))                                                 \
         PASS(s, pass, ##__VA_ARGS__);                                         \
   } while (0)

static void
print(const struct rir_shader *s, const char *title)
{
   if (RUBUS_DBG(IR)) {
      fprintf(stderr, "IR %s:\n", title);
      rir_print(s, stderr);
   }
}

static void
optimize(struct rir_shader *s)
{
   PASS(s, rir_opt_promote_vars);
   OPT(s, CSE, rir_opt_cse);
   PASS(s, rir_opt_dead_code);
   OPT(s, ALGEBRAIC, rir_opt_regroup);
   OPT(s, PEEPHOLE, rir_opt_peephole);
   OPT(s, COALESCE, rir_opt_coalesce_vars);
   OPT(s, ROTATE, rir_opt_rotate_loops);
}

static unsigned
registers(const struct rir_shader *s)
{
   return 2 * (s->threaded ? QPU_THREAD_REGISTERS : QPU_FILE_REGISTERS);
}

/* Interleaving chooses the order in which r4, the flags and the TMUs are used.
 * With little to choose, it only spreads out what the scheduler would pair.
 */
static bool
has_order_to_choose(const struct rir_shader *s)
{
   unsigned users = 0;

   rir_foreach_instr(s, instr)
      users += rir_is_sfu(instr) || instr->sets || rir_is_fetch(instr);
   return users > 1 && users * INTERLEAVED_SHARE > s->code.count;
}

static void
arrange(struct rir_shader *s, const struct strategy *strategy)
{
   const bool vertex = s->options->stage == RIR_STAGE_VERTEX;

   if (strategy->for_speed) {
      if (vertex)
         OPT(s, VPMORDER, rir_opt_varyings_first);
      OPT(s, HOIST, rir_opt_hoist_words);
      if (vertex)
         OPT(s, CSE, rir_opt_keep_words);
      OPT(s, CSE, rir_opt_share_words);
   }

   /* A fragment shader with registers to spare gains nothing by being ordered
    * for low pressure first.
    */
   if (vertex || !strategy->for_speed || strategy->again ||
       rir_pressure(s).max > registers(s) / 2)
      OPT(s, REORDER, rir_order, strategy->seed);
   if (strategy->for_speed && !RUBUS_DBG(NOREORDER)) {
      if (!vertex || has_order_to_choose(s))
         OPT(s, INTERLEAVE, rir_interleave, registers(s) * 3 / 4);
      if (!vertex)
         OPT(s, INTERLEAVE, rir_opt_first_varying);
   }

   /* Go on only while the rounds to come could close the gap at this rate. */
   const int limit = (int)registers(s) - strategy->remat;
   int before = strategy->remat ? (int)rir_pressure(s).max : 0;
   for (int rounds = strategy->remat ? REMAT_ROUNDS : 0;
        rounds-- && rir_remat(s, limit);) {
      const int after = (int)rir_pressure(s).max;
      after_pass(s, "rir_remat");
      if (after - (before - after) * rounds >
          (int)registers(s) + REMAT_NEAR_MISS)
         break;
      before = after;
   }
}

static void
lower(struct rir_shader *s, const struct strategy *strategy)
{
   PASS(s, rir_lower_fetches,
        strategy->remat || RUBUS_DBG(NOTEXBATCH) ? RIR_BATCH_NOTHING
        : strategy->for_speed && !RUBUS_DBG(NOINTERLEAVE) &&
              !RUBUS_DBG(NOREORDER)
           ? RIR_BATCH_AND_COVER
           : RIR_BATCH_FETCHES);
   PASS(s, rir_lower_flags);
   PASS(s, rir_lower_partial_writes);
   PASS(s, rir_lower_results);
   OPT(s, PEEPHOLE, rir_opt_merge);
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

/* Returns whether the shader fits, and keeps the code if it is the best yet. */
static bool
schedule(struct rir_shader *s, const struct rir_tuning *tuning,
         struct result *result)
{
   const struct rir_pressure pressure = rir_pressure(s);
   result->least_live = MIN2(result->least_live, pressure.max);
   if (pressure.max > registers(s) + RIR_ACCUMULATORS ||
       pressure.max_at_switch > registers(s))
      return false;

   const struct rir_node *nodes = rir_deps(s);
   struct rir_program program;
   if ((RUBUS_DBG(NOREORDER) ||
        !rir_schedule(s, nodes, &pressure, tuning, &program)) &&
       !rir_schedule(s, nodes, &pressure, &in_order, &program))
      return false;
   if (program.cost >= result->cost)
      return true;

   print(s, "as scheduled");
   rir_emit_program(&program, &result->binary);
   result->binary.max_live = pressure.max;
   result->cost = program.cost;
   if (RUBUS_DBG(VALIDATE)) {
      rir_check_regs(&program);
      check_hazards(s, &result->binary);
   }
   return true;
}

/* Works on a copy of the shader, which is left in the arena. */
static bool
attempt(struct rir_shader *s, const struct strategy *strategy, bool threaded,
        struct result *result)
{
   const struct rir_shader original = *s;
   bool fits = false;

   s->threaded = threaded;
   rir_unshare(s);
   arrange(s, strategy);
   if (!threaded || !strategy->remat ||
       s->code.count <=
          original.code.count + original.code.count / THREADED_GROWTH) {
      lower(s, strategy);
      fits =
         schedule(s, strategy->again ? &for_retry : &by_critical_path, result);
   }

   const struct rir_mark mark = rir_arena_mark(s);
   *s = original;
   s->chunk = mark.chunk;
   s->chunk_used_B = mark.used_B;
   return fits;
}

static bool
is_worth_trying(const struct rir_shader *s, const struct strategy *strategy,
                const struct result *result)
{
   if (strategy->remat && RUBUS_DBG(NOREMAT))
      return false;
   if (!strategy->threaded)
      return strategy->remat < THOROUGH_REMAT ||
             result->least_live <= 2 * QPU_FILE_REGISTERS + REMAT_NEAR_MISS;
   return !RUBUS_DBG(NOTHREADS) && rir_can_thread(s) &&
          (!strategy->remat || result->least_live <= MAX_THREADED_REMAT);
}

static bool
generate(struct rir_shader *s, struct result *result)
{
   const struct rir_mark mark = rir_arena_mark(s);
   const struct strategy *fitted = strategies;

   while (!is_worth_trying(s, fitted, result) ||
          !attempt(s, fitted, fitted->threaded, result)) {
      rir_arena_release(s, mark);
      if (++fitted == strategies + ARRAY_SIZE(strategies))
         return false;
   }

   if (fitted->for_speed && s->code.count <= MAX_RETRIED_LENGTH &&
       s->options->stage == RIR_STAGE_FRAGMENT && !RUBUS_DBG(NORETRY)) {
      const struct strategy again = {.for_speed = true, .again = true};
      attempt(s, &again, fitted->threaded, result);
   }
   return true;
}

bool
rir_binary_copy(struct rir_binary *to, const struct rir_binary *from)
{
   const size_t code_B = from->num_instructions * sizeof(*from->code);
   const size_t words_B = from->num_words * sizeof(*from->words);
   const size_t lines_B = from->num_instructions * sizeof(*from->lines);
   uint64_t *memory = malloc(code_B + words_B + lines_B);
   if (!memory)
      return false;

   *to = *from;
   to->code = memcpy(memory, from->code, code_B);
   to->words = memcpy(memory + from->num_instructions, from->words, words_B);
   to->lines = memcpy(to->words + from->num_words, from->lines, lines_B);
   return true;
}

static bool
find_or_generate(struct rir_shader *s, struct result *result,
                 struct rir_binary *binary)
{
   struct rir_memo_key *key = rir_memo_key(s);

   if (key && rir_memo_find(s->options->memo, key, binary))
      return true;
   if (!generate(s, result))
      return false;
   if (!rir_binary_copy(binary, &result->binary))
      rir_fail(s, RIR_OUT_OF_MEMORY, "out of memory while compiling");
   if (key)
      rir_memo_add(s->options->memo, key, binary);
   return true;
}

static void
build_and_generate(struct rir_shader *s,
                   void (*select)(struct rir_shader *s, void *data), void *data,
                   struct rir_binary *binary)
{
   struct result result = {.cost = UINT64_MAX, .least_live = UINT32_MAX};

   /* Without branches, values can be computed in any order that they need. */
   for (unsigned flatten_all = 0; flatten_all < 2; flatten_all++) {
      rir_arena_release(s, (struct rir_mark){0});
      *s = (struct rir_shader){.options = s->options,
                               .failure = s->failure,
                               .flatten_all = flatten_all};
      rir_begin_build(s);
      select(s, data);
      PASS(s, rir_end_build);
      optimize(s);
      print(s, "as optimised");
      if (find_or_generate(s, &result, binary))
         return;
      if (s->num_blocks == 1)
         break;
   }

   rir_fail(s, RIR_OUT_OF_REGISTERS,
            "it keeps %u values at once, and the GPU has %u registers and no "
            "memory to spill to",
            result.least_live, registers(s));
}

/* A function of its own, so that longjmp() can clobber no local variable. */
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
