/*
 * SPDX-License-Identifier: MIT
 */

/* Shares out a sampler's work between the TMU and the shader. The TMU gets all
 * that it does exactly, and the shader's key asks for the rest.
 */

#include "state/rubus_sampler.h"

#include "base/rubus_context.h"
#include "error/rubus_error.h"
#include "rubus_debug.h"
#include "util/format/u_format.h"
#include "util/format_srgb.h"
#include "util/u_inlines.h"

struct filters {
   bool min_linear, mag_linear;
   enum rubus_mip_filter mip;
};

static struct filters
sampler_filters(const struct pipe_sampler_state *cso)
{
   return (struct filters){
      .min_linear = cso->min_img_filter == PIPE_TEX_FILTER_LINEAR,
      .mag_linear = cso->mag_img_filter == PIPE_TEX_FILTER_LINEAR,
      .mip = cso->min_mip_filter == PIPE_TEX_MIPFILTER_NONE ? RUBUS_MIP_NONE
             : cso->min_mip_filter == PIPE_TEX_MIPFILTER_NEAREST
                ? RUBUS_MIP_NEAREST
                : RUBUS_MIP_LINEAR,
   };
}

/* With a nearest filter, no part of the border shows through a plain clamp. */
static enum rubus_wrap
effective_wrap(unsigned wrap, struct filters filters)
{
   if (filters.min_linear || filters.mag_linear)
      return wrap;
   return wrap == RUBUS_WRAP_CLAMP          ? RUBUS_WRAP_CLAMP_TO_EDGE
          : wrap == RUBUS_WRAP_MIRROR_CLAMP ? RUBUS_WRAP_MIRROR_CLAMP_TO_EDGE
                                            : wrap;
}

/* Only a linear filter reaches past a cube's face, and then by half a texel. */
static enum rubus_wrap
face_wrap(enum rubus_wrap wrap, struct filters filters)
{
   return (wrap == RUBUS_WRAP_REPEAT || rubus_wrap_has_border(wrap)) &&
                (filters.min_linear || filters.mag_linear)
             ? wrap
             : RUBUS_WRAP_CLAMP_TO_EDGE;
}

/* The TMU has no border for a cube's face, so it clamps and the shader mixes
 * the border in.
 */
static enum rubus_wrap
without_border(enum rubus_wrap wrap)
{
   return rubus_wrap_has_border(wrap) ? RUBUS_WRAP_CLAMP_TO_EDGE : wrap;
}

/* Whether the TMU gets other coordinates than the lookup's own. */
static bool
moves_coordinate(enum rubus_wrap wrap)
{
   return wrap == RUBUS_WRAP_CLAMP || wrap >= RUBUS_WRAP_MIRROR_CLAMP;
}

/* With these modes the filter must stop half a texel from the mirror. A texel's
 * size depends on the level, so the shader must filter each level itself.
 */
static bool
has_mirror_and_border(enum rubus_wrap wrap)
{
   return wrap >= RUBUS_WRAP_MIRROR_CLAMP && rubus_wrap_has_border(wrap);
}

static enum rubus_tex_wrap
tmu_wrap(enum rubus_wrap wrap)
{
   switch (wrap) {
   case RUBUS_WRAP_REPEAT:
      return RUBUS_TEX_WRAP_REPEAT;
   case RUBUS_WRAP_MIRROR_REPEAT:
      return RUBUS_TEX_WRAP_MIRROR;
   case RUBUS_WRAP_CLAMP_TO_EDGE:
   case RUBUS_WRAP_MIRROR_CLAMP_TO_EDGE:
      return RUBUS_TEX_WRAP_CLAMP;
   default:
      return RUBUS_TEX_WRAP_BORDER;
   }
}

/* What is left for the shader, once the TMU has wrapped. */
static enum rubus_wrap
shader_wrap(enum rubus_wrap wrap)
{
   return wrap == RUBUS_WRAP_CLAMP_TO_EDGE || wrap == RUBUS_WRAP_MIRROR_REPEAT
             ? RUBUS_WRAP_REPEAT
             : wrap;
}

static uint32_t
sampler_p1(struct filters filters, enum rubus_wrap s, enum rubus_wrap t)
{
   static const uint8_t min_filters[3][2] = {
      [RUBUS_MIP_NONE] = {RUBUS_TEX_MIN_NEAREST, RUBUS_TEX_MIN_LINEAR},
      [RUBUS_MIP_NEAREST] = {RUBUS_TEX_MIN_NEAREST_MIP_NEAREST,
                             RUBUS_TEX_MIN_LINEAR_MIP_NEAREST},
      [RUBUS_MIP_LINEAR] = {RUBUS_TEX_MIN_NEAREST_MIP_LINEAR,
                            RUBUS_TEX_MIN_LINEAR_MIP_LINEAR},
   };
   return RUBUS_WORD(tex_p1, .wrap_s = tmu_wrap(s), .wrap_t = tmu_wrap(t),
                     .min_filter = min_filters[filters.mip][filters.min_linear],
                     .mag_filter = filters.mag_linear ? RUBUS_TEX_MAG_LINEAR
                                                      : RUBUS_TEX_MAG_NEAREST);
}

static void *
create_sampler_state(struct pipe_context *pctx,
                     const struct pipe_sampler_state *cso)
{
   struct rubus_sampler_state *state =
      rubus_calloc(rubus_context(pctx), sizeof(*state), "a sampler");
   if (!state)
      return NULL;

   struct filters filters = sampler_filters(cso);
   enum rubus_wrap s = effective_wrap(cso->wrap_s, filters);
   enum rubus_wrap t = effective_wrap(cso->wrap_t, filters);

   state->base = *cso;
   state->p1 = sampler_p1(filters, s, t);
   state->plain = !shader_wrap(s) && !shader_wrap(t) && cso->lod_bias == 0 &&
                  cso->min_lod <= 0 && cso->max_lod >= RUBUS_MAX_LEVELS - 1;
   return state;
}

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

static const struct rubus_format *
view_format(const struct rubus_sampler_view *view)
{
   return rubus_view_storage(view->texture.source, view->base.format);
}

/* The TMU counts at most one whole texture for a step along either side, so it
 * never gets from the short side to the levels beyond that side's last.
 */
static bool
has_levels_beyond_short_side(const struct rubus_sampler_view *view)
{
   const struct rubus_texture *tex = &view->texture;

   return view->base.target == PIPE_TEXTURE_2D && !RUBUS_DBG(FASTLOD) &&
          !(MIN2(tex->width, tex->height) >> tex->last_level);
}

void
rubus_view_describe(struct rubus_sampler_view *view)
{
   const struct rubus_texture *tex = &view->texture;
   const struct pipe_resource *prsc = view->base.texture;
   const struct rubus_format *format = view_format(view);
   struct rubus_sampler_key *key = &view->key.key;
   bool cube = view->base.target == PIPE_TEXTURE_CUBE;

   view->key.bits = 0;
   memcpy(key->swizzle, tex->swizzle, sizeof(key->swizzle));
   key->depth =
      util_format_has_depth(util_format_description(view->base.format));
   for (unsigned i = 0; i < 3 && util_format_is_srgb(view->base.format); i++) {
      if (format && format->swizzle[i] <= PIPE_SWIZZLE_W)
         key->srgb_bytes |= 1 << format->swizzle[i];
   }

   view->p0 = RUBUS_WORD(tex_p0, .last_level = tex->last_level,
                         .type_low = tex->type & 15, .cube = cube,
                         .address = tex->offset);
   view->p1 = RUBUS_WORD(tex_p1, .width = tex->width, .height = tex->height,
                         .etc_flip_y = tex->type == RUBUS_TEX_TYPE_ETC1,
                         .type_high = tex->type >> 4);
   view->p2 = RUBUS_WORD(tex_p2, .kind = RUBUS_TEX_PARAM_CUBE_STRIDE,
                         .cube_stride = tex->cube_stride);

   view->size[0] = (float)tex->width;
   view->size[1] = (float)tex->height;
   view->size[2] = (float)u_minify(prsc->depth0, tex->first_level);
   view->inverse_size[0] = 1.0f / view->size[0];
   view->inverse_size[1] = 1.0f / view->size[1];

   view->plain = !key->depth && !tex->fixed_level && prsc->nr_samples <= 1 &&
                 !has_levels_beyond_short_side(view) &&
                 (view->base.target == PIPE_TEXTURE_2D ||
                  view->base.target == PIPE_TEXTURE_RECT);
}

/* The border colour, as the TMU would return a texel of that colour. */
static uint32_t
border_word(const struct rubus_sampler_view *view, const float rgba[4])
{
   const struct rubus_format *format = view_format(view);
   uint8_t bytes[4] = {0};

   if (view->key.key.depth)
      return (uint32_t)lrint(SATURATE(rgba[0]) * (double)0xffffff) << 8;

   /* Red comes last, as it is what luminance and intensity take. */
   for (int channel = 3; format && channel >= 0; channel--) {
      unsigned byte =
         view->base.target == PIPE_TEXTURE_3D
            ? util_format_description(view->base.format)->swizzle[channel]
            : format->swizzle[channel];
      if (byte > PIPE_SWIZZLE_W)
         continue;
      bytes[byte] = view->key.key.srgb_bytes & 1 << byte
                       ? util_format_linear_float_to_srgb_8unorm(rgba[channel])
                       : float_to_ubyte(rgba[channel]);
   }
   return rubus_get_bytes(bytes, 4);
}

/* Chooses the cheapest way to get the sampler's level of detail, and drops the
 * filters that it rules out.
 */
static enum rubus_lod_mode
choose_lod(const struct rubus_sampler_view *view,
           const struct pipe_sampler_state *cso, struct filters *filters,
           struct rubus_texture_words *words)
{
   const struct rubus_texture *tex = &view->texture;

   words->lod_bias = cso->lod_bias;
   words->min_lod = cso->min_lod;
   words->max_lod = cso->max_lod;

   if (cso->min_lod > 0)
      filters->mag_linear = filters->min_linear;
   else if (cso->max_lod <= 0)
      filters->min_linear = filters->mag_linear;

   if (tex->fixed_level) {
      filters->mip = RUBUS_MIP_NEAREST;
      words->min_lod = words->max_lod = (float)tex->fixed_level;
      return RUBUS_LOD_FIXED;
   }

   if (!tex->last_level || cso->max_lod <= 0)
      filters->mip = RUBUS_MIP_NONE;
   if (filters->mip == RUBUS_MIP_NONE) {
      if (filters->min_linear == filters->mag_linear)
         return RUBUS_LOD_HARDWARE;
   } else if (cso->min_lod >= cso->max_lod) {
      return RUBUS_LOD_FIXED;
   } else if (cso->min_lod > 0 || cso->max_lod < (float)tex->last_level ||
              cso->lod_bias < 0 || has_levels_beyond_short_side(view)) {
      /* The TMU's own level stops at the last, before any bias lowers it. */
      return RUBUS_LOD_CLAMPED;
   }
   return cso->lod_bias != 0 ? RUBUS_LOD_BIASED : RUBUS_LOD_HARDWARE;
}

static void
describe_direct_loads(const struct rubus_sampler_view *view,
                      struct rubus_texture_words *words)
{
   const struct rubus_texture *tex = &view->texture;
   const struct rubus_layout *layout = &tex->source->layout;
   const struct rubus_level *levels = &layout->levels[tex->first_level];

   words->base_B = 0;
   words->limit_B = align(layout->size, 4) - 4;
   words->tile_row_B = DIV_ROUND_UP(levels[0].padded_width, 32) * 16384;
   words->last_level = MIN2(tex->last_level, RUBUS_MAX_3D_LEVELS - 1);
   for (unsigned i = 0; i <= words->last_level; i++)
      words->level_offset_B[i] = levels[i].offset;
}

union rubus_sampler_key_part
rubus_describe_general_unit(const struct rubus_sampler_view *view,
                            const struct rubus_sampler_state *sampler,
                            struct rubus_texture_words *words)
{
   static const struct pipe_sampler_state no_sampler;
   const struct pipe_sampler_state *cso =
      sampler ? &sampler->base : &no_sampler;
   const struct rubus_texture *tex = &view->texture;
   union rubus_sampler_key_part part = view->key;
   struct rubus_sampler_key *key = &part.key;
   enum pipe_texture_target target = view->base.target;

   if (view->base.texture->nr_samples > 1) {
      describe_direct_loads(view, words);
      return part;
   }

   struct filters filters = sampler_filters(cso);
   key->lod_mode = choose_lod(view, cso, &filters, words);
   words->border = border_word(view, cso->border_color.f);

   enum rubus_wrap s = effective_wrap(cso->wrap_s, filters);
   enum rubus_wrap t = effective_wrap(cso->wrap_t, filters);
   if (target == PIPE_TEXTURE_CUBE) {
      s = face_wrap(s, filters);
      t = face_wrap(t, filters);
   } else if (target == PIPE_TEXTURE_1D) {
      t = RUBUS_WRAP_REPEAT;
   }

   /* The TMU filters before sRGB is decoded, which shows most where a texel is
    * mixed with a border of quite another colour.
    */
   bool shader_filters =
      key->depth || (key->srgb_bytes && (shader_wrap(s) || shader_wrap(t))) ||
      (target == PIPE_TEXTURE_CUBE && (shader_wrap(s) || shader_wrap(t))) ||
      (filters.mip != RUBUS_MIP_NONE &&
       (filters.min_linear || filters.mag_linear) &&
       (has_mirror_and_border(s) || has_mirror_and_border(t)));

   if (shader_filters || target == PIPE_TEXTURE_3D) {
      key->min_linear = filters.min_linear;
      key->mag_linear = filters.mag_linear;
      key->mip_filter = filters.mip;
   }

   if (target == PIPE_TEXTURE_3D) {
      key->wrap_s = s;
      key->wrap_t = t;
      key->wrap_r = effective_wrap(cso->wrap_r, filters);
      key->texel_bytes_log2 = util_logbase2(tex->source->layout.cpp);
      describe_direct_loads(view, words);
      return part;
   }

   if (key->depth) {
      key->compare = cso->compare_mode != PIPE_TEX_COMPARE_NONE;
      key->compare_func = key->compare ? cso->compare_func : 0;
   }
   key->wrap_s = shader_wrap(s);
   key->wrap_t = shader_wrap(t);

   /* The TMU would find too fine a level from coordinates that were clamped. */
   if (key->lod_mode != RUBUS_LOD_FIXED &&
       (moves_coordinate(s) || moves_coordinate(t)) &&
       (filters.mip != RUBUS_MIP_NONE ||
        filters.min_linear != filters.mag_linear))
      key->lod_mode = RUBUS_LOD_CLAMPED;

   if (shader_filters) {
      words->last_level = tex->last_level;
      filters.mip = MIN2(filters.mip, RUBUS_MIP_NEAREST);
   }
   if (target == PIPE_TEXTURE_CUBE) {
      s = without_border(s);
      t = without_border(t);
   } else if (shader_filters) {
      filters.min_linear = filters.mag_linear = false;
   }
   words->p1 = view->p1 | sampler_p1(filters, s, t);
   return part;
}

void
rubus_sampler_hooks_init(struct rubus_context *ctx)
{
   ctx->base.create_sampler_state = create_sampler_state;
   ctx->base.create_sampler_view = create_sampler_view;
   ctx->base.sampler_view_destroy = sampler_view_destroy;
}
