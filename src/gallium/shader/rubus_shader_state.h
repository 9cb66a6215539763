/*
 * SPDX-License-Identifier: MIT
 */

/* Shaders and their compiled programs, which all of a screen's contexts share.
 * Any thread may ask for a program. A program is counted, so it outlives its
 * shader for as long as a context has it bound.
 */

#pragma once

#include "base/rubus_context.h"
#include "rubus_compiler.h"
#include "util/blob.h"
#include "util/disk_cache.h"
#include "util/mesa-blake3.h"
#include "util/simple_mtx.h"

#define RUBUS_SLOT_MARKER RUBUS_MAX_ATTRIBUTES
#define RUBUS_SLOT_INDEX  (RUBUS_MAX_ATTRIBUTES + 1)

/* A vertex array of a shader record. */
struct rubus_array_slot {
   uint8_t attribute; /* or one of RUBUS_SLOT_* */
   uint8_t bytes, vs_offset, cs_offset;
};

/* A variant, with what a draw needs beside it. */
struct rubus_program {
   struct rubus_variant *variant;
   _Atomic(struct rubus_bo *) bo;         /* made at the first draw */
   _Atomic(struct rubus_folder *) folder; /* before that */
   atomic_int references;
   enum rubus_compile_status status; /* with the coordinate shader's */

   /* A vertex shader's figures below include its coordinate shader too. */
   struct rubus_program *coordinate;
   uint32_t stream_bytes;
   uint32_t stream_dirty; /* the enum rubus_dirty bits that change the stream */
   uint32_t constant_words, buffers_used;
   /* Constant buffer 0 is read in place if it has this many words. With the
    * words of uniform blocks to gather, none is long enough.
    */
   uint32_t words_in_place;
   uint8_t num_arrays, vs_arrays, cs_arrays;
   struct rubus_array_slot arrays[RUBUS_MAX_ARRAYS];

   /* A change of the uniforms may call for another program. */
   bool specialised;

   struct list_head link;

   /* What tells a shader's programs apart. */
   uint8_t stage; /* enum rubus_stage */
   uint16_t key_size;
   struct rubus_values values;
   struct rubus_key key;
};

/* The kinds of changed copy that a shader may have. */
enum rubus_shader_copy {
   RUBUS_COPY_SMOOTH_POINTS,
   RUBUS_COPY_ROUND_POINTS,
   RUBUS_COPY_WIDE_LINES,
   RUBUS_COPY_DASHES,
   RUBUS_COPY_LINE_CORNERS, /* for a line that is drawn as two triangles */
   RUBUS_COPY_FRINGES,      /* for a smooth polygon */
   RUBUS_COPY_FRONT_FACE,
   RUBUS_COPY_BACK_FACE,
   RUBUS_COPY_VERTEX_FACES, /* takes a line's face from its vertices */
   RUBUS_COPY_FLAT_COLOURS, /* takes colours from other attributes */
   RUBUS_COPY_DEPTH_SHIFT,
   RUBUS_COPY_LOOKUP, /* loads the fragments that the CPU has shaded */
   RUBUS_COPY_COUNT,
};

struct rubus_shader_state {
   /* These two are known once the shader is described: at its first bind. */
   struct rubus_shader info; /* without its NIR */
   uint32_t key_size;
   atomic_bool is_described;

   char name[48]; /* its program's, for messages */

   /* The NIR as it came, serialised, and its hash. */
   struct blob source;
   blake3_hash hash;
   cache_key cache_name; /* of `info` */
   /* Names the shader in caches: unlike its address, it is never used again. */
   uint32_t serial;

   /* Made on first use. */
   _Atomic(struct rubus_shader_state *) copies[RUBUS_COPY_COUNT];
   /* For the CPU. The first gives only positions. */
   _Atomic(struct rubus_vertex_code *) vertex_code[2];
   _Atomic(struct rubus_fragment_code *) fragment_code;
   atomic_bool has_run_on_cpu;

   simple_mtx_t lock;
   struct rubus_shader *shader; /* not made while the disk cache answers */
   struct list_head programs[RUBUS_STAGE_COUNT]; /* the latest used first */
   struct set *all_programs;
   uint32_t weight; /* of them all; see MAX_WEIGHT */

   /* The guess only ever loses words, so it costs few compiles. */
   atomic_bool is_guessing;
   uint8_t num_guesses;
   struct rubus_values guess;
};

bool rubus_shaders_screen_init(struct rubus_screen *screen);
void rubus_shaders_screen_fini(struct rubus_screen *screen);

/* Sets the hooks that create shaders. Binding and deleting are in state/. */
void rubus_shaders_init(struct rubus_context *ctx);

/* Fills in `info`, unless another thread has. Many programs link far more
 * shaders than they draw with, so Gallium's hooks leave this to the first bind.
 */
void rubus_shader_describe(struct rubus_screen *screen,
                           struct rubus_shader_state *state);

/* Takes ownership of the NIR, and describes the shader. On failure it sets the
 * memory flag.
 */
struct rubus_shader_state *rubus_shader_state_create(struct rubus_context *ctx,
                                                     struct nir_shader *nir);

/* Makes `nir` one of the original's copies, and returns that. On failure it
 * sets the memory flag.
 */
struct rubus_shader_state *
rubus_shader_keep_copy(struct rubus_context *ctx,
                       struct rubus_shader_state *original,
                       enum rubus_shader_copy kind, struct nir_shader *nir);

/* Tells the user that the program does not fit, and that the CPU stands in. */
void rubus_announce_cpu_shader(struct rubus_shader_state *state,
                               const struct rubus_program *program);

/* Takes NULL. No context may have the shader bound. */
void rubus_shader_state_destroy(struct rubus_shader_state *state);

/* A new copy of the NIR that the shader was made from. */
struct nir_shader *rubus_shader_source(const struct rubus_shader_state *state);

/* Finds or compiles a fragment or vertex program, which may be one that has
 * failed. Returns a reference, or NULL if heap memory ran out.
 */
struct rubus_program *rubus_program_get(struct rubus_screen *screen,
                                        struct rubus_shader_state *state,
                                        const struct rubus_key *key,
                                        const struct rubus_values *values);

/* The same, for a fragment shader that is still guessing. The program is for
 * the values that its steering words have had at each draw so far, if there are
 * any.
 */
struct rubus_program *rubus_program_guess(struct rubus_screen *screen,
                                          struct rubus_shader_state *state,
                                          const struct rubus_key *key,
                                          const uint32_t *constants);

void rubus_program_unref(struct rubus_program *program);

/* Why a program failed. */
const char *rubus_program_message(const struct rubus_program *program);

/* Mesa calls this for each shader of any driver, before it links them. Returns
 * the reason for a refusal, or NULL.
 */
char *vc4_external_check_source(struct pipe_screen *screen,
                                struct nir_shader *nir);
