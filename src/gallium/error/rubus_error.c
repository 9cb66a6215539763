/*
 * SPDX-License-Identifier: MIT
 */

/* Keeps the flags in one atomic word, and the messages in a fixed array. */

#include "error/rubus_error.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/rubus_context.h"
#include "profile/rubus_perf.h"
#include "profile/rubus_recording.h"
#include "util/bitscan.h"
#include "util/simple_mtx.h"
#include "util/u_debug.h"

#define MESSAGE_BYTES 512
#define KEPT_MESSAGES 8

/* A unit's KHR_debug id is part of the interface. Mesa numbers its own messages
 * upwards from 1, so these stay well clear of them.
 */
static const unsigned debug_ids[RUBUS_UNIT_COUNT] = {
   [RUBUS_UNIT_MEMORY] = 0x7601,   [RUBUS_UNIT_COMPILER] = 0x7602,
   [RUBUS_UNIT_SUBMIT] = 0x7603,   [RUBUS_UNIT_BINNER] = 0x7604,
   [RUBUS_UNIT_RENDERER] = 0x7605,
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

bool
rubus_errors_init(struct rubus_context *ctx)
{
   ctx->errors = calloc(1, sizeof(*ctx->errors));
   if (ctx->errors) {
      atomic_init(&ctx->errors->references, 1);
      simple_mtx_init(&ctx->errors->lock, mtx_plain);
   }
   return ctx->errors;
}

void
rubus_errors_fini(struct rubus_context *ctx)
{
   rubus_errors_unref(ctx->errors);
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
report(struct rubus_errors *errors, enum rubus_unit unit, bool has_flag,
       const char *format, va_list args)
{
   struct message message = {.unit = unit};
   int length = snprintf(message.text, MESSAGE_BYTES,
                         "rubus %s: ", rubus_unit_name(unit));
   vsnprintf(message.text + length, MESSAGE_BYTES - length, format, args);

   rubus_log_incident(unit, message.text);
   rubus_perf_error(message.text, has_flag);
   rubus_record_event(true, message.text);

   simple_mtx_lock(&errors->lock);
   unsigned slot = MIN2(errors->message_count, KEPT_MESSAGES - 1);
   errors->messages[slot] = message;
   errors->message_count = slot + 1;
   simple_mtx_unlock(&errors->lock);

   /* The flag comes last, so a thread that sees it finds the message too. */
   if (has_flag)
      atomic_fetch_or(&errors->flags, BITFIELD_BIT(unit));
}

void
rubus_errors_note(struct rubus_errors *errors, enum rubus_unit unit,
                  const char *format, ...)
{
   va_list args;
   va_start(args, format);
   report(errors, unit, false, format, args);
   va_end(args);
}

void
rubus_errors_raise(struct rubus_errors *errors, enum rubus_unit unit,
                   const char *format, ...)
{
   va_list args;
   va_start(args, format);
   report(errors, unit, true, format, args);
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
      unsigned id = debug_ids[message.unit];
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
   report(ctx->errors, unit, true, format, args);
   va_end(args);

   rubus_errors_deliver(ctx->errors, &ctx->base.debug);
}

void *
rubus_calloc(struct rubus_context *ctx, size_t size, const char *purpose)
{
   void *memory = calloc(1, size);
   if (!memory)
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "no heap memory for %s", purpose);
   return memory;
}
