/*
 * SPDX-License-Identifier: MIT
 */

#include "qpu_rig.h"
#include "rubus_packets.h"
#include "rubus_tiling.h"
#include "util/macros.h"
#include <math.h>
#include <stdio.h>
#include <string.h>

#define BASE (RIG_DATA + 0x100000)

struct texture {
   unsigned type, width, height, last_level;
   unsigned min, mag, wrap;
   uint32_t p0, p1, p2, p3; /* further bits */
   uint32_t r;
   float bias;
};

#define NEAREST .min = RUBUS_TEX_MIN_NEAREST, .mag = RUBUS_TEX_MAG_NEAREST

static void
put_params(const struct texture *t)
{
   const uint32_t params[] = {
      BASE | (t->type & 15) << 4 | t->last_level | t->p0,
      t->type >> 4 << 31 | t->height << 20 | t->width << 8 | t->mag << 7 |
         t->min << 4 | t->wrap * 5 | t->p1,
      t->p2,
      t->p3,
   };
   memcpy(rig_memory(RIG_UNIFORMS), params, sizeof(params));
}

static void
sample_lanes(const struct texture *t, const uint32_t *s_lanes,
             const uint32_t *t_lanes, uint32_t *texels)
{
   char body[160];
   snprintf(body, sizeof(body),
            "ldi tmu1_r, %u\nmov tmu1_t, r1\nldi tmu1_b, %u\nmov tmu1_s, "
            "r0\nload_tmu1\nmov r2, r4",
            t->r, bits_of(t->bias));
   put_params(t);
   rig_evaluate_lanes(body, s_lanes, t_lanes, texels);
}

/* The first pixel of a quad whose s grows by `step` from left to right. */
static uint32_t
sample_quad(const struct texture *texture, float s, float t, float step)
{
   uint32_t lanes[3][QPU_LANES];
   for (unsigned i = 0; i < QPU_LANES; i++) {
      lanes[0][i] = bits_of(s + (i & 1 ? step : 0));
      lanes[1][i] = bits_of(t);
   }
   sample_lanes(texture, lanes[0], lanes[1], lanes[2]);
   return lanes[2][0];
}

static uint32_t
sample(const struct texture *texture, float s, float t)
{
   return sample_quad(texture, s, t, 0);
}

static void
put_words(uint32_t address, unsigned count, uint32_t value)
{
   for (unsigned i = 0; i < count; i++)
      rig_memory(address)[i] = value;
}

TEST(tmu_widens_each_format)
{
   static const uint32_t cases[][2] = {
      {RUBUS_TEX_TYPE_RGBA8888, 0x1234a5c3},
      {RUBUS_TEX_TYPE_RGBA32R, 0x1234a5c3},
      {RUBUS_TEX_TYPE_RGBX8888, 0xff34a5c3},
      {RUBUS_TEX_TYPE_RGBA4444, 0x33cc55aa},
      {RUBUS_TEX_TYPE_RGBA5551, 0xff08bda5},
      {RUBUS_TEX_TYPE_RGB565, 0xff18baa5},
      {RUBUS_TEX_TYPE_LUMINANCE, 0xffc3c3c3},
      {RUBUS_TEX_TYPE_ALPHA, 0xc3000000},
      {RUBUS_TEX_TYPE_LUMALPHA, 0xa5c3c3c3},
      {RUBUS_TEX_TYPE_S8, 0xc3},
      {RUBUS_TEX_TYPE_S16, 0xa5c3},
      {RUBUS_TEX_TYPE_S16F, 0xa5c3},
   };
   *rig_memory(BASE) = 0x1234a5c3;
   for (unsigned i = 0; i < ARRAY_SIZE(cases); i++)
      CHECK_EQ(sample(&(struct texture){cases[i][0], 1, 1}, 0.3f, 0.8f),
               cases[i][1]);
}

TEST(tmu_finds_texels_where_the_tiling_puts_them)
{
   static const unsigned types[] = {RUBUS_TEX_TYPE_S8, RUBUS_TEX_TYPE_S16,
                                    RUBUS_TEX_TYPE_RGBA8888};
   for (unsigned i = 0; i < 0x20000; i++)
      rig_memory(BASE)[i] = test_random();

   for (unsigned round = 0; round < 300; round++) {
      unsigned cpp = 1 << round % 3, limit = round % 2 ? 300 : 40;
      struct texture t = {types[round % 3], 1 + test_random_below(limit),
                          1 + test_random_below(limit), NEAREST};
      enum rubus_tiling tiling = rubus_tiling_for_size(cpp, t.width, t.height);
      uint32_t stride = rubus_padded_width(tiling, cpp, t.width) * cpp;

      uint32_t lanes[3][QPU_LANES], expected[QPU_LANES] = {0};
      for (unsigned i = 0; i < QPU_LANES; i++) {
         unsigned x = test_random_below(t.width),
                  y = test_random_below(t.height);
         lanes[0][i] = bits_of(((float)x + 0.5f) / (float)t.width);
         lanes[1][i] = bits_of(((float)y + 0.5f) / (float)t.height);
         memcpy(&expected[i],
                (uint8_t *)rig_memory(BASE) +
                   rubus_pixel_offset(tiling, cpp, stride, x, y),
                cpp);
      }
      sample_lanes(&t, lanes[0], lanes[1], lanes[2]);
      CHECK_MSG(!memcmp(lanes[2], expected, sizeof(expected)), "%ux%u of %u",
                t.width, t.height, cpp);
   }
}

TEST(tmu_raster_rows_are_a_power_of_two_wide)
{
   rig_memory(BASE)[2 * 32 + 1] = 0xfeed;
   CHECK_EQ(sample(&(struct texture){RUBUS_TEX_TYPE_RGBA32R, 20, 4, NEAREST},
                   0.075f, 0.6f),
            0xfeed);
}

TEST(tmu_wraps_and_filters)
{
   static const struct {
      unsigned wrap;
      float s;
      uint32_t nearest, linear;
   } cases[] = {
      {RUBUS_TEX_WRAP_REPEAT, 0.375f, 40, 40},
      {RUBUS_TEX_WRAP_REPEAT, 0.4375f, 40, 50},
      {RUBUS_TEX_WRAP_REPEAT, -3.0f, 8, 84},
      {RUBUS_TEX_WRAP_REPEAT, -0.0625f, 160, 122},
      {RUBUS_TEX_WRAP_CLAMP, -1e30f, 8, 8},
      {RUBUS_TEX_WRAP_CLAMP, INFINITY, 160, 160},
      {RUBUS_TEX_WRAP_MIRROR, 1.3125f, 80, 100},
      {RUBUS_TEX_WRAP_MIRROR, -0.0625f, 8, 8},
      {RUBUS_TEX_WRAP_BORDER, 1.0f, 200, 180},
      {RUBUS_TEX_WRAP_BORDER, -5.0f, 200, 200},
   };
   memcpy(rig_memory(BASE), (uint32_t[]){8, 40, 80, 160}, 16);
   for (unsigned i = 0; i < ARRAY_SIZE(cases); i++) {
      struct texture t = {
         .width = 4, .height = 1, .wrap = cases[i].wrap, .r = 200};
      CHECK_MSG(sample(&t, cases[i].s, 0.5f) == cases[i].linear, "case %u", i);
      t.mag = RUBUS_TEX_MAG_NEAREST;
      CHECK_MSG(sample(&t, cases[i].s, 0.5f) == cases[i].nearest, "case %u", i);
   }
}

TEST(tmu_filters_in_two_directions_and_in_float)
{
   memcpy(rig_memory(BASE),
          (uint32_t[]){0x80, 0x8000, 0, 0, 0x800000, 0x80000000}, 24);
   CHECK_EQ(sample(&(struct texture){.width = 2, .height = 2}, 0.375f, 0.5f),
            0x10301030);
   CHECK_EQ(sample(&(struct texture){.width = 2, .height = 2, .p0 = 1 << 8},
                   0.25f, 0.25f),
            0x800000);

   *rig_memory(BASE) = 0x42003c00;
   CHECK_EQ(sample(&(struct texture){RUBUS_TEX_TYPE_S16F, 2, 1}, 0.5f, 0.5f),
            0x4000);
}

/* 40x40 has levels of 32, 16, 8, 4, 2 and 1 below it. Level n holds 32n. */
static struct texture
mipmapped(unsigned min)
{
   static const unsigned words[] = {64 * 64, 32 * 32, 16 * 16, 8 * 8, 16, 16};
   uint32_t address = BASE + words[0] * 4;
   for (unsigned level = 0; level < ARRAY_SIZE(words); level++) {
      address -= words[level] * 4;
      put_words(address, words[level], level * 32);
   }
   return (struct texture){
      .width = 40, .height = 40, .last_level = 5, .min = min};
}

TEST(tmu_chooses_levels_by_the_quad_and_the_bias)
{
   struct texture t = mipmapped(RUBUS_TEX_MIN_LINEAR_MIP_LINEAR);
   CHECK_EQ(sample_quad(&t, 0.5f, 0.5f, 0.5f / 40), 0);
   CHECK_EQ(sample_quad(&t, 0.5f, 0.5f, -4.0f / 40), 64);
   CHECK_EQ(sample_quad(&t, 0.5f, 0.5f, 6.0f / 40), 83);
   CHECK_EQ(sample_quad(&t, 0.5f, 0.5f, 100), 160);
   t.bias = -0.75f;
   CHECK_EQ(sample_quad(&t, 0.5f, 0.5f, 4.0f / 40), 40);

   t.p2 = 1u << 30 | 1;
   t.bias = 3.5f;
   CHECK_EQ(sample_quad(&t, 0.5f, 0.5f, 100), 112);
   t.min = RUBUS_TEX_MIN_NEAREST_MIP_NEAREST;
   CHECK_EQ(sample(&t, 0.5f, 0.5f), 96);
   t.bias = 3.6f;
   CHECK_EQ(sample(&t, 0.5f, 0.5f), 128);
   t.min = RUBUS_TEX_MIN_LINEAR;
   CHECK_EQ(sample(&t, 0.5f, 0.5f), 0);
}

TEST(tmu_minifies_with_the_min_filter)
{
   memcpy(rig_memory(BASE), (uint32_t[]){0, 100}, 8);
   struct texture t = {.width = 2, .height = 1, .min = RUBUS_TEX_MIN_NEAREST};
   CHECK_EQ(sample_quad(&t, 0.5f, 0.5f, 0.5f), 50);
   CHECK_EQ(sample_quad(&t, 0.5f, 0.5f, 0.6f), 100);
}

TEST(tmu_magnifies_up_to_half_a_level_before_nearest_mipmaps)
{
   struct texture t = mipmapped(RUBUS_TEX_MIN_NEAREST_MIP_LINEAR);
   t.p2 = 1u << 30 | 1;
   t.bias = 0.5f;
   CHECK_EQ(sample(&t, 0.5f, 0.5f), 0);
   t.bias = 0.625f;
   CHECK_EQ(sample(&t, 0.5f, 0.5f), 20);

   t.bias = 0.25f;
   t.mag = RUBUS_TEX_MAG_NEAREST;
   CHECK_EQ(sample(&t, 0.5f, 0.5f), 8);
}

TEST(tmu_steps_stop_at_the_whole_texture)
{
   struct texture t = mipmapped(RUBUS_TEX_MIN_LINEAR_MIP_LINEAR);
   t.bias = -2;
   CHECK_EQ(sample_quad(&t, 0.5f, 0.5f, 0.8f), 96);
   CHECK_EQ(sample_quad(&t, 0.5f, 0.5f, 1), 106);
   CHECK_EQ(sample_quad(&t, 0.5f, 0.5f, 3), 106);
}

TEST(tmu_cube_faces_follow_gl)
{
   for (unsigned face = 0; face < 6; face++) {
      for (unsigned i = 0; i < 16; i++)
         rig_memory(BASE + face * 4096)[i] = face << 8 | i / 4 << 4 | i % 4;
   }

   /* Each points at column 3 and row 1 of its face. */
   static const float directions[6][3] = {
      {1, 0.2f, -0.8f}, {-1, 0.2f, 0.8f}, {0.8f, 1, -0.2f},
      {0.8f, -1, 0.2f}, {0.8f, 0.2f, 1},  {-0.8f, 0.2f, -1},
   };
   for (unsigned face = 0; face < 6; face++) {
      const float *d = directions[face];
      struct texture t = {.width = 4,
                          .height = 4,
                          NEAREST,
                          .p0 = 1 << 9,
                          .p2 = 1u << 30 | 4096,
                          .r = bits_of(d[2])};
      CHECK_EQ(sample(&t, d[0], d[1]), face << 8 | 0x13);
   }
}

TEST(tmu_cube_detail_holds_where_a_quad_folds_over_an_edge)
{
   /* Steps of 4 texels, from 0.9 on the face of +x to 1.1. */
   struct texture t = mipmapped(RUBUS_TEX_MIN_NEAREST_MIP_NEAREST);
   t.p0 = 1 << 9;
   t.p2 = 1u << 30 | 0x10000;
   put_params(&t);

   uint32_t lanes[3][QPU_LANES];
   for (unsigned i = 0; i < QPU_LANES; i++) {
      lanes[0][i] = bits_of(i & 1 ? 1 / 1.1f : 1);
      lanes[1][i] = bits_of(i & 1 ? 1 : 0.9f);
   }
   rig_evaluate_lanes(
      "mov tmu0_r, r1\nmov tmu0_t, 0\nmov tmu0_s, r0\nload_tmu0\nmov r2, r4",
      lanes[0], lanes[1], lanes[2]);
   CHECK_EQ(lanes[2][0], 64);
}

TEST(tmu_cuts_a_position_to_eight_bits)
{
   memcpy(rig_memory(BASE), (uint32_t[]){0, 255}, 8);
   CHECK_EQ(sample(&(struct texture){.width = 2, .height = 1}, 0.74999f, 0.5f),
            254);
}

TEST(tmu_child_images_wrap_inside_their_window)
{
   for (unsigned i = 0; i < 16; i++)
      rig_memory(BASE)[i] = i;
   struct texture t = {.width = 4,
                       .height = 4,
                       NEAREST,
                       .p2 = 2u << 30 | 2 << 12 | 2,
                       .p3 = 3u << 30 | 2 << 12 | 1};
   CHECK_EQ(sample(&t, 1.75f, 0.25f), 2 * 4 + 2);
}

TEST(tmu_decodes_etc1)
{
   /* An individual block split left and right, then a differential one split
    * top and bottom. In both, pixel (3, 0) has index 3 and (0, 3) index 1.
    */
   static const uint8_t blocks[] = {
      0x18, 0x29, 0x3f, 0x1c, 0x10, 0x00, 0x10, 0x08,
      0x87, 0x41, 0x20, 0x2b, 0x10, 0x00, 0x10, 0x08,
   };
   static const uint32_t cases[][3] = {
      {0, 0, 0xff352413}, {0, 3, 0xff3b2a19}, {3, 0, 0xff480000},
      {3, 1, 0xffffc8b7}, {4, 0, 0xff264789}, {7, 0, 0xff103173},
      {4, 3, 0xff3e6798},
   };
   memcpy(rig_memory(BASE), blocks, sizeof(blocks));
   for (unsigned i = 0; i < ARRAY_SIZE(cases); i++) {
      float s = ((float)cases[i][0] + 0.5f) / 8,
            t = ((float)cases[i][1] + 0.5f) / 4;
      struct texture texture = {RUBUS_TEX_TYPE_ETC1, 8, 4, NEAREST};
      CHECK_EQ(sample(&texture, s, 1 - t), cases[i][2]);
      texture.p1 = 1 << 19;
      CHECK_EQ(sample(&texture, s, t), cases[i][2]);
   }
}

TEST(tmu_direct_loads_keep_their_order_and_take_no_uniform)
{
   memcpy(rig_memory(RIG_DATA), (uint32_t[]){50, 8}, 8);
   *rig_memory(RIG_UNIFORMS) = 1000;
   CHECK_EQ(rig_evaluate("add tmu0_s, r0, 3\nadd tmu0_s, r0, 4\nload_tmu0\n"
                         "add r2, r4, unif ; load_tmu0\nsub r2, r2, r4",
                         RIG_DATA, 0),
            1042);
}

TEST(tmu_names_what_it_cannot_sample)
{
   static const struct {
      struct texture texture;
      uint64_t hazards;
   } cases[] = {
      {{RUBUS_TEX_TYPE_RGBA64, 4, 4}, HAZARD(NOT_SIMULATED)},
      {{20, 4, 4}, HAZARD(TEXTURE_CONFIG)},
      {{0, 4, 4, .min = 6}, HAZARD(TEXTURE_CONFIG)},
      {{0, 4, 4, .p0 = 1 << 9}, HAZARD(TEXTURE_CONFIG)},
      {{0, 1024, 1024}, HAZARD(BAD_ADDRESS)},
   };
   for (unsigned i = 0; i < ARRAY_SIZE(cases); i++) {
      struct rig *rig = rig_reset();
      put_params(&cases[i].texture);
      rig_load("mov tmu0_t, 0\nmov tmu0_s, 0\nload_tmu0\n" END_PROGRAM);
      CHECK_EQ(rig_run_vertices(), SIM_QPU_DONE);
      CHECK_EQ(rig->hazards, cases[i].hazards);
   }
}
