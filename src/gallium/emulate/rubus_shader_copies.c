/*
 * SPDX-License-Identifier: MIT
 */

/* Changed copies of the bound shaders, for round points, wide or smooth
 * lines, smooth polygons and outlines. Each is made once, and belongs to its
 * original.
 */

#include "compiler/nir/nir_builder.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_shader_edits.h"
#include "nir/rubus_nir.h"

/* A line along the viewport's edge is inside, however it is interpolated. */
#define EDGE_SLACK (1 + 0x1p-13)

static bool
repeat_position(nir_builder *b, nir_intrinsic_instr *store, void *unused)
{
   if (!rubus_nir_stores(store, VARYING_SLOT_POS))
      return false;

   b->cursor = nir_before_instr(&store->instr);
   nir_store_output(
      b, store->src[0].ssa, nir_imm_int(b, 0),
      .base = (int)b->shader->num_outputs,
      .component = nir_intrinsic_component(store),
      .write_mask = nir_intrinsic_write_mask(store),
      .src_type = nir_type_float32,
      .io_semantics = {.location = RUBUS_SHAPE_SLOT, .num_slots = 1});
   return true;
}

/* GL cuts a line where its centre leaves the viewport, and then widens it. The
 * hardware cuts only at its guard band. So each fragment gets the position on
 * the line's centre, and is discarded if that is outside.
 */
static void
cut_wide_lines(nir_shader *nir)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);

   if (nir->info.stage == MESA_SHADER_VERTEX) {
      nir_shader_intrinsics_pass(nir, repeat_position,
                                 nir_metadata_control_flow, NULL);
      nir->num_outputs++;
   } else {
      nir_builder builder = nir_builder_at(nir_after_impl(impl));
      nir_builder *b = &builder;
      nir_def *clip = rubus_load_shape(b, RUBUS_SHAPE_SLOT);
      nir_def *offset = nir_fabs(b, nir_trim_vector(b, clip, 2));

      nir_terminate_if(
         b, nir_flt(b, nir_fmul_imm(b, nir_channel(b, clip, 3), EDGE_SLACK),
                    nir_fmax(b, nir_channel(b, offset, 0),
                             nir_channel(b, offset, 1))));
      nir_metadata_preserve(impl, nir_metadata_none);
   }
   nir_shader_gather_info(nir, impl);
}

static void
face_front(nir_shader *fragment)
{
   rubus_cpu_fix_face(fragment, true);
}

static void
face_back(nir_shader *fragment)
{
   rubus_cpu_fix_face(fragment, false);
}

struct rubus_shader_state *
rubus_shader_copy(struct rubus_context *ctx,
                  struct rubus_shader_state *original,
                  enum rubus_shader_copy kind)
{
   static void (*const changes[])(nir_shader *) = {
      [RUBUS_COPY_SMOOTH_POINTS] = rubus_smooth_points,
      [RUBUS_COPY_ROUND_POINTS] = rubus_round_points,
      [RUBUS_COPY_WIDE_LINES] = cut_wide_lines,
      [RUBUS_COPY_DASHES] = rubus_use_dashes,
      [RUBUS_COPY_LINE_CORNERS] = rubus_use_line_corners,
      [RUBUS_COPY_FRINGES] = rubus_use_fringe_corners,
      [RUBUS_COPY_FRONT_FACE] = face_front,
      [RUBUS_COPY_BACK_FACE] = face_back,
      [RUBUS_COPY_VERTEX_FACES] = rubus_use_vertex_faces,
      [RUBUS_COPY_FLAT_COLOURS] = rubus_use_provoking_colours,
      [RUBUS_COPY_DEPTH_SHIFT] = rubus_shift_depth,
   };
   if (original->copies[kind])
      return original->copies[kind];

   nir_shader *nir = rubus_shader_source(original);
   changes[kind](nir);
   return rubus_shader_keep_copy(ctx, original, kind, nir);
}

bool
rubus_copy_both_shaders(struct rubus_context *ctx,
                        struct rubus_draw_state *state,
                        enum rubus_shader_copy kind)
{
   for (unsigned id = RUBUS_VS; id <= RUBUS_FS; id++) {
      state->shaders[id] = rubus_shader_copy(ctx, state->shaders[id], kind);
      if (!state->shaders[id])
         return false;
   }
   return true;
}

void
rubus_use_shader_copies(struct rubus_context *ctx,
                        const struct rubus_emulation *rest,
                        const struct rubus_pass *pass)
{
   struct rubus_draw_state state = *pass->state;
   struct rubus_pass changed = *pass;
   struct rubus_shader_state **vs = &state.shaders[RUBUS_VS];
   struct rubus_shader_state **fs = &state.shaders[RUBUS_FS];
   const enum rubus_shader_copy kind =
      pass->mode != MESA_PRIM_POINTS       ? RUBUS_COPY_WIDE_LINES
      : state.rasterizer->base.multisample ? RUBUS_COPY_ROUND_POINTS
                                           : RUBUS_COPY_SMOOTH_POINTS;

   if (kind == RUBUS_COPY_WIDE_LINES ||
       (kind == RUBUS_COPY_SMOOTH_POINTS && (*vs)->info.writes_point_size))
      *vs = rubus_shader_copy(ctx, *vs, kind);
   *fs = *vs ? rubus_shader_copy(ctx, *fs, kind) : NULL;

   changed.state = &state;
   if (*fs)
      rubus_pass_down(ctx, rest, &changed, RUBUS_DIRTY_VS | RUBUS_DIRTY_FS);
}
