/*
 * SPDX-License-Identifier: MIT
 */

#include <stdlib.h>

#include "tool_common.h"
#include "view.h"

#define TILE 64

/* A browser holds all of the unpacked stream. */
#define MAX_UNPACKED_BYTES (768u << 20)

struct view_changes {
   const struct job *job;
   struct picture *picture;
   bool bgra, dropped;
   size_t max_bytes;
   z_stream stream;
   struct tool_text packed;

   /* The present draw's pixels, by their place in the tile. */
   uint32_t words[TILE][TILE];
   uint64_t rows[TILE];
   uint32_t left, top;
};

static void
pack(struct view_changes *changes, void *data, size_t size, int flush)
{
   z_stream *stream = &changes->stream;
   uint8_t out[16384];

   if (changes->dropped)
      return;
   stream->next_in = data;
   stream->avail_in = size;
   do {
      stream->next_out = out;
      stream->avail_out = sizeof(out);
      deflate(stream, flush);
      fwrite(out, 1, sizeof(out) - stream->avail_out, changes->packed.file);
   } while (!stream->avail_out);
   changes->dropped |= stream->total_out > changes->max_bytes ||
                       stream->total_in > MAX_UNPACKED_BYTES;
}

static void
note_pixel(void *opaque, uint32_t x, uint32_t y, uint32_t word)
{
   struct view_changes *changes = opaque;

   changes->words[y % TILE][x % TILE] = word;
   changes->rows[y % TILE] |= 1ull << x % TILE;
   changes->left = x - x % TILE;
   changes->top = y - y % TILE;
}

static void
end_draw(void *opaque, uint32_t draw)
{
   struct view_changes *changes = opaque;
   uint32_t y0 = TILE, y1 = 0;
   uint64_t columns = 0;

   for (uint32_t y = 0; y < TILE; y++) {
      if (changes->rows[y]) {
         y0 = MIN2(y0, y);
         y1 = y + 1;
         columns |= changes->rows[y];
      }
   }
   if (!columns)
      return;

   const uint32_t x0 = __builtin_ctzll(columns);
   const uint32_t x1 = TILE - __builtin_clzll(columns);
   const unsigned red = names_tile_red(changes->job, draw, changes->bgra);
   uint8_t bits[TILE * TILE / 8] = {0}, colors[TILE * TILE][4], last[4] = {0};
   struct picture *picture = changes->picture;
   uint32_t place = 0, count = 0;

   for (uint32_t y = y0; y < y1; y++) {
      for (uint32_t x = x0; x < x1; x++, place++) {
         if (!(changes->rows[y] >> x & 1))
            continue;
         uint8_t rgba[4];
         watch_channels(changes->words[y][x], red, rgba);
         bits[place / 8] |= 1 << place % 8;
         for (unsigned i = 0; i < 4; i++)
            colors[count][i] = rgba[i] - last[i];
         memcpy(last, rgba, 4);
         count++;

         rgba[3] = 255;
         memcpy(picture->pixels[(changes->top + y) * picture->width +
                                changes->left + x],
                rgba, 4);
      }
      changes->rows[y] = 0;
   }

   uint32_t head[] = {
      draw, changes->left + x0, changes->top + y0, x1 - x0, y1 - y0, count};
   pack(changes, head, sizeof(head), Z_NO_FLUSH);
   pack(changes, bits, DIV_ROUND_UP(place, 8), Z_NO_FLUSH);
   pack(changes, colors, 4ul * count, Z_NO_FLUSH);
}

struct view_changes *
view_changes_start(const struct job *job, bool bgra, struct picture *picture,
                   size_t max_bytes, struct survey_listener *listener)
{
   struct view_changes *changes = tool_allocate(1, sizeof(*changes));

   changes->job = job;
   changes->picture = picture;
   changes->bgra = bgra;
   changes->max_bytes = max_bytes;
   tool_text_open(&changes->packed);
   if (deflateInit(&changes->stream, Z_BEST_SPEED) != Z_OK)
      tool_fail("out of memory");
   *listener = (struct survey_listener){changes, note_pixel, end_draw};
   return changes;
}

void *
view_changes_finish(struct view_changes *changes, size_t *size)
{
   pack(changes, NULL, 0, Z_FINISH);
   deflateEnd(&changes->stream);

   void *bytes = tool_text_close(&changes->packed);
   *size = changes->packed.size;
   if (changes->dropped) {
      free(bytes);
      bytes = NULL;
   }
   free(changes);
   return bytes;
}
