/*
 * SPDX-License-Identifier: MIT
 */

/* Buffers and images, and the memory behind them.
 *
 * A resource always has a buffer, which the winsys moves in and out of GPU
 * memory. The buffer can be replaced and the layout can change, so nothing else
 * keeps either from one draw to the next.
 */

#pragma once

#include "base/rubus_bounds.h"
#include "base/rubus_format.h"
#include "base/rubus_screen.h"
#include "pipe/p_state.h"
#include "rubus_layout.h"
#include "util/u_thread.h"

struct renderonly_scanout;
struct rubus_context;
struct rubus_reads;

/* For upload buffers, whose users do not survive a failure: with no GPU memory
 * left, the resource starts in ordinary memory.
 */
#define RUBUS_RESOURCE_FLAG_MAY_START_EVICTED PIPE_RESOURCE_FLAG_DRV_PRIV

/* The last resource that could not be created, until it is reported. */
struct rubus_thread {
   uint32_t refused_bytes;
   int refusal_cause;
   bool upload_refused;
};
extern __THREAD_INITIAL_EXEC struct rubus_thread rubus_this_thread;

/* Bytes from start up to end. Zeroes are an empty one. */
struct rubus_extent {
   uint32_t start, end;
};

static inline bool
rubus_extents_overlap(struct rubus_extent a, struct rubus_extent b)
{
   return MAX2(a.start, b.start) < MIN2(a.end, b.end);
}

/* Makes the extent the smallest that holds both. */
static inline void
rubus_extent_add(struct rubus_extent *extent, struct rubus_extent other)
{
   if (other.start < other.end) {
      extent->start =
         extent->end ? MIN2(extent->start, other.start) : other.start;
      extent->end = MAX2(extent->end, other.end);
   }
}

struct rubus_resource {
   struct pipe_resource base;
   /* Wrappers such as the trace driver put their own screen in base. */
   struct rubus_screen *screen;

   struct rubus_bo *bo;
   uint32_t charged_bytes;

   /* The one context that has drawn with it, or NULL; see rubus_users.c. */
   _Atomic(struct rubus_context *) user;
   atomic_bool has_several_users;
   const struct rubus_context *first_user;
   struct rubus_bo *first_users_bo;

   /* What memory holds: base.format, or its drawn_as. */
   enum pipe_format stored_format;
   struct rubus_layout layout; /* of a buffer, only the size */

   /* The PIPE_CLEAR_* planes that may hold data, in any level or layer. */
   uint32_t defined;
   /* Changes with the contents or the layout; no two resources share one. */
   uint32_t write_serial;

   /* Guards the fields from here to the counts of maps. */
   simple_mtx_t access_lock;

   /* What the CPU has written, while nothing else has: a buffer's bytes, or
    * one bit for each texel of an image's level 0. The rest can be filled with
    * no wait for jobs that read the resource.
    */
   struct rubus_extent written;
   uint32_t *written_texels;
   uint32_t written_texels_serial;

   /* See rubus_mirror.c. An image's is good while its serial is write_serial.
    */
   uint8_t *mirror;
   struct rubus_extent mirrored;
   uint32_t mirror_serial, copies;

   struct rubus_reads *reads;

   /* The CPU's accesses under way, and the maps among them that write. */
   atomic_uint map_count, write_maps;

   struct rubus_depth_habit habit;

   /* EGL_KHR_partial_update: this frame changes nothing outside it. */
   struct rubus_bounds damage;
   bool has_damage;

   /* It may be exported, so its stored format must stay its own. */
   bool is_handed_out;

   /* A view samples it through a copy, which a write makes stale. */
   atomic_bool is_copied;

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
   return atomic_load_explicit(&rsc->bo->shared, memory_order_relaxed);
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
   if (unlikely(rsc->has_several_users))
      rsc->screen->memory.notices++;
}

/* Names a buffer's present contents. A map can change them at any time. */
static inline uint32_t
rubus_buffer_serial(struct rubus_resource *rsc)
{
   if (unlikely(rsc->write_maps))
      rubus_resource_written(rsc, 0);
   return rsc->write_serial;
}

struct rubus_bo *rubus_resource_acquire_slow(struct rubus_context *ctx,
                                             struct rubus_resource *rsc);

/* The buffer for a job to take a reference to, which it must do at once. */
static inline struct rubus_bo *
rubus_resource_acquire(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   if (likely(atomic_load_explicit(&rsc->user, memory_order_relaxed) == ctx))
      return rsc->bo;
   return rubus_resource_acquire_slow(ctx, rsc);
}

/* Acts on what other contexts have done since ctx->memory.notices. */
void rubus_take_notices(struct rubus_context *ctx);

/* Whether a job that draws pixels of `cpp` bytes must do so in another image.
 */
bool rubus_resource_needs_stand_in(const struct rubus_resource *rsc,
                                   uint32_t cpp);

/* Gives the resource a stored format that the tile buffer can load and store,
 * if it may have one. It may flush. On failure it sets the memory flag.
 */
bool rubus_resource_prepare_target(struct rubus_context *ctx,
                                   struct rubus_resource *rsc);

/* A buffer's bytes, for the CPU to read during one draw. No job writes a
 * buffer, so it never waits. On failure it sets the memory flag.
 */
const void *rubus_buffer_contents(struct rubus_context *ctx,
                                  struct rubus_resource *rsc);

/* The same pointer, but good only from `start` to `end`. Even bytes that were
 * never written are the ones that this draw's job will read.
 */
const void *rubus_buffer_extent(struct rubus_context *ctx,
                                struct rubus_resource *rsc, uint32_t start,
                                uint32_t end);

/* Mesa raises the error for a resource that cannot be created, as it may still
 * find a way round. This adds the memory unit's message. It sets the flag only
 * for an upload buffer, without which Mesa drops a draw and says nothing.
 */
void rubus_explain_refusal(struct rubus_context *ctx);

void rubus_resource_screen_init(struct rubus_screen *screen);
