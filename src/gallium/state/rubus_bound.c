/*
 * SPDX-License-Identifier: MIT
 */

/* Gallium's hooks that bind state, and surfaces. The context holds a reference
 * to each resource, view and surface that is bound.
 */

#include "state/rubus_bound.h"

#include "error/rubus_error.h"
#include "job/rubus_jobs.h"
#include "util/format/u_format.h"
#include "util/u_framebuffer.h"
#include "util/u_inlines.h"

/* Returns the bound state, for a change that these bits describe. */
static inline struct rubus_bound *
change(struct pipe_context *pctx, uint32_t dirty)
{
   rubus_context(pctx)->dirty |= dirty;
   return rubus_context(pctx)->bound;
}

/* The same for a stage, given the vertex shader's bit. NULL for a stage that
 * the driver lacks.
 */
static inline struct rubus_bound_stage *
change_stage(struct pipe_context *pctx, enum pipe_shader_type type,
             uint32_t dirty)
{
   const enum rubus_api_stage id =
      type == PIPE_SHADER_FRAGMENT ? RUBUS_FS : RUBUS_VS;

   if (likely(id == RUBUS_FS || type == PIPE_SHADER_VERTEX))
      return &change(pctx, dirty << id)->stages[id];

   /* The CPU reads a geometry shader's state afresh at each draw. */
   return type == PIPE_SHADER_GEOMETRY ? &change(pctx, 0)->geometry_stage
                                       : NULL;
}

#define BIND_HOOK(name, field, dirty)                                          \
   static void name(struct pipe_context *pctx, void *object)                   \
   {                                                                           \
      change(pctx, dirty)->field = object;                                     \
   }

BIND_HOOK(bind_blend_state, blend, RUBUS_DIRTY_BLEND)
BIND_HOOK(bind_rasterizer_state, state.rasterizer, RUBUS_DIRTY_RASTERIZER)
BIND_HOOK(bind_zsa_state, state.zsa, RUBUS_DIRTY_ZSA)
BIND_HOOK(bind_vertex_elements, state.elements, RUBUS_DIRTY_VERTEX_ELEMENTS)

static inline void
bind_shader(struct pipe_context *pctx, enum rubus_api_stage id,
            struct rubus_shader_state *shader)
{
   /* Another shader may sample other units, so its textures are dirty too. */
   const uint32_t dirty = RUBUS_DIRTY_VS | RUBUS_DIRTY_VS_TEXTURES;

   change(pctx, dirty << id)->state.shaders[id] = shader;
   if (shader &&
       !atomic_load_explicit(&shader->is_described, memory_order_acquire))
      rubus_shader_describe(rubus_context(pctx)->screen, shader);
}

static void
bind_vs_state(struct pipe_context *pctx, void *shader)
{
   bind_shader(pctx, RUBUS_VS, shader);
}

static void
bind_fs_state(struct pipe_context *pctx, void *shader)
{
   bind_shader(pctx, RUBUS_FS, shader);
}

static void
delete_shader_state(struct pipe_context *pctx, void *state)
{
   rubus_shader_state_destroy(state);
}

/* Binding a buffer again must show what another context has done to it. */
static inline bool
is_bound_already(const struct pipe_vertex_buffer *old,
                 const struct pipe_vertex_buffer *buffer)
{
   return old->buffer.resource == buffer->buffer.resource &&
          old->buffer_offset == buffer->buffer_offset && !old->is_user_buffer &&
          !buffer->is_user_buffer && old->buffer.resource &&
          !rubus_resource(old->buffer.resource)->has_several_users;
}

/* The caller's references become the context's. Mesa binds the same buffers
 * again for each display list, and those draws can share a shader record.
 */
static void
set_vertex_buffers(struct pipe_context *pctx, unsigned count,
                   const struct pipe_vertex_buffer *buffers)
{
   struct rubus_bound *bound = rubus_context(pctx)->bound;
   const unsigned old_count = bound->state.num_vertex_buffers;
   bool has_client_buffers = false, is_same = count == old_count;

   for (unsigned i = 0; is_same && i < count; i++)
      is_same = is_bound_already(&bound->vertex_buffers[i], &buffers[i]);
   if (!is_same)
      change(pctx, RUBUS_DIRTY_VERTEX_BUFFERS);

   for (unsigned i = 0; i < old_count; i++) {
      if (!bound->vertex_buffers[i].is_user_buffer)
         pipe_resource_reference(&bound->vertex_buffers[i].buffer.resource,
                                 NULL);
   }
   for (unsigned i = 0; i < count; i++) {
      bound->vertex_buffers[i] = buffers[i];
      if (!buffers[i].is_user_buffer)
         continue;

      /* An enabled array may have no pointer, or a deleted buffer's offset. */
      if (likely((uintptr_t)buffers[i].buffer.user >= RUBUS_PAGE_BYTES))
         has_client_buffers = true;
      else
         bound->vertex_buffers[i] = (struct pipe_vertex_buffer){0};
   }
   bound->has_client_buffers = has_client_buffers;
   bound->state.num_vertex_buffers = count;
}

static ATTRIBUTE_NOINLINE void
copy_constant_buffer(struct pipe_constant_buffer *to,
                     const struct pipe_constant_buffer *from,
                     bool take_ownership)
{
   util_copy_constant_buffer(to, from, take_ownership);
}

static void
set_constant_buffer(struct pipe_context *pctx, enum pipe_shader_type type,
                    uint index, bool take_ownership,
                    const struct pipe_constant_buffer *buffer)
{
   struct rubus_bound_stage *stage =
      change_stage(pctx, type, RUBUS_DIRTY_VS_CONSTANTS);

   if (!stage || index >= ARRAY_SIZE(stage->constants))
      return;

   /* Most draws bind the program's uniforms, which need no reference. */
   if (likely(buffer && !buffer->buffer && !stage->constants[index].buffer))
      stage->constants[index] = *buffer;
   else
      copy_constant_buffer(&stage->constants[index], buffer, take_ownership);
}

void
rubus_bind_extra_buffer(struct rubus_context *ctx, enum rubus_api_stage id,
                        struct pipe_resource *buffer, uint32_t offset)
{
   change(&ctx->base, RUBUS_DIRTY_VS_TEXTURES << id)->state.extra[id] =
      (struct rubus_extra_buffer){buffer, offset};
}

static void
bind_sampler_states(struct pipe_context *pctx, enum pipe_shader_type type,
                    unsigned first, unsigned count, void **samplers)
{
   struct rubus_bound_stage *stage =
      change_stage(pctx, type, RUBUS_DIRTY_VS_TEXTURES);
   if (!stage)
      return;

   assert(first == 0 && count <= RUBUS_MAX_SAMPLERS);
   for (unsigned i = 0; i < MAX2(count, stage->num_samplers); i++)
      stage->samplers[i] = samplers && i < count ? samplers[i] : NULL;
   stage->num_samplers = count;
}

static void
set_sampler_views(struct pipe_context *pctx, enum pipe_shader_type type,
                  unsigned first, unsigned count, unsigned unbind_count,
                  bool take_ownership, struct pipe_sampler_view **views)
{
   struct rubus_bound_stage *stage =
      change_stage(pctx, type, RUBUS_DIRTY_VS_TEXTURES);
   if (!stage)
      return;

   assert(first == 0 && count <= RUBUS_MAX_SAMPLERS);
   if (!views)
      count = 0;
   for (unsigned i = 0; i < count; i++) {
      pipe_sampler_view_reference(&stage->views[i],
                                  take_ownership ? NULL : views[i]);
      stage->views[i] = views[i];
   }
   for (unsigned i = count; i < stage->num_views; i++)
      pipe_sampler_view_reference(&stage->views[i], NULL);
   stage->num_views = count;
}

static void
set_blend_color(struct pipe_context *pctx, const struct pipe_blend_color *color)
{
   change(pctx, RUBUS_DIRTY_BLEND_COLOR)->blend_color = *color;
}

static void
set_stencil_ref(struct pipe_context *pctx, const struct pipe_stencil_ref ref)
{
   change(pctx, RUBUS_DIRTY_STENCIL_REF)->state.stencil_ref = ref;
}

static void
set_sample_mask(struct pipe_context *pctx, unsigned mask)
{
   change(pctx, RUBUS_DIRTY_SAMPLE_MASK)->sample_mask = mask & 0xf;
}

/* The state tracker turns clip planes into uniforms. */
static void
get_sample_position(struct pipe_context *pctx, unsigned count, unsigned sample,
                    float *position)
{
   for (unsigned i = 0; i < 2; i++)
      position[i] = 0.5f + (count > 1 ? rubus_sample_offsets[sample][i] : 0);
}

static void
set_clip_state(struct pipe_context *pctx, const struct pipe_clip_state *clip)
{
}

static void
set_polygon_stipple(struct pipe_context *pctx,
                    const struct pipe_poly_stipple *stipple)
{
   change(pctx, RUBUS_DIRTY_STIPPLE)->stipple = *stipple;
}

static void
set_scissor_states(struct pipe_context *pctx, unsigned first, unsigned count,
                   const struct pipe_scissor_state *scissor)
{
   change(pctx, RUBUS_DIRTY_SCISSOR)->scissor = *scissor;
}

static void
set_viewport_states(struct pipe_context *pctx, unsigned first, unsigned count,
                    const struct pipe_viewport_state *viewport)
{
   change(pctx, RUBUS_DIRTY_VIEWPORT)->state.viewport = *viewport;
}

static bool
has_planes(const struct pipe_surface *surface)
{
   return surface && rubus_resource(surface->texture)->layout.planes > 1;
}

static void
set_framebuffer_state(struct pipe_context *pctx,
                      const struct pipe_framebuffer_state *state)
{
   struct rubus_context *ctx = rubus_context(pctx);

   util_copy_framebuffer_state(&ctx->bound->framebuffer, state);
   ctx->bound->has_planes = ctx->bound->has_float_depth =
      has_planes(state->zsbuf);
   ctx->bound->stores_alpha = false;
   for (unsigned i = 0; i < state->nr_cbufs; i++) {
      const struct pipe_surface *color = state->cbufs[i];

      ctx->bound->has_planes |= has_planes(color);
      ctx->bound->stores_alpha |= color && util_format_has_alpha(color->format);
   }
   rubus_jobs_leave_group(ctx);
}

static struct pipe_surface *
create_surface(struct pipe_context *pctx, struct pipe_resource *prsc,
               const struct pipe_surface *templ)
{
   struct pipe_surface *surface =
      rubus_calloc(rubus_context(pctx), sizeof(*surface), "a surface");
   if (!surface)
      return NULL;

   pipe_surface_init(pctx, surface, prsc, templ->u.tex.level,
                     templ->u.tex.first_layer);
   surface->format = templ->format;
   surface->u = templ->u;
   return surface;
}

static void
surface_destroy(struct pipe_context *pctx, struct pipe_surface *surface)
{
   pipe_resource_reference(&surface->texture, NULL);
   free(surface);
}

bool
rubus_bound_init(struct rubus_context *ctx)
{
   struct pipe_context *pctx = &ctx->base;

   ctx->bound = calloc(1, sizeof(*ctx->bound));
   if (!ctx->bound)
      return false;
   ctx->bound->state.vertex_buffers = ctx->bound->vertex_buffers;
   ctx->bound->state.framebuffer = &ctx->bound->framebuffer;
   set_sample_mask(pctx, ~0u);

   rubus_state_hooks_init(ctx);
   rubus_sampler_hooks_init(ctx);
   rubus_geometry_hooks_init(ctx);
   pctx->bind_blend_state = bind_blend_state;
   pctx->bind_rasterizer_state = bind_rasterizer_state;
   pctx->bind_depth_stencil_alpha_state = bind_zsa_state;
   pctx->bind_vertex_elements_state = bind_vertex_elements;
   pctx->bind_vs_state = bind_vs_state;
   pctx->bind_fs_state = bind_fs_state;
   pctx->delete_vs_state = pctx->delete_fs_state = delete_shader_state;
   pctx->bind_sampler_states = bind_sampler_states;
   pctx->set_sampler_views = set_sampler_views;
   pctx->set_vertex_buffers = set_vertex_buffers;
   pctx->set_constant_buffer = set_constant_buffer;
   pctx->set_blend_color = set_blend_color;
   pctx->set_stencil_ref = set_stencil_ref;
   pctx->set_sample_mask = set_sample_mask;
   pctx->get_sample_position = get_sample_position;
   pctx->set_clip_state = set_clip_state;
   pctx->set_polygon_stipple = set_polygon_stipple;
   pctx->set_scissor_states = set_scissor_states;
   pctx->set_viewport_states = set_viewport_states;
   pctx->set_framebuffer_state = set_framebuffer_state;
   pctx->create_surface = create_surface;
   pctx->surface_destroy = surface_destroy;
   return true;
}

void
rubus_bound_fini(struct rubus_context *ctx)
{
   struct rubus_bound *bound = ctx->bound;
   if (!bound)
      return;

   for (unsigned id = RUBUS_VS; id <= RUBUS_FS + 1; id++) {
      struct rubus_bound_stage *stage =
         id <= RUBUS_FS ? &bound->stages[id] : &bound->geometry_stage;

      for (unsigned i = 0; i < stage->num_views; i++)
         pipe_sampler_view_reference(&stage->views[i], NULL);
      for (unsigned i = 0; i < ARRAY_SIZE(stage->constants); i++)
         pipe_resource_reference(&stage->constants[i].buffer, NULL);
   }
   set_vertex_buffers(&ctx->base, 0, NULL);
   ctx->base.set_stream_output_targets(&ctx->base, 0, NULL, NULL, 0);
   util_unreference_framebuffer_state(&bound->framebuffer);
   free(bound);
}
