/*
 * SPDX-License-Identifier: MIT
 */

/* The limit on a shader's length. */

#pragma once

#include <stdbool.h>

struct nir_shader;
struct pipe_screen;

/* Returns whether the link may go on, and sets its error if not. */
bool rubus_check_shader_size(struct nir_shader *nir, char **log);

/* Mesa calls this for each shader of any driver, before it links them. Returns
 * the reason for a refusal, or NULL.
 */
char *vc4_external_check_source(struct pipe_screen *screen,
                                struct nir_shader *nir);
