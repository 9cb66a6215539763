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
   bool alone;       /* its one shader needs another stage made up */
   unsigned version; /* for shaders without a #version line, or 0 */
   unsigned count;
   struct cc_shader {
      enum cc_shader_kind kind;
      const char *text;
      size_t size_B;
      const char *file;
      unsigned lines_before; /* in that file */
   } shaders[CC_MAX_SHADERS];
};

/* Reads piglit's format. Returns NULL, or what is wrong at *line_number, which
 * is 0 for the whole file.
 */
const char *cc_parse_shader_test(const char *text, size_t size_B,
                                 struct cc_source *source,
                                 unsigned *line_number);

/* From this version of GLSL up, a program needs OpenGL 3 or ES 3. */
#define CC_GLSL_130 130

/* What a shader's text shows outside comments, with no macro expanded. */
struct cc_traits {
   bool has_version;
   unsigned version;   /* as its #version line has it, or 0 */
   bool has_es_words;  /* such as mediump */
   bool numbers_lines; /* with #line */
   bool has_main;
   int open_braces;
};

struct cc_traits cc_read_traits(const struct cc_shader *shader);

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

struct cc_outcome {
   struct cc_program programs[CC_MAX_PROGRAMS];
   unsigned count; /* if 0, the log says why */
   char *log;
   /* The shader that does not compile. Its log's lines name file and line. */
   const struct cc_shader *culprit;
};

/* Compiles with the driver, which rubus-run must have set up. */
struct cc_outcome cc_compile(const struct cc_source *source);

/* cc_partner.c */

/* GLSL of the given kind, to go with a linked, separable program of the other.
 * The varyings that the linker names in `complaints` get the qualifiers that it
 * misses.
 */
char *cc_write_partner(unsigned program, enum cc_shader_kind kind, bool es,
                       unsigned version, const char *complaints);
