/*
 * SPDX-License-Identifier: MIT
 */

/* Finds and runs position programs. A run gives each component with a bound on
 * its error, and the QPU's result always lies within that bound.
 */

#include "nir/rubus_position_program.h"

#include "nir/rubus_nir.h"
#include "nir/rubus_shader.h"

#define NO_STEP (-1)

/* The error of one operation: two units in the last place, as the QPU rounds
 * toward zero.
 */
#define ROUNDING 0x1p-22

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

static bool
describe_alu(struct finder *finder, nir_scalar value, unsigned depth,
             struct rubus_position_step *step)
{
   nir_op op = nir_scalar_alu_op(value);
   if (op != nir_op_fneg && op != nir_op_fadd && op != nir_op_fmul)
      return false;

   int a = find_step(finder, nir_scalar_chase_alu_src(value, 0), depth + 1);
   int b =
      a == NO_STEP || op == nir_op_fneg
         ? a
         : find_step(finder, nir_scalar_chase_alu_src(value, 1), depth + 1);

   step->op = op == nir_op_fneg   ? RUBUS_POSITION_NEGATE
              : op == nir_op_fadd ? RUBUS_POSITION_ADD
                                  : RUBUS_POSITION_MULTIPLY;
   step->a = a;
   step->b = b;
   return b != NO_STEP;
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

   bool known = depth < RUBUS_POSITION_STEPS && value.def->bit_size == 32;
   if (known && nir_scalar_is_const(value))
      step.number = (float)nir_scalar_as_float(value);
   else if (known && nir_scalar_is_alu(value))
      known = describe_alu(finder, value, depth, &step);
   else if (known)
      known =
         nir_scalar_is_intrinsic(value) && describe_load(program, value, &step);

   if (!known || program->count == RUBUS_POSITION_STEPS)
      return NO_STEP;
   finder->values[program->count] = value;
   program->steps[program->count] = step;
   return program->count++;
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

   if (found != 0xf)
      memset(program, 0, sizeof(*program));
}

static struct rubus_estimate
rounded(double value, double error)
{
   if (error > 0 || value != (float)value)
      error += fabs(value) * ROUNDING;
   return (struct rubus_estimate){value, error};
}

void
rubus_position_program_run(const struct rubus_position_program *program,
                           const uint32_t *constants,
                           const struct rubus_estimate *attributes,
                           struct rubus_estimate position[4])
{
   struct rubus_estimate values[RUBUS_POSITION_STEPS] = {0};

   for (unsigned i = 0; i < program->count; i++) {
      const struct rubus_position_step *step = &program->steps[i];
      const struct rubus_estimate a = values[step->a], b = values[step->b];

      switch ((enum rubus_position_op)step->op) {
      case RUBUS_POSITION_NUMBER:
         values[i].value = step->number;
         break;
      case RUBUS_POSITION_UNIFORM:
         values[i].value = uif(constants[step->index]);
         break;
      case RUBUS_POSITION_ATTRIBUTE:
         values[i] = attributes[step->index];
         break;
      case RUBUS_POSITION_NEGATE:
         values[i] = (struct rubus_estimate){-a.value, a.error};
         break;
      case RUBUS_POSITION_ADD:
         values[i] = rounded(a.value + b.value, a.error + b.error);
         /* The sum in doubles can also lose a small term beside a large one. */
         if (values[i].value - a.value != b.value ||
             values[i].value - b.value != a.value)
            values[i].error += fabs(values[i].value) * ROUNDING;
         break;
      case RUBUS_POSITION_MULTIPLY:
         values[i] =
            rounded(a.value * b.value, (fabs(a.value) + a.error) * b.error +
                                          fabs(b.value) * a.error);
         break;
      }
   }

   for (unsigned i = 0; i < 4; i++)
      position[i] = values[program->position[i]];
}
