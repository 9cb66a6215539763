/*
 * SPDX-License-Identifier: MIT
 */

#include "gpu.h"

#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tool_common.h"

#define SIMULATOR_BYTES (1000u << 20)
#define PATIENCE_NS     (10000 * SHIM_MILLISECOND)

void
gpu_open_simulator(struct gpu *gpu)
{
   struct shim_options options = {.cma_bytes = SIMULATOR_BYTES};
   struct shim_complaint complaint;
   if (!shim_choose_threads(&options.threads, &complaint))
      tool_fail("%s", complaint.text);

   struct shim_device *device = shim_device_create(&options);
   gpu->fd = -1;
   gpu->file = device ? shim_file_create(device, false) : NULL;
   if (!gpu->file)
      tool_fail("cannot start the simulator: %s", strerror(errno));
   shim_lock(device);
}

void
gpu_close(struct gpu *gpu)
{
   if (gpu->fd >= 0) {
      close(gpu->fd);
      return;
   }
   struct shim_device *device = gpu->file->device;
   shim_file_unref(gpu->file);
   shim_unlock(device);
   shim_device_destroy(device);
}

static int
call(struct gpu *gpu, unsigned long request, void *argument)
{
   if (gpu->fd < 0)
      return -shim_ioctl(gpu->file, request, argument);

   while (ioctl(gpu->fd, request, argument)) {
      if (errno != EINTR)
         return errno;
   }
   return 0;
}

static uint8_t *
map(struct gpu *gpu, uint32_t handle, uint32_t size)
{
   if (gpu->fd < 0)
      return shim_bo(shim_handles_get(&gpu->file->bos, handle))->vc4.base.vaddr;

   struct drm_vc4_mmap_bo request = {.handle = handle};
   void *memory = call(gpu, DRM_IOCTL_VC4_MMAP_BO, &request)
                     ? MAP_FAILED
                     : mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED,
                            gpu->fd, (off_t)request.offset);
   if (memory == MAP_FAILED)
      tool_fail("cannot map a buffer: %s", strerror(errno));
   return memory;
}

/* What the kernel will not create keeps handle 0, and the job is refused. */
static void
upload(struct gpu_run *run, uint32_t index)
{
   const struct capture_buffer *buffer = &run->job->capture.buffers[index];
   const uint8_t *contents = run->job->contents[index];
   int error = 0;

   if (contents && (buffer->flags & CAPTURE_SHADER)) {
      struct drm_vc4_create_shader_bo request = {
         .size = buffer->size,
         .data = (uintptr_t)contents,
      };
      error = call(run->gpu, DRM_IOCTL_VC4_CREATE_SHADER_BO, &request);
      run->handles[index] = request.handle;
   } else if (contents) {
      struct drm_vc4_create_bo request = {.size = buffer->size};
      error = call(run->gpu, DRM_IOCTL_VC4_CREATE_BO, &request);
      run->handles[index] = request.handle;
      if (!error) {
         run->maps[index] = map(run->gpu, request.handle, buffer->size);
         memcpy(run->maps[index], contents, buffer->size);
      }
   }
   if (error && error != EINVAL)
      tool_fail("job %u: cannot create a buffer of %u bytes: %s",
                run->job->capture.number, buffer->size, strerror(error));
}

int
gpu_submit(struct gpu *gpu, const struct job *job, struct gpu_run *run)
{
   const struct capture_record *capture = &job->capture;
   uint32_t count = capture->header.buffer_count;

   *run = (struct gpu_run){
      .gpu = gpu,
      .job = job,
      .handles = tool_allocate(count, sizeof(*run->handles)),
      .maps = tool_allocate(count, sizeof(*run->maps)),
   };
   for (uint32_t i = 0; i < count; i++)
      upload(run, i);

   struct drm_vc4_submit_cl args = capture->header.submit;
   args.bin_cl = (uintptr_t)capture->bin_list;
   args.shader_rec = (uintptr_t)capture->shader_records;
   args.uniforms = (uintptr_t)capture->uniforms;
   args.bo_handles = (uintptr_t)run->handles;
   args.bo_handle_count = count;
   args.perfmonid = args.in_sync = args.out_sync = 0;
   if (args.shader_rec_count > args.bin_cl_size)
      args.shader_rec_count = args.bin_cl_size;

   int error = call(gpu, DRM_IOCTL_VC4_SUBMIT_CL, &args);
   run->seqno = args.seqno;
   return error;
}

enum gpu_end
gpu_wait(struct gpu_run *run)
{
   bool finished =
      run->gpu->fd < 0
         ? shim_run_until(run->gpu->file->device, shim_is_idle, NULL)
         : !call(run->gpu, DRM_IOCTL_VC4_WAIT_SEQNO,
                 &(struct drm_vc4_wait_seqno){run->seqno, PATIENCE_NS});
   return finished ? GPU_FINISHED : GPU_HUNG;
}

void
gpu_release(struct gpu_run *run)
{
   struct gpu *gpu = run->gpu;

   for (uint32_t i = 0; i < run->job->capture.header.buffer_count; i++) {
      if (run->maps[i] && gpu->fd >= 0)
         munmap(run->maps[i], run->job->capture.buffers[i].size);
      if (run->handles[i])
         call(gpu, DRM_IOCTL_GEM_CLOSE,
              &(struct drm_gem_close){run->handles[i]});
   }
   free(run->handles);
   free(run->maps);

   /* A job left in the queue would be in the next one's way. */
   if (gpu->fd < 0 && gpu->file->device->queued_jobs) {
      gpu_close(gpu);
      gpu_open_simulator(gpu);
   }
}

const struct vc4_exec_info *
gpu_queued_job(const struct gpu_run *run)
{
   struct shim_device *device = run->gpu->file->device;
   const struct shim_job *job = shim_first_job(&device->bin_jobs);
   return &(job ? job : shim_first_job(&device->render_jobs))->exec;
}

const uint8_t *
gpu_memory(const struct gpu_run *run, uint32_t address)
{
   return run->gpu->file->device->memory + (address - SHIM_BUS_ADDRESS);
}

uint32_t *
gpu_record_addresses(const struct gpu_run *run)
{
   const struct vc4_exec_info *exec = gpu_queued_job(run);
   uint32_t *addresses = tool_allocate(run->job->record_count, 4);
   uint32_t size = exec->ct0ea - exec->ct0ca, count = 0;
   const uint8_t *list = size ? gpu_memory(run, exec->ct0ca) : NULL;

   for (uint32_t at = 0, bytes; (bytes = job_packet_size(list, size, at));
        at += bytes) {
      if (list[at] == RUBUS_PACKET_GL_SHADER_STATE &&
          count < run->job->record_count)
         addresses[count++] = rubus_unpack_gl_shader_state(list + at).address;
   }
   return addresses;
}

static int
compare_addresses(const void *a, const void *b)
{
   uint32_t left = *(const uint32_t *)a, right = *(const uint32_t *)b;
   return (left > right) - (left < right);
}

/* Returns `count` if there is none. */
uint32_t
gpu_find_record(const uint32_t *addresses, uint32_t count, uint32_t address)
{
   const uint32_t *found =
      bsearch(&address, addresses, count, sizeof(address), compare_addresses);
   return found ? found - addresses : count;
}

enum job_stage
gpu_job_stage(enum rubus_sim_stage stage)
{
   if (stage == RUBUS_SIM_STAGE_FRAGMENT)
      return JOB_FRAGMENT;
   return stage == RUBUS_SIM_STAGE_VERTEX ? JOB_VERTEX : JOB_COORDINATE;
}
