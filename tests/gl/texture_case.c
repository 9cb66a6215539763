/*
 * SPDX-License-Identifier: MIT
 */

/* Chooses a case, and gives its texture both to GL and to the model. */

#include "texture_case.h"

#include <math.h>

#define MAX_TEXELS  (6 * 40 * 40)
#define COUNT(list) (sizeof(list) / sizeof((list)[0]))
#define PICK(list)  ((list)[test_random_below(COUNT(list))])

static const struct format formats[] = {
   {GL_RGBA8, UNORM, 4, 8, true},
   {GL_RGBA8, UNORM, 4, 8, true},
   {GL_RG8, UNORM, 2, 8, true},
   {GL_R8, UNORM, 1, 8, true},
   {GL_RGB8, UNORM, 3, 8, false},
   {GL_SRGB8_ALPHA8, SRGB, 4, 8, false},
   {GL_RGB10_A2, UNORM, 4, 16, false},
   {GL_R16, UNORM, 1, 16, true},
   {GL_RGBA16, UNORM, 4, 16, true},
   {GL_R8_SNORM, SNORM, 1, 8, false},
   {GL_RGBA8_SNORM, SNORM, 4, 8, false},
   {GL_RG16_SNORM, SNORM, 2, 16, false},
   {GL_R16F, FLOAT, 1, 16, true},
   {GL_RGB16F, FLOAT, 3, 16, false},
   {GL_RGBA16F, FLOAT, 4, 16, true},
   {GL_R32F, FLOAT, 1, 16, true},
   {GL_RGBA32F, FLOAT, 4, 16, true},
   {GL_R11F_G11F_B10F, FLOAT, 3, 16, false},
   {GL_RGB9_E5, FLOAT, 3, 16, false},
   {GL_R8I, SINT, 1, 8, true},
   {GL_RGBA8UI, UINT, 4, 8, true},
   {GL_RG16UI, UINT, 2, 16, true},
   {GL_RGBA16I, SINT, 4, 16, true},
   {GL_RG32I, SINT, 2, 32, true},
   {GL_RGBA32UI, UINT, 4, 32, true},
   {GL_RGB10_A2UI, UINT, 4, 2, false},
   {GL_DEPTH_COMPONENT24, DEPTH, 1, 16, false},
   {GL_DEPTH_COMPONENT24, DEPTH, 1, 16, false},
   {GL_DEPTH_COMPONENT32F, DEPTH, 1, 16, false},
};

static const struct target targets[] = {
   {GL_TEXTURE_1D, "1D", 1, 1},
   {GL_TEXTURE_2D, "2D", 2, 2},
   {GL_TEXTURE_2D, "2D", 2, 2},
   {GL_TEXTURE_3D, "3D", 3, 3},
   {GL_TEXTURE_CUBE_MAP, "Cube", 2, 3},
   {GL_TEXTURE_CUBE_MAP, "Cube", 2, 3},
   {GL_TEXTURE_RECTANGLE, "2DRect", 2, 2},
   {GL_TEXTURE_1D_ARRAY, "1DArray", 1, 2},
   {GL_TEXTURE_2D_ARRAY, "2DArray", 2, 3},
   {GL_TEXTURE_2D_ARRAY, "2DArray", 2, 3},
   {GL_TEXTURE_BUFFER, "Buffer", 1, 1},
};

/* Whether GL has this format and function for the target. */
static bool
is_legal(const struct test *test)
{
   const bool shadow = test->model.compare_func;
   const bool cube = is(test, GL_TEXTURE_CUBE_MAP);
   const enum function function = test->function;

   if ((test->format->kind == DEPTH && is(test, GL_TEXTURE_3D)) ||
       (test->has_offsets && (cube || function == SIZE)) ||
       (test->projective && (cube || test->model.layered || function >= FETCH)))
      return false;
   if (is(test, GL_TEXTURE_BUFFER))
      return test->format->in_buffers && function >= FETCH &&
             !test->has_offsets;
   if (function == FETCH)
      return !shadow && !cube;
   if (function == BIAS && test->stage >= VERTEX)
      return false;
   if (shadow && is(test, GL_TEXTURE_2D_ARRAY))
      return function == GRAD || (function == IMPLICIT && !test->has_offsets);
   if (function == LOD && shadow && cube)
      return false;
   return has_levels(test) || (function != LOD && function != BIAS);
}

static void
choose_lookup(struct test *test)
{
   const enum stage stage = test->stage;

   do {
      *test = (struct test){
         .stage = stage,
         .format = &PICK(formats),
         .target = &PICK(targets),
         .function = one_in(16) ? SIZE : test_random_below(SIZE),
         .projective = one_in(5),
         .has_offsets = one_in(3),
      };
      test->model = (struct model_texture){
         .target = test->target->name,
         .axes = test->target->axes,
         .layered = test->target->coords > test->target->axes &&
                    !is(test, GL_TEXTURE_CUBE_MAP),
         .compare_func = test->format->kind == DEPTH && !one_in(4)
                            ? GL_NEVER + test_random_below(8)
                            : 0,
         .clamps_reference = test->format->name != GL_DEPTH_COMPONENT32F,
      };
   } while (!is_legal(test));

   int longest = 1;
   for (int i = 0; i < 3; i++) {
      const int most = one_in(4) && test->target->axes < 3 ? 40 : 12;

      test->size[i] = i < test->target->axes ? 1 + test_random_below(most) : 1;
      if (i < test->target->axes && test->has_offsets)
         test->offsets[i] = (int)test_random_below(16) - 8;
      if (i && is(test, GL_TEXTURE_CUBE_MAP))
         test->size[i] = i == 1 ? test->size[0] : 6;
      if (i < test->target->axes && test->size[i] > longest)
         longest = test->size[i];
   }
   if (test->model.layered)
      test->size[2] = 1 + (int)test_random_below(4);
   test->last_level = has_levels(test) ? (int)log2(longest) : 0;
}

static double
random_value(const struct format *format)
{
   if (format->kind >= SINT)
      return format->kind == UINT
                ? (double)(test_random() >> (32 - format->bits))
                : (double)((int32_t)test_random() >> (32 - format->bits));
   if (format->kind == SNORM ||
       (format->kind == FLOAT && format->channels != 3))
      return between(-1, 1);
   return between(0, 1);
}

static void
choose_state(struct test *test)
{
   static const GLenum wraps[] = {
      GL_CLAMP_TO_EDGE,    GL_CLAMP_TO_BORDER,
      GL_REPEAT,           GL_REPEAT,
      GL_MIRRORED_REPEAT,  GL_MIRROR_CLAMP_TO_EDGE_EXT,
      GL_MIRROR_CLAMP_EXT, GL_MIRROR_CLAMP_TO_BORDER_EXT,
   };
   static const GLenum filters[] = {
      GL_NEAREST, GL_NEAREST_MIPMAP_NEAREST, GL_NEAREST_MIPMAP_LINEAR,
      GL_LINEAR,  GL_LINEAR_MIPMAP_NEAREST,  GL_LINEAR_MIPMAP_LINEAR,
   };
   static const GLint channels[] = {GL_RED,   GL_GREEN, GL_BLUE,
                                    GL_ALPHA, GL_ZERO,  GL_ONE};
   struct model_texture *model = &test->model;

   /* GL lets sRGB be decoded before or after the filter. */
   const bool unfiltered = is_integer(test) || test->format->kind == SRGB;
   const bool swizzled =
      one_in(4) && !model->compare_func && !is(test, GL_TEXTURE_BUFFER);
   const bool clamped = one_in(4) && has_levels(test);

   model->mag_filter = unfiltered || one_in(3) ? GL_NEAREST : GL_LINEAR;
   model->min_filter =
      unfiltered ? filters[test_random_below(2)] : PICK(filters);
   if (!has_levels(test))
      model->min_filter = model->min_filter & 1 ? GL_LINEAR : GL_NEAREST;
   for (int i = 0; i < 3; i++)
      model->wraps[i] = wraps[test_random_below(has_levels(test) ? 8 : 2)];

   model->base_level = one_in(4) ? test_random_below(test->last_level + 1) : 0;
   model->max_level = test->last_level;
   if (one_in(4))
      model->max_level -=
         test_random_below(test->last_level - model->base_level + 1);
   model->min_lod = clamped ? between(-1, 2) : -1000;
   model->max_lod =
      clamped ? model->min_lod + between(0, 2) * !one_in(4) : 1000;
   model->lod_bias = one_in(4) ? (test_random_below(17) - 8.0) / 4 : 0;
   model->seamless = !one_in(3);

   /* A border of whole numbers is the same in every format. */
   for (int i = 0; i < 4; i++) {
      model->border[i] =
         i < test->format->channels ? test_random_below(2) : i == 3;
      test->swizzle[i] = swizzled ? PICK(channels) : channels[i];
   }
}

static void
set_state(const struct test *test)
{
   static const GLenum wraps[] = {GL_TEXTURE_WRAP_S, GL_TEXTURE_WRAP_T,
                                  GL_TEXTURE_WRAP_R};
   const struct model_texture *model = &test->model;
   const GLenum target = model->target;
   GLint border[4];
   float float_border[4];

   for (int i = 0; i < 4; i++)
      float_border[i] = (float)(border[i] = (GLint)model->border[i]);
   if (is_integer(test))
      glTexParameterIiv(target, GL_TEXTURE_BORDER_COLOR, border);
   else
      glTexParameterfv(target, GL_TEXTURE_BORDER_COLOR, float_border);

   for (int i = 0; i < 3; i++)
      glTexParameteri(target, wraps[i], (GLint)model->wraps[i]);
   glTexParameteri(target, GL_TEXTURE_MIN_FILTER, (GLint)model->min_filter);
   glTexParameteri(target, GL_TEXTURE_MAG_FILTER, (GLint)model->mag_filter);
   glTexParameteri(target, GL_TEXTURE_BASE_LEVEL, model->base_level);
   glTexParameteri(target, GL_TEXTURE_MAX_LEVEL, model->max_level);
   glTexParameterf(target, GL_TEXTURE_MIN_LOD, (float)model->min_lod);
   glTexParameterf(target, GL_TEXTURE_MAX_LOD, (float)model->max_lod);
   glTexParameterf(target, GL_TEXTURE_LOD_BIAS, (float)model->lod_bias);
   glTexParameteriv(target, GL_TEXTURE_SWIZZLE_RGBA, test->swizzle);
   if (model->compare_func) {
      glTexParameteri(target, GL_TEXTURE_COMPARE_MODE,
                      GL_COMPARE_REF_TO_TEXTURE);
      glTexParameteri(target, GL_TEXTURE_COMPARE_FUNC,
                      (GLint)model->compare_func);
   }
   (model->seamless ? glEnable : glDisable)(GL_TEXTURE_CUBE_MAP_SEAMLESS);
}

union word {
   float f;
   int32_t i;
   uint32_t u;
};

/* Uploads an image, and reads back the values that its format could hold. */
static void
store_image(const struct test *test, GLenum target, int level,
            const int size[3], union word *words)
{
   const enum kind kind = test->format->kind;
   const GLint name = (GLint)test->format->name;
   const GLenum layout = kind == DEPTH      ? GL_DEPTH_COMPONENT
                         : is_integer(test) ? GL_RGBA_INTEGER
                                            : GL_RGBA;
   const GLenum type = kind == SINT   ? GL_INT
                       : kind == UINT ? GL_UNSIGNED_INT
                                      : GL_FLOAT;

   if (target == GL_TEXTURE_1D)
      glTexImage1D(target, level, name, size[0], 0, layout, type, words);
   else if (target == GL_TEXTURE_3D || target == GL_TEXTURE_2D_ARRAY)
      glTexImage3D(target, level, name, size[0], size[1], size[2], 0, layout,
                   type, words);
   else
      glTexImage2D(target, level, name, size[0],
                   size[target == GL_TEXTURE_1D_ARRAY ? 2 : 1], 0, layout, type,
                   words);
   glGetTexImage(target, level, layout, type, words);
}

/* A buffer gets the bytes of the 1D texture that is bound. */
static void
fill_buffer(const struct test *test)
{
   static const GLenum layouts[2][5] = {
      {0, GL_RED, GL_RG, 0, GL_RGBA},
      {0, GL_RED_INTEGER, GL_RG_INTEGER, 0, GL_RGBA_INTEGER},
   };
   const enum kind kind = test->format->kind;
   GLint bits;
   uint32_t bytes[40 * 4];

   glGetTexLevelParameteriv(GL_TEXTURE_1D, 0, GL_TEXTURE_RED_SIZE, &bits);
   const GLenum type = kind == FLOAT ? (bits == 16 ? GL_HALF_FLOAT : GL_FLOAT)
                                     : GL_BYTE + bits / 16 * 2 + (kind != SINT);
   glGetTexImage(GL_TEXTURE_1D, 0,
                 layouts[is_integer(test)][test->format->channels], type,
                 bytes);
   glBufferData(GL_TEXTURE_BUFFER,
                test->size[0] * test->format->channels * bits / 8, bytes,
                GL_STATIC_DRAW);

   GLint buffer;
   glGetIntegerv(GL_TEXTURE_BUFFER, &buffer);
   glTexBuffer(GL_TEXTURE_BUFFER, test->format->name, (GLuint)buffer);
}

static double
shader_value(const struct format *format, union word word, int channel)
{
   if (format->kind == SRGB && channel < 3)
      return word.f <= 0.04045 ? word.f / 12.92
                               : pow((word.f + 0.055) / 1.055, 2.4);
   return format->kind == SINT   ? (double)word.i
          : format->kind == UINT ? (double)word.u
                                 : (double)word.f;
}

static void
fill_level(struct test *test, int number)
{
   static union word words[MAX_TEXELS * 4];
   static double texels[MODEL_LEVELS][MAX_TEXELS][4];
   struct model_level *level = &test->model.levels[number];
   const struct format *format = test->format;
   const int stride = format->kind == DEPTH ? 1 : 4;

   for (int i = 0; i < 3; i++) {
      level->size[i] = i < test->target->axes
                          ? (int)fmax(test->size[i] >> number, 1)
                          : test->size[i];
   }

   const int slice = level->size[0] * level->size[1];
   const int count = slice * level->size[2];

   for (int i = 0; i < count * stride; i++) {
      const double value = random_value(format);

      words[i] = is_integer(test) ? (union word){.u = (uint32_t)(int64_t)value}
                                  : (union word){.f = (float)value};
   }

   if (is(test, GL_TEXTURE_CUBE_MAP)) {
      for (int face = 0; face < 6; face++)
         store_image(test, GL_TEXTURE_CUBE_MAP_POSITIVE_X + face, number,
                     level->size, &words[face * slice * stride]);
   } else {
      store_image(
         test, is(test, GL_TEXTURE_BUFFER) ? GL_TEXTURE_1D : test->target->name,
         number, level->size, words);
   }

   level->texels = texels[number];
   for (int i = 0; i < count * 4; i++) {
      level->texels[i / 4][i % 4] =
         i % 4 < format->channels
            ? shader_value(format, words[i / 4 * stride + i % 4], i % 4)
            : i % 4 == 3;
   }
}

GLuint
make_texture_case(struct test *test)
{
   GLuint texture;

   choose_lookup(test);
   choose_state(test);
   glGenTextures(1, &texture);
   glBindTexture(test->target->name, texture);
   for (int level = 0; level <= test->last_level; level++)
      fill_level(test, level);
   if (is(test, GL_TEXTURE_BUFFER))
      fill_buffer(test);
   else
      set_state(test);
   return texture;
}
