/*
 * SPDX-License-Identifier: MIT
 */

/* A job draws to one layer, and a geometry shader may change layers with each
 * primitive. So primitives are held back, and each layer gets its own together.
 */

#include "emulate/rubus_layers.h"

#include "error/rubus_error.h"
#include "util/u_dynarray.h"
#include "util/u_framebuffer.h"

/* Primitives are drawn whenever this much has gathered. */
#define MAX_HELD_BYTES (4 << 20)
#define MAX_LAYERS     256

/* Three vertices follow each. */
struct held_primitive {
   struct prim_header header;
   enum mesa_prim mode;
   uint32_t layer;
};

struct sorter {
   const struct rubus_draw_state *state;
   rubus_layer_fn *enter;
   rubus_primitive_fn *add;
   void *data;

   int source; /* of gl_Layer */
   uint32_t layer_count;
   size_t vertex_B, primitive_B;
   struct util_dynarray held;
   BITSET_DECLARE(layers, MAX_LAYERS);
   bool failed;
};

static struct vertex_header *
held_vertex(const struct sorter *sorter, struct held_primitive *primitive,
            unsigned i)
{
   return (void *)((uint8_t *)(primitive + 1) + i * sorter->vertex_B);
}

static void
draw_layer(struct sorter *sorter, uint32_t layer)
{
   struct pipe_framebuffer_state fb = *sorter->state->framebuffer;
   struct pipe_surface surfaces[PIPE_MAX_COLOR_BUFS + 1];

   for (unsigned i = 0; i <= fb.nr_cbufs; i++) {
      struct pipe_surface **bound = i < fb.nr_cbufs ? &fb.cbufs[i] : &fb.zsbuf;
      if (!*bound)
         continue;

      surfaces[i] = **bound;
      surfaces[i].u.tex.first_layer += layer;
      surfaces[i].u.tex.last_layer = surfaces[i].u.tex.first_layer;
      *bound = &surfaces[i];
   }

   sorter->enter(sorter->data, &fb);
   for (size_t at = 0; at < sorter->held.size; at += sorter->primitive_B) {
      struct held_primitive *primitive =
         (void *)((uint8_t *)sorter->held.data + at);
      if (primitive->layer != layer)
         continue;

      for (unsigned i = 0; i < 3; i++)
         primitive->header.v[i] = held_vertex(sorter, primitive, i);
      sorter->add(sorter->data, primitive->mode, &primitive->header);
   }
   sorter->enter(sorter->data, NULL);
}

static void
draw_held(struct sorter *sorter)
{
   unsigned layer;

   BITSET_FOREACH_SET(layer, sorter->layers, MAX_LAYERS)
      draw_layer(sorter, layer);
   BITSET_ZERO(sorter->layers);
   util_dynarray_clear(&sorter->held);
}

static void
hold_primitive(void *data, enum mesa_prim mode,
               const struct prim_header *header)
{
   struct sorter *sorter = data;
   const unsigned count = mesa_vertices_per_prim(mode);
   const bool first = sorter->state->rasterizer->base.flatshade_first;
   const uint32_t layer =
      fui(header->v[first ? 0 : count - 1]->data[sorter->source][0]);

   /* GL leaves a layer that does not exist undefined. */
   if (layer >= sorter->layer_count)
      return;

   struct held_primitive *primitive =
      util_dynarray_grow_bytes(&sorter->held, 1, sorter->primitive_B);
   if (!primitive) {
      sorter->failed = true;
      return;
   }

   *primitive = (struct held_primitive){*header, mode, layer};
   for (unsigned i = 0; i < count; i++)
      memcpy(held_vertex(sorter, primitive, i), header->v[i], sorter->vertex_B);
   BITSET_SET(sorter->layers, layer);
   if (sorter->held.size > MAX_HELD_BYTES)
      draw_held(sorter);
}

/* Those that every attachment has. */
static uint32_t
count_layers(const struct pipe_framebuffer_state *fb)
{
   uint32_t count = MAX_LAYERS;

   for (unsigned i = 0; i <= fb->nr_cbufs; i++) {
      const struct pipe_surface *surface =
         i < fb->nr_cbufs ? fb->cbufs[i] : fb->zsbuf;

      if (surface)
         count = MIN2(count, surface->u.tex.last_layer -
                                surface->u.tex.first_layer + 1u);
   }
   return count;
}

void
rubus_run_by_layers(struct rubus_context *ctx, struct rubus_cpu_stages *stages,
                    const struct rubus_pass *pass, rubus_layer_fn *enter,
                    rubus_primitive_fn *add, void *data)
{
   const struct pipe_framebuffer_state *fb = pass->state->framebuffer;
   struct sorter sorter = {
      pass->state,
      enter,
      add,
      data,
      .source = rubus_cpu_output(stages, VARYING_SLOT_LAYER),
      .layer_count = count_layers(fb),
      .vertex_B = rubus_cpu_vertex_size(stages),
   };

   /* A framebuffer that has no layers ignores gl_Layer. */
   if (sorter.source < 0 || util_framebuffer_get_num_layers(fb) <= 1) {
      enter(data, fb);
      rubus_cpu_stages_run(stages, pass, true, add, data);
      enter(data, NULL);
      return;
   }

   sorter.primitive_B = align_uintptr(
      sizeof(struct held_primitive) + 3 * sorter.vertex_B, sizeof(void *));
   rubus_cpu_stages_run(stages, pass, true, hold_primitive, &sorter);
   draw_held(&sorter);
   util_dynarray_fini(&sorter.held);
   if (sorter.failed)
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no heap memory to sort primitives by layer");
}
