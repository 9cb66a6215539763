/*
 * SPDX-License-Identifier: MIT
 */

/* A job's targets and textures as RGBA pictures, in the order of their rows in
 * memory, and as PNG.
 */

#pragma once

#include <stdio.h>

#include "job.h"

struct picture {
   uint32_t width, height;
   uint8_t (*pixels)[4]; /* the owner frees them */
};

/* The first sample of each pixel. Depths are stretched, so that the nearest is
 * black, the farthest light grey, and only the far plane white.
 */
struct picture picture_of_surface(const struct job *job,
                                  const struct job_surface *surface,
                                  const uint8_t *contents, bool bgra);

/* Likewise with 0 black and the greatest value white; no pixels if all are 0.
 */
struct picture picture_of_stencil(const struct job *job,
                                  const struct job_surface *surface,
                                  const uint8_t *contents);

/* Level 0 of one face of what a shader's fetch reads. */
struct picture_texture {
   struct job_surface surface; /* it counts blocks, not pixels */
   uint32_t width, height;
   enum rubus_tex_type type;
   unsigned red;
};

/* Returns false if there is no such image. */
bool picture_find_texture(const struct job *job,
                          const struct job_shader *shader, uint32_t fetch,
                          unsigned face, bool bgra,
                          struct picture_texture *texture);
struct picture picture_of_texture(const struct job *job,
                                  const struct picture_texture *texture);

/* Tells one texture's picture from any other's. Free the result. */
char *picture_texture_name(const struct job *job,
                           const struct picture_texture *texture);

void picture_write_png(FILE *file, const struct picture *picture, bool flip);

/* Makes a folder for pictures. */
void picture_make_folder(const char *folder);

/* Writes a file, and frees the path and the picture. */
void picture_save(char *path, struct picture picture, bool flip);
