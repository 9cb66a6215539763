/*
 * SPDX-License-Identifier: MIT
 */

/* One textured 1080p frame on each kind of render target, and glGetError: the
 * places where finding lost jobs has a cost.
 */

#include <gbm.h>
#include <stdlib.h>
#include <string.h>

#include "bench.h"

#define WIDTH  1920
#define HEIGHT 1080

static void
bind_private(void)
{
   gl_framebuffer(gl_texture(WIDTH, HEIGHT, NULL));
}

static void
bind_imported(void)
{
   struct gbm_bo *buffer =
      gbm_bo_create(bench_gbm_device(), WIDTH, HEIGHT, GBM_FORMAT_ARGB8888,
                    GBM_BO_USE_RENDERING | GBM_BO_USE_LINEAR);
   CHECK(buffer);
   const EGLAttrib attributes[][2] = {
      {EGL_WIDTH, WIDTH},
      {EGL_HEIGHT, HEIGHT},
      {EGL_LINUX_DRM_FOURCC_EXT, GBM_FORMAT_ARGB8888},
      {EGL_DMA_BUF_PLANE0_FD_EXT, gbm_bo_get_fd(buffer)},
      {EGL_DMA_BUF_PLANE0_OFFSET_EXT, 0},
      {EGL_DMA_BUF_PLANE0_PITCH_EXT, gbm_bo_get_stride(buffer)},
      {EGL_NONE},
   };
   gl_framebuffer(bench_import_texture(GL_TEXTURE_2D, attributes[0]));
}

/* No texture is large enough to have a smaller level of 1080p. */
static void
bind_mip_level(void)
{
   GLuint texture = gl_texture(2048, 2048, NULL);
   gl_framebuffer(texture);
   for (int level = 1; level <= 11; level++) {
      glTexImage2D(GL_TEXTURE_2D, level, GL_RGBA, 2048 >> level, 2048 >> level,
                   0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
   }
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER,
                   GL_NEAREST_MIPMAP_NEAREST);
   glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D,
                          texture, 1);
}

static void
bind_multisampled(void)
{
   GLuint framebuffer;
   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   bench_attach_multisampled(GL_COLOR_ATTACHMENT0, GL_RGBA8, WIDTH, HEIGHT);
}

/* Stored samples are of use only to a later job. */
static void
resolve_samples(void)
{
   GLint samples;
   glGetIntegerv(GL_FRAMEBUFFER_BINDING, &samples);
   bind_private();
   glBindFramebuffer(GL_READ_FRAMEBUFFER, samples);
   glBlitFramebuffer(0, 0, WIDTH, HEIGHT, 0, 0, WIDTH, HEIGHT,
                     GL_COLOR_BUFFER_BIT, GL_NEAREST);
   glFinish();
}

static void
bind_scissored(void)
{
   bind_private();
   glScissor(200, 200, 256, 256);
   glEnable(GL_SCISSOR_TEST);
}

void
bench_target(char **name)
{
   static const struct {
      const char *name;
      void (*bind)(void), (*afterwards)(void);
   } targets[] = {
      {"private", bind_private},
      {"imported", bind_imported},
      {"mip-level", bind_mip_level},
      {"msaa", bind_multisampled},
      {"scissored", bind_scissored},
      {"msaa-resolved-later", bind_multisampled, resolve_samples},
   };
   unsigned i = 0;
   while (i < LENGTH_OF(targets) && strcmp(targets[i].name, *name) != 0)
      i++;
   CHECK_MSG(i < LENGTH_OF(targets), "no target is named %s", *name);

   GL_OPEN();
   targets[i].bind();
   uint8_t *texels = bench_picture(64, 64, 0);
   gl_texture(64, 64, texels);
   gl_program(NULL, "uniform sampler2D image; varying vec2 uv;\n"
                    "void main() { gl_FragColor = texture2D(image, uv); }\n");
   glViewport(0, 0, WIDTH, HEIGHT);
   glClear(GL_COLOR_BUFFER_BIT);
   gl_draw_rect(-1, -1, 1, 1);
   glFinish();
   if (targets[i].afterwards)
      targets[i].afterwards();
   CHECK_EQ(glGetError(), GL_NO_ERROR);
   free(texels);
}

void
bench_get_error(char **unused)
{
   const unsigned calls = 10000;
   GL_OPEN(.es2 = true);
   gl_program(NULL, "void main() { gl_FragColor = vec4(1.0); }");
   gl_draw_rect(-1, -1, 1, 1);
   glFinish();

   GLenum errors = 0;
   bench_count_begin();
   for (unsigned i = 0; i < calls; i++)
      errors |= glGetError();
   bench_count_end("get-error", calls);
   CHECK_EQ(errors, GL_NO_ERROR);
}
