/*
 * SPDX-License-Identifier: MIT
 */

/* However a program fills tile lists, no job takes more than its share of the
 * binner's pool, and ordinary frames stay whole.
 *
 * Slivers reach many tiles and few samples, so they are quick to draw.
 */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gl_pixels.h"

#define SIDE 1024

/* With one job at a time, the peak is the largest job's. */
#define ALONE "RUBUS_DEBUG=sync,nowitness --device sim"
/* This kernel is safe up to 1 MiB, and one more slot waits to be used. */
#define OLD_KERNEL ALONE " --linux 6.12.47"
#define SLOT       (512 << 10)

struct point {
   float x, y;
};

static void
open_target(void)
{
   GL_OPEN(.width = SIDE, .height = SIDE);
   use_pixels(SIDE, SIDE);
   glClearColor(0, 0, 0, 1);
   glClear(GL_COLOR_BUFFER_BIT);
}

static struct point *
bind_points(size_t count)
{
   struct point *points = calloc(count, sizeof(*points));

   CHECK(points);
   glVertexPointer(2, GL_FLOAT, 0, points);
   glEnableClientState(GL_VERTEX_ARRAY);
   return points;
}

/* It lies between two rows of pixels, and reaches 16 tiles. */
static void
place_sliver(struct point *corners)
{
   corners[0] = (struct point){0, 100.375f};
   corners[1] = (struct point){SIDE, 100.375f};
   corners[2] = (struct point){0, 100.5625f};
}

static void
check_the_end_is_drawn(void)
{
   CHECK_RECT(0, 0, 8, 8, WHITE, 0);
   CHECK_NO_GL_ERROR();
}

/* `count` slivers, after `small` triangles of one pixel, and then a corner. */
static void
draw_slivers(int small, int count)
{
   const int total = small + count + 1;
   struct point *points = bind_points(3 * (size_t)total), *next = points;

   for (int i = 0; i < small; i++, next += 3) {
      next[1].x = 1;
      next[2].y = 1;
   }
   for (int i = 0; i < count; i++, next += 3)
      place_sliver(next);
   next[1].x = next[2].y = 32;

   glDrawArrays(GL_TRIANGLES, 0, 3 * total);
   check_the_end_is_drawn();
   free(points);
}

static void
use_vertex_shader(const char *statements)
{
   char source[512];

   snprintf(source, sizeof(source),
            "uniform float one; uniform sampler2D image;\n"
            "void main() { vec4 place = gl_Vertex; %s\n"
            "gl_Position = gl_ModelViewProjectionMatrix * place; }",
            statements);
   gl_program(source, "void main() { gl_FragColor = vec4(1.0); }");
   glUniform1f(gl_uniform("one"), 1);
}

#define STAYS_IN_ITS_SHARE(name)                                               \
   TEST(name##_stay_in_one_overflow_slot)                                      \
   {                                                                           \
      RUN_SCENARIO(name, OLD_KERNEL);                                          \
      CHECK(gl_test_stat("tile_list_bytes") > 3ul * SLOT);                     \
      CHECK(gl_test_stat("peak_binner_bytes") <= 3ul * SLOT);                  \
   }                                                                           \
   SCENARIO(name)

STAYS_IN_ITS_SHARE(slivers_at_the_end_of_a_mesh)
{
   open_target();
   draw_slivers(20000, 50000);
}

STAYS_IN_ITS_SHARE(slivers_from_a_loop)
{
   open_target();
   use_vertex_shader("place.x /= 4.0;\n"
                     "for (float f = 0.0; f < 2.0; f += one) place.x *= 2.0;");
   draw_slivers(0, 50000);
}

STAYS_IN_ITS_SHARE(slivers_from_a_vertex_texture)
{
   open_target();
   gl_framebuffer(gl_texture(4, 4, NULL));
   glClearColor(1, 1, 1, 1);
   glClear(GL_COLOR_BUFFER_BIT);
   glBindFramebuffer(GL_FRAMEBUFFER, 0);
   use_vertex_shader("place.x *= texture2DLod(image, place.xy, 0.0).r;");
   draw_slivers(0, 50000);
}

/* Reading one level on the CPU ends the job that draws to another. */
GL_TEST(a_vertex_texture_may_be_a_level_of_the_target)
{
   open_pixels(0);
   GLuint texture = gl_texture(128, 128, NULL);
   glGenerateMipmap(GL_TEXTURE_2D);
   gl_framebuffer(texture);
   glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D,
                          texture, 1);
   use_vertex_shader("place.z = texture2DLod(image, place.xy, 0.0).r / 2.0;");
   draw_slivers(10000, 0);
}

/* Indices that are far apart take the most room. */
STAYS_IN_ITS_SHARE(slivers_of_one_fan)
{
   static GLubyte indices[40003];

   open_target();
   struct point *points = bind_points(201), sliver[3];
   place_sliver(sliver);
   for (int i = 0; i < 3; i++)
      points[100L * i] = sliver[i];
   points[1] = (struct point){0, -100};
   points[2] = (struct point){100, 0};

   for (size_t i = 1; i < sizeof(indices) - 2; i++)
      indices[i] = i & 1 ? 100 : 200;
   indices[sizeof(indices) - 2] = 1;
   indices[sizeof(indices) - 1] = 2;
   glDrawElements(GL_TRIANGLE_FAN, sizeof(indices), GL_UNSIGNED_BYTE, indices);
   check_the_end_is_drawn();
   free(points);
}

STAYS_IN_ITS_SHARE(lines_of_one_indexed_loop)
{
   static GLubyte indices[120002] = {2};

   open_target();
   struct point *points = bind_points(4);
   points[0] = (struct point){0.5f, 100.5f};
   points[1] = (struct point){SIDE, 100.5f};
   points[2] = (struct point){0.5f, 0.5f};
   points[3] = (struct point){SIDE, 0.5f};
   for (size_t i = 1; i < sizeof(indices) - 1; i++)
      indices[i] = !(i & 1);
   indices[sizeof(indices) - 1] = 3;

   /* Only the closing line passes. */
   glEnable(GL_DEPTH_TEST);
   glScissor(0, 64, SIDE, 64);
   glEnable(GL_SCISSOR_TEST);
   glClearDepth(0);
   glClear(GL_DEPTH_BUFFER_BIT);
   glScissor(0, 0, SIDE, 64);
   glClearDepth(1);
   glClear(GL_DEPTH_BUFFER_BIT);
   glDisable(GL_SCISSOR_TEST);
   glDrawElements(GL_LINE_LOOP, sizeof(indices), GL_UNSIGNED_BYTE, indices);
   CHECK_RECT(2, 0, SIDE - 4, 1, WHITE, 0);
   CHECK_NO_GL_ERROR();
   free(points);
}

/* Each gets new vertices in the pool, though the window is one tile. */
STAYS_IN_ITS_SHARE(clipped_triangles)
{
   static float corners[12000][3][3];

   open_pixels(0);
   for (int i = 0; i < 12000; i++)
      memcpy(corners[i], (float[]){0, 0, -0.1f, 4, 0, 0.5f, 0, 4, 0.5f}, 36);
   glVertexPointer(3, GL_FLOAT, 0, corners);
   glEnableClientState(GL_VERTEX_ARRAY);
   glDrawArrays(GL_TRIANGLES, 0, 3 * 12000);
   fill(0, 0, 8, 8, 0);
   check_the_end_is_drawn();
}

SCENARIO(many_slivers)
{
   open_target();
   use_vertex_shader("place.x /= one;");
   draw_slivers(0, 280000);
}

TEST(a_job_takes_about_two_fifths_of_the_pool)
{
   RUN_SCENARIO(many_slivers, ALONE);
   CHECK(gl_test_stat("tile_list_bytes") > 16ul * SLOT);
   CHECK(gl_test_stat("peak_binner_bytes") <= 14ul * SLOT);
}

TEST(large_jobs_do_not_share_the_pool)
{
   RUN_SCENARIO(many_slivers, "--device sim");
   CHECK(gl_test_stat("peak_binner_bytes") <= 17ul * SLOT);
}

/* Each of these weighs about 2 MiB, and takes next to nothing. */
static void
draw_light_jobs(int count)
{
   for (int i = 0; i < count; i++) {
      struct point *points = bind_points(3 * 900);

      glDrawArrays(GL_TRIANGLES, 0, 3 * 900);
      glFinish();
      free(points);
   }
}

SCENARIO(slivers_after_light_jobs)
{
   open_target();
   use_vertex_shader("place.x /= one;");
   draw_light_jobs(4);
   draw_slivers(0, 280000);
}

TEST(a_heavy_job_after_light_ones_keeps_to_its_share)
{
   RUN_SCENARIO(slivers_after_light_jobs, "--device sim");
   CHECK(gl_test_stat("tile_list_bytes") > 16ul * SLOT);
   CHECK(gl_test_stat("peak_binner_bytes") <= 17ul * SLOT);
}

/* 2,000 meshes of 128 small triangles at 1080p, each with its own uniforms. */
static void
draw_game_frame(const char *statements)
{
   GL_OPEN(.width = 1920, .height = 1080);
   use_pixels(1920, 1080);
   use_vertex_shader(statements);

   struct point *points = bind_points(130);
   for (int i = 0; i < 130; i++)
      points[i] = (struct point){(float)(i & ~1), (float)(i & 1) * 8};
   for (int i = 0; i < 2000; i++) {
      glLoadIdentity();
      glTranslatef((float)(i * 37 % 1700), (float)(i * 53 % 1000), 0);
      if (i % 10 == 0)
         (i % 20 ? glEnable : glDisable)(GL_CULL_FACE);
      glDrawArrays(GL_TRIANGLE_STRIP, 0, 130);
   }
   glFinish();
   CHECK_NO_GL_ERROR();
   free(points);
}

SCENARIO(simple_game)
{
   draw_game_frame("");
}

SCENARIO(animated_game)
{
   draw_game_frame("place.y += sin(place.x);");
}

TEST(a_game_s_frame_is_one_job)
{
   RUN_SCENARIO(simple_game, "RUBUS_DEBUG=nowitness --device null");
   CHECK_EQ(gl_test_jobs(), 1);
   RUN_SCENARIO(animated_game, "RUBUS_DEBUG=nowitness --device null");
   CHECK_EQ(gl_test_jobs(), 1);
}
