/*
 * SPDX-License-Identifier: MIT
 */

/* A small client of the vc4 kernel interface. It knows nothing of the shim, so
 * tests that use it run unchanged on a board.
 */

#pragma once

#include <errno.h>
#include <stdint.h>
#include <xf86drm.h>

#include "drm-uapi/vc4_drm.h"
#include "rubus_test.h"

#define MILLISECOND 1000000ull
#define SECOND      (1000 * MILLISECOND)

#define RED   0xff0000ffu
#define GREEN 0xff00ff00u
#define BLUE  0xffff0000u

/* Targets are this size, in rows of RGBA8888: two tiles by two. */
#define SIDE         128
#define TARGET_BYTES (SIDE * SIDE * 4)

/* Gives 0 or an errno value, and does not restart. */
#define CALL(fd, name, argument) call(fd, DRM_IOCTL_##name, argument)
int call(int fd, unsigned long request, void *argument);

uint64_t now_ns(void);
int open_render_node(void);

uint32_t create_bo(int fd, uint32_t size);
void close_bo(int fd, uint32_t handle);
/* Gives MAP_FAILED, with errno, if the kernel refuses. */
void *try_map(int fd, uint32_t handle, size_t size, int protection);
uint32_t *map_bo(int fd, uint32_t handle, size_t size);
int try_shader(int fd, const char *source, uint32_t *handle);
int advise(int fd, uint32_t handle, uint32_t advice, uint32_t *retained);
int wait_seqno(int fd, uint64_t seqno, uint64_t timeout_ns);

/* Fragment shaders that take the colour as their first uniform. */
extern const char plain_shader[], endless_shader[];

enum {
   JOB_TARGET,
   JOB_VERTICES,
   JOB_FS,
   JOB_VS,
   JOB_CS,
   JOB_BO_COUNT
};

#define JOB_MAX_DRAWS 8

struct job {
   int fd;
   struct drm_vc4_submit_cl args;
   uint32_t handles[JOB_BO_COUNT];
   uint32_t *pixels, *vertices;
   uint8_t list[512], records[JOB_MAX_DRAWS * 60];
   uint32_t uniforms[JOB_MAX_DRAWS];
};

/* Starts a job that clears a new target to blue. */
void job_init(struct job *job, int fd, const char *fragment_shader);
void job_draw(struct job *job, uint32_t colour, int left, int top, int right,
              int bottom);
/* Draws the last rectangle `count` times in all, to fill the tile lists. */
void job_repeat(struct job *job, uint32_t count);
/* Moves a draw's rectangle, by writing to the vertex buffer. */
void job_move(struct job *job, unsigned draw, int left, int top, int right,
              int bottom);
int job_submit(struct job *job);
void job_run(struct job *job);
void job_free(struct job *job);

/* A job that covers its target in green. */
void job_init_green(struct job *job, int fd);

#define PIXEL(job, x, y) ((job).pixels[(y)*SIDE + (x)])

/* Returns a sync file for the job's next submit, which it makes. */
int job_submit_for_sync_file(struct job *job);
