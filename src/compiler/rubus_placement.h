/*
 * SPDX-License-Identifier: MIT
 */

/* Where a simple vertex shader puts a vertex, worked out on the CPU: the sums
 * and products of attributes and uniforms that give gl_Position.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

struct nir_shader;

/* Enough for two matrices. */
#define RUBUS_PLACEMENT_STEPS 96

enum rubus_placement_op {
   RUBUS_PLACE_NUMBER,
   RUBUS_PLACE_UNIFORM,
   RUBUS_PLACE_ATTRIBUTE,
   RUBUS_PLACE_NEGATE,
   RUBUS_PLACE_ADD,
   RUBUS_PLACE_MULTIPLY,
};

struct rubus_placement_step {
   uint8_t op;
   uint8_t a, b; /* earlier steps */
   union {
      float number;
      uint32_t index; /* a uniform's word, or 4 * attribute + component */
   };
};

/* It holds no pointer, so that it can be cached. */
struct rubus_placement {
   uint8_t count;      /* zero if the shader is not that simple */
   uint8_t attributes; /* a mask */
   uint8_t position[4];
   uint32_t constant_words;
   struct rubus_placement_step steps[RUBUS_PLACEMENT_STEPS];
};

/* A value, and how far from it the QPU's rounding may land. */
struct rubus_estimate {
   double value, error;
};

/* Takes scalar NIR with I/O intrinsics, and a zeroed `placement`. */
void rubus_placement_find(struct nir_shader *nir,
                          struct rubus_placement *placement);

/* `attributes` has four components for each. */
void rubus_placement_run(const struct rubus_placement *placement,
                         const uint32_t *constants,
                         const struct rubus_estimate *attributes,
                         struct rubus_estimate position[4]);
