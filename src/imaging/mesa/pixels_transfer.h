/*
 * SPDX-License-Identifier: MIT
 */

/* Moving colours between client memory, buffer objects, the read buffer and the
 * pipeline, a row at a time. Every function that fails has set a GL error.
 */

#pragma once

#include "imaging.h"
#include "rubus_pixels.h"

/* An image in client memory, or in the buffer object of `store`. */
struct pixels_image {
   const struct gl_pixelstore_attrib *store;
   unsigned dimensions;
   GLsizei width, height;
   GLenum format, type;
   void *data;
};

/* Modes that belong to no context. */
extern const struct gl_pixelstore_attrib pixels_unpadded;

struct pixels_rect {
   GLint x, y;
   GLsizei width, height;
};

/* The address of a row of an image that is mapped. */
void *pixels_row(const struct pixels_image *image, unsigned layer, unsigned y);

/* An image of whole bytes with no padding. Free its data. */
bool pixels_allocate(struct gl_context *ctx, struct pixels_image *image,
                     GLenum format, GLenum type, GLsizei width, GLsizei height,
                     GLsizei depth);

/* Checks that an image fits its buffer object, or `size` bytes of memory. */
bool pixels_check_access(struct gl_context *ctx,
                         const struct pixels_image *image, GLsizei size,
                         const char *command);

/* Replaces `data` by an address. An image must be unmapped only if this returns
 * true. A null pointer to client memory gives false with no error.
 */
bool pixels_map(struct gl_context *ctx, struct pixels_image *image,
                GLbitfield access);
void pixels_unmap(struct gl_context *ctx, const struct pixels_image *image);

/* Swaps the bytes of `count` pixels, if the image's modes ask for that. */
void pixels_swap_bytes(const struct pixels_image *image, unsigned count,
                       void *out, const void *in);

/* These convert a whole image, and do no pixel transfer. */
bool pixels_unpack(struct gl_context *ctx, struct pixels_image image,
                   struct imaging_pixel *out);
bool pixels_pack(struct gl_context *ctx, struct pixels_image image,
                 const struct imaging_pixel *pixels);
void pixels_pack_row(const struct pixels_image *image, unsigned y,
                     const struct imaging_pixel *row);

/* Reads the read buffer into `image`, with no pixel transfer. What lies outside
 * the buffer is left as it was. Returns false, with the error raised, if memory
 * runs out.
 */
bool pixels_read_raw(struct gl_context *ctx, GLint x, GLint y,
                     const struct pixels_image *image);

/* Drops what cannot affect a pixel inside the read buffer, and adds how far the
 * corner moved to `skip`. Returns false if nothing is left.
 */
bool pixels_clip_source(struct gl_context *ctx, unsigned dimensions,
                        GLenum format, struct pixels_rect *rect, GLint skip[2]);

/* Pixel transfer, into a new RGBA image that is precise enough for `target`.
 * These return false too if nothing is left to draw or store.
 */
bool pixels_transfer_image(struct gl_context *ctx, struct pixels_image source,
                           GLsizei depth, mesa_format target,
                           struct pixels_image *result);
bool pixels_transfer_rect(struct gl_context *ctx, unsigned dimensions,
                          struct pixels_rect rect, mesa_format target,
                          struct pixels_image *result);

/* Pixel transfer and the conversions of glReadPixels. */
void pixels_transfer_read(struct gl_context *ctx, struct pixels_rect rect,
                          struct pixels_image destination);

/* pixels_stencil.c */
void pixels_draw_stencil(struct gl_context *ctx, float x, float y,
                         struct pixels_image image);
void pixels_read_stencil(struct gl_context *ctx, struct pixels_rect rect,
                         struct pixels_image destination);

/* Each texel of `words` has 24 bits of depth, and then the stencil in alpha.
 * Returns false, with no error, if there is no memory.
 */
bool pixels_draw_stencil_samples(struct gl_context *ctx,
                                 struct pixels_rect rect,
                                 struct pipe_resource *words, bool depth);

/* For the fragment shader of a quad: one of its inputs, and its image's texel.
 */
struct nir_builder;
struct nir_def *pixels_load_varying(struct nir_builder *b,
                                    gl_varying_slot slot);
struct nir_def *pixels_sample_image(struct nir_builder *b, unsigned sampler);
