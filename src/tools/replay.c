/*
 * SPDX-License-Identifier: MIT
 */

/* rubus-replay: runs a capture again, to compare it or to look inside. */

#include "replay.h"

#include <stdlib.h>

#include "picture.h"
#include "tool_common.h"
#include "tool_node.h"

const struct tool tool = {
   .name = "rubus-replay",
   .error_status = 2,
   /* clang-format off */
   .help =
      "usage: rubus-replay [OPTION...] DIR\n"
      "\n"
      "Runs each job of a capture from its recorded buffers, and compares what it\n"
      "writes with what was recorded.\n"
      "\n"
      "  --device NAME   hw: the kernel's node; sim: a simulator of its own; auto\n"
      "                  (the default): any vc4 node, rubus-run's too, else sim\n"
      "  --job N         only this job\n"
      "  --frame N       only this frame's jobs\n"
      "  --png FOLDER    write a picture of each difference there\n"
      "  --json          print JSON\n"
      "\n"
      "In place of comparing, on the simulator:\n"
      "\n"
      "  --pixel X,Y     what each draw did at this pixel, and the lines of GLSL\n"
      "                  behind the last that changed it, or behind --draw\n"
      "  --costs         the costliest draws\n"
      "  --draw N        a draw of the job, counted from 1, with one of:\n"
      "    --png FOLDER  write the colour, depth and stencil after it\n"
      "    --vertices    list the vertices that it shades\n"
      "    --trace fragment --pixel X,Y\n"
      "    --trace vertex|coordinate --vertex I\n"
      "                  follow one shader run, register by register\n"
      "\n"
      "  --bgra          red is in the third byte, unless the capture says\n"
      "  --flip          in pictures, put the last row first\n"
      "  --help, --version\n"
      "\n"
      "The status is 0 if all is the same; 1 if a job differs, or no run matches a\n"
      "trace; 2 for a wrong command line, a damaged capture or no device.\n",
   /* clang-format on */
};

enum device {
   DEVICE_AUTO,
   DEVICE_HW,
   DEVICE_SIM
};

struct choices {
   struct job_selection jobs;
   enum device device;
   bool has_pixel, has_vertex, has_trace, costs, vertices;
   struct replay_focus focus;
};

static bool
looks_inside(const struct choices *choices)
{
   return choices->has_pixel || choices->costs || choices->focus.draw;
}

static void
check_combination(const struct choices *choices)
{
   const struct replay_focus *focus = &choices->focus;
   const bool of_fragment = focus->stage == JOB_FRAGMENT;
   const int tasks = (choices->has_trace || choices->has_pixel) +
                     choices->costs + choices->vertices + !!focus->pictures;

   if (tasks > 1)
      tool_fail("choose one of --pixel or --trace, --costs, --vertices and "
                "--png");
   if ((choices->has_vertex && !choices->has_trace) ||
       (focus->draw && (!tasks || choices->costs)))
      tool_fail("--draw and --vertex need --trace; --draw also goes with "
                "--png, --pixel or --vertices");
   if (choices->vertices && !focus->draw)
      tool_fail("--vertices needs --draw");
   if (choices->has_trace &&
       (!focus->draw || choices->has_pixel != of_fragment ||
        choices->has_vertex == of_fragment))
      tool_fail("--trace %s takes --draw and %s", job_stage_names[focus->stage],
                of_fragment ? "--pixel" : "--vertex");
   if (focus->pictures && focus->draw && focus->json)
      tool_fail("--json cannot be used with --draw and --png");
   if (focus->flip && !focus->pictures)
      tool_fail("--flip needs --png");
   if (looks_inside(choices) && choices->device == DEVICE_HW)
      tool_fail("--pixel, --trace, --draw and --costs work only on the "
                "simulator");
}

static void
read_options(int argc, char **argv, struct choices *choices)
{
   static const char *const devices[] = {"auto", "hw", "sim", NULL};
   static const struct option options[] = {
      {"device", required_argument, NULL, 'D'},
      JOB_SELECTION_OPTIONS,
      {"png", required_argument, NULL, 'P'},
      {"costs", no_argument, NULL, 'c'},
      {"vertices", no_argument, NULL, 'l'},
      {"bgra", no_argument, NULL, 'b'},
      {"flip", no_argument, NULL, 'f'},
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
      else if (option == 'P')
         focus->pictures = optarg;
      else if (option == 'p')
         tool_pair("--pixel", optarg, 4095, &focus->x, &focus->y);
      else if (option == 't')
         focus->stage = tool_choose("--trace", optarg, job_stage_names);
      else if (option == 'd')
         focus->draw = tool_number("--draw", optarg, 1, UINT32_MAX);
      else if (option == 'v')
         focus->vertex = tool_number("--vertex", optarg, 0, UINT32_MAX);
      job_read_option(&choices->jobs, option, optarg);
      choices->costs |= option == 'c';
      choices->vertices |= option == 'l';
      focus->bgra |= option == 'b';
      focus->flip |= option == 'f';
      choices->has_pixel |= option == 'p';
      choices->has_trace |= option == 't';
      choices->has_vertex |= option == 'v';
      focus->json |= option == 'j';
   }

   if (optind != argc - 1)
      tool_fail("name one capture; see rubus-replay --help");
   choices->jobs.folder = focus->capture = argv[optind];
   check_combination(choices);
}

static int
examine(const struct choices *choices, uint32_t number)
{
   const struct replay_focus *focus = &choices->focus;
   struct job job;
   job_load(focus->capture, number, &job);

   const struct drm_vc4_submit_cl *frame = &job.capture.header.submit;
   if (*job.flaw)
      tool_fail("job %u cannot run: %s", number, job.flaw);
   if (focus->x >= frame->width || focus->y >= frame->height)
      tool_fail("pixel (%u,%u) is outside job %u, which is %ux%u", focus->x,
                focus->y, number, frame->width, frame->height);
   job_require_draw(&job, focus->draw);

   bool found = true;
   if (choices->has_trace)
      found = replay_print_trace(&job, focus);
   else if (choices->has_pixel)
      replay_print_pixel(focus, &number, 1);
   else if (choices->vertices)
      replay_print_vertices(stdout, &job, focus);
   else
      replay_write_draw(&job, focus);

   if (!found)
      fprintf(stderr, "rubus-replay: draw %u does not shade that %s\n",
              focus->draw, choices->has_pixel ? "pixel" : "vertex");
   if (!found && choices->has_vertex)
      replay_print_vertices(stderr, &job, focus);
   job_free(&job);
   return !found;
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

static bool
are_one_frame(const char *folder, const uint32_t *numbers, uint32_t count)
{
   const uint32_t frame = job_frame(folder, numbers[0]);
   return frame && frame == job_frame(folder, numbers[count - 1]);
}

int
main(int argc, char **argv)
{
   struct choices choices = {0};
   const struct replay_focus *focus = &choices.focus;
   read_options(argc, argv, &choices);

   uint32_t *numbers, count = job_select(&choices.jobs, &numbers);
   int status = 0;
   if (focus->pictures)
      picture_make_folder(focus->pictures);

   if (choices.costs) {
      replay_print_costs(focus, numbers, count);
   } else if (choices.has_pixel && !focus->draw && count > 1 &&
              are_one_frame(focus->capture, numbers, count)) {
      replay_print_pixel(focus, numbers, count);
   } else if (looks_inside(&choices)) {
      job_require_one(numbers, count);
      status = examine(&choices, numbers[0]);
   } else {
      struct gpu gpu;
      const char *device = open_device(choices.device, &gpu);
      status = replay_compare(&gpu, device, focus, numbers, count);
      gpu_close(&gpu);
   }
   free(numbers);
   return tool_finish(status);
}
