/*
 * SPDX-License-Identifier: MIT
 */

/* The accuracy of GLSL's functions, in both stages. Arguments come through an
 * attribute, so nothing here can be folded on the CPU.
 */

#include <math.h>
#include <stdio.h>

#include "gl_test.h"

#define SIDE    64
#define SAMPLES (SIDE * SIDE)

struct function {
   const char *expression; /* of x and y */
   double (*reference)(double x, double y);
   double x_from, x_to, y_from, y_to;
   double absolute, relative; /* the larger is the tolerance */
   bool whole;                /* arguments are whole numbers */
};

static double
random_between(double from, double to)
{
   return from + (to - from) * test_random() / 4294967296.0;
}

/* One point for each sample: x, y, the right value and the tolerance. */
static void
draw_samples(const struct function *f, float samples[SAMPLES][4])
{
   static float places[SAMPLES][2];

   for (int i = 0; i < SAMPLES; i++) {
      const int column = i % SIDE, row = i / SIDE;
      double x = (float)(f->x_from + (f->x_to - f->x_from) * i / SAMPLES);
      double y = (float)random_between(f->y_from, f->y_to);

      x = f->whole ? floor(x) : x;
      y = f->whole ? floor(y) : y;
      const double value = f->reference(x, y);

      places[i][0] = ((float)column + 0.5f) * 2 / SIDE - 1;
      places[i][1] = ((float)row + 0.5f) * 2 / SIDE - 1;
      samples[i][0] = (float)x;
      samples[i][1] = (float)y;
      samples[i][2] = (float)value;
      samples[i][3] = (float)fmax(f->absolute, f->relative * fabs(value));
   }

   GLint program;
   glGetIntegerv(GL_CURRENT_PROGRAM, &program);
   GLint location = glGetAttribLocation(program, "given");

   glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, places);
   glVertexAttribPointer(location, 4, GL_FLOAT, GL_FALSE, 0, samples);
   glEnableVertexAttribArray(0);
   glEnableVertexAttribArray(location);
   glClear(GL_COLOR_BUFFER_BIT);
   glDrawArrays(GL_POINTS, 0, SAMPLES);
}

/* `result` is a float in terms of `given` and `value`, and goes to red. */
static void
use_program(const struct function *f, const char *result, bool in_vertex_shader)
{
   char function[512], vertex[1024], fragment[1024];

   snprintf(function, sizeof(function),
            "vec4 f(vec4 given) { float x = given.x, y = given.y, value = %s;"
            " return vec4(%s, 1.0, 0.0, 1.0); }",
            f->expression, result);

   /* Without the facing in its argument, the linker might move the
    * whole function to the vertex shader.
    */
   snprintf(vertex, sizeof(vertex),
            "attribute vec4 position, given; varying vec4 passed; %s"
            "void main() { gl_Position = position; passed = %s(given); }",
            function, in_vertex_shader ? "f" : "");
   snprintf(
      fragment, sizeof(fragment),
      "varying vec4 passed; %s void main() { gl_FragColor = %s; }", function,
      in_vertex_shader ? "passed" : "f(gl_FrontFacing ? passed : passed.yxzw)");
   gl_program(vertex, fragment);
}

static void
check_function(const struct function *f, bool as_color)
{
   static float samples[SAMPLES][4];
   static uint8_t pixels[SAMPLES][4];

   for (int in_vertex_shader = 0; in_vertex_shader < 2; in_vertex_shader++) {
      use_program(f,
                  as_color ? "value" : "float(abs(value - given.z) <= given.w)",
                  in_vertex_shader);
      draw_samples(f, samples);
      glReadPixels(0, 0, SIDE, SIDE, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
      CHECK_NO_GL_ERROR();

      for (int i = 0; i < SAMPLES; i++) {
         const float *s = samples[i];
         CHECK_MSG(pixels[i][1] == 255 &&
                      (as_color
                          ? fabsf((float)pixels[i][0] - s[2] * 255) <= 0.7f
                          : pixels[i][0] == 255),
                   "%s in a %s shader is not %.9g at x = %.9g, y = %.9g",
                   f->expression, in_vertex_shader ? "vertex" : "fragment",
                   s[2], s[0], s[1]);
      }
   }
}

#define FUNCTION(name, as_color, glsl, c, ...)                                 \
   static double reference_##name(double x, double y)                          \
   {                                                                           \
      return c;                                                                \
   }                                                                           \
   GL_TEST(name)                                                               \
   {                                                                           \
      GL_OPEN(.width = SIDE, .height = SIDE);                                  \
      check_function(&(struct function){glsl, reference_##name, __VA_ARGS__},  \
                     as_color);                                                \
   }

#define ACCURATE(name, ...) FUNCTION(name, false, __VA_ARGS__)
#define COLOR(name, ...)    FUNCTION(name, true, __VA_ARGS__)

/* clang-format off */
ACCURATE(sine, "sin(x)", sin(x), -2 * M_PI, 2 * M_PI, .absolute = 5e-6)
ACCURATE(cosine, "cos(x)", cos(x), -2 * M_PI, 2 * M_PI, .absolute = 5e-6)
ACCURATE(sine_far_out, "sin(x)", sin(x), -200, 200, .absolute = 1e-4)
ACCURATE(exact_at_zero, "cos(x) + sin(y)", 1, 0, 0)
ACCURATE(tangent, "tan(x)", tan(x), -1.5, 1.5, .absolute = 1e-5, .relative = 1e-4)
ACCURATE(exponential, "exp2(x)", exp2(x), -120, 120, .relative = 5e-6)
ACCURATE(exponential_of_whole, "exp2(x)", exp2(x), -120, 120, .whole = true)
ACCURATE(exponential_underflows, "exp2(x)", 0, -1e6, -150, .absolute = 1e-37)
ACCURATE(natural_exponential, "exp(x)", exp(x), -10, 10, .relative = 1e-5)
ACCURATE(logarithm, "log2(x)", log2(x), 0.001, 4, .relative = 3e-6)
ACCURATE(natural_logarithm, "log(x)", log(x), 1, 1e9, .relative = 3e-6)
ACCURATE(power, "pow(x, y)", pow(x, y), 0.01, 8, -4, 4, .relative = 1e-5)
ACCURATE(power_of_zero, "pow(x, y)", 0, 0, 0, 0.01, 100)
ACCURATE(whole_power, "pow(x, 13.0)", pow(x, 13), 0, 4, .absolute = 1e-37, .relative = 3e-6)
ACCURATE(square_root, "sqrt(x)", sqrt(x), 0, 1000, .relative = 1e-6)
ACCURATE(inverse_root, "inversesqrt(x)", 1 / sqrt(x), 0.001, 1000, .relative = 1e-6)
ACCURATE(division, "x / y", x / y, -100, 100, 0.001, 50, .relative = 1e-6)
ACCURATE(round_down, "floor(x)", floor(x), -64, 64)
ACCURATE(round_down_large, "floor(x)", floor(x), -3e7, 3e7 + 1)
ACCURATE(round_down_beyond_integers, "floor(x)", floor(x), -0x1p33, 0x1p33)
ACCURATE(round_down_huge, "floor(x)", floor(x), -1e38, 1e38)
ACCURATE(round_down_positive, "floor(abs(x))", floor(fabs(x)), -0x1p33, 0x1p33)
ACCURATE(round_down_scaled, "floor(clamp(x, 0.0, 1.0) * 17179869184.0)", floor(x * 0x1p34), 0, 1)
ACCURATE(round_up_beyond_integers, "ceil(x)", ceil(x), -0x1p33, 0x1p33)
ACCURATE(round_off_beyond_integers, "sign(x) * floor(abs(x) + 0.5)", round(x), -0x1p33, 0x1p33)
ACCURATE(fraction_beyond_integers, "fract(x)", 0, -0x1p33, 0x1p33)
ACCURATE(fraction_of_positive, "fract(abs(x))", 0, -0x1p33, 0x1p33)
ACCURATE(remainder_beyond_integers, "mod(x, 2.0)", 0, -0x1p35, 0x1p35)
ACCURATE(sine_stays_bounded, "sin(x) + cos(y)", 0, -1e9, 1e9, -1e30, 1e30, .absolute = 2)
ACCURATE(round_up, "ceil(x)", ceil(x), -64, 64)
ACCURATE(fraction, "fract(x)", x - floor(x), -50, 50.1, .absolute = 2e-7)
ACCURATE(whole_quotient, "floor(x / y)", floor(x / y), 0, 4096, 1, 20, .whole = true)
ACCURATE(whole_quotient_up, "ceil(x / y)", ceil(x / y), -2048, 2048, 1, 20, .whole = true)
ACCURATE(negative_remainder, "mod(x, 100.0)", x - floor(x / 100) * 100, -4096, 0, .whole = true)
ACCURATE(whole_remainder, "mod(x, 7.0)", fmod(x, 7), 0, 4096, .whole = true)
ACCURATE(whole_root, "floor(sqrt(x))", floor(sqrt(x)), 0, 4096, .whole = true)
ACCURATE(integer_division, "float(int(x) / int(y))", trunc(x / y), -1e6, 1e6, -40, -1, .whole = true)
ACCURATE(integers_have_32_bits, "float((int(x) * int(y) + 7) / int(y))", x, 0, 45000, 8, 45000, .whole = true)
ACCURATE(large_quotients, "float((int(x) * 40000 + 1) / int(y) * int(y) - int(x) * 40000)",
         1 - fmod(x * 40000 + 1, y), 0, 50000, 1, 9, .whole = true)

/* What reaches only a colour takes the SFU's word for it. */
COLOR(sine_as_color, "sin(x) * 0.5 + 0.5", sin(x) * 0.5 + 0.5, -10, 10)
COLOR(power_as_color, "pow(x, y)", pow(x, y), 0, 1, 0.25, 4)
COLOR(root_as_color, "sqrt(x) / y", sqrt(x) / y, 0, 4, 2, 3)
/* clang-format on */

/* Each format holds (1, 0.5, 0, 0.25), or as near as it can. */
GL_TEST(vertex_formats)
{
   static const struct {
      GLenum type;
      bool normalized;
      float scale;
      uint32_t words[4];
   } formats[] = {
      {GL_HALF_FLOAT, false, 1, {0x38003c00, 0x34000000}},
      {GL_UNSIGNED_BYTE, true, 1, {0x400080ff}},
      {GL_UNSIGNED_BYTE, false, 1 / 200.0f, {0x320064c8}},
      {GL_BYTE, true, -1, {0xe000c080}},
      {GL_BYTE, false, -1 / 100.0f, {0xe700ce9c}},
      {GL_UNSIGNED_SHORT, true, 1, {0x8000ffff, 0x40000000}},
      {GL_SHORT, true, -1, {0xc0008000, 0xe0000000}},
      {GL_UNSIGNED_INT, true, 1, {0xffffffff, 0x80000000, 0, 0x40000000}},
      {GL_INT, false, -1 / 4.0f, {-4u, -2u, 0, -1u}},
   };

   GL_OPEN(.es2 = false);
   GLuint program = gl_program(
      "attribute vec4 position, given; uniform float scale; varying vec4 color;"
      "void main() { gl_Position = position; color = given * scale; }",
      "varying vec4 color; void main() { gl_FragColor = color; }");
   GLint given = glGetAttribLocation(program, "given");

   glEnableVertexAttribArray(given);
   for (unsigned i = 0; i < sizeof(formats) / sizeof(*formats); i++) {
      uint32_t vertices[4][4];

      for (int word = 0; word < 16; word++)
         vertices[word / 4][word % 4] = formats[i].words[word % 4];
      glVertexAttribPointer(given, 4, formats[i].type, formats[i].normalized,
                            sizeof(*vertices), vertices);
      glUniform1f(glGetUniformLocation(program, "scale"), formats[i].scale);
      glClear(GL_COLOR_BUFFER_BIT);
      gl_draw_rect(-1, -1, 1, 1);
      CHECK_PIXEL(9, 9, 0xff800040);
   }
}

GL_TEST(a_masked_draw_writes_depth_alone)
{
   GL_OPEN(.es2 = false);
   gl_program(NULL,
              "void main() { gl_FragColor = vec4(1.0); gl_FragDepth = 0.25; }");
   glEnable(GL_DEPTH_TEST);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
   glColorMask(false, false, false, false);
   gl_draw_rect(-1, -1, 0, 1);

   gl_program(NULL, "void main() { gl_FragColor = vec4(1.0); }");
   glColorMask(true, true, true, true);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 32, 64, 0, 0);
   CHECK_RECT(32, 0, 32, 64, 0xffffffff, 0);
}

GL_TEST(texels_blend_by_their_alpha)
{
   GL_OPEN(.es2 = true);
   gl_texture(1, 1, (uint8_t[]){200, 100, 0, 51});
   gl_program(NULL, "uniform sampler2D image; varying vec2 uv;"
                    "void main() { gl_FragColor = texture2D(image, uv); }");
   glClearColor(0, 0, 1, 1);
   glClear(GL_COLOR_BUFFER_BIT);
   glEnable(GL_BLEND);
   glBlendFunc(GL_SRC_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_PIXEL(9, 9, 0x2814ccd6);
}
