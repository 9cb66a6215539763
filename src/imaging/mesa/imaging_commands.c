/*
 * SPDX-License-Identifier: MIT
 */

/* What GL_ARB_imaging's commands have in common. One set of entry points serves
 * the plain, display-list and glthread dispatch tables. A command checks all
 * its arguments before it changes anything.
 */

#include "imaging_context.h"

#include "main/context.h"
#include "main/errors.h"
#include "main/fbobject.h"
#include "main/framebuffer.h"
#include "main/glformats.h"
#include "main/glthread.h"
#include "main/state.h"

#include <math.h>

bool
imaging_fail(struct gl_context *ctx, GLenum error, const char *name,
             const char *argument)
{
   _mesa_error(ctx, error, "%s(%s)", name, argument);
   return false;
}

static bool
can_run(struct gl_context *ctx, const char *name)
{
   if (_mesa_inside_begin_end(ctx))
      return imaging_fail(ctx, GL_INVALID_OPERATION, name, "after glBegin");

   FLUSH_VERTICES(ctx, 0, 0);
   return imaging_context(ctx);
}

static struct gl_context *
live_context(const char *name)
{
   GET_CURRENT_CONTEXT(ctx);

   _mesa_glthread_finish(ctx);
   if (ctx->Dispatch.Current != ctx->Dispatch.ContextLost)
      return ctx;

   imaging_fail(ctx, GL_CONTEXT_LOST, name, "the context is lost");
   return NULL;
}

struct gl_context *
imaging_enter(const char *name)
{
   struct gl_context *ctx = live_context(name);
   return ctx && can_run(ctx, name) ? ctx : NULL;
}

void
rubus_imaging_execute(struct gl_context *ctx,
                      const struct imaging_command *command)
{
   if (can_run(ctx, command->name))
      command->run(ctx, command);
}

static GLenum
format_and_type_error(const struct gl_context *ctx, GLenum format, GLenum type)
{
   if (!rubus_is_color_format(format) || format == GL_COLOR_INDEX ||
       _mesa_components_in_format(format) < 0 || type == GL_BITMAP)
      return GL_INVALID_ENUM;

   return _mesa_error_check_format_and_type(ctx, format, type);
}

/* Whether a command can get as far as to read this image. */
static bool
is_readable(const struct gl_context *ctx, const struct pixels_image *image)
{
   int limit = image->dimensions == 1 ? IMAGING_MAX_TABLE_WIDTH
                                      : IMAGING_MAX_FILTER_SIZE;

   return image->width >= 0 && image->width <= limit && image->height >= 0 &&
          image->height <= limit &&
          !format_and_type_error(ctx, image->format, image->type);
}

/* Copies a command with its images, as floats. An image with an error in its
 * description keeps that, so the error comes when the list runs.
 */
static bool
add_to_list(struct gl_context *ctx, const struct imaging_command *command)
{
   size_t count = 0;
   for (unsigned i = 0; i < command->num_images; i++) {
      const struct pixels_image *image = &command->images[i];
      if (!is_readable(ctx, image))
         continue;
      if (!pixels_check_access(ctx, image, INT_MAX, command->name))
         return false;
      count += image->width * image->height;
   }

   struct imaging_command *copy =
      calloc(1, sizeof(*copy) + count * sizeof(struct imaging_pixel));
   if (!copy)
      return imaging_fail(ctx, GL_OUT_OF_MEMORY, command->name, "in a list");

   struct imaging_pixel *pixels = (struct imaging_pixel *)(copy + 1);

   *copy = *command;
   for (unsigned i = 0; i < command->num_images; i++) {
      struct pixels_image *image = &copy->images[i];
      image->store = &pixels_unpadded;
      image->data = NULL;
      if (!is_readable(ctx, image))
         continue;

      if (!pixels_unpack(ctx, command->images[i], pixels)) {
         free(copy);
         return false;
      }
      image->format = GL_RGBA;
      image->type = GL_FLOAT;
      image->data = pixels;
      pixels += image->width * image->height;
   }
   if (_mesa_dlist_add_imaging(ctx, copy))
      return true;

   free(copy);
   return false;
}

void
imaging_submit(struct imaging_command *command, bool proxy)
{
   struct gl_context *ctx = live_context(command->name);
   if (!ctx)
      return;

   for (unsigned i = 0; i < command->num_images; i++)
      command->images[i].store = &ctx->Unpack;

   if (proxy || !ctx->CompileFlag ||
       (add_to_list(ctx, command) && ctx->ExecuteFlag))
      rubus_imaging_execute(ctx, command);
}

/* The colour formats of GL 2.1's tables 3.15 and 3.16. */
static bool
find_format(GLenum internal_format, enum imaging_format *format)
{
   switch (internal_format) {
   case GL_ALPHA:
   case GL_ALPHA4 ... GL_ALPHA16:
      *format = IMAGING_ALPHA;
      return true;
   case GL_LUMINANCE:
   case GL_LUMINANCE4 ... GL_LUMINANCE16:
   case GL_SLUMINANCE8:
      *format = IMAGING_LUMINANCE;
      return true;
   case GL_LUMINANCE_ALPHA:
   case GL_LUMINANCE4_ALPHA4 ... GL_LUMINANCE16_ALPHA16:
   case GL_SLUMINANCE8_ALPHA8:
      *format = IMAGING_LUMINANCE_ALPHA;
      return true;
   case GL_INTENSITY ... GL_INTENSITY16:
      *format = IMAGING_INTENSITY;
      return true;
   case GL_RGB:
   case GL_R3_G3_B2:
   case GL_RGB4 ... GL_RGB16:
   case GL_SRGB8:
      *format = IMAGING_RGB;
      return true;
   case GL_RGBA:
   case GL_RGBA2 ... GL_RGBA16:
   case GL_SRGB8_ALPHA8:
      *format = IMAGING_RGBA;
      return true;
   default:
      return false;
   }
}

bool
imaging_check_internal_format(struct gl_context *ctx,
                              const struct imaging_command *command,
                              enum imaging_format *format)
{
   return find_format(command->internal_format, format) ||
          imaging_fail(ctx, GL_INVALID_ENUM, command->name, "internalformat");
}

bool
imaging_check_format_and_type(struct gl_context *ctx, const char *name,
                              GLenum format, GLenum type)
{
   GLenum error = format_and_type_error(ctx, format, type);
   return !error || imaging_fail(ctx, error, name, "format or type");
}

bool
imaging_check_images(struct gl_context *ctx,
                     const struct imaging_command *command)
{
   for (unsigned i = 0; i < command->num_images; i++) {
      if (!imaging_check_format_and_type(ctx, command->name,
                                         command->images[i].format,
                                         command->images[i].type))
         return false;
   }
   return true;
}

bool
imaging_check_width(struct gl_context *ctx,
                    const struct imaging_command *command,
                    struct imaging_proxy *proxy)
{
   if (command->width < 0 || !util_is_power_of_two_or_zero(command->width))
      return imaging_fail(ctx, GL_INVALID_VALUE, command->name, "width");

   bool fits = command->width <= IMAGING_MAX_TABLE_WIDTH;
   if (proxy) {
      proxy->internal_format = fits ? command->internal_format : 0;
      proxy->width = fits ? command->width : 0;
   } else if (!fits) {
      _mesa_error(ctx, GL_TABLE_TOO_LARGE,
                  "%s(width %d is over the limit of %d)", command->name,
                  command->width, IMAGING_MAX_TABLE_WIDTH);
   }
   return fits && !proxy;
}

static bool
check_read_buffer(struct gl_context *ctx, const char *name)
{
   if (ctx->NewState)
      _mesa_update_state(ctx);

   const struct gl_framebuffer *fb = ctx->ReadBuffer;
   if (fb->_Status != GL_FRAMEBUFFER_COMPLETE) {
      return imaging_fail(ctx, GL_INVALID_FRAMEBUFFER_OPERATION, name,
                          "incomplete framebuffer");
   }
   if (!fb->_ColorReadBuffer ||
       _mesa_is_format_integer_color(fb->_ColorReadBuffer->Format))
      return imaging_fail(ctx, GL_INVALID_OPERATION, name,
                          "no colours to read");
   if (_mesa_is_user_fbo(fb) && fb->Visual.samples &&
       !_mesa_has_rtt_samples(fb))
      return imaging_fail(ctx, GL_INVALID_OPERATION, name, "multisample FBO");
   return true;
}

struct imaging_pixel *
imaging_take_pixels(struct gl_context *ctx,
                    const struct imaging_command *command)
{
   struct pixels_image all;

   if (!command->num_images) {
      if (!check_read_buffer(ctx, command->name) ||
          !pixels_allocate(ctx, &all, GL_RGBA, GL_FLOAT, command->width,
                           command->height, 1))
         return NULL;

      if (pixels_read_raw(ctx, command->x, command->y, &all))
         return all.data;
      free(all.data);
      return NULL;
   }

   GLsizei count = 0;
   for (unsigned i = 0; i < command->num_images; i++) {
      if (!pixels_check_access(ctx, &command->images[i], INT_MAX,
                               command->name))
         return NULL;
      count += command->images[i].width * command->images[i].height;
   }
   if (!pixels_allocate(ctx, &all, GL_RGBA, GL_FLOAT, count, 1, 1))
      return NULL;

   struct imaging_pixel *next = all.data;
   for (unsigned i = 0; i < command->num_images; i++) {
      if (!pixels_unpack(ctx, command->images[i], next)) {
         free(all.data);
         return NULL;
      }
      next += command->images[i].width * command->images[i].height;
   }
   return all.data;
}

bool
imaging_check_result(struct gl_context *ctx, const char *name,
                     struct pixels_image *image, GLsizei size)
{
   image->store = &ctx->Pack;
   return imaging_check_format_and_type(ctx, name, image->format,
                                        image->type) &&
          pixels_check_access(ctx, image, size, name);
}

bool
imaging_return_entries(struct gl_context *ctx, struct pixels_image image,
                       enum imaging_format format,
                       const struct imaging_pixel *entries)
{
   struct pixels_image fetched;
   if (!pixels_allocate(ctx, &fetched, GL_RGBA, GL_FLOAT, image.width,
                        image.height, 1))
      return false;

   imaging_fetch(format, entries, image.width * image.height, fetched.data);
   bool done = pixels_pack(ctx, image, fetched.data);
   free(fetched.data);
   return done;
}

struct imaging_answer
imaging_scalar(float value)
{
   return (struct imaging_answer){1, {value}};
}

struct imaging_answer
imaging_vector(const float values[4])
{
   return (struct imaging_answer){4,
                                  {values[0], values[1], values[2], values[3]}};
}

void
imaging_return_floats(struct imaging_answer answer, GLfloat *out)
{
   for (unsigned i = 0; i < answer.count; i++)
      out[i] = answer.values[i];
}

void
imaging_return_ints(struct imaging_answer answer, GLint *out)
{
   for (unsigned i = 0; i < answer.count; i++)
      out[i] = (GLint)fmin(fmax(roundf(answer.values[i]), INT_MIN), INT_MAX);
}

unsigned
imaging_component_bits(struct imaging_proxy table, unsigned component)
{
   static const uint8_t components[] = {
      [IMAGING_RGBA] = 0x0f,
      [IMAGING_RGB] = 0x07,
      [IMAGING_ALPHA] = 0x08,
      [IMAGING_LUMINANCE] = 0x10,
      [IMAGING_LUMINANCE_ALPHA] = 0x18,
      [IMAGING_INTENSITY] = 0x20,
   };
   enum imaging_format format;

   /* Entries are floats and counters are 32-bit, whatever was asked for. */
   return table.width && find_format(table.internal_format, &format) &&
                components[format] >> component & 1
             ? 32
             : 0;
}
