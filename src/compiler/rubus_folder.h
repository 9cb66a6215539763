/*
 * SPDX-License-Identifier: MIT
 */

/* A folder writes a variant's uniform stream for each draw. It keeps the
 * results of the folded steps, and repeats only those whose uniforms have
 * changed. A vertex shader and its coordinate shader share one, as they have
 * most of their steps in common.
 *
 * Any thread may run a folder. That allocates nothing, and cannot fail.
 */

#pragma once

#include "isel/rubus_variant.h"

struct rubus_folder;

/* A folder is quickest while these stay at the same addresses. */
struct rubus_stream_sources {
   const uint32_t *constants; /* the constant_words of both variants */
   const struct rubus_state_words *state;
   const uint32_t *buffer_indices; /* the job's, by enum rubus_buffer */
};

/* The variants must outlive it, and `second` may be NULL. Returns NULL if
 * memory runs out. */
struct rubus_folder *rubus_folder_create(const struct rubus_variant *first,
                                         const struct rubus_variant *second);

/* Takes NULL too. */
void rubus_folder_destroy(struct rubus_folder *folder);

/* Writes each variant's stream as the kernel takes it: the indices of its
 * buffers, and then its uniforms.
 */
void rubus_folder_write(struct rubus_folder *folder,
                        const struct rubus_stream_sources *sources,
                        uint32_t *out);

/* The enum rubus_care that the constants call for and the first variant lacks.
 */
unsigned rubus_folder_care_needed(struct rubus_folder *folder,
                                  const uint32_t *constants,
                                  const struct rubus_state_words *state);
