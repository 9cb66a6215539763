/*
 * SPDX-License-Identifier: MIT
 */

/* The ALUs, packs, unpacks and the SFU, through whole programs. */

#include "qpu_rig.h"
#include "util/macros.h"
#include <math.h>
#include <stdio.h>

#define Z 1
#define N 2
#define C 4

#define ONE      0x3f800000
#define INFINITE 0x7f800000
#define NEGATIVE 0x80000000

struct example {
   const char *body;
   uint32_t r0, r1, expected;
};

static void
check_examples(const struct example *examples, unsigned count,
               const char *format)
{
   for (const struct example *e = examples; e < examples + count; e++) {
      char body[128];
      snprintf(body, sizeof(body), format, e->body);
      uint32_t result = rig_evaluate(body, e->r0, e->r1);
      CHECK_MSG(result == e->expected, "%s of %08x and %08x is %08x, not %08x",
                e->body, e->r0, e->r1, result, e->expected);
   }
}

#define CHECK_EXAMPLES(format, ...)                                            \
   do {                                                                        \
      static const struct example examples[] = {__VA_ARGS__};                  \
      check_examples(examples, ARRAY_SIZE(examples), format);                  \
   } while (0)

#define BINARY "%s r2, r0, r1"

TEST(alu_floats_round_toward_zero)
{
   CHECK_EXAMPLES(BINARY, {"fsub", 0x60000000, ONE, 0x5fffffff},
                  {"fadd", 0xe0000000, ONE, 0xdfffffff},
                  {"fadd", ONE, 0x33ffffff, ONE},
                  {"fmul", 0x3fc00001, 0x3fc00000, 0x40100000},
                  {"fmul", 0xbfc00001, 0x3fc00000, 0xc0100000});
   CHECK_EQ(rig_evaluate("itof r2, r0", 0x01ffffff, 0), 0x4bffffff);
}

TEST(alu_has_one_zero_and_no_denormals)
{
   CHECK_EXAMPLES(BINARY, {"fadd", 0x00400000, 0x00400000, 0},
                  {"fadd", NEGATIVE, NEGATIVE, 0}, {"fmul", 0xc0000000, 0, 0},
                  {"fmul", 0x80800000, 0x3f000000, 0},
                  {"fmul", 0x00400000, 0x7e000000, 0},
                  {"fsub", 0x00800000, 0x00800001, 0});
}

TEST(alu_has_infinity_and_no_nan)
{
   CHECK_EXAMPLES(BINARY, {"fadd", 0x7f7fffff, 0x7f000000, INFINITE},
                  {"fadd", 0x7f7fffff, ONE, 0x7f7fffff},
                  {"fmul", 0x7f7fffff, ONE, 0x7f7fffff},
                  {"fmul", 0xff000000, 0x40000000, NEGATIVE | INFINITE},
                  {"fsub", INFINITE, INFINITE, NEGATIVE | INFINITE},
                  {"fadd", 0x7fc00000, ONE, INFINITE},
                  {"fmul", 0xffc00000, 0xbf800000, INFINITE},
                  {"fmul", INFINITE, 0, 0}, {"fmul", 5, 0x7fc00000, 0});
}

TEST(alu_min_and_max_compare_bits)
{
   CHECK_EXAMPLES(BINARY, {"fmax", 0x7fc00000, INFINITE, 0x7fc00000},
                  {"fmin", ONE, 0xffc00000, 0xffc00000}, {"fmax", 3, 2, 3},
                  {"fmin", 0, NEGATIVE, 0}, {"fmax", 0, NEGATIVE, NEGATIVE},
                  {"fminabs", 0xbf800000, 0x40000000, ONE},
                  {"fmaxabs", 0xc0000000, ONE, 0x40000000});
}

TEST(alu_ftoi_truncates_and_does_not_saturate)
{
   CHECK_EXAMPLES(
      "%s r2, r0", {"ftoi", 0xc0300000, 0, -2},
      {"ftoi", 0x4effffff, 0, 0x7fffff80}, {"ftoi", 0x4f000000, 0, 0x80000000},
      {"ftoi", 0x4f7ffffe, 0, 0xfffffe00}, {"ftoi", 0x4f800000, 0, 0},
      {"ftoi", 0xcf000000, 0, 0x80000000}, {"ftoi", 0xcf000001, 0, 0},
      {"ftoi", 0x6f000000, 0, 0}, {"ftoi", INFINITE, 0, 0});
}

TEST(alu_integers)
{
   CHECK_EXAMPLES(
      BINARY, {"mul24", 0xff800001, 0x01000400, 0x400}, {"shl", 3, 33, 6},
      {"shr", NEGATIVE, 63, 1}, {"asr", NEGATIVE, 4, 0xf8000000},
      {"ror", 0x12, 36, 0x20000001}, {"ror", 0x12, 32, 0x12},
      {"min", -5, 3, -5}, {"v8adds", 0xf0801001, 0x20800f01, 0xffff1f02},
      {"v8subs", 0xf0801001, 0x20810f02, 0xd0000100},
      {"v8min", 0xf0801001, 0x20810f02, 0x20800f01},
      {"v8max", 0xf0801001, 0x20810f02, 0xf0811002});
   CHECK_EQ(rig_evaluate("clz r2, r0", 0, 0), 32);
   for (unsigned zeros = 0; zeros < 32; zeros++)
      CHECK_EQ(rig_evaluate("clz r2, r0", UINT32_MAX >> zeros, 0), zeros);
}

TEST(alu_byte_products_round_to_nearest)
{
   for (unsigned round = 0; round < 50; round++) {
      uint32_t a[QPU_LANES], b[QPU_LANES], product[QPU_LANES];
      for (unsigned i = 0; i < QPU_LANES; i++) {
         a[i] = test_random();
         b[i] = test_random();
      }
      rig_evaluate_lanes("v8muld r2, r0, r1", a, b, product);
      for (unsigned i = 0; i < sizeof(product); i++) {
         CHECK_EQ(((uint8_t *)product)[i],
                  (((uint8_t *)a)[i] * ((uint8_t *)b)[i] + 127) / 255);
      }
   }
}

TEST(alu_flags)
{
   static const struct example examples[] = {
      {"add", -2, 2, Z | C},
      {"add", 2, 3, 0},
      {"sub", 2, 3, N | C},
      {"sub", -2, 3, N},
      {"min", 3, -2, N | C},
      {"max", -2, 3, 0},
      {"fmax", ONE, 0, C},
      {"fmax", 0, NEGATIVE, N},
      {"fsub", ONE, ONE, Z},
      {"fadd", ONE, 0, C},
      {"shl", 0x40000000, 2, Z | C},
      {"shr", 6, 2, C},
      {"shr", 5, 0, 0},
      {"xor", -1, 5, N},
   };
   for (unsigned i = 0; i < ARRAY_SIZE(examples); i++) {
      const struct example *e = &examples[i];
      char body[64];
      snprintf(body, sizeof(body), "%s.sf -, r0, r1", e->body);
      CHECK_MSG(rig_flags(body, e->r0, e->r1) == e->expected, "example %u", i);
   }
}

TEST(alu_flags_change_only_where_the_condition_holds)
{
   CHECK_EQ(rig_flags("or.sf -, r0, 0\nsub.zs.sf -, r1, 1", 0, 0), N | C);
   CHECK_EQ(rig_flags("or.sf -, r0, 0\nsub.zc.sf -, r1, 1", 0, 0), Z);
}

TEST(alu_packs_into_file_a)
{
   CHECK_EXAMPLES("ldi ra0, 0x11223344\n%s, r0, r1\nnop\nmov r2, ra0",
                  {"add ra0.16b", 0x12345, 0, 0x23453344},
                  {"add ra0.sat16a", -40000, 0, 0x11228000},
                  {"add ra0.sat8c", 300, 0, 0x11ff3344},
                  {"add ra0.sat8888", -3, 0, 0},
                  {"add ra0.8888", 0x1ab, 0, 0xabababab},
                  {"add ra0.sat", 0x7ffffff0, 0x20, 0x7fffffff},
                  {"sub ra0.sat", 0x80000002, 5, 0x7fffffff},
                  {"add ra0.16a", 0x7ffffff0, 0x20, 0x11227fff},
                  {"add ra0.sat16a", 0x7ffffff0, 0x20, 0x11220000},
                  {"fadd ra0.16a", 0x3ffffff0, 0, 0x11224000},
                  {"fmul ra0.16b", 0xc8000000, ONE, 0xfc003344},
                  {"fadd ra0.16a", 0xb0000000, 0, 0x11220000});
}

TEST(alu_packs_colors)
{
   CHECK_EXAMPLES("ldi r2, 0x11223344\nfmul r2.%s, r0, r1",
                  {"color8b", 0x3f000000, ONE, 0x11228044},
                  {"color8d", 0x40000000, ONE, 0xff223344},
                  {"color8a", 0xbf000000, ONE, 0x11223300},
                  {"color8888", 0x3e000000, ONE, 0x20202020});
   for (uint32_t byte = 0; byte < 256; byte++) {
      CHECK_EQ(rig_evaluate("mov ra0, r0\nnop\nfadd r0, ra0.8b, 0\nfmul "
                            "r3.color8c, r0, 1.0\nmov r2, r3",
                            byte << 8, 0),
               byte << 16);
   }
}

TEST(alu_unpacks_as_the_op_needs)
{
   CHECK_EXAMPLES("mov ra0, r0\nnop\n%s",
                  {"mov r2, ra0.16b", 0x9000ffff, 0, 0xffff9000},
                  {"mov r2, ra0.8c", 0x00900000, 0, 0x90},
                  {"mov r2, ra0.8dddd", 0x12000000, 0, 0x12121212},
                  {"fadd r2, ra0.8a, 0", 2, 0, 0x3c008080},
                  {"fadd r2, ra0.8a, 0", 255, 0, ONE},
                  {"fadd r2, ra0.16a, 0", 0xc100, 0, 0xc0200000},
                  {"fmax r2, ra0.16a, 0", 3, 0, 0x6000},
                  {"mov r2, ra0.8a ; fmul r3, ra0.8a, r0", 255, 0, ONE});
}

static uint32_t
special(const char *name, uint32_t bits)
{
   char body[64];
   snprintf(body, sizeof(body), "mov %s, r0\nnop\nnop\nmov r2, r4", name);
   return rig_evaluate(body, bits, 0);
}

TEST(sfu_has_about_13_good_bits)
{
   static const char *const names[] = {"recip", "rsqrt", "exp2", "log2"};
   for (unsigned f = 0; f < 4; f++) {
      double worst = 0;
      for (unsigned i = 0; i < 400; i++) {
         double unit = test_random() / 0x1p32;
         double x = (float)(f == 2 ? unit * 200 - 100 : exp2(unit * 40 - 20));
         double exact[] = {1 / x, 1 / sqrt(x), exp2(x), log2(x)};
         double error =
            float_of(special(names[f], bits_of((float)x))) - exact[f];
         worst = fmax(worst, fabs(f == 3 ? error : error / exact[f]));
      }
      CHECK_MSG(worst > 4e-5 && worst < (f == 3 ? 1.7e-4 : 1e-4), "%s: %g",
                names[f], worst);
   }
}

TEST(sfu_edges)
{
   CHECK_EXAMPLES(
      "mov %s, r0\nnop\nnop\nmov r2, r4", {"recip", 0, 0, INFINITE},
      {"recip", INFINITE, 0, 0}, {"recip", 0xc0000000, 0, 0xbf000000},
      {"recip", ONE + 1, 0, 0x3f7ffc00}, {"rsqrt", NEGATIVE, 0, INFINITE},
      {"exp2", 0x40400000, 0, 0x41000100}, {"exp2", 0x43000000, 0, INFINITE},
      {"exp2", NEGATIVE | INFINITE, 0, 0}, {"log2", 0, 0, NEGATIVE | INFINITE},
      {"log2", INFINITE, 0, INFINITE});
   CHECK_EQ(special("rsqrt", bits_of(-7)), special("rsqrt", bits_of(7)));
   CHECK_EQ(special("log2", bits_of(-7)), special("log2", bits_of(7)));
}

TEST(alu_host_code_paths_agree_on_any_bits)
{
   static const uint32_t masks[] = {UINT32_MAX, 0xff800000, 0x80ffffff,
                                    0xc1ffffff};
   for (unsigned op = 1; op < QPU_ADD_OP_COUNT + QPU_MUL_OP_COUNT; op++) {
      const struct rubus_qpu_op_info *info =
         op < QPU_ADD_OP_COUNT ? &rubus_qpu_add_ops[op]
                               : &rubus_qpu_mul_ops[op - QPU_ADD_OP_COUNT];
      for (unsigned round = 0; info->sources && round < 16; round++) {
         uint32_t lanes[3][QPU_LANES];
         for (unsigned i = 0; i < 2 * QPU_LANES; i++)
            lanes[i % 2][i / 2] = test_random() & masks[test_random_below(4)];

         char body[64];
         snprintf(body, sizeof(body), "%s r2, r0%s", info->name,
                  info->sources > 1 ? ", r1" : "");
         rig_evaluate_lanes(body, lanes[0], lanes[1], lanes[2]);
      }
   }
}

TEST(alu_leaves_the_host_rounding_as_it_was)
{
   rig_evaluate("fadd r2, r0, r1", ONE, ONE);
   volatile float third = 1.0f, tiny = 0x1p-126f;
   CHECK_EQ(bits_of(third / 3), 0x3eaaaaab);
   CHECK_EQ(bits_of(tiny / 2), 0x00400000);
}
