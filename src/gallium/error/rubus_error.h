/*
 * SPDX-License-Identifier: MIT
 */

/* A context's error flags: one for each unit below Mesa's API layer.
 *
 * A failure sets one flag, and leaves a message for stderr and KHR_debug. That
 * never allocates, flushes or waits, so it works when memory has run out.
 */

#pragma once

#include "base/rubus_context.h"

/* The parts of the driver that can fail, in the order in which glGetError
 * yields their flags.
 */
enum rubus_unit {
   RUBUS_UNIT_COMPILER,
   RUBUS_UNIT_SUBMIT,
   RUBUS_UNIT_BINNER,
   RUBUS_UNIT_RENDERER,
   RUBUS_UNIT_MEMORY,
   RUBUS_UNIT_COUNT,
};

/* Fences and jobs in flight hold references to the flags, since they may
 * outlive the context or be waited on by another thread.
 */
struct rubus_errors;

bool rubus_errors_init(struct rubus_context *ctx);
void rubus_errors_fini(struct rubus_context *ctx);

struct rubus_errors *rubus_errors_ref(struct rubus_errors *errors);
void rubus_errors_unref(struct rubus_errors *errors);

/* Leaves a message and, if asked, sets the unit's flag. Any thread may call it.
 * The message gains the prefix "rubus UNIT: ", and is kept until
 * rubus_errors_deliver().
 *
 * Most programs never call glGetError, so a unit's first message in a process
 * also goes to stderr, or with RUBUS_DEBUG=errors each different one. The rest
 * are counted, and the counts are printed at exit.
 */
void rubus_errors_report(struct rubus_errors *errors, bool sets_flag,
                         enum rubus_unit unit, const char *format, ...)
   PRINTFLIKE(4, 5);
#define rubus_errors_raise(errors, ...)                                        \
   rubus_errors_report(errors, true, __VA_ARGS__)

/* Sends the kept messages to KHR_debug. The application's callback runs, so
 * only the context's own thread may call this, with no lock held.
 */
void rubus_errors_deliver(struct rubus_errors *errors,
                          struct util_debug_callback *callback);

/* Returns and clears one flag. */
enum pipe_context_error rubus_errors_take(struct rubus_errors *errors);

/* Raises a flag and delivers its message, under the rules of both. */
#define rubus_error_set(ctx, ...)                                              \
   (rubus_errors_raise((ctx)->errors, __VA_ARGS__),                            \
    rubus_errors_deliver((ctx)->errors, &(ctx)->base.debug))

/* Zeroed heap memory. On failure it sets the memory flag, naming the purpose.
 */
void *rubus_calloc(struct rubus_context *ctx, size_t size, const char *purpose);
