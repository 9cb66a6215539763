/*
 * SPDX-License-Identifier: MIT
 */

/* What Gallium's interpreter needs to run a shader on the CPU: its code, a
 * limit on its loops, its uniforms and its textures.
 */

#pragma once

#include "draw/rubus_pass.h"
#include "tgsi/tgsi_exec.h"

/* For all of one vertex's or pixel's loops. The GPU would have been reset. */
#define RUBUS_MAX_TURNS (1 << 20)
/* For a run whose answer can be done without. */
#define RUBUS_FEW_TURNS 4096

/* Shader buffer 0 of an interpreted shader: the turns that a vertex may take in
 * all its loops. One that wants more stops there, and sets the number to zero.
 */
struct rubus_turn_limit {
   struct tgsi_buffer base;
   uint32_t turns;
};

void rubus_turn_limit_init(struct rubus_turn_limit *limit);

/* Takes ownership of a vertex or geometry shader's NIR. NULL if the interpreter
 * cannot run it. Free the result with tgsi_free_tokens().
 */
const struct tgsi_token *rubus_interpreter_tokens(struct rubus_context *ctx,
                                                  struct nir_shader *nir);

/* Sets the compiler flag for such a shader. */
void rubus_report_uninterpretable(struct rubus_context *ctx,
                                  enum rubus_api_stage id);

/* Sets the flag that the GPU's reset would have set. */
void rubus_report_endless_loop(struct rubus_context *ctx,
                               enum rubus_api_stage id);

/* Leaves the part of a vertex shader that writes these slots. */
void rubus_keep_outputs(struct nir_shader *nir, uint64_t slots);

/* Finds each of a stage's constant buffers, for one draw. On failure it sets
 * the memory flag.
 */
bool rubus_cpu_constants(struct rubus_context *ctx,
                         const struct rubus_bound_stage *stage,
                         struct tgsi_exec_consts_info *constants);

/* Samples the textures bound to one stage. */
struct rubus_cpu_sampler {
   struct tgsi_sampler base;
   struct rubus_context *ctx;
   const struct rubus_bound_stage *stage; /* at first the vertex shader's */
   struct rubus_cpu_map {
      struct pipe_transfer *transfer;
      const uint8_t *texels;
   } maps[RUBUS_MAX_SAMPLERS][RUBUS_MAX_LEVELS];
   bool reads_few; /* so it maps each texel alone, and keeps no map */
   bool failed;    /* a map has failed, and has set a flag */
};

void rubus_cpu_sampler_init(struct rubus_cpu_sampler *sampler,
                            struct rubus_context *ctx);

/* Call after each draw. */
void rubus_cpu_sampler_unmap(struct rubus_cpu_sampler *sampler);

/* An ordinary map would resolve a multisampled image, so this reads the `tiles`
 * that PIPE_MAP_DIRECTLY gives. Returns the format of `words`.
 */
enum pipe_format rubus_read_sample(const struct rubus_resource *rsc,
                                   enum pipe_format format,
                                   const uint8_t *tiles, const int at[3],
                                   unsigned sample,
                                   uint32_t words[RUBUS_TEXEL_WORDS]);

/* Runs a shader for four vertices or pixels at a time. It starts as zeroes. */
struct rubus_interpreter {
   struct tgsi_exec_machine *machine;
   uint32_t serial; /* of the shader that it holds */
   struct rubus_cpu_sampler sampler;
   struct rubus_turn_limit limit;
};

/* Gives it the tokens of one of the pass's shaders, and that stage's uniforms.
 * Those last only until the next draw. On failure it sets the memory flag.
 */
bool rubus_interpreter_load(struct rubus_interpreter *interpreter,
                            struct rubus_context *ctx,
                            const struct rubus_pass *pass,
                            enum rubus_api_stage id,
                            const struct tgsi_token *tokens);

/* Returns false if a lane's loops had not ended after that many turns. */
bool rubus_interpreter_run(struct rubus_interpreter *interpreter,
                           uint32_t turns);

void rubus_interpreter_fini(struct rubus_interpreter *interpreter);
