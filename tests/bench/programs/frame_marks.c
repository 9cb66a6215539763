/*
 * SPDX-License-Identifier: MIT
 */

/* Preloaded into a measured program, to take the device's counts at the end of
 * each frame. It makes no GL call and no ioctl, so it adds nothing to them.
 *
 * BENCH_MARKS     a file that gets one line of JSON for each frame
 * BENCH_FRAMES    the program is ended after this many
 * BENCH_PAUSE_MS  a wait after each, so that animations move on
 * BENCH_SOCKET    for a compositor: each byte on this descriptor ends a frame,
 *                 and is sent back. Other programs end one when Mesa presents.
 */

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>
#include <xcb/present.h>

#include "frame_marks.h"
#include "rubus_shim_options.h"
#include "rubus_shim_stats.h"

static int
setting(const char *name)
{
   const char *text = getenv(name);
   return text ? (int)strtol(text, NULL, 10) : 0;
}

static void
write_counts(FILE *file)
{
   static struct shim_stats stats;
   const char *path = getenv(SHIM_ENV_STATS);
   FILE *shared = path ? fopen(path, "re") : NULL;

   fputc('{', file);
   if (shared && fread(&stats, sizeof(stats), 1, shared)) {
#define WRITE(name)                                                            \
   fprintf(file, "\"" #name "\": %" PRIu64 ", ", (uint64_t)stats.name);
      SHIM_STATS(WRITE)
#undef WRITE
   }
   fputs("\"frames\": 1}\n", file);
   if (shared)
      fclose(shared);
}

static void
end_frame(void)
{
   static int frames;
   const char *path = getenv("BENCH_MARKS");
   FILE *file = path ? fopen(path, "ae") : NULL;

   syscall(SYS_getpid, FRAME_MARK_ARGUMENT);
   if (file) {
      write_counts(file);
      fclose(file);
   }

   /* Programs leave this signal alone, and apitrace saves its file on it. */
   if (++frames == setting("BENCH_FRAMES"))
      raise(SIGUSR2);
   usleep(setting("BENCH_PAUSE_MS") * 1000);
}

static void *
serve_socket(void *unused)
{
   const int socket = setting("BENCH_SOCKET");

   for (char byte; read(socket, &byte, 1) == 1;) {
      end_frame();
      if (write(socket, &byte, 1) != 1)
         break;
   }
   return NULL;
}

__attribute__((constructor)) static void
start(void)
{
   const int socket = setting("BENCH_SOCKET");
   sigset_t all, old;
   pthread_t thread;

   /* The compositor gets the socket from rubus-run, and does not pass it on. */
   if (!socket || !strcmp(program_invocation_short_name, "rubus-run") ||
       fcntl(socket, F_SETFD, FD_CLOEXEC))
      return;

   /* A compositor reads its signals from a descriptor, so they must not be
    * delivered to this thread.
    */
   sigfillset(&all);
   pthread_sigmask(SIG_SETMASK, &all, &old);
   pthread_create(&thread, NULL, serve_socket, NULL);
   pthread_sigmask(SIG_SETMASK, &old, NULL);
}

xcb_void_cookie_t
xcb_present_pixmap(xcb_connection_t *connection, xcb_window_t window,
                   xcb_pixmap_t pixmap, uint32_t serial,
                   xcb_xfixes_region_t valid, xcb_xfixes_region_t update,
                   int16_t x_off, int16_t y_off, xcb_randr_crtc_t target_crtc,
                   xcb_sync_fence_t wait_fence, xcb_sync_fence_t idle_fence,
                   uint32_t options, uint64_t target_msc, uint64_t divisor,
                   uint64_t remainder, uint32_t notifies_len,
                   const xcb_present_notify_t *notifies)
{
   __typeof__(&xcb_present_pixmap) present = dlsym(RTLD_NEXT, __func__);
   const xcb_void_cookie_t cookie =
      present(connection, window, pixmap, serial, valid, update, x_off, y_off,
              target_crtc, wait_fence, idle_fence, options, target_msc, divisor,
              remainder, notifies_len, notifies);

   /* After a round trip the server has given the buffer back, so the number of
    * back buffers does not depend on timing.
    */
   free(xcb_get_input_focus_reply(connection, xcb_get_input_focus(connection),
                                  NULL));
   end_frame();
   return cookie;
}
