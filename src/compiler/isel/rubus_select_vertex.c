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

void
rubus_lay_out_attributes(struct rubus_selector *s)
{
   struct rubus_variant *variant = s->variant;
   unsigned available = 0;

   u_foreach_bit(i, s->shader->attributes_read)
      available |= (attribute_size_B(s, i) != 0) << i;

   /* With an unbounded loop, an idle lane may hold a vertex left by the draw's
    * other shader. Both shaders then read every attribute, so that such a
    * vertex is valid.
    */
   unsigned mask = s->usage.attributes & available;
   if (s->usage.has_unbounded_loop)
      mask = available;
   else if (!mask)
      mask = available & -available;
   variant->reads_marker =
      !mask || (s->usage.has_unbounded_loop &&
                mask != BITFIELD_MASK(RUBUS_MAX_ATTRIBUTES));

   unsigned offset_B = variant->reads_marker ? 4 : 0;
   u_foreach_bit(i, mask) {
      variant->attribute_size_B[i] = attribute_size_B(s, i);
      variant->attribute_offset_B[i] = offset_B;
      offset_B += align(variant->attribute_size_B[i], 4);
   }
   variant->attribute_mask = mask;
   variant->attributes_total_B = offset_B;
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
   if (!(s->variant->attribute_mask & 1 << attribute)) {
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

   words[word] = rx_leaf(b, rir_attribute(b->ir, row), 0);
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
      screen[i] = rx_fmul(b, rx_fmul(b, clip[i], scale), inverse_w);
   }

   rx x = rx_op1(b, RX_FTOI, screen[0]), y = rx_op1(b, RX_FTOI, screen[1]);
   rx z = rx_fadd(b, screen[2],
                  rx_state(b, RUBUS_STATE_WORD(viewport_z_offset), 0));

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
      write_word(b, in_form(b, rubus_varying_form(&key->varyings, i),
                            output(s, key->varyings.names[i]), clip[3]));
   }
}
