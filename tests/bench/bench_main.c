/*
 * SPDX-License-Identifier: MIT
 */

#include <fcntl.h>
#include <gbm.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bench.h"

bool
bench_wants(char **names, const char *name)
{
   for (char **each = names; *each; each++) {
      if (strcmp(*each, name) == 0)
         return true;
   }
   return !*names;
}

uint8_t *
bench_picture(int width, int height, unsigned seed)
{
   uint8_t *pixels = malloc((size_t)width * height * 4);
   CHECK(pixels);

   uint8_t *pixel = pixels;
   for (int y = 0; y < height; y++) {
      for (int x = 0; x < width; x++, pixel += 4) {
         int dx = x % 16 - 8, dy = y % 16 - 8;
         uint32_t tile = ((x / 16 + y / 16 * 37 + seed + 1) * 2654435761u) >> 8;
         bool disc = dx * dx + dy * dy < 30;
         bool stripe = (x + y + seed) % 11 == 0;

         pixel[0] = disc ? tile : x * 255 / width;
         pixel[1] = disc ? tile >> 8 : y * 255 / height;
         pixel[2] = disc ? tile >> 16 : stripe * 200;
         pixel[3] = 255;
      }
   }
   return pixels;
}

void
bench_save_pixels(const char *path, int width, int height)
{
   size_t size = (size_t)width * height * 4;
   uint8_t *pixels = malloc(size);
   CHECK(pixels);
   glReadPixels(0, 0, width, height, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
   CHECK_EQ(glGetError(), GL_NO_ERROR);

   FILE *file = fopen(path, "wb");
   CHECK_MSG(file && fwrite(pixels, size, 1, file) == 1 && fclose(file) == 0,
             "cannot write %s", path);
   free(pixels);
}

GLuint
bench_quad_buffer(void)
{
   static const float corners[] = {-1, -1, 1, -1, -1, 1, 1, 1};
   GLuint buffer;
   glGenBuffers(1, &buffer);
   glBindBuffer(GL_ARRAY_BUFFER, buffer);
   glBufferData(GL_ARRAY_BUFFER, sizeof(corners), corners, GL_STATIC_DRAW);
   glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, NULL);
   glEnableVertexAttribArray(0);
   return buffer;
}

struct gbm_device *
bench_gbm_device(void)
{
   const char *node = getenv("WAFFLE_GBM_DEVICE");
   int fd = open(node ? node : "/dev/dri/renderD128", O_RDWR | O_CLOEXEC);
   CHECK_MSG(fd >= 0, "cannot open the render node");
   struct gbm_device *device = gbm_create_device(fd);
   CHECK(device);
   return device;
}

GLuint
bench_import_texture(GLenum target, const EGLAttrib *dma_buf)
{
   EGLImage image = eglCreateImage(eglGetCurrentDisplay(), EGL_NO_CONTEXT,
                                   EGL_LINUX_DMA_BUF_EXT, NULL, dma_buf);
   CHECK_MSG(image, "cannot import: EGL error 0x%x", eglGetError());

   void (*attach_image)(GLenum, void *) = (void (*)(
      GLenum, void *))eglGetProcAddress("glEGLImageTargetTexture2DOES");
   GLuint texture;
   glGenTextures(1, &texture);
   glBindTexture(target, texture);
   attach_image(target, image);
   return texture;
}

void
bench_attach_multisampled(GLenum attachment, GLenum format, int width,
                          int height)
{
   GLuint storage;
   glGenRenderbuffers(1, &storage);
   glBindRenderbuffer(GL_RENDERBUFFER, storage);
   glRenderbufferStorageMultisample(GL_RENDERBUFFER, 4, format, width, height);
   glFramebufferRenderbuffer(GL_FRAMEBUFFER, attachment, GL_RENDERBUFFER,
                             storage);
}

int
main(int argc, char **argv)
{
   static const struct {
      const char *name, *usage;
      int required;
      void (*run)(char **);
   } commands[] = {
      {"draws", "[CASE...]", 0, bench_draws},
      {"scaling", "[CASE...]", 0, bench_scaling},
      {"eviction", "", 0, bench_eviction},
      {"buffer-writes", "", 0, bench_buffer_writes},
      {"transfers", "[CASE...]", 0, bench_transfers},
      {"compile", "[CASE...]", 0, bench_compile},
      {"shader-sizes", "[CASE...]", 0, bench_shader_sizes},
      {"first-frame", "", 0, bench_first_frame},
      {"get-error", "", 0, bench_get_error},
      {"target", "KIND", 1, bench_target},
      {"frames", "SCENE COUNT OUT.rgba", 3, bench_frames},
      {"filter", "FILE.glsl es|gl|es3|gl3 SOURCE_SIZE OUT.rgba", 4,
       bench_filter},
   };

   for (unsigned i = 0; i < LENGTH_OF(commands); i++) {
      if (argc >= 2 + commands[i].required &&
          strcmp(argv[1], commands[i].name) == 0) {
         commands[i].run(argv + 2);
         return 0;
      }
   }

   for (unsigned i = 0; i < LENGTH_OF(commands); i++) {
      fprintf(stderr, "usage: %s %s %s\n", argv[0], commands[i].name,
              commands[i].usage);
   }
   return 2;
}
