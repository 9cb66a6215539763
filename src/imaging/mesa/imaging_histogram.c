/*
 * SPDX-License-Identifier: MIT
 */

/* The commands of the histogram and minmax (GL 2.1, 3.6.3, 6.1.9 and 6.1.10).
 */

#include "imaging_context.h"

#include "main/dispatch.h"
#include "main/format_utils.h"
#include "main/glformats.h"

static bool
check_target(struct gl_context *ctx, const char *name, GLenum target,
             GLenum right)
{
   return target == right || imaging_fail(ctx, GL_INVALID_ENUM, name, "target");
}

static bool
check_internal_format(struct gl_context *ctx,
                      const struct imaging_command *command,
                      enum imaging_format *format)
{
   return imaging_check_internal_format(ctx, command, format) &&
          (*format != IMAGING_INTENSITY ||
           imaging_fail(ctx, GL_INVALID_ENUM, command->name, "internalformat"));
}

static void
define_histogram(struct gl_context *ctx, const struct imaging_command *command)
{
   struct imaging_context *imaging = ctx->Imaging;
   bool proxy = command->target == GL_PROXY_HISTOGRAM;
   enum imaging_format format;

   if (!(proxy ||
         check_target(ctx, command->name, command->target, GL_HISTOGRAM)) ||
       !check_internal_format(ctx, command, &format) ||
       !imaging_check_width(ctx, command,
                            proxy ? &imaging->proxy_histogram : NULL))
      return;

   if (imaging_define_histogram(&imaging->state.histogram, format,
                                command->width, command->sink))
      imaging->histogram_format = command->internal_format;
   else
      imaging_fail(ctx, GL_OUT_OF_MEMORY, command->name, "the table");
}

static void
define_minmax(struct gl_context *ctx, const struct imaging_command *command)
{
   struct imaging_minmax *minmax = &ctx->Imaging->state.minmax;
   enum imaging_format format;

   if (check_target(ctx, command->name, command->target, GL_MINMAX) &&
       check_internal_format(ctx, command, &format)) {
      ctx->Imaging->minmax_format = command->internal_format;
      minmax->format = format;
      minmax->sink = command->sink;
      imaging_reset_minmax(minmax);
   }
}

static void
clear_histogram(struct gl_context *ctx, const struct imaging_command *command)
{
   if (check_target(ctx, command->name, command->target, GL_HISTOGRAM))
      imaging_reset_histogram(&ctx->Imaging->state.histogram);
}

static void
clear_minmax(struct gl_context *ctx, const struct imaging_command *command)
{
   if (check_target(ctx, command->name, command->target, GL_MINMAX))
      imaging_reset_minmax(&ctx->Imaging->state.minmax);
}

static void GLAPIENTRY
histogram(GLenum target, GLsizei width, GLenum internal_format, GLboolean sink)
{
   struct imaging_command command = {define_histogram, "glHistogram",
                                     target,           internal_format,
                                     .width = width,   .sink = sink};
   imaging_submit(&command, target == GL_PROXY_HISTOGRAM);
}

static void GLAPIENTRY
minmax(GLenum target, GLenum internal_format, GLboolean sink)
{
   struct imaging_command command = {define_minmax, "glMinmax", target,
                                     internal_format, .sink = sink};
   imaging_submit(&command, false);
}

static void GLAPIENTRY
reset_histogram(GLenum target)
{
   struct imaging_command command = {clear_histogram, "glResetHistogram",
                                     target};
   imaging_submit(&command, false);
}

static void GLAPIENTRY
reset_minmax(GLenum target)
{
   struct imaging_command command = {clear_minmax, "glResetMinmax", target};
   imaging_submit(&command, false);
}

/* Counts are not colours: each is clamped to its type, and not scaled. */
static void
pack_counts_as_array(const struct imaging_histogram *histogram,
                     const struct pixels_image *image, uint32_t format)
{
   /* Packing the numbers of the channels shows which goes where. */
   float order[4];
   pixels_pack_row(&(struct pixels_image){&pixels_unpadded, 1, 1, 1,
                                          image->format, GL_FLOAT, order},
                   0, &(struct imaging_pixel){{0, 1, 2, 3}});

   unsigned stored = imaging_stored_channels(histogram->format);
   unsigned channels = _mesa_array_format_get_num_channels(format);
   uint8_t swizzle[4] = {0};
   for (unsigned i = 0; i < channels; i++) {
      unsigned c = (unsigned)order[i];
      swizzle[i] = stored >> c & 1 ? c : MESA_FORMAT_SWIZZLE_ZERO;
   }

   void *out = pixels_row(image, 0, 0);
   _mesa_swizzle_and_convert(
      out, _mesa_array_format_get_datatype(format), channels, histogram->counts,
      MESA_ARRAY_FORMAT_TYPE_UINT, 4, swizzle, false, image->width);
   pixels_swap_bytes(image, image->width, out, out);
}

static bool
return_counts(struct gl_context *ctx, const struct imaging_histogram *histogram,
              struct pixels_image image)
{
   uint32_t format =
      _mesa_format_from_format_and_type(image.format, image.type);

   if (!image.width)
      return true;
   if (_mesa_format_is_mesa_array_format(format)) {
      if (!pixels_map(ctx, &image, GL_MAP_WRITE_BIT))
         return !image.store->BufferObj;
      pack_counts_as_array(histogram, &image, format);
      pixels_unmap(ctx, &image);
      return true;
   }

   /* Packing multiplies by a field's largest value, so divide by it first. */
   struct pixels_image scaled;
   if (!pixels_allocate(ctx, &scaled, GL_RGBA, GL_FLOAT, image.width, 1, 1))
      return false;

   struct imaging_pixel *pixels = scaled.data;
   bool floats = _mesa_get_format_datatype(format) == GL_FLOAT;
   for (unsigned c = 0; c < 4; c++) {
      unsigned bits = _mesa_get_format_bits(format, GL_RED_BITS + c);
      float largest = floats || !bits ? 1 : (1u << bits) - 1;
      for (int i = 0; i < image.width; i++)
         pixels[i].c[c] = histogram->counts[i][c] / largest;
   }
   bool done = imaging_return_entries(ctx, image, histogram->format, pixels);
   free(pixels);
   return done;
}

static void GLAPIENTRY
getn_histogram(GLenum target, GLboolean reset, GLenum format, GLenum type,
               GLsizei size, void *out)
{
   const char *name = "glGetHistogram";
   struct gl_context *ctx = imaging_enter(name);
   if (!ctx || !check_target(ctx, name, target, GL_HISTOGRAM))
      return;

   struct imaging_histogram *histogram = &ctx->Imaging->state.histogram;
   struct pixels_image image = {NULL, 1,  histogram->width, 1, format,
                                type, out};
   if (imaging_check_result(ctx, name, &image, size) &&
       return_counts(ctx, histogram, image) && reset)
      imaging_reset_histogram(histogram);
}

static void GLAPIENTRY
get_histogram(GLenum target, GLboolean reset, GLenum format, GLenum type,
              void *out)
{
   getn_histogram(target, reset, format, type, INT_MAX, out);
}

static void GLAPIENTRY
getn_minmax(GLenum target, GLboolean reset, GLenum format, GLenum type,
            GLsizei size, void *out)
{
   const char *name = "glGetMinmax";
   struct gl_context *ctx = imaging_enter(name);
   if (!ctx || !check_target(ctx, name, target, GL_MINMAX))
      return;

   struct imaging_minmax *minmax = &ctx->Imaging->state.minmax;
   struct imaging_pixel extremes[2] = {minmax->min, minmax->max};
   struct pixels_image image = {NULL, 1, 2, 1, format, type, out};
   if (imaging_check_result(ctx, name, &image, size) &&
       imaging_return_entries(ctx, image, minmax->format, extremes) && reset)
      imaging_reset_minmax(minmax);
}

static void GLAPIENTRY
get_minmax(GLenum target, GLboolean reset, GLenum format, GLenum type,
           void *out)
{
   getn_minmax(target, reset, format, type, INT_MAX, out);
}

static struct imaging_answer
get_histogram_parameter(GLenum target, GLenum parameter)
{
   const char *name = "glGetHistogramParameter";
   struct gl_context *ctx = imaging_enter(name);
   bool proxy = target == GL_PROXY_HISTOGRAM;
   if (!ctx || !(proxy || check_target(ctx, name, target, GL_HISTOGRAM)))
      return (struct imaging_answer){0};

   const struct imaging_histogram *histogram = &ctx->Imaging->state.histogram;
   struct imaging_proxy shape = {ctx->Imaging->histogram_format,
                                 histogram->width};
   if (proxy)
      shape = ctx->Imaging->proxy_histogram;

   switch (parameter) {
   case GL_HISTOGRAM_FORMAT:
      return imaging_scalar(shape.internal_format);
   case GL_HISTOGRAM_WIDTH:
      return imaging_scalar(shape.width);
   case GL_HISTOGRAM_RED_SIZE ... GL_HISTOGRAM_LUMINANCE_SIZE:
      return imaging_scalar(
         imaging_component_bits(shape, parameter - GL_HISTOGRAM_RED_SIZE));
   case GL_HISTOGRAM_SINK:
      if (!proxy)
         return imaging_scalar(histogram->sink);
      FALLTHROUGH;
   default:
      imaging_fail(ctx, GL_INVALID_ENUM, name, "pname");
      return (struct imaging_answer){0};
   }
}

static struct imaging_answer
get_minmax_parameter(GLenum target, GLenum parameter)
{
   const char *name = "glGetMinmaxParameter";
   struct gl_context *ctx = imaging_enter(name);

   if (ctx && check_target(ctx, name, target, GL_MINMAX)) {
      if (parameter == GL_MINMAX_FORMAT)
         return imaging_scalar(ctx->Imaging->minmax_format);
      if (parameter == GL_MINMAX_SINK)
         return imaging_scalar(ctx->Imaging->state.minmax.sink);
      imaging_fail(ctx, GL_INVALID_ENUM, name, "pname");
   }
   return (struct imaging_answer){0};
}

static void GLAPIENTRY
get_histogram_parameter_fv(GLenum target, GLenum parameter, GLfloat *out)
{
   imaging_return_floats(get_histogram_parameter(target, parameter), out);
}

static void GLAPIENTRY
get_histogram_parameter_iv(GLenum target, GLenum parameter, GLint *out)
{
   imaging_return_ints(get_histogram_parameter(target, parameter), out);
}

static void GLAPIENTRY
get_minmax_parameter_fv(GLenum target, GLenum parameter, GLfloat *out)
{
   imaging_return_floats(get_minmax_parameter(target, parameter), out);
}

static void GLAPIENTRY
get_minmax_parameter_iv(GLenum target, GLenum parameter, GLint *out)
{
   imaging_return_ints(get_minmax_parameter(target, parameter), out);
}

void
imaging_install_histogram(struct _glapi_table *table)
{
   SET_Histogram(table, histogram);
   SET_ResetHistogram(table, reset_histogram);
   SET_GetHistogram(table, get_histogram);
   SET_GetnHistogramARB(table, getn_histogram);
   SET_GetHistogramParameterfv(table, get_histogram_parameter_fv);
   SET_GetHistogramParameteriv(table, get_histogram_parameter_iv);
   SET_Minmax(table, minmax);
   SET_ResetMinmax(table, reset_minmax);
   SET_GetMinmax(table, get_minmax);
   SET_GetnMinmaxARB(table, getn_minmax);
   SET_GetMinmaxParameterfv(table, get_minmax_parameter_fv);
   SET_GetMinmaxParameteriv(table, get_minmax_parameter_iv);
}
