/*
 * SPDX-License-Identifier: MIT
 */

/* Works out a job's tile loads and stores, from which the kernel writes the
 * rendering list, and sends it. A job that is not sent is left as it was.
 */

#include <errno.h>

#include "error/rubus_error.h"
#include "job/rubus_jobs.h"
#include "memory/rubus_allocator.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_depth_replay.h"

#define FULL_TILE_BYTES 16384

/* The kernel takes the 16 bits of a packet that hold these fields. */
static uint16_t
general_bits(bool color, uint32_t cpp, enum rubus_tiling tiling)
{
   uint8_t packet[RUBUS_LOAD_GENERAL_BYTES], *out = packet;
   RUBUS_EMIT(out, load_general,
              .buffer = color ? RUBUS_TILE_BUFFER_COLOR : RUBUS_TILE_BUFFER_ZS,
              .layout = (enum rubus_memory_format)tiling,
              .format = cpp == 2 ? RUBUS_TILE_FORMAT_BGR565
                                 : RUBUS_TILE_FORMAT_RGBA8888);
   return rubus_get_bytes(packet + 1, 2);
}

static uint16_t
frame_bits(bool msaa, uint32_t cpp, enum rubus_tiling tiling)
{
   uint8_t packet[RUBUS_RENDERING_MODE_BYTES], *out = packet;
   RUBUS_EMIT(out, rendering_mode, .multisample = msaa,
              .decimate = msaa ? RUBUS_DECIMATE_4X : RUBUS_DECIMATE_1X,
              .layout = (enum rubus_memory_format)tiling,
              .format = cpp == 2 ? RUBUS_FRAME_FORMAT_BGR565
                                 : RUBUS_FRAME_FORMAT_RGBA8888);
   return rubus_get_bytes(packet + 9, 2);
}

/* A target, once it has memory. */
struct image {
   struct rubus_bo *bo;
   uint32_t offset, stride, cpp;
   enum rubus_tiling tiling;
   bool multisampled;
};

/* A target that the tile buffer cannot load and store as it lies, and the image
 * that stands in for it. The CPU copies between them.
 */
struct stand_in {
   struct image image, scratch;
   const struct rubus_resource *rsc;
   bool is_stored;
};

struct submission {
   struct rubus_context *ctx;
   struct rubus_job *job;
   struct drm_vc4_submit_cl args;
   struct stand_in stand_ins[2]; /* for depth, and for colour */
   bool can_split, too_large;
};

static struct image
find_image(struct submission *s, const struct rubus_target *target)
{
   struct rubus_bo *bo = rubus_resource_acquire(s->ctx, target->rsc);
   const struct rubus_layout *layout = &target->rsc->layout;
   struct image image = {
      .bo = bo,
      .offset = rubus_target_offset(target),
      .stride = layout->levels[target->level].stride,
      .cpp = target->cpp,
      .tiling = layout->levels[target->level].tiling,
      .multisampled = layout->kind == RUBUS_LAYOUT_MULTISAMPLE,
   };
   if (image.multisampled)
      image.stride *= rubus_tile_size(true); /* to the next row of tiles */
   rubus_job_add_closing_bo(s->job, bo);
   return image;
}

static struct drm_vc4_submit_rcl_surface
surface(struct submission *s, const struct image *image, uint16_t bits)
{
   return (struct drm_vc4_submit_rcl_surface){
      .hindex = rubus_job_add_closing_bo(s->job, image->bo),
      .offset = image->offset,
      .bits = bits,
   };
}

static void
add_store(struct submission *s, const struct image *image, bool color)
{
   struct drm_vc4_submit_cl *args = &s->args;

   if (image->multisampled && color) {
      args->msaa_color_write = surface(s, image, 0);
   } else if (image->multisampled) {
      args->msaa_zs_write = surface(s, image, 0);
   } else if (color) {
      args->color_write = surface(
         s, image, frame_bits(s->job->frame.msaa, image->cpp, image->tiling));
   } else {
      args->zs_write = surface(s, image, general_bits(false, 4, image->tiling));
   }
}

/* Memory of the job's own, with the stride that its width gives. */
static bool
make_scratch(struct submission *s, const char *purpose, uint32_t cpp,
             struct image *image)
{
   const struct rubus_job_frame *frame = &s->job->frame;
   uint32_t rows = s->args.height;

   *image = (struct image){
      .stride =
         rubus_padded_width(RUBUS_TILING_LINEAR, cpp, frame->stride_width) *
         cpp,
      .cpp = cpp,
      .tiling = RUBUS_TILING_LINEAR,
      .multisampled = frame->msaa,
   };
   if (frame->msaa) {
      image->stride = DIV_ROUND_UP(frame->stride_width, 32) * FULL_TILE_BYTES;
      rows = DIV_ROUND_UP(rows, 32);
   }

   image->bo = rubus_memory_alloc(s->ctx, image->stride * rows, purpose);
   if (!image->bo)
      return false;
   rubus_job_add_closing_bo(s->job, image->bo);
   rubus_bo_unref(image->bo);
   return true;
}

/* Copies the tiles that the job visits. Each image's bytes start at its offset.
 */
static bool
copy_tiles(const struct submission *s, const struct image *to,
           uint8_t *to_bytes, const struct image *from,
           const uint8_t *from_bytes)
{
   const struct drm_vc4_submit_cl *args = &s->args;
   const uint32_t x = args->min_x_tile, columns = args->max_x_tile + 1 - x;

   if (from->multisampled) {
      for (size_t y = args->min_y_tile; y <= args->max_y_tile; y++)
         rubus_copy_uncached(
            to_bytes + y * to->stride + (size_t)x * FULL_TILE_BYTES,
            from_bytes + y * from->stride + (size_t)x * FULL_TILE_BYTES,
            (size_t)columns * FULL_TILE_BYTES);
      return true;
   }

   /* GPU memory is slow to read, so pixels go through a cached strip of rows.
    */
   const uint32_t tile = rubus_tile_size(s->job->frame.msaa);
   const uint32_t end = MIN2((args->max_y_tile + 1) * tile, args->height);
   struct rubus_rect strip = {
      x * tile, args->min_y_tile * tile,
      MIN2(columns * tile, s->job->frame.width - x * tile)};
   const size_t stride = (size_t)strip.width * 4;
   uint8_t *loaded = malloc(stride * 8 * 2);
   if (!loaded)
      return false;

   uint8_t *stored = from->cpp == to->cpp ? loaded : loaded + stride * 8;
   for (; strip.y < end; strip.y += 8) {
      strip.height = MIN2(end - strip.y, 8);
      rubus_load_rect(from_bytes, from->tiling, from->cpp, from->stride, &strip,
                      loaded, stride);
      if (stored != loaded)
         rubus_copy_channels(stored, to->cpp, stride, loaded, from->cpp, stride,
                             &strip);
      rubus_store_rect(to_bytes, to->tiling, to->cpp, to->stride, &strip,
                       stored, stride);
   }
   free(loaded);
   return true;
}

static bool
copy_stand_in(struct submission *s, const struct stand_in *copy,
              bool to_scratch)
{
   const struct image *from = to_scratch ? &copy->image : &copy->scratch;
   const struct image *to = to_scratch ? &copy->scratch : &copy->image;

   RUBUS_WORK(COPY, s->ctx, copy->rsc,
              copy == &s->stand_ins[0]
                 ? "the colour buffer has another width, so the CPU copies"
                 : "the GPU cannot draw to it as it lies, so the CPU copies");
   if (to_scratch)
      rubus_wait_for_in_fence(s->ctx);
   if (!rubus_wait_bo(s->ctx, from->bo, false) ||
       !rubus_wait_bo(s->ctx, to->bo, true))
      return false;

   uint8_t *bytes[2];
   bool copied =
      rubus_bo_pin_both((struct rubus_bo *[]){to->bo, from->bo}, bytes);
   if (copied) {
      copied = copy_tiles(s, to, bytes[0] + to->offset, from,
                          bytes[1] + from->offset);
      rubus_bo_unpin(to->bo, RUBUS_PIN_WRITE);
      rubus_bo_unpin(from->bo, RUBUS_PIN_WRITE);
   }
   if (!copied)
      rubus_error_set(s->ctx, RUBUS_UNIT_MEMORY,
                      "cannot copy a target of %u bytes: %s",
                      copy->image.bo->size, strerror(errno));
   return copied;
}

static bool
add_target(struct submission *s, const struct rubus_target *target, bool color,
           bool load, bool store)
{
   if (!load && !store)
      return true;

   struct image image = find_image(s, target);
   if (!rubus_target_fits(target, s->job->frame.stride_width)) {
      struct stand_in *copy = &s->stand_ins[color];

      *copy = (struct stand_in){image, .rsc = target->rsc, .is_stored = store};
      copy->image.cpp =
         target->rsc->layout.cpp; /* it may have fewer channels */
      /* A store replaces whole tiles, and what was not loaded is undefined. */
      if (!make_scratch(s, "a copy of a target", image.cpp, &copy->scratch) ||
          (load && !copy_stand_in(s, copy, true)))
         return false;
      image = copy->scratch;
   }

   struct drm_vc4_submit_rcl_surface *read =
      color ? &s->args.color_read : &s->args.zs_read;
   if (load) {
      *read = surface(
         s, &image,
         image.multisampled ? 0 : general_bits(color, image.cpp, image.tiling));
      read->flags =
         image.multisampled ? VC4_SUBMIT_RCL_SURFACE_READ_IS_FULL_RES : 0;
   }
   if (store)
      add_store(s, &image, color);
   return true;
}

/* More than a frame's jobs, so that its one heavy job has all the room. */
#define JOBS_AFTER_HEAVY 1024

/* The binner runs ahead of the renderer, so large jobs in a row could fill its
 * pool together. If a reset has reordered them, Linux 6.1 then deadlocks.
 * Returns the job's bytes if it is a large one.
 */
static int32_t
make_room_in_binner(struct rubus_context *ctx, const struct rubus_job *job)
{
   struct rubus_jobs *jobs = ctx->jobs;
   const int32_t bytes = rubus_binner_bytes(&job->frame.binner);

   if (rubus_binner_weight(&job->frame.binner) > RUBUS_LIGHT_WEIGHT)
      jobs->jobs_until_light = JOBS_AFTER_HEAVY;
   else if (jobs->jobs_until_light)
      jobs->jobs_until_light--;
   if (likely(bytes < RUBUS_BINNER_LARGE))
      return 0;

   int32_t total = bytes;
   for (unsigned i = 0; i < ARRAY_SIZE(jobs->large); i++) {
      const uint64_t seqno = jobs->large[i].seqno;

      total += jobs->large[i].bytes;
      if (total <= RUBUS_BINNER_LIMIT)
         continue;

      if (!rubus_seqno_known_done(ctx->screen->dev, seqno)) {
         /* A few samples cost less than this wait. */
         jobs->jobs_until_light = JOBS_AFTER_HEAVY;
         RUBUS_BECAUSE(ctx, NULL,
                       "earlier jobs hold much of the binner's pool");
         rubus_seqno_wait(ctx->screen->dev, seqno, RUBUS_WAIT_LIMIT);
      }
      break;
   }
   return bytes;
}

static void
note_large_job(struct rubus_context *ctx, int32_t bytes)
{
   struct rubus_large_job *large = ctx->jobs->large;

   memmove(large + 1, large, sizeof(ctx->jobs->large) - sizeof(*large));
   *large = (struct rubus_large_job){bytes, ctx->submitter->last_seqno};
}

static bool
send(struct submission *s, const struct rubus_depth_store *depth_store)
{
   struct rubus_job *job = s->job;
   struct drm_vc4_submit_cl *args = &s->args;

   RUBUS_EMIT(job->bin.next, increment_semaphore, 0);
   RUBUS_EMIT(job->bin.next, flush, 0);

   args->bin_cl = (uintptr_t)job->bin.start;
   args->bin_cl_size = rubus_list_size(&job->bin);
   args->shader_rec = (uintptr_t)job->records.start;
   args->shader_rec_size = rubus_list_size(&job->records);
   args->shader_rec_count = job->frame.records;
   args->uniforms = (uintptr_t)job->uniforms.start;
   args->uniforms_size = rubus_list_size(&job->uniforms);
   args->bo_handles = (uintptr_t)job->handles;
   args->bo_handle_count = job->bo_count;
   args->perfmonid = s->ctx->submitter->perfmon_id;
   if (unlikely(s->ctx->jobs->on_send) && job->group)
      s->ctx->jobs->on_send(s->ctx, job);

   struct rubus_submission submission = {args,
                                         job->bos,
                                         job->frame.binner_needs,
                                         job->frame.draws,
                                         job->frame.incident,
                                         s->can_split};
   const int32_t large_bytes = make_room_in_binner(s->ctx, job);
   bool sent = rubus_depth_submit(s->ctx, &submission, depth_store);
   if (!sent) {
      job->bin.next -= RUBUS_INCREMENT_SEMAPHORE_BYTES + RUBUS_FLUSH_BYTES;
      s->too_large = submission.too_large;
      return false;
   }
   if (unlikely(large_bytes))
      note_large_job(s->ctx, large_bytes);

   for (unsigned i = 0; i < ARRAY_SIZE(s->stand_ins); i++) {
      if (s->stand_ins[i].is_stored)
         sent &= copy_stand_in(s, &s->stand_ins[i], false);
   }
   return sent;
}

static void
start_submission(struct submission *s)
{
   const struct rubus_job_frame *frame = &s->job->frame;
   uint32_t tile = rubus_tile_size(frame->msaa);

   s->args = (struct drm_vc4_submit_cl){
      .width = frame->stride_width,
      /* A query's counts need no rows beyond the last one drawn. */
      .height = frame->is_occlusion ? frame->bounds.y1 : frame->height,
      .min_x_tile = frame->bounds.x0 / tile,
      .min_y_tile = frame->bounds.y0 / tile,
      .max_x_tile = (frame->bounds.x1 - 1) / tile,
      .max_y_tile = (frame->bounds.y1 - 1) / tile,
      .color_read = RUBUS_ABSENT_SURFACE,
      .color_write = RUBUS_ABSENT_SURFACE,
      .zs_read = RUBUS_ABSENT_SURFACE,
      .zs_write = RUBUS_ABSENT_SURFACE,
      .msaa_color_write = RUBUS_ABSENT_SURFACE,
      .msaa_zs_write = RUBUS_ABSENT_SURFACE,
      .clear_color = {frame->clear_color, frame->clear_color},
      .clear_z = frame->clear_depth,
      .clear_s = frame->clear_stencil,
      /* Even with no clear, an aspect that is not loaded starts the same in
       * every tile, and not as another process left it.
       */
      .flags = VC4_SUBMIT_CL_USE_CLEAR_COLOR | frame->tile_order,
   };
   s->args.color_write.bits = frame_bits(frame->msaa, 4, RUBUS_TILING_LINEAR);
}

/* Returns whether the kernel took it. */
static bool
submit(struct submission *s)
{
   struct rubus_job *job = s->job;
   const struct rubus_job_frame *frame = &job->frame;
   const uint32_t draw_bos = job->bo_count;
   bool store_color = frame->store & RUBUS_ASPECT_COLOR;
   bool store_zs = frame->store & RUBUS_ASPECTS_ZS;
   uint32_t needed =
      frame->used |
      (store_color || frame->resolve.rsc ? RUBUS_ASPECT_COLOR : 0) |
      (store_zs ? RUBUS_ASPECTS_ZS : 0);
   bool load_color = frame->load & needed & RUBUS_ASPECT_COLOR;
   bool load_zs = frame->load & needed & RUBUS_ASPECTS_ZS;
   struct image counts = {0};

   RUBUS_SUBMITTING(s->ctx,
                    frame->is_occlusion ? RUBUS_JOB_OCCLUSION
                    : frame->source.rsc ? RUBUS_JOB_COPY
                                        : RUBUS_JOB_DRAWS,
                    frame->draws, frame->color.rsc ?: frame->zs.rsc);

   /* A store changes the depth buffer in part, unless a whole clear has dropped
    * the last one.
    */
   if (load_zs ? rubus_can_replay_depth(frame->zs.rsc)
               : store_zs && frame->zs.rsc->store_history.unread)
      rubus_depth_needed(s->ctx, frame->zs.rsc);

   struct rubus_resource *const stored[] = {
      store_color ? frame->color.rsc : NULL, store_zs ? frame->zs.rsc : NULL,
      frame->resolve.rsc};
   bool samples_own_store = false;

   for (unsigned i = 0; i < ARRAY_SIZE(stored); i++) {
      uint32_t index;

      if (!stored[i])
         continue;
      if (unlikely(rubus_is_depth_input(stored[i])))
         rubus_depth_input_changes(s->ctx, stored[i]);
      samples_own_store |=
         frame->needs_images && rubus_job_find_bo(job, stored[i]->bo, &index);
   }

   start_submission(s);
   if (frame->source.rsc &&
       !add_target(s, &frame->source, !frame->zs.rsc, true, false))
      return false;
   if (frame->resolve.rsc && !add_target(s, &frame->resolve, true, false, true))
      return false;

   if (frame->is_occlusion) {
      if (!make_scratch(s, "an occlusion query", 4, &counts))
         return false;
      add_store(s, &counts, true);
   } else if (!add_target(s, &frame->color, true, load_color, store_color)) {
      return false;
   }

   if (!add_target(s, &frame->zs, false, load_zs, store_zs))
      return false;

   const bool sent = send(
      s, &(struct rubus_depth_store){
            .zs = store_zs ? frame->zs.rsc : NULL,
            .is_repeatable =
               !load_zs && !frame->unrepeatable && !samples_own_store &&
               !frame->zs.plane && (store_color || frame->resolve.rsc) &&
               job == job->group->members && !s->ctx->submitter->perfmon_id &&
               !s->stand_ins[0].is_stored,
            .needs_images = frame->needs_images,
            .lists = {&job->bin, &job->records, &job->uniforms},
            .draw_bos = draw_bos,
         });

   if (sent && frame->is_occlusion) {
      const struct rubus_bounds *drawn = &frame->bounds;
      struct rubus_rect rect = {drawn->x0, drawn->y0, drawn->x1 - drawn->x0,
                                drawn->y1 - drawn->y0};
      s->ctx->jobs->on_counts(s->ctx, counts.bo, counts.stride, frame->msaa,
                              &rect);
   }

   /* Another context may have copied a target since the first draw, and must
    * learn that its copy is stale.
    */
   for (unsigned i = 0; i < ARRAY_SIZE(stored); i++) {
      if (stored[i])
         rubus_resource_written(stored[i], 0);
   }
   return sent;
}

enum rubus_send_result
rubus_job_send(struct rubus_context *ctx, struct rubus_job *job, bool can_split)
{
   struct submission s = {.ctx = ctx, .job = job, .can_split = can_split};
   const uint32_t draw_bos = job->bo_count;

   if (submit(&s))
      return RUBUS_SEND_DONE;

   rubus_job_release_bos(job, draw_bos);
   return s.too_large ? RUBUS_SEND_TOO_LARGE : RUBUS_SEND_FAILED;
}
