/*
 * SPDX-License-Identifier: MIT
 */

/* Texture fetches for shaders that run on the CPU. They map the textures
 * as an application would, so they see all that earlier draws have written.
 */

#include "draw/rubus_interpreter.h"
#include "util/format/u_format.h"
#include "util/u_inlines.h"

struct fetch {
   struct rubus_cpu_sampler *sampler;
   unsigned unit;
   const struct pipe_sampler_view *view;
   const struct pipe_sampler_state *state;
   unsigned dimensions, face;
   float coordinates[3], reference;
};

/* Returns -1 for the border. */
static int
wrap_texel(unsigned wrap, int texel, int size)
{
   switch (wrap) {
   case PIPE_TEX_WRAP_REPEAT:
      return (texel % size + size) % size;
   case PIPE_TEX_WRAP_MIRROR_REPEAT:
      texel = wrap_texel(PIPE_TEX_WRAP_REPEAT, texel, 2 * size);
      return MIN2(texel, 2 * size - 1 - texel);
   case PIPE_TEX_WRAP_CLAMP_TO_EDGE:
      return CLAMP(texel, 0, size - 1);
   case PIPE_TEX_WRAP_MIRROR_CLAMP_TO_EDGE:
      return MIN2(MAX2(texel, -1 - texel), size - 1);
   case PIPE_TEX_WRAP_MIRROR_CLAMP:
   case PIPE_TEX_WRAP_MIRROR_CLAMP_TO_BORDER:
      texel = MAX2(texel, -1 - texel);
      FALLTHROUGH;
   default:
      return texel < 0 || texel >= size ? -1 : texel;
   }
}

/* Returns the block that holds a texel, or NULL if the map fails. */
static const uint8_t *
map_texel(const struct fetch *fetch, unsigned level, const int at[3])
{
   struct rubus_cpu_sampler *sampler = fetch->sampler;
   struct pipe_resource *prsc = fetch->view->texture;
   const struct util_format_block block =
      util_format_description(fetch->view->format)->block;
   const int x = at[0] / (int)block.width, y = at[1] / (int)block.height;
   const int z = at[2] + (int)fetch->face;
   struct rubus_cpu_map *map = &sampler->maps[fetch->unit][level];

   if (!map->texels && !sampler->failed) {
      struct pipe_box box;

      if (sampler->reads_few)
         u_box_3d(x * (int)block.width, y * (int)block.height, z,
                  (int)block.width, (int)block.height, 1, &box);
      else
         u_box_3d(0, 0, 0, (int)u_minify(prsc->width0, level),
                  (int)u_minify(prsc->height0, level),
                  (int)util_num_layers(prsc, level), &box);
      map->texels = sampler->ctx->base.texture_map(
         &sampler->ctx->base, prsc, level, PIPE_MAP_READ, &box, &map->transfer);
      sampler->failed = !map->texels;
   }
   if (!map->texels || sampler->reads_few)
      return map->texels;
   return map->texels + z * map->transfer->layer_stride +
          (size_t)y * map->transfer->stride + (size_t)x * block.bits / 8;
}

static void
unmap(struct rubus_cpu_sampler *sampler, unsigned unit, unsigned level)
{
   struct rubus_cpu_map *map = &sampler->maps[unit][level];

   if (map->texels)
      pipe_texture_unmap(&sampler->ctx->base, map->transfer);
   map->texels = NULL;
}

static void
read_texel(const struct fetch *fetch, unsigned level, const int at[3],
           float rgba[4])
{
   enum pipe_format format = fetch->view->format;
   const struct util_format_description *desc = util_format_description(format);
   const uint8_t *texels =
      (at[0] | at[1] | at[2]) < 0 ? NULL : map_texel(fetch, level, at);

   memcpy(rgba, fetch->state->border_color.f, 4 * sizeof(float));
   if (texels) {
      if (util_format_has_depth(desc)) {
         util_format_unpack_z_float(format, rgba, texels, 1);
      } else {
         util_format_fetch_rgba_func(format)(rgba, texels,
                                             at[0] % desc->block.width,
                                             at[1] % desc->block.height);
      }
   }
   if (fetch->sampler->reads_few)
      unmap(fetch->sampler, fetch->unit, level);
   if (!util_format_has_depth(desc))
      return;

   if (fetch->state->compare_mode) {
      /* A comparison's three bits stand for less, equal and greater. */
      float reference = SATURATE(fetch->reference);
      unsigned outcome = reference < rgba[0] ? 1 : reference == rgba[0] ? 2 : 4;
      rgba[0] = fetch->state->compare_func & outcome ? 1.0f : 0.0f;
   }
   rgba[1] = rgba[2] = rgba[3] = rgba[0];
}

static void
add_level(const struct fetch *fetch, unsigned level, bool linear, float weight,
          float sum[4])
{
   const struct pipe_resource *prsc = fetch->view->texture;
   const struct pipe_sampler_state *state = fetch->state;
   const unsigned sizes[] = {prsc->width0, prsc->height0, prsc->depth0};
   const unsigned wraps[] = {state->wrap_s, state->wrap_t, state->wrap_r};
   int texels[3][2] = {0};
   float fractions[3] = {0};

   for (unsigned axis = 0; axis < fetch->dimensions; axis++) {
      unsigned wrap = prsc->target == PIPE_TEXTURE_CUBE
                         ? PIPE_TEX_WRAP_CLAMP_TO_EDGE
                         : wraps[axis];
      int size = (int)u_minify(sizes[axis], level);
      float limit =
         wrap == PIPE_TEX_WRAP_CLAMP || wrap == PIPE_TEX_WRAP_MIRROR_CLAMP
            ? nextafterf((float)size, 0)
            : 0x1p24f;
      float place = fetch->coordinates[axis] *
                    (state->unnormalized_coords ? 1 : (float)size);

      place = CLAMP(place, wrap == PIPE_TEX_WRAP_CLAMP ? 0 : -limit, limit) -
              (linear ? 0.5f : 0);
      fractions[axis] = linear ? place - floorf(place) : 0;
      for (int i = 0; i < 2; i++)
         texels[axis][i] = wrap_texel(wrap, (int)floorf(place) + i, size);
   }

   for (unsigned corner = 0; corner < 8; corner++) {
      float share = weight, rgba[4];
      int at[3];

      for (unsigned axis = 0; axis < 3; axis++) {
         at[axis] = texels[axis][corner >> axis & 1];
         share *= corner >> axis & 1 ? fractions[axis] : 1 - fractions[axis];
      }
      if (share == 0)
         continue;

      read_texel(fetch, level, at, rgba);
      for (unsigned channel = 0; channel < 4; channel++)
         sum[channel] += share * rgba[channel];
   }
}

static void
choose_face(struct fetch *fetch)
{
   float x = fetch->coordinates[0], y = fetch->coordinates[1],
         z = fetch->coordinates[2];
   unsigned axis = fabsf(x) >= MAX2(fabsf(y), fabsf(z)) ? 0
                   : fabsf(y) >= fabsf(z)               ? 1
                                                        : 2;
   float major = fetch->coordinates[axis], sign = major < 0 ? -1.0f : 1.0f;
   float s = axis == 0 ? -z * sign : axis == 1 ? x : x * sign;
   float t = axis == 1 ? z * sign : -y;

   fetch->face = 2 * axis + (major < 0);
   fetch->coordinates[0] = (s / fabsf(major) + 1) / 2;
   fetch->coordinates[1] = (t / fabsf(major) + 1) / 2;
}

static void
sample(struct fetch *fetch, float lod, float rgba[4])
{
   const struct pipe_sampler_view *view = fetch->view;
   const struct pipe_sampler_state *state = fetch->state;
   const uint8_t swizzle[] = {view->swizzle_r, view->swizzle_g, view->swizzle_b,
                              view->swizzle_a};
   unsigned first = view->u.tex.first_level;
   unsigned last = MIN2(view->u.tex.last_level, view->texture->last_level);
   float sum[6] = {[PIPE_SWIZZLE_1] = 1};

   fetch->dimensions = view->target == PIPE_TEXTURE_1D   ? 1
                       : view->target == PIPE_TEXTURE_3D ? 3
                                                         : 2;
   if (view->target == PIPE_TEXTURE_CUBE)
      choose_face(fetch);

   lod = CLAMP(lod + state->lod_bias, state->min_lod, state->max_lod);
   bool linear = (lod > 0 ? state->min_img_filter : state->mag_img_filter) ==
                 PIPE_TEX_FILTER_LINEAR;
   lod = state->min_mip_filter == PIPE_TEX_MIPFILTER_NONE
            ? 0
            : CLAMP(lod, 0, (float)(last - first));
   if (state->min_mip_filter == PIPE_TEX_MIPFILTER_NEAREST)
      lod = ceilf(lod + 0.5f) - 1;

   float upper = lod - floorf(lod);
   add_level(fetch, first + (unsigned)lod, linear, 1 - upper, sum);
   if (upper > 0)
      add_level(fetch, first + (unsigned)lod + 1, linear, upper, sum);

   for (unsigned channel = 0; channel < 4; channel++)
      rgba[channel] = sum[MIN2(swizzle[channel], PIPE_SWIZZLE_1)];
}

static void
get_samples(struct tgsi_sampler *base, const unsigned unit,
            const unsigned sampler_unit, const float s[TGSI_QUAD_SIZE],
            const float t[TGSI_QUAD_SIZE], const float r[TGSI_QUAD_SIZE],
            const float unused[TGSI_QUAD_SIZE], const float lod[TGSI_QUAD_SIZE],
            float derivatives[3][2][TGSI_QUAD_SIZE], const int8_t offset[3],
            enum tgsi_sampler_control control,
            float rgba[TGSI_NUM_CHANNELS][TGSI_QUAD_SIZE])
{
   struct rubus_cpu_sampler *sampler = (struct rubus_cpu_sampler *)base;
   const struct rubus_bound_stage *stage =
      &sampler->ctx->bound->stages[sampler->stage];
   bool bound =
      unit < RUBUS_MAX_SAMPLERS && stage->views[unit] && stage->samplers[unit];

   for (unsigned lane = 0; lane < TGSI_QUAD_SIZE; lane++) {
      float colour[4] = {0, 0, 0, 1};

      if (bound) {
         struct fetch fetch = {
            .sampler = sampler,
            .unit = unit,
            .view = stage->views[unit],
            .state = &stage->samplers[unit]->base,
            .coordinates = {s[lane], t[lane], r[lane]},
            .reference = r[lane],
         };
         sample(&fetch, control == TGSI_SAMPLER_LOD_EXPLICIT ? lod[lane] : 0,
                colour);
      }
      for (unsigned channel = 0; channel < 4; channel++)
         rgba[channel][lane] = colour[channel];
   }
}

static void
get_dims(struct tgsi_sampler *base, const unsigned unit, int level,
         int sizes[4])
{
   const struct rubus_cpu_sampler *sampler = (struct rubus_cpu_sampler *)base;
   const struct pipe_sampler_view *view =
      unit < RUBUS_MAX_SAMPLERS
         ? sampler->ctx->bound->stages[sampler->stage].views[unit]
         : NULL;

   memset(sizes, 0, 4 * sizeof(sizes[0]));
   if (view) {
      unsigned shift =
         MIN2((unsigned)level, RUBUS_MAX_LEVELS) + view->u.tex.first_level;
      sizes[0] = (int)u_minify(view->texture->width0, shift);
      sizes[1] = (int)u_minify(view->texture->height0, shift);
      sizes[2] = (int)u_minify(view->texture->depth0, shift);
   }
}

void
rubus_cpu_sampler_init(struct rubus_cpu_sampler *sampler,
                       struct rubus_context *ctx)
{
   sampler->base.get_samples = get_samples;
   sampler->base.get_dims = get_dims;
   sampler->ctx = ctx;
}

void
rubus_cpu_sampler_unmap(struct rubus_cpu_sampler *sampler)
{
   for (unsigned unit = 0; unit < RUBUS_MAX_SAMPLERS; unit++) {
      for (unsigned level = 0; level < RUBUS_MAX_LEVELS; level++)
         unmap(sampler, unit, level);
   }
   sampler->failed = false;
}
