/*
 * SPDX-License-Identifier: MIT
 */

#include <string.h>

#include "drm-uapi/vc4_drm.h"
#include "queue/rubus_hang_state.h"
#include "rubus_test.h"

static const char *
describe(struct drm_vc4_get_hang_state state)
{
   static char text[160];
   rubus_describe_hang(&state, text, sizeof(text));
   return text;
}

TEST(each_error_bit_names_its_unit)
{
   CHECK_STR(
      describe((struct drm_vc4_get_hang_state){.errstat = 0x10, .fdbgo = 0x40}),
      "a VPM write was out of range (VPMEWR); the front end's FIXZ queue "
      "overran (FIXZ)");
   CHECK_CONTAINS(describe((struct drm_vc4_get_hang_state){.ct1cs = 0x8}),
                  "rendering thread");
}

TEST(status_bits_are_no_errors)
{
   CHECK_STR(describe((struct drm_vc4_get_hang_state){
                .errstat = 0x1000, .fdbgo = 0x806, .ct0cs = 0x20}),
             "no unit set an error bit");
}

TEST(a_long_account_is_cut_to_fit)
{
   CHECK_EQ(strlen(describe((struct drm_vc4_get_hang_state){.errstat = ~0u})),
            159);
}
