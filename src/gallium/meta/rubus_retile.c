/*
 * SPDX-License-Identifier: MIT
 */

/* Tiles a linear image of any format with a shader. The tiled copy is drawn
 * as RGBA pixels, each of which loads the source word that belongs there.
 */

#include "compiler/nir/nir_builder.h"
#include "error/rubus_error.h"
#include "meta/rubus_meta.h"
#include "nir/pipe_nir.h"
#include "rubus_compiler.h"
#include "state/rubus_bound.h"
#include "util/u_inlines.h"
#include "util/u_simple_shaders.h"

/* The bits of an index into retile_shaders[]. */
enum {
   NARROW_UTILES = 1 << 0,
   UNALIGNED_ROWS = 1 << 1,
};

static nir_def *
load_word(nir_builder *b, unsigned buffer, nir_def *offset, unsigned range)
{
   return nir_load_ubo(b, 1, 32, nir_imm_int(b, buffer), offset, .align_mul = 4,
                       .range = range);
}

/* The TMU loads whole words, so four bytes elsewhere come from two. */
static nir_def *
load_unaligned(nir_builder *b, nir_def *offset)
{
   nir_def *aligned = nir_iand_imm(b, offset, ~3u);
   nir_def *shift = nir_ishl_imm(b, nir_iand_imm(b, offset, 3), 3);
   nir_def *low = load_word(b, RUBUS_EXTRA_UBO, aligned, ~0);
   nir_def *high =
      load_word(b, RUBUS_EXTRA_UBO, nir_iadd_imm(b, aligned, 4), ~0);

   /* In two steps, as a shift by 32 would be one by 0. */
   high = nir_ishl(b, nir_ishl_imm(b, high, 1), nir_isub_imm(b, 31, shift));
   return nir_ior(b, nir_ushr(b, low, shift), high);
}

static void *
create_fragment_shader(struct pipe_context *pctx, unsigned kind)
{
   nir_builder builder = nir_builder_init_simple_shader(
      MESA_SHADER_FRAGMENT, rubus_nir_options(), "retile");
   nir_builder *b = &builder;

   nir_variable *position = nir_create_variable_with_location(
      b->shader, nir_var_shader_in, VARYING_SLOT_POS, glsl_vec4_type());
   nir_variable *color = nir_create_variable_with_location(
      b->shader, nir_var_shader_out, FRAG_RESULT_COLOR, glsl_vec4_type());

   nir_def *pixel = nir_f2i32(b, nir_load_var(b, position));
   nir_def *word = nir_channel(b, pixel, 0), *row = nir_channel(b, pixel, 1);

   /* A utile of bytes is 8 wide, so four RGBA pixels span two source rows. */
   if (kind & NARROW_UTILES) {
      row = nir_iadd(b, nir_iadd(b, row, row),
                     nir_iand_imm(b, nir_ushr_imm(b, word, 1), 1));
      word = nir_ior(b, nir_iand_imm(b, nir_ushr_imm(b, word, 1), ~1u),
                     nir_iand_imm(b, word, 1));
   }

   nir_def *stride = load_word(b, 0, nir_imm_int(b, 0), 4);
   nir_def *offset =
      nir_iadd(b, nir_umul24(b, row, stride), nir_ishl_imm(b, word, 2));
   nir_def *bytes =
      kind & UNALIGNED_ROWS
         ? load_unaligned(
              b, nir_iadd(b, offset, load_word(b, 0, nir_imm_int(b, 4), 8)))
         : load_word(b, RUBUS_EXTRA_UBO, offset, ~0);
   nir_store_var(b, color, nir_unpack_unorm_4x8(b, bytes), 0xf);

   b->shader->info.num_ubos = 1;
   return pipe_shader_from_nir(pctx, b->shader);
}

static bool
create_shaders(struct rubus_context *ctx, unsigned kind)
{
   struct rubus_meta *meta = ctx->meta;
   const enum tgsi_semantic name = TGSI_SEMANTIC_POSITION;
   const unsigned index = 0;

   if (!meta->vertex_shader)
      meta->vertex_shader = util_make_vertex_passthrough_shader(
         &ctx->base, 1, &name, &index, false);
   if (!meta->retile_shaders[kind])
      meta->retile_shaders[kind] = create_fragment_shader(&ctx->base, kind);
   return meta->vertex_shader && meta->retile_shaders[kind];
}

bool
rubus_retile(struct rubus_context *ctx, struct pipe_resource *dst,
             struct rubus_resource *src)
{
   struct pipe_context *pctx = &ctx->base;
   const struct rubus_level *level = &src->layout.levels[0];
   const unsigned kind =
      (src->layout.cpp == 1 ? NARROW_UTILES : 0) |
      ((level->offset | level->stride) % 4 ? UNALIGNED_ROWS : 0);
   const uint32_t base = level->offset & ~3u;

   struct pipe_surface templ;
   util_blitter_default_dst_texture(&templ, dst, 0, 0);
   struct pipe_surface *surface = create_shaders(ctx, kind)
                                     ? pctx->create_surface(pctx, dst, &templ)
                                     : NULL;
   if (!surface) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no heap memory to tile a linear image");
      return false;
   }

   const uint32_t words[4] = {level->stride, level->offset - base};
   const struct pipe_constant_buffer constants = {
      .user_buffer = words,
      .buffer_size = sizeof(words),
   };

   /* Every pixel is drawn, so the old ones need no load. */
   rubus_resource(dst)->defined = 0;

   rubus_blitter_save_for_target(ctx);
   pctx->set_constant_buffer(pctx, PIPE_SHADER_FRAGMENT, 0, false, &constants);
   rubus_bind_extra_buffer(ctx, RUBUS_FS, &src->base, base);
   util_blitter_custom_shader(ctx->meta->blitter, surface,
                              ctx->meta->vertex_shader,
                              ctx->meta->retile_shaders[kind]);
   rubus_bind_extra_buffer(ctx, RUBUS_FS, NULL, 0);
   util_blitter_restore_constant_buffer_state(ctx->meta->blitter);

   pipe_surface_reference(&surface, NULL);
   return true;
}
