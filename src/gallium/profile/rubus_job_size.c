/*
 * SPDX-License-Identifier: MIT
 */

/* Counts a submission's bytes and primitives from the ioctl's arguments. */

#include "profile/rubus_job_size.h"

#include "drm-uapi/vc4_drm.h"
#include "rubus_packets.h"
#include "util/u_prim.h"

/* All the samples of a tile, whatever part of it lies in the frame. */
#define FULL_TILE_BYTES 16384

struct area {
   uint64_t tiles, pixels;
};

static bool
is_used(const struct drm_vc4_submit_rcl_surface *surface)
{
   return surface->hindex != ~0u;
}

/* A surface's bits are the 16 that follow the opcode of this packet. */
static uint64_t
general_bytes(const struct drm_vc4_submit_rcl_surface *surface,
              struct area area)
{
   const uint8_t packet[RUBUS_LOAD_GENERAL_BYTES] = {0, surface->bits & 0xff,
                                                     surface->bits >> 8};
   const struct rubus_load_general fields = rubus_unpack_load_general(packet);

   if (!is_used(surface))
      return 0;
   if (surface->flags & VC4_SUBMIT_RCL_SURFACE_READ_IS_FULL_RES)
      return area.tiles * FULL_TILE_BYTES;
   return area.pixels * (fields.buffer == RUBUS_TILE_BUFFER_COLOR &&
                               fields.format != RUBUS_TILE_FORMAT_RGBA8888
                            ? 2
                            : 4);
}

struct rubus_job_size
rubus_job_size(const struct drm_vc4_submit_cl *args)
{
   const uint8_t packet[RUBUS_RENDERING_MODE_BYTES] = {
      [9] = args->color_write.bits & 0xff, args->color_write.bits >> 8};
   const struct rubus_rendering_mode mode = rubus_unpack_rendering_mode(packet);
   const uint32_t tile = mode.multisample ? 32 : 64;
   const uint32_t x0 = args->min_x_tile * tile, y0 = args->min_y_tile * tile;
   const uint32_t x1 = (args->max_x_tile + 1) * tile;
   const uint32_t y1 = (args->max_y_tile + 1) * tile;
   const struct area area = {
      (uint64_t)(x1 - x0) * (y1 - y0) / tile / tile,
      (uint64_t)(CLAMP(args->width, x0, x1) - x0) *
         (CLAMP(args->height, y0, y1) - y0),
   };
   const uint64_t color_bytes =
      area.pixels * (mode.format == RUBUS_FRAME_FORMAT_RGBA8888 ? 4 : 2);

   return (struct rubus_job_size){
      .submitted_bytes = (uint64_t)args->bin_cl_size + args->shader_rec_size +
                         args->uniforms_size,
      .tile_bytes_loaded = general_bytes(&args->color_read, area) +
                           general_bytes(&args->zs_read, area),
      .tile_bytes_stored =
         is_used(&args->color_write) * color_bytes +
         general_bytes(&args->zs_write, area) +
         (is_used(&args->msaa_color_write) + is_used(&args->msaa_zs_write)) *
            area.tiles * FULL_TILE_BYTES,
   };
}

uint64_t
rubus_job_primitives(const struct drm_vc4_submit_cl *args)
{
   const uint8_t *in = (const uint8_t *)(uintptr_t)args->bin_cl;
   uint64_t primitives = 0;

   /* The hardware numbers its modes as GL does. */
   for (uint32_t at = 0; at < args->bin_cl_size;
        at += MAX2(rubus_packet_infos[in[at]].bytes, 1)) {
      if (in[at] == RUBUS_PACKET_ARRAY_PRIMITIVES) {
         const struct rubus_array_primitives draw =
            rubus_unpack_array_primitives(in + at);
         primitives += u_decomposed_prims_for_vertices(
            (enum mesa_prim)draw.mode, (int)draw.count);
      } else if (in[at] == RUBUS_PACKET_INDEXED_PRIMITIVES) {
         const struct rubus_indexed_primitives draw =
            rubus_unpack_indexed_primitives(in + at);
         primitives += u_decomposed_prims_for_vertices(
            (enum mesa_prim)draw.mode, (int)draw.count);
      }
   }
   return primitives;
}
