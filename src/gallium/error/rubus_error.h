/*
 * SPDX-License-Identifier: MIT
 */

/* A context's error flags: one for each unit below Mesa's API layer.
 *
 * A failure sets one flag, and leaves a message for stderr and KHR_debug. That
 * never allocates, flushes or waits, so it works when memory has run out.
 */

#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "error/rubus_log.h"
#include "pipe/p_defines.h"
#include "util/macros.h"

struct rubus_context;
struct util_debug_callback;

/* Fences and jobs in flight hold references to the flags, since they may
 * outlive the context or be waited on by another thread.
 */
struct rubus_errors;

bool rubus_errors_init(struct rubus_context *ctx);
void rubus_errors_fini(struct rubus_context *ctx);

struct rubus_errors *rubus_errors_ref(struct rubus_errors *errors);
void rubus_errors_unref(struct rubus_errors *errors);

/* Sets a flag, from any thread. The message gains the prefix "rubus UNIT: ",
 * goes to the log, and is kept until rubus_errors_deliver().
 */
void rubus_errors_raise(struct rubus_errors *errors, enum rubus_unit unit,
                        const char *format, ...) PRINTFLIKE(3, 4);

/* Leaves the same message, but sets no flag. */
void rubus_errors_note(struct rubus_errors *errors, enum rubus_unit unit,
                       const char *format, ...) PRINTFLIKE(3, 4);

/* Sends the kept messages to KHR_debug. The application's callback runs, so
 * only the context's own thread may call this, with no lock held.
 */
void rubus_errors_deliver(struct rubus_errors *errors,
                          struct util_debug_callback *callback);

/* Returns and clears one flag. */
enum pipe_context_error rubus_errors_take(struct rubus_errors *errors);

/* Raises a flag and delivers its message, under the rules of both. */
void rubus_error_set(struct rubus_context *ctx, enum rubus_unit unit,
                     const char *format, ...) PRINTFLIKE(3, 4);

/* Zeroed heap memory. On failure it sets the memory flag, naming the purpose.
 */
void *rubus_calloc(struct rubus_context *ctx, size_t size, const char *purpose);
