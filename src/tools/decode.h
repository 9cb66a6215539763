/*
 * SPDX-License-Identifier: MIT
 */

/* The parts of rubus-decode. */

#pragma once

#include "job.h"

/* The shaders printed so far, by the hash of their code. */
struct decode_memory {
   void *shaders;
};

void decode_print_job(FILE *out, const struct job *job,
                      struct decode_memory *memory);

/* Draws count from 0 here. The first prints a line with no end. */
void decode_print_draw_title(FILE *out, const struct job *job, uint32_t draw);
void decode_print_draw_state(FILE *out, const struct job *job, uint32_t draw);
void decode_print_draw(FILE *out, const struct job *job, uint32_t draw);

void decode_print_frame(FILE *out, const struct job *job);
void decode_print_list(FILE *out, const uint8_t *list, uint32_t size);

/* `job` may be NULL. If not, `buffer` is one of its own. */
void decode_print_shader(FILE *out, const struct job *job, const uint8_t *code,
                         const struct capture_buffer *buffer,
                         struct decode_memory *memory);
void decode_forget(struct decode_memory *memory);

/* `tile` is a column and a row, or NULL. */
void decode_print_kernel_lists(const struct job *job, bool render_list,
                               const uint32_t *tile);

struct decode_pictures {
   const char *folder;
   bool bgra, flip;
};

/* With a draw, counted from 1, it writes only that one's textures. */
void decode_write_pictures(const char *capture, const struct job *job,
                           uint32_t draw,
                           const struct decode_pictures *pictures);
