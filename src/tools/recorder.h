/*
 * SPDX-License-Identifier: MIT
 */

/* The parts of the library behind `rubus-run --capture`. They run under one
 * lock, and their own ioctls pass straight through. A capture that cannot be
 * written ends the program.
 */

#pragma once

#include <time.h>

#include "capture.h"
#include "recorder_plan.h"

#define RECORDER_WAIT_NS 500000000ull

/* A reset takes longer than this, so a younger job has not hung. */
#define RECORDER_SUSPECT_NS 100000000ull

/* A job on its way to the kernel. */
struct recorder_job {
   int fd;
   struct drm_vc4_submit_cl *args;
   uint32_t frame;
   char *notes; /* the callee frees them */
   size_t notes_size;
};

extern const char *recorder_folder;
extern struct recorder_plan recorder_plan;

__attribute__((format(printf, 1, 2))) void recorder_say(const char *format,
                                                        ...);
__attribute__((noreturn)) void recorder_fail(const struct capture_error *error);

static inline uint64_t
recorder_now_ns(void)
{
   struct timespec time;
   clock_gettime(CLOCK_MONOTONIC, &time);
   return time.tv_sec * 1000000000ull + time.tv_nsec;
}

/* Returns 0, or the errno of the job's refusal. */
int recorder_pass_job(const struct recorder_job *job);

/* Gives a record the next number, and writes it with its notes. */
void recorder_write_new(struct capture_record *record, const char *notes);

/* Takes the kernel's hang state, which only root can. Linux tries a job that
 * hangs in the binner again and again, and only its first reset is returned.
 * The caller frees the record.
 */
bool recorder_take_hang(int primary_node, struct capture_record *hang);

/* Call when a job has ended too soon to have waited for a reset. */
void recorder_note_health(void);

/* recorder_jobs.c: records each job whole. One is open from its submission
 * until its results are stored, and nothing may change its buffers meanwhile.
 */
int recorder_open_job(const struct recorder_job *job);
void recorder_close_job(void);
void recorder_forget_job(void);

/* recorder_ring.c: keeps the last jobs in memory. */
int recorder_ring_add(const struct recorder_job *job);
void recorder_ring_release(int fd, uint32_t handle);
void recorder_ring_look_for_hang(void);
/* `failure` is NULL for none, or lines to add to the last job's notes. */
void recorder_ring_write(const char *cause, const char *failure);
void recorder_ring_forget(void);
