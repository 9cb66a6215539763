/*
 * SPDX-License-Identifier: MIT
 */

/* The binning thread: it shades coordinates, clips and culls, and adds each
 * primitive to the lists of the tiles that it touches.
 */

#include "sim_binner.h"

#include "sim_shape.h"

#define HW_2116_STATE_CHANGES 0x1ef0
#define HW_2726_POINT_SIZE    0.125f

void
sim_binner_abandon(struct sim_binner *binner)
{
   sim_vertex_cache_clear(&binner->cache);
   binner->draw = (struct sim_draw){0};
   binner->phase = SIM_BINNER_UNCONFIGURED;
   binner->next_primitive = binner->next_piece = binner->next_tile = 0;
   binner->clipped_address = 0;
   binner->signal_at_flush = false;
   binner->lists.pool.starved = false;
}

void
sim_binner_reset(struct sim_binner *binner)
{
   size_t kept = offsetof(struct sim_binner, list);

   memset((char *)binner + kept, 0, sizeof(*binner) - kept);
   sim_engine_reset(&binner->engine);
   sim_binner_abandon(binner);
}

static bool
write_clipped_vertices(struct sim_binner *binner,
                       const struct rubus_clipped_vertex *vertices)
{
   struct sim_core *core = &binner->engine.core;
   uint8_t records[3 * RUBUS_CLIPPED_VERTEX_BYTES], *end = records;

   for (unsigned i = 0; i < binner->draw.vertices; i++)
      end = rubus_pack_clipped_vertex(end, &vertices[i]);
   if (!sim_tile_lists_allocate(&binner->lists, core, end - records,
                                &binner->clipped_address))
      return false;
   sim_write(core, binner->clipped_address, records, end - records,
             "a clipped primitive");
   return true;
}

/* Adds one point, line or triangle to its tiles; false if memory ran out. */
static bool
bin_piece(struct sim_binner *binner, const struct sim_primitive *primitive,
          const struct rubus_clipped_vertex *vertices, bool clipped,
          float point_size)
{
   const struct sim_state *state = &binner->state;
   const struct rubus_binning_mode *mode = &binner->lists.mode;
   struct sim_core *core = &binner->engine.core;
   struct sim_tile_entry entry = {.vertices = binner->draw.vertices};
   struct sim_point points[3] = {0};
   struct sim_shape shape;
   int32_t shift = mode->multisample ? 5 : 6;

   for (unsigned i = 0; i < entry.vertices; i++) {
      entry.indices[i] = primitive->indices[i];
      points[i].x = vertices[i].x_16ths + state->viewport.x_16ths;
      points[i].y = vertices[i].y_16ths + state->viewport.y_16ths;
   }

   enum sim_shape_result result =
      sim_shape_init(&shape, state, points, entry.vertices, point_size);
   struct sim_box frame = {0, 0, (int32_t)mode->width_tiles << shift,
                           (int32_t)mode->height_tiles << shift};
   core->counters.events[RUBUS_PERF_PSE_PRIMS_REVERSED] +=
      result == SIM_SHAPE_CULLED;
   if (result != SIM_SHAPE_VISIBLE || !sim_box_intersect(&shape.box, frame))
      return true;

   if (clipped && !binner->clipped_address &&
       !write_clipped_vertices(binner, vertices))
      return false;
   entry.clipped_address = binner->clipped_address;

   for (int32_t row = shape.box.top >> shift; row << shift < shape.box.bottom;
        row++) {
      for (int32_t column = shape.box.left >> shift;
           column << shift < shape.box.right; column++) {
         unsigned tile = row * mode->width_tiles + column;
         struct sim_box box = {column << shift, row << shift,
                               (column + 1) << shift, (row + 1) << shift};

         if (tile < binner->next_tile || !sim_shape_may_touch(&shape, box))
            continue;
         if (!sim_tile_lists_add(&binner->lists, core, tile, &entry)) {
            binner->next_tile = tile;
            return false;
         }
         core->counters.cycles++;
      }
   }
   binner->next_tile = 0;
   binner->clipped_address = 0;
   return true;
}

static bool
bin_clipped(struct sim_binner *binner, const struct sim_primitive *primitive,
            const struct sim_clip_vertex *vertices)
{
   struct rubus_clipped_vertex outline[SIM_MAX_CLIPPED_VERTICES];
   unsigned count = binner->draw.vertices;
   unsigned corners = sim_clip(&binner->state, vertices, count, outline);

   for (; binner->next_piece + count <= corners; binner->next_piece++) {
      struct rubus_clipped_vertex piece[3] = {outline[0]};

      for (unsigned i = 1; i < count; i++)
         piece[i] = outline[binner->next_piece + i];
      if (!bin_piece(binner, primitive, piece, true, 0))
         return false;
   }
   binner->next_piece = 0;
   binner->engine.core.counters.events[RUBUS_PERF_PTB_PRIMS_NEED_CLIPPING]++;
   return true;
}

static bool
bin_primitive(struct sim_binner *binner, const struct sim_primitive *primitive)
{
   const struct sim_vertex_cache *cache = &binner->cache;
   const struct rubus_shader_record *record = &binner->state.shader.record;
   struct sim_core *core = &binner->engine.core;
   unsigned count = binner->draw.vertices;
   struct sim_clip_vertex vertices[3];
   struct rubus_clipped_vertex screen[3];

   for (unsigned i = 0; i < count; i++) {
      unsigned slot = primitive->slots[i];
      uint32_t xy =
         sim_vertex_word(cache, slot, SIM_COORD_ROW_SCREEN + SIM_ROW_XY);

      for (unsigned axis = 0; axis < 4; axis++)
         vertices[i].clip[axis] =
            sim_vertex_float(cache, slot, SIM_COORD_ROW_CLIP + axis);
      screen[i] = vertices[i].screen = (struct rubus_clipped_vertex){
         .x_16ths = (int16_t)xy,
         .y_16ths = (int16_t)(xy >> 16),
         .z = sim_vertex_float(cache, slot, SIM_COORD_ROW_SCREEN + SIM_ROW_Z),
         .inverse_w = sim_vertex_float(
            cache, slot, SIM_COORD_ROW_SCREEN + SIM_ROW_INVERSE_W),
      };
   }

   switch (record->clipping ? sim_clip_classify(&binner->state, vertices, count)
                            : SIM_CLIP_INSIDE) {
   case SIM_CLIP_OUTSIDE:
      core->counters.events[RUBUS_PERF_PTB_PRIMS_OUTSIDE_VIEWPORT]++;
      return true;
   case SIM_CLIP_CROSSING:
      return bin_clipped(binner, primitive, vertices);
   default:
      break;
   }

   float size = record->point_size
                   ? sim_vertex_float(cache, primitive->slots[0],
                                      SIM_COORD_ROW_SCREEN + SIM_ROW_POINT_SIZE)
                   : binner->state.point_size;
   if (count == 1 && !(size >= HW_2726_POINT_SIZE))
      sim_break_rule(core, "hw-2726-small-point",
                     "the draw at 0x%08x has a point of size %g",
                     binner->list.packet_address, size);
   return bin_piece(binner, primitive, screen, false, size);
}

static void
bin_queue(struct sim_binner *binner)
{
   for (; binner->next_primitive < binner->cache.queued;
        binner->next_primitive++) {
      if (!bin_primitive(binner, &binner->cache.queue[binner->next_primitive]))
         return;
      binner->engine.core.counters.cycles += SIM_CYCLES_PER_PRIMITIVE;
      binner->list.primitive_count++;
   }
   binner->next_primitive = 0;
   binner->cache.queued = 0;
}

static void
shade_batch(struct sim_binner *binner)
{
   struct sim_core *core = &binner->engine.core;
   struct sim_draw *draw = &binner->draw;

   for (unsigned tries = 0;
        tries < SIM_QUEUED_PRIMITIVES && !sim_draw_is_done(draw);
        tries++, draw->next++) {
      uint32_t indices[3];

      if (!sim_draw_indices(draw, core, indices)) {
         core->errstat |= RUBUS_ERRSTAT_VCMBE;
         core->counters.cycles += SIM_CYCLES_PER_PRIMITIVE;
      } else if (!sim_vertex_cache_add(&binner->cache, indices,
                                       draw->vertices)) {
         break;
      }
   }
   sim_vertex_cache_shade(&binner->cache, &binner->engine,
                          &binner->state.shader, true);
}

/* What the draw reads but this frame has not set. On the hardware it would be
 * whatever another program's job left behind.
 */
static const char *
missing_state(const struct sim_binner *binner)
{
   const struct sim_state *state = &binner->state;
   const struct rubus_shader_record *record = &state->shader.record;
   unsigned vertices = binner->draw.vertices;
   const struct {
      enum sim_tile_item item;
      bool needed;
      const char *name;
   } needs[] = {
      {SIM_ITEM_CONFIG, true, "configuration_bits"},
      {SIM_ITEM_CLIP_WINDOW, true, "clip_window"},
      {SIM_ITEM_VIEWPORT, true, "viewport_offset"},
      {SIM_ITEM_FLAT_FLAGS, record->fs_varying_count > 0, "flat_shade_flags"},
      {SIM_ITEM_POINT_SIZE, vertices == 1 && !record->point_size, "point_size"},
      {SIM_ITEM_LINE_WIDTH, vertices == 2, "line_width"},
      {SIM_ITEM_DEPTH_OFFSET, state->config.depth_offset, "depth_offset"},
   };

   for (size_t i = 0; i < sizeof(needs) / sizeof(needs[0]); i++) {
      if (needs[i].needed && !binner->lists.items[needs[i].item].serial)
         return needs[i].name;
   }
   if (record->clipping && !binner->has_xy_scaling)
      return "clipper_xy_scaling";
   if (record->clipping && !binner->has_z_scaling)
      return "clipper_z_scaling";
   return NULL;
}

static void
start_draw(struct sim_binner *binner, const uint8_t *packet)
{
   struct sim_core *core = &binner->engine.core;
   struct sim_list *list = &binner->list;
   struct sim_draw *draw = &binner->draw;

   if (binner->phase != SIM_BINNER_BINNING ||
       !binner->lists.items[SIM_ITEM_SHADER].serial ||
       !binner->state.shader.attribute_count) {
      sim_list_fail(list, core, "packet-order",
                    "draws before binning has started, or with no shader");
      return;
   }
   sim_draw_start(draw, list, core, packet);
   sim_vertex_cache_clear(&binner->cache);
   if (sim_draw_is_done(draw))
      return;

   const char *missing = missing_state(binner);
   if (missing)
      sim_break_rule(
         core, "state-not-set",
         "the draw at 0x%08x needs %s, which this frame has not set",
         list->packet_address, missing);
   if (binner->lists.serial > HW_2116_STATE_CHANGES)
      sim_break_rule(core, "hw-2116-state-changes",
                     "the draw at 0x%08x follows %u changes of state",
                     list->packet_address, binner->lists.serial);
   if (!draw->index_bytes &&
       (uint64_t)draw->first + draw->count > UINT16_MAX + 1)
      sim_break_rule(core, "gfxh-515-wide-index",
                     "the draw at 0x%08x reaches past vertex 65535",
                     list->packet_address);
   if (!binner->state.window.width || !binner->state.window.height)
      sim_break_rule(core, "empty-clip-window", "for the draw at 0x%08x",
                     list->packet_address);
   if (binner->state.config.oversample && !binner->lists.mode.multisample)
      sim_break_rule(core, "oversample-without-multisample",
                     "by the draw at 0x%08x", list->packet_address);
}

static void
configure(struct sim_binner *binner, struct rubus_binning_mode mode)
{
   struct sim_core *core = &binner->engine.core;

   binner->phase = SIM_BINNER_UNCONFIGURED;
   binner->has_xy_scaling = binner->has_z_scaling = false;
   if (mode.color_64bit || mode.double_buffer || !mode.init_state)
      sim_list_fail(&binner->list, core, "not-modelled",
                    "selects a binning mode that Linux never uses");
   else if (!sim_tile_lists_start(&binner->lists, core, mode))
      sim_list_fail(&binner->list, core, "bad-binner-memory",
                    "gives a pool that is unaligned or too small");
   else
      binner->phase = SIM_BINNER_PREFIX;
   core->counters.cycles += (uint64_t)mode.width_tiles * mode.height_tiles;
}

static void
flush(struct sim_binner *binner)
{
   struct sim_core *core = &binner->engine.core;
   unsigned tiles =
      binner->lists.mode.width_tiles * binner->lists.mode.height_tiles;

   for (; binner->next_tile < tiles; binner->next_tile++) {
      if (!sim_tile_lists_close(&binner->lists, core, binner->next_tile,
                                binner->flush_state))
         return;
      core->counters.cycles++;
   }
   if (binner->signal_at_flush)
      sim_list_signal(&binner->list, core);
   sim_binner_abandon(binner);
   binner->list.flush_count++;
   binner->flushed = true;
   core->counters.bin_jobs++;
}

static void
run_packet(struct sim_binner *binner, const uint8_t *packet)
{
   struct sim_core *core = &binner->engine.core;
   struct sim_list *list = &binner->list;

   switch (packet[0]) {
   case RUBUS_PACKET_BINNING_MODE:
      configure(binner, rubus_unpack_binning_mode(packet));
      break;
   case RUBUS_PACKET_START_TILE_BINNING:
      if (binner->phase != SIM_BINNER_PREFIX)
         sim_list_fail(list, core, "packet-order",
                       "starts binning without a new binning mode");
      else
         binner->phase = SIM_BINNER_BINNING;
      break;
   case RUBUS_PACKET_INDEXED_PRIMITIVES:
   case RUBUS_PACKET_ARRAY_PRIMITIVES:
      start_draw(binner, packet);
      break;
   case RUBUS_PACKET_FLUSH:
   case RUBUS_PACKET_FLUSH_ALL_STATE:
      if (binner->phase != SIM_BINNER_BINNING) {
         sim_list_fail(list, core, "packet-order",
                       "flushes before binning has started");
         break;
      }
      binner->phase = SIM_BINNER_FLUSHING;
      binner->flush_state = packet[0] == RUBUS_PACKET_FLUSH_ALL_STATE;
      binner->engine.hung = binner->stall_at_flush;
      break;
   case RUBUS_PACKET_INCREMENT_SEMAPHORE:
      if (binner->phase == SIM_BINNER_BINNING)
         binner->signal_at_flush = true;
      else
         sim_list_signal(list, core);
      break;
   case RUBUS_PACKET_WAIT_ON_SEMAPHORE:
      list->waiting = true;
      break;
   default:
      /* A list format does nothing here: each draw brings its own. */
      if (sim_list_run_flow(list, core, packet) ||
          !sim_state_apply(&binner->state, list, core, packet))
         break;
      sim_tile_lists_set_state(&binner->lists, packet);
      binner->has_xy_scaling |= packet[0] == RUBUS_PACKET_CLIPPER_XY_SCALING;
      binner->has_z_scaling |= packet[0] == RUBUS_PACKET_CLIPPER_Z_SCALING;
      break;
   }
}

void
sim_binner_step(struct sim_binner *binner)
{
   uint8_t packet[RUBUS_MAX_PACKET_BYTES];

   if (binner->cache.queued) {
      bin_queue(binner);
   } else if (!sim_draw_is_done(&binner->draw)) {
      shade_batch(binner);
   } else if (binner->phase == SIM_BINNER_FLUSHING) {
      flush(binner);
   } else if (sim_list_fetch(&binner->list, &binner->engine.core, true,
                             packet)) {
      binner->engine.core.counters.cycles += SIM_CYCLES_PER_PACKET;
      sim_engine_observe_packet(&binner->engine, 0, packet);
      run_packet(binner, packet);
   }
}
