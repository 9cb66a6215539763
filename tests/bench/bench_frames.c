/*
 * SPDX-License-Identifier: MIT
 */

/* Whole frames of the kinds of program that run on this GPU, for counting
 * jobs, waits, tile traffic and memory.
 */

#include <gbm.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bench.h"

#define WIDTH  640
#define HEIGHT 360

#define ALL_BUFFERS                                                            \
   (GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT)

static const char placed_vertex[] =
   "attribute vec4 position; uniform vec4 place, source; varying vec2 uv;\n"
   "void main() {\n"
   "   vec2 unit = position.xy * 0.5 + 0.5;\n"
   "   gl_Position = vec4((place.xy + unit * place.zw) * 2.0 - 1.0, 0.0, "
   "1.0);\n"
   "   uv = source.xy + unit * source.zw;\n"
   "}\n";

static const char copy_fragment[] =
   "uniform sampler2D image; varying vec2 uv;\n"
   "void main() { gl_FragColor = texture2D(image, uv); }\n";

struct rect {
   int x, y, width, height;
};

static void
set_rect(GLuint program, const char *name, struct rect rect, float width,
         float height)
{
   glUniform4f(glGetUniformLocation(program, name), (float)rect.x / width,
               (float)rect.y / height, (float)rect.width / width,
               (float)rect.height / height);
}

/* Draws part of a square texture at a place in the window. */
static void
draw_part(GLuint program, struct rect place, struct rect source, int size)
{
   set_rect(program, "place", place, WIDTH, HEIGHT);
   set_rect(program, "source", source, (float)size, (float)size);
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
}

static void
upload_picture(struct rect rect, unsigned seed)
{
   uint8_t *texels = bench_picture(rect.width, rect.height, seed);
   glTexSubImage2D(GL_TEXTURE_2D, 0, rect.x, rect.y, rect.width, rect.height,
                   GL_RGBA, GL_UNSIGNED_BYTE, texels);
   free(texels);
}

static GLuint
picture_texture(int width, int height)
{
   GLuint texture = gl_texture(width, height, NULL);
   upload_picture((struct rect){0, 0, width, height}, 0);
   return texture;
}

/* 32 draws, with a stencil clear and a small upload before each. */
static void
interleave_uploads(unsigned frames, bool into_unwritten)
{
   int size = into_unwritten ? 1024 : 64;
   GLuint program = gl_program(placed_vertex, copy_fragment);
   if (into_unwritten)
      gl_texture(size, size, NULL);
   else
      picture_texture(size, size);
   glEnable(GL_STENCIL_TEST);
   glStencilFunc(GL_EQUAL, 0, 0xff);
   glStencilOp(GL_KEEP, GL_KEEP, GL_INCR);

   for (int frame = 0; frame < frames; frame++) {
      glClear(ALL_BUFFERS);
      for (int i = 0; i < 32; i++) {
         struct rect cell = {0, 0, 16, 16};
         if (into_unwritten) {
            cell.x = i * 16;
            cell.y = frame % 64 * 16;
         }
         glClear(GL_STENCIL_BUFFER_BIT);
         upload_picture(cell, frame * 32 + i);
         /* Each overlaps the last, so a missed clear shows. */
         draw_part(program, (struct rect){i % 8 * 48, i / 8 * 48, 64, 64}, cell,
                   size);
      }
      glFlush();
   }
}

static void
run_atlas(unsigned frames)
{
   interleave_uploads(frames, true);
}

static void
run_overwrite(unsigned frames)
{
   interleave_uploads(frames, false);
}

/* Appends quads to a streaming buffer and draws them in one call. */
static void
draw_batch(unsigned *offset, struct rect first, int step, int count,
           struct rect source, int size)
{
   static const int corners[6][2] = {{0, 0}, {1, 0}, {0, 1},
                                     {0, 1}, {1, 0}, {1, 1}};
   float vertices[32][6][4];
   CHECK(count <= LENGTH_OF(vertices));

   for (int i = 0; i < count; i++) {
      for (int v = 0; v < 6; v++) {
         int dx = corners[v][0], dy = corners[v][1];
         float *vertex = vertices[i][v];
         vertex[0] = (float)(first.x + i * step + dx * first.width) / WIDTH;
         vertex[1] = (float)(first.y + dy * first.height) / HEIGHT;
         vertex[2] =
            (float)(source.x + (i % 4 + dx) * source.width) / (float)size;
         vertex[3] = (float)(source.y + dy * source.height) / (float)size;
      }
   }
   glBufferSubData(GL_ARRAY_BUFFER, *offset * sizeof(vertices[0]),
                   count * sizeof(vertices[0]), vertices);
   glDrawArrays(GL_TRIANGLES, (GLint)*offset * 6, count * 6);
   *offset += count;
}

/* Rows of blended sprites, and of text whose glyphs are new to the atlas. */
static void
run_sprites(unsigned frames)
{
   gl_program("attribute vec4 position; varying vec2 uv;\n"
              "void main() {\n"
              "   gl_Position = vec4(position.xy * 2.0 - 1.0, 0.0, 1.0);\n"
              "   uv = position.zw;\n"
              "}\n",
              "uniform sampler2D image; varying vec2 uv;\n"
              "void main() { gl_FragColor = texture2D(image, uv) * 0.9; }\n");
   GLuint sheet = picture_texture(256, 256), atlas = gl_texture(512, 512, NULL);
   glVertexAttribPointer(0, 4, GL_FLOAT, GL_FALSE, 0, NULL);
   glEnable(GL_BLEND);
   glBlendFunc(GL_ONE, GL_ONE_MINUS_SRC_ALPHA);

   for (int frame = 0; frame < frames; frame++) {
      unsigned offset = 0;
      glClear(ALL_BUFFERS);
      glBufferData(GL_ARRAY_BUFFER, 64 << 10, NULL, GL_STREAM_DRAW);

      for (int row = 0; row < 8; row++) {
         glBindTexture(GL_TEXTURE_2D, sheet);
         draw_batch(&offset, (struct rect){frame, row * 44, 32, 32}, 28, 22,
                    (struct rect){0, row * 32, 32, 32}, 256);

         struct rect glyphs = {row * 64, frame % 32 * 16, 16, 16};
         glBindTexture(GL_TEXTURE_2D, atlas);
         for (int i = 0; i < 4; i++) {
            upload_picture((struct rect){glyphs.x + i * 16, glyphs.y, 16, 16},
                           row + i);
         }
         draw_batch(&offset, (struct rect){8, row * 44 + 24, 16, 16}, 18, 32,
                    glyphs, 512);
      }
      glFlush();
   }
}

/* A new picture each frame, through two filter passes, under a small menu. */
static void
run_emulator(unsigned frames)
{
   GLuint soften = gl_program(
      NULL,
      "uniform sampler2D image; varying vec2 uv;\n"
      "void main() {\n"
      "   vec2 texel = vec2(1.0 / 256.0, 0.0);\n"
      "   gl_FragColor = 0.5 * texture2D(image, uv) + 0.25 *\n"
      "      (texture2D(image, uv - texel) + texture2D(image, uv + texel));\n"
      "}\n");
   GLuint scanlines = gl_program(
      placed_vertex,
      "uniform sampler2D image; varying vec2 uv;\n"
      "void main() {\n"
      "   float line = abs(fract(uv.y * 56.0) - 0.5);\n"
      "   gl_FragColor = texture2D(image, uv) * (1.0 - line * line);\n"
      "}\n");
   GLuint copy = gl_program(placed_vertex, copy_fragment);
   GLuint menu = picture_texture(64, 64), screen = picture_texture(256, 224);
   GLuint softened = gl_texture(256, 224, NULL);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER, GL_LINEAR);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAG_FILTER, GL_LINEAR);
   GLuint first_pass = gl_framebuffer(softened);

   for (unsigned frame = 0; frame < frames; frame++) {
      glBindTexture(GL_TEXTURE_2D, screen);
      upload_picture((struct rect){0, 0, 256, 224}, frame);
      glBindFramebuffer(GL_FRAMEBUFFER, first_pass);
      glViewport(0, 0, 256, 224);
      glUseProgram(soften);
      glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);

      glBindFramebuffer(GL_FRAMEBUFFER, 0);
      glViewport(0, 0, WIDTH, HEIGHT);
      glClear(GL_COLOR_BUFFER_BIT);
      glBindTexture(GL_TEXTURE_2D, softened);
      glUseProgram(scanlines);
      draw_part(scanlines, (struct rect){80, 0, 480, HEIGHT},
                (struct rect){0, 0, 1, 1}, 1);

      glBindTexture(GL_TEXTURE_2D, menu);
      glUseProgram(copy);
      draw_part(copy, (struct rect){8, 8, 64, 64}, (struct rect){0, 0, 1, 1},
                1);
      glFlush();
   }
}

/* Stands in for a decoder: one linear buffer that holds three planes. */
static struct gbm_bo *
decode_yuv420(struct gbm_device *device, unsigned seed)
{
   const int rows = HEIGHT * 3 / 2;
   struct gbm_bo *buffer = gbm_bo_create(
      device, WIDTH / 4, rows, GBM_FORMAT_ARGB8888, GBM_BO_USE_LINEAR);
   CHECK(buffer);

   uint32_t stride;
   void *mapping = NULL;
   uint8_t *bytes = gbm_bo_map(buffer, 0, 0, WIDTH / 4, rows,
                               GBM_BO_TRANSFER_WRITE, &stride, &mapping);
   CHECK(bytes && stride == WIDTH && gbm_bo_get_stride(buffer) == WIDTH);
   for (int i = 0; i < WIDTH * HEIGHT; i++)
      bytes[i] = 32 + abs((int)(i % WIDTH + i / WIDTH + seed * 9) % 320 - 160);
   for (int i = 0; i < WIDTH * HEIGHT / 2; i++)
      bytes[WIDTH * HEIGHT + i] = 96 + i / WIDTH / 3;
   gbm_bo_unmap(buffer, mapping);
   return buffer;
}

#define TEXTURE_EXTERNAL 0x8d65

static GLuint
import_yuv420(struct gbm_bo *buffer)
{
   int fd = gbm_bo_get_fd(buffer);
   const EGLAttrib attributes[][2] = {
      {EGL_WIDTH, WIDTH},
      {EGL_HEIGHT, HEIGHT},
      {EGL_LINUX_DRM_FOURCC_EXT, GBM_FORMAT_YUV420},
      {EGL_DMA_BUF_PLANE0_FD_EXT, fd},
      {EGL_DMA_BUF_PLANE0_OFFSET_EXT, 0},
      {EGL_DMA_BUF_PLANE0_PITCH_EXT, WIDTH},
      {EGL_DMA_BUF_PLANE1_FD_EXT, fd},
      {EGL_DMA_BUF_PLANE1_OFFSET_EXT, (EGLAttrib)WIDTH * HEIGHT},
      {EGL_DMA_BUF_PLANE1_PITCH_EXT, WIDTH / 2},
      {EGL_DMA_BUF_PLANE2_FD_EXT, fd},
      {EGL_DMA_BUF_PLANE2_OFFSET_EXT, WIDTH * HEIGHT * 5 / 4},
      {EGL_DMA_BUF_PLANE2_PITCH_EXT, WIDTH / 2},
      {EGL_NONE},
   };
   GLuint texture = bench_import_texture(TEXTURE_EXTERNAL, attributes[0]);
   close(fd);
   return texture;
}

/* Imported video, with a thumbnail of it and a row of controls on top. */
static void
run_video(unsigned frames)
{
   struct gbm_device *device = bench_gbm_device();
   GLuint pictures[2];
   for (unsigned i = 0; i < LENGTH_OF(pictures); i++)
      pictures[i] = import_yuv420(decode_yuv420(device, i));
   GLuint video = gl_program(
      placed_vertex, "#extension GL_OES_EGL_image_external : require\n"
                     "precision mediump float;\n"
                     "uniform samplerExternalOES image; varying vec2 uv;\n"
                     "void main() { gl_FragColor = texture2D(image, uv); }\n");
   GLuint copy = gl_program(placed_vertex, copy_fragment);
   picture_texture(32, 32);

   const struct rect whole = {0, 0, 1, 1};
   for (unsigned frame = 0; frame < frames; frame++) {
      glClear(GL_COLOR_BUFFER_BIT);
      glUseProgram(video);
      glBindTexture(TEXTURE_EXTERNAL, pictures[frame % LENGTH_OF(pictures)]);
      draw_part(video, (struct rect){0, 0, WIDTH, HEIGHT}, whole, 1);
      draw_part(video, (struct rect){470, 260, 160, 90}, whole, 1);

      glUseProgram(copy);
      for (int i = 0; i < 5; i++)
         draw_part(copy, (struct rect){220 + i * 40, 16, 32, 32}, whole, 1);
      glFlush();
   }
}

/* Crossing blades at 4x, resolved into a texture, the samples then dropped. */
static void
run_msaa(unsigned frames)
{
   static const GLenum attachments[] = {GL_COLOR_ATTACHMENT0,
                                        GL_DEPTH_STENCIL_ATTACHMENT};
   GLuint program = gl_program(
      "attribute vec4 position; uniform vec2 turn; varying vec3 shade;\n"
      "void main() {\n"
      "   vec2 p = position.xy * vec2(0.9, 0.1);\n"
      "   gl_Position = vec4(mat2(turn, -turn.y, turn.x) * p,\n"
      "                      p.x * turn.y + p.y, 1.0);\n"
      "   shade = vec3(turn, position.x) * 0.5 + 0.5;\n"
      "}\n",
      "varying vec3 shade; void main() { gl_FragColor = vec4(shade, 1.0); }\n");
   GLuint resolved = gl_framebuffer(gl_texture(WIDTH, HEIGHT, NULL)), samples;
   glGenFramebuffers(1, &samples);
   glBindFramebuffer(GL_FRAMEBUFFER, samples);
   bench_attach_multisampled(attachments[0], GL_RGBA8, WIDTH, HEIGHT);
   bench_attach_multisampled(attachments[1], GL_DEPTH24_STENCIL8, WIDTH,
                             HEIGHT);
   glEnable(GL_DEPTH_TEST);

   for (unsigned frame = 0; frame < frames; frame++) {
      glBindFramebuffer(GL_FRAMEBUFFER, samples);
      glClear(ALL_BUFFERS);
      for (unsigned i = 0; i < 8; i++) {
         float angle = (float)i * 0.39f + (float)frame * 0.05f;
         glUniform2f(glGetUniformLocation(program, "turn"), cosf(angle),
                     sinf(angle));
         glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
      }
      glBindFramebuffer(GL_DRAW_FRAMEBUFFER, resolved);
      glBlitFramebuffer(0, 0, WIDTH, HEIGHT, 0, 0, WIDTH, HEIGHT,
                        GL_COLOR_BUFFER_BIT, GL_NEAREST);
      glInvalidateFramebuffer(GL_READ_FRAMEBUFFER, 2, attachments);
      glFlush();
   }
   glBindFramebuffer(GL_FRAMEBUFFER, resolved);
}

void
bench_frames(char **name_count_path)
{
   static const struct {
      const char *name;
      bool es2;
      void (*run)(unsigned frames);
   } scenes[] = {
      {"atlas", true, run_atlas},     {"overwrite", true, run_overwrite},
      {"sprites", true, run_sprites}, {"emulator", true, run_emulator},
      {"video", true, run_video},     {"msaa", false, run_msaa},
   };

   for (unsigned i = 0; i < LENGTH_OF(scenes); i++) {
      if (strcmp(scenes[i].name, name_count_path[0]) != 0)
         continue;

      GL_OPEN(.es2 = scenes[i].es2, .width = WIDTH, .height = HEIGHT);
      bench_quad_buffer();
      glClearColor(0.1f, 0.2f, 0.3f, 1);
      scenes[i].run(strtoul(name_count_path[1], NULL, 10));
      bench_save_pixels(name_count_path[2], WIDTH, HEIGHT);
      return;
   }
   FAIL("no scene is named %s", name_count_path[0]);
}
