/*
 * SPDX-License-Identifier: MIT
 */

/* Random draws and clears to random sets of targets, against a model.
 *
 * Each draw is several overlapping rectangles, so the order of primitives shows
 * in every plane. Float depths all lie within one step of 24 bits.
 */

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "gl_test.h"

#define MAX_TARGETS 4
#define MAX_WIDTH   72
#define MAX_HEIGHT  40
#define MAX_RECTS   4
#define STEPS       10

#define PICK(array)                                                            \
   (array)[test_random_below(sizeof(array) / sizeof((array)[0]))]

enum kind {
   UNORM,
   FLOAT,
   UNSIGNED_FLOAT,
   INTEGER
};

static const struct format {
   GLenum name;
   enum kind kind;
   unsigned channels;
   float error; /* of storing a value of up to 1 */
} formats[] = {
   {GL_RGBA8, UNORM, 4, 0x1p-7f},
   {GL_RG8, UNORM, 2, 0x1p-7f},
   {GL_RGBA16, UNORM, 4, 0x1p-15f},
   {GL_RGB10, UNORM, 3, 0x1p-9f},
   {GL_RGBA8_SNORM, UNORM, 4, 0x1p-6f},
   {GL_RGB16_SNORM, UNORM, 3, 0x1p-14f},
   {GL_R16F, FLOAT, 1, 0x1p-10f},
   {GL_RGB16F, FLOAT, 3, 0x1p-10f},
   {GL_RGBA16F, FLOAT, 4, 0x1p-10f},
   {GL_RG32F, FLOAT, 2, 0x1p-20f},
   {GL_RGB32F, FLOAT, 3, 0x1p-20f},
   {GL_RGBA32F, FLOAT, 4, 0x1p-20f},
   {GL_R11F_G11F_B10F, UNSIGNED_FLOAT, 3, 0x1p-5f},
   {GL_RGBA8I, INTEGER, 4},
   {GL_RGBA16I, INTEGER, 4},
   {GL_RG32I, INTEGER, 2},
};

struct sample {
   float colors[MAX_TARGETS][4], errors[MAX_TARGETS];
   float depth;
   uint8_t stencil;
};

static struct scene {
   int width, height, samples;
   unsigned count;
   const struct format *formats[MAX_TARGETS];
   GLenum depth_format;
   bool has_stencil;
   float depth_range;
   GLuint framebuffer, textures[MAX_TARGETS + 1], programs[3];
   struct sample pixels[MAX_HEIGHT][MAX_WIDTH][4];
} scene;

enum program {
   PLAIN,
   DISCARDS,
   WRITES_DEPTH
};

struct state {
   enum program program;
   struct blend {
      bool enabled;
      GLenum factors[4];
      unsigned mask;
   } blends[MAX_TARGETS];
   GLenum depth_func, depth_fail;
   bool writes_depth, tests_stencil;
   unsigned sample_mask;
};

struct vertex {
   float position[3], color[4];
};

static float
random_eighths(void)
{
   return (float)test_random_below(9) / 8;
}

static GLuint
make_program(enum program program)
{
   char text[2048], *end = text;

   end += sprintf(end, "#version 330\nflat in vec4 color; flat in float z;\n");
   for (unsigned i = 0; i < scene.count; i++)
      end += sprintf(end, "layout(location = %u) out %svec4 out%u;\n", i,
                     scene.formats[i]->kind == INTEGER ? "i" : "", i);
   end += sprintf(end, "void main() {\n");
   for (unsigned i = 0; i < scene.count; i++)
      end += sprintf(end,
                     scene.formats[i]->kind == INTEGER
                        ? "out%u = ivec4(color.%.4s * 96.0) - 40;\n"
                        : "out%u = color.%.4s;\n",
                     i, &"xyzwxyz"[i]);
   sprintf(end, "%s}",
           program == DISCARDS ? "if (int(gl_FragCoord.x) % 3 == 0) discard;"
           : program == WRITES_DEPTH
              ? "gl_FragDepth = (z * 0.5 + 0.5) * gl_DepthRange.far;"
              : "");
   return gl_program(
      "#version 330\nin vec3 position; layout(location = 1) in vec4 c;"
      "flat out vec4 color; flat out float z;"
      "void main() { gl_Position = vec4(position, 1);"
      "              color = c; z = position.z; }",
      text);
}

/* A level of a 2D texture lies in tiles, and a layer of an array in rows. */
static GLuint
attach(GLenum attachment, GLenum format, bool is_layer)
{
   GLuint texture;

   glGenTextures(1, &texture);
   if (scene.samples > 1) {
      glBindTexture(GL_TEXTURE_2D_MULTISAMPLE, texture);
      glTexImage2DMultisample(GL_TEXTURE_2D_MULTISAMPLE, 4, format, scene.width,
                              scene.height, GL_TRUE);
      glFramebufferTexture2D(GL_FRAMEBUFFER, attachment,
                             GL_TEXTURE_2D_MULTISAMPLE, texture, 0);
   } else if (is_layer) {
      glBindTexture(GL_TEXTURE_2D_ARRAY, texture);
      glTexStorage3D(GL_TEXTURE_2D_ARRAY, 1, format, scene.width, scene.height,
                     2);
      glFramebufferTextureLayer(GL_FRAMEBUFFER, attachment, texture, 0, 1);
   } else {
      const int level = (int)test_random_below(2);

      glBindTexture(GL_TEXTURE_2D, texture);
      glTexStorage2D(GL_TEXTURE_2D, 2, format, scene.width << level,
                     scene.height << level);
      glFramebufferTexture2D(GL_FRAMEBUFFER, attachment, GL_TEXTURE_2D, texture,
                             level);
   }
   return texture;
}

static GLenum
depth_attachment(void)
{
   return scene.has_stencil ? GL_DEPTH_STENCIL_ATTACHMENT : GL_DEPTH_ATTACHMENT;
}

static void
open_scene(int samples)
{
   static const GLenum depth_formats[] = {
      GL_DEPTH24_STENCIL8, GL_DEPTH_COMPONENT32F, GL_DEPTH32F_STENCIL8};
   const bool is_small = test_random_below(3) == 0;
   GLenum buffers[MAX_TARGETS];

   scene.width = is_small ? 14 : MAX_WIDTH;
   scene.height = is_small ? 11 : MAX_HEIGHT;
   scene.samples = samples;
   scene.count = test_random_below(MAX_TARGETS);
   scene.count += test_random_below(2);
   scene.depth_format = PICK(depth_formats);
   scene.has_stencil = scene.depth_format != GL_DEPTH_COMPONENT32F;
   scene.depth_range =
      scene.depth_format == GL_DEPTH24_STENCIL8 || test_random_below(3) == 0
         ? 1
         : 0x1p-30f;

   glGenFramebuffers(1, &scene.framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, scene.framebuffer);
   for (unsigned i = 0; i < scene.count; i++) {
      scene.formats[i] = &PICK(formats);
      buffers[i] = GL_COLOR_ATTACHMENT0 + i;
      scene.textures[i] =
         attach(buffers[i], scene.formats[i]->name, test_random_below(4) == 0);
   }
   scene.textures[scene.count] =
      attach(depth_attachment(), scene.depth_format, test_random_below(4) == 0);
   glDrawBuffers((int)scene.count, buffers);
   glReadBuffer(GL_NONE);
   CHECK_EQ(glCheckFramebufferStatus(GL_FRAMEBUFFER), GL_FRAMEBUFFER_COMPLETE);

   memset(scene.programs, 0, sizeof(scene.programs));
   glViewport(0, 0, scene.width, scene.height);
   glDepthRange(0, scene.depth_range);
}

static void
close_scene(void)
{
   for (unsigned i = 0; i < 3; i++)
      glDeleteProgram(scene.programs[i]);
   glDeleteFramebuffers(1, &scene.framebuffer);
   glDeleteTextures((int)scene.count + 1, scene.textures);
}

static void
set_enabled(GLenum capability, bool enabled)
{
   (enabled ? glEnable : glDisable)(capability);
}

/* Bits 0 to 3 are the targets, bit 4 is depth and bit 5 stencil. */
static void
clear(unsigned buffers, bool is_whole)
{
   const float depth = random_eighths() * scene.depth_range;
   const int stencil = (int)test_random_below(2);
   const unsigned width = is_whole ? MAX_WIDTH : test_random_below(scene.width);
   float colors[MAX_TARGETS][4];

   set_enabled(GL_SCISSOR_TEST, !is_whole);
   glScissor(0, 0, (int)width, MAX_HEIGHT);
   glColorMask(GL_TRUE, GL_TRUE, GL_TRUE, GL_TRUE);
   glDepthMask(GL_TRUE);
   for (unsigned i = 0; i < scene.count; i++) {
      const bool is_integer = scene.formats[i]->kind == INTEGER;
      GLint integers[4];

      for (unsigned c = 0; c < 4; c++) {
         integers[c] = (int)test_random_below(200) - 100;
         colors[i][c] = is_integer ? (float)integers[c] : random_eighths();
      }
      if (buffers >> i & 1 && is_integer)
         glClearBufferiv(GL_COLOR, (int)i, integers);
      else if (buffers >> i & 1)
         glClearBufferfv(GL_COLOR, (int)i, colors[i]);
   }
   if (buffers & 16)
      glClearBufferfv(GL_DEPTH, 0, &depth);
   if (buffers & 32)
      glClearBufferiv(GL_STENCIL, 0, &stencil);

   glDisable(GL_SCISSOR_TEST);

   for (unsigned n = 0; n < MAX_HEIGHT * width * 4; n++) {
      struct sample *sample =
         &scene.pixels[n / 4 / width][n / 4 % width][n % 4];

      for (unsigned i = 0; i < scene.count; i++) {
         if (buffers >> i & 1) {
            memcpy(sample->colors[i], colors[i], sizeof(colors[i]));
            sample->errors[i] = scene.formats[i]->error;
         }
      }
      sample->depth = buffers & 16 ? depth : sample->depth;
      sample->stencil = buffers & 32 ? stencil : sample->stencil;
   }
}

static struct state
choose_state(void)
{
   static const GLenum factors[] = {GL_ZERO,      GL_ONE,
                                    GL_SRC_ALPHA, GL_ONE_MINUS_SRC_COLOR,
                                    GL_DST_ALPHA, GL_ONE_MINUS_DST_ALPHA,
                                    GL_DST_COLOR, GL_SRC_ALPHA_SATURATE};
   static const GLenum funcs[] = {GL_LESS,   GL_LESS,  GL_LEQUAL,   GL_GREATER,
                                  GL_GEQUAL, GL_EQUAL, GL_NOTEQUAL, GL_ALWAYS};
   const bool is_opaque = test_random_below(2);
   struct state state = {.sample_mask = 15};

   state.program = test_random_below(3);
   state.depth_func = PICK(funcs);
   state.writes_depth = test_random_below(4);
   state.tests_stencil = scene.has_stencil && test_random_below(3) == 0;
   state.depth_fail = test_random_below(2) ? GL_KEEP : GL_INVERT;
   if (scene.samples > 1 && test_random_below(2))
      state.sample_mask = test_random_below(16);

   for (unsigned i = 0; i < scene.count; i++) {
      struct blend *blend = &state.blends[i];

      blend->enabled = !is_opaque && test_random_below(4);
      blend->mask = test_random_below(4) ? 15 : test_random_below(16);
      for (unsigned f = 0; f < 4; f++)
         blend->factors[f] = PICK(factors);
   }
   return state;
}

static void
bind_state(const struct state *state)
{
   if (!scene.programs[state->program])
      scene.programs[state->program] = make_program(state->program);
   glUseProgram(scene.programs[state->program]);

   glDepthFunc(state->depth_func);
   glDepthMask(state->writes_depth);
   set_enabled(GL_STENCIL_TEST, state->tests_stencil);
   glStencilFunc(GL_NOTEQUAL, 2, 3);
   glStencilOp(GL_KEEP, state->depth_fail, GL_INCR_WRAP);
   glSampleMaski(0, state->sample_mask);

   for (unsigned i = 0; i < scene.count; i++) {
      const struct blend *blend = &state->blends[i];
      const GLenum *f = blend->factors;

      (blend->enabled ? glEnablei : glDisablei)(GL_BLEND, i);
      glBlendFuncSeparatei(i, f[0], f[1], f[2], f[3]);
      glColorMaski(i, blend->mask & 1, blend->mask & 2, blend->mask & 4,
                   blend->mask & 8);
   }
}

static float
factor(GLenum name, const float *source, const float *old, unsigned c)
{
   switch (name) {
   case GL_SRC_ALPHA:
      return source[3];
   case GL_ONE_MINUS_SRC_COLOR:
      return 1 - source[c];
   case GL_DST_ALPHA:
      return old[3];
   case GL_ONE_MINUS_DST_ALPHA:
      return 1 - old[3];
   case GL_DST_COLOR:
      return old[c];
   case GL_SRC_ALPHA_SATURATE:
      return c == 3 ? 1 : fminf(source[3], 1 - old[3]);
   default:
      return name == GL_ONE;
   }
}

static void
write_color(struct sample *sample, unsigned target, const struct blend *blend,
            const float *color)
{
   const struct format *format = scene.formats[target];
   const bool blends = blend->enabled && format->kind != INTEGER;
   float source[4], old[4], size = 1;

   for (unsigned c = 0; c < 4; c++) {
      source[c] = color[(c + target) % 4];
      old[c] = c < format->channels ? sample->colors[target][c] : 1;
      size = fmaxf(size, fabsf(old[c]));
   }
   for (unsigned c = 0; c < 4; c++) {
      const GLenum *f = &blend->factors[c == 3 ? 2 : 0];
      float value = format->kind == INTEGER ? source[c] * 96 - 40
                    : !blends               ? source[c]
                              : source[c] * factor(f[0], source, old, c) +
                                   old[c] * factor(f[1], source, old, c);

      if (format->kind == UNORM)
         value = fminf(value, 1);
      if (blend->mask >> c & 1)
         sample->colors[target][c] = value;
   }

   if (blends)
      sample->errors[target] =
         (sample->errors[target] + format->error * size) * (1 + 2 * size);
   else if (blend->mask == 15)
      sample->errors[target] = format->error;
}

/* Returns whether the sample passes the tests. */
static bool
draw_sample(struct sample *sample, const struct state *state,
            const struct vertex *vertex)
{
   const float depth = (vertex->position[2] / 2 + 0.5f) * scene.depth_range;
   const unsigned result = depth < sample->depth    ? 1
                           : depth == sample->depth ? 2
                                                    : 4;

   if (state->tests_stencil && (sample->stencil & 3) == 2)
      return false;
   if (!((state->depth_func - GL_NEVER) & result)) {
      if (state->tests_stencil && state->depth_fail == GL_INVERT)
         sample->stencil = ~sample->stencil;
      return false;
   }

   sample->stencil += state->tests_stencil;
   if (state->writes_depth)
      sample->depth = depth;
   for (unsigned i = 0; i < scene.count; i++)
      write_color(sample, i, &state->blends[i], vertex->color);
   return true;
}

/* Writes two triangles, and returns how many samples pass in the model. */
static unsigned
add_rect(const struct state *state, struct vertex vertices[6])
{
   const int x0 = (int)test_random_below(scene.width / 2),
             y0 = (int)test_random_below(scene.height / 2);
   const int x1 = x0 + 1 + (int)test_random_below(scene.width - x0);
   const int y1 = y0 + 1 + (int)test_random_below(scene.height - y0);
   struct vertex vertex = {{0, 0, random_eighths() * 2 - 1}};
   unsigned passed = 0;

   for (unsigned c = 0; c < 4; c++)
      vertex.color[c] = random_eighths();
   for (unsigned i = 0; i < 6; i++) {
      const int corner = (const int[]){0, 1, 2, 2, 1, 3}[i];

      vertex.position[0] =
         2.0f * (float)(corner & 1 ? x1 : x0) / (float)scene.width - 1;
      vertex.position[1] =
         2.0f * (float)(corner & 2 ? y1 : y0) / (float)scene.height - 1;
      vertices[i] = vertex;
   }

   for (int y = y0; y < y1; y++) {
      for (int x = x0; x < x1; x++) {
         for (int s = 0; s < scene.samples; s++) {
            if (state->sample_mask >> s & 1 &&
                (state->program != DISCARDS || x % 3))
               passed += draw_sample(&scene.pixels[y][x][s], state, &vertex);
         }
      }
   }
   return passed;
}

static void
draw(const struct state *state)
{
   const size_t rects = 1 + test_random_below(MAX_RECTS);
   const bool counts = test_random_below(5) == 0;
   struct vertex vertices[6 * MAX_RECTS];
   GLuint query, expected = 0, passed;

   for (size_t i = 0; i < rects; i++)
      expected += add_rect(state, &vertices[6 * i]);

   bind_state(state);
   glBufferData(GL_ARRAY_BUFFER, sizeof(vertices), vertices, GL_STREAM_DRAW);
   glGenQueries(1, &query);
   if (counts)
      glBeginQuery(GL_SAMPLES_PASSED, query);
   glDrawArrays(GL_TRIANGLES, 0, 6 * (int)rects);
   if (counts) {
      glEndQuery(GL_SAMPLES_PASSED);
      glGetQueryObjectuiv(query, GL_QUERY_RESULT, &passed);
      CHECK_EQ(passed, expected);
   }
   glDeleteQueries(1, &query);
}

/* Blits a buffer to a plain one of its format, from which reads then come. */
static void
read_through_blit(GLenum attachment, GLenum format, GLbitfield mask)
{
   static GLuint framebuffer, renderbuffer;
   const bool is_color = mask == GL_COLOR_BUFFER_BIT;
   const int width = scene.width, height = scene.height;

   glDeleteFramebuffers(1, &framebuffer);
   glDeleteRenderbuffers(1, &renderbuffer);
   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);

   /* A larger image keeps the blit from copying whole tiles. */
   renderbuffer = gl_attach_renderbuffer(
      is_color ? GL_COLOR_ATTACHMENT0 : attachment, format, 0,
      width + (int)test_random_below(2), height);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, scene.framebuffer);
   glReadBuffer(is_color ? attachment : GL_NONE);
   glBlitFramebuffer(0, 0, width, height, 0, 0, width, height, mask,
                     GL_NEAREST);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, framebuffer);
}

static void
check_target(unsigned number, unsigned target)
{
   const struct format *format = scene.formats[target];
   const bool is_integer = format->kind == INTEGER;
   const int samples = is_integer ? 1 : scene.samples;
   static union {
      float f;
      int32_t i;
   } read[MAX_HEIGHT * MAX_WIDTH][4];

   read_through_blit(GL_COLOR_ATTACHMENT0 + target, format->name,
                     GL_COLOR_BUFFER_BIT);
   glReadPixels(0, 0, scene.width, scene.height,
                is_integer ? GL_RGBA_INTEGER : GL_RGBA,
                is_integer ? GL_INT : GL_FLOAT, read);

   for (int n = 0; n < scene.width * scene.height; n++) {
      const struct sample *pixel =
         scene.pixels[n / scene.width][n % scene.width];

      for (unsigned c = 0; c < format->channels; c++) {
         const float actual = is_integer ? (float)read[n][c].i : read[n][c].f;
         float mean = 0, error = format->error;

         for (int s = 0; s < samples; s++) {
            mean += pixel[s].colors[target][c] / (float)samples;
            error += pixel[s].errors[target] / (float)samples;
         }
         CHECK_MSG(
            fabsf(actual - mean) <= error || error > 1,
            "scene %u: target %u (%#x) has %g in channel %u at %d, %d, not %g",
            number, target, format->name, actual, c, n % scene.width,
            n / scene.width, mean);
      }
   }
}

static void
check_depth_and_stencil(unsigned number)
{
   static float depths[MAX_HEIGHT * MAX_WIDTH];
   static uint8_t stencils[MAX_HEIGHT * MAX_WIDTH];
   const float error = scene.depth_format == GL_DEPTH24_STENCIL8 ? 0x1p-23f : 0;

   read_through_blit(depth_attachment(), scene.depth_format,
                     GL_DEPTH_BUFFER_BIT |
                        (scene.has_stencil ? GL_STENCIL_BUFFER_BIT : 0));
   glReadPixels(0, 0, scene.width, scene.height, GL_DEPTH_COMPONENT, GL_FLOAT,
                depths);
   if (scene.has_stencil)
      glReadPixels(0, 0, scene.width, scene.height, GL_STENCIL_INDEX,
                   GL_UNSIGNED_BYTE, stencils);

   for (int n = 0; n < scene.width * scene.height; n++) {
      const struct sample *first =
         scene.pixels[n / scene.width][n % scene.width];

      CHECK_MSG(fabsf(depths[n] - first->depth) <= error &&
                   (!scene.has_stencil || stencils[n] == first->stencil),
                "scene %u: depth (%#x) and stencil at %d, %d are %a and %u, "
                "not %a and %u",
                number, scene.depth_format, n % scene.width, n / scene.width,
                depths[n], stencils[n], first->depth, first->stencil);
   }
}

static void
run_scenes(int samples, unsigned count)
{
   GLuint buffer, array;

   GL_OPEN(.version = 33);
   glGenVertexArrays(1, &array);
   glBindVertexArray(array);
   glGenBuffers(1, &buffer);
   glBindBuffer(GL_ARRAY_BUFFER, buffer);
   glVertexAttribPointer(0, 3, GL_FLOAT, GL_FALSE, sizeof(struct vertex), NULL);
   glVertexAttribPointer(1, 4, GL_FLOAT, GL_FALSE, sizeof(struct vertex),
                         (void *)offsetof(struct vertex, color));
   glEnableVertexAttribArray(0);
   glEnableVertexAttribArray(1);
   glEnable(GL_DEPTH_TEST);
   glEnable(GL_SAMPLE_MASK);
   glPixelStorei(GL_PACK_ALIGNMENT, 1);

   for (unsigned number = 0; number < count; number++) {
      open_scene(samples);
      clear(~0u, true);

      struct state state = choose_state();
      for (unsigned step = 0; step < STEPS; step++) {
         if (test_random_below(6) == 0)
            clear(test_random_below(64), step % 2);
         if (test_random_below(8) == 0)
            glFlush();
         if (test_random_below(2))
            state = choose_state();
         draw(&state);
      }

      for (unsigned i = 0; i < scene.count; i++)
         check_target(number, i);
      check_depth_and_stencil(number);
      CHECK_NO_GL_ERROR();
      close_scene();
   }
}

GL_TEST(targets_match_the_model)
{
   run_scenes(1, 40);
}

GL_TEST(multisampled_targets_match_the_model)
{
   run_scenes(4, 16);
}
