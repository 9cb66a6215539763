/*
 * SPDX-License-Identifier: MIT
 */

/* Makes a screen for an open GPU, from the lowest layer up. No context exists
 * yet to hold a flag, so the cause of a failure goes to Mesa's log.
 */

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/rubus_options.h"
#include "emulate/rubus_monitor.h"
#include "memory/rubus_allocator.h"
#include "memory/rubus_describe.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_submitter.h"
#include "renderonly/renderonly.h"
#include "rubus_debug.h"
#include "rubus_driver.h"
#include "shader/rubus_shader_state.h"
#include "transfer/rubus_transfers.h"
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
free_screen(struct rubus_screen *screen)
{
   rubus_shaders_screen_fini(screen);
   rubus_submitter_screen_fini(screen);
   rubus_allocator_screen_fini(screen);
   free(screen);
}

static void
destroy_screen(struct pipe_screen *pscreen)
{
   struct renderonly *renderonly = rubus_screen(pscreen)->renderonly;
   const int fd = rubus_screen(pscreen)->fd;

   RUBUS_ROUTINE(NULL, NULL, "the display is closed");
   free_screen(rubus_screen(pscreen));
   if (renderonly)
      renderonly->destroy(renderonly);
   close(fd);
}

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
   screen->base.destroy = destroy_screen;
   screen->base.get_name = get_name;
   screen->base.get_vendor = get_vendor;
   screen->base.get_device_vendor = get_vendor;
   screen->base.get_screen_fd = get_screen_fd;
   screen->base.context_create = rubus_context_create;

   rubus_format_screen_init(screen);
   rubus_transfers_screen_init(screen);
   rubus_monitor_screen_init(screen);
   if (!rubus_allocator_screen_init(screen) ||
       !rubus_submitter_screen_init(screen) ||
       !rubus_shaders_screen_init(screen))
      return false;

   /* This copies the hooks to the screens of version 3, so it comes last. */
   rubus_screen_init_caps(screen);
   return true;
}

struct pipe_screen *
rubus_screen_create(int fd, struct renderonly *renderonly)
{
   struct rubus_device_info info;

   rubus_options_init();
   rubus_perf_init(rubus_append_resource);
   if (query_device(fd, &info)) {
      struct rubus_screen *screen = calloc(1, sizeof(*screen));
      if (screen) {
         screen->levels[RUBUS_API_2].screen = screen;
         screen->fd = fd;
         screen->info = info;
         screen->renderonly = renderonly;
         if (init_screen(screen))
            return &screen->base;
         free_screen(screen);
      }
      mesa_loge("rubus: no memory for a screen");
   }
   close(fd);
   return NULL;
}
