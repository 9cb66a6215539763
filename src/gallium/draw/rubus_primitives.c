/*
 * SPDX-License-Identifier: MIT
 */

/* Turns primitives into lists as the OpenGL specification's table of provoking
 * vertices asks.
 */

#include "draw/rubus_primitives.h"

#include <string.h>

#include "util/macros.h"

static uint32_t *
put_line(uint32_t *out, bool reverse, uint32_t a, uint32_t b)
{
   out[0] = reverse ? b : a;
   out[1] = reverse ? a : b;
   return out + 2;
}

/* Turns the triangle until corner `provoking` is last. */
static uint32_t *
put_triangle(uint32_t *out, unsigned provoking, uint32_t a, uint32_t b,
             uint32_t c)
{
   const uint32_t corners[] = {b, c, a, b, c};
   memcpy(out, &corners[provoking], 3 * sizeof(*out));
   return out + 3;
}

/* Both halves must hold the provoking corner, d. */
static uint32_t *
put_quad(uint32_t *out, uint32_t a, uint32_t b, uint32_t c, uint32_t d)
{
   return put_triangle(put_triangle(out, 2, a, b, d), 2, b, c, d);
}

uint32_t
rubus_decompose(enum mesa_prim mode, bool first, const uint32_t *in,
                uint32_t count, uint32_t *list)
{
   uint32_t *out = list;

   switch (mode) {
   case MESA_PRIM_LINES:
      for (uint32_t i = 1; i < count; i += 2)
         out = put_line(out, first, in[i - 1], in[i]);
      break;
   case MESA_PRIM_LINE_LOOP:
   case MESA_PRIM_LINE_STRIP:
      for (uint32_t i = 1; i < count; i++)
         out = put_line(out, first, in[i - 1], in[i]);
      if (mode == MESA_PRIM_LINE_LOOP && count > 1)
         out = put_line(out, first, in[count - 1], in[0]);
      break;
   case MESA_PRIM_TRIANGLES:
      for (uint32_t i = 2; i < count; i += 3)
         out = put_triangle(out, first ? 0 : 2, in[i - 2], in[i - 1], in[i]);
      break;
   case MESA_PRIM_TRIANGLE_STRIP:
      for (uint32_t i = 2; i < count; i++) {
         uint32_t odd = i & 1;
         out = put_triangle(out, first ? odd : 2, in[i - 2 + odd],
                            in[i - 1 - odd], in[i]);
      }
      break;
   case MESA_PRIM_TRIANGLE_FAN:
   case MESA_PRIM_POLYGON: {
      unsigned provoking = mode == MESA_PRIM_POLYGON ? 0 : first ? 1 : 2;
      for (uint32_t i = 2; i < count; i++)
         out = put_triangle(out, provoking, in[0], in[i - 1], in[i]);
      break;
   }
   case MESA_PRIM_QUADS:
      for (uint32_t i = 3; i < count; i += 4) {
         out = first ? put_quad(out, in[i - 2], in[i - 1], in[i], in[i - 3])
                     : put_quad(out, in[i - 3], in[i - 2], in[i - 1], in[i]);
      }
      break;
   case MESA_PRIM_QUAD_STRIP:
      for (uint32_t i = 3; i < count; i += 2) {
         out = first ? put_quad(out, in[i - 2], in[i], in[i - 1], in[i - 3])
                     : put_quad(out, in[i - 1], in[i - 3], in[i - 2], in[i]);
      }
      break;
   default:
      for (uint32_t i = 0; i < count; i++)
         *out++ = in[i];
      break;
   }
   return out - list;
}

uint32_t
rubus_decompose_restarted(enum mesa_prim mode, bool provoke_first,
                          uint32_t restart, const uint32_t *in, uint32_t count,
                          uint32_t *out)
{
   uint32_t written = 0, start = 0;

   for (uint32_t i = 0; i <= count; i++) {
      if (i < count && in[i] != restart)
         continue;
      written += rubus_decompose(mode, provoke_first, in + start, i - start,
                                 out + written);
      start = i + 1;
   }
   return written;
}

struct rubus_index_span
rubus_narrow_span(const uint32_t *list, uint32_t count, uint32_t group)
{
   struct rubus_index_span span = {.min = UINT32_MAX};

   while (count - span.count >= group) {
      uint32_t min = span.min, max = span.max;
      for (uint32_t i = span.count; i < span.count + group; i++) {
         min = MIN2(min, list[i]);
         max = MAX2(max, list[i]);
      }
      if (max - min >= UINT16_MAX)
         break;
      span = (struct rubus_index_span){span.count + group, min, max};
   }
   return span;
}
