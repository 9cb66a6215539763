/*
 * SPDX-License-Identifier: MIT
 */

/* Changed copies of the bound shaders, for round points and wide lines. Each
 * is made once, and belongs to its original.
 */

#include "compiler/nir/nir_builder.h"
#include "draw/rubus_draw.h"
#include "emulate/rubus_cpu_shaders.h"

/* A line along the viewport's edge is inside, however it is interpolated. */
#define EDGE_SLACK (1 + 0x1p-13)

static bool
repeat_position(nir_builder *b, nir_intrinsic_instr *store, void *unused)
{
   if (store->intrinsic != nir_intrinsic_store_output ||
       nir_intrinsic_io_semantics(store).location != VARYING_SLOT_POS)
      return false;

   b->cursor = nir_before_instr(&store->instr);
   nir_store_output(
      b, store->src[0].ssa, nir_imm_int(b, 0),
      .base = (int)b->shader->num_outputs,
      .component = nir_intrinsic_component(store),
      .write_mask = nir_intrinsic_write_mask(store),
      .src_type = nir_type_float32,
      .io_semantics = {.location = RUBUS_SHAPE_SLOT, .num_slots = 1});
   return true;
}

/* GL cuts a line where its centre leaves the viewport, and then widens it. The
 * hardware cuts only at its guard band. So each fragment gets the position on
 * the line's centre, and is discarded if that is outside.
 */
static void
cut_wide_lines(nir_shader *nir)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);

   if (nir->info.stage == MESA_SHADER_VERTEX) {
      nir_shader_intrinsics_pass(nir, repeat_position,
                                 nir_metadata_control_flow, NULL);
      nir->num_outputs++;
   } else {
      nir_builder builder = nir_builder_at(nir_after_impl(impl));
      nir_builder *b = &builder;
      nir_def *clip = rubus_load_shape(b);
      nir_def *reach = nir_fabs(b, nir_trim_vector(b, clip, 2));

      nir_terminate_if(
         b, nir_flt(b, nir_fmul_imm(b, nir_channel(b, clip, 3), EDGE_SLACK),
                    nir_fmax(b, nir_channel(b, reach, 0),
                             nir_channel(b, reach, 1))));
      nir_metadata_preserve(impl, nir_metadata_none);
   }
   nir_shader_gather_info(nir, impl);
}

/* On failure it has set a flag. */
static struct rubus_shader_state *
find_copy(struct pipe_context *pctx, struct rubus_shader_state *original,
          enum rubus_shader_copy kind)
{
   static void (*const changes[])(nir_shader *) = {
      [RUBUS_COPY_SMOOTH_POINTS] = rubus_smooth_points,
      [RUBUS_COPY_ROUND_POINTS] = rubus_round_points,
      [RUBUS_COPY_WIDE_LINES] = cut_wide_lines,
   };
   _Atomic(struct rubus_shader_state *) *kept = &original->copies[kind];
   struct rubus_shader_state *copy = atomic_load(kept), *none = NULL;
   if (copy)
      return copy;

   nir_shader *nir = rubus_shader_source(original);
   changes[kind](nir);
   copy = rubus_create_own_shader(pctx, nir);

   /* Another context may have got there first. */
   if (!atomic_compare_exchange_strong(kept, &none, copy))
      (original->info.is_fragment ? pctx->delete_fs_state
                                  : pctx->delete_vs_state)(pctx, copy);
   return atomic_load(kept);
}

bool
rubus_bind_shader_copies(struct rubus_context *ctx, enum mesa_prim mode)
{
   struct pipe_context *pctx = &ctx->base;
   struct rubus_shader_state *vs = ctx->stages[RUBUS_VS].shader;
   struct rubus_shader_state *fs = ctx->stages[RUBUS_FS].shader;

   if (!(ctx->rasterizer->copy_modes & 1 << mode))
      return true;

   const enum rubus_shader_copy kind =
      mode != MESA_PRIM_POINTS            ? RUBUS_COPY_WIDE_LINES
      : ctx->rasterizer->base.multisample ? RUBUS_COPY_ROUND_POINTS
                                          : RUBUS_COPY_SMOOTH_POINTS;
   if (kind == RUBUS_COPY_WIDE_LINES ||
       (kind == RUBUS_COPY_SMOOTH_POINTS && vs->info.writes_point_size))
      vs = find_copy(pctx, vs, kind);
   fs = vs ? find_copy(pctx, fs, kind) : NULL;
   if (fs) {
      pctx->bind_vs_state(pctx, vs);
      pctx->bind_fs_state(pctx, fs);
   }
   return fs;
}
