/*
 * SPDX-License-Identifier: MIT
 */

/* A seeded sequence of GL calls, whose results are the same on any driver.
 *
 * Everything is a rectangle on whole pixels, with arithmetic that is exact in
 * eight bits. So a pixel's four samples are equal too, and a reference without
 * multisampling can stand in for it.
 */

#pragma once

#include <stdio.h>

#include "gl_pixels.h"

#define VIEWPORT   128
#define RECTS      4
#define GENERICS   9 /* attributes, from number 1 on */
#define LISTS      3
#define QUERIES    3
#define MAX_IMAGES 40

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define PICK(...)                                                              \
   ((GLenum[]){__VA_ARGS__})[below(COUNT_OF(((GLenum[]){__VA_ARGS__})))]

/* Each way to make a depth rounds differently, so no two make the same one.
 * Each gives odd multiples of its own number of 256ths.
 */
enum depth_source {
   DEPTH_OF_PIXELS = 1,
   DEPTH_OF_THIN = 2, /* points and lines, which the CPU may place */
   DEPTH_OF_RASTER = 4,
   DEPTH_OF_CLEAR = 8,
   DEPTH_OF_RECT = 16,
};

enum program {
   FIXED_FUNCTION,
   FIXED_TEXTURE,
   VERTEX_COLOUR,
   UNIFORM_COLOUR,
   VERTEX_TEXTURED,
   MANY_ATTRIBUTES,
   MANY_VARYINGS,
   /* These read gl_FragCoord. */
   INDEXED_COLOUR,
   DISCARDING,
   TEXTURED,
   CUBE_TEXTURED,
   PROGRAMS,
};

/* One face of a texture's level, a renderbuffer, or with no name the window. */
struct image {
   GLuint name;
   GLenum target;
   int level, width, height;
   bool is_depth, is_multisampled, has_alpha;
};

struct box {
   int x, y, width, height;
};

/* What one context has of its own. */
struct side {
   struct gl_window window;
   GLuint draw_framebuffer, read_framebuffer, queries[QUERIES];
   struct image window_image;
   const struct image *colour, *depth, *sampled;
   enum program program;
   bool stipples;
};

struct world {
   unsigned number, step;
   bool is_reference;
   bool may_fail; /* faults are injected */
   bool flagged;  /* and a flag has been seen in this sequence */
   bool is_last;  /* of its process */
   bool has_bystander;
   FILE *record;

   struct image images[MAX_IMAGES];
   unsigned image_count;
   struct image resolved_colour, resolved_depth;
   GLuint programs[PROGRAMS], vertices[2], indices, pixel_buffer, lists;

   struct side sides[2], *side;
};

extern struct world world;

/* sequence_random.c */
void seed_sequence(uint32_t seed);
uint32_t random_word(void);
int below(int limit);
float random_depth(enum depth_source source);
struct box random_box(int width, int height, int most);

/* sequence_images.c */
void create_images(bool large);
void delete_images(void);
const struct image *random_image(bool (*suits)(const struct image *));
bool is_colour_texture(const struct image *image);
GLenum bind_texture(const struct image *image);
void attach(GLenum target, const struct image *colour,
            const struct image *depth);
void bind_target(void);
void choose_target(void);
struct box common_area(const struct image *colour, const struct image *depth);
/* Binds these for reading, or their resolved copies. */
void read_from(const struct image *colour, const struct image *depth);

/* sequence_state.c */
void create_programs(void);
void change_state(void);
void use_program(void);
/* Saves the state, and sets what lets a command reach every pixel. */
void push_plain_state(void);

/* sequence_draws.c */
void create_geometry(void);
void delete_geometry(void);
void point_at_arrays(void);
void change_arrays(void);
void draw_arrays(void);
void draw_immediate(void);
void draw_points_or_lines(void);
void draw_on_cpu(void);
void compile_list(void);
void call_list(void);

/* sequence_pixels.c */
void draw_pixels(void);
void draw_bitmap(void);
void copy_pixels(void);
void upload(void);
void copy_to_texture(void);
void blit(void);

/* sequence_clears.c */
void clear(void);
void clear_common_area(GLbitfield planes);
void invalidate(void);

/* sequence_queries.c */
void toggle_query(void);
void finish_queries(void);
/* Runs a step whose fragments count. */
void run_counted(void (*step)(void));

/* sequence_checks.c */
void observe(const char *what, const void *bytes, size_t size, size_t row);
void note_flags(void);
void check_target(void);
void check_all_images(void);

/* sequence_threads.c */
void open_sides(void);
void close_sides(void);
/* Runs `work` on a side's own thread, after all that the other has done. */
void on_side(unsigned index, void (*work)(void));
/* The same for the side that is not running, with no ordering. */
void on_other_side(void (*work)(void));

/* sequence_bystander.c */
void start_bystander(void);
void wake_bystander(void);
void stop_bystander(void);

/* sequence.c */
void run_sequence(unsigned number, bool large);
