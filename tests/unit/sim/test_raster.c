/*
 * SPDX-License-Identifier: MIT
 */

/* What primitives cover, and what the tile buffer does with them. */

#include <math.h>

#include "rubus_test.h"
#include "scene.h"

#define INK       0x11223344u
#define OTHER_INK 0x55667788u
#define DRAW(scene, mode, ...)                                                 \
   scene_draw(scene, RUBUS_PRIM_##mode, (struct scene_vertex[]){__VA_ARGS__},  \
              sizeof((struct scene_vertex[]){__VA_ARGS__}) /                   \
                 sizeof(struct scene_vertex))
#define CONFIGURE(scene, ...)                                                  \
   RUBUS_EMIT((scene)->bin, configuration_bits, .draw_forward = true,          \
              .draw_reverse = true, __VA_ARGS__)

/* Adds one to each pixel that it covers. */
#define COUNTING "read vary\nnop\nnop ; load_color\nadd tlb_color, r4, 1\n"

static float
varying_at(struct scene *scene, unsigned x, unsigned y)
{
   return rubus_bits_float(scene_color(scene, x, y));
}

static float
random_16ths(float low, float high)
{
   return low + test_random_below((high - low) * 16) / 16.0f;
}

TEST(a_centre_on_an_edge_belongs_to_the_left_and_top)
{
   struct scene *scene = scene_create(16, 16, false, 1);

   scene->uniforms[0] = INK;
   DRAW(scene, TRIANGLE_FAN, {2.5f, 3.5f}, {6.5f, 3.5f}, {6.5f, 5.5f},
        {2.5f, 5.5f});
   scene_render(scene, "");
   CHECK_EQ(scene_count(scene, INK), 8);
   CHECK_EQ(scene_color(scene, 2, 3), INK);
   CHECK_EQ(scene_color(scene, 5, 4), INK);
   scene_destroy(scene);
}

/* The outer corners lie far beyond the guard band in the later rounds. */
TEST(a_fan_covers_each_pixel_once_clipped_or_not)
{
   for (unsigned round = 0; round < 24; round++) {
      struct scene *scene = scene_create(136, 72, false, 1);
      float reach = 200 << round / 3;
      struct scene_vertex fan[10] = {
         {random_16ths(0, 136), random_16ths(0, 72), 0.5f}};

      for (unsigned i = 0; i < 8; i++) {
         float angle = (i + random_16ths(0, 0.5f)) * (float)M_PI / 4;

         fan[i + 1] =
            (struct scene_vertex){68 + roundf(reach * cosf(angle)),
                                  36 + roundf(reach * sinf(angle)), 0.5f};
      }
      fan[9] = fan[1];
      scene_set_shader(scene, COUNTING);
      scene_draw(scene, RUBUS_PRIM_TRIANGLE_FAN, fan, 10);
      scene_render(scene, "");
      CHECK_EQ(scene_count(scene, SCENE_CLEAR + 1), 136 * 72);
      CHECK_EQ(rubus_sim_counters(scene->sim)
                     ->events[RUBUS_PERF_PTB_PRIMS_NEED_CLIPPING] > 0,
               reach > 2048);
      scene_destroy(scene);
   }
}

TEST(overlapping_points_blend_in_order_within_one_draw)
{
   struct scene *scene = scene_create(16, 16, false, 1);

   scene_set_shader(scene, "read vary\nread vary\n" COUNTING);
   RUBUS_EMIT(scene->bin, point_size, 1);
   DRAW(scene, POINTS, {4.5f, 4.5f}, {4.5f, 4.5f}, {5.5f, 4.5f}, {4.5f, 4.5f});
   scene_render(scene, "");
   CHECK_EQ(scene_color(scene, 4, 4), SCENE_CLEAR + 3);
   CHECK_EQ(scene_color(scene, 5, 4), SCENE_CLEAR + 1);
   scene_destroy(scene);
}

TEST(facing_follows_the_clockwise_bit_and_a_strip_keeps_it)
{
   for (unsigned clockwise = 0; clockwise < 2; clockwise++) {
      struct scene *scene = scene_create(16, 16, false, 1);

      RUBUS_EMIT(scene->bin, configuration_bits, .draw_forward = true,
                 .clockwise = clockwise, .depth_func = RUBUS_COMPARE_ALWAYS);
      scene_fill(scene, 0, INK);
      scene_render(scene, "");
      CHECK_EQ(scene_count(scene, INK), clockwise ? 0 : 256);
      scene_destroy(scene);
   }
}

TEST(varyings_are_perspective_correct)
{
   struct scene *scene = scene_create(64, 8, false, 1);

   scene_set_shader(scene, SCENE_VARYING);
   DRAW(scene, TRIANGLE_STRIP, {0, 0, 0, 1, 0}, {64, 0, 0, 4, 1},
        {0, 8, 0, 1, 0}, {64, 8, 0, 4, 1});
   scene_render(scene, "");
   for (unsigned x = 0; x < 64; x++) {
      float t = (x + 0.5f) / 64;
      CHECK_NEAR(varying_at(scene, x, x % 8), t / 4 / (1 - t + t / 4), 1e-6);
   }
   scene_destroy(scene);
}

TEST(the_near_plane_cuts_and_varyings_survive)
{
   for (unsigned flat = 0; flat < 2; flat++) {
      struct scene *scene = scene_create(64, 8, false, 1);

      scene_set_shader(scene, SCENE_VARYING);
      RUBUS_EMIT(scene->bin, flat_shade_flags, flat);
      DRAW(scene, TRIANGLES, {64, 0, 0.5f, 1, 64}, {64, 8, 0.5f, 1, 64},
           {0, 0, -0.5f, 1, 0});
      scene_render(scene, "");
      CHECK_EQ(scene_color(scene, 31, 0), SCENE_CLEAR);
      CHECK_NEAR(varying_at(scene, 32, 0), flat ? 0 : 32.5, 1e-4);
      CHECK_NEAR(varying_at(scene, 60, 5), flat ? 0 : 60.5, 1e-4);
      scene_destroy(scene);
   }
}

TEST(a_line_holds_its_start_but_not_its_end)
{
   struct scene *scene = scene_create(16, 16, false, 1);

   scene_set_shader(scene, "read vary\n" COUNTING);
   RUBUS_EMIT(scene->bin, line_width, 1);
   DRAW(scene, LINE_LOOP, {2.5f, 2.5f}, {9.5f, 2.5f}, {9.5f, 7.5f},
        {2.5f, 7.5f});
   RUBUS_EMIT(scene->bin, line_width, 3);
   DRAW(scene, LINES, {12.5f, 12.5f}, {2.5f, 12.5f});
   scene_render(scene, "");
   CHECK_EQ(scene_count(scene, SCENE_CLEAR + 1), 24 + 30);
   CHECK_EQ(scene_color(scene, 12, 13), SCENE_CLEAR + 1);
   CHECK_EQ(scene_color(scene, 2, 12), SCENE_CLEAR);
   scene_destroy(scene);
}

TEST(a_point_has_coordinates)
{
   struct scene *scene = scene_create(16, 16, false, 1);

   scene_set_shader(scene, "read vary\nnop ; fmul r0, vary, ra15\nfadd r0, r0, "
                           "r5\nread vary\nmov tlb_color, r0\n");
   RUBUS_EMIT(scene->bin, point_size, 4);
   DRAW(scene, POINTS, {8, 8});
   scene_render(scene, "");
   CHECK_EQ(scene_count(scene, SCENE_CLEAR), 256 - 16);
   CHECK_NEAR(varying_at(scene, 6, 6), 0.875, 1e-6);
   CHECK_NEAR(varying_at(scene, 9, 9), 0.125, 1e-6);
   scene_destroy(scene);
}

TEST(a_wide_point_reaches_in_from_outside_but_a_wide_line_does_not)
{
   struct scene *scene = scene_create(16, 16, false, 1);

   scene_set_shader(scene, "read vary\nread vary\n" COUNTING);
   RUBUS_EMIT(scene->bin, point_size, 4);
   DRAW(scene, POINTS, {-1, 8}, {8, 8, 1.5f});
   scene_set_shader(scene, "read vary\n" COUNTING);
   RUBUS_EMIT(scene->bin, line_width, 4);
   DRAW(scene, LINES, {17, 2}, {17, 12});
   scene_render(scene, "");
   CHECK_EQ(scene_count(scene, SCENE_CLEAR), 256 - 4);
   CHECK_EQ(scene_color(scene, 0, 6), SCENE_CLEAR + 1);
   scene_destroy(scene);
}

TEST(the_clip_window_cuts_through_quads)
{
   struct scene *scene = scene_create(136, 72, false, 1);

   RUBUS_EMIT(scene->bin, clip_window, 61, 63, 6, 2);
   scene_fill(scene, 0, INK);
   scene_render(scene, "");
   CHECK_EQ(scene_count(scene, INK), 12);
   CHECK_EQ(scene_color(scene, 61, 63), INK);
   scene_destroy(scene);
}

TEST(each_depth_function_passes_what_it_names)
{
   for (unsigned func = 0; func < 8; func++) {
      for (unsigned order = 0; order < 3; order++) {
         struct scene *scene = scene_create(8, 8, false, 1);
         bool passes = func >> order & 1;

         CONFIGURE(scene, .depth_func = RUBUS_COMPARE_ALWAYS,
                   .z_updates = true);
         scene_fill(scene, 0.5f, OTHER_INK);
         CONFIGURE(scene, .depth_func = func, .z_updates = true);
         scene_fill(scene, 0.25f * (order + 1), INK);
         scene_render(scene, "");
         CHECK_EQ(scene_count(scene, INK), passes ? 64 : 0);
         CHECK_EQ(scene_zs(scene, 3, 3) >> 8,
                  (passes ? order + 1 : 2) * 0x400000 - 1);
         scene_destroy(scene);
      }
   }
}

TEST(depth_offset_adds_units_and_slope)
{
   struct scene *scene = scene_create(64, 8, false, 1);

   CONFIGURE(scene, .depth_func = RUBUS_COMPARE_ALWAYS, .z_updates = true,
             .depth_offset = true);
   RUBUS_EMIT(scene->bin, depth_offset, .factor = 2, .units = 64);
   DRAW(scene, TRIANGLES, {0, 0, 0}, {64, 0, 0.5f}, {0, 8, 0});
   scene_render(scene, "");
   CHECK_NEAR(scene_zs(scene, 10, 0) >> 8, 12.5 / 128 * 0xffffff + 64, 1);
   scene_destroy(scene);
}

/* It is no kinder than the hardware: used with GREATER, it drops good quads. */
TEST(early_z_drops_farther_quads_whatever_the_test)
{
   struct scene *scene = scene_create(8, 8, false, 1);

   CONFIGURE(scene, .depth_func = RUBUS_COMPARE_LESS, .z_updates = true,
             .early_z_updates = true);
   scene_fill(scene, 0.5f, OTHER_INK);
   CONFIGURE(scene, .depth_func = RUBUS_COMPARE_GREATER, .early_z = true);
   scene_fill(scene, 0.75f, INK);
   scene_render(scene, "");
   CHECK_EQ(scene_count(scene, OTHER_INK), 64);
   CHECK_EQ(
      rubus_sim_counters(scene->sim)->events[RUBUS_PERF_FEP_CLIPPED_QUADS], 20);
   scene_destroy(scene);
}

#define STENCILLED                                                             \
   "read vary\nnop\nmov tlb_stencil, unif\nmov tlb_stencil, unif\nmov tlb_z, " \
   "rb15\nmov tlb_color, 1\nnop\n"

static void
fill_stencil(struct scene *scene, enum rubus_compare func,
             enum rubus_stencil_op op, uint32_t reference, uint32_t write_mask)
{
   scene->uniforms[1] = RUBUS_WORD(stencil_write_masks, write_mask, write_mask);
   scene_fill(scene, 0,
              RUBUS_WORD(stencil_setup, .faces = RUBUS_STENCIL_FACES_BOTH,
                         .func = func, .mask = 0xff, .reference = reference,
                         .zpass_op = op, .fail_op = RUBUS_STENCIL_OP_INVERT));
}

TEST(stencil_operations_saturate_wrap_and_obey_the_mask)
{
   static const struct {
      enum rubus_compare func;
      enum rubus_stencil_op op;
      uint8_t before, write_mask, after;
   } cases[] = {
      {RUBUS_COMPARE_ALWAYS, RUBUS_STENCIL_OP_ZERO, 0x5f, 0x3c, 0x43},
      {RUBUS_COMPARE_ALWAYS, RUBUS_STENCIL_OP_INCR_SAT, 0xff, 0xff, 0xff},
      {RUBUS_COMPARE_ALWAYS, RUBUS_STENCIL_OP_INCR_SAT, 7, 0xff, 8},
      {RUBUS_COMPARE_ALWAYS, RUBUS_STENCIL_OP_DECR_SAT, 0, 0xff, 0},
      {RUBUS_COMPARE_ALWAYS, RUBUS_STENCIL_OP_INCR_WRAP, 0xff, 0xff, 0},
      {RUBUS_COMPARE_ALWAYS, RUBUS_STENCIL_OP_DECR_WRAP, 0, 0xff, 0xff},
      {RUBUS_COMPARE_LESS, RUBUS_STENCIL_OP_KEEP, 10, 0xff, 10},
      {RUBUS_COMPARE_LESS, RUBUS_STENCIL_OP_KEEP, 8, 0xff, 0xf7},
   };

   for (unsigned i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
      struct scene *scene = scene_create(8, 8, false, 1);

      scene_set_shader(scene, STENCILLED);
      fill_stencil(scene, RUBUS_COMPARE_ALWAYS, RUBUS_STENCIL_OP_REPLACE,
                   cases[i].before, 0xff);
      fill_stencil(scene, cases[i].func, cases[i].op, 9, cases[i].write_mask);
      scene_render(scene, "");
      CHECK_EQ(scene_zs(scene, 1, 6), 0xffffff00 | cases[i].after);
      scene_destroy(scene);
   }
}

TEST(two_sided_stencil_in_one_batch_breaks_hw_2924)
{
   struct scene *scene = scene_create(16, 16, false, 1);

   scene_set_shader(scene, STENCILLED);
   scene->uniforms[0] =
      RUBUS_WORD(stencil_setup, .faces = RUBUS_STENCIL_FACES_FRONT,
                 .func = RUBUS_COMPARE_ALWAYS);
   scene->uniforms[1] =
      RUBUS_WORD(stencil_setup, .faces = RUBUS_STENCIL_FACES_BACK,
                 .func = RUBUS_COMPARE_NEVER);
   DRAW(scene, TRIANGLES, {0, 0}, {2, 0}, {0, 2}, {8, 8}, {8, 10}, {10, 8});
   scene_render(scene, "hw-2924-two-sided-stencil ");
   CHECK_EQ(scene_color(scene, 8, 8), 1);
   scene_destroy(scene);
}

TEST(multisampling_averages_the_covered_samples)
{
   struct scene *scene = scene_create(40, 40, true, 1);

   scene->uniforms[0] = 0xff0080ff;
   DRAW(scene, TRIANGLE_FAN, {0, 0}, {35.5f, 0}, {35.5f, 33.25f}, {0, 33.25f});
   scene_render(scene, "");
   CHECK_EQ(scene_color(scene, 34, 32), 0xff0080ff);
   CHECK_EQ(scene_color(scene, 35, 3), 0xff004080);
   CHECK_EQ(scene_color(scene, 3, 33), 0xff002040);
   scene_destroy(scene);
}

TEST(a_loaded_frame_keeps_its_colour_and_depth)
{
   struct scene *scene = scene_create(72, 70, false, 1);

   CONFIGURE(scene, .depth_func = RUBUS_COMPARE_LESS, .z_updates = true);
   RUBUS_EMIT(scene->bin, clip_window, 0, 0, 67, 69);
   scene_fill(scene, 0.25f, INK);
   scene_render(scene, "");

   scene_next_frame(scene);
   scene->load = true;
   CONFIGURE(scene, .depth_func = RUBUS_COMPARE_LESS, .early_z = true);
   scene_fill(scene, 0.5f, OTHER_INK);
   scene_render(scene, "");
   CHECK_EQ(scene_count(scene, INK), 67 * 69);
   CHECK_EQ(scene_count(scene, OTHER_INK), 72 * 70 - 67 * 69);
   CHECK_EQ(rubus_sim_counters(scene->sim)->tile_bytes_loaded, 72 * 70 * 8);
   CHECK_EQ(rubus_sim_counters(scene->sim)->tile_bytes_stored, 72 * 70 * 16);
   scene_destroy(scene);
}

TEST(every_565_value_survives_a_load_and_a_store)
{
   struct scene *scene = scene_create(256, 256, false, 1);
   uint16_t *pixels = scene_pointer(scene, scene->color);

   for (unsigned i = 0; i < 65536; i++)
      pixels[i] = i;
   scene->format = RUBUS_FRAME_FORMAT_BGR565;
   scene->load = true;
   scene_render(scene, "");
   for (unsigned i = 0; i < 65536; i++)
      CHECK_EQ(pixels[i], i);
   scene_destroy(scene);
}

TEST(dither_keeps_the_mean_and_red_is_the_top_of_565)
{
   struct scene *scene = scene_create(8, 8, false, 1);
   const uint16_t *pixels = scene_pointer(scene, scene->color);
   double sum = 0;

   scene->format = RUBUS_FRAME_FORMAT_BGR565_DITHERED;
   scene_fill(scene, 0, 0xff000066);
   scene_render(scene, "");
   for (unsigned i = 0; i < 64; i++) {
      CHECK(pixels[i] == 12 << 11 || pixels[i] == 13 << 11);
      sum += pixels[i] >> 11;
   }
   CHECK_NEAR(sum / 64, 0.4 * 31, 1 / 16.0);
   scene_destroy(scene);
}
