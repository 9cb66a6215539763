/*
 * SPDX-License-Identifier: MIT
 */

/* Stencil rectangles, which the CPU expands: no shader on this GPU can write
 * stencil. They obey zoom, the scissor and the write masks, and no test
 * (GL 2.1, 4.3.1).
 */

#include "pixels_transfer.h"

#include "main/condrender.h"
#include "main/errors.h"
#include "main/format_pack.h"
#include "main/format_unpack.h"
#include "main/format_utils.h"
#include "main/glformats.h"
#include "main/image.h"
#include "main/macros.h"
#include "main/pack.h"
#include "main/pixeltransfer.h"
#include "main/renderbuffer.h"
#include "state_tracker/st_atom.h"
#include "state_tracker/st_cb_bitmap.h"
#include "state_tracker/st_context.h"
#include "state_tracker/st_texture.h"
#include "state_tracker/st_util.h"
#include "util/u_inlines.h"

struct stencil_draw {
   struct gl_context *ctx;
   struct pixels_image image;
   struct rubus_span across, up;
   bool depth;

   /* Room for a row of the image, and for one of the destination. Depths are
    * floats if the destination's are, and otherwise have 24 bits.
    */
   uint32_t *given, *written;
};

/* Which of an image's `count` pixels makes the fragment at `at`. */
static int
pixel_of(const struct rubus_span *span, int at, int count)
{
   double part = (at + 0.5 - span->first) / (span->end - span->first);
   return CLAMP((int)(span->from + (span->to - span->from) * part), 0,
                count - 1);
}

static void
write_stencils(const struct stencil_draw *draw, struct pixels_rect rect,
               mesa_format format, const void *in, void *out)
{
   const struct pixels_image *image = &draw->image;
   const uint8_t mask = draw->ctx->Stencil.WriteMask[0];
   uint8_t *given = (uint8_t *)draw->given, *written = (uint8_t *)draw->written;

   _mesa_unpack_stencil_span(draw->ctx, image->width, GL_UNSIGNED_BYTE, given,
                             image->type, in, image->store,
                             draw->ctx->_ImageTransferState);
   _mesa_unpack_ubyte_stencil_row(format, rect.width, out, written);
   for (int i = 0; i < rect.width; i++) {
      uint8_t value = given[pixel_of(&draw->across, rect.x + i, image->width)];
      written[i] = (written[i] & ~mask) | (value & mask);
   }
   _mesa_pack_ubyte_stencil_row(format, rect.width, written, out);
}

static void
write_depths(const struct stencil_draw *draw, struct pixels_rect rect,
             mesa_format format, const void *in, void *out)
{
   const struct pixels_image *image = &draw->image;
   const bool floats = format == MESA_FORMAT_Z32_FLOAT_S8X24_UINT;

   _mesa_unpack_depth_span(draw->ctx, image->width,
                           floats ? GL_FLOAT : GL_UNSIGNED_INT, draw->given,
                           0xffffff, image->type, in, image->store);
   for (int i = 0; i < rect.width; i++) {
      uint32_t value =
         draw->given[pixel_of(&draw->across, rect.x + i, image->width)];
      draw->written[i] = floats ? value : value << 8 | value >> 16;
   }
   if (floats)
      _mesa_pack_float_z_row(format, rect.width, (float *)draw->written, out);
   else
      _mesa_pack_uint_z_row(format, rect.width, draw->written, out);
}

/* `map` holds the fragments of `rect`. */
static void
write_rect(const struct stencil_draw *draw, struct pixels_rect rect,
           mesa_format format, uint8_t *map, int stride)
{
   for (int j = 0; j < rect.height; j++, map += stride) {
      const void *in = pixels_row(
         &draw->image, 0, pixel_of(&draw->up, rect.y + j, draw->image.height));
      write_stencils(draw, rect, format, in, map);
      if (draw->depth)
         write_depths(draw, rect, format, in, map);
   }
}

static bool
draw_into_map(const struct stencil_draw *draw, struct pixels_rect rect,
              struct gl_renderbuffer *buffer)
{
   uint8_t *map;
   int stride;

   _mesa_map_renderbuffer(draw->ctx, buffer, rect.x, rect.y, rect.width,
                          rect.height, GL_MAP_READ_BIT | GL_MAP_WRITE_BIT, &map,
                          &stride, draw->ctx->DrawBuffer->FlipY);
   if (!map)
      return false;

   write_rect(draw, rect, buffer->Format, map, stride);
   _mesa_unmap_renderbuffer(draw->ctx, buffer);
   return true;
}

static bool
draw_through_texture(const struct stencil_draw *draw, struct pixels_rect rect)
{
   struct pipe_context *pipe = draw->ctx->pipe;
   struct pipe_resource *words = st_texture_create(
      draw->ctx->st, PIPE_TEXTURE_2D, PIPE_FORMAT_R8G8B8A8_UNORM, 0, rect.width,
      rect.height, 1, 1, 0, PIPE_BIND_SAMPLER_VIEW, false,
      PIPE_COMPRESSION_FIXED_RATE_NONE);
   if (!words)
      return false;

   struct pipe_transfer *transfer;
   uint8_t *map = pipe_texture_map(pipe, words, 0, 0, PIPE_MAP_READ_WRITE, 0, 0,
                                   rect.width, rect.height, &transfer);
   if (map) {
      write_rect(draw, rect, MESA_FORMAT_Z24_UNORM_S8_UINT, map,
                 transfer->stride);
      pipe_texture_unmap(pipe, transfer);
   }

   bool done =
      map && pixels_draw_stencil_samples(draw->ctx, rect, words, draw->depth);
   pipe_resource_reference(&words, NULL);
   return done;
}

void
pixels_draw_stencil(struct gl_context *ctx, float x, float y,
                    struct pixels_image image)
{
   struct st_context *st = st_context(ctx);
   struct gl_renderbuffer *buffer =
      ctx->DrawBuffer->Attachment[BUFFER_STENCIL].Renderbuffer;

   st_flush_bitmap_cache(st);
   st_invalidate_readpix_cache(st);
   st_validate_state(st, ST_PIPELINE_UPDATE_FB_STATE_MASK);
   if (!_mesa_check_conditional_render(ctx) ||
       !pixels_map(ctx, &image, GL_MAP_READ_BIT))
      return;

   const int limit = ctx->screen->caps.max_texture_2d_size;
   uint32_t *rows = calloc((size_t)image.width + limit, sizeof(*rows));
   const struct stencil_draw draw = {
      .ctx = ctx,
      .image = image,
      .across = rubus_zoom_span(ctx, 0, x, image.width),
      .up = rubus_zoom_span(ctx, 1, y, image.height),
      .depth = image.format == GL_DEPTH_STENCIL && ctx->Depth.Mask,
      .given = rows,
      .written = rows ? rows + image.width : NULL,
   };

   bool done = rows;
   for (int j = draw.up.first; done && j < draw.up.end; j += limit) {
      for (int i = draw.across.first; done && i < draw.across.end; i += limit) {
         struct pixels_rect rect = {i, j, MIN2(limit, draw.across.end - i),
                                    MIN2(limit, draw.up.end - j)};
         done = buffer->NumSamples > 1 ? draw_through_texture(&draw, rect)
                                       : draw_into_map(&draw, rect, buffer);
      }
   }
   if (!done)
      _mesa_error(ctx, GL_OUT_OF_MEMORY, "drawing stencil pixels");

   free(rows);
   pixels_unmap(ctx, &image);
}

/* An index is masked to its type, not clamped (GL 2.1, table 4.6). */
static void
store_index(const struct pixels_image *image, void *row, int i, uint32_t index)
{
   switch (image->type) {
   case GL_BITMAP: {
      unsigned at = image->store->SkipPixels % 8 + i;
      uint8_t *byte = (uint8_t *)row + at / 8;
      uint8_t bit = image->store->LsbFirst ? 1 << at % 8 : 0x80 >> at % 8;
      *byte = index & 1 ? *byte | bit : *byte & ~bit;
      break;
   }
   case GL_BYTE:
   case GL_UNSIGNED_BYTE:
      ((uint8_t *)row)[i] = image->type == GL_BYTE ? index & INT8_MAX : index;
      break;
   case GL_SHORT:
   case GL_UNSIGNED_SHORT:
      ((uint16_t *)row)[i] =
         image->type == GL_SHORT ? index & INT16_MAX : index;
      break;
   case GL_INT:
   case GL_UNSIGNED_INT:
      ((uint32_t *)row)[i] = image->type == GL_INT ? index & INT32_MAX : index;
      break;
   case GL_FLOAT:
      ((float *)row)[i] = (int32_t)index;
      break;
   default:
      ((uint16_t *)row)[i] = _mesa_float_to_half((int32_t)index);
   }
}

void
pixels_read_stencil(struct gl_context *ctx, struct pixels_rect rect,
                    struct pixels_image destination)
{
   const struct gl_pixelmap *map = &ctx->PixelMaps.StoS;
   struct pixels_image raw;

   if (!pixels_allocate(ctx, &raw, GL_STENCIL_INDEX, GL_UNSIGNED_BYTE,
                        rect.width, rect.height, 1))
      return;
   const bool is_read = pixels_read_raw(ctx, rect.x, rect.y, &raw);

   GLuint indices[256];
   for (unsigned i = 0; i < 256; i++)
      indices[i] = i;
   _mesa_shift_and_offset_ci(ctx, 256, indices);
   for (unsigned i = 0; ctx->Pixel.MapStencilFlag && i < 256; i++)
      indices[i] = (int64_t)map->Map[indices[i] & (map->Size - 1)];

   if (is_read &&
       pixels_map(ctx, &destination, GL_MAP_READ_BIT | GL_MAP_WRITE_BIT)) {
      for (int y = 0; y < rect.height; y++) {
         const uint8_t *in = pixels_row(&raw, 0, y);
         void *out = pixels_row(&destination, 0, y);

         for (int i = 0; i < rect.width; i++)
            store_index(&destination, out, i, indices[in[i]]);
         pixels_swap_bytes(&destination, rect.width, out, out);
      }
      pixels_unmap(ctx, &destination);
   }
   free(raw.data);
}
