/*
 * SPDX-License-Identifier: MIT
 */

/* Small GL programs that between them reach most of the driver. Each needs
 * a fresh context, and copes with any call failing.
 */

#pragma once

#include "gl_context.h"

struct workload {
   const char *name;
   void (*draw)(void);
   /* For its context. One of version 3 restores the state that it changes. */
   struct gl_options options;
};

extern const struct workload workloads[];
extern const unsigned workload_count;

struct outcome {
   /* Of all that the workload read back, and of its last picture. */
   uint64_t hash;
   /* GL or EGL said that something failed. */
   bool reported;
};

struct outcome workload_run(const struct workload *workload);

/* Whether the current context, in whatever state, can draw a plain picture. */
bool workload_context_works(void);
