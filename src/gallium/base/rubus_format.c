/*
 * SPDX-License-Identifier: MIT
 */

#include "base/rubus_format.h"

#include "base/rubus_screen.h"
#include "drm-uapi/drm_fourcc.h"
#include "rubus_compiler.h"
#include "rubus_packets.h"
#include "util/format/u_format.h"

#define SWIZZLE(r, g, b, a)                                                    \
   {                                                                           \
      PIPE_SWIZZLE_##r, PIPE_SWIZZLE_##g, PIPE_SWIZZLE_##b, PIPE_SWIZZLE_##a   \
   }

#define DRAWN(name, type, target, ...)                                         \
   [PIPE_FORMAT_##name] = {true, RUBUS_TEX_TYPE_##type, RUBUS_TARGET_##target, \
                           SWIZZLE(__VA_ARGS__), PIPE_FORMAT_NONE}

#define SAMPLED(name, type, ...) DRAWN(name, type, NONE, __VA_ARGS__)

#define WIDENED(name, type, wide, ...)                                         \
   [PIPE_FORMAT_##name] = {true, RUBUS_TEX_TYPE_##type, RUBUS_TARGET_NONE,     \
                           SWIZZLE(__VA_ARGS__), PIPE_FORMAT_##wide}

static const struct rubus_format formats[] = {
   DRAWN(B5G6R5_UNORM, RGB565, 565, X, Y, Z, 1),
   DRAWN(B8G8R8A8_SRGB, RGBA8888, 8888, Z, Y, X, W),
   DRAWN(B8G8R8A8_UNORM, RGBA8888, 8888, Z, Y, X, W),
   DRAWN(B8G8R8X8_SRGB, RGBA8888, 8888, Z, Y, X, 1),
   DRAWN(B8G8R8X8_UNORM, RGBA8888, 8888, Z, Y, X, 1),
   DRAWN(R8G8B8A8_SRGB, RGBA8888, 8888, X, Y, Z, W),
   DRAWN(R8G8B8A8_UNORM, RGBA8888, 8888, X, Y, Z, W),
   DRAWN(R8G8B8X8_SRGB, RGBA8888, 8888, X, Y, Z, 1),
   DRAWN(R8G8B8X8_UNORM, RGBA8888, 8888, X, Y, Z, 1),

   /* The TMU passes the word through, and the shader extracts the depth. */
   DRAWN(S8_UINT_Z24_UNORM, RGBA8888, DEPTH_STENCIL, X, Y, Z, W),
   DRAWN(X8Z24_UNORM, RGBA8888, DEPTH_STENCIL, X, Y, Z, W),

   WIDENED(R8_UNORM, ALPHA, R8G8B8X8_UNORM, W, 0, 0, 1),
   WIDENED(R8G8_UNORM, LUMALPHA, R8G8B8X8_UNORM, X, W, 0, 1),

   SAMPLED(A1B5G5R5_UNORM, RGBA5551, X, Y, Z, W),
   SAMPLED(A8_UNORM, ALPHA, 0, 0, 0, W),
   SAMPLED(B4G4R4A4_UNORM, RGBA4444, Y, Z, W, X),
   SAMPLED(B4G4R4X4_UNORM, RGBA4444, Y, Z, W, 1),
   SAMPLED(ETC1_RGB8, ETC1, X, Y, Z, 1),
   SAMPLED(I8_UNORM, ALPHA, W, W, W, W),
   SAMPLED(L8A8_UNORM, LUMALPHA, X, X, X, W),
   SAMPLED(L8_UNORM, ALPHA, W, W, W, 1),
   SAMPLED(X1B5G5R5_UNORM, RGBA5551, X, Y, Z, 1),
};

const struct rubus_format *
rubus_format_get(enum pipe_format format)
{
   bool known = format < ARRAY_SIZE(formats) && formats[format].known;
   return known ? &formats[format] : NULL;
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
   /* Others would see a shared buffer that had been widened. */
   bool can_widen =
      info->drawn_as && !(bind & (PIPE_BIND_DISPLAY_TARGET | PIPE_BIND_SCANOUT |
                                  PIPE_BIND_SHARED));
   bool is_color = can_widen || (info->target && !is_depth);

   if ((bind & PIPE_BIND_DEPTH_STENCIL) && !is_depth)
      return false;
   if ((bind & PIPE_BIND_RENDER_TARGET) && !is_color)
      return false;
   if (multisample && !is_color && !is_depth)
      return false;

   /* The shader that samples a volume takes each channel to be a byte. */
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
   *count = ARRAY_SIZE(modifiers);
   if (!out || room <= 0)
      return;

   *count = MIN2(*count, room);
   for (int i = 0; i < *count; i++) {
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
