/*
 * SPDX-License-Identifier: MIT
 */

/* What only a double-buffered window can show. */

#include "gl_gbm.h"
#include "gl_hogs.h"
#include "gl_pixels.h"
#include "gl_repaint.h"

#define SIZE 384

/* The far rectangle comes second in its draw, so the first one's depth hides
 * half of it.
 */
GL_TEST(a_draw_reaches_front_and_back_with_one_depth_test)
{
   static const float corners[][3] = {
      {0, 0, 0.2f},  {32, 0, 0.2f}, {32, 8, 0.2f}, {0, 8, 0.2f},
      {16, 0, 0.6f}, {48, 0, 0.6f}, {48, 8, 0.6f}, {16, 8, 0.6f},
   };
   GLuint query, samples;

   open_gbm_window(gl_open_render_node(), SIZE, 16);
   glUseProgram(0);
   use_pixels(SIZE, SIZE);
   glDrawBuffer(GL_FRONT_AND_BACK);
   glClearColor(0, 0, 1, 1);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);

   glEnable(GL_DEPTH_TEST);
   glGenQueries(1, &query);
   glBeginQuery(GL_SAMPLES_PASSED, query);
   glBegin(GL_QUADS);
   for (int i = 0; i < 8; i++) {
      set_colour(i < 4 ? RED : GREEN);
      glVertex3fv(corners[i]);
   }
   glEnd();
   glEndQuery(GL_SAMPLES_PASSED);

   for (int i = 0; i < 2; i++) {
      glReadBuffer(i ? GL_FRONT : GL_BACK);
      CHECK_RECT(0, 0, 32, 8, RED, 0);
      CHECK_RECT(32, 0, 16, 8, GREEN, 0);
      CHECK_RECT(0, 8, SIZE, SIZE - 8, BLUE, 0);
   }
   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &samples);
   CHECK_EQ(samples, 48 * 8);
   CHECK_NO_GL_ERROR();
}

/* The more buffers the display holds, the older is the one that comes back. */
SCENARIO(partial_updates)
{
   struct display display = open_gbm_window(gl_open_render_node(), SIZE, 0);
   struct gl_painter painter = {0};
   struct gbm_bo *held[2] = {NULL};

   for (int frame = 0; frame < 3 * REPAINT_CELLS; frame++) {
      struct gbm_bo **slot = &held[frame < 2 * REPAINT_CELLS ? 0 : frame % 2];

      gl_repaint(&painter, SIZE, SIZE);
      if (*slot)
         gbm_surface_release_buffer(display.window, *slot);
      *slot = gbm_surface_lock_front_buffer(display.window);
      CHECK(*slot);
   }
   CHECK_EQ(painter.oldest_buffer, 3);
}

TEST(a_buffer_is_as_old_as_its_age_says)
{
   RUN_SCENARIO(partial_updates, "");
}

TEST(tiles_outside_the_damage_are_not_visited)
{
   RUN_SCENARIO(partial_updates, "RUBUS_DEBUG=nodamage --device sim");
   const uint64_t loaded = gl_test_stat("tile_bytes_loaded");
   const uint64_t stored = gl_test_stat("tile_bytes_stored");

   RUN_SCENARIO(partial_updates, "--device sim");
   CHECK(gl_test_stat("tile_bytes_loaded") < loaded / 2);
   CHECK(gl_test_stat("tile_bytes_stored") < stored / 2);
}

static bool
set_damage(const struct display *display, EGLint *rects, int count)
{
   EGLint age;
   CHECK(eglQuerySurface(display->egl, display->surface, EGL_BUFFER_AGE_KHR,
                         &age));
   return CALL(PFNEGLSETDAMAGEREGIONKHRPROC, eglSetDamageRegionKHR)(
      display->egl, display->surface, rects, count);
}

static void
check_whole_target_is_drawn(void)
{
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, SIZE, SIZE, GREEN, 0);
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_damage_region_ends_with_its_frame)
{
   struct display display = open_gbm_window(gl_open_render_node(), SIZE, 0);

   CHECK(set_damage(&display, (EGLint[]){0, 0, SIZE / 2, SIZE / 2}, 1));
   gl_draw_rect(-1, -1, 0, 0);
   CHECK(eglSwapBuffers(display.egl, display.surface));
   EGLImage shown =
      eglCreateImage(display.egl, EGL_NO_CONTEXT, EGL_NATIVE_PIXMAP_KHR,
                     gbm_surface_lock_front_buffer(display.window), NULL);
   CHECK(shown);

   check_whole_target_is_drawn();
   gl_framebuffer(gl_texture_from_image(GL_TEXTURE_2D, shown));
   check_whole_target_is_drawn();
}

GL_TEST(damage_may_be_empty_or_lie_beyond_the_window)
{
   struct display display = open_gbm_window(gl_open_render_node(), SIZE, 0);

   CHECK(set_damage(&display, (EGLint[]){5, SIZE, 9, 9}, 1));
   CHECK(eglSwapBuffers(display.egl, display.surface));
   CHECK(gbm_surface_lock_front_buffer(display.window));

   CHECK(set_damage(&display,
                    (EGLint[]){9, 9, -5, 0, -70000, -9, 140000, 70000}, 2));
   check_whole_target_is_drawn();
}

GL_TEST(a_bad_list_of_damage_is_an_egl_error)
{
   struct display display = open_gbm_window(gl_open_render_node(), SIZE, 0);

   CHECK(!set_damage(&display, (EGLint[]){0, 0, 1, 1}, -1));
   CHECK_EQ(eglGetError(), EGL_BAD_PARAMETER);
   CHECK(!set_damage(&display, NULL, 1));
   CHECK_EQ(eglGetError(), EGL_BAD_PARAMETER);
   check_whole_target_is_drawn();
}

/* Xorg's drivers for the Pi keep such maps, and so may a screen recorder. */
GL_TEST(a_kept_map_of_a_linear_buffer_stays_live)
{
   const struct display display = open_gbm_window(gl_open_render_node(), 64, 0);

   for (int writable = 0; writable < 2; writable++) {
      struct gbm_bo *bo =
         gbm_bo_create(display.device, 64, 64, GBM_FORMAT_ABGR8888,
                       GBM_BO_USE_RENDERING | GBM_BO_USE_LINEAR);
      uint32_t stride;
      void *mapping = NULL;
      uint32_t *pixels = gbm_bo_map(bo, 0, 0, 64, 64,
                                    writable ? GBM_BO_TRANSFER_READ_WRITE
                                             : GBM_BO_TRANSFER_READ,
                                    &stride, &mapping);
      CHECK(pixels);

      EGLImage image =
         gl_import_dmabuf(display.egl, gbm_bo_get_fd(bo), GBM_FORMAT_ABGR8888,
                          64, 64, (int)stride, 0);
      gl_framebuffer(gl_texture_from_image(GL_TEXTURE_2D, image));
      for (int green = 0; green < 2; green++) {
         glClearColor(0, (float)green, 0, 1);
         glClear(GL_COLOR_BUFFER_BIT);
         glFinish();
         CHECK_EQ(pixels[63 * stride / 4 + 63],
                  green ? 0xff00ff00 : 0xff000000);
      }
      if (writable) {
         pixels[0] = 0xff0000ff;
         CHECK_PIXEL(0, 0, RED);
      }
      gbm_bo_unmap(bo, mapping);
   }
   CHECK_NO_GL_ERROR();
}
