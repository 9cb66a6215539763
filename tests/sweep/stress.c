/*
 * SPDX-License-Identifier: MIT
 */

/* Runs random workloads with random faults in four threads on one screen. Each
 * must give the right pixels or an error in its own context.
 *
 *    stress [ROUNDS]
 */

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "faults.h"
#include "rubus_test.h"
#include "workloads.h"

#define THREADS              4
#define MAX_WORKLOADS        32
#define ALLOWED_GROWTH_BYTES (2 << 20)

/* Both ASan and TSan have it. */
size_t __sanitizer_get_current_allocated_bytes(void);

/* Only rubus is built with TSan, which therefore cannot see the locks of Mesa's
 * tables or the shim's. It also objects to the plain store with which
 * Mesa's futex mutex is released.
 */
const char *__tsan_default_suppressions(void);
const char *
__tsan_default_suppressions(void)
{
   return "race_top:simple_mtx_lock\n"
          "race_top:simple_mtx_unlock\n"
          "race:ast_function_expression::hir\n"
          "race:_mesa_key_string_equal\n"
          "race:hash_table_get_entry\n"
          "race:shim_paths.c\n";
}

static uint64_t right_hashes[MAX_WORKLOADS];
static unsigned rounds_per_thread;
static atomic_uint reported;

static struct outcome
run(unsigned index, uint32_t first, uint32_t last)
{
   struct gl_window window = gl_open(workloads[index].options);

   faults_arm(first, last);
   struct outcome outcome = workload_run(&workloads[index]);
   faults_disarm();
   gl_close(&window);
   return outcome;
}

static void *
run_thread(void *data)
{
   unsigned *seed = data;

   for (unsigned round = 0; round < rounds_per_thread; round++) {
      unsigned index = rand_r(seed) % workload_count;
      uint32_t first = 1 + rand_r(seed) % 200;
      uint32_t last = first + rand_r(seed) % 30;
      struct outcome outcome = run(index, first, last);

      CHECK_MSG(outcome.reported || outcome.hash == right_hashes[index],
                "wrong pixels and no error in %s, failing calls %u to %u",
                workloads[index].name, first, last);
      reported += outcome.reported;
   }
   eglReleaseThread();
   return NULL;
}

static size_t
run_threads(unsigned seeds[THREADS])
{
   pthread_t threads[THREADS];

   for (int i = 0; i < THREADS; i++)
      CHECK_EQ(pthread_create(&threads[i], NULL, run_thread, &seeds[i]), 0);
   for (int i = 0; i < THREADS; i++)
      pthread_join(threads[i], NULL);
   return __sanitizer_get_current_allocated_bytes();
}

int
main(int argc, char **argv)
{
   const char *seed = getenv("RUBUS_TEST_SEED");
   const int rounds = argc > 1 ? atoi(argv[1]) : 160;
   CHECK_MSG(argc <= 2 && rounds >= 2 * THREADS,
             "usage: stress [ROUNDS], with 8 or more");
   rounds_per_thread = rounds / THREADS / 2;

   setenv("MESA_SHADER_CACHE_DISABLE", "true", 0);
   gl_offer_version_3();
   faults_load_driver();
   CHECK(workload_count <= MAX_WORKLOADS);
   for (unsigned i = 0; i < workload_count; i++) {
      struct outcome outcome = run(i, 0, 0);
      CHECK_MSG(!outcome.reported, "%s fails with no fault", workloads[i].name);
      right_hashes[i] = outcome.hash;
   }

   unsigned seeds[THREADS];
   for (int i = 0; i < THREADS; i++)
      seeds[i] = (seed ? atoi(seed) : 1) * THREADS + i;
   const size_t half_way_bytes = run_threads(seeds);
   const size_t end_bytes = run_threads(seeds);

   printf("%u rounds, %u with an error; the heap held %zu bytes half way and "
          "%zu at the end\n",
          rounds_per_thread * THREADS * 2, reported, half_way_bytes, end_bytes);
   CHECK_MSG(reported, "no fault ever showed");
   CHECK_MSG(end_bytes < half_way_bytes + ALLOWED_GROWTH_BYTES,
             "the heap grows");
   eglTerminate(eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA,
                                      EGL_DEFAULT_DISPLAY, NULL));
   return 0;
}
