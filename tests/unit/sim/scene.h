/*
 * SPDX-License-Identifier: MIT
 */

/* Builds a frame's lists by hand, and runs them as Linux would. */

#pragma once

#include "rubus_packets.h"
#include "rubus_regs.h"
#include "rubus_sim.h"

#define SCENE_BASE  0x10000000u
#define SCENE_BYTES (4u << 20)
#define SCENE_CLEAR 0xff000000u

/* A position in pixels; clip space is derived from it. */
struct scene_vertex {
   float x, y, z, w;
   float varying;
};

struct scene {
   struct rubus_sim *sim;
   uint8_t *memory;
   uint32_t used;
   unsigned width, height;
   bool multisample;

   uint8_t *bin; /* the cursor: emit packets here */
   uint32_t bin_start, color, zs;

   /* What scene_draw() and scene_start() use. */
   uint32_t fragment_shader, uniforms[4];
   enum rubus_frame_format format;
   bool load;           /* colour and depth, in place of clearing them */
   uint32_t pool_bytes; /* for the binner, and for each overflow block */
   unsigned overflow_limit, overflow_count;

   uint32_t vertex_shader, coordinate_shader;
   uint32_t render_start, render_end;
   char rules[512]; /* the names of those broken, each followed by a space */
};

/* Write the first uniform, or the varying as a float's bits. */
#define SCENE_SOLID                                                            \
   "read vary\nnop\nmov tlb_z, rb15\nmov tlb_color, unif\nnop\n"
#define SCENE_VARYING                                                          \
   "nop ; fmul r0, vary, ra15\nfadd r0, r0, r5\nmov tlb_z, rb15\nmov "         \
   "tlb_color, r0\nnop\n"

/* Starts a frame with both faces drawn, no depth test, and SCENE_SOLID. */
struct scene *scene_create(unsigned width, unsigned height, bool multisample,
                           unsigned threads);
void scene_destroy(struct scene *scene);

/* Starts another frame over the same buffers. */
void scene_next_frame(struct scene *scene);

uint32_t scene_allocate(struct scene *scene, const void *data, uint32_t size);
void *scene_pointer(struct scene *scene, uint32_t address);
void scene_set_shader(struct scene *scene, const char *body);
void scene_set_vertices(struct scene *scene,
                        const struct scene_vertex *vertices, unsigned count);
void scene_draw(struct scene *scene, enum rubus_prim mode,
                const struct scene_vertex *vertices, unsigned count);
void scene_fill(struct scene *scene, float z, uint32_t color);

void scene_start(struct scene *scene);
/* Runs in slices, giving overflow memory, until the core is no longer busy. */
enum rubus_sim_status scene_finish(struct scene *scene, uint64_t slice);
/* Both, checking that the frame ends and breaks just `rules`. */
void scene_render(struct scene *scene, const char *rules);

uint32_t scene_color(struct scene *scene, unsigned x, unsigned y);
uint32_t scene_zs(struct scene *scene, unsigned x, unsigned y);
unsigned scene_count(struct scene *scene, uint32_t color);

/* Runs a frame of every kind of primitive for a while, with the bytes of its
 * lists, records and vertices changed as `data` says.
 */
enum rubus_sim_status scene_run_damaged(const uint8_t *data, size_t size);
