/*
 * SPDX-License-Identifier: MIT
 */

/* Cases for the rows of docs/hardware-reliance.md. They are meant for a board,
 * where a failure shows that the hardware differs from the simulator.
 */

#include <sys/mman.h>
#include <time.h>
#include <vc4_drm.h>
#include <xf86drm.h>

#include "gl_hogs.h"
#include "gl_test.h"

#define GREEN 0x00ff00ffu

static void
draw_and_expect(uint32_t colour)
{
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, colour, 1);
   CHECK_NO_GL_ERROR();
}

/* Zero in every pixel, though no compiler can tell. */
#define ZERO "floor(uv.x)"

GL_TEST(both_alus_share_a_uniform_or_an_immediate)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL, "varying vec2 uv; uniform float k;"
                    "void main() { float x = uv.x * uv.y, y = x * x;"
                    "  gl_FragColor = vec4(max(x, k) - x * k, max(y, 0.5) - y "
                    "* 0.5, 0.0, 1.0); }");
   glUniform1f(gl_uniform("k"), 0.8f);
   gl_draw_rect(-1, -1, 1, 1);

   /* There x is 0.2579 and y is 0.0665. */
   CHECK_PIXEL(32, 32, 0x977700ff);
   CHECK_NO_GL_ERROR();
}

GL_TEST(delay_slots_hold_work)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL, "varying vec2 uv; uniform int n;"
                    "void main() { vec4 sum = vec4(" ZERO ");"
                    "  for (int i = 0; i < n; i++) sum = sum * 0.5 + vec4(0.1, "
                    "0.2, 0.3, 0.4);"
                    "  gl_FragColor = vec4(uv.x < 2.0) * sum; }");
   glUniform1i(gl_uniform("n"), 20);
   draw_and_expect(0x336699cc);
}

/* Each result must come from its own request, in both threads. */
static void
sample_in_order(const char *fragment)
{
   static const uint8_t texels[] = {0x20, 0, 0, 0, 0x40, 0, 0, 0,
                                    0x60, 0, 0, 0, 0x80, 0, 0, 0};

   GL_OPEN(.es2 = true);
   gl_texture(4, 1, texels);
   gl_program(NULL, fragment);
}

#define TAP(x) "texture2D(image, vec2(" x ", uv.y)).r"

GL_TEST(two_requests_share_a_thread_switch)
{
   sample_in_order("varying vec2 uv; uniform sampler2D image;"
                   "void main() { gl_FragColor = vec4(" TAP("0.9") "," TAP(
                      "0.1") ", 0.0, 1.0); }");
   draw_and_expect(0x802000ff);
}

GL_TEST(the_second_tmu_samples_and_loads)
{
   static const float table[8] = {0, 0.2f, 0.4f, 0.6f, 0.8f, 1};

   sample_in_order("varying vec2 uv; uniform sampler2D image;"
                   "void main() { gl_FragColor = vec4(" TAP("0.9") "," TAP(
                      "0.1") "," TAP("0.6") "," TAP("0.4") "); }");
   draw_and_expect(0x80206040);

   gl_program(
      NULL, "varying vec2 uv; uniform sampler2D image; uniform float table[64];"
            "void main() { int i = int(" ZERO ");"
            "  gl_FragColor = vec4(" TAP(
               "0.9") ", table[i + 2], table[i + 1], 1.0); }");
   glUniform1fv(gl_uniform("table"), 8, table);
   draw_and_expect(0x806633ff);
}

GL_TEST(a_vertex_is_written_out_of_order)
{
   GL_OPEN(.es2 = true);
   gl_program(
      "attribute vec4 position; varying vec4 a, b;"
      "void main() { gl_Position = position; a = position; b = -position.yxwz; "
      "}",
      "varying vec4 a, b;"
      "void main() { gl_FragColor = a.yxwz + b + vec4(0.0, 1.0, 0.0, 1.0); }");
   draw_and_expect(GREEN);
}

/* Like Xorg's compositing shader, this writes rows of the VPM before it has
 * read the attributes with the same numbers.
 */
GL_TEST(a_vertex_does_not_overwrite_its_attributes)
{
   static const float colours[4][4] = {{0.2f, 0.4f, 0.6f, 0.8f},
                                       {0.2f, 0.4f, 0.6f, 0.8f},
                                       {0.2f, 0.4f, 0.6f, 0.8f},
                                       {0.2f, 0.4f, 0.6f, 0.8f}};

   GL_OPEN(.es2 = true);
   GLuint program =
      gl_program("attribute vec4 position, colour; varying vec4 v;"
                 "void main() { gl_Position = position; v = colour; }",
                 "varying vec4 v; void main() { gl_FragColor = v; }");
   GLint colour = glGetAttribLocation(program, "colour");
   glVertexAttribPointer(colour, 4, GL_FLOAT, GL_FALSE, 0, colours);
   glEnableVertexAttribArray(colour);
   draw_and_expect(0x336699cc);
}

GL_TEST(integers_compare_by_the_carry_flag)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL,
              "varying vec2 uv; uniform int low, high;"
              "void main() { int zero = int(" ZERO "); float turns = 0.0;"
              "  for (int i = low; i < high; i++) turns += 0.125;"
              "  gl_FragColor = vec4(zero + high < low, zero + low < high,"
              "                      zero + low < low, turns); }");
   glUniform1i(gl_uniform("low"), -3);
   glUniform1i(gl_uniform("high"), 5);
   draw_and_expect(GREEN);
}

GL_TEST(a_point_outside_the_viewport_is_dropped)
{
   GL_OPEN();
   glClear(GL_COLOR_BUFFER_BIT);
   glViewport(0, 0, 32, 32);
   glColor3f(0, 1, 0);
   glPointSize(8);
   glBegin(GL_POINTS);
   glVertex2f(0, 0);
   glVertex2f(1.125f, 0);
   glVertex2f(2, 2);
   glEnd();
   CHECK_RECT(12, 12, 8, 8, GREEN, 0);
   CHECK_RECT(24, 0, 40, 64, 0, 0);
}

GL_TEST(a_drawing_job_stores_samples_and_their_mean)
{
   GLuint framebuffer;

   GL_OPEN();
   GLuint resolved = gl_framebuffer(gl_texture(64, 64, NULL));
   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   gl_attach_renderbuffer(GL_COLOR_ATTACHMENT0, GL_RGBA8, 4, 64, 64);
   glClear(GL_COLOR_BUFFER_BIT);
   glColor3f(0, 1, 0);
   glRectf(-1, -1, 1.0f / 64, 1);

   /* The second resolve reads the samples back from memory. */
   for (int round = 0; round < 2; round++) {
      glBindFramebuffer(GL_READ_FRAMEBUFFER, framebuffer);
      glBindFramebuffer(GL_DRAW_FRAMEBUFFER, resolved);
      glBlitFramebuffer(0, 0, 64, 64, 0, 0, 64, 64, GL_COLOR_BUFFER_BIT,
                        GL_NEAREST);
      glBindFramebuffer(GL_FRAMEBUFFER, resolved);
      CHECK_RECT(0, 0, 32, 64, GREEN, 0);
      CHECK_RECT(32, 0, 1, 64, 0x00800080, 1);
      glClear(GL_COLOR_BUFFER_BIT);
   }
}

static int64_t
now_ns(void)
{
   struct timespec now;
   clock_gettime(CLOCK_MONOTONIC, &now);
   return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

/* rubus looks at the witness of a job that took 100 ms, and sets a flag if it
 * is unchanged. So the job grows until it is slower than that. Its draws are
 * short, which keeps the control list moving and Linux from resetting the GPU.
 */
static void
check_a_slow_job_is_not_lost(void (*finish)(void))
{
   int64_t elapsed_ns = 0;

   glViewport(0, 0, 256, 256);
   glEnable(GL_BLEND);
   glBlendFunc(GL_ONE, GL_ONE);
   glColor3f(0, 1, 0);
   for (int draws = 1; elapsed_ns < 150000000; draws *= 2) {
      CHECK_MSG(draws <= 4096, "no job was slow enough");
      glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
      for (int i = 0; i < draws; i++)
         glRectf(-1, -1, 1, 1);

      const int64_t start_ns = now_ns();
      finish();

      /* The first round may also compile. */
      elapsed_ns = draws > 1 ? now_ns() - start_ns : 0;
      CHECK_NO_GL_ERROR();
   }
   CHECK_RECT(0, 0, 256, 256, GREEN, 0);
}

GL_TEST(a_job_inverts_its_guard_pixel)
{
   GL_OPEN(.width = 256, .height = 256);
   check_a_slow_job_is_not_lost(glFinish);
}

static GLuint samples_target, mean_target;

/* The guard pixel lies in the mean, so the drawing job must store that. */
static void
resolve_and_finish(void)
{
   glBindFramebuffer(GL_READ_FRAMEBUFFER, samples_target);
   glBindFramebuffer(GL_DRAW_FRAMEBUFFER, mean_target);
   glBlitFramebuffer(0, 0, 256, 256, 0, 0, 256, 256, GL_COLOR_BUFFER_BIT,
                     GL_NEAREST);
   glFinish();
   glBindFramebuffer(GL_READ_FRAMEBUFFER, mean_target);
   glBindFramebuffer(GL_DRAW_FRAMEBUFFER, samples_target);
}

GL_TEST(a_multisampled_job_inverts_its_guard_pixel)
{
   GL_OPEN();
   mean_target = gl_renderbuffer_target(GL_RGBA8, 0, 256);
   samples_target = gl_renderbuffer_target(GL_RGBA8, 4, 256);
   check_a_slow_job_is_not_lost(resolve_and_finish);
}

/* It has no guard row, so a debug context gives its jobs a spare store. */
static void
open_16_bit_target(void)
{
   GL_OPEN(.debug = true);
   gl_renderbuffer_target(GL_RGB565, 0, 256);
}

GL_TEST(colour_is_stored_through_the_depth_slot)
{
   open_16_bit_target();
   check_a_slow_job_is_not_lost(glFinish);
}

GL_TEST(a_single_sample_job_stores_at_full_resolution)
{
   float depth = 0;

   open_16_bit_target();
   gl_attach_renderbuffer(GL_DEPTH_ATTACHMENT, GL_DEPTH_COMPONENT24, 0, 256,
                          256);
   glEnable(GL_DEPTH_TEST);
   glDepthFunc(GL_ALWAYS);
   check_a_slow_job_is_not_lost(glFinish);

   glReadPixels(255, 255, 1, 1, GL_DEPTH_COMPONENT, GL_FLOAT, &depth);
   CHECK_MSG(depth > 0.499f && depth < 0.501f, "the depth is %f", depth);
}

/* No GL call sends this job while the GPU is well, so the test submits what
 * drm/winsys/rubus_stuck.c does.
 */
GL_TEST(an_empty_job_of_one_pixel_finishes)
{
   const int fd = gl_open_render_node();
   struct drm_vc4_create_bo target = {.size = 4096};
   CHECK_EQ(drmIoctl(fd, DRM_IOCTL_VC4_CREATE_BO, &target), 0);

   struct drm_vc4_mmap_bo map = {.handle = target.handle};
   CHECK_EQ(drmIoctl(fd, DRM_IOCTL_VC4_MMAP_BO, &map), 0);
   volatile uint16_t *pixel = mmap(NULL, target.size, PROT_READ | PROT_WRITE,
                                   MAP_SHARED, fd, map.offset);
   CHECK(pixel != MAP_FAILED);
   *pixel = 0xffff;

   const struct drm_vc4_submit_rcl_surface unused = {.hindex = ~0u};
   struct drm_vc4_submit_cl job = {
      .bo_handles = (uintptr_t)&target.handle,
      .bo_handle_count = 1,
      .width = 1,
      .height = 1,
      .color_read = unused,
      .zs_read = unused,
      .zs_write = unused,
      .msaa_color_write = unused,
      .msaa_zs_write = unused,
      .flags = VC4_SUBMIT_CL_USE_CLEAR_COLOR,
   };
   CHECK_EQ(drmSyncobjCreate(fd, 0, &job.out_sync), 0);
   CHECK_EQ(drmIoctl(fd, DRM_IOCTL_VC4_SUBMIT_CL, &job), 0);
   CHECK_EQ(drmSyncobjWait(fd, &job.out_sync, 1, now_ns() + INT64_C(5000000000),
                           0, NULL),
            0);

   /* The fence of a killed job signals too. */
   CHECK_EQ(*pixel, 0);
}
