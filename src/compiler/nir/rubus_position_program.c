/*
 * SPDX-License-Identifier: MIT
 */

/* Finds and runs position programs. A run gives each component with a bound on
 * its error, and the QPU's result always lies within that bound.
 */

#include "nir/rubus_position_program.h"

#include "nir/rubus_nir.h"
#include "nir/rubus_shader.h"
#include "rubus_cpu.h"

#define NO_STEP (-1)

/* The error of one operation: two units in the last place, as the QPU rounds
 * toward zero.
 */
#define ROUNDING 0x1p-22

typedef float lanes __attribute__((vector_size(16)));
typedef int32_t lane_masks __attribute__((vector_size(16)));

struct finder {
   struct rubus_position_program *program;
   nir_scalar values[RUBUS_POSITION_STEPS];
};

static int find_step(struct finder *finder, nir_scalar value, unsigned depth);

static bool
describe_load(struct rubus_position_program *program, nir_scalar value,
              struct rubus_position_step *step)
{
   nir_intrinsic_instr *load = nir_instr_as_intrinsic(value.def->parent_instr);

   if (load->intrinsic == nir_intrinsic_load_input) {
      unsigned attribute = rubus_nir_attribute(load);
      if (attribute >= RUBUS_MAX_ATTRIBUTES || !nir_src_is_const(load->src[0]))
         return false;

      step->op = RUBUS_POSITION_ATTRIBUTE;
      step->index = 4 * attribute + nir_intrinsic_component(load) + value.comp;
      program->attributes |= 1 << attribute;
      return true;
   }

   if (rubus_nir_constant_word(value) < 0)
      return false;

   step->op = RUBUS_POSITION_UNIFORM;
   step->index = rubus_nir_constant_word(value);
   program->constant_words = MAX2(program->constant_words, step->index + 1);
   return true;
}

/* Works out a RUBUS_POSITION_OTHER step. Returns false for an unknown `op`. */
static ALWAYS_INLINE bool
run_other(nir_op op, lanes a, lanes b, lanes *result)
{
#define EACH(name, expression)                                                 \
   case nir_op_##name:                                                         \
      for (unsigned i = 0; i < 4; i++) {                                       \
         UNUSED const float x = a[i], y = b[i];                                \
         (*result)[i] = (float)(expression);                                   \
      }                                                                        \
      return true

   switch (op) {
      EACH(fabs, fabsf(x));
      EACH(fsat, SATURATE(x));
      EACH(fmin, MIN2(x, y));
      EACH(fmax, MAX2(x, y));
      EACH(fdiv, x / y);
      EACH(frcp, 1 / x);
      EACH(frsq, 1 / sqrtf(x));
      EACH(fsqrt, sqrtf(x));
      EACH(ffloor, floorf(x));
      EACH(ffract, x - floorf(x));
      EACH(fsin, sinf(x));
      EACH(fcos, cosf(x));
      EACH(flt, x < y);
      EACH(fge, x >= y);
      EACH(feq, x == y);
      EACH(fneu, x != y);
      EACH(b2f32, x);
   default:
      return false;
   }
#undef EACH
}

static bool
find_operands(struct finder *finder, const nir_scalar *values, unsigned count,
              unsigned depth, struct rubus_position_step *step)
{
   uint8_t *const operands[] = {&step->a, &step->b, &step->c};

   for (unsigned i = 0; i < count; i++) {
      const int found = find_step(finder, values[i], depth + 1);
      if (found == NO_STEP)
         return false;
      *operands[i] = found;
   }
   return true;
}

static bool
describe_alu(struct finder *finder, nir_scalar value, unsigned depth,
             struct rubus_position_step *step)
{
   const nir_op op = nir_scalar_alu_op(value);
   const unsigned count = nir_op_infos[op].num_inputs;
   nir_scalar operands[3];
   lanes unused = {0};

   for (unsigned i = 0; op == nir_op_fadd && i < 2; i++) {
      const nir_scalar term =
         nir_scalar_chase_movs(nir_scalar_chase_alu_src(value, i));

      if (nir_scalar_is_alu(term) && nir_scalar_alu_op(term) == nir_op_fmul) {
         operands[0] = nir_scalar_chase_alu_src(term, 0);
         operands[1] = nir_scalar_chase_alu_src(term, 1);
         operands[2] = nir_scalar_chase_alu_src(value, !i);
         step->op = RUBUS_POSITION_MULTIPLY_ADD;
         return find_operands(finder, operands, 3, depth, step);
      }
   }

   step->op = op == nir_op_fneg    ? RUBUS_POSITION_NEGATE
              : op == nir_op_fadd  ? RUBUS_POSITION_ADD
              : op == nir_op_fmul  ? RUBUS_POSITION_MULTIPLY
              : op == nir_op_bcsel ? RUBUS_POSITION_SELECT
                                   : RUBUS_POSITION_OTHER;
   step->index = op;
   if (step->op == RUBUS_POSITION_OTHER &&
       !run_other(op, unused, unused, &unused))
      return false;

   /* NIR has a selection's condition first. */
   for (unsigned i = 0; i < count; i++)
      operands[i] = nir_scalar_chase_alu_src(value, (i + count / 3) % count);
   return find_operands(finder, operands, count, depth, step);
}

/* Both sides of an `if` are worked out, and one is selected. */
static bool
describe_phi(struct finder *finder, nir_scalar value, unsigned depth,
             struct rubus_position_step *step)
{
   nir_phi_instr *phi = nir_instr_as_phi(value.def->parent_instr);
   nir_cf_node *before = nir_cf_node_prev(&phi->instr.block->cf_node);

   if (!before || before->type != nir_cf_node_if ||
       exec_list_length(&phi->srcs) != 2)
      return false;

   nir_if *branch = nir_cf_node_as_if(before);
   nir_scalar operands[3] = {[2] = {branch->condition.ssa, 0}};
   nir_foreach_phi_src(source, phi) {
      operands[source->pred != nir_if_last_then_block(branch)] =
         (nir_scalar){source->src.ssa, value.comp};
   }
   step->op = RUBUS_POSITION_SELECT;
   return find_operands(finder, operands, 3, depth, step);
}

static int
find_step(struct finder *finder, nir_scalar value, unsigned depth)
{
   struct rubus_position_program *program = finder->program;
   struct rubus_position_step step = {.op = RUBUS_POSITION_NUMBER};

   value = nir_scalar_chase_movs(value);
   for (int i = program->count - 1; i >= 0; i--) {
      if (nir_scalar_equal(finder->values[i], value))
         return i;
   }

   const bool is_float = value.def->bit_size == 32;
   bool known = depth < RUBUS_POSITION_STEPS;
   if (known && is_float && nir_scalar_is_const(value))
      step.number = (float)nir_scalar_as_float(value);
   else if (known && nir_scalar_is_alu(value))
      known = describe_alu(finder, value, depth, &step);
   else if (known && value.def->parent_instr->type == nir_instr_type_phi)
      known = describe_phi(finder, value, depth, &step);
   else if (known)
      known = is_float && nir_scalar_is_intrinsic(value) &&
              describe_load(program, value, &step);

   if (!known || program->count == RUBUS_POSITION_STEPS)
      return NO_STEP;
   finder->values[program->count] = value;
   program->steps[program->count] = step;
   return program->count++;
}

/* A step's missing operands name step 0, so they are no guide. */
static unsigned
count_operands(const struct rubus_position_step *step)
{
   switch ((enum rubus_position_op)step->op) {
   case RUBUS_POSITION_NEGATE:
      return 1;
   case RUBUS_POSITION_ADD:
   case RUBUS_POSITION_MULTIPLY:
      return 2;
   case RUBUS_POSITION_MULTIPLY_ADD:
   case RUBUS_POSITION_SELECT:
      return 3;
   case RUBUS_POSITION_OTHER:
      return nir_op_infos[step->index].num_inputs;
   default:
      return 0;
   }
}

static void
put_shared_steps_first(struct rubus_position_program *program)
{
   enum {
      UNIFORM,
      SHARED,
      OWN
   };
   struct rubus_position_step steps[RUBUS_POSITION_STEPS];
   uint8_t kinds[RUBUS_POSITION_STEPS], places[RUBUS_POSITION_STEPS] = {0};
   unsigned counts[3] = {0};

   for (unsigned i = 0; i < program->count; i++) {
      const struct rubus_position_step step = steps[i] = program->steps[i];
      const uint8_t operands[] = {step.a, step.b, step.c};

      kinds[i] = step.op == RUBUS_POSITION_UNIFORM     ? UNIFORM
                 : step.op == RUBUS_POSITION_ATTRIBUTE ? OWN
                                                       : SHARED;
      for (unsigned j = 0; j < count_operands(&step); j++)
         kinds[i] = MAX2(kinds[i], kinds[operands[j]]);
      counts[kinds[i]]++;
   }

   program->uniforms = counts[UNIFORM];
   program->shared = counts[UNIFORM] + counts[SHARED];

   unsigned next[3] = {0, program->uniforms, program->shared};
   for (unsigned i = 0; i < program->count; i++) {
      struct rubus_position_step step = steps[i];
      const unsigned operands = count_operands(&step);

      step.a = operands > 0 ? places[step.a] : 0;
      step.b = operands > 1 ? places[step.b] : 0;
      step.c = operands > 2 ? places[step.c] : 0;
      places[i] = next[kinds[i]]++;
      program->steps[places[i]] = step;
   }
   for (unsigned i = 0; i < 4; i++)
      program->position[i] = places[program->position[i]];
}

void
rubus_position_program_find(nir_shader *nir,
                            struct rubus_position_program *program)
{
   struct finder finder = {.program = program};
   unsigned found = 0;

   nir_foreach_instr(instr,
                     nir_impl_last_block(nir_shader_get_entrypoint(nir))) {
      nir_intrinsic_instr *store = rubus_nir_as_output(instr);
      if (!store || rubus_nir_io_slot(store) != VARYING_SLOT_POS)
         continue;

      int step = find_step(&finder, nir_get_scalar(store->src[0].ssa, 0), 0);
      if (step == NO_STEP) {
         found = 0;
         break;
      }
      program->position[nir_intrinsic_component(store)] = step;
      found |= 1 << nir_intrinsic_component(store);
   }

   if (found == 0xf)
      put_shared_steps_first(program);
   else
      memset(program, 0, sizeof(*program));
}

static struct rubus_estimate
rounded(double value, double error)
{
   if (error > 0 || value != (float)value)
      error += fabs(value) * ROUNDING;
   return (struct rubus_estimate){value, error};
}

static inline struct rubus_estimate
estimate_sum(struct rubus_estimate a, struct rubus_estimate b)
{
   struct rubus_estimate sum = rounded(a.value + b.value, a.error + b.error);

   /* The sum in doubles can also lose a small term beside a large one. */
   if (sum.value - a.value != b.value || sum.value - b.value != a.value)
      sum.error += fabs(sum.value) * ROUNDING;
   return sum;
}

static struct rubus_estimate
estimate_product(struct rubus_estimate a, struct rubus_estimate b)
{
   return rounded(a.value * b.value, (fabs(a.value) + a.error) * b.error +
                                        fabs(b.value) * a.error);
}

static const struct rubus_estimate unknown = {NAN, INFINITY};

/* The QPU has no NaN, and takes a denormal for zero. */
static bool
is_exact(struct rubus_estimate x)
{
   return x.error == 0 && (x.value == 0 || isnormal((float)x.value));
}

/* Only operations that do not round are bounded, and only for exact operands.
 */
static struct rubus_estimate
estimate_other(nir_op op, struct rubus_estimate a, struct rubus_estimate b)
{
   const bool rounds = op != nir_op_fabs && op != nir_op_fsat &&
                       op != nir_op_fmin && op != nir_op_fmax &&
                       op != nir_op_b2f32 &&
                       nir_op_infos[op].output_type != nir_type_bool1;
   lanes result = {0};

   if (rounds || !is_exact(a) ||
       (nir_op_infos[op].num_inputs > 1 && !is_exact(b)))
      return unknown;
   run_other(op, (lanes){(float)a.value}, (lanes){(float)b.value}, &result);
   return (struct rubus_estimate){result[0]};
}

static void
estimate_steps(const struct rubus_position_program *program, unsigned first,
               unsigned end, const struct rubus_estimate *attributes,
               struct rubus_estimate *values)
{
   for (unsigned i = first; i < end; i++) {
      const struct rubus_position_step *step = &program->steps[i];
      const struct rubus_estimate a = values[step->a], b = values[step->b];

      switch ((enum rubus_position_op)step->op) {
      case RUBUS_POSITION_NUMBER:
         values[i] = (struct rubus_estimate){step->number};
         break;
      case RUBUS_POSITION_UNIFORM:
         unreachable("those come first");
      case RUBUS_POSITION_ATTRIBUTE:
         values[i] = attributes[step->index];
         break;
      case RUBUS_POSITION_NEGATE:
         values[i] = (struct rubus_estimate){-a.value, a.error};
         break;
      case RUBUS_POSITION_ADD:
         values[i] = estimate_sum(a, b);
         break;
      case RUBUS_POSITION_MULTIPLY:
         values[i] = estimate_product(a, b);
         break;
      case RUBUS_POSITION_MULTIPLY_ADD:
         values[i] = estimate_sum(estimate_product(a, b), values[step->c]);
         break;
      case RUBUS_POSITION_SELECT:
         values[i] = values[step->c].error != 0   ? unknown
                     : values[step->c].value != 0 ? a
                                                  : b;
         break;
      case RUBUS_POSITION_OTHER:
         values[i] = estimate_other(step->index, a, b);
         break;
      }
   }
}

void
rubus_position_program_prepare(const struct rubus_position_program *program,
                               const uint32_t *constants,
                               struct rubus_estimate *steps)
{
   /* A step names the first in place of an operand that it lacks. */
   steps[0] = (struct rubus_estimate){0};
   for (unsigned i = 0; i < program->uniforms; i++)
      steps[i] =
         (struct rubus_estimate){uif(constants[program->steps[i].index])};
   estimate_steps(program, program->uniforms, program->shared, NULL, steps);
}

void
rubus_position_program_run(const struct rubus_position_program *program,
                           const struct rubus_estimate *attributes,
                           struct rubus_estimate *steps,
                           struct rubus_estimate position[4])
{
   estimate_steps(program, program->shared, program->count, attributes, steps);
   for (unsigned i = 0; i < 4; i++)
      position[i] = steps[program->position[i]];
}

#ifdef RUBUS_NEON_AT_RUN_TIME
/* GCC keeps floats from 32-bit NEON, which drops denormals. So does the QPU. */
__attribute__((target("fpu=neon"))) static inline lanes
multiply_add_neon(lanes a, lanes b, lanes c)
{
   __asm__("vmla.f32 %q0, %q1, %q2" : "+w"(c) : "w"(a), "w"(b));
   return c;
}
#endif

static ALWAYS_INLINE lanes
multiply_add(bool has_vectors, lanes a, lanes b, lanes c)
{
#ifdef RUBUS_NEON_AT_RUN_TIME
   if (has_vectors)
      return multiply_add_neon(a, b, c);
#endif
   return a * b + c;
}

static ALWAYS_INLINE lanes
splat(float x)
{
   return (lanes){x, x, x, x};
}

static ALWAYS_INLINE void
run_four_body(bool has_vectors, const struct rubus_position_program *program,
              const uint32_t *constants, float (*attributes)[4],
              float position[4][4])
{
   lanes values[RUBUS_POSITION_STEPS], *out = values;
   const struct rubus_position_step *step = program->steps;

#pragma GCC unroll 4
   for (const lanes *end = values + program->uniforms; out < end; out++, step++)
      *out = splat(uif(constants[step->index]));

   /* The commonest steps come first. */
   for (const lanes *end = values + program->count; out < end; out++, step++) {
      if (likely(step->op == RUBUS_POSITION_MULTIPLY_ADD)) {
         *out = multiply_add(has_vectors, values[step->a], values[step->b],
                             values[step->c]);
      } else if (likely(step->op == RUBUS_POSITION_MULTIPLY)) {
         *out = multiply_add(has_vectors, values[step->a], values[step->b],
                             splat(0));
      } else if (step->op == RUBUS_POSITION_ADD) {
         *out = multiply_add(has_vectors, values[step->a], splat(1),
                             values[step->b]);
      } else if (step->op == RUBUS_POSITION_ATTRIBUTE) {
         memcpy(out, attributes[step->index], sizeof(*out));
      } else if (step->op == RUBUS_POSITION_NUMBER) {
         *out = splat(step->number);
      } else if (step->op == RUBUS_POSITION_NEGATE) {
         *out = (lanes)((lane_masks)values[step->a] ^ INT32_MIN);
      } else if (step->op == RUBUS_POSITION_SELECT) {
         const lane_masks chosen = (lane_masks)values[step->c] != 0;
         *out = (lanes)(((lane_masks)values[step->a] & chosen) |
                        ((lane_masks)values[step->b] & ~chosen));
      } else {
         run_other(step->index, values[step->a], values[step->b], out);
      }
   }

   for (unsigned c = 0; c < 4; c++)
      memcpy(position[c], &values[program->position[c]], sizeof(lanes));
}

RUBUS_VECTORISED(run_four,
                 (const struct rubus_position_program *program,
                  const uint32_t *constants, float (*attributes)[4],
                  float position[4][4]),
                 program, constants, attributes, position)

void
rubus_position_program_run_four(const struct rubus_position_program *program,
                                const uint32_t *constants,
                                float (*attributes)[4], float position[4][4])
{
   run_four(program, constants, attributes, position);
}
