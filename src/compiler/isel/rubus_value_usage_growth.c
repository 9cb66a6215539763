/*
 * SPDX-License-Identifier: MIT
 */

/* Finds the rough values whose error would grow enough to show in a colour.
 *
 * A forward walk estimates each value's error. A relative error passes through
 * products unchanged, and an exponent multiplies it. A subtraction makes it
 * absolute, and any factor then magnifies it, as in (radius - length(p)) / w.
 * Where the estimate passes the limit, the operands are refined.
 *
 * Quotients, roots and sines take few instructions to refine, so for them a
 * value of unknown size is taken to be huge. Powers and logarithms take some
 * thirty, and are refined only where the shader shows what magnifies them.
 *
 * A uniform factor or exponent is taken to be moderate, and the draw checks
 * that it is. So a gamma of 2.2 costs nothing, and a shininess of 500 gets the
 * careful variant.
 */

#include <math.h>

#include "isel/rubus_value_usage_walk.h"
#include "nir/rubus_nir.h"

/* Errors are in units of the SFU's, 1e-4. One step of a colour is 39 of them.
 */
#define LIMIT         24.0f
#define POWERS_LIMIT  39.0f
#define UNIFORM_LIMIT 32.0f
#define UNKNOWN_SIZE  2.0f /* for the errors of powers */
#define LOG2_ERROR    1.5f
#define STEEP_ERROR   8.0f
#define COLOR_ERROR   4.0f /* of a vertex's colour, or a decoded sRGB texel */

#define MAX_DEPTH   5
#define LOOP_ROUNDS 3

static bool
is_strict(const struct rubus_usage_walk *walk)
{
   return walk->care == RUBUS_CARE_CHEAP;
}

static enum rx_accuracy
refined_level(const struct rubus_usage_walk *walk)
{
   return is_strict(walk) ? RX_REFINED : RX_PRECISE;
}

/* A value that is only compared has no level yet. */
static bool
is_rough(const struct rubus_usage_walk *walk, const nir_def *value)
{
   const unsigned level = walk->usage->values[value->index];

   return level && level < refined_level(walk);
}

static float
assumed_size(const struct rubus_usage_walk *walk, float size)
{
   return isinf(size) && !is_strict(walk) ? UNKNOWN_SIZE : size;
}

static struct rubus_error_estimate
growth_of(const struct rubus_usage_walk *walk, nir_scalar value)
{
   struct rubus_error_estimate growth = walk->growth[value.def->index];

   if (nir_scalar_is_const(value) && value.def->bit_size == 32) {
      const float x = (float)nir_scalar_as_float(value);

      growth.size = fabsf(x);
      growth.negative = x < 0;
   }
   if (!is_rough(walk, value.def))
      growth.relative = growth.absolute = 0;
   return growth;
}

static float
error_of(struct rubus_error_estimate growth)
{
   return hypotf(growth.relative, growth.absolute);
}

/* A product in which zero times infinity is zero. */
static float
times(float error, float factor)
{
   return error > 0 && factor > 0 ? error * factor : 0;
}

static void
refine(struct rubus_usage_walk *walk, nir_scalar value)
{
   if (error_of(growth_of(walk, value)) > 0) {
      walk->usage->values[value.def->index] = refined_level(walk);
      walk->again = true;
   }
}

/* Has the draw check each uniform in a value. Returns false if it cannot. */
static bool
assume_moderate(struct rubus_usage_walk *walk, nir_scalar value, float limit,
                unsigned depth)
{
   const struct rubus_error_estimate *growth = &walk->growth[value.def->index];

   if (!growth->has_uniform)
      return true;
   if (growth->uniform)
      return rubus_usage_assume(walk, value, RUBUS_ASSUME_AT_MOST, limit);
   if (!nir_scalar_is_alu(value) || depth == MAX_DEPTH)
      return !is_strict(walk);

   const nir_alu_instr *alu = nir_instr_as_alu(value.def->parent_instr);

   if (alu->op == nir_op_fdiv &&
       growth_of(walk, rubus_alu_source(alu, 1)).uniform) {
      return rubus_usage_assume(walk, rubus_alu_source(alu, 1),
                                RUBUS_ASSUME_AT_LEAST, 1 / limit) &&
             assume_moderate(walk, rubus_alu_source(alu, 0), limit, depth + 1);
   }
   for (unsigned i = alu->op == nir_op_bcsel;
        i < nir_op_infos[alu->op].num_inputs; i++) {
      if (!assume_moderate(walk, rubus_alu_source(alu, i), limit, depth + 1))
         return false;
   }
   return true;
}

static float
error_limit(const struct rubus_usage_walk *walk)
{
   return is_strict(walk) ? LIMIT : POWERS_LIMIT;
}

/* The more steps an estimate has been through, the more it overstates. So a
 * factor of 4 is always moderate.
 */
static float
moderate_factor(float error)
{
   return MAX2(UNIFORM_LIMIT / error, 4.0f);
}

/* The error that results when `error` is multiplied by a value. */
static float
magnify(struct rubus_usage_walk *walk, float error, nir_scalar by)
{
   error = times(error, assumed_size(walk, growth_of(walk, by).size));
   if (error == 0 || error > error_limit(walk))
      return error;
   return assume_moderate(walk, by, moderate_factor(error), 0) ? error
                                                               : INFINITY;
}

static bool
is_op(nir_scalar value, nir_op op)
{
   return nir_scalar_is_alu(value) && nir_scalar_alu_op(value) == op;
}

static bool
is_clamped(nir_alu_instr *alu)
{
   nir_foreach_use(use, &alu->def) {
      nir_instr *user = nir_src_parent_instr(use);

      if (user->type == nir_instr_type_alu &&
          (nir_instr_as_alu(user)->op == nir_op_fsat ||
           nir_instr_as_alu(user)->op == nir_op_fmax))
         return true;
   }
   return false;
}

/* A uniform's sign is not known. It is taken for a threshold, and not for an
 * ambient term, if the sum is clamped or the other term has no bound.
 */
static bool
may_cancel(nir_alu_instr *sum, const struct rubus_error_estimate in[2])
{
   if (in[0].negative || in[1].negative || sum->op == nir_op_fsub)
      return true;

   for (unsigned i = 0; i < 2; i++) {
      if (in[i].uniform && in[i].has_uniform &&
          (isinf(in[!i].size) || is_clamped(sum)))
         return true;
   }
   return false;
}

static void
grow_sum(struct rubus_usage_walk *walk, nir_alu_instr *alu,
         const struct rubus_error_estimate in[2],
         struct rubus_error_estimate *out)
{
   out->negative = in[0].negative || in[1].negative;
   if (out->relative == 0 || !may_cancel(alu, in))
      return;

   /* The terms cancel only where they are of one size. */
   for (unsigned i = 0; i < 2; i++) {
      if (in[i].uniform) {
         out->absolute = MAX2(out->absolute, magnify(walk, out->relative,
                                                     rubus_alu_source(alu, i)));
         if (in[i].size >= 1)
            out->relative = 0;
         return;
      }
   }
   out->absolute =
      MAX2(out->absolute, times(out->relative, assumed_size(walk, out->size)));
   out->relative = 0;
}

/* x * inversesqrt(dot(x, x)) is at most 1. */
static bool
normalises(const nir_alu_instr *product)
{
   for (unsigned i = 0; i < 2; i++) {
      nir_scalar factor = rubus_alu_source(product, i);

      if (is_op(factor, nir_op_frsq) &&
          !nir_scalar_equal(nir_scalar_chase_alu_src(factor, 0),
                            rubus_alu_source(product, !i)))
         return true;
   }
   return false;
}

static void
grow_product(struct rubus_usage_walk *walk, nir_alu_instr *alu,
             const struct rubus_error_estimate in[2],
             struct rubus_error_estimate *out)
{
   const bool square =
      nir_scalar_equal(rubus_alu_source(alu, 0), rubus_alu_source(alu, 1));

   out->negative = !square && (in[0].negative || in[1].negative);
   out->size = times(in[0].size, in[1].size);
   out->relative =
      square ? 2 * in[0].relative : hypotf(in[0].relative, in[1].relative);
   out->absolute =
      hypotf(magnify(walk, in[0].absolute, rubus_alu_source(alu, 1)),
             magnify(walk, in[1].absolute, rubus_alu_source(alu, 0)));
   if (normalises(alu)) {
      out->size = 1;
      out->has_uniform = false;
   }
}

/* A divisor of known size is most often a sum of weights, and near 1. */
static void
grow_quotient(struct rubus_usage_walk *walk, nir_scalar divisor,
              struct rubus_error_estimate x, struct rubus_error_estimate *out)
{
   const struct rubus_error_estimate y = growth_of(walk, divisor);
   const float steepness = assumed_size(walk, INFINITY);
   float scale = isinf(y.size)              ? INFINITY
                 : y.negative && !y.uniform ? steepness
                                            : 1;

   if (nir_scalar_is_const(divisor))
      scale = 1 / y.size;

   out->negative = x.negative || y.negative;
   out->size = times(x.size, scale);
   out->relative =
      hypotf(x.relative, y.relative) + (!y.uniform && is_strict(walk));
   out->absolute =
      hypotf(times(x.absolute, scale), times(y.absolute, steepness));
   if (y.uniform && y.has_uniform && out->absolute > 0 &&
       !rubus_usage_assume(walk, divisor, RUBUS_ASSUME_AT_LEAST,
                           1 / moderate_factor(out->absolute)))
      out->absolute = INFINITY;
}

static void
grow_power(struct rubus_usage_walk *walk, nir_alu_instr *alu,
           const struct rubus_error_estimate in[2],
           struct rubus_error_estimate *out)
{
   nir_scalar exponent = rubus_alu_source(alu, 1);
   float own = 0;

   if (!is_strict(walk) && !in[0].from_bytes)
      own = walk->usage->steep[alu->def.index] ? STEEP_ERROR
                                               : times(LOG2_ERROR, in[1].size);
   out->negative = out->has_uniform = false;
   out->size = in[0].size <= 1 ? 1 : powf(in[0].size, in[1].size);
   out->relative =
      hypotf(own, magnify(walk, in[0].relative, exponent)) + error_of(in[1]);
   out->absolute = magnify(walk, in[0].absolute, exponent);
}

/* A byte is uncertain by 20 SFU errors or more, and a product passes that on.
 * So does a sum, unless it has a term of more accuracy that could be far
 * larger. */
static bool
is_from_bytes(const nir_alu_instr *alu, const struct rubus_error_estimate in[2])
{
   switch (alu->op) {
   case nir_op_fmul:
   case nir_op_fdiv:
      return in[0].from_bytes || in[1].from_bytes;
   case nir_op_fadd:
   case nir_op_fsub:
   case nir_op_fmin:
   case nir_op_fmax:
   case nir_op_bcsel:
      for (unsigned i = 0; i < 2; i++) {
         if (in[i].from_bytes &&
             (in[!i].from_bytes || (in[!i].uniform && in[!i].size <= 1)))
            return true;
      }
      return false;
   case nir_op_mov:
   case nir_op_fneg:
   case nir_op_fabs:
   case nir_op_fsat:
   case nir_op_frcp:
   case nir_op_frsq:
   case nir_op_fsqrt:
   case nir_op_fpow:
      return in[0].from_bytes;
   default:
      return false;
   }
}

static struct rubus_error_estimate
grow(struct rubus_usage_walk *walk, nir_alu_instr *alu)
{
   const unsigned first = alu->op == nir_op_bcsel;
   struct rubus_error_estimate in[2] = {0}, out = {0};

   for (unsigned i = first; i < nir_op_infos[alu->op].num_inputs; i++) {
      const struct rubus_error_estimate x =
         growth_of(walk, rubus_alu_source(alu, i));

      in[i != first] = x;
      out.relative = MAX2(out.relative, x.relative);
      out.absolute = MAX2(out.absolute, x.absolute);
      out.size = MAX2(out.size, x.size);
      out.has_uniform |= x.has_uniform;
   }

   out.from_bytes = is_from_bytes(alu, in);

   /* A precise value has no error, so only its size is estimated. */
   if (!is_rough(walk, &alu->def)) {
      out.relative = out.absolute = 0;
      in[0].absolute = in[1].absolute = 0;
   }

   switch (alu->op) {
   case nir_op_fneg:
      out.negative = true;
      break;
   case nir_op_fadd:
   case nir_op_fsub:
      grow_sum(walk, alu, in, &out);
      break;
   case nir_op_fmul:
      grow_product(walk, alu, in, &out);
      break;
   case nir_op_fdiv:
      grow_quotient(walk, rubus_alu_source(alu, 1), in[0], &out);
      break;
   case nir_op_frcp:
      grow_quotient(walk, rubus_alu_source(alu, 0),
                    (struct rubus_error_estimate){.size = 1}, &out);
      break;
   case nir_op_frsq:
   case nir_op_fsqrt:
      out.relative = out.relative / 2 + is_strict(walk);
      out.size = sqrtf(out.size);
      break;
   case nir_op_fpow:
      if (is_rough(walk, &alu->def))
         grow_power(walk, alu, in, &out);
      break;
   case nir_op_fexp2:
      out = (struct rubus_error_estimate){
         .relative = !is_strict(walk) + error_of(out),
         .size = in[0].negative ? 1 : exp2f(out.size),
      };
      break;
   case nir_op_flog2:
      out = (struct rubus_error_estimate){
         .absolute = LOG2_ERROR * (!is_strict(walk) + error_of(out)),
         .negative = true,
         .size = 8};
      break;
   case nir_op_fsin:
   case nir_op_fcos:
      out = (struct rubus_error_estimate){
         .absolute = is_strict(walk), .size = 1, .negative = true};
      break;
   case nir_op_mov:
   case nir_op_bcsel:
      out.negative = in[0].negative || in[1].negative;
      break;
   case nir_op_fmin:
      out.negative = in[0].negative || in[1].negative;
      out.size = MIN2(in[0].size, in[1].size);
      break;
   case nir_op_fsat:
   case nir_op_ffract:
   case nir_op_fsign:
   case nir_op_b2f32:
      out.size = 1;
      out.has_uniform = false;
      break;
   case nir_op_i2f32:
   case nir_op_u2f32:
      out.size = INFINITY;
      break;
   default:
      break;
   }
   return out;
}

static void
visit_alu(struct rubus_usage_walk *walk, nir_alu_instr *alu)
{
   const unsigned count = nir_op_infos[alu->op].num_inputs;
   struct rubus_error_estimate *out = &walk->growth[alu->def.index];
   bool uniform = true;

   for (unsigned i = 0; i < count; i++)
      uniform &= walk->growth[alu->src[i].src.ssa->index].uniform;
   if (uniform) {
      *out = (struct rubus_error_estimate){
         .size = 1,
         .negative = alu->op == nir_op_fneg,
         .uniform = true,
         .has_uniform = true,
      };
      return;
   }

   const unsigned level = walk->usage->values[alu->def.index];

   if (is_strict(walk) && level &&
       (level < RX_PRECISE ||
        (level == RX_PRECISE &&
         growth_of(walk, rubus_alu_source(alu, 0)).from_bytes))) {
      walk->has_powers |= alu->op == nir_op_fpow || alu->op == nir_op_fexp2 ||
                          alu->op == nir_op_flog2;
      walk->usage->steep[alu->def.index] =
         alu->op == nir_op_fpow &&
         magnify(walk, LOG2_ERROR, rubus_alu_source(alu, 1)) > LIMIT;
   }

   *out = grow(walk, alu);
   if (error_of(*out) > error_limit(walk) && is_rough(walk, &alu->def)) {
      for (unsigned i = 0; i < count; i++)
         refine(walk, rubus_alu_source(alu, i));
      *out = grow(walk, alu);
   }
}

/* Returns whether the register's error grew in a loop. */
static bool
visit_store(struct rubus_usage_walk *walk, nir_intrinsic_instr *store,
            bool last)
{
   const nir_scalar value = nir_get_scalar(store->src[0].ssa, 0);
   const struct rubus_error_estimate x = growth_of(walk, value);
   struct rubus_error_estimate *reg = &walk->growth[store->src[1].ssa->index];
   for (nir_cf_node *node = &store->instr.block->cf_node; node;
        node = node->parent)
      reg->looped |= node->type == nir_cf_node_loop;

   const bool grows =
      reg->looped && (x.relative > reg->relative || x.absolute > reg->absolute);

   /* An error that still grows after a few rounds of a loop has no bound. */
   if (grows && last)
      refine(walk, value);
   reg->relative = MAX2(reg->relative, x.relative);
   reg->absolute = MAX2(reg->absolute, x.absolute);
   reg->size = MAX2(reg->size, x.size);
   return grows;
}

static struct rubus_error_estimate
load_growth(const struct rubus_usage_walk *walk, nir_intrinsic_instr *load)
{
   const bool fragment = walk->nir->info.stage == MESA_SHADER_FRAGMENT;

   switch (load->intrinsic) {
   case nir_intrinsic_decl_reg:
      return walk->growth[load->def.index].looped
                ? walk->growth[load->def.index]
                : (struct rubus_error_estimate){0};
   case nir_intrinsic_load_reg:
      return walk->growth[load->src[0].ssa->index];
   case nir_intrinsic_load_ubo:
      if (!nir_src_is_const(load->src[0]) || nir_src_as_uint(load->src[0]) ||
          !walk->growth[load->src[1].ssa->index].uniform)
         break;
      return (struct rubus_error_estimate){
         .size = 1, .uniform = true, .has_uniform = true};
   case nir_intrinsic_load_output:
      return (struct rubus_error_estimate){.size = 1};
   case nir_intrinsic_load_frag_coord:
      return (struct rubus_error_estimate){.relative = 1, .size = INFINITY};
   case nir_intrinsic_load_input:
   case nir_intrinsic_load_interpolated_input:
      if (fragment && rubus_is_color(rubus_nir_io_slot(load)))
         return (struct rubus_error_estimate){.relative = COLOR_ERROR,
                                              .size = 1};
      if (fragment && rubus_nir_io_slot(load) == VARYING_SLOT_POS &&
          nir_intrinsic_component(load) == 3)
         return (struct rubus_error_estimate){.relative = 1, .size = INFINITY};
      break;
   default:
      break;
   }
   return (struct rubus_error_estimate){.size = INFINITY};
}

static struct rubus_error_estimate
texel_growth(struct rubus_usage_walk *walk, const nir_tex_instr *tex)
{
   if (tex->texture_index >= RUBUS_MAX_SAMPLERS || nir_tex_instr_is_query(tex))
      return (struct rubus_error_estimate){.size = INFINITY};

   const struct rubus_sampler_key *key =
      &walk->key->samplers[tex->texture_index];
   const bool unbounded = key->format && !key->depth && !key->biased;

   walk->has_powers |= key->srgb_bytes != 0;
   return (struct rubus_error_estimate){
      .relative = key->srgb_bytes && !is_strict(walk) ? COLOR_ERROR : 0,
      .size = unbounded ? INFINITY : 1,
      .negative = unbounded || key->biased,
      .from_bytes = !key->depth && !key->format,
   };
}

static bool
visit(struct rubus_usage_walk *walk, nir_instr *instr, bool last)
{
   nir_def *def = nir_instr_def(instr);

   if (!def) {
      return instr->type == nir_instr_type_intrinsic &&
             nir_is_store_reg(nir_instr_as_intrinsic(instr)) &&
             visit_store(walk, nir_instr_as_intrinsic(instr), last);
   }
   if (!walk->usage->values[def->index] && !walk->compared[def->index])
      return false;

   struct rubus_error_estimate *out = &walk->growth[def->index];

   if (instr->type == nir_instr_type_alu) {
      visit_alu(walk, nir_instr_as_alu(instr));
   } else if (instr->type == nir_instr_type_intrinsic) {
      *out = load_growth(walk, nir_instr_as_intrinsic(instr));
   } else if (instr->type == nir_instr_type_tex) {
      *out = texel_growth(walk, nir_instr_as_tex(instr));
   } else {
      out->uniform = true;
   }
   return false;
}

bool
rubus_usage_limit_growth(struct rubus_usage_walk *walk, enum rubus_care care)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(walk->nir);
   bool grows = true;

   memset(walk->growth, 0, impl->ssa_alloc * sizeof(*walk->growth));
   walk->care = care;
   walk->again = false;
   for (unsigned round = 1; grows && round <= LOOP_ROUNDS; round++) {
      grows = false;
      nir_foreach_block(block, impl) {
         nir_foreach_instr(instr, block)
            grows |= visit(walk, instr, round == LOOP_ROUNDS);
      }
   }
   return walk->again;
}
