/*
 * SPDX-License-Identifier: MIT
 */

/* Runs captured jobs, on a render node or on a simulator inside the tool. */

#pragma once

#include "job.h"
#include "shim_device.h"

struct gpu {
   int fd; /* -1 for the tool's own simulator */
   struct shim_file *file;
};

/* One job's buffers on a GPU. */
struct gpu_run {
   struct gpu *gpu;
   const struct job *job;
   uint32_t *handles;
   uint8_t **maps;
   uint64_t seqno;
};

enum gpu_end {
   GPU_FINISHED,
   GPU_HUNG
};

void gpu_open_simulator(struct gpu *gpu);
void gpu_close(struct gpu *gpu);

/* Copies the job's buffers in and submits it. Returns 0, or the errno of its
 * refusal. The tool's own simulator runs nothing until gpu_wait().
 */
int gpu_submit(struct gpu *gpu, const struct job *job, struct gpu_run *run);

/* On the tool's own simulator a hang is left as it is, to be examined. On a
 * node only a hang of the binner shows: the kernel hides the others.
 */
enum gpu_end gpu_wait(struct gpu_run *run);
void gpu_release(struct gpu_run *run);

/* The rest need the tool's own simulator, and a job that is still queued. */
const struct vc4_exec_info *gpu_queued_job(const struct gpu_run *run);
const uint8_t *gpu_memory(const struct gpu_run *run, uint32_t address);

/* The bus address of each of the job's shader records. Free the result. */
uint32_t *gpu_record_addresses(const struct gpu_run *run);
uint32_t gpu_find_record(const uint32_t *addresses, uint32_t count,
                         uint32_t address);
enum job_stage gpu_job_stage(enum rubus_sim_stage stage);
