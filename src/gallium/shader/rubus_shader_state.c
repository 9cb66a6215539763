/*
 * SPDX-License-Identifier: MIT
 */

/* Creates shader objects. One that a program links, and that may not fit the
 * GPU, is compiled at once for the likeliest state, so the link's log can warn
 * of it.
 */

#include "compiler/nir/nir_serialize.h"
#include "error/rubus_error.h"
#include "nir/rubus_nir.h"
#include "nir/tgsi_to_nir.h"
#include "pipe/p_state.h"
#include "rubus_debug.h"
#include "shader/rubus_shader_cache.h"
#include "util/disk_cache.h"
#include "util/log.h"

/* Compiling takes about a kilobyte of memory for each operation, so a longer
 * shader is refused before it can use up a board's memory.
 */
#define MAX_OPERATIONS 500000

/* A shader that keeps no more values at once has registers to spare. */
#define MAX_UNTRIED_VALUES 56

struct nir_shader *
rubus_shader_source(const struct rubus_shader_state *state)
{
   struct blob_reader reader;
   blob_reader_init(&reader, state->source.data, state->source.size);
   return nir_deserialize(NULL, rubus_nir_options(), &reader);
}

void
rubus_shader_state_destroy(struct rubus_shader_state *state)
{
   if (!state)
      return;

   rubus_programs_fini(state);
   for (unsigned i = 0; i < RUBUS_COPY_COUNT; i++)
      rubus_shader_state_destroy(state->copies[i]);
   free(state->vertex_code[0]);
   free(state->vertex_code[1]);
   free(state->fragment_code);
   if (state->shader)
      rubus_shader_destroy(state->shader);
   simple_mtx_destroy(&state->lock);
   blob_finish(&state->source);
   free(state);
}

static void
set_description(struct rubus_shader_state *state,
                const struct rubus_shader *info)
{
   memcpy(&state->info, info, sizeof(state->info));
   state->info.nir = NULL;
   state->is_guessing = info->steering.may_guess;
   state->key_size = rubus_key_size(&state->info);
   atomic_store_explicit(&state->is_described, true, memory_order_release);
}

void
rubus_shader_describe(struct rubus_screen *screen,
                      struct rubus_shader_state *state)
{
   simple_mtx_lock(&state->lock);
   if (!state->is_described) {
      rubus_shader_prepare(state->shader);
      set_description(state, state->shader);
      rubus_cache_store(screen, state->cache_name, &state->info,
                        sizeof(state->info));
   }
   simple_mtx_unlock(&state->lock);
}

/* Takes ownership of the NIR. The disk cache can supply the description, but a
 * trial compile needs the shader itself.
 */
static bool
keep_source(struct rubus_screen *screen, struct rubus_shader_state *state,
            nir_shader *nir, bool for_trial)
{
   const char *name = nir->info.label ?: nir->info.name;

   strncpy(state->name, name ?: "Mesa", sizeof(state->name) - 1);
   nir_serialize(&state->source, nir, true);
   if (!rubus_programs_init(state) || state->source.out_of_memory) {
      ralloc_free(nir);
      return false;
   }
   _mesa_blake3_compute(state->source.data, state->source.size, state->hash);
   rubus_cache_name(screen, state, NULL, state->cache_name);

   size_t size = 0;
   void *kept =
      for_trial ? NULL : rubus_cache_load(screen, state->cache_name, &size);

   if (kept && size == sizeof(state->info)) {
      set_description(state, kept);
      ralloc_free(nir);
   } else {
      state->shader = rubus_shader_allocate(nir);
   }
   free(kept);
   return state->is_described || state->shader;
}

/* Returns whether the link may go on, and sets its error or warning, for the
 * state tracker to free. A coordinate shader is part of its vertex shader, so
 * it needs no trial of its own.
 */
static bool
try_shader(struct rubus_context *ctx, struct rubus_shader_state *state,
           char **log)
{
   /* Draws seldom have the trial's key, so its code is mostly wasted. */
   if (!RUBUS_DBG(NOCPUSHADERS) &&
       rubus_nir_pressure(state->shader->nir) <= MAX_UNTRIED_VALUES)
      return true;

   rubus_shader_describe(ctx->screen, state);

   const char *name = state->info.is_fragment ? "fragment" : "vertex";
   const enum rubus_stage stage =
      state->info.is_fragment ? RUBUS_STAGE_FRAGMENT : RUBUS_STAGE_VERTEX;
   struct rubus_key key;

   /* Such a shader is only ever compiled as a copy, which fetches some. */
   if (state->info.num_varyings - state->info.num_back_colors >
       RUBUS_HW_VARYINGS)
      return true;

   rubus_default_key(state->shader, stage, &key);
   const struct rubus_program *program =
      rubus_program_find(ctx->screen, state, stage, &key, NULL);
   if (!program) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no heap memory to compile a %s shader", name);
      return true;
   }
   if (program->status == RUBUS_COMPILED)
      return true;

   const bool may_fit = program->status == RUBUS_COMPILE_NEEDS_VALUES;
   const bool refused = !may_fit && RUBUS_DBG(NOCPUSHADERS);

   if (asprintf(log,
                refused ? "rubus cannot compile the %s shader: %s\n"
                : may_fit
                   ? "rubus will compile the %s shader for the values of "
                     "its uniforms, and it may not fit for all of them: %s\n"
                   : "rubus will run the %s shader on the CPU, which is "
                     "very slow: %s\n",
                name, rubus_program_message(program)) < 0)
      *log = NULL;
   return !refused || !*log;
}

void
rubus_announce_cpu_shader(struct rubus_shader_state *state,
                          const struct rubus_program *program)
{
   static atomic_bool any_announced;

   if (!atomic_exchange(&state->has_run_on_cpu, true) && !RUBUS_DBG(QUIET) &&
       (!atomic_exchange(&any_announced, true) || RUBUS_DBG(ERRORS))) {
      mesa_logw("rubus: a %s shader runs on the CPU, which is very slow: %s",
                state->info.is_fragment ? "fragment" : "vertex",
                rubus_program_message(program));
   }
}

/* Returns the link error of a shader that is too long, or NULL. Before linking,
 * variables and swizzles are still instructions, and vectors are not yet split,
 * so only the components of arithmetic count.
 */
static char *
check_length(nir_shader *nir, bool is_linked)
{
   unsigned operations = 0;
   char *text;

   nir_foreach_function_impl(impl, nir) {
      nir_foreach_block(block, impl) {
         nir_foreach_instr(instr, block) {
            if (is_linked)
               operations++;
            else if (instr->type == nir_instr_type_alu &&
                     !nir_op_is_vec_or_mov(nir_instr_as_alu(instr)->op))
               operations += nir_instr_as_alu(instr)->def.num_components;
         }
      }
   }
   if (operations <= MAX_OPERATIONS ||
       asprintf(&text,
                "rubus cannot compile the %s shader: it has %u operations, and "
                "the limit is %u\n",
                _mesa_shader_stage_to_string(nir->info.stage), operations,
                MAX_OPERATIONS) < 0)
      return NULL;
   return text;
}

/* Takes ownership of the NIR. With a log, the shader gets a trial compile. */
static struct rubus_shader_state *
create_shader(struct rubus_context *ctx, nir_shader *nir, char **log)
{
   if (log)
      *log = check_length(nir, true);

   struct rubus_shader_state *state =
      log && *log ? NULL : rubus_calloc(ctx, sizeof(*state), "a shader");
   if (!state) {
      ralloc_free(nir);
      return NULL;
   }

   simple_mtx_init(&state->lock, mtx_plain);
   blob_init(&state->source);
   state->serial = ++ctx->screen->shaders->last_serial;

   const bool kept = keep_source(ctx->screen, state, nir, log);
   if (!kept)
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "no heap memory for a shader");
   if (!kept || (log && !try_shader(ctx, state, log))) {
      rubus_shader_state_destroy(state);
      return NULL;
   }
   return state;
}

struct rubus_shader_state *
rubus_shader_state_create(struct rubus_context *ctx, nir_shader *nir)
{
   struct rubus_shader_state *state = create_shader(ctx, nir, NULL);

   if (state)
      rubus_shader_describe(ctx->screen, state);
   return state;
}

struct rubus_shader_state *
rubus_shader_keep_copy(struct rubus_context *ctx,
                       struct rubus_shader_state *original,
                       enum rubus_shader_copy kind, nir_shader *nir)
{
   struct rubus_shader_state *copy = rubus_shader_state_create(ctx, nir),
                             *none = NULL;

   /* Another context may have got there first. */
   if (!atomic_compare_exchange_strong(&original->copies[kind], &none, copy))
      rubus_shader_state_destroy(copy);
   return original->copies[kind];
}

static void *
create_shader_state(struct pipe_context *pctx,
                    const struct pipe_shader_state *cso)
{
   nir_shader *nir = cso->type == PIPE_SHADER_IR_NIR
                        ? cso->ir.nir
                        : tgsi_to_nir(cso->tokens, pctx->screen, false);

   /* The hook's signature is const, but this field is its output. */
   char **log = &((struct pipe_shader_state *)cso)->error_message;

   return create_shader(rubus_context(pctx), nir,
                        cso->report_compile_error ? log : NULL);
}

void
rubus_shaders_init(struct rubus_context *ctx)
{
   ctx->base.create_vs_state = ctx->base.create_fs_state = create_shader_state;
}

static const void *
get_compiler_options(struct pipe_screen *pscreen, enum pipe_shader_ir ir,
                     enum pipe_shader_type stage)
{
   return rubus_nir_options();
}

char *
vc4_external_check_source(struct pipe_screen *screen, nir_shader *nir)
{
   const bool is_ours = screen->get_compiler_options == get_compiler_options;

   return nir && is_ours ? check_length(nir, false) : NULL;
}

static struct disk_cache *
get_disk_shader_cache(struct pipe_screen *pscreen)
{
   return rubus_screen(pscreen)->shaders->disk;
}

bool
rubus_shaders_screen_init(struct rubus_screen *screen)
{
   screen->shaders = calloc(1, sizeof(*screen->shaders));
   if (!screen->shaders)
      return false;

   screen->shaders->disk = rubus_cache_open();
   screen->shaders->memo = rir_memo_create();
   screen->base.get_disk_shader_cache = get_disk_shader_cache;
   screen->base.get_compiler_options = get_compiler_options;
   return true;
}

void
rubus_shaders_screen_fini(struct rubus_screen *screen)
{
   if (screen->shaders) {
      disk_cache_destroy(screen->shaders->disk);
      rir_memo_destroy(screen->shaders->memo);
   }
   free(screen->shaders);
}
