/*
 * SPDX-License-Identifier: MIT
 */

/* Ways to exhaust what the GPU has, for the tests of the error flags. */

#pragma once

#include "gl_context.h"

/* A descriptor of its own, as another process would have. */
int gl_open_render_node(void);

/* Takes GPU memory, as another process might, until no buffer of `smallest`
 * bytes fits. Closing the returned descriptor gives it back.
 */
int gl_hog_memory(uint32_t smallest);

/* A fragment shader that holds `count` unrelated vec4 values from one run of a
 * loop to the next. Its uniforms are `int rounds` and `sampler2D seeds`.
 */
const char *gl_register_hog(unsigned count);

/* Draws from now on with an ARB fragment program that keeps 960 values. */
void gl_use_arb_register_hog(void);
