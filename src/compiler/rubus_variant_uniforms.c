/*
 * SPDX-License-Identifier: MIT
 */

/* Writes the words of a variant's uniform stream that need no maths. */

#include "rubus_compiler.h"
#include "rx/rubus_fold.h"

static ALWAYS_INLINE void
copy_words(const struct rubus_variant *variant,
           enum rubus_uniform_source source, const uint32_t *words,
           uint32_t *stream)
{
   rubus_apply_patches(rubus_variant_data(variant, variant->patches[source]),
                       variant->patches[source].count, words, stream);
}

void
rubus_variant_write_uniforms(const struct rubus_variant *variant,
                             const uint32_t *constants,
                             const struct rubus_state_words *state,
                             uint32_t *stream)
{
   copy_words(variant, RUBUS_UNIFORM_CONSTANT, constants, stream);
   copy_words(variant, RUBUS_UNIFORM_STATE, (const uint32_t *)state, stream);
   copy_words(variant, RUBUS_UNIFORM_LITERAL,
              rubus_variant_data(variant, variant->uniforms), stream);
}
