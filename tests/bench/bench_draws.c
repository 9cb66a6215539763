/*
 * SPDX-License-Identifier: MIT
 */

/* The CPU cost of a draw, by what changes before it, and as numbers grow. */

#include <stdio.h>
#include <stdlib.h>

#include "bench.h"

#define MAX_OBJECTS   1000
#define UPLOAD_WIDTH  100
#define UPLOAD_HEIGHT 60

struct objects {
   GLuint programs[MAX_OBJECTS], textures[MAX_OBJECTS], buffers[2];
   unsigned program_count, texture_count;
   GLint tint;
   uint8_t *texels;
};

typedef void (*change_func)(const struct objects *objects, unsigned draw);

static GLuint
make_program(unsigned variety)
{
   static const float identity[16] = {[0] = 1, [5] = 1, [10] = 1, [15] = 1};
   char fragment[256];
   snprintf(fragment, sizeof(fragment),
            "uniform sampler2D image; uniform vec4 tint; varying vec2 uv;\n"
            "void main() {\n"
            "   gl_FragColor = texture2D(image, uv) * tint + %u.0 / 1024.0;\n"
            "}\n",
            variety + 1);

   GLuint program = gl_program(
      "attribute vec4 position; uniform mat4 transform; varying vec2 uv;\n"
      "void main() { gl_Position = transform * position; uv = position.xy; }\n",
      fragment);
   glUniformMatrix4fv(glGetUniformLocation(program, "transform"), 1, GL_FALSE,
                      identity);
   glUniform4f(glGetUniformLocation(program, "tint"), 1, 0.5f, 0.25f, 1);
   return program;
}

static void
change_nothing(const struct objects *objects, unsigned draw)
{
}

static void
change_uniform(const struct objects *objects, unsigned draw)
{
   glUniform4f(objects->tint, (float)(draw % 256) / 256, 0.5f, 0.25f, 1);
}

static void
change_texture(const struct objects *objects, unsigned draw)
{
   glBindTexture(GL_TEXTURE_2D,
                 objects->textures[draw % objects->texture_count]);
}

static void
change_program(const struct objects *objects, unsigned draw)
{
   glUseProgram(objects->programs[draw % objects->program_count]);
}

static void
change_buffer(const struct objects *objects, unsigned draw)
{
   glBindBuffer(GL_ARRAY_BUFFER, objects->buffers[draw % 2]);
   glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, NULL);
}

static void
change_blend(const struct objects *objects, unsigned draw)
{
   glBlendFunc(GL_SRC_ALPHA, draw % 2 ? GL_ONE : GL_ONE_MINUS_SRC_ALPHA);
}

static void
change_texels(const struct objects *objects, unsigned draw)
{
   glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, UPLOAD_WIDTH, UPLOAD_HEIGHT, GL_RGBA,
                   GL_UNSIGNED_BYTE, objects->texels);
}

static void
draw_frame(const struct objects *objects, change_func change, unsigned draws)
{
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
   for (unsigned i = 0; i < draws; i++) {
      change(objects, i);
      glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   }
   glFinish();
}

struct draw_case {
   const char *name;
   change_func change;
   unsigned draws, programs, textures;
};

static void
measure(const struct draw_case *test)
{
   static struct objects objects;
   struct gl_window window = GL_OPEN(.es2 = true, .width = 256, .height = 256);

   objects.program_count = test->programs;
   objects.texture_count = test->textures;
   objects.texels = bench_picture(UPLOAD_WIDTH, UPLOAD_HEIGHT, 0);
   for (unsigned i = 0; i < test->programs; i++)
      objects.programs[i] = make_program(i);
   objects.tint =
      glGetUniformLocation(objects.programs[test->programs - 1], "tint");
   for (unsigned i = 0; i < test->textures; i++) {
      objects.textures[i] =
         gl_texture(UPLOAD_WIDTH, UPLOAD_HEIGHT, objects.texels);
   }
   for (unsigned i = 0; i < LENGTH_OF(objects.buffers); i++)
      objects.buffers[i] = bench_quad_buffer();
   if (test->change == change_blend)
      glEnable(GL_BLEND);

   /* The first frame compiles variants and fills the buffer cache. */
   draw_frame(&objects, test->change, test->draws);
   bench_count_begin();
   draw_frame(&objects, test->change, test->draws);
   bench_count_end(test->name, test->draws);

   free(objects.texels);
   gl_close(&window);
}

static void
measure_wanted(char **names, const struct draw_case *tests, unsigned count)
{
   for (unsigned i = 0; i < count; i++) {
      if (bench_wants(names, tests[i].name))
         measure(&tests[i]);
   }
}

void
bench_draws(char **names)
{
   static const struct draw_case tests[] = {
      {"nothing", change_nothing, 1000, 1, 1},
      {"uniform", change_uniform, 1000, 1, 1},
      {"texture", change_texture, 1000, 1, 2},
      {"program", change_program, 1000, 2, 1},
      {"vertex-buffer", change_buffer, 1000, 1, 1},
      {"blend", change_blend, 1000, 1, 1},
      {"upload", change_texels, 200, 1, 1},
   };
   measure_wanted(names, tests, LENGTH_OF(tests));
}

void
bench_scaling(char **names)
{
   static const struct draw_case tests[] = {
      {"draws", change_uniform, 1000, 1, 1},
      {"draws-x10", change_uniform, 10000, 1, 1},
      {"textures", change_texture, 2000, 1, 100},
      {"textures-x10", change_texture, 2000, 1, 1000},
      {"programs", change_program, 1000, 10, 1},
      {"programs-x10", change_program, 1000, 100, 1},
   };
   measure_wanted(names, tests, LENGTH_OF(tests));
}
