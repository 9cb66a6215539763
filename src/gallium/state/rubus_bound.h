/*
 * SPDX-License-Identifier: MIT
 */

/* The state that the application has bound.
 *
 * Only Gallium's bind and set hooks write it. Each stores its argument and sets
 * a dirty bit, and leaves all other work to the next draw.
 */

#pragma once

#include "base/rubus_context.h"
#include "base/rubus_dirty.h"
#include "shader/rubus_shader_state.h"
#include "state/rubus_sampler.h"
#include "state/rubus_state.h"

/* Memory that one of the driver's own shaders loads from. */
struct rubus_extra_buffer {
   struct pipe_resource *buffer; /* not a reference */
   uint32_t offset;
};

/* The part of the state that an emulation may replace, in a copy. A state
 * object is NULL if there was no memory to make it.
 */
struct rubus_draw_state {
   struct rubus_shader_state *shaders[2];
   const struct rubus_rasterizer_state *rasterizer;
   const struct rubus_zsa_state *zsa;
   const struct rubus_vertex_elements *elements;
   const struct pipe_vertex_buffer *vertex_buffers;
   /* If set, an emulation's own, in place of the emitter's. */
   const struct rubus_uploaded_arrays *uploaded;
   uint32_t num_vertex_buffers;
   struct pipe_viewport_state viewport;
   struct pipe_stencil_ref stencil_ref;
   struct rubus_extra_buffer extra[2];
   const struct pipe_framebuffer_state *framebuffer;
   const struct rubus_bounds *window; /* if set, a further scissor */
   uint8_t dropped_samples;           /* a further sample mask, inverted */
};

struct rubus_bound_stage {
   struct pipe_constant_buffer constants[1 + RUBUS_MAX_BLOCKS];
   struct pipe_sampler_view *views[RUBUS_MAX_SAMPLERS];
   struct rubus_sampler_state *samplers[RUBUS_MAX_SAMPLERS];
   uint8_t num_views, num_samplers;
};

/* Only the CPU runs these, so they have no variants. */
struct rubus_geometry_shader {
   struct nir_shader *nir;
   const struct tgsi_token *tokens; /* in its place, for one of Mesa's own */
   uint32_t serial;                 /* never zero, and never used again */
   enum mesa_prim output_mode;
};

struct rubus_feedback_target {
   struct pipe_stream_output_target base;
   uint32_t filled, stride; /* in bytes; the second as of the last write */
};

struct rubus_bound {
   struct rubus_draw_state state;

   const struct rubus_blend_state *blend;
   struct pipe_blend_color blend_color;
   uint32_t sample_mask;
   struct pipe_framebuffer_state framebuffer;
   bool has_planes, has_float_depth; /* any, or the depth buffer, has several */
   bool stores_alpha;
   struct pipe_scissor_state scissor;
   struct pipe_poly_stipple stipple;
   struct rubus_bound_stage stages[2];

   /* Conditional rendering drops the program's draws, clears and blits. */
   bool condition_fails;

   const struct rubus_geometry_shader *geometry_shader;
   struct rubus_bound_stage geometry_stage;
   struct rubus_feedback_target *targets[PIPE_MAX_SO_BUFFERS];
   unsigned num_targets;

   /* state.vertex_buffers points here. */
   struct pipe_vertex_buffer vertex_buffers[PIPE_MAX_ATTRIBS];
   bool has_client_buffers;
};

bool rubus_bound_init(struct rubus_context *ctx);
void rubus_bound_fini(struct rubus_context *ctx);

/* Installs the hooks for geometry shaders and transform feedback. */
void rubus_geometry_hooks_init(struct rubus_context *ctx);

/* The caller keeps the buffer alive, and binds NULL when it is done. */
void rubus_bind_extra_buffer(struct rubus_context *ctx, enum rubus_api_stage id,
                             struct pipe_resource *buffer, uint32_t offset);
