/*
 * SPDX-License-Identifier: MIT
 */

/* The key of the likeliest state, for the trial compile at link time. It sets
 * only fields that the shader depends on, as a draw's key does.
 */

#include "nir/rubus_nir.h"
#include "rubus_compiler.h"

static void
list_varyings(nir_shader *nir, struct rubus_varyings *varyings)
{
   nir_foreach_instr(instr,
                     nir_impl_last_block(nir_shader_get_entrypoint(nir))) {
      nir_intrinsic_instr *store = rubus_nir_as_output(instr);
      if (!store)
         continue;

      unsigned slot = rubus_nir_io_slot(store);
      if (slot != VARYING_SLOT_POS && slot != VARYING_SLOT_PSIZ &&
          slot != VARYING_SLOT_CLIP_VERTEX && slot != VARYING_SLOT_EDGE &&
          !nir_intrinsic_io_semantics(store).no_varying &&
          varyings->count < RUBUS_MAX_VARYINGS) {
         varyings->names[varyings->count++] =
            slot * 4 + nir_intrinsic_component(store);
      }
   }
}

void
rubus_default_key(const struct rubus_shader *shader, enum rubus_stage stage,
                  struct rubus_key *key)
{
   static const uint8_t rgba[4] = {PIPE_SWIZZLE_X, PIPE_SWIZZLE_Y,
                                   PIPE_SWIZZLE_Z, PIPE_SWIZZLE_W};
   static const uint16_t formats[4] = {
      PIPE_FORMAT_R32_FLOAT, PIPE_FORMAT_R32G32_FLOAT,
      PIPE_FORMAT_R32G32B32_FLOAT, PIPE_FORMAT_R32G32B32A32_FLOAT};

   memset(key, 0, sizeof(*key));
   u_foreach_bit(i, shader->samplers_used)
      key->samplers[i].swizzle = RUBUS_SWIZZLE_IDENTITY;

   if (stage == RUBUS_STAGE_FRAGMENT) {
      memcpy(key->fs.target_swizzle, rgba, sizeof(rgba));
      key->fs.color_mask = 0xf;
      key->fs.depth_stencil = shader->writes_depth;
      return;
   }

   u_foreach_bit(i, shader->attributes_read) {
      key->vs.attribute_formats[i] =
         formats[util_last_bit(shader->attribute_components[i]) - 1];
   }
   if (stage == RUBUS_STAGE_VERTEX)
      list_varyings(shader->nir, &key->vs.varyings);
}
