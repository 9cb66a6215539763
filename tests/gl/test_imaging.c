/*
 * SPDX-License-Identifier: MIT
 */

/* GL_ARB_imaging's commands, with values worked out from GL 2.1's formulas.
 * Each scenario runs directly and under glthread.
 */

#include "gl_imaging.h"

#define IMAGING_TEST(name)                                                     \
   TEST(name)                                                                  \
   {                                                                           \
      RUN_SCENARIO(name, "");                                                  \
      RUN_SCENARIO(name, "mesa_glthread=true");                                \
   }                                                                           \
   static void name(void);                                                     \
   SCENARIO(name)                                                              \
   {                                                                           \
      open_pixels(0);                                                          \
      name();                                                                  \
      CHECK_NO_GL_ERROR();                                                     \
   }                                                                           \
   static void name(void)

static float out[64];
static GLint ints[64];

static void
draw(int width, int height, GLenum format, const float *pixels)
{
   glDrawPixels(width, height, format, GL_FLOAT, pixels);
}

/* A pixel after the whole pipeline, not clamped. */
static const float *
transfer(float r, float g, float b, float a)
{
   glPushAttrib(GL_ENABLE_BIT);
   glEnable(GL_MINMAX);
   glMinmax(GL_MINMAX, GL_RGBA, GL_TRUE);
   draw(1, 1, GL_RGBA, FLOATS(r, g, b, a));
   glGetMinmax(GL_MINMAX, GL_FALSE, GL_RGBA, GL_FLOAT, out);
   glPopAttrib();
   return out;
}

static void
invert_colours(void)
{
   glColorTable(GL_COLOR_TABLE, GL_LUMINANCE, 2, GL_RED, GL_FLOAT,
                FLOATS(1, 0));
   glEnable(GL_COLOR_TABLE);
}

/* Reads with no transfer. */
static void
check_row(int y, const uint32_t *colours, int count)
{
   glPushAttrib(GL_ENABLE_BIT);
   glDisable(GL_COLOR_TABLE);
   glDisable(GL_CONVOLUTION_2D);
   glDisable(GL_SEPARABLE_2D);
   glDisable(GL_HISTOGRAM);
   glDisable(GL_MINMAX);
   for (int x = 0; x < count; x++)
      CHECK_PIXEL(x, y, colours[x]);
   glPopAttrib();
}

#define CHECK_ROW(y, ...)                                                      \
   check_row(y, (uint32_t[]){__VA_ARGS__},                                     \
             sizeof((uint32_t[]){__VA_ARGS__}) / 4)
#define GREY(level) ((level)*0x01010100u | 0xff)

IMAGING_TEST(initial_state)
{
   CHECK(gl_has_extension("GL_ARB_imaging"));
   CHECK_EQ(get_float(GL_COLOR_MATRIX_STACK_DEPTH), 1);
   CHECK(get_float(GL_MAX_COLOR_MATRIX_STACK_DEPTH) >= 2);
   CHECK(!glIsEnabled(GL_HISTOGRAM) && !get_float(GL_MINMAX));
   for (int i = 0; i < 8; i++) {
      CHECK_EQ(get_float(GL_POST_CONVOLUTION_RED_SCALE + i), i < 4);
      CHECK_EQ(get_float(GL_POST_COLOR_MATRIX_RED_SCALE + i), i < 4);
   }

   for (int i = 0; i < 3; i++) {
      GLenum table = GL_COLOR_TABLE + i, filter = GL_CONVOLUTION_1D + i;
      CHECK(!glIsEnabled(table) && !glIsEnabled(filter));
      CHECK_EQ(TABLE(table, FORMAT), GL_RGBA);
      CHECK_EQ(TABLE(table, WIDTH), 0);
      CHECK_EQ(TABLE(table, RED_SIZE), 0);
      glGetColorTableParameterfv(table, GL_COLOR_TABLE_SCALE, out);
      CHECK_VALUES(out, 1, 1, 1, 1);
      CHECK_EQ(FILTER(filter, FORMAT), GL_RGBA);
      CHECK_EQ(FILTER(filter, WIDTH), 0);
      CHECK_EQ(FILTER(filter, BORDER_MODE), GL_REDUCE);
      CHECK(parameter(glGetConvolutionParameteriv, filter,
                      GL_MAX_CONVOLUTION_WIDTH) >= 3);
   }

   CHECK_EQ(HISTOGRAM(GL_HISTOGRAM, FORMAT), GL_RGBA);
   CHECK_EQ(HISTOGRAM(GL_HISTOGRAM, WIDTH), 0);
   CHECK_EQ(HISTOGRAM(GL_HISTOGRAM, SINK), GL_FALSE);
   CHECK_EQ(parameter(glGetMinmaxParameteriv, GL_MINMAX, GL_MINMAX_FORMAT),
            GL_RGBA);
   glGetFloatv(GL_COLOR_MATRIX, out);
   CHECK_VALUES(out, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1);
}

IMAGING_TEST(colour_tables)
{
   const GLenum table = GL_POST_CONVOLUTION_COLOR_TABLE;

   /* Entries are scaled, biased and clamped, and luminance is red. */
   glColorTableParameteriv(table, GL_COLOR_TABLE_SCALE, (GLint[]){2, 9, 9, 1});
   glColorTableParameterfv(table, GL_COLOR_TABLE_BIAS, FLOATS(0.1, 0, 0, -0.5));
   glColorTable(table, GL_LUMINANCE8_ALPHA8, 4, GL_LUMINANCE_ALPHA, GL_FLOAT,
                FLOATS(0, 0, 0.1, 0.6, 0.2, 0.7, 0.9, 0.8));
   glGetColorTable(table, GL_RGBA, GL_FLOAT, out);
   CHECK_VALUES(out, 0.1, 0, 0, 0, 0.3, 0, 0, 0.1, 0.5, 0, 0, 0.2, 1, 0, 0,
                0.3);
   glGetColorTableParameteriv(table, GL_COLOR_TABLE_SCALE, ints);
   CHECK_VALUES(ints, 2, 9, 9, 1);
   CHECK_EQ(TABLE(table, FORMAT), GL_LUMINANCE8_ALPHA8);
   CHECK_EQ(TABLE(table, WIDTH), 4);
   CHECK(TABLE(table, LUMINANCE_SIZE) >= 8 && TABLE(table, ALPHA_SIZE) >= 8);
   CHECK(!TABLE(table, RED_SIZE) && !TABLE(table, INTENSITY_SIZE));

   /* The indices are round(3 * 0.16), round(3 * 0.17), 3 and 2. */
   CHECK_VALUES(transfer(0.16, 0.17, 5, 0.7), 0.16, 0.17, 5, 0.7);
   glEnable(table);
   CHECK_VALUES(transfer(0.16, 0.17, 5, 0.7), 0.1, 0.3, 1, 0.2);
   glDisable(table);

   glColorSubTable(table, 1, 2, GL_RGB, GL_UNSIGNED_BYTE,
                   (GLubyte[]){51, 0, 0, 102, 0, 0});
   glGetColorTable(table, GL_LUMINANCE_ALPHA, GL_FLOAT, out);
   CHECK_VALUES(out, 0.1, 0, 0.5, 0.5, 0.9, 0.5, 1, 0.3);

   glColorTable(GL_PROXY_COLOR_TABLE, GL_INTENSITY8, 256, GL_RGB, GL_FLOAT,
                NULL);
   CHECK_EQ(TABLE(GL_PROXY_COLOR_TABLE, WIDTH), 256);
   CHECK_EQ(TABLE(GL_PROXY_COLOR_TABLE, FORMAT), GL_INTENSITY8);
   CHECK(TABLE(GL_PROXY_COLOR_TABLE, INTENSITY_SIZE) >= 8);
   CHECK_EQ(TABLE(GL_COLOR_TABLE, WIDTH), 0);
}

IMAGING_TEST(tables_and_filters_copied_from_the_framebuffer)
{
   glWindowPos2i(3, 5);
   draw(2, 2, GL_RGB, FLOATS(0.2, 0, 1, 0.4, 1, 0, 0.6, 0, 0, 0.8, 0, 0));

   /* They take no pixel transfer, only their own scale and bias. */
   glPixelTransferf(GL_RED_BIAS, 1);
   invert_colours();
   glCopyColorTable(GL_COLOR_TABLE, GL_RGB, 3, 5, 2);
   glGetColorTable(GL_COLOR_TABLE, GL_BGR, GL_FLOAT, out);
   CHECK_VALUES(out, 1, 0, 0.2, 0, 1, 0.4);
   glCopyColorSubTable(GL_COLOR_TABLE, 1, 4, 6, 1);
   glGetColorTable(GL_COLOR_TABLE, GL_RED, GL_FLOAT, out);
   CHECK_VALUES(out, 0.2, 0.8);

   glConvolutionParameteriv(GL_CONVOLUTION_1D, GL_CONVOLUTION_FILTER_SCALE,
                            (GLint[]){-5, 1, 1, 1});
   glCopyConvolutionFilter1D(GL_CONVOLUTION_1D, GL_INTENSITY, 3, 6, 2);
   glGetConvolutionFilter(GL_CONVOLUTION_1D, GL_RED, GL_FLOAT, out);
   CHECK_VALUES(out, -3, -4);
   glCopyConvolutionFilter2D(GL_CONVOLUTION_2D, GL_LUMINANCE, 3, 5, 2, 2);
   glGetConvolutionFilter(GL_CONVOLUTION_2D, GL_LUMINANCE, GL_FLOAT, out);
   CHECK_VALUES(out, 0.2, 0.4, 0.6, 0.8);
   CHECK_EQ(FILTER(GL_CONVOLUTION_2D, HEIGHT), 2);
}

IMAGING_TEST(convolution_and_its_borders)
{
   const float *image = FLOATS(0.2, 0.4, 0.8, 0.6);

   /* The filter is not mirrored: 0.2 / 2 + 0.8 / 4, and 0.4 / 2 + 0.6 / 4. */
   glConvolutionFilter2D(GL_CONVOLUTION_2D, GL_LUMINANCE, 3, 1, GL_RED,
                         GL_FLOAT, FLOATS(0.5, 0, 0.25));
   glEnable(GL_CONVOLUTION_2D);
   glWindowPos2i(0, 0);
   draw(4, 1, GL_LUMINANCE, image);
   CHECK_ROW(0, GREY(77), GREY(89), BLACK);

   glConvolutionParameteri(GL_CONVOLUTION_2D, GL_CONVOLUTION_BORDER_MODE,
                           GL_REPLICATE_BORDER);
   draw(4, 1, GL_LUMINANCE, image);
   CHECK_ROW(0, GREY(51), GREY(77), GREY(89), GREY(140), BLACK);

   glConvolutionParameterf(GL_CONVOLUTION_2D, GL_CONVOLUTION_BORDER_MODE,
                           GL_CONSTANT_BORDER);
   glConvolutionParameteriv(GL_CONVOLUTION_2D, GL_CONVOLUTION_BORDER_COLOR,
                            (GLint[]){INT32_MAX, 0, 0, 0});
   glGetConvolutionParameterfv(GL_CONVOLUTION_2D, GL_CONVOLUTION_BORDER_COLOR,
                               out);
   CHECK_VALUES(out, 1, 0, 0, 0);
   glGetConvolutionParameteriv(GL_CONVOLUTION_2D, GL_CONVOLUTION_BORDER_COLOR,
                               ints);
   CHECK_EQ(ints[0], INT32_MAX);
   draw(4, 1, GL_LUMINANCE, image);
   CHECK_ROW(0, 0x991a1aff, GREY(77), GREY(89), 0xa66666ff);

   /* The 2D filter hides the separable one. */
   glConvolutionParameterfv(GL_SEPARABLE_2D, GL_CONVOLUTION_FILTER_BIAS,
                            FLOATS(-1, 0, 0, 0));
   glSeparableFilter2D(GL_SEPARABLE_2D, GL_LUMINANCE, 1, 2, GL_RED, GL_FLOAT,
                       FLOATS(1.5), FLOATS(0, 3));
   glGetSeparableFilter(GL_SEPARABLE_2D, GL_RED, GL_FLOAT, out, out + 1, NULL);
   CHECK_VALUES(out, 0.5, -1, 2);
   glEnable(GL_SEPARABLE_2D);
   glPixelTransferf(GL_POST_CONVOLUTION_RED_SCALE, 2);
   glPixelTransferf(GL_POST_CONVOLUTION_ALPHA_BIAS, 3);
   CHECK_VALUES(transfer(1, 1, 1, 1), 1.5, 0, 0, 4);

   /* 0.5 * (2 * 0.8 - 0.2), and 0.5 * (2 * 0.6 - 0.4), with red doubled. */
   glDisable(GL_CONVOLUTION_2D);
   draw(2, 2, GL_LUMINANCE, image);
   CHECK_ROW(0, 0xffb3b3ff, 0xcc6666ff);
   CHECK_ROW(1, BLACK);

   glDisable(GL_SEPARABLE_2D);
   CHECK_VALUES(transfer(1, 1, 1, 1), 1, 1, 1, 1);
}

IMAGING_TEST(the_colour_matrix)
{
   glMatrixMode(GL_COLOR);
   CHECK_EQ(get_float(GL_MATRIX_MODE), GL_COLOR);
   glScalef(2, 3, 4);
   glPushMatrix();
   glTranslatef(1, 0, 0);
   CHECK_EQ(get_float(GL_COLOR_MATRIX_STACK_DEPTH), 2);
   glGetFloatv(GL_TRANSPOSE_COLOR_MATRIX, out);
   CHECK_VALUES(out, 2, 0, 0, 2, 0, 3, 0, 0);
   glGetIntegerv(GL_MODELVIEW_STACK_DEPTH, ints);
   CHECK_EQ(ints[0], 1);

   glPixelTransferf(GL_POST_COLOR_MATRIX_GREEN_SCALE, -1);
   glPixelTransferi(GL_POST_COLOR_MATRIX_GREEN_BIAS, 1);
   CHECK_VALUES(transfer(0.1, 0.2, 0.3, 0.5), 1.2, 0.4, 1.2, 0.5);
   glPopMatrix();
   CHECK_VALUES(transfer(0.1, 0.2, 0.3, 0.5), 0.2, 0.4, 1.2, 0.5);

   /* Geometry does not go through it. */
   glColor3f(0.2, 0, 0);
   fill(0, 0, 1, 1, 0);
   CHECK_PIXEL(0, 0, 0x66ff00ff);
}

IMAGING_TEST(the_histogram_and_minmax)
{
   static GLubyte many[300];
   GLubyte bytes[4];
   GLushort shorts[4];

   glHistogram(GL_HISTOGRAM, 4, GL_LUMINANCE_ALPHA, GL_FALSE);
   glMinmax(GL_MINMAX, GL_RGB8, GL_FALSE);
   glEnable(GL_HISTOGRAM);
   glEnable(GL_MINMAX);
   draw(3, 1, GL_RGB, FLOATS(-1, 0, 0, 0.6, 1, 0, 0.8, 0, 2));
   CHECK_ROW(0, BLACK, 0x99ff00ff, 0xcc00ffff);
   glGetHistogram(GL_HISTOGRAM, GL_FALSE, GL_RGBA, GL_INT, ints);
   CHECK_VALUES(ints, 1, 0, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 3);
   glGetHistogram(GL_HISTOGRAM, GL_TRUE, GL_LUMINANCE, GL_FLOAT, out);
   CHECK_VALUES(out, 1, 0, 2, 0);
   glGetMinmax(GL_MINMAX, GL_TRUE, GL_RGB, GL_FLOAT, out);
   CHECK_VALUES(out, -1, 0, 0, 0.8, 1, 2);

   /* A count is clamped to its type. The histogram's sink hides minmax. */
   glHistogram(GL_HISTOGRAM, 4, GL_RGB, GL_TRUE);
   glDrawPixels(300, 1, GL_GREEN, GL_UNSIGNED_BYTE, many);
   glReadPixels(1, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
   CHECK_ROW(0, BLACK, 0x99ff00ff);
   glGetHistogram(GL_HISTOGRAM, GL_FALSE, GL_RED, GL_UNSIGNED_BYTE, bytes);
   CHECK_VALUES(bytes, 255, 0, 1, 0);
   glGetHistogram(GL_HISTOGRAM, GL_FALSE, GL_RGB, GL_UNSIGNED_SHORT_5_6_5,
                  shorts);
   CHECK_VALUES(shorts, 0xffff, 0, 1 << 11, 1 << 5);
   glGetHistogram(GL_HISTOGRAM, GL_FALSE, GL_BGR, GL_UNSIGNED_INT, ints);
   CHECK_VALUES(ints, 301, 300, 300);
   glGetMinmax(GL_MINMAX, GL_FALSE, GL_RED, GL_UNSIGNED_BYTE, bytes);
   CHECK_VALUES(bytes, 255, 0);

   glResetHistogram(GL_HISTOGRAM);
   glGetHistogram(GL_HISTOGRAM, GL_FALSE, GL_RED, GL_INT, ints);
   CHECK_VALUES(ints, 0, 0, 0, 0);
   glGetHistogramParameterfv(GL_HISTOGRAM, GL_HISTOGRAM_SINK, out);
   CHECK_VALUES(out, 1);
   CHECK(HISTOGRAM(GL_HISTOGRAM, BLUE_SIZE) &&
         !HISTOGRAM(GL_HISTOGRAM, ALPHA_SIZE));

   glDisable(GL_HISTOGRAM);
   draw(1, 1, GL_RED, FLOATS(9));
   glResetMinmax(GL_MINMAX);
   draw(1, 1, GL_RED, FLOATS(0.5));
   glGetMinmax(GL_MINMAX, GL_FALSE, GL_LUMINANCE, GL_FLOAT, out);
   CHECK_VALUES(out, 0.5, 0.5);
   glGetMinmaxParameterfv(GL_MINMAX, GL_MINMAX_FORMAT, out);
   CHECK_VALUES(out, GL_RGB8);

   glHistogram(GL_PROXY_HISTOGRAM, 64, GL_ALPHA, GL_FALSE);
   CHECK_EQ(HISTOGRAM(GL_PROXY_HISTOGRAM, WIDTH), 64);
   CHECK_EQ(HISTOGRAM(GL_HISTOGRAM, WIDTH), 4);
}

static GLint
level_width(GLenum target)
{
   glGetTexLevelParameteriv(target, 0, GL_TEXTURE_WIDTH, ints);
   return ints[0];
}

IMAGING_TEST(convolution_sets_a_textures_size)
{
   glConvolutionFilter1D(GL_CONVOLUTION_1D, GL_LUMINANCE, 2, GL_RED, GL_FLOAT,
                         FLOATS(1, 1));
   glEnable(GL_CONVOLUTION_1D);
   glTexImage1D(GL_TEXTURE_1D, 0, GL_LUMINANCE, 5, 1, GL_RED, GL_FLOAT,
                FLOATS(1, 0, 0.2, 0.4, 1));
   CHECK_EQ(level_width(GL_TEXTURE_1D), 2);
   glGetTexImage(GL_TEXTURE_1D, 0, GL_RED, GL_FLOAT, out);
   CHECK_VALUES(out, 0.2, 0.6);

   /* The size that is checked is the one after convolution. */
   glTexSubImage1D(GL_TEXTURE_1D, 0, 1, 2, GL_RED, GL_FLOAT, FLOATS(0.4, 0.4));
   glGetTexImage(GL_TEXTURE_1D, 0, GL_RED, GL_FLOAT, out);
   CHECK_VALUES(out, 0.2, 0.8);

   /* A sink leaves the texels, and a null pointer is no image. */
   glMinmax(GL_MINMAX, GL_RGBA, GL_TRUE);
   glEnable(GL_MINMAX);
   glCopyTexSubImage1D(GL_TEXTURE_1D, 0, 0, 0, 0, 3);
   glGetTexImage(GL_TEXTURE_1D, 0, GL_RED, GL_FLOAT, out);
   CHECK_VALUES(out, 0.2, 0.8);
   glCopyTexImage1D(GL_TEXTURE_1D, 0, GL_RGB, 0, 0, 9, 0);
   CHECK_EQ(level_width(GL_TEXTURE_1D), 8);
   glTexImage1D(GL_TEXTURE_1D, 0, GL_RGB, 4, 0, GL_RGB, GL_FLOAT, NULL);
   CHECK_EQ(level_width(GL_TEXTURE_1D), 4);
   glTexImage1D(GL_TEXTURE_1D, 0, GL_RGB, 1, 0, GL_RED, GL_FLOAT, FLOATS(1));
   CHECK_EQ(level_width(GL_TEXTURE_1D), 0);
}

IMAGING_TEST(every_kind_of_texture_takes_the_pipeline_once)
{
   static const GLenum formats[] = {GL_RGB5, GL_SRGB8, GL_RGBA16, GL_INTENSITY,
                                    GL_COMPRESSED_RGB_S3TC_DXT1_EXT};
   static const GLubyte black[8 * 6 * 6];

   invert_colours();
   for (unsigned i = 0; i < 2 * sizeof(formats) / sizeof(*formats); i++) {
      GLuint texture;
      glGenTextures(1, &texture);
      glBindTexture(GL_TEXTURE_2D, texture);
      glTexParameteri(GL_TEXTURE_2D, GL_GENERATE_MIPMAP, GL_TRUE);
      if (i % 2)
         glCopyTexImage2D(GL_TEXTURE_2D, 0, formats[i / 2], 0, 0, 4, 4, 0);
      else
         glTexImage2D(GL_TEXTURE_2D, 0, formats[i / 2], 4, 4, 0, GL_RED,
                      GL_UNSIGNED_BYTE, black);
      for (int level = 0; level < 2; level++) {
         glGetTexImage(GL_TEXTURE_2D, level, GL_RED, GL_FLOAT, out);
         CHECK_VALUES(out, 1, 1, 1, 1);
      }
   }

   /* The border is counted, and then dropped. */
   glHistogram(GL_HISTOGRAM, 1, GL_RGB, GL_FALSE);
   glEnable(GL_HISTOGRAM);
   glTexImage3D(GL_TEXTURE_3D, 0, GL_RGB, 6, 6, 6, 1, GL_RED, GL_UNSIGNED_BYTE,
                black);
   glGetTexImage(GL_TEXTURE_3D, 0, GL_RED, GL_FLOAT, out);
   CHECK_VALUES(out + 60, 1, 1, 1, 1);
   glCopyTexImage2D(GL_TEXTURE_CUBE_MAP_NEGATIVE_Y, 0, GL_RGB, 0, 0, 4, 4, 1);
   glGetTexImage(GL_TEXTURE_CUBE_MAP_NEGATIVE_Y, 0, GL_RED, GL_FLOAT, out);
   CHECK_VALUES(out, 1, 1, 1, 1);
   glGetHistogram(GL_HISTOGRAM, GL_FALSE, GL_RED, GL_INT, ints);
   CHECK_EQ(ints[0], 6 * 6 * 6 + 4 * 4);
}

IMAGING_TEST(only_colours_take_the_pipeline)
{
   GLuint depth;

   invert_colours();
   glEnable(GL_DEPTH_TEST);
   glWindowPos2i(0, 0);
   draw(1, 1, GL_DEPTH_COMPONENT, FLOATS(0.25));
   glReadPixels(0, 0, 1, 1, GL_DEPTH_COMPONENT, GL_UNSIGNED_INT, &depth);
   CHECK_NEAR(depth / 0x1p32, 0.25, 1e-4);
   glDisable(GL_DEPTH_TEST);
   glBitmap(2, 1, 0, 0, 0, 0, (GLubyte[]){0x40});
   CHECK_ROW(0, WHITE, WHITE, BLACK);

   /* An index has become a colour by then. */
   glPixelMapfv(GL_PIXEL_MAP_I_TO_R, 1, FLOATS(1));
   glDrawPixels(1, 1, GL_COLOR_INDEX, GL_UNSIGNED_BYTE, "");
   CHECK_ROW(0, 0x00ffff00);
}

IMAGING_TEST(a_read_partly_outside_the_window_keeps_its_layout)
{
   float wide[3][299];

   glClearColor(0.2, 0.2, 0.2, 1);
   glClear(GL_COLOR_BUFFER_BIT);
   glColor3f(0.4, 0, 0);
   fill(0, 1, 1, 1, 0);
   glConvolutionFilter2D(GL_CONVOLUTION_2D, GL_LUMINANCE, 2, 2, GL_RED,
                         GL_FLOAT, FLOATS(1, 1, 1, 1));
   glEnable(GL_CONVOLUTION_2D);
   glReadPixels(-100, -1, 300, 4, GL_RED, GL_FLOAT, wide);
   CHECK_VALUES(&wide[1][100], 1, 0.8);
   CHECK_VALUES(&wide[2][162], 0.8);
}

IMAGING_TEST(display_lists_keep_commands_and_their_pixels)
{
   float entries[] = {9, 1, 0};

   glPixelStorei(GL_UNPACK_SKIP_PIXELS, 1);
   glNewList(1, GL_COMPILE);
   glColorTable(GL_COLOR_TABLE, GL_LUMINANCE, 2, GL_RED, GL_FLOAT, entries);
   glSeparableFilter2D(GL_SEPARABLE_2D, GL_RGB, 1, 2, GL_RED, GL_FLOAT, entries,
                       entries);
   glHistogram(GL_HISTOGRAM, 8, GL_RGB, GL_FALSE);
   glEnable(GL_COLOR_TABLE);
   glPixelTransferf(GL_POST_COLOR_MATRIX_BLUE_BIAS, 2);
   glMatrixMode(GL_COLOR);
   glScalef(3, 1, 1);

   /* Proxies and queries are not compiled. */
   glHistogram(GL_PROXY_HISTOGRAM, 16, GL_RGB, GL_FALSE);
   glColorTable(GL_PROXY_COLOR_TABLE, GL_RGB, 32, GL_RED, GL_FLOAT, NULL);
   CHECK_EQ(HISTOGRAM(GL_PROXY_HISTOGRAM, WIDTH), 16);
   CHECK_EQ(TABLE(GL_PROXY_COLOR_TABLE, WIDTH), 32);
   glEndList();
   CHECK_EQ(TABLE(GL_COLOR_TABLE, WIDTH) + HISTOGRAM(GL_HISTOGRAM, WIDTH), 0);

   /* The scale is the one in force when the list runs. */
   entries[1] = 0;
   glColorTableParameterfv(GL_COLOR_TABLE, GL_COLOR_TABLE_SCALE,
                           FLOATS(0.5, 1, 1, 1));
   glCallList(1);
   glPixelStorei(GL_UNPACK_SKIP_PIXELS, 0);
   CHECK_VALUES(transfer(0, 0, 1, 1), 1.5, 0.5, 2, 1);
   CHECK_EQ(HISTOGRAM(GL_HISTOGRAM, WIDTH), 8);
   glGetSeparableFilter(GL_SEPARABLE_2D, GL_RED, GL_FLOAT, out, out + 1, NULL);
   CHECK_VALUES(out, 1, 1, 0);

   glNewList(1, GL_COMPILE_AND_EXECUTE);
   glHistogram(GL_HISTOGRAM, 2, GL_RGB, GL_FALSE);
   glEndList();
   CHECK_EQ(HISTOGRAM(GL_HISTOGRAM, WIDTH), 2);
   glDeleteLists(1, 1);
}

IMAGING_TEST(the_attribute_stack_keeps_parameters_and_not_tables)
{
   glPushAttrib(GL_PIXEL_MODE_BIT);
   invert_colours();
   glPixelTransferf(GL_POST_CONVOLUTION_RED_BIAS, 2);
   glConvolutionParameteri(GL_CONVOLUTION_1D, GL_CONVOLUTION_BORDER_MODE,
                           GL_REPLICATE_BORDER);

   glPushAttrib(GL_ENABLE_BIT | GL_TRANSFORM_BIT);
   glMatrixMode(GL_COLOR);
   glDisable(GL_COLOR_TABLE);
   glEnable(GL_SEPARABLE_2D);
   glPixelTransferf(GL_POST_CONVOLUTION_RED_BIAS, 3);
   glPopAttrib();
   CHECK(glIsEnabled(GL_COLOR_TABLE) && !glIsEnabled(GL_SEPARABLE_2D));
   CHECK_EQ(get_float(GL_POST_CONVOLUTION_RED_BIAS), 3);
   CHECK_EQ(get_float(GL_MATRIX_MODE), GL_MODELVIEW);

   glPushAttrib(GL_FOG_BIT);
   glEnable(GL_MINMAX);
   glPopAttrib();
   CHECK(glIsEnabled(GL_MINMAX));

   glPopAttrib();
   CHECK(!glIsEnabled(GL_COLOR_TABLE) && !glIsEnabled(GL_MINMAX));
   CHECK_EQ(get_float(GL_POST_CONVOLUTION_RED_BIAS), 0);
   CHECK_EQ(FILTER(GL_CONVOLUTION_1D, BORDER_MODE), GL_REDUCE);
   CHECK_EQ(TABLE(GL_COLOR_TABLE, WIDTH), 2);
}

IMAGING_TEST(pixel_buffers_and_storage_modes)
{
   static const GLushort swapped[] = {1,      1, 1,      0x3333,
                                      0x00ff, 1, 0x6666, 0xffff};
   GLushort shorts[8];

   /* Rows of 3, from the second pixel, 4 bytes into the buffer. */
   bind_buffer(GL_PIXEL_UNPACK_BUFFER, sizeof(swapped), swapped);
   glPixelStorei(GL_UNPACK_ALIGNMENT, 2);
   glPixelStorei(GL_UNPACK_ROW_LENGTH, 3);
   glPixelStorei(GL_UNPACK_SKIP_PIXELS, 1);
   glPixelStorei(GL_UNPACK_SWAP_BYTES, GL_TRUE);
   glConvolutionFilter2D(GL_CONVOLUTION_2D, GL_ALPHA, 2, 2, GL_ALPHA,
                         GL_UNSIGNED_SHORT, (void *)4);
   glNewList(1, GL_COMPILE);
   glColorTable(GL_COLOR_TABLE, GL_RGB, 2, GL_GREEN, GL_UNSIGNED_SHORT,
                (void *)4);
   glEndList();
   glBufferData(GL_PIXEL_UNPACK_BUFFER, 0, NULL, GL_STATIC_DRAW);
   glCallList(1);
   glGetColorTable(GL_COLOR_TABLE, GL_GREEN, GL_FLOAT, out);
   CHECK_VALUES(out, 0.2, 65280. / 65535);

   bind_buffer(GL_PIXEL_PACK_BUFFER, sizeof(swapped), swapped);
   glPixelStorei(GL_PACK_ALIGNMENT, 8);
   glGetConvolutionFilter(GL_CONVOLUTION_2D, GL_ALPHA, GL_UNSIGNED_SHORT,
                          (void *)2);
   glGetBufferSubData(GL_PIXEL_PACK_BUFFER, 0, sizeof(shorts), shorts);
   CHECK_VALUES(shorts, 1, 0x3333, 0xff00, 0x3333, 0x00ff, 0x6666, 0xffff);

   glHistogram(GL_HISTOGRAM, 1, GL_RGB, GL_FALSE);
   glEnable(GL_HISTOGRAM);
   glEnable(GL_COLOR_TABLE);
   glPixelStorei(GL_PACK_SWAP_BYTES, GL_TRUE);
   glReadPixels(0, 0, 2, 1, GL_GREEN, GL_UNSIGNED_SHORT, (void *)2);
   glGetHistogram(GL_HISTOGRAM, GL_FALSE, GL_RED, GL_SHORT, NULL);
   glGetBufferSubData(GL_PIXEL_PACK_BUFFER, 0, sizeof(shorts), shorts);
   CHECK_VALUES(shorts, 0x0200, 0x3333, 0x3333);
}

GL_TEST(contexts_have_their_own_state_and_share_lists)
{
   struct gl_window first = GL_OPEN();
   invert_colours();
   glNewList(1, GL_COMPILE);
   glColorTable(GL_COLOR_TABLE, GL_RGB, 1, GL_BLUE, GL_FLOAT, FLOATS(0.5));
   glEndList();

   GL_OPEN(.share = first.context);
   eglDestroyContext(first.display, first.context);
   CHECK(!glIsEnabled(GL_COLOR_TABLE));
   CHECK_EQ(TABLE(GL_COLOR_TABLE, WIDTH), 0);
   glCallList(1);
   glGetColorTable(GL_COLOR_TABLE, GL_RGB, GL_FLOAT, out);
   CHECK_VALUES(out, 0, 0, 0.5);
}
