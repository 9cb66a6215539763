/*
 * SPDX-License-Identifier: MIT
 */

/* The table of emulations, and the condition for each.
 *
 * rubus_is_plain() must be false wherever one of these conditions holds. A
 * condition on state belongs in rubus_update_plain_modes() too.
 */

#include "emulate/rubus_emulator.h"

#include "draw/rubus_draw.h"
#include "emulate/rubus_cpu_fragments.h"
#include "emulate/rubus_cpu_stages.h"
#include "emulate/rubus_cpu_vertices.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_many_varyings.h"
#include "util/u_inlines.h"
#include "util/u_prim.h"

#define HARDWARE_MODES BITFIELD_MASK(MESA_PRIM_TRIANGLE_FAN + 1)

static bool
feeds_back(const struct rubus_context *ctx, const struct rubus_pass *pass)
{
   return (ctx->bound->num_targets ||
           ctx->emulator->feedback.generated_queries) &&
          !ctx->emulator->pauses;
}

static bool
needs_cpu(const struct rubus_context *ctx, const struct rubus_pass *pass)
{
   return rubus_cpu_modes(ctx, pass->state) >> pass->mode & 1;
}

static bool
has_many_varyings(const struct rubus_context *ctx,
                  const struct rubus_pass *pass)
{
   return rubus_count_varyings(ctx, pass->state, pass->mode) >
          RUBUS_HW_VARYINGS;
}

static bool
needs_shader_copies(const struct rubus_context *ctx,
                    const struct rubus_pass *pass)
{
   return pass->state->rasterizer->copy_modes >> pass->mode & 1;
}

static bool
has_instances(const struct rubus_context *ctx, const struct rubus_pass *pass)
{
   return pass->instance_count != 1 || pass->base_instance;
}

static bool
needs_other_indices(const struct rubus_context *ctx,
                    const struct rubus_pass *pass)
{
   if (!rubus_hardware_has_mode(pass))
      return true;
   if (pass->index_size)
      return pass->index_size == 4 || pass->restarts || pass->bias < 0;
   return pass->count > RUBUS_MAX_VERTICES && !rubus_can_cut(pass->mode);
}

static bool
is_one_instance(const struct rubus_context *ctx, const struct rubus_pass *pass)
{
   return !pass->batch_vertices;
}

static bool
is_counted(const struct rubus_context *ctx, const struct rubus_pass *pass)
{
   return ctx->emulator->occlusion.active && !ctx->emulator->pauses;
}

static bool
has_planes(const struct rubus_context *ctx, const struct rubus_pass *pass)
{
   return ctx->bound->has_planes;
}

static bool
has_short_indices(const struct rubus_context *ctx,
                  const struct rubus_pass *pass)
{
   return pass->index_size < 4;
}

/* Rows that make new geometry come first, so that it is made once. */
static const struct rubus_emulation emulations[] = {
   {NULL, rubus_trim_range},
   {feeds_back, rubus_capture_feedback},
   {rubus_has_plain_outlines, rubus_draw_outlines},
   {rubus_has_plain_rectangles, rubus_draw_line_rectangles},
   {rubus_has_plain_fringes, rubus_draw_fringes},
   {rubus_has_plain_stipple, rubus_draw_stippled_lines},
   {needs_cpu, rubus_shade_on_cpu},
   {NULL, rubus_shade_large_vertices},
   {has_many_varyings, rubus_fetch_excess_varyings},
   {needs_shader_copies, rubus_use_shader_copies},
   {has_instances, rubus_draw_instances},
   {needs_other_indices, rubus_convert_indices},
   {is_one_instance, rubus_shade_fragments_on_cpu},
   {is_counted, rubus_count_samples},
   {has_planes, rubus_order_plane_reads},
   {has_short_indices, rubus_try_hardware},
   {NULL, rubus_gather_vertices},
};

/* The rows that the vertices alone may call for, as in most display lists. */
static const struct rubus_emulation range_emulations[] = {
   {NULL, rubus_trim_range},
   {needs_other_indices, rubus_convert_indices},
   {has_short_indices, rubus_try_hardware},
   {NULL, rubus_gather_vertices},
};

void
rubus_emulate(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   ctx->emitter->too_large = 0;
   if (pass->mode <= MESA_PRIM_POLYGON && !has_instances(ctx, pass) &&
       ctx->emulator->plain_modes >> u_reduced_prim(pass->mode) & 1) {
      rubus_pass_down(ctx, range_emulations, pass, 0);

      /* Nothing has been drawn if a shader does not fit. */
      if (likely(!ctx->emitter->too_large))
         return;
      ctx->emitter->too_large = 0;
   }
   rubus_pass_down(ctx, emulations, pass, 0);

   /* Only the shaders that stand in for a large one can be left over. */
   if (unlikely(ctx->emitter->too_large)) {
      rubus_error_set(ctx, RUBUS_UNIT_COMPILER,
                      "a draw was skipped, as even the GPU's share of its "
                      "shaders does not compile");
      ctx->emitter->too_large = 0;
   }
}

void
rubus_update_plain_modes(struct rubus_context *ctx)
{
   struct rubus_emulator *emulator = ctx->emulator;
   const struct rubus_draw_state *state = &ctx->bound->state;

   /* Whether the hardware draws a loop depends on its length. */
   const uint32_t emulated =
      BITFIELD_BIT(MESA_PRIM_LINE_LOOP) | rubus_cpu_modes(ctx, state) |
      state->rasterizer->copy_modes | rubus_reordered_modes(state);

   emulator->plain_modes =
      rubus_count_varyings(ctx, state, MESA_PRIM_TRIANGLES) >
               RUBUS_HW_VARYINGS ||
            has_planes(ctx, NULL) || is_counted(ctx, NULL) ||
            feeds_back(ctx, NULL)
         ? 0
         : HARDWARE_MODES & ~emulated;
}

static void
set_active_query_state(struct pipe_context *pctx, bool enable)
{
   struct rubus_context *ctx = rubus_context(pctx);

   if (!enable)
      ctx->emulator->pauses++;
   else if (ctx->emulator->pauses)
      ctx->emulator->pauses--;
   ctx->dirty |= RUBUS_DIRTY_RASTERIZER;
}

bool
rubus_emulator_init(struct rubus_context *ctx)
{
   ctx->base.set_active_query_state = set_active_query_state;
   ctx->emulator = calloc(1, sizeof(*ctx->emulator));
   if (ctx->emulator)
      rubus_occlusion_init(ctx);
   return ctx->emulator;
}

void
rubus_emulator_fini(struct rubus_context *ctx)
{
   if (ctx->emulator) {
      rubus_cpu_vertices_destroy(ctx->emulator->cpu_vertices);
      rubus_cpu_fragments_destroy(ctx->emulator->cpu_fragments);
      rubus_varying_splits_destroy(ctx->emulator->varying_splits);
      rubus_cpu_stages_destroy(ctx->emulator->cpu_stages);
      free(ctx->emulator->line_batch);
      rubus_occlusion_fini(&ctx->emulator->occlusion);
      pipe_resource_reference(&ctx->emulator->client_arrays.upload, NULL);
   }
   free(ctx->emulator);
}
