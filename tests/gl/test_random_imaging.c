/*
 * SPDX-License-Identifier: MIT
 */

/* Random pipelines through every command that transfers pixels, against the
 * reference of tests/unit/imaging.
 */

#include <math.h>
#include <string.h>

#include "gl_imaging.h"
#include "reference.h"

#define SIZE REFERENCE_MAX_SIZE

enum path {
   DRAW,
   COPY,
   READ,
   TEX_IMAGE,
   TEX_SUB_IMAGE,
   COPY_TEX_IMAGE,
   COPY_TEX_SUB_IMAGE,
   NUM_PATHS,
};

struct trial {
   enum path path;
   int dimensions; /* of the texture, or 2 */
   struct reference_linear transfer;
   struct reference_pipeline pipeline;
   struct reference_image image;
   float given[SIZE][SIZE][4], found[SIZE][SIZE][4];
};

static void
set_linear(GLenum red_scale, const struct reference_linear *by)
{
   for (int c = 0; c < 4; c++) {
      glPixelTransferf(red_scale + c, by->scale[c]);
      glPixelTransferf(red_scale + 4 + c, by->bias[c]);
   }
}

static void
set_enabled(GLenum name, bool enabled)
{
   if (enabled)
      glEnable(name);
}

static void
set_pipeline(const struct trial *trial)
{
   static const GLenum formats[] = {
      GL_ALPHA,     GL_LUMINANCE, GL_LUMINANCE_ALPHA,
      GL_INTENSITY, GL_RGB,       GL_RGBA};
   static const GLenum borders[] = {GL_REDUCE, GL_CONSTANT_BORDER,
                                    GL_REPLICATE_BORDER};
   static const GLenum scales[] = {GL_RED_SCALE, GL_GREEN_SCALE, GL_BLUE_SCALE,
                                   GL_ALPHA_SCALE};
   const struct reference_pipeline *pipeline = &trial->pipeline;

   for (int c = 0; c < 4; c++) {
      glPixelTransferf(scales[c], trial->transfer.scale[c]);
      glPixelTransferf(scales[c] + 1, trial->transfer.bias[c]);
   }

   for (int n = 0; n < 3; n++) {
      const struct reference_array *a = &pipeline->tables[n];
      GLenum target = GL_COLOR_TABLE + n;
      set_enabled(target, a->enabled);
      glColorTableParameterfv(target, GL_COLOR_TABLE_SCALE, a->load.scale);
      glColorTableParameterfv(target, GL_COLOR_TABLE_BIAS, a->load.bias);
      glColorTable(target, formats[a->format], a->width, GL_RGBA, GL_FLOAT,
                   a->pixels);

      a = &pipeline->filters[n];
      target = GL_CONVOLUTION_1D + n;
      set_enabled(target, a->enabled);
      glConvolutionParameterfv(target, GL_CONVOLUTION_FILTER_SCALE,
                               a->load.scale);
      glConvolutionParameterfv(target, GL_CONVOLUTION_FILTER_BIAS,
                               a->load.bias);
      glConvolutionParameterfv(target, GL_CONVOLUTION_BORDER_COLOR,
                               a->border_color);
      glConvolutionParameteri(target, GL_CONVOLUTION_BORDER_MODE,
                              borders[a->border]);
      if (n == 0) {
         glConvolutionFilter1D(target, formats[a->format], a->width, GL_RGBA,
                               GL_FLOAT, a->pixels);
      } else if (n == 1) {
         glConvolutionFilter2D(target, formats[a->format], a->width, a->height,
                               GL_RGBA, GL_FLOAT, a->pixels);
      } else {
         glSeparableFilter2D(target, formats[a->format], a->width, a->height,
                             GL_RGBA, GL_FLOAT, a->pixels,
                             a->pixels + a->width);
      }
   }

   set_linear(GL_POST_CONVOLUTION_RED_SCALE, &pipeline->post_convolution);
   set_linear(GL_POST_COLOR_MATRIX_RED_SCALE, &pipeline->post_matrix);
   glLoadMatrixf(pipeline->matrix);
   set_enabled(GL_HISTOGRAM, pipeline->histogram);
   glHistogram(GL_HISTOGRAM, pipeline->histogram_width, GL_RGBA,
               pipeline->histogram_sink);
   set_enabled(GL_MINMAX, pipeline->minmax);
   glMinmax(GL_MINMAX, GL_RGBA, pipeline->minmax_sink);
}

static void
tex_image(int dimensions, int w, int h, const void *pixels)
{
   if (dimensions == 1)
      glTexImage1D(GL_TEXTURE_1D, 0, GL_RGBA8, w, 0, GL_RGBA, GL_FLOAT, pixels);
   else if (dimensions == 2)
      glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA8, w, h, 0, GL_RGBA, GL_FLOAT,
                   pixels);
   else
      glTexImage3D(GL_TEXTURE_3D, 0, GL_RGBA8, w, h, 1, 0, GL_RGBA, GL_FLOAT,
                   pixels);
}

/* The source in the window is at 20, 30, and the result goes to 0, 0. */
static void
transfer(struct trial *trial)
{
   const int w = trial->image.width, h = trial->image.height;
   const void *given = trial->given;

   switch (trial->path) {
   case DRAW:
      return glDrawPixels(w, h, GL_RGBA, GL_FLOAT, given);
   case COPY:
      return glCopyPixels(20, 30, w, h, GL_COLOR);
   case READ:
      return glReadPixels(20, 30, w, h, GL_RGBA, GL_FLOAT, trial->found);
   case TEX_IMAGE:
      return tex_image(trial->dimensions, w, h, given);
   case TEX_SUB_IMAGE:
      if (trial->dimensions == 1)
         return glTexSubImage1D(GL_TEXTURE_1D, 0, 0, w, GL_RGBA, GL_FLOAT,
                                given);
      if (trial->dimensions == 2)
         return glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, w, h, GL_RGBA, GL_FLOAT,
                                given);
      return glTexSubImage3D(GL_TEXTURE_3D, 0, 0, 0, 0, w, h, 1, GL_RGBA,
                             GL_FLOAT, given);
   case COPY_TEX_IMAGE:
      if (trial->dimensions == 1)
         return glCopyTexImage1D(GL_TEXTURE_1D, 0, GL_RGBA8, 20, 30, w, 0);
      return glCopyTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA8, 20, 30, w, h, 0);
   default:
      if (trial->dimensions == 1)
         return glCopyTexSubImage1D(GL_TEXTURE_1D, 0, 0, 20, 30, w);
      if (trial->dimensions == 2)
         return glCopyTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 20, 30, w, h);
      return glCopyTexSubImage3D(GL_TEXTURE_3D, 0, 0, 0, 0, 20, 30, w, h);
   }
}

static void
check_statistics(const struct trial *trial,
                 const struct reference_result *right)
{
   GLuint counts[REFERENCE_MAX_ENTRIES][4] = {{0}};
   float extremes[2][4];

   glGetHistogram(GL_HISTOGRAM, GL_FALSE, GL_RGBA, GL_UNSIGNED_INT, counts);
   CHECK(memcmp(counts, right->counts, sizeof(counts)) == 0);
   glGetMinmax(GL_MINMAX, GL_FALSE, GL_RGBA, GL_FLOAT, extremes);
   for (int c = 0; c < 4; c++) {
      CHECK_NEAR(extremes[0][c], right->min[c], 0);
      CHECK_NEAR(extremes[1][c], right->max[c], 0);
   }
}

static void
check_pixels(struct trial *trial, const struct reference_result *right)
{
   static const GLenum targets[] = {GL_TEXTURE_1D, GL_TEXTURE_2D,
                                    GL_TEXTURE_3D};
   GLenum target = targets[trial->dimensions - 1];
   bool defines = trial->path == TEX_IMAGE || trial->path == COPY_TEX_IMAGE;

   if (defines) {
      GLint width, height;
      glGetTexLevelParameteriv(target, 0, GL_TEXTURE_WIDTH, &width);
      glGetTexLevelParameteriv(target, 0, GL_TEXTURE_HEIGHT, &height);
      CHECK_EQ(width * height, right->image.width * right->image.height);
      if (right->discarded)
         return;
   }
   if (trial->path >= TEX_IMAGE)
      glGetTexImage(target, 0, GL_RGBA, GL_FLOAT, trial->found);
   else if (trial->path != READ)
      glReadPixels(0, 0, SIZE, SIZE, GL_RGBA, GL_FLOAT, trial->found);

   /* Every destination starts as zeroes. */
   for (int i = 0; i < SIZE * SIZE * 4; i++) {
      int y = i / 4 / SIZE, x = i / 4 % SIZE, c = i % 4;
      bool written =
         !right->discarded && x < right->image.width && y < right->image.height;
      double value =
         written ? fmin(fmax(right->image.pixels[y][x][c], 0), 1) : 0;
      CHECK_MSG(fabs(trial->found[y][x][c] - value) < 0.51 / 255,
                "path %d in %dD: channel %d of (%d, %d) is %g, not %g",
                trial->path, trial->dimensions, c, x, y, trial->found[y][x][c],
                value);
   }
}

static void
run_trial(enum path path, bool from_list)
{
   static const float zeroes[SIZE][SIZE][4];
   bool from_window = path == COPY || path == READ || path >= COPY_TEX_IMAGE;
   struct trial trial = {
      path,
      path < TEX_IMAGE ? 2
                       : 1 + test_random_below(path == COPY_TEX_IMAGE ? 2 : 3),
   };
   trial.transfer = reference_random_linear();
   trial.pipeline = reference_random_pipeline();
   /* Of binary fractions, the window holds only 0 and 1 exactly. */
   trial.image = reference_random_image(trial.dimensions, from_window ? 1 : 4);
   for (int i = 0; i < SIZE * SIZE * 4; i++)
      ((float *)trial.given)[i] = ((double *)trial.image.pixels)[i];

   glClear(GL_COLOR_BUFFER_BIT);
   glWindowPos2i(20, 30);
   glDrawPixels(SIZE, SIZE, GL_RGBA, GL_FLOAT, trial.given);
   glWindowPos2i(0, 0);
   tex_image(trial.dimensions, SIZE, SIZE, zeroes);

   glPushAttrib(GL_PIXEL_MODE_BIT);
   glPushMatrix();
   glPixelStorei(GL_UNPACK_ROW_LENGTH, 0);
   if (from_list)
      glNewList(1, GL_COMPILE);
   set_pipeline(&trial);
   glPixelStorei(GL_UNPACK_ROW_LENGTH, SIZE);
   if (from_list && path != READ)
      transfer(&trial);
   if (from_list) {
      glEndList();
      glCallList(1);
   }
   if (!from_list || path == READ)
      transfer(&trial);
   glPopMatrix();
   glPopAttrib();

   struct reference_image image = trial.image;
   reference_scale_and_bias(&trial.transfer, &image);
   struct reference_result right = reference_run(
      &trial.pipeline,
      from_window && trial.dimensions == 3 ? 2 : trial.dimensions, image);
   check_statistics(&trial, &right);
   check_pixels(&trial, &right);
   CHECK_NO_GL_ERROR();
}

SCENARIO(pipelines)
{
   GL_OPEN();
   glMatrixMode(GL_COLOR);
   glPixelStorei(GL_PACK_ROW_LENGTH, SIZE);
   glPixelStorei(GL_UNPACK_ROW_LENGTH, SIZE);
   for (int i = 0; i < 100 * NUM_PATHS; i++)
      run_trial(i % NUM_PATHS, i % 3 == 0);
}

TEST(every_path_matches_the_reference)
{
   RUN_SCENARIO(pipelines, "");
}

TEST(every_path_matches_the_reference_under_glthread)
{
   RUN_SCENARIO(pipelines, "mesa_glthread=true");
}

/* What a round trip through each command leaves, and the errors on the way. */
struct trip {
   GLenum errors[3];
   float drawn[2 * 3 * 4], stored[2 * 3 * 4];
};

static struct trip
make_trip(GLenum format, GLenum type, const void *in, bool through_pipeline)
{
   GLubyte read[256] = {0};
   struct trip trip = {{0}};

   glClear(GL_COLOR_BUFFER_BIT);
   glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA8, 0, 0, 0, GL_RGBA, GL_FLOAT, NULL);
   set_enabled(GL_MINMAX, through_pipeline);
   glDrawPixels(3, 2, format, type, in);
   trip.errors[0] = glGetError();
   glReadPixels(0, 0, 3, 2, format, type, read);
   trip.errors[1] = glGetError();
   glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA8, 3, 2, 0, format, type, read);
   trip.errors[2] = glGetError();
   glDisable(GL_MINMAX);

   glPushClientAttrib(GL_CLIENT_PIXEL_STORE_BIT);
   glPixelStorei(GL_PACK_SWAP_BYTES, GL_FALSE);
   glReadPixels(0, 0, 3, 2, GL_RGBA, GL_FLOAT, trip.drawn);
   glGetTexImage(GL_TEXTURE_2D, 0, GL_RGBA, GL_FLOAT, trip.stored);
   glPopClientAttrib();
   return trip;
}

/* The subset's own commands take the formats that glDrawPixels takes. */
static void
check_table_round_trip(GLenum format, GLenum type, const void *in, GLenum error)
{
   GLubyte out[256];

   glColorTable(GL_COLOR_TABLE, GL_RGBA, 2, format, type, in);
   CHECK_EQ(glGetError() != GL_NO_ERROR, error || format == GL_COLOR_INDEX);
   glGetColorTable(GL_COLOR_TABLE, format, type, out);
   glGetHistogram(GL_HISTOGRAM, GL_FALSE, format, type, out);
   CHECK_EQ(glGetError() != GL_NO_ERROR, error || format == GL_COLOR_INDEX);
}

GL_TEST(a_pipeline_that_changes_nothing_keeps_every_format_and_type)
{
   static const GLenum formats[] = {
      GL_RED,        GL_GREEN,    GL_BLUE,      GL_ALPHA,
      GL_RG,         GL_RGB,      GL_BGR,       GL_RGBA,
      GL_BGRA,       GL_ABGR_EXT, GL_LUMINANCE, GL_LUMINANCE_ALPHA,
      GL_COLOR_INDEX};
   static const GLenum types[] = {GL_BITMAP,
                                  GL_UNSIGNED_BYTE,
                                  GL_BYTE,
                                  GL_UNSIGNED_SHORT,
                                  GL_SHORT,
                                  GL_UNSIGNED_INT,
                                  GL_INT,
                                  GL_HALF_FLOAT,
                                  GL_FLOAT,
                                  GL_UNSIGNED_BYTE_3_3_2,
                                  GL_UNSIGNED_BYTE_2_3_3_REV,
                                  GL_UNSIGNED_SHORT_5_6_5,
                                  GL_UNSIGNED_SHORT_5_6_5_REV,
                                  GL_UNSIGNED_SHORT_4_4_4_4,
                                  GL_UNSIGNED_SHORT_4_4_4_4_REV,
                                  GL_UNSIGNED_SHORT_5_5_5_1,
                                  GL_UNSIGNED_SHORT_1_5_5_5_REV,
                                  GL_UNSIGNED_INT_8_8_8_8,
                                  GL_UNSIGNED_INT_8_8_8_8_REV,
                                  GL_UNSIGNED_INT_10_10_10_2,
                                  GL_UNSIGNED_INT_2_10_10_10_REV};
   GLubyte in[256];

   GL_OPEN();
   glWindowPos2i(0, 0);
   glHistogram(GL_HISTOGRAM, 2, GL_RGBA, GL_FALSE);
   for (unsigned f = 0; f < sizeof(formats) / sizeof(*formats); f++) {
      for (unsigned t = 0; t < sizeof(types) / sizeof(*types); t++) {
         /* As floats, these bytes are between 0 and 1 in either order. */
         bool floats = types[t] == GL_FLOAT || types[t] == GL_HALF_FLOAT;
         for (unsigned i = 0; i < sizeof(in); i++)
            in[i] = !floats ? test_random()
                            : (types[t] == GL_FLOAT ? 0x3e : 0x38) + i % 3 % 2;
         bool swap = test_random_below(2);
         glPixelStorei(GL_UNPACK_SWAP_BYTES, swap);
         glPixelStorei(GL_PACK_SWAP_BYTES, swap);

         struct trip plain = make_trip(formats[f], types[t], in, false);
         struct trip piped = make_trip(formats[f], types[t], in, true);
         for (int i = 0; i < 24; i++) {
            CHECK_MSG(
               piped.errors[i % 3] == plain.errors[i % 3] &&
                  fabsf(piped.drawn[i] - plain.drawn[i]) < 1.1 / 255 &&
                  fabsf(piped.stored[i] - plain.stored[i]) < 3.1 / 255,
               "format %#x, type %#x: value %d is %g then %g, not %g then %g",
               formats[f], types[t], i, piped.drawn[i], piped.stored[i],
               plain.drawn[i], plain.stored[i]);
         }
         CHECK_EQ(plain.errors[1] != GL_NO_ERROR,
                  plain.errors[0] || formats[f] == GL_COLOR_INDEX);
         check_table_round_trip(formats[f], types[t], in, plain.errors[0]);
      }
   }
}
