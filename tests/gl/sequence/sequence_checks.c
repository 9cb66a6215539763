/*
 * SPDX-License-Identifier: MIT
 */

/* The reference records what a sequence reads back, and the driver must give
 * the same bytes. Under a fault it may instead have set a flag by then.
 */

#include <stdlib.h>
#include <string.h>

#include "sequence.h"

#define MAX_PIXELS (1024 * 512)
/* A larger image is recorded as a hash of each row. */
#define MAX_RECORDED ((size_t)VIEWPORT * VIEWPORT * 4)

void
note_flags(void)
{
   bool out_of_memory = false;
   GLenum other = GL_NO_ERROR;

   for (GLenum error; (error = glGetError()) != GL_NO_ERROR;) {
      if (error == GL_OUT_OF_MEMORY && world.may_fail)
         out_of_memory = true;
      else
         other = error;
   }

   /* An object that has no storage makes later commands invalid. */
   world.flagged |= out_of_memory;
   CHECK_MSG(!other || world.flagged, "sequence %u, step %u: GL error 0x%x",
             world.number, world.step, other);
}

static void
finish_and_note_flags(void)
{
   glFinish();
   note_flags();
}

void
observe(const char *what, const void *bytes, size_t size, size_t row)
{
   static uint8_t expected[MAX_RECORDED];

   note_flags();
   if (world.is_reference) {
      CHECK_EQ(fwrite(bytes, 1, size, world.record), size);
      return;
   }

   CHECK_EQ(fread(expected, 1, size, world.record), size);
   if (world.flagged || memcmp(bytes, expected, size) == 0)
      return;

   /* A flag belongs to the context whose work failed. */
   on_other_side(finish_and_note_flags);
   for (size_t i = 0; i < size && !world.flagged; i++) {
      uint8_t byte = ((const uint8_t *)bytes)[i];
      CHECK_MSG(byte == expected[i],
                "sequence %u, step %u: byte %zu in row %zu of %s is %u, not %u",
                world.number, world.step, i % row, i / row, what, byte,
                expected[i]);
   }
}

static void
observe_pixels(const char *plane, const struct image *image, const void *pixels,
               struct box area, size_t cpp)
{
   const size_t row = area.width * cpp;
   char what[96];

   snprintf(what, sizeof(what), "the %s of %dx%d level %d of 0x%x%s", plane,
            image->width, image->height, image->level, image->target,
            image->is_multisampled ? ", multisampled," : "");
   if (row * area.height <= MAX_RECORDED) {
      observe(what, pixels, row * area.height, row);
      return;
   }

   uint32_t hashes[MAX_PIXELS / VIEWPORT] = {0};
   const uint32_t *word = pixels;
   for (int y = 0; y < area.height; y++) {
      for (int x = 0; x < area.width; x++)
         hashes[y] = hashes[y] * 0x01000193u + *word++;
   }
   observe(what, hashes, area.height * sizeof(*hashes), sizeof(*hashes));
}

static uint32_t pixels[MAX_PIXELS];

static void
check_depth_and_stencil(const struct image *image, struct box area)
{
   static uint8_t bytes[VIEWPORT * VIEWPORT];

   glReadPixels(0, 0, area.width, area.height, GL_STENCIL_INDEX,
                GL_UNSIGNED_BYTE, bytes);
   observe_pixels("stencil", image, bytes, area, 1);

   glReadPixels(0, 0, area.width, area.height, GL_DEPTH_COMPONENT,
                GL_UNSIGNED_INT, pixels);
   for (int i = 0; i < area.width * area.height; i++)
      bytes[i] = ((pixels[i] >> 23) + 1) / 2;
   observe_pixels("depths", image, bytes, area, 1);
}

static void
check_attachments(const struct image *colour, const struct image *depth)
{
   struct box area = common_area(colour, depth);

   area.width = area.width < VIEWPORT ? area.width : VIEWPORT;
   area.height = area.height < VIEWPORT ? area.height : VIEWPORT;
   read_from(colour, depth);
   if (colour) {
      glReadPixels(0, 0, area.width, area.height, GL_RGBA, GL_UNSIGNED_BYTE,
                   pixels);
      observe_pixels("colours", colour, pixels, area, 4);
   }
   if (depth)
      check_depth_and_stencil(depth, area);
   bind_target();
}

void
check_target(void)
{
   check_attachments(world.side->colour, world.side->depth);
}

void
check_all_images(void)
{
   const struct image *window = &world.side->window_image;

   check_attachments(window, window);
   for (unsigned i = 0; i < world.image_count; i++) {
      const struct image *image = &world.images[i];

      if (image->target == GL_RENDERBUFFER) {
         check_attachments(image->is_depth ? NULL : image,
                           image->is_depth ? image : NULL);
         continue;
      }
      bind_texture(image);
      glGetTexImage(image->target, image->level, GL_RGBA, GL_UNSIGNED_BYTE,
                    pixels);
      observe_pixels("texels", image, pixels, common_area(image, NULL), 4);
   }
}
