/*
 * SPDX-License-Identifier: MIT
 */

/* Chooses the varyings that a fragment shader fetches, and lays out their
 * values as rubus_cpu_fetch_varyings() reads them.
 */

#include "emulate/rubus_fetches.h"

#include "compiler/nir/nir.h"
#include "emulate/rubus_shader_edits.h"

/* Whether the hardware can interpolate all but the fetched slots. They take
 * weights in their place, of which a flat one needs only the first.
 */
static bool
rest_fits(const struct rubus_fetches *fetches, const struct rubus_shader *fs,
          int components)
{
   const uint64_t smooth = fetches->slots & ~fetches->linear;

   u_foreach_bit64(slot, fetches->slots)
      components -= fs->slot_varyings[slot];
   components += smooth & ~fetches->flat ? 3 : smooth != 0;
   components += fetches->slots & fetches->linear ? 3 : 0;

   return components <= RUBUS_HW_VARYINGS &&
          util_bitcount64(fetches->read & ~fetches->slots) <=
             RUBUS_MAX_PASSED_SLOTS;
}

void
rubus_fetches_choose(struct rubus_fetches *fetches,
                     const struct rubus_draw_state *state, nir_shader *fragment,
                     int components)
{
   const uint64_t texcoords =
      0xff & ~state->rasterizer->base.sprite_coord_enable;

   fetches->read =
      fragment->info.inputs_read & ~(VARYING_BIT_FACE | VARYING_BIT_PNTC);
   rubus_find_interpolation(fragment, &fetches->flat, &fetches->linear);

   const uint64_t allowed =
      fetches->read & (BITFIELD64_RANGE(VARYING_SLOT_VAR0, MAX_VARYING) |
                       texcoords << VARYING_SLOT_TEX0);

   /* The driver needs the last four slots. Then the flat ones go, as they take
    * one load and the others three.
    */
   fetches->slots = allowed & ~BITFIELD64_MASK(RUBUS_LINEAR_WEIGHTS_SLOT);
   for (uint64_t left;
        (left = allowed & ~fetches->slots) &&
        !rest_fits(fetches, &state->shaders[RUBUS_FS]->info, components);) {
      fetches->slots |=
         BITFIELD64_BIT(util_last_bit64((left & fetches->flat) ?: left) - 1);
   }

   fetches->vectors = 3 * util_bitcount64(fetches->slots);
   if (fetches->slots)
      rubus_cpu_fetch_varyings(fragment, fetches->slots);
}

void
rubus_fetches_find_sources(struct rubus_fetches *fetches,
                           const struct rubus_cpu_stages *stages)
{
   uint8_t *source = fetches->sources;

   /* What no shader has written is undefined. */
   u_foreach_bit64(slot, fetches->slots)
      *source++ = MAX2(rubus_cpu_output(stages, slot), 0);
}

void
rubus_fetches_write(const struct rubus_fetches *fetches,
                    const struct prim_header *header, unsigned vertices,
                    unsigned provoking, float (*out)[4])
{
   const uint8_t *source = fetches->sources;

   u_foreach_bit64(slot, fetches->slots) {
      const float *first =
         header->v[fetches->flat >> slot & 1 ? provoking : 0]->data[*source];

      memcpy(*out++, first, sizeof(*out));
      for (unsigned v = 1; v < 3; v++, out++) {
         for (unsigned c = 0; c < 4; c++)
            (*out)[c] =
               v < vertices ? header->v[v]->data[*source][c] - first[c] : 0;
      }
      source++;
   }
}
