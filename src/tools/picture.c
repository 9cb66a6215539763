/*
 * SPDX-License-Identifier: MIT
 */

#include "picture.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <zlib.h>

#include "rubus_tiling.h"
#include "tool_common.h"
#include "util/format/u_format.h"
#include "util/u_math.h"

#define FAR_PLANE 0xffffff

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

void
picture_write_png(FILE *file, const struct picture *picture, bool flip)
{
   /* Each row starts with its filter, which here takes away the last pixel. */
   const size_t stride = 4ul * picture->width;
   const size_t size = (stride + 1) * picture->height;
   uint8_t *rows = tool_allocate(size, 1), *out = rows;
   for (size_t y = 0; y < picture->height; y++) {
      const uint8_t *in = (const uint8_t *)picture->pixels +
                          stride * (flip ? picture->height - 1 - y : y);
      *out++ = 1;
      for (size_t i = 0; i < stride; i++)
         *out++ = in[i] - (i < 4 ? 0 : in[i - 4]);
   }

   uLongf packed_size = compressBound(size);
   Bytef *packed = tool_allocate(packed_size, 1);
   if (compress2(packed, &packed_size, rows, size, 3) != Z_OK)
      tool_fail("out of memory");

   uint8_t header[13] = {[8] = 8, [9] = 6};
   rubus_put_bytes(header, 4, htobe32(picture->width));
   rubus_put_bytes(header + 4, 4, htobe32(picture->height));
   fputs("\x89PNG\r\n\x1a\n", file);
   write_chunk(file, "IHDR", header, sizeof(header));
   write_chunk(file, "IDAT", packed, packed_size);
   write_chunk(file, "IEND", "", 0);
   free(packed);
   free(rows);
}

void
picture_make_folder(const char *folder)
{
   if (mkdir(folder, 0777) && errno != EEXIST)
      tool_fail("cannot create %s: %s", folder, strerror(errno));
}

void
picture_save(char *path, struct picture picture, bool flip)
{
   FILE *file = fopen(path, "w");
   if (file)
      picture_write_png(file, &picture, flip);
   if (!file || ferror(file) | fclose(file))
      tool_fail("cannot write %s: %s", path, strerror(errno));
   free(picture.pixels);
   free(path);
}

/* Blocks outside the buffer stay zero. */
static void *
untile(const struct job *job, const struct job_surface *surface,
       const uint8_t *contents)
{
   const uint32_t size = job->capture.buffers[surface->buffer].size;
   uint8_t *blocks =
      tool_allocate((size_t)surface->width * surface->height, surface->cpp);
   uint8_t *block = blocks;

   for (uint32_t y = 0; y < surface->height; y++) {
      for (uint32_t x = 0, offset; x < surface->width; x++) {
         if (job_surface_locate(surface, size, x, y, 0, &offset))
            memcpy(block, contents + offset, surface->cpp);
         block += surface->cpp;
      }
   }
   return blocks;
}

/* Takes the blocks. */
static struct picture
unpack(void *blocks, const struct job_surface *surface, enum pipe_format format,
       struct picture picture, unsigned red)
{
   const uint32_t stride = align(picture.width, 4);
   picture.pixels = tool_allocate(align(picture.height, 4), 4ul * stride);
   util_format_unpack_rgba_8unorm_rect(format, picture.pixels[0], 4 * stride,
                                       blocks, surface->width * surface->cpp,
                                       picture.width, picture.height);
   free(blocks);

   red = surface->cpp == 4 ? red : 0;
   for (size_t y = 0; y < picture.height; y++) {
      for (size_t x = 0; x < picture.width; x++) {
         const uint8_t *in = picture.pixels[y * stride + x];
         memcpy(picture.pixels[y * picture.width + x],
                (uint8_t[]){in[red], in[1], in[2 - red], in[3]}, 4);
      }
   }
   return picture;
}

static void
stretch_depths(uint32_t *words, size_t count)
{
   uint32_t near = FAR_PLANE, far = 0;

   for (size_t i = 0; i < count; i++) {
      if (words[i] >> 8 != FAR_PLANE) {
         near = MIN2(near, words[i] >> 8);
         far = MAX2(far, words[i] >> 8);
      }
   }
   for (size_t i = 0; i < count; i++) {
      const uint64_t depth = words[i] >> 8;
      const uint32_t grey = depth == FAR_PLANE ? 255
                            : far == near      ? 112
                                          : (depth - near) * 224 / (far - near);
      words[i] = grey * 0x010101 | 0xff000000;
   }
}

struct picture
picture_of_surface(const struct job *job, const struct job_surface *surface,
                   const uint8_t *contents, bool bgra)
{
   const char *name = note_find(job->names.job, "format");
   void *blocks = untile(job, surface, contents);

   if (surface->is_depth)
      stretch_depths(blocks, (size_t)surface->width * surface->height);
   return unpack(blocks, surface,
                 surface->cpp == 2            ? PIPE_FORMAT_B5G6R5_UNORM
                 : name && strstr(name, "x8") ? PIPE_FORMAT_R8G8B8X8_UNORM
                                              : PIPE_FORMAT_R8G8B8A8_UNORM,
                 (struct picture){surface->width, surface->height},
                 names_stored_red(job, bgra));
}

struct picture
picture_of_stencil(const struct job *job, const struct job_surface *surface,
                   const uint8_t *contents)
{
   const size_t count = (size_t)surface->width * surface->height;
   uint32_t *words = untile(job, surface, contents), most = 0;

   for (size_t i = 0; i < count; i++)
      most = MAX2(most, words[i] & 0xff);
   if (!most) {
      free(words);
      return (struct picture){0};
   }
   for (size_t i = 0; i < count; i++)
      words[i] = (words[i] & 0xff) * 255 / most * 0x010101 | 0xff000000;
   return (struct picture){surface->width, surface->height, (void *)words};
}

static uint32_t
parameter(const struct job_shader *shader, uint32_t sample, unsigned index)
{
   uint32_t offset = shader->verdict->samples[sample].parameter_offsets[index];
   return offset / 4 < shader->verdict->uniform_count
             ? rubus_get_bytes(shader->uniforms + offset, 4)
             : 0;
}

bool
picture_find_texture(const struct job *job, const struct job_shader *shader,
                     uint32_t fetch, unsigned face, bool bgra,
                     struct picture_texture *texture)
{
   if (fetch >= RUBUS_KERNEL_MAX_SAMPLES ||
       shader->verdict->samples[fetch].direct)
      return false;

   uint32_t index = rubus_get_bytes(shader->sample_buffers + 4ul * fetch, 4);
   struct rubus_tex_p0 p0 = rubus_unpack_tex_p0(parameter(shader, fetch, 0));
   struct rubus_tex_p1 p1 = rubus_unpack_tex_p1(parameter(shader, fetch, 1));
   struct rubus_tex_p2 p2 = rubus_unpack_tex_p2(parameter(shader, fetch, 2));
   enum rubus_tex_type type = p0.type_low | p1.type_high << 4;
   enum pipe_format format = texture_formats[type];
   if (index >= job->capture.header.buffer_count || !job->contents[index] ||
       !format || face >= (p0.cube ? 6 : 1))
      return false;

   *texture = (struct picture_texture){
      .surface.buffer = index,
      .surface.offset = p0.address + face * p2.cube_stride,
      .surface.width = util_format_get_nblocksx(format, p1.width),
      .surface.height = util_format_get_nblocksy(format, p1.height),
      .surface.cpp = util_format_get_blocksize(format),
      .width = p1.width,
      .height = p1.height,
      .type = type,
      .red = names_texel_red(job, shader->buffer, fetch, bgra),
   };
   struct job_surface *surface = &texture->surface;
   if (type != RUBUS_TEX_TYPE_RGBA32R)
      surface->layout = (enum rubus_memory_format)rubus_tiling_for_size(
         surface->cpp, surface->width, surface->height);
   return surface->offset +
             (uint64_t)surface->width * surface->height * surface->cpp <=
          job->capture.buffers[index].size;
}

struct picture
picture_of_texture(const struct job *job, const struct picture_texture *texture)
{
   const struct job_surface *surface = &texture->surface;

   return unpack(untile(job, surface, job->contents[surface->buffer]), surface,
                 texture_formats[texture->type],
                 (struct picture){texture->width, texture->height},
                 texture->red);
}

char *
picture_texture_name(const struct job *job,
                     const struct picture_texture *texture)
{
   return tool_format("texture-%016" PRIx64 "-%x-%s-%ux%u",
                      job->capture.buffers[texture->surface.buffer].before,
                      texture->surface.offset,
                      rubus_tex_type_name(texture->type), texture->width,
                      texture->height);
}
