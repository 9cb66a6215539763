/*
 * SPDX-License-Identifier: MIT
 */

/* Storing colour tables and filters, and looking colours up in tables. */

#include "imaging_stages.h"

#include <stdlib.h>

enum {
   R = 1,
   G = 2,
   B = 4,
   A = 8
};

static const struct {
   uint8_t acted, stored;
   uint8_t from[4]; /* the channel of a given pixel that each channel keeps */
} formats[] = {
   [IMAGING_RGBA] = {R | G | B | A, R | G | B | A, {0, 1, 2, 3}},
   [IMAGING_RGB] = {R | G | B, R | G | B, {0, 1, 2, 3}},
   [IMAGING_ALPHA] = {A, A, {0, 1, 2, 3}},
   [IMAGING_LUMINANCE] = {R | G | B, R, {0, 0, 0, 3}},
   [IMAGING_LUMINANCE_ALPHA] = {R | G | B | A, R | A, {0, 0, 0, 3}},
   [IMAGING_INTENSITY] = {R | G | B | A, R, {0, 0, 0, 0}},
};

unsigned
imaging_acted_channels(enum imaging_format format)
{
   return formats[format].acted;
}

unsigned
imaging_stored_channels(enum imaging_format format)
{
   return formats[format].stored;
}

void
imaging_fetch(enum imaging_format format, const struct imaging_pixel *entries,
              unsigned count, struct imaging_pixel *out)
{
   for (unsigned i = 0; i < count; i++) {
      for (unsigned c = 0; c < 4; c++)
         out[i].c[c] = formats[format].stored >> c & 1 ? entries[i].c[c] : 0;
   }
}

static void
store(struct imaging_array *array, unsigned start, unsigned count,
      const struct imaging_pixel *pixels, const struct imaging_scale_bias *by,
      bool clamp)
{
   for (unsigned i = 0; i < count; i++) {
      for (unsigned c = 0; c < 4; c++) {
         unsigned from = formats[array->format].from[c];
         float value = pixels[i].c[from] * by->scale[from] + by->bias[from];
         array->entries[start + i].c[c] = clamp ? imaging_clamp(value) : value;
      }
   }
}

static bool
allocate(struct imaging_array *array, enum imaging_format format,
         unsigned width, unsigned height, unsigned count)
{
   struct imaging_pixel *entries =
      count ? malloc(count * sizeof(*entries)) : NULL;
   if (count && !entries)
      return false;

   free(array->entries);
   *array = (struct imaging_array){format, width, height, entries};
   return true;
}

bool
imaging_define_table(struct imaging_state *state, enum imaging_table table,
                     enum imaging_format format, unsigned width,
                     const struct imaging_pixel *pixels)
{
   if (!allocate(&state->tables[table], format, width, 1, width))
      return false;

   imaging_update_table(state, table, 0, width, pixels);
   return true;
}

void
imaging_update_table(struct imaging_state *state, enum imaging_table table,
                     unsigned start, unsigned count,
                     const struct imaging_pixel *pixels)
{
   store(&state->tables[table], start, count, pixels,
         &state->parameters.table[table], true);
}

unsigned
imaging_filter_entries(enum imaging_filter filter, unsigned width,
                       unsigned height)
{
   return filter == IMAGING_FILTER_SEPARABLE ? width + height : width * height;
}

bool
imaging_define_filter(struct imaging_state *state, enum imaging_filter filter,
                      enum imaging_format format, unsigned width,
                      unsigned height, const struct imaging_pixel *pixels)
{
   unsigned count = imaging_filter_entries(filter, width, height);
   if (!allocate(&state->filters[filter], format, width, height, count))
      return false;

   store(&state->filters[filter], 0, count, pixels,
         &state->parameters.filter[filter], false);
   return true;
}

void
imaging_look_up(const struct imaging_array *table, struct imaging_pixel *row,
                unsigned count)
{
   for (unsigned c = 0; c < 4; c++) {
      if (!(formats[table->format].acted >> c & 1))
         continue;

      for (unsigned i = 0; i < count; i++) {
         unsigned index = imaging_index(row[i].c[c], table->width);
         row[i].c[c] = table->entries[index].c[c];
      }
   }
}
