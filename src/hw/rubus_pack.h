/*
 * SPDX-License-Identifier: MIT
 */

/* Include rubus_packets.h, which is generated from rubus_packets.py. For each
 * packet or record NAME there it has:
 *
 *    struct rubus_NAME          its fields
 *    RUBUS_NAME_BYTES           its size, with the opcode if it has one
 *    rubus_pack_NAME(out, &v)   writes it, and returns the byte after it
 *    rubus_unpack_NAME(in)      returns the struct
 *    rubus_print_NAME(file, in) prints one line, without the newline
 *
 * and for each packet the opcode RUBUS_PACKET_NAME. A word packs to, and
 * unpacks from, a uint32_t. Packing is inline, so constant fields cost nothing.
 * A value that is too large for its field is cut short.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "rubus needs a little-endian host"
#endif

#define RUBUS_INLINE static inline __attribute__((always_inline))

/* Writes a packet or record at `cursor` and advances it. Fields that are not
 * named are zero: RUBUS_EMIT(cursor, line_width, .width = 2.0f).
 */
#define RUBUS_EMIT(cursor, name, ...)                                          \
   ((cursor) = rubus_pack_##name(cursor, &(struct rubus_##name){__VA_ARGS__}))

/* The value of a word: RUBUS_WORD(tex_p2, .bias_only = true). */
#define RUBUS_WORD(name, ...)                                                  \
   rubus_pack_##name(&(struct rubus_##name){__VA_ARGS__})

struct rubus_packet_info {
   const char *name; /* NULL for a reserved opcode */
   void (*print)(FILE *file, const uint8_t *in);
   uint8_t bytes;
   bool in_bin_list;
   bool in_render_list;
};

#define RUBUS_MAX_PACKET_BYTES 16

/* Indexed by opcode. */
extern const struct rubus_packet_info rubus_packet_infos[256];

RUBUS_INLINE uint32_t
rubus_float_bits(float value)
{
   uint32_t bits;
   memcpy(&bits, &value, sizeof(bits));
   return bits;
}

RUBUS_INLINE float
rubus_bits_float(uint32_t bits)
{
   float value;
   memcpy(&value, &bits, sizeof(value));
   return value;
}

RUBUS_INLINE void
rubus_put_bytes(uint8_t *out, unsigned count, uint32_t value)
{
   memcpy(out, &value, count);
}

RUBUS_INLINE uint32_t
rubus_get_bytes(const uint8_t *in, unsigned count)
{
   uint32_t value = 0;
   memcpy(&value, in, count);
   return value;
}
