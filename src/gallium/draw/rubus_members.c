/*
 * SPDX-License-Identifier: MIT
 */

/* Each member's fragment shader computes only the channels of its own plane. */

#include "draw/rubus_members.h"

#include "util/format/u_format.h"

/* Which of the shader's colours goes to a target. GL_FRONT_AND_BACK makes two
 * targets of the first.
 */
static unsigned
find_output(const struct rubus_context *ctx, const struct rubus_shader *shader,
            const struct rubus_color_target *target)
{
   const bool takes_first =
      shader->broadcasts_color ||
      (target->is_version_2 &&
       (rubus_api_level(ctx->base.screen) == RUBUS_API_2 ||
        !(shader->colors_written >> target->buffer & 1)));

   return takes_first ? 0 : target->buffer;
}

unsigned
rubus_member_mask(const struct rubus_context *ctx,
                  const struct rubus_draw_state *state,
                  const struct rubus_job_frame *frame)
{
   const struct rubus_shader *shader = &state->shaders[RUBUS_FS]->info;
   const struct rubus_color_target *output = &frame->output;

   if (rubus_holds_depth(output))
      return state->zsa->updates_float_depth ? PIPE_MASK_RGBA : 0;

   /* GL leaves a target undefined if the shader has no colour for it. */
   if (!(shader->colors_written >> find_output(ctx, shader, output) & 1))
      return 0;
   return ctx->bound->blend->targets[output->buffer].color_mask &
          output->channels;
}

bool
rubus_job_needs_pass(const struct rubus_context *ctx,
                     const struct rubus_pass *pass, const struct rubus_job *job)
{
   if (job->frame.is_occlusion)
      return pass->counted;
   return (job->frame.zs.rsc && pass->state->zsa->updates) ||
          rubus_member_mask(ctx, pass->state, &job->frame);
}

static void
drop_blending(struct rubus_fragment_key *key)
{
   key->blend = false;
   key->blend_rgb = key->blend_alpha = (struct rubus_blend_key){0};
}

static void
drop_logic_op(struct rubus_fragment_key *key)
{
   key->logic_op = false;
   key->logic_func = 0;
}

static void
fit_to_format(struct rubus_fragment_key *key)
{
   if (util_format_is_pure_integer(key->target_format)) {
      drop_blending(key);
      key->alpha_to_one = false;
   } else if (util_format_is_float(key->target_format)) {
      drop_logic_op(key);
   }
   if (!key->alpha_apart || !rubus_blends_by_target_alpha(key))
      key->alpha_tiling = 0;
}

static void
add_float_depth(const struct rubus_job_frame *frame,
                const struct rubus_zsa_state *zsa,
                struct rubus_fragment_key *key)
{
   if (!key->color_mask && !key->count_samples && !zsa->updates) {
      key->depth_fails = key->depth_signals = 0;
   } else if (key->float_depth == RUBUS_FLOAT_DEPTH_IN_MEMORY &&
              key->depth_fails) {
      key->depth_tiling = frame->zs.rsc->layout.levels[frame->zs.level].tiling;
      key->depth_marks = false;
      if (zsa->depth_first)
         key->depth_fails = COMPARE_FUNC_NOTEQUAL;
   }
}

void
rubus_finish_member_key(const struct rubus_context *ctx,
                        const struct rubus_draw_state *state,
                        struct rubus_fragment_key *key)
{
   const struct rubus_job *job = ctx->emitter->job;
   const struct rubus_job_frame *frame = &job->frame;
   const struct rubus_shader *shader = &state->shaders[RUBUS_FS]->info;

   if (!rubus_member_mask(ctx, state, frame)) {
      key->color_mask = 0;
      drop_blending(key);
      drop_logic_op(key);
   } else if (rubus_holds_depth(&frame->output)) {
      key->color_mask = PIPE_MASK_RGBA;
   } else {
      key->output = find_output(ctx, shader, &frame->output);
   }

   if (key->target_format)
      fit_to_format(key);
   if (key->float_depth) {
      add_float_depth(frame, state->zsa, key);
      key->depth_offset = state->rasterizer->base.offset_tri &&
                          key->primitive == RUBUS_PRIMITIVE_TRIANGLES;
   }

   key->sample_depths &=
      state->rasterizer->base.multisample && !shader->writes_depth &&
      key->primitive != RUBUS_PRIMITIVE_POINTS &&
      (key->float_depth || state->zsa->tests & PIPE_CLEAR_DEPTH);
   key->invariant =
      (shader->shapes_coverage || key->alpha_to_coverage) &&
      (job->group->end > job->group->members + 1 || key->float_depth);
}

static void
use_plane(struct rubus_context *ctx, unsigned array, struct rubus_target target,
          unsigned plane)
{
   struct rubus_emitted_stage *stage = &ctx->emitter->stages[RUBUS_FS];
   const struct rubus_layout *layout = &target.rsc->layout;

   target.plane = plane;
   const uint32_t base_B = rubus_target_offset(&target);

   stage->words.arrays[array] = (struct rubus_array_words){
      .base_B = base_B,
      .stride_B = layout->levels[target.level].stride,
      .limit_B = layout->size - base_B - 4,
   };
   stage->buffer_indices[RUBUS_BUFFER_ARRAY_0 + array] = rubus_job_add_bo(
      ctx->emitter->job, rubus_resource_acquire(ctx, target.rsc));
}

void
rubus_use_other_planes(struct rubus_context *ctx)
{
   const struct rubus_job_frame *frame = &ctx->emitter->job->frame;
   const struct rubus_fragment_key *key = &frame->output.key.key;

   if (key->alpha_apart)
      use_plane(ctx, RUBUS_ALPHA_ARRAY, frame->color,
                frame->color.rsc->layout.planes - 1);
   if (key->float_depth == RUBUS_FLOAT_DEPTH_IN_MEMORY)
      use_plane(ctx, RUBUS_DEPTH_ARRAY, frame->zs, 0);
}
