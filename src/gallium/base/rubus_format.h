/*
 * SPDX-License-Identifier: MIT
 */

/* How each pixel format is stored. Samplers, render targets and maps all read
 * this one description, so they cannot disagree about a texel's bytes.
 *
 * The hardware handles at most 32 bits a texel, and only 8 bits a channel. So
 * the texel of any other format is cut into 32-bit words, and word N is the
 * pixel of plane N, an ordinary RGBA8888 image. Shaders pack and unpack them:
 *
 *    RGBA16F   plane 0: red, green    plane 1: blue, alpha
 *    R16UI     plane 0: red, and 16 bits that readers ignore
 */

#pragma once

#include <stdbool.h>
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

/* What the bits of a plane mean. */
enum rubus_encoding {
   /* The TMU turns a texel into four bytes, and may filter those. */
   RUBUS_ENCODING_UNORM8,
   /* The same, but each byte is a signed one with its top bit flipped. */
   RUBUS_ENCODING_BIASED,
   /* The tile buffer's word: stencil in the low byte, and depth above it. */
   RUBUS_ENCODING_DEPTH24,
   /* The format's own bits. Float depth has the float in plane 0. Plane 1 is a
    * DEPTH24 word with the stencil, and with all its depth bits set.
    */
   RUBUS_ENCODING_RAW,
};

#define RUBUS_MAX_PLANES 4

struct rubus_format {
   /* What a plane holds, as blits and copies of whole texels must treat it. */
   enum pipe_format plane_format;
   enum rubus_encoding encoding;
   uint8_t planes;
   uint8_t cpp;          /* bytes in a plane of a texel, or of an ETC1 block */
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

static inline bool
rubus_is_float_depth(const struct rubus_format *storage)
{
   return storage->target == RUBUS_TARGET_DEPTH_STENCIL && storage->planes > 1;
}

/* The storage of a staging image: whole texels in rows, if the GPU lacks that
 * form. No job can use such an image.
 */
const struct rubus_format *rubus_format_for_staging(enum pipe_format format);

/* Whether the storage holds each texel of the format unchanged, in one plane.
 */
bool rubus_format_is_plain(const struct rubus_format *storage,
                           enum pipe_format format);

/* Whether the storage has four colour bytes, and the format's texels are the
 * same bytes, perhaps with red and blue swapped or with no alpha. Such texels
 * can be packed too, and those of four bytes unpacked.
 */
bool rubus_format_can_reorder(const struct rubus_format *storage,
                              enum pipe_format format);

/* For a storage that is not plain: these convert a row between the format's
 * texels and one plane's words. Unpacking changes only that plane's part of
 * each texel.
 */
void rubus_plane_pack(const struct rubus_format *storage,
                      enum pipe_format format, unsigned plane, uint32_t *words,
                      const uint8_t *texels, size_t count);
void rubus_plane_unpack(const struct rubus_format *storage,
                        enum pipe_format format, unsigned plane,
                        uint8_t *texels, const uint32_t *words, size_t count);

/* Copies rows between a format and its widened storage, in either direction.
 * Only the rectangle's size counts.
 */
void rubus_copy_channels(uint8_t *to, unsigned to_cpp, ptrdiff_t to_stride,
                         const uint8_t *from, unsigned from_cpp,
                         ptrdiff_t from_stride, const struct rubus_rect *rect);

/* Sets the hooks through which Mesa asks for formats and modifiers. */
void rubus_format_screen_init(struct rubus_screen *screen);

/* A vertex array's format as the GPU gets it. The CPU makes doubles floats. */
enum pipe_format rubus_fetched_format(enum pipe_format format);
