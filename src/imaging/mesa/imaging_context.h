/*
 * SPDX-License-Identifier: MIT
 */

/* What the files that implement GL_ARB_imaging's commands share. */

#pragma once

#include "imaging.h"
#include "pixels_transfer.h"

#define IMAGING_MATRIX_STACK_DEPTH 10

/* What a proxy target remembers. All zero if the table did not fit. */
struct imaging_proxy {
   GLenum internal_format;
   GLsizei width;
};

struct imaging_context {
   struct imaging_state state;

   struct gl_matrix_stack matrix_stack;
   GLmatrix matrices[IMAGING_MATRIX_STACK_DEPTH];

   /* As the application gave them. */
   GLenum table_formats[IMAGING_TABLES], filter_formats[IMAGING_FILTERS];
   GLenum histogram_format, minmax_format;

   struct imaging_proxy proxy_tables[IMAGING_TABLES], proxy_histogram;

   /* An entry that was pushed before this struct existed has the initial state.
    */
   struct {
      struct imaging_enables enabled;
      struct imaging_parameters parameters;
   } pushed[MAX_ATTRIB_STACK_DEPTH];
};

/* Creates ctx->Imaging at its first use. NULL with an error. */
struct imaging_context *imaging_context(struct gl_context *ctx);

/* A command that a display list can hold. */
struct imaging_command {
   /* Checks the arguments, and then acts. ctx->Imaging exists. */
   void (*run)(struct gl_context *ctx, const struct imaging_command *command);
   const char *name;
   GLenum target, internal_format, parameter;
   GLint start;
   GLsizei width, height;
   bool sink;
   float values[4];

   /* Where its pixels come from: the read buffer at x, y if there is no image.
    * A separable filter has two images.
    */
   GLint x, y;
   unsigned num_images;
   struct pixels_image images[2];
};

/* The current context, ready for a command of the extension. NULL with an
 * error, or if the context is lost.
 */
struct gl_context *imaging_enter(const char *name);

/* Runs a command, puts it in the open display list, or both. Its images take
 * the unpack modes. A proxy's command is never put in a list.
 */
void imaging_submit(struct imaging_command *command, bool proxy);

/* Each of these returns false with an error. */
bool imaging_fail(struct gl_context *ctx, GLenum error, const char *name,
                  const char *argument);
bool imaging_check_internal_format(struct gl_context *ctx,
                                   const struct imaging_command *command,
                                   enum imaging_format *format);
bool imaging_check_format_and_type(struct gl_context *ctx, const char *name,
                                   GLenum format, GLenum type);
bool imaging_check_images(struct gl_context *ctx,
                          const struct imaging_command *command);

/* The width of a colour table or a histogram, and the whole of a proxy's
 * command. Returns true if there is a real table to define.
 */
bool imaging_check_width(struct gl_context *ctx,
                         const struct imaging_command *command,
                         struct imaging_proxy *proxy);

/* The pixels of a command whose sizes are checked. Free them. */
struct imaging_pixel *
imaging_take_pixels(struct gl_context *ctx,
                    const struct imaging_command *command);

/* Checks the destination of a query, which takes the pack modes. */
bool imaging_check_result(struct gl_context *ctx, const char *name,
                          struct pixels_image *image, GLsizei size);

/* Packs entries into a checked destination. */
bool imaging_return_entries(struct gl_context *ctx, struct pixels_image image,
                            enum imaging_format format,
                            const struct imaging_pixel *entries);

/* The answer to a query of parameters. */
struct imaging_answer {
   unsigned count; /* 0 after an error */
   float values[4];
};

struct imaging_answer imaging_scalar(float value);
struct imaging_answer imaging_vector(const float values[4]);
void imaging_return_floats(struct imaging_answer answer, GLfloat *out);
void imaging_return_ints(struct imaging_answer answer, GLint *out);

/* The bits of a table's red, green, blue, alpha, luminance or intensity, which
 * are `component` 0 to 5.
 */
unsigned imaging_component_bits(struct imaging_proxy table, unsigned component);

void imaging_install_tables(struct _glapi_table *table);
void imaging_install_filters(struct _glapi_table *table);
void imaging_install_histogram(struct _glapi_table *table);
