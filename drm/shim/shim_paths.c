/*
 * SPDX-License-Identifier: MIT
 */

/* Adds the entries of /dev and /sys by which libdrm finds a vc4. The host's own
 * DRM devices are hidden, so that a program cannot end up on one of them.
 */

/* This file replaces both stat and stat64, so each must keep its own layout. */
#undef _FILE_OFFSET_BITS
#undef _TIME_BITS

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "shim_device.h"
#include "shim_preload.h"

#define DRM_MAJOR    226
#define RENDER_MINOR 128
#define SYSFS        "/sys/dev/char/226:"

#define DEVICE_UEVENT                                                          \
   "DRIVER=vc4-drm\nOF_NAME=gpu\nOF_FULLNAME=/soc/gpu\n"                       \
   "OF_COMPATIBLE_0=brcm,bcm2835-vc4\nOF_COMPATIBLE_N=1\n"

#define SYSFS_ENTRIES(minor, name)                                             \
   {SYSFS #minor, S_IFDIR}, {SYSFS #minor "/device", S_IFDIR},                 \
      {SYSFS #minor "/device/drm", S_IFDIR, .lists_nodes = true},              \
      {SYSFS #minor "/device/subsystem", S_IFLNK, "../../../bus/platform"},    \
      {SYSFS #minor "/device/uevent", S_IFREG, DEVICE_UEVENT},                 \
   {                                                                           \
      SYSFS #minor "/uevent", S_IFREG,                                         \
         "MAJOR=226\nMINOR=" #minor "\nDEVNAME=dri/" name "\n"                 \
   }

static const struct entry {
   const char *path;
   mode_t type;
   const char *contents;
   unsigned minor;
   bool lists_nodes;
} entries[] = {
   {"/dev/dri", S_IFDIR, .lists_nodes = true},
   {"/dev/dri/", S_IFDIR, .lists_nodes = true},
   {SHIM_PRIMARY_NODE, S_IFCHR, .minor = 0},
   {SHIM_RENDER_NODE, S_IFCHR, .minor = RENDER_MINOR},
   SYSFS_ENTRIES(0, "card0"),
   SYSFS_ENTRIES(128, "renderD128"),
};

static const struct entry hidden = {.path = ""};

static const struct entry *
look_up(const char *path)
{
   if (!path || shim_inside ||
       (strcmp(path, "/dev/dri") != 0 && strncmp(path, "/dev/dri/", 9) != 0 &&
        strncmp(path, SYSFS, strlen(SYSFS)) != 0))
      return NULL;

   for (size_t i = 0; i < sizeof(entries) / sizeof(entries[0]); i++) {
      if (!strcmp(entries[i].path, path))
         return &entries[i];
   }
   return &hidden;
}

/* Returns a real file of the entry's type, so that libc can fill in the answer.
 */
static const char *
stand_in(const struct entry *entry, const char *path)
{
   if (!entry)
      return path;

   switch (entry->type) {
   case S_IFCHR:
      return "/dev/null";
   case S_IFREG:
      return "/proc/version";
   case S_IFDIR:
   case S_IFLNK:
      return "/proc/fs";
   default:
      return "/proc/self/no-such-file";
   }
}

static int
open_contents(const char *contents)
{
   int fd = memfd_create("rubus-sysfs", MFD_CLOEXEC);
   if (fd >= 0 && pwrite(fd, contents, strlen(contents), 0) < 0) {
      close(fd);
      return -1;
   }
   return fd;
}

/* Returns false if the host must open `*path` instead. */
static bool
open_entry(const char **path, int flags, int *fd)
{
   const struct entry *entry = look_up(*path);
   if (entry && entry->type == S_IFCHR) {
      *fd = shim_open_node(entry->minor != RENDER_MINOR, flags);
      return true;
   }
   if (entry && entry->type == S_IFREG) {
      *fd = open_contents(entry->contents);
      return true;
   }
   *path = stand_in(entry, *path);
   return false;
}

#define OPEN_BODY(name, ...)                                                   \
   {                                                                           \
      mode_t mode = 0;                                                         \
      if ((flags & O_CREAT) || (flags & O_TMPFILE) == O_TMPFILE) {             \
         va_list arguments;                                                    \
         va_start(arguments, flags);                                           \
         mode = va_arg(arguments, mode_t);                                     \
         va_end(arguments);                                                    \
      }                                                                        \
      int fd;                                                                  \
      return open_entry(&path, flags, &fd) ? fd                                \
                                           : REAL(name)(__VA_ARGS__, mode);    \
   }

#define OPEN_FAMILY(bits)                                                      \
   INTERPOSE(int, open##bits, const char *path, int flags, ...)                \
   OPEN_BODY(open##bits, path, flags)                                          \
                                                                               \
   INTERPOSE(int, openat##bits, int folder, const char *path, int flags, ...)  \
   OPEN_BODY(openat##bits, folder, path, flags)                                \
                                                                               \
   INTERPOSE(int, __open##bits##_2, const char *path, int flags)               \
   {                                                                           \
      int fd;                                                                  \
      return open_entry(&path, flags, &fd)                                     \
                ? fd                                                           \
                : REAL(__open##bits##_2)(path, flags);                         \
   }                                                                           \
                                                                               \
   INTERPOSE(FILE *, fopen##bits, const char *path, const char *mode)          \
   {                                                                           \
      int fd;                                                                  \
      if (!open_entry(&path, 0, &fd))                                          \
         return REAL(fopen##bits)(path, mode);                                 \
      return fd < 0 ? NULL : fdopen(fd, mode);                                 \
   }

OPEN_FAMILY()
OPEN_FAMILY(64)

/* The minor number of the node that a path or a pipe stands for, or -1. */
static int
node_minor(const struct entry *entry, mode_t mode)
{
   if (entry)
      return entry->type == S_IFCHR ? (int)entry->minor : -1;

   switch (shim_inside ? SHIM_FD_OTHER : shim_fd_kind_of_mode(mode)) {
   case SHIM_FD_RENDER_NODE:
      return RENDER_MINOR;
   case SHIM_FD_PRIMARY_NODE:
      return 0;
   default:
      return -1;
   }
}

#define STAT_BODY(path, call)                                                  \
   {                                                                           \
      const struct entry *entry = look_up(path);                               \
      int result = call;                                                       \
      int minor = result ? -1 : node_minor(entry, status->st_mode);            \
      if (minor >= 0) {                                                        \
         status->st_mode = S_IFCHR | 0666;                                     \
         status->st_rdev = makedev(DRM_MAJOR, minor);                          \
         status->st_dev = 0;                                                   \
         status->st_ino = minor + 1;                                           \
      }                                                                        \
      return result;                                                           \
   }

#define STAT_FAMILY(bits)                                                      \
   INTERPOSE(int, stat##bits, const char *path, struct stat##bits *status)     \
   STAT_BODY(path, REAL(stat##bits)(stand_in(entry, path), status))            \
                                                                               \
   INTERPOSE(int, lstat##bits, const char *path, struct stat##bits *status)    \
   STAT_BODY(path, REAL(lstat##bits)(stand_in(entry, path), status))           \
                                                                               \
   INTERPOSE(int, fstat##bits, int fd, struct stat##bits *status)              \
   STAT_BODY(NULL, REAL(fstat##bits)(fd, status))                              \
                                                                               \
   INTERPOSE(int, fstatat##bits, int folder, const char *path,                 \
             struct stat##bits *status, int flags)                             \
   STAT_BODY(                                                                  \
      path, REAL(fstatat##bits)(folder, stand_in(entry, path), status, flags))

STAT_FAMILY()
STAT_FAMILY(64)

INTERPOSE(int, statx, int folder, const char *path, int flags, unsigned mask,
          struct statx *status)
{
   const struct entry *entry = look_up(path);
   int result = REAL(statx)(folder, stand_in(entry, path), flags, mask, status);
   int minor = result ? -1 : node_minor(entry, status->stx_mode);
   if (minor >= 0) {
      status->stx_mode = S_IFCHR | 0666;
      status->stx_rdev_major = DRM_MAJOR;
      status->stx_rdev_minor = minor;
   }
   return result;
}

INTERPOSE(int, access, const char *path, int mode)
{
   return REAL(access)(stand_in(look_up(path), path), mode);
}

INTERPOSE(int, faccessat, int folder, const char *path, int mode, int flags)
{
   return REAL(faccessat)(folder, stand_in(look_up(path), path), mode, flags);
}

INTERPOSE(ssize_t, readlink, const char *path, char *buffer, size_t size)
{
   const struct entry *entry = look_up(path);
   if (!entry || entry->type != S_IFLNK)
      return REAL(readlink)(stand_in(entry, path), buffer, size);

   size_t length = strnlen(entry->contents, size);
   memcpy(buffer, entry->contents, length);
   return (ssize_t)length;
}

INTERPOSE(ssize_t, __readlink_chk, const char *path, char *buffer, size_t size,
          size_t room)
{
   if (size <= room && look_up(path))
      return interposed_readlink(path, buffer, size);
   return REAL(__readlink_chk)(path, buffer, size, room);
}

/* Open streams of the folders above. Each is really a stream of the stand-in
 * folder, and readdir gives the two nodes in place of its files.
 */
static struct listing {
   DIR *_Atomic stream;
   unsigned position;
   struct dirent row;
   struct dirent64 row64;
} listings[32];

static atomic_uint listing_count;

static struct listing *
find_listing(const DIR *stream)
{
   for (size_t i = 0;
        listing_count && i < sizeof(listings) / sizeof(listings[0]); i++) {
      if (stream && listings[i].stream == stream)
         return &listings[i];
   }
   return NULL;
}

INTERPOSE(int, closedir, DIR *stream)
{
   struct listing *listing = find_listing(stream);
   if (listing) {
      listing->stream = NULL;
      listing_count--;
   }
   return REAL(closedir)(stream);
}

INTERPOSE(DIR *, opendir, const char *path)
{
   const struct entry *entry = look_up(path);
   DIR *stream = REAL(opendir)(stand_in(entry, path));
   if (!stream || !entry)
      return stream;

   for (size_t i = 0; i < sizeof(listings) / sizeof(listings[0]); i++) {
      DIR *free_slot = NULL;
      if (atomic_compare_exchange_strong(&listings[i].stream, &free_slot,
                                         stream)) {
         listings[i].position = entry->lists_nodes ? 0 : 2;
         listing_count++;
         return stream;
      }
   }
   REAL(closedir)(stream);
   errno = EMFILE;
   return NULL;
}

#define READDIR(bits)                                                          \
   INTERPOSE(struct dirent##bits *, readdir##bits, DIR *stream)                \
   {                                                                           \
      struct listing *listing = find_listing(stream);                          \
      if (!listing)                                                            \
         return REAL(readdir##bits)(stream);                                   \
      if (listing->position == 2)                                              \
         return NULL;                                                          \
                                                                               \
      struct dirent##bits *row = &listing->row##bits;                          \
      row->d_ino = ++listing->position;                                        \
      row->d_type = DT_CHR;                                                    \
      snprintf(row->d_name, sizeof(row->d_name), "%s",                         \
               listing->position == 1 ? "card0" : "renderD128");               \
      return row;                                                              \
   }

READDIR()
READDIR(64)
