/*
 * SPDX-License-Identifier: MIT
 */

/* A screen is one open GPU, and what its contexts share. As in a context, each
 * layer's own state is only declared here.
 */

#pragma once

#include "pipe/p_screen.h"
#include "rubus_winsys.h"

struct rubus_screen {
   struct pipe_screen base;

   int fd;
   struct rubus_device *dev;
   struct rubus_device_info info;
   struct renderonly *renderonly;
   char name[32];

   struct rubus_shaders *shaders;
   struct rubus_queue *queue;
   struct rubus_memory *memory;
};

static inline struct rubus_screen *
rubus_screen(struct pipe_screen *pscreen)
{
   return (struct rubus_screen *)pscreen;
}
