/*
 * SPDX-License-Identifier: MIT
 */

/* What the files that replace libc's functions share. */

#pragma once

#include <dlfcn.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/types.h>

/* Defines libc's function `name`, whatever libc's headers make of that name,
 * and real_name(), which gives the function that it hides.
 */
#define INTERPOSE(result, name, ...)                                           \
   static result (*real_##name(void))(__VA_ARGS__)                             \
   {                                                                           \
      static void *_Atomic next;                                               \
      if (!next)                                                               \
         next = dlsym(RTLD_NEXT, #name);                                       \
      return (result(*)(__VA_ARGS__))next;                                     \
   }                                                                           \
   __attribute__((visibility("default")))                                      \
   result interposed_##name(__VA_ARGS__) __asm__(#name);                       \
   result interposed_##name(__VA_ARGS__)

#define REAL(name) (real_##name())

/* Set while this thread is in the shim, whose own calls go straight to libc. */
extern _Thread_local bool shim_inside
   __attribute__((tls_model("initial-exec")));

struct shim_device;

/* The process's device, or NULL if it has not been needed yet. */
struct shim_device *shim_existing_device(void);

/* Returns the device, locked; or NULL, with errno set. */
struct shim_device *shim_enter(void);
void shim_leave(struct shim_device *device);

/* Returns a descriptor, or -1 with errno set. */
int shim_open_node(bool primary, int flags);
