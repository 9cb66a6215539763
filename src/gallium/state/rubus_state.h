/*
 * SPDX-License-Identifier: MIT
 */

/* State objects, and the state that a context has bound.
 *
 * An object does its translation once, when it is made: packets, and its share
 * of a shader key. None holds a handle or an address.
 */

#pragma once

#include "job/rubus_job_build.h"
#include "meta/rubus_texture.h"
#include "pipe/p_state.h"
#include "rubus_compiler.h"
#include "rubus_packets.h"

struct rubus_context;
struct rubus_program;
struct rubus_shader_state;

/* What has changed since the last draw. A stage's bit is the vertex shader's,
 * shifted left by enum rubus_api_stage.
 */
enum rubus_dirty {
   RUBUS_DIRTY_VS = 1 << 0,
   RUBUS_DIRTY_FS = 1 << 1,
   RUBUS_DIRTY_VS_CONSTANTS = 1 << 2,
   RUBUS_DIRTY_FS_CONSTANTS = 1 << 3,
   RUBUS_DIRTY_VS_TEXTURES = 1 << 4,
   RUBUS_DIRTY_FS_TEXTURES = 1 << 5,
   RUBUS_DIRTY_VS_KEY = 1 << 6,
   RUBUS_DIRTY_FS_KEY = 1 << 7,
   RUBUS_DIRTY_VS_PROGRAM = 1 << 8,
   RUBUS_DIRTY_FS_PROGRAM = 1 << 9,
   RUBUS_DIRTY_BLEND = 1 << 10,
   RUBUS_DIRTY_BLEND_COLOR = 1 << 11,
   RUBUS_DIRTY_RASTERIZER = 1 << 12,
   RUBUS_DIRTY_ZSA = 1 << 13,
   RUBUS_DIRTY_STENCIL_REF = 1 << 14,
   RUBUS_DIRTY_SAMPLE_MASK = 1 << 15,
   RUBUS_DIRTY_VIEWPORT = 1 << 16,
   RUBUS_DIRTY_SCISSOR = 1 << 17,
   RUBUS_DIRTY_STIPPLE = 1 << 18,
   RUBUS_DIRTY_VERTEX_ELEMENTS = 1 << 19,
   RUBUS_DIRTY_VERTEX_BUFFERS = 1 << 20,
   RUBUS_DIRTY_INSTANCE = 1 << 21,
   RUBUS_DIRTY_PRIMITIVE = 1 << 22,

   /* Another job has none of the state. */
   RUBUS_DIRTY_ALL = (1 << 23) - 1,
};

/* The API's stages. The coordinate shader shares the vertex shader's state. */
enum rubus_api_stage {
   RUBUS_VS,
   RUBUS_FS,
};

/* Some fields of a fragment key, with the others zero, so that parts combine
 * by OR.
 */
union rubus_key_part {
   struct rubus_fragment_key key;
   uint64_t bits[2];
};
static_assert(sizeof(struct rubus_fragment_key) == 16, "two words");

union rubus_sampler_key_part {
   struct rubus_sampler_key key;
   uint64_t bits;
};
static_assert(sizeof(struct rubus_sampler_key) == 8, "one word");

/* A whole configuration packet as one word, so that shares combine by OR. */
#define RUBUS_CONFIG(...)                                                      \
   rubus_config_word(&(struct rubus_configuration_bits){__VA_ARGS__})

RUBUS_INLINE uint32_t
rubus_config_word(const struct rubus_configuration_bits *bits)
{
   uint8_t packet[RUBUS_CONFIGURATION_BITS_BYTES];
   rubus_pack_configuration_bits(packet, bits);
   return rubus_get_bytes(packet, sizeof(packet));
}

struct rubus_blend_state {
   union rubus_key_part color, multisample;
   uint8_t color_mask;
};

struct rubus_rasterizer_state {
   struct pipe_rasterizer_state base;
   /* Its share of the configuration packet, for each enum rubus_primitive. */
   uint32_t config[3];
   uint8_t packets[RUBUS_RASTERIZER_BYTES];
   uint32_t tile_order; /* VC4_SUBMIT_CL_* */
   /* Bits for enum mesa_prim: the modes that need the CPU vertex path, and
    * those that need copies of the shaders.
    */
   uint16_t cpu_modes, copy_modes;
   /* How far each enum rubus_primitive may spill over the viewport's edge. */
   float spill[3];
   uint8_t clipping[3]; /* enum rubus_clipping, likewise */
};

struct rubus_zsa_state {
   union rubus_key_part key;
   uint32_t config, early_z_config;
   uint32_t stencil[3];    /* without the references */
   uint8_t tests, updates; /* PIPE_CLEAR_* */
};

struct rubus_vertex_element {
   uint32_t stride, divisor;
   uint16_t offset;
   uint8_t buffer, size;
};

struct rubus_vertex_elements {
   uint16_t formats[RUBUS_MAX_ATTRIBUTES];
   struct rubus_vertex_element elements[RUBUS_MAX_ATTRIBUTES];
   uint32_t count;
};

struct rubus_sampler_state {
   struct pipe_sampler_state base;
   uint32_t p1;
   /* The TMU does all of it, for any 2D colour texture. */
   bool plain;
};

struct rubus_sampler_view {
   struct pipe_sampler_view base;
   struct rubus_texture texture;

   /* Worked out from texture, again whenever that is updated. */
   union rubus_sampler_key_part key;
   uint32_t p0, p1, p2;
   float size[3], inverse_size[2];
   bool plain; /* a 2D colour texture, sampled from its first level */
};

struct rubus_stage_state {
   struct rubus_shader_state *shader;
   struct pipe_constant_buffer constants[2];
   struct pipe_sampler_view *views[RUBUS_MAX_SAMPLERS];
   struct rubus_sampler_state *samplers[RUBUS_MAX_SAMPLERS];
   uint8_t num_views, num_samplers;

   /* Derived at draws. */
   struct rubus_key key;
   struct rubus_program *program;
   /* The current job's index of each enum rubus_buffer. */
   uint32_t buffer_indices[RUBUS_BUFFER_STIPPLE + 1];
   const uint32_t *constant_words;
   uint32_t *padded_constants; /* stands in for a buffer that is too short */
   uint32_t last_stream;       /* where the job has the latest uniforms */
   struct rubus_state_words words;
};

/* The bound colour buffer, as shaders see it. */
struct rubus_color_target {
   union rubus_key_part key;
   uint8_t channels; /* PIPE_MASK_*; zero if there is no buffer */
};

static inline enum rubus_api_stage
rubus_api_stage(enum pipe_shader_type type)
{
   return type == PIPE_SHADER_FRAGMENT ? RUBUS_FS : RUBUS_VS;
}

/* Zeroed heap memory. On failure it sets the memory flag. */
void *rubus_state_alloc(struct pipe_context *pctx, size_t size,
                        const char *what);

void rubus_state_init(struct rubus_context *ctx);
void rubus_framebuffer_init(struct rubus_context *ctx);
void rubus_sampler_init(struct rubus_context *ctx);

/* The format in which memory holds a surface or view of this format. */
enum pipe_format rubus_stored_format(const struct rubus_resource *rsc,
                                     enum pipe_format format);

/* A colour, within [0, 1], as the tile buffer's word for the target. */
uint32_t rubus_pack_tile_color(const struct rubus_color_target *target,
                               const float rgba[4]);

/* Readies the textures that a stage's shader samples: their copies, the jobs
 * that draw them, the key and the state words. It may blit and flush.
 */
bool rubus_update_textures(struct rubus_context *ctx, enum rubus_api_stage id);
