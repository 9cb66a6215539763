/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_locate.h"

#include "util/format/u_format.h"

/* Of an attribute that the shader converts. */
#define CONVERSION_ERROR 0x1p-21

/* Reads the arrays through the shader record, as the hardware will. */
static bool
fetch_vertex(struct rubus_context *ctx, uint32_t wanted, uint32_t vertex,
             struct rubus_located *located)
{
   const struct rubus_program *vs = ctx->stages[RUBUS_VS].program;
   const uint8_t *records = rubus_record_bytes(ctx) + RUBUS_SHADER_RECORD_BYTES;

   for (size_t i = 0; i < vs->num_arrays; i++) {
      size_t attribute = vs->arrays[i].attribute;
      if (!(wanted & 1 << attribute))
         continue;

      const uint8_t *bytes =
         rubus_bo_map(ctx->job->bos[ctx->record.words[3 + i]]);
      if (!bytes)
         return false;

      const struct rubus_attribute_record array = rubus_unpack_attribute_record(
         records + i * RUBUS_ATTRIBUTE_RECORD_BYTES);
      enum pipe_format format = ctx->vertex_elements->formats[attribute];
      double error = util_format_is_float(format) ? 0 : CONVERSION_ERROR;
      float values[4];

      if (util_format_is_pure_integer(format))
         return false;
      util_format_unpack_rgba(
         format, values, bytes + array.address + (size_t)vertex * array.stride,
         1);
      for (size_t c = 0; c < 4; c++) {
         bool stored = c < util_format_get_nr_components(format);
         located->attributes[4 * attribute + c] = (struct rubus_estimate){
            values[c], stored ? error * fabsf(values[c]) : 0};
      }
      wanted &= ~(1u << attribute);
   }
   return !wanted;
}

bool
rubus_locate_vertex(struct rubus_context *ctx, struct rubus_bo *indices,
                    const struct rubus_index_run *run, uint32_t nth,
                    struct rubus_located *vertex)
{
   const struct rubus_stage_state *vs = &ctx->stages[RUBUS_VS];
   const struct rubus_placement *placement = &vs->shader->info.placement;
   const struct pipe_constant_buffer *constants = &vs->constants[0];
   const struct pipe_viewport_state *viewport = &ctx->viewport;
   uint32_t number = run->offset + nth;

   if (!placement->count ||
       placement->constant_words >
          (constants->user_buffer ? constants->buffer_size / 4 : 0))
      return false;

   if (indices) {
      const uint8_t *bytes = rubus_bo_map(indices);
      if (!bytes)
         return false;
      number = rubus_get_bytes(
         bytes + run->offset + (size_t)nth * run->index_size, run->index_size);
   }

   memset(vertex, 0, sizeof(*vertex));
   if (number >= ctx->vertex_limit ||
       !fetch_vertex(ctx, placement->attributes, number, vertex))
      return false;

   const struct rubus_estimate *clip = vertex->clip;
   rubus_placement_run(placement, constants->user_buffer, vertex->attributes,
                       vertex->clip);
   vertex->x = clip[0].value / clip[3].value * viewport->scale[0] +
               viewport->translate[0];
   vertex->y = clip[1].value / clip[3].value * viewport->scale[1] +
               viewport->translate[1];
   return true;
}
