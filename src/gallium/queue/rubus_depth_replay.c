/*
 * SPDX-License-Identifier: MIT
 */

#include "queue/rubus_depth_replay.h"

#include <stdlib.h>

#include "base/rubus_context.h"
#include "base/rubus_error.h"

#define MAX_KEPT_JOBS 4
#define MAX_AGE_JOBS  512

/* A wrong guess costs a frame's draws again, so each one asks for four times as
 * many wasted stores before the next, up to 256.
 */
#define MAX_WRONG_GUESSES 4

struct rubus_postponed {
   struct list_head link;
   struct rubus_resource *zs; /* no reference: destroying it drops this */
   struct rubus_errors *errors;
   struct drm_vc4_submit_cl args;
   uint8_t *lists[3];      /* those that args names */
   struct rubus_bo *bos[]; /* and then their handles */
};

void
rubus_postpone_screen_init(struct rubus_screen *screen)
{
   mtx_init(&screen->postponed.lock, mtx_plain);
   list_inithead(&screen->postponed.jobs);
}

void
rubus_postpone_screen_fini(struct rubus_screen *screen)
{
   mtx_destroy(&screen->postponed.lock);
}

static bool
store_is_likely_wasted(const struct rubus_resource *zs)
{
   struct rubus_postponed_list *list = &zs->screen->postponed;

   mtx_lock(&list->lock);
   bool likely = zs->habit.wasted_stores >= 1 << 2 * zs->habit.wrong_guesses;
   mtx_unlock(&list->lock);
   return likely;
}

static void
free_memory(struct rubus_postponed *kept)
{
   for (unsigned i = 0; i < ARRAY_SIZE(kept->lists); i++)
      free(kept->lists[i]);
   free(kept);
}

static uint32_t
add_bo(struct rubus_postponed *kept, struct rubus_bo *bo)
{
   const uint32_t index = kept->args.bo_handle_count++;

   kept->bos[index] = bo;
   return index;
}

/* The lists change hands, as a frame's may be long. */
static struct rubus_postponed *
take_draws(struct rubus_job *job, const struct drm_vc4_submit_cl *args,
           uint32_t draw_bos)
{
   struct rubus_list *lists[] = {&job->bin, &job->records, &job->uniforms};
   const size_t capacity = draw_bos + 1; /* with the depth buffer */
   struct rubus_postponed *kept =
      calloc(1, sizeof(*kept) +
                   capacity * (sizeof(struct rubus_bo *) + sizeof(uint32_t)));
   if (!kept)
      return NULL;

   for (unsigned i = 0; i < ARRAY_SIZE(lists); i++) {
      kept->lists[i] = malloc(rubus_list_capacity(lists[i]));
      if (!kept->lists[i]) {
         free_memory(kept);
         return NULL;
      }
   }
   for (unsigned i = 0; i < ARRAY_SIZE(lists); i++)
      kept->lists[i] = rubus_list_exchange(lists[i], kept->lists[i]);

   kept->args = *args;
   kept->args.bo_handles = (uintptr_t)&kept->bos[capacity];
   kept->args.bo_handle_count = 0;
   for (uint32_t i = 0; i < draw_bos; i++)
      add_bo(kept, job->bos[i]);
   return kept;
}

static struct drm_vc4_submit_rcl_surface *
depth_store(struct drm_vc4_submit_cl *args)
{
   return args->zs_write.hindex != RUBUS_NO_SURFACE ? &args->zs_write
                                                    : &args->msaa_zs_write;
}

static void
leave_out(struct drm_vc4_submit_rcl_surface *surface)
{
   *surface = (struct drm_vc4_submit_rcl_surface){.hindex = RUBUS_NO_SURFACE};
}

struct rubus_postponed *
rubus_postpone_store(struct rubus_context *ctx, struct rubus_job *job,
                     struct drm_vc4_submit_cl *its_args, uint32_t draw_bos)
{
   const struct rubus_resource *zs = job->frame.zs.rsc;

   if (!rubus_is_depth_renderbuffer(zs) || rubus_resource_is_shared(zs) ||
       RUBUS_DBG(NOPOSTPONE) || !store_is_likely_wasted(zs))
      return NULL;

   /* A kept job cannot be split, should it not fit a second time. */
   if (rubus_device_is_short(ctx->screen->dev))
      return NULL;

   for (uint32_t i = 0; i < draw_bos; i++) {
      if (job->bos[i]->changes_unordered)
         return NULL;
   }

   struct rubus_postponed *kept = take_draws(job, its_args, draw_bos);
   if (!kept)
      return NULL;

   struct drm_vc4_submit_cl *args = &kept->args;
   struct drm_vc4_submit_rcl_surface *store = depth_store(args);
   if (store->hindex >= draw_bos)
      store->hindex = add_bo(kept, job->bos[store->hindex]);
   for (uint32_t i = 0; i < args->bo_handle_count; i++)
      rubus_bo_ref(kept->bos[i])->kept_by_jobs++;
   kept->errors = rubus_errors_ref(ctx->errors);

   /* This surface's bits also set the frame's mode. */
   args->color_write.hindex = RUBUS_NO_SURFACE;
   leave_out(&args->color_read);
   leave_out(&args->msaa_color_write);
   leave_out(depth_store(its_args));
   return kept;
}

static void
free_job(struct rubus_postponed *kept)
{
   for (uint32_t i = 0; i < kept->args.bo_handle_count; i++) {
      kept->bos[i]->kept_by_jobs--;
      rubus_bo_unref(kept->bos[i]);
   }
   rubus_errors_unref(kept->errors);
   free_memory(kept);
}

void
rubus_postpone_cancel(struct rubus_job *job, struct rubus_postponed *kept)
{
   struct rubus_list *lists[] = {&job->bin, &job->records, &job->uniforms};
   const uint32_t sizes[] = {kept->args.bin_cl_size, kept->args.shader_rec_size,
                             kept->args.uniforms_size};

   for (unsigned i = 0; i < ARRAY_SIZE(lists); i++) {
      kept->lists[i] = rubus_list_exchange(lists[i], kept->lists[i]);
      lists[i]->next += sizes[i];
   }
   free_job(kept);
}

static struct rubus_postponed *
oldest_job(struct rubus_postponed_list *list)
{
   return list_is_empty(&list->jobs)
             ? NULL
             : list_first_entry(&list->jobs, struct rubus_postponed, link);
}

static void
publish_oldest(struct rubus_postponed_list *list)
{
   const struct rubus_postponed *oldest = oldest_job(list);
   list->oldest_seqno = oldest ? oldest->args.seqno : 0;
}

static void
forget_job(struct rubus_resource *zs)
{
   struct rubus_postponed *kept = zs->habit.postponed;
   if (!kept)
      return;

   zs->habit.postponed = NULL;
   list_del(&kept->link);
   free_job(kept);
   publish_oldest(&zs->screen->postponed);
}

/* A context is told of a failure. Without one, the job stays for another try.
 */
static bool
run_job(struct rubus_context *ctx, struct rubus_postponed *kept)
{
   struct rubus_resource *zs = kept->zs;
   struct drm_vc4_submit_cl args = kept->args;
   struct rubus_submission job = {&args, kept->bos};

   RUBUS_WORK(
      REPEAT, ctx, zs,
      "a frame is drawn again, for the depths that it did not store to");
   if (ctx) {
      rubus_memory_unfix(ctx);
      rubus_submit(ctx, &job);
   } else if (!rubus_submit_for(zs->screen, kept->errors, &job))
      return false;

   for (uint32_t i = 0; i < kept->args.bo_handle_count; i++)
      kept->bos[i]->rerun_seqno = args.seqno;
   zs->habit.wasted_stores = 0;
   zs->habit.wrong_guesses += zs->habit.wrong_guesses < MAX_WRONG_GUESSES;
   forget_job(zs);
   return true;
}

void
rubus_postpone_note_store(struct rubus_context *ctx, struct rubus_resource *zs,
                          struct rubus_postponed *postponed)
{
   struct rubus_postponed_list *list = &ctx->screen->postponed;

   if (!rubus_is_depth_renderbuffer(zs))
      return;

   mtx_lock(&list->lock);
   /* Another thread may have drawn to it meanwhile. */
   forget_job(zs);
   zs->habit.unread = true;

   if (postponed) {
      if (list_length(&list->jobs) >= MAX_KEPT_JOBS)
         run_job(ctx, oldest_job(list));

      postponed->zs = zs;
      postponed->args.seqno = ctx->last_seqno;
      zs->habit.postponed = postponed;
      list_addtail(&postponed->link, &list->jobs);
      publish_oldest(list);
   }
   mtx_unlock(&list->lock);
}

static bool
has_expired_job(const struct rubus_context *ctx)
{
   uint64_t oldest = ctx->screen->postponed.oldest_seqno;
   return oldest && oldest + MAX_AGE_JOBS < ctx->last_seqno;
}

void
rubus_postpone_expire(struct rubus_context *ctx)
{
   struct rubus_postponed_list *list = &ctx->screen->postponed;

   if (!has_expired_job(ctx))
      return;

   mtx_lock(&list->lock);
   while (has_expired_job(ctx))
      run_job(ctx, oldest_job(list));
   mtx_unlock(&list->lock);
}

bool
rubus_depth_needed(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   struct rubus_postponed_list *list = &rsc->screen->postponed;
   struct rubus_depth_habit *habit = &rsc->habit;

   mtx_lock(&list->lock);
   bool present = !habit->postponed || run_job(ctx, habit->postponed);
   habit->unread = !present;
   habit->wasted_stores = 0;
   mtx_unlock(&list->lock);
   return present;
}

void
rubus_depth_dropped(struct rubus_resource *rsc)
{
   struct rubus_postponed_list *list = &rsc->screen->postponed;
   struct rubus_depth_habit *habit = &rsc->habit;

   if (!habit->unread)
      return;

   mtx_lock(&list->lock);
   forget_job(rsc);
   habit->unread = false;
   habit->wasted_stores += habit->wasted_stores < UINT16_MAX;
   mtx_unlock(&list->lock);
}

static bool
job_holds(const struct rubus_postponed *kept, const struct rubus_bo *bo)
{
   for (uint32_t i = 0; i < kept->args.bo_handle_count; i++) {
      if (kept->bos[i] == bo)
         return true;
   }
   return false;
}

void
rubus_postpone_release_bo(struct rubus_context *ctx, struct rubus_bo *bo)
{
   struct rubus_postponed_list *list = &ctx->screen->postponed;

   if (!bo->kept_by_jobs)
      return;

   mtx_lock(&list->lock);
   list_for_each_entry_safe(struct rubus_postponed, kept, &list->jobs, link) {
      if (job_holds(kept, bo))
         run_job(ctx, kept);
   }
   mtx_unlock(&list->lock);
}
