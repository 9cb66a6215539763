/*
 * SPDX-License-Identifier: MIT
 */

/* The TMU's view of a texture, worked out once from its parameters. */

#pragma once

#include "rubus_packets.h"
#include "sim_qpu.h"

#define SIM_TEXTURE_LEVELS 16
#define SIM_TEXTURE_PARAMS 4

struct sim_texture {
   uint32_t params[SIM_TEXTURE_PARAMS];
   uint64_t epoch;

   /* The start of the smallest level. If NULL, `fault` says why. */
   const uint8_t *memory;
   enum rubus_qpu_hazard fault;

   enum rubus_tex_type type;
   enum rubus_tex_wrap wrap[2];
   bool raster, cube, bias_only, flip_y, etc_flip_y;
   bool mag_linear, min_linear, blend_levels;
   bool late_switch;    /* minification starts at level 0.5, not 0 */
   unsigned last_level; /* 0 if the filter takes no mipmaps */
   unsigned cpp_shift;  /* log2 of the bytes in a texel, or in an ETC1 block */
   uint32_t cube_stride_B;
   uint32_t size[2], child_offset[2];

   uint32_t offsets_B[SIM_TEXTURE_LEVELS];
   /* Tiles in a row if the level is in T format; else utiles, or raster bytes.
    */
   uint32_t pitches[SIM_TEXTURE_LEVELS];
   int32_t t_levels; /* the levels before this one are in T format */
};

/* Fills in the rest from `params`. */
void sim_texture_init(struct sim_texture *texture,
                      const struct sim_qpu_host *host);
