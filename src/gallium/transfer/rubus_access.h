/*
 * SPDX-License-Identifier: MIT
 */

/* What the files of the transfer layer share. No other layer includes it. */

#pragma once

#include "transfer/rubus_transfers.h"

#define RUBUS_MAP_DISCARDS                                                     \
   (PIPE_MAP_DISCARD_RANGE | PIPE_MAP_DISCARD_WHOLE_RESOURCE)

/* A map for reading that ends at once, and so may be of a cached copy. */
#define RUBUS_MAP_SNAPSHOT PIPE_MAP_DRV_PRV

/* Returns the buffer for the CPU to pin, once jobs allow the access that the
 * PIPE_MAP_* bits describe. The resource keeps that buffer until the access
 * ends. The box counts blocks. It fails only with PIPE_MAP_DONTBLOCK, and sets
 * no flag then.
 */
struct rubus_bo *rubus_resource_begin_access(struct rubus_context *ctx,
                                             struct rubus_resource *rsc,
                                             unsigned level,
                                             const struct pipe_box *box,
                                             unsigned usage);
void rubus_resource_end_access(struct rubus_context *ctx,
                               struct rubus_resource *rsc, struct rubus_bo *bo,
                               unsigned usage);

/* Copies a box from a single-sampled image to rows or, with PIPE_MAP_WRITE, the
 * other way. The rows have the image's format, that of its one plane, or one
 * that rubus_format_can_reorder(). On failure it sets the memory flag.
 */
bool rubus_copy_box(struct rubus_context *ctx, struct rubus_resource *rsc,
                    unsigned level, unsigned usage,
                    const struct pipe_box *pixels, enum pipe_format format,
                    uint8_t *rows, ptrdiff_t stride, size_t layer_stride);

/* Moves an image's contents to another storage or layout, on the CPU. On
 * failure it sets the memory flag and changes nothing.
 */
bool rubus_resource_convert(struct rubus_context *ctx,
                            struct rubus_resource *rsc,
                            const struct rubus_format *storage,
                            enum rubus_layout_kind kind);

/* pipe_context's hooks. */
void rubus_flush_resource(struct pipe_context *pctx,
                          struct pipe_resource *prsc);
bool rubus_generate_mipmap(struct pipe_context *pctx,
                           struct pipe_resource *prsc,
                           enum pipe_format view_format, unsigned base_level,
                           unsigned last_level, unsigned first_layer,
                           unsigned last_layer);
