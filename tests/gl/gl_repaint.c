/*
 * SPDX-License-Identifier: MIT
 */

#include "gl_repaint.h"

#include <string.h>

#include "gl_images.h"

/* As EGL lists rectangles. */
struct rect {
   EGLint x, y, width, height;
};

static struct rect
cell_rect(const struct gl_painter *painter, int cell)
{
   const int width = painter->width / REPAINT_COLUMNS;
   const int height = painter->height / REPAINT_ROWS;

   return (struct rect){cell % REPAINT_COLUMNS * width,
                        cell / REPAINT_COLUMNS * height, width, height};
}

static uint32_t
cell_colour(const struct gl_painter *painter, int cell)
{
   return colour_of(painter->changed_in[cell] * REPAINT_CELLS + cell);
}

uint32_t
gl_painted_colour(const struct gl_painter *painter, int x, int y)
{
   return cell_colour(painter,
                      y * REPAINT_ROWS / painter->height * REPAINT_COLUMNS +
                         x * REPAINT_COLUMNS / painter->width);
}

/* With no scissor, only the damage region says how little this reaches. */
static void
paint_cell(const struct gl_painter *painter, int cell)
{
   const uint32_t colour = cell_colour(painter, cell);
   const int column = cell % REPAINT_COLUMNS, row = cell / REPAINT_COLUMNS;
   const float width = 2.0f / REPAINT_COLUMNS, height = 2.0f / REPAINT_ROWS;
   const float x = (float)column * width - 1, y = (float)row * height - 1;

   glUniform3i(gl_uniform("colour"), (GLint)(colour >> 24),
               (GLint)(colour >> 16 & 255), (GLint)(colour >> 8 & 255));
   gl_draw_rect(x, y, x + width, y + height);
}

static bool
has_extension(EGLDisplay display, const char *name)
{
   return strstr(eglQueryString(display, EGL_EXTENSIONS), name);
}

void
gl_repaint(struct gl_painter *painter, int width, int height)
{
   EGLDisplay display = eglGetCurrentDisplay();
   EGLSurface surface = eglGetCurrentSurface(EGL_DRAW);
   const bool resized = width != painter->width || height != painter->height;
   const int changed = ++painter->frame % REPAINT_CELLS;

   if (!painter->program) {
      painter->program =
         gl_program(NULL, "uniform ivec3 colour; void main() {"
                          "gl_FragColor = vec4(vec3(colour) / 255.0, 1.0); }");
   }
   painter->width = width;
   painter->height = height;

   painter->changed_in[changed] = painter->frame;

   EGLint age = -1;
   CHECK(eglQuerySurface(display, surface, EGL_BUFFER_AGE_EXT, &age));
   if (age > painter->oldest_buffer)
      painter->oldest_buffer = age;

   int stale[REPAINT_CELLS], count = 0;
   struct rect rects[REPAINT_CELLS];
   for (int cell = 0; cell < REPAINT_CELLS; cell++) {
      if (!age || painter->changed_in[cell] > painter->frame - age) {
         rects[count] = cell_rect(painter, cell);
         stale[count++] = cell;
      }
   }
   if (has_extension(display, "EGL_KHR_partial_update"))
      CHECK(CALL(PFNEGLSETDAMAGEREGIONKHRPROC,
                 eglSetDamageRegionKHR)(display, surface, &rects[0].x, count));

   glViewport(0, 0, width, height);
   for (int i = 0; i < count; i++)
      paint_cell(painter, stale[i]);

   for (int cell = 0; cell < REPAINT_CELLS; cell++) {
      const struct rect rect = cell_rect(painter, cell);
      CHECK_RECT(rect.x, rect.y, rect.width, rect.height,
                 cell_colour(painter, cell), 0);
   }
   CHECK_NO_GL_ERROR();

   const struct rect news = cell_rect(painter, changed);
   if (!resized && has_extension(display, "EGL_KHR_swap_buffers_with_damage"))
      CHECK(CALL(PFNEGLSWAPBUFFERSWITHDAMAGEKHRPROC,
                 eglSwapBuffersWithDamageKHR)(display, surface, &news.x, 1));
   else
      CHECK(eglSwapBuffers(display, surface));
}
