/*
 * SPDX-License-Identifier: MIT
 */

/* The bits of ctx->dirty: what the next draw must write into its job again.
 *
 * Any layer may set them, and only draw/ clears them. While none is set, the
 * current job is open and has all the state of the last draw.
 */

#pragma once

/* The API's stages. The coordinate shader shares the vertex shader's state. */
enum rubus_api_stage {
   RUBUS_VS,
   RUBUS_FS,
};

/* A stage's bit is the vertex shader's, shifted left by enum rubus_api_stage.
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

   /* For a change of job, as the next has none of the state. */
   RUBUS_DIRTY_ALL = (1 << 23) - 1,
};
