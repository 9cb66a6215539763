/*
 * SPDX-License-Identifier: MIT
 */

/* Framebuffers of several targets and planes: what they cost in jobs, how they
 * fail, and what test_random_targets.c does not draw.
 */

#include <math.h>

#include "gl_images.h"
#include "gl_messages.h"

#define SIZE 64
#define ES3  "#version 300 es\nprecision highp float;\n"
#define TWO_OUTPUTS                                                            \
   ES3 "in vec2 uv; layout(location = 0) out vec4 a;"                          \
       "layout(location = 1) out vec4 b;"
#define TWO_COLOURS                                                            \
   TWO_OUTPUTS "void main() { a = vec4(-2, 3, 500, 1); b = a.wwww; }"

static void
bind_targets(GLenum first, GLenum second, int samples)
{
   gl_renderbuffer_target(first, samples, SIZE);
   gl_attach_renderbuffer(GL_COLOR_ATTACHMENT1, second, samples, SIZE, SIZE);
   glDrawBuffers(2, (GLenum[]){GL_COLOR_ATTACHMENT0, GL_COLOR_ATTACHMENT1});
}

static void
check_floats(int x, int y, float red, float green, float blue, float alpha)
{
   const float expected[] = {red, green, blue, alpha};
   float actual[4];

   glReadPixels(x, y, 1, 1, GL_RGBA, GL_FLOAT, actual);
   for (unsigned i = 0; i < 4; i++)
      CHECK_NEAR(actual[i], expected[i], 0);
   CHECK_NO_GL_ERROR();
}

SCENARIO(three_planes)
{
   GL_OPEN(.es2 = true, .version = 30);
   bind_targets(GL_RGBA16F, GL_RGBA8, 0);
   gl_program(NULL, TWO_COLOURS);
   for (int i = 0; i < 5; i++)
      gl_draw_rect(-1, -1, 1, 1);
   check_floats(3, 3, -2, 3, 500, 1);
}

SCENARIO(one_of_eight_planes)
{
   GL_OPEN(.es2 = true, .version = 30);
   bind_targets(GL_RGBA32F, GL_RGBA32F, 0);
   gl_program(NULL, ES3 "out vec4 a; void main() { a = vec4(7); }");
   glColorMask(GL_FALSE, GL_TRUE, GL_FALSE, GL_FALSE);
   gl_draw_rect(-1, -1, 1, 1);
   glFinish();
}

TEST(each_plane_that_is_written_takes_one_job)
{
   RUN_SCENARIO(three_planes, "--device sim");
   CHECK_EQ(gl_test_jobs(), 3);
   RUN_SCENARIO(one_of_eight_planes, "--device sim");
   CHECK_EQ(gl_test_jobs(), 1);
}

/* The depths are 2^-40 apart, and the least is drawn in the middle. */
SCENARIO(opaque_float_depth)
{
   GL_OPEN(.es2 = true, .version = 30);
   gl_renderbuffer_target(GL_RGBA8, 0, SIZE);
   gl_attach_renderbuffer(GL_DEPTH_ATTACHMENT, GL_DEPTH_COMPONENT32F, 0, SIZE,
                          SIZE);
   gl_program(NULL, ES3 "uniform float n; out vec4 a;"
                        "void main() { a = vec4(0, n / 255.0, 0, 1); }");
   glEnable(GL_DEPTH_TEST);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
   for (int n = 0; n < 50; n++) {
      const float depth = (float)((abs(n - 20) >> 1) + 1) * 0x1p-40f;

      glDepthRangef(depth, depth);
      glUniform1f(gl_uniform("n"), (float)n);
      gl_draw_rect(-1, -1, 1, 1);
   }
   CHECK_RECT(0, 0, SIZE, SIZE, 19 << 16 | 0xff, 0);
}

TEST(an_opaque_scene_with_float_depth_takes_two_jobs)
{
   RUN_SCENARIO(opaque_float_depth, "--device sim");
   CHECK_EQ(gl_test_jobs(), 2);
}

/* Only the second target needs the quotient exact. */
GL_TEST(all_planes_keep_the_same_fragments)
{
   static uint8_t first[SIZE * SIZE][4];
   static int32_t second[SIZE * SIZE][4];
   unsigned kept = 0;

   GL_OPEN(.es2 = true, .version = 30);
   bind_targets(GL_RGBA8, GL_R32I, 0);
   gl_program(NULL, ES3
              "layout(location = 0) out vec4 a; layout(location = 1) out int b;"
              "void main() { vec2 p = floor(gl_FragCoord.xy) + 1.0;"
              "   float q = p.x * p.y / p.y;"
              "   if (q < p.x) discard;"
              "   a = vec4(1); b = int(q); }");
   glClearBufferfv(GL_COLOR, 0, (float[4]){0});
   glClearBufferiv(GL_COLOR, 1, (int[4]){0});
   gl_draw_rect(-1, -1, 1, 1);

   glReadPixels(0, 0, SIZE, SIZE, GL_RGBA, GL_UNSIGNED_BYTE, first);
   glReadBuffer(GL_COLOR_ATTACHMENT1);
   glReadPixels(0, 0, SIZE, SIZE, GL_RGBA_INTEGER, GL_INT, second);
   for (unsigned i = 0; i < SIZE * SIZE; i++) {
      CHECK_EQ(first[i][0] != 0, second[i][0] != 0);
      kept += first[i][0] != 0;
   }
   CHECK(kept);
}

GL_TEST_WITH(a_group_that_is_killed_is_one_incident, "--fault hang@1,hang@3")
{
   static struct gl_messages messages;

   GL_OPEN(.es2 = true, .version = 30, .debug = true);
   gl_listen(&messages);
   bind_targets(GL_RGBA16F, GL_RGBA8, 0);
   gl_program(NULL, TWO_COLOURS);
   gl_draw_rect(-1, -1, 1, 1);
   glFinish();
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   CHECK_EQ(messages.count, 1);
   CHECK_STR(messages.list[0].unit, "renderer");

   gl_draw_rect(-1, -1, 1, 1);
   check_floats(3, 3, -2, 3, 500, 1);
}

static void
check_two_sources(void)
{
   clear_to(0x8080ffff);
   glEnable(GL_BLEND);
   glBlendFuncSeparate(GL_SRC1_COLOR, GL_ONE_MINUS_SRC1_ALPHA, GL_ZERO,
                       GL_SRC1_COLOR);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, SIZE, SIZE, 0xa02040bf, 1);
   CHECK_NO_GL_ERROR();
}

GL_TEST(version_2_blends_two_sources)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL,
              "#version 100\n#extension GL_EXT_blend_func_extended : require\n"
              "precision mediump float; varying vec2 uv;"
              "void main() { gl_FragColor = vec4(1, 1, 0, 0);"
              "   for (int i = 0; i < 99; i++) {"
              "      gl_SecondaryFragColorEXT = vec4(0.5, 0, 1, 0.75);"
              "      if (uv.x < float(i)) return; }"
              "   gl_SecondaryFragColorEXT = vec4(0); }");
   check_two_sources();

   GL_OPEN();
   gl_program(
      NULL,
      "#version 120\n#extension GL_ARB_explicit_attrib_location : require\n"
      "layout(location = 0, index = 0) out vec4 a;"
      "layout(location = 0, index = 1) out vec4 b;"
      "void main() { a = vec4(1, 1, 0, 0); b = vec4(0.5, 0, 1, 0.75); }");
   check_two_sources();
}

GL_TEST(float_targets_blend_without_clamping)
{
   GL_OPEN(.version = 33);
   gl_renderbuffer_target(GL_RGBA32F, 0, SIZE);
   gl_program(
      NULL,
      "#version 330\nout vec4 a; void main() { a = vec4(-2, 3, 500, 8); }");
   glClearBufferfv(GL_COLOR, 0, (float[]){1, 2, 3, -4});
   glEnable(GL_BLEND);
   glBlendColor(10, -1, 2, 0.5f);
   glBlendFunc(GL_CONSTANT_COLOR, GL_DST_ALPHA);
   gl_draw_rect(-1, -1, 1, 1);
   check_floats(40, 9, -24, -11, 988, 20);
}

GL_TEST(signed_targets_clamp_to_minus_one)
{
   GL_OPEN(.version = 33);
   glClampColor(GL_CLAMP_READ_COLOR, GL_FALSE);
   gl_program(
      NULL,
      "#version 330\nout vec4 a; void main() { a = vec4(-3, -1, 0, 3); }");
   glEnable(GL_BLEND);
   glBlendFunc(GL_ONE, GL_ONE);
   for (unsigned i = 0; i < 2; i++) {
      gl_renderbuffer_target(i ? GL_RGBA16_SNORM : GL_RGBA8_SNORM, 0, SIZE);
      glClearBufferfv(GL_COLOR, 0, (float[]){1, -1, -1, 0});
      gl_draw_rect(-1, -1, 1, 1);
      check_floats(5, 5, 0, -1, -1, 1);
   }
}

GL_TEST_WITH(the_cpu_shades_for_wide_targets, "RUBUS_DEBUG=quiet")
{
   char log[512] = "";

   GL_OPEN(.es2 = true, .version = 30);
   bind_targets(GL_RGBA32F, GL_RGBA32UI, 0);
   gl_attach_renderbuffer(GL_DEPTH_ATTACHMENT, GL_DEPTH_COMPONENT32F, 0, SIZE,
                          SIZE);
   const GLuint program = gl_program(
      NULL, ES3
      "in vec2 uv; uniform float zero, depth; layout(location = 0) out vec4 a;"
      "layout(location = 1) out uvec4 b; void main() { vec4 v[24], sum = "
      "vec4(0);"
      "   for (int i = 0; i < 24; i++) v[i] = uv.xyyx * vec4(i, i + 1, i + 2, "
      "i + 3);"
      "   for (int n = 0; n < 100 && float(n) <= uv.x; n++) {"
      "      v[0] += v[23].wxyz;"
      "      for (int i = 1; i < 24; i++) v[i] += v[i - 1].yzwx; }"
      "   for (int i = 0; i < 24; i++) sum += v[i];"
      "   a = vec4(-2, 3, 500, depth) + sum * zero;"
      "   b = uvec4(1, 0xffffffffu, 0x7fc00001u, 0x80000000u) + uvec4(sum * "
      "zero);"
      "   gl_FragDepth = depth; }");
   glGetProgramInfoLog(program, sizeof(log), NULL, log);
   CHECK_CONTAINS(log, "on the CPU");

   glEnable(GL_DEPTH_TEST);
   glClear(GL_DEPTH_BUFFER_BIT);
   for (unsigned i = 0; i < 3; i++) {
      glUniform1f(gl_uniform("depth"), (float[]){3, 1, 2}[i] * 0x1p-50f);
      gl_draw_rect(-1, -1, -0.75f, -0.75f);
   }
   check_floats(3, 3, -2, 3, 500, 0x1p-50f);

   uint32_t words[4];
   glReadBuffer(GL_COLOR_ATTACHMENT1);
   glReadPixels(3, 3, 1, 1, GL_RGBA_INTEGER, GL_UNSIGNED_INT, words);
   CHECK(words[0] == 1 && words[1] == 0xffffffff && words[2] == 0x7fc00001 &&
         words[3] == 0x80000000);
}

GL_TEST(a_clear_reaches_every_layer_and_mipmaps_every_plane)
{
   float texels[3][4];
   GLuint texture, framebuffer;

   GL_OPEN(.version = 33);
   glGenTextures(1, &texture);
   glBindTexture(GL_TEXTURE_2D_ARRAY, texture);
   glTexStorage3D(GL_TEXTURE_2D_ARRAY, 4, GL_RGBA16F, 8, 8, 3);
   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   glFramebufferTexture(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, texture, 0);
   glClearBufferfv(GL_COLOR, 0, (float[]){4, -8, 12, 16});

   glFramebufferTextureLayer(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, texture, 0,
                             1);
   glEnable(GL_SCISSOR_TEST);
   glScissor(0, 0, 4, 8);
   glClearBufferfv(GL_COLOR, 0, (float[4]){0});
   glGenerateMipmap(GL_TEXTURE_2D_ARRAY);

   glGetTexImage(GL_TEXTURE_2D_ARRAY, 3, GL_RGBA, GL_FLOAT, texels);
   for (unsigned layer = 0; layer < 3; layer++) {
      CHECK_NEAR(texels[layer][1], layer == 1 ? -4 : -8, 0.01);
      CHECK_NEAR(texels[layer][3], layer == 1 ? 8 : 16, 0.01);
   }
}

GL_TEST(version_3_draws_to_rgb5_a1_textures)
{
   GL_OPEN(.es2 = true, .version = 30);
   const GLuint texture = gl_texture(1, 1, NULL);
   glTexStorage2D(GL_TEXTURE_2D, 1, GL_RGB5_A1, 8, 8);
   gl_framebuffer(texture);
   clear_to(0xff00ffff);
   CHECK_PIXEL(3, 3, 0xff00ffff);
}

/* Such blending reads every plane, so the CPU does it. */
GL_TEST_WITH(advanced_blending_sees_all_planes_and_samples, "RUBUS_DEBUG=quiet")
{
   GL_OPEN(.es2 = true, .version = 30);
   gl_renderbuffer_target(GL_RGBA16F, 4, SIZE);
   gl_program(
      NULL,
      "#version 300 es\n#extension GL_KHR_blend_equation_advanced : require\n"
      "layout(blend_support_multiply) out; out highp vec4 a;"
      "void main() { a = vec4(0.5, 0.25, 1, 1); }");
   glClearBufferfv(GL_COLOR, 0, (float[]){1, 1, 0.5f, 1});
   glEnable(GL_BLEND);
   glBlendEquation(GL_MULTIPLY_KHR);
   glEnable(GL_SAMPLE_COVERAGE);
   glSampleCoverage(0.5f, GL_FALSE);
   gl_draw_rect(-1, -1, 0, 0);
   glDisable(GL_SAMPLE_COVERAGE);
   gl_draw_rect(-1, -1, 0, 0);
   gl_resolve(GL_RGBA16F, SIZE);
   check_floats(20, 3, 0.375f, 0.15625f, 0.5f, 1);
}

/* Random primitives in perspective, some of them clipped. A second draw of them
 * in green must pass wherever the first has drawn.
 */
static void
draw_solid_scene(GLenum depth_format, int samples, GLenum mode, uint8_t *pixels)
{
   gl_renderbuffer_target(GL_RGBA8, samples, SIZE);
   gl_attach_renderbuffer(GL_DEPTH_ATTACHMENT, depth_format, samples, SIZE,
                          SIZE);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
   for (int pass = 0; pass < 2; pass++) {
      glDepthFunc(pass ? GL_EQUAL : GL_LESS);
      glDepthMask(!pass);
      glUniform1f(gl_uniform("green"), (float)pass);
      glDrawArrays(mode, 0, 60);
   }
   glDepthMask(GL_TRUE);
   gl_resolve(GL_RGBA8, SIZE);
   glReadPixels(0, 0, SIZE, SIZE, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
}

GL_TEST(float_depth_sorts_a_scene_as_24_bits_do)
{
   static uint8_t expected[SIZE * SIZE][4], actual[SIZE * SIZE][4];
   float positions[60][4];

   for (unsigned i = 0; i < 60 * 4; i++)
      positions[i / 4][i % 4] =
         (float)test_random_below(1000) / 333 + (i % 4 == 3 ? 0.6f : -1.5f);

   GL_OPEN(.es2 = true, .version = 30);
   gl_program(ES3 "in vec4 position; flat out float red;"
                  "void main() { gl_Position = position; gl_PointSize = 9.0;"
                  "              red = float(gl_VertexID + 4) / 64.0; }",
              ES3 "uniform float green; flat in float red; out vec4 a;"
                  "void main() { a = vec4(red, green, 0, 1); }");
   glVertexAttribPointer(0, 4, GL_FLOAT, GL_FALSE, 0, positions);
   glEnableVertexAttribArray(0);
   glEnable(GL_DEPTH_TEST);

   for (unsigned i = 0; i < 6; i++) {
      const GLenum mode = (GLenum[]){GL_POINTS, GL_LINES, GL_TRIANGLES}[i / 2];
      unsigned drawn = 0, differing = 0;

      draw_solid_scene(GL_DEPTH_COMPONENT24, i % 2 ? 4 : 0, mode, expected[0]);
      draw_solid_scene(GL_DEPTH_COMPONENT32F, i % 2 ? 4 : 0, mode, actual[0]);
      for (unsigned n = 0; n < SIZE * SIZE; n++) {
         CHECK_EQ(actual[n][1], actual[n][3]);
         drawn += actual[n][1] != 0;
         differing += actual[n][0] != expected[n][0];
      }
      CHECK_MSG(drawn > 200 && differing < 3, "case %u: %u of %u pixels differ",
                i, differing, drawn);
   }
}

/* The textures do not fit in GPU memory together, so each member is split. */
GL_TEST_WITH(a_split_group_keeps_its_planes_in_step, "--cma 32M")
{
   GLuint textures[24];

   GL_OPEN(.es2 = true, .version = 30);
   for (unsigned i = 0; i < 24; i++)
      textures[i] = solid_texture(512, 512, i == 10 ? 0xff0000ff : 0x00ff00ff);
   bind_targets(GL_RGBA16F, GL_RGBA8, 0);
   gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH32F_STENCIL8, 0,
                          SIZE, SIZE);
   gl_program(NULL, TWO_OUTPUTS "uniform sampler2D image;"
                                "void main() { a = b = texture(image, uv);"
                                "              if (a.a < 0.5) discard; }");
   glEnable(GL_DEPTH_TEST);

   for (unsigned frame = 0; frame < 2; frame++) {
      glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT |
              GL_STENCIL_BUFFER_BIT);
      for (unsigned i = 0; i < 24; i++) {
         const float depth = (i < 10 ? 2.0f : 1.0f) * 0x1p-40f;

         glBindTexture(GL_TEXTURE_2D, textures[i]);
         glDepthRangef(depth, depth);
         gl_draw_rect(-1, -1, 1, 1);
      }
      glReadBuffer(GL_COLOR_ATTACHMENT0);
      check_floats(40, 9, 1, 0, 0, 1);
      glReadBuffer(GL_COLOR_ATTACHMENT1);
      CHECK_RECT(0, 0, SIZE, SIZE, 0xff0000ff, 0);
   }
}
