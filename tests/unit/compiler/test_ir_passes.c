/* SPDX-License-Identifier: MIT */

/* Each of the back end's passes alone: what it must change, and must not. */

#include <ctype.h>
#include <stdlib.h>

#include "rir/rir_builder.h"
#include "rubus_test.h"

static struct rir_options options;
static struct rir_shader shader;
static struct rir_shader *const s = &shader;
static char message[160];
static struct rir_failure failure = {.message = message,
                                     .message_size_B = sizeof(message)};

static void
start(enum rir_stage stage)
{
   rir_arena_release(s, (struct rir_mark){0});
   options = (struct rir_options){.stage = stage};
   shader = (struct rir_shader){.options = &options, .failure = &failure};
   rubus_debug = 0;
   rir_begin_build(s);
}

#define BEGIN(stage)                                                           \
   if (setjmp(failure.unwind))                                                 \
      FAIL("%s", message);                                                     \
   start(RIR_STAGE_##stage)

/* The validated IR, with values numbered in order of appearance. */
static const char *
text(void)
{
   static char renumbered[4096];
   unsigned *names = RIR_NEW(s, unsigned, s->num_values), next = 0;
   char *raw = NULL, *to = renumbered;
   size_t size_B;

   rir_validate(s, "the test");
   FILE *out = open_memstream(&raw, &size_B);
   rir_print(s, out);
   fclose(out);
   CHECK(size_B < sizeof(renumbered));

   for (char *from = raw; *from;) {
      const bool name = *from == '%' || (*from == 'f' && isdigit(from[1]) &&
                                         (from == raw || isspace(from[-1])));
      *to++ = *from++;
      if (name) {
         unsigned *number = &names[strtoul(from, &from, 10)];
         *number = *number ? *number : ++next;
         to += sprintf(to, "%u", *number);
      }
   }
   *to = 0;
   free(raw);
   return renumbered;
}

static unsigned
count_op(enum rir_op op)
{
   unsigned count = 0;
   rir_foreach_instr(s, instr)
      count += instr->op == op;
   return count;
}

#define U rir_uniform

/* A value that nothing can see through. */
static struct rir_ref
opaque(unsigned name)
{
   return rir_op1(s, RIR_CLZ, U(name));
}

static void
finish(struct rir_ref color)
{
   rir_tile_write(s, RIR_TILE_COLOR, color, RIR_ALWAYS);
   rir_end_build(s);
   rir_opt_promote_vars(s);
   rir_opt_cse(s);
   rir_opt_dead_code(s);
}

static struct rir_ref
sample(struct rir_ref at)
{
   return rir_texture(
      s, &(struct rir_texture){.s = at, .t = U(7), .config = {U(8), U(9)}});
}

/* for (i = 0; i < u0; i++) sum += `step`; */
static struct rir_ref
counting_loop(struct rir_ref step)
{
   const struct rir_var i = rir_var_create(s), sum = rir_var_create(s);
   rir_var_store(s, i, rir_const(0));
   rir_var_store(s, sum, rir_const(0));
   rir_loop(s, false, RIR_NO_REF);
   rir_break(s, rir_compare(s, RIR_IGE, rir_var_load(s, i), U(0)));
   rir_var_store(s, sum, rir_op2(s, RIR_SUB, rir_var_load(s, sum), step));
   rir_var_store(s, i, rir_op2(s, RIR_ADD, rir_var_load(s, i), rir_const(1)));
   rir_end_loop(s);
   return rir_var_load(s, sum);
}

TEST(builder_sees_through_booleans)
{
   BEGIN(FRAGMENT);
   struct rir_cond less = rir_compare(s, RIR_FLT, U(0), U(1));
   struct rir_ref boolean = rir_select(s, less, rir_const(~0u), rir_const(0));
   struct rir_ref inverse = rir_op1(s, RIR_NOT, boolean);
   finish(rir_select(s, rir_compare(s, RIR_INE, inverse, rir_const(0)), U(2),
                     U(3)));
   CHECK_STR(text(), "f1 = fsub u0 u1\n"
                     "%2 = mov u2 if f1.nc else u3\n"
                     "color = mov %2\n");
}

TEST(without_carries_only_the_flags_of_stock_vc4_are_used)
{
   BEGIN(FRAGMENT);
   rubus_debug = RUBUS_DEBUG_BIT(NOCARRY);
   finish(counting_loop(U(1)));
   CHECK_CONTAINS(text(), "f4 = sub %3 u0\n%5 = mov 0 if f4.nc else 0x1\n"
                          "f6 = mov %5\nbranch 0 if f6.zs\n");
}

TEST(a_short_if_becomes_a_select)
{
   for (volatile unsigned divergent = 0; divergent < 2; divergent++) {
      BEGIN(FRAGMENT);
      const struct rir_var var = rir_var_create(s);
      rir_if(s, rir_compare(s, RIR_FLT, U(0), U(1)), divergent);
      rir_var_store(s, var, U(2));
      rir_else(s);
      rir_var_store(s, var, U(3));
      rir_end_if(s);
      finish(rir_var_load(s, var));
      CHECK_STR(text(), "f1 = fsub u0 u1\n"
                        "%2 = mov u3 if f1.nc else u2\n"
                        "color = mov %2\n");
   }
}

TEST(a_long_if_keeps_its_branch_and_only_a_divergent_one_masks)
{
   for (volatile unsigned divergent = 0; divergent < 2; divergent++) {
      BEGIN(FRAGMENT);
      const struct rir_var var = rir_var_create(s);
      struct rir_ref value = U(0);
      rir_var_store(s, var, value);
      rir_if(s, rir_compare(s, RIR_FLT, U(0), U(1)), divergent);
      for (unsigned i = 0; i < 50; i++)
         value = rir_op1(s, RIR_CLZ, value);
      rir_var_store(s, var, value);
      rir_end_if(s);
      finish(rir_var_load(s, var));
      CHECK_CONTAINS(text(), "branch 0 if all f2.nc\n");
      CHECK_CONTAINS(text(),
                     divergent ? "%1 = mov %52 if f2.ns\n" : "%1 = mov %52\n");
   }
}

TEST(cse_merges_commuted_operands_but_not_other_textures)
{
   BEGIN(FRAGMENT);
   struct rir_ref a = rir_op2(s, RIR_FMUL, U(0), U(1)),
                  b = rir_op2(s, RIR_FMUL, U(1), U(0));
   struct rir_ref other = rir_texture(
      s, &(struct rir_texture){.s = a, .t = U(7), .config = {U(5), U(9)}});
   struct rir_ref first = sample(a), second = sample(b);
   finish(rir_op2(s, RIR_SUB, rir_op2(s, RIR_SUB, first, second), other));
   CHECK_EQ(count_op(RIR_FMUL), 1);
   CHECK_EQ(count_op(RIR_TEXTURE), 2);
}

TEST(dead_code_takes_cycles_but_leaves_attribute_reads)
{
   BEGIN(VERTEX);
   options.attribute_words = 2;
   counting_loop(rir_attribute(s, 0));
   rir_vertex_output(s, rir_attribute(s, 1));
   rir_end_build(s);
   rir_opt_dead_code(s);
   CHECK_EQ(count_op(RIR_SUB), 0);
   CHECK_CONTAINS(text(), "vpm_read_setup = mov 0x201a00\nmov vpm\n");
}

TEST(fold_takes_one_unpack_and_a_colour_pack_into_a_multiply)
{
   BEGIN(FRAGMENT);
   struct rir_ref a = rir_unpack(s, opaque(0), RIR_UNPACK_UNORM8 + 1);
   struct rir_ref b = rir_unpack(s, opaque(1), RIR_UNPACK_UNORM8 + 2);
   struct rir_ref product =
      rir_op2(s, RIR_FMIN, rir_op2(s, RIR_FMUL, a, b), rir_float(1));
   finish(rir_pack(s, RIR_NO_REF, product, RIR_PACK_UNORM8_ALL));
   rir_opt_peephole(s);
   CHECK_STR(text(), "%1 = clz u0\n"
                     "%2 = fmov %1.unorm1\n"
                     "%3 = clz u1\n"
                     "%4.unorms = fmul %2 %3.unorm2\n"
                     "color = mov %4\n");
}

TEST(fold_leaves_an_unpack_of_the_wrong_type_and_a_pack_of_a_sum)
{
   BEGIN(FRAGMENT);
   struct rir_ref a = rir_unpack(s, opaque(0), RIR_UNPACK_UNORM8);
   finish(rir_pack(s, U(2), rir_op2(s, RIR_ADD, a, U(1)), RIR_PACK_INT16));
   rir_opt_peephole(s);
   CHECK_STR(text(), "%1 = clz u0\n"
                     "%2 = fmov %1.unorm0\n"
                     "%3 = add %2 u1\n"
                     "%4.short0 = mov %3 else u2\n"
                     "color = mov %4\n");
}

TEST(a_small_constant_gives_its_sign_to_the_sum)
{
   BEGIN(FRAGMENT);
   struct rir_ref x = rir_op2(s, RIR_FADD, opaque(0), rir_float(-0.5f));
   struct rir_ref twice = rir_op2(s, RIR_FMUL, x, rir_float(-2));
   struct rir_ref shared = rir_op2(s, RIR_FMUL, x, rir_float(-4));
   x = rir_op2(s, RIR_FADD, twice, shared);
   x = rir_op2(s, RIR_FSUB, rir_op2(s, RIR_FSUB, x, shared), rir_float(-1));
   x = rir_op2(s, RIR_FADD, x, rir_float(-3));
   finish(rir_op2(s, RIR_FSUB, rir_float(-1), x));
   rir_opt_peephole(s);
   CHECK_STR(text(), "%1 = clz u0\n"
                     "%2 = fsub %1 0x3f000000\n"
                     "%3 = fmul %2 0x40000000\n"
                     "%4 = fmul %2 0xc0800000\n"
                     "%5 = fsub %4 %3\n"
                     "%6 = fsub %5 %4\n"
                     "%7 = fadd %6 0x3f800000\n"
                     "%8 = fadd %7 0xc0400000\n"
                     "%9 = fsub 0xbf800000 %8\n"
                     "color = mov %9\n");
}

TEST(a_fraction_takes_two_instructions_after_its_truncation)
{
   BEGIN(FRAGMENT);
   struct rir_ref rest = rir_op2(s, RIR_FSUB, U(0), U(1));
   struct rir_cond negative = rir_compare(s, RIR_FLT, rest, rir_const(0));
   struct rir_ref wrapped = rir_op2(s, RIR_FADD, rest, rir_float(1));
   finish(rir_select(s, rir_not(negative), rest, wrapped));
   rir_opt_peephole(s);
   rir_lower_flags(s);
   rir_lower_partial_writes(s);
   rir_opt_merge(s);
   CHECK_STR(text(), "%1, f2 = fsub u0 u1\n"
                     "%1 = fadd %1 0x3f800000 if f2.ns\n"
                     "color = mov %1\n");
}

TEST(a_loop_runs_in_place_with_one_branch_and_no_uniform)
{
   BEGIN(FRAGMENT);
   finish(counting_loop(U(1)));
   rir_opt_coalesce_vars(s);
   rir_opt_rotate_loops(s);
   rir_opt_hoist_words(s);
   CHECK_CONTAINS(text(), "label 1\n"
                          "%4 = sub %4 %1\n"
                          "%3 = add %3 0x1\n"
                          "f6 = max %2 %3\n"
                          "branch 1 if all f6.cs\n");
}

TEST(coalescing_keeps_the_copy_that_a_swap_needs)
{
   BEGIN(FRAGMENT);
   const struct rir_var a = rir_var_create(s), b = rir_var_create(s);
   rir_var_store(s, a, U(0));
   rir_var_store(s, b, U(1));
   rir_loop(s, false, RIR_NO_REF);
   struct rir_ref old_a = rir_var_load(s, a), old_b = rir_var_load(s, b);
   rir_var_store(s, a, old_b);
   rir_var_store(s, b, old_a);
   rir_break(s, rir_compare(s, RIR_FLT, U(2), U(3)));
   rir_end_loop(s);
   finish(rir_var_load(s, a));
   rir_opt_coalesce_vars(s);
   CHECK_CONTAINS(text(), "%3 = mov %1\n%1 = mov %2\n%2 = mov %3\n");
}

TEST(live_ranges_cover_the_whole_loop)
{
   BEGIN(FRAGMENT);
   finish(counting_loop(opaque(1)));
   rir_opt_coalesce_vars(s);
   rir_mark_live_ranges(s);
   CHECK_CONTAINS(text(), "branch 1\nkeep %2\nkeep %1\nlabel 0\n");
   CHECK_EQ(rir_pressure(s).max, 3);
}

TEST(shared_uniforms_are_moved_once)
{
   BEGIN(FRAGMENT);
   struct rir_ref sum = opaque(0);
   for (unsigned i = 1; i < 4; i++)
      sum = rir_op2(s, RIR_SUB, sum, rir_op2(s, RIR_FMUL, U(i), U(9)));
   finish(sum);
   rir_opt_share_words(s);
   CHECK_CONTAINS(text(), "%2 = mov u9\n");
   CHECK_EQ(count_op(RIR_MOV), 2);
}

TEST(a_long_shader_keeps_the_uniforms_that_it_reads_again)
{
   BEGIN(FRAGMENT);
   struct rir_ref sum = opaque(0);
   for (unsigned i = 0; i < 70; i++)
      sum = rir_op2(s, RIR_SUB, sum, U(i < 2 ? 100 : i));
   finish(sum);

   const unsigned moves = count_op(RIR_MOV);
   rir_opt_keep_words(s);
   CHECK_CONTAINS(text(), " = mov u100\n");
   CHECK_EQ(count_op(RIR_MOV), moves + 1);
}

static struct rir_memo_key *
key_of_difference(struct rir_memo *memo, uint32_t first, uint32_t second)
{
   start(RIR_STAGE_FRAGMENT);
   options.memo = memo;
   finish(rir_op2(s, RIR_SUB, opaque(first), U(second)));
   return rir_memo_key(s);
}

TEST(a_memo_finds_a_program_whose_uniforms_have_other_names)
{
   BEGIN(FRAGMENT);
   struct rir_memo *memo = rir_memo_create();
   struct rir_word words[] = {{RIR_WORD_UNIFORM, 8}, {RIR_WORD_CONST, 7}};
   const struct rir_binary kept = {.code = (uint64_t[]){42},
                                   .num_instructions = 1,
                                   .lines = (uint16_t[][2]){{0}},
                                   .words = words,
                                   .num_words = 2};
   struct rir_binary found;

   rir_memo_add(memo, key_of_difference(memo, 7, 8), &kept);
   CHECK(!rir_memo_find(memo, key_of_difference(memo, 7, 7), &found));
   CHECK(rir_memo_find(memo, key_of_difference(memo, 5, 3), &found));
   CHECK_EQ(found.code[0], 42);
   CHECK_EQ(found.words[0].data, 3);
   CHECK_EQ(found.words[1].data, 7);
   rir_binary_finish(&found);
   rir_memo_destroy(memo);
}

/* The sum of `count` values that are all made first, and used `rounds` times.
 */
static void
wide_sum(unsigned count, unsigned rounds)
{
   struct rir_ref values[32], sum = rir_const(0);
   for (unsigned i = 0; i < count; i++)
      values[i] = opaque(i);
   for (unsigned i = 0; i < count * rounds; i++)
      sum = rir_op2(s, RIR_SUB, sum, values[i % count]);
   finish(sum);
}

TEST(ordering_makes_values_when_they_are_needed)
{
   for (volatile enum rir_seed seed = 0; seed <= RIR_SEED_DEPTH_FIRST; seed++) {
      BEGIN(FRAGMENT);
      wide_sum(20, 1);
      CHECK_EQ(rir_pressure(s).max, 20);
      rir_order(s, seed);
      CHECK_EQ(rir_pressure(s).max, 2);
   }
}

TEST(remat_gets_below_what_any_order_can)
{
   BEGIN(FRAGMENT);
   wide_sum(20, 2);
   rir_order(s, RIR_SEED_SOURCE);
   CHECK_EQ(rir_pressure(s).max, 21);
   CHECK(!rir_remat(s, 21));
   CHECK(rir_remat(s, 12));
   CHECK(rir_pressure(s).max <= 13);
   CHECK(count_op(RIR_CLZ) < 32);
}

TEST(interleaving_fills_the_wait_for_the_sfu_within_its_budget)
{
   for (volatile unsigned budget = 0; budget <= 8; budget += 8) {
      BEGIN(FRAGMENT);
      struct rir_ref slow = rir_op1(s, RIR_NOT, rir_op1(s, RIR_RECIP, U(0)));
      finish(rir_op2(s, RIR_SUB, slow, opaque(1)));
      rir_interleave(s, budget);
      CHECK_CONTAINS(text(), budget ? "%2 = clz u1\n%3 = not %1\n"
                                    : "%2 = not %1\n%3 = clz u1\n");
   }
}

TEST(fetches_go_in_the_order_that_their_texels_are_wanted)
{
   BEGIN(FRAGMENT);
   struct rir_ref last = sample(U(0));
   struct rir_ref chain = sample(opaque(1));
   for (unsigned i = 0; i < 3; i++)
      chain = rir_op1(s, RIR_CLZ, chain);
   finish(rir_op2(s, RIR_SUB, chain, last));
   s->threaded = true;
   rir_interleave(s, 8);
   CHECK_EQ(s->code.at[1]->op, RIR_TEXTURE);
   CHECK_EQ(s->code.at[1]->src[3].kind, RIR_VALUE);
}

static unsigned
switches_for(unsigned fetches, bool dependent, uint64_t debug)
{
   struct rir_ref sum = opaque(0);
   for (unsigned i = 0; i < fetches; i++)
      sum = rir_op2(s, RIR_SUB, sum, sample(dependent ? sum : opaque(i + 10)));
   finish(sum);
   rubus_debug = debug;
   s->threaded = true;
   rir_lower_fetches(s, RIR_BATCH_FETCHES);
   return count_op(RIR_SWITCH);
}

TEST(independent_fetches_share_a_switch)
{
   BEGIN(FRAGMENT);
   CHECK_EQ(switches_for(4, false, RUBUS_DEBUG_BIT(SECONDTMU)), 1);
   start(RIR_STAGE_FRAGMENT);
   CHECK_EQ(switches_for(5, false, RUBUS_DEBUG_BIT(SECONDTMU)), 2);
   start(RIR_STAGE_FRAGMENT);
   CHECK_EQ(switches_for(4, false, 0), 2);
   start(RIR_STAGE_FRAGMENT);
   CHECK_EQ(switches_for(3, true, 0), 3);
}

TEST(a_fetch_after_a_tile_read_forbids_threading)
{
   BEGIN(FRAGMENT);
   finish(sample(rir_tile_read(s)));
   CHECK(!rir_can_thread(s));
}

TEST(flags_are_made_again_once_overwritten)
{
   BEGIN(FRAGMENT);
   struct rir_cond a = rir_compare(s, RIR_FLT, U(0), U(1));
   struct rir_cond b = rir_compare(s, RIR_ULT, U(2), U(3));
   struct rir_ref value = rir_select(s, a, U(4), U(5));
   value = rir_select(s, a, U(6), value);
   finish(rir_select(s, a, U(4), rir_select(s, b, U(7), value)));
   rir_lower_flags(s);
   CHECK_EQ(count_op(RIR_FSUB), 2);
   CHECK_EQ(count_op(RIR_SUB), 1);
}

TEST(a_tie_copies_only_what_is_still_needed)
{
   BEGIN(FRAGMENT);
   struct rir_ref old = opaque(0);
   struct rir_ref first = rir_pack(s, old, U(1), RIR_PACK_UNORM8);
   finish(
      rir_op2(s, RIR_SUB, rir_pack(s, first, U(2), RIR_PACK_UNORM8 + 1), old));
   rir_lower_partial_writes(s);
   CHECK_CONTAINS(
      text(),
      "%2 = mov %1\n%1.unorm0 = mov u1\n%1.unorm1 = mov u2\n%3 = sub %1 %2\n");
}

TEST(a_reader_of_the_old_value_goes_before_the_partial_write)
{
   BEGIN(FRAGMENT);
   struct rir_ref old = opaque(0);
   struct rir_ref packed = rir_pack(s, old, U(1), RIR_PACK_UNORM8);
   finish(rir_op2(s, RIR_SUB, packed, rir_op1(s, RIR_NOT, old)));
   rir_lower_partial_writes(s);
   CHECK_CONTAINS(text(), "%2 = not %1\n%1.unorm0 = mov u1\n%3 = sub %1 %2\n");
}

static struct rir_ref
inexact(enum rir_op op, struct rir_ref a, struct rir_ref b)
{
   return rir_inexact_op2(s, op, a, b);
}

/* Three channels, each times the same two weights. */
static unsigned
   products_for_weights(struct rir_ref (*op2)(struct rir_shader *, enum rir_op,
                                              struct rir_ref, struct rir_ref))
{
   const struct rir_ref first = opaque(0), second = opaque(1);
   struct rir_ref word = U(2);

   for (unsigned i = 0; i < 3; i++) {
      struct rir_ref once = op2(s, RIR_FMUL, opaque(3 + i), first);
      word = rir_op2(s, RIR_XOR, word, op2(s, RIR_FMUL, once, second));
   }
   finish(word);
   rir_opt_regroup(s);
   rir_validate(s, "the test");
   return count_op(RIR_FMUL);
}

TEST(only_inexact_products_share_their_common_factors)
{
   BEGIN(FRAGMENT);
   CHECK_EQ(products_for_weights(rir_inexact_op2), 4);
   start(RIR_STAGE_FRAGMENT);
   CHECK_EQ(products_for_weights(rir_op2), 6);
}

TEST(shared_constant_factors_are_multiplied_at_once)
{
   BEGIN(FRAGMENT);
   struct rir_ref channels[2];
   for (unsigned i = 0; i < 2; i++) {
      channels[i] = inexact(RIR_FMUL, opaque(i), rir_const(0x40400000));
      channels[i] = inexact(RIR_FMUL, channels[i], rir_const(0x40a00000));
   }
   finish(rir_op2(s, RIR_XOR, channels[0], channels[1]));
   rir_opt_regroup(s);
   rir_opt_dead_code(s);
   CHECK_EQ(count_op(RIR_FMUL), 2);
   CHECK_CONTAINS(text(), "0x41700000");
}

TEST(the_last_term_to_be_known_is_added_last)
{
   BEGIN(FRAGMENT);
   struct rir_ref late = rir_op1(s, RIR_LOG2, U(0));
   struct rir_ref inner = inexact(RIR_FSUB, late, opaque(1));
   finish(inexact(RIR_FSUB, inner, opaque(2)));
   rir_opt_regroup(s);
   CHECK_CONTAINS(text(), "%3 = clz u2\n%4 = fadd %2 %3\n%5 = fsub %1 %4\n");
}

TEST(a_product_that_is_also_needed_exact_is_not_regrouped)
{
   BEGIN(FRAGMENT);
   struct rir_ref late = rir_op1(s, RIR_LOG2, U(0));
   struct rir_ref a = opaque(1), b = opaque(2);
   inexact(RIR_FMUL, inexact(RIR_FMUL, late, a), b);
   finish(rir_op2(s, RIR_FMUL, rir_op2(s, RIR_FMUL, late, a), b));
   rir_opt_regroup(s);
   CHECK_CONTAINS(text(), "%4 = fmul %1 %2\n%5 = fmul %3 %4\n");
}

TEST(a_pixels_coordinate_is_converted_from_its_port)
{
   BEGIN(FRAGMENT);
   finish(rir_op1(s, RIR_ITOF, rir_input(s, RIR_INPUT_PIXEL_X)));
   rir_opt_peephole(s);
   CHECK_EQ(s->code.count, 2);
   CHECK(rir_is_port(s->code.at[0]->src[0], RIR_PORT_PIXEL_X));
}

TEST(an_operation_runs_twice_to_start_the_sfu_sooner)
{
   BEGIN(FRAGMENT);
   struct rir_ref a = opaque(0), sum = rir_op2(s, RIR_FADD, a, opaque(1));
   finish(rir_op2(s, RIR_FMUL, sum, rir_op1(s, RIR_RSQRT, sum)));
   rir_lower_results(s);
   rir_opt_merge(s);
   CHECK_CONTAINS(text(), "rsqrt = fadd %1 %2\n%3 = fadd %1 %2\n");
}

TEST(a_nested_mask_reuses_the_word_of_the_outer_test)
{
   BEGIN(FRAGMENT);
   const struct rir_var var = rir_var_create(s);
   rir_var_store(s, var, U(2));
   rir_if(s, rir_compare(s, RIR_ILT, opaque(0), rir_const(0)), true);
   rir_if(s, rir_compare(s, RIR_FLT, opaque(1), U(3)), true);
   rir_var_store(s, var, U(4));
   rir_end_if(s);
   rir_end_if(s);
   finish(rir_var_load(s, var));

   unsigned conditional = 0;
   rir_foreach_instr(s, instr)
      conditional += instr->flags != 0;
   CHECK_EQ(conditional, 2);
}

TEST(a_result_leaves_r4_only_to_make_way)
{
   BEGIN(FRAGMENT);
   struct rir_ref first = rir_op1(s, RIR_LOG2, opaque(0));
   finish(rir_op2(s, RIR_FSUB, first, rir_op1(s, RIR_EXP2, U(1))));
   rir_lower_results(s);
   rir_opt_merge(s);
   CHECK_STR(text(), "log2 = clz u0\n"
                     "%1 = mov r4\n"
                     "exp2 = mov u1\n"
                     "color = fsub %1 r4\n");
}

TEST(only_blocks_that_read_uniforms_reset_the_stream)
{
   BEGIN(FRAGMENT);
   finish(counting_loop(rir_const(3)));
   rir_lower_operands(s);
   CHECK_CONTAINS(
      text(),
      "label 1\n%3 = mov stream_offset\nstream = add %3 stream_address\n");
   CHECK(!strstr(strstr(text(), "branch 0"), "stream"));
}

/* The words are u0 and up, and the packed position is word `position`. */
static const char *
reordered_vertex(unsigned position, unsigned count)
{
   start(RIR_STAGE_VERTEX);
   for (unsigned i = 0; i < count; i++) {
      rir_vertex_output(
         s, i == position ? rir_pack(s, U(i), U(i), RIR_PACK_INT16) : U(i));
   }
   rir_end_build(s);
   rir_opt_varyings_first(s);
   return text();
}

TEST(the_screen_position_is_written_last)
{
   BEGIN(VERTEX);
   CHECK_CONTAINS(reordered_vertex(0, 4),
                  "vpm_write_setup = mov 0x1a02\nvpm = mov u2\nvpm = mov u3\n"
                  "vpm_write_setup = mov 0x1a00\nvpm = mov %1\nvpm = mov u1\n");
   CHECK_CONTAINS(reordered_vertex(4, 7),
                  "vpm_write_setup = mov 0x1a06\nvpm = mov u6\n"
                  "vpm_write_setup = mov 0x1a04\nvpm = mov %1\nvpm = mov u5\n");
}

TEST(many_varyings_do_not_wait_for_the_reciprocal_of_w)
{
   BEGIN(VERTEX);
   const char *code = reordered_vertex(0, 16);
   CHECK_CONTAINS(code, "vpm_write_setup = mov 0x1a03\nvpm = mov u3\n");
   CHECK_CONTAINS(code, "vpm_write_setup = mov 0x1a00\nvpm = mov %1\n"
                        "vpm = mov u1\nvpm = mov u2\n");
}

TEST(the_validator_rejects_a_use_before_its_definition)
{
   BEGIN(FRAGMENT);
   finish(rir_op1(s, RIR_NOT, opaque(0)));
   struct rir_instr *first = s->code.at[0];
   s->code.at[0] = s->code.at[1];
   s->code.at[1] = first;
   rir_analyze(s);

   if (!setjmp(failure.unwind)) {
      rir_validate(s, "the swap");
      FAIL("it was accepted");
   }
   CHECK_STR(message, "after the swap, instruction 0 (NOT) reads a value "
                      "before its definition");
}
