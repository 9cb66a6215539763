/*
 * SPDX-License-Identifier: MIT
 */

/* Legalizing makes images usable before a draw starts. A target is converted to
 * a format that the tile buffer stores. A view that the TMU cannot address
 * (rows in place of tiles, some base levels) gets an up-to-date tiled copy.
 *
 * All these calls may submit jobs, and run the blitter. On failure they set a
 * flag.
 */

#pragma once

#include <stdbool.h>

struct rubus_context;
struct rubus_sampler_view;

/* For a draw: the bound targets if ctx->jobs->current is NULL, and the views of
 * each stage whose textures are dirty. Both shaders must be bound. It does
 * nothing for the driver's own draws, whose images are legal already.
 */
bool rubus_legalize(struct rubus_context *ctx);

bool rubus_legalize_targets(struct rubus_context *ctx);
bool rubus_legalize_view(struct rubus_context *ctx,
                         struct rubus_sampler_view *view, bool for_blit);
