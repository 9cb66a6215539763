/*
 * SPDX-License-Identifier: MIT
 */

/* Converts texels between a format's own bytes and the words of its planes.
 * Packing and then unpacking gives back every bit, unless float depth is stored
 * in 24 bits.
 */

#include <string.h>

#include "base/rubus_format.h"
#include "rubus_cpu.h"
#include "rubus_tiling.h"
#include "util/detect_arch.h"
#include "util/format/u_format.h"
#include "util/u_math.h"

#define SIGN_BITS 0x80808080u
#define MAX_Z24   0xffffff

/* The compiler makes these SSE2 or NEON registers where it may. */
typedef uint32_t four_words __attribute__((vector_size(16), aligned(1)));

static bool
is_float_depth(enum pipe_format format)
{
   return format == PIPE_FORMAT_Z32_FLOAT ||
          format == PIPE_FORMAT_Z32_FLOAT_S8X24_UINT;
}

bool
rubus_format_is_plain(const struct rubus_format *storage,
                      enum pipe_format format)
{
   return format == storage->plane_format ||
          (storage->planes == 1 && storage->encoding == RUBUS_ENCODING_RAW &&
           storage->cpp == util_format_get_blocksize(format));
}

static ALWAYS_INLINE uint32_t
word_at(const uint8_t *from, size_t bytes)
{
   uint32_t word = 0;

   memcpy(&word, from, bytes);
   return word;
}

/* Copies the first bytes of each texel, and fills a wider one with zeroes. */
static ALWAYS_INLINE void
copy_texels(uint8_t *restrict to, size_t to_step, size_t to_bytes,
            const uint8_t *restrict from, size_t from_step, size_t from_bytes,
            uint32_t flipped_bits, size_t count)
{
   for (size_t i = 0; i < count; i++) {
      const uint32_t word =
         word_at(from + i * from_step, from_bytes) ^ flipped_bits;

      memcpy(to + i * to_step, &word, to_bytes);
   }
}

/* These two give each size a loop of its own, which the compiler vectorises. */
static void
texels_to_words(void *words, const uint8_t *texels, size_t size,
                uint32_t flipped_bits, size_t count)
{
   if (size == 1)
      copy_texels(words, 4, 4, texels, 1, 1, flipped_bits, count);
   else if (size == 2)
      copy_texels(words, 4, 4, texels, 2, 2, flipped_bits, count);
   else
      copy_texels(words, 4, 4, texels, size, 4, flipped_bits, count);
}

static void
words_to_texels(uint8_t *texels, size_t size, const void *words,
                uint32_t flipped_bits, size_t count)
{
   if (size == 1)
      copy_texels(texels, 1, 1, words, 4, 4, flipped_bits, count);
   else if (size == 2)
      copy_texels(texels, 2, 2, words, 4, 4, flipped_bits, count);
   else
      copy_texels(texels, size, 4, words, 4, 4, flipped_bits, count);
}

void
rubus_copy_channels(uint8_t *to, unsigned to_cpp, ptrdiff_t to_stride,
                    const uint8_t *from, unsigned from_cpp,
                    ptrdiff_t from_stride, const struct rubus_rect *rect)
{
   for (uint32_t y = 0; y < rect->height; y++) {
      if (to_cpp == 4)
         texels_to_words(to, from, from_cpp, 0, rect->width);
      else
         words_to_texels(to, to_cpp, from, 0, rect->width);
      to += to_stride;
      from += from_stride;
   }
}

static bool
has_four_bytes(const struct rubus_format *storage)
{
   return storage && storage->encoding == RUBUS_ENCODING_UNORM8 &&
          storage->target == RUBUS_TARGET_8888 &&
          storage->swizzle[2] != PIPE_SWIZZLE_0;
}

bool
rubus_format_can_reorder(const struct rubus_format *storage,
                         enum pipe_format format)
{
   return has_four_bytes(storage) &&
          (has_four_bytes(rubus_format_get(format)) ||
           format == PIPE_FORMAT_R8G8B8_UNORM ||
           format == PIPE_FORMAT_B8G8R8_UNORM);
}

static ALWAYS_INLINE four_words
reorder_four(four_words words, bool swaps, uint32_t alpha)
{
   const four_words red_and_blue = words & 0x00ff00ff;

   if (swaps)
      words = (words ^ red_and_blue) | red_and_blue >> 16 | red_and_blue << 16;
   return words | alpha;
}

/* NEON parts the channels as it loads them, and joins them as it stores. */
static ALWAYS_INLINE void
reorder_sixteen(uint8_t *restrict to, const uint8_t *restrict from, size_t size,
                bool swaps, uint8_t alpha)
{
   for (size_t i = 0; i < 16; i++) {
      to[4 * i] = from[size * i + (swaps ? 2 : 0)];
      to[4 * i + 1] = from[size * i + 1];
      to[4 * i + 2] = from[size * i + (swaps ? 0 : 2)];
      to[4 * i + 3] = size == 3 ? alpha : from[size * i + 3] | alpha;
   }
}

static ALWAYS_INLINE void
reorder_row(bool has_neon, uint8_t *to, const uint8_t *from, size_t size,
            size_t count, bool swaps, uint32_t alpha)
{
   four_words words = {0};

   for (; has_neon && count >= 16; count -= 16, to += 64, from += 16 * size)
      reorder_sixteen(to, from, size, swaps, alpha >> 24);

   /* A texel of three bytes is read as four, so the last goes apart. */
   const size_t least = size == 3 ? 5 : 4;

#pragma GCC unroll 4
   for (; count >= least; count -= 4, to += 16, from += 4 * size) {
      if (size == 4)
         words = *(const four_words *)from;
      else
         words = (four_words){word_at(from, 4), word_at(from + 3, 4),
                              word_at(from + 6, 4), word_at(from + 9, 4)};
      *(four_words *)to = reorder_four(words, swaps, alpha);
   }

   for (; count; count--, to += 4, from += size) {
      const uint32_t word =
         reorder_four((four_words){word_at(from, size)}, swaps, alpha)[0];
      memcpy(to, &word, 4);
   }
}

static ALWAYS_INLINE void
reorder_body(bool has_vectors, void *to, const unsigned char *to_swizzle,
             const void *from, const unsigned char *from_swizzle,
             size_t from_size, size_t count)
{
   const uint32_t alpha = from_swizzle[3] == PIPE_SWIZZLE_1 ? 0xff000000 : 0;
   const bool swaps = to_swizzle[0] != from_swizzle[0];
   const bool has_neon =
      has_vectors && (DETECT_ARCH_ARM || DETECT_ARCH_AARCH64);

   if (from_size == 3 && swaps)
      reorder_row(has_neon, to, from, 3, count, true, alpha);
   else if (from_size == 3)
      reorder_row(has_neon, to, from, 3, count, false, alpha);
   else if (swaps)
      reorder_row(has_neon, to, from, 4, count, true, alpha);
   else
      reorder_row(has_neon, to, from, 4, count, false, alpha);
}

RUBUS_VECTORISED(reorder,
                 (void *to, const unsigned char *to_swizzle, const void *from,
                  const unsigned char *from_swizzle, size_t from_size,
                  size_t count),
                 to, to_swizzle, from, from_swizzle, from_size, count)

static uint32_t
flipped_bits_of(const struct rubus_format *storage)
{
   return storage->encoding == RUBUS_ENCODING_BIASED ? SIGN_BITS : 0;
}

/* Float depth's last plane is the hardware's depth and stencil buffer. */
static bool
is_hardware_depth(const struct rubus_format *storage, enum pipe_format format,
                  unsigned plane)
{
   return is_float_depth(format) && plane + 1 == storage->planes;
}

void
rubus_plane_pack(const struct rubus_format *storage, enum pipe_format format,
                 unsigned plane, uint32_t *words, const uint8_t *texels,
                 size_t count)
{
   const size_t size = util_format_get_blocksize(format);

   if (storage->encoding == RUBUS_ENCODING_UNORM8 && size > 2) {
      reorder(words, storage->swizzle, texels,
              util_format_description(format)->swizzle, size, count);
      return;
   }
   if (!is_hardware_depth(storage, format, plane)) {
      texels_to_words(words, texels + (size_t)4 * plane, size,
                      flipped_bits_of(storage), count);
      return;
   }

   for (size_t i = 0; i < count; i++, texels += size) {
      float depth;

      /* The depth is cut and not rounded, so that it equals a clear's. */
      memcpy(&depth, texels, sizeof(depth));
      if (rubus_is_float_depth(storage))
         depth = 1;
      words[i] = (uint32_t)((double)SATURATE(depth) * MAX_Z24) << 8 |
                 (size > 4 ? texels[4] : 0);
   }
}

void
rubus_plane_unpack(const struct rubus_format *storage, enum pipe_format format,
                   unsigned plane, uint8_t *texels, const uint32_t *words,
                   size_t count)
{
   const size_t size = util_format_get_blocksize(format);

   if (storage->encoding == RUBUS_ENCODING_UNORM8 && size == 4) {
      reorder(texels, util_format_description(format)->swizzle, words,
              storage->swizzle, 4, count);
      return;
   }
   if (!is_hardware_depth(storage, format, plane)) {
      words_to_texels(texels + (size_t)4 * plane, size, words,
                      flipped_bits_of(storage), count);
      return;
   }

   for (size_t i = 0; i < count; i++, texels += size) {
      const uint32_t stencil = words[i] & 0xff;

      if (size > 4)
         memcpy(texels + 4, &stencil, 4);
      if (storage->encoding == RUBUS_ENCODING_DEPTH24) {
         /* The float must not lie below the step, or packing would cut it to
          * the step before.
          */
         const double exact = (double)(words[i] >> 8) / MAX_Z24;
         const uint32_t bits = fui((float)exact) + ((float)exact < exact);

         memcpy(texels, &bits, 4);
      }
   }
}
