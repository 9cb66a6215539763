/*
 * SPDX-License-Identifier: MIT
 */

/* Collects what Linux's validators print, so that a refusal can give its
 * reason. Each thread has its own messages.
 */

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "shim_linux.h"

static _Thread_local char messages[400];

void
shim_linux_print(const char *format, ...)
{
   char line[200];
   va_list arguments;
   va_start(arguments, format);
   vsnprintf(line, sizeof(line), format, arguments);
   va_end(arguments);
   line[strcspn(line, "\n")] = '\0';

   size_t used = strlen(messages);
   snprintf(messages + used, sizeof(messages) - used, "%s%s", used ? "; " : "",
            line);
}

const char *
shim_linux_messages(void)
{
   return messages;
}

void
shim_linux_clear_messages(void)
{
   messages[0] = '\0';
}

void
shim_linux_bug(const char *file, int line)
{
   fprintf(stderr, "rubus-shim: kernel BUG at %s:%d\n", file, line);
   abort();
}
