/*
 * SPDX-License-Identifier: MIT
 */

/* The driver's own draws: blits, copies and the clears that need a quad. They
 * go through Gallium's blitter, which binds its own state and then restores the
 * application's. Each legalizes its images first, so they never nest.
 */

#pragma once

#include "base/rubus_context.h"
#include "util/u_blitter.h"

struct rubus_resource;

struct rubus_meta {
   struct blitter_context *blitter;

   /* Shaders, made on first use. */
   void *vertex_shader, *first_sample_shader, *retile_shaders[4];
};

/* Sets the clear, blit and copy hooks. The blitter makes state objects and uses
 * the stream uploader, so those must work by now, and until the second call.
 */
bool rubus_meta_init(struct rubus_context *ctx);
void rubus_meta_fini(struct rubus_context *ctx);

/* Whether the present draw is the driver's own. */
static inline bool
rubus_meta_is_drawing(const struct rubus_context *ctx)
{
   return ctx->meta->blitter->running;
}

/*
 * The rest is for this folder alone.
 */

/* These save what a util_blitter_* call changes: one that draws to the bound
 * framebuffer, one that binds its own, and one that samples too.
 */
void rubus_blitter_save_for_draw(struct rubus_context *ctx);
void rubus_blitter_save_for_target(struct rubus_context *ctx);
void rubus_blitter_save_for_blit(struct rubus_context *ctx);

void rubus_blit_init(struct rubus_context *ctx);
void rubus_clear_init(struct rubus_context *ctx);

/* Copies level 0 of a linear image to a tiled RGBA image of as many utiles, on
 * the GPU. It leaves the job open. On failure it sets the memory flag.
 */
bool rubus_retile(struct rubus_context *ctx, struct pipe_resource *dst,
                  struct rubus_resource *src);
