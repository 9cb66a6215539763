/*
 * SPDX-License-Identifier: MIT
 */

/* A captured job with its buffers, taken apart as the kernel would. */

#pragma once

#include "capture.h"
#include "names.h"
#include "rubus_kernel_check.h"
#include "rubus_packets.h"

/* In the order of a shader record. */
enum job_stage {
   JOB_FRAGMENT,
   JOB_VERTEX,
   JOB_COORDINATE,
   JOB_STAGE_COUNT
};

extern const char *const job_stage_names[JOB_STAGE_COUNT + 1];

struct job_shader {
   uint32_t buffer;
   const struct rubus_kernel_verdict *verdict;
   /* A buffer index for each sample, then the uniforms. */
   const uint8_t *sample_buffers, *uniforms;
};

struct job_record {
   /* Where its buffer indices start, and the size with them. */
   uint32_t offset, size;
   uint32_t uniforms_offset, uniforms_size;
   uint32_t state_word; /* as in the packet that selects it */
   unsigned attribute_count;
   const uint8_t *attribute_buffers, *packed;
   struct job_shader shaders[JOB_STAGE_COUNT];
};

struct job_draw {
   uint32_t offset; /* in the binning list */
   uint32_t record;
};

struct job {
   struct capture_record capture;
   uint8_t **contents; /* before the job; NULL if unreadable */
   struct rubus_kernel_verdict **verdicts;

   struct job_record *records;
   struct job_draw *draws;
   uint32_t record_count, draw_count;
   /* How much of the binning list makes sense, and why no more does. */
   uint32_t valid_bytes;
   char flaw[320];

   struct names names;
};

/* job_select.c. A failure ends the program. */

struct job_selection {
   const char *folder;
   uint32_t job, frame; /* 0 for any */
};

/* clang-format off */
#define JOB_SELECTION_OPTIONS                                                  \
   {"job", required_argument, NULL, 'n'},                                      \
   {"frame", required_argument, NULL, 'F'}
/* clang-format on */

/* Returns false if the option is neither of those. */
bool job_read_option(struct job_selection *selection, int option,
                     const char *value);

/* These return a count. The caller frees the numbers. */
uint32_t job_list(const char *folder, enum capture_kind kind,
                  uint32_t **numbers);
uint32_t job_select(const struct job_selection *selection, uint32_t **numbers);

void job_require_one(const uint32_t *numbers, uint32_t count);
uint32_t job_frame(const char *folder, uint32_t number);

/* job.c */

bool job_try_load(const char *folder, uint32_t number, struct job *job,
                  struct capture_error *error);

/* These end the program if the capture is damaged. */
void job_load(const char *folder, uint32_t number, struct job *job);
uint8_t *job_load_contents(const char *folder, uint64_t hash, uint32_t size);

/* Takes apart a job whose capture and contents are filled in. */
void job_parse(struct job *job);
void job_free(struct job *job);

/* Gives each draw a shader record of its own, which changes no pixel. */
void job_separate_draws(struct job *job);

/* Ends the program unless the job has that draw, counted from 1. */
void job_require_draw(const struct job *job, uint32_t draw);

/* Adds a buffer of zeros, and returns its index. */
uint32_t job_add_buffer(struct job *job, uint32_t size);

struct job_primitives {
   enum rubus_prim mode;
   uint32_t count;
   bool indexed;
};

struct job_primitives job_draw_primitives(const struct job *job, uint32_t draw);

static inline const struct job_shader *
job_draw_shader(const struct job *job, uint32_t draw, enum job_stage stage)
{
   return &job->records[job->draws[draw].record].shaders[stage];
}

/* The side of a tile, in pixels. */
uint32_t job_tile_size(const struct job *job);

/* The size of the packet at `offset`, or 0 if it is not a whole packet. */
uint32_t job_packet_size(const uint8_t *list, uint32_t size, uint32_t offset);

/* An image in a buffer. */
struct job_surface {
   const char *name;
   uint32_t buffer, offset;
   uint32_t width, height, cpp;
   enum rubus_memory_format layout;
   bool multisampled, is_depth, written;
};

#define JOB_MAX_SURFACES 6
#define JOB_MAX_SIDE     4096

unsigned job_surfaces(const struct job *job,
                      struct job_surface surfaces[JOB_MAX_SURFACES]);

/* Where the job stores its colour or its depth, or where it loads that from. */
bool job_find_surface(const struct job *job, bool depth, bool written,
                      struct job_surface *surface);

/* Returns false if the sample lies outside a buffer of this size. */
bool job_surface_locate(const struct job_surface *surface, uint32_t buffer_size,
                        uint32_t x, uint32_t y, unsigned sample,
                        uint32_t *offset);
