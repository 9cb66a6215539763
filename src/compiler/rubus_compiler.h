/*
 * SPDX-License-Identifier: MIT
 */

/* The compiler's public interface.
 *
 * A rubus_shader is NIR with all the work done that no state affects. With a
 * key it compiles to a rubus_variant: QPU code and a recipe for its uniform
 * stream. Shaders and variants never change, so any thread may use them.
 *
 * Keys are compared and hashed as bytes: clear one before filling it, and
 * leave at zero whatever the draw does not depend on.
 */

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "compiler/shader_enums.h"
#include "util/blend.h"
#include "util/format/u_formats.h"

#include "nir/rubus_position_program.h"
#include "rx/rubus_uniforms.h"

struct nir_shader;
struct nir_shader_compiler_options;

#define RUBUS_MAX_ATTRIBUTES  8
#define RUBUS_MAX_VARYINGS    60
#define RUBUS_HW_VARYINGS     32 /* see docs/hardware-reliance.md */
#define RUBUS_MAX_SPECIALISED 16
#define RUBUS_MAX_POINT_SIZE  512.0f

/* Where a pixel's samples lie, in X and Y from its centre. */
static const float rubus_sample_offsets[4][2] = {
   {-0.125f, -0.375f}, {0.375f, -0.125f}, {-0.375f, 0.125f}, {0.125f, 0.375f}};

enum rubus_stage {
   RUBUS_STAGE_FRAGMENT,
   RUBUS_STAGE_VERTEX,
   RUBUS_STAGE_COORDINATE,
};
#define RUBUS_STAGE_COUNT 3

const struct nir_shader_compiler_options *rubus_nir_options(void);

/* Whether shaders can fetch this vertex format. */
bool rubus_vertex_format_supported(enum pipe_format format);

struct rubus_shader {
   struct nir_shader *nir;
   bool is_fragment;

   uint16_t samplers_used;
   uint8_t num_samplers; /* the highest one used, plus one */

   /* Vertex shaders. Attributes are numbered as vertex elements are. */
   uint8_t attributes_read;
   uint8_t attribute_components[RUBUS_MAX_ATTRIBUTES]; /* masks */
   bool writes_point_size;
   uint8_t num_clip_distances;
   struct rubus_position_program position_program;
   /* It has a loop that lanes with no vertex could keep going for ever, and no
    * marker to keep them out. Its variants must not run.
    */
   bool lacks_marker;

   /* Fragment shaders. */
   uint8_t texcoords_read; /* the bits of sprite_mask that matter */
   uint8_t num_varyings,
      num_back_colors; /* components, the second among the first */
   bool reads_point_coord;
   bool writes_depth;

   /* The words of constant buffer 0 that steer branches and loops. */
   uint8_t num_specialisable;
   uint16_t specialisable[RUBUS_MAX_SPECIALISED];
};

/* Takes ownership of the NIR, even when it fails for want of memory.
 *
 * I/O may be variables or intrinsics. Constants are load_ubo from buffer 0, as
 * the state tracker and tgsi_to_nir make them. A load_ubo from buffer 1 is a
 * direct load from RUBUS_BUFFER_EXTRA.
 */
struct rubus_shader *rubus_shader_create(struct nir_shader *nir);
void rubus_shader_destroy(struct rubus_shader *shader);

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

/* The TMU samples 1D, 2D, rectangle and cube textures. Multisample and 3D
 * textures are read by direct loads, and the shader does the rest.
 */
struct rubus_sampler_key {
   /* The pipe_swizzle of each result: X to W are the bytes of the TMU's word
    * (or of the texel in memory), lowest first. Of a depth texture they all
    * mean the depth or the comparison. All 0 or 1 makes no fetch at all.
    */
   uint8_t swizzle[4];

   uint32_t srgb_bytes : 4;   /* the bytes to decode from sRGB */
   uint32_t depth : 1;        /* bits 31:8 hold a depth; the TMU gets NEAREST */
   uint32_t compare : 1;      /* depth textures only */
   uint32_t compare_func : 3; /* enum compare_func */
   uint32_t lod_mode : 2;

   /* enum rubus_wrap. For the TMU, leave REPEAT, CLAMP_TO_EDGE and
    * MIRROR_REPEAT at zero. Give the TMU its border mode for the CLAMP and
    * BORDER kinds, and its clamp mode for MIRROR_CLAMP_TO_EDGE. With NEAREST
    * filters, ask for the EDGE kind in place of a plain CLAMP.
    */
   uint32_t wrap_s : 3;
   uint32_t wrap_t : 3;
   uint32_t wrap_r : 3;

   /* Set only where the shader is to filter: always for depth and 3D. For a
    * cube with a border, the TMU filters each level up to the face's edge.
    */
   uint32_t min_linear : 1;
   uint32_t mag_linear : 1;
   uint32_t mip_filter : 2;

   uint32_t texel_bytes_log2 : 2; /* 3D only; each channel is a byte */
   uint32_t unused : 6;
};

enum rubus_primitive {
   RUBUS_PRIMITIVE_TRIANGLES,
   RUBUS_PRIMITIVE_LINES,
   RUBUS_PRIMITIVE_POINTS,
};

/* A variant takes some uniforms to be moderate, so that they cannot magnify the
 * SFU's error, and has checks for that. Each of these does without some checks.
 */
enum rubus_care {
   RUBUS_CARE_CHEAP = 1 << 0,  /* over all that takes a few instructions */
   RUBUS_CARE_POWERS = 1 << 1, /* over powers and logarithms */
   RUBUS_CARE_ALL = RUBUS_CARE_CHEAP | RUBUS_CARE_POWERS,
};

struct rubus_blend_key {
   uint8_t func;       /* enum pipe_blend_func */
   uint8_t src_factor; /* enum pipe_blendfactor */
   uint8_t dst_factor;
};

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
   uint32_t unused : 6;
};

/* A varying is named by its gl_varying_slot * 4 + component. */
struct rubus_varyings {
   uint8_t count;
   uint8_t names[RUBUS_MAX_VARYINGS]; /* zero beyond count */

   /* A bit for each whose error the fragment shader would magnify. */
   uint8_t exact[(RUBUS_MAX_VARYINGS + 7) / 8];
};

/* The binner drops a line that lies outside the viewport, and keeps a point
 * that does, whatever their widths. A coordinate shader can change either.
 */
enum rubus_clipping {
   RUBUS_CLIP_PLAIN,
   RUBUS_CLIP_POINT_CENTRE, /* drops a point whose centre is outside */
   RUBUS_CLIP_WITH_MARGIN,  /* for a viewport RUBUS_CLIP_MARGIN times as wide */
};

/* The largest viewport still lies within the guard band. */
#define RUBUS_CLIP_MARGIN 1.5f

struct rubus_vertex_key {
   uint16_t attribute_formats[RUBUS_MAX_ATTRIBUTES]; /* enum pipe_format */
   struct rubus_varyings varyings; /* empty for a coordinate shader */
   uint8_t point_size;             /* the shaded vertex holds one */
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

/* Fills in the likeliest state, for a trial compile at link time. A vertex
 * key gets every varying that the shader writes.
 */
void rubus_default_key(const struct rubus_shader *shader,
                       enum rubus_stage stage, struct rubus_key *key);

enum rubus_compile_status {
   RUBUS_COMPILED,
   RUBUS_COMPILE_FAILED,
   RUBUS_COMPILE_NEEDS_VALUES, /* failed, but may fit once specialised */
   RUBUS_COMPILE_NO_MEMORY,
};

struct rubus_variant_stats {
   uint32_t nops;
   uint32_t registers;
   uint32_t loops;
   uint32_t thread_switches;
};

/* A span of a variant's own allocation. */
struct rubus_span {
   uint32_t offset_B;
   uint32_t count;
};

/* One allocation of size_B bytes, without pointers: copy it to store it, and
 * free() it. RUBUS_VARIANT_VERSION names its layout.
 */
#define RUBUS_VARIANT_VERSION 3

struct rubus_variant {
   uint32_t size_B;
   uint8_t status; /* enum rubus_compile_status */
   uint8_t stage;

   /* Fragment shaders. */
   bool threaded;
   bool writes_depth;
   bool discards; /* may drop pixels or samples */
   bool reads_color;
   struct rubus_varyings varyings; /* without a point's or a line's own */
   uint32_t flat_varyings;         /* always flat */
   uint32_t color_varyings;        /* flat if the shade model is */

   /* Vertex and coordinate shaders. Where both variants of a shader read an
    * attribute, they agree on its size.
    *
    * With reads_marker the draw adds one array: 4 bytes, stride 0, at VPM
    * offset 0, holding the state's vertex_marker. It stands in when there is no
    * attribute, and tells loops which lanes hold a vertex. A shader with eight
    * attributes never asks for it.
    */
   bool reads_marker;
   uint8_t attribute_mask;
   uint8_t attribute_size_B[RUBUS_MAX_ATTRIBUTES];
   uint8_t attribute_offset_B[RUBUS_MAX_ATTRIBUTES]; /* in the VPM */
   uint8_t attributes_total_B;                       /* with the marker */

   /* What the uniform stream depends on. */
   uint32_t constant_words; /* the extent of constant buffer 0 that is read */
   uint32_t buffers_used;   /* a bit for each enum rubus_buffer */
   uint32_t state_used;     /* RUBUS_STATE_* */

   struct rubus_span code;     /* uint64_t */
   struct rubus_span buffers;  /* uint8_t */
   struct rubus_span uniforms; /* count is the stream's length in words */
   struct rubus_span patches[RUBUS_PATCH_SOURCES];
   struct rubus_span fold;
   struct rubus_span checks;
   uint32_t
      check_steps; /* the first steps of the fold, which the checks need */
   struct rubus_span message;
   /* uint16_t: the GLSL lines of each instruction's add and mul operations.
    * Empty unless NIR keeps lines. */
   struct rubus_span lines;

   struct rubus_variant_stats stats;
};

/* Returns NULL only when memory runs out; otherwise look at the status.
 *
 * `values` is NULL, or holds the present value of each specialisable word. The
 * variant is then right for those values alone.
 */
struct rubus_variant *rubus_compile(const struct rubus_shader *shader,
                                    enum rubus_stage stage,
                                    const struct rubus_key *key,
                                    const uint32_t *values);

static inline const void *
rubus_variant_data(const struct rubus_variant *variant, struct rubus_span span)
{
   return (const char *)variant + span.offset_B;
}

static inline const uint64_t *
rubus_variant_code(const struct rubus_variant *variant)
{
   return rubus_variant_data(variant, variant->code);
}

/* The enum rubus_buffer of each fetch, in the order of the handle indices that
 * the kernel wants ahead of the uniform stream.
 */
static inline const uint8_t *
rubus_variant_buffers(const struct rubus_variant *variant)
{
   return rubus_variant_data(variant, variant->buffers);
}

/* Why the compile failed; empty if it did not. */
static inline const char *
rubus_variant_message(const struct rubus_variant *variant)
{
   return rubus_variant_data(variant, variant->message);
}

/* The enum rubus_care that these constants call for and the variant lacks. */
unsigned rubus_variant_care_needed(const struct rubus_variant *variant,
                                   const uint32_t *constants);

/* Writes the uniform stream, variant->uniforms.count words, and evaluates the
 * maths that was folded out of the shader on the way. `constants` holds at
 * least variant->constant_words. Allocates nothing.
 */
void rubus_variant_write_uniforms(const struct rubus_variant *variant,
                                  const uint32_t *constants,
                                  const struct rubus_state_words *state,
                                  uint32_t *stream);
