/*
 * SPDX-License-Identifier: MIT
 */

/* Works out, from the outputs that a variant needs, which of a shader's values,
 * branches and loops it needs, and how accurate each value must be.
 */

#pragma once

#include "nir.h"
#include "rubus_compiler.h"
#include "rx/rubus_expr.h"

/* What a variant may assume of a uniform's magnitude. */
enum rubus_assumption {
   RUBUS_ASSUME_AT_MOST,
   RUBUS_ASSUME_AT_LEAST,
   RUBUS_ASSUME_NO_BYTE, /* it is no n / 255, with which a texel could tie */
};

struct rubus_demand {
   uint8_t *values; /* by index: zero, or an enum rx_accuracy */
   bool *steep;     /* by index: a power whose exponent may be large */
   bool *entered;   /* by the index of an if's or a loop's first block */

   uint8_t components; /* of the outputs; discards go with the fourth */
   uint8_t attributes;
   bool reads_color;     /* framebuffer fetch */
   bool has_open_loop;   /* see rubus_loop_is_open() */
   bool has_gradients;   /* some texture lookup is given them */
   unsigned quads_until; /* blocks from this one on take no derivative */

   struct {
      nir_scalar uniform;
      enum rubus_assumption kind;
      enum rubus_care care;
      float limit;
   } assumptions[RX_MAX_CHECKS];
   unsigned num_assumptions;
};

/* Returns false when memory runs out. */
bool rubus_demand_init(struct rubus_demand *demand, nir_shader *nir,
                       const struct rubus_key *key, unsigned components);
void rubus_demand_finish(struct rubus_demand *demand);

static inline bool
rubus_demand_needs(const struct rubus_demand *demand, nir_cf_node *node)
{
   return demand->entered[nir_cf_node_cf_tree_first(node)->index];
}

/* Whether this store or discard is among the outputs that were asked for. */
static inline bool
rubus_demand_includes(const struct rubus_demand *demand,
                      nir_intrinsic_instr *output)
{
   return demand->components &
          1 << (output->intrinsic == nir_intrinsic_store_output
                   ? nir_intrinsic_component(output)
                   : 3);
}

/* Whether a lane that holds rubbish could keep this loop going. */
static inline bool
rubus_loop_is_open(const nir_loop *loop)
{
   return loop->divergent_break &&
          !(loop->info && loop->info->limiting_terminator &&
            loop->info->max_trip_count <= 1024);
}
