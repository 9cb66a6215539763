/*
 * SPDX-License-Identifier: MIT
 */

/* A Wayland or X11 client that resizes its window and updates it in parts. It
 * then saves what the screen should show as window.ppm, and stays until it is
 * killed. The tests that start a window system run it.
 */

#include <X11/Xlib.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <wayland-client.h>
#include <wayland-egl.h>

#include "gl_repaint.h"
#include "gl_test.h"
#include "xdg-shell-client-protocol.h"

#define FRAMES_AT_EACH_SIZE 6

/* A compositor places the window by its first size, so that is the largest. */
static const struct size {
   int width, height;
} sizes[] = {{280, 210}, {12, 9}, {68, 201}, {260, 135}};

static void
save_picture(const struct gl_painter *painter)
{
   FILE *file = fopen("window.partial", "wb");
   CHECK(file);

   fprintf(file, "P6\n%d %d\n255\n", painter->width, painter->height);
   for (int y = painter->height - 1; y >= 0; y--) {
      for (int x = 0; x < painter->width; x++) {
         uint32_t bytes = __builtin_bswap32(gl_painted_colour(painter, x, y));
         CHECK_EQ(fwrite(&bytes, 3, 1, file), 1);
      }
   }
   CHECK_EQ(fclose(file), 0);
   CHECK_EQ(rename("window.partial", "window.ppm"), 0);
}

static void
draw_at_each_size(EGLenum platform, void *connection, void *window,
                  void (*resize)(void *connection, void *window, struct size))
{
   static const EGLint wanted[] = {EGL_BLUE_SIZE, 8, EGL_RENDERABLE_TYPE,
                                   EGL_OPENGL_BIT, EGL_NONE};
   EGLDisplay display = eglGetPlatformDisplay(platform, connection, NULL);
   EGLConfig config;
   EGLint count = 0;

   CHECK(eglInitialize(display, NULL, NULL));
   CHECK(eglChooseConfig(display, wanted, &config, 1, &count) && count);
   EGLSurface surface = gl_open_native_window(display, config, window);

   struct gl_painter painter = {0};
   for (size_t i = 0; i < sizeof(sizes) / sizeof(sizes[0]); i++) {
      if (i > 0)
         resize(connection, window, sizes[i]);

      painter.oldest_buffer = 0;
      for (int frame = 0; frame < FRAMES_AT_EACH_SIZE; frame++)
         gl_repaint(&painter, sizes[i].width, sizes[i].height);
      CHECK(painter.oldest_buffer > 0);

      EGLint width = 0, height = 0;
      eglQuerySurface(display, surface, EGL_WIDTH, &width);
      eglQuerySurface(display, surface, EGL_HEIGHT, &height);
      CHECK_EQ(width, sizes[i].width);
      CHECK_EQ(height, sizes[i].height);
   }
   save_picture(&painter);
   pause();
}

static void
resize_on_x11(void *connection, void *window, struct size size)
{
   XEvent event;

   XResizeWindow(connection, *(Window *)window, size.width, size.height);
   do {
      XNextEvent(connection, &event);
   } while (event.type != ConfigureNotify ||
            event.xconfigure.width != size.width);
   XSync(connection, False);
}

TEST(x11)
{
   Display *connection = XOpenDisplay(NULL);
   CHECK(connection);
   Window window =
      XCreateSimpleWindow(connection, DefaultRootWindow(connection), 30, 20,
                          sizes[0].width, sizes[0].height, 0, 0, 0);

   XSelectInput(connection, window, StructureNotifyMask);
   XMapWindow(connection, window);
   for (XEvent event = {0}; event.type != MapNotify;)
      XNextEvent(connection, &event);
   draw_at_each_size(EGL_PLATFORM_X11_KHR, connection, &window, resize_on_x11);
}

struct globals {
   struct wl_compositor *compositor;
   struct xdg_wm_base *shell;
};

static void
add_global(void *data, struct wl_registry *registry, uint32_t name,
           const char *interface, uint32_t version)
{
   struct globals *globals = data;

   /* Version 4 takes damage in the buffer's own pixels. */
   if (strcmp(interface, wl_compositor_interface.name) == 0)
      globals->compositor =
         wl_registry_bind(registry, name, &wl_compositor_interface, 4);
   else if (strcmp(interface, xdg_wm_base_interface.name) == 0)
      globals->shell =
         wl_registry_bind(registry, name, &xdg_wm_base_interface, 1);
}

static void
remove_global(void *data, struct wl_registry *registry, uint32_t name)
{
}

static void
configure(void *configured, struct xdg_surface *surface, uint32_t serial)
{
   xdg_surface_ack_configure(surface, serial);
   *(bool *)configured = true;
}

static void
resize_on_wayland(void *connection, void *window, struct size size)
{
   wl_egl_window_resize(window, size.width, size.height, 0, 0);
}

TEST(wayland)
{
   static const struct wl_registry_listener on_registry = {add_global,
                                                           remove_global};
   static const struct xdg_surface_listener on_surface = {configure};
   struct globals globals = {0};
   bool configured = false;

   struct wl_display *connection = wl_display_connect(NULL);
   CHECK(connection);
   wl_registry_add_listener(wl_display_get_registry(connection), &on_registry,
                            &globals);
   wl_display_roundtrip(connection);
   CHECK(globals.compositor && globals.shell);

   struct wl_surface *surface =
      wl_compositor_create_surface(globals.compositor);
   struct xdg_surface *role =
      xdg_wm_base_get_xdg_surface(globals.shell, surface);
   xdg_surface_add_listener(role, &on_surface, &configured);
   xdg_surface_get_toplevel(role);
   wl_surface_commit(surface);
   while (!configured)
      CHECK(wl_display_dispatch(connection) >= 0);

   draw_at_each_size(
      EGL_PLATFORM_WAYLAND_KHR, connection,
      wl_egl_window_create(surface, sizes[0].width, sizes[0].height),
      resize_on_wayland);
}
