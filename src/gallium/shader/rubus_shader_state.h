/*
 * SPDX-License-Identifier: MIT
 */

/* Shaders and their compiled variants, which all of a screen's contexts share.
 */

#pragma once

#include "base/rubus_screen.h"
#include "rubus_compiler.h"
#include "util/blob.h"
#include "util/mesa-blake3.h"

struct rubus_context;

/* A vertex array of a shader record. */
struct rubus_array_slot {
   uint8_t attribute; /* RUBUS_MAX_ATTRIBUTES for the marker */
   uint8_t bytes, vs_offset, cs_offset;
};

/* A variant, with what a draw needs beside it. */
struct rubus_program {
   struct rubus_variant *variant;
   _Atomic(struct rubus_bo *) bo; /* made at the first draw */
   atomic_int references;
   enum rubus_compile_status status; /* with the coordinate shader's */

   /* A vertex shader's entries below cover its coordinate shader too. */
   struct rubus_program *coordinate;
   uint32_t stream_bytes;
   uint32_t stream_dirty; /* the enum rubus_dirty bits that change the stream */
   uint32_t constant_words, buffers_used;
   uint8_t num_arrays, vs_arrays, cs_arrays;
   struct rubus_array_slot arrays[RUBUS_MAX_ATTRIBUTES];

   /* A change of the uniforms may call for another program. */
   bool specialised;

   struct list_head link;

   /* What tells a shader's programs apart. */
   uint8_t stage; /* enum rubus_stage */
   bool has_values;
   uint16_t key_size;
   uint32_t values[RUBUS_MAX_SPECIALISED];
   struct rubus_key key;
};

/* The kinds of changed copy that a shader may have. */
enum rubus_shader_copy {
   RUBUS_COPY_SMOOTH_POINTS,
   RUBUS_COPY_ROUND_POINTS,
   RUBUS_COPY_WIDE_LINES,
   RUBUS_COPY_COUNT,
};

struct rubus_shader_state {
   struct rubus_shader info; /* without its NIR */
   uint32_t key_size;
   char name[48]; /* its program's, for messages */

   /* The NIR as it came, serialised, and its name in the disk cache. */
   struct blob source;
   blake3_hash hash;
   /* Unlike a pointer, it is never used again for another shader. */
   uint32_t serial;

   /* Made on first use. */
   _Atomic(struct rubus_shader_state *) copies[RUBUS_COPY_COUNT];
   _Atomic(struct rubus_position_code *) position_code;

   simple_mtx_t lock;
   struct rubus_shader *shader; /* not made while the disk cache answers */
   struct list_head programs[RUBUS_STAGE_COUNT]; /* the latest used first */
   struct set *all_programs;
   uint32_t weight; /* of them all; see MAX_WEIGHT */
};

void rubus_shader_init(struct rubus_context *ctx);

/* A new copy of the NIR that the shader was made from. */
struct nir_shader *rubus_shader_source(const struct rubus_shader_state *state);

/* Finds or compiles a fragment or vertex program, which may be one that has
 * failed. Returns a reference, or NULL if heap memory ran out.
 */
struct rubus_program *rubus_program_get(struct rubus_screen *screen,
                                        struct rubus_shader_state *state,
                                        const struct rubus_key *key,
                                        const uint32_t *values);
void rubus_program_unref(struct rubus_program *program);

/* Why a program failed. */
const char *rubus_program_message(const struct rubus_program *program);

/* Makes each stage's program the one for the bound state, and notes a change in
 * ctx->dirty. On failure it sets a flag.
 */
bool rubus_select_programs(struct rubus_context *ctx);

/* Points the stage's constant_words at `words` readable words. */
bool rubus_find_constants(struct rubus_context *ctx, unsigned stage,
                          uint32_t words);

/*
 * The disk cache. A missing or damaged entry is a miss.
 */

bool rubus_cache_load_info(struct rubus_screen *screen,
                           struct rubus_shader_state *state);
void rubus_cache_store_info(struct rubus_screen *screen,
                            const struct rubus_shader_state *state);

struct rubus_variant *rubus_cache_load_variant(
   struct rubus_screen *screen, const struct rubus_shader_state *state,
   enum rubus_stage stage, const struct rubus_program *program);
void rubus_cache_store_variant(struct rubus_screen *screen,
                               const struct rubus_shader_state *state,
                               const struct rubus_program *program);

uint32_t rubus_next_shader_serial(struct rubus_screen *screen);
