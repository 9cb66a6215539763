/*
 * SPDX-License-Identifier: MIT
 */

/* The error flags of the units below Mesa's API layer. */

#pragma once

#include <stdbool.h>

#include "pipe/p_defines.h"
#include "util/macros.h"

struct rubus_context;
struct util_debug_callback;

/* In the order in which glGetError yields them. */
enum rubus_unit {
   RUBUS_UNIT_COMPILER,
   RUBUS_UNIT_SUBMIT,
   RUBUS_UNIT_BINNER,
   RUBUS_UNIT_RENDERER,
   RUBUS_UNIT_MEMORY,
   RUBUS_UNIT_COUNT,
};

const char *rubus_unit_name(enum rubus_unit unit);

/* One context's flags. Fences and jobs in flight hold references, since they
 * may outlive the context or be waited on by another thread.
 */
struct rubus_errors;

struct rubus_errors *rubus_errors_create(void);
struct rubus_errors *rubus_errors_ref(struct rubus_errors *errors);
void rubus_errors_unref(struct rubus_errors *errors);

/* Sets a flag, from any thread, and allocates nothing. The message, which
 * gains the prefix "rubus UNIT: ", goes to the log and is kept until
 * rubus_errors_deliver().
 */
void rubus_errors_raise(struct rubus_errors *errors, enum rubus_unit unit,
                        const char *format, ...) PRINTFLIKE(3, 4);

/* The same message, with no flag. */
void rubus_errors_note(struct rubus_errors *errors, enum rubus_unit unit,
                       const char *format, ...) PRINTFLIKE(3, 4);

/* Sends the kept messages. For the context's own thread, with no lock held. */
void rubus_errors_deliver(struct rubus_errors *errors,
                          struct util_debug_callback *callback);

/* Returns and clears one flag. */
enum pipe_context_error rubus_errors_take(struct rubus_errors *errors);

/* Raises and delivers. For the context's own thread, with no lock held. */
void rubus_error_set(struct rubus_context *ctx, enum rubus_unit unit,
                     const char *format, ...) PRINTFLIKE(3, 4);

/* Creates ctx->errors, and sets get_error and set_debug_callback. */
bool rubus_error_context_init(struct rubus_context *ctx);
void rubus_error_context_finish(struct rubus_context *ctx);
