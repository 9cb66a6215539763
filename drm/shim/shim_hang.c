/*
 * SPDX-License-Identifier: MIT
 */

/* The record of a hang: the registers, and the buffers of the stuck jobs. As on
 * Linux there is one, the oldest is kept, and reading it all consumes it.
 */

#include <stdlib.h>

#include "shim_device.h"

static void
read_registers(struct rubus_sim *sim, struct drm_vc4_get_hang_state *state)
{
#define READ(member, name) state->member = rubus_sim_read(sim, RUBUS_REG_##name)
   READ(ct0ca, CT0CA);
   READ(ct0ea, CT0EA);
   READ(ct0cs, CT0CS);
   READ(ct0ra0, CT0RA0);
   READ(ct1ca, CT1CA);
   READ(ct1ea, CT1EA);
   READ(ct1cs, CT1CS);
   READ(ct1ra0, CT1RA0);
   READ(bpca, BPCA);
   READ(bpcs, BPCS);
   READ(bpoa, BPOA);
   READ(bpos, BPOS);
   READ(vpmbase, VPMBASE);
   READ(dbge, DBGE);
   READ(fdbgo, FDBGO);
   READ(fdbgb, FDBGB);
   READ(fdbgr, FDBGR);
   READ(fdbgs, FDBGS);
   READ(errstat, ERRSTAT);
#undef READ
}

static void
keep_bo(struct shim_hang *hang, struct shim_bo *bo)
{
   bo->references++;
   if (bo->advice == VC4_MADV_DONTNEED)
      bo->advice = VC4_MADV_WILLNEED;
   hang->bos[hang->registers.bo_count++] = bo;
}

static size_t
count_bos(const struct shim_job *job)
{
   return job ? job->exec.bo_count + list_length(&job->exec.unref_list) : 0;
}

static void
keep_job(struct shim_hang *hang, struct shim_job *job)
{
   for (uint32_t i = 0; i < job->exec.bo_count; i++)
      keep_bo(hang, shim_bo(job->exec.bo[i]));
   list_for_each_entry(struct vc4_bo, bo, &job->exec.unref_list, unref_head)
      keep_bo(hang, shim_bo(bo));
}

void
shim_hang_save(struct shim_device *device)
{
   if (device->hang)
      return;

   struct shim_job *binning = shim_first_job(&device->bin_jobs);
   struct shim_job *rendering = shim_first_job(&device->render_jobs);
   size_t count = count_bos(binning) + count_bos(rendering);
   struct shim_hang *hang = calloc(1, sizeof(*hang) + count * sizeof(void *));
   if (!hang)
      return;

   read_registers(device->sim, &hang->registers);
   if (binning) {
      hang->registers.start_bin = binning->exec.ct0ca;
      keep_job(hang, binning);
   }
   if (rendering) {
      hang->registers.start_render = rendering->exec.ct1ca;
      keep_job(hang, rendering);
   }
   device->hang = hang;
}

void
shim_hang_discard(struct shim_device *device)
{
   for (uint32_t i = 0; device->hang && i < device->hang->registers.bo_count;
        i++)
      shim_bo_unref(device->hang->bos[i]);
   free(device->hang);
   device->hang = NULL;
}

static int
hand_over_bos(struct shim_file *file, const struct shim_hang *hang,
              uint64_t destination)
{
   uint32_t count = hang->registers.bo_count, given = 0;
   struct drm_vc4_get_hang_state_bo *rows = calloc(count, sizeof(*rows));
   if (!rows)
      return -ENOMEM;

   int error = 0;
   for (; !error && given < count; given++) {
      struct shim_bo *bo = hang->bos[given];
      bo->references++;
      error = shim_bo_add_handle(file, bo, &rows[given].handle);
      rows[given].paddr = bo->vc4.base.dma_addr;
      rows[given].size = shim_bo_size(bo);
   }
   if (!error)
      error = shim_copy_out(destination, rows, count * sizeof(*rows));
   while (error && given)
      shim_bo_unref(shim_handles_remove(&file->bos, rows[--given].handle));
   free(rows);
   return error;
}

int
shim_ioctl_get_hang_state(struct shim_file *file, void *argument)
{
   struct drm_vc4_get_hang_state *request = argument;
   struct shim_device *device = file->device;

   if (!file->primary || !device->options.privileged)
      return -EACCES;
   if (!device->hang)
      return -ENOENT;
   if (request->bo_count < device->hang->registers.bo_count) {
      request->bo_count = device->hang->registers.bo_count;
      return 0;
   }

   device->hang->registers.bo = request->bo;
   *request = device->hang->registers;
   int error = hand_over_bos(file, device->hang, request->bo);
   shim_hang_discard(device);
   return error;
}
