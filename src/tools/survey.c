/*
 * SPDX-License-Identifier: MIT
 */

#include "survey.h"

#include <stdlib.h>

#include "tool_common.h"

#define NO_DRAW UINT32_MAX

struct surveyor {
   struct watch watch;
   struct survey *survey;
   const struct survey_listener *listener;
   uint32_t width, height;

   /* For the binning thread, and the rendering thread. */
   uint64_t cycles[2];
   uint32_t draw[2];
   uint64_t *tile;
   bool masks_color; /* the draw that is being rendered */
};

static void
end_rendered_draw(struct surveyor *s)
{
   if (s->draw[1] != NO_DRAW && s->listener)
      s->listener->draw_ended(s->listener->opaque, s->draw[1]);
   s->draw[1] = NO_DRAW;
}

static void
note_packet(void *opaque, unsigned thread, const uint8_t *packet,
            uint64_t cycles)
{
   struct surveyor *s = opaque;
   struct survey *survey = s->survey;
   const uint64_t spent = cycles - s->cycles[thread];

   s->cycles[thread] = cycles;
   survey->cycles += spent;
   if (thread && s->tile)
      *s->tile += spent;
   if (s->draw[thread] != NO_DRAW) {
      struct survey_draw *draw = &survey->draws[s->draw[thread]];
      *(thread ? &draw->rendering_cycles : &draw->binning_cycles) += spent;
   }

   switch (packet[0]) {
   case RUBUS_PACKET_GL_SHADER_STATE:
      if (thread)
         end_rendered_draw(s);
      s->draw[thread] =
         watch_draw(&s->watch, rubus_unpack_gl_shader_state(packet).address);
      if (thread)
         s->masks_color = names_masks_color(s->watch.job, s->draw[1]);
      break;
   case RUBUS_PACKET_TILE_COORDINATES: {
      struct rubus_tile_coordinates at = rubus_unpack_tile_coordinates(packet);
      s->tile = at.column < survey->columns && at.row < survey->rows
                   ? &survey->tile_cycles[at.row * survey->columns + at.column]
                   : NULL;
      end_rendered_draw(s);
      break;
   }
   case RUBUS_PACKET_STORE_RESOLVED:
   case RUBUS_PACKET_STORE_RESOLVED_AND_END_FRAME:
   case RUBUS_PACKET_STORE_FULL:
   case RUBUS_PACKET_STORE_GENERAL:
      end_rendered_draw(s);
      break;
   default:
      break;
   }
}

static uint32_t
mean_color(const struct rubus_sim_pixels *pixels, unsigned lane)
{
   uint32_t even = 0x00020002, odd = 0x00020002;

   if (pixels->samples == 1)
      return pixels->colors[0][lane];
   for (unsigned sample = 0; sample < 4; sample++) {
      even += pixels->colors[sample][lane] & 0x00ff00ff;
      odd += pixels->colors[sample][lane] >> 8 & 0x00ff00ff;
   }
   return (even >> 2 & 0x00ff00ff) | (odd << 6 & 0xff00ff00);
}

static void
note_batch(void *opaque, const struct rubus_sim_batch *batch)
{
   struct surveyor *s = opaque;
   if (batch->stage == RUBUS_SIM_STAGE_COORDINATE || s->draw[1] == NO_DRAW)
      return;

   struct survey_draw *draw = &s->survey->draws[s->draw[1]];
   if (batch->stage == RUBUS_SIM_STAGE_VERTEX) {
      draw->vertices += __builtin_popcount(batch->lanes);
      return;
   }

   for (unsigned lanes = batch->lanes; lanes; lanes &= lanes - 1) {
      const unsigned lane = __builtin_ctz(lanes);
      const uint32_t x = batch->x[lane], y = batch->y[lane];
      if (x >= s->width || y >= s->height)
         continue;

      uint8_t *count = &s->survey->overdraw[y * s->width + x];
      *count += *count < UINT8_MAX;
      draw->fragments++;
      if (!(batch->colored_lanes >> lane & 1) || s->masks_color)
         continue;
      draw->written++;
      if (s->listener)
         s->listener->pixel(s->listener->opaque, x, y,
                            mean_color(batch->pixels, lane));
   }
}

bool
survey_job(struct job *job, const struct survey_listener *listener,
           struct survey *survey)
{
   const struct drm_vc4_submit_cl *submit = &job->capture.header.submit;
   const uint32_t tile = job_tile_size(job);
   struct surveyor s = {
      .survey = survey,
      .listener = listener,
      .width = MIN2(submit->width, JOB_MAX_SIDE),
      .height = MIN2(submit->height, JOB_MAX_SIDE),
      .draw = {NO_DRAW, NO_DRAW},
   };

   *survey = (struct survey){
      .draws = tool_allocate(job->draw_count, sizeof(*survey->draws)),
      .columns = DIV_ROUND_UP(s.width, tile),
      .rows = DIV_ROUND_UP(s.height, tile),
      .overdraw = tool_allocate(s.width, s.height),
   };
   survey->tile_cycles =
      tool_allocate((size_t)survey->columns * survey->rows, sizeof(uint64_t));

   const bool ran =
      !*job->flaw && watch_job(job, &s.watch,
                               (struct rubus_sim_observer){
                                  .after = note_batch, .packet = note_packet});

   /* No packet follows the last store, or a draw that hangs. */
   note_packet(
      &s, 1,
      (const uint8_t[RUBUS_MAX_PACKET_BYTES]){RUBUS_PACKET_STORE_RESOLVED},
      s.cycles[1] + MAX2(s.watch.cycles, survey->cycles) - survey->cycles);
   survey->hung = s.watch.hung;
   return ran;
}

void
survey_free(struct survey *survey)
{
   free(survey->draws);
   free(survey->tile_cycles);
   free(survey->overdraw);
}
