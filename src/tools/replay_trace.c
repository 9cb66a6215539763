/*
 * SPDX-License-Identifier: MIT
 */

/* Follows one shader run, and finds the vertices that have one. */

#include <stdlib.h>

#include "replay.h"
#include "rubus_qpu.h"
#include "tool_common.h"
#include "util/bitset.h"
#include "watch.h"

#define ACCUMULATORS 6
#define REGISTERS    (ACCUMULATORS + 2 * QPU_FILE_REGISTERS)

/* An endless shader runs for millions of instructions before it is stopped. */
#define MAX_TRACE_STEPS 20000

/* The hardware numbers vertices in 16 bits. */
#define MAX_VERTICES 65536

struct trace {
   struct watch watch;
   const struct replay_focus *focus;
   unsigned rows;

   /* The run being traced */
   bool traced;
   unsigned lane;
   uint32_t code, values[REGISTERS];
   uint32_t buffer, last_line;
};

/* Returns WATCH_LANES if the batch does not hold the pixel or vertex. */
static unsigned
lane_of(const struct replay_focus *focus, const struct rubus_sim_batch *batch)
{
   if (batch->stage == RUBUS_SIM_STAGE_FRAGMENT)
      return watch_lane(batch, focus->x, focus->y);

   unsigned lane = 0;
   while (lane < WATCH_LANES &&
          !(batch->lanes >> lane & 1 && batch->indices[lane] == focus->vertex))
      lane++;
   return lane;
}

static bool
start_trace(void *opaque, const struct rubus_sim_batch *batch)
{
   struct trace *trace = opaque;
   const struct replay_focus *focus = trace->focus;
   if (trace->traced || gpu_job_stage(batch->stage) != focus->stage ||
       1 + watch_draw(&trace->watch, batch->shader_record) != focus->draw)
      return false;

   trace->lane = lane_of(focus, batch);
   trace->code = batch->code;
   trace->traced = trace->lane != WATCH_LANES;
   if (trace->traced)
      printf(focus->json ? "{\"version\": 1, \"job\": %u, \"draw\": %u, "
                           "\"stage\": \"%s\", \"lane\": %u, \"steps\": ["
                         : "job %u, draw %u, %s shader, lane %u:\n",
             trace->watch.job->capture.number, focus->draw,
             job_stage_names[focus->stage], trace->lane);
   return trace->traced;
}

/* The registers that the instruction names as destinations, or has changed. */
static void
print_changes(struct trace *trace, const struct rubus_sim_instruction *state)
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
                  : state->accumulators)[index * WATCH_LANES + trace->lane];

      bool named = false;
      if (known && in_file)
         named = (file == instr.swap ? instr.add : instr.mul).waddr == index;
      else if (known && index < 4)
         named = instr.add.waddr == QPU_FILE_REGISTERS + index ||
                 instr.mul.waddr == QPU_FILE_REGISTERS + index;
      bool changed = named || (trace->rows && value != trace->values[i]);
      trace->values[i] = value;
      if (!changed)
         continue;

      const char *prefix = in_file ? (file ? "rb" : "ra") : "r";
      if (trace->focus->json)
         printf("%s\"%s%u\": %u", changes ? ", " : "", prefix, index, value);
      else if (value < 0x800000 || value >= 0xff800000)
         printf("  %s%u=0x%08x (%d)", prefix, index, value, (int32_t)value);
      else
         printf("  %s%u=0x%08x (%g)", prefix, index, value,
                rubus_bits_float(value));
      changes++;
   }
}

/* Says which line an instruction is from, whenever that changes. */
static void
print_line(struct trace *trace, uint32_t index)
{
   const struct job *job = trace->watch.job;
   const struct names_code *code = &job->names.codes[trace->buffer];
   if (!code->lines || index >= job->capture.buffers[trace->buffer].size / 8)
      return;

   const uint16_t *lines = code->lines[index];
   if (trace->focus->json) {
      printf("\"lines\": [%u, %u], ", lines[0], lines[1]);
      return;
   }
   for (unsigned i = 0; i < 2; i++) {
      if (lines[i] && lines[i] != trace->last_line) {
         const char *text = names_source_line(code, lines[i]);
         printf("  # line %u: %s\n", lines[i], text + strspn(text, " \t"));
         trace->last_line = lines[i];
      }
   }
}

static void
print_step(void *opaque, const struct rubus_sim_instruction *state)
{
   struct trace *trace = opaque;
   if (trace->rows >= MAX_TRACE_STEPS) {
      trace->rows++;
      return;
   }

   char text[QPU_TEXT_SIZE];
   rubus_qpu_disassemble(state->word, text);
   unsigned lane = trace->lane, index = (state->address - trace->code) / 8;
   const char flags[] = {state->zero >> lane & 1 ? 'Z' : '-',
                         state->negative >> lane & 1 ? 'N' : '-',
                         state->carry >> lane & 1 ? 'C' : '-', '\0'};

   if (trace->focus->json)
      printf("%s\n  {", trace->rows ? "," : "");
   print_line(trace, index);
   if (trace->focus->json)
      printf("\"index\": %u, \"text\": \"%s\", \"flags\": \"%s\", "
             "\"registers\": {",
             index, text, flags);
   else
      printf("  %4u  %-52s %s", index, text, flags);
   print_changes(trace, state);
   fputs(trace->focus->json ? "}}" : "\n", stdout);
   trace->rows++;
}

bool
replay_print_trace(struct job *job, const struct replay_focus *focus)
{
   struct trace trace = {
      .focus = focus,
      .buffer = job_draw_shader(job, focus->draw - 1, focus->stage)->buffer};
   watch_or_fail(job, &trace.watch,
                 (struct rubus_sim_observer){.before = start_trace,
                                             .instruction = print_step});

   if (trace.traced && focus->json)
      printf("\n], \"executed\": %u}\n", trace.rows);
   else if (trace.rows > MAX_TRACE_STEPS)
      printf("  ... and %u more\n", trace.rows - MAX_TRACE_STEPS);
   return trace.traced;
}

struct vertices {
   struct watch watch;
   uint32_t draw;
   BITSET_DECLARE(shaded[2], MAX_VERTICES); /* by the binner, by the renderer */
};

static bool
note_vertices(void *opaque, const struct rubus_sim_batch *batch)
{
   struct vertices *vertices = opaque;
   if (batch->stage == RUBUS_SIM_STAGE_FRAGMENT ||
       watch_draw(&vertices->watch, batch->shader_record) != vertices->draw)
      return false;

   u_foreach_bit(lane, batch->lanes) {
      BITSET_SET(vertices->shaded[batch->stage == RUBUS_SIM_STAGE_VERTEX],
                 batch->indices[lane] % MAX_VERTICES);
   }
   return false;
}

static void
print_ranges(FILE *out, const BITSET_WORD *set, bool json)
{
   const char *joint = "";

   for (uint32_t first = 0, last; first < MAX_VERTICES; first = last + 1) {
      last = first;
      if (!BITSET_TEST(set, first))
         continue;
      while (last + 1 < MAX_VERTICES && BITSET_TEST(set, last + 1))
         last++;
      if (json || last > first)
         fprintf(out, json ? "%s[%u, %u]" : "%s%u-%u", joint, first, last);
      else
         fprintf(out, "%s%u", joint, first);
      joint = ", ";
   }
   if (!json && !*joint)
      fputs("none", out);
}

void
replay_print_vertices(FILE *out, struct job *job,
                      const struct replay_focus *focus)
{
   const bool json = focus->json && out == stdout;
   struct vertices vertices = {.draw = focus->draw - 1};

   watch_or_fail(job, &vertices.watch,
                 (struct rubus_sim_observer){.before = note_vertices});
   fputs(json ? "{\"version\": 1, \"coordinate\": ["
              : "the coordinate shader runs for vertices: ",
         out);
   print_ranges(out, vertices.shaded[0], json);
   fputs(json ? "], \"vertex\": ["
              : "\nthe vertex shader, for primitives that reach a tile: ",
         out);
   print_ranges(out, vertices.shaded[1], json);
   fputs(json ? "]}\n" : "\n", out);
}
