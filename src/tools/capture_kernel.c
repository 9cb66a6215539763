/*
 * SPDX-License-Identifier: MIT
 */

/* Copies jobs, buffers and hang state out of a vc4 device, real or simulated.
 */

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "capture.h"

#define PAGE_BYTES 4096

/* The kernel may start a shader at one of these steps into its buffer. */
#define SHADER_STEP  256
#define SHADER_STEPS 4

static bool
can_map(int fd, uint64_t offset, size_t size, int protection)
{
   void *map = mmap(NULL, size, protection, MAP_SHARED, fd, (off_t)offset);
   return map != MAP_FAILED && !munmap(map, size);
}

/* No ioctl gives a buffer's size, but the kernel refuses a longer mapping. */
static uint32_t
measure(int fd, uint64_t offset)
{
   uint32_t fits = 0, step = PAGE_BYTES;
   for (; step < CAPTURE_MAX_BUFFER_BYTES &&
          can_map(fd, offset, fits + step, PROT_READ);
        step *= 2)
      fits += step;
   while ((step /= 2) >= PAGE_BYTES) {
      if (can_map(fd, offset, fits + step, PROT_READ))
         fits += step;
   }
   return fits;
}

/* Finds the code among the zeros that the kernel puts around it. */
static const uint8_t *
trim_shader(const uint8_t *bytes, uint32_t *size)
{
   static const uint8_t zeros[SHADER_STEP];
   for (int i = 1; i < SHADER_STEPS && !memcmp(bytes, zeros, SHADER_STEP);
        i++) {
      bytes += SHADER_STEP;
      *size -= SHADER_STEP;
   }
   while (*size > 8 && !memcmp(bytes + *size - 8, zeros, 8))
      *size -= 8;
   return bytes;
}

static void *
duplicate(uint64_t source, uint32_t size)
{
   void *copy = malloc((size_t)size + 1);
   if (copy && size)
      memcpy(copy, (const void *)(uintptr_t)source, size);
   return copy;
}

bool
capture_copy_job(const struct drm_vc4_submit_cl *args,
                 struct capture_record *job, struct capture_error *error)
{
   if (args->bo_handle_count > CAPTURE_MAX_BUFFERS ||
       (uint64_t)args->bin_cl_size + args->shader_rec_size +
             args->uniforms_size >
          CAPTURE_MAX_FILE_BYTES / 2)
      return capture_fail(error, "a job is too large for the format");

   struct drm_vc4_submit_cl *kept = &job->header.submit;
   *kept = *args;
   kept->bin_cl = kept->shader_rec = kept->uniforms = kept->bo_handles = 0;
   kept->seqno = kept->perfmonid = kept->in_sync = kept->out_sync = 0;

   job->header.buffer_count = args->bo_handle_count;
   job->buffers = calloc(args->bo_handle_count + 1, sizeof(*job->buffers));
   job->bin_list = duplicate(args->bin_cl, args->bin_cl_size);
   job->shader_records = duplicate(args->shader_rec, args->shader_rec_size);
   job->uniforms = duplicate(args->uniforms, args->uniforms_size);
   return (job->buffers && job->bin_list && job->shader_records &&
           job->uniforms) ||
          capture_fail(error, "out of memory");
}

void
capture_measure_bo(int fd, uint32_t handle, struct capture_buffer *buffer)
{
   struct drm_vc4_mmap_bo request = {.handle = handle};

   buffer->size = ioctl(fd, DRM_IOCTL_VC4_MMAP_BO, &request)
                     ? 0
                     : measure(fd, request.offset);
   if (!buffer->size)
      buffer->flags |= CAPTURE_UNREADABLE;
   else if (!can_map(fd, request.offset, 1, PROT_WRITE))
      buffer->flags |= CAPTURE_SHADER;
}

/* A board's GPU memory is uncached, so it is read only once. */
void *
capture_copy_bo(int fd, uint32_t handle, struct capture_buffer *buffer)
{
   struct drm_vc4_mmap_bo request = {.handle = handle};
   void *map = ioctl(fd, DRM_IOCTL_VC4_MMAP_BO, &request)
                  ? MAP_FAILED
                  : mmap(NULL, buffer->size, PROT_READ, MAP_SHARED, fd,
                         (off_t)request.offset);
   if (map == MAP_FAILED)
      return NULL;

   uint8_t *copy = duplicate((uintptr_t)map, buffer->size);
   munmap(map, buffer->size);
   if (copy && buffer->flags & CAPTURE_SHADER) {
      const uint8_t *code = trim_shader(copy, &buffer->size);
      memmove(copy, code, buffer->size);
   }
   return copy;
}

bool
capture_store_bo(const char *folder, int fd, uint32_t handle,
                 struct capture_buffer *buffer, uint64_t *hash,
                 struct capture_error *error)
{
   if (!buffer->size)
      capture_measure_bo(fd, handle, buffer);
   if (!buffer->size)
      return true;

   void *copy = capture_copy_bo(fd, handle, buffer);
   bool stored =
      copy ? capture_write_contents(folder, copy, buffer->size, hash, error)
           : capture_fail(error, "cannot copy a buffer: %s", strerror(errno));
   free(copy);
   return stored;
}

int
capture_open_primary_node(void)
{
   int cause = ENOENT;

   for (int minor = 0; minor < 16; minor++) {
      char path[32], name[8] = "";
      struct drm_version version = {.name = name, .name_len = sizeof(name) - 1};
      snprintf(path, sizeof(path), "/dev/dri/card%d", minor);
      int fd = open(path, O_RDWR | O_CLOEXEC);
      if (fd < 0) {
         cause = errno == ENOENT ? cause : errno;
         continue;
      }
      if (!ioctl(fd, DRM_IOCTL_VERSION, &version) && !strcmp(name, "vc4"))
         return fd;
      close(fd);
   }
   errno = cause;
   return -1;
}

static bool
store_hang_bos(const char *folder, int fd, struct capture_record *record,
               const struct drm_vc4_get_hang_state_bo *bos,
               struct capture_error *error)
{
   bool stored = true;

   for (uint32_t i = 0; i < record->header.buffer_count; i++) {
      struct capture_buffer *buffer = &record->buffers[i];
      stored = stored && capture_store_bo(folder, fd, bos[i].handle, buffer,
                                          &buffer->before, error);
      /* Linux lets nobody map the two lists that it wrote itself. */
      if (buffer->flags & CAPTURE_UNREADABLE)
         buffer->size = bos[i].size;
      buffer->address = bos[i].paddr;
      ioctl(fd, DRM_IOCTL_GEM_CLOSE, &(struct drm_gem_close){bos[i].handle});
   }
   return stored;
}

int
capture_take_hang(const char *folder, int primary_node,
                  struct capture_record *record, struct capture_error *error)
{
   capture_record_init(record, CAPTURE_HANG);
   struct drm_vc4_get_hang_state *state = &record->header.registers;

   /* The first call only counts the buffers. */
   if (ioctl(primary_node, DRM_IOCTL_VC4_GET_HANG_STATE, state))
      return errno;
   struct drm_vc4_get_hang_state_bo *bos =
      calloc(state->bo_count, sizeof(*bos));
   record->buffers = calloc(state->bo_count, sizeof(*record->buffers));
   state->bo = (uintptr_t)bos;

   int result = -1;
   if (!bos || !record->buffers) {
      capture_fail(error, "out of memory");
   } else if (ioctl(primary_node, DRM_IOCTL_VC4_GET_HANG_STATE, state)) {
      result = errno;
   } else {
      state->bo = 0;
      record->header.outcome = CAPTURE_HUNG;
      record->header.buffer_count = state->bo_count;
      result =
         store_hang_bos(folder, primary_node, record, bos, error) ? 0 : -1;
   }
   free(bos);
   return result;
}

int
capture_store_hang(const char *folder, int primary_node, uint32_t *number,
                   struct capture_error *error)
{
   struct capture_record record;
   int result = capture_take_hang(folder, primary_node, &record, error);

   if (!result && !*number &&
       !capture_claim_number(folder, CAPTURE_HANG, number, error))
      result = -1;
   record.number = *number;
   if (!result && !capture_write(folder, &record, error))
      result = -1;
   capture_record_free(&record);
   return result;
}
