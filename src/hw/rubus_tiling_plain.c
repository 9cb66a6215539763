/*
 * SPDX-License-Identifier: MIT
 */

/* Utile copies in plain C, for ARMv6 and as the reference. */

#include <stdint.h>
#include <string.h>

#include "rubus_tiling_kernels.h"

typedef struct {
   uint64_t low, high;
} chunk;

static inline chunk
chunk_load_halves(const uint8_t *low, const uint8_t *high)
{
   chunk value;
   memcpy(&value.low, low, 8);
   memcpy(&value.high, high, 8);
   return value;
}

static inline void
chunk_store_halves(uint8_t *low, uint8_t *high, chunk value)
{
   memcpy(low, &value.low, 8);
   memcpy(high, &value.high, 8);
}

static inline chunk
chunk_load(const uint8_t *from)
{
   return chunk_load_halves(from, from + 8);
}

static inline void
chunk_store(uint8_t *to, chunk value)
{
   chunk_store_halves(to, to + 8, value);
}

static inline chunk
chunk_lows(chunk a, chunk b)
{
   return (chunk){a.low, b.low};
}

static inline chunk
chunk_highs(chunk a, chunk b)
{
   return (chunk){a.high, b.high};
}

#ifdef RUBUS_LOAD_LINE
#define HAVE_LINE_LOAD
static inline void
chunk_load_line(chunk parts[4], const uint8_t *from)
{
   rubus_copy_line(parts, from);
}
#endif

#include "rubus_tiling_copy.h"

void
rubus_copy_utiles_plain(const struct rubus_utile_copy *copy)
{
   copy_any_utiles(copy);
}
