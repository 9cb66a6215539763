/*
 * SPDX-License-Identifier: MIT
 */

/* Xwayland's fixed client. Each frame scrolls a window, writes lines of smooth
 * text as Xft does, and puts a small image. A frame goes out in one write, so
 * the server's flushes do not depend on timing.
 */

#include <stdlib.h>
#include <xcb/render.h>

#include "terminal.h"

#define NEW_ROWS  10
#define ICON_SIZE 32

struct terminal {
   xcb_connection_t *x;
   xcb_window_t window;
   xcb_gcontext_t gc;
   xcb_render_picture_t picture, ink;
   xcb_render_glyphset_t glyphs;
   xcb_render_pictformat_t alpha_format;
};

static xcb_render_pictformat_t
find_format(xcb_connection_t *x, unsigned depth, unsigned red_shift)
{
   xcb_render_query_pict_formats_reply_t *reply =
      xcb_render_query_pict_formats_reply(x, xcb_render_query_pict_formats(x),
                                          NULL);
   xcb_render_pictformat_t found = 0;

   for (unsigned i = 0; reply && !found && i < reply->num_formats; i++) {
      const xcb_render_pictforminfo_t *format =
         &xcb_render_query_pict_formats_formats(reply)[i];
      if (format->type == XCB_RENDER_PICT_TYPE_DIRECT &&
          format->depth == depth && format->direct.red_shift == red_shift)
         found = format->id;
   }
   free(reply);
   return found;
}

static void
add_glyphs(const struct terminal *t)
{
   const xcb_render_glyphinfo_t info = {
      .width = GLYPH_WIDTH, .height = GLYPH_HEIGHT, .x_off = GLYPH_WIDTH};

   xcb_render_create_glyph_set(t->x, t->glyphs, t->alpha_format);
   for (uint32_t glyph = 0; glyph < GLYPH_COUNT; glyph++) {
      uint8_t alphas[GLYPH_HEIGHT * GLYPH_WIDTH];

      for (unsigned i = 0; i < sizeof(alphas); i++)
         alphas[i] = glyph_alpha(glyph, i % GLYPH_WIDTH, i / GLYPH_WIDTH);
      xcb_render_add_glyphs(t->x, t->glyphs, 1, &glyph, &info, sizeof(alphas),
                            alphas);
   }
}

static void
write_row(const struct terminal *t, unsigned row, unsigned line)
{
   struct {
      uint8_t count, padding[3];
      int16_t x, y;
      uint8_t glyphs[COLUMNS];
   } run = {.count = COLUMNS, .y = (int16_t)(row * GLYPH_HEIGHT)};
   const xcb_rectangle_t cells = {0, run.y, WIDTH, GLYPH_HEIGHT};

   for (unsigned column = 0; column < COLUMNS; column++)
      run.glyphs[column] = glyph_at(line, column);
   xcb_poly_fill_rectangle(t->x, t->window, t->gc, 1, &cells);
   xcb_render_composite_glyphs_8(t->x, XCB_RENDER_PICT_OP_OVER, t->ink,
                                 t->picture, t->alpha_format, t->glyphs, 0, 0,
                                 sizeof(run), (const uint8_t *)&run);
}

static void
draw(const struct terminal *t, unsigned frame)
{
   uint32_t icon[ICON_SIZE * ICON_SIZE];

   xcb_copy_area(t->x, t->window, t->window, t->gc, 0, NEW_ROWS * GLYPH_HEIGHT,
                 0, 0, WIDTH, (ROWS - NEW_ROWS) * GLYPH_HEIGHT);
   for (unsigned row = ROWS - NEW_ROWS; row < ROWS; row++)
      write_row(t, row, frame * NEW_ROWS + row);

   for (unsigned i = 0; i < ICON_SIZE * ICON_SIZE; i++)
      icon[i] = scramble(frame, i / 4);
   xcb_put_image(t->x, XCB_IMAGE_FORMAT_Z_PIXMAP, t->window, t->gc, ICON_SIZE,
                 ICON_SIZE, WIDTH - ICON_SIZE, 0, 0, 24, sizeof(icon),
                 (const uint8_t *)icon);
}

int
main(void)
{
   xcb_connection_t *x = xcb_connect(NULL, NULL);
   if (xcb_connection_has_error(x))
      return 1;

   const xcb_screen_t *screen = xcb_setup_roots_iterator(xcb_get_setup(x)).data;
   struct terminal t = {.x = x, .alpha_format = find_format(x, 8, 0)};
   t.window = xcb_generate_id(x);
   t.gc = xcb_generate_id(x);
   t.picture = xcb_generate_id(x);
   t.ink = xcb_generate_id(x);
   t.glyphs = xcb_generate_id(x);

   xcb_create_window(x, 0, t.window, screen->root, 0, 0, WIDTH, HEIGHT, 0, 0, 0,
                     XCB_CW_BACK_PIXEL, (uint32_t[]){0x202030});
   xcb_map_window(x, t.window);
   xcb_create_gc(x, t.gc, t.window,
                 XCB_GC_FOREGROUND | XCB_GC_GRAPHICS_EXPOSURES,
                 (uint32_t[]){0x202030, false});
   xcb_render_create_picture(x, t.picture, t.window, find_format(x, 24, 16), 0,
                             NULL);
   xcb_render_create_solid_fill(
      x, t.ink, (xcb_render_color_t){0xe000, 0xe000, 0xc000, 0xffff});
   add_glyphs(&t);

   for (unsigned frame = 0; await_step(); frame++) {
      draw(&t, frame);

      /* The server flushes GL between the first reply and the second. */
      for (unsigned i = 0; i < 2; i++)
         free(xcb_get_input_focus_reply(x, xcb_get_input_focus(x), NULL));
      if (xcb_poll_for_event(x) || xcb_connection_has_error(x) ||
          !finish_step())
         return 1;
   }
   return 0;
}
