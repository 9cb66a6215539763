/*
 * SPDX-License-Identifier: MIT
 */

/* Where the levels and layers of a texture or render target lie.
 *
 * The TMU is given the address of level 0, which must start a page, and finds
 * each smaller level just below the one before. Those levels are laid out as
 * if level 0's size were rounded up to powers of two.
 */

#pragma once

#include "rubus_tiling.h"

#define RUBUS_MAX_TEXTURE_SIZE 2048
#define RUBUS_MAX_LEVELS       12
#define RUBUS_PAGE_BYTES       4096

enum rubus_layout_kind {
   RUBUS_LAYOUT_TILED,       /* T or LT by size, as the TMU expects */
   RUBUS_LAYOUT_T,           /* T at any size, as a shared buffer may be */
   RUBUS_LAYOUT_LINEAR,      /* rows */
   RUBUS_LAYOUT_MULTISAMPLE, /* see rubus_sample_offset(); cpp is 16 */
   RUBUS_LAYOUT_VOLUME,      /* 3D: rows, then slices, then levels from 0 up */
};

/* Sizes count pixels of cpp bytes, so blocks for ETC1. */
struct rubus_layout_request {
   enum rubus_layout_kind kind;
   uint32_t cpp;
   uint32_t width, height;
   uint32_t levels;
   uint32_t layers; /* cube faces, or level 0's slices */
};

struct rubus_level {
   uint32_t offset; /* of layer 0 */
   uint32_t stride, layer_stride;
   uint16_t padded_width, padded_height;
   enum rubus_tiling tiling;
};

struct rubus_layout {
   enum rubus_layout_kind kind;
   uint32_t cpp;
   uint32_t size;
   struct rubus_level levels[RUBUS_MAX_LEVELS];
};

/* False if the request is empty, or beyond 4096 pixels a side or 1 GiB. */
bool rubus_layout_init(struct rubus_layout *layout,
                       const struct rubus_layout_request *request);

static inline uint32_t
rubus_layout_offset(const struct rubus_layout *layout, uint32_t level,
                    uint32_t layer)
{
   return layout->levels[level].offset +
          layer * layout->levels[level].layer_stride;
}
