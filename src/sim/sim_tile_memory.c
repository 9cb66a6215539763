/*
 * SPDX-License-Identifier: MIT
 */

/* Loads and stores a tile, in each layout and format. */

#include "sim_tile_memory.h"

#include "rubus_tiling.h"
#include "sim_engine.h"
#include "util/macros.h"

#define ROW_PIXELS        64
#define FULL_BUFFER_BYTES (SIM_TILE_QUADS * sizeof(quad_uint))

static bool
decode_general(struct sim_transfer *transfer, enum rubus_tile_buffer buffer,
               bool skip_color, bool skip_zs)
{
   transfer->full = buffer == RUBUS_TILE_BUFFER_FULL;
   transfer->z_only = buffer == RUBUS_TILE_BUFFER_Z;
   transfer->color =
      transfer->full ? !skip_color : buffer == RUBUS_TILE_BUFFER_COLOR;
   transfer->zs = transfer->full
                     ? !skip_zs
                     : buffer == RUBUS_TILE_BUFFER_ZS || transfer->z_only;
   if (!transfer->color)
      transfer->format = RUBUS_TILE_FORMAT_RGBA8888;

   return buffer <= RUBUS_TILE_BUFFER_FULL &&
          buffer != RUBUS_TILE_BUFFER_VG_MASK &&
          transfer->layout <= RUBUS_MEMORY_FORMAT_LT &&
          transfer->format <= RUBUS_TILE_FORMAT_BGR565 &&
          (transfer->store || !transfer->z_only);
}

static bool
decode_decimation(struct sim_transfer *transfer, enum rubus_decimate decimate,
                  const struct rubus_rendering_mode *mode)
{
   transfer->average = decimate == RUBUS_DECIMATE_4X && transfer->color;
   return !transfer->color || decimate == RUBUS_DECIMATE_1X ||
          (transfer->average && mode->multisample);
}

static bool
decode_resolved(struct sim_transfer *transfer,
                const struct rubus_rendering_mode *mode, bool last_tile)
{
   static const enum rubus_tile_format formats[] = {
      [RUBUS_FRAME_FORMAT_BGR565_DITHERED] = RUBUS_TILE_FORMAT_BGR565_DITHERED,
      [RUBUS_FRAME_FORMAT_RGBA8888] = RUBUS_TILE_FORMAT_RGBA8888,
      [RUBUS_FRAME_FORMAT_BGR565] = RUBUS_TILE_FORMAT_BGR565,
   };

   if (mode->format >= ARRAY_SIZE(formats))
      return false;
   *transfer = (struct sim_transfer){
      .address = mode->address,
      .store = true,
      .layout = mode->layout,
      .format = formats[mode->format],
      .clear_color = true,
      .clear_zs = true,
      .last_tile = last_tile,
   };
   return decode_general(transfer, RUBUS_TILE_BUFFER_COLOR, false, false) &&
          decode_decimation(transfer, mode->decimate, mode);
}

bool
sim_transfer_decode(struct sim_transfer *transfer, const uint8_t *packet,
                    const struct rubus_rendering_mode *mode)
{
   switch (packet[0]) {
   case RUBUS_PACKET_LOAD_FULL: {
      struct rubus_load_full load = rubus_unpack_load_full(packet);

      *transfer = (struct sim_transfer){.address = load.address};
      return decode_general(transfer, RUBUS_TILE_BUFFER_FULL, load.skip_color,
                            load.skip_zs);
   }
   case RUBUS_PACKET_STORE_FULL: {
      struct rubus_store_full store = rubus_unpack_store_full(packet);

      *transfer = (struct sim_transfer){
         .address = store.address,
         .store = true,
         .clear_color = !store.keep,
         .clear_zs = !store.keep,
         .last_tile = store.last_tile,
      };
      return decode_general(transfer, RUBUS_TILE_BUFFER_FULL, store.skip_color,
                            store.skip_zs);
   }
   case RUBUS_PACKET_LOAD_GENERAL: {
      struct rubus_load_general load = rubus_unpack_load_general(packet);

      *transfer = (struct sim_transfer){
         .address = load.address, .layout = load.layout, .format = load.format};
      return decode_general(transfer, load.buffer, load.skip_color,
                            load.skip_zs);
   }
   case RUBUS_PACKET_STORE_GENERAL: {
      struct rubus_store_general store = rubus_unpack_store_general(packet);

      *transfer = (struct sim_transfer){
         .address = store.address,
         .store = true,
         .layout = store.layout,
         .format = store.format,
         .clear_color = !store.keep_color,
         .clear_zs = !store.keep_zs,
         .last_tile = store.last_tile,
      };
      return decode_general(transfer, store.buffer, store.skip_color,
                            store.skip_zs) &&
             decode_decimation(transfer, store.decimate, mode);
   }
   default:
      return decode_resolved(transfer, mode,
                             packet[0] ==
                                RUBUS_PACKET_STORE_RESOLVED_AND_END_FRAME);
   }
}

static uint32_t
bytes_per_pixel(const struct sim_transfer *transfer)
{
   return transfer->format == RUBUS_TILE_FORMAT_RGBA8888 ? 4 : 2;
}

static uint32_t
stride_of(const struct sim_transfer *transfer,
          const struct rubus_rendering_mode *mode)
{
   uint32_t cpp = bytes_per_pixel(transfer);

   return rubus_padded_width((enum rubus_tiling)transfer->layout, cpp,
                             mode->width) *
          cpp;
}

uint64_t
sim_transfer_extent(const struct sim_transfer *transfer,
                    const struct rubus_rendering_mode *mode)
{
   if (transfer->full || !(transfer->color || transfer->zs))
      return (transfer->color + transfer->zs) * FULL_BUFFER_BYTES;
   return (uint64_t)stride_of(transfer, mode) *
          rubus_padded_height((enum rubus_tiling)transfer->layout,
                              bytes_per_pixel(transfer), mode->height);
}

static quad_uint
average(const quad_uint *samples)
{
   quad_uint even = quad_splat(0x00020002), odd = even;

   for (unsigned i = 0; i < 4; i++) {
      even += samples[i] & 0x00ff00ff;
      odd += samples[i] >> 8 & 0x00ff00ff;
   }
   return (even >> 2 & 0x00ff00ff) | (odd << 6 & 0xff00ff00);
}

static void
quads_to_rows(uint32_t (*rows)[ROW_PIXELS], const quad_uint *quads,
              const struct sim_tile_buffer *buffer,
              const struct sim_transfer *transfer,
              const struct rubus_rect *rect)
{
   size_t samples = sim_tile_samples(buffer);
   uint32_t kept = transfer->z_only ? ~0xffu : ~0u, width = rect->width;
   bool resolve = transfer->average;

   for (unsigned y = 0; y < rect->height; y += 2) {
      const quad_uint *from = &quads[sim_tile_place(buffer, 0, y)];

      for (unsigned x = 0; x < width; x += 4, from += 2 * samples) {
         quad_uint left = resolve ? average(from) : from[0] & kept;
         quad_uint right =
            resolve ? average(from + samples) : from[samples] & kept;

         quad_store(&rows[y][x],
                    __builtin_shufflevector(left, right, 0, 1, 4, 5));
         quad_store(&rows[y + 1][x],
                    __builtin_shufflevector(left, right, 2, 3, 6, 7));
      }
   }
}

static ALWAYS_INLINE void
rows_to_quads(quad_uint *quads, uint32_t (*rows)[ROW_PIXELS], unsigned size,
              unsigned samples)
{
   for (unsigned y = 0; y < size; y += 2) {
      for (unsigned x = 0; x < size; x += 4, quads += (size_t)2 * samples) {
         quad_uint upper = quad_load(&rows[y][x]),
                   lower = quad_load(&rows[y + 1][x]);

         for (unsigned sample = 0; sample < samples; sample++) {
            quads[sample] = __builtin_shufflevector(upper, lower, 0, 1, 4, 5);
            quads[samples + sample] =
               __builtin_shufflevector(upper, lower, 2, 3, 6, 7);
         }
      }
   }
}

/* (channel * top + bias) / 255, for sums below 65535. */
static quad_uint
narrow(quad_uint pixels, unsigned shift, unsigned bits, quad_uint bias)
{
   quad_uint channel = pixels >> shift & 0xff;
   quad_uint scaled = (channel << bits) - channel + bias;

   return (scaled + 1 + (scaled >> 8)) >> 8;
}

/* In place: each row's 16-bit pixels end up at its start. */
static void
pack_565(uint32_t (*rows)[ROW_PIXELS], unsigned height, bool dither)
{
   static const quad_uint bayer[4] = {
      {0, 8, 2, 10}, {12, 4, 14, 6}, {3, 11, 1, 9}, {15, 7, 13, 5}};

   for (unsigned y = 0; y < height; y++) {
      quad_uint bias = dither ? bayer[y % 4] * 16 + 7 : quad_splat(127);

      for (unsigned x = 0; x < ROW_PIXELS; x += 4) {
         quad_uint in = quad_load(&rows[y][x]);
         quad_uint out = narrow(in, 0, 5, bias) << 11 |
                         narrow(in, 8, 6, bias) << 5 | narrow(in, 16, 5, bias);

         rows[y][x / 2] = out[0] | out[1] << 16;
         rows[y][x / 2 + 1] = out[2] | out[3] << 16;
      }
   }
}

static void
unpack_565(uint32_t (*rows)[ROW_PIXELS], const struct rubus_rect *rect)
{
   for (unsigned y = 0; y < rect->height; y++) {
      for (unsigned x = rect->width; x-- > 0;) {
         uint32_t pixel = rows[y][x / 2] >> 16 * (x % 2);
         uint32_t red = pixel >> 11 & 31, green = pixel >> 5 & 63,
                  blue = pixel & 31;

         rows[y][x] = (red << 3 | red >> 2) | (green << 2 | green >> 4) << 8 |
                      (blue << 3 | blue >> 2) << 16 | 0xff000000;
      }
   }
}

/* For an image that is not all in one window of the host's memory. */
static void
copy_pixel_by_pixel(const struct sim_transfer *transfer, struct sim_core *core,
                    uint32_t stride, const struct rubus_rect *rect,
                    uint32_t (*rows)[ROW_PIXELS])
{
   uint32_t cpp = bytes_per_pixel(transfer);

   for (unsigned y = 0; y < rect->height; y++) {
      for (size_t x = 0; x < rect->width; x++) {
         uint8_t *pixel = (uint8_t *)rows[y] + x * cpp;
         uint32_t address =
            transfer->address +
            rubus_pixel_offset((enum rubus_tiling)transfer->layout, cpp, stride,
                               rect->x + x, rect->y + y);
         if (transfer->store)
            sim_write(core, address, pixel, cpp, "a tile");
         else
            sim_read(core, address, pixel, cpp, "a tile");
      }
   }
}

static void
copy_rows(const struct sim_transfer *transfer,
          const struct rubus_rendering_mode *mode, struct sim_core *core,
          const struct rubus_rect *rect, uint32_t (*rows)[ROW_PIXELS])
{
   enum rubus_tiling tiling = (enum rubus_tiling)transfer->layout;
   uint32_t cpp = bytes_per_pixel(transfer), stride = stride_of(transfer, mode);
   uint64_t extent = sim_transfer_extent(transfer, mode);
   uint8_t *image =
      extent <= UINT32_MAX ? sim_map(core, transfer->address, extent) : NULL;

   if (!image)
      copy_pixel_by_pixel(transfer, core, stride, rect, rows);
   else if (transfer->store)
      rubus_store_rect(image, tiling, cpp, stride, rect, rows, sizeof(rows[0]));
   else
      rubus_load_rect(image, tiling, cpp, stride, rect, rows, sizeof(rows[0]));
}

/* Returns the bytes moved. */
static uint32_t
transfer_image(const struct sim_transfer *transfer,
               struct sim_tile_buffer *buffer, struct sim_core *core,
               struct rubus_tile_coordinates tile)
{
   const struct rubus_rendering_mode *mode = &buffer->mode;
   quad_uint *quads = transfer->color ? buffer->color : buffer->zs;
   uint32_t size = sim_tile_size(buffer), cpp = bytes_per_pixel(transfer);
   struct rubus_rect rect = {.x = tile.column * size, .y = tile.row * size};
   _Alignas(64) uint32_t rows[ROW_PIXELS][ROW_PIXELS];

   if (rect.x >= mode->width || rect.y >= mode->height) {
      sim_break_rule(core, "tile-outside-frame",
                     "tile %u,%u is outside a frame of %ux%u", tile.column,
                     tile.row, mode->width, mode->height);
      return 0;
   }
   if (transfer->address % 16)
      sim_break_rule(core, "unaligned-frame", "a frame starts at 0x%08x",
                     transfer->address);
   rect.width = MIN2(size, mode->width - rect.x);
   rect.height = MIN2(size, mode->height - rect.y);

   if (rect.width < size || rect.height < size ||
       (transfer->store && cpp == 2)) {
      for (unsigned i = 0; i < size * ROW_PIXELS; i += 4)
         quad_store((uint32_t *)rows + i, quad_splat(SIM_POISON));
   }

   if (transfer->store) {
      quads_to_rows(rows, quads, buffer, transfer, &rect);
      if (cpp == 2)
         pack_565(rows, rect.height,
                  transfer->format == RUBUS_TILE_FORMAT_BGR565_DITHERED);
      copy_rows(transfer, mode, core, &rect, rows);
   } else {
      copy_rows(transfer, mode, core, &rect, rows);
      if (cpp == 2)
         unpack_565(rows, &rect);
      if (mode->multisample)
         rows_to_quads(quads, rows, 32, 4);
      else
         rows_to_quads(quads, rows, 64, 1);
   }
   return rect.width * rect.height * cpp;
}

static uint32_t
transfer_samples(const struct sim_transfer *transfer,
                 struct sim_tile_buffer *buffer, struct sim_core *core)
{
   quad_uint *parts[] = {transfer->color ? buffer->color : NULL,
                         transfer->zs ? buffer->zs : NULL};
   uint32_t done = 0;

   for (unsigned i = 0; i < ARRAY_SIZE(parts); i++) {
      if (!parts[i])
         continue;
      if (transfer->store)
         sim_write(core, transfer->address + done, parts[i], FULL_BUFFER_BYTES,
                   "a tile");
      else
         sim_read(core, transfer->address + done, parts[i], FULL_BUFFER_BYTES,
                  "a tile");
      done += FULL_BUFFER_BYTES;
   }
   return done;
}

void
sim_transfer_run(const struct sim_transfer *transfer,
                 struct sim_tile_buffer *buffer, struct sim_core *core,
                 struct rubus_tile_coordinates tile)
{
   if (!transfer->color && !transfer->zs)
      return;

   uint32_t bytes = transfer->full
                       ? transfer_samples(transfer, buffer, core)
                       : transfer_image(transfer, buffer, core, tile);
   core->counters.cycles += bytes / SIM_BYTES_PER_CYCLE;
   if (transfer->store) {
      core->counters.tile_bytes_stored += bytes;
      return;
   }

   core->counters.tile_bytes_loaded += bytes;
   buffer->color_is_clear &= !transfer->color;
   buffer->zs_is_clear &= !transfer->zs;
   if (transfer->zs && transfer->full && buffer->mode.multisample)
      buffer->far_z_is_stale = true;
   else if (transfer->zs)
      sim_tile_buffer_find_far_z(buffer);
}
