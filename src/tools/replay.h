/*
 * SPDX-License-Identifier: MIT
 */

/* The parts of rubus-replay. Those that are given a job may change it. */

#pragma once

#include "gpu.h"

struct replay_focus {
   const char *capture;
   bool json, bgra, flip;
   const char *pictures; /* a folder, or NULL */
   uint32_t x, y;
   enum job_stage stage;
   uint32_t draw; /* from 1; 0 for none */
   uint32_t vertex;
};

/* replay_compare.c. Returns whether any job differs. */
bool replay_compare(struct gpu *gpu, const char *device,
                    const struct replay_focus *focus, const uint32_t *numbers,
                    uint32_t count);

/* replay_pixel.c. Of several jobs, it takes those that draw to the last target
 * that has the pixel: the window, if there is one.
 */
void replay_print_pixel(const struct replay_focus *focus,
                        const uint32_t *numbers, uint32_t count);

/* replay_trace.c. Returns false if no shader run matches. */
bool replay_print_trace(struct job *job, const struct replay_focus *focus);
void replay_print_vertices(FILE *out, struct job *job,
                           const struct replay_focus *focus);

/* replay_draws.c */
void replay_print_costs(const struct replay_focus *focus,
                        const uint32_t *numbers, uint32_t count);
void replay_write_draw(struct job *job, const struct replay_focus *focus);
