/*
 * SPDX-License-Identifier: MIT
 */

/* Random uploads, clears, draws, copies and readbacks between the levels of a
 * few textures, checked against the same done on the CPU. It finds any order of
 * calls in which a shortcut shows a stale or an early texel.
 */

#include <string.h>

#include "gl_images.h"

#define TEXTURES 5
#define LEVELS   3
#define MAX_SIZE 136

struct texel {
   uint8_t rgba[4];
   bool defined;
};

struct image {
   struct texture *texture;
   int level, width, height;
   struct texel texels[MAX_SIZE][MAX_SIZE];
};

struct texture {
   GLuint name;
   GLenum format;
   int levels;
   struct image images[LEVELS];
};

struct rect {
   int x, y, width, height;
};

static struct texture textures[TEXTURES];
static GLuint framebuffers[2];
static GLint shift_uniform, size_uniform;
static unsigned step;

static int
below(int limit)
{
   return (int)test_random_below(limit);
}

static int
smaller(int a, int b)
{
   return a < b ? a : b;
}

static void
store(struct image *image, int x, int y, struct texel texel)
{
   GLenum format = image->texture->format;

   if (format == GL_LUMINANCE8)
      memset(texel.rgba + 1, texel.rgba[0], 2);
   else if (format != GL_RGBA8)
      memset(texel.rgba + (format == GL_R8 ? 1 : 2), 0,
             format == GL_R8 ? 2 : 1);
   if (format != GL_RGBA8)
      texel.rgba[3] = 255;
   image->texels[y][x] = texel;
}

static void
define_texture(struct texture *texture)
{
   static const GLenum formats[] = {GL_RGBA8, GL_RGBA8, GL_RGBA8,
                                    GL_R8,    GL_RG8,   GL_LUMINANCE8};
   static const int sizes[] = {4, 16, 20, 33, 64, 100, 128, MAX_SIZE};
   int width = sizes[below(8)], height = sizes[below(8)];

   glDeleteTextures(1, &texture->name);
   texture->name = gl_texture(1, 1, NULL);
   texture->format = formats[below(6)];
   texture->levels = below(2) ? 1 : LEVELS;

   for (int level = 0; level < texture->levels; level++) {
      texture->images[level] =
         (struct image){texture, level, width >> level, height >> level};
      glTexImage2D(GL_TEXTURE_2D, level, texture->format, width >> level,
                   height >> level, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
   }
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAX_LEVEL, texture->levels - 1);
}

/* Binds the texture, with the image as its base level. */
static void
bind(const struct image *image)
{
   glBindTexture(GL_TEXTURE_2D, image->texture->name);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_BASE_LEVEL, image->level);
}

static bool
attach(GLenum target, const struct image *image)
{
   if (image->texture->format == GL_LUMINANCE8)
      return false;

   bind(image);
   glBindFramebuffer(target, framebuffers[target == GL_READ_FRAMEBUFFER]);
   glFramebufferTexture2D(target, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D,
                          image->texture->name, image->level);
   CHECK_EQ(glCheckFramebufferStatus(target), GL_FRAMEBUFFER_COMPLETE);
   return true;
}

/* Often the whole of it, which has paths of its own. */
static struct rect
random_rect(int width, int height)
{
   if (!below(3))
      return (struct rect){0, 0, width, height};

   int x = below(width), y = below(height);
   return (struct rect){x, y, 1 + below(width - x), 1 + below(height - y)};
}

static void
upload(struct image *image)
{
   static uint32_t words[MAX_SIZE * MAX_SIZE];
   struct rect rect = random_rect(image->width, image->height);

   for (int i = 0; i < rect.width * rect.height; i++) {
      struct texel texel = {.defined = true};
      words[i] = test_random();
      memcpy(texel.rgba, &words[i], 4);
      store(image, rect.x + i % rect.width, rect.y + i / rect.width, texel);
   }
   glBindTexture(GL_TEXTURE_2D, image->texture->name);
   glTexSubImage2D(GL_TEXTURE_2D, image->level, rect.x, rect.y, rect.width,
                   rect.height, GL_RGBA, GL_UNSIGNED_BYTE, words);
}

static void
clear(struct image *image)
{
   struct rect rect = random_rect(image->width, image->height);
   uint32_t colour = test_random();
   struct texel texel = {{colour >> 24, colour >> 16, colour >> 8, colour},
                         true};

   if (!attach(GL_DRAW_FRAMEBUFFER, image))
      return;
   glEnable(GL_SCISSOR_TEST);
   glScissor(rect.x, rect.y, rect.width, rect.height);
   clear_to(colour);
   glDisable(GL_SCISSOR_TEST);

   for (int i = 0; i < rect.width * rect.height; i++)
      store(image, rect.x + i % rect.width, rect.y + i / rect.width, texel);
}

static bool
copy_on_gpu(struct image *dst, struct rect to, struct image *src, int x, int y)
{
   switch (below(4)) {
   case 0:
      if (!attach(GL_READ_FRAMEBUFFER, src))
         return false;
      glBindTexture(GL_TEXTURE_2D, dst->texture->name);
      glCopyTexSubImage2D(GL_TEXTURE_2D, dst->level, to.x, to.y, x, y, to.width,
                          to.height);
      return true;
   case 1:
      if (!attach(GL_READ_FRAMEBUFFER, src) ||
          !attach(GL_DRAW_FRAMEBUFFER, dst))
         return false;
      glBlitFramebuffer(x, y, x + to.width, y + to.height, to.x, to.y,
                        to.x + to.width, to.y + to.height, GL_COLOR_BUFFER_BIT,
                        GL_NEAREST);
      return true;
   default:
      if (!attach(GL_DRAW_FRAMEBUFFER, dst))
         return false;
      bind(src);
      glUniform2f(shift_uniform, (float)(x - to.x), (float)(y - to.y));
      glUniform2f(size_uniform, (float)src->width, (float)src->height);
      glViewport(to.x, to.y, to.width, to.height);
      gl_draw_rect(-1, -1, 1, 1);
      return true;
   }
}

static void
copy(struct image *dst, struct image *src)
{
   struct rect to = random_rect(smaller(dst->width, src->width),
                                smaller(dst->height, src->height));
   int x = below(2) ? to.x : below(src->width - to.width + 1);
   int y = below(2) ? to.y : below(src->height - to.height + 1);

   if (dst->texture == src->texture || !copy_on_gpu(dst, to, src, x, y))
      return;
   for (int j = 0; j < to.height; j++) {
      for (int i = 0; i < to.width; i++)
         store(dst, to.x + i, to.y + j, src->texels[y + j][x + i]);
   }
}

static void
check(const struct image *image)
{
   static uint8_t actual[MAX_SIZE * MAX_SIZE][4];

   glBindTexture(GL_TEXTURE_2D, image->texture->name);
   glGetTexImage(GL_TEXTURE_2D, image->level, GL_RGBA, GL_UNSIGNED_BYTE,
                 actual);
   CHECK_NO_GL_ERROR();

   size_t channels = image->texture->format == GL_LUMINANCE8 ? 1 : 4;
   for (int i = 0; i < image->width * image->height; i++) {
      int x = i % image->width, y = i / image->width;
      const struct texel *texel = &image->texels[y][x];
      CHECK_MSG(!texel->defined || !memcmp(actual[i], texel->rgba, channels),
                "step %u: texel (%d, %d) of a %dx%d level %d in format %#x",
                step, x, y, image->width, image->height, image->level,
                image->texture->format);
   }
}

static struct image *
random_image(void)
{
   struct texture *texture = &textures[below(TEXTURES)];
   return &texture->images[below(texture->levels)];
}

/* Takes so much GPU memory that everything idle has to leave. */
static void
evict_everything(void)
{
   GLuint buffer;

   glGenBuffers(1, &buffer);
   glBindBuffer(GL_ARRAY_BUFFER, buffer);
   glBufferData(GL_ARRAY_BUFFER, 64 << 20, NULL, GL_STATIC_DRAW);
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   glDeleteBuffers(1, &buffer);
}

static void
run(bool evicts)
{
   GL_OPEN(.es2 = false);
   GLuint program = gl_program(
      NULL,
      "uniform sampler2D image; uniform vec2 shift, size;"
      "void main() {"
      "   gl_FragColor = texture2D(image, (gl_FragCoord.xy + shift) / size);"
      "}");
   shift_uniform = glGetUniformLocation(program, "shift");
   size_uniform = glGetUniformLocation(program, "size");
   glDisable(GL_DITHER);
   glGenFramebuffers(2, framebuffers);
   for (int i = 0; i < TEXTURES; i++)
      define_texture(&textures[i]);

   for (step = 0; step < 3000; step++) {
      struct image *image = random_image();
      int choice = below(100);

      if (choice < 30)
         upload(image);
      else if (choice < 40)
         clear(image);
      else if (choice < 85)
         copy(image, random_image());
      else if (choice < 93)
         check(image);
      else if (choice < 96)
         define_texture(image->texture);
      else if (choice < 98 || !evicts)
         glFlush();
      else
         evict_everything();
   }
}

GL_TEST(copies_in_any_order_give_the_texels_of_that_order)
{
   run(false);
}

GL_TEST_WITH(copies_survive_eviction_at_any_point, "--cma 32M")
{
   run(true);
}
