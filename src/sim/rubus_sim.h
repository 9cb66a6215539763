/*
 * SPDX-License-Identifier: MIT
 */

/* VideoCore IV's 3D core as Linux sees it: registers (rubus_regs.h), one
 * interrupt line, and memory by bus address.
 *
 * The core moves only inside rubus_sim_run(). One simulator must not be used
 * by two threads at once; separate simulators share nothing.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

struct rubus_sim;

/* A run of bus addresses that is contiguous in the host's memory too. */
struct rubus_sim_window {
   uint32_t address;
   uint32_t size;
   uint8_t *data;
};

/* Callbacks never run at the same time as each other. Only `map` may be called
 * on a thread other than the caller's, and only `interrupt` may call back into
 * the simulator, to read or write registers.
 */
struct rubus_sim_host {
   void *opaque;

   /* Describes the window that holds `address`, or returns false if there is
    * no memory there. The window is used until rubus_sim_run() returns.
    */
   bool (*map)(void *opaque, uint32_t address, struct rubus_sim_window *window);

   /* Optional. The interrupt line has changed level. */
   void (*interrupt)(void *opaque, bool level);

   /* Optional. A hardware rule was broken, and the job goes on. It is called
    * the first time that a job breaks each rule; every time is counted.
    */
   void (*broken_rule)(void *opaque, const char *name, const char *detail);

   /* How many host threads may draw tiles. 0 means 1. */
   unsigned threads;
};

enum rubus_sim_stage {
   RUBUS_SIM_STAGE_COORDINATE,
   RUBUS_SIM_STAGE_VERTEX,
   RUBUS_SIM_STAGE_FRAGMENT,
   RUBUS_SIM_STAGE_COUNT,
};

#define RUBUS_SIM_EVENT_COUNT 30
#define RUBUS_SIM_MAX_RULES   96

/* Totals since creation; a reset keeps them. Every member is a uint64_t. */
struct rubus_sim_counters {
   uint64_t bin_jobs;    /* binning lists flushed */
   uint64_t render_jobs; /* frames ended */
   uint64_t qpu_instructions[RUBUS_SIM_STAGE_COUNT];
   uint64_t qpu_batches[RUBUS_SIM_STAGE_COUNT]; /* shader runs, of 16 lanes */
   uint64_t qpu_cycles[RUBUS_SIM_STAGE_COUNT];  /* modelled, over all QPUs */
   uint64_t threaded_batches;                   /* of fragments */
   uint64_t cycles;                             /* modelled: an estimate */
   uint64_t tile_bytes_loaded;
   uint64_t tile_bytes_stored;
   uint64_t tile_list_bytes; /* taken from the binner's memory */
   uint64_t broken_rules;
   /* The performance counters' sources, by enum rubus_perf_event. */
   uint64_t events[RUBUS_SIM_EVENT_COUNT];
};

struct rubus_sim_rule {
   const char *name;
   uint64_t count;
};

enum rubus_sim_status {
   /* Neither control-list thread is running. */
   RUBUS_SIM_IDLE,
   /* There is more to do: call rubus_sim_run() again. */
   RUBUS_SIM_BUSY,
   /* A thread is running, but nothing can move until the host acts: it waits
    * for binner memory or a semaphore, or it has hung.
    */
   RUBUS_SIM_STALLED,
};

enum rubus_sim_stall {
   /* The binning thread hangs at its next Flush. */
   RUBUS_SIM_STALL_BINNER,
   /* The rendering thread hangs before it draws the frame's last tile. */
   RUBUS_SIM_STALL_LAST_TILE,
};

/* What a run of a fragment shader did in the tile buffer, by lane. */
struct rubus_sim_pixels {
   unsigned samples;
   uint32_t colors[4][16]; /* of each sample, afterwards */
   /* Depth above stencil, of the first sample that is covered. */
   uint32_t zs_before[16], zs[16];
   uint32_t depths[16]; /* the fragment's own */
   unsigned depth_func; /* enum rubus_compare */
   /* Masks of lanes. One that the shader discards is in none. */
   unsigned passed, failed_depth, failed_stencil;
   bool has_color; /* the shader ran a write of colour, for any lanes */
};

/* One run of a shader. Lane 4q + i is pixel (i & 1, i >> 1) of quad q. */
struct rubus_sim_batch {
   enum rubus_sim_stage stage;
   uint32_t shader_record, code, uniforms; /* bus addresses */
   unsigned lanes;          /* a bit for each vertex or covered pixel */
   const uint32_t *indices; /* of vertices */
   const uint32_t *x, *y;   /* of fragments */
   /* After a run: the lanes that wrote colour, and the colour of each lane's
    * first sample in the tile buffer.
    */
   unsigned colored_lanes;
   const uint32_t *colors;
   const struct rubus_sim_pixels *pixels;
};

/* The state after one instruction. Each register has 16 words. */
struct rubus_sim_instruction {
   uint32_t address;
   uint64_t word;
   const uint32_t *accumulators; /* r0 to r5 */
   const uint32_t *files[2];     /* A and B, as the thread addresses them */
   uint16_t zero, negative, carry;
};

/* For debuggers. Each callback is optional. */
struct rubus_sim_observer {
   void *opaque;
   /* Returns whether `instruction` is to follow this run. */
   bool (*before)(void *opaque, const struct rubus_sim_batch *batch);
   void (*instruction)(void *opaque, const struct rubus_sim_instruction *state);
   void (*after)(void *opaque, const struct rubus_sim_batch *batch);
   /* A thread (0 bins, 1 renders) has done all the work before this packet, and
    * has taken that many modelled cycles since the simulator was made.
    */
   void (*packet)(void *opaque, unsigned thread, const uint8_t *packet,
                  uint64_t cycles);
};

/* The clock that `cycles` counts. */
#define RUBUS_SIM_CYCLES_PER_SECOND 250000000u

/* Returns NULL if memory runs out. */
struct rubus_sim *rubus_sim_create(const struct rubus_sim_host *host);
void rubus_sim_destroy(struct rubus_sim *sim);

/* A power cycle: all registers, threads, hangs and injected stalls are cleared.
 */
void rubus_sim_reset(struct rubus_sim *sim);

/* The renderer's share of a power cycle, between two frames: the clear values
 * and the tile buffer are lost. Jobs that are already binned can still run.
 */
void rubus_sim_reset_renderer(struct rubus_sim *sim);

uint32_t rubus_sim_read(struct rubus_sim *sim, uint32_t offset);
void rubus_sim_write(struct rubus_sim *sim, uint32_t offset, uint32_t value);

/* Runs for about `cycles` modelled cycles. It stops between tiles or batches
 * of vertices, so it may overshoot, but always by a bounded amount. It also
 * returns as soon as it has raised the interrupt line.
 */
enum rubus_sim_status rubus_sim_run(struct rubus_sim *sim, uint64_t cycles);

bool rubus_sim_interrupt_level(const struct rubus_sim *sim);

/* Whether a thread (0 bins, 1 renders) has hung in a shader; if so, the bus
 * address of the instruction that it was at.
 */
bool rubus_sim_hung_shader(const struct rubus_sim *sim, unsigned thread,
                           uint32_t *instruction);

/* The observer must stay valid until it is replaced; NULL removes it. While
 * there is one, all tiles are drawn on the caller's thread.
 */
void rubus_sim_observe(struct rubus_sim *sim,
                       const struct rubus_sim_observer *observer);

/* Arms one hang, which lasts until the next reset. */
void rubus_sim_inject_stall(struct rubus_sim *sim, enum rubus_sim_stall stall);

const struct rubus_sim_counters *
rubus_sim_counters(const struct rubus_sim *sim);

/* Points `rules` at each rule broken since creation, and returns how many. */
unsigned rubus_sim_broken_rules(const struct rubus_sim *sim,
                                const struct rubus_sim_rule **rules);
