/*
 * SPDX-License-Identifier: MIT
 */

/* Builds messages in buffers of a fixed size. */

#pragma once

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "util/macros.h"

/* Adds to a string, and cuts what does not fit. */
static inline PRINTFLIKE(3, 4) void rubus_append(char *text, size_t size,
                                                 const char *format, ...)
{
   const size_t length = strlen(text);
   va_list args;

   va_start(args, format);
   vsnprintf(text + length, size - length, format, args);
   va_end(args);
}
