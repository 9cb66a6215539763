/*
 * SPDX-License-Identifier: MIT
 */

/* Applies the state packets that both control-list threads accept. */

#include "sim_state.h"

/* The flat-shading flags, and so presumably the interpolator, have this many.
 */
#define HARDWARE_VARYINGS    32
#define EXTENDED_STRIDE_MASK 0x3ffffffu

static void
load_shader(struct sim_shader *shader, struct sim_list *list,
            struct sim_core *core, struct rubus_gl_shader_state packet)
{
   enum {
      STRIDES_AT = RUBUS_SHADER_RECORD_BYTES +
                   SIM_MAX_ATTRIBUTES * RUBUS_ATTRIBUTE_RECORD_BYTES,
      EXTENDED_BYTES = STRIDES_AT + SIM_MAX_ATTRIBUTES * 4,
   };
   uint8_t bytes[EXTENDED_BYTES];
   unsigned count =
      packet.extended ? SIM_MAX_ATTRIBUTES : packet.attribute_count;
   unsigned size = packet.extended ? EXTENDED_BYTES
                                   : RUBUS_SHADER_RECORD_BYTES +
                                        count * RUBUS_ATTRIBUTE_RECORD_BYTES;

   shader->attribute_count = 0;
   if (!sim_read(core, packet.address, bytes, size, "a shader record")) {
      sim_list_fail(list, core, "bad-packet",
                    "names a shader record that is not in memory");
      return;
   }

   struct rubus_shader_record record = rubus_unpack_shader_record(bytes);
   if (record.fs_varying_count > SIM_MAX_VARYINGS) {
      sim_list_fail(list, core, "too-many-varyings",
                    "asks for more varyings than the VPM holds");
      return;
   }
   if (record.fs_varying_count > HARDWARE_VARYINGS)
      sim_break_rule(core, "too-many-varyings",
                     "the shader record at 0x%08x has %u", packet.address,
                     record.fs_varying_count);
   if ((record.vs_attribute_mask | record.cs_attribute_mask) >> count)
      sim_break_rule(
         core, "bad-attribute",
         "the shader record at 0x%08x selects an array that it lacks",
         packet.address);

   for (size_t i = 0; i < count; i++) {
      shader->attributes[i] = rubus_unpack_attribute_record(
         bytes + RUBUS_SHADER_RECORD_BYTES + i * RUBUS_ATTRIBUTE_RECORD_BYTES);
      if (packet.extended)
         shader->attributes[i].stride =
            rubus_get_bytes(bytes + STRIDES_AT + i * 4, 4) &
            EXTENDED_STRIDE_MASK;
   }
   shader->record = record;
   shader->attribute_count = count;
   shader->address = packet.address;
}

bool
sim_state_apply(struct sim_state *state, struct sim_list *list,
                struct sim_core *core, const uint8_t *packet)
{
   switch (packet[0]) {
   case RUBUS_PACKET_GL_SHADER_STATE:
      load_shader(&state->shader, list, core,
                  rubus_unpack_gl_shader_state(packet));
      break;
   case RUBUS_PACKET_CONFIGURATION_BITS:
      state->config = rubus_unpack_configuration_bits(packet);
      if (state->config.coverage_pipe ||
          state->config.oversample > RUBUS_OVERSAMPLE_4X)
         sim_list_fail(list, core, "not-modelled",
                       "selects OpenVG's coverage modes");
      break;
   case RUBUS_PACKET_FLAT_SHADE_FLAGS:
      state->flat_flags = rubus_unpack_flat_shade_flags(packet).flags;
      break;
   case RUBUS_PACKET_POINT_SIZE:
      state->point_size = rubus_unpack_point_size(packet).size;
      break;
   case RUBUS_PACKET_LINE_WIDTH:
      state->line_width = rubus_unpack_line_width(packet).width;
      break;
   case RUBUS_PACKET_DEPTH_OFFSET:
      state->depth_offset = rubus_unpack_depth_offset(packet);
      break;
   case RUBUS_PACKET_CLIP_WINDOW:
      state->window = rubus_unpack_clip_window(packet);
      break;
   case RUBUS_PACKET_VIEWPORT_OFFSET:
      state->viewport = rubus_unpack_viewport_offset(packet);
      break;
   case RUBUS_PACKET_CLIPPER_XY_SCALING:
      state->xy_scaling = rubus_unpack_clipper_xy_scaling(packet);
      break;
   case RUBUS_PACKET_CLIPPER_Z_SCALING:
      state->z_scaling = rubus_unpack_clipper_z_scaling(packet);
      break;
   case RUBUS_PACKET_RHT_X_BOUNDARY:
      /* Only OpenVG's primitives read it. */
      break;
   case RUBUS_PACKET_NV_SHADER_STATE:
   case RUBUS_PACKET_VG_SHADER_STATE:
   case RUBUS_PACKET_Z_CLIP_PLANES:
      sim_list_fail(list, core, "not-modelled", "is one that Linux refuses");
      break;
   default:
      return false;
   }
   return true;
}
