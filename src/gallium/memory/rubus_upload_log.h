/*
 * SPDX-License-Identifier: MIT
 */

/* Which parts of an image each upload has changed.
 *
 * An upload to an image that jobs still read gives the image another buffer. A
 * program that does so again and again gets its old buffers back from the
 * buffer cache. The log says what such a buffer has missed, so only that is
 * copied.
 *
 * A log lasts only while uploads are the image's only writes. The caller holds
 * the resource's access lock.
 */

#pragma once

#include "memory/rubus_resource.h"

/* Notes an upload, if the image has a log. The box counts blocks. */
void rubus_upload_log_note(struct rubus_resource *rsc, unsigned level,
                           const struct pipe_box *box);

/* The image is about to let its buffer go. This starts a log, if it has none.
 */
void rubus_upload_log_retire(struct rubus_resource *rsc);

/* If the buffer is one that the image has had, this copies what has changed
 * since from the mirror to `bytes`, the buffer's own, and returns true.
 */
bool rubus_upload_log_catch_up(const struct rubus_resource *rsc,
                               const struct rubus_bo *bo, uint8_t *bytes);

/* The last job that had been given the latest retired buffer, or 0. */
uint64_t rubus_upload_log_retired_seqno(const struct rubus_resource *rsc);
