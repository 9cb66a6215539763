/*
 * SPDX-License-Identifier: MIT
 */

/* What the parts of the QPU share. */

#pragma once

#include "sim_core.h"
#include "sim_qpu.h"
#include "sim_qpu_program.h"
#include "sim_tmu.h"
#include "util/macros.h"
#include <string.h>

/* The cycle model counts in instruction slots. */
#define SIM_CLOCKS_PER_SLOT 4
#define SIM_TMU_LATENCY     20
#define SIM_TMU_INTERVAL    4
#define SIM_VPM_LATENCY     3

/* The four QPUs of a slice share two TMUs, one SFU, and an interpolator that
 * keeps up with two of them. With all four busy, a batch takes at least this
 * many slots for each use of a unit.
 */
#define SIM_SLOTS_PER_TMU_REQUEST (2 * SIM_TMU_INTERVAL)
#define SIM_SLOTS_PER_VARYING     2
#define SIM_SLOTS_PER_SFU_OP      4

#define SIM_PROGRAM_BUCKETS 256
#define SIM_CACHED_TEXTURES 32

enum sim_tmu_register {
   SIM_TMU_S,
   SIM_TMU_T,
   SIM_TMU_R,
   SIM_TMU_B,
   SIM_TMU_REGISTERS,
};

struct sim_lanes {
   _Alignas(SLOT_SIZE_B) uint32_t u[QPU_LANES];
};

struct sim_tmu {
   struct sim_lanes inputs[SIM_TMU_REGISTERS];
   struct sim_lanes results[QPU_TMU_FIFO_SLOTS];
   int64_t ready_times[QPU_TMU_FIFO_SLOTS];
   uint32_t params[SIM_TEXTURE_PARAMS];
   unsigned param_count;
   unsigned written; /* a bit for each input */
   unsigned requested, loaded;
   int64_t free_time;
};

struct sim_vpm_cursor {
   bool valid, horizontal, laned;
   unsigned size_shift; /* log2 of an element's bytes */
   unsigned address, stride, remaining;
};

/* Where a batch has got to. It starts as zeros. */
struct sim_progress {
   /* Instructions run so far, less the current one's index. */
   int64_t index_offset;
   int64_t charged;
   /* Slots spent stalled on a TMU, and slots that the other thread filled. */
   int64_t stalled, other_thread;
   int64_t switch_time;
   int64_t vpm_stalled, vpm_ready_time;
   int64_t scoreboard_time; /* of the first wait for it, or 0 */
   unsigned sfu_ops;

   bool branch_taken;
   uint32_t branch_target;
   bool flags_await_z; /* see write_color() */
   unsigned varyings_read, colors_read, colors_written;
   struct sim_vpm_cursor vpm_read, vpm_write;
};

struct sim_qpu {
   struct sim_lanes slots[SLOT_COUNT];
   struct sim_tmu tmus[2];
   uint32_t tested_flags[QPU_LANES]; /* while progress.flags_await_z */

   struct sim_program *program;
   const struct sim_step *step;
   uint32_t code;
   enum sim_qpu_status status;
   enum sim_qpu_stage stage;
   struct sim_vertex_batch *vertices;
   struct sim_fragment_batch *fragments;
   const struct sim_varying *varyings[SIM_QUADS];
   uint32_t uniforms;
   struct sim_progress progress;

   /* The memory that the host mapped last. */
   struct {
      const uint8_t *memory;
      uint32_t address, size_B;
   } window;

   struct sim_qpu_host host;
   /* Returns once more than `limit` instructions of the batch have run. */
   enum sim_qpu_status (*execute)(struct sim_qpu *qpu, int64_t limit);
   void (*trace)(void *data, const struct sim_qpu_trace *);
   void *trace_data;
   struct sim_qpu_counters counters;

   uint64_t code_epoch, data_epoch;
   unsigned program_count;
   struct sim_program *programs[SIM_PROGRAM_BUCKETS];
   struct sim_texture textures[SIM_CACHED_TEXTURES];
   unsigned next_texture;
};

enum sim_qpu_status sim_qpu_execute_portable(struct sim_qpu *qpu,
                                             int64_t limit);
enum sim_qpu_status sim_qpu_execute_avx2(struct sim_qpu *qpu, int64_t limit);

/* The steps that gain nothing from host vectors. */
void sim_qpu_report(struct sim_qpu *qpu, const struct sim_step *step,
                    uint64_t hazards);
uint32_t sim_qpu_read_unmapped(struct sim_qpu *qpu, const struct sim_step *step,
                               uint32_t address);
const struct sim_texture *sim_qpu_find_texture(struct sim_qpu *qpu,
                                               const uint32_t *params);
void sim_qpu_vpm_setup(struct sim_qpu *qpu, const struct sim_step *step,
                       uint32_t setup);
void sim_qpu_vpm_read(struct sim_qpu *qpu, const struct sim_step *step,
                      uint32_t *lanes);
void sim_qpu_vpm_write(struct sim_qpu *qpu, const struct sim_step *step,
                       const uint32_t *lanes);
void sim_qpu_tile_write(struct sim_qpu *qpu, unsigned waddr,
                        const uint32_t *values, unsigned lanes);
void sim_qpu_trace_step(struct sim_qpu *qpu, const struct sim_step *step);

static inline uint32_t
sim_qpu_read(struct sim_qpu *qpu, const struct sim_step *step, uint32_t address)
{
   uint32_t offset_B = (address & ~3u) - qpu->window.address, value;
   if (unlikely(offset_B >= qpu->window.size_B))
      return sim_qpu_read_unmapped(qpu, step, address & ~3u);
   memcpy(&value, qpu->window.memory + offset_B, sizeof(value));
   return value;
}

/* The instruction slots since the batch began, with every wait. */
static inline int64_t
sim_qpu_time(const struct sim_qpu *qpu, const struct sim_step *step)
{
   const struct sim_progress *progress = &qpu->progress;
   return progress->index_offset + step->index + progress->stalled +
          progress->vpm_stalled + progress->other_thread;
}
