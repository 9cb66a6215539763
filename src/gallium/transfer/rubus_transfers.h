/*
 * SPDX-License-Identifier: MIT
 */

/* The CPU's access to resources: maps, uploads, conversions and sharing.
 *
 * Callers see rows in a resource's own format, whatever its tiling, storage and
 * number of samples. Each access is ordered against the jobs that use the
 * resource, and flushes or waits only where nothing cheaper is right.
 */

#pragma once

#include "memory/rubus_resource.h"

struct rubus_transfers {
   /* The meta layer's. A map of a multisampled image needs a resolve. */
   void (*blit)(struct pipe_context *pctx, const struct pipe_blit_info *info);
};

/* Sets the hooks that import and export images. */
void rubus_transfers_screen_init(struct rubus_screen *screen);

/* Sets the hooks for maps, uploads, flush_resource and generate_mipmap. */
bool rubus_transfers_init(struct rubus_context *ctx);
void rubus_transfers_fini(struct rubus_context *ctx);

/* Widens the image if the tile buffer cannot load and store it as it is. It may
 * flush. On failure it sets the memory flag.
 */
bool rubus_resource_prepare_target(struct rubus_context *ctx,
                                   struct rubus_resource *rsc);

/* Copies between boxes of one size, in single-sampled images. dst's format is
 * src's format, or that of src's storage. On failure it sets the memory flag.
 */
bool rubus_image_copy_on_cpu(struct rubus_context *ctx,
                             struct rubus_resource *dst, unsigned dst_level,
                             const struct pipe_box *dst_box,
                             struct rubus_resource *src, unsigned src_level,
                             const struct pipe_box *src_box);

/* Whether the blit belongs to an upload or a readback that the CPU does best.
 */
bool rubus_is_blit_for_cpu(const struct pipe_blit_info *info);

/* Converts colours, and may flip them, but neither scales nor masks. */
void rubus_blit_on_cpu(struct rubus_context *ctx,
                       const struct pipe_blit_info *info);

/* Mesa asks this of any driver. While it holds, the buffer of immediate mode is
 * mapped for one draw at a time, with an explicit flush.
 */
bool vc4_external_reads_vertices(struct pipe_context *pctx);

/* Mesa calls this, for any driver, before it converts the format of an upload.
 * Returns whether it has stored the rows itself.
 */
bool vc4_external_upload(struct pipe_context *pctx, struct pipe_resource *prsc,
                         unsigned level, const struct pipe_box *box,
                         enum pipe_format format, const void *data, int stride,
                         intptr_t layer_stride);

/* The same for glReadPixels. Returns whether it has written the rows. */
bool vc4_external_download(struct pipe_context *pctx,
                           struct pipe_resource *prsc, unsigned level,
                           const struct pipe_box *box, enum pipe_format format,
                           void *data, int stride);
