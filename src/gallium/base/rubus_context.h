/*
 * SPDX-License-Identifier: MIT
 */

/* A context is a pointer to each layer's own state, and the dirty bits.
 *
 * The structs are only declared here. A layer defines its own, so it can look
 * inside those below it and not those above.
 */

#pragma once

#include "base/rubus_screen.h"
#include "pipe/p_context.h"

struct rubus_context {
   struct pipe_context base; /* base.debug is the KHR_debug callback */
   struct rubus_screen *screen;

   uint32_t dirty; /* see rubus_dirty.h */

   struct rubus_notes *notes; /* NULL unless the process is being recorded */
   struct rubus_emulator *emulator;
   struct rubus_meta *meta;
   struct rubus_emitter *emitter;
   struct rubus_bound *bound;
   struct rubus_transfers *transfers;
   struct rubus_jobs *jobs;
   struct rubus_submitter *submitter;
   struct rubus_allocator *allocator;
   struct rubus_errors *errors;
};

static inline struct rubus_context *
rubus_context(struct pipe_context *pctx)
{
   return (struct rubus_context *)pctx;
}
