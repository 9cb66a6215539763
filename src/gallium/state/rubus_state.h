/*
 * SPDX-License-Identifier: MIT
 */

/* Fixed-function state objects: blending, the rasteriser, depth and stencil,
 * and vertex formats.
 *
 * An object is translated once, when it is made, into packets and into its
 * share of a shader key. It never changes afterwards, and holds no GPU address.
 */

#pragma once

#include "job/rubus_job.h"

struct rubus_context;

/* Sets of enum mesa_prim. */
#define RUBUS_POINT_MODES BITFIELD_BIT(MESA_PRIM_POINTS)
#define RUBUS_LINE_MODES  BITFIELD_RANGE(MESA_PRIM_LINES, 3)
#define RUBUS_POLYGON_MODES                                                    \
   BITFIELD_RANGE(MESA_PRIM_TRIANGLES,                                         \
                  MESA_PRIM_POLYGON + 1 - MESA_PRIM_TRIANGLES)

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

struct rubus_target_blend {
   union rubus_key_part key;
   uint8_t color_mask;
};

struct rubus_blend_state {
   union rubus_key_part multisample;
   struct rubus_target_blend targets[PIPE_MAX_COLOR_BUFS];
   bool blends; /* on some target */
};

struct rubus_rasterizer_state {
   struct pipe_rasterizer_state base;
   uint8_t packets[RUBUS_RASTERIZER_BYTES];
   uint32_t tile_order; /* VC4_SUBMIT_CL_* */

   /* For each enum rubus_primitive. */
   uint32_t config[3];  /* its share of the configuration packet */
   float spill[3];      /* how far it may reach over the viewport's edge */
   uint8_t clipping[3]; /* enum rubus_clipping */

   /* The modes that the hardware cannot draw with this state, by what they
    * need: vertices shaded on the CPU, or changed copies of the shaders.
    */
   uint16_t cpu_modes, copy_modes;
   /* The same where no alpha is blended or stored. Smooth polygons then look
    * like others.
    */
   uint32_t opaque_cpu_modes;
};

struct rubus_zsa_state {
   union rubus_key_part key;
   uint32_t config, early_z_config;
   uint32_t stencil[3];    /* without the references */
   uint8_t tests, updates; /* PIPE_CLEAR_* */
   uint8_t depth_func;
   bool changes_hidden; /* a fragment that fails a test may change stencil */

   /* Only in the copies that emulate/rubus_plane_reads.c makes. */
   bool updates_float_depth;
   uint64_t depth_first; /* see struct rubus_job_group */
};

struct rubus_vertex_element {
   uint32_t stride, divisor, offset;
   uint16_t format;
   uint8_t buffer, size;
};

struct rubus_vertex_elements {
   struct rubus_vertex_element elements[RUBUS_MAX_ATTRIBUTES];
   uint32_t count;
   /* A mask of the arrays that hold doubles. Their formats and sizes are those
    * of the floats that they become.
    */
   uint32_t doubles;
};

/* Multisampling, where it is on, does the smoothing. */
static inline bool
rubus_smooths_lines(const struct pipe_rasterizer_state *rasterizer)
{
   return rasterizer->line_smooth && !rasterizer->multisample;
}

/* GL has these lines as rectangles. The hardware's are parallelograms, which
 * are near enough only for a multisampled line of one pixel.
 */
static inline bool
rubus_has_line_rectangles(const struct pipe_rasterizer_state *rasterizer)
{
   return rasterizer->multisample ? rasterizer->line_width > 1
                                  : rasterizer->line_smooth;
}

static inline bool
rubus_smooths_polygons(const struct pipe_rasterizer_state *rasterizer)
{
   return rasterizer->poly_smooth && !rasterizer->multisample;
}

void rubus_rasterizer_translate(struct rubus_rasterizer_state *state,
                                const struct pipe_rasterizer_state *cso);

/* Installs the hooks that make and delete these objects. */
void rubus_state_hooks_init(struct rubus_context *ctx);
