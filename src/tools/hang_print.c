/*
 * SPDX-License-Identifier: MIT
 */

/* Puts a hang into words, or into JSON. */

#include <inttypes.h>

#include "hang.h"
#include "rubus_qpu.h"
#include "rubus_regs.h"
#include "tool_common.h"

#define CONTEXT_LINES 3
#define MAX_LISTED    60
#define MAX_ERRORS    48

struct error_bit {
   const char *name, *meaning;
};

static unsigned
find_errors(const struct drm_vc4_get_hang_state *state,
            struct error_bit errors[MAX_ERRORS])
{
   unsigned count = 0;

#define NOTE(set, name, meaning)                                               \
   if (set)                                                                    \
      errors[count++] = (struct error_bit){name, meaning};
#define ERRSTAT(name, bit, text)                                               \
   NOTE(state->errstat >> (bit)&1, "ERRSTAT." #name, text)
#define DBGE(name, bit, text) NOTE(state->dbge >> (bit)&1, "DBGE." #name, text)
#define FDBGO(name, bit, text)                                                 \
   NOTE(state->fdbgo >> (bit)&1, "FDBGO." #name, text)

   NOTE(state->ct0cs & RUBUS_CTCS_ERROR, "CT0CS.CTERR",
        "the binning thread stopped on an error")
   NOTE(state->ct1cs & RUBUS_CTCS_ERROR, "CT1CS.CTERR",
        "the rendering thread stopped on an error")
   RUBUS_ERRSTAT_BITS(ERRSTAT)
   RUBUS_DBGE_BITS(DBGE)
   RUBUS_FDBGO_BITS(FDBGO)
   return count;
}

static const char *
unit_name(const struct hang_report *report)
{
   return report->in_binner ? "binner" : "renderer";
}

/* What the registers say the thread is waiting for, or NULL. */
static const char *
awaited(const struct hang_report *report)
{
   const struct drm_vc4_get_hang_state *state = &report->registers;
   const uint32_t waiting = RUBUS_CTCS_RUN | RUBUS_CTCS_SUBSTATE;

   if (((report->in_binner ? state->ct0cs : state->ct1cs) & waiting) == waiting)
      return "the other thread's semaphore";
   /* The binner takes at most 256 bytes at a time. */
   if (report->in_binner && state->bpcs < 256 && !state->bpos)
      return "memory for its tile lists";
   return NULL;
}

static void
instruction_text(const struct hang_report *report, uint32_t index,
                 char text[QPU_TEXT_SIZE])
{
   const uint8_t *code = report->job->contents[report->shader_buffer];
   rubus_qpu_disassemble(((const uint64_t *)code)[index], text);
}

static void
print_listing(const struct hang_report *report)
{
   uint32_t count =
      report->job->capture.buffers[report->shader_buffer].size / 8;
   uint32_t first = report->instruction, last = first;
   if (report->in_loop) {
      last = report->loop_branch;
      first = last - report->loop_start > MAX_LISTED ? last - MAX_LISTED
                                                     : report->loop_start;
   }
   first = first > CONTEXT_LINES ? first - CONTEXT_LINES : 0;

   for (uint32_t i = first; i <= last + CONTEXT_LINES && i < count; i++) {
      char text[QPU_TEXT_SIZE];
      instruction_text(report, i, text);
      printf("  %2s %4u  %s%s", i == report->instruction ? "=>" : "", i, text,
             report->in_loop && i == report->loop_branch ? "  # the loop" : "");
      names_print_lines(stdout, "  # ", report->job, report->shader_buffer, i);
      putchar('\n');
   }
}

/* The span of GLSL lines that the loop, or else the instruction, comes from. */
static bool
find_lines(const struct hang_report *report, uint32_t *least, uint32_t *most)
{
   const struct job *job = report->job;
   const struct names_code *code = &job->names.codes[report->shader_buffer];
   const uint32_t count = job->capture.buffers[report->shader_buffer].size / 8;
   uint32_t first = report->in_loop ? report->loop_start : report->instruction;
   uint32_t last = report->in_loop
                      ? report->loop_branch + QPU_BRANCH_DELAY_SLOTS
                      : report->instruction;

   *least = UINT32_MAX;
   *most = 0;
   for (uint32_t i = 2 * first; code->lines && i / 2 <= last && i / 2 < count;
        i++) {
      const uint32_t line = code->lines[i / 2][i % 2];
      *least = line && line < *least ? line : *least;
      *most = line > *most ? line : *most;
   }
   return *most;
}

static void
print_source(const struct hang_report *report)
{
   const struct names_code *code =
      &report->job->names.codes[report->shader_buffer];
   uint32_t least, most;

   if (!note_find(code->shader, "language"))
      return;
   names_print_shader(stdout, "  source: ", report->job, report->shader_buffer);
   putchar('\n');
   if (!find_lines(report, &least, &most))
      return;
   for (uint32_t line = least; line <= most && line < least + MAX_LISTED;
        line++)
      printf("     %4u| %s\n", line, names_source_line(code, line));
}

static void
print_shader(const struct hang_report *report)
{
   printf("  shader: %s %016" PRIx64 ", stopped at instruction %u\n",
          job_stage_names[report->stage],
          report->job->capture.buffers[report->shader_buffer].before,
          report->instruction);
   if (report->stage == JOB_FRAGMENT)
      printf("  pixel:  %u,%u\n", report->x, report->y);
   else
      printf("  vertex: %u\n", report->vertex);
   if (report->in_loop)
      printf("  loop:   the branch at instruction %u keeps going back to %u\n",
             report->loop_branch, report->loop_start);
   print_source(report);
   if (report->too_slow) {
      puts("  cause:  the shader ends, but the primitive takes over 200 ms");
      return;
   }
   putchar('\n');
   print_listing(report);
}

static void
print_place(const struct hang_report *report)
{
   printf("  list:   offset 0x%x%s\n", report->list_offset,
          report->in_tile_list ? ", in the tile list that it calls" : "");
   if (*report->packet)
      printf("  packet: %s\n", report->packet);
   if (report->has_tile)
      printf("  tile:   column %u, row %u\n", report->tile.column,
             report->tile.row);
   if (report->first_draw != report->last_draw)
      printf("  draw:   one of %u to %u", report->first_draw,
             report->last_draw);
   else if (report->first_draw)
      printf("  draw:   %u", report->first_draw);
   if (report->first_draw) {
      if (report->first_draw <= report->job->draw_count)
         names_print_draw(stdout, "; ", report->job, report->first_draw - 1);
      putchar('\n');
   }
   if (awaited(report))
      printf("  awaits: %s\n", awaited(report));
}

void
hang_print_text(const struct hang_report *report)
{
   printf("%s %u: the %s stopped", report->job ? "job" : "hang", report->number,
          unit_name(report));
   if (!report->job)
      puts(" (no captured job goes with it)");
   else if (!report->recorded)
      puts(" on the simulator (the capture has no hang state)");
   else
      puts(report->reproduced ? ", and does so again on the simulator"
                              : ", but the job finishes on the simulator");
   if (report->job && report->job->capture.context.frame) {
      names_print_job(stdout, "  job:    ", report->job);
      putchar('\n');
   }
   print_place(report);

   struct error_bit errors[MAX_ERRORS];
   unsigned count = find_errors(&report->registers, errors);
   for (unsigned i = 0; i < count; i++)
      printf("  error:  %s: %s\n", errors[i].name, errors[i].meaning);
   if (!count)
      puts("  error:  no error bit is set");
   if (report->in_shader)
      print_shader(report);
}

static void
print_shader_json(const struct hang_report *report)
{
   char text[QPU_TEXT_SIZE];
   instruction_text(report, report->instruction, text);
   printf(",\n   \"shader\": {\"stage\": \"%s\", \"hash\": \"%016" PRIx64
          "\", \"instruction\": %u, \"text\": \"%s\"",
          job_stage_names[report->stage],
          report->job->capture.buffers[report->shader_buffer].before,
          report->instruction, text);
   if (report->stage == JOB_FRAGMENT)
      printf(", \"x\": %u, \"y\": %u", report->x, report->y);
   else
      printf(", \"vertex\": %u", report->vertex);
   printf(", \"too_slow\": %s", report->too_slow ? "true" : "false");
   if (report->in_loop)
      printf(", \"loop_start\": %u, \"loop_branch\": %u", report->loop_start,
             report->loop_branch);

   uint32_t least, most;
   if (find_lines(report, &least, &most))
      printf(", \"lines\": [%u, %u]", least, most);
   fputs(", \"name\": ", stdout);
   tool_json_string(
      stdout, note_find(report->job->names.codes[report->shader_buffer].shader,
                        "object"));
   putchar('}');
}

void
hang_print_json(const struct hang_report *report)
{
   printf("\n  {\"number\": %u, \"unit\": \"%s\", \"recorded\": %s, "
          "\"reproduced\": %s, \"list_offset\": %u,\n   \"packet\": ",
          report->number, unit_name(report),
          report->recorded ? "true" : "false",
          report->reproduced ? "true" : "false", report->list_offset);
   tool_json_string(stdout, *report->packet ? report->packet : NULL);
   fputs(", \"awaits\": ", stdout);
   tool_json_string(stdout, awaited(report));
   if (report->has_tile)
      printf(", \"tile\": [%u, %u]", report->tile.column, report->tile.row);
   if (report->first_draw)
      printf(", \"draws\": [%u, %u]", report->first_draw, report->last_draw);
   if (report->job && report->job->capture.context.frame)
      printf(", \"frame\": %u", report->job->capture.context.frame);
   if (report->job && report->first_draw - 1 < report->job->draw_count) {
      fputs(", \"program\": ", stdout);
      tool_json_string(
         stdout, note_find(report->job->names.calls[report->first_draw - 1],
                           "program"));
   }

   struct error_bit errors[MAX_ERRORS];
   unsigned count = find_errors(&report->registers, errors);
   fputs(",\n   \"errors\": {", stdout);
   for (unsigned i = 0; i < count; i++)
      printf("%s\"%s\": \"%s\"", i ? ", " : "", errors[i].name,
             errors[i].meaning);
   putchar('}');
   if (report->in_shader)
      print_shader_json(report);
   putchar('}');
}
