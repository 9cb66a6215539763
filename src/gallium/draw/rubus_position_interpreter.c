/*
 * SPDX-License-Identifier: MIT
 */

/* Places one primitive of any vertex shader, with Gallium's interpreter. It
 * runs only the part of the shader that gives positions and point sizes.
 */

#include "draw/rubus_cpu_position.h"
#include "emulate/rubus_cpu_shaders.h"
#include "nir/nir_to_tgsi.h"
#include "tgsi/tgsi_parse.h"
#include "tgsi/tgsi_scan.h"

/* A longer run is not worth its answer. */
#define MAX_TURNS 4096

struct rubus_position_code {
   uint32_t attributes;
   int position, point_size; /* outputs, or -1 */
   struct tgsi_token tokens[];
};

struct rubus_cpu_positions {
   struct tgsi_exec_machine *machine;
   uint32_t serial; /* of the shader that it holds */
   struct rubus_cpu_sampler sampler;
   struct rubus_turn_limit limit;
};

/* A shader that the interpreter cannot run gets code with no position. */
static struct rubus_position_code *
translate(struct rubus_context *ctx, const struct rubus_shader_state *vs)
{
   const struct tgsi_token *tokens =
      rubus_cpu_vertex_tokens(ctx, vs, VARYING_BIT_POS | VARYING_BIT_PSIZ);
   size_t bytes = tokens ? tgsi_num_tokens(tokens) * sizeof(*tokens) : 0;
   struct rubus_position_code *code = malloc(sizeof(*code) + bytes);

   if (code)
      *code = (struct rubus_position_code){.position = -1, .point_size = -1};
   if (code && tokens) {
      struct tgsi_shader_info info;

      memcpy(code->tokens, tokens, bytes);
      tgsi_scan_shader(tokens, &info);
      for (unsigned i = 0; i < RUBUS_MAX_ATTRIBUTES; i++)
         code->attributes |= (info.input_usage_mask[i] != 0) << i;
      for (int i = 0; i < info.num_outputs; i++) {
         if (info.output_semantic_name[i] == TGSI_SEMANTIC_POSITION)
            code->position = i;
         if (info.output_semantic_name[i] == TGSI_SEMANTIC_PSIZE)
            code->point_size = i;
      }
   }
   tgsi_free_tokens(tokens);
   return code;
}

static const struct rubus_position_code *
find_code(struct rubus_context *ctx)
{
   struct rubus_shader_state *vs = ctx->stages[RUBUS_VS].shader;
   struct rubus_position_code *code = atomic_load(&vs->position_code),
                              *none = NULL;
   if (code)
      return code;

   /* Another context may get there first. */
   code = translate(ctx, vs);
   if (!atomic_compare_exchange_strong(&vs->position_code, &none, code))
      free(code);
   return atomic_load(&vs->position_code);
}

static struct rubus_cpu_positions *
find_interpreter(struct rubus_context *ctx)
{
   if (ctx->cpu_positions)
      return ctx->cpu_positions;

   struct rubus_cpu_positions *cpu = calloc(1, sizeof(*cpu));
   if (cpu)
      cpu->machine = tgsi_exec_machine_create(PIPE_SHADER_VERTEX);
   if (!cpu || !cpu->machine) {
      free(cpu);
      return NULL;
   }

   rubus_cpu_sampler_init(&cpu->sampler, ctx);
   cpu->sampler.reads_few = true;
   rubus_turn_limit_init(&cpu->limit);
   return ctx->cpu_positions = cpu;
}

void
rubus_cpu_positions_finish(struct rubus_context *ctx)
{
   if (ctx->cpu_positions)
      tgsi_exec_machine_destroy(ctx->cpu_positions->machine);
   free(ctx->cpu_positions);
}

struct tgsi_sampler *
external_vertex_sampler(struct pipe_context *pctx)
{
   if (pctx->screen->context_create != rubus_context_create)
      return NULL;

   struct rubus_cpu_positions *cpu = find_interpreter(rubus_context(pctx));
   if (!cpu)
      return NULL;
   cpu->sampler.failed = false;
   return &cpu->sampler.base;
}

static bool
load_constants(struct rubus_context *ctx, struct tgsi_exec_machine *machine)
{
   const struct rubus_stage_state *vs = &ctx->stages[RUBUS_VS];

   for (unsigned i = 0; i < ARRAY_SIZE(vs->constants); i++) {
      const struct pipe_constant_buffer *buffer = &vs->constants[i];
      const uint8_t *bytes = buffer->user_buffer;

      if (!bytes && buffer->buffer) {
         bytes = rubus_buffer_contents(ctx, rubus_resource(buffer->buffer));
         if (!bytes)
            return false;
         bytes += buffer->buffer_offset;
      }
      machine->Consts[i] = bytes;
      machine->ConstsSize[i] = bytes ? buffer->buffer_size : 0;
   }
   return true;
}

static bool
load_vertices(struct rubus_context *ctx, uint32_t attributes,
              const struct rubus_placed *placed,
              struct tgsi_exec_machine *machine)
{
   float values[RUBUS_MAX_ATTRIBUTES][4] = {0};
   const unsigned instance =
      machine->SysSemanticToIndex[TGSI_SEMANTIC_INSTANCEID];

   /* The spare lanes repeat the last vertex, so their loops end with it. */
   for (unsigned lane = 0; lane < TGSI_QUAD_SIZE; lane++) {
      if (lane < placed->count &&
          !rubus_fetch_vertex(ctx, attributes, placed->indices[lane], values))
         return false;

      u_foreach_bit(i, attributes) {
         for (unsigned c = 0; c < 4; c++)
            machine->Inputs[i].xyzw[c].f[lane] = values[i][c];
      }
      if (instance < ARRAY_SIZE(machine->SystemValue))
         machine->SystemValue[instance].xyzw[0].u[lane] =
            ctx->stages[RUBUS_VS].words.instance_id;
   }
   return true;
}

bool
rubus_interpret_positions(struct rubus_context *ctx,
                          struct rubus_placed *placed)
{
   const struct rubus_stage_state *vs = &ctx->stages[RUBUS_VS];
   const struct rubus_position_code *code = find_code(ctx);
   struct rubus_cpu_positions *cpu =
      code && code->position >= 0 ? find_interpreter(ctx) : NULL;
   if (!cpu)
      return false;

   struct tgsi_exec_machine *machine = cpu->machine;
   if (!machine->Tokens || cpu->serial != vs->shader->serial) {
      tgsi_exec_machine_bind_shader(machine, code->tokens, &cpu->sampler.base,
                                    NULL, &cpu->limit.base);
      cpu->serial = vs->shader->serial;
   }
   if (!load_vertices(ctx, code->attributes, placed, machine) ||
       !load_constants(ctx, machine))
      return false;

   cpu->limit.turns = MAX_TURNS;
   cpu->sampler.failed = false;
   tgsi_exec_machine_run(machine, 0);

   for (unsigned c = 0; c < 4; c++)
      memcpy(placed->clip[c], machine->Outputs[code->position].xyzw[c].f,
             sizeof(placed->clip[c]));
   if (code->point_size >= 0 && vs->key.vs.point_size)
      placed->point_size =
         CLAMP(machine->Outputs[code->point_size].xyzw[0].f[0], 0,
               RUBUS_MAX_POINT_SIZE);
   return cpu->limit.turns && !cpu->sampler.failed;
}
