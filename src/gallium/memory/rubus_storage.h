/*
 * SPDX-License-Identifier: MIT
 */

/* The memory behind resources, as the files that manage it see it. */

#pragma once

#include "memory/rubus_resource.h"
#include "rubus_debug.h"
#include "util/format/u_format.h"

#define RUBUS_ALL_PLANES (PIPE_CLEAR_COLOR0 | PIPE_CLEAR_DEPTHSTENCIL)

/* A map for reading that ends at once, and so may be of a cached copy. */
#define RUBUS_MAP_SNAPSHOT PIPE_MAP_DRV_PRV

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

/* A resource with no layout and no buffer. */
struct rubus_resource *rubus_resource_new(struct pipe_screen *pscreen,
                                          const struct pipe_resource *templ);
bool rubus_resource_lay_out(struct rubus_resource *rsc,
                            enum rubus_layout_kind kind);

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

/* A private image like this one, with its contents if asked. No open job may
 * write it. On failure it sets the memory flag.
 */
struct pipe_resource *rubus_resource_clone(struct rubus_context *ctx,
                                           struct rubus_resource *rsc,
                                           bool with_contents);

/* The context changes the resource on the CPU. */
void rubus_resource_note_writer(struct rubus_context *ctx,
                                struct rubus_resource *rsc);

/* Takes the reference to `bo`. Jobs keep the old buffer. */
void rubus_resource_replace_bo(struct rubus_context *ctx,
                               struct rubus_resource *rsc, struct rubus_bo *bo);

/* Between rows of R8 or RG8 and the RGBX that they are widened to. */
void rubus_copy_channels(uint8_t *to, unsigned to_cpp, ptrdiff_t to_stride,
                         const uint8_t *from, unsigned from_cpp,
                         ptrdiff_t from_stride, const struct rubus_rect *rect);

/* Between boxes of one size, in single-sampled images. dst's format is src's
 * format or its stored format. On failure it sets the memory flag.
 */
bool rubus_image_copy_on_cpu(struct rubus_context *ctx,
                             struct rubus_resource *dst, unsigned dst_level,
                             const struct pipe_box *dst_box,
                             struct rubus_resource *src, unsigned src_level,
                             const struct pipe_box *src_box);

/* Returns the buffer for the CPU to pin, once jobs allow the access that the
 * PIPE_MAP_* bits describe. The resource keeps it until the access ends. The
 * box counts blocks. It fails only with PIPE_MAP_DONTBLOCK, and sets no flag
 * then.
 */
struct rubus_bo *rubus_resource_begin_access(struct rubus_context *ctx,
                                             struct rubus_resource *rsc,
                                             unsigned level,
                                             const struct pipe_box *box,
                                             unsigned usage);
void rubus_resource_end_access(struct rubus_context *ctx,
                               struct rubus_resource *rsc, struct rubus_bo *bo,
                               unsigned usage);

/* Flushes if open jobs keep too many replaced buffers alive. */
void rubus_limit_orphans(struct rubus_context *ctx,
                         const struct rubus_resource *rsc);

/*
 * rubus_mirror.c. The resource's access lock is held.
 */

/* The extent is being written, with this data or with unknown data. */
void rubus_mirror_write(struct rubus_resource *rsc, struct rubus_extent extent,
                        const void *data);
void rubus_mirror_drop(struct rubus_resource *rsc, struct rubus_extent extent);

/* A new buffer that has the resource's bytes over the extent, or NULL. */
struct rubus_bo *rubus_resource_copy_bo(struct rubus_context *ctx,
                                        struct rubus_resource *rsc,
                                        uint32_t size,
                                        struct rubus_extent extent,
                                        bool at_any_cost);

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
 * the GPU. It leaves the job open.
 */
bool rubus_retile(struct rubus_context *ctx, struct pipe_resource *dst,
                  struct rubus_resource *src);
