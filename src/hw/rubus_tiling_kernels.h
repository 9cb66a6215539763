/*
 * SPDX-License-Identifier: MIT
 */

/* Copies of whole utiles, one for each instruction set. */

#pragma once

#include "rubus_tiling.h"

struct rubus_utile_copy {
   uint8_t *image;
   enum rubus_tiling tiling; /* T or LT */
   uint32_t utiles_per_row;
   struct rubus_rect utiles;
   uint8_t *rows;
   ptrdiff_t rows_stride;
   bool narrow; /* A utile is 8 rows of 8 bytes, not 4 of 16. */
   bool store;  /* Into the image. */
};

void rubus_copy_utiles_plain(const struct rubus_utile_copy *copy);

/* Does nothing, and returns false, on a CPU with neither SSE2 nor NEON. */
bool rubus_copy_utiles_vector(const struct rubus_utile_copy *copy);
