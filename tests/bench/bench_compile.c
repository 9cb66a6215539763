/*
 * SPDX-License-Identifier: MIT
 */

/* The CPU cost of getting from GLSL to a first draw. */

#include <stdio.h>
#include <stdlib.h>

#include "bench.h"

static const char lit_vertex[] =
   "attribute vec4 position; attribute vec3 normal;\n"
   "uniform mat4 model_view, projection; uniform mat3 normal_matrix;\n"
   "varying vec3 eye, facing; varying vec2 uv;\n"
   "void main() {\n"
   "   vec4 seen = model_view * position;\n"
   "   eye = seen.xyz; facing = normal_matrix * normal; uv = position.xy;\n"
   "   gl_Position = projection * seen;\n"
   "}\n";

static const char skinned_vertex[] =
   "attribute vec4 position, weights, joints; uniform mat4 bones[16], view;\n"
   "varying vec2 uv;\n"
   "void main() {\n"
   "   vec4 sum = vec4(0.0);\n"
   "   for (int i = 0; i < 2; i++)\n"
   "      sum += bones[int(joints[i])] * position * weights[i];\n"
   "   gl_Position = view * sum; uv = position.xy;\n"
   "}\n";

static const struct {
   const char *name, *vertex, *fragment;
} programs[] = {
   {"sprite", NULL,
    "uniform sampler2D image; uniform vec4 tint; varying vec2 uv;\n"
    "void main() { gl_FragColor = texture2D(image, uv) * tint; }\n"},
   {"gradient", NULL,
    "uniform vec4 inner, outer; varying vec2 uv;\n"
    "void main() {\n"
    "   gl_FragColor = mix(inner, outer, smoothstep(0.2, 0.8, length(uv)));\n"
    "}\n"},
   {"blur", NULL,
    "uniform sampler2D image; uniform vec2 step; varying vec2 uv;\n"
    "void main() {\n"
    "   vec4 sum = vec4(0.0);\n"
    "   for (float i = -4.0; i <= 4.0; i++)\n"
    "      sum += texture2D(image, uv + step * i) * exp(-i * i / 8.0);\n"
    "   gl_FragColor = sum * 0.2;\n"
    "}\n"},
   {"phong", lit_vertex,
    "uniform sampler2D image; uniform vec3 lights[2], colours[2];\n"
    "uniform float shine; varying vec3 eye, facing; varying vec2 uv;\n"
    "void main() {\n"
    "   vec3 n = normalize(facing), v = normalize(-eye), sum = vec3(0.1);\n"
    "   for (int i = 0; i < 2; i++) {\n"
    "      vec3 l = normalize(lights[i] - eye);\n"
    "      float gloss = pow(max(dot(reflect(-l, n), v), 0.0), shine);\n"
    "      sum += colours[i] * (max(dot(n, l), 0.0) + gloss);\n"
    "   }\n"
    "   gl_FragColor = texture2D(image, uv) * vec4(sum, 1.0);\n"
    "}\n"},
   {"skinning", skinned_vertex,
    "uniform sampler2D image; varying vec2 uv;\n"
    "void main() {\n"
    "   gl_FragColor = texture2D(image, uv);\n"
    "   if (gl_FragColor.a < 0.5) discard;\n"
    "}\n"},
   {"fractal", NULL,
    "uniform int limit; varying vec2 uv;\n"
    "void main() {\n"
    "   vec2 z = uv; int i = 0;\n"
    "   for (; i < limit && dot(z, z) < 4.0; i++)\n"
    "      z = vec2(z.x * z.x - z.y * z.y, 2.0 * z.x * z.y) + uv;\n"
    "   gl_FragColor = vec4(0.5 + 0.5 * sin(float(i) * vec3(1, 2, 3)), 1.0);\n"
    "}\n"},
};

static void
open_with_quad(void)
{
   static const uint8_t white[4] = {255, 255, 255, 255};
   GL_OPEN(.es2 = true);
   gl_texture(1, 1, white);
   bench_quad_buffer();
}

static void
link_and_draw(const char *vertex, const char *fragment)
{
   gl_program(vertex, fragment);
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
}

/* A fragment shader of so many statements, none of which can be dropped. */
static char *
long_shader(unsigned statements)
{
   char *text;
   size_t size;
   FILE *out = open_memstream(&text, &size);
   CHECK(out);

   fputs("varying vec2 uv;\n"
         "void main() {\n"
         "   vec4 a = uv.xyxy, b = uv.yxyx;\n",
         out);
   for (unsigned i = 0; i < statements; i++) {
      fprintf(out,
              i % 2 ? "   a = max(a.yzwx * b, b - 0.%03u);\n"
                    : "   b = b.wxyz * 0.%03u + a;\n",
              i + 1);
   }
   fputs("   gl_FragColor = a + b;\n}\n", out);
   CHECK(fclose(out) == 0);
   return text;
}

static void
measure(char **names, const char *name, const char *vertex,
        const char *fragment)
{
   if (!bench_wants(names, name))
      return;

   bench_count_begin();
   link_and_draw(vertex, fragment);
   glFinish();
   bench_count_end(name, 1);
}

void
bench_compile(char **names)
{
   open_with_quad();

   /* Keeps the compiler's one-time set-up out of the first count. */
   link_and_draw(
      "attribute vec4 position; void main() { gl_Position = abs(position); }",
      "void main() { gl_FragColor = vec4(1.0); }");
   glFinish();

   for (unsigned i = 0; i < LENGTH_OF(programs); i++)
      measure(names, programs[i].name, programs[i].vertex,
              programs[i].fragment);

   char *shorter = long_shader(20), *longer = long_shader(200);
   measure(names, "statements", NULL, shorter);
   measure(names, "statements-x10", NULL, longer);
   free(shorter);
   free(longer);
}

void
bench_first_frame(char **unused)
{
   open_with_quad();

   bench_count_begin();
   for (unsigned i = 0; i < LENGTH_OF(programs); i++)
      link_and_draw(programs[i].vertex, programs[i].fragment);
   glFinish();
   bench_count_end("first-frame", 1);

   /* Lets the disk cache finish its writes. */
   EGLDisplay display = eglGetCurrentDisplay();
   eglMakeCurrent(display, EGL_NO_SURFACE, EGL_NO_SURFACE, EGL_NO_CONTEXT);
   eglTerminate(display);
}
