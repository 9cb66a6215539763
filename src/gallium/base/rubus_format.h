/*
 * SPDX-License-Identifier: MIT
 */

/* The pixel formats that the TMU and the tile buffer handle. */

#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "util/format/u_formats.h"

struct rubus_screen;

enum rubus_target_format {
   RUBUS_TARGET_NONE,
   RUBUS_TARGET_8888,
   RUBUS_TARGET_565,
   RUBUS_TARGET_DEPTH_STENCIL,
};

struct rubus_format {
   bool known;
   uint8_t texture_type; /* the TMU's code for it */
   enum rubus_target_format target;

   /* For red, green, blue and alpha: the byte of a TMU result, or of the tile
    * buffer's colour, that holds it (PIPE_SWIZZLE_X is the lowest), or
    * PIPE_SWIZZLE_0 or _1.
    */
   uint8_t swizzle[4];

   /* If the tile buffer cannot store the format: what a resource turns into
    * when it is first drawn to. Else PIPE_FORMAT_NONE.
    */
   enum pipe_format drawn_as;
};

/* NULL if the hardware has no such format. */
const struct rubus_format *rubus_format_get(enum pipe_format format);

void rubus_format_screen_init(struct rubus_screen *screen);
