/*
 * SPDX-License-Identifier: MIT
 */

/* The order of the Z writes that two-sided stencil takes (HW-2924). */

#include "nir_builder.h"

#include "qpu_rig.h"
#include "rubus_compiler.h"
#include "rubus_debug.h"

/* For each write, a letter a quad: its facing, or - if it has no sample. */
static char writes[32];

static void
note_write(struct sim_fragment_batch *batch, const uint32_t *z, unsigned lanes)
{
   char *end = writes + strlen(writes);

   for (unsigned quad = 0; quad < SIM_QUADS; quad++)
      *end++ =
         !batch->ms_flags[4 * quad + 1] ? '-' : "FB"[batch->reverse[quad]];
   strcpy(end, " ");
}

static struct rubus_variant *
compile_two_sided(void)
{
   nir_builder b = nir_builder_init_simple_shader(MESA_SHADER_FRAGMENT,
                                                  rubus_nir_options(), "test");
   struct rubus_shader *shader = rubus_shader_create(b.shader);
   struct rubus_key key;

   rubus_default_key(shader, RUBUS_STAGE_FRAGMENT, &key);
   key.fs.depth_stencil = true;
   key.fs.stencil_words = 3;

   struct rubus_variant *variant =
      rubus_compile(shader, RUBUS_STAGE_FRAGMENT, &key, NULL, NULL);
   rubus_shader_destroy(shader);
   return variant;
}

/* Each quad in `quads` covers its second pixel alone. */
static const char *
writes_for(const char *quads)
{
   static const struct rubus_state_words state;
   struct rig *rig = rig_reset();
   struct sim_fragment_batch *batch = &rig->fragments;
   struct sim_tile_access tile = *batch->tile;

   glsl_type_singleton_init_or_ref();
   rubus_debug = RUBUS_DEBUG_BIT(VALIDATE);
   struct rubus_variant *variant = compile_two_sided();
   glsl_type_singleton_decref();
   CHECK_STR(rubus_variant_message(variant), "");

   memcpy(rig_memory(RIG_CODE), rubus_variant_code(variant),
          variant->code.count * sizeof(uint64_t));
   struct rubus_folder *folder = rubus_folder_create(variant, NULL);
   rubus_folder_write(folder, &(struct rubus_stream_sources){.state = &state},
                      rig_memory(RIG_UNIFORMS));
   rubus_folder_destroy(folder);
   free(variant);

   batch->quads = strlen(quads);
   for (unsigned i = 0; i < QPU_LANES; i++) {
      batch->ms_flags[i] = i / 4 < batch->quads && i % 4 == 1 ? 0xf : 0;
      batch->reverse[i / 4] = i / 4 < batch->quads && quads[i / 4] == 'B';
   }
   tile.write_z = note_write;
   batch->tile = &tile;
   writes[0] = '\0';

   sim_qpu_start_fragments(rig->qpu, batch);
   CHECK_EQ(sim_qpu_run(rig->qpu, &(int64_t){1000}), SIM_QPU_DONE);
   CHECK_EQ(rig->hazards, 0);
   return writes;
}

TEST(the_last_quad_s_side_goes_first)
{
   CHECK_STR(writes_for("FBBF"), "F--F -BB- ");
   CHECK_STR(writes_for("FFFB"), "---B FFF- ");
   CHECK_STR(writes_for("FB"), "-B-- F--- ");
   CHECK_STR(writes_for("BBF"), "--F- BB-- ");
}

TEST(quads_of_one_side_take_one_write)
{
   CHECK_STR(writes_for("FFFF"), "FFFF ");
   CHECK_STR(writes_for("BBBB"), "BBBB ");
   CHECK_STR(writes_for("BB"), "BB-- ");
   CHECK_STR(writes_for("F"), "F--- ");
}
