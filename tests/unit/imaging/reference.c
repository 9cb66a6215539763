/*
 * SPDX-License-Identifier: MIT
 */

/* See reference.h. */

#include "reference.h"

#include <float.h>
#include <math.h>

#include "rubus_test.h"

#define FOR_EACH_VALUE(image)                                                  \
   for (int j = 0; j < (image)->height; j++)                                   \
      for (int i = 0; i < (image)->width; i++)                                 \
         for (int c = 0; c < 4; c++)

static bool
one_in(unsigned n)
{
   return test_random_below(n) == 0;
}

float
reference_fraction(int low, int high, int steps)
{
   return low + (float)test_random_below((high - low) * steps + 1) / steps;
}

struct reference_linear
reference_random_linear(void)
{
   struct reference_linear by = {.scale = {1, 1, 1, 1}};

   for (int c = one_in(2) ? 4 : 0; c < 4; c++) {
      by.scale[c] = one_in(4) ? -0.5f : one_in(2) ? 0.5f : 1;
      by.bias[c] = reference_fraction(0, 1, 2) / 2;
   }
   return by;
}

static struct reference_array
random_array(int width, int height)
{
   struct reference_array array = {
      .enabled = one_in(2),
      .format = test_random_below(NUM_FORMATS),
      .width = one_in(16) ? 0 : width,
      .height = height,
      .load = reference_random_linear(),
      .border = test_random_below(NUM_BORDERS),
   };

   for (int c = 0; c < 4; c++)
      array.border_color[c] = reference_fraction(-1, 2, 4);
   return array;
}

struct reference_pipeline
reference_random_pipeline(void)
{
   struct reference_pipeline pipeline = {
      .post_convolution = reference_random_linear(),
      .post_matrix = reference_random_linear(),
      .histogram = one_in(2),
      .histogram_sink = one_in(8),
      .histogram_width = one_in(16) ? 0 : 1 << test_random_below(6),
      .minmax = one_in(2),
      .minmax_sink = one_in(8),
   };

   for (int n = 0; n < 3; n++) {
      pipeline.tables[n] = random_array(1 << test_random_below(6), 1);
      pipeline.filters[n] =
         random_array(1 + test_random_below(REFERENCE_MAX_FILTER),
                      n ? 1 + test_random_below(REFERENCE_MAX_FILTER) : 1);
      for (int i = 0; i < REFERENCE_MAX_ENTRIES; i++) {
         for (int c = 0; c < 4; c++) {
            pipeline.tables[n].pixels[i][c] = reference_fraction(0, 5, 2) / 4;
            pipeline.filters[n].pixels[i][c] = reference_fraction(-1, 2, 1) / 4;
         }
      }
   }

   bool identity = one_in(2);
   for (int i = 0; i < 16; i++)
      pipeline.matrix[i] =
         identity ? i % 5 == 0 : reference_fraction(-1, 2, 1) / 2;
   return pipeline;
}

struct reference_image
reference_random_image(int dimensions, int steps)
{
   struct reference_image image = {
      1 + test_random_below(REFERENCE_MAX_SIZE),
      dimensions == 1 ? 1 : 1 + test_random_below(REFERENCE_MAX_SIZE),
   };

   FOR_EACH_VALUE(&image)
   image.pixels[j][i][c] = reference_fraction(0, 1, steps);
   return image;
}

static double
clamp(double value)
{
   return fmin(fmax(value, 0), 1);
}

/* Tables 3.13 to 3.15: the component of the given pixel that acts on channel c,
 * or -1 if the channel passes through.
 */
static int
component(enum reference_format format, int c)
{
   static const char *const acting[] = {"---A", "RRR-", "RRRA",
                                        "RRRR", "RGB-", "RGBA"};
   switch (acting[format][c]) {
   case 'R':
      return 0;
   case 'G':
      return 1;
   case 'B':
      return 2;
   case 'A':
      return 3;
   default:
      return -1;
   }
}

static double
entry(const struct reference_array *array, int index, int c)
{
   int from = component(array->format, c);
   return (double)array->pixels[index][from] * array->load.scale[from] +
          array->load.bias[from];
}

static int
nearest(double value, int width)
{
   return (int)round(clamp(value) * (width - 1));
}

void
reference_scale_and_bias(const struct reference_linear *by,
                         struct reference_image *image)
{
   FOR_EACH_VALUE(image)
   image->pixels[j][i][c] = image->pixels[j][i][c] * by->scale[c] + by->bias[c];
}

static void
look_up(const struct reference_array *table, struct reference_image *image)
{
   FOR_EACH_VALUE(image)
   {
      double *value = &image->pixels[j][i][c];
      if (table->enabled && table->width && component(table->format, c) >= 0)
         *value = clamp(entry(table, nearest(*value, table->width), c));
   }
}

static double
sample(const struct reference_array *filter,
       const struct reference_image *image, int i, int j, int c)
{
   if (filter->border != BORDER_REDUCE) {
      i -= filter->width / 2;
      j -= filter->height / 2;
   }

   int near_i = i < 0 ? 0 : i >= image->width ? image->width - 1 : i;
   int near_j = j < 0 ? 0 : j >= image->height ? image->height - 1 : j;
   if (filter->border == BORDER_CONSTANT && (near_i != i || near_j != j))
      return filter->border_color[c];
   return image->pixels[near_j][near_i][c];
}

static struct reference_image
convolve(const struct reference_array *filter, bool separable,
         const struct reference_image *image)
{
   struct reference_image result = {image->width, image->height};
   if (filter->border == BORDER_REDUCE) {
      result.width = (int)fmax(image->width - filter->width + 1, 0);
      result.height = (int)fmax(image->height - filter->height + 1, 0);
   }

   FOR_EACH_VALUE(&result)
   {
      double *sum = &result.pixels[j][i][c];
      if (component(filter->format, c) < 0) {
         *sum = sample(filter, image, i + filter->width / 2,
                       j + filter->height / 2, c);
         continue;
      }

      for (int k = 0; k < filter->width * filter->height; k++) {
         int n = k % filter->width, m = k / filter->width;
         *sum += sample(filter, image, i + n, j + m, c) *
                 (separable
                     ? entry(filter, n, c) * entry(filter, filter->width + m, c)
                     : entry(filter, k, c));
      }
   }
   return result;
}

struct reference_result
reference_run(const struct reference_pipeline *pipeline, int dimensions,
              struct reference_image image)
{
   look_up(&pipeline->tables[0], &image);

   int which = dimensions == 1 ? 0 : pipeline->filters[1].enabled ? 1 : 2;
   const struct reference_array *filter = &pipeline->filters[which];
   if (dimensions < 3 && filter->enabled && filter->width) {
      image = convolve(filter, which == 2, &image);
      reference_scale_and_bias(&pipeline->post_convolution, &image);
   }
   look_up(&pipeline->tables[1], &image);

   struct reference_result result = {
      .image = {image.width, image.height},
      .min = {FLT_MAX, FLT_MAX, FLT_MAX, FLT_MAX},
      .max = {-FLT_MAX, -FLT_MAX, -FLT_MAX, -FLT_MAX},
   };
   FOR_EACH_VALUE(&image)
   {
      for (int k = 0; k < 4; k++) {
         result.image.pixels[j][i][c] +=
            pipeline->matrix[4 * k + c] * image.pixels[j][i][k];
      }
   }
   reference_scale_and_bias(&pipeline->post_matrix, &result.image);
   look_up(&pipeline->tables[2], &result.image);

   bool counted = pipeline->histogram && pipeline->histogram_width;
   bool tracked = pipeline->minmax && !(counted && pipeline->histogram_sink);
   FOR_EACH_VALUE(&image)
   {
      double value = result.image.pixels[j][i][c];
      if (counted)
         result.counts[nearest(value, pipeline->histogram_width)][c]++;
      if (tracked) {
         result.min[c] = fmin(result.min[c], value);
         result.max[c] = fmax(result.max[c], value);
      }
   }
   result.discarded = (counted && pipeline->histogram_sink) ||
                      (tracked && pipeline->minmax_sink);
   return result;
}
