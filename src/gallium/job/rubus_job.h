/*
 * SPDX-License-Identifier: MIT
 */

/* A job is one submission to the kernel: the draws to one framebuffer, and
 * the tile loads and stores around them. A context keeps several open. They can
 * be submitted in any order, but that a job's occlusion job and its late copies
 * must go before it.
 *
 * This header is what the rest of the driver asks of jobs.
 */

#ifndef RUBUS_JOB_H
#define RUBUS_JOB_H

#include <stdbool.h>

struct pipe_blit_info;
struct rubus_bo;
struct rubus_context;
struct rubus_resource;

/** Submits every open job. Failures go to the context's flags. */
void rubus_jobs_flush(struct rubus_context *ctx);

/** The same, with the cause that rubus_perf.h reports. rsc may be NULL. */
void rubus_jobs_flush_because(struct rubus_context *ctx,
                              const struct rubus_resource *rsc,
                              const char *cause);

/** Whether an open job draws to the resource's present buffer. */
bool rubus_jobs_write(struct rubus_context *ctx,
                      const struct rubus_resource *rsc);

/** Whether a job yet to run reads or draws to the resource's present buffer. */
bool rubus_jobs_use(struct rubus_context *ctx,
                    const struct rubus_resource *rsc);

/** Submits the jobs that must come before a read of the resource. */
void rubus_flush_writers(struct rubus_context *ctx, struct rubus_resource *rsc);

/** Submits the jobs that may load or store tiles of the resource. */
void rubus_flush_attached(struct rubus_context *ctx,
                          struct rubus_resource *rsc);

/** Submits the jobs that must come before a write to the resource. */
void rubus_flush_users(struct rubus_context *ctx, struct rubus_resource *rsc);

/** Submits the jobs that use a buffer, through any import of it. */
void rubus_flush_bo_users(struct rubus_context *ctx, struct rubus_bo *bo);

/**
 * Call after giving a resource another buffer or layout, or none. Jobs keep
 * the old buffer alive, and later draws pick up the new one. If the contents
 * matter, flush the writers before copying them.
 */
void rubus_storage_replaced(struct rubus_context *ctx,
                            const struct rubus_resource *rsc);

/**
 * Makes the open job that draws `copy` a late copy: it stays open until a job
 * that samples the copy is submitted, and so reads its source as late as the
 * TMU would. Returns false if there is no such job.
 */
bool rubus_jobs_copy_late(struct rubus_context *ctx,
                          const struct rubus_resource *copy);

/**
 * Submits the jobs that read shared images, which others may change once they
 * know that those draws are over. Returns whether there were any.
 */
bool rubus_flush_import_readers(struct rubus_context *ctx);

/**
 * Does what it can of a blit with tile loads and stores alone: copies and
 * multisample resolves of whole tiles that neither move, scale nor convert.
 * A resolve joins the job that draws its source, where there is one. A copy's
 * job is submitted at once, unless it is to be a `late` copy.
 *
 * Returns the PIPE_MASK_* bits that it has dealt with.
 */
unsigned rubus_job_blit_tiles(struct rubus_context *ctx,
                              const struct pipe_blit_info *info, bool late);

#endif
