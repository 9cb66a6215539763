/*
 * SPDX-License-Identifier: MIT
 */

/* The parts of rubus-view. A page holds one JSON value, and numbered blobs in
 * base64 that the value refers to. The application's text is only ever in a
 * JSON string, and view.js only ever shows it as text.
 */

#pragma once

#include <zlib.h>

#include "picture.h"
#include "survey.h"

/* Of the blobs of one page, before base64. A browser opens that in seconds. */
#define VIEW_MAX_BYTES (96u << 20)

struct view_page {
   FILE *html, *json;
   bool bgra;
   uint32_t blob_count;
   uint64_t blob_bytes;
   /* What several draws may share: a tree of names, and a JSON array. */
   void *shared_names;
   FILE *shared;
   uint32_t shared_count;
};

/* view_job.c. Writes the job as a JSON object, and changes it. */
void view_write_job(struct view_page *page, struct job *job);

/* view_changes.c: the pixels that each draw writes, as one zlib stream.
 *
 * For each tile and draw it has six little-endian words: the draw from 0, a
 * box's x, y, width and height, and a count of pixels. Then comes a bit for
 * each pixel of the box, lowest first; and then RGBA for each bit that is set,
 * with each byte less the same channel of the pixel before.
 */
struct view_changes;

/* The draws are also painted onto `picture`, opaquely. The stream is dropped if
 * it grows past `max_bytes`.
 */
struct view_changes *view_changes_start(const struct job *job, bool bgra,
                                        struct picture *picture,
                                        size_t max_bytes,
                                        struct survey_listener *listener);

/* Returns the stream, for the caller to free; or NULL if it was dropped. */
void *view_changes_finish(struct view_changes *changes, size_t *size);
