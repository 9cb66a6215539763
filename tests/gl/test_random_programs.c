/*
 * SPDX-License-Identifier: MIT
 */

/* Random programs under random blend state, against a reference on the CPU.
 *
 * RUBUS_TEST_SEED chooses the programs, and RUBUS_TEST_CASES how many each test
 * runs. A failure prints its program; RUBUS_TEST_FIRST=N starts from program N.
 */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "gl_test.h"
#include "random_program.h"

#define SIDE 16

#define PICK(array) (array)[test_random_below(sizeof(array) / sizeof(*(array)))]

struct output_state {
   uint8_t clear[4], constant[4];
   bool mask[4];
   bool blend;
   GLenum equations[2], sources[2], targets[2]; /* for RGB and for alpha */
   GLenum logic_op;                             /* or zero */
};

static void
choose_state(struct output_state *s)
{
   static const GLenum equations[] = {
      GL_FUNC_ADD, GL_FUNC_ADD, GL_FUNC_SUBTRACT, GL_FUNC_REVERSE_SUBTRACT,
      GL_MIN,      GL_MAX};
   static const GLenum factors[] = {
      GL_ZERO,           GL_ONE,
      GL_SRC_COLOR,      GL_ONE_MINUS_SRC_COLOR,
      GL_DST_COLOR,      GL_ONE_MINUS_DST_COLOR,
      GL_SRC_ALPHA,      GL_ONE_MINUS_SRC_ALPHA,
      GL_DST_ALPHA,      GL_ONE_MINUS_DST_ALPHA,
      GL_CONSTANT_COLOR, GL_ONE_MINUS_CONSTANT_COLOR,
      GL_CONSTANT_ALPHA, GL_ONE_MINUS_CONSTANT_ALPHA};
   const unsigned kind = test_random_below(6);
   const bool masked = !test_random_below(6);

   *s = (struct output_state){
      .blend = kind < 2,
      .logic_op = kind == 2 ? GL_CLEAR + test_random_below(16) : 0,
   };
   for (int i = 0; i < 4; i++) {
      s->clear[i] = test_random_below(256);
      s->constant[i] = test_random_below(256);
      s->mask[i] = !masked || test_random_below(2);
   }
   for (int i = 0; i < 2; i++) {
      const bool same = i && kind == 0;
      s->equations[i] = same ? s->equations[0] : PICK(equations);
      s->sources[i] = same                    ? s->sources[0]
                      : test_random_below(15) ? PICK(factors)
                                              : GL_SRC_ALPHA_SATURATE;
      s->targets[i] = same ? s->targets[0] : PICK(factors);
   }
}

static void
set_state(const struct output_state *s)
{
   glColorMask(true, true, true, true);
   glClearColor((float)s->clear[0] / 255, (float)s->clear[1] / 255,
                (float)s->clear[2] / 255, (float)s->clear[3] / 255);
   glClear(GL_COLOR_BUFFER_BIT);

   glColorMask(s->mask[0], s->mask[1], s->mask[2], s->mask[3]);
   (s->blend ? glEnable : glDisable)(GL_BLEND);
   glBlendEquationSeparate(s->equations[0], s->equations[1]);
   glBlendFuncSeparate(s->sources[0], s->targets[0], s->sources[1],
                       s->targets[1]);
   glBlendColor((float)s->constant[0] / 255, (float)s->constant[1] / 255,
                (float)s->constant[2] / 255, (float)s->constant[3] / 255);
   (s->logic_op ? glEnable : glDisable)(GL_COLOR_LOGIC_OP);
   glLogicOp(s->logic_op ? s->logic_op : GL_COPY);
}

static int
factor(const struct output_state *s, GLenum which, const uint8_t source[4],
       int i)
{
   /* clang-format off */
   switch (which) {
   case GL_ZERO:                     return 0;
   case GL_ONE:                      return 255;
   case GL_SRC_COLOR:                return source[i];
   case GL_ONE_MINUS_SRC_COLOR:      return 255 - source[i];
   case GL_DST_COLOR:                return s->clear[i];
   case GL_ONE_MINUS_DST_COLOR:      return 255 - s->clear[i];
   case GL_SRC_ALPHA:                return source[3];
   case GL_ONE_MINUS_SRC_ALPHA:      return 255 - source[3];
   case GL_DST_ALPHA:                return s->clear[3];
   case GL_ONE_MINUS_DST_ALPHA:      return 255 - s->clear[3];
   case GL_CONSTANT_COLOR:           return s->constant[i];
   case GL_ONE_MINUS_CONSTANT_COLOR: return 255 - s->constant[i];
   case GL_CONSTANT_ALPHA:           return s->constant[3];
   case GL_ONE_MINUS_CONSTANT_ALPHA: return 255 - s->constant[3];
   default: return i == 3 ? 255 : (int)fmin(source[3], 255 - s->clear[3]);
   }
   /* clang-format on */
}

static double
output(const struct output_state *s, const uint8_t source[4], int i)
{
   const int from = source[i], to = s->clear[i];

   if (!s->mask[i])
      return to;
   if (s->logic_op) {
      /* The low bits of GL's names are truth tables. */
      const GLenum op = s->logic_op;
      return ((op & 1 ? from & to : 0) | (op & 2 ? from & ~to : 0) |
              (op & 4 ? ~from & to : 0) | (op & 8 ? ~from & ~to : 0)) &
             255;
   }
   if (!s->blend)
      return from;

   double x = from * factor(s, s->sources[i == 3], source, i) / 255.0;
   double y = to * factor(s, s->targets[i == 3], source, i) / 255.0;

   switch (s->equations[i == 3]) {
   case GL_MIN:
      return fmin(from, to);
   case GL_MAX:
      return fmax(from, to);
   case GL_FUNC_ADD:
      return fmin(x + y, 255);
   case GL_FUNC_SUBTRACT:
      return fmax(x - y, 0);
   default:
      return fmax(y - x, 0);
   }
}

static GLuint
link_program(const struct random_program *program, bool in_vertex_shader)
{
   char *source;

   CHECK(asprintf(
            &source, "#version 120\n%s%s", random_program_source(program),
            in_vertex_shader
               ? "attribute vec2 position; varying vec4 color;\n"
                 "void main() { color = run(position.x, position.y);\n"
                 "gl_Position = vec4((position + 0.5) / 8.0 - 1.0, 0.0, 1.0); }"
               : "void main() { vec2 at = floor(gl_FragCoord.xy);\n"
                 "gl_FragColor = run(at.x, at.y); }") > 0);

   GLuint name =
      in_vertex_shader
         ? gl_try_program(
              source,
              "varying vec4 color; void main() { gl_FragColor = color; }")
         : gl_try_program(NULL, source);
   GLint linked;
   char log[512];

   glGetProgramiv(name, GL_LINK_STATUS, &linked);
   glGetProgramInfoLog(name, sizeof(log), NULL, log);
   CHECK_MSG(linked, "%s\n%s", log, source);
   glUseProgram(name);
   free(source);
   return name;
}

/* In batches of uneven size, so that some lanes hold no vertex. */
static void
draw_points(void)
{
   float places[SIDE][SIDE][2];

   for (int y = 0; y < SIDE; y++) {
      for (int x = 0; x < SIDE; x++) {
         places[y][x][0] = (float)x;
         places[y][x][1] = (float)y;
      }
   }
   glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, places);
   glEnableVertexAttribArray(0);
   glDrawArrays(GL_POINTS, 0, 3);
   glDrawArrays(GL_POINTS, 3, SIDE * SIDE - 3);
}

static void
check_picture(const struct random_program *program,
              const struct random_inputs *inputs,
              const struct output_state *state, int number)
{
   uint8_t pixels[SIDE][SIDE][4], color[4];

   glReadPixels(0, 0, SIDE, SIDE, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
   CHECK_MSG(glGetError() == GL_NO_ERROR, "program %d: a GL error\n%s", number,
             random_program_source(program));

   for (int at = 0; at < SIDE * SIDE; at++) {
      const int x = at % SIDE, y = at / SIDE;
      const bool kept = random_program_run(program, inputs, x, y, color);

      for (int i = 0; i < 4; i++) {
         double expected = kept ? output(state, color, i) : state->clear[i];
         CHECK_MSG(fabs(pixels[y][x][i] - expected) <=
                      (state->blend ? 1.0 : 0.0),
                   "program %d: channel %d of (%d, %d) is %d, not %g (blend "
                   "%d, logic op %#x)\n%s",
                   number, i, x, y, pixels[y][x][i], expected, state->blend,
                   state->logic_op, random_program_source(program));
      }
   }
}

static long
setting(const char *name, long otherwise)
{
   const char *text = getenv(name);
   return text ? strtol(text, NULL, 10) : otherwise;
}

static void
run_programs(bool in_vertex_shader)
{
   const long count = setting("RUBUS_TEST_CASES", 60);
   const long first = setting("RUBUS_TEST_FIRST", 0);

   CHECK(count > first);
   GL_OPEN(.width = SIDE, .height = SIDE);
   glDisable(GL_DITHER);

   for (int number = 0; number < count; number++) {
      struct random_program *program = random_program_create(!in_vertex_shader);
      GLuint name =
         number < first ? 0 : link_program(program, in_vertex_shader);

      /* A second round shows whether anything of the first one's values stuck.
       */
      for (int round = 0; round < 2; round++) {
         struct random_inputs inputs;
         struct output_state state;

         random_inputs_init(&inputs);
         choose_state(&state);
         if (!name)
            continue;

         set_state(&state);
         GLuint texture =
            gl_texture(RANDOM_TEXTURE_SIZE, RANDOM_TEXTURE_SIZE, inputs.texels);
         glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_WRAP_S, GL_REPEAT);
         glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_WRAP_T, GL_REPEAT);
         glUniform4fv(glGetUniformLocation(name, "u"), RANDOM_UNIFORMS,
                      inputs.uniforms[0]);

         if (in_vertex_shader)
            draw_points();
         else
            gl_draw_rect(-1, -1, 1, 1);
         check_picture(program, &inputs, &state, number);
         glDeleteTextures(1, &texture);
      }
      glDeleteProgram(name);
      random_program_destroy(program);
   }
}

SCENARIO(fragment)
{
   run_programs(false);
}

SCENARIO(vertex)
{
   run_programs(true);
}

TEST(fragment_programs)
{
   RUN_SCENARIO(fragment, "RUBUS_DEBUG=validate");
}

TEST(vertex_programs)
{
   RUN_SCENARIO(vertex, "RUBUS_DEBUG=validate,vertexloops,secondtmu");
}

/* Those with a loop that differs by vertex run there. */
TEST(vertex_programs_on_the_cpu)
{
   RUN_SCENARIO(vertex, "RUBUS_DEBUG=validate");
}

TEST(programs_without_folding)
{
   RUN_SCENARIO(fragment, "RUBUS_DEBUG=validate,nofold");
   RUN_SCENARIO(vertex, "RUBUS_DEBUG=validate,nofold,vertexloops");
}

TEST(programs_without_simplifying)
{
   RUN_SCENARIO(
      fragment,
      "RUBUS_DEBUG=validate,noalgebraic,nopack,norough,nolatevaryings,"
      "nobiasfloor,nofastsqrt");
}

/* One of these stores a variable on both sides of a branch, after a switch. */
TEST(masked_stores_in_threaded_programs)
{
   RUN_SCENARIO(
      fragment,
      "RUBUS_DEBUG=validate,secondtmu RUBUS_TEST_SEED=38 RUBUS_TEST_CASES=250");
}
