/*
 * SPDX-License-Identifier: MIT
 */

/* Random pixel pipelines, and what GL 2.1's formulas give for them. This shares
 * nothing with src/imaging: it works on whole images, in doubles, one output
 * value at a time. Every number is a short binary fraction, so floats hold each
 * step exactly and results can be compared for equality.
 */

#pragma once

#include <stdbool.h>

#define REFERENCE_MAX_SIZE    12 /* of an image */
#define REFERENCE_MAX_FILTER  5
#define REFERENCE_MAX_ENTRIES 32 /* of a table, a filter or the histogram */

enum reference_format {
   FORMAT_ALPHA,
   FORMAT_LUMINANCE,
   FORMAT_LUMINANCE_ALPHA,
   FORMAT_INTENSITY,
   FORMAT_RGB,
   FORMAT_RGBA,
   NUM_FORMATS,
};

enum reference_border {
   BORDER_REDUCE,
   BORDER_CONSTANT,
   BORDER_REPLICATE,
   NUM_BORDERS,
};

struct reference_linear {
   float scale[4], bias[4];
};

/* A colour table or a filter, as an application gives it. The column of a
 * separable filter follows its row.
 */
struct reference_array {
   bool enabled;
   enum reference_format format;
   int width, height;
   struct reference_linear load;
   float pixels[REFERENCE_MAX_ENTRIES][4];
   enum reference_border border;
   float border_color[4];
};

struct reference_pipeline {
   /* Each in the order of GL's enums. */
   struct reference_array tables[3], filters[3];
   struct reference_linear post_convolution, post_matrix;
   float matrix[16];
   bool histogram, histogram_sink, minmax, minmax_sink;
   int histogram_width;
};

struct reference_image {
   int width, height;
   double pixels[REFERENCE_MAX_SIZE][REFERENCE_MAX_SIZE][4];
};

struct reference_result {
   struct reference_image image;
   bool discarded;
   unsigned counts[REFERENCE_MAX_ENTRIES][4];
   double min[4], max[4];
};

/* A multiple of 1 / `steps`, from `low` to `high`. */
float reference_fraction(int low, int high, int steps);

struct reference_linear reference_random_linear(void);
struct reference_pipeline reference_random_pipeline(void);
struct reference_image reference_random_image(int dimensions, int steps);

void reference_scale_and_bias(const struct reference_linear *by,
                              struct reference_image *image);
struct reference_result reference_run(const struct reference_pipeline *pipeline,
                                      int dimensions,
                                      struct reference_image image);
