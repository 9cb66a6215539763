/*
 * SPDX-License-Identifier: MIT
 */

/* The first job that a program loses is found with no option set, whatever it
 * drew to, and nothing that it should have made is trusted afterwards.
 */

#include "gl_images.h"

#define GREEN 0x00ff00ff
#define RED   0xff0000ff
#define SIZE  128

#define LOSS_TEST(name) GL_TEST_WITH(name, "--fault hang@1")

static void
open_green(void)
{
   GL_OPEN();
   gl_program(NULL, "void main() { gl_FragColor = vec4(0, 1, 0, 1); }");
   glViewport(0, 0, SIZE, SIZE);
}

static void
check_one_flag_by_finish(void)
{
   glFinish();
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
}

static void
check_only_the_first_draw_is_lost(void)
{
   CHECK_EQ(glCheckFramebufferStatus(GL_FRAMEBUFFER), GL_FRAMEBUFFER_COMPLETE);
   gl_draw_rect(-1, -1, 1, 1);
   check_one_flag_by_finish();

   gl_draw_rect(-1, -1, 1, 1);
   glFinish();
   CHECK_NO_GL_ERROR();
}

static void
bind_new_texture(GLenum target, GLenum format, int levels, int size)
{
   GLuint names[2];

   glGenTextures(1, &names[0]);
   glBindTexture(target, names[0]);
   if (target == GL_TEXTURE_3D)
      glTexStorage3D(target, levels, format, size, size, 2);
   else
      glTexStorage2D(target, levels, format, size, size);
   glGenFramebuffers(1, &names[1]);
   glBindFramebuffer(GL_FRAMEBUFFER, names[1]);
}

static GLuint
bound_texture(GLenum binding)
{
   GLint name = 0;
   glGetIntegerv(binding, &name);
   return name;
}

LOSS_TEST(a_mip_level)
{
   open_green();
   bind_new_texture(GL_TEXTURE_2D, GL_RGBA8, 2, 2 * SIZE);
   glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D,
                          bound_texture(GL_TEXTURE_BINDING_2D), 1);
   check_only_the_first_draw_is_lost();
}

LOSS_TEST(a_cube_face)
{
   open_green();
   bind_new_texture(GL_TEXTURE_CUBE_MAP, GL_RGBA8, 1, SIZE);
   glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0,
                          GL_TEXTURE_CUBE_MAP_NEGATIVE_Y,
                          bound_texture(GL_TEXTURE_BINDING_CUBE_MAP), 0);
   check_only_the_first_draw_is_lost();
}

LOSS_TEST(a_slice_of_a_volume)
{
   open_green();
   bind_new_texture(GL_TEXTURE_3D, GL_RGBA8, 1, SIZE);
   glFramebufferTexture3D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_3D,
                          bound_texture(GL_TEXTURE_BINDING_3D), 0, 1);
   check_only_the_first_draw_is_lost();
}

LOSS_TEST(a_depth_texture_alone)
{
   open_green();
   bind_new_texture(GL_TEXTURE_2D, GL_DEPTH_COMPONENT24, 1, SIZE);
   glFramebufferTexture2D(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, GL_TEXTURE_2D,
                          bound_texture(GL_TEXTURE_BINDING_2D), 0);
   glDrawBuffer(GL_NONE);
   glReadBuffer(GL_NONE);
   glEnable(GL_DEPTH_TEST);
   check_only_the_first_draw_is_lost();
}

LOSS_TEST(a_16_bit_target)
{
   open_green();
   gl_renderbuffer_target(GL_RGB565, 0, SIZE);
   check_only_the_first_draw_is_lost();
}

LOSS_TEST(a_multisampled_target)
{
   open_green();
   gl_renderbuffer_target(GL_RGBA8, 4, SIZE);
   check_only_the_first_draw_is_lost();
}

LOSS_TEST(an_uploaded_texture)
{
   open_green();
   gl_framebuffer(solid_texture(SIZE, SIZE, RED));
   check_only_the_first_draw_is_lost();
}

LOSS_TEST(a_small_scissor_on_the_tallest_target)
{
   open_green();
   gl_renderbuffer_target(GL_RGBA8, 0, 2048);
   glEnable(GL_SCISSOR_TEST);
   glScissor(8, 8, 8, 8);
   check_only_the_first_draw_is_lost();
}

LOSS_TEST(an_occlusion_query)
{
   GLuint query, samples;

   open_green();
   glColorMask(false, false, false, false);
   glGenQueries(1, &query);
   glBeginQuery(GL_SAMPLES_PASSED, query);
   gl_draw_rect(-1, -1, 1, 1);
   glEndQuery(GL_SAMPLES_PASSED);
   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &samples);
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
}

LOSS_TEST(a_blit)
{
   open_green();
   GLuint from = gl_framebuffer(solid_texture(SIZE, SIZE, RED));
   gl_renderbuffer_target(GL_RGBA8, 0, SIZE);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, from);
   glBlitFramebuffer(0, 0, SIZE, SIZE, 0, 0, SIZE, SIZE, GL_COLOR_BUFFER_BIT,
                     GL_NEAREST);
   check_one_flag_by_finish();
}

LOSS_TEST(generated_mipmaps)
{
   open_green();
   solid_texture(SIZE, SIZE, RED);
   glGenerateMipmap(GL_TEXTURE_2D);
   check_one_flag_by_finish();
}

/* Zero is what a reset is likely to leave in a board's clear values. */
SCENARIO(clear_to_zero)
{
   float depth = 1;
   uint8_t stencil = 1;

   GL_OPEN();
   glClearDepth(0);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
   glReadPixels(63, 63, 1, 1, GL_DEPTH_COMPONENT, GL_FLOAT, &depth);
   CHECK(depth == 0);

   glClearStencil(5);
   glClear(GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
   glClearStencil(0);
   glClear(GL_STENCIL_BUFFER_BIT);
   glReadPixels(0, 0, 1, 1, GL_STENCIL_INDEX, GL_UNSIGNED_BYTE, &stencil);
   CHECK_EQ(stencil, 0);
   CHECK_NO_GL_ERROR();
}

TEST(a_depth_and_stencil_of_zero_are_cleared_by_a_quad)
{
   RUN_SCENARIO(clear_to_zero, "--device sim");
   CHECK(gl_test_stat("fragment_batches") >= 2 * 64 * 64 / 16);
}

/* The TMU cannot start at this base level, so the first job copies it. */
SCENARIO(failed_copy)
{
   GL_OPEN();
   gl_program(NULL, SAMPLE_2D);
   solid_texture(32, 32, RED);
   glTexImage2D(GL_TEXTURE_2D, 1, GL_RGBA, 16, 16, 0, GL_RGBA, GL_UNSIGNED_BYTE,
                NULL);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER,
                   GL_NEAREST_MIPMAP_NEAREST);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAX_LEVEL, 1);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_BASE_LEVEL, 1);
   fill_texels(1, 0, 0, 16, 16, GREEN);

   gl_draw_rect(-1, -1, 1, 1);
   check_one_flag_by_finish();

   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, GREEN, 0);
   CHECK_NO_GL_ERROR();
}

TEST(a_texture_copy_that_failed_is_made_again)
{
   RUN_SCENARIO(failed_copy, "--fault reject@1");
   RUN_SCENARIO(failed_copy, "--fault hang@1");
   RUN_SCENARIO(failed_copy, "--fault binhang@1");
}
