/*
 * SPDX-License-Identifier: MIT
 */

/* Makes the GPU's shaders for vertices that the CPU has shaded, and keeps them
 * within the hardware's varyings.
 */

#include "emulate/rubus_cpu_linkage.h"

#include "compiler/nir/nir.h"
#include "draw/draw_context.h"
#include "emulate/rubus_shader_edits.h"
#include "tgsi/tgsi_from_mesa.h"

#define COLOUR_SLOTS                                                           \
   (VARYING_BIT_COL0 | VARYING_BIT_COL1 | VARYING_BIT_BFC0 | VARYING_BIT_BFC1)

void
rubus_linkage_clear(struct rubus_linkage *linkage)
{
   rubus_shader_state_destroy(linkage->pass_on);
   for (unsigned front = 0; front < 2; front++) {
      rubus_shader_state_destroy(linkage->faced[front]);
      rubus_shader_state_destroy(linkage->smooth_lines[front]);
   }
   rubus_shader_state_destroy(linkage->smooth_triangles);
   memset(linkage, 0, sizeof(*linkage));
}

int
rubus_find_output(struct draw_context *draw, gl_varying_slot slot)
{
   unsigned name, index;
   tgsi_get_gl_varying_semantic(slot, true, &name, &index);
   return draw_find_shader_output(draw, name, index);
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
   const bool own = linkage->faces_differ || linkage->num_fetched;
   if (own)
      linkage->faced[front] = rubus_shader_state_create(ctx, copy);
   else
      ralloc_free(copy);

   return (!smooth || linkage->smooth_lines[front]) &&
          (!own || linkage->faced[front]);
}

/* Leaves the hardware the colours, fog, four texture coordinates and any that
 * point sprites replace. Returns the slots that it took.
 */
static uint64_t
fetch_varyings(struct rubus_linkage *linkage, struct draw_context *draw,
               nir_shader *fragment)
{
   const uint64_t allowed =
      BITFIELD64_RANGE(VARYING_SLOT_VAR0,
                       RUBUS_WEIGHTS_SLOT - VARYING_SLOT_VAR0) |
      (uint64_t)(0xf0 & ~linkage->sprite_coords) << VARYING_SLOT_TEX0;
   uint64_t slots = 0;

   u_foreach_bit64(slot, fragment->info.inputs_read & allowed) {
      int source = rubus_find_output(draw, slot);
      if (source >= 0 && linkage->num_fetched < RUBUS_CPU_OUTPUTS) {
         linkage->fetched[linkage->num_fetched++] = source;
         slots |= BITFIELD64_BIT(slot);
      }
   }
   rubus_cpu_fetch_varyings(fragment, slots);
   return slots;
}

bool
rubus_linkage_update(struct rubus_linkage *linkage, struct rubus_context *ctx,
                     const struct rubus_draw_state *state,
                     struct draw_context *draw, bool smooth_lines,
                     bool smooth_triangles)
{
   const struct rubus_shader_state *vs = state->shaders[RUBUS_VS];
   const struct rubus_shader_state *fs = state->shaders[RUBUS_FS];
   const uint16_t sprite_coords = state->rasterizer->base.sprite_coord_enable;
   const int shape_slots = smooth_triangles ? 2 : smooth_lines;
   gl_varying_slot slots[RUBUS_CPU_OUTPUTS];
   bool complete = true;

   if (linkage->vs_serial == vs->serial && linkage->fs_serial == fs->serial &&
       linkage->sprite_coords == sprite_coords &&
       !linkage->smooth_lines[0] == !smooth_lines &&
       !linkage->smooth_triangles == !smooth_triangles)
      return true;
   rubus_linkage_clear(linkage);

   nir_shader *fragment = rubus_shader_source(fs);
   uint64_t read =
      fragment->info.inputs_read & ~(VARYING_BIT_FACE | VARYING_BIT_PNTC);
   const int interpolated = fs->info.num_varyings + 4 * shape_slots -
                            (smooth_triangles ? 0 : fs->info.num_back_colors);

   linkage->sprite_coords = sprite_coords;
   if (interpolated > RUBUS_HW_VARYINGS)
      read &= ~fetch_varyings(linkage, draw, fragment);
   for (unsigned front = 0; front < 2; front++)
      complete &=
         copy_fragment_shader(linkage, ctx, fragment, front, smooth_lines);
   linkage->sorts_triangles =
      linkage->faces_differ && !smooth_triangles &&
      (linkage->num_fetched || fs->info.num_varyings > RUBUS_HW_VARYINGS);
   if (smooth_triangles) {
      rubus_smooth_triangles(fragment);
      linkage->smooth_triangles = rubus_shader_state_create(ctx, fragment);
      complete &= linkage->smooth_triangles != NULL;
   } else {
      ralloc_free(fragment);
   }

   u_foreach_bit64(slot, read | VARYING_BIT_POS | VARYING_BIT_PSIZ) {
      int source = rubus_find_output(draw, slot);
      if (source >= 0 && linkage->count < RUBUS_CPU_OUTPUTS - 3) {
         linkage->colours |= (COLOUR_SLOTS >> slot & 1) << linkage->count;
         slots[linkage->count] = slot;
         linkage->sources[linkage->count++] = source;
      }
   }
   if (linkage->num_fetched) {
      slots[linkage->count] = RUBUS_WEIGHTS_SLOT;
      linkage->sources[linkage->count++] = RUBUS_SOURCE_WEIGHTS;
   }
   for (int half = 0; half < shape_slots; half++) {
      slots[linkage->count] = RUBUS_SHAPE_SLOT + half;
      linkage->sources[linkage->count++] = -1 - half;
   }

   struct rubus_vertex_elements *elements = &linkage->elements;
   elements->count = MIN2(linkage->count, RUBUS_MAX_ATTRIBUTES);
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
   if (!linkage->pass_on || !complete)
      return false;
   linkage->vs_serial = vs->serial;
   linkage->fs_serial = fs->serial;
   return true;
}
