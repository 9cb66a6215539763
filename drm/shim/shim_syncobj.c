/*
 * SPDX-License-Identifier: MIT
 */

/* The ioctls of sync objects. Each holds one fence or none, as vc4 has no
 * timelines.
 */

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "shim_device.h"

#define MAX_HANDLES (1u << 20)

struct syncobj_set {
   uint32_t count;
   bool wait_for_all;
   uint32_t first_signalled;
   struct member {
      struct shim_syncobj *syncobj;
      /* The first fence that the wait finds in it. */
      struct shim_fence *fence;
   } * members;
};

static int
signal_syncobj(struct shim_syncobj *syncobj)
{
   struct shim_fence *fence = shim_fence_create(0, shim_now());
   if (!fence)
      return -ENOMEM;
   shim_fence_replace(&syncobj->fence, NULL);
   syncobj->fence = fence;
   return 0;
}

int
shim_ioctl_syncobj_create(struct shim_file *file, void *argument)
{
   struct drm_syncobj_create *request = argument;
   if (request->flags & ~DRM_SYNCOBJ_CREATE_SIGNALED)
      return -EINVAL;

   struct shim_syncobj *syncobj = calloc(1, sizeof(*syncobj));
   if (!syncobj)
      return -ENOMEM;
   syncobj->references = 1;

   int error = request->flags ? signal_syncobj(syncobj) : 0;
   if (!error)
      error = shim_handles_add(&file->syncobjs, syncobj, &request->handle);
   if (error)
      shim_syncobj_unref(syncobj);
   return error;
}

int
shim_ioctl_syncobj_destroy(struct shim_file *file, void *argument)
{
   const struct drm_syncobj_destroy *request = argument;
   struct shim_syncobj *syncobj =
      request->pad ? NULL
                   : shim_handles_remove(&file->syncobjs, request->handle);
   if (!syncobj)
      return -EINVAL;
   shim_syncobj_unref(syncobj);
   return 0;
}

static int
export_whole(struct shim_device *device, struct shim_syncobj *syncobj)
{
   ino_t inode;
   int fd = shim_fd_create(SHIM_FD_SYNCOBJ, O_CLOEXEC, &inode);
   if (fd < 0)
      return fd;
   if (shim_descriptor_add(device, SHIM_FD_SYNCOBJ, inode, syncobj)) {
      close(fd);
      return -ENOMEM;
   }
   syncobj->references++;
   return fd;
}

int
shim_ioctl_syncobj_export(struct shim_file *file, void *argument)
{
   struct drm_syncobj_handle *request = argument;
   if (request->pad ||
       (request->flags & ~DRM_SYNCOBJ_HANDLE_TO_FD_FLAGS_EXPORT_SYNC_FILE))
      return -EINVAL;

   struct shim_syncobj *syncobj =
      shim_handles_get(&file->syncobjs, request->handle);
   if (!syncobj)
      return request->flags ? -ENOENT : -EINVAL;
   if (request->flags && !syncobj->fence)
      return -EINVAL;

   int fd = request->flags ? shim_sync_file_create(file->device, syncobj->fence)
                           : export_whole(file->device, syncobj);
   if (fd < 0)
      return fd;
   request->fd = fd;
   return 0;
}

static int
import_sync_file(struct shim_file *file, int fd, uint32_t handle)
{
   struct shim_fence *fence = shim_sync_file_fence(file->device, fd);
   if (!fence)
      return -EINVAL;

   struct shim_syncobj *syncobj = shim_handles_get(&file->syncobjs, handle);
   if (syncobj)
      shim_fence_replace(&syncobj->fence, fence);
   shim_fence_replace(&fence, NULL);
   return syncobj ? 0 : -ENOENT;
}

int
shim_ioctl_syncobj_import(struct shim_file *file, void *argument)
{
   struct drm_syncobj_handle *request = argument;
   if (request->pad ||
       (request->flags & ~DRM_SYNCOBJ_FD_TO_HANDLE_FLAGS_IMPORT_SYNC_FILE))
      return -EINVAL;
   if (request->flags)
      return import_sync_file(file, request->fd, request->handle);

   ino_t inode;
   struct shim_syncobj *syncobj =
      shim_fd_identify(request->fd, &inode) == SHIM_FD_SYNCOBJ
         ? shim_descriptor_find(file->device, inode)
         : NULL;
   if (!syncobj)
      return -EINVAL;

   int error = shim_handles_add(&file->syncobjs, syncobj, &request->handle);
   if (!error)
      syncobj->references++;
   return error;
}

static void
release_set(struct syncobj_set *set)
{
   for (uint32_t i = 0; i < set->count; i++) {
      shim_syncobj_unref(set->members[i].syncobj);
      shim_fence_replace(&set->members[i].fence, NULL);
   }
   free(set->members);
}

/* The caller releases the set, even if this fails. */
static int
gather_set(struct shim_file *file, uint64_t handles, uint32_t count,
           struct syncobj_set *set)
{
   if (!count)
      return -EINVAL;
   if (count <= MAX_HANDLES)
      set->members = calloc(count, sizeof(*set->members));
   if (!set->members)
      return -ENOMEM;

   for (; set->count < count; set->count++) {
      uint32_t handle;
      if (shim_copy_in(&handle, handles + set->count * sizeof(handle),
                       sizeof(handle)))
         return -EFAULT;
      struct shim_syncobj *syncobj = shim_handles_get(&file->syncobjs, handle);
      if (!syncobj)
         return -ENOENT;
      syncobj->references++;
      set->members[set->count].syncobj = syncobj;
   }
   return 0;
}

static bool
set_signalled(struct shim_device *device, void *data)
{
   struct syncobj_set *set = data;
   uint32_t signalled = 0;

   for (uint32_t i = 0; i < set->count; i++) {
      struct member *member = &set->members[i];
      if (!member->fence)
         shim_fence_replace(&member->fence, member->syncobj->fence);
      if (member->fence && shim_fence_passed(device, member->fence) &&
          !signalled++)
         set->first_signalled = i;
   }
   return set->wait_for_all ? signalled == set->count : signalled > 0;
}

int
shim_ioctl_syncobj_wait(struct shim_file *file, void *argument)
{
   struct drm_syncobj_wait *request = argument;
   bool may_be_empty = request->flags & DRM_SYNCOBJ_WAIT_FLAGS_WAIT_FOR_SUBMIT;
   struct syncobj_set set = {
      .wait_for_all = request->flags & DRM_SYNCOBJ_WAIT_FLAGS_WAIT_ALL,
   };
   if (request->flags & ~(DRM_SYNCOBJ_WAIT_FLAGS_WAIT_ALL |
                          DRM_SYNCOBJ_WAIT_FLAGS_WAIT_FOR_SUBMIT))
      return -EINVAL;

   int error = gather_set(file, request->handles, request->count_handles, &set);
   for (uint32_t i = 0; !error && !may_be_empty && i < set.count; i++) {
      if (!set.members[i].syncobj->fence)
         error = -EINVAL;
   }

   if (!error) {
      int64_t now = (int64_t)shim_now(), deadline = request->timeout_nsec;
      error = shim_wait_in_ioctl(file->device, set_signalled, &set,
                                 deadline > now ? deadline - now : 0);
   }
   if (!error)
      request->first_signaled = set.first_signalled;
   release_set(&set);
   return error;
}

static int
reset_or_signal(struct shim_file *file, const struct drm_syncobj_array *request,
                bool signal)
{
   struct syncobj_set set = {0};
   if (request->pad)
      return -EINVAL;

   int error = gather_set(file, request->handles, request->count_handles, &set);
   for (uint32_t i = 0; !error && i < set.count; i++) {
      if (signal)
         error = signal_syncobj(set.members[i].syncobj);
      else
         shim_fence_replace(&set.members[i].syncobj->fence, NULL);
   }
   release_set(&set);
   return error;
}

int
shim_ioctl_syncobj_reset(struct shim_file *file, void *argument)
{
   return reset_or_signal(file, argument, false);
}

int
shim_ioctl_syncobj_signal(struct shim_file *file, void *argument)
{
   return reset_or_signal(file, argument, true);
}
