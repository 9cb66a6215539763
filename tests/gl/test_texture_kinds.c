/*
 * SPDX-License-Identifier: MIT
 */

/* Lookups that test_random_textures.c does not make: of images that were drawn,
 * of samples, of buffers that change, and in contexts other than OpenGL 3.3's.
 */

#include <stdio.h>

#include "gl_test.h"

#define ES3  "#version 300 es\nprecision highp float; out vec4 colour;"
#define CORE "#version 150\nout vec4 colour;"

static GLuint
bind_texture(GLenum target)
{
   GLuint texture;

   glGenTextures(1, &texture);
   glBindTexture(target, texture);
   return texture;
}

static void
bind_framebuffer(void)
{
   GLuint framebuffer;

   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
}

static void
check_draws(uint32_t colour)
{
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_PIXEL(9, 9, colour);
   CHECK_NO_GL_ERROR();
}

/* Face N gets the depth (N + 1) / 8, from a draw. */
static void
draw_depth_cube(void)
{
   const GLuint cube = bind_texture(GL_TEXTURE_CUBE_MAP);

   for (int face = 0; face < 6; face++)
      glTexImage2D(GL_TEXTURE_CUBE_MAP_POSITIVE_X + face, 0, GL_DEPTH_COMPONENT,
                   4, 4, 0, GL_DEPTH_COMPONENT, GL_UNSIGNED_INT, NULL);
   glTexParameteri(GL_TEXTURE_CUBE_MAP, GL_TEXTURE_MIN_FILTER, GL_LINEAR);
   CHECK_NO_GL_ERROR();

   gl_program("attribute vec4 position; uniform float z;"
              "void main() { gl_Position = vec4(position.xy, z, 1.0); }",
              "void main() { gl_FragColor = vec4(1.0); }");
   gl_framebuffer(gl_texture(4, 4, NULL));
   glEnable(GL_DEPTH_TEST);
   for (int face = 0; face < 6; face++) {
      glFramebufferTexture2D(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT,
                             GL_TEXTURE_CUBE_MAP_POSITIVE_X + face, cube, 0);
      glClear(GL_DEPTH_BUFFER_BIT);
      glUniform1f(gl_uniform("z"), (float)(face + 1) / 4 - 1);
      gl_draw_rect(-1, -1, 1, 1);
   }
   glDisable(GL_DEPTH_TEST);
   glBindFramebuffer(GL_FRAMEBUFFER, 0);
}

/* The lookups are close to an edge, which version 2's filter does not cross. */
static void
check_depth_cube(void)
{
   draw_depth_cube();
   gl_program(NULL, "uniform samplerCube t; uniform vec3 to; void main() {"
                    "  gl_FragColor = textureCube(t, to).rrrr; }");
   for (int face = 0; face < 6; face++) {
      float to[3] = {0.95f, -0.95f, 0.1f};

      to[face / 2] = face % 2 ? -1 : 1;
      glUniform3fv(gl_uniform("to"), 1, to);
      check_draws((uint32_t)(face + 1) * 0x20202020);
   }
}

GL_TEST(es2_has_depth_cubes)
{
   GL_OPEN(.es2 = true);
   CHECK(gl_has_extension("GL_OES_depth_texture_cube_map"));
   check_depth_cube();
}

GL_TEST(gl2_has_depth_cubes)
{
   GL_OPEN();
   check_depth_cube();
}

/* A quarter of the filter lies in +Y, whose depth of 3/8 passes. */
GL_TEST(a_shadow_cube_is_seamless_in_es3)
{
   GL_OPEN(.es2 = true, .version = 30);
   draw_depth_cube();
   glTexParameteri(GL_TEXTURE_CUBE_MAP, GL_TEXTURE_COMPARE_MODE,
                   GL_COMPARE_REF_TO_TEXTURE);

   gl_program(NULL,
              ES3 "uniform highp samplerCubeShadow t; void main() {"
                  "  colour = vec4(texture(t, vec4(1, 0.875, 0, 0.25))); }");
   check_draws(0x40404040);
}

/* Layer N gets the depth (N + 1) / 4 in its left half, and 1 in the rest. */
GL_TEST(drawn_shadow_layers_are_filtered)
{
   GL_OPEN(.es2 = true, .version = 30);
   const GLuint array = bind_texture(GL_TEXTURE_2D_ARRAY);

   glTexStorage3D(GL_TEXTURE_2D_ARRAY, 1, GL_DEPTH_COMPONENT16, 64, 37, 3);
   glTexParameteri(GL_TEXTURE_2D_ARRAY, GL_TEXTURE_COMPARE_MODE,
                   GL_COMPARE_REF_TO_TEXTURE);
   gl_program(NULL, ES3 "uniform float z; void main() { gl_FragDepth = z; }");
   bind_framebuffer();
   glEnable(GL_DEPTH_TEST);
   for (int layer = 0; layer < 3; layer++) {
      glFramebufferTextureLayer(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, array, 0,
                                layer);
      glClear(GL_DEPTH_BUFFER_BIT);
      glUniform1f(gl_uniform("z"), (float)(layer + 1) / 4);
      gl_draw_rect(-1, -1, 0, 1);
   }
   glDisable(GL_DEPTH_TEST);
   glBindFramebuffer(GL_FRAMEBUFFER, 0);

   gl_program(NULL,
              ES3 "uniform highp sampler2DArrayShadow t; void main() {"
                  "  for (int i = 0; i < 4; i++)"
                  "     colour[i] = texture(t, vec4(0.5, 0.9, i, 0.6)); }");
   check_draws(0x8080ffff);
}

GL_TEST(es3_filters_32_bit_floats)
{
   GL_OPEN(.es2 = true, .version = 30);
   CHECK(gl_has_extension("GL_OES_texture_float_linear"));
   glTexImage2D(GL_TEXTURE_2D, 0, GL_R32F, 2, 1, 0, GL_RED, GL_FLOAT,
                (float[]){-10, 11});
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER, GL_LINEAR);
   gl_program(NULL, ES3 "uniform highp sampler2D t; void main() {"
                        "  colour = texture(t, vec2(0.5)); }");
   check_draws(0x800000ff);
}

/* Three faces meet at the corner, and each has a third of the weight. */
GL_TEST(a_seamless_corner_is_the_mean_of_its_faces)
{
   GL_OPEN(.es2 = true, .version = 30);
   for (int face = 0; face < 6; face++) {
      const uint32_t texel = face % 2 ? 0 : 0xffu << 4 * face;

      glTexImage2D(GL_TEXTURE_CUBE_MAP_POSITIVE_X + face, 0, GL_RGBA, 2, 2, 0,
                   GL_RGBA, GL_UNSIGNED_BYTE,
                   (uint32_t[]){texel, texel, texel, texel});
   }
   glTexParameteri(GL_TEXTURE_CUBE_MAP, GL_TEXTURE_MIN_FILTER, GL_LINEAR);
   gl_program(NULL, ES3 "uniform samplerCube t; in vec2 uv; void main() {"
                        "  colour = texture(t, vec3(uv.x + 1.0)); }");
   check_draws(0x55555500);
}

/* The level of detail is a quarter, and the sample lies between two texels. */
GL_TEST(magnification_ends_at_level_zero_in_es3)
{
   GL_OPEN(.es2 = true, .version = 30);
   gl_texture(2, 1, (uint32_t[]){0, 0xc8c8c8c8});
   glGenerateMipmap(GL_TEXTURE_2D);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER,
                   GL_NEAREST_MIPMAP_NEAREST);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAG_FILTER, GL_LINEAR);
   gl_program(NULL, ES3 "uniform sampler2D t; uniform float lod; void main() {"
                        "  colour = textureLod(t, vec2(0.625), lod); }");
   glUniform1f(gl_uniform("lod"), 0.25f);
   check_draws(0xc8c8c8c8);
   glUniform1f(gl_uniform("lod"), -0.25f);
   check_draws(0x96969696);
}

/* Draws the middle of a black and a white sRGB texel. */
static void
check_srgb_mixture(const char *shader, uint32_t colour)
{
   glTexImage2D(GL_TEXTURE_2D, 0, GL_SRGB8_ALPHA8, 2, 1, 0, GL_RGBA,
                GL_UNSIGNED_BYTE, (uint32_t[]){0, 0xffffffff});
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER, GL_LINEAR);
   gl_program(NULL, shader);
   check_draws(colour);
}

#define ES3_MIDDLE                                                             \
   ES3 "uniform sampler2D t; void main() { colour = texture(t, vec2(0.5)); }"

GL_TEST(only_glsl_es3_decodes_srgb_before_the_filter)
{
   GL_OPEN(.es2 = true, .version = 30);
   check_srgb_mixture(ES3_MIDDLE, 0x80808080);
   check_srgb_mixture("uniform sampler2D t; void main() {"
                      "  gl_FragColor = texture2D(t, vec2(0.5)); }",
                      0x37373780);
}

GL_TEST_WITH(an_option_decodes_srgb_after_the_filter,
             "rubus_fast_srgb=true --strict")
{
   GL_OPEN(.es2 = true, .version = 30);
   check_srgb_mixture(ES3_MIDDLE, 0x37373780);
}

GL_TEST(a_volume_of_16_bit_pixels_is_sampled_in_es2)
{
   GL_OPEN(.es2 = true);
   bind_texture(GL_TEXTURE_3D);
   CALL(PFNGLTEXIMAGE3DPROC, glTexImage3DOES)
   (GL_TEXTURE_3D, 0, GL_RGB, 2, 1, 2, 0, GL_RGB, GL_UNSIGNED_SHORT_5_6_5,
    (uint16_t[]){0, 0, 0, 0xf81f});
   glTexParameteri(GL_TEXTURE_3D, GL_TEXTURE_MIN_FILTER, GL_LINEAR);
   gl_program(NULL, "#version 100\n#extension GL_OES_texture_3D : require\n"
                    "uniform lowp sampler3D t; void main() {"
                    "  gl_FragColor = texture3D(t, vec3(0.75)); }");
   check_draws(0xff00ffff);
}

/* Each unit multiplies by 7/8, and has coordinates of its own. */
GL_TEST(fixed_function_uses_eight_units)
{
   GLint units;

   GL_OPEN();
   glGetIntegerv(GL_MAX_TEXTURE_UNITS, &units);
   CHECK_EQ(units, 8);
   for (int i = 0; i < 8; i++) {
      uint32_t texels[8] = {0};

      texels[i] = 0xdfdfdfdf;
      glActiveTexture(GL_TEXTURE0 + i);
      gl_texture(8, 1, texels);
      glEnable(GL_TEXTURE_2D);
   }

   glBegin(GL_TRIANGLES);
   for (int v = 0; v < 3; v++) {
      for (int i = 0; i < 8; i++)
         glMultiTexCoord2f(GL_TEXTURE0 + i, ((float)i + 0.5f) / 8, (float)v);
      glColor4f(1, 0, 1, (float)v * 1e-4f);
      glVertex2f(v == 1 ? 3 : -1, v == 2 ? 3 : -1);
   }
   glEnd();
   CHECK_RECT(9, 9, 1, 1, 0x57005700, 3);
   CHECK_NO_GL_ERROR();
}

/* Draws `lookup` from the fragment shader, from the vertex shader, and from the
 * vertex shader of an unfilled polygon, which runs on the CPU.
 */
static void
check_in_each_stage(const char *sampler, const char *lookup, uint32_t colour)
{
   char source[512];

   snprintf(source, sizeof(source),
            CORE "uniform %s t; void main() { colour = %s; }", sampler, lookup);
   gl_program(NULL, source);
   check_draws(colour);

   snprintf(source, sizeof(source),
            "#version 150\nuniform %s t; in vec4 position; out vec4 v;"
            "void main() { gl_Position = position; v = %s; }",
            sampler, lookup);
   gl_program(source, CORE "in vec4 v; void main() { colour = v; }");
   glClear(GL_COLOR_BUFFER_BIT);
   check_draws(colour);

   glPolygonMode(GL_FRONT_AND_BACK, GL_POINT);
   glClear(GL_COLOR_BUFFER_BIT);
   gl_draw_rect(19 / 64.0f - 1, 19 / 64.0f - 1, 1, 1);
   CHECK_PIXEL(9, 9, colour);
   CHECK_NO_GL_ERROR();
   glPolygonMode(GL_FRONT_AND_BACK, GL_FILL);
}

/* Sample N of layer L gets red N / 4 and alpha L / 2 + 1 / 4. */
static void
check_samples(GLenum format)
{
   const GLuint texture = bind_texture(GL_TEXTURE_2D_MULTISAMPLE_ARRAY);

   glTexImage3DMultisample(GL_TEXTURE_2D_MULTISAMPLE_ARRAY, 4, format, 40, 35,
                           2, GL_TRUE);
   bind_framebuffer();
   gl_program(NULL, CORE "uniform vec4 c; void main() { colour = c; }");
   glEnable(GL_SAMPLE_MASK);
   for (int i = 0; i < 8; i++) {
      glFramebufferTextureLayer(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, texture,
                                0, i >> 2);
      glSampleMaski(0, 1 << i % 4);
      glUniform4f(gl_uniform("c"), (float)(i % 4) / 4, 0, 1,
                  (float)(i >> 2) / 2 + 0.25f);
      gl_draw_rect(0, 0, 1, 1);
   }
   glDisable(GL_SAMPLE_MASK);
   glBindFramebuffer(GL_FRAMEBUFFER, 0);

   check_in_each_stage("sampler2DMSArray",
                       "vec4(texelFetch(t, ivec3(37, 33, 1), 2).rba,"
                       "     texelFetch(t, ivec3(33, 34, 0), 1).r)",
                       0x80ffbf40);
   check_in_each_stage("sampler2DMSArray", "vec4(textureSize(t), 0) / 255.0",
                       0x28230200);
}

GL_TEST(samples_of_bytes_are_fetched)
{
   GL_OPEN(.version = 33);
   check_samples(GL_RGBA8);
}

GL_TEST(samples_of_half_floats_are_fetched)
{
   GL_OPEN(.version = 33);
   check_samples(GL_RGBA16F);
}

GL_TEST(sample_positions_are_reported)
{
   float position[2];

   GL_OPEN(.version = 33, .samples = 4);
   glGetMultisamplefv(GL_SAMPLE_POSITION, 1, position);
   CHECK_NO_GL_ERROR();
   CHECK_NEAR(position[0], 0.875, 0);
   CHECK_NEAR(position[1], 1 - 0.375, 0); /* a window is upside down */
}

GL_TEST(an_integer_texture_is_cleared_exactly)
{
   const GLint texel[4] = {1, -1, 1 << 30, 70000};
   GLint found[2][4];

   GL_OPEN(.version = 33);
   const GLuint texture = bind_texture(GL_TEXTURE_2D);
   glTexStorage2D(GL_TEXTURE_2D, 1, GL_RGBA32I, 2, 1);
   CALL(PFNGLCLEARTEXIMAGEPROC, glClearTexImage)
   (texture, 0, GL_RGBA_INTEGER, GL_INT, texel);
   glGetTexImage(GL_TEXTURE_2D, 0, GL_RGBA_INTEGER, GL_INT, found);
   CHECK_NO_GL_ERROR();
   for (int i = 0; i < 4; i++)
      CHECK_EQ(found[1][i], texel[i]);
}

/* The first draw is still in an open job when the buffer changes. */
GL_TEST(a_buffer_texture_follows_its_buffer)
{
   GLuint buffer;

   GL_OPEN(.version = 33);
   bind_texture(GL_TEXTURE_BUFFER);
   check_in_each_stage("samplerBuffer", "vec4(textureSize(t), 1, 0, 0).yzzz",
                       0xff000000);

   glGenBuffers(1, &buffer);
   glBindBuffer(GL_TEXTURE_BUFFER, buffer);
   glBufferData(GL_TEXTURE_BUFFER, 3, (uint8_t[]){10, 20, 30}, GL_DYNAMIC_DRAW);
   glTexBuffer(GL_TEXTURE_BUFFER, GL_R8, buffer);
   check_in_each_stage("samplerBuffer", "texelFetch(t, 2)", 0x1e0000ff);

   gl_program(NULL, CORE "uniform samplerBuffer t; void main() { colour = "
                         "texelFetch(t, textureSize(t) - 1); }");
   gl_draw_rect(-1, -1, 1, 1);
   glBufferSubData(GL_TEXTURE_BUFFER, 2, 1, (uint8_t[]){40});
   gl_draw_rect(-0.5f, -1, 1, 1);
   glBufferData(GL_TEXTURE_BUFFER, 6, (uint8_t[]){0, 0, 0, 0, 0, 50},
                GL_DYNAMIC_DRAW);
   gl_draw_rect(0, -1, 1, 1);
   CHECK_PIXEL(9, 9, 0x1e0000ff);
   CHECK_PIXEL(20, 9, 0x280000ff);
   CHECK_PIXEL(40, 9, 0x320000ff);
   CHECK_NO_GL_ERROR();
}

GL_TEST(drawn_layers_are_sampled)
{
   GL_OPEN(.version = 33);
   const GLuint array = bind_texture(GL_TEXTURE_2D_ARRAY);

   glTexStorage3D(GL_TEXTURE_2D_ARRAY, 2, GL_RGBA8, 37, 21, 3);
   bind_framebuffer();
   gl_program(NULL, CORE "uniform vec4 c; void main() { colour = c; }");
   for (int i = 0; i < 6; i++) {
      glFramebufferTextureLayer(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, array,
                                i / 3, i % 3);
      glUniform4f(gl_uniform("c"), (float)i / 8, 0, 0, 1);
      gl_draw_rect(-1, -1, 1, 1);
   }
   glBindFramebuffer(GL_FRAMEBUFFER, 0);

   glTexParameteri(GL_TEXTURE_2D_ARRAY, GL_TEXTURE_MIN_FILTER,
                   GL_LINEAR_MIPMAP_LINEAR);
   check_in_each_stage("sampler2DArray",
                       "textureLod(t, vec3(0.9, 0.9, 2), 0.5)", 0x700000ff);
}
