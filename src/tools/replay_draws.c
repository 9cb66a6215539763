/*
 * SPDX-License-Identifier: MIT
 */

/* Single draws: what each costs, and the picture after one. */

#include <inttypes.h>
#include <stdlib.h>

#include "decode.h"
#include "picture.h"
#include "replay.h"
#include "survey.h"
#include "tool_common.h"
#include "util/u_dynarray.h"
#include "util/u_math.h"

#define LISTED_DRAWS 10

struct cost {
   uint32_t job, draw, instructions;
   struct survey_draw survey;
   char *title;
};

static int
compare_costs(const void *a, const void *b)
{
   const struct cost *left = a, *right = b;
   const uint64_t x = survey_cycles(&left->survey);
   const uint64_t y = survey_cycles(&right->survey);

   if (x != y)
      return x < y ? 1 : -1;
   return (left->job != right->job ? left->job > right->job
                                   : left->draw > right->draw)
             ? 1
             : -1;
}

/* Returns the job's cycles. */
static uint64_t
add_costs(struct job *job, struct util_dynarray *costs)
{
   struct survey survey;

   if (!survey_job(job, NULL, &survey) || survey.hung)
      fprintf(stderr, "rubus-replay: job %u %s, so its costs are not whole\n",
              job->capture.number, survey.hung ? "hangs" : "is refused");

   for (uint32_t i = 0; i < job->draw_count; i++) {
      const uint32_t code = job_draw_shader(job, i, JOB_FRAGMENT)->buffer;
      struct cost *cost = util_dynarray_grow(costs, struct cost, 1);
      struct tool_text title;
      if (!cost)
         tool_fail("out of memory");

      decode_print_draw_title(tool_text_open(&title), job, i);
      *cost = (struct cost){job->capture.number, i + 1,
                            job->capture.buffers[code].size / 8,
                            survey.draws[i], tool_text_close(&title)};
   }
   survey_free(&survey);
   return survey.cycles;
}

static void
print_cost_json(const struct cost *cost)
{
   printf("\n  {\"job\": %u, \"draw\": %u, \"cycles\": %" PRIu64
          ", \"binning_cycles\": %" PRIu64 ", \"vertices\": %" PRIu64
          ", \"fragments\": %" PRIu64 ", \"written\": %" PRIu64
          ", \"fragment_shader_length\": %u, \"text\": ",
          cost->job, cost->draw, survey_cycles(&cost->survey),
          cost->survey.binning_cycles, cost->survey.vertices,
          cost->survey.fragments, cost->survey.written, cost->instructions);
   tool_json_string(stdout, cost->title);
   putchar('}');
}

void
replay_print_costs(const struct replay_focus *focus, const uint32_t *numbers,
                   uint32_t count)
{
   struct util_dynarray list = {0};
   uint64_t total = 0;

   for (uint32_t i = 0; i < count; i++) {
      struct job job;
      job_load(focus->capture, numbers[i], &job);
      total += add_costs(&job, &list);
      job_free(&job);
   }

   struct cost *costs = list.data;
   const size_t draws = list.size / sizeof(*costs);
   if (draws)
      qsort(costs, draws, sizeof(*costs), compare_costs);

   if (focus->json)
      printf("{\"version\": 1, \"cycles\": %" PRIu64 ", \"draws\": [", total);
   else
      printf("%zu draws in %u jobs take an estimated %" PRIu64
             " cycles. The costliest:\n"
             "    cycles  share  vertices  fragments  shader\n",
             draws, count, total);

   for (size_t i = 0; i < draws; i++) {
      const struct survey_draw *draw = &costs[i].survey;
      if (focus->json) {
         fputs(i ? "," : "", stdout);
         print_cost_json(&costs[i]);
      } else if (i < LISTED_DRAWS) {
         printf("%10" PRIu64 " %5.1f%% %9" PRIu64 " %10" PRIu64
                " %7u  job %u, draw %u: %s\n",
                survey_cycles(draw),
                100.0 * (double)survey_cycles(draw) / (double)MAX2(total, 1),
                draw->vertices, draw->fragments, costs[i].instructions,
                costs[i].job, costs[i].draw, costs[i].title);
      }
      free(costs[i].title);
   }
   if (focus->json)
      puts("\n]}");
   util_dynarray_fini(&list);
}

/* Most jobs never store their depths. */
static void
store_depth(struct job *job)
{
   struct drm_vc4_submit_cl *submit = &job->capture.header.submit;
   const uint32_t size = align(submit->width, 64) * align(submit->height, 64);
   const bool multisampled = job_tile_size(job) == 32;
   struct job_surface surface;

   if (job_find_surface(job, true, true, &surface) ||
       MAX2(submit->width, submit->height) > JOB_MAX_SIDE)
      return;

   uint8_t packet[RUBUS_LOAD_GENERAL_BYTES];
   rubus_pack_load_general(
      packet, &(struct rubus_load_general){.buffer = RUBUS_TILE_BUFFER_ZS});
   *(multisampled ? &submit->msaa_zs_write : &submit->zs_write) =
      (struct drm_vc4_submit_rcl_surface){
         .hindex = job_add_buffer(job, size * (multisampled ? 16 : 4)),
         .bits = multisampled ? 0 : rubus_get_bytes(packet + 1, 2),
      };
}

static void
save(const struct job *job, const struct replay_focus *focus, const char *plane,
     struct picture picture)
{
   if (!picture.pixels)
      return;

   char *path = tool_format("%s/job-%06u-draw-%u-%s.png", focus->pictures,
                            job->capture.number, focus->draw, plane);
   puts(path);
   picture_save(path, picture, focus->flip);
}

void
replay_write_draw(struct job *job, const struct replay_focus *focus)
{
   uint8_t *list = job->capture.bin_list;
   struct job_surface surface;
   struct gpu gpu;
   struct gpu_run run;

   for (uint32_t i = focus->draw; i < job->draw_count; i++) {
      uint8_t *packet = list + job->draws[i].offset;
      memset(packet, RUBUS_PACKET_NOP, rubus_packet_infos[*packet].bytes);
   }
   store_depth(job);

   gpu_open_simulator(&gpu);
   if (gpu_submit(&gpu, job, &run))
      tool_fail("Linux refuses job %u: %s", job->capture.number,
                shim_linux_messages());
   if (gpu_wait(&run) == GPU_HUNG)
      fprintf(stderr, "rubus-replay: the job hangs, so some tiles are old\n");

   if (job_find_surface(job, false, true, &surface))
      save(job, focus, "color",
           picture_of_surface(job, &surface, run.maps[surface.buffer],
                              focus->bgra));
   if (job_find_surface(job, true, true, &surface)) {
      const uint8_t *contents = run.maps[surface.buffer];
      save(job, focus, "depth",
           picture_of_surface(job, &surface, contents, false));
      save(job, focus, "stencil", picture_of_stencil(job, &surface, contents));
   }
   gpu_release(&run);
   gpu_close(&gpu);
}
