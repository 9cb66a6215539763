/*
 * SPDX-License-Identifier: MIT
 */

/* The hardware has no antialiased points or lines. A copy of the fragment
 * shader scales alpha by how much of each pixel the disc or the rectangle
 * covers.
 */

#include "compiler/nir/nir_builder.h"
#include "rubus_context.h"
#include "rubus_cpu_shaders.h"

static bool
scale_alpha(nir_builder *b, nir_intrinsic_instr *store, void *coverage)
{
   if (store->intrinsic != nir_intrinsic_store_output)
      return false;

   unsigned location = nir_intrinsic_io_semantics(store).location;
   unsigned alpha = 3 - nir_intrinsic_component(store);
   nir_def *colour = store->src[0].ssa;
   if ((location != FRAG_RESULT_COLOR && location != FRAG_RESULT_DATA0) ||
       alpha >= colour->num_components)
      return false;

   b->cursor = nir_before_instr(&store->instr);
   nir_def *scaled =
      nir_fmul(b, nir_fsat(b, nir_channel(b, colour, alpha)), coverage);
   nir_src_rewrite(&store->src[0],
                   nir_vector_insert_imm(b, colour, scaled, alpha));
   return true;
}

static void
apply_coverage(nir_builder *b, nir_def *coverage)
{
   nir_shader_intrinsics_pass(b->shader, scale_alpha, nir_metadata_control_flow,
                              coverage);

   b->cursor = nir_after_impl(b->impl);
   nir_terminate_if(b, nir_feq_imm(b, coverage, 0));
   nir_metadata_preserve(b->impl, nir_metadata_none);
   nir_shader_gather_info(b->shader, b->impl);
}

void
rubus_smooth_lines(nir_shader *fragment)
{
   nir_builder builder =
      nir_builder_at(nir_before_impl(nir_shader_get_entrypoint(fragment)));
   nir_builder *b = &builder;

   nir_def *centre =
      nir_load_barycentric_pixel(b, 32, .interp_mode = INTERP_MODE_SMOOTH);
   nir_def *edges = nir_load_interpolated_input(
      b, 4, 32, centre, nir_imm_int(b, 0), .dest_type = nir_type_float32,
      .io_semantics = {.location = RUBUS_LINE_EDGES_SLOT, .num_slots = 1});
   nir_def *inside = nir_fsat(
      b, nir_fmul(b, edges, nir_channel(b, nir_load_frag_coord(b), 3)));

   /* Across the line and along it: what neither edge cuts off the pixel. */
   nir_def *spans =
      nir_fadd(b, nir_channels(b, inside, 0x5), nir_channels(b, inside, 0xa));
   spans = nir_fsat(b, nir_fadd_imm(b, spans, -1));
   apply_coverage(
      b, nir_fmul(b, nir_channel(b, spans, 0), nir_channel(b, spans, 1)));
}

static void
round_points(nir_shader *nir)
{
   nir_builder builder =
      nir_builder_at(nir_before_impl(nir_shader_get_entrypoint(nir)));
   nir_builder *b = &builder;

   /* The point's coordinate runs from 0 to 1 across it. */
   nir_def *place = nir_fadd_imm(b, nir_load_point_coord(b), -0.5);
   nir_def *pixel = nir_fabs(b, nir_ddx(b, nir_channel(b, place, 0)));
   nir_def *inside =
      nir_fsub_imm(b, 0.5, nir_fsqrt(b, nir_fdot2(b, place, place)));
   apply_coverage(
      b, nir_fsat(b, nir_fadd_imm(b, nir_fdiv(b, inside, pixel), 0.5)));
}

struct rubus_shader_state *
rubus_smooth_points(struct rubus_context *ctx, struct rubus_shader_state *fs)
{
   struct rubus_shader_state *smooth = atomic_load(&fs->smooth_points),
                             *none = NULL;
   if (smooth)
      return smooth;

   struct pipe_shader_state state = {.type = PIPE_SHADER_IR_NIR,
                                     .ir.nir = rubus_shader_source(fs)};
   round_points(state.ir.nir);
   smooth = ctx->base.create_fs_state(&ctx->base, &state);

   /* Another context may have got there first. */
   if (!atomic_compare_exchange_strong(&fs->smooth_points, &none, smooth))
      ctx->base.delete_fs_state(&ctx->base, smooth);
   return atomic_load(&fs->smooth_points);
}
