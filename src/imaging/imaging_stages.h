/*
 * SPDX-License-Identifier: MIT
 */

/* The stages that imaging_run() joins. */

#pragma once

#include "imaging.h"

#include <stddef.h>

/* NaN becomes 0, so the result is always safe to index with. */
static inline float
imaging_clamp(float value)
{
   return value > 1 ? 1 : value > 0 ? value : 0;
}

static inline unsigned
imaging_index(float value, unsigned width)
{
   return (unsigned)((double)imaging_clamp(value) * (width - 1) + 0.5);
}

void imaging_scale_and_bias(const struct imaging_scale_bias *by,
                            struct imaging_pixel *row, unsigned count);
void imaging_look_up(const struct imaging_array *table,
                     struct imaging_pixel *row, unsigned count);
void imaging_count(struct imaging_histogram *histogram,
                   const struct imaging_pixel *row, unsigned count);
void imaging_track(struct imaging_minmax *minmax,
                   const struct imaging_pixel *row, unsigned count);

/* Reads the image from `rows`, and writes the filtered image to them. That
 * image must not be empty.
 */
bool imaging_convolve(const struct imaging_state *state,
                      enum imaging_filter filter, unsigned width,
                      unsigned height, const struct imaging_rows *rows);
