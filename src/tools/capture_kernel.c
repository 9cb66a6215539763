/*
 * SPDX-License-Identifier: MIT
 */

/* Copies buffers and hang state out of a vc4 device, real or simulated. */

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

bool
capture_store_bo(const char *folder, int fd, uint32_t handle,
                 struct capture_buffer *buffer, uint64_t *hash,
                 struct capture_error *error)
{
   struct drm_vc4_mmap_bo request = {.handle = handle};
   bool known = !ioctl(fd, DRM_IOCTL_VC4_MMAP_BO, &request);
   if (known && !buffer->size) {
      buffer->size = measure(fd, request.offset);
      if (buffer->size && !can_map(fd, request.offset, 1, PROT_WRITE))
         buffer->flags |= CAPTURE_SHADER;
   }
   if (!known || !buffer->size) {
      buffer->size = 0;
      buffer->flags |= CAPTURE_UNREADABLE;
      return true;
   }

   /* A board's GPU memory is uncached, so it is read only once. */
   void *map = mmap(NULL, buffer->size, PROT_READ, MAP_SHARED, fd,
                    (off_t)request.offset);
   if (map == MAP_FAILED)
      return capture_fail(error, "cannot map a buffer: %s", strerror(errno));
   uint8_t *copy = malloc(buffer->size);
   if (copy)
      memcpy(copy, map, buffer->size);
   munmap(map, buffer->size);
   if (!copy)
      return capture_fail(error, "out of memory");

   const uint8_t *contents =
      buffer->flags & CAPTURE_SHADER ? trim_shader(copy, &buffer->size) : copy;
   bool stored =
      capture_write_contents(folder, contents, buffer->size, hash, error);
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
capture_store_hang(const char *folder, int primary_node, uint32_t *number,
                   struct capture_error *error)
{
   struct capture_record record;
   capture_record_init(&record, CAPTURE_HANG);
   struct drm_vc4_get_hang_state *state = &record.header.registers;

   /* The first call only counts the buffers. */
   if (ioctl(primary_node, DRM_IOCTL_VC4_GET_HANG_STATE, state))
      return errno;
   struct drm_vc4_get_hang_state_bo *bos =
      calloc(state->bo_count, sizeof(*bos));
   record.buffers = calloc(state->bo_count, sizeof(*record.buffers));
   state->bo = (uintptr_t)bos;

   int result = -1;
   if (!bos || !record.buffers) {
      capture_fail(error, "out of memory");
   } else if (ioctl(primary_node, DRM_IOCTL_VC4_GET_HANG_STATE, state)) {
      result = errno;
   } else {
      state->bo = 0;
      record.header.outcome = CAPTURE_HUNG;
      record.header.buffer_count = state->bo_count;
      if (store_hang_bos(folder, primary_node, &record, bos, error) &&
          (*number ||
           capture_claim_number(folder, CAPTURE_HANG, number, error))) {
         record.number = *number;
         result = capture_write(folder, &record, error) ? 0 : -1;
      }
   }

   free(bos);
   capture_record_free(&record);
   return result;
}
