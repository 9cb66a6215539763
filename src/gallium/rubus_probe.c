/*
 * SPDX-License-Identifier: MIT
 */

/* Where Mesa's vc4 winsys offers a device to rubus. */

#include <string.h>
#include <unistd.h>

#include "rubus_driver.h"
#include "rubus_ident.h"
#include "util/log.h"
#include "util/os_misc.h"
#include "vc4/drm/vc4_drm_public.h"

/* Whatever is not plainly another driver's is taken, so that a fault is
 * reported here and does not turn into a quiet start of stock vc4.
 */
bool
vc4_external_probe(int fd)
{
   const char *driver = os_get_option("RUBUS_DRIVER");
   if (driver && !strcmp(driver, "vc4"))
      return false;

   struct rubus_device_info info;
   return rubus_device_query(fd, &info) || rubus_ident0_is_v3d_2(info.ident[0]);
}

struct pipe_screen *
vc4_external_screen_create(int fd, const struct pipe_screen_config *config,
                           struct renderonly *ro)
{
   const char *driver = os_get_option("RUBUS_DRIVER");
   if (!driver || !*driver || !strcmp(driver, "rubus"))
      return rubus_screen_create(fd, ro);

   /* With no screen, Mesa's loaders go on to the software rasteriser. */
   if (strcmp(driver, "softpipe") != 0)
      mesa_loge("rubus: RUBUS_DRIVER is \"%s\", but must be rubus, vc4 or "
                "softpipe",
                driver);
   close(fd);
   return NULL;
}
