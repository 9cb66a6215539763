/*
 * SPDX-License-Identifier: MIT
 */

/* A sequence's textures and renderbuffers, and the framebuffers made of them.
 * Every pixel has a defined value from the start.
 */

#include "sequence.h"

#define LARGE_TEXTURES 7
#define MAX_TEXELS     (1024 * 512)

/* Around the sizes of tiles, and of the padding of each tiling. */
static int
random_side(void)
{
   return (int)PICK(9, 16, 20, 32, 33, 40, 64, 66, 70, 96, 100, 128);
}

static struct image *
add_image(struct image image)
{
   CHECK(world.image_count < MAX_IMAGES);
   world.images[world.image_count] = image;
   return &world.images[world.image_count++];
}

static const uint32_t *
random_texels(void)
{
   static uint32_t texels[MAX_TEXELS + 256];

   if (!texels[1]) {
      for (uint32_t i = 0; i < COUNT_OF(texels); i++)
         texels[i] = (i ^ i >> 7) * 0x9e3779b1u;
   }
   return texels + below(256);
}

static void
add_texture(GLenum target, GLenum format, int width, int height, int levels)
{
   const bool cube = target == GL_TEXTURE_CUBE_MAP;
   GLuint name;

   glGenTextures(1, &name);
   glBindTexture(target, name);
   glTexParameteri(target, GL_TEXTURE_MIN_FILTER, GL_NEAREST_MIPMAP_NEAREST);
   glTexParameteri(target, GL_TEXTURE_MAG_FILTER, GL_NEAREST);
   glTexParameteri(target, GL_TEXTURE_MAX_LEVEL, levels - 1);

   for (int i = 0; i < levels * (cube ? 6 : 1); i++) {
      const int level = cube ? i / 6 : i;
      const struct image *image = add_image((struct image){
         name, cube ? GL_TEXTURE_CUBE_MAP_POSITIVE_X + i % 6 : target, level,
         width >> level, height >> level, .has_alpha = format == GL_RGBA8});

      glTexImage2D(image->target, level, (GLint)format, image->width,
                   image->height, 0, GL_RGBA, GL_UNSIGNED_BYTE,
                   random_texels());
   }
}

static struct image
renderbuffer(bool is_depth, bool is_multisampled, int width, int height)
{
   struct image image = {0,        GL_RENDERBUFFER, 0,   width, height,
                         is_depth, is_multisampled, true};

   glGenRenderbuffers(1, &image.name);
   glBindRenderbuffer(GL_RENDERBUFFER, image.name);
   glRenderbufferStorageMultisample(
      GL_RENDERBUFFER, is_multisampled && !world.is_reference ? 4 : 0,
      is_depth ? GL_DEPTH24_STENCIL8 : GL_RGBA8, width, height);

   attach(GL_FRAMEBUFFER, is_depth ? NULL : &image, is_depth ? &image : NULL);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
   return image;
}

void
create_images(bool large)
{
   /* Most programs give their attachments one size. */
   const int width = random_side(), height = random_side();

   world.image_count = 0;
   add_texture(GL_TEXTURE_2D, GL_RGBA8, width, height, 1);
   add_texture(GL_TEXTURE_2D, GL_RGB8, width, height, 1);
   for (int levels = 1; levels <= 3; levels += 2) {
      const int side = random_side();
      add_texture(GL_TEXTURE_2D, GL_RGBA8, side, random_side(), levels);
   }
   add_texture(GL_TEXTURE_2D, GL_RGBA8, 128, 64, 4);

   const int face = (int)PICK(16, 32, 64);
   add_texture(GL_TEXTURE_CUBE_MAP, GL_RGBA8, face, face, face < 64 ? 2 : 1);

   /* Together they need more than a small pool, and any two fit in it. */
   for (int i = 0; large && i < LARGE_TEXTURES; i++)
      add_texture(GL_TEXTURE_2D, GL_RGBA8, (int)PICK(700, 1024), 512, 1);

   glClearColor(0.2f, 0.4f, 0.6f, 0.8f);
   glClearDepth(1 - DEPTH_OF_CLEAR / 256.0);
   for (int i = 0; i < 6; i++) {
      const int side = i < 2 || below(2) ? width : random_side();
      add_image(renderbuffer(i % 3, i >= 3, side,
                             side == width ? height : random_side()));
   }
   world.resolved_colour = renderbuffer(false, false, VIEWPORT, VIEWPORT);
   world.resolved_depth = renderbuffer(true, false, VIEWPORT, VIEWPORT);
}

void
delete_images(void)
{
   for (unsigned i = 0; i < world.image_count; i++) {
      const struct image *image = &world.images[i];
      (image->target == GL_RENDERBUFFER ? glDeleteRenderbuffers
                                        : glDeleteTextures)(1, &image->name);
   }
   glDeleteRenderbuffers(1, &world.resolved_colour.name);
   glDeleteRenderbuffers(1, &world.resolved_depth.name);
}

/* A cube's many faces would crowd out the rest. */
const struct image *
random_image(bool (*suits)(const struct image *))
{
   for (;;) {
      const struct image *image = &world.images[below((int)world.image_count)];
      bool is_face =
         image->target != GL_TEXTURE_2D && image->target != GL_RENDERBUFFER;

      if (suits(image) && (!is_face || below(4) == 0))
         return image;
   }
}

bool
is_colour_texture(const struct image *image)
{
   return image->target != GL_RENDERBUFFER;
}

GLenum
bind_texture(const struct image *image)
{
   GLenum target =
      image->target == GL_TEXTURE_2D ? GL_TEXTURE_2D : GL_TEXTURE_CUBE_MAP;

   glBindTexture(target, image->name);
   return target;
}

void
attach(GLenum target, const struct image *colour, const struct image *depth)
{
   const bool reads = target == GL_READ_FRAMEBUFFER;

   if (colour && !colour->name) {
      glBindFramebuffer(target, 0);
      return;
   }

   glBindFramebuffer(target, reads ? world.side->read_framebuffer
                                   : world.side->draw_framebuffer);
   if (colour && colour->target != GL_RENDERBUFFER) {
      /* A level is complete only between the base and the last. */
      GLenum texture = bind_texture(colour);
      glTexParameteri(texture, GL_TEXTURE_BASE_LEVEL, colour->level);
      glTexParameteri(texture, GL_TEXTURE_MAX_LEVEL, colour->level);
      glFramebufferTexture2D(target, GL_COLOR_ATTACHMENT0, colour->target,
                             colour->name, colour->level);
   } else {
      glFramebufferRenderbuffer(target, GL_COLOR_ATTACHMENT0, GL_RENDERBUFFER,
                                colour ? colour->name : 0);
   }
   glFramebufferRenderbuffer(target, GL_DEPTH_STENCIL_ATTACHMENT,
                             GL_RENDERBUFFER, depth ? depth->name : 0);

   if (!reads)
      glDrawBuffer(colour ? GL_COLOR_ATTACHMENT0 : GL_NONE);
   if (target != GL_DRAW_FRAMEBUFFER)
      glReadBuffer(colour ? GL_COLOR_ATTACHMENT0 : GL_NONE);
}

void
bind_target(void)
{
   attach(GL_FRAMEBUFFER, world.side->colour, world.side->depth);
}

static bool
is_colour(const struct image *image)
{
   return !image->is_depth;
}

static bool
suits_colour(const struct image *image)
{
   return image->is_depth &&
          image->is_multisampled == world.side->colour->is_multisampled;
}

static bool
is_multisampled_colour(const struct image *image)
{
   return !image->is_depth && image->is_multisampled;
}

void
choose_target(void)
{
   struct side *side = world.side;
   const int kind = below(8);

   if (kind == 0) {
      side->colour = side->depth = &side->window_image;
   } else {
      side->colour =
         random_image(kind == 1 ? is_multisampled_colour : is_colour);
      side->depth = below(3) ? random_image(suits_colour) : NULL;
   }
   bind_target();
}

struct box
common_area(const struct image *colour, const struct image *depth)
{
   const struct image *a = colour ? colour : depth, *b = depth ? depth : colour;

   return (struct box){0, 0, a->width < b->width ? a->width : b->width,
                       a->height < b->height ? a->height : b->height};
}

void
read_from(const struct image *colour, const struct image *depth)
{
   const struct box area = common_area(colour, depth);

   attach(GL_READ_FRAMEBUFFER, colour, depth);
   if (world.is_reference || !(colour ? colour : depth)->is_multisampled)
      return;

   push_plain_state();
   attach(GL_DRAW_FRAMEBUFFER, &world.resolved_colour, &world.resolved_depth);
   glBlitFramebuffer(
      0, 0, area.width, area.height, 0, 0, area.width, area.height,
      (colour ? GL_COLOR_BUFFER_BIT : 0) |
         (depth ? GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT : 0),
      GL_NEAREST);
   bind_target();
   glPopAttrib();
   attach(GL_READ_FRAMEBUFFER, &world.resolved_colour, &world.resolved_depth);
}
