/*
 * SPDX-License-Identifier: MIT
 */

/* Parses the shim's options. rubus-run calls the same functions as the shim, so
 * it refuses a bad value before the program starts.
 */

#include "rubus_shim_options.h"

#include <ctype.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MIN_CMA_MIB 1
#define MAX_CMA_MIB 1000
#define MAX_THREADS 64

static const char *const fault_names[SHIM_FAULT_KIND_COUNT] = {
   [SHIM_FAULT_NOMEM] = "nomem",
   [SHIM_FAULT_REJECT] = "reject",
   [SHIM_FAULT_HANG] = "hang",
   [SHIM_FAULT_BINHANG] = "binhang",
   [SHIM_FAULT_BINHANG_ONCE] = "binhang-once",
   [SHIM_FAULT_EINTR] = "eintr",
   [SHIM_FAULT_SLOW] = "slow",
   [SHIM_FAULT_NEIGHBOUR] = "neighbour",
};

__attribute__((format(printf, 2, 3))) static bool
set_error(struct shim_complaint *complaint, const char *format, ...)
{
   va_list arguments;
   va_start(arguments, format);
   vsnprintf(complaint->text, sizeof(complaint->text), format, arguments);
   va_end(arguments);
   return false;
}

/* Reads decimal digits. Fails on none, or on a value past 32 bits. */
static bool
take_number(const char **text, uint32_t *value)
{
   if (!isdigit((unsigned char)**text))
      return false;
   char *end;
   unsigned long long number = strtoull(*text, &end, 10);
   *text = end;
   *value = number;
   return number <= UINT32_MAX;
}

bool
shim_parse_cma(const char *text, uint32_t *bytes,
               struct shim_complaint *complaint)
{
   static const char units[] = "KMG";
   const char *rest = text;
   uint32_t number;
   bool valid = take_number(&rest, &number);
   const char *unit = *rest ? strchr(units, toupper(*rest)) : NULL;
   if (!valid || rest[unit ? 1 : 0])
      return set_error(complaint, "'%.40s' is not a size such as 64M", text);

   uint64_t size = (uint64_t)number << (unit ? 10 * (unit - units + 1) : 0);
   if (size < MIN_CMA_MIB << 20 || size > MAX_CMA_MIB << 20)
      return set_error(complaint, "'%.40s' is outside the range %dM to %dM",
                       text, MIN_CMA_MIB, MAX_CMA_MIB);
   *bytes = size;
   return true;
}

static bool
parse_fault(const char *text, int length, struct shim_fault *fault,
            struct shim_complaint *complaint)
{
   size_t name_length = strcspn(text, "@,");
   int shown = length < 40 ? length : 40;

   for (fault->kind = 0; fault->kind < SHIM_FAULT_KIND_COUNT; fault->kind++) {
      const char *name = fault_names[fault->kind];
      if (strlen(name) == name_length && !memcmp(name, text, name_length))
         break;
   }
   if (fault->kind == SHIM_FAULT_KIND_COUNT)
      return set_error(complaint,
                       "unknown fault '%.*s': the kinds are nomem, reject, "
                       "hang, binhang, binhang-once, eintr, slow and neighbour",
                       shown, text);

   const char *rest = text + name_length;
   bool valid = *rest++ == '@' && take_number(&rest, &fault->number);
   fault->onwards = valid && *rest == '+';
   if (!valid || rest + fault->onwards != text + length)
      return set_error(complaint, "'%.*s' is not KIND@N or KIND@N+", shown,
                       text);
   if (!fault->number)
      return set_error(complaint, "'%.*s': faults count from 1", shown, text);
   return true;
}

bool
shim_parse_faults(const char *text, struct shim_options *options,
                  struct shim_complaint *complaint)
{
   if (!options->faults)
      options->faults = malloc(SHIM_MAX_FAULTS * sizeof(*options->faults));
   if (!options->faults)
      return set_error(complaint, "out of memory");

   do {
      if (options->fault_count == SHIM_MAX_FAULTS)
         return set_error(complaint, "more than %d faults", SHIM_MAX_FAULTS);
      size_t length = strcspn(text, ",");
      if (!parse_fault(text, (int)length,
                       &options->faults[options->fault_count++], complaint))
         return false;
      text += length;
   } while (*text++);
   return true;
}

bool
shim_parse_linux(const char *text, struct shim_options *options,
                 struct shim_complaint *complaint)
{
   options->scheduler = !strcmp(text, "scheduler");
   if (options->scheduler)
      return true;

   const char *rest = text;
   uint32_t number;
   if (!take_number(&rest, &number) || *rest++ != '.' ||
       !take_number(&rest, &number) || *rest++ != '.' ||
       !take_number(&rest, &number) || *rest ||
       strlen(text) >= sizeof(options->release))
      return set_error(complaint,
                       "'%.40s' is neither a release such as 6.12.47 nor "
                       "'scheduler'",
                       text);
   snprintf(options->release, sizeof(options->release), "%s", text);
   return true;
}

bool
shim_choose_threads(unsigned *threads, struct shim_complaint *complaint)
{
   const char *text = getenv(SHIM_ENV_THREADS);
   if (text && *text) {
      if (take_number(&text, threads) && !*text && *threads >= 1 &&
          *threads <= MAX_THREADS)
         return true;
      return set_error(complaint, SHIM_ENV_THREADS " must be from 1 to %d",
                       MAX_THREADS);
   }

   cpu_set_t cpus;
   *threads = sched_getaffinity(0, sizeof(cpus), &cpus) ? 1 : CPU_COUNT(&cpus);
   if (*threads > 8)
      *threads = 8;
   return true;
}

bool
shim_options_from_environment(struct shim_options *options,
                              struct shim_complaint *complaint)
{
   const char *device = getenv(SHIM_ENV_DEVICE);
   const char *cma = getenv(SHIM_ENV_CMA);
   const char *faults = getenv(SHIM_ENV_FAULT);
   const char *kernel = getenv(SHIM_ENV_LINUX);

   *options = (struct shim_options){
      .null_device = device && !strcmp(device, "null"),
      .strict = getenv(SHIM_ENV_STRICT),
      .verbose = getenv(SHIM_ENV_VERBOSE),
      .privileged = geteuid() == 0 || getenv(SHIM_ENV_CAPTURE),
      .cma_bytes = SHIM_DEFAULT_CMA,
      .stats_path = getenv(SHIM_ENV_STATS),
   };
   return shim_choose_threads(&options->threads, complaint) &&
          (!cma || shim_parse_cma(cma, &options->cma_bytes, complaint)) &&
          (!kernel || shim_parse_linux(kernel, options, complaint)) &&
          (!faults || shim_parse_faults(faults, options, complaint));
}

bool
shim_fault_due(const struct shim_options *options, enum shim_fault_kind kind,
               uint64_t number)
{
   for (unsigned i = 0; i < options->fault_count; i++) {
      const struct shim_fault *fault = &options->faults[i];
      if (fault->kind == kind && number >= fault->number &&
          (fault->onwards || number == fault->number))
         return true;
   }
   return false;
}
