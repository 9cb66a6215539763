/*
 * SPDX-License-Identifier: MIT
 */

/* Puts the error bits of the kernel's hang state into words. */

#include "queue/rubus_hang_state.h"

#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "drm-uapi/vc4_drm.h"
#include "rubus_regs.h"

static void
add_cause(char *text, size_t size, uint32_t error, const char *cause)
{
   size_t used = strlen(text);

   if (error)
      snprintf(text + used, size - used, "%s%s", used ? "; " : "", cause);
}

void
rubus_describe_hang(const struct drm_vc4_get_hang_state *state, char *text,
                    size_t size)
{
   text[0] = '\0';
   add_cause(text, size, state->ct0cs & RUBUS_CTCS_ERROR,
             "the binning thread stopped on an error (CTERR)");
   add_cause(text, size, state->ct1cs & RUBUS_CTCS_ERROR,
             "the rendering thread stopped on an error (CTERR)");

#define ADD(name, bit, meaning)                                                \
   add_cause(text, size, bits & 1u << (bit), meaning " (" #name ")");
   uint32_t bits = state->errstat;
   RUBUS_ERRSTAT_BITS(ADD)
   bits = state->dbge;
   RUBUS_DBGE_BITS(ADD)
   bits = state->fdbgo;
   RUBUS_FDBGO_BITS(ADD)
#undef ADD

   add_cause(text, size, !text[0], "no unit set an error bit");
}
