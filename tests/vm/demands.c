/*
 * SPDX-License-Identifier: MIT
 */

/* Legal programs that ask more of Linux than it promises: an order between
 * jobs, room for tile lists, and memory.
 */

#include <stdio.h>

#include "gl_images.h"

#define ROUNDS 1000

/* The point lands in cell `number` of the window's first row only if the binner
 * and the renderer both see the new value. They are in different tiles.
 */
#define CELLS 8
#define CELL  64
#define PLACE_POINT(value)                                                     \
   "void main() {"                                                             \
   "   gl_Position = vec4(" value " * 2.0 - 1.0, 0.0, 0.0, 1.0);"              \
   "   gl_PointSize = 8.0;"                                                    \
   "}"

static float
centre_of(unsigned round)
{
   return ((float)(round % CELLS) + 0.5f) / CELLS;
}

static void
open_cells(void)
{
   GL_OPEN(.width = CELLS * CELL, .height = 8);
   glEnable(GL_VERTEX_PROGRAM_POINT_SIZE);
}

static void
draw_and_check_point(unsigned round)
{
   glBindFramebuffer(GL_FRAMEBUFFER, 0);
   clear_to(0);
   glDrawArrays(GL_POINTS, 0, 1);
   CHECK_MSG(gl_test_read_pixel((int)(round % CELLS) * CELL + CELL / 2, 4) ==
                0xffffffff,
             "round %u used an old value", round);
}

static void
sample_each_new_value(GLuint target, const char *vertex_shader)
{
   static const float unused[4];

   gl_program(vertex_shader, "void main() { gl_FragColor = vec4(1.0); }");
   glVertexAttribPointer(0, 4, GL_FLOAT, false, 0, unused);
   glEnableVertexAttribArray(0);
   for (unsigned round = 0; round < ROUNDS; round++) {
      glBindFramebuffer(GL_FRAMEBUFFER, target);
      glClearColor(centre_of(round), 0, 0, 0);
      glClear(GL_COLOR_BUFFER_BIT);
      draw_and_check_point(round);
   }
   CHECK_NO_GL_ERROR();
}

TEST(a_vertex_shader_samples_a_target_drawn_just_before)
{
   open_cells();
   sample_each_new_value(
      gl_framebuffer(gl_texture(4, 4, NULL)),
      "attribute vec4 position; uniform sampler2D image;" PLACE_POINT(
         "texture2DLod(image, position.xy, 0.0).r"));
}

/* Shaders read a 3D texture by direct loads, which no Linux waits for. */
TEST(a_vertex_shader_loads_a_target_drawn_just_before)
{
   GLuint target, volume;

   open_cells();
   glGenTextures(1, &volume);
   glBindTexture(GL_TEXTURE_3D, volume);
   glTexParameteri(GL_TEXTURE_3D, GL_TEXTURE_MIN_FILTER, GL_NEAREST);
   glTexParameteri(GL_TEXTURE_3D, GL_TEXTURE_MAG_FILTER, GL_NEAREST);
   glTexImage3D(GL_TEXTURE_3D, 0, GL_RGBA8, 4, 4, 2, 0, GL_RGBA,
                GL_UNSIGNED_BYTE, NULL);
   glGenFramebuffers(1, &target);
   glBindFramebuffer(GL_FRAMEBUFFER, target);
   glFramebufferTexture3D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_3D,
                          volume, 0, 0);
   sample_each_new_value(
      target, "attribute vec4 position; uniform sampler3D image;" PLACE_POINT(
                 "texture3DLod(image, position.xyz, 0.0).r"));
}

TEST(vertices_are_pixels_read_just_before)
{
   open_cells();
   GLuint target = gl_framebuffer(gl_texture(4, 4, NULL)), buffer;
   gl_program("attribute vec4 position;" PLACE_POINT("position.r"),
              "void main() { gl_FragColor = vec4(1.0); }");
   glGenBuffers(1, &buffer);
   glBindBuffer(GL_ARRAY_BUFFER, buffer);
   glBufferData(GL_ARRAY_BUFFER, 64, NULL, GL_STREAM_COPY);
   glVertexAttribPointer(0, 4, GL_UNSIGNED_BYTE, true, 0, NULL);
   glEnableVertexAttribArray(0);

   for (unsigned round = 0; round < ROUNDS; round++) {
      glBindFramebuffer(GL_FRAMEBUFFER, target);
      glClearColor(centre_of(round), 0, 0, 0);
      glClear(GL_COLOR_BUFFER_BIT);
      glBindBuffer(GL_PIXEL_PACK_BUFFER, buffer);
      glReadPixels(0, 0, 4, 4, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
      glBindBuffer(GL_PIXEL_PACK_BUFFER, 0);
      draw_and_check_point(round);
   }
   CHECK_NO_GL_ERROR();
}

/* Each sliver crosses 32 tiles and covers few pixels, and its vertices are too
 * far apart to be packed. One frame's tile lists would fill the pool.
 */
static void
draw_huge_frame(void)
{
   enum {
      VERTICES = 3 * 1000,
      INDICES = 3 * 20000,
      DRAWS = 5
   };
   static float vertices[VERTICES][2];
   static uint16_t indices[INDICES];

   for (int i = 0; i < VERTICES; i++) {
      int corner = i / (VERTICES / 3);
      vertices[i][0] = corner == 0 ? -1 : 1;
      vertices[i][1] = (float[]){-7, 8, 9}[corner] / 64;
   }
   for (int i = 0; i < INDICES; i++)
      indices[i] = i % 3 * (VERTICES / 3) + i / 3 * 397 % (VERTICES / 3);

   GL_OPEN(.es2 = true, .width = 2048, .height = 8);
   gl_program(NULL, "void main() { gl_FragColor = vec4(1.0); }");
   clear_to(colour_of(1));
   gl_draw_rect(-1, -1, 1, -0.5f);
   glVertexAttribPointer(0, 2, GL_FLOAT, false, 0, vertices);
   glEnableVertexAttribArray(0);
   for (int draw = 0; draw < DRAWS; draw++)
      glDrawElements(GL_TRIANGLES, INDICES, GL_UNSIGNED_SHORT, indices);
   gl_draw_rect(-1, 0.5f, 1, 1);
}

static void
check_huge_frame(void)
{
   CHECK_RECT(0, 0, 2048, 2, 0xffffffff, 0);
   CHECK_RECT(0, 2, 2048, 2, colour_of(1), 0);
   CHECK_PIXEL(2000, 4, 0xffffffff);
   CHECK_RECT(0, 6, 2048, 2, 0xffffffff, 0);
   CHECK_NO_GL_ERROR();
}

TEST(a_frame_has_more_tile_lists_than_the_pool)
{
   draw_huge_frame();
   check_huge_frame();
}

/* The machine must be told to stall once, in the binner. Linux then bins that
 * job again, with new slots. The frame's next job waits, so nothing is lost.
 */
TEST(a_retried_frame_leaves_room_for_the_next)
{
   draw_huge_frame();
   check_huge_frame();

   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 2048, 8, 0xffffffff, 0);
   CHECK_NO_GL_ERROR();
}

TEST(textures_without_end_are_refused)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
   GLuint first = solid_texture(1024, 1024, colour_of(0));

   unsigned count = 1;
   for (;; count++) {
      solid_texture(1024, 1024, colour_of(count));
      gl_draw_rect(-1, -1, 1, 1);
      uint32_t pixel = gl_test_read_pixel(32, 32);
      if (gl_test_drain_errors(GL_OUT_OF_MEMORY))
         break;
      CHECK_EQ(pixel, colour_of(count));
   }
   printf("# %u textures of 4 MiB fitted\n", count);
   CHECK(count > 8);

   glBindTexture(GL_TEXTURE_2D, first);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, colour_of(0), 0);
}
