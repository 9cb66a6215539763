/*
 * SPDX-License-Identifier: MIT
 */

/* Writes a job's targets and textures as PNG files. */

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>
#include <zlib.h>

#include "decode.h"
#include "rubus_tiling.h"
#include "tool_common.h"
#include "util/format/u_format.h"
#include "util/u_math.h"

/* Channels are shown where the hardware has them; a driver may swizzle. */
static const enum pipe_format texture_formats[32] = {
   [RUBUS_TEX_TYPE_RGBA8888] = PIPE_FORMAT_R8G8B8A8_UNORM,
   [RUBUS_TEX_TYPE_RGBX8888] = PIPE_FORMAT_R8G8B8X8_UNORM,
   [RUBUS_TEX_TYPE_RGBA4444] = PIPE_FORMAT_A4B4G4R4_UNORM,
   [RUBUS_TEX_TYPE_RGBA5551] = PIPE_FORMAT_A1B5G5R5_UNORM,
   [RUBUS_TEX_TYPE_RGB565] = PIPE_FORMAT_B5G6R5_UNORM,
   [RUBUS_TEX_TYPE_LUMINANCE] = PIPE_FORMAT_L8_UNORM,
   [RUBUS_TEX_TYPE_ALPHA] = PIPE_FORMAT_L8_UNORM,
   [RUBUS_TEX_TYPE_LUMALPHA] = PIPE_FORMAT_L8A8_UNORM,
   [RUBUS_TEX_TYPE_ETC1] = PIPE_FORMAT_ETC1_RGB8,
   [RUBUS_TEX_TYPE_S16F] = PIPE_FORMAT_L16_FLOAT,
   [RUBUS_TEX_TYPE_S8] = PIPE_FORMAT_L8_UNORM,
   [RUBUS_TEX_TYPE_S16] = PIPE_FORMAT_L16_UNORM,
   [RUBUS_TEX_TYPE_RGBA32R] = PIPE_FORMAT_R8G8B8A8_UNORM,
};

struct picture {
   /* Its surface counts blocks; its own size counts pixels. */
   struct job_surface surface;
   uint32_t width, height;
   enum pipe_format format;
   const uint8_t *contents;
   uint32_t contents_size;
};

static void
write_chunk(FILE *file, const char type[4], const void *data, uint32_t size)
{
   uint32_t sum = crc32(0, (const Bytef *)type, 4);
   uint32_t length = htobe32(size);
   sum = htobe32(crc32(sum, data, size));
   fwrite(&length, 4, 1, file);
   fwrite(type, 4, 1, file);
   fwrite(data, 1, size, file);
   fwrite(&sum, 4, 1, file);
}

/* Each row is a filter byte and then RGBA pixels. */
static void
write_png(const char *path, const uint8_t *rows, uint32_t width,
          uint32_t height)
{
   size_t size = (4ul * width + 1) * height;
   uLongf packed_size = compressBound(size);
   Bytef *packed = tool_allocate(packed_size, 1);
   if (compress2(packed, &packed_size, rows, size, 3) != Z_OK)
      tool_fail("out of memory");

   uint8_t header[13] = {[8] = 8, [9] = 6};
   rubus_put_bytes(header, 4, htobe32(width));
   rubus_put_bytes(header + 4, 4, htobe32(height));

   FILE *file = fopen(path, "w");
   if (!file)
      tool_fail("cannot write %s: %s", path, strerror(errno));
   fputs("\x89PNG\r\n\x1a\n", file);
   write_chunk(file, "IHDR", header, sizeof(header));
   write_chunk(file, "IDAT", packed, packed_size);
   write_chunk(file, "IEND", "", 0);
   if (ferror(file) | fclose(file))
      tool_fail("cannot write %s: %s", path, strerror(errno));
   free(packed);
}

/* Blocks outside the buffer stay zero. Only each pixel's first sample shows. */
static uint8_t *
untile(const struct picture *picture)
{
   const struct job_surface *surface = &picture->surface;
   uint8_t *blocks =
      tool_allocate((size_t)surface->width * surface->height, surface->cpp);
   uint8_t *block = blocks;

   for (uint32_t y = 0; y < surface->height; y++) {
      for (uint32_t x = 0, offset; x < surface->width; x++) {
         if (job_surface_locate(surface, picture->contents_size, x, y, 0,
                                &offset))
            memcpy(block, picture->contents + offset, surface->cpp);
         if (surface->is_depth)
            rubus_put_bytes(block, 4, block[3] * 0x010101u | 0xff000000u);
         block += surface->cpp;
      }
   }
   return blocks;
}

static void
write_picture(char *path, const struct picture *picture,
              const struct decode_pictures *options)
{
   const struct job_surface *surface = &picture->surface;
   uint32_t width = picture->width, height = picture->height;
   uint32_t stride = 4 * align(width, 4);
   uint8_t *blocks = untile(picture);
   uint8_t *pixels = tool_allocate(align(height, 4), stride);
   util_format_unpack_rgba_8unorm_rect(picture->format, pixels, stride, blocks,
                                       surface->width * surface->cpp, width,
                                       height);

   uint8_t *rows = tool_allocate(height, 4ul * width + 1), *out = rows;
   unsigned red = options->bgra && surface->cpp == 4 ? 2 : 0;
   for (size_t y = 0; y < height; y++) {
      const uint8_t *in =
         pixels + stride * (options->flip ? height - 1 - y : y);
      out++;
      for (uint32_t x = 0; x < width; x++, in += 4, out += 4)
         memcpy(out, (uint8_t[]){in[red], in[1], in[2 - red], in[3]}, 4);
   }

   write_png(path, rows, width, height);
   free(rows);
   free(pixels);
   free(blocks);
   free(path);
}

static void
write_surface(const char *capture, const struct job *job,
              const struct job_surface *surface,
              const struct decode_pictures *options)
{
   const struct capture_buffer *buffer = &job->capture.buffers[surface->buffer];
   if (surface->written && !(buffer->flags & CAPTURE_WRITTEN))
      return;

   uint8_t *after = surface->written
                       ? job_load_contents(capture, buffer->after, buffer->size)
                       : NULL;
   struct picture picture = {
      .surface = *surface,
      .width = surface->width,
      .height = surface->height,
      .format = surface->cpp == 2 ? PIPE_FORMAT_B5G6R5_UNORM
                                  : PIPE_FORMAT_R8G8B8A8_UNORM,
      .contents = after ? after : job->contents[surface->buffer],
      .contents_size = buffer->size,
   };
   write_picture(tool_format("%s/job-%06u-%s.png", options->folder,
                             job->capture.number, surface->name),
                 &picture, options);
   free(after);
}

static uint32_t
parameter(const struct job_shader *shader, uint32_t sample, unsigned index)
{
   uint32_t offset = shader->verdict->samples[sample].parameter_offsets[index];
   return offset / 4 < shader->verdict->uniform_count
             ? rubus_get_bytes(shader->uniforms + offset, 4)
             : 0;
}

static void
write_texture(const struct job *job, const struct job_shader *shader,
              uint32_t sample, const struct decode_pictures *options)
{
   uint32_t index = rubus_get_bytes(shader->sample_buffers + 4ul * sample, 4);
   struct rubus_tex_p0 p0 = rubus_unpack_tex_p0(parameter(shader, sample, 0));
   struct rubus_tex_p1 p1 = rubus_unpack_tex_p1(parameter(shader, sample, 1));
   struct rubus_tex_p2 p2 = rubus_unpack_tex_p2(parameter(shader, sample, 2));
   enum rubus_tex_type type = p0.type_low | p1.type_high << 4;
   enum pipe_format format = texture_formats[type];
   if (index >= job->capture.header.buffer_count || !job->contents[index] ||
       !format)
      return;

   const struct capture_buffer *buffer = &job->capture.buffers[index];
   struct picture picture = {
      .surface.width = util_format_get_nblocksx(format, p1.width),
      .surface.height = util_format_get_nblocksy(format, p1.height),
      .surface.cpp = util_format_get_blocksize(format),
      .width = p1.width,
      .height = p1.height,
      .format = format,
      .contents = job->contents[index],
      .contents_size = buffer->size,
   };
   struct job_surface *surface = &picture.surface;
   if (type != RUBUS_TEX_TYPE_RGBA32R)
      surface->layout = (enum rubus_memory_format)rubus_tiling_for_size(
         surface->cpp, surface->width, surface->height);

   for (unsigned face = 0; face < (p0.cube ? 6 : 1); face++) {
      surface->offset = p0.address + face * p2.cube_stride;
      if (surface->offset +
             (uint64_t)surface->width * surface->height * surface->cpp >
          buffer->size)
         return;

      char *path = tool_format("%s/texture-%016" PRIx64 "-%x-%s-%ux%u.png",
                               options->folder, buffer->before, surface->offset,
                               rubus_tex_type_name(type), p1.width, p1.height);
      if (access(path, F_OK))
         write_picture(path, &picture, options);
      else
         free(path);
   }
}

void
decode_write_pictures(const char *capture, const struct job *job,
                      const struct decode_pictures *pictures)
{
   struct job_surface surfaces[JOB_MAX_SURFACES];
   for (unsigned i = 0, count = job_surfaces(job, surfaces); i < count; i++)
      write_surface(capture, job, &surfaces[i], pictures);

   for (uint32_t i = 0; i < job->record_count * JOB_STAGE_COUNT; i++) {
      const struct job_shader *shader =
         &job->records[i / JOB_STAGE_COUNT].shaders[i % JOB_STAGE_COUNT];
      uint32_t count =
         MIN2(shader->verdict->sample_count, RUBUS_KERNEL_MAX_SAMPLES);
      for (uint32_t sample = 0; sample < count; sample++) {
         if (!shader->verdict->samples[sample].direct)
            write_texture(job, shader, sample, pictures);
      }
   }
}
