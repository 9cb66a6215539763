/*
 * SPDX-License-Identifier: MIT
 */

/* Where a shader's programs are kept: in its own lists, and on disk. Only the
 * shader layer includes this.
 */

#pragma once

#include "shader/rubus_shader_state.h"

struct rubus_shaders {
   struct disk_cache *disk; /* NULL if it is off */
   atomic_uint last_serial;
};

/*
 * rubus_variants.c
 */

/* The second must follow even if the first fails. */
bool rubus_programs_init(struct rubus_shader_state *state);
void rubus_programs_fini(struct rubus_shader_state *state);

/* A new shader's program for the likeliest state, or NULL if heap memory ran
 * out. It takes no reference.
 */
const struct rubus_program *rubus_program_try(struct rubus_screen *screen,
                                              struct rubus_shader_state *state);

/*
 * The disk cache. A missing or damaged entry is a miss.
 */

bool rubus_cache_load_info(struct rubus_screen *screen,
                           struct rubus_shader_state *state);
void rubus_cache_store_info(struct rubus_screen *screen,
                            const struct rubus_shader_state *state);

struct rubus_variant *
rubus_cache_load_variant(struct rubus_screen *screen,
                         const struct rubus_shader_state *state,
                         const struct rubus_program *program);
void rubus_cache_store_variant(struct rubus_screen *screen,
                               const struct rubus_shader_state *state,
                               const struct rubus_program *program);
