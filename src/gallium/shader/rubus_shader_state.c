/*
 * SPDX-License-Identifier: MIT
 */

/* Creates shader objects. One that a program links is compiled at once for the
 * likeliest state, so a shader that cannot work fails its link and not its
 * draws.
 */

#include "compiler/nir/nir_serialize.h"
#include "error/rubus_error.h"
#include "nir/tgsi_to_nir.h"
#include "pipe/p_state.h"
#include "shader/rubus_shader_cache.h"
#include "shader/rubus_shader_size.h"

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
   free(state->position_code);
   if (state->shader)
      rubus_shader_destroy(state->shader);
   simple_mtx_destroy(&state->lock);
   blob_finish(&state->source);
   free(state);
}

/* Takes ownership of the NIR. The disk cache can supply the description, but a
 * trial compile needs the shader itself.
 */
static bool
describe_shader(struct rubus_screen *screen, struct rubus_shader_state *state,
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

/* Returns whether the link may go on, and sets its error or warning, for the
 * state tracker to free. A coordinate shader is part of its vertex shader, so
 * it needs no trial of its own.
 */
static bool
try_shader(struct rubus_context *ctx, struct rubus_shader_state *state,
           char **log)
{
   const char *name = state->info.is_fragment ? "fragment" : "vertex";
   const struct rubus_program *program = rubus_program_try(ctx->screen, state);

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

/* Takes ownership of the NIR. With a log, the shader gets a trial compile. */
static struct rubus_shader_state *
create_shader(struct rubus_context *ctx, nir_shader *nir, char **log)
{
   struct rubus_shader_state *state =
      !log || rubus_check_shader_size(nir, log)
         ? rubus_calloc(ctx, sizeof(*state), "a shader")
         : NULL;
   if (!state) {
      ralloc_free(nir);
      return NULL;
   }

   simple_mtx_init(&state->lock, mtx_plain);
   blob_init(&state->source);
   state->serial = ++ctx->screen->shaders->last_serial;

   const bool described = describe_shader(ctx->screen, state, nir, log);
   if (!described)
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "no heap memory for a shader");
   if (!described || (log && !try_shader(ctx, state, log))) {
      rubus_shader_state_destroy(state);
      return NULL;
   }

   if (state->shader)
      rubus_cache_store_info(ctx->screen, state);
   return state;
}

struct rubus_shader_state *
rubus_shader_state_create(struct rubus_context *ctx, nir_shader *nir)
{
   return create_shader(ctx, nir, NULL);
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
