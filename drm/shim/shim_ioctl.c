/*
 * SPDX-License-Identifier: MIT
 */

/* Copies an ioctl's argument in and out, and calls its handler. The ioctls that
 * only describe the device are answered here.
 */

#include <string.h>

#include "shim_device.h"

static int
copy_string(char *destination, __kernel_size_t *size, const char *text)
{
   size_t length = strlen(text), room = *size;
   *size = length;
   if (!destination)
      return 0;
   return shim_copy_out((uintptr_t)destination, text,
                        length < room ? length : room);
}

static int
get_version(struct shim_file *file, void *argument)
{
   struct drm_version *version = argument;
   version->version_major = 0;
   version->version_minor = 0;
   version->version_patchlevel = 0;
   if (copy_string(version->name, &version->name_len, "vc4") ||
       copy_string(version->date, &version->date_len, "20140616") ||
       copy_string(version->desc, &version->desc_len, "Broadcom VC4 graphics"))
      return -EFAULT;
   return 0;
}

static int
get_cap(struct shim_file *file, void *argument)
{
   struct drm_get_cap *request = argument;
   request->value = 0;

   switch (request->capability) {
   case DRM_CAP_PRIME:
      request->value = DRM_PRIME_CAP_IMPORT | DRM_PRIME_CAP_EXPORT;
      return 0;
   case DRM_CAP_SYNCOBJ:
   case DRM_CAP_TIMESTAMP_MONOTONIC:
   case DRM_CAP_ADDFB2_MODIFIERS:
      request->value = 1;
      return 0;
   case DRM_CAP_SYNCOBJ_TIMELINE:
   case DRM_CAP_DUMB_BUFFER:
      return 0;
   default:
      return -EINVAL;
   }
}

static int
get_param(struct shim_file *file, void *argument)
{
   static const uint32_t idents[] = {RUBUS_IDENT0_VALUE, RUBUS_IDENT1_VALUE,
                                     RUBUS_IDENT2_VALUE};
   struct drm_vc4_get_param *request = argument;

   if (request->pad || request->param > DRM_VC4_PARAM_SUPPORTS_PERFMON)
      return -EINVAL;
   request->value =
      request->param <= DRM_VC4_PARAM_V3D_IDENT2 ? idents[request->param] : 1;
   return 0;
}

static int
no_timelines(struct shim_file *file, void *argument)
{
   return -EOPNOTSUPP;
}

#define ROW(name, handler)                                                     \
   [_IOC_NR(DRM_IOCTL_##name)] = {DRM_IOCTL_##name, handler}

static const struct {
   uint32_t request;
   shim_handler *handler;
} ioctls[256] = {
   ROW(VERSION, get_version),
   ROW(GET_CAP, get_cap),
   ROW(GEM_CLOSE, shim_ioctl_gem_close),
   ROW(PRIME_HANDLE_TO_FD, shim_ioctl_prime_export),
   ROW(PRIME_FD_TO_HANDLE, shim_ioctl_prime_import),
   ROW(SYNCOBJ_CREATE, shim_ioctl_syncobj_create),
   ROW(SYNCOBJ_DESTROY, shim_ioctl_syncobj_destroy),
   ROW(SYNCOBJ_HANDLE_TO_FD, shim_ioctl_syncobj_export),
   ROW(SYNCOBJ_FD_TO_HANDLE, shim_ioctl_syncobj_import),
   ROW(SYNCOBJ_WAIT, shim_ioctl_syncobj_wait),
   ROW(SYNCOBJ_RESET, shim_ioctl_syncobj_reset),
   ROW(SYNCOBJ_SIGNAL, shim_ioctl_syncobj_signal),
   ROW(SYNCOBJ_TIMELINE_WAIT, no_timelines),
   ROW(SYNCOBJ_TIMELINE_SIGNAL, no_timelines),
   ROW(SYNCOBJ_QUERY, no_timelines),
   ROW(SYNCOBJ_TRANSFER, no_timelines),
   ROW(VC4_SUBMIT_CL, shim_ioctl_submit_cl),
   ROW(VC4_WAIT_SEQNO, shim_ioctl_wait_seqno),
   ROW(VC4_WAIT_BO, shim_ioctl_wait_bo),
   ROW(VC4_CREATE_BO, shim_ioctl_create_bo),
   ROW(VC4_MMAP_BO, shim_ioctl_mmap_bo),
   ROW(VC4_CREATE_SHADER_BO, shim_ioctl_create_shader_bo),
   ROW(VC4_GET_HANG_STATE, shim_ioctl_get_hang_state),
   ROW(VC4_GET_PARAM, get_param),
   ROW(VC4_SET_TILING, shim_ioctl_set_tiling),
   ROW(VC4_GET_TILING, shim_ioctl_get_tiling),
   ROW(VC4_LABEL_BO, shim_ioctl_label_bo),
   ROW(VC4_GEM_MADVISE, shim_ioctl_madvise),
   ROW(VC4_PERFMON_CREATE, shim_ioctl_perfmon_create),
   ROW(VC4_PERFMON_DESTROY, shim_ioctl_perfmon_destroy),
   ROW(VC4_PERFMON_GET_VALUES, shim_ioctl_perfmon_get_values),
};

/* DRM's other ioctls are for displays, and closed to render nodes. */
static int
refuse(const struct shim_file *file, unsigned number)
{
   if ((number >= DRM_COMMAND_BASE && number < DRM_COMMAND_END) ||
       number > _IOC_NR(DRM_IOCTL_MODE_GETFB2))
      return -EINVAL;
   return file->primary ? -EOPNOTSUPP : -EACCES;
}

int
shim_ioctl(struct shim_file *file, unsigned long request, void *argument)
{
   unsigned number = _IOC_NR(request);
   if (_IOC_TYPE(request) != DRM_IOCTL_BASE)
      return -ENOTTY;
   if (!ioctls[number].handler)
      return refuse(file, number);

   /* A client built for an older or newer layout gets the part that both know,
    * and the rest reads as zero.
    */
   uint64_t copy[32] = {0};
   size_t size = _IOC_SIZE(request);
   if (size > sizeof(copy))
      size = sizeof(copy);
   unsigned long direction = request & ioctls[number].request;

   file->device->stats->ioctls++;
   if ((direction & IOC_IN) && shim_copy_in(copy, (uintptr_t)argument, size))
      return -EFAULT;

   /* A wait drops the lock, and another thread may close the file meanwhile. */
   file->references++;
   int result = ioctls[number].handler(file, copy);
   shim_file_unref(file);

   if ((direction & IOC_OUT) && shim_copy_out((uintptr_t)argument, copy, size))
      return -EFAULT;
   return result;
}
