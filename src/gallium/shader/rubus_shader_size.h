/*
 * SPDX-License-Identifier: MIT
 */

/* The limit on a shader's length. A shader beyond it is refused at once, before
 * compiling it can use up a board's memory.
 */

#pragma once

#include "pipe/p_screen.h"

struct nir_shader;

/* pipe_screen's hook, by which the last function also knows rubus's screens. */
const void *rubus_get_compiler_options(struct pipe_screen *pscreen,
                                       enum pipe_shader_ir ir,
                                       enum pipe_shader_type stage);

/* Returns whether the link may go on, and sets its error if not. */
bool rubus_check_shader_size(struct nir_shader *nir, char **log);

/* Mesa calls this for each shader of any driver, before it links them. Returns
 * the reason for a refusal, or NULL.
 */
char *vc4_external_check_source(struct pipe_screen *screen,
                                struct nir_shader *nir);
