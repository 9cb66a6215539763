/*
 * SPDX-License-Identifier: MIT
 */

#include "tool_node.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "drm-uapi/vc4_drm.h"

#define FIRST_RENDER_MINOR 128
#define RENDER_MINORS      64

static bool
sysfs_names_vc4(unsigned minor)
{
   char path[64], target[256] = "";
   snprintf(path, sizeof(path), "/sys/class/drm/renderD%u/device/driver",
            minor);
   return readlink(path, target, sizeof(target) - 1) > 0 &&
          strstr(target, "/vc4");
}

/* Returns what is wrong with the device, or NULL. */
static const char *
examine(int fd)
{
   char name[8] = "";
   struct drm_version version = {.name = name, .name_len = sizeof(name) - 1};
   if (ioctl(fd, DRM_IOCTL_VERSION, &version) || strcmp(name, "vc4") != 0)
      return "belongs to another kernel driver than vc4";

   struct drm_vc4_get_param ident = {.param = DRM_VC4_PARAM_V3D_IDENT0};
   if (ioctl(fd, DRM_IOCTL_VC4_GET_PARAM, &ident) ||
       (ident.value >> 24 & 0xff) != 2)
      return "has no VideoCore IV 3D core";
   return NULL;
}

bool
tool_find_node(struct tool_node *node, bool hardware_only)
{
   *node = (struct tool_node){.cause = "/dev/dri has no render node"};

   for (unsigned i = 0; i < RENDER_MINORS; i++) {
      unsigned minor = FIRST_RENDER_MINOR + i;
      snprintf(node->path, sizeof(node->path), "/dev/dri/renderD%u", minor);

      /* The shim replaces libc's open, but not the system call. */
      node->fd = hardware_only ? (int)syscall(SYS_openat, AT_FDCWD, node->path,
                                              O_RDWR | O_CLOEXEC)
                               : open(node->path, O_RDWR | O_CLOEXEC);
      if (node->fd < 0 && errno == ENOENT)
         continue;

      const char *fault = node->fd < 0 ? strerror(errno) : examine(node->fd);
      if (!fault)
         return true;
      if (!node->forbidden) {
         snprintf(node->cause, sizeof(node->cause), "%s%s %s", node->path,
                  node->fd < 0 ? ":" : "", fault);
         node->forbidden = node->fd < 0 && sysfs_names_vc4(minor);
      }
      if (node->fd >= 0)
         close(node->fd);
   }

   node->fd = -1;
   return false;
}
