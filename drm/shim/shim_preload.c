/*
 * SPDX-License-Identifier: MIT
 */

/* Sends ioctl, mmap and close on the shim's descriptors to the process's own
 * device, which exists from its first use until the process exits.
 */

#include "shim_preload.h"

#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "shim_device.h"

_Thread_local bool shim_inside;

static struct shim_device *_Atomic the_device;
static pthread_once_t device_once = PTHREAD_ONCE_INIT;
static _Thread_local int old_cancel_state;

/* A child of vfork shares the device's memory, but not its descriptors. */
static pid_t owner;

/* rubus-info looks for this, to learn that the shim is loaded. */
__attribute__((visibility("default"))) const char *rubus_shim_linux(void);

const char *
rubus_shim_linux(void)
{
   return "the shim, with the validators of Linux " SHIM_LINUX_RELEASE;
}

/* uname is a driver's only way to learn the kernel's release. */
INTERPOSE(int, uname, struct utsname *system)
{
   struct shim_options options = {0};
   struct shim_complaint complaint;
   const char *chosen = getenv(SHIM_ENV_LINUX);
   if (chosen)
      shim_parse_linux(chosen, &options, &complaint);

   int result = REAL(uname)(system);
   if (!result) {
      snprintf(system->release, sizeof(system->release), "%s",
               shim_claimed_release(&options));
      snprintf(system->version, sizeof(system->version), "#1 rubus-shim");
   }
   return result;
}

struct shim_device *
shim_existing_device(void)
{
   return shim_inside ? NULL : the_device;
}

/* Cancelling is off while the lock is held, or the device could stay locked. */
static struct shim_device *
lock_device(void)
{
   pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &old_cancel_state);
   shim_inside = true;
   shim_lock(the_device);
   return the_device;
}

static void
lock_and_drain(void)
{
   lock_device();
   if (!the_device->inherited)
      shim_run_until(the_device, shim_is_idle, NULL);
}

static void
after_fork_in_parent(void)
{
   the_device->shares_buffers = true;
   shim_leave(the_device);
}

static void
after_fork_in_child(void)
{
   the_device->inherited = true;
   the_device->lock_waiters = 0;
   owner = getpid();
   after_fork_in_parent();
}

static void
create_device(void)
{
   struct shim_options options;
   struct shim_complaint complaint;
   if (!shim_options_from_environment(&options, &complaint)) {
      fprintf(stderr, "rubus-shim: %s\n", complaint.text);
      return;
   }

   owner = getpid();
   the_device = shim_device_create(&options);
   if (!the_device) {
      fprintf(stderr, "rubus-shim: cannot create the device: %s\n",
              strerror(errno));
      return;
   }
   /* Jobs finish before a fork, or both processes would run them. */
   pthread_atfork(lock_and_drain, after_fork_in_parent, after_fork_in_child);
}

/* Linux runs a job even if its owner has gone, so it is counted and checked. */
__attribute__((destructor)) static void
finish_jobs(void)
{
   if (shim_existing_device()) {
      lock_and_drain();
      shim_leave(the_device);
   }
}

struct shim_device *
shim_enter(void)
{
   shim_inside = true;
   pthread_once(&device_once, create_device);

   struct shim_device *device = the_device;
   if (!device) {
      shim_inside = false;
      errno = ENODEV;
      return NULL;
   }

   lock_device();
   if (device->inherited && shim_device_copy_after_fork(device)) {
      shim_leave(device);
      errno = ENOMEM;
      return NULL;
   }
   return device;
}

void
shim_leave(struct shim_device *device)
{
   shim_unlock(device);
   shim_inside = false;
   pthread_setcancelstate(old_cancel_state, NULL);
}

static int
as_libc_result(int result, int old_errno)
{
   errno = result < 0 ? -result : old_errno;
   return result < 0 ? -1 : result;
}

static enum shim_fd_kind
identify(int fd, ino_t *inode)
{
   if (shim_inside)
      return SHIM_FD_OTHER;
   shim_inside = true;
   enum shim_fd_kind kind = shim_fd_identify(fd, inode);
   shim_inside = false;
   return kind;
}

static bool
is_node(enum shim_fd_kind kind)
{
   return kind == SHIM_FD_RENDER_NODE || kind == SHIM_FD_PRIMARY_NODE;
}

/* A node that another process opened is a new file on this one's device. */
static struct shim_file *
file_for(struct shim_device *device, enum shim_fd_kind kind, ino_t inode)
{
   struct shim_file *file = shim_descriptor_find(device, inode);
   if (file)
      return file;

   file = shim_file_create(device, kind == SHIM_FD_PRIMARY_NODE);
   if (file && shim_descriptor_add(device, kind, inode, file)) {
      shim_file_unref(file);
      return NULL;
   }
   return file;
}

int
shim_open_node(bool primary, int flags)
{
   int old_errno = errno;
   struct shim_device *device = shim_enter();
   if (!device)
      return -1;
   int fd = shim_fd_create(primary ? SHIM_FD_PRIMARY_NODE : SHIM_FD_RENDER_NODE,
                           flags & (O_CLOEXEC | O_NONBLOCK), NULL);
   shim_leave(device);
   return as_libc_result(fd, old_errno);
}

static int
dispatch(struct shim_device *device, enum shim_fd_kind kind, int fd,
         ino_t inode, unsigned long request, void *argument)
{
   if (is_node(kind)) {
      struct shim_file *file = file_for(device, kind, inode);
      return file ? shim_ioctl(file, request, argument) : -ENOMEM;
   }
   if (kind == SHIM_FD_SYNC_FILE)
      return shim_sync_file_ioctl(device, fd, request, argument);
   if (kind == SHIM_FD_SYNCOBJ)
      return -ENOTTY;
   return shim_dmabuf_ioctl(device, inode, request, argument);
}

INTERPOSE(int, ioctl, int fd, unsigned long request, ...)
{
   va_list arguments;
   va_start(arguments, request);
   void *argument = va_arg(arguments, void *);
   va_end(arguments);

   /* Type 'T' holds FIOCLEX and its like, which work on any descriptor. */
   ino_t inode;
   enum shim_fd_kind kind =
      _IOC_TYPE(request) == 'T' ? SHIM_FD_OTHER : identify(fd, &inode);
   if (kind == SHIM_FD_OTHER)
      return REAL(ioctl)(fd, request, argument);

   int old_errno = errno;
   struct shim_device *device = shim_enter();
   if (!device)
      return -1;
   int result = dispatch(device, kind, fd, inode, (uint32_t)request, argument);
   shim_leave(device);
   return as_libc_result(result, old_errno);
}

/* Returns false if this is not a mapping of the node. */
static bool
map_node(void **address, size_t size, int protection, int flags, int fd,
         uint64_t offset)
{
   ino_t inode;
   enum shim_fd_kind kind =
      flags & MAP_ANONYMOUS ? SHIM_FD_OTHER : identify(fd, &inode);
   if (!is_node(kind))
      return false;

   int old_errno = errno, result = -1;
   struct shim_device *device = shim_enter();
   if (device) {
      struct shim_file *file = file_for(device, kind, inode);
      result = file ? shim_mmap(file, address, size, protection, flags, offset)
                    : -ENOMEM;
      shim_leave(device);
      result = as_libc_result(result, old_errno);
   }
   if (result)
      *address = MAP_FAILED;
   return true;
}

/* Returns the device, locked, if a buffer's mapping may start here. This
 * touches no GPU memory, so a forked child does not yet need its copy.
 */
static struct shim_device *
lock_if_mapped(const void *address)
{
   return shim_existing_device() && shim_may_be_mapping(the_device, address)
             ? lock_device()
             : NULL;
}

static void
end_mapping(struct shim_device *device, bool ended, void *address, size_t size)
{
   if (!device)
      return;

   int saved = errno;
   if (ended)
      shim_unmapped(device, address, size);
   shim_leave(device);
   errno = saved;
}

/* A fixed mapping replaces whatever was there, which may be a buffer's. */
#define MMAP(name, offset_type)                                                \
   INTERPOSE(void *, name, void *address, size_t size, int protection,         \
             int flags, int fd, offset_type offset)                            \
   {                                                                           \
      if (map_node(&address, size, protection, flags, fd, offset))             \
         return address;                                                       \
                                                                               \
      struct shim_device *device =                                             \
         flags & MAP_FIXED ? lock_if_mapped(address) : NULL;                   \
      void *result = REAL(name)(address, size, protection, flags, fd, offset); \
      end_mapping(device, result != MAP_FAILED, address, size);                \
      return result;                                                           \
   }

MMAP(mmap, long)
MMAP(mmap64, int64_t)

INTERPOSE(int, munmap, void *address, size_t size)
{
   struct shim_device *device = lock_if_mapped(address);
   int result = REAL(munmap)(address, size);
   end_mapping(device, !result, address, size);
   return result;
}

INTERPOSE(int, close, int fd)
{
   enum shim_fd_kind kind =
      shim_existing_device() ? identify(fd, NULL) : SHIM_FD_OTHER;
   int result = REAL(close)(fd), saved = errno;

   if ((is_node(kind) || kind == SHIM_FD_SYNCOBJ) && !the_device->inherited &&
       getpid() == owner) {
      struct shim_device *device = lock_device();
      shim_descriptors_sweep(device);
      shim_leave(device);
   }
   errno = saved;
   return result;
}
