/*
 * SPDX-License-Identifier: MIT
 */

#ifndef RUBUS_CONTEXT_H
#define RUBUS_CONTEXT_H

#include "pipe/p_context.h"
#include "pipe/p_state.h"
#include "rubus_robustness.h"
#include "rubus_submit.h"
#include "rubus_transfer.h"
#include "util/slab.h"

struct blitter_context;
struct rubus_screen;

struct rubus_context {
   struct pipe_context base; /* base.debug is the KHR_debug callback */
   struct rubus_screen *screen;

   struct blitter_context *blitter;
   struct slab_child_pool transfer_pool;

   /** The kernel's number for this context's latest job; 0 before any. */
   uint64_t last_seqno;

   /* State of transfers, blits, fences and error flags. */
   struct rubus_errors *errors;
   struct rubus_queue queue;
   struct rubus_robustness robustness;
   struct rubus_blit_shaders blit_shaders;

   /* State of draws. */
};

static inline struct rubus_context *
rubus_context(struct pipe_context *pctx)
{
   return (struct rubus_context *)pctx;
}

struct pipe_context *rubus_context_create(struct pipe_screen *pscreen,
                                          void *priv, unsigned flags);

/** Saves all that a util_blitter_* call may change. Call before each. */
void rubus_blitter_save(struct rubus_context *ctx);

/**
 * Sets up the context's transfers, blits, flush, fences and error flags. It
 * runs before the uploader and the blitter exist.
 */
bool rubus_resource_context_init(struct rubus_context *ctx, unsigned flags);

/** Runs last, after the final flush, even if the set-up failed part way. */
void rubus_resource_context_fini(struct rubus_context *ctx);

/** Sets up and frees what the screen's contexts share: shader variants. */
bool rubus_shader_screen_init(struct rubus_screen *screen);
void rubus_shader_screen_fini(struct rubus_screen *screen);

#endif
