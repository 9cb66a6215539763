/*
 * SPDX-License-Identifier: MIT
 */

/* Finds the packets of one tile in a rendering list, and the memory that they
 * load and store.
 */

#include "sim_tile_span.h"

/* Linux writes at most 16 for a tile. */
#define MAX_PACKETS 32

static void
note_coordinates(struct sim_tile_span *span, struct rubus_tile_coordinates tile,
                 bool is_first)
{
   span->is_plain &= is_first || (tile.column == span->tile.column &&
                                  tile.row == span->tile.row);
   span->tile = tile;
}

/* Returns whether the transfer ends the span. */
static bool
note_transfer(struct sim_tile_span *span, const uint8_t *packet,
              const struct rubus_rendering_mode *mode)
{
   struct sim_transfer transfer = {0};

   span->is_plain &= sim_transfer_decode(&transfer, packet, mode);
   span->is_plain &= transfer.store || !span->first_store;
   if (transfer.color || transfer.zs) {
      if (span->transfer_count == SIM_SPAN_TRANSFERS)
         span->is_plain = false;
      else
         span->transfers[span->transfer_count++] = transfer;
      if (transfer.store && !span->first_store)
         span->first_store = span->end;
   }
   span->is_last = transfer.last_tile;
   return transfer.last_tile || (transfer.clear_color && transfer.clear_zs);
}

bool
sim_tile_span_find(struct sim_tile_span *span, struct sim_core *core,
                   const struct rubus_rendering_mode *mode, uint32_t start,
                   uint32_t list_end)
{
   bool has_tile = false, is_complete = false;

   *span =
      (struct sim_tile_span){.start = start, .end = start, .is_plain = true};
   for (unsigned i = 0; i < MAX_PACKETS && !is_complete; i++) {
      const uint8_t *packet = sim_map(core, span->end, 1);
      const struct rubus_packet_info *info =
         packet ? &rubus_packet_infos[*packet] : NULL;

      if (!info || !info->in_render_list ||
          list_end - span->end < info->bytes ||
          !(packet = sim_map(core, span->end, info->bytes)))
         return false;

      if (*packet == RUBUS_PACKET_TILE_COORDINATES) {
         note_coordinates(span, rubus_unpack_tile_coordinates(packet),
                          !has_tile);
         has_tile = true;
      } else if (*packet >= RUBUS_PACKET_STORE_RESOLVED &&
                 *packet <= RUBUS_PACKET_LOAD_GENERAL) {
         span->is_plain &= has_tile || *packet == RUBUS_PACKET_LOAD_FULL ||
                           *packet == RUBUS_PACKET_LOAD_GENERAL;
         is_complete = note_transfer(span, packet, mode);
      } else {
         span->is_plain &=
            *packet == RUBUS_PACKET_BRANCH_TO_SUB_LIST && !span->first_store;
      }
      span->end += info->bytes;
   }
   span->is_plain &= span->first_store != 0;
   return is_complete;
}

static bool
is_same_image(const struct sim_transfer *a, const struct sim_transfer *b)
{
   return !a->full && !b->full && a->address == b->address &&
          a->layout == b->layout &&
          (a->format == RUBUS_TILE_FORMAT_RGBA8888) ==
             (b->format == RUBUS_TILE_FORMAT_RGBA8888);
}

bool
sim_tile_span_depends(const struct sim_tile_span *later,
                      const struct sim_tile_span *earlier,
                      const struct rubus_rendering_mode *mode)
{
   bool same_tile = later->tile.column == earlier->tile.column &&
                    later->tile.row == earlier->tile.row;

   for (unsigned i = 0; i < later->transfer_count; i++) {
      const struct sim_transfer *load = &later->transfers[i];

      for (unsigned j = 0; j < earlier->transfer_count && !load->store; j++) {
         const struct sim_transfer *store = &earlier->transfers[j];

         if (!store->store || (!same_tile && is_same_image(load, store)))
            continue;
         if (load->address <
                store->address + sim_transfer_extent(store, mode) &&
             store->address < load->address + sim_transfer_extent(load, mode))
            return true;
      }
   }
   return false;
}
