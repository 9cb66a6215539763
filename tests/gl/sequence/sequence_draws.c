/*
 * SPDX-License-Identifier: MIT
 */

/* A sequence's geometry: arrays, immediate mode and display lists. */

#include <string.h>

#include "sequence.h"

struct vertex {
   float position[3];
   uint8_t colour[4];
};

#define RECT_BYTES sizeof(struct vertex[4])

static float
to_clip(float pixels)
{
   return pixels * 2 / VIEWPORT - 1;
}

/* Each rectangle has one colour and one depth, and four corners in a ring. */
static void
write_rects(struct vertex *vertices, unsigned count)
{
   for (unsigned i = 0; i < count; i++) {
      const float z = 2 * random_depth(DEPTH_OF_RECT) - 1;
      const uint32_t colour = random_word();
      const bool fills = below(12) == 0;
      float edges[4];

      for (unsigned edge = 0; edge < 4; edge++)
         edges[edge] = (float)(fills      ? edge % 2 * VIEWPORT
                               : below(2) ? below(VIEWPORT)
                                          : below(VIEWPORT / 2));
      for (unsigned corner = 0; corner < 4; corner++) {
         struct vertex *vertex = &vertices[4 * i + corner];
         vertex->position[0] = to_clip(edges[corner == 1 || corner == 2]);
         vertex->position[1] = to_clip(edges[corner < 2 ? 2 : 3]);
         vertex->position[2] = z;
         memcpy(vertex->colour, &colour, 4);
      }
   }
}

static void
point_at(GLuint buffer, const struct vertex *vertices)
{
   const uintptr_t base = buffer ? 0 : (uintptr_t)vertices;

   glBindBuffer(GL_ARRAY_BUFFER, buffer);
   glVertexPointer(3, GL_FLOAT, sizeof(*vertices), (void *)base);
   glColorPointer(4, GL_UNSIGNED_BYTE, sizeof(*vertices),
                  (void *)(base + offsetof(struct vertex, colour)));
   glEnableClientState(GL_VERTEX_ARRAY);
   glEnableClientState(GL_COLOR_ARRAY);

   /* Each has bytes of the depth and the colour, or an instance's colour. */
   for (unsigned i = 1; i <= GENERICS; i++) {
      glVertexAttribPointer(
         i, 4, GL_UNSIGNED_BYTE, true, sizeof(*vertices),
         (void *)(base + offsetof(struct vertex, colour) - i % 4));
      glVertexAttribDivisor(i, i % 4 == 0);
      glEnableVertexAttribArray(i);
   }
}

void
point_at_arrays(void)
{
   point_at(world.vertices[below(2)], NULL);
}

static void
write_through_map(GLintptr offset, const struct vertex *vertices)
{
   void *map = glMapBufferRange(
      GL_ARRAY_BUFFER, offset, RECT_BYTES,
      GL_MAP_WRITE_BIT | PICK(0, GL_MAP_READ_BIT, GL_MAP_INVALIDATE_RANGE_BIT));

   if (map) {
      memcpy(map, vertices, RECT_BYTES);
      glUnmapBuffer(GL_ARRAY_BUFFER);
   }
}

void
change_arrays(void)
{
   static struct vertex vertices[4 * RECTS];
   const GLintptr offset = (GLintptr)RECT_BYTES * below(RECTS);
   const int which = below(2), how = below(7);

   write_rects(vertices, RECTS);
   point_at(how ? world.vertices[which] : 0, vertices);
   if (how == 1 || how == 2) {
      glBufferSubData(GL_ARRAY_BUFFER, offset, RECT_BYTES, vertices);
   } else if (how == 3) {
      glBufferData(GL_ARRAY_BUFFER, sizeof(vertices), vertices, GL_STREAM_DRAW);
   } else if (how == 4) {
      write_through_map(offset, vertices);
   } else if (how == 5) {
      glBindBuffer(GL_COPY_READ_BUFFER, world.vertices[!which]);
      glCopyBufferSubData(GL_COPY_READ_BUFFER, GL_ARRAY_BUFFER, 0, offset,
                          RECT_BYTES);
   }
}

static void
draw_indexed(int first, int count)
{
   static const unsigned corners[] = {0, 1, 2, 0, 2, 3};
   static const GLenum types[] = {GL_UNSIGNED_BYTE, GL_UNSIGNED_SHORT,
                                  GL_UNSIGNED_INT};
   unsigned kind = below(3), size = 1 << kind;
   int bias = below(2) ? 4 * (below(8) - 4) : 0;
   uint8_t indices[6 * RECTS * 4];

   bias = bias > 4 * first ? 4 * first : bias;
   for (size_t i = 0; i < 6 * (size_t)count; i++) {
      uint32_t index = 4 * (first + i / 6) + corners[i % 6] - bias;
      memcpy(&indices[i * size], &index, size);
   }

   bool in_buffer = below(2);
   glBindBuffer(GL_ELEMENT_ARRAY_BUFFER, in_buffer ? world.indices : 0);
   if (in_buffer)
      glBufferSubData(GL_ELEMENT_ARRAY_BUFFER, 0, 6L * count * size, indices);
   for (int repeats = 1 + below(3); repeats; repeats--) {
      glDrawElementsBaseVertex(GL_TRIANGLES, 6 * count, types[kind],
                               in_buffer ? NULL : indices, bias);
   }
}

void
draw_arrays(void)
{
   int first = below(RECTS), count = 1 + below(RECTS - first);

   use_program();
   switch (below(5)) {
   case 0:
      glDrawArrays(GL_QUADS, 4 * first, 4 * count);
      break;
   case 1:
      glDrawArraysInstanced(GL_POLYGON, 4 * first, 4, 3 * count);
      break;
   case 2:
      draw_indexed(first, count);
      break;
   default:
      glDrawArrays(GL_TRIANGLE_FAN, 4 * first, 4);
      break;
   }
}

static void
send_rects(void)
{
   for (int rects = 1 + below(3); rects; rects--) {
      const GLenum mode = PICK(GL_QUADS, GL_POLYGON, GL_TRIANGLE_FAN,
                               GL_TRIANGLE_STRIP, GL_QUAD_STRIP, GL_TRIANGLES);
      const char *order = mode == GL_TRIANGLES ? "012023"
                          : mode == GL_TRIANGLE_STRIP || mode == GL_QUAD_STRIP
                             ? "0132"
                             : "0123";
      struct vertex corners[4];

      write_rects(corners, 1);
      glColor4ubv(corners[0].colour);
      glBegin(mode);
      for (; *order; order++)
         glVertex3fv(corners[*order - '0'].position);
      glEnd();
   }
}

void
draw_immediate(void)
{
   use_program();
   send_rects();
}

/* They keep clear of the viewport's edges, and have whole pixels. */
void
draw_points_or_lines(void)
{
   /* The window counts its rows from the top, so none may pass that either. */
   const struct image *target = world.side->colour;
   const struct box box = random_box(
      VIEWPORT / 2, target->name ? VIEWPORT / 2 : target->height - 6, 60);
   const float z = 2 * random_depth(DEPTH_OF_THIN) - 1;
   const int width = 1 + below(4), kind = below(3);
   const float x = (float)box.x + 3, y = (float)box.y + 3;
   const float half = (float)(width % 2) / 2;

   if (target->is_multisampled || world.side->program == FIXED_TEXTURE)
      return;

   use_program();
   set_colour(random_word());
   glPointSize((float)width);
   glLineWidth((float)width);

   /* Softpipe makes wide ones of triangles, and rounds negative places up. */
   glPushAttrib(GL_ENABLE_BIT | GL_VIEWPORT_BIT);
   glViewport(0, 0, VIEWPORT, VIEWPORT);
   glDisable(GL_POLYGON_STIPPLE);
   glDisable(GL_STENCIL_TEST);
   glBegin(kind ? GL_LINES : GL_POINTS);
   for (int end = 0; end < 2; end++) {
      glVertex3f(
         to_clip(x + (kind == 1 ? (float)(end * box.width) + 0.25f : half)),
         to_clip(y + (kind == 2 ? (float)(end * box.height) + 0.25f : half)),
         z);
   }
   glEnd();
   glPopAttrib();
}

/* The back faces' outlines have no edges, so only front faces show. */
void
draw_on_cpu(void)
{
   struct vertex corners[4 * RECTS];

   use_program();
   write_rects(corners, RECTS);
   glPushAttrib(GL_ENABLE_BIT | GL_POLYGON_BIT | GL_CURRENT_BIT);
   glDisable(GL_DEPTH_TEST);
   glPolygonMode(GL_BACK, GL_LINE);
   glBegin(GL_QUADS);
   glEdgeFlag(GL_FALSE);
   for (unsigned i = 0; i < COUNT_OF(corners); i++) {
      glColor4ubv(corners[i].colour);
      glVertex3fv(corners[i].position);
   }
   glEnd();
   glPopAttrib();
}

static void
compile(int index, GLenum mode)
{
   glNewList(world.lists + index, mode);
   send_rects();
   if (index && below(3) == 0)
      glCallList(world.lists + index - 1);
   glEndList();
}

void
compile_list(void)
{
   const GLenum mode = PICK(GL_COMPILE, GL_COMPILE_AND_EXECUTE);

   use_program();
   compile(below(LISTS), mode);
}

void
call_list(void)
{
   use_program();
   glCallList(world.lists + below(LISTS));
}

void
create_geometry(void)
{
   struct vertex vertices[4 * RECTS];

   for (unsigned i = 0; i < 2; i++) {
      write_rects(vertices, RECTS);
      world.vertices[i] =
         bind_buffer(GL_ARRAY_BUFFER, sizeof(vertices), vertices);
   }
   world.indices =
      bind_buffer(GL_ELEMENT_ARRAY_BUFFER, sizeof(uint32_t[6 * RECTS]), NULL);
   glGenBuffers(1, &world.pixel_buffer);

   world.lists = glGenLists(LISTS);
   for (int i = 0; i < LISTS; i++)
      compile(i, GL_COMPILE);
}

void
delete_geometry(void)
{
   glDeleteBuffers(2, world.vertices);
   glDeleteBuffers(1, &world.indices);
   glDeleteBuffers(1, &world.pixel_buffer);
   glDeleteLists(world.lists, LISTS);
}
