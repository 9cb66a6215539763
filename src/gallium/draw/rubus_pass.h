/*
 * SPDX-License-Identifier: MIT
 */

/* A pass is one draw as a read-only value: its vertices, and the state to draw
 * them with. draw_vbo makes one for each of the application's ranges. An
 * emulation makes simpler ones by changing copies.
 */

#pragma once

#include "base/rubus_bounds.h"
#include "state/rubus_bound.h"

/* The binner numbers an array draw's vertices in 16 bits (GFXH-515). */
#define RUBUS_MAX_VERTICES 65535
#define RUBUS_MAX_STRIDE   255

enum rubus_index_source {
   RUBUS_INDICES_IN_RESOURCE,
   RUBUS_INDICES_IN_HEAP,
   RUBUS_INDICES_IN_BO, /* the driver's own, with a known max_index */
};

struct rubus_pass {
   /* The bound state, or an emulation's copy of it. */
   const struct rubus_draw_state *state;

   uint8_t mode;       /* enum mesa_prim */
   uint8_t index_size; /* zero without indices */
   uint8_t index_source;
   bool restarts;
   uint32_t restart_index, max_index;
   union {
      struct pipe_resource *resource;
      const void *heap;
      struct rubus_bo *bo;
   } indices;

   /* The range of indices or, without them, of vertices. A vertex's number is
    * its index plus the bias.
    */
   uint32_t start, count;
   int64_t bias;

   /* instance_id is the first gl_InstanceID. Arrays with a divisor start at
    * their element base_instance.
    */
   uint32_t instance_id, instance_count, base_instance;

   /* If not zero, the pass is a batch of instances, each of this many vertices.
    * Index i is then vertex i % batch_vertices of instance i / batch_vertices.
    */
   uint32_t batch_vertices;

   /* The vertex shader's extra buffer has each vertex's gl_VertexID. */
   bool lists_ids;

   /* max_index is good for the application's indices too. No emulation gets
    * such a pass.
    */
   bool is_scanned;

   /* If set, an occlusion query counts the samples, which all lie in here. */
   const struct rubus_bounds *counted;
};

/* How many of the pass's indices lie inside their buffer. */
static inline uint32_t
rubus_indices_held(const struct rubus_pass *pass)
{
   const uint32_t held =
      pass->indices.resource->width0 >> (pass->index_size / 2);

   return MIN2(pass->count, held - MIN2(held, pass->start));
}

/* The hardware takes flat values from a primitive's last vertex. This gives the
 * modes whose vertices must be turned round, because the first is wanted.
 */
static inline uint32_t
rubus_reordered_modes(const struct rubus_draw_state *state)
{
   const struct pipe_rasterizer_state *rasterizer = &state->rasterizer->base;

   return rasterizer->flatshade_first &&
                (rasterizer->flatshade ||
                 state->shaders[RUBUS_FS]->info.has_flat_inputs)
             ? RUBUS_LINE_MODES | RUBUS_POLYGON_MODES
             : 0;
}

static inline bool
rubus_reorders(const struct rubus_pass *pass)
{
   return rubus_reordered_modes(pass->state) >> pass->mode & 1;
}

/* Where an attribute lies: element n is at offset + n * stride. */
struct rubus_array {
   struct pipe_resource *buffer; /* NULL if none is bound */
   const struct rubus_vertex_element *element;
   /* The state tracker may let this go negative, if the bias makes it good. */
   int64_t offset;
};

static inline struct rubus_array
rubus_find_array(const struct rubus_draw_state *state, unsigned attribute)
{
   /* An attribute that has no array reads as one float of zero. */
   static const struct rubus_vertex_element missing = {
      .format = PIPE_FORMAT_R32_FLOAT, .size = 4};

   if (unlikely(attribute >= state->elements->count))
      return (struct rubus_array){NULL, &missing};

   const struct rubus_vertex_element *element =
      &state->elements->elements[attribute];
   if (unlikely(element->buffer >= state->num_vertex_buffers))
      return (struct rubus_array){NULL, element};

   const struct pipe_vertex_buffer *buffer =
      &state->vertex_buffers[element->buffer];
   return (struct rubus_array){buffer->buffer.resource, element,
                               (int64_t)(int32_t)buffer->buffer_offset +
                                  element->offset};
}

/* The offset of the element that the pass reads for a vertex's index. */
static inline int64_t
rubus_element_offset(const struct rubus_pass *pass,
                     const struct rubus_array *array, uint32_t index)
{
   const uint32_t divisor = array->element->divisor;
   const int64_t number = unlikely(divisor) ? (int64_t)pass->base_instance +
                                                 pass->instance_id / divisor
                                            : pass->bias + index;

   return array->offset + number * array->element->stride;
}

/* How many bytes follow the element at `offset`. Negative if it does not lie
 * inside the buffer.
 */
static inline int64_t
rubus_room_after(const struct rubus_array *array, int64_t offset)
{
   return array->buffer && offset >= 0
             ? array->buffer->width0 - offset - array->element->size
             : -1;
}
