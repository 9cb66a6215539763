/*
 * SPDX-License-Identifier: MIT
 */

/* Runs Gallium's interpreter on the part of a vertex shader that gives
 * positions and point sizes. That code is made once, and the shader keeps it.
 */

#include "draw/rubus_position_interpreter.h"

#include "draw/rubus_emitter.h"
#include "draw/rubus_interpreter.h"
#include "tgsi/tgsi_parse.h"
#include "tgsi/tgsi_scan.h"

/* A longer run is not worth its answer. */
#define MAX_TURNS 4096

struct rubus_position_code {
   uint32_t attributes;
   int position, point_size; /* outputs, or -1 */
   struct tgsi_token tokens[];
};

struct rubus_position_interpreter {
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
find_code(struct rubus_context *ctx, struct rubus_shader_state *vs)
{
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

static struct rubus_position_interpreter *
find_interpreter(struct rubus_context *ctx)
{
   if (ctx->emitter->interpreter)
      return ctx->emitter->interpreter;

   struct rubus_position_interpreter *cpu = calloc(1, sizeof(*cpu));
   if (cpu)
      cpu->machine = tgsi_exec_machine_create(PIPE_SHADER_VERTEX);
   if (!cpu || !cpu->machine) {
      free(cpu);
      return NULL;
   }

   rubus_cpu_sampler_init(&cpu->sampler, ctx);
   cpu->sampler.reads_few = true;
   rubus_turn_limit_init(&cpu->limit);
   return ctx->emitter->interpreter = cpu;
}

void
rubus_position_interpreter_destroy(struct rubus_position_interpreter *cpu)
{
   if (cpu)
      tgsi_exec_machine_destroy(cpu->machine);
   free(cpu);
}

struct tgsi_sampler *
rubus_interpreter_sampler(struct rubus_context *ctx)
{
   struct rubus_position_interpreter *cpu = find_interpreter(ctx);
   if (!cpu)
      return NULL;
   cpu->sampler.failed = false;
   return &cpu->sampler.base;
}

uint32_t
rubus_interpreted_attributes(struct rubus_context *ctx,
                             struct rubus_shader_state *vs)
{
   const struct rubus_position_code *code = find_code(ctx, vs);
   return code ? code->attributes : 0;
}

/* The driver's own vertex shaders load no position from the extra buffer. */
static bool
load_inputs(struct rubus_context *ctx, const struct rubus_pass *pass,
            uint32_t wanted, float attributes[3][RUBUS_MAX_ATTRIBUTES][4],
            struct tgsi_exec_machine *machine)
{
   const uint32_t bytes = ctx->bound->stages[RUBUS_VS].constants[0].buffer_size;
   const unsigned instance =
      machine->SysSemanticToIndex[TGSI_SEMANTIC_INSTANCEID];

   for (unsigned lane = 0; lane < TGSI_QUAD_SIZE; lane++) {
      u_foreach_bit(i, wanted) {
         for (unsigned c = 0; c < 4; c++)
            machine->Inputs[i].xyzw[c].f[lane] = attributes[lane % 3][i][c];
      }
      if (instance < ARRAY_SIZE(machine->SystemValue))
         machine->SystemValue[instance].xyzw[0].u[lane] = pass->instance_id;
   }

   machine->Consts[0] = rubus_find_constants(ctx, RUBUS_VS, bytes / 4);
   machine->ConstsSize[0] = bytes;
   return machine->Consts[0];
}

bool
rubus_interpret_positions(struct rubus_context *ctx,
                          const struct rubus_pass *pass,
                          float attributes[3][RUBUS_MAX_ATTRIBUTES][4],
                          float clip[4][4], float *point_size)
{
   struct rubus_shader_state *vs = pass->state->shaders[RUBUS_VS];
   const struct rubus_position_code *code = find_code(ctx, vs);
   struct rubus_position_interpreter *cpu =
      code && code->position >= 0 ? find_interpreter(ctx) : NULL;
   if (!cpu)
      return false;

   struct tgsi_exec_machine *machine = cpu->machine;
   if (!machine->Tokens || cpu->serial != vs->serial) {
      tgsi_exec_machine_bind_shader(machine, code->tokens, &cpu->sampler.base,
                                    NULL, &cpu->limit.base);
      cpu->serial = vs->serial;
   }
   if (!load_inputs(ctx, pass, code->attributes, attributes, machine))
      return false;

   cpu->limit.turns = MAX_TURNS;
   cpu->sampler.failed = false;
   tgsi_exec_machine_run(machine, 0);

   for (unsigned c = 0; c < 4; c++)
      memcpy(clip[c], machine->Outputs[code->position].xyzw[c].f,
             sizeof(clip[c]));
   if (code->point_size >= 0 && point_size)
      *point_size = CLAMP(machine->Outputs[code->point_size].xyzw[0].f[0], 0,
                          RUBUS_MAX_POINT_SIZE);
   return cpu->limit.turns && !cpu->sampler.failed;
}
