/*
 * SPDX-License-Identifier: MIT
 */

/* Random GLSL programs, with an interpreter that says what each must give.
 *
 * Every value is a small whole number, so the right result is exact whatever a
 * compiler reorders, and no difference can be put down to rounding.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

/* For `uniform vec4 u[]` and `uniform sampler2D image` (nearest, repeating). */
#define RANDOM_UNIFORMS     8
#define RANDOM_TEXTURE_SIZE 4

struct random_inputs {
   float uniforms[RANDOM_UNIFORMS][4];
   uint8_t texels[RANDOM_TEXTURE_SIZE][RANDOM_TEXTURE_SIZE][4];
};

struct random_program;

/* Both draw on test_random(). */
struct random_program *random_program_create(bool may_discard);
void random_inputs_init(struct random_inputs *inputs);

void random_program_destroy(struct random_program *program);

/* Declarations, and `vec4 run(float x, float y)` for whole x and y below 16. */
const char *random_program_source(const struct random_program *program);

/* Gives run()'s colour as bytes, or returns false if it discards. */
bool random_program_run(const struct random_program *program,
                        const struct random_inputs *inputs, int x, int y,
                        uint8_t color[4]);
