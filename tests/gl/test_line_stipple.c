/*
 * SPDX-License-Identifier: MIT
 */

/* A stippled strip keeps those of a solid one's fragments that its pattern
 * picks, counting from the strip's start.
 */

#include <stdlib.h>
#include <string.h>

#include "gl_pixels.h"

#define SIZE 64
#define ENDS 4

/* The ends are at pixels' centres, with a W of their own. */
static void
draw(GLenum mode, int ends[][2], unsigned count, uint8_t reds[SIZE][SIZE])
{
   glClear(GL_COLOR_BUFFER_BIT);
   glBegin(mode);
   for (unsigned i = 0; i < count; i++) {
      const float w = (float)(1 << (ends[i][0] + ends[i][1]) % 3);

      glVertex4f(((float)ends[i][0] + 0.5f) * w, ((float)ends[i][1] + 0.5f) * w,
                 0, w);
   }
   glEnd();
   glReadPixels(0, 0, SIZE, SIZE, GL_RED, GL_UNSIGNED_BYTE, reds);
}

/* Adds the fragments of one line, and returns how many it has. */
static unsigned
expect_line(int ends[2][2], unsigned counter, unsigned factor, unsigned pattern,
            uint8_t expected[SIZE][SIZE])
{
   const int steps[2] = {ends[1][0] - ends[0][0], ends[1][1] - ends[0][1]};
   const unsigned major = abs(steps[1]) > abs(steps[0]);
   uint8_t solid[SIZE][SIZE];

   glDisable(GL_LINE_STIPPLE);
   draw(GL_LINES, ends, 2, solid);
   for (int i = 0; i < SIZE * SIZE; i++) {
      const int pixel[2] = {i % SIZE, i / SIZE};
      const unsigned place = counter + abs(pixel[major] - ends[0][major]);

      if (solid[pixel[1]][pixel[0]] && pattern >> place / factor % 16 & 1)
         expected[pixel[1]][pixel[0]] = 255;
   }
   return abs(steps[major]);
}

static void
check_random_strips(void)
{
   for (unsigned round = 0; round < 150; round++) {
      const GLenum mode = round % 2 ? GL_LINE_STRIP : GL_LINES;
      const unsigned factor = 1 + test_random_below(5);
      const unsigned pattern = test_random_below(0xffff);
      uint8_t expected[SIZE][SIZE] = {0}, drawn[SIZE][SIZE];
      unsigned counter = 0;
      int ends[ENDS][2];

      for (unsigned i = 0; i < ENDS; i++) {
         /* At 45 degrees either axis may count as the major one. */
         do {
            ends[i][0] = 4 + (int)test_random_below(SIZE - 8);
            ends[i][1] = 4 + (int)test_random_below(SIZE - 8);
         } while (i && abs(ends[i][0] - ends[i - 1][0]) ==
                          abs(ends[i][1] - ends[i - 1][1]));
      }

      glLineWidth(round % 3 ? 1 : 3);
      for (unsigned i = 0; i + 1 < ENDS; i += mode == GL_LINES ? 2 : 1) {
         counter += expect_line(&ends[i], counter, factor, pattern, expected);
         if (mode == GL_LINES)
            counter = 0;
      }

      glEnable(GL_LINE_STIPPLE);
      glLineStipple((GLint)factor, pattern);
      draw(mode, ends, ENDS, drawn);
      CHECK_MSG(!memcmp(drawn, expected, sizeof(drawn)), "round %u", round);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_window_shows_the_pattern)
{
   open_pixels(0);
   check_random_strips();
}

/* Its rows run the other way. */
GL_TEST(a_texture_shows_the_pattern)
{
   open_pixels(0);
   gl_framebuffer(gl_texture(SIZE, SIZE, NULL));
   check_random_strips();
}
