/*
 * SPDX-License-Identifier: MIT
 */

/* Any bytes either fail with a cause, or are a job that can be taken apart.
 * After a job's file of version 2, the rest of the input is its notes.
 *
 * Seeds: tests/unit/tools/captures/version-1
 * Seeds: tests/fuzz/capture_seeds
 */

/* clang-format off */
/* Sources: src/tools/capture_file.c src/tools/job.c src/tools/names.c src/tools/notes.c src/tools/origin_text.c src/tools/decode_text.c src/tools/tool_common.c src/hw/rubus_qpu*.c build/src/hw/rubus_packets.c drm/shim/shim_linux_log.c drm/shim/shim_linux.c build/drm/shim/vc4_validate_shaders.c
 */
/* clang-format on */

#include <assert.h>
#include <stdlib.h>

#include "decode.h"
#include "origin.h"
#include "rubus_qpu.h"
#include "shim_hash.h"
#include "tool_common.h"

#define END "nop ; end\nnop\nnop\n"

const struct tool tool = {.name = "fuzz", .error_status = 2};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A fuzzer cannot guess the checksum, and would get no further. Returns the
 * size of the job's file.
 */
static size_t
reseal(uint8_t *bytes, size_t size)
{
   struct capture_header header;
   if (size < sizeof(header) + 8)
      return size;
   memcpy(&header, bytes, sizeof(header));

   const uint64_t parts[] = {sizeof(header),
                             header.buffer_count *
                                sizeof(struct capture_buffer),
                             header.submit.bin_cl_size,
                             header.submit.shader_rec_size,
                             header.submit.uniforms_size,
                             sizeof(struct capture_context)};
   const int count = header.version == 2 ? 6 : 5;
   uint64_t sum = 0, at = 0;
   for (int i = 0; i < count; at += parts[i++]) {
      if (at + parts[i] > size - 8)
         return size;
      sum = shim_hash(sum, bytes + at, parts[i]);
   }
   memcpy(bytes + at, &sum, 8);
   return header.version == 2 ? at + 8 : size;
}

/* Only shaders are read here, and the hash picks one. */
static uint8_t *
invent_contents(struct capture_buffer *buffer, bool has_notes)
{
   static const char *const sources[] = {
      END, "mov r0, unif\n" END, "mov tmu0_t, r0\nmov tmu0_s, r0\n" END, "nop",
      "mov r0, unif\nmov tmu0_t, r0\nmov tmu0_s, r0\nmov r0, unif\n" END};
   if (!(buffer->flags & CAPTURE_SHADER))
      return malloc(1);

   struct rubus_qpu_assembly program;
   const char *source =
      sources[has_notes                    ? 4
              : buffer->before >> 60 == 15 ? 1
              : buffer->before >> 61 == 3  ? 2 + buffer->before % 2
                                           : 0];
   rubus_qpu_assemble(source, strlen(source), &program);
   buffer->size = program.count * 8;
   free(program.lines);
   return (uint8_t *)program.code;
}

static void
use_names(FILE *out, const struct job *job, uint32_t draw)
{
   const uint32_t buffer = job_draw_shader(job, draw, JOB_FRAGMENT)->buffer;
   const struct names_code *code = &job->names.codes[buffer];
   uint8_t *roles = tool_allocate(code->source_lines + 1, 1);

   decode_print_draw(out, job, draw);
   origin_mark_statements(code, draw % 2, roles);
   tool_json_string(out, names_texture(job, draw, JOB_FRAGMENT, 0));
   assert((names_tile_red(job, draw, false) |
           names_texel_red(job, buffer, 0, false)) <= 2);
   free(roles);
}

static void
take_apart(struct job *job, const uint8_t *notes, size_t notes_size)
{
   static FILE *nowhere;
   struct decode_memory memory = {0};
   uint32_t count = job->capture.header.buffer_count;

   job->contents = tool_allocate(count, sizeof(void *));
   for (uint32_t i = 0; i < count; i++) {
      if (!(job->capture.buffers[i].flags & CAPTURE_UNREADABLE))
         job->contents[i] =
            invent_contents(&job->capture.buffers[i], notes_size);
   }
   job_parse(job);
   names_attach(job,
                memcpy(tool_allocate(notes_size + 1, 1), notes, notes_size),
                notes_size);
   for (uint32_t i = 0; i < job->names.notes.count; i++)
      assert(!strpbrk(job->names.notes.lines[i].text, "\033\r\n\xff"));

   nowhere = nowhere ? nowhere : fopen("/dev/null", "w");
   decode_print_job(nowhere, job, &memory);
   decode_forget(&memory);
   for (uint32_t i = 0; i < job->draw_count && i < 4; i++)
      use_names(nowhere, job, i);

   if (!*job->flaw) {
      uint32_t draws = job->draw_count;
      job_separate_draws(job);
      assert(!*job->flaw && job->draw_count == draws &&
             job->record_count == draws);
   }
   job_free(job);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
   struct job job = {0};
   struct capture_error error = {""};
   uint8_t *bytes = memcpy(tool_allocate(size, 1), data, size);

   const size_t job_size = reseal(bytes, size);
   if (capture_parse(bytes, job_size, &job.capture, &error)) {
      take_apart(&job, bytes + job_size, size - job_size);
   } else {
      assert(*error.text);
      capture_record_free(&job.capture);
   }
   free(bytes);
   return 0;
}
