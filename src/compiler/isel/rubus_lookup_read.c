/*
 * SPDX-License-Identifier: MIT
 */

/* Gets a texel's words, from the TMU or by direct loads, and decodes them.
 *
 * Every plane is asked for. The back end drops those that no channel needs.
 */

#include "util/format/u_format.h"

#include "isel/rubus_lookup.h"
#include "rubus_packets.h"

static unsigned
count_planes(const struct rubus_lookup *lookup)
{
   if (!lookup->key.format || lookup->key.depth)
      return 1;
   return DIV_ROUND_UP(util_format_get_blocksize(lookup->key.format), 4);
}

/* Linux wants an address in the uniform stream, so the CPU adds to it. */
static rx
plane_address(const struct rubus_lookup *lookup, rx address, unsigned plane)
{
   struct rx_builder *b = lookup->b;

   if (!plane)
      return address;

   rx distance =
      rx_on_cpu(b, RX_IMUL, rubus_lookup_word(lookup, plane_stride_B),
                rx_int(b, plane), NULL);
   return rx_on_cpu(b, RX_ADD, address, distance, NULL);
}

/* The sampler's P1 word, with other filters in it if the fetch needs them. */
static rx
filter_word(const struct rubus_lookup *lookup, enum rubus_fetch_filter filter,
            enum rubus_mip_filter mip)
{
   struct rx_builder *b = lookup->b;
   rx p1 = rubus_lookup_word(lookup, p1);

   if (filter == RUBUS_FETCH_AS_SAMPLER)
      return p1;

   const bool linear = filter == RUBUS_FETCH_MINIFYING
                          ? lookup->key.min_linear
                          : filter == RUBUS_FETCH_LINEAR;
   uint32_t cleared = RUBUS_WORD(tex_p1, .min_filter = 7, .mag_filter = 1);
   uint32_t set = rubus_tmu_filters(linear, linear, mip);

   if (filter == RUBUS_FETCH_TEXEL) {
      cleared |= RUBUS_WORD(tex_p1, .wrap_s = 3, .wrap_t = 3);
      set |= RUBUS_WORD(tex_p1, .wrap_s = RUBUS_TEX_WRAP_CLAMP,
                        .wrap_t = RUBUS_TEX_WRAP_CLAMP);
   }
   p1 = rx_on_cpu(b, RX_AND, p1, rx_int(b, ~cleared), NULL);
   return rx_on_cpu(b, RX_OR, p1, rx_int(b, set), NULL);
}

/* The level to give the TMU, or NULL if it needs none. */
static rx
explicit_lod(const struct rubus_lookup *lookup, const struct rubus_fetch *fetch)
{
   struct rx_builder *b = lookup->b;

   if (!lookup->key.rebased) {
      if (!fetch->level)
         return fetch->lod;

      /* With no mip filter the TMU stays in level 0. */
      const bool without_mips = fetch->filter != RUBUS_FETCH_AS_SAMPLER ||
                                lookup->key.mip_filter == RUBUS_MIP_NONE;
      return without_mips && rx_is_int(fetch->level, 0)
                ? NULL
                : rx_op1(b, RX_ITOF, fetch->level);
   }

   rx lod = fetch->level ? rx_op1(b, RX_ITOF, fetch->level)
                         : rx_fmax_imm(b, fetch->lod, 0.0f);
   return rx_fadd(b, lod, rubus_lookup_word(lookup, base_level));
}

struct rubus_words
rubus_lookup_fetch(const struct rubus_lookup *lookup, struct rubus_fetch fetch)
{
   struct rx_builder *b = lookup->b;
   const bool cube = lookup->dim == GLSL_SAMPLER_DIM_CUBE;
   const bool has_border = !cube && fetch.filter != RUBUS_FETCH_TEXEL &&
                           (rubus_wrap_has_border(lookup->key.wrap_s) ||
                            rubus_wrap_has_border(lookup->key.wrap_t));
   rx lod = explicit_lod(lookup, &fetch);
   rx p1 = filter_word(lookup, fetch.filter,
                       !fetch.level ? lookup->key.mip_filter
                       : lod        ? RUBUS_MIP_NEAREST
                                    : RUBUS_MIP_NONE);
   struct rir_texture request = {
      .s = rx_ref(b, fetch.coords[0]),
      .t = lookup->axes > 1 ? rx_ref(b, fetch.coords[1]) : rir_float(0.5f),
      .r = cube ? rx_ref(b, fetch.coords[2]) : RIR_NO_REF,
      .config = {[1] = p1->ref, rir_const(0), rir_const(0)},
   };
   struct rubus_words words = {0};

   if (lod || fetch.bias)
      request.b = rx_ref(b, lod ? lod : fetch.bias);
   if (lod)
      request.config[2] = rubus_lookup_word(lookup, p2_lod)->ref;
   else if (cube)
      request.config[2] = rubus_lookup_word(lookup, p2)->ref;

   for (unsigned i = 0; i < count_planes(lookup); i++) {
      rx p0 = plane_address(lookup, rubus_lookup_word(lookup, p0), i);

      request.config[0] = p0->ref;
      if (has_border)
         request.r = rubus_lookup_words(lookup, border, i)->ref;
      words.planes[i] = rx_leaf(b, rir_texture(b->ir, &request), 0);
      words.planes[i]->src[0] = p0;
      words.planes[i]->src[1] = p1;
   }
   return words;
}

struct rubus_words
rubus_lookup_load(const struct rubus_lookup *lookup, rx offset)
{
   struct rx_builder *b = lookup->b;
   const bool whole_word = lookup->key.texel_bytes_log2 == 2;
   struct rubus_words words = {0};

   for (unsigned i = 0; i < count_planes(lookup); i++) {
      words.planes[i] = rubus_select_load(
         lookup->s, whole_word ? offset : rx_and_imm(b, offset, ~3u),
         rubus_lookup_word(lookup, limit_B),
         plane_address(lookup, rubus_lookup_word(lookup, base_B), i));
   }

   /* A shift takes its count modulo 32. */
   if (!whole_word)
      words.planes[0] = rx_shr(b, words.planes[0], rx_shl_imm(b, offset, 3));
   return words;
}

static struct rubus_volume
shape_volume(const struct rubus_lookup *lookup, rx level, rx start)
{
   struct rx_builder *b = lookup->b;
   rx row = rx_shl_imm(b, rubus_lookup_size(lookup, level, 0),
                       lookup->key.texel_bytes_log2);

   /* A slice's bytes may need more than the 24 bits that multiply. */
   row = rx_and_imm(b, rx_add_imm(b, row, 15), ~15u);
   rx slice_16 = rx_shr_imm(b, row, 4);
   if (lookup->axes > 1)
      slice_16 = rx_mul24(b, slice_16, rubus_lookup_size(lookup, level, 1));
   return (struct rubus_volume){start, row, slice_16};
}

struct rubus_volume
rubus_lookup_volume(const struct rubus_lookup *lookup, rx level)
{
   struct rx_builder *b = lookup->b;
   const unsigned count =
      lookup->layer ? RUBUS_MAX_ARRAY_LEVELS : RUBUS_MAX_3D_LEVELS;
   rx start = rubus_lookup_word(lookup, level_offset_B);

   for (unsigned i = 1; i < count; i++) {
      start = rx_select(b, rx_ieq_imm(b, level, i),
                        rubus_lookup_words(lookup, level_offset_B, i), start);
   }
   return shape_volume(lookup, level, start);
}

struct rubus_volume
rubus_lookup_next_volume(const struct rubus_lookup *lookup, rx level_before,
                         struct rubus_volume before)
{
   struct rx_builder *b = lookup->b;
   rx slices =
      rubus_lookup_size(lookup, lookup->layer ? rx_int(b, 0) : level_before, 2);

   return shape_volume(
      lookup, rx_add_imm(b, level_before, 1),
      rx_add(b, before.start, rubus_volume_step(lookup, &before, 2, slices)));
}

rx
rubus_volume_step(const struct rubus_lookup *lookup,
                  const struct rubus_volume *volume, unsigned axis, rx index)
{
   struct rx_builder *b = lookup->b;

   if (axis == 0)
      return rx_shl_imm(b, index, lookup->key.texel_bytes_log2);
   if (axis == 1)
      return rx_mul24(b, index, volume->row);
   if (lookup->layer)
      return rx_mul24(b, rx_shl_imm(b, index, 4), volume->slice_16);
   return rx_mul24(b, index, rx_shl_imm(b, volume->slice_16, 4));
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
sample_offset(const struct rubus_lookup *lookup, rx x, rx y)
{
   struct rx_builder *b = lookup->b;
   rx tile_row = rx_shr_imm(b, y, 5);

   if (lookup->layer) {
      rx height = rubus_lookup_size(lookup, rx_int(b, 0), 1);
      rx rows = rx_shr_imm(b, rx_add_imm(b, height, 31), 5);
      tile_row = rx_add(b, tile_row, rx_mul24(b, lookup->layer, rows));
   }
   return rubus_select_sample_offset(
      b, rx_mul24(b, tile_row, rubus_lookup_word(lookup, tile_row_B)), x, y,
      lookup->sample ?: rx_int(b, 0));
}

static rx
texel_offset(const struct rubus_lookup *lookup, const rx at[3], rx level)
{
   struct rx_builder *b = lookup->b;

   if (lookup->dim == GLSL_SAMPLER_DIM_MS)
      return sample_offset(lookup, at[0], at[1]);
   if (lookup->dim == GLSL_SAMPLER_DIM_BUF) {
      const enum pipe_format format = lookup->key.format;
      return rx_mul24_imm(b, at[0],
                          format ? util_format_get_blocksize(format) : 4);
   }

   const struct rubus_volume volume = rubus_lookup_volume(lookup, level);
   rx offset = volume.start;

   if (lookup->layer)
      offset = rx_add(b, offset,
                      rubus_volume_step(lookup, &volume, 2, lookup->layer));
   for (unsigned i = lookup->axes; i-- > 0;)
      offset = rx_add(b, offset, rubus_volume_step(lookup, &volume, i, at[i]));
   return offset;
}

struct rubus_words
rubus_lookup_read_texel(const struct rubus_lookup *lookup)
{
   struct rx_builder *b = lookup->b;
   struct rubus_fetch fetch = {
      .filter = RUBUS_FETCH_TEXEL,
      .level = lookup->lod ?: rx_int(b, 0),
   };
   rx at[3] = {0};

   for (unsigned i = 0; i < lookup->axes; i++) {
      at[i] = lookup->offsets[i]
                 ? rx_add(b, lookup->coords[i], lookup->offsets[i])
                 : lookup->coords[i];
   }
   if (lookup->loads)
      return rubus_lookup_load(lookup, texel_offset(lookup, at, fetch.level));

   for (unsigned i = 0; i < lookup->axes; i++) {
      rx size = rx_op1(b, RX_ITOF, rubus_lookup_size(lookup, fetch.level, i));
      rx centre = rx_fadd_imm(b, rx_op1(b, RX_ITOF, at[i]), 0.5f);

      fetch.coords[i] =
         rx_is_int(fetch.level, 0)
            ? rx_fmul(b, centre, rubus_lookup_words(lookup, inverse_size, i))
            : rx_fdiv(b, centre, size);
   }
   return rubus_lookup_fetch(lookup, fetch);
}

struct rubus_words
rubus_lookup_border(const struct rubus_lookup *lookup)
{
   struct rubus_words words = {0};

   for (unsigned i = 0; i < count_planes(lookup); i++)
      words.planes[i] = rubus_lookup_words(lookup, border, i);
   return words;
}

static rx
compare_depth(struct rx_builder *b, enum compare_func func, rx reference,
              rx depth)
{
   /* Those that hold for equal values negate those that do not. */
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

static rx
decode_depth(const struct rubus_lookup *lookup, rx word)
{
   struct rx_builder *b = lookup->b;
   rx depth = word, reference = lookup->reference;

   /* GL clamps the reference only for a fixed-point depth. */
   if (!lookup->key.format) {
      depth =
         rx_fdiv_imm(b, rx_op1(b, RX_ITOF, rx_shr_imm(b, word, 8)), 0xffffff);
      depth->facts |= RX_SATURATED;
      if (reference)
         reference = rx_op1(b, RX_FSAT, reference);
   }
   return lookup->key.compare && reference
             ? compare_depth(b, lookup->key.compare_func, reference, depth)
             : depth;
}

struct rubus_texel
rubus_lookup_decode(const struct rubus_lookup *lookup, struct rubus_words words)
{
   struct rx_builder *b = lookup->b;
   const struct rubus_sampler_key *key = &lookup->key;
   const uint8_t accuracy = b->accuracy;
   struct rubus_texel texel = {0};

   if (key->depth) {
      texel.channels[0] = decode_depth(lookup, words.planes[0]);
      return texel;
   }
   if (key->biased)
      words.planes[0] = rx_xor_imm(b, words.planes[0], 0x80808080);

   b->accuracy = lookup->accuracy;
   u_foreach_bit(i, lookup->channels) {
      rx value = key->format
                    ? rubus_unpack_channel(b, key->format, words.planes, i)
                    : rx_field(b, RX_UNPACK_UNORM8, words.planes[0], i);

      texel.channels[i] =
         key->srgb_bytes & 1 << i ? rubus_decode_srgb(b, value) : value;
   }
   b->accuracy = accuracy;
   return texel;
}
