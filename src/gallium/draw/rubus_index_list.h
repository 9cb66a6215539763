/*
 * SPDX-License-Identifier: MIT
 */

/* Reads a pass's indices on the CPU, whatever their size and wherever they lie.
 * On failure each function has set the memory flag.
 */

#pragma once

#include "draw/rubus_pass.h"

/* A pass's indices as 32-bit numbers, without its bias. */
struct rubus_index_list {
   uint32_t *memory; /* to free() */
   uint32_t *indices;
   uint32_t count;
   enum mesa_prim mode;
   bool restarts; /* the restart index is among them */
};

bool rubus_index_list_read(struct rubus_context *ctx,
                           const struct rubus_pass *pass,
                           struct rubus_index_list *list);

/* Turns a list that was just read into separate points, lines or triangles,
 * each with its provoking vertex last.
 */
void rubus_index_list_decompose(struct rubus_index_list *list,
                                const struct rubus_pass *pass, bool reorder);

/* The primitive that starts at `first` in a decomposed list, as a pass. That
 * points into the list, or into `narrow`.
 */
struct rubus_pass rubus_one_primitive(const struct rubus_pass *pass,
                                      const struct rubus_index_list *list,
                                      uint32_t first, uint16_t narrow[3]);

struct rubus_index_range {
   uint32_t min, max;
};

/* Of the application's indices, without those that restart a primitive. If that
 * leaves none, min is above max.
 */
bool rubus_scan_indices(struct rubus_context *ctx,
                        const struct rubus_pass *pass,
                        struct rubus_index_range *range);

/* Cuts 32-bit indices to 16 bits. Returns whether all were below 65,535, and
 * then gives their range.
 */
bool rubus_narrow_indices(const void *wide, size_t count,
                          uint16_t *restrict narrow,
                          struct rubus_index_range *range);
