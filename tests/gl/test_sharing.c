/*
 * SPDX-License-Identifier: MIT
 */

/* dma-bufs and sync files. */

#include <libdrm/drm_fourcc.h>
#include <sys/mman.h>
#include <unistd.h>

#include "gl_images.h"
#include "gl_partner.h"

#define TEXTURE_EXTERNAL 0x8d65

struct dmabuf {
   int fd, fourcc, width, height, stride, offset;
   uint64_t modifier;
};

static EGLImage
image_of(GLuint texture)
{
   EGLImage image = eglCreateImage(eglGetCurrentDisplay(),
                                   eglGetCurrentContext(), EGL_GL_TEXTURE_2D,
                                   (EGLClientBuffer)(uintptr_t)texture, NULL);
   CHECK(image);
   return image;
}

static struct dmabuf
export_image(EGLImage image, int width, int height)
{
   struct dmabuf buffer = {.width = width, .height = height};
   EGLDisplay display = eglGetCurrentDisplay();
   int planes;

   CHECK(CALL(PFNEGLEXPORTDMABUFIMAGEQUERYMESAPROC,
              eglExportDMABUFImageQueryMESA)(display, image, &buffer.fourcc,
                                             &planes, &buffer.modifier));
   CHECK(CALL(PFNEGLEXPORTDMABUFIMAGEMESAPROC, eglExportDMABUFImageMESA)(
      display, image, &buffer.fd, &buffer.stride, &buffer.offset));
   return buffer;
}

static struct dmabuf
export_texture(GLuint texture, int width, int height)
{
   EGLImage image = image_of(texture);
   struct dmabuf buffer = export_image(image, width, height);
   eglDestroyImage(eglGetCurrentDisplay(), image);
   return buffer;
}

/* NV12 has its second plane straight after the first. */
static EGLImage
import(const struct dmabuf *buffer)
{
   /* clang-format off */
   const EGLAttrib attributes[] = {
      EGL_WIDTH, buffer->width,
      EGL_HEIGHT, buffer->height,
      EGL_LINUX_DRM_FOURCC_EXT, buffer->fourcc,
      EGL_DMA_BUF_PLANE0_FD_EXT, buffer->fd,
      EGL_DMA_BUF_PLANE0_OFFSET_EXT, buffer->offset,
      EGL_DMA_BUF_PLANE0_PITCH_EXT, buffer->stride,
      EGL_DMA_BUF_PLANE0_MODIFIER_LO_EXT, (EGLint)buffer->modifier,
      EGL_DMA_BUF_PLANE0_MODIFIER_HI_EXT, (EGLint)(buffer->modifier >> 32),
      buffer->fourcc == DRM_FORMAT_NV12 ? EGL_DMA_BUF_PLANE1_FD_EXT : EGL_NONE,
      buffer->fd,
      EGL_DMA_BUF_PLANE1_OFFSET_EXT, buffer->stride * buffer->height,
      EGL_DMA_BUF_PLANE1_PITCH_EXT, buffer->stride,
      EGL_DMA_BUF_PLANE1_MODIFIER_LO_EXT, 0,
      EGL_DMA_BUF_PLANE1_MODIFIER_HI_EXT, 0,
      EGL_NONE,
   };
   /* clang-format on */
   return eglCreateImage(eglGetCurrentDisplay(), EGL_NO_CONTEXT,
                         EGL_LINUX_DMA_BUF_EXT, NULL, attributes);
}

static GLuint
import_texture(GLenum target, const struct dmabuf *buffer)
{
   EGLImage image = import(buffer);
   CHECK(image);

   GLuint texture = gl_texture_from_image(target, image);
   CHECK_NO_GL_ERROR();
   return texture;
}

static void
send_buffer(int socket, struct dmabuf buffer)
{
   send_descriptor(socket, &buffer, sizeof(buffer), buffer.fd);
}

static struct dmabuf
receive_buffer(int socket)
{
   struct dmabuf buffer;
   int fd = receive_descriptor(socket, &buffer, sizeof(buffer));
   buffer.fd = fd;
   return buffer;
}

/* 64 KiB for the test to describe as it likes. */
static uint8_t *
map_new_dmabuf(int *fd)
{
   *fd = export_texture(solid_texture(128, 128, 0), 128, 128).fd;
   void *map = mmap(NULL, 65536, PROT_READ | PROT_WRITE, MAP_SHARED, *fd, 0);
   CHECK(map != MAP_FAILED);
   return map;
}

GL_TEST(an_exported_texture_is_imported_with_its_contents)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);

   for (int size = 8; size <= 64; size *= 8) {
      GLuint texture = solid_texture(size, size, 0x204060ff);
      fill_texels(0, size / 2, 0, size / 2, size / 2, 0xa0c0e0ff);

      struct dmabuf buffer = export_texture(texture, size, size);
      CHECK_EQ(buffer.modifier, size == 8
                                   ? DRM_FORMAT_MOD_LINEAR
                                   : DRM_FORMAT_MOD_BROADCOM_VC4_T_TILED);
      import_texture(GL_TEXTURE_2D, &buffer);
      gl_draw_rect(-1, -1, 1, 1);
      CHECK_RECT(0, 0, 32, 64, 0x204060ff, 0);
      CHECK_RECT(32, 0, 32, 32, 0xa0c0e0ff, 0);
   }
}

/* Such a texture is laid out anew for export. */
SCENARIO(many_small_exports)
{
   GL_OPEN(.es2 = true);
   for (int i = 0; i < 200; i++) {
      GLuint texture = solid_texture(1024, 16, colour_of(i));
      close(export_texture(texture, 1024, 16).fd);
      glDeleteTextures(1, &texture);
   }
   CHECK_NO_GL_ERROR();
}

TEST(exporting_leaks_no_memory)
{
   RUN_SCENARIO(many_small_exports, "--strict");
   CHECK(gl_test_stat("peak_cma_bytes") < 18 << 20);
}

static void
check_new_picture_shows(const struct dmabuf *buffer, uint8_t *bytes, int cpp)
{
   const int width = buffer->width, height = buffer->height;
   uint8_t pixels[64 * 64][4];

   for (int i = 0; i < buffer->offset + height * buffer->stride; i++)
      bytes[i] = test_random();
   glViewport(0, 0, width, height);
   gl_draw_rect(-1, -1, 1, 1);

   glReadPixels(0, 0, width, height, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
   for (int y = 0; y < height; y++) {
      for (int i = 0; i < width * cpp; i++)
         CHECK_MSG(pixels[y * width + i / cpp][i % cpp] ==
                      bytes[buffer->offset + y * buffer->stride + i],
                   "%dx%dx%d, offset %d, stride %d: byte %d of row %d", width,
                   height, cpp, buffer->offset, buffer->stride, i, y);
   }
}

GL_TEST(linear_imports_are_sampled_at_any_size_stride_and_offset)
{
   static const struct {
      int fourcc, cpp;
   } formats[] = {
      {DRM_FORMAT_R8, 1}, {DRM_FORMAT_GR88, 2}, {DRM_FORMAT_ABGR8888, 4}};
   static const int alignments[] = {1, 4, 16, 64};
   struct dmabuf buffer = {0};

   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
   uint8_t *bytes = map_new_dmabuf(&buffer.fd);

   for (int round = 0; round < 96; round++) {
      const int cpp = formats[round % 3].cpp, step = alignments[round % 4];

      buffer.fourcc = formats[round % 3].fourcc;
      buffer.width = 1 + (int)test_random_below(64);
      buffer.height = 1 + (int)test_random_below(64);
      buffer.offset = step * (int)test_random_below(4);
      buffer.stride = step * ((buffer.width * cpp + step - 1) / step +
                              (int)test_random_below(2));
      import_texture(GL_TEXTURE_2D, &buffer);

      /* The second picture must show with no new import. */
      for (int picture = 0; picture < 2; picture++)
         check_new_picture_shows(&buffer, bytes, cpp);
   }
   CHECK_NO_GL_ERROR();
}

SCENARIO(video_frame)
{
   struct dmabuf buffer = {
      .fourcc = DRM_FORMAT_NV12, .width = 128, .height = 64, .stride = 160};

   GL_OPEN(.es2 = true);
   gl_program(NULL, "#version 100\n"
                    "#extension GL_OES_EGL_image_external : require\n"
                    "precision mediump float;"
                    "uniform samplerExternalOES image; varying vec2 uv;"
                    "void main() { gl_FragColor = texture2D(image, uv); }");

   /* Red, in BT.601. */
   uint8_t *bytes = map_new_dmabuf(&buffer.fd);
   for (int i = 0; i < 160 * 96; i++)
      bytes[i] = i < 160 * 64 ? 81 : i % 2 ? 240 : 90;

   import_texture(TEXTURE_EXTERNAL, &buffer);
   for (int i = 0; i < 24; i++)
      draw_cell(i);
   CHECK_RECT(0, 0, 64, 24, 0xff0000ff, 3);
}

TEST(a_video_frame_is_tiled_once_for_many_draws)
{
   RUN_SCENARIO(video_frame, "--strict");
   CHECK_EQ(gl_test_jobs(), 3);

   RUN_SCENARIO(video_frame, "RUBUS_DEBUG=recopy --strict");
   CHECK(gl_test_stat("jobs") > 2 * 24);
}

/* With no GL call between the write and the draw, and after a query's result.
 */
GL_TEST(a_linear_import_shows_each_change_to_the_next_draw)
{
   static const int strides[] = {256, 272, 260, 257};
   struct dmabuf buffer = {
      .fourcc = DRM_FORMAT_ABGR8888, .width = 64, .height = 32};
   GLuint query, samples;

   GL_OPEN(.es2 = false);
   gl_program(NULL, SAMPLE_2D);
   uint8_t *bytes = map_new_dmabuf(&buffer.fd);
   glGenQueries(1, &query);

   for (int round = 0; round < 8; round++) {
      buffer.stride = strides[round / 2];
      import_texture(GL_TEXTURE_2D, &buffer);
      memset(bytes, 0x40, 65536);
      if (round % 2)
         glBeginQuery(GL_SAMPLES_PASSED, query);
      draw_cell(0);
      if (round % 2) {
         glEndQuery(GL_SAMPLES_PASSED);
         glGetQueryObjectuiv(query, GL_QUERY_RESULT, &samples);
      }

      memset(bytes, 0xc0, 65536);
      draw_cell(1);
      CHECK_CELL(1, 0xc0c0c0c0);
      if (round % 2)
         CHECK_CELL(0, 0x40404040);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(draws_to_one_import_are_in_order_with_draws_from_another)
{
   struct dmabuf buffer = {
      .fourcc = DRM_FORMAT_ABGR8888, .width = 64, .height = 64, .stride = 256};

   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
   map_new_dmabuf(&buffer.fd);
   for (int tiled = 0; tiled < 2; tiled++) {
      buffer.modifier = tiled ? DRM_FORMAT_MOD_BROADCOM_VC4_T_TILED : 0;
      GLuint framebuffer =
         gl_framebuffer(import_texture(GL_TEXTURE_2D, &buffer));

      import_texture(GL_TEXTURE_2D, &buffer);
      for (int i = 0; i < 4; i++) {
         glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
         clear_to(colour_of(i));
         glBindFramebuffer(GL_FRAMEBUFFER, 0);
         draw_cell(i);
      }
      for (int i = 0; i < 4; i++)
         CHECK_CELL(i, colour_of(i));
   }
   CHECK_NO_GL_ERROR();
}

/* One pixel is drawn, so the others must be loaded and stored as they were. */
GL_TEST(any_linear_import_is_drawn_to)
{
   static const struct {
      int fourcc, cpp;
   } formats[] = {{DRM_FORMAT_R8, 1},
                  {DRM_FORMAT_GR88, 2},
                  {DRM_FORMAT_RGB565, 2},
                  {DRM_FORMAT_ABGR8888, 4}};
   static uint8_t expected[65536];
   struct dmabuf buffer = {0};

   GL_OPEN(.es2 = false);
   gl_program(NULL, "void main() { gl_FragColor = vec4(1); }");
   uint8_t *bytes = map_new_dmabuf(&buffer.fd);

   for (int round = 0; round < 48; round++) {
      const int cpp = formats[round % 4].cpp;

      buffer.fourcc = formats[round % 4].fourcc;
      buffer.width = 1 + (int)test_random_below(100);
      buffer.height = 1 + (int)test_random_below(100);
      buffer.offset = 1 + (int)test_random_below(15);
      buffer.stride = buffer.width * cpp + (int)test_random_below(8);
      for (int i = 0; i < 65536; i++)
         expected[i] = bytes[i] = test_random();

      const int x = (int)test_random_below(buffer.width);
      const int y = (int)test_random_below(buffer.height);
      const int offset = buffer.offset + y * buffer.stride + x * cpp;
      gl_framebuffer(import_texture(GL_TEXTURE_2D, &buffer));
      glViewport(x, y, 1, 1);
      gl_draw_rect(-1, -1, 1, 1);
      glFinish();

      memset(expected + offset, 0xff, cpp);
      CHECK_MSG(!memcmp(bytes, expected, 65536), "round %d", round);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_red_or_red_green_texture_is_both_drawn_to_and_exported)
{
   GL_OPEN(.es2 = false);
   gl_program(NULL, SAMPLE_2D);
   for (int round = 0; round < 4; round++) {
      const GLenum format = round % 2 ? GL_RG : GL_RED;
      const uint32_t channels = round % 2 ? 0xffff0000 : 0xff000000;
      const int size = round / 2 ? 100 : 8;
      GLuint texture = gl_texture(1, 1, NULL);

      glTexImage2D(GL_TEXTURE_2D, 0, (GLint)format, size, size, 0, format,
                   GL_UNSIGNED_BYTE, NULL);
      GLuint framebuffer = gl_framebuffer(texture);
      clear_to(colour_of(0));
      struct dmabuf buffer = export_texture(texture, size, size);
      import_texture(GL_TEXTURE_2D, &buffer);

      for (int i = 0; i < 2; i++) {
         glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
         if (i)
            clear_to(colour_of(i));
         glBindFramebuffer(GL_FRAMEBUFFER, 0);
         draw_cell(i);
         CHECK_CELL(i, (colour_of(i) & channels) | 0xff);
      }
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_stride_need_not_be_whole_pixels)
{
   struct dmabuf buffer = {
      .fourcc = DRM_FORMAT_ABGR8888, .width = 16, .height = 16, .stride = 65};

   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
   uint8_t *bytes = map_new_dmabuf(&buffer.fd);
   import_texture(GL_TEXTURE_2D, &buffer);
   check_new_picture_shows(&buffer, bytes, 4);
}

GL_TEST(a_linear_import_is_drawn_to_within_its_rows)
{
   struct dmabuf buffer = {.fourcc = DRM_FORMAT_ABGR8888};

   GL_OPEN(.es2 = true);
   uint32_t *words = (uint32_t *)map_new_dmabuf(&buffer.fd);

   for (int round = 0; round < 32; round++) {
      buffer.width = 1 + (int)test_random_below(100);
      buffer.height = 1 + (int)test_random_below(100);
      buffer.stride = 16 * ((buffer.width + 3) / 4 + (int)test_random_below(4));
      buffer.offset = 2 * buffer.stride;

      memset(words, 0, 65536);
      gl_framebuffer(import_texture(GL_TEXTURE_2D, &buffer));
      clear_to(0x11223344);
      glFinish();

      for (int y = 0; y < buffer.height + 10; y++) {
         bool inside = y >= 2 && y < 2 + buffer.height;
         for (int x = 0; x < buffer.width; x++)
            CHECK_EQ(words[y * buffer.stride / 4 + x], inside ? 0x44332211 : 0);
      }
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(an_image_wider_than_any_texture_is_a_blit_source)
{
   struct dmabuf buffer = {.fourcc = DRM_FORMAT_ABGR8888,
                           .width = 2560,
                           .height = 4,
                           .stride = 10240};
   GLuint framebuffer, renderbuffer;

   GL_OPEN(.es2 = false);
   uint32_t *words = (uint32_t *)map_new_dmabuf(&buffer.fd);
   for (int i = 0; i < 2560 * 4; i++)
      words[i] = __builtin_bswap32(colour_of(i % 2560 / 320));

   glGenRenderbuffers(1, &renderbuffer);
   glBindRenderbuffer(GL_RENDERBUFFER, renderbuffer);
   CALL(PFNGLEGLIMAGETARGETTEXTURE2DOESPROC,
        glEGLImageTargetRenderbufferStorageOES)
   (GL_RENDERBUFFER, import(&buffer));
   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, framebuffer);
   glFramebufferRenderbuffer(GL_READ_FRAMEBUFFER, GL_COLOR_ATTACHMENT0,
                             GL_RENDERBUFFER, renderbuffer);
   glBlitFramebuffer(0, 0, 2560, 4, 0, 0, 64, 8, GL_COLOR_BUFFER_BIT,
                     GL_NEAREST);

   glBindFramebuffer(GL_READ_FRAMEBUFFER, 0);
   for (int i = 0; i < 8; i++)
      CHECK_CELL(i, colour_of(i));
   CHECK_NO_GL_ERROR();
}

GL_TEST(an_import_that_the_gpu_cannot_use_is_refused)
{
   struct dmabuf good = {
      .fourcc = DRM_FORMAT_ABGR8888, .width = 64, .height = 64, .stride = 256};
   struct dmabuf bad[6];

   GL_OPEN(.es2 = true);
   map_new_dmabuf(&good.fd);
   for (int i = 0; i < 6; i++)
      bad[i] = good;
   bad[0].height = 2000;
   bad[1].stride = 128;
   bad[2].offset = 1 << 30;
   bad[3].modifier = DRM_FORMAT_MOD_BROADCOM_SAND128;
   bad[4].modifier = DRM_FORMAT_MOD_BROADCOM_VC4_T_TILED;
   bad[4].stride = 272;
   bad[5].fourcc = DRM_FORMAT_NV12;
   bad[5].width = bad[5].stride = 2304;
   bad[5].height = 4;

   CHECK(import(&good));
   for (int i = 0; i < 6; i++) {
      CHECK_MSG(!import(&bad[i]), "case %d", i);
      CHECK_EQ(eglGetError(),
               i == 3 || i == 5 ? EGL_BAD_MATCH : EGL_BAD_ACCESS);
   }
}

GL_TEST(an_import_in_an_unsupported_format_is_a_mismatch)
{
   struct dmabuf buffer = {.width = 16, .height = 16, .stride = 256};

   GL_OPEN(.es2 = true);
   map_new_dmabuf(&buffer.fd);
   for (int i = 0; i < 2; i++) {
      buffer.fourcc = i ? DRM_FORMAT_Y210 : DRM_FORMAT_ABGR16161616F;
      CHECK(!import(&buffer));
      CHECK_EQ(eglGetError(), EGL_BAD_MATCH);
   }
}

static int
export_fence(void)
{
   EGLDisplay display = eglGetCurrentDisplay();
   EGLSync sync = eglCreateSync(display, EGL_SYNC_NATIVE_FENCE_ANDROID, NULL);
   int fd = CALL(PFNEGLDUPNATIVEFENCEFDANDROIDPROC,
                 eglDupNativeFenceFDANDROID)(display, sync);
   CHECK(fd >= 0);
   return fd;
}

/* Later commands wait for the sync file. */
static EGLSync
follow_fence(int fd)
{
   const EGLAttrib attributes[] = {EGL_SYNC_NATIVE_FENCE_FD_ANDROID, fd,
                                   EGL_NONE};
   EGLSync sync = eglCreateSync(eglGetCurrentDisplay(),
                                EGL_SYNC_NATIVE_FENCE_ANDROID, attributes);
   CHECK(eglWaitSync(eglGetCurrentDisplay(), sync, 0));
   return sync;
}

GL_TEST(a_sync_file_signals_once_the_pixels_are_there)
{
   struct dmabuf buffer = {
      .fourcc = DRM_FORMAT_ABGR8888, .width = 64, .height = 64, .stride = 256};
   EGLDisplay display = GL_OPEN(.es2 = true).display;
   const uint32_t *words = (uint32_t *)map_new_dmabuf(&buffer.fd);

   gl_framebuffer(import_texture(GL_TEXTURE_2D, &buffer));
   clear_to(0x11223344);
   EGLSync sync = follow_fence(export_fence());
   CHECK_EQ(eglClientWaitSync(display, sync, 0, EGL_FOREVER),
            EGL_CONDITION_SATISFIED);
   CHECK_EQ(words[64 * 64 - 1], 0x44332211);

   clear_to(0x55667788);
   CHECK_PIXEL(0, 0, 0x55667788);
   CHECK_NO_GL_ERROR();
}

/* Each frame is one choice of these. */
enum {
   FRAME_IS_READ_BACK = 1 << 0, /* and not sampled */
   FRAME_HAS_FENCE = 1 << 1,
   FRAME_IS_TILED = 1 << 2,
   FRAMES = 1 << 3,
};

static void
produce_frames(int socket)
{
   struct dmabuf buffers[2] = {
      {.fourcc = DRM_FORMAT_ABGR8888, .width = 64, .height = 64, .stride = 256},
   };
   GLuint targets[2];

   GL_OPEN(.es2 = true);
   map_new_dmabuf(&buffers[0].fd);
   targets[0] = gl_framebuffer(import_texture(GL_TEXTURE_2D, &buffers[0]));
   GLuint tiled = solid_texture(64, 64, 0);
   buffers[1] = export_texture(tiled, 64, 64);
   targets[1] = gl_framebuffer(tiled);
   for (int i = 0; i < 2; i++)
      send_buffer(socket, buffers[i]);

   /* Slow, so that the frame is not yet there when the other hears of it. */
   gl_program(NULL, "uniform sampler2D image; uniform int turns;"
                    "varying vec2 uv; void main() { vec2 at = uv;"
                    "for (int i = 0; i < turns; i++) at = fract(at * 1.7);"
                    "gl_FragColor = texture2D(image, at); }");
   glUniform1i(gl_uniform("turns"), 1000);

   for (int frame = 0; frame < FRAMES; frame++) {
      await_turn(socket);
      glBindFramebuffer(GL_FRAMEBUFFER, targets[!!(frame & FRAME_IS_TILED)]);
      solid_texture(1, 1, colour_of(frame));
      gl_draw_rect(-1, -1, 1, 1);
      if (frame & FRAME_HAS_FENCE) {
         send_descriptor(socket, &frame, sizeof(frame), export_fence());
      } else {
         glFlush();
         give_turn(socket);
      }
   }
   glFinish();
   CHECK_NO_GL_ERROR();
}

GL_TEST(frames_cross_processes_with_implicit_and_explicit_fences)
{
   struct partner producer = start_partner(produce_frames);
   GLuint textures[2], sources[2];

   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
   for (int tiled = 0; tiled < 2; tiled++) {
      struct dmabuf buffer = receive_buffer(producer.socket);
      CHECK_EQ(buffer.modifier, tiled ? DRM_FORMAT_MOD_BROADCOM_VC4_T_TILED
                                      : DRM_FORMAT_MOD_LINEAR);
      textures[tiled] = import_texture(GL_TEXTURE_2D, &buffer);
      sources[tiled] = gl_framebuffer(textures[tiled]);
   }

   for (int frame = 0, sent; frame < FRAMES; frame++) {
      const bool tiled = frame & FRAME_IS_TILED;

      give_turn(producer.socket);
      if (frame & FRAME_HAS_FENCE)
         follow_fence(receive_descriptor(producer.socket, &sent, sizeof(sent)));
      else
         await_turn(producer.socket);

      if (frame & FRAME_IS_READ_BACK) {
         glBindFramebuffer(GL_FRAMEBUFFER, sources[tiled]);
      } else {
         glBindFramebuffer(GL_FRAMEBUFFER, 0);
         glBindTexture(GL_TEXTURE_2D, textures[tiled]);
         gl_draw_rect(-1, -1, 1, 1);
      }
      CHECK_RECT(0, 0, 64, 64, colour_of(frame), 0);
   }
   CHECK_NO_GL_ERROR();
   check_partner_passed(&producer);
}

#define SERVER_COLOUR 0x204060ff
#define CLIENT_COLOUR 0xa0c0e0ff

static void
repaint_pixmap(int socket)
{
   GL_OPEN(.es2 = true);
   struct dmabuf buffer = receive_buffer(socket);
   gl_framebuffer(import_texture(GL_TEXTURE_2D, &buffer));
   CHECK_RECT(0, 0, 64, 64, SERVER_COLOUR, 0);
   clear_to(CLIENT_COLOUR);
   glFinish();
   CHECK_NO_GL_ERROR();
}

/* As Xorg does with a pixmap: it flushes only after it has sent the buffer. */
static void
let_client_repaint(const struct partner *client, EGLImage image)
{
   send_buffer(client->socket, export_image(image, 64, 64));
   check_partner_passed(client);
   glFlush();
}

static void
check_export_follows_clear(bool through_another_import)
{
   struct partner client = start_partner(repaint_pixmap);

   GL_OPEN(.es2 = true);
   GLuint texture = solid_texture(64, 64, 0);
   EGLImage image = image_of(texture);
   if (through_another_import) {
      struct dmabuf buffer = export_image(image, 64, 64);
      texture = import_texture(GL_TEXTURE_2D, &buffer);
   }
   gl_framebuffer(texture);
   clear_to(SERVER_COLOUR);

   let_client_repaint(&client, image);
   CHECK_RECT(0, 0, 64, 64, CLIENT_COLOUR, 0);
   CHECK_NO_GL_ERROR();
}

GL_TEST(an_export_follows_the_draws_to_its_image)
{
   check_export_follows_clear(false);
}

GL_TEST(an_export_follows_the_draws_to_another_import_of_its_buffer)
{
   check_export_follows_clear(true);
}

GL_TEST(an_export_follows_the_draws_that_sample_its_image)
{
   struct partner client = start_partner(repaint_pixmap);

   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
   EGLImage image = image_of(solid_texture(64, 64, SERVER_COLOUR));
   gl_draw_rect(-1, -1, 1, 1);

   let_client_repaint(&client, image);
   CHECK_RECT(0, 0, 64, 64, SERVER_COLOUR, 0);
   CHECK_NO_GL_ERROR();
}

SCENARIO(exports_within_a_frame)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
   EGLImage image = image_of(solid_texture(64, 64, 0));

   solid_texture(64, 64, SERVER_COLOUR);
   for (int cell = 0; cell < 8; cell++) {
      draw_cell(cell);
      close(export_image(image, 64, 64).fd);
   }
   CHECK_RECT(0, 0, 64, 8, SERVER_COLOUR, 0);
}

TEST(an_export_does_not_split_a_frame_that_leaves_its_image_alone)
{
   RUN_SCENARIO(exports_within_a_frame, "--strict");
   CHECK_EQ(gl_test_jobs(), 1);
}
