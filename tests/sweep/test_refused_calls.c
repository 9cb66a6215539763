/*
 * SPDX-License-Identifier: MIT
 */

/* What the application sees when one kind of system call always fails. The
 * sweep asks only for some error; these ask for the right one, once.
 */

#include <drm_fourcc.h>
#include <errno.h>
#include <linux/sync_file.h>
#include <vc4_drm.h>

#include "faults.h"
#include "gl_images.h"
#include "gl_messages.h"

#define GREEN 0x00ff00ff
#define BLUE  0x0000ffff

#define REFUSE(...) faults_refuse((struct refusal){__VA_ARGS__})

/* Every buffer then comes from the kernel, and every shader is compiled. */
#define REFUSAL_TEST(name)                                                     \
   GL_TEST_WITH(name, "RUBUS_DEBUG=nobocache,nocache,noevict")

static struct gl_messages messages;

static void
use_green(void)
{
   gl_program(NULL, "void main() { gl_FragColor = vec4(0, 1, 0, 1); }");
}

static void
check_drawing_works(void)
{
   glBindFramebuffer(GL_FRAMEBUFFER, 0);
   glBindBuffer(GL_ARRAY_BUFFER, 0);
   use_green();
   clear_to(BLUE);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, GREEN, 0);
   CHECK_NO_GL_ERROR();
}

/* A green window, with the upload buffers made. */
static EGLDisplay
open_warm(void)
{
   faults_load_driver();
   EGLDisplay display = GL_OPEN().display;
   gl_listen(&messages);
   check_drawing_works();
   return display;
}

static void
check_only_flag(const char *unit, const char *cause)
{
   faults_relent();
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);

   const struct gl_message *message = gl_message_from(&messages, unit);
   CHECK_MSG(message, "no message from %s", unit);
   CHECK_CONTAINS(message->cause, cause);
   messages.count = 0;
}

static void
check_draw_was_skipped(const char *unit, const char *cause)
{
   check_only_flag(unit, cause);
   CHECK_RECT(0, 0, 64, 64, GREEN, 0);
   check_drawing_works();
}

static bool
asks_for_branches(const void *argument)
{
   const struct drm_vc4_get_param *question = argument;
   return question->param == DRM_VC4_PARAM_SUPPORTS_BRANCHES;
}

REFUSAL_TEST(a_kernel_without_branches_gets_no_display)
{
   faults_load_driver();
   EGLDisplay display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA,
                                              EGL_DEFAULT_DISPLAY, NULL);

   REFUSE(.ioctl = DRM_IOCTL_VC4_GET_PARAM, .applies = asks_for_branches,
          .cause = EINVAL);
   CHECK(!eglInitialize(display, NULL, NULL));
   CHECK_EQ(eglGetError(), EGL_NOT_INITIALIZED);
   faults_relent();
}

static void
check_refused_shader(int cause, const char *unit, const char *words)
{
   open_warm();
   REFUSE(.ioctl = DRM_IOCTL_VC4_CREATE_SHADER_BO, .cause = cause);
   gl_program(NULL, "void main() { gl_FragColor = gl_FragCoord; }");
   gl_draw_rect(-1, -1, 1, 1);
   check_draw_was_skipped(unit, words);
}

REFUSAL_TEST(a_shader_that_the_kernel_rejects)
{
   check_refused_shader(EINVAL, "compiler", "kernel");
}

REFUSAL_TEST(a_shader_with_no_gpu_memory)
{
   check_refused_shader(ENOMEM, "memory", "shader");
}

REFUSAL_TEST(a_shader_with_no_heap_memory)
{
   open_warm();
   glEnable(GL_BLEND);
   glBlendFunc(GL_ZERO, GL_SRC_COLOR);
   gl_draw_rect(-1, -1, 1, 1);

   /* The state object exists, so only this program's variant is new. */
   gl_program(NULL, "void main() { gl_FragColor = gl_FragCoord * 0.01; }");
   glDisable(GL_BLEND);
   gl_draw_rect(0, 0, 0, 0);
   glEnable(GL_BLEND);
   REFUSE(.heap = true);
   gl_draw_rect(-1, -1, 1, 1);
   glDisable(GL_BLEND);
   check_draw_was_skipped("memory", "shader");
}

static void
check_failed_buffer_map(struct refusal refusal)
{
   open_warm();
   glBindBuffer(GL_ARRAY_BUFFER, 1);
   glBufferData(GL_ARRAY_BUFFER, 4096, NULL, GL_STATIC_DRAW);

   glLineWidth(-1);
   faults_refuse(refusal);
   CHECK(!glMapBuffer(GL_ARRAY_BUFFER, GL_WRITE_ONLY));
   CHECK_EQ(glGetError(), GL_INVALID_VALUE);
   check_only_flag("memory", "cannot map");

   CHECK(glMapBuffer(GL_ARRAY_BUFFER, GL_WRITE_ONLY));
   CHECK(glUnmapBuffer(GL_ARRAY_BUFFER));
   check_drawing_works();
}

REFUSAL_TEST(a_buffer_that_the_kernel_gives_no_offset_to_map)
{
   check_failed_buffer_map((struct refusal){.ioctl = DRM_IOCTL_VC4_MMAP_BO});
}

REFUSAL_TEST(a_buffer_with_no_address_space)
{
   check_failed_buffer_map((struct refusal){.mmap = true});
}

REFUSAL_TEST(a_wait_that_fails)
{
   open_warm();
   gl_draw_rect(-1, -1, 1, 1);
   REFUSE(.ioctl = DRM_IOCTL_SYNCOBJ_WAIT, .cause = EIO);
   glFinish();
   check_only_flag("submit", "cannot wait");
   check_drawing_works();
}

REFUSAL_TEST(a_control_list_that_cannot_grow)
{
   open_warm();
   gl_draw_rect(-1, -1, 1, 1);
   REFUSE(.heap = true);
   for (int i = 0; i < 1000; i++)
      gl_draw_rect(-1, -1, -0.9f, -0.9f);
   check_draw_was_skipped("memory", "heap");
}

REFUSAL_TEST(a_readback_with_no_heap_memory)
{
   float depths[64];

   open_warm();
   glClear(GL_DEPTH_BUFFER_BIT);
   glFinish();
   REFUSE(.heap = true);
   glReadPixels(0, 0, 64, 1, GL_DEPTH_COMPONENT, GL_FLOAT, depths);
   check_only_flag("memory", "heap");

   glReadPixels(0, 0, 64, 1, GL_DEPTH_COMPONENT, GL_FLOAT, depths);
   CHECK_NEAR(depths[63], 1, 0);
}

REFUSAL_TEST(indices_with_no_gpu_memory)
{
   static const float corners[] = {-1, -1, 3, -1, -1, 3};
   static const GLuint indices[] = {0, 1, 2};

   open_warm();
   gl_program(NULL, "void main() { gl_FragColor = vec4(1); }");
   gl_draw_rect(0, 0, 0, 0);
   glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, corners);
   glEnableVertexAttribArray(0);
   REFUSE(.ioctl = DRM_IOCTL_VC4_CREATE_BO);
   glDrawElements(GL_TRIANGLES, 3, GL_UNSIGNED_INT, indices);
   check_draw_was_skipped("memory", "indices");
}

REFUSAL_TEST(a_uniform_array_with_no_gpu_memory)
{
   open_warm();
   gl_program(NULL,
              "uniform vec4 table[200];"
              "void main() { gl_FragColor = table[int(gl_FragCoord.x)]; }");
   REFUSE(.ioctl = DRM_IOCTL_VC4_CREATE_BO);
   gl_draw_rect(-1, -1, 1, 1);
   check_draw_was_skipped("memory", "uniform arrays");
}

REFUSAL_TEST(a_draw_of_no_arrays_with_no_gpu_memory)
{
   open_warm();
   gl_program("void main() { gl_Position = vec4(0, 0, 0, 1); }",
              "void main() { gl_FragColor = vec4(1); }");
   REFUSE(.ioctl = DRM_IOCTL_VC4_CREATE_BO);
   glDrawArrays(GL_POINTS, 0, 1);
   check_draw_was_skipped("memory", "GPU memory");
}

REFUSAL_TEST(a_texture_whose_copy_has_no_gpu_memory)
{
   open_warm();
   gl_program(NULL, SAMPLE_2D);
   solid_texture(64, 64, BLUE);
   glGenerateMipmap(GL_TEXTURE_2D);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER,
                   GL_NEAREST_MIPMAP_NEAREST);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_BASE_LEVEL, 2);
   glFinish();

   REFUSE(.ioctl = DRM_IOCTL_VC4_CREATE_BO);
   gl_draw_rect(-1, -1, 1, 1);
   check_only_flag("memory", "copy");
   CHECK_RECT(0, 0, 64, 64, GREEN, 0);

   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, BLUE, 0);
}

REFUSAL_TEST(a_blit_with_no_gpu_memory)
{
   open_warm();
   gl_framebuffer(solid_texture(64, 64, BLUE));
   gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8, 0,
                          64, 64);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, 0);

   REFUSE(.ioctl = DRM_IOCTL_VC4_CREATE_BO);
   glBlitFramebuffer(0, 0, 9, 9, 3, 3, 50, 50, GL_STENCIL_BUFFER_BIT,
                     GL_NEAREST);
   glFlush();
   check_only_flag("memory", "GPU memory");
   check_drawing_works();
}

/* Returns -1 if EGL refuses. */
static int
export_texture(EGLDisplay display, GLuint texture)
{
   EGLImage image =
      eglCreateImage(display, eglGetCurrentContext(), EGL_GL_TEXTURE_2D,
                     (EGLClientBuffer)(uintptr_t)texture, NULL);
   int fd = -1, stride, offset;

   if (!image ||
       !CALL(PFNEGLEXPORTDMABUFIMAGEMESAPROC,
             eglExportDMABUFImageMESA)(display, image, &fd, &stride, &offset))
      return -1;
   CHECK_MSG(fd >= 0, "EGL reports success, and gives no descriptor");
   return fd;
}

/* Its layout has no modifier, so an export must copy it. */
REFUSAL_TEST(a_small_export_with_no_gpu_memory)
{
   EGLDisplay display = open_warm();
   GLuint texture = solid_texture(8, 8, BLUE);

   REFUSE(.ioctl = DRM_IOCTL_VC4_CREATE_BO);
   CHECK_EQ(export_texture(display, texture), -1);
   check_only_flag("memory", "converted image");

   CHECK(export_texture(display, texture) >= 0);
   gl_framebuffer(texture);
   CHECK_RECT(0, 0, 8, 8, BLUE, 0);
}

REFUSAL_TEST(an_export_that_the_kernel_refuses)
{
   EGLDisplay display = open_warm();
   GLuint texture = solid_texture(64, 64, BLUE);

   REFUSE(.ioctl = DRM_IOCTL_PRIME_HANDLE_TO_FD, .cause = EMFILE);
   CHECK_EQ(export_texture(display, texture), -1);
   CHECK(eglGetError() != EGL_SUCCESS);
   faults_relent();
   CHECK(export_texture(display, texture) >= 0);
}

REFUSAL_TEST(an_import_that_the_kernel_refuses)
{
   EGLDisplay display = open_warm();
   int fd = export_texture(display, solid_texture(64, 64, BLUE));

   REFUSE(.ioctl = DRM_IOCTL_PRIME_FD_TO_HANDLE);
   CHECK(!gl_import_dmabuf(display, fd, DRM_FORMAT_ABGR8888, 64, 64, 256, 0));
   CHECK(eglGetError() != EGL_SUCCESS);
   faults_relent();
}

static int
export_fence(EGLDisplay display)
{
   EGLSync sync = eglCreateSync(display, EGL_SYNC_NATIVE_FENCE_ANDROID, NULL);
   return CALL(PFNEGLDUPNATIVEFENCEFDANDROIDPROC,
               eglDupNativeFenceFDANDROID)(display, sync);
}

REFUSAL_TEST(a_fence_that_cannot_be_exported)
{
   EGLDisplay display = open_warm();

   gl_draw_rect(-1, -1, 1, 1);
   REFUSE(.ioctl = DRM_IOCTL_SYNCOBJ_HANDLE_TO_FD, .cause = EMFILE);
   CHECK_EQ(export_fence(display), -1);
   check_only_flag("submit", "sync file");
   CHECK(export_fence(display) >= 0);
}

/* Makes later jobs wait for a new frame, and returns that frame's fence. */
static EGLSync
wait_for_a_frame(EGLDisplay display)
{
   gl_draw_rect(-1, -1, 1, 1);
   const EGLAttrib attributes[] = {EGL_SYNC_NATIVE_FENCE_FD_ANDROID,
                                   export_fence(display), EGL_NONE};
   EGLSync sync =
      eglCreateSync(display, EGL_SYNC_NATIVE_FENCE_ANDROID, attributes);
   CHECK(eglWaitSync(display, sync, 0));
   return sync;
}

static void
check_the_cpu_waited(EGLDisplay display, EGLSync sync)
{
   faults_relent();
   CHECK_EQ(eglClientWaitSync(display, sync, 0, 0), EGL_CONDITION_SATISFIED);
   check_drawing_works();
}

REFUSAL_TEST(a_fence_that_cannot_be_imported)
{
   EGLDisplay display = open_warm();
   EGLSync sync = wait_for_a_frame(display);

   REFUSE(.ioctl = DRM_IOCTL_SYNCOBJ_FD_TO_HANDLE);
   gl_draw_rect(-1, -1, 1, 1);
   glFlush();
   check_the_cpu_waited(display, sync);
}

REFUSAL_TEST(fences_that_cannot_be_merged)
{
   EGLDisplay display = open_warm();
   EGLSync sync = wait_for_a_frame(display);

   REFUSE(.ioctl = SYNC_IOC_MERGE);
   CHECK(eglWaitSync(display, sync, 0));
   check_the_cpu_waited(display, sync);
}

REFUSAL_TEST(a_monitor_that_cannot_be_read)
{
   GLuint monitor, counter = 9, available = 0;

   open_warm();
   CALL(PFNGLGENPERFMONITORSAMDPROC, glGenPerfMonitorsAMD)(1, &monitor);
   CALL(PFNGLSELECTPERFMONITORCOUNTERSAMDPROC, glSelectPerfMonitorCountersAMD)
   (monitor, GL_TRUE, 0, 1, &counter);
   CALL(PFNGLBEGINPERFMONITORAMDPROC, glBeginPerfMonitorAMD)(monitor);
   gl_draw_rect(-1, -1, 1, 1);
   CALL(PFNGLENDPERFMONITORAMDPROC, glEndPerfMonitorAMD)(monitor);
   glFinish();

   REFUSE(.ioctl = DRM_IOCTL_VC4_PERFMON_GET_VALUES, .cause = EFAULT);
   CALL(PFNGLGETPERFMONITORCOUNTERDATAAMDPROC, glGetPerfMonitorCounterDataAMD)
   (monitor, GL_PERFMON_RESULT_AVAILABLE_AMD, sizeof(available), &available,
    NULL);
   CHECK(available);
   check_only_flag("memory", "performance monitor");
}
