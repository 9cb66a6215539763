/*
 * SPDX-License-Identifier: MIT
 */

/* The commands of the three colour tables (GL 2.1, 3.6.3 and 6.1.7). */

#include "imaging_context.h"

#include "main/dispatch.h"

static bool
is_proxy(GLenum target)
{
   return target >= GL_PROXY_COLOR_TABLE &&
          target <= GL_PROXY_POST_COLOR_MATRIX_COLOR_TABLE;
}

static bool
find_table(struct gl_context *ctx, const char *name, GLenum target,
           bool allow_proxy, enum imaging_table *table)
{
   *table = target - (allow_proxy && is_proxy(target) ? GL_PROXY_COLOR_TABLE
                                                      : GL_COLOR_TABLE);
   return (unsigned)*table < IMAGING_TABLES ||
          imaging_fail(ctx, GL_INVALID_ENUM, name, "target");
}

static void
define_table(struct gl_context *ctx, const struct imaging_command *command)
{
   struct imaging_context *imaging = ctx->Imaging;
   enum imaging_table table;
   enum imaging_format format;

   if (!find_table(ctx, command->name, command->target, command->num_images,
                   &table) ||
       !imaging_check_internal_format(ctx, command, &format) ||
       !imaging_check_images(ctx, command) ||
       !imaging_check_width(
          ctx, command,
          is_proxy(command->target) ? &imaging->proxy_tables[table] : NULL))
      return;

   struct imaging_pixel *pixels = imaging_take_pixels(ctx, command);
   if (!pixels)
      return;

   if (imaging_define_table(&imaging->state, table, format, command->width,
                            pixels))
      imaging->table_formats[table] = command->internal_format;
   else
      imaging_fail(ctx, GL_OUT_OF_MEMORY, command->name, "the table");
   free(pixels);
}

static void
update_table(struct gl_context *ctx, const struct imaging_command *command)
{
   struct imaging_state *state = &ctx->Imaging->state;
   enum imaging_table table;

   if (!find_table(ctx, command->name, command->target, false, &table) ||
       !imaging_check_images(ctx, command))
      return;
   if (command->start < 0 || command->width < 0 ||
       (int64_t)command->start + command->width > state->tables[table].width) {
      imaging_fail(ctx, GL_INVALID_VALUE, command->name, "start or count");
      return;
   }

   struct imaging_pixel *pixels = imaging_take_pixels(ctx, command);
   if (pixels)
      imaging_update_table(state, table, command->start, command->width,
                           pixels);
   free(pixels);
}

static void GLAPIENTRY
color_table(GLenum target, GLenum internal_format, GLsizei width, GLenum format,
            GLenum type, const void *data)
{
   struct imaging_command command = {
      define_table,
      "glColorTable",
      target,
      internal_format,
      .width = width,
      .num_images = 1,
      .images = {{NULL, 1, width, 1, format, type, (void *)data}},
   };
   imaging_submit(&command, is_proxy(target));
}

static void GLAPIENTRY
copy_color_table(GLenum target, GLenum internal_format, GLint x, GLint y,
                 GLsizei width)
{
   struct imaging_command command = {
      define_table,   "glCopyColorTable", target, internal_format,
      .width = width, .height = 1,        .x = x, .y = y,
   };
   imaging_submit(&command, false);
}

static void GLAPIENTRY
color_sub_table(GLenum target, GLsizei start, GLsizei count, GLenum format,
                GLenum type, const void *data)
{
   struct imaging_command command = {
      update_table,
      "glColorSubTable",
      target,
      .start = start,
      .width = count,
      .num_images = 1,
      .images = {{NULL, 1, count, 1, format, type, (void *)data}},
   };
   imaging_submit(&command, false);
}

static void GLAPIENTRY
copy_color_sub_table(GLenum target, GLsizei start, GLint x, GLint y,
                     GLsizei count)
{
   struct imaging_command command = {
      update_table,   "glCopyColorSubTable", target, .start = start,
      .width = count, .height = 1,           .x = x, .y = y,
   };
   imaging_submit(&command, false);
}

static bool
is_vector(GLenum parameter)
{
   return parameter == GL_COLOR_TABLE_SCALE || parameter == GL_COLOR_TABLE_BIAS;
}

static float *
find_vector(struct gl_context *ctx, enum imaging_table table, GLenum parameter)
{
   struct imaging_scale_bias *by = &ctx->Imaging->state.parameters.table[table];
   return parameter == GL_COLOR_TABLE_SCALE ? by->scale : by->bias;
}

static void
set_parameter(struct gl_context *ctx, const struct imaging_command *command)
{
   enum imaging_table table;

   if (!find_table(ctx, command->name, command->target, false, &table))
      return;
   if (!is_vector(command->parameter)) {
      imaging_fail(ctx, GL_INVALID_ENUM, command->name, "pname");
      return;
   }

   memcpy(find_vector(ctx, table, command->parameter), command->values,
          sizeof(command->values));
}

static void GLAPIENTRY
parameter_fv(GLenum target, GLenum parameter, const GLfloat *values)
{
   struct imaging_command command = {set_parameter, "glColorTableParameter",
                                     target, .parameter = parameter};
   if (is_vector(parameter))
      memcpy(command.values, values, sizeof(command.values));
   imaging_submit(&command, false);
}

static void GLAPIENTRY
parameter_iv(GLenum target, GLenum parameter, const GLint *values)
{
   float floats[4] = {0};
   for (unsigned i = 0; is_vector(parameter) && i < 4; i++)
      floats[i] = values[i];
   parameter_fv(target, parameter, floats);
}

static struct imaging_answer
get_parameter(GLenum target, GLenum parameter)
{
   const char *name = "glGetColorTableParameter";
   struct gl_context *ctx = imaging_enter(name);
   enum imaging_table table;

   /* A proxy has no scale or bias. */
   if (!ctx || !find_table(ctx, name, target, !is_vector(parameter), &table))
      return (struct imaging_answer){0};

   struct imaging_proxy shape = {ctx->Imaging->table_formats[table],
                                 ctx->Imaging->state.tables[table].width};
   if (is_proxy(target))
      shape = ctx->Imaging->proxy_tables[table];

   switch (parameter) {
   case GL_COLOR_TABLE_SCALE:
   case GL_COLOR_TABLE_BIAS:
      return imaging_vector(find_vector(ctx, table, parameter));
   case GL_COLOR_TABLE_FORMAT:
      return imaging_scalar(shape.internal_format);
   case GL_COLOR_TABLE_WIDTH:
      return imaging_scalar(shape.width);
   case GL_COLOR_TABLE_RED_SIZE ... GL_COLOR_TABLE_INTENSITY_SIZE:
      return imaging_scalar(
         imaging_component_bits(shape, parameter - GL_COLOR_TABLE_RED_SIZE));
   default:
      imaging_fail(ctx, GL_INVALID_ENUM, name, "pname");
      return (struct imaging_answer){0};
   }
}

static void GLAPIENTRY
get_parameter_fv(GLenum target, GLenum parameter, GLfloat *out)
{
   imaging_return_floats(get_parameter(target, parameter), out);
}

static void GLAPIENTRY
get_parameter_iv(GLenum target, GLenum parameter, GLint *out)
{
   imaging_return_ints(get_parameter(target, parameter), out);
}

static void GLAPIENTRY
getn_color_table(GLenum target, GLenum format, GLenum type, GLsizei size,
                 void *out)
{
   const char *name = "glGetColorTable";
   struct gl_context *ctx = imaging_enter(name);
   enum imaging_table table;
   if (!ctx || !find_table(ctx, name, target, false, &table))
      return;

   const struct imaging_array *array = &ctx->Imaging->state.tables[table];
   struct pixels_image image = {NULL, 1, array->width, 1, format, type, out};
   if (imaging_check_result(ctx, name, &image, size))
      imaging_return_entries(ctx, image, array->format, array->entries);
}

static void GLAPIENTRY
get_color_table(GLenum target, GLenum format, GLenum type, void *out)
{
   getn_color_table(target, format, type, INT_MAX, out);
}

void
imaging_install_tables(struct _glapi_table *table)
{
   SET_ColorTable(table, color_table);
   SET_CopyColorTable(table, copy_color_table);
   SET_ColorSubTable(table, color_sub_table);
   SET_CopyColorSubTable(table, copy_color_sub_table);
   SET_ColorTableParameterfv(table, parameter_fv);
   SET_ColorTableParameteriv(table, parameter_iv);
   SET_GetColorTableParameterfv(table, get_parameter_fv);
   SET_GetColorTableParameteriv(table, get_parameter_iv);
   SET_GetColorTable(table, get_color_table);
   SET_GetnColorTableARB(table, getn_color_table);
}
