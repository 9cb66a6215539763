/*
 * SPDX-License-Identifier: MIT
 */

/* The vertex cache manager, its DMA and the VPM. Primitives queue here until
 * sixteen new vertices make a batch; the last few batches are kept for reuse.
 */

#pragma once

#include "sim_engine.h"
#include "sim_state.h"

#define SIM_CACHED_BATCHES    4
#define SIM_QUEUED_PRIMITIVES 64

/* The rows of a shaded vertex, as the binner and the renderer read them. */
enum {
   SIM_COORD_ROW_CLIP = 0,
   SIM_COORD_ROW_SCREEN = 4,
};
enum {
   SIM_ROW_XY,
   SIM_ROW_Z,
   SIM_ROW_INVERSE_W,
   SIM_ROW_POINT_SIZE, /* if there is one; the varyings come next */
};

struct sim_primitive {
   uint32_t indices[3];
   uint8_t slots[3];
   uint8_t clipped;          /* a bit for each vertex that a record replaces */
   uint32_t clipped_address; /* of the first such record */
};

struct sim_vertex_cache {
   _Alignas(64) uint32_t vpm[SIM_CACHED_BATCHES][SIM_VPM_ROWS][QPU_LANES];
   uint32_t indices[SIM_CACHED_BATCHES * QPU_LANES]; /* by slot */
   uint8_t slots[256]; /* by an index's low byte; a hint, to be checked */
   unsigned batch;     /* the one being filled */
   unsigned filled;

   struct sim_primitive queue[SIM_QUEUED_PRIMITIVES];
   unsigned queued;
};

/* Forgets all vertices and queued primitives. */
void sim_vertex_cache_clear(struct sim_vertex_cache *cache);

/* Returns the queued primitive, or NULL if the cache must first be shaded and
 * its queue used and emptied.
 */
struct sim_primitive *sim_vertex_cache_add(struct sim_vertex_cache *cache,
                                           const uint32_t *indices,
                                           unsigned vertices);

/* Shades what the queue needs. The engine may hang. */
void sim_vertex_cache_shade(struct sim_vertex_cache *cache,
                            struct sim_engine *engine,
                            const struct sim_shader *shader, bool coordinate);

static inline uint32_t
sim_vertex_word(const struct sim_vertex_cache *cache, unsigned slot,
                unsigned row)
{
   return cache->vpm[slot / QPU_LANES][row][slot % QPU_LANES];
}

static inline float
sim_vertex_float(const struct sim_vertex_cache *cache, unsigned slot,
                 unsigned row)
{
   return rubus_bits_float(sim_vertex_word(cache, slot, row));
}
