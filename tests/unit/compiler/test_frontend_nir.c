/*
 * SPDX-License-Identifier: MIT
 */

/* The NIR passes, and what a variant says of the shader that it came from. */

#include "nir_builder.h"

#include "isel/rubus_value_usage.h"
#include "nir/rubus_nir.h"
#include "rubus_compiler.h"
#include "rubus_debug.h"
#include "rubus_qpu.h"
#include "rubus_test.h"
#include "rx/rubus_expr.h"

static nir_builder builder, *const b = &builder;
static struct rubus_shader *shader;
static struct rubus_variant *variant;
static struct rubus_key key;

__attribute__((destructor)) static void
release(void)
{
   if (shader)
      rubus_shader_destroy(shader);
   else
      ralloc_free(builder.shader);
   free(variant);
   if (builder.shader)
      glsl_type_singleton_decref();

   shader = NULL;
   variant = NULL;
   builder.shader = NULL;
}

static void
begin(gl_shader_stage stage)
{
   release();
   glsl_type_singleton_init_or_ref();
   rubus_debug = RUBUS_DEBUG_BIT(VALIDATE);
   builder = nir_builder_init_simple_shader(stage, rubus_nir_options(), "test");
   builder.shader->info.io_lowered = true;
}

static nir_def *
input(unsigned number)
{
   const bool vertex = b->shader->info.stage == MESA_SHADER_VERTEX;

   return nir_load_input(
      b, 1, 32, nir_imm_int(b, 0), .base = number,
      .io_semantics.location =
         (vertex ? VERT_ATTRIB_GENERIC0 : VARYING_SLOT_VAR0) + number);
}

static nir_def *
constant_at(nir_def *offset_B)
{
   return nir_load_ubo(b, 1, 32, nir_imm_int(b, 0), offset_B, .align_mul = 4,
                       .range = 256);
}

static nir_def *
constant(unsigned word)
{
   return nir_load_ubo(b, 1, 32, nir_imm_int(b, 0),
                       nir_imm_int(b, (int)word * 4), .align_mul = 4,
                       .range_base = word * 4, .range = 4);
}

static void
output(unsigned slot, nir_def *value)
{
   nir_store_output(b, value, nir_imm_int(b, 0), .io_semantics.location = slot,
                    .io_semantics.num_slots = 1);
}

static nir_def *
texel(unsigned sampler, nir_def *index)
{
   nir_tex_instr *tex = nir_tex_instr_create(b->shader, index ? 2 : 1);

   tex->sampler_dim = GLSL_SAMPLER_DIM_2D;
   tex->dest_type = nir_type_float32;
   tex->coord_components = 2;
   tex->texture_index = tex->sampler_index = sampler;
   tex->src[0] =
      nir_tex_src_for_ssa(nir_tex_src_coord, nir_vec2(b, input(0), input(1)));
   if (index)
      tex->src[1] = nir_tex_src_for_ssa(nir_tex_src_texture_offset, index);
   nir_def_init(&tex->instr, &tex->def, 4, 32);
   nir_builder_instr_insert(b, &tex->instr);
   return &tex->def;
}

/* Adds seven to a value until it passes `limit`. */
static nir_def *
loop_until(nir_def *start, nir_def *limit)
{
   nir_variable *x = nir_local_variable_create(b->impl, glsl_float_type(), "x");

   nir_store_var(b, x, start, 1);
   nir_push_loop(b);
   nir_break_if(b, nir_flt(b, limit, nir_load_var(b, x)));
   nir_store_var(b, x, nir_fadd_imm(b, nir_load_var(b, x), 7.0), 1);
   nir_pop_loop(b, NULL);
   return nir_load_var(b, x);
}

static void
prepare(enum rubus_stage stage)
{
   if (!shader)
      shader = rubus_shader_create(b->shader);
   rubus_default_key(shader, stage, &key);
}

static void
compile_with_key(enum rubus_stage stage, const struct rubus_values *values)
{
   free(variant);
   variant = rubus_compile(shader, stage, &key, values, NULL);
   CHECK(variant);
   CHECK_STR(rubus_variant_message(variant), "");
}

static void
compile(enum rubus_stage stage)
{
   prepare(stage);
   compile_with_key(stage, NULL);
}

static unsigned
count_intrinsics(nir_intrinsic_op op, bool only_at_the_end)
{
   unsigned count = 0;

   nir_foreach_block(block, b->impl) {
      nir_foreach_instr(instr, block) {
         count += instr->type == nir_instr_type_intrinsic &&
                  nir_instr_as_intrinsic(instr)->intrinsic == op &&
                  (!only_at_the_end || block == nir_impl_last_block(b->impl));
      }
   }
   return count;
}

static bool
stream_holds(float value, const float *constants)
{
   static const struct rubus_state_words state;
   static const uint32_t indices[RUBUS_BUFFER_COUNT];
   const unsigned words = variant->buffers.count + variant->uniforms.count;
   uint32_t stream[64];

   CHECK(words <= ARRAY_SIZE(stream));

   struct rubus_folder *folder = rubus_folder_create(variant, NULL);
   rubus_folder_write(folder,
                      &(struct rubus_stream_sources){
                         (const uint32_t *)constants, &state, indices},
                      stream);
   rubus_folder_destroy(folder);

   for (unsigned i = 0; i < words; i++) {
      if (stream[i] == fui(value))
         return true;
   }
   return false;
}

/* Whether an if whose arm takes `count` sines of `x` becomes a select. */
static bool
flattens(nir_def *x, unsigned count)
{
   nir_def *otherwise = input(1);

   nir_push_if(b, nir_flt(b, input(2), otherwise));
   while (count--)
      x = nir_fsin(b, x);
   nir_pop_if(b, NULL);
   output(FRAG_RESULT_COLOR, nir_if_phi(b, x, otherwise));

   rubus_nir_flatten(b->shader);
   nir_validate_shader(b->shader, "after flattening");
   return !rubus_nir_has_control_flow(b->shader);
}

TEST(an_if_is_flattened_by_what_it_costs_the_qpu)
{
   begin(MESA_SHADER_FRAGMENT);
   CHECK(flattens(input(0), 2));
   begin(MESA_SHADER_FRAGMENT);
   CHECK(!flattens(input(0), 10));
   begin(MESA_SHADER_FRAGMENT);
   CHECK(flattens(constant(0), 10));
}

static unsigned
count_ors_in_blend(void)
{
   unsigned count = 0;

   key.fs.blend = true;
   key.fs.blend_rgb =
      (struct rubus_blend_key){PIPE_BLEND_ADD, PIPE_BLENDFACTOR_SRC_ALPHA,
                               PIPE_BLENDFACTOR_INV_SRC_ALPHA};
   key.fs.blend_alpha = key.fs.blend_rgb;
   key.fs.blend_alpha.src_factor = PIPE_BLENDFACTOR_ONE;
   compile_with_key(RUBUS_STAGE_FRAGMENT, NULL);

   for (unsigned i = 0; i < variant->code.count; i++) {
      char text[QPU_TEXT_SIZE];

      rubus_qpu_disassemble(rubus_variant_code(variant)[i], text);
      count += strncmp(text, "or ", 3) == 0;
   }
   return count;
}

TEST(blending_that_keeps_the_alpha_merges_no_factors)
{
   begin(MESA_SHADER_FRAGMENT);
   nir_store_output(
      b, nir_vec4(b, input(0), input(1), input(2), input(3)), nir_imm_int(b, 0),
      .io_semantics.location = FRAG_RESULT_COLOR, .io_semantics.num_slots = 1);
   prepare(RUBUS_STAGE_FRAGMENT);
   CHECK_EQ(count_ors_in_blend(), 0);
   rubus_debug |= RUBUS_DEBUG_BIT(NOPACK);
   CHECK_EQ(count_ors_in_blend(), 1);
}

TEST(indexing_becomes_selects_without_branches)
{
   begin(MESA_SHADER_FRAGMENT);
   nir_variable *array = nir_local_variable_create(
      b->impl, glsl_array_type(glsl_float_type(), 20, 0), "a");
   for (int i = 0; i < 20; i++)
      nir_store_array_var_imm(b, array, i, constant(i), 1);
   CHECK(!rubus_nir_lower_indexing(b->shader));

   nir_store_array_var(b, array, input(0), input(1), 1);
   output(FRAG_RESULT_COLOR, nir_load_array_var(b, array, input(2)));
   CHECK(rubus_nir_lower_indexing(b->shader));
   nir_lower_vars_to_ssa(b->shader);

   CHECK(!rubus_nir_has_control_flow(b->shader));
   CHECK_EQ(count_intrinsics(nir_intrinsic_load_deref, false), 0);
}

TEST(sampler_array_fetches_from_each_element)
{
   begin(MESA_SHADER_FRAGMENT);
   const struct glsl_type *sampler =
      glsl_sampler_type(GLSL_SAMPLER_DIM_2D, false, false, GLSL_TYPE_FLOAT);
   nir_variable_create(b->shader, nir_var_uniform,
                       glsl_array_type(sampler, 3, 0), "s")
      ->data.binding = 2;
   output(FRAG_RESULT_COLOR, texel(2, constant(0)));

   compile(RUBUS_STAGE_FRAGMENT);
   CHECK_EQ(shader->samplers_used, 0x1c);
   CHECK_EQ(variant->buffers_used, 0x1c);
   CHECK_EQ(variant->buffers.count, 3);
}

TEST(outputs_and_discards_leave_control_flow)
{
   begin(MESA_SHADER_FRAGMENT);
   nir_push_if(b, nir_flt_imm(b, input(0), 0.0));
   output(FRAG_RESULT_COLOR, loop_until(input(1), input(2)));
   nir_terminate_if(b, nir_flt_imm(b, input(3), 0.0));
   nir_push_else(b, NULL);
   output(FRAG_RESULT_COLOR, input(1));
   nir_pop_if(b, NULL);

   rubus_nir_lower(b->shader);
   CHECK(rubus_nir_has_control_flow(b->shader));
   for (int at_the_end = 0; at_the_end < 2; at_the_end++) {
      CHECK_EQ(count_intrinsics(nir_intrinsic_store_output, at_the_end), 1);
      CHECK_EQ(count_intrinsics(nir_intrinsic_terminate_if, at_the_end), 1);
   }
}

TEST(specialising_unrolls_a_loop)
{
   begin(MESA_SHADER_FRAGMENT);
   nir_def *scale = loop_until(nir_imm_float(b, 3.0f), constant(7));
   output(FRAG_RESULT_COLOR,
          nir_fmul(b, nir_fadd(b, input(0), constant(9)), scale));

   compile(RUBUS_STAGE_FRAGMENT);
   CHECK_EQ(variant->stats.loops, 1);
   CHECK_EQ(shader->steering.num_branch_words, 1);
   CHECK_EQ(shader->steering.words[0], 7);

   compile_with_key(RUBUS_STAGE_FRAGMENT,
                    &(struct rubus_values){1, true, {fui(20.0f)}});
   CHECK_EQ(variant->stats.loops, 0);
   CHECK(stream_holds(24.0f, (float[10]){0}));
}

TEST(coordinate_shader_drops_what_only_varyings_need)
{
   begin(MESA_SHADER_VERTEX);
   output(VARYING_SLOT_POS, input(1));
   output(VARYING_SLOT_VAR0, loop_until(input(0), input(2)));

   compile(RUBUS_STAGE_VERTEX);
   CHECK_EQ(variant->attribute_mask, 7);
   CHECK_EQ(variant->stats.loops, 1);
   CHECK(variant->reads_marker);
   CHECK_EQ(variant->attribute_offset_B[1], 8);

   compile(RUBUS_STAGE_COORDINATE);
   CHECK_EQ(variant->attribute_mask, 2);
   CHECK_EQ(variant->stats.loops, 0);
   CHECK(!variant->reads_marker);
   CHECK_EQ(variant->attributes_total_B, 4);
}

TEST(a_position_program_gives_the_shader_s_position)
{
   begin(MESA_SHADER_VERTEX);
   nir_def *x = input(0), *scale = nir_fmul(b, constant(0), constant(1));
   nir_def *sum = nir_fadd(b, nir_fmul(b, x, scale), constant(2));
   nir_def *position[] = {
      sum,
      nir_bcsel(b, nir_flt(b, x, constant(2)), sum, nir_fneg(b, x)),
      nir_fmul(b, x, x),
      nir_fadd(b, x, scale),
   };
   for (unsigned c = 0; c < 4; c++)
      nir_store_output(b, position[c], nir_imm_int(b, 0), .component = c,
                       .io_semantics = {VARYING_SLOT_POS, 1});
   prepare(RUBUS_STAGE_VERTEX);

   const struct rubus_position_program *program = &shader->position_program;
   const uint32_t constants[] = {fui(2), fui(3), fui(5)};
   float inputs[4][4] = {{1, 4, 7, -2}}, lanes[4][4];
   struct rubus_estimate steps[RUBUS_POSITION_STEPS], one[4];

   CHECK(program->uniforms == 3 && program->shared == 4);
   rubus_position_program_run_four(program, constants, inputs, lanes);
   rubus_position_program_prepare(program, constants, steps);
   for (unsigned v = 0; v < 4; v++) {
      const float in = inputs[0][v];
      const float expected[] = {6 * in + 5, in < 5 ? 6 * in + 5 : -in, in * in,
                                in + 6};

      rubus_position_program_run(program, &(struct rubus_estimate){in}, steps,
                                 one);
      for (unsigned c = 0; c < 4; c++)
         CHECK(lanes[c][v] == expected[c] && one[c].value == expected[c]);
   }
}

TEST(unread_channels_are_not_fetched)
{
   begin(MESA_SHADER_VERTEX);
   output(VARYING_SLOT_POS, input(0));

   prepare(RUBUS_STAGE_VERTEX);
   key.vs.attribute_formats[0] = PIPE_FORMAT_R32G32B32A32_FLOAT;
   compile_with_key(RUBUS_STAGE_VERTEX, NULL);
   CHECK_EQ(variant->attribute_size_B[0], 4);

   key.vs.attribute_formats[0] = PIPE_FORMAT_R8G8B8_SNORM;
   compile_with_key(RUBUS_STAGE_VERTEX, NULL);
   CHECK_EQ(variant->attribute_size_B[0], 3);
}

TEST(only_colours_may_be_rough)
{
   begin(MESA_SHADER_FRAGMENT);
   nir_def *plain = nir_frsq(b, input(0)), *compared = nir_frsq(b, input(1));
   nir_def *magnified = nir_frsq(b, input(2)), *rounded = nir_frcp(b, input(3));
   nir_def *unused = nir_frsq(b, input(4));
   output(FRAG_RESULT_COLOR,
          nir_vec4(b, nir_fmul_imm(b, plain, 0.5),
                   nir_b2f32(b, nir_flt(b, compared, input(5))),
                   nir_fmul_imm(b, magnified, 100.0), nir_ffloor(b, rounded)));
   output(FRAG_RESULT_DEPTH, unused);
   nir_index_blocks(b->impl);
   nir_index_ssa_defs(b->impl);

   struct rubus_value_usage usage;
   CHECK(rubus_usage_init(&usage, b->shader,
                          &(struct rubus_key){.fs.color_mask = 0xf}, 0xf));
   CHECK_EQ(usage.values[plain->index], RX_ROUGH);
   CHECK_EQ(usage.values[compared->index], RX_ROUNDED);
   CHECK_EQ(usage.values[magnified->index], RX_PRECISE);
   CHECK_EQ(usage.values[rounded->index], RX_ROUNDED);
   CHECK_EQ(usage.values[unused->index], 0);
   rubus_usage_finish(&usage);
}

TEST(uniform_maths_goes_to_the_cpu)
{
   const float constants[64] = {9.0f, 2.0f, 5.0f, 0, 0, 100.0f};

   begin(MESA_SHADER_FRAGMENT);
   nir_def *indexed =
      constant_at(nir_ishl_imm(b, nir_f2i32(b, constant(2)), 2));
   nir_def *sum = nir_fadd(b, nir_fsqrt(b, constant(0)), indexed);
   output(FRAG_RESULT_COLOR,
          nir_fmul(b, nir_fmul(b, input(0), sum), constant(1)));

   compile(RUBUS_STAGE_FRAGMENT);
   CHECK(stream_holds(206.0f, constants));
   CHECK_EQ(variant->buffers_used, 0);
   CHECK_EQ(variant->constant_words, 64);

   rubus_debug |= RUBUS_DEBUG_BIT(NOFOLD);
   compile(RUBUS_STAGE_FRAGMENT);
   CHECK(!stream_holds(206.0f, constants));
   CHECK_EQ(variant->fold.count, 0);
   CHECK_EQ(variant->buffers_used, 1 << RUBUS_BUFFER_CONSTANTS);
}

TEST(modulated_texels_stay_in_bytes)
{
   begin(MESA_SHADER_FRAGMENT);
   output(FRAG_RESULT_COLOR, nir_fmul(b, texel(0, NULL), texel(1, NULL)));

   compile(RUBUS_STAGE_FRAGMENT);
   const unsigned packed = variant->code.count;

   rubus_debug |= RUBUS_DEBUG_BIT(NOPACK);
   compile(RUBUS_STAGE_FRAGMENT);
   CHECK(packed + 3 <= variant->code.count);
}

TEST(colours_are_among_the_varyings_that_can_be_flat)
{
   begin(MESA_SHADER_FRAGMENT);
   nir_def *value = input(0);
   for (unsigned i = 4; i < 40; i++) {
      value = nir_fadd(
         b, nir_fmul(b, value, value),
         nir_load_input(b, 1, 32, nir_imm_int(b, 0), .component = i % 4,
                        .io_semantics.location = VARYING_SLOT_VAR0 + i / 4));
   }
   nir_def *color = nir_load_interpolated_input(
      b, 1, 32, nir_load_barycentric_pixel(b, 32), nir_imm_int(b, 0),
      .io_semantics.location = VARYING_SLOT_COL0);
   output(FRAG_RESULT_COLOR, nir_fmul(b, value, color));

   compile(RUBUS_STAGE_FRAGMENT);
   CHECK_EQ(variant->varyings.count, 38);
   CHECK_EQ(variant->color_varyings, 1);
}

TEST(only_a_steep_exponent_calls_for_care)
{
   begin(MESA_SHADER_FRAGMENT);
   output(FRAG_RESULT_COLOR, nir_fpow(b, texel(0, NULL), constant(0)));

   compile(RUBUS_STAGE_FRAGMENT);
   struct rubus_folder *folder = rubus_folder_create(variant, NULL);
   CHECK_EQ(rubus_folder_care_needed(folder, &(uint32_t){fui(2.2f)}, NULL), 0);
   CHECK_EQ(rubus_folder_care_needed(folder, &(uint32_t){fui(500.0f)}, NULL),
            RUBUS_CARE_CHEAP);
   rubus_folder_destroy(folder);

   key.fs.careful = RUBUS_CARE_CHEAP;
   compile_with_key(RUBUS_STAGE_FRAGMENT, NULL);
   CHECK_EQ(variant->checks.count, 0);
}

TEST(an_unknown_operation_fails_with_its_name)
{
   begin(MESA_SHADER_FRAGMENT);
   output(FRAG_RESULT_DEPTH, nir_uclz(b, input(0)));

   prepare(RUBUS_STAGE_FRAGMENT);
   variant = rubus_compile(shader, RUBUS_STAGE_FRAGMENT, &key, NULL, NULL);
   CHECK_EQ(variant->status, RUBUS_COMPILE_FAILED);
   CHECK_CONTAINS(rubus_variant_message(variant), "uclz");
}

TEST(long_uniform_maths_stays_on_the_cpu)
{
   begin(MESA_SHADER_FRAGMENT);
   nir_def *value = constant(0), *step = constant(1), *one = constant(2);
   for (unsigned i = 0; i < 2500; i++)
      value = nir_fmul(b, nir_fadd(b, value, step), one);
   output(FRAG_RESULT_COLOR, nir_fmul(b, value, input(0)));

   compile(RUBUS_STAGE_FRAGMENT);
   CHECK(variant->code.count < 16);
   CHECK(stream_holds(5007.0f, (float[]){7.0f, 2.0f, 1.0f}));
}

TEST(roots_leave_comparisons_and_dot_products)
{
   begin(MESA_SHADER_FRAGMENT);
   nir_def *scale = nir_frsq(b, input(0)), *terms[3];
   for (unsigned i = 0; i < 3; i++)
      terms[i] = nir_fmul(b, nir_fmul(b, input(1 + i), scale), constant(i));
   nir_def *dot = nir_fadd(b, nir_fadd(b, terms[0], terms[1]), terms[2]);
   nir_def *root = nir_fsqrt(b, input(4));
   output(FRAG_RESULT_COLOR, nir_b2f32(b, nir_flt(b, root, dot)));

   CHECK(rubus_nir_opt_algebraic(b->shader));
   CHECK(nir_def_is_unused(root));
   nir_opt_dce(b->shader);
   CHECK(list_is_singular(&scale->uses));
   CHECK(!rubus_nir_opt_algebraic(b->shader));
}

/* A new folder repeats every step, so it is the reference for an old one. */
TEST(a_folder_follows_any_change_of_the_uniforms)
{
   enum {
      WORDS = 150,
      SUMS = 24
   };
   static const struct rubus_state_words state;
   float constants[WORDS] = {0};

   begin(MESA_SHADER_FRAGMENT);
   nir_def *value = input(0), *sum = constant(WORDS - 1);
   for (unsigned i = 0; i < SUMS; i++) {
      nir_def *product = nir_fmul(b, constant(6 * i), constant(6 * i + 5));
      sum = nir_fadd(b, product, i % 3 ? sum : constant(i));
      value = nir_fmax(b, nir_fmul(b, value, sum), input(1));
   }
   nir_def *offset = nir_ishl_imm(b, nir_f2i32(b, constant(2)), 2);
   output(FRAG_RESULT_COLOR, nir_fmin(b, value, constant_at(offset)));
   compile(RUBUS_STAGE_FRAGMENT);
   CHECK(variant->fold.count >= SUMS);
   CHECK(variant->uniforms.count <= WORDS);

   struct rubus_folder *old = rubus_folder_create(variant, variant);
   const struct rubus_stream_sources sources = {(uint32_t *)constants, &state};
   const size_t bytes = variant->uniforms.count * sizeof(uint32_t);
   uint32_t both[2 * WORDS] = {0}, expected[WORDS] = {0};
   unsigned changes = 0;
   for (unsigned turn = 0; turn < 2000; turn++) {
      struct rubus_folder *fresh = rubus_folder_create(variant, NULL);

      constants[test_random_below(WORDS)] = (float)test_random_below(50);
      rubus_folder_write(fresh, &sources, expected);
      rubus_folder_destroy(fresh);
      changes += memcmp(both, expected, bytes) != 0;

      rubus_folder_write(old, &sources, both);
      CHECK(!memcmp(both, expected, bytes));
      CHECK(!memcmp(both + variant->uniforms.count, expected, bytes));
   }
   rubus_folder_destroy(old);
   CHECK(changes > 300);
}

TEST(pressure_holds_a_value_through_the_loop_that_reads_it)
{
   nir_def *before[20], *inside[20];

   begin(MESA_SHADER_FRAGMENT);
   for (unsigned i = 0; i < 20; i++)
      before[i] = input(i);
   nir_push_loop(b);
   nir_def *sum = constant(0);
   for (unsigned i = 0; i < 20; i++)
      sum = nir_fadd(b, sum, before[i]);
   for (unsigned i = 0; i < 20; i++)
      inside[i] = nir_fmul(b, sum, nir_fneg(b, constant(i)));
   for (unsigned i = 0; i < 20; i++)
      sum = nir_fmax(b, sum, inside[i]);
   nir_break_if(b, nir_flt(b, sum, constant(1)));
   nir_pop_loop(b, NULL);

   /* Both arrays, the sum and the loop's two masks, but no uniform. */
   CHECK_EQ(rubus_nir_pressure(b->shader), 43);
}

static nir_def *
choose_constant(nir_def *x, unsigned choices)
{
   if (!choices)
      return constant(0);

   nir_push_if(b, nir_flt(b, x, constant(choices)));
   nir_def *here = constant(choices + 1);
   nir_push_else(b, NULL);
   nir_def *later = choose_constant(x, choices - 1);
   nir_pop_if(b, NULL);
   return nir_if_phi(b, here, later);
}

TEST(pressure_counts_the_result_of_nested_branches_once)
{
   begin(MESA_SHADER_FRAGMENT);
   output(FRAG_RESULT_COLOR, choose_constant(input(0), 10));

   /* A mask for each branch, and the result. */
   CHECK_EQ(rubus_nir_pressure(b->shader), 11);
}
