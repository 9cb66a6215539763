/*
 * SPDX-License-Identifier: MIT
 */

/* Shader objects, and each one's list of variants. */

#include "shader/rubus_shader_state.h"

#include "base/rubus_error.h"
#include "compiler/nir/nir_serialize.h"
#include "draw/rubus_draw.h"
#include "nir/tgsi_to_nir.h"
#include "shader/rubus_shader_size.h"
#include "util/hash_table.h"
#include "util/set.h"

/* A shader keeps 4,096 variants. One for particular uniform values counts as
 * 16, since those could pile up for ever.
 */
#define MAX_WEIGHT       4096
#define WEIGHT_OF_VALUES 16

/* So many of the latest programs are looked at before a key is hashed. */
#define RECENT_PROGRAMS 4

struct nir_shader *
rubus_shader_source(const struct rubus_shader_state *state)
{
   struct blob_reader reader;
   blob_reader_init(&reader, state->source.data, state->source.size);
   return nir_deserialize(NULL, rubus_nir_options(), &reader);
}

void
rubus_program_unref(struct rubus_program *program)
{
   while (program && atomic_fetch_sub(&program->references, 1) == 1) {
      struct rubus_program *coordinate = program->coordinate;
      rubus_bo_unref(program->bo);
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
   program->buffers_used |= variant->buffers_used;

   if (variant->constant_words || variant->buffers_used >> RUBUS_MAX_SAMPLERS)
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

   assert(program->num_arrays < RUBUS_MAX_ATTRIBUTES);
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
             (struct rubus_array_slot){RUBUS_MAX_ATTRIBUTES, 4, 0, 0});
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

static const uint32_t *
values_of(const struct rubus_program *program)
{
   return program->has_values ? program->values : NULL;
}

static bool
compile(struct rubus_screen *screen, struct rubus_shader_state *state,
        enum rubus_stage stage, struct rubus_program *program)
{
   static const char *const stage_names[RUBUS_STAGE_COUNT] = {
      [RUBUS_STAGE_VERTEX] = "vertex",
      [RUBUS_STAGE_COORDINATE] = "coordinate",
      [RUBUS_STAGE_FRAGMENT] = "fragment",
   };

   program->variant = rubus_cache_load_variant(screen, state, stage, program);
   if (program->variant)
      return true;

   RUBUS_WORK(COMPILE, NULL, NULL, "the %s shader of %s is compiled for %s",
              stage_names[stage], state->name,
              values_of(program) ? "new values of its uniforms"
              : list_is_empty(&state->programs[stage]) ? "the first time"
                                                       : "new state");
   if (!state->shader)
      state->shader = rubus_shader_create(rubus_shader_source(state));
   if (!state->shader)
      return false;

   program->variant =
      rubus_compile(state->shader, stage, &program->key, values_of(program));
   if (!program->variant || program->variant->status == RUBUS_COMPILE_NO_MEMORY)
      return false;

   rubus_cache_store_variant(screen, state, program);
   return true;
}

static uint32_t
hash_program(const void *object)
{
   const struct rubus_program *program = object;
   uint32_t hash = program->stage;

   if (program->has_values)
      hash += _mesa_hash_data(program->values, sizeof(program->values));
   return _mesa_hash_data_with_seed(&program->key, program->key_size, hash);
}

static bool
same_program(const void *first, const void *second)
{
   const struct rubus_program *a = first, *b = second;

   return a->stage == b->stage && a->has_values == b->has_values &&
          !memcmp(&a->key, &b->key, a->key_size) &&
          !memcmp(a->values, b->values, sizeof(a->values));
}

static unsigned
weight_of(const struct rubus_program *program)
{
   return program->has_values ? WEIGHT_OF_VALUES : 1;
}

/* The choice is as good as random. Dropping the oldest would make an
 * application that takes one too many in turn compile at every draw.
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

   if (!compile(screen, state, program->stage, program) ||
       !_mesa_set_add_pre_hashed(state->all_programs, hash, program)) {
      rubus_program_unref(program);
      return NULL;
   }
   program->status = program->variant->status;
   program->specialised =
      program->has_values || program->variant->checks.count ||
      rubus_key_care(&program->key, state->info.is_fragment);
   add_stream(program, program->variant);

   state->weight += weight_of(program);
   list_add(&program->link, &state->programs[program->stage]);
   return program;
}

static ATTRIBUTE_NOINLINE struct rubus_program *
find_by_hash(struct rubus_screen *screen, struct rubus_shader_state *state,
             enum rubus_stage stage, const struct rubus_key *key,
             const uint32_t *values)
{
   struct rubus_program wanted = {
      .stage = stage,
      .has_values = values,
      .key_size = state->key_size,
   };

   memcpy(&wanted.key, key, state->key_size);
   if (values)
      memcpy(wanted.values, values, sizeof(wanted.values));

   const uint32_t hash = hash_program(&wanted);
   struct set_entry *entry =
      _mesa_set_search_pre_hashed(state->all_programs, hash, &wanted);
   if (!entry)
      return create_program(screen, state, &wanted, hash);

   struct rubus_program *program = (struct rubus_program *)entry->key;
   list_move_to(&program->link, &state->programs[stage]);
   return program;
}

/* The result is the shader's, so good only while the lock is held. */
static inline struct rubus_program *
find_program(struct rubus_screen *screen, struct rubus_shader_state *state,
             enum rubus_stage stage, const struct rubus_key *key,
             const uint32_t *values)
{
   struct list_head *programs = &state->programs[stage];
   unsigned left = values ? 0 : RECENT_PROGRAMS;

   list_for_each_entry(struct rubus_program, program, programs, link) {
      if (!left--)
         break;
      if (program->has_values ||
          memcmp(&program->key, key, state->key_size) != 0)
         continue;

      if (programs->next != &program->link)
         list_move_to(&program->link, programs);
      return program;
   }
   return find_by_hash(screen, state, stage, key, values);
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
      screen, state, RUBUS_STAGE_COORDINATE, &key, values_of(program));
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
                  const struct rubus_key *key, const uint32_t *values)
{
   bool vertex = !state->info.is_fragment;

   simple_mtx_lock(&state->lock);
   struct rubus_program *program = find_program(
      screen, state, vertex ? RUBUS_STAGE_VERTEX : RUBUS_STAGE_FRAGMENT, key,
      values);
   /* Before the coordinate shader is made, as that may drop any program. */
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

static void
delete_shader_state(struct pipe_context *pctx, void *object)
{
   struct rubus_shader_state *state = object;
   if (!state)
      return;

   /* Binding the other stage's next shader looks at this one. */
   for (unsigned id = RUBUS_VS; id <= RUBUS_FS; id++) {
      if (rubus_context(pctx)->stages[id].shader == state)
         rubus_context(pctx)->stages[id].shader = NULL;
   }

   for (unsigned stage = 0; stage < RUBUS_STAGE_COUNT; stage++) {
      list_for_each_entry_safe(struct rubus_program, program,
                               &state->programs[stage], link)
         rubus_program_unref(program);
   }
   _mesa_set_destroy(state->all_programs, NULL);
   for (unsigned i = 0; i < RUBUS_COPY_COUNT; i++)
      delete_shader_state(pctx, state->copies[i]);
   free(state->position_code);
   if (state->shader)
      rubus_shader_destroy(state->shader);
   simple_mtx_destroy(&state->lock);
   blob_finish(&state->source);
   free(state);
}

/* Takes ownership of the NIR. A trial needs more than the cache holds. */
static bool
describe_shader(struct rubus_screen *screen, struct rubus_shader_state *state,
                nir_shader *nir, bool for_trial)
{
   strncpy(state->name, nir->info.label ?: nir->info.name ?: "Mesa", sizeof(state->name) - 1);
   nir_serialize(&state->source, nir, true);
   state->all_programs = _mesa_set_create(NULL, hash_program, same_program);
   if (state->source.out_of_memory || !state->all_programs) {
      ralloc_free(nir);
      return false;
   }
   _mesa_blake3_compute(state->source.data, state->source.size, state->hash);

   if (!for_trial && rubus_cache_load_info(screen, state)) {
      ralloc_free(nir);
   } else {
      state->shader = rubus_shader_create(nir);
      if (!state->shader)
         return false;
      memcpy(&state->info, state->shader, sizeof(state->info));
      state->info.nir = NULL;
   }
   state->key_size = rubus_key_size(&state->info);
   return true;
}

/* Compiles for the likeliest state, so that a shader that cannot work fails its
 * link and not its draws. A coordinate shader is part of its vertex shader, and
 * needs no trial of its own. Returns whether the link may go on, and sets its
 * error or warning, for the state tracker to free.
 */
static bool
try_shader(struct rubus_context *ctx, struct rubus_shader_state *state,
           char **log)
{
   bool fragment = state->info.is_fragment;
   enum rubus_stage stage =
      fragment ? RUBUS_STAGE_FRAGMENT : RUBUS_STAGE_VERTEX;
   const char *name = fragment ? "fragment" : "vertex";
   struct rubus_key key;

   rubus_default_key(state->shader, stage, &key);
   struct rubus_program *program =
      find_program(ctx->screen, state, stage, &key, NULL);

   if (!program) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no heap memory to compile a %s shader", name);
      return true;
   }
   if (program->status == RUBUS_COMPILED)
      return true;

   bool may_fit = program->status == RUBUS_COMPILE_NEEDS_VALUES;
   if (asprintf(log,
                may_fit
                   ? "rubus will compile the %s shader for the values of its "
                     "uniforms, and it may not fit for all of them: %s\n"
                   : "rubus cannot compile the %s shader: %s\n",
                name, rubus_program_message(program)) < 0)
      *log = NULL;
   return may_fit || !*log;
}

static void *
create_shader_state(struct pipe_context *pctx,
                    const struct pipe_shader_state *cso)
{
   struct rubus_context *ctx = rubus_context(pctx);
   nir_shader *nir = cso->type == PIPE_SHADER_IR_NIR
                        ? cso->ir.nir
                        : tgsi_to_nir(cso->tokens, pctx->screen, false);

   /* The hook's signature is const, but this field is its output. */
   char **log = &((struct pipe_shader_state *)cso)->error_message;

   struct rubus_shader_state *state =
      !cso->report_compile_error || rubus_check_shader_size(nir, log)
         ? rubus_state_alloc(pctx, sizeof(*state), "a shader")
         : NULL;
   if (!state) {
      ralloc_free(nir);
      return NULL;
   }

   simple_mtx_init(&state->lock, mtx_plain);
   blob_init(&state->source);
   for (unsigned stage = 0; stage < RUBUS_STAGE_COUNT; stage++)
      list_inithead(&state->programs[stage]);
   state->serial = rubus_next_shader_serial(ctx->screen);

   if (!describe_shader(ctx->screen, state, nir, cso->report_compile_error)) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "no heap memory for a shader");
      delete_shader_state(pctx, state);
      return NULL;
   }

   if (cso->report_compile_error && !try_shader(ctx, state, log)) {
      delete_shader_state(pctx, state);
      return NULL;
   }
   if (state->shader)
      rubus_cache_store_info(ctx->screen, state);
   return state;
}

/* Back colours and clip distances are varyings that GL's limit does not count,
 * nor does Mesa count the built-in ones. The CPU clips, knows each triangle's
 * face, and can put the rest in memory.
 */
static inline void
choose_processor(struct rubus_context *ctx)
{
   const struct rubus_shader_state *vs = ctx->stages[RUBUS_VS].shader;
   const struct rubus_shader_state *fs = ctx->stages[RUBUS_FS].shader;

   if (!vs || !fs)
      return;

   const bool on_cpu =
      vs->info.lacks_marker ||
      fs->info.num_varyings + vs->info.num_clip_distances > RUBUS_HW_VARYINGS;
   if (unlikely(on_cpu != ctx->shades_on_cpu)) {
      ctx->shades_on_cpu = on_cpu;
      rubus_update_direct_modes(ctx);
   }
}

static void
bind_vs_state(struct pipe_context *pctx, void *state)
{
   struct rubus_context *ctx = rubus_context(pctx);

   ctx->stages[RUBUS_VS].shader = state;
   ctx->dirty |= RUBUS_DIRTY_VS | RUBUS_DIRTY_VS_TEXTURES;
   choose_processor(ctx);
}

static void
bind_fs_state(struct pipe_context *pctx, void *state)
{
   struct rubus_context *ctx = rubus_context(pctx);

   ctx->stages[RUBUS_FS].shader = state;
   ctx->dirty |= RUBUS_DIRTY_FS | RUBUS_DIRTY_FS_TEXTURES;
   choose_processor(ctx);
}

void
rubus_shader_init(struct rubus_context *ctx)
{
   ctx->base.create_vs_state = create_shader_state;
   ctx->base.create_fs_state = create_shader_state;
   ctx->base.delete_vs_state = delete_shader_state;
   ctx->base.delete_fs_state = delete_shader_state;
   ctx->base.bind_vs_state = bind_vs_state;
   ctx->base.bind_fs_state = bind_fs_state;
}
