/*
 * SPDX-License-Identifier: MIT
 */

#include "workloads.h"

#include <stddef.h>
#include <stdio.h>

#define SIZE                     64
#define EGL_FUNCTION(type, name) ((type)eglGetProcAddress(#name))

static _Thread_local struct outcome outcome;

static void
observe(const void *data, size_t size)
{
   for (size_t i = 0; i < size; i++)
      outcome.hash =
         (outcome.hash ^ ((const uint8_t *)data)[i]) * 0x100000001b3;
}

static void
observe_picture(void)
{
   uint32_t pixels[SIZE * SIZE] = {0};
   glReadPixels(0, 0, SIZE, SIZE, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
   observe(pixels, sizeof(pixels));
}

static const uint32_t *
pattern(void)
{
   static _Thread_local uint32_t texels[SIZE * SIZE];
   for (uint32_t i = 0; i < SIZE * SIZE; i++)
      texels[i] = i * 2654435761u;
   return texels;
}

/* Using a program that failed to link is an error, and so counts as a report.
 */
static GLuint
use(const char *vertex, const char *fragment)
{
   GLuint program = gl_try_program(vertex, fragment);
   glUseProgram(program);
   glDeleteProgram(program);
   return program;
}

static void
use_texturing(void)
{
   use(NULL, "uniform sampler2D t; varying vec2 uv;\n"
             "void main() { gl_FragColor = texture2D(t, uv * 3.0); }");
}

static void
use_gradient(void)
{
   use(NULL,
       "varying vec2 uv; void main() { gl_FragColor = vec4(uv, 0.3, 0.6); }");
}

static void
bind_new_framebuffer(void)
{
   GLuint framebuffer;
   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
}

static void
bind_new_texture(GLenum target)
{
   GLuint texture;
   glGenTextures(1, &texture);
   glBindTexture(target, texture);
   glTexParameteri(target, GL_TEXTURE_MIN_FILTER, GL_LINEAR);
}

static void
fixed_function(void)
{
   glEnable(GL_LIGHTING);
   glEnable(GL_LIGHT0);
   glEnable(GL_FOG);
   glEnable(GL_DEPTH_TEST);
   glBegin(GL_POLYGON);
   for (int i = 0; i < 5; i++) {
      glNormal3f(0, 0.2f * i, 1);
      glVertex3f(0.4f * i - 0.8f, 0.3f * (i - 2) * (i - 2) - 0.6f, 0.1f * i);
   }
   glEnd();
}

/* The third frame's depths are not stored until they are read. */
static void
depth_after_all(void)
{
   float depths[SIZE] = {0};

   for (int frame = 0; frame < 3; frame++) {
      glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT |
              GL_STENCIL_BUFFER_BIT);
      fixed_function();
      glFlush();
   }
   glReadPixels(0, SIZE / 2, SIZE, 1, GL_DEPTH_COMPONENT, GL_FLOAT, depths);
   observe(depths, sizeof(depths));
}

static void
mipmaps(void)
{
   gl_texture(SIZE, SIZE / 2, pattern());
   glGenerateMipmap(GL_TEXTURE_2D);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER,
                   GL_LINEAR_MIPMAP_LINEAR);
   use_texturing();
   gl_draw_rect(-1, -1, 0, 1);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_BASE_LEVEL, 2);
   gl_draw_rect(0, -1, 1, 1);
}

static void
buffers(void)
{
   static const float corners[] = {-1, -1, 1, -1, 0, 1};
   static const GLuint indices[] = {70000, 70001, 70002};
   GLuint names[2];

   glGenBuffers(2, names);
   glBindBuffer(GL_ARRAY_BUFFER, names[0]);
   glBufferData(GL_ARRAY_BUFFER, 70003 * 8, NULL, GL_DYNAMIC_DRAW);
   glBufferSubData(GL_ARRAY_BUFFER, 70000 * 8, sizeof(corners), corners);
   glBindBuffer(GL_ELEMENT_ARRAY_BUFFER, names[1]);
   glBufferData(GL_ELEMENT_ARRAY_BUFFER, sizeof(indices), indices,
                GL_STATIC_DRAW);
   glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, NULL);
   glEnableVertexAttribArray(0);
   use_gradient();
   glDrawElements(GL_TRIANGLES, 3, GL_UNSIGNED_INT, NULL);

   float *mapped = glMapBuffer(GL_ARRAY_BUFFER, GL_READ_WRITE);
   if (mapped) {
      mapped[70002 * 2] = 1;
      glUnmapBuffer(GL_ARRAY_BUFFER);
   }
   glDrawElements(GL_TRIANGLES, 3, GL_UNSIGNED_INT, NULL);
}

/* A list's ranges are joined at its second call, and reused at its third. */
static void
repeated_list(void)
{
   glNewList(1, GL_COMPILE);
   for (int i = 0; i < 4; i++) {
      glBegin(i % 2 ? GL_POLYGON : GL_QUADS);
      for (int corner = 0; corner < 4; corner++)
         glVertex2i(2 * i + (corner ^ corner / 2) % 2, corner / 2);
      glEnd();
   }
   glEndList();
   glPushMatrix();
   glScalef(0.125f, 0.125f, 1);
   for (int i = 0; i < 3; i++) {
      glCallList(1);
      glTranslatef(0, 2, 0);
   }
   glPopMatrix();
   glDeleteLists(1, 1);
}

static void
render_to_texture(void)
{
   GLuint texture = gl_texture(SIZE, SIZE, NULL);
   bind_new_framebuffer();
   glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D,
                          texture, 0);
   gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8, 0,
                          SIZE, SIZE);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
   glEnable(GL_DEPTH_TEST);
   use_gradient();
   gl_draw_rect(-1, -1, 0.5f, 0.5f);

   glBindFramebuffer(GL_FRAMEBUFFER, 0);
   use_texturing();
   gl_draw_rect(-1, -1, 1, 1);
}

static void
multisampling(void)
{
   bind_new_framebuffer();
   gl_attach_renderbuffer(GL_COLOR_ATTACHMENT0, GL_RGBA8, 4, SIZE, SIZE);
   glClear(GL_COLOR_BUFFER_BIT);
   use_gradient();
   gl_draw_rect(-0.71f, -0.71f, 0.33f, 0.33f);
   glBindFramebuffer(GL_DRAW_FRAMEBUFFER, 0);
   glBlitFramebuffer(0, 0, SIZE, SIZE, 0, 0, SIZE, SIZE, GL_COLOR_BUFFER_BIT,
                     GL_NEAREST);
   glBindFramebuffer(GL_FRAMEBUFFER, 0);
}

static void
uploads_between_draws(void)
{
   gl_texture(SIZE, SIZE, pattern());
   use_texturing();
   for (int i = 0; i < 4; i++) {
      gl_draw_rect(0.5f * i - 1, -1, 0.5f * i - 0.5f, 1);
      glTexSubImage2D(GL_TEXTURE_2D, 0, 9 * i, 3, 20, 20, GL_RGBA,
                      GL_UNSIGNED_BYTE, pattern() + i);
   }
}

static void
pixel_paths(void)
{
   glWindowPos2i(4, 4);
   glBitmap(16, 16, 0, 0, 20, 0, (const GLubyte *)pattern());
   glDrawPixels(16, 16, GL_RGBA, GL_UNSIGNED_BYTE, pattern());
   glDrawPixels(16, 16, GL_STENCIL_INDEX, GL_UNSIGNED_BYTE, pattern());
   glWindowPos2i(30, 30);
   glCopyPixels(20, 0, 24, 24, GL_STENCIL);
   glPixelTransferi(GL_MAP_COLOR, GL_TRUE);
   glCopyPixels(0, 0, 24, 24, GL_COLOR);
   glPixelTransferi(GL_MAP_COLOR, GL_FALSE);

   uint8_t stencil[SIZE * SIZE] = {0};
   glReadPixels(0, 0, SIZE, SIZE, GL_STENCIL_INDEX, GL_UNSIGNED_BYTE, stencil);
   observe(stencil, sizeof(stencil));
}

static void
queries_and_fences(void)
{
   GLuint query, samples = 0;
   use_gradient();
   glGenQueries(1, &query);
   glBeginQuery(GL_SAMPLES_PASSED, query);
   gl_draw_rect(-1, -1, 0, 0);
   glEndQuery(GL_SAMPLES_PASSED);

   GLsync fence = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
   glClientWaitSync(fence, GL_SYNC_FLUSH_COMMANDS_BIT, GL_TIMEOUT_IGNORED);
   glDeleteSync(fence);
   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &samples);
   observe(&samples, sizeof(samples));
}

static void
shader_variants(void)
{
   GLuint program =
      use(NULL, "uniform vec4 table[16]; uniform int count; varying vec2 uv;\n"
                "void main() {\n"
                "   vec4 sum = table[int(uv.x * 15.0)];\n"
                "   for (int i = 0; i < count; i++) sum = sin(sum + uv.y);\n"
                "   if (sum.x < 0.1) discard;\n"
                "   gl_FragColor = sum;\n"
                "}\n");
   float table[64];
   for (int i = 0; i < 64; i++)
      table[i] = i / 64.0f;
   glUniform4fv(glGetUniformLocation(program, "table"), 16, table);
   glUniform1i(glGetUniformLocation(program, "count"), 3);

   gl_draw_rect(-1, -1, 1, 0.5f);
   glEnable(GL_BLEND);
   glBlendFunc(GL_SRC_ALPHA, GL_DST_COLOR);
   gl_draw_rect(-1, -0.5f, 1, 1);
}

static void
volumes_and_cubes(void)
{
   bind_new_texture(GL_TEXTURE_3D);
   glTexImage3D(GL_TEXTURE_3D, 0, GL_RGBA, 8, 8, 8, 0, GL_RGBA,
                GL_UNSIGNED_BYTE, pattern());
   use(NULL, "uniform sampler3D t; varying vec2 uv;\n"
             "void main() { gl_FragColor = texture3D(t, uv.xyx); }");
   gl_draw_rect(-1, -1, 0, 1);

   bind_new_texture(GL_TEXTURE_CUBE_MAP);
   for (int face = 0; face < 6; face++) {
      glTexImage2D(GL_TEXTURE_CUBE_MAP_POSITIVE_X + face, 0, GL_RGBA, 8, 8, 0,
                   GL_RGBA, GL_UNSIGNED_BYTE, pattern() + face);
   }
   use(NULL,
       "uniform samplerCube t; varying vec2 uv;\n"
       "void main() { gl_FragColor = textureCube(t, vec3(uv - 0.5, 0.2)); }");
   gl_draw_rect(0, -1, 1, 1);
}

static void
emulated_geometry(void)
{
   glPolygonStipple((const GLubyte *)pattern());
   glEnable(GL_POLYGON_STIPPLE);
   glRectf(-1, -1, 0, 0);
   glDisable(GL_POLYGON_STIPPLE);

   glEnable(GL_POLYGON_SMOOTH);
   glRectf(0.25f, -0.75f, 0.75f, -0.25f);
   glDisable(GL_POLYGON_SMOOTH);

   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);
   glShadeModel(GL_FLAT);
   glEnable(GL_POLYGON_OFFSET_LINE);
   glPolygonOffset(1, 1);
   glBegin(GL_TRIANGLES);
   for (int i = 0; i < 3; i++) {
      glColor3f(1, (float)i / 2, 0);
      glVertex2f(i == 1 ? 0.9f : 0.1f, i == 2 ? 0.9f : 0.1f);
   }
   glEnd();

   glLineStipple(2, 0x0f3f);
   glEnable(GL_LINE_STIPPLE);
   glLineWidth(3);
   glRectf(-0.5f, -0.5f, 1.01f, 0.8f);
}

static void
clears_and_copies(void)
{
   use_gradient();
   gl_draw_rect(-1, -1, 1, 1);
   glColorMask(GL_TRUE, GL_FALSE, GL_TRUE, GL_FALSE);
   glEnable(GL_SCISSOR_TEST);
   glScissor(5, 5, 20, 40);
   glClear(GL_COLOR_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);

   uint32_t texels[32 * 32] = {0};
   bind_new_texture(GL_TEXTURE_2D);
   glCopyTexImage2D(GL_TEXTURE_2D, 0, GL_RGB5, 1, 2, 32, 32, 0);
   glGetTexImage(GL_TEXTURE_2D, 0, GL_RGBA, GL_UNSIGNED_BYTE, texels);
   observe(texels, sizeof(texels));
}

static EGLImage
reimport(EGLDisplay display, EGLImage image)
{
   int fourcc = 0, fd = -1;
   EGLint stride = 0, offset = 0;

   if (!EGL_FUNCTION(PFNEGLEXPORTDMABUFIMAGEQUERYMESAPROC,
                     eglExportDMABUFImageQueryMESA)(display, image, &fourcc,
                                                    NULL, NULL) ||
       !EGL_FUNCTION(PFNEGLEXPORTDMABUFIMAGEMESAPROC, eglExportDMABUFImageMESA)(
          display, image, &fd, &stride, &offset))
      return EGL_NO_IMAGE;

   return gl_import_dmabuf(display, fd, fourcc, SIZE, SIZE, stride, offset);
}

static void
shared_buffers(void)
{
   EGLDisplay display = eglGetCurrentDisplay();
   uintptr_t texture = gl_texture(SIZE, SIZE, pattern());
   EGLImage image =
      eglCreateImage(display, eglGetCurrentContext(), EGL_GL_TEXTURE_2D,
                     (EGLClientBuffer)texture, NULL);
   EGLImage copy = image ? reimport(display, image) : EGL_NO_IMAGE;

   if (copy) {
      gl_texture_from_image(GL_TEXTURE_2D, copy);
      use_texturing();
      gl_draw_rect(-1, -1, 1, 1);
      eglDestroyImage(display, copy);
   }
   if (image)
      eglDestroyImage(display, image);

   EGLSync fence = eglCreateSync(display, EGL_SYNC_NATIVE_FENCE_ANDROID, NULL);
   if (fence)
      eglDestroySync(display, fence);
   outcome.reported |= !copy;
}

#define GL33 "#version 330\n"
#define SHOW_COLOUR                                                            \
   GL33 "in vec4 c; out vec4 colour; void main() { colour = c; }"
#define SHOW_NINE                                                              \
   GL33 "in vec4 v[9]; out vec4 colour; void main() { colour = vec4(.5);\n"    \
        "for (int i = 0; i < 9; i++) colour += v[i] / (i + 9); }"
#define CORNER "vec2(gl_VertexID & 1, gl_VertexID >> 1)"

static GLuint
bind_new_buffer(GLenum target)
{
   GLuint buffer;
   glGenBuffers(1, &buffer);
   glBindBuffer(target, buffer);
   glBufferData(target, sizeof(uint32_t[SIZE * SIZE]), pattern(),
                GL_STATIC_DRAW);
   return buffer;
}

/* In batches, then one by one, and then from copies of the vertices. */
static void
instances_of_ten_attributes(void)
{
   use(GL33 "layout(location = 1) in vec4 a[10]; out vec4 c; void main() {\n"
            "c = vec4(0); for (int i = 0; i < 10; i++) c += a[i] / 10.;\n"
            "vec2 p = " CORNER " + vec2(gl_InstanceID);\n"
            "gl_Position = vec4(p / 4. - 1., 0, 1); }",
       SHOW_COLOUR);
   bind_new_buffer(GL_ARRAY_BUFFER);
   for (int draw = 0; draw < 3; draw++) {
      for (int i = 1; i <= 10; i++) {
         glVertexAttribPointer(i, 4, GL_UNSIGNED_BYTE, true,
                               draw == 2 ? 300 : 41,
                               (void *)(uintptr_t)(4L * i));
         glVertexAttribDivisor(i, i % 2);
         glEnableVertexAttribArray(i);
      }
      glDrawArraysInstanced(GL_TRIANGLE_STRIP, 0, 4, draw ? 3 - draw : 8);
      observe_picture();
   }
}

static void
excess_varyings(void)
{
   use(GL33 "layout(location = 1) in vec4 a; out vec4 v[9]; void main() {\n"
            "gl_Position = vec4(" CORNER " - gl_InstanceID, 0, 1);\n"
            "for (int i = 0; i < 9; i++) v[i] = sin(a * (i + 1)); }",
       SHOW_NINE);
   bind_new_buffer(GL_ARRAY_BUFFER);
   glVertexAttribPointer(1, 4, GL_UNSIGNED_BYTE, true, 0, NULL);
   glEnableVertexAttribArray(1);
   glDrawArraysInstanced(GL_TRIANGLE_STRIP, 0, 4, 2);
}

/* The second draw's colours are the first's outputs. */
static void
transform_feedback(void)
{
   const GLuint program = gl_try_program(
      GL33 "layout(location = 1) in vec4 a; out vec4 c; void main() {\n"
           "gl_Position = vec4(" CORNER
           ", 0, 1); c = gl_Position.yxzw + a / 2.; }",
      SHOW_COLOUR);
   const GLuint buffer = bind_new_buffer(GL_ARRAY_BUFFER);
   GLuint query, written = 0;

   glTransformFeedbackVaryings(program, 1, (const char *[]){"c"},
                               GL_INTERLEAVED_ATTRIBS);
   glLinkProgram(program);
   glUseProgram(program);
   glBindBufferBase(GL_TRANSFORM_FEEDBACK_BUFFER, 0, buffer);
   glGenQueries(1, &query);
   glBeginQuery(GL_TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN, query);
   glBeginTransformFeedback(GL_TRIANGLES);
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   glEndTransformFeedback();
   glEndQuery(GL_TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN);
   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &written);
   observe(&written, sizeof(written));

   glVertexAttribPointer(1, 4, GL_FLOAT, false, 0, NULL);
   glEnableVertexAttribArray(1);
   glDrawArrays(GL_TRIANGLES, 0, 3);
}

/* With more varyings than the hardware has. The scissored clear takes Mesa's
 * own geometry shader.
 */
static void
layered_geometry(void)
{
   const char *source =
      GL33 "layout(points) in; layout(triangle_strip, max_vertices = 6) out;\n"
           "out vec4 v[9]; void main() { for (int n = 0; n < 6; n++) {\n"
           "gl_Position = vec4(n & 1, n % 3 / 2, 0, 1); gl_Layer = n / 3;\n"
           "for (int i = 0; i < 9; i++) v[i] = sin(vec4(1, 2, 3, 4) * (n + i + "
           ".1));\n"
           "EmitVertex(); if (n == 2) EndPrimitive(); } }";
   const GLuint shader = glCreateShader(GL_GEOMETRY_SHADER);
   const GLuint program = gl_try_program(GL33 "void main() {}", SHOW_NINE);
   GLuint texture;

   glShaderSource(shader, 1, &source, NULL);
   glCompileShader(shader);
   glAttachShader(program, shader);
   glLinkProgram(program);
   glUseProgram(program);

   glGenTextures(1, &texture);
   glBindTexture(GL_TEXTURE_2D_ARRAY, texture);
   glTexImage3D(GL_TEXTURE_2D_ARRAY, 0, GL_RGBA8, SIZE, SIZE / 2, 2, 0, GL_RGBA,
                GL_UNSIGNED_BYTE, pattern());
   bind_new_framebuffer();
   glFramebufferTexture(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, texture, 0);
   glViewport(0, -SIZE / 2, SIZE, SIZE);
   glDrawArrays(GL_POINTS, 0, 1);
   glEnable(GL_SCISSOR_TEST);
   glScissor(0, 0, 9, 9);
   glClear(GL_COLOR_BUFFER_BIT);
   glDisable(GL_SCISSOR_TEST);

   uint32_t texels[SIZE * SIZE] = {0};
   glGetTexImage(GL_TEXTURE_2D_ARRAY, 0, GL_RGBA, GL_UNSIGNED_BYTE, texels);
   observe(texels, sizeof(texels));
   glBindFramebuffer(GL_FRAMEBUFFER, 0);
}

/* Draws a lookup in `t` from the fragment shader, then from the vertex shader.
 */
static void
show_lookup(const char *sampler, const char *lookup)
{
   char source[400];

   snprintf(source, sizeof(source),
            GL33 "uniform %s t; in vec2 uv; out vec4 colour;\n"
                 "void main() { colour = %s; }",
            sampler, lookup);
   use(NULL, source);
   gl_draw_rect(-1, -1, -0.5f, -0.5f);

   snprintf(source, sizeof(source),
            GL33 "uniform %s t; out vec4 c; void main() {\n"
                 "vec2 uv = " CORNER "; gl_Position = vec4(uv / 4., 0, 1);\n"
                 "c = %s; }",
            sampler, lookup);
   use(source, SHOW_COLOUR);
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   observe_picture();
}

/* A converted upload from a pixel buffer, levels that Mesa moves to a new
 * image, and a converted readback.
 */
static void
arrays_of_half_floats(void)
{
   float texels[4 * 4 * 2][4] = {0};

   bind_new_buffer(GL_PIXEL_UNPACK_BUFFER);
   bind_new_texture(GL_TEXTURE_2D_ARRAY);
   for (int level = 0; level < 3; level++)
      glTexImage3D(GL_TEXTURE_2D_ARRAY, level, GL_RGBA16F, 4 >> level,
                   4 >> level, 2, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
   glBindBuffer(GL_PIXEL_UNPACK_BUFFER, 0);
   glTexParameteri(GL_TEXTURE_2D_ARRAY, GL_TEXTURE_MIN_FILTER,
                   GL_NEAREST_MIPMAP_NEAREST);
   glTexParameteri(GL_TEXTURE_2D_ARRAY, GL_TEXTURE_MAG_FILTER, GL_NEAREST);
   show_lookup("sampler2DArray", "textureLod(t, uv.xyx, uv.y)");
   glGetTexImage(GL_TEXTURE_2D_ARRAY, 0, GL_RGBA, GL_FLOAT, texels);
   observe(texels, sizeof(texels));
}

/* Mesa decodes the blocks, the CPU makes the mipmaps, and the TMU needs a copy
 * that starts at the base level.
 */
static void
signed_and_compressed(void)
{
   bind_new_texture(GL_TEXTURE_2D);
   glCompressedTexImage2D(GL_TEXTURE_2D, 0, GL_COMPRESSED_SIGNED_RG_RGTC2, 8, 8,
                          0, 64, pattern());
   show_lookup("sampler2D", "texelFetch(t, ivec2(uv * 7.), 0)");

   bind_new_texture(GL_TEXTURE_2D);
   glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA8_SNORM, 8, 8, 0, GL_RGBA, GL_BYTE,
                pattern());
   glGenerateMipmap(GL_TEXTURE_2D);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_BASE_LEVEL, 1);
   show_lookup("sampler2D", "texture(t, uv)");
}

/* The buffer changes while a job reads it. */
/* The block is read at a fixed offset, by index, and then past a range's end.
 */
static void
uniform_blocks(void)
{
   const GLuint buffer = bind_new_buffer(GL_UNIFORM_BUFFER);

   glBindBufferBase(GL_UNIFORM_BUFFER, 0, buffer);
   use(GL33 "uniform B { uvec4 rows[8]; }; out vec4 c; void main() {\n"
            "gl_Position = vec4(" CORNER " / 2., 0, 1);\n"
            "c = vec4((rows[1] + rows[gl_VertexID]) & 255u) / 255.; }",
       SHOW_COLOUR);
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   glBufferSubData(GL_UNIFORM_BUFFER, 0, 8, pattern() + 9);
   glDrawArrays(GL_TRIANGLES, 0, 3);
   glBindBufferRange(GL_UNIFORM_BUFFER, 0, buffer, 16, 32);
   glDrawArrays(GL_TRIANGLES, 1, 3);
   glBindBufferBase(GL_UNIFORM_BUFFER, 0, 0);
   observe_picture();
}

static void
buffer_textures(void)
{
   GLuint texture;

   glGenTextures(1, &texture);
   glBindTexture(GL_TEXTURE_BUFFER, texture);
   glTexBuffer(GL_TEXTURE_BUFFER, GL_RGBA16,
               bind_new_buffer(GL_TEXTURE_BUFFER));
   show_lookup("samplerBuffer", "texelFetch(t, int(uv.x * 9.))");
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   glBufferSubData(GL_TEXTURE_BUFFER, 0, 8, pattern() + 9);
   glDrawArrays(GL_TRIANGLES, 0, 3);
}

#define TWO_TARGETS                                                            \
   GL33 "in vec2 uv; layout(location = 0) out vec4 a;\n"                       \
        "layout(location = 1) out vec4 b;\n"                                   \
        "void main() { a = uv.xyxy; b = a.yxzw / 2.; gl_FragDepth = uv.x; }"

static void
bind_wide_targets(int samples)
{
   static const GLenum buffers[] = {GL_COLOR_ATTACHMENT0, GL_COLOR_ATTACHMENT1};

   bind_new_framebuffer();
   gl_attach_renderbuffer(buffers[0], GL_RGBA16F, samples, SIZE, SIZE);
   gl_attach_renderbuffer(buffers[1], GL_RGB10_A2, samples, SIZE, SIZE);
   gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT,
                          samples ? GL_DEPTH24_STENCIL8 : GL_DEPTH32F_STENCIL8,
                          samples, SIZE, SIZE);
   glDrawBuffers(2, buffers);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
   use(NULL, TWO_TARGETS);
   glEnable(GL_DEPTH_TEST);
}

static void
observe_wide_targets(void)
{
   for (unsigned i = 0; i < 2; i++) {
      glReadBuffer(GL_COLOR_ATTACHMENT0 + i);
      observe_picture();
   }
   glDisable(GL_DEPTH_TEST);
   glDisable(GL_BLEND);
   glBindFramebuffer(GL_FRAMEBUFFER, 0);
}

/* An opaque draw, whose depth goes first, and then one that is cut up. */
static void
planes_and_float_depth(void)
{
   bind_wide_targets(0);
   gl_draw_rect(-1, -1, 0.5f, 0.5f);
   glEnable(GL_BLEND);
   glBlendFunc(GL_DST_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
   gl_draw_rect(-0.5f, -0.5f, 1, 1);
   observe_wide_targets();
}

static void
multisampled_planes(void)
{
   GLuint framebuffer, query, passed = 0;

   bind_wide_targets(4);
   glGenQueries(1, &query);
   glBeginQuery(GL_SAMPLES_PASSED, query);
   gl_draw_rect(-0.9f, -1, 0.51f, 0.5f);
   glEndQuery(GL_SAMPLES_PASSED);
   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &passed);
   observe(&passed, sizeof(passed));

   glGetIntegerv(GL_READ_FRAMEBUFFER_BINDING, (GLint *)&framebuffer);
   bind_wide_targets(0);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, framebuffer);
   glBlitFramebuffer(0, 0, SIZE, SIZE, 0, 0, SIZE, SIZE, GL_COLOR_BUFFER_BIT,
                     GL_NEAREST);
   glGetIntegerv(GL_DRAW_FRAMEBUFFER_BINDING, (GLint *)&framebuffer);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, framebuffer);
   observe_wide_targets();
}

/* clang-format off */
#define WORKLOAD(name)      {#name, name}
#define GL33_WORKLOAD(name) {#name, name, {.version = 33}}

const struct workload workloads[] = {
   WORKLOAD(fixed_function),        WORKLOAD(mipmaps),
   WORKLOAD(depth_after_all),       WORKLOAD(buffers),
   WORKLOAD(render_to_texture),     WORKLOAD(multisampling),
   WORKLOAD(uploads_between_draws), WORKLOAD(pixel_paths),
   WORKLOAD(queries_and_fences),    WORKLOAD(shader_variants),
   WORKLOAD(volumes_and_cubes),     WORKLOAD(emulated_geometry),
   WORKLOAD(clears_and_copies),     WORKLOAD(shared_buffers),
   WORKLOAD(repeated_list),

   GL33_WORKLOAD(instances_of_ten_attributes),
   GL33_WORKLOAD(excess_varyings),
   GL33_WORKLOAD(transform_feedback),
   GL33_WORKLOAD(layered_geometry),
   GL33_WORKLOAD(arrays_of_half_floats),
   GL33_WORKLOAD(signed_and_compressed),
   GL33_WORKLOAD(buffer_textures),
   GL33_WORKLOAD(uniform_blocks),
   GL33_WORKLOAD(planes_and_float_depth),
   GL33_WORKLOAD(multisampled_planes),
};
/* clang-format on */

const unsigned workload_count = sizeof(workloads) / sizeof(workloads[0]);

static bool
drain_errors(void)
{
   bool any = false;
   while (glGetError() != GL_NO_ERROR)
      any = true;
   return any;
}

struct outcome
workload_run(const struct workload *workload)
{
   outcome = (struct outcome){0};

   if (!workload->options.version)
      glPushAttrib(GL_ALL_ATTRIB_BITS);
   glClearColor(0.1f, 0.2f, 0.3f, 0.4f);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
   workload->draw();
   observe_picture();
   if (!workload->options.version)
      glPopAttrib();

   outcome.reported |= drain_errors();
   return outcome;
}

bool
workload_context_works(void)
{
   uint32_t pixel = 0;

   drain_errors();
   /* A window whose buffers failed at first had no size then. */
   glViewport(0, 0, SIZE, SIZE);
   use(NULL, "void main() { gl_FragColor = vec4(0.0, 1.0, 0.0, 1.0); }");
   gl_draw_rect(-1, -1, 1, 1);
   glReadPixels(9, 9, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, &pixel);
   return !drain_errors() && pixel == 0xff00ff00;
}
