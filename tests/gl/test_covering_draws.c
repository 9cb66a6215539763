/*
 * SPDX-License-Identifier: MIT
 */

/* A first draw that replaces every pixel spares its job the load. Any other
 * must leave the old pixels where it does not draw.
 */

#include <string.h>

#include "gl_pixels.h"

#define COUNTED "RUBUS_DEBUG=nowitness --device sim"
#define SIZE    64
#define SHAPES  1000

/* An old picture that no clear value can pass for. */
static void
open_blue(int samples)
{
   open_pixels(samples);
   glClearColor(0, 0, 1, 1);
   glClear(GL_COLOR_BUFFER_BIT);
   glFlush();
}

static void
draw_corners(GLenum mode, const float (*corners)[2], int count)
{
   glBegin(mode);
   for (int i = 0; i < count; i++)
      glVertex2fv(corners[i]);
   glEnd();
}

static void
check_frame(uint32_t colour)
{
   CHECK_RECT(0, 0, SIZE, SIZE, colour, 0);
}

SCENARIO(every_way_to_cover)
{
   static const float ring[][2] = {{0, 0}, {SIZE, 0}, {SIZE, SIZE}, {0, SIZE}};
   static const float large[][2] = {{0, 0}, {2 * SIZE, 0}, {0, 2 * SIZE}};
   static const GLshort shorts[][2] = {{-1, -1}, {1, -1}, {1, 1}, {-1, 1}};
   static const GLubyte indices[] = {0, 1, 2, 2, 3, 0};

   open_blue(0);
   glEnable(GL_CULL_FACE);
   fill(0, 0, SIZE, SIZE, 0);
   check_frame(WHITE);

   set_colour(RED);
   draw_corners(GL_TRIANGLE_FAN, ring, 4);
   check_frame(RED);

   set_colour(GREEN);
   draw_corners(GL_QUADS, ring, 4);
   check_frame(GREEN);

   set_colour(BLACK);
   draw_corners(GL_TRIANGLES, large, 3);
   check_frame(BLACK);

   gl_program(NULL, "void main() { gl_FragColor = vec4(1); }");
   glVertexAttribPointer(0, 2, GL_SHORT, GL_FALSE, 0, shorts);
   glEnableVertexAttribArray(0);
   glDrawElements(GL_TRIANGLES, 6, GL_UNSIGNED_BYTE, indices);
   check_frame(WHITE);
}

TEST(an_opaque_draw_over_everything_needs_no_load)
{
   RUN_SCENARIO(every_way_to_cover, COUNTED);
   CHECK_EQ(gl_test_stat("tile_bytes_loaded"), 0);
   RUN_SCENARIO(every_way_to_cover,
                "RUBUS_DEBUG=nowitness,nodiscard --device sim");
   CHECK_EQ(gl_test_stat("tile_bytes_loaded"), 5 * SIZE * SIZE * 4);
}

/* The first quad misses one sample in four, in the first column. */
SCENARIO(multisampled)
{
   open_blue(4);
   fill(0.1875f, 0, SIZE, SIZE, 0);
   CHECK_PIXEL(0, 9, 0xbfbfffff);
   fill(0, 0, SIZE, SIZE, 0);
   check_frame(WHITE);
}

TEST(samples_must_all_be_covered)
{
   RUN_SCENARIO(multisampled, "RUBUS_DEBUG=nowitness,nodiscard --device sim");
   uint64_t loaded = gl_test_stat("tile_bytes_loaded");
   RUN_SCENARIO(multisampled, COUNTED);
   CHECK_EQ(loaded - gl_test_stat("tile_bytes_loaded"), SIZE * SIZE * 16);
}

static void
check_old_pixel_stays(int x, int y)
{
   fill(0, 0, SIZE, SIZE, 0.5f);
   CHECK_RECT(x, y, 1, 1, BLUE, 0);
   glClear(GL_COLOR_BUFFER_BIT);
   glFlush();
}

static void
check_while_enabled(GLenum switch_, int x, int y)
{
   glEnable(switch_);
   check_old_pixel_stays(x, y);
   glDisable(switch_);
}

GL_TEST(state_that_keeps_old_pixels_keeps_the_load)
{
   static const GLubyte no_dots[128];

   open_blue(0);
   glScissor(0, 0, SIZE, SIZE - 1);
   check_while_enabled(GL_SCISSOR_TEST, 0, SIZE - 1);
   glBlendFunc(GL_ZERO, GL_ONE);
   check_while_enabled(GL_BLEND, 0, 0);
   glLogicOp(GL_AND);
   check_while_enabled(GL_COLOR_LOGIC_OP, 0, 0);
   glAlphaFunc(GL_LESS, 0.5f);
   check_while_enabled(GL_ALPHA_TEST, 0, 0);
   glDepthFunc(GL_NEVER);
   check_while_enabled(GL_DEPTH_TEST, 0, 0);
   glStencilFunc(GL_NEVER, 0, 0);
   check_while_enabled(GL_STENCIL_TEST, 0, 0);
   glCullFace(GL_FRONT);
   check_while_enabled(GL_CULL_FACE, 0, 0);
   glPolygonStipple(no_dots);
   check_while_enabled(GL_POLYGON_STIPPLE, 0, 0);
   glClipPlane(GL_CLIP_PLANE0, (const GLdouble[]){1, 0, 0, -9});
   check_while_enabled(GL_CLIP_PLANE0, 0, 0);

   glColorMask(GL_FALSE, GL_FALSE, GL_FALSE, GL_TRUE);
   fill(0, 0, SIZE, SIZE, 0.5f);
   check_frame(BLUE);
   glColorMask(GL_TRUE, GL_TRUE, GL_TRUE, GL_TRUE);

   fill(0, 0, SIZE, SIZE, 1.001f);
   check_frame(BLUE);

   glViewport(1, 0, SIZE, SIZE);
   check_old_pixel_stays(0, 0);
}

/* The QPU's sum has too few bits to keep the attribute. */
GL_TEST(a_position_that_rounding_decides_keeps_the_load)
{
   open_blue(0);
   gl_program("attribute vec4 position; uniform vec4 up, down;"
              "void main() { gl_Position = (position + up) * 1.5 + down; }",
              "void main() { gl_FragColor = vec4(1); }");
   glUniform4f(gl_uniform("up"), 0x1p25f, 0, 0, 0);
   glUniform4f(gl_uniform("down"), -0x1.8p25f, 0, 0, -0.5f);
   gl_draw_rect(-1, -1, 1, 1);

   uint32_t corner = gl_test_read_pixel(SIZE - 1, 0);
   CHECK_MSG(corner == BLUE || corner == WHITE, "%08x", corner);
}

static float
near(float place)
{
   static const float steps[] = {0, 0, 0, 0.0625f, 0.25f, 0.5f, 3, 40};
   return place +
          (float)((int)test_random_below(5) - 2) * steps[test_random_below(8)];
}

/* Whatever the triangles miss must still be blue. */
SCENARIO(random_shapes)
{
   static const GLenum modes[] = {GL_TRIANGLES, GL_TRIANGLE_STRIP,
                                  GL_TRIANGLE_FAN};
   static const int orders[][6] = {
      {0, 1, 2, 2, 1, 3}, {0, 1, 2, 3}, {0, 1, 3, 2}};

   open_blue(0);
   for (unsigned i = 0; i < SHAPES; i++) {
      unsigned shape = test_random_below(3), count = shape ? 4 : 6;
      float places[4][2], corners[6][2];
      uint32_t pixels[SIZE * SIZE];

      for (unsigned c = 0; c < 8; c++)
         places[c / 2][c % 2] = near(c / 2 >> c % 2 & 1 ? SIZE + 1 : -1);
      for (unsigned c = 0; c < count; c++) {
         int which = test_random_below(12) ? orders[shape][c]
                                           : (int)test_random_below(4);
         memcpy(corners[c], places[which], sizeof(corners[c]));
      }
      (test_random_below(2) ? glEnable : glDisable)(GL_CULL_FACE);
      glFrontFace(test_random_below(4) ? GL_CCW : GL_CW);

      draw_corners(modes[shape], corners, (int)count);
      glReadPixels(0, 0, SIZE, SIZE, GL_RGBA, GL_UNSIGNED_INT_8_8_8_8, pixels);
      for (unsigned p = 0; p < SIZE * SIZE; p++)
         CHECK_MSG(pixels[p] == BLUE || pixels[p] == WHITE, "case %u", i);
      glClear(GL_COLOR_BUFFER_BIT);
      glFlush();
   }
}

TEST(no_shape_loses_a_pixel_and_many_spare_the_load)
{
   RUN_SCENARIO(random_shapes, COUNTED);
   CHECK(gl_test_stat("tile_bytes_loaded") < SHAPES * SIZE * SIZE * 4 / 10 * 9);
}

SCENARIO(chosen_by_uniforms)
{
   open_blue(0);

   GLuint program =
      gl_program("uniform vec2 size; void main() {"
                 " vec2 place = size.x < 0.0 ? gl_Vertex.yx : gl_Vertex.xy;"
                 " gl_Position = gl_ModelViewProjectionMatrix * vec4(place * "
                 "abs(size), 0, 1); }",
                 "void main() { gl_FragColor = vec4(1); }");
   glUniform2f(glGetUniformLocation(program, "size"), -SIZE, SIZE - 1);
   fill(0, 0, 1, 1, 0);
   CHECK_RECT(0, SIZE - 1, SIZE, 1, BLUE, 0);
   glUniform2f(glGetUniformLocation(program, "size"), -SIZE, SIZE);
   fill(0, 0, 1, 1, 0);
   check_frame(WHITE);
}

TEST(a_position_may_compare_and_select)
{
   RUN_SCENARIO(chosen_by_uniforms, COUNTED);
   CHECK_EQ(gl_test_stat("tile_bytes_loaded"), SIZE * SIZE * 4);
}

/* Four tiles. */
#define ATLAS (2 * SIZE)

static void
open_atlas(void)
{
   open_pixels(0);
   gl_renderbuffer_target(GL_RGBA8, 0, ATLAS);
   use_pixels(ATLAS, ATLAS);
   glClearColor(0, 0, 1, 1);
   glClear(GL_COLOR_BUFFER_BIT);
   glFlush();
   glClearColor(1, 0, 0, 1);
   glEnable(GL_SCISSOR_TEST);
}

static void
clear_patch(int x, int y, int width, int height)
{
   glScissor(x, y, width, height);
   glClear(GL_COLOR_BUFFER_BIT);
}

SCENARIO(one_small_clear)
{
   open_atlas();
   clear_patch(70, 70, 10, 10);
   CHECK_RECT(70, 70, 10, 10, RED, 0);
   CHECK_RECT(0, 0, 70, ATLAS, BLUE, 0);
   CHECK_RECT(70, 80, 58, 48, BLUE, 0);
}

SCENARIO(four_patches)
{
   open_atlas();
   for (int i = 0; i < 4; i++) {
      clear_patch(i % 2 * SIZE, i / 2 * SIZE, SIZE, SIZE);
      fill(0, 0, 10, ATLAS, 0);
   }
   CHECK_RECT(0, 0, 10, ATLAS, WHITE, 0);
   CHECK_RECT(10, 0, ATLAS - 10, ATLAS, RED, 0);
}

TEST(clears_with_a_scissor_load_only_the_tiles_that_they_must)
{
   RUN_SCENARIO(one_small_clear, COUNTED);
   CHECK_EQ(gl_test_stat("tile_bytes_loaded"), SIZE * SIZE * 4);
   RUN_SCENARIO(four_patches, COUNTED);
   CHECK_EQ(gl_test_stat("tile_bytes_loaded"), 0);
}

GL_TEST(patches_that_overlap_or_leave_a_gap_keep_the_load)
{
   open_atlas();
   clear_patch(0, 0, SIZE, SIZE);
   clear_patch(0, 0, SIZE, SIZE);
   clear_patch(SIZE, 0, SIZE, ATLAS);
   CHECK_RECT(0, SIZE, SIZE, SIZE, BLUE, 0);
}

GL_TEST(so_does_a_draw_that_tests_depths_outside_them)
{
   open_atlas();
   gl_attach_renderbuffer(GL_DEPTH_ATTACHMENT, GL_DEPTH_COMPONENT24, 0, ATLAS,
                          ATLAS);
   glScissor(0, 0, ATLAS, ATLAS);
   glClearDepth(0.25);
   glClear(GL_DEPTH_BUFFER_BIT);
   glFlush();

   glClearDepth(1);
   glEnable(GL_DEPTH_TEST);
   for (int half = 0; half < 2; half++) {
      glScissor(half * SIZE, 0, SIZE, ATLAS);
      glClear(GL_DEPTH_BUFFER_BIT);
      glScissor(0, 0, ATLAS, ATLAS);
      if (!half)
         fill(0, 0, ATLAS, ATLAS, 0.5f);
   }
   CHECK_RECT(0, 0, SIZE, ATLAS, WHITE, 0);
   CHECK_RECT(SIZE, 0, SIZE, ATLAS, BLUE, 0);
}
