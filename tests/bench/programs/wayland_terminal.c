/*
 * SPDX-License-Identifier: MIT
 */

/* sway's fixed client: a window of text in shared memory. Its frames take turns
 * to scroll the whole window, to write a line and to type one letter.
 */

#include <string.h>
#include <sys/mman.h>
#include <wayland-client.h>

#include "terminal.h"
#include "xdg-shell-client-protocol.h"

static struct wl_compositor *compositor;
static struct wl_shm *shm;
static struct xdg_wm_base *shell;

static void
add_global(void *data, struct wl_registry *registry, uint32_t name,
           const char *interface, uint32_t version)
{
   if (!strcmp(interface, wl_compositor_interface.name))
      compositor =
         wl_registry_bind(registry, name, &wl_compositor_interface, 1);
   else if (!strcmp(interface, wl_shm_interface.name))
      shm = wl_registry_bind(registry, name, &wl_shm_interface, 1);
   else if (!strcmp(interface, xdg_wm_base_interface.name))
      shell = wl_registry_bind(registry, name, &xdg_wm_base_interface, 1);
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
frame_done(void *done, struct wl_callback *callback, uint32_t time)
{
   wl_callback_destroy(callback);
   *(bool *)done = true;
}

static bool
await(struct wl_display *display, const bool *flag)
{
   while (!*flag) {
      if (wl_display_dispatch(display) < 0)
         return false;
   }
   return true;
}

static void
draw(struct wl_surface *surface, uint32_t (*pixels)[WIDTH], unsigned frame)
{
   const int top = frame % 3 ? HEIGHT - GLYPH_HEIGHT : 0;
   const int width = frame % 3 == 2 ? GLYPH_WIDTH : WIDTH;

   for (int y = top; y < HEIGHT; y++) {
      for (int x = 0; x < width; x++) {
         const unsigned glyph =
            glyph_at(frame + y / GLYPH_HEIGHT, x / GLYPH_WIDTH);
         pixels[y][x] =
            glyph_alpha(glyph, x % GLYPH_WIDTH, y % GLYPH_HEIGHT) * 0x010101u;
      }
   }
   wl_surface_damage(surface, 0, top, width, HEIGHT - top);
}

int
main(void)
{
   static const struct wl_registry_listener on_registry = {add_global,
                                                           remove_global};
   static const struct xdg_surface_listener on_surface = {configure};
   static const struct wl_callback_listener on_frame = {frame_done};
   const int size = WIDTH * HEIGHT * 4;

   struct wl_display *display = wl_display_connect(NULL);
   const int memory = memfd_create("terminal", MFD_CLOEXEC);
   if (!display || memory < 0 || ftruncate(memory, size))
      return 1;
   void *pixels =
      mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);
   wl_registry_add_listener(wl_display_get_registry(display), &on_registry,
                            NULL);
   wl_display_roundtrip(display);
   if (pixels == MAP_FAILED || !compositor || !shm || !shell)
      return 1;

   struct wl_buffer *buffer =
      wl_shm_pool_create_buffer(wl_shm_create_pool(shm, memory, size), 0, WIDTH,
                                HEIGHT, WIDTH * 4, WL_SHM_FORMAT_XRGB8888);
   struct wl_surface *surface = wl_compositor_create_surface(compositor);
   struct xdg_surface *window = xdg_wm_base_get_xdg_surface(shell, surface);
   bool configured = false;

   /* A window of a fixed size floats, so sway does not resize it. */
   struct xdg_toplevel *toplevel = xdg_surface_get_toplevel(window);
   xdg_toplevel_set_min_size(toplevel, WIDTH, HEIGHT);
   xdg_toplevel_set_max_size(toplevel, WIDTH, HEIGHT);
   xdg_surface_add_listener(window, &on_surface, &configured);
   wl_surface_commit(surface);
   if (!await(display, &configured))
      return 1;

   for (unsigned frame = 0; await_step(); frame++) {
      bool done = false;

      wl_surface_attach(surface, buffer, 0, 0);
      draw(surface, pixels, frame);
      wl_callback_add_listener(wl_surface_frame(surface), &on_frame, &done);
      wl_surface_commit(surface);
      if (!await(display, &done) || !finish_step())
         return 1;
   }
   return 0;
}
