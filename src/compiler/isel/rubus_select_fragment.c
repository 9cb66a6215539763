/*
 * SPDX-License-Identifier: MIT
 */

/* A fragment shader's inputs, and the colours and coverage that it gives. */

#include "util/format/u_format.h"

#include "isel/rubus_select.h"
#include "rubus_debug.h"

/* A quad's lanes are two rows of two, so a neighbour is 1 or 2 lanes away. */
static rx
is_first_of_pair(struct rx_builder *b, unsigned distance)
{
   return rx_ieq_imm(
      b, rx_and_imm(b, rubus_payload(b, RIR_INPUT_LANE), distance), 0);
}

/* Gives both lanes of each pair the first one's value. */
static rx
share_in_pair(struct rx_builder *b, rx x, unsigned distance)
{
   rx handed = rubus_rotate(b, x, distance);
   return rx_select(b, is_first_of_pair(b, distance), x, handed);
}

rx
rubus_select_derivative(struct rubus_selector *s, rx x, bool vertical)
{
   struct rx_builder *b = &s->b;
   const unsigned distance = vertical ? 2 : 1;

   if (x->place != RX_LANES || !s->shader->is_fragment)
      return rx_int(b, 0);

   rx difference = rx_fsub(b, rubus_rotate(b, x, 16 - distance), x);
   difference = share_in_pair(b, difference, distance);

   /* The TMU has one level of detail for a quad. A lookup that is given dFdx
    * and dFdy matches that only if they are the same across the quad.
    */
   return s->usage.has_gradients ? share_in_pair(b, difference, 3 - distance)
                                 : difference;
}

rx
rubus_select_quad_coverage(struct rubus_selector *s)
{
   struct rx_builder *b = &s->b;
   rx coverage = rubus_payload(b, RIR_INPUT_MS_FLAGS);

   for (unsigned distance = 1; distance <= 2; distance++) {
      rx both = rx_or(b, rubus_rotate(b, coverage, 16 - distance), coverage);
      coverage = share_in_pair(b, both, distance);
   }
   return coverage;
}

static rx
varying(struct rubus_selector *s, unsigned name)
{
   return rx_leaf(&s->b, rir_varying(s->b.ir, name), 0);
}

static rx
frag_coord(struct rubus_selector *s, unsigned component)
{
   struct rx_builder *b = &s->b;

   if (component == 3)
      return rx_op1(b, RX_RCP, rubus_payload(b, RIR_INPUT_W));
   if (component == 2 && (s->key->fs.float_depth || s->key->fs.depth_clamp))
      return rubus_select_window_depth(s);
   if (component == 2)
      return rx_fdiv_imm(b, rx_op1(b, RX_ITOF, rubus_payload(b, RIR_INPUT_Z)),
                         0xffffff);

   rx pixel =
      rx_op1(b, RX_ITOF, rubus_payload(b, RIR_INPUT_PIXEL_X + component));

   return rx_fadd_imm(b, rx_bound(pixel, 0, 4096), 0.5f);
}

/* A point's two coordinates are the varyings named 0 and 1. Those names are
 * gl_FragCoord's, which is no varying.
 */
static rx
point_coord(struct rubus_selector *s, unsigned component)
{
   struct rx_builder *b = &s->b;

   if (component >= 2 || s->key->fs.primitive != RUBUS_PRIMITIVE_POINTS)
      return rx_float(b, component == 3 ? 1.0f : 0.0f);
   if (component == 1 && s->key->fs.sprite_upper_left)
      return rx_fsub(b, rx_float(b, 1.0f), varying(s, 1));
   return varying(s, component);
}

/* GL's points and lines face the front. No source says what the hardware's flag
 * holds for them, so it is not read.
 */
static rx
faces_front(struct rubus_selector *s)
{
   return s->key->fs.primitive == RUBUS_PRIMITIVE_TRIANGLES
             ? rx_ieq_imm(&s->b, rubus_payload(&s->b, RIR_INPUT_REV_FLAG), 0)
             : rx_int(&s->b, ~0u);
}

static bool
is_sprite_coord(const struct rubus_fragment_key *key, unsigned slot)
{
   return key->primitive == RUBUS_PRIMITIVE_POINTS &&
          slot >= VARYING_SLOT_TEX0 && slot <= VARYING_SLOT_TEX7 &&
          key->sprite_mask & 1 << (slot - VARYING_SLOT_TEX0);
}

static enum glsl_interp_mode
interpolation(nir_intrinsic_instr *load)
{
   if (load->intrinsic == nir_intrinsic_load_interpolated_input) {
      nir_intrinsic_instr *barycentric = nir_src_as_intrinsic(load->src[0]);
      return barycentric ? nir_intrinsic_interp_mode(barycentric)
                         : INTERP_MODE_SMOOTH;
   }
   return INTERP_MODE_FLAT;
}

/* The hardware interpolates at the pixel's centre. Where some sample is not
 * covered, this moves a varying along its slope to the first one that is.
 */
static rx
at_centroid(struct rubus_selector *s, rx value)
{
   struct rx_builder *b = &s->b;
   rx coverage = rubus_payload(b, RIR_INPUT_MS_FLAGS), moved = value;

   for (unsigned axis = 0; axis < 2; axis++) {
      rx offset = rx_int(b, 0);

      for (unsigned i = 4; i-- > 0;) {
         rx missed = rx_ieq_imm(b, rx_and_imm(b, coverage, 1 << i), 0);
         offset = rx_select(b, missed, offset,
                            rx_float(b, rubus_sample_offsets[i][axis]));
      }
      offset = rx_select(b, rx_ieq_imm(b, coverage, 0xf), rx_int(b, 0), offset);
      moved = rx_fadd(
         b, moved, rx_fmul(b, rubus_select_derivative(s, value, axis), offset));
   }
   return moved;
}

static bool
wants_centroid(const struct rubus_selector *s, nir_intrinsic_instr *load)
{
   nir_intrinsic_instr *barycentric = nir_src_as_intrinsic(load->src[0]);

   return s->key->fs.msaa && barycentric &&
          barycentric->intrinsic == nir_intrinsic_load_barycentric_centroid &&
          !RUBUS_DBG(NOCENTROID);
}

static rx
integer_varying(struct rubus_selector *s, unsigned name)
{
   struct rx_builder *b = &s->b;
   rx low = varying(s, RUBUS_VARYING_ID(name, RUBUS_VARYING_LOW_HALF));
   rx high = varying(s, RUBUS_VARYING_ID(name, RUBUS_VARYING_HIGH_HALF));

   low = rx_op1(b, RX_FTOI, low);
   high = rx_op1(b, RX_FTOI, high);
   return rx_op3(b, RX_PACK_INT16, low, high, rx_int(b, 1));
}

static rx
noperspective_varying(struct rubus_selector *s, unsigned name)
{
   rx times_w = varying(s, RUBUS_VARYING_ID(name, RUBUS_VARYING_TIMES_W));

   return rx_fmul(&s->b, times_w, frag_coord(s, 3));
}

static rx
input(struct rubus_selector *s, nir_intrinsic_instr *load)
{
   struct rx_builder *b = &s->b;
   const unsigned slot = rubus_nir_io_slot(load);
   const unsigned component = nir_intrinsic_component(load);

   if (slot >= VARYING_SLOT_MAX ||
       !nir_src_is_const(*nir_get_io_offset_src(load)))
      rubus_unsupported(s, "an input has no fixed slot");

   if (slot == VARYING_SLOT_POS)
      return frag_coord(s, component);
   if (slot == VARYING_SLOT_PNTC || is_sprite_coord(&s->key->fs, slot))
      return point_coord(s, component);
   if (component == 3 && slot - VARYING_SLOT_TEX0 < RUBUS_TEXCOORDS &&
       s->key->fs.unit_q >> (slot - VARYING_SLOT_TEX0) & 1)
      return rx_float(b, 1.0f);
   if (slot == VARYING_SLOT_FACE) {
      if (load->def.bit_size == 1 ||
          nir_alu_type_get_base_type(nir_intrinsic_dest_type(load)) !=
             nir_type_float)
         return faces_front(s);
      return rx_select(b, faces_front(s), rx_float(b, 1.0f),
                       rx_float(b, -1.0f));
   }

   s->interpolation[slot * 4 + component] = interpolation(load);
   s->exact_varyings[slot * 4 + component] |=
      b->accuracy >= (rubus_is_color(slot) ? RX_REFINED : RX_ROUNDED);
   if (rubus_nir_is_integer_input(load))
      return integer_varying(s, slot * 4 + component);

   rx value = interpolation(load) == INTERP_MODE_NOPERSPECTIVE
                 ? noperspective_varying(s, slot * 4 + component)
                 : varying(s, slot * 4 + component);
   return wants_centroid(s, load) ? at_centroid(s, value) : value;
}

rx
rubus_select_tile_color(struct rubus_selector *s, unsigned sample)
{
   for (unsigned i = 0; i <= sample; i++) {
      if (!s->tile_color[i])
         s->tile_color[i] = rx_leaf(&s->b, rir_tile_read(s->b.ir), 0);
   }
   s->variant->reads_color = true;
   return s->tile_color[sample];
}

bool
rubus_select_fragment_input(struct rubus_selector *s, nir_intrinsic_instr *load,
                            rx *result)
{
   struct rx_builder *b = &s->b;

   switch (load->intrinsic) {
   case nir_intrinsic_load_barycentric_pixel:
   case nir_intrinsic_load_barycentric_centroid:
   case nir_intrinsic_load_barycentric_sample:
      break;
   case nir_intrinsic_load_input:
   case nir_intrinsic_load_interpolated_input:
      *result = input(s, load);
      break;
   case nir_intrinsic_load_frag_coord:
      for (unsigned i = 0; i < load->def.num_components; i++)
         result[i] = frag_coord(s, i);
      break;
   case nir_intrinsic_load_point_coord:
      for (unsigned i = 0; i < load->def.num_components; i++)
         result[i] = point_coord(s, i);
      break;
   case nir_intrinsic_load_front_face:
      *result = faces_front(s);
      break;
   case nir_intrinsic_load_output:
      *result = rubus_target_channel(b, &s->key->fs, s->tile_color[s->sample],
                                     nir_intrinsic_component(load));
      break;
   case nir_intrinsic_ddx:
   case nir_intrinsic_ddx_fine:
   case nir_intrinsic_ddx_coarse:
      for (unsigned i = 0; i < load->def.num_components; i++)
         result[i] =
            rubus_select_derivative(s, rubus_source(s, load->src[0], i), false);
      break;
   case nir_intrinsic_ddy:
   case nir_intrinsic_ddy_fine:
   case nir_intrinsic_ddy_coarse:
      for (unsigned i = 0; i < load->def.num_components; i++)
         result[i] =
            rubus_select_derivative(s, rubus_source(s, load->src[0], i), true);
      break;
   case nir_intrinsic_terminate:
   case nir_intrinsic_demote:
      s->discarded = rx_int(b, ~0u);
      break;
   case nir_intrinsic_terminate_if:
   case nir_intrinsic_demote_if:
      s->discarded =
         rx_logical_or(b, s->discarded, rubus_source(s, load->src[0], 0));
      break;
   default:
      return false;
   }
   return true;
}

/* The discards that state adds: clip planes and the polygon stipple. */
static rx
clipped_or_stippled(struct rubus_selector *s)
{
   struct rx_builder *b = &s->b;
   rx dropped = rx_int(b, 0);

   u_foreach_bit(plane, s->key->fs.clip_planes) {
      rx distance = varying(s, VARYING_SLOT_CLIP_DIST0 * 4 + plane);
      dropped = rx_logical_or(b, dropped, rx_ilt_imm(b, distance, 0));
   }

   if (s->key->fs.polygon_stipple) {
      rx y = rx_and_imm(b, rubus_payload(b, RIR_INPUT_PIXEL_Y), 31);
      rx row =
         rubus_select_load(s, rx_shl_imm(b, y, 2), rx_int(b, 31 * 4),
                           rx_state(b, RUBUS_STATE_WORD(stipple_base_B), 0));
      rx drawn =
         rx_ilt_imm(b, rx_shl(b, row, rubus_payload(b, RIR_INPUT_PIXEL_X)), 0);
      dropped = rx_logical_or(b, dropped, rx_logical_not(b, drawn));
   }
   return dropped;
}

static rx
color_output(struct rubus_selector *s, unsigned target, unsigned component)
{
   return s->outputs[FRAG_RESULT_COLOR * 4 + component]
             ?: s->outputs[(FRAG_RESULT_DATA0 + target) * 4 + component]
             ?: rx_int(&s->b, 0);
}

/* Runs the program, and gives its colours. */
static void
shade(struct rubus_selector *s, struct rubus_blend_inputs *inputs)
{
   struct rx_builder *b = &s->b;
   const struct rubus_fragment_key *key = &s->key->fs;

   s->discarded = rx_int(b, 0);
   rubus_select_body(s);

   for (unsigned i = 0; i < 4; i++) {
      inputs->color[i] = color_output(s, key->output, i);
      inputs->second[i] = s->outputs[FRAG_RESULT_DATA1 * 4 + i] ?: rx_int(b, 0);
   }
   if (key->alpha_to_one)
      inputs->color[3] = inputs->second[3] = rx_float(b, 1.0f);
}

/* The samples that may be written. */
static rx
sample_mask(struct rubus_selector *s)
{
   struct rx_builder *b = &s->b;
   rx mask = rx_int(b, ~0u);

   if (s->outputs[FRAG_RESULT_SAMPLE_MASK * 4])
      mask = s->outputs[FRAG_RESULT_SAMPLE_MASK * 4];
   if (s->key->fs.sample_mask)
      mask = rx_and(b, mask, rx_state(b, RUBUS_STATE_WORD(sample_mask), 0));
   if (s->key->fs.alpha_to_coverage) {
      rx share =
         rx_fmul_imm(b, rx_op1(b, RX_FSAT, color_output(s, 0, 3)), 4.0f);
      rx count = rx_op1(b, RX_FTOI, rx_fadd_imm(b, share, 0.5f));
      mask = rx_and(b, mask, rx_sub_imm(b, rx_shl(b, rx_int(b, 1), count), 1));
   }
   return mask;
}

/* With framebuffer fetch the program runs once for each sample; the back end
 * merges what the runs share. Returns the samples that it does not discard.
 */
static rx
shade_samples(struct rubus_selector *s, struct rubus_blend_inputs inputs[4])
{
   struct rx_builder *b = &s->b;
   rx kept = rx_int(b, ~0u);

   rubus_select_tile_color(s, 3);
   for (s->sample = 0; s->sample < 4; s->sample++) {
      shade(s, &inputs[s->sample]);
      kept = rx_select(b, s->discarded, rx_and_imm(b, kept, ~(1u << s->sample)),
                       kept);
   }
   s->discarded = rx_int(b, 0);
   return kept;
}

/* Whether the tile buffer lacks some of the first target's colour. */
static bool
has_planes_apart(const struct rubus_fragment_key *key)
{
   return key->float_depth == RUBUS_FLOAT_DEPTH_IN_TILE || key->output ||
          (key->target_format &&
           util_format_get_blocksize(key->target_format) > 4);
}

void
rubus_select_fragment_shader(struct rubus_selector *s)
{
   struct rx_builder *b = &s->b;
   const struct rubus_fragment_key *key = &s->key->fs;
   struct rubus_blend_inputs inputs[4];
   rx samples = rx_int(b, ~0u);
   for (unsigned i = 0; i < s->leading.count; i++)
      rir_lead_varying(b->ir, s->leading.names[i]);

   rx dropped = clipped_or_stippled(s);

   /* An occlusion query's tiles hold its counts, and not the colours. */
   if (s->usage.reads_color && key->count_samples)
      rubus_unsupported(s, "an occlusion query cannot count fragments whose "
                           "survival depends on framebuffer fetch");

   if (s->usage.reads_color && has_planes_apart(key))
      rubus_unsupported(
         s, "framebuffer fetch needs a colour that another job holds");

   if (s->usage.reads_color && key->msaa) {
      samples = shade_samples(s, inputs);
   } else {
      if (s->usage.reads_color)
         rubus_select_tile_color(s, 0);
      shade(s, &inputs[0]);
   }

   if (s->outputs[FRAG_RESULT_STENCIL * 4])
      rubus_unsupported(s, "a shader cannot write the stencil value");

   dropped = rx_logical_or(b, s->discarded, dropped);
   samples = rx_and(b, samples, sample_mask(s));
   rubus_select_tile_writes(s, inputs, dropped, samples);
}
