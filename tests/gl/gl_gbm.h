/*
 * SPDX-License-Identifier: MIT
 */

/* A window on GBM, for tests that need more than a pbuffer. */

#pragma once

#include <gbm.h>

#include "gl_test.h"

struct display {
   struct gbm_device *device;
   struct gbm_surface *window;
   EGLDisplay egl;
   EGLSurface surface;
};

/* A current, double-buffered window, and a program that draws green. */
static inline struct display
open_gbm_window(int fd, int size, int depth_bits)
{
   struct display display = {.device = gbm_create_device(fd)};
   CHECK(display.device);
   display.window = gbm_surface_create(
      display.device, size, size, GBM_FORMAT_ARGB8888, GBM_BO_USE_RENDERING);
   display.egl =
      eglGetPlatformDisplay(EGL_PLATFORM_GBM_KHR, display.device, NULL);
   CHECK(eglInitialize(display.egl, NULL, NULL));

   EGLConfig configs[256];
   EGLint count = 0, index = 0, format = 0, depth = 0;
   CHECK(eglGetConfigs(display.egl, configs, 256, &count));
   for (; format != GBM_FORMAT_ARGB8888 || depth < depth_bits; index++) {
      CHECK(index < count);
      eglGetConfigAttrib(display.egl, configs[index], EGL_NATIVE_VISUAL_ID,
                         &format);
      eglGetConfigAttrib(display.egl, configs[index], EGL_DEPTH_SIZE, &depth);
   }

   display.surface =
      gl_open_native_window(display.egl, configs[index - 1], display.window);
   gl_program(NULL, "void main() { gl_FragColor = vec4(0, 1, 0, 1); }");
   return display;
}
