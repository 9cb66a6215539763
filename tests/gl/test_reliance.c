/*
 * SPDX-License-Identifier: MIT
 */

/* Cases for the rows of docs/hardware-reliance.md. They are meant for a board,
 * where a failure shows that the hardware differs from the simulator.
 */

#include "gl_hogs.h"
#include <stdio.h>
#include <string.h>

#include "gl_test.h"

#define GREEN 0x00ff00ffu

static void
draw_and_expect(uint32_t colour)
{
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, colour, 1);
   CHECK_NO_GL_ERROR();
}

/* Zero in every pixel, though no compiler can tell. */
#define ZERO "floor(uv.x)"

GL_TEST(both_alus_share_a_uniform_or_an_immediate)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL, "varying vec2 uv; uniform float k;"
                    "void main() { float x = uv.x * uv.y, y = x * x;"
                    "  gl_FragColor = vec4(max(x, k) - x * k, max(y, 0.5) - y "
                    "* 0.5, 0.0, 1.0); }");
   glUniform1f(gl_uniform("k"), 0.8f);
   gl_draw_rect(-1, -1, 1, 1);

   /* There x is 0.2579 and y is 0.0665. */
   CHECK_PIXEL(32, 32, 0x977700ff);
   CHECK_NO_GL_ERROR();
}

GL_TEST(delay_slots_hold_work)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL, "varying vec2 uv; uniform int n;"
                    "void main() { vec4 sum = vec4(" ZERO ");"
                    "  for (int i = 0; i < n; i++) sum = sum * 0.5 + vec4(0.1, "
                    "0.2, 0.3, 0.4);"
                    "  gl_FragColor = vec4(uv.x < 2.0) * sum; }");
   glUniform1i(gl_uniform("n"), 20);
   draw_and_expect(0x336699cc);
}

/* Each result must come from its own request, in both threads. */
static void
sample_in_order(const char *fragment)
{
   static const uint8_t texels[] = {0x20, 0, 0, 0, 0x40, 0, 0, 0,
                                    0x60, 0, 0, 0, 0x80, 0, 0, 0};

   GL_OPEN(.es2 = true);
   gl_texture(4, 1, texels);
   gl_program(NULL, fragment);
}

#define TAP(x) "texture2D(image, vec2(" x ", uv.y)).r"

GL_TEST(two_requests_share_a_thread_switch)
{
   sample_in_order("varying vec2 uv; uniform sampler2D image;"
                   "void main() { gl_FragColor = vec4(" TAP("0.9") "," TAP(
                      "0.1") ", 0.0, 1.0); }");
   draw_and_expect(0x802000ff);
}

GL_TEST(the_second_tmu_loads_beside_a_texture)
{
   static const float table[8] = {0, 0.2f, 0.4f, 0.6f, 0.8f, 1};

   sample_in_order(
      "varying vec2 uv; uniform sampler2D image; uniform float table[64];"
      "void main() { int i = int(" ZERO ");"
      "  gl_FragColor = vec4(" TAP(
         "0.9") ", table[i + 2], table[i + 1], 1.0); }");
   glUniform1fv(gl_uniform("table"), 8, table);
   draw_and_expect(0x806633ff);
}

/* Each thread must get its own varyings back, though the other reads some. */
GL_TEST(varyings_are_read_after_a_thread_switch)
{
   static const uint8_t texels[] = {0x20, 0x40, 0x60, 0x80};

   GL_OPEN(.es2 = true);
   gl_texture(1, 1, texels);
   gl_program(
      "attribute vec4 position; varying vec2 uv; varying vec4 late;"
      "void main() { gl_Position = position; uv = position.xy;"
      "  late = abs(position.wwww) + position.xyxy * vec4(1, 2, 3, 4); }",
      "varying vec2 uv; varying vec4 late; uniform sampler2D image;"
      "void main() { vec2 at = gl_FragCoord.xy / 32.0 - 1.0;"
      "  gl_FragColor = texture2D(image, uv) + late - 1.0 -"
      "    at.xyxy * vec4(1, 2, 3, 4); }");
   draw_and_expect(0x20406080);
}

/* In eighths of a pixel. Column n is covered up to (2n + 1) / 16 along the
 * axis, so the sample is in as many columns as lie beyond it.
 */
static int
measure_sample(int sample, int axis)
{
   int covered = 0;

   for (int samples = sample; samples <= sample + 1; samples++) {
      GLuint mean = gl_framebuffer(gl_texture(64, 64, NULL));
      GLuint target = gl_renderbuffer_target(GL_RGBA8, 4, 64);

      glClear(GL_COLOR_BUFFER_BIT);
      glSampleCoverage((float)samples / 4, GL_FALSE);
      for (int n = 0; n < 8; n++) {
         const float from = (float)n, to = from + (2 * from + 1) / 16;

         glRectf(axis ? 0 : from, axis ? from : 0, axis ? 1 : to,
                 axis ? to : 1);
      }
      glBindFramebuffer(GL_READ_FRAMEBUFFER, target);
      glBindFramebuffer(GL_DRAW_FRAMEBUFFER, mean);
      glBlitFramebuffer(0, 0, 64, 64, 0, 0, 64, 64, GL_COLOR_BUFFER_BIT,
                        GL_NEAREST);
      glBindFramebuffer(GL_FRAMEBUFFER, mean);

      covered = -covered;
      for (int n = 0; n < 8; n++)
         covered +=
            ((int)(gl_test_read_pixel(axis ? 0 : n, axis ? n : 0) >> 24) + 32) /
            64;
   }
   return 8 - covered;
}

GL_TEST(samples_lie_where_centroids_expect_them)
{
   char places[64] = "";

   GL_OPEN();
   glOrtho(0, 64, 0, 64, -1, 1);
   glEnable(GL_SAMPLE_COVERAGE);
   for (int sample = 0; sample < 4; sample++) {
      const int x = measure_sample(sample, 0);

      sprintf(places + strlen(places), " (%d,%d)", x,
              measure_sample(sample, 1));
   }
   fprintf(stderr, "# the samples, in eighths of a pixel:%s\n", places);
   CHECK_STR(places, " (3,1) (7,3) (1,5) (5,7)");
}

GL_TEST(a_vertex_is_written_out_of_order)
{
   GL_OPEN(.es2 = true);
   gl_program(
      "attribute vec4 position; varying vec4 a, b;"
      "void main() { gl_Position = position; a = position; b = -position.yxwz; "
      "}",
      "varying vec4 a, b;"
      "void main() { gl_FragColor = a.yxwz + b + vec4(0.0, 1.0, 0.0, 1.0); }");
   draw_and_expect(GREEN);
}

/* Like Xorg's compositing shader, this writes rows of the VPM before it has
 * read the attributes with the same numbers.
 */
GL_TEST(a_vertex_does_not_overwrite_its_attributes)
{
   static const float colours[4][4] = {{0.2f, 0.4f, 0.6f, 0.8f},
                                       {0.2f, 0.4f, 0.6f, 0.8f},
                                       {0.2f, 0.4f, 0.6f, 0.8f},
                                       {0.2f, 0.4f, 0.6f, 0.8f}};

   GL_OPEN(.es2 = true);
   GLuint program =
      gl_program("attribute vec4 position, colour; varying vec4 v;"
                 "void main() { gl_Position = position; v = colour; }",
                 "varying vec4 v; void main() { gl_FragColor = v; }");
   GLint colour = glGetAttribLocation(program, "colour");
   glVertexAttribPointer(colour, 4, GL_FLOAT, GL_FALSE, 0, colours);
   glEnableVertexAttribArray(colour);
   draw_and_expect(0x336699cc);
}

GL_TEST(integers_compare_by_the_carry_flag)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL,
              "varying vec2 uv; uniform int low, high;"
              "void main() { int zero = int(" ZERO "); float turns = 0.0;"
              "  for (int i = low; i < high; i++) turns += 0.125;"
              "  gl_FragColor = vec4(zero + high < low, zero + low < high,"
              "                      zero + low < low, turns); }");
   glUniform1i(gl_uniform("low"), -3);
   glUniform1i(gl_uniform("high"), 5);
   draw_and_expect(GREEN);
}

GL_TEST(a_point_outside_the_viewport_is_dropped)
{
   GL_OPEN();
   glClear(GL_COLOR_BUFFER_BIT);
   glViewport(0, 0, 32, 32);
   glColor3f(0, 1, 0);
   glPointSize(8);
   glBegin(GL_POINTS);
   glVertex2f(0, 0);
   glVertex2f(1.125f, 0);
   glVertex2f(2, 2);
   glEnd();
   CHECK_RECT(12, 12, 8, 8, GREEN, 0);
   CHECK_RECT(24, 0, 40, 64, 0, 0);
}

GL_TEST(a_drawing_job_stores_samples_and_their_mean)
{
   GLuint framebuffer;

   GL_OPEN();
   GLuint resolved = gl_framebuffer(gl_texture(64, 64, NULL));
   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   gl_attach_renderbuffer(GL_COLOR_ATTACHMENT0, GL_RGBA8, 4, 64, 64);
   glClear(GL_COLOR_BUFFER_BIT);
   glColor3f(0, 1, 0);
   glRectf(-1, -1, 1.0f / 64, 1);

   /* The second resolve reads the samples back from memory. */
   for (int round = 0; round < 2; round++) {
      glBindFramebuffer(GL_READ_FRAMEBUFFER, framebuffer);
      glBindFramebuffer(GL_DRAW_FRAMEBUFFER, resolved);
      glBlitFramebuffer(0, 0, 64, 64, 0, 0, 64, 64, GL_COLOR_BUFFER_BIT,
                        GL_NEAREST);
      glBindFramebuffer(GL_FRAMEBUFFER, resolved);
      CHECK_RECT(0, 0, 32, 64, GREEN, 0);
      CHECK_RECT(32, 0, 1, 64, 0x00800080, 1);
      glClear(GL_COLOR_BUFFER_BIT);
   }
}

/* A white slope comes in front of a black plane at the centre of one column or
 * row, which so has two samples of each.
 */
static void
check_intersection(GLenum depth_format, bool vertical, bool two_sided)
{
   gl_renderbuffer_target(GL_RGBA8, 4, 64);
   gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, depth_format, 4, 64, 64);
   glClearColor(0, 0, 0, 1);
   glClear(GL_COLOR_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
   glClearBufferfv(GL_DEPTH, 0, &(float){20.5f / 64});

   (two_sided ? glEnable : glDisable)(GL_STENCIL_TEST);
   glStencilFuncSeparate(GL_BACK, GL_NEVER, 0, 0);
   glUniform1i(gl_uniform("axis"), vertical);
   gl_draw_rect(-1, -1, 1, 1);
   gl_resolve(GL_RGBA8, 64);

   for (int i = 19; i <= 21; i++)
      CHECK_RECT(vertical ? 0 : i, vertical ? i : 0, vertical ? 64 : 1,
                 vertical ? 1 : 64,
                 i == 19   ? 0xffffffff
                 : i == 20 ? 0x808080ff
                           : 0x000000ff,
                 1);
}

GL_TEST(each_sample_has_its_own_depth)
{
   GL_OPEN(.es2 = true, .version = 30);
   gl_program(
      "#version 300 es\nin vec2 position; uniform int axis;"
      "void main() { gl_Position = vec4(position, position[axis], 1); }",
      "#version 300 es\nout highp vec4 a; void main() { a = vec4(1); }");
   glEnable(GL_DEPTH_TEST);
   for (unsigned i = 0; i < 8; i++)
      check_intersection(i & 4 ? GL_DEPTH32F_STENCIL8 : GL_DEPTH24_STENCIL8,
                         i & 1, i & 2);
}
