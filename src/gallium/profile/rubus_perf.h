/*
 * SPDX-License-Identifier: MIT
 */

/* Says where a program's time goes, and why: to RUBUS_DEBUG=perf, KHR_debug,
 * the timeline and the counters.
 *
 * Code that may end a job or wait opens a scope that names its cause. Whatever
 * the thread then does, until the end of the C block, is reported with it:
 *
 *    RUBUS_BECAUSE(ctx, rsc, "the CPU reads");
 *    rubus_flush_writers(ctx, rsc);
 *
 * A report reads "... because TEXT RESOURCE". The resource may be NULL, and
 * must outlive the scope. With a NULL context, the report goes to an outer
 * scope's context, or waits for the next flush.
 */

#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "util/macros.h"
#include "util/u_thread.h"

struct rubus_context;
struct rubus_resource;

enum rubus_scope_kind {
   /* Causes */
   RUBUS_SCOPE_ROUTINE,
   RUBUS_SCOPE_CAUSE,
   /* Work, which is timed */
   RUBUS_SCOPE_JOB,
   RUBUS_SCOPE_SPLIT,
   RUBUS_SCOPE_COMPILE,
   /* Slow paths */
   RUBUS_SCOPE_COPY,
   RUBUS_SCOPE_CONVERSION,
   RUBUS_SCOPE_EVICTION,
   RUBUS_SCOPE_FALLBACK, /* the CPU does the GPU's work */
   RUBUS_SCOPE_REPEAT,   /* the GPU does its work again */
};

enum rubus_job_purpose {
   RUBUS_JOB_DRAWS,
   RUBUS_JOB_COPY,
   RUBUS_JOB_OCCLUSION,
};

struct rubus_scope {
   struct rubus_scope *outer;
   enum rubus_scope_kind kind;
   struct rubus_context *ctx;
   const char *text;
   const struct rubus_resource *object;
};

struct rubus_work {
   struct rubus_scope scope;
   /* The rest is set only while reporting is on. */
   bool is_reported;
   bool is_submitted;
   int64_t start_us;
   char text[192]; /* empty if nothing would read it */
};

/* The thread's innermost scope. */
extern __THREAD_INITIAL_EXEC struct rubus_scope *rubus_scope;

static inline void
rubus_scope_close(struct rubus_scope *scope)
{
   rubus_scope = scope->outer;
}

#define RUBUS_SCOPE(kind, ctx, object, text)                                   \
   struct rubus_scope open_scope                                               \
      __attribute__((cleanup(rubus_scope_close))) = {rubus_scope, kind, ctx,   \
                                                     text, object};            \
   rubus_scope = &open_scope

/* A cause that a program could avoid. A job that it ends counts as split. */
#define RUBUS_BECAUSE(ctx, object, text)                                       \
   RUBUS_SCOPE(RUBUS_SCOPE_CAUSE, ctx, object, text)

/* A cause that no program can avoid. It is not sent to KHR_debug, and an outer
 * scope's cause is reported in its place.
 */
#define RUBUS_ROUTINE(ctx, object, text)                                       \
   RUBUS_SCOPE(RUBUS_SCOPE_ROUTINE, ctx, object, text)

void rubus_work_begin(struct rubus_work *work, enum rubus_scope_kind kind,
                      struct rubus_context *ctx,
                      const struct rubus_resource *object, const char *format,
                      ...) PRINTFLIKE(5, 6);
void rubus_work_begin_job(struct rubus_work *work, struct rubus_context *ctx,
                          enum rubus_job_purpose purpose, uint32_t draws,
                          const struct rubus_resource *target);
void rubus_work_end(struct rubus_work *work);

/* Reports the rest of the block as a COPY, a FALLBACK and so on. */
#define RUBUS_WORK(kind, ctx, object, ...)                                     \
   struct rubus_work open_work __attribute__((cleanup(rubus_work_end)));       \
   rubus_work_begin(&open_work, RUBUS_SCOPE_##kind, ctx, object, __VA_ARGS__)

/* The rest of the block submits this job. */
#define RUBUS_SUBMITTING(ctx, purpose, draws, target)                          \
   struct rubus_work open_work __attribute__((cleanup(rubus_work_end)));       \
   rubus_work_begin_job(&open_work, ctx, purpose, draws, target)

/* Adds a resource's description to a text; see memory/rubus_describe.h. */
typedef void rubus_describe_func(char *text, size_t size,
                                 const struct rubus_resource *rsc);

/* Reads the environment and looks for a recorder, the first time that it is
 * called. That must be before any shader is made.
 */
void rubus_perf_init(rubus_describe_func *describe);

/* Both cost time, so each is off until it is started, and then stays on.
 * KHR_debug needs only the first, and the second includes it.
 */
void rubus_perf_start_reporting(void);
void rubus_perf_start_counting(void);

/* Gives KHR_debug what happened in calls that had no context. */
void rubus_perf_deliver(struct rubus_context *ctx);

void rubus_perf_end_frame(void);

/* Counts a failure. `has_flag` is false if Mesa raises the GL error itself. */
void rubus_perf_error(const char *message, bool has_flag);
