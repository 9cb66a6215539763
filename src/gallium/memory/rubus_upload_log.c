/*
 * SPDX-License-Identifier: MIT
 */

/* Numbers the uploads, and keeps for each kilobyte the last that touched it. */

#include "memory/rubus_upload_log.h"

#include <stdlib.h>
#include <string.h>

/* A subtile of a T image: four utiles each way. */
#define BLOCK_BYTES 1024

struct rubus_upload_log {
   uint32_t id; /* a write serial, so no other log has it */
   uint32_t uploads;
   uint64_t retired_seqno;
   uint32_t last_upload[]; /* for each block of the buffer */
};

static uint32_t
count_blocks(const struct rubus_resource *rsc)
{
   return DIV_ROUND_UP(rsc->layout.size, BLOCK_BYTES);
}

static void
note_bytes(struct rubus_upload_log *log, uint32_t first, uint32_t last)
{
   for (uint32_t i = first / BLOCK_BYTES; i <= last / BLOCK_BYTES; i++)
      log->last_upload[i] = log->uploads;
}

static void
note_rect(struct rubus_upload_log *log, const struct rubus_level *level,
          uint32_t cpp, uint32_t offset, const struct pipe_box *box)
{
   const uint32_t right = box->x + box->width - 1;
   const uint32_t top = box->y + box->height - 1;

   /* In the other tilings, addresses rise with both x and y. */
   if (level->tiling != RUBUS_TILING_T) {
      note_bytes(
         log,
         offset + rubus_pixel_offset(level->tiling, cpp, level->stride, box->x,
                                     box->y),
         offset +
            rubus_pixel_offset(level->tiling, cpp, level->stride, right, top) +
            cpp - 1);
      return;
   }

   const uint32_t width = rubus_utile_width(cpp),
                  height = rubus_utile_height(cpp);
   const uint32_t tiles_per_row = level->padded_width / width / 8;

   for (uint32_t y = box->y / height & ~3u; y <= top / height; y += 4) {
      for (uint32_t x = box->x / width & ~3u; x <= right / width; x += 4) {
         const uint32_t start =
            offset + rubus_t_utile_offset(tiles_per_row, x, y);
         note_bytes(log, start, start + BLOCK_BYTES - 1);
      }
   }
}

void
rubus_upload_log_note(struct rubus_resource *rsc, unsigned level,
                      const struct pipe_box *box)
{
   const struct rubus_layout *layout = &rsc->layout;
   struct rubus_upload_log *log = rsc->upload_log;

   if (!log || box->width <= 0 || box->height <= 0)
      return;

   log->uploads++;
   for (uint32_t plane = 0; plane < layout->planes; plane++) {
      for (int z = box->z; z < box->z + box->depth; z++)
         note_rect(log, &layout->levels[level], layout->cpp,
                   plane * layout->plane_stride +
                      rubus_layout_offset(layout, level, z),
                   box);
   }
}

void
rubus_upload_log_retire(struct rubus_resource *rsc)
{
   struct rubus_upload_log *log = rsc->upload_log;

   if (!log) {
      log = calloc(1, sizeof(*log) + count_blocks(rsc) * sizeof(uint32_t));
      if (!log)
         return;
      log->id = rsc->write_serial;
      rsc->upload_log = log;
   }
   rsc->bo->tag = (uint64_t)log->id << 32 | log->uploads;
   log->retired_seqno = rsc->bo->use_seqno;
}

uint64_t
rubus_upload_log_retired_seqno(const struct rubus_resource *rsc)
{
   return rsc->upload_log ? rsc->upload_log->retired_seqno : 0;
}

bool
rubus_upload_log_catch_up(const struct rubus_resource *rsc,
                          const struct rubus_bo *bo, uint8_t *bytes)
{
   const struct rubus_upload_log *log = rsc->upload_log;
   const uint32_t seen = (uint32_t)bo->old_tag, blocks = count_blocks(rsc);

   if (!log || !bo->old_tag || bo->old_tag >> 32 != log->id ||
       seen > log->uploads)
      return false;

   for (uint32_t first = 0, end; first < blocks; first = end + 1) {
      for (end = first; end < blocks && log->last_upload[end] > seen;)
         end++;
      if (end > first) {
         const uint32_t start = first * BLOCK_BYTES;
         memcpy(bytes + start, rsc->mirror + start,
                MIN2(end * BLOCK_BYTES, rsc->layout.size) - start);
      }
   }
   return true;
}
