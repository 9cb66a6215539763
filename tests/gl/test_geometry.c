/*
 * SPDX-License-Identifier: MIT
 */

/* Draws that the hardware cannot take as they are. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gl_pixels.h"

#define MANY 200000

struct point {
   float x, y;
};

/* MANY vertices, all at one place outside the window. */
static struct point *
hidden_points(void)
{
   static struct point points[MANY];
   for (unsigned i = 0; i < MANY; i++)
      points[i] = (struct point){-8, -8};
   return points;
}

static void
bind_points(const void *points, size_t size, int stride)
{
   bind_buffer(GL_ARRAY_BUFFER, size, points);
   glVertexPointer(2, GL_FLOAT, stride, NULL);
   glEnableClientState(GL_VERTEX_ARRAY);
}

/* Puts a square of 16 pixels at the four vertices, and gives its triangles. */
static void
place_square(struct point *points, const uint32_t at[4], float x,
             uint32_t indices[6])
{
   static const unsigned corners[] = {0, 1, 2, 2, 1, 3};

   for (unsigned i = 0; i < 4; i++)
      points[at[i]] = (struct point){x + (i & 1 ? 16.f : 0), i & 2 ? 16.f : 0};
   for (unsigned i = 0; i < 6; i++)
      indices[i] = at[corners[i]];
}

static void
check_squares(int count)
{
   CHECK_RECT(0, 0, 16 * count, 16, WHITE, 0);
   CHECK_RECT(0, 16, 64, 48, BLACK, 0);
   if (count < 4)
      CHECK_RECT(16 * count, 0, 64 - 16 * count, 16, BLACK, 0);
   CHECK_NO_GL_ERROR();
   glClear(GL_COLOR_BUFFER_BIT);
}

GL_TEST(wide_indices_reach_any_vertex)
{
   struct point *points = hidden_points();
   uint32_t indices[18];

   open_pixels(0);
   place_square(points, (uint32_t[]){0, 1, 2, 3}, 0, indices);
   place_square(points, (uint32_t[]){150000, 150001, 150002, 150003}, 16,
                indices + 6);
   place_square(points, (uint32_t[]){4, 70000, 5, MANY - 1}, 32, indices + 12);
   bind_points(points, MANY * sizeof(*points), 0);

   for (int squares = 1; squares <= 3; squares++) {
      glDrawElements(GL_TRIANGLES, 6 * squares, GL_UNSIGNED_INT, indices);
      check_squares(squares);
   }

   /* The third round comes from the cache. */
   bind_buffer(GL_ELEMENT_ARRAY_BUFFER, sizeof(indices), indices);
   for (int round = 0; round < 9; round++) {
      glDrawElements(GL_TRIANGLES, 6 * (1 + round % 3), GL_UNSIGNED_INT, NULL);
      check_squares(1 + round % 3);
   }

   glBufferSubData(GL_ELEMENT_ARRAY_BUFFER, 6 * sizeof(indices[0]),
                   6 * sizeof(indices[0]), indices);
   glDrawElements(GL_TRIANGLES, 12, GL_UNSIGNED_INT, NULL);
   check_squares(1);
}

GL_TEST(arrays_start_beyond_sixteen_bits)
{
   struct point *points = hidden_points();
   uint32_t unused[6];

   open_pixels(0);
   place_square(points, (uint32_t[]){70000, 70001, 70002, 70003}, 0, unused);
   bind_points(points, MANY * sizeof(*points), 0);
   glDrawArrays(GL_TRIANGLE_STRIP, 70000, 4);
   check_squares(1);
}

GL_TEST(a_long_strip_keeps_its_winding)
{
   struct point *points = hidden_points();

   open_pixels(0);
   for (unsigned i = 0; i < MANY; i++) {
      /* It grows across the seam between the first two pieces. */
      unsigned step = i < 65530 ? 0 : i >= 65538 ? 4 : (i - 65530) / 2;
      points[i] = (struct point){(float)step * 8, i & 1 ? 0 : 16.f};
   }
   bind_points(points, MANY * sizeof(*points), 0);
   glEnable(GL_CULL_FACE);
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 70000);
   check_squares(2);
}

GL_TEST(long_fans_and_polygons_keep_their_centre)
{
   struct point *points = hidden_points();

   open_pixels(0);
   points[0] = (struct point){0, 0};
   for (unsigned i = 1; i < 69998; i++)
      points[i] = (struct point){16, 0};
   points[69998] = (struct point){16, 16};
   points[69999] = (struct point){0, 16};
   bind_points(points, MANY * sizeof(*points), 0);

   glDrawArrays(GL_TRIANGLE_FAN, 0, 70000);
   check_squares(1);
   glDrawArrays(GL_POLYGON, 0, 70000);
   check_squares(1);
}

GL_TEST(long_quads_are_all_drawn)
{
   struct point *points = hidden_points();
   uint32_t unused[6];

   open_pixels(0);
   place_square(points, (uint32_t[]){0, 1, 3, 2}, 0, unused);
   place_square(points, (uint32_t[]){65532, 65533, 65535, 65534}, 16, unused);
   place_square(points, (uint32_t[]){69996, 69997, 69999, 69998}, 32, unused);
   bind_points(points, MANY * sizeof(*points), 0);
   glDrawArrays(GL_QUADS, 0, 70000);
   check_squares(3);
}

GL_TEST(loops_of_any_length_close)
{
   struct point *points = hidden_points();

   open_pixels(0);
   points[0] = (struct point){4, 8.5f};
   points[1] = (struct point){4, 200};
   for (unsigned i = 2; i < 69999; i++)
      points[i] = (struct point){60, 200};
   points[69999] = (struct point){60, 8.5f};
   points[70000] = (struct point){8, 20.5f};
   points[70001] = (struct point){56, 20.5f};
   bind_points(points, MANY * sizeof(*points), 0);

   glDrawArrays(GL_LINE_LOOP, 0, 70000);
   glDrawArrays(GL_LINE_LOOP, 70000, 2);
   CHECK_RECT(8, 8, 48, 1, WHITE, 0);
   CHECK_RECT(10, 20, 44, 1, WHITE, 0);
   CHECK_RECT(8, 9, 48, 11, BLACK, 0);
}

GL_TEST(strides_may_exceed_a_byte)
{
   static struct point points[4][128];
   static const uint8_t indices[] = {0, 1, 2, 3};

   open_pixels(0);
   for (unsigned i = 0; i < 4; i++)
      points[i][0] = (struct point){i & 1 ? 16.f : 0, i & 2 ? 16.f : 0};
   bind_points(points, sizeof(points), sizeof(points[0]));

   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   check_squares(1);
   glDrawElements(GL_TRIANGLE_STRIP, 4, GL_UNSIGNED_BYTE, indices);
   check_squares(1);
}

GL_TEST(a_base_vertex_may_be_negative)
{
   static const struct point points[] = {{0, 0}, {16, 0}, {0, 16}, {16, 16}};
   static const uint16_t indices[] = {100, 101, 102, 103};

   open_pixels(0);
   bind_points(points, sizeof(points), 0);
   bind_buffer(GL_ELEMENT_ARRAY_BUFFER, sizeof(indices), indices);
   glDrawElementsBaseVertex(GL_TRIANGLE_STRIP, 4, GL_UNSIGNED_SHORT, NULL,
                            -100);
   check_squares(1);
}

GL_TEST(a_draw_out_of_range_costs_no_other)
{
   static const struct point points[] = {{0, 0},  {16, 0}, {0, 16},
                                         {16, 0}, {0, 16}, {16, 16}};
   static const uint16_t indices[] = {0, 1, 2, 60000, 60001, 60002, 3, 4, 5};

   open_pixels(0);
   fill(16, 0, 16, 16, 0);
   bind_points(points, sizeof(points), 0);
   bind_buffer(GL_ELEMENT_ARRAY_BUFFER, sizeof(indices), indices);
   glDrawElements(GL_TRIANGLES, 9, GL_UNSIGNED_SHORT, NULL);
   fill(32, 0, 16, 16, 0);
   check_squares(3);

   fill(16, 0, 16, 16, 0);
   glDrawArrays(GL_TRIANGLES, 0, 3000);
   glDrawArrays(GL_TRIANGLES, 3000, 3);
   glDrawElements(GL_TRIANGLES, 3, GL_UNSIGNED_SHORT, (void *)8192);
   glVertexPointer(2, GL_FLOAT, 0, (void *)8192);
   glDrawArrays(GL_TRIANGLES, 0, 3);
   glDrawElements(GL_TRIANGLES, 3, GL_UNSIGNED_SHORT, NULL);
   check_squares(2);
}

GL_TEST(primitives_restart)
{
   static const struct point points[] = {
      {0, 0},  {16, 0},  {0, 16},  {16, 16}, {16, 0},
      {32, 0}, {16, 16}, {32, 16}, {64, 64},
   };
   static const uint8_t indices[] = {8, 99, 0,  1, 2, 3, 99, 8,
                                     8, 99, 99, 4, 5, 6, 7};

   open_pixels(0);
   CHECK(gl_has_extension("GL_NV_primitive_restart"));
   bind_points(points, sizeof(points), 0);
   bind_buffer(GL_ELEMENT_ARRAY_BUFFER, sizeof(indices), indices);
   ((PFNGLPRIMITIVERESTARTINDEXNVPROC)eglGetProcAddress(
      "glPrimitiveRestartIndexNV"))(99);
   glEnableClientState(GL_PRIMITIVE_RESTART_NV);
   for (int round = 0; round < 3; round++) {
      glDrawElements(GL_TRIANGLE_STRIP, sizeof(indices), GL_UNSIGNED_BYTE,
                     NULL);
      check_squares(2);
   }
}

GL_TEST(instances_have_numbers_and_arrays)
{
   static const float corners[] = {-1, -1, -0.5f, -1, -1, 1, -0.5f, 1};
   static const uint8_t colours[] = {255, 0, 0, 255, 0, 255, 0, 255};

   GL_OPEN();
   GLuint program = gl_program(
      "#extension GL_ARB_draw_instanced : require\n"
      "attribute vec4 position, tint; varying vec4 colour;\n"
      "void main() { colour = tint; gl_Position = position;\n"
      "              gl_Position.x += float(gl_InstanceIDARB) * 0.5; }",
      "varying vec4 colour; void main() { gl_FragColor = colour; }");
   GLint tint = glGetAttribLocation(program, "tint");

   glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, corners);
   glEnableVertexAttribArray(0);
   glVertexAttribPointer(tint, 4, GL_UNSIGNED_BYTE, GL_TRUE, 0, colours);
   glEnableVertexAttribArray(tint);
   glVertexAttribDivisor(tint, 3);
   glDrawArraysInstanced(GL_TRIANGLE_STRIP, 0, 4, 4);
   CHECK_RECT(0, 0, 48, 64, RED, 0);
   CHECK_RECT(48, 0, 16, 64, GREEN, 0);
}

GL_TEST(either_vertex_provokes)
{
   static const uint32_t colours[] = {RED, GREEN, BLUE, WHITE};
   static const struct point round[] = {{0, 0}, {64, 0}, {64, 64}, {0, 64}};
   static const struct point zigzag[] = {{64, 0}, {64, 64}, {0, 0}, {0, 64}};
   /* For the lower right and the upper left half. */
   static const struct {
      GLenum mode;
      const struct point *points;
      uint32_t first[2], last[2];
   } cases[] = {
      {GL_TRIANGLE_STRIP, zigzag, {RED, GREEN}, {BLUE, WHITE}},
      {GL_TRIANGLE_FAN, round, {GREEN, BLUE}, {BLUE, WHITE}},
      {GL_POLYGON, round, {RED, RED}, {RED, RED}},
      {GL_QUADS, round, {RED, RED}, {WHITE, WHITE}},
      {GL_QUAD_STRIP, zigzag, {RED, RED}, {WHITE, WHITE}},
   };
   GLboolean quads_follow;

   open_pixels(0);
   glGetBooleanv(GL_QUADS_FOLLOW_PROVOKING_VERTEX_CONVENTION, &quads_follow);
   glShadeModel(GL_FLAT);
   glEnable(GL_CULL_FACE);
   for (unsigned i = 0; i < 2 * sizeof(cases) / sizeof(cases[0]); i++) {
      GLenum mode = cases[i / 2].mode;
      bool first = i & 1, quads = mode == GL_QUADS || mode == GL_QUAD_STRIP;
      const uint32_t *expected = first && (quads_follow || !quads)
                                    ? cases[i / 2].first
                                    : cases[i / 2].last;

      glProvokingVertex(first ? GL_FIRST_VERTEX_CONVENTION
                              : GL_LAST_VERTEX_CONVENTION);
      glClear(GL_COLOR_BUFFER_BIT);
      glBegin(mode);
      for (unsigned v = 0; v < 4; v++) {
         set_colour(colours[v]);
         glVertex2fv(&cases[i / 2].points[v].x);
      }
      glEnd();
      CHECK_PIXEL(48, 8, expected[0]);
      CHECK_PIXEL(8, 48, expected[1]);
   }
}

static void
draw_outline(bool left_edge, bool backwards)
{
   static const struct point corners[] = {
      {8.5f, 8.5f}, {56.5f, 8.5f}, {56.5f, 56.5f}, {8.5f, 56.5f}};

   glClear(GL_COLOR_BUFFER_BIT);
   glBegin(GL_QUADS);
   for (unsigned i = 0; i < 4; i++) {
      glEdgeFlag(i < 3 || left_edge);
      glVertex2fv(&corners[backwards ? 3 - i : i].x);
   }
   glEnd();
}

GL_TEST(polygons_have_modes_and_edge_flags)
{
   open_pixels(0);
   glPolygonMode(GL_FRONT, GL_LINE);
   glPolygonMode(GL_BACK, GL_POINT);

   draw_outline(true, false);
   CHECK_RECT(10, 8, 44, 1, WHITE, 0);
   CHECK_RECT(8, 10, 1, 44, WHITE, 0);
   CHECK_RECT(9, 9, 47, 47, BLACK, 0);

   draw_outline(false, false);
   CHECK_RECT(10, 56, 44, 1, WHITE, 0);
   CHECK_RECT(8, 10, 1, 44, BLACK, 0);

   draw_outline(true, true);
   CHECK_PIXEL(56, 56, WHITE);
   CHECK_RECT(9, 0, 47, 64, BLACK, 0);

   glPolygonMode(GL_BACK, GL_FILL);
   draw_outline(true, true);
   CHECK_RECT(9, 9, 47, 47, WHITE, 0);

   glEnable(GL_CULL_FACE);
   glCullFace(GL_FRONT);
   draw_outline(true, false);
   CHECK_RECT(0, 0, 64, 64, BLACK, 0);
}

GL_TEST(outlines_know_their_face)
{
   open_pixels(0);
   gl_program("void main() { gl_Position = ftransform(); }",
              "void main() { gl_FragColor = gl_FrontFacing ? vec4(0, 1, 0, 1) "
              ": vec4(1, 0, 0, 1); }");
   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);
   draw_outline(true, false);
   CHECK_RECT(10, 8, 44, 1, GREEN, 0);
   draw_outline(true, true);
   CHECK_RECT(10, 8, 44, 1, RED, 0);
}

GL_TEST(each_face_has_the_offset_of_its_own_mode)
{
   open_pixels(0);
   glEnable(GL_DEPTH_TEST);
   glDepthFunc(GL_LEQUAL);
   glPolygonMode(GL_FRONT, GL_LINE);
   glPolygonOffset(0, 2);
   glEnable(GL_POLYGON_OFFSET_FILL);

   glBegin(GL_TRIANGLES);
   glVertex3f(8.5f, 8.5f, 0.5f);
   glVertex3f(30.5f, 8.5f, 0.5f);
   glVertex3f(8.5f, 30.5f, 0.5f);
   set_colour(BLUE);
   glVertex3f(0, 0, 0.5f);
   glVertex3f(0, 64, 0.5f);
   glVertex3f(64, 0, 0.5f);
   glEnd();
   CHECK_RECT(9, 8, 20, 1, WHITE, 0);
   CHECK_PIXEL(12, 12, BLUE);
}

GL_TEST(vertices_land_on_exact_positions)
{
   GL_OPEN(.width = 150, .height = 150);
   use_pixels(150, 150);
   glClearColor(0, 0, 0, 1);
   glClear(GL_COLOR_BUFFER_BIT);

   /* Each line starts on a pixel's centre, so a sixteenth more would miss it.
    */
   glBegin(GL_LINES);
   for (int i = 0; i < 140; i++) {
      glVertex2f((float)i + 0.5f, (float)i + 0.5f);
      glVertex2f((float)i + 4.5f, (float)i + 0.5f);
   }
   glEnd();
   for (int i = 0; i < 140; i++)
      CHECK_RECT(i, i, 4, 1, WHITE, 0);
}

GL_TEST(outlines_take_their_face_s_stencil_state)
{
   open_pixels(0);
   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);
   glEnable(GL_STENCIL_TEST);
   glStencilFuncSeparate(GL_FRONT, GL_EQUAL, 1, 0xff);
   glStencilFuncSeparate(GL_BACK, GL_EQUAL, 0, 0xff);
   draw_outline(true, false);
   CHECK_RECT(10, 8, 44, 1, BLACK, 0);
   draw_outline(true, true);
   CHECK_RECT(10, 8, 44, 1, WHITE, 0);
}

GL_TEST(outlines_carry_every_varying)
{
   open_pixels(0);
   gl_program(
      "varying vec4 v[8];\n"
      "void main() { gl_Position = ftransform();\n"
      "   for (int i = 0; i < 8; i++)\n"
      "      v[i] = sin(gl_Vertex.yzwy * float(i + 1) + vec4(0, 1, 2, 3)); }",
      "varying vec4 v[8];\n"
      "void main() { vec4 error = vec4(0);\n"
      "   vec4 vertex = vec4(gl_FragCoord.y, 0, 1, gl_FragCoord.y);\n"
      "   for (int i = 0; i < 8; i++)\n"
      "      error += abs(v[i] - sin(vertex * float(i + 1) + vec4(0, 1, 2, "
      "3)));\n"
      "   gl_FragColor = vec4(lessThan(error, vec4(0.05))); }");
   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);
   draw_outline(true, false);
   CHECK_RECT(10, 8, 44, 1, WHITE, 0);
   CHECK_RECT(10, 56, 44, 1, WHITE, 0);
   CHECK_RECT(9, 9, 47, 47, BLACK, 0);
}

GL_TEST(outlines_may_come_from_vertex_textures)
{
   static const uint8_t texels[] = {255, 0, 0, 255, 0, 0, 255, 255};

   open_pixels(0);
   gl_texture(2, 1, texels);
   gl_program("uniform sampler2D image;\n"
              "void main() { gl_Position = ftransform();\n"
              "   gl_FrontColor = texture2DLod(image, vec2(gl_Vertex.y < 32.0 "
              "? 0.625 : 1.25), 0.0); }",
              "void main() { gl_FragColor = gl_Color; }");
   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);
   draw_outline(true, false);
   CHECK_RECT(10, 8, 44, 1, BLUE, 0);
   CHECK_RECT(10, 56, 44, 1, RED, 0);
   CHECK_RECT(9, 9, 47, 47, BLACK, 0);

   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAG_FILTER, GL_LINEAR);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_WRAP_S, GL_CLAMP_TO_EDGE);
   draw_outline(true, false);
   CHECK_RECT(10, 8, 44, 1, 0x4000bfff, 1);
   CHECK_RECT(10, 56, 44, 1, BLUE, 0);
}

GL_TEST(the_raster_position_and_feedback_may_come_from_vertex_textures)
{
   GLfloat place[4] = {0}, feedback[3] = {0};

   open_pixels(0);
   gl_texture(2, 1, (uint8_t[]){0, 0, 0, 0, 51, 102, 0, 0});
   gl_program("uniform sampler2D image; void main() { gl_Position = vec4(\n"
              "texture2DLod(image, gl_Vertex.xy, 0.0).xy, 0.0, 1.0); }",
              "void main() { gl_FragColor = vec4(1.0); }");
   glRasterPos2f(0.75f, 0.5f);
   glGetFloatv(GL_CURRENT_RASTER_POSITION, place);
   CHECK_NEAR(place[0], 32 * 1.2, 0.01);

   glFeedbackBuffer(3, GL_2D, feedback);
   glRenderMode(GL_FEEDBACK);
   glBegin(GL_POINTS);
   glVertex2f(0.75f, 0.5f);
   glEnd();
   CHECK_EQ(glRenderMode(GL_RENDER), 3);
   CHECK_NEAR(feedback[2], 32 * 1.4, 0.01);
}

GL_TEST(an_endless_loop_does_not_hang_the_cpu)
{
   open_pixels(0);
   GLint limit = glGetUniformLocation(
      gl_program("uniform float limit;\n"
                 "void main() { gl_Position = ftransform(); float x = 0.0;\n"
                 "   while (x < limit) x = mod(x + 0.25, 2.0);\n"
                 "   gl_FrontColor = vec4(0, x, 0, 1); }",
                 "void main() { gl_FragColor = gl_Color; }"),
      "limit");
   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);
   glUniform1f(limit, 3);
   draw_outline(true, false);
   glFlush();
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   glUniform1f(limit, 0.5f);
   draw_outline(true, false);
   CHECK_NO_GL_ERROR();
   CHECK_RECT(10, 8, 44, 1, 0x008000ff, 1);
}

GL_TEST(line_widths_are_rounded)
{
   open_pixels(0);
   glLineWidth(2.6f);
   glBegin(GL_LINES);
   glVertex2f(0, 8.875f);
   glVertex2f(64, 8.875f);
   glEnd();
   CHECK_RECT(0, 7, 64, 3, WHITE, 0);

   glLineWidth(1.4f);
   glBegin(GL_LINES);
   glVertex2f(0, 20.875f);
   glVertex2f(64, 20.875f);
   glEnd();
   CHECK_RECT(0, 20, 64, 1, WHITE, 0);
   CHECK_RECT(0, 21, 64, 1, BLACK, 0);
}

GL_TEST(lines_are_stippled)
{
   open_pixels(0);
   glLineStipple(2, 0x0f0f);
   glEnable(GL_LINE_STIPPLE);
   glBegin(GL_LINE_STRIP);
   glVertex2f(0, 8.5f);
   glVertex2f(20, 8.5f);
   glVertex2f(64, 8.5f);
   glEnd();
   for (int x = 0; x < 64; x += 8)
      CHECK_RECT(x + 1, 8, 6, 1, x & 8 ? BLACK : WHITE, 0);
}

GL_TEST(polygons_are_stippled)
{
   uint8_t pattern[32][4] = {0};

   open_pixels(0);
   for (unsigned y = 0; y < 8; y++)
      pattern[y][1] = 0xf0;
   glPolygonStipple(pattern[0]);
   glEnable(GL_POLYGON_STIPPLE);
   fill(0, 0, 64, 64, 0);
   for (int i = 0; i < 4; i++) {
      int x = i % 2 * 32, y = i / 2 * 32;
      CHECK_RECT(x + 8, y, 4, 8, WHITE, 0);
      CHECK_RECT(x, y, 8, 8, BLACK, 0);
      CHECK_RECT(x + 12, y, 20, 8, BLACK, 0);
      CHECK_RECT(x, y + 8, 32, 24, BLACK, 0);
   }
}

/* The window and a texture count their rows from opposite ends. */
GL_TEST(the_stipple_follows_a_change_of_framebuffer)
{
   uint8_t pattern[32][4] = {{0xff, 0xff, 0xff, 0xff}};

   open_pixels(0);
   glPolygonStipple(pattern[0]);
   glEnable(GL_POLYGON_STIPPLE);
   for (int target = 0; target < 2; target++) {
      if (target)
         gl_renderbuffer_target(GL_RGBA8, 0, 64);
      glClear(GL_COLOR_BUFFER_BIT);
      fill(0, 0, 64, 64, 0);
      CHECK_RECT(0, 0, 64, 1, WHITE, 0);
      CHECK_RECT(0, 1, 64, 31, BLACK, 0);
   }
}

GL_TEST(width_spills_over_the_viewport_but_length_does_not)
{
   open_pixels(0);
   glViewport(16, 16, 32, 32);
   glLineWidth(8);
   glBegin(GL_LINES);
   glVertex2f(-64, 2);
   glVertex2f(128, 2);
   glEnd();
   CHECK_RECT(17, 13, 30, 8, WHITE, 0);
   CHECK_RECT(0, 0, 15, 64, BLACK, 0);
   CHECK_RECT(49, 0, 15, 64, BLACK, 0);

   glClear(GL_COLOR_BUFFER_BIT);
   glPointSize(8);
   glBegin(GL_POINTS);
   glVertex2f(2, 2);
   glVertex2f(66, 62);
   glEnd();
   CHECK_RECT(13, 13, 8, 8, WHITE, 0);
   CHECK_RECT(32, 32, 32, 32, BLACK, 0);
}

/* Its centre leaves by the bottom edge half way along. */
GL_TEST(a_wide_line_ends_where_its_centre_leaves_the_window)
{
   for (int stippled = 0; stippled < 2; stippled++) {
      open_pixels(0);
      if (stippled)
         glEnable(GL_LINE_STIPPLE);
      glLineWidth(16);
      glBegin(GL_LINES);
      glVertex2f(0, 3.2f);
      glVertex4f(64 * 5, -3.2f * 5, 0, 5);
      /* This one is on the edge, so it is inside. */
      glVertex2f(0, 64);
      glVertex2f(64, 64);
      glEnd();
      CHECK_RECT(1, 0, 30, 7, WHITE, 0);
      CHECK_RECT(33, 0, 31, 32, BLACK, 0);
      CHECK_RECT(1, 56, 62, 8, WHITE, 0);
   }
}

/* The second vertex is behind the eye, so each line leaves by an edge: the one
 * opposite to where that vertex would land if it were merely divided by w.
 */
GL_TEST(a_wide_strip_may_pass_behind_the_eye)
{
   for (int inset = 0; inset <= 8; inset += 8) {
      const int side = 64 - 2 * inset;

      open_pixels(0);
      glViewport(inset, inset, side, side);
      glMatrixMode(GL_PROJECTION);
      glLoadIdentity();
      glLineWidth(4);
      glBegin(GL_LINE_STRIP);
      glVertex4f(0, 0.5f, 0, 1);
      glVertex4f(2, -0.5f, 0, -1);
      glVertex4f(0.5f, 1, 0, 2);
      glEnd();

      const int y = inset + side * 3 / 4;
      CHECK_RECT(33, y - 2, side / 2 - 2, 4, WHITE, 0);
      CHECK_RECT(0, 0, 31, 64, BLACK, 0);
      CHECK_RECT(0, 0, 64, y - 2, BLACK, 0);
      CHECK_RECT(0, y + 2, 64, 62 - y, BLACK, 0);
   }
}

GL_TEST(clip_planes_cut_polygons_and_outlines)
{
   open_pixels(0);
   glClipPlane(GL_CLIP_PLANE0, (double[]){1, 0, 0, -16});
   glClipPlane(GL_CLIP_PLANE3, (double[]){0, -1, 0, 32});
   glEnable(GL_CLIP_PLANE0);
   glEnable(GL_CLIP_PLANE3);
   fill(0, 0, 64, 64, 0);
   CHECK_RECT(16, 0, 48, 32, WHITE, 0);
   CHECK_RECT(0, 0, 16, 64, BLACK, 0);
   CHECK_RECT(0, 32, 64, 32, BLACK, 0);

   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);
   draw_outline(true, false);
   CHECK_RECT(18, 8, 36, 1, WHITE, 0);
   CHECK_RECT(0, 0, 15, 64, BLACK, 0);
   CHECK_RECT(0, 33, 64, 31, BLACK, 0);
}

GL_TEST(a_viewport_may_lie_far_out)
{
   GL_OPEN(.width = 1280, .height = 16);
   use_pixels(2048, 16);
   glClearColor(0, 0, 0, 1);
   glClear(GL_COLOR_BUFFER_BIT);
   glViewport(1200, 0, 2048, 16);
   fill(10, 0, 20, 16, 0);
   CHECK_RECT(1210, 0, 20, 16, WHITE, 0);
   CHECK_RECT(0, 0, 1210, 16, BLACK, 0);
   CHECK_RECT(1230, 0, 50, 16, BLACK, 0);
}

GL_TEST(outlines_reach_all_of_a_very_wide_window)
{
   GL_OPEN(.width = 2560, .height = 16);
   use_pixels(64, 16);
   glClear(GL_COLOR_BUFFER_BIT);
   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);

   for (int left = 0; left < 2560; left += 1248) {
      glViewport(left, 0, 64, 16);
      glRectf(4.5f, 4.5f, 60.5f, 12.5f);
      CHECK_RECT(left + 5, 4, 55, 1, WHITE, 0);
      CHECK_RECT(left + 5, 5, 55, 7, 0, 0);
      CHECK_RECT(left + 60, 5, 1, 7, WHITE, 0);
   }
}

/* The interpreter's stacks hold only 32 levels. */
GL_TEST(a_deeply_nested_shader_is_counted_and_runs_on_the_cpu)
{
   char source[4096];
   FILE *text = fmemopen(source, sizeof(source), "w");

   CHECK(text);
   fputs("void main() { vec4 place = gl_Vertex;", text);
   for (int i = 0; i < 40; i++)
      fprintf(text, "if (place.x > %d.0) { place = place.yxzw / 2.0;", 99 + i);
   for (int i = 0; i < 40; i++)
      fputs("place = sin(place); }", text);
   fputs("gl_Position = gl_ModelViewProjectionMatrix * place; }", text);
   CHECK_EQ(fclose(text), 0);

   GLuint query, samples = 0;
   open_pixels(0);
   gl_program(source, "void main() { gl_FragColor = vec4(1.0); }");
   glGenQueries(1, &query);
   glBeginQuery(GL_SAMPLES_PASSED, query);
   fill(0, 0, 8, 8, 0);
   glEndQuery(GL_SAMPLES_PASSED);
   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &samples);
   CHECK_EQ(samples, 64);
   CHECK_NO_GL_ERROR();

   glClear(GL_COLOR_BUFFER_BIT);
   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);
   glRectf(4.5f, 4.5f, 12.5f, 12.5f);
   CHECK_RECT(5, 4, 7, 1, WHITE, 0);
   CHECK_RECT(5, 5, 7, 7, BLACK, 0);
   CHECK_NO_GL_ERROR();
}
