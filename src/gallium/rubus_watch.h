/*
 * SPDX-License-Identifier: MIT
 */

/* Follows a screen's jobs through the kernel, and tells each one's context if
 * it was lost on the way.
 */

#pragma once

#include "rubus_witness.h"

struct rubus_errors;
struct rubus_screen;
struct rubus_watch;
struct rubus_watched_job;

/* Who is told if a job is lost. */
struct rubus_job_owner {
   struct rubus_errors *errors;
   uint32_t job_number;
   bool has_listener;
};

struct rubus_watch *rubus_watch_create(struct rubus_screen *screen);
void rubus_watch_destroy(struct rubus_watch *watch);

/* Gives a job its out_sync and, where it should have one, a witness. It waits
 * while too many are in flight; if that fails, it sets errno and returns NULL.
 */
struct rubus_watched_job *rubus_watch_begin(struct rubus_screen *screen,
                                            const struct rubus_job_owner *owner,
                                            struct rubus_submission *job);

/* Says what the kernel made of the job: its number, or 0 for a refusal. */
void rubus_watch_end(struct rubus_watch *watch, struct rubus_watched_job *job,
                     uint64_t seqno);

/* A sync object that is signalled, or will be once a job finishes. */
uint32_t rubus_watch_any_syncobj(const struct rubus_watch *watch);

/* Sets the flags for the jobs that waits have seen finish. It must run before
 * the application learns of that. It blocks only if it finds a loss.
 */
void rubus_watch_judge(struct rubus_watch *watch);

/* The same without blocking, after one poll if a job is overdue. */
void rubus_watch_poll(struct rubus_watch *watch);

/* rubus_seqno_wait(), then rubus_watch_judge(). Short waits that are repeated
 * come to an end too, even if the job is stuck.
 */
int rubus_watch_wait(struct rubus_watch *watch, uint64_t seqno,
                     uint64_t timeout_ns);

/* How many of the screen's jobs have been lost. */
unsigned rubus_watch_losses(const struct rubus_watch *watch);
