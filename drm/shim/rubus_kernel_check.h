/*
 * SPDX-License-Identifier: MIT
 */

/* Asks Linux's own shader validator about a QPU program, with no device.
 * Link with dep_kernel_check, which holds GPL code.
 */

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define RUBUS_KERNEL_MAX_SAMPLES 256
#define RUBUS_KERNEL_NO_OFFSET   UINT32_MAX

struct rubus_kernel_sample {
   bool direct;
   /* Byte offsets in the uniform stream, or RUBUS_KERNEL_NO_OFFSET. */
   uint32_t parameter_offsets[4];
};

struct rubus_kernel_verdict {
   /* The validator's own words, when it refuses the program. */
   char reason[256];

   bool threaded;
   /* What a job must supply: a buffer index for each sample, then this many
    * words of uniforms.
    */
   uint32_t uniform_count;
   uint32_t sample_count;
   /* How many of those uniforms the kernel sets to the stream's address. */
   uint32_t uniform_address_count;
   /* The first samples only, if there are more than fit. */
   struct rubus_kernel_sample samples[RUBUS_KERNEL_MAX_SAMPLES];
};

/* Whether CREATE_SHADER_BO would accept these instructions. Thread-safe. */
bool rubus_kernel_check_shader(const uint64_t *code, size_t instruction_count,
                               struct rubus_kernel_verdict *verdict);
