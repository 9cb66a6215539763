/*
 * SPDX-License-Identifier: MIT
 */

/* A compiled variant. Instruction selection fills in its fixed part, and
 * rubus_variant_pack.c appends the arrays that its spans name.
 */

#pragma once

#include "isel/rubus_key.h"

enum rubus_compile_status {
   RUBUS_COMPILED,
   RUBUS_COMPILE_FAILED,
   RUBUS_COMPILE_NEEDS_VALUES, /* failed, but may fit once specialised */
   RUBUS_COMPILE_NO_MEMORY,
};

struct rubus_variant_stats {
   uint32_t nops;
   uint32_t registers;
   uint32_t loops;
   uint32_t thread_switches;
};

/* A span of a variant's own allocation. */
struct rubus_span {
   uint32_t offset_B;
   uint32_t count;
};

/* One allocation of size_B bytes, without pointers: copy it to store it, and
 * free() it. RUBUS_VARIANT_VERSION names its layout.
 */
#define RUBUS_VARIANT_VERSION 6

struct rubus_variant {
   uint32_t size_B;
   uint8_t status; /* enum rubus_compile_status */
   uint8_t stage;

   /* Fragment shaders. */
   bool threaded;
   bool writes_depth;
   bool discards; /* may drop pixels or samples */
   bool reads_color;
   struct rubus_varyings varyings; /* without a point's or a line's own */
   uint32_t flat_varyings;         /* always flat */
   uint32_t color_varyings;        /* flat if the shade model is */

   /* Vertex and coordinate shaders. Where both variants of a shader read an
    * attribute, they agree on its size.
    *
    * With reads_marker the draw adds one array: 4 bytes, stride 0, at VPM
    * offset 0, holding the state's vertex_marker. The hardware needs that array
    * when there is no attribute, and loops use it to tell which lanes hold a
    * vertex.
    *
    * With reads_index the next array is the hidden index: 2 bytes, counting up
    * from 0. attribute_mask then leaves out the attributes that are loaded.
    */
   bool reads_marker, reads_index;
   uint16_t attribute_mask;
   uint8_t attribute_size_B[RUBUS_MAX_ATTRIBUTES];
   uint8_t attribute_offset_B[RUBUS_MAX_ATTRIBUTES]; /* in the VPM */
   uint8_t attributes_total_B;                       /* with the marker */

   /* What the uniform stream depends on. */
   uint32_t constant_words; /* the extent of constant buffer 0 that is read */
   uint32_t
      buffers_used;     /* a bit for each enum rubus_buffer; arrays share one */
   uint32_t state_used; /* RUBUS_STATE_* */
   uint16_t block_bytes[RUBUS_MAX_BLOCKS]; /* the extent that loads can read */

   struct rubus_span code;     /* uint64_t */
   struct rubus_span buffers;  /* uint8_t */
   struct rubus_span uniforms; /* count is the stream's length in words */
   struct rubus_span patches[RUBUS_PATCH_SOURCES];
   struct rubus_span fold;
   struct rubus_span checks;
   struct rubus_span message;
   /* uint16_t: the GLSL lines of each instruction's add and mul operations.
    * Empty unless NIR keeps lines. */
   struct rubus_span lines;

   struct rubus_variant_stats stats;
};

static inline const void *
rubus_variant_data(const struct rubus_variant *variant, struct rubus_span span)
{
   return (const char *)variant + span.offset_B;
}

static inline const uint64_t *
rubus_variant_code(const struct rubus_variant *variant)
{
   return rubus_variant_data(variant, variant->code);
}

/* The enum rubus_buffer of each fetch, in the order of the handle indices that
 * the kernel wants ahead of the uniform stream.
 */
static inline const uint8_t *
rubus_variant_buffers(const struct rubus_variant *variant)
{
   return rubus_variant_data(variant, variant->buffers);
}

/* Why the compile failed; empty if it did not. */
static inline const char *
rubus_variant_message(const struct rubus_variant *variant)
{
   return rubus_variant_data(variant, variant->message);
}
