/*
 * SPDX-License-Identifier: MIT
 */

/* Where the levels and layers of a texture or render target lie.
 *
 * The TMU is given the address of level 0, which must start a page, and finds
 * each smaller level just below the one before. Those levels are laid out as
 * if level 0's size were rounded up to powers of two.
 *
 * An image whose texels are wider than 32 bits has several planes. Each is a
 * whole image with the same layout, and starts a page.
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
   RUBUS_LAYOUT_ARRAY,       /* the same, but each level has all the layers */
};

/* Sizes count pixels of cpp bytes, so blocks for ETC1. */
struct rubus_layout_request {
   enum rubus_layout_kind kind;
   uint32_t cpp;
   uint32_t width, height;
   uint32_t levels;
   uint32_t layers; /* cube faces, array layers, or level 0's slices */
   uint32_t planes; /* 0 counts as 1 */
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
   uint32_t size; /* of all planes */
   uint32_t planes, plane_stride;
   struct rubus_level levels[RUBUS_MAX_LEVELS];
};

/* False if the request is empty, or beyond 4096 pixels a side or 1 GiB. */
bool rubus_layout_init(struct rubus_layout *layout,
                       const struct rubus_layout_request *request);

/* Whether shaders read the image as rows, by loads, and not through fetches. */
static inline bool
rubus_layout_is_stacked(enum rubus_layout_kind kind)
{
   return kind == RUBUS_LAYOUT_VOLUME || kind == RUBUS_LAYOUT_ARRAY;
}

/* The offset within a plane. */
static inline uint32_t
rubus_layout_offset(const struct rubus_layout *layout, uint32_t level,
                    uint32_t layer)
{
   return layout->levels[level].offset +
          layer * layout->levels[level].layer_stride;
}
