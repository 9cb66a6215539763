/*
 * SPDX-License-Identifier: MIT
 */

/* Objects that one context changes while another has drawn with them, and has
 * not flushed.
 */

#include <pthread.h>
#include <string.h>

#include "gl_images.h"

#define OLD colour_of(0)
#define NEW colour_of(1)

#define PLAIN_COLOUR                                                           \
   "uniform vec4 colour; void main() { gl_FragColor = colour; }"

static const float left_half[] = {-1, -1, 0, -1, -1, 1, 0, 1};
static const float right_half[] = {0, -1, 1, -1, 0, 1, 1, 1};

enum way {
   BY_SUBDATA,
   BY_DATA,
   BY_MAP,
   WAYS,
};

struct change {
   void (*make)(const struct change *change);
   GLuint name;
   GLenum target;
   enum way way;
   const void *data;
   GLsizeiptr size;
   EGLContext share;
};

static void *
run_change(void *data)
{
   const struct change *change = data;
   const struct gl_window window = GL_OPEN(.share = change->share);

   change->make(change);
   glFinish();
   CHECK_NO_GL_ERROR();
   gl_close(&window);
   return NULL;
}

static void
in_another_thread(struct change change)
{
   pthread_t thread;

   change.share = eglGetCurrentContext();
   CHECK_EQ(pthread_create(&thread, NULL, run_change, &change), 0);
   pthread_join(thread, NULL);
}

static void
write_buffer(const struct change *change)
{
   glBindBuffer(change->target, change->name);
   if (change->way == BY_SUBDATA) {
      glBufferSubData(change->target, 0, change->size, change->data);
   } else if (change->way == BY_DATA) {
      glBufferData(change->target, change->size, change->data, GL_DYNAMIC_DRAW);
   } else {
      memcpy(glMapBuffer(change->target, GL_WRITE_ONLY), change->data,
             change->size);
      glUnmapBuffer(change->target);
   }
}

static GLuint
new_buffer(GLenum target, GLsizeiptr size, const void *data)
{
   GLuint buffer;

   glGenBuffers(1, &buffer);
   glBindBuffer(target, buffer);
   glBufferData(target, size, data, GL_DYNAMIC_DRAW);
   return buffer;
}

static void
open_for_halves(void)
{
   GL_OPEN(.es2 = false);
   gl_program(NULL, PLAIN_COLOUR);
   glUniform4f(gl_uniform("colour"), 1, 1, 1, 1);
   glEnableVertexAttribArray(0);
}

/* An earlier job that uses the buffer is finished, or only flushed. */
GL_TEST(a_vertex_buffer_shows_another_contexts_write)
{
   open_for_halves();
   for (int round = 0; round < 2 * WAYS; round++) {
      GLuint buffer = new_buffer(GL_ARRAY_BUFFER, 32, left_half);

      glVertexAttribPointer(0, 2, GL_FLOAT, false, 0, NULL);
      glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
      (round % 2 ? glFinish : glFlush)();
      clear_to(0);
      glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);

      in_another_thread((struct change){write_buffer, buffer, GL_ARRAY_BUFFER,
                                        round / 2, right_half, 32});
      glBindBuffer(GL_ARRAY_BUFFER, buffer);
      glVertexAttribPointer(0, 2, GL_FLOAT, false, 0, NULL);
      glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
      CHECK_RECT(0, 0, 64, 64, 0xffffffff, 0);
   }
   CHECK_NO_GL_ERROR();
}

/* Another size gives the buffer new storage, and no state here changes. */
GL_TEST(any_new_binding_shows_a_buffer_that_another_context_has_replaced)
{
   open_for_halves();
   for (int binding = 0; binding < 3; binding++) {
      GLuint buffer = new_buffer(GL_ARRAY_BUFFER, 32, left_half);
      float longer[16] = {0};

      glVertexAttribPointer(0, 2, GL_FLOAT, false, 0, NULL);
      clear_to(0);
      glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);

      memcpy(longer, right_half, sizeof(right_half));
      in_another_thread((struct change){write_buffer, buffer, GL_ARRAY_BUFFER,
                                        BY_DATA, longer, sizeof(longer)});
      if (binding == 0)
         glBindBuffer(GL_ARRAY_BUFFER, buffer);
      else if (binding == 1)
         glVertexAttribPointer(0, 2, GL_FLOAT, false, 0, NULL);
      else
         glBindVertexArray(0);
      glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
      CHECK_RECT(0, 0, 64, 64, 0xffffffff, 0);
   }
   CHECK_NO_GL_ERROR();
}

/* The open job names the old indices' maximum, which the new ones exceed. */
GL_TEST(an_index_buffer_shows_another_contexts_write)
{
   static const float corners[] = {-1, -1, 0, -1, -1, 1, 0, 1, 1, -1, 1, 1};
   static const uint16_t halves[2][4] = {{0, 1, 2, 3}, {1, 4, 3, 5}};
   const GLenum target = GL_ELEMENT_ARRAY_BUFFER;

   open_for_halves();
   new_buffer(GL_ARRAY_BUFFER, sizeof(corners), corners);
   glVertexAttribPointer(0, 2, GL_FLOAT, false, 0, NULL);
   for (int way = 0; way < WAYS; way++) {
      GLuint buffer = new_buffer(target, 8, halves[0]);

      clear_to(0);
      glDrawElements(GL_TRIANGLE_STRIP, 4, GL_UNSIGNED_SHORT, NULL);
      in_another_thread(
         (struct change){write_buffer, buffer, target, way, halves[1], 8});
      glBindBuffer(target, buffer);
      glDrawElements(GL_TRIANGLE_STRIP, 4, GL_UNSIGNED_SHORT, NULL);
      CHECK_RECT(0, 0, 64, 64, 0xffffffff, 0);
   }
   CHECK_NO_GL_ERROR();
}

static void
upload_to_level(const struct change *change)
{
   glBindTexture(GL_TEXTURE_2D, change->name);
   fill_texels((int)change->size, 0, 0, 16, 16, NEW);
}

static void
draw_to_level(const struct change *change)
{
   GLuint framebuffer;

   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D,
                          change->name, (int)change->size);
   clear_to(NEW);
}

/* From base level 1 the TMU samples a copy. */
GL_TEST(a_texture_shows_another_contexts_upload_or_draw)
{
   GL_OPEN(.es2 = false);
   gl_program(NULL, SAMPLE_2D);
   for (int round = 0; round < 4; round++) {
      const int level = round % 2;
      GLuint texture = solid_texture(16 << level, 16 << level, OLD);

      glGenerateMipmap(GL_TEXTURE_2D);
      glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_BASE_LEVEL, level);
      draw_cell(0);
      glFlush();
      draw_cell(0);

      in_another_thread((struct change){
         round / 2 ? draw_to_level : upload_to_level, texture, .size = level});
      glBindTexture(GL_TEXTURE_2D, texture);
      draw_cell(1);
      CHECK_CELL(1, NEW);
   }
   CHECK_NO_GL_ERROR();
}

/* The texture starts with no contents, so the open job has none to load. */
GL_TEST(a_target_keeps_another_contexts_upload)
{
   GL_OPEN(.es2 = false);
   gl_program(NULL, PLAIN_COLOUR);
   glUniform4f(gl_uniform("colour"), 1, 1, 1, 1);
   for (int filled = 0; filled < 2; filled++) {
      GLuint texture =
         filled ? solid_texture(64, 64, OLD) : gl_texture(64, 64, NULL);

      gl_framebuffer(texture);
      draw_cell(7);
      in_another_thread((struct change){upload_to_level, texture});
      glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0,
                             GL_TEXTURE_2D, texture, 0);
      draw_cell(6);
      CHECK_RECT(0, 0, 16, 16, NEW, 0);
      CHECK_RECT(48, 0, 16, 8, 0xffffffff, 0);
   }
   CHECK_NO_GL_ERROR();
}

#define PAINTERS         2
#define PAINTED_TEXTURES 12 /* of 1 MiB */

struct painter {
   EGLContext share;
   GLuint textures[PAINTED_TEXTURES];
   GLuint buffer;
};

static void *
paint(void *data)
{
   const struct painter *painter = data;
   const struct gl_window window = GL_OPEN(.share = painter->share);

   gl_program(NULL, SAMPLE_2D);
   for (int frame = 0; frame < 6; frame++) {
      for (int i = 0; i < PAINTED_TEXTURES; i++) {
         glBindTexture(GL_TEXTURE_2D, painter->textures[i]);
         fill_texels(0, 0, 0, 1, 1, colour_of(i));
         glBindBuffer(GL_COPY_WRITE_BUFFER, painter->buffer);
         glBufferSubData(GL_COPY_WRITE_BUFFER, 0, 32, left_half);
         draw_cell(i);
      }
      for (int i = 0; i < PAINTED_TEXTURES; i++)
         CHECK_CELL(i, colour_of(i));
      CHECK_NO_GL_ERROR();
   }
   gl_close(&window);
   return NULL;
}

GL_TEST_WITH(two_threads_draw_with_the_same_textures_in_little_memory,
             "--cma 22M")
{
   struct painter painter = {GL_OPEN(.es2 = false).context};
   pthread_t threads[PAINTERS];

   for (int i = 0; i < PAINTED_TEXTURES; i++)
      painter.textures[i] = solid_texture(512, 512, colour_of(i));
   painter.buffer = new_buffer(GL_ARRAY_BUFFER, 32, left_half);
   glFinish();

   for (int i = 0; i < PAINTERS; i++)
      CHECK_EQ(pthread_create(&threads[i], NULL, paint, &painter), 0);
   for (int i = 0; i < PAINTERS; i++)
      pthread_join(threads[i], NULL);
}

static void
draw_large_texture(const struct change *change)
{
   gl_program(NULL, SAMPLE_2D);
   solid_texture(2048, 1024, NEW);
   draw_cell(0);
   CHECK_CELL(0, NEW);
}

GL_TEST_WITH(an_open_job_gives_its_memory_to_another_context, "--cma 28M")
{
   GL_OPEN(.es2 = false);
   gl_program(NULL, SAMPLE_2D);
   for (int i = 0; i < 10; i++) {
      solid_texture(512, 512, colour_of(i));
      draw_cell(i);
   }

   in_another_thread((struct change){draw_large_texture});
   for (int i = 0; i < 10; i++)
      CHECK_CELL(i, colour_of(i));
   CHECK_NO_GL_ERROR();
}
