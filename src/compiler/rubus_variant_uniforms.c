/*
 * SPDX-License-Identifier: MIT
 */

/* Writes a variant's uniform stream, and runs its folded steps and checks. This
 * runs at each draw, so it allocates nothing and cannot fail.
 */

#include "rubus_compiler.h"
#include "rx/rubus_evaluate.h"
#include "rx/rubus_fold.h"
#include "util/simple_mtx.h"

static ALWAYS_INLINE void
apply_patches(const struct rubus_variant *variant,
              enum rubus_uniform_source source, const uint32_t *words,
              uint32_t *stream)
{
   const struct rubus_patch *patch =
      rubus_variant_data(variant, variant->patches[source]);
   const struct rubus_patch *end = patch + variant->patches[source].count;

   for (; patch != end; patch++)
      stream[patch->to] = words[patch->from];
}

static ALWAYS_INLINE uint32_t
operand(const uint32_t *const sources[4], unsigned name)
{
   return sources[name >> RUBUS_FOLD_INDEX_BITS][name & RUBUS_FOLD_MAX_INDEX];
}

/* More results than this go to a static array that all threads share. Its pages
 * cost no memory until a shader uses them.
 */
#define STEPS_ON_STACK 4096

static simple_mtx_t long_fold_lock = SIMPLE_MTX_INITIALIZER;
static uint32_t long_fold[RUBUS_FOLD_MAX_STEPS];

static inline uint32_t *
take_results(unsigned count, uint32_t on_stack[STEPS_ON_STACK])
{
   if (likely(count <= STEPS_ON_STACK))
      return on_stack;

   simple_mtx_lock(&long_fold_lock);
   return long_fold;
}

static inline void
release_results(const uint32_t *results)
{
   if (unlikely(results == long_fold))
      simple_mtx_unlock(&long_fold_lock);
}

/* Runs the first `count` steps, and sets `sources` for operand(). */
static ALWAYS_INLINE void
run_steps(const struct rubus_variant *variant, unsigned count,
          const uint32_t *constants, const uint32_t *state, uint32_t *folded,
          const uint32_t *sources[4])
{
   const struct rubus_fold_step *step =
      rubus_variant_data(variant, variant->fold);
   const struct rubus_fold_step *end = step + count;

   sources[RUBUS_UNIFORM_CONSTANT] = constants;
   sources[RUBUS_UNIFORM_STATE] = state;
   sources[RUBUS_UNIFORM_FOLDED] = folded;
   sources[RUBUS_UNIFORM_LITERAL] =
      (const uint32_t *)(step + variant->fold.count);

   for (uint32_t *result = folded; step != end; step++, result++) {
      uint32_t a = operand(sources, step->operands[0]);
      uint32_t b = operand(sources, step->operands[1]);

      /* Matrix products are most of the work, so their operations avoid the
       * call.
       */
      if (step->op == RUBUS_FOLD_MULTIPLY_ADD) {
         *result = fui(uif(rubus_qpu_float(uif(a) * uif(b))) +
                       uif(operand(sources, step->operands[2])));
      } else if (step->op == RX_FMUL) {
         *result = rubus_qpu_float(uif(a) * uif(b));
      } else if (step->op == RX_FADD) {
         *result = fui(uif(a) + uif(b));
      } else {
         uint32_t c = operand(sources, step->operands[2]);

         *result = step->op == RX_LOAD_CONSTANT
                      ? constants[(CLAMP((int32_t)a, 0, (int32_t)b) + c) / 4]
                      : rubus_evaluate(step->op, a, b, c);
      }
   }
}

static ATTRIBUTE_NOINLINE void
write_folded(const struct rubus_variant *variant, const uint32_t *constants,
             const uint32_t *state, uint32_t *stream)
{
   uint32_t on_stack[STEPS_ON_STACK];
   uint32_t *folded = take_results(variant->fold.count, on_stack);
   const uint32_t *sources[4];

   run_steps(variant, variant->fold.count, constants, state, folded, sources);
   apply_patches(variant, RUBUS_UNIFORM_FOLDED, folded, stream);
   release_results(folded);
}

unsigned
rubus_variant_care_needed(const struct rubus_variant *variant,
                          const uint32_t *constants)
{
   const struct rubus_check *checks =
      rubus_variant_data(variant, variant->checks);
   uint32_t on_stack[STEPS_ON_STACK];
   uint32_t *folded = take_results(variant->check_steps, on_stack);
   const uint32_t *sources[4];

   unsigned care = 0;

   run_steps(variant, variant->check_steps, constants, NULL, folded, sources);
   for (unsigned i = 0; i < variant->checks.count; i++) {
      if (fabsf(uif(operand(sources, checks[i].operand))) > checks[i].limit)
         care |= checks[i].care;
   }
   release_results(folded);
   return care;
}

void
rubus_variant_write_uniforms(const struct rubus_variant *variant,
                             const uint32_t *constants,
                             const struct rubus_state_words *state,
                             uint32_t *stream)
{
   const uint32_t *state_words = (const uint32_t *)state;
   const struct rubus_span literals = variant->patches[RUBUS_UNIFORM_LITERAL];

   apply_patches(variant, RUBUS_UNIFORM_CONSTANT, constants, stream);
   apply_patches(variant, RUBUS_UNIFORM_STATE, state_words, stream);
   if (literals.count) {
      apply_patches(variant, RUBUS_UNIFORM_LITERAL,
                    rubus_variant_data(variant, variant->uniforms), stream);
   }
   if (variant->fold.count)
      write_folded(variant, constants, state_words, stream);
}
