/*
 * SPDX-License-Identifier: MIT
 */

/* rubus-decode: prints a capture, and writes its pictures. */

#include "decode.h"

#include <inttypes.h>
#include <stdlib.h>

#include "picture.h"
#include "tool_common.h"

const struct tool tool = {
   .name = "rubus-decode",
   .error_status = 2,
   .help =
      "usage: rubus-decode [OPTION...] DIR\n"
      "\n"
      "Prints the control lists, shader records, uniforms and shaders of a\n"
      "capture made by rubus-run --capture.\n"
      "\n"
      "  --job N         only this job\n"
      "  --frame N       only this frame's jobs\n"
      "  --draw N        only this draw of the job, with its GL state and "
      "GLSL\n"
      "  --summary       one line for each job\n"
      "  --draws         one line for each job and each draw\n"
      "  --json          jobs, surfaces, buffers and draws, as JSON\n"
      "  --render-list   also the list that Linux writes, or why it refuses "
      "the job\n"
      "  --tile X,Y      also the list that the binner writes for that tile\n"
      "  --png FOLDER    write targets and textures there\n"
      "  --bgra          in those, swap red and blue of 32-bit pixels, unless "
      "the\n"
      "                  capture says which is which\n"
      "  --flip          in those, put the last row first\n"
      "  --help, --version\n"
      "\n"
      "The status is 0, or 2 for a wrong command line or a damaged capture.\n",
};

struct choices {
   struct job_selection jobs;
   uint32_t draw;
   bool summary, draws, json, render_list, has_tile;
   uint32_t tile[2];
   struct decode_pictures pictures;
};

static void
read_options(int argc, char **argv, struct choices *choices)
{
   static const struct option options[] = {
      JOB_SELECTION_OPTIONS,
      {"draw", required_argument, NULL, 'd'},
      {"draws", no_argument, NULL, 'D'},
      {"summary", no_argument, NULL, 's'},
      {"json", no_argument, NULL, 'j'},
      {"render-list", no_argument, NULL, 'r'},
      {"tile", required_argument, NULL, 't'},
      {"png", required_argument, NULL, 'p'},
      {"bgra", no_argument, NULL, 'b'},
      {"flip", no_argument, NULL, 'f'},
      TOOL_STANDARD_OPTIONS,
   };

   for (int option;
        (option = tool_next_option(argc, argv, options, false)) >= 0;) {
      job_read_option(&choices->jobs, option, optarg);
      if (option == 'd')
         choices->draw = tool_number("--draw", optarg, 1, UINT32_MAX);
      if (option == 'p')
         choices->pictures.folder = optarg;
      if (option == 't')
         tool_pair("--tile", optarg, 255, &choices->tile[0], &choices->tile[1]);
      choices->has_tile |= option == 't';
      choices->summary |= option == 's' || option == 'D';
      choices->draws |= option == 'D';
      choices->json |= option == 'j';
      choices->render_list |= option == 'r';
      choices->pictures.bgra |= option == 'b';
      choices->pictures.flip |= option == 'f';
   }

   if (optind != argc - 1)
      tool_fail("name one capture; see rubus-decode --help");
   if (choices->summary + choices->json +
          (choices->render_list || choices->has_tile) >
       1)
      tool_fail(
         "--summary, --draws and --json go with no other choice of text");
   if (choices->summary && choices->draw)
      tool_fail("--draw cannot be used with --summary or --draws");
   if ((choices->pictures.bgra || choices->pictures.flip) &&
       !choices->pictures.folder)
      tool_fail("--bgra and --flip need --png");
   choices->jobs.folder = argv[optind];
}

static void
print_summary(const struct job *job, bool with_draws)
{
   const struct capture_header *header = &job->capture.header;
   printf("job %u: %ux%u, %u draws, %u buffers, %s", job->capture.number,
          header->submit.width, header->submit.height, job->draw_count,
          header->buffer_count, capture_outcome_name(header->outcome));
   names_print_job(stdout, "; ", job);
   putchar('\n');
   if (!with_draws)
      return;

   note_foreach(text, job->names.job, "slow")
      printf("  slow: %s\n", text);
   for (uint32_t i = 0; i < job->draw_count; i++) {
      printf("  draw %u: ", i + 1);
      decode_print_draw_title(stdout, job, i);
      putchar('\n');
   }
}

/* A member whose value lists the texts of all lines with this key. */
static void
print_notes_json(const char *member, struct note_block block, const char *key)
{
   const char *joint = "";

   printf(", \"%s\": [", member);
   note_foreach(text, block, key) {
      fputs(joint, stdout);
      tool_json_string(stdout, text);
      joint = ", ";
   }
   putchar(']');
}

static void
print_draw_json(const struct job *job, uint32_t index)
{
   const struct job_primitives primitives = job_draw_primitives(job, index);
   const struct note_block call = job->names.calls[index];
   const char *number = note_find(call, "number");

   printf("\n    {\"draw\": %u, \"mode\": \"%s\", \"indexed\": %s, "
          "\"count\": %u, \"record\": %u",
          index + 1, rubus_prim_name(primitives.mode) ?: "reserved",
          primitives.indexed ? "true" : "false", primitives.count,
          job->draws[index].record + 1);
   for (unsigned stage = 0; stage < JOB_STAGE_COUNT; stage++)
      printf(", \"%s_shader\": %u", job_stage_names[stage],
             job_draw_shader(job, index, stage)->buffer);
   if (number) {
      printf(", \"call\": %u", note_take_number(&number));
      print_notes_json("programs", call, "program");
      print_notes_json("groups", call, "group");
      print_notes_json("state", call, "state");
   }
   putchar('}');
}

static void
print_json(const struct job *job, uint32_t draw)
{
   const struct capture_header *header = &job->capture.header;
   printf("\n  {\"job\": %u, \"driver\": \"%s\", \"device\": \"%s\", "
          "\"process\": %u, \"outcome\": \"%s\", \"errno\": %u,\n   "
          "\"width\": %u, \"height\": %u, \"flaw\": ",
          job->capture.number, header->driver, header->device, header->process,
          capture_outcome_name(header->outcome), header->error,
          header->submit.width, header->submit.height);
   tool_json_string(stdout, *job->flaw ? job->flaw : NULL);
   if (job->capture.context.frame) {
      printf(", \"frame\": %u", job->capture.context.frame);
      print_notes_json("slow", job->names.job, "slow");
   }

   struct job_surface surfaces[JOB_MAX_SURFACES];
   fputs(",\n   \"surfaces\": {", stdout);
   for (unsigned i = 0, count = job_surfaces(job, surfaces); i < count; i++)
      printf("%s\"%s\": %u", i ? ", " : "", surfaces[i].name,
             surfaces[i].buffer);

   fputs("},\n   \"buffers\": [", stdout);
   for (uint32_t i = 0; i < header->buffer_count; i++) {
      const struct capture_buffer *buffer = &job->capture.buffers[i];
      printf("%s\n    {\"hash\": \"%016" PRIx64 "\", \"bytes\": %u, "
             "\"shader\": %s}",
             i ? "," : "", buffer->before, buffer->size,
             buffer->flags & CAPTURE_SHADER ? "true" : "false");
   }

   fputs("],\n   \"draws\": [", stdout);
   for (uint32_t i = 0; i < job->draw_count; i++) {
      if (i && !draw)
         putchar(',');
      if (!draw || draw == i + 1)
         print_draw_json(job, i);
   }
   fputs("]}", stdout);
}

/* What `rubus-hang --from-kernel` stores: buffers, with no job around them. */
static void
print_hang(const char *folder, uint32_t number, struct decode_memory *memory)
{
   struct capture_record hang;
   struct capture_error error;
   if (!capture_read(folder, CAPTURE_HANG, number, &hang, &error))
      tool_fail("%s", error.text);

   printf("hang %u\n", number);
   for (uint32_t i = 0; i < hang.header.buffer_count; i++) {
      const struct capture_buffer *buffer = &hang.buffers[i];
      printf("  buffer %u: at 0x%08x, %u bytes, ", i, buffer->address,
             buffer->size);
      if (buffer->flags & CAPTURE_UNREADABLE)
         puts("the kernel's own");
      else
         printf("%016" PRIx64 "\n", buffer->before);
   }

   for (uint32_t i = 0; i < hang.header.buffer_count; i++) {
      const struct capture_buffer *buffer = &hang.buffers[i];
      if (buffer->flags != CAPTURE_SHADER)
         continue;
      uint8_t *code = job_load_contents(folder, buffer->before, buffer->size);
      decode_print_shader(stdout, NULL, code, buffer, memory);
      free(code);
   }
   capture_record_free(&hang);
}

/* Returns false unless the folder holds hang state and nothing else. */
static bool
print_lone_hangs(const char *folder, struct decode_memory *memory)
{
   uint32_t *numbers;
   uint32_t jobs = job_list(folder, CAPTURE_JOB, &numbers);
   free(numbers);
   uint32_t hangs = job_list(folder, CAPTURE_HANG, &numbers);

   for (uint32_t i = 0; !jobs && i < hangs; i++)
      print_hang(folder, numbers[i], memory);
   free(numbers);
   decode_forget(memory);
   return hangs && !jobs;
}

int
main(int argc, char **argv)
{
   struct choices choices = {0};
   struct decode_memory memory = {0};
   read_options(argc, argv, &choices);
   if (argc == 2 && print_lone_hangs(choices.jobs.folder, &memory))
      return tool_finish(0);

   uint32_t *numbers, count = job_select(&choices.jobs, &numbers);
   const char *folder = choices.pictures.folder;
   if (choices.draw)
      job_require_one(numbers, count);
   if (folder)
      picture_make_folder(folder);

   for (uint32_t i = 0; i < count; i++) {
      struct job job;
      job_load(choices.jobs.folder, numbers[i], &job);
      job_require_draw(&job, choices.draw);
      if (!i && choices.json)
         fputs("{\"version\": 1, \"jobs\": [", stdout);
      if (i && !choices.summary)
         putchar(choices.json ? ',' : '\n');

      if (choices.json)
         print_json(&job, choices.draw);
      else if (choices.summary)
         print_summary(&job, choices.draws);
      else if (choices.draw)
         decode_print_draw(stdout, &job, choices.draw - 1);
      else
         decode_print_job(stdout, &job, &memory);
      if (choices.render_list || choices.has_tile)
         decode_print_kernel_lists(&job, choices.render_list,
                                   choices.has_tile ? choices.tile : NULL);
      if (folder)
         decode_write_pictures(choices.jobs.folder, &job, choices.draw,
                               &choices.pictures);
      job_free(&job);
   }
   if (choices.json)
      puts("\n]}");

   decode_forget(&memory);
   free(numbers);
   return tool_finish(0);
}
