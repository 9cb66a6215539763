/*
 * SPDX-License-Identifier: MIT
 */

/* Instruction selection: one walk over a shader's NIR that builds expressions
 * for a key. It only reads the NIR, and may run more than once for a variant.
 */

#pragma once

#include "isel/rubus_value_usage.h"
#include "isel/rubus_variant.h"
#include "nir/rubus_nir.h"
#include "rx/rubus_expr.h"

struct rubus_value {
   rx components[4];
   struct rir_var *vars; /* of a decl_reg, whose components are what it holds */
   nir_block *known_in;
};

struct rubus_selector {
   struct rx_builder b;

   const struct rubus_shader *shader;
   nir_shader *nir;
   const struct rubus_key *key;
   struct rubus_value_usage usage;
   const struct rubus_value_usage *parts; /* optional: one for each component */
   struct rubus_variant *variant; /* its fixed part, filled in on the way */

   struct rubus_value *values;
   rx outputs[VARYING_SLOT_MAX * 4];
   /* Fragment shaders. */
   struct rubus_varyings leading; /* varyings to be read first */
   struct rir_helper_budget helper_budget;
   int y_transform; /* see rubus_nir_y_transform() */
   rx discarded;
   rx tile_color[4]; /* by sample, once read */
   unsigned sample;  /* the one that framebuffer fetch sees */
   uint8_t interpolation[VARYING_SLOT_MAX * 4]; /* enum glsl_interp_mode */
   bool exact_varyings[VARYING_SLOT_MAX * 4];
};

/* The back end knows a varying by its name and its enum rubus_varying_form. */
#define RUBUS_VARYING_ID(name, form) ((form) << 8 | (name))
#define RUBUS_VARYING_ID_NAME(id)    ((id)&0xff)
#define RUBUS_VARYING_ID_FORM(id)    ((id) >> 8)

#define rubus_unsupported(s, ...)                                              \
   rir_fail((s)->b.ir, RIR_UNSUPPORTED, __VA_ARGS__)

static inline rx
rubus_source(struct rubus_selector *s, nir_src source, unsigned component)
{
   return s->values[source.ssa->index].components[component];
}

static inline rx
rubus_payload(struct rx_builder *b, enum rir_input input)
{
   return rx_leaf(b, rir_input(b->ir, input), 0);
}

static inline rx
rubus_rotate(struct rx_builder *b, rx x, unsigned lanes)
{
   return rx_leaf(b, rir_rotate(b->ir, rx_ref(b, x), lanes % 16), 0);
}

/* Walks the shader's body, and leaves its outputs in `outputs`. */
void rubus_select_body(struct rubus_selector *s);

void rubus_select_alu(struct rubus_selector *s, nir_alu_instr *alu, rx *result);
void rubus_select_constants(struct rubus_selector *s, nir_intrinsic_instr *load,
                            rx *result);

/* The word at base + offset in a buffer, with offset kept within 0 to limit. */
rx rubus_select_load(struct rubus_selector *s, rx offset, rx limit, rx base);

/* Vertex and coordinate shaders. rubus_lay_out_attributes() runs before the
 * others, and fills in the variant's attributes.
 */
void rubus_lay_out_attributes(struct rubus_selector *s);
rx rubus_select_attribute(struct rubus_selector *s, unsigned attribute,
                          unsigned component);
rx rubus_select_vertex_id(struct rubus_selector *s);
rx rubus_select_instance_id(struct rubus_selector *s);
void rubus_select_vertex_shader(struct rubus_selector *s);

/* Fragment shaders. rubus_select_fragment_input() returns false for an
 * intrinsic that it does not know.
 */
bool rubus_select_fragment_input(struct rubus_selector *s,
                                 nir_intrinsic_instr *load, rx *result);
rx rubus_select_derivative(struct rubus_selector *s, rx x, bool vertical);

/* The longest step that any coordinate takes from one pixel to the next, along
 * X or Y, times its scale. The scales are positive uniforms. */
rx rubus_select_longest_step(struct rubus_selector *s, const rx *coords,
                             const rx *scales, unsigned count);

rx rubus_select_quad_coverage(struct rubus_selector *s);
rx rubus_select_tile_color(struct rubus_selector *s, unsigned sample);
void rubus_select_fragment_shader(struct rubus_selector *s);

/* The word that another job's plane holds in memory, at this pixel. */
rx rubus_select_stored_word(struct rubus_selector *s, unsigned array,
                            unsigned tiling, unsigned sample);

/* For float depth: the rasteriser's depth, the fragment's, and whether that
 * passes the test. With multisampling the last is a mask of samples.
 */
rx rubus_select_window_depth(struct rubus_selector *s);
rx rubus_select_float_depth(struct rubus_selector *s, unsigned sample);
rx rubus_select_depth_test(struct rubus_selector *s, const rx depths[4]);

/* A sample's depth as the hardware's test takes it. */
rx rubus_select_depth_word(struct rubus_selector *s, unsigned sample);

/* What blending combines. The words may be NULL unless the key reads them. */
struct rubus_blend_inputs {
   rx color[4], second[4];
   rx old, old_alpha; /* the tile buffer's word, and the one that has alpha */
};

/* Tests, blends and writes the `samples` of the pixels that are not `dropped`.
 * Only with framebuffer fetch does each sample have inputs of its own.
 */
void rubus_select_tile_writes(struct rubus_selector *s,
                              struct rubus_blend_inputs inputs[4], rx dropped,
                              rx samples);

/* The tile buffer's new word. */
bool rubus_blend_reads_target(const struct rubus_fragment_key *key);
rx rubus_select_blend(struct rx_builder *b,
                      const struct rubus_fragment_key *key,
                      const struct rubus_blend_inputs *inputs);
rx rubus_target_channel(struct rx_builder *b,
                        const struct rubus_fragment_key *key, rx word,
                        unsigned channel);
rx rubus_decode_srgb(struct rx_builder *b, rx x);

/* One channel of a format, as its description numbers them, from the words of a
 * texel or an attribute. Only the word that holds the channel is read.
 */
rx rubus_unpack_channel(struct rx_builder *b, enum pipe_format format,
                        const rx *words, unsigned channel);

/* The word that holds these of red, green, blue and alpha, with its other bits
 * undefined; and which bits those channels take.
 */
rx rubus_pack_channels(struct rx_builder *b, enum pipe_format format,
                       const rx color[4], unsigned channels);
uint32_t rubus_channel_bits(enum pipe_format format, unsigned channels);

/* Where a sample lies in a multisample surface, if its row of tiles starts at
 * `row_B`.
 */
rx rubus_select_sample_offset(struct rx_builder *b, rx row_B, rx x, rx y,
                              rx sample);

void rubus_select_texture(struct rubus_selector *s, nir_tex_instr *tex,
                          rx *result);
