/*
 * SPDX-License-Identifier: MIT
 */

/* Clients that own the guest's display, and pass frames between the CPU and the
 * GPU as Raspberry Pi OS's desktop and its camera do. Each frame is four
 * quarters of new colours, which the screen must then show.
 */

#include <drm_fourcc.h>
#include <fcntl.h>
#include <gbm.h>
#include <linux/dma-buf.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <xf86drm.h>
#include <xf86drmMode.h>

#include "gl_images.h"

#define WIDTH  800
#define HEIGHT 480
#define FRAMES 5

#define TEXTURE_EXTERNAL 0x8d65

#define CAMERA_WIDTH   320
#define CAMERA_HEIGHT  240
#define CAMERA_BUFFERS 2

struct screen {
   int fd;
   uint32_t crtc, connector;
   drmModeModeInfo mode;
   struct gbm_device *gbm;
   EGLDisplay display;
};

/* A linear image, and a map of it that is never unmapped. */
struct image {
   struct gbm_bo *bo;
   GLuint texture;
   uint8_t *map;
   uint32_t stride;
};

static struct screen screen;

static void
open_screen(void)
{
   screen.fd = open("/dev/dri/card0", O_RDWR | O_CLOEXEC);
   drmModeRes *resources = drmModeGetResources(screen.fd);
   CHECK(resources);
   screen.crtc = resources->crtcs[0];
   screen.connector = resources->connectors[0];
   screen.mode = drmModeGetConnector(screen.fd, screen.connector)->modes[0];

   screen.gbm = gbm_create_device(screen.fd);
   screen.display =
      eglGetPlatformDisplay(EGL_PLATFORM_GBM_KHR, screen.gbm, NULL);
   CHECK(eglInitialize(screen.display, NULL, NULL));
   EGLContext context =
      eglCreateContext(screen.display, EGL_NO_CONFIG_KHR, EGL_NO_CONTEXT,
                       (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 2, EGL_NONE});
   CHECK(eglMakeCurrent(screen.display, NULL, NULL, context));
   gl_check_renderer();
   glViewport(0, 0, WIDTH, HEIGHT);
}

/* `access` is GBM_BO_TRANSFER_*, or 0 for no map. */
static struct image
create_image(uint32_t uses, uint32_t access)
{
   struct image image = {
      .bo = gbm_bo_create(screen.gbm, WIDTH, HEIGHT, GBM_FORMAT_XRGB8888,
                          uses | GBM_BO_USE_RENDERING | GBM_BO_USE_LINEAR),
   };
   CHECK(image.bo);
   EGLImage imported = gl_import_dmabuf(screen.display, gbm_bo_get_fd(image.bo),
                                        DRM_FORMAT_XRGB8888, WIDTH, HEIGHT,
                                        (int)gbm_bo_get_stride(image.bo), 0);
   CHECK(imported);
   image.texture = gl_texture_from_image(GL_TEXTURE_2D, imported);

   if (access) {
      void *transfer = NULL;
      image.map = gbm_bo_map(image.bo, 0, 0, WIDTH, HEIGHT, access,
                             &image.stride, &transfer);
      CHECK(image.map);
   }
   return image;
}

static struct image
create_scanout(uint32_t access)
{
   struct image image = create_image(GBM_BO_USE_SCANOUT, access);
   uint32_t framebuffer;

   CHECK(!drmModeAddFB(screen.fd, WIDTH, HEIGHT, 24, 32,
                       gbm_bo_get_stride(image.bo),
                       gbm_bo_get_handle(image.bo).u32, &framebuffer));
   CHECK(!drmModeSetCrtc(screen.fd, screen.crtc, framebuffer, 0, 0,
                         &screen.connector, 1, &screen.mode));
   return image;
}

static unsigned
quarter_at(int x, int y, int width, int height)
{
   return 2 * (2 * y / height) + 2 * x / width;
}

/* Checks each pixel but those within `margin` of a quarter's edge. */
static void
check_screen(const uint32_t colours[4], int tolerance, int margin)
{
   static uint8_t pixels[HEIGHT][WIDTH][3];

   CHECK_NO_GL_ERROR();
   /* NOLINTNEXTLINE(cert-env33-c): the command is fixed. */
   CHECK_EQ(system("rubus-screenshot screen.ppm"), 0);
   FILE *file = fopen("screen.ppm", "rb");
   CHECK(file && !fseek(file, -(long)sizeof(pixels), SEEK_END));
   CHECK_EQ(fread(pixels, sizeof(pixels), 1, file), 1);
   fclose(file);

   for (int y = 0; y < HEIGHT; y++) {
      for (int x = 0; x < WIDTH; x++) {
         if (abs(x - WIDTH / 2) < margin || abs(y - HEIGHT / 2) < margin)
            continue;
         uint32_t colour = colours[quarter_at(x, y, WIDTH, HEIGHT)];
         for (int i = 0; i < 3; i++) {
            int expected = (int)(colour >> (24 - 8 * i) & 255);
            CHECK_MSG(abs(pixels[y][x][i] - expected) <= tolerance,
                      "channel %d at (%d, %d) is %d, not %d", i, x, y,
                      pixels[y][x][i], expected);
         }
      }
   }
}

static void
choose_colours(uint32_t colours[4], unsigned frame)
{
   for (unsigned i = 0; i < 4; i++)
      colours[i] = colour_of(4 * frame + i);
}

/* This is how a compositor with no GPU shows a GL client's frames. */
TEST(a_kept_map_reads_each_frame_that_the_gpu_draws)
{
   open_screen();
   struct image scanout = create_scanout(GBM_BO_TRANSFER_READ_WRITE);
   struct image drawn = create_image(0, GBM_BO_TRANSFER_READ);
   gl_framebuffer(drawn.texture);
   glEnable(GL_SCISSOR_TEST);

   for (unsigned frame = 0; frame < FRAMES; frame++) {
      uint32_t colours[4];
      choose_colours(colours, frame);
      for (int i = 0; i < 4; i++) {
         glScissor(i % 2 * WIDTH / 2, i / 2 * HEIGHT / 2, WIDTH / 2,
                   HEIGHT / 2);
         clear_to(colours[i]);
      }
      glFinish();

      for (size_t y = 0; y < HEIGHT; y++)
         memcpy(scanout.map + y * scanout.stride, drawn.map + y * drawn.stride,
                sizeof(uint32_t[WIDTH]));
      check_screen(colours, 0, 0);
   }
}

TEST(the_gpu_samples_each_frame_written_through_a_kept_map)
{
   open_screen();
   gl_framebuffer(create_scanout(0).texture);
   struct image source = create_image(0, GBM_BO_TRANSFER_WRITE);
   gl_program(NULL, SAMPLE_2D);

   for (unsigned frame = 0; frame < FRAMES; frame++) {
      uint32_t colours[4];
      choose_colours(colours, frame);
      for (int y = 0; y < HEIGHT; y++) {
         uint32_t *row = (uint32_t *)(source.map + (size_t)y * source.stride);
         for (int x = 0; x < WIDTH; x++)
            row[x] = colours[quarter_at(x, y, WIDTH, HEIGHT)] >> 8;
      }

      gl_draw_rect(-1, -1, 1, 1);
      glFinish();
      check_screen(colours, 0, 0);
   }
}

/* Three planes of YUV 4:2:0 in one buffer of another device, as libcamera's. */
struct camera_buffer {
   int fd;
   uint8_t *map;
   int offsets[3], strides[3];
   GLuint texture;
};

static struct camera_buffer
create_camera_buffer(void)
{
   struct drm_mode_create_dumb dumb = {
      .width = CAMERA_WIDTH, .height = CAMERA_HEIGHT * 3 / 2, .bpp = 8};
   CHECK(!drmIoctl(screen.fd, DRM_IOCTL_MODE_CREATE_DUMB, &dumb));

   const int stride = (int)dumb.pitch, luma_bytes = stride * CAMERA_HEIGHT;
   struct camera_buffer buffer = {
      .offsets = {0, luma_bytes, luma_bytes * 5 / 4},
      .strides = {stride, stride / 2, stride / 2},
   };
   CHECK(!drmPrimeHandleToFD(screen.fd, dumb.handle, DRM_RDWR, &buffer.fd));
   buffer.map = mmap(NULL, dumb.size, PROT_WRITE, MAP_SHARED, buffer.fd, 0);
   CHECK(buffer.map != MAP_FAILED);

#define PLANE(n)                                                               \
   EGL_DMA_BUF_PLANE##n##_FD_EXT, buffer.fd,                                   \
      EGL_DMA_BUF_PLANE##n##_OFFSET_EXT, buffer.offsets[n],                    \
      EGL_DMA_BUF_PLANE##n##_PITCH_EXT, buffer.strides[n]
   /* clang-format off */
   const EGLAttrib attributes[] = {
      EGL_WIDTH, CAMERA_WIDTH,
      EGL_HEIGHT, CAMERA_HEIGHT,
      EGL_LINUX_DRM_FOURCC_EXT, DRM_FORMAT_YUV420,
      EGL_YUV_COLOR_SPACE_HINT_EXT, EGL_ITU_REC601_EXT,
      EGL_SAMPLE_RANGE_HINT_EXT, EGL_YUV_FULL_RANGE_EXT,
      PLANE(0), PLANE(1), PLANE(2),
      EGL_NONE,
   };
   /* clang-format on */
#undef PLANE
   EGLImage image = eglCreateImage(screen.display, EGL_NO_CONTEXT,
                                   EGL_LINUX_DMA_BUF_EXT, NULL, attributes);
   CHECK(image);
   buffer.texture = gl_texture_from_image(TEXTURE_EXTERNAL, image);
   return buffer;
}

/* Plane 0, 1 or 2 of a colour, in full-range BT.601. */
static uint8_t
to_yuv(uint32_t colour, int plane)
{
   double red = colour >> 24, green = colour >> 16 & 255,
          blue = colour >> 8 & 255;
   double luma = 0.299 * red + 0.587 * green + 0.114 * blue;
   double values[] = {luma, 128 + (blue - luma) / 1.772,
                      128 + (red - luma) / 1.402};

   return lround(fmin(values[plane], 255));
}

static void
capture(const struct camera_buffer *buffer, const uint32_t colours[4])
{
   struct dma_buf_sync sync = {DMA_BUF_SYNC_START | DMA_BUF_SYNC_WRITE};
   CHECK(!drmIoctl(buffer->fd, DMA_BUF_IOCTL_SYNC, &sync));

   for (int plane = 0; plane < 3; plane++) {
      int width = CAMERA_WIDTH >> !!plane, height = CAMERA_HEIGHT >> !!plane;
      uint8_t *row = buffer->map + buffer->offsets[plane];
      for (int y = 0; y < height; y++, row += buffer->strides[plane]) {
         for (int x = 0; x < width; x += width / 2)
            memset(row + x,
                   to_yuv(colours[quarter_at(x, y, width, height)], plane),
                   width / 2);
      }
   }

   sync.flags = DMA_BUF_SYNC_END | DMA_BUF_SYNC_WRITE;
   CHECK(!drmIoctl(buffer->fd, DMA_BUF_IOCTL_SYNC, &sync));
}

/* Each buffer is imported once, and then comes round with new contents. */
TEST(a_camera_streams_through_a_ring_of_dmabufs)
{
   open_screen();
   gl_framebuffer(create_scanout(0).texture);
   gl_program(NULL, "#version 100\n"
                    "#extension GL_OES_EGL_image_external : require\n"
                    "precision mediump float;"
                    "uniform samplerExternalOES image; varying vec2 uv;"
                    "void main() { gl_FragColor = texture2D(image, uv); }");
   struct camera_buffer ring[CAMERA_BUFFERS];
   for (int i = 0; i < CAMERA_BUFFERS; i++)
      ring[i] = create_camera_buffer();

   for (unsigned frame = 0; frame < FRAMES; frame++) {
      const struct camera_buffer *buffer = &ring[frame % CAMERA_BUFFERS];
      uint32_t colours[4];
      choose_colours(colours, frame);
      capture(buffer, colours);

      glBindTexture(TEXTURE_EXTERNAL, buffer->texture);
      gl_draw_rect(-1, -1, 1, 1);
      glFinish();
      check_screen(colours, 3, 4);
   }
}
