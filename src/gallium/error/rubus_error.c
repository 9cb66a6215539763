/*
 * SPDX-License-Identifier: MIT
 */

/* Keeps the flags in one atomic word, and the messages in a fixed array. */

#include "error/rubus_error.h"

#include <ctype.h>
#include <inttypes.h>

#include "profile/rubus_perf.h"
#include "profile/rubus_recording.h"
#include "rubus_debug.h"
#include "util/log.h"
#include "util/simple_mtx.h"
#include "util/u_debug.h"

#define MESSAGE_BYTES 512
#define KEPT_MESSAGES 8
#define MAX_KINDS     64

/* A unit's KHR_debug id is part of the interface. Mesa numbers its own messages
 * upwards from 1, so these stay well clear of them.
 */
static struct {
   const char *name;
   unsigned debug_id;

   uint32_t kinds[MAX_KINDS]; /* of the messages that were printed */
   unsigned kind_count;
   uint64_t repeats;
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

/* Notes the message's kind, and returns whether it is the first of that kind.
 * Messages that differ only in their figures are of one kind.
 */
static bool
is_worth_printing(enum rubus_unit unit, const char *text)
{
   static simple_mtx_t lock = SIMPLE_MTX_INITIALIZER;
   uint32_t kind = 0;

   for (; *text; text++) {
      if (!isdigit((unsigned char)*text))
         kind = kind * 31 + (unsigned char)*text;
   }

   simple_mtx_lock(&lock);
   bool is_new = units[unit].kind_count < (RUBUS_DBG(ERRORS) ? MAX_KINDS : 1);
   for (unsigned i = 0; i < units[unit].kind_count; i++)
      is_new &= units[unit].kinds[i] != kind;
   if (is_new)
      units[unit].kinds[units[unit].kind_count++] = kind;
   units[unit].repeats += !is_new;
   simple_mtx_unlock(&lock);
   return is_new;
}

static __attribute__((destructor)) void
print_repeats(void)
{
   for (unsigned unit = 0; unit < RUBUS_UNIT_COUNT; unit++) {
      if (units[unit].repeats)
         mesa_loge("rubus %s: %" PRIu64 " more, not shown", units[unit].name,
                   units[unit].repeats);
   }
}

void
rubus_errors_report(struct rubus_errors *errors, bool sets_flag,
                    enum rubus_unit unit, const char *format, ...)
{
   struct message message = {.unit = unit};
   int length =
      snprintf(message.text, MESSAGE_BYTES, "rubus %s: ", units[unit].name);
   va_list args;

   va_start(args, format);
   vsnprintf(message.text + length, MESSAGE_BYTES - length, format, args);
   va_end(args);

   if (!RUBUS_DBG(QUIET) && is_worth_printing(unit, message.text))
      mesa_loge("%s%s", message.text,
                RUBUS_DBG(ERRORS) ? ""
                                  : " (RUBUS_DEBUG=errors shows later ones)");
   rubus_perf_error(message.text, sets_flag);
   rubus_record_event(true, message.text);

   simple_mtx_lock(&errors->lock);
   unsigned slot = MIN2(errors->message_count, KEPT_MESSAGES - 1);
   errors->messages[slot] = message;
   errors->message_count = slot + 1;
   simple_mtx_unlock(&errors->lock);

   /* The flag comes last, so a thread that sees it finds the message too. */
   if (sets_flag)
      atomic_fetch_or(&errors->flags, BITFIELD_BIT(unit));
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
      unsigned id = units[message.unit].debug_id;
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

void *
rubus_calloc(struct rubus_context *ctx, size_t size, const char *purpose)
{
   void *memory = calloc(1, size);
   if (!memory)
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "no heap memory for %s", purpose);
   return memory;
}
