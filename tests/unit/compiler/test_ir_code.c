/* SPDX-License-Identifier: MIT */

/* What the whole back end makes of small programs, and how it fails. */

#include "rir/rir_machine.h"
#include "rubus_test.h"

#define U rir_uniform

static struct rir_binary binary;

static enum rir_status
compile(void (*select)(struct rir_shader *, void *), unsigned size,
        uint64_t debug)
{
   const struct rir_options options = {0};
   rubus_debug = debug | RUBUS_DEBUG_BIT(VALIDATE);
   rir_binary_finish(&binary);
   return rir_compile(&options, select, &size, &binary);
}

static const char *
listing(void (*select)(struct rir_shader *, void *), uint64_t debug)
{
   static char text[64 * QPU_TEXT_SIZE];

   CHECK_MSG(compile(select, 0, debug) == RIR_OK, "%s", binary.message);
   CHECK(binary.num_instructions < 64);
   char *end = text;
   for (unsigned i = 0; i < binary.num_instructions; i++) {
      rubus_qpu_disassemble(binary.code[i], end);
      end = stpcpy(end + strlen(end), "\n");
   }
   return text;
}

static void
write_color(struct rir_shader *s, struct rir_ref color)
{
   rir_tile_write(s, RIR_TILE_COLOR, color, RIR_ALWAYS);
}

static void
copy_texture(struct rir_shader *s, void *data)
{
   struct rir_texture texture = {.s = rir_varying(s, 0),
                                 .config = {U(0), U(1)}};
   texture.t = rir_varying(s, 1);
   write_color(s, rir_texture(s, &texture));
}

/* No TMU may be written before the third instruction (HW-2615). */
TEST(a_texture_copy_wastes_no_slot)
{
   CHECK_STR(listing(copy_texture, 0),
             "nop ; fmul r0, vary, ra15\n"
             "nop ; last_switch\n"
             "fadd tmu0_t, r0, r5 ; fmul r0, vary, ra15\n"
             "fadd tmu0_s, r0, r5\n"
             "nop ; load_tmu0\n"
             "nop ; mov tlb_color, r4\n"
             "nop ; end\n"
             "nop\n"
             "nop ; unlock\n");
   CHECK(binary.threaded);
   CHECK_EQ(binary.varyings[0], 1);
}

TEST(the_scheduler_has_off_switches)
{
   CHECK_CONTAINS(listing(copy_texture, RUBUS_DEBUG_BIT(NODELAYSLOTS)),
                  "last_switch\nnop\nnop\n");
   CHECK_CONTAINS(listing(copy_texture, RUBUS_DEBUG_BIT(NOPAIR)),
                  "fadd tmu0_s, r0, r5");
   CHECK(!strstr(listing(copy_texture, RUBUS_DEBUG_BIT(NOPAIR)), "r5 ; fmul"));
   CHECK(!strstr(listing(copy_texture, RUBUS_DEBUG_BIT(NOTHREADS)), "switch"));
}

static void
multiply_textures(struct rir_shader *s, void *data)
{
   struct rir_ref texels[2];

   for (unsigned i = 0; i < 2; i++) {
      struct rir_texture texture = {.s = rir_varying(s, 2 * i),
                                    .config = {U(2 * i), U(2 * i + 1)}};
      texture.t = rir_varying(s, 2 * i + 1);
      texels[i] = rir_texture(s, &texture);
   }
   write_color(s, rir_op2(s, RIR_V8MULD, texels[0], texels[1]));
}

TEST(varyings_go_straight_to_the_tmu_for_two_fetches)
{
   CHECK(!strstr(listing(multiply_textures, 0), "mov tmu0"));
}

static void
tint_texture(struct rir_shader *s, void *data)
{
   struct rir_texture texture = {.s = rir_varying(s, 0),
                                 .config = {U(0), U(1)}};

   texture.t = rir_varying(s, 1);
   const struct rir_ref texel = rir_texture(s, &texture);
   write_color(s, rir_op2(s, RIR_V8MULD, texel, rir_varying(s, 2)));
}

TEST(another_varying_is_read_while_no_tmu_may_be_written)
{
   CHECK_CONTAINS(listing(tint_texture, 0), "fadd tmu0_s, r0, r5\nnop ; load");
   CHECK_EQ(binary.varyings[0], 2);
}

static void
fetch_after_work(struct rir_shader *s, void *data)
{
   struct rir_texture texture = {.t = rir_varying(s, 0),
                                 .config = {U(0), U(1)}};
   struct rir_ref terms[8];

   texture.s = rir_varying(s, 1);
   for (unsigned i = 0; i < ARRAY_SIZE(terms); i++)
      terms[i] = rir_op1(s, RIR_CLZ, U(2 + i));

   struct rir_ref sum = rir_texture(s, &texture);
   for (unsigned i = 0; i < ARRAY_SIZE(terms); i++)
      sum = rir_op2(s, RIR_XOR, sum, terms[i]);
   write_color(s, sum);
}

TEST(work_from_before_a_switch_shares_the_load_after_it)
{
   const char *code = listing(fetch_after_work, 0);

   CHECK_MSG(!strstr(code, "\nnop ; load_tmu0"), "%s", code);
}

static void
offset_texture(struct rir_shader *s, void *data)
{
   struct rir_texture texture = {.config = {U(0), U(1)}};

   texture.t = rir_varying(s, 0);
   texture.s = rir_op2(s, RIR_FMUL, rir_varying(s, 1), U(2));
   write_color(s, rir_texture(s, &texture));
}

TEST(an_operation_on_a_uniform_writes_the_tmu_itself)
{
   CHECK_CONTAINS(listing(offset_texture, 0), "fmul tmu0_s");
}

static void
choose_constant(struct rir_shader *s, void *data)
{
   struct rir_ref value = U(0);
   for (unsigned i = 0; i < 6; i++)
      value = rir_op1(s, RIR_CLZ, value);
   write_color(s, rir_select(s, rir_compare(s, RIR_IEQ, value, rir_const(0)),
                             rir_const(0x12345678), rir_const(0x23456789)));
}

TEST(a_last_choice_of_constants_can_share_the_end_signal)
{
   CHECK_CONTAINS(listing(choose_constant, 0), "; end\nnop ; mov tlb_color");
}

static void
two_chains(struct rir_shader *s, void *data)
{
   struct rir_ref sum = rir_input(s, RIR_INPUT_W),
                  product = rir_input(s, RIR_INPUT_Z);
   for (unsigned i = 0; i < 8; i++) {
      sum = rir_op2(s, RIR_FADD, sum, U(i));
      product = rir_op2(s, RIR_FMUL, product, U(i));
   }
   write_color(s, rir_op2(s, RIR_XOR, sum, product));
}

TEST(both_alus_share_a_uniform_and_run_from_accumulators)
{
   CHECK_EQ(compile(two_chains, 0, 0), RIR_OK);
   CHECK(binary.num_words <= 10);
   CHECK(binary.num_instructions <= 12);
}

static void
count_zeros(struct rir_shader *s, void *data)
{
   struct rir_ref value = U(0);
   for (unsigned i = 0; i < 6; i++)
      value = rir_op1(s, RIR_CLZ, value);
   write_color(s, value);
}

TEST(the_end_has_work_in_its_delay_slots_once_the_lock_is_held)
{
   CHECK_CONTAINS(listing(count_zeros, 0), "clz r0, r0 ; wait\n"
                                           "clz r0, r0 ; end\n"
                                           "clz tlb_color, r0\n"
                                           "nop ; unlock\n");
}

static void
branch_at_once(struct rir_shader *s, void *data)
{
   rir_loop(s, false, RIR_NO_REF);
   rir_break(s, RIR_ALWAYS);
   rir_end_loop(s);
   write_color(s, U(0));
}

TEST(no_branch_comes_before_linux_allows)
{
   CHECK(strncmp(listing(branch_at_once, 0), "nop\nnop\nbranch", 14) == 0);
}

/* Sums that a loop updates, none of which can be made again. */
static void
accumulate(struct rir_shader *s, void *data)
{
   const unsigned count = *(unsigned *)data;
   struct rir_var *vars = rir_alloc(s, count, sizeof(*vars));
   struct rir_ref total = rir_texture(
      s, &(struct rir_texture){.s = U(0), .t = U(1), .config = {U(2), U(3)}});

   for (unsigned i = 0; i < count; i++) {
      vars[i] = rir_var_create(s);
      rir_var_store(s, vars[i], rir_op2(s, RIR_ADD, total, U(i)));
   }
   rir_loop(s, false, RIR_NO_REF);
   for (unsigned i = 0; i < count; i++)
      rir_var_store(s, vars[i],
                    rir_op2(s, RIR_FADD, rir_var_load(s, vars[i]), U(i)));
   rir_break(s, rir_compare(s, RIR_FLT, U(0), U(1)));
   rir_end_loop(s);

   total = rir_const(0);
   for (unsigned i = 0; i < count; i++)
      total = rir_op2(s, RIR_FADD, total, rir_var_load(s, vars[i]));
   write_color(s, total);
}

TEST(threading_lasts_as_long_as_the_registers)
{
   CHECK_EQ(compile(accumulate, 32, 0), RIR_OK);
   CHECK(binary.threaded);
   CHECK_EQ(compile(accumulate, 64, 0), RIR_OK);
   CHECK(!binary.threaded);
}

TEST(running_out_of_registers_says_by_how_much)
{
   CHECK_EQ(compile(accumulate, 96, 0), RIR_OUT_OF_REGISTERS);
   CHECK_CONTAINS(binary.message,
                  "keeps 97 values at once, and the GPU has 64 registers");
   CHECK(!binary.code);
}

/* Values that are all used twice, far apart. */
static void
reuse_widely(struct rir_shader *s, void *data)
{
   const unsigned count = *(unsigned *)data;
   struct rir_ref *values = rir_alloc(s, count, sizeof(*values)),
                  total = rir_const(0);

   for (unsigned i = 0; i < count; i++)
      values[i] = rir_op2(s, RIR_FMUL, rir_varying(s, i % 4), U(i));
   for (unsigned i = 0; i < 2 * count; i++)
      total = rir_op2(s, RIR_FSUB, total, values[i % count]);
   write_color(s, total);
}

TEST(recomputing_fits_what_would_not_otherwise)
{
   CHECK_EQ(compile(reuse_widely, 150, RUBUS_DEBUG_BIT(NOREMAT)),
            RIR_OUT_OF_REGISTERS);
   CHECK_EQ(compile(reuse_widely, 150, 0), RIR_OK);
}

/* A chain of fetches, whose results are all needed again in reverse. */
static void
there_and_back(struct rir_shader *s, void *data)
{
   const unsigned count = *(unsigned *)data;
   struct rir_ref *texels = rir_alloc(s, count, sizeof(*texels)),
                  at = rir_varying(s, 0);

   for (unsigned i = 0; i < count; i++) {
      texels[i] = rir_texture(
         s, &(struct rir_texture){.s = at, .t = at, .config = {U(0), U(1)}});
      at = rir_unpack(s, texels[i], RIR_UNPACK_UNORM8);
   }
   for (unsigned i = count; i-- > 0;)
      at = rir_op2(s, RIR_SUB, at, texels[i]);
   write_color(s, at);
}

TEST(recomputing_goes_through_fetches_and_knows_when_to_stop)
{
   CHECK_EQ(compile(there_and_back, 100, 0), RIR_OK);
   CHECK_EQ(compile(there_and_back, 1000, 0), RIR_OUT_OF_REGISTERS);
}

static void
misuse(struct rir_shader *s, void *data)
{
   const unsigned how = *(unsigned *)data;
   if (how == 0)
      rir_loop(s, false, RIR_NO_REF);
   for (unsigned i = 0; how == 1 && i <= RIR_MAX_VARYINGS; i++)
      rir_varying(s, i);
   if (how == 2)
      rir_alloc(s, SIZE_MAX / 2, 4);
}

TEST(failures_unwind_with_their_cause)
{
   CHECK_EQ(compile(misuse, 0, 0), RIR_INTERNAL_ERROR);
   CHECK_CONTAINS(binary.message, "left open");
   CHECK_EQ(compile(misuse, 1, 0), RIR_UNSUPPORTED);
   CHECK_CONTAINS(binary.message, "more than 64 varying");
   CHECK_EQ(compile(misuse, 2, 0), RIR_OUT_OF_MEMORY);
}

/* Schedules by hand, then gives two live values one register. */
static void
spoil_allocation(struct rir_shader *s, void *data)
{
   static const struct rir_tuning tuning = {.window = 1};
   struct rir_ref first = rir_op1(s, RIR_CLZ, U(0)),
                  second = rir_op1(s, RIR_CLZ, U(1));
   struct rir_program program;

   write_color(s, rir_op2(s, RIR_SUB, first, second));
   rir_analyze(s);
   const struct rir_pressure pressure = rir_pressure(s);
   CHECK(rir_schedule(s, rir_deps(s), &pressure, &tuning, &program));
   rir_check_regs(&program);

   program.regs[2].file = program.regs[1].file;
   program.regs[2].number = program.regs[1].number;
   rir_check_regs(&program);
}

TEST(the_allocation_check_finds_a_lost_value)
{
   CHECK_EQ(compile(spoil_allocation, 0, 0), RIR_INTERNAL_ERROR);
   CHECK_CONTAINS(binary.message, "value 1 is lost from its register");
}

static void
two_uniforms_at_once(struct rir_shader *s, void *data)
{
   struct rir_ref x =
      rir_op1(s, RIR_CLZ, rir_op1(s, RIR_NOT, rir_varying(s, 0)));
   struct rir_ref difference = rir_op2(s, RIR_SUB, x, U(0));

   write_color(s,
               rir_op2(s, RIR_XOR, difference, rir_op2(s, RIR_MUL24, x, U(1))));
}

TEST(an_idle_slot_lets_two_uniforms_pair)
{
   const char *sub = strstr(listing(two_uniforms_at_once, 0), "sub ");

   CHECK(sub);

   const char *product = strstr(sub, "mul24 ");
   CHECK(product && product < strchr(sub, '\n'));
}
