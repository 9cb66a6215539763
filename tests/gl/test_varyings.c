/*
 * SPDX-License-Identifier: MIT
 */

/* The varyings that GLSL 1.30 adds: flat, integer, noperspective and clip
 * distances.
 */

#include <stdio.h>

#include "gl_test.h"

/* The right-hand edge has four times the W of the left. */
GL_TEST(noperspective_is_linear_on_the_screen)
{
   GL_OPEN(.version = 30);
   gl_program(
      "#version 130\n"
      "in vec2 position; noperspective out float linear; out float correct;\n"
      "void main() { linear = correct = position.x * 0.5 + 0.5;\n"
      "   gl_Position = vec4(position, 0, 1) * (1.0 + 3.0 * linear); }",
      "#version 130\n"
      "noperspective in float linear; in float correct;\n"
      "void main() { gl_FragColor = vec4(linear, correct, 0, 1); }");
   gl_draw_rect(-1, -1, 1, 1);

   for (int x = 0; x < 64; x += 7) {
      const double t = (x + 0.5) / 64, correct = t / (4 - 3 * t);

      CHECK_PIXEL(x, 20,
                  (uint32_t)(t * 255 + 0.5) << 24 |
                     (uint32_t)(correct * 255 + 0.5) << 16 | 0xff);
   }
}

/* Each corner has its own number, and a quad is two triangles of a strip. */
GL_TEST(flat_varyings_come_from_the_provoking_vertex)
{
   GL_OPEN(.version = 30);
   gl_program(
      "#version 130\n"
      "in vec4 position; flat out int whole; flat out float real;\n"
      "void main() { gl_Position = position;\n"
      "   whole = int(position.x > 0.0) + 2 * int(position.y > 0.0) - 7;\n"
      "   real = float(whole + 7) * 0.2; }",
      "#version 130\n"
      "flat in int whole; flat in float real;\n"
      "void main() { int n = gl_FragCoord.x > 0.0 ? whole : 0;\n"
      "   gl_FragColor = vec4(float(n + 7) * 0.2, real, 0, 1); }");

   gl_draw_rect(-1, -1, 1, 1);
   CHECK_PIXEL(4, 4, 0x666600ff);
   CHECK_PIXEL(60, 60, 0x999900ff);

   glProvokingVertex(GL_FIRST_VERTEX_CONVENTION);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_PIXEL(4, 4, 0x000000ff);
   CHECK_PIXEL(60, 60, 0x333300ff);
}

/* Up to 16 integers fit the hardware's varyings, and ES 3.0 allows 60. */
GL_TEST(any_number_of_flat_integers_arrive)
{
   static const int vectors[] = {4, 5, 15};
   char vertex[512], fragment[512];

   GL_OPEN(.es2 = true, .version = 30);
   for (unsigned i = 0; i < 3; i++) {
      const int count = vectors[i];

      snprintf(vertex, sizeof(vertex),
               "#version 300 es\n"
               "in vec4 position; flat out ivec4 v[%d];\n"
               "void main() { gl_Position = position;\n"
               "   for (int i = 0; i < v.length(); i++)\n"
               "      v[i] = ivec4(position.y * vec4(1, -3, 70001, -8388609)) "
               "* (i * i + 3); }",
               count);
      snprintf(
         fragment, sizeof(fragment),
         "#version 300 es\n"
         "flat in highp ivec4 v[%d]; out lowp vec4 color;\n"
         "void main() { highp int i = int(gl_FragCoord.x) %% v.length();\n"
         "   color = vec4(equal(v[i], ivec4(1, -3, 70001, -8388609) * (i * i + "
         "3))); }",
         count);
      gl_program(vertex, fragment);
      glClear(GL_COLOR_BUFFER_BIT);
      gl_draw_rect(-1, -1, 1, 1);
      CHECK_RECT(0, 0, 64, 64, 0xffffffff, 0);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(only_enabled_clip_distances_clip)
{
   GL_OPEN(.version = 30);
   gl_program(
      "#version 130\n"
      "in vec4 position; out float gl_ClipDistance[8]; uniform int plane;\n"
      "void main() { gl_Position = position;\n"
      "   for (int i = 0; i < 8; i++) gl_ClipDistance[i] = position.y;\n"
      "   gl_ClipDistance[plane] = position.x; }",
      "#version 130\n"
      "in float gl_ClipDistance[8];\n"
      "void main() { gl_FragColor = vec4(1, gl_ClipDistance[6] > 0.5, 0, 1); "
      "}");
   glUniform1i(gl_uniform("plane"), 6);
   glEnable(GL_CLIP_DISTANCE6);
   glClear(GL_COLOR_BUFFER_BIT);
   gl_draw_rect(-1, -1, 1, 1);

   CHECK_RECT(0, 0, 32, 64, 0, 0);
   CHECK_RECT(32, 0, 16, 64, 0xff0000ff, 0);
   CHECK_RECT(48, 0, 16, 64, 0xffff00ff, 0);
}
