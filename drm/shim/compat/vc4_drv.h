/*
 * SPDX-License-Identifier: MIT
 */

/* The kernel services that Linux's three files use, in terms of libc. Only
 * those files include this.
 */

#pragma once

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "linux/bitops.h"
#include "shim_linux.h"
#include "util/macros.h"

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;

#define ERESTARTSYS 512

#define DRM_DEBUG shim_linux_print
#define DRM_INFO  shim_linux_print
#define DRM_ERROR shim_linux_print
#define pr_err    shim_linux_print

#define drm_err(device, ...) shim_linux_print(__VA_ARGS__)

#define WARN_ON_ONCE(condition) (condition)
#define WARN_ON(condition)                                                     \
   ((condition) ? shim_linux_print("WARN_ON(%s)", #condition) : (void)0)
#define BUG_ON(condition)                                                      \
   ((condition) ? shim_linux_bug(__FILE__, __LINE__) : (void)0)

#define IS_ERR(pointer)  ((uintptr_t)(pointer) > (uintptr_t)-4096)
#define PTR_ERR(pointer) ((int)(intptr_t)(pointer))

#define kcalloc(count, size, flags)  calloc(count, size)
#define krealloc(block, size, flags) realloc(block, size)
#define kfree                        free
#define krealloc_array(block, count, size, flags)                              \
   reallocarray(block, count, size)

#define VC4_GEN_4                  0
#define to_drm_gem_dma_obj(object) ((struct drm_gem_dma_object *)(object))

/* Later releases add a timeout, which is endless for a submit. */
#define vc4_v3d_get_bin_slot(vc4, ...) shim_linux_wait_for_bin_slot(vc4)

#define max           MAX2
#define roundup(x, y) (DIV_ROUND_UP(x, y) * (y))
#define round_up      roundup
#define list_add_tail list_addtail
