/*
 * SPDX-License-Identifier: MIT
 */

/* KHR_debug must hear of each slow path, split job and wait, with its cause and
 * its object, and of nothing that a well-made frame does.
 */

#include <fnmatch.h>
#include <stdio.h>
#include <string.h>

#include "gl_hogs.h"
#include "gl_pixels.h"

#define PERFORMANCE_ID 0x7680

static char heard[1 << 16];

static void
hear(GLenum source, GLenum type, GLuint id, GLenum severity, GLsizei length,
     const char *text, const void *data)
{
   const size_t used = strlen(heard);

   if (type == GL_DEBUG_TYPE_PERFORMANCE && id == PERFORMANCE_ID)
      snprintf(heard + used, sizeof(heard) - used, "%s\n", text);
}

static void
open_and_listen(void)
{
   open_pixels(0);
   glEnable(GL_DEBUG_OUTPUT);
   glEnable(GL_DEBUG_OUTPUT_SYNCHRONOUS);
   glDebugMessageCallback(hear, NULL);
}

static bool
was_heard(const char *pattern)
{
   char whole[256], line[1024];

   snprintf(whole, sizeof(whole), "rubus perf: frame 1: *.??? ms: %s", pattern);
   for (const char *at = heard; sscanf(at, "%1023[^\n]", line) == 1;
        at += strlen(line) + (at[strlen(line)] != 0)) {
      if (fnmatch(whole, line, 0) == 0)
         return true;
   }
   return false;
}

/* A pattern of the shell's, for the part of a message after its time. */
#define CHECK_HEARD(pattern)                                                   \
   CHECK_MSG(was_heard(pattern), "no \"%s\" in:\n%s", pattern, heard)

static GLuint
labelled_texture(const char *label, GLenum format, int width, int height)
{
   static const uint32_t texels[1024 * 1024];
   const GLuint texture = gl_texture(1, 1, NULL);

   /* The label must outlast the storage that it was given to. */
   glObjectLabel(GL_TEXTURE, texture, -1, label);
   glTexImage2D(GL_TEXTURE_2D, 0, (GLint)format, width, height, 0, GL_RGBA,
                GL_UNSIGNED_BYTE, texels);
   return texture;
}

static void
draw_triangle(void)
{
   glBegin(GL_TRIANGLES);
   glVertex2f(0, 0);
   glVertex2f(9, 0);
   glVertex2f(0, 9);
   glEnd();
}

GL_TEST(a_plain_frame_says_nothing)
{
   open_and_listen();
   const GLuint target = gl_framebuffer(gl_texture(64, 64, NULL));

   /* The first round compiles. */
   for (int round = 0; round < 2; round++) {
      heard[0] = 0;
      glBindFramebuffer(GL_FRAMEBUFFER, target);
      glDisable(GL_TEXTURE_2D);
      draw_triangle();
      glBindFramebuffer(GL_FRAMEBUFFER, 0);
      glEnable(GL_TEXTURE_2D);
      draw_triangle();
      glFinish();
   }
   CHECK_MSG(!heard[0], "%s", heard);
}

GL_TEST(a_readback_splits_and_waits)
{
   open_and_listen();
   gl_framebuffer(labelled_texture("mirror", GL_RGBA8, 48, 24));
   draw_triangle();
   gl_test_read_pixel(0, 0);
   CHECK_HEARD("split: the job with 1 draw to the 48x24 * texture \"mirror\" "
               "ends early, because the CPU reads the 48x24 * \"mirror\"");
   CHECK_HEARD("wait: *, because the CPU reads the 48x24 * \"mirror\"");
}

GL_TEST(a_write_to_a_target_splits_and_waits)
{
   open_and_listen();
   gl_framebuffer(labelled_texture("mirror", GL_RGBA8, 48, 24));
   draw_triangle();
   glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE,
                   &(uint32_t){0});
   CHECK_HEARD("split: *, because the CPU writes to the 48x24 * \"mirror\"");
   CHECK_HEARD("wait: *, because the CPU writes to the 48x24 * \"mirror\"");
}

GL_TEST(a_write_to_a_busy_buffer_copies_it)
{
   static const float vertices[1024];
   GLuint buffer;

   open_and_listen();
   glGenBuffers(1, &buffer);
   glBindBuffer(GL_ARRAY_BUFFER, buffer);
   glBufferData(GL_ARRAY_BUFFER, sizeof(vertices), vertices, GL_DYNAMIC_DRAW);
   glObjectLabel(GL_BUFFER, buffer, -1, "sparks\n");
   glVertexPointer(2, GL_FLOAT, 0, NULL);
   glEnableClientState(GL_VERTEX_ARRAY);
   glDrawArrays(GL_TRIANGLES, 0, 3);
   glBufferSubData(GL_ARRAY_BUFFER, 0, 8, vertices);
   CHECK_HEARD("copy: * the buffer of 4096 bytes \"sparks[?]\"");
}

GL_TEST(limits_that_end_a_job_are_named)
{
   open_and_listen();
   gl_program(NULL, "void main() { gl_FragColor = vec4(1); }");
   for (int i = 0; i < 8000; i++)
      gl_draw_rect(0, 0, 0, 0);
   CHECK_HEARD("split: *, because it has as many draws as the binner can*");

   for (int i = 0; i < 17; i++) {
      gl_framebuffer(gl_texture(8, 8, NULL));
      gl_draw_rect(0, 0, 1, 1);
   }
   CHECK_HEARD("split: *, because the program draws to too many framebuffers*");

   CALL(PFNGLTEXTUREBARRIERNVPROC, glTextureBarrierNV)();
   CHECK_HEARD("split: *, because the program calls glTextureBarrier");
}

/* Each job would take 2 MiB of the binner's pool, if it were not sampled. */
GL_TEST(jobs_that_go_unsampled_cost_one_wait_at_most)
{
   static const float vertices[3 * 8000][2];

   open_and_listen();
   glVertexPointer(2, GL_FLOAT, 0, vertices);
   glEnableClientState(GL_VERTEX_ARRAY);
   for (int i = 0; i < 20; i++) {
      if (i == 10) {
         CHECK_HEARD("wait: *, because earlier jobs hold much of the binner*");
         heard[0] = 0;
      }
      glDrawArrays(GL_TRIANGLES, 0, 3 * 8000);
      glFlush();
   }
   CHECK(!was_heard("*binner's pool*"));
}

GL_TEST(an_occlusion_query_splits_and_waits)
{
   GLuint query, samples;

   open_and_listen();
   glEnable(GL_DEPTH_TEST);
   draw_triangle();
   glGenQueries(1, &query);
   glBeginQuery(GL_SAMPLES_PASSED, query);
   draw_triangle();
   glEndQuery(GL_SAMPLES_PASSED);
   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &samples);
   CHECK_HEARD("split: *, because an occlusion query needs the depths*");
   CHECK_HEARD("wait: *, because the CPU sums an occlusion query's samples");
}

GL_TEST(geometry_that_the_gpu_lacks_is_named)
{
   static const float vertices[7][80];

   open_and_listen();
   glEnableClientState(GL_VERTEX_ARRAY);
   glVertexPointer(2, GL_FLOAT, 0, vertices);
   glDrawElements(GL_TRIANGLES, 3, GL_UNSIGNED_INT, (GLuint[]){0, 1, 2});
   CHECK_HEARD("conversion: the GPU lacks 32-bit indices, * 3 vertices");
   glDrawArrays(GL_QUADS, 0, 260);
   CHECK_HEARD("conversion: the GPU lacks quads and polygons, * 260 vertices");

   glVertexPointer(2, GL_FLOAT, sizeof(vertices[0]), vertices);
   glDrawArrays(GL_TRIANGLES, 0, 3);
   CHECK_HEARD("copy: a stride is too long, * 3 vertices");

   glEnable(GL_BLEND);
   glEnable(GL_POLYGON_SMOOTH);
   glDrawArrays(GL_TRIANGLES, 0, 3);
   CHECK_HEARD("conversion: the GPU lacks smooth polygons, * 3 vertices");
   glDisable(GL_POLYGON_SMOOTH);

   glPolygonMode(GL_BACK, GL_LINE);
   glShadeModel(GL_FLAT);
   glColorPointer(3, GL_FLOAT, sizeof(vertices[0]), vertices);
   glEnableClientState(GL_COLOR_ARRAY);
   glDrawArrays(GL_TRIANGLES, 0, 6);
   CHECK_HEARD("conversion: the GPU lacks polygon modes, * 6 vertices");
   CHECK(!was_heard("fallback: *"));

   glEnable(GL_LINE_STIPPLE);
   glLineStipple(1, 0x0f0f);
   glDrawArrays(GL_LINES, 0, 2);
   CHECK_HEARD("conversion: the GPU lacks line stipple, * 2 vertices");
   glPolygonMode(GL_FRONT_AND_BACK, GL_POINT);
   glDrawArrays(GL_TRIANGLES, 0, 3);
   CHECK_HEARD("fallback: the GPU lacks polygon modes, * 3 vertices");
}

GL_TEST(formats_that_the_gpu_cannot_draw_to_are_named)
{
   open_and_listen();
   labelled_texture("glyphs", GL_LUMINANCE8, 32, 32);
   glGenerateMipmap(GL_TEXTURE_2D);
   CHECK_HEARD("fallback: * the mipmaps of the 32x32 l8_unorm texture*");
   glCopyTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 0, 0, 8, 8);
   CHECK_HEARD("fallback: * blits to the 32x32 l8_unorm texture \"glyphs\"");

   gl_framebuffer(labelled_texture("mask", GL_R8, 40, 20));
   glClear(GL_COLOR_BUFFER_BIT);
   CHECK_HEARD("conversion: * widens the 40x20 r8_unorm texture \"mask\"");
}

GL_TEST(a_transfer_in_another_format_is_named)
{
   uint16_t pixels[8 * 8] = {0};

   open_and_listen();
   gl_framebuffer(labelled_texture("photo", GL_RGBA8, 16, 16));
   CHECK(!was_heard("conversion: *"));
   glReadPixels(0, 0, 8, 8, GL_RGB, GL_UNSIGNED_SHORT_5_6_5, pixels);
   CHECK_HEARD("conversion: * 8x8 pixels to b5g6r5_unorm for * \"photo\"");
}

GL_TEST(a_texture_s_copy_is_named)
{
   open_and_listen();
   labelled_texture("sky", GL_RGBA8, 20, 20);
   glGenerateMipmap(GL_TEXTURE_2D);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_BASE_LEVEL, 1);
   glEnable(GL_TEXTURE_2D);
   draw_triangle();
   glFlush();
   CHECK_HEARD("copy: * the base level of the 20x20 * texture \"sky\"");
}

GL_TEST(a_depth_buffer_s_copy_and_its_second_drawing_are_named)
{
   open_and_listen();
   gl_renderbuffer_target(GL_RGBA8, 0, 64);
   const GLuint depth = gl_attach_renderbuffer(GL_DEPTH_ATTACHMENT,
                                               GL_DEPTH_COMPONENT24, 0, 64, 64);
   glObjectLabel(GL_RENDERBUFFER, depth, -1, "z");
   gl_program(NULL, "void main() { gl_FragColor = vec4(1); }");
   glEnable(GL_DEPTH_TEST);
   for (int frame = 0; frame < 4; frame++) {
      glClear(frame < 3 ? GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT : 0);
      gl_draw_rect(0, 0, 1, 1);
      glFlush();
   }
   CHECK_HEARD("repeat: a frame is drawn again, * renderbuffer \"z\"");

   gl_attach_renderbuffer(GL_DEPTH_ATTACHMENT, GL_DEPTH_COMPONENT24, 0, 300,
                          64);
   gl_draw_rect(0, 0, 1, 1);
   glFlush();
   CHECK_HEARD("copy: the colour buffer has another width, * 300x64 *");
}

GL_TEST_WITH(a_compile_at_a_draw_is_named, "MESA_SHADER_CACHE_DISABLE=true")
{
   open_and_listen();
   const GLuint program =
      gl_program(NULL, "void main() { gl_FragColor = vec4(0.5); }");
   glObjectLabel(GL_PROGRAM, program, -1, "smoke");
   glLinkProgram(program);
   glFlush();
   CHECK(!was_heard("compile: *"));

   gl_draw_rect(0, 0, 1, 1);
   CHECK_HEARD(
      "compile: the fragment shader of smoke is compiled for the first time");

   glEnable(GL_BLEND);
   glBlendFunc(GL_ONE, GL_ONE);
   gl_draw_rect(0, 0, 1, 1);
   CHECK_HEARD(
      "compile: the fragment shader of smoke is compiled for new state");
}

GL_TEST_WITH(an_eviction_is_named, "--cma 32M")
{
   open_and_listen();
   const GLuint first = labelled_texture("oldest", GL_RGBA8, 1024, 1024);

   glEnable(GL_TEXTURE_2D);
   for (int i = 0; i < 5; i++) {
      draw_triangle();
      glFlush();
      labelled_texture("newer", GL_RGBA8, 1024, 1024);
   }
   glBindTexture(GL_TEXTURE_2D, first);
   draw_triangle();
   glFlush();
   CHECK_HEARD("eviction: GPU memory is short, * texture \"oldest\"");
   CHECK_HEARD("copy: * into GPU memory the 1024x1024 * texture \"oldest\"");
}

GL_TEST(messages_that_are_turned_off_and_on_again_are_heard)
{
   uint32_t pixel;

   open_and_listen();
   for (int on = 0; on < 2; on++) {
      glDebugMessageControl(GL_DONT_CARE, GL_DEBUG_TYPE_PERFORMANCE,
                            GL_DONT_CARE, 0, NULL, on);
      draw_triangle();
      glReadPixels(0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, &pixel);
   }
   CHECK_HEARD("split: the job with 1 draw *, because the CPU reads*");
}
