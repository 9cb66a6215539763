/*
 * SPDX-License-Identifier: MIT
 */

/* Sampler views, and the part of a unit's key and uniforms that depends on the
 * view alone. That part is worked out when the view's image changes, so that a
 * draw only copies it.
 */

#include "state/rubus_sampler.h"

#include "base/rubus_context.h"
#include "base/rubus_options.h"
#include "error/rubus_error.h"
#include "rubus_debug.h"
#include "util/format/u_format.h"
#include "util/u_inlines.h"

static struct pipe_sampler_view *
create_sampler_view(struct pipe_context *pctx, struct pipe_resource *prsc,
                    const struct pipe_sampler_view *templ)
{
   struct rubus_sampler_view *view =
      rubus_calloc(rubus_context(pctx), sizeof(*view), "a sampler view");
   if (!view)
      return NULL;

   view->base = *templ;
   view->base.context = pctx;
   view->base.texture = NULL;
   pipe_reference_init(&view->base.reference, 1);
   pipe_resource_reference(&view->base.texture, prsc);
   return &view->base;
}

static void
sampler_view_destroy(struct pipe_context *pctx, struct pipe_sampler_view *pview)
{
   struct rubus_sampler_view *view = (struct rubus_sampler_view *)pview;

   pipe_resource_reference(&view->texture.copy, NULL);
   pipe_resource_reference(&pview->texture, NULL);
   free(view);
}

static void
set_swizzle(struct rubus_sampler_view *view, const uint8_t stored[4])
{
   const struct pipe_sampler_view *base = &view->base;
   const uint8_t chosen[4] = {base->swizzle_r, base->swizzle_g, base->swizzle_b,
                              base->swizzle_a};
   uint8_t swizzle[4];

   memcpy(view->stored_swizzle, stored, 4);
   util_format_compose_swizzles(stored, chosen, swizzle);
   view->key.key.swizzle =
      RUBUS_SWIZZLE(swizzle[0], swizzle[1], swizzle[2], swizzle[3]);
}

/* A buffer's texels lie as the program wrote them, so the words of one texel
 * count as planes that are four bytes apart.
 */
static void
describe_buffer(struct rubus_sampler_view *view)
{
   const struct pipe_sampler_view *base = &view->base;
   const uint32_t texel_B = util_format_get_blocksize(base->format);
   const uint32_t size_B = base->texture->width0;
   const uint32_t start_B = MIN2(base->u.buf.offset, size_B);
   const uint32_t count = MIN2(base->u.buf.size, size_B - start_B) / texel_B;

   rubus_resource(base->texture)->is_sampled = true;

   /* With no texel to read, the shader makes no load. */
   if (!count) {
      view->key.key.swizzle = RUBUS_SWIZZLE_NOTHING;
      return;
   }

   set_swizzle(view, util_format_description(base->format)->swizzle);
   view->key.key.format = base->format;
   view->key.key.texel_bytes_log2 = util_logbase2(MIN2(texel_B, 4));
   view->words.size[0] = (float)count;
   view->words.base_B = start_B;
   view->words.limit_B = ROUND_DOWN_TO((count - 1) * texel_B, 4);
   view->words.plane_stride_B = 4;
}

static void
describe_format(struct rubus_sampler_view *view,
                const struct rubus_format *storage)
{
   const enum pipe_format format = view->base.format;
   const struct util_format_description *desc = util_format_description(format);
   struct rubus_sampler_key *key = &view->key.key;

   key->depth = util_format_has_depth(desc);
   key->biased = storage->encoding == RUBUS_ENCODING_BIASED;
   if (key->biased || storage->encoding == RUBUS_ENCODING_RAW)
      key->format = key->depth ? PIPE_FORMAT_Z32_FLOAT : format;

   /* Only the TMU moves a format's bytes; a load finds them where they lie. */
   const bool in_place = key->format || rubus_view_is_stacked(view);
   set_swizzle(view,
               in_place && !key->depth ? desc->swizzle : storage->swizzle);

   for (unsigned i = 0; i < 3 && util_format_is_srgb(format); i++) {
      if (view->stored_swizzle[i] <= PIPE_SWIZZLE_W)
         key->srgb_bytes |= 1 << view->stored_swizzle[i];
   }
}

static void
describe_loads(struct rubus_sampler_view *view, uint32_t start_B)
{
   const struct rubus_texture *tex = &view->texture;
   const struct rubus_layout *layout = &tex->source->layout;
   const struct rubus_level *levels = &layout->levels[tex->base_level];
   struct rubus_texture_words *words = &view->words;

   view->key.key.texel_bytes_log2 = util_logbase2(MIN2(layout->cpp, 4));
   words->base_B = start_B;
   words->limit_B =
      align(layout->size, 4) - (layout->planes - 1) * layout->plane_stride - 4;
   words->tile_row_B = DIV_ROUND_UP(levels[0].padded_width, 32) * 16384;
   for (unsigned i = 0; i <= tex->last_level; i++)
      words->level_offset_B[i] = levels[i].offset;
}

static void
describe_fetches(struct rubus_sampler_view *view,
                 const struct rubus_format *storage, uint32_t start_B)
{
   const struct rubus_texture *tex = &view->texture;
   const struct pipe_resource *prsc = view->base.texture;
   const enum pipe_texture_target target = view->base.target;
   struct rubus_texture_words *words = &view->words;

   const bool has_rows =
      target != PIPE_TEXTURE_1D && target != PIPE_TEXTURE_1D_ARRAY;

   view->key.key.rebased = tex->base_level != 0;
   view->key.key.one_layer =
      target == PIPE_TEXTURE_1D_ARRAY || target == PIPE_TEXTURE_2D_ARRAY;

   words->p0 = RUBUS_WORD(
      tex_p0, .last_level = tex->base_level + tex->last_level,
      .type_low = storage->texture_type & 15,
      .cube = target == PIPE_TEXTURE_CUBE, .address = start_B + tex->offset);
   words->p1 =
      RUBUS_WORD(tex_p1, .width = tex->base_level ? prsc->width0 : tex->width,
                 .height = tex->base_level ? prsc->height0 : tex->height,
                 .etc_flip_y = storage->texture_type == RUBUS_TEX_TYPE_ETC1,
                 .type_high = storage->texture_type >> 4);
   words->p2 =
      RUBUS_WORD(tex_p2, .kind = RUBUS_TEX_PARAM_CUBE_STRIDE,
                 .cube_stride = tex->source->layout.levels[0].layer_stride);
   words->p2_lod = words->p2 | RUBUS_WORD(tex_p2, .bias_only = true);
   words->base_level = tex->base_level;

   /* The TMU counts at most one whole texture for a step along either side, so
    * it never gets from the short side to the levels beyond that side's last.
    */
   view->has_levels_beyond_short_side =
      (target == PIPE_TEXTURE_2D || target == PIPE_TEXTURE_2D_ARRAY) &&
      !RUBUS_DBG(FASTLOD) &&
      !(MIN2(tex->width, tex->height) >> tex->last_level);

   if ((target == PIPE_TEXTURE_2D || target == PIPE_TEXTURE_RECT) &&
       rubus_tmu_can_filter(&view->key.key) && !tex->base_level &&
       !view->has_levels_beyond_short_side)
      view->needs[0] &= ~RUBUS_NEEDS_SHADER;
   if ((tex->width == 1 || (tex->height == 1 && has_rows)) &&
       target != PIPE_TEXTURE_CUBE && !RUBUS_DBG(FASTLOD))
      view->needs[0] |= RUBUS_NEEDS_LONG_STEPS;

   view->needs[1] = view->needs[0] | RUBUS_NEEDS_EARLY_SWITCH;
   if (view->key.key.srgb_bytes && !rubus_fast_srgb)
      view->needs[1] |= RUBUS_NEEDS_DECODING_FIRST;
}

/* The QPU rounds products toward zero, and a rectangle's whole coordinate must
 * not fall into the texel before. So an inexact inverse is a little large.
 */
static float
inverse_size(uint32_t size)
{
   return uif(fui(1.0f / (float)size) +
              (util_is_power_of_two_nonzero(size) ? 0 : 4));
}

void
rubus_view_describe(struct rubus_sampler_view *view)
{
   const struct rubus_texture *tex = &view->texture;
   const struct pipe_resource *prsc = view->base.texture;
   struct rubus_texture_words *words = &view->words;

   view->key.bits = 0;
   view->needs[0] = view->needs[1] = RUBUS_NEEDS_SAMPLER | RUBUS_NEEDS_SHADER;
   *words = (struct rubus_texture_words){0};
   if (view->base.target == PIPE_BUFFER) {
      describe_buffer(view);
      return;
   }

   const struct rubus_format *storage =
      rubus_view_storage(rubus_resource(view->base.texture), view->base.format);

   words->size[0] = (float)tex->width;
   words->size[1] = (float)tex->height;
   words->size[2] = (float)util_num_layers(prsc, view->base.u.tex.first_level);
   words->inverse_size[0] = inverse_size(tex->width);
   words->inverse_size[1] = inverse_size(tex->height);
   words->last_level = tex->last_level;
   words->plane_stride_B = tex->source->layout.plane_stride;

   describe_format(view, storage);

   /* A blit reads the stencil of a float depth, in the second plane, as bytes.
    */
   const bool second_plane = storage->encoding == RUBUS_ENCODING_UNORM8 &&
                             tex->source->layout.planes > 1;
   const uint32_t start_B = second_plane ? words->plane_stride_B : 0;

   if (rubus_view_is_stacked(view) || prsc->nr_samples > 1)
      describe_loads(view, start_B);
   else
      describe_fetches(view, storage, start_B);
}

void
rubus_view_hooks_init(struct rubus_context *ctx)
{
   ctx->base.create_sampler_view = create_sampler_view;
   ctx->base.sampler_view_destroy = sampler_view_destroy;
}
