/*
 * SPDX-License-Identifier: MIT
 */

/* The parts of rubus-replay that watch a job on the tool's own simulator. Each
 * gives every draw a record of its own, and so changes the job.
 */

#pragma once

#include "job.h"

struct replay_focus {
   bool json;
   uint32_t x, y;
   /* For a trace. Draws count from 1. */
   enum job_stage stage;
   uint32_t draw, vertex;
};

/* For each pixel, the last draw to colour it, or else the last to shade it; 0
 * where there is none. NULL if the job is refused.
 */
uint32_t *replay_find_authors(struct job *job);

void replay_print_pixel(struct job *job, const struct replay_focus *focus);

/* Returns false if no shader run matches. */
bool replay_print_trace(struct job *job, const struct replay_focus *focus);
