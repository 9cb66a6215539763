/*
 * SPDX-License-Identifier: MIT
 */

/* Stencil rectangles, on the CPU: no shader on this GPU can write stencil. They
 * obey zoom, the scissor and the write masks, and no test (GL 2.1, 4.3.1).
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
#include "state_tracker/st_util.h"

/* Which of an image's `count` pixels makes a span's fragment i. */
static int
pixel_of(const struct rubus_span *span, int i, int count)
{
   double at = span->from +
               (span->to - span->from) * (i + 0.5) / (span->end - span->first);
   return CLAMP((int)at, 0, count - 1);
}

struct stencil_draw {
   struct pixels_image image;
   struct rubus_span across;
   mesa_format format; /* of the buffer */

   /* A row of the image, and a row of the buffer. Depths are floats if the
    * buffer's are, and otherwise have 24 bits.
    */
   uint32_t *given, *written;
};

static void
write_stencils(struct gl_context *ctx, const struct stencil_draw *draw,
               const void *in, void *out)
{
   const struct pixels_image *image = &draw->image;
   const int width = draw->across.end - draw->across.first;
   const uint8_t mask = ctx->Stencil.WriteMask[0];
   uint8_t *given = (uint8_t *)draw->given, *written = (uint8_t *)draw->written;

   _mesa_unpack_stencil_span(ctx, image->width, GL_UNSIGNED_BYTE, given,
                             image->type, in, image->store,
                             ctx->_ImageTransferState);
   _mesa_unpack_ubyte_stencil_row(draw->format, width, out, written);
   for (int i = 0; i < width; i++) {
      uint8_t value = given[pixel_of(&draw->across, i, image->width)];
      written[i] = (written[i] & ~mask) | (value & mask);
   }
   _mesa_pack_ubyte_stencil_row(draw->format, width, written, out);
}

static void
write_depths(struct gl_context *ctx, const struct stencil_draw *draw,
             const void *in, void *out)
{
   const struct pixels_image *image = &draw->image;
   const int width = draw->across.end - draw->across.first;
   const bool floats = draw->format == MESA_FORMAT_Z32_FLOAT_S8X24_UINT;

   _mesa_unpack_depth_span(ctx, image->width,
                           floats ? GL_FLOAT : GL_UNSIGNED_INT, draw->given,
                           0xffffff, image->type, in, image->store);
   for (int i = 0; i < width; i++) {
      uint32_t value = draw->given[pixel_of(&draw->across, i, image->width)];
      draw->written[i] = floats ? value : value << 8 | value >> 16;
   }
   if (floats)
      _mesa_pack_float_z_row(draw->format, width, (float *)draw->written, out);
   else
      _mesa_pack_uint_z_row(draw->format, width, draw->written, out);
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

   const struct rubus_span across = rubus_zoom_span(ctx, 0, x, image.width);
   const struct rubus_span up = rubus_zoom_span(ctx, 1, y, image.height);
   const int width = across.end - across.first, height = up.end - up.first;
   if (!width || !height || !_mesa_check_conditional_render(ctx) ||
       !pixels_map(ctx, &image, GL_MAP_READ_BIT))
      return;

   uint32_t *rows = calloc((size_t)image.width + width, sizeof(*rows));
   uint8_t *map = NULL;
   int stride;
   if (rows) {
      _mesa_map_renderbuffer(ctx, buffer, across.first, up.first, width, height,
                             GL_MAP_READ_BIT | GL_MAP_WRITE_BIT, &map, &stride,
                             ctx->DrawBuffer->FlipY);
   }

   if (map) {
      const struct stencil_draw draw = {image, across, buffer->Format, rows,
                                        rows + image.width};
      for (int j = 0; j < height; j++, map += stride) {
         void *in = pixels_row(&image, 0, pixel_of(&up, j, image.height));
         write_stencils(ctx, &draw, in, map);
         if (image.format == GL_DEPTH_STENCIL && ctx->Depth.Mask)
            write_depths(ctx, &draw, in, map);
      }
      _mesa_unmap_renderbuffer(ctx, buffer);
   } else {
      _mesa_error(ctx, GL_OUT_OF_MEMORY, "drawing stencil pixels");
   }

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
   pixels_read_raw(ctx, rect.x, rect.y, &raw);

   GLuint indices[256];
   for (unsigned i = 0; i < 256; i++)
      indices[i] = i;
   _mesa_shift_and_offset_ci(ctx, 256, indices);
   for (unsigned i = 0; ctx->Pixel.MapStencilFlag && i < 256; i++)
      indices[i] = (int64_t)map->Map[indices[i] & (map->Size - 1)];

   if (pixels_map(ctx, &destination, GL_MAP_READ_BIT | GL_MAP_WRITE_BIT)) {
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
