/*
 * SPDX-License-Identifier: MIT
 */

/* Drawing with more than GPU memory holds. */

#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

#include "gl_hogs.h"
#include "gl_images.h"
#include "gl_messages.h"

#define TEXTURES 48 /* of 4 MiB */

static void
create_textures(GLuint *textures)
{
   for (int i = 0; i < TEXTURES; i++)
      textures[i] = solid_texture(1024, 1024, colour_of(i));
   CHECK_NO_GL_ERROR();
}

static void
draw_frame(const GLuint *textures, int first, int count)
{
   clear_to(0);
   for (int i = 0; i < count; i++) {
      glBindTexture(GL_TEXTURE_2D, textures[(first + i) % TEXTURES]);
      draw_cell(i);
   }
   for (int i = 0; i < count; i++)
      CHECK_CELL(i, colour_of((first + i) % TEXTURES));
   CHECK_NO_GL_ERROR();
}

GL_TEST_WITH(textures_three_times_the_memory_draw_in_turn, "--cma 64M")
{
   GLuint textures[TEXTURES];

   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
   create_textures(textures);
   for (int frame = 0; frame < 2 * TEXTURES / 3; frame++)
      draw_frame(textures, frame * 3, 3);
}

GL_TEST_WITH(one_frame_may_use_more_than_the_memory, "--cma 64M")
{
   GLuint textures[TEXTURES];

   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
   create_textures(textures);
   draw_frame(textures, 0, TEXTURES);
}

static void
attach_depth(int samples, int size)
{
   gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8,
                          samples, size, size);
   glEnable(GL_DEPTH_TEST);
}

/* 16 MiB of textures. Each cell is drawn twice, and only the first draw passes
 * the depth test, though it is in an earlier piece of the job.
 */
static void
draw_cells_twice(int frame)
{
   static GLuint textures[64];
   static const uint8_t corners[] = {0, 1, 2, 3};
   static const float quad[] = {-1, -1, 1, -1, -1, 1, 1, 1};

   for (int i = 0; i < 64 && !frame; i++)
      textures[i] = solid_texture(256, 256, colour_of(i));

   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
   for (int i = 0; i < 128; i++) {
      glBindTexture(GL_TEXTURE_2D, textures[(i + i / 64 + frame) % 64]);
      if (i % 3) {
         draw_cell(i % 64);
         continue;
      }
      glViewport(i % 8 * 8, i % 64 / 8 * 8, 8, 8);
      glVertexAttribPointer(0, 2, GL_FLOAT, false, 0, quad);
      glEnableVertexAttribArray(0);
      glDrawElements(GL_TRIANGLE_STRIP, 4, GL_UNSIGNED_BYTE, corners);
   }
}

static void
check_cells_of_frame(int frame)
{
   for (int i = 0; i < 64; i++)
      CHECK_CELL(i, colour_of((i + frame) % 64));
   CHECK_NO_GL_ERROR();
}

/* Nothing has been short until the job's depth buffer first needs memory. */
GL_TEST_WITH(a_frame_larger_than_the_memory_keeps_its_depths, "--cma 26M")
{
   GL_OPEN(.es2 = false);
   gl_program(NULL, SAMPLE_2D);
   gl_renderbuffer_target(GL_RGBA8, 0, 512);
   attach_depth(0, 512);
   for (int frame = 0; frame < 4; frame++) {
      draw_cells_twice(frame);
      check_cells_of_frame(frame);
   }
}

GL_TEST_WITH(a_frame_larger_than_the_memory_keeps_its_samples, "--cma 24M")
{
   GL_OPEN(.es2 = false, .samples = 4);
   gl_program(NULL, SAMPLE_2D);
   glEnable(GL_DEPTH_TEST);
   for (int frame = 0; frame < 2; frame++) {
      draw_cells_twice(frame);
      check_cells_of_frame(frame);
   }
}

GL_TEST_WITH(a_query_larger_than_the_memory_counts_each_sample_once,
             "--cma 24M")
{
   GLuint query, samples;

   GL_OPEN(.es2 = false);
   gl_program(NULL, "uniform sampler2D image; varying vec2 uv; void main() {"
                    "gl_FragColor = texture2D(image, uv);"
                    "if (gl_FragColor.a < 0.5) discard; }");
   glEnable(GL_DEPTH_TEST);
   glGenQueries(1, &query);
   glBeginQuery(GL_SAMPLES_PASSED, query);
   draw_cells_twice(0);
   glEndQuery(GL_SAMPLES_PASSED);

   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &samples);
   CHECK_EQ(samples, 64 * 64);
   check_cells_of_frame(0);
}

GL_TEST_WITH(only_the_draw_that_cannot_fit_is_lost, "--cma 26M")
{
   GL_OPEN(.es2 = true);
   const GLuint one = gl_program(NULL, SAMPLE_2D);
   const GLuint two =
      gl_program(NULL, "uniform sampler2D a, b; varying vec2 uv; void main() {"
                       "gl_FragColor = texture2D(a, uv) + texture2D(b, uv); }");
   glUniform1i(gl_uniform("b"), 1);
   for (int unit = 1; unit >= 0; unit--) {
      glActiveTexture(GL_TEXTURE0 + unit);
      solid_texture(2048, 768, colour_of(unit));
   }

   clear_to(colour_of(9));
   for (int i = 0; i < 4; i++) {
      glUseProgram(i % 2 ? two : one);
      draw_cell(i);
   }
   for (int i = 0; i < 5; i++)
      CHECK_CELL(i, i == 0 || i == 2 ? colour_of(0) : colour_of(9));
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
}

/* Each of these takes a little GPU memory for the driver's or Mesa's own use.
 */
static void
leave_small_buffers(int round)
{
   static const float quad[2048] = {-1, -1, 1, -1, -1, 1, 1, 1};
   static const uint16_t indices[8192] = {0, 1, 2, 3};
   char source[160];
   GLuint query;

   snprintf(source, sizeof(source),
            "varying vec2 uv; void main() { gl_FragColor = uv.xyxy * %d.5; }",
            round);
   gl_program(NULL, source);
   glViewport(0, 0, 1, 1);

   glGenQueries(1, &query);
   glBeginQuery(GL_SAMPLES_PASSED, query);
   glVertexAttribPointer(0, 2, GL_FLOAT, false, 0, quad);
   glEnableVertexAttribArray(0);
   glDrawElements(GL_TRIANGLE_STRIP, 8192, GL_UNSIGNED_SHORT, indices);
   glEndQuery(GL_SAMPLES_PASSED);

   for (int i = 0; i < 2; i++)
      glDrawArrays(GL_QUADS, 0, 1024 - 4 * round);
   glDisableVertexAttribArray(0);

   if (round == 5)
      glRectf(-1, -1, 1, 1);
   glFinish();
}

static void
scatter_small_buffers(void)
{
   GLuint textures[10];

   for (int i = 0; i < 10; i++) {
      textures[i] = solid_texture(512, 416, 0);
      leave_small_buffers(i);
   }
   glDeleteTextures(10, textures);
   gl_program(NULL, SAMPLE_2D);
}

/* 10 MiB of the 12 that the binner leaves. */
GL_TEST_WITH(nothing_of_the_drivers_splits_the_memory, "--cma 28M")
{
   GL_OPEN(.es2 = false);
   scatter_small_buffers();
   solid_texture(2048, 1280, colour_of(1));

   draw_cell(0);
   glViewport(8, 0, 8, 8);
   glRectf(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 16, 8, colour_of(1), 0);
   CHECK_NO_GL_ERROR();
}

/* Mesa does not ask twice for a renderbuffer. */
GL_TEST_WITH(a_renderbuffer_fits_among_the_drivers_maps, "--cma 28M")
{
   GL_OPEN(.es2 = false);
   scatter_small_buffers();
   solid_texture(4, 4, colour_of(1));
   gl_renderbuffer_target(GL_RGBA8, 0, 1600);

   glViewport(0, 0, 8, 8);
   glRectf(-1, -1, 1, 1);
   CHECK_CELL(0, colour_of(1));
   CHECK_NO_GL_ERROR();
}

/* 16 MiB of buffers stay mapped, and each is rewritten between two frames. */
GL_TEST_WITH(persistent_maps_made_in_a_shortage_leave_the_memory_free,
             "--cma 24M")
{
   const GLbitfield flags =
      GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT | GL_MAP_COHERENT_BIT;
   static const float quad[] = {-1, -1, 1, -1, -1, 1, 1, 1};
   GLuint buffers[16];
   float *maps[16];

   GL_OPEN(.es2 = false);
   gl_program(NULL, SAMPLE_2D);
   for (int i = 0; i < 3; i++)
      solid_texture(1024, 1024, colour_of(i));

   glGenBuffers(16, buffers);
   for (int i = 0; i < 16; i++) {
      glBindBuffer(GL_ARRAY_BUFFER, buffers[i]);
      glBufferStorage(GL_ARRAY_BUFFER, 1 << 20, NULL, flags);
      maps[i] = glMapBufferRange(GL_ARRAY_BUFFER, 0, 1 << 20, flags);
      CHECK(maps[i]);
   }

   glEnableVertexAttribArray(0);
   for (int frame = 0; frame < 2; frame++) {
      clear_to(0);
      for (int i = 0; i < 16; i++) {
         for (int k = 0; k < 8; k++)
            maps[i][k] = (i + frame) % 2 ? quad[k] : 0;
         glBindBuffer(GL_ARRAY_BUFFER, buffers[i]);
         glVertexAttribPointer(0, 2, GL_FLOAT, false, 0, NULL);
         glViewport(i % 8 * 8, i / 8 * 8, 8, 8);
         glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
      }
      for (int i = 0; i < 16; i++)
         CHECK_CELL(i, (i + frame) % 2 ? colour_of(2) : 0);
   }
   CHECK_NO_GL_ERROR();
}

/* The budget is 256 MiB at most, and a quarter of a board's memory. */
GL_TEST_WITH(eviction_has_a_budget, "--cma 32M")
{
   GLuint textures[128];
   int count = 0;

   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
   for (; count < 128; count++) {
      textures[count] = gl_texture(1024, 1024, NULL);
      if (gl_test_drain_errors(GL_OUT_OF_MEMORY))
         break;
      if (count < 8)
         fill_texels(0, 0, 0, 1024, 1024, colour_of(count));
   }
   CHECK(count >= 8);
   CHECK(count <= (256 + 16) / 4);

   /* All that was granted can still be drawn with. */
   for (int i = 0; i < 8; i++) {
      glBindTexture(GL_TEXTURE_2D, textures[i]);
      draw_cell(i);
   }
   for (int i = 0; i < 8; i++)
      CHECK_CELL(i, colour_of(i));

   glDeleteTextures(2, textures);
   solid_texture(1024, 1024, colour_of(9));
   draw_cell(0);
   CHECK_CELL(0, colour_of(9));
   CHECK_NO_GL_ERROR();
}

GL_TEST_WITH(deleted_buffers_do_not_fill_the_budget, "--cma 32M")
{
   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
   for (int i = 0; i < 100; i++) {
      GLuint buffer;

      glGenBuffers(1, &buffer);
      glBindBuffer(GL_ARRAY_BUFFER, buffer);
      glBufferData(GL_ARRAY_BUFFER, 4 << 20, NULL, GL_STATIC_DRAW);
      glVertexAttribPointer(0, 2, GL_FLOAT, false, 0, NULL);
      glEnableVertexAttribArray(0);
      glDrawArrays(GL_POINTS, 0, 1);
      glDeleteBuffers(1, &buffer);
      CHECK_NO_GL_ERROR();
   }
}

struct loader {
   struct gl_window window;
   GLuint textures[TEXTURES];
};

static void *
load(void *data)
{
   struct loader *loader = data;

   loader->window = GL_OPEN(.es2 = true, .share = loader->window.context);
   create_textures(loader->textures);
   glFinish();
   gl_close(&loader->window);
   return NULL;
}

GL_TEST_WITH(textures_that_another_thread_loaded_are_evicted, "--cma 64M")
{
   struct loader loader = {GL_OPEN(.es2 = true)};
   pthread_t thread;

   CHECK_EQ(pthread_create(&thread, NULL, load, &loader), 0);
   pthread_join(thread, NULL);
   gl_program(NULL, SAMPLE_2D);
   draw_frame(loader.textures, 0, TEXTURES);
}

GL_TEST_WITH(a_buffer_gets_memory_that_the_open_frame_holds, "--cma 32M")
{
   GLuint buffer;

   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
   for (int i = 0; i < 3; i++) {
      solid_texture(1024, 1024, colour_of(i));
      draw_cell(i);
   }

   glGenBuffers(1, &buffer);
   glBindBuffer(GL_ARRAY_BUFFER, buffer);
   void *data = solid_texels(2 << 20, 0);
   glBufferData(GL_ARRAY_BUFFER, 8 << 20, data, GL_STATIC_DRAW);
   free(data);

   CHECK_NO_GL_ERROR();
   for (int i = 0; i < 3; i++)
      CHECK_CELL(i, colour_of(i));
}

GL_TEST_WITH(eviction_closes_the_gaps_of_fragmented_memory, "--cma 40M")
{
   GLuint small[80];

   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
   for (int i = 0; i < 80; i++)
      small[i] = solid_texture(256, 256, colour_of(i));
   for (int i = 0; i < 80; i += 2)
      glDeleteTextures(1, &small[i]);

   solid_texture(2048, 1024, colour_of(99));
   draw_cell(63);
   for (int i = 1; i < 80; i += 2) {
      glBindTexture(GL_TEXTURE_2D, small[i]);
      draw_cell(i / 2);
   }

   CHECK_NO_GL_ERROR();
   CHECK_CELL(63, colour_of(99));
   for (int i = 1; i < 80; i += 2)
      CHECK_CELL(i / 2, colour_of(i));
}

GL_TEST_WITH(a_target_is_resized_each_frame_near_the_limit, "--cma 30M")
{
   GL_OPEN(.es2 = true);
   gl_framebuffer(gl_texture(1, 1, NULL));
   for (int frame = 0; frame < 12; frame++) {
      int width = 1024 + frame * 32;
      glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, width, 1024, 0, GL_RGBA,
                   GL_UNSIGNED_BYTE, NULL);
      clear_to(colour_of(frame));
      if (frame % 3 == 2)
         CHECK_PIXEL(width - 1, 1023, colour_of(frame));
      CHECK_NO_GL_ERROR();
   }
}

GL_TEST_WITH(evicted_targets_and_buffers_keep_their_contents, "--cma 32M")
{
   static const float corners[] = {-1, -1, 1, -1, -1, 1, 1, 1};
   GLuint buffer, textures[12];

   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
   glGenBuffers(1, &buffer);
   glBindBuffer(GL_ARRAY_BUFFER, buffer);
   glBufferData(GL_ARRAY_BUFFER, sizeof(corners), corners, GL_STATIC_DRAW);

   for (int i = 0; i < 12; i++) {
      textures[i] = gl_texture(1024, 1024, NULL);
      gl_framebuffer(textures[i]);
      clear_to(colour_of(i));
   }

   /* The first has been evicted by now, and is changed where it lies. */
   glBindTexture(GL_TEXTURE_2D, textures[0]);
   fill_texels(0, 512, 0, 512, 1024, 0x123456ff);

   glBindFramebuffer(GL_FRAMEBUFFER, 0);
   glVertexAttribPointer(0, 2, GL_FLOAT, false, 0, NULL);
   glEnableVertexAttribArray(0);
   for (int i = 0; i < 12; i++) {
      glBindTexture(GL_TEXTURE_2D, textures[i]);
      glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
      CHECK_PIXEL(0, 0, colour_of(i));
      CHECK_PIXEL(63, 63, i ? colour_of(i) : 0x123456ff);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST_WITH(what_can_never_fit_fails_once_and_harms_nothing, "--cma 24M")
{
   GL_OPEN(.es2 = true, .debug = true);
   gl_program(NULL, SAMPLE_2D);
   GLuint small = solid_texture(256, 256, 0x336699ff), buffer;

   struct gl_messages messages = {0};
   gl_listen(&messages);
   gl_texture(2048, 2048, NULL);
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   CHECK(gl_message_from(&messages, "memory"));
   CHECK_CONTAINS(gl_message_from(&messages, "memory")->cause, " bytes");

   glGenBuffers(1, &buffer);
   glBindBuffer(GL_ARRAY_BUFFER, buffer);
   glBufferData(GL_ARRAY_BUFFER, 16 << 20, NULL, GL_STATIC_DRAW);
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   glBindBuffer(GL_ARRAY_BUFFER, 0);

   glBindTexture(GL_TEXTURE_2D, small);
   draw_cell(0);
   CHECK_CELL(0, 0x336699ff);
   CHECK_NO_GL_ERROR();
}

/* Client arrays then go to an upload buffer in ordinary memory, which stays
 * mapped after the GPU has room again.
 */
GL_TEST_WITH(client_arrays_work_after_a_shortage, "--cma 24M")
{
   GL_OPEN(.es2 = true);
   gl_program(NULL, "void main() { gl_FragColor = vec4(0, 1, 0, 1); }");

   int hog = gl_hog_memory(4096);
   gl_draw_rect(-1, -1, 1, 1);
   glFlush();
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   close(hog);

   clear_to(0);
   gl_draw_rect(-1, -1, -0.5f, 1);
   gl_draw_rect(0.5f, -1, 1, 1);
   CHECK_RECT(0, 0, 16, 64, 0x00ff00ff, 0);
   CHECK_RECT(16, 0, 32, 64, 0, 0);
   CHECK_RECT(48, 0, 16, 64, 0x00ff00ff, 0);
   CHECK_NO_GL_ERROR();
}

GL_TEST_WITH(eviction_can_be_turned_off, "RUBUS_DEBUG=noevict --cma 32M")
{
   GL_OPEN(.es2 = true);
   for (int i = 0; i < 5; i++)
      gl_texture(1024, 1024, NULL);
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
}

SCENARIO(large_depth_buffer)
{
   GL_OPEN(.es2 = true);
   gl_framebuffer(gl_texture(1024, 1024, NULL));
   gl_attach_renderbuffer(GL_DEPTH_ATTACHMENT, GL_DEPTH_COMPONENT16, 0, 1024,
                          1024);

   void (*discard)(GLenum, GLsizei, const GLenum *) =
      (void *)eglGetProcAddress("glDiscardFramebufferEXT");
   glClear(GL_DEPTH_BUFFER_BIT);
   clear_to(0x00ff00ff);
   discard(GL_FRAMEBUFFER, 1, &(GLenum){GL_DEPTH_ATTACHMENT});
   CHECK_PIXEL(0, 0, 0x00ff00ff);
}

TEST(a_depth_buffer_that_is_never_stored_takes_no_memory)
{
   RUN_SCENARIO(large_depth_buffer, "--strict");
   CHECK(gl_test_stat("peak_cma_bytes") < (16 + 4 + 4) << 20);
}
