/*
 * SPDX-License-Identifier: MIT
 */

/* Writes to textures and buffers that draws are still using. */

#include <string.h>

#include "gl_images.h"

#define DRAWS 32

#define SAMPLE_AT                                                              \
   "uniform sampler2D image; uniform vec2 at;"                                 \
   "void main() { gl_FragColor = texture2D(image, at); }"

static void
check_cells(void)
{
   for (int i = 0; i < DRAWS; i++)
      CHECK_CELL(i, colour_of(i));
   CHECK_NO_GL_ERROR();
}

static void
draw_glyphs(int size, bool overwrite)
{
   GL_OPEN(.es2 = true);
   GLint at = glGetUniformLocation(gl_program(NULL, SAMPLE_AT), "at");
   if (overwrite)
      solid_texture(size, size, 0);
   else
      gl_texture(size, size, NULL);

   clear_to(0);
   for (int i = 0; i < DRAWS; i++) {
      int x = overwrite ? 3 : i * 7;
      fill_texels(0, x, 1, 7, 9, colour_of(i));
      glUniform2f(at, ((float)x + 0.5f) / (float)size, 1.5f / (float)size);
      draw_cell(i);
      glClear(GL_STENCIL_BUFFER_BIT);
   }
   check_cells();
}

SCENARIO(atlas)
{
   draw_glyphs(1024, false);
}

SCENARIO(small_texture)
{
   draw_glyphs(64, true);
}

SCENARIO(large_texture)
{
   draw_glyphs(256, true);
}

static void
check_one_frame(void)
{
   CHECK(gl_test_jobs() <= 2);
   CHECK(gl_test_stat("waits") <= 1); /* the readback's */
}

TEST(filling_an_atlas_does_not_split_the_frame)
{
   RUN_SCENARIO(atlas, "--strict");
   check_one_frame();
}

TEST(overwriting_a_small_texture_does_not_split_the_frame)
{
   RUN_SCENARIO(small_texture, "--strict");
   check_one_frame();

   RUN_SCENARIO(small_texture, "RUBUS_DEBUG=norename --strict");
   CHECK(gl_test_jobs() >= DRAWS);
}

TEST(copies_stop_at_their_budget)
{
   RUN_SCENARIO(large_texture, "--strict");
   CHECK(gl_test_jobs() > 2);
   CHECK(gl_test_jobs() < DRAWS);
   CHECK(gl_test_stat("peak_cma_bytes") < 21 << 20);
}

GL_TEST(an_atlas_keeps_what_earlier_draws_sampled)
{
   GL_OPEN(.es2 = true);
   GLint at = glGetUniformLocation(gl_program(NULL, SAMPLE_AT), "at");
   gl_texture(64, 64, NULL);
   glUniform2f(at, 32.5f / 64, 9.5f / 64);

   /* The second write overlaps the first in that one texel. */
   fill_texels(0, 20, 0, 13, 10, colour_of(0));
   draw_cell(0);
   fill_texels(0, 32, 9, 5, 5, colour_of(1));
   draw_cell(1);
   glUniform2f(at, 20.5f / 64, 0.5f / 64);
   draw_cell(2);

   CHECK_CELL(0, colour_of(0));
   CHECK_CELL(1, colour_of(1));
   CHECK_CELL(2, colour_of(0));
}

GL_TEST(an_upload_lands_between_draws_to_the_texture)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL, "void main() { gl_FragColor = vec4(0, 1, 0, 1); }");
   gl_framebuffer(gl_texture(64, 64, NULL));

   draw_cell(0);
   draw_cell(1);
   fill_texels(0, 8, 0, 16, 8, 0xff0000ff);
   draw_cell(2);

   CHECK_CELL(0, 0x00ff00ff);
   CHECK_CELL(1, 0xff0000ff);
   CHECK_CELL(2, 0x00ff00ff);
}

SCENARIO(vertex_buffer)
{
   GL_OPEN(.es2 = false);
   GLuint program =
      gl_program("attribute vec4 position, colour; varying vec4 shade;"
                 "void main() { gl_Position = position; shade = colour; }",
                 "varying vec4 shade; void main() { gl_FragColor = shade; }");
   GLint colour = glGetAttribLocation(program, "colour");

   struct {
      float positions[8];
      uint32_t colours[4];
   } quad = {{-1, -1, 1, -1, -1, 1, 1, 1}};
   GLuint buffer;
   glGenBuffers(1, &buffer);
   glBindBuffer(GL_ARRAY_BUFFER, buffer);
   glBufferData(GL_ARRAY_BUFFER, sizeof(quad), &quad, GL_DYNAMIC_DRAW);
   glVertexAttribPointer(0, 2, GL_FLOAT, false, 0, NULL);
   glVertexAttribPointer(colour, 4, GL_UNSIGNED_BYTE, true, 0, (void *)32);
   glEnableVertexAttribArray(0);
   glEnableVertexAttribArray(colour);

   for (int i = 0; i < DRAWS; i++) {
      for (int corner = 0; corner < 4; corner++)
         quad.colours[corner] = __builtin_bswap32(colour_of(i));
      if (i % 3 == 0) {
         glBufferData(GL_ARRAY_BUFFER, sizeof(quad), &quad, GL_DYNAMIC_DRAW);
      } else if (i % 3 == 1) {
         glBufferSubData(GL_ARRAY_BUFFER, 32, 16, quad.colours);
      } else {
         memcpy(glMapBufferRange(GL_ARRAY_BUFFER, 0, sizeof(quad),
                                 GL_MAP_WRITE_BIT |
                                    GL_MAP_INVALIDATE_BUFFER_BIT |
                                    GL_MAP_UNSYNCHRONIZED_BIT),
                &quad, sizeof(quad));
         glUnmapBuffer(GL_ARRAY_BUFFER);
      }
      glViewport(i % 8 * 8, i / 8 * 8, 8, 8);
      glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   }
   check_cells();
}

TEST(updating_a_vertex_buffer_does_not_split_the_frame)
{
   RUN_SCENARIO(vertex_buffer, "--strict");
   check_one_frame();
}

/* Draws read index buffers through a copy, or through what they remember. */
GL_TEST(indices_are_current_however_they_were_written)
{
   static const float corners[] = {-1, -1, 0, -1, -1, 1, 0, 1, 1, -1, 1, 1};
   static const uint32_t halves[2][4] = {{0, 1, 2, 3}, {1, 4, 3, 5}};
   const GLenum target = GL_ELEMENT_ARRAY_BUFFER;
   const GLbitfield persistent =
      GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT | GL_MAP_COHERENT_BIT;
   GLuint buffer;
   void *map = NULL;

   GL_OPEN(.es2 = false);
   gl_program(NULL, "void main() { gl_FragColor = vec4(1); }");
   glVertexAttribPointer(0, 2, GL_FLOAT, false, 0, corners);
   glEnableVertexAttribArray(0);
   glGenBuffers(1, &buffer);
   glBindBuffer(target, buffer);
   glBufferStorage(target, 16, halves[1], persistent | GL_DYNAMIC_STORAGE_BIT);

   for (int round = 0; round < 6; round++) {
      if (round == 2 || round == 4)
         map = glMapBufferRange(target, 0, 16,
                                round == 2 ? GL_MAP_WRITE_BIT : persistent);
      if (map)
         memcpy(map, halves[round % 2], 16);
      else
         glBufferSubData(target, 0, 16, halves[round % 2]);
      if (round == 2) {
         glUnmapBuffer(target);
         map = NULL;
      }

      clear_to(0);
      glDrawElements(GL_TRIANGLE_STRIP, 4, GL_UNSIGNED_INT, NULL);
      CHECK_PIXEL(round % 2 ? 48 : 16, 32, 0xffffffff);
      CHECK_PIXEL(round % 2 ? 16 : 48, 32, 0);
   }
   CHECK_NO_GL_ERROR();
}

SCENARIO(converted_transfers)
{
   static uint8_t bgra[5][7][4], rgba[5][7][4];

   GL_OPEN(.es2 = false);
   gl_program(NULL, SAMPLE_2D);
   gl_texture(1, 1, NULL);
   glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA8, 7, 5, 0, GL_RGBA, GL_UNSIGNED_BYTE,
                NULL);
   for (int i = 0; i < 4; i++) {
      for (size_t n = 0; n < sizeof(bgra); n++)
         ((uint8_t *)bgra)[n] = test_random();
      glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 7, 5, GL_BGRA, GL_UNSIGNED_BYTE,
                      bgra);
      glViewport(i * 8, 3, 7, 5);
      gl_draw_rect(-1, -1, 1, 1);
   }

   /* One of the two orders is not the window's. */
   glReadPixels(24, 3, 7, 5, GL_BGRA, GL_UNSIGNED_BYTE, rgba);
   CHECK(!memcmp(rgba, bgra, sizeof(bgra)));
   glReadPixels(24, 3, 7, 5, GL_RGBA, GL_UNSIGNED_BYTE, rgba);
   for (int n = 0; n < 5 * 7 * 4; n++)
      CHECK_EQ(((uint8_t *)rgba)[n], ((uint8_t *)bgra)[n % 2 ? n : n ^ 2]);
}

TEST(swapping_red_and_blue_takes_no_job)
{
   RUN_SCENARIO(converted_transfers, "--strict");
   CHECK_EQ(gl_test_jobs(), 1);

   RUN_SCENARIO(converted_transfers, "RUBUS_DEBUG=nostaging --strict");
   CHECK(gl_test_jobs() > 4);
}

GL_TEST(every_texel_size_reads_back_as_written)
{
   static const struct {
      GLenum format;
      size_t cpp;
   } formats[] = {{GL_ALPHA, 1}, {GL_LUMINANCE_ALPHA, 2}, {GL_RGBA, 4}};
   static uint8_t expected[150 * 150 * 4], actual[sizeof(expected)];

   GL_OPEN(.es2 = false);
   gl_texture(1, 1, NULL);
   glPixelStorei(GL_PACK_ALIGNMENT, 1);
   glPixelStorei(GL_UNPACK_ALIGNMENT, 1);

   for (int round = 0; round < 60; round++) {
      GLenum format = formats[round % 3].format;
      size_t cpp = formats[round % 3].cpp;
      int width = 1 + test_random_below(150);
      int height = 1 + test_random_below(150);
      int x = test_random_below(width), y = test_random_below(height);

      for (size_t i = 0; i < sizeof(expected); i++)
         expected[i] = test_random();
      glPixelStorei(GL_UNPACK_ROW_LENGTH, width);
      glTexImage2D(GL_TEXTURE_2D, 0, format, width, height, 0, format,
                   GL_UNSIGNED_BYTE, expected);

      for (int row = y; row < height; row++)
         memset(expected + (row * width + x) * cpp, row, (width - x) * cpp);
      glTexSubImage2D(GL_TEXTURE_2D, 0, x, y, width - x, height - y, format,
                      GL_UNSIGNED_BYTE, expected + (y * width + x) * cpp);

      glGetTexImage(GL_TEXTURE_2D, 0, format, GL_UNSIGNED_BYTE, actual);
      CHECK(!memcmp(actual, expected, cpp * width * height));
   }
   CHECK_NO_GL_ERROR();
}
