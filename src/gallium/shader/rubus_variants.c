/*
 * SPDX-License-Identifier: MIT
 */

/* Finds or compiles a shader's program for a key. A shader keeps a bounded
 * number of programs, so memory stays bounded whatever state a program draws
 * with. A program that failed is kept too, and is not compiled again.
 */

#include "base/rubus_dirty.h"
#include "profile/rubus_perf.h"
#include "rubus_cpu.h"
#include "shader/rubus_shader_cache.h"
#include "util/hash_table.h"
#include "util/set.h"

/* A shader keeps 4,096 variants. One that fits only for particular uniform
 * values counts as 16, since those could pile up for ever.
 */
#define MAX_WEIGHT       4096
#define WEIGHT_OF_VALUES 16

/* Hashing a key costs more than comparing a few, so this many of the latest
 * programs are compared first.
 */
#define RECENT_PROGRAMS 4

/* A shader is compiled for this many guesses at most. */
#define MAX_GUESSES 3

void
rubus_program_unref(struct rubus_program *program)
{
   while (program && atomic_fetch_sub(&program->references, 1) == 1) {
      struct rubus_program *coordinate = program->coordinate;
      rubus_bo_unref(program->bo);
      rubus_folder_destroy(program->folder);
      free(program->variant);
      free(program);
      program = coordinate;
   }
}

const char *
rubus_program_message(const struct rubus_program *program)
{
   if (program->variant->status == RUBUS_COMPILED && program->coordinate)
      program = program->coordinate;
   return rubus_variant_message(program->variant);
}

/* Adds what a variant's uniform stream needs, and the state that changes it. */
static void
add_stream(struct rubus_program *program, const struct rubus_variant *variant)
{
   static const uint32_t dirty_by_state[][2] = {
      {RUBUS_STATE_VIEWPORT, RUBUS_DIRTY_VIEWPORT},
      {RUBUS_STATE_BLEND_COLOR, RUBUS_DIRTY_BLEND_COLOR},
      {RUBUS_STATE_STENCIL, RUBUS_DIRTY_ZSA | RUBUS_DIRTY_STENCIL_REF},
      {RUBUS_STATE_SAMPLE_MASK, RUBUS_DIRTY_SAMPLE_MASK},
      {RUBUS_STATE_INSTANCE, RUBUS_DIRTY_INSTANCE},
   };
   unsigned id = variant->stage == RUBUS_STAGE_FRAGMENT ? RUBUS_FS : RUBUS_VS;
   uint32_t own = RUBUS_DIRTY_VS_PROGRAM;

   program->stream_bytes +=
      4 * (variant->buffers.count + variant->uniforms.count);
   program->constant_words =
      MAX2(program->constant_words, variant->constant_words);
   program->words_in_place =
      MAX2(program->words_in_place, variant->constant_words);
   program->buffers_used |= variant->buffers_used;

   if (program->words_in_place || variant->buffers_used >> RUBUS_MAX_SAMPLERS)
      own |= RUBUS_DIRTY_VS_CONSTANTS;
   if (variant->state_used & RUBUS_STATE_TEXTURES || variant->buffers_used)
      own |= RUBUS_DIRTY_VS_TEXTURES;
   program->stream_dirty |= own << id;

   if (variant->buffers_used & 1 << RUBUS_BUFFER_STIPPLE)
      program->stream_dirty |= RUBUS_DIRTY_STIPPLE;
   for (unsigned i = 0; i < ARRAY_SIZE(dirty_by_state); i++) {
      if (variant->state_used & dirty_by_state[i][0])
         program->stream_dirty |= dirty_by_state[i][1];
   }
}

static void
add_array(struct rubus_program *program, bool in_vs, bool in_cs,
          struct rubus_array_slot slot)
{
   if (!in_vs && !in_cs)
      return;

   assert(program->num_arrays < RUBUS_MAX_ARRAYS);
   program->vs_arrays |= in_vs << program->num_arrays;
   program->cs_arrays |= in_cs << program->num_arrays;
   program->arrays[program->num_arrays++] = slot;
}

/* A record lists only the arrays that one of the two shaders reads. */
static void
list_arrays(struct rubus_program *program)
{
   const struct rubus_variant *vs = program->variant;
   const struct rubus_variant *cs = program->coordinate->variant;

   add_array(program, vs->reads_marker, cs->reads_marker,
             (struct rubus_array_slot){RUBUS_SLOT_MARKER, 4, 0, 0});
   add_array(program, vs->reads_index, cs->reads_index,
             (struct rubus_array_slot){RUBUS_SLOT_INDEX, 2,
                                       4 * vs->reads_marker,
                                       4 * cs->reads_marker});
   for (unsigned i = 0; i < RUBUS_MAX_ATTRIBUTES; i++) {
      bool in_vs = vs->attribute_mask & 1 << i;
      add_array(program, in_vs, cs->attribute_mask & 1 << i,
                (struct rubus_array_slot){
                   .attribute = i,
                   .bytes = (in_vs ? vs : cs)->attribute_size_B[i],
                   .vs_offset = vs->attribute_offset_B[i],
                   .cs_offset = cs->attribute_offset_B[i],
                });
   }
}

static const char *
reason_to_compile(const struct rubus_shader_state *state,
                  const struct rubus_program *program)
{
   const struct list_head *others = &state->programs[program->stage];

   if (!program->values.to_fit && list_is_empty(others))
      return "the first time";
   return program->values.to_fit ||
                list_first_entry(others, struct rubus_program, link)
                      ->values.known != program->values.known
             ? "new values of its uniforms"
             : "new state";
}

static bool
compile(struct rubus_screen *screen, struct rubus_shader_state *state,
        struct rubus_program *program)
{
   static const char *const stage_names[RUBUS_STAGE_COUNT] = {
      [RUBUS_STAGE_VERTEX] = "vertex",
      [RUBUS_STAGE_COORDINATE] = "coordinate",
      [RUBUS_STAGE_FRAGMENT] = "fragment",
   };
   const enum rubus_stage stage = program->stage;

   size_t size = 0;
   cache_key name;

   rubus_cache_name(screen, state, program, name);
   struct rubus_variant *kept = rubus_cache_load(screen, name, &size);

   if (kept && size >= sizeof(*kept) && kept->size_B == size &&
       kept->stage == stage) {
      program->variant = kept;
      return true;
   }
   free(kept);

   RUBUS_WORK(COMPILE, NULL, NULL, "the %s shader of %s is compiled for %s",
              stage_names[stage], state->name,
              reason_to_compile(state, program));
   if (!state->shader)
      state->shader = rubus_shader_create(rubus_shader_source(state));
   if (!state->shader)
      return false;

   program->variant = rubus_compile(state->shader, stage, &program->key,
                                    &program->values, screen->shaders->memo);
   if (!program->variant || program->variant->status == RUBUS_COMPILE_NO_MEMORY)
      return false;

   rubus_cache_store(screen, name, program->variant, program->variant->size_B);
   return true;
}

static uint32_t
hash_program(const void *object)
{
   const struct rubus_program *program = object;
   uint32_t hash = program->stage;

   if (program->values.known)
      hash += _mesa_hash_data(&program->values, sizeof(program->values));
   return _mesa_hash_data_with_seed(&program->key, program->key_size, hash);
}

static bool
same_program(const void *first, const void *second)
{
   const struct rubus_program *a = first, *b = second;

   return a->stage == b->stage && !memcmp(&a->key, &b->key, a->key_size) &&
          !memcmp(&a->values, &b->values, sizeof(a->values));
}

static unsigned
weight_of(const struct rubus_program *program)
{
   return program->values.to_fit ? WEIGHT_OF_VALUES : 1;
}

/* Drops the program that the hash points at, which is as good as random. If the
 * oldest went, an application that cycles through one too many would compile at
 * every draw.
 */
static void
drop_a_program(struct rubus_shader_state *state, uint32_t hash)
{
   struct set *set = state->all_programs;
   struct set_entry *entry =
      _mesa_set_next_entry(set, &set->table[hash % set->size]);

   if (!entry)
      entry = _mesa_set_next_entry(set, NULL);

   struct rubus_program *program = (struct rubus_program *)entry->key;
   _mesa_set_remove(set, entry);
   list_del(&program->link);
   state->weight -= weight_of(program);
   rubus_program_unref(program);
}

static struct rubus_program *
create_program(struct rubus_screen *screen, struct rubus_shader_state *state,
               const struct rubus_program *wanted, uint32_t hash)
{
   struct rubus_program *program = malloc(sizeof(*program));
   if (!program)
      return NULL;

   memcpy(program, wanted, sizeof(*program));
   atomic_init(&program->references, 1);
   while (state->weight + weight_of(program) > MAX_WEIGHT)
      drop_a_program(state, hash);

   if (!compile(screen, state, program) ||
       !_mesa_set_add_pre_hashed(state->all_programs, hash, program)) {
      rubus_program_unref(program);
      return NULL;
   }
   program->status = program->variant->status;
   program->specialised =
      program->values.known || program->variant->checks.count ||
      state->info.projectors.constant_words ||
      rubus_key_care(&program->key, state->info.is_fragment);
   if (state->info.block_words.num_runs)
      program->words_in_place = UINT32_MAX;
   add_stream(program, program->variant);

   state->weight += weight_of(program);
   list_add(&program->link, &state->programs[program->stage]);
   return program;
}

ATTRIBUTE_NOINLINE struct rubus_program *
rubus_program_find(struct rubus_screen *screen,
                   struct rubus_shader_state *state, enum rubus_stage stage,
                   const struct rubus_key *key,
                   const struct rubus_values *values)
{
   struct rubus_program wanted = {
      .stage = stage,
      .key_size = state->key_size,
   };

   memcpy(&wanted.key, key, state->key_size);
   if (values)
      wanted.values = *values;

   const uint32_t hash = hash_program(&wanted);
   struct set_entry *entry =
      _mesa_set_search_pre_hashed(state->all_programs, hash, &wanted);
   if (!entry)
      return create_program(screen, state, &wanted, hash);

   struct rubus_program *program = (struct rubus_program *)entry->key;
   list_move_to(&program->link, &state->programs[stage]);
   return program;
}

static inline bool
same_key(const struct rubus_key *a, const struct rubus_key *b,
         const struct rubus_shader *shader)
{
   if (shader->is_fragment ? !rubus_same_bytes(&a->fs, &b->fs, sizeof(a->fs))
                           : !rubus_same_bytes(&a->vs, &b->vs, sizeof(a->vs)))
      return false;

   for (unsigned i = 0; i < shader->num_samplers; i++) {
      if (!rubus_same_bytes(&a->samplers[i], &b->samplers[i],
                            sizeof(a->samplers[i])))
         return false;
   }
   return true;
}

/* Takes no reference, so the result is good only while the lock is held. */
static inline struct rubus_program *
find_program(struct rubus_screen *screen, struct rubus_shader_state *state,
             enum rubus_stage stage, const struct rubus_key *key,
             const struct rubus_values *values)
{
   struct list_head *programs = &state->programs[stage];
   unsigned left = values && values->to_fit ? 0 : RECENT_PROGRAMS;
   /* No two of a shader's guesses know the same words. */
   const uint32_t known = values ? values->known : 0;

   list_for_each_entry(struct rubus_program, program, programs, link) {
      if (!left--)
         break;
      if (program->values.known != known || program->values.to_fit ||
          !same_key(&program->key, key, &state->info))
         continue;

      if (programs->next != &program->link)
         list_move_to(&program->link, programs);
      return program;
   }
   return rubus_program_find(screen, state, stage, key, values);
}

static ATTRIBUTE_NOINLINE bool
add_coordinate_shader(struct rubus_screen *screen,
                      struct rubus_shader_state *state,
                      struct rubus_program *program)
{
   struct rubus_key key = program->key;
   memset(&key.vs.varyings, 0, sizeof(key.vs.varyings));
   key.vs.careful = RUBUS_CARE_ALL;

   struct rubus_program *coordinate = find_program(
      screen, state, RUBUS_STAGE_COORDINATE, &key, &program->values);
   if (!coordinate)
      return false;

   atomic_fetch_add(&coordinate->references, 1);
   program->coordinate = coordinate;
   program->status = coordinate->status;
   if (program->status == RUBUS_COMPILED) {
      add_stream(program, coordinate->variant);
      list_arrays(program);
   }
   return true;
}

struct rubus_program *
rubus_program_get(struct rubus_screen *screen, struct rubus_shader_state *state,
                  const struct rubus_key *key,
                  const struct rubus_values *values)
{
   bool vertex = !state->info.is_fragment;

   simple_mtx_lock(&state->lock);
   struct rubus_program *program = find_program(
      screen, state, vertex ? RUBUS_STAGE_VERTEX : RUBUS_STAGE_FRAGMENT, key,
      values);
   /* Making the coordinate shader may drop any program, so the reference comes
    * first.
    */
   if (program)
      atomic_fetch_add_explicit(&program->references, 1, memory_order_relaxed);
   if (vertex && program && unlikely(!program->coordinate) &&
       program->status == RUBUS_COMPILED &&
       !add_coordinate_shader(screen, state, program)) {
      rubus_program_unref(program);
      program = NULL;
   }
   simple_mtx_unlock(&state->lock);
   return program;
}

/* Drops the words that have changed. A guess that is wrong too often ends. */
static void
revise_guess(struct rubus_shader_state *state, const uint32_t *constants)
{
   const struct rubus_steering *steering = &state->info.steering;
   uint32_t allowed = ~0u;

   if (state->num_guesses) {
      const uint32_t changed =
         rubus_values_changed(steering, constants, &state->guess);

      if (likely(!changed))
         return;
      allowed = state->guess.known & ~changed;
   }
   rubus_values_guess(steering, constants,
                      state->num_guesses++ < MAX_GUESSES ? allowed : 0,
                      &state->guess);
}

struct rubus_program *
rubus_program_guess(struct rubus_screen *screen,
                    struct rubus_shader_state *state,
                    const struct rubus_key *key, const uint32_t *constants)
{
   simple_mtx_lock(&state->lock);
   revise_guess(state, constants);

   struct rubus_program *program =
      find_program(screen, state, RUBUS_STAGE_FRAGMENT, key, &state->guess);

   /* An unrolled loop may need more registers than the loop did. */
   if (program && program->status != RUBUS_COMPILED && state->guess.known) {
      state->guess = (struct rubus_values){0};
      program = find_program(screen, state, RUBUS_STAGE_FRAGMENT, key, NULL);
   }
   if (!state->guess.known)
      state->is_guessing = false;
   if (program)
      atomic_fetch_add_explicit(&program->references, 1, memory_order_relaxed);
   simple_mtx_unlock(&state->lock);
   return program;
}

bool
rubus_programs_init(struct rubus_shader_state *state)
{
   for (unsigned stage = 0; stage < RUBUS_STAGE_COUNT; stage++)
      list_inithead(&state->programs[stage]);
   state->all_programs = _mesa_set_create(NULL, hash_program, same_program);
   return state->all_programs;
}

void
rubus_programs_fini(struct rubus_shader_state *state)
{
   for (unsigned stage = 0; stage < RUBUS_STAGE_COUNT; stage++) {
      list_for_each_entry_safe(struct rubus_program, program,
                               &state->programs[stage], link)
         rubus_program_unref(program);
   }
   _mesa_set_destroy(state->all_programs, NULL);
}
