/*
 * SPDX-License-Identifier: MIT
 */

/* How much memory a program may take, and what happens when the pool of GPU
 * memory is full. The winsys moves the buffers; see rubus_residency.c.
 *
 * This layer knows nothing of jobs. Where they hold memory that it wants back,
 * it calls the functions that the job and queue layers have registered.
 */

#pragma once

#include "base/rubus_context.h"
#include "base/rubus_dirty.h"
#include "base/rubus_screen.h"
#include "memory/rubus_stream.h"
#include "util/simple_mtx.h"

struct rubus_resource;
struct rubus_variant;

/* The state that goes stale when a resource gets other memory. */
#define RUBUS_DIRTY_BUFFER_STORAGE RUBUS_DIRTY_VERTEX_BUFFERS
#define RUBUS_DIRTY_IMAGE_STORAGE                                              \
   (RUBUS_DIRTY_VS_TEXTURES | RUBUS_DIRTY_FS_TEXTURES)

/* What a screen's contexts share. */
struct rubus_memory {
   /* A notice asks every context to act at its next draw. The first counts all
    * notices, and the second those that ask for a flush.
    */
   atomic_uint notices, flush_notices;

   /* Guards each resource's buffer and users; see rubus_users.c. */
   simple_mtx_t resources_lock;
   atomic_uint write_serial;

   uint64_t ram_bytes;
   /* The size of all resources, and that at which to check free RAM next. */
   _Atomic uint64_t resource_bytes, checked_bytes;
   /* The size of destroyed resources that open jobs still held. */
   _Atomic uint64_t orphaned_bytes;
   /* See rubus_mirror.c. */
   atomic_uint mirrored_vertex_bytes;
   atomic_bool vertex_mirrors_are_wasted;
   atomic_int small_mirrors_wanted;
   /* What a job is likely to fit in, or 0 if none has been too large. */
   _Atomic uint64_t job_limit_bytes;
   /* How many own maps are in the pool, and how many stayed there after the
    * last request to release them.
    */
   atomic_uint pool_maps, unreleased_maps;

   /* The queue's: frees a job that was kept to draw the resource again. */
   void (*resource_destroyed)(struct rubus_resource *rsc);
};

/* A context's share. */
struct rubus_allocator {
   uint32_t notices, flush_notices; /* the screen's, when last acted on */

   struct rubus_stream stream;
   uint32_t streamed_bytes; /* by all of the context's streams; it wraps */

   /* What writes to busy resources have cost since the last flush: the bytes
    * that the CPU copied, and the old buffers that open jobs keep alive.
    */
   uint32_t copied_bytes, orphaned_bytes;

   /* For how many more of its buffers immediate mode writes to the mirror. */
   uint8_t mirrored_immediates;

   struct list_head own_maps;
   /* The buffers last acquired from resources that other contexts use too. The
    * references keep them alive if such a context replaces them meanwhile.
    */
   struct rubus_bo *held[4];
   uint32_t next_held;

   /* The job layer's: submits every open job, which frees what they hold. */
   void (*flush_jobs)(struct rubus_context *ctx,
                      const struct rubus_resource *rsc, const char *cause);
};

/* The first also sets the hooks that create and destroy resources. */
bool rubus_allocator_screen_init(struct rubus_screen *screen);
void rubus_allocator_screen_fini(struct rubus_screen *screen);

bool rubus_allocator_init(struct rubus_context *ctx);
void rubus_allocator_fini(struct rubus_context *ctx);

/*
 * Allocation
 */

/* Counts a new resource, unless the system has too little memory left. */
bool rubus_memory_charge(struct rubus_memory *memory, uint32_t bytes);
void rubus_memory_refund(struct rubus_memory *memory, uint32_t bytes);

/* Returns NULL, with errno set, if no job could ever use such a buffer. What
 * the program asks for must stay within the budget for eviction. What a draw
 * needs on its way may exceed it.
 */
struct rubus_bo *rubus_memory_try_alloc(struct rubus_screen *screen,
                                        uint32_t size, bool within_budget);

/* Drops a destroyed resource's reference to its buffer. */
void rubus_memory_free_resource(struct rubus_screen *screen,
                                struct rubus_bo *bo);

/* A buffer for the driver's own use. On failure it sets the memory flag, naming
 * the purpose.
 */
struct rubus_bo *rubus_memory_alloc(struct rubus_context *ctx, uint32_t size,
                                    const char *purpose);

/* GPU memory for a variant's code. On failure it sets only errno. */
struct rubus_bo *rubus_memory_alloc_shader(struct rubus_screen *screen,
                                           const struct rubus_variant *variant);

/*
 * Maps
 */

/* As rubus_bo_pin(), but on failure it sets the memory flag. */
uint8_t *rubus_memory_pin(struct rubus_context *ctx, struct rubus_bo *bo,
                          unsigned flags);

/* Pins the buffer for writing. On failure it sets the memory flag. */
uint8_t *rubus_own_map_begin(struct rubus_context *ctx,
                             struct rubus_own_map *map, struct rubus_bo *bo);
void rubus_own_map_end(struct rubus_own_map *map);

/* If memory is short, moves the context's own maps out of the pool. */
void rubus_memory_release_maps(struct rubus_context *ctx);

/* Asks other threads' contexts to do the same, and waits a moment for them.
 * It is the last step before a draw is given up.
 */
void rubus_memory_ask_others(struct rubus_context *ctx);

/*
 * Memory that jobs hold
 */

static inline bool
rubus_memory_has_notices(const struct rubus_context *ctx)
{
   return ctx->allocator->notices !=
          atomic_load_explicit(&ctx->screen->memory->notices,
                               memory_order_relaxed);
}

/* Acts on what other contexts have changed or asked for. It may flush. */
void rubus_take_notices(struct rubus_context *ctx);

/* Flushes if open jobs keep too many replaced buffers alive. The resource is
 * the one that is about to add another.
 */
void rubus_limit_orphans(struct rubus_context *ctx,
                         const struct rubus_resource *rsc);

/* Call when no job is open: earlier writes then cost nothing any more. */
static inline void
rubus_memory_reset_budgets(struct rubus_context *ctx)
{
   ctx->allocator->copied_bytes = ctx->allocator->orphaned_bytes = 0;
}

/* Call after a flush. The context may then stay idle for long, so it gives up
 * what it holds in the pool.
 */
void rubus_memory_flushed(struct rubus_context *ctx);

/* The bytes that a job's buffers are likely to fit in, or UINT64_MAX. */
uint64_t rubus_memory_job_limit(struct rubus_screen *screen);

/* Call when a job did not fit. Returns the new limit, at most `bytes`. */
uint64_t rubus_memory_lower_job_limit(struct rubus_screen *screen,
                                      uint64_t bytes);
