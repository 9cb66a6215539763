/*
 * SPDX-License-Identifier: MIT
 */

/* Stipples lines in the fragment shader. The CPU works out only the ends'
 * positions, and from those each line's counter as a function of the pixel.
 * Both copies of a line's vertices carry that as one more attribute.
 */

#include "compiler/nir/nir_builder.h"
#include "draw/rubus_cpu_position.h"
#include "draw/rubus_index_list.h"
#include "emulate/rubus_cpu_vertices.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_gather.h"
#include "emulate/rubus_many_varyings.h"
#include "emulate/rubus_shader_edits.h"
#include "profile/rubus_perf.h"

#define REPLACED                                                               \
   (RUBUS_DIRTY_RASTERIZER | RUBUS_DIRTY_VS | RUBUS_DIRTY_FS |                 \
    RUBUS_DIRTY_ARRAYS | RUBUS_DIRTY_VS_TEXTURES)

#define ATTRIBUTE RUBUS_EDGES_ATTRIBUTE
#define SLOT      RUBUS_WEIGHTS_SLOT

/* In pixels. A float still counts single ones at this distance. */
#define MAX_PLACE 0x1p20f

/* A pixel takes bit floor(dot(steps, centre) + start) % 16 of the pattern. */
struct dashes {
   float steps[2], start, pattern;
};

void
rubus_use_dashes(nir_shader *nir)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);
   nir_builder builder = nir_builder_at(nir_after_impl(impl));
   nir_builder *b = &builder;

   if (nir->info.stage == MESA_SHADER_VERTEX) {
      rubus_add_output(b, rubus_load_attribute(b, ATTRIBUTE, 4), SLOT, 0);
   } else {
      nir_def *dashes = nir_load_input(
         b, 4, 32, nir_imm_int(b, 0), .dest_type = nir_type_float32,
         .io_semantics = {.location = SLOT, .num_slots = 1});
      nir_def *place =
         nir_fadd(b,
                  nir_fdot2(b, nir_trim_vector(b, dashes, 2),
                            nir_trim_vector(b, nir_load_frag_coord(b), 2)),
                  nir_channel(b, dashes, 2));
      nir_def *bits = nir_ushr(b, nir_f2i32(b, nir_channel(b, dashes, 3)),
                               nir_iand_imm(b, nir_f2i32(b, place), 15));

      nir_terminate_if(b, nir_ieq_imm(b, nir_iand_imm(b, bits, 1), 0));
   }
   nir_metadata_preserve(impl, nir_metadata_none);
   nir_shader_gather_info(nir, impl);
}

bool
rubus_has_plain_stipple(const struct rubus_context *ctx,
                        const struct rubus_pass *pass)
{
   const struct rubus_draw_state *state = pass->state;
   const struct pipe_rasterizer_state *rasterizer = &state->rasterizer->base;

   return rasterizer->line_stipple_enable &&
          RUBUS_LINE_MODES >> pass->mode & 1 &&
          pass->count <= RUBUS_MAX_VERTICES / 2 && !pass->restarts &&
          !rasterizer->flatshade_first &&
          !rubus_has_line_rectangles(rasterizer) &&
          rubus_cpu_modes(ctx, state) != ~0u &&
          rubus_can_add_attributes(pass, 1 << ATTRIBUTE) &&
          rubus_count_varyings(ctx, state, pass->mode) + 4 <= RUBUS_HW_VARYINGS;
}

/* Advances the counter by the line's pixels. Returns false for a line that
 * passes behind the eye, or far outside the window.
 */
static bool
find_dashes(const struct rubus_draw_state *state, float (*clip)[4],
            uint32_t *counter, struct dashes *dashes)
{
   const struct pipe_rasterizer_state *rasterizer = &state->rasterizer->base;
   const uint32_t factor = rasterizer->line_stipple_factor + 1;
   float places[2][2];

   for (unsigned i = 0; i < 4; i++) {
      const unsigned end = i / 2, axis = i % 2;

      places[end][axis] =
         clip[end][axis] / clip[end][3] * state->viewport.scale[axis] +
         state->viewport.translate[axis];
      if (!(clip[end][3] > 0 && fabsf(places[end][axis]) < MAX_PLACE))
         return false;
   }

   /* Along the major axis, in the line's direction, it has the pixels whose
    * centres lie from its first end up to its second.
    */
   const unsigned major =
      fabsf(places[1][1] - places[0][1]) > fabsf(places[1][0] - places[0][0]);
   const float sign = places[1][major] < places[0][major] ? -1 : 1;
   const float first = ceilf(sign * places[0][major] - 0.5f);
   const float end = ceilf(sign * places[1][major] - 0.5f);

   /* Whole periods keep the start small, and a pixel's place above zero. */
   const float period = 16.0f * (float)factor;
   const float least = sign < 0 ? RUBUS_MAX_TEXTURE_SIZE * 2 : 0;
   const float start = (float)*counter - first;

   *dashes = (struct dashes){
      .start =
         (start + ceilf((least - start) / period) * period) / (float)factor,
      .pattern = (float)rasterizer->line_stipple_pattern,
   };
   dashes->steps[major] = sign / (float)factor;
   *counter = (*counter + (uint32_t)(end - first)) % (16 * factor);
   return true;
}

/* Writes the attribute of each listed vertex, in the place of its position. */
static bool
write_dashes(struct rubus_context *ctx, const struct rubus_pass *pass,
             const struct rubus_index_list *list, float (*out)[4])
{
   const struct rubus_index_span span =
      rubus_narrow_span(list->indices, list->count, list->count);
   uint32_t counter = 0;

   if (!span.count ||
       !rubus_find_all_positions(ctx, pass, list->indices, span, out))
      return false;

   for (uint32_t i = 0; i < list->count; i += 2) {
      struct dashes dashes;

      if (pass->mode == MESA_PRIM_LINES)
         counter = 0;
      if (!find_dashes(pass->state, &out[i], &counter, &dashes))
         return false;
      memcpy(out[i], &dashes, sizeof(dashes));
      memcpy(out[i + 1], &dashes, sizeof(dashes));
   }
   return true;
}

/* On failure it sets a flag. */
static void
draw_copies(struct rubus_context *ctx, const struct rubus_emulation *rest,
            const struct rubus_pass *pass, const struct rubus_index_list *list,
            struct rubus_vertex_copies *copies)
{
   struct rubus_draw_state state = *pass->state;
   struct pipe_rasterizer_state solid = state.rasterizer->base;
   struct rubus_rasterizer_state rasterizer;
   const struct rubus_pass lines = {
      .state = &state,
      .mode = MESA_PRIM_LINES,
      .count = list->count,
      .instance_id = pass->instance_id,
      .instance_count = 1,
   };

   RUBUS_WORK(CONVERSION, ctx, NULL,
              "the GPU lacks line stipple, so the CPU copies %u vertices",
              pass->count);
   if (!rubus_copy_both_shaders(ctx, &state, RUBUS_COPY_DASHES))
      return;

   solid.line_stipple_enable = false;
   rubus_rasterizer_translate(&rasterizer, &solid);
   state.rasterizer = &rasterizer;
   copies->elements.elements[ATTRIBUTE] = (struct rubus_vertex_element){
      .stride = sizeof(struct dashes),
      .format = PIPE_FORMAT_R32G32B32A32_FLOAT,
      .size = sizeof(struct dashes),
   };
   if (rubus_copy_vertices(ctx, pass, list->indices, list->count, copies, 0) &&
       rubus_use_vertex_copies(ctx, copies, &state))
      rubus_pass_down(ctx, rest, &lines, REPLACED);
}

void
rubus_draw_stippled_lines(struct rubus_context *ctx,
                          const struct rubus_emulation *rest,
                          const struct rubus_pass *pass)
{
   struct rubus_vertex_copies copies;
   struct rubus_index_list list;

   if (!rubus_index_list_read(ctx, pass, &list))
      return;

   rubus_index_list_decompose(&list, pass, false);
   if (rubus_vertex_copies_init(ctx, &copies, pass->state, list.count,
                                sizeof(struct dashes))) {
      if (write_dashes(ctx, pass, &list, copies.data))
         draw_copies(ctx, rest, pass, &list, &copies);
      else
         rubus_pass_down(ctx, rest, pass, 0);
      rubus_vertex_copies_fini(&copies);
   }
   free(list.memory);
}
