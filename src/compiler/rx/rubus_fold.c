/*
 * SPDX-License-Identifier: MIT
 */

/* Evaluates folded maths and writes uniform streams. This runs for each draw.
 *
 * Where GLSL leaves a result undefined, it follows the QPU, so that a program
 * draws much the same with and without folding: zero times anything is zero,
 * and roots and logarithms ignore the sign.
 */

#include "rx/rubus_fold.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "util/format/format_utils.h"
#include "util/half_float.h"
#include "util/simple_mtx.h"
#include "util/u_math.h"

#include "rubus_compiler.h"
#include "rubus_packets.h"

static uint32_t
per_byte(enum rx_op op, uint32_t a, uint32_t b)
{
   uint32_t word = 0;

   for (unsigned shift = 0; shift < 32; shift += 8) {
      int x = a >> shift & 0xff, y = b >> shift & 0xff;
      uint32_t byte = op == RX_V8MULD   ? (x * y + 127) / 255
                      : op == RX_V8MIN  ? MIN2(x, y)
                      : op == RX_V8MAX  ? MAX2(x, y)
                      : op == RX_V8ADDS ? MIN2(x + y, 255)
                                        : MAX2(x - y, 0);
      word |= byte << shift;
   }
   return word;
}

/* The QPU has neither NaNs nor denormals. */
static uint32_t
number(float value)
{
   return fabsf(value) >= FLT_MIN ? fui(value) : 0;
}

/* The QPU multiplies toward zero. With its reciprocal rounded the other way, a
 * whole quotient does not come out just short.
 */
static uint32_t
reciprocal(float x)
{
   float r = 1.0f / x;
   return number(r) + (isnormal(r) && (double)r * x < 1.0);
}

static uint32_t
with_field(uint32_t word, uint32_t value, unsigned bits, unsigned field)
{
   uint32_t mask = BITFIELD_MASK(bits) << bits * field;
   return (word & ~mask) | (value << bits * field & mask);
}

static uint32_t
to_unorm8(float x)
{
   return (uint32_t)(SATURATE(x) * 255.0f + 0.5f);
}

static uint32_t
divide(int32_t a, int32_t b)
{
   return b == 0 ? 0 : b == -1 ? -(uint32_t)a : (uint32_t)(a / b);
}

static bool
is_byte(float x)
{
   return x > 0.0f && x < 1.0f && (float)to_unorm8(x) / 255.0f == x;
}

/* A filter gives values between those that the format holds. */
static uint32_t
texel_bits(struct rubus_tex_p1 p1, struct rubus_tex_p0 p0)
{
   const unsigned type = p1.type_high << 4 | p0.type_low;

   if (p1.mag_filter != RUBUS_TEX_MAG_NEAREST ||
       (p1.min_filter != RUBUS_TEX_MIN_NEAREST &&
        p1.min_filter != RUBUS_TEX_MIN_NEAREST_MIP_NEAREST))
      return ~0u;
   return type == RUBUS_TEX_TYPE_RGB565     ? 0xfff8fcf8
          : type == RUBUS_TEX_TYPE_RGBA5551 ? 0xfff8f8f8
                                            : ~0u;
}

static ALWAYS_INLINE uint32_t
evaluate(enum rx_op op, uint32_t a, uint32_t b, uint32_t c)
{
   const float x = uif(a), y = uif(b);

   /* clang-format off */
   switch (op) {
   case RX_FADD:          return fui(x + y);
   case RX_FSUB:          return fui(x - y);
   case RX_FMUL:          return number(x * y);
   case RX_FMIN:          return x < y ? a : b;
   case RX_FMAX:          return x > y ? a : b;
   case RX_FMINABS:       return MIN2(a & INT32_MAX, b & INT32_MAX);
   case RX_FMAXABS:       return MAX2(a & INT32_MAX, b & INT32_MAX);
   case RX_FTOI:          return fabsf(x) < 0x1p31f ? (uint32_t)(int32_t)x
                                 : x == -0x1p31f    ? 1u << 31 : 0;
   case RX_ITOF:          return fui((float)(int32_t)a);
   case RX_ADD:           return a + b;
   case RX_SUB:           return a - b;
   case RX_SHR:           return a >> (b & 31);
   case RX_ASR:           return (int32_t)a >> (b & 31);
   case RX_SHL:           return a << (b & 31);
   case RX_MIN:           return MIN2((int32_t)a, (int32_t)b);
   case RX_MAX:           return MAX2((int32_t)a, (int32_t)b);
   case RX_AND:           return a & b;
   case RX_OR:            return a | b;
   case RX_XOR:           return a ^ b;
   case RX_NOT:           return ~a;
   case RX_MUL24:         return (a & 0xffffff) * (b & 0xffffff);
   case RX_V8MULD:
   case RX_V8MIN:
   case RX_V8MAX:
   case RX_V8ADDS:
   case RX_V8SUBS:        return per_byte(op, a, b);
   case RX_UNPACK_UNORM8: return fui((float)(a >> 8 * b & 0xff) / 255.0f);
   case RX_UNPACK_HALF:   return fui(_mesa_half_to_float(a >> 16 * b));
   case RX_UNPACK_UINT8:  return a >> 8 * b & 0xff;
   case RX_UNPACK_INT16:  return (int16_t)(a >> 16 * b);
   case RX_PACK_UNORM8:   return with_field(a, to_unorm8(y), 8, c);
   case RX_PACK_INT16:    return with_field(a, b, 16, c);
   case RX_SPLAT_UNORM8:  return to_unorm8(x) * 0x01010101u;
   case RX_SPLAT_BYTE3:   return (a >> 24) * 0x01010101u;
   case RX_FLT:           return -(uint32_t)(x < y);
   case RX_FEQ:           return -(uint32_t)(x == y);
   case RX_ILT:           return -(uint32_t)((int32_t)a < (int32_t)b);
   case RX_ULT:           return -(uint32_t)(a < b);
   case RX_IEQ:           return -(uint32_t)(a == b);
   case RX_LOGICAL_NOT:   return ~a;
   case RX_LOGICAL_OR:    return a | b;
   case RX_SELECT:        return a ? b : c;
   case RX_FNEG:          return fui(0.0f - x);
   case RX_FSAT:          return fui(SATURATE(x));
   case RX_FLOOR:         return fui(floorf(x));
   case RX_FRACT:         return MIN2(number(x - floorf(x)), fui(1.0f) - 1);
   case RX_IMUL:          return a * b;
   case RX_IDIV:          return divide((int32_t)a, (int32_t)b);
   case RX_FDIV:          return number(x / y);
   case RX_RCP:           return reciprocal(x);
   case RX_RSQ:           return number(1.0f / sqrtf(fabsf(x)));
   case RX_SQRT:          return number(sqrtf(fabsf(x)));
   case RX_EXP2:          return number(exp2f(x));
   case RX_LOG2:          return number(log2f(fabsf(x)));
   case RX_POW:           return number(powf(fabsf(x), y));
   case RX_SIN:           return number(sinf(x));
   case RX_COS:           return number(cosf(x));
   case RX_IS_BYTE:       return fui(is_byte(x));
   case RX_TEXEL_BITS:    return texel_bits(rubus_unpack_tex_p1(a),
                                            rubus_unpack_tex_p0(b));
   default:               return 0;
   }
   /* clang-format on */
}

uint32_t
rubus_evaluate(enum rx_op op, uint32_t a, uint32_t b, uint32_t c)
{
   return evaluate(op, a, b, c);
}

static ALWAYS_INLINE void
apply_patches(const struct rubus_variant *variant,
              enum rubus_uniform_source source, const uint32_t *words,
              uint32_t *stream)
{
   const struct rubus_patch *patch =
      rubus_variant_data(variant, variant->patches[source]);
   const struct rubus_patch *end = patch + variant->patches[source].count;

   for (; patch != end; patch++)
      stream[patch->to] = words[patch->from];
}

static ALWAYS_INLINE uint32_t
operand(const uint32_t *const sources[4], unsigned name)
{
   return sources[name >> RUBUS_FOLD_INDEX_BITS][name & RUBUS_FOLD_MAX_INDEX];
}

/* The results of a longer fold go to memory that all threads share, and that
 * costs nothing until one needs it.
 */
#define STEPS_ON_STACK 4096

static simple_mtx_t long_fold_lock = SIMPLE_MTX_INITIALIZER;
static uint32_t long_fold[RUBUS_FOLD_MAX_STEPS];

static inline uint32_t *
take_results(unsigned count, uint32_t on_stack[STEPS_ON_STACK])
{
   if (likely(count <= STEPS_ON_STACK))
      return on_stack;

   simple_mtx_lock(&long_fold_lock);
   return long_fold;
}

static inline void
release_results(const uint32_t *results)
{
   if (unlikely(results == long_fold))
      simple_mtx_unlock(&long_fold_lock);
}

/* Runs the first `count` steps, and sets `sources` for operand(). */
static ALWAYS_INLINE void
run_steps(const struct rubus_variant *variant, unsigned count,
          const uint32_t *constants, const uint32_t *state, uint32_t *folded,
          const uint32_t *sources[4])
{
   const struct rubus_fold_step *step =
      rubus_variant_data(variant, variant->fold);
   const struct rubus_fold_step *end = step + count;

   sources[RUBUS_UNIFORM_CONSTANT] = constants;
   sources[RUBUS_UNIFORM_STATE] = state;
   sources[RUBUS_UNIFORM_FOLDED] = folded;
   sources[RUBUS_UNIFORM_LITERAL] =
      (const uint32_t *)(step + variant->fold.count);

   for (uint32_t *result = folded; step != end; step++, result++) {
      uint32_t a = operand(sources, step->operands[0]);
      uint32_t b = operand(sources, step->operands[1]);

      /* Matrix products are most of the work. */
      if (step->op == RX_FMUL) {
         *result = number(uif(a) * uif(b));
      } else if (step->op == RX_FADD) {
         *result = fui(uif(a) + uif(b));
      } else {
         uint32_t c = operand(sources, step->operands[2]);

         *result = step->op == RX_LOAD_CONSTANT
                      ? constants[(CLAMP((int32_t)a, 0, (int32_t)b) + c) / 4]
                      : evaluate(step->op, a, b, c);
      }
   }
}

static ATTRIBUTE_NOINLINE void
write_folded(const struct rubus_variant *variant, const uint32_t *constants,
             const uint32_t *state, uint32_t *stream)
{
   uint32_t on_stack[STEPS_ON_STACK];
   uint32_t *folded = take_results(variant->fold.count, on_stack);
   const uint32_t *sources[4];

   run_steps(variant, variant->fold.count, constants, state, folded, sources);
   apply_patches(variant, RUBUS_UNIFORM_FOLDED, folded, stream);
   release_results(folded);
}

unsigned
rubus_variant_care_needed(const struct rubus_variant *variant,
                          const uint32_t *constants)
{
   const struct rubus_check *checks =
      rubus_variant_data(variant, variant->checks);
   uint32_t on_stack[STEPS_ON_STACK];
   uint32_t *folded = take_results(variant->check_steps, on_stack);
   const uint32_t *sources[4];

   unsigned care = 0;

   run_steps(variant, variant->check_steps, constants, NULL, folded, sources);
   for (unsigned i = 0; i < variant->checks.count; i++) {
      if (fabsf(uif(operand(sources, checks[i].operand))) > checks[i].limit)
         care |= checks[i].care;
   }
   release_results(folded);
   return care;
}

void
rubus_variant_write_uniforms(const struct rubus_variant *variant,
                             const uint32_t *constants,
                             const struct rubus_state_words *state,
                             uint32_t *stream)
{
   const uint32_t *state_words = (const uint32_t *)state;
   const struct rubus_span literals = variant->patches[RUBUS_UNIFORM_LITERAL];

   apply_patches(variant, RUBUS_UNIFORM_CONSTANT, constants, stream);
   apply_patches(variant, RUBUS_UNIFORM_STATE, state_words, stream);
   if (literals.count) {
      apply_patches(variant, RUBUS_UNIFORM_LITERAL,
                    rubus_variant_data(variant, variant->uniforms), stream);
   }
   if (variant->fold.count)
      write_folded(variant, constants, state_words, stream);
}
