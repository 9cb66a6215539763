/*
 * SPDX-License-Identifier: MIT
 */

/* Random sequences of state changes, draws, clears and copies, against
 * softpipe.
 *
 * Everything is a rectangle on whole pixels, with arithmetic that is exact in
 * eight bits, so the two must agree to the byte. RUBUS_TEST_SEED picks other
 * sequences, and RUBUS_TEST_CASES says how many.
 */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gl_pixels.h"

#define STEPS    60
#define TEXTURES 4
#define VIEWPORT 128
#define RECTS    4

#define PICK(...)                                                              \
   ((GLenum[]){__VA_ARGS__})[test_random_below(                                \
      sizeof((GLenum[]){__VA_ARGS__}) / sizeof(GLenum))]
#define ANY_COMPARE (GL_NEVER + test_random_below(8))

static const int widths[TEXTURES] = {96, 96, 70, 128};
static const int heights[TEXTURES] = {80, 80, 66, 20};

struct vertex {
   float position[3];
   uint8_t colour[4];
};

static struct {
   FILE *record;
   bool recording;
   unsigned sequence, step;

   GLuint textures[TEXTURES], depth_buffers[2];
   /* For each texture: with no depth buffer, and with each of the two. */
   GLuint framebuffers[TEXTURES][3];
   GLuint programs[5], vertices[2], indices, query;
   unsigned target, depth, sampled, program;
   bool querying;
} world;

static int
below(int limit)
{
   return (int)test_random_below((uint32_t)limit);
}

static void
observe(const char *what, const void *bytes, size_t size)
{
   static uint8_t expected[128 * 80 * 4];

   if (world.recording) {
      CHECK_EQ(fwrite(bytes, 1, size, world.record), size);
      return;
   }

   CHECK_EQ(fread(expected, 1, size, world.record), size);
   for (size_t i = 0; i < size; i++) {
      uint8_t byte = ((const uint8_t *)bytes)[i];
      CHECK_MSG(byte == expected[i],
                "sequence %u, step %u: byte %zu of %s is %u, not %u",
                world.sequence, world.step, i, what, byte, expected[i]);
   }
}

static void
read_back(void)
{
   static uint8_t pixels[128 * 80 * 4];
   static float depths[128 * 80];
   int width = widths[world.target], height = heights[world.target];

   if (world.depth && width > widths[0])
      width = widths[0];
   size_t count = (size_t)width * height;

   glReadPixels(0, 0, width, height, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
   observe("the colours", pixels, count * 4);
   if (!world.depth)
      return;

   glReadPixels(0, 0, width, height, GL_STENCIL_INDEX, GL_UNSIGNED_BYTE,
                pixels);
   observe("the stencil", pixels, count);
   glReadPixels(0, 0, width, height, GL_DEPTH_COMPONENT, GL_FLOAT, depths);
   for (size_t i = 0; i < count; i++)
      pixels[i] = (uint8_t)(depths[i] * 32 + 0.5f);
   observe("the depths", pixels, count);
}

static void
bind_target(unsigned target, unsigned depth)
{
   world.target = target;
   world.depth = depth;
   glBindFramebuffer(GL_FRAMEBUFFER, world.framebuffers[target][depth]);
}

static void
choose_target(void)
{
   /* GL leaves the larger of two attachments undefined beyond the smaller. */
   unsigned target = below(TEXTURES);
   bind_target(target, target < 2 ? below(3) : 0);
}

static void
toggle(GLenum capability)
{
   (below(2) ? glEnable : glDisable)(capability);
}

static void
change_stencil(void)
{
   GLenum face = PICK(GL_FRONT, GL_BACK, GL_FRONT_AND_BACK), ops[3];

   for (unsigned i = 0; i < 3; i++) {
      ops[i] = PICK(GL_KEEP, GL_KEEP, GL_KEEP, GL_ZERO, GL_REPLACE, GL_INCR,
                    GL_DECR, GL_INVERT, GL_INCR_WRAP, GL_DECR_WRAP);
   }
   GLenum func = below(2) ? GL_ALWAYS : ANY_COMPARE;
   GLint reference = below(4);
   glStencilOpSeparate(face, ops[0], ops[1], ops[2]);
   glStencilFuncSeparate(face, func, reference, PICK(0xff, 0xff, 0x01));
   glStencilMaskSeparate(face, PICK(0xff, 0xff, 0x0f, 0x03, 0x01, 0x00, 0x5a));
   toggle(GL_STENCIL_TEST);
}

static void
random_rect(int size, int rect[4])
{
   for (unsigned i = 0; i < 4; i++)
      rect[i] = below(size);
}

static void
change_state(void)
{
   int rect[4];

   random_rect(70, rect);
   switch (below(12)) {
   case 0:
      toggle(GL_DEPTH_TEST);
      glDepthFunc(below(2) ? GL_LESS : ANY_COMPARE);
      break;
   case 1:
      glDepthMask(below(3) != 0);
      break;
   case 2:
      change_stencil();
      break;
   case 3: {
      unsigned mask = below(2) ? 15 : below(2) * below(16);
      glColorMask(mask & 1, mask >> 1 & 1, mask >> 2 & 1, mask >> 3);
      break;
   }
   case 4:
      toggle(GL_BLEND);
      glBlendFunc(GL_ONE, PICK(GL_ONE, GL_ZERO));
      glBlendEquation(PICK(GL_FUNC_ADD, GL_FUNC_REVERSE_SUBTRACT, GL_MAX));
      break;
   case 5:
      toggle(GL_SCISSOR_TEST);
      glScissor(rect[0] - 8, rect[1] - 8, rect[2], rect[3]);
      break;
   case 6:
      glViewport(rect[0] - 40, rect[1] - 40, VIEWPORT, VIEWPORT);
      break;
   case 7:
      toggle(GL_CULL_FACE);
      glFrontFace(PICK(GL_CW, GL_CCW));
      break;
   case 8:
      world.sampled = below(TEXTURES);
      break;
   case 9:
      glShadeModel(PICK(GL_SMOOTH, GL_FLAT));
      glProvokingVertex(
         PICK(GL_FIRST_VERTEX_CONVENTION, GL_LAST_VERTEX_CONVENTION));
      break;
   default:
      world.program = below(5);
      break;
   }
}

static void
use_program(void)
{
   float tints[4][4];

   if (world.sampled == world.target)
      world.sampled = (world.sampled + 1) % TEXTURES;
   glBindTexture(GL_TEXTURE_2D, world.textures[world.sampled]);

   GLuint program = world.programs[world.program];
   glUseProgram(program);
   glUniform2f(glGetUniformLocation(program, "size"),
               (float)widths[world.sampled], (float)heights[world.sampled]);
   if (below(2)) {
      for (unsigned i = 0; i < 16; i++)
         tints[i / 4][i % 4] = (float)below(256) / 255;
      glUniform4fv(glGetUniformLocation(program, "tints"), 4, tints[0]);
   }
}

/* Each rectangle has one colour and one depth, and four corners in a ring. */
static void
write_rects(struct vertex *vertices, unsigned count)
{
   for (unsigned i = 0; i < count; i++) {
      int rect[4];
      float z = (float)below(8) / 4 - 0.875f;
      uint32_t colour = test_random();

      random_rect(VIEWPORT, rect);
      for (unsigned corner = 0; corner < 4; corner++) {
         struct vertex *vertex = &vertices[4 * i + corner];
         vertex->position[0] =
            (float)rect[corner == 1 || corner == 2] * 2 / VIEWPORT - 1;
         vertex->position[1] =
            (float)rect[corner < 2 ? 2 : 3] * 2 / VIEWPORT - 1;
         vertex->position[2] = z;
         memcpy(vertex->colour, &colour, 4);
      }
   }
}

static void
change_arrays(void)
{
   static struct vertex vertices[4 * RECTS];
   const size_t rect_size = 4 * sizeof(vertices[0]);
   bool in_buffer = below(4);
   uintptr_t base = in_buffer ? 0 : (uintptr_t)vertices;

   write_rects(vertices, RECTS);
   glBindBuffer(GL_ARRAY_BUFFER, in_buffer ? world.vertices[below(2)] : 0);
   if (in_buffer && below(2))
      glBufferSubData(GL_ARRAY_BUFFER, (GLintptr)rect_size * below(RECTS),
                      rect_size, vertices);
   else if (in_buffer && below(2))
      glBufferData(GL_ARRAY_BUFFER, sizeof(vertices), vertices, GL_STREAM_DRAW);

   glVertexAttribPointer(0, 3, GL_FLOAT, GL_FALSE, sizeof(vertices[0]),
                         (void *)base);
   glColorPointer(4, GL_UNSIGNED_BYTE, sizeof(vertices[0]),
                  (void *)(base + offsetof(struct vertex, colour)));
}

static void
draw_indexed(int first, int count)
{
   static const unsigned corners[] = {0, 1, 2, 0, 2, 3};
   static const GLenum types[] = {GL_UNSIGNED_BYTE, GL_UNSIGNED_SHORT,
                                  GL_UNSIGNED_INT};
   unsigned kind = below(3), size = 1 << kind;
   int bias = below(2) * 4 * (below(8) - 4);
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

static void
draw(void)
{
   int first = below(RECTS), count = 1 + below(RECTS - first);

   use_program();
   switch (below(5)) {
   case 0:
      glDrawArrays(GL_QUADS, 4 * first, 4 * count);
      break;
   case 1:
      glDrawArraysInstanced(GL_POLYGON, 4 * first, 4, count);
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
clear(void)
{
   uint32_t bits = test_random();

   glClearColor((float)(bits & 255) / 255, (float)(bits >> 8 & 255) / 255, 0,
                1);
   /* It never equals a draw's depth, which is rounded another way. */
   glClearDepth((1 + 2 * below(16)) / 32.0);
   glClearStencil(below(4));
   glClear((bits >> 16 & 1 ? GL_COLOR_BUFFER_BIT : 0) |
           (bits >> 17 & 1 ? GL_DEPTH_BUFFER_BIT : 0) |
           (bits >> 18 & 1 ? GL_STENCIL_BUFFER_BIT : 0));
}

static void
copy(void)
{
   static uint32_t texels[16 * 16];
   unsigned other = (world.target + 1 + below(TEXTURES - 1)) % TEXTURES;
   int rect[4];

   random_rect(10, rect);
   glBindTexture(GL_TEXTURE_2D,
                 world.textures[below(4) ? other : world.target]);
   if (below(3) == 0) {
      for (unsigned i = 0; i < 16 * 16; i++)
         texels[i] = test_random();
      glTexSubImage2D(GL_TEXTURE_2D, 0, 6 * rect[0], rect[1], rect[2], rect[3],
                      GL_RGBA, GL_UNSIGNED_BYTE, texels);
   } else if (below(2)) {
      glBindTexture(GL_TEXTURE_2D, world.textures[other]);
      glCopyTexSubImage2D(GL_TEXTURE_2D, 0, 6 * rect[0], rect[1], 50, 5,
                          rect[2], rect[3]);
   } else {
      unsigned depth = other < 2 && world.depth ? 3 - world.depth : 0;
      int width = other < 2 && world.target < 2 ? widths[0] : 64;
      int height = other < 2 && world.target < 2 ? heights[0] : 20;
      GLbitfield planes = GL_COLOR_BUFFER_BIT;

      if (depth)
         planes = PICK(planes, GL_DEPTH_BUFFER_BIT,
                       GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
      glBindFramebuffer(GL_READ_FRAMEBUFFER, world.framebuffers[other][depth]);
      glBlitFramebuffer(0, 0, width, height, 0, 0, width, height, planes,
                        GL_NEAREST);
      bind_target(world.target, world.depth);
   }
}

static void
toggle_query(void)
{
   GLuint samples = 0;

   world.querying = !world.querying;
   if (world.querying) {
      glBeginQuery(GL_SAMPLES_PASSED, world.query);
      return;
   }
   glEndQuery(GL_SAMPLES_PASSED);
   glGetQueryObjectuiv(world.query, GL_QUERY_RESULT, &samples);
   observe("a query's result", &samples, sizeof(samples));
}

static void
run_sequence(void)
{
   static void (*const steps[])(void) = {
      draw,          draw,         draw,          draw,
      draw,          draw,         change_state,  change_state,
      change_state,  change_state, change_arrays, change_arrays,
      choose_target, clear,        clear,         copy,
   };

   glPushAttrib(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT |
                GL_STENCIL_BUFFER_BIT | GL_ENABLE_BIT);
   for (world.step = 0; world.step < STEPS; world.step++) {
      void (*step)(void) = steps[below(sizeof(steps) / sizeof(steps[0]))];

      /* Softpipe would count the pixels of clears and copies. */
      if (world.querying && (step == clear || step == copy))
         toggle_query();
      step();

      /* Its tile caches can go stale unless each step is read back. */
      if (world.recording)
         gl_test_read_pixel(0, 0);
      if (below(8) == 0)
         (below(4) ? toggle_query : below(2) ? glFlush : read_back)();
   }
   glPopAttrib();

   for (unsigned i = 0; i < TEXTURES; i++) {
      bind_target(i, i < 2 ? 1 + i : 0);
      read_back();
   }
   choose_target();
   CHECK_NO_GL_ERROR();
}

static void
create_programs(void)
{
   static const char *const colours[] = {
      "gl_FragColor = gl_Color;",
      "gl_FragColor = tints[1];",
      "gl_FragColor = tints[int(mod(gl_FragCoord.x, 4.0))];",
      "gl_FragColor = texture2D(image, gl_FragCoord.xy / size);",
      "if (mod(gl_FragCoord.y, 3.0) < 1.0) discard; gl_FragColor = gl_Color;",
   };

   for (unsigned i = 0; i < 5; i++) {
      char fragment[256];
      snprintf(
         fragment, sizeof(fragment),
         "uniform sampler2D image; uniform vec2 size; uniform vec4 tints[4];\n"
         "void main() { %s }",
         colours[i]);
      world.programs[i] = gl_program(
         "attribute vec4 position;\n"
         "void main() { gl_Position = position; gl_FrontColor = gl_Color; }",
         fragment);
   }
}

static void
create_world(void)
{
   struct vertex vertices[4 * RECTS];

   GL_OPEN();
   glPixelStorei(GL_PACK_ALIGNMENT, 1);
   glDisable(GL_DITHER);
   glGenRenderbuffers(2, world.depth_buffers);
   for (unsigned i = 0; i < 2; i++) {
      glBindRenderbuffer(GL_RENDERBUFFER, world.depth_buffers[i]);
      glRenderbufferStorage(GL_RENDERBUFFER, GL_DEPTH24_STENCIL8, widths[0],
                            heights[0]);
      write_rects(vertices, RECTS);
      world.vertices[i] =
         bind_buffer(GL_ARRAY_BUFFER, sizeof(vertices), vertices);
   }

   for (unsigned i = 0; i < TEXTURES; i++) {
      world.textures[i] = gl_texture(widths[i], heights[i], NULL);
      for (unsigned depth = 0; depth < (i < 2 ? 3 : 1); depth++) {
         world.framebuffers[i][depth] = gl_framebuffer(world.textures[i]);
         glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_DEPTH_STENCIL_ATTACHMENT,
                                   GL_RENDERBUFFER,
                                   depth ? world.depth_buffers[depth - 1] : 0);
         glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT |
                 GL_STENCIL_BUFFER_BIT);
      }
   }

   create_programs();
   world.indices =
      bind_buffer(GL_ELEMENT_ARRAY_BUFFER, sizeof(uint32_t[6 * RECTS]), NULL);
   glGenQueries(1, &world.query);
   glViewport(0, 0, VIEWPORT, VIEWPORT);
   glEnableVertexAttribArray(0);
   glEnableClientState(GL_COLOR_ARRAY);
   change_arrays();
   choose_target();
}

SCENARIO(sequences)
{
   const char *cases = getenv("RUBUS_TEST_CASES");
   const char *path = getenv("RUBUS_TEST_RECORD");

   CHECK(path);
   world.recording = strcmp(gl_requested_driver(), "softpipe") == 0;
   world.record = fopen(path, world.recording ? "wb" : "rb");
   CHECK(world.record);

   create_world();
   for (; world.sequence < (cases ? strtoul(cases, NULL, 10) : 100);
        world.sequence++)
      run_sequence();
   CHECK_EQ(fclose(world.record), 0);
}

TEST(random_state_draws_what_softpipe_draws)
{
   /* The scenarios inherit the open file, so it needs no name. */
   FILE *record = tmpfile();
   char path[32];

   CHECK(record);
   snprintf(path, sizeof(path), "/dev/fd/%d", fileno(record));
   setenv("RUBUS_TEST_RECORD", path, true);
   RUN_SCENARIO(sequences, "--driver softpipe");
   RUN_SCENARIO(sequences, "");
   fclose(record);
}
