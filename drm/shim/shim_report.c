/*
 * SPDX-License-Identifier: MIT
 */

/* Tells the user what the device did: the log, broken rules and --stats. Under
 * --strict, a broken rule ends the process once it has been counted.
 */

#include <stdarg.h>
#include <unistd.h>

#include "shim_device.h"

void
shim_log(struct shim_device *device, const char *format, ...)
{
   if (!device->options.verbose)
      return;

   char line[600];
   va_list arguments;
   va_start(arguments, format);
   vsnprintf(line, sizeof(line), format, arguments);
   va_end(arguments);
   fprintf(stderr, "rubus-shim: %s\n", line);
}

/* The simulator calls this for a broken rule, which it has already counted. */
void
shim_report_rule(void *opaque, const char *name, const char *detail)
{
   struct shim_device *device = opaque;

   if (device->options.strict || device->options.verbose)
      fprintf(stderr, "rubus-shim: broken rule %s: %s\n", name, detail);
   device->must_exit |= device->options.strict;
}

static void
exit_if_strict(const struct shim_device *device)
{
   if (!device->must_exit)
      return;

   /* The program's exit handlers would call back into the locked device. */
   if (!ftrylockfile(stdout))
      fflush(stdout);
   _exit(SHIM_EXIT_BROKEN_RULE);
}

void
shim_break_rule(struct shim_device *device, const char *name,
                const char *detail)
{
   shim_report_rule(device, name, detail);
   shim_stats_count_rule(device->stats, name, 1);
   exit_if_strict(device);
}

static void
publish_rules(struct shim_device *device)
{
   const struct rubus_sim_rule *rules;
   unsigned count = rubus_sim_broken_rules(device->sim, &rules);

   for (unsigned i = 0; i < count; i++) {
      uint64_t fresh = rules[i].count - device->counted_rules[i];
      if (fresh)
         shim_stats_count_rule(device->stats, rules[i].name, fresh);
      device->counted_rules[i] = rules[i].count;
   }
}

/* Adds what the simulator has counted since the last call. */
void
shim_publish_counters(struct shim_device *device)
{
   const struct rubus_sim_counters *now = rubus_sim_counters(device->sim);
   struct shim_stats *stats = device->stats;

#define FRESH(member) (now->member - device->counted.member)
#define STAGE(stage, name)                                                     \
   stats->qpu_instructions += FRESH(qpu_instructions[stage]);                  \
   stats->qpu_cycles += FRESH(qpu_cycles[stage]);                              \
   stats->name##_instructions += FRESH(qpu_instructions[stage]);               \
   stats->name##_batches += FRESH(qpu_batches[stage])

   STAGE(RUBUS_SIM_STAGE_COORDINATE, coordinate);
   STAGE(RUBUS_SIM_STAGE_VERTEX, vertex);
   STAGE(RUBUS_SIM_STAGE_FRAGMENT, fragment);
   stats->threaded_fragment_batches += FRESH(threaded_batches);
   stats->cycles += FRESH(cycles);
   stats->tile_bytes_loaded += FRESH(tile_bytes_loaded);
   stats->tile_bytes_stored += FRESH(tile_bytes_stored);
   stats->tile_list_bytes += FRESH(tile_list_bytes);
   for (unsigned i = 0; i < RUBUS_PERF_EVENT_COUNT; i++)
      stats->events[i] += FRESH(events[i]);
   if (FRESH(broken_rules))
      publish_rules(device);
#undef STAGE
#undef FRESH

   device->counted = *now;
   exit_if_strict(device);
}

/* Whether `--fault` asks for this event to fail. */
bool
shim_inject(struct shim_device *device, enum shim_fault_kind kind,
            uint64_t number)
{
   bool due = shim_fault_due(&device->options, kind, number);
   if (due)
      device->stats->faults_injected++;
   return due;
}
