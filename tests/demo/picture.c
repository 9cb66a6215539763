/*
 * SPDX-License-Identifier: MIT
 */

/* Reads the window back, and writes it as an opaque PNG. */

#include "picture.h"

#include <png.h>
#include <stdio.h>

#include "gl_context.h"
#include "rubus_test.h"

void
write_picture(const char *path)
{
   static uint8_t pixels[HEIGHT][WIDTH][4];
   glReadPixels(0, 0, WIDTH, HEIGHT, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
   CHECK_EQ(glGetError(), GL_NO_ERROR);

   for (int y = 0; y < HEIGHT; y++) {
      for (int x = 0; x < WIDTH; x++)
         pixels[y][x][3] = 255;
   }

   /* GL's first row is the lowest, hence the negative stride. */
   png_image image = {.version = PNG_IMAGE_VERSION,
                      .width = WIDTH,
                      .height = HEIGHT,
                      .format = PNG_FORMAT_RGBA};
   CHECK_MSG(png_image_write_to_file(&image, path, 0, pixels, -WIDTH * 4, NULL),
             "cannot write %s: %s", path, image.message);
   printf("%s drew %s\n", glGetString(GL_RENDERER), path);
}
