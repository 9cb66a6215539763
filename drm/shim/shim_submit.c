/*
 * SPDX-License-Identifier: MIT
 */

/* The SUBMIT_CL ioctl: copies a job in, has Linux's code check it and write its
 * render list, and queues it. A job that is refused takes no seqno.
 */

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "shim_device.h"
#include "shim_hash.h"

#define KNOWN_FLAGS                                                            \
   (VC4_SUBMIT_CL_USE_CLEAR_COLOR | VC4_SUBMIT_CL_FIXED_RCL_ORDER |            \
    VC4_SUBMIT_CL_RCL_ORDER_INCREASING_X |                                     \
    VC4_SUBMIT_CL_RCL_ORDER_INCREASING_Y)

/* With this many jobs queued, a submit runs the oldest. Otherwise the shim's
 * own late running would drain the binner's pool, or overflow the three-bit
 * semaphore that counts binned jobs.
 */
#define MAX_QUEUED_JOBS 7

/* The length of a job under --fault slow. */
#define SLOW_JOB_NS (12000 * SHIM_MILLISECOND)

#define MAX_BOS (1u << 24)

/* --fault reject leaves this in the argument's seqno, to recognise a retry. */
#define REJECTED_MARK 0xdead0000dead0000ull

#define REFUSE(error, ...) (shim_linux_print(__VA_ARGS__), -(error))

static int
hold_bo(struct shim_file *file, struct vc4_exec_info *exec, uint32_t handle)
{
   struct shim_bo *bo = shim_handles_get(&file->bos, handle);
   if (!bo)
      return REFUSE(ENOENT, "%u is not the handle of a BO", handle);
   if (shim_bo_pin(bo))
      return REFUSE(EINVAL, "BO %u is marked as not needed", handle);

   bo->references++;
   exec->bo[exec->bo_count++] = &bo->vc4.base;
   return 0;
}

static int
hold_bos(struct shim_file *file, struct vc4_exec_info *exec)
{
   uint32_t count = exec->args->bo_handle_count;
   if (!count)
      return REFUSE(EINVAL, "it names no BO");
   if (count > MAX_BOS)
      return -ENOMEM;

   uint32_t *handles = calloc(count, sizeof(*handles));
   exec->bo = calloc(count, sizeof(void *));
   int error = !handles || !exec->bo
                  ? -ENOMEM
                  : shim_copy_in(handles, exec->args->bo_handles,
                                 count * sizeof(*handles));
   for (uint32_t i = 0; !error && i < count; i++)
      error = hold_bo(file, exec, handles[i]);
   free(handles);
   return error;
}

static int
check_bin_list(struct shim_job *job, uint32_t records, uint32_t uniforms,
               uint32_t size)
{
   struct vc4_exec_info *exec = &job->exec;
   struct shim_device *device = shim_job_device(job);

   struct shim_bo *bo = shim_bo_create(device, size, false);
   if (!bo)
      return REFUSE(ENOMEM, "no GPU memory for its lists");
   list_addtail(&bo->vc4.unref_head, &exec->unref_list);

   uint8_t *checked = bo->vc4.base.vaddr;
   exec->exec_bo = &bo->vc4.base;
   exec->ct0ca = bo->vc4.base.dma_addr;
   exec->shader_rec_v = checked + records;
   exec->shader_rec_p = exec->ct0ca + records;
   exec->uniforms_v = checked + uniforms;
   exec->uniforms_p = exec->ct0ca + uniforms;

   int error = shim_bin_pool_hold(device, &job->holds_bin_pool);
   if (!error)
      error = vc4_validate_bin_cl((struct drm_device *)device, checked,
                                  exec->bin_u, exec);
   if (!error && !shim_audit_records(job))
      error = -EINVAL;
   if (!error)
      error = vc4_validate_shader_recs((struct drm_device *)device, exec);
   return error;
}

static int
take_bin_list(struct shim_job *job)
{
   struct vc4_exec_info *exec = &job->exec;
   const struct drm_vc4_submit_cl *args = exec->args;

   uint64_t records = ((uint64_t)args->bin_cl_size + 15) & ~15ull;
   uint64_t uniforms = records + args->shader_rec_size;
   uint64_t size = uniforms + args->uniforms_size;
   uint64_t states = (uint64_t)args->shader_rec_count * 8;
   if (size + states >= UINT32_MAX)
      return REFUSE(EINVAL, "its sizes add up to more than 32 bits");

   uint8_t *unchecked = malloc(size);
   exec->shader_state = malloc(states + 1);
   int error = unchecked && exec->shader_state ? 0 : -ENOMEM;
   if (!error) {
      exec->bin_u = unchecked;
      exec->shader_rec_u = unchecked + records;
      exec->uniforms_u = unchecked + uniforms;
      exec->shader_state_size = args->shader_rec_count;
      exec->shader_rec_size = args->shader_rec_size;
      exec->uniforms_size = args->uniforms_size;

      if (shim_copy_in(exec->bin_u, args->bin_cl, args->bin_cl_size) ||
          shim_copy_in(exec->shader_rec_u, args->shader_rec,
                       args->shader_rec_size) ||
          shim_copy_in(exec->uniforms_u, args->uniforms, args->uniforms_size))
         error = -EFAULT;
      else
         error = check_bin_list(job, records, uniforms, size);
   }
   free(unchecked);
   free(exec->shader_state);
   return error;
}

static int
prepare(struct shim_file *file, struct shim_job *job)
{
   const struct drm_vc4_submit_cl *args = job->exec.args;

   if ((args->flags & ~KNOWN_FLAGS) || args->pad2)
      return REFUSE(EINVAL, "it has unknown flags or padding");
   int error = hold_bos(file, &job->exec);
   if (error)
      return error;

   if (args->perfmonid) {
      job->perfmon = shim_handles_get(&file->perfmons, args->perfmonid);
      if (!job->perfmon)
         return REFUSE(ENOENT, "there is no perfmon %u", args->perfmonid);
      job->perfmon->references++;
   }

   /* Every fence is this device's, so queue order already honours it. */
   if (args->in_sync) {
      const struct shim_syncobj *in =
         shim_handles_get(&file->syncobjs, args->in_sync);
      if (!in || !in->fence)
         return REFUSE(in ? EINVAL : ENOENT, "in_sync holds no fence");
   }

   error = args->bin_cl_size ? take_bin_list(job) : 0;
   if (!error)
      error = vc4_get_rcl((struct drm_device *)file->device, &job->exec);
   if (error)
      return error;

   if (args->out_sync && !shim_handles_get(&file->syncobjs, args->out_sync))
      return REFUSE(EINVAL, "out_sync is not a syncobj");
   shim_audit_tiles(job);
   return 0;
}

/* An empty job draws nothing, loads nothing and stores no cleared colour. A
 * driver sends such jobs to check on the GPU, so --fault does not count them.
 */
static bool
is_empty(const struct drm_vc4_submit_cl *args)
{
   return !args->bin_cl_size && args->color_read.hindex == ~0u &&
          args->zs_read.hindex == ~0u &&
          (!(args->flags & VC4_SUBMIT_CL_USE_CLEAR_COLOR) ||
           args->color_write.hindex == ~0u);
}

/* Two frames can be the same bytes, so a retry is known by the mark in its
 * argument as well as by its contents.
 */
static bool
is_rejected(struct shim_device *device, struct drm_vc4_submit_cl *args)
{
   if (!device->options.fault_count || is_empty(args))
      return false;

   uint64_t hash =
      shim_hash(0, args, offsetof(struct drm_vc4_submit_cl, seqno));
   if (args->seqno == REJECTED_MARK && hash == device->rejected_job_hash)
      return true;
   if (!shim_inject(device, SHIM_FAULT_REJECT, device->job_count + 1))
      return false;

   device->job_count++;
   device->rejected_job_hash = hash;
   args->seqno = REJECTED_MARK;
   return true;
}

static struct shim_fence *
issue_fence(struct shim_file *file, struct drm_vc4_submit_cl *args)
{
   struct shim_device *device = file->device;
   struct shim_fence *fence = shim_fence_create(device->emitted_seqno + 1, 0);
   if (!fence)
      return NULL;

   struct shim_syncobj *out = shim_handles_get(&file->syncobjs, args->out_sync);
   if (out)
      shim_fence_replace(&out->fence, fence);
   device->emitted_seqno++;
   file->job_count++;
   if (device->options.scheduler)
      fence->label = file->job_count;
   args->seqno = fence->label;
   device->failed_polls = 0;
   device->stats->jobs++;
   device->stats->empty_jobs += is_empty(args);
   device->stats->submitted_bytes +=
      (uint64_t)args->bin_cl_size + args->shader_rec_size + args->uniforms_size;
   return fence;
}

static int
submit_to_null_device(struct shim_file *file, struct drm_vc4_submit_cl *args)
{
   struct shim_fence *fence = issue_fence(file, args);
   if (!fence)
      return -ENOMEM;

   /* The job ends at a fixed early time, so that it never looks late, however
    * slowly a profiler runs the client.
    */
   file->device->finished_seqno++;
   fence->signalled_at = file->device->created_at;
   shim_fence_replace(&fence, NULL);
   return 0;
}

static bool
queue_has_room(struct shim_device *device, void *unused)
{
   unsigned count = 0;
   SHIM_FOR_EACH_JOB(job, device)
      count += job->number != 0;
   return count < MAX_QUEUED_JOBS;
}

/* Another process's job joins the queue before this submit has read its number,
 * and Linux returns the newest number instead.
 */
static void
enqueue_neighbour(struct shim_device *device, struct drm_vc4_submit_cl *args)
{
   struct shim_job *job = shim_job_create(device);
   if (job)
      job->fence = shim_fence_create(device->emitted_seqno + 1, 0);
   if (!job || !job->fence) {
      free(job);
      return;
   }

   device->emitted_seqno++;
   if (!device->options.scheduler)
      args->seqno = device->emitted_seqno;
   shim_queue_job(job);
}

static void
enqueue(struct shim_file *file, struct shim_job *job)
{
   struct shim_device *device = file->device;
   struct vc4_exec_info *exec = &job->exec;
   struct drm_vc4_submit_cl *args = exec->args;
   uint64_t seqno = job->fence->seqno;
   bool uses_dmabuf = false;

   for (uint32_t i = 0; i < exec->bo_count; i++) {
      shim_bo(exec->bo[i])->seqno = seqno;
      uses_dmabuf |= shim_bo(exec->bo[i])->dmabuf >= 0;
   }
   for (uint32_t i = 0; i < exec->rcl_write_bo_count; i++)
      to_vc4_bo(exec->rcl_write_bo[i])->write_seqno = seqno;

   job->number = is_empty(args) ? 0 : ++device->job_count;
   job->file_id = file->id;
   job->number_in_file = file->job_count;
   if (shim_inject(device, SHIM_FAULT_SLOW, job->number))
      job->delay_ns = SLOW_JOB_NS;
   exec->args = NULL;
   shim_queue_job(job);
   if (shim_inject(device, SHIM_FAULT_NEIGHBOUR, ++device->submit_count))
      enqueue_neighbour(device, args);

   /* Another process cannot run this one's queue, so a job that uses a shared
    * buffer is finished at once.
    */
   bool visible = uses_dmabuf && device->shares_buffers;
   shim_run_until(device, visible ? shim_is_idle : queue_has_room, NULL);
}

static int
submit(struct shim_file *file, struct drm_vc4_submit_cl *args)
{
   struct shim_job *job = shim_job_create(file->device);
   if (!job)
      return -ENOMEM;
   job->exec.args = args;

   int error = prepare(file, job);
   if (!error && is_rejected(file->device, args))
      error = REFUSE(EINVAL, "--fault asks for that");
   if (!error) {
      job->fence = issue_fence(file, args);
      error = job->fence ? 0 : -ENOMEM;
   }

   if (error)
      shim_job_destroy(job);
   else
      enqueue(file, job);
   return error;
}

int
shim_ioctl_submit_cl(struct shim_file *file, void *argument)
{
   struct shim_device *device = file->device;
   if (device->options.null_device)
      return submit_to_null_device(file, argument);

   shim_linux_clear_messages();
   int error = submit(file, argument);
   if (error == -EFAULT)
      shim_linux_print("one of its pointers is wrong");
   if (error && error != -EINTR) {
      device->stats->refused_jobs++;
      shim_log(device, "job refused (%s): %s", strerrorname_np(-error),
               shim_linux_messages());
   }
   return error;
}
