/*
 * SPDX-License-Identifier: MIT
 */

/* Runs a position program once, on the attribute's coefficients. */

#include "draw/rubus_position_matrix.h"

#include "util/bitscan.h"
#include "util/u_math.h"

/* dot(slopes, attribute) + constant */
struct form {
   rubus_vec4 slopes;
   float constant;
   bool varies;
};

static inline struct form
sum(struct form a, const struct form *b)
{
   return (struct form){a.slopes + b->slopes, a.constant + b->constant,
                        a.varies || b->varies};
}

/* At most one of them may vary. */
static inline struct form
product(const struct form *a, const struct form *b)
{
   return (struct form){a->slopes * b->constant + b->slopes * a->constant,
                        a->constant * b->constant, a->varies || b->varies};
}

bool
rubus_find_position_matrix(const struct rubus_position_program *program,
                           const uint32_t *constants,
                           struct rubus_position_matrix *matrix)
{
   struct form forms[RUBUS_POSITION_STEPS];

   if (!util_is_power_of_two_nonzero(program->attributes))
      return false;

   for (unsigned i = 0; i < program->uniforms; i++)
      forms[i] =
         (struct form){.constant = uif(constants[program->steps[i].index])};

   for (unsigned i = program->uniforms; i < program->count; i++) {
      const struct rubus_position_step *step = &program->steps[i];
      const struct form *a = &forms[step->a], *b = &forms[step->b];

      switch (step->op) {
      case RUBUS_POSITION_NUMBER:
         forms[i] = (struct form){.constant = step->number};
         break;
      case RUBUS_POSITION_ATTRIBUTE:
         forms[i] = (struct form){.varies = true};
         forms[i].slopes[step->index % 4] = 1;
         break;
      case RUBUS_POSITION_NEGATE:
         forms[i] = (struct form){-a->slopes, -a->constant, a->varies};
         break;
      case RUBUS_POSITION_ADD:
         forms[i] = sum(*a, b);
         break;
      case RUBUS_POSITION_MULTIPLY:
      case RUBUS_POSITION_MULTIPLY_ADD:
         if (a->varies && b->varies)
            return false;
         forms[i] = step->op == RUBUS_POSITION_MULTIPLY
                       ? product(a, b)
                       : sum(product(a, b), &forms[step->c]);
         break;
      default:
         return false;
      }
   }

   for (unsigned row = 0; row < 4; row++) {
      const struct form *form = &forms[program->position[row]];

      for (unsigned column = 0; column < 4; column++)
         matrix->columns[column][row] = form->slopes[column];
      matrix->constant[row] = form->constant;
   }
   return true;
}
