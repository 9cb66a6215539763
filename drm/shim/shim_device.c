/*
 * SPDX-License-Identifier: MIT
 */

/* The life of a device, and of each open file on it. */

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
      /* It has outlived rubus-run, or is in a sandbox. */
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

/* Its files must be closed, and its buffers unmapped. */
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

void
shim_lock(struct shim_device *device)
{
   device->contenders++;
   pthread_mutex_lock(&device->lock);
   device->contenders--;
}

void
shim_unlock(struct shim_device *device)
{
   pthread_mutex_unlock(&device->lock);
}

static int
copy_memory(struct shim_device *device, int fd)
{
   list_for_each_entry(struct shim_bo, bo, &device->bos, link) {
      if (bo->vc4.base.vaddr && bo->dmabuf < 0 &&
          &bo->vc4 != device->vc4.bin_bo &&
          pwrite(fd, bo->vc4.base.vaddr, shim_bo_size(bo),
                 bo->vc4.base.dma_addr - SHIM_BUS_ADDRESS) !=
             (ssize_t)shim_bo_size(bo))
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
                     : shim_bo_redirect_mappings(
                          bo, fd, bo->vc4.base.dma_addr - SHIM_BUS_ADDRESS);
      if (error)
         return error;
   }
   return 0;
}

/* Gives a forked child a copy of the device, so that two allocators never hand
 * out the same memory. Only dma-bufs stay shared.
 */
int
shim_device_leave_parent(struct shim_device *device)
{
   int fd = create_memory_file(device);
   if (fd < 0)
      return -ENOMEM;

   /* The parent's simulator is abandoned: its threads did not come along. */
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

struct shim_file *
shim_file_create(struct shim_device *device, bool primary)
{
   struct shim_file *file = malloc(sizeof(*file));
   if (file) {
      *file = (struct shim_file){
         .device = device,
         .references = 1,
         .primary = primary,
         .id = ++device->file_count,
      };
   }
   return file;
}

void
shim_file_unref(struct shim_file *file)
{
   if (--file->references)
      return;

   for (uint32_t i = 0; i < file->bos.capacity; i++)
      shim_bo_unref(file->bos.objects[i]);
   for (uint32_t i = 0; i < file->syncobjs.capacity; i++)
      shim_syncobj_unref(file->syncobjs.objects[i]);
   for (uint32_t i = 0; i < file->perfmons.capacity; i++)
      shim_perfmon_unref(file->device, file->perfmons.objects[i]);
   shim_bin_pool_release(file->device, file->holds_bin_pool);

   free(file->bos.objects);
   free(file->syncobjs.objects);
   free(file->perfmons.objects);
   free(file);
}
