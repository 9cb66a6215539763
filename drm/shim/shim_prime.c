/*
 * SPDX-License-Identifier: MIT
 */

/* dma-bufs. An exported buffer moves into a memory file of its own, which any
 * process can map, measure with lseek, or import into its own device.
 */

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "drm-uapi/dma-buf.h"
#include "shim_device.h"

struct shim_bo *
shim_dmabuf_find(struct shim_device *device, ino_t inode)
{
   list_for_each_entry_rev(struct shim_bo, bo, &device->bos, link) {
      if (bo->dmabuf >= 0 && bo->dmabuf_inode == inode)
         return bo;
   }
   return NULL;
}

/* Takes over fd. The buffer can never be purged again. */
static int
attach_dmabuf(struct shim_bo *bo, int fd)
{
   bo->dmabuf = fd;
   bo->pins++;
   shim_fd_identify(fd, &bo->dmabuf_inode);
   return shim_bo_move(bo, fd, 0);
}

static int
make_dmabuf(struct shim_bo *bo)
{
   if (bo->is_shader || !shim_bo_is_needed(bo))
      return -EINVAL;

   int fd = memfd_create("rubus-dmabuf", MFD_CLOEXEC | MFD_ALLOW_SEALING);
   if (fd < 0)
      return -errno;
   if (write(fd, bo->vc4.base.vaddr, shim_bo_size(bo)) !=
          (ssize_t)shim_bo_size(bo) ||
       fcntl(fd, F_ADD_SEALS, F_SEAL_GROW | F_SEAL_SHRINK) ||
       shim_fd_mark(fd, bo->t_tiled ? SHIM_FD_TILED_DMABUF : SHIM_FD_DMABUF)) {
      close(fd);
      return -ENOMEM;
   }
   return attach_dmabuf(bo, fd);
}

int
shim_ioctl_prime_export(struct shim_file *file, void *argument)
{
   struct drm_prime_handle *request = argument;
   if (request->flags & ~(O_CLOEXEC | O_RDWR))
      return -EINVAL;

   struct shim_bo *bo = shim_handles_get(&file->bos, request->handle);
   if (!bo)
      return -ENOENT;
   int error = bo->dmabuf < 0 ? make_dmabuf(bo) : 0;
   if (error)
      return error;

   int fd = shim_fd_reopen(bo->dmabuf, (int)request->flags);
   if (fd < 0)
      return fd;
   request->fd = fd;
   return 0;
}

static int
import_unknown(struct shim_file *file, int dmabuf, uint32_t *handle)
{
   struct stat status;
   if (fstat(dmabuf, &status) || status.st_size > UINT32_MAX)
      return -EINVAL;

   struct shim_bo *bo = shim_bo_create(file->device, status.st_size, false);
   if (!bo)
      return -ENOMEM;
   bo->advice = VC4_MADV_WILLNEED;

   int fd = shim_fd_reopen(dmabuf, O_RDWR | O_CLOEXEC);
   int error = fd < 0 ? fd : attach_dmabuf(bo, fd);
   if (error) {
      shim_bo_unref(bo);
      return error;
   }
   file->device->shares_buffers = true;
   return shim_bo_add_handle(file, bo, handle);
}

int
shim_ioctl_prime_import(struct shim_file *file, void *argument)
{
   struct drm_prime_handle *request = argument;
   ino_t inode;

   if (shim_fd_identify(request->fd, &inode) < SHIM_FD_DMABUF)
      return fcntl(request->fd, F_GETFD) < 0 ? -EBADF : -EINVAL;

   struct shim_bo *bo = shim_dmabuf_find(file->device, inode);
   if (!bo)
      return import_unknown(file, request->fd, &request->handle);

   /* A file has one handle for a buffer, however often it imports it. */
   for (uint32_t i = 0; i < file->bos.capacity; i++) {
      if (file->bos.objects[i] == bo) {
         request->handle = i + 1;
         return 0;
      }
   }
   bo->references++;
   return shim_bo_add_handle(file, bo, &request->handle);
}

/* The last job that an access must follow: any for a write, else a writer. */
static uint64_t
conflicting_seqno(const struct shim_bo *bo, uint64_t access)
{
   if (!bo)
      return 0;
   return access & DMA_BUF_SYNC_WRITE ? bo->seqno : bo->vc4.write_seqno;
}

static int
begin_access(struct shim_device *device, struct shim_bo *bo, uint64_t argument)
{
   struct dma_buf_sync request;
   if (shim_copy_in(&request, argument, sizeof(request)))
      return -EFAULT;
   if ((request.flags & ~DMA_BUF_SYNC_VALID_FLAGS_MASK) ||
       !(request.flags & DMA_BUF_SYNC_RW))
      return -EINVAL;
   if (request.flags & DMA_BUF_SYNC_END)
      return 0;

   uint64_t seqno = conflicting_seqno(bo, request.flags);
   return shim_wait_in_ioctl(device, shim_seqno_passed, &seqno, SHIM_FOREVER);
}

static struct shim_fence *
queued_fence(struct shim_device *device, uint64_t seqno)
{
   SHIM_FOR_EACH_JOB(job, device) {
      if (job->fence->seqno == seqno)
         return job->fence;
   }
   return NULL;
}

static int
export_fence(struct shim_device *device, struct shim_bo *bo, uint64_t argument)
{
   struct dma_buf_export_sync_file request;
   if (shim_copy_in(&request, argument, sizeof(request)))
      return -EFAULT;
   if (!request.flags || (request.flags & ~DMA_BUF_SYNC_RW))
      return -EINVAL;

   struct shim_fence done = {.references = 1, .signalled_at = shim_now()};
   struct shim_fence *fence =
      queued_fence(device, conflicting_seqno(bo, request.flags));
   request.fd = shim_sync_file_create(device, fence ? fence : &done);
   if (request.fd < 0)
      return request.fd;
   return shim_copy_out(argument, &request, sizeof(request));
}

static int
import_fence(struct shim_device *device, struct shim_bo *bo, uint64_t argument)
{
   struct dma_buf_import_sync_file request;
   if (shim_copy_in(&request, argument, sizeof(request)))
      return -EFAULT;
   if (!request.flags || (request.flags & ~DMA_BUF_SYNC_RW))
      return -EINVAL;

   struct shim_fence *fence = shim_sync_file_fence(device, request.fd);
   if (!fence)
      return -EINVAL;
   if (bo && fence->seqno > bo->seqno)
      bo->seqno = fence->seqno;
   if (bo && (request.flags & DMA_BUF_SYNC_WRITE) &&
       fence->seqno > bo->vc4.write_seqno)
      bo->vc4.write_seqno = fence->seqno;
   shim_fence_replace(&fence, NULL);
   return 0;
}

int
shim_dmabuf_ioctl(struct shim_device *device, ino_t inode,
                  unsigned long request, void *argument)
{
   struct shim_bo *bo = shim_dmabuf_find(device, inode);

   switch (request) {
   case DMA_BUF_IOCTL_SYNC:
      return begin_access(device, bo, (uintptr_t)argument);
   case DMA_BUF_IOCTL_EXPORT_SYNC_FILE:
      return export_fence(device, bo, (uintptr_t)argument);
   case DMA_BUF_IOCTL_IMPORT_SYNC_FILE:
      return import_fence(device, bo, (uintptr_t)argument);
   default:
      return -ENOTTY;
   }
}
