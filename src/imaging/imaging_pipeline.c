/*
 * SPDX-License-Identifier: MIT
 */

/* The order of the stages, and which of them apply. An empty table, filter or
 * histogram is skipped although it is enabled.
 */

#include "imaging_stages.h"

#include <stdlib.h>
#include <string.h>

static const struct imaging_scale_bias unchanged = {.scale = {1, 1, 1, 1}};
static const float identity[16] = {[0] = 1, [5] = 1, [10] = 1, [15] = 1};

void
imaging_init(struct imaging_state *state)
{
   *state = (struct imaging_state){0};
   for (unsigned i = 0; i < IMAGING_TABLES; i++)
      state->parameters.table[i] = unchanged;
   for (unsigned i = 0; i < IMAGING_FILTERS; i++)
      state->parameters.filter[i] = unchanged;
   state->parameters.post_convolution = unchanged;
   state->parameters.post_matrix = unchanged;
   memcpy(state->matrix, identity, sizeof(identity));
   imaging_reset_minmax(&state->minmax);
}

void
imaging_finish(struct imaging_state *state)
{
   for (unsigned i = 0; i < IMAGING_TABLES; i++)
      free(state->tables[i].entries);
   for (unsigned i = 0; i < IMAGING_FILTERS; i++)
      free(state->filters[i].entries);
   free(state->histogram.counts);
}

static bool
equal(const float *a, const float *b, unsigned count)
{
   for (unsigned i = 0; i < count; i++) {
      if (a[i] != b[i])
         return false;
   }
   return true;
}

static bool
uses_matrix(const struct imaging_state *state)
{
   const struct imaging_scale_bias *post = &state->parameters.post_matrix;
   return !equal(state->matrix, identity, 16) ||
          !equal(post->scale, unchanged.scale, 4) ||
          !equal(post->bias, unchanged.bias, 4);
}

static bool
uses_table(const struct imaging_state *state, enum imaging_table table)
{
   return state->enabled.table[table] && state->tables[table].width;
}

static bool
uses_histogram(const struct imaging_state *state)
{
   return state->enabled.histogram && state->histogram.width;
}

static enum imaging_filter
filter_for(const struct imaging_state *state, unsigned dimensions)
{
   if (dimensions == 1)
      return IMAGING_FILTER_1D;

   return state->enabled.filter[IMAGING_FILTER_2D] ? IMAGING_FILTER_2D
                                                   : IMAGING_FILTER_SEPARABLE;
}

bool
imaging_convolves(const struct imaging_state *state, unsigned dimensions)
{
   enum imaging_filter filter = filter_for(state, dimensions);
   return dimensions <= 2 && state->enabled.filter[filter] &&
          state->filters[filter].width && state->filters[filter].height;
}

bool
imaging_is_active(const struct imaging_state *state)
{
   for (unsigned i = 0; i < IMAGING_TABLES; i++) {
      if (uses_table(state, i))
         return true;
   }
   return imaging_convolves(state, 1) || imaging_convolves(state, 2) ||
          uses_histogram(state) || state->enabled.minmax || uses_matrix(state);
}

bool
imaging_discards(const struct imaging_state *state)
{
   return (uses_histogram(state) && state->histogram.sink) ||
          (state->enabled.minmax && state->minmax.sink);
}

void
imaging_result_size(const struct imaging_state *state, unsigned dimensions,
                    unsigned *width, unsigned *height)
{
   enum imaging_filter filter = filter_for(state, dimensions);
   if (!imaging_convolves(state, dimensions) ||
       state->parameters.border[filter] != IMAGING_BORDER_REDUCE)
      return;

   const struct imaging_array *array = &state->filters[filter];
   *width = *width < array->width ? 0 : *width - array->width + 1;
   *height = *height < array->height ? 0 : *height - array->height + 1;
}

void
imaging_scale_and_bias(const struct imaging_scale_bias *by,
                       struct imaging_pixel *row, unsigned count)
{
   for (unsigned i = 0; i < count; i++) {
      for (unsigned c = 0; c < 4; c++)
         row[i].c[c] = row[i].c[c] * by->scale[c] + by->bias[c];
   }
}

static void
multiply(const float *matrix, struct imaging_pixel *row, unsigned count)
{
   for (unsigned i = 0; i < count; i++) {
      struct imaging_pixel product = {{0}};
      for (unsigned column = 0; column < 4; column++) {
         for (unsigned c = 0; c < 4; c++)
            product.c[c] += matrix[column * 4 + c] * row[i].c[column];
      }
      row[i] = product;
   }
}

struct run {
   struct imaging_state *state;
   const struct imaging_rows *rows;
   unsigned width, result_width;
   bool convolves;
};

static void
apply_table(const struct imaging_state *state, enum imaging_table table,
            struct imaging_pixel *row, unsigned count)
{
   if (uses_table(state, table))
      imaging_look_up(&state->tables[table], row, count);
}

static void
before_convolution(void *data, unsigned y, struct imaging_pixel *row)
{
   const struct run *run = data;

   run->rows->read(run->rows->source, y, row);
   apply_table(run->state, IMAGING_TABLE_FIRST, row, run->width);
}

static void
after_convolution(void *data, unsigned y, struct imaging_pixel *row)
{
   const struct run *run = data;
   struct imaging_state *state = run->state;
   unsigned count = run->result_width;

   if (run->convolves)
      imaging_scale_and_bias(&state->parameters.post_convolution, row, count);
   apply_table(state, IMAGING_TABLE_POST_CONVOLUTION, row, count);

   if (uses_matrix(state)) {
      multiply(state->matrix, row, count);
      imaging_scale_and_bias(&state->parameters.post_matrix, row, count);
   }
   apply_table(state, IMAGING_TABLE_POST_MATRIX, row, count);

   if (uses_histogram(state)) {
      imaging_count(&state->histogram, row, count);
      if (state->histogram.sink)
         return;
   }
   if (state->enabled.minmax) {
      imaging_track(&state->minmax, row, count);
      if (state->minmax.sink)
         return;
   }
   run->rows->write(run->rows->destination, y, row);
}

bool
imaging_run(struct imaging_state *state, unsigned dimensions, unsigned width,
            unsigned height, const struct imaging_rows *rows)
{
   struct run run = {state, rows, width, width,
                     imaging_convolves(state, dimensions)};
   unsigned result_height = height;

   imaging_result_size(state, dimensions, &run.result_width, &result_height);
   if (!run.result_width || !result_height)
      return true;

   if (run.convolves) {
      struct imaging_rows stages = {before_convolution, after_convolution, &run,
                                    &run};
      return imaging_convolve(state, filter_for(state, dimensions), width,
                              height, &stages);
   }

   struct imaging_pixel *row = calloc(width, sizeof(*row));
   if (!row)
      return false;

   for (unsigned y = 0; y < height; y++) {
      before_convolution(&run, y, row);
      after_convolution(&run, y, row);
   }
   free(row);
   return true;
}
