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
   CHECK(gl_test_stat("jobs") <= 2);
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
   CHECK(gl_test_stat("jobs") >= DRAWS);
}

TEST(copies_stop_at_their_budget)
{
   RUN_SCENARIO(large_texture, "--strict");
   CHECK(gl_test_stat("jobs") > 2);
   CHECK(gl_test_stat("jobs") < DRAWS);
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

#define QUADS 4096

struct coloured_vertex {
   float x, y;
   uint32_t colour;
};

static void
write_quad(int slot, uint32_t colour)
{
   struct coloured_vertex quad[4];

   for (int i = 0; i < 4; i++) {
      quad[i] = (struct coloured_vertex){i & 1 ? 1 : -1, i & 2 ? 1 : -1,
                                         __builtin_bswap32(colour)};
   }
   glBufferSubData(GL_ARRAY_BUFFER, slot * (GLintptr)sizeof(quad), sizeof(quad),
                   quad);
}

/* Half of the writes go to a few slots that earlier draws have read. */
SCENARIO(large_vertex_buffer)
{
   static uint32_t colours[QUADS];
   uint32_t expected[64];
   GLuint buffers[2];

   GL_OPEN(.es2 = true);
   GLuint program =
      gl_program("attribute vec4 position, colour; varying vec4 shade;"
                 "void main() { gl_Position = position; shade = colour; }",
                 "varying vec4 shade; void main() { gl_FragColor = shade; }");
   GLint colour = glGetAttribLocation(program, "colour");

   glGenBuffers(2, buffers);
   glBindBuffer(GL_ELEMENT_ARRAY_BUFFER, buffers[1]);
   glBufferData(GL_ELEMENT_ARRAY_BUFFER, 8192, NULL, GL_DYNAMIC_DRAW);
   glBindBuffer(GL_ARRAY_BUFFER, buffers[0]);
   glBufferData(GL_ARRAY_BUFFER, QUADS * 48, NULL, GL_DYNAMIC_DRAW);
   glVertexAttribPointer(0, 2, GL_FLOAT, false, 12, NULL);
   glVertexAttribPointer(colour, 4, GL_UNSIGNED_BYTE, true, 12, (void *)8);
   glEnableVertexAttribArray(0);
   glEnableVertexAttribArray(colour);
   for (int slot = 0; slot < QUADS; slot++)
      write_quad(slot, colours[slot] = colour_of(slot));

   for (int cell = 0; cell < 64; cell++) {
      const int written = (int)test_random_below(cell % 2 ? QUADS : 4);
      const int drawn = cell % 3 ? written : (int)test_random_below(4);
      const uint16_t first = 4 * drawn;
      const uint16_t indices[] = {first, first + 1, first + 2, first + 3};
      const intptr_t offset = 8 * (intptr_t)test_random_below(4);

      write_quad(written, colours[written] = test_random() | 0xff);
      expected[cell] = colours[drawn];
      glViewport(cell % 8 * 8, cell / 8 * 8, 8, 8);
      if (test_random_below(2)) {
         glDrawArrays(GL_TRIANGLE_STRIP, first, 4);
      } else {
         glBufferSubData(GL_ELEMENT_ARRAY_BUFFER, offset, 8, indices);
         glDrawElements(GL_TRIANGLE_STRIP, 4, GL_UNSIGNED_SHORT,
                        (void *)offset);
      }
   }
   for (int cell = 0; cell < 64; cell++)
      CHECK_CELL(cell, expected[cell]);
   CHECK_NO_GL_ERROR();
}

TEST(small_writes_to_a_large_buffer_do_not_split_the_frame)
{
   RUN_SCENARIO(large_vertex_buffer, "--strict");
   check_one_frame();
}

/* What unwritten indices draw is undefined, but one above the maximum that the
 * job names would stop the binner. That is a broken rule under --strict.
 */
GL_TEST(unwritten_indices_stay_within_the_draws_maximum)
{
   static const float corners[] = {-1, -1, 0, -1, -1, 1, 0, 1, 1, -1, 1, 1};
   static const uint16_t left[] = {0, 1, 2, 2, 1, 3},
                         right[] = {1, 4, 3, 3, 4, 5};
   const GLenum target = GL_ELEMENT_ARRAY_BUFFER;
   GLuint buffers[5];

   GL_OPEN(.es2 = true);
   gl_program(NULL, "void main() { gl_FragColor = vec4(1); }");
   glGenBuffers(5, buffers);
   glBindBuffer(GL_ARRAY_BUFFER, buffers[4]);
   glBufferData(GL_ARRAY_BUFFER, sizeof(corners), corners, GL_STATIC_DRAW);
   glVertexAttribPointer(0, 2, GL_FLOAT, false, 0, NULL);
   glEnableVertexAttribArray(0);

   /* The memory that a deleted buffer leaves holds large indices, or zeros. */
   for (size_t round = 0; round < 2; round++) {
      void *old = solid_texels(10240, round ? 0 : 0x00700070);
      glBindBuffer(target, buffers[2 * round]);
      glBufferData(target, 40960, old, GL_STATIC_DRAW);
      glDeleteBuffers(1, &buffers[2 * round]);
      free(old);

      clear_to(0);
      glBindBuffer(target, buffers[2 * round + 1]);
      glBufferData(target, 40960, NULL, GL_STATIC_DRAW);
      glBufferSubData(target, 0, sizeof(left), left);
      glDrawElements(GL_TRIANGLES, 12, GL_UNSIGNED_SHORT, NULL);
      glBufferSubData(target, sizeof(left), sizeof(right), right);
      glDrawElements(GL_TRIANGLES, 12, GL_UNSIGNED_SHORT, NULL);
      CHECK_RECT(0, 0, 64, 64, 0xffffffff, 0);
   }
   CHECK_NO_GL_ERROR();
}

/* From the second time on, the rest comes from a copy in ordinary memory. */
GL_TEST(a_busy_texture_keeps_its_other_texels_whoever_wrote_them)
{
   GL_OPEN(.es2 = true);
   GLint at = glGetUniformLocation(gl_program(NULL, SAMPLE_AT), "at");
   GLuint framebuffer = gl_framebuffer(solid_texture(64, 64, 0));

   for (int round = 0; round < 4; round++) {
      if (round % 2) {
         glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
         clear_to(colour_of(round));
         glFinish();
      } else {
         fill_texels(0, 32, 32, 32, 32, colour_of(round));
      }

      glBindFramebuffer(GL_FRAMEBUFFER, 0);
      for (int i = 0; i < 8; i++) {
         const float place = i % 2 ? 0.75f : 0.01f;

         if (i % 2)
            fill_texels(0, 0, 0, 4, 4, colour_of(10 + i));
         glUniform2f(at, place, place);
         draw_cell(i);
      }
      for (int i = 1; i < 8; i++)
         CHECK_CELL(i, colour_of(i % 2 ? round : 9 + i));
   }
   CHECK_NO_GL_ERROR();
}

/* Old buffers come back from the cache, and get only what they have missed. */
GL_TEST(a_texture_that_is_rewritten_in_every_frame_keeps_all_its_texels)
{
   enum {
      SIDE = 200,
      LEVELS = 3
   };
   static uint32_t expected[LEVELS][SIDE][SIDE], found[SIDE * SIDE];

   GL_OPEN();
   gl_program(NULL, SAMPLE_AT);
   const GLuint texture = solid_texture(SIDE, SIDE, 0);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAX_LEVEL, LEVELS - 1);
   glGenerateMipmap(GL_TEXTURE_2D);
   const GLuint framebuffer = gl_framebuffer(texture);

   for (int step = 0; step < 120; step++) {
      const int level = (int)test_random_below(LEVELS), side = SIDE >> level;
      const int width = 1 + (int)test_random_below(40);
      const int height = 1 + (int)test_random_below(40);
      const int x = (int)test_random_below(side - width + 1);
      const int y = (int)test_random_below(side - height + 1);
      const uint32_t colour = test_random();

      /* A job's write is in no log, so it must end the log. */
      if (step == 60) {
         glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
         clear_to(0xffffffff);
         memset(expected[0], 0xff, sizeof(expected[0]));
      }
      glBindFramebuffer(GL_FRAMEBUFFER, 0);
      draw_cell(0);
      fill_texels(level, x, y, width, height, colour);
      for (int i = 0; i < width * height; i++)
         expected[level][y + i / width][x + i % width] =
            __builtin_bswap32(colour);
      if (step % 3 == 0)
         glFinish();

      for (int checked = 0; step % 20 == 19 && checked < LEVELS; checked++) {
         const size_t size = SIDE >> checked;

         glGetTexImage(GL_TEXTURE_2D, checked, GL_RGBA, GL_UNSIGNED_BYTE,
                       found);
         for (size_t row = 0; row < size; row++)
            CHECK(
               !memcmp(expected[checked][row], found + row * size, size * 4));
      }
   }
   CHECK_NO_GL_ERROR();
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
   CHECK(gl_test_stat("jobs") > 4);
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

/* A compositor's client changes a little of its window in each frame. */
SCENARIO(window_contents)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_AT);
   solid_texture(512, 512, 0);
   for (int i = 0; i < 12; i++) {
      fill_texels(0, 0, 0, 8, 8, colour_of(i));
      draw_cell(i);
      glFlush();
   }
   for (int i = 0; i < 12; i++)
      CHECK_CELL(i, colour_of(i));
}

TEST(a_texture_that_changes_between_frames_has_at_most_two_copies)
{
   RUN_SCENARIO(window_contents, "RUBUS_DEBUG=norename --strict");
   const uint64_t one_copy = gl_test_stat("peak_cma_bytes");
   RUN_SCENARIO(window_contents, "--strict");
   CHECK(gl_test_stat("peak_cma_bytes") < one_copy + (3 << 19));
}
