/*
 * SPDX-License-Identifier: MIT
 */

#include <string.h>

#include "draw/rubus_index_list.h"
#include "draw/rubus_primitives.h"
#include "rubus_cpu.h"
#include "rubus_test.h"

static const uint32_t sequence[] = {0, 1, 2, 3, 4, 5, 6, 7, 8};

/* The list as digits. */
static const char *
text(const uint32_t *list, uint32_t count)
{
   static char digits[64];
   for (uint32_t i = 0; i < count; i++)
      digits[i] = (char)('0' + list[i]);
   digits[count] = '\0';
   return digits;
}

static const char *
decomposed(enum mesa_prim mode, bool first, uint32_t count)
{
   uint32_t list[RUBUS_LIST_GROWTH * 9];
   return text(list, rubus_decompose(mode, first, sequence, count, list));
}

TEST(the_last_vertex_stays_last)
{
   CHECK_STR(decomposed(MESA_PRIM_POINTS, false, 3), "012");
   CHECK_STR(decomposed(MESA_PRIM_LINES, false, 5), "0123");
   CHECK_STR(decomposed(MESA_PRIM_LINE_STRIP, false, 3), "0112");
   CHECK_STR(decomposed(MESA_PRIM_LINE_LOOP, false, 2), "0110");
   CHECK_STR(decomposed(MESA_PRIM_TRIANGLES, false, 8), "012345");
   CHECK_STR(decomposed(MESA_PRIM_TRIANGLE_STRIP, false, 5), "012213234");
   CHECK_STR(decomposed(MESA_PRIM_TRIANGLE_FAN, false, 4), "012023");
   CHECK_STR(decomposed(MESA_PRIM_QUADS, false, 7), "013123");
   CHECK_STR(decomposed(MESA_PRIM_QUAD_STRIP, false, 7), "203013425235");
}

TEST(the_first_vertex_goes_last)
{
   CHECK_STR(decomposed(MESA_PRIM_LINE_LOOP, true, 3), "102102");
   CHECK_STR(decomposed(MESA_PRIM_TRIANGLES, true, 3), "120");
   CHECK_STR(decomposed(MESA_PRIM_TRIANGLE_STRIP, true, 4), "120321");
   CHECK_STR(decomposed(MESA_PRIM_TRIANGLE_FAN, true, 4), "201302");
   CHECK_STR(decomposed(MESA_PRIM_QUADS, true, 4), "120230");
   CHECK_STR(decomposed(MESA_PRIM_QUAD_STRIP, true, 4), "130320");
   CHECK_STR(decomposed(MESA_PRIM_POLYGON, true, 4), "120230");
   CHECK_STR(decomposed(MESA_PRIM_POLYGON, false, 4), "120230");
}

TEST(too_few_vertices_give_nothing)
{
   for (unsigned mode = MESA_PRIM_LINES; mode <= MESA_PRIM_POLYGON; mode++) {
      CHECK_STR(decomposed(mode, false, 0), "");
      CHECK_STR(decomposed(mode, false, mode < MESA_PRIM_TRIANGLES ? 1 : 2),
                "");
   }
}

TEST(a_restart_ends_a_primitive)
{
   static const uint32_t in[] = {9, 0, 1, 2, 9, 9, 3, 9, 4, 5};
   uint32_t list[RUBUS_LIST_GROWTH * 10];

   uint32_t count =
      rubus_decompose_restarted(MESA_PRIM_LINE_LOOP, false, 9, in, 10, list);
   CHECK_STR(text(list, count), "0112204554");
}

TEST(a_span_is_the_longest_that_fits)
{
   for (unsigned round = 0; round < 1000; round++) {
      uint32_t list[30], base = test_random() / 2;
      for (unsigned i = 0; i < 30; i++)
         list[i] = base + test_random_below(75000);

      struct rubus_index_span span = rubus_narrow_span(list, 30, 3);
      CHECK_EQ(span.count % 3, 0);

      uint32_t min = UINT32_MAX, max = 0;
      for (unsigned i = 0; i < span.count + 3 && i < 30; i++) {
         min = list[i] < min ? list[i] : min;
         max = list[i] > max ? list[i] : max;
         if (i + 1 == span.count)
            CHECK(min == span.min && max == span.max && max - min < 65535);
      }
      CHECK(span.count == 30 || max - min >= 65535);
   }
}

TEST(narrowing_gives_the_indices_and_their_range)
{
   for (unsigned round = 0; round < 2000; round++) {
      const size_t count = 1 + test_random_below(70), skew = round % 4;
      uint32_t wide[70], min = UINT32_MAX, max = 0;
      uint8_t unaligned[sizeof(wide) + 3];
      uint16_t narrow[71];
      struct rubus_index_range range;

      for (size_t i = 0; i < count; i++)
         wide[i] = test_random_below(UINT16_MAX);
      if (round % 3 == 0)
         wide[test_random_below(count)] =
            round % 2 ? UINT16_MAX : 65536u << round % 16;
      for (size_t i = 0; i < count; i++) {
         min = MIN2(min, wide[i]);
         max = MAX2(max, wide[i]);
      }
      memcpy(unaligned + skew, wide, count * sizeof(*wide));
      narrow[count] = 12345;

      const bool fits = max < UINT16_MAX;
      CHECK_EQ(rubus_narrow_indices(unaligned + skew, count, narrow, &range),
               fits);
      CHECK_EQ(narrow[count], 12345);
      CHECK(!fits || (range.min == min && range.max == max));
      for (size_t i = 0; fits && i < count; i++)
         CHECK_EQ(narrow[i], wide[i]);

      const struct rubus_index_span span =
         rubus_narrow_span(wide, count, count);
      CHECK(!fits || (span.min == min && span.max == max));
   }
}

TEST(a_quotient_is_exact_beside_every_multiple)
{
   for (unsigned round = 0; round < 20000; round++) {
      const uint32_t divisor = 1 + test_random_below(255);
      const uint32_t dividend = test_random() / divisor * divisor - round % 2;

      CHECK_EQ(rubus_divide(dividend, divisor), dividend / divisor);
   }
}
