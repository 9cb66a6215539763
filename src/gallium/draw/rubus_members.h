/*
 * SPDX-License-Identifier: MIT
 */

/* What differs between the jobs of a group: whether a pass concerns one, its
 * share of the fragment key, and the other members' planes that it loads.
 */

#pragma once

#include "draw/rubus_emitter.h"

/* The channels of its colour that a pass writes in a job. */
unsigned rubus_member_mask(const struct rubus_context *ctx,
                           const struct rubus_draw_state *state,
                           const struct rubus_job_frame *frame);

/* Whether the pass changes anything in the job. The group's first member gets
 * every pass regardless.
 */
bool rubus_job_needs_pass(const struct rubus_context *ctx,
                          const struct rubus_pass *pass,
                          const struct rubus_job *job);

/* For the emitter's job, if its output is special. */
void rubus_finish_member_key(const struct rubus_context *ctx,
                             const struct rubus_draw_state *state,
                             struct rubus_fragment_key *key);

/* Gives that job the planes that its fragment shader loads. */
void rubus_use_other_planes(struct rubus_context *ctx);
