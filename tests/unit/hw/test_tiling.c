/*
 * SPDX-License-Identifier: MIT
 */

#include <stdlib.h>
#include <string.h>

#include "rubus_layout.h"
#include "rubus_test.h"
#include "rubus_tiling_kernels.h"

static uint8_t *
random_bytes(size_t size)
{
   uint8_t *bytes = malloc(size);
   for (size_t i = 0; i < size; i++)
      bytes[i] = test_random();
   return bytes;
}

static uint8_t *
duplicate(const uint8_t *bytes, size_t size)
{
   return memcpy(malloc(size), bytes, size);
}

/* Figures 13 to 15 of Broadcom's guide, for a 64x64 image of 32-bit pixels. */
TEST(t_format_follows_the_guide)
{
   static const struct {
      uint32_t x, y, offset;
   } pixels[] = {
      {1, 0, 4},       {0, 1, 16},      {4, 0, 64},      {0, 4, 256},
      {0, 16, 1024},   {16, 16, 2048},  {16, 0, 3072},   {32, 0, 4096},
      {48, 48, 8192},  {48, 32, 9216},  {32, 32, 10240}, {32, 48, 11264},
      {16, 48, 12288}, {15, 63, 16380},
   };

   for (size_t i = 0; i < sizeof(pixels) / sizeof(pixels[0]); i++)
      CHECK_EQ(
         rubus_pixel_offset(RUBUS_TILING_T, 4, 256, pixels[i].x, pixels[i].y),
         pixels[i].offset);
}

TEST(utiles_have_the_shapes_of_the_guide)
{
   /* The pixel just right of a utile, and the one just above it. */
   CHECK_EQ(rubus_pixel_offset(RUBUS_TILING_LT, 1, 16, 8, 0), 64);
   CHECK_EQ(rubus_pixel_offset(RUBUS_TILING_LT, 1, 16, 0, 8), 128);
   CHECK_EQ(rubus_pixel_offset(RUBUS_TILING_LT, 2, 32, 8, 0), 64);
   CHECK_EQ(rubus_pixel_offset(RUBUS_TILING_LT, 2, 32, 0, 4), 128);
   CHECK_EQ(rubus_pixel_offset(RUBUS_TILING_LT, 8, 32, 2, 0), 64);
   CHECK_EQ(rubus_pixel_offset(RUBUS_TILING_LT, 8, 32, 0, 4), 128);

   CHECK_EQ(rubus_tiling_for_size(4, 16, 1000), RUBUS_TILING_LT);
   CHECK_EQ(rubus_tiling_for_size(4, 17, 17), RUBUS_TILING_T);
   CHECK_EQ(rubus_tiling_for_size(1, 1000, 32), RUBUS_TILING_LT);
}

TEST(rectangle_copies_touch_exactly_their_pixels)
{
   for (int round = 0; round < 600; round++) {
      enum rubus_tiling tiling = test_random_below(3);
      uint32_t cpp = 1 << test_random_below(4);
      uint32_t width = 1 + test_random_below(150);
      uint32_t height = 1 + test_random_below(150);
      uint32_t stride = rubus_padded_width(tiling, cpp, width) * cpp;
      size_t size = (size_t)stride * rubus_padded_height(tiling, cpp, height);

      struct rubus_rect rect = {test_random_below(width),
                                test_random_below(height)};
      rect.width = 1 + test_random_below(width - rect.x);
      rect.height = 1 + test_random_below(height - rect.y);
      size_t rows_stride = rect.width * cpp + test_random_below(4);
      size_t rows_size = rows_stride * rect.height;

      uint8_t *image = random_bytes(size), *rows = random_bytes(rows_size);
      uint8_t *stored = duplicate(image, size);
      uint8_t *loaded = duplicate(rows, rows_size);
      rubus_store_rect(stored, tiling, cpp, stride, &rect, rows, rows_stride);
      rubus_load_rect(image, tiling, cpp, stride, &rect, loaded, rows_stride);

      /* Doing both by hand is an exchange. */
      for (uint32_t y = 0; y < rect.height; y++) {
         for (uint32_t x = 0; x < rect.width; x++) {
            uint8_t *a = image + rubus_pixel_offset(tiling, cpp, stride,
                                                    rect.x + x, rect.y + y);
            uint8_t *b = rows + y * rows_stride + (size_t)x * cpp, held[8];
            memcpy(held, a, cpp);
            memcpy(a, b, cpp);
            memcpy(b, held, cpp);
         }
      }
      CHECK(!memcmp(stored, image, size));
      CHECK(!memcmp(loaded, rows, rows_size));

      free(image);
      free(rows);
      free(stored);
      free(loaded);
   }
}

TEST(plain_kernel_matches_the_addressing_and_the_vector_kernel)
{
   enum {
      UTILES = 24,
      SIZE = UTILES * UTILES * RUBUS_UTILE_BYTES
   };

   for (int round = 0; round < 64; round++) {
      struct rubus_utile_copy copy = {
         .image = random_bytes(SIZE),
         .tiling = round & 1 ? RUBUS_TILING_T : RUBUS_TILING_LT,
         .utiles_per_row = UTILES,
         .utiles = {test_random_below(12), test_random_below(12),
                    1 + test_random_below(12), 1 + test_random_below(12)},
         .rows = random_bytes(SIZE),
         .rows_stride = 199,
         .narrow = round & 2,
         .store = round & 4,
      };
      struct rubus_utile_copy other = copy;
      other.image = duplicate(copy.image, SIZE);
      other.rows = duplicate(copy.rows, SIZE);

      rubus_copy_utiles_plain(&copy);
      uint32_t cpp = copy.narrow ? 1 : 4;
      uint32_t width = rubus_utile_width(cpp), height = rubus_utile_height(cpp);
      for (uint32_t y = 0; y < copy.utiles.height * height; y++) {
         for (uint32_t x = 0; x < copy.utiles.width * width; x++) {
            uint32_t offset = rubus_pixel_offset(
               copy.tiling, cpp, UTILES * width * cpp,
               copy.utiles.x * width + x, copy.utiles.y * height + y);
            CHECK(!memcmp(copy.image + offset, copy.rows + y * 199 + x * cpp,
                          cpp));
         }
      }

      if (rubus_copy_utiles_vector(&other)) {
         CHECK(!memcmp(copy.image, other.image, SIZE));
         CHECK(!memcmp(copy.rows, other.rows, SIZE));
      }
      free(copy.image);
      free(copy.rows);
      free(other.image);
      free(other.rows);
   }
}

static struct rubus_layout
lay_out(struct rubus_layout_request request)
{
   struct rubus_layout layout;
   CHECK(rubus_layout_init(&layout, &request));
   return layout;
}

TEST(small_levels_lie_below_a_page_aligned_level_0)
{
   /* Levels 1 to 6 are laid out as 64x32, 32x16, 16x8, 8x4, 4x2 and 2x1. */
   struct rubus_layout layout = lay_out(
      (struct rubus_layout_request){RUBUS_LAYOUT_TILED, 4, 100, 60, 7, 6});
   static const uint32_t offsets[] = {12288, 4096, 2048, 1536,
                                      1408,  1344, 1280};

   for (int i = 0; i < 7; i++) {
      CHECK_EQ(layout.levels[i].offset, offsets[i]);
      CHECK_EQ(layout.levels[i].tiling,
               i < 2 ? RUBUS_TILING_T : RUBUS_TILING_LT);
   }
   CHECK_EQ(layout.levels[0].stride, 512);
   CHECK_EQ(rubus_layout_offset(&layout, 1, 2), 2 * 45056 + 4096);
   CHECK_EQ(layout.size, 6 * 45056);
}

TEST(volumes_are_rows_then_slices_then_levels)
{
   struct rubus_layout layout = lay_out(
      (struct rubus_layout_request){RUBUS_LAYOUT_VOLUME, 2, 9, 5, 2, 3});

   CHECK_EQ(layout.levels[0].stride, 32);
   CHECK_EQ(rubus_layout_offset(&layout, 0, 2), 320);
   CHECK_EQ(rubus_layout_offset(&layout, 1, 0), 480);
   CHECK_EQ(layout.size, 512);
}

TEST(arrays_keep_their_layers_and_planes_start_pages)
{
   struct rubus_layout layout = lay_out(
      (struct rubus_layout_request){RUBUS_LAYOUT_ARRAY, 4, 9, 5, 2, 3, 4});

   CHECK_EQ(rubus_layout_offset(&layout, 1, 2), 3 * 240 + 2 * 32);
   CHECK_EQ(layout.plane_stride, 4096);
   CHECK_EQ(layout.size, 3 * 4096 + 3 * 240 + 3 * 32);
}

TEST(impossible_layouts_are_refused)
{
   static const struct rubus_layout_request requests[] = {
      {RUBUS_LAYOUT_TILED, 4, 0, 1, 1, 1},
      {RUBUS_LAYOUT_TILED, 4, 4097, 1, 1, 1},
      {RUBUS_LAYOUT_TILED, 4, 1, 1, 13, 1},
      {RUBUS_LAYOUT_VOLUME, 4, 4096, 4096, 1, 4096},
      {RUBUS_LAYOUT_ARRAY, 4, 2048, 2048, 1, 17, 4},
   };
   struct rubus_layout layout;

   for (size_t i = 0; i < sizeof(requests) / sizeof(requests[0]); i++)
      CHECK(!rubus_layout_init(&layout, &requests[i]));
}

TEST(an_uncached_copy_is_exact_at_any_alignment)
{
   uint8_t *from = random_bytes(512), *to = random_bytes(512);

   for (int round = 0; round < 2000; round++) {
      const size_t source = test_random_below(128),
                   bytes = test_random_below(300);
      const size_t target = test_random_below(8);
      uint8_t *expected = duplicate(to, 512);

      memcpy(expected + target, from + source, bytes);
      rubus_copy_uncached(to + target, from + source, bytes);
      CHECK(!memcmp(to, expected, 512));
      free(expected);
   }
   free(from);
   free(to);
}
