/*
 * SPDX-License-Identifier: MIT
 */

/* rubus-decode: prints a capture, and writes its pictures. */

#include "decode.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>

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
      "  --summary       one line for each job\n"
      "  --json          jobs, surfaces, buffers and draws, as JSON\n"
      "  --render-list   also the list that Linux writes, or why it refuses "
      "the job\n"
      "  --tile X,Y      also the list that the binner writes for that tile\n"
      "  --png FOLDER    write targets and textures there\n"
      "  --bgra          in those, swap red and blue of 32-bit pixels\n"
      "  --flip          in those, put the last row first\n"
      "  --help, --version\n"
      "\n"
      "The status is 0, or 2 for a wrong command line or a damaged capture.\n",
};

struct choices {
   const char *capture;
   uint32_t job;
   bool summary, json, render_list, has_tile;
   uint32_t tile[2];
   struct decode_pictures pictures;
};

static void
read_options(int argc, char **argv, struct choices *choices)
{
   static const struct option options[] = {
      {"job", required_argument, NULL, 'n'},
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
      if (option == 'n')
         choices->job = tool_number("--job", optarg, 1, CAPTURE_MAX_NUMBER);
      if (option == 'p')
         choices->pictures.folder = optarg;
      if (option == 't')
         tool_pair("--tile", optarg, 255, &choices->tile[0], &choices->tile[1]);
      choices->has_tile |= option == 't';
      choices->summary |= option == 's';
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
      tool_fail("--summary and --json go with no other choice of text");
   if ((choices->pictures.bgra || choices->pictures.flip) &&
       !choices->pictures.folder)
      tool_fail("--bgra and --flip need --png");
   choices->capture = argv[optind];
}

static void
print_summary(const struct job *job)
{
   const struct capture_header *header = &job->capture.header;
   printf("job %u: %ux%u, %u draws, %u buffers, %s\n", job->capture.number,
          header->submit.width, header->submit.height, job->draw_count,
          header->buffer_count, capture_outcome_name(header->outcome));
}

static void
print_draw_json(const struct job *job, uint32_t index)
{
   const struct job_draw *draw = &job->draws[index];
   const uint8_t *packet = job->capture.bin_list + draw->offset;
   bool indexed = packet[0] == RUBUS_PACKET_INDEXED_PRIMITIVES;
   enum rubus_prim mode = indexed ? rubus_unpack_indexed_primitives(packet).mode
                                  : rubus_unpack_array_primitives(packet).mode;

   printf("%s\n    {\"draw\": %u, \"mode\": \"%s\", \"indexed\": %s, "
          "\"count\": %u, \"record\": %u",
          index ? "," : "", index + 1, rubus_prim_name(mode),
          indexed ? "true" : "false", rubus_get_bytes(packet + 2, 4),
          draw->record + 1);
   for (unsigned stage = 0; stage < JOB_STAGE_COUNT; stage++)
      printf(", \"%s_shader\": %u", job_stage_names[stage],
             job->records[draw->record].shaders[stage].buffer);
   putchar('}');
}

static void
print_json(const struct job *job)
{
   const struct capture_header *header = &job->capture.header;
   printf("\n  {\"job\": %u, \"driver\": \"%s\", \"device\": \"%s\", "
          "\"process\": %u, \"outcome\": \"%s\", \"errno\": %u,\n   "
          "\"width\": %u, \"height\": %u, \"flaw\": ",
          job->capture.number, header->driver, header->device, header->process,
          capture_outcome_name(header->outcome), header->error,
          header->submit.width, header->submit.height);
   tool_json_string(stdout, *job->flaw ? job->flaw : NULL);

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
   for (uint32_t i = 0; i < job->draw_count; i++)
      print_draw_json(job, i);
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
      decode_print_shader(stdout, code, buffer, memory);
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
   if (argc == 2 && print_lone_hangs(choices.capture, &memory))
      return tool_finish(0);

   uint32_t *numbers,
      count = job_select(choices.capture, choices.job, &numbers);
   const char *folder = choices.pictures.folder;
   if (folder && mkdir(folder, 0777) && errno != EEXIST)
      tool_fail("cannot create %s: %s", folder, strerror(errno));

   if (choices.json)
      fputs("{\"version\": 1, \"jobs\": [", stdout);
   for (uint32_t i = 0; i < count; i++) {
      struct job job;
      job_load(choices.capture, numbers[i], &job);
      if (i && !choices.summary)
         putchar(choices.json ? ',' : '\n');

      if (choices.json)
         print_json(&job);
      else if (choices.summary)
         print_summary(&job);
      else
         decode_print_job(stdout, &job, &memory);
      if (choices.render_list || choices.has_tile)
         decode_print_kernel_lists(&job, choices.render_list,
                                   choices.has_tile ? choices.tile : NULL);
      if (folder)
         decode_write_pictures(choices.capture, &job, &choices.pictures);
      job_free(&job);
   }
   if (choices.json)
      puts("\n]}");

   decode_forget(&memory);
   free(numbers);
   return tool_finish(0);
}
