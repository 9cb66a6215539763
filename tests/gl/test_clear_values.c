/*
 * SPDX-License-Identifier: MIT
 */

/* What finding lost jobs assumes of the GPU, for a board to confirm. No GL call
 * shows it, so the cases submit what drm/winsys/rubus_follower.c does. Linux's
 * idle power-down is the same power cycle as its reset, so none needs a hang.
 */

#include <sys/mman.h>
#include <unistd.h>
#include <vc4_drm.h>
#include <xf86drm.h>

#include "gl_hogs.h"
#include "gl_test.h"

#define DEPTH 0x5aa5c3
#define TRIES 20

static int fd;
static uint32_t handle;
static volatile uint32_t *row;

static void
open_row(void)
{
   struct drm_vc4_create_bo create = {.size = 4096};

   fd = gl_open_render_node();
   CHECK_EQ(drmIoctl(fd, DRM_IOCTL_VC4_CREATE_BO, &create), 0);
   handle = create.handle;

   struct drm_vc4_mmap_bo map = {.handle = handle};
   CHECK_EQ(drmIoctl(fd, DRM_IOCTL_VC4_MMAP_BO, &map), 0);
   row = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, fd,
              (off_t)map.offset);
   CHECK(row != MAP_FAILED);
}

/* Returns the depth and stencil of the job's second tile. */
static uint32_t
run_empty_job(uint32_t flags)
{
   const struct drm_vc4_submit_rcl_surface unused = {.hindex = ~0u};
   struct drm_vc4_submit_cl job = {
      .bo_handles = (uintptr_t)&handle,
      .bo_handle_count = 1,
      .width = 65,
      .height = 1,
      .max_x_tile = 1,
      .color_read = unused,
      .color_write = {.hindex = ~0u, .bits = 1 << 2}, /* RGBA8888 */
      .zs_read = unused,
      .zs_write = {.bits = 2}, /* depth and stencil, in rows */
      .msaa_color_write = unused,
      .msaa_zs_write = unused,
      .clear_z = DEPTH,
      .flags = flags,
   };

   row[64] = 1;
   CHECK_EQ(drmIoctl(fd, DRM_IOCTL_VC4_SUBMIT_CL, &job), 0);
   struct drm_vc4_wait_bo wait = {.handle = handle, .timeout_ns = 5000000000};
   CHECK_EQ(drmIoctl(fd, DRM_IOCTL_VC4_WAIT_BO, &wait), 0);
   return row[64];
}

GL_TEST(an_empty_job_stores_its_clear_values)
{
   open_row();
   CHECK_EQ(run_empty_job(VC4_SUBMIT_CL_USE_CLEAR_COLOR), DEPTH << 8);
}

/* A desktop's job, or a pause of 40 ms, may come in between now and then. */
GL_TEST(a_job_that_draws_leaves_its_clear_values)
{
   bool found = false;

   open_row();
   GL_OPEN(.samples = 4);
   gl_program(NULL, "void main() { gl_FragColor = vec4(1); }");
   glEnable(GL_DEPTH_TEST);
   glClearStencil(0x3c);
   for (int i = 0; i < TRIES && !found; i++) {
      glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT |
              GL_STENCIL_BUFFER_BIT);
      gl_draw_rect(-1, -1, 1, 1);
      glFinish();
      found = run_empty_job(0) == 0xffffff3c;
   }
   CHECK_MSG(found, "rubus cannot tell lost jobs from slow ones on this GPU");
}

GL_TEST(a_power_cycle_wipes_the_clear_values)
{
   open_row();
   run_empty_job(VC4_SUBMIT_CL_USE_CLEAR_COLOR);
   usleep(500000);

   const uint32_t found = run_empty_job(0);
   CHECK_MSG(found != DEPTH << 8, "rubus would miss lost jobs on this GPU");
   CHECK_MSG(found != 0xffffff00,
             "rubus would miss most lost jobs on this GPU, "
             "as a reset leaves the usual clear values");
}
