/*
 * SPDX-License-Identifier: MIT
 */

/* Turns a hang's registers into a packet, a draw and an instruction.
 *
 * Linux keeps no QPU state, and lets nobody read the lists that it wrote. So
 * the lists are made again from the captured job, and the job is run once more
 * on the simulator to see where it stops.
 */

#include <stdlib.h>

#include "gpu.h"
#include "hang.h"
#include "rubus_qpu.h"
#include "tool_common.h"

struct last_batch {
   enum rubus_sim_stage stage;
   uint32_t record, code, x, y, vertex;
   uint64_t number;
};

struct footsteps {
   uint64_t batches_to_go, total;
   uint32_t code, length;
   /* For each instruction, the last step that ran it. */
   uint64_t *last_visits;
};

void
hang_locate(struct hang_report *report)
{
   const struct drm_vc4_get_hang_state *state = &report->registers;

   /* A job reaches the renderer only when the binner is done with it. */
   report->in_binner = !state->start_render;
   if (report->in_binner) {
      report->list_offset = state->ct0ca - state->start_bin;
      return;
   }

   uint32_t size = state->ct1ea - state->start_render;
   report->in_tile_list = state->ct1ca - state->start_render > size;
   /* The return address follows the branch that led there. */
   report->list_offset =
      (report->in_tile_list ? state->ct1ra0 - RUBUS_BRANCH_TO_SUB_LIST_BYTES
                            : state->ct1ca) -
      state->start_render;
}

static void
describe_packet(struct hang_report *report, const uint8_t *packet)
{
   FILE *text = fmemopen(report->packet, sizeof(report->packet) - 1, "w");
   if (!text)
      tool_fail("out of memory");
   rubus_packet_infos[packet[0]].print(text, packet);
   fclose(text);
}

static void
find_packet(struct hang_report *report, const uint8_t *list, uint32_t size)
{
   uint32_t draws = 0;

   for (uint32_t at = 0, bytes; (bytes = job_packet_size(list, size, at));
        at += bytes) {
      bool is_draw = list[at] == RUBUS_PACKET_ARRAY_PRIMITIVES ||
                     list[at] == RUBUS_PACKET_INDEXED_PRIMITIVES;
      draws += is_draw;
      if (list[at] == RUBUS_PACKET_TILE_COORDINATES) {
         report->has_tile = true;
         report->tile = rubus_unpack_tile_coordinates(list + at);
      }
      /* A thread that hangs in the last packet has already read past it. */
      if (report->list_offset - at < bytes ||
          (report->list_offset == size && at + bytes == size)) {
         describe_packet(report, list + at);
         if (is_draw)
            report->first_draw = report->last_draw = draws;
         return;
      }
   }
   report->has_tile = false;
}

static bool
note_batch(void *opaque, const struct rubus_sim_batch *batch)
{
   unsigned lane = batch->lanes ? __builtin_ctz(batch->lanes) : 0;
   bool fragment = batch->stage == RUBUS_SIM_STAGE_FRAGMENT;
   struct last_batch *last = opaque;

   *last = (struct last_batch){
      .number = last->number + 1,
      .stage = batch->stage,
      .record = batch->shader_record,
      .code = batch->code,
      .x = fragment ? batch->x[lane] : 0,
      .y = fragment ? batch->y[lane] : 0,
      .vertex = fragment ? 0 : batch->indices[lane],
   };
   return false;
}

static bool
choose_batch(void *opaque, const struct rubus_sim_batch *batch)
{
   struct footsteps *steps = opaque;
   steps->code = batch->code;
   return !--steps->batches_to_go;
}

static void
note_step(void *opaque, const struct rubus_sim_instruction *state)
{
   struct footsteps *steps = opaque;
   uint32_t index = (state->address - steps->code) / 8;
   if (index < steps->length)
      steps->last_visits[index] = ++steps->total;
}

/* Runs the job again, following the shader run that hung. The loop that never
 * ends is the outermost one in the second half of that run.
 */
static void
find_loop(struct hang_report *report, uint64_t batch_number)
{
   const struct job *job = report->job;
   const uint64_t *code =
      (const uint64_t *)job->contents[report->shader_buffer];
   struct footsteps steps = {
      .batches_to_go = batch_number,
      .length = job->capture.buffers[report->shader_buffer].size / 8,
   };
   struct rubus_sim_observer observer = {&steps, choose_batch, note_step};
   steps.last_visits = tool_allocate(steps.length, sizeof(uint64_t));

   struct gpu gpu;
   struct gpu_run run;
   gpu_open_simulator(&gpu);
   rubus_sim_observe(gpu.file->device->sim, &observer);
   if (!gpu_submit(&gpu, job, &run))
      gpu_wait(&run);
   gpu_release(&run);
   gpu_close(&gpu);

   bool ended = false;
   for (uint32_t i = 0; i < steps.length; i++) {
      struct rubus_qpu_instr instr;
      if (steps.last_visits[i] <= steps.total / 2 ||
          !rubus_qpu_decode(code[i], &instr))
         continue;
      ended |= instr.signal == QPU_SIG_END;

      uint32_t target =
         i + QPU_BRANCH_DELAY_SLOTS + 1 + (int32_t)instr.immediate / 8;
      if (instr.signal == QPU_SIG_BRANCH && target <= i &&
          steps.last_visits[target] > steps.total / 2) {
         report->in_loop = true;
         report->loop_start = target;
         report->loop_branch = i;
      }
   }
   report->too_slow = ended;
   report->in_loop &= !ended;
   free(steps.last_visits);
}

static void
find_shader(struct hang_report *report, const struct gpu_run *run,
            const struct last_batch *batch, uint32_t address)
{
   const struct job *job = report->job;
   uint32_t *addresses = gpu_record_addresses(run);
   uint32_t record =
      gpu_find_record(addresses, job->record_count, batch->record);
   free(addresses);
   if (record == job->record_count)
      return;

   for (uint32_t i = 0; i < job->draw_count; i++) {
      if (job->draws[i].record != record ||
          (report->in_binner && report->last_draw))
         continue;
      report->first_draw = report->first_draw ? report->first_draw : i + 1;
      report->last_draw = i + 1;
   }

   report->stage = gpu_job_stage(batch->stage);
   report->shader_buffer = job->records[record].shaders[report->stage].buffer;
   report->instruction = (address - batch->code) / 8;
   report->x = batch->x;
   report->y = batch->y;
   report->vertex = batch->vertex;

   uint32_t count = job->capture.buffers[report->shader_buffer].size / 8;
   report->in_shader = report->instruction < count;
   if (report->in_shader)
      find_loop(report, batch->number);
}

static void
run_and_examine(struct hang_report *report, struct gpu_run *run)
{
   struct shim_device *device = run->gpu->file->device;
   const struct vc4_exec_info *exec = gpu_queued_job(run);
   struct last_batch batch = {0};
   struct rubus_sim_observer observer = {&batch, .before = note_batch};

   /* A job that finishes takes its lists with it. */
   uint32_t sizes[2] = {exec->ct0ea - exec->ct0ca, exec->ct1ea - exec->ct1ca};
   uint8_t *lists[2] = {tool_allocate(sizes[0], 1), tool_allocate(sizes[1], 1)};
   if (sizes[0])
      memcpy(lists[0], gpu_memory(run, exec->ct0ca), sizes[0]);
   memcpy(lists[1], gpu_memory(run, exec->ct1ca), sizes[1]);

   rubus_sim_observe(device->sim, &observer);
   report->reproduced = gpu_wait(run) == GPU_HUNG;
   rubus_sim_observe(device->sim, NULL);

   if (report->reproduced && !report->recorded) {
      shim_hang_save(device);
      if (!device->hang)
         tool_fail("out of memory");
      report->registers = device->hang->registers;
      hang_locate(report);
   }
   if (report->reproduced || report->recorded)
      find_packet(report, lists[!report->in_binner], sizes[!report->in_binner]);

   uint32_t address;
   if (report->reproduced &&
       rubus_sim_hung_shader(device->sim, !report->in_binner, &address))
      find_shader(report, run, &batch, address);
   free(lists[0]);
   free(lists[1]);
}

void
hang_reproduce(struct hang_report *report)
{
   struct gpu gpu;
   struct gpu_run run;

   gpu_open_simulator(&gpu);
   if (!gpu_submit(&gpu, report->job, &run))
      run_and_examine(report, &run);
   gpu_release(&run);
   gpu_close(&gpu);
}

void
hang_find_draw(struct hang_report *report, struct job *job)
{
   struct hang_report again = {.job = job};
   if (report->first_draw == report->last_draw || *job->flaw)
      return;

   job_separate_draws(job);
   hang_reproduce(&again);
   if (again.first_draw >= report->first_draw &&
       again.first_draw <= report->last_draw)
      report->first_draw = report->last_draw = again.first_draw;
}
