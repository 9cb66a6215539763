/*
 * SPDX-License-Identifier: MIT
 */

/* A screen is one open GPU, and what its contexts share. As in a context, each
 * layer's own state is only declared here.
 */

#pragma once

#include "pipe/p_screen.h"
#include "rubus_winsys.h"

/* What a context offers, by the version that its program asked for. */
enum rubus_api_level {
   RUBUS_API_2,   /* up to OpenGL 2.1 and ES 2.0 */
   RUBUS_API_ES3, /* OpenGL ES 3.0 */
   RUBUS_API_GL3, /* OpenGL 3.0 to 3.3 */
   RUBUS_API_LEVELS,
};

/* Gallium keeps caps in the screen, so each level has a pipe_screen of its own.
 * They have the same hooks, and share all else.
 */
struct rubus_api_screen {
   struct pipe_screen base;
   struct rubus_screen *screen;
   enum rubus_api_level level;
};

struct rubus_screen {
   /* The window system sees only the first level. */
   union {
      struct pipe_screen base;
      struct rubus_api_screen levels[RUBUS_API_LEVELS];
   };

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
   return ((struct rubus_api_screen *)pscreen)->screen;
}

static inline enum rubus_api_level
rubus_api_level(const struct pipe_screen *pscreen)
{
   return ((const struct rubus_api_screen *)pscreen)->level;
}
