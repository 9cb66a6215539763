/*
 * SPDX-License-Identifier: MIT
 */

/* Random lookups against GL's equations. A case is one texture, of any target
 * and format, with random sampler state, and one of GLSL's texture functions.
 * The shader makes a dozen lookups, and draws how far each is from the model.
 *
 * RUBUS_TEST_CASES sets how many cases run, and RUBUS_TEST_FIRST skips to one.
 */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gl_test.h"
#include "texture_model.h"

#define PROBES      12 /* each has a quad of pixels, in one row */
#define MAX_TEXELS  (6 * 40 * 40)
#define COUNT(list) (sizeof(list) / sizeof((list)[0]))
#define PICK(list)  ((list)[test_random_below(COUNT(list))])

enum stage {
   FRAGMENT,
   VERTEX,
   VERTEX_ON_CPU
};
enum kind {
   UNORM,
   SNORM,
   FLOAT,
   SRGB,
   DEPTH,
   SINT,
   UINT
};
enum function {
   IMPLICIT,
   BIAS,
   LOD,
   GRAD,
   FETCH,
   SIZE
};

/* `bits` is the precision that the filter keeps, or an integer's. */
static const struct format {
   GLenum name;
   enum kind kind;
   int channels, bits;
   bool in_buffers;
} formats[] = {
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

static const struct target {
   GLenum name;
   const char *sampler;
   int axes, coords;
} targets[] = {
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

struct test {
   enum stage stage;
   const struct format *format;
   const struct target *target;
   enum function function;
   bool projective, has_offsets;
   int offsets[3], size[3], last_level;
   GLint swizzle[4];
   struct model_texture model;
};

/* A probe's uniforms. `place` ends with the reference, and `across` and `up`,
 * which are its steps to the next pixels, with the level and the projector.
 */
struct probes {
   float place[PROBES][4], across[PROBES][4], up[PROBES][4];
   union {
      float f[PROBES][4];
      GLint i[PROBES][4];
   } expected;
};

static double
between(double low, double high)
{
   return low + (high - low) * test_random_below(1 << 16) / (1 << 16);
}

static bool
one_in(uint32_t count)
{
   return test_random_below(count) == 0;
}

static bool
is(const struct test *test, GLenum target)
{
   return test->target->name == target;
}

static bool
is_integer(const struct test *test)
{
   return test->format->kind >= SINT;
}

static bool
has_levels(const struct test *test)
{
   return !is(test, GL_TEXTURE_RECTANGLE) && !is(test, GL_TEXTURE_BUFFER);
}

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
   if (function == BIAS && test->stage != FRAGMENT)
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

/* Steps along one axis, so that all ways to measure them give this level. */
static void
set_steps(const struct test *test, const double coords[3], double lod,
          float *longer, float *shorter)
{
   const int *size = test->model.levels[test->model.base_level].size;
   int axis = (int)test_random_below(test->target->axes);
   double step = exp2(lod) / (is(test, GL_TEXTURE_RECTANGLE) ? 1 : size[axis]);

   if (is(test, GL_TEXTURE_CUBE_MAP)) {
      int major = 0;
      for (int i = 1; i < 3; i++)
         major = fabs(coords[i]) > fabs(coords[major]) ? i : major;
      axis = (major + 1 + axis) % 3;
      step *= 2 * fabs(coords[major]);
   }
   memset(longer, 0, 3 * sizeof(float));
   memset(shorter, 0, 3 * sizeof(float));
   longer[axis] = (float)copysign(step, -coords[axis]);
   shorter[axis] = longer[axis] / 4;
}

static bool
choose_filtered(const struct test *test, struct probes *probes, int i,
                double result[4])
{
   const bool cube = is(test, GL_TEXTURE_CUBE_MAP);
   const bool has_steps = test->function == GRAD ||
                          (test->function != LOD && test->stage == FRAGMENT);
   const bool swap = one_in(2);
   struct model_lookup lookup = {.reference = (float)between(-0.1, 1.1)};
   double lod = has_steps ? between(-2, test->last_level + 1) : 0;

   for (int axis = 0; axis < test->target->coords; axis++) {
      double coord = cube ? between(-2, 2) : between(-1.5, 2.5);

      if (!cube && one_in(2))
         coord = between(0, 1);
      if (is(test, GL_TEXTURE_RECTANGLE) ||
          (test->model.layered && axis == test->target->axes))
         coord *= test->size[axis < test->target->axes ? axis : 2];
      lookup.coords[axis] = probes->place[i][axis] = (float)coord;
      lookup.offsets[axis] = test->offsets[axis];
   }
   probes->place[i][3] = (float)lookup.reference;
   set_steps(test, lookup.coords, lod, (swap ? probes->up : probes->across)[i],
             (swap ? probes->across : probes->up)[i]);

   probes->across[i][3] = (float)between(-2, test->last_level + 1);
   probes->up[i][3] = (float)between(0.5, 2);
   lookup.lod = lod + (test->function == LOD || test->function == BIAS
                          ? probes->across[i][3]
                          : 0);

   /* A quad that leaves its face has no one level of detail. */
   if (cube && has_steps && test->function != GRAD &&
       exp2(lod) > test->model.levels[test->model.base_level].size[0] * 0.5)
      return false;
   return model_sample(&test->model, &lookup, result);
}

static void
choose_unfiltered(const struct test *test, struct probes *probes, int i,
                  double result[4])
{
   const struct model_texture *model = &test->model;
   const bool mipmapped =
      model->min_filter != GL_NEAREST && model->min_filter != GL_LINEAR;
   const int lod =
      mipmapped ? test_random_below(model->max_level - model->base_level + 1)
                : 0;
   const struct model_level *level = &model->levels[model->base_level + lod];
   int at[3] = {0};

   probes->across[i][3] = (float)lod;
   memset(result, 0, 4 * sizeof(*result));
   for (int c = 0; c < model->axes + model->layered; c++) {
      const int axis = c < model->axes ? c : 2;

      result[c] = level->size[axis];
      at[axis] = (int)test_random_below(level->size[axis]);
      probes->place[i][c] = (float)(at[axis] - test->offsets[c]);
   }
   if (test->function == FETCH)
      memcpy(result, model_texel(level, at), 4 * sizeof(*result));
}

/* Returns false if the state leaves no lookup with a sure result. */
static bool
choose_probes(const struct test *test, struct probes *probes)
{
   for (int i = 0; i < PROBES; i++) {
      double result[6] = {[5] = 1};
      int tries = 0;

      if (test->function >= FETCH)
         choose_unfiltered(test, probes, i, result);
      while (test->function < FETCH &&
             !choose_filtered(test, probes, i, result)) {
         if (++tries == 200)
            return false;
      }

      for (int c = 0; c < 4; c++) {
         const GLint from = test->swizzle[c];
         const double value = result[test->function == SIZE     ? c
                                     : test->model.compare_func ? 0
                                     : from >= GL_RED           ? from - GL_RED
                                                                : 4 + from];

         if (is_integer(test) || test->function == SIZE)
            probes->expected.i[i][c] = (GLint)(uint32_t)(int64_t)value;
         else
            probes->expected.f[i][c] = (float)value;
      }
   }
   return true;
}

#define APPEND(text, ...)                                                      \
   snprintf(text + strlen(text), 256 - strlen(text), __VA_ARGS__)

static const char *const vectors[] = {NULL, "float", "vec2", "vec3", "vec4"};
static const char *const ivectors[] = {NULL, "int", "ivec2", "ivec3"};

static void
write_filtered_call(const struct test *test, char call[256])
{
   const bool shadow = test->model.compare_func;
   const int coords = test->target->coords, axes = test->target->axes;
   const int before = shadow && coords == 1 ? 2 : coords;
   const int gradients = is(test, GL_TEXTURE_CUBE_MAP) ? 3 : axes;

   APPEND(call, "texture%s%s%s(t, %s(p.%.*s%s%s)%s",
          test->projective ? "Proj" : "",
          test->function == LOD    ? "Lod"
          : test->function == GRAD ? "Grad"
                                   : "",
          test->has_offsets ? "Offset" : "",
          vectors[before + shadow + test->projective], before, "xyz",
          shadow ? ", p.w" : "", test->projective ? ", 1" : "",
          test->projective ? " * up[i].w" : "");
   if (test->function == LOD)
      APPEND(call, ", across[i].w");
   if (test->function == GRAD)
      APPEND(call, ", across[i].%.*s, up[i].%.*s", gradients, "xyz", gradients,
             "xyz");
}

static void
write_call(const struct test *test, char call[256])
{
   const int axes = test->target->axes, coords = test->target->coords;
   const char *level = has_levels(test) ? ", int(across[i].w)" : "";

   if (test->function == SIZE) {
      APPEND(call, "ivec4(textureSize(t%s), ivec3(0).%.*s)", level,
             4 - axes - test->model.layered, "xyz");
      return;
   }

   APPEND(call, "%svec4(", is_integer(test) ? "i" : "");
   if (test->function == FETCH)
      APPEND(call, "texelFetch%s(t, %s(place[i])%s",
             test->has_offsets ? "Offset" : "", ivectors[coords], level);
   else
      write_filtered_call(test, call);
   if (test->has_offsets)
      APPEND(call, ", %s(ivec3(%d, %d, %d))", ivectors[axes], test->offsets[0],
             test->offsets[1], test->offsets[2]);
   APPEND(call, "%s))", test->function == BIAS ? ", across[i].w" : "");
}

static double
tolerance(const struct test *test)
{
   const enum kind kind = test->format->kind;

   if (test->function == FETCH && kind != SRGB)
      return 1e-5;

   /* The TMU's weights have eight bits, and so has each result that it mixes.
    */
   return (test->format->bits == 8 ? 4.0 / 255 : 3e-3) *
          (kind == SNORM || kind == FLOAT ? 2 : 1);
}

/* A probe's colour is a half, plus a quarter for each tolerance of error. */
static GLuint
build_program(const struct test *test, const char *call)
{
   const bool whole = is_integer(test) || test->function == SIZE;
   char probe[1024], vertex[1536], fragment[1536];

   snprintf(probe, sizeof(probe),
            "uniform %ssampler%s%s t;\n"
            "uniform vec4 place[12], across[12], up[12];\n"
            "uniform %svec4 expected[12];\n"
            "vec4 probe(int i, vec2 pixel) {\n"
            "   vec4 p = place[i];\n"
            "   p.xyz += across[i].xyz * pixel.x + up[i].xyz * pixel.y;\n"
            "   return 0.5 + vec4(%s - expected[i]) * %f;\n"
            "}\n",
            test->format->kind == SINT   ? "i"
            : test->format->kind == UINT ? "u"
                                         : "",
            test->target->sampler, test->model.compare_func ? "Shadow" : "",
            whole ? "i" : "", call, whole ? 1 : 0.25 / tolerance(test));

   const bool by_vertex = test->stage != FRAGMENT;
   snprintf(vertex, sizeof(vertex),
            "#version 140\n%sin vec3 position; out vec4 colour;\n"
            "void main() {\n"
            "   gl_Position = vec4(position.xy, 0, 1);\n"
            "   colour = %s;\n"
            "}\n",
            by_vertex ? probe : "",
            by_vertex ? "probe(int(position.z), vec2(0))" : "vec4(0)");
   snprintf(fragment, sizeof(fragment),
            "#version 140\n%sin vec4 colour; out vec4 result;\n"
            "void main() {\n"
            "   ivec2 at = ivec2(gl_FragCoord.xy);\n"
            "   result = %s;\n"
            "}\n",
            by_vertex ? "" : probe,
            by_vertex ? "colour" : "probe(at.x >> 1, vec2(at & 1))");
   return gl_program(vertex, fragment);
}

static void
draw_probes(const struct test *test, const struct probes *probes)
{
   glUniform4fv(gl_uniform("place"), PROBES, probes->place[0]);
   glUniform4fv(gl_uniform("across"), PROBES, probes->across[0]);
   glUniform4fv(gl_uniform("up"), PROBES, probes->up[0]);
   if (is_integer(test) || test->function == SIZE)
      glUniform4iv(gl_uniform("expected"), PROBES, probes->expected.i[0]);
   else
      glUniform4fv(gl_uniform("expected"), PROBES, probes->expected.f[0]);

   glClear(GL_COLOR_BUFFER_BIT);
   if (test->stage == FRAGMENT)
      glDrawArrays(GL_TRIANGLES, PROBES, 3);
   else
      glDrawArrays(test->stage == VERTEX ? GL_POINTS : GL_TRIANGLES, 0, PROBES);
}

static void
check_probes(const struct test *test, const struct probes *probes,
             const char *call, int number)
{
   const struct model_texture *m = &test->model;
   uint8_t pixels[PROBES][8];

   glReadPixels(0, 0, 2 * PROBES, 1, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
   const GLenum error = glGetError();

   for (int n = 0; n < PROBES * 4; n++) {
      const int i = n / 4, c = n % 4;

      CHECK_MSG(
         !error && abs(pixels[i][c] - 128) <= 64,
         "case %d: %s of sampler%s, format %#x, %dx%dx%d, levels %d-%d, "
         "filters %#x %#x, wraps %#x %#x %#x, LODs %g to %g + %g, compare %#x, "
         "seamless %d: at %g %g %g with %g, channel %d draws %d; GL error %#x",
         number, call, test->target->sampler, test->format->name, test->size[0],
         test->size[1], test->size[2], m->base_level, m->max_level,
         m->min_filter, m->mag_filter, m->wraps[0], m->wraps[1], m->wraps[2],
         m->min_lod, m->max_lod, m->lod_bias, m->compare_func, m->seamless,
         probes->place[i][0], probes->place[i][1], probes->place[i][2],
         probes->across[i][3], c, pixels[i][c], error);
   }
}

/* Returns whether the case could be checked. */
static bool
run_case(enum stage stage, int number, bool drawn)
{
   struct test test = {.stage = stage};
   struct probes probes = {0};
   char call[256] = "";
   GLuint texture;

   choose_lookup(&test);
   choose_state(&test);
   glGenTextures(1, &texture);
   glBindTexture(test.target->name, texture);
   for (int level = 0; level <= test.last_level; level++)
      fill_level(&test, level);
   if (is(&test, GL_TEXTURE_BUFFER))
      fill_buffer(&test);
   else
      set_state(&test);

   const bool sure = choose_probes(&test, &probes);
   if (sure && drawn) {
      write_call(&test, call);
      GLuint program = build_program(&test, call);
      draw_probes(&test, &probes);
      check_probes(&test, &probes, call, number);
      glDeleteProgram(program);
   }
   glDeleteTextures(1, &texture);
   return sure;
}

static int
setting(const char *name, int otherwise)
{
   return getenv(name) ? atoi(getenv(name)) : otherwise;
}

static void
run_cases(enum stage stage, int usual_count)
{
   float vertices[PROBES + 3][3] = {[PROBES] = {-1, -1}, {3, -1}, {-1, 3}};
   GLuint array, buffers[2];

   GL_OPEN(.version = 33);
   gl_framebuffer(gl_texture(2 * PROBES, 2, NULL));
   glViewport(0, 0, 2 * PROBES, 2);
   glPixelStorei(GL_PACK_ALIGNMENT, 1);

   for (int i = 0; i < PROBES; i++) {
      vertices[i][0] = (2.0f * (float)i + 0.5f) / PROBES - 1;
      vertices[i][1] = -0.5f;
      vertices[i][2] = (float)i;
   }
   glGenVertexArrays(1, &array);
   glBindVertexArray(array);
   glGenBuffers(2, buffers);
   glBindBuffer(GL_TEXTURE_BUFFER, buffers[1]);
   glBindBuffer(GL_ARRAY_BUFFER, buffers[0]);
   glBufferData(GL_ARRAY_BUFFER, sizeof(vertices), vertices, GL_STATIC_DRAW);
   glVertexAttribPointer(0, 3, GL_FLOAT, GL_FALSE, 0, NULL);
   glEnableVertexAttribArray(0);

   /* rubus runs the vertices of unfilled polygons on the CPU. */
   if (stage == VERTEX_ON_CPU)
      glPolygonMode(GL_FRONT_AND_BACK, GL_POINT);

   const int first = setting("RUBUS_TEST_FIRST", 0);
   const int count = setting("RUBUS_TEST_CASES", usual_count);
   int checked = 0;

   CHECK(count > first);
   for (int number = 0; number < count; number++)
      checked += run_case(stage, number, number >= first);
   CHECK(checked > count / 2);
}

GL_TEST(fragment)
{
   run_cases(FRAGMENT, 150);
}

GL_TEST(vertex)
{
   run_cases(VERTEX, 30);
}

GL_TEST(vertex_on_the_cpu)
{
   run_cases(VERTEX_ON_CPU, 100);
}
