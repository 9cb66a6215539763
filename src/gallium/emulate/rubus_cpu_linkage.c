/*
 * SPDX-License-Identifier: MIT
 */

/* Makes the GPU's shaders for vertices that the CPU has shaded, and keeps them
 * within the hardware's varyings.
 */

#include "emulate/rubus_cpu_linkage.h"

#include "compiler/nir/nir.h"
#include "emulate/rubus_cpu_vertices.h"
#include "emulate/rubus_shader_edits.h"

#define COLOUR_SLOTS                                                           \
   (VARYING_BIT_COL0 | VARYING_BIT_COL1 | VARYING_BIT_BFC0 | VARYING_BIT_BFC1)

static void
clear_linkage(struct rubus_linkage *linkage)
{
   rubus_shader_state_destroy(linkage->pass_on);
   for (unsigned front = 0; front < 2; front++) {
      rubus_shader_state_destroy(linkage->faced[front]);
      rubus_shader_state_destroy(linkage->smooth_lines[front]);
   }
   rubus_shader_state_destroy(linkage->smooth_triangles);
   memset(linkage, 0, sizeof(*linkage));
}

void
rubus_linkages_fini(struct rubus_linkages *linkages)
{
   for (unsigned i = 0; i < RUBUS_KEPT_LINKAGES; i++)
      clear_linkage(&linkages->kept[i]);
}

/* Makes the copies of the fragment shader for one face's lines and points. */
static bool
copy_fragment_shader(struct rubus_linkage *linkage, struct rubus_context *ctx,
                     const nir_shader *fragment, bool front, bool smooth)
{
   nir_shader *copy = nir_shader_clone(NULL, fragment);

   linkage->faces_differ = rubus_cpu_fix_face(copy, front);
   if (smooth) {
      nir_shader *smoothed = nir_shader_clone(NULL, copy);
      rubus_smooth_lines(smoothed);
      linkage->smooth_lines[front] = rubus_shader_state_create(ctx, smoothed);
   }
   const bool own = linkage->faces_differ || linkage->fetches.slots;
   if (own)
      linkage->faced[front] = rubus_shader_state_create(ctx, copy);
   else
      ralloc_free(copy);

   return (!smooth || linkage->smooth_lines[front]) &&
          (!own || linkage->faced[front]);
}

static bool
make_linkage(struct rubus_linkage *linkage, struct rubus_context *ctx,
             struct rubus_cpu_stages *stages,
             const struct rubus_draw_state *state)
{
   const struct rubus_shader_state *fs = state->shaders[RUBUS_FS];
   const bool smooth_lines = linkage->key.smooth_lines;
   const bool smooth_triangles = linkage->key.smooth_triangles;
   const int shape_slots = smooth_triangles ? 2 : smooth_lines;
   const int interpolated = fs->info.num_varyings + 4 * shape_slots +
                            linkage->key.depth_varyings -
                            (smooth_triangles ? 0 : fs->info.num_back_colors);
   nir_shader *fragment = rubus_shader_source(fs);
   const struct rubus_fetches *fetches = &linkage->fetches;
   gl_varying_slot slots[RUBUS_CPU_OUTPUTS];
   bool complete = true;

   rubus_fetches_choose(&linkage->fetches, state, fragment, interpolated);
   rubus_cpu_stages_set_inputs(stages, fetches->read, fetches->flat,
                               fetches->linear);
   rubus_fetches_find_sources(&linkage->fetches, stages);

   const uint64_t read = fetches->read & ~fetches->slots;
   const uint64_t weights = fragment->info.inputs_read &
                            BITFIELD64_RANGE(RUBUS_LINEAR_WEIGHTS_SLOT, 2);

   for (unsigned front = 0; front < 2; front++)
      complete &=
         copy_fragment_shader(linkage, ctx, fragment, front, smooth_lines);
   linkage->sorts_triangles =
      linkage->faces_differ && !smooth_triangles &&
      (linkage->fetches.slots ||
       interpolated + fs->info.num_back_colors > RUBUS_HW_VARYINGS);
   if (smooth_triangles) {
      rubus_smooth_triangles(fragment);
      linkage->smooth_triangles = rubus_shader_state_create(ctx, fragment);
      complete &= linkage->smooth_triangles != NULL;
   } else {
      ralloc_free(fragment);
   }

   u_foreach_bit64(slot, read | VARYING_BIT_POS | VARYING_BIT_PSIZ) {
      int source = rubus_cpu_output(stages, slot);
      if (source >= 0) {
         linkage->flat |= (fetches->flat >> slot & 1) << linkage->count;
         linkage->colours |= (COLOUR_SLOTS >> slot & 1) << linkage->count;
         slots[linkage->count] = slot;
         linkage->sources[linkage->count++] = source;
      }
   }
   u_foreach_bit64(slot, weights) {
      slots[linkage->count] = slot;
      linkage->sources[linkage->count++] = RUBUS_SOURCE_WEIGHTS;
   }
   for (int half = 0; half < shape_slots; half++) {
      slots[linkage->count] = RUBUS_SHAPE_SLOT + half;
      linkage->sources[linkage->count++] = -1 - half;
   }

   struct rubus_vertex_elements *elements = &linkage->elements;
   elements->count = MIN2(linkage->count, RUBUS_MAX_ARRAYS);
   for (unsigned i = 0; i < elements->count; i++) {
      elements->elements[i] = (struct rubus_vertex_element){
         .stride = 16 * elements->count,
         .offset = 16 * i,
         .format = PIPE_FORMAT_R32G32B32A32_FLOAT,
         .size = 16,
      };
   }

   linkage->pass_on =
      rubus_shader_state_create(ctx, rubus_cpu_pass_on(slots, linkage->count));
   return linkage->pass_on && complete;
}

const struct rubus_linkage *
rubus_linkage_find(struct rubus_linkages *linkages, struct rubus_context *ctx,
                   struct rubus_cpu_stages *stages,
                   const struct rubus_draw_state *state, bool smooth_lines,
                   bool smooth_triangles)
{
   const struct rubus_geometry_shader *gs = rubus_geometry_shader(ctx);
   const struct rubus_linkage_key key = {
      state->shaders[RUBUS_VS]->serial,
      gs ? gs->serial : 0,
      state->shaders[RUBUS_FS]->serial,
      state->rasterizer->base.sprite_coord_enable,
      rubus_depth_varyings(ctx, state),
      smooth_lines,
      smooth_triangles,
   };
   struct rubus_linkage *linkage;

   for (unsigned i = 0; i < RUBUS_KEPT_LINKAGES; i++) {
      linkage = &linkages->kept[i];
      if (linkage->pass_on && !memcmp(&linkage->key, &key, sizeof(key))) {
         rubus_cpu_stages_set_inputs(stages, linkage->fetches.read,
                                     linkage->fetches.flat,
                                     linkage->fetches.linear);
         return linkage;
      }
   }

   linkage = &linkages->kept[linkages->next_victim++ % RUBUS_KEPT_LINKAGES];
   clear_linkage(linkage);
   linkage->key = key;
   if (make_linkage(linkage, ctx, stages, state))
      return linkage;
   clear_linkage(linkage);
   return NULL;
}
