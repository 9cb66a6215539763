/*
 * SPDX-License-Identifier: MIT
 */

/* A vertex takes the face of the first polygon that uses it. If a polygon of
 * the other face uses it too, it gets a twin. The hardware fetches all vertices
 * from the same arrays, so with any twins the arrays are copied.
 */

#include "emulate/rubus_faced_vertices.h"

#include "draw/rubus_cpu_fetch.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_shader_edits.h"
#include "error/rubus_error.h"
#include "util/u_inlines.h"

/* One more draw takes about as long as a copy of this many bytes. */
#define DRAW_BYTES 16384

#define NO_FACE 2

/* The attributes that step through one buffer together. */
struct stream {
   struct pipe_resource *buffer; /* NULL if they do not step */
   int64_t start, end;           /* of the first vertex's bytes */
   uint32_t stride;
   unsigned number; /* of one of their vertex buffers */
};

struct twins {
   uint32_t first, count; /* their indices follow the vertices' */
   uint16_t *of;          /* for each vertex: its twin, or zero */
   uint16_t *originals;   /* for each twin */
   uint8_t *faces;        /* for each vertex, and then each twin */
};

/* Gives each attribute a stream. Returns how many there are, or zero if the
 * vertices cannot be copied as whole ranges.
 */
static unsigned
find_streams(const struct rubus_polygons *polygons,
             const struct rubus_draw_state *state,
             struct rubus_faced_vertices *faced, struct stream *streams)
{
   const struct rubus_pass pass = {.state = state, .bias = polygons->bias};
   unsigned count = 0;

   u_foreach_bit(i, state->shaders[RUBUS_VS]->info.attributes_read) {
      const struct rubus_array array = rubus_find_array(state, i);
      const struct rubus_vertex_element *element = array.element;
      const int64_t start = rubus_element_offset(&pass, &array, 0);
      const int64_t last =
         rubus_element_offset(&pass, &array, polygons->vertices - 1);
      struct stream own = {
         element->stride && !element->divisor ? array.buffer : NULL, start,
         start + element->size, element->stride, element->buffer};
      unsigned n = 0;

      if (start < 0 || rubus_room_after(&array, last) < 0 ||
          (own.buffer && element->size > own.stride))
         return 0;

      while (n < count &&
             (!own.buffer || streams[n].buffer != own.buffer ||
              streams[n].stride != own.stride ||
              MAX2(streams[n].end, own.end) - MIN2(streams[n].start, start) >
                 own.stride))
         n++;
      if (n < count) {
         own.start = MIN2(streams[n].start, own.start);
         own.end = MAX2(streams[n].end, own.end);
      }
      streams[n] = own;
      count = MAX2(count, n + 1);

      /* For now, the offset counts from the start of the buffer. */
      faced->arrays.buffers[n].buffer.resource = array.buffer;
      faced->elements.elements[i] = *element;
      faced->elements.elements[i].buffer = n;
      faced->elements.elements[i].offset = start;
   }
   return count;
}

static bool
pays(const struct rubus_polygons *polygons, const struct stream *streams,
     unsigned count)
{
   uint64_t vertex_bytes = 0, runs = 1;

   for (unsigned n = 0; n < count; n++)
      vertex_bytes += streams[n].buffer ? streams[n].stride : 0;
   for (uint32_t n = 1; n < polygons->count; n++)
      runs += polygons->fronts[n] != polygons->fronts[n - 1];

   /* One run has no twins, so only its faces are written. */
   return polygons->vertices * (runs > 1 ? vertex_bytes : 1) <=
          runs * DRAW_BYTES;
}

static void
give_faces(struct rubus_polygons *polygons, struct twins *twins)
{
   const uint32_t size = polygons->size;
   uint16_t *corner = polygons->corners;
   uint8_t *faces = twins->faces;

   memset(faces, NO_FACE, polygons->vertices);
   for (uint32_t n = 0, count = polygons->count; n < count; n++) {
      const uint8_t front = polygons->fronts[n];

      for (const uint16_t *end = corner + size; corner < end; corner++) {
         const uint16_t vertex = *corner;

         if (likely(faces[vertex] != !front)) {
            faces[vertex] = front;
            continue;
         }
         if (!twins->of[vertex]) {
            twins->of[vertex] = polygons->vertices + twins->count;
            twins->originals[twins->count++] = vertex;
            faces[twins->of[vertex]] = front;
         }
         *corner = twins->of[vertex];
      }
   }
}

/* Takes the bytes, which it keeps for the CPU to read during the draw. */
static bool
upload(struct rubus_faced_vertices *faced, struct rubus_context *ctx,
       unsigned n, const uint8_t *bytes, uint32_t size)
{
   struct pipe_vertex_buffer *buffer = &faced->arrays.buffers[n];

   buffer->buffer.resource = NULL;
   faced->uploaded |= 1 << n;

   const bool done = rubus_upload(ctx, bytes, size, &buffer->buffer.resource,
                                  &buffer->buffer_offset);
   faced->arrays.sources[n] =
      (struct rubus_upload_source){bytes, buffer->buffer_offset, size};
   return done;
}

static bool
copy_stream(struct rubus_faced_vertices *faced, struct rubus_context *ctx,
            const struct rubus_draw_state *state, unsigned n,
            const struct stream *stream, const struct twins *twins)
{
   const size_t stride = stream->stride, size = stream->end - stream->start;
   const size_t bytes = (twins->first - 1) * stride + size;
   const size_t all_bytes = bytes + twins->count * stride;
   const uint8_t *from = rubus_fetch_extent(
      ctx, state, stream->number, stream->start, stream->start + bytes);
   if (!from)
      return false;

   uint8_t *to = malloc(all_bytes);
   if (!to) {
      rubus_report_failed_upload(ctx, all_bytes);
      return false;
   }

   memcpy(to, from + stream->start, bytes);
   for (size_t i = 0; i < twins->count; i++)
      memcpy(to + (twins->first + i) * stride,
             to + twins->originals[i] * stride, size);
   return upload(faced, ctx, n, to, all_bytes);
}

/* Makes each offset count from its stream, where that has been copied. */
static void
finish_elements(struct rubus_faced_vertices *faced, uint32_t attributes,
                const struct stream *streams, unsigned count)
{
   struct rubus_vertex_element *elements = faced->elements.elements;

   u_foreach_bit(i, attributes) {
      if (faced->uploaded >> elements[i].buffer & 1)
         elements[i].offset -= streams[elements[i].buffer].start;
   }
   elements[RUBUS_FACE_ATTRIBUTE] =
      (struct rubus_vertex_element){.stride = 1,
                                    .format = PIPE_FORMAT_R8_USCALED,
                                    .buffer = count,
                                    .size = 1};
   faced->elements.count = RUBUS_MAX_ATTRIBUTES;
}

enum rubus_faced
rubus_faced_vertices_init(struct rubus_faced_vertices *faced,
                          struct rubus_context *ctx,
                          struct rubus_polygons *polygons,
                          struct rubus_draw_state *state)
{
   const struct rubus_shader *vs = &state->shaders[RUBUS_VS]->info;
   const size_t vertices = polygons->vertices;
   struct stream streams[RUBUS_MAX_ATTRIBUTES];

   if (vs->reads_vertex_id || vs->attributes_read >> RUBUS_FACE_ATTRIBUTE ||
       2 * vertices > RUBUS_MAX_VERTICES)
      return RUBUS_FACED_DECLINED;

   const unsigned count = find_streams(polygons, state, faced, streams);
   if (!count || !pays(polygons, streams, count))
      return RUBUS_FACED_DECLINED;

   if (!rubus_copy_both_shaders(ctx, state, RUBUS_COPY_VERTEX_FACES))
      return RUBUS_FACED_FAILED;

   /* Each vertex has at most one twin. The faces come first, to be uploaded. */
   uint16_t *memory =
      rubus_calloc(ctx, 3 * vertices * sizeof(*memory), "a wireframe");
   if (!memory)
      return RUBUS_FACED_FAILED;

   struct twins twins = {vertices, 0, memory + vertices, memory + 2 * vertices,
                         (uint8_t *)memory};
   give_faces(polygons, &twins);

   bool filled = upload(faced, ctx, count, twins.faces, vertices + twins.count);
   for (unsigned n = 0; n < count && twins.count && filled; n++) {
      if (streams[n].buffer)
         filled = copy_stream(faced, ctx, state, n, &streams[n], &twins);
   }

   finish_elements(faced, vs->attributes_read, streams, count);
   state->elements = &faced->elements;
   state->vertex_buffers = faced->arrays.buffers;
   state->uploaded = &faced->arrays;
   state->num_vertex_buffers = count + 1;
   polygons->bias = 0;
   return filled ? RUBUS_FACED_READY : RUBUS_FACED_FAILED;
}

void
rubus_faced_vertices_fini(struct rubus_faced_vertices *faced)
{
   u_foreach_bit(n, faced->uploaded) {
      pipe_resource_reference(&faced->arrays.buffers[n].buffer.resource, NULL);
      free((void *)faced->arrays.sources[n].bytes);
   }
}
