/*
 * SPDX-License-Identifier: MIT
 */

/* Draws in which one member needs the old value of another's plane: a blend by
 * an alpha that lies apart, or a test of float depth.
 *
 * The shader loads that value from memory. The plane's own member is submitted
 * later, so memory is as it was when the group opened. That is the right value
 * if no earlier primitive of the group has changed the plane at that pixel, so
 * the group is submitted before one that may overlap such a change.
 *
 * That would take a group for nearly every triangle of a solid scene. But there
 * only the nearest fragment shows. So for opaque draws the depth goes first,
 * and the colour members keep the fragments that equal the final depth. With a
 * strict test only the first of those wins, and none where the depth is
 * unchanged. The depth member marks the samples that it changes, in the
 * hardware's depth, and a colour member's first fragment there uses the mark
 * up.
 */

#include "draw/rubus_cpu_position.h"
#include "draw/rubus_index_list.h"
#include "draw/rubus_members.h"
#include "emulate/rubus_emulation.h"
#include "profile/rubus_perf.h"

/* How many primitives one group may have, each of which meets no other. */
#define MAX_APART 64

/* What a pass does to the planes that it loads. */
struct reads {
   uint64_t members; /* whose planes those are */
   bool changes;     /* one of them */
};

static struct rubus_job_group *
find_group(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   return rubus_group_for_framebuffer(ctx, pass->state->framebuffer, false);
}

static bool
keeps_alpha(const struct rubus_target_blend *blend)
{
   const struct rubus_blend_key alpha = blend->key.key.blend_alpha;

   return !(blend->color_mask & PIPE_MASK_A) ||
          (alpha.func == PIPE_BLEND_ADD &&
           alpha.src_factor == PIPE_BLENDFACTOR_ZERO &&
           alpha.dst_factor == PIPE_BLENDFACTOR_ONE);
}

static void
find_alpha_reads(const struct rubus_context *ctx, const struct rubus_pass *pass,
                 const struct rubus_job_group *group, struct reads *reads)
{
   rubus_foreach_member(job, group) {
      const struct rubus_job_frame *frame = &job->frame;
      const struct rubus_target_blend *blend =
         &ctx->bound->blend->targets[frame->output.buffer];

      if (frame->output.key.key.alpha_apart &&
          rubus_blends_by_target_alpha(&blend->key.key) &&
          rubus_member_mask(ctx, pass->state, frame)) {
         const unsigned later =
            frame->color.rsc->layout.planes - 1 - frame->color.plane;

         reads->members |= BITFIELD64_BIT(job - group->members + later);
         reads->changes |= !keeps_alpha(blend);
      }
   }
}

/* Four bits for each colour buffer: the channels that the pass writes. */
static uint32_t
find_color_masks(const struct rubus_context *ctx, const struct rubus_pass *pass,
                 const struct rubus_job_group *group, bool *is_opaque)
{
   uint32_t masks = 0;

   *is_opaque = !pass->state->shaders[RUBUS_FS]->info.fetches_color;
   for (const struct rubus_job *job = group->members; job < group->end - 1;
        job++) {
      const unsigned buffer = job->frame.output.buffer;
      const unsigned mask = rubus_member_mask(ctx, pass->state, &job->frame);
      const struct rubus_fragment_key *key =
         &ctx->bound->blend->targets[buffer].key.key;

      masks |= mask << 4 * buffer;
      *is_opaque &= !mask || !(key->blend || key->logic_op);
   }
   return masks;
}

/* Makes `zsa` the state that leaves the depth test to the shaders. */
static void
take_over_depth(const struct rubus_context *ctx, const struct rubus_pass *pass,
                const struct rubus_job_group *group,
                struct rubus_zsa_state *zsa, struct reads *reads)
{
   struct rubus_fragment_key *key = &zsa->key.key;
   const unsigned func = zsa->depth_func;
   const bool is_ordering =
      !(func & PIPE_FUNC_LESS) != !(func & PIPE_FUNC_GREATER);
   bool is_opaque;
   const uint32_t masks = find_color_masks(ctx, pass, group, &is_opaque);

   zsa->updates_float_depth = zsa->updates & PIPE_CLEAR_DEPTH;
   zsa->tests &= PIPE_CLEAR_STENCIL;
   zsa->updates &= PIPE_CLEAR_STENCIL;
   key->depth_fails = PIPE_FUNC_ALWAYS ^ func;
   key->depth_signals = key->depth_fails && zsa->changes_hidden;

   if (masks && is_opaque && is_ordering && zsa->updates_float_depth &&
       !zsa->tests && !pass->counted) {
      zsa->depth_first = (uint64_t)func << 32 | masks;
      key->depth_marks = !(func & PIPE_FUNC_EQUAL);
      zsa->tests = zsa->updates = key->depth_marks ? PIPE_CLEAR_STENCIL : 0;
   } else if (key->depth_fails &&
              (masks || pass->counted ||
               (zsa->updates && group->end > group->members + 1))) {
      reads->members |= BITFIELD64_BIT(group->end - 1 - group->members);
      reads->changes |= zsa->updates_float_depth;
   }

   key->depth_stencil = zsa->tests != 0;
   zsa->early_z_config = 0;
   zsa->config =
      RUBUS_CONFIG(.depth_func = key->depth_marks     ? RUBUS_COMPARE_GREATER
                                 : key->depth_signals ? RUBUS_COMPARE_GEQUAL
                                                      : RUBUS_COMPARE_ALWAYS,
                   .z_updates = key->depth_stencil, .early_z_updates = true);
}

/* Brings those members' planes up to date in memory. */
static void
store_planes(struct rubus_context *ctx, const struct rubus_pass *pass,
             uint64_t members)
{
   struct rubus_job_group *group = members ? find_group(ctx, pass) : NULL;

   u_foreach_bit64(i, group ? members : 0) {
      if (group->members[i].frame.store & RUBUS_ASPECT_COLOR) {
         rubus_group_submit_because(
            ctx, group,
            rubus_holds_depth(&group->members[i].frame.output)
               ? "a draw tests the float depths that it has drawn"
               : "a draw blends by the alpha plane that it has drawn");
         return;
      }
   }
}

/* One write of Z tells the stencil test of one result for the whole pixel, so
 * where samples may differ in that, each is drawn by itself.
 */
static void
draw_samples(struct rubus_context *ctx, const struct rubus_emulation *rest,
             const struct rubus_pass *pass, bool msaa)
{
   struct rubus_draw_state state = *pass->state;
   struct rubus_pass sample = *pass;

   if (!msaa || !state.zsa->key.key.depth_signals) {
      rubus_pass_down(ctx, rest, pass, RUBUS_DIRTY_ALL);
      return;
   }

   sample.state = &state;
   u_foreach_bit(i, 0xf & ~pass->state->dropped_samples) {
      state.dropped_samples = 0xf & ~(1 << i);
      rubus_pass_down(ctx, rest, &sample, RUBUS_DIRTY_ALL);
   }
}

static bool
meets_any(const struct rubus_bounds *bounds, const struct rubus_bounds *others,
          unsigned count)
{
   for (unsigned i = 0; i < count; i++) {
      struct rubus_bounds both = others[i];

      rubus_bounds_cut(&both, bounds);
      if (!rubus_bounds_are_empty(&both))
         return true;
   }
   return false;
}

static void
draw_apart(struct rubus_context *ctx, const struct rubus_emulation *rest,
           const struct rubus_pass *pass, uint64_t members, bool msaa)
{
   const struct pipe_framebuffer_state *fb = pass->state->framebuffer;
   const struct rubus_bounds frame = {0, 0, fb->width, fb->height};
   struct rubus_draw_state state = *pass->state;
   struct rubus_bounds drawn[MAX_APART], bounds;
   struct rubus_index_list list;
   unsigned count = 0;

   if (!rubus_index_list_read(ctx, pass, &list))
      return;
   rubus_index_list_decompose(&list, pass, false);

   const unsigned step = mesa_vertices_per_prim(list.mode);
   state.window = &bounds;

   for (uint32_t first = 0;
        first + step <= list.count && !ctx->emitter->too_large; first += step) {
      uint16_t narrow[3];
      struct rubus_pass primitive =
         rubus_one_primitive(pass, &list, first, narrow);

      bounds = rubus_pass_bounds(ctx, &primitive);
      rubus_bounds_cut(&bounds, pass->state->window ?: &frame);
      if (rubus_bounds_are_empty(&bounds))
         continue;

      if (count == MAX_APART || meets_any(&bounds, drawn, count)) {
         store_planes(ctx, pass, members);
         count = 0;
      }
      drawn[count++] = bounds;
      primitive.state = &state;
      draw_samples(ctx, rest, &primitive, msaa);
   }
   free(list.memory);
}

void
rubus_order_plane_reads(struct rubus_context *ctx,
                        const struct rubus_emulation *rest,
                        const struct rubus_pass *pass)
{
   const struct rubus_job_group *group = find_group(ctx, pass);
   struct rubus_draw_state state = *pass->state;
   struct rubus_zsa_state zsa = *state.zsa;
   struct rubus_pass changed = *pass;
   struct reads reads = {0};

   if (!group)
      return;

   const bool msaa = group->members->frame.msaa;
   state.zsa = &zsa;
   changed.state = &state;
   find_alpha_reads(ctx, pass, group, &reads);
   if (ctx->bound->has_float_depth)
      take_over_depth(ctx, pass, group, &zsa, &reads);

   /* The CPU cannot place a batch's instances. Like a shader that does not fit,
    * this has them drawn one by one.
    */
   if (reads.changes && pass->batch_vertices) {
      ctx->emitter->too_large = 1 << RUBUS_VS;
      return;
   }

   store_planes(ctx, pass, reads.members);
   if (reads.changes)
      draw_apart(ctx, rest, &changed, reads.members, msaa);
   else
      draw_samples(ctx, rest, &changed, msaa);
}
