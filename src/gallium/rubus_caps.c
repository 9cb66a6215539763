/*
 * SPDX-License-Identifier: MIT
 */

/* What the driver tells the state tracker that it can do, for each API level,
 * and which level a context gets. Level 2 never depends on an option.
 */

#include "base/rubus_options.h"
#include "rubus_compiler.h"
#include "rubus_driver.h"
#include "rubus_layout.h"
#include "util/os_misc.h"
#include "util/u_screen.h"

#define BROADCOM_PCI_VENDOR 0x14e4

/* The least that version 3 allows. */
#define ARRAY_LAYERS 256

static bool
is_version_3(const struct pipe_screen *pscreen)
{
   return rubus_api_level(pscreen) != RUBUS_API_2;
}

static int
varying_vectors(const struct pipe_screen *pscreen)
{
   return is_version_3(pscreen) ? 16 : 8;
}

/* Only the CPU runs a geometry shader, and version 3.2 brings them. */
static bool
has_geometry_shaders(const struct pipe_screen *pscreen)
{
   return rubus_api_level(pscreen) == RUBUS_API_GL3 &&
          rubus_versions.max_gl >= 32;
}

/* Version 3.2 asks for twice the varyings after a geometry shader, and
 * ARB_fragment_program for ten inputs.
 */
static int
rasterised_vectors(const struct pipe_screen *pscreen)
{
   return MAX2(varying_vectors(pscreen) << has_geometry_shaders(pscreen), 10);
}

static int
draw_buffers(const struct pipe_screen *pscreen)
{
   return rubus_api_level(pscreen) == RUBUS_API_GL3 ? 8
          : is_version_3(pscreen)                   ? 4
                                                    : 1;
}

static int
get_shader_param(struct pipe_screen *pscreen, enum pipe_shader_type stage,
                 enum pipe_shader_cap cap)
{
   const bool fragment = stage == PIPE_SHADER_FRAGMENT;
   const bool geometry =
      stage == PIPE_SHADER_GEOMETRY && has_geometry_shaders(pscreen);
   if (!fragment && !geometry && stage != PIPE_SHADER_VERTEX)
      return 0;

   switch (cap) {
   case PIPE_SHADER_CAP_SUPPORTED_IRS:
      return BITFIELD_BIT(PIPE_SHADER_IR_NIR);
   case PIPE_SHADER_CAP_INTEGERS:
   case PIPE_SHADER_CAP_INDIRECT_CONST_ADDR:
   case PIPE_SHADER_CAP_INDIRECT_TEMP_ADDR:
      return 1;
   case PIPE_SHADER_CAP_MAX_CONST_BUFFERS:
      return is_version_3(pscreen) ? 1 + RUBUS_MAX_BLOCKS : 1;
   case PIPE_SHADER_CAP_MAX_CONST_BUFFER0_SIZE:
      return RUBUS_MAX_CONSTANT_BYTES;
   case PIPE_SHADER_CAP_MAX_INPUTS:
      return fragment   ? rasterised_vectors(pscreen)
             : geometry ? varying_vectors(pscreen)
                        : RUBUS_MAX_ATTRIBUTES;
   case PIPE_SHADER_CAP_MAX_OUTPUTS:
      return fragment   ? draw_buffers(pscreen)
             : geometry ? rasterised_vectors(pscreen)
                        : varying_vectors(pscreen);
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
   caps->user_vertex_buffers = true;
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
   caps->clear_scissored = true;
   caps->texture_barrier = true;
   caps->texture_mirror_clamp = true;
   caps->texture_mirror_clamp_to_edge = true;
   caps->texture_multisample = true;
   caps->texture_swizzle = true;

   caps->blend_equation_separate = true;
   caps->max_dual_source_render_targets = 1;
   caps->mixed_color_depth_bits = true;
   caps->mixed_framebuffer_sizes = true;
   caps->occlusion_query = true;
}

static void
add_es3_caps(struct pipe_caps *caps)
{
   caps->glsl_feature_level = 130;
   caps->constant_buffer_offset_alignment = 16;
   caps->max_constant_buffer_size = RUBUS_MAX_BLOCK_BYTES;
   caps->shader_pack_half_float = true;

   caps->max_stream_output_buffers = 4;
   caps->max_stream_output_separate_components = 64;
   caps->stream_output_pause_resume = true;

   caps->max_texture_array_layers = ARRAY_LAYERS;
   caps->seamless_cube_map = true;
   caps->texture_float_linear = true;
   caps->texture_half_float_linear = true;

   caps->indep_blend_enable = caps->indep_blend_func = true;
}

static void
add_gl3_caps(struct pipe_caps *caps)
{
   static const uint16_t glsl_versions[] = {130, 140, 150, 330};

   caps->glsl_feature_level =
      glsl_versions[CLAMP(rubus_versions.max_gl, 30, 33) - 30];
   caps->glsl_feature_level_compatibility = 130;

   caps->conditional_render = true;
   caps->depth_clip_disable = true;
   caps->max_geometry_output_vertices = 256;
   caps->max_geometry_total_output_components = 1024;
   caps->max_vertex_streams = 1;
   caps->query_timestamp = true;
   caps->texture_buffer_objects = true;

   /* With an alignment, Mesa would upload pixel buffers by a draw, which takes
    * a job for each plane.
    */
   caps->texture_buffer_offset_alignment = 0;
}

static void
init_level(struct rubus_screen *screen, struct pipe_screen *pscreen)
{
   struct pipe_caps *caps = (struct pipe_caps *)&pscreen->caps;

   u_init_pipe_screen_caps(pscreen, true);
   caps->max_varyings = varying_vectors(pscreen);
   caps->max_render_targets = draw_buffers(pscreen);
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

   if (is_version_3(pscreen))
      add_es3_caps(caps);
   if (rubus_api_level(pscreen) == RUBUS_API_GL3)
      add_gl3_caps(caps);
}

void
rubus_screen_init_caps(struct rubus_screen *screen)
{
   screen->base.get_shader_param = get_shader_param;

   for (unsigned i = RUBUS_API_2 + 1; i < RUBUS_API_LEVELS; i++) {
      memcpy(&screen->levels[i], &screen->levels[0], sizeof(screen->levels[i]));
      screen->levels[i].level = i;
   }
   for (unsigned i = 0; i < RUBUS_API_LEVELS; i++)
      init_level(screen, &screen->levels[i].base);
}

struct pipe_screen *
vc4_external_screen_for(struct pipe_screen *pscreen, gl_api api,
                        unsigned version)
{
   if (pscreen->context_create != rubus_context_create || api == API_OPENGLES ||
       (version < 30 && !rubus_versions.always_highest))
      return pscreen;

   const bool es = api == API_OPENGLES2;
   if ((es ? rubus_versions.max_es : rubus_versions.max_gl) < 30)
      return pscreen;
   return &rubus_screen(pscreen)
              ->levels[es ? RUBUS_API_ES3 : RUBUS_API_GL3]
              .base;
}
