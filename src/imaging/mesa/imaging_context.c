/*
 * SPDX-License-Identifier: MIT
 */

/* GL_ARB_imaging's part in commands that Mesa owns: glEnable, glGet,
 * glPixelTransfer, the matrix commands and the attribute stack. A context has
 * none of this state until it names some.
 */

#include "imaging_context.h"

#include "main/context.h"
#include "main/errors.h"
#include "pipe/p_context.h"
#include "pipe/p_screen.h"
#include "util/u_memory.h"

/* Stock vc4 stays as Mesa released it, since it is what validates the
 * simulator. That leaves rubus, which reports errors of its own, and softpipe.
 */
bool
rubus_imaging_is_offered(const struct gl_context *ctx)
{
   return ctx->pipe->get_error || !ctx->screen->caps.accelerated;
}

void
rubus_imaging_init_dispatch(const struct gl_context *ctx,
                            struct _glapi_table *table)
{
   if (_mesa_has_ARB_imaging(ctx)) {
      imaging_install_tables(table);
      imaging_install_filters(table);
      imaging_install_histogram(table);
   }
}

struct imaging_context *
imaging_context(struct gl_context *ctx)
{
   if (ctx->Imaging)
      return ctx->Imaging;

   struct imaging_context *imaging =
      align_calloc(sizeof(*imaging), alignof(struct imaging_context));
   if (!imaging) {
      _mesa_error(ctx, GL_OUT_OF_MEMORY, "the state of GL_ARB_imaging");
      return NULL;
   }

   imaging_init(&imaging->state);
   for (unsigned i = 0; i < MAX_ATTRIB_STACK_DEPTH; i++)
      imaging->pushed[i].parameters = imaging->state.parameters;

   /* Mesa never reallocates a stack that has its full size. */
   _math_matrix_ctr(&imaging->matrices[0]);
   imaging->matrix_stack = (struct gl_matrix_stack){
      .Top = imaging->matrices,
      .Stack = imaging->matrices,
      .StackSize = IMAGING_MATRIX_STACK_DEPTH,
      .MaxDepth = IMAGING_MATRIX_STACK_DEPTH,
      .DirtyFlag = _NEW_PIXEL,
   };

   for (unsigned i = 0; i < IMAGING_TABLES; i++) {
      imaging->table_formats[i] = GL_RGBA;
      imaging->proxy_tables[i].internal_format = GL_RGBA;
   }
   for (unsigned i = 0; i < IMAGING_FILTERS; i++)
      imaging->filter_formats[i] = GL_RGBA;
   imaging->histogram_format = imaging->minmax_format = GL_RGBA;
   imaging->proxy_histogram.internal_format = GL_RGBA;

   return ctx->Imaging = imaging;
}

void
rubus_imaging_free(struct gl_context *ctx)
{
   imaging_finish(&ctx->Imaging->state);
   align_free(ctx->Imaging);
   ctx->Imaging = NULL;
}

bool
rubus_imaging_is_active(struct gl_context *ctx)
{
   struct imaging_context *imaging = ctx->Imaging;

   memcpy(imaging->state.matrix, imaging->matrix_stack.Top->m,
          sizeof(imaging->state.matrix));
   return imaging_is_active(&imaging->state);
}

struct gl_matrix_stack *
rubus_imaging_matrix_stack(struct gl_context *ctx)
{
   return imaging_context(ctx) ? &ctx->Imaging->matrix_stack : NULL;
}

static bool *
find_enable(struct imaging_enables *enabled, GLenum name)
{
   switch (name) {
   case GL_COLOR_TABLE ... GL_POST_COLOR_MATRIX_COLOR_TABLE:
      return &enabled->table[name - GL_COLOR_TABLE];
   case GL_CONVOLUTION_1D ... GL_SEPARABLE_2D:
      return &enabled->filter[name - GL_CONVOLUTION_1D];
   case GL_HISTOGRAM:
      return &enabled->histogram;
   case GL_MINMAX:
      return &enabled->minmax;
   default:
      return NULL;
   }
}

/* Each group's names are four scales and then four biases. */
static float *
find_factor(struct imaging_parameters *parameters, GLenum name)
{
   struct imaging_scale_bias *group;
   unsigned index;

   switch (name) {
   case GL_POST_CONVOLUTION_RED_SCALE ... GL_POST_CONVOLUTION_ALPHA_BIAS:
      group = &parameters->post_convolution;
      index = name - GL_POST_CONVOLUTION_RED_SCALE;
      break;
   case GL_POST_COLOR_MATRIX_RED_SCALE ... GL_POST_COLOR_MATRIX_ALPHA_BIAS:
      group = &parameters->post_matrix;
      index = name - GL_POST_COLOR_MATRIX_RED_SCALE;
      break;
   default:
      return NULL;
   }
   return index < 4 ? &group->scale[index] : &group->bias[index - 4];
}

bool
rubus_imaging_enable(struct gl_context *ctx, GLenum name, bool enabled)
{
   bool was;
   if (!rubus_imaging_is_enabled(ctx, name, &was))
      return false;

   if (enabled != was && imaging_context(ctx))
      *find_enable(&ctx->Imaging->state.enabled, name) = enabled;
   return true;
}

bool
rubus_imaging_is_enabled(struct gl_context *ctx, GLenum name, bool *enabled)
{
   struct imaging_enables initial = {0};
   const bool *flag =
      find_enable(ctx->Imaging ? &ctx->Imaging->state.enabled : &initial, name);
   if (!flag || !_mesa_has_ARB_imaging(ctx))
      return false;

   *enabled = *flag;
   return true;
}

static bool
get_factor(struct gl_context *ctx, GLenum name, float *value)
{
   struct imaging_state initial;
   imaging_init(&initial);

   const float *factor = find_factor(
      ctx->Imaging ? &ctx->Imaging->state.parameters : &initial.parameters,
      name);
   if (!factor || !_mesa_has_ARB_imaging(ctx))
      return false;

   *value = *factor;
   return true;
}

bool
rubus_imaging_pixel_transfer(struct gl_context *ctx, GLenum name, float value)
{
   float was;
   if (!get_factor(ctx, name, &was))
      return false;

   if (value != was && imaging_context(ctx))
      *find_factor(&ctx->Imaging->state.parameters, name) = value;
   return true;
}

bool
rubus_imaging_get(struct gl_context *ctx, GLenum name, float *value)
{
   bool enabled;

   if (rubus_imaging_is_enabled(ctx, name, &enabled))
      *value = enabled;
   else if (name == GL_MAX_COLOR_MATRIX_STACK_DEPTH)
      *value = IMAGING_MATRIX_STACK_DEPTH;
   else if (name == GL_COLOR_MATRIX_STACK_DEPTH)
      *value = ctx->Imaging ? ctx->Imaging->matrix_stack.Depth + 1 : 1;
   else
      return get_factor(ctx, name, value);

   return _mesa_has_ARB_imaging(ctx);
}

GLmatrix *
rubus_imaging_get_matrix(struct gl_context *ctx, GLenum name)
{
   bool known = name == GL_COLOR_MATRIX || name == GL_TRANSPOSE_COLOR_MATRIX;

   return known && _mesa_has_ARB_imaging(ctx) && imaging_context(ctx)
             ? ctx->Imaging->matrix_stack.Top
             : NULL;
}

void
rubus_imaging_push(struct gl_context *ctx)
{
   struct imaging_context *imaging = ctx->Imaging;

   imaging->pushed[ctx->AttribStackDepth].enabled = imaging->state.enabled;
   imaging->pushed[ctx->AttribStackDepth].parameters =
      imaging->state.parameters;
}

void
rubus_imaging_pop(struct gl_context *ctx, GLbitfield mask)
{
   struct imaging_context *imaging = ctx->Imaging;
   unsigned depth = ctx->AttribStackDepth;

   if (mask & (GL_PIXEL_MODE_BIT | GL_ENABLE_BIT))
      imaging->state.enabled = imaging->pushed[depth].enabled;
   if (mask & GL_PIXEL_MODE_BIT)
      imaging->state.parameters = imaging->pushed[depth].parameters;
}
