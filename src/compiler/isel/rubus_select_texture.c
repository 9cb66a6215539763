/*
 * SPDX-License-Identifier: MIT
 */

/* Turns NIR's texture instructions into lookups, answers the queries among
 * them, and swizzles the results.
 */

#include "isel/rubus_lookup.h"

static void
read_sources(struct rubus_lookup *lookup, nir_tex_instr *tex, rx *projector)
{
   for (unsigned i = 0; i < tex->num_srcs; i++) {
      rx *into = NULL;

      /* clang-format off */
      switch (tex->src[i].src_type) {
      case nir_tex_src_coord:      into = lookup->coords; break;
      case nir_tex_src_ddx:        into = lookup->gradients[0]; break;
      case nir_tex_src_ddy:        into = lookup->gradients[1]; break;
      case nir_tex_src_offset:     into = lookup->offsets; break;
      case nir_tex_src_comparator: into = &lookup->reference; break;
      case nir_tex_src_lod:        into = &lookup->lod; break;
      case nir_tex_src_bias:       into = &lookup->bias; break;
      case nir_tex_src_ms_index:   into = &lookup->sample; break;
      case nir_tex_src_projector:  into = projector; break;
      default:
         rubus_unsupported(lookup->s,
                           "a texture lookup has an unsupported operand");
      }
      /* clang-format on */

      for (unsigned c = 0; c < MIN2(nir_tex_instr_src_size(tex, i), 3); c++)
         into[c] = rubus_source(lookup->s, tex->src[i].src, c);
   }

   if (tex->is_array) {
      lookup->layer = lookup->coords[lookup->axes];
      lookup->coords[lookup->axes] = NULL;
   }
}

/* Divides by the projector, and scales a rectangle's coordinates to 0..1. */
static void
normalise(struct rubus_lookup *lookup, rx projector)
{
   struct rx_builder *b = lookup->b;

   if (projector && lookup->reference)
      lookup->reference = rx_fdiv(b, lookup->reference, projector);

   for (unsigned i = 0; i < 3 && lookup->coords[i]; i++) {
      if (projector)
         lookup->coords[i] = rx_fdiv(b, lookup->coords[i], projector);
      if (lookup->dim != GLSL_SAMPLER_DIM_RECT || i == 2)
         continue;

      rx scale = rubus_lookup_words(lookup, inverse_size, i);
      lookup->coords[i] = rx_fmul(b, lookup->coords[i], scale);
      for (unsigned way = 0; way < 2 && lookup->gradients[way][i]; way++)
         lookup->gradients[way][i] =
            rx_fmul(b, lookup->gradients[way][i], scale);
   }
}

static void
query_size(const struct rubus_lookup *lookup, unsigned count, rx *result)
{
   struct rx_builder *b = lookup->b;

   /* Layers do not shrink with the level, and a buffer may be empty. */
   for (unsigned i = 0; i < count; i++) {
      const unsigned axis = i < lookup->axes ? i : 2;

      result[i] =
         i < lookup->axes && lookup->lod && lookup->dim != GLSL_SAMPLER_DIM_BUF
            ? rubus_lookup_size(lookup, lookup->lod, axis)
            : rx_op1(b, RX_FTOI, rubus_lookup_words(lookup, size, axis));
   }
}

static unsigned
count_axes(enum glsl_sampler_dim dim)
{
   return dim == GLSL_SAMPLER_DIM_1D || dim == GLSL_SAMPLER_DIM_BUF ? 1
          : dim == GLSL_SAMPLER_DIM_3D                              ? 3
                                                                    : 2;
}

void
rubus_select_texture(struct rubus_selector *s, nir_tex_instr *tex, rx *result)
{
   struct rx_builder *b = &s->b;
   const enum glsl_sampler_dim dim = tex->sampler_dim;

   if (tex->texture_index >= RUBUS_MAX_SAMPLERS)
      rubus_unsupported(s, "the shader uses more than %d samplers",
                        RUBUS_MAX_SAMPLERS);
   if (tex->is_array && dim == GLSL_SAMPLER_DIM_CUBE)
      rubus_unsupported(s, "arrays of cube maps are not supported");

   const struct rubus_sampler_key key = s->key->samplers[tex->texture_index];
   struct rubus_lookup lookup = {
      .s = s,
      .b = b,
      .unit = tex->texture_index,
      .key = key,
      .dim = dim,
      .axes = count_axes(dim),
      .accuracy = b->accuracy,
      .loads = dim == GLSL_SAMPLER_DIM_3D || dim == GLSL_SAMPLER_DIM_BUF ||
               dim == GLSL_SAMPLER_DIM_MS || (tex->is_array && !key.one_layer),
   };
   enum pipe_swizzle swizzles[4];
   struct rubus_texel texel;
   rx projector = NULL;

   for (unsigned i = 0; i < tex->def.num_components; i++) {
      swizzles[i] = rubus_swizzle_get(key.swizzle, i);
      if (swizzles[i] > PIPE_SWIZZLE_W)
         continue;
      if (key.depth)
         swizzles[i] = PIPE_SWIZZLE_X;
      lookup.channels |= 1 << swizzles[i];
   }

   b->accuracy = RX_PRECISE;
   read_sources(&lookup, tex, &projector);

   switch (tex->op) {
   case nir_texop_txs:
      query_size(&lookup, tex->def.num_components, result);
      return;
   case nir_texop_query_levels:
      *result = rx_add_imm(b, rubus_lookup_word(&lookup, last_level), 1);
      return;
   case nir_texop_txf:
   case nir_texop_txf_ms:
      texel = rubus_lookup_decode(&lookup, rubus_lookup_read_texel(&lookup));
      break;
   case nir_texop_tex:
   case nir_texop_txb:
   case nir_texop_txl:
   case nir_texop_txd:
      normalise(&lookup, projector);
      if (!s->shader->is_fragment && !lookup.lod && !lookup.gradients[0][0])
         lookup.lod = rx_int(b, 0);
      texel = rubus_lookup_sample(&lookup);
      break;
   default:
      rubus_unsupported(s, "a texture lookup is of an unsupported kind");
   }

   const bool is_float =
      nir_alu_type_get_base_type(tex->dest_type) == nir_type_float;

   for (unsigned i = 0; i < tex->def.num_components; i++) {
      result[i] = swizzles[i] <= PIPE_SWIZZLE_W ? texel.channels[swizzles[i]]
                  : swizzles[i] == PIPE_SWIZZLE_1
                     ? rx_int(b, is_float ? fui(1.0f) : 1)
                     : rx_int(b, 0);
   }
}
