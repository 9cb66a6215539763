/*
 * SPDX-License-Identifier: MIT
 */

/* Finds the lines of GLSL that made one fragment what it is. */

#pragma once

#include "job.h"

enum origin_role {
   ORIGIN_NONE,
   ORIGIN_FEEDS,     /* a value or a condition that the result depends on */
   ORIGIN_WRITES,    /* the assignment to the output, or the discard */
   ORIGIN_MAY_WRITE, /* one of several that have no code of their own */
};

/* Follows the draw's last fragment at a pixel. Returns an enum origin_role for
 * each line of its shader, from index 1, for the caller to free; or NULL if the
 * capture has no lines. It changes the job, as watch_job() does.
 */
uint8_t *origin_find(struct job *job, uint32_t draw, uint32_t x, uint32_t y,
                     bool discarded);

/* Gives ORIGIN_MAY_WRITE to each line that assigns the output, or discards. */
void origin_mark_statements(const struct names_code *code, bool discards,
                            uint8_t *roles);
