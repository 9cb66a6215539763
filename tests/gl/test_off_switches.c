/*
 * SPDX-License-Identifier: MIT
 */

/* An off switch must leave the picture as it is, and bring back the cost that
 * its optimisation saves.
 */

#include "gl_pixels.h"
#include "gl_test.h"

#define SIZE   128
#define LAYERS 8
#define DRAWS  10

SCENARIO(hidden_layers)
{
   GL_OPEN(.width = SIZE, .height = SIZE);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
   glEnable(GL_DEPTH_TEST);

   gl_program(NULL, "uniform vec4 c; void main() { gl_FragColor = c; }");
   for (int i = 0; i < LAYERS; i++) {
      glDepthRange(0.1 * i, 0.1 * i);
      glUniform4f(gl_uniform("c"), i > 0, i == 0, 0, 1);
      gl_draw_rect(-1, -1, 1, 1);
   }
   CHECK_RECT(0, 0, SIZE, SIZE, GREEN, 0);
}

TEST(noearlyz_shades_what_is_hidden)
{
   RUN_SCENARIO(hidden_layers, "--device sim");
   const uint64_t with_early_z = gl_test_stat("fragment_batches");

   RUN_SCENARIO(hidden_layers, "RUBUS_DEBUG=noearlyz --device sim");
   CHECK(gl_test_stat("fragment_batches") >= LAYERS * SIZE * SIZE / 16);
   CHECK(with_early_z < gl_test_stat("fragment_batches") / 4);
}

static void
blit_a_cleared_image(int samples)
{
   const GLuint source = gl_renderbuffer_target(GL_RGBA8, samples, SIZE);
   glClearColor(0, 0, 1, 1);
   glClear(GL_COLOR_BUFFER_BIT);

   const GLuint target = gl_renderbuffer_target(GL_RGBA8, 0, SIZE);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, source);
   glBlitFramebuffer(0, 0, SIZE, SIZE, 0, 0, SIZE, SIZE, GL_COLOR_BUFFER_BIT,
                     GL_NEAREST);
   glBindFramebuffer(GL_FRAMEBUFFER, target);
   CHECK_RECT(0, 0, SIZE, SIZE, BLUE, 0);
}

SCENARIO(a_copy_and_a_resolve)
{
   GL_OPEN();
   blit_a_cleared_image(0);
   blit_a_cleared_image(4);
   CHECK_NO_GL_ERROR();
}

TEST(notileblit_draws_copies_and_resolves)
{
   RUN_SCENARIO(a_copy_and_a_resolve, "--device sim");
   CHECK(gl_test_stat("fragment_batches") < SIZE);

   RUN_SCENARIO(a_copy_and_a_resolve, "RUBUS_DEBUG=notileblit --device sim");
   CHECK(gl_test_stat("fragment_batches") >= 2 * SIZE * SIZE / 16);
}

SCENARIO(repeated_32_bit_indices)
{
   static const float corners[] = {-1, -1, 1, -1, -1, 1, 1, 1};
   static const GLuint indices[] = {0, 1, 2, 2, 1, 3};
   GLuint buffers[2];

   GL_OPEN();
   gl_program(NULL, "void main() { gl_FragColor = vec4(0, 0.04, 0, 0.1); }");
   glGenBuffers(2, buffers);
   glBindBuffer(GL_ARRAY_BUFFER, buffers[0]);
   glBufferData(GL_ARRAY_BUFFER, sizeof(corners), corners, GL_STATIC_DRAW);
   glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, NULL);
   glEnableVertexAttribArray(0);
   glBindBuffer(GL_ELEMENT_ARRAY_BUFFER, buffers[1]);
   glBufferData(GL_ELEMENT_ARRAY_BUFFER, sizeof(indices), indices,
                GL_STATIC_DRAW);

   glClear(GL_COLOR_BUFFER_BIT);
   glEnable(GL_BLEND);
   glBlendFunc(GL_ONE, GL_ONE);
   for (int i = 0; i < DRAWS; i++)
      glDrawElements(GL_TRIANGLES, 6, GL_UNSIGNED_INT, NULL);
   CHECK_RECT(0, 0, 64, 64, 0x006400ff, 5);
}

/* The device sees the same draws either way, so this is the driver's count. */
TEST(noindexcache_converts_at_every_draw)
{
   RUN_SCENARIO(repeated_32_bit_indices, "--device sim");
   CHECK_EQ(gl_test_stat("slow_paths"), 2);

   RUN_SCENARIO(repeated_32_bit_indices,
                "RUBUS_DEBUG=noindexcache --device sim");
   CHECK_EQ(gl_test_stat("slow_paths"), DRAWS);
}
