/*
 * SPDX-License-Identifier: MIT
 */

/* Texture lookups, and what the shader does in the TMU's stead: projection,
 * level-of-detail clamps and gradients, the rarer wrap modes, depth comparison,
 * sRGB and swizzles.
 */

#include "isel/rubus_select.h"
#include "rubus_debug.h"

static rx
texture_word(struct rubus_selector *s, unsigned word)
{
   return rx_state(&s->b, word, 0);
}

static unsigned
num_axes(const struct rubus_lookup *lookup)
{
   return lookup->dim == GLSL_SAMPLER_DIM_1D   ? 1
          : lookup->dim == GLSL_SAMPLER_DIM_3D ? 3
                                               : 2;
}

static rx
major_axis(struct rx_builder *b, const rx direction[3])
{
   rx larger = rx_op2(b, RX_FMAXABS, direction[0], direction[1]);
   return rx_op2(b, RX_FMAXABS, larger, direction[2]);
}

static rx
gradient(struct rubus_selector *s, const struct rubus_lookup *lookup,
         unsigned way, unsigned axis)
{
   if (lookup->gradients[way][axis])
      return lookup->gradients[way][axis];
   return rubus_select_derivative(s, lookup->unwrapped[axis], way);
}

/* The step on a cube's face, which is 2 units wide. With m the major component,
 * each coordinate is c / m, and the major one does not move.
 */
static rx
cube_step(struct rubus_selector *s, const struct rubus_lookup *lookup,
          unsigned way)
{
   struct rx_builder *b = &s->b;
   const rx *coords = lookup->coords;
   rx steps[3], major = coords[0], largest = NULL;

   for (unsigned i = 0; i < 3; i++)
      steps[i] = gradient(s, lookup, way, i);

   rx major_step = steps[0];
   for (unsigned i = 1; i < 3; i++) {
      rx size = rx_fabs(b, major);
      rx larger = rx_flt(b, size, rx_fabs(b, coords[i]));
      major = rx_select(b, larger, coords[i], major);
      major_step = rx_select(b, larger, steps[i], major_step);
   }

   rx growth = rx_fdiv(b, major_step, major);
   for (unsigned i = 0; i < 3; i++) {
      rx step = rx_fsub(b, steps[i], rx_fmul(b, coords[i], growth));
      largest = i ? rx_op2(b, RX_FMAXABS, largest, step) : step;
   }

   rx half =
      rx_fmul_imm(b, texture_word(s, RUBUS_TEXTURE_WORD(lookup, size)), 0.5f);
   return rx_fmul(b, largest, rx_fdiv(b, half, major));
}

/* The step in texels for one pixel along X (way 0) or Y, with either sign. GL
 * lets the largest component stand for the length.
 */
static rx
step_in_texels(struct rubus_selector *s, const struct rubus_lookup *lookup,
               unsigned way)
{
   struct rx_builder *b = &s->b;
   rx largest = NULL;

   if (lookup->dim == GLSL_SAMPLER_DIM_CUBE)
      return cube_step(s, lookup, way);

   for (unsigned i = 0; i < num_axes(lookup); i++) {
      rx size = texture_word(s, RUBUS_TEXTURE_WORD(lookup, size) + i);
      rx step = rx_fmul(b, gradient(s, lookup, way, i), size);
      largest = i ? rx_op2(b, RX_FMAXABS, largest, step) : step;
   }
   return largest;
}

rx
rubus_lookup_lod(struct rubus_selector *s, const struct rubus_lookup *lookup)
{
   struct rx_builder *b = &s->b;
   const enum rubus_lod_mode mode = lookup->key.lod_mode;
   rx lod = lookup->lod;

   if (!lod) {
      const uint8_t accuracy = b->accuracy;

      b->accuracy = RX_ROUGH;
      rx along_x = step_in_texels(s, lookup, 0);
      rx longer = rx_op2(b, RX_FMAXABS, along_x, step_in_texels(s, lookup, 1));

      /* Keep the SFU's error from making an exact fit a minification. */
      lod = rx_op1(b, RX_LOG2, rx_fmax_imm(b, longer, 0x1p-100f));
      lod = rx_fsub_imm(b, lod, 0x1p-11f);
      b->accuracy = accuracy;
   }

   if (lookup->bias)
      lod = rx_fadd(b, lod, lookup->bias);
   if (mode == RUBUS_LOD_BIASED || mode == RUBUS_LOD_CLAMPED)
      lod =
         rx_fadd(b, lod, texture_word(s, RUBUS_TEXTURE_WORD(lookup, lod_bias)));
   if (mode == RUBUS_LOD_CLAMPED) {
      lod =
         rx_fmax(b, lod, texture_word(s, RUBUS_TEXTURE_WORD(lookup, min_lod)));
      lod =
         rx_fmin(b, lod, texture_word(s, RUBUS_TEXTURE_WORD(lookup, max_lod)));
   }
   return lod;
}

rx
rubus_lookup_fetch(struct rubus_selector *s, const struct rubus_lookup *lookup,
                   const rx coords[3], rx lod, rx bias)
{
   struct rx_builder *b = &s->b;
   const bool cube = lookup->dim == GLSL_SAMPLER_DIM_CUBE;
   struct rir_texture fetch = {
      .config = {texture_word(s, RUBUS_TEXTURE_WORD(lookup, p0))->ref,
                 texture_word(s, RUBUS_TEXTURE_WORD(lookup, p1))->ref,
                 rir_const(0), rir_const(0)},
   };

   if (cube) {
      /* The TMU wants the direction scaled to the cube's surface. */
      rx scale = rx_op1(b, RX_RCP, major_axis(b, coords));
      fetch.s = rx_ref(b, rx_fmul(b, coords[0], scale));
      fetch.t = rx_ref(b, rx_fmul(b, coords[1], scale));
      fetch.r = rx_ref(b, rx_fmul(b, coords[2], scale));
   } else {
      fetch.s = rx_ref(b, coords[0]);
      fetch.t = rx_ref(b, coords[1]);
      if (rubus_wrap_has_border(lookup->key.wrap_s) ||
          rubus_wrap_has_border(lookup->key.wrap_t))
         fetch.r = texture_word(s, RUBUS_TEXTURE_WORD(lookup, border))->ref;
   }

   if (lod || bias)
      fetch.b = rx_ref(b, lod ? lod : bias);
   if (lod)
      fetch.config[2] =
         texture_word(s, RUBUS_TEXTURE_WORD(lookup, p2_lod))->ref;
   else if (cube)
      fetch.config[2] = texture_word(s, RUBUS_TEXTURE_WORD(lookup, p2))->ref;

   rx word = rx_leaf(b, rir_texture(b->ir, &fetch), 0);

   word->src[0] = texture_word(s, RUBUS_TEXTURE_WORD(lookup, p0));
   word->src[1] = texture_word(s, RUBUS_TEXTURE_WORD(lookup, p1));
   return word;
}

static rx
compare_depth(struct rx_builder *b, enum compare_func func, rx reference,
              rx depth)
{
   /* Each function that holds for equal values negates one that does not. */
   const bool negated = func & COMPARE_FUNC_EQUAL;
   rx passes;

   switch (func) {
   case COMPARE_FUNC_LESS:
   case COMPARE_FUNC_GEQUAL:
      passes = rx_flt(b, reference, depth);
      break;
   case COMPARE_FUNC_GREATER:
   case COMPARE_FUNC_LEQUAL:
      passes = rx_flt(b, depth, reference);
      break;
   case COMPARE_FUNC_EQUAL:
   case COMPARE_FUNC_NOTEQUAL:
      passes = rx_logical_not(b, rx_op2(b, RX_FEQ, depth, reference));
      break;
   default:
      passes = rx_int(b, 0);
      break;
   }

   if (negated)
      passes = rx_logical_not(b, passes);
   return rx_select(b, passes, rx_float(b, 1.0f), rx_int(b, 0));
}

void
rubus_lookup_decode(struct rubus_selector *s, const struct rubus_lookup *lookup,
                    rx word, rx *texel)
{
   struct rx_builder *b = &s->b;

   if (!lookup->key.depth) {
      for (unsigned i = 0; i < 4; i++)
         texel[i] = rx_field(b, RX_UNPACK_UNORM8, word, i);

      const uint8_t accuracy = b->accuracy;
      b->accuracy = lookup->accuracy;
      u_foreach_bit(i, lookup->key.srgb_bytes)
         texel[i] = rubus_decode_srgb(b, texel[i]);
      b->accuracy = accuracy;
      return;
   }

   rx depth =
      rx_fdiv_imm(b, rx_op1(b, RX_ITOF, rx_shr_imm(b, word, 8)), 0xffffff);
   depth->facts |= RX_SATURATED;
   if (lookup->key.compare && lookup->reference) {
      depth = compare_depth(b, lookup->key.compare_func,
                            rx_op1(b, RX_FSAT, lookup->reference), depth);
   }
   texel[0] = texel[1] = texel[2] = texel[3] = depth;
}

/* Adjusts a coordinate so that the TMU's own wrap mode gives the key's. */
static rx
wrap_for_tmu(struct rubus_selector *s, const struct rubus_lookup *lookup,
             unsigned axis)
{
   struct rx_builder *b = &s->b;
   const enum rubus_wrap wrap = axis ? lookup->key.wrap_t : lookup->key.wrap_s;
   rx coord = lookup->coords[axis];

   if (wrap >= RUBUS_WRAP_MIRROR_CLAMP)
      coord = rx_fabs(b, coord);
   if (wrap >= RUBUS_WRAP_MIRROR_CLAMP && rubus_wrap_has_border(wrap)) {
      /* There is no border at the mirror. */
      rx texel =
         texture_word(s, RUBUS_TEXTURE_WORD(lookup, inverse_size) + axis);
      coord = rx_fmax(b, coord, rx_fmul_imm(b, texel, 0.5f));
   }
   if (wrap == RUBUS_WRAP_CLAMP || wrap == RUBUS_WRAP_MIRROR_CLAMP)
      coord = rx_op1(b, RX_FSAT, coord);

   /* If the filter turns out to be nearest, 1.0 would give the border. */
   if ((wrap == RUBUS_WRAP_CLAMP || wrap == RUBUS_WRAP_MIRROR_CLAMP) &&
       lookup->key.lod_mode != RUBUS_LOD_HARDWARE)
      coord = rx_fmin_imm(b, coord, 1.0f - 0x1p-20f);
   return coord;
}

static rx
sample_with_tmu(struct rubus_selector *s, const struct rubus_lookup *lookup)
{
   const enum rubus_lod_mode mode = lookup->key.lod_mode;
   rx lod = NULL, bias = lookup->bias;

   /* The TMU's own level stops at the last, before a bias lowers it. */
   const bool may_lower =
      bias && !(bias->facts & RX_NONNEGATIVE) && !RUBUS_DBG(FASTLOD);

   if (mode == RUBUS_LOD_FIXED) {
      lod = texture_word(s, RUBUS_TEXTURE_WORD(lookup, min_lod));
   } else if (mode == RUBUS_LOD_CLAMPED || lookup->lod || may_lower ||
              lookup->gradients[0][0]) {
      lod = rubus_lookup_lod(s, lookup);
   } else if (mode == RUBUS_LOD_BIASED) {
      rx more = texture_word(s, RUBUS_TEXTURE_WORD(lookup, lod_bias));
      bias = bias ? rx_fadd(&s->b, bias, more) : more;
   }
   return rubus_lookup_fetch(s, lookup, lookup->coords, lod, bias);
}

/* A multisample surface is the tile buffer as it was stored: 32x32 tiles of
 * 2x2 quads, each quad holding its four pixels for one sample after another.
 */
rx
rubus_select_sample_offset(struct rx_builder *b, rx row_B, rx x, rx y,
                           rx sample)
{
   /* The sample is last, so that a pixel's loads share the rest. */
   const struct {
      rx coord;
      uint32_t mask, shift;
   } fields[] = {
      {x, 1, 2},  {y, 1, 3},    {x, 30, 5},
      {y, 30, 9}, {x, ~31u, 9}, {sample, 3, 4},
   };
   rx offset = row_B;

   for (unsigned i = 0; i < ARRAY_SIZE(fields); i++) {
      rx field = rx_and_imm(b, fields[i].coord, fields[i].mask);
      offset = rx_add(b, offset, rx_shl_imm(b, field, fields[i].shift));
   }
   return offset;
}

static rx
load_sample(struct rubus_selector *s, const struct rubus_lookup *lookup, rx x,
            rx y, rx sample)
{
   struct rx_builder *b = &s->b;
   rx row_B = rx_mul24(b, rx_shr_imm(b, y, 5),
                       texture_word(s, RUBUS_TEXTURE_WORD(lookup, tile_row_B)));

   return rubus_select_load(
      s, rubus_select_sample_offset(b, row_B, x, y, sample),
      texture_word(s, RUBUS_TEXTURE_WORD(lookup, limit_B)),
      texture_word(s, RUBUS_TEXTURE_WORD(lookup, base_B)));
}

static void
read_sources(struct rubus_selector *s, nir_tex_instr *tex,
             struct rubus_lookup *lookup, rx *sample)
{
   struct rx_builder *b = &s->b;
   rx projector = NULL;

   for (unsigned i = 0; i < tex->num_srcs; i++) {
      rx *into = NULL;

      /* clang-format off */
      switch (tex->src[i].src_type) {
      case nir_tex_src_coord:      into = lookup->coords; break;
      case nir_tex_src_ddx:        into = lookup->gradients[0]; break;
      case nir_tex_src_ddy:        into = lookup->gradients[1]; break;
      case nir_tex_src_comparator: into = &lookup->reference; break;
      case nir_tex_src_lod:        into = &lookup->lod; break;
      case nir_tex_src_bias:       into = &lookup->bias; break;
      case nir_tex_src_projector:  into = &projector; break;
      case nir_tex_src_ms_index:   into = sample; break;
      default:
         rubus_unsupported(s, "a texture lookup has an unsupported operand");
      }
      /* clang-format on */

      for (unsigned c = 0; c < MIN2(nir_tex_instr_src_size(tex, i), 3); c++)
         into[c] = rubus_source(s, tex->src[i].src, c);
   }

   if (projector && lookup->reference)
      lookup->reference = rx_fdiv(b, lookup->reference, projector);

   for (unsigned i = 0; i < 3 && lookup->coords[i]; i++) {
      if (projector)
         lookup->coords[i] = rx_fdiv(b, lookup->coords[i], projector);
      if (lookup->dim != GLSL_SAMPLER_DIM_RECT || i == 2)
         continue;

      rx scale = texture_word(s, RUBUS_TEXTURE_WORD(lookup, inverse_size) + i);
      lookup->coords[i] = rx_fmul(b, lookup->coords[i], scale);
      for (unsigned way = 0; way < 2 && lookup->gradients[way][i]; way++)
         lookup->gradients[way][i] =
            rx_fmul(b, lookup->gradients[way][i], scale);
   }
}

static void
sample_texture(struct rubus_selector *s, struct rubus_lookup *lookup, rx *texel)
{
   const struct rubus_sampler_key *key = &lookup->key;
   const bool volume = lookup->dim == GLSL_SAMPLER_DIM_3D;

   if (lookup->dim == GLSL_SAMPLER_DIM_1D)
      lookup->coords[1] = rx_float(&s->b, 0.5f);
   if (!s->shader->is_fragment && !lookup->lod && !lookup->gradients[0][0])
      lookup->lod = rx_int(&s->b, 0);

   memcpy(lookup->unwrapped, lookup->coords, sizeof(lookup->coords));

   if (!volume && lookup->dim != GLSL_SAMPLER_DIM_CUBE) {
      for (unsigned i = 0; i < num_axes(lookup); i++)
         lookup->coords[i] = wrap_for_tmu(s, lookup, i);
   }

   if (volume || key->min_linear || key->mag_linear ||
       key->mip_filter == RUBUS_MIP_LINEAR)
      rubus_lookup_filter(s, lookup, texel);
   else
      rubus_lookup_decode(s, lookup, sample_with_tmu(s, lookup), texel);
}

void
rubus_select_texture(struct rubus_selector *s, nir_tex_instr *tex, rx *result)
{
   struct rx_builder *b = &s->b;
   const bool multisample = tex->op == nir_texop_txf_ms;

   if (tex->texture_index >= RUBUS_MAX_SAMPLERS)
      rubus_unsupported(s, "the shader uses more than %d samplers",
                        RUBUS_MAX_SAMPLERS);
   if (tex->is_array || tex->sampler_dim == GLSL_SAMPLER_DIM_BUF ||
       (tex->op != nir_texop_tex && tex->op != nir_texop_txb &&
        tex->op != nir_texop_txl && tex->op != nir_texop_txd && !multisample))
      rubus_unsupported(s, "a texture lookup is of an unsupported kind");

   struct rubus_lookup lookup = {
      .unit = tex->texture_index,
      .key = s->key->samplers[tex->texture_index],
      .dim = tex->sampler_dim,
      .accuracy = b->accuracy,
   };
   rx sample = rx_int(b, 0), texel[4];

   b->accuracy = RX_PRECISE;
   read_sources(s, tex, &lookup, &sample);
   if (multisample) {
      rx word =
         load_sample(s, &lookup, lookup.coords[0], lookup.coords[1], sample);
      rubus_lookup_decode(s, &lookup, word, texel);
   } else {
      sample_texture(s, &lookup, texel);
   }

   for (unsigned i = 0; i < tex->def.num_components; i++) {
      unsigned swizzle = lookup.key.swizzle[i];
      result[i] = swizzle <= PIPE_SWIZZLE_W
                     ? texel[swizzle]
                     : rx_float(b, swizzle == PIPE_SWIZZLE_1 ? 1.0f : 0.0f);
   }
}
