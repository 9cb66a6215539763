/*
 * SPDX-License-Identifier: MIT
 */

/* A shader before any key: its finished NIR, and the facts about it that the
 * driver needs to build keys. Every field but `nir` is plain data, so the disk
 * cache can store the struct.
 */

#pragma once

#include "nir/rubus_block_words.h"
#include "nir/rubus_position_program.h"
#include "nir/rubus_projectors.h"
#include "nir/rubus_steering.h"
#include "rx/rubus_uniforms.h"

struct nir_shader_compiler_options;

#define RUBUS_MAX_ARRAYS 8 /* that the hardware fetches */

const struct nir_shader_compiler_options *rubus_nir_options(void);

struct rubus_shader {
   struct nir_shader *nir;
   bool is_fragment;
   bool is_es3; /* GLSL ES 3.00, which bounds the error of highp maths */

   uint16_t samplers_used;
   uint16_t samplers_with_offsets; /* which count texels of the level in use */
   uint8_t num_samplers;           /* the highest one used, plus one */

   /* Vertex shaders. Attributes are numbered as vertex elements are. */
   uint16_t attributes_read;
   uint16_t attributes_loaded; /* those of them that get no array */
   bool reads_vertex_id;
   bool reads_index; /* the hidden index, which both of those need */
   uint8_t attribute_components[RUBUS_MAX_ATTRIBUTES]; /* masks */
   bool writes_point_size, writes_edge_flag;
   struct rubus_position_program position_program;
   struct rubus_projectors projectors;
   /* The shader has a loop that lanes with no vertex could keep going for ever,
    * and no marker may be relied on to keep them out. It must run on the CPU.
    */
   bool lacks_marker;

   /* Fragment shaders. */
   uint8_t projectors_read;   /* the texture coordinates whose q it reads */
   uint8_t texcoords_read;    /* the bits of sprite_mask that matter */
   uint16_t num_varyings;     /* components; an integer counts twice */
   uint8_t slot_varyings[64]; /* the same, for each gl_varying_slot */
   uint8_t num_back_colors;   /* components, which num_varyings includes */
   bool has_flat_inputs;
   bool reads_primitive_id;
   bool reads_point_coord, reads_face;
   bool writes_depth;
   bool shapes_coverage;   /* it discards, or writes depth or a sample mask */
   bool fetches_color;     /* framebuffer fetch */
   bool broadcasts_color;  /* gl_FragColor, which goes to every target */
   uint8_t colors_written; /* a bit for each target */

   struct rubus_block_words block_words;
   struct rubus_steering steering;
};

/* Takes ownership of the NIR, even when it fails for want of memory.
 *
 * I/O may be variables or intrinsics. Constants are load_ubo from buffer 0, as
 * the state tracker and tgsi_to_nir make them. The uniform blocks follow it. A
 * load_ubo from RUBUS_EXTRA_UBO is a direct load from RUBUS_BUFFER_EXTRA.
 */
struct rubus_shader *rubus_shader_create(struct nir_shader *nir);
void rubus_shader_destroy(struct rubus_shader *shader);

/* The two halves of rubus_shader_create(). The second cannot fail. */
struct rubus_shader *rubus_shader_allocate(struct nir_shader *nir);
void rubus_shader_prepare(struct rubus_shader *shader);
