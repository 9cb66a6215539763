/*
 * SPDX-License-Identifier: MIT
 */

#include "base/rubus_screen.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/rubus_context.h"
#include "base/rubus_options.h"
#include "memory/rubus_resource.h"
#include "queue/rubus_lost_jobs.h"
#include "renderonly/renderonly.h"
#include "rubus_debug.h"
#include "rubus_monitor.h"
#include "util/log.h"

static const char *
get_name(struct pipe_screen *pscreen)
{
   return rubus_screen(pscreen)->name;
}

static const char *
get_vendor(struct pipe_screen *pscreen)
{
   return "Broadcom";
}

static int
get_screen_fd(struct pipe_screen *pscreen)
{
   return rubus_screen(pscreen)->fd;
}

static void
destroy_screen(struct pipe_screen *pscreen)
{
   struct rubus_screen *screen = rubus_screen(pscreen);

   RUBUS_ROUTINELY(NULL, NULL, "the display is closed");
   rubus_shader_screen_fini(screen);
   rubus_lost_jobs_screen_fini(screen);
   rubus_device_destroy(screen->dev);
   if (screen->renderonly)
      screen->renderonly->destroy(screen->renderonly);
   rubus_postpone_screen_fini(screen);
   simple_mtx_destroy(&screen->resources_lock);
   close(screen->fd);
   free(screen);
}

/* No context exists yet to hold a flag, so the cause goes to Mesa's log. */
static bool
query_device(int fd, struct rubus_device_info *info)
{
   int result = rubus_device_query(fd, info);
   if (result) {
      mesa_loge("rubus: the kernel does not describe the GPU: %s",
                strerror(-result));
      return false;
   }

   if (!info->has_branches || !info->has_threads || !info->has_syncobj) {
      mesa_loge("rubus: this kernel lacks sync objects, or refuses shaders "
                "that branch or switch threads; Linux 4.18 or later is needed");
      return false;
   }
   return true;
}

static bool
init_screen(struct rubus_screen *screen)
{
   screen->dev = rubus_device_create(screen->fd, &screen->info);
   if (!screen->dev)
      return false;
   if (RUBUS_DBG(NOBOCACHE))
      rubus_device_disable_cache(screen->dev);

   snprintf(screen->name, sizeof(screen->name), "VC4 V3D %u.%u (rubus)",
            screen->info.ident[0] >> 24, screen->info.ident[1] & 0xf);
   simple_mtx_init(&screen->resources_lock, mtx_plain);
   rubus_memory_screen_init(screen);
   atomic_init(&screen->write_serial, 1);

   screen->base.destroy = destroy_screen;
   screen->base.get_name = get_name;
   screen->base.get_vendor = get_vendor;
   screen->base.get_device_vendor = get_vendor;
   screen->base.get_screen_fd = get_screen_fd;
   screen->base.context_create = rubus_context_create;

   rubus_format_screen_init(screen);
   rubus_resource_screen_init(screen);
   rubus_fence_screen_init(screen);
   rubus_monitor_screen_init(screen);
   rubus_postpone_screen_init(screen);
   rubus_lost_jobs_screen_init(screen);
   if (!rubus_shader_screen_init(screen)) {
      rubus_lost_jobs_screen_fini(screen);
      rubus_device_destroy(screen->dev);
      return false;
   }
   rubus_screen_init_caps(screen);
   return true;
}

struct pipe_screen *
rubus_screen_create(int fd, struct renderonly *renderonly)
{
   struct rubus_device_info info;

   rubus_options_init();
   rubus_perf_init();
   if (query_device(fd, &info)) {
      struct rubus_screen *screen = calloc(1, sizeof(*screen));
      if (screen) {
         screen->fd = fd;
         screen->info = info;
         screen->renderonly = renderonly;
         if (init_screen(screen))
            return &screen->base;
      }
      mesa_loge("rubus: no memory for a screen");
      free(screen);
   }
   close(fd);
   return NULL;
}
