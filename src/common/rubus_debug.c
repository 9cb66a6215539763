/*
 * SPDX-License-Identifier: MIT
 */

/* Reads RUBUS_DEBUG, once for each process. A misspelt flag is reported. */

#include "rubus_debug.h"

#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "util/os_misc.h"
#include "util/u_call_once.h"

static_assert(RUBUS_DEBUG_COUNT <= 64, "the flags must fit rubus_debug");

uint64_t rubus_debug;

static const struct {
   const char *name;
   bool codegen;
   const char *help;
} flags[] = {
#define FLAG(constant, name, codegen, help) {name, codegen, help},
   RUBUS_DEBUG_FLAGS(FLAG)
#undef FLAG
};

static bool
is_named(const char *word, size_t length, const char *name)
{
   return strlen(name) == length && !strncmp(word, name, length);
}

static void
apply_word(const char *word, size_t length)
{
   if (is_named(word, length, "help")) {
      fprintf(stderr, "RUBUS_DEBUG takes a list of these, with commas:\n");
      for (unsigned i = 0; i < RUBUS_DEBUG_COUNT; i++)
         fprintf(stderr, "  %-14s %s\n", flags[i].name, flags[i].help);
      return;
   }

   for (unsigned i = 0; i < RUBUS_DEBUG_COUNT; i++) {
      if (is_named(word, length, flags[i].name)) {
         rubus_debug |= BITFIELD64_BIT(i);
         return;
      }
   }

   /* Mesa's own parser would pass over a misspelt flag in silence. */
   fprintf(stderr, "rubus: RUBUS_DEBUG has no flag \"%.*s\"; try \"help\"\n",
           (int)length, word);
}

static void
read_environment(void)
{
   const char *text = os_get_option("RUBUS_DEBUG");

   while (text && *text) {
      size_t length = strcspn(text, ", ");
      if (length)
         apply_word(text, length);
      text += MAX2(length, 1);
   }
}

void
rubus_debug_init(void)
{
   static util_once_flag once = UTIL_ONCE_FLAG_INIT;
   util_call_once(&once, read_environment);
}

uint64_t
rubus_debug_codegen_flags(void)
{
   uint64_t mask = 0;

   for (unsigned i = 0; i < RUBUS_DEBUG_COUNT; i++) {
      if (flags[i].codegen)
         mask |= BITFIELD64_BIT(i);
   }
   return rubus_debug & mask;
}
