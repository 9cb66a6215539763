/*
 * SPDX-License-Identifier: MIT
 */

/* Runs the random sequences of sequence/ on softpipe, and then on the driver:
 * in a large pool and in small ones, with faults and without.
 *
 * RUBUS_TEST_SEED is the first sequence's number, and RUBUS_TEST_CASES says how
 * many follow. RUBUS_TEST_VERBOSE names and checks each step.
 */

#include <stdlib.h>
#include <string.h>

#include "sequence/sequence.h"

/* Sequences in one process. Their number decides its pool and its faults. */
#define BATCH 10

static const char *const pools[] = {"256M", "25M", "256M", "28M"};

static const struct fault {
   const char *kind, *suffix;
   int events; /* a sequence has about this many of those that it counts */
   bool lasts; /* so each sequence needs a process of its own */
   bool is_harmless; /* so no flag is allowed */
} faults[] = {
   {"hang", "", 85},
   {"nomem", "", 75},
   {"reject", "", 85},
   {"binhang-once", "", 85},
   {"binhang", "", 40, .lasts = true},
   {"eintr", "", 30, .is_harmless = true},
   {"nomem", "+", 40, .lasts = true},
   {"reject", "+", 40, .lasts = true},
   {"hang", "", 85},
};

static unsigned
setting(const char *name, unsigned otherwise)
{
   const char *text = getenv(name);
   return text ? strtoul(text, NULL, 10) : otherwise;
}

SCENARIO(sequences)
{
   const char *path = getenv("RUBUS_TEST_RECORD");
   const unsigned first = setting("RUBUS_TEST_SEED", 0);
   const unsigned count = setting("RUBUS_TEST_CASES", 1);

   CHECK(path);
   world.is_reference = strcmp(gl_requested_driver(), "softpipe") == 0;
   world.may_fail = setting("RUBUS_TEST_MAY_FAIL", 0);
   world.record = fopen(path, world.is_reference ? "wb" : "rb");
   CHECK(world.record);

   open_sides();
   create_programs();
   /* It would make the events that faults count come in any order. */
   world.has_bystander = !world.is_reference && !getenv("RUBUS_TEST_MAY_FAIL");
   if (world.has_bystander)
      start_bystander();
   for (unsigned i = 0; i < count; i++) {
      world.is_last = i + 1 == count;
      run_sequence(first + i, (first + i) / BATCH % 2);
   }
   if (world.has_bystander)
      stop_bystander();
   close_sides();
   CHECK_EQ(fclose(world.record), 0);
}

/* One fault for each sequence. The first few allocations make the contexts. */
static void
write_faults(FILE *flags, const struct fault *fault, unsigned sequences)
{
   for (int i = 0; i < (int)sequences; i++) {
      int event = 8 + i * fault->events + below(fault->events);
      /* One refused allocation is only a reason to free memory and try again.
       */
      int run =
         strcmp(fault->kind, "nomem") == 0 && !fault->lasts ? 1 + below(6) : 1;

      for (int again = 0; again < run; again++)
         fprintf(flags, "%s%s@%d%s", i || again ? "," : " --fault ",
                 fault->kind, event + again, fault->suffix);
   }
}

static void
run_batch(unsigned first, unsigned count, bool with_faults)
{
   const struct fault *fault = &faults[first / BATCH % COUNT_OF(faults)];
   char words[2048];

   if (with_faults && fault->lasts && count > 1) {
      for (unsigned i = 0; i < count; i++)
         run_batch(first + i, 1, true);
      return;
   }

   snprintf(words, sizeof(words),
            "RUBUS_TEST_SEED=%u RUBUS_TEST_CASES=%u --driver softpipe", first,
            count);
   RUN_SCENARIO(sequences, words);

   FILE *flags = fmemopen(words, sizeof(words), "w");
   CHECK(flags);
   fprintf(flags, "RUBUS_TEST_SEED=%u RUBUS_TEST_CASES=%u", first, count);
   if (with_faults)
      fprintf(flags, " RUBUS_TEST_MAY_FAIL=%d", !fault->is_harmless);
   fprintf(flags, " --cma %s", pools[first / BATCH % COUNT_OF(pools)]);
   seed_sequence(~first);
   if (with_faults)
      write_faults(flags, fault, count);
   CHECK_EQ(fclose(flags), 0);

   RUN_SCENARIO(sequences, words);
   CHECK_EQ(gl_test_stat("faults_injected") > 0, with_faults);
}

static void
run_batches(bool with_faults)
{
   /* The scenarios inherit the open file, so it needs no name. */
   FILE *record = tmpfile();
   char path[32];

   CHECK(record);
   snprintf(path, sizeof(path), "/dev/fd/%d", fileno(record));
   setenv("RUBUS_TEST_RECORD", path, true);

   unsigned first = setting("RUBUS_TEST_SEED", 0);
   const unsigned end = first + setting("RUBUS_TEST_CASES", 0);

   /* By default, the first few of each kind. */
   if (first == end) {
      const unsigned kinds = with_faults ? COUNT_OF(faults) - 1 : 2;
      for (unsigned i = 0; i < kinds; i++)
         run_batch(first + i * BATCH, with_faults ? 1 : 4, with_faults);
   }
   for (unsigned next; first < end; first = next) {
      next = (first / BATCH + 1) * BATCH;
      run_batch(first, (next < end ? next : end) - first, with_faults);
   }
   fclose(record);
}

TEST(sequences_match_softpipe)
{
   run_batches(false);
}

TEST(a_fault_spoils_nothing_without_a_flag)
{
   run_batches(true);
}
