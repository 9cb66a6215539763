/*
 * SPDX-License-Identifier: MIT
 */

/* Random lookups against GL's equations. For each case of texture_case.h, the
 * shader makes a dozen lookups, and draws how far each is from the model.
 *
 * RUBUS_TEST_CASES sets how many cases run, and RUBUS_TEST_FIRST skips to one.
 */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gl_large.h"
#include "texture_case.h"

#define PROBES 12 /* each has a quad of pixels, in one row */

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
   const bool has_steps =
      test->function == GRAD || (test->function != LOD && test->stage < VERTEX);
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
   char probe[1024], vertex[1536], fragment[2048];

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

   const bool large = test->stage == FRAGMENT_ON_CPU;
   const bool by_vertex = test->stage >= VERTEX;
   snprintf(vertex, sizeof(vertex),
            "#version 140\n%sin vec3 position; out vec4 colour;\n"
            "void main() {\n"
            "   gl_Position = vec4(position.xy, 0, 1);\n"
            "   colour = %s;\n"
            "}\n",
            by_vertex ? probe : "",
            by_vertex ? "probe(int(position.z), vec2(0))" : "vec4(0)");
   snprintf(fragment, sizeof(fragment),
            "#version 140\n%s%sin vec4 colour; out vec4 result;\n"
            "void main() {\n"
            "   ivec2 at = ivec2(gl_FragCoord.xy);\n"
            "   result = %s%s;\n"
            "}\n",
            by_vertex ? "" : probe, large ? LARGE : "",
            by_vertex ? "colour" : "probe(at.x >> 1, vec2(at & 1))",
            large ? " + extra(gl_FragCoord)" : "");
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
   if (test->stage < VERTEX)
      glDrawArrays(GL_TRIANGLES, PROBES, 3);
   else
      glDrawArrays(test->stage == VERTEX ? GL_POINTS : GL_TRIANGLES, 0, PROBES);
}

/* Describes the first probe that is wrong, if there is one. */
static bool
probes_agree(const struct test *test, const struct probes *probes,
             const char *call, int number)
{
   const struct model_texture *m = &test->model;
   uint8_t pixels[PROBES][8];

   glReadPixels(0, 0, 2 * PROBES, 1, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
   const GLenum error = glGetError();

   for (int n = 0; n < PROBES * 4; n++) {
      const int i = n / 4, c = n % 4;

      if (!error && abs(pixels[i][c] - 128) <= 64)
         continue;

      fprintf(
         stderr,
         "case %d: %s of sampler%s, format %#x, %dx%dx%d, levels %d-%d, "
         "filters %#x %#x, wraps %#x %#x %#x, LODs %g to %g + %g, compare %#x, "
         "seamless %d: at %g %g %g with %g, channel %d draws %d; GL error "
         "%#x\n",
         number, call, test->target->sampler, test->format->name, test->size[0],
         test->size[1], test->size[2], m->base_level, m->max_level,
         m->min_filter, m->mag_filter, m->wraps[0], m->wraps[1], m->wraps[2],
         m->min_lod, m->max_lod, m->lod_bias, m->compare_func, m->seamless,
         probes->place[i][0], probes->place[i][1], probes->place[i][2],
         probes->across[i][3], c, pixels[i][c], error);
      return false;
   }
   return true;
}

/* Returns whether the case could be checked. */
static bool
run_case(enum stage stage, int number, bool drawn, int *wrong)
{
   struct test test = {.stage = stage};
   struct probes probes = {0};
   char call[256] = "";
   const GLuint texture = make_texture_case(&test);
   const bool sure = choose_probes(&test, &probes);
   if (sure && drawn) {
      write_call(&test, call);
      GLuint program = build_program(&test, call);
      draw_probes(&test, &probes);
      *wrong += !probes_agree(&test, &probes, call, number);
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
   int checked = 0, wrong = 0;

   CHECK(count > first);
   for (int number = 0; number < count; number++)
      checked += run_case(stage, number, number >= first, &wrong);
   CHECK_EQ(wrong, 0);
   CHECK(checked > count / 2);
}

GL_TEST(fragment)
{
   run_cases(FRAGMENT, 150);
}

GL_TEST(fragment_on_the_cpu)
{
   run_cases(FRAGMENT_ON_CPU, 20);
}

GL_TEST(vertex)
{
   run_cases(VERTEX, 30);
}

GL_TEST(vertex_on_the_cpu)
{
   run_cases(VERTEX_ON_CPU, 100);
}
