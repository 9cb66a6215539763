/*
 * SPDX-License-Identifier: MIT
 */

/* A shadow atlas is drawn in patches: a clear with a scissor, then draws inside
 * it. If the patches fill all the tiles that a job visits, it needs no load.
 */

#pragma once

#include "job/rubus_jobs.h"

/* Whether each draw so far lay inside a rectangle that had just been cleared.
 */
static inline bool
rubus_patches_hold_all_draws(const struct rubus_job_frame *frame)
{
   const struct rubus_patches *patches = &frame->patches;

   return !frame->draws ||
          (patches->count &&
           rubus_bounds_hold(&patches->latest, &patches->drawn_since));
}

/* Call after the clear's quad, if that held before it. */
void rubus_group_add_patch(struct rubus_job_group *group, unsigned buffers,
                           const struct rubus_bounds *rect);

/* The aspects that the job need not load. Its bounds must be final. */
uint32_t rubus_patched_aspects(const struct rubus_job_frame *frame);
