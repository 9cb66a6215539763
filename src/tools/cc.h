/*
 * SPDX-License-Identifier: MIT
 */

/* The parts of rubus-cc. */

#pragma once

#include "rubus_qpu.h"

/* cc_source.c */

enum cc_shader_kind {
   CC_VERTEX,
   CC_FRAGMENT,
};

#define CC_MAX_SHADERS 16

/* A program's GLSL. The texts point into what was parsed. */
struct cc_source {
   bool es;
   unsigned version; /* for shaders without a #version line, or 0 */
   unsigned count;
   struct cc_shader {
      enum cc_shader_kind kind;
      const char *text;
      size_t size_B;
   } shaders[CC_MAX_SHADERS];
};

/* Reads piglit's format. Returns NULL, or what is wrong with it. */
const char *cc_parse_shader_test(const char *text, size_t size_B,
                                 struct cc_source *source);

/* The length of a byte-order mark at the start of `text`. */
size_t cc_mark_size_B(const char *text, size_t size_B);

/* cc_check.c */

/* What the driver said about a program, or what a file held. */
struct cc_program {
   const char *file;
   const char *stage; /* "VS", "CS", "FS", or "QPU" for a file of code */
   uint64_t *code;
   unsigned count;
   enum rubus_qpu_mode mode;
   unsigned registers, loops; /* 0 for a file of code */
};

enum cc_format {
   CC_LISTING,
   CC_STATISTICS,
   CC_JSON,
};

enum rubus_qpu_mode cc_guess_mode(const uint64_t *code, unsigned count);

/* Prints the program. Returns false if it breaks a rule, or Linux refuses it.
 */
bool cc_report(const struct cc_program *program, enum cc_format format);

/* cc_glsl.c */

#define CC_MAX_PROGRAMS 3

/* Compiles with the driver, which rubus-run must have set up. Returns how many
 * programs that gave; if none, *log says why.
 */
unsigned cc_compile(const struct cc_source *source, struct cc_program *programs,
                    char **log);
