/*
 * SPDX-License-Identifier: MIT
 */

/* A run is what one of the hardware's primitive packets draws. The functions
 * here take only the hardware's modes.
 */

#pragma once

#include "rubus_compiler.h"

struct rubus_run {
   struct rubus_bo *indices; /* NULL for consecutive vertices */
   uint32_t start, count;    /* in indices, or else in vertices */
   uint32_t max_index;
   uint8_t mode, index_size;
};

static inline enum rubus_primitive
rubus_primitive_of(enum mesa_prim mode)
{
   return mode >= MESA_PRIM_TRIANGLES ? RUBUS_PRIMITIVE_TRIANGLES
          : mode == MESA_PRIM_POINTS  ? RUBUS_PRIMITIVE_POINTS
                                      : RUBUS_PRIMITIVE_LINES;
}

/* The count without the vertices that make no whole primitive. */
static inline uint32_t
rubus_whole_vertices(enum mesa_prim mode, uint32_t count)
{
   if (mode == MESA_PRIM_TRIANGLES)
      return count - count % 3;
   if (mode > MESA_PRIM_TRIANGLES)
      return count < 3 ? 0 : count;
   if (mode == MESA_PRIM_LINES)
      return count & ~1u;
   return mode == MESA_PRIM_POINTS || count >= 2 ? count : 0;
}

static inline uint32_t
rubus_run_primitives(const struct rubus_run *run)
{
   return run->mode == MESA_PRIM_TRIANGLES  ? run->count / 3
          : run->mode > MESA_PRIM_TRIANGLES ? run->count - 2
          : run->mode == MESA_PRIM_LINES
             ? run->count / 2
             : run->count - (run->mode == MESA_PRIM_LINE_STRIP);
}

/* Every piece of a fan or a loop would need its first vertex. */
static inline bool
rubus_can_cut(enum mesa_prim mode)
{
   return mode != MESA_PRIM_LINE_LOOP && mode != MESA_PRIM_TRIANGLE_FAN;
}

/* The vertices that a piece shares with the next. */
static inline uint32_t
rubus_shared_vertices(enum mesa_prim mode)
{
   return mode == MESA_PRIM_LINE_STRIP       ? 1
          : mode == MESA_PRIM_TRIANGLE_STRIP ? 2
                                             : 0;
}
