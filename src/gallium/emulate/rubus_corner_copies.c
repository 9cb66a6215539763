/*
 * SPDX-License-Identifier: MIT
 */

/* For flat shading, each copy also has the attributes of its polygon's
 * provoking vertex, and the vertex shader takes its colours from those. For a
 * depth offset, it has how far its depth is to move.
 */

#include "emulate/rubus_corner_copies.h"

#include "emulate/rubus_cpu_vertices.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_shader_edits.h"
#include "error/rubus_error.h"

#define OWN_ATTRIBUTES BITFIELD_MASK(RUBUS_PROVOKING_ATTRIBUTE)

/* As on the CPU, and for the hardware's polygons. */
#define DEPTH_UNIT 0x1p-23f

/* The GPU's rounding must not take a shifted vertex out of the view volume. */
#define LAST_DEPTH (1 - 0x1p-20f)

bool
rubus_can_copy_corners(const struct rubus_context *ctx,
                       const struct rubus_pass *pass)
{
   const struct rubus_draw_state *state = pass->state;
   const struct pipe_rasterizer_state *rasterizer = &state->rasterizer->base;
   const struct rubus_shader *vs = &state->shaders[RUBUS_VS]->info;

   if (rasterizer->offset_line &&
       (rubus_depth_varyings(ctx, state) || rasterizer->clip_halfz ||
        rasterizer->offset_clamp != 0 || state->viewport.scale[2] == 0))
      return false;
   return !rasterizer->flatshade_first && !vs->reads_vertex_id &&
          !(vs->attributes_read & ~OWN_ATTRIBUTES) &&
          pass->instance_count == 1 &&
          (pass->mode != MESA_PRIM_POLYGON ||
           pass->count <= RUBUS_MAX_COPIED_CORNERS);
}

/* GL's offset in normalised device coordinates, from the polygon's mean
 * normal in the window.
 */
static float
depth_offset(const struct rubus_draw_state *state, const float (*clip)[4],
             const uint16_t *corners, size_t size)
{
   const struct pipe_rasterizer_state *rasterizer = &state->rasterizer->base;
   const float *scale = state->viewport.scale;
   float first[3], last[3] = {0}, normal[3] = {0};

   for (size_t i = 0; i < size; i++) {
      const float *corner = clip[corners[i]], inverse_w = 1 / corner[3];
      float step[3];

      for (unsigned axis = 0; axis < 3; axis++) {
         const float place = corner[axis] * inverse_w * scale[axis];

         if (!i)
            first[axis] = place;
         step[axis] = place - first[axis];
      }
      normal[0] += last[1] * step[2] - last[2] * step[1];
      normal[1] += last[2] * step[0] - last[0] * step[2];
      normal[2] += last[0] * step[1] - last[1] * step[0];
      memcpy(last, step, sizeof(last));
   }

   const float slope =
      MAX2(fabsf(normal[0]), fabsf(normal[1])) / fabsf(normal[2]);

   return (rasterizer->offset_scale * (slope < INFINITY ? slope : 0) +
           rasterizer->offset_units * DEPTH_UNIT) /
          scale[2];
}

bool
rubus_find_depth_shifts(const struct rubus_draw_state *state,
                        const float (*clip)[4],
                        const struct rubus_polygons *polygons)
{
   /* GL clamps a depth to [0, 1], which need not be where the planes are. */
   const bool clamps = fabsf(state->viewport.scale[2]) == 0.5f;
   const size_t size = polygons->size;
   const uint16_t *corners = polygons->corners;
   float *shifts = polygons->shifts;

   for (uint32_t n = 0; n < polygons->count;
        n++, corners += size, shifts += size) {
      size_t near = 0, far = 0;

      for (size_t i = 0; i < size; i++) {
         const float z = clip[corners[i]][2], w = clip[corners[i]][3];

         near += !(z >= -w && w > 0);
         far += z > w && w > 0;
         shifts[i] = 0;
      }
      if (near == size || far == size)
         continue;
      if (near || far)
         return false;

      const float offset = depth_offset(state, clip, corners, size);
      for (size_t i = 0; i < size; i++) {
         const float z = clip[corners[i]][2] / clip[corners[i]][3];

         shifts[i] = offset;
         if (fabsf(z + offset) <= LAST_DEPTH)
            continue;
         if (!clamps)
            return false;
         shifts[i] = copysignf(LAST_DEPTH, z + offset) - z;
      }
   }
   return true;
}

/* `pass` has the arrays of both vertices. */
static bool
copy_both(struct rubus_context *ctx, const struct rubus_pass *pass,
          const struct rubus_polygons *polygons,
          struct rubus_vertex_copies *copies)
{
   const uint32_t read = pass->state->shaders[RUBUS_VS]->info.attributes_read;
   const size_t size = polygons->size, count = polygons->count * size;
   const size_t provoking = rubus_provoking_corner(pass->mode);
   uint32_t *own = rubus_calloc(ctx, 2 * count * sizeof(*own), "a wireframe");
   if (!own)
      return false;

   uint32_t *flat = own + count;
   for (size_t first = 0; first < count; first += size) {
      const uint32_t vertex = polygons->corners[first + provoking];

      for (size_t i = first; i < first + size; i++) {
         own[i] = polygons->corners[i];
         flat[i] = vertex;
         polygons->corners[i] = i;
      }
   }

   const bool copied = rubus_copy_attributes(ctx, pass, read & OWN_ATTRIBUTES,
                                             own, count, copies, 0) &&
                       rubus_copy_attributes(ctx, pass, read & ~OWN_ATTRIBUTES,
                                             flat, count, copies, 0);
   free(own);
   return copied;
}

bool
rubus_copy_corners(struct rubus_context *ctx, const struct rubus_pass *pass,
                   struct rubus_polygons *polygons,
                   struct rubus_vertex_copies *copies,
                   struct rubus_draw_state *state)
{
   const uint32_t count = polygons->count * polygons->size;
   const uint32_t shift_B = polygons->shifts ? sizeof(float) : 0;
   struct rubus_shader_state **vs = &state->shaders[RUBUS_VS];
   struct rubus_vertex_elements doubled = *state->elements;
   struct rubus_pass source = *pass;

   u_foreach_bit(i, (*vs)->info.attributes_read) {
      const struct rubus_array array = rubus_find_array(state, i);

      doubled.elements[i] = *array.element;
      if (!array.buffer)
         doubled.elements[i].buffer = state->num_vertex_buffers;
      doubled.elements[RUBUS_PROVOKING_ATTRIBUTE + i] = doubled.elements[i];
   }
   doubled.count = RUBUS_MAX_ATTRIBUTES;
   state->elements = &doubled;
   source.state = state;
   source.bias = polygons->bias;

   if (rubus_has_flat_colours(pass->state))
      *vs = rubus_shader_copy(ctx, *vs, RUBUS_COPY_FLAT_COLOURS);

   const bool copied =
      *vs && rubus_vertex_copies_init(ctx, copies, state, count, shift_B) &&
      copy_both(ctx, &source, polygons, copies);
   state->elements = &copies->elements;
   if (!copied)
      return false;

   if (shift_B) {
      memcpy(copies->data, polygons->shifts, (size_t)count * shift_B);
      copies->elements.elements[RUBUS_DEPTH_SHIFT_ATTRIBUTE] =
         (struct rubus_vertex_element){.stride = shift_B,
                                       .format = PIPE_FORMAT_R32_FLOAT,
                                       .size = shift_B};
      *vs = rubus_shader_copy(ctx, *vs, RUBUS_COPY_DEPTH_SHIFT);
   }
   polygons->vertices = count;
   polygons->bias = 0;
   return *vs && rubus_use_vertex_copies(ctx, copies, state);
}
