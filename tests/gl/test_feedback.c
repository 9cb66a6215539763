/*
 * SPDX-License-Identifier: MIT
 */

/* What version 3 shades on the CPU: transform feedback, geometry shaders, and
 * more varyings than the hardware interpolates.
 */

#include <string.h>

#include "gl_test.h"

#define SIZE  64
#define GREEN 0x00ff00ff
#define RED   0xff0000ff

#define ES3  "#version 300 es\nprecision highp float; precision highp int;\n"
#define GL32 "#version 150\n"

#define SHOW_GREEN "out vec4 colour; void main() { colour = vec4(0, 1, 0, 1); }"
/* One strip of four vertices fills the viewport. */
#define CORNER "vec4(gl_VertexID % 2 * 2 - 1, gl_VertexID / 2 * 2 - 1, 0, 1)"

static void
link_again(GLuint program)
{
   GLint linked;

   glLinkProgram(program);
   glGetProgramiv(program, GL_LINK_STATUS, &linked);
   CHECK(linked);
   glUseProgram(program);
}

static void
capture(GLuint program, GLenum mode, int count, const char *const *names)
{
   glTransformFeedbackVaryings(program, count, names, mode);
   link_again(program);
}

static GLuint
feedback_buffer(unsigned index, long size)
{
   GLuint name;

   glGenBuffers(1, &name);
   glBindBufferBase(GL_TRANSFORM_FEEDBACK_BUFFER, index, name);
   glBufferData(GL_TRANSFORM_FEEDBACK_BUFFER, size, NULL, GL_STREAM_READ);
   return name;
}

static void
check_buffer(GLuint name, const void *expected, long size)
{
   glBindBuffer(GL_COPY_READ_BUFFER, name);
   const void *map =
      glMapBufferRange(GL_COPY_READ_BUFFER, 0, size, GL_MAP_READ_BIT);
   CHECK(map && !memcmp(map, expected, size));
   glUnmapBuffer(GL_COPY_READ_BUFFER);
}

static GLuint
begin_query(GLenum target)
{
   GLuint query;

   glGenQueries(1, &query);
   glBeginQuery(target, query);
   return query;
}

static GLuint
end_query(GLenum target, GLuint query)
{
   GLuint result;

   glEndQuery(target);
   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &result);
   return result;
}

static GLuint
geometry_program(const char *vertex, const char *geometry, const char *fragment)
{
   const GLuint program = gl_try_program(vertex, fragment);
   const GLuint shader = glCreateShader(GL_GEOMETRY_SHADER);

   glShaderSource(shader, 1, &geometry, NULL);
   glCompileShader(shader);
   glAttachShader(program, shader);
   link_again(program);
   return program;
}

GL_TEST(feedback_captures_and_still_draws)
{
   static const float positions[3][4] = {
      {-1, -1, 0, 1}, {1, -1, 0, 1}, {-1, 1, 0, 1}};
   static const int32_t numbers[6][2] = {{0, 0}, {1, 0}, {2, 0},
                                         {0, 1}, {1, 1}, {2, 1}};

   GL_OPEN(.es2 = true, .version = 30);
   capture(gl_program(ES3 "flat out ivec2 n; void main() {\n"
                          "n = ivec2(gl_VertexID, gl_InstanceID);\n"
                          "gl_Position = " CORNER "; }",
                      ES3 SHOW_GREEN),
           GL_SEPARATE_ATTRIBS, 2, (const char *[]){"gl_Position", "n"});
   const GLuint first = feedback_buffer(0, 2 * sizeof(positions));
   const GLuint second = feedback_buffer(1, sizeof(numbers));
   const GLuint query = begin_query(GL_TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN);

   glBeginTransformFeedback(GL_TRIANGLES);
   glDrawArraysInstanced(GL_TRIANGLES, 0, 3, 2);
   glEndTransformFeedback();

   CHECK_EQ(end_query(GL_TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN, query), 2);
   check_buffer(first, positions, sizeof(positions));
   check_buffer(second, numbers, sizeof(numbers));
   CHECK_RECT(0, 0, 16, 16, GREEN, 0);
   CHECK_NO_GL_ERROR();
}

/* The shader has no position, and the draw is longer than the draw module's
 * segments. The clear is one of the driver's own draws.
 */
GL_TEST(feedback_pauses_and_needs_no_rasteriser)
{
   static int32_t numbers[5000];

   GL_OPEN(.es2 = true, .version = 30);
   capture(gl_program(ES3 "flat out int n; void main() { n = gl_VertexID; }",
                      ES3 SHOW_GREEN),
           GL_INTERLEAVED_ATTRIBS, 1, (const char *[]){"n"});
   const GLuint buffer = feedback_buffer(0, sizeof(numbers));

   glBeginTransformFeedback(GL_POINTS);
   glClearDepthf(0);
   glClear(GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT | GL_COLOR_BUFFER_BIT);
   glEnable(GL_RASTERIZER_DISCARD);
   glDrawArrays(GL_POINTS, 0, 10);
   glPauseTransformFeedback();
   glDrawArrays(GL_POINTS, 77, 10);
   glResumeTransformFeedback();
   glDrawArrays(GL_POINTS, 10, 4990);
   glEndTransformFeedback();

   for (int i = 0; i < 5000; i++)
      numbers[i] = i;
   check_buffer(buffer, numbers, sizeof(numbers));
   CHECK_RECT(0, 0, SIZE, SIZE, 0, 0);
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_full_buffer_takes_only_whole_primitives)
{
   static const int32_t numbers[] = {0, 1, 2, 2, 1, 3, -1, -1};

   GL_OPEN(.version = 32);
   capture(gl_program(GL32 "flat out int n; void main() { n = gl_VertexID;\n"
                           "gl_Position = vec4(9, 9, 9, 1); }",
                      GL32 SHOW_GREEN),
           GL_INTERLEAVED_ATTRIBS, 1, (const char *[]){"n"});
   const GLuint buffer = feedback_buffer(0, sizeof(numbers));
   glBufferSubData(GL_TRANSFORM_FEEDBACK_BUFFER, 24, 8, &numbers[6]);

   const GLuint generated = begin_query(GL_PRIMITIVES_GENERATED);
   const GLuint written = begin_query(GL_TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN);
   glBeginTransformFeedback(GL_TRIANGLES);
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 7);
   glEndTransformFeedback();
   glDrawArrays(GL_LINES, 0, 4);

   CHECK_EQ(end_query(GL_TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN, written), 2);
   CHECK_EQ(end_query(GL_PRIMITIVES_GENERATED, generated), 7);
   check_buffer(buffer, numbers, sizeof(numbers));
   CHECK_NO_GL_ERROR();
}

/* The blit must not go through the geometry shader. */
GL_TEST(a_geometry_shader_turns_a_point_into_a_quad)
{
   GL_OPEN(.version = 32);
   const GLuint program = geometry_program(
      GL32 "out vec4 tint; void main() { tint = vec4(0, 1, 0, 1); }",
      GL32 "layout(points) in; layout(triangle_strip, max_vertices = 4) out;\n"
           "in vec4 tint[]; out vec4 c; uniform float right;\n"
           "void main() { for (int i = 0; i < 4; i++) { c = tint[0];\n"
           "gl_Position = vec4(i % 2 == 0 ? -1. : right, i / 2 * 2 - 1, 0, 1);"
           "EmitVertex(); } }",
      GL32 "in vec4 c; out vec4 colour; void main() { colour = c; }");

   glUniform1f(glGetUniformLocation(program, "right"), -0.5f);
   const GLuint query = begin_query(GL_PRIMITIVES_GENERATED);
   glDrawArrays(GL_POINTS, 0, 1);
   CHECK_EQ(end_query(GL_PRIMITIVES_GENERATED, query), 2);
   CHECK_RECT(0, 0, 16, SIZE, GREEN, 0);
   CHECK_RECT(16, 0, 48, SIZE, 0, 0);

   const GLuint target = gl_renderbuffer_target(GL_RGBA8, 0, SIZE);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, 0);
   glBlitFramebuffer(0, 0, 8, 8, 0, 0, SIZE, SIZE, GL_COLOR_BUFFER_BIT,
                     GL_NEAREST);
   glBindFramebuffer(GL_FRAMEBUFFER, target);
   CHECK_RECT(0, 0, SIZE, SIZE, GREEN, 0);
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_geometry_shaders_edges_are_those_of_other_draws)
{
   static const char vertex[] =
      GL32 "void main() { int n = gl_VertexID * gl_VertexID;\n"
           "gl_Position = vec4(vec2(n * 37 % 199, n * 91 % 197) / 101. - 1., "
           "0, 1); }";

   GL_OPEN(.version = 32);
   glEnable(GL_COLOR_LOGIC_OP);
   glLogicOp(GL_XOR);
   gl_program(vertex, GL32 SHOW_GREEN);
   glDrawArrays(GL_TRIANGLES, 0, 3);
   CHECK_PIXEL(21, 28, GREEN);
   glDrawArrays(GL_TRIANGLES, 3, 57);

   geometry_program(
      vertex,
      GL32 "layout(triangles) in; layout(triangle_strip, max_vertices = 3) out;"
           "void main() { for (int i = 0; i < 3; i++) {\n"
           "gl_Position = gl_in[i].gl_Position; EmitVertex(); } }",
      GL32 SHOW_GREEN);
   glDrawArrays(GL_TRIANGLES, 0, 60);
   CHECK_RECT(0, 0, SIZE, SIZE, 0, 0);
   CHECK_NO_GL_ERROR();
}

/* Gallium's interpreter checks none of this itself. */
GL_TEST(a_geometry_shader_stays_within_its_limits)
{
   GL_OPEN(.version = 32);
   geometry_program(
      GL32 "void main() { gl_Position = " CORNER "; }",
      GL32 "layout(triangles) in; uniform int n;\n"
           "layout(triangle_strip, max_vertices = 6) out; void main() {\n"
           "for (int i = 0; i < n; i++) EndPrimitive();\n"
           "for (int i = 0; i < n; i++) {\n"
           "gl_Position = gl_in[i < 3 ? i : i * n].gl_Position; EmitVertex();\n"
           "if (i >= 2) EndPrimitive(); } }",
      GL32 SHOW_GREEN);
   glUniform1i(gl_uniform("n"), 5000);

   const GLuint query = begin_query(GL_PRIMITIVES_GENERATED);
   glDrawArrays(GL_TRIANGLES, 0, 3);
   CHECK_EQ(end_query(GL_PRIMITIVES_GENERATED, query), 1);
   CHECK_RECT(0, 0, 16, 16, GREEN, 0);
   CHECK_NO_GL_ERROR();
}

/* Each of 50 points covers layers 1 to 3, in the colour of a texel. */
SCENARIO(three_layers)
{
   static const uint32_t colours[] = {0, RED, GREEN, RED};
   GLuint layers, framebuffer;

   GL_OPEN(.version = 32);
   geometry_program(
      GL32 "void main() {}",
      GL32 "layout(points) in; layout(triangle_strip, max_vertices = 12) out;\n"
           "out vec4 c; uniform sampler2D t; void main() {\n"
           "for (int n = 1; n < 4; n++) { for (int i = 0; i < 4; i++) {\n"
           "gl_Layer = n; c = texelFetch(t, ivec2(n, 0), 0).abgr;\n"
           "if (gl_PrimitiveIDIn < 49) c = vec4(1);\n"
           "gl_Position = vec4(i % 2 * 2 - 1, i / 2 * 2 - 1, 0, 1);\n"
           "EmitVertex(); } EndPrimitive(); } }",
      GL32 "in vec4 c; out vec4 colour; void main() { colour = c; }");
   gl_texture(4, 1, colours);
   glGenTextures(1, &layers);
   glBindTexture(GL_TEXTURE_2D_ARRAY, layers);
   glTexStorage3D(GL_TEXTURE_2D_ARRAY, 1, GL_RGBA8, 8, 8, 4);
   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   glFramebufferTexture(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, layers, 0);

   /* For a scissored clear, Mesa has a geometry shader of its own. */
   glViewport(0, 0, 8, 8);
   glDrawArrays(GL_POINTS, 0, 50);
   glEnable(GL_SCISSOR_TEST);
   glScissor(0, 0, 8, 4);
   glClearColor(0, 0, 1, 1);
   glClear(GL_COLOR_BUFFER_BIT);

   for (int n = 0; n < 4; n++) {
      glFramebufferTextureLayer(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, layers, 0,
                                n);
      CHECK_RECT(0, 0, 8, 4, 0x0000ffff, 0);
      if (n)
         CHECK_RECT(0, 4, 8, 4, colours[n], 0);
   }
   CHECK_NO_GL_ERROR();
}

/* Three for the draw, and four for the clear. */
TEST(a_draw_takes_one_job_for_each_layer)
{
   RUN_SCENARIO(three_layers, "--device sim");
   CHECK(gl_test_jobs() <= 7);
}

GL_TEST(a_geometry_shader_hands_on_128_components)
{
   GL_OPEN(.version = 32);
   geometry_program(
      GL32 "void main() { gl_Position = " CORNER "; }",
      GL32
      "layout(triangles) in; layout(triangle_strip, max_vertices = 3) out;"
      "out vec4 v[31]; void main() { for (int n = 0; n < 3; n++) {\n"
      "vec4 p = gl_Position = gl_in[n].gl_Position;\n"
      "for (int i = 0; i < 31; i++) v[i] = p.xyxy * vec4(1, 2, 3, 4) + i;\n"
      "EmitVertex(); } }",
      GL32 "in vec4 v[31]; out vec4 colour; void main() { float error = 0.;\n"
           "vec4 p = (gl_FragCoord.xyxy / 32. - 1.) * vec4(1, 2, 3, 4);\n"
           "for (int i = 0; i < 31; i++) error += distance(v[i], p + i);\n"
           "colour = vec4(error > .1, error <= .1, 0, 1); }");
   glDrawArrays(GL_TRIANGLES, 0, 3);
   CHECK_RECT(0, 0, 16, 16, GREEN, 0);
   CHECK_NO_GL_ERROR();
}

GL_TEST(adjacency_is_dropped_and_primitives_are_numbered)
{
   static const uint8_t indices[] = {0, 9, 1, 9, 2, 9, 2, 9, 1, 9, 3, 9};
   GLuint buffer;

   GL_OPEN(.version = 32);
   gl_program(GL32 "void main() { gl_Position = " CORNER "; }", GL32
              "out vec4 colour; void main() {\n"
              "colour = vec4(gl_PrimitiveID, 1 - gl_PrimitiveID, 0, 1); }");
   glGenBuffers(1, &buffer);
   glBindBuffer(GL_ELEMENT_ARRAY_BUFFER, buffer);
   glBufferData(GL_ELEMENT_ARRAY_BUFFER, sizeof(indices), indices,
                GL_STATIC_DRAW);

   glDrawElements(GL_TRIANGLES_ADJACENCY, 12, GL_UNSIGNED_BYTE, NULL);
   CHECK_RECT(0, 0, 16, 16, GREEN, 0);
   CHECK_RECT(48, 48, 16, 16, RED, 0);
   CHECK_NO_GL_ERROR();
}

#define SLANTED                                                                \
   "invariant gl_Position; uniform float n; void place() {\n"                  \
   "vec4 p = vec4(1.1, 1.3, 2.3, 0) * float(gl_VertexID) + n;\n"               \
   "gl_Position = vec4(sin(p.xyz * 1.7) * vec3(2, 2, .9), 1.1 + fract(n)); "   \
   "}\n"

/* The second pass has 40 varyings, and must meet the depths of the first. */
GL_TEST(positions_are_invariant_with_any_number_of_varyings)
{
   GL_OPEN(.es2 = true, .version = 30);
   const GLuint programs[] = {
      gl_program(ES3 SLANTED "void main() { place(); }", ES3 SHOW_GREEN),
      gl_program(
         ES3 SLANTED "out vec4 v[10]; void main() { place();\n"
                     "for (int i = 0; i < 10; i++)\n"
                     "v[i] = cos(gl_Position * float(i + 1)); }",
         ES3
         "in vec4 v[10]; out vec4 colour; void main() {\n"
         "float sum = 0.; for (int i = 0; i < 10; i++) sum += length(v[i]);\n"
         "colour = vec4(sum > 99.); }"),
   };

   glEnable(GL_DEPTH_TEST);
   for (int n = 0; n < 4; n++) {
      glClear(GL_DEPTH_BUFFER_BIT);
      for (int i = 0; i < 2; i++) {
         const GLuint query = begin_query(GL_ANY_SAMPLES_PASSED);

         glUseProgram(programs[i]);
         glUniform1f(gl_uniform("n"), 0.37f * (float)n);
         glDepthFunc(i ? GL_EQUAL : GL_LESS);
         glDrawArrays(GL_TRIANGLES, 0, 6);
         CHECK(end_query(GL_ANY_SAMPLES_PASSED, query));
      }
      CHECK_RECT(0, 0, SIZE, SIZE, 0, 0);
   }
   CHECK_NO_GL_ERROR();
}

/* As GTK's gradients: instances of 12 attributes, which are all handed on flat.
 * There are more of them than one batch holds.
 */
SCENARIO(instances_with_48_flat_components)
{
   enum {
      COUNT = 1024
   };
   static float values[COUNT + 48];
   GLuint buffer;

   GL_OPEN(.es2 = true, .version = 30);
   gl_program(
      ES3 "layout(location = 0) in mat4 a; layout(location = 4) in mat4 b;\n"
          "layout(location = 8) in mat4 c; flat out mat4 m[3]; out vec2 p;\n"
          "void main() { m = mat4[](a, b, c);\n"
          "p = vec2(gl_InstanceID % 32 + gl_VertexID % 2, gl_InstanceID / 32 + "
          "gl_VertexID / 2);\n"
          "gl_Position = vec4(p / 16. - 1., 0, 1); }",
      ES3
      "flat in mat4 m[3]; in vec2 p; out vec4 colour; void main() {\n"
      "vec4 n = vec4(0, 1, 2, 3) + dot(floor(p), vec2(1, 32)); bool ok = "
      "true;\n"
      "for (int i = 0; i < 12; i++, n += 4.) ok = ok && m[i / 4][i % 4] == n;\n"
      "colour = vec4(!ok, ok, 0, 1); }");
   for (int i = 0; i < COUNT + 48; i++)
      values[i] = (float)i;
   glGenBuffers(1, &buffer);
   glBindBuffer(GL_ARRAY_BUFFER, buffer);
   glBufferData(GL_ARRAY_BUFFER, sizeof(values), values, GL_STATIC_DRAW);
   for (int i = 0; i < 12; i++) {
      glVertexAttribPointer(i, 4, GL_FLOAT, false, 4,
                            (void *)(uintptr_t)(16L * i));
      glVertexAttribDivisor(i, 1);
      glEnableVertexAttribArray(i);
   }

   glDrawArraysInstanced(GL_TRIANGLE_STRIP, 0, 4, COUNT);
   CHECK_RECT(0, 0, SIZE, SIZE, GREEN, 0);
   CHECK_NO_GL_ERROR();
}

TEST(many_flat_varyings_take_one_job_and_both_shaders_fit)
{
   RUN_SCENARIO(instances_with_48_flat_components,
                "rubus_refuse_large_shaders=true --device sim");
   CHECK_EQ(gl_test_jobs(), 1);
}

/* The triangle is clipped, and its flat values still come from one vertex. With
 * 12 vectors the fragment shader must load them.
 */
static void
draw_flat_vectors(const char *vertex, const char *fragment)
{
   gl_program(vertex, fragment);
   for (int first = 0; first < 2; first++) {
      glProvokingVertex(first ? GL_FIRST_VERTEX_CONVENTION
                              : GL_LAST_VERTEX_CONVENTION);
      glUniform1i(gl_uniform("provoking"), first ? 0 : 2);
      glClear(GL_COLOR_BUFFER_BIT);
      glDrawArrays(GL_TRIANGLES, 0, 3);
      CHECK_RECT(0, 0, SIZE, SIZE, GREEN, 0);
   }
   CHECK_NO_GL_ERROR();
}

#define DRAW_FLAT_VECTORS(count)                                               \
   draw_flat_vectors(                                                          \
      GL32 "flat out ivec4 n[" count "]; out float x; uniform int seed;\n"     \
           "void main() { for (int i = 0; i < " count "; i++)\n"               \
           "n[i] = (ivec4(1, 2, 3, 4) + 4 * i) * (gl_VertexID + 70001);\n"     \
           "gl_Position = " CORNER ";\n"                                       \
           "gl_Position.xy = gl_Position.xy * 4. + 2.; x = gl_Position.x; }",  \
      GL32 "flat in ivec4 n[" count "]; in float x; uniform int provoking;\n"  \
           "out vec4 colour; void main() {\n"                                  \
           "bool ok = abs((x + 1.) * 32. - gl_FragCoord.x) < .2;\n"            \
           "for (int i = 0; i < " count "; i++) ok = ok &&\n"                  \
           "n[i] == (ivec4(1, 2, 3, 4) + 4 * i) * (provoking + 70001);\n"      \
           "colour = vec4(!ok, ok, 0, 1); }")

GL_TEST(flat_values_come_from_the_provoking_vertex)
{
   GL_OPEN(.version = 32);
   DRAW_FLAT_VECTORS("2");
   DRAW_FLAT_VECTORS("12");
}

/* The strip is longer than the draw module takes at once. */
GL_TEST(a_strip_with_adjacency_has_one_order_under_either_convention)
{
   enum {
      TRIANGLES = 3000
   };

   GL_OPEN(.version = 32);
   capture(geometry_program(
              GL32 "out int id; void main() { id = gl_VertexID; }",
              GL32 "layout(triangles_adjacency) in; in int id[];"
                   "layout(points, max_vertices = 6) out; flat out int number;"
                   "void main() { for (int i = 0; i < 6; i++) {"
                   "   number = id[i]; EmitVertex(); } }",
              GL32 SHOW_GREEN),
           GL_INTERLEAVED_ATTRIBS, 1, (const char *[]){"number"});
   feedback_buffer(0, sizeof(int32_t[TRIANGLES][6]));
   glEnable(GL_RASTERIZER_DISCARD);

   for (int first = 0; first < 2; first++) {
      static int32_t numbers[TRIANGLES][6];

      glProvokingVertex(first ? GL_FIRST_VERTEX_CONVENTION
                              : GL_LAST_VERTEX_CONVENTION);
      glBeginTransformFeedback(GL_POINTS);
      glDrawArrays(GL_TRIANGLE_STRIP_ADJACENCY, 0, 2 * TRIANGLES + 4);
      glEndTransformFeedback();
      glGetBufferSubData(GL_TRANSFORM_FEEDBACK_BUFFER, 0, sizeof(numbers),
                         numbers);

      for (int n = 0; n < TRIANGLES; n++) {
         const int before = n ? -2 : 1, after = n + 1 < TRIANGLES ? 6 : 5;
         const int steps[2][6] = {{0, before, 2, after, 4, 3},
                                  {2, before, 0, 3, 4, after}};

         for (int i = 0; i < 6; i++)
            CHECK_EQ(numbers[n][i], 2 * n + steps[n % 2][i]);
      }
   }
   CHECK_NO_GL_ERROR();
}
