/*
 * SPDX-License-Identifier: MIT
 */

/* A growing list of bytes for the kernel: a job's binning list, shader records
 * or uniforms. Writers reserve room first, so the writing cannot fail.
 */

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "util/macros.h"

/* Every list keeps this much spare for a job's last packets, so that ending a
 * job allocates nothing.
 */
#define RUBUS_LIST_SPARE_BYTES 16

struct rubus_list {
   uint8_t *start, *next;
   uint8_t *limit; /* RUBUS_LIST_SPARE_BYTES short of the end */
};

bool rubus_list_grow(struct rubus_list *list, uint32_t bytes);

static inline bool
rubus_list_reserve(struct rubus_list *list, uint32_t bytes)
{
   return likely(list->limit - list->next >= (ptrdiff_t)bytes) ||
          rubus_list_grow(list, bytes);
}

static inline uint32_t
rubus_list_size(const struct rubus_list *list)
{
   return list->next - list->start;
}
