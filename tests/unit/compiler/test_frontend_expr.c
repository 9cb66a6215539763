/*
 * SPDX-License-Identifier: MIT
 */

/* Expressions: the CPU's evaluation, and the algebraic rules. */

#include <math.h>
#include <stdlib.h>

#include "rubus_test.h"
#include "rx/rubus_expr.h"

static float
evaluate(enum rx_op op, float x, float y)
{
   return uif(rubus_evaluate(op, fui(x), fui(y), 0));
}

TEST(evaluation_makes_no_nan)
{
   CHECK(evaluate(RX_FMUL, 0.0f, INFINITY) == 0.0f);
   CHECK(evaluate(RX_FDIV, 0.0f, 0.0f) == 0.0f);
   CHECK(evaluate(RX_SQRT, -4.0f, 0.0f) == 2.0f);
   CHECK(evaluate(RX_POW, -2.0f, 3.0f) == 8.0f);
}

TEST(evaluation_never_traps)
{
   static const uint32_t edges[] = {0,         1,          ~0u,       1u << 31,
                                    INT32_MAX, 0x7f800000, 0xcf000000};

   CHECK_EQ(rubus_evaluate(RX_IDIV, 1u << 31, ~0u, 0), 1u << 31);
   for (unsigned i = 0; i < ARRAY_SIZE(edges); i++) {
      CHECK_EQ(rubus_evaluate(RX_IDIV, edges[i], 0, 0), 0);
      CHECK(rubus_evaluate(RX_FRACT, edges[i], 0, 0) < fui(1.0f));
      CHECK_EQ(rubus_evaluate(RX_SHL, 1, edges[i], 0), 1u << edges[i] % 32);
   }
   CHECK_EQ(rubus_evaluate(RX_FTOI, fui(1e20f), 0, 0), 0);
   CHECK(evaluate(RX_FRACT, -1e-20f, 0.0f) < 1.0f);
}

TEST(reciprocals_are_never_short)
{
   for (int n = 1; n < 5000; n++) {
      double product = (double)evaluate(RX_RCP, (float)n, 0.0f) * n;
      CHECK_MSG(product >= 1.0 && product < 1.0 + 0x1p-23, "1 / %d", n);
   }
}

struct session {
   void (*body)(struct rx_builder *b, rx x, rx y, rx u);
   struct rx_builder b;
};

static void
build(struct rir_shader *ir, void *data)
{
   struct session *session = data;
   struct rx_builder *b = &session->b;

   b->ir = ir;
   b->num_spare = 0;
   rx x = rx_leaf(b, rir_varying(ir, 8), 0),
      y = rx_leaf(b, rir_varying(ir, 9), 0);
   session->body(b, x, y, rx_state(b, 0, 0));
   rir_tile_write(ir, RIR_TILE_COLOR, x->ref, RIR_ALWAYS);
}

/* The body gets two varyings and a uniform. */
#define EXPRESSION_TEST(name)                                                  \
   static void body_##name(struct rx_builder *b, rx x, rx y, rx u);            \
   TEST(name)                                                                  \
   {                                                                           \
      struct session session = {                                               \
         body_##name,                                                          \
         {.fold = true, .simplify = true, .accuracy = RX_PRECISE}};            \
      struct rir_binary binary;                                                \
      CHECK_EQ(                                                                \
         rir_compile(&(struct rir_options){0}, build, &session, &binary),      \
         RIR_OK);                                                              \
      rir_binary_finish(&binary);                                              \
      free(session.b.steps);                                                   \
   }                                                                           \
   static void body_##name(struct rx_builder *b, rx x, rx y, rx u)

EXPRESSION_TEST(identities_vanish)
{
   CHECK(rx_fmul(b, rx_float(b, 1.0f), x) == x);
   CHECK(rx_fadd_imm(b, x, 0.0f) == x);
   CHECK(rx_is_int(rx_fmul_imm(b, x, 0.0f), 0));
   CHECK(rx_op2(b, RX_V8MULD, x, rx_int(b, ~0u)) == x);
   CHECK(rx_logical_and(b, rx_int(b, ~0u), rx_flt(b, x, y))->op == RX_FLT);

   b->simplify = false;
   CHECK(rx_fadd_imm(b, x, 0.0f) != x);
}

EXPRESSION_TEST(negation_folds_into_sums)
{
   rx sum = rx_fadd(b, rx_fmul(b, rx_op1(b, RX_FNEG, x), y), y);

   CHECK_EQ(sum->op, RX_FSUB);
   CHECK(sum->src[0] == y && sum->src[1]->src[0] == x);
}

EXPRESSION_TEST(uniform_factors_gather_unless_exact)
{
   rx product = rx_fmul(b, rx_fmul_imm(b, x, 3.0f), u);
   CHECK(product->src[0] == x && product->src[1]->place == RX_UNIFORM);

   b->exact = true;
   CHECK(rx_fmul(b, rx_fmul_imm(b, x, 3.0f), u)->src[1] == u);
}

EXPRESSION_TEST(saturation_goes_only_where_the_range_is_known)
{
   rx byte = rx_field(b, RX_UNPACK_UNORM8, x, 0);
   rx inverse = rx_fsub(b, rx_float(b, 1.0f), rx_fmul(b, byte, byte));
   rx twice = rx_fadd(b, byte, byte), scaled = rx_fmul(b, byte, u);

   CHECK(rx_op1(b, RX_FSAT, inverse) == inverse);
   CHECK(rx_op1(b, RX_FSAT, twice) != twice);
   CHECK(rx_op1(b, RX_FSAT, scaled) != scaled);
}

EXPRESSION_TEST(packing_undoes_unpacking)
{
   rx bytes[4];

   for (unsigned i = 0; i < 4; i++)
      bytes[i] = rx_field(b, RX_UNPACK_UNORM8, x, i);
   CHECK(rx_pack_color(b, bytes) == x);

   bytes[3] = rx_float(b, 1.0f);
   rx opaque = rx_pack_color(b, bytes);
   CHECK(opaque->op == RX_OR && rx_is_int(opaque->src[1], 0xff000000));

   bytes[0] = bytes[1] = bytes[2] = rx_float(b, 0.5f);
   CHECK(rx_is_int(rx_pack_color(b, bytes), 0xff808080));
}

/* The operations that the QPU does for a value. */
static unsigned
operations(rx x)
{
   if (!x || x->place != RX_LANES || x->op == RX_LEAF)
      return 0;
   return 1 + operations(x->src[0]) + operations(x->src[1]) +
          operations(x->src[2]);
}

EXPRESSION_TEST(a_constant_takes_in_a_negation)
{
   CHECK_EQ(operations(rx_fadd_imm(b, rx_op1(b, RX_FNEG, x), 1.0f)), 1);
}

EXPRESSION_TEST(a_linear_sum_takes_one_product_for_each_term)
{
   for (unsigned exact = 0; exact < 2; exact++) {
      b->exact = exact;

      rx towards =
         rx_once(rx_fmul(b, rx_once(rx_fsub(b, rx_float(b, 1.0f), x)), u));
      rx half = rx_once(rx_fmul_imm(b, rx_once(rx_fadd(b, x, towards)), 0.5f));
      CHECK_EQ(operations(rx_fadd_imm(b, half, 0.5f)), exact ? 5 : 2);
   }
}

EXPRESSION_TEST(a_sum_with_another_use_stays_whole)
{
   rx shared = rx_fadd(b, rx_once(rx_fmul(b, x, u)), u);
   rx product = rx_fmul_imm(b, shared, 3.0f);

   CHECK(product->op == RX_FMUL && product->src[0] == shared);
}

EXPRESSION_TEST(ranges_decide_clamps_and_comparisons)
{
   rx shifted = rx_fadd_imm(b, rx_op1(b, RX_FRACT, x), 2.0f);

   CHECK(rx_low(shifted) == 2.0f && rx_high(shifted) == 3.0f);
   CHECK(rx_fmin_imm(b, shifted, 3.0f) == shifted);
   CHECK(rx_fmin_imm(b, shifted, 2.5f) != shifted);
   CHECK(rx_is_float(rx_fmax_imm(b, shifted, 4.0f), 4.0f));
   CHECK(rx_is_int(rx_flt_imm(b, shifted, 2.0f), 0));
   CHECK_EQ(rx_flt_imm(b, shifted, 3.0f)->place, RX_LANES);

   /* The QPU's sum may round down to 1, so the bound must not round up. */
   rx tiny = rx_fmax_imm(b, y, 0x1.8p-24f);
   CHECK(rx_low(rx_fadd_imm(b, tiny, 1.0f)) == 1.0f);
}

EXPRESSION_TEST(adding_a_choice_of_zero_is_a_conditional_addition)
{
   rx choice = rx_once(rx_select(b, rx_flt(b, x, y), u, rx_int(b, 0)));
   rx sum = rx_fadd(b, x, choice);

   CHECK_EQ(sum->op, RX_SELECT);
   CHECK(sum->src[1]->op == RX_FADD && sum->src[2] == x);
   CHECK_EQ(rx_fsub(b, choice, x)->op, RX_FSUB);
}

EXPRESSION_TEST(scaling_a_choice_of_uniforms_folds)
{
   rx choice = rx_once(rx_select(b, rx_flt(b, x, y), u, rx_float(b, 3.0f)));
   rx scaled = rx_fmul_imm(b, choice, 2.0f);

   CHECK_EQ(scaled->op, RX_SELECT);
   CHECK(scaled->src[1]->place == RX_UNIFORM);
   CHECK(rx_is_float(scaled->src[2], 6.0f));
}

EXPRESSION_TEST(a_negation_goes_into_uniform_factors)
{
   rx sum = rx_once(rx_fadd(b, rx_once(rx_fmul(b, x, u)), y));

   CHECK(rx_op1(b, RX_FNEG, sum)->op != RX_FNEG);
   b->accuracy = RX_ROUNDED;
   CHECK_EQ(rx_op1(b, RX_FNEG, sum)->op, RX_FNEG);
}

EXPRESSION_TEST(a_pixels_offset_moves_to_the_uniform_side)
{
   rx pixel = rx_bound(rx_op1(b, RX_ITOF, x), 0, 4096);
   rx centre = rx_fadd_imm(b, pixel, 0.5f);

   CHECK(rx_fadd(b, centre, u)->src[0] == pixel);
   CHECK(rx_flt(b, centre, u)->src[0] == pixel);
   CHECK(rx_flt(b, u, centre)->src[1] == pixel);
   b->accuracy = RX_ROUNDED;
   CHECK(rx_flt(b, centre, u)->src[0] == centre);
}

EXPRESSION_TEST(a_quotient_by_a_root_takes_its_inverse_unless_exact)
{
   rx root = rx_op1(b, RX_SQRT, y), quotient = rx_fdiv(b, x, root);

   CHECK(quotient->op == RX_FMUL && quotient->src[1]->op == RX_RSQ);
   b->accuracy = RX_ROUNDED;
   CHECK_EQ(rx_fdiv(b, x, root)->op, RX_FDIV);
}

EXPRESSION_TEST(the_root_of_a_square_is_a_magnitude)
{
   CHECK_EQ(rx_op1(b, RX_SQRT, rx_fmul(b, x, x))->op, RX_FMAXABS);
}

EXPRESSION_TEST(newtons_half_merges_with_a_later_factor)
{
   b->accuracy = RX_REFINED;

   rx scaled = rx_fmul_imm(b, rx_op1(b, RX_RSQ, x), 6.0f);
   CHECK(rx_is_float(scaled->src[1], 3.0f));
}

EXPRESSION_TEST(a_colour_starts_with_the_byte_that_is_an_input)
{
   rx product = rx_fmul(b, x, y);
   rx word = rx_pack_color(
      b, (rx[]){product, rx_fadd(b, product, x), rx_fsub(b, product, x), y});

   while (word->op == RX_PACK_UNORM8)
      word = word->src[0];
   CHECK(word->op == RX_SPLAT_UNORM8 && word->src[0] == y);
}
