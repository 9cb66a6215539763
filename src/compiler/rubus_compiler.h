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
#include "rir/rubus_ir_builder.h"
#include "rubus_folder.h"
#include "rx/rubus_fold.h"

/* Fills in the likeliest state, for a trial compile at link time. A vertex
 * key gets every varying that the shader writes.
 */
void rubus_default_key(const struct rubus_shader *shader,
                       enum rubus_stage stage, struct rubus_key *key);

/* Returns NULL only when memory runs out; otherwise look at the status.
 *
 * `values` and `memo` may be NULL. The variant is right only while the steering
 * words that it knows have those values.
 */
struct rubus_variant *rubus_compile(const struct rubus_shader *shader,
                                    enum rubus_stage stage,
                                    const struct rubus_key *key,
                                    const struct rubus_values *values,
                                    struct rir_memo *memo);
