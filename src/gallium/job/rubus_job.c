/*
 * SPDX-License-Identifier: MIT
 */

/* A job's table of buffers, and the memory of its lists. The table holds a
 * reference to each buffer, and finds one in constant time by its id.
 */

#include "job/rubus_job.h"

static bool
reserve_bos(struct rubus_job *job)
{
   if (job->bo_count + RUBUS_JOB_CLOSING_BOS < job->bo_capacity)
      return true;

   uint32_t capacity = MAX2(2 * job->bo_capacity, 64);
   struct rubus_bo **bos =
      realloc(job->bos, capacity * sizeof(struct rubus_bo *));
   if (!bos)
      return false;
   job->bos = bos;

   uint32_t *handles = realloc(job->handles, capacity * sizeof(*handles));
   if (!handles)
      return false;
   job->handles = handles;
   job->bo_capacity = capacity;
   return true;
}

static bool
reserve_id(struct rubus_job *job, uint32_t id)
{
   if (id < job->id_limit)
      return true;

   uint32_t limit = 2 * id + 64;
   uint32_t *table = realloc(job->index_of_id, limit * sizeof(*table));
   if (!table)
      return false;

   memset(table + job->id_limit, 0, (limit - job->id_limit) * sizeof(*table));
   job->index_of_id = table;
   job->id_limit = limit;
   return true;
}

static uint32_t
append_bo(struct rubus_job *job, struct rubus_bo *bo)
{
   job->bos[job->bo_count] = rubus_bo_ref(bo);
   return job->bo_count++;
}

uint32_t
rubus_job_add_new_bo(struct rubus_job *job, struct rubus_bo *bo)
{
   if (!reserve_bos(job) || !reserve_id(job, bo->id)) {
      job->frame.out_of_memory = true;
      return 0;
   }
   job->frame.reads_shared |= bo->shared;
   return job->index_of_id[bo->id] = append_bo(job, bo);
}

bool
rubus_job_replace_bo(struct rubus_job *job, struct rubus_bo *old,
                     struct rubus_bo *bo)
{
   uint32_t index;
   if (!rubus_job_find_bo(job, old, &index) || !reserve_id(job, bo->id))
      return false;

   job->index_of_id[bo->id] = index;
   job->bos[index] = rubus_bo_ref(bo);
   rubus_bo_unref(old);
   return true;
}

uint32_t
rubus_job_add_closing_bo(struct rubus_job *job, struct rubus_bo *bo)
{
   uint32_t index;
   if (rubus_job_find_bo(job, bo, &index))
      return index;

   /* Closing buffers are the last few, and are not in the table. */
   index = job->bo_count - MIN2(job->bo_count, RUBUS_JOB_CLOSING_BOS);
   for (; index < job->bo_count; index++) {
      if (job->bos[index] == bo)
         return index;
   }
   return append_bo(job, bo);
}

void
rubus_job_release_bos(struct rubus_job *job, uint32_t count)
{
   for (uint32_t i = count; i < job->bo_count; i++)
      rubus_bo_unref(job->bos[i]);
   job->bo_count = count;
}

bool
rubus_job_empty_lists(struct rubus_job *job)
{
   rubus_job_release_bos(job, 0);
   job->bin.next = job->bin.start;
   job->records.next = job->records.start;
   job->uniforms.next = job->uniforms.start;
   return reserve_bos(job) && rubus_list_reserve(&job->bin, 64) &&
          rubus_list_reserve(&job->records, 1) &&
          rubus_list_reserve(&job->uniforms, 1);
}

void
rubus_job_free_lists(struct rubus_job *job)
{
   rubus_job_release_bos(job, 0);
   free(job->bin.start);
   free(job->records.start);
   free(job->uniforms.start);
   free(job->bos);
   free(job->handles);
   free(job->index_of_id);
}
