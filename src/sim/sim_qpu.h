/*
 * SPDX-License-Identifier: MIT
 */

/* One QPU with its SFU and TMUs, which shades one batch at a time. Objects
 * share nothing, so each control-list thread or host thread has its own.
 */

#pragma once

#include "rubus_qpu.h"

#define SIM_QUADS    4
#define SIM_VPM_ROWS 64

struct sim_qpu;

struct sim_qpu_host {
   void *data;
   /* The memory at a bus address, or NULL; *size_B receives how much of it is
    * contiguous. The pointer is kept until sim_qpu_forget_data().
    */
   const void *(*map)(void *data, uint32_t address, uint32_t *size_B);
   /* `address` is the instruction's. Called once for each hazard of each
    * instruction that runs, until sim_qpu_forget_code().
    */
   void (*hazard)(void *data, enum rubus_qpu_hazard hazard, uint32_t address);
};

struct sim_vertex_batch {
   uint32_t code, uniforms; /* bus addresses */
   bool coordinate;         /* for the counters only */
   /* Each has SIM_VPM_ROWS rows, and a vertex in each column. They are apart
    * because stock vc4, which works on boards, writes rows of its output before
    * it reads the attributes with the same numbers.
    */
   uint32_t (*attributes)[QPU_LANES], (*vpm)[QPU_LANES];
   unsigned input_rows;   /* loaded with attributes */
   uint64_t rows_written; /* out: a bit for each */
};

/* A varying is (a * dx + b * dy) * W + c. */
struct sim_varying {
   float a, b, c;
};

struct sim_fragment_batch;

#define SIM_ALL_SAMPLES (-1)

/* These run with the host rounding toward zero and flushing denormals. `lanes`
 * has a bit for each lane whose write condition holds.
 */
struct sim_tile_access {
   void (*set_stencil)(struct sim_fragment_batch *batch, uint32_t setup);
   /* Runs the stencil and Z tests, and clears failed samples from ms_flags. */
   void (*write_z)(struct sim_fragment_batch *batch, const uint32_t *z,
                   unsigned lanes);
   /* `sample` counts the accesses so far, modulo 4, or is SIM_ALL_SAMPLES. */
   void (*write_color)(struct sim_fragment_batch *batch, const uint32_t *color,
                       unsigned lanes, int sample);
   void (*read_color)(struct sim_fragment_batch *batch, uint32_t *color,
                      int sample);
};

/* Lane 4q + i is pixel (i & 1, i >> 1) of quad q. Quads from `quads` on are
 * idle: the caller zeroes their ms_flags, and the QPU poisons the rest.
 */
struct sim_fragment_batch {
   uint32_t x[QPU_LANES], y[QPU_LANES];
   uint32_t z[QPU_LANES]; /* 24 bits */
   float w[QPU_LANES];
   uint32_t ms_flags[QPU_LANES]; /* a shader may write these */
   float dx[QPU_LANES], dy[QPU_LANES];
   /* Quads may come from different primitives. */
   const struct sim_varying *varyings[SIM_QUADS];
   bool reverse[SIM_QUADS];
   unsigned quads;

   uint32_t code, uniforms; /* bus addresses */
   unsigned varying_count;
   bool threaded;

   const struct sim_tile_access *tile;
   void *tile_data;

   /* Out: the clocks from the batch's start until it first needs the tile
    * buffer, and until it ends. They include the other thread's turns.
    */
   uint32_t scoreboard_clock, end_clock;
};

enum sim_qpu_status {
   SIM_QPU_DONE,
   SIM_QPU_RUNNING, /* out of budget: call sim_qpu_run() again */
   SIM_QPU_STALLED, /* for ever, as the hardware would be */
};

enum sim_qpu_stage {
   SIM_STAGE_COORDINATE,
   SIM_STAGE_VERTEX,
   SIM_STAGE_FRAGMENT,
   SIM_STAGE_COUNT,
};

/* Running totals, which the owner may read and zero between runs. */
struct sim_qpu_counters {
   uint64_t instructions[SIM_STAGE_COUNT];
   uint64_t batches[SIM_STAGE_COUNT];
   uint64_t threaded_batches;
   uint64_t uniform_reads;
   uint64_t texture_quads;
   /* Modelled, in clocks: four an instruction, plus all stalls. */
   uint64_t cycles[SIM_STAGE_COUNT];
   uint64_t tmu_stall_cycles, varying_stall_cycles, scoreboard_stall_cycles;
};

/* NULL if memory ran out. */
struct sim_qpu *sim_qpu_create(const struct sim_qpu_host *host);
void sim_qpu_destroy(struct sim_qpu *qpu);

/* Leaves the host's wider vector instructions unused. The bits are the same. */
void sim_qpu_use_portable_code(struct sim_qpu *qpu);

/* For a clear of the instruction caches, and of the uniform or TMU caches.
 * Both are cheap, and harmless to a batch that is under way.
 */
void sim_qpu_forget_code(struct sim_qpu *qpu);
void sim_qpu_forget_data(struct sim_qpu *qpu);

/* These drop any batch under way. The new one must stay valid until done. */
void sim_qpu_start_vertices(struct sim_qpu *qpu,
                            struct sim_vertex_batch *batch);
void sim_qpu_start_fragments(struct sim_qpu *qpu,
                             struct sim_fragment_batch *batch);

/* Subtracts the instructions that it runs from *budget. It stops only at the
 * end or after a taken branch, so *budget may go negative.
 */
enum sim_qpu_status sim_qpu_run(struct sim_qpu *qpu, int64_t *budget);

/* The bus address of the next instruction, or of the one that stalled. */
uint32_t sim_qpu_address(const struct sim_qpu *qpu);

struct sim_qpu_counters *sim_qpu_counters(struct sim_qpu *qpu);

/* The state after one instruction. Each register has QPU_LANES words. */
struct sim_qpu_trace {
   uint32_t address;
   uint64_t word;
   const uint32_t *accumulators; /* r0 to r5 */
   const uint32_t *files[2];     /* as the thread addresses them */
   uint16_t zero, negative, carry;
};

/* Calls `step` after each instruction; NULL turns that off. */
void sim_qpu_set_trace(struct sim_qpu *qpu,
                       void (*step)(void *data, const struct sim_qpu_trace *),
                       void *data);
