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
   struct rir_memo *memo;
   atomic_uint last_serial;
};

/*
 * rubus_variants.c
 */

/* The second must follow even if the first fails. */
bool rubus_programs_init(struct rubus_shader_state *state);
void rubus_programs_fini(struct rubus_shader_state *state);

/* Finds or compiles one stage's program, or returns NULL if heap memory ran
 * out. It takes neither the shader's lock nor a reference.
 */
struct rubus_program *rubus_program_find(struct rubus_screen *screen,
                                         struct rubus_shader_state *state,
                                         enum rubus_stage stage,
                                         const struct rubus_key *key,
                                         const struct rubus_values *values);

/*
 * The disk cache. A missing or damaged entry is a miss.
 */

struct disk_cache *rubus_cache_open(void);

/* With no program, the entry is the shader's description. */
void rubus_cache_name(struct rubus_screen *screen,
                      const struct rubus_shader_state *state,
                      const struct rubus_program *program, cache_key key);

/* The caller frees what it loads. */
void *rubus_cache_load(struct rubus_screen *screen, const cache_key key,
                       size_t *size);
void rubus_cache_store(struct rubus_screen *screen, const cache_key key,
                       const void *data, size_t size);
