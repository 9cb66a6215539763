/*
 * SPDX-License-Identifier: MIT
 */

/* Where Mesa's vc4 winsys offers a device to rubus. */

#include <stddef.h>

#include "pipe/p_screen.h"
#include "vc4/drm/vc4_drm_public.h"

bool
vc4_external_probe(int fd)
{
   return false;
}

struct pipe_screen *
vc4_external_screen_create(int fd, const struct pipe_screen_config *config,
                           struct renderonly *ro)
{
   return NULL;
}
