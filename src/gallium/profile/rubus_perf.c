/*
 * SPDX-License-Identifier: MIT
 */

/* Turns scopes, and the winsys's submissions and waits, into reports. */

#include "profile/rubus_perf.h"

#include <dlfcn.h>
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>

#include "base/rubus_context.h"
#include "compiler/nir/nir_source_line.h"
#include "profile/rubus_counters.h"
#include "profile/rubus_gpu_tracks.h"
#include "profile/rubus_job_size.h"
#include "profile/rubus_recording.h"
#include "profile/rubus_text.h"
#include "profile/rubus_timeline.h"
#include "rubus_debug.h"
#include "rubus_tiling.h"
#include "util/os_time.h"
#include "util/u_call_once.h"
#include "util/u_draw_notes.h"

/* KHR_debug's id for these messages. Programs may filter by it. */
#define PERFORMANCE_ID 0x7680

#define CLAUSE_BYTES 320
#define LINE_BYTES   768
#define KEPT_LINES   16

/* How long the last jobs may hold up the program's exit, each. */
#define EXIT_WAIT_NS 1000000000

__THREAD_INITIAL_EXEC struct rubus_scope *rubus_scope;

const struct rubus_recorder *rubus_recorder;

static atomic_bool is_reporting, is_counting;
static rubus_describe_func *_Atomic append_resource;

/* Messages from calls that have no context, such as a texture's creation. */
static struct {
   simple_mtx_t lock;
   atomic_uint count;
   char lines[KEPT_LINES][LINE_BYTES];
} kept = {.lock = SIMPLE_MTX_INITIALIZER};

static bool
is_wanted(void)
{
   return atomic_load_explicit(&is_reporting, memory_order_relaxed);
}

static struct rubus_context *
current_context(void)
{
   const struct rubus_scope *scope = rubus_scope;

   while (scope && !scope->ctx)
      scope = scope->outer;
   return scope ? scope->ctx : NULL;
}

/* Whether the program has left these messages on. Mesa takes a NULL format as
 * that question.
 */
static bool
listens(const struct util_debug_callback *debug, ...)
{
   unsigned id = PERFORMANCE_ID;
   va_list none;

   if (!debug->debug_message)
      return false;
   va_start(none, debug);
   debug->debug_message(debug->data, &id, UTIL_DEBUG_TYPE_PERF_INFO, NULL,
                        none);
   va_end(none);
   return id;
}

/* Compositors turn KHR_debug on for its errors, and should not pay for texts
 * that nothing reads.
 */
static bool
needs_words(bool is_warning)
{
   const struct rubus_context *ctx = is_warning ? current_context() : NULL;

   return RUBUS_DBG(PERF) || rubus_recorder || rubus_timeline_is_on() ||
          (is_warning && (!ctx || listens(&ctx->base.debug)));
}

static bool
is_routine(const struct rubus_scope *scope)
{
   return !scope || scope->kind == RUBUS_SCOPE_ROUTINE ||
          scope->kind == RUBUS_SCOPE_JOB;
}

/* The innermost scope that is not routine, or else the innermost. */
static const struct rubus_scope *
find_cause(const struct rubus_scope *innermost)
{
   for (const struct rubus_scope *scope = innermost; scope;
        scope = scope->outer) {
      if (!is_routine(scope))
         return scope;
   }
   return innermost;
}

static void
describe_cause(const struct rubus_scope *cause, char text[CLAUSE_BYTES])
{
   const bool is_job = cause && (cause->kind == RUBUS_SCOPE_JOB ||
                                 cause->kind == RUBUS_SCOPE_SPLIT);

   snprintf(text, CLAUSE_BYTES, "%s%s",
            is_job ? "the GPU has too many jobs to take one with " : "",
            cause ? cause->text : "the driver needs it done");
   append_resource(text, CLAUSE_BYTES, cause ? cause->object : NULL);
}

static void
tell_program(struct rubus_context *ctx, const char *line)
{
   unsigned id = PERFORMANCE_ID;

   if (ctx) {
      _util_debug_message(&ctx->base.debug, &id, UTIL_DEBUG_TYPE_PERF_INFO,
                          "%s", line);
      return;
   }

   simple_mtx_lock(&kept.lock);
   if (kept.count < KEPT_LINES)
      memcpy(kept.lines[kept.count++], line, strlen(line) + 1);
   simple_mtx_unlock(&kept.lock);
}

void
rubus_perf_deliver(struct rubus_context *ctx)
{
   while (ctx->base.debug.debug_message && kept.count) {
      char line[LINE_BYTES] = "";

      simple_mtx_lock(&kept.lock);
      if (kept.count) {
         memcpy(line, kept.lines[0], LINE_BYTES);
         memmove(kept.lines[0], kept.lines[1],
                 (size_t)--kept.count * LINE_BYTES);
      }
      simple_mtx_unlock(&kept.lock);
      if (*line)
         tell_program(ctx, line);
   }
}

/* The time is always the same field, so that sort(1) can order the lines. A
 * warning also goes to KHR_debug.
 */
static void
say(bool is_warning, uint32_t frame, int64_t us, const char *kind,
    const char *text)
{
   char line[LINE_BYTES];

   if (is_warning)
      rubus_record_event(false, text);
   if (!is_warning && !RUBUS_DBG(PERF))
      return;
   snprintf(line, sizeof(line),
            "rubus perf: frame %u: %" PRId64 ".%03u ms: %s: %s", frame,
            us / 1000, (unsigned)(us % 1000), kind, text);

   /* A label could otherwise end the line, or command the terminal. */
   for (char *letter = line; *letter; letter++) {
      if ((uint8_t)*letter < ' ' || *letter == 0x7f)
         *letter = '?';
   }

   if (is_warning)
      tell_program(current_context(), line);
   if (RUBUS_DBG(PERF))
      fprintf(stderr, "%s\n", line);
}

static void
write_slice(const char *kind, int64_t start_us, int64_t end_us,
            const char *cause, const char *job)
{
   rubus_timeline_write(&(struct rubus_event){
      .category = kind,
      .name = kind,
      .start_us = start_us,
      .end_us = end_us,
      .args =
         (struct rubus_event_arg[]){
            {"frame", rubus_frame_number()},
            {"cause", .text = cause},
            {job ? "contents" : NULL, .text = job},
            {0},
         },
   });
}

static bool
open_work(struct rubus_work *work, enum rubus_scope_kind kind,
          struct rubus_context *ctx)
{
   work->scope = (struct rubus_scope){rubus_scope, kind, ctx, work->text};
   work->text[0] = 0;
   work->is_submitted = false;
   rubus_scope = &work->scope;

   work->is_reported = is_wanted();
   if (work->is_reported)
      work->start_us = os_time_get();
   return work->is_reported;
}

void
rubus_work_begin(struct rubus_work *work, enum rubus_scope_kind kind,
                 struct rubus_context *ctx, const struct rubus_resource *object,
                 const char *format, ...)
{
   if (!open_work(work, kind, ctx) || !needs_words(true))
      return;

   va_list args;
   va_start(args, format);
   vsnprintf(work->text, sizeof(work->text), format, args);
   va_end(args);
   append_resource(work->text, sizeof(work->text), object);
}

void
rubus_work_begin_job(struct rubus_work *work, struct rubus_context *ctx,
                     enum rubus_job_purpose purpose, uint32_t draws,
                     const struct rubus_resource *target)
{
   if (!open_work(work, RUBUS_SCOPE_JOB, ctx))
      return;

   if (purpose == RUBUS_JOB_DRAWS && !is_routine(find_cause(work->scope.outer)))
      work->scope.kind = RUBUS_SCOPE_SPLIT;
   rubus_count(RUBUS_COUNTER_DRAWS, draws);
   if (!needs_words(work->scope.kind == RUBUS_SCOPE_SPLIT))
      return;

   if (purpose == RUBUS_JOB_COPY)
      rubus_append(work->text, sizeof(work->text), "a copy of tiles");
   else
      rubus_append(work->text, sizeof(work->text), "%u draw%s", draws,
                   draws == 1 ? "" : "s");
   if (purpose == RUBUS_JOB_OCCLUSION) {
      rubus_append(work->text, sizeof(work->text), " for an occlusion query");
   } else if (target) {
      rubus_append(work->text, sizeof(work->text), " to");
      append_resource(work->text, sizeof(work->text), target);
   }
}

static void
report_job(const struct rubus_work *work, int64_t end_us)
{
   const struct rubus_scope *cause = find_cause(work->scope.outer);
   const bool is_split = work->scope.kind == RUBUS_SCOPE_SPLIT;
   const char *kind = is_split ? "split" : "job";
   char why[CLAUSE_BYTES], text[2 * CLAUSE_BYTES];

   rubus_count(RUBUS_COUNTER_JOB_SPLITS, is_split);
   if (!work->text[0])
      return;

   describe_cause(cause, why);
   write_slice(kind, work->start_us, end_us, why, work->text);
   snprintf(text, sizeof(text), "the job with %s ends%s, because %s",
            work->text, is_split ? " early" : "", why);
   say(is_split, rubus_frame_number(), end_us - work->start_us, kind, text);
}

static bool
is_within_slow_path(const struct rubus_scope *scope)
{
   while (scope && scope->kind < RUBUS_SCOPE_COPY)
      scope = scope->outer;
   return scope;
}

static void
report_work(const struct rubus_work *work, int64_t end_us)
{
   static const char *const names[] = {
      [RUBUS_SCOPE_COMPILE] = "compile",
      [RUBUS_SCOPE_COPY] = "copy",
      [RUBUS_SCOPE_CONVERSION] = "conversion",
      [RUBUS_SCOPE_EVICTION] = "eviction",
      [RUBUS_SCOPE_FALLBACK] = "fallback",
      [RUBUS_SCOPE_REPEAT] = "repeat",
   };
   const enum rubus_scope_kind kind = work->scope.kind;
   const int64_t us = end_us - work->start_us;

   if (kind == RUBUS_SCOPE_COMPILE) {
      rubus_count(RUBUS_COUNTER_COMPILES, 1);
      rubus_count(RUBUS_COUNTER_COMPILE_US, us);
   } else {
      rubus_count(RUBUS_COUNTER_SLOW_PATHS, 1);
      rubus_count(RUBUS_COUNTER_EVICTIONS, kind == RUBUS_SCOPE_EVICTION);
      if (!is_within_slow_path(work->scope.outer))
         rubus_count(RUBUS_COUNTER_SLOW_PATH_US, us);
   }
   if (!work->text[0])
      return;

   write_slice(names[kind], work->start_us, end_us, work->text, NULL);

   /* A compile at a draw stalls the frame, so it is a warning. One at link time
    * has no context.
    */
   say(kind != RUBUS_SCOPE_COMPILE || current_context(), rubus_frame_number(),
       us, names[kind], work->text);
}

void
rubus_work_end(struct rubus_work *work)
{
   if (unlikely(work->is_reported)) {
      /* Callers read errno after a block that has failed. */
      const int saved = errno;
      if (work->scope.kind <= RUBUS_SCOPE_SPLIT)
         report_job(work, os_time_get());
      else
         report_work(work, os_time_get());
      rubus_frame_save();
      errno = saved;
   }
   rubus_scope = work->scope.outer;
}

static void
waited(int64_t start_ns)
{
   const struct rubus_scope *cause = find_cause(rubus_scope);
   const int64_t start_us = start_ns / 1000, end_us = os_time_get();
   char why[CLAUSE_BYTES], text[2 * CLAUSE_BYTES];

   rubus_count(RUBUS_COUNTER_WAITS, 1);
   rubus_count(RUBUS_COUNTER_WAIT_US, end_us - start_us);
   if (needs_words(!is_routine(cause))) {
      describe_cause(cause, why);
      write_slice("wait", start_us, end_us, why, NULL);
      snprintf(text, sizeof(text), "the CPU waits for the GPU, because %s",
               why);
      say(!is_routine(cause), rubus_frame_number(), end_us - start_us, "wait",
          text);
   }

   if (rubus_timeline_is_on())
      rubus_gpu_tracks_update(0);
   rubus_frame_save();
}

/* A job's scope names the first submission within it. Later ones, such as those
 * that detect a loss, are the driver's own.
 */
static void
name_job(struct rubus_gpu_job *job, const struct drm_vc4_submit_cl *args)
{
   struct rubus_work *work = (struct rubus_work *)rubus_scope;

   if (rubus_scope && rubus_scope->kind >= RUBUS_SCOPE_JOB &&
       rubus_scope->kind <= RUBUS_SCOPE_SPLIT && !work->is_submitted) {
      work->is_submitted = true;
      snprintf(job->name, sizeof(job->name), "%s", work->text);
   } else {
      snprintf(job->name, sizeof(job->name), "the driver's own job, %ux%u",
               args->width, args->height);
   }
}

static void
submitted(const struct drm_vc4_submit_cl *args, int64_t start_ns, int sync_file)
{
   static atomic_uint jobs;

   if (!is_counting)
      return;

   const struct rubus_job_size size = rubus_job_size(args);
   const int64_t start_us = start_ns / 1000, end_us = os_time_get();

   rubus_count(RUBUS_COUNTER_JOBS, 1);
   rubus_count(RUBUS_COUNTER_SUBMIT_US, end_us - start_us);
   rubus_count(RUBUS_COUNTER_SUBMITTED_BYTES, size.submitted_bytes);
   rubus_count(RUBUS_COUNTER_TILE_BYTES_LOADED, size.tile_bytes_loaded);
   rubus_count(RUBUS_COUNTER_TILE_BYTES_STORED, size.tile_bytes_stored);
   rubus_frame_save();
   if (!rubus_timeline_is_on() && sync_file < 0)
      return;

   struct rubus_gpu_job job = {
      .number = ++jobs,
      .frame = rubus_frame_number(),
      .submitted_us = end_us,
      .primitives = rubus_job_primitives(args),
      .has_bin_list = args->bin_cl_size,
      .sync_file = sync_file,
   };
   name_job(&job, args);
   rubus_timeline_write(&(struct rubus_event){
      .category = "submit",
      .name = "submit",
      .start_us = start_us,
      .end_us = end_us,
      .arrow = job.number,
      .arrow_out = sync_file >= 0,
      .args =
         (struct rubus_event_arg[]){
            {"frame", job.frame},
            {"job", job.number},
            {"contents", .text = job.name},
            {"seqno", args->seqno},
            {"submitted_bytes", size.submitted_bytes},
            {"tile_bytes_loaded", size.tile_bytes_loaded},
            {"tile_bytes_stored", size.tile_bytes_stored},
            {0},
         },
   });
   if (sync_file >= 0)
      rubus_gpu_tracks_add(&job);
}

static void
write_frame(const struct rubus_frame_record *frame, int64_t start_us)
{
   struct rubus_event_arg args[RUBUS_COUNTER_COUNT + 2] = {
      {"frame", frame->number},
   };
   char name[32];

   for (unsigned i = 0; i < RUBUS_COUNTER_COUNT; i++)
      args[1 + i] =
         (struct rubus_event_arg){rubus_counter_name(i), frame->counts[i]};
   snprintf(name, sizeof(name), "frame %" PRIu64, frame->number);

   struct rubus_event event = {
      .track = RUBUS_TRACK_FRAMES,
      .category = "frame",
      .name = name,
      .start_us = start_us,
      .end_us = start_us + (int64_t)frame->duration_us,
      .args = args,
   };
   rubus_timeline_write(&event);

   event.type = RUBUS_EVENT_COUNTERS;
   event.category = "counters";
   event.name = "rubus";
   event.args = args + 1;
   rubus_timeline_write(&event);
   rubus_gpu_tracks_update(0);
}

void
rubus_perf_end_frame(void)
{
   if (!is_counting) {
      rubus_frame_end(NULL, NULL);
      return;
   }

   struct rubus_frame_record frame;
   int64_t start_us;
   char text[2 * CLAUSE_BYTES] = "";

   rubus_frame_end(&frame, &start_us);
   if (rubus_timeline_is_on())
      write_frame(&frame, start_us);

   for (unsigned i = 0; RUBUS_DBG(PERF) && i < RUBUS_COUNTER_COUNT; i++) {
      if (frame.counts[i])
         rubus_append(text, sizeof(text), "%s%s=%" PRIu64, *text ? " " : "",
                      rubus_counter_name(i), frame.counts[i]);
   }
   say(false, frame.number, (int64_t)frame.duration_us, "total", text);
}

void
rubus_perf_error(const char *message, bool has_flag)
{
   rubus_count(RUBUS_COUNTER_ERRORS, has_flag);
   rubus_frame_save();
   rubus_timeline_write(&(struct rubus_event){
      .type = RUBUS_EVENT_INSTANT,
      .category = "error",
      .name = "error",
      .start_us = os_time_get(),
      .args =
         (struct rubus_event_arg[]){
            {"frame", rubus_frame_number()},
            {"cause", .text = message},
            {0},
         },
   });
}

void
rubus_perf_start_reporting(void)
{
   is_reporting = true;
}

void
rubus_perf_start_counting(void)
{
   is_reporting = is_counting = true;
}

static void
write_last_jobs(void)
{
   rubus_gpu_tracks_update(EXIT_WAIT_NS);
}

/* A buffer with no owner is the driver's own, or an old copy of a resource. */
static void
move(const void *owner, bool inward, void *to, const void *from, size_t bytes)
{
   const char *unnamed = owner ? "" : " a buffer that only the driver holds";

   if (inward) {
      RUBUS_WORK(COPY, NULL, owner,
                 "the GPU needs it, so the CPU moves into GPU memory%s",
                 unnamed);
      memcpy(to, from, bytes);
   } else {
      RUBUS_WORK(EVICTION, NULL, owner,
                 "GPU memory is short, so the CPU moves out%s", unnamed);
      if (bytes)
         rubus_copy_uncached(to, from, bytes);
   }
}

static void
init_once(void)
{
   static struct rubus_observer observer = {is_wanted, submitted, waited, move};
   const char *timeline = secure_getenv(RUBUS_ENV_TIMELINE);

   rubus_debug_init();
   rubus_recorder = dlsym(RTLD_DEFAULT, RUBUS_RECORDER_SYMBOL);
   nir_keep_source_lines = u_draw_notes_wanted = rubus_recorder;
   observer.wants_fences =
      timeline && *timeline && rubus_timeline_open(timeline);
   if (observer.wants_fences)
      atexit(write_last_jobs);
   if (rubus_counters_init() || observer.wants_fences || rubus_recorder ||
       RUBUS_DBG(PERF))
      rubus_perf_start_counting();
   rubus_observer = &observer;
}

void
rubus_perf_init(rubus_describe_func *describe)
{
   static util_once_flag once = UTIL_ONCE_FLAG_INIT;

   append_resource = describe;
   util_call_once(&once, init_once);
}
