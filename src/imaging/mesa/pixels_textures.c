/*
 * SPDX-License-Identifier: MIT
 */

/* Texture images that go through pixel transfer. Mesa has checked the size that
 * convolution leaves, and given the texture its storage.
 */

#include "pixels_transfer.h"

#include "main/errors.h"
#include "state_tracker/st_cb_texture.h"

/* Stores `colors` less `border`, and frees them. */
static void
store(struct gl_context *ctx, GLuint dimensions, struct gl_texture_image *image,
      const GLint to[3], const struct pixels_image *colors, GLsizei depth,
      GLint border)
{
   GLenum target = image->TexObject->Target;
   const struct gl_pixelstore_attrib unpack = {
      .Alignment = 1,
      .RowLength = colors->width,
      .ImageHeight = colors->height,
      .SkipPixels = border,
      .SkipRows = dimensions > 1 && target != GL_TEXTURE_1D_ARRAY ? border : 0,
      .SkipImages = target == GL_TEXTURE_3D ? border : 0,
   };

   st_TexSubImage(ctx, dimensions, image, to[0], to[1], to[2],
                  colors->width - 2 * unpack.SkipPixels,
                  colors->height - 2 * unpack.SkipRows,
                  depth - 2 * unpack.SkipImages, colors->format, colors->type,
                  colors->data, &unpack);
   free(colors->data);
}

static bool
has_storage(struct gl_context *ctx, const struct gl_texture_image *image)
{
   if (!image->pt)
      _mesa_error(ctx, GL_OUT_OF_MEMORY, "pixel transfer(no storage)");
   return image->pt;
}

void
rubus_tex_image(struct gl_context *ctx, GLuint dimensions,
                struct gl_texture_image *image, GLint x, GLint y, GLint z,
                GLsizei width, GLsizei height, GLsizei depth, GLint border,
                GLenum format, GLenum type, const void *pixels)
{
   struct pixels_image source = {
      &ctx->Unpack, dimensions, width, height, format, type, (void *)pixels};
   struct pixels_image colors;

   if (has_storage(ctx, image) &&
       pixels_transfer_image(ctx, source, depth, image->TexFormat, &colors))
      store(ctx, dimensions, image, (GLint[]){x, y, z}, &colors, depth, border);
}

void
rubus_copy_tex_image(struct gl_context *ctx, GLuint dimensions,
                     struct gl_texture_image *image, GLint to_x, GLint to_y,
                     GLint to_z, GLint x, GLint y, GLsizei width,
                     GLsizei height, GLint border)
{
   /* A copy to one layer of a 3D texture is a 2D image, and is convolved. */
   unsigned source_dimensions = MIN2(dimensions, 2);
   struct pixels_rect rect = {x, y, width, height};
   GLint to[3] = {to_x, to_y, to_z};
   struct pixels_image colors;

   if (!has_storage(ctx, image) ||
       (!border &&
        !pixels_clip_source(ctx, source_dimensions, GL_RGBA, &rect, to)))
      return;

   /* A read may update Mesa's state, which takes the lock that the caller has.
    */
   const bool locked = ctx->TexturesLocked;
   ctx->TexturesLocked = true;
   if (pixels_transfer_rect(ctx, source_dimensions, rect, image->TexFormat,
                            &colors))
      store(ctx, dimensions, image, to, &colors, 1, border);
   ctx->TexturesLocked = locked;
}
