/*
 * SPDX-License-Identifier: MIT
 */

/* Convolution. A border mode is GL_REDUCE on the image with a margin around it,
 * so one loop serves all three. Only the rows under the filter are held.
 */

#include "imaging_stages.h"

#include <stdlib.h>
#include <string.h>

struct convolution {
   const struct imaging_rows *rows;
   enum imaging_border border;
   struct imaging_pixel border_color;
   unsigned width, height;               /* of the image */
   unsigned left, bottom;                /* of the margin */
   unsigned padded_width, padded_height; /* of both */
};

/* A channel that the filter does not act on gets a weight of 1 at `centre`. */
static void
expand_weights(enum imaging_format format, const struct imaging_pixel *entries,
               unsigned count, unsigned centre, struct imaging_pixel *weights)
{
   unsigned acted = imaging_acted_channels(format);

   for (unsigned i = 0; i < count; i++) {
      for (unsigned c = 0; c < 4; c++)
         weights[i].c[c] = acted >> c & 1 ? entries[i].c[c] : i == centre;
   }
}

static void
fill(struct imaging_pixel *row, unsigned count, struct imaging_pixel value)
{
   for (unsigned i = 0; i < count; i++)
      row[i] = value;
}

/* Makes `row` row y of the image with its margin. It holds row y - 1 on entry,
 * which is what a replicated margin repeats.
 */
static void
advance(const struct convolution *pass, unsigned y, struct imaging_pixel *row)
{
   bool replicate = pass->border == IMAGING_BORDER_REPLICATE;
   bool inside = y >= pass->bottom && y - pass->bottom < pass->height;

   if (!inside && !replicate) {
      fill(row, pass->padded_width, pass->border_color);
      return;
   }
   if (replicate && y > 0 && (!inside || y == pass->bottom))
      return;

   struct imaging_pixel *image = row + pass->left, *end = image + pass->width;
   pass->rows->read(pass->rows->source, inside ? y - pass->bottom : 0, image);
   fill(row, pass->left, replicate ? image[0] : pass->border_color);
   fill(end, pass->padded_width - pass->left - pass->width,
        replicate ? end[-1] : pass->border_color);
}

static void
accumulate(struct imaging_pixel *restrict sums, unsigned count,
           const struct imaging_pixel *restrict row,
           const struct imaging_pixel *restrict weights, unsigned taps)
{
   for (unsigned i = 0; i < count; i++) {
      struct imaging_pixel sum = sums[i];
      for (unsigned n = 0; n < taps; n++) {
         for (unsigned c = 0; c < 4; c++)
            sum.c[c] += row[i + n].c[c] * weights[n].c[c];
      }
      sums[i] = sum;
   }
}

bool
imaging_convolve(const struct imaging_state *state, enum imaging_filter filter,
                 unsigned width, unsigned height,
                 const struct imaging_rows *rows)
{
   const struct imaging_array *array = &state->filters[filter];
   const unsigned fw = array->width, fh = array->height;
   const bool separable = filter == IMAGING_FILTER_SEPARABLE;
   const bool margin =
      state->parameters.border[filter] != IMAGING_BORDER_REDUCE;
   const struct convolution pass = {
      .rows = rows,
      .border = state->parameters.border[filter],
      .border_color = state->parameters.border_color[filter],
      .width = width,
      .height = height,
      .left = margin ? fw / 2 : 0,
      .bottom = margin ? fh / 2 : 0,
      .padded_width = margin ? width + fw - 1 : width,
      .padded_height = margin ? height + fh - 1 : height,
   };
   const size_t stride = pass.padded_width;
   const unsigned result_width = pass.padded_width - fw + 1;

   /* The row being read, the row being summed, and a ring of fh rows. */
   struct imaging_pixel *row = calloc(stride, (fh + 2) * sizeof(*row));
   if (!row)
      return false;
   struct imaging_pixel *sums = row + stride, *ring = sums + stride;

   struct imaging_pixel
      weights[IMAGING_MAX_FILTER_SIZE * IMAGING_MAX_FILTER_SIZE];
   if (separable) {
      expand_weights(array->format, array->entries, fw, fw / 2, weights);
      expand_weights(array->format, array->entries + fw, fh, fh / 2,
                     weights + fw);
   } else {
      expand_weights(array->format, array->entries, fw * fh,
                     fh / 2 * fw + fw / 2, weights);
   }

   for (unsigned y = 0; y < pass.padded_height; y++) {
      struct imaging_pixel *slot = ring + y % fh * stride;

      advance(&pass, y, row);
      if (separable) {
         memset(slot, 0, result_width * sizeof(*slot));
         accumulate(slot, result_width, row, weights, fw);
      } else {
         memcpy(slot, row, stride * sizeof(*slot));
      }
      if (y + 1 < fh)
         continue;

      unsigned result_y = y + 1 - fh;
      memset(sums, 0, result_width * sizeof(*sums));
      for (unsigned m = 0; m < fh; m++) {
         accumulate(sums, result_width, ring + (result_y + m) % fh * stride,
                    weights + (separable ? fw + m : m * fw),
                    separable ? 1 : fw);
      }
      rows->write(rows->destination, result_y, sums);
   }

   free(row);
   return true;
}
