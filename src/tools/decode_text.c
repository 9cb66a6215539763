/*
 * SPDX-License-Identifier: MIT
 */

/* Prints a job as its driver submitted it: addresses are offsets in buffers. */

#include <inttypes.h>
#include <search.h>
#include <stdlib.h>

#include "decode.h"
#include "rubus_qpu.h"
#include "tool_common.h"

static void
print_packet(FILE *out, const uint8_t *list, uint32_t offset)
{
   fprintf(out, "  %06x  ", offset);
   rubus_packet_infos[list[offset]].print(out, list + offset);
}

void
decode_print_list(FILE *out, const uint8_t *list, uint32_t size)
{
   for (uint32_t at = 0, bytes; (bytes = job_packet_size(list, size, at));
        at += bytes) {
      print_packet(out, list, at);
      fputc('\n', out);
   }
}

void
decode_print_frame(FILE *out, const struct job *job)
{
   const struct capture_header *header = &job->capture.header;
   const struct drm_vc4_submit_cl *submit = &header->submit;

   fprintf(out, "job %u: %s on %s, %s", job->capture.number, header->driver,
           header->device, capture_outcome_name(header->outcome));
   if (header->outcome == CAPTURE_REFUSED)
      fprintf(out, " (%s)", strerror((int)header->error));
   names_print_job(out, "; ", job);
   note_foreach(text, job->names.job, "slow")
      fprintf(out, "\n  slow: %s", text);
   note_foreach(text, job->names.job, "error")
      fprintf(out, "\n  earlier error: %s", text);
   if (job->capture.context.flags & CAPTURE_FROM_RING)
      fputs("\n  from a ring: its buffers are as they were at the failure",
            out);
   fprintf(out, "\n  frame %ux%u, tiles (%u,%u) to (%u,%u), %u draws\n",
           submit->width, submit->height, submit->min_x_tile,
           submit->min_y_tile, submit->max_x_tile, submit->max_y_tile,
           job->draw_count);
   if (submit->flags & VC4_SUBMIT_CL_USE_CLEAR_COLOR)
      fprintf(out, "  clear color=0x%08x z=0x%06x stencil=%u\n",
              submit->clear_color[0], submit->clear_z, submit->clear_s);

   struct job_surface surfaces[JOB_MAX_SURFACES];
   for (unsigned i = 0, count = job_surfaces(job, surfaces); i < count; i++) {
      fprintf(out, "  %s buffer=%u offset=0x%x layout=%s bytes_per_pixel=%u\n",
              surfaces[i].name, surfaces[i].buffer, surfaces[i].offset,
              surfaces[i].multisampled
                 ? "multisample"
                 : rubus_memory_format_name(surfaces[i].layout),
              surfaces[i].cpp);
   }
}

static void
print_buffers(FILE *out, const struct job *job)
{
   const struct capture_header *header = &job->capture.header;

   for (uint32_t i = 0; i < header->buffer_count; i++) {
      const struct capture_buffer *buffer = &job->capture.buffers[i];
      if (!job->contents[i])
         fprintf(out, "  buffer %u: a wrong handle, or purgeable\n", i);
      else
         fprintf(out, "  buffer %u: %016" PRIx64 ", %u bytes%s\n", i,
                 buffer->before, buffer->size,
                 buffer->flags & CAPTURE_FREED ? ", freed too early to be kept"
                 : buffer->flags & CAPTURE_SHADER ? " of code"
                                                  : "");
   }
}

static void
print_bin_list(FILE *out, const struct job *job)
{
   const uint8_t *list = job->capture.bin_list;
   uint32_t draw = 0, record = 0;

   fputs("\nbinning list\n", out);
   for (uint32_t at = 0, bytes;
        (bytes = job_packet_size(list, job->valid_bytes, at)); at += bytes) {
      print_packet(out, list, at);
      if (list[at] == RUBUS_PACKET_GL_SHADER_STATE)
         fprintf(out, "  # record %u", ++record);
      if (draw < job->draw_count && job->draws[draw].offset == at) {
         fprintf(out, "  # draw %u", draw + 1);
         names_print_draw(out, ": ", job, draw++);
      }
      fputc('\n', out);
   }
   if (*job->flaw)
      fprintf(out, "  %06x  cannot go on: %s\n", job->valid_bytes, job->flaw);
}

/* Returns false if the uniform is not a parameter of this sample. */
static bool
print_sample_parameter(FILE *out, const struct job_shader *shader,
                       uint32_t index, uint32_t offset, uint32_t word)
{
   const struct rubus_kernel_sample *sample = &shader->verdict->samples[index];
   uint32_t buffer = rubus_get_bytes(shader->sample_buffers + 4ul * index, 4);
   unsigned part = 0;
   while (part < 4 && sample->parameter_offsets[part] != offset)
      part++;

   if (part == 4)
      return false;
   if (sample->direct)
      fprintf(out, "%s of a direct load", part ? "limit" : "base");
   else if (part == 0)
      rubus_print_tex_p0(out, word);
   else if (part == 1)
      rubus_print_tex_p1(out, word);
   else
      rubus_print_tex_p2(out, word);
   if (part == 0)
      fprintf(out, " buffer=%u", buffer);
   return true;
}

static void
print_uniforms(FILE *out, const struct job *job,
               const struct job_shader *shader)
{
   uint32_t samples = shader->verdict->sample_count;
   if (samples > RUBUS_KERNEL_MAX_SAMPLES)
      samples = RUBUS_KERNEL_MAX_SAMPLES;

   for (uint32_t i = 0; i < shader->verdict->uniform_count; i++) {
      uint32_t word = rubus_get_bytes(shader->uniforms + 4ul * i, 4);
      fprintf(out, "    uniform %-3u 0x%08x  ", i, word);

      uint32_t sample = 0;
      while (sample < samples &&
             !print_sample_parameter(out, shader, sample, 4 * i, word))
         sample++;
      if (sample == samples && word < 0x800000)
         fprintf(out, "%u", word);
      else if (sample == samples)
         fprintf(out, "%g", rubus_bits_float(word));

      const char *sampler =
         sample < samples ? names_sampler(job, shader->buffer, sample) : NULL;
      if (sampler)
         fprintf(out, "  # %s", sampler);
      else if (sample == samples)
         names_print_word(out, "  # ", job, shader->buffer, i);
      fputc('\n', out);
   }
}

static void
print_record(FILE *out, const struct job *job, uint32_t index)
{
   const struct job_record *record = &job->records[index];

   fprintf(out, "\nrecord %u\n  ", index + 1);
   rubus_print_shader_record(out, record->packed);
   for (size_t i = 0; i < record->attribute_count; i++) {
      fputs("\n  ", out);
      rubus_print_attribute_record(out, record->packed +
                                           RUBUS_SHADER_RECORD_BYTES +
                                           RUBUS_ATTRIBUTE_RECORD_BYTES * i);
      fprintf(out, " buffer=%u",
              rubus_get_bytes(record->attribute_buffers + 4 * i, 4));
      const char *name =
         names_array(job, record->shaders[JOB_VERTEX].buffer, i);
      if (name)
         fprintf(out, "  # %s", name);
   }
   fputc('\n', out);

   for (unsigned stage = 0; stage < JOB_STAGE_COUNT; stage++) {
      const struct job_shader *shader = &record->shaders[stage];
      fprintf(out, "  %s shader %016" PRIx64, job_stage_names[stage],
              job->capture.buffers[shader->buffer].before);
      names_print_shader(out, ": ", job, shader->buffer);
      fputc('\n', out);
      print_uniforms(out, job, shader);
   }
}

static int
compare_hashes(const void *a, const void *b)
{
   return memcmp(a, b, sizeof(uint64_t));
}

/* Each is printed once, however many jobs use it. */
void
decode_print_shader(FILE *out, const struct job *job, const uint8_t *code,
                    const struct capture_buffer *buffer,
                    struct decode_memory *memory)
{
   if (tfind(&buffer->before, &memory->shaders, compare_hashes))
      return;
   uint64_t *hash = tool_allocate(1, sizeof(*hash));
   *hash = buffer->before;
   if (!tsearch(hash, &memory->shaders, compare_hashes))
      tool_fail("out of memory");

   const uint32_t index = job ? buffer - job->capture.buffers : 0;
   const struct names_code *names = job ? &job->names.codes[index] : NULL;
   fprintf(out, "\nshader %016" PRIx64, buffer->before);
   if (job)
      names_print_shader(out, ": ", job, index);
   fputc('\n', out);
   for (uint32_t line = 1; names && line <= names->source_lines; line++)
      fprintf(out, "  %4u| %s\n", line, names_source_line(names, line));

   for (uint32_t i = 0; i < buffer->size / 8; i++) {
      char text[QPU_TEXT_SIZE];
      rubus_qpu_disassemble(((const uint64_t *)code)[i], text);
      fprintf(out, "  %4u  %s", i, text);
      if (job)
         names_print_lines(out, "  # ", job, index, i);
      fputc('\n', out);
   }
}

void
decode_forget(struct decode_memory *memory)
{
   tdestroy(memory->shaders, free);
   memory->shaders = NULL;
}

void
decode_print_job(FILE *out, const struct job *job, struct decode_memory *memory)
{
   decode_print_frame(out, job);
   print_buffers(out, job);
   if (job->capture.header.submit.bin_cl_size)
      print_bin_list(out, job);
   for (uint32_t i = 0; i < job->record_count; i++)
      print_record(out, job, i);

   for (uint32_t i = 0; i < job->capture.header.buffer_count; i++) {
      const struct capture_buffer *buffer = &job->capture.buffers[i];
      if (job->contents[i] && (buffer->flags & CAPTURE_SHADER))
         decode_print_shader(out, job, job->contents[i], buffer, memory);
   }
}

void
decode_print_draw_title(FILE *out, const struct job *job, uint32_t draw)
{
   const struct job_primitives primitives = job_draw_primitives(job, draw);

   fprintf(out, "%s, %u %s", rubus_prim_name(primitives.mode) ?: "reserved",
           primitives.count, primitives.indexed ? "indices" : "vertices");
   names_print_draw(out, "; ", job, draw);
}

void
decode_print_draw_state(FILE *out, const struct job *job, uint32_t draw)
{
   const uint8_t *list = job->capture.bin_list;
   const uint32_t end = job->draws[draw].offset;
   uint32_t latest[256] = {0};

   names_print_call(out, job, draw);

   for (uint32_t at = 0; at < end; at += rubus_packet_infos[list[at]].bytes)
      latest[list[at]] = at;
   latest[RUBUS_PACKET_ARRAY_PRIMITIVES] = 0;
   latest[RUBUS_PACKET_INDEXED_PRIMITIVES] = 0;
   latest[RUBUS_PACKET_START_TILE_BINNING] = 0;

   fputs("packets in force\n", out);
   for (unsigned opcode = 0; opcode < 256; opcode++) {
      if (latest[opcode]) {
         print_packet(out, list, latest[opcode]);
         fputc('\n', out);
      }
   }
   print_packet(out, list, end);
   fputc('\n', out);
}

void
decode_print_draw(FILE *out, const struct job *job, uint32_t draw)
{
   struct decode_memory memory = {0};

   fprintf(out, "job %u, draw %u: ", job->capture.number, draw + 1);
   decode_print_draw_title(out, job, draw);
   fputc('\n', out);
   decode_print_draw_state(out, job, draw);
   print_record(out, job, job->draws[draw].record);

   for (unsigned stage = 0; stage < JOB_STAGE_COUNT; stage++) {
      uint32_t index = job_draw_shader(job, draw, stage)->buffer;
      decode_print_shader(out, job, job->contents[index],
                          &job->capture.buffers[index], &memory);
   }
   decode_forget(&memory);
}
