/*
 * SPDX-License-Identifier: MIT
 */

#include "gl_context.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "rubus_test.h"

#define CHECK_EGL(call)                                                        \
   CHECK_MSG(call, "%s: EGL error 0x%x", #call, eglGetError())

static EGLConfig
choose_config(EGLDisplay display, const struct gl_options *options)
{
   const EGLint wanted[][2] = {
      {EGL_SURFACE_TYPE, EGL_PBUFFER_BIT},
      {EGL_RENDERABLE_TYPE, options->es2 ? EGL_OPENGL_ES2_BIT : EGL_OPENGL_BIT},
      {EGL_RED_SIZE, 8},
      {EGL_ALPHA_SIZE, 8},
      {EGL_DEPTH_SIZE, 24},
      {EGL_STENCIL_SIZE, 8},
      {EGL_SAMPLES, options->samples},
      {EGL_NONE},
   };
   EGLConfig configs[64];
   EGLint count = 0;
   CHECK_EGL(eglChooseConfig(display, wanted[0], configs, 64, &count));

   /* Deeper colours sort first. */
   for (int i = 0; i < count; i++) {
      EGLint red_bits = 0;
      eglGetConfigAttrib(display, configs[i], EGL_RED_SIZE, &red_bits);
      if (red_bits == 8)
         return configs[i];
   }
   FAIL("no RGBA8888 D24S8 pbuffer with %d samples", options->samples);
}

static EGLContext
create_context(const struct gl_window *window, const struct gl_options *options)
{
   const bool es2 = options->es2;
   const struct {
      bool wanted;
      EGLint name, value;
   } choices[] = {
      {true, EGL_CONTEXT_MAJOR_VERSION, options->version ? 3 : 2},
      {options->version, EGL_CONTEXT_MINOR_VERSION, options->version % 10},
      {options->debug, EGL_CONTEXT_OPENGL_DEBUG, EGL_TRUE},
      {options->no_error, EGL_CONTEXT_OPENGL_NO_ERROR_KHR, EGL_TRUE},
      {options->robust_access,
       es2 ? EGL_CONTEXT_OPENGL_ROBUST_ACCESS_EXT
           : EGL_CONTEXT_OPENGL_ROBUST_ACCESS,
       EGL_TRUE},
      {options->lose_on_reset,
       es2 ? EGL_CONTEXT_OPENGL_RESET_NOTIFICATION_STRATEGY_EXT
           : EGL_CONTEXT_OPENGL_RESET_NOTIFICATION_STRATEGY,
       EGL_LOSE_CONTEXT_ON_RESET},
   };
   EGLint attributes[16];
   unsigned count = 0;
   for (unsigned i = 0; i < sizeof(choices) / sizeof(choices[0]); i++) {
      if (choices[i].wanted) {
         attributes[count++] = choices[i].name;
         attributes[count++] = choices[i].value;
      }
   }
   attributes[count] = EGL_NONE;

   CHECK_EGL(eglBindAPI(es2 ? EGL_OPENGL_ES_API : EGL_OPENGL_API));
   return eglCreateContext(window->display, window->config, options->share,
                           attributes);
}

const char *
gl_requested_driver(void)
{
   const char *driver = getenv("RUBUS_DRIVER");
   return driver && *driver ? driver : "rubus";
}

void
gl_check_renderer(void)
{
   const char *renderer = (const char *)glGetString(GL_RENDERER);
   const char *driver = gl_requested_driver();

   if (strcmp(driver, "rubus") == 0)
      CHECK_STR(renderer, "VC4 V3D 2.1 (rubus)");
   else if (strcmp(driver, "vc4") == 0)
      CHECK_STR(renderer, "VC4 V3D 2.1");
   else
      CHECK_STR(renderer, driver);
}

/* Without one, benchmarks are spared the question of the profile. */
static bool has_version_3;

/* EGL gives a core profile for 3.2 and later, and Mesa for 3.1 too. */
static bool
is_core(void)
{
   if (!has_version_3)
      return false;

   const char *version = (const char *)glGetString(GL_VERSION);

   return strstr(version, "Core") || !strncmp(version, "3.1", 3);
}

void
gl_offer_version_3(void)
{
   setenv("rubus_max_gl_version", "3.3", false);
   has_version_3 = true;
}

struct gl_window
gl_open(struct gl_options options)
{
   if (options.version && !has_version_3)
      gl_offer_version_3();

   struct gl_window window = {
      .display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA,
                                       EGL_DEFAULT_DISPLAY, NULL),
   };
   CHECK_EGL(eglInitialize(window.display, NULL, NULL));

   window.config = choose_config(window.display, &options);
   window.context = create_context(&window, &options);
   CHECK_EGL(window.context != EGL_NO_CONTEXT);

   const EGLint size[] = {
      EGL_WIDTH,  options.width ? options.width : 64,
      EGL_HEIGHT, options.height ? options.height : 64,
      EGL_NONE,
   };
   window.surface =
      eglCreatePbufferSurface(window.display, window.config, size);
   CHECK_EGL(window.surface != EGL_NO_SURFACE);

   gl_make_current(&window);
   gl_check_renderer();

   if (is_core()) {
      GLuint arrays;
      glGenVertexArrays(1, &arrays);
      glBindVertexArray(arrays);
   }
   return window;
}

EGLSurface
gl_open_native_window(EGLDisplay display, EGLConfig config, void *window)
{
   struct gl_window opened = {.display = display, .config = config};

   opened.context = create_context(&opened, &(struct gl_options){0});
   opened.surface =
      eglCreatePlatformWindowSurface(display, config, window, NULL);
   CHECK_EGL(opened.surface != EGL_NO_SURFACE);
   gl_make_current(&opened);
   gl_check_renderer();
   return opened.surface;
}

void
gl_make_current(const struct gl_window *window)
{
   CHECK_EGL(eglMakeCurrent(window->display, window->surface, window->surface,
                            window->context));
}

void
gl_close(const struct gl_window *window)
{
   if (eglGetCurrentContext() == window->context) {
      CHECK_EGL(eglMakeCurrent(window->display, EGL_NO_SURFACE, EGL_NO_SURFACE,
                               EGL_NO_CONTEXT));
   }
   CHECK_EGL(eglDestroySurface(window->display, window->surface));
   CHECK_EGL(eglDestroyContext(window->display, window->context));
}

bool
gl_has_extension(const char *name)
{
   if (is_core()) {
      GLint count;
      glGetIntegerv(GL_NUM_EXTENSIONS, &count);
      while (count-- > 0) {
         if (!strcmp((const char *)glGetStringi(GL_EXTENSIONS, count), name))
            return true;
      }
      return false;
   }

   const char *all = (const char *)glGetString(GL_EXTENSIONS);
   size_t length = strlen(name);

   for (const char *at = strstr(all, name); at; at = strstr(at + 1, name)) {
      if (at[length] == ' ' || at[length] == '\0')
         return true;
   }
   return false;
}

static void
attach_shader(GLuint program, GLenum stage, const char *source)
{
   /* Directives must come before any declaration. */
   bool has_directives =
      strstr(source, "#version") || strstr(source, "#extension");
   const char *parts[] = {
      has_directives ? "" : "#ifdef GL_ES\nprecision highp float;\n#endif\n",
      source,
   };
   GLuint shader = glCreateShader(stage);
   glShaderSource(shader, 2, parts, NULL);
   glCompileShader(shader);

   GLint compiled = GL_FALSE;
   glGetShaderiv(shader, GL_COMPILE_STATUS, &compiled);
   if (!compiled) {
      char log[1024] = "";
      glGetShaderInfoLog(shader, sizeof(log), NULL, log);
      FAIL("a shader does not compile: %s", log);
   }

   glAttachShader(program, shader);
   glDeleteShader(shader);
}

GLuint
gl_try_program(const char *vertex, const char *fragment)
{
   const bool has_in_and_out = !strncmp(fragment, "#version", 8) &&
                               strtol(fragment + 8, NULL, 10) >= 130;
   char pass_through[256];

   snprintf(
      pass_through, sizeof(pass_through),
      "%.*s%s vec4 position; %s vec2 uv;\n"
      "void main() { gl_Position = position; uv = position.xy * 0.5 + 0.5; }\n",
      has_in_and_out ? (int)strcspn(fragment, "\n") + 1 : 0, fragment,
      has_in_and_out ? "in" : "attribute", has_in_and_out ? "out" : "varying");

   GLuint program = glCreateProgram();
   attach_shader(program, GL_VERTEX_SHADER, vertex ? vertex : pass_through);
   attach_shader(program, GL_FRAGMENT_SHADER, fragment);
   glBindAttribLocation(program, 0, "position");
   glLinkProgram(program);
   return program;
}

GLuint
gl_program(const char *vertex, const char *fragment)
{
   GLuint program = gl_try_program(vertex, fragment);

   GLint linked = GL_FALSE;
   glGetProgramiv(program, GL_LINK_STATUS, &linked);
   if (!linked) {
      char log[1024] = "";
      glGetProgramInfoLog(program, sizeof(log), NULL, log);
      FAIL("a program does not link: %s", log);
   }

   glUseProgram(program);
   return program;
}

GLint
gl_uniform(const char *name)
{
   GLint program;
   glGetIntegerv(GL_CURRENT_PROGRAM, &program);
   return glGetUniformLocation(program, name);
}

void
gl_draw_rect(float x0, float y0, float x1, float y1)
{
   const float corners[] = {x0, y0, x1, y0, x0, y1, x1, y1};
   GLuint buffer = 0;

   /* A core profile has no client arrays. */
   if (is_core())
      glGenBuffers(1, &buffer);
   glBindBuffer(GL_ARRAY_BUFFER, buffer);
   if (buffer)
      glBufferData(GL_ARRAY_BUFFER, sizeof(corners), corners, GL_STREAM_DRAW);
   glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, buffer ? NULL : corners);
   glEnableVertexAttribArray(0);
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   glDisableVertexAttribArray(0);
   if (buffer)
      glDeleteBuffers(1, &buffer);
}

static GLuint
bind_new_texture(GLenum target)
{
   GLuint texture;
   glGenTextures(1, &texture);
   glBindTexture(target, texture);
   glTexParameteri(target, GL_TEXTURE_MIN_FILTER, GL_NEAREST);
   glTexParameteri(target, GL_TEXTURE_MAG_FILTER, GL_NEAREST);
   return texture;
}

GLuint
gl_texture(int width, int height, const void *texels)
{
   GLuint texture = bind_new_texture(GL_TEXTURE_2D);
   glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, width, height, 0, GL_RGBA,
                GL_UNSIGNED_BYTE, texels);
   return texture;
}

GLuint
gl_framebuffer(GLuint texture)
{
   GLuint framebuffer;
   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D,
                          texture, 0);
   CHECK_EQ(glCheckFramebufferStatus(GL_FRAMEBUFFER), GL_FRAMEBUFFER_COMPLETE);
   return framebuffer;
}

GLuint
gl_attach_renderbuffer(GLenum attachment, GLenum format, int samples, int width,
                       int height)
{
   GLuint renderbuffer;
   glGenRenderbuffers(1, &renderbuffer);
   glBindRenderbuffer(GL_RENDERBUFFER, renderbuffer);
   if (samples)
      glRenderbufferStorageMultisample(GL_RENDERBUFFER, samples, format, width,
                                       height);
   else
      glRenderbufferStorage(GL_RENDERBUFFER, format, width, height);
   glFramebufferRenderbuffer(GL_FRAMEBUFFER, attachment, GL_RENDERBUFFER,
                             renderbuffer);
   return renderbuffer;
}

GLuint
gl_renderbuffer_target(GLenum format, int samples, int size)
{
   GLuint framebuffer;

   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   gl_attach_renderbuffer(GL_COLOR_ATTACHMENT0, format, samples, size, size);
   return framebuffer;
}

EGLImage
gl_import_dmabuf(EGLDisplay display, int fd, int fourcc, int width, int height,
                 int stride, int offset)
{
   const EGLAttrib layout[][2] = {
      {EGL_WIDTH, width},
      {EGL_HEIGHT, height},
      {EGL_LINUX_DRM_FOURCC_EXT, fourcc},
      {EGL_DMA_BUF_PLANE0_FD_EXT, fd},
      {EGL_DMA_BUF_PLANE0_PITCH_EXT, stride},
      {EGL_DMA_BUF_PLANE0_OFFSET_EXT, offset},
      {EGL_NONE},
   };
   EGLImage image = eglCreateImage(display, EGL_NO_CONTEXT,
                                   EGL_LINUX_DMA_BUF_EXT, NULL, layout[0]);
   close(fd);
   return image;
}

GLuint
gl_texture_from_image(GLenum target, EGLImage image)
{
   GLuint texture = bind_new_texture(target);
   ((PFNGLEGLIMAGETARGETTEXTURE2DOESPROC)eglGetProcAddress(
      "glEGLImageTargetTexture2DOES"))(target, image);
   return texture;
}

void
gl_resolve(GLenum format, int size)
{
   GLint samples;

   glGetIntegerv(GL_DRAW_FRAMEBUFFER_BINDING, &samples);
   const GLuint means = gl_renderbuffer_target(format, 0, size);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, samples);
   glBlitFramebuffer(0, 0, size, size, 0, 0, size, size, GL_COLOR_BUFFER_BIT,
                     GL_NEAREST);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, means);
}
