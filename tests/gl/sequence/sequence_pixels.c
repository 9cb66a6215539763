/*
 * SPDX-License-Identifier: MIT
 */

/* A sequence's pixel rectangles, uploads, copies and blits.
 *
 * Softpipe's own blits go wrong in some states, so the reference makes each
 * copy through client memory.
 */

#include <math.h>

#include "sequence.h"

#define MAX_SIDE 24

/* Returns what to pass as the pixels, which may be in a buffer. */
static const void *
unpack(GLenum format)
{
   static union {
      uint32_t words[MAX_SIDE * MAX_SIDE];
      float depths[MAX_SIDE * MAX_SIDE];
   } pixels;

   for (unsigned i = 0; i < MAX_SIDE * MAX_SIDE; i++) {
      if (format == GL_DEPTH_COMPONENT)
         pixels.depths[i] = random_depth(DEPTH_OF_PIXELS);
      else
         pixels.words[i] = random_word();
   }
   if (below(4))
      return &pixels;

   glBindBuffer(GL_PIXEL_UNPACK_BUFFER, world.pixel_buffer);
   glBufferData(GL_PIXEL_UNPACK_BUFFER, sizeof(pixels), &pixels,
                GL_STREAM_DRAW);
   return NULL;
}

static struct box
target_box(int most)
{
   const struct box area = common_area(world.side->colour, world.side->depth);
   return random_box(area.width, area.height, most);
}

static struct box
set_raster_position(void)
{
   const struct box box = target_box(MAX_SIDE);

   glUseProgram(0);
   glDisable(GL_TEXTURE_2D);
   set_colour(random_word());
   glWindowPos3f((float)box.x, (float)box.y, random_depth(DEPTH_OF_RASTER));
   return box;
}

void
draw_pixels(void)
{
   const struct box box = set_raster_position();
   const GLenum format =
      world.side->depth
         ? PICK(GL_RGBA, GL_BGRA, GL_DEPTH_COMPONENT, GL_STENCIL_INDEX)
         : PICK(GL_RGBA, GL_BGRA, GL_LUMINANCE);
   const float zoom = (float)(GLint)PICK(1, 1, 2, -1);

   /* Some drivers draw indices as fragments, which a query would count. */
   if (format == GL_STENCIL_INDEX)
      finish_queries();

   glPixelZoom(zoom * zoom, zoom);
   glDrawPixels(box.width, box.height, format,
                format == GL_DEPTH_COMPONENT ? GL_FLOAT : GL_UNSIGNED_BYTE,
                unpack(format));
   glPixelZoom(1, 1);
   glBindBuffer(GL_PIXEL_UNPACK_BUFFER, 0);
}

void
draw_bitmap(void)
{
   const struct box box = set_raster_position();

   /* Mesa gathers bitmaps that are close together. */
   for (int glyphs = 1 + below(3); glyphs; glyphs--) {
      glBitmap(box.width, box.height, 0, 0, (float)box.width, 0,
               unpack(GL_COLOR_INDEX));
      glBindBuffer(GL_PIXEL_UNPACK_BUFFER, 0);
   }
}

static void *
read_box(struct box box, GLenum format, GLenum type)
{
   static uint32_t pixels[1024 * 512];

   glReadPixels(box.x, box.y, box.width, box.height, format, type, pixels);
   return pixels;
}

static bool
is_other_colour(const struct image *image)
{
   const struct image *target = world.side->colour;

   return !image->is_depth &&
          (image->name != target->name || image->target != target->target ||
           image->level != target->level);
}

void
copy_pixels(void)
{
   const struct image *source = random_image(is_other_colour);
   const struct box from = random_box(source->width, source->height, 40);

   read_from(source, NULL);
   set_raster_position();
   if (world.is_reference)
      glDrawPixels(from.width, from.height, GL_RGBA, GL_UNSIGNED_BYTE,
                   read_box(from, GL_RGBA, GL_UNSIGNED_BYTE));
   else
      glCopyPixels(from.x, from.y, from.width, from.height, GL_COLOR);
   bind_target();
}

void
upload(void)
{
   const struct image *target = world.side->colour;
   const struct image *image =
      target->name && is_colour_texture(target) && below(3) == 0
         ? target
         : random_image(is_colour_texture);
   const struct box box = random_box(image->width, image->height, MAX_SIDE);

   bind_texture(image);
   glTexSubImage2D(image->target, image->level, box.x, box.y, box.width,
                   box.height, GL_RGBA, GL_UNSIGNED_BYTE, unpack(GL_RGBA));
   glBindBuffer(GL_PIXEL_UNPACK_BUFFER, 0);
}

static bool
is_other_texture(const struct image *image)
{
   return is_colour_texture(image) && is_other_colour(image);
}

void
copy_to_texture(void)
{
   const struct image *image = random_image(is_other_texture);
   const struct box from =
      target_box(image->width < image->height ? image->width : image->height);
   const int x = below(image->width - from.width + 1);
   const int y = below(image->height - from.height + 1);

   read_from(world.side->colour, NULL);
   bind_texture(image);
   if (world.is_reference)
      glTexSubImage2D(image->target, image->level, x, y, from.width,
                      from.height, GL_RGBA, GL_UNSIGNED_BYTE,
                      read_box(from, GL_RGBA, GL_UNSIGNED_BYTE));
   else
      glCopyTexSubImage2D(image->target, image->level, x, y, from.x, from.y,
                          from.width, from.height);
   bind_target();
}

static bool
is_other_depth(const struct image *image)
{
   return image->is_depth && image != world.side->depth;
}

static void
blit_through_memory(struct box from, struct box to, GLbitfield planes)
{
   const bool scissors = glIsEnabled(GL_SCISSOR_TEST);

   push_plain_state();
   if (scissors)
      glEnable(GL_SCISSOR_TEST);
   glWindowPos2i(to.x, to.y);
   glPixelZoom(1, to.height < 0 ? -1 : 1);

   if (planes & GL_COLOR_BUFFER_BIT)
      glDrawPixels(from.width, from.height, GL_RGBA, GL_UNSIGNED_BYTE,
                   read_box(from, GL_RGBA, GL_UNSIGNED_BYTE));
   if (planes & GL_STENCIL_BUFFER_BIT)
      glDrawPixels(from.width, from.height, GL_STENCIL_INDEX, GL_UNSIGNED_INT,
                   read_box(from, GL_STENCIL_INDEX, GL_UNSIGNED_INT));
   if (planes & GL_DEPTH_BUFFER_BIT) {
      float *depths = read_box(from, GL_DEPTH_COMPONENT, GL_FLOAT);

      for (int i = 0; i < from.width * from.height; i++)
         depths[i] = roundf(depths[i] * 256) / 256;
      glColorMask(GL_FALSE, GL_FALSE, GL_FALSE, GL_FALSE);
      glEnable(GL_DEPTH_TEST);
      glDepthFunc(GL_ALWAYS);
      glDrawPixels(from.width, from.height, GL_DEPTH_COMPONENT, GL_FLOAT,
                   depths);
   }
   glPixelZoom(1, 1);
   glPopAttrib();
}

void
blit(void)
{
   const struct side *side = world.side;
   const GLbitfield planes =
      side->depth && below(2)
         ? PICK(GL_DEPTH_BUFFER_BIT, GL_STENCIL_BUFFER_BIT,
                GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT)
         : GL_COLOR_BUFFER_BIT;
   const bool colour = planes == GL_COLOR_BUFFER_BIT;
   const struct image *source =
      random_image(colour ? is_other_colour : is_other_depth);
   const struct box target = common_area(side->colour, side->depth);
   struct box from = common_area(
      source, &(struct image){.width = target.width, .height = target.height});
   struct box to = from;

   /* A multisampled blit can neither move nor change the format. */
   const bool is_fixed =
      source->is_multisampled || side->colour->is_multisampled;
   if (is_fixed &&
       (!side->colour->name || !side->colour->has_alpha || !source->has_alpha))
      return;

   if (below(2))
      from = to = random_box(from.width, from.height, VIEWPORT);
   if (!is_fixed && below(2)) {
      to.x = below(target.width - to.width + 1);
      to.y = below(target.height - to.height + 1);
      if (below(2))
         to = (struct box){to.x, to.y + to.height, to.width, -to.height};
   }

   attach(GL_READ_FRAMEBUFFER, colour ? source : NULL, colour ? NULL : source);
   if (world.is_reference)
      blit_through_memory(from, to, planes);
   else
      glBlitFramebuffer(from.x, from.y, from.x + from.width,
                        from.y + from.height, to.x, to.y, to.x + to.width,
                        to.y + to.height, planes, GL_NEAREST);
   bind_target();
}
