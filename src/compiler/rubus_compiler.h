/*
 * SPDX-License-Identifier: MIT
 */

/* The compiler's public interface.
 *
 * A rubus_shader is NIR with all the work done that no state affects. With a
 * rubus_key it compiles to a rubus_variant: QPU code and a description of its
 * uniform stream. Shaders and variants never change once made, so any thread
 * may use them.
 */

#pragma once

#include "isel/rubus_key.h"
#include "isel/rubus_variant.h"
#include "nir/rubus_shader.h"
#include "rubus_folder.h"
#include "rx/rubus_fold.h"

/* Fills in the likeliest state, for a trial compile at link time. A vertex
 * key gets every varying that the shader writes.
 */
void rubus_default_key(const struct rubus_shader *shader,
                       enum rubus_stage stage, struct rubus_key *key);

/* Returns NULL only when memory runs out; otherwise look at the status.
 *
 * `values` is NULL, or holds the present value of each specialisable word. The
 * variant is then right for those values alone.
 */
struct rubus_variant *rubus_compile(const struct rubus_shader *shader,
                                    enum rubus_stage stage,
                                    const struct rubus_key *key,
                                    const uint32_t *values);

/* Writes the uniform stream, variant->uniforms.count words, but for those that
 * come from folded steps; see rubus_folder.h. `constants` holds at least
 * variant->constant_words.
 */
static ALWAYS_INLINE void
rubus_variant_write_uniforms(const struct rubus_variant *variant,
                             const uint32_t *constants,
                             const struct rubus_state_words *state,
                             uint32_t *stream)
{
#define COPY(source, words)                                                    \
   rubus_apply_patches(rubus_variant_data(variant, variant->patches[source]),  \
                       variant->patches[source].count, words, stream)
   COPY(RUBUS_UNIFORM_CONSTANT, constants);
   COPY(RUBUS_UNIFORM_STATE, (const uint32_t *)state);
   COPY(RUBUS_UNIFORM_LITERAL, rubus_variant_data(variant, variant->uniforms));
#undef COPY
}
