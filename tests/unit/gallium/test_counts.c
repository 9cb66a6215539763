/*
 * SPDX-License-Identifier: MIT
 */

/* The sum of an occlusion query's stored counts. */

#include <string.h>
#include <sys/mman.h>

#include "emulate/rubus_counts.h"
#include "rubus_test.h"

#define WIDTH       320
#define HEIGHT      64
#define IMAGE_BYTES ((size_t)WIDTH * HEIGHT * 16)

static struct rubus_counts_layout
whole_image(bool multisampled)
{
   return (struct rubus_counts_layout){
      multisampled ? WIDTH * 32 * 16 : WIDTH * 4,
      multisampled,
      {0, 0, WIDTH, HEIGHT},
   };
}

TEST(every_count_in_the_rectangle_is_summed_once)
{
   static uint32_t image[IMAGE_BYTES / 4];

   for (unsigned round = 0; round < 100; round++) {
      struct rubus_counts_layout layout = whole_image(round & 1);
      struct rubus_rect *rect = &layout.rect;
      uint64_t expected = 0;

      rect->x = test_random_below(WIDTH);
      rect->y = test_random_below(HEIGHT);
      rect->width = 1 + test_random_below(WIDTH - rect->x);
      rect->height = 1 + test_random_below(HEIGHT - rect->y);

      memset(image, 0, sizeof(image));
      for (uint32_t i = 0; i < rect->width * rect->height; i++) {
         uint32_t x = rect->x + i % rect->width, y = rect->y + i / rect->width;
         uint32_t word = layout.multisampled
                            ? rubus_sample_offset(WIDTH / 32, x, y, i % 4) / 4
                            : y * WIDTH + x;
         expected += image[word] = test_random();
      }
      CHECK_EQ(rubus_sum_counts((uint8_t *)image, &layout, false), expected);
   }
}

TEST(a_predicate_reads_nothing_after_its_first_sample)
{
   uint32_t *image =
      mmap(NULL, IMAGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

   CHECK(image != MAP_FAILED);
   CHECK_EQ(mprotect(image, 4096, PROT_READ | PROT_WRITE), 0);
   image[3] = 1;
   for (int multisampled = 0; multisampled < 2; multisampled++) {
      const struct rubus_counts_layout layout = whole_image(multisampled);
      CHECK_EQ(rubus_sum_counts((uint8_t *)image, &layout, true), 1);
   }
   munmap(image, IMAGE_BYTES);
}
