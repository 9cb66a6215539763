/*
 * SPDX-License-Identifier: MIT
 */

/* The key: all the state that a variant's code depends on.
 *
 * Keys are compared and hashed as bytes. So clear one before filling it, and
 * leave at zero whatever the draw does not depend on.
 */

#pragma once

#include "compiler/shader_enums.h"
#include "nir/rubus_shader.h"
#include "rubus_packets.h"
#include "rx/rubus_uniforms.h"
#include "util/blend.h"
#include "util/format/u_formats.h"

#define RUBUS_MAX_VARYINGS   60
#define RUBUS_HW_VARYINGS    32 /* see docs/hardware-reliance.md */
#define RUBUS_MAX_POINT_SIZE 512.0f

/* Where a pixel's samples lie, in X and Y from its centre. */
static const float rubus_sample_offsets[4][2] = {
   {-0.125f, -0.375f}, {0.375f, -0.125f}, {-0.375f, 0.125f}, {0.125f, 0.375f}};

enum rubus_stage {
   RUBUS_STAGE_FRAGMENT,
   RUBUS_STAGE_VERTEX,
   RUBUS_STAGE_COORDINATE,
};
#define RUBUS_STAGE_COUNT 3

/* Whether shaders can fetch this vertex format. */
bool rubus_vertex_format_supported(enum pipe_format format);

/* In Gallium's order. */
enum rubus_wrap {
   RUBUS_WRAP_REPEAT,
   RUBUS_WRAP_CLAMP,
   RUBUS_WRAP_CLAMP_TO_EDGE,
   RUBUS_WRAP_CLAMP_TO_BORDER,
   RUBUS_WRAP_MIRROR_REPEAT,
   RUBUS_WRAP_MIRROR_CLAMP,
   RUBUS_WRAP_MIRROR_CLAMP_TO_EDGE,
   RUBUS_WRAP_MIRROR_CLAMP_TO_BORDER,
};

static inline bool
rubus_wrap_has_border(enum rubus_wrap wrap)
{
   return wrap == RUBUS_WRAP_CLAMP || wrap == RUBUS_WRAP_CLAMP_TO_BORDER ||
          wrap == RUBUS_WRAP_MIRROR_CLAMP ||
          wrap == RUBUS_WRAP_MIRROR_CLAMP_TO_BORDER;
}

/* Where the level of detail comes from. See struct rubus_texture_words. */
enum rubus_lod_mode {
   RUBUS_LOD_HARDWARE,
   RUBUS_LOD_BIASED,  /* the hardware's, plus lod_bias */
   RUBUS_LOD_FIXED,   /* min_lod */
   RUBUS_LOD_CLAMPED, /* from size[], plus lod_bias, within min_lod..max_lod */
};

enum rubus_mip_filter {
   RUBUS_MIP_NONE,
   RUBUS_MIP_NEAREST,
   RUBUS_MIP_LINEAR,
};

/* The filter fields of the TMU's P1 word. */
static inline uint32_t
rubus_tmu_filters(bool min_linear, bool mag_linear, enum rubus_mip_filter mip)
{
   static const uint8_t min_filters[3][2] = {
      [RUBUS_MIP_NONE] = {RUBUS_TEX_MIN_NEAREST, RUBUS_TEX_MIN_LINEAR},
      [RUBUS_MIP_NEAREST] = {RUBUS_TEX_MIN_NEAREST_MIP_NEAREST,
                             RUBUS_TEX_MIN_LINEAR_MIP_NEAREST},
      [RUBUS_MIP_LINEAR] = {RUBUS_TEX_MIN_NEAREST_MIP_LINEAR,
                            RUBUS_TEX_MIN_LINEAR_MIP_LINEAR},
   };

   return RUBUS_WORD(tex_p1, .min_filter = min_filters[mip][min_linear],
                     .mag_filter = mag_linear ? RUBUS_TEX_MAG_LINEAR
                                              : RUBUS_TEX_MAG_NEAREST);
}

/* Four values of enum pipe_swizzle in 16 bits. */
#define RUBUS_SWIZZLE(r, g, b, a) ((r) | (g) << 4 | (b) << 8 | (a) << 12)
#define RUBUS_SWIZZLE_IDENTITY                                                 \
   RUBUS_SWIZZLE(PIPE_SWIZZLE_X, PIPE_SWIZZLE_Y, PIPE_SWIZZLE_Z, PIPE_SWIZZLE_W)
#define RUBUS_SWIZZLE_NOTHING                                                  \
   RUBUS_SWIZZLE(PIPE_SWIZZLE_0, PIPE_SWIZZLE_0, PIPE_SWIZZLE_0, PIPE_SWIZZLE_1)

static inline enum pipe_swizzle
rubus_swizzle_get(uint16_t swizzle, unsigned channel)
{
   return swizzle >> 4 * channel & 15;
}

/* The TMU samples 1D, 2D, rectangle and cube textures. The others are read by
 * direct loads, and the shader does the rest.
 */
struct rubus_sampler_key {
   /* X to W are the bytes of the texel's word, or the channels of `format`. Of
    * a depth texture they all mean the depth or the comparison. With only 0 and
    * 1 there is no fetch at all.
    */
   uint16_t swizzle;

   /* The enum pipe_format that the shader decodes. It is zero for four
    * normalised bytes, and for a depth in the word's top 24 bits.
    */
   uint16_t format;

   uint32_t biased : 1;     /* signed bytes, each stored plus 128 */
   uint32_t srgb_bytes : 4; /* the bytes to decode from sRGB */
   uint32_t depth : 1;
   uint32_t compare : 1;      /* depth textures only */
   uint32_t compare_func : 3; /* enum compare_func */
   uint32_t lod_mode : 2;

   /* enum rubus_wrap. Where the TMU wraps, leave REPEAT, CLAMP_TO_EDGE and
    * MIRROR_REPEAT at zero. Give the TMU its border mode for the CLAMP and
    * BORDER kinds, and its clamp mode for MIRROR_CLAMP_TO_EDGE. With NEAREST
    * filters, ask for the EDGE kind in place of a plain CLAMP.
    */
   uint32_t wrap_s : 3;
   uint32_t wrap_t : 3;
   uint32_t wrap_r : 3;

   /* Set only where the shader has to pick the level or the filter. */
   uint32_t min_linear : 1;
   uint32_t mag_linear : 1;
   uint32_t mip_filter : 2;

   uint32_t texel_bytes_log2 : 2; /* in one plane, for direct loads */
   uint32_t taps : 1; /* the TMU is set to nearest, and the shader filters */
   uint32_t seamless : 1;  /* a cube's linear filter crosses edges */
   uint32_t one_layer : 1; /* an array that the TMU samples as a flat image */
   uint32_t rebased : 1;   /* the TMU's chain starts above the base level */

   /* The TMU keeps a linear magnification up to a level of detail of 0.5 if the
    * other filter is NEAREST_MIPMAP_*. With this it ends at 0, as in ES 3.0.
    */
   uint32_t early_switch : 1;
};

static inline bool
rubus_tmu_can_filter(const struct rubus_sampler_key *key)
{
   return !key->depth && (!key->format || key->biased);
}

enum rubus_primitive {
   RUBUS_PRIMITIVE_TRIANGLES,
   RUBUS_PRIMITIVE_LINES,
   RUBUS_PRIMITIVE_POINTS,
};

/* A variant uses unrefined SFU results where they are accurate enough for
 * uniforms of moderate size, and each draw checks those uniforms. If a check
 * fails, the draw sets its bit in the key, and gets a variant that refines.
 */
enum rubus_care {
   RUBUS_CARE_CHEAP = 1 << 0,  /* refine quotients, roots and sines */
   RUBUS_CARE_POWERS = 1 << 1, /* refine powers and logarithms */
   RUBUS_CARE_ALL = RUBUS_CARE_CHEAP | RUBUS_CARE_POWERS,
};

struct rubus_blend_key {
   uint8_t func;       /* enum pipe_blend_func */
   uint8_t src_factor; /* enum pipe_blendfactor */
   uint8_t dst_factor;
};

/* Where a shader finds the old values of a 32-bit float depth buffer. */
enum rubus_float_depth {
   RUBUS_FLOAT_DEPTH_NONE,
   RUBUS_FLOAT_DEPTH_IN_MEMORY,
   RUBUS_FLOAT_DEPTH_IN_TILE, /* they are the job's colour */
};

/* A fragment shader has no attributes, so their words and buffers say where it
 * finds the planes that other jobs draw. The stride is of a row of pixels.
 */
#define RUBUS_ALPHA_ARRAY 0
#define RUBUS_DEPTH_ARRAY 1

struct rubus_fragment_key {
   /* The channel that each byte of the tile buffer's word holds, as a
    * pipe_swizzle. With 0 or 1 the byte holds that, or anything.
    */
   uint8_t target_swizzle[4];

   struct rubus_blend_key blend_rgb, blend_alpha;
   uint8_t sprite_mask; /* texture coordinates replaced on points */
   uint8_t clip_planes; /* discards where these clip distances are negative */

   uint32_t color_mask : 4; /* RGBA from bit 0; zero if there is no target */
   uint32_t target_srgb : 1;
   uint32_t blend : 1;
   uint32_t logic_op : 1;
   uint32_t logic_func : 4; /* enum pipe_logicop */

   uint32_t primitive : 2;
   uint32_t sprite_upper_left : 1;
   uint32_t polygon_stipple : 1;

   uint32_t depth_stencil : 1; /* either test is on, so Z is written */
   uint32_t stencil_words : 3; /* a mask of the state's stencil[] to send */

   uint32_t msaa : 1; /* the target has four samples */
   uint32_t sample_mask : 1;
   uint32_t alpha_to_coverage : 1;
   uint32_t alpha_to_one : 1;

   /* Adds one to the tile buffer's word, in place of any colour. */
   uint32_t count_samples : 1;

   uint32_t careful : 2; /* enum rubus_care */

   /* The shader finds its depth from a varying, and adds any polygon offset. */
   uint32_t depth_clamp : 1;
   uint32_t depth_offset : 1; /* also set with float depth */
   uint32_t unused : 4;

   /* The enum pipe_format of a target that the shader packs, or zero for four
    * normalised bytes. The word is one plane of it, which has these channels.
    */
   uint16_t target_format;
   uint16_t plane_channels : 4;
   uint16_t alpha_apart : 1;  /* another plane has the alpha */
   uint16_t alpha_tiling : 2; /* enum rubus_tiling, of that plane */
   uint16_t output : 3;       /* which of the shader's colours is written */
   /* Variants for other outputs must keep the same fragments and depths. */
   uint16_t invariant : 1;
   uint16_t unused_by_color : 5;

   /* The shader tests float depth itself; see rubus_select_depth.c. */
   uint32_t float_depth : 2;   /* enum rubus_float_depth */
   uint32_t depth_tiling : 2;  /* enum rubus_tiling */
   uint32_t depth_fails : 3;   /* the complement of an enum compare_func */
   uint32_t depth_signals : 1; /* a failure goes on to the stencil test */
   uint32_t depth_marks : 1;   /* a pass sets the hardware's depth to zero */
   uint32_t sample_depths : 1; /* each sample has a depth of its own */
   uint32_t unused_by_depth : 14;

   uint32_t unit_q : 8; /* the texture coordinates whose q is 1 everywhere */
};

/* The bits that a format's plane stores inverted: the signs of signed bytes. */
uint32_t rubus_flipped_bits(enum pipe_format format);

/* The channels that a variant must write into the tile buffer's word. */
static inline unsigned
rubus_written_channels(const struct rubus_fragment_key *key)
{
   return key->color_mask & (key->target_format ? key->plane_channels : 0xf);
}

/* Whether either factor is this one or its complement. */
static inline bool
rubus_blends_by(struct rubus_blend_key blend, enum pipe_blendfactor factor)
{
   return util_blendfactor_without_invert(blend.src_factor) == factor ||
          util_blendfactor_without_invert(blend.dst_factor) == factor;
}

static inline bool
rubus_blends_two_sources(const struct rubus_fragment_key *key)
{
   return key->blend &&
          (rubus_blends_by(key->blend_rgb, PIPE_BLENDFACTOR_SRC1_COLOR) ||
           rubus_blends_by(key->blend_rgb, PIPE_BLENDFACTOR_SRC1_ALPHA) ||
           rubus_blends_by(key->blend_alpha, PIPE_BLENDFACTOR_SRC1_COLOR) ||
           rubus_blends_by(key->blend_alpha, PIPE_BLENDFACTOR_SRC1_ALPHA));
}

/* Whether red, green and blue depend on the target's old alpha. */
static inline bool
rubus_blends_by_target_alpha(const struct rubus_fragment_key *key)
{
   return key->blend &&
          (rubus_blends_by(key->blend_rgb, PIPE_BLENDFACTOR_DST_ALPHA) ||
           rubus_blends_by(key->blend_rgb,
                           PIPE_BLENDFACTOR_SRC_ALPHA_SATURATE));
}

/* What a vertex shader does to an output before the hardware interpolates it.
 */
enum rubus_varying_form {
   RUBUS_VARYING_PLAIN,
   /* For noperspective: the fragment shader divides by the interpolated W. */
   RUBUS_VARYING_TIMES_W,
   /* A flat integer's 16-bit halves, signed and converted to floats. */
   RUBUS_VARYING_LOW_HALF,
   RUBUS_VARYING_HIGH_HALF,
};

/* The varying that holds a vertex's depth in the window. */
#define RUBUS_WINDOW_DEPTH (VARYING_SLOT_POS * 4 + 2)

/* A varying is named by its gl_varying_slot * 4 + component. */
struct rubus_varyings {
   uint8_t count;
   uint8_t names[RUBUS_MAX_VARYINGS]; /* zero beyond count */

   /* A bit for each varying whose error the fragment shader would magnify. */
   uint8_t exact[(RUBUS_MAX_VARYINGS + 7) / 8];

   uint8_t forms[(RUBUS_MAX_VARYINGS + 3) / 4]; /* two bits for each */
};

static inline enum rubus_varying_form
rubus_varying_form(const struct rubus_varyings *varyings, unsigned i)
{
   return varyings->forms[i / 4] >> 2 * (i % 4) & 3;
}

/* The binner drops a line that lies outside the viewport, and keeps a point
 * that does, whatever their widths. A coordinate shader can change either.
 */
enum rubus_clipping {
   RUBUS_CLIP_PLAIN,
   RUBUS_CLIP_POINT_CENTRE, /* drops a point whose centre is outside */
   RUBUS_CLIP_WITH_MARGIN,  /* for a viewport RUBUS_CLIP_MARGIN times as wide */
};

/* With this margin, the largest viewport still lies within the guard band. */
#define RUBUS_CLIP_MARGIN 1.5f

struct rubus_vertex_key {
   uint16_t attribute_formats[RUBUS_MAX_ATTRIBUTES]; /* enum pipe_format */

   /* Masks of the attributes that the shader loads: those that do not lie on
    * whole words, and those that step with the instances of a batch.
    */
   uint16_t unaligned, per_instance;
   uint8_t batched;    /* it loads them all; see rubus_array_words */
   uint8_t listed_ids; /* the extra buffer has each index's gl_VertexID */

   struct rubus_varyings varyings; /* empty for a coordinate shader */
   uint8_t point_size;             /* the shaded vertex holds one */
   uint8_t depth_clamp;            /* the near and far planes do not clip */
   uint8_t clipping;               /* enum rubus_clipping */
   uint8_t careful;                /* enum rubus_care */
};

struct rubus_key {
   union {
      struct rubus_fragment_key fs;
      struct rubus_vertex_key vs;
   };
   struct rubus_sampler_key samplers[RUBUS_MAX_SAMPLERS];
};

static inline unsigned
rubus_key_care(const struct rubus_key *key, bool is_fragment)
{
   return is_fragment ? key->fs.careful : key->vs.careful;
}

/* How many of a key's bytes this shader can depend on. */
static inline size_t
rubus_key_size(const struct rubus_shader *shader)
{
   return offsetof(struct rubus_key, samplers) +
          shader->num_samplers * sizeof(struct rubus_sampler_key);
}
