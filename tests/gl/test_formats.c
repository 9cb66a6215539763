/*
 * SPDX-License-Identifier: MIT
 */

/* Textures of version 3's formats give back every bit that was put in, through
 * each way of uploading, copying and reading.
 */

#include <math.h>
#include <string.h>

#include "gl_images.h"

#define SIDE   37
#define LAYERS 6

enum values {
   BITS,
   SNORM8,
   SNORM16,
   HALF,
   FLOAT,
   DEPTH,
   FLOAT11,
   SHARED_EXPONENT
};

static const struct format {
   GLint internal;
   GLenum format, type;
   unsigned bytes;
   enum values values;
} formats[] = {
#define INTEGERS(bits, signed_type, unsigned_type)                             \
   {GL_R##bits##I, GL_RED_INTEGER, signed_type, (bits) / 8},                   \
      {GL_RG##bits##UI, GL_RG_INTEGER, unsigned_type, (bits) / 4},             \
      {GL_RGB##bits##I, GL_RGB_INTEGER, signed_type, (bits) / 8 * 3},          \
   {                                                                           \
      GL_RGBA##bits##UI, GL_RGBA_INTEGER, unsigned_type, (bits) / 2            \
   }
   INTEGERS(8, GL_BYTE, GL_UNSIGNED_BYTE),
   INTEGERS(16, GL_SHORT, GL_UNSIGNED_SHORT),
   INTEGERS(32, GL_INT, GL_UNSIGNED_INT),
   {GL_R8, GL_RED, GL_UNSIGNED_BYTE, 1},
   {GL_RGB8, GL_RGB, GL_UNSIGNED_BYTE, 3},
   {GL_RGB8, GL_BGR, GL_UNSIGNED_BYTE, 3},
   {GL_RGBA8, GL_BGRA, GL_UNSIGNED_BYTE, 4},
   {GL_SRGB8, GL_RGB, GL_UNSIGNED_BYTE, 3},
   {GL_SRGB8_ALPHA8, GL_BGRA, GL_UNSIGNED_BYTE, 4},
   {GL_RGB565, GL_RGB, GL_UNSIGNED_SHORT_5_6_5, 2},
   {GL_R8_SNORM, GL_RED, GL_BYTE, 1, SNORM8},
   {GL_RG8_SNORM, GL_RG, GL_BYTE, 2, SNORM8},
   {GL_RGB8_SNORM, GL_RGB, GL_BYTE, 3, SNORM8},
   {GL_RGBA8_SNORM, GL_RGBA, GL_BYTE, 4, SNORM8},
   {GL_R16, GL_RED, GL_UNSIGNED_SHORT, 2},
   {GL_RGB16, GL_RGB, GL_UNSIGNED_SHORT, 6},
   {GL_RG16_SNORM, GL_RG, GL_SHORT, 4, SNORM16},
   {GL_RGBA16_SNORM, GL_RGBA, GL_SHORT, 8, SNORM16},
   {GL_R16F, GL_RED, GL_HALF_FLOAT, 2, HALF},
   {GL_RGB16F, GL_RGB, GL_HALF_FLOAT, 6, HALF},
   {GL_RGBA16F, GL_RGBA, GL_HALF_FLOAT, 8, HALF},
   {GL_RGBA32F, GL_RGBA, GL_HALF_FLOAT, 8, HALF},
   {GL_RG32F, GL_RG, GL_FLOAT, 8, FLOAT},
   {GL_RGB32F, GL_RGB, GL_FLOAT, 12, FLOAT},
   {GL_RGBA32F, GL_RGBA, GL_FLOAT, 16, FLOAT},
   {GL_RGB10_A2, GL_RGBA, GL_UNSIGNED_INT_2_10_10_10_REV, 4},
   {GL_RGB10_A2UI, GL_RGBA_INTEGER, GL_UNSIGNED_INT_2_10_10_10_REV, 4},
   {GL_R11F_G11F_B10F, GL_RGB, GL_UNSIGNED_INT_10F_11F_11F_REV, 4, FLOAT11},
   {GL_RGB9_E5, GL_RGB, GL_UNSIGNED_INT_5_9_9_9_REV, 4, SHARED_EXPONENT},
   {GL_DEPTH24_STENCIL8, GL_DEPTH_STENCIL, GL_UNSIGNED_INT_24_8, 4},
   {GL_DEPTH_COMPONENT32F, GL_DEPTH_COMPONENT, GL_FLOAT, 4, DEPTH},
   {GL_DEPTH32F_STENCIL8, GL_DEPTH_STENCIL, GL_FLOAT_32_UNSIGNED_INT_24_8_REV,
    8, DEPTH},
};

/* Random texels, without those that GL may store as another of equal value. */
static uint8_t *
random_texels(const struct format *format, size_t count)
{
   const size_t words = (count * format->bytes + 3) / 4;
   uint32_t *texels = malloc(words * 4);

   for (size_t i = 0; i < words; i++) {
      const uint32_t bits = test_random();
      const uint32_t by_kind[] = {
         [BITS] = bits,
         [SNORM8] = bits | 0x01010101,
         [SNORM16] = bits | 0x00010001,
         [HALF] = (bits & ~0x08000800) | 0x04000400,
         [FLOAT] = (bits & ~0x01000000) | 0x00800000,
         [DEPTH] =
            format->bytes == 8 && i % 2 ? bits & 0xff : 0x30000000 | bits >> 5,
         [FLOAT11] = (bits & ~0x10040080) | 0x08020040,
         [SHARED_EXPONENT] = bits | 0x100,
      };
      texels[i] = by_kind[format->values];
   }
   return (uint8_t *)texels;
}

static void
open_version_3(void)
{
   GL_OPEN(.version = 33);
   glPixelStorei(GL_PACK_ALIGNMENT, 1);
   glPixelStorei(GL_UNPACK_ALIGNMENT, 1);
}

static GLuint
bind_new_texture(GLenum target)
{
   GLuint texture;

   glGenTextures(1, &texture);
   glBindTexture(target, texture);
   return texture;
}

struct box {
   int x, y, z, width, height, depth;
};

static void
upload(GLenum target, int level, const struct format *f, struct box b,
       const uint8_t *texels)
{
   if (target == GL_TEXTURE_CUBE_MAP) {
      for (int z = 0; z < b.depth; z++)
         glTexSubImage2D(GL_TEXTURE_CUBE_MAP_POSITIVE_X + b.z + z, level, b.x,
                         b.y, b.width, b.height, f->format, f->type,
                         texels + (size_t)z * b.width * b.height * f->bytes);
   } else if (target == GL_TEXTURE_2D || target == GL_TEXTURE_1D_ARRAY) {
      glTexSubImage2D(target, level, b.x, b.y, b.width, b.height, f->format,
                      f->type, texels);
   } else {
      glTexSubImage3D(target, level, b.x, b.y, b.z, b.width, b.height, b.depth,
                      f->format, f->type, texels);
   }
}

static struct box
level_box(GLenum target, int level)
{
   const bool flat = target == GL_TEXTURE_2D || target == GL_TEXTURE_1D_ARRAY;

   return (struct box){
      .width = SIDE >> level,
      .height = target == GL_TEXTURE_1D_ARRAY ? SIDE : SIDE >> level,
      .depth = flat                      ? 1
               : target == GL_TEXTURE_3D ? LAYERS >> level
                                         : LAYERS,
   };
}

/* Fills a level, and then a part of it. Returns what it should now hold. */
static uint8_t *
fill_level(GLenum target, int level, const struct format *format)
{
   const struct box whole = level_box(target, level);
   const struct box part = {
      1, 2, whole.depth / 2, whole.width - 3, whole.height - 3, 1};
   const size_t row = (size_t)part.width * format->bytes;
   uint8_t *all =
      random_texels(format, (size_t)whole.width * whole.height * whole.depth);
   uint8_t *some = random_texels(format, (size_t)part.width * part.height);

   upload(target, level, format, whole, all);
   upload(target, level, format, part, some);
   for (size_t y = 0; y < part.height; y++) {
      const size_t line = (size_t)part.z * whole.height + part.y + y;
      memcpy(all + (line * whole.width + part.x) * format->bytes,
             some + y * row, row);
   }
   free(some);
   return all;
}

static void
check_level(GLuint texture, GLenum target, int level,
            const struct format *format, const uint8_t *expected)
{
   const struct box box = level_box(target, level);
   const int bytes = box.width * box.height * box.depth * (int)format->bytes;
   uint8_t *found = malloc(bytes);

   glGetTextureSubImage(texture, level, 0, 0, 0, box.width, box.height,
                        box.depth, format->format, format->type, bytes, found);
   CHECK_NO_GL_ERROR();
   CHECK_MSG(!memcmp(found, expected, bytes),
             "level %d of format %#x, target %#x", level, format->internal,
             target);
   free(found);
}

static void
round_trip(GLenum target, const struct format *format)
{
   const GLuint texture = bind_new_texture(target);
   uint8_t *expected[3];

   if (target == GL_TEXTURE_3D || target == GL_TEXTURE_2D_ARRAY)
      glTexStorage3D(target, 3, format->internal, SIDE, SIDE, LAYERS);
   else
      glTexStorage2D(target, 3, format->internal, SIDE, SIDE);

   for (int level = 0; level < 3; level++)
      expected[level] = fill_level(target, level, format);
   for (int level = 0; level < 3; level++) {
      check_level(texture, target, level, format, expected[level]);
      free(expected[level]);
   }
   glDeleteTextures(1, &texture);
}

GL_TEST(every_format_and_target_gives_back_its_texels)
{
   static const GLenum targets[] = {GL_TEXTURE_2D, GL_TEXTURE_CUBE_MAP,
                                    GL_TEXTURE_1D_ARRAY, GL_TEXTURE_2D_ARRAY,
                                    GL_TEXTURE_3D};

   open_version_3();
   for (size_t i = 0; i < sizeof(formats) / sizeof(formats[0]); i++) {
      const bool is_depth = formats[i].format == GL_DEPTH_STENCIL ||
                            formats[i].format == GL_DEPTH_COMPONENT;

      for (size_t j = 0; j < (is_depth ? 4 : 5); j++)
         round_trip(targets[j], &formats[i]);
   }
}

/* The texels pass through two buffers, and Mesa copies them into the larger
 * resource that a second level needs.
 */
GL_TEST(texels_survive_pixel_buffers_and_a_new_resource)
{
   GLuint buffers[2];

   open_version_3();
   glGenBuffers(2, buffers);
   for (size_t i = 0; i < sizeof(formats) / sizeof(formats[0]); i++) {
      const struct format *f = &formats[i];
      const int bytes = SIDE * SIDE * (int)f->bytes;
      uint8_t *texels = random_texels(f, (size_t)SIDE * SIDE);
      const GLuint texture = bind_new_texture(GL_TEXTURE_2D);

      glBindBuffer(GL_ARRAY_BUFFER, buffers[0]);
      glBufferData(GL_ARRAY_BUFFER, bytes, texels, GL_STATIC_DRAW);
      glBindBuffer(GL_PIXEL_UNPACK_BUFFER, buffers[1]);
      glBufferData(GL_PIXEL_UNPACK_BUFFER, bytes + 16, NULL, GL_STREAM_DRAW);
      glCopyBufferSubData(GL_ARRAY_BUFFER, GL_PIXEL_UNPACK_BUFFER, 0, 16,
                          bytes);

      glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER, GL_NEAREST);
      glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAG_FILTER, GL_NEAREST);
      glTexImage2D(GL_TEXTURE_2D, 0, f->internal, SIDE, SIDE, 0, f->format,
                   f->type, (void *)16);
      glTexImage2D(GL_TEXTURE_2D, 1, f->internal, SIDE / 2, SIDE / 2, 0,
                   f->format, f->type, (void *)16);
      glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAX_LEVEL, 1);
      glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER,
                      GL_NEAREST_MIPMAP_NEAREST);
      gl_program(NULL,
                 "#version 330\nuniform sampler2D image; out vec4 c;"
                 "void main() { c = vec4(textureSize(image, 0), 0, 0); }");
      gl_draw_rect(-1, -1, -0.9f, -0.9f);

      glBindBuffer(GL_PIXEL_PACK_BUFFER, buffers[0]);
      glBufferData(GL_PIXEL_PACK_BUFFER, bytes, NULL, GL_STREAM_READ);
      glGetTexImage(GL_TEXTURE_2D, 0, f->format, f->type, NULL);
      CHECK_NO_GL_ERROR();
      CHECK_MSG(!memcmp(glMapBuffer(GL_PIXEL_PACK_BUFFER, GL_READ_ONLY), texels,
                        bytes),
                "format %#x", f->internal);
      glUnmapBuffer(GL_PIXEL_PACK_BUFFER);
      glDeleteTextures(1, &texture);
      free(texels);
   }
}

GL_TEST(integers_of_the_other_signedness_are_clamped)
{
   const int32_t texel[4] = {-5, 7, 300, INT32_MIN};
   const uint32_t large[4] = {5, 200, UINT32_MAX, 127};
   uint8_t found[4];

   open_version_3();
   bind_new_texture(GL_TEXTURE_2D);
   glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA8UI, 1, 1, 0, GL_RGBA_INTEGER, GL_INT,
                texel);
   glGetTexImage(GL_TEXTURE_2D, 0, GL_RGBA_INTEGER, GL_UNSIGNED_BYTE, found);
   CHECK(!memcmp(found, (uint8_t[]){0, 7, 255, 0}, 4));

   glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA8I, 1, 1, 0, GL_RGBA_INTEGER,
                GL_UNSIGNED_INT, large);
   glGetTexImage(GL_TEXTURE_2D, 0, GL_RGBA_INTEGER, GL_BYTE, found);
   CHECK(!memcmp(found, (uint8_t[]){5, 127, 127, 127}, 4));
   CHECK_NO_GL_ERROR();
}

static float
stored_depth(float depth)
{
   open_version_3();
   bind_new_texture(GL_TEXTURE_2D);
   glTexImage2D(GL_TEXTURE_2D, 0, GL_DEPTH_COMPONENT32F, 1, 1, 0,
                GL_DEPTH_COMPONENT, GL_FLOAT, &depth);
   glGetTexImage(GL_TEXTURE_2D, 0, GL_DEPTH_COMPONENT, GL_FLOAT, &depth);
   CHECK_NO_GL_ERROR();
   return depth;
}

GL_TEST(float_depth_keeps_values_far_below_a_step_of_24_bits)
{
   CHECK(stored_depth(1e-20f) == 1e-20f);
}

GL_TEST_WITH(an_option_stores_float_depth_in_24_bits,
             "rubus_fast_depth=true --strict")
{
   CHECK_NEAR(stored_depth(2.5f / 0xffffff) * 0xffffff, 2, 0.001);
}

GL_TEST(compressed_formats_are_decoded_to_their_full_precision)
{
   /* Every texel is the first endpoint. */
   static const uint8_t rgtc[8] = {(uint8_t)-100, (uint8_t)-101};
   /* Base 100, multiplier 0, and modifier 2: 100 * 8 + 4 + 2 of 2047. */
   static const uint8_t eac[8] = {100, 0, 0x92, 0x49, 0x24, 0x92, 0x49, 0x24};
   float found[16];

   open_version_3();
   bind_new_texture(GL_TEXTURE_2D);
   glCompressedTexImage2D(GL_TEXTURE_2D, 0, GL_COMPRESSED_SIGNED_RED_RGTC1, 4,
                          4, 0, 8, rgtc);
   glGetTexImage(GL_TEXTURE_2D, 0, GL_RED, GL_FLOAT, found);
   CHECK_NEAR(found[15], -100 / 127.0, 1e-6);

   glCompressedTexImage2D(GL_TEXTURE_2D, 0, GL_COMPRESSED_R11_EAC, 4, 4, 0, 8,
                          eac);
   glGetTexImage(GL_TEXTURE_2D, 0, GL_RED, GL_FLOAT, found);
   CHECK_NEAR(found[15], 806 / 2047.0, 1e-4);
   CHECK_NO_GL_ERROR();
}

GL_TEST(mipmaps_of_wide_formats_keep_their_precision_and_their_layers)
{
   static const GLint internal[] = {GL_RGBA16, GL_RGBA16_SNORM, GL_RG16F,
                                    GL_RGBA32F};
   float texels[2][2][2], found[2];

   for (int i = 0; i < 8; i++)
      texels[i / 4][i / 2 % 2][i % 2] =
         0.125f * (i < 4 ? 1.0f : 2.0f) + 0x1p-11f * (float)(i % 4);

   open_version_3();
   for (size_t i = 0; i < sizeof(internal) / sizeof(internal[0]); i++) {
      bind_new_texture(GL_TEXTURE_2D_ARRAY);
      glTexImage3D(GL_TEXTURE_2D_ARRAY, 0, internal[i], 2, 2, 2, 0, GL_RED,
                   GL_FLOAT, texels);
      glGenerateMipmap(GL_TEXTURE_2D_ARRAY);
      glGetTexImage(GL_TEXTURE_2D_ARRAY, 1, GL_RED, GL_FLOAT, found);
      CHECK_NO_GL_ERROR();
      CHECK_NEAR(found[0], 0.125 + 1.5 * 0x1p-11, 0x1p-12);
      CHECK_NEAR(found[1], 0.25 + 1.5 * 0x1p-11, 0x1p-12);
   }
}

/* Programs written for it would choose them, and be slow. */
GL_TEST_WITH(version_2_gets_none_of_these_formats,
             "rubus_max_gl_version=3.3 --strict")
{
   static const GLint internal[] = {GL_RGBA16, GL_R16, GL_RGB10_A2};
   const struct gl_window window = GL_OPEN();
   EGLConfig configs[256];
   EGLint count, bits;

   CHECK(!gl_has_extension("GL_ARB_texture_float"));
   CHECK(!gl_has_extension("GL_EXT_texture_snorm"));
   for (size_t i = 0; i < sizeof(internal) / sizeof(internal[0]); i++) {
      glTexImage2D(GL_TEXTURE_2D, 0, internal[i], 1, 1, 0, GL_RED, GL_FLOAT,
                   NULL);
      glGetTexLevelParameteriv(GL_TEXTURE_2D, 0, GL_TEXTURE_RED_SIZE, &bits);
      CHECK_EQ(bits, 8);
   }

   CHECK(eglGetConfigs(window.display, configs, 256, &count) && count > 0);
   for (int i = 0; i < count; i++) {
      CHECK(
         eglGetConfigAttrib(window.display, configs[i], EGL_RED_SIZE, &bits));
      CHECK(bits <= 8);
   }
}

SCENARIO(glyphs_in_layers)
{
   open_version_3();
   bind_new_texture(GL_TEXTURE_2D_ARRAY);
   glTexStorage3D(GL_TEXTURE_2D_ARRAY, 1, GL_RGBA8, 512, 512, 4);
   gl_program(NULL,
              "#version 330\nuniform sampler2DArray image; uniform ivec3 at;"
              "out vec4 c; void main() { c = texelFetch(image, at, 0); }");

   for (int i = 0; i < 16; i++) {
      const uint32_t texel = __builtin_bswap32(colour_of(i));

      glTexSubImage3D(GL_TEXTURE_2D_ARRAY, 0, i / 4, 0, i % 4, 1, 1, 1, GL_RGBA,
                      GL_UNSIGNED_BYTE, &texel);
      glUniform3i(gl_uniform("at"), i / 4, 0, i % 4);
      draw_cell(i);
   }
   for (int i = 0; i < 16; i++)
      CHECK_CELL(i, colour_of(i));
   CHECK_NO_GL_ERROR();
}

TEST(filling_an_array_of_glyphs_does_not_split_the_frame)
{
   RUN_SCENARIO(glyphs_in_layers, "--strict");
   CHECK_EQ(gl_test_jobs(), 1);
}
