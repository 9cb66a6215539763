/*
 * SPDX-License-Identifier: MIT
 */

/* Finds how far texture coordinates move between pixels, for a mip level that
 * the TMU cannot choose. The result is the same in all four lanes of a quad, as
 * the TMU's own is.
 *
 * Less the quad's first lane, a coordinate is its step along X in lane 1 and
 * its step along Y in lane 2. So all the coordinates can be reduced to one
 * value before any lane moves.
 */

#include "isel/rubus_select.h"
#include "rubus_debug.h"

static rx
first_of_quad(struct rx_builder *b, rx x)
{
   return rx_leaf(b, rir_op1(b->ir, RIR_QUAD_FIRST, rx_ref(b, x)), 0);
}

static rx
from_later_lane(struct rx_builder *b, rx x, unsigned distance)
{
   return rx_leaf(b, rir_rotate(b->ir, rx_ref(b, x), 16 - distance), 0);
}

static rx
step_of(struct rubus_selector *s, rx coord)
{
   struct rx_builder *b = &s->b;

   if (!RUBUS_DBG(NOQUADCOPY))
      return rx_fsub(b, coord, first_of_quad(b, coord));

   rx along_x = rubus_select_derivative(s, coord, false);
   return rx_op2(b, RX_FMAXABS, along_x,
                 rubus_select_derivative(s, coord, true));
}

rx
rubus_select_longest_step(struct rubus_selector *s, const rx *coords,
                          const rx *scales, unsigned count)
{
   struct rx_builder *b = &s->b;
   const bool exact = b->exact;
   rx longest = NULL, unit = NULL;

   /* The largest of three components is the least that GL allows, which leaves
    * no room for a quad's steps to differ from each pixel's.
    */
   const bool by_length = s->shader->is_es3 && count == 3;

   /* A difference of coordinates must be taken before it is scaled. */
   b->exact = true;
   for (unsigned i = 0; i < count && s->shader->is_fragment; i++) {
      if (coords[i]->place != RX_LANES)
         continue;

      rx step = step_of(s, coords[i]);
      if (longest)
         step = rx_fmul(b, step, rx_on_cpu(b, RX_FDIV, scales[i], unit, NULL));
      else
         unit = scales[i];
      if (by_length)
         step = rx_fmul(b, step, step);
      longest = longest
                   ? rx_op2(b, by_length ? RX_FADD : RX_FMAXABS, longest, step)
                   : step;
   }
   b->exact = exact;

   if (!longest)
      return rx_int(b, 0);
   if (!RUBUS_DBG(NOQUADCOPY)) {
      rx along_x = from_later_lane(b, longest, 1);
      longest = first_of_quad(
         b, rx_op2(b, RX_FMAXABS, along_x, from_later_lane(b, longest, 2)));
   }
   if (by_length)
      longest = rx_op1(b, RX_SQRT, longest);
   return rx_fmul(b, rx_bound(longest, 0, INFINITY), unit);
}
