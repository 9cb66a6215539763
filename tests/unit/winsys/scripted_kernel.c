/*
 * SPDX-License-Identifier: MIT
 */

#include <errno.h>
#include <linux/sync_file.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>
#include <xf86drm.h>

#include "scripted_kernel.h"

#define MAX_JOBS      1024
#define JOB_NS        INT64_C(10000)
#define RESET_NS      (200 * MS)
#define POWER_DOWN_NS (40 * MS)

struct job {
   struct drm_vc4_submit_cl args;
   enum behaviour behaviour;
   int64_t signal_ns;
   bool cancelled;
};

struct kernel kernel;

static struct {
   int fd; /* a page, which is every buffer's memory */
   uint32_t *page;
   uint32_t sizes[64], handles;

   /* Job 0 is the fence of a new sync object. */
   struct job jobs[MAX_JOBS];
   uint64_t emitted, finished;
   uint64_t queue[MAX_JOBS];
   unsigned queued;
   int64_t head_started_ns;

   uint64_t syncobjs[32], exported;
   uint32_t syncobj_count;
   uint32_t clear_value;
} state;

int
clock_gettime(clockid_t clock, struct timespec *time)
{
   *time = (struct timespec){kernel.now_ns / (1000 * MS),
                             kernel.now_ns % (1000 * MS)};
   return 0;
}

static int
refuse(int cause)
{
   errno = cause;
   return -1;
}

static uint64_t
pop(void)
{
   const uint64_t seqno = state.queue[0];
   memmove(state.queue, state.queue + 1, --state.queued * sizeof(seqno));
   return seqno;
}

static void
retire_head(void)
{
   struct job *job = &state.jobs[pop()];

   state.finished++;
   if (!job->signal_ns)
      job->signal_ns = kernel.now_ns;
}

static void
cut_power(void)
{
   if (!kernel.keeps_them_through_resets)
      state.clear_value = 0;
}

static void
render(const struct drm_vc4_submit_cl *args)
{
   if (args->flags & VC4_SUBMIT_CL_USE_CLEAR_COLOR)
      state.clear_value = args->clear_z << 8 | args->clear_s;
   if (!args->bin_cl_size && args->max_x_tile == 1)
      state.page[args->zs_write.offset / 4 + 64] = state.clear_value;
   if (kernel.never_keeps_clear_values)
      state.clear_value = 0;
}

static void
reset(struct job *job)
{
   kernel.resets++;
   if (job->behaviour == HANGS || kernel.scheduler) {
      render(&job->args);
      cut_power();
      job->cancelled = kernel.scheduler;
      retire_head();
      return;
   }

   cut_power();
   if (job->behaviour != STALLS)
      job->behaviour = job->behaviour == STALLS_ONCE ? HEALTHY : HANGS;
   const uint64_t seqno = pop();
   state.queue[state.queued++] = seqno;

   /* An empty job that is now first retires unrun. */
   if (!state.jobs[state.queue[0]].args.bin_cl_size)
      retire_head();
}

/* Runs to the next event, and returns false if the deadline comes first. */
static bool
step(int64_t deadline_ns)
{
   static const int64_t durations[] = {
      [HEALTHY] = JOB_NS,
      [SLOW] = 300 * MS,
      [VERY_SLOW] = 60000 * MS,
      [ENDLESS] = INT64_MAX / 2,
   };
   struct job *job = &state.jobs[state.queue[0]];
   const int64_t end_ns =
      state.head_started_ns +
      (job->behaviour < HANGS ? durations[job->behaviour] : RESET_NS);

   if (!state.queued || end_ns > deadline_ns) {
      kernel.now_ns = deadline_ns;
      return false;
   }

   kernel.now_ns = state.head_started_ns = end_ns;
   if (job->behaviour >= HANGS) {
      reset(job);
   } else {
      render(&job->args);
      retire_head();
   }
   return true;
}

void
pass_time(int64_t ns)
{
   const int64_t deadline_ns = kernel.now_ns + ns;
   while (step(deadline_ns))
      continue;
}

static uint64_t
enqueue(const struct drm_vc4_submit_cl *args, enum behaviour behaviour)
{
   if (!state.queued) {
      if (kernel.now_ns - state.head_started_ns >= POWER_DOWN_NS)
         cut_power();
      state.head_started_ns = kernel.now_ns;
   }

   CHECK(++state.emitted < MAX_JOBS);
   state.jobs[state.emitted] = (struct job){*args, behaviour};
   state.queue[state.queued++] = state.emitted;
   return state.emitted;
}

static int
submit_job(struct drm_vc4_submit_cl *args)
{
   const bool draws = args->bin_cl_size;

   if (!draws && kernel.refused_submits) {
      kernel.refused_submits--;
      return refuse(ENOMEM);
   }

   kernel.jobs++;
   args->seqno = enqueue(args, draws ? args->bin_cl : HEALTHY);
   if (args->out_sync)
      state.syncobjs[args->out_sync] = args->seqno;
   if (!draws)
      return 0;

   if (kernel.neighbour_submits) {
      const struct drm_vc4_submit_cl other = {
         .bin_cl_size = 1,
         .flags = VC4_SUBMIT_CL_USE_CLEAR_COLOR,
         .clear_z = 77,
      };
      enqueue(&other, HEALTHY);
      args->seqno += kernel.returns_neighbours_number;
   }
   pass_time(kernel.process_stops_ns);
   kernel.neighbour_submits = false;
   kernel.process_stops_ns = 0;
   return 0;
}

/* Linux signals a fence that is asked about once the count has reached it. */
static bool
is_signalled(uint64_t seqno)
{
   struct job *job = &state.jobs[seqno];

   if (!job->signal_ns && seqno <= state.finished && !kernel.scheduler)
      job->signal_ns = ++kernel.now_ns;
   return job->signal_ns;
}

static int
wait_for_syncobj(const struct drm_syncobj_wait *wait)
{
   const uint64_t seqno = state.syncobjs[*(uint32_t *)(uintptr_t)wait->handles];

   CHECK(wait->timeout_nsec <= kernel.now_ns + (int64_t)RUBUS_STALL_NS);
   while (!is_signalled(seqno)) {
      if (wait->timeout_nsec <= kernel.now_ns || !step(wait->timeout_nsec))
         return refuse(ETIME);
   }
   return 0;
}

static int
describe_fence(struct sync_file_info *file)
{
   struct sync_fence_info *fence = (void *)(uintptr_t)file->sync_fence_info;
   const struct job *job = &state.jobs[state.exported];

   fence->status = job->cancelled ? -ECANCELED : is_signalled(state.exported);
   fence->timestamp_ns = job->signal_ns;
   snprintf(fence->driver_name, sizeof(fence->driver_name), "%s",
            kernel.scheduler ? "drm_sched" : "vc4");
   snprintf(file->name, sizeof(file->name), "vc4-vc4-v3d5-%u",
            (unsigned)state.exported);
   return 0;
}

/* Like Linux 6.1, it goes by the count. */
static int
wait_for_buffer(const struct drm_vc4_wait_bo *wait)
{
   uint64_t last_draw = state.emitted;
   while (last_draw && !state.jobs[last_draw].args.bin_cl_size)
      last_draw--;

   if (kernel.buffers_are_held || state.finished < last_draw)
      pass_time((int64_t)wait->timeout_ns);
   return kernel.buffers_are_held || state.finished < last_draw ? refuse(ETIME)
                                                                : 0;
}

int
drmIoctl(int fd, unsigned long request, void *args)
{
   struct drm_vc4_create_bo *create = args;
   struct drm_vc4_gem_madvise *advice = args;
   const struct drm_vc4_wait_seqno *wait = args;

   kernel.ioctls++;
   switch (request) {
   case DRM_IOCTL_VC4_CREATE_BO:
      if (kernel.used_bytes + create->size > kernel.limit_bytes)
         return refuse(ENOMEM);
      create->handle = ++state.handles;
      kernel.used_bytes += state.sizes[create->handle] = create->size;
      return 0;
   case DRM_IOCTL_VC4_MMAP_BO:
      return 0;
   case DRM_IOCTL_GEM_CLOSE:
      kernel.used_bytes -= state.sizes[((struct drm_gem_close *)args)->handle];
      return 0;
   case DRM_IOCTL_VC4_GEM_MADVISE:
      advice->retained = !kernel.purges || advice->madv == VC4_MADV_DONTNEED;
      return 0;
   case DRM_IOCTL_VC4_SUBMIT_CL:
      return submit_job(args);
   case DRM_IOCTL_VC4_WAIT_SEQNO:
      if (wait->seqno > state.emitted && kernel.scheduler)
         return 0;
      return wait->seqno <= state.finished ? 0 : refuse(ETIME);
   case DRM_IOCTL_VC4_WAIT_BO:
      return wait_for_buffer(args);
   case DRM_IOCTL_SYNCOBJ_WAIT:
      return wait_for_syncobj(args);
   case SYNC_IOC_FILE_INFO:
      return describe_fence(args);
   default:
      return refuse(EINVAL);
   }
}

/* Every file is the buffer with handle 1. */
int
drmPrimeFDToHandle(int fd, int prime_fd, uint32_t *handle)
{
   *handle = 1;
   return 0;
}

int
drmSyncobjCreate(int fd, uint32_t flags, uint32_t *handle)
{
   *handle = ++state.syncobj_count;
   return 0;
}

int
drmSyncobjExportSyncFile(int fd, uint32_t handle, int *sync_file)
{
   state.exported = state.syncobjs[handle];
   *sync_file = dup(state.fd);
   return 0;
}

static void
job_ended(void *data, const struct rubus_job_report *report)
{
   CHECK(report->seqno < ARRAY_SIZE(kernel.outcomes));
   kernel.reports++;
   kernel.outcomes[report->seqno] = report->outcome;
}

struct rubus_device *
open_device_on(bool scheduler)
{
   const struct rubus_device_info info = {.has_madvise = true};

   kernel = (struct kernel){.limit_bytes = 64 * MEGABYTE, .now_ns = 1000 * MS};
   kernel.scheduler = scheduler;
   memset(&state, 0, sizeof(state));
   state.jobs[0].signal_ns = 1;
   state.fd = memfd_create("buffers", 0);
   CHECK_EQ(ftruncate(state.fd, 4096), 0);
   state.page =
      mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, state.fd, 0);

   struct rubus_device *dev = rubus_device_create(state.fd, &info);
   rubus_device_listen(dev, (struct rubus_job_listener){job_ended});
   return dev;
}

void
close_device(struct rubus_device *dev)
{
   rubus_device_destroy(dev);
   munmap(state.page, 4096);
   close(state.fd);
   CHECK_EQ(kernel.used_bytes, 0);
}

uint64_t
submit(struct rubus_device *dev, struct rubus_bo *bo, bool writes,
       enum behaviour behaviour)
{
   uint32_t handle = bo->handle;
   struct drm_vc4_submit_cl args = {
      .bin_cl = behaviour,
      .bin_cl_size = 1,
      .bo_handles = (uintptr_t)&handle,
      .bo_handle_count = 1,
      .color_write.hindex = writes ? 0 : RUBUS_NO_SURFACE,
      .zs_write.hindex = RUBUS_NO_SURFACE,
      .msaa_color_write.hindex = RUBUS_NO_SURFACE,
      .msaa_zs_write.hindex = RUBUS_NO_SURFACE,
      .clear_z = 0xffffff,
      .flags = VC4_SUBMIT_CL_USE_CLEAR_COLOR,
   };
   const struct rubus_job_label label = {.owner = &kernel};

   CHECK_EQ(rubus_device_submit(dev, &args, &bo, &label), 0);
   return args.seqno;
}

unsigned
unfinished_jobs(void)
{
   unsigned count = 0;
   for (unsigned i = 0; i < state.queued; i++)
      count += state.jobs[state.queue[i]].args.bin_cl_size;
   return count;
}

uint64_t
kernel_count(void)
{
   return state.finished;
}
