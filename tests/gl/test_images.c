/*
 * SPDX-License-Identifier: MIT
 */

/* Levels, formats that are stored in another form, and blits. */

#include <string.h>

#include "gl_images.h"

static int
minify(int size, int level)
{
   return size >> level ? size >> level : 1;
}

/* Each level is its own colour, but for a white last texel. */
static int
define_levels(GLenum format, int width, int height)
{
   int level = 0;

   gl_texture(1, 1, NULL);
   for (; width >> level || height >> level; level++) {
      int w = minify(width, level), h = minify(height, level);
      glTexImage2D(GL_TEXTURE_2D, level, format, w, h, 0, GL_RGBA,
                   GL_UNSIGNED_BYTE, NULL);
      fill_texels(level, 0, 0, w, h, colour_of(level));
      if (w * h > 1)
         fill_texels(level, w - 1, h - 1, 1, 1, 0xffffffff);
   }
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER,
                   GL_NEAREST_MIPMAP_NEAREST);
   return level;
}

static void
check_level(GLenum format, int level, int width, int height)
{
   uint32_t colour = colour_of(level);
   if (format == GL_LUMINANCE8)
      colour = (colour >> 24) * 0x01010100 | 0xff;

   glViewport(0, 0, minify(width, level), minify(height, level));
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_PIXEL(0, 0, colour);
   if (width >> level > 1 || height >> level > 1)
      CHECK_PIXEL(minify(width, level) - 1, minify(height, level) - 1,
                  0xffffffff);
}

GL_TEST(every_base_level_of_every_shape_is_found)
{
   static const int sizes[][2] = {
      {128, 128}, {128, 4}, {2, 64}, {100, 60}, {65, 129}};
   static const GLenum formats[] = {GL_RGBA8, GL_LUMINANCE8};

   GL_OPEN(.width = 160, .height = 160);
   gl_program(NULL, SAMPLE_2D);
   for (size_t i = 0; i < 2 * sizeof(sizes) / sizeof(sizes[0]); i++) {
      int width = sizes[i / 2][0], height = sizes[i / 2][1];
      int levels = define_levels(formats[i % 2], width, height);

      for (int base = 0; base < levels; base++) {
         glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_BASE_LEVEL, base);
         check_level(formats[i % 2], base, width, height);

         /* From 3 texels to 1 is nearer to two levels than to one. */
         if (base + 1 < levels && width >> base != 3 && height >> base != 3)
            check_level(formats[i % 2], base + 1, width, height);
      }
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_copied_base_level_follows_updates_within_a_frame)
{
   GL_OPEN(.es2 = false);
   gl_program(NULL, SAMPLE_2D);

   /* The GPU copies the first format, and the CPU the second. */
   for (int i = 0; i < 8; i++) {
      if (i % 4 == 0) {
         define_levels(i ? GL_LUMINANCE8 : GL_RGBA8, 32, 32);
         glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_BASE_LEVEL, 2);
      }
      fill_texels(2, 0, 0, 8, 8, i * 0x11111100u | 0xff);
      draw_cell(i);
   }
   for (int i = 0; i < 8; i++)
      CHECK_CELL(i, i * 0x11111100u | 0xff);
}

GL_TEST(every_face_of_a_cube_has_its_base_level)
{
   GLuint texture;

   GL_OPEN(.es2 = false);
   GLint toward = glGetUniformLocation(
      gl_program(NULL,
                 "uniform samplerCube image; uniform vec3 toward;"
                 "void main() { gl_FragColor = textureCube(image, toward); }"),
      "toward");
   glGenTextures(1, &texture);
   glBindTexture(GL_TEXTURE_CUBE_MAP, texture);
   for (int i = 0; i < 7 * 6; i++) {
      void *texels = solid_texels(4096, colour_of(i));
      glTexImage2D(GL_TEXTURE_CUBE_MAP_POSITIVE_X + i % 6, i / 6, GL_RGBA,
                   64 >> i / 6, 64 >> i / 6, 0, GL_RGBA, GL_UNSIGNED_BYTE,
                   texels);
      free(texels);
   }

   for (int i = 0; i < 7 * 6; i++) {
      float direction[3] = {0};
      direction[i % 6 / 2] = i % 2 ? -1 : 1;
      glUniform3fv(toward, 1, direction);
      glTexParameteri(GL_TEXTURE_CUBE_MAP, GL_TEXTURE_BASE_LEVEL, i / 6);
      draw_cell(i);
   }
   for (int i = 0; i < 7 * 6; i++)
      CHECK_CELL(i, colour_of(i));
}

GL_TEST(etc1_levels_of_any_size_are_found)
{
   enum {
      ETC1 = 0x8d64
   };
   static const int sizes[][2] = {{128, 128}, {132, 68}, {65, 9}};
   static uint8_t blocks[33 * 32][8];

   GL_OPEN(.es2 = true, .width = 160, .height = 160);
   gl_program(NULL, SAMPLE_2D);
   for (int i = 0; i < 3; i++) {
      int width = sizes[i][0], height = sizes[i][1];
      gl_texture(1, 1, NULL);
      glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER,
                      GL_NEAREST_MIPMAP_NEAREST);

      /* Such a block is 2 more than the red that its first byte holds. */
      for (int level = 0; width >> level; level++) {
         int w = minify(width, level), h = minify(height, level);
         int count = (w + 3) / 4 * ((h + 3) / 4);
         for (int n = 0; n < count; n++)
            blocks[n][0] = 0x11 * (n == count - 1 ? level + 1 : level);
         glCompressedTexImage2D(GL_TEXTURE_2D, level, ETC1, w, h, 0, count * 8,
                                blocks);
      }

      for (int level = 0; level < 3; level++) {
         glViewport(0, 0, width >> level, height >> level);
         gl_draw_rect(-1, -1, 1, 1);
         CHECK_PIXEL(0, 0, 0x020202ff + 0x11000000 * level);
         CHECK_PIXEL((width >> level) - 1, (height >> level) - 1,
                     0x130202ff + 0x11000000 * level);
      }
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(generated_mipmaps_average_any_shape)
{
   static const int sizes[][2] = {{64, 64}, {128, 8}, {100, 60}};
   static uint8_t texels[128 * 64][4];

   GL_OPEN(.es2 = false);
   for (int i = 0; i < 3; i++) {
      int width = sizes[i][0], height = sizes[i][1];
      for (int n = 0; n < width * height; n++)
         memcpy(texels[n], (uint8_t[]){n % 2 * 200, n / width % 2 * 100, 7, 9},
                4);
      gl_texture(width, height, texels);
      glGenerateMipmap(GL_TEXTURE_2D);

      for (int level = 1; width >> level; level++) {
         glGetTexImage(GL_TEXTURE_2D, level, GL_RGBA, GL_UNSIGNED_BYTE, texels);
         for (int n = 0; n < minify(width, level) * minify(height, level);
              n++) {
            CHECK_NEAR(texels[n][0], 100, 2);
            CHECK_NEAR(texels[n][1], 50, 2);
            CHECK_NEAR(texels[n][2], 7, 1);
         }
      }
   }
}

/* A slope keeps its place: each texel has the value at its own centre. */
GL_TEST(generated_mipmaps_of_odd_sizes_are_not_shifted)
{
   static const GLenum formats[] = {GL_RGBA8, GL_LUMINANCE8, GL_ALPHA8,
                                    GL_LUMINANCE8_ALPHA8, GL_INTENSITY8};
   static uint8_t texels[15 * 7 * 3][4];

   GL_OPEN(.es2 = false);
   for (int i = 0; i < 10; i++) {
      const GLenum target = i < 5 ? GL_TEXTURE_2D : GL_TEXTURE_3D;
      const int depth = i < 5 ? 1 : 3, byte = i % 5 == 2 ? 3 : 0;

      for (int n = 0; n < 15 * 7 * 3; n++)
         memset(texels[n], n % 15 * 10 + n / 15 % 7 * 8 + n / 105 * 20, 4);
      if (i < 5)
         glTexImage2D(target, 0, (GLint)formats[i], 15, 7, 0, GL_RGBA,
                      GL_UNSIGNED_BYTE, texels);
      else
         glTexImage3D(target, 0, (GLint)formats[i - 5], 15, 7, 3, 0, GL_RGBA,
                      GL_UNSIGNED_BYTE, texels);
      glGenerateMipmap(target);

      for (int level = 1; level < 4; level++) {
         const int width = 15 >> level, height = minify(7, level);

         glGetTexImage(target, level, GL_RGBA, GL_UNSIGNED_BYTE, texels);
         for (int n = 0; n < width * height; n++) {
            const int column = n % width, row = n / width;
            const double x = (column + 0.5) * 15 / width - 0.5;
            const double y = (row + 0.5) * 7 / height - 0.5;
            CHECK_NEAR(texels[n][byte], x * 10 + y * 8 + (depth - 1) * 10, 2);
         }
      }
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(red_and_red_green_textures_can_be_drawn_to)
{
   GL_OPEN(.es2 = false);
   for (int channels = 1; channels <= 2; channels++) {
      uint32_t mask = channels == 1 ? 0xff0000ff : 0xffff00ff;
      GLuint texture = gl_texture(1, 1, NULL);
      glTexImage2D(GL_TEXTURE_2D, 0, channels == 1 ? GL_R8 : GL_RG8, 64, 64, 0,
                   GL_RGBA, GL_UNSIGNED_BYTE, NULL);
      fill_texels(0, 0, 0, 64, 64, 0x102030ff);

      /* Sampled before, and written by the CPU after. */
      GLuint sample = gl_program(NULL, SAMPLE_2D);
      draw_cell(0);
      CHECK_CELL(0, 0x102030ff & mask);

      gl_framebuffer(texture);
      gl_program(NULL, "void main() { gl_FragColor = vec4(.2, .4, .6, .8); }");
      draw_cell(1);
      fill_texels(0, 16, 0, 8, 8, 0x708090ff);
      CHECK_CELL(1, 0x336699ff & mask);

      glBindFramebuffer(GL_FRAMEBUFFER, 0);
      glUseProgram(sample);
      glViewport(0, 0, 64, 64);
      gl_draw_rect(-1, -1, 1, 1);
      CHECK_CELL(0, 0x102030ff & mask);
      CHECK_CELL(1, 0x336699ff & mask);
      CHECK_CELL(2, 0x708090ff & mask);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(the_window_is_copied_to_formats_that_cannot_be_drawn_to)
{
   static const struct {
      GLenum format;
      uint32_t colour;
   } cases[] = {{GL_LUMINANCE8, 0x333333ff},
                {GL_INTENSITY8, 0x33333333},
                {GL_ALPHA8, 0x000000cc},
                {GL_LUMINANCE8_ALPHA8, 0x333333cc},
                {GL_RGBA4, 0x336699cc}};

   GL_OPEN(.es2 = false);
   gl_program(NULL, SAMPLE_2D);
   gl_texture(1, 1, NULL);
   for (int i = 0; i < 5; i++) {
      clear_to(0x336699cc);
      glCopyTexImage2D(GL_TEXTURE_2D, 0, cases[i].format, 3, 5, 40, 20, 0);
      draw_cell(0);
      CHECK_CELL(0, cases[i].colour);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_volume_is_uploaded_drawn_to_and_sampled)
{
   GL_OPEN(.es2 = false);
   GLuint texture, framebuffer;
   glGenTextures(1, &texture);
   glBindTexture(GL_TEXTURE_3D, texture);
   glTexParameteri(GL_TEXTURE_3D, GL_TEXTURE_MIN_FILTER, GL_NEAREST);
   glTexParameteri(GL_TEXTURE_3D, GL_TEXTURE_MAG_FILTER, GL_NEAREST);
   glTexImage3D(GL_TEXTURE_3D, 0, GL_RGBA, 9, 5, 6, 0, GL_RGBA,
                GL_UNSIGNED_BYTE, NULL);
   for (int z = 0; z < 6; z++) {
      void *texels = solid_texels(45, colour_of(z == 4 ? 99 : z));
      glTexSubImage3D(GL_TEXTURE_3D, 0, 0, 0, z, 9, 5, 1, GL_RGBA,
                      GL_UNSIGNED_BYTE, texels);
      free(texels);
   }

   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   glFramebufferTexture3D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_3D,
                          texture, 0, 4);
   clear_to(colour_of(4));
   glBindFramebuffer(GL_FRAMEBUFFER, 0);

   GLuint program = gl_program(
      NULL, "uniform sampler3D image; uniform float z; varying vec2 uv;"
            "void main() { gl_FragColor = texture3D(image, vec3(uv, z)); }");
   for (int z = 0; z < 6; z++) {
      glUniform1f(glGetUniformLocation(program, "z"), ((float)z + 0.5f) / 6);
      draw_cell(z);
   }
   for (int z = 0; z < 6; z++)
      CHECK_CELL(z, colour_of(z));
   CHECK_NO_GL_ERROR();
}

static GLuint
cleared_framebuffer(int samples, uint32_t colour, double depth, int stencil)
{
   GLuint framebuffer;

   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   gl_attach_renderbuffer(GL_COLOR_ATTACHMENT0, GL_RGBA8, samples, 70, 50);
   gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8,
                          samples, 70, 50);

   glClearDepth(depth);
   glClearStencil(stencil);
   glClear(GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
   clear_to(colour);
   return framebuffer;
}

static void
blit(GLuint from, GLuint to, int x, int y, int width, int height,
     GLbitfield mask)
{
   glBindFramebuffer(GL_READ_FRAMEBUFFER, from);
   glBindFramebuffer(GL_DRAW_FRAMEBUFFER, to);
   glBlitFramebuffer(x, y, x + width, y + height, x, y, x + width, y + height,
                     mask, GL_NEAREST);
   glBindFramebuffer(GL_FRAMEBUFFER, to);
}

static void
check_planes(int x, int y, GLbitfield copied)
{
   float depth;
   uint8_t stencil;

   glReadPixels(x, y, 1, 1, GL_DEPTH_COMPONENT, GL_FLOAT, &depth);
   glReadPixels(x, y, 1, 1, GL_STENCIL_INDEX, GL_UNSIGNED_BYTE, &stencil);
   CHECK_PIXEL(x, y, copied & GL_COLOR_BUFFER_BIT ? 0x11223344 : 0x8899aabb);
   CHECK_NEAR(depth, copied & GL_DEPTH_BUFFER_BIT ? 0.3 : 0.9, 2e-7);
   CHECK_EQ(stencil, copied & GL_STENCIL_BUFFER_BIT ? 0x5a : 0xc3);
}

GL_TEST(blits_copy_only_their_planes_and_pixels)
{
   GL_OPEN(.es2 = false);
   for (int round = 0; round < 4 * 8 * 2; round++) {
      int from_samples = round & 1 ? 4 : 0, to_samples = round & 2 ? 4 : 0;
      GLbitfield mask = (round & 4 ? GL_COLOR_BUFFER_BIT : 0) |
                        (round & 8 ? GL_DEPTH_BUFFER_BIT : 0) |
                        (round & 16 ? GL_STENCIL_BUFFER_BIT : 0);
      bool whole = round & 32;

      GLuint from = cleared_framebuffer(from_samples, 0x11223344, 0.3, 0x5a);
      GLuint to = cleared_framebuffer(to_samples, 0x8899aabb, 0.9, 0xc3);
      if (whole)
         blit(from, to, 0, 0, 70, 50, mask);
      else
         blit(from, to, 5, 3, 40, 30, mask);

      if (to_samples)
         blit(to, cleared_framebuffer(0, 0, 0, 0), 0, 0, 70, 50,
              GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT |
                 GL_STENCIL_BUFFER_BIT);
      check_planes(5, 3, mask);
      check_planes(44, 32, mask);
      check_planes(4, 3, whole ? mask : 0);
      check_planes(44, 33, whole ? mask : 0);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_stencil_resolve_takes_one_sample_and_not_their_mean)
{
   uint8_t stencil[50][72];
   unsigned covered = 0;

   GL_OPEN(.es2 = false);
   GLuint resolved = cleared_framebuffer(0, 0, 0, 0);
   GLuint samples = cleared_framebuffer(4, 0, 0, 0x10);
   gl_program("attribute vec4 position;"
              "void main() {"
              "   gl_Position = position + vec4(position.y * 0.3, 0, 0, 0);"
              "}",
              "void main() { gl_FragColor = vec4(1); }");
   glEnable(GL_STENCIL_TEST);
   glStencilFunc(GL_ALWAYS, 0xf0, 0xff);
   glStencilOp(GL_REPLACE, GL_REPLACE, GL_REPLACE);
   glViewport(0, 0, 70, 50);
   gl_draw_rect(-0.5f, -1, 0.5f, 1);

   blit(samples, resolved, 0, 0, 70, 50, GL_STENCIL_BUFFER_BIT);
   glReadPixels(0, 0, 70, 50, GL_STENCIL_INDEX, GL_UNSIGNED_BYTE, stencil);
   for (int i = 0; i < 70 * 50; i++) {
      uint8_t value = stencil[i / 70][i % 70];
      CHECK(value == 0x10 || value == 0xf0);
      covered += value == 0xf0;
   }
   CHECK_NEAR(covered, 35 * 50, 50);
}
