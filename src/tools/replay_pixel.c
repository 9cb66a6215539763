/*
 * SPDX-License-Identifier: MIT
 */

/* A pixel's history: what each draw did there, or why it did nothing.
 *
 * A fragment that the early depth test, culling or the clip window drops never
 * reaches a shader. So the job runs again with one more of those turned off
 * each time, and a draw that appears only then was stopped by that one.
 */

#include <stdlib.h>

#include "decode.h"
#include "origin.h"
#include "picture.h"
#include "replay.h"
#include "tool_common.h"
#include "util/u_dynarray.h"
#include "watch.h"

#define FAR_PLANE 0xffffff

/* Those from FATE_EARLY_DEPTH on are in the order of the runs that find them.
 */
enum fate {
   FATE_WROTE,
   FATE_NO_COLOR,
   FATE_DISCARDED,
   FATE_DEPTH,
   FATE_STENCIL,
   FATE_EARLY_DEPTH,
   FATE_CULLED,
   FATE_CLIPPED,
};

static const struct {
   const char *name, *text;
} fates[] = {
   {"wrote", "wrote"},
   {"masked", "wrote no colour, as every channel is masked"},
   {"discarded", "was discarded by its shader, or the alpha test"},
   {"depth", "failed the depth test"},
   {"stencil", "failed the stencil test"},
   {"early-depth", "failed the early depth test"},
   {"culled", "was culled, for the way that it faces"},
   {"clipped", "is outside the scissor, the viewport or the damage region"},
};

struct visit {
   uint32_t draw, order;
   enum fate fate;
   uint32_t color, depth, zs_before, zs;
   unsigned depth_func;
   bool unchanged; /* in red, green and blue */
};

struct history {
   struct watch watch;
   uint32_t x, y;
   enum fate run;   /* FATE_WROTE for the job as it is */
   uint8_t *run_of; /* for each draw: 1 + the run that first showed it */
   struct util_dynarray visits;
};

static enum fate
fate_of(const struct rubus_sim_batch *batch, unsigned lane)
{
   const struct rubus_sim_pixels *pixels = batch->pixels;

   if (batch->colored_lanes >> lane & 1)
      return FATE_WROTE;
   if (pixels->failed_stencil >> lane & 1)
      return FATE_STENCIL;
   if (pixels->failed_depth >> lane & 1)
      return FATE_DEPTH;
   return pixels->has_color || !(pixels->passed >> lane & 1) ? FATE_DISCARDED
                                                             : FATE_NO_COLOR;
}

static void
note_visit(void *opaque, const struct rubus_sim_batch *batch)
{
   struct history *history = opaque;
   const unsigned lane = watch_lane(batch, history->x, history->y);
   if (lane == WATCH_LANES)
      return;

   const uint32_t draw = watch_draw(&history->watch, batch->shader_record);
   if (history->run_of[draw] && history->run_of[draw] != 1 + history->run)
      return;
   history->run_of[draw] = 1 + history->run;

   const struct rubus_sim_pixels *pixels = batch->pixels;
   struct visit *visit = util_dynarray_grow(&history->visits, struct visit, 1);
   if (!visit)
      tool_fail("out of memory");
   *visit = (struct visit){
      .draw = draw,
      .order = history->visits.size,
      .fate = history->run ? history->run : fate_of(batch, lane),
      .color = batch->colors[lane],
      .depth = pixels->depths[lane],
      .zs_before = pixels->zs_before[lane],
      .zs = history->run ? pixels->zs_before[lane] : pixels->zs[lane],
      .depth_func = pixels->depth_func,
   };
   if (visit->fate == FATE_WROTE && names_masks_color(history->watch.job, draw))
      visit->fate = FATE_NO_COLOR;
}

static void
turn_off(struct job *job, enum fate stop, uint32_t x, uint32_t y)
{
   uint8_t *list = job->capture.bin_list;

   for (uint32_t at = 0, bytes;
        (bytes = job_packet_size(list, job->valid_bytes, at)); at += bytes) {
      if (list[at] == RUBUS_PACKET_CONFIGURATION_BITS) {
         struct rubus_configuration_bits bits =
            rubus_unpack_configuration_bits(list + at);
         bits.early_z = false;
         if (stop == FATE_CULLED)
            bits.draw_forward = bits.draw_reverse = true;
         rubus_pack_configuration_bits(list + at, &bits);
      } else if (list[at] == RUBUS_PACKET_CLIP_WINDOW && stop == FATE_CLIPPED) {
         rubus_pack_clip_window(list + at,
                                &(struct rubus_clip_window){x, y, 1, 1});
      }
   }
}

static int
compare_visits(const void *a, const void *b)
{
   const struct visit *left = a, *right = b;
   return left->draw != right->draw ? (left->draw > right->draw ? 1 : -1)
                                    : (left->order > right->order ? 1 : -1);
}

/* Returns whether the job visits the pixel's tile. */
static bool
find_history(struct job *job, struct history *history)
{
   const struct rubus_sim_observer observer = {.after = note_visit};
   const bool visited = watch_keep_tile(job, history->x, history->y);

   history->run_of = tool_allocate(job->draw_count, 1);
   if (visited)
      watch_or_fail(job, &history->watch, observer);

   const bool hung = history->watch.hung;
   for (history->run = FATE_EARLY_DEPTH; history->run <= FATE_CLIPPED && !hung;
        history->run++) {
      turn_off(job, history->run, history->x, history->y);
      if (visited || history->run == FATE_CLIPPED)
         watch_job(job, &history->watch, observer);
   }
   history->watch.hung = hung;
   if (history->visits.size)
      qsort(history->visits.data, history->visits.size / sizeof(struct visit),
            sizeof(struct visit), compare_visits);
   free(history->run_of);
   return visited;
}

static void
print_channels(const uint8_t rgba[4])
{
   printf("red %u, green %u, blue %u, alpha %u", rgba[0], rgba[1], rgba[2],
          rgba[3]);
}

/* Returns how the pixel got that colour, or NULL if that is not known. */
static const char *
find_start(const struct job *job, const struct replay_focus *focus,
           uint8_t rgba[4])
{
   const struct drm_vc4_submit_cl *submit = &job->capture.header.submit;
   struct job_surface loaded;

   if (job_find_surface(job, false, false, &loaded)) {
      struct picture picture = picture_of_surface(
         job, &loaded, job->contents[loaded.buffer], focus->bgra);
      memcpy(rgba, picture.pixels[focus->y * picture.width + focus->x], 4);
      free(picture.pixels);
      return "loaded as";
   }
   watch_channels(submit->clear_color[0], names_tile_red(job, 0, focus->bgra),
                  rgba);
   return submit->flags & VC4_SUBMIT_CL_USE_CLEAR_COLOR ? "starts as" : NULL;
}

static double
depth_of(uint32_t depth)
{
   return (double)depth / FAR_PLANE;
}

static void
print_visit(const struct job *job, const struct visit *visit, bool bgra)
{
   static const char *const comparisons[8] = {
      "allowed (never) over", "<", "=", "<=", ">", "!=", ">=", "allowed over"};
   uint8_t rgba[4];

   printf("  draw %u %s", visit->draw + 1, fates[visit->fate].text);
   if (visit->fate == FATE_WROTE) {
      watch_channels(visit->color, names_tile_red(job, visit->draw, bgra),
                     rgba);
      printf(" 0x%08x: ", visit->color);
      print_channels(rgba);
      fputs(visit->unchanged ? " (the same colour)" : "", stdout);
   }
   if (visit->fate == FATE_DEPTH || visit->fate == FATE_EARLY_DEPTH)
      printf(": %.7f is not %s %.7f", depth_of(visit->depth),
             comparisons[visit->depth_func % 8], depth_of(visit->zs >> 8));
   else if (visit->fate < FATE_CULLED)
      printf("; depth %.7f", depth_of(visit->zs >> 8));
   if (visit->fate < FATE_CULLED)
      printf(", stencil %u", visit->zs & 0xff);
   names_print_draw(stdout, "\n      ", job, visit->draw);
   putchar('\n');
}

static void
print_visit_json(const struct job *job, const struct visit *visit, bool bgra)
{
   uint8_t rgba[4];

   watch_channels(visit->color, names_tile_red(job, visit->draw, bgra), rgba);
   printf("\n  {\"job\": %u, \"draw\": %u, \"wrote\": %s, \"fate\": \"%s\"",
          job->capture.number, visit->draw + 1,
          visit->fate == FATE_WROTE ? "true" : "false",
          fates[visit->fate].name);
   if (visit->fate < FATE_EARLY_DEPTH)
      printf(", \"color\": %u, \"rgba\": [%u, %u, %u, %u]", visit->color,
             rgba[0], rgba[1], rgba[2], rgba[3]);
   if (visit->fate < FATE_CULLED)
      printf(", \"fragment_depth\": %u, \"depth\": %u, \"stencil\": %u",
             visit->depth, visit->zs >> 8, visit->zs & 0xff);
   putchar('}');
}

/* Across the jobs of one target. */
struct report {
   const struct replay_focus *focus;
   unsigned shaded;
   /* For JSON, the draws that no shader ran for. */
   struct util_dynarray stopped;
   /* The fragment to explain. */
   uint32_t job;
   struct visit visit;
};

/* A transparent fragment is blended, and writes the colour that was there. */
static void
mark_unchanged(const struct job *job, struct history *history, bool bgra,
               const uint8_t start[4])
{
   uint8_t before[4], after[4];

   memcpy(before, start, 4);
   util_dynarray_foreach(&history->visits, struct visit, visit) {
      if (visit->fate != FATE_WROTE)
         continue;
      watch_channels(visit->color, names_tile_red(job, visit->draw, bgra),
                     after);
      visit->unchanged = !memcmp(before, after, 3);
      memcpy(before, after, 4);
   }
}

static void
report_job(struct report *report, struct job *job)
{
   const struct replay_focus *focus = report->focus;
   struct history history = {.x = focus->x, .y = focus->y};
   const bool visited = find_history(job, &history);
   uint8_t rgba[4] = {0};
   const char *start = visited ? find_start(job, focus, rgba) : NULL;

   mark_unchanged(job, &history, focus->bgra, rgba);

   if (!focus->json) {
      printf("job %u, pixel (%u,%u)", job->capture.number, focus->x, focus->y);
      names_print_job(stdout, "; ", job);
      puts(":");
      if (!job->names.job.count && !focus->bgra)
         puts("  (the capture does not say which channel is red; see --bgra)");
      if (start) {
         printf("  %s ", start);
         print_channels(rgba);
         putchar('\n');
      }
      if (!history.visits.size)
         puts("  no draw was shaded here");
   }

   util_dynarray_foreach(&history.visits, struct visit, visit) {
      if (!focus->json) {
         print_visit(job, visit, focus->bgra);
      } else if (visit->fate < FATE_EARLY_DEPTH) {
         fputs(report->shaded++ ? "," : "", stdout);
         print_visit_json(job, visit, focus->bgra);
      } else {
         visit->order = job->capture.number;
         util_dynarray_append(&report->stopped, struct visit, *visit);
      }
      if (focus->draw
             ? visit->draw + 1 == focus->draw &&
                  (visit->fate == FATE_WROTE || visit->fate == FATE_DISCARDED)
             : visit->fate == FATE_WROTE &&
                  (!visit->unchanged || !report->job ||
                   report->visit.unchanged)) {
         report->job = job->capture.number;
         report->visit = *visit;
      }
   }
   if (history.watch.hung && !focus->json)
      puts("  the job hangs before this tile is done; see rubus-hang");
   util_dynarray_fini(&history.visits);
}

static void
print_lines(const struct names_code *code, const uint8_t *roles, bool json)
{
   static const char *const names[] = {"", "feeds", "writes", "may write"};
   const char *joint = "";

   for (uint32_t line = 1; line <= code->source_lines; line++) {
      if (roles[line] && json) {
         printf("%s\n  {\"line\": %u, \"role\": \"%s\", \"text\": ", joint,
                line, names[roles[line]]);
         tool_json_string(stdout, names_source_line(code, line));
         putchar('}');
         joint = ",";
      } else if (roles[line]) {
         printf("  %c %4u| %s\n", "  >?"[roles[line]], line,
                names_source_line(code, line));
      }
   }
}

static void
print_origin(const struct report *report)
{
   const struct replay_focus *focus = report->focus;
   const uint32_t draw = report->visit.draw;
   const bool discarded = report->visit.fate == FATE_DISCARDED;
   struct job job;

   job_load(focus->capture, report->job, &job);
   const uint32_t buffer = job_draw_shader(&job, draw, JOB_FRAGMENT)->buffer;
   const struct names_code *code = &job.names.codes[buffer];
   uint8_t *roles = origin_find(&job, draw, focus->x, focus->y, discarded);

   if (focus->json && roles) {
      printf(", \"origin\": {\"job\": %u, \"draw\": %u, \"lines\": [",
             report->job, draw + 1);
      print_lines(code, roles, true);
      fputs("]}", stdout);
   } else if (!focus->json && note_find(code->shader, "language")) {
      printf("\nthe %s comes from job %u, draw %u",
             discarded ? "discard" : "colour", report->job, draw + 1);
      names_print_shader(stdout, ", ", &job, buffer);
      puts(roles ? ":" : ", which has no lines of GLSL:");
      if (roles)
         print_lines(code, roles, false);
      else
         names_print_call(stdout, &job, draw);
   }
   free(roles);
   job_free(&job);
}

/* Jobs with equal keys draw to one image. NULL if it lacks the pixel. */
static char *
target_key(const struct job *job, const struct replay_focus *focus)
{
   const struct drm_vc4_submit_cl *submit = &job->capture.header.submit;
   struct job_surface surface;
   const char *target = note_find(job->names.job, "window") ? "the window" : "";

   if (*job->flaw || focus->x >= submit->width || focus->y >= submit->height ||
       !note_find(job->names.job, "format") ||
       !job_find_surface(job, false, true, &surface))
      return NULL;
   for (uint32_t i = 0; !*target && i < job->draw_count; i++)
      target = note_find(job->names.calls[i], "target") ?: "";
   return tool_format("%s %ux%u of %u", target, submit->width, submit->height,
                      job->capture.header.process);
}

/* Leaves in `chosen` the jobs to report on, and returns how many. */
static uint32_t
choose_jobs(const struct replay_focus *focus, const uint32_t *numbers,
            uint32_t count, uint32_t *chosen)
{
   char **keys = tool_allocate(count, sizeof(char *));
   const char *best = NULL;
   uint32_t kept = 0;

   for (uint32_t i = 0; i < count; i++) {
      struct job job;
      job_load(focus->capture, numbers[i], &job);
      keys[i] = target_key(&job, focus);
      if (keys[i] && (!best || !strncmp(keys[i], "the window", 10) ||
                      strncmp(best, "the window", 10) != 0))
         best = keys[i];
      job_free(&job);
   }
   if (!best)
      tool_fail("no job of that frame draws to a pixel (%u,%u)", focus->x,
                focus->y);

   for (uint32_t i = 0; i < count; i++) {
      if (keys[i] && !strcmp(keys[i], best))
         chosen[kept++] = numbers[i];
   }
   for (uint32_t i = 0; i < count; i++)
      free(keys[i]);
   free(keys);
   return kept;
}

void
replay_print_pixel(const struct replay_focus *focus, const uint32_t *numbers,
                   uint32_t count)
{
   struct report report = {.focus = focus};
   uint32_t *chosen = tool_allocate(count, sizeof(uint32_t));

   chosen[0] = numbers[0];
   if (count > 1)
      count = choose_jobs(focus, numbers, count, chosen);

   if (focus->json)
      printf("{\"version\": 1, \"job\": %u, \"x\": %u, \"y\": %u, \"draws\": [",
             chosen[count - 1], focus->x, focus->y);
   for (uint32_t i = 0; i < count; i++) {
      struct job job;
      job_load(focus->capture, chosen[i], &job);
      report_job(&report, &job);
      job_free(&job);
   }

   if (focus->json) {
      const char *joint = "";
      fputs("\n], \"not_shaded\": [", stdout);
      util_dynarray_foreach(&report.stopped, struct visit, visit) {
         printf("%s\n  {\"job\": %u, \"draw\": %u, \"fate\": \"%s\"}", joint,
                visit->order, visit->draw + 1, fates[visit->fate].name);
         joint = ",";
      }
      putchar(']');
   }
   if (report.job)
      print_origin(&report);
   if (focus->json)
      puts("}");
   util_dynarray_fini(&report.stopped);
   free(chosen);
}
