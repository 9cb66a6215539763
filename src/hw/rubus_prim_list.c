/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_prim_list.h"

/* For one-byte entries: where the previous primitive had the shared indices. */
static const uint8_t shared_edges[3][2] = {{2, 1}, {0, 2}, {1, 0}};
static const uint8_t shared_ends[2] = {1, 0};

static int
difference(uint16_t to, uint16_t from)
{
   return (int16_t)(to - from);
}

static bool
fits(int value, unsigned bits)
{
   return value >= -(1 << (bits - 1)) && value < 1 << (bits - 1);
}

/* In a first byte, -32 is kept for the special codes. */
static bool
fits_first_byte(int value)
{
   return value >= -31 && value <= 31;
}

static uint32_t
field(int value, unsigned start, unsigned bits)
{
   return ((uint32_t)value & ((1u << bits) - 1)) << start;
}

static int
signed_field(uint32_t word, unsigned start, unsigned bits)
{
   return (int32_t)(word << (32 - start - bits)) >> (32 - bits);
}

static unsigned
put(uint8_t *out, unsigned bytes, uint32_t word)
{
   rubus_put_bytes(out, bytes, word);
   return bytes;
}

static unsigned
encode_relative(uint8_t *out, unsigned vertices, const uint16_t *previous,
                const uint16_t *indices)
{
   int last = difference(indices[vertices - 1], previous[vertices - 1]);

   for (unsigned way = 0; way < vertices && fits_first_byte(last); way++) {
      if (vertices == 1 ||
          (vertices == 2 && indices[0] == previous[shared_ends[way]]) ||
          (vertices == 3 && indices[0] == previous[shared_edges[way][0]] &&
           indices[1] == previous[shared_edges[way][1]]))
         return put(out, 1, way | field(last, 2, 6));
   }
   if (vertices == 1)
      return fits(last, 14) ? put(out, 2, 3 | field(last, 2, 14)) : 0;

   uint32_t word = 3;
   for (unsigned i = 0; i < vertices; i++) {
      int step = difference(indices[i], previous[i]);
      if (!fits(step, 4))
         return 0;
      word |= field(step, 4 + 4 * i, 4);
   }
   return put(out, 2, word);
}

unsigned
rubus_prim_list_encode(uint8_t *out, unsigned vertices,
                       const uint16_t *previous, const uint16_t *indices)
{
   unsigned bytes =
      previous ? encode_relative(out, vertices, previous, indices) : 0;
   if (bytes)
      return bytes;

   int second = vertices > 1 ? difference(indices[1], indices[0]) : 0;
   int third = vertices > 2 ? difference(indices[2], indices[0]) : 0;

   if (vertices == 2 && fits_first_byte(second))
      return put(out, 3, 2 | field(second, 2, 6) | field(indices[0], 8, 16));
   if (vertices == 3 && fits(second, 6) && fits(third, 6))
      return put(out, 4,
                 15 | field(second, 4, 6) | field(third, 10, 6) |
                    field(indices[0], 16, 16));

   out[0] = RUBUS_PRIM_LIST_ABSOLUTE;
   memcpy(out + 1, indices, vertices * sizeof(*indices));
   return 1 + 2 * vertices;
}

unsigned
rubus_prim_list_entry_bytes(unsigned vertices, uint8_t code)
{
   if (code == RUBUS_PRIM_LIST_ABSOLUTE)
      return 1 + 2 * vertices;
   if (code == RUBUS_PRIM_LIST_BRANCH)
      return RUBUS_PRIM_LIST_BRANCH_BYTES;
   if ((code & 15) == 15 && vertices > 1)
      return vertices == 3 ? 4 : 0;
   if ((code & 3) == 3)
      return 2;
   if ((code & 3) == 2 && vertices < 3)
      return vertices == 2 ? 3 : 0;
   return 1;
}

void
rubus_prim_list_decode(const uint8_t *in, unsigned vertices, uint16_t *indices)
{
   unsigned bytes = rubus_prim_list_entry_bytes(vertices, in[0]);

   if (in[0] == RUBUS_PRIM_LIST_ABSOLUTE) {
      memcpy(indices, in + 1, vertices * sizeof(*indices));
   } else if (bytes == 1) {
      uint16_t last = indices[vertices - 1] + signed_field(in[0], 2, 6);

      if (vertices == 3) {
         uint16_t first = indices[shared_edges[in[0] & 3][0]];
         indices[1] = indices[shared_edges[in[0] & 3][1]];
         indices[0] = first;
      } else if (vertices == 2) {
         indices[0] = indices[shared_ends[in[0] & 1]];
      }
      indices[vertices - 1] = last;
   } else if (bytes == 2 && vertices == 1) {
      indices[0] += signed_field(rubus_get_bytes(in, 2), 2, 14);
   } else if (bytes == 2) {
      for (unsigned i = 0; i < vertices; i++)
         indices[i] += signed_field(rubus_get_bytes(in, 2), 4 + 4 * i, 4);
   } else if (bytes == 3) {
      indices[0] = rubus_get_bytes(in + 1, 2);
      indices[1] = indices[0] + signed_field(in[0], 2, 6);
   } else {
      uint32_t word = rubus_get_bytes(in, 4);

      indices[0] = word >> 16;
      indices[1] = indices[0] + signed_field(word, 4, 6);
      indices[2] = indices[0] + signed_field(word, 10, 6);
   }
}
