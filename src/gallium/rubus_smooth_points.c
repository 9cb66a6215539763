/*
 * SPDX-License-Identifier: MIT
 */

/* The hardware's points are square. A copy of the fragment shader makes them
 * round, by scaling alpha with how much of each pixel the disc covers.
 */

#include "compiler/nir/nir_builder.h"
#include "rubus_context.h"
#include "rubus_shader_state.h"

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
   nir_def *coverage =
      nir_fsat(b, nir_fadd_imm(b, nir_fdiv(b, inside, pixel), 0.5));

   nir_shader_intrinsics_pass(nir, scale_alpha, nir_metadata_control_flow,
                              coverage);

   b->cursor = nir_after_impl(b->impl);
   nir_terminate_if(b, nir_feq_imm(b, coverage, 0));
   nir_metadata_preserve(b->impl, nir_metadata_none);
   nir_shader_gather_info(nir, b->impl);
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
