/*
 * SPDX-License-Identifier: MIT
 */

/* The CPU cost of each of many small textures in too little GPU memory, and of
 * each of many small writes to one vertex buffer. Every case is run again with
 * ten times as many.
 */

#include <stdio.h>
#include <stdlib.h>

#include "bench.h"

#define TEXTURES 2000
#define WRITES   3000

static void
end_count(const char *name, unsigned factor, unsigned units)
{
   char label[64];

   glFinish();
   snprintf(label, sizeof(label), "%s%s", name, factor > 1 ? "-x10" : "");
   bench_count_end(label, units);
}

static void
count_textures(unsigned factor)
{
   const unsigned count = TEXTURES * factor;
   GLuint *textures = calloc(count, sizeof(*textures));
   uint8_t *texels = bench_picture(32, 32, 0);
   CHECK(textures);

   bench_count_begin();
   for (unsigned i = 0; i < count; i++)
      textures[i] = gl_texture(32, 32, texels);
   for (unsigned i = 0; i < count; i++) {
      glBindTexture(GL_TEXTURE_2D, textures[i]);
      glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   }
   end_count("evicted-textures", factor, count);

   glDeleteTextures((GLsizei)count, textures);
   free(textures);
   free(texels);
}

static unsigned
in_order(unsigned i, unsigned count)
{
   return i;
}

/* The prime divides neither count, so each place comes once. */
static unsigned
scattered(unsigned i, unsigned count)
{
   return i * 7919 % count;
}

static unsigned
at_the_start(unsigned i, unsigned count)
{
   return 0;
}

static void
count_writes(const char *name, unsigned (*place)(unsigned, unsigned),
             unsigned factor)
{
   static const float triangle[] = {-1, -1, 1, -1, -1, 1};
   const unsigned count = WRITES * factor;
   void *zeros = calloc(count, sizeof(triangle));
   GLuint buffer = bench_quad_buffer();
   CHECK(zeros);

   glBufferData(GL_ARRAY_BUFFER, (GLsizeiptr)(count * sizeof(triangle)), zeros,
                GL_DYNAMIC_DRAW);
   bench_count_begin();
   for (unsigned i = 0; i < count; i++) {
      const unsigned slot = place(i, count);

      glBufferSubData(GL_ARRAY_BUFFER, (GLintptr)(slot * sizeof(triangle)),
                      sizeof(triangle), triangle);
      glDrawArrays(GL_TRIANGLES, (GLint)(3 * slot), 3);
   }
   end_count(name, factor, count);

   glDeleteBuffers(1, &buffer);
   free(zeros);
}

/* The first draw compiles the shaders, which is not to be counted. */
static void
start(void)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL, "uniform sampler2D image; varying vec2 uv;"
                    "void main() { gl_FragColor = texture2D(image, uv); }");
   bench_quad_buffer();
   gl_texture(32, 32, NULL);
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   glFinish();
}

void
bench_eviction(char **unused)
{
   start();
   for (unsigned factor = 1; factor <= 10; factor *= 10)
      count_textures(factor);
}

void
bench_buffer_writes(char **unused)
{
   start();
   for (unsigned factor = 1; factor <= 10; factor *= 10) {
      count_writes("writes-in-order", in_order, factor);
      count_writes("writes-scattered", scattered, factor);
      count_writes("writes-to-one-place", at_the_start, factor);
   }
}
