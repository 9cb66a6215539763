/*
 * SPDX-License-Identifier: MIT
 */

/* Texturing that the shader does in the TMU's stead, against GL's equations. */

#include <math.h>
#include <stdio.h>

#include "gl_test.h"

#define SIDE 32

/* Odd sizes, so that rows need padding and levels round down. */
static const int volume_size[3] = {5, 6, 3};
#define VOLUME_LEVELS 3
#define BORDER        200

static int
level_size(int axis, int level)
{
   return volume_size[axis] >> level ? volume_size[axis] >> level : 1;
}

static uint8_t
texel_value(int level, const int at[3])
{
   return (at[0] * 37 + at[1] * 71 + at[2] * 113 + level * 59) % 256;
}

static void
upload_volume(GLenum format)
{
   uint8_t texels[5 * 6 * 3];

   glPixelStorei(GL_UNPACK_ALIGNMENT, 1);
   for (int level = 0; level < VOLUME_LEVELS; level++) {
      const int w = level_size(0, level), h = level_size(1, level),
                d = level_size(2, level);

      for (int i = 0; i < w * h * d; i++)
         texels[i] = texel_value(level, (int[]){i % w, i / w % h, i / w / h});
      glTexImage3D(GL_TEXTURE_3D, level, (GLint)format, w, h, d, 0,
                   GL_LUMINANCE, GL_UNSIGNED_BYTE, texels);
   }
}

/* Returns -1 for the border. */
static int
wrap_index(GLenum wrap, int i, int size)
{
   const int cycle = (i % (2 * size) + 2 * size) % (2 * size);

   switch (wrap) {
   case GL_REPEAT:
      return cycle % size;
   case GL_MIRRORED_REPEAT:
      return cycle < size ? cycle : 2 * size - 1 - cycle;
   case GL_CLAMP_TO_EDGE:
      return i < 0 ? 0 : i >= size ? size - 1 : i;
   default:
      return i < 0 || i >= size ? -1 : i;
   }
}

static double
sample_level(GLenum wrap, bool linear, int level, const double coords[3])
{
   double sum = 0;

   for (int corner = 0; corner < (linear ? 8 : 1); corner++) {
      double weight = 1;
      bool border = false;
      int at[3];

      for (int i = 0; i < 3; i++) {
         const int size = level_size(i, level), second = corner >> i & 1;
         double place =
            (wrap == GL_CLAMP ? fmin(fmax(coords[i], 0), 1) : coords[i]) * size;

         place -= linear ? 0.5 : 0;
         if (linear)
            weight *=
               second ? place - floor(place) : 1 - (place - floor(place));
         at[i] =
            wrap_index(wrap == GL_CLAMP && !linear ? GL_CLAMP_TO_EDGE : wrap,
                       (int)floor(place) + second, size);
         border |= at[i] < 0;
      }
      sum += weight * (border ? BORDER : texel_value(level, at));
   }
   return sum;
}

static double
sample_volume(GLenum wrap, GLenum filter, double lod, const double coords[3])
{
   const bool linear = filter & 1;

   if (filter == GL_NEAREST || filter == GL_LINEAR)
      return sample_level(wrap, linear, 0, coords);
   if (filter == GL_NEAREST_MIPMAP_NEAREST ||
       filter == GL_LINEAR_MIPMAP_NEAREST)
      return sample_level(wrap, linear, (int)lround(lod), coords);

   const double share = lod - floor(lod);
   return sample_level(wrap, linear, (int)lod, coords) * (1 - share) +
          sample_level(wrap, linear, (int)lod + 1, coords) * share;
}

static void
check_volume(GLenum wrap, GLenum filter, double lod)
{
   uint8_t pixels[SIDE][SIDE][4];

   glTexParameteri(GL_TEXTURE_3D, GL_TEXTURE_WRAP_S, (GLint)wrap);
   glTexParameteri(GL_TEXTURE_3D, GL_TEXTURE_WRAP_T, (GLint)wrap);
   glTexParameteri(GL_TEXTURE_3D, GL_TEXTURE_WRAP_R, (GLint)wrap);
   glTexParameteri(GL_TEXTURE_3D, GL_TEXTURE_MIN_FILTER, (GLint)filter);
   glTexParameteri(GL_TEXTURE_3D, GL_TEXTURE_MAG_FILTER,
                   filter & 1 ? GL_LINEAR : GL_NEAREST);
   gl_draw_rect(-1, -1, 1, 1);
   glReadPixels(0, 0, SIDE, SIDE, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
   CHECK_NO_GL_ERROR();

   for (int i = 0; i < SIDE * SIDE; i++) {
      const int x = i % SIDE, y = i / SIDE;
      const double coords[3] = {(x - 12.25) / 8, (y - 12.25) / 8,
                                (x + y - 24.25) / 16};
      const double expected = sample_volume(wrap, filter, lod, coords);

      CHECK_MSG(fabs(pixels[y][x][0] - expected) <= 1,
                "wrap %#x, filter %#x: (%d, %d) is %d, not %g", wrap, filter, x,
                y, pixels[y][x][0], expected);
   }
}

GL_TEST(volume_wraps_and_filters)
{
   static const GLenum wraps[] = {GL_REPEAT, GL_MIRRORED_REPEAT,
                                  GL_CLAMP_TO_EDGE, GL_CLAMP,
                                  GL_CLAMP_TO_BORDER};
   static const GLenum filters[] = {GL_NEAREST,
                                    GL_LINEAR,
                                    GL_NEAREST_MIPMAP_NEAREST,
                                    GL_LINEAR_MIPMAP_NEAREST,
                                    GL_NEAREST_MIPMAP_LINEAR,
                                    GL_LINEAR_MIPMAP_LINEAR};
   static const GLenum formats[] = {GL_RGBA8, GL_LUMINANCE8,
                                    GL_LUMINANCE8_ALPHA8};
   const float border = BORDER / 255.0f;

   GL_OPEN(.width = SIDE, .height = SIDE);

   /* A step in Y is the longer, and its largest component is 0.75 texels. */
   gl_program(
      NULL,
      "uniform sampler3D image; void main() { vec2 at = gl_FragCoord.xy - 0.5;"
      "  gl_FragColor = texture3D(image, vec3((at - 12.25) / 8.0, (at.x + at.y "
      "- 24.25) / 16.0), 1.7); }");
   const double lod = log2(0.75) + 1.7;

   glTexParameterfv(GL_TEXTURE_3D, GL_TEXTURE_BORDER_COLOR,
                    (float[]){border, border, border, 1});
   for (int w = 0; w < 5; w++) {
      for (int f = 0; f < 6; f++) {
         upload_volume(formats[(w + f) % 3]);
         check_volume(wraps[w], filters[f], lod);
      }
   }
}

/* Level n of each face is 40 * n in red. */
static void
upload_levels(GLenum target)
{
   static uint8_t texels[16 * 16][4];
   const int faces = target == GL_TEXTURE_CUBE_MAP ? 6 : 1;

   for (int level = 0; level < 5; level++) {
      for (int i = 0; i < 16 * 16; i++)
         texels[i][0] = 40 * level;
      for (int face = 0; face < faces; face++) {
         glTexImage2D(faces > 1 ? GL_TEXTURE_CUBE_MAP_POSITIVE_X + face
                                : target,
                      level, GL_RGBA, 16 >> level, 16 >> level, 0, GL_RGBA,
                      GL_UNSIGNED_BYTE, texels);
      }
   }
   glTexParameteri(target, GL_TEXTURE_MIN_FILTER, GL_LINEAR_MIPMAP_LINEAR);
}

static void
check_level(const char *lookup, double level)
{
   char source[512];

   snprintf(
      source, sizeof(source),
      "#version 100\n#extension GL_EXT_shader_texture_lod : require\n"
      "precision highp float; varying vec2 uv; uniform sampler2D flat_image;"
      "uniform samplerCube cube; void main() { gl_FragColor = %s; }",
      lookup);
   gl_program(NULL, source);
   gl_draw_rect(-1, -1, 1, 1);

   const double found = (gl_test_read_pixel(20, 20) >> 24) / 40.0;
   CHECK_MSG(fabs(found - level) < 0.08, "%s reads level %g, not %g", lookup,
             found, level);
   CHECK_NO_GL_ERROR();
}

GL_TEST(explicit_levels_and_gradients_in_es)
{
   GL_OPEN(.es2 = true);
   upload_levels(GL_TEXTURE_2D);
   upload_levels(GL_TEXTURE_CUBE_MAP);

   check_level("texture2DLodEXT(flat_image, uv, 2.5)", 2.5);
   check_level("texture2DProjLodEXT(flat_image, vec3(uv, 2.0), 1.0)", 1);
   check_level("textureCubeLodEXT(cube, vec3(uv, 3.0), 3.0)", 3);
   check_level(
      "texture2DGradEXT(flat_image, uv, vec2(0.01, -0.25), vec2(0.01))", 2);
   check_level("texture2DProjGradEXT(flat_image, vec3(uv, 2.0), vec2(0.0), "
               "vec2(0.0, 0.5))",
               3);
   check_level("texture2DGradEXT(flat_image, uv, vec2(0.0), vec2(0.0))", 0);
   check_level("textureCubeGradEXT(cube, vec3(uv.x, -2.0, uv.y), vec3(0.0, "
               "0.0, 1.0), vec3(0.0))",
               2);
}

/* The coordinates are far from linear, so a quad's rows differ in slope. */
static void
compare_with_implicit_level(const char *gradients, float bias, int tolerance)
{
   char source[512];

   snprintf(source, sizeof(source),
            "#version 100\n#extension GL_EXT_shader_texture_lod : require\n"
            "#extension GL_OES_standard_derivatives : require\n"
            "precision highp float; varying vec2 uv; uniform sampler2D image;"
            "uniform float two; void main() { vec2 at = uv * uv.yx * "
            "vec2(30.0, 20.0);"
            "  gl_FragColor = abs(texture2D(image, at, %f) -"
            "    texture2DGradEXT(image, %s)); }",
            bias, gradients);
   GLuint program = gl_program(NULL, source);
   glUniform1f(glGetUniformLocation(program, "two"), 2);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, 0, tolerance);
}

GL_TEST(derivatives_as_gradients_give_the_implicit_level)
{
   GL_OPEN(.es2 = true);
   upload_levels(GL_TEXTURE_2D);
   compare_with_implicit_level("at, dFdx(at), dFdy(at)", 0, 0);
   compare_with_implicit_level("fract(at), dFdx(at), dFdy(at)", 0, 1);
   compare_with_implicit_level("at, dFdx(at * two), dFdy(at * two)", 1, 1);
}

/* The sample lies a quarter of a texel from the face's edge. */
GL_TEST(a_cube_s_face_obeys_the_wrap_mode)
{
   static const uint8_t texels[] = {0, 200, 0, 200};
   static const GLint wraps[] = {GL_REPEAT, GL_CLAMP_TO_EDGE,
                                 GL_MIRRORED_REPEAT};

   GL_OPEN(.es2 = true);
   glPixelStorei(GL_UNPACK_ALIGNMENT, 1);
   for (int face = 0; face < 6; face++) {
      glTexImage2D(GL_TEXTURE_CUBE_MAP_POSITIVE_X + face, 0, GL_ALPHA, 2, 2, 0,
                   GL_ALPHA, GL_UNSIGNED_BYTE, texels);
   }
   glTexParameteri(GL_TEXTURE_CUBE_MAP, GL_TEXTURE_MIN_FILTER, GL_LINEAR);
   gl_program(NULL, "uniform samplerCube cube; void main() { gl_FragColor = "
                    "textureCube(cube, vec3(0.75, 0.0, 1.0)); }");

   for (int i = 0; i < 3; i++) {
      glTexParameteri(GL_TEXTURE_CUBE_MAP, GL_TEXTURE_WRAP_S, wraps[i]);
      gl_draw_rect(-1, -1, 1, 1);
      CHECK_PIXEL(9, 9, i ? 200 : 150);
   }
}

/* Level 0 has 4x4 black texels and level 1 has 2x2, so a sample at 7/8 of the
 * way to the edge takes a quarter of the white border, or three eighths.
 */
GL_TEST(a_cube_s_face_has_a_border)
{
   static const uint8_t black[16];
   static const char *const edges[] = {
      "1.0, 0.0, -k", "-1.0, 0.0, k",  "k, 1.0, 0.0",  "k, -1.0, 0.0",
      "k, 0.0, 1.0",  "-k, 0.0, -1.0", "1.0, -k, 0.0", "-1.0, -k, 0.0",
      "0.0, 1.0, k",  "0.0, -1.0, -k", "0.0, -k, 1.0", "0.0, -k, -1.0",
   };
   static const GLint wraps[] = {GL_CLAMP, GL_CLAMP_TO_BORDER,
                                 GL_MIRROR_CLAMP_TO_BORDER_EXT};
   const GLenum cube = GL_TEXTURE_CUBE_MAP;

   GL_OPEN();
   for (int i = 0; i < 18; i++) {
      glTexImage2D(GL_TEXTURE_CUBE_MAP_POSITIVE_X + i % 6, i / 6, GL_ALPHA,
                   4 >> i / 6, 4 >> i / 6, 0, GL_ALPHA, GL_UNSIGNED_BYTE,
                   black);
   }
   glTexParameterfv(cube, GL_TEXTURE_BORDER_COLOR, (float[]){1, 1, 1, 1});
   glTexParameteri(cube, GL_TEXTURE_MIN_FILTER, GL_LINEAR_MIPMAP_LINEAR);

   for (int edge = 0; edge < 12; edge++) {
      const GLint wrap = wraps[edge % 3];
      char source[256];

      snprintf(source, sizeof(source),
               "#extension GL_ARB_shader_texture_lod : require\n"
               "uniform samplerCube cube; uniform float k, lod; void main() {"
               "  gl_FragColor = textureCubeLod(cube, vec3(%s), lod); }",
               edges[edge]);
      gl_program(NULL, source);
      glTexParameteri(cube, GL_TEXTURE_WRAP_S,
                      edge < 6 ? wrap : GL_CLAMP_TO_EDGE);
      glTexParameteri(cube, GL_TEXTURE_WRAP_T,
                      edge < 6 ? GL_CLAMP_TO_EDGE : wrap);

      for (int way = 0; way < 6; way++) {
         const bool mirrored = way & 1 && wrap == GL_MIRROR_CLAMP_TO_BORDER_EXT;

         glUniform1f(gl_uniform("k"), way & 1 ? -0.875f : 0.875f);
         glUniform1f(gl_uniform("lod"), (float)(way >> 1) / 2);
         gl_draw_rect(-1, -1, 1, 1);
         CHECK_PIXEL(9, 9, mirrored ? 0 : 64 + 16 * (way >> 1));
      }
   }
}

static void
check_clamped(GLint wrap, const char *coordinates, uint32_t red)
{
   char source[256];

   snprintf(source, sizeof(source),
            "uniform sampler2D image; varying vec2 uv; void main() {"
            "  gl_FragColor = texture2D(image, %s).rrrr; }",
            coordinates);
   gl_program(NULL, source);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_WRAP_S, wrap);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_PIXEL(0, 9, red * 0x01010101u);
}

/* The border is 240, and the coordinates move by 4 texels a pixel: level 2. */
GL_TEST(clamping_keeps_the_level_and_the_filter)
{
   GL_OPEN();
   upload_levels(GL_TEXTURE_2D);
   glTexParameterfv(GL_TEXTURE_2D, GL_TEXTURE_BORDER_COLOR,
                    (float[]){240 / 255.0f, 0, 0, 1});
   check_clamped(GL_CLAMP, "vec2(2.0 + uv.x * 16.0, 0.5)", (80 + 240) / 2);
   check_clamped(GL_MIRROR_CLAMP_TO_EDGE_EXT, "vec2(uv.x * 16.0 - 0.25, 0.5)",
                 80);
   check_clamped(GL_MIRROR_CLAMP_TO_BORDER_EXT,
                 "vec2(uv.x * 16.0 - 0.125, 0.5)", 80);

   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER,
                   GL_NEAREST_MIPMAP_NEAREST);
   check_clamped(GL_CLAMP, "vec2(2.0 + uv.x * 16.0, 0.5)", 80);
   check_clamped(GL_CLAMP, "vec2(2.0 + uv.x, 0.5)", 240 / 2);
}

/* A quarter of the way from a texel that passes to one that does not. */
GL_TEST(shadow_lookups_are_filtered)
{
   GL_OPEN(.es2 = false);
   glTexImage2D(GL_TEXTURE_2D, 0, GL_DEPTH_COMPONENT24, 2, 1, 0,
                GL_DEPTH_COMPONENT, GL_FLOAT, (float[]){0.8f, 0.4f});
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER, GL_LINEAR);

   gl_program(NULL, "uniform sampler2D image; void main() { gl_FragColor = "
                    "texture2D(image, vec2(0.375, 0.5)); }");
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_PIXEL(9, 9, 0xb3b3b3ff);

   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_COMPARE_MODE,
                   GL_COMPARE_R_TO_TEXTURE);
   gl_program(NULL, "uniform sampler2DShadow image; void main() { gl_FragColor "
                    "= shadow2D(image, vec3(0.375, 0.5, 0.6)); }");
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_PIXEL(9, 9, 0xbfbfbfff);
}

/* Three levels, four texels wide: red, green and blue. */
static void
open_with_three_levels(int height)
{
   uint32_t texels[16];

   GL_OPEN();
   gl_texture(1, 1, NULL);
   for (int level = 0; level < 3; level++) {
      for (int i = 0; i < 16; i++)
         texels[i] = 0xff000000 | 0xff << 8 * level;
      glTexImage2D(GL_TEXTURE_2D, level, GL_RGBA, 4 >> level,
                   height >> level ? height >> level : 1, 0, GL_RGBA,
                   GL_UNSIGNED_BYTE, texels);
   }
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER,
                   GL_NEAREST_MIPMAP_NEAREST);
}

/* Each pixel steps over the one row 4 times, which is level 2. */
GL_TEST(the_short_side_reaches_the_last_level)
{
   open_with_three_levels(1);
   gl_program(NULL, "uniform sampler2D image; varying vec2 uv; void main() {"
                    "  gl_FragColor = texture2D(image, uv * vec2(1, 256)); }");
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, 0x0000ffff, 0);
}

/* Each pixel steps over the texture 4 times, which is level 4 before bias. */
GL_TEST(a_negative_bias_counts_from_beyond_the_last_level)
{
   open_with_three_levels(4);
   gl_program(NULL, "uniform sampler2D image; varying vec2 uv; void main() {"
                    "  gl_FragColor = texture2D(image, uv * 256.0, -3.0); }");
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, 0x00ff00ff, 0);

   glTexParameterf(GL_TEXTURE_2D, GL_TEXTURE_LOD_BIAS, -3);
   gl_program(NULL, "uniform sampler2D image; varying vec2 uv;"
                    "void main() {"
                    "  gl_FragColor = texture2D(image, uv * 256.0); }");
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, 0x00ff00ff, 0);
}
