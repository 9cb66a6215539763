/*
 * SPDX-License-Identifier: MIT
 */

/* The pixel pipeline of OpenGL's imaging subset (GL 2.1, 3.6.5), on rows of
 * floating-point RGBA. It uses only the C library. Its caller checks arguments
 * against the limits here, and converts pixels to and from floats.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

#define IMAGING_MAX_TABLE_WIDTH 65536 /* of colour tables and the histogram */
#define IMAGING_MAX_FILTER_SIZE 32

struct imaging_pixel {
   float c[4];
};

/* GL's base internal formats. */
enum imaging_format {
   IMAGING_RGBA,
   IMAGING_RGB,
   IMAGING_ALPHA,
   IMAGING_LUMINANCE,
   IMAGING_LUMINANCE_ALPHA,
   IMAGING_INTENSITY,
};

enum imaging_table {
   IMAGING_TABLE_FIRST,
   IMAGING_TABLE_POST_CONVOLUTION,
   IMAGING_TABLE_POST_MATRIX,
   IMAGING_TABLES,
};

enum imaging_filter {
   IMAGING_FILTER_1D,
   IMAGING_FILTER_2D,
   IMAGING_FILTER_SEPARABLE,
   IMAGING_FILTERS,
};

enum imaging_border {
   IMAGING_BORDER_REDUCE,
   IMAGING_BORDER_CONSTANT,
   IMAGING_BORDER_REPLICATE,
};

struct imaging_scale_bias {
   float scale[4], bias[4];
};

struct imaging_enables {
   bool table[IMAGING_TABLES], filter[IMAGING_FILTERS], histogram, minmax;
};

/* With the enables, the state that GL's attribute stack saves. */
struct imaging_parameters {
   /* These two apply to the entries as they are stored. */
   struct imaging_scale_bias table[IMAGING_TABLES], filter[IMAGING_FILTERS];
   struct imaging_scale_bias post_convolution, post_matrix;
   enum imaging_border border[IMAGING_FILTERS];
   struct imaging_pixel border_color[IMAGING_FILTERS];
};

/* A table or a filter. A luminance or an intensity is repeated in each channel
 * that it acts on. A separable filter has its row and then its column.
 */
struct imaging_array {
   enum imaging_format format;
   unsigned width, height;
   struct imaging_pixel *entries;
};

struct imaging_histogram {
   enum imaging_format format;
   bool sink;
   unsigned width;
   uint32_t (*counts)[4];
};

struct imaging_minmax {
   enum imaging_format format;
   bool sink;
   struct imaging_pixel min, max;
};

struct imaging_state {
   struct imaging_enables enabled;
   struct imaging_parameters parameters;
   struct imaging_array tables[IMAGING_TABLES], filters[IMAGING_FILTERS];
   float matrix[16]; /* by columns */
   struct imaging_histogram histogram;
   struct imaging_minmax minmax;
};

/* GL's initial state. */
void imaging_init(struct imaging_state *state);
void imaging_finish(struct imaging_state *state);

/* Masks of R, G, B and A, from bit 0: the channels of a pixel that a format
 * acts on, and those in which a query returns its components.
 */
unsigned imaging_acted_channels(enum imaging_format format);
unsigned imaging_stored_channels(enum imaging_format format);

/* What a query returns for `count` entries: zero in a channel not stored. */
void imaging_fetch(enum imaging_format format,
                   const struct imaging_pixel *entries, unsigned count,
                   struct imaging_pixel *out);

/* The functions that define something return false, and change nothing, if
 * there is no memory.
 */
bool imaging_define_table(struct imaging_state *state, enum imaging_table table,
                          enum imaging_format format, unsigned width,
                          const struct imaging_pixel *pixels);
void imaging_update_table(struct imaging_state *state, enum imaging_table table,
                          unsigned start, unsigned count,
                          const struct imaging_pixel *pixels);

unsigned imaging_filter_entries(enum imaging_filter filter, unsigned width,
                                unsigned height);
bool imaging_define_filter(struct imaging_state *state,
                           enum imaging_filter filter,
                           enum imaging_format format, unsigned width,
                           unsigned height, const struct imaging_pixel *pixels);

bool imaging_define_histogram(struct imaging_histogram *histogram,
                              enum imaging_format format, unsigned width,
                              bool sink);
void imaging_reset_histogram(struct imaging_histogram *histogram);
void imaging_reset_minmax(struct imaging_minmax *minmax);

/* Whether any stage could change or count a pixel. */
bool imaging_is_active(const struct imaging_state *state);

/* Whether the histogram or minmax consumes every pixel. */
bool imaging_discards(const struct imaging_state *state);

/* `dimensions` chooses the filter: 1 or 2, and none for 3. */
bool imaging_convolves(const struct imaging_state *state, unsigned dimensions);
void imaging_result_size(const struct imaging_state *state, unsigned dimensions,
                         unsigned *width, unsigned *height);

/* An image's two ends. Rows are read and written from row 0 upwards, and none
 * twice. `write` may change the row that it is given.
 */
struct imaging_rows {
   void (*read)(void *source, unsigned y, struct imaging_pixel *row);
   void (*write)(void *destination, unsigned y, struct imaging_pixel *row);
   void *source, *destination;
};

/* Sends an image through every stage, holding only as many rows as the filter
 * has. The results are not clamped. Returns false, before any row is read, if
 * there is no memory.
 */
bool imaging_run(struct imaging_state *state, unsigned dimensions,
                 unsigned width, unsigned height,
                 const struct imaging_rows *rows);
