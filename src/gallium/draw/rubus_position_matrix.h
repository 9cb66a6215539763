/*
 * SPDX-License-Identifier: MIT
 */

/* Most position programs come to one matrix times one attribute, which is much
 * quicker to apply to many vertices than the program's steps.
 */

#pragma once

#include "nir/rubus_position_program.h"

typedef float rubus_vec4 __attribute__((vector_size(16), aligned(4)));

struct rubus_position_matrix {
   rubus_vec4 columns[4]; /* one for each of the attribute's components */
   rubus_vec4 constant;
};

/* Returns false if the program is not of that kind. */
bool rubus_find_position_matrix(const struct rubus_position_program *program,
                                const uint32_t *constants,
                                struct rubus_position_matrix *matrix);
