/*
 * SPDX-License-Identifier: MIT
 */

/* A capture's notes say what its jobs mean: frames, GL's names, and GLSL lines.
 *
 * Without a recorder a draw runs none of this. With one, the context's draw and
 * flush functions are wrapped, and the jobs themselves stay the same.
 */

#pragma once

#include <stdint.h>
#include <stdio.h>

struct rubus_context;
struct rubus_program;

/* Sets ctx->notes, if there is a recorder. Call once the context is whole. */
void rubus_notes_context_init(struct rubus_context *ctx);

/* rubus_notes_code.c: where a program's instructions and uniforms come from.
 * Each job needs them again, so the texts of recent programs are cached.
 */
struct rubus_code_notes;

struct rubus_code_notes *rubus_code_notes_create(void);
void rubus_code_notes_destroy(struct rubus_code_notes *notes);
void rubus_code_notes_print(struct rubus_code_notes *notes, uint32_t serial,
                            const struct rubus_program *program, FILE *out);
