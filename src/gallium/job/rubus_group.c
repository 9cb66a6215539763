/*
 * SPDX-License-Identifier: MIT
 */

/* Finds the group for a framebuffer, and clears it. All of a group's jobs keep
 * the same depth and stencil at the start of each tile.
 */

#include "base/rubus_dirty.h"
#include "job/rubus_jobs.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_depth_replay.h"
#include "rubus_debug.h"
#include "util/format/u_format.h"
#include "util/format_srgb.h"
#include "util/u_framebuffer.h"

static bool
has_shape(const struct rubus_job_group *group,
          const struct rubus_job_shape *shape)
{
   const struct rubus_job_frame *frame = &group->members->frame;
   bool same = group->end - group->members == shape->count &&
               rubus_same_target(&frame->zs, &shape->zs) &&
               frame->width == shape->width && frame->height == shape->height &&
               frame->msaa == shape->msaa;

   for (unsigned i = 0; same && i < shape->count; i++)
      same =
         rubus_same_target(&group->members[i].frame.color, &shape->colors[i]);
   return same;
}

static struct rubus_job_group *
find_open_group(struct rubus_context *ctx, const struct rubus_job_shape *shape)
{
   u_foreach_bit(i, ctx->jobs->open) {
      struct rubus_job_group *group = &ctx->jobs->groups[i];
      if (!has_shape(group, shape))
         continue;

      /* Later draws must not show in a resolve. */
      rubus_foreach_member(job, group) {
         if (job->frame.resolve.rsc) {
            rubus_group_submit_because(ctx, group,
                                       "a draw follows a multisample resolve");
            return NULL;
         }
      }
      return group;
   }
   return NULL;
}

/* Whether the stores of a job's last tiles change pixels beyond its frame. */
static bool
overhangs(const struct rubus_job_frame *frame,
          const struct rubus_target *target)
{
   if (!target->rsc)
      return false;

   const struct pipe_resource *prsc = &target->rsc->base;
   const struct rubus_level *level = &target->rsc->layout.levels[target->level];
   const uint32_t tile = rubus_tile_size(frame->msaa);
   const bool wider = frame->width % tile &&
                      u_minify(prsc->width0, target->level) > frame->width;

   if (frame->msaa)
      return wider || (frame->height % tile && prsc->height0 > frame->height);
   if (frame->stride_width == frame->width ||
       !rubus_target_fits(target, frame->stride_width))
      return false;

   /* No allocator pads rows by a whole tile, so such padding is another image.
    */
   return wider ||
          (frame->width % tile && level->tiling == RUBUS_TILING_LINEAR &&
           level->stride / target->cpp >= frame->width + tile);
}

/* Lists the members' images, and the colour buffer that each belongs to. On
 * failure it sets a flag.
 */
static bool
find_images(struct rubus_context *ctx, const struct pipe_framebuffer_state *fb,
            struct rubus_job_shape *shape, uint8_t *buffers)
{
   const unsigned layer = ctx->jobs->layer;
   struct rubus_target image;

   for (unsigned i = 0; i < fb->nr_cbufs; i++) {
      if (!fb->cbufs[i])
         continue;

      unsigned planes =
         rubus_target_from_surface(ctx, fb->cbufs[i], layer, &image);
      if (!planes)
         return false;
      for (; planes; planes--, image.plane++) {
         buffers[shape->count] = i;
         shape->colors[shape->count++] = image;
      }
   }

   if (fb->zsbuf) {
      const unsigned planes =
         rubus_target_from_surface(ctx, fb->zsbuf, layer, &shape->zs);
      if (!planes)
         return false;
      if (planes > 1) {
         shape->colors[shape->count++] = shape->zs;
         shape->zs.plane = 1;
      }
   }
   shape->count = MAX2(shape->count, 1);
   return true;
}

static struct rubus_job_group *
enter_group(struct rubus_context *ctx, const struct pipe_framebuffer_state *fb)
{
   uint8_t buffers[RUBUS_MAX_MEMBERS] = {0};
   struct rubus_job_shape shape = {
      .width = fb->width,
      .height = fb->height,
      .msaa = util_framebuffer_get_num_samples(fb) > 1,
   };

   if (!fb->width || !fb->height || !find_images(ctx, fb, &shape, buffers))
      return NULL;

   struct rubus_job_group *group =
      find_open_group(ctx, &shape) ?: rubus_group_open(ctx, &shape);
   const bool has_float_depth = shape.zs.plane;
   const bool has_sample_depths =
      shape.msaa && shape.zs.rsc && !RUBUS_DBG(FASTDEPTH);

   /* One group may serve two framebuffers, such as an sRGB and a linear view.
    */
   for (unsigned i = 0; group && i < shape.count; i++) {
      struct rubus_job_frame *frame = &group->members[i].frame;
      struct rubus_fragment_key *key = &frame->output.key.key;

      frame->output = (struct rubus_color_target){
         .buffer = buffers[i],
         .is_special = shape.count > 1 || buffers[i] || has_float_depth ||
                       has_sample_depths,
      };
      key->msaa = shape.msaa;
      key->sample_depths = has_sample_depths;
      if (has_float_depth)
         key->float_depth = i + 1 == shape.count ? RUBUS_FLOAT_DEPTH_IN_TILE
                                                 : RUBUS_FLOAT_DEPTH_IN_MEMORY;
      if (frame->color.rsc && !rubus_holds_depth(&frame->output))
         rubus_describe_color(&frame->output, &frame->color,
                              fb->cbufs[buffers[i]]->format);

      frame->overhanging =
         (overhangs(frame, &frame->color) ? RUBUS_ASPECT_COLOR : 0) |
         (overhangs(frame, &frame->zs) ? RUBUS_ASPECTS_ZS : 0);
   }

   ctx->dirty = RUBUS_DIRTY_ALL;
   return ctx->jobs->current = group;
}

struct rubus_job_group *
rubus_group_for_framebuffer(struct rubus_context *ctx,
                            const struct pipe_framebuffer_state *fb,
                            bool counts)
{
   struct rubus_job_group *group = ctx->jobs->current ?: enter_group(ctx, fb);
   if (!group || !counts)
      return group;

   /* The occlusion job must have seen all that changed the members' depths. */
   const uint32_t seen =
      group->first != group->members ? group->first->frame.zs_draws : 0;
   if (seen != group->members->frame.zs_draws) {
      rubus_group_submit_because(
         ctx, group, "an occlusion query needs the depths that it has drawn");
      group = enter_group(ctx, fb);
   }

   return group && (group->first != group->members ||
                    rubus_group_open_occlusion_job(ctx, group))
             ? group
             : NULL;
}

/* The PIPE_CLEAR_* buffer that is a job's colour, if any. */
static unsigned
buffer_of_color(const struct rubus_job_frame *frame)
{
   return rubus_holds_depth(&frame->output) ? PIPE_CLEAR_DEPTH
          : frame->color.rsc ? PIPE_CLEAR_COLOR0 << frame->output.buffer
                             : 0;
}

uint32_t
rubus_aspects_of(const struct rubus_job_frame *frame, unsigned buffers)
{
   return (buffers & buffer_of_color(frame) ? RUBUS_ASPECT_COLOR : 0) |
          (buffers & rubus_target_aspects(&frame->zs));
}

/* Whether the clear replaces all that the group's draws have changed. */
static bool
hides_draws(const struct rubus_job_group *group, unsigned buffers)
{
   bool has_draws = false;

   rubus_foreach_member(job, group) {
      const struct rubus_job_frame *frame = &job->frame;

      if (frame->store & frame->used & rubus_aspects_of(frame, ~buffers))
         return false;
      has_draws |= frame->draws;
   }
   return has_draws && !RUBUS_DBG(NODISCARD);
}

/* The aspects that a job's tiles can still start cleared in. */
static uint32_t
clearable_aspects(const struct rubus_job_frame *frame, unsigned buffers)
{
   const uint32_t aspects = rubus_aspects_of(frame, buffers) &
                            ~(frame->used | (frame->load & frame->overhanging));

   /* Depth and stencil are loaded together, or not at all. */
   return frame->load & RUBUS_ASPECTS_ZS & ~aspects
             ? aspects & ~RUBUS_ASPECTS_ZS
             : aspects;
}

static uint32_t
pack_clear_color(const struct rubus_job_frame *frame,
                 const union pipe_color_union *color, double depth)
{
   const struct rubus_color_target *target = &frame->output;
   uint32_t words[RUBUS_MAX_PLANES];
   float rgba[4];

   if (rubus_holds_depth(target))
      return fui((float)SATURATE(depth));
   if (target->key.key.target_format) {
      memset(words, 0, sizeof(words));
      util_format_pack_rgba(target->key.key.target_format, words, color, 1);
      return words[frame->color.plane] ^
             rubus_flipped_bits(target->key.key.target_format);
   }

   memcpy(rgba, color->f, sizeof(rgba));
   for (unsigned i = 0; target->key.key.target_srgb && i < 3; i++)
      rgba[i] = util_format_linear_to_srgb_float(rgba[i]);
   return rubus_pack_tile_color(target, rgba);
}

/* Returns the aspect that a quad must clear after all, if any. */
static unsigned
set_depth_stencil(struct rubus_job_frame *frame, uint32_t aspects, double depth,
                  unsigned stencil)
{
   /* A shader's depth is rounded toward zero, and the two must compare equal.
    */
   if (aspects & PIPE_CLEAR_DEPTH)
      frame->clear_depth =
         (uint32_t)((double)(float)SATURATE(depth) * 0xffffff);
   if (aspects & PIPE_CLEAR_STENCIL)
      frame->clear_stencil = stencil;
   if (frame->clear_depth || frame->clear_stencil)
      return 0;

   /* A reset would not show on a depth and stencil of zero, so the tiles start
    * with another value.
    */
   if (aspects & PIPE_CLEAR_DEPTH) {
      frame->clear_depth = 0xffffff;
      return PIPE_CLEAR_DEPTH;
   }
   frame->clear_stencil = 1;
   return PIPE_CLEAR_STENCIL;
}

unsigned
rubus_group_clear(struct rubus_context *ctx, struct rubus_job_group *group,
                  unsigned buffers, const union pipe_color_union *color,
                  double depth, unsigned stencil)
{
   /* The occlusion job starts as the members did, which is about to change. */
   if (group->first != group->members) {
      RUBUS_BECAUSE(ctx, NULL, "a clear comes during the query");
      rubus_group_submit_occlusion_job(ctx, group);
   }
   if (hides_draws(group, buffers))
      rubus_group_drop_draws(ctx, group);

   /* Each buffer is cleared in the same way in every member. */
   unsigned by_quad = 0;
   rubus_foreach_member(job, group) {
      const uint32_t late = rubus_aspects_of(&job->frame, buffers) &
                            ~clearable_aspects(&job->frame, buffers);

      by_quad |= (late & RUBUS_ASPECTS_ZS) |
                 (late & RUBUS_ASPECT_COLOR ? buffer_of_color(&job->frame) : 0);
   }
   buffers &= ~by_quad;

   rubus_foreach_member(job, group) {
      struct rubus_job_frame *frame = &job->frame;
      const uint32_t aspects = rubus_aspects_of(frame, buffers);

      if (aspects & RUBUS_ASPECT_COLOR)
         frame->clear_color = pack_clear_color(frame, color, depth);
      by_quad |= set_depth_stencil(frame, aspects, depth, stencil);
      frame->load &= ~aspects;
      frame->undefined &= ~aspects;
      if (aspects & frame->storable)
         frame->bounds =
            (struct rubus_bounds){0, 0, frame->width, frame->height};
      rubus_job_will_write(ctx, job, aspects);

      if (aspects & frame->storable & RUBUS_ASPECTS_ZS &&
          frame->width == frame->zs.rsc->base.width0 &&
          frame->height == frame->zs.rsc->base.height0)
         rubus_depth_dropped(frame->zs.rsc);
   }
   return by_quad;
}
