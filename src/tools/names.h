/*
 * SPDX-License-Identifier: MIT
 */

/* What the application calls the parts of a job, from the driver's notes. For a
 * job without notes, every answer is empty.
 */

#pragma once

#include <stdio.h>

#include "notes.h"

struct job;

/* One of a job's buffers, if it is a shader's code. */
struct names_code {
   struct note_block code, shader;
   /* The GLSL lines of each instruction's add and mul operations, or NULL. */
   uint16_t (*lines)[2];
   const struct note *source; /* from line 1 */
   uint32_t source_lines;
};

struct names {
   struct notes notes;
   struct note_block job;
   struct note_block *calls; /* for each draw */
   struct names_code *codes; /* for each buffer */
};

/* For a job that has just been parsed. It takes the notes, as notes_parse(). */
void names_attach(struct job *job, char *notes, size_t size);
void names_free(struct job *job);

/* These print nothing, or text that starts with `lead`. Draws count from 0. */
void names_print_job(FILE *out, const char *lead, const struct job *job);
void names_print_draw(FILE *out, const char *lead, const struct job *job,
                      uint32_t draw);
void names_print_shader(FILE *out, const char *lead, const struct job *job,
                        uint32_t buffer);
void names_print_lines(FILE *out, const char *lead, const struct job *job,
                       uint32_t buffer, uint32_t instruction);
void names_print_word(FILE *out, const char *lead, const struct job *job,
                      uint32_t buffer, uint32_t word);

/* The names of a shader record's array and of a fetch's sampler, or NULL. */
const char *names_array(const struct job *job, uint32_t vertex_shader,
                        uint32_t array);
const char *names_sampler(const struct job *job, uint32_t buffer,
                          uint32_t fetch);

/* What GL calls the texture of one of a draw's fetches, or NULL. */
const char *names_texture(const struct job *job, uint32_t draw, unsigned stage,
                          uint32_t fetch);

/* Whether GL masks every channel. The shader may still write the old colour. */
bool names_masks_color(const struct job *job, uint32_t draw);

/* A line of GLSL, from 1; or NULL. */
const char *names_source_line(const struct names_code *code, uint32_t line);

/* The draw as GL made it: state, attributes, textures and uniforms. */
void names_print_call(FILE *out, const struct job *job, uint32_t draw);

/* The byte that holds red, 0 or 2, in a stored pixel, in the tile buffer during
 * a draw, or in a fetched texel. Without notes it is 2 if `bgra`.
 */
unsigned names_stored_red(const struct job *job, bool bgra);
unsigned names_tile_red(const struct job *job, uint32_t draw, bool bgra);
unsigned names_texel_red(const struct job *job, uint32_t buffer, uint32_t fetch,
                         bool bgra);
