/*
 * SPDX-License-Identifier: MIT
 */

/* Fails each of a workload's allocations, maps and ioctls in turn, once and
 * from then on. Every run must give the right pixels or an error, and leave a
 * context that works and nothing leaked.
 *
 *    sweep [--every N] [--at CALL] [WORKLOAD...]
 *
 * --every takes one call in N, from an offset that RUBUS_TEST_SEED sets.
 */

#include <dirent.h>
#include <getopt.h>
#include <sanitizer/lsan_interface.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "faults.h"
#include "rubus_test.h"
#include "workloads.h"

/* This one also fails the calls that create the screen and the context. */
static const struct workload start_up = {"start_up", glFlush};

static char current_run[128];
static jmp_buf egl_refused;

static void
name_current_run(void)
{
   fprintf(stderr, "in %s\n", current_run);
}

void
test_fail(const char *file, int line, const char *format, ...)
{
   if (faults_first_failure() && !eglGetCurrentContext())
      longjmp(egl_refused, 1);

   va_list args;
   va_start(args, format);
   vfprintf(stderr, format, args);
   va_end(args);
   fputc(' ', stderr);
   name_current_run();
   exit(EXIT_FAILURE);
}

struct run {
   struct outcome outcome;
   uint32_t calls;
   bool recovered;
};

static void
close_display(void)
{
   EGLDisplay display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA,
                                              EGL_DEFAULT_DISPLAY, NULL);
   eglReleaseThread();
   eglTerminate(display);
}

static struct run
run_once(const struct workload *workload, uint32_t first, uint32_t last)
{
   snprintf(current_run, sizeof(current_run), "%s, failing call %u%s",
            workload->name, first, first == last ? "" : " and all after it");

   if (setjmp(egl_refused)) {
      faults_disarm();
      close_display();
      return (struct run){.outcome.reported = true, .recovered = true};
   }

   faults_arm(workload == &start_up ? first : 0,
              workload == &start_up ? last : 0);
   struct gl_window window = gl_open(workload->options);
   if (workload != &start_up)
      faults_arm(first, last);

   struct run run = {.outcome = workload_run(workload)};
   run.calls = faults_disarm();
   run.recovered = workload_context_works();
   gl_close(&window);
   close_display();
   return run;
}

static unsigned
count_descriptors(void)
{
   unsigned count = 0;
   DIR *folder = opendir("/proc/self/fd");
   CHECK(folder);
   while (readdir(folder))
      count++;
   closedir(folder);
   return count;
}

struct options {
   uint32_t every, at, seed;
};

static bool
sweep(const struct workload *workload, const struct options *options,
      unsigned number)
{
   const struct run healthy = run_once(workload, 0, 0);
   const unsigned descriptors = count_descriptors();
   unsigned runs = 0, reported = 0,
            wrong = healthy.outcome.reported || !healthy.recovered;

   uint32_t call =
      options->at ? options->at : 1 + (options->seed + number) % options->every;
   for (; call <= healthy.calls;
        call += options->at ? healthy.calls : options->every) {
      for (int lasting = 0; lasting < 2; lasting++, runs++) {
         struct run run = run_once(workload, call, lasting ? UINT32_MAX : call);
         const char *fault = NULL;

         if (!run.outcome.reported && run.outcome.hash != healthy.outcome.hash)
            fault = "wrong pixels and no error";
         else if (!run.recovered)
            fault = "the context does not recover";
         if (fault)
            printf("# %s in %s (%s)\n", fault, current_run,
                   faults_first_failure());
         wrong += fault != NULL;
         reported += run.outcome.reported;
      }
   }

   bool leaks =
      count_descriptors() != descriptors || __lsan_do_recoverable_leak_check();
   bool passed = runs && !wrong && !leaks;
   printf("%s %u - %s: %u calls, %u runs, %u with an error, %u wrong%s\n",
          passed ? "ok" : "not ok", number, workload->name, healthy.calls, runs,
          reported, wrong, leaks ? ", leaks" : "");
   return passed;
}

static bool
is_named(const char *name, char **names)
{
   for (char **each = names; *each; each++) {
      if (strcmp(*each, name) == 0)
         return true;
   }
   return !names[0];
}

int
main(int argc, char **argv)
{
   static const struct option flags[] = {
      {"every", required_argument, NULL, 'e'},
      {"at", required_argument, NULL, 'a'},
      {0},
   };
   const char *seed = getenv("RUBUS_TEST_SEED");
   struct options options = {.every = 1, .seed = seed ? atoi(seed) : 1};

   for (int flag; (flag = getopt_long(argc, argv, "", flags, NULL)) != -1;) {
      if (flag == '?' || atoi(optarg) < 1) {
         fputs("usage: sweep [--every N] [--at CALL] [WORKLOAD...]\n", stderr);
         return 2;
      }
      *(flag == 'e' ? &options.every : &options.at) = atoi(optarg);
   }

   setvbuf(stdout, NULL, _IOLBF, 0);
   __sanitizer_set_death_callback(name_current_run);
   /* A warm cache would hide the compiler's allocations. */
   setenv("MESA_SHADER_CACHE_DISABLE", "true", 0);
   setenv("EGL_LOG_LEVEL", "fatal", 0);
   gl_offer_version_3();
   faults_load_driver();

   unsigned count = 0;
   bool passed = true;
   for (unsigned i = 0; i <= workload_count; i++) {
      const struct workload *workload =
         i < workload_count ? &workloads[i] : &start_up;
      if (is_named(workload->name, argv + optind))
         passed &= sweep(workload, &options, ++count);
   }
   printf("1..%u\n", count);
   return passed && count ? 0 : 1;
}
