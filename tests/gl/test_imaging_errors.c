/*
 * SPDX-License-Identifier: MIT
 */

/* Each error of GL_ARB_imaging's commands, and that it has no other effect. */

#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "gl_imaging.h"

#define LIMIT    65536 /* of tables, as docs/imaging.md states */
#define NO_ENUM  GL_FOG
#define RGBA_F   GL_RGBA, GL_FLOAT
#define TABLE_0  GL_COLOR_TABLE
#define FILTER_1 GL_CONVOLUTION_1D
#define FILTER_2 GL_CONVOLUTION_2D
#define FILTER_S GL_SEPARABLE_2D

static const float data[64 * 4] = {0.5, 0.25, 1, 0.75};
static float out[64 * 4];
static GLint ints[4];

struct snapshot {
   float table[8], filters[4][16], counts[8], extremes[8], vectors[2][4];
   GLint parameters[9];
};

static struct snapshot
take_snapshot(void)
{
   struct snapshot s = {
      .parameters = {TABLE(TABLE_0, WIDTH), TABLE(TABLE_0, FORMAT),
                     FILTER(FILTER_1, WIDTH), FILTER(FILTER_2, FORMAT),
                     FILTER(FILTER_2, BORDER_MODE), FILTER(FILTER_S, HEIGHT),
                     HISTOGRAM(GL_HISTOGRAM, WIDTH),
                     HISTOGRAM(GL_HISTOGRAM, SINK),
                     parameter(glGetMinmaxParameteriv, GL_MINMAX,
                               GL_MINMAX_FORMAT)},
   };
   GLint buffer = get_float(GL_PIXEL_PACK_BUFFER_BINDING);

   glBindBuffer(GL_PIXEL_PACK_BUFFER, 0);
   glGetnColorTableARB(TABLE_0, RGBA_F, sizeof(s.table), s.table);
   glGetnConvolutionFilterARB(FILTER_1, RGBA_F, 64, s.filters[0]);
   glGetnConvolutionFilterARB(FILTER_2, RGBA_F, 64, s.filters[1]);
   glGetnSeparableFilterARB(FILTER_S, RGBA_F, 64, s.filters[2], 64,
                            s.filters[3], NULL);
   glGetnHistogramARB(GL_HISTOGRAM, GL_FALSE, RGBA_F, sizeof(s.counts),
                      s.counts);
   glGetnMinmaxARB(GL_MINMAX, GL_FALSE, RGBA_F, sizeof(s.extremes), s.extremes);
   glGetColorTableParameterfv(TABLE_0, GL_COLOR_TABLE_SCALE, s.vectors[0]);
   glGetConvolutionParameterfv(FILTER_2, GL_CONVOLUTION_FILTER_SCALE,
                               s.vectors[1]);
   glBindBuffer(GL_PIXEL_PACK_BUFFER, buffer);
   CHECK_NO_GL_ERROR();
   return s;
}

static struct snapshot before;

/* Leaves something in every table, with the histogram and minmax on. */
static void
open_with_state(void)
{
   GL_OPEN();
   glColorTable(TABLE_0, GL_RGB, 2, RGBA_F, data);
   glConvolutionFilter1D(FILTER_1, GL_RGB, 2, RGBA_F, data);
   glConvolutionFilter2D(FILTER_2, GL_RGB, 2, 2, RGBA_F, data);
   glSeparableFilter2D(FILTER_S, GL_RGB, 2, 2, RGBA_F, data, data);
   glHistogram(GL_HISTOGRAM, 2, GL_RGB, GL_FALSE);
   glEnable(GL_HISTOGRAM);
   glEnable(GL_MINMAX);
   glDrawPixels(2, 1, RGBA_F, data);
   before = take_snapshot();
}

static void
check_unchanged(int line)
{
   static const float zeroes[sizeof(out) / sizeof(*out)];
   struct snapshot now = take_snapshot();

   /* NOLINTNEXTLINE(bugprone-suspicious-memory-comparison) */
   CHECK_MSG(!memcmp(&now, &before, sizeof(now)) &&
                !memcmp(out, zeroes, sizeof(out)) && !ints[0],
             "the call at line %d had an effect", line);
}

#define FAILS(code, call)                                                      \
   do {                                                                        \
      call;                                                                    \
      CHECK_EQ(glGetError(), code);                                            \
      check_unchanged(__LINE__);                                               \
   } while (0)
#define BAD_ENUM(call)      FAILS(GL_INVALID_ENUM, call)
#define BAD_VALUE(call)     FAILS(GL_INVALID_VALUE, call)
#define BAD_OPERATION(call) FAILS(GL_INVALID_OPERATION, call)

GL_TEST(table_too_large_has_no_other_effect)
{
   open_with_state();
   for (int i = 0; i < 3; i++) {
      FAILS(GL_TABLE_TOO_LARGE,
            glColorTable(TABLE_0 + i, GL_RGB, 2 * LIMIT, RGBA_F, data));
      FAILS(GL_TABLE_TOO_LARGE,
            glCopyColorTable(TABLE_0 + i, GL_RGB, 0, 0, 1 << 30));
   }
   FAILS(GL_TABLE_TOO_LARGE,
         glHistogram(GL_HISTOGRAM, 2 * LIMIT, GL_RGB, GL_TRUE));

   glNewList(1, GL_COMPILE);
   glColorTable(TABLE_0, GL_RGB, 1 << 30, RGBA_F, data);
   glEndList();
   CHECK_NO_GL_ERROR();
   FAILS(GL_TABLE_TOO_LARGE, glCallList(1));

   glCopyColorTable(TABLE_0, GL_RGB, 0, 0, LIMIT);
   glHistogram(GL_HISTOGRAM, LIMIT, GL_RGB, GL_TRUE);
   CHECK_EQ(TABLE(TABLE_0, WIDTH) + HISTOGRAM(GL_HISTOGRAM, WIDTH), 2 * LIMIT);
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_proxy_that_is_too_large_is_zero_with_no_error)
{
   open_with_state();
   for (int width = LIMIT; width <= 2 * LIMIT; width *= 2) {
      bool fits = width == LIMIT;
      for (GLenum proxy = GL_PROXY_COLOR_TABLE;
           proxy <= GL_PROXY_POST_COLOR_MATRIX_COLOR_TABLE; proxy++) {
         FAILS(GL_NO_ERROR, glColorTable(proxy, GL_RGB8, width, RGBA_F, NULL));
         CHECK_EQ(TABLE(proxy, WIDTH), fits ? width : 0);
         CHECK_EQ(TABLE(proxy, FORMAT), fits ? GL_RGB8 : 0);
         CHECK_EQ(TABLE(proxy, RED_SIZE) > 0, fits);
      }
      FAILS(GL_NO_ERROR,
            glHistogram(GL_PROXY_HISTOGRAM, width, GL_RGB8, GL_TRUE));
      CHECK_EQ(HISTOGRAM(GL_PROXY_HISTOGRAM, WIDTH), fits ? width : 0);
      CHECK_EQ(HISTOGRAM(GL_PROXY_HISTOGRAM, FORMAT), fits ? GL_RGB8 : 0);
   }
}

GL_TEST(bad_targets_and_parameters)
{
   const GLenum proxy = GL_PROXY_COLOR_TABLE;
   open_with_state();

   BAD_ENUM(glColorTable(NO_ENUM, GL_RGB, 1, RGBA_F, data));
   BAD_ENUM(glCopyColorTable(proxy, GL_RGB, 0, 0, 1));
   BAD_ENUM(glColorSubTable(proxy, 0, 1, RGBA_F, data));
   BAD_ENUM(glCopyColorSubTable(proxy, 0, 0, 0, 1));
   BAD_ENUM(glColorTableParameterfv(proxy, GL_COLOR_TABLE_SCALE, data));
   BAD_ENUM(glColorTableParameteriv(TABLE_0, GL_COLOR_TABLE_WIDTH, ints));
   BAD_ENUM(glGetColorTable(proxy, RGBA_F, out));
   BAD_ENUM(glGetColorTableParameterfv(proxy, GL_COLOR_TABLE_SCALE, out));
   BAD_ENUM(glGetColorTableParameteriv(NO_ENUM, GL_COLOR_TABLE_WIDTH, ints));
   BAD_ENUM(glGetColorTableParameteriv(TABLE_0, NO_ENUM, ints));
   BAD_ENUM(glEnable(proxy));

   BAD_ENUM(glConvolutionFilter1D(FILTER_2, GL_RGB, 1, RGBA_F, data));
   BAD_ENUM(glConvolutionFilter2D(FILTER_S, GL_RGB, 1, 1, RGBA_F, data));
   BAD_ENUM(glSeparableFilter2D(FILTER_2, GL_RGB, 1, 1, RGBA_F, data, data));
   BAD_ENUM(glCopyConvolutionFilter1D(FILTER_2, GL_RGB, 0, 0, 1));
   BAD_ENUM(glCopyConvolutionFilter2D(FILTER_S, GL_RGB, 0, 0, 1, 1));
   BAD_ENUM(
      glConvolutionParameteri(NO_ENUM, GL_CONVOLUTION_BORDER_MODE, GL_REDUCE));
   BAD_ENUM(
      glConvolutionParameteri(FILTER_2, GL_CONVOLUTION_BORDER_MODE, GL_REPEAT));
   BAD_ENUM(glConvolutionParameterf(FILTER_2, GL_CONVOLUTION_FILTER_SCALE, 2));
   BAD_ENUM(glConvolutionParameterfv(FILTER_2, GL_CONVOLUTION_WIDTH, data));
   BAD_ENUM(
      glConvolutionParameteriv(FILTER_2, GL_CONVOLUTION_BORDER_MODE, ints));
   BAD_ENUM(glGetConvolutionFilter(FILTER_S, RGBA_F, out));
   BAD_ENUM(glGetSeparableFilter(FILTER_2, RGBA_F, out, out, NULL));
   BAD_ENUM(glGetConvolutionParameterfv(NO_ENUM, GL_CONVOLUTION_WIDTH, out));
   BAD_ENUM(glGetConvolutionParameteriv(FILTER_1, GL_CONVOLUTION_HEIGHT, ints));
   BAD_ENUM(
      glGetConvolutionParameteriv(FILTER_1, GL_MAX_CONVOLUTION_HEIGHT, ints));

   BAD_ENUM(glHistogram(GL_MINMAX, 1, GL_RGB, GL_TRUE));
   BAD_ENUM(glResetHistogram(GL_PROXY_HISTOGRAM));
   BAD_ENUM(glGetHistogram(GL_PROXY_HISTOGRAM, GL_TRUE, RGBA_F, out));
   BAD_ENUM(glGetHistogramParameterfv(GL_MINMAX, GL_HISTOGRAM_WIDTH, out));
   BAD_ENUM(glGetHistogramParameteriv(GL_HISTOGRAM, GL_MINMAX_SINK, ints));
   BAD_ENUM(glMinmax(GL_HISTOGRAM, GL_RGB, GL_TRUE));
   BAD_ENUM(glResetMinmax(GL_HISTOGRAM));
   BAD_ENUM(glGetMinmax(GL_HISTOGRAM, GL_TRUE, RGBA_F, out));
   BAD_ENUM(glGetMinmaxParameterfv(GL_HISTOGRAM, GL_MINMAX_FORMAT, out));
   BAD_ENUM(glGetMinmaxParameteriv(GL_MINMAX, GL_HISTOGRAM_SINK, ints));
}

/* Each command that takes an image from memory. */
static void
check_loads_fail(GLenum code, GLenum format, GLenum type, const void *at)
{
   FAILS(code, glColorTable(TABLE_0, GL_RGBA, 1, format, type, at));
   FAILS(code, glColorSubTable(TABLE_0, 1, 1, format, type, at));
   FAILS(code, glConvolutionFilter1D(FILTER_1, GL_RGBA, 1, format, type, at));
   FAILS(code,
         glConvolutionFilter2D(FILTER_2, GL_RGBA, 1, 1, format, type, at));
   FAILS(code,
         glSeparableFilter2D(FILTER_S, GL_RGBA, 1, 1, format, type, NULL, at));
}

static void
check_queries_fail(GLenum code, GLenum format, GLenum type, void *at)
{
   FAILS(code, glGetColorTable(TABLE_0, format, type, at));
   FAILS(code, glGetConvolutionFilter(FILTER_2, format, type, at));
   FAILS(code, glGetSeparableFilter(FILTER_S, format, type, NULL, at, NULL));
   FAILS(code, glGetHistogram(GL_HISTOGRAM, GL_TRUE, format, type, at));
   FAILS(code, glGetMinmax(GL_MINMAX, GL_TRUE, format, type, at));
}

static void
check_copies_fail(GLenum code, GLenum internal_format, int width)
{
   FAILS(code, glCopyColorTable(TABLE_0, internal_format, 0, 0, width));
   FAILS(code,
         glCopyConvolutionFilter1D(FILTER_1, internal_format, 0, 0, width));
   FAILS(code,
         glCopyConvolutionFilter2D(FILTER_2, internal_format, 0, 0, 1, width));
}

GL_TEST(bad_formats_and_types)
{
   static const GLenum cases[][3] = {
      {GL_INVALID_ENUM, NO_ENUM, GL_FLOAT},
      {GL_INVALID_ENUM, GL_RGB, NO_ENUM},
      {GL_INVALID_ENUM, GL_RGB, GL_BITMAP},
      {GL_INVALID_ENUM, GL_INTENSITY, GL_FLOAT},
      {GL_INVALID_ENUM, GL_COLOR_INDEX, GL_UNSIGNED_BYTE},
      {GL_INVALID_ENUM, GL_STENCIL_INDEX, GL_UNSIGNED_BYTE},
      {GL_INVALID_ENUM, GL_DEPTH_COMPONENT, GL_FLOAT},
      {GL_INVALID_OPERATION, GL_RGBA, GL_UNSIGNED_SHORT_5_6_5},
      {GL_INVALID_OPERATION, GL_RGB, GL_UNSIGNED_INT_8_8_8_8},
   };
   static const GLenum internal_formats[] = {4, GL_BGRA, GL_DEPTH_COMPONENT};
   open_with_state();

   for (unsigned i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
      check_loads_fail(cases[i][0], cases[i][1], cases[i][2], data);
      check_queries_fail(cases[i][0], cases[i][1], cases[i][2], out);
   }
   for (unsigned i = 0; i < 3; i++) {
      GLenum format = internal_formats[i];
      BAD_ENUM(glColorTable(TABLE_0, format, 1, RGBA_F, data));
      BAD_ENUM(glConvolutionFilter1D(FILTER_1, format, 1, RGBA_F, data));
      BAD_ENUM(glConvolutionFilter2D(FILTER_2, format, 1, 1, RGBA_F, data));
      BAD_ENUM(glSeparableFilter2D(FILTER_S, format, 1, 1, RGBA_F, data, data));
      BAD_ENUM(glHistogram(GL_HISTOGRAM, 1, format, GL_TRUE));
      BAD_ENUM(glMinmax(GL_MINMAX, format, GL_TRUE));
      check_copies_fail(GL_INVALID_ENUM, format, 1);
   }
   BAD_ENUM(glHistogram(GL_HISTOGRAM, 1, GL_INTENSITY8, GL_TRUE));
   BAD_ENUM(glMinmax(GL_MINMAX, GL_INTENSITY, GL_TRUE));
}

GL_TEST(bad_sizes)
{
   open_with_state();
   int limit = parameter(glGetConvolutionParameteriv, FILTER_2,
                         GL_MAX_CONVOLUTION_HEIGHT);

   /* limit + 1 is not a power of two. */
   for (int bad = -1; bad <= limit + 1; bad += limit + 2) {
      BAD_VALUE(glColorTable(TABLE_0, GL_RGB, bad, RGBA_F, data));
      BAD_VALUE(glColorTable(GL_PROXY_COLOR_TABLE, GL_RGB, bad, RGBA_F, data));
      BAD_VALUE(glColorSubTable(TABLE_0, bad, 1, RGBA_F, data));
      BAD_VALUE(glCopyColorSubTable(TABLE_0, 0, 0, 0, bad));
      BAD_VALUE(glHistogram(GL_HISTOGRAM, bad, GL_RGB, GL_TRUE));
      BAD_VALUE(glConvolutionFilter1D(FILTER_1, GL_RGB, bad, RGBA_F, data));
      BAD_VALUE(glConvolutionFilter2D(FILTER_2, GL_RGB, bad, 1, RGBA_F, data));
      BAD_VALUE(
         glSeparableFilter2D(FILTER_S, GL_RGB, 1, bad, RGBA_F, data, data));
      check_copies_fail(GL_INVALID_VALUE, GL_RGB, bad);
   }
   BAD_VALUE(glColorSubTable(TABLE_0, 1, 2, RGBA_F, data));
   BAD_VALUE(glColorSubTable(TABLE_0, INT32_MAX, INT32_MAX, RGBA_F, data));

   /* A texture command that fails counts no pixels. */
   glEnable(FILTER_2);
   glTexImage2D(GL_TEXTURE_2D, 0, GL_RGB, 2, 2, 0, RGBA_F, NULL);
   BAD_VALUE(glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 4, 3, RGBA_F, data));
   BAD_VALUE(glCopyTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 0, 0, 3, 4));
   BAD_VALUE(glTexImage2D(GL_TEXTURE_2D, 0, GL_RGB, 2, 2, 1, RGBA_F, data));
}

GL_TEST(images_that_do_not_fit_their_buffers)
{
   open_with_state();
   BAD_OPERATION(glGetnColorTableARB(TABLE_0, RGBA_F, 31, out));
   BAD_OPERATION(glGetnConvolutionFilterARB(FILTER_2, RGBA_F, 63, out));
   BAD_OPERATION(
      glGetnSeparableFilterARB(FILTER_S, RGBA_F, 32, out, 31, out, NULL));
   BAD_OPERATION(glGetnHistogramARB(GL_HISTOGRAM, GL_TRUE, RGBA_F, -1, out));
   BAD_OPERATION(glGetnMinmaxARB(GL_MINMAX, GL_TRUE, RGBA_F, 31, out));

   /* Past the end, not aligned, and mapped. */
   glBindBuffer(GL_PIXEL_PACK_BUFFER,
                bind_buffer(GL_PIXEL_UNPACK_BUFFER, 128, data));
   char *offsets[] = {(char *)116, (char *)2, NULL};
   for (int i = 0; i < 3; i++) {
      if (!offsets[i])
         glMapBuffer(GL_PIXEL_PACK_BUFFER, GL_READ_ONLY);
      check_loads_fail(GL_INVALID_OPERATION, RGBA_F, offsets[i]);
      check_queries_fail(GL_INVALID_OPERATION, RGBA_F, offsets[i]);
      BAD_OPERATION(glReadPixels(0, 0, 1, 1, RGBA_F, offsets[i]));
   }
   glUnmapBuffer(GL_PIXEL_PACK_BUFFER);

   /* A source is measured before convolution, and a destination after it. */
   glEnable(FILTER_2);
   BAD_OPERATION(glTexImage2D(GL_TEXTURE_2D, 0, GL_RGB, 3, 3, 0, RGBA_F, NULL));
   BAD_OPERATION(glReadPixels(0, 0, 4, 4, RGBA_F, NULL));
   glReadPixels(0, 0, 5, 3, RGBA_F, NULL);
   CHECK_NO_GL_ERROR();
}

GL_TEST(copies_need_a_colour_buffer)
{
   open_with_state();
   gl_framebuffer(gl_texture(4, 4, NULL));
   glReadBuffer(GL_NONE);
   check_copies_fail(GL_INVALID_OPERATION, GL_RGB, 1);

   glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D,
                          0, 0);
   check_copies_fail(GL_INVALID_FRAMEBUFFER_OPERATION, GL_RGB, 1);
   FAILS(GL_INVALID_FRAMEBUFFER_OPERATION,
         glCopyColorSubTable(TABLE_0, 0, 0, 0, 1));
}

SCENARIO(inside_begin)
{
#define INSIDE(call) BAD_OPERATION((glBegin(GL_POINTS), call, glEnd()))
   open_with_state();
   INSIDE(glColorTable(TABLE_0, GL_RGB, 1, RGBA_F, data));
   INSIDE(glCopyColorSubTable(TABLE_0, 0, 0, 0, 1));
   INSIDE(glGetColorTable(TABLE_0, RGBA_F, out));
   INSIDE(
      glConvolutionParameterfv(FILTER_2, GL_CONVOLUTION_FILTER_SCALE, data));
   INSIDE(glGetConvolutionParameteriv(FILTER_2, GL_CONVOLUTION_WIDTH, ints));
   INSIDE(glResetHistogram(GL_HISTOGRAM));
   INSIDE(glGetMinmax(GL_MINMAX, GL_TRUE, RGBA_F, out));

   glNewList(1, GL_COMPILE);
   glResetMinmax(GL_MINMAX);
   glEndList();
   INSIDE(glCallList(1));
}

TEST(commands_are_refused_inside_begin)
{
   RUN_SCENARIO(inside_begin, "");
   RUN_SCENARIO(inside_begin, "mesa_glthread=true");
}

GL_TEST(the_colour_matrix_stack_overflows_and_underflows)
{
   open_with_state();
   glMatrixMode(GL_COLOR);
   FAILS(GL_STACK_UNDERFLOW, glPopMatrix());

   int limit = get_float(GL_MAX_COLOR_MATRIX_STACK_DEPTH);
   for (int depth = 1; depth < limit; depth++)
      glPushMatrix();
   CHECK_NO_GL_ERROR();
   FAILS(GL_STACK_OVERFLOW, glPushMatrix());
   CHECK_EQ(get_float(GL_COLOR_MATRIX_STACK_DEPTH), limit);
}

/* The cache's thread would allocate and free at the same time. */
GL_TEST_WITH(out_of_memory_has_no_other_effect,
             "MESA_SHADER_CACHE_DISABLE=true")
{
   static float large[LIMIT][4];
   open_with_state();

   /* Mesa builds a shader for its first read, and needs memory to do so. */
   glReadPixels(0, 0, 0, 0, RGBA_F, large);
   glFinish();

   /* No block of 64 KiB is left. Linux takes a limit of 0 for none. */
   CHECK_EQ(setrlimit(RLIMIT_DATA, &(struct rlimit){1, RLIM_INFINITY}), 0);
   void *volatile spare = malloc(16 << 10), *volatile block;
   do
      block = malloc(64 << 10);
   while (block);
   free(spare);

   FAILS(GL_OUT_OF_MEMORY, glHistogram(GL_HISTOGRAM, LIMIT, GL_RGB, GL_TRUE));
   FAILS(GL_OUT_OF_MEMORY, glColorTable(TABLE_0, GL_RGB, LIMIT, RGBA_F, large));
   FAILS(GL_OUT_OF_MEMORY, glDrawPixels(256, 256, RGBA_F, large));
   FAILS(GL_OUT_OF_MEMORY, glReadPixels(0, 0, 64, 64, RGBA_F, large));
}

GL_TEST(opengl_es_does_not_know_the_names)
{
   GL_OPEN(.es2 = true);
   CHECK(!gl_has_extension("GL_ARB_imaging"));
   glEnable(GL_HISTOGRAM);
   CHECK_EQ(glGetError(), GL_INVALID_ENUM);
   glGetFloatv(GL_COLOR_MATRIX_STACK_DEPTH, out);
   CHECK_EQ(glGetError(), GL_INVALID_ENUM);
   glHistogram(GL_HISTOGRAM, 2, GL_RGB, GL_FALSE);
   CHECK_EQ(glGetError(), GL_INVALID_OPERATION);
}
