/*
 * SPDX-License-Identifier: MIT
 */

#include "draw/rubus_cpu_position.h"

#include "util/format/u_format.h"
#include "util/u_prim.h"

/* Of an attribute that the shader converts. */
#define CONVERSION_ERROR 0x1p-21

/* Reads the arrays through the shader record, as the hardware will. */
bool
rubus_fetch_vertex(struct rubus_context *ctx, uint32_t wanted, uint32_t vertex,
                   float values[RUBUS_MAX_ATTRIBUTES][4])
{
   const struct rubus_program *vs = ctx->stages[RUBUS_VS].program;
   const uint8_t *records = rubus_record_bytes(ctx) + RUBUS_SHADER_RECORD_BYTES;

   for (size_t i = 0; i < vs->num_arrays; i++) {
      size_t attribute = vs->arrays[i].attribute;
      if (!(wanted & 1 << attribute))
         continue;

      const struct rubus_attribute_record array = rubus_unpack_attribute_record(
         records + i * RUBUS_ATTRIBUTE_RECORD_BYTES);
      const enum pipe_format format = ctx->vertex_elements->formats[attribute];
      _Alignas(8) uint8_t bytes[32];

      if (!rubus_bo_read(ctx->job->bos[ctx->record.words[3 + i]],
                         array.address + vertex * array.stride,
                         util_format_get_blocksize(format), bytes))
         return false;
      util_format_unpack_rgba(format, values[attribute], bytes, 1);
   }
   return true;
}

static bool
find_index(const struct rubus_context *ctx, struct rubus_bo *indices,
           const struct rubus_index_run *run, uint32_t nth, uint32_t *index)
{
   *index = run->offset + nth;
   if (indices) {
      uint8_t bytes[2];
      if (!rubus_bo_read(indices, run->offset + nth * run->index_size,
                         run->index_size, bytes))
         return false;
      *index = rubus_get_bytes(bytes, run->index_size);
   }
   return *index < ctx->vertex_limit;
}

/* NULL unless the position is only sums and products. */
static const struct rubus_position_program *
find_placement(const struct rubus_stage_state *vs)
{
   const struct rubus_position_program *placement =
      &vs->shader->info.position_program;
   const struct pipe_constant_buffer *constants = &vs->constants[0];
   uint32_t words = constants->user_buffer ? constants->buffer_size / 4 : 0;

   return placement->count && placement->constant_words <= words ? placement
                                                                 : NULL;
}

static bool
estimate_attributes(struct rubus_context *ctx, uint32_t wanted, uint32_t index,
                    struct rubus_estimate *attributes)
{
   const struct rubus_program *vs = ctx->stages[RUBUS_VS].program;
   float values[RUBUS_MAX_ATTRIBUTES][4] = {0};

   if (wanted & ~vs->coordinate->variant->attribute_mask ||
       !rubus_fetch_vertex(ctx, wanted, index, values))
      return false;

   u_foreach_bit(i, wanted) {
      enum pipe_format format = ctx->vertex_elements->formats[i];
      double error = util_format_is_float(format) ? 0 : CONVERSION_ERROR;

      if (util_format_is_pure_integer(format))
         return false;
      for (size_t c = 0; c < 4; c++) {
         bool stored = c < util_format_get_nr_components(format);
         attributes[4 * (size_t)i + c] = (struct rubus_estimate){
            values[i][c], stored ? error * fabsf(values[i][c]) : 0};
      }
   }
   return true;
}

bool
rubus_locate_vertex(struct rubus_context *ctx, struct rubus_bo *indices,
                    const struct rubus_index_run *run, uint32_t nth,
                    struct rubus_located *vertex)
{
   const struct rubus_stage_state *vs = &ctx->stages[RUBUS_VS];
   const struct rubus_position_program *placement = find_placement(vs);
   const struct pipe_viewport_state *viewport = &ctx->viewport;
   uint32_t index;

   memset(vertex, 0, sizeof(*vertex));
   if (!placement || !find_index(ctx, indices, run, nth, &index) ||
       !estimate_attributes(ctx, placement->attributes, index,
                            vertex->attributes))
      return false;

   const struct rubus_estimate *clip = vertex->clip;
   rubus_position_program_run(placement, vs->constants[0].user_buffer,
                              vertex->attributes, vertex->clip);
   vertex->x = clip[0].value / clip[3].value * viewport->scale[0] +
               viewport->translate[0];
   vertex->y = clip[1].value / clip[3].value * viewport->scale[1] +
               viewport->translate[1];
   return true;
}

typedef float lanes __attribute__((vector_size(16)));

/* All the vertices at once, and with no bound on the error. */
static bool
evaluate(struct rubus_context *ctx,
         const struct rubus_position_program *placement,
         struct rubus_placed *placed)
{
   const float *constants = ctx->stages[RUBUS_VS].constants[0].user_buffer;
   float attributes[3][RUBUS_MAX_ATTRIBUTES][4] = {0};
   lanes values[RUBUS_POSITION_STEPS];

   for (unsigned i = 0; i < placed->count; i++) {
      if (!rubus_fetch_vertex(ctx, placement->attributes, placed->indices[i],
                              attributes[i]))
         return false;
   }

   for (unsigned i = 0; i < placement->count; i++) {
      const struct rubus_position_step *step = &placement->steps[i];
      const uint32_t attribute = step->index / 4, c = step->index % 4;

      switch ((enum rubus_position_op)step->op) {
      case RUBUS_POSITION_NUMBER:
         values[i] = step->number - (lanes){0};
         break;
      case RUBUS_POSITION_UNIFORM:
         values[i] = constants[step->index] - (lanes){0};
         break;
      case RUBUS_POSITION_ATTRIBUTE:
         values[i] =
            (lanes){attributes[0][attribute][c], attributes[1][attribute][c],
                    attributes[2][attribute][c]};
         break;
      case RUBUS_POSITION_NEGATE:
         values[i] = -values[step->a];
         break;
      case RUBUS_POSITION_ADD:
         values[i] = values[step->a] + values[step->b];
         break;
      case RUBUS_POSITION_MULTIPLY:
         values[i] = values[step->a] * values[step->b];
         break;
      }
   }

   for (unsigned c = 0; c < 4; c++)
      memcpy(placed->clip[c], &values[placement->position[c]], sizeof(lanes));
   return true;
}

bool
rubus_place_primitive(struct rubus_context *ctx, struct rubus_bo *indices,
                      const struct rubus_index_run *run, uint32_t nth,
                      struct rubus_placed *placed)
{
   const struct rubus_stage_state *vs = &ctx->stages[RUBUS_VS];
   const struct rubus_position_program *placement = find_placement(vs);

   placed->count = mesa_vertices_per_prim(run->mode);
   placed->point_size = ctx->rasterizer->base.point_size;

   for (unsigned i = 0; i < placed->count; i++) {
      uint32_t vertex = nth + i;

      if (run->mode == MESA_PRIM_LINES || run->mode == MESA_PRIM_TRIANGLES)
         vertex = nth * placed->count + i;
      else if (run->mode == MESA_PRIM_TRIANGLE_STRIP && nth & 1 && i < 2)
         vertex = nth + !i;
      else if (run->mode == MESA_PRIM_TRIANGLE_FAN ? i == 0
                                                   : vertex == run->count)
         vertex = 0;
      if (!find_index(ctx, indices, run, vertex, &placed->indices[i]))
         return false;
   }

   return placement && !vs->key.vs.point_size
             ? evaluate(ctx, placement, placed)
             : rubus_interpret_positions(ctx, placed);
}
