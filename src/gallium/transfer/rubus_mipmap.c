/*
 * SPDX-License-Identifier: MIT
 */

/* Mipmaps for the formats that the GPU cannot draw to. Mesa's own way averages
 * pairs of texels, which drops the last row or column of an odd-sized level and
 * so shifts the picture. This filters as a draw would.
 */

#include "error/rubus_error.h"
#include "profile/rubus_perf.h"
#include "transfer/rubus_access.h"
#include "util/format/u_format.h"

struct image {
   unsigned size[3];
   uint8_t (*texels)[4];
};

static struct image
level_image(const struct pipe_resource *prsc, unsigned level, void *texels)
{
   return (struct image){
      {u_minify(prsc->width0, level), u_minify(prsc->height0, level),
       u_minify(prsc->depth0, level)},
      texels,
   };
}

static size_t
count_texels(const struct image *image)
{
   return (size_t)image->size[0] * image->size[1] * image->size[2];
}

/* Halves one axis in place: no texel is written before its last read. */
static void
shrink(struct image *image, unsigned axis)
{
   const unsigned from = image->size[axis], to = u_minify(from, 1);
   size_t inner = 1;

   if (from == 1)
      return;
   for (unsigned i = 0; i < axis; i++)
      inner *= image->size[i];

   const size_t outer = count_texels(image) / inner / from;
   uint8_t *out = image->texels[0];
   for (size_t line = 0; line < outer; line++) {
      for (unsigned i = 0; i < to; i++) {
         /* The new texel's centre among the old ones, in 256ths. */
         unsigned place = (2 * i + 1) * from * 128 / to - 128;
         unsigned weight = place % 256;
         const uint8_t *low =
            image->texels[(line * from + place / 256) * inner];
         const uint8_t *high = low + 4 * inner;

         /* Ties go up and down by turns, or each level would be brighter. */
         for (size_t byte = 0; byte < 4 * inner; byte++) {
            *out++ = (low[byte] * (256 - weight) + high[byte] * weight + 128 -
                      axis % 2) /
                     256;
         }
      }
   }
   image->size[axis] = to;
}

/* Reads or writes one layer of a level. On failure it sets the memory flag. */
static bool
transfer(struct pipe_context *pctx, struct pipe_resource *prsc, unsigned level,
         unsigned layer, const struct image *image, bool write)
{
   const struct util_format_pack_description *packer =
      util_format_pack_description(prsc->format);
   const unsigned width = image->size[0], height = image->size[1];
   struct pipe_transfer *mapping;
   struct pipe_box box;

   u_box_3d(0, 0, layer, width, height, image->size[2], &box);
   uint8_t *map = pctx->texture_map(
      pctx, prsc, level,
      write ? PIPE_MAP_WRITE | PIPE_MAP_DISCARD_RANGE : PIPE_MAP_READ, &box,
      &mapping);
   if (!map)
      return false;

   for (size_t z = 0; z < image->size[2]; z++) {
      uint8_t *stored = map + z * mapping->layer_stride;
      uint8_t *rgba = image->texels[z * width * height];

      if (write)
         packer->pack_rgba_8unorm(stored, mapping->stride, rgba, width * 4,
                                  width, height);
      else
         util_format_unpack_rgba_8unorm_rect(prsc->format, rgba, width * 4,
                                             stored, mapping->stride, width,
                                             height);
   }
   pctx->texture_unmap(pctx, mapping);
   return true;
}

/* Returns false where Mesa's own ways are right: a blit, or its software path
 * for a size that is a power of two, or for channels of more than a byte.
 */
bool
rubus_generate_mipmap(struct pipe_context *pctx, struct pipe_resource *prsc,
                      enum pipe_format view_format, unsigned base_level,
                      unsigned last_level, unsigned first_layer,
                      unsigned last_layer)
{
   const struct rubus_format *format = rubus_format_get(prsc->format);
   const struct image base = level_image(prsc, base_level, NULL);

   if (rubus_format_drawn(format)->target ||
       format->encoding != RUBUS_ENCODING_UNORM8 ||
       util_format_is_compressed(prsc->format))
      return false;

   RUBUS_WORK(
      FALLBACK, rubus_context(pctx), rubus_resource(prsc),
      "the GPU cannot draw to its format, so the CPU makes the mipmaps of");
   if (util_is_power_of_two_nonzero64(count_texels(&base)))
      return false;

   void *texels =
      rubus_calloc(rubus_context(pctx), count_texels(&base) * 4, "mipmaps");
   bool going = texels;

   if (prsc->target == PIPE_TEXTURE_3D)
      last_layer = first_layer;
   for (unsigned layer = first_layer; going && layer <= last_layer; layer++) {
      struct image image = level_image(prsc, base_level, texels);

      going = transfer(pctx, prsc, base_level, layer, &image, false);
      for (unsigned level = base_level; going && level < last_level; level++) {
         for (unsigned axis = 0; axis < 3; axis++)
            shrink(&image, axis);
         going = transfer(pctx, prsc, level + 1, layer, &image, true);
      }
   }
   free(texels);
   return true;
}
