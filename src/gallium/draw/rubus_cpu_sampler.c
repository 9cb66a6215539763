/*
 * SPDX-License-Identifier: MIT
 */

/* Texture lookups for shaders that run on the CPU, by GL's equations. They map
 * the textures as an application would, so they see all that earlier draws have
 * written. A texel outside its image is never read.
 */

#include "draw/rubus_interpreter.h"
#include "memory/rubus_mirror.h"
#include "util/format/u_format.h"
#include "util/u_inlines.h"

#define BORDER (-1)

/* One lane's lookup. Levels count from the resource's first. */
struct lookup {
   struct rubus_cpu_sampler *sampler;
   unsigned unit;
   const struct pipe_sampler_view *view;
   const struct pipe_sampler_state *state;
   const int8_t *offsets;
   unsigned axes;
   int slice; /* the layer or the face */
   unsigned sample;
   float coords[3], reference;
};

static struct lookup
begin_lookup(struct tgsi_sampler *base, unsigned unit, const int8_t *offsets)
{
   struct rubus_cpu_sampler *sampler = (struct rubus_cpu_sampler *)base;
   const struct rubus_bound_stage *stage = sampler->stage;
   struct lookup lookup = {
      .sampler = sampler, .unit = unit, .offsets = offsets};

   if (unit >= RUBUS_MAX_SAMPLERS || !stage->views[unit])
      return lookup;

   const enum pipe_texture_target target = stage->views[unit]->target;
   lookup.view = stage->views[unit];
   lookup.state = stage->samplers[unit] ? &stage->samplers[unit]->base : NULL;
   lookup.axes = target == PIPE_TEXTURE_3D ? 3
                 : target == PIPE_BUFFER || target == PIPE_TEXTURE_1D ||
                       target == PIPE_TEXTURE_1D_ARRAY
                    ? 1
                    : 2;
   return lookup;
}

static bool
is_array(const struct pipe_sampler_view *view)
{
   return view->target == PIPE_TEXTURE_1D_ARRAY ||
          view->target == PIPE_TEXTURE_2D_ARRAY;
}

static unsigned
first_level(const struct pipe_sampler_view *view)
{
   return view->target == PIPE_BUFFER ? 0 : view->u.tex.first_level;
}

static unsigned
last_level(const struct pipe_sampler_view *view)
{
   return view->target == PIPE_BUFFER
             ? 0
             : MIN2(view->u.tex.last_level, view->texture->last_level);
}

/* The third axis counts slices, layers or faces. */
static int
level_size(const struct pipe_sampler_view *view, unsigned level, unsigned axis)
{
   const struct pipe_resource *prsc = view->texture;

   if (view->target == PIPE_BUFFER && axis == 0) {
      const uint32_t room =
         prsc->width0 - MIN2(view->u.buf.offset, prsc->width0);
      return (int)(MIN2(view->u.buf.size, room) /
                   util_format_get_blocksize(view->format));
   }
   return (int)(axis == 2
                   ? util_num_layers(prsc, level)
                   : u_minify(axis ? prsc->height0 : prsc->width0, level));
}

/* The level's map, which starts at `box` if it is made now. NULL on failure. */
static const struct rubus_cpu_map *
map_level(const struct lookup *lookup, unsigned level, unsigned usage,
          const struct pipe_box *box)
{
   struct rubus_cpu_sampler *sampler = lookup->sampler;
   struct pipe_context *pctx = &sampler->ctx->base;
   struct rubus_cpu_map *map = &sampler->maps[lookup->unit][level];

   if (!map->texels && !sampler->failed) {
      map->texels =
         pctx->texture_map(pctx, lookup->view->texture, level,
                           PIPE_MAP_READ | usage, box, &map->transfer);
      sampler->failed = !map->texels;
   }
   return map->texels ? map : NULL;
}

static struct pipe_box
whole_level(const struct pipe_sampler_view *view, unsigned level)
{
   struct pipe_box box;

   u_box_3d(0, 0, 0, level_size(view, level, 0), level_size(view, level, 1),
            level_size(view, level, 2), &box);
   return box;
}

/* Returns the block that holds a texel, or NULL if the map fails. */
static const uint8_t *
find_block(const struct lookup *lookup, unsigned level, const int at[3])
{
   struct rubus_cpu_sampler *sampler = lookup->sampler;
   const struct pipe_sampler_view *view = lookup->view;
   const struct util_format_block block =
      util_format_description(view->format)->block;
   const int x = at[0] / (int)block.width, y = at[1] / (int)block.height;

   if (view->target == PIPE_BUFFER) {
      const uint32_t start = view->u.buf.offset + x * (block.bits / 8);
      const uint8_t *bytes =
         rubus_buffer_extent(sampler->ctx, rubus_resource(view->texture), start,
                             start + block.bits / 8);
      sampler->failed |= !bytes;
      return bytes ? bytes + start : NULL;
   }

   struct pipe_box box = whole_level(view, level);
   if (sampler->reads_few)
      u_box_3d(x * (int)block.width, y * (int)block.height, at[2],
               (int)block.width, (int)block.height, 1, &box);

   const struct rubus_cpu_map *map = map_level(lookup, level, 0, &box);
   if (!map || sampler->reads_few)
      return map ? map->texels : NULL;
   return map->texels + at[2] * map->transfer->layer_stride +
          (size_t)y * map->transfer->stride + (size_t)x * block.bits / 8;
}

enum pipe_format
rubus_read_sample(const struct rubus_resource *rsc, enum pipe_format format,
                  const uint8_t *tiles, const int at[3], unsigned sample,
                  uint32_t words[RUBUS_TEXEL_WORDS])
{
   const struct rubus_layout *layout = &rsc->layout;
   const uint32_t offset =
      at[2] * layout->levels[0].layer_stride +
      rubus_sample_offset(layout->levels[0].padded_width / 32, at[0], at[1],
                          sample);

   for (unsigned i = 0; i < layout->planes; i++)
      memcpy(&words[i], tiles + offset + (size_t)i * layout->plane_stride, 4);

   /* The tile buffer holds a 565 colour as four bytes. */
   if (rsc->storage->target == RUBUS_TARGET_565)
      return PIPE_FORMAT_R8G8B8X8_UNORM;
   return rsc->storage->encoding == RUBUS_ENCODING_DEPTH24
             ? rsc->storage->plane_format
             : format;
}

/* Returns the format of `words`, or PIPE_FORMAT_NONE if the map fails. */
static enum pipe_format
gather_sample(const struct lookup *lookup, const int at[3],
              uint32_t words[RUBUS_TEXEL_WORDS])
{
   const struct pipe_sampler_view *view = lookup->view;
   const struct pipe_box box = whole_level(view, 0);
   const struct rubus_cpu_map *map =
      map_level(lookup, 0, PIPE_MAP_DIRECTLY, &box);

   return map ? rubus_read_sample(rubus_resource(view->texture), view->format,
                                  map->texels, at, lookup->sample % 4, words)
              : PIPE_FORMAT_NONE;
}

static void
unmap(struct rubus_cpu_sampler *sampler, unsigned unit, unsigned level)
{
   struct rubus_cpu_map *map = &sampler->maps[unit][level];

   if (map->texels)
      pipe_texture_unmap(&sampler->ctx->base, map->transfer);
   map->texels = NULL;
}

/* Leaves `color` alone if the map fails. A depth goes to its first channel. */
static void
read_texel(const struct lookup *lookup, unsigned level, const int at[3],
           union pipe_color_union *color)
{
   const bool has_samples = lookup->view->texture->nr_samples > 1;
   uint32_t words[RUBUS_TEXEL_WORDS];
   const enum pipe_format format =
      has_samples ? gather_sample(lookup, at, words) : lookup->view->format;
   const struct util_format_description *desc = util_format_description(format);
   const uint8_t *block = !has_samples ? find_block(lookup, level, at)
                          : format     ? (const uint8_t *)words
                                       : NULL;

   if (block && util_format_has_depth(desc))
      util_format_unpack_z_float(format, color->f, block, 1);
   else if (block)
      util_format_fetch_rgba_func(format)(
         color, block, at[0] % desc->block.width, at[1] % desc->block.height);
   if (lookup->sampler->reads_few)
      unmap(lookup->sampler, lookup->unit, level);
}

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
      return texel < 0 || texel >= size ? BORDER : texel;
   }
}

/* For each face, the direction's components that are its s, t and major one,
 * and their signs.
 */
static const struct {
   uint8_t axes[3];
   int8_t signs[3];
} faces[6] = {
   {{2, 1, 0}, {-1, -1, 1}}, {{2, 1, 0}, {1, -1, -1}},
   {{0, 2, 1}, {1, 1, 1}},   {{0, 2, 1}, {1, -1, -1}},
   {{0, 1, 2}, {1, -1, 1}},  {{0, 1, 2}, {-1, -1, -1}},
};

static float
on_face(int face, const float vector[3], unsigned axis)
{
   return vector[faces[face].axes[axis]] * (float)faces[face].signs[axis];
}

/* Returns the face that a direction meets, and sets where. */
static int
project(const float direction[3], float coords[2])
{
   const float x = fabsf(direction[0]), y = fabsf(direction[1]),
               z = fabsf(direction[2]);
   const int axis = x >= MAX2(y, z) ? 0 : y >= z ? 1 : 2;
   const int face = 2 * axis + (direction[axis] < 0);

   for (unsigned i = 0; i < 2; i++)
      coords[i] =
         (on_face(face, direction, i) / fabsf(direction[axis]) + 1) / 2;
   return face;
}

/* Moves a texel that is beyond its face's edge into the next face. */
static void
cross_edge(int size, int at[3])
{
   float direction[3], coords[2];

   for (unsigned i = 0; i < 3; i++) {
      const float value = i < 2 ? (float)(2 * at[i] + 1) / (float)size - 1 : 1;
      direction[faces[at[2]].axes[i]] = value * (float)faces[at[2]].signs[i];
   }
   at[2] = project(direction, coords);
   for (unsigned i = 0; i < 2; i++)
      at[i] = MIN2((int)(coords[i] * (float)size), size - 1);
}

/* The texel or the border, compared with the reference if the sampler does. */
static union pipe_color_union
read_tap(const struct lookup *lookup, unsigned level, int at[3])
{
   const struct pipe_sampler_state *state = lookup->state;
   const unsigned wraps[] = {state->wrap_s, state->wrap_t, state->wrap_r};
   const enum pipe_format format = lookup->view->format;
   const bool is_float = util_format_is_float(format);
   union pipe_color_union color = state->border_color;

   if (lookup->view->target == PIPE_TEXTURE_CUBE && state->seamless_cube_map) {
      cross_edge(level_size(lookup->view, level, 0), at);
   } else {
      for (unsigned i = 0; i < lookup->axes; i++)
         at[i] =
            wrap_texel(wraps[i], at[i], level_size(lookup->view, level, i));
   }

   if (at[0] != BORDER && at[1] != BORDER && at[2] != BORDER)
      read_texel(lookup, level, at, &color);
   else if (!is_float && !util_format_is_pure_integer(format))
      for (unsigned i = 0; i < 4; i++)
         color.f[i] =
            CLAMP(color.f[i], util_format_is_snorm(format) ? -1 : 0, 1);

   if (state->compare_mode && util_format_is_depth_or_stencil(format)) {
      /* A comparison's three bits stand for less, equal and greater. */
      const float reference =
         is_float ? lookup->reference : SATURATE(lookup->reference);
      const unsigned outcome = reference < color.f[0]    ? 1
                               : reference == color.f[0] ? 2
                                                         : 4;
      color.f[0] = state->compare_func & outcome ? 1.0f : 0.0f;
   }
   return color;
}

static void
add_level(const struct lookup *lookup, unsigned level, bool linear,
          float weight, union pipe_color_union *sum)
{
   const struct pipe_sampler_state *state = lookup->state;
   const unsigned wraps[] = {state->wrap_s, state->wrap_t, state->wrap_r};
   int first[3] = {0, 0, lookup->slice};
   float fractions[3] = {0};

   for (unsigned i = 0; i < lookup->axes; i++) {
      const float size = (float)level_size(lookup->view, level, i);
      const bool clamps = lookup->view->target == PIPE_TEXTURE_CUBE ||
                          wraps[i] == PIPE_TEX_WRAP_CLAMP;
      const float limit = clamps || wraps[i] == PIPE_TEX_WRAP_MIRROR_CLAMP
                             ? nextafterf(size, 0)
                             : 0x1p24f;
      float place =
         lookup->coords[i] * (state->unnormalized_coords ? 1 : size) +
         (float)lookup->offsets[i];

      place = CLAMP(place, clamps ? 0 : -limit, limit) - (linear ? 0.5f : 0);
      first[i] = (int)floorf(place);
      fractions[i] = linear ? place - floorf(place) : 0;
   }

   for (unsigned corner = 0; corner < 1u << lookup->axes; corner++) {
      float share = weight;
      int at[3];

      for (unsigned i = 0; i < 3; i++) {
         at[i] = first[i] + (int)(corner >> i & 1);
         share *= corner >> i & 1 ? fractions[i] : 1 - fractions[i];
      }
      if (share == 0)
         continue;

      /* A lone texel keeps its bits, which may be an integer's. */
      const union pipe_color_union color = read_tap(lookup, level, at);
      for (unsigned c = 0; c < 4 && share < 1; c++)
         sum->f[c] += share * color.f[c];
      if (share >= 1)
         *sum = color;
   }
}

static union pipe_color_union
filter(const struct lookup *lookup, float lod)
{
   const struct pipe_sampler_state *state = lookup->state;
   const unsigned first = first_level(lookup->view);
   union pipe_color_union sum = {0};

   lod = CLAMP(lod + state->lod_bias, state->min_lod, state->max_lod);
   const bool linear =
      (lod > 0 ? state->min_img_filter : state->mag_img_filter) ==
      PIPE_TEX_FILTER_LINEAR;
   lod = state->min_mip_filter == PIPE_TEX_MIPFILTER_NONE
            ? 0
            : CLAMP(lod, 0, (float)(last_level(lookup->view) - first));
   if (state->min_mip_filter == PIPE_TEX_MIPFILTER_NEAREST)
      lod = ceilf(lod + 0.5f) - 1;

   const float upper = lod - floorf(lod);
   add_level(lookup, first + (unsigned)lod, linear, 1 - upper, &sum);
   if (upper > 0)
      add_level(lookup, first + (unsigned)lod + 1, linear, upper, &sum);
   return sum;
}

/* The length in texels of the step that a gradient makes. */
static float
step_length(const struct lookup *lookup, const float coords[3],
            const float gradient[3])
{
   const struct pipe_sampler_view *view = lookup->view;
   float squares = 0;

   for (unsigned i = 0; i < lookup->axes; i++) {
      float step = gradient[i];

      if (view->target == PIPE_TEXTURE_CUBE) {
         const int face = lookup->slice;
         const float major = on_face(face, coords, 2);
         step =
            (on_face(face, gradient, i) -
             on_face(face, coords, i) * on_face(face, gradient, 2) / major) /
            (2 * major);
      }
      if (!lookup->state->unnormalized_coords)
         step *= (float)level_size(view, first_level(view), i);
      squares += step * step;
   }
   return sqrtf(squares);
}

/* A unit with no view gives opaque black. */
static void
write_lane(const struct pipe_sampler_view *view, union pipe_color_union color,
           unsigned lane, float rgba[TGSI_NUM_CHANNELS][TGSI_QUAD_SIZE])
{
   union pipe_color_union result = {.f[3] = 1};

   if (view) {
      const uint8_t swizzle[] = {view->swizzle_r, view->swizzle_g,
                                 view->swizzle_b, view->swizzle_a};

      if (util_format_is_depth_or_stencil(view->format))
         color.ui[1] = color.ui[2] = color.ui[3] = color.ui[0];
      util_format_apply_color_swizzle(
         &result, &color, swizzle, util_format_is_pure_integer(view->format));
   }
   for (unsigned c = 0; c < 4; c++)
      memcpy(&rgba[c][lane], &result.ui[c], sizeof(float));
}

static void
get_samples(struct tgsi_sampler *base, const unsigned unit,
            const unsigned sampler_unit, const float s[TGSI_QUAD_SIZE],
            const float t[TGSI_QUAD_SIZE], const float r[TGSI_QUAD_SIZE],
            const float q[TGSI_QUAD_SIZE], const float lods[TGSI_QUAD_SIZE],
            float derivatives[3][2][TGSI_QUAD_SIZE], const int8_t offsets[3],
            enum tgsi_sampler_control control,
            float rgba[TGSI_NUM_CHANNELS][TGSI_QUAD_SIZE])
{
   struct lookup lookup = begin_lookup(base, unit, offsets);
   const struct pipe_sampler_view *view = lookup.view;

   for (unsigned lane = 0; lane < TGSI_QUAD_SIZE; lane++) {
      if (!lookup.state) {
         write_lane(NULL, (union pipe_color_union){0}, lane, rgba);
         continue;
      }

      const float coords[3] = {s[lane], t[lane], r[lane]};
      const bool cube = view->target == PIPE_TEXTURE_CUBE;
      float lod = control == TGSI_SAMPLER_LOD_EXPLICIT ? lods[lane] : 0;

      memcpy(lookup.coords, coords, sizeof(coords));
      lookup.reference =
         cube || view->target == PIPE_TEXTURE_2D_ARRAY ? q[lane] : r[lane];
      if (cube)
         lookup.slice = project(coords, lookup.coords);
      else if (is_array(view))
         lookup.slice = (int)CLAMP(coords[lookup.axes] + 0.5f, 0,
                                   (float)level_size(view, 0, 2) - 1);

      if (control == TGSI_SAMPLER_DERIVS_EXPLICIT) {
         float gradients[2][3] = {0};

         for (unsigned i = 0; i < 2 * (cube ? 3 : lookup.axes); i++)
            gradients[i % 2][i / 2] = derivatives[i / 2][i % 2][lane];
         lod = log2f(fmaxf(step_length(&lookup, coords, gradients[0]),
                           step_length(&lookup, coords, gradients[1])));
      }
      write_lane(view, filter(&lookup, lod), lane, rgba);
   }
}

static void
get_texel(struct tgsi_sampler *base, const unsigned unit,
          const int x[TGSI_QUAD_SIZE], const int y[TGSI_QUAD_SIZE],
          const int z[TGSI_QUAD_SIZE], const int lods[TGSI_QUAD_SIZE],
          const int8_t offsets[3],
          float rgba[TGSI_NUM_CHANNELS][TGSI_QUAD_SIZE])
{
   struct lookup lookup = begin_lookup(base, unit, offsets);
   const struct pipe_sampler_view *view = lookup.view;
   const int *const coords[3] = {x, y, z};

   for (unsigned lane = 0; lane < TGSI_QUAD_SIZE; lane++) {
      union pipe_color_union color = {0};

      if (view) {
         const unsigned level =
            first_level(view) +
            MIN2((unsigned)lods[lane], last_level(view) - first_level(view));
         int at[3] = {0, 0, is_array(view) ? coords[lookup.axes][lane] : 0};
         bool inside = true;

         for (unsigned i = 0; i < 3; i++) {
            if (i < lookup.axes)
               at[i] = (int)((unsigned)coords[i][lane] + offsets[i]);
            inside &= at[i] >= 0 && at[i] < level_size(view, level, i);
         }

         /* A multisampled texture has one level, and the sample in its place.
          */
         lookup.sample = lods[lane];
         if (inside)
            read_texel(&lookup, level, at, &color);
      }
      write_lane(view, color, lane, rgba);
   }
}

/* The last word is the number of levels. */
static void
get_dims(struct tgsi_sampler *base, const unsigned unit, int lod, int sizes[4])
{
   const struct lookup lookup = begin_lookup(base, unit, NULL);
   const struct pipe_sampler_view *view = lookup.view;

   memset(sizes, 0, 4 * sizeof(sizes[0]));
   if (!view)
      return;

   const unsigned level =
      first_level(view) + MIN2((unsigned)lod, RUBUS_MAX_LEVELS);

   for (unsigned i = 0; i < 3; i++)
      sizes[i] = level_size(view, level, i < lookup.axes ? i : 2);
   sizes[3] = (int)(last_level(view) - first_level(view) + 1);
}

void
rubus_cpu_sampler_init(struct rubus_cpu_sampler *sampler,
                       struct rubus_context *ctx)
{
   sampler->base.get_samples = get_samples;
   sampler->base.get_texel = get_texel;
   sampler->base.get_dims = get_dims;
   sampler->ctx = ctx;
   sampler->stage = &ctx->bound->stages[RUBUS_VS];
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
