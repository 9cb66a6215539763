/*
 * SPDX-License-Identifier: MIT
 */

/* Runs the part of a vertex shader that gives positions: as its position
 * program if it has one, and else by the interpreter.
 */

#include "draw/rubus_cpu_position.h"

#include "draw/rubus_cpu_fetch.h"
#include "draw/rubus_index_list.h"
#include "draw/rubus_position_matrix.h"
#include "memory/rubus_mirror.h"
#include "rubus_cpu.h"
#include "util/format/u_format.h"

/* Of an attribute that the shader converts. */
#define CONVERSION_ERROR 0x1p-21

/* In pixels. The GPU's arithmetic is not quite the CPU's. */
#define BOUNDS_MARGIN 4

/* For the interpreter. Spare lanes repeat the first vertices, so their loops
 * end with those. Returns false if an element lies outside its array; that
 * element is then zero.
 */
static bool
fetch_vertices(struct rubus_context *ctx, const struct rubus_pass *pass,
               uint32_t wanted, unsigned count, const uint32_t *indices,
               struct rubus_cpu_vertex vertices[3])
{
   const uint32_t batch = pass->batch_vertices;
   bool whole = true;

   for (unsigned v = 0; v < count; v++) {
      vertices[v].vertex_id =
         (batch ? indices[v] % batch : indices[v]) + pass->bias;
      vertices[v].instance_id =
         pass->instance_id + (batch ? indices[v] / batch : 0);

      u_foreach_bit(i, wanted) {
         float(*value)[4] = &vertices[v].attributes[i];

         if (!rubus_fetch_attribute(ctx, pass, i, 1, &indices[v], value)) {
            memset(value, 0, sizeof(*value));
            whole = false;
         }
      }
   }
   for (unsigned v = count; v < 3; v++)
      vertices[v] = vertices[v % count];
   return whole;
}

/* NULL if the shader has none. */
static const struct rubus_position_program *
find_program(struct rubus_context *ctx, const struct rubus_pass *pass,
             const uint32_t **constants)
{
   const struct rubus_shader *shader = &pass->state->shaders[RUBUS_VS]->info;
   const struct rubus_position_program *program = &shader->position_program;

   *constants = program->count ? rubus_find_constants(ctx, RUBUS_VS, shader,
                                                      program->constant_words)
                               : NULL;
   return *constants ? program : NULL;
}

/* Also notes which of the vertices differ in this attribute. */
static bool
estimate_attribute(struct rubus_context *ctx, const struct rubus_pass *pass,
                   size_t attribute, unsigned count, const uint32_t *indices,
                   struct rubus_estimate (*inputs)[RUBUS_MAX_ATTRIBUTES * 4],
                   struct rubus_vertex_estimate *vertices)
{
   const struct util_format_description *format = util_format_description(
      rubus_find_array(pass->state, attribute).element->format);
   const double error =
      format->channel[0].type == UTIL_FORMAT_TYPE_FLOAT ? 0 : CONVERSION_ERROR;
   float values[RUBUS_MAX_FETCHED][4];

   if (format->channel[0].pure_integer ||
       !rubus_fetch_attribute(ctx, pass, attribute, count, indices, values))
      return false;

   for (unsigned v = 0; v < count; v++) {
      for (size_t c = 0; c < 4; c++) {
         inputs[v][4 * attribute + c] = (struct rubus_estimate){
            values[v][c],
            c < format->nr_channels ? error * fabsf(values[v][c]) : 0};
      }
      for (unsigned other = 0; other < count; other++) {
         if (!rubus_same_bytes(values[v], values[other], sizeof(values[v])))
            vertices[v].twins &= ~(1u << other);
      }
   }
   return true;
}

bool
rubus_estimate_vertices(struct rubus_context *ctx,
                        const struct rubus_pass *pass,
                        const struct rubus_run *run,
                        struct rubus_vertex_estimate *vertices)
{
   const struct pipe_viewport_state *viewport = &pass->state->viewport;
   const uint32_t *constants;
   const struct rubus_position_program *program =
      find_program(ctx, pass, &constants);
   struct rubus_estimate inputs[RUBUS_MAX_FETCHED][RUBUS_MAX_ATTRIBUTES * 4];
   struct rubus_estimate steps[RUBUS_POSITION_STEPS];
   uint32_t indices[RUBUS_MAX_FETCHED] = {0, 1, 2, 3, 4, 5};

   if (!program || !rubus_fetch_indices(ctx, pass, run, run->count, indices))
      return false;

   for (unsigned v = 0; v < run->count; v++)
      vertices[v].twins = BITFIELD_MASK(run->count);
   u_foreach_bit(i, program->attributes) {
      if (!estimate_attribute(ctx, pass, i, run->count, indices, inputs,
                              vertices))
         return false;
   }

   rubus_position_program_prepare(program, constants, steps);
   for (unsigned v = 0; v < run->count; v++) {
      struct rubus_vertex_estimate *vertex = &vertices[v];
      const struct rubus_estimate *clip = vertex->clip;

      rubus_position_program_run(program, inputs[v], steps, vertex->clip);
      vertex->x = clip[0].value / clip[3].value * viewport->scale[0] +
                  viewport->translate[0];
      vertex->y = clip[1].value / clip[3].value * viewport->scale[1] +
                  viewport->translate[1];
   }
   return true;
}

/* A position program's inputs: by attribute and component, then by vertex. */
typedef float four_vertices[RUBUS_MAX_ATTRIBUTES * 4][4];

static inline void
set_attribute(four_vertices inputs, size_t attribute, unsigned vertex,
              const float value[4])
{
#pragma GCC unroll 4
   for (unsigned c = 0; c < 4; c++)
      inputs[4 * attribute + c][vertex] = value[c];
}

/* Takes the count and the indices, and fills in the rest. */
static bool
find_positions(struct rubus_context *ctx, const struct rubus_pass *pass,
               struct rubus_positions *positions)
{
   const bool sized = rubus_has_point_size(pass);
   const uint32_t *constants;
   const struct rubus_position_program *program =
      sized ? NULL : find_program(ctx, pass, &constants);

   positions->point_size = pass->state->rasterizer->base.point_size;
   if (!program) {
      const uint32_t wanted = rubus_interpreted_attributes(
         ctx, pass->state->shaders[RUBUS_VS], false);
      struct rubus_cpu_vertex inputs[3];

      return fetch_vertices(ctx, pass, wanted, positions->count,
                            positions->indices, inputs) &&
             rubus_interpret_positions(ctx, pass, inputs, positions->clip,
                                       sized ? &positions->point_size : NULL);
   }

   four_vertices lanes;
   u_foreach_bit(i, program->attributes) {
      float values[4][4] = {0};

      if (!rubus_fetch_attribute(ctx, pass, i, positions->count,
                                 positions->indices, values))
         return false;
#pragma GCC unroll 4
      for (unsigned v = 0; v < 4; v++)
         set_attribute(lanes, i, v, values[v]);
   }
   rubus_position_program_run_four(program, constants, lanes, positions->clip);
   return true;
}

/* Where the CPU reads one attribute of a range of vertices. */
struct cached_array {
   const uint8_t *first;
   size_t stride;
   void (*unpack)(void *restrict rgba, const uint8_t *restrict in,
                  unsigned count);
   bool is_vec3;
};

static bool
find_cached_array(struct rubus_context *ctx, const struct rubus_pass *pass,
                  unsigned attribute, struct rubus_index_span span,
                  struct cached_array *cached)
{
   const struct rubus_array array = rubus_find_array(pass->state, attribute);
   const int64_t first = rubus_element_offset(pass, &array, span.min);
   const int64_t last = rubus_element_offset(pass, &array, span.max);

   if (first < 0 || rubus_room_after(&array, last) < 0)
      return false;

   const uint8_t *bytes =
      rubus_fetch_extent(ctx, pass->state, array.element->buffer, first,
                         last + array.element->size);
   if (bytes)
      *cached = (struct cached_array){
         bytes + first, first == last ? 0 : array.element->stride,
         util_format_unpack_description(array.element->format)->unpack_rgba,
         array.element->format == PIPE_FORMAT_R32G32B32_FLOAT};
   return bytes;
}

static void
transform_all(const struct rubus_position_matrix *matrix,
              const struct cached_array *array, const uint32_t *indices,
              struct rubus_index_span span, float (*clip)[4])
{
   const struct rubus_position_matrix m = *matrix;
   const struct cached_array a = *array;
   const rubus_vec4 origin = m.columns[3] + m.constant;

   for (uint32_t i = 0; i < span.count; i++) {
      const uint8_t *in = a.first + (indices[i] - span.min) * a.stride;
      rubus_vec4 sum = origin;
      float x, y, z;

      if (likely(a.is_vec3)) {
         memcpy(&x, in, 4);
         memcpy(&y, in + 4, 4);
         memcpy(&z, in + 8, 4);
      } else {
         float value[4];

         a.unpack(value, in, 1);
         x = value[0];
         y = value[1];
         z = value[2];
         sum = m.columns[3] * value[3] + m.constant;
      }
      sum += m.columns[0] * x + m.columns[1] * y + m.columns[2] * z;
      memcpy(clip[i], &sum, sizeof(sum));
   }
}

bool
rubus_find_all_positions(struct rubus_context *ctx,
                         const struct rubus_pass *pass, const uint32_t *indices,
                         struct rubus_index_span span, float (*clip)[4])
{
   const uint32_t *constants;
   const struct rubus_position_program *program =
      find_program(ctx, pass, &constants);
   struct cached_array arrays[RUBUS_MAX_ATTRIBUTES];

   if (!program)
      return false;
   u_foreach_bit(i, program->attributes) {
      if (!find_cached_array(ctx, pass, i, span, &arrays[i]))
         return false;
   }

   struct rubus_position_matrix matrix;
   /* Finding the matrix costs as much as two runs of the program. */
   if (span.count > 8 &&
       rubus_find_position_matrix(program, constants, &matrix)) {
      transform_all(&matrix, &arrays[util_logbase2(program->attributes)],
                    indices, span, clip);
      return true;
   }

   for (uint32_t done = 0; done < span.count; done += 4) {
      const unsigned count = MIN2(span.count - done, 4);
      float value[4], results[4][4];
      four_vertices lanes;

      u_foreach_bit(i, program->attributes) {
         for (unsigned v = 0; v < 4; v++) {
            const size_t element =
               indices[done + MIN2(v, count - 1)] - span.min;

            arrays[i].unpack(value,
                             arrays[i].first + element * arrays[i].stride, 1);
            set_attribute(lanes, i, v, value);
         }
      }
      rubus_position_program_run_four(program, constants, lanes, results);
      for (unsigned v = 0; v < count; v++) {
         for (unsigned c = 0; c < 4; c++)
            clip[done + v][c] = results[c][v];
      }
   }
   return true;
}

bool
rubus_primitive_positions(struct rubus_context *ctx,
                          const struct rubus_pass *pass,
                          const struct rubus_run *run, uint32_t nth,
                          struct rubus_positions *positions)
{
   positions->count = mesa_vertices_per_prim(run->mode);

   for (unsigned i = 0; i < positions->count; i++) {
      uint32_t vertex = nth + i;

      if (run->mode == MESA_PRIM_LINES || run->mode == MESA_PRIM_TRIANGLES)
         vertex = nth * positions->count + i;
      else if (run->mode == MESA_PRIM_TRIANGLE_STRIP && nth & 1 && i < 2)
         vertex = nth + !i;
      else if (run->mode == MESA_PRIM_TRIANGLE_FAN ? i == 0
                                                   : vertex == run->count)
         vertex = 0;
      positions->indices[i] = vertex;
   }
   return rubus_fetch_indices(ctx, pass, run, positions->count,
                              positions->indices) &&
          find_positions(ctx, pass, positions);
}

bool
rubus_shade_vertices(struct rubus_context *ctx, const struct rubus_pass *pass,
                     const uint32_t *indices,
                     struct rubus_shaded_vertices *vertices)
{
   const uint32_t wanted =
      rubus_interpreted_attributes(ctx, pass->state->shaders[RUBUS_VS], true);
   struct rubus_cpu_vertex inputs[3];

   /* An element outside its array stays zero, as it does when gathered. */
   vertices->count = mesa_vertices_per_prim(pass->mode);
   fetch_vertices(ctx, pass, wanted, vertices->count, indices, inputs);
   if (!rubus_interpret_vertices(ctx, pass, inputs, vertices->outputs))
      return false;

   vertices->point_size = rubus_has_point_size(pass)
                             ? MIN2(vertices->outputs[0][VARYING_SLOT_PSIZ][0],
                                    RUBUS_MAX_POINT_SIZE)
                             : pass->state->rasterizer->base.point_size;
   return true;
}

struct rubus_bounds
rubus_pass_bounds(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   const struct pipe_rasterizer_state *state = &pass->state->rasterizer->base;
   const struct pipe_viewport_state *viewport = &pass->state->viewport;
   const float width = pass->mode >= MESA_PRIM_TRIANGLES ? 0
                       : pass->mode != MESA_PRIM_POINTS  ? state->line_width
                       : rubus_has_point_size(pass)      ? RUBUS_MAX_POINT_SIZE
                                                         : state->point_size;
   float low[2] = {UINT16_MAX, UINT16_MAX}, high[2] = {0, 0};
   struct rubus_positions positions;
   struct rubus_index_list list = {0};
   bool known = rubus_index_list_read(ctx, pass, &list);
   uint32_t behind = 0;

   for (uint32_t i = 0; known && i < list.count; i++) {
      if (i % 3 == 0) {
         positions.count = MIN2(list.count - i, 3);
         memcpy(positions.indices, &list.indices[i],
                positions.count * sizeof(list.indices[0]));
         if (!(known = find_positions(ctx, pass, &positions)))
            break;
      }

      const float w = positions.clip[3][i % 3];
      behind += w <= 0;
      for (unsigned axis = 0; axis < 2 && !(w <= 0); axis++) {
         const float place =
            positions.clip[axis][i % 3] / w * viewport->scale[axis] +
            viewport->translate[axis];

         known &= !isnan(place);
         low[axis] = MIN2(place - width / 2 - BOUNDS_MARGIN, low[axis]);
         high[axis] = MAX2(place + width / 2 + BOUNDS_MARGIN, high[axis]);
      }
   }
   free(list.memory);

   /* A primitive that passes behind the eye can reach any pixel. */
   if (!known || (behind && behind < list.count))
      return RUBUS_EVERYWHERE;
   return (struct rubus_bounds){
      (uint16_t)MAX2(low[0], 0),
      (uint16_t)MAX2(low[1], 0),
      (uint16_t)MIN2(high[0], UINT16_MAX),
      (uint16_t)MIN2(high[1], UINT16_MAX),
   };
}
