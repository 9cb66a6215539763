/*
 * SPDX-License-Identifier: MIT
 */

/* What a job asks of the GPU, read from what the kernel is given. */

#pragma once

#include <stdint.h>

struct drm_vc4_submit_cl;

struct rubus_job_size {
   uint64_t submitted_bytes;
   uint64_t tile_bytes_loaded, tile_bytes_stored;
};

struct rubus_job_size rubus_job_size(const struct drm_vc4_submit_cl *args);

/* The points, lines and triangles in the binning list, which it walks. */
uint64_t rubus_job_primitives(const struct drm_vc4_submit_cl *args);
