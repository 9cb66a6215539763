/*
 * SPDX-License-Identifier: MIT
 */

/* Stencil rectangles in a multisampled buffer. A map of one shows a single
 * sample, so writing through it would lose the others' depths and masked bits.
 * Instead one quad clears the stencil, and one more for each bit sets that bit
 * wherever its shader does not discard.
 */

#include "pixels_transfer.h"

#include "compiler/nir/nir_builder.h"
#include "cso_cache/cso_context.h"
#include "main/framebuffer.h"
#include "state_tracker/st_atom.h"
#include "state_tracker/st_cb_drawpixels.h"
#include "state_tracker/st_context.h"
#include "state_tracker/st_draw.h"
#include "state_tracker/st_nir.h"
#include "state_tracker/st_sampler_view.h"
#include "state_tracker/st_util.h"

/* The colour's red moves the wanted bit to just after the point, and its green
 * is the fraction below which the fragment is discarded.
 */
static void *
build_shader(struct st_context *st)
{
   nir_builder builder = nir_builder_init_simple_shader(
      MESA_SHADER_FRAGMENT,
      st_get_nir_compiler_options(st, MESA_SHADER_FRAGMENT), "stencil bits");
   nir_builder *b = &builder;
   b->shader->info.io_lowered = true;

   /* Stock vc4 cannot compile nir_op_fround_even. */
   nir_def *scaled = nir_fmul_imm(b, pixels_sample_image(b, 0), 255);
   nir_def *bytes = nir_ffloor(b, nir_fadd_imm(b, scaled, 0.5));
   nir_def *test = pixels_load_varying(b, VARYING_SLOT_COL0);
   nir_def *stencil = nir_fadd_imm(b, nir_channel(b, bytes, 3), 0.5);
   nir_def *bit = nir_ffract(b, nir_fmul(b, stencil, nir_channel(b, test, 0)));
   nir_terminate_if(b, nir_flt(b, bit, nir_channel(b, test, 1)));

   nir_def *depth = nir_fdot3(b, bytes, nir_imm_vec3(b, 1, 0x100, 0x10000));
   nir_store_output(b, nir_fmul_imm(b, depth, 1.0 / 0xffffff),
                    nir_imm_int(b, 0),
                    .io_semantics.location = FRAG_RESULT_DEPTH);
   return st_nir_finish_builtin_shader(st, b->shader);
}

static void
bind_state(struct st_context *st, struct pipe_sampler_view *view)
{
   struct cso_context *cso = st->cso_context;
   const struct pipe_sampler_state sampler = {
      .wrap_s = PIPE_TEX_WRAP_CLAMP_TO_EDGE,
      .wrap_t = PIPE_TEX_WRAP_CLAMP_TO_EDGE,
      .min_mip_filter = PIPE_TEX_MIPFILTER_NONE,
   };

   /* The state tracker frees this slot, and has no use for it. */
   if (!st->drawpix.zs_shaders[0])
      st->drawpix.zs_shaders[0] = build_shader(st);
   st_make_passthrough_vertex_shader(st);
   st->util_velems.count = 3;

   cso_set_fragment_shader_handle(cso, st->drawpix.zs_shaders[0]);
   cso_set_vertex_shader_handle(cso, st->passthrough_vs);
   cso_set_tessctrl_shader_handle(cso, NULL);
   cso_set_tesseval_shader_handle(cso, NULL);
   cso_set_geometry_shader_handle(cso, NULL);
   cso_set_stream_outputs(cso, 0, NULL, NULL, 0);
   cso_set_vertex_elements(cso, &st->util_velems);
   cso_set_viewport_dims(cso, st->state.fb_width, st->state.fb_height,
                         st->state.fb_orientation == Y_0_TOP);
   cso_set_rasterizer(cso,
                      &(struct pipe_rasterizer_state){.half_pixel_center = 1});
   cso_set_blend(cso, &(struct pipe_blend_state){0});
   cso_set_sample_mask(cso, ~0);
   cso_set_samplers(cso, PIPE_SHADER_FRAGMENT, 1,
                    &(const struct pipe_sampler_state *){&sampler});
   st->pipe->set_sampler_views(st->pipe, PIPE_SHADER_FRAGMENT, 0, 1, 0, true,
                               &view);
}

/* A `bit` of 0 clears every bit that may be written. */
static bool
draw_bit(struct st_context *st, struct pixels_rect rect, uint8_t bit,
         bool depth)
{
   const struct pipe_depth_stencil_alpha_state tests = {
      .stencil[0] = {.enabled = true,
                     .func = PIPE_FUNC_ALWAYS,
                     .zpass_op =
                        bit ? PIPE_STENCIL_OP_INVERT : PIPE_STENCIL_OP_ZERO,
                     .writemask = bit ? bit : st->ctx->Stencil.WriteMask[0]},
      .depth_enabled = depth,
      .depth_writemask = depth,
      .depth_func = PIPE_FUNC_ALWAYS,
   };
   const float test[4] = {bit ? 0.5f / bit : 0, bit ? 0.5f : -1};
   const float across = 2.0f / st->state.fb_width,
               up = 2.0f / st->state.fb_height;

   cso_set_depth_stencil_alpha(st->cso_context, &tests);
   return st_draw_quad(st, rect.x * across - 1, rect.y * up - 1,
                       (rect.x + rect.width) * across - 1,
                       (rect.y + rect.height) * up - 1, 0, 0, 1, 1, 0, test, 0);
}

bool
pixels_draw_stencil_samples(struct gl_context *ctx, struct pixels_rect rect,
                            struct pipe_resource *words, bool depth)
{
   struct st_context *st = st_context(ctx);
   struct pipe_sampler_view *view =
      st_create_texture_sampler_view(st->pipe, words);
   if (!view)
      return false;

   st_validate_state(st, ST_PIPELINE_META_STATE_MASK);
   cso_save_state(st->cso_context,
                  CSO_BIT_BLEND | CSO_BIT_DEPTH_STENCIL_ALPHA |
                     CSO_BIT_FRAGMENT_SAMPLERS | CSO_BIT_PAUSE_QUERIES |
                     CSO_BIT_RASTERIZER | CSO_BIT_SAMPLE_MASK |
                     CSO_BIT_STREAM_OUTPUTS | CSO_BIT_VERTEX_ELEMENTS |
                     CSO_BIT_VIEWPORT | CSO_BITS_ALL_SHADERS);
   bind_state(st, view);

   bool done = draw_bit(st, rect, 0, depth);
   u_foreach_bit(i, ctx->Stencil.WriteMask[0] & 0xff)
      done &= draw_bit(st, rect, 1 << i, false);

   cso_restore_state(st->cso_context, CSO_UNBIND_FS_SAMPLERVIEWS);
   st->state.num_sampler_views[PIPE_SHADER_FRAGMENT] = 0;
   ctx->Array.NewVertexElements = true;
   ctx->NewDriverState |= ST_NEW_VERTEX_ARRAYS | ST_NEW_FS_SAMPLER_VIEWS;
   return done;
}
