/*
 * SPDX-License-Identifier: MIT
 */

/* The rendering thread: for each tile it loads, draws the tile's list, and
 * stores.
 */

#include "sim_renderer.h"

#include "rubus_prim_list.h"

void
sim_renderer_abandon(struct sim_renderer *renderer)
{
   sim_vertex_cache_clear(&renderer->cache);
   sim_raster_init(&renderer->raster, &renderer->engine, &renderer->state,
                   &renderer->buffer);
   renderer->draw = (struct sim_draw){0};
   renderer->in_tile = renderer->load_is_pending = renderer->in_primitive_list =
      false;
}

void
sim_renderer_reset(struct sim_renderer *renderer)
{
   size_t kept = offsetof(struct sim_renderer, list);

   memset((char *)renderer + kept, 0, sizeof(*renderer) - kept);
   sim_engine_reset(&renderer->engine);
   sim_tile_buffer_poison(&renderer->buffer);
   sim_renderer_abandon(renderer);
}

static void
fail(struct sim_renderer *renderer, const char *rule, const char *cause)
{
   sim_list_fail(&renderer->list, &renderer->engine.core, rule, cause);
}

static void
draw_queue(struct sim_renderer *renderer)
{
   struct sim_vertex_cache *cache = &renderer->cache;

   sim_vertex_cache_shade(cache, &renderer->engine, &renderer->state.shader,
                          false);
   for (unsigned i = 0; i < cache->queued && !renderer->engine.hung; i++)
      sim_raster_draw(&renderer->raster, cache, &cache->queue[i],
                      renderer->queue_vertices);
   renderer->list.primitive_count += cache->queued;
   cache->queued = 0;
}

static void
drain(struct sim_renderer *renderer)
{
   draw_queue(renderer);
   sim_raster_flush(&renderer->raster);
}

static bool
start_primitives(struct sim_renderer *renderer, unsigned vertices)
{
   if (!renderer->in_tile || !renderer->state.shader.attribute_count ||
       !vertices) {
      fail(renderer, "packet-order",
           "draws with no tile, shader or list format");
      return false;
   }
   if (vertices != renderer->queue_vertices)
      drain(renderer);
   renderer->queue_vertices = vertices;
   return true;
}

/* Returns the entry's size, or 0 having stopped the thread. */
static unsigned
fetch_list_entry(struct sim_renderer *renderer,
                 uint8_t entry[RUBUS_PRIM_LIST_MAX_BYTES])
{
   struct sim_core *core = &renderer->engine.core;
   uint32_t address = renderer->list.address;
   const uint8_t *data = sim_map(core, address, RUBUS_PRIM_LIST_MAX_BYTES);

   if (data)
      memcpy(entry, data, RUBUS_PRIM_LIST_MAX_BYTES);

   bool found = data || sim_read(core, address, entry, 1, "a primitive");
   unsigned bytes =
      found ? rubus_prim_list_entry_bytes(renderer->list_vertices, entry[0])
            : 0;
   if (!bytes ||
       (!data && !sim_read(core, address, entry, bytes, "a primitive"))) {
      fail(renderer, "bad-packet",
           "has a primitive that is reserved or not in memory");
      return 0;
   }
   return bytes;
}

static void
run_primitive_list(struct sim_renderer *renderer)
{
   struct sim_list *list = &renderer->list;

   for (unsigned tries = 0; tries < SIM_QUEUED_PRIMITIVES; tries++) {
      uint8_t entry[RUBUS_PRIM_LIST_MAX_BYTES];
      unsigned bytes = fetch_list_entry(renderer, entry);

      if (!bytes || entry[0] == RUBUS_PRIM_LIST_ESCAPE) {
         list->address += bytes;
         renderer->in_primitive_list = false;
         return;
      }
      if (entry[0] == RUBUS_PRIM_LIST_BRANCH) {
         list->address = rubus_prim_list_branch_target(entry, list->address);
         renderer->engine.core.counters.cycles += SIM_CYCLES_PER_PACKET;
         continue;
      }

      uint16_t next[3];
      memcpy(next, renderer->previous, sizeof(next));
      rubus_prim_list_decode(entry, renderer->list_vertices, next);

      struct sim_primitive *primitive = sim_vertex_cache_add(
         &renderer->cache, (uint32_t[]){next[0], next[1], next[2]},
         renderer->list_vertices);
      if (!primitive) {
         draw_queue(renderer);
         return;
      }
      primitive->clipped = renderer->clipped.clipped_vertices;
      primitive->clipped_address = renderer->clipped.address;
      renderer->clipped.clipped_vertices = 0;
      memcpy(renderer->previous, next, sizeof(next));
      list->address += bytes;
   }
}

/* A draw in a rendering list skips the binner, and so is not clipped. */
static void
run_draw(struct sim_renderer *renderer)
{
   struct sim_core *core = &renderer->engine.core;
   struct sim_draw *draw = &renderer->draw;

   for (unsigned tries = 0;
        tries < SIM_QUEUED_PRIMITIVES && !sim_draw_is_done(draw);
        tries++, draw->next++) {
      uint32_t indices[3];

      if (!sim_draw_indices(draw, core, indices)) {
         core->errstat |= RUBUS_ERRSTAT_VCMRE;
         core->counters.cycles += SIM_CYCLES_PER_PRIMITIVE;
      } else if (!sim_vertex_cache_add(&renderer->cache, indices,
                                       draw->vertices)) {
         break;
      }
   }
   draw_queue(renderer);
}

static void
start_tile(struct sim_renderer *renderer, struct rubus_tile_coordinates tile)
{
   int32_t size = sim_tile_size(&renderer->buffer);
   int32_t left = (int32_t)tile.column * size, top = (int32_t)tile.row * size;

   if (renderer->in_tile)
      sim_break_rule(&renderer->engine.core, "tile-order",
                     "the tile before the packet at 0x%08x was not stored",
                     renderer->list.packet_address);
   renderer->tile = tile;
   renderer->in_tile = true;
   sim_raster_start_tile(&renderer->raster,
                         (struct sim_box){left, top, left + size, top + size});
   sim_vertex_cache_clear(&renderer->cache);

   if (renderer->load_is_pending)
      sim_transfer_run(&renderer->load, &renderer->buffer,
                       &renderer->engine.core, tile);
   renderer->load_is_pending = false;
}

static void
load_or_store(struct sim_renderer *renderer, const uint8_t *packet)
{
   struct sim_core *core = &renderer->engine.core;
   struct sim_transfer transfer;

   if (!sim_transfer_decode(&transfer, packet, &renderer->buffer.mode)) {
      fail(renderer, "not-modelled",
           "asks for a load or store that is reserved or OpenVG's");
      return;
   }
   if (!transfer.store) {
      if (renderer->load_is_pending || renderer->in_tile)
         sim_break_rule(core, "tile-order",
                        "the load at 0x%08x does not follow a store",
                        renderer->list.packet_address);
      renderer->load = transfer;
      renderer->load_is_pending = true;
      return;
   }

   if (!renderer->in_tile)
      sim_break_rule(core, "tile-order",
                     "the store at 0x%08x has no coordinates of its own",
                     renderer->list.packet_address);
   sim_transfer_run(&transfer, &renderer->buffer, core, renderer->tile);
   sim_tile_buffer_clear(&renderer->buffer, transfer.clear_color,
                         transfer.clear_zs);
   renderer->in_tile = false;
   if (transfer.last_tile) {
      renderer->frame_ended = true;
      core->counters.render_jobs++;
   }
}

static void
set_mode(struct sim_renderer *renderer, struct rubus_rendering_mode mode)
{
   if (mode.color_64bit || mode.double_buffer || mode.vg_mask ||
       mode.coverage_mode) {
      fail(renderer, "not-modelled",
           "selects a rendering mode that Linux refuses");
      return;
   }
   renderer->buffer.mode = mode;
   renderer->in_tile = false;
}

static void
set_list_format(struct sim_renderer *renderer,
                struct rubus_primitive_list_format format)
{
   if (format.data != RUBUS_LIST_DATA_INDEX16 ||
       format.prim > RUBUS_LIST_PRIM_TRIANGLES)
      fail(renderer, "not-modelled", "selects one of OpenVG's list formats");
   else
      renderer->next_list_vertices = format.prim + 1;
}

/* Everything before these packets has been drawn. */
static void
run_ordered_packet(struct sim_renderer *renderer, const uint8_t *packet)
{
   struct sim_core *core = &renderer->engine.core;

   sim_engine_observe_packet(&renderer->engine, 1, packet);
   switch (packet[0]) {
   case RUBUS_PACKET_RENDERING_MODE:
      set_mode(renderer, rubus_unpack_rendering_mode(packet));
      break;
   case RUBUS_PACKET_CLEAR_COLORS: {
      struct rubus_clear_colors clear = rubus_unpack_clear_colors(packet);

      if (clear.color0 != clear.color1)
         sim_break_rule(core, "clear-colors-differ", "in the packet at 0x%08x",
                        renderer->list.packet_address);
      sim_tile_buffer_set_clear(&renderer->buffer, clear.color0,
                                clear.z << 8 | clear.stencil);
      break;
   }
   case RUBUS_PACKET_TILE_COORDINATES:
      start_tile(renderer, rubus_unpack_tile_coordinates(packet));
      break;
   case RUBUS_PACKET_STORE_RESOLVED:
   case RUBUS_PACKET_STORE_RESOLVED_AND_END_FRAME:
   case RUBUS_PACKET_STORE_FULL:
   case RUBUS_PACKET_LOAD_FULL:
   case RUBUS_PACKET_STORE_GENERAL:
   case RUBUS_PACKET_LOAD_GENERAL:
      load_or_store(renderer, packet);
      break;
   case RUBUS_PACKET_PRIMITIVE_LIST_FORMAT:
      set_list_format(renderer, rubus_unpack_primitive_list_format(packet));
      break;
   case RUBUS_PACKET_INCREMENT_SEMAPHORE:
      sim_list_signal(&renderer->list, core);
      break;
   case RUBUS_PACKET_WAIT_ON_SEMAPHORE:
      renderer->list.waiting = true;
      break;
   case RUBUS_PACKET_INDEXED_PRIMITIVES:
   case RUBUS_PACKET_ARRAY_PRIMITIVES:
      sim_draw_start(&renderer->draw, &renderer->list, core, packet);
      if (!renderer->list.running ||
          !start_primitives(renderer, renderer->draw.vertices))
         renderer->draw = (struct sim_draw){0};
      break;
   case RUBUS_PACKET_GL_SHADER_STATE:
      renderer->list_vertices = renderer->next_list_vertices;
      sim_vertex_cache_clear(&renderer->cache);
      __attribute__((fallthrough));
   default:
      sim_state_apply(&renderer->state, &renderer->list, core, packet);
      break;
   }
}

static void
run_packet(struct sim_renderer *renderer, const uint8_t *packet)
{
   if (packet[0] == RUBUS_PACKET_COMPRESSED_PRIMITIVES ||
       packet[0] == RUBUS_PACKET_CLIPPED_PRIMITIVE) {
      renderer->clipped = packet[0] == RUBUS_PACKET_CLIPPED_PRIMITIVE
                             ? rubus_unpack_clipped_primitive(packet)
                             : (struct rubus_clipped_primitive){0};
      memset(renderer->previous, 0, sizeof(renderer->previous));
      renderer->in_primitive_list =
         start_primitives(renderer, renderer->list_vertices);
      return;
   }

   /* A branch between two blocks of a tile's list leaves the pipeline full. */
   if (packet[0] != RUBUS_PACKET_BRANCH)
      drain(renderer);
   if (!renderer->engine.hung &&
       !sim_list_run_flow(&renderer->list, &renderer->engine.core, packet))
      run_ordered_packet(renderer, packet);
}

void
sim_renderer_step(struct sim_renderer *renderer)
{
   uint8_t packet[RUBUS_MAX_PACKET_BYTES];

   if (renderer->in_primitive_list) {
      run_primitive_list(renderer);
   } else if (!sim_draw_is_done(&renderer->draw)) {
      run_draw(renderer);
   } else if (sim_list_fetch(&renderer->list, &renderer->engine.core, false,
                             packet)) {
      renderer->engine.core.counters.cycles += SIM_CYCLES_PER_PACKET;
      run_packet(renderer, packet);
   }
}
