/*
 * SPDX-License-Identifier: MIT
 */

/* Rectangles of pixels. One with no area is empty, wherever it lies. */

#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "util/macros.h"

/* Pixels from x0, y0 up to but not including x1, y1. */
struct rubus_bounds {
   uint16_t x0, y0, x1, y1;
};

#define RUBUS_NOWHERE    ((struct rubus_bounds){UINT16_MAX, UINT16_MAX, 0, 0})
#define RUBUS_EVERYWHERE ((struct rubus_bounds){0, 0, UINT16_MAX, UINT16_MAX})

static inline bool
rubus_bounds_are_empty(const struct rubus_bounds *bounds)
{
   return bounds->x0 >= bounds->x1 || bounds->y0 >= bounds->y1;
}

static inline void
rubus_bounds_add(struct rubus_bounds *bounds, const struct rubus_bounds *more)
{
   bounds->x0 = MIN2(bounds->x0, more->x0);
   bounds->y0 = MIN2(bounds->y0, more->y0);
   bounds->x1 = MAX2(bounds->x1, more->x1);
   bounds->y1 = MAX2(bounds->y1, more->y1);
}

static inline void
rubus_bounds_cut(struct rubus_bounds *bounds, const struct rubus_bounds *to)
{
   bounds->x0 = MAX2(bounds->x0, to->x0);
   bounds->y0 = MAX2(bounds->y0, to->y0);
   bounds->x1 = MIN2(bounds->x1, to->x1);
   bounds->y1 = MIN2(bounds->y1, to->y1);
}

/* It is true for RUBUS_NOWHERE as `inner`. */
static inline bool
rubus_bounds_hold(const struct rubus_bounds *outer,
                  const struct rubus_bounds *inner)
{
   return inner->x0 >= outer->x0 && inner->y0 >= outer->y0 &&
          inner->x1 <= outer->x1 && inner->y1 <= outer->y1;
}
