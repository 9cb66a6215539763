/*
 * SPDX-License-Identifier: MIT
 */

/* Pixel transfer of colours, on the CPU and in floating point. Mesa's libraries
 * convert formats and apply scale, bias and maps; imaging.h does the rest.
 */

#include "pixels_transfer.h"

#include "imaging_context.h"
#include "main/blend.h"
#include "main/bufferobj.h"
#include "main/errors.h"
#include "main/format_utils.h"
#include "main/framebuffer.h"
#include "main/glformats.h"
#include "main/image.h"
#include "main/pack.h"
#include "main/pbo.h"
#include "main/pixeltransfer.h"
#include "state_tracker/st_cb_readpixels.h"

/* The read buffer is read in strips, since each read maps it. */
#define STRIP_ROWS 64

const struct gl_pixelstore_attrib pixels_unpadded = {.Alignment = 1};

bool
rubus_is_color_format(GLenum format)
{
   return !_mesa_is_depth_or_stencil_format(format) &&
          !_mesa_is_enum_format_integer(format) && format != GL_YCBCR_MESA;
}

void
rubus_convolved_size(const struct gl_context *ctx, GLuint dimensions,
                     GLenum format, GLsizei *width, GLsizei *height)
{
   if (ctx->Imaging && *width >= 0 && *height >= 0 &&
       rubus_is_color_format(format)) {
      imaging_result_size(&ctx->Imaging->state, dimensions, (unsigned *)width,
                          (unsigned *)height);
   }
}

static bool
no_memory(struct gl_context *ctx)
{
   _mesa_error(ctx, GL_OUT_OF_MEMORY, "pixel transfer");
   return false;
}

void *
pixels_row(const struct pixels_image *image, unsigned layer, unsigned y)
{
   return _mesa_image_address(image->dimensions, image->store, image->data,
                              image->width, image->height, image->format,
                              image->type, layer, y, 0);
}

bool
pixels_allocate(struct gl_context *ctx, struct pixels_image *image,
                GLenum format, GLenum type, GLsizei width, GLsizei height,
                GLsizei depth)
{
   /* Mesa's strides and offsets are ints. */
   double size =
      (double)_mesa_bytes_per_pixel(format, type) * width * height * depth;
   void *data = size <= INT_MAX ? calloc(1, MAX2((size_t)size, 1)) : NULL;

   *image = (struct pixels_image){&pixels_unpadded, 3,    width, height,
                                  format,           type, data};
   return data || no_memory(ctx);
}

bool
pixels_check_access(struct gl_context *ctx, const struct pixels_image *image,
                    GLsizei size, const char *command)
{
   bool empty = !image->width || !image->height;

   return (empty && !image->store->BufferObj) ||
          _mesa_validate_pbo_source(ctx, image->dimensions, image->store,
                                    image->width, image->height, 1,
                                    image->format, image->type, MAX2(size, 0),
                                    image->data, command);
}

bool
pixels_map(struct gl_context *ctx, struct pixels_image *image,
           GLbitfield access)
{
   struct gl_buffer_object *buffer = image->store->BufferObj;
   if (!buffer)
      return image->data;

   uint8_t *map = _mesa_bufferobj_map_range(ctx, 0, buffer->Size, access,
                                            buffer, MAP_INTERNAL);
   if (!map)
      return no_memory(ctx);

   if (access & GL_MAP_WRITE_BIT)
      buffer->UsageHistory |= USAGE_PIXEL_PACK_BUFFER;
   image->data = map + (uintptr_t)image->data;
   return true;
}

void
pixels_unmap(struct gl_context *ctx, const struct pixels_image *image)
{
   if (image->store->BufferObj)
      _mesa_bufferobj_unmap(ctx, image->store->BufferObj, MAP_INTERNAL);
}

void
pixels_swap_bytes(const struct pixels_image *image, unsigned count, void *out,
                  const void *in)
{
   const struct gl_pixelstore_attrib store = {.Alignment = 1,
                                              .SwapBytes = true};

   if (image->store->SwapBytes && image->type != GL_BITMAP) {
      _mesa_swap_bytes_2d_image(image->format, image->type, &store, count, 1,
                                out, in);
   }
}

static void
unpack_row(const struct pixels_image *image, unsigned layer, unsigned y,
           struct imaging_pixel *out)
{
   uint32_t format =
      _mesa_format_from_format_and_type(image->format, image->type);
   uint8_t *in = pixels_row(image, layer, y);

   if (!image->store->SwapBytes || _mesa_sizeof_packed_type(image->type) == 1) {
      _mesa_format_convert(out, RGBA32_FLOAT, 0, in, format, 0, image->width, 1,
                           NULL);
      return;
   }

   struct imaging_pixel swapped[256];
   size_t pixel_size = _mesa_bytes_per_pixel(image->format, image->type);
   for (size_t x = 0; x < image->width; x += ARRAY_SIZE(swapped)) {
      int count = MIN2(ARRAY_SIZE(swapped), image->width - x);
      pixels_swap_bytes(image, count, swapped, in + x * pixel_size);
      _mesa_format_convert(out + x, RGBA32_FLOAT, 0, swapped, format, 0, count,
                           1, NULL);
   }
}

void
pixels_pack_row(const struct pixels_image *image, unsigned y,
                const struct imaging_pixel *row)
{
   void *out = pixels_row(image, 0, y);

   _mesa_format_convert(
      out, _mesa_format_from_format_and_type(image->format, image->type), 0,
      (void *)row, RGBA32_FLOAT, 0, image->width, 1, NULL);
   pixels_swap_bytes(image, image->width, out, out);
}

bool
pixels_unpack(struct gl_context *ctx, struct pixels_image image,
              struct imaging_pixel *out)
{
   if (!image.width || !image.height || !(image.data || image.store->BufferObj))
      return true;
   if (!pixels_map(ctx, &image, GL_MAP_READ_BIT))
      return false;

   for (int y = 0; y < image.height; y++)
      unpack_row(&image, 0, y, out + y * image.width);
   pixels_unmap(ctx, &image);
   return true;
}

bool
pixels_pack(struct gl_context *ctx, struct pixels_image image,
            const struct imaging_pixel *pixels)
{
   if (!image.width || !image.height || !(image.data || image.store->BufferObj))
      return true;
   if (!pixels_map(ctx, &image, GL_MAP_WRITE_BIT))
      return false;

   for (int y = 0; y < image.height; y++)
      pixels_pack_row(&image, y, pixels + y * image.width);
   pixels_unmap(ctx, &image);
   return true;
}

/* Clips to the buffer that `format` is read from, plus a margin. */
static bool
clip_to_source(struct gl_context *ctx, GLenum format, int margin,
               struct pixels_rect *rect, GLint skip[2])
{
   const struct gl_renderbuffer *buffer =
      _mesa_get_read_renderbuffer_for_format(ctx, format);
   int x = MAX2(rect->x, -margin), y = MAX2(rect->y, -margin);
   int64_t right =
      MIN2((int64_t)rect->x + rect->width, (int64_t)buffer->Width + margin);
   int64_t top =
      MIN2((int64_t)rect->y + rect->height, (int64_t)buffer->Height + margin);
   if (right <= x || top <= y)
      return false;

   skip[0] += x - rect->x;
   skip[1] += y - rect->y;
   *rect = (struct pixels_rect){x, y, right - x, top - y};
   return true;
}

bool
pixels_clip_source(struct gl_context *ctx, unsigned dimensions, GLenum format,
                   struct pixels_rect *rect, GLint skip[2])
{
   bool convolves = ctx->Imaging && rubus_is_color_format(format) &&
                    imaging_convolves(&ctx->Imaging->state, dimensions);

   return clip_to_source(ctx, format, convolves ? IMAGING_MAX_FILTER_SIZE : 0,
                         rect, skip);
}

bool
pixels_read_raw(struct gl_context *ctx, GLint x, GLint y,
                const struct pixels_image *image)
{
   struct pixels_rect rect = {x, y, image->width, image->height};
   GLint skip[2] = {0};
   if (!clip_to_source(ctx, image->format, 0, &rect, skip))
      return true;

   struct gl_pixelstore_attrib store = {
      .Alignment = 1,
      .RowLength = image->width,
      .SkipPixels = skip[0],
      .SkipRows = skip[1],
   };
   const struct gl_pixel_attrib transfer = ctx->Pixel;
   const GLbitfield operations = ctx->_ImageTransferState;
   const bool failed_before = ctx->OutOfMemory;

   ctx->OutOfMemory = false;
   ctx->Pixel.DepthScale = 1;
   ctx->Pixel.DepthBias = 0;
   ctx->Pixel.IndexShift = ctx->Pixel.IndexOffset = 0;
   ctx->Pixel.MapStencilFlag = false;
   ctx->_ImageTransferState = 0;
   st_ReadPixels(ctx, rect.x, rect.y, rect.width, rect.height, image->format,
                 image->type, &store, image->data);
   ctx->Pixel = transfer;
   ctx->_ImageTransferState = operations;

   const bool done = !ctx->OutOfMemory;
   ctx->OutOfMemory |= failed_before;
   return done;
}

struct transfer {
   struct gl_context *ctx;
   unsigned dimensions;
   GLbitfield operations;

   /* An image, or the strip that has been read of `rect`. */
   struct pixels_image source;
   unsigned layer;
   const struct pixels_rect *rect;

   struct pixels_image destination;
   bool clamp;
};

static void
look_up_indices(const struct transfer *transfer, unsigned y,
                struct imaging_pixel *row)
{
   const struct pixels_image *image = &transfer->source;
   struct gl_pixelstore_attrib store = {
      .Alignment = 1,
      .SwapBytes = image->store->SwapBytes,
      .LsbFirst = image->store->LsbFirst,
      .SkipPixels = image->type == GL_BITMAP ? image->store->SkipPixels % 8 : 0,
   };
   float *colors = _mesa_unpack_color_index_to_rgba_float(
      transfer->ctx, 1, pixels_row(image, transfer->layer, y), image->format,
      image->type, image->width, 1, 1, &store, transfer->operations);

   if (colors)
      memcpy(row, colors, image->width * sizeof(*row));
   free(colors);
}

static bool
read_strip(struct transfer *transfer, unsigned y)
{
   struct pixels_image *image = &transfer->source;
   const struct pixels_rect *rect = transfer->rect;

   image->height = MIN2(STRIP_ROWS, rect->height - y);
   memset(image->data, 0,
          image->width * image->height * sizeof(struct imaging_pixel));
   return pixels_read_raw(transfer->ctx, rect->x, rect->y + (int)y, image);
}

static void
read_row(void *data, unsigned y, struct imaging_pixel *row)
{
   struct transfer *transfer = data;
   struct pixels_image *image = &transfer->source;
   const struct pixels_rect *rect = transfer->rect;

   if (image->format == GL_COLOR_INDEX) {
      look_up_indices(transfer, y, row);
      return;
   }

   if (rect && y && y % STRIP_ROWS == 0)
      read_strip(transfer, y);
   unpack_row(image, transfer->layer, rect ? y % STRIP_ROWS : y, row);
   _mesa_apply_rgba_transfer_ops(transfer->ctx, transfer->operations,
                                 image->width, (float(*)[4])row);
}

static void
write_row(void *data, unsigned y, struct imaging_pixel *row)
{
   const struct transfer *transfer = data;
   const struct pixels_image *image = &transfer->destination;

   if (image->format == GL_LUMINANCE || image->format == GL_LUMINANCE_ALPHA) {
      for (int x = 0; x < image->width; x++)
         row[x].c[0] += row[x].c[1] + row[x].c[2];
   }
   if (transfer->clamp) {
      _mesa_apply_rgba_transfer_ops(transfer->ctx, IMAGE_CLAMP_BIT,
                                    image->width, (float(*)[4])row);
   }
   pixels_pack_row(image, transfer->layer * image->height + y, row);
}

static bool
discards(const struct gl_context *ctx)
{
   return ctx->Imaging && imaging_discards(&ctx->Imaging->state);
}

static bool
run(struct transfer *transfer, GLsizei width, GLsizei height, GLsizei depth)
{
   struct gl_context *ctx = transfer->ctx;
   const struct imaging_rows rows = {read_row, write_row, transfer, transfer};
   struct imaging_state initial;

   imaging_init(&initial);
   transfer->operations = ctx->_ImageTransferState;
   ctx->_ImageTransferState = 0;

   for (transfer->layer = 0; transfer->layer < depth; transfer->layer++) {
      if (!imaging_run(ctx->Imaging ? &ctx->Imaging->state : &initial,
                       transfer->dimensions, width, height, &rows))
         return no_memory(ctx);
   }
   return true;
}

static bool
run_on_rect(struct transfer *transfer, const struct pixels_rect *rect)
{
   transfer->rect = rect;
   bool done =
      pixels_allocate(transfer->ctx, &transfer->source, GL_RGBA, GL_FLOAT,
                      rect->width, MIN2(rect->height, STRIP_ROWS), 1) &&
      read_strip(transfer, 0) && run(transfer, rect->width, rect->height, 1);
   free(transfer->source.data);
   return done;
}

static bool
allocate_result(struct transfer *transfer, GLsizei width, GLsizei height,
                GLsizei depth, mesa_format target)
{
   struct gl_context *ctx = transfer->ctx;
   GLenum datatype = _mesa_get_format_datatype(target);
   bool bytes = datatype == GL_UNSIGNED_NORMALIZED &&
                _mesa_get_format_max_bits(target) <= 8;

   transfer->clamp = !bytes && datatype == GL_UNSIGNED_NORMALIZED;
   rubus_convolved_size(ctx, transfer->dimensions, GL_RGBA, &width, &height);
   return pixels_allocate(ctx, &transfer->destination, GL_RGBA,
                          bytes ? GL_UNSIGNED_BYTE : GL_FLOAT, width,
                          discards(ctx) ? 0 : height, depth);
}

static bool
keep_result(const struct transfer *transfer, bool done,
            struct pixels_image *result)
{
   *result = transfer->destination;
   if (done && result->width && result->height)
      return true;

   free(result->data);
   return false;
}

bool
pixels_transfer_image(struct gl_context *ctx, struct pixels_image source,
                      GLsizei depth, mesa_format target,
                      struct pixels_image *result)
{
   if (!pixels_map(ctx, &source, GL_MAP_READ_BIT))
      return false;

   struct transfer transfer = {ctx, source.dimensions, .source = source};
   bool done =
      allocate_result(&transfer, source.width, source.height, depth, target) &&
      run(&transfer, source.width, source.height, depth);
   pixels_unmap(ctx, &source);
   return keep_result(&transfer, done, result);
}

bool
pixels_transfer_rect(struct gl_context *ctx, unsigned dimensions,
                     struct pixels_rect rect, mesa_format target,
                     struct pixels_image *result)
{
   struct transfer transfer = {ctx, dimensions};
   bool done = allocate_result(&transfer, rect.width, rect.height, 1, target) &&
               run_on_rect(&transfer, &rect);
   return keep_result(&transfer, done, result);
}

void
pixels_transfer_read(struct gl_context *ctx, struct pixels_rect rect,
                     struct pixels_image destination)
{
   /* With a sink, programs pass a null pointer. */
   bool writes = !discards(ctx);
   if (writes && !pixels_map(ctx, &destination, GL_MAP_WRITE_BIT))
      return;

   struct transfer transfer = {
      ctx,
      2,
      .destination = destination,
      .clamp = _mesa_get_clamp_read_color(ctx, ctx->ReadBuffer),
   };
   run_on_rect(&transfer, &rect);
   if (writes)
      pixels_unmap(ctx, &destination);
}
