/*
 * SPDX-License-Identifier: MIT
 */

/* The driver's notes on a job, as blocks of lines. docs/capture-format.md lists
 * them. Any bytes parse; what is not understood is passed over; and every text
 * is UTF-8 with no control characters, so it is safe to print.
 */

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct note {
   const char *key, *text;
};

/* An empty block has no lines, and may be searched like any other. */
struct note_block {
   const struct note *lines; /* the first names the block */
   uint32_t count;
};

struct notes {
   char *text;
   struct note *lines;
   uint32_t count;
};

/* Takes the memory, which must have room for one byte more. */
void notes_parse(struct notes *notes, char *text, size_t size);
void notes_free(struct notes *notes);

/* Steps to the block after this one; from an empty block, to the first. */
bool notes_next_block(const struct notes *notes, struct note_block *block);

/* The text of the first line with this key, or NULL. */
const char *note_find(struct note_block block, const char *key);

/* What follows the number in the line "KEY NUMBER ...", or NULL. */
const char *note_find_numbered(struct note_block block, const char *key,
                               uint32_t number);

/* Reads a number and the space after it. UINT32_MAX if there is none. */
uint32_t note_take_number(const char **text);

/* The next text with this key, from line `*at` on; or NULL. */
const char *note_next(struct note_block block, const char *key, uint32_t *at);

#define note_foreach(text, block, key)                                         \
   for (uint32_t text##_at = 0, text##_once = 1; text##_once--;)               \
      for (const char *text; (text = note_next(block, key, &text##_at));)
