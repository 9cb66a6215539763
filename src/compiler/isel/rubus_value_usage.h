/*
 * SPDX-License-Identifier: MIT
 */

/* Value usage: which of a shader's values, branches and loops a variant needs
 * for its outputs, and how accurate each value must be. Selection skips the
 * rest. The analysis only reads the NIR.
 */

#pragma once

#include "isel/rubus_key.h"
#include "nir/rubus_nir.h"
#include "rx/rubus_expr.h"

/* What a variant may assume of a uniform's magnitude. */
enum rubus_assumption {
   RUBUS_ASSUME_AT_MOST,
   RUBUS_ASSUME_AT_LEAST,
   RUBUS_ASSUME_NO_BYTE, /* it is no n / 255, with which a texel could tie */
};

struct rubus_value_usage {
   uint8_t *values; /* by index: zero, or an enum rx_accuracy */
   bool *steep;     /* by index: a power whose exponent may be large */
   bool *entered;   /* by the index of an if's or a loop's first block */

   uint8_t components; /* of the outputs; discards go with the fourth */
   uint16_t attributes;
   bool reads_color;        /* framebuffer fetch */
   bool has_unbounded_loop; /* see rubus_loop_is_unbounded() */
   bool has_gradients;      /* a texture lookup has explicit gradients */
   unsigned quads_until;    /* blocks from this one on take no derivative */

   struct {
      nir_scalar uniform;
      enum rubus_assumption kind;
      enum rubus_care care;
      float limit;
   } assumptions[RX_MAX_CHECKS];
   unsigned num_assumptions;
};

/* Returns false when memory runs out. */
bool rubus_usage_init(struct rubus_value_usage *usage, nir_shader *nir,
                      const struct rubus_key *key, unsigned components);
void rubus_usage_finish(struct rubus_value_usage *usage);

static inline bool
rubus_usage_needs(const struct rubus_value_usage *usage, nir_cf_node *node)
{
   return usage->entered[nir_cf_node_cf_tree_first(node)->index];
}

/* Whether this store or discard is among the outputs that were asked for. */
static inline bool
rubus_usage_includes(const struct rubus_value_usage *usage,
                     nir_intrinsic_instr *output)
{
   return usage->components &
          1 << (output->intrinsic == nir_intrinsic_store_output
                   ? nir_intrinsic_component(output)
                   : 3);
}
