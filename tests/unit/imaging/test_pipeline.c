/*
 * SPDX-License-Identifier: MIT
 */

/* src/imaging alone: its edges, and random pipelines against the reference. */

#include <math.h>
#include <string.h>

#include "imaging.h"
#include "reference.h"
#include "rubus_test.h"

struct ends {
   const struct reference_image *in;
   struct reference_image out; /* its height counts the rows written */
   unsigned rows_read;
};

static void
read_row(void *data, unsigned y, struct imaging_pixel *row)
{
   struct ends *ends = data;

   CHECK_EQ(y, ends->rows_read++);
   CHECK(y < ends->in->height);
   for (int i = 0; i < ends->in->width * 4; i++)
      row[i / 4].c[i % 4] = ends->in->pixels[y][i / 4][i % 4];
}

static void
write_row(void *data, unsigned y, struct imaging_pixel *row)
{
   struct ends *ends = data;

   CHECK_EQ(y, ends->out.height++);
   for (int i = 0; i < ends->out.width * 4; i++) {
      ends->out.pixels[y][i / 4][i % 4] = row[i / 4].c[i % 4];
      row[i / 4].c[i % 4] = NAN;
   }
}

static struct reference_image
run(struct imaging_state *state, int dimensions,
    const struct reference_image *in)
{
   unsigned width = in->width, height = in->height;
   imaging_result_size(state, dimensions, &width, &height);

   struct ends ends = {in, {width}};
   CHECK(
      imaging_run(state, dimensions, in->width, in->height,
                  &(struct imaging_rows){read_row, write_row, &ends, &ends}));
   CHECK_EQ(ends.out.height, imaging_discards(state) || !width ? 0 : height);
   return ends.out;
}

static struct imaging_scale_bias
convert(struct reference_linear by)
{
   struct imaging_scale_bias result;
   memcpy(result.scale, by.scale, sizeof(by.scale));
   memcpy(result.bias, by.bias, sizeof(by.bias));
   return result;
}

static void
set_up(struct imaging_state *state, const struct reference_pipeline *pipeline)
{
   static const enum imaging_format formats[] = {
      IMAGING_ALPHA,     IMAGING_LUMINANCE, IMAGING_LUMINANCE_ALPHA,
      IMAGING_INTENSITY, IMAGING_RGB,       IMAGING_RGBA};
   static const enum imaging_border borders[] = {
      IMAGING_BORDER_REDUCE, IMAGING_BORDER_CONSTANT, IMAGING_BORDER_REPLICATE};
   struct imaging_parameters *parameters = &state->parameters;

   for (int n = 0; n < 3; n++) {
      const struct reference_array *table = &pipeline->tables[n];
      state->enabled.table[n] = table->enabled;
      parameters->table[n] = convert(table->load);
      CHECK(imaging_define_table(state, n, formats[table->format], table->width,
                                 (const void *)table->pixels));

      const struct reference_array *filter = &pipeline->filters[n];
      state->enabled.filter[n] = filter->enabled;
      parameters->filter[n] = convert(filter->load);
      parameters->border[n] = borders[filter->border];
      memcpy(parameters->border_color[n].c, filter->border_color,
             sizeof(filter->border_color));
      CHECK(imaging_define_filter(state, n, formats[filter->format],
                                  filter->width, filter->height,
                                  (const void *)filter->pixels));
   }

   parameters->post_convolution = convert(pipeline->post_convolution);
   parameters->post_matrix = convert(pipeline->post_matrix);
   memcpy(state->matrix, pipeline->matrix, sizeof(state->matrix));
   state->enabled.histogram = pipeline->histogram;
   CHECK(imaging_define_histogram(&state->histogram, IMAGING_RGBA,
                                  pipeline->histogram_width,
                                  pipeline->histogram_sink));
   state->enabled.minmax = pipeline->minmax;
   state->minmax.sink = pipeline->minmax_sink;
   imaging_reset_minmax(&state->minmax);
}

TEST(random_pipelines_match_the_reference)
{
   struct imaging_state state;
   imaging_init(&state);

   for (int n = 0; n < 2000; n++) {
      int dimensions = 1 + test_random_below(3);
      struct reference_pipeline pipeline = reference_random_pipeline();
      struct reference_image in = reference_random_image(dimensions, 8);
      struct reference_result right = reference_run(&pipeline, dimensions, in);

      set_up(&state, &pipeline);
      struct reference_image out = run(&state, dimensions, &in);

      CHECK_EQ(out.width, right.image.width);
      CHECK_EQ(out.height,
               right.discarded || !out.width ? 0 : right.image.height);
      for (int i = 0; i < out.width * out.height * 4; i++) {
         int x = i / 4 % out.width, y = i / 4 / out.width;
         CHECK_NEAR(out.pixels[y][x][i % 4], right.image.pixels[y][x][i % 4],
                    0);
      }
      for (int c = 0; c < 4; c++) {
         CHECK_NEAR(state.minmax.min.c[c], right.min[c], 0);
         CHECK_NEAR(state.minmax.max.c[c], right.max[c], 0);
         for (int i = 0; i < pipeline.histogram_width; i++)
            CHECK_EQ(state.histogram.counts[i][c], right.counts[i][c]);
      }
   }
   imaging_finish(&state);
}

TEST(empty_stages_are_not_active)
{
   struct imaging_state state;
   imaging_init(&state);
   CHECK(!imaging_is_active(&state));

   state.enabled = (struct imaging_enables){{1, 1, 1}, {1, 1, 1}, true};
   state.histogram.sink = true;
   state.parameters.post_convolution.bias[0] = 1;
   CHECK(!imaging_is_active(&state));
   CHECK(!imaging_discards(&state));

   state.parameters.post_matrix.bias[3] = 1;
   CHECK(imaging_is_active(&state));
}

TEST(values_that_are_not_finite_stay_inside_the_tables)
{
   const struct reference_image in = {1, 1, {{{NAN, INFINITY, -INFINITY, 2}}}};
   const struct imaging_pixel entries[] = {{{0.25}}, {{0.75}}};
   struct imaging_state state;

   imaging_init(&state);
   state.enabled.histogram = true;
   CHECK(imaging_define_histogram(&state.histogram, IMAGING_RGBA,
                                  IMAGING_MAX_TABLE_WIDTH, false));
   run(&state, 2, &in);
   CHECK_EQ(state.histogram.counts[0][0], 1);
   CHECK_EQ(state.histogram.counts[IMAGING_MAX_TABLE_WIDTH - 1][1], 1);

   state.enabled.table[IMAGING_TABLE_FIRST] = true;
   CHECK(imaging_define_table(&state, IMAGING_TABLE_FIRST, IMAGING_INTENSITY, 2,
                              entries));
   struct reference_image out = run(&state, 2, &in);
   for (int c = 0; c < 4; c++)
      CHECK_NEAR(out.pixels[0][0][c], c % 2 ? 0.75 : 0.25, 0);
   imaging_finish(&state);
}

TEST(the_largest_filter_covers_a_single_pixel)
{
   enum {
      SIZE = IMAGING_MAX_FILTER_SIZE
   };
   static struct imaging_pixel ones[SIZE * SIZE];
   const struct reference_image in = {1, 1, {{{0.5, 0, 0, 0}}}};
   struct imaging_state state;

   imaging_init(&state);
   for (int i = 0; i < SIZE * SIZE; i++)
      ones[i].c[0] = 1;

   for (int filter = IMAGING_FILTER_SEPARABLE; filter > 0; filter--) {
      state.enabled.filter[filter] = true;
      CHECK(imaging_define_filter(&state, filter, IMAGING_INTENSITY, SIZE, SIZE,
                                  ones));
      CHECK_EQ(run(&state, 2, &in).height, 0);
      state.parameters.border[filter] = IMAGING_BORDER_REPLICATE;
      CHECK_NEAR(run(&state, 2, &in).pixels[0][0][0], SIZE * SIZE * 0.5, 0);
   }
   imaging_finish(&state);
}

TEST(a_full_counter_stays_full)
{
   const struct reference_image in = {3, 1};
   struct imaging_state state;

   imaging_init(&state);
   state.enabled.histogram = true;
   CHECK(imaging_define_histogram(&state.histogram, IMAGING_RGBA, 1, true));
   state.histogram.counts[0][0] = UINT32_MAX - 1;
   run(&state, 2, &in);
   CHECK_EQ(state.histogram.counts[0][0], UINT32_MAX);
   CHECK_EQ(state.histogram.counts[0][1], 3);
   imaging_finish(&state);
}
