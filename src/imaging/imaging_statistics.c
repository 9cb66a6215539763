/*
 * SPDX-License-Identifier: MIT
 */

/* The histogram and minmax. Both keep all four channels whatever their format,
 * which only says what a query returns.
 */

#include "imaging_stages.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

bool
imaging_define_histogram(struct imaging_histogram *histogram,
                         enum imaging_format format, unsigned width, bool sink)
{
   uint32_t(*counts)[4] = width ? calloc(width, sizeof(*counts)) : NULL;
   if (width && !counts)
      return false;

   free(histogram->counts);
   *histogram = (struct imaging_histogram){format, sink, width, counts};
   return true;
}

void
imaging_reset_histogram(struct imaging_histogram *histogram)
{
   if (histogram->width)
      memset(histogram->counts, 0, histogram->width * sizeof(uint32_t[4]));
}

void
imaging_count(struct imaging_histogram *histogram,
              const struct imaging_pixel *row, unsigned count)
{
   for (unsigned i = 0; i < count; i++) {
      for (unsigned c = 0; c < 4; c++) {
         unsigned index = imaging_index(row[i].c[c], histogram->width);
         uint32_t *counter = &histogram->counts[index][c];
         *counter += *counter != UINT32_MAX;
      }
   }
}

void
imaging_reset_minmax(struct imaging_minmax *minmax)
{
   for (unsigned c = 0; c < 4; c++) {
      minmax->min.c[c] = FLT_MAX;
      minmax->max.c[c] = -FLT_MAX;
   }
}

void
imaging_track(struct imaging_minmax *minmax, const struct imaging_pixel *row,
              unsigned count)
{
   for (unsigned i = 0; i < count; i++) {
      for (unsigned c = 0; c < 4; c++) {
         if (row[i].c[c] < minmax->min.c[c])
            minmax->min.c[c] = row[i].c[c];
         if (row[i].c[c] > minmax->max.c[c])
            minmax->max.c[c] = row[i].c[c];
      }
   }
}
