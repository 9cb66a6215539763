/*
 * SPDX-License-Identifier: MIT
 */

/* What a word of a shader's uniform stream can hold. Variants name state by its
 * word offset in struct rubus_state_words, so every field of that is 32 bits
 * wide.
 */

#pragma once

#include <stddef.h>
#include <stdint.h>

#define RUBUS_MAX_ATTRIBUTES   16
#define RUBUS_MAX_SAMPLERS     16
#define RUBUS_MAX_3D_LEVELS    9
#define RUBUS_MAX_ARRAY_LEVELS 12
#define RUBUS_TEXEL_WORDS      4 /* at most; one in each plane */

#define RUBUS_MAX_CONSTANT_BYTES (64 << 10)
#define RUBUS_MAX_BLOCK_BYTES    (16 << 10)
#define RUBUS_MAX_BLOCKS         12

/* The constant buffer that only the driver's own shaders read. */
#define RUBUS_EXTRA_UBO (1 + RUBUS_MAX_BLOCKS)

/* The memory that a fetch reads. */
enum rubus_buffer {
   RUBUS_BUFFER_TEXTURE_0, /* plus the sampler's number */
   /* A copy of constant buffer 0, constant_words long, for indexed reads. */
   RUBUS_BUFFER_CONSTANTS = RUBUS_MAX_SAMPLERS,
   RUBUS_BUFFER_EXTRA,   /* RUBUS_EXTRA_UBO */
   RUBUS_BUFFER_STIPPLE, /* 32 words: row y % 32, bit 31 - x % 32 */
   RUBUS_BUFFER_BLOCK_0, /* plus the number of an indexed uniform block */

   RUBUS_BUFFER_ARRAY_0 = 31, /* plus the number of a loaded attribute */
   RUBUS_BUFFER_COUNT = RUBUS_BUFFER_ARRAY_0 + RUBUS_MAX_ATTRIBUTES,
};

#define RUBUS_BLOCK_BUFFERS                                                    \
   (((1u << RUBUS_MAX_BLOCKS) - 1) << RUBUS_BUFFER_BLOCK_0)

/* An attribute that the shader loads. Element n starts skew_B + n * stride_B
 * after base_B, where n is the hidden index. In a batch of instances, n is the
 * quotient or the remainder of the index and batch_vertices.
 */
struct rubus_array_words {
   uint32_t base_B, skew_B, stride_B;
   /* From base_B, the last offset at which a whole element can be loaded; or,
    * of an unaligned attribute, a word.
    */
   uint32_t limit_B;
};

/* Levels count from the view's base level, unless a comment says otherwise. */
struct rubus_texture_words {
   /* For the TMU. p2 holds the cube map stride, and p2_lod is p2 with the bit
    * that makes the bias an explicit level.
    */
   uint32_t p0, p2, p2_lod;
   float size[3]; /* of level 0; an array's third is its number of layers */
   float inverse_size[2];
   uint32_t last_level;
   uint32_t p1;

   /* The rest is not set where the TMU does all the work. */
   float lod_bias, min_lod, max_lod;
   float base_level;                   /* in the TMU's chain, if rebased */
   uint32_t border[RUBUS_TEXEL_WORDS]; /* as the texel that it replaces */
   uint32_t plane_stride_B;

   /* For direct loads: where the first plane starts in its buffer, and from
    * there the offset of its last word.
    */
   uint32_t base_B, limit_B;
   uint32_t tile_row_B; /* multisample: a row of 32x32 tiles */

   /* 3D and arrays: each level's offset from base_B. A level is linear, with
    * rows padded to 16 bytes, and nothing between slices or levels.
    */
   uint32_t level_offset_B[RUBUS_MAX_ARRAY_LEVELS];
};

/* All the state that shaders read, ready for the stream. The context keeps one
 * for vertex and one for fragment shaders, and updates it as state changes.
 */
struct rubus_state_words {
   /* RUBUS_STATE_VIEWPORT. X and Y are in sixteenths of a pixel. */
   float viewport_scale[3];
   float viewport_z_offset;
   /* Only for a depth clamp: the ends of the range, and the polygon offset. */
   float least_depth, most_depth, offset_factor, offset_bias;

   /* RUBUS_STATE_BLEND_COLOR. Only the packed forms are clamped. */
   float blend_color[4];
   uint32_t blend_color_packed; /* by the key's target_swizzle */
   uint32_t blend_alpha_packed; /* alpha in all four bytes */

   uint32_t stencil[3];  /* RUBUS_STATE_STENCIL: TLB stencil setup words */
   uint32_t sample_mask; /* RUBUS_STATE_SAMPLE_MASK */

   /* RUBUS_STATE_INSTANCE. The marker is unlike that of any recent draw. */
   uint32_t instance_id, vertex_marker;
   uint32_t vertex_id_base, batch_vertices;
   float inverse_batch_vertices;
   struct rubus_array_words arrays[RUBUS_MAX_ATTRIBUTES];

   /* RUBUS_STATE_BUFFERS: offsets into each enum rubus_buffer's memory. */
   uint32_t constants_base_B;
   uint32_t extra_base_B, extra_limit_B;
   uint32_t stipple_base_B;
   uint32_t block_base_B[RUBUS_MAX_BLOCKS];

   /* RUBUS_STATE_TEXTURES */
   struct rubus_texture_words textures[RUBUS_MAX_SAMPLERS];
};

enum {
   RUBUS_STATE_VIEWPORT = 1 << 0,
   RUBUS_STATE_BLEND_COLOR = 1 << 1,
   RUBUS_STATE_STENCIL = 1 << 2,
   RUBUS_STATE_SAMPLE_MASK = 1 << 3,
   RUBUS_STATE_INSTANCE = 1 << 4,
   RUBUS_STATE_BUFFERS = 1 << 5,
   RUBUS_STATE_TEXTURES = 1 << 6,
};

#define RUBUS_STATE_WORD(field) (offsetof(struct rubus_state_words, field) / 4)
#define RUBUS_ARRAY_WORD(attribute, field)                                     \
   (RUBUS_STATE_WORD(arrays[0].field) +                                        \
    (attribute) * sizeof(struct rubus_array_words) / 4)

enum rubus_uniform_source {
   /* The value is an index into... */
   RUBUS_UNIFORM_CONSTANT, /* constant buffer 0 */
   RUBUS_UNIFORM_STATE,    /* struct rubus_state_words */
   RUBUS_UNIFORM_FOLDED,   /* the results of the folded maths */

   RUBUS_UNIFORM_LITERAL, /* the value itself */
   RUBUS_UNIFORM_ADDRESS, /* the stream's address, which the kernel fills in */
};
#define RUBUS_PATCH_SOURCES 4

struct rubus_uniform {
   uint32_t source;
   uint32_t value;
};
