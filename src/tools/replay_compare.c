/*
 * SPDX-License-Identifier: MIT
 */

/* Runs jobs again, and compares what they write with the recording. */

#include <stdlib.h>
#include <unistd.h>

#include "picture.h"
#include "replay.h"
#include "tool_common.h"
#include "watch.h"

#define COLORED_BIT (1u << 31)

struct difference {
   char text[600];
   /* The first surface that differs, if any does. */
   const char *surface;
   uint64_t pixels;
   uint32_t draw, x, y, recorded, replayed;
};

struct authors {
   struct watch watch;
   uint32_t *of_pixel;
};

static void
note_authors(void *opaque, const struct rubus_sim_batch *batch)
{
   struct authors *authors = opaque;
   const struct watch *watch = &authors->watch;
   const struct drm_vc4_submit_cl *frame = &watch->job->capture.header.submit;
   if (batch->stage != RUBUS_SIM_STAGE_FRAGMENT)
      return;

   uint32_t draw = 1 + watch_draw(watch, batch->shader_record);
   for (unsigned lane = 0; lane < WATCH_LANES; lane++) {
      uint32_t x = batch->x[lane], y = batch->y[lane];
      if (!(batch->lanes >> lane & 1) || x >= frame->width ||
          y >= frame->height)
         continue;
      uint32_t *author = &authors->of_pixel[y * frame->width + x];
      if (batch->colored_lanes >> lane & 1)
         *author = draw | COLORED_BIT;
      else if (!(*author & COLORED_BIT))
         *author = draw;
   }
}

/* For each pixel, the last draw to colour it, or else the last to shade it; 0
 * where there is none. NULL if the job is refused.
 */
static uint32_t *
find_authors(struct job *job)
{
   const struct drm_vc4_submit_cl *frame = &job->capture.header.submit;
   size_t count = (size_t)frame->width * frame->height;
   struct authors authors = {.of_pixel =
                                tool_allocate(count, sizeof(uint32_t))};

   if (*job->flaw ||
       !watch_job(job, &authors.watch,
                  (struct rubus_sim_observer){.after = note_authors})) {
      free(authors.of_pixel);
      return NULL;
   }
   for (size_t i = 0; i < count; i++)
      authors.of_pixel[i] &= ~COLORED_BIT;
   return authors.of_pixel;
}

/* If so, `at` is the offset of its first sample that does. */
static bool
pixel_differs(const struct job_surface *surface, uint32_t size,
              const uint8_t *recorded, const uint8_t *replayed, uint32_t pixel,
              uint32_t *at)
{
   for (unsigned sample = 0; sample < (surface->multisampled ? 4 : 1);
        sample++) {
      if (job_surface_locate(surface, size, pixel % surface->width,
                             pixel / surface->width, sample, at) &&
          memcmp(recorded + *at, replayed + *at, surface->cpp) != 0)
         return true;
   }
   return false;
}

/* The pixel to report is the first of those that the earliest draw left. */
static void
compare_surface(const struct job_surface *surface, uint32_t size,
                const uint8_t *recorded, const uint8_t *replayed,
                const uint32_t *authors, struct difference *difference)
{
   for (uint32_t i = 0; i < surface->width * surface->height; i++) {
      uint32_t x = i % surface->width, y = i / surface->width, at;
      bool differs = pixel_differs(surface, size, recorded, replayed, i, &at);
      uint32_t draw = authors ? authors[i] : 0;
      if (!differs ||
          (difference->pixels++ && draw - 1 >= difference->draw - 1))
         continue;
      difference->surface = surface->name;
      difference->draw = draw;
      difference->x = x;
      difference->y = y;
      difference->recorded = rubus_get_bytes(recorded + at, surface->cpp);
      difference->replayed = rubus_get_bytes(replayed + at, surface->cpp);
   }
}

/* Pixels that differ are magenta, and the rest of the recording is dimmed. */
static void
write_pictures(const struct replay_focus *focus, const struct job *job,
               const struct job_surface *surface, const uint8_t *recorded,
               const uint8_t *replayed)
{
   static const char *const names[] = {"recorded", "replayed", "difference"};
   const uint32_t size = job->capture.buffers[surface->buffer].size;
   struct picture pictures[] = {
      picture_of_surface(job, surface, recorded, focus->bgra),
      picture_of_surface(job, surface, replayed, focus->bgra),
      picture_of_surface(job, surface, recorded, focus->bgra),
   };

   for (uint32_t i = 0, at; i < surface->width * surface->height; i++) {
      uint8_t *pixel = pictures[2].pixels[i];
      const uint8_t grey = (pixel[0] + pixel[1] + pixel[2]) / 8;
      const bool differs =
         pixel_differs(surface, size, recorded, replayed, i, &at);
      memcpy(pixel,
             differs ? (uint8_t[]){255, 0, 255, 255}
                     : (uint8_t[]){grey, grey, grey, 255},
             4);
   }
   for (unsigned i = 0; i < ARRAY_SIZE(pictures); i++)
      picture_save(tool_format("%s/job-%06u-%s-%s.png", focus->pictures,
                               job->capture.number, surface->name, names[i]),
                   pictures[i], focus->flip);
}

static void
explain(const struct replay_focus *focus, struct job *job, uint32_t index,
        const uint8_t *recorded, const uint8_t *replayed,
        struct difference *difference)
{
   struct job_surface surfaces[JOB_MAX_SURFACES];
   unsigned count = job_surfaces(job, surfaces);
   uint32_t *authors = count ? find_authors(job) : NULL;

   for (unsigned i = 0; i < count && !difference->pixels; i++) {
      if (surfaces[i].written && surfaces[i].buffer == index)
         compare_surface(&surfaces[i], job->capture.buffers[index].size,
                         recorded, replayed, authors, difference);
      if (difference->pixels && focus->pictures)
         write_pictures(focus, job, &surfaces[i], recorded, replayed);
   }
   free(authors);

   char culprit[48] = "in pixels that no draw shades";
   if (difference->draw)
      snprintf(culprit, sizeof(culprit), "first in draw %u", difference->draw);
   if (!difference->pixels)
      snprintf(difference->text, sizeof(difference->text),
               "buffer %u differs outside the frame", index);
   else
      snprintf(difference->text, sizeof(difference->text),
               "%s differs in %llu pixels, %s: (%u,%u) is 0x%08x, recorded as "
               "0x%08x",
               difference->surface, (unsigned long long)difference->pixels,
               culprit, difference->x, difference->y, difference->replayed,
               difference->recorded);
}

static void
compare_buffers(const struct replay_focus *focus, struct job *job,
                const struct gpu_run *run, struct difference *difference)
{
   for (uint32_t i = 0;
        i < job->capture.header.buffer_count && !*difference->text; i++) {
      const struct capture_buffer *buffer = &job->capture.buffers[i];
      if (!(buffer->flags & CAPTURE_WRITTEN) || !run->maps[i])
         continue;

      uint8_t *recorded =
         job_load_contents(focus->capture, buffer->after, buffer->size);
      if (memcmp(recorded, run->maps[i], buffer->size) != 0)
         explain(focus, job, i, recorded, run->maps[i], difference);
      free(recorded);
   }
}

static void
replay_job(const struct replay_focus *focus, struct gpu *gpu, struct job *job,
           struct difference *difference)
{
   const struct capture_header *header = &job->capture.header;
   struct gpu_run run;
   int refusal = gpu_submit(gpu, job, &run);
   enum capture_outcome outcome = refusal ? CAPTURE_REFUSED
                                  : gpu_wait(&run) == GPU_HUNG
                                     ? CAPTURE_HUNG
                                     : CAPTURE_FINISHED;

   /* Through a node, a job that hangs again seems to finish. One whose end
    * was never recorded may well have. */
   bool hidden = outcome == CAPTURE_FINISHED &&
                 (header->outcome == CAPTURE_SUBMITTED ||
                  (gpu->fd >= 0 && header->outcome == CAPTURE_HUNG));
   if (outcome == CAPTURE_REFUSED && header->outcome != CAPTURE_REFUSED)
      snprintf(difference->text, sizeof(difference->text), "refused (%s)%s%s",
               strerror(refusal), gpu->fd < 0 ? ": " : "",
               gpu->fd < 0 ? shim_linux_messages() : "");
   else if (outcome != header->outcome && !hidden)
      snprintf(difference->text, sizeof(difference->text), "%s, recorded as %s",
               capture_outcome_name(outcome),
               capture_outcome_name(header->outcome));
   else if (outcome == CAPTURE_FINISHED)
      compare_buffers(focus, job, &run, difference);
   gpu_release(&run);
}

static void
print_difference_json(uint32_t number, const struct difference *difference)
{
   printf("\n  {\"job\": %u, \"text\": ", number);
   tool_json_string(stdout, difference->text);
   if (difference->pixels)
      printf(
         ", \"surface\": \"%s\", \"pixels\": %llu, \"draw\": %u, \"x\": %u, "
         "\"y\": %u, \"recorded\": %u, \"replayed\": %u",
         difference->surface, (unsigned long long)difference->pixels,
         difference->draw, difference->x, difference->y, difference->recorded,
         difference->replayed);
   putchar('}');
}

bool
replay_compare(struct gpu *gpu, const char *device,
               const struct replay_focus *focus, const uint32_t *numbers,
               uint32_t count)
{
   bool json = focus->json, progress = isatty(STDERR_FILENO);
   uint32_t differing = 0, unknown = 0;

   if (json) {
      printf("{\"version\": 1, \"jobs\": %u, \"device\": ", count);
      tool_json_string(stdout, device);
      fputs(", \"differences\": [", stdout);
   }
   for (uint32_t i = 0; i < count; i++) {
      struct job job;
      struct difference difference = {0};
      job_load(focus->capture, numbers[i], &job);
      if (progress)
         fprintf(stderr, "job %u of %u\r", i + 1, count);
      replay_job(focus, gpu, &job, &difference);
      if (progress)
         fputs("\033[K", stderr);
      unknown += !*difference.text &&
                 (job.capture.header.outcome == CAPTURE_SUBMITTED ||
                  job.capture.context.flags & CAPTURE_FROM_RING);
      job_free(&job);

      if (*difference.text && json) {
         fputs(differing ? "," : "", stdout);
         print_difference_json(numbers[i], &difference);
      } else if (*difference.text) {
         printf("job %u: %s\n", numbers[i], difference.text);
      }
      differing += !!*difference.text;
   }

   if (json) {
      printf("\n], \"not_compared\": %u}\n", unknown);
      return differing;
   }
   printf("%u jobs replayed on %s: %u the same, %u different", count, device,
          count - differing - unknown, differing);
   if (unknown)
      printf(", %u with no results to compare", unknown);
   putchar('\n');
   return differing;
}
