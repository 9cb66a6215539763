/*
 * SPDX-License-Identifier: MIT
 */

/* The hardware's own draws: state, and then one packet that names the vertices.
 *
 * What most draws do is inline here, because programs make thousands a frame.
 */

#pragma once

#include "draw/rubus_binner_estimate.h"
#include "draw/rubus_emitter.h"

/* HW-2116: the binner counts changes of state, and goes wrong when the count
 * wraps. One draw is left for closing the job.
 */
#define RUBUS_MAX_JOB_DRAWS (0x1ef0 - 2)

#define RUBUS_RUN_BYTES                                                        \
   (RUBUS_GEM_HANDLES_BYTES + RUBUS_INDEXED_PRIMITIVES_BYTES)

/* Whether the hardware has the primitive, with the right provoking vertex. It
 * draws nothing for a loop of two vertices.
 */
static inline bool
rubus_hardware_has_mode(const struct rubus_pass *pass)
{
   return pass->mode <= MESA_PRIM_TRIANGLE_FAN && !rubus_reorders(pass) &&
          (pass->mode != MESA_PRIM_LINE_LOOP || pass->count > 2);
}

/* Draws one instance of a mode that the hardware has, from 8- or 16-bit indices
 * or from vertices numbered below RUBUS_MAX_VERTICES. Returns false, having
 * drawn nothing, if the hardware cannot fetch all the vertices, or a shader is
 * too large. Any other failure sets a flag.
 */
bool rubus_draw_native(struct rubus_context *ctx,
                       const struct rubus_pass *pass);

/* For a job with RUBUS_RUN_BYTES of room, which has the run's buffer. */
static ALWAYS_INLINE void
rubus_write_run(struct rubus_job *job, struct rubus_run run, uint32_t buffer)
{
   uint8_t *out = job->bin.next;

   job->frame.draws++;
   if (run.indices) {
      if (buffer != job->frame.index_buffer)
         RUBUS_EMIT(out, gem_handles, .index0 = buffer);
      job->frame.index_buffer = buffer;
      RUBUS_EMIT(out, indexed_primitives, .mode = (enum rubus_prim)run.mode,
                 .index_type = run.index_size == 2 ? RUBUS_INDEX_TYPE_U16
                                                   : RUBUS_INDEX_TYPE_U8,
                 .count = run.count, .address = run.start * run.index_size,
                 .max_index = run.max_index);
   } else {
      RUBUS_EMIT(out, array_primitives, .mode = (enum rubus_prim)run.mode,
                 .count = run.count, .first = run.start);
   }
   job->bin.next = out;
}

/* Appends a run to the emitter's job, unless that takes more than its packet:
 * the run is the job's first or last, or the binner's estimate needs a sample.
 */
static ALWAYS_INLINE bool
rubus_try_append(const struct rubus_emitter *emitter, struct rubus_run run)
{
   struct rubus_job *job = emitter->job;
   struct rubus_job_frame *frame = &job->frame;
   const uint32_t buffer = run.indices ? rubus_job_add_bo(job, run.indices) : 0;
   const int64_t until_sample =
      frame->binner.until_sample - rubus_run_weight(emitter, &run);

   if (unlikely(until_sample < 0 || frame->full ||
                frame->draws - 1 >= RUBUS_MAX_JOB_DRAWS - 2 ||
                (run.indices && frame->out_of_memory) ||
                job->bin.limit - job->bin.next < RUBUS_RUN_BYTES))
      return false;

   frame->binner.until_sample = until_sample;
   rubus_write_run(job, run, buffer);
   return true;
}

/* A short cut for rubus_draw_native() while nothing is dirty. It returns false,
 * having done nothing, unless the pass needs only its packet.
 */
static ALWAYS_INLINE bool
rubus_draw_with_same_state(const struct rubus_emitter *emitter,
                           const struct rubus_pass *pass)
{
   const struct rubus_run run = {
      .start = pass->start,
      .count = rubus_whole_vertices(pass->mode, pass->count),
      .mode = pass->mode,
   };

   return !pass->index_size && run.count && pass->bias == emitter->bias &&
          rubus_primitive_of(pass->mode) == emitter->primitive &&
          run.start + run.count <= emitter->vertex_limit &&
          rubus_try_append(emitter, run);
}
