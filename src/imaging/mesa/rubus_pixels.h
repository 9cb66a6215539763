/*
 * SPDX-License-Identifier: MIT
 */

/* All that the patched Mesa calls in this folder: pixel rectangles, pixel
 * transfer, and the state of GL_ARB_imaging.
 *
 * ctx->_ImageTransferState says which transfer operations the current command
 * still has to do. A function here that does them clears it, so that Mesa's
 * own code, called afterwards, only moves pixels.
 */

#pragma once

#include "main/mtypes.h"

struct nir_shader;
struct st_fp_variant;

/* Pixel rectangles. Mesa has checked the arguments. */

void rubus_draw_pixels(struct gl_context *ctx, GLint x, GLint y, GLsizei width,
                       GLsizei height, GLenum format, GLenum type,
                       const void *pixels);
void rubus_copy_pixels(struct gl_context *ctx, GLint x, GLint y, GLsizei width,
                       GLsizei height, GLint to_x, GLint to_y, GLenum type);

/* Returns false if the read needs no transfer, and is Mesa's to do. Otherwise
 * it also checks the destination, whose size depends on convolution.
 */
bool rubus_read_pixels(struct gl_context *ctx, GLint x, GLint y, GLsizei width,
                       GLsizei height, GLenum format, GLenum type, GLsizei size,
                       void *pixels);

/* If a bitmap is larger than a texture, passes its parts to `bitmap`, which is
 * glBitmap, and returns true.
 */
bool rubus_split_bitmap(struct gl_context *ctx,
                        void (*bitmap)(GLsizei, GLsizei, GLfloat, GLfloat,
                                       GLfloat, GLfloat, const GLubyte *),
                        GLsizei width, GLsizei height, GLfloat x_origin,
                        GLfloat y_origin, GLfloat x_move, GLfloat y_move,
                        const GLubyte *bits);

/* The fragments of a zoomed image along one axis: those from `first` to before
 * `end`. The two edges lie at `from` and `to`, in the image's pixels.
 */
struct rubus_span {
   int first, end;
   float from, to;
};

/* `axis` is 0 for X. The span is within the draw buffer and the scissor box. */
struct rubus_span rubus_zoom_span(const struct gl_context *ctx, unsigned axis,
                                  float origin, int count);

/* The fragments of pixel rectangles and bitmaps. */

/* Whether a fragment keeps its colour until the per-fragment operations. */
bool rubus_fragments_are_plain(const struct gl_context *ctx);

/* The alpha test that a fragment shader has to make. */
enum compare_func rubus_shader_alpha_test(const struct gl_context *ctx);

/* Makes a shader take texture coordinates, fog distance and secondary colour
 * from constants, which rubus_upload_raster_constants() sets.
 */
bool rubus_lower_raster_inputs(struct nir_shader *shader,
                               struct gl_program_parameter_list *parameters);
void rubus_upload_raster_constants(struct gl_context *ctx,
                                   struct gl_program *program,
                                   const GLfloat color[4]);

/* Makes a shader take its depth from the image at `sampler`. */
bool rubus_lower_image_depth(struct nir_shader *shader, unsigned sampler);

/* Textures. */

bool rubus_is_color_format(GLenum format);

/* Whether an image of `format` is for rubus_tex_image() or
 * rubus_copy_tex_image().
 */
static inline bool
rubus_needs_transfer(const struct gl_context *ctx, GLenum format)
{
   return unlikely(ctx->_ImageTransferState || format == GL_COLOR_INDEX) &&
          rubus_is_color_format(format);
}

/* Changes an image's size to what convolution leaves of it. */
void rubus_convolved_size(const struct gl_context *ctx, GLuint dimensions,
                          GLenum format, GLsizei *width, GLsizei *height);

/* Both take the size before convolution, with the border, and drop the border
 * from the result.
 */
void rubus_tex_image(struct gl_context *ctx, GLuint dimensions,
                     struct gl_texture_image *image, GLint x, GLint y, GLint z,
                     GLsizei width, GLsizei height, GLsizei depth, GLint border,
                     GLenum format, GLenum type, const void *pixels);
void rubus_copy_tex_image(struct gl_context *ctx, GLuint dimensions,
                          struct gl_texture_image *image, GLint to_x,
                          GLint to_y, GLint to_z, GLint x, GLint y,
                          GLsizei width, GLsizei height, GLint border);

/* GL_ARB_imaging. */

bool rubus_imaging_is_offered(const struct gl_context *ctx);
void rubus_imaging_init_dispatch(const struct gl_context *ctx,
                                 struct _glapi_table *table);

/* These take names that Mesa does not know. They return false, or NULL, if the
 * extension does not know them either.
 */
bool rubus_imaging_enable(struct gl_context *ctx, GLenum name, bool enabled);
bool rubus_imaging_is_enabled(struct gl_context *ctx, GLenum name,
                              bool *enabled);
bool rubus_imaging_pixel_transfer(struct gl_context *ctx, GLenum name,
                                  float value);
bool rubus_imaging_get(struct gl_context *ctx, GLenum name, float *value);
GLmatrix *rubus_imaging_get_matrix(struct gl_context *ctx, GLenum name);

/* The colour matrices. NULL with an error if there is no memory. */
struct gl_matrix_stack *rubus_imaging_matrix_stack(struct gl_context *ctx);

/* These need ctx->Imaging. The attribute stack's entry is the one at
 * ctx->AttribStackDepth.
 */
bool rubus_imaging_is_active(struct gl_context *ctx);
void rubus_imaging_push(struct gl_context *ctx);
void rubus_imaging_pop(struct gl_context *ctx, GLbitfield mask);
void rubus_imaging_free(struct gl_context *ctx);

/* A display list holds a command as one block for free(). Mesa supplies the
 * function that takes the block over, or returns false with an error.
 */
struct imaging_command;
bool _mesa_dlist_add_imaging(struct gl_context *ctx,
                             struct imaging_command *command);
void rubus_imaging_execute(struct gl_context *ctx,
                           const struct imaging_command *command);
