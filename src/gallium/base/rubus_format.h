/*
 * SPDX-License-Identifier: MIT
 */

/* How each pixel format is stored. Samplers, render targets and maps all read
 * this one description, so they cannot disagree about a texel's bytes.
 */

#pragma once

#include <stddef.h>
#include <stdint.h>

#include "util/format/u_formats.h"

struct rubus_rect;
struct rubus_screen;

/* What the tile buffer loads and stores. */
enum rubus_target_format {
   RUBUS_TARGET_NONE,
   RUBUS_TARGET_8888,
   RUBUS_TARGET_565,
   RUBUS_TARGET_DEPTH_STENCIL,
};

struct rubus_format {
   /* What memory holds, as blits and copies of whole texels must treat it. */
   enum pipe_format plane_format;
   uint8_t cpp;          /* bytes of a texel, or of an ETC1 block */
   uint8_t texture_type; /* the TMU's code for it */
   enum rubus_target_format target;

   /* For red, green, blue and alpha: the byte of a TMU result, or of the tile
    * buffer's colour, that holds it (PIPE_SWIZZLE_X is the lowest), or
    * PIPE_SWIZZLE_0 or _1.
    */
   uint8_t swizzle[4];

   /* The tile buffer cannot store R8 or RG8, so such an image changes to this
    * storage when it is first drawn to. NULL for other formats.
    */
   const struct rubus_format *widened;
};

/* How a new image of the format is stored, or NULL if rubus lacks it. */
const struct rubus_format *rubus_format_get(enum pipe_format format);

/* The storage in which jobs draw an image that is now stored like this. */
static inline const struct rubus_format *
rubus_format_drawn(const struct rubus_format *storage)
{
   return storage->widened ?: storage;
}

/* Copies rows between a format and its widened storage, in either direction.
 * Only the rectangle's size counts.
 */
void rubus_copy_channels(uint8_t *to, unsigned to_cpp, ptrdiff_t to_stride,
                         const uint8_t *from, unsigned from_cpp,
                         ptrdiff_t from_stride, const struct rubus_rect *rect);

/* Sets the hooks through which Mesa asks for formats and modifiers. */
void rubus_format_screen_init(struct rubus_screen *screen);
