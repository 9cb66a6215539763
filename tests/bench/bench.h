/*
 * SPDX-License-Identifier: MIT
 */

/* The workloads of `./dev bench`. They use nothing but EGL, GL and GBM, so the
 * same program serves every driver.
 */

#pragma once

#include "gl_context.h"
#include "rubus_test.h"

#define LENGTH_OF(array) (sizeof(array) / sizeof((array)[0]))

/* Under callgrind, these bracket what is counted. The count is written out
 * with its label and with the number of units that it is to be divided by.
 */
void bench_count_begin(void);
void bench_count_end(const char *label, unsigned units);

/* Whether the command line asks for the case. With no names it asks for all. */
bool bench_wants(char **names, const char *name);

/* RGBA pixel art, with flat areas, edges and gradients. The caller frees it. */
uint8_t *bench_picture(int width, int height, unsigned seed);

/* Writes the bound framebuffer's RGBA bytes. */
void bench_save_pixels(const char *path, int width, int height);

/* A bound buffer that feeds attribute 0 with a strip from -1 to 1. */
GLuint bench_quad_buffer(void);

/* The device behind the render node that rubus-run names. */
struct gbm_device *bench_gbm_device(void);

/* A bound texture over the dma-buf that EGL's attributes describe. */
GLuint bench_import_texture(GLenum target, const EGLAttrib *dma_buf);

/* Gives the bound framebuffer a new buffer of four samples. */
void bench_attach_multisampled(GLenum attachment, GLenum format, int width,
                               int height);

/* Each takes the arguments after its own name, ended by NULL. */
void bench_draws(char **names);
void bench_scaling(char **names);
void bench_eviction(char **unused);
void bench_buffer_writes(char **unused);
void bench_transfers(char **names);
void bench_compile(char **names);
void bench_shader_sizes(char **names);
void bench_first_frame(char **unused);
void bench_get_error(char **unused);
void bench_target(char **name);
void bench_frames(char **name_count_path);
void bench_filter(char **source_api_size_path);
