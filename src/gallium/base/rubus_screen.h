/*
 * SPDX-License-Identifier: MIT
 */

#pragma once

#include "memory/rubus_memory.h"
#include "pipe/p_screen.h"
#include "queue/rubus_depth_replay.h"
#include "rubus_winsys.h"
#include "util/list.h"
#include "util/simple_mtx.h"

struct renderonly;
struct rubus_shader_cache;

struct rubus_screen {
   struct pipe_screen base;

   int fd;
   struct rubus_device *dev;
   struct rubus_device_info info;
   struct renderonly *renderonly;
   char name[32];

   /* Guards each resource's buffer and users; see rubus_users.c. */
   simple_mtx_t resources_lock;
   struct rubus_memory memory;
   atomic_uint write_serial;

   /* Jobs that a reset spoiled; and those plus every other whose results are in
    * doubt, such as one that the kernel refused.
    */
   atomic_uint lost_jobs, failed_jobs;
   struct list_head exit_link; /* among the screens that are checked at exit */

   struct rubus_shader_cache *shaders;
   struct rubus_postponed_list postponed;
};

static inline struct rubus_screen *
rubus_screen(struct pipe_screen *pscreen)
{
   return (struct rubus_screen *)pscreen;
}

/* Takes ownership of fd, and on success of renderonly. */
struct pipe_screen *rubus_screen_create(int fd, struct renderonly *renderonly);

void rubus_screen_init_caps(struct rubus_screen *screen);
