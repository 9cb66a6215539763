/*
 * SPDX-License-Identifier: MIT
 */

/* Discovery, buffers and dma-bufs. These hold on any vc4 kernel. */

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "drm-uapi/dma-buf.h"
#include "drm-uapi/drm_fourcc.h"
#include "vc4_client.h"

#define NO_HANDLE   9999
#define BAD_POINTER 16

TEST(libdrm_finds_a_platform_device)
{
   int fd = open_render_node();
   drmDevicePtr device;
   CHECK_EQ(drmGetNodeTypeFromFd(fd), DRM_NODE_RENDER);
   CHECK_EQ(drmGetDevice2(fd, 0, &device), 0);
   CHECK_EQ(device->bustype, DRM_BUS_PLATFORM);
   CHECK_CONTAINS(device->deviceinfo.platform->compatible[0], "brcm,");

   char *by_minor = drmGetRenderDeviceNameFromFd(fd);
   char *by_uevent = drmGetDeviceNameFromFd2(fd);
   CHECK_STR(by_minor, device->nodes[DRM_NODE_RENDER]);
   CHECK_STR(by_uevent, by_minor);

   struct stat named, opened;
   CHECK(!stat(by_minor, &named) && !fstat(fd, &opened));
   CHECK(S_ISCHR(opened.st_mode) && named.st_rdev == opened.st_rdev);
   free(by_minor);
   free(by_uevent);
   drmFreeDevice(&device);
   close(fd);
}

TEST(parameters_and_capabilities)
{
   int fd = open_render_node();
   struct drm_vc4_get_param get = {DRM_VC4_PARAM_V3D_IDENT0};
   CHECK_EQ(CALL(fd, VC4_GET_PARAM, &get), 0);
   CHECK_EQ(get.value, 0x02443356);
   for (get.param = 3; get.param <= 8; get.param++) {
      CHECK_EQ(CALL(fd, VC4_GET_PARAM, &get), 0);
      CHECK_EQ(get.value, 1);
   }
   CHECK_EQ(CALL(fd, VC4_GET_PARAM, &get), EINVAL);
   CHECK_EQ(CALL(fd, VC4_GET_PARAM, &(struct drm_vc4_get_param){.pad = 1}),
            EINVAL);

   uint64_t value;
   CHECK(!drmGetCap(fd, DRM_CAP_PRIME, &value) && value == 3);
   CHECK(!drmGetCap(fd, DRM_CAP_SYNCOBJ, &value) && value == 1);
   CHECK(!drmGetCap(fd, DRM_CAP_SYNCOBJ_TIMELINE, &value) && value == 0);
   close(fd);
}

TEST(wrong_ioctls_are_refused)
{
   int fd = open_render_node();
   uint64_t room[32] = {0};
   CHECK_EQ(CALL(fd, VC4_GET_PARAM, NULL), EFAULT);
   CHECK_EQ(CALL(fd, VC4_GET_PARAM, (void *)BAD_POINTER), EFAULT);
   CHECK_EQ(call(fd, DRM_IOWR(DRM_COMMAND_BASE + 0x30, uint64_t), room),
            EINVAL);
   CHECK_EQ(call(fd, _IOWR('z', 1, uint64_t), room), ENOTTY);
   CHECK_EQ(CALL(fd, MODE_GETRESOURCES, room), EACCES);
   CHECK_EQ(CALL(fd, GEM_FLINK, room), EACCES);
   CHECK_EQ(CALL(fd, VC4_GET_HANG_STATE, room), EACCES);
   close(fd);
}

TEST(buffers_are_zeroed_whole_pages)
{
   int fd = open_render_node();
   CHECK_EQ(CALL(fd, VC4_CREATE_BO, &(struct drm_vc4_create_bo){0}), EINVAL);
   CHECK_EQ(CALL(fd, VC4_CREATE_BO, &(struct drm_vc4_create_bo){0xf0000000}),
            ENOMEM);

   for (int round = 0; round < 3; round++) {
      uint32_t bo = create_bo(fd, 5000);
      CHECK(try_map(fd, bo, 1 << 20, PROT_READ) == MAP_FAILED);
      CHECK_EQ(errno, EINVAL);
      uint32_t *words = map_bo(fd, bo, 8192);
      for (int i = 0; i < 2048; i++) {
         CHECK_EQ(words[i], 0);
         words[i] = ~0u;
      }
      munmap(words, 8192);
      close_bo(fd, bo);
   }
   close(fd);
}

TEST(handles_belong_to_the_open_file)
{
   int fd = open_render_node(), other = open_render_node(), copy = dup(fd);
   struct drm_vc4_mmap_bo map = {create_bo(fd, 4096)};
   CHECK_EQ(CALL(other, VC4_MMAP_BO, &map), EINVAL);
   close(fd);
   CHECK_EQ(CALL(copy, VC4_MMAP_BO, &map), 0);
   close_bo(copy, map.handle);
   CHECK_EQ(CALL(copy, GEM_CLOSE, &(struct drm_gem_close){map.handle}), EINVAL);
   close(copy);
   close(other);
}

TEST(a_mapping_outlives_its_handle)
{
   int fd = open_render_node();
   uint32_t bo = create_bo(fd, 4096);
   uint32_t *old = map_bo(fd, bo, 4096);
   old[0] = RED;
   close_bo(fd, bo);

   uint32_t *fresh = map_bo(fd, create_bo(fd, 4096), 4096);
   fresh[0] = GREEN;
   CHECK_EQ(old[0], RED);
   munmap(old, 4096);
   munmap(fresh, 4096);
   close(fd);
}

TEST(shaders_are_checked_and_sealed)
{
   int fd = open_render_node(), dmabuf;
   uint32_t bo;
   CHECK_EQ(try_shader(fd, "nop\nnop\n", &bo), EINVAL);
   CHECK_EQ(try_shader(fd, "mov store_address, r0\nnop ; end\nnop\nnop\n", &bo),
            EINVAL);

   struct drm_vc4_create_shader_bo request = {.size = 12, .data = BAD_POINTER};
   CHECK_EQ(CALL(fd, VC4_CREATE_SHADER_BO, &request), EINVAL);
   request.size = 16;
   CHECK_EQ(CALL(fd, VC4_CREATE_SHADER_BO, &request), EFAULT);

   CHECK_EQ(try_shader(fd, plain_shader, &bo), 0);
   CHECK(try_map(fd, bo, 4096, PROT_READ | PROT_WRITE) == MAP_FAILED);
   void *code = try_map(fd, bo, 4096, PROT_READ);
   CHECK(code != MAP_FAILED);
   CHECK(drmPrimeHandleToFD(fd, bo, 0, &dmabuf) && errno == EINVAL);
   munmap(code, 4096);
   close(fd);
}

TEST(tiling_and_labels)
{
   int fd = open_render_node();
   uint32_t bo = create_bo(fd, 4096);
   struct drm_vc4_set_tiling set = {bo, 0, DRM_FORMAT_MOD_BROADCOM_VC4_T_TILED};
   struct drm_vc4_get_tiling get = {bo};
   CHECK(!CALL(fd, VC4_GET_TILING, &get) && !get.modifier);
   CHECK_EQ(CALL(fd, VC4_SET_TILING, &set), 0);
   CHECK(!CALL(fd, VC4_GET_TILING, &get) && get.modifier == set.modifier);
   CHECK_EQ(CALL(fd, VC4_GET_TILING, &get), EINVAL);
   set.handle = NO_HANDLE;
   CHECK_EQ(CALL(fd, VC4_SET_TILING, &set), ENOENT);
   set.modifier++;
   CHECK_EQ(CALL(fd, VC4_SET_TILING, &set), EINVAL);

   struct drm_vc4_label_bo label = {bo, 5, (uintptr_t) "atlas"};
   CHECK_EQ(CALL(fd, VC4_LABEL_BO, &label), 0);
   label.handle = NO_HANDLE;
   CHECK_EQ(CALL(fd, VC4_LABEL_BO, &label), ENOENT);
   label.len = 4;
   CHECK_EQ(CALL(fd, VC4_LABEL_BO, &label), EINVAL);
   label.name = BAD_POINTER;
   CHECK_EQ(CALL(fd, VC4_LABEL_BO, &label), EFAULT);
   close(fd);
}

TEST(an_unneeded_buffer_cannot_be_used)
{
   int fd = open_render_node();
   struct job job;
   job_init_green(&job, fd);
   uint32_t target = job.handles[JOB_TARGET], retained;

   CHECK_EQ(advise(fd, NO_HANDLE, VC4_MADV_DONTNEED, NULL), ENOENT);
   CHECK_EQ(advise(fd, target, 2, NULL), EINVAL);
   CHECK_EQ(advise(fd, target, VC4_MADV_DONTNEED, NULL), 0);
   CHECK(try_map(fd, target, 4096, PROT_READ) == MAP_FAILED);
   CHECK_EQ(job_submit(&job), EINVAL);
   CHECK(!advise(fd, target, VC4_MADV_WILLNEED, &retained) && retained);
   job_run(&job);
   job_free(&job);
   close(fd);
}

TEST(a_dmabuf_is_the_same_memory)
{
   int fd = open_render_node(), other = open_render_node(), dmabuf;
   uint32_t bo = create_bo(fd, 8192), imported, again;
   uint32_t *first = map_bo(fd, bo, 8192);
   first[0] = RED;

   struct drm_vc4_set_tiling set = {bo, 0, DRM_FORMAT_MOD_BROADCOM_VC4_T_TILED};
   CHECK_EQ(CALL(fd, VC4_SET_TILING, &set), 0);
   CHECK_EQ(drmPrimeHandleToFD(fd, bo, DRM_RDWR, &dmabuf), 0);
   CHECK_EQ(lseek(dmabuf, 0, SEEK_END), 8192);
   CHECK(!drmPrimeFDToHandle(fd, dmabuf, &again) && again == bo);
   CHECK_EQ(drmPrimeFDToHandle(other, dmabuf, &imported), 0);

   uint32_t *second = map_bo(other, imported, 8192);
   uint32_t *third = mmap(NULL, 8192, PROT_READ, MAP_SHARED, dmabuf, 0);
   first[2000] = GREEN;
   CHECK(second[0] == RED && second[2000] == GREEN && third[2000] == GREEN);
   munmap(first, 8192);
   munmap(second, 8192);
   munmap(third, 8192);

   /* The descriptor alone keeps the contents and the tiling. */
   close_bo(fd, bo);
   close_bo(other, imported);
   CHECK_EQ(drmPrimeFDToHandle(fd, dmabuf, &imported), 0);
   struct drm_vc4_get_tiling get = {imported};
   CHECK(!CALL(fd, VC4_GET_TILING, &get) && get.modifier == set.modifier);
   first = map_bo(fd, imported, 8192);
   CHECK_EQ(first[2000], GREEN);
   munmap(first, 8192);
   close(dmabuf);
   close(other);
   close(fd);
}

TEST(only_a_dmabuf_can_be_imported)
{
   int fd = open_render_node(), file = memfd_create("plain", 0), dmabuf;
   uint32_t bo;
   CHECK(!ftruncate(file, 4096));
   CHECK(drmPrimeFDToHandle(fd, file, &bo) && errno == EINVAL);
   close(file);
   CHECK(drmPrimeFDToHandle(fd, file, &bo) && errno == EBADF);
   CHECK(drmPrimeHandleToFD(fd, NO_HANDLE, 0, &dmabuf) && errno == ENOENT);

   CHECK_EQ(drmPrimeHandleToFD(fd, create_bo(fd, 4096), 0, &dmabuf), 0);
   CHECK(mmap(NULL, 4096, PROT_WRITE, MAP_SHARED, dmabuf, 0) == MAP_FAILED);
   close(dmabuf);
   close(fd);
}

TEST(access_to_a_dmabuf_waits_for_its_writer)
{
   int fd = open_render_node(), dmabuf;
   struct job job;
   job_init_green(&job, fd);
   CHECK_EQ(drmPrimeHandleToFD(fd, job.handles[JOB_TARGET], 0, &dmabuf), 0);
   CHECK_EQ(job_submit(&job), 0);

   struct dma_buf_sync sync = {0};
   CHECK_EQ(call(dmabuf, DMA_BUF_IOCTL_SYNC, &sync), EINVAL);
   sync.flags = DMA_BUF_SYNC_START | DMA_BUF_SYNC_READ;
   CHECK_EQ(call(dmabuf, DMA_BUF_IOCTL_SYNC, &sync), 0);
   CHECK_EQ(PIXEL(job, 100, 100), GREEN);
   job_free(&job);
   close(dmabuf);
   close(fd);
}
