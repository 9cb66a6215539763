/*
 * SPDX-License-Identifier: MIT
 */

/* How the CPU cost of a shader grows with its size, and that of a draw with the
 * number of variants. Each shape is counted by the item, at two sizes.
 */

#include <stdio.h>
#include <stdlib.h>

#include "bench.h"

#define BLEND_ROUNDS 20

/* Each text is printed once for each item, with the item's number. */
static const struct shape {
   const char *name;
   unsigned small, large;
   const char *declaration, *statement;
} shapes[] = {
   {"loops", 200, 1000, NULL,
    "for (float i = 0.0; i < uv.y; i++) a = a.yzwx * 0.5 + %u.0;"},
   {"uniform-loops", 200, 1000, NULL,
    "for (int i = 0; i < turns; i++) a.x = a.x * 0.5 + %u.0;"},
   {"unrolled-loops", 200, 1000, NULL,
    "for (int i = 0; i < 3; i++) a.x = a.x * a.x + %u.0;"},
   {"ifs", 300, 3000, NULL, "if (a.x > %u.5) a = texture2D(image, a.yz);"},
   {"flattened-ifs", 300, 3000, NULL, "if (a.x > %u.5) a.x *= uv.y;"},
   {"uniform-statements", 1000, 10000, NULL,
    "a = a * u[%2$u] + u[63 - %2$u] * %1$u.5;"},
   {"uniforms", 300, 3000, "uniform vec4 w%u;", "a = a.yzwx * a + w%u;"},
   {"functions", 200, 2000,
    "vec4 f%1$u(vec4 x) { return x.yzwx * x + %1$u.5; }", "a = f%u(a);"},
   {"constant-array", 1000, 4000},
};

static void
print_array(FILE *out, unsigned count)
{
   fprintf(out, "const vec4 table[%u] = vec4[](", count);
   for (unsigned i = 0; i < count; i++)
      fprintf(out, "%svec4(%u.0, %u.5, 0.%u, 1.0)", i ? "," : "", i, i, i);
   fprintf(out, ");\na = table[int(uv.x * %u.0)];\n", count);
}

static char *
source_of(const struct shape *shape, unsigned count)
{
   char *text;
   size_t size;
   FILE *out = open_memstream(&text, &size);
   CHECK(out);

   fputs("#version 120\nvarying vec2 uv; uniform sampler2D image;\n"
         "uniform vec4 u[64]; uniform int turns;\n",
         out);
   for (unsigned i = 0; shape->declaration && i < count; i++)
      fprintf(out, shape->declaration, i);

   fputs("void main() {\nvec4 a = uv.xyxy;\n", out);
   for (unsigned i = 0; shape->statement && i < count; i++)
      fprintf(out, shape->statement, i, i % 64);
   if (!shape->statement)
      print_array(out, count);

   fputs("gl_FragColor = a;\n}\n", out);
   CHECK(fclose(out) == 0);
   return text;
}

static void
end_count(const char *name, bool large, unsigned items)
{
   char label[64];

   glFinish();
   snprintf(label, sizeof(label), "%s%s", name, large ? "-large" : "");
   bench_count_end(label, items);
}

static void
count_shape(const struct shape *shape, bool large)
{
   const unsigned count = large ? shape->large : shape->small;
   char *source = source_of(shape, count);

   bench_count_begin();
   gl_program(NULL, source);
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   end_count(shape->name, large, count);
   free(source);
}

static void
count_blend_states(bool large)
{
   static const GLenum factors[] = {
      GL_ZERO,           GL_ONE,
      GL_SRC_COLOR,      GL_ONE_MINUS_SRC_COLOR,
      GL_DST_COLOR,      GL_ONE_MINUS_DST_COLOR,
      GL_SRC_ALPHA,      GL_ONE_MINUS_SRC_ALPHA,
      GL_DST_ALPHA,      GL_ONE_MINUS_DST_ALPHA,
      GL_CONSTANT_COLOR, GL_ONE_MINUS_CONSTANT_COLOR,
   };
   const unsigned states = large ? 129 : 100, count = LENGTH_OF(factors);

   gl_program(NULL, large
                       ? "void main() { gl_FragColor = gl_FragCoord.xyxy; }"
                       : "void main() { gl_FragColor = gl_FragCoord.yxyx; }");
   glEnable(GL_BLEND);

   bench_count_begin();
   for (unsigned i = 0; i < states * BLEND_ROUNDS; i++) {
      glBlendFunc(factors[i % states % count], factors[i % states / count]);
      glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   }
   end_count("blend-states", large, states);
   glDisable(GL_BLEND);
}

void
bench_shader_sizes(char **names)
{
   GL_OPEN();
   bench_quad_buffer();

   /* Keeps the compiler's one-time set-up out of the first count. */
   gl_program(NULL, "void main() { gl_FragColor = sin(gl_FragCoord); }");
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);

   for (int large = 0; large < 2; large++) {
      for (unsigned i = 0; i < LENGTH_OF(shapes); i++) {
         if (bench_wants(names, shapes[i].name))
            count_shape(&shapes[i], large);
      }
      if (bench_wants(names, "blend-states"))
         count_blend_states(large);
   }
}
