/*
 * SPDX-License-Identifier: MIT
 */

/* Writes the tile lists into the binner's pool. */

#include "sim_tile_lists.h"

#include "rubus_prim_list.h"

#define TILE_STATE_BYTES 48
#define BLOCK_ALIGN      32

/* Every block keeps room to leave a compressed list and branch. */
#define LINK_BYTES (1 + RUBUS_BRANCH_BYTES)
/* The most that one call takes: one block of the largest size. */
#define WORST_CASE_BYTES 256

/* List pointers keep 28 bits, and take the rest from the state's address. */
#define WINDOW_MASK 0xf0000000u

static const uint8_t item_opcodes[SIM_ITEM_COUNT] = {
   [SIM_ITEM_CONFIG] = RUBUS_PACKET_CONFIGURATION_BITS,
   [SIM_ITEM_FLAT_FLAGS] = RUBUS_PACKET_FLAT_SHADE_FLAGS,
   [SIM_ITEM_POINT_SIZE] = RUBUS_PACKET_POINT_SIZE,
   [SIM_ITEM_LINE_WIDTH] = RUBUS_PACKET_LINE_WIDTH,
   [SIM_ITEM_DEPTH_OFFSET] = RUBUS_PACKET_DEPTH_OFFSET,
   [SIM_ITEM_CLIP_WINDOW] = RUBUS_PACKET_CLIP_WINDOW,
   [SIM_ITEM_VIEWPORT] = RUBUS_PACKET_VIEWPORT_OFFSET,
   [SIM_ITEM_SHADER] = RUBUS_PACKET_GL_SHADER_STATE,
};

/* The guide does not give this layout, so it is our own. */
struct tile_state {
   uint32_t cursor, block_end;
   uint32_t serial;
   uint16_t previous[3];
   uint8_t vertices; /* of the list format last written */
   uint8_t in_list;
};

struct writer {
   struct sim_tile_lists *lists;
   struct sim_core *core;
   struct tile_state tile;
   uint32_t tile_address;
};

static void
write_bytes(struct sim_core *core, uint32_t address, const void *bytes,
            unsigned size)
{
   uint8_t *data = sim_map(core, address, size);

   if (data)
      memcpy(data, bytes, size);
   else
      sim_write(core, address, bytes, size, "the binner's output");
}

static bool
reserve(struct sim_tile_lists *lists, struct sim_core *core, uint32_t size)
{
   struct sim_pool *pool = &lists->pool;

   while (pool->size < size) {
      if (!pool->overflow_size) {
         pool->starved = true;
         return false;
      }
      pool->address = pool->overflow_address;
      pool->size = pool->overflow_size;
      pool->overflow_size = 0;
      pool->took_overflow = true;
      if (pool->address % BLOCK_ALIGN ||
          (pool->address ^ lists->mode.state_address) & WINDOW_MASK)
         sim_break_rule(core, "bad-binner-memory",
                        "the overflow block at 0x%08x is unaligned, or not in "
                        "the tile state's 256 MiB",
                        pool->address);
   }
   return true;
}

static uint32_t
take(struct sim_tile_lists *lists, struct sim_core *core, uint32_t size)
{
   uint32_t address = lists->pool.address;

   lists->pool.address += size;
   lists->pool.size -= size;
   core->counters.tile_list_bytes += size;
   return (address & ~WINDOW_MASK) | (lists->mode.state_address & WINDOW_MASK);
}

bool
sim_tile_lists_allocate(struct sim_tile_lists *lists, struct sim_core *core,
                        uint32_t size, uint32_t *address)
{
   if (!reserve(lists, core, size))
      return false;
   *address = take(lists, core, size);
   return true;
}

bool
sim_tile_lists_start(struct sim_tile_lists *lists, struct sim_core *core,
                     struct rubus_binning_mode mode)
{
   uint32_t tiles = mode.width_tiles * mode.height_tiles;
   uint32_t first_block = BLOCK_ALIGN << mode.first_block_size;

   lists->mode = mode;
   lists->pool.address = mode.pool_address;
   lists->pool.size = mode.pool_size;
   lists->serial = 1;
   lists->serial_used = false;
   memset(lists->items, 0, sizeof(lists->items));

   if (mode.pool_size < tiles * first_block || mode.pool_address % BLOCK_ALIGN)
      return false;

   for (uint32_t i = 0; i < tiles; i++) {
      uint32_t block = take(lists, core, first_block);
      struct tile_state tile = {.cursor = block,
                                .block_end = block + first_block};

      if (mode.init_state)
         write_bytes(core, mode.state_address + i * TILE_STATE_BYTES, &tile,
                     sizeof(tile));
   }
   return true;
}

void
sim_tile_lists_set_state(struct sim_tile_lists *lists, const uint8_t *packet)
{
   const uint8_t *found = memchr(item_opcodes, packet[0], SIM_ITEM_COUNT);

   if (!found)
      return;
   lists->serial += lists->serial_used;
   lists->serial_used = false;
   memcpy(lists->items[found - item_opcodes].packet, packet,
          rubus_packet_infos[packet[0]].bytes);
   lists->items[found - item_opcodes].serial = lists->serial;
}

static void
put(struct writer *writer, const uint8_t *bytes, unsigned size)
{
   write_bytes(writer->core, writer->tile.cursor, bytes, size);
   writer->tile.cursor += size;
}

static void
leave_list(struct writer *writer)
{
   if (writer->tile.in_list)
      put(writer, &(uint8_t){RUBUS_PRIM_LIST_ESCAPE}, 1);
   writer->tile.in_list = false;
}

/* Moves to a new block unless `size` bytes fit. It may leave the list. */
static void
make_room(struct writer *writer, unsigned size)
{
   struct tile_state *tile = &writer->tile;

   if (tile->block_end - tile->cursor >= size + LINK_BYTES)
      return;

   uint32_t block_size = BLOCK_ALIGN << writer->lists->mode.block_size;
   uint32_t block = take(writer->lists, writer->core, block_size);
   int32_t blocks =
      (int32_t)(block - (tile->cursor & ~(BLOCK_ALIGN - 1))) / BLOCK_ALIGN;
   uint8_t link[RUBUS_BRANCH_BYTES];

   if (tile->in_list && blocks == (int16_t)blocks) {
      link[0] = RUBUS_PRIM_LIST_BRANCH;
      rubus_put_bytes(link + 1, 2, blocks);
      put(writer, link, RUBUS_PRIM_LIST_BRANCH_BYTES);
   } else {
      leave_list(writer);
      rubus_pack_branch(link, &(struct rubus_branch){block});
      put(writer, link, RUBUS_BRANCH_BYTES);
   }
   tile->cursor = block;
   tile->block_end = block + block_size;
}

static void
put_packet(struct writer *writer, const uint8_t *packet)
{
   unsigned size = rubus_packet_infos[packet[0]].bytes;

   make_room(writer, size + writer->tile.in_list);
   leave_list(writer);
   put(writer, packet, size);
}

static void
put_state(struct writer *writer, unsigned vertices)
{
   const struct sim_tile_lists *lists = writer->lists;
   bool new_format = vertices != writer->tile.vertices;

   for (unsigned i = 0; i < SIM_ITEM_COUNT; i++) {
      /* A list format takes effect at the shader state after it. */
      bool with_format = i == SIM_ITEM_SHADER && new_format;

      if (with_format) {
         uint8_t format[RUBUS_PRIMITIVE_LIST_FORMAT_BYTES];

         rubus_pack_primitive_list_format(
            format, &(struct rubus_primitive_list_format){
                       vertices - 1, RUBUS_LIST_DATA_INDEX16});
         put_packet(writer, format);
      }
      if (with_format || lists->items[i].serial > writer->tile.serial)
         put_packet(writer, lists->items[i].packet);
   }
   writer->tile.serial = lists->serial;
   writer->tile.vertices = vertices;
}

static bool
open_tile(struct writer *writer, struct sim_tile_lists *lists,
          struct sim_core *core, unsigned tile)
{
   writer->lists = lists;
   writer->core = core;
   writer->tile_address = lists->mode.state_address + tile * TILE_STATE_BYTES;

   const uint8_t *data =
      sim_map(core, writer->tile_address, sizeof(writer->tile));
   if (data)
      memcpy(&writer->tile, data, sizeof(writer->tile));
   else
      sim_read(core, writer->tile_address, &writer->tile, sizeof(writer->tile),
               "a tile's state");
   writer->tile.in_list &= 1;

   return reserve(lists, core, WORST_CASE_BYTES);
}

bool
sim_tile_lists_add(struct sim_tile_lists *lists, struct sim_core *core,
                   unsigned tile, const struct sim_tile_entry *entry)
{
   struct writer writer;
   uint8_t bytes[RUBUS_CLIPPED_PRIMITIVE_BYTES + RUBUS_PRIM_LIST_MAX_BYTES],
      *end = bytes;

   if (!open_tile(&writer, lists, core, tile))
      return false;
   if (writer.tile.serial != lists->serial ||
       writer.tile.vertices != entry->vertices)
      put_state(&writer, entry->vertices);
   lists->serial_used = true;

   make_room(&writer, entry->clipped_address ? 1 + sizeof(bytes)
                                             : 1 + RUBUS_PRIM_LIST_MAX_BYTES);
   if (entry->clipped_address) {
      leave_list(&writer);
      RUBUS_EMIT(end, clipped_primitive,
                 .clipped_vertices = (1 << entry->vertices) - 1,
                 .address = entry->clipped_address);
   } else if (!writer.tile.in_list) {
      *end++ = RUBUS_PACKET_COMPRESSED_PRIMITIVES;
   }
   end += rubus_prim_list_encode(
      end, entry->vertices, writer.tile.in_list ? writer.tile.previous : NULL,
      entry->indices);
   put(&writer, bytes, end - bytes);

   memcpy(writer.tile.previous, entry->indices, sizeof(entry->indices));
   writer.tile.in_list = true;
   write_bytes(core, writer.tile_address, &writer.tile, sizeof(writer.tile));
   return true;
}

bool
sim_tile_lists_close(struct sim_tile_lists *lists, struct sim_core *core,
                     unsigned tile, bool with_state)
{
   struct writer writer;

   if (!open_tile(&writer, lists, core, tile))
      return false;
   if (with_state)
      put_state(&writer, writer.tile.vertices);
   leave_list(&writer);
   put(&writer, &(uint8_t){RUBUS_PACKET_RETURN_FROM_SUB_LIST}, 1);
   return true;
}
