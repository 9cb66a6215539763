/*
 * SPDX-License-Identifier: MIT
 */

/* The CPU cost of moving pixels into textures and out of framebuffers. */

#include <stdlib.h>

#include "bench.h"

#define SIZE    512
#define REPEATS 4

struct transfer {
   const char *name;
   bool read;
   GLenum format, type;
   int x, y, width, height;
   bool from_window;
};

static void
transfer_once(const struct transfer *test, void *pixels)
{
   if (test->read) {
      glReadPixels(test->x, test->y, test->width, test->height, GL_RGBA,
                   GL_UNSIGNED_BYTE, pixels);
   } else {
      glTexSubImage2D(GL_TEXTURE_2D, 0, test->x, test->y, test->width,
                      test->height, test->format, test->type, pixels);
   }
}

void
bench_transfers(char **names)
{
   static const struct transfer tests[] = {
      {"upload-rgba8", false, GL_RGBA, GL_UNSIGNED_BYTE, 0, 0, SIZE, SIZE},
      {"upload-rgb8", false, GL_RGB, GL_UNSIGNED_BYTE, 0, 0, SIZE, SIZE},
      {"upload-rgb565", false, GL_RGB, GL_UNSIGNED_SHORT_5_6_5, 0, 0, SIZE,
       SIZE},
      {"upload-luminance8", false, GL_LUMINANCE, GL_UNSIGNED_BYTE, 0, 0, SIZE,
       SIZE},
      {"upload-unaligned", false, GL_RGBA, GL_UNSIGNED_BYTE, 3, 5, 250, 131},
      {"read-rgba8", true, GL_RGBA, GL_UNSIGNED_BYTE, 0, 0, SIZE, SIZE},
      {"read-rgb565", true, GL_RGB, GL_UNSIGNED_SHORT_5_6_5, 0, 0, SIZE, SIZE},
      {"read-window", true, GL_RGBA, GL_UNSIGNED_BYTE, 0, 0, SIZE, SIZE, true},
      {"read-unaligned", true, GL_RGBA, GL_UNSIGNED_BYTE, 3, 5, 250, 131},
   };
   uint8_t *pixels = bench_picture(SIZE, SIZE, 0);
   GL_OPEN(.es2 = true, .width = SIZE, .height = SIZE);

   for (const struct transfer *test = tests; test < tests + LENGTH_OF(tests);
        test++) {
      if (!bench_wants(names, test->name))
         continue;

      GLuint texture = gl_texture(1, 1, NULL);
      glTexImage2D(GL_TEXTURE_2D, 0, (GLint)test->format, SIZE, SIZE, 0,
                   test->format, test->type, pixels);
      glBindFramebuffer(GL_FRAMEBUFFER, 0);
      if (test->read && !test->from_window)
         gl_framebuffer(texture);
      transfer_once(test, pixels);

      bench_count_begin();
      for (unsigned i = 0; i < REPEATS; i++)
         transfer_once(test, pixels);
      glFinish();
      bench_count_end(test->name, REPEATS);
   }
   free(pixels);
}
