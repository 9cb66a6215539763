/*
 * SPDX-License-Identifier: MIT
 */

/* Copies of whole utiles, one for each instruction set. */

#pragma once

#include <string.h>

#include "rubus_tiling.h"

/* Each load from write-combined memory is a trip to RAM of its own, so 64 bytes
 * are read by one instruction, into the first vector registers. No intrinsic
 * is sure to give it. ARMv6 has it too, as part of VFP.
 */
#if defined(__aarch64__)
#define RUBUS_LOAD_LINE(address)  "ld1 {v0.16b-v3.16b}, [" address "]\n"
#define RUBUS_STORE_LINE(address) "st1 {v0.16b-v3.16b}, [" address "]\n"
#define RUBUS_LINE_REGISTERS      "v0", "v1", "v2", "v3"
#elif defined(__arm__) && defined(__ARM_FP)
#define RUBUS_LOAD_LINE(address)  "vldm " address ", {d0-d7}\n"
#define RUBUS_STORE_LINE(address) "vstm " address ", {d0-d7}\n"
#define RUBUS_LINE_REGISTERS      "d0", "d1", "d2", "d3", "d4", "d5", "d6", "d7"
#endif

/* Copies 64 bytes. Both pointers are aligned to 4. */
static inline void
rubus_copy_line(void *to, const void *from)
{
#ifdef RUBUS_LOAD_LINE
   __asm__(RUBUS_LOAD_LINE("%2") RUBUS_STORE_LINE("%1")
           : "=m"(*(uint8_t(*)[64])to)
           : "r"(to), "r"(from), "m"(*(const uint8_t(*)[64])from)
           : RUBUS_LINE_REGISTERS);
#else
   memcpy(to, from, 64);
#endif
}

struct rubus_utile_copy {
   uint8_t *image;
   enum rubus_tiling tiling; /* T or LT */
   uint32_t utiles_per_row;
   struct rubus_rect utiles;
   uint8_t *rows;
   ptrdiff_t rows_stride;
   bool narrow; /* A utile is 8 rows of 8 bytes, not 4 of 16. */
   bool store;  /* Into the image. */
};

void rubus_copy_utiles_plain(const struct rubus_utile_copy *copy);

/* Does nothing, and returns false, on a CPU with neither SSE2 nor NEON. */
bool rubus_copy_utiles_vector(const struct rubus_utile_copy *copy);
