/*
 * SPDX-License-Identifier: MIT
 */

/* Uniform blocks, read at fixed offsets and by index, while their buffers and
 * bindings change between draws.
 */

#include "gl_words.h"

#define VECTORS 1024 /* the largest block */
#define COUNT   WORDS_SIDE

static uint32_t inputs[COUNT][2], results[COUNT];

static uint32_t
word_at(unsigned seed, unsigned word)
{
   return (seed * 4096 + word + 1) * 2654435761u;
}

static GLuint
bind_filled_buffer(unsigned binding, unsigned seed, unsigned words)
{
   static uint32_t data[8 * VECTORS];
   GLuint buffer;

   for (unsigned i = 0; i < words; i++)
      data[i] = word_at(seed, i);
   glGenBuffers(1, &buffer);
   glBindBufferBase(GL_UNIFORM_BUFFER, binding, buffer);
   glBufferData(GL_UNIFORM_BUFFER, words * sizeof(*data), data,
                GL_DYNAMIC_DRAW);
   return buffer;
}

static void
open_with_indices(void)
{
   GL_OPEN(.es2 = true, .version = 30);
   for (unsigned i = 0; i < COUNT; i++) {
      inputs[i][0] = i ? test_random_below(VECTORS) : VECTORS - 1;
      inputs[i][1] = test_random_below(4);
   }
}

/* The fixed reads are too scattered for a run each. */
SCENARIO(twelve_blocks)
{
   char source[4096];
   int length =
      sprintf(source,
              "layout(std140) uniform B { uvec4 v[%d]; } blocks[12];\n"
              "uniform uint plain;\n"
              "uint f(uint a, uint b) { return plain",
              VECTORS);

   for (int i = 0; i < 12; i++) {
      length += sprintf(source + length,
                        "\n + blocks[%d].v[a][b] * %du + blocks[%d].v[%d].y"
                        " + blocks[%d].v[%d].z + blocks[%d].v[1023].w",
                        i, i + 2, i, i, i, 50 + 70 * i, i);
   }
   sprintf(source + length, "; }");

   open_with_indices();
   for (int i = 0; i < 12; i++)
      bind_filled_buffer(11 - i, i, 4 * VECTORS);

   for (int stage = 0; stage < 2; stage++) {
      const GLuint program = gl_words_program(source, stage);

      for (int i = 0; i < 12; i++) {
         char name[16];
         sprintf(name, "B[%d]", i);
         glUniformBlockBinding(program, glGetUniformBlockIndex(program, name),
                               11 - i);
      }
      glUniform1ui(gl_uniform("plain"), 77);
      gl_words_run(COUNT, inputs, results);

      for (int n = 0; n < COUNT; n++) {
         uint32_t sum = 77;
         for (int i = 0; i < 12; i++) {
            sum += word_at(i, 4 * inputs[n][0] + inputs[n][1]) * (i + 2) +
                   word_at(i, 4 * i + 1) + word_at(i, 4 * (50 + 70 * i) + 2) +
                   word_at(i, 4 * VECTORS - 1);
         }
         CHECK_EQ(results[n], sum);
      }
   }
}

TEST(twelve_blocks_of_the_largest_size_are_read)
{
   RUN_SCENARIO(twelve_blocks, "");
   RUN_SCENARIO(twelve_blocks, "RUBUS_DEBUG=nofold");
}

static void
set_color(unsigned way, const float color[4])
{
   static const GLbitfield access[] = {0, GL_MAP_INVALIDATE_BUFFER_BIT,
                                       GL_MAP_INVALIDATE_RANGE_BIT};
   const float data[8] = {0, 0, 0, 0, color[0], color[1], color[2], color[3]};

   if (way == 0) {
      glBufferSubData(GL_UNIFORM_BUFFER, 16, 16, color);
   } else if (way == 1) {
      glBufferData(GL_UNIFORM_BUFFER, sizeof(data), data, GL_STREAM_DRAW);
   } else if (way == 2) {
      GLuint source;
      glGenBuffers(1, &source);
      glBindBuffer(GL_COPY_READ_BUFFER, source);
      glBufferData(GL_COPY_READ_BUFFER, 16, color, GL_STREAM_COPY);
      glCopyBufferSubData(GL_COPY_READ_BUFFER, GL_UNIFORM_BUFFER, 0, 16, 16);
   } else {
      memcpy(glMapBufferRange(GL_UNIFORM_BUFFER, 16, 16,
                              GL_MAP_WRITE_BIT | access[way - 3]),
             color, 16);
      glUnmapBuffer(GL_UNIFORM_BUFFER);
   }
}

/* Nothing is bound again between the draws, and all are in one job. */
GL_TEST(each_draw_sees_the_buffer_as_it_was_then)
{
   static const char *const indices[] = {"1", "int(uv.x < 2.0)"};
   char fragment[256];

   GL_OPEN(.es2 = true, .version = 30);
   bind_filled_buffer(0, 0, 8);
   for (int indexed = 0; indexed < 2; indexed++) {
      snprintf(
         fragment, sizeof(fragment),
         "#version 300 es\nprecision highp float; in vec2 uv; out vec4 color;\n"
         "uniform B { vec4 colors[2]; };\n"
         "void main() { color = colors[%s]; }",
         indices[indexed]);
      gl_program(NULL, fragment);

      for (int way = 0; way < 6; way++) {
         set_color(way, (float[]){(float)way / 5, (float)indexed, 1, 1});
         gl_draw_rect((float)way / 4 - 1, -1, (float)(way + 1) / 4 - 1, 1);
      }
      for (int way = 0; way < 6; way++)
         CHECK_RECT(8 * way, 0, 8, 64,
                    0x33000000u * way + 0xff0000 * indexed + 0xffff, 1);
   }
   CHECK_NO_GL_ERROR();
}

static const char one_block[] =
   "layout(std140) uniform B { uvec4 v[1024]; };\n"
   "uint f(uint a, uint b) { return v[a][b] + v[2].x; }";

GL_TEST(a_range_starts_at_its_offset)
{
   open_with_indices();

   const GLuint buffer = bind_filled_buffer(0, 5, 8 * VECTORS);
   GLint alignment;
   glGetIntegerv(GL_UNIFORM_BUFFER_OFFSET_ALIGNMENT, &alignment);

   for (int stage = 0; stage < 2; stage++) {
      gl_words_program(one_block, stage);
      for (int offset = alignment; offset <= 16 * VECTORS; offset *= 32) {
         glBindBufferRange(GL_UNIFORM_BUFFER, 0, buffer, offset,
                           (GLsizeiptr)16 * VECTORS);
         gl_words_run(COUNT, inputs, results);
         for (int n = 0; n < COUNT; n++) {
            CHECK_EQ(results[n],
                     word_at(5, offset / 4 + 4 * inputs[n][0] + inputs[n][1]) +
                        word_at(5, offset / 4 + 8));
         }
      }
   }
}

/* Programs declare the longest array that they might need, and bind less. The
 * kernel would refuse a job that could read past a buffer.
 */
GL_TEST(a_short_or_missing_buffer_reads_as_zero_past_its_end)
{
   open_with_indices();
   for (int n = 1; n < COUNT; n++)
      inputs[n][0] %= 20;

   for (int stage = 0; stage < 2; stage++) {
      gl_words_program(one_block, stage);

      bind_filled_buffer(0, 1, 42);
      gl_words_run(COUNT, inputs, results);
      for (int n = 0; n < COUNT; n++) {
         const unsigned word = 4 * inputs[n][0] + inputs[n][1];
         CHECK_EQ(results[n],
                  (word < 42 ? word_at(1, word) : 0) + word_at(1, 8));
      }

      glBindBufferBase(GL_UNIFORM_BUFFER, 0, 0);
      gl_words_run(COUNT, inputs, results);
      for (int n = 0; n < COUNT; n++)
         CHECK_EQ(results[n], 0);
   }
}

/* The CPU works out where simple draws land, to skip tiles and loads. It also
 * runs vertex shaders whose loops have no bound.
 */
GL_TEST(the_cpu_sees_a_position_that_comes_from_a_block)
{
   static const char *const bodies[] = {
      "gl_Position = matrix * position + shift;",
      "vec4 p = position; while (p.z < position.x + 2.0) p.z += 0.25;"
      " gl_Position = matrix * vec4(p.xy, p.z * 0.01, 1) + shift;",
   };
   const float matrix[4][4] = {{0.5f}, {0, 0.5f}, {0}, {0.25f, 0.5f, 0, 1}};
   char vertex[512];
   GLuint query, samples;

   GL_OPEN(.version = 30);
   bind_filled_buffer(0, 0, 16);
   glBufferSubData(GL_UNIFORM_BUFFER, 0, sizeof(matrix), matrix);
   glGenQueries(1, &query);

   for (int i = 0; i < 2; i++) {
      snprintf(
         vertex, sizeof(vertex),
         "#version 130\n#extension GL_ARB_uniform_buffer_object : require\n"
         "in vec4 position; uniform vec4 shift; uniform B { mat4 matrix; };\n"
         "void main() { %s }",
         bodies[i]);
      gl_program(vertex,
                 "#version 130\nvoid main() { gl_FragColor = vec4(1); }");
      glUniform4f(gl_uniform("shift"), 0.25f, 0, 0, 0);
      glClear(GL_COLOR_BUFFER_BIT);
      glBeginQuery(GL_SAMPLES_PASSED, query);
      gl_draw_rect(-1, -1, 1, 1);
      glEndQuery(GL_SAMPLES_PASSED);

      glGetQueryObjectuiv(query, GL_QUERY_RESULT, &samples);
      CHECK_EQ(samples, 32 * 32);
      CHECK_RECT(32, 32, 32, 32, 0xffffffff, 0);
      CHECK_RECT(0, 0, 32, 64, 0, 0);
   }
   CHECK_NO_GL_ERROR();
}
