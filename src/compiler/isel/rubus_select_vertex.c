/*
 * SPDX-License-Identifier: MIT
 */

/* The two ends of vertex and coordinate shaders: attributes in any format, and
 * the shaded vertex in the layout that the hardware expects.
 */

#include "util/format/u_format.h"

#include "isel/rubus_select.h"
#include "rubus_debug.h"

bool
rubus_vertex_format_supported(enum pipe_format format)
{
   const struct util_format_description *desc = util_format_description(format);

   if (!desc || format == PIPE_FORMAT_NONE ||
       desc->layout != UTIL_FORMAT_LAYOUT_PLAIN ||
       desc->colorspace != UTIL_FORMAT_COLORSPACE_RGB || desc->block.bits > 128)
      return false;

   for (unsigned i = 0; i < desc->nr_channels; i++) {
      const struct util_format_channel_description channel = desc->channel[i];

      if (channel.shift % 32 + channel.size > 32 ||
          (channel.type == UTIL_FORMAT_TYPE_FLOAT &&
           channel.size < (RUBUS_DBG(NOHALF) ? 32 : 16)))
         return false;
   }
   return true;
}

/* The bytes up to the last channel that the shader reads in any variant. */
static unsigned
attribute_size_B(const struct rubus_selector *s, unsigned attribute)
{
   enum pipe_format format = s->key->vs.attribute_formats[attribute];
   unsigned bits = 1;

   if (!rubus_vertex_format_supported(format))
      return 0;

   const struct util_format_description *desc = util_format_description(format);
   u_foreach_bit(i, s->shader->attribute_components[attribute]) {
      if (desc->swizzle[i] <= PIPE_SWIZZLE_W) {
         const struct util_format_channel_description channel =
            desc->channel[desc->swizzle[i]];
         bits = MAX2(bits, channel.shift + channel.size);
      }
   }
   return MIN2(align(bits, 32), desc->block.bits) / 8;
}

static unsigned
loaded_attributes(const struct rubus_selector *s)
{
   return s->key->vs.batched ? s->shader->attributes_read
                             : s->shader->attributes_loaded;
}

void
rubus_lay_out_attributes(struct rubus_selector *s)
{
   struct rubus_variant *variant = s->variant;
   unsigned available = 0;

   variant->reads_index = s->shader->reads_index || s->key->vs.batched;
   u_foreach_bit(i, s->shader->attributes_read & ~loaded_attributes(s))
      available |= (attribute_size_B(s, i) != 0) << i;

   /* With an unbounded loop, an idle lane may hold a vertex left by the draw's
    * other shader. Both shaders then read every attribute, so that such a
    * vertex is valid.
    */
   unsigned mask = s->usage.attributes & available;
   if (s->usage.has_unbounded_loop)
      mask = available;
   else if (!mask && !variant->reads_index)
      mask = available & -available;
   variant->reads_marker =
      s->usage.has_unbounded_loop || (!mask && !variant->reads_index);

   unsigned offset_B = 4 * (variant->reads_marker + variant->reads_index);
   u_foreach_bit(i, mask) {
      variant->attribute_size_B[i] = attribute_size_B(s, i);
      variant->attribute_offset_B[i] = offset_B;
      offset_B += align(variant->attribute_size_B[i], 4);
   }
   variant->attribute_mask = mask;
   variant->attributes_total_B = offset_B;
}

/* The vertex's number within the draw and, in a batch, its instance's. */
static rx
element_number(struct rubus_selector *s, bool of_instance)
{
   struct rx_builder *b = &s->b;
   rx word = rx_leaf(b, rir_attribute(b->ir, s->variant->reads_marker), 0);
   rx index = rx_and_imm(b, word, UINT16_MAX);

   if (!s->key->vs.batched)
      return index;

   /* Half a step keeps the rounded product away from the whole numbers. */
   rx middle = rx_fadd_imm(b, rx_op1(b, RX_ITOF, index), 0.5f);
   rx inverse = rx_state(b, RUBUS_STATE_WORD(inverse_batch_vertices), 0);
   rx instance = rx_op1(b, RX_FTOI, rx_fmul(b, middle, inverse));
   rx vertices = rx_state(b, RUBUS_STATE_WORD(batch_vertices), 0);

   return of_instance ? instance
                      : rx_sub(b, index, rx_mul24(b, instance, vertices));
}

rx
rubus_select_vertex_id(struct rubus_selector *s)
{
   struct rx_builder *b = &s->b;
   rx number = element_number(s, false);

   if (!s->key->vs.listed_ids)
      return rx_add(b, number,
                    rx_state(b, RUBUS_STATE_WORD(vertex_id_base), 0));
   return rubus_select_load(s, rx_shl_imm(b, number, 2),
                            rx_state(b, RUBUS_STATE_WORD(extra_limit_B), 0),
                            rx_state(b, RUBUS_STATE_WORD(extra_base_B), 0));
}

rx
rubus_select_instance_id(struct rubus_selector *s)
{
   rx first = rx_state(&s->b, RUBUS_STATE_WORD(instance_id), 0);

   return s->key->vs.batched ? rx_add(&s->b, first, element_number(s, true))
                             : first;
}

/* The four bytes that lie `skip_B` into the attribute's element. */
static rx
load_attribute_word(struct rubus_selector *s, unsigned attribute,
                    unsigned skip_B)
{
   struct rx_builder *b = &s->b;
   rx base = rx_state(b, RUBUS_ARRAY_WORD(attribute, base_B), 0);
   rx limit = rx_state(b, RUBUS_ARRAY_WORD(attribute, limit_B), 0);
   rx offset =
      rx_mul24(b, element_number(s, s->key->vs.per_instance >> attribute & 1),
               rx_state(b, RUBUS_ARRAY_WORD(attribute, stride_B), 0));

   /* With the skip in the base, all the element's words share one clamp. */
   if (!(s->key->vs.unaligned >> attribute & 1))
      return rubus_select_load(
         s, offset, limit,
         skip_B ? rx_on_cpu(b, RX_ADD, base, rx_int(b, skip_B), NULL) : base);

   offset =
      rx_add(b, offset, rx_state(b, RUBUS_ARRAY_WORD(attribute, skew_B), 0));
   rx shift = rx_shl_imm(b, rx_and_imm(b, offset, 3), 3);
   rx words[2];

   for (unsigned i = 0; i < 2; i++) {
      words[i] = rubus_select_load(
         s, rx_add_imm(b, rx_and_imm(b, offset, ~3u), skip_B + 4 * i), limit,
         base);
   }
   /* The second word moves in two steps, as a shift by 32 would be one by 0. */
   return rx_or(
      b, rx_shr(b, words[0], shift),
      rx_shl(b, rx_shl_imm(b, words[1], 1), rx_xor_imm(b, shift, 31)));
}

rx
rubus_select_attribute(struct rubus_selector *s, unsigned attribute,
                       unsigned component)
{
   struct rx_builder *b = &s->b;

   if (attribute >= RUBUS_MAX_ATTRIBUTES) {
      rubus_unsupported(s, "the shader reads more than %d attributes",
                        RUBUS_MAX_ATTRIBUTES);
   }

   enum pipe_format format = s->key->vs.attribute_formats[attribute];
   if (format == PIPE_FORMAT_NONE)
      return rx_float(b, component == 3 ? 1.0f : 0.0f);
   if (!rubus_vertex_format_supported(format)) {
      rubus_unsupported(s, "the vertex format %s is not supported",
                        util_format_short_name(format));
   }

   const struct util_format_description *desc = util_format_description(format);
   unsigned swizzle = desc->swizzle[component];
   if (swizzle == PIPE_SWIZZLE_1)
      return rx_int(b, desc->channel[0].pure_integer ? 1 : fui(1.0f));
   if (swizzle > PIPE_SWIZZLE_W)
      return rx_int(b, 0);

   const unsigned word = desc->channel[swizzle].shift / 32;
   const unsigned row = s->variant->attribute_offset_B[attribute] / 4 + word;
   rx words[4] = {0};

   words[word] = loaded_attributes(s) >> attribute & 1
                    ? load_attribute_word(s, attribute, 4 * word)
                    : rx_leaf(b, rir_attribute(b->ir, row), 0);
   return rubus_unpack_channel(b, format, words, swizzle);
}

static rx
output(struct rubus_selector *s, unsigned name)
{
   const unsigned slot = name / 4, component = name % 4;

   if (s->outputs[name])
      return s->outputs[name];
   if (slot == VARYING_SLOT_BFC0)
      return output(s, VARYING_SLOT_COL0 * 4 + component);
   if (slot == VARYING_SLOT_BFC1)
      return output(s, VARYING_SLOT_COL1 * 4 + component);

   bool one = slot == VARYING_SLOT_PSIZ ||
              (component == 3 && slot <= VARYING_SLOT_TEX7);
   return rx_float(&s->b, one ? 1.0f : 0.0f);
}

static void
write_word(struct rx_builder *b, rx word)
{
   rir_vertex_output(b->ir, rx_ref(b, word));
}

/* Only the clipper reads these words, so they may differ from the position on
 * screen.
 */
static void
write_clip_position(struct rx_builder *b, enum rubus_clipping clipping,
                    rx clip[4])
{
   if (clipping == RUBUS_CLIP_POINT_CENTRE) {
      clip[2] = rx_fmax(b, rx_fmax(b, rx_fabs(b, clip[0]), rx_fabs(b, clip[1])),
                        rx_fabs(b, clip[2]));
   } else if (clipping == RUBUS_CLIP_WITH_MARGIN) {
      for (unsigned i = 0; i < 2; i++)
         clip[i] = rx_fmul_imm(b, clip[i], 1 / RUBUS_CLIP_MARGIN);
   }
   for (unsigned i = 0; i < 4; i++)
      write_word(b, clip[i]);
}

static rx
in_form(struct rx_builder *b, enum rubus_varying_form form, rx value, rx w)
{
   if (form == RUBUS_VARYING_PLAIN)
      return value;
   if (form == RUBUS_VARYING_TIMES_W)
      return rx_fmul(b, value, w);
   return rx_op1(
      b, RX_ITOF,
      rx_field(b, RX_UNPACK_INT16, value, form == RUBUS_VARYING_HIGH_HALF));
}

void
rubus_select_vertex_shader(struct rubus_selector *s)
{
   struct rx_builder *b = &s->b;
   const struct rubus_vertex_key *key = &s->key->vs;
   rx clip[4], screen[3];

   rubus_select_body(s);

   for (unsigned i = 0; i < 4; i++)
      clip[i] = output(s, VARYING_SLOT_POS * 4 + i);

   /* No rule may regroup what follows, so that equal positions give equal
    * pixels in every shader.
    */
   b->exact = true;
   rx inverse_w = rx_op1(b, RX_RCP, clip[3]);

   for (unsigned i = 0; i < 3; i++) {
      rx scale = rx_state(b, RUBUS_STATE_WORD(viewport_scale) + i, 0);

      /* Z is scaled late, as the uniform port is idle while X and Y are packed.
       */
      screen[i] = i < 2 ? rx_fmul(b, rx_fmul(b, clip[i], scale), inverse_w)
                        : rx_fmul(b, rx_fmul(b, clip[i], inverse_w), scale);
   }

   rx x = rx_op1(b, RX_FTOI, screen[0]), y = rx_op1(b, RX_FTOI, screen[1]);
   rx middle = rx_state(b, RUBUS_STATE_WORD(viewport_z_offset), 0);
   rx z = rx_fadd(b, screen[2], middle), z_times_w = rx_fmul(b, z, clip[3]);

   /* The hardware then sees only the middle of the depth range. The real depth
    * has no division, since a shadow volume's far vertices have a W of zero.
    */
   if (key->depth_clamp) {
      rx scale = rx_state(b, RUBUS_STATE_WORD(viewport_scale) + 2, 0);

      z_times_w =
         rx_fadd(b, rx_fmul(b, clip[2], scale), rx_fmul(b, middle, clip[3]));
      z = middle;
      clip[2] = rx_int(b, 0);
   }

   if (s->variant->stage == RUBUS_STAGE_COORDINATE)
      write_clip_position(b, key->clipping, clip);
   write_word(b, rx_op3(b, RX_PACK_INT16, x, y, rx_int(b, 1)));
   write_word(b, z);
   write_word(b, inverse_w);

   if (key->point_size) {
      rx size = output(s, VARYING_SLOT_PSIZ * 4);
      write_word(
         b, rx_fmin_imm(b, rx_fmax_imm(b, size, 1.0f), RUBUS_MAX_POINT_SIZE));
   }
   for (unsigned i = 0; i < key->varyings.count; i++) {
      const unsigned name = key->varyings.names[i];

      write_word(b, name == RUBUS_WINDOW_DEPTH
                       ? z_times_w
                       : in_form(b, rubus_varying_form(&key->varyings, i),
                                 output(s, name), clip[3]));
   }
}
