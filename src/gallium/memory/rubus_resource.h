/*
 * SPDX-License-Identifier: MIT
 */

/* Buffers and images, and the memory behind them.
 *
 * A resource always has a buffer, which the winsys moves in and out of GPU
 * memory. The buffer can be replaced and the storage can change, so nothing
 * else keeps either from one draw to the next.
 */

#pragma once

#include "base/rubus_bounds.h"
#include "base/rubus_format.h"
#include "memory/rubus_allocator.h"
#include "pipe/p_state.h"
#include "rubus_layout.h"

struct renderonly_scanout;
struct rubus_kept_job;
struct rubus_reads;
struct rubus_upload_log;

/* Marks upload buffers, whose users in Mesa do not survive a failure. With no
 * GPU memory left, such a buffer starts in ordinary memory.
 */
#define RUBUS_RESOURCE_FLAG_MAY_START_EVICTED PIPE_RESOURCE_FLAG_DRV_PRIV

/* An image's aspects are its colour, depth and stencil, as PIPE_CLEAR_* bits.
 */
#define RUBUS_ALL_ASPECTS (PIPE_CLEAR_COLOR0 | PIPE_CLEAR_DEPTHSTENCIL)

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

/* Whether a depth buffer's stores have been read; see rubus_depth_replay.h. */
struct rubus_store_history {
   atomic_bool unread;        /* since its last store */
   atomic_uint wasted_stores; /* in a row */
   uint8_t wrong_guesses;
   struct rubus_kept_job *kept;
};

struct rubus_resource {
   struct pipe_resource base;
   /* Wrappers such as the trace driver put their own screen in base. */
   struct rubus_screen *screen;

   struct rubus_bo *bo;
   uint32_t charged_bytes; /* against the budget */

   /* The one context that has drawn with it, or NULL; see rubus_users.c. */
   _Atomic(struct rubus_context *) user;
   atomic_bool has_several_users;
   const struct rubus_context *first_user;
   struct rubus_bo *first_users_bo;

   /* How an image's texels are stored now. NULL for a buffer, whose layout has
    * only a size.
    */
   const struct rubus_format *storage;
   struct rubus_layout layout;

   /* The aspects that may hold data, in any level or layer. */
   uint32_t defined;
   /* Changes with the contents or the layout; no two resources share one. */
   uint32_t write_serial;

   /* Guards the fields from here to the counts of maps. */
   simple_mtx_t access_lock;

   /* What the CPU has written, while nothing else has: a buffer's bytes, or
    * one bit for each texel of an image's level 0. No job can depend on the
    * rest, so filling it needs no wait.
    */
   struct rubus_extent written;
   uint32_t *written_texels;
   uint32_t written_texels_serial;

   /* See rubus_mirror.h. An image's mirror is good while mirror_serial equals
    * write_serial.
    */
   uint8_t *mirror;
   struct rubus_extent mirrored;
   uint32_t mirror_serial, copies;
   struct rubus_upload_log *upload_log; /* good for as long */
   bool mirrors_static_vertices, was_peeked_at;

   struct rubus_reads *reads; /* see rubus_reads.h */

   /* The CPU's accesses under way, and the maps among them that write. */
   atomic_uint map_count, write_maps;

   struct rubus_store_history store_history;

   /* EGL_KHR_partial_update: this frame changes nothing outside the damage. */
   struct rubus_bounds damage;
   bool has_damage;

   /* Mesa's buffer for the vertices of glBegin and glEnd. */
   bool is_immediate;

   /* The image may be exported, so it must not be widened. */
   bool is_handed_out;

   /* A view samples the image through a copy, which a write makes stale. */
   atomic_bool is_copied;

   /* A job has had it as a target, so a draw that samples it may have to wait.
    */
   atomic_bool is_target;

   /* A buffer texture has sampled the buffer. */
   atomic_bool is_sampled;

   struct renderonly_scanout *scanout;

   char label[64]; /* the start of KHR_debug's */
};

static inline struct rubus_resource *
rubus_resource(struct pipe_resource *prsc)
{
   return (struct rubus_resource *)prsc;
}

/*
 * Creation
 */

void rubus_resource_screen_init(struct rubus_screen *screen);

/* A resource with no layout and no buffer yet. */
struct rubus_resource *rubus_resource_new(struct pipe_screen *pscreen,
                                          const struct pipe_resource *templ);

/* Fails for a format that rubus lacks, or a size that no layout holds. */
bool rubus_resource_lay_out(struct rubus_resource *rsc,
                            enum rubus_layout_kind kind);

/* These three make an image for the driver's own use. On failure they set the
 * memory flag, naming the purpose. A scratch image has one level and one layer.
 */
struct pipe_resource *rubus_image_create(struct rubus_context *ctx,
                                         const struct pipe_resource *templ,
                                         const char *purpose);
struct pipe_resource *rubus_image_create_as(struct rubus_context *ctx,
                                            const struct pipe_resource *templ,
                                            enum rubus_layout_kind kind,
                                            const char *purpose);
struct pipe_resource *rubus_scratch_image(struct rubus_context *ctx,
                                          enum pipe_format format,
                                          uint32_t width, uint32_t height,
                                          const char *purpose);

/* Reports the last resource that this thread could not create, if any. Mesa
 * raises that error itself, as it may still find a way round, so this adds only
 * the message. But without an upload buffer Mesa drops a draw and says nothing,
 * so for one of those it sets the memory flag too.
 */
void rubus_explain_refusal(struct rubus_context *ctx);

/*
 * Kinds of resource
 */

static inline bool
rubus_resource_is_shared(const struct rubus_resource *rsc)
{
   return atomic_load_explicit(&rsc->bo->shared, memory_order_relaxed);
}

/* A job may also draw to another import of a shared buffer. */
static inline bool
rubus_may_be_target(const struct rubus_resource *rsc)
{
   return atomic_load_explicit(&rsc->is_target, memory_order_relaxed) ||
          rubus_resource_is_shared(rsc);
}

static inline bool
rubus_is_depth_renderbuffer(const struct rubus_resource *rsc)
{
   return rsc->base.bind == PIPE_BIND_DEPTH_STENCIL;
}

/* Whether Mesa made the image for one upload or readback. */
bool rubus_is_staging(const struct pipe_resource *prsc);

static inline bool
rubus_resource_is_widened(const struct rubus_resource *rsc)
{
   return rsc->storage &&
          rsc->storage == rubus_format_get(rsc->base.format)->widened;
}

/* Whether memory holds the texels just as the resource's format has them. */
static inline bool
rubus_resource_is_plain(const struct rubus_resource *rsc)
{
   return !rsc->storage ||
          rubus_format_is_plain(rsc->storage, rsc->base.format);
}

/* How a view or a surface of this format finds the image's texels. NULL if
 * rubus lacks the format.
 */
static inline const struct rubus_format *
rubus_view_storage(const struct rubus_resource *rsc, enum pipe_format format)
{
   return format == rsc->base.format ? rsc->storage : rubus_format_get(format);
}

/* Whether the tile buffer cannot store pixels of `cpp` bytes in the image, so
 * that a job must draw them in a scratch image.
 */
bool rubus_resource_needs_stand_in(const struct rubus_resource *rsc,
                                   uint32_t cpp);

/*
 * Changes
 */

/* Notes a write to the aspects, by a job or by the CPU. */
static inline void
rubus_resource_written(struct rubus_resource *rsc, uint32_t aspects)
{
   struct rubus_memory *memory = rsc->screen->memory;

   rsc->defined |= aspects;
   rsc->write_serial =
      atomic_fetch_add_explicit(&memory->write_serial, 1, memory_order_relaxed);
   if (unlikely(rsc->has_several_users))
      memory->notices++;
}

/* Names a buffer's present contents. A map can change them at any time, so a
 * mapped buffer gets a new serial at each call.
 */
static inline uint32_t
rubus_buffer_serial(struct rubus_resource *rsc)
{
   if (unlikely(rsc->write_maps))
      rubus_resource_written(rsc, 0);
   return rsc->write_serial;
}

/* Makes the next draw look up the resource's buffer and storage again. */
static inline void
rubus_storage_replaced(struct rubus_context *ctx,
                       const struct rubus_resource *rsc)
{
   if (rsc->base.target == PIPE_BUFFER)
      ctx->dirty |= RUBUS_DIRTY_BUFFER_STORAGE;
   if (rsc->base.target != PIPE_BUFFER || rsc->is_sampled)
      ctx->dirty |= RUBUS_DIRTY_IMAGE_STORAGE;
}

/*
 * rubus_users.c
 */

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

/* Notes that the context changes the resource on the CPU. */
void rubus_resource_note_writer(struct rubus_context *ctx,
                                struct rubus_resource *rsc);

/* Takes the reference to `bo`. Jobs keep the old buffer. */
void rubus_resource_replace_bo(struct rubus_context *ctx,
                               struct rubus_resource *rsc, struct rubus_bo *bo);
