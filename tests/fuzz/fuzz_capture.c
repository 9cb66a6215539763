/*
 * SPDX-License-Identifier: MIT
 */

/* Any bytes either fail with a cause, or are a job that can be taken apart.
 *
 * Seeds: tests/unit/tools/captures/version-1
 */

/* clang-format off */
/* Sources: src/tools/capture_file.c src/tools/job.c src/tools/decode_text.c src/tools/tool_common.c src/hw/rubus_qpu*.c build/src/hw/rubus_packets.c drm/shim/shim_linux.c build/drm/shim/vc4_validate_shaders.c
 */
/* clang-format on */

#include <assert.h>
#include <stdlib.h>

#include "decode.h"
#include "rubus_qpu.h"
#include "shim_hash.h"
#include "tool_common.h"

#define END "nop ; end\nnop\nnop\n"

const struct tool tool = {.name = "fuzz", .error_status = 2};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A fuzzer cannot guess the checksum, and would get no further. */
static void
reseal(uint8_t *bytes, size_t size)
{
   struct capture_header header;
   if (size < sizeof(header) + 8)
      return;
   memcpy(&header, bytes, sizeof(header));

   const uint64_t parts[] = {
      sizeof(header), header.buffer_count * sizeof(struct capture_buffer),
      header.submit.bin_cl_size, header.submit.shader_rec_size,
      header.submit.uniforms_size};
   uint64_t sum = 0, at = 0;
   for (int i = 0; i < 5 && at + parts[i] <= size - 8; at += parts[i++])
      sum = shim_hash(sum, bytes + at, parts[i]);
   memcpy(bytes + size - 8, &sum, 8);
}

/* Only shaders are read here, and the hash picks one. */
static uint8_t *
invent_contents(struct capture_buffer *buffer)
{
   static const char *const sources[] = {
      END, "mov r0, unif\n" END, "mov tmu0_t, r0\nmov tmu0_s, r0\n" END, "nop"};
   if (!(buffer->flags & CAPTURE_SHADER))
      return malloc(1);

   struct rubus_qpu_assembly program;
   const char *source =
      sources[buffer->before >> 60 == 15  ? 1
              : buffer->before >> 61 == 3 ? 2 + buffer->before % 2
                                          : 0];
   rubus_qpu_assemble(source, strlen(source), &program);
   buffer->size = program.count * 8;
   free(program.lines);
   return (uint8_t *)program.code;
}

static void
take_apart(struct job *job)
{
   static FILE *nowhere;
   struct decode_memory memory = {0};
   uint32_t count = job->capture.header.buffer_count;

   job->contents = tool_allocate(count, sizeof(void *));
   for (uint32_t i = 0; i < count; i++) {
      if (!(job->capture.buffers[i].flags & CAPTURE_UNREADABLE))
         job->contents[i] = invent_contents(&job->capture.buffers[i]);
   }
   job_parse(job);
   nowhere = nowhere ? nowhere : fopen("/dev/null", "w");
   decode_print_job(nowhere, job, &memory);
   decode_forget(&memory);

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

   reseal(bytes, size);
   if (capture_parse(bytes, size, &job.capture, &error)) {
      take_apart(&job);
   } else {
      assert(*error.text);
      capture_record_free(&job.capture);
   }
   free(bytes);
   return 0;
}
