/*
 * SPDX-License-Identifier: MIT
 */

/* The commands of the three convolution filters (GL 2.1, 3.6.3 and 6.1.8). */

#include "imaging_context.h"

#include "main/dispatch.h"
#include "main/macros.h"

static const GLenum border_modes[] = {
   [IMAGING_BORDER_REDUCE] = GL_REDUCE,
   [IMAGING_BORDER_CONSTANT] = GL_CONSTANT_BORDER,
   [IMAGING_BORDER_REPLICATE] = GL_REPLICATE_BORDER,
};

/* A command takes the targets from `first` to `last`. */
static bool
find_filter(struct gl_context *ctx, const char *name, GLenum target,
            GLenum first, GLenum last, enum imaging_filter *filter)
{
   *filter = target - GL_CONVOLUTION_1D;
   return (target >= first && target <= last) ||
          imaging_fail(ctx, GL_INVALID_ENUM, name, "target");
}

/* The command's `parameter` is the one target that it takes. */
static void
define_filter(struct gl_context *ctx, const struct imaging_command *command)
{
   enum imaging_filter filter;
   enum imaging_format format;

   if (!find_filter(ctx, command->name, command->target, command->parameter,
                    command->parameter, &filter) ||
       !imaging_check_internal_format(ctx, command, &format) ||
       !imaging_check_images(ctx, command))
      return;
   if (MIN2(command->width, command->height) < 0 ||
       MAX2(command->width, command->height) > IMAGING_MAX_FILTER_SIZE) {
      imaging_fail(ctx, GL_INVALID_VALUE, command->name, "width or height");
      return;
   }

   struct imaging_pixel *pixels = imaging_take_pixels(ctx, command);
   if (!pixels)
      return;

   if (imaging_define_filter(&ctx->Imaging->state, filter, format,
                             command->width, command->height, pixels))
      ctx->Imaging->filter_formats[filter] = command->internal_format;
   else
      imaging_fail(ctx, GL_OUT_OF_MEMORY, command->name, "the filter");
   free(pixels);
}

static struct imaging_command
definition(const char *name, GLenum right_target, GLenum target,
           GLenum internal_format, GLsizei width, GLsizei height)
{
   return (struct imaging_command){
      define_filter, name,           target,           internal_format,
      right_target,  .width = width, .height = height,
   };
}

static void
add_image(struct imaging_command *command, unsigned dimensions, GLsizei width,
          GLsizei height, GLenum format, GLenum type, const void *data)
{
   command->images[command->num_images++] = (struct pixels_image){
      NULL, dimensions, width, height, format, type, (void *)data};
}

static void GLAPIENTRY
filter_1d(GLenum target, GLenum internal_format, GLsizei width, GLenum format,
          GLenum type, const void *data)
{
   struct imaging_command command =
      definition("glConvolutionFilter1D", GL_CONVOLUTION_1D, target,
                 internal_format, width, 1);
   add_image(&command, 1, width, 1, format, type, data);
   imaging_submit(&command, false);
}

static void GLAPIENTRY
filter_2d(GLenum target, GLenum internal_format, GLsizei width, GLsizei height,
          GLenum format, GLenum type, const void *data)
{
   struct imaging_command command =
      definition("glConvolutionFilter2D", GL_CONVOLUTION_2D, target,
                 internal_format, width, height);
   add_image(&command, 2, width, height, format, type, data);
   imaging_submit(&command, false);
}

static void GLAPIENTRY
separable_filter(GLenum target, GLenum internal_format, GLsizei width,
                 GLsizei height, GLenum format, GLenum type, const void *row,
                 const void *column)
{
   struct imaging_command command =
      definition("glSeparableFilter2D", GL_SEPARABLE_2D, target,
                 internal_format, width, height);
   add_image(&command, 1, width, 1, format, type, row);
   add_image(&command, 1, height, 1, format, type, column);
   imaging_submit(&command, false);
}

static void GLAPIENTRY
copy_filter_1d(GLenum target, GLenum internal_format, GLint x, GLint y,
               GLsizei width)
{
   struct imaging_command command =
      definition("glCopyConvolutionFilter1D", GL_CONVOLUTION_1D, target,
                 internal_format, width, 1);
   command.x = x;
   command.y = y;
   imaging_submit(&command, false);
}

static void GLAPIENTRY
copy_filter_2d(GLenum target, GLenum internal_format, GLint x, GLint y,
               GLsizei width, GLsizei height)
{
   struct imaging_command command =
      definition("glCopyConvolutionFilter2D", GL_CONVOLUTION_2D, target,
                 internal_format, width, height);
   command.x = x;
   command.y = y;
   imaging_submit(&command, false);
}

static bool
is_vector(GLenum parameter)
{
   return parameter == GL_CONVOLUTION_FILTER_SCALE ||
          parameter == GL_CONVOLUTION_FILTER_BIAS ||
          parameter == GL_CONVOLUTION_BORDER_COLOR;
}

static float *
find_vector(struct gl_context *ctx, enum imaging_filter filter,
            GLenum parameter)
{
   struct imaging_parameters *all = &ctx->Imaging->state.parameters;

   return parameter == GL_CONVOLUTION_FILTER_SCALE ? all->filter[filter].scale
          : parameter == GL_CONVOLUTION_FILTER_BIAS
             ? all->filter[filter].bias
             : all->border_color[filter].c;
}

/* The command's `width` is how many values it was given. */
static void
set_parameter(struct gl_context *ctx, const struct imaging_command *command)
{
   enum imaging_filter filter;
   if (!find_filter(ctx, command->name, command->target, GL_CONVOLUTION_1D,
                    GL_SEPARABLE_2D, &filter))
      return;

   if (command->width == 4) {
      memcpy(find_vector(ctx, filter, command->parameter), command->values,
             sizeof(command->values));
      return;
   }

   for (unsigned i = 0; i < ARRAY_SIZE(border_modes); i++) {
      if (command->parameter == GL_CONVOLUTION_BORDER_MODE &&
          command->values[0] == border_modes[i]) {
         ctx->Imaging->state.parameters.border[filter] = i;
         return;
      }
   }
   imaging_fail(ctx, GL_INVALID_ENUM, command->name, "pname or param");
}

static void
submit_parameter(GLenum target, GLenum parameter, const float *values,
                 unsigned count)
{
   struct imaging_command command = {set_parameter, "glConvolutionParameter",
                                     target, .parameter = parameter,
                                     .width = count};
   memcpy(command.values, values, count * sizeof(*values));
   imaging_submit(&command, false);
}

static void GLAPIENTRY
parameter_f(GLenum target, GLenum parameter, GLfloat value)
{
   submit_parameter(target, parameter, &value, 1);
}

static void GLAPIENTRY
parameter_i(GLenum target, GLenum parameter, GLint value)
{
   parameter_f(target, parameter, value);
}

static void GLAPIENTRY
parameter_fv(GLenum target, GLenum parameter, const GLfloat *values)
{
   submit_parameter(target, parameter, values, is_vector(parameter) ? 4 : 1);
}

static void GLAPIENTRY
parameter_iv(GLenum target, GLenum parameter, const GLint *values)
{
   float floats[4];
   for (unsigned i = 0; i < (is_vector(parameter) ? 4 : 1); i++) {
      floats[i] = parameter == GL_CONVOLUTION_BORDER_COLOR
                     ? INT_TO_FLOAT(values[i])
                     : values[i];
   }
   parameter_fv(target, parameter, floats);
}

static struct imaging_answer
get_parameter(GLenum target, GLenum parameter)
{
   const char *name = "glGetConvolutionParameter";
   struct gl_context *ctx = imaging_enter(name);
   enum imaging_filter filter;
   if (!ctx || !find_filter(ctx, name, target, GL_CONVOLUTION_1D,
                            GL_SEPARABLE_2D, &filter))
      return (struct imaging_answer){0};

   const struct imaging_state *state = &ctx->Imaging->state;
   if (is_vector(parameter))
      return imaging_vector(find_vector(ctx, filter, parameter));

   switch (parameter) {
   case GL_CONVOLUTION_BORDER_MODE:
      return imaging_scalar(border_modes[state->parameters.border[filter]]);
   case GL_CONVOLUTION_FORMAT:
      return imaging_scalar(ctx->Imaging->filter_formats[filter]);
   case GL_CONVOLUTION_WIDTH:
      return imaging_scalar(state->filters[filter].width);
   case GL_MAX_CONVOLUTION_WIDTH:
      return imaging_scalar(IMAGING_MAX_FILTER_SIZE);
   case GL_CONVOLUTION_HEIGHT:
   case GL_MAX_CONVOLUTION_HEIGHT:
      if (filter == IMAGING_FILTER_1D)
         break;
      return imaging_scalar(parameter == GL_CONVOLUTION_HEIGHT
                               ? state->filters[filter].height
                               : IMAGING_MAX_FILTER_SIZE);
   default:
      break;
   }
   imaging_fail(ctx, GL_INVALID_ENUM, name, "pname");
   return (struct imaging_answer){0};
}

static void GLAPIENTRY
get_parameter_fv(GLenum target, GLenum parameter, GLfloat *out)
{
   imaging_return_floats(get_parameter(target, parameter), out);
}

static void GLAPIENTRY
get_parameter_iv(GLenum target, GLenum parameter, GLint *out)
{
   struct imaging_answer answer = get_parameter(target, parameter);

   /* As a colour, 1.0 is the largest integer. */
   for (unsigned i = 0; parameter == GL_CONVOLUTION_BORDER_COLOR && i < 4; i++)
      answer.values[i] *= 0x1p31f;
   imaging_return_ints(answer, out);
}

static void GLAPIENTRY
getn_filter(GLenum target, GLenum format, GLenum type, GLsizei size, void *out)
{
   const char *name = "glGetConvolutionFilter";
   struct gl_context *ctx = imaging_enter(name);
   enum imaging_filter filter;
   if (!ctx || !find_filter(ctx, name, target, GL_CONVOLUTION_1D,
                            GL_CONVOLUTION_2D, &filter))
      return;

   const struct imaging_array *array = &ctx->Imaging->state.filters[filter];
   struct pixels_image image = {
      NULL,         filter == IMAGING_FILTER_1D ? 1 : 2,
      array->width, array->height,
      format,       type,
      out};
   if (imaging_check_result(ctx, name, &image, size))
      imaging_return_entries(ctx, image, array->format, array->entries);
}

static void GLAPIENTRY
get_filter(GLenum target, GLenum format, GLenum type, void *out)
{
   getn_filter(target, format, type, INT_MAX, out);
}

static void GLAPIENTRY
getn_separable_filter(GLenum target, GLenum format, GLenum type,
                      GLsizei row_size, void *row_out, GLsizei column_size,
                      void *column_out, void *unused_span)
{
   const char *name = "glGetSeparableFilter";
   struct gl_context *ctx = imaging_enter(name);
   enum imaging_filter filter;
   if (!ctx || !find_filter(ctx, name, target, GL_SEPARABLE_2D, GL_SEPARABLE_2D,
                            &filter))
      return;

   const struct imaging_array *array = &ctx->Imaging->state.filters[filter];
   struct pixels_image row = {NULL, 1, array->width, 1, format, type, row_out};
   struct pixels_image column = {NULL,   1,    array->height, 1,
                                 format, type, column_out};
   if (imaging_check_result(ctx, name, &row, row_size) &&
       imaging_check_result(ctx, name, &column, column_size) &&
       imaging_return_entries(ctx, row, array->format, array->entries) &&
       column.width)
      imaging_return_entries(ctx, column, array->format,
                             array->entries + array->width);
}

static void GLAPIENTRY
get_separable_filter(GLenum target, GLenum format, GLenum type, void *row,
                     void *column, void *span)
{
   getn_separable_filter(target, format, type, INT_MAX, row, INT_MAX, column,
                         span);
}

void
imaging_install_filters(struct _glapi_table *table)
{
   SET_ConvolutionFilter1D(table, filter_1d);
   SET_ConvolutionFilter2D(table, filter_2d);
   SET_SeparableFilter2D(table, separable_filter);
   SET_CopyConvolutionFilter1D(table, copy_filter_1d);
   SET_CopyConvolutionFilter2D(table, copy_filter_2d);
   SET_ConvolutionParameterf(table, parameter_f);
   SET_ConvolutionParameteri(table, parameter_i);
   SET_ConvolutionParameterfv(table, parameter_fv);
   SET_ConvolutionParameteriv(table, parameter_iv);
   SET_GetConvolutionParameterfv(table, get_parameter_fv);
   SET_GetConvolutionParameteriv(table, get_parameter_iv);
   SET_GetConvolutionFilter(table, get_filter);
   SET_GetnConvolutionFilterARB(table, getn_filter);
   SET_GetSeparableFilter(table, get_separable_filter);
   SET_GetnSeparableFilterARB(table, getn_separable_filter);
}
