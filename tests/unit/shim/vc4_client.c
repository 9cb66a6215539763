/*
 * SPDX-License-Identifier: MIT
 */

#include "vc4_client.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "rubus_packets.h"
#include "rubus_qpu.h"

#define VERTEX_WORDS 7

#define END "nop ; end\nnop\nnop\n"
#define VPM_SETUP                                                              \
   "ldi vpm_read_setup, 0x701a00\nldi vpm_write_setup, 0x1a00\nnop\nnop\n"     \
   "mov ra0, vpm\nmov ra1, vpm\nmov ra2, vpm\nmov ra3, vpm\n"                  \
   "mov r0, vpm\nmov r1, vpm\nmov r2, vpm\n"
#define SCREEN_POSITION "mov vpm, r0\nmov vpm, r1\nmov vpm, r2\n" END

static const char vertex_shader[] = VPM_SETUP SCREEN_POSITION;
static const char coordinate_shader[] = VPM_SETUP
   "mov vpm, ra0\nmov vpm, ra1\nmov vpm, ra2\nmov vpm, ra3\n" SCREEN_POSITION;

const char plain_shader[] = "mov r0, unif\nnop\nmov tlb_color, r0\n" END;
const char endless_shader[] = "mov r0, unif\nnop\n"
                              "again: add r1, r0, 1\nbranch again\n"
                              "nop\nnop\nnop\nmov tlb_color, r0\n" END;

int
call(int fd, unsigned long request, void *argument)
{
   return ioctl(fd, request, argument) ? errno : 0;
}

uint64_t
now_ns(void)
{
   struct timespec time;
   clock_gettime(CLOCK_MONOTONIC, &time);
   return time.tv_sec * SECOND + time.tv_nsec;
}

int
open_render_node(void)
{
   drmDevicePtr devices[8];
   int count = drmGetDevices2(0, devices, 8), found = -1;

   for (int i = 0; i < count && found < 0; i++) {
      if (!(devices[i]->available_nodes & 1 << DRM_NODE_RENDER))
         continue;
      int fd = open(devices[i]->nodes[DRM_NODE_RENDER], O_RDWR | O_CLOEXEC);
      drmVersionPtr version = drmGetVersion(fd);
      if (version && !strcmp(version->name, "vc4"))
         found = fd;
      else
         close(fd);
      drmFreeVersion(version);
   }
   drmFreeDevices(devices, count);
   CHECK_MSG(found >= 0, "no vc4 render node: run this under rubus-run");
   return found;
}

uint32_t
create_bo(int fd, uint32_t size)
{
   struct drm_vc4_create_bo request = {.size = size};
   CHECK_EQ(CALL(fd, VC4_CREATE_BO, &request), 0);
   return request.handle;
}

void
close_bo(int fd, uint32_t handle)
{
   CHECK_EQ(CALL(fd, GEM_CLOSE, &(struct drm_gem_close){handle}), 0);
}

void *
try_map(int fd, uint32_t handle, size_t size, int protection)
{
   struct drm_vc4_mmap_bo request = {.handle = handle};
   CHECK_EQ(CALL(fd, VC4_MMAP_BO, &request), 0);
   return mmap(NULL, size, protection, MAP_SHARED, fd, (off_t)request.offset);
}

uint32_t *
map_bo(int fd, uint32_t handle, size_t size)
{
   void *map = try_map(fd, handle, size, PROT_READ | PROT_WRITE);
   CHECK(map != MAP_FAILED);
   return map;
}

int
try_shader(int fd, const char *source, uint32_t *handle)
{
   struct rubus_qpu_assembly program;
   CHECK_MSG(rubus_qpu_assemble(source, strlen(source), &program), "%u: %s",
             program.error_line, program.error);

   struct drm_vc4_create_shader_bo request = {
      .size = program.count * 8,
      .data = (uintptr_t)program.code,
   };
   int error = CALL(fd, VC4_CREATE_SHADER_BO, &request);
   rubus_qpu_assembly_free(&program);
   *handle = request.handle;
   return error;
}

int
advise(int fd, uint32_t handle, uint32_t advice, uint32_t *retained)
{
   struct drm_vc4_gem_madvise request = {.handle = handle, .madv = advice};
   int error = CALL(fd, VC4_GEM_MADVISE, &request);
   if (retained)
      *retained = request.retained;
   return error;
}

int
wait_seqno(int fd, uint64_t seqno, uint64_t timeout_ns)
{
   struct drm_vc4_wait_seqno request = {seqno, timeout_ns};
   return CALL(fd, VC4_WAIT_SEQNO, &request);
}

static void
end_list(struct job *job, uint8_t *cursor)
{
   *cursor++ = RUBUS_PACKET_INCREMENT_SEMAPHORE;
   *cursor++ = RUBUS_PACKET_FLUSH;
   job->args.bin_cl_size = cursor - job->list;
}

static void
start_list(struct job *job)
{
   uint8_t *cursor = job->list;
   RUBUS_EMIT(cursor, binning_mode, .width_tiles = 2, .height_tiles = 2);
   *cursor++ = RUBUS_PACKET_START_TILE_BINNING;
   RUBUS_EMIT(cursor, primitive_list_format, .prim = RUBUS_LIST_PRIM_TRIANGLES,
              .data = RUBUS_LIST_DATA_INDEX16);
   RUBUS_EMIT(cursor, clip_window, .width = SIDE, .height = SIDE);
   RUBUS_EMIT(cursor, configuration_bits, .draw_forward = true,
              .draw_reverse = true, .depth_func = RUBUS_COMPARE_ALWAYS);
   RUBUS_EMIT(cursor, viewport_offset, .x_16ths = SIDE * 8,
              .y_16ths = SIDE * 8);
   RUBUS_EMIT(cursor, clipper_xy_scaling, SIDE * 8, SIDE * 8);
   RUBUS_EMIT(cursor, clipper_z_scaling, 0.5f, 0.5f);
   RUBUS_EMIT(cursor, flat_shade_flags, 0);
   end_list(job, cursor);
}

void
job_init(struct job *job, int fd, const char *fragment_shader)
{
   const struct drm_vc4_submit_rcl_surface none = {.hindex = ~0u};
   *job = (struct job){.fd = fd};
   job->args = (struct drm_vc4_submit_cl){
      .bin_cl = (uintptr_t)job->list,
      .shader_rec = (uintptr_t)job->records,
      .uniforms = (uintptr_t)job->uniforms,
      .bo_handles = (uintptr_t)job->handles,
      .bo_handle_count = JOB_BO_COUNT,
      .width = SIDE,
      .height = SIDE,
      .max_x_tile = 1,
      .max_y_tile = 1,
      .color_write = {JOB_TARGET, .bits = RUBUS_FRAME_FORMAT_RGBA8888 << 2},
      .color_read = none,
      .zs_read = none,
      .zs_write = none,
      .msaa_color_write = none,
      .msaa_zs_write = none,
      .clear_color = {BLUE, BLUE},
      .flags = VC4_SUBMIT_CL_USE_CLEAR_COLOR | VC4_SUBMIT_CL_FIXED_RCL_ORDER |
               VC4_SUBMIT_CL_RCL_ORDER_INCREASING_X |
               VC4_SUBMIT_CL_RCL_ORDER_INCREASING_Y,
   };

   job->handles[JOB_TARGET] = create_bo(fd, TARGET_BYTES);
   job->handles[JOB_VERTICES] = create_bo(fd, 4096);
   job->pixels = map_bo(fd, job->handles[JOB_TARGET], TARGET_BYTES);
   job->vertices = map_bo(fd, job->handles[JOB_VERTICES], 4096);
   CHECK_EQ(try_shader(fd, fragment_shader, &job->handles[JOB_FS]), 0);
   CHECK_EQ(try_shader(fd, vertex_shader, &job->handles[JOB_VS]), 0);
   CHECK_EQ(try_shader(fd, coordinate_shader, &job->handles[JOB_CS]), 0);
   start_list(job);
}

void
job_move(struct job *job, unsigned draw, int left, int top, int right,
         int bottom)
{
   for (unsigned corner = 0; corner < 4; corner++) {
      int x = (corner & 1 ? right : left) - SIDE / 2;
      int y = (corner & 2 ? bottom : top) - SIDE / 2;
      const uint32_t vertex[VERTEX_WORDS] = {
         rubus_float_bits(2.0f * (float)x / SIDE),
         rubus_float_bits(2.0f * (float)y / SIDE),
         0,
         rubus_float_bits(1),
         (uint16_t)(x * 16) | (uint32_t)(y * 16) << 16,
         rubus_float_bits(0.5f),
         rubus_float_bits(1),
      };
      memcpy(job->vertices + (size_t)(4 * draw + corner) * VERTEX_WORDS, vertex,
             sizeof(vertex));
   }
}

void
job_draw(struct job *job, uint32_t colour, int left, int top, int right,
         int bottom)
{
   static const uint32_t indices[] = {JOB_FS, JOB_VS, JOB_CS, JOB_VERTICES};
   unsigned draw = job->args.shader_rec_count++;
   CHECK(draw < JOB_MAX_DRAWS);

   job_move(job, draw, left, top, right, bottom);
   job->uniforms[draw] = colour;
   job->args.uniforms_size += 4;

   uint8_t *cursor = mempcpy(job->records + job->args.shader_rec_size, indices,
                             sizeof(indices));
   RUBUS_EMIT(cursor, shader_record, .fs_single_threaded = true,
              .clipping = true, .vs_attribute_mask = 1, .cs_attribute_mask = 1,
              .vs_attribute_bytes = 28, .cs_attribute_bytes = 28);
   RUBUS_EMIT(cursor, attribute_record, .address = draw * 4 * 28, .bytes = 28,
              .stride = 28);
   job->args.shader_rec_size = cursor - job->records;

   cursor = job->list + job->args.bin_cl_size - 2;
   RUBUS_EMIT(cursor, gl_shader_state, .attribute_count = 1);
   RUBUS_EMIT(cursor, array_primitives, .mode = RUBUS_PRIM_TRIANGLE_STRIP,
              .count = 4);
   end_list(job, cursor);
}

void
job_repeat(struct job *job, uint32_t count)
{
   /* A larger buffer holds the vertices, then the indices. */
   static const uint8_t two_triangles[] = {0, 1, 2, 2, 1, 3};
   size_t size = 4096 + (size_t)count * sizeof(two_triangles);
   uint32_t handle = create_bo(job->fd, size);
   uint8_t *bytes = (uint8_t *)map_bo(job->fd, handle, size);

   memcpy(bytes, job->vertices, 4096);
   for (size_t at = 4096; at < size; at += sizeof(two_triangles))
      memcpy(bytes + at, two_triangles, sizeof(two_triangles));
   munmap(bytes, size);
   close_bo(job->fd, job->handles[JOB_VERTICES]);
   job->handles[JOB_VERTICES] = handle;

   uint8_t *cursor =
      job->list + job->args.bin_cl_size - 2 - RUBUS_ARRAY_PRIMITIVES_BYTES;
   RUBUS_EMIT(cursor, gem_handles, .index0 = JOB_VERTICES);
   RUBUS_EMIT(cursor, indexed_primitives, .mode = RUBUS_PRIM_TRIANGLES,
              .count = 6 * count, .address = 4096, .max_index = 3);
   end_list(job, cursor);
}

void
job_init_green(struct job *job, int fd)
{
   job_init(job, fd, plain_shader);
   job_draw(job, GREEN, 0, 0, SIDE, SIDE);
}

int
job_submit(struct job *job)
{
   return CALL(job->fd, VC4_SUBMIT_CL, &job->args);
}

void
job_run(struct job *job)
{
   CHECK_EQ(job_submit(job), 0);
   CHECK_EQ(wait_seqno(job->fd, job->args.seqno, 10 * SECOND), 0);
}

int
job_submit_for_sync_file(struct job *job)
{
   int file;
   CHECK_EQ(drmSyncobjCreate(job->fd, 0, &job->args.out_sync), 0);
   CHECK_EQ(job_submit(job), 0);
   CHECK_EQ(drmSyncobjExportSyncFile(job->fd, job->args.out_sync, &file), 0);
   return file;
}

void
job_free(struct job *job)
{
   munmap(job->pixels, TARGET_BYTES);
   munmap(job->vertices, 4096);
   for (unsigned i = 0; i < JOB_BO_COUNT; i++)
      close_bo(job->fd, job->handles[i]);
}
