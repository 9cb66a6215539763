/*
 * SPDX-License-Identifier: MIT
 */

#include "job.h"

#include <stdarg.h>
#include <stdlib.h>

#include "rubus_tiling.h"
#include "tool_common.h"

#define EXTENDED_RECORD 8

const char *const job_stage_names[] = {"fragment", "vertex", "coordinate",
                                       NULL};

uint8_t *
job_load_contents(const char *folder, uint64_t hash, uint32_t size)
{
   struct capture_error error;
   uint8_t *contents = tool_allocate(size, 1);
   if (!capture_read_contents(folder, hash, contents, size, &error))
      tool_fail("%s", error.text);
   return contents;
}

bool
job_try_load(const char *folder, uint32_t number, struct job *job,
             struct capture_error *error)
{
   memset(job, 0, sizeof(*job));
   if (!capture_read(folder, CAPTURE_JOB, number, &job->capture, error))
      return false;

   const struct capture_context *context = &job->capture.context;
   const uint32_t count = job->capture.header.buffer_count;
   char *notes = tool_allocate(context->notes_size + 1, 1);
   bool whole = !context->notes_size ||
                capture_read_contents(folder, context->notes, notes,
                                      context->notes_size, error);

   job->contents = tool_allocate(count, sizeof(*job->contents));
   for (uint32_t i = 0; whole && i < count; i++) {
      const struct capture_buffer *buffer = &job->capture.buffers[i];
      if (buffer->flags & CAPTURE_UNREADABLE)
         continue;
      job->contents[i] = tool_allocate(buffer->size, 1);
      whole = capture_read_contents(folder, buffer->before, job->contents[i],
                                    buffer->size, error);
   }

   if (whole)
      job_parse(job);
   names_attach(job, notes, whole ? context->notes_size : 0);
   if (!whole)
      job_free(job);
   return whole;
}

void
job_load(const char *folder, uint32_t number, struct job *job)
{
   struct capture_error error;
   if (!job_try_load(folder, number, job, &error))
      tool_fail("%s", error.text);
}

void
job_require_draw(const struct job *job, uint32_t draw)
{
   if (draw > job->draw_count)
      tool_fail("job %u has %u draws", job->capture.number, job->draw_count);
}

static void *
lengthen(void *array, size_t count, size_t size)
{
   void *longer = memcpy(tool_allocate(count + 1, size), array, count * size);
   free(array);
   return longer;
}

uint32_t
job_add_buffer(struct job *job, uint32_t size)
{
   const uint32_t index = job->capture.header.buffer_count++;

   job->capture.buffers =
      lengthen(job->capture.buffers, index, sizeof(struct capture_buffer));
   job->contents = lengthen(job->contents, index, sizeof(void *));
   job->verdicts = lengthen(job->verdicts, index, sizeof(void *));
   job->names.codes =
      lengthen(job->names.codes, index, sizeof(struct names_code));
   job->capture.buffers[index].size = size;
   job->contents[index] = tool_allocate(size, 1);
   return index;
}

struct job_primitives
job_draw_primitives(const struct job *job, uint32_t draw)
{
   const uint8_t *packet = job->capture.bin_list + job->draws[draw].offset;

   if (packet[0] == RUBUS_PACKET_INDEXED_PRIMITIVES) {
      struct rubus_indexed_primitives indexed =
         rubus_unpack_indexed_primitives(packet);
      return (struct job_primitives){indexed.mode, indexed.count, true};
   }
   struct rubus_array_primitives array = rubus_unpack_array_primitives(packet);
   return (struct job_primitives){array.mode, array.count};
}

uint32_t
job_tile_size(const struct job *job)
{
   uint8_t packet[RUBUS_MAX_PACKET_BYTES] = {0};

   rubus_put_bytes(packet + 9, 2, job->capture.header.submit.color_write.bits);
   return rubus_unpack_rendering_mode(packet).multisample ? 32 : 64;
}

uint32_t
job_packet_size(const uint8_t *list, uint32_t size, uint32_t offset)
{
   if (offset >= size || !rubus_packet_infos[list[offset]].name)
      return 0;
   uint32_t bytes = rubus_packet_infos[list[offset]].bytes;
   return bytes <= size - offset ? bytes : 0;
}

__attribute__((format(printf, 2, 3))) static bool
flawed(struct job *job, const char *format, ...)
{
   va_list arguments;
   va_start(arguments, format);
   vsnprintf(job->flaw, sizeof(job->flaw), format, arguments);
   va_end(arguments);
   return false;
}

static bool
parse_shader(struct job *job, uint32_t index, struct job_record *record,
             struct job_shader *shader)
{
   const struct capture_record *capture = &job->capture;
   if (index >= capture->header.buffer_count || !job->contents[index] ||
       !(capture->buffers[index].flags & CAPTURE_SHADER))
      return flawed(job, "buffer %u is not a shader", index);

   if (!job->verdicts[index]) {
      job->verdicts[index] = tool_allocate(1, sizeof(**job->verdicts));
      if (!rubus_kernel_check_shader((const uint64_t *)job->contents[index],
                                     capture->buffers[index].size / 8,
                                     job->verdicts[index]))
         return flawed(job, "Linux refuses the shader in buffer %u: %s", index,
                       job->verdicts[index]->reason);
   }

   const struct rubus_kernel_verdict *verdict = job->verdicts[index];
   uint32_t offset = record->uniforms_offset + record->uniforms_size;
   uint64_t size = 4ull * verdict->sample_count + 4ull * verdict->uniform_count;
   if (offset + size > capture->header.submit.uniforms_size)
      return flawed(job, "the uniforms run out");

   record->uniforms_size += size;
   *shader = (struct job_shader){
      .buffer = index,
      .verdict = verdict,
      .sample_buffers = capture->uniforms + offset,
      .uniforms = capture->uniforms + offset + 4ul * verdict->sample_count,
   };
   return true;
}

static bool
parse_record(struct job *job, uint32_t state_word)
{
   struct job_record record = {
      .state_word = state_word,
      .attribute_count = state_word & 7 ? state_word & 7 : 8,
   };
   if (job->record_count) {
      const struct job_record *last = &job->records[job->record_count - 1];
      record.offset = last->offset + last->size;
      record.uniforms_offset = last->uniforms_offset + last->uniforms_size;
   }

   uint32_t arrays = record.attribute_count;
   uint32_t indices_size = 4 * (JOB_STAGE_COUNT + arrays);
   record.size = indices_size + (state_word & EXTENDED_RECORD
                                    ? 100 + 4 * arrays
                                    : RUBUS_SHADER_RECORD_BYTES + 8 * arrays);
   if (record.offset + record.size > job->capture.header.submit.shader_rec_size)
      return flawed(job, "the shader records run out");

   const uint8_t *indices = job->capture.shader_records + record.offset;
   record.attribute_buffers = indices + sizeof(uint32_t) * JOB_STAGE_COUNT;
   record.packed = indices + indices_size;
   for (size_t stage = 0; stage < JOB_STAGE_COUNT; stage++) {
      if (!parse_shader(job, rubus_get_bytes(indices + 4 * stage, 4), &record,
                        &record.shaders[stage]))
         return false;
   }
   job->records[job->record_count++] = record;
   return true;
}

static bool
parse_packet(struct job *job, uint32_t offset)
{
   const uint8_t *packet = job->capture.bin_list + offset;

   switch (packet[0]) {
   case RUBUS_PACKET_GL_SHADER_STATE:
      return parse_record(job, rubus_get_bytes(packet + 1, 4));
   case RUBUS_PACKET_ARRAY_PRIMITIVES:
   case RUBUS_PACKET_INDEXED_PRIMITIVES:
      if (!job->record_count)
         return flawed(job, "a draw comes before any shader record");
      job->draws[job->draw_count++] =
         (struct job_draw){offset, job->record_count - 1};
      return true;
   default:
      return true;
   }
}

void
job_parse(struct job *job)
{
   const struct capture_header *header = &job->capture.header;
   uint32_t size = header->submit.bin_cl_size;

   job->verdicts = tool_allocate(header->buffer_count, sizeof(void *));
   job->records =
      tool_allocate(header->submit.shader_rec_size / RUBUS_SHADER_RECORD_BYTES,
                    sizeof(*job->records));
   job->draws =
      tool_allocate(size / RUBUS_ARRAY_PRIMITIVES_BYTES, sizeof(*job->draws));

   while (job->valid_bytes < size) {
      uint32_t at = job->valid_bytes;
      uint32_t bytes = job_packet_size(job->capture.bin_list, size, at);
      if (!bytes)
         flawed(job, "opcode %u is reserved, or its packet is cut off",
                job->capture.bin_list[at]);
      if (!bytes || !parse_packet(job, at))
         return;
      job->valid_bytes += bytes;
   }
}

static void
forget_parse(struct job *job)
{
   for (uint32_t i = 0; job->verdicts && i < job->capture.header.buffer_count;
        i++)
      free(job->verdicts[i]);
   free(job->verdicts);
   free(job->records);
   free(job->draws);
   job->record_count = job->draw_count = job->valid_bytes = 0;
}

void
job_free(struct job *job)
{
   names_free(job);
   forget_parse(job);
   for (uint32_t i = 0; i < job->capture.header.buffer_count; i++)
      free(job->contents[i]);
   free(job->contents);
   capture_record_free(&job->capture);
}

void
job_separate_draws(struct job *job)
{
   struct capture_record *capture = &job->capture;
   struct drm_vc4_submit_cl *submit = &capture->header.submit;
   uint64_t total = 0;
   for (uint32_t i = 0; i < job->draw_count; i++) {
      const struct job_record *record = &job->records[job->draws[i].record];
      total += record->size + record->uniforms_size;
   }
   if (*job->flaw)
      tool_fail("job %u cannot run: %s", capture->number, job->flaw);
   if (total > CAPTURE_MAX_FILE_BYTES)
      tool_fail("job %u is too large to follow draw by draw", capture->number);

   struct tool_text parts[3];
   FILE *list = tool_text_open(&parts[0]);
   FILE *records = tool_text_open(&parts[1]);
   FILE *uniforms = tool_text_open(&parts[2]);

   for (uint32_t at = 0, draw = 0, bytes; at < job->valid_bytes; at += bytes) {
      bytes = job_packet_size(capture->bin_list, job->valid_bytes, at);
      if (draw < job->draw_count && job->draws[draw].offset == at) {
         const struct job_record *record =
            &job->records[job->draws[draw++].record];
         fputc(RUBUS_PACKET_GL_SHADER_STATE, list);
         fwrite(&record->state_word, 4, 1, list);
         fwrite(capture->shader_records + record->offset, 1, record->size,
                records);
         fwrite(capture->uniforms + record->uniforms_offset, 1,
                record->uniforms_size, uniforms);
      }
      if (capture->bin_list[at] != RUBUS_PACKET_GL_SHADER_STATE)
         fwrite(capture->bin_list + at, 1, bytes, list);
   }

   free(capture->bin_list);
   free(capture->shader_records);
   free(capture->uniforms);
   capture->bin_list = (uint8_t *)tool_text_close(&parts[0]);
   capture->shader_records = (uint8_t *)tool_text_close(&parts[1]);
   capture->uniforms = (uint8_t *)tool_text_close(&parts[2]);
   submit->bin_cl_size = parts[0].size;
   submit->shader_rec_size = parts[1].size;
   submit->uniforms_size = parts[2].size;
   submit->shader_rec_count = job->draw_count;

   forget_parse(job);
   job_parse(job);
}

unsigned
job_surfaces(const struct job *job,
             struct job_surface surfaces[JOB_MAX_SURFACES])
{
   const struct drm_vc4_submit_cl *submit = &job->capture.header.submit;
   const struct {
      const struct drm_vc4_submit_rcl_surface *slot;
      struct job_surface surface;
   } slots[JOB_MAX_SURFACES] = {
      {&submit->color_read, {"color_read"}},
      {&submit->zs_read, {"zs_read", .is_depth = true}},
      {&submit->color_write, {"color_write", .written = true}},
      {&submit->zs_write, {"zs_write", .written = true, .is_depth = true}},
      {&submit->msaa_color_write,
       {"msaa_color_write", .written = true, .multisampled = true}},
      {&submit->msaa_zs_write,
       {"msaa_zs_write", .written = true, .multisampled = true,
        .is_depth = true}},
   };
   unsigned count = 0;

   for (unsigned i = 0; i < JOB_MAX_SURFACES; i++) {
      const struct drm_vc4_submit_rcl_surface *slot = slots[i].slot;
      if (slot->hindex >= job->capture.header.buffer_count ||
          !job->contents[slot->hindex] || submit->width - 1u >= JOB_MAX_SIDE ||
          submit->height - 1u >= JOB_MAX_SIDE)
         continue;

      struct job_surface surface = slots[i].surface;
      surface.buffer = slot->hindex;
      surface.offset = slot->offset;
      surface.width = submit->width;
      surface.height = submit->height;
      surface.cpp = 4;
      surface.multisampled |=
         slot->flags & VC4_SUBMIT_RCL_SURFACE_READ_IS_FULL_RES;

      /* The slot's bits are those of the packet that the kernel will write. */
      uint8_t packet[RUBUS_MAX_PACKET_BYTES] = {0};
      if (slot == &submit->color_write) {
         rubus_put_bytes(packet + 9, 2, slot->bits);
         struct rubus_rendering_mode mode = rubus_unpack_rendering_mode(packet);
         surface.layout = mode.layout;
         surface.cpp = mode.format == RUBUS_FRAME_FORMAT_RGBA8888 ? 4 : 2;
      } else if (!surface.multisampled) {
         rubus_put_bytes(packet + 1, 2, slot->bits);
         struct rubus_load_general load = rubus_unpack_load_general(packet);
         surface.layout = load.layout;
         surface.cpp = load.format == RUBUS_TILE_FORMAT_RGBA8888 ? 4 : 2;
         surface.is_depth =
            load.buffer != RUBUS_TILE_BUFFER_COLOR && surface.cpp == 4;
      }
      surfaces[count++] = surface;
   }
   return count;
}

bool
job_find_surface(const struct job *job, bool depth, bool written,
                 struct job_surface *surface)
{
   struct job_surface surfaces[JOB_MAX_SURFACES];

   for (unsigned i = 0, count = job_surfaces(job, surfaces); i < count; i++) {
      if (surfaces[i].is_depth == depth && surfaces[i].written == written) {
         *surface = surfaces[i];
         return true;
      }
   }
   return false;
}

bool
job_surface_locate(const struct job_surface *surface, uint32_t buffer_size,
                   uint32_t x, uint32_t y, unsigned sample, uint32_t *offset)
{
   enum rubus_tiling tiling = (enum rubus_tiling)surface->layout;
   uint32_t cpp = surface->cpp;
   uint32_t stride = rubus_padded_width(tiling, cpp, surface->width) * cpp;
   uint64_t start = surface->offset;

   start += surface->multisampled
               ? rubus_sample_offset((surface->width + 31) / 32, x, y, sample)
               : rubus_pixel_offset(tiling, cpp, stride, x, y);
   *offset = start;
   return start + cpp <= buffer_size;
}
