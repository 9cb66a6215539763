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
#define HIGHEST "rubus_max_es_version=3.0 rubus_max_gl_version=3.3"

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

GL_TEST(by_default_gl_stops_at_2_1)
{
   GL_OPEN();
   CHECK_EQ(ES(20), 20);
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
