/*
 * SPDX-License-Identifier: MIT
 */

/* Follows shader runs: which draws reach a pixel, and what one of them does. */

#include <stdlib.h>

#include "gpu.h"
#include "replay.h"
#include "rubus_qpu.h"
#include "tool_common.h"

#define LANES        16
#define ACCUMULATORS 6
#define REGISTERS    (ACCUMULATORS + 2 * QPU_FILE_REGISTERS)

/* An endless shader runs for millions of instructions before it is stopped. */
#define MAX_TRACE_STEPS 20000

#define COLORED_BIT (1u << 31)

struct watch {
   const struct job *job;
   const struct replay_focus *focus;
   uint32_t *record_addresses;
   uint32_t *authors;
   unsigned rows;

   /* The run being traced */
   bool traced;
   unsigned lane;
   uint32_t code, values[REGISTERS];
};

static bool
watch_job(struct job *job, struct watch *watch,
          struct rubus_sim_observer observer)
{
   struct gpu gpu;
   struct gpu_run run;
   watch->job = job;
   observer.opaque = watch;
   job_separate_draws(job);
   gpu_open_simulator(&gpu);

   bool accepted = !gpu_submit(&gpu, job, &run);
   if (accepted) {
      watch->record_addresses = gpu_record_addresses(&run);
      rubus_sim_observe(gpu.file->device->sim, &observer);
      gpu_wait(&run);
      free(watch->record_addresses);
   }
   gpu_release(&run);
   gpu_close(&gpu);
   return accepted;
}

static void
watch_or_fail(struct job *job, struct watch *watch,
              struct rubus_sim_observer observer)
{
   if (!watch_job(job, watch, observer))
      tool_fail("Linux refuses job %u: %s", job->capture.number,
                shim_linux_messages());
}

static uint32_t
draw_of(const struct watch *watch, const struct rubus_sim_batch *batch)
{
   return 1 + gpu_find_record(watch->record_addresses, watch->job->record_count,
                              batch->shader_record);
}

static void
note_authors(void *opaque, const struct rubus_sim_batch *batch)
{
   struct watch *watch = opaque;
   const struct drm_vc4_submit_cl *frame = &watch->job->capture.header.submit;
   if (batch->stage != RUBUS_SIM_STAGE_FRAGMENT)
      return;

   uint32_t draw = draw_of(watch, batch);
   for (unsigned lane = 0; lane < LANES; lane++) {
      uint32_t x = batch->x[lane], y = batch->y[lane];
      if (!(batch->lanes >> lane & 1) || x >= frame->width ||
          y >= frame->height)
         continue;
      uint32_t *author = &watch->authors[y * frame->width + x];
      if (batch->colored_lanes >> lane & 1)
         *author = draw | COLORED_BIT;
      else if (!(*author & COLORED_BIT))
         *author = draw;
   }
}

uint32_t *
replay_find_authors(struct job *job)
{
   const struct drm_vc4_submit_cl *frame = &job->capture.header.submit;
   size_t count = (size_t)frame->width * frame->height;
   struct watch watch = {.authors = tool_allocate(count, sizeof(uint32_t))};

   if (*job->flaw ||
       !watch_job(job, &watch,
                  (struct rubus_sim_observer){.after = note_authors})) {
      free(watch.authors);
      return NULL;
   }
   for (size_t i = 0; i < count; i++)
      watch.authors[i] &= ~COLORED_BIT;
   return watch.authors;
}

/* Returns LANES if the batch does not hold the pixel or vertex. */
static unsigned
lane_of(const struct replay_focus *focus, const struct rubus_sim_batch *batch)
{
   for (unsigned lane = 0; lane < LANES; lane++) {
      if (!(batch->lanes >> lane & 1))
         continue;
      if (batch->stage == RUBUS_SIM_STAGE_FRAGMENT
             ? batch->x[lane] == focus->x && batch->y[lane] == focus->y
             : batch->indices[lane] == focus->vertex)
         return lane;
   }
   return LANES;
}

static void
print_visit(void *opaque, const struct rubus_sim_batch *batch)
{
   struct watch *watch = opaque;
   if (batch->stage != RUBUS_SIM_STAGE_FRAGMENT)
      return;
   unsigned lane = lane_of(watch->focus, batch);
   if (lane == LANES)
      return;

   bool colored = batch->colored_lanes >> lane & 1;
   uint32_t draw = draw_of(watch, batch), color = batch->colors[lane];
   if (watch->focus->json)
      printf("%s\n  {\"draw\": %u, \"wrote\": %s, \"color\": %u}",
             watch->rows ? "," : "", draw, colored ? "true" : "false", color);
   else if (colored)
      printf("  draw %u wrote 0x%08x\n", draw, color);
   else
      printf("  draw %u was shaded, and wrote no colour\n", draw);
   watch->rows++;
}

void
replay_print_pixel(struct job *job, const struct replay_focus *focus)
{
   struct watch watch = {.focus = focus};

   printf(focus->json ? "{\"version\": 1, \"job\": %u, \"x\": %u, \"y\": %u, "
                        "\"draws\": ["
                      : "job %u, pixel (%u,%u):\n",
          job->capture.number, focus->x, focus->y);
   watch_or_fail(job, &watch,
                 (struct rubus_sim_observer){.after = print_visit});
   if (focus->json)
      puts("\n]}");
   else if (!watch.rows)
      puts("  no draw was shaded here");
}

static bool
start_trace(void *opaque, const struct rubus_sim_batch *batch)
{
   struct watch *watch = opaque;
   const struct replay_focus *focus = watch->focus;
   if (watch->traced || gpu_job_stage(batch->stage) != focus->stage ||
       draw_of(watch, batch) != focus->draw)
      return false;

   watch->lane = lane_of(focus, batch);
   watch->code = batch->code;
   watch->traced = watch->lane != LANES;
   if (watch->traced)
      printf(focus->json ? "{\"version\": 1, \"job\": %u, \"draw\": %u, "
                           "\"stage\": \"%s\", \"lane\": %u, \"steps\": ["
                         : "job %u, draw %u, %s shader, lane %u:\n",
             watch->job->capture.number, focus->draw,
             job_stage_names[focus->stage], watch->lane);
   return watch->traced;
}

/* The registers that the instruction names as destinations, or has changed. */
static void
print_changes(struct watch *watch, const struct rubus_sim_instruction *state)
{
   struct rubus_qpu_instr instr;
   bool known = rubus_qpu_decode(state->word, &instr);
   unsigned changes = 0;

   for (unsigned i = 0; i < REGISTERS; i++) {
      bool in_file = i >= ACCUMULATORS;
      unsigned file = in_file ? (i - ACCUMULATORS) / QPU_FILE_REGISTERS : 0;
      unsigned index = in_file ? (i - ACCUMULATORS) % QPU_FILE_REGISTERS : i;
      uint32_t value =
         (in_file ? state->files[file]
                  : state->accumulators)[index * LANES + watch->lane];

      bool named = false;
      if (known && in_file)
         named = (file == instr.swap ? instr.add : instr.mul).waddr == index;
      else if (known && index < 4)
         named = instr.add.waddr == QPU_FILE_REGISTERS + index ||
                 instr.mul.waddr == QPU_FILE_REGISTERS + index;
      bool changed = named || (watch->rows && value != watch->values[i]);
      watch->values[i] = value;
      if (!changed)
         continue;

      const char *prefix = in_file ? (file ? "rb" : "ra") : "r";
      if (watch->focus->json)
         printf("%s\"%s%u\": %u", changes ? ", " : "", prefix, index, value);
      else if (value < 0x800000 || value >= 0xff800000)
         printf("  %s%u=0x%08x (%d)", prefix, index, value, (int32_t)value);
      else
         printf("  %s%u=0x%08x (%g)", prefix, index, value,
                rubus_bits_float(value));
      changes++;
   }
}

static void
print_step(void *opaque, const struct rubus_sim_instruction *state)
{
   struct watch *watch = opaque;
   if (watch->rows >= MAX_TRACE_STEPS) {
      watch->rows++;
      return;
   }

   char text[QPU_TEXT_SIZE];
   rubus_qpu_disassemble(state->word, text);
   unsigned lane = watch->lane, index = (state->address - watch->code) / 8;
   const char flags[] = {state->zero >> lane & 1 ? 'Z' : '-',
                         state->negative >> lane & 1 ? 'N' : '-',
                         state->carry >> lane & 1 ? 'C' : '-', '\0'};

   if (watch->focus->json)
      printf("%s\n  {\"index\": %u, \"text\": \"%s\", \"flags\": \"%s\", "
             "\"registers\": {",
             watch->rows ? "," : "", index, text, flags);
   else
      printf("  %4u  %-52s %s", index, text, flags);
   print_changes(watch, state);
   fputs(watch->focus->json ? "}}" : "\n", stdout);
   watch->rows++;
}

bool
replay_print_trace(struct job *job, const struct replay_focus *focus)
{
   struct watch watch = {.focus = focus};
   watch_or_fail(job, &watch,
                 (struct rubus_sim_observer){.before = start_trace,
                                             .instruction = print_step});

   if (watch.traced && focus->json)
      printf("\n], \"executed\": %u}\n", watch.rows);
   else if (watch.rows > MAX_TRACE_STEPS)
      printf("  ... and %u more\n", watch.rows - MAX_TRACE_STEPS);
   return watch.traced;
}
