/*
 * SPDX-License-Identifier: MIT
 */

/* Drawing with more than GPU memory holds. */

#include <pthread.h>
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
