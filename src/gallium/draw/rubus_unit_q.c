/*
 * SPDX-License-Identifier: MIT
 */

/* Finds the texture coordinates whose q is 1 at every vertex of a draw, from
 * the formats of its arrays and from its texture matrices.
 */

#include "draw/rubus_emitter.h"
#include "util/format/u_format.h"

/* NaN if it may differ by vertex. */
static float
factor_value(const struct rubus_draw_state *state, const uint32_t *constants,
             struct rubus_factor factor)
{
   if (factor.kind == RUBUS_FACTOR_UNIFORM)
      return uif(constants[factor.index]);
   if (factor.kind != RUBUS_FACTOR_ATTRIBUTE)
      return factor.kind == RUBUS_FACTOR_ONE ? 1 : NAN;

   const struct util_format_description *format = util_format_description(
      rubus_find_array(state, factor.index / 4).element->format);
   const unsigned swizzle = format->swizzle[factor.index % 4];

   return swizzle == PIPE_SWIZZLE_0                                       ? 0
          : swizzle == PIPE_SWIZZLE_1 && !format->channel[0].pure_integer ? 1
                                                                          : NAN;
}

unsigned
rubus_find_unit_q(struct rubus_context *ctx,
                  const struct rubus_draw_state *state)
{
   static const uint32_t none;
   const struct rubus_shader *vs = &state->shaders[RUBUS_VS]->info;
   const struct rubus_projectors *projectors = &vs->projectors;
   const struct pipe_constant_buffer *buffer =
      ctx->bound->stages[RUBUS_VS].constants;
   const uint32_t *constants = buffer->user_buffer ?: &none;
   unsigned units = 0;

   /* Other constants would have to be gathered, which may fail. */
   if (projectors->constant_words >
          (buffer->user_buffer ? buffer->buffer_size / 4 : 0) ||
       vs->block_words.num_runs)
      return 0;

   u_foreach_bit(unit, projectors->described &
                          state->shaders[RUBUS_FS]->info.projectors_read) {
      const struct rubus_projector *sum = &projectors->sums[unit];
      float q = 0;

      for (unsigned i = 0; i < sum->count; i++) {
         const float a = factor_value(state, constants, sum->terms[i][0]);
         const float b =
            a == 0 ? 0 : factor_value(state, constants, sum->terms[i][1]);

         q += b == 0 ? 0 : a * b;
      }
      units |= (q == 1) << unit;
   }
   return units;
}
