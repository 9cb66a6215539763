/*
 * SPDX-License-Identifier: MIT
 */

/* Submits a job whose buffers do not fit in GPU memory together, as several.
 *
 * Each piece is a run of whole draws, with the state in force and only the
 * buffers that they use. It stores every aspect that the job uses, and the
 * next loads them. So only a draw that does not fit alone is lost.
 */

#include <errno.h>

#include "error/rubus_error.h"
#include "job/rubus_job_walk.h"
#include "memory/rubus_allocator.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_depth_replay.h"
#include "util/u_inlines.h"

/* There are fewer kinds of state packet than this. */
#define MAX_STATES 32

/* A draw is given up only after all of GPU memory has been rearranged for it,
 * which is slow. After this many, the rest of the job is given up too.
 */
#define MAX_LOST_DRAWS 16

/* A place between two draws, with the latest state packet of each kind. */
struct place {
   struct rubus_job_cursor cursor;
   const uint8_t *states[MAX_STATES];
   uint32_t state_count, unwritten_states;
   const uint8_t *shader_state;
   bool record_is_unwritten;
};

struct splitter {
   struct rubus_context *ctx;
   const struct rubus_job *whole;
   struct rubus_job piece;

   /* For the next piece. */
   struct rubus_job_frame frame;
   uint64_t max_bytes;
   uint32_t max_draws;

   uint8_t carried; /* the aspects that go from piece to piece */
   uint64_t target_bytes;
   uint64_t piece_bytes; /* of its buffers, without the targets */
};

static void
note_state(struct place *place, const uint8_t *packet)
{
   uint32_t i = 0;

   while (i < place->state_count && *place->states[i] != *packet)
      i++;
   assert(i < MAX_STATES);
   place->states[i] = packet;
   place->state_count = MAX2(place->state_count, i + 1);
   place->unwritten_states |= 1u << i;
}

/* Moves past the next draw and returns its packet, or NULL at the end. */
static const uint8_t *
next_draw(const struct rubus_job *job, struct place *place)
{
   const uint8_t *packet;

   while ((packet = rubus_job_next_packet(job, &place->cursor))) {
      if (*packet == RUBUS_PACKET_ARRAY_PRIMITIVES ||
          *packet == RUBUS_PACKET_INDEXED_PRIMITIVES)
         break;

      if (*packet == RUBUS_PACKET_GL_SHADER_STATE) {
         place->shader_state = packet;
         place->record_is_unwritten = true;
      } else if (*packet != RUBUS_PACKET_GEM_HANDLES) {
         note_state(place, packet);
      }
   }
   return packet;
}

/* Returns the index in the piece of one of the whole job's buffers. */
static uint32_t
add_bo(struct splitter *s, uint32_t index)
{
   struct rubus_bo *bo = s->whole->bos[index];
   const uint32_t count = s->piece.bo_count;

   index = rubus_job_add_bo(&s->piece, bo);
   if (s->piece.bo_count > count)
      s->piece_bytes += ALIGN_POT(bo->size, RUBUS_PAGE_BYTES);
   return index;
}

/* Copies words of which the first few are indices of buffers. */
static void
append(struct splitter *s, struct rubus_list *list, const void *from,
       uint32_t bytes, uint32_t indices)
{
   if (!rubus_list_reserve(list, bytes)) {
      s->piece.frame.out_of_memory = true;
      return;
   }

   uint32_t *words = memcpy(list->next, from, bytes);
   for (uint32_t i = 0; i < indices; i++)
      words[i] = add_bo(s, words[i]);
   list->next += bytes;
}

static void
append_packet(struct splitter *s, const uint8_t *packet)
{
   append(s, &s->piece.bin, packet, rubus_packet_infos[*packet].bytes, 0);
}

static void
append_states(struct splitter *s, struct place *place)
{
   u_foreach_bit(i, place->unwritten_states)
      append_packet(s, place->states[i]);
   place->unwritten_states = 0;
}

static void
append_record(struct splitter *s, const struct place *place)
{
   const struct rubus_job_cursor *cursor = &place->cursor;
   const uint32_t *record = rubus_cursor_record(s->whole, cursor);
   const uint8_t *stream = s->whole->uniforms.start + cursor->record_uniforms;

   append(s, &s->piece.records, record, cursor->records - cursor->record,
          RUBUS_RECORD_SHADERS + cursor->arrays);
   for (unsigned i = 0; i < RUBUS_RECORD_SHADERS; i++) {
      const struct rubus_stream_shape shape = s->whole->bos[record[i]]->stream;

      append(s, &s->piece.uniforms, stream, 4 * shape.words, shape.buffers);
      stream += (size_t)4 * shape.words;
   }
   append_packet(s, place->shader_state);
   s->piece.frame.records++;
}

static void
append_draw(struct splitter *s, struct place *place, const uint8_t *draw)
{
   struct rubus_job_frame *frame = &s->piece.frame;

   append_states(s, place);
   if (place->record_is_unwritten)
      append_record(s, place);
   place->record_is_unwritten = false;

   if (*draw == RUBUS_PACKET_INDEXED_PRIMITIVES) {
      const uint32_t index = add_bo(s, place->cursor.index_buffer);
      uint8_t packet[RUBUS_GEM_HANDLES_BYTES], *out = packet;

      RUBUS_EMIT(out, gem_handles, .index0 = index);
      if (index != frame->index_buffer)
         append_packet(s, packet);
      frame->index_buffer = index;
   }
   append_packet(s, draw);
   frame->draws++;
}

static uint64_t
bytes_of_lists(const struct rubus_job *job)
{
   return (uint64_t)rubus_list_size(&job->bin) +
          rubus_list_size(&job->records) + rubus_list_size(&job->uniforms);
}

/* Fills the piece with draws from `place` on, and moves `place` past them.
 * Returns false if the last of several took it over the limit on bytes.
 */
static bool
fill_piece(struct splitter *s, struct place *place, uint32_t max_draws)
{
   struct rubus_job *piece = &s->piece;
   const uint8_t *draw;

   piece->frame = s->frame;
   if (!rubus_job_empty_lists(piece)) {
      piece->frame.out_of_memory = true;
      return true;
   }

   s->piece_bytes = 0;
   place->unwritten_states = BITFIELD_MASK(place->state_count);
   place->record_is_unwritten = true;
   while (piece->frame.draws < max_draws &&
          (draw = next_draw(s->whole, place))) {
      const uint64_t bytes_before = s->piece_bytes;

      append_draw(s, place, draw);
      if (piece->frame.draws > 1 && s->piece_bytes > bytes_before &&
          s->target_bytes + s->piece_bytes + bytes_of_lists(piece) >
             s->max_bytes)
         return false;
   }

   /* Even with no draw, the list must set the binner up. */
   append_states(s, place);
   return true;
}

/* Returns whether the piece is the job's last. */
static bool
make_piece(struct splitter *s, struct place *place)
{
   const struct place start = *place;

   if (!fill_piece(s, place, s->max_draws)) {
      *place = start;
      fill_piece(s, place, s->piece.frame.draws - 1);
   }

   struct place rest = *place;
   if (!next_draw(s->whole, &rest))
      return true;

   s->piece.frame.store |= s->carried;
   s->piece.frame.resolve = (struct rubus_target){0};
   return false;
}

static uint64_t
bytes_of(const struct rubus_target *target)
{
   return target->rsc ? target->rsc->layout.size : 0;
}

static uint8_t
aspects_to_carry(const struct rubus_job_frame *frame)
{
   const uint8_t used = frame->used | frame->store |
                        (frame->resolve.rsc ? RUBUS_ASPECT_COLOR : 0);

   return (frame->color.rsc ? used & RUBUS_ASPECT_COLOR : 0) |
          (frame->zs_draws || frame->store & RUBUS_ASPECTS_ZS ? RUBUS_ASPECTS_ZS
                                                              : 0);
}

static void
shrink_pieces(struct splitter *s)
{
   const uint64_t bytes = s->piece_bytes + bytes_of_lists(&s->piece);

   s->max_bytes = rubus_memory_lower_job_limit(s->ctx->screen,
                                               s->target_bytes + bytes / 4 * 3);
   s->max_draws = MAX2(s->piece.frame.draws - s->piece.frame.draws / 4 - 1, 1);
}

/* For a job of one draw or none, which is lost if this fails. */
static enum rubus_send_result
send_unsplittable(struct rubus_context *ctx, struct rubus_job *job)
{
   if (ctx->screen->memory->pool_maps) {
      const enum rubus_send_result result = rubus_job_send(ctx, job, true);
      if (result != RUBUS_SEND_TOO_LARGE)
         return result;
      rubus_memory_ask_others(ctx);
   }
   return rubus_job_send(ctx, job, false);
}

/* Returns whether nothing was lost. */
static bool
submit_pieces(struct splitter *s)
{
   struct place place = {0};
   unsigned lost_draws = 0;

   while (lost_draws < MAX_LOST_DRAWS) {
      const struct place start = place;
      const bool last = make_piece(s, &place);
      const uint32_t draws = s->piece.frame.draws;

      if (s->piece.frame.out_of_memory) {
         rubus_error_set(s->ctx, RUBUS_UNIT_MEMORY,
                         "no heap memory to split a job");
         return false;
      }

      /* Only the first draw to be lost is reported. */
      const enum rubus_send_result result =
         draws > 1 || lost_draws ? rubus_job_send(s->ctx, &s->piece, true)
                                 : send_unsplittable(s->ctx, &s->piece);
      switch (result) {
      case RUBUS_SEND_DONE:
         if (last)
            return !lost_draws;
         s->frame.load |= s->carried;
         s->max_draws = MIN2(s->max_draws, UINT32_MAX / 2) * 2;
         break;
      case RUBUS_SEND_TOO_LARGE:
         if (!draws)
            return false;
         if (draws > 1) {
            shrink_pieces(s);
            place = start;
         } else {
            lost_draws++;
         }
         break;
      case RUBUS_SEND_FAILED:
         return false;
      }
   }
   return false;
}

static uint64_t
bytes_of_targets(const struct rubus_job_frame *frame)
{
   return bytes_of(&frame->color) + bytes_of(&frame->zs) +
          bytes_of(&frame->resolve);
}

/* A private depth image that starts as the job's does. On failure it sets the
 * memory flag.
 */
static struct pipe_resource *
copy_depth(struct rubus_context *ctx, const struct rubus_job_frame *frame)
{
   struct rubus_resource *zs = frame->zs.rsc;
   struct pipe_resource *copy = rubus_image_create_as(
      ctx, &zs->base, zs->layout.kind, "a copy of an image");
   if (!copy || !(frame->load & RUBUS_ASPECTS_ZS))
      return copy;

   RUBUS_WORK(COPY, ctx, zs,
              "a job must not change the original, so the CPU copies");
   struct rubus_bo *bo = rubus_resource_acquire(ctx, zs);

   rubus_depth_needed(ctx, zs);
   rubus_wait_bo(ctx, bo, false);
   if (!rubus_bo_copy(rubus_resource(copy)->bo, bo, 0,
                      MIN2(rubus_resource(copy)->layout.size, bo->size))) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "cannot copy an image: %s",
                      strerror(errno));
      pipe_resource_reference(&copy, NULL);
   }
   return copy;
}

static bool
send_in_pieces(struct rubus_context *ctx, const struct rubus_job *job,
               uint64_t max_bytes)
{
   struct splitter s = {
      .ctx = ctx,
      .whole = job,
      .frame = job->frame,
      .max_bytes = max_bytes,
      .max_draws = job->frame.draws,
      .carried = aspects_to_carry(&job->frame),
      .target_bytes = bytes_of_targets(&job->frame),
   };
   struct pipe_resource *own_depth = NULL;

   RUBUS_BECAUSE(ctx, NULL, "its buffers do not fit in GPU memory together");
   s.frame.draws = s.frame.records = 0;
   s.frame.index_buffer = UINT32_MAX;
   s.frame.unrepeatable = true;

   /* The group's later jobs must still find the old depth and stencil. */
   if (s.carried & ~job->frame.storable) {
      own_depth = copy_depth(ctx, &job->frame);
      if (!own_depth)
         return false;
      s.frame.zs.rsc = rubus_resource(own_depth);
   }

   const bool sent = submit_pieces(&s);
   rubus_job_free_lists(&s.piece);
   pipe_resource_reference(&own_depth, NULL);
   return sent;
}

static uint64_t
bytes_of_draws(const struct rubus_job *job)
{
   uint64_t bytes = bytes_of_lists(job);

   for (uint32_t i = 0; i < job->bo_count; i++)
      bytes += ALIGN_POT(job->bos[i]->size, RUBUS_PAGE_BYTES);
   return bytes;
}

bool
rubus_job_send_or_split(struct rubus_context *ctx, struct rubus_job *job)
{
   uint64_t limit = rubus_memory_job_limit(ctx->screen);

   /* A failed attempt moves all of the pool's contents twice, so a job that is
    * far over the known limit is split at once.
    */
   if (limit == UINT64_MAX || job->frame.draws < 2 ||
       bytes_of_draws(job) / 3 * 2 < limit) {
      const enum rubus_send_result result = rubus_job_send(ctx, job, true);
      if (result != RUBUS_SEND_TOO_LARGE)
         return result == RUBUS_SEND_DONE;

      limit = rubus_memory_lower_job_limit(ctx->screen,
                                           bytes_of_targets(&job->frame) +
                                              bytes_of_draws(job) / 4 * 3);
   }

   rubus_memory_release_maps(ctx);
   return job->frame.draws ? send_in_pieces(ctx, job, limit)
                           : send_unsplittable(ctx, job) == RUBUS_SEND_DONE;
}
