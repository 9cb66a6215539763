/*
 * SPDX-License-Identifier: MIT
 */

/* Copies and resolves by tile loads and stores, with no shader. Tiles keep
 * their place and their bytes, so this takes only blits of whole tiles that
 * change neither.
 */

#include "job/rubus_jobs.h"
#include "profile/rubus_perf.h"
#include "rubus_debug.h"
#include "util/format/u_format.h"

static bool
is_msaa(const struct pipe_resource *prsc)
{
   return prsc->nr_samples > 1;
}

/* Whether storing a tile of the source's bytes gives the destination's. */
static bool
formats_agree(const struct pipe_blit_info *info)
{
   const struct rubus_resource *src = rubus_resource(info->src.resource);
   const struct rubus_resource *dst = rubus_resource(info->dst.resource);
   const struct rubus_format *storage =
      rubus_view_storage(dst, info->dst.format);

   return storage && storage->target != RUBUS_TARGET_NONE &&
          src->storage->cpp == storage->cpp &&
          dst->storage->cpp == storage->cpp &&
          util_is_format_compatible(util_format_description(info->src.format),
                                    util_format_description(info->dst.format));
}

static bool
edge_fits(int end, uint32_t size, uint32_t tile)
{
   return (uint32_t)end == size || ((uint32_t)end < size && end % tile == 0);
}

static bool
is_whole_tiles(const struct pipe_blit_info *info, uint32_t tile)
{
   const struct pipe_resource *src = info->src.resource;
   const struct pipe_resource *dst = info->dst.resource;
   const struct pipe_box *from = &info->src.box, *to = &info->dst.box;
   int x1 = to->x + to->width, y1 = to->y + to->height;

   return from->x == to->x && from->y == to->y && from->width == to->width &&
          from->height == to->height && from->depth == 1 && to->depth == 1 &&
          to->x >= 0 && to->y >= 0 && to->width > 0 && to->height > 0 &&
          to->x % tile == 0 && to->y % tile == 0 &&
          edge_fits(x1, u_minify(dst->width0, info->dst.level), tile) &&
          edge_fits(y1, u_minify(dst->height0, info->dst.level), tile) &&
          (uint32_t)x1 <= u_minify(src->width0, info->src.level) &&
          (uint32_t)y1 <= u_minify(src->height0, info->src.level);
}

static struct rubus_job *
find_drawing_job(struct rubus_jobs *jobs, const struct rubus_target *target)
{
   u_foreach_bit(i, jobs->open) {
      rubus_foreach_member(job, &jobs->groups[i]) {
         if (rubus_same_target(&job->frame.color, target) &&
             job->frame.store & RUBUS_ASPECT_COLOR)
            return job;
      }
   }
   return NULL;
}

/* Lets the job that draws the samples store their mean too. It stays open, so
 * that a later invalidation can still drop the samples' store.
 */
static bool
join_drawing_job(struct rubus_context *ctx, const struct rubus_target *src,
                 const struct rubus_target *dst,
                 const struct rubus_bounds *bounds)
{
   struct rubus_job *job = find_drawing_job(ctx->jobs, src);
   if (!job || job->frame.resolve.rsc || bounds->x0 || bounds->y0 ||
       bounds->x1 != job->frame.width || bounds->y1 != job->frame.height ||
       !rubus_target_fits(dst, job->frame.stride_width))
      return false;

   /* If the job samples the destination, this submits it too. */
   rubus_flush_users(ctx, dst->rsc);
   if (!find_drawing_job(ctx->jobs, src))
      return false;

   rubus_target_set(&job->frame.resolve, dst);
   job->frame.bounds = *bounds;
   rubus_resource_written(dst->rsc, RUBUS_ASPECT_COLOR);
   rubus_jobs_leave_group(ctx);
   return true;
}

unsigned
rubus_job_blit_tiles(struct rubus_context *ctx,
                     const struct pipe_blit_info *info, bool late)
{
   struct rubus_resource *src = rubus_resource(info->src.resource);
   struct rubus_resource *dst = rubus_resource(info->dst.resource);
   bool msaa = is_msaa(&src->base) || is_msaa(&dst->base);
   bool resolves = is_msaa(&src->base) && !is_msaa(&dst->base);
   const bool is_depth = util_format_is_depth_or_stencil(info->dst.format);
   const bool is_raw = dst->storage->encoding == RUBUS_ENCODING_RAW;
   const bool color = !is_depth || is_raw; /* in the tile buffer */
   unsigned mask = util_format_get_mask(info->dst.format);

   if (RUBUS_DBG(NOTILEBLIT) || src == dst || src->base.target == PIPE_BUFFER ||
       (info->mask & mask) != mask || info->scissor_enable ||
       info->alpha_blend || info->swizzle_enable || info->dst_sample ||
       !formats_agree(info) || !is_whole_tiles(info, rubus_tile_size(msaa)))
      return 0;

   /* The hardware's mean is right for linear bytes alone. */
   if (resolves && (!color || is_raw || info->sample0_only ||
                    util_format_is_srgb(info->src.format)))
      return 0;
   if (!color && is_msaa(&src->base) != is_msaa(&dst->base))
      return 0;

   const struct pipe_box *box = &info->dst.box;
   uint8_t cpp = dst->storage->cpp;
   struct rubus_target from = {src, info->src.level, info->src.box.z, cpp};
   struct rubus_target to = {dst, info->dst.level, box->z, cpp};
   struct rubus_bounds bounds = {box->x, box->y, box->x + box->width,
                                 box->y + box->height};
   struct rubus_job_shape shape = {
      .width = bounds.x1,
      .height = bounds.y1,
      .least_stride_width = MAX3(bounds.x1, rubus_target_least_width(&from),
                                 rubus_target_least_width(&to)),
      /* Float depth has a second plane even with no stencil to copy. */
      .count = mask == PIPE_MASK_Z ? 1 : dst->storage->planes,
      .msaa = msaa,
   };
   if (!rubus_target_fits(&from, shape.least_stride_width) ||
       !rubus_target_fits(&to, shape.least_stride_width) ||
       rubus_layout_offset(&src->layout, from.level, from.layer) % 16 ||
       rubus_layout_offset(&dst->layout, to.level, to.layer) % 16)
      return 0;

   /* From here on a failure has set a flag, and no other way would work. */
   unsigned done = is_depth ? PIPE_MASK_ZS : PIPE_MASK_RGBA;
   if (resolves && !RUBUS_DBG(NORESOLVE) &&
       join_drawing_job(ctx, &from, &to, &bounds))
      return done;

   rubus_flush_writers(ctx, src);
   for (; to.plane < shape.count; to.plane++)
      *(color ? &shape.colors[to.plane] : &shape.zs) = to;

   struct rubus_job_group *group = rubus_group_open(ctx, &shape);
   if (!group)
      return done;

   rubus_foreach_member(job, group) {
      from.plane = job - group->members;
      rubus_target_set(&job->frame.source, &from);
      job->frame.load = job->frame.undefined = 0;
      job->frame.bounds = bounds;
      rubus_job_will_write(ctx, job,
                           color ? RUBUS_ASPECT_COLOR : RUBUS_ASPECTS_ZS);
   }

   RUBUS_ROUTINE(ctx, src, "a blit copies whole tiles of");
   if (!late)
      rubus_group_submit(ctx, group);
   return done;
}
