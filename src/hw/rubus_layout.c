/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_layout.h"

#include "util/macros.h"

#define MAX_SIDE  4096
#define MAX_BYTES (1u << 30)

static uint32_t
level_side(uint32_t side, uint32_t level)
{
   if (level == 0)
      return side;

   uint32_t power = 1;
   while (power < side)
      power *= 2;
   return MAX2(power >> level, 1);
}

static struct rubus_level
shape_level(const struct rubus_layout_request *request, uint32_t index)
{
   uint32_t cpp = request->cpp;
   uint32_t width = level_side(request->width, index);
   uint32_t height = level_side(request->height, index);
   struct rubus_level level = {.tiling = RUBUS_TILING_LINEAR};

   if (request->kind == RUBUS_LAYOUT_TILED)
      level.tiling = rubus_tiling_for_size(cpp, width, height);
   else if (request->kind == RUBUS_LAYOUT_T)
      level.tiling = RUBUS_TILING_T;

   if (request->kind == RUBUS_LAYOUT_MULTISAMPLE) {
      level.padded_width = ALIGN_POT(width, 32);
      level.padded_height = ALIGN_POT(height, 32);
   } else {
      level.padded_width = rubus_padded_width(level.tiling, cpp, width);
      level.padded_height = rubus_padded_height(level.tiling, cpp, height);
   }
   level.stride = level.padded_width * cpp;
   return level;
}

static uint64_t
place_stack(struct rubus_level *levels,
            const struct rubus_layout_request *request)
{
   uint64_t size = 0;

   for (uint32_t i = 0; i < request->levels; i++) {
      uint32_t width = MAX2(request->width >> i, 1);
      uint32_t height = MAX2(request->height >> i, 1);
      uint32_t stride = ALIGN_POT(width * request->cpp, 16);

      levels[i] = (struct rubus_level){
         .offset = size,
         .stride = stride,
         .layer_stride = stride * height,
         .padded_width = stride / request->cpp,
         .padded_height = height,
         .tiling = RUBUS_TILING_LINEAR,
      };
      size +=
         (uint64_t)stride * height *
         (request->kind == RUBUS_LAYOUT_ARRAY ? request->layers
                                              : MAX2(request->layers >> i, 1));
   }
   return size;
}

static uint64_t
place_mip_chains(struct rubus_level *levels,
                 const struct rubus_layout_request *request)
{
   uint32_t small_levels_bytes = 0;
   for (uint32_t i = 0; i < request->levels; i++) {
      levels[i] = shape_level(request, i);
      if (i > 0)
         small_levels_bytes += levels[i].stride * levels[i].padded_height;
   }

   levels[0].offset = ALIGN_POT(small_levels_bytes, RUBUS_PAGE_BYTES);
   levels[0].layer_stride =
      ALIGN_POT(levels[0].offset + levels[0].stride * levels[0].padded_height,
                RUBUS_PAGE_BYTES);
   for (uint32_t i = 1; i < request->levels; i++) {
      levels[i].offset =
         levels[i - 1].offset - levels[i].stride * levels[i].padded_height;
      levels[i].layer_stride = levels[0].layer_stride;
   }
   return (uint64_t)levels[0].layer_stride * request->layers;
}

bool
rubus_layout_init(struct rubus_layout *layout,
                  const struct rubus_layout_request *request)
{
   if (!request->width || request->width > MAX_SIDE || !request->height ||
       request->height > MAX_SIDE || !request->levels ||
       request->levels > RUBUS_MAX_LEVELS || !request->layers)
      return false;

   *layout = (struct rubus_layout){
      .kind = request->kind,
      .cpp = request->cpp,
      .planes = MAX2(request->planes, 1),
   };

   uint64_t size = rubus_layout_is_stacked(request->kind)
                      ? place_stack(layout->levels, request)
                      : place_mip_chains(layout->levels, request);
   const uint64_t plane_stride = ALIGN_POT(size, RUBUS_PAGE_BYTES);

   size += plane_stride * (layout->planes - 1);
   layout->plane_stride = plane_stride;
   layout->size = size;
   return size <= MAX_BYTES;
}
