/*
 * SPDX-License-Identifier: MIT
 */

/* Transform feedback. The kernel lets no shader store to memory, so the CPU
 * shades the vertices too, and writes their outputs as an upload would. The GPU
 * still draws them, so a picture is the same with feedback and without.
 */

#include "compiler/nir/nir_xfb_info.h"
#include "emulate/rubus_cpu_stages.h"
#include "emulate/rubus_cpu_vertices.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_emulator.h"
#include "error/rubus_error.h"
#include "profile/rubus_perf.h"
#include "util/u_dynarray.h"
#include "util/u_inlines.h"
#include "util/u_prim.h"

/* Outputs are written to their buffers whenever this much has gathered. */
#define MAX_HELD_BYTES (1 << 20)

struct capture {
   struct rubus_context *ctx;
   const nir_xfb_info *info; /* NULL if primitives are only counted */
   int sources[VARYING_SLOT_MAX];
   uint32_t buffers; /* a mask of those that are both written and bound */
   struct util_dynarray held[PIPE_MAX_SO_BUFFERS];
   bool failed;
};

static void
write_held(struct capture *capture)
{
   u_foreach_bit(i, capture->buffers) {
      struct rubus_feedback_target *target = capture->ctx->bound->targets[i];
      struct util_dynarray *held = &capture->held[i];

      if (held->size)
         pipe_buffer_write(&capture->ctx->base, target->base.buffer,
                           target->base.buffer_offset + target->filled,
                           held->size, held->data);
      target->filled += held->size;
      target->stride = capture->info->buffers[i].stride;
      util_dynarray_clear(held);
   }
}

/* A primitive goes to all the buffers, or to none. */
static bool
has_room(const struct capture *capture, unsigned vertices)
{
   u_foreach_bit(i, capture->buffers) {
      const struct rubus_feedback_target *target =
         capture->ctx->bound->targets[i];

      if ((uint64_t)target->filled + capture->held[i].size +
             (uint64_t)vertices * capture->info->buffers[i].stride >
          target->base.buffer_size)
         return false;
   }
   return capture->buffers && !capture->failed;
}

static void
capture_vertex(struct capture *capture, const struct vertex_header *vertex)
{
   const nir_xfb_info *info = capture->info;
   uint8_t *out[PIPE_MAX_SO_BUFFERS] = {0};

   u_foreach_bit(i, capture->buffers) {
      const unsigned stride = info->buffers[i].stride;

      out[i] = util_dynarray_grow_bytes(&capture->held[i], 1, stride);
      if (out[i])
         memset(out[i], 0, stride);
      capture->failed |= !out[i];
   }

   for (unsigned i = 0; i < info->output_count; i++) {
      const nir_xfb_output_info *output = &info->outputs[i];
      const int source = capture->sources[output->location];

      if (out[output->buffer] && source >= 0)
         memcpy(out[output->buffer] + output->offset,
                &vertex->data[source][output->component_offset],
                sizeof(float) * util_bitcount(output->component_mask));
   }
}

static void
capture_primitive(void *data, enum mesa_prim mode,
                  const struct prim_header *header)
{
   struct capture *capture = data;
   struct rubus_feedback *feedback = &capture->ctx->emulator->feedback;
   const unsigned vertices = mesa_vertices_per_prim(mode);

   feedback->generated++;
   if (!has_room(capture, vertices))
      return;

   feedback->written++;
   for (unsigned i = 0; i < vertices; i++)
      capture_vertex(capture, header->v[i]);
   if (capture->held[ffs((int)capture->buffers) - 1].size > MAX_HELD_BYTES)
      write_held(capture);
}

static void
capture_pass(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   struct rubus_cpu_stages *stages = rubus_cpu_stages_load(ctx, pass);
   if (!stages)
      return;

   struct capture capture = {ctx, rubus_cpu_feedback_outputs(stages)};

   for (unsigned i = 0; capture.info && i < ctx->bound->num_targets; i++) {
      if (ctx->bound->targets[i] && capture.info->buffers[i].stride)
         capture.buffers |= 1 << i;
   }
   for (unsigned i = 0; capture.info && i < capture.info->output_count; i++) {
      const unsigned slot = capture.info->outputs[i].location;
      capture.sources[slot] = rubus_cpu_output(stages, slot);
   }

   {
      RUBUS_WORK(FALLBACK, ctx, NULL,
                 "the GPU lacks transform feedback, so the CPU shades %u "
                 "vertices",
                 pass->count);
      rubus_cpu_stages_run(stages, pass, false, capture_primitive, &capture);
      write_held(&capture);
   }
   for (unsigned i = 0; i < PIPE_MAX_SO_BUFFERS; i++)
      util_dynarray_fini(&capture.held[i]);

   if (capture.failed)
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no heap memory for transform feedback");
}

void
rubus_capture_feedback(struct rubus_context *ctx,
                       const struct rubus_emulation *rest,
                       const struct rubus_pass *pass)
{
   if (ctx->bound->num_targets || rubus_geometry_shader(ctx) || pass->restarts)
      capture_pass(ctx, pass);
   else
      ctx->emulator->feedback.generated +=
         (uint64_t)pass->instance_count *
         u_reduced_prims_for_vertices(pass->mode, (int)pass->count);

   if (!pass->state->rasterizer->base.rasterizer_discard)
      rubus_pass_down(ctx, rest, pass, 0);
}

static void
switch_query(struct rubus_context *ctx, struct rubus_primitive_query *query)
{
   struct rubus_feedback *feedback = &ctx->emulator->feedback;

   query->is_active = !query->is_active;
   query->count =
      (query->of_written ? feedback->written : feedback->generated) -
      query->count;
   if (!query->of_written)
      feedback->generated_queries += query->is_active ? 1 : -1;
   ctx->dirty |= RUBUS_DIRTY_RASTERIZER;
}

void
rubus_primitive_query_begin(struct rubus_context *ctx,
                            struct rubus_primitive_query *query)
{
   rubus_primitive_query_end(ctx, query);
   query->count = 0;
   switch_query(ctx, query);
}

void
rubus_primitive_query_end(struct rubus_context *ctx,
                          struct rubus_primitive_query *query)
{
   if (query->is_active)
      switch_query(ctx, query);
}
