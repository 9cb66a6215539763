/*
 * SPDX-License-Identifier: MIT
 */

/* Shaders that are hard on the compiler: loops beside idle lanes, more values
 * than registers, derivatives, and reads of the framebuffer.
 */

#include <stdio.h>

#include "gl_test.h"

#define GREEN 0x00ff00ffu

/* Counting by twos ends only for the even counts that real vertices have. */
GL_TEST_WITH(vertex_loop_ends_with_idle_lanes, "RUBUS_DEBUG=vertexloops")
{
   GL_OPEN(.es2 = true);
   gl_program(
      "attribute vec4 position; varying float turns;"
      "void main() { turns = 0.0;"
      "  for (float x = position.x * 6.0 + 10.0; x != 0.0; x -= 2.0) turns++;"
      "  turns -= position.x * 3.0; gl_Position = position; }",
      "varying float turns;"
      "void main() { gl_FragColor = vec4(0.0, turns / 5.0, turns - 5.0, 1.0); "
      "}");
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, GREEN, 1);
   CHECK_NO_GL_ERROR();
}

/* Green if each vertex has taken `turns` turns. Of the attributes beside the
 * position, the shader reads `more`, which are all zero.
 */
static void
draw_long_loop(const char *more, float turns)
{
   char source[512];

   snprintf(source, sizeof(source),
            "attribute vec4 position; attribute float a, b, c, d, e, f, g;"
            "uniform float turns; varying float sum; void main() { sum = %s;"
            "  for (float x = position.w; x <= turns; x++) sum += 2.0;"
            "  sum = float(sum == 2.0 * turns); gl_Position = position; }",
            more);
   gl_program(source, "varying float sum;"
                      "void main() { gl_FragColor = vec4(0, sum, 0, 1); }");
   glUniform1f(gl_uniform("turns"), turns);
   glClear(GL_COLOR_BUFFER_BIT);
   gl_draw_rect(-1, -1, 1, 1);
}

TEST(a_long_vertex_loop_runs_to_its_end)
{
   RUN_SCENARIO(long_vertex_loop, "");
   RUN_SCENARIO(long_vertex_loop, "RUBUS_DEBUG=vertexloops");
}

SCENARIO(long_vertex_loop)
{
   GL_OPEN(.es2 = true);
   draw_long_loop("a", 300000);
   CHECK_RECT(0, 0, 64, 64, GREEN, 0);
   draw_long_loop("a + b + c + d + e + f + g", 300000);
   CHECK_RECT(0, 0, 64, 64, GREEN, 0);
   CHECK_NO_GL_ERROR();
}

GL_TEST_WITH(an_endless_vertex_loop_sets_a_flag,
             "RUBUS_DEBUG=vertexloops --device sim")
{
   GL_OPEN(.es2 = true);
   draw_long_loop("a + b + c + d + e + f + g", 1e30f);
   glFinish();
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   draw_long_loop("a", 1e30f);
   glFinish();
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   draw_long_loop("a", 3);
   CHECK_RECT(0, 0, 64, 64, GREEN, 0);
}

/* Only the pixels of column 8 are covered, and beside it the count is odd. */
static void
draw_column_with_loop(const char *result)
{
   static const uint8_t green[] = {0, 255, 0, 255};
   char source[512];

   GL_OPEN(.es2 = true);
   gl_texture(1, 1, green);
   snprintf(
      source, sizeof(source),
      "uniform sampler2D image; void main() { float turns = 0.0;"
      "  for (float x = floor(gl_FragCoord.x); x != 0.0; x -= 2.0) turns++;"
      "  gl_FragColor = %s; }",
      result);
   gl_program(NULL, source);
   gl_draw_rect(-0.75f, -1, -0.75f + 1.0f / 32, -0.75f);
   CHECK_RECT(8, 0, 1, 8, GREEN, 1);
   CHECK_NO_GL_ERROR();
}

GL_TEST(fragment_loop_ends_with_uncovered_pixels)
{
   draw_column_with_loop("vec4(0.0, turns / 4.0, turns - 4.0, 1.0)");
}

GL_TEST(fragment_loop_ends_with_helper_pixels)
{
   draw_column_with_loop("texture2D(image, vec2(turns)) * turns / 4.0");
}

/* Only column 0 is covered. Its loop and its neighbour's each add up to x. */
static void
check_derivative_after(const char *turns)
{
   char source[512];

   snprintf(source, sizeof(source),
            "void main() { float x = gl_FragCoord.x, turns = %s, sum = 0.0;"
            "  for (float i = 0.0; i < turns; i++) sum += 2.0 * x;"
            "  gl_FragColor = vec4(0.0, dFdx(sum / turns) / 4.0, 0.0, 1.0); }",
            turns);
   gl_program(NULL, source);
   gl_draw_rect(-1, -1, -1 + 1.0f / 32, -1 + 1.0f / 32);
   CHECK_PIXEL(0, 0, 0x008000ff);
   CHECK_NO_GL_ERROR();
}

GL_TEST(helper_pixels_finish_long_loops)
{
   GL_OPEN();
   check_derivative_after("floor(2000.0 + x)");
   check_derivative_after("x < 1.0 ? 1.0 : 100000.0");
   check_derivative_after("floor(x * 140000.0)");
}

/* The second loop's length is the same for all lanes, but is worked out inside
 * the first, which idle lanes do not enter.
 */
#define TWO_LOOPS                                                              \
   "uniform float given; float count(float limit) { float x = given;"          \
   "  float y = 0.0; for (int i = 0, n = int(limit); i <= n; i++)"             \
   "    { if (mod(x, 4.0) == 3.0) break; y = 1.0; }"                           \
   "  for (int i = 0, n = int(mod(x, 4.0)); i <= n; i++) x = float(i);"        \
   "  return x / 3.0 - y; }"

GL_TEST_WITH(a_uniform_value_may_leave_a_divergent_loop,
             "RUBUS_DEBUG=vertexloops")
{
   GL_OPEN(.es2 = false);
   gl_program(TWO_LOOPS "attribute vec4 position; varying float green;"
                        "void main() { green = count(position.w);"
                        "  gl_Position = position; }",
              "varying float green;"
              "void main() { gl_FragColor = vec4(0, green, 0, 1); }");
   glUniform1f(gl_uniform("given"), -9);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, GREEN, 1);

   gl_program(NULL, TWO_LOOPS
              "void main() { gl_FragColor = vec4(count(gl_FragCoord.x)); }");
   glUniform1f(gl_uniform("given"), -9);
   gl_draw_rect(-0.75f, -1, -0.75f + 1.0f / 32, -0.75f);
   CHECK_RECT(8, 0, 1, 8, 0xffffffff, 1);
}

GL_TEST(discard_ends_a_loop)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL, "void main() { float x = floor(gl_FragCoord.x);"
                    "  while (x != 0.0) { if (x < 0.0) discard; x -= 2.0; }"
                    "  gl_FragColor = vec4(0.0, 1.0, x, 1.0); }");
   glClear(GL_COLOR_BUFFER_BIT);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(10, 0, 1, 64, GREEN, 0);
   CHECK_RECT(11, 0, 1, 64, 0, 0);
}

SCENARIO(accumulators)
{
   static const int counts[] = {0, 1, 8, 1};

   GL_OPEN(.es2 = true);
   gl_program(NULL, "uniform int count; uniform vec4 step; varying vec2 uv;"
                    "void main() { vec4 a[24]; vec4 sum = vec4(0.0);"
                    "  for (int j = 0; j < 24; j++) a[j] = uv.xyxy * vec4(1, "
                    "2, 3, 4) * float(j + 1);"
                    "  for (int i = 0; i < count; i++)"
                    "    for (int j = 0; j < 24; j++) a[j] = abs(a[j]) + step;"
                    "  for (int j = 0; j < 24; j++) sum += a[j];"
                    "  gl_FragColor = (sum - uv.xyxy * vec4(1, 2, 3, 4) * "
                    "300.0) / (24.0 * 255.0); }");
   glUniform4f(gl_uniform("step"), 1, 2, 3, 4);

   for (unsigned i = 0; i < sizeof(counts) / sizeof(*counts); i++) {
      glUniform1i(gl_uniform("count"), counts[i]);
      gl_draw_rect(-1, -1, 1, 1);
      CHECK_RECT(0, 0, 64, 64, 0x01020304u * counts[i], 0);
   }
   CHECK_NO_GL_ERROR();
}

/* Splitting by component and specialising on the count each make it fit. */
TEST(accumulators_beyond_the_registers)
{
   RUN_SCENARIO(accumulators, "RUBUS_DEBUG=nofold");
   RUN_SCENARIO(accumulators, "RUBUS_DEBUG=nosplit");
}

GL_TEST(eight_lights)
{
   float places[8][4] = {0}, colors[8][3] = {0};

   GL_OPEN(.es2 = true);
   gl_program(
      "attribute vec4 position; varying vec3 lit; uniform int lights;"
      "uniform vec4 place[8]; uniform vec3 diffuse[8], specular[8], "
      "falloff[8], spot[8];"
      "void main() { vec3 n = normalize(vec3(0.0, 0.0, position.w)), at = "
      "position.xyz * 1e-3;"
      "  vec3 d = vec3(0.0), s = vec3(0.0);"
      "  for (int i = 0; i < 8; i++) { if (i == lights) break;"
      "    vec3 l = place[i].xyz - at; float far = length(l); l /= far;"
      "    float a = 1.0 / (1.0 + dot(falloff[i], vec3(1.0, far, far * far)));"
      "    if (place[i].w > 0.0) a *= pow(max(dot(l, spot[i]), 0.0), "
      "place[i].w);"
      "    d += diffuse[i] * a * max(dot(n, l), 0.0);"
      "    s += specular[i] * a * pow(max(dot(reflect(-l, n), n), 0.0), 16.0); "
      "}"
      "  lit = d + s.yxz; gl_Position = position; }",
      "varying vec3 lit; void main() { gl_FragColor = vec4(lit, 1.0); }");

   for (int i = 0; i < 8; i++) {
      places[i][2] = (float)i + 1;
      colors[i][0] = (float)(1 << i) / 255;
   }
   glUniform4fv(gl_uniform("place"), 8, places[0]);
   glUniform3fv(gl_uniform("diffuse"), 8, colors[0]);
   glUniform3fv(gl_uniform("specular"), 8, colors[0]);

   for (int lights = 0; lights <= 8; lights++) {
      glUniform1i(gl_uniform("lights"), lights);
      gl_draw_rect(-1, -1, 1, 1);
      CHECK_RECT(0, 0, 64, 64, ((1u << lights) - 1) * 0x01010000u + 0xff, 0);
   }
}

/* The kernel refuses a whole job if a load could leave its buffer. */
GL_TEST(uniform_index_out_of_range)
{
   float values[64][2];

   GL_OPEN(.es2 = true);
   gl_program(NULL, "uniform vec2 a[64]; uniform float scale;"
                    "void main() { gl_FragColor = "
                    "vec4(a[int(floor(gl_FragCoord.x) * scale)], 0.0, 1.0); }");
   for (int i = 0; i < 64; i++) {
      values[i][0] = (float)i / 255;
      values[i][1] = 1;
   }
   glUniform2fv(gl_uniform("a"), 64, values[0]);

   glUniform1f(gl_uniform("scale"), -1e5f);
   gl_draw_rect(-1, -1, 1, 0);
   glUniform1f(gl_uniform("scale"), 1);
   gl_draw_rect(-1, 0, 1, 1);

   for (int x = 0; x < 64; x++) {
      CHECK_RECT(x, 32, 1, 32, GREEN | (uint32_t)x << 24, 0);
      CHECK_EQ(gl_test_read_pixel(x, 0) & 0xffffff, GREEN);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(sampler_array_index)
{
   GL_OPEN(.es2 = false);
   gl_program(
      NULL,
      "#version 120\nuniform sampler2D images[3]; uniform int which;"
      "void main() { gl_FragColor = texture2D(images[which], vec2(0.5)); }");
   glUniform1iv(gl_uniform("images"), 3, (GLint[]){0, 1, 2});
   for (int i = 0; i < 3; i++) {
      glActiveTexture(GL_TEXTURE0 + i);
      gl_texture(1, 1, (uint8_t[]){10 * (i + 1), 0, 0, 255});
   }

   for (uint32_t i = 0; i < 3; i++) {
      glUniform1i(gl_uniform("which"), (GLint)i);
      gl_draw_rect(-1, -1, 1, 1);
      CHECK_PIXEL(5, 5, 10 * (i + 1) << 24 | 0xff);
   }
}

GL_TEST(derivatives_in_es)
{
   GL_OPEN(.es2 = true);
   gl_program(
      NULL, "#version 100\n#extension GL_OES_standard_derivatives : require\n"
            "precision highp float; varying vec2 uv;"
            "void main() { float f = dot(uv, vec2(10.0, -30.0)) * 64.0 / 255.0;"
            "  gl_FragColor = vec4(dFdx(f), -dFdy(f), fwidth(f), 1.0); }");
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, 0x0a1e28ff, 0);
}

static void
fetch_framebuffer(int samples)
{
   GL_OPEN(.es2 = true, .samples = samples);
   gl_texture(1, 1, (uint8_t[]){1, 2, 3, 4});
   gl_program(
      NULL,
      "#version 100\n#extension GL_EXT_shader_framebuffer_fetch : require\n"
      "precision highp float; uniform sampler2D image;"
      "void main() { vec4 old = gl_LastFragData[0];"
      "  gl_FragColor = old.gbra + texture2D(image, old.xy); }");
   glClearColor(0x10 / 255.0f, 0x20 / 255.0f, 0x30 / 255.0f, 0x40 / 255.0f);
   glClear(GL_COLOR_BUFFER_BIT);
   gl_draw_rect(-1, -1, 1, 1);
   gl_draw_rect(-1, -1, 0, 1);
   CHECK_RECT(32, 0, 32, 64, 0x21321344, 0);
   CHECK_RECT(0, 0, 32, 64, 0x33152448, 0);
}

GL_TEST(framebuffer_fetch)
{
   fetch_framebuffer(0);
}

GL_TEST(framebuffer_fetch_by_sample)
{
   fetch_framebuffer(4);
}

/* Along the triangle's long edge, a pixel's centre may lie outside it. */
GL_TEST(centroid_stays_inside)
{
   GL_OPEN(.samples = 4);
   gl_program(
      "#version 120\nattribute vec4 position; centroid varying float inside;"
      "void main() { gl_Position = position;"
      "  inside = 32.0 * (-0.53 - position.x * 0.47 - position.y); }",
      "#version 120\ncentroid varying float inside;"
      "void main() { gl_FragColor = vec4(inside < -0.1, 1.0, 0.0, 1.0); }");
   glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0,
                         (float[]){-1, -1, 1, -1, -1, -0.06f});
   glEnableVertexAttribArray(0);
   glClear(GL_COLOR_BUFFER_BIT);
   glDrawArrays(GL_TRIANGLES, 0, 3);

   CHECK_PIXEL(2, 2, GREEN);
   for (int i = 0; i < 64 * 32; i++)
      CHECK_EQ(gl_test_read_pixel(i % 64, i / 64) >> 24, 0);
}
