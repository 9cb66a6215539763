/*
 * SPDX-License-Identifier: MIT
 */

/* Packing texels into planes, against Mesa's own description of each format. */

#include <stdlib.h>
#include <string.h>

#include "base/rubus_format.h"
#include "rubus_test.h"
#include "util/format/u_format.h"

#define MAX_TEXELS 39

/* The allocation is exact, so that ASan sees an access beyond the row. */
static uint8_t *
random_row(size_t bytes)
{
   uint8_t *row = malloc(bytes);

   for (size_t i = 0; i < bytes; i++)
      row[i] = test_random();
   return row;
}

TEST(every_colour_format_comes_back_from_its_planes)
{
   unsigned tested = 0;

   for (enum pipe_format format = 0; format < PIPE_FORMAT_COUNT; format++) {
      const struct rubus_format *storage = rubus_format_get(format);
      if (!storage || util_format_is_depth_or_stencil(format) ||
          rubus_format_is_plain(rubus_format_drawn(storage), format))
         continue;

      storage = rubus_format_drawn(storage);
      const size_t count = 1 + test_random_below(MAX_TEXELS);
      const size_t size = util_format_get_blocksize(format);
      uint8_t *texels = random_row(count * size),
              *back = random_row(count * size);
      uint32_t words[MAX_TEXELS];

      /* A word of padding has no plane. */
      const bool is_padded = format == PIPE_FORMAT_R32G32B32X32_FLOAT;
      for (size_t i = 0; is_padded && i < count; i++)
         memcpy(&back[16 * i + 12], &texels[16 * i + 12], 4);

      CHECK_EQ(storage->planes, (size + 3) / 4 - is_padded);
      for (unsigned plane = 0; plane < storage->planes; plane++) {
         const uint8_t bias =
            storage->encoding == RUBUS_ENCODING_BIASED ? 0x80 : 0;

         rubus_plane_pack(storage, format, plane, words, texels, count);
         CHECK_EQ(words[count - 1] & 0xff,
                  texels[(count - 1) * size + 4 * (size_t)plane] ^ bias);
         rubus_plane_unpack(storage, format, plane, back, words, count);
      }
      CHECK_MSG(!memcmp(texels, back, count * size), "%s",
                util_format_name(format));
      free(texels);
      free(back);
      tested++;
   }
   CHECK(tested > 25);
}

TEST(reordering_keeps_each_channel)
{
   static const enum pipe_format formats[] = {
      PIPE_FORMAT_R8G8B8A8_UNORM, PIPE_FORMAT_B8G8R8A8_UNORM,
      PIPE_FORMAT_R8G8B8X8_UNORM, PIPE_FORMAT_R8G8B8_UNORM,
      PIPE_FORMAT_B8G8R8_UNORM,
   };

   for (unsigned round = 0; round < 200; round++) {
      const enum pipe_format stored = formats[round % 2],
                             given = formats[round / 2 % 5];
      const size_t count = 1 + test_random_below(MAX_TEXELS);
      uint8_t *texels = random_row(count * util_format_get_blocksize(given));
      uint32_t words[MAX_TEXELS], expected[MAX_TEXELS];

      CHECK(rubus_format_can_reorder(rubus_format_get(stored), given));
      rubus_plane_pack(rubus_format_get(stored), given, 0, words, texels,
                       count);
      CHECK(util_format_translate(stored, expected, 0, 0, 0, given, texels, 0,
                                  0, 0, count, 1));
      CHECK(!memcmp(words, expected, count * 4));
      free(texels);
   }
}

/* A map that reads and writes back must not move the depths. */
TEST(depth_of_24_bits_survives_a_trip_through_floats)
{
   const struct rubus_format *storage =
      rubus_format_get(PIPE_FORMAT_S8_UINT_Z24_UNORM);

   for (unsigned i = 0; i < 10000; i++) {
      const uint32_t word = i ? test_random() : UINT32_MAX;
      uint8_t texel[8];
      uint32_t back;

      rubus_plane_unpack(storage, PIPE_FORMAT_Z32_FLOAT_S8X24_UINT, 0, texel,
                         &word, 1);
      rubus_plane_pack(storage, PIPE_FORMAT_Z32_FLOAT_S8X24_UINT, 0, &back,
                       texel, 1);
      CHECK_EQ(back, word);
   }
}
