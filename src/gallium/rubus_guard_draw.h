/*
 * SPDX-License-Identifier: MIT
 */

/* The draw that closes a job: one point that inverts a bit of one pixel. */

#pragma once

#include "rubus_winsys.h"

/* The buffers that it adds to a job. */
#define RUBUS_GUARD_HANDLES 4

struct rubus_guard_program {
   /* Fragment, vertex and coordinate code, then the one attribute array. */
   struct rubus_bo *bos[RUBUS_GUARD_HANDLES];
};

/* Makes what is still missing, and returns whether all is there. */
bool rubus_guard_program_init(struct rubus_guard_program *program,
                              struct rubus_device *dev);
void rubus_guard_program_fini(struct rubus_guard_program *program);

/* Ends the job with a point at (0, y), which must be in its last row of tiles.
 * The point's colour is the word at `offset` in the job's colour target, with
 * `bit` inverted.
 */
void rubus_guard_draw(const struct rubus_guard_program *program,
                      struct drm_vc4_submit_cl *args, struct rubus_bo **bos,
                      uint32_t y, uint32_t offset, uint32_t bit);

/* Adds a buffer to a job that has room for it, and returns its index. */
static inline uint32_t
rubus_submit_add_bo(struct drm_vc4_submit_cl *args, struct rubus_bo **bos,
                    struct rubus_bo *bo)
{
   uint32_t *handles = (uint32_t *)(uintptr_t)args->bo_handles;

   handles[args->bo_handle_count] = bo->handle;
   bos[args->bo_handle_count] = bo;
   return args->bo_handle_count++;
}
