/*
 * SPDX-License-Identifier: MIT
 */

/* Which version a request gets, and that offering version 3 changes nothing for
 * a program that asks for version 2.
 */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gl_test.h"

#define LOWEST  "rubus_max_es_version=2.0 rubus_max_gl_version=2.1"
#define HIGHEST "rubus_max_gl_version=3.3"

/* Returns 10 * major + minor, or 0 if the request is refused. */
static int
version_given(EGLenum api, int version, EGLint profile)
{
   const EGLint attributes[] = {
      EGL_CONTEXT_MAJOR_VERSION,
      version / 10,
      EGL_CONTEXT_MINOR_VERSION,
      version % 10,
      profile ? EGL_CONTEXT_OPENGL_PROFILE_MASK : EGL_NONE,
      profile,
      EGL_NONE,
   };
   EGLDisplay display = eglGetCurrentDisplay();

   CHECK(eglBindAPI(api));
   EGLContext context =
      eglCreateContext(display, EGL_NO_CONFIG_KHR, EGL_NO_CONTEXT, attributes);
   if (!context)
      return 0;

   CHECK(eglMakeCurrent(display, EGL_NO_SURFACE, EGL_NO_SURFACE, context));
   gl_check_renderer();

   const char *point = strchr((const char *)glGetString(GL_VERSION), '.');
   return 10 * (point[-1] - '0') + point[1] - '0';
}

#define ES(version) version_given(EGL_OPENGL_ES_API, version, 0)
#define CORE(version)                                                          \
   version_given(EGL_OPENGL_API, version, EGL_CONTEXT_OPENGL_CORE_PROFILE_BIT)
#define COMPATIBLE(version)                                                    \
   version_given(EGL_OPENGL_API, version,                                      \
                 EGL_CONTEXT_OPENGL_COMPATIBILITY_PROFILE_BIT)

GL_TEST(by_default_es_stops_at_3_0_and_gl_at_2_1)
{
   GL_OPEN();
   CHECK_EQ(ES(20), 20);
   CHECK_EQ(ES(30), 30);
   CHECK_EQ(ES(31), 0);
   CHECK_EQ(COMPATIBLE(10), 21);
   CHECK_EQ(COMPATIBLE(30), 0);
   CHECK_EQ(CORE(32), 0);
}

GL_TEST_WITH(es_3_can_be_withheld,
             "rubus_max_es_version=2.0 rubus_max_gl_version=3.3")
{
   GL_OPEN();
   CHECK_EQ(ES(30), 0);
}

GL_TEST_WITH(only_a_request_for_version_3_gets_it, HIGHEST)
{
   GL_OPEN();
   CHECK_EQ(ES(11), 11);
   CHECK_EQ(ES(20), 20);
   CHECK_EQ(ES(30), 30);
   CHECK_EQ(ES(31), 0);
   CHECK_EQ(COMPATIBLE(21), 21);
   CHECK_EQ(COMPATIBLE(30), 30);
   CHECK_EQ(COMPATIBLE(32), 0);
   CHECK_EQ(CORE(32), 33);
   CHECK_EQ(CORE(40), 0);
}

GL_TEST_WITH(gl_stops_at_the_option, "rubus_max_gl_version=3.1")
{
   GL_OPEN();
   CHECK_EQ(CORE(31), 31);
   CHECK_EQ(CORE(32), 0);
}

GL_TEST_WITH(an_option_gives_the_highest_version_to_any_request,
             HIGHEST " rubus_always_highest_version=true")
{
   GL_OPEN();
   CHECK_EQ(ES(11), 11);
   CHECK_EQ(ES(20), 30);
   CHECK_EQ(COMPATIBLE(10), 30);
}

#define SHOW_TEXTURE                                                           \
   "uniform sampler2D image; varying vec2 uv;"                                 \
   "void main() { gl_FragColor = texture2D(image, uv); }"

/* The two contexts are on screens with different caps. */
GL_TEST(es_2_and_es_3_share_programs_textures_and_fences)
{
   const struct gl_window old = GL_OPEN(.es2 = true);
   const GLuint program = gl_program(NULL, SHOW_TEXTURE);
   const GLuint bytes = gl_texture(1, 1, (uint8_t[]){0, 255, 0, 255});
   glFinish();

   GL_OPEN(.es2 = true, .version = 30, .share = old.context);
   glUseProgram(program);
   const GLuint halves = gl_texture(1, 1, NULL);
   glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA16F, 8, 8, 0, GL_RGBA, GL_FLOAT, NULL);
   gl_framebuffer(halves);
   glBindTexture(GL_TEXTURE_2D, bytes);
   gl_draw_rect(-1, -1, 1, 1);

   const GLuint newer = gl_program(
      NULL, "#version 300 es\nprecision highp float; uniform sampler2D image;"
            "out vec4 colour; void main() {"
            "colour = texelFetch(image, ivec2(7), 0).grba; }");
   GLsync drawn = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
   glFlush();
   CHECK_NO_GL_ERROR();

   gl_make_current(&old);
   CHECK(CALL(PFNGLCLIENTWAITSYNCPROC, glClientWaitSyncAPPLE)(
            drawn, 0, GL_TIMEOUT_IGNORED) != GL_WAIT_FAILED);
   glBindTexture(GL_TEXTURE_2D, halves);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, 0x00ff00ff, 0);
   glUseProgram(newer);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, 0xff0000ff, 0);
   CHECK_NO_GL_ERROR();
}

/* Returns false if EGL or GL refuses the image, as either may. */
static bool
show_as_image(const struct gl_window *viewer, GLenum format)
{
   const struct gl_window maker = GL_OPEN(.es2 = true, .version = 30);
   const GLuint texture = gl_texture(1, 1, NULL);

   glTexStorage2D(GL_TEXTURE_2D, 1, format, 16, 16);
   gl_framebuffer(texture);
   glClearColor(0, 1, 0, 1);
   glClear(GL_COLOR_BUFFER_BIT);
   EGLImage image =
      eglCreateImage(maker.display, maker.context, EGL_GL_TEXTURE_2D,
                     (EGLClientBuffer)(uintptr_t)texture, NULL);
   glFinish();
   if (!image)
      return false;

   gl_make_current(viewer);
   gl_texture(1, 1, NULL);
   CALL(PFNGLEGLIMAGETARGETTEXTURE2DOESPROC, glEGLImageTargetTexture2DOES)
   (GL_TEXTURE_2D, image);
   if (glGetError())
      return false;

   glClear(GL_COLOR_BUFFER_BIT);
   gl_program(NULL, SHOW_TEXTURE);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, 0x00ff00ff, 0);
   CHECK_NO_GL_ERROR();
   return true;
}

GL_TEST(an_image_of_es_3_is_shown_rightly_or_refused)
{
   static const GLenum formats[] = {GL_RGB565,  GL_RG8,           GL_RGB10_A2,
                                    GL_RGBA16F, GL_SRGB8_ALPHA8,  GL_RG16F,
                                    GL_RGBA32F, GL_R11F_G11F_B10F};
   const struct gl_window old = GL_OPEN(.es2 = true);
   const struct gl_window new = GL_OPEN(.es2 = true, .version = 30);

   for (size_t i = 0; i < sizeof(formats) / sizeof(*formats); i++) {
      show_as_image(&old, formats[i]);
      show_as_image(&new, formats[i]);
   }
   CHECK(show_as_image(&old, GL_RGBA8));
   CHECK(show_as_image(&new, GL_RGBA16F));
}

/* The least that each specification allows; zero where it has no such limit. */
static const struct {
   GLenum name;
   int es3, gl33;
} least_limits[] = {
   {GL_SUBPIXEL_BITS, 4, 4},
   {GL_MAX_ELEMENT_INDEX, (1 << 24) - 1, 0},
   {GL_MAX_TEXTURE_SIZE, 2048, 1024},
   {GL_MAX_3D_TEXTURE_SIZE, 256, 256},
   {GL_MAX_ARRAY_TEXTURE_LAYERS, 256, 256},
   {GL_MAX_CUBE_MAP_TEXTURE_SIZE, 2048, 1024},
   {GL_MAX_RECTANGLE_TEXTURE_SIZE, 0, 1024},
   {GL_MAX_TEXTURE_BUFFER_SIZE, 0, 65536},
   {GL_MAX_TEXTURE_LOD_BIAS, 2, 2},
   {GL_MAX_RENDERBUFFER_SIZE, 2048, 1024},
   {GL_MAX_DRAW_BUFFERS, 4, 8},
   {GL_MAX_COLOR_ATTACHMENTS, 4, 8},
   {GL_MAX_DUAL_SOURCE_DRAW_BUFFERS, 0, 1},
   {GL_MAX_SAMPLES, 4, 4},
   {GL_MAX_COLOR_TEXTURE_SAMPLES, 0, 1},
   {GL_MAX_DEPTH_TEXTURE_SAMPLES, 0, 1},
   {GL_MAX_INTEGER_SAMPLES, 0, 1},
   {GL_MAX_SAMPLE_MASK_WORDS, 0, 1},
   {GL_MAX_CLIP_DISTANCES, 0, 8},
   {GL_MAX_VERTEX_ATTRIBS, 16, 16},
   {GL_MAX_VERTEX_UNIFORM_COMPONENTS, 1024, 1024},
   {GL_MAX_VERTEX_UNIFORM_BLOCKS, 12, 12},
   {GL_MAX_VERTEX_OUTPUT_COMPONENTS, 64, 64},
   {GL_MAX_VERTEX_TEXTURE_IMAGE_UNITS, 16, 16},
   {GL_MAX_GEOMETRY_UNIFORM_COMPONENTS, 0, 1024},
   {GL_MAX_GEOMETRY_UNIFORM_BLOCKS, 0, 12},
   {GL_MAX_GEOMETRY_INPUT_COMPONENTS, 0, 64},
   {GL_MAX_GEOMETRY_OUTPUT_COMPONENTS, 0, 128},
   {GL_MAX_GEOMETRY_OUTPUT_VERTICES, 0, 256},
   {GL_MAX_GEOMETRY_TOTAL_OUTPUT_COMPONENTS, 0, 1024},
   {GL_MAX_GEOMETRY_TEXTURE_IMAGE_UNITS, 0, 16},
   {GL_MAX_FRAGMENT_UNIFORM_COMPONENTS, 896, 1024},
   {GL_MAX_FRAGMENT_UNIFORM_BLOCKS, 12, 12},
   {GL_MAX_FRAGMENT_INPUT_COMPONENTS, 60, 128},
   {GL_MAX_TEXTURE_IMAGE_UNITS, 16, 16},
   {GL_MAX_PROGRAM_TEXEL_OFFSET, 7, 7},
   {GL_MAX_UNIFORM_BUFFER_BINDINGS, 24, 36},
   {GL_MAX_UNIFORM_BLOCK_SIZE, 16384, 16384},
   {GL_MAX_COMBINED_UNIFORM_BLOCKS, 24, 36},
   {GL_MAX_COMBINED_VERTEX_UNIFORM_COMPONENTS, 50176, 50176},
   {GL_MAX_COMBINED_FRAGMENT_UNIFORM_COMPONENTS, 50048, 50176},
   {GL_MAX_COMBINED_TEXTURE_IMAGE_UNITS, 32, 48},
   {GL_MAX_VARYING_COMPONENTS, 60, 60},
   {GL_MAX_TRANSFORM_FEEDBACK_INTERLEAVED_COMPONENTS, 64, 64},
   {GL_MAX_TRANSFORM_FEEDBACK_SEPARATE_ATTRIBS, 4, 4},
   {GL_MAX_TRANSFORM_FEEDBACK_SEPARATE_COMPONENTS, 4, 4},
};

GL_TEST(version_3_has_the_limits_that_it_demands)
{
   unsigned too_low = 0;

   for (int es = 0; es < 2; es++) {
      GLint value;

      GL_OPEN(.es2 = es, .version = es ? 30 : 33);
      for (size_t i = 0; i < sizeof(least_limits) / sizeof(*least_limits);
           i++) {
         const int least = es ? least_limits[i].es3 : least_limits[i].gl33;

         value = 0;
         if (least)
            glGetIntegerv(least_limits[i].name, &value);
         if (value < least) {
            fprintf(stderr, "%s: limit %#x is %d, under %d\n", es ? "ES" : "GL",
                    least_limits[i].name, value, least);
            too_low++;
         }
      }
      glGetIntegerv(GL_MIN_PROGRAM_TEXEL_OFFSET, &value);
      CHECK(value <= -8);
      CHECK_NO_GL_ERROR();
   }
   CHECK_EQ(too_low, 0);
}

/* GL's names for limits and formats lie in these ranges. */
static void
describe_context(FILE *out)
{
   static const GLenum ranges[][2] = {{0x0b00, 0x0e00}, {0x8000, 0x9400}};
   static const GLenum formats[] = {GL_RGBA16,  GL_RGB10_A2, GL_RG16,
                                    GL_RGBA16F, GL_RGBA8UI,  GL_RGBA8_SNORM};

   fprintf(out, "%s\n%s\n%s\n", glGetString(GL_VERSION),
           glGetString(GL_SHADING_LANGUAGE_VERSION),
           glGetString(GL_EXTENSIONS));

   for (unsigned i = 0; i < 2; i++) {
      for (GLenum name = ranges[i][0]; name < ranges[i][1]; name++) {
         GLint values[256] = {0};

         if (name != GL_TIMESTAMP)
            glGetIntegerv(name, values);
         if (glGetError() == GL_NO_ERROR)
            fprintf(out, "%#x %d %d\n", name, values[0], values[1]);
      }
   }

   gl_texture(1, 1, NULL);
   for (unsigned i = 0; i < sizeof(formats) / sizeof(formats[0]); i++) {
      GLint bits = 0;

      glTexImage2D(GL_TEXTURE_2D, 0, (GLint)formats[i], 4, 4, 0, GL_RGBA,
                   GL_FLOAT, NULL);
      fprintf(out, "format %#x: error %#x,", formats[i], glGetError());
      glGetTexLevelParameteriv(GL_TEXTURE_2D, 0, GL_TEXTURE_RED_SIZE, &bits);
      fprintf(out, " %d bits, error %#x\n", bits, glGetError());
      CHECK(bits <= 8);
   }
}

SCENARIO(describe_version_2)
{
   FILE *out = fopen(getenv("DESCRIPTION"), "w");
   EGLint configs, formats;

   CHECK(out);
   GL_OPEN();
   describe_context(out);
   CHECK(!gl_has_extension("GL_ARB_texture_float"));
   CHECK(!gl_has_extension("GL_ARB_uniform_buffer_object"));

   EGLDisplay display = GL_OPEN(.es2 = true).display;
   describe_context(out);
   CHECK(!gl_has_extension("GL_OES_texture_half_float"));
   CHECK(gl_has_extension("GL_EXT_shader_framebuffer_fetch"));

   CHECK(eglGetConfigs(display, NULL, 0, &configs));
   CHECK(CALL(PFNEGLQUERYDMABUFFORMATSEXTPROC,
              eglQueryDmaBufFormatsEXT)(display, 0, NULL, &formats));
   fprintf(out, "%d configs, %d dma-buf formats\n", configs, formats);
   fclose(out);
}

static FILE *
description(const char *flags)
{
   char path[] = "/tmp/rubus-context-XXXXXX";
   FILE *file = fdopen(mkstemp(path), "r");

   CHECK(file);
   setenv("DESCRIPTION", path, true);
   setenv("MESA_DEBUG", "silent", true);
   RUN_SCENARIO(describe_version_2, flags);
   unlink(path);
   return file;
}

TEST(version_2_is_the_same_whatever_else_is_offered)
{
   static char expected[16384], actual[16384];
   FILE *lowest = description(LOWEST), *highest = description(HIGHEST);
   unsigned lines = 0;

   for (; fgets(expected, sizeof(expected), lowest); lines++) {
      CHECK(fgets(actual, sizeof(actual), highest));
      CHECK_STR(actual, expected);
   }
   CHECK(lines > 500);
   fclose(lowest);
   fclose(highest);
}
