/*
 * SPDX-License-Identifier: MIT
 */

/* GLSL ES 3.00's operations to the last bit, in both stages: integers, packing,
 * infinities, and the bounds on highp maths.
 */

#include <float.h>
#include <math.h>

#include "gl_words.h"

#define LENGTH_OF(array) (sizeof(array) / sizeof((array)[0]))

static uint32_t inputs[WORDS_MAX][2], results[2][WORDS_MAX];

/* The expression sees the inputs as uints a, b, ints i, j and floats x, y. */
static void
evaluate(const char *expression)
{
   char source[512];

   snprintf(source, sizeof(source),
            "uint f(uint a, uint b) { int i = int(a), j = int(b);\n"
            "   float x = uintBitsToFloat(a), y = uintBitsToFloat(b);\n"
            "   return uint(%s); }",
            expression);
   for (int stage = 0; stage < 2; stage++) {
      gl_words_program(source, stage);
      gl_words_run(WORDS_MAX, inputs, results[stage]);
   }
}

static void
check_result(const char *expression, int n, uint32_t expected)
{
   for (int stage = 0; stage < 2; stage++) {
      CHECK_MSG(results[stage][n] == expected,
                "%s of %#x and %#x is %#x, not %#x, in the %s shader",
                expression, inputs[n][0], inputs[n][1], results[stage][n],
                expected, stage ? "vertex" : "fragment");
   }
}

/* Checks the inputs for which `defined` holds. */
#define CHECK_WORDS(glsl, defined, expected)                                   \
   do {                                                                        \
      evaluate(glsl);                                                          \
      for (int n = 0; n < WORDS_MAX; n++) {                                    \
         __attribute__((unused)) const uint32_t a = inputs[n][0],              \
                                                b = inputs[n][1];              \
         __attribute__((unused)) const int32_t i = (int32_t)a, j = (int32_t)b; \
         __attribute__((unused)) const float x = float_of(a), y = float_of(b); \
         if (defined)                                                          \
            check_result(glsl, n, expected);                                   \
      }                                                                        \
   } while (0)

/* For an expression that C spells as GLSL does. */
#define CHECK_AS_IN_C(expression, defined)                                     \
   CHECK_WORDS(#expression, defined, expression)

static void
open_with_random_words(void)
{
   GL_OPEN(.es2 = true, .version = 30);
   for (int n = 0; n < WORDS_MAX; n++) {
      inputs[n][0] = gl_words_random();
      inputs[n][1] = gl_words_random();
   }
}

GL_TEST(flat_integers_keep_every_bit)
{
   open_with_random_words();
   CHECK_AS_IN_C(a, true);
   CHECK_WORDS("floatBitsToUint(y)", true, b);
}

GL_TEST(products_and_quotients_are_exact)
{
   open_with_random_words();

   /* A multiple of the divisor, or one less, shows an estimate that is off. */
   for (int n = 0; n < WORDS_MAX / 2; n++) {
      if (inputs[n][1])
         inputs[n][0] -= inputs[n][0] % inputs[n][1] + n % 2;
   }
   CHECK_AS_IN_C(a * b, true);
   CHECK_AS_IN_C((a & 0xffffffu) * (b >> 8), true);
   CHECK_AS_IN_C(a / b, b);
   CHECK_AS_IN_C(a % b, b);
   CHECK_AS_IN_C(a / (b >> 3), b >> 3);
   CHECK_AS_IN_C((a >> 16) / (b & 255u), b & 255);
   CHECK_AS_IN_C(a / 3u + a % 6u, true);
   CHECK_AS_IN_C(a / 0x1000001u + a % 0xfffffff1u, true);
   CHECK_AS_IN_C(i / j, j && (j != -1 || i != INT32_MIN));
   CHECK_AS_IN_C(i % j, i >= 0 && j > 0);
}

GL_TEST(unsigned_integers_compare_and_convert)
{
   open_with_random_words();
   CHECK_AS_IN_C(a < b, true);
   CHECK_WORDS("max(a, b) - min(a, b)", true, a < b ? b - a : a - b);
   CHECK_WORDS("floatBitsToUint(float(a))", (double)(float)a == a,
               bits_of((float)a));
   CHECK_WORDS("floatBitsToUint(float(a >> 8))", true,
               bits_of((float)(a >> 8)));

   for (int n = 0; n < WORDS_MAX; n++)
      inputs[n][0] = bits_of((float)inputs[n][0] * (n % 2 ? 1 : 0.25f));
   CHECK_WORDS("x", x < 0x1p32f, (uint32_t)x);
   CHECK_WORDS("roundEven(x)", x < 0x1p32f, (uint32_t)rintf(x));
}

static float
from_half(uint32_t half)
{
   const int exponent = half >> 10 & 31, mantissa = half & 1023;
   const float magnitude = exponent == 31 ? INFINITY
                           : exponent
                              ? ldexpf((float)(1024 + mantissa), exponent - 25)
                              : ldexpf((float)mantissa, -24);

   return half & 0x8000 ? -magnitude : magnitude;
}

static bool
is_nan_half(uint32_t half)
{
   return (half & 0x7fff) > 0x7c00;
}

SCENARIO(half_floats)
{
   open_with_random_words();
   CHECK_WORDS("floatBitsToUint(unpackHalf2x16(a).x)", !is_nan_half(a),
               bits_of(from_half(a)));
   CHECK_WORDS("floatBitsToUint(unpackHalf2x16(a).y)", !is_nan_half(a >> 16),
               bits_of(from_half(a >> 16)));

   /* A float a little to either side of a half float rounds to it. */
   static uint32_t halves[WORDS_MAX];
   for (int n = 0; n < WORDS_MAX; n++) {
      halves[n] = inputs[n][0];
      inputs[n][0] = bits_of(from_half(halves[n]) * 1.0002f);
      inputs[n][1] = bits_of(from_half(halves[n] >> 16) * 0.9998f);
   }
   CHECK_WORDS("packHalf2x16(vec2(x, y))",
               !is_nan_half(halves[n]) && !is_nan_half(halves[n] >> 16),
               halves[n]);
}

TEST(half_floats_keep_denormals_and_infinities)
{
   RUN_SCENARIO(half_floats, "");
   RUN_SCENARIO(half_floats, "RUBUS_DEBUG=nohalf");
}

GL_TEST(normalised_integers_survive_unpacking_and_packing)
{
   open_with_random_words();
   CHECK_WORDS("packUnorm2x16(unpackUnorm2x16(a))", true, a);
   CHECK_WORDS("packSnorm2x16(unpackSnorm2x16(a))",
               (a & 0xffff) != 0x8000 && a >> 16 != 0x8000, a);
}

GL_TEST(normalised_integers_unpack_to_within_one_ulp)
{
   open_with_random_words();
   for (int n = 0; n < WORDS_MAX; n++)
      inputs[n][1] = bits_of((float)(inputs[n][0] >> 16) / 65535);
   CHECK_WORDS("abs(floatBitsToInt(unpackUnorm2x16(a).y) - j) <= 1", true, 1);

   for (int n = 0; n < WORDS_MAX; n++)
      inputs[n][1] = bits_of(fmaxf((float)(int16_t)inputs[n][0] / 32767, -1));
   CHECK_WORDS("abs(floatBitsToInt(unpackSnorm2x16(a).x) - j) <= 1", true, 1);
}

/* The loop puts the value in a register. Desktop GLSL has no exact comparison
 * of infinities to fall back on.
 */
GL_TEST(an_infinity_that_a_loop_makes_is_no_nan)
{
   GL_OPEN(.version = 30);
   gl_program("#version 130\nvoid main() { gl_Position = gl_Vertex; }",
              "#version 130\nvoid main() { float x = 2.0;\n"
              "for (float i = 0.0; i < gl_FragCoord.x + 9.0; i++) x *= x;\n"
              "gl_FragColor = vec4(isnan(x), isinf(x), 0, 1); }");
   glRectf(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, 0x00ff00ff, 0);
}

GL_TEST(infinities_compare_and_are_found)
{
   static const float values[] = {0,        -0.0f,    1,         -1, FLT_MAX,
                                  -FLT_MAX, INFINITY, -INFINITY, NAN};

   GL_OPEN(.es2 = true, .version = 30);
   for (int n = 0; n < WORDS_MAX; n++) {
      inputs[n][0] = bits_of(values[n % LENGTH_OF(values)]);
      inputs[n][1] = bits_of(values[n / LENGTH_OF(values) % LENGTH_OF(values)]);
   }
   CHECK_WORDS("isinf(x)", true, !!isinf(x));
   CHECK_WORDS("isnan(x)", true, !!isnan(x));
   CHECK_AS_IN_C(x == y, !isunordered(x, y));
   CHECK_AS_IN_C(x < y, !isunordered(x, y));
   CHECK_WORDS("floatBitsToUint(x / y)", fabsf(x) == 1 && !b,
               bits_of(x * INFINITY));
   CHECK_WORDS("isinf(sqrt(x)) && isinf(log2(x)) && isinf(exp2(x))", x >= 0,
               x == INFINITY);
}

static double
random_between(double from, double to)
{
   return from + (to - from) * test_random() / 4294967296.0;
}

static double
quotient(double x, double y)
{
   return x / y;
}

static double
inverse_root(double x)
{
   return 1 / sqrt(x);
}

/* The bounds are those of GLSL ES 3.00, section 4.5.1. */
GL_TEST(highp_maths_is_within_its_bounds)
{
   static const struct {
      const char *expression;
      double (*of_x)(double), (*of_both)(double, double);
      double range; /* of x, or with `wide` of its exponent */
      bool wide;
      double ulps, ulps_by_x, absolute_near_one;
   } functions[] = {
      {"x / y", NULL, quotient, 62, true, 2.5},
      {"inversesqrt(x)", inverse_root, NULL, 126, true, 2},
      {"sqrt(x)", sqrt, NULL, 126, true, 3},
      {"exp2(x)", exp2, NULL, 1, false, 3, 2},
      {"exp2(x)", exp2, NULL, 125, false, 3, 2},
      {"exp(x)", exp, NULL, 86, false, 3, 2},
      {"log2(x)", log2, NULL, 4, true, 3, 0, 0x1p-21},
      {"log(x)", log, NULL, 4, true, 3, 0, 0x1p-21},
      {"log(x)", log, NULL, 126, true, 3, 0, 0x1p-21},
   };

   GL_OPEN(.es2 = true, .version = 30);
   for (size_t k = 0; k < LENGTH_OF(functions); k++) {
      const __typeof__(functions[0]) *f = &functions[k];
      char expression[64];

      for (int n = 0; n < 2 * WORDS_MAX; n++) {
         const double value = random_between(-f->range, f->range);
         inputs[n / 2][n % 2] = bits_of((float)(f->wide ? exp2(value) : value));
      }
      snprintf(expression, sizeof(expression), "floatBitsToUint(%s)",
               f->expression);
      evaluate(expression);

      for (int n = 0; n < 2 * WORDS_MAX; n++) {
         const double x = float_of(inputs[n / 2][0]),
                      y = float_of(inputs[n / 2][1]);
         const double right = f->of_x ? f->of_x(x) : f->of_both(x, y);
         const double ulp = ldexp(1, ilogb(right) - 23);
         const double error = float_of(results[n % 2][n / 2]) - right;
         const double bound = f->absolute_near_one > 0 && x >= 0.5 && x <= 2
                                 ? f->absolute_near_one
                                 : (f->ulps + f->ulps_by_x * fabs(x)) * ulp;

         CHECK_MSG(fabs(error) <= bound, "%s of %a and %a is %.2f ULP out",
                   f->expression, x, y, error / ulp);
      }
   }
}
