/*
 * SPDX-License-Identifier: MIT
 */

/* Which widths give an image's stride, and how a surface's channels lie in the
 * tile buffer.
 */

#include "job/rubus_target.h"

#include "error/rubus_error.h"
#include "util/format/u_format.h"
#include "util/u_inlines.h"

uint32_t
rubus_target_aspects(const struct rubus_target *target)
{
   static_assert(PIPE_MASK_ZS / PIPE_MASK_Z == RUBUS_ASPECTS_ZS, "same order");
   const struct rubus_resource *rsc = target->rsc;

   if (!rsc)
      return 0;

   const uint32_t aspects =
      util_format_get_mask(rsc->base.format) / PIPE_MASK_Z;
   if (unlikely(rubus_is_float_depth(rsc->storage)))
      return aspects & (target->plane ? PIPE_CLEAR_STENCIL : PIPE_CLEAR_DEPTH);
   return aspects ?: RUBUS_ASPECT_COLOR;
}

uint32_t
rubus_target_offset(const struct rubus_target *target)
{
   const struct rubus_layout *layout = &target->rsc->layout;

   return rubus_layout_offset(layout, target->level, target->layer) +
          target->plane * layout->plane_stride;
}

/* The widths from which the hardware works out an image's true stride. */
struct widths {
   uint32_t step, most; /* rounded up to the first, each is the second */
};

static struct widths
fitting_widths(const struct rubus_target *target)
{
   const struct rubus_layout *layout = &target->rsc->layout;
   const struct rubus_level *level = &layout->levels[target->level];

   if (rubus_resource_needs_stand_in(target->rsc, target->cpp))
      return (struct widths){1, 0};
   if (layout->kind == RUBUS_LAYOUT_MULTISAMPLE)
      return (struct widths){rubus_tile_size(true), level->padded_width};

   /* A blit may draw with another pixel size, but utiles stay utiles. */
   return (struct widths){rubus_padded_width(level->tiling, target->cpp, 1),
                          level->tiling == RUBUS_TILING_LINEAR
                             ? level->stride / target->cpp
                             : level->padded_width /
                                  rubus_utile_width(layout->cpp) *
                                  rubus_utile_width(target->cpp)};
}

bool
rubus_target_fits(const struct rubus_target *target, uint32_t width)
{
   const struct widths widths = fitting_widths(target);
   return align(width, widths.step) == widths.most;
}

uint32_t
rubus_target_least_width(const struct rubus_target *target)
{
   const struct widths widths = fitting_widths(target);
   return widths.most - MIN2(widths.step - 1, widths.most);
}

void
rubus_target_set(struct rubus_target *target, const struct rubus_target *from)
{
   struct pipe_resource *prsc = target->rsc ? &target->rsc->base : NULL;
   pipe_resource_reference(&prsc, from->rsc ? &from->rsc->base : NULL);
   *target = *from;
   if (from->rsc)
      atomic_store_explicit(&from->rsc->is_target, true, memory_order_relaxed);
}

static void
describe_bytes(struct rubus_color_target *target, enum pipe_format format,
               const struct rubus_format *storage)
{
   uint8_t *swizzle = target->key.key.target_swizzle;

   target->channels = util_format_colormask(util_format_description(format));
   target->key.key.target_srgb = util_format_is_srgb(format);

   memset(swizzle, PIPE_SWIZZLE_1, 4);
   for (int channel = 3; channel >= 0; channel--) {
      const unsigned byte = storage->swizzle[channel];
      if (byte > PIPE_SWIZZLE_W)
         continue;

      swizzle[byte] = target->channels & 1 << channel ? channel
                      : channel == 3                  ? PIPE_SWIZZLE_1
                                                      : PIPE_SWIZZLE_0;
   }
}

static void
describe_plane(struct rubus_color_target *output,
               const struct rubus_target *target, enum pipe_format format)
{
   const struct util_format_description *desc = util_format_description(format);
   struct rubus_fragment_key *key = &output->key.key;
   unsigned seen = 0;

   /* A luminance is drawn from red. */
   for (unsigned i = 0; i < 4; i++) {
      const unsigned field = desc->swizzle[i];

      if (field > PIPE_SWIZZLE_W || seen >> field & 1)
         continue;
      seen |= 1 << field;
      if (desc->channel[field].shift / 32 == target->plane)
         output->channels |= 1 << i;
      else if (i == 3)
         key->alpha_apart = true;
   }

   key->target_format = format;
   key->plane_channels = output->channels;
   key->alpha_tiling = target->rsc->layout.levels[target->level].tiling;
   output->is_special = true;
}

void
rubus_describe_color(struct rubus_color_target *output,
                     const struct rubus_target *target, enum pipe_format format)
{
   const struct rubus_format *storage =
      rubus_format_drawn(rubus_view_storage(target->rsc, format));

   output->is_version_2 = rubus_is_version_2(target->rsc);
   if (storage->encoding == RUBUS_ENCODING_RAW ||
       storage->encoding == RUBUS_ENCODING_BIASED)
      describe_plane(output, target, format);
   else
      describe_bytes(output, format, storage);
}

unsigned
rubus_target_from_surface(struct rubus_context *ctx,
                          const struct pipe_surface *surface, unsigned layer,
                          struct rubus_target *target)
{
   struct rubus_resource *rsc = rubus_resource(surface->texture);
   const struct rubus_format *storage =
      rubus_view_storage(rsc, surface->format);

   /* A shared R8 or RG8 image is never widened, so its stand-in is. */
   if (storage)
      storage = rubus_format_drawn(storage);
   if (!storage || storage->target == RUBUS_TARGET_NONE) {
      rubus_error_set(ctx, RUBUS_UNIT_SUBMIT, "cannot draw to the format %s",
                      util_format_short_name(surface->format));
      return 0;
   }

   *target = (struct rubus_target){
      .rsc = rsc,
      .level = surface->u.tex.level,
      .layer = surface->u.tex.first_layer,
      .cpp = storage->cpp,
      /* A blit draws the stencil of a float depth as bytes. */
      .plane =
         storage->encoding == RUBUS_ENCODING_UNORM8 && rsc->layout.planes > 1,
   };
   if (unlikely(layer))
      target->layer = MIN2(target->layer + layer, surface->u.tex.last_layer);
   return storage->planes;
}

uint32_t
rubus_pack_tile_color(const struct rubus_color_target *target,
                      const float rgba[4])
{
   uint32_t word = 0;

   for (unsigned byte = 0; byte < 4; byte++) {
      const unsigned channel = target->key.key.target_swizzle[byte];
      const uint32_t value = channel <= PIPE_SWIZZLE_W
                                ? float_to_ubyte(rgba[channel])
                             : channel == PIPE_SWIZZLE_1 ? 0xff
                                                         : 0;
      word |= value << 8 * byte;
   }
   return word;
}
