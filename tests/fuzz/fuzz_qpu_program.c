/*
 * SPDX-License-Identifier: MIT
 */

/* Any words can be checked, translated and run. The input is all of memory: 16
 * bytes of set-up and texture parameters, then the code.
 *
 * Sources: src/hw/rubus_qpu*.c src/sim/sim_qpu*.c src/sim/sim_tmu.c
 */

#include "sim_qpu.h"
#include <string.h>

#define HEADER_B 16
#define MEMORY_B 0x40000

static uint8_t memory[MEMORY_B];

static const void *
map(void *data, uint32_t address, uint32_t *size_B)
{
   /* Memory repeats, so that most texture addresses are valid. */
   *size_B = MEMORY_B - address % MEMORY_B;
   return address >> 31 ? NULL : memory + address % MEMORY_B;
}

static void
ignore_hazard(void *data, enum rubus_qpu_hazard hazard, uint32_t address)
{
}

static void
set_stencil(struct sim_fragment_batch *batch, uint32_t setup)
{
}

static void
write_z(struct sim_fragment_batch *batch, const uint32_t *z, unsigned lanes)
{
}

static void
write_color(struct sim_fragment_batch *batch, const uint32_t *color,
            unsigned lanes, int sample)
{
}

static void
read_color(struct sim_fragment_batch *batch, uint32_t *color, int sample)
{
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size_B);

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size_B)
{
   static const struct sim_tile_access tile = {set_stencil, write_z,
                                               write_color, read_color};
   static const struct sim_varying varyings[2] = {{1, 2, 3}, {-4, 0.1f, 0}};
   if (size_B < HEADER_B || size_B > MEMORY_B)
      return 0;
   memcpy(memory, data, size_B);

   struct sim_qpu *qpu =
      sim_qpu_create(&(struct sim_qpu_host){NULL, map, ignore_hazard});
   if (!qpu)
      return 0;
   if (data[0] & 1)
      sim_qpu_use_portable_code(qpu);

   uint32_t vpm[SIM_VPM_ROWS][QPU_LANES] = {0};
   struct sim_vertex_batch vertices = {HEADER_B, 4, .attributes = vpm,
                                       .vpm = vpm, .input_rows = 8};
   struct sim_fragment_batch fragments = {
      .dx = {0, 1, 0, 1},
      .dy = {0, 0, 1, 1},
      .varyings = {varyings},
      .quads = 1,
      .code = HEADER_B,
      .uniforms = 4,
      .varying_count = 2,
      .threaded = data[0] & 2,
      .tile = &tile,
   };
   if (data[0] & 4)
      sim_qpu_start_vertices(qpu, &vertices);
   else
      sim_qpu_start_fragments(qpu, &fragments);
   for (unsigned i = 0; i < 2; i++)
      sim_qpu_run(qpu, &(int64_t){200});

   sim_qpu_destroy(qpu);
   memset(memory, 0, size_B);
   return 0;
}
