/*
 * SPDX-License-Identifier: MIT
 */

/* A sequence's programs, and its changes of state. */

#include "sequence.h"

#define ANY_COMPARE (GL_NEVER + below(8))

static GLuint
link_with_generics(const char *vertex, const char *fragment)
{
   const GLuint program = gl_program(vertex, fragment);

   for (int i = 1; i <= GENERICS; i++)
      glBindAttribLocation(program, i, (char[]){'a', (char)('0' + i), 0});
   glLinkProgram(program);
   return program;
}

/* Every byte of the generic attributes shows in a chain of differences. */
static void
create_long_programs(void)
{
#define DECLARE "attribute vec4 a1, a2, a3, a4, a5, a6, a7, a8, a9;\n"
#define LIST    "vec4[](a1, a2, a3, a4, a5, a6, a7, a8, a9)"

   world.programs[MANY_ATTRIBUTES] =
      link_with_generics("#version 120\n" DECLARE
                         "void main() { vec4 c = gl_Color, v[] = " LIST ";\n"
                         "for (int i = 0; i < 9; i++) c = abs(c - v[i]);\n"
                         "gl_Position = gl_Vertex; gl_FrontColor = c; }",
                         "void main() { gl_FragColor = gl_Color; }");
   world.programs[MANY_VARYINGS] = link_with_generics(
      "#version 120\n" DECLARE
      "varying vec4 v[8]; void main() { vec4 a[] = " LIST ";\n"
      "for (int i = 0; i < 8; i++) v[i] = a[i + 1];\n"
      "gl_Position = gl_Vertex; gl_FrontColor = gl_Color; }",
      "varying vec4 v[8]; void main() { vec4 c = gl_Color;\n"
      "for (int i = 0; i < 8; i++) c = abs(c - v[i]);\n"
      "gl_FragColor = c; }");
}

void
create_programs(void)
{
   static const char *const colours[PROGRAMS] = {
      [VERTEX_COLOUR] = "gl_FragColor = gl_Color;",
      [UNIFORM_COLOUR] = "gl_FragColor = tints[1];",
      [INDEXED_COLOUR] = "gl_FragColor = tints[int(mod(gl_FragCoord.x, 4.0))];",
      [DISCARDING] = ("if (mod(gl_FragCoord.y, 3.0) < 1.0) discard;\n"
                      "gl_FragColor = gl_Color;"),
      [TEXTURED] = "gl_FragColor = texture2D(image, gl_FragCoord.xy / size);",
      [CUBE_TEXTURED] =
         ("vec2 st = fract(gl_FragCoord.xy / size) * 2.0 - 1.0;\n"
          "gl_FragColor = textureCube(cube, axes * vec3(st, 1.0));"),
      [VERTEX_TEXTURED] = "gl_FragColor = gl_Color;",
   };

   for (unsigned i = VERTEX_COLOUR; i < PROGRAMS; i++) {
      char vertex[256], fragment[512];

      if (!colours[i])
         continue;
      snprintf(vertex, sizeof(vertex),
               "uniform sampler2D image; uniform vec2 size;\n"
               "void main() { gl_Position = gl_Vertex; gl_FrontColor = %s; }",
               i == VERTEX_TEXTURED
                  ? "texture2DLod(image, vec2(5.5, 2.5) / size, 0.0)"
                  : "gl_Color");
      snprintf(fragment, sizeof(fragment),
               "uniform sampler2D image; uniform samplerCube cube;\n"
               "uniform vec2 size; uniform vec4 tints[4]; uniform mat3 axes;\n"
               "void main() { %s }",
               colours[i]);
      world.programs[i] = gl_program(vertex, fragment);
   }
   create_long_programs();
   glUseProgram(0);
}

static void
toggle(GLenum capability, int one_in)
{
   (below(one_in) ? glDisable : glEnable)(capability);
}

static void
change_stencil(void)
{
   GLenum face = PICK(GL_FRONT, GL_BACK, GL_FRONT_AND_BACK), ops[3];

   for (unsigned i = 0; i < 3; i++) {
      ops[i] = PICK(GL_KEEP, GL_KEEP, GL_KEEP, GL_ZERO, GL_REPLACE, GL_INCR,
                    GL_DECR, GL_INVERT, GL_INCR_WRAP, GL_DECR_WRAP);
   }
   GLenum func = below(2) ? GL_ALWAYS : ANY_COMPARE;
   GLint reference = below(4);
   glStencilOpSeparate(face, ops[0], ops[1], ops[2]);
   glStencilFuncSeparate(face, func, reference, PICK(0xff, 0xff, 0x01));
   glStencilMaskSeparate(face, PICK(0xff, 0xff, 0x0f, 0x03, 0x01, 0x00, 0x5a));
   toggle(GL_STENCIL_TEST, 2);
}

static void
change_colour_operations(void)
{
   const unsigned mask = below(3) ? 15 : below(16);

   glColorMask(mask & 1, mask >> 1 & 1, mask >> 2 & 1, mask >> 3);
   toggle(GL_BLEND, 2);
   glBlendFunc(GL_ONE, PICK(GL_ONE, GL_ZERO));
   glBlendEquation(PICK(GL_FUNC_ADD, GL_FUNC_REVERSE_SUBTRACT, GL_MAX));
   toggle(GL_COLOR_LOGIC_OP, 6);
   glLogicOp(GL_CLEAR + below(16));
}

static void
change_discards(void)
{
   uint32_t pattern[32];

   for (unsigned i = 0; i < 32; i++)
      pattern[i] = random_word();
   glPolygonStipple((const GLubyte *)pattern);
   world.side->stipples = below(3) == 0;

   /* No alpha is near it. */
   glAlphaFunc(PICK(GL_LESS, GL_GREATER), 127.5f / 255);
   toggle(GL_ALPHA_TEST, 4);
}

void
change_state(void)
{
   const struct box box = random_box(90, 90, 90);

   switch (below(14)) {
   case 0:
   case 1:
      toggle(GL_DEPTH_TEST, 1 + below(2));
      glDepthFunc(below(2) ? GL_LESS : ANY_COMPARE);
      glDepthMask(below(4) != 0);
      break;
   case 2:
      change_stencil();
      break;
   case 3:
   case 4:
      change_colour_operations();
      break;
   case 5:
      toggle(GL_SCISSOR_TEST, 3);
      glScissor(box.x - 8, box.y - 8, box.width, box.height);
      break;
   case 6:
      glViewport(box.x / 2 - 30, box.y / 2 - 30, VIEWPORT, VIEWPORT);
      break;
   case 7:
      toggle(GL_CULL_FACE, 3);
      glFrontFace(PICK(GL_CW, GL_CCW));
      break;
   case 8:
      change_discards();
      break;
   case 9:
      glShadeModel(PICK(GL_SMOOTH, GL_FLAT));
      glProvokingVertex(
         PICK(GL_FIRST_VERTEX_CONVENTION, GL_LAST_VERTEX_CONVENTION));
      break;
   default:
      world.side->program = below(PROGRAMS);
      break;
   }
}

static bool
is_flat_source(const struct image *image)
{
   return image->target == GL_TEXTURE_2D &&
          image->name != world.side->colour->name;
}

static bool
is_face(const struct image *image)
{
   return is_colour_texture(image) && image->target != GL_TEXTURE_2D;
}

/* A face's s, t and major axes. */
static void
set_axes(GLenum face)
{
   const unsigned index = face - GL_TEXTURE_CUBE_MAP_POSITIVE_X;
   float axes[3][3] = {0};

   for (unsigned i = 0; i < 3; i++)
      axes[i][(index / 2 + 1 + i) % 3] = index & 1 ? -1 : 1;
   glUniformMatrix3fv(gl_uniform("axes"), 1, GL_FALSE, axes[0]);
}

/* Texel (x, y) lands on pixel (x, y) of the viewport. */
static void
generate_coordinates(const struct image *image)
{
   const float half = VIEWPORT / 2.0f;
   const float s = half / (float)image->width, t = half / (float)image->height;

   glTexGeni(GL_S, GL_TEXTURE_GEN_MODE, GL_OBJECT_LINEAR);
   glTexGeni(GL_T, GL_TEXTURE_GEN_MODE, GL_OBJECT_LINEAR);
   glTexGenfv(GL_S, GL_OBJECT_PLANE, (float[]){s, 0, 0, s});
   glTexGenfv(GL_T, GL_OBJECT_PLANE, (float[]){0, t, 0, t});
   glTexEnvi(GL_TEXTURE_ENV, GL_TEXTURE_ENV_MODE, GL_REPLACE);
   glEnable(GL_TEXTURE_GEN_S);
   glEnable(GL_TEXTURE_GEN_T);
   glEnable(GL_TEXTURE_2D);
}

void
use_program(void)
{
   struct side *side = world.side;
   enum program program = side->program;

   if (program == CUBE_TEXTURED && side->colour->name && is_face(side->colour))
      program = TEXTURED;

   bool (*suits)(const struct image *) =
      program == CUBE_TEXTURED ? is_face : is_flat_source;
   if (!side->sampled || !suits(side->sampled) || below(3) == 0)
      side->sampled = random_image(suits);

   const struct image *image = side->sampled;
   const GLenum target = bind_texture(image);
   glTexParameteri(target, GL_TEXTURE_BASE_LEVEL, image->level);
   glTexParameteri(target, GL_TEXTURE_MAX_LEVEL, image->level);

   glUseProgram(world.programs[program]);
   glDisable(GL_TEXTURE_2D);
   /* Softpipe's stipple spoils gl_FragCoord, and blits. */
   if (side->stipples && program < INDEXED_COLOUR)
      glEnable(GL_POLYGON_STIPPLE);
   if (program == FIXED_TEXTURE)
      generate_coordinates(image);
   if (!world.programs[program])
      return;

   /* Uniforms outlive the sequence, so each is set before it is read. */
   float tints[4][4];
   for (unsigned i = 0; i < 16; i++)
      tints[i / 4][i % 4] = (float)below(256) / 255;
   glUniform4fv(gl_uniform("tints"), 4, tints[0]);
   glUniform2f(gl_uniform("size"), (float)image->width, (float)image->height);
   if (program == CUBE_TEXTURED)
      set_axes(image->target);
}

void
push_plain_state(void)
{
   static const GLenum capabilities[] = {
      GL_ALPHA_TEST,   GL_BLEND,        GL_COLOR_LOGIC_OP,
      GL_CULL_FACE,    GL_DEPTH_TEST,   GL_POLYGON_STIPPLE,
      GL_SCISSOR_TEST, GL_STENCIL_TEST, GL_TEXTURE_2D,
   };

   glPushAttrib(GL_ENABLE_BIT | GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT |
                GL_STENCIL_BUFFER_BIT | GL_VIEWPORT_BIT);
   for (unsigned i = 0; i < COUNT_OF(capabilities); i++)
      glDisable(capabilities[i]);
   glColorMask(GL_TRUE, GL_TRUE, GL_TRUE, GL_TRUE);
   glDepthMask(GL_TRUE);
   glStencilMask(0xff);
   glUseProgram(0);
}
