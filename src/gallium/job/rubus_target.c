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
rubus_resource_aspects(const struct rubus_resource *rsc)
{
   const struct util_format_description *desc =
      util_format_description(rsc->base.format);
   uint32_t aspects = (util_format_has_depth(desc) ? PIPE_CLEAR_DEPTH : 0) |
                      (util_format_has_stencil(desc) ? PIPE_CLEAR_STENCIL : 0);
   return aspects ? aspects : RUBUS_ASPECT_COLOR;
}

/* A width gives the image's stride if, rounded up to `step`, it is `most`. */
static void
fitting_widths(const struct rubus_target *target, uint32_t *most,
               uint32_t *step)
{
   const struct rubus_layout *layout = &target->rsc->layout;
   const struct rubus_level *level = &layout->levels[target->level];

   if (rubus_resource_needs_stand_in(target->rsc, target->cpp)) {
      *most = 0;
      *step = 1;
      return;
   }
   if (layout->kind == RUBUS_LAYOUT_MULTISAMPLE) {
      *step = rubus_tile_size(true);
      *most = align(level->padded_width, *step);
      return;
   }

   *step = rubus_padded_width(level->tiling, target->cpp, 1);
   if (level->tiling == RUBUS_TILING_LINEAR) {
      *most = level->stride / target->cpp;
   } else {
      /* A blit may draw with another pixel size, but utiles stay utiles. */
      *most = level->padded_width / rubus_utile_width(layout->cpp) *
              rubus_utile_width(target->cpp);
   }
}

bool
rubus_target_fits(const struct rubus_target *target, uint32_t width)
{
   uint32_t most, step;
   fitting_widths(target, &most, &step);
   return align(width, step) == most;
}

uint32_t
rubus_target_least_width(const struct rubus_target *target)
{
   uint32_t most, step;
   fitting_widths(target, &most, &step);
   return most - MIN2(step - 1, most);
}

void
rubus_target_set(struct rubus_target *target, const struct rubus_target *from)
{
   struct pipe_resource *prsc = target->rsc ? &target->rsc->base : NULL;
   pipe_resource_reference(&prsc, from->rsc ? &from->rsc->base : NULL);
   *target = *from;
}

static void
describe_color(struct rubus_color_target *target, enum pipe_format format,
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

bool
rubus_target_from_surface(struct rubus_context *ctx,
                          const struct pipe_surface *surface,
                          struct rubus_target *target,
                          struct rubus_color_target *color)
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
      return false;
   }

   *target = (struct rubus_target){rsc, surface->u.tex.level,
                                   surface->u.tex.first_layer, storage->cpp};
   if (color)
      describe_color(color, surface->format, storage);
   return true;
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
