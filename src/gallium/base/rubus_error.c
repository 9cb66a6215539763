/*
 * SPDX-License-Identifier: MIT
 */

#include "base/rubus_error.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/rubus_context.h"
#include "base/rubus_log.h"
#include "base/rubus_screen.h"
#include "memory/rubus_resource.h"
#include "rubus_debug.h"
#include "rubus_notes.h"
#include "util/bitscan.h"
#include "util/simple_mtx.h"
#include "util/u_debug.h"

#define MESSAGE_BYTES 512
#define KEPT_MESSAGES 8

/* A unit's KHR_debug id is part of the interface. Mesa numbers its own messages
 * upwards from 1, so these stay well clear of them.
 */
static const struct {
   const char *name;
   unsigned id;
} units[RUBUS_UNIT_COUNT] = {
   [RUBUS_UNIT_MEMORY] = {"memory", 0x7601},
   [RUBUS_UNIT_COMPILER] = {"compiler", 0x7602},
   [RUBUS_UNIT_SUBMIT] = {"submit", 0x7603},
   [RUBUS_UNIT_BINNER] = {"binner", 0x7604},
   [RUBUS_UNIT_RENDERER] = {"renderer", 0x7605},
};

struct message {
   enum rubus_unit unit;
   char text[MESSAGE_BYTES];
};

struct rubus_errors {
   atomic_int references;
   atomic_uint flags; /* a bit for each unit */

   /* Oldest first. When they are full, the newest is replaced. */
   simple_mtx_t lock;
   atomic_uint message_count;
   struct message messages[KEPT_MESSAGES];
};

const char *
rubus_unit_name(enum rubus_unit unit)
{
   return units[unit].name;
}

struct rubus_errors *
rubus_errors_create(void)
{
   struct rubus_errors *errors = calloc(1, sizeof(*errors));
   if (errors) {
      atomic_init(&errors->references, 1);
      simple_mtx_init(&errors->lock, mtx_plain);
   }
   return errors;
}

struct rubus_errors *
rubus_errors_ref(struct rubus_errors *errors)
{
   atomic_fetch_add(&errors->references, 1);
   return errors;
}

void
rubus_errors_unref(struct rubus_errors *errors)
{
   if (errors && atomic_fetch_sub(&errors->references, 1) == 1) {
      simple_mtx_destroy(&errors->lock);
      free(errors);
   }
}

static void
keep_message(struct rubus_errors *errors, enum rubus_unit unit, bool has_flag,
             const char *format, va_list args)
{
   struct message message = {.unit = unit};
   int length =
      snprintf(message.text, MESSAGE_BYTES, "rubus %s: ", units[unit].name);
   vsnprintf(message.text + length, MESSAGE_BYTES - length, format, args);

   rubus_log_incident(unit, message.text);
   rubus_perf_error(message.text, has_flag);
   rubus_notes_event(true, message.text);

   simple_mtx_lock(&errors->lock);
   unsigned slot = MIN2(errors->message_count, KEPT_MESSAGES - 1);
   errors->messages[slot] = message;
   errors->message_count = slot + 1;
   simple_mtx_unlock(&errors->lock);
}

static void
raise_flag(struct rubus_errors *errors, enum rubus_unit unit,
           const char *format, va_list args)
{
   keep_message(errors, unit, true, format, args);
   atomic_fetch_or(&errors->flags, BITFIELD_BIT(unit));
}

void
rubus_errors_note(struct rubus_errors *errors, enum rubus_unit unit,
                  const char *format, ...)
{
   va_list args;
   va_start(args, format);
   keep_message(errors, unit, false, format, args);
   va_end(args);
}

void
rubus_errors_raise(struct rubus_errors *errors, enum rubus_unit unit,
                   const char *format, ...)
{
   va_list args;
   va_start(args, format);
   raise_flag(errors, unit, format, args);
   va_end(args);
}

static bool
take_message(struct rubus_errors *errors, struct message *message)
{
   if (!atomic_load_explicit(&errors->message_count, memory_order_relaxed))
      return false;

   simple_mtx_lock(&errors->lock);
   unsigned count = errors->message_count;
   if (count) {
      *message = errors->messages[0];
      memmove(errors->messages, errors->messages + 1,
              (count - 1) * sizeof(*message));
      errors->message_count = count - 1;
   }
   simple_mtx_unlock(&errors->lock);
   return count;
}

void
rubus_errors_deliver(struct rubus_errors *errors,
                     struct util_debug_callback *callback)
{
   struct message message;

   while (take_message(errors, &message)) {
      unsigned id = units[message.unit].id;
      _util_debug_message(callback, &id,
                          message.unit == RUBUS_UNIT_MEMORY
                             ? UTIL_DEBUG_TYPE_OUT_OF_MEMORY
                             : UTIL_DEBUG_TYPE_ERROR,
                          "%s", message.text);
   }
}

enum pipe_context_error
rubus_errors_take(struct rubus_errors *errors)
{
   unsigned flags = atomic_load(&errors->flags);

   while (flags) {
      if (atomic_compare_exchange_weak(&errors->flags, &flags,
                                       flags & (flags - 1)))
         return ffs(flags) - 1 == RUBUS_UNIT_MEMORY
                   ? PIPE_CONTEXT_ERROR_NO_MEMORY
                   : PIPE_CONTEXT_ERROR_WORK_LOST;
   }
   return PIPE_CONTEXT_ERROR_NONE;
}

void
rubus_error_set(struct rubus_context *ctx, enum rubus_unit unit,
                const char *format, ...)
{
   va_list args;
   va_start(args, format);
   raise_flag(ctx->errors, unit, format, args);
   va_end(args);

   rubus_errors_deliver(ctx->errors, &ctx->base.debug);
}

static enum pipe_context_error
get_error(struct pipe_context *pctx)
{
   struct rubus_context *ctx = rubus_context(pctx);

   if (rubus_this_thread.refusal_cause)
      rubus_explain_refusal(ctx);

   rubus_device_poll(ctx->screen->dev);
   enum pipe_context_error error = rubus_errors_take(ctx->errors);
   rubus_robustness_notify(ctx);

   if (error != PIPE_CONTEXT_ERROR_NONE)
      rubus_errors_deliver(ctx->errors, &pctx->debug);
   return error;
}

static void
set_debug_callback(struct pipe_context *pctx,
                   const struct util_debug_callback *callback)
{
   if (callback)
      rubus_perf_start_counting();
   pctx->debug = callback ? *callback : (struct util_debug_callback){0};
}

bool
rubus_error_context_init(struct rubus_context *ctx)
{
   ctx->base.get_error = get_error;
   ctx->base.set_debug_callback = set_debug_callback;
   ctx->errors = rubus_errors_create();
   return ctx->errors;
}

void
rubus_error_context_finish(struct rubus_context *ctx)
{
   rubus_errors_unref(ctx->errors);
}
