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
#include "rubus_debug.h"
#include "rubus_packets.h"
#include "util/format/u_format.h"
#include "util/u_math.h"

/* clang-format off */
#define STORAGE(name, how, count, bytes, type, drawn_as, r, g, b, a, ...) { \
   .plane_format = PIPE_FORMAT_##name, \
   .encoding = RUBUS_ENCODING_##how, \
   .planes = (count), \
   .cpp = (bytes), \
   .texture_type = RUBUS_TEX_TYPE_##type, \
   .target = RUBUS_TARGET_##drawn_as, \
   .swizzle = {PIPE_SWIZZLE_##r, PIPE_SWIZZLE_##g, PIPE_SWIZZLE_##b, PIPE_SWIZZLE_##a}, \
   __VA_ARGS__ \
}

/* The TMU reads these as they are. */
#define FORMAT(name, ...) [PIPE_FORMAT_##name] = STORAGE(name, UNORM8, 1, __VA_ARGS__)
#define DEPTH24(name) [PIPE_FORMAT_##name] = \
   STORAGE(name, DEPTH24, 1, 4, RGBA8888, DEPTH_STENCIL, X, Y, Z, W)

/* These lie in RGBA8888 planes. Only contexts of version 3 offer them. */
#define BIASED(name, ...) [PIPE_FORMAT_##name] = \
   STORAGE(R8G8B8A8_UNORM, BIASED, 1, 4, RGBA8888, 8888, __VA_ARGS__)
#define RAW(name, planes, drawn_as) [PIPE_FORMAT_##name] = \
   STORAGE(R8G8B8A8_UNORM, RAW, planes, 4, RGBA8888, drawn_as, X, Y, Z, W)
#define INTEGERS(name, planes) RAW(name##_UINT, planes, 8888), RAW(name##_SINT, planes, 8888)
#define NORM16(name, planes) RAW(name##_UNORM, planes, 8888), RAW(name##_SNORM, planes, 8888)
/* clang-format on */

/* The bytes that widening adds hold whatever was drawn, so none is sampled. */
static const struct rubus_format wide_r8 =
   STORAGE(R8G8B8X8_UNORM, UNORM8, 1, 4, RGBA8888, 8888, X, 0, 0, 1);
static const struct rubus_format wide_rg8 =
   STORAGE(R8G8B8X8_UNORM, UNORM8, 1, 4, RGBA8888, 8888, X, Y, 0, 1);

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
   DEPTH24(S8_UINT_Z24_UNORM),
   DEPTH24(X8Z24_UNORM),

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

   BIASED(R8_SNORM, X, 0, 0, 1),
   BIASED(R8G8_SNORM, X, Y, 0, 1),
   BIASED(R8G8B8A8_SNORM, X, Y, Z, W),

   /* Mesa stores a format of three channels as one of four. */
   INTEGERS(R8, 1),
   INTEGERS(R8G8, 1),
   INTEGERS(R8G8B8A8, 1),
   INTEGERS(R16, 1),
   INTEGERS(R16G16, 1),
   INTEGERS(R16G16B16A16, 2),
   INTEGERS(R32, 1),
   INTEGERS(R32G32, 2),
   INTEGERS(R32G32B32A32, 4),
   NORM16(R16, 1),
   NORM16(R16G16, 1),
   NORM16(R16G16B16A16, 2),
   RAW(R16_FLOAT, 1, 8888),
   RAW(R16G16_FLOAT, 1, 8888),
   RAW(R16G16B16A16_FLOAT, 2, 8888),
   RAW(R32_FLOAT, 1, 8888),
   RAW(R32G32_FLOAT, 2, 8888),
   RAW(R32G32B32A32_FLOAT, 4, 8888),
   RAW(R10G10B10A2_UINT, 1, 8888),
   RAW(R10G10B10A2_UNORM, 1, 8888),
   RAW(R11G11B10_FLOAT, 1, 8888),
   RAW(R9G9B9E5_FLOAT, 1, NONE),

   /* Blending must find an alpha of 1 in a target that has none. */
   RAW(R10G10B10X2_UNORM, 1, 8888),
   BIASED(R8G8B8X8_SNORM, X, Y, Z, 1),
   NORM16(R16G16B16X16, 2),
   RAW(R16G16B16X16_FLOAT, 2, 8888),
   RAW(R32G32B32X32_FLOAT, 3, 8888),
   RAW(Z32_FLOAT, 2, DEPTH_STENCIL),
   RAW(Z32_FLOAT_S8X24_UINT, 2, DEPTH_STENCIL),

   /* OES_texture_float's own formats would otherwise take two or four planes.
    */
   RAW(A16_FLOAT, 1, 8888),
   RAW(L16_FLOAT, 1, 8888),
   RAW(L16A16_FLOAT, 1, 8888),
   RAW(A32_FLOAT, 1, 8888),
   RAW(L32_FLOAT, 1, 8888),
   RAW(L32A32_FLOAT, 2, 8888),
};

const struct rubus_format *
rubus_format_get(enum pipe_format format)
{
   if (format >= ARRAY_SIZE(formats) || !formats[format].planes)
      return NULL;

   if (RUBUS_DBG(FASTDEPTH) &&
       formats[format].target == RUBUS_TARGET_DEPTH_STENCIL)
      format = util_format_has_stencil(util_format_description(format))
                  ? PIPE_FORMAT_S8_UINT_Z24_UNORM
                  : PIPE_FORMAT_X8Z24_UNORM;
   return &formats[format];
}

/* Whether ES 2 and GL 2.1 contexts, and so window systems, offer the format. */
static bool
is_native(enum pipe_format format)
{
   return formats[format].plane_format == format;
}

const struct rubus_format *
rubus_format_for_staging(enum pipe_format format)
{
#define TEXELS(bytes) STORAGE(NONE, RAW, 1, bytes, RGBA8888, NONE, X, Y, Z, W)
   static const struct rubus_format whole_texels[] = {
      TEXELS(1), TEXELS(2), TEXELS(4), TEXELS(8), TEXELS(16)};
   const struct rubus_format *storage = rubus_format_get(format);

   if (!storage ||
       (is_native(format) && storage->encoding == RUBUS_ENCODING_UNORM8))
      return storage;
   return &whole_texels[util_logbase2(util_format_get_blocksize(format))];
}

enum pipe_format
rubus_fetched_format(enum pipe_format format)
{
   return util_format_is_float(format) &&
                util_format_description(format)->channel[0].size == 64
             ? util_format_get_array(UTIL_FORMAT_TYPE_FLOAT, 32,
                                     util_format_get_nr_components(format),
                                     false, false)
             : format;
}

static bool
buffer_format_supported(const struct pipe_screen *pscreen,
                        enum pipe_format format, unsigned bind)
{
   if (bind & (PIPE_BIND_RENDER_TARGET | PIPE_BIND_DEPTH_STENCIL |
               PIPE_BIND_SHADER_IMAGE))
      return false;

   /* Shaders read a buffer texture by loads, and unpack its own format. */
   if ((bind & PIPE_BIND_SAMPLER_VIEW) &&
       (!pscreen->caps.texture_buffer_objects || !rubus_format_get(format) ||
        !util_format_description(format)->is_array ||
        util_format_is_depth_or_stencil(format)))
      return false;

   if ((bind & PIPE_BIND_VERTEX_BUFFER) &&
       !rubus_vertex_format_supported(rubus_fetched_format(format)))
      return false;

   return !(bind & PIPE_BIND_INDEX_BUFFER) || format == PIPE_FORMAT_R8_UINT ||
          format == PIPE_FORMAT_R16_UINT || format == PIPE_FORMAT_R32_UINT;
}

static bool
image_format_supported(struct pipe_screen *pscreen, enum pipe_format format,
                       enum pipe_texture_target target, bool multisample,
                       unsigned bind)
{
   const struct rubus_format *storage = rubus_format_get(format);
   const bool is_shared =
      bind & (PIPE_BIND_DISPLAY_TARGET | PIPE_BIND_SCANOUT | PIPE_BIND_SHARED);

   if (!storage || (bind & PIPE_BIND_SHADER_IMAGE))
      return false;
   if (!is_native(format) &&
       (is_shared || rubus_api_level(pscreen) == RUBUS_API_2))
      return false;
   /* Version 3 must draw to GL_RGB5_A1, and Mesa does not ask whether a texture
    * of that format can be drawn to. Without this one it takes 8888.
    */
   if (format == PIPE_FORMAT_A1B5G5R5_UNORM &&
       rubus_api_level(pscreen) != RUBUS_API_2)
      return false;
   if (format == PIPE_FORMAT_ETC1_RGB8 && !rubus_screen(pscreen)->info.has_etc1)
      return false;

   /* Other processes expect the format that they were told, so a shared image
    * is never widened.
    */
   const bool is_depth = storage->target == RUBUS_TARGET_DEPTH_STENCIL;
   const bool is_color =
      (storage->widened && !is_shared) || (storage->target && !is_depth);

   if ((bind & PIPE_BIND_DEPTH_STENCIL) && !is_depth)
      return false;
   if ((bind & PIPE_BIND_RENDER_TARGET) && !is_color)
      return false;
   if ((bind & PIPE_BIND_BLENDABLE) && util_format_is_pure_integer(format))
      return false;
   if (multisample && !is_color && !is_depth)
      return false;

   /* Shaders read 3D and array textures by loads, and take each channel of a
    * UNORM8 format to be a byte. Mesa falls back to 8888 for the others.
    */
   const bool is_loaded = target == PIPE_TEXTURE_3D ||
                          target == PIPE_TEXTURE_1D_ARRAY ||
                          target == PIPE_TEXTURE_2D_ARRAY;
   if (is_loaded && storage->encoding == RUBUS_ENCODING_UNORM8)
      return util_format_description(format)->is_array;
   return !is_depth || target != PIPE_TEXTURE_3D;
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
      return buffer_format_supported(pscreen, format, bind);
   return image_format_supported(pscreen, format, target, samples > 1, bind);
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
