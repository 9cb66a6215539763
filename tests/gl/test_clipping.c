/*
 * SPDX-License-Identifier: MIT
 */

/* Clipping in OpenGL 3: the depth clamp and gl_ClipDistance. Each case runs
 * with vertices from the GPU, and with vertices that the CPU has shaded.
 */

#include <math.h>
#include <stdio.h>

#include "gl_test.h"

#define SIZE  64
#define GREEN 0x00ff00ff

/* Reading gl_PrimitiveID takes the CPU. */
static void
use_program(bool on_cpu, const char *vertex, const char *fragment)
{
   char sources[2][512];

   snprintf(sources[0], sizeof(sources[0]),
            "#version 150\nin vec4 position; void main() {\n"
            "vec4 p = position; %s gl_Position = p; }",
            vertex);
   snprintf(sources[1], sizeof(sources[1]),
            "#version 150\nout vec4 colour; void main() {\n"
            "colour = vec4(%s, 1, 0, 1); %s }",
            on_cpu ? "gl_PrimitiveID > 9" : "0", fragment);
   gl_program(sources[0], sources[1]);
}

/* Depth runs from `left` to `right`, and must stay within 0.25 and 0.75. */
static void
check_ramp(float left, float right)
{
   float depths[SIZE];

   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, SIZE, SIZE, GREEN, 0);

   glReadPixels(0, 9, SIZE, 1, GL_DEPTH_COMPONENT, GL_FLOAT, depths);
   for (int x = 0; x < SIZE; x++) {
      const float z = left + (right - left) * ((float)x + 0.5f) / SIZE;

      CHECK_MSG(fabsf(depths[x] - fminf(fmaxf(z, 0.25f), 0.75f)) < 1e-4f,
                "pixel %d has the depth %f for %f", x, depths[x], z);
   }
}

static void
check_clamped_depths(bool on_cpu)
{
   use_program(on_cpu, "p.z = 4. * p.x; p *= 2. + p.x;", "");
   glDepthRange(0.75, 0.25);
   check_ramp(1.5f, -0.5f);
   glDepthRange(0.25, 0.75);
   check_ramp(-0.5f, 1.5f);

   /* The offset comes before the clamp. */
   glEnable(GL_POLYGON_OFFSET_FILL);
   glPolygonOffset(4, 0);
   check_ramp(-0.375f, 1.625f);
   glPolygonOffset(8, 0);
   check_ramp(-0.25f, 1.75f);
   glDisable(GL_POLYGON_OFFSET_FILL);

   use_program(on_cpu, "p.z = 9.;", "gl_FragDepth = gl_FragCoord.x / 64.;");
   check_ramp(0, 1);
}

GL_TEST(depths_are_clamped_to_the_range)
{
   GL_OPEN(.version = 32);
   glEnable(GL_DEPTH_CLAMP);
   glEnable(GL_DEPTH_TEST);

   for (int i = 0; i < 4; i++) {
      if (i == 2) {
         gl_renderbuffer_target(GL_RGBA8, 0, SIZE);
         gl_attach_renderbuffer(GL_DEPTH_ATTACHMENT, GL_DEPTH_COMPONENT32F, 0,
                                SIZE, SIZE);
      }
      check_clamped_depths(i % 2);
   }

   glDisable(GL_DEPTH_CLAMP);
   glClear(GL_COLOR_BUFFER_BIT);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, SIZE, SIZE, 0, 0);
   CHECK_NO_GL_ERROR();
}

GL_TEST(an_offset_takes_a_float_depth_to_exactly_zero_or_one)
{
   GL_OPEN(.version = 32);
   gl_renderbuffer_target(GL_RGBA8, 0, SIZE);
   gl_attach_renderbuffer(GL_DEPTH_ATTACHMENT, GL_DEPTH_COMPONENT32F, 0, SIZE,
                          SIZE);
   use_program(false, "p.z = p.x / 2.;", "");
   glEnable(GL_DEPTH_TEST);
   glDepthFunc(GL_ALWAYS);
   glEnable(GL_POLYGON_OFFSET_FILL);

   for (int far = 0; far < 2; far++) {
      float depth;

      glPolygonOffset(far ? 1000 : -1000, 0);
      gl_draw_rect(-1, -1, 1, 1);
      glReadPixels(9, 9, 1, 1, GL_DEPTH_COMPONENT, GL_FLOAT, &depth);
      CHECK_NEAR(depth, far, 0);
   }
}

/* As in a shadow volume, the right-hand vertices lie at infinity. */
GL_TEST(a_clamped_polygon_may_have_a_w_of_zero)
{
   GL_OPEN(.version = 32);
   glEnable(GL_DEPTH_CLAMP);
   glEnable(GL_DEPTH_TEST);
   glDepthRange(0.25, 0.75);

   for (int on_cpu = 0; on_cpu < 2; on_cpu++) {
      use_program(on_cpu,
                  "p = p.x < 0. ? vec4(p.xy, -2, 1) : vec4(1, p.y, 2, 0);", "");
      check_ramp(0, 1);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(only_enabled_distances_clip)
{
   GL_OPEN(.version = 32);

   for (int on_cpu = 0; on_cpu < 2; on_cpu++) {
      use_program(on_cpu,
                  "gl_ClipDistance[0] = p.x; gl_ClipDistance[5] = p.y;\n"
                  "gl_ClipDistance[2] = -p.z;",
                  "");
      for (int planes = 0; planes < 4; planes++) {
         (planes & 1 ? glEnable : glDisable)(GL_CLIP_DISTANCE0);
         (planes & 2 ? glEnable : glDisable)(GL_CLIP_DISTANCE5);
         /* A distance of minus zero is inside. */
         (planes ? glEnable : glDisable)(GL_CLIP_DISTANCE2);

         glClear(GL_COLOR_BUFFER_BIT);
         gl_draw_rect(-1, -1, 1, 1);
         for (int quarter = 0; quarter < 4; quarter++)
            CHECK_RECT(quarter % 2 * 32, quarter / 2 * 32, 32, 32,
                       planes & ~quarter ? 0 : GREEN, 0);
      }
   }
   CHECK_NO_GL_ERROR();
}
