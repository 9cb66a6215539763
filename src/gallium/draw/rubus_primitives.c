/*
 * SPDX-License-Identifier: MIT
 */

/* Gallium's index translators make the lists. They would pad a restarted
 * primitive and not drop it, so each is translated by itself.
 */

#include "draw/rubus_primitives.h"

#include "indices/u_indices.h"
#include "rubus_cpu.h"
#include "util/u_call_once.h"
#include "util/u_prim.h"

uint32_t
rubus_decompose(enum mesa_prim mode, bool provoke_first, const uint32_t *in,
                uint32_t count, uint32_t *out)
{
   enum mesa_prim list = u_reduced_prim(mode);
   unsigned size, written;
   u_translate_func translate;

   if (!u_trim_pipe_prim(mode, &count))
      return 0;

   /* Left to itself, Gallium fills its tables with no lock. */
   static util_once_flag once = UTIL_ONCE_FLAG_INIT;
   util_call_once(&once, u_index_init);

   u_index_translator(BITFIELD_BIT(list), mode, sizeof(*in), count,
                      provoke_first ? PV_FIRST : PV_LAST, PV_LAST, PR_DISABLE,
                      &list, &size, &written, &translate);
   translate(in, 0, count, written, 0, out);
   return written;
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

static ALWAYS_INLINE void
widen_range_body(bool has_vectors, const uint32_t *list, size_t count,
                 uint32_t *min, uint32_t *max)
{
   uint32_t least = *min, most = *max;
   size_t done = 0;

   if (has_vectors) {
      uint32_t lows[4] = {least, least, least, least}, highs[4] = {0};

      for (; done + 4 <= count; done += 4) {
         for (size_t i = 0; i < 4; i++) {
            lows[i] = MIN2(lows[i], list[done + i]);
            highs[i] = MAX2(highs[i], list[done + i]);
         }
      }
      for (size_t i = 0; i < 4; i++) {
         least = MIN2(least, lows[i]);
         most = MAX2(most, highs[i]);
      }
   }
   for (; done < count; done++) {
      least = MIN2(least, list[done]);
      most = MAX2(most, list[done]);
   }
   *min = least;
   *max = most;
}

RUBUS_VECTORISED(widen_range,
                 (const uint32_t *list, size_t count, uint32_t *min,
                  uint32_t *max),
                 list, count, min, max)

struct rubus_index_span
rubus_narrow_span(const uint32_t *list, uint32_t count, uint32_t group)
{
   struct rubus_index_span span = {.min = UINT32_MAX};

   while (count - span.count >= group) {
      uint32_t min = span.min, max = span.max;

      if (group < 8)
         widen_range_body(false, list + span.count, group, &min, &max);
      else
         widen_range(list + span.count, group, &min, &max);
      if (max - min >= UINT16_MAX)
         break;
      span = (struct rubus_index_span){span.count + group, min, max};
   }
   return span;
}
