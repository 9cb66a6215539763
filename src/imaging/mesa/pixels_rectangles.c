/*
 * SPDX-License-Identifier: MIT
 */

/* glDrawPixels, glCopyPixels and glReadPixels. This decides what the CPU does,
 * and leaves the state tracker only rectangles that fit in one texture.
 */

#include "pixels_transfer.h"

#include "main/framebuffer.h"
#include "main/glformats.h"
#include "main/macros.h"
#include "pipe/p_screen.h"
#include "state_tracker/st_cb_drawpixels.h"

#include <math.h>

struct rubus_span
rubus_zoom_span(const struct gl_context *ctx, unsigned axis, float origin,
                int count)
{
   const struct gl_framebuffer *fb = ctx->DrawBuffer;
   double zoom = axis ? ctx->Pixel.ZoomY : ctx->Pixel.ZoomX;
   double far = origin + zoom * count;

   /* A fragment is made if its centre is inside, or on the lower edge. */
   double first =
      fmax(ceil(fmin(origin, far) - 0.5), axis ? fb->_Ymin : fb->_Xmin);
   double end =
      fmin(ceil(fmax(origin, far) - 0.5), axis ? fb->_Ymax : fb->_Xmax);
   if (!(first < end) || !isfinite(zoom))
      return (struct rubus_span){0};

   /* At a zoom such as 0.5, every centre is on the edge between two pixels of
    * the image. The nudge keeps rounding errors from choosing between them.
    */
   double nudge = fmin(fabs(zoom), 1) / 64;
   return (struct rubus_span){first, end, (first + nudge - origin) / zoom,
                              (end + nudge - origin) / zoom};
}

/* The pixels of an image, along one axis, that fragments may come from. */
static void
visible_range(const struct gl_context *ctx, unsigned axis, float origin,
              int count, int *first, int *end)
{
   struct rubus_span span = rubus_zoom_span(ctx, axis, origin, count);

   *first = (int)fmin(fmax(floorf(fminf(span.from, span.to)), 0), count);
   *end = (int)fmin(fmax(ceilf(fmaxf(span.from, span.to)), 0), count);
}

static void
draw_tiles(struct gl_context *ctx, float x, float y,
           const struct pixels_image *image)
{
   const int limit = ctx->screen->caps.max_texture_2d_size;
   struct gl_pixelstore_attrib store = *image->store;
   int left, right, bottom, top;

   visible_range(ctx, 0, x, image->width, &left, &right);
   visible_range(ctx, 1, y, image->height, &bottom, &top);
   if (!store.RowLength)
      store.RowLength = image->width;

   for (int64_t j = bottom; j < top; j += limit) {
      for (int64_t i = left; i < right; i += limit) {
         store.SkipPixels = image->store->SkipPixels + i;
         store.SkipRows = image->store->SkipRows + j;
         st_DrawPixels(ctx, x + i * ctx->Pixel.ZoomX, y + j * ctx->Pixel.ZoomY,
                       MIN2(limit, right - i), MIN2(limit, top - j),
                       image->format, image->type, &store, image->data);
      }
   }
}

static void
draw_image(struct gl_context *ctx, float x, float y,
           const struct pixels_image *image)
{
   if (image->format == GL_STENCIL_INDEX || image->format == GL_DEPTH_STENCIL)
      pixels_draw_stencil(ctx, x, y, *image);
   else
      draw_tiles(ctx, x, y, image);
}

/* The state tracker's shader can scale and bias, but only what an 8-bit texture
 * holds, and it does not clamp the result for texturing and fog.
 */
static bool
gpu_can_transfer(const struct gl_context *ctx, bool bytes)
{
   GLbitfield operations = ctx->_ImageTransferState & ~IMAGE_SHIFT_OFFSET_BIT;

   return !operations || (operations == IMAGE_SCALE_BIAS_BIT && bytes &&
                          rubus_fragments_are_plain(ctx));
}

static mesa_format
draw_format(const struct gl_context *ctx)
{
   const struct gl_renderbuffer *buffer = ctx->DrawBuffer->_ColorDrawBuffers[0];
   return buffer && buffer->Format ? buffer->Format : MESA_FORMAT_RGBA_UNORM8;
}

/* Mesa rounds the raster position, which moves the edges of zoomed pixels. Only
 * the noise of its transformation is rounded away here.
 */
static float
raster_origin(const struct gl_context *ctx, unsigned axis, GLint rounded)
{
   const float zoom = axis ? ctx->Pixel.ZoomY : ctx->Pixel.ZoomX;

   return fabsf(zoom) == 1 ? (float)rounded
                           : roundf(ctx->Current.RasterPos[axis] * 16) / 16;
}

void
rubus_draw_pixels(struct gl_context *ctx, GLint x, GLint y, GLsizei width,
                  GLsizei height, GLenum format, GLenum type,
                  const void *pixels)
{
   struct pixels_image image = {&ctx->Unpack, 2,    width,         height,
                                format,       type, (void *)pixels};
   struct pixels_image colors;
   const float left = raster_origin(ctx, 0, x),
               bottom = raster_origin(ctx, 1, y);

   if (!pixels && !ctx->Unpack.BufferObj)
      return;

   _mesa_update_draw_buffer_bounds(ctx, ctx->DrawBuffer);
   if (format != GL_COLOR_INDEX &&
       (!rubus_is_color_format(format) ||
        gpu_can_transfer(ctx, type == GL_UNSIGNED_BYTE))) {
      draw_image(ctx, left, bottom, &image);
   } else if (pixels_transfer_image(ctx, image, 1, draw_format(ctx), &colors)) {
      draw_image(ctx, left, bottom, &colors);
      free(colors.data);
   }
}

void
rubus_copy_pixels(struct gl_context *ctx, GLint x, GLint y, GLsizei width,
                  GLsizei height, GLint to_x, GLint to_y, GLenum type)
{
   GLenum format = type == GL_COLOR     ? GL_RGBA
                   : type == GL_DEPTH   ? GL_DEPTH_COMPONENT
                   : type == GL_STENCIL ? GL_STENCIL_INDEX
                                        : GL_DEPTH_STENCIL;
   struct pixels_rect rect = {x, y, width, height};
   GLint skip[2] = {0};
   if (!pixels_clip_source(ctx, 2, format, &rect, skip))
      return;

   float left = raster_origin(ctx, 0, to_x) + skip[0] * ctx->Pixel.ZoomX;
   float bottom = raster_origin(ctx, 1, to_y) + skip[1] * ctx->Pixel.ZoomY;
   struct pixels_image image;

   /* The state tracker copies through one texture, and a window may be larger.
    */
   bool large =
      MAX2(rect.width, rect.height) > ctx->screen->caps.max_texture_2d_size;

   _mesa_update_draw_buffer_bounds(ctx, ctx->DrawBuffer);
   if (type == GL_COLOR && (large || !gpu_can_transfer(ctx, true))) {
      if (!pixels_transfer_rect(ctx, 2, rect, draw_format(ctx), &image))
         return;
   } else if (type == GL_STENCIL || type == GL_DEPTH_STENCIL ||
              (type == GL_DEPTH && (large || ctx->Pixel.DepthScale != 1 ||
                                    ctx->Pixel.DepthBias != 0))) {
      GLenum word = type == GL_STENCIL ? GL_UNSIGNED_BYTE
                    : type == GL_DEPTH ? GL_UNSIGNED_INT
                                       : GL_UNSIGNED_INT_24_8;
      if (!pixels_allocate(ctx, &image, format, word, rect.width, rect.height,
                           1))
         return;
      if (!pixels_read_raw(ctx, rect.x, rect.y, &image)) {
         free(image.data);
         return;
      }
   } else {
      st_CopyPixels(ctx, rect.x, rect.y, rect.width, rect.height, left, bottom,
                    type);
      return;
   }

   draw_image(ctx, left, bottom, &image);
   free(image.data);
}

bool
rubus_read_pixels(struct gl_context *ctx, GLint x, GLint y, GLsizei width,
                  GLsizei height, GLenum format, GLenum type, GLsizei size,
                  void *pixels)
{
   bool stencil = format == GL_STENCIL_INDEX &&
                  (ctx->_ImageTransferState & IMAGE_SHIFT_OFFSET_BIT ||
                   ctx->Pixel.MapStencilFlag || type == GL_BITMAP);
   if (!stencil && !rubus_needs_transfer(ctx, format))
      return false;

   struct gl_pixelstore_attrib store = ctx->Pack;
   struct pixels_image image = {&store, 2, width, height, format, type, pixels};
   struct pixels_rect rect = {x, y, width, height};
   GLint skip[2] = {0};

   rubus_convolved_size(ctx, 2, format, &image.width, &image.height);
   if (!pixels_check_access(ctx, &image, size, "glReadPixels") ||
       !pixels_clip_source(ctx, 2, format, &rect, skip))
      return true;

   /* The clipped rectangle's result is a part of the whole one's. */
   int whole_height = image.height;
   if (!store.RowLength)
      store.RowLength = image.width;
   image.width = rect.width;
   image.height = rect.height;
   rubus_convolved_size(ctx, 2, format, &image.width, &image.height);
   store.SkipPixels += skip[0];
   if (store.Invert && type != GL_BITMAP)
      store.SkipRows -= whole_height - image.height - skip[1];
   else
      store.SkipRows += skip[1];

   if (stencil)
      pixels_read_stencil(ctx, rect, image);
   else
      pixels_transfer_read(ctx, rect, image);
   return true;
}

bool
rubus_split_bitmap(struct gl_context *ctx,
                   void (*bitmap)(GLsizei, GLsizei, GLfloat, GLfloat, GLfloat,
                                  GLfloat, const GLubyte *),
                   GLsizei width, GLsizei height, GLfloat x_origin,
                   GLfloat y_origin, GLfloat x_move, GLfloat y_move,
                   const GLubyte *bits)
{
   const int limit = ctx->screen->caps.max_texture_2d_size;
   if (MAX2(width, height) <= limit || MIN2(width, height) <= 0)
      return false;

   const struct pixels_image image = {
      &ctx->Unpack, 2, width, height, GL_COLOR_INDEX, GL_BITMAP, (void *)bits};
   if (!pixels_check_access(ctx, &image, INT_MAX, "glBitmap"))
      return true;

   const struct gl_pixelstore_attrib store = ctx->Unpack;
   if (!store.RowLength)
      ctx->Unpack.RowLength = width;

   for (int64_t j = 0; j < height; j += limit) {
      for (int64_t i = 0; i < width; i += limit) {
         bool last = i + limit >= width && j + limit >= height;
         ctx->Unpack.SkipPixels = store.SkipPixels + i;
         ctx->Unpack.SkipRows = store.SkipRows + j;
         bitmap(MIN2(limit, width - i), MIN2(limit, height - j), x_origin - i,
                y_origin - j, last ? x_move : 0, last ? y_move : 0, bits);
      }
   }
   ctx->Unpack = store;
   return true;
}
