/*
 * SPDX-License-Identifier: MIT
 */

/* glDrawPixels, glCopyPixels, glReadPixels and glBitmap: transfer, zoom, masks,
 * and what happens to their fragments.
 */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "gl_pixels.h"

#define SIZE 64

static const GLubyte solid_bitmap[8 * 4] = {
   0xff, 0, 0, 0, 0xff, 0, 0, 0, 0xff, 0, 0, 0, 0xff, 0, 0, 0,
   0xff, 0, 0, 0, 0xff, 0, 0, 0, 0xff, 0, 0, 0, 0xff, 0, 0, 0};

static void
draw_colour(uint32_t rgba)
{
   glDrawPixels(1, 1, GL_RGBA, GL_UNSIGNED_INT_8_8_8_8, &rgba);
}

static float
depth_at(int x, int y)
{
   float depth = -1;
   glReadPixels(x, y, 1, 1, GL_DEPTH_COMPONENT, GL_FLOAT, &depth);
   return depth;
}

static void
use_framebuffer(void)
{
   gl_renderbuffer_target(GL_RGBA8, 0, SIZE);
   gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8, 0,
                          SIZE, SIZE);
}

GL_TEST(colour_maps_of_each_size_apply_to_their_own_channels)
{
   static const int sizes[] = {1, 2, 3, 7, 16, 100, 255, 256};
   GLubyte ramp[SIZE][4], found[3][SIZE][4];
   float maps[4][256];

   open_pixels(0);
   for (int i = 0; i < SIZE * 4; i++)
      ramp[i / 4][i % 4] = i * 37;

   for (int n = 0; n < 8; n++) {
      for (int c = 0; c < 4; c++) {
         for (int i = 0; i < 256; i++)
            maps[c][i] = test_random_below(256) / 255.f;
         glPixelMapfv(GL_PIXEL_MAP_R_TO_R + c, sizes[(n + c) % 8], maps[c]);
      }

      glWindowPos2i(0, 9);
      glDrawPixels(SIZE, 1, GL_RGBA, GL_UNSIGNED_BYTE, ramp);
      glPixelTransferi(GL_MAP_COLOR, GL_TRUE);
      glWindowPos2i(0, 0);
      glDrawPixels(SIZE, 1, GL_RGBA, GL_UNSIGNED_BYTE, ramp);
      glWindowPos2i(0, 1);
      glCopyPixels(0, 9, SIZE, 1, GL_COLOR);
      glReadPixels(0, 9, SIZE, 1, GL_RGBA, GL_UNSIGNED_BYTE, found[2]);
      glPixelTransferi(GL_MAP_COLOR, GL_FALSE);
      glReadPixels(0, 0, SIZE, 2, GL_RGBA, GL_UNSIGNED_BYTE, found);

      for (int i = 0; i < 3 * SIZE * 4; i++) {
         int x = i / 4 % SIZE, c = i % 4;
         long index = lround(ramp[x][c] / 255. * (sizes[(n + c) % 8] - 1));
         CHECK_EQ(found[i / 4 / SIZE][x][c], lround(maps[c][index] * 255));
      }
   }
}

GL_TEST(scale_and_bias_see_every_bit_and_are_then_clamped)
{
   float red;

   /* 12 bits of a 16-bit image, and floats outside 0 to 1. */
   open_pixels(0);
   glWindowPos2i(0, 0);
   glPixelTransferf(GL_RED_SCALE, 16);
   glDrawPixels(1, 1, GL_RED, GL_UNSIGNED_SHORT, (GLushort[]){0x0080});
   glPixelTransferf(GL_RED_SCALE, 0.01);
   glPixelTransferf(GL_RED_BIAS, 0.5);
   glWindowPos2i(1, 0);
   glDrawPixels(2, 1, GL_RED, GL_FLOAT, (float[]){-30, 30});

   glPixelTransferf(GL_RED_BIAS, 2);
   glReadPixels(0, 0, 1, 1, GL_RED, GL_FLOAT, &red);
   CHECK_NEAR(red, 1, 0);

   glPixelTransferf(GL_RED_SCALE, 1);
   glPixelTransferf(GL_RED_BIAS, 0);
   CHECK_PIXEL(0, 0, 0x080000ff);
   CHECK_PIXEL(1, 0, 0x330000ff);
   CHECK_PIXEL(2, 0, 0xcc0000ff);
}

GL_TEST(transfer_to_a_texture_obeys_the_unpack_modes)
{
   const GLushort texels[2][4] = {{0}, {0, 0, 0x0020, 0x0040}};
   GLubyte found[4];

   GL_OPEN();
   glPixelStorei(GL_UNPACK_ROW_LENGTH, 4);
   glPixelStorei(GL_UNPACK_SKIP_ROWS, 1);
   glPixelStorei(GL_UNPACK_SKIP_PIXELS, 2);
   glPixelStorei(GL_UNPACK_SWAP_BYTES, GL_TRUE);
   glPixelTransferf(GL_RED_SCALE, 2);
   glTexImage2D(GL_TEXTURE_2D, 0, GL_RGB8, 2, 1, 0, GL_RED, GL_UNSIGNED_SHORT,
                texels);
   glGetTexImage(GL_TEXTURE_2D, 0, GL_RED, GL_UNSIGNED_BYTE, found);
   CHECK_EQ(found[0], 64);
   CHECK_EQ(found[1], 128);
}

GL_TEST(colour_indices_are_shifted_and_mapped)
{
   const GLubyte indices[2][4] = {{0, 9, 9, 9}, {2, 9, 9, 9}};
   GLuint map[2];

   open_pixels(0);
   glPixelMapfv(GL_PIXEL_MAP_I_TO_R, 4, (float[]){0, 0.2, 0.4, 0.6});
   glPixelMapfv(GL_PIXEL_MAP_I_TO_A, 1, (float[]){1});
   glPixelTransferi(GL_INDEX_SHIFT, -1);
   glPixelTransferi(GL_INDEX_OFFSET, 6);
   glWindowPos2i(0, 0);
   glDrawPixels(1, 2, GL_COLOR_INDEX, GL_UNSIGNED_BYTE, indices);
   CHECK_PIXEL(0, 0, 0x660000ff);
   CHECK_PIXEL(0, 1, 0x990000ff);

   glPixelTransferi(GL_INDEX_SHIFT, 1);
   glPixelStorei(GL_UNPACK_SKIP_PIXELS, 6);
   glDrawPixels(1, 2, GL_COLOR_INDEX, GL_BITMAP, indices);
   CHECK_PIXEL(0, 0, 0x660000ff);
   CHECK_PIXEL(0, 1, BLACK);

   for (GLenum name = GL_PIXEL_MAP_I_TO_I; name <= GL_PIXEL_MAP_S_TO_S;
        name++) {
      glPixelMapuiv(name, 2, (GLuint[]){7, 300});
      glGetPixelMapuiv(name, map);
      CHECK(map[0] == 7 && map[1] == 300);
      glPixelMapuiv(name, 3, (GLuint[]){1, 2, 3});
      CHECK_EQ(glGetError(), GL_INVALID_VALUE);
   }
}

GL_TEST(an_image_drawn_again_is_read_again)
{
   GLubyte padded[2][4] = {{0}};
   float depth = 0.5;

   open_pixels(0);
   glWindowPos2i(0, 0);
   glDrawPixels(1, 2, GL_RGB, GL_UNSIGNED_BYTE, padded);
   padded[1][2] = 255;
   glDrawPixels(1, 2, GL_RGB, GL_UNSIGNED_BYTE, padded);
   CHECK_PIXEL(0, 1, BLUE);

   glEnable(GL_DEPTH_TEST);
   glDrawPixels(1, 1, GL_DEPTH_COMPONENT, GL_FLOAT, &depth);
   glPixelTransferf(GL_DEPTH_SCALE, 0.5);
   glDrawPixels(1, 1, GL_DEPTH_COMPONENT, GL_FLOAT, &depth);
   glPixelTransferf(GL_DEPTH_SCALE, 1);
   CHECK_NEAR(depth_at(0, 0), 0.25, 1e-4);
}

/* What the window holds, or should. */
struct picture {
   uint32_t colour[SIZE][SIZE], depth_stencil[SIZE][SIZE];
};

static void
read_picture(struct picture *picture)
{
   glReadPixels(0, 0, SIZE, SIZE, GL_RGBA, GL_UNSIGNED_INT_8_8_8_8,
                picture->colour);
   glReadPixels(0, 0, SIZE, SIZE, GL_DEPTH_STENCIL, GL_UNSIGNED_INT_24_8,
                picture->depth_stencil);
}

struct rectangle {
   GLenum type; /* as glCopyPixels takes it */
   bool copy;
   int from[2], size[2], scissor[4];
   float to[2], zoom[2];
   uint32_t colour_mask;
   bool depth_mask, depth_test, map_stencil;
   uint8_t stencil_mask, stencil_map[8];
   int shift, offset;
   float depth_scale;
};

static struct rectangle
random_rectangle(void)
{
   static const GLenum types[] = {GL_COLOR, GL_DEPTH, GL_STENCIL,
                                  GL_DEPTH_STENCIL};
   static const float zooms[] = {1, 1, 1, -1, 2, -2, 0.5, -0.5, 1.5, -0.75, 40};
   struct rectangle r = {.type = types[test_random_below(4)]};
   bool zoomed = test_random_below(3);

   r.copy = test_random_below(2);
   for (int axis = 0; axis < 2; axis++) {
      r.size[axis] = 1 + test_random_below(24);
      r.from[axis] = test_random_below(SIZE - r.size[axis]);
      r.to[axis] = (float)test_random_below(SIZE + 16) - 8;
      if (zoomed)
         r.to[axis] += (float)test_random_below(3) * 0.375f;
      r.zoom[axis] = zoomed ? zooms[test_random_below(11)] : 1;
      r.scissor[axis] = test_random_below(16);
      r.scissor[axis + 2] = 32 + test_random_below(48);
   }
   for (int c = 0; c < 4; c++)
      r.colour_mask |= test_random_below(4) ? 0xffu << 8 * c : 0;
   r.depth_mask = test_random_below(4);
   r.depth_test = test_random_below(4);
   r.depth_scale = test_random_below(2) ? 1 : 0.5;
   r.stencil_mask = test_random_below(2) ? 0xff : test_random();
   r.map_stencil = !test_random_below(3);
   for (int i = 0; i < 8; i++)
      r.stencil_map[i] = test_random();
   if (test_random_below(2)) {
      r.shift = (int)test_random_below(5) - 2;
      r.offset = (int)test_random_below(9) - 4;
   }
   return r;
}

static void
draw_rectangle(const struct rectangle *r, const struct picture *source)
{
   GLushort map[8];
   for (int i = 0; i < 8; i++)
      map[i] = r->stencil_map[i];

   glPushAttrib(GL_ALL_ATTRIB_BITS);
   glPushClientAttrib(GL_CLIENT_PIXEL_STORE_BIT);
   glEnable(GL_SCISSOR_TEST);
   glScissor(r->scissor[0], r->scissor[1], r->scissor[2], r->scissor[3]);
   glColorMask(r->colour_mask >> 24 & 1, r->colour_mask >> 16 & 1,
               r->colour_mask >> 8 & 1, r->colour_mask & 1);
   glDepthMask(r->depth_mask);
   glDepthFunc(GL_ALWAYS);
   if (r->depth_test && r->type != GL_COLOR)
      glEnable(GL_DEPTH_TEST);
   glStencilMask(r->stencil_mask);
   glPixelMapusv(GL_PIXEL_MAP_S_TO_S, 8, map);
   glPixelTransferi(GL_MAP_STENCIL, r->map_stencil);
   glPixelTransferi(GL_INDEX_SHIFT, r->shift);
   glPixelTransferi(GL_INDEX_OFFSET, r->offset);
   glPixelTransferf(GL_DEPTH_SCALE, r->depth_scale);
   glPixelZoom(r->zoom[0], r->zoom[1]);
   set_colour(GREEN);
   glWindowPos2fv(r->to);
   set_colour(RED);

   glPixelStorei(GL_UNPACK_ROW_LENGTH, SIZE);
   glPixelStorei(GL_UNPACK_SKIP_PIXELS, r->from[0]);
   glPixelStorei(GL_UNPACK_SKIP_ROWS, r->from[1]);
   int w = r->size[0], h = r->size[1];
   if (r->copy)
      glCopyPixels(r->from[0], r->from[1], w, h, r->type);
   else if (r->type == GL_COLOR)
      glDrawPixels(w, h, GL_RGBA, GL_UNSIGNED_INT_8_8_8_8, source->colour);
   else if (r->type == GL_DEPTH)
      glDrawPixels(w, h, GL_DEPTH_COMPONENT, GL_UNSIGNED_INT,
                   source->depth_stencil);
   else if (r->type == GL_DEPTH_STENCIL)
      glDrawPixels(w, h, GL_DEPTH_STENCIL, GL_UNSIGNED_INT_24_8,
                   source->depth_stencil);
   else
      glDrawPixels(w, h, GL_STENCIL_INDEX, GL_UNSIGNED_INT,
                   source->depth_stencil);
   glPopClientAttrib();
   glPopAttrib();
}

/* The pixel whose zoomed rectangle holds a fragment's centre, or -1. */
static int
pixel_under(const struct rectangle *r, int axis, int at)
{
   if (at < r->scissor[axis] || at >= r->scissor[axis] + r->scissor[axis + 2])
      return -1;

   for (int n = 0; n < r->size[axis]; n++) {
      float a = r->to[axis] + r->zoom[axis] * n, b = a + r->zoom[axis];
      if (at + 0.5 >= fminf(a, b) && at + 0.5 < fmaxf(a, b))
         return r->from[axis] + n;
   }
   return -1;
}

static void
merge(uint32_t *word, uint32_t value, uint32_t mask)
{
   *word = (*word & ~mask) | (value & mask);
}

static void
expect_fragment(const struct rectangle *r, uint32_t colour, uint32_t word,
                uint32_t *to_colour, uint32_t *to_word)
{
   if (r->type == GL_COLOR || r->type == GL_DEPTH)
      merge(to_colour, r->type == GL_COLOR ? colour : GREEN, r->colour_mask);

   if (r->depth_mask &&
       (r->type == GL_DEPTH_STENCIL || (r->type == GL_DEPTH && r->depth_test)))
      merge(to_word, (uint32_t)((word >> 8) * (double)r->depth_scale) << 8,
            ~0xffu);

   if (r->type == GL_STENCIL || r->type == GL_DEPTH_STENCIL) {
      uint32_t index = r->type == GL_STENCIL && !r->copy ? word : word & 0xff;
      index =
         (r->shift < 0 ? index >> -r->shift : index << r->shift) + r->offset;
      merge(to_word, r->map_stencil ? r->stencil_map[index % 8] : index,
            r->stencil_mask);
   }
}

static void
check_random_rectangles(int count)
{
   static struct picture before, right, found;

   for (int n = 0; n < count; n++) {
      if (n % 20 == 0) {
         for (int i = 0; i < SIZE * SIZE; i++) {
            found.colour[i / SIZE][i % SIZE] = test_random();
            found.depth_stencil[i / SIZE][i % SIZE] = test_random();
         }
         glWindowPos2i(0, 0);
         glDrawPixels(SIZE, SIZE, GL_RGBA, GL_UNSIGNED_INT_8_8_8_8,
                      found.colour);
         glDrawPixels(SIZE, SIZE, GL_DEPTH_STENCIL, GL_UNSIGNED_INT_24_8,
                      found.depth_stencil);
      }

      struct rectangle r = random_rectangle();
      right = before = found;
      draw_rectangle(&r, &before);
      read_picture(&found);

      for (int y = 0; y < SIZE; y++) {
         for (int x = 0, m = pixel_under(&r, 1, y); x < SIZE; x++) {
            int k = m < 0 ? -1 : pixel_under(&r, 0, x);
            uint32_t *colour = &right.colour[y][x],
                     *word = &right.depth_stencil[y][x];
            if (k >= 0) {
               expect_fragment(&r, before.colour[m][k],
                               before.depth_stencil[m][k], colour, word);
            }

            /* Depths pass through floats. */
            uint32_t got = found.depth_stencil[y][x];
            CHECK_MSG(
               found.colour[y][x] == *colour && (got ^ *word) % 256 == 0 &&
                  abs((int)(got >> 8) - (int)(*word >> 8)) <= 2,
               "rectangle %d (type %#x, copy %d, zoom %g by %g): (%d, %d) "
               "is %08x %08x, not %08x %08x",
               n, r.type, r.copy, r.zoom[0], r.zoom[1], x, y,
               found.colour[y][x], got, *colour, *word);
         }
      }
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(random_rectangles_obey_zoom_masks_and_the_scissor)
{
   open_pixels(0);
   check_random_rectangles(200);
   use_framebuffer();
   check_random_rectangles(200);
}

GL_TEST(random_rectangles_in_a_multisampled_window)
{
   open_pixels(4);
   check_random_rectangles(60);
}

GL_TEST(a_stencil_rectangle_keeps_each_samples_depth_and_masked_bits)
{
   /* Half of each pixel at X = 1 is near, with a stencil of 0xf0. */
   open_pixels(4);
   glEnable(GL_DEPTH_TEST);
   glEnable(GL_STENCIL_TEST);
   glStencilFunc(GL_ALWAYS, 0xf0, 0xff);
   glStencilOp(GL_KEEP, GL_KEEP, GL_REPLACE);
   set_colour(BLACK);
   fill(0, 0, 1.5, 1, 0.25);

   glStencilMask(0x0f);
   glWindowPos2i(0, 0);
   glDrawPixels(2, 1, GL_STENCIL_INDEX, GL_UNSIGNED_BYTE, (GLubyte[]){0, 0x35});

   glStencilOp(GL_KEEP, GL_KEEP, GL_KEEP);
   set_colour(RED);
   fill(0, 0, 2, 1, 0.5);
   glStencilFunc(GL_EQUAL, 0xf5, 0xff);
   set_colour(GREEN);
   fill(0, 0, 2, 1, 0);
   CHECK_PIXEL(0, 0, BLACK);
   CHECK_PIXEL(1, 0, 0x808000ff);
}

GL_TEST(one_is_read_as_the_largest_integer)
{
   GLuint words[2];

   open_pixels(0);
   fill(0, 0, 1, 1, 0);
   glReadPixels(0, 0, 1, 1, GL_LUMINANCE, GL_UNSIGNED_INT, &words[0]);
   glReadPixels(0, 0, 1, 1, GL_LUMINANCE, GL_INT, &words[1]);
   CHECK_EQ(words[0], UINT32_MAX);
   CHECK_EQ(words[1], INT32_MAX);
}

GL_TEST(an_incomplete_framebuffer_has_its_own_error)
{
   GLuint empty;

   open_pixels(0);
   glGenFramebuffers(1, &empty);
   glBindFramebuffer(GL_DRAW_FRAMEBUFFER, empty);
   draw_colour(RED);
   CHECK_EQ(glGetError(), GL_INVALID_FRAMEBUFFER_OPERATION);
   glCopyPixels(0, 0, 1, 1, GL_COLOR);
   CHECK_EQ(glGetError(), GL_INVALID_FRAMEBUFFER_OPERATION);
   glBitmap(1, 1, 0, 0, 0, 0, solid_bitmap);
   CHECK_EQ(glGetError(), GL_INVALID_FRAMEBUFFER_OPERATION);
}

GL_TEST(stencil_is_read_in_the_width_of_its_type)
{
   GLushort wide;
   GLubyte bits = 0xff;

   open_pixels(0);
   glWindowPos2i(0, 0);
   glDrawPixels(2, 1, GL_STENCIL_INDEX, GL_UNSIGNED_BYTE, (GLubyte[]){0x82, 1});
   glPixelStorei(GL_PACK_SKIP_PIXELS, 2);
   glReadPixels(0, 0, 2, 1, GL_STENCIL_INDEX, GL_BITMAP, &bits);
   CHECK_EQ(bits, 0xdf);

   glPixelStorei(GL_PACK_SKIP_PIXELS, 0);
   glPixelTransferi(GL_INDEX_SHIFT, 4);
   glReadPixels(0, 0, 1, 1, GL_STENCIL_INDEX, GL_UNSIGNED_SHORT, &wide);
   CHECK_EQ(wide, 0x820);
}

GL_TEST(a_read_stays_inside_its_buffers)
{
   float depths[32] = {[16] = 7};

   open_pixels(0);
   gl_renderbuffer_target(GL_RGBA8, 0, 32);
   gl_attach_renderbuffer(GL_DEPTH_ATTACHMENT, GL_DEPTH_COMPONENT24, 0, 16, 16);
   glClear(GL_DEPTH_BUFFER_BIT);
   glReadPixels(0, 0, 32, 1, GL_DEPTH_COMPONENT, GL_FLOAT, depths);
   CHECK(depths[15] == 1 && depths[16] == 7);

   bind_buffer(GL_PIXEL_PACK_BUFFER, 16, NULL);
   glReadPixels(-4, 0, 8, 1, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
   CHECK_EQ(glGetError(), GL_INVALID_OPERATION);
}

GL_TEST(images_may_be_larger_than_a_texture)
{
   GLint limit;
   open_pixels(0);
   glGetIntegerv(GL_MAX_TEXTURE_SIZE, &limit);

   /* The far half is white, and is shrunk into the window. */
   GLubyte *line = calloc(4, limit);
   memset(line + 2 * limit, 0xff, 2 * limit);
   glPixelStorei(GL_UNPACK_ALIGNMENT, 1);
   glWindowPos2i(0, 0);
   glPixelZoom(16.f / limit, 1);
   glDrawPixels(4 * limit, 1, GL_LUMINANCE, GL_UNSIGNED_BYTE, line);
   glPixelZoom(1, 16.f / limit);
   glDrawPixels(1, 4 * limit, GL_LUMINANCE, GL_UNSIGNED_BYTE, line);
   CHECK_RECT(0, 0, 32, 32, BLACK, 0);
   CHECK_RECT(32, 0, 32, 1, WHITE, 0);
   CHECK_RECT(0, 32, 1, 32, WHITE, 0);

   /* The first bit that is set falls on X = 8. */
   glNewList(1, GL_COMPILE);
   glBitmap(2 * limit, 1, limit - 8, 0, 0, 1, line + 2 * limit - limit / 8);
   glEndList();
   glWindowPos2i(0, 4);
   glCallList(1);
   glBitmap(2 * limit, 1, limit - 8, 0, 0, 0, line + 2 * limit - limit / 8);
   CHECK_RECT(0, 4, 8, 2, BLACK, 0);
   CHECK_RECT(8, 4, 56, 2, WHITE, 0);

   glPixelZoom(1, 1);
   glWindowPos2i(-limit, 8);
   glCopyPixels(-limit, 4, 3 * limit, 1, GL_COLOR);
   CHECK_RECT(8, 8, 56, 1, WHITE, 0);
   CHECK_NO_GL_ERROR();
   free(line);
}

/* Makes a fragment of colour `rgba` with each command, at X = 0 to 4. */
static void
make_fragments(uint32_t rgba, float z)
{
   glClear(GL_COLOR_BUFFER_BIT);
   glPushAttrib(GL_ENABLE_BIT | GL_COLOR_BUFFER_BIT | GL_SCISSOR_BIT);
   glEnable(GL_SCISSOR_TEST);
   glScissor(9, 9, 1, 1);
   glClearColor((rgba >> 24) / 255.f, (rgba >> 16 & 255) / 255.f,
                (rgba >> 8 & 255) / 255.f, (rgba & 255) / 255.f);
   glClear(GL_COLOR_BUFFER_BIT);
   glPopAttrib();

   set_colour(rgba);
   glTexCoord2f(0.75, 0.5);
   glRasterPos3f(0, 0, z);
   set_colour(BLUE);
   glTexCoord2f(0.25, 0.5);

   glBitmap(1, 1, 0, 0, 1, 0, solid_bitmap);
   draw_colour(rgba);
   glBitmap(0, 0, 0, 0, 1, 0, NULL);
   glCopyPixels(9, 9, 1, 1, GL_COLOR);
   glBitmap(0, 0, 0, 0, 1, 0, NULL);
   glDrawPixels(1, 1, GL_DEPTH_COMPONENT, GL_FLOAT, &z);
   glBitmap(0, 0, 0, 0, 1, 0, NULL);
   glCopyPixels(9, 9, 1, 1, GL_DEPTH);
}

#define CHECK_FRAGMENTS(rgba, z, right)                                        \
   (make_fragments(rgba, z), CHECK_RECT(0, 0, 5, 1, right, 1))

GL_TEST(fragments_are_tested_textured_and_fogged)
{
   open_pixels(0);
   CHECK_FRAGMENTS(0xff000040, 0, 0xff000040);

   glEnable(GL_ALPHA_TEST);
   glAlphaFunc(GL_GREATER, 0.5);
   CHECK_FRAGMENTS(0xff000040, 0, BLACK);
   CHECK_FRAGMENTS(0xff0000c0, 0, 0xff0000c0);
   glDisable(GL_ALPHA_TEST);

   glEnable(GL_STENCIL_TEST);
   glStencilFunc(GL_NEVER, 0, 0);
   CHECK_FRAGMENTS(RED, 0, BLACK);
   glDisable(GL_STENCIL_TEST);

   gl_texture(2, 1, (GLubyte[]){0, 0, 255, 255, 0, 255, 0, 255});
   glEnable(GL_TEXTURE_2D);
   CHECK_FRAGMENTS(WHITE, 0, GREEN);
   glDisable(GL_TEXTURE_2D);

   glEnable(GL_FOG);
   glFogi(GL_FOG_MODE, GL_LINEAR);
   glFogfv(GL_FOG_COLOR, (float[]){0, 0, 1, 1});
   CHECK_FRAGMENTS(RED, 0.2, 0xcc0033ff);
   glDisable(GL_FOG);

   glEnable(GL_COLOR_SUM);
   glSecondaryColor3f(0, 1, 0);
   CHECK_FRAGMENTS(RED, 0, 0xffff00ff);
   glDisable(GL_COLOR_SUM);

   GLuint program = glCreateProgram(),
          shader = glCreateShader(GL_FRAGMENT_SHADER);
   const char *source =
      "void main() { gl_FragColor = gl_Color * gl_TexCoord[0].xyww; }";
   glShaderSource(shader, 1, &source, NULL);
   glCompileShader(shader);
   glAttachShader(program, shader);
   glLinkProgram(program);
   glUseProgram(program);
   CHECK_FRAGMENTS(WHITE, 0, 0xbf80ffff);

   gl_program(
      "void main() { gl_Position = ftransform(); gl_FrontColor = gl_Color;"
      "gl_TexCoord[0] = gl_TexCoord[1] = gl_MultiTexCoord0; }",
      "varying vec4 gl_TexCoord[2]; uniform int i; void main() {"
      "gl_FragColor = gl_Color * gl_TexCoord[i].xyww; }");
   CHECK_FRAGMENTS(WHITE, 0, 0xbf80ffff);
   glUseProgram(0);

   const char *text = "!!ARBfp1.0 MUL result.color, fragment.color, "
                      "fragment.texcoord.xyww; END";
   CALL(PFNGLPROGRAMSTRINGARBPROC, glProgramStringARB)
   (GL_FRAGMENT_PROGRAM_ARB, GL_PROGRAM_FORMAT_ASCII_ARB, strlen(text), text);
   glEnable(GL_FRAGMENT_PROGRAM_ARB);
   CHECK_FRAGMENTS(WHITE, 0, 0xbf80ffff);
   CHECK_NO_GL_ERROR();
}

GL_TEST(each_bitmap_has_the_state_of_its_own_time)
{
   open_pixels(0);
   glWindowPos2i(0, 0);
   glBitmap(8, 8, 0, 0, 8, 0, solid_bitmap);
   glColorMask(1, 0, 0, 1);
   glBitmap(8, 8, 0, 0, 8, 0, solid_bitmap);
   glColorMask(1, 1, 1, 1);

   /* The second undoes the first. */
   glEnable(GL_COLOR_LOGIC_OP);
   glLogicOp(GL_XOR);
   glBitmap(8, 8, 0, 0, 0, 0, solid_bitmap);
   glBitmap(8, 8, 0, 0, 8, 0, solid_bitmap);
   glDisable(GL_COLOR_LOGIC_OP);

   /* A small one is batched, and a tall one is not. */
   static GLubyte tall[SIZE * 4] = {0xff};
   glBitmap(8, 8, 0, 0, 0, 0, solid_bitmap);
   set_colour(GREEN);
   glWindowPos2i(24, 0);
   glBitmap(8, SIZE, 0, 0, 0, 0, tall);

   CHECK_RECT(0, 0, 8, 8, WHITE, 0);
   CHECK_RECT(8, 0, 8, 8, RED, 0);
   CHECK_RECT(16, 0, 8, 8, BLACK, 0);
   CHECK_RECT(24, 0, 8, 1, GREEN, 0);
}

GL_TEST(a_copy_may_be_wider_than_a_texture)
{
   GL_OPEN(.width = 2560, .height = 2);
   glClearColor(0, 1, 0, 1);
   glClear(GL_COLOR_BUFFER_BIT);
   glEnable(GL_BLEND);
   glBlendFunc(GL_ONE_MINUS_DST_COLOR, GL_ZERO);
   glWindowPos2i(0, 1);
   glCopyPixels(0, 0, 2560, 1, GL_COLOR);
   CHECK_RECT(0, 1, 2560, 1, 0, 0);
   CHECK_NO_GL_ERROR();
}
