/*
 * SPDX-License-Identifier: MIT
 */

/* Creates and destroys a device. Each process has its own: a forked child gets
 * a copy of its parent's.
 */

#include "shim_device.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* Linux's default CONFIG_CMA_ALIGNMENT. */
#define MAX_ALIGNMENT_BYTES (1u << 20)

static int
create_memory_file(const struct shim_device *device)
{
   int fd = memfd_create("rubus-cma", MFD_CLOEXEC);
   if (fd >= 0 && ftruncate(fd, device->options.cma_bytes)) {
      close(fd);
      return -1;
   }
   return fd;
}

static bool
map_stats(struct shim_device *device)
{
   device->stats = &device->own_stats;
   if (!device->options.stats_path)
      return true;

   int fd = open(device->options.stats_path, O_RDWR | O_CLOEXEC);
   if (fd < 0) {
      /* The process has outlived rubus-run, or a sandbox hides the file. */
      fprintf(stderr, "rubus-shim: process %d is left out of --stats: %s\n",
              getpid(), strerror(errno));
      return true;
   }
   void *stats = mmap(NULL, sizeof(struct shim_stats), PROT_READ | PROT_WRITE,
                      MAP_SHARED, fd, 0);
   close(fd);
   if (stats != MAP_FAILED)
      device->stats = stats;
   return stats != MAP_FAILED;
}

/* Returns NULL, with errno set, if the host refuses something. */
struct shim_device *
shim_device_create(const struct shim_options *options)
{
   struct shim_device *device = calloc(1, sizeof(*device));
   if (!device)
      return NULL;

   device->options = *options;
   device->created_at = shim_now();
   device->vc4.bin_alloc_size = SHIM_BIN_SLOT_BYTES;
   device->page_size = sysconf(_SC_PAGESIZE);
   pthread_mutex_init(&device->lock, NULL);
   list_inithead(&device->bos);
   list_inithead(&device->bin_jobs);
   list_inithead(&device->render_jobs);
   list_inithead(&device->descriptors);
   list_inithead(&device->sync_files);

   device->memory_fd = create_memory_file(device);
   device->memory = device->memory_fd < 0
                       ? MAP_FAILED
                       : mmap(NULL, options->cma_bytes, PROT_READ | PROT_WRITE,
                              MAP_SHARED, device->memory_fd, 0);

   if (device->memory == MAP_FAILED || !map_stats(device) ||
       !shim_cma_init(&device->cma, options->cma_bytes / device->page_size,
                      MAX_ALIGNMENT_BYTES / device->page_size) ||
       shim_power_on(device)) {
      int cause = errno;
      shim_device_destroy(device);
      errno = cause;
      return NULL;
   }

   device->stats->processes++;
   return device;
}

/* The device's files must be closed first, and its buffers unmapped. */
void
shim_device_destroy(struct shim_device *device)
{
   list_splicetail(&device->render_jobs, &device->bin_jobs);
   list_for_each_entry_safe(struct shim_job, job, &device->bin_jobs, link) {
      shim_fence_signal(device, job->fence);
      shim_job_destroy(job);
   }
   shim_hang_discard(device);

   if (device->sim)
      rubus_sim_destroy(device->sim);
   shim_cma_finish(&device->cma);
   if (device->memory != MAP_FAILED)
      munmap(device->memory, device->options.cma_bytes);
   if (device->memory_fd >= 0)
      close(device->memory_fd);
   if (device->stats && device->stats != &device->own_stats)
      munmap(device->stats, sizeof(*device->stats));
   free(device);
}

static int
copy_memory(struct shim_device *device, int fd)
{
   list_for_each_entry(struct shim_bo, bo, &device->bos, link) {
      if (bo->vc4.base.vaddr && bo->dmabuf < 0 &&
          &bo->vc4 != device->vc4.bin_bo &&
          pwrite(fd, bo->vc4.base.vaddr, shim_bo_size(bo),
                 shim_bo_offset(bo)) != (ssize_t)shim_bo_size(bo))
         return -ENOMEM;
   }

   if (mmap(device->memory, device->options.cma_bytes, PROT_READ | PROT_WRITE,
            MAP_SHARED | MAP_FIXED, fd, 0) == MAP_FAILED)
      return -ENOMEM;

   list_for_each_entry(struct shim_bo, bo, &device->bos, link) {
      if (!bo->vc4.base.vaddr)
         continue;
      int error = bo->dmabuf >= 0
                     ? shim_bo_move(bo, bo->dmabuf, 0)
                     : shim_bo_redirect_mappings(bo, fd, shim_bo_offset(bo));
      if (error)
         return error;
   }
   return 0;
}

/* Gives a forked child a copy of the device, so that two allocators never hand
 * out the same memory. Only dma-bufs stay shared.
 */
int
shim_device_copy_after_fork(struct shim_device *device)
{
   int fd = create_memory_file(device);
   if (fd < 0)
      return -ENOMEM;

   /* The child needs a new simulator, as fork does not copy the old one's
    * threads.
    */
   int error = copy_memory(device, fd);
   if (!error)
      error = shim_power_on(device);
   if (error) {
      close(fd);
      return error;
   }

   close(device->memory_fd);
   device->memory_fd = fd;
   device->inherited = false;
   device->stats->processes++;
   return 0;
}
