/*
 * SPDX-License-Identifier: MIT
 */

/* Buffers and images, and the memory behind them.
 *
 * A resource's contents are in a GPU buffer, in ordinary memory after
 * eviction, or nowhere before first use. The buffer can be replaced and the
 * layout can change, so nothing else keeps a handle or an offset.
 */

#pragma once

#include "pipe/p_state.h"
#include "rubus_bounds.h"
#include "rubus_format.h"
#include "rubus_layout.h"
#include "rubus_screen.h"
#include "util/u_thread.h"

struct renderonly_scanout;
struct rubus_context;

/* For upload buffers, whose users do not survive a failure: with no GPU memory
 * left, the resource starts in ordinary memory.
 */
#define RUBUS_RESOURCE_FLAG_MAY_START_EVICTED PIPE_RESOURCE_FLAG_DRV_PRIV

/* A thread evicts only resources that no other thread has used. */
struct rubus_thread {
   uint64_t command;
   /* The last resource that could not be created, until it is reported. */
   uint32_t refused_bytes;
   int refusal_cause;
   bool upload_refused;
};
extern __THREAD_INITIAL_EXEC struct rubus_thread rubus_this_thread;

struct rubus_resource {
   struct pipe_resource base;
   /* Wrappers such as the trace driver put their own screen in base. */
   struct rubus_screen *screen;

   struct rubus_bo *bo;
   void *evicted;
   /* An index buffer's bytes again, where draws can read them quickly. */
   uint8_t *mirror;

   /* What memory holds: base.format, or its drawn_as. */
   enum pipe_format stored_format;
   struct rubus_layout layout; /* of a buffer, only the size */

   /* The PIPE_CLEAR_* planes that may hold data, in any level or layer. */
   uint32_t defined;
   /* Changes with the contents or the layout; no two resources share one. */
   uint32_t write_serial;

   /* What the CPU has written, while nothing else has: a buffer's bytes, or
    * one bit for each texel of an image's level 0. The rest can be filled with
    * no wait for jobs that read the resource.
    */
   uint32_t written_start, written_end;
   uint32_t *written_texels;
   uint32_t written_texels_serial;

   struct rubus_depth_habit habit;

   /* EGL_KHR_partial_update: this frame changes nothing outside it. */
   struct rubus_bounds damage;
   bool has_damage;

   /* A view samples it through a copy, which a write makes stale. */
   atomic_bool is_copied;

   _Atomic(struct rubus_thread *) thread;
   uint64_t last_command;
   uint32_t map_count;
   /* While maps of it last, the evicted copy is the true one. */
   uint32_t evicted_map_count;
   struct list_head link;

   struct renderonly_scanout *scanout;

   char label[64]; /* the start of KHR_debug's */
};

static inline struct rubus_resource *
rubus_resource(struct pipe_resource *prsc)
{
   return (struct rubus_resource *)prsc;
}

static inline bool
rubus_resource_is_shared(const struct rubus_resource *rsc)
{
   return rsc->bo &&
          atomic_load_explicit(&rsc->bo->shared, memory_order_relaxed);
}

static inline bool
rubus_is_depth_renderbuffer(const struct rubus_resource *rsc)
{
   return rsc->base.bind == PIPE_BIND_DEPTH_STENCIL;
}

/* Notes a write to the planes, by a job or by the CPU. */
static inline void
rubus_resource_written(struct rubus_resource *rsc, uint32_t planes)
{
   rsc->defined |= planes;
   rsc->write_serial = atomic_fetch_add_explicit(&rsc->screen->write_serial, 1,
                                                 memory_order_relaxed);
}

/* Names a buffer's present contents. A map can change them at any time. */
static inline uint32_t
rubus_buffer_serial(struct rubus_resource *rsc)
{
   if (unlikely(rsc->map_count))
      rubus_resource_written(rsc, 0);
   return rsc->write_serial;
}

/* Called at the start of each draw, clear and copy. What is acquired from then
 * on is not evicted until the next call.
 */
static inline void
rubus_begin_command(void)
{
   rubus_this_thread.command++;
}

struct rubus_bo *rubus_resource_acquire_slow(struct rubus_context *ctx,
                                             struct rubus_resource *rsc,
                                             bool may_flush);

/* Puts the contents in GPU memory and returns that buffer, with no new
 * reference. If memory is short this flushes jobs, and in the end sets the
 * memory flag and returns NULL.
 */
static inline struct rubus_bo *
rubus_resource_acquire(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   if (likely(atomic_load_explicit(&rsc->thread, memory_order_relaxed) ==
                 &rubus_this_thread &&
              rsc->bo)) {
      rsc->last_command = rubus_this_thread.command;
      return rsc->bo;
   }
   return rubus_resource_acquire_slow(ctx, rsc, true);
}

/* The same for use while a job is being built or submitted: it never flushes.
 * Depth and multisampled buffers have no memory until they are acquired, so a
 * job asks for them only if it loads or stores them.
 */
static inline struct rubus_bo *
rubus_resource_acquire_in_job(struct rubus_context *ctx,
                              struct rubus_resource *rsc)
{
   return rubus_resource_acquire_slow(ctx, rsc, false);
}

/* Gives the resource a stored format and a stride that the tile buffer can
 * load and store. It may flush. On failure it sets the memory flag.
 */
bool rubus_resource_prepare_target(struct rubus_context *ctx,
                                   struct rubus_resource *rsc);

/* A buffer's bytes, for the CPU to read until the next command. No job writes
 * a buffer, so it never waits. On failure it sets the memory flag.
 */
const void *rubus_buffer_contents(struct rubus_context *ctx,
                                  struct rubus_resource *rsc);

/* GPU memory for the driver's own use, with a reference. These wait and evict
 * before they give up, but never flush. The first sets the memory flag, saying
 * what the memory was for; the second only sets errno.
 */
struct rubus_bo *rubus_memory_alloc(struct rubus_context *ctx, uint32_t size,
                                    const char *purpose);
struct rubus_bo *rubus_memory_alloc_shader(struct rubus_screen *screen,
                                           const uint64_t *code,
                                           uint32_t bytes);

/* Mesa raises the error for a resource that cannot be created, as it may still
 * find a way round. This adds the memory unit's message. It sets the flag only
 * for an upload buffer, without which Mesa drops a draw and says nothing.
 */
void rubus_explain_refusal(struct rubus_context *ctx);

void rubus_resource_screen_init(struct rubus_screen *screen);
