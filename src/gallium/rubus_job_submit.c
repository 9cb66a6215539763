/*
 * SPDX-License-Identifier: MIT
 */

/* Works out a job's tile loads and stores, and hands it to the kernel, which
 * writes the rendering list from them.
 */

#include <errno.h>

#include "rubus_context.h"
#include "rubus_error.h"
#include "rubus_notes.h"
#include "rubus_query.h"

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

struct submission {
   struct rubus_context *ctx;
   struct rubus_job *job;
   struct drm_vc4_submit_cl args;
   uint32_t draw_bos; /* the buffers that it had before its targets */
};

/* The job takes a reference at once, as the next acquisition may evict. */
static bool
find_image(struct submission *s, const struct rubus_target *target,
           struct image *image)
{
   struct rubus_bo *bo = rubus_resource_acquire_in_job(s->ctx, target->rsc);
   if (!bo)
      return false;

   const struct rubus_layout *layout = &target->rsc->layout;
   *image = (struct image){
      .bo = bo,
      .offset = rubus_layout_offset(layout, target->level, target->layer),
      .stride = layout->levels[target->level].stride,
      .cpp = target->cpp,
      .tiling = layout->levels[target->level].tiling,
      .multisampled = layout->kind == RUBUS_LAYOUT_MULTISAMPLE,
   };
   if (image->multisampled) {
      uint32_t tiles = DIV_ROUND_UP(layout->levels[0].padded_width, 32);
      image->stride = tiles * FULL_TILE_BYTES;
   }
   rubus_job_add_closing_bo(s->job, bo);
   return true;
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
add_load(struct submission *s, const struct image *image, bool color)
{
   struct drm_vc4_submit_rcl_surface *slot =
      color ? &s->args.color_read : &s->args.zs_read;

   if (image->multisampled) {
      *slot = surface(s, image, 0);
      slot->flags = VC4_SUBMIT_RCL_SURFACE_READ_IS_FULL_RES;
   } else {
      *slot = surface(s, image, general_bits(color, image->cpp, image->tiling));
   }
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

static bool
add_target(struct submission *s, const struct rubus_target *target, bool color,
           bool load, bool store)
{
   struct image image;

   if (!load && !store)
      return true;
   if (!find_image(s, target, &image))
      return false;
   if (load)
      add_load(s, &image, color);
   if (store)
      add_store(s, &image, color);
   return true;
}

/* A query's counts need no rows beyond the last one drawn. */
static uint32_t
stored_height(const struct rubus_job_frame *frame)
{
   return frame->counted ? frame->bounds.y1 : frame->height;
}

/* Memory of the job's own, with the stride that its width gives. */
static bool
make_scratch(struct submission *s, const char *purpose, struct image *image)
{
   const struct rubus_job_frame *frame = &s->job->frame;
   uint32_t rows = stored_height(frame);

   *image = (struct image){
      .stride = align(frame->stride_width, 4) * 4,
      .cpp = 4,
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

/* The pixels of the tiles that the job visits. */
static struct rubus_rect
visited_rect(const struct submission *s)
{
   const struct rubus_job_frame *frame = &s->job->frame;
   uint32_t tile = rubus_tile_size(frame->msaa);
   uint32_t x = s->args.min_x_tile * tile, y = s->args.min_y_tile * tile;

   return (struct rubus_rect){
      x,
      y,
      MIN2((s->args.max_x_tile + 1) * tile, frame->width) - x,
      MIN2((s->args.max_y_tile + 1) * tile, stored_height(frame)) - y,
   };
}

static bool
copy_scratch(struct submission *s, const struct image *image,
             const struct image *scratch, bool to_scratch)
{
   if (!rubus_wait_bo(s->ctx, image->bo, !to_scratch) ||
       !rubus_wait_bo(s->ctx, scratch->bo, to_scratch))
      return false;

   uint8_t *pixels = rubus_bo_map(image->bo);
   uint8_t *rows = pixels ? rubus_bo_map(scratch->bo) : NULL;
   if (!rows) {
      rubus_error_set(s->ctx, RUBUS_UNIT_MEMORY,
                      "cannot map a depth buffer of %u bytes: %s",
                      image->bo->size, strerror(errno));
      return false;
   }
   pixels += image->offset;

   if (image->multisampled) {
      size_t x = (size_t)s->args.min_x_tile * FULL_TILE_BYTES;
      size_t bytes = (size_t)(s->args.max_x_tile + 1) * FULL_TILE_BYTES - x;
      for (size_t y = s->args.min_y_tile; y <= s->args.max_y_tile; y++) {
         uint8_t *a = pixels + y * image->stride + x;
         uint8_t *b = rows + y * scratch->stride + x;
         memcpy(to_scratch ? b : a, to_scratch ? a : b, bytes);
      }
      return true;
   }

   struct rubus_rect rect = visited_rect(s);
   rows += (size_t)rect.y * scratch->stride + (size_t)rect.x * 4;
   if (to_scratch) {
      rubus_load_rect(pixels, image->tiling, 4, image->stride, &rect, rows,
                      scratch->stride);
   } else {
      rubus_store_rect(pixels, image->tiling, 4, image->stride, &rect, rows,
                       scratch->stride);
   }
   return true;
}

static void
print_job(const struct rubus_job *job, const struct drm_vc4_submit_cl *args)
{
   const struct rubus_job_frame *frame = &job->frame;
   const struct {
      const char *name;
      uint32_t index;
   } transfers[] = {
      {"loads colour", args->color_read.hindex},
      {"loads depth", args->zs_read.hindex},
      {"stores colour", args->color_write.hindex},
      {"stores depth", args->zs_write.hindex},
      {"stores colour samples", args->msaa_color_write.hindex},
      {"stores depth samples", args->msaa_zs_write.hindex},
   };

   fprintf(stderr, "rubus job: %ux%u, %u draws, %u buffers", frame->width,
           frame->height, frame->draws, job->bo_count);
   for (unsigned i = 0; i < ARRAY_SIZE(transfers); i++) {
      if (transfers[i].index != RUBUS_NO_SURFACE)
         fprintf(stderr, ", %s", transfers[i].name);
   }
   fprintf(stderr, "\n");

   const uint8_t *list = (const uint8_t *)(uintptr_t)args->bin_cl;
   for (const uint8_t *in = list; in < list + args->bin_cl_size;
        in += rubus_packet_infos[*in].bytes) {
      fprintf(stderr, "   ");
      rubus_packet_infos[*in].print(stderr, in);
      fprintf(stderr, "\n");
   }
}

static bool
send(struct submission *s, bool may_postpone)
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
   args->perfmonid = s->ctx->perfmon_id;
   if (unlikely(s->ctx->notes))
      rubus_notes_send_job(s->ctx, job);

   const struct rubus_job_frame *frame = &job->frame;
   struct rubus_submission submission = {args, job->bos, frame->binner_needs};
   struct rubus_postponed *postponed =
      may_postpone ? rubus_postpone_store(s->ctx, job, args, s->draw_bos)
                   : NULL;

   if (RUBUS_DBG(CL))
      print_job(job, args);

   bool sent = rubus_submit(s->ctx, &submission);
   if (frame->written & RUBUS_PLANES_ZS)
      rubus_postpone_note_store(s->ctx, frame->zs.rsc, postponed, sent);
   return sent;
}

/* A depth buffer whose stride is not the colour buffer's goes through one that
 * is, which the CPU copies.
 */
static bool
send_with_depth_copy(struct submission *s, bool load, bool store)
{
   struct image image, scratch;

   RUBUS_WORK(COPY, s->ctx, s->job->frame.zs.rsc,
              "the colour buffer has another width, so the CPU copies");
   if (!find_image(s, &s->job->frame.zs, &image) ||
       !make_scratch(s, "a copy of the depth buffer", &scratch))
      return false;

   if (load) {
      if (!copy_scratch(s, &image, &scratch, true))
         return false;
      add_load(s, &scratch, false);
   }
   if (store)
      add_store(s, &scratch, false);

   return send(s, false) &&
          (!store || copy_scratch(s, &image, &scratch, false));
}

static void
start_submission(struct submission *s)
{
   static const struct drm_vc4_submit_rcl_surface absent = {
      .hindex = RUBUS_NO_SURFACE};
   const struct rubus_job_frame *frame = &s->job->frame;
   uint32_t tile = rubus_tile_size(frame->msaa);

   s->draw_bos = s->job->bo_count;
   s->args = (struct drm_vc4_submit_cl){
      .width = frame->stride_width,
      .height = stored_height(frame),
      .min_x_tile = frame->bounds.x0 / tile,
      .min_y_tile = frame->bounds.y0 / tile,
      .max_x_tile = (frame->bounds.x1 - 1) / tile,
      .max_y_tile = (frame->bounds.y1 - 1) / tile,
      .color_read = absent,
      .color_write = absent,
      .zs_read = absent,
      .zs_write = absent,
      .msaa_color_write = absent,
      .msaa_zs_write = absent,
      .clear_color = {frame->clear_color, frame->clear_color},
      .clear_z = frame->clear_depth,
      .clear_s = frame->clear_stencil,
      /* Even with no clear, a plane that is not loaded starts the same in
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
   const struct rubus_job_frame *frame = &s->job->frame;
   bool store_color = frame->written & RUBUS_PLANE_COLOR;
   bool store_zs = frame->written & RUBUS_PLANES_ZS;
   uint32_t needed =
      frame->touched |
      (store_color || frame->resolve.rsc ? RUBUS_PLANE_COLOR : 0) |
      (store_zs ? RUBUS_PLANES_ZS : 0);
   bool load_color = frame->kept & needed & RUBUS_PLANE_COLOR;
   bool load_zs = frame->kept & needed & RUBUS_PLANES_ZS;
   struct image counts = {0};

   RUBUS_SUBMITTING(s->ctx, frame);

   /* After a whole clear, nothing is unread. */
   if (load_zs ? rubus_is_depth_renderbuffer(frame->zs.rsc)
               : store_zs && frame->zs.rsc->habit.unread)
      rubus_depth_needed(s->ctx, frame->zs.rsc);

   start_submission(s);
   if (frame->source.rsc &&
       !add_target(s, &frame->source, !frame->zs.rsc, true, false))
      return false;
   if (frame->resolve.rsc && !add_target(s, &frame->resolve, true, false, true))
      return false;

   if (frame->counted) {
      if (!make_scratch(s, "an occlusion query", &counts))
         return false;
      add_store(s, &counts, true);
   } else if (!add_target(s, &frame->color, true, load_color, store_color)) {
      return false;
   }

   bool sent;
   if ((load_zs || store_zs) &&
       !rubus_target_fits(&frame->zs, frame->stride_width)) {
      sent = send_with_depth_copy(s, load_zs, store_zs);
   } else {
      bool may_postpone = store_zs && !load_zs && !frame->unrepeatable &&
                          (store_color || frame->resolve.rsc) &&
                          !s->ctx->perfmon_id;
      sent = add_target(s, &frame->zs, false, load_zs, store_zs) &&
             send(s, may_postpone);
   }

   if (sent && frame->counted) {
      const struct rubus_bounds *drawn = &frame->bounds;
      struct rubus_rect rect = {drawn->x0, drawn->y0, drawn->x1 - drawn->x0,
                                drawn->y1 - drawn->y0};
      rubus_query_add_counts(s->ctx, counts.bo, counts.stride, frame->msaa,
                             &rect);
   }

   /* Another context may have copied a target since the first draw. */
   if (store_color && frame->color.rsc)
      rubus_resource_written(frame->color.rsc, 0);
   if (store_zs)
      rubus_resource_written(frame->zs.rsc, 0);
   if (frame->resolve.rsc)
      rubus_resource_written(frame->resolve.rsc, 0);
   return sent;
}

void
rubus_job_submit(struct rubus_context *ctx, struct rubus_job *job)
{
   struct rubus_job_frame *frame = &job->frame;
   struct rubus_job *pair[] = {frame->counter, job};

   for (unsigned i = frame->counter ? 0 : 1; i < ARRAY_SIZE(pair); i++) {
      frame = &pair[i]->frame;
      rubus_bounds_cut(&frame->bounds, &frame->damage);
      if ((frame->written || frame->resolve.rsc) &&
          !rubus_bounds_are_empty(&frame->bounds) &&
          !submit(&(struct submission){.ctx = ctx, .job = pair[i]}))
         ctx->screen->failed_jobs++;
      rubus_job_close(ctx, pair[i]);
   }
   rubus_postpone_expire(ctx);
}
