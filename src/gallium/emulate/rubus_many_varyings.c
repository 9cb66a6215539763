/*
 * SPDX-License-Identifier: MIT
 */

/* Draws with more varyings than the hardware interpolates.
 *
 * The CPU runs the part of the vertex shader that gives the excess, which the
 * fragment shader then fetches. The GPU runs the rest, so positions and depths
 * are those of any other draw. It draws copies of the vertices, because each
 * must know which primitive and which corner it is.
 */

#include "emulate/rubus_many_varyings.h"

#include "draw/rubus_index_list.h"
#include "draw/rubus_interpreter.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_emulator.h"
#include "emulate/rubus_fetches.h"
#include "emulate/rubus_gather.h"
#include "emulate/rubus_shader_edits.h"
#include "profile/rubus_perf.h"
#include "util/u_inlines.h"

#define KEPT_SPLITS 16

/* In one batch. A varying numbers them, so it must be exact to half of one. */
#define MAX_VECTORS 8192

struct split {
   struct split_key {
      uint32_t vs_serial, fs_serial;
      uint16_t components, sprite_coords;
   } key;
   struct rubus_fetches fetches;
   struct rubus_shader_state *on_cpu, *on_gpu[2];
};

struct rubus_varying_splits {
   struct split kept[KEPT_SPLITS];
   unsigned next_victim;
};

/* The primitives that the CPU has shaded, and the GPU has not yet drawn. */
struct batch {
   struct rubus_context *ctx;
   const struct rubus_emulation *rest;
   const struct rubus_pass *list; /* of 32-bit indices in the heap */
   const struct split *split;

   uint32_t count, capacity; /* in vertices */
   uint32_t instance, index; /* where in the list the batch starts */
   struct rubus_vertex_copies copies;
   float (*vectors)[4];
   uint32_t num_vectors;
   bool failed;
};

static void
clear_split(struct split *split)
{
   rubus_shader_state_destroy(split->on_cpu);
   rubus_shader_state_destroy(split->on_gpu[RUBUS_VS]);
   rubus_shader_state_destroy(split->on_gpu[RUBUS_FS]);
   memset(split, 0, sizeof(*split));
}

void
rubus_varying_splits_destroy(struct rubus_varying_splits *splits)
{
   for (unsigned i = 0; splits && i < KEPT_SPLITS; i++)
      clear_split(&splits->kept[i]);
   free(splits);
}

static bool
make_split(struct rubus_context *ctx, const struct rubus_draw_state *state,
           struct split *split)
{
   struct nir_shader *nir = rubus_shader_source(state->shaders[RUBUS_FS]);

   rubus_fetches_choose(&split->fetches, state, nir, split->key.components);
   split->on_gpu[RUBUS_FS] = rubus_shader_state_create(ctx, nir);
   if (!split->on_gpu[RUBUS_FS])
      return false;

   nir = rubus_shader_source(state->shaders[RUBUS_VS]);
   rubus_keep_outputs(nir, ~split->fetches.slots);
   rubus_read_corners(nir);
   split->on_gpu[RUBUS_VS] = rubus_shader_state_create(ctx, nir);
   if (!split->on_gpu[RUBUS_VS])
      return false;

   nir = rubus_shader_source(state->shaders[RUBUS_VS]);
   rubus_keep_outputs(nir, split->fetches.slots);
   split->on_cpu = rubus_shader_state_create(ctx, nir);
   return split->on_cpu;
}

/* On failure it sets a flag. */
static struct split *
find_split(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   struct rubus_varying_splits **splits = &ctx->emulator->varying_splits;
   const struct rubus_draw_state *state = pass->state;
   const struct split_key key = {
      state->shaders[RUBUS_VS]->serial,
      state->shaders[RUBUS_FS]->serial,
      rubus_count_varyings(ctx, state, pass->mode),
      state->rasterizer->base.sprite_coord_enable,
   };
   struct split *split;

   if (!*splits && !(*splits = rubus_calloc(ctx, sizeof(**splits), "shaders")))
      return NULL;

   for (split = (*splits)->kept; split < (*splits)->kept + KEPT_SPLITS;
        split++) {
      if (!memcmp(&split->key, &key, sizeof(key)))
         return split;
   }

   split = &(*splits)->kept[(*splits)->next_victim++ % KEPT_SPLITS];
   clear_split(split);
   split->key = key;
   if (make_split(ctx, state, split))
      return split;
   clear_split(split);
   return NULL;
}

/* Copies the batch's vertices, which may be of several instances. */
static bool
copy_vertices(struct batch *batch)
{
   struct rubus_corner_words *corners = batch->copies.data;
   struct rubus_pass instance = *batch->list;
   const uint32_t *indices = instance.indices.heap;

   for (uint32_t done = 0, count; done < batch->count; done += count) {
      count = MIN2(batch->count - done, instance.count - batch->index);
      instance.instance_id = batch->instance;
      if (!rubus_copy_vertices(batch->ctx, &instance, indices + batch->index,
                               count, &batch->copies, done))
         return false;

      for (uint32_t i = done; i < done + count; i++) {
         corners[i].vertex_id = indices[batch->index++] + instance.bias;
         corners[i].instance_id = batch->instance;
      }
      if (batch->index == instance.count) {
         batch->index = 0;
         batch->instance++;
      }
   }
   return true;
}

static void
draw_batch(struct batch *batch)
{
   struct rubus_context *ctx = batch->ctx;
   struct rubus_draw_state state = *batch->list->state;
   struct rubus_rasterizer_state rasterizer = *state.rasterizer;
   struct rubus_extra_buffer *vectors = &state.extra[RUBUS_FS];
   const struct rubus_pass pass = {
      .state = &state,
      .mode = batch->list->mode,
      .count = batch->count,
      .instance_count = 1,
   };

   rasterizer.base.flatshade_first = false;
   state.rasterizer = &rasterizer;
   memcpy(state.shaders, batch->split->on_gpu, sizeof(state.shaders));
   *vectors = (struct rubus_extra_buffer){0};

   batch->failed = !copy_vertices(batch) ||
                   !rubus_use_vertex_copies(ctx, &batch->copies, &state) ||
                   !rubus_upload(ctx, batch->vectors, 16 * batch->num_vectors,
                                 &vectors->buffer, &vectors->offset);
   state.extra[RUBUS_VS] = rubus_copies_as_extra(&batch->copies);
   if (!batch->failed)
      rubus_pass_down(ctx, batch->rest, &pass, RUBUS_DIRTY_ALL);

   pipe_resource_reference(&vectors->buffer, NULL);
   batch->failed |= ctx->emitter->too_large != 0;
   batch->count = batch->num_vectors = 0;
}

static void
add_primitive(void *data, enum mesa_prim mode, const struct prim_header *header)
{
   struct batch *batch = data;
   struct rubus_corner_words *corners = batch->copies.data;
   const unsigned vertices = mesa_vertices_per_prim(mode);

   if (batch->failed)
      return;

   for (unsigned i = 0; i < vertices; i++) {
      corners[batch->count++] = (struct rubus_corner_words){
         .weights = {(float)batch->num_vectors, i == 1, i == 2}};
   }
   rubus_fetches_write(&batch->split->fetches, header, vertices, vertices - 1,
                       &batch->vectors[batch->num_vectors]);
   batch->num_vectors += batch->split->fetches.vectors;
   if (batch->count == batch->capacity)
      draw_batch(batch);
}

static void
draw_list(struct rubus_context *ctx, const struct rubus_emulation *rest,
          const struct rubus_pass *list, struct split *split)
{
   struct rubus_draw_state state = *list->state;
   struct rubus_pass on_cpu = *list;

   state.shaders[RUBUS_VS] = split->on_cpu;
   on_cpu.state = &state;
   struct rubus_cpu_stages *stages = rubus_cpu_stages_load(ctx, &on_cpu);
   if (!stages)
      return;

   const unsigned vertices = mesa_vertices_per_prim(list->mode);
   const size_t primitives =
      MIN2((uint64_t)list->count / vertices * list->instance_count,
           MAX_VECTORS / MAX2(split->fetches.vectors, 3));
   struct batch batch = {
      ctx,
      rest,
      list,
      split,
      .capacity = primitives * vertices,
      .vectors = rubus_calloc(ctx, 16 * primitives * split->fetches.vectors,
                              "varyings"),
   };

   if (batch.vectors &&
       rubus_vertex_copies_init(ctx, &batch.copies, list->state, batch.capacity,
                                sizeof(struct rubus_corner_words))) {
      rubus_fetches_find_sources(&split->fetches, stages);
      rubus_cpu_stages_run(stages, &on_cpu, false, add_primitive, &batch);
      if (batch.count)
         draw_batch(&batch);
      rubus_vertex_copies_fini(&batch.copies);
   }
   free(batch.vectors);
}

void
rubus_fetch_excess_varyings(struct rubus_context *ctx,
                            const struct rubus_emulation *rest,
                            const struct rubus_pass *pass)
{
   if (pass->state->rasterizer->base.rasterizer_discard)
      return;

   struct split *split = find_split(ctx, pass);
   struct rubus_pass separate = *pass;
   struct rubus_index_list list;

   if (!split || !rubus_index_list_read(ctx, pass, &list))
      return;

   RUBUS_WORK(FALLBACK, ctx, NULL,
              "the GPU lacks room for %u varyings, so the CPU computes some "
              "for %u vertices",
              split->key.components, pass->count);
   rubus_index_list_decompose(&list, pass, rubus_reorders(pass));
   separate.mode = list.mode;
   separate.restarts = false;
   separate.index_size = 4;
   separate.index_source = RUBUS_INDICES_IN_HEAP;
   separate.indices.heap = list.indices;
   separate.start = 0;
   separate.count = list.count;
   if (list.count)
      draw_list(ctx, rest, &separate, split);
   free(list.memory);
}
