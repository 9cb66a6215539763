/*
 * SPDX-License-Identifier: MIT
 */

/* A quick 64-bit checksum. It finds accidents, not forgeries. Captures store
 * its values, so changing it changes their format.
 */

#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

static inline uint64_t
shim_hash_word(uint64_t hash, uint64_t word)
{
   hash = (hash ^ word) * 0x9e3779b97f4a7c15ull;
   hash = (hash ^ hash >> 32) * 0xd6e8feb86659fd93ull;
   return hash ^ hash >> 29;
}

static inline uint64_t
shim_hash(uint64_t hash, const void *data, size_t size)
{
   const uint8_t *bytes = data;
   uint64_t word;

   hash = shim_hash_word(hash + 1, size);
   for (; size >= sizeof(word); size -= sizeof(word), bytes += sizeof(word)) {
      memcpy(&word, bytes, sizeof(word));
      hash = shim_hash_word(hash, word);
   }
   word = 0;
   if (size)
      memcpy(&word, bytes, size);
   return shim_hash_word(hash, word);
}
