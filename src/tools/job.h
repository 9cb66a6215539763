/*
 * SPDX-License-Identifier: MIT
 */

/* A captured job with its buffers, taken apart as the kernel would. */

#pragma once

#include "capture.h"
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
};

/* capture_list(), but a failure ends the program. */
uint32_t job_list(const char *folder, enum capture_kind kind,
                  uint32_t **numbers);

/* The numbers of the jobs to work on: `only`, or all if that is 0. */
uint32_t job_select(const char *folder, uint32_t only, uint32_t **numbers);

/* These end the program if the capture is damaged. */
void job_load(const char *folder, uint32_t number, struct job *job);
uint8_t *job_load_contents(const char *folder, uint64_t hash, uint32_t size);

/* Takes apart a job whose capture and contents are filled in. */
void job_parse(struct job *job);
void job_free(struct job *job);

/* Gives each draw a shader record of its own, which changes no pixel. */
void job_separate_draws(struct job *job);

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

unsigned job_surfaces(const struct job *job,
                      struct job_surface surfaces[JOB_MAX_SURFACES]);

/* Returns false if the sample lies outside a buffer of this size. */
bool job_surface_locate(const struct job_surface *surface, uint32_t buffer_size,
                        uint32_t x, uint32_t y, unsigned sample,
                        uint32_t *offset);
