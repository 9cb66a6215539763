/*
 * SPDX-License-Identifier: MIT
 */

/* An X11 client that shares a pixmap with the server. Xorg moves a pixmap to
 * another buffer when it is first shared, and answers before it flushes. At a
 * real-time priority, this client acts on the answer before Xorg runs again.
 */

#include <X11/Xlib.h>
#include <X11/Xutil.h>

#include "gl_images.h"

#define SIZE          64
#define SERVER_COLOUR 0x204060ff
#define CLIENT_COLOUR 0xa0c0e0ff

static Display *
connect_with_context(void)
{
   static const EGLint wanted[] = {EGL_RENDERABLE_TYPE, EGL_OPENGL_BIT,
                                   EGL_NONE};
   Display *connection = XOpenDisplay(NULL);
   CHECK(connection);

   EGLDisplay display =
      eglGetPlatformDisplay(EGL_PLATFORM_X11_KHR, connection, NULL);
   Window window = XCreateSimpleWindow(
      connection, DefaultRootWindow(connection), 0, 0, SIZE, SIZE, 0, 0, 0);
   EGLConfig config;
   EGLint count = 0;

   CHECK(eglInitialize(display, NULL, NULL));
   CHECK(eglChooseConfig(display, wanted, &config, 1, &count) && count);
   gl_open_native_window(display, config, &window);
   return connection;
}

/* The server fills a new pixmap, which then becomes GL's framebuffer. */
static Pixmap
share_pixmap(Display *connection)
{
   Pixmap pixmap =
      XCreatePixmap(connection, DefaultRootWindow(connection), SIZE, SIZE, 24);
   GC fill = XCreateGC(connection, pixmap, GCForeground,
                       &(XGCValues){.foreground = SERVER_COLOUR >> 8});
   XFillRectangle(connection, pixmap, fill, 0, 0, SIZE, SIZE);
   XSync(connection, False);

   EGLImage image =
      eglCreateImage(eglGetCurrentDisplay(), EGL_NO_CONTEXT,
                     EGL_NATIVE_PIXMAP_KHR, (EGLClientBuffer)pixmap, NULL);
   CHECK(image);
   gl_framebuffer(gl_texture_from_image(GL_TEXTURE_2D, image));
   return pixmap;
}

TEST(the_server_sees_what_the_client_draws_to_a_new_pixmap)
{
   Display *connection = connect_with_context();
   Pixmap pixmap = share_pixmap(connection);
   clear_to(CLIENT_COLOUR);
   glFinish();
   CHECK_NO_GL_ERROR();

   XImage *pixels =
      XGetImage(connection, pixmap, 0, 0, SIZE, SIZE, AllPlanes, ZPixmap);
   CHECK(pixels);
   CHECK_EQ(XGetPixel(pixels, SIZE / 2, SIZE / 2), CLIENT_COLOUR >> 8);
}

TEST(the_client_sees_what_the_server_drew_to_a_new_pixmap)
{
   share_pixmap(connect_with_context());
   CHECK_RECT(0, 0, SIZE, SIZE, SERVER_COLOUR, 0);
   CHECK_NO_GL_ERROR();
}
