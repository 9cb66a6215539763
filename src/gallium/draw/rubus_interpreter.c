/*
 * SPDX-License-Identifier: MIT
 */

/* Translates a shader for Gallium's interpreter, and runs it. Every loop in the
 * result ends, and the code stays within the interpreter's stacks.
 */

#include "draw/rubus_interpreter.h"

#include "compiler/nir/nir_builder.h"
#include "error/rubus_error.h"
#include "memory/rubus_mirror.h"
#include "nir/nir_to_tgsi.h"
#include "nir/rubus_nir.h"
#include "tgsi/tgsi_parse.h"
#include "tgsi/tgsi_scan.h"

static void *
find_turns(const struct tgsi_buffer *buffer, uint32_t unit, uint32_t *size)
{
   struct rubus_turn_limit *limit = (struct rubus_turn_limit *)buffer;

   *size = sizeof(limit->turns);
   return &limit->turns;
}

void
rubus_turn_limit_init(struct rubus_turn_limit *limit)
{
   limit->base.lookup = find_turns;
}

static void
limit_loops(nir_builder *b, struct exec_list *nodes, nir_variable *turns_left)
{
   foreach_list_typed(nir_cf_node, node, node, nodes) {
      if (node->type == nir_cf_node_if) {
         limit_loops(b, &nir_cf_node_as_if(node)->then_list, turns_left);
         limit_loops(b, &nir_cf_node_as_if(node)->else_list, turns_left);
      } else if (node->type == nir_cf_node_loop) {
         nir_loop *loop = nir_cf_node_as_loop(node);
         limit_loops(b, &loop->body, turns_left);

         b->cursor = nir_after_phis(nir_loop_first_block(loop));
         nir_def *left = nir_iadd_imm(b, nir_load_var(b, turns_left), -1);
         nir_store_var(b, turns_left, left, 1);
         nir_break_if(b, nir_ilt_imm(b, left, 0));
      }
   }
}

static bool
has_loop(nir_function_impl *impl)
{
   nir_foreach_block(block, impl) {
      if (block->cf_node.parent->type == nir_cf_node_loop)
         return true;
   }
   return false;
}

static bool
drop_output(nir_builder *b, nir_intrinsic_instr *store, void *kept)
{
   if (store->intrinsic != nir_intrinsic_store_output ||
       *(uint64_t *)kept >> nir_intrinsic_io_semantics(store).location & 1)
      return false;

   nir_instr_remove(&store->instr);
   return true;
}

static nir_def *
equivalent(nir_builder *b, nir_op op, nir_def *x, nir_def *y)
{
   switch (op) {
   case nir_op_amul:
      return nir_imul(b, x, y);
   case nir_op_unpack_half_2x16_split_x:
      return nir_channel(b, nir_unpack_half_2x16(b, x), 0);
   default:
      return nir_channel(b, nir_unpack_half_2x16(b, x), 1);
   }
}

/* The GPU's compiler asks the state tracker for operations that TGSI lacks. */
static bool
lower_operation(nir_builder *b, nir_alu_instr *alu, void *data)
{
   if (alu->op != nir_op_amul && alu->op != nir_op_unpack_half_2x16_split_x &&
       alu->op != nir_op_unpack_half_2x16_split_y)
      return false;

   b->cursor = nir_before_instr(&alu->instr);
   nir_def *x = nir_ssa_for_alu_src(b, alu, 0),
           *results[NIR_MAX_VEC_COMPONENTS];
   nir_def *y =
      nir_ssa_for_alu_src(b, alu, nir_op_infos[alu->op].num_inputs - 1);

   for (unsigned i = 0; i < alu->def.num_components; i++)
      results[i] =
         equivalent(b, alu->op, nir_channel(b, x, i), nir_channel(b, y, i));
   nir_def_replace(&alu->def, nir_vec(b, results, alu->def.num_components));
   return true;
}

static void
prepare(nir_shader *nir)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);

   /* With the GPU's options, the translation's passes would bring those back.
    */
   nir_shader_compiler_options *options =
      ralloc(nir, nir_shader_compiler_options);
   if (options) {
      *options = *nir->options;
      options->lower_unpack_half_2x16 = options->has_amul = false;
      options->lower_unpack_unorm_4x8 = true;
      nir->options = options;
   }
   nir_shader_alu_pass(nir, lower_operation, nir_metadata_control_flow, NULL);

   /* The interpreter stores all four vertices at the first one's index. */
   if (rubus_nir_lower_indexing(nir))
      nir_lower_vars_to_ssa(nir);

   /* Clip distances are added late, and have no numbers of their own. */
   nir_recompute_io_bases(nir, nir_var_shader_out);

   if (has_loop(impl)) {
      /* A new way out of a loop needs no phis while values are in registers. */
      nir_convert_to_lcssa(nir, false, false);
      nir_foreach_block(block, impl)
         nir_lower_phis_to_regs_block(block);

      nir_builder b = nir_builder_at(nir_before_impl(impl));
      nir_variable *turns_left =
         nir_local_variable_create(impl, glsl_int_type(), "turns left");
      nir_def *zero = nir_imm_int(&b, 0);

      /* Unlike a load, this leaves zero in the interpreter's idle lanes. */
      nir_def *turns = nir_ssbo_atomic(&b, 32, zero, zero, zero,
                                       .atomic_op = nir_atomic_op_ior);
      nir_store_var(&b, turns_left, turns, 1);
      limit_loops(&b, &impl->body, turns_left);

      b.cursor = nir_after_impl(impl);
      nir_push_if(&b, nir_ilt_imm(&b, nir_load_var(&b, turns_left), 0));
      nir_store_ssbo(&b, zero, zero, zero);
      nir_pop_if(&b, NULL);
      nir->info.num_ssbos = 1;

      nir_metadata_preserve(impl, nir_metadata_none);
      nir_lower_reg_intrinsics_to_ssa(nir);
      nir_lower_vars_to_ssa(nir);
   }

   /* The translation's own passes may add a few levels. */
   rubus_nir_limit_nesting(nir, TGSI_EXEC_MAX_NESTING - 8);
}

/* The interpreter checks neither its stacks nor its registers. */
static bool
fits_interpreter(const struct tgsi_token *tokens)
{
   struct tgsi_parse_context parse;
   struct tgsi_shader_info info;
   int depth = 0;

   tgsi_parse_init(&parse, tokens);
   while (!tgsi_parse_end_of_tokens(&parse) && depth < TGSI_EXEC_MAX_NESTING) {
      tgsi_parse_token(&parse);
      if (parse.FullToken.Token.Type != TGSI_TOKEN_TYPE_INSTRUCTION)
         continue;

      unsigned opcode = parse.FullToken.FullInstruction.Instruction.Opcode;
      depth += opcode == TGSI_OPCODE_IF || opcode == TGSI_OPCODE_UIF ||
               opcode == TGSI_OPCODE_BGNLOOP;
      depth -= opcode == TGSI_OPCODE_ENDIF || opcode == TGSI_OPCODE_ENDLOOP;
   }
   tgsi_parse_free(&parse);

   tgsi_scan_shader(tokens, &info);
   return !depth && info.file_max[TGSI_FILE_TEMPORARY] < TGSI_EXEC_NUM_TEMPS;
}

const struct tgsi_token *
rubus_interpreter_tokens(struct rubus_context *ctx, nir_shader *nir)
{
   prepare(nir);
   /* The interpreter asks for one level's size for all its lanes. */
   nir_lower_tex(nir, &(nir_lower_tex_options){.lower_txs_lod = true});

   const struct tgsi_token *tokens = nir_to_tgsi(nir, ctx->base.screen);

   if (tokens && fits_interpreter(tokens))
      return tokens;
   tgsi_free_tokens(tokens);
   return NULL;
}

void
rubus_report_uninterpretable(struct rubus_context *ctx, enum rubus_api_stage id)
{
   rubus_error_set(ctx, RUBUS_UNIT_COMPILER,
                   "a draw was skipped, as it needs the CPU, and its %s shader "
                   "keeps over %u vectors at once",
                   id == RUBUS_FS ? "fragment" : "vertex or geometry",
                   TGSI_EXEC_NUM_TEMPS);
}

void
rubus_report_endless_loop(struct rubus_context *ctx, enum rubus_api_stage id)
{
   rubus_error_set(ctx,
                   id == RUBUS_FS ? RUBUS_UNIT_RENDERER : RUBUS_UNIT_BINNER,
                   "a draw was cut short, as a %s's loops had not ended after "
                   "%u turns",
                   id == RUBUS_FS ? "pixel" : "vertex", RUBUS_MAX_TURNS);
}

void
rubus_keep_outputs(nir_shader *nir, uint64_t slots)
{
   if (nir_shader_intrinsics_pass(nir, drop_output, nir_metadata_control_flow,
                                  &slots)) {
      nir_opt_dce(nir);
      nir_opt_dead_cf(nir);
      nir_shader_gather_info(nir, nir_shader_get_entrypoint(nir));
   }
}

bool
rubus_cpu_constants(struct rubus_context *ctx,
                    const struct rubus_bound_stage *stage,
                    struct tgsi_exec_consts_info *constants)
{
   for (unsigned i = 0; i < ARRAY_SIZE(stage->constants); i++) {
      const struct pipe_constant_buffer *bound = &stage->constants[i];

      constants[i] = (struct tgsi_exec_consts_info){
         bound->user_buffer, bound->user_buffer ? bound->buffer_size : 0};
      if (bound->user_buffer || !bound->buffer ||
          bound->buffer_offset >= bound->buffer->width0)
         continue;

      const uint8_t *bytes =
         rubus_buffer_contents(ctx, rubus_resource(bound->buffer));
      if (!bytes)
         return false;
      constants[i].ptr = bytes + bound->buffer_offset;
      constants[i].size =
         MIN2(bound->buffer_size, bound->buffer->width0 - bound->buffer_offset);
   }
   return true;
}

static bool
load_uniforms(struct tgsi_exec_machine *machine, struct rubus_context *ctx,
              const struct rubus_pass *pass, enum rubus_api_stage id)
{
   const struct rubus_bound_stage *stage = &ctx->bound->stages[id];
   struct tgsi_exec_consts_info constants[ARRAY_SIZE(stage->constants)];
   const struct rubus_extra_buffer *extra = &pass->state->extra[id];

   machine->ConstsSize[RUBUS_EXTRA_UBO] = 0;
   if (extra->buffer) {
      const uint8_t *data =
         rubus_buffer_contents(ctx, rubus_resource(extra->buffer));
      if (!data)
         return false;
      machine->Consts[RUBUS_EXTRA_UBO] = data + extra->offset;
      machine->ConstsSize[RUBUS_EXTRA_UBO] =
         extra->buffer->width0 - extra->offset;
   }
   if (!rubus_cpu_constants(ctx, stage, constants))
      return false;
   tgsi_exec_set_constant_buffers(machine, ARRAY_SIZE(constants), constants);
   return true;
}

bool
rubus_interpreter_load(struct rubus_interpreter *interpreter,
                       struct rubus_context *ctx, const struct rubus_pass *pass,
                       enum rubus_api_stage id, const struct tgsi_token *tokens)
{
   const uint32_t serial = pass->state->shaders[id]->serial;

   if (!interpreter->machine) {
      interpreter->machine = tgsi_exec_machine_create(PIPE_SHADER_VERTEX);
      rubus_cpu_sampler_init(&interpreter->sampler, ctx);
      rubus_turn_limit_init(&interpreter->limit);
   }
   if (!interpreter->machine) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no heap memory to run a shader on the CPU");
      return false;
   }

   if (interpreter->serial != serial) {
      /* Binding sets only the system values that this shader declares. */
      memset(interpreter->machine->SysSemanticToIndex, 0xff,
             sizeof(interpreter->machine->SysSemanticToIndex));
      tgsi_exec_machine_bind_shader(interpreter->machine, tokens,
                                    &interpreter->sampler.base, NULL,
                                    &interpreter->limit.base);
   }
   interpreter->serial = serial;
   interpreter->sampler.stage = &ctx->bound->stages[id];
   interpreter->sampler.failed = false;
   return load_uniforms(interpreter->machine, ctx, pass, id);
}

bool
rubus_interpreter_run(struct rubus_interpreter *interpreter, uint32_t turns)
{
   interpreter->limit.turns = turns;
   tgsi_exec_machine_run(interpreter->machine, 0);
   return interpreter->limit.turns;
}

void
rubus_interpreter_fini(struct rubus_interpreter *interpreter)
{
   tgsi_exec_machine_destroy(interpreter->machine);
}
