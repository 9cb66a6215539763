/*
 * SPDX-License-Identifier: MIT
 */

/* A job's patches never overlap, so they fill its tiles if the areas are equal.
 */

#include "job/rubus_patches.h"

#include "rubus_debug.h"

static uint32_t
shared_area(struct rubus_bounds a, const struct rubus_bounds *b)
{
   rubus_bounds_cut(&a, b);
   return rubus_bounds_are_empty(&a) ? 0
                                     : (uint32_t)(a.x1 - a.x0) * (a.y1 - a.y0);
}

void
rubus_group_add_patch(struct rubus_job_group *group, unsigned buffers,
                      const struct rubus_bounds *rect)
{
   struct rubus_job_frame *frame = &group->members->frame;
   struct rubus_patches *patches = &frame->patches;
   const uint8_t aspects = rubus_aspects_of(frame, buffers);
   bool counts = patches->count < ARRAY_SIZE(patches->rects);

   if (group->end != group->members + 1 || RUBUS_DBG(NODISCARD))
      return;

   patches->aspects = patches->count ? patches->aspects & aspects : aspects;
   for (unsigned i = 0; i < patches->count; i++)
      counts &= !shared_area(patches->rects[i], rect);
   if (counts)
      patches->rects[patches->count++] = *rect;
   patches->latest = *rect;
   patches->drawn_since = RUBUS_NOWHERE;
}

uint32_t
rubus_patched_aspects(const struct rubus_job_frame *frame)
{
   const struct rubus_patches *patches = &frame->patches;
   const uint32_t tile = rubus_tile_size(frame->msaa);
   const struct rubus_bounds tiles = {
      ROUND_DOWN_TO(frame->bounds.x0, tile),
      ROUND_DOWN_TO(frame->bounds.y0, tile),
      MIN2(align(frame->bounds.x1, tile), frame->width),
      MIN2(align(frame->bounds.y1, tile), frame->height)};
   const uint32_t aspects = patches->aspects & ~frame->overhanging;
   uint32_t area = 0;

   for (unsigned i = 0; i < patches->count; i++)
      area += shared_area(patches->rects[i], &tiles);
   if (area != shared_area(tiles, &tiles) ||
       !rubus_patches_hold_all_draws(frame))
      return 0;

   /* Depth and stencil are loaded together, or not at all. */
   return frame->load & RUBUS_ASPECTS_ZS & ~aspects
             ? aspects & ~RUBUS_ASPECTS_ZS
             : aspects;
}
