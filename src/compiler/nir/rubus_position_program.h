/*
 * SPDX-License-Identifier: MIT
 */

/* A position program: the arithmetic that gives gl_Position, for a vertex
 * shader that needs no loop, texture or indexed uniform for it. The driver runs
 * it on the CPU to find which pixels a draw can touch.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

struct nir_shader;

/* Enough for a product of three matrices. */
#define RUBUS_POSITION_STEPS 255

enum rubus_position_op {
   RUBUS_POSITION_NUMBER,
   RUBUS_POSITION_UNIFORM,
   RUBUS_POSITION_ATTRIBUTE,
   RUBUS_POSITION_NEGATE,
   RUBUS_POSITION_ADD,
   RUBUS_POSITION_MULTIPLY,
   RUBUS_POSITION_MULTIPLY_ADD, /* a * b + c, rounded twice */
   /* A Boolean is 0 or 1. */
   RUBUS_POSITION_SELECT, /* c ? a : b */
   RUBUS_POSITION_OTHER,  /* `index` is a nir_op */
};

struct rubus_position_step {
   uint8_t op;
   uint8_t a, b, c; /* earlier steps */
   union {
      float number;
      uint32_t index; /* a uniform's word, or 4 * attribute + component */
   };
};

/* The program holds no pointer, so the disk cache can store it. */
struct rubus_position_program {
   uint8_t count; /* zero if the shader is not that simple */
   /* The loads of uniforms come first, then the other steps that all vertices
    * share. These are the ends of both.
    */
   uint8_t uniforms, shared;
   uint16_t attributes; /* a mask */
   uint8_t position[4];
   uint32_t constant_words;
   struct rubus_position_step steps[RUBUS_POSITION_STEPS];
};

/* A value, and how far from it the QPU's rounding may land. */
struct rubus_estimate {
   double value, error;
};

/* Takes scalar NIR with I/O intrinsics, and a zeroed `program`. */
void rubus_position_program_find(struct nir_shader *nir,
                                 struct rubus_position_program *program);

/* Works out the shared steps, into `steps`. */
void
rubus_position_program_prepare(const struct rubus_position_program *program,
                               const uint32_t *constants,
                               struct rubus_estimate *steps);

/* And the rest, for one vertex. `attributes` holds four components for each. */
void rubus_position_program_run(const struct rubus_position_program *program,
                                const struct rubus_estimate *attributes,
                                struct rubus_estimate *steps,
                                struct rubus_estimate position[4]);

/* All the steps for four vertices, with no bound on the error. The last
 * subscript of both arrays is the vertex.
 */
void
rubus_position_program_run_four(const struct rubus_position_program *program,
                                const uint32_t *constants,
                                float (*attributes)[4], float position[4][4]);
