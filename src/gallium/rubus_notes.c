/*
 * SPDX-License-Identifier: MIT
 */

/* Keeps a text beside each open job, which says what call wrote each span of
 * its binning list. Each job's text describes its shaders again, so it can be
 * read alone. If heap memory runs out, jobs are recorded without names.
 */

#include "rubus_notes.h"

#include <stdio_ext.h>

#include "job/rubus_jobs.h"
#include "meta/rubus_meta.h"
#include "profile/rubus_recording.h"
#include "state/rubus_bound.h"
#include "util/format/u_format.h"
#include "util/set.h"
#include "util/u_draw_notes.h"

/* Past this, a job's calls get no notes. The tools accept twice as much. */
#define MAX_NOTES_BYTES (64 << 20)

/* A draw_vbo() that is under way. */
struct call {
   struct call *outer;
   struct u_draw_notes *api; /* NULL unless the application made it */
   struct rubus_shader_state *shaders[2];
   const char *text;
   size_t size;
};

struct job_notes {
   FILE *out;
   char *text;
   size_t size;
   uint32_t noted_bytes;  /* of the binning list */
   struct set *described; /* shaders by serial number, and code by address */
};

struct rubus_notes {
   pipe_draw_func draw_vbo;
   void (*flush)(struct pipe_context *, struct pipe_fence_handle **, unsigned);
   void (*destroy)(struct pipe_context *);

   struct call *call;
   unsigned calls_in_frame;
   FILE *call_out;
   char *call_text;
   size_t call_size;

   struct rubus_code_notes *code;
   struct job_notes jobs[RUBUS_MAX_JOBS];
};

static void
free_job_notes(struct job_notes *notes)
{
   if (notes->out)
      fclose(notes->out);
   free(notes->text);
   _mesa_set_destroy(notes->described, NULL);
   *notes = (struct job_notes){0};
}

static bool
open_notes(struct job_notes *notes)
{
   if (!notes->described)
      notes->described = _mesa_pointer_set_create(NULL);
   if (!notes->out && notes->described)
      notes->out = open_memstream(&notes->text, &notes->size);
   return notes->out;
}

static bool
is_new(struct job_notes *notes, const void *key)
{
   bool found = true;
   _mesa_set_search_or_add(notes->described, key, &found);
   return !found;
}

/* The shader, and those of its variants that the job runs. */
static void
describe_shader(struct rubus_context *ctx, enum rubus_api_stage id,
                const struct rubus_job *job, struct job_notes *notes)
{
   const struct call *call = ctx->notes->call;
   struct rubus_shader_state *state = call->shaders[id];
   if (!state)
      return;

   /* The set also holds addresses, so a serial number is made odd. */
   if (is_new(notes, (void *)((uintptr_t)state->serial * 2 + 1))) {
      fprintf(notes->out, "shader %u\n", state->serial);
      if (call->api) {
         call->api->print_shader(call->api->api,
                                 id == RUBUS_VS ? MESA_SHADER_VERTEX
                                                : MESA_SHADER_FRAGMENT,
                                 notes->out);
      }
   }

   simple_mtx_lock(&state->lock);
   for (unsigned stage = 0; stage < RUBUS_STAGE_COUNT; stage++) {
      list_for_each_entry(struct rubus_program, program,
                          &state->programs[stage], link) {
         const struct rubus_bo *bo = program->bo;
         uint32_t index;

         if (bo && rubus_job_find_bo(job, bo, &index) && is_new(notes, bo)) {
            fprintf(notes->out, "code %u %u\n", index, state->serial);
            rubus_code_notes_print(ctx->notes->code, state->serial, program,
                                   notes->out);
         }
      }
   }
   simple_mtx_unlock(&state->lock);
}

/* Attributes the job's new packets to the call that is under way. */
static void
note_job(struct rubus_context *ctx, const struct rubus_job *job)
{
   struct job_notes *notes = &ctx->notes->jobs[job->index];
   const struct call *call = ctx->notes->call;
   uint32_t start = notes->noted_bytes, end = rubus_list_size(&job->bin);

   notes->noted_bytes = end;
   if (!call || !call->text || start >= end || !job->frame.draws ||
       !open_notes(notes) || ftell(notes->out) > MAX_NOTES_BYTES)
      return;

   describe_shader(ctx, RUBUS_VS, job, notes);
   describe_shader(ctx, RUBUS_FS, job, notes);
   fprintf(notes->out, "call %u %u\n", start, end);
   fwrite(call->text, 1, call->size, notes->out);
}

static void
note_open_jobs(struct rubus_context *ctx)
{
   u_foreach_bit(i, ctx->jobs->open) {
      rubus_foreach_job(job, &ctx->jobs->groups[i])
         note_job(ctx, job);
   }
}

/* This avoids fprintf, because a ring capture calls it for every draw. */
static void
print_values(const char *key, const struct pipe_constant_buffer *buffer,
             FILE *out)
{
   const uint32_t *words = buffer->user_buffer;

   fputs(key, out);
   for (unsigned i = 0; words && i < buffer->buffer_size / 4; i++) {
      for (int shift = 28; shift >= 0; shift -= 4)
         putc_unlocked("0123456789abcdef"[words[i] >> shift & 15], out);
   }
   fputc('\n', out);
}

/* Only one of the application's calls is under way, so they share a stream. */
static void
describe_call(struct rubus_context *ctx, struct call *call)
{
   struct rubus_notes *notes = ctx->notes;
   FILE *out = notes->call_out;

   if (!call->api) {
      call->text =
         call->outer ? "purpose the driver's own, to prepare a draw\n"
         : rubus_meta_is_drawing(ctx)
            ? "purpose the driver's own, for a clear, a blit or mipmaps\n"
            : "purpose Mesa's own, for a masked clear, glBitmap or the like\n";
      call->size = strlen(call->text);
      return;
   }

   if (!call->api->number)
      call->api->number = ++notes->calls_in_frame;
   fseek(out, 0, SEEK_SET);
   fprintf(out, "number %u\n", call->api->number);
   call->api->print_draw(call->api->api, out);
   print_values("vertex-values ", &ctx->bound->stages[RUBUS_VS].constants[0],
                out);
   print_values("fragment-values ", &ctx->bound->stages[RUBUS_FS].constants[0],
                out);
   if (!fflush(out)) {
      call->text = notes->call_text;
      call->size = notes->call_size;
   }
}

static void
draw_vbo(struct pipe_context *pctx, const struct pipe_draw_info *info,
         unsigned drawid_offset, const struct pipe_draw_indirect_info *indirect,
         const struct pipe_draw_start_count_bias *draws, unsigned num_draws)
{
   struct rubus_context *ctx = rubus_context(pctx);
   struct rubus_notes *notes = ctx->notes;

   if (!rubus_recorder->wanted()) {
      notes->draw_vbo(pctx, info, drawid_offset, indirect, draws, num_draws);
      return;
   }

   struct call call = {
      .outer = notes->call,
      .api = notes->call || rubus_meta_is_drawing(ctx)
                ? NULL
                : *u_draw_notes_current(),
      .shaders = {ctx->bound->state.shaders[0], ctx->bound->state.shaders[1]},
   };
   describe_call(ctx, &call);

   note_open_jobs(ctx);
   notes->call = &call;
   notes->draw_vbo(pctx, info, drawid_offset, indirect, draws, num_draws);
   note_open_jobs(ctx);
   notes->call = call.outer;
}

static void
start_job(struct rubus_context *ctx, struct rubus_job *job)
{
   free_job_notes(&ctx->notes->jobs[job->index]);
}

static void
describe_job(const struct rubus_job_frame *frame, FILE *out)
{
   const struct rubus_resource *color = frame->color.rsc;

   fputs("job\n", out);
   if (frame->is_occlusion)
      fputs("purpose counts samples for an occlusion query\n", out);
   else if (!frame->draws && frame->source.rsc)
      fputs("purpose copies or resolves an image\n", out);
   else if (!frame->draws)
      fputs("purpose clears\n", out);

   if (color && !frame->is_occlusion) {
      const struct util_format_description *format =
         util_format_description(color->base.format);
      fprintf(out, "format %s\nred %u\n", format->short_name,
              format->swizzle[0] == PIPE_SWIZZLE_Z && format->block.bits == 32
                 ? 2
                 : 0);
      if (color->base.bind & PIPE_BIND_DISPLAY_TARGET)
         fputs("window\n", out);
   }
}

static void
send_job(struct rubus_context *ctx, struct rubus_job *job)
{
   struct job_notes *notes = &ctx->notes->jobs[job->index];

   note_job(ctx, job);
   if (!rubus_recorder->wanted() || !open_notes(notes))
      return;

   describe_job(&job->frame, notes->out);
   if (!fclose(notes->out)) {
      rubus_recorder->describe(job->bin.start, notes->text, notes->size);
      notes->text = NULL;
   }
   notes->out = NULL;
}

static void
flush(struct pipe_context *pctx, struct pipe_fence_handle **fence,
      unsigned flags)
{
   struct rubus_notes *notes = rubus_context(pctx)->notes;

   notes->flush(pctx, fence, flags);
   if (rubus_recorder->flushed(flags & PIPE_FLUSH_END_OF_FRAME))
      notes->calls_in_frame = 0;
}

static void
destroy(struct pipe_context *pctx)
{
   struct rubus_notes *notes = rubus_context(pctx)->notes;

   notes->destroy(pctx);
   for (unsigned i = 0; i < RUBUS_MAX_JOBS; i++)
      free_job_notes(&notes->jobs[i]);
   fclose(notes->call_out);
   free(notes->call_text);
   rubus_code_notes_destroy(notes->code);
   free(notes);
}

void
rubus_notes_context_init(struct rubus_context *ctx)
{
   struct pipe_context *pctx = &ctx->base;
   struct rubus_notes *notes = rubus_recorder ? malloc(sizeof(*notes)) : NULL;
   if (!notes)
      return;

   *notes = (struct rubus_notes){pctx->draw_vbo, pctx->flush, pctx->destroy};
   notes->code = rubus_code_notes_create();
   if (notes->code)
      notes->call_out = open_memstream(&notes->call_text, &notes->call_size);
   if (!notes->call_out) {
      rubus_code_notes_destroy(notes->code);
      free(notes);
      return;
   }

   __fsetlocking(notes->call_out, FSETLOCKING_BYCALLER);
   ctx->notes = notes;
   ctx->jobs->on_start = start_job;
   ctx->jobs->on_send = send_job;
   pctx->draw_vbo = draw_vbo;
   pctx->flush = flush;
   pctx->destroy = destroy;
}
