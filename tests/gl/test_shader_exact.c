/*
 * SPDX-License-Identifier: MIT
 */

/* Results whose last bit matters, and errors that a shader magnifies. Each
 * pixel of a row has its own argument, so nothing here is folded on the CPU.
 */

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "gl_test.h"

#define WIDTH 256

static uint8_t pixels[WIDTH][4];

static void
open_row(void)
{
   GL_OPEN(.width = WIDTH, .height = 1);
   glDisable(GL_DITHER);
}

static void
read_row(void)
{
   glReadPixels(0, 0, WIDTH, 1, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
   CHECK_NO_GL_ERROR();
}

/* `i` is the pixel's number, `n` is `first` plus that, and `d` is `second` in a
 * form that differs by lane as far as the compiler knows.
 */
static void
use_expression(const char *expression, bool whole)
{
   char source[1024];

   snprintf(source, sizeof(source),
            "#version 120\nuniform float first, second; varying vec2 uv;"
            "uniform sampler2D image; void main() {"
            "  float i = floor(gl_FragCoord.x), n = first + i;"
            "  float d = second + floor(uv.y);"
            "  vec4 texel = texture2D(image, uv); float q = %s; %s }",
            expression,
            whole ? "int k = int(q); if (k < 0) k = -k;"
                    "gl_FragColor = vec4(k / 65536, k / 256 - k / 65536 * 256,"
                    "  k - k / 256 * 256, q < 0.0) / 255.0;"
                  : "gl_FragColor = vec4(q);");
   gl_program(NULL, source);
}

static void
draw_row(float first, float second)
{
   glUniform1f(gl_uniform("first"), first);
   glUniform1f(gl_uniform("second"), second);
   gl_draw_rect(-1, -1, 1, 1);
   read_row();
}

static int
whole_at(int i)
{
   const uint8_t *p = pixels[i];
   return (p[3] ? -1 : 1) * (p[0] << 16 | p[1] << 8 | p[2]);
}

/* `reference` is C in terms of the doubles i, n and d. */
#define CHECK_ROW(expression, whole, first, second, reference)                 \
   do {                                                                        \
      use_expression(expression, whole);                                       \
      draw_row(first, second);                                                 \
      for (int at = 0; at < WIDTH; at++) {                                     \
         const double i = at, n = (float)(first) + i, d = (float)(second);     \
         const double right = (reference) * (whole ? 1 : 255);                 \
         const int found = whole ? whole_at(at) : pixels[at][0];               \
         CHECK_MSG(fabs(found - right) <= (whole ? 0 : 1.5),                   \
                   "%s is %d, not %.9g, with n = %.9g and d = %.9g",           \
                   expression, found, right, n, d);                            \
      }                                                                        \
   } while (0)

#define CHECK_WHOLE(expression, ...)  CHECK_ROW(expression, true, __VA_ARGS__)
#define CHECK_COLOUR(expression, ...) CHECK_ROW(expression, false, __VA_ARGS__)

static double
clamp(double x)
{
   return fmin(fmax(x, 0), 1);
}

GL_TEST(quotients_of_any_size_round_rightly)
{
   static const float firsts[] = {-128, 4194200, 12000000, 16776900, -16776900};
   static const float divisors[] = {1, 4, 3, 41, 100, 255, -7, 12345};

   open_row();
   for (unsigned k = 0; k < 5 * 8; k += 3) {
      const float first = firsts[k % 5], by = divisors[k % 8];

      CHECK_WHOLE("floor(n / d)", first, by, floor(n / d));
      CHECK_WHOLE("floor(n / second)", first, by, floor(n / d));
      CHECK_WHOLE("ceil(n / second)", first, by, ceil(n / d));
      CHECK_WHOLE("mod(n, second)", first, by, n - d * floor(n / d));
   }
   for (unsigned k = 0; k < 5; k++) {
      CHECK_WHOLE("floor(n / 100.0)", firsts[k], 0, floor(n / 100));
      CHECK_WHOLE("ceil(n / 3.0)", firsts[k], 0, ceil(n / 3));
      CHECK_WHOLE("floor(n * 0.01)", firsts[k], 0, floor(n / 100));
      CHECK_WHOLE("floor(n * (1.0 / d))", firsts[k], 41, floor(n / d));
   }
   CHECK_WHOLE("floor(n / d)", 0, 0.1f, floorf((float)n / (float)d));
   CHECK_WHOLE("floor(n / 7.0 * 7.0)", 0, 0, n);
}

GL_TEST(floors_of_any_size_are_right)
{
   static const float scales[] = {0x1p-100f,   0.25f,       0x1.fffp15f,
                                  0x1.fffp16f, 0x1.fffp17f, 0x1.8p24f,
                                  0x1.8p47f,   0x1.8p100f};

   open_row();
   for (unsigned k = 0; k < 8; k++) {
      CHECK_COLOUR("fract(n * d)", -128, scales[k], n * d - floor(n * d));
      CHECK_WHOLE("floor(n * d) == n * d ? 1.0 : 0.0", -128, scales[k],
                  floor(n * d) == n * d);
   }
   CHECK_COLOUR("fract(i * 0.5 + second)", 0, 8388479.5f, 0.5 - fmod(i, 2) / 2);
   CHECK_COLOUR("fract(i * 0.5 - second)", 0, 8388607.5f, 0.5 - fmod(i, 2) / 2);
}

/* The floor of a small value adds a large constant, which must not merge with
 * the shader's. */
GL_TEST(a_floor_keeps_the_constant_in_its_argument)
{
   open_row();
   CHECK_COLOUR("floor(fract(i / 256.0) - 0.5) + 1.0", 0, 0, i >= 128);
   CHECK_COLOUR("fract(fract(i / 256.0) - 0.25)", 0, 0,
                fmod(i + 192, 256) / 256);
}

GL_TEST(regrouped_sums_keep_their_value)
{
   open_row();
   CHECK_COLOUR("mix(i / 255.0, 1.0, second) * 0.5 + 0.25", 0, 0.3f,
                (i / 255 * 0.7 + 0.3) * 0.5 + 0.25);
   CHECK_COLOUR("1.0 - (i * first - (d - i) * first) * 0.5", 0.002f, -100,
                0.9 - i * 0.002);
   for (int on = 0; on < 2; on++) {
      CHECK_COLOUR(
         "(second > 0.5 ? i * 0.002 + 0.25 : i * 0.001) * 0.5 + 0.125", 0,
         (float)on, (on ? i * 0.002 + 0.25 : i * 0.001) * 0.5 + 0.125);
   }
   CHECK_COLOUR("normalize(normalize(vec3(i, d, n))).x", 3, 50,
                i / sqrt(i * i + d * d + n * n));
}

GL_TEST(whole_roots_and_powers_are_exact)
{
   open_row();
   CHECK_WHOLE("floor(sqrt(n * n - 1.0))", 3000, 0, n - 1);
   CHECK_WHOLE("floor(sqrt(n * n))", 3000, 0, n);
   CHECK_WHOLE("ceil(sqrt(n * n))", 0, 0, n);
   CHECK_WHOLE("ceil(inversesqrt(exp2(-2.0 * mod(i, 12.0))))", 0, 0,
               exp2(fmod(i, 12)));
   CHECK_WHOLE("floor(pow(n, d))", 0, 3, n * n * n);
   CHECK_WHOLE("ceil(pow(10.0, mod(i, 8.0)))", 0, 0, pow(10, fmod(i, 8)));
   CHECK_WHOLE("floor(first / pow(2.0, mod(i, 24.0)))", 12000001, 0,
               floor(12000001 / exp2(fmod(i, 24))));
   CHECK_WHOLE("floor(log2(n))", 1, 0, floor(log2(n)));
   CHECK_WHOLE("floor(log(n) / log(2.0))", 1, 0, floor(log2(n)));
}

GL_TEST(comparisons_see_a_tie)
{
   open_row();
   CHECK_WHOLE("float(n * 3.0 / d == n)", 1, 3, 1);
   CHECK_WHOLE("float(n / d >= 1.0) + float(n / d > 1.0)", 0, 41,
               (n >= d) + (n > d));
   CHECK_WHOLE("step(2.0, n / second) + step(n / second, 2.0)", 0, 41,
               1 + (n == 82));
   CHECK_WHOLE("float(sqrt(n) == 11.0)", 0, 0, n == 121);
}

static void
upload_ramp(void)
{
   uint8_t ramp[WIDTH][4];

   for (int i = 0; i < WIDTH * 4; i++)
      ramp[i / 4][i % 4] = i / 4;
   gl_texture(WIDTH, 1, ramp);
}

GL_TEST(texels_serve_as_indices)
{
   open_row();
   upload_ramp();
   CHECK_WHOLE("float(int(texel.r * 255.0))", 0, 0, i);
   CHECK_WHOLE("ceil(texel.g * second)", 0, 255, i);
   CHECK_WHOLE("floor(texel.b * 15.0)", 0, 0, floor(i / 17));
   CHECK_WHOLE("floor(texel.a * 255.0 / 16.0)", 0, 0, floor(i / 16));
   CHECK_WHOLE("floor(dot(texel.rg, vec2(65280.0, 255.0)))", 0, 0, i * 257);
   CHECK_WHOLE("float(texel.r == second)", 0, 77 / 255.0f, i == 77);
   CHECK_WHOLE("float(texel.r >= 0.2)", 0, 0, i >= 51);
   CHECK_WHOLE("floor(max(texel.r, texel.g) * 255.0) +"
               "float(texel.b >= max(texel.r, texel.g))",
               0, 0, i + 1);
}

GL_TEST(narrow_texels_serve_as_indices)
{
   uint16_t ramp[WIDTH];

   open_row();
   gl_texture(1, 1, NULL);
   for (int i = 0; i < WIDTH; i++)
      ramp[i] = i % 32 << 11 | i % 64 << 5;
   glTexImage2D(GL_TEXTURE_2D, 0, GL_RGB565, WIDTH, 1, 0, GL_RGB,
                GL_UNSIGNED_SHORT_5_6_5, ramp);
   CHECK_WHOLE("floor(texel.r * 31.0)", 0, 0, fmod(i, 32));
   CHECK_WHOLE("ceil(texel.g * 63.0)", 0, 0, fmod(i, 64));
}

GL_TEST(the_alpha_test_sees_a_tie)
{
   open_row();
   upload_ramp();
   glEnable(GL_TEXTURE_2D);
   glEnable(GL_ALPHA_TEST);

   for (int step = 0; step < 3; step++) {
      const int first = step == 1 ? 128 : 51;

      glAlphaFunc(GL_GEQUAL, step == 1 ? 0.5f : 0.2f);
      glClear(GL_COLOR_BUFFER_BIT);
      glBegin(GL_TRIANGLE_STRIP);
      for (int i = 0; i < 4; i++) {
         glTexCoord1i(i & 1);
         glVertex2i(i & 1 ? 1 : -1, i & 2 ? 1 : -1);
      }
      glEnd();
      read_row();
      CHECK_EQ(pixels[first - 1][0], 0);
      CHECK_EQ(pixels[first][0], first);
   }
}

/* Each pixel is a point whose colour is its number. */
static void
draw_coloured_points(void)
{
   glBegin(GL_POINTS);
   for (int i = 0; i < WIDTH; i++) {
      glColor4ub(i, i, i, i);
      glVertex2f(((float)i + 0.5f) * 2 / WIDTH - 1, 0);
   }
   glEnd();
}

static void
draw_points_from_arrays(void)
{
   float places[WIDTH][2] = {0};
   uint8_t colours[WIDTH][4];

   for (int i = 0; i < WIDTH * 4; i++) {
      places[i / 4][0] = (floorf((float)i / 4) + 0.5f) * 2 / WIDTH - 1;
      colours[i / 4][i % 4] = i / 4;
   }
   glVertexPointer(2, GL_FLOAT, 0, places);
   glColorPointer(4, GL_UNSIGNED_BYTE, 0, colours);
   glEnableClientState(GL_VERTEX_ARRAY);
   glEnableClientState(GL_COLOR_ARRAY);
   glDrawArrays(GL_POINTS, 0, WIDTH);
}

GL_TEST(vertex_colours_serve_as_indices)
{
   open_row();
   gl_program(
      "varying vec2 v; void main() { gl_Position = gl_Vertex;"
      "  gl_FrontColor = gl_Color; v.x = gl_Color.g;"
      "  v.y = floor(gl_Color.b * 255.0) * 7.0 / (gl_Vertex.w * 7.0); }",
      "varying vec2 v; void main() { gl_FragColor = floor(vec4("
      "  gl_Color.r * 255.0, v.x * 255.0, v.y, 0.0)) / 255.0; }");

   for (int arrays = 0; arrays < 2; arrays++) {
      (arrays ? draw_points_from_arrays : draw_coloured_points)();
      read_row();
      for (int i = 0; i < WIDTH * 3; i++)
         CHECK_EQ(pixels[i / 3][i % 3], i / 3);
   }
}

#define COSINE "normalize(vec2(i * first, 1.3)).y"

static double
highlight(double i, double spread, double shininess)
{
   return pow(1.3 / hypot(i * spread, 1.3), shininess);
}

GL_TEST(a_steep_highlight_is_right)
{
   open_row();
   CHECK_COLOUR("pow(" COSINE ", 999.5)", 4e-4f, 0, highlight(i, 4e-4, 999.5));
   CHECK_COLOUR("pow(" COSINE ", 512.0)", 4e-4f, 0, highlight(i, 4e-4, 512));
   CHECK_COLOUR("pow(" COSINE ", d)", 4e-4f, 1000, highlight(i, 4e-4, d));
   CHECK_COLOUR("exp((" COSINE " - 1.0) * second)", 4e-4f, 1000,
                exp((highlight(i, 4e-4, 1) - 1) * d));
}

/* The same program needs another variant for some values, and back again. */
GL_TEST(a_uniform_may_turn_steep_between_draws)
{
   static const float exponents[] = {2, 2000, 3, 100};

   open_row();
   use_expression("pow(" COSINE ", second)", false);
   for (int k = 0; k < 4; k++) {
      const float spread = 0.012f / sqrtf(exponents[k]);

      draw_row(spread, exponents[k]);
      for (int i = 0; i < WIDTH; i++) {
         const double right = 255 * highlight(i, spread, exponents[k]);

         CHECK_MSG(fabs(pixels[i][0] - right) <= 1.5, "%d is not %g, at %g",
                   pixels[i][0], right, exponents[k]);
      }
   }
}

GL_TEST(a_difference_does_not_magnify_errors)
{
   open_row();
   CHECK_COLOUR("second - length(vec2(n, 900.0))", 0, 900.9f,
                clamp(d - hypot(n, 900)));
   CHECK_COLOUR("length(vec2(n, 900.0)) - d", 0, 900, clamp(hypot(n, 900) - d));
   CHECK_COLOUR("(1.0 - " COSINE ") / second", 2e-4f, 1e-3f,
                clamp((1 - highlight(i, 2e-4, 1)) / d));
   CHECK_COLOUR("clamp(" COSINE " * (1.0 - second) + second, 0.0, 1.0)", 2e-4f,
                -999, clamp(highlight(i, 2e-4, 1) * (1 - d) + d));
   CHECK_COLOUR("(log2(n) - 14.0) * second", 16384, 200,
                clamp((log2(n) - 14) * d));
   CHECK_COLOUR("(exp2(i * first) - 1.0) * 10.0 * 10.0 * second", 2e-5f, 3,
                clamp((exp2(i * 2e-5) - 1) * 300));
   CHECK_COLOUR("first / (1.0 + first - " COSINE " * " COSINE ")", 4e-4f, 0,
                4e-4 / (1.0004 - highlight(i, 4e-4, 2)));
}

GL_TEST(a_loop_does_not_magnify_errors)
{
   open_row();
   gl_program(NULL, "uniform float first, second; void main() {"
                    "  float i = floor(gl_FragCoord.x), q = " COSINE ";"
                    "  for (float k = 0.0; k < second; k++) q *= q;"
                    "  gl_FragColor = vec4(q); }");
   draw_row(4e-4f, 10);
   for (int i = 0; i < WIDTH; i++)
      CHECK(fabs(pixels[i][0] - 255 * highlight(i, 4e-4, 1024)) <= 1.5);
}

/* The root is the last term to be known, so each sum is regrouped around it. */
GL_TEST(regrouped_sums_keep_their_signs)
{
   open_row();
   CHECK_COLOUR("sqrt(i / 256.0) - d - d * d", 0, 0.25f,
                clamp(sqrt(i / 256) - d - d * d));
   CHECK_COLOUR("d - (sqrt(i / 256.0) - d * d)", 0, 0.5f,
                clamp(d - (sqrt(i / 256) - d * d)));
   CHECK_COLOUR("d - sqrt(i / 256.0) - d * d * d", 0, 0.75f,
                clamp(d - sqrt(i / 256) - d * d * d));
   CHECK_COLOUR("d - (d * d - sqrt(i / 256.0))", 0, 0.25f,
                clamp(d - (d * d - sqrt(i / 256))));
}

GL_TEST(a_quotient_by_a_length_is_exact_where_it_is_rounded)
{
   open_row();
   CHECK_COLOUR("n / length(vec2(n, d))", 0, 100, n / hypot(n, d));
   CHECK_WHOLE("floor(15.0 * n / length(vec2(3.0 * n, 4.0 * n)))", 1, 0, 3);
}

/* Mesa turns a window's Y over, and leaves a texture's as it is. */
GL_TEST(a_pixels_row_is_exact_either_way_up)
{
   GL_OPEN(.width = 1, .height = 2048);
   glDisable(GL_DITHER);
   gl_program(NULL, "void main() { float y = gl_FragCoord.y;"
                    "  gl_FragColor = vec4(mod(y - 0.5, 256.0) / 255.0,"
                    "    floor(y / 256.0) / 255.0, fract(y) == 0.5,"
                    "    floor(1024.0 - y) == 1023.0 - floor(y)); }");
   for (unsigned turn = 0; turn < 2; turn++) {
      gl_draw_rect(-1, -1, 1, 1);
      for (unsigned y = 0; y < 2048; y += 89)
         CHECK_RECT(0, y, 1, 1, y << 24 | y / 256 << 16 | 0xffff, 0);
      gl_framebuffer(gl_texture(1, 2048, NULL));
   }
}

static void
bind_all_bytes(void)
{
   uint8_t texels[WIDTH][4];

   for (unsigned i = 0; i < WIDTH; i++)
      memcpy(texels[i], (uint8_t[]){i, 255 - i, i * 7, i}, 4);
   gl_texture(WIDTH, 1, texels);
}

GL_TEST(a_matrix_takes_in_the_scale_and_offset_of_a_texel)
{
   open_row();
   bind_all_bytes();
   gl_program(NULL, "uniform sampler2D image; uniform float first, second;"
                    "varying vec2 uv; void main() {"
                    "  vec3 n = texture2D(image, uv).rgb * 2.0 - 1.0;"
                    "  gl_FragColor = vec4(n.x * first - n.z * second + 0.5,"
                    "    0.4 - n.x * second + n.z * 0.1, n.x * n.z, 1.0); }");
   draw_row(0.3f, 0.2f);
   for (int i = 0; i < WIDTH; i++) {
      const double x = i / 127.5 - 1, z = i * 7 % 256 / 127.5 - 1;

      CHECK(fabs(pixels[i][0] - 255 * (x * 0.3 - z * 0.2 + 0.5)) <= 0.6);
      CHECK(fabs(pixels[i][1] - 255 * (0.4 - x * 0.2 + z * 0.1)) <= 0.6);
      CHECK(fabs(pixels[i][2] - 255 * clamp(x * z)) <= 0.6);
   }
}

/* Over white, the red channel is left with the complement of the factor. */
GL_TEST(a_texels_alpha_blends_as_the_byte_that_it_is)
{
   open_row();
   bind_all_bytes();
   gl_program(NULL, "uniform sampler2D image; varying vec2 uv;"
                    "void main() { gl_FragColor = texture2D(image, uv); }");
   glClearColor(1, 1, 1, 0.4f);
   glClear(GL_COLOR_BUFFER_BIT);
   glEnable(GL_BLEND);
   glBlendFuncSeparate(GL_ZERO, GL_ONE_MINUS_SRC_ALPHA, GL_ZERO, GL_ONE);
   draw_row(0, 0);
   for (int i = 0; i < WIDTH; i++) {
      CHECK_EQ(pixels[i][0], 255 - i);
      CHECK_EQ(pixels[i][3], 102);
   }
}
