/*
 * SPDX-License-Identifier: MIT
 */

/* Remembers which kinds of message have been printed, so that none repeats. */

#include "error/rubus_log.h"

#include <ctype.h>
#include <inttypes.h>

#include "rubus_debug.h"
#include "util/log.h"
#include "util/simple_mtx.h"

#define MAX_KINDS 64

static simple_mtx_t lock = SIMPLE_MTX_INITIALIZER;
static struct {
   const char *name;
   uint32_t kinds[MAX_KINDS]; /* of the messages that were printed */
   unsigned kind_count;
   uint64_t repeats;
} units[RUBUS_UNIT_COUNT] = {
   [RUBUS_UNIT_COMPILER] = {"compiler"}, [RUBUS_UNIT_SUBMIT] = {"submit"},
   [RUBUS_UNIT_BINNER] = {"binner"},     [RUBUS_UNIT_RENDERER] = {"renderer"},
   [RUBUS_UNIT_MEMORY] = {"memory"},
};

const char *
rubus_unit_name(enum rubus_unit unit)
{
   return units[unit].name;
}

/* Messages that differ only in their figures are of one kind. */
static uint32_t
kind_of(const char *text)
{
   uint32_t hash = 0;

   for (; *text; text++) {
      if (!isdigit((unsigned char)*text))
         hash = hash * 31 + (unsigned char)*text;
   }
   return hash;
}

static bool
is_repeat(enum rubus_unit unit, uint32_t kind)
{
   const unsigned count = units[unit].kind_count;

   for (unsigned i = 0; i < count; i++) {
      if (units[unit].kinds[i] == kind)
         return true;
   }
   return count >= (RUBUS_DBG(ERRORS) ? MAX_KINDS : 1);
}

void
rubus_log_incident(enum rubus_unit unit, const char *text)
{
   if (RUBUS_DBG(QUIET))
      return;

   const uint32_t kind = kind_of(text);

   simple_mtx_lock(&lock);
   const bool repeat = is_repeat(unit, kind);
   if (repeat)
      units[unit].repeats++;
   else
      units[unit].kinds[units[unit].kind_count++] = kind;
   simple_mtx_unlock(&lock);

   if (!repeat)
      mesa_loge("%s%s", text,
                RUBUS_DBG(ERRORS) ? ""
                                  : " (RUBUS_DEBUG=errors shows later ones)");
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
