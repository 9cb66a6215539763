/*
 * SPDX-License-Identifier: MIT
 */

/* What the rubus-* programs share: how they fail, and how they read options. */

#pragma once

#include <getopt.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

struct tool {
   const char *name;
   const char *help;
   /* The status for a wrong command line or unusable input. */
   int error_status;
};

/* Each program defines this. */
extern const struct tool tool;

__attribute__((noreturn, format(printf, 1, 2))) void
tool_fail(const char *format, ...);

/* getopt_long for long options alone. It stops at the first other argument if
 * `stop_at_operand`, answers --help and --version, and fails on a wrong option.
 */
int tool_next_option(int argc, char **argv, const struct option *options,
                     bool stop_at_operand);

#define TOOL_STANDARD_OPTIONS                                                  \
   {"help", no_argument, NULL, 'h'}, {"version", no_argument, NULL, 'V'},      \
   {                                                                           \
      0                                                                        \
   }

/* The index of `text` in a list that ends with NULL. */
unsigned tool_choose(const char *option, const char *text,
                     const char *const *choices);
uint32_t tool_number(const char *option, const char *text, uint32_t least,
                     uint32_t most);

void tool_pair(const char *option, char *text, uint32_t most, uint32_t *x,
               uint32_t *y);

/* These fail rather than return NULL. The memory is zeroed. */
void *tool_allocate(size_t count, size_t size);
__attribute__((format(printf, 1, 2))) char *tool_format(const char *format,
                                                        ...);

/* A stream that writes to memory. Closing it gives the bytes, to be freed. */
struct tool_text {
   FILE *file;
   char *bytes;
   size_t size;
};

FILE *tool_text_open(struct tool_text *text);
char *tool_text_close(struct tool_text *text);

/* NULL prints as null. The result has no "<", so it is safe in a page. */
void tool_json_string(FILE *file, const char *text);

/* Returns `status`, unless standard output could not be written. */
int tool_finish(int status);
