/*
 * SPDX-License-Identifier: MIT
 */

/* A folder runs a variant's folded steps for each draw. It keeps their results,
 * and repeats only the steps whose uniforms have changed. A vertex shader and
 * its coordinate shader share one, as they have most of their steps in common.
 *
 * Any thread may run a folder. That allocates nothing, and cannot fail.
 */

#pragma once

#include "isel/rubus_variant.h"

struct rubus_folder;

/* `second` may be NULL. Returns NULL if memory runs out. */
struct rubus_folder *rubus_folder_create(const struct rubus_variant *first,
                                         const struct rubus_variant *second);

/* Takes NULL too. */
void rubus_folder_destroy(struct rubus_folder *folder);

/* Fills in the folded words of each variant's uniform stream. `constants` holds
 * the constant_words of both.
 */
void rubus_folder_write(struct rubus_folder *folder, const uint32_t *constants,
                        const struct rubus_state_words *state,
                        uint32_t *first_stream, uint32_t *second_stream);

/* The enum rubus_care that the constants call for and the first variant lacks.
 */
unsigned rubus_folder_care_needed(struct rubus_folder *folder,
                                  const uint32_t *constants,
                                  const struct rubus_state_words *state);
