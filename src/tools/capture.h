/*
 * SPDX-License-Identifier: MIT
 */

/* A capture on disk. docs/capture-format.md describes the format.
 *
 * Nothing here exits or prints: each function that can fail returns false and
 * says why, since some of them run inside the program being recorded.
 */

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "drm-uapi/vc4_drm.h"

#define CAPTURE_MAGIC   "RUBUSCAP"
#define CAPTURE_VERSION 2

#define CAPTURE_MAX_NUMBER       999999
#define CAPTURE_MAX_BUFFERS      65536
#define CAPTURE_MAX_FILE_BYTES   (256u << 20)
#define CAPTURE_MAX_BUFFER_BYTES (512u << 20) /* of one record, in all */
#define CAPTURE_MAX_NOTES_BYTES  (128u << 20)

enum capture_kind {
   CAPTURE_JOB,
   CAPTURE_HANG,
   CAPTURE_KIND_COUNT
};

enum capture_outcome {
   /* The program or the machine stopped before the job's end was seen. */
   CAPTURE_SUBMITTED,
   CAPTURE_FINISHED,
   CAPTURE_REFUSED,
   CAPTURE_HUNG,
   CAPTURE_OUTCOME_COUNT,
};

enum capture_buffer_flag {
   CAPTURE_SHADER = 1 << 0,
   CAPTURE_WRITTEN = 1 << 1,
   /* The handle was wrong, or the kernel would not map its buffer. */
   CAPTURE_UNREADABLE = 1 << 2,
   /* It was freed before a ring was written, and zeros stand in for it. */
   CAPTURE_FREED = 1 << 3,
};

struct capture_header {
   char magic[8];
   uint32_t version;
   uint32_t kind;
   uint32_t outcome;
   uint32_t error; /* errno, if it was refused */
   uint32_t process;
   uint32_t buffer_count;
   char driver[16], device[16];
   /* A job's argument, or a hang's registers, without pointers or handles. */
   struct drm_vc4_submit_cl submit;
   struct drm_vc4_get_hang_state registers;
};

struct capture_buffer {
   /* Hashes, which name the files that hold the contents. */
   uint64_t before, after;
   uint32_t size;
   uint32_t flags;
   uint32_t address; /* on the bus, in a hang */
   uint32_t reserved;
};

enum capture_context_flag {
   /* From a ring: its buffers were read later, and its results not at all. */
   CAPTURE_FROM_RING = 1 << 0,
};

/* What version 2 adds. A record with none of it is written as version 1. */
struct capture_context {
   uint64_t notes; /* a hash, as for a buffer */
   uint32_t notes_size;
   uint32_t frame; /* of its process, from 1; or 0 */
   uint32_t flags;
   uint32_t reserved;
};

struct capture_record {
   uint32_t number;
   struct capture_header header;
   struct capture_context context;
   struct capture_buffer *buffers;
   uint8_t *bin_list, *shader_records, *uniforms;
};

struct capture_error {
   char text[512];
   /* The cause is a file that ends early, or that is not there. */
   bool cut_short;
};

__attribute__((format(printf, 2, 3))) bool
capture_fail(struct capture_error *error, const char *format, ...);

const char *capture_outcome_name(enum capture_outcome outcome);
void capture_record_init(struct capture_record *record, enum capture_kind kind);
void capture_record_free(struct capture_record *record);

/* Takes the first free number after `*number`, whoever else is recording. */
bool capture_claim_number(const char *folder, enum capture_kind kind,
                          uint32_t *number, struct capture_error *error);
bool capture_write(const char *folder, struct capture_record *record,
                   struct capture_error *error);
bool capture_write_contents(const char *folder, const void *data, size_t size,
                            uint64_t *hash, struct capture_error *error);

/* The numbers of one kind of record, in order. The caller frees them. */
bool capture_list(const char *folder, enum capture_kind kind,
                  uint32_t **numbers, uint32_t *count,
                  struct capture_error *error);
bool capture_has(const char *folder, enum capture_kind kind, uint32_t number);
bool capture_parse(const uint8_t *bytes, size_t size,
                   struct capture_record *record, struct capture_error *error);
bool capture_read(const char *folder, enum capture_kind kind, uint32_t number,
                  struct capture_record *record, struct capture_error *error);
bool capture_read_contents(const char *folder, uint64_t hash, void *data,
                           size_t size, struct capture_error *error);

/* capture_kernel.c: from a device into a capture. */

/* Copies a job's argument and lists, and makes room for its buffers. */
bool capture_copy_job(const struct drm_vc4_submit_cl *args,
                      struct capture_record *job, struct capture_error *error);

/* Finds a buffer's size and whether it is a shader, or flags it unreadable. */
void capture_measure_bo(int fd, uint32_t handle, struct capture_buffer *buffer);

/* A copy of a measured buffer, or NULL. A shader's size becomes its code's. */
void *capture_copy_bo(int fd, uint32_t handle, struct capture_buffer *buffer);

/* Stores a buffer whose size, if it is 0, is found out. */
bool capture_store_bo(const char *folder, int fd, uint32_t handle,
                      struct capture_buffer *buffer, uint64_t *hash,
                      struct capture_error *error);

/* The vc4's primary node, the only one that gives hang state; or -1. */
int capture_open_primary_node(void);

/* Consumes the kernel's hang state, and stores its buffers. Returns 0; the
 * kernel's errno; or -1, with `error` set. The caller frees the record.
 */
int capture_take_hang(const char *folder, int primary_node,
                      struct capture_record *record,
                      struct capture_error *error);

/* The same, and writes the record. A number of 0 takes the next free one. */
int capture_store_hang(const char *folder, int primary_node, uint32_t *number,
                       struct capture_error *error);
