/*
 * SPDX-License-Identifier: MIT
 */

/* What the driver tells the state tracker that it can do. */

#include "rubus_compiler.h"
#include "rubus_driver.h"
#include "rubus_layout.h"
#include "util/os_misc.h"
#include "util/u_screen.h"

#define BROADCOM_PCI_VENDOR 0x14e4
#define VARYING_VECTORS     8

static int
get_shader_param(struct pipe_screen *pscreen, enum pipe_shader_type stage,
                 enum pipe_shader_cap cap)
{
   bool fragment = stage == PIPE_SHADER_FRAGMENT;
   if (!fragment && stage != PIPE_SHADER_VERTEX)
      return 0;

   switch (cap) {
   case PIPE_SHADER_CAP_SUPPORTED_IRS:
      return BITFIELD_BIT(PIPE_SHADER_IR_NIR);
   case PIPE_SHADER_CAP_INTEGERS:
   case PIPE_SHADER_CAP_INDIRECT_CONST_ADDR:
   case PIPE_SHADER_CAP_INDIRECT_TEMP_ADDR:
   case PIPE_SHADER_CAP_MAX_CONST_BUFFERS:
      return 1;
   case PIPE_SHADER_CAP_MAX_CONST_BUFFER0_SIZE:
      return 64 << 10;
   case PIPE_SHADER_CAP_MAX_INPUTS:
      return fragment ? VARYING_VECTORS : RUBUS_MAX_ATTRIBUTES;
   case PIPE_SHADER_CAP_MAX_OUTPUTS:
      return fragment ? 1 : VARYING_VECTORS;
   case PIPE_SHADER_CAP_MAX_SAMPLER_VIEWS:
   case PIPE_SHADER_CAP_MAX_TEXTURE_SAMPLERS:
      return RUBUS_MAX_SAMPLERS;

   /* The hardware sets none of these limits. */
   case PIPE_SHADER_CAP_MAX_CONTROL_FLOW_DEPTH:
      return INT32_MAX;
   case PIPE_SHADER_CAP_MAX_TEMPS:
      return 256;
   case PIPE_SHADER_CAP_MAX_ALU_INSTRUCTIONS:
   case PIPE_SHADER_CAP_MAX_INSTRUCTIONS:
   case PIPE_SHADER_CAP_MAX_TEX_INDIRECTIONS:
   case PIPE_SHADER_CAP_MAX_TEX_INSTRUCTIONS:
      return 16 << 10;
   default:
      return 0;
   }
}

static void
init_shader_caps(struct pipe_caps *caps)
{
   caps->fbfetch = 1;
   caps->fbfetch_coherent = true;
   caps->fragment_shader_derivatives = true;
   caps->fragment_shader_texture_lod = true;
   caps->fs_coord_origin_upper_left = true;
   caps->fs_coord_pixel_center_half_integer = true;
   caps->fs_face_is_integer_sysval = true;
   caps->max_varyings = VARYING_VECTORS;
   caps->packed_uniforms = true;
   caps->tgsi_texcoord = true;
   caps->vertex_color_unclamped = true;
   caps->vs_instanceid = true;

   /* The state tracker builds these into shaders. */
   caps->alpha_test = false;
   caps->clip_planes = 0;
   caps->two_sided_color = false;
}

static void
init_geometry_caps(struct pipe_caps *caps)
{
   caps->primitive_restart = true;
   caps->primitive_restart_fixed_index = true;
   caps->quads_follow_provoking_vertex_convention = true;
   caps->vertex_element_instance_divisor = true;

   caps->min_line_width = caps->min_line_width_aa = 1;
   caps->max_line_width = caps->max_line_width_aa = 32;
   caps->min_point_size = caps->min_point_size_aa = 1;
   caps->max_point_size = caps->max_point_size_aa = 512;
   caps->line_width_granularity = caps->point_size_granularity = 0.1;
}

static void
init_image_caps(struct pipe_caps *caps)
{
   caps->generate_mipmap = true;
   caps->max_texture_2d_size = RUBUS_MAX_TEXTURE_SIZE;
   caps->max_texture_3d_levels = RUBUS_MAX_3D_LEVELS;
   caps->max_texture_cube_levels = RUBUS_MAX_LEVELS;
   caps->max_texture_lod_bias = 16;
   caps->npot_textures = true;
   caps->texture_barrier = true;
   caps->texture_mirror_clamp = true;
   caps->texture_mirror_clamp_to_edge = true;
   caps->texture_multisample = true;
   caps->texture_swizzle = true;

   caps->blend_equation_separate = true;
   caps->mixed_color_depth_bits = true;
   caps->mixed_framebuffer_sizes = true;
   caps->occlusion_query = true;
}

void
rubus_screen_init_caps(struct rubus_screen *screen)
{
   struct pipe_caps *caps = (struct pipe_caps *)&screen->base.caps;

   screen->base.get_shader_param = get_shader_param;
   u_init_pipe_screen_caps(&screen->base, true);
   init_shader_caps(caps);
   init_geometry_caps(caps);
   init_image_caps(caps);

   caps->native_fence_fd = true;
   caps->tile_raster_order = screen->info.has_tile_order;
   caps->uma = true;
   caps->device_reset_status_query = true;
   caps->robust_buffer_access_behavior = true;
   caps->vendor_id = BROADCOM_PCI_VENDOR;

   uint64_t memory_bytes = 0;
   os_get_total_physical_memory(&memory_bytes);
   caps->video_memory = memory_bytes >> 20;
}
