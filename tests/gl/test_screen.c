/*
 * SPDX-License-Identifier: MIT
 */

/* The choice of driver, and that rubus offers all that stock vc4 does. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gl_test.h"

#define LENGTH_OF(array) (sizeof(array) / sizeof((array)[0]))

/* Each line is a feature's name, and how much of it there is. */
static FILE *offers;

static void
list_words(const char *kind, const char *words)
{
   while (*(words += strspn(words, " "))) {
      int length = (int)strcspn(words, " ");
      fprintf(offers, "%s:%.*s 1\n", kind, length, words);
      words += length;
   }
}

static void
list_gl(bool es2)
{
   static const GLenum limits[] = {
      GL_MAX_COMBINED_TEXTURE_IMAGE_UNITS,
      GL_MAX_CUBE_MAP_TEXTURE_SIZE,
      GL_MAX_FRAGMENT_UNIFORM_VECTORS,
      GL_MAX_RENDERBUFFER_SIZE,
      GL_MAX_TEXTURE_IMAGE_UNITS,
      GL_MAX_TEXTURE_SIZE,
      GL_MAX_VARYING_VECTORS,
      GL_MAX_VERTEX_ATTRIBS,
      GL_MAX_VERTEX_TEXTURE_IMAGE_UNITS,
      GL_MAX_VERTEX_UNIFORM_VECTORS,
      GL_MAX_VIEWPORT_DIMS,
      GL_SUBPIXEL_BITS,
      GL_ALIASED_LINE_WIDTH_RANGE,
      GL_ALIASED_POINT_SIZE_RANGE,
      GL_NUM_COMPRESSED_TEXTURE_FORMATS,
      /* Desktop GL alone. */
      GL_MAX_CLIP_PLANES,
      GL_MAX_DRAW_BUFFERS,
      GL_MAX_SAMPLES,
      GL_MAX_RECTANGLE_TEXTURE_SIZE,
      GL_MAX_TEXTURE_COORDS,
      GL_MAX_TEXTURE_UNITS,
   };
   const char *api = es2 ? "es" : "gl";

   GL_OPEN(.es2 = es2);
   list_words(api, (const char *)glGetString(GL_EXTENSIONS));
   for (size_t i = 0; i < LENGTH_OF(limits); i++) {
      GLint values[2] = {0};
      glGetIntegerv(limits[i], values);
      fprintf(offers, "%s:limit:%#x %d\n", api, limits[i],
              values[1] ? values[1] : values[0]);
   }
}

static void
list_egl(EGLDisplay display)
{
   static const EGLint attributes[] = {
      EGL_RED_SIZE,     EGL_GREEN_SIZE, EGL_ALPHA_SIZE,   EGL_DEPTH_SIZE,
      EGL_STENCIL_SIZE, EGL_SAMPLES,    EGL_SURFACE_TYPE, EGL_RENDERABLE_TYPE,
   };
   EGLConfig configs[512];
   EGLint formats[128], count;

   list_words("egl", eglQueryString(display, EGL_EXTENSIONS));

   CHECK(eglGetConfigs(display, configs, LENGTH_OF(configs), &count));
   for (int i = 0; i < count; i++) {
      fprintf(offers, "config");
      for (size_t j = 0; j < LENGTH_OF(attributes); j++) {
         EGLint value;
         CHECK(eglGetConfigAttrib(display, configs[i], attributes[j], &value));
         if (attributes[j] == EGL_RENDERABLE_TYPE)
            value &= ~EGL_OPENGL_ES3_BIT;
         fprintf(offers, ":%d", value);
      }
      fprintf(offers, " 1\n");
   }

   PFNEGLQUERYDMABUFFORMATSEXTPROC query_formats =
      (PFNEGLQUERYDMABUFFORMATSEXTPROC)eglGetProcAddress(
         "eglQueryDmaBufFormatsEXT");
   CHECK(query_formats(display, LENGTH_OF(formats), formats, &count));
   for (int i = 0; i < count; i++)
      fprintf(offers, "dma-buf:%#x 1\n", formats[i]);
}

SCENARIO(list_offers)
{
   offers = fopen(getenv("OFFERS"), "w");
   CHECK(offers);
   list_gl(false);
   list_gl(true);
   list_egl(eglGetCurrentDisplay());
   fclose(offers);
}

static FILE *
offers_of(const char *flags)
{
   char path[] = "/tmp/rubus-offers-XXXXXX";
   FILE *file = fdopen(mkstemp(path), "r");

   CHECK(file);
   setenv("OFFERS", path, true);
   RUN_SCENARIO(list_offers, flags);
   unlink(path);
   return file;
}

static long
amount_of(FILE *file, const char *wanted)
{
   char name[128];
   long amount;

   CHECK_EQ(fseek(file, 0, SEEK_SET), 0);
   while (fscanf(file, "%127s %ld", name, &amount) == 2) {
      if (strcmp(name, wanted) == 0)
         return amount;
   }
   return -1;
}

TEST(every_extension_limit_config_and_format_of_stock_vc4_is_offered)
{
   FILE *stock = offers_of("--driver vc4"),
        *rubus = offers_of("--driver rubus");
   unsigned count = 0;
   char name[128];
   long amount;

   for (; fscanf(stock, "%127s %ld", name, &amount) == 2; count++)
      CHECK_MSG(amount_of(rubus, name) >= amount, "%s is %ld, not %ld", name,
                amount_of(rubus, name), amount);
   CHECK(count > 300);
   fclose(stock);
   fclose(rubus);
}

GL_TEST(an_unknown_driver_name_is_an_error_that_names_it)
{
   FILE *log = tmpfile();
   char text[1024] = "";

   setenv("RUBUS_DRIVER", "vc5", true);
   int old_stderr = dup(STDERR_FILENO);
   dup2(fileno(log), STDERR_FILENO);
   EGLBoolean started = eglInitialize(
      eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL), NULL,
      NULL);
   dup2(old_stderr, STDERR_FILENO);

   CHECK(!started);
   CHECK(pread(fileno(log), text, sizeof(text) - 1, 0) > 0);
   CHECK_CONTAINS(text, "RUBUS_DRIVER is \"vc5\"");
}
