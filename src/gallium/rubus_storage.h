/*
 * SPDX-License-Identifier: MIT
 */

/* The memory behind resources, as the files that manage it see it. */

#pragma once

#include "rubus_debug.h"
#include "rubus_resource.h"
#include "util/format/u_format.h"

#define RUBUS_ALL_PLANES (PIPE_CLEAR_COLOR0 | PIPE_CLEAR_DEPTHSTENCIL)

/* An image that Mesa uses for one upload or readback. */
static inline bool
rubus_is_staging(const struct pipe_resource *prsc)
{
   return prsc->usage == PIPE_USAGE_STAGING && prsc->target != PIPE_BUFFER &&
          !(prsc->bind & ~(PIPE_BIND_SAMPLER_VIEW | PIPE_BIND_RENDER_TARGET)) &&
          !prsc->last_level && prsc->nr_samples <= 1 &&
          !util_format_is_depth_or_stencil(prsc->format) &&
          !RUBUS_DBG(NOSTAGING);
}

/* A resource that is not yet listed, and has no layout and no memory. */
struct rubus_resource *rubus_resource_new(struct pipe_screen *pscreen,
                                          const struct pipe_resource *templ);
bool rubus_resource_lay_out(struct rubus_resource *rsc,
                            enum rubus_layout_kind kind);
void rubus_resource_publish(struct rubus_resource *rsc);

/* A private 2D or cube image. On failure it sets the memory flag. */
struct pipe_resource *rubus_image_create(struct rubus_context *ctx,
                                         const struct pipe_resource *templ,
                                         const char *purpose);

/* The same, with one level and one layer. */
struct pipe_resource *rubus_scratch_image(struct rubus_context *ctx,
                                          enum pipe_format format,
                                          uint32_t width, uint32_t height,
                                          const char *purpose);

/* Moves the contents to another format or layout, on the CPU. On failure it
 * sets a flag and changes nothing.
 */
bool rubus_resource_convert(struct rubus_context *ctx,
                            struct rubus_resource *rsc, enum pipe_format format,
                            enum rubus_layout_kind kind);

/* Keeps other threads from evicting the resource. */
void rubus_resource_claim(struct rubus_resource *rsc);

/* Undoes the first claim, so that a thread which only loads a resource does
 * not keep the one that draws with it from evicting it.
 */
void rubus_resource_disown(struct rubus_resource *rsc);

/* Needs no context, so it cannot flush and sets only errno. */
bool rubus_resource_make_resident(struct rubus_resource *rsc);

/* Between boxes of one size, in single-sampled images. dst's format is src's
 * format or its stored format. On failure it sets the memory flag.
 */
bool rubus_image_copy_on_cpu(struct rubus_context *ctx,
                             struct rubus_resource *dst, unsigned dst_level,
                             const struct pipe_box *dst_box,
                             struct rubus_resource *src, unsigned src_level,
                             const struct pipe_box *src_box);

/* Where the contents are, in GPU or ordinary memory. It does not wait. On
 * failure it sets the memory flag.
 */
uint8_t *rubus_resource_bytes(struct rubus_context *ctx,
                              struct rubus_resource *rsc);

void rubus_resource_begin_evicted_map(struct rubus_resource *rsc,
                                      bool persistent);
void rubus_resource_end_evicted_map(struct rubus_resource *rsc);

/* As rubus_resource_bytes(), once jobs allow the access that the PIPE_MAP_*
 * bits describe. The box counts blocks. With PIPE_MAP_DONTBLOCK it may fail and
 * set no flag.
 */
uint8_t *rubus_resource_access(struct rubus_context *ctx,
                               struct rubus_resource *rsc, unsigned level,
                               const struct pipe_box *box, unsigned usage);

/* One search for GPU memory. It starts zeroed, but for screen and bytes. */
struct rubus_shortage {
   struct rubus_screen *screen;
   uint32_t bytes;
   bool waited;
   uint64_t evicted_bytes;
};

/* Frees some GPU memory; false once there is nothing left to try. */
bool rubus_memory_reclaim(struct rubus_shortage *shortage);

/* The bytes of this thread's resources that open jobs keep from eviction. */
uint64_t rubus_memory_held_by_jobs(struct rubus_screen *screen);

/* Lets go of the memory that is kept for the kernel's copy of a job. */
bool rubus_memory_release_reserve(struct rubus_screen *screen);

/* Reclaims as needed, and sets only errno. */
struct rubus_bo *rubus_memory_try_alloc(struct rubus_screen *screen,
                                        uint32_t size);

void *rubus_host_alloc(uint32_t size);

void rubus_share_screen_init(struct rubus_screen *screen);
void rubus_flush_resource(struct pipe_context *pctx,
                          struct pipe_resource *prsc);

/* pipe_context's hook. Returns false where Mesa's own ways are right. */
bool rubus_generate_mipmap(struct pipe_context *pctx,
                           struct pipe_resource *prsc,
                           enum pipe_format view_format, unsigned base_level,
                           unsigned last_level, unsigned first_layer,
                           unsigned last_layer);

/* Converts colours, and may flip them, but neither scales nor masks. */
void rubus_blit_on_cpu(struct rubus_context *ctx,
                       const struct pipe_blit_info *info);
bool rubus_is_blit_for_cpu(const struct pipe_blit_info *info);

/* Copies level 0 of a linear image to a tiled RGBA image of as many utiles, on
 * the GPU. The source's offset and stride are multiples of 4.
 */
bool rubus_retile(struct rubus_context *ctx, struct pipe_resource *dst,
                  struct rubus_resource *src);
