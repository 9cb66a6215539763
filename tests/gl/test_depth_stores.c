/*
 * SPDX-License-Identifier: MIT
 */

/* A depth buffer that every frame clears is not stored, yet is there for a
 * program that wants it after all.
 */

#include <string.h>

#include "gl_pixels.h"

#define COUNTED     "RUBUS_DEBUG=nowitness --device sim"
#define SIZE        64
#define FRAME_BYTES (SIZE * SIZE * 4)
#define HABIT       3 /* frames: the last two leave their store out */

struct scene {
   struct gl_window window;
   GLuint framebuffer, depth, vertices;
};

/* The left half of the target. */
static const float left_half[][3] = {
   {0, 0, 0.25f}, {32, 0, 0.25f}, {0, SIZE, 0.25f}, {32, SIZE, 0.25f}};
static const float right_half[][3] = {
   {32, 0, 0.25f}, {SIZE, 0, 0.25f}, {32, SIZE, 0.25f}, {SIZE, SIZE, 0.25f}};

static void
attach_depth(GLuint depth)
{
   glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_DEPTH_STENCIL_ATTACHMENT,
                             GL_RENDERBUFFER, depth);
}

static void
use_depth_test(void)
{
   use_pixels(SIZE, SIZE);
   glClearColor(0, 0, 0, 1);
   glEnable(GL_DEPTH_TEST);
}

static struct scene
open_scene(int samples)
{
   struct scene scene = {GL_OPEN()};

   use_depth_test();
   scene.framebuffer = gl_renderbuffer_target(GL_RGBA8, samples, SIZE);
   scene.depth = gl_attach_renderbuffer(
      GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8, samples, SIZE, SIZE);
   scene.vertices = bind_buffer(GL_ARRAY_BUFFER, sizeof(left_half), left_half);
   glVertexPointer(3, GL_FLOAT, 0, NULL);
   glEnableClientState(GL_VERTEX_ARRAY);
   return scene;
}

static void
draw_frames(unsigned count)
{
   for (unsigned i = 0; i < count; i++) {
      glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT |
              GL_STENCIL_BUFFER_BIT);
      set_colour(WHITE);
      glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
      glFinish();
   }
}

static struct scene
open_with_habit(void)
{
   struct scene scene = open_scene(0);
   draw_frames(HABIT);
   return scene;
}

static void
draw_behind(void)
{
   glClear(GL_COLOR_BUFFER_BIT);
   set_colour(RED);
   fill(0, 0, SIZE, SIZE, 0.5f);
}

static void
check_halves(void)
{
   CHECK_RECT(0, 0, 32, SIZE, BLACK, 0);
   CHECK_RECT(32, 0, 32, SIZE, RED, 0);
   CHECK_NO_GL_ERROR();
}

static void
check_left_half_hides(void)
{
   draw_behind();
   check_halves();
}

static float
read_depth(int x, int y)
{
   float depth = -1;
   glReadPixels(x, y, 1, 1, GL_DEPTH_COMPONENT, GL_FLOAT, &depth);
   return depth;
}

SCENARIO(ten_frames)
{
   open_scene(0);
   draw_frames(10);
   CHECK_RECT(0, 0, 32, SIZE, WHITE, 0);
}

TEST(only_the_first_of_like_frames_stores_depth)
{
   RUN_SCENARIO(ten_frames, COUNTED);
   CHECK_EQ(gl_test_stat("jobs"), 10);
   CHECK_EQ(gl_test_stat("tile_bytes_stored"), 11 * FRAME_BYTES);

   RUN_SCENARIO(ten_frames, "RUBUS_DEBUG=nowitness,nopostpone --device sim");
   CHECK_EQ(gl_test_stat("tile_bytes_stored"), 20 * FRAME_BYTES);
}

SCENARIO(drawn_over)
{
   open_with_habit();
   check_left_half_hides();
}

TEST(a_frame_that_does_not_clear_costs_one_more_job)
{
   RUN_SCENARIO(drawn_over, COUNTED);
   CHECK_EQ(gl_test_stat("jobs"), HABIT + 2);
}

SCENARIO(every_other_frame_reads)
{
   open_scene(0);
   for (int i = 0; i < 50; i++) {
      draw_frames(2);
      CHECK_NEAR(read_depth(3, 3), 0.25, 1e-4);
   }
}

TEST(a_wrong_guess_is_not_repeated)
{
   RUN_SCENARIO(every_other_frame_reads,
                "RUBUS_DEBUG=nowitness,nopostpone --device sim");
   uint64_t jobs = gl_test_stat("jobs");
   RUN_SCENARIO(every_other_frame_reads, COUNTED);
   CHECK_EQ(gl_test_stat("jobs"), jobs + 1);
}

GL_TEST(stencil_is_there_too)
{
   uint8_t stencil[2] = {0};

   open_scene(0);
   glEnable(GL_STENCIL_TEST);
   glStencilFunc(GL_ALWAYS, 9, 0xff);
   glStencilOp(GL_KEEP, GL_KEEP, GL_REPLACE);
   glClearStencil(4);
   draw_frames(HABIT);
   glReadPixels(31, 5, 2, 1, GL_STENCIL_INDEX, GL_UNSIGNED_BYTE, stencil);
   CHECK_EQ(stencil[0], 9);
   CHECK_EQ(stencil[1], 4);
}

GL_TEST(samples_are_there_too)
{
   struct scene scene = open_scene(4);
   draw_frames(HABIT);
   draw_behind();

   gl_renderbuffer_target(GL_RGBA8, 0, SIZE);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, scene.framebuffer);
   glBlitFramebuffer(0, 0, SIZE, SIZE, 0, 0, SIZE, SIZE, GL_COLOR_BUFFER_BIT,
                     GL_NEAREST);
   GLint resolved;
   glGetIntegerv(GL_DRAW_FRAMEBUFFER_BINDING, &resolved);
   glBindFramebuffer(GL_FRAMEBUFFER, resolved);
   check_halves();
}

GL_TEST(a_blit_copies_it)
{
   struct scene scene = open_with_habit();
   GLuint copy = gl_renderbuffer_target(GL_RGBA8, 0, SIZE);

   gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8, 0,
                          SIZE, SIZE);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, scene.framebuffer);
   glBlitFramebuffer(0, 0, SIZE, SIZE, 0, 0, SIZE, SIZE,
                     GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT, GL_NEAREST);
   glBindFramebuffer(GL_FRAMEBUFFER, copy);
   check_left_half_hides();
}

GL_TEST(clearing_through_a_smaller_framebuffer_keeps_the_rest)
{
   struct scene scene = open_with_habit();

   gl_renderbuffer_target(GL_RGBA8, 0, 16);
   attach_depth(scene.depth);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
   glBindFramebuffer(GL_FRAMEBUFFER, scene.framebuffer);
   CHECK_NEAR(read_depth(3, 3), 1, 1e-4);
   CHECK_NEAR(read_depth(20, 20), 0.25, 1e-4);
}

GL_TEST(another_context_finds_it_after_the_first_is_gone)
{
   struct scene scene = open_with_habit();
   struct gl_window other = GL_OPEN(.share = scene.window.context);

   eglDestroyContext(other.display, scene.window.context);
   use_depth_test();
   gl_renderbuffer_target(GL_RGBA8, 0, SIZE);
   attach_depth(scene.depth);
   check_left_half_hides();
}

GL_TEST(new_vertices_do_not_change_it)
{
   open_with_habit();
   glBufferSubData(GL_ARRAY_BUFFER, 0, sizeof(right_half) - 4, right_half);
   check_left_half_hides();
}

GL_TEST_WITH(nor_do_vertices_written_in_place, "RUBUS_DEBUG=norename")
{
   open_with_habit();
   glBufferSubData(GL_ARRAY_BUFFER, 0, sizeof(right_half), right_half);
   check_left_half_hides();
}

static void
write_unsynchronised(void)
{
   memcpy(glMapBufferRange(GL_ARRAY_BUFFER, 0, sizeof(right_half),
                           GL_MAP_WRITE_BIT | GL_MAP_UNSYNCHRONIZED_BIT),
          right_half, sizeof(right_half));
   glUnmapBuffer(GL_ARRAY_BUFFER);
}

GL_TEST(nor_does_an_unsynchronised_map)
{
   open_with_habit();
   write_unsynchronised();
   check_left_half_hides();
}

GL_TEST(nor_one_made_while_the_frame_is_drawn_again)
{
   open_with_habit();
   draw_behind();
   glFlush();
   write_unsynchronised();
   check_halves();
}

GL_TEST(nor_does_a_persistent_map)
{
   const GLbitfield access =
      GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT | GL_MAP_COHERENT_BIT;

   open_scene(0);
   glBufferStorage(GL_ARRAY_BUFFER, sizeof(left_half), left_half, access);
   void *map = glMapBufferRange(GL_ARRAY_BUFFER, 0, sizeof(left_half), access);
   draw_frames(HABIT);
   memcpy(map, right_half, sizeof(right_half));
   check_left_half_hides();
}

static void
check_texture_may_change(const char *vertex, const char *fragment)
{
   static const uint32_t opaque = ~0u, transparent = 0;

   open_scene(0);
   GLuint texture = gl_texture(1, 1, &opaque);
   gl_program(vertex, fragment);
   draw_frames(HABIT);

   glBindTexture(GL_TEXTURE_2D, texture);
   glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE,
                   &transparent);
   glUseProgram(0);
   check_left_half_hides();
}

#define TEXEL   "texture2D(image, vec2(0.5)).a"
#define PLAIN   "void main() { gl_Position = ftransform(); }"
#define MAIN    "uniform sampler2D image; void main() "
#define CUT_OUT MAIN "{ if (" TEXEL " < 0.5) discard; gl_FragColor = vec4(1); }"

GL_TEST(nor_does_a_texture_that_decided_a_discard)
{
   check_texture_may_change(PLAIN, CUT_OUT);
}

GL_TEST(nor_a_texture_that_gave_the_depth)
{
   check_texture_may_change(PLAIN, MAIN "{ gl_FragDepth = 1.0 - " TEXEL
                                        "; gl_FragColor = vec4(1); }");
}

GL_TEST(nor_a_texture_that_moved_the_vertices)
{
   check_texture_may_change(MAIN "{ gl_Position = ftransform() * " TEXEL "; }",
                            "void main() { gl_FragColor = vec4(1); }");
}

GL_TEST(nor_does_drawing_to_such_a_texture)
{
   static const uint32_t opaque = ~0u;
   struct scene scene = open_scene(0);
   GLuint texture = gl_texture(1, 1, &opaque);

   gl_program(PLAIN, CUT_OUT);
   draw_frames(HABIT);

   gl_renderbuffer_target(GL_RGBA8, 0, 1);
   glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D,
                          texture, 0);
   glClearColor(0, 0, 0, 0);
   glClear(GL_COLOR_BUFFER_BIT);
   glFlush();

   glBindFramebuffer(GL_FRAMEBUFFER, scene.framebuffer);
   glClearColor(0, 0, 0, 1);
   glUseProgram(0);
   check_left_half_hides();
}

SCENARIO(foliage_in_immediate_mode)
{
   static const uint32_t opaque = ~0u;

   open_scene(0);
   gl_texture(1, 1, &opaque);
   gl_program(PLAIN, CUT_OUT);
   glEnable(GL_BLEND);
   glBlendFunc(GL_SRC_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
   for (int frame = 0; frame < 10; frame++) {
      glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT |
              GL_STENCIL_BUFFER_BIT);
      glBegin(GL_TRIANGLE_STRIP);
      for (int i = 0; i < 4; i++)
         glVertex3fv(frame % 2 ? left_half[i] : right_half[i]);
      glEnd();
      glFinish();
   }
   CHECK_NEAR(read_depth(3, 3), 0.25, 1e-4);
   CHECK_NEAR(read_depth(40, 3), 1, 1e-4);
}

TEST(discards_blending_and_immediate_mode_need_no_store)
{
   RUN_SCENARIO(foliage_in_immediate_mode, COUNTED);
   CHECK(gl_test_stat("tile_bytes_stored") < 14 * FRAME_BYTES);
}

SCENARIO(depth_texture)
{
   open_scene(0);

   GLuint texture = gl_texture(1, 1, NULL);
   glTexImage2D(GL_TEXTURE_2D, 0, GL_DEPTH24_STENCIL8, SIZE, SIZE, 0,
                GL_DEPTH_STENCIL, GL_UNSIGNED_INT_24_8, NULL);
   glFramebufferTexture2D(GL_FRAMEBUFFER, GL_DEPTH_STENCIL_ATTACHMENT,
                          GL_TEXTURE_2D, texture, 0);
   draw_frames(10);

   gl_renderbuffer_target(GL_RGBA8, 0, SIZE);
   gl_program(PLAIN, MAIN "{ gl_FragColor = vec4(texture2D(image, "
                          "gl_FragCoord.xy / 64.0).r > 0.5, 0, 0, 1); }");
   fill(0, 0, SIZE, SIZE, 0.5f);
   check_halves();
}

TEST(a_depth_texture_is_stored_only_when_it_is_sampled)
{
   RUN_SCENARIO(depth_texture, COUNTED);
   CHECK_EQ(gl_test_stat("tile_bytes_stored"), 13 * FRAME_BYTES);
}

GL_TEST(it_outlasts_many_other_targets_and_jobs)
{
   struct scene scene = open_with_habit();

   for (int i = 0; i < 6; i++) {
      gl_renderbuffer_target(GL_RGBA8, 0, SIZE);
      gl_attach_renderbuffer(GL_DEPTH_ATTACHMENT, GL_DEPTH_COMPONENT24, 0, SIZE,
                             SIZE);
      draw_frames(i < 5 ? HABIT : 600);
   }
   CHECK_NEAR(read_depth(3, 3), 0.25, 1e-4);
   glBindFramebuffer(GL_FRAMEBUFFER, scene.framebuffer);
   check_left_half_hides();
}

GL_TEST_WITH(a_kept_frame_gives_up_its_memory, "--cma 40M")
{
   open_scene(0);
   glEnable(GL_TEXTURE_2D);
   GLuint texture = gl_texture(2048, 2048, NULL);
   draw_frames(HABIT);
   glDeleteTextures(1, &texture);
   glDisable(GL_TEXTURE_2D);
   glUseProgram(0);
   /* This draw makes Mesa let go of the texture. */
   glBindFramebuffer(GL_DRAW_FRAMEBUFFER, 0);
   draw_frames(1);

   gl_texture(2048, 2048, NULL);
   CHECK_NO_GL_ERROR();
   CHECK_NEAR(read_depth(3, 3), 0.25, 1e-4);
}

SCENARIO(drawing_again_fails)
{
   open_with_habit();
   CHECK_NO_GL_ERROR();
   read_depth(3, 3);
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);

   draw_frames(1);
   check_left_half_hides();
}

TEST(a_failure_to_draw_it_again_sets_a_flag)
{
   RUN_SCENARIO(drawing_again_fails, "--fault reject@4");
   RUN_SCENARIO(drawing_again_fails, "--fault hang@4");
}
