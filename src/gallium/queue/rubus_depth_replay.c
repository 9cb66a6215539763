/*
 * SPDX-License-Identifier: MIT
 */

/* Keeps the jobs whose depth stores were left out, and runs them again. A depth
 * buffer has at most one, which holds all the buffers that its draws read.
 */

#include "queue/rubus_depth_replay.h"

#include <stdlib.h>

#include "error/rubus_error.h"
#include "memory/rubus_allocator.h"
#include "profile/rubus_perf.h"
#include "rubus_debug.h"

/* A kept job holds memory, so it runs once there are too many, or it is old. */
#define MAX_KEPT_JOBS 4
#define MAX_AGE_JOBS  512

/* A wrong guess costs a frame's draws again, so each one asks for four times as
 * many wasted stores before the next, up to 256.
 */
#define MAX_WRONG_GUESSES 4

struct rubus_kept_job {
   struct list_head link;
   struct rubus_resource *zs; /* no reference: destroying it drops this */
   struct rubus_errors *errors;
   struct drm_vc4_submit_cl args;
   uint32_t draws;
   uint32_t image_inputs;      /* how many of bos[] must stay, even if images */
   uint32_t capacity;          /* of bos[] */
   struct rubus_list lists[3]; /* those that args names */
   struct rubus_bo *bos[];     /* and then their handles */
};

static bool
should_keep(const struct rubus_submission *job,
            const struct rubus_depth_store *store)
{
   const struct rubus_resource *zs = store->zs;
   const struct rubus_store_history *history = &zs->store_history;
   struct rubus_queue *queue = zs->screen->queue;

   /* When memory is short a job may need splitting, and a kept one cannot be.
    */
   if (!store->is_repeatable || rubus_resource_is_shared(zs) ||
       RUBUS_DBG(NOPOSTPONE) || rubus_device_is_short(zs->screen->dev))
      return false;

   mtx_lock(&queue->kept_lock);
   bool keep = history->wasted_stores >= 1 << 2 * history->wrong_guesses;
   mtx_unlock(&queue->kept_lock);

   for (uint32_t i = 0; keep && i < store->draw_bos; i++)
      keep = !job->bos[i]->changes_unordered &&
             !(store->needs_images && job->bos[i]->shared);
   return keep;
}

static void
free_memory(struct rubus_kept_job *kept)
{
   for (unsigned i = 0; kept && i < ARRAY_SIZE(kept->lists); i++)
      free(kept->lists[i].start);
   free(kept);
}

void
rubus_depth_replay_fini(struct rubus_queue *queue)
{
   free_memory(queue->spare_kept_job);
}

/* A program keeps one job in each frame, so the last one's memory is reused. */
static struct rubus_kept_job *
find_memory(struct rubus_queue *queue, size_t bos)
{
   struct rubus_kept_job *kept = atomic_exchange(&queue->spare_kept_job, NULL);
   if (kept && kept->capacity >= bos)
      return kept;

   free_memory(kept);
   kept =
      calloc(1, sizeof(*kept) +
                   2 * bos * (sizeof(struct rubus_bo *) + sizeof(uint32_t)));
   for (unsigned i = 0; kept && i < ARRAY_SIZE(kept->lists); i++) {
      kept->capacity = 2 * bos;
      if (!rubus_list_grow(&kept->lists[i], 0)) {
         free_memory(kept);
         return NULL;
      }
   }
   return kept;
}

static struct drm_vc4_submit_rcl_surface *
depth_store(struct drm_vc4_submit_cl *args)
{
   return args->zs_write.hindex != RUBUS_NO_SURFACE ? &args->zs_write
                                                    : &args->msaa_zs_write;
}

/* Moves the depth store from the job to a copy that stores nothing else. All
 * memory is allocated here, as nothing may fail once the job is submitted.
 */
static struct rubus_kept_job *
take_depth_store(struct rubus_submission *job,
                 const struct rubus_depth_store *store)
{
   /* One more buffer is the depth buffer. */
   struct rubus_kept_job *kept =
      find_memory(store->zs->screen->queue, store->draw_bos + 1);
   if (!kept)
      return NULL;

   struct drm_vc4_submit_cl *args = &kept->args;
   *args = *job->args;
   args->bo_handles = (uintptr_t)&kept->bos[kept->capacity];
   args->bo_handle_count = store->draw_bos;
   memcpy(kept->bos, job->bos, store->draw_bos * sizeof(struct rubus_bo *));

   struct drm_vc4_submit_rcl_surface *surface = depth_store(args);
   if (surface->hindex >= store->draw_bos) {
      kept->bos[args->bo_handle_count] = job->bos[surface->hindex];
      surface->hindex = args->bo_handle_count++;
   }

   /* The colour store's bits stay, since they also set the frame's mode. */
   args->color_write.hindex = RUBUS_NO_SURFACE;
   args->color_read = args->msaa_color_write = *depth_store(job->args) =
      RUBUS_ABSENT_SURFACE;
   kept->draws = job->draws;
   kept->image_inputs = store->needs_images ? store->draw_bos : 0;
   return kept;
}

/*
 * The lock is held from here to rubus_depth_submit().
 */

static struct rubus_kept_job *
oldest_job(struct rubus_queue *queue)
{
   return list_first_entry(&queue->kept_jobs, struct rubus_kept_job, link);
}

static void
publish_oldest(struct rubus_queue *queue)
{
   queue->oldest_kept_seqno =
      list_is_empty(&queue->kept_jobs) ? 0 : oldest_job(queue)->args.seqno;
}

static void
forget_job(struct rubus_resource *zs)
{
   struct rubus_kept_job *kept = zs->store_history.kept;
   if (!kept)
      return;

   zs->store_history.kept = NULL;
   list_del(&kept->link);
   publish_oldest(zs->screen->queue);

   for (uint32_t i = 0; i < kept->args.bo_handle_count; i++) {
      kept->bos[i]->kept_by_jobs--;
      kept->bos[i]->kept_with_images -= i < kept->image_inputs;
      rubus_bo_unref(kept->bos[i]);
   }
   rubus_errors_unref(kept->errors);
   free_memory(atomic_exchange(&zs->screen->queue->spare_kept_job, kept));
}

/* A failure sets the context's flag. With no context, the job is kept for
 * another try, and this returns false.
 */
static bool
replay(struct rubus_context *ctx, struct rubus_kept_job *kept)
{
   struct rubus_resource *zs = kept->zs;
   struct rubus_store_history *history = &zs->store_history;
   struct drm_vc4_submit_cl args = kept->args;
   struct rubus_submission job = {&args, kept->bos, .draws = kept->draws};

   RUBUS_WORK(
      REPEAT, ctx, zs,
      "a frame is drawn again, for the depths that it did not store to");
   if (ctx) {
      rubus_memory_release_maps(ctx);
      rubus_submit(ctx, &job);
   } else if (rubus_submit_for(zs->screen, &job,
                               (struct rubus_job_label){kept->errors})) {
      return false;
   }

   for (uint32_t i = 0; i < kept->args.bo_handle_count; i++)
      kept->bos[i]->rerun_seqno = args.seqno;
   history->wasted_stores = 0;
   history->wrong_guesses += history->wrong_guesses < MAX_WRONG_GUESSES;
   forget_job(zs);
   return true;
}

static void
keep_job(struct rubus_context *ctx, struct rubus_kept_job *kept,
         const struct rubus_depth_store *store)
{
   struct rubus_queue *queue = ctx->screen->queue;

   if (list_length(&queue->kept_jobs) >= MAX_KEPT_JOBS)
      replay(ctx, oldest_job(queue));

   /* A frame's lists may be long, so they are swapped and not copied. */
   for (unsigned i = 0; i < ARRAY_SIZE(kept->lists); i++) {
      const struct rubus_list old = kept->lists[i];

      kept->lists[i] = *store->lists[i];
      *store->lists[i] = (struct rubus_list){old.start, old.start, old.limit};
   }
   for (uint32_t i = 0; i < kept->args.bo_handle_count; i++) {
      rubus_bo_ref(kept->bos[i])->kept_by_jobs++;
      kept->bos[i]->kept_with_images += i < kept->image_inputs;
   }

   kept->errors = rubus_errors_ref(ctx->errors);
   kept->zs = store->zs;
   kept->args.seqno = ctx->submitter->last_seqno;
   store->zs->store_history.kept = kept;
   list_addtail(&kept->link, &queue->kept_jobs);
   publish_oldest(queue);
}

static bool
has_old_job(const struct rubus_context *ctx)
{
   const uint64_t oldest = ctx->screen->queue->oldest_kept_seqno;
   return oldest && oldest + MAX_AGE_JOBS < ctx->submitter->last_seqno;
}

bool
rubus_depth_submit(struct rubus_context *ctx, struct rubus_submission *job,
                   const struct rubus_depth_store *store)
{
   struct rubus_queue *queue = ctx->screen->queue;
   const bool is_tracked = store->zs && rubus_can_replay_depth(store->zs);
   struct rubus_kept_job *kept = is_tracked && should_keep(job, store)
                                    ? take_depth_store(job, store)
                                    : NULL;

   if (!rubus_submit(ctx, job)) {
      free_memory(kept);
      return false;
   }
   if (!is_tracked && !has_old_job(ctx))
      return true;

   mtx_lock(&queue->kept_lock);
   if (is_tracked) {
      /* Another thread may have drawn to the depth buffer meanwhile. */
      forget_job(store->zs);
      store->zs->store_history.unread = true;
   }
   if (kept)
      keep_job(ctx, kept, store);
   while (has_old_job(ctx))
      replay(ctx, oldest_job(queue));
   mtx_unlock(&queue->kept_lock);
   return true;
}

bool
rubus_depth_needed(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   struct rubus_queue *queue = rsc->screen->queue;
   struct rubus_store_history *history = &rsc->store_history;

   /* A shadow map comes here at each draw that samples it. */
   if (!history->unread && !history->wasted_stores)
      return true;

   mtx_lock(&queue->kept_lock);
   const bool present = !history->kept || replay(ctx, history->kept);
   history->unread = !present;
   history->wasted_stores = 0;
   mtx_unlock(&queue->kept_lock);
   return present;
}

void
rubus_depth_dropped(struct rubus_resource *rsc)
{
   struct rubus_queue *queue = rsc->screen->queue;
   struct rubus_store_history *history = &rsc->store_history;

   if (!history->unread)
      return;

   mtx_lock(&queue->kept_lock);
   forget_job(rsc);
   history->unread = false;
   history->wasted_stores += history->wasted_stores < UINT16_MAX;
   mtx_unlock(&queue->kept_lock);
}

bool
rubus_depth_input_changes(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   struct rubus_queue *queue = rsc->screen->queue;
   bool all_ran = true;

   if (!rubus_is_depth_input(rsc))
      return true;

   mtx_lock(&queue->kept_lock);
   list_for_each_entry_safe(struct rubus_kept_job, kept, &queue->kept_jobs,
                            link) {
      const uint32_t inputs = rsc->base.target == PIPE_BUFFER
                                 ? kept->args.bo_handle_count
                                 : kept->image_inputs;

      for (uint32_t i = 0; i < inputs; i++) {
         if (kept->bos[i] == rsc->bo) {
            all_ran &= replay(ctx, kept);
            break;
         }
      }
   }
   mtx_unlock(&queue->kept_lock);
   return all_ran;
}
