/*
 * SPDX-License-Identifier: MIT
 */

/* Decodes a texture's parameters, and finds its levels in memory. */

#include "sim_tmu.h"

#include "rubus_tiling.h"
#include "util/macros.h"

static int
cpp_shift_of(unsigned type)
{
   switch (type) {
   case RUBUS_TEX_TYPE_LUMINANCE:
   case RUBUS_TEX_TYPE_ALPHA:
   case RUBUS_TEX_TYPE_S8:
      return 0;
   case RUBUS_TEX_TYPE_RGBA4444:
   case RUBUS_TEX_TYPE_RGBA5551:
   case RUBUS_TEX_TYPE_RGB565:
   case RUBUS_TEX_TYPE_LUMALPHA:
   case RUBUS_TEX_TYPE_S16F:
   case RUBUS_TEX_TYPE_S16:
      return 1;
   case RUBUS_TEX_TYPE_RGBA8888:
   case RUBUS_TEX_TYPE_RGBX8888:
   case RUBUS_TEX_TYPE_RGBA32R:
      return 2;
   case RUBUS_TEX_TYPE_ETC1:
      return 3;
   default:
      return -1;
   }
}

static uint32_t
power_of_two_from(uint32_t size)
{
   uint32_t power = 1;
   while (power < size)
      power *= 2;
   return power;
}

/* Sets a level's pitch, and returns its size in bytes. */
static uint32_t
lay_out_level(struct sim_texture *texture, unsigned level, uint32_t width,
              uint32_t height)
{
   uint32_t cpp = 1u << texture->cpp_shift;
   if (level) {
      width = MAX2(power_of_two_from(width) >> level, 1);
      height = MAX2(power_of_two_from(height) >> level, 1);
   }
   if (texture->type == RUBUS_TEX_TYPE_ETC1) {
      width = DIV_ROUND_UP(width, 4);
      height = DIV_ROUND_UP(height, 4);
   }

   if (texture->raster) {
      /* HW-2898: rows are taken to be a power of two wide. */
      texture->pitches[level] = power_of_two_from(MAX2(width, 4)) * cpp;
      return texture->pitches[level] * height;
   }

   enum rubus_tiling tiling = rubus_tiling_for_size(cpp, width, height);
   width = rubus_padded_width(tiling, cpp, width);
   texture->pitches[level] = width / rubus_utile_width(cpp);
   if (tiling == RUBUS_TILING_T) {
      texture->pitches[level] /= 8;
      texture->t_levels = MAX2(texture->t_levels, (int32_t)level + 1);
   }
   return width * rubus_padded_height(tiling, cpp, height) * cpp;
}

static void
read_extra_param(struct sim_texture *texture, uint32_t word)
{
   struct rubus_tex_p2 p2 = rubus_unpack_tex_p2(word);
   struct rubus_tex_child child = rubus_unpack_tex_child(word);

   if (p2.kind == RUBUS_TEX_PARAM_CUBE_STRIDE) {
      texture->cube_stride_B = p2.cube_stride;
      texture->bias_only = p2.bias_only;
   } else if (p2.kind == RUBUS_TEX_PARAM_CHILD_SIZE) {
      texture->size[0] = child.x;
      texture->size[1] = child.y;
   } else if (p2.kind == RUBUS_TEX_PARAM_CHILD_OFFSET) {
      texture->child_offset[0] = child.x;
      texture->child_offset[1] = child.y;
   }
}

void
sim_texture_init(struct sim_texture *texture, const struct sim_qpu_host *host)
{
   const uint32_t *params = texture->params;
   struct rubus_tex_p0 p0 = rubus_unpack_tex_p0(params[0]);
   struct rubus_tex_p1 p1 = rubus_unpack_tex_p1(params[1]);
   unsigned type = p1.type_high << 4 | p0.type_low, min = p1.min_filter;
   bool filters = type != RUBUS_TEX_TYPE_S16;

   *texture = (struct sim_texture){
      .params = {params[0], params[1], params[2], params[3]},
      .fault = QPU_HAZARD_TEXTURE_CONFIG,
      .type = type,
      .wrap = {p1.wrap_s, p1.wrap_t},
      .raster = type == RUBUS_TEX_TYPE_RGBA32R,
      .cube = p0.cube,
      .flip_y = p0.flip_y,
      .etc_flip_y = p1.etc_flip_y,
      .mag_linear = filters && p1.mag_filter == RUBUS_TEX_MAG_LINEAR,
      .min_linear = filters && (min == RUBUS_TEX_MIN_LINEAR ||
                                min >= RUBUS_TEX_MIN_LINEAR_MIP_NEAREST),
      .blend_levels = filters && (min == RUBUS_TEX_MIN_NEAREST_MIP_LINEAR ||
                                  min == RUBUS_TEX_MIN_LINEAR_MIP_LINEAR),
      .last_level = min > RUBUS_TEX_MIN_NEAREST ? p0.last_level : 0,
      .size = {p1.width, p1.height},
   };
   /* The rule of OpenGL ES 2.0, which later versions dropped. */
   texture->late_switch =
      texture->mag_linear && (min == RUBUS_TEX_MIN_NEAREST_MIP_NEAREST ||
                              min == RUBUS_TEX_MIN_NEAREST_MIP_LINEAR);
   read_extra_param(texture, params[2]);
   read_extra_param(texture, params[3]);

   if (cpp_shift_of(type) < 0) {
      if (type <= RUBUS_TEX_TYPE_RGBA32R + 1)
         texture->fault = QPU_HAZARD_NOT_SIMULATED;
      return;
   }
   texture->cpp_shift = cpp_shift_of(type);

   const uint32_t *size = texture->size, *offset = texture->child_offset;
   bool child = size[0] != p1.width || size[1] != p1.height;
   if (min > RUBUS_TEX_MIN_LINEAR_MIP_LINEAR || !size[0] || !size[1] ||
       offset[0] + size[0] > p1.width || offset[1] + size[1] > p1.height ||
       (texture->cube && !texture->cube_stride_B))
      return;
   if (child)
      texture->last_level = 0;

   /* Smaller levels lie below the base, so they come first. */
   uint64_t size_B = 0;
   for (unsigned level = texture->last_level + 1; level-- > 0;) {
      texture->offsets_B[level] = size_B;
      size_B += lay_out_level(texture, level, p1.width, p1.height);
   }
   if (texture->cube)
      size_B += (uint64_t)5 * texture->cube_stride_B;

   uint32_t mapped_B = 0;
   const uint8_t *memory =
      host->map(host->data, p0.address - texture->offsets_B[0], &mapped_B);
   texture->fault = QPU_HAZARD_BAD_ADDRESS;
   if (size_B <= MIN2(mapped_B, INT32_MAX))
      texture->memory = memory;
}
