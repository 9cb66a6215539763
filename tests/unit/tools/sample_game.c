/*
 * SPDX-License-Identifier: MIT
 */

/* A small game for the tools to look at, in docs/debugging-a-frame.md and in
 * their tests. In frame 300 its water goes wrong, and it waits for the GPU.
 *
 *    sample_game [FRAMES [EVENT FRAME]]
 *
 * EVENT is what else happens in that frame: `hang`, `signal`, `crash`, or
 * `offscreen` for a pass into a multisampled framebuffer.
 *
 *    sample_game crowd DRAWS [DRAWS_IN_A_JOB]
 *
 * draws one frame of that many sprites at 1080p, with no window. If it is cut
 * into jobs, the last is followed by the signal.
 */

#include <fcntl.h>
#include <gbm.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "gl_context.h"
#include "rubus_test.h"

#define SIZE 128

static const char vertex_source[] =
   "attribute vec4 position;\n"
   "uniform mat4 camera;\n"
   "uniform float depth;\n"
   "varying vec2 uv;\n"
   "void main()\n"
   "{\n"
   "   uv = position.xy * 0.5 + 0.5;\n"
   "   gl_Position = camera * vec4(position.xy, depth, 1.0);\n"
   "}\n";

static const char sky_source[] = "uniform sampler2D clouds;\n"
                                 "varying vec2 uv;\n"
                                 "void main()\n"
                                 "{\n"
                                 "   gl_FragColor = texture2D(clouds, uv);\n"
                                 "}\n";

static const char water_source[] =
   "uniform float tide, stride;\n"
   "uniform vec4 deep, foam;\n"
   "varying vec2 uv;\n"
   "void main()\n"
   "{\n"
   "   float wave = 0.0;\n"
   "   for (float x = 0.0; x < 1.0; x += stride)\n"
   "      wave += sin(9.0 * uv.x + x);\n"
   "   float height = uv.y - 0.005 * wave;\n"
   "   if (height > tide)\n"
   "      gl_FragColor = foam * (1.0 + height);\n"
   "   else\n"
   "      gl_FragColor = deep * (0.5 + height);\n"
   "}\n";

/* With what a page or a terminal might mistake for its own. */
static const char leaf_source[] =
   "// </script><script>document.title = 'run'</script>\r\n"
   "#line 100\r\n"
   "#define COLOR gl_FragColor\r\n"
   "uniform vec4 tint;\r\n"
   "varying vec2 uv;\r\n"
   "void main()\r\n"
   "{\r\n"
   "   if (uv.y < 0.75)\r\n"
   "      discard;\r\n"
   "   COLOR = tint * tint.a;\r\n"
   "}\r\n";
static const char leaf_label[] = "<img src=x onerror=\"document.title='run'\">"
                                 "\n\033[2J\xff \xc3\xa9";

static GLuint sky, water, leaf;

static GLuint
make_program(const char *label, const char *fragment)
{
   static const float identity[] = {1, 0, 0, 0, 0, 1, 0, 0,
                                    0, 0, 1, 0, 0, 0, 0, 1};
   GLuint program = gl_program(vertex_source, fragment), shaders[2];

   glObjectLabel(GL_PROGRAM, program, -1, label);
   glUniformMatrix4fv(gl_uniform("camera"), 1, GL_FALSE, identity);
   glGetAttachedShaders(program, 2, NULL, shaders);
   glDetachShader(program, shaders[0]);
   glDetachShader(program, shaders[1]);
   return program;
}

static void
load(void)
{
   static const uint32_t clouds[] = {0xffffc080, 0xffffc080, 0xffff8040,
                                     0xffffffff};

   sky = make_program("sky", sky_source);
   glObjectLabel(GL_TEXTURE, gl_texture(2, 2, clouds), -1, "clouds.png");
   water = make_program("water", water_source);
   glUniform4f(gl_uniform("deep"), 0, 0.4f, 0.8f, 1);
   glUniform4f(gl_uniform("foam"), 1, 0, 1, 1);
   leaf = make_program(leaf_label, leaf_source);
   glUniform4f(gl_uniform("tint"), 0, 0.6f, 0.2f, 1);
}

static void
use(GLuint program, float depth)
{
   glUseProgram(program);
   glUniform1f(gl_uniform("depth"), depth);
}

/* Draws 3 to 8 each leave pixel 20,40 alone, each for a reason of its own. */
static void
draw_leaves(void)
{
   use(leaf, 0);
   gl_draw_rect(-0.9f, 0.2f, -0.5f, 0.9f);

   use(sky, 0.95f);
   gl_draw_rect(-0.9f, 0.2f, -0.5f, 0.45f);
   use(sky, -0.5f);

   glEnable(GL_CULL_FACE);
   gl_draw_rect(-0.5f, 0.2f, -0.9f, 0.45f);
   glDisable(GL_CULL_FACE);

   glEnable(GL_SCISSOR_TEST);
   glScissor(0, 0, 12, SIZE);
   gl_draw_rect(-0.9f, 0.2f, -0.5f, 0.45f);
   glDisable(GL_SCISSOR_TEST);

   glEnable(GL_STENCIL_TEST);
   glStencilFunc(GL_EQUAL, 1, 0xff);
   glStencilOp(GL_INCR, GL_KEEP, GL_KEEP);
   gl_draw_rect(-0.9f, 0.2f, -0.5f, 0.45f);
   glDisable(GL_STENCIL_TEST);

   glColorMask(0, 0, 0, 0);
   gl_draw_rect(-0.9f, 0.2f, -0.5f, 0.45f);
   glColorMask(1, 1, 1, 1);
}

static void
draw_scene(float tide, float stride)
{
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
   glEnable(GL_DEPTH_TEST);
   glPushDebugGroup(GL_DEBUG_SOURCE_APPLICATION, 0, -1, "world");
   use(sky, 0.9f);
   gl_draw_rect(-1, -1, 1, 1);

   glPushDebugGroup(GL_DEBUG_SOURCE_APPLICATION, 0, -1, "lake");
   use(water, 0.5f);
   glUniform1f(gl_uniform("tide"), tide);
   glUniform1f(gl_uniform("stride"), stride);
   gl_draw_rect(-1, -1, 1, -0.25f);
   glPopDebugGroup();
   glPopDebugGroup();
   draw_leaves();
}

static void
draw_offscreen(void)
{
   GLuint target = gl_renderbuffer_target(GL_RGBA8, 4, SIZE);
   uint32_t pixel;

   glObjectLabel(GL_FRAMEBUFFER, target, -1, "mirror");
   gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8, 4,
                          SIZE, SIZE);
   draw_scene(1, 0.125f);
   glFinish();
   glBindFramebuffer(GL_FRAMEBUFFER, 0);
   glReadPixels(0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, &pixel);
}

struct window {
   EGLDisplay display;
   EGLSurface surface;
   struct gbm_surface *native;
};

static struct window
open_window(void)
{
   static const EGLint wanted[] = {EGL_RED_SIZE,     8, EGL_ALPHA_SIZE, 8,
                                   EGL_STENCIL_SIZE, 8, EGL_NONE};
   /* rubus-run names the node. */
   struct gbm_device *device = gbm_create_device(
      open(getenv("WAFFLE_GBM_DEVICE") ?: "", O_RDWR | O_CLOEXEC));
   struct window window = {
      eglGetPlatformDisplay(EGL_PLATFORM_GBM_KHR, device, NULL)};
   EGLConfig config;
   EGLint count = 0, format;

   CHECK(device && eglInitialize(window.display, NULL, NULL));
   CHECK(eglChooseConfig(window.display, wanted, &config, 1, &count) && count);
   eglGetConfigAttrib(window.display, config, EGL_NATIVE_VISUAL_ID, &format);
   window.native =
      gbm_surface_create(device, SIZE, SIZE, format, GBM_BO_USE_RENDERING);
   window.surface =
      gl_open_native_window(window.display, config, window.native);
   return window;
}

static void
play(long frames, const char *event, long event_frame)
{
   const struct window window = open_window();
   uint32_t pixel;

   load();
   for (long frame = 1; frame <= frames; frame++) {
      const char *now = frame == event_frame ? event : "";

      if (!strcmp(now, "offscreen"))
         draw_offscreen();
      if (!strcmp(now, "signal") || !strcmp(now, "crash"))
         raise(!strcmp(now, "signal") ? SIGUSR1 : SIGKILL);
      draw_scene(frame == 300 ? 0.25f : 1, !strcmp(now, "hang") ? 0 : 0.125f);
      if (frame == 300)
         glReadPixels(0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, &pixel);

      eglSwapBuffers(window.display, window.surface);
      gbm_surface_release_buffer(window.native,
                                 gbm_surface_lock_front_buffer(window.native));
   }
}

static void
draw_crowd(long draws, long in_a_job)
{
   uint32_t seed = 1, noise[64 * 64];

   GL_OPEN(.width = 1920, .height = 1080);
   load();
   for (unsigned i = 0; i < 64 * 64; i++)
      noise[i] = (seed = seed * 1664525 + 1013904223) >> 8 | 0x80000000;
   gl_texture(64, 64, noise);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAG_FILTER, GL_LINEAR);

   glClear(GL_COLOR_BUFFER_BIT);
   glEnable(GL_BLEND);
   glBlendFunc(GL_SRC_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
   for (long i = 0; i < draws; i++) {
      seed = seed * 1664525 + 1013904223;
      const float x = (float)(seed >> 24) / 135 - 1;
      const float y = (float)(seed >> 16 & 255) / 140 - 1;
      use(i % 16 ? sky : leaf, (float)i / (float)draws);
      gl_draw_rect(x, y, x + 0.11f, y + 0.18f);
      if (in_a_job && (i + 1) % in_a_job == 0)
         glFlush();
   }
   if (in_a_job) {
      raise(SIGUSR1);
      glClear(GL_COLOR_BUFFER_BIT);
   }
}

int
main(int argc, char **argv)
{
   if (argc > 2 && !strcmp(argv[1], "crowd"))
      draw_crowd(strtol(argv[2], NULL, 10),
                 argc > 3 ? strtol(argv[3], NULL, 10) : 0);
   else
      play(argc > 1 ? strtol(argv[1], NULL, 10) : 302, argc > 3 ? argv[2] : "",
           argc > 3 ? strtol(argv[3], NULL, 10) : 0);
   glFinish();
   return 0;
}
