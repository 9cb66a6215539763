/*
 * SPDX-License-Identifier: MIT
 */

/* Tells a recorder what its jobs mean: frames, GL's names, and GLSL lines.
 *
 * Without a recorder a draw runs none of this. With one, the context's draw and
 * flush functions are wrapped, and the jobs themselves stay the same.
 */

#pragma once

#include <stdint.h>
#include <stdio.h>

#include "rubus_recorder.h"
#include "util/macros.h"

struct rubus_context;
struct rubus_job;
struct rubus_program;

/* NULL unless the process is being recorded. */
extern const struct rubus_recorder *rubus_recorder;

/* Call before any shader or context is made. */
void rubus_notes_find_recorder(void);

/* Sets ctx->notes, if there is a recorder. Call once the context is whole. */
void rubus_notes_context_init(struct rubus_context *ctx);

/* These two need ctx->notes. The job's lists have been emptied; or they are
 * complete, and go to the kernel next.
 */
void rubus_notes_start_job(struct rubus_context *ctx, struct rubus_job *job);
void rubus_notes_send_job(struct rubus_context *ctx, struct rubus_job *job);

static inline void
rubus_notes_event(bool failure, const char *text)
{
   if (unlikely(rubus_recorder))
      rubus_recorder->event(failure, text);
}

/* rubus_notes_code.c: where a program's instructions and uniforms come from.
 * Each job repeats that, so the texts of recent programs are kept.
 */
struct rubus_code_notes;

struct rubus_code_notes *rubus_code_notes_create(void);
void rubus_code_notes_destroy(struct rubus_code_notes *notes);
void rubus_code_notes_print(struct rubus_code_notes *notes, uint32_t serial,
                            const struct rubus_program *program, FILE *out);
