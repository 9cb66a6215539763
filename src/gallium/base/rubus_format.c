/*
 * SPDX-License-Identifier: MIT
 */

/* The table of formats. What Mesa is told that the driver supports comes from
 * the table, so nothing is offered that has no storage.
 */

#include "base/rubus_format.h"

#include "base/rubus_screen.h"
#include "drm-uapi/drm_fourcc.h"
#include "rubus_compiler.h"
#include "rubus_packets.h"
#include "rubus_tiling.h"
#include "util/format/u_format.h"

#define STORAGE(name, bytes, type, drawn_as, r, g, b, a, ...)                  \
   {                                                                           \
      .plane_format = PIPE_FORMAT_##name, .cpp = (bytes),                      \
      .texture_type = RUBUS_TEX_TYPE_##type,                                   \
      .target = RUBUS_TARGET_##drawn_as,                                       \
      .swizzle = {PIPE_SWIZZLE_##r, PIPE_SWIZZLE_##g, PIPE_SWIZZLE_##b,        \
                  PIPE_SWIZZLE_##a},                                           \
      __VA_ARGS__                                                              \
   }
#define FORMAT(name, ...) [PIPE_FORMAT_##name] = STORAGE(name, __VA_ARGS__)

/* The bytes that widening adds hold whatever was drawn, so none is sampled. */
static const struct rubus_format wide_r8 =
   STORAGE(R8G8B8X8_UNORM, 4, RGBA8888, 8888, X, 0, 0, 1);
static const struct rubus_format wide_rg8 =
   STORAGE(R8G8B8X8_UNORM, 4, RGBA8888, 8888, X, Y, 0, 1);

static const struct rubus_format formats[] = {
   FORMAT(B5G6R5_UNORM, 2, RGB565, 565, X, Y, Z, 1),
   FORMAT(B8G8R8A8_SRGB, 4, RGBA8888, 8888, Z, Y, X, W),
   FORMAT(B8G8R8A8_UNORM, 4, RGBA8888, 8888, Z, Y, X, W),
   FORMAT(B8G8R8X8_SRGB, 4, RGBA8888, 8888, Z, Y, X, 1),
   FORMAT(B8G8R8X8_UNORM, 4, RGBA8888, 8888, Z, Y, X, 1),
   FORMAT(R8G8B8A8_SRGB, 4, RGBA8888, 8888, X, Y, Z, W),
   FORMAT(R8G8B8A8_UNORM, 4, RGBA8888, 8888, X, Y, Z, W),
   FORMAT(R8G8B8X8_SRGB, 4, RGBA8888, 8888, X, Y, Z, 1),
   FORMAT(R8G8B8X8_UNORM, 4, RGBA8888, 8888, X, Y, Z, 1),

   /* The TMU passes the word through, and the shader extracts the depth. */
   FORMAT(S8_UINT_Z24_UNORM, 4, RGBA8888, DEPTH_STENCIL, X, Y, Z, W),
   FORMAT(X8Z24_UNORM, 4, RGBA8888, DEPTH_STENCIL, X, Y, Z, W),

   FORMAT(R8_UNORM, 1, ALPHA, NONE, W, 0, 0, 1, .widened = &wide_r8),
   FORMAT(R8G8_UNORM, 2, LUMALPHA, NONE, X, W, 0, 1, .widened = &wide_rg8),

   FORMAT(A1B5G5R5_UNORM, 2, RGBA5551, NONE, X, Y, Z, W),
   FORMAT(A8_UNORM, 1, ALPHA, NONE, 0, 0, 0, W),
   FORMAT(B4G4R4A4_UNORM, 2, RGBA4444, NONE, Y, Z, W, X),
   FORMAT(B4G4R4X4_UNORM, 2, RGBA4444, NONE, Y, Z, W, 1),
   FORMAT(ETC1_RGB8, 8, ETC1, NONE, X, Y, Z, 1),
   FORMAT(I8_UNORM, 1, ALPHA, NONE, W, W, W, W),
   FORMAT(L8A8_UNORM, 2, LUMALPHA, NONE, X, X, X, W),
   FORMAT(L8_UNORM, 1, ALPHA, NONE, W, W, W, 1),
   FORMAT(X1B5G5R5_UNORM, 2, RGBA5551, NONE, X, Y, Z, 1),
};

const struct rubus_format *
rubus_format_get(enum pipe_format format)
{
   return format < ARRAY_SIZE(formats) && formats[format].cpp ? &formats[format]
                                                              : NULL;
}

void
rubus_copy_channels(uint8_t *to, unsigned to_cpp, ptrdiff_t to_stride,
                    const uint8_t *from, unsigned from_cpp,
                    ptrdiff_t from_stride, const struct rubus_rect *rect)
{
   for (uint32_t y = 0; y < rect->height; y++) {
      for (uint32_t x = 0; x < rect->width; x++) {
         for (unsigned c = 0; c < to_cpp; c++)
            to[x * to_cpp + c] = c < from_cpp ? from[x * from_cpp + c] : 0;
      }
      to += to_stride;
      from += from_stride;
   }
}

static bool
buffer_format_supported(enum pipe_format format, unsigned bind)
{
   if (bind & (PIPE_BIND_SAMPLER_VIEW | PIPE_BIND_RENDER_TARGET |
               PIPE_BIND_DEPTH_STENCIL | PIPE_BIND_SHADER_IMAGE))
      return false;

   if ((bind & PIPE_BIND_VERTEX_BUFFER) &&
       !rubus_vertex_format_supported(format))
      return false;

   return !(bind & PIPE_BIND_INDEX_BUFFER) || format == PIPE_FORMAT_R8_UINT ||
          format == PIPE_FORMAT_R16_UINT || format == PIPE_FORMAT_R32_UINT;
}

static bool
image_format_supported(const struct rubus_screen *screen,
                       enum pipe_format format, enum pipe_texture_target target,
                       bool multisample, unsigned bind)
{
   const struct rubus_format *info = rubus_format_get(format);
   if (!info || (bind & PIPE_BIND_SHADER_IMAGE))
      return false;
   if (format == PIPE_FORMAT_ETC1_RGB8 && !screen->info.has_etc1)
      return false;

   bool is_depth = info->target == RUBUS_TARGET_DEPTH_STENCIL;
   /* Other processes expect the format that they were told, so a shared image
    * is never widened.
    */
   bool can_widen =
      info->widened && !(bind & (PIPE_BIND_DISPLAY_TARGET | PIPE_BIND_SCANOUT |
                                 PIPE_BIND_SHARED));
   bool is_color = can_widen || (info->target && !is_depth);

   if ((bind & PIPE_BIND_DEPTH_STENCIL) && !is_depth)
      return false;
   if ((bind & PIPE_BIND_RENDER_TARGET) && !is_color)
      return false;
   if (multisample && !is_color && !is_depth)
      return false;

   /* Shaders read a 3D texture by loads, and take each channel to be a byte. */
   return target != PIPE_TEXTURE_3D ||
          (!is_depth && util_format_description(format)->is_array);
}

static bool
is_format_supported(struct pipe_screen *pscreen, enum pipe_format format,
                    enum pipe_texture_target target, unsigned samples,
                    unsigned stored_samples, unsigned bind)
{
   samples = MAX2(samples, 1);
   if (samples != MAX2(stored_samples, 1) || (samples != 1 && samples != 4))
      return false;

   if (target == PIPE_BUFFER)
      return buffer_format_supported(format, bind);
   return image_format_supported(rubus_screen(pscreen), format, target,
                                 samples > 1, bind);
}

static const uint64_t modifiers[] = {
   DRM_FORMAT_MOD_BROADCOM_VC4_T_TILED,
   DRM_FORMAT_MOD_LINEAR,
};

static bool
is_modifier_supported(struct pipe_screen *pscreen, uint64_t modifier,
                      enum pipe_format format, bool *external_only)
{
   /* The state tracker samples YUV as planes, for external textures alone. */
   if (external_only)
      *external_only = !rubus_format_get(format);
   return modifier == modifiers[0] || modifier == modifiers[1];
}

static void
query_modifiers(struct pipe_screen *pscreen, enum pipe_format format, int room,
                uint64_t *out, unsigned *external_only, int *count)
{
   const bool lists = out && room > 0;

   *count = lists ? MIN2(room, ARRAY_SIZE(modifiers)) : ARRAY_SIZE(modifiers);
   for (int i = 0; lists && i < *count; i++) {
      out[i] = modifiers[i];
      if (external_only)
         external_only[i] = !rubus_format_get(format);
   }
}

void
rubus_format_screen_init(struct rubus_screen *screen)
{
   screen->base.is_format_supported = is_format_supported;
   screen->base.is_dmabuf_modifier_supported = is_modifier_supported;
   screen->base.query_dmabuf_modifiers = query_modifiers;
}
