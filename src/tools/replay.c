/*
 * SPDX-License-Identifier: MIT
 */

/* rubus-replay: runs a capture again, and compares what it writes. */

#include "replay.h"

#include <stdlib.h>
#include <unistd.h>

#include "gpu.h"
#include "tool_common.h"
#include "tool_node.h"

const struct tool tool = {
   .name = "rubus-replay",
   .error_status = 2,
   .help =
      "usage: rubus-replay [--device NAME] [--job N] [--json] DIR\n"
      "       rubus-replay --job N --pixel X,Y [--json] DIR\n"
      "       rubus-replay --job N --draw N --trace fragment --pixel X,Y "
      "[--json] DIR\n"
      "       rubus-replay --job N --draw N --trace vertex|coordinate --vertex "
      "I [--json] DIR\n"
      "\n"
      "Runs each job of a capture from its recorded buffers, and compares what "
      "it\n"
      "writes with what was recorded.\n"
      "\n"
      "  --device NAME   hw: the kernel's node; sim: a simulator of its own; "
      "auto\n"
      "                  (the default): any vc4 node, rubus-run's too, else "
      "sim\n"
      "  --job N         only this job\n"
      "  --pixel X,Y     list the draws that were shaded at this pixel\n"
      "  --trace STAGE   follow one shader run, register by register\n"
      "  --draw N        the draw to trace, counted from 1\n"
      "  --vertex I      the vertex to trace, by its index\n"
      "  --json          print JSON\n"
      "  --help, --version\n"
      "\n"
      "The status is 0 if all is the same; 1 if a job differs, or no run "
      "matches a\n"
      "trace; 2 for a wrong command line, a damaged capture or no device.\n",
};

enum device {
   DEVICE_AUTO,
   DEVICE_HW,
   DEVICE_SIM
};

struct choices {
   const char *capture;
   enum device device;
   uint32_t job;
   bool has_pixel, has_vertex, has_trace;
   struct replay_focus focus;
};

struct difference {
   char text[600];
   /* The first surface that differs, if any does. */
   const char *surface;
   uint64_t pixels;
   uint32_t draw, x, y, recorded, replayed;
};

static void
check_combination(const struct choices *choices)
{
   bool of_fragment = choices->focus.stage == JOB_FRAGMENT;

   if (!choices->has_trace && (choices->focus.draw || choices->has_vertex))
      tool_fail("--draw and --vertex need --trace");
   if (choices->has_trace &&
       (!choices->focus.draw || choices->has_pixel != of_fragment ||
        choices->has_vertex == of_fragment))
      tool_fail("--trace %s takes --draw and %s",
                job_stage_names[choices->focus.stage],
                of_fragment ? "--pixel" : "--vertex");
   if ((choices->has_pixel || choices->has_trace) &&
       choices->device == DEVICE_HW)
      tool_fail("--pixel and --trace work only on the simulator");
}

static void
read_options(int argc, char **argv, struct choices *choices)
{
   static const char *const devices[] = {"auto", "hw", "sim", NULL};
   static const struct option options[] = {
      {"device", required_argument, NULL, 'D'},
      {"job", required_argument, NULL, 'n'},
      {"pixel", required_argument, NULL, 'p'},
      {"trace", required_argument, NULL, 't'},
      {"draw", required_argument, NULL, 'd'},
      {"vertex", required_argument, NULL, 'v'},
      {"json", no_argument, NULL, 'j'},
      TOOL_STANDARD_OPTIONS,
   };
   struct replay_focus *focus = &choices->focus;

   for (int option;
        (option = tool_next_option(argc, argv, options, false)) >= 0;) {
      if (option == 'D')
         choices->device = tool_choose("--device", optarg, devices);
      else if (option == 'n')
         choices->job = tool_number("--job", optarg, 1, CAPTURE_MAX_NUMBER);
      else if (option == 'p')
         tool_pair("--pixel", optarg, 4095, &focus->x, &focus->y);
      else if (option == 't')
         focus->stage = tool_choose("--trace", optarg, job_stage_names);
      else if (option == 'd')
         focus->draw = tool_number("--draw", optarg, 1, UINT32_MAX);
      else if (option == 'v')
         focus->vertex = tool_number("--vertex", optarg, 0, UINT32_MAX);
      choices->has_pixel |= option == 'p';
      choices->has_trace |= option == 't';
      choices->has_vertex |= option == 'v';
      focus->json |= option == 'j';
   }

   if (optind != argc - 1)
      tool_fail("name one capture; see rubus-replay --help");
   choices->capture = argv[optind];
   check_combination(choices);
}

static int
examine(const struct choices *choices, uint32_t number)
{
   const struct replay_focus *focus = &choices->focus;
   struct job job;
   job_load(choices->capture, number, &job);

   const struct drm_vc4_submit_cl *frame = &job.capture.header.submit;
   if (*job.flaw)
      tool_fail("job %u cannot run: %s", number, job.flaw);
   if (focus->x >= frame->width || focus->y >= frame->height)
      tool_fail("pixel (%u,%u) is outside job %u, which is %ux%u", focus->x,
                focus->y, number, frame->width, frame->height);
   if (focus->draw > job.draw_count)
      tool_fail("job %u has %u draws", number, job.draw_count);

   bool found = true;
   if (choices->has_trace)
      found = replay_print_trace(&job, focus);
   else
      replay_print_pixel(&job, focus);
   if (!found)
      fprintf(stderr, "rubus-replay: draw %u does not shade that %s\n",
              focus->draw, choices->has_pixel ? "pixel" : "vertex");
   job_free(&job);
   return !found;
}

/* The pixel to report is the first of those that the earliest draw left. */
static void
compare_surface(const struct job_surface *surface, uint32_t size,
                const uint8_t *recorded, const uint8_t *replayed,
                const uint32_t *authors, struct difference *difference)
{
   for (uint32_t i = 0; i < surface->width * surface->height; i++) {
      uint32_t x = i % surface->width, y = i / surface->width, at = 0;
      bool differs = false;
      for (unsigned sample = 0;
           !differs && sample < (surface->multisampled ? 4 : 1); sample++)
         differs = job_surface_locate(surface, size, x, y, sample, &at) &&
                   memcmp(recorded + at, replayed + at, surface->cpp) != 0;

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

static void
explain(struct job *job, uint32_t index, const uint8_t *recorded,
        const uint8_t *replayed, struct difference *difference)
{
   struct job_surface surfaces[JOB_MAX_SURFACES];
   unsigned count = job_surfaces(job, surfaces);
   uint32_t *authors = count ? replay_find_authors(job) : NULL;

   for (unsigned i = 0; i < count && !difference->pixels; i++) {
      if (surfaces[i].written && surfaces[i].buffer == index)
         compare_surface(&surfaces[i], job->capture.buffers[index].size,
                         recorded, replayed, authors, difference);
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
compare_buffers(const char *capture, struct job *job, const struct gpu_run *run,
                struct difference *difference)
{
   for (uint32_t i = 0;
        i < job->capture.header.buffer_count && !*difference->text; i++) {
      const struct capture_buffer *buffer = &job->capture.buffers[i];
      if (!(buffer->flags & CAPTURE_WRITTEN) || !run->maps[i])
         continue;

      uint8_t *recorded =
         job_load_contents(capture, buffer->after, buffer->size);
      if (memcmp(recorded, run->maps[i], buffer->size) != 0)
         explain(job, i, recorded, run->maps[i], difference);
      free(recorded);
   }
}

static void
replay_job(const char *capture, struct gpu *gpu, struct job *job,
           struct difference *difference)
{
   const struct capture_header *header = &job->capture.header;
   struct gpu_run run;
   int refusal = gpu_submit(gpu, job, &run);
   enum capture_outcome outcome = refusal ? CAPTURE_REFUSED
                                  : gpu_wait(&run) == GPU_HUNG
                                     ? CAPTURE_HUNG
                                     : CAPTURE_FINISHED;

   /* Through a node, a job that hangs again seems to finish. */
   bool hidden = gpu->fd >= 0 && header->outcome == CAPTURE_HUNG &&
                 outcome == CAPTURE_FINISHED;
   if (outcome == CAPTURE_REFUSED && header->outcome != CAPTURE_REFUSED)
      snprintf(difference->text, sizeof(difference->text), "refused (%s)%s%s",
               strerror(refusal), gpu->fd < 0 ? ": " : "",
               gpu->fd < 0 ? shim_linux_messages() : "");
   else if (outcome != header->outcome && !hidden)
      snprintf(difference->text, sizeof(difference->text), "%s, recorded as %s",
               capture_outcome_name(outcome),
               capture_outcome_name(header->outcome));
   else if (outcome == CAPTURE_FINISHED)
      compare_buffers(capture, job, &run, difference);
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

/* Returns the device's name. */
static const char *
open_device(enum device device, struct gpu *gpu)
{
   static struct tool_node node;
   if (device != DEVICE_SIM && tool_find_node(&node, device == DEVICE_HW)) {
      *gpu = (struct gpu){.fd = node.fd};
      return getenv(SHIM_ENV_DEVICE) && device == DEVICE_AUTO
                ? getenv(SHIM_ENV_DEVICE)
                : "hw";
   }
   if (device == DEVICE_HW || node.forbidden)
      tool_fail("no usable VideoCore IV: %s", node.cause);
   gpu_open_simulator(gpu);
   return "sim";
}

static int
replay(const struct choices *choices, const uint32_t *numbers, uint32_t count)
{
   struct gpu gpu;
   const char *device = open_device(choices->device, &gpu);
   bool json = choices->focus.json, progress = isatty(STDERR_FILENO);
   uint32_t differing = 0;

   if (json) {
      printf("{\"version\": 1, \"jobs\": %u, \"device\": ", count);
      tool_json_string(stdout, device);
      fputs(", \"differences\": [", stdout);
   }
   for (uint32_t i = 0; i < count; i++) {
      struct job job;
      struct difference difference = {0};
      job_load(choices->capture, numbers[i], &job);
      if (progress)
         fprintf(stderr, "job %u of %u\r", i + 1, count);
      replay_job(choices->capture, &gpu, &job, &difference);
      if (progress)
         fputs("\033[K", stderr);
      job_free(&job);

      if (*difference.text && json) {
         fputs(differing ? "," : "", stdout);
         print_difference_json(numbers[i], &difference);
      } else if (*difference.text) {
         printf("job %u: %s\n", numbers[i], difference.text);
      }
      differing += !!*difference.text;
   }

   if (json)
      puts("\n]}");
   else
      printf("%u jobs replayed on %s: %u the same, %u different\n", count,
             device, count - differing, differing);
   gpu_close(&gpu);
   return differing > 0;
}

int
main(int argc, char **argv)
{
   struct choices choices = {0};
   read_options(argc, argv, &choices);

   uint32_t *numbers,
      count = job_select(choices.capture, choices.job, &numbers);
   bool examining = choices.has_pixel || choices.has_trace;
   if (examining && count > 1)
      tool_fail("choose one of jobs %u to %u with --job", numbers[0],
                numbers[count - 1]);

   int status = examining ? examine(&choices, numbers[0])
                          : replay(&choices, numbers, count);
   free(numbers);
   return tool_finish(status);
}
