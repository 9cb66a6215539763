/*
 * SPDX-License-Identifier: MIT
 */

/* The compressed lists of 16-bit indices that the binner writes after packets
 * 48 and 49 (the guide's tables 39 to 41). Most entries are relative to the
 * primitive before them.
 */

#pragma once

#include "rubus_packets.h"

#define RUBUS_PRIM_LIST_ESCAPE   128
#define RUBUS_PRIM_LIST_ABSOLUTE 129
/* An int16 follows: blocks of 32 bytes, from the block that holds the code. */
#define RUBUS_PRIM_LIST_BRANCH 130

#define RUBUS_PRIM_LIST_BRANCH_BYTES 3
#define RUBUS_PRIM_LIST_MAX_BYTES    7

/* `vertices` is 1, 2 or 3 throughout. */

/* Writes the shortest entry and returns its size. `previous` is NULL for a
 * list's first primitive.
 */
unsigned rubus_prim_list_encode(uint8_t *out, unsigned vertices,
                                const uint16_t *previous,
                                const uint16_t *indices);

/* The size of the entry that starts with `code`, or 0 if it is reserved. */
unsigned rubus_prim_list_entry_bytes(unsigned vertices, uint8_t code);

/* Replaces the previous primitive, in `indices`, with this entry's. The entry
 * must not be an escape, a branch or reserved.
 */
void rubus_prim_list_decode(const uint8_t *in, unsigned vertices,
                            uint16_t *indices);

static inline uint32_t
rubus_prim_list_branch_target(const uint8_t *in, uint32_t address)
{
   return (address & ~31u) + (uint32_t)(int16_t)rubus_get_bytes(in + 1, 2) * 32;
}
