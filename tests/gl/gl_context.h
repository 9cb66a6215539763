/*
 * SPDX-License-Identifier: MIT
 */

/* Contexts and small drawing helpers, for tests, benchmarks and the demo. Any
 * failure goes to test_fail().
 */

#pragma once

#define GL_GLEXT_PROTOTYPES
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GL/gl.h>
#include <GL/glext.h>
#include <stdbool.h>
#include <stdint.h>

/* Zeroes give desktop GL on a 64x64 RGBA8888 D24S8 pbuffer. */
struct gl_options {
   bool es2;
   /* 30 to 33, in place of version 2. Desktop GL is core from 31 up. The first
    * context of a process also sets the options that offer these.
    */
   int version;
   int width, height, samples;
   bool debug, no_error, robust_access, lose_on_reset;
   EGLContext share;
};

struct gl_window {
   EGLDisplay display;
   EGLConfig config;
   EGLContext context;
   EGLSurface surface;
};

/* Sets those options, for a process whose first context is of version 2. */
void gl_offer_version_3(void);

/* Makes a context current, and checks that the renderer is rubus, or the
 * driver that rubus-run was asked for.
 */
struct gl_window gl_open(struct gl_options options);
#define GL_OPEN(...) gl_open((struct gl_options){__VA_ARGS__})

/* Makes desktop GL current on a window system's window, with the same check. */
EGLSurface gl_open_native_window(EGLDisplay display, EGLConfig config,
                                 void *window);

void gl_make_current(const struct gl_window *window);
void gl_close(const struct gl_window *window);

/* "rubus", "vc4" or "softpipe": the driver that rubus-run was asked for. */
const char *gl_requested_driver(void);
void gl_check_renderer(void);
bool gl_has_extension(const char *name);

/* Links and uses a program, with the attribute `position` at location 0. A
 * NULL vertex shader passes `position` on and maps it to `varying vec2 uv`,
 * from 0 to 1; from GLSL 1.30 up, in the version that the fragment shader
 * starts with. Sources without a #version get a default float precision in ES.
 */
GLuint gl_program(const char *vertex, const char *fragment);

/* The same, but a failed link is left for the caller to find. */
GLuint gl_try_program(const char *vertex, const char *fragment);

/* A uniform's location in the program in use. */
GLint gl_uniform(const char *name);

/* Draws a rectangle in clip coordinates, through attribute 0. */
void gl_draw_rect(float x0, float y0, float x1, float y1);

/* A bound RGBA8888 texture with nearest filtering. `texels` may be NULL. */
GLuint gl_texture(int width, int height, const void *texels);

/* A bound, complete framebuffer that draws to level 0 of `texture`. */
GLuint gl_framebuffer(GLuint texture);

/* A bound renderbuffer, attached to the bound framebuffer. */
GLuint gl_attach_renderbuffer(GLenum attachment, GLenum format, int samples,
                              int width, int height);

/* A bound framebuffer that draws to a new, square renderbuffer. */
GLuint gl_renderbuffer_target(GLenum format, int samples, int size);

/* Blits the square draw framebuffer to a new one, which it leaves bound. */
void gl_resolve(GLenum format, int size);

/* Imports a one-plane dma-buf, and closes `fd`. EGL_NO_IMAGE if EGL refuses. */
EGLImage gl_import_dmabuf(EGLDisplay display, int fd, int fourcc, int width,
                          int height, int stride, int offset);

/* A bound texture with nearest filtering. */
GLuint gl_texture_from_image(GLenum target, EGLImage image);
