/*
 * SPDX-License-Identifier: MIT
 */

/* Growing a list. Its size doubles, so appending takes constant time. */

#include "queue/rubus_list.h"

#include <stdlib.h>

#define FIRST_BYTES 4096

bool
rubus_list_grow(struct rubus_list *list, uint32_t bytes)
{
   const size_t used = rubus_list_size(list);
   const size_t size =
      MAX2(2 * (used + bytes + RUBUS_LIST_SPARE_BYTES), (size_t)FIRST_BYTES);
   uint8_t *start = realloc(list->start, size);

   if (start)
      *list = (struct rubus_list){start, start + used,
                                  start + size - RUBUS_LIST_SPARE_BYTES};
   return start;
}
