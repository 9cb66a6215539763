/*
 * SPDX-License-Identifier: MIT
 */

/* The hardware has no antialiased points, lines or polygons. A copy of the
 * fragment shader scales alpha by how much of each pixel the shape covers.
 */

#include "compiler/nir/nir_builder.h"
#include "emulate/rubus_shader_edits.h"
#include "nir/rubus_nir.h"

/* Less coverage than this is rounding. */
#define LEAST_COVERAGE (1.0 / 1024)

/* Lines whose fragments fetch their varyings are shaded on the CPU. */
#define EDGES_SLOT RUBUS_WEIGHTS_SLOT

static bool
scale_alpha(nir_builder *b, nir_intrinsic_instr *store, void *coverage)
{
   if (store->intrinsic != nir_intrinsic_store_output)
      return false;

   unsigned location = nir_intrinsic_io_semantics(store).location;
   unsigned alpha = 3 - nir_intrinsic_component(store);
   nir_def *colour = store->src[0].ssa;
   if ((location != FRAG_RESULT_COLOR && location < FRAG_RESULT_DATA0) ||
       nir_intrinsic_io_semantics(store).dual_source_blend_index ||
       nir_alu_type_get_base_type(nir_intrinsic_src_type(store)) !=
          nir_type_float ||
       alpha >= colour->num_components)
      return false;

   b->cursor = nir_before_instr(&store->instr);
   nir_def *scaled =
      nir_fmul(b, nir_fsat(b, nir_channel(b, colour, alpha)), coverage);
   nir_src_rewrite(&store->src[0],
                   nir_vector_insert_imm(b, colour, scaled, alpha));
   return true;
}

static void
apply_coverage(nir_builder *b, nir_def *coverage)
{
   nir_shader_intrinsics_pass(b->shader, scale_alpha, nir_metadata_control_flow,
                              coverage);

   b->cursor = nir_after_impl(b->impl);
   nir_terminate_if(b, nir_flt_imm(b, coverage, LEAST_COVERAGE));
   nir_metadata_preserve(b->impl, nir_metadata_none);
   nir_shader_gather_info(b->shader, b->impl);
}

nir_def *
rubus_load_shape(nir_builder *b, gl_varying_slot slot)
{
   nir_def *centre =
      nir_load_barycentric_pixel(b, 32, .interp_mode = INTERP_MODE_SMOOTH);

   return nir_load_interpolated_input(
      b, 4, 32, centre, nir_imm_int(b, 0), .dest_type = nir_type_float32,
      .io_semantics = {.location = slot, .num_slots = 1});
}

static void
cover_line(nir_shader *fragment, gl_varying_slot slot)
{
   nir_builder builder =
      nir_builder_at(nir_before_impl(nir_shader_get_entrypoint(fragment)));
   nir_builder *b = &builder;

   nir_def *edges = rubus_load_shape(b, slot);
   nir_def *inside = nir_fsat(
      b, nir_fmul(b, edges, nir_channel(b, nir_load_frag_coord(b), 3)));

   /* Across the line and along it: what neither edge cuts off the pixel. */
   nir_def *spans =
      nir_fadd(b, nir_channels(b, inside, 0x5), nir_channels(b, inside, 0xa));
   spans = nir_fsat(b, nir_fadd_imm(b, spans, -1));
   apply_coverage(
      b, nir_fmul(b, nir_channel(b, spans, 0), nir_channel(b, spans, 1)));
}

void
rubus_smooth_lines(nir_shader *fragment)
{
   cover_line(fragment, RUBUS_SHAPE_SLOT);
}

static nir_def *
shifted(nir_builder *b, nir_def *position, nir_def *shift)
{
   nir_def *w = nir_channel(b, position, 3);
   nir_def *xy =
      nir_fadd(b, nir_trim_vector(b, position, 2), nir_fmul(b, shift, w));

   return nir_vec4(b, nir_channel(b, xy, 0), nir_channel(b, xy, 1),
                   nir_channel(b, position, 2), w);
}

void
rubus_use_line_corners(nir_shader *nir)
{
   if (nir->info.stage == MESA_SHADER_FRAGMENT) {
      cover_line(nir, EDGES_SLOT);
      return;
   }

   nir_builder builder, *b = &builder;
   nir_def *position = rubus_take_position(b, nir);
   nir_def *shifts = rubus_load_attribute(b, RUBUS_SHIFT_ATTRIBUTE, 4);
   nir_def *centre = shifted(b, position, nir_channels(b, shifts, 0x3));

   rubus_add_output(b, shifted(b, centre, nir_channels(b, shifts, 0xc)),
                    VARYING_SLOT_POS, 0);
   /* The copy of a fragment shader for wide lines cuts them by this. */
   rubus_add_output(b, centre, RUBUS_SHAPE_SLOT, 0);
   rubus_add_output(b, rubus_load_attribute(b, RUBUS_EDGES_ATTRIBUTE, 4),
                    EDGES_SLOT, 0);
   nir_lower_vars_to_ssa(nir);
   nir_shader_gather_info(nir, b->impl);
}

/* The part of the unit square that lies below an edge, with the sign of the
 * edge's direction in X.
 */
static nir_def *
area_under(nir_builder *b, nir_def *from, nir_def *to)
{
   nir_def *one = nir_imm_float(b, 1);
   nir_def *xs = nir_vec2(b, nir_channel(b, from, 0), nir_channel(b, to, 0));
   nir_def *step = nir_fsub(b, to, from), *dx = nir_channel(b, step, 0);
   nir_def *slope =
      nir_fdiv(b, nir_channel(b, step, 1),
               nir_bcsel(b, nir_flt_imm(b, nir_fabs(b, dx), 1e-6), one, dx));

   /* Where the edge enters and leaves the square's column. */
   xs = nir_fsat(b, xs);
   nir_def *ys =
      nir_fadd(b, nir_channel(b, from, 1),
               nir_fmul(b, nir_fsub(b, xs, nir_channel(b, from, 0)), slope));
   nir_def *low = nir_fmin(b, nir_channel(b, ys, 0), nir_channel(b, ys, 1));
   nir_def *high = nir_fmax(b, nir_channel(b, ys, 0), nir_channel(b, ys, 1));
   high = nir_fmax(b, high, nir_fadd_imm(b, low, LEAST_COVERAGE));

   /* Its mean height there, cut to the square. */
   nir_def *start = nir_fsat(b, low), *end = nir_fsat(b, high);
   nir_def *within = nir_fmul(b, nir_fsub(b, end, start),
                              nir_fmul_imm(b, nir_fadd(b, start, end), 0.5));
   nir_def *above = nir_fsub(b, nir_fmax(b, high, one), nir_fmax(b, low, one));
   nir_def *height =
      nir_fdiv(b, nir_fadd(b, within, above),
               nir_fmax(b, nir_fsub(b, high, low), nir_imm_float(b, 0x1p-20f)));

   return nir_fmul(b, height,
                   nir_fsub(b, nir_channel(b, xs, 1), nir_channel(b, xs, 0)));
}

void
rubus_smooth_triangles(nir_shader *fragment)
{
   nir_builder builder =
      nir_builder_at(nir_before_impl(nir_shader_get_entrypoint(fragment)));
   nir_builder *b = &builder;
   nir_def *pixel =
      nir_fadd_imm(b, nir_trim_vector(b, nir_load_frag_coord(b), 2), -0.5);
   nir_def *corners[3], *area = nir_imm_float(b, 0);

   for (unsigned i = 0; i < 3; i++) {
      nir_def *corner =
         nir_load_input(b, 2, 32, nir_imm_int(b, 0), .component = i % 2 * 2,
                        .dest_type = nir_type_float32,
                        .io_semantics = {.location = RUBUS_SHAPE_SLOT + i / 2,
                                         .num_slots = 1});
      corners[i] = nir_fsub(b, corner, pixel);
   }
   for (unsigned i = 0; i < 3; i++)
      area = nir_fadd(b, area, area_under(b, corners[i], corners[(i + 1) % 3]));
   apply_coverage(b, nir_fsat(b, nir_fabs(b, area)));
}

void
rubus_use_fringe_corners(nir_shader *nir)
{
   if (nir->info.stage == MESA_SHADER_FRAGMENT) {
      rubus_smooth_triangles(nir);
      return;
   }

   nir_builder builder, *b = &builder;
   nir_def *position = rubus_take_position(b, nir);
   nir_def *first = rubus_load_attribute(b, RUBUS_SHIFT_ATTRIBUTE, 4);

   rubus_add_output(b, shifted(b, position, nir_channels(b, first, 0x3)),
                    VARYING_SLOT_POS, 0);
   /* The order of a triangle's corners does not change its coverage. */
   rubus_add_output(b, rubus_load_attribute(b, RUBUS_EDGES_ATTRIBUTE, 4),
                    RUBUS_SHAPE_SLOT, 0);
   rubus_add_output(b, nir_channels(b, first, 0xc), RUBUS_SHAPE_SLOT + 1, 0);
   nir_lower_vars_to_ssa(nir);
   nir_shader_gather_info(nir, b->impl);
}

static bool
grow_point(nir_builder *b, nir_intrinsic_instr *store, void *unused)
{
   if (!rubus_nir_stores(store, VARYING_SLOT_PSIZ))
      return false;

   b->cursor = nir_before_instr(&store->instr);
   nir_src_rewrite(&store->src[0], nir_fadd_imm(b, store->src[0].ssa, 1));
   return true;
}

void
rubus_smooth_points(nir_shader *nir)
{
   if (nir->info.stage == MESA_SHADER_VERTEX) {
      nir_shader_intrinsics_pass(nir, grow_point, nir_metadata_control_flow,
                                 NULL);
      return;
   }

   nir_builder builder =
      nir_builder_at(nir_before_impl(nir_shader_get_entrypoint(nir)));
   nir_builder *b = &builder;

   /* The point's coordinate runs from 0 to 1 across it and its margin. */
   nir_def *place = nir_fadd_imm(b, nir_load_point_coord(b), -0.5);
   nir_def *pixel = nir_fabs(b, nir_ddx(b, nir_channel(b, place, 0)));
   nir_def *inside =
      nir_fsub_imm(b, 0.5, nir_fsqrt(b, nir_fdot2(b, place, place)));
   apply_coverage(b, nir_fsat(b, nir_fdiv(b, inside, pixel)));
}

void
rubus_round_points(nir_shader *fragment)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(fragment);
   nir_builder builder = nir_builder_at(nir_before_impl(impl));
   nir_builder *b = &builder;
   nir_def *place = nir_fadd_imm(b, nir_load_point_coord(b), -0.5);
   nir_def *steps[] = {nir_ddx(b, place), nir_ddy(b, place)};
   nir_def *mask = nir_imm_int(b, 0);

   for (unsigned i = 0; i < ARRAY_SIZE(rubus_sample_offsets); i++) {
      nir_def *sample = place;
      for (unsigned axis = 0; axis < 2; axis++) {
         sample = nir_fadd(
            b, sample,
            nir_fmul_imm(b, steps[axis], rubus_sample_offsets[i][axis]));
      }
      nir_def *inside = nir_flt_imm(b, nir_fdot2(b, sample, sample), 0.25);
      mask = nir_bcsel(b, inside, nir_ior_imm(b, mask, 1 << i), mask);
   }

   b->cursor = nir_after_impl(impl);
   nir_store_output(
      b, mask, nir_imm_int(b, 0), .src_type = nir_type_uint32,
      .io_semantics = {.location = FRAG_RESULT_SAMPLE_MASK, .num_slots = 1});
   nir_metadata_preserve(impl, nir_metadata_none);
   nir_shader_gather_info(fragment, impl);
}
