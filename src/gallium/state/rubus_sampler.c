/*
 * SPDX-License-Identifier: MIT
 */

/* Shares out a sampler's work between the TMU and the shader. The TMU gets all
 * that it does exactly, and the shader's key asks for the rest.
 */

#include "state/rubus_sampler.h"

#include "base/rubus_context.h"
#include "error/rubus_error.h"
#include "util/format/u_format.h"
#include "util/format_srgb.h"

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

static bool
is_linear(struct filters filters)
{
   return filters.min_linear || filters.mag_linear;
}

static bool
mixes_texels(struct filters filters)
{
   return is_linear(filters) || filters.mip == RUBUS_MIP_LINEAR;
}

/* Whether the TMU goes on magnifying up to a level of detail of 0.5. */
static bool
switches_late(struct filters filters)
{
   return filters.mag_linear && !filters.min_linear &&
          filters.mip != RUBUS_MIP_NONE;
}

/* With a nearest filter, no part of the border shows through a plain clamp. */
static enum rubus_wrap
effective_wrap(unsigned wrap, struct filters filters)
{
   if (is_linear(filters))
      return wrap;
   return wrap == RUBUS_WRAP_CLAMP          ? RUBUS_WRAP_CLAMP_TO_EDGE
          : wrap == RUBUS_WRAP_MIRROR_CLAMP ? RUBUS_WRAP_MIRROR_CLAMP_TO_EDGE
                                            : wrap;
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
   return RUBUS_WORD(tex_p1, .wrap_s = tmu_wrap(s), .wrap_t = tmu_wrap(t)) |
          rubus_tmu_filters(filters.min_linear, filters.mag_linear,
                            filters.mip);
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
   state->unmet_needs = RUBUS_NEEDS_SHADER;
   if (shader_wrap(s) || shader_wrap(t) || cso->lod_bias != 0 ||
       cso->min_lod > 0 || cso->max_lod < RUBUS_MAX_LEVELS - 1)
      state->unmet_needs |= RUBUS_NEEDS_SAMPLER;
   if (filters.mip != RUBUS_MIP_NONE)
      state->unmet_needs |= RUBUS_NEEDS_LEVELS;
   if (filters.min_linear != filters.mag_linear)
      state->unmet_needs |= RUBUS_NEEDS_LONG_STEPS;
   if (mixes_texels(filters))
      state->unmet_needs |= RUBUS_NEEDS_DECODING_FIRST;
   if (switches_late(filters))
      state->unmet_needs |= RUBUS_NEEDS_EARLY_SWITCH;
   return state;
}

/* The border colour, as the words of a texel of that colour. */
static void
pack_border(const struct rubus_sampler_view *view,
            const union pipe_color_union *color, uint32_t *words)
{
   const struct rubus_sampler_key *key = &view->key.key;
   uint8_t bytes[4] = {0};

   if (key->depth) {
      *words = key->format
                  ? color->ui[0]
                  : (uint32_t)lrint(SATURATE(color->f[0]) * (double)0xffffff)
                       << 8;
      return;
   }
   if (key->format) {
      util_format_pack_rgba(key->format, words, color, 1);
      *words ^= key->biased ? 0x80808080 : 0;
      return;
   }

   /* Red comes last, as it is what luminance and intensity take. */
   for (unsigned channel = 4; channel-- > 0;) {
      const unsigned byte = view->stored_swizzle[channel];

      if (byte <= PIPE_SWIZZLE_W)
         bytes[byte] =
            key->srgb_bytes & 1 << byte
               ? util_format_linear_float_to_srgb_8unorm(color->f[channel])
               : float_to_ubyte(color->f[channel]);
   }
   *words = rubus_get_bytes(bytes, 4);
}

/* Chooses the cheapest way to get the sampler's level of detail, and drops the
 * filters that it rules out.
 */
static enum rubus_lod_mode
choose_lod(const struct rubus_sampler_view *view,
           const struct pipe_sampler_state *cso, struct filters *filters)
{
   const unsigned last_level = view->texture.last_level;

   if (cso->min_lod > 0)
      filters->mag_linear = filters->min_linear;
   else if (cso->max_lod <= 0)
      filters->min_linear = filters->mag_linear;

   if (!last_level || cso->max_lod <= 0)
      filters->mip = RUBUS_MIP_NONE;
   if (filters->mip == RUBUS_MIP_NONE) {
      if (filters->min_linear == filters->mag_linear)
         return RUBUS_LOD_HARDWARE;

      /* A lone texel is the same under any filter, unless it has a border. */
      if ((view->needs[0] & RUBUS_NEEDS_LONG_STEPS) &&
          (view->texture.width * view->texture.height > 1 ||
           rubus_wrap_has_border(cso->wrap_s) ||
           rubus_wrap_has_border(cso->wrap_t)))
         return RUBUS_LOD_CLAMPED;
   } else if (cso->min_lod >= cso->max_lod) {
      return RUBUS_LOD_FIXED;
   } else if (cso->min_lod > 0 || cso->max_lod < (float)last_level ||
              cso->lod_bias < 0 || view->has_levels_beyond_short_side) {
      /* The TMU's own level stops at the last, before any bias lowers it. */
      return RUBUS_LOD_CLAMPED;
   }
   return cso->lod_bias != 0 ? RUBUS_LOD_BIASED : RUBUS_LOD_HARDWARE;
}

static void
tell_filters(struct rubus_sampler_key *key, struct filters filters)
{
   key->min_linear = filters.min_linear;
   key->mag_linear = filters.mag_linear;
   key->mip_filter = filters.mip;
}

/* Whether the wrap modes of a flat image call for taps. */
static bool
wraps_need_taps(const struct rubus_sampler_key *key, struct filters filters,
                const enum rubus_wrap wraps[2])
{
   if (!mixes_texels(filters))
      return false;

   /* The TMU filters before sRGB is decoded, which shows most where a texel is
    * mixed with a border of quite another colour.
    */
   if (key->srgb_bytes && (shader_wrap(wraps[0]) || shader_wrap(wraps[1])))
      return true;
   return filters.mip != RUBUS_MIP_NONE && is_linear(filters) &&
          (has_mirror_and_border(wraps[0]) || has_mirror_and_border(wraps[1]));
}

static void
describe_flat_wraps(struct rubus_sampler_key *key, struct filters filters,
                    const enum rubus_wrap wraps[2])
{
   key->taps |= wraps_need_taps(key, filters, wraps);
   key->wrap_s = shader_wrap(wraps[0]);
   key->wrap_t = shader_wrap(wraps[1]);

   /* The TMU would find too fine a level from coordinates that were clamped. */
   if (key->lod_mode != RUBUS_LOD_FIXED &&
       (moves_coordinate(wraps[0]) || moves_coordinate(wraps[1])) &&
       (filters.mip != RUBUS_MIP_NONE ||
        filters.min_linear != filters.mag_linear))
      key->lod_mode = RUBUS_LOD_CLAMPED;
}

/* Leaves in `wraps` what the TMU is to do. */
static void
describe_cube_wraps(struct rubus_sampler_key *key, struct filters filters,
                    bool seamless, enum rubus_wrap wraps[2])
{
   enum rubus_wrap in_shader[2];

   key->seamless = seamless && is_linear(filters);

   /* Only a linear filter reaches past a face, and then by half a texel. */
   for (unsigned i = 0; i < 2; i++) {
      const bool has_border = rubus_wrap_has_border(wraps[i]);

      if (seamless || !is_linear(filters) ||
          (wraps[i] != RUBUS_WRAP_REPEAT && !has_border))
         wraps[i] = RUBUS_WRAP_CLAMP_TO_EDGE;
      in_shader[i] = key->taps ? wraps[i] : shader_wrap(wraps[i]);
      if (key->taps || has_border)
         wraps[i] = RUBUS_WRAP_CLAMP_TO_EDGE;
   }
   key->wrap_s = in_shader[0];
   key->wrap_t = in_shader[1];
}

union rubus_sampler_key_part
rubus_describe_general_unit(const struct rubus_sampler_view *view,
                            const struct rubus_sampler_state *sampler,
                            unsigned needs, struct rubus_texture_words *words)
{
   static const struct pipe_sampler_state no_sampler;
   const struct pipe_sampler_state *cso =
      sampler ? &sampler->base : &no_sampler;
   const enum pipe_texture_target target = view->base.target;
   union rubus_sampler_key_part part = view->key;
   struct rubus_sampler_key *key = &part.key;

   *words = view->words;
   if (target == PIPE_BUFFER || view->base.texture->nr_samples > 1)
      return part;

   struct filters filters = sampler_filters(cso);
   key->lod_mode = choose_lod(view, cso, &filters);
   words->lod_bias = cso->lod_bias;
   words->min_lod = cso->min_lod;
   words->max_lod = cso->max_lod;

   if (key->depth && cso->compare_mode != PIPE_TEX_COMPARE_NONE) {
      key->compare = true;
      key->compare_func = cso->compare_func;
   }

   const bool has_rows =
      target != PIPE_TEXTURE_1D && target != PIPE_TEXTURE_1D_ARRAY;
   enum rubus_wrap wraps[3] = {
      effective_wrap(cso->wrap_s, filters),
      has_rows ? effective_wrap(cso->wrap_t, filters) : 0,
      target == PIPE_TEXTURE_3D ? effective_wrap(cso->wrap_r, filters) : 0,
   };

   if (rubus_wrap_has_border(wraps[0]) || rubus_wrap_has_border(wraps[1]) ||
       rubus_wrap_has_border(wraps[2]))
      pack_border(view, &cso->border_color, words->border);

   if (rubus_view_is_stacked(view)) {
      key->wrap_s = wraps[0];
      key->wrap_t = wraps[1];
      key->wrap_r = wraps[2];
      tell_filters(key, filters);
      return part;
   }

   const bool cube = target == PIPE_TEXTURE_CUBE;

   key->taps = mixes_texels(filters) && (!rubus_tmu_can_filter(key) ||
                                         (needs & RUBUS_NEEDS_DECODING_FIRST));
   if (cube)
      describe_cube_wraps(key, filters, cso->seamless_cube_map, wraps);
   else
      describe_flat_wraps(key, filters, wraps);

   key->early_switch = (needs & RUBUS_NEEDS_EARLY_SWITCH) && !key->taps &&
                       switches_late(filters);

   /* Filters that are not in the key do not call for another variant. */
   if (key->taps || key->seamless || key->early_switch ||
       (cube && (key->wrap_s || key->wrap_t)) ||
       ((key->rebased || (needs & RUBUS_NEEDS_LEVELS)) &&
        filters.mip != RUBUS_MIP_NONE))
      tell_filters(key, filters);

   if (key->taps)
      filters = (struct filters){.mip = MIN2(filters.mip, RUBUS_MIP_NEAREST)};
   if (key->rebased)
      filters.mip = RUBUS_MIP_NEAREST;
   words->p1 |= sampler_p1(filters, wraps[0], wraps[1]);
   return part;
}

void
rubus_sampler_hooks_init(struct rubus_context *ctx)
{
   ctx->base.create_sampler_state = create_sampler_state;
   rubus_view_hooks_init(ctx);
}
