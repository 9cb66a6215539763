/*
 * SPDX-License-Identifier: MIT
 */

/* Draws lanterns over columns of basalt, as only OpenGL ES 3.0 can, and writes
 * the picture as a PNG.
 *
 * One instanced draw makes every column from gl_VertexID and an integer hash,
 * and fills two targets, one of them of half floats. A second draw fetches
 * their texels, and lights them from a uniform block.
 */

#include "gl_context.h"
#include "picture.h"
#include "rubus_test.h"

#define COLUMNS_ACROSS  26
#define COLUMN_VERTICES 54
#define LANTERNS        8

#define TEXT(number)         #number
#define DEFINE(name, number) "const int " name " = " TEXT(number) ";\n"

/* The eye's space has its origin at the eye, which looks down along -Z. */
#define HEAD                                                                   \
   "#version 300 es\n"                                                         \
   "precision highp float;\n"                                                  \
   "const vec2 zoom = vec2(1.6, 2.56);\n"                                      \
   "const mat3 tilt = mat3(1, 0, 0, 0, 0.88, 0.475, 0, -0.475, 0.88);\n"       \
   "vec3 seen(vec3 world) { return tilt * (world - vec3(0, 9, 3)); }\n"

/* Each of a column's six sides is two triangles, and a third on the top. */
static const char column_vertex_shader[] = HEAD DEFINE(
   "across",
   COLUMNS_ACROSS) "flat out vec3 normal, stone;\n"
                   "out float range;\n"
                   "float chance(uint n) {\n"
                   "   n = (n ^ n >> 15) * 0x2c1b3c6du;\n"
                   "   n = (n ^ n >> 12) * 0x297a2d39u;\n"
                   "   return float(n >> 16) / 65536.0;\n"
                   "}\n"
                   "vec3 outward(float sixths) {\n"
                   "   return vec3(sin(1.0472 * sixths), 0, cos(1.0472 * "
                   "sixths));\n"
                   "}\n"
                   "void main() {\n"
                   "   int row = gl_InstanceID / across, place = gl_InstanceID "
                   "% across;\n"
                   "   int side = gl_VertexID / 9, corner = gl_VertexID % 9;\n"
                   "   vec3 world = vec3(0.866 * float(2 * place - across + "
                   "(row & 1)), 0,\n"
                   "                     -1.5 * float(row) - 3.0);\n"
                   "   float height = 0.012 * world.x * world.x + 0.6 * "
                   "sin(0.5 * world.z) +\n"
                   "                  1.3 * chance(uint(gl_InstanceID));\n"
                   "   world.y = (0x1f4 >> corner & 1) == 1 ? height : -3.0;\n"
                   "   if (corner != 8)\n"
                   "      world += 0.95 * outward(float(side + (0x96 >> corner "
                   "& 1)));\n"
                   "   normal = tilt * (corner < 6 ? outward(float(side) + "
                   "0.5)\n"
                   "                               : vec3(0, 1, 0));\n"
                   "   stone = vec3(0.45, 0.47, 0.5) + 0.3 * "
                   "chance(~uint(gl_InstanceID));\n"
                   "   vec3 eye = seen(world);\n"
                   "   range = -eye.z;\n"
                   "   gl_Position = vec4(eye.xy * zoom, 1.04 * range - 2.04, "
                   "range);\n"
                   "}\n";

static const char column_fragment_shader[] =
   HEAD "flat in vec3 normal, stone;\n"
        "in float range;\n"
        "layout(location = 0) out vec4 colour;\n"
        "layout(location = 1) out vec4 shape;\n"
        "void main() {\n"
        "   colour = vec4(stone, 1);\n"
        "   shape = vec4(normal, range);\n"
        "}\n";

static const char light_shader[] = HEAD DEFINE(
   "count",
   LANTERNS) "uniform highp sampler2D colours, shapes;\n"
             "struct Lantern { vec4 place, colour; };\n"
             "layout(std140) uniform Lanterns { Lantern lanterns[count]; };\n"
             "in vec2 uv;\n"
             "out vec4 result;\n"
             "void main() {\n"
             "   vec4 stone = texelFetch(colours, ivec2(gl_FragCoord), 0);\n"
             "   vec4 shape = texelFetch(shapes, ivec2(gl_FragCoord), 0);\n"
             "   float range = stone.a > 0.0 ? shape.w : 60.0;\n"
             "   vec3 ray = vec3((2.0 * uv - 1.0) / zoom, -1), along = "
             "normalize(ray);\n"
             "   vec3 light = vec3(0.012, 0.018, 0.04) * (1.2 + shape.y);\n"
             "   vec3 glow = vec3(0.4, 0.6, 1.6) * 1e-5 * range * range;\n"
             "   for (int i = 0; i < count; i++) {\n"
             "      vec3 place = seen(lanterns[i].place.xyz);\n"
             "      vec3 to = place - ray * range, miss = cross(place, "
             "along);\n"
             "      float near = inversesqrt(dot(to, to));\n"
             "      light += lanterns[i].colour.rgb * max(dot(shape.xyz, to), "
             "0.0) *\n"
             "               (4.0 * near * near * near);\n"
             "      glow += lanterns[i].colour.rgb * 0.03 / (dot(miss, miss) + "
             "0.001);\n"
             "   }\n"
             "   vec3 total = stone.rgb * light + glow;\n"
             "   result = vec4(sqrt(total / (0.8 + total)), 1);\n"
             "}\n";

static void
attach_texture(unsigned unit, GLenum format)
{
   GLuint texture;

   glGenTextures(1, &texture);
   glActiveTexture(GL_TEXTURE0 + unit);
   glBindTexture(GL_TEXTURE_2D, texture);
   glTexStorage2D(GL_TEXTURE_2D, 1, format, WIDTH, HEIGHT);
   glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0 + unit,
                          GL_TEXTURE_2D, texture, 0);
}

static void
draw_columns(void)
{
   GLuint framebuffer;

   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   attach_texture(0, GL_RGBA8);
   attach_texture(1, GL_RGBA16F);
   gl_attach_renderbuffer(GL_DEPTH_ATTACHMENT, GL_DEPTH_COMPONENT24, 0, WIDTH,
                          HEIGHT);
   glDrawBuffers(2, (GLenum[]){GL_COLOR_ATTACHMENT0, GL_COLOR_ATTACHMENT1});
   CHECK_EQ(glCheckFramebufferStatus(GL_FRAMEBUFFER), GL_FRAMEBUFFER_COMPLETE);

   gl_program(column_vertex_shader, column_fragment_shader);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
   glEnable(GL_DEPTH_TEST);
   glEnable(GL_CULL_FACE);
   glDrawArraysInstanced(GL_TRIANGLES, 0, COLUMN_VERTICES,
                         COLUMNS_ACROSS * COLUMNS_ACROSS);
   glDisable(GL_DEPTH_TEST);
   glDisable(GL_CULL_FACE);
}

static void
light_columns(void)
{
   static const float lanterns[LANTERNS][2][4] = {
      {{-2.6f, 2.6f, -7}, {1.0f, 0.42f, 0.08f}},
      {{3.6f, 3.1f, -9}, {0.1f, 0.7f, 0.9f}},
      {{-7.0f, 3.6f, -13}, {0.9f, 0.1f, 0.3f}},
      {{0.3f, 2.7f, -14}, {1.0f, 0.7f, 0.25f}},
      {{9.0f, 4.0f, -17}, {1.0f, 0.35f, 0.05f}},
      {{-4.0f, 3.4f, -22}, {0.2f, 0.9f, 0.35f}},
      {{4.5f, 3.4f, -27}, {0.6f, 0.25f, 1.0f}},
      {{-13.0f, 5.2f, -28}, {1.0f, 0.6f, 0.2f}},
   };
   GLuint buffer;

   glGenBuffers(1, &buffer);
   glBindBufferBase(GL_UNIFORM_BUFFER, 0, buffer);
   glBufferData(GL_UNIFORM_BUFFER, sizeof(lanterns), lanterns, GL_STATIC_DRAW);

   glBindFramebuffer(GL_FRAMEBUFFER, 0);
   gl_program(NULL, light_shader);
   glUniform1i(gl_uniform("shapes"), 1);
   gl_draw_rect(-1, -1, 1, 1);
}

int
main(int argc, char **argv)
{
   CHECK_MSG(argc == 2, "give the name of the PNG to write");

   struct gl_window window =
      GL_OPEN(.es2 = true, .version = 30, .width = WIDTH, .height = HEIGHT);
   draw_columns();
   light_columns();
   write_picture(argv[1]);
   gl_close(&window);
   return 0;
}
