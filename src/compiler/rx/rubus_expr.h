/*
 * SPDX-License-Identifier: MIT
 */

/* Expressions: the layer between instruction selection and the IR builder.
 *
 * A node remembers how it was made. That lets each new one be simplified, and
 * placed where it is cheapest: among the constants, on the CPU at draw time, or
 * on the QPU. So the code that state adds to a shader (vertex formats, texture
 * emulation, blending) is optimised as it is built, and no NIR pass runs for a
 * variant. The back end removes what turns out to be unused or repeated.
 */

#pragma once

#include "rir/rubus_ir_builder.h"
#include "rx/rubus_evaluate.h"
#include "rx/rubus_fold.h"
#include "rx/rubus_uniforms.h"

enum rx_place {
   RX_CONSTANT,
   RX_UNIFORM,
   RX_LANES,
};

/* What is known of a float. */
enum {
   RX_NONNEGATIVE = 1 << 0,
   RX_UNIT = 1 << 1,  /* |x| <= 1 */
   RX_SMALL = 1 << 2, /* |x| < 2^22 */
   RX_WHOLE = 1 << 3,
};
#define RX_SMALL_LIMIT 0x1.fffffep21f
#define RX_SATURATED   (RX_NONNEGATIVE | RX_UNIT | RX_SMALL)

/* How much a result's accuracy matters. */
enum rx_accuracy {
   RX_ROUGH = 1, /* the SFU's 13 bits will do */
   RX_MEDIUM,    /* as RX_ROUGH, but quotients are refined */
   RX_REFINED,   /* quotients, roots and sines are refined */
   RX_PRECISE,   /* 1 part in 10^5 */
   RX_ROUNDED,   /* also exact if a float can hold the result */
   RX_POSITION,  /* as RX_ROUNDED, with all its operands */
};

struct rx_node {
   uint8_t op;    /* enum rx_op */
   uint8_t place; /* enum rx_place */
   uint8_t facts;
   uint8_t form;    /* of a boolean in lanes; private to rubus_expr_bool.c */
   bool used_once;  /* so taking it apart repeats no work */
   uint16_t line;   /* of the source, for a comparison that is emitted later */
   float low, high; /* of a float; read them with rx_low() and rx_high() */
   struct rir_ref ref;
   /* The operands. A leaf from the TMU has its P0 and P1 words here. */
   struct rx_node *src[3];
   struct rx_node *exponent; /* e, if the node is computed as exp2(e) */
   struct rx_node *square;   /* s, if the node is computed as sqrt(s) */
};

typedef struct rx_node *rx;

/* Uniforms are named to the back end as a source and an index. */
#define RX_NAME(source, index) ((uint32_t)(source) << 24 | (index))
#define RX_NAME_SOURCE(name)   ((name) >> 24)
#define RX_NAME_INDEX(name)    ((name)&0xffffff)

struct rx_step {
   uint32_t op;
   struct rir_ref operands[3];
};

#define RX_MAX_CHECKS 48

/* See struct rubus_check. */
struct rx_check {
   struct rir_ref uniform;
   unsigned care;
   float limit;
};

struct rx_builder {
   struct rir_shader *ir;
   bool fold;       /* maths on uniforms may go to the CPU */
   bool simplify;   /* algebraic rules apply */
   bool exact;      /* no rule may change the rounding */
   bool highp;      /* RX_PRECISE means GLSL ES 3.00's bounds, and infinities */
   bool rebuilding; /* `exact` is set only to keep a sum's new form */
   uint8_t accuracy;
   bool steep; /* a power's exponent may be large */

   /* The folded maths, with whatever turns out unused. The caller frees it. */
   struct rx_step *steps;
   unsigned num_steps, max_steps;

   struct rx_check checks[RX_MAX_CHECKS];
   unsigned num_checks;

   struct rx_node *spare;
   unsigned num_spare;
};

rx rx_leaf(struct rx_builder *b, struct rir_ref ref, unsigned facts);
rx rx_op3(struct rx_builder *b, enum rx_op op, rx x, rx y, rx z);

/* As rx_op3, for operands that are all uniform, even with folding off. */
rx rx_on_cpu(struct rx_builder *b, enum rx_op op, rx x, rx y, rx z);

/* A node as an operand or a condition of the IR builder. */
struct rir_ref rx_ref(struct rx_builder *b, rx x);
struct rir_cond rx_cond(struct rx_builder *b, rx x);

/* Records that a float lies within these bounds, and returns it. */
rx rx_bound(rx x, float low, float high);

/* Four floats as bytes, lowest first. Bytes given as NULL are undefined. */
rx rx_pack_color(struct rx_builder *b, const rx bytes[4]);

/* The same, where `bytes[spread]` is also needed in all four bytes. */
#define RX_ANY_BYTE 4
rx rx_pack_color_over(struct rx_builder *b, const rx bytes[4], unsigned spread);

/* The bytes of `mask` from x, and the others from y. */
rx rx_merge(struct rx_builder *b, uint32_t mask, rx x, rx y);

/* A float without its fraction, rounded toward zero. */
rx rx_truncate(struct rx_builder *b, rx x);
rx rx_round_even(struct rx_builder *b, rx x);

rx rx_from_unsigned(struct rx_builder *b, rx x);
rx rx_to_unsigned(struct rx_builder *b, rx x);

/* Half floats, two to a word. Only rx_pack_half() may flush denormals. It takes
 * 2 operations, and the other 25.
 */
rx rx_unpack_half(struct rx_builder *b, rx word, unsigned half);
rx rx_pack_half(struct rx_builder *b, rx x, rx y);
rx rx_pack_half_with_denormals(struct rx_builder *b, rx x, rx y);

/* |x| as a float with 5 bits of exponent and this many of mantissa. */
rx rx_to_small_float(struct rx_builder *b, rx x, unsigned mantissa_bits);

/* RX_FLT or RX_FEQ, for operands that may both be infinite. */
rx rx_highp_compare(struct rx_builder *b, enum rx_op op, rx x, rx y);

/* For RX_ROUNDED. The unpacker gives n / 255 one ulp short, which
 * rx_exact_byte() corrects; it returns any other value unchanged.
 */
rx rx_exact_byte(struct rx_builder *b, rx x);
rx rx_exact_product(struct rx_builder *b, rx x, rx y);

/* Whether this is 15, 31, 255 or the like, times a power of two. */
bool rx_is_unorm_scale(float factor);

/* The whole number whose nearest reciprocal x is, or zero. */
float rx_inverse_of_whole(float x);

/* For the layer's own files. */
void rx_find_range(rx node);
rx rx_exact_quotient(struct rx_builder *b, rx x, rx y);
rx rx_exact_root(struct rx_builder *b, rx x, bool inverse);
rx rx_exact_power(struct rx_builder *b, rx x, rx y, rx estimate);
rx rx_highp_quotient(struct rx_builder *b, rx x, rx y);
rx rx_highp_root(struct rx_builder *b, rx x, bool inverse);
rx rx_highp_exponent(struct rx_builder *b, rx x);
rx rx_integer_product(struct rx_builder *b, rx x, rx y);
rx rx_signed_quotient(struct rx_builder *b, rx x, rx y);
rx rx_unsigned_quotient(struct rx_builder *b, rx x, rx y);

/* Also private. The first two return NULL if no rule applies. */
rx rx_simplify(struct rx_builder *b, enum rx_op op, rx x, rx y, rx z);
rx rx_simplify_linear(struct rx_builder *b, enum rx_op op, rx x, rx y, rx z);
rx rx_expand(struct rx_builder *b, enum rx_op op, rx x, rx y);
void rx_emit_boolean(struct rx_builder *b, rx node);

static inline rx
rx_op1(struct rx_builder *b, enum rx_op op, rx x)
{
   return rx_op3(b, op, x, NULL, NULL);
}

static inline rx
rx_op2(struct rx_builder *b, enum rx_op op, rx x, rx y)
{
   return rx_op3(b, op, x, y, NULL);
}

static inline rx
rx_sfu(struct rx_builder *b, enum rir_op op, rx x)
{
   return rx_leaf(b, rir_op1(b->ir, op, rx_ref(b, x)), 0);
}

static inline rx
rx_int(struct rx_builder *b, uint32_t bits)
{
   return rx_leaf(b, rir_const(bits), 0);
}

static inline rx
rx_float(struct rx_builder *b, float value)
{
   return rx_int(b, fui(value));
}

static inline rx
rx_state(struct rx_builder *b, unsigned word, unsigned facts)
{
   return rx_leaf(b, rir_uniform(RX_NAME(RUBUS_UNIFORM_STATE, word)), facts);
}

static inline bool
rx_is_int(rx x, uint32_t bits)
{
   return x->place == RX_CONSTANT && x->ref.index == bits;
}

static inline bool
rx_is_float(rx x, float value)
{
   return x->place == RX_CONSTANT && uif(x->ref.index) == value;
}

/* Whether x is the word that a TMU returns for a texture. */
static inline bool
rx_is_texel(rx x)
{
   return x->op == RX_LEAF && x->src[0];
}

/* Whether operations on such values cost the QPU nothing. */
static inline bool
rx_is_free(const struct rx_builder *b, rx x)
{
   return x->place <= (b->fold ? RX_UNIFORM : RX_CONSTANT);
}

static inline bool
rx_known(rx x, unsigned facts)
{
   return (x->facts & facts) == facts;
}

static inline float
rx_low(rx x)
{
   const float least = x->facts & RX_NONNEGATIVE ? 0.0f
                       : x->facts & RX_UNIT      ? -1.0f
                       : x->facts & RX_SMALL     ? -RX_SMALL_LIMIT
                                                 : -INFINITY;
   return MAX2(x->low, least);
}

static inline float
rx_high(rx x)
{
   const float most = x->facts & RX_UNIT    ? 1.0f
                      : x->facts & RX_SMALL ? RX_SMALL_LIMIT
                                            : INFINITY;
   return MIN2(x->high, most);
}

/* The largest magnitude that a float can have. */
static inline float
rx_limit(rx x)
{
   return MAX2(-rx_low(x), rx_high(x));
}

/* Marks a node that only the next operation uses, so that rules may take it
 * apart. */
static inline rx
rx_once(rx x)
{
   x->used_once = true;
   return x;
}

/* Whether the QPU can convert a float to an integer and back. */
static inline bool
rx_fits_integer(rx x)
{
   return rx_limit(x) <= 0x1p30f;
}

static inline bool
rx_is_finite(rx x)
{
   return rx_limit(x) < INFINITY;
}

/* rx_fadd(b, x, y), and rx_fadd_imm(b, x, 1.0f) with a constant for y. */
#define RX_BINARY(name, op, type, constant)                                    \
   static inline rx rx_##name(struct rx_builder *b, rx x, rx y)                \
   {                                                                           \
      return rx_op2(b, op, x, y);                                              \
   }                                                                           \
   static inline rx rx_##name##_imm(struct rx_builder *b, rx x, type y)        \
   {                                                                           \
      return rx_op2(b, op, x, constant(b, y));                                 \
   }

RX_BINARY(fadd, RX_FADD, float, rx_float)
RX_BINARY(fsub, RX_FSUB, float, rx_float)
RX_BINARY(fmul, RX_FMUL, float, rx_float)
RX_BINARY(fdiv, RX_FDIV, float, rx_float)
RX_BINARY(fmin, RX_FMIN, float, rx_float)
RX_BINARY(fmax, RX_FMAX, float, rx_float)
RX_BINARY(flt, RX_FLT, float, rx_float)
RX_BINARY(add, RX_ADD, uint32_t, rx_int)
RX_BINARY(sub, RX_SUB, uint32_t, rx_int)
RX_BINARY(mul24, RX_MUL24, uint32_t, rx_int)
RX_BINARY(shl, RX_SHL, uint32_t, rx_int)
RX_BINARY(shr, RX_SHR, uint32_t, rx_int)
RX_BINARY(asr, RX_ASR, uint32_t, rx_int)
RX_BINARY(and, RX_AND, uint32_t, rx_int)
RX_BINARY(or, RX_OR, uint32_t, rx_int)
RX_BINARY(xor, RX_XOR, uint32_t, rx_int)
RX_BINARY(ieq, RX_IEQ, uint32_t, rx_int)
RX_BINARY(ilt, RX_ILT, uint32_t, rx_int)

static inline rx
rx_fabs(struct rx_builder *b, rx x)
{
   return rx_op2(b, RX_FMAXABS, x, x);
}

static inline rx
rx_iabs(struct rx_builder *b, rx x)
{
   return rx_op2(b, RX_MAX, x, rx_sub(b, rx_int(b, 0), x));
}

static inline rx
rx_select(struct rx_builder *b, rx condition, rx then, rx otherwise)
{
   return rx_op3(b, RX_SELECT, condition, then, otherwise);
}

static inline rx
rx_logical_not(struct rx_builder *b, rx x)
{
   return rx_op1(b, RX_LOGICAL_NOT, x);
}

static inline rx
rx_logical_or(struct rx_builder *b, rx x, rx y)
{
   return rx_op2(b, RX_LOGICAL_OR, x, y);
}

static inline rx
rx_logical_and(struct rx_builder *b, rx x, rx y)
{
   rx not_x = rx_logical_not(b, x);
   return rx_logical_not(b, rx_logical_or(b, not_x, rx_logical_not(b, y)));
}

static inline rx
rx_lerp(struct rx_builder *b, rx x, rx y, rx weight)
{
   return rx_fadd(b, x, rx_fmul(b, rx_fsub(b, y, x), weight));
}

static inline rx
rx_field(struct rx_builder *b, enum rx_op unpack, rx word, unsigned field)
{
   return rx_op2(b, unpack, word, rx_int(b, field));
}
