/*
 * SPDX-License-Identifier: MIT
 */

/* Draws berries and a soap bubble on a tablecloth with OpenGL ES 2.0, and
 * writes the picture as a PNG.
 */

#include <math.h>

#include "gl_context.h"
#include "picture.h"
#include "rubus_test.h"

#define RINGS        12
#define SEGMENTS     24
#define BALL_INDICES (RINGS * SEGMENTS * 6)
#define CLOTH_SIZE   64

/* Every shape is a unit shape, scaled, turned about Y and moved. */
static const char vertex_shader[] =
   "attribute vec3 position;\n"
   "uniform vec3 centre, radii;\n"
   "uniform vec2 turn;\n"
   "varying vec3 normal, world;\n"
   "vec3 turned(vec3 v) {\n"
   "   return vec3(turn.x * v.x - turn.y * v.z, v.y, turn.y * v.x + turn.x * "
   "v.z);\n"
   "}\n"
   "void main() {\n"
   "   normal = turned(position / radii);\n"
   "   world = centre + turned(position * radii);\n"
   "   vec3 p = world - vec3(0.0, 3.6, 7.0);\n"
   "   vec3 eye = vec3(p.x, 0.93 * p.y - 0.368 * p.z, 0.368 * p.y + 0.93 * "
   "p.z);\n"
   "   gl_Position = vec4(eye.xy * vec2(2.1, 3.36), -1.04 * eye.z - 2.04, "
   "-eye.z);\n"
   "}\n";

#define LIGHTING                                                               \
   "varying vec3 normal, world;\n"                                             \
   "uniform vec3 colour;\n"                                                    \
   "const vec3 light = vec3(-0.48, 0.74, 0.47);\n"                             \
   "vec3 view() { return normalize(vec3(0.0, 3.6, 7.0) - world); }\n"          \
   "float highlight(vec3 n) {\n"                                               \
   "   return pow(max(dot(n, normalize(light + view())), 0.0), 60.0);\n"       \
   "}\n"

static const char fruit_shader[] = LIGHTING
   "void main() {\n"
   "   vec3 n = normalize(normal);\n"
   "   float diffuse = 0.3 + 0.8 * max(dot(n, light), 0.0);\n"
   "   gl_FragColor = vec4(colour * diffuse + 0.7 * highlight(n), 1.0);\n"
   "}\n";

static const char bubble_shader[] = LIGHTING
   "void main() {\n"
   "   vec3 n = normalize(normal);\n"
   "   float rim = 1.0 - max(dot(n, view()), 0.0);\n"
   "   vec3 film = 0.75 + 0.25 * sin(9.0 * rim + 2.0 * n.y + colour);\n"
   "   float shine = highlight(n);\n"
   "   gl_FragColor = vec4(film + shine, 0.15 + 0.8 * rim * rim + shine);\n"
   "}\n";

static const char cloth_shader[] =
   LIGHTING "uniform sampler2D cloth;\n"
            "void main() {\n"
            "   vec2 uv = mat2(0.5, 0.25, -0.25, 0.5) * world.xz;\n"
            "   float lamp = 1.0 / (1.0 + 0.05 * dot(world.xz, world.xz));\n"
            "   gl_FragColor = vec4(texture2D(cloth, uv).rgb * lamp, 1.0);\n"
            "}\n";

static const char shadow_shader[] =
   LIGHTING "void main() {\n"
            "   float cover = normalize(normal * vec3(1.0, 0.001, 1.0)).y;\n"
            "   gl_FragColor = vec4(colour, 0.7 * cover * cover * cover);\n"
            "}\n";

struct vec3 {
   float x, y, z;
};

static GLuint program;

static void
use(const char *fragment_shader)
{
   program = gl_program(vertex_shader, fragment_shader);
}

static void
set_vec3(const char *name, struct vec3 value)
{
   glUniform3f(glGetUniformLocation(program, name), value.x, value.y, value.z);
}

static void
upload_ball(void)
{
   struct vec3 points[RINGS + 1][SEGMENTS];
   GLushort indices[BALL_INDICES], *index = indices;

   for (int ring = 0; ring <= RINGS; ring++) {
      for (int segment = 0; segment < SEGMENTS; segment++) {
         float down = M_PI * ring / RINGS,
               round = 2 * M_PI * segment / SEGMENTS;
         points[ring][segment] = (struct vec3){
            sinf(down) * cosf(round), cosf(down), sinf(down) * sinf(round)};
         if (ring == RINGS)
            continue;

         int here = ring * SEGMENTS + segment;
         int next = ring * SEGMENTS + (segment + 1) % SEGMENTS;
         const int quad[] = {
            here,           next, next + SEGMENTS, here, next + SEGMENTS,
            here + SEGMENTS};
         for (int corner = 0; corner < 6; corner++)
            *index++ = quad[corner];
      }
   }

   GLuint buffers[2];
   glGenBuffers(2, buffers);
   glBindBuffer(GL_ARRAY_BUFFER, buffers[0]);
   glBufferData(GL_ARRAY_BUFFER, sizeof(points), points, GL_STATIC_DRAW);
   glBindBuffer(GL_ELEMENT_ARRAY_BUFFER, buffers[1]);
   glBufferData(GL_ELEMENT_ARRAY_BUFFER, sizeof(indices), indices,
                GL_STATIC_DRAW);
   glVertexAttribPointer(0, 3, GL_FLOAT, GL_FALSE, 0, NULL);
   glEnableVertexAttribArray(0);
}

static void
upload_gingham(void)
{
   static const uint8_t shades[3][4] = {
      {250, 248, 240, 255}, {170, 198, 226, 255}, {92, 134, 190, 255}};
   uint8_t texels[CLOTH_SIZE][CLOTH_SIZE][4];

   for (int y = 0; y < CLOTH_SIZE; y++) {
      for (int x = 0; x < CLOTH_SIZE; x++) {
         const uint8_t *shade = shades[x * 2 / CLOTH_SIZE + y * 2 / CLOTH_SIZE];
         int weave = (x ^ y) & 2 ? 0 : 18;
         for (int channel = 0; channel < 4; channel++)
            texels[y][x][channel] = shade[channel] - weave;
      }
   }

   gl_texture(CLOTH_SIZE, CLOTH_SIZE, texels);
   glGenerateMipmap(GL_TEXTURE_2D);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER,
                   GL_LINEAR_MIPMAP_LINEAR);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAG_FILTER, GL_LINEAR);
}

static void
draw_ball(struct vec3 centre, struct vec3 radii, float turn)
{
   set_vec3("centre", centre);
   set_vec3("radii", radii);
   glUniform2f(glGetUniformLocation(program, "turn"), cosf(turn), sinf(turn));
   glDrawElements(GL_TRIANGLES, BALL_INDICES, GL_UNSIGNED_SHORT, NULL);
}

struct berry {
   float x, z, size;
   struct vec3 colour;
};

static void
draw_berry(const struct berry *berry)
{
   const int drupelets = 70;
   const float golden_angle = 2.39996f;
   const float size = berry->size, bead = 0.25f * size;

   set_vec3("colour", berry->colour);
   for (int i = 0; i < drupelets; i++) {
      float up = 2 * (i + 0.5f) / drupelets - 1;
      float out = size * sqrtf(1 - up * up) * (0.8f + 0.14f * up);
      struct vec3 at = {berry->x + out * cosf(i * golden_angle),
                        bead + 0.9f * size * (up + 1),
                        berry->z + out * sinf(i * golden_angle)};
      draw_ball(at, (struct vec3){bead, bead, bead}, 0);
   }

   set_vec3("colour", (struct vec3){0.2f, 0.55f, 0.16f});
   for (int leaf = 0; leaf < 5; leaf++) {
      float turn = 2 * M_PI * leaf / 5 + berry->x;
      struct vec3 at = {berry->x + 0.4f * size * cosf(turn), 2.25f * size,
                        berry->z + 0.4f * size * sinf(turn)};
      draw_ball(at, (struct vec3){0.45f * size, 0.06f * size, 0.16f * size},
                turn);
   }
}

static void
draw_scene(void)
{
   static const struct berry berries[] = {
      {-0.3f, 0.6f, 0.95f, {0.86f, 0.08f, 0.24f}},
      {1.9f, -0.9f, 0.8f, {0.24f, 0.08f, 0.34f}},
      {-2.4f, -1.0f, 0.7f, {0.98f, 0.66f, 0.18f}},
   };
   const unsigned count = sizeof(berries) / sizeof(berries[0]);

   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
   glEnable(GL_DEPTH_TEST);
   glEnable(GL_CULL_FACE);

   use(fruit_shader);
   for (unsigned i = 0; i < count; i++)
      draw_berry(&berries[i]);

   use(cloth_shader);
   draw_ball((struct vec3){0, 0, 0}, (struct vec3){30, 0.001f, 30}, 0);

   glEnable(GL_BLEND);
   glBlendFunc(GL_SRC_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
   glDepthMask(GL_FALSE);

   use(shadow_shader);
   for (unsigned i = 0; i < count; i++) {
      const struct berry *berry = &berries[i];
      float reach = 1.5f * berry->size;
      draw_ball(
         (struct vec3){berry->x + 0.3f * reach, 0.01f, berry->z - 0.1f * reach},
         (struct vec3){reach, 0.001f * reach, reach}, 0);
   }

   use(bubble_shader);
   set_vec3("colour", (struct vec3){0, 2.1f, 4.2f});
   draw_ball((struct vec3){1.15f, 1.05f, 2.0f}, (struct vec3){0.7f, 0.7f, 0.7f},
             0);
}

int
main(int argc, char **argv)
{
   CHECK_MSG(argc == 2, "give the name of the PNG to write");

   struct gl_window window =
      GL_OPEN(.es2 = true, .width = WIDTH, .height = HEIGHT, .samples = 4);
   upload_ball();
   upload_gingham();
   draw_scene();
   write_picture(argv[1]);
   gl_close(&window);
   return 0;
}
