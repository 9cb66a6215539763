/*
 * SPDX-License-Identifier: MIT
 */

/* How much memory a program may take, and what it does when the pool is full.
 * The winsys moves the buffers; see rubus_residency.c.
 */

#pragma once

#include "rubus_winsys.h"

struct rubus_context;
struct rubus_screen;
struct rubus_variant;

/* Part of the screen. */
struct rubus_memory {
   uint64_t ram_bytes;
   /* Of all resources, and the figure at which to look at free memory next. */
   _Atomic uint64_t resource_bytes, checked_bytes;
   /* Of destroyed resources that open jobs still held. */
   _Atomic uint64_t orphaned_bytes;
   /* What a job is likely to fit in, or 0 if none has been too large. */
   _Atomic uint64_t job_limit_bytes;
   /* Contexts' own maps in the pool, and how many stayed when last asked to go.
    */
   atomic_uint fixed_maps, unanswered_maps;

   /* These count requests to every context, which looks at its next draw. The
    * first counts them all.
    */
   atomic_uint notices, flush_notices;
};

/* A lasting map that only one context writes through, and only in its own
 * thread: its upload buffer, immediate-mode vertices and streams. That context
 * can let the buffer move while the map lasts.
 */
struct rubus_own_map {
   struct list_head link;
   struct rubus_screen *screen;
   struct rubus_bo *bo;
   bool is_fixed;
};

/* Part of the context. */
struct rubus_context_memory {
   uint32_t notices, flush_notices;
   struct list_head own_maps;
   /* References that outlast another context's change of a resource. */
   struct rubus_bo *held[4];
   uint32_t next_held;
};

void rubus_memory_screen_init(struct rubus_screen *screen);
void rubus_memory_context_init(struct rubus_context *ctx);

/* Counts a new resource, unless the system has too little memory left. */
bool rubus_memory_charge(struct rubus_screen *screen, uint32_t bytes);
void rubus_memory_refund(struct rubus_screen *screen, uint32_t bytes);

/* NULL, with errno set, if it could never be drawn with. What the program asks
 * for must stay within the budget, but not what a draw needs on its way.
 */
struct rubus_bo *rubus_memory_try_alloc(struct rubus_screen *screen,
                                        uint32_t size, bool within_budget);

/* Lets go of a destroyed resource's buffer. */
void rubus_memory_free_resource(struct rubus_screen *screen,
                                struct rubus_bo *bo);

/* For the driver's own use. On failure it sets the memory flag, saying what the
 * memory was for.
 */
struct rubus_bo *rubus_memory_alloc(struct rubus_context *ctx, uint32_t size,
                                    const char *purpose);

/* GPU memory for a variant's code. It sets only errno. */
struct rubus_bo *rubus_memory_alloc_shader(struct rubus_screen *screen,
                                           const struct rubus_variant *variant);

/* As rubus_bo_pin(), but on failure it sets the memory flag. */
uint8_t *rubus_memory_pin(struct rubus_context *ctx, struct rubus_bo *bo,
                          unsigned flags);

/* Pins the buffer for writing. On failure it sets the memory flag. */
uint8_t *rubus_own_map_begin(struct rubus_context *ctx,
                             struct rubus_own_map *map, struct rubus_bo *bo);
void rubus_own_map_end(struct rubus_own_map *map);

/* If memory is short, makes movable all that the context keeps in place. */
void rubus_memory_unfix(struct rubus_context *ctx);

/* Gives other threads' contexts a moment to do the same, before a draw is given
 * up.
 */
void rubus_memory_ask_others(struct rubus_context *ctx);

/* Follows a flush, after which the context may be idle for long. */
void rubus_memory_flushed(struct rubus_context *ctx);

/* The bytes that a job's buffers are likely to fit in, or UINT64_MAX. */
uint64_t rubus_memory_job_limit(struct rubus_screen *screen);

/* Follows a job that did not fit. Returns the new limit, at most `bytes`. */
uint64_t rubus_memory_lower_job_limit(struct rubus_screen *screen,
                                      uint64_t bytes);
