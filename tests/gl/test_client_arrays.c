/*
 * SPDX-License-Identifier: MIT
 */

/* Random draws of points from arrays in the program's own memory, and from
 * arrays of doubles. Each vertex has its own pixel and colour. Memory beyond
 * the vertices that a draw uses cannot be read.
 */

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "gl_test.h"

#define SIZE       64
#define MAX_POINTS 40
#define PAGE       ((size_t)sysconf(_SC_PAGESIZE))

struct draw {
   unsigned count, index_size, bias, instances;
   uint32_t first, last; /* of the vertices' numbers */
   uint32_t numbers[MAX_POINTS];
   bool restarts;
};

struct mapping {
   uint8_t *start;
   size_t size;
};

/* Returns element 0, which may itself be out of reach. */
static uint8_t *
guarded_array(struct mapping *mapping, size_t start, size_t end)
{
   mapping->size = (end / PAGE + 3) * PAGE;
   mapping->start =
      mmap(NULL, mapping->size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
   CHECK(mapping->start != MAP_FAILED);

   const size_t top = mapping->size - PAGE, bottom = top - (end - start);
   CHECK(!mprotect(mapping->start + bottom / PAGE * PAGE,
                   top - bottom / PAGE * PAGE, PROT_READ | PROT_WRITE));
   return mapping->start + top - end;
}

static void
put_pair(uint8_t *to, bool doubles, double x, double y)
{
   if (doubles)
      memcpy(to, (double[]){x, y}, 2 * sizeof(double));
   else
      memcpy(to, (float[]){(float)x, (float)y}, 2 * sizeof(float));
}

static void
point_attribute(unsigned attribute, bool doubles, size_t stride,
                const uint8_t *array, size_t start, size_t end)
{
   glBindBuffer(GL_ARRAY_BUFFER, 0);
   if (test_random_below(4) == 0) {
      glBindBuffer(GL_ARRAY_BUFFER, 1 + attribute);
      glBufferData(GL_ARRAY_BUFFER, (GLsizeiptr)end, NULL, GL_STATIC_DRAW);
      glBufferSubData(GL_ARRAY_BUFFER, (GLintptr)start,
                      (GLsizeiptr)(end - start), array + start);
      array = NULL;
   }
   glVertexAttribPointer(attribute, 2, doubles ? GL_DOUBLE : GL_FLOAT, GL_FALSE,
                         (GLsizei)stride, array);
   glEnableVertexAttribArray(attribute);
}

/* Attribute 0 is a vertex's pixel, and 1 is its red and green. */
static void
set_arrays(const struct draw *draw, struct mapping mappings[2])
{
   static const size_t gaps[] = {0, 0, 4, 7, 300};
   const bool interleaved = test_random_below(2);
   const bool doubles = test_random_below(5) == 0;
   const size_t size = doubles ? 16 : 8, used = interleaved ? 2 * size : size;
   const size_t stride = used + gaps[test_random_below(5)];
   const size_t start = draw->first * stride, last = draw->last * stride;
   uint8_t *arrays[2];

   for (unsigned i = 0; i < 2; i++)
      arrays[i] = guarded_array(&mappings[i], start, last + used);
   if (interleaved)
      arrays[1] = arrays[0] + size;

   for (unsigned i = 0; i < draw->count; i++) {
      const uint32_t number = draw->numbers[i];

      put_pair(arrays[0] + number * stride, doubles, i, 0);
      put_pair(arrays[1] + number * stride, doubles, number % 251,
               number % 241);
   }
   for (unsigned i = 0; i < 2; i++)
      point_attribute(i, doubles, stride, arrays[i], start, last + size);
}

static struct draw
choose_draw(void)
{
   static const uint32_t firsts[] = {0, 0, 3, 100, 5000, 70000};
   static const unsigned sizes[] = {0, 1, 2, 2, 4, 4};
   struct draw draw = {
      .count = 1 + test_random_below(MAX_POINTS),
      .index_size = sizes[test_random_below(6)],
      .instances = 1 + (test_random_below(4) == 0),
      .first = firsts[test_random_below(6)],
   };
   const uint32_t most = draw.index_size == 1   ? 254
                         : draw.index_size == 2 ? 65534
                                                : 200000;
   const uint32_t step =
      draw.index_size && test_random_below(3) == 0 ? 1 + most / 100 : 1;

   draw.last = draw.first + (draw.count - 1) * step;
   draw.restarts = draw.index_size && test_random_below(4) == 0;
   if (draw.index_size && (draw.last > most || test_random_below(3) == 0))
      draw.bias = draw.first - test_random_below(draw.first < 9 ? 1 : 9);

   const bool reversed = draw.index_size && test_random_below(2);
   for (unsigned i = 0; i < draw.count; i++)
      draw.numbers[i] = reversed ? draw.last - i * step : draw.first + i * step;
   return draw;
}

static void
submit(const struct draw *draw)
{
   static const GLenum types[] = {0, GL_UNSIGNED_BYTE, GL_UNSIGNED_SHORT, 0,
                                  GL_UNSIGNED_INT};
   const size_t size = draw->index_size, count = draw->count + draw->restarts;
   uint8_t indices[4 * (MAX_POINTS + 1)];

   if (!size) {
      glDrawArraysInstanced(GL_POINTS, (GLint)draw->first, (GLsizei)count,
                            (GLsizei)draw->instances);
      return;
   }

   memset(indices, 0xff, sizeof(indices));
   for (size_t i = 0; i < draw->count; i++)
      memcpy(indices + (i + draw->restarts) * size,
             &(uint32_t){draw->numbers[i] - draw->bias}, size);
   glPrimitiveRestartIndex(UINT32_MAX >> (32 - 8 * size));
   (draw->restarts ? glEnableClientState
                   : glDisableClientState)(GL_PRIMITIVE_RESTART_NV);

   const bool in_buffer = test_random_below(3) == 0;
   glBindBuffer(GL_ELEMENT_ARRAY_BUFFER, in_buffer ? 3 : 0);
   if (in_buffer)
      glBufferData(GL_ELEMENT_ARRAY_BUFFER, sizeof(indices), indices,
                   GL_STATIC_DRAW);
   glDrawElementsInstancedBaseVertex(
      GL_POINTS, (GLsizei)count, types[size], in_buffer ? NULL : indices,
      (GLsizei)draw->instances, (GLint)draw->bias);
}

/* Attribute 2 is an instance's row. Blue is gl_VertexID, or zero. */
static GLuint
make_program(bool reads_id)
{
   char vertex[512];

   snprintf(vertex, sizeof(vertex),
            "#version 130\n"
            "#extension GL_ARB_explicit_attrib_location : require\n"
            "in vec2 position;\n"
            "layout(location = 1) in vec2 bytes;\n"
            "layout(location = 2) in float row;\n"
            "out vec3 colour;\n"
            "void main() {\n"
            "   vec2 pixel = position + vec2(0.5, row + 0.5);\n"
            "   gl_Position = vec4(pixel / 32.0 - 1.0, 0.0, 1.0);\n"
            "   colour = vec3(bytes, %s) / 255.0;\n"
            "}\n",
            reads_id ? "gl_VertexID & 255" : "0");
   return gl_program(vertex, "#version 130\nin vec3 colour;\n"
                             "void main() { gl_FragColor = vec4(colour, 1); }");
}

static void
check_random_draws(unsigned cases)
{
   static const float rows[] = {2, 5};
   const GLuint programs[] = {make_program(false), make_program(true)};

   glVertexAttribPointer(2, 1, GL_FLOAT, GL_FALSE, 0, rows);
   glVertexAttribDivisor(2, 1);
   glEnableVertexAttribArray(2);

   for (unsigned turn = 0; turn < cases; turn++) {
      const struct draw draw = choose_draw();
      const bool reads_id = test_random_below(4) == 0;
      uint32_t pixels[8][SIZE], expected[8][SIZE] = {0};
      struct mapping mappings[2];

      glUseProgram(programs[reads_id]);
      glClear(GL_COLOR_BUFFER_BIT);
      set_arrays(&draw, mappings);
      submit(&draw);
      for (unsigned i = 0; i < 2; i++)
         munmap(mappings[i].start, mappings[i].size);

      for (unsigned i = 0; i < draw.count * draw.instances; i++) {
         const uint32_t number = draw.numbers[i % draw.count];

         expected[(int)rows[i / draw.count]][i % draw.count] =
            number % 251 | number % 241 << 8 |
            (reads_id ? number & 255 : 0) << 16 | 0xffu << 24;
      }
      glReadPixels(0, 0, SIZE, 8, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
      CHECK_MSG(!memcmp(pixels, expected, sizeof(pixels)),
                "draw %u: vertices %u to %u, %u-byte indices, bias %u", turn,
                draw.first, draw.last, draw.index_size, draw.bias);
      CHECK_NO_GL_ERROR();
   }
}

GL_TEST(each_vertex_has_its_own_attributes)
{
   GL_OPEN(.version = 30);
   check_random_draws(600);
}

/* For a query, the CPU finds where each vertex lands. */
GL_TEST(the_cpu_reads_the_same_vertices)
{
   GLuint query;

   GL_OPEN(.version = 30);
   glGenQueries(1, &query);
   glBeginQuery(GL_SAMPLES_PASSED, query);
   check_random_draws(150);
}

GL_TEST(an_array_too_large_to_upload_sets_a_flag)
{
   struct mapping mapping;

   GL_OPEN();
   glVertexPointer(2, GL_FLOAT, 128, guarded_array(&mapping, 0, 8));
   glEnableClientState(GL_VERTEX_ARRAY);
   glDrawArrays(GL_POINTS, 0, 1 << 25);
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
}

GL_TEST(a_negative_stride_leaves_the_array_as_it_was)
{
   static const float corners[] = {-1, -1, 3, -1, -1, 3};

   GL_OPEN();
   glVertexPointer(2, GL_FLOAT, 0, corners);
   glVertexPointer(2, GL_FLOAT, -8, corners);
   CHECK_EQ(glGetError(), GL_INVALID_VALUE);
   glEnableClientState(GL_VERTEX_ARRAY);
   glDrawArrays(GL_TRIANGLES, 0, 3);
   CHECK_PIXEL(32, 32, 0xffffffff);
}

/* Deleting an array's buffer leaves its offset behind as a pointer. */
GL_TEST(an_array_with_no_memory_reads_as_zero)
{
   static const float corners[] = {-1, -1, 3, -1, -1, 3};
   static const void *const offsets[] = {NULL, (void *)12};

   GL_OPEN();
   glClearColor(1, 1, 1, 1);
   glVertexPointer(2, GL_FLOAT, 0, corners);
   glEnableClientState(GL_VERTEX_ARRAY);
   glEnableClientState(GL_COLOR_ARRAY);
   for (unsigned i = 0; i < 2; i++) {
      glBindBuffer(GL_ARRAY_BUFFER, 1);
      glColorPointer(4, GL_FLOAT, 0, offsets[i]);
      glDeleteBuffers(1, &(GLuint){1});
      glClear(GL_COLOR_BUFFER_BIT);
      glDrawArrays(GL_TRIANGLES, 0, 3);
      CHECK_PIXEL(32, 32, 0);
   }
}
