/*
 * SPDX-License-Identifier: MIT
 */

/* Fragment shaders that are compiled for the values of their uniforms. Each
 * draw must follow the present values, and few changes may cost a compile.
 */

#include <stdio.h>
#include <string.h>

#include "gl_test.h"

#define SWITCHES 8

static unsigned compiles;

static void
hear(GLenum source, GLenum type, GLuint id, GLenum severity, GLsizei length,
     const char *text, const void *data)
{
   compiles += strstr(text, "compile: the fragment shader") != NULL;
}

static void
open_with(const char *fragment)
{
   GL_OPEN();
   glEnable(GL_DEBUG_OUTPUT);
   glEnable(GL_DEBUG_OUTPUT_SYNCHRONOUS);
   glDebugMessageCallback(hear, NULL);
   gl_program("attribute vec4 position; varying float one;"
              "void main() { one = position.w; gl_Position = position; }",
              fragment);
}

static void
check_red(unsigned red)
{
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, red << 24 | 0xff, 1);
}

/* Each switch adds its own bit to the red channel, by way of a root. */
static void
open_with_switches(void)
{
   open_with("uniform float on[8]; varying float one; void main() {"
             "  float red = 0.0, bit = 1.0;"
             "  for (int i = 0; i < 8; i++, bit *= 2.0)"
             "    if (on[i] > 0.5) red += sqrt(one * bit * bit);"
             "  gl_FragColor = vec4(red / 255.0, 0, 0, 1); }");
}

static void
check_switches(unsigned bits)
{
   float on[SWITCHES];

   for (unsigned i = 0; i < SWITCHES; i++)
      on[i] = (float)(bits >> i & 1);
   glUniform1fv(gl_uniform("on"), SWITCHES, on);
   check_red(bits);
}

SCENARIO(one_switch_on)
{
   open_with_switches();
   check_switches(0x40);
}

TEST(switches_that_are_off_cost_nothing)
{
   RUN_SCENARIO(one_switch_on, "RUBUS_DEBUG=validate --device sim");
   CHECK(gl_test_stat("fragment_instructions") <=
         12 * gl_test_stat("fragment_batches"));
}

GL_TEST_WITH(switches_that_keep_changing_cost_few_compiles,
             "RUBUS_DEBUG=nocache")
{
   open_with_switches();
   for (unsigned bits = 0; bits < 256; bits++)
      check_switches(bits);
   CHECK_EQ(compiles, 4);
}

GL_TEST_WITH(the_steady_switches_outlast_one_that_changes,
             "RUBUS_DEBUG=nocache")
{
   open_with_switches();
   for (unsigned i = 0; i < 10; i++)
      check_switches(0x50 | (i & 1) << 7);
   CHECK_EQ(compiles, 2);

   check_switches(0x70);
   CHECK_EQ(compiles, 3);
}

GL_TEST(a_switch_may_change_while_another_program_is_in_use)
{
   GLint first;

   open_with_switches();
   check_switches(0x50);
   glGetIntegerv(GL_CURRENT_PROGRAM, &first);
   const GLuint second =
      gl_program(NULL, "void main() { gl_FragColor = vec4(0, 0, 0, 1); }");

   for (unsigned bits = 0x10; bits < 0x100; bits += 0x30) {
      glUseProgram(second);
      check_red(0);
      glUseProgram(first);
      check_switches(bits);
   }
}

/* The guess moves on while one state is in use, and the other's code is old. */
GL_TEST(each_state_follows_the_switches)
{
   open_with_switches();
   glBlendFunc(GL_SRC_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
   for (unsigned bits = 0x10; bits < 0x100; bits += 0x10) {
      check_switches(bits);
      (bits & 0x10 ? glEnable : glDisable)(GL_BLEND);
      check_switches(bits);
   }
}

static void
check_weights(float first)
{
   open_with("uniform float weight; varying float one; void main() {"
             "  float low = pow(one * 0.04, one * 0.5);"
             "  float high = pow(one * 0.64, one * 0.5);"
             "  gl_FragColor = vec4(mix(low, high, weight), 0, 0, 1); }");
   for (unsigned i = 0; i < 4; i++) {
      const float weight = i == 0 ? first : (float)(i - 1) / 2;

      glUniform1f(gl_uniform("weight"), weight);
      check_red((unsigned)(51 + 153 * weight));
   }
}

GL_TEST(a_weight_may_leave_zero)
{
   check_weights(0);
}

GL_TEST(a_weight_may_leave_one)
{
   check_weights(1);
}

GL_TEST(a_loop_follows_its_count)
{
   static const int counts[] = {3, 0, 7, 40, 3};

   open_with("uniform int count; varying float one; void main() {"
             "  float red = 0.0;"
             "  for (int i = 0; i < count; i++) red += one * 5.0 / 255.0;"
             "  gl_FragColor = vec4(red, 0, 0, 1); }");
   for (unsigned i = 0; i < sizeof(counts) / sizeof(*counts); i++) {
      glUniform1i(gl_uniform("count"), counts[i]);
      check_red(5 * counts[i]);
   }
}

/* GLSL leaves 0 / 0 undefined, but on this GPU it is zero. */
GL_TEST(a_setting_of_zero_makes_no_nan)
{
   open_with("uniform float size; varying float one; void main() {"
             "  float red = one * (0.2 + sin(size) / size);"
             "  if (size > 0.0) red = pow(red, one * 3.0);"
             "  gl_FragColor = vec4(red, 0, 0, 1); }");
   check_red(51);
}

GL_TEST(a_switch_in_a_uniform_block_follows_its_buffer)
{
   GLuint buffer;

   GL_OPEN(.es2 = true, .version = 30);
   gl_program(NULL, "#version 300 es\n"
                    "precision highp float; out vec4 color;"
                    "uniform settings { float on; }; void main() {"
                    "  float red = gl_FragCoord.w * 0.04;"
                    "  if (on > 0.5) red = pow(red, gl_FragCoord.w * 0.5);"
                    "  color = vec4(red, 0, 0, 1); }");
   glGenBuffers(1, &buffer);
   glBindBufferBase(GL_UNIFORM_BUFFER, 0, buffer);
   glBufferData(GL_UNIFORM_BUFFER, 16, NULL, GL_DYNAMIC_DRAW);
   for (unsigned i = 0; i < 3; i++) {
      const float on = (float)(i & 1);

      glBufferSubData(GL_UNIFORM_BUFFER, 0, sizeof(on), &on);
      check_red(i & 1 ? 51 : 10);
   }
}
