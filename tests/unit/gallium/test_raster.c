/*
 * SPDX-License-Identifier: MIT
 */

/* The CPU's view of a primitive, against points that are known to lie in it. */

#include <math.h>

#include "emulate/rubus_raster.h"
#include "rubus_test.h"

static const struct pipe_viewport_state viewport = {
   .scale = {100, -100, 0.5f}, .translate = {100, 100, 0.5f}};
static const struct rubus_bounds window = {0, 0, 200, 200};

static double
random_between(double low, double high)
{
   return low + (high - low) * test_random_below(1 << 20) / (1 << 20);
}

/* Returns whether the mix of the vertices is in the window. */
static bool
check_mix(const float *const clip[3], unsigned count, const double mix[3])
{
   const struct pipe_rasterizer_state state = {0};
   struct rubus_raster raster;
   double at[4] = {0};

   for (unsigned i = 0; i < 4 * count; i++)
      at[i % 4] += mix[i / 4] * clip[i / 4][i % 4];

   const double x = at[0] / at[3] * 100 + 100, y = at[1] / at[3] * -100 + 100;
   if (at[3] < 0.01 || x < 0 || x >= 200 || y < 0 || y >= 200)
      return false;

   CHECK(
      rubus_raster_init(&raster, clip, count, 1, &state, &viewport, &window));
   const struct rubus_bounds quads =
      rubus_raster_quads(&raster, (unsigned)y & ~1u);
   CHECK(y >= raster.bounds.y0 && y < raster.bounds.y1);
   CHECK(x >= quads.x0 && x < quads.x1);

   /* A sliver is shaded as a line, so its third vertex has no weight. */
   for (unsigned i = 0; (count < 3 || raster.edge_count == 3) && i < count; i++)
      CHECK_NEAR(rubus_slope_at(&raster.weights[i], x, y) * at[3], mix[i],
                 1e-3);
   return true;
}

TEST(every_point_of_a_primitive_is_in_a_quad_and_has_its_weights)
{
   unsigned checked = 0;

   for (unsigned n = 0; n < 30000; n++) {
      const unsigned count = 1 + n % 3;
      float vertices[3][4];
      double mix[3] = {0}, left = 1;

      for (unsigned i = 0; i < count; i++) {
         for (unsigned c = 0; c < 4; c++)
            vertices[i][c] = (float)random_between(c == 3 ? -0.5 : -2, 2);
         mix[i] = i + 1 < count ? random_between(0, left) : left;
         left -= mix[i];
      }
      checked += check_mix(
         (const float *const[]){vertices[0], vertices[1], vertices[2]}, count,
         mix);
   }
   CHECK(checked > 3000);
}

TEST(only_a_triangle_that_surely_faces_away_is_culled)
{
   const struct pipe_rasterizer_state state = {.cull_face =
                                                  PIPE_FACE_FRONT_AND_BACK};
   const float a[] = {-0.5f, 0, 0, 1}, b[] = {0.5f, 0, 0, 1};
   const float tall[] = {0, 0.5f, 0, 1}, thin[] = {0, 0.001f, 0, 1};
   struct rubus_raster raster;

   CHECK(!rubus_raster_init(&raster, (const float *const[]){a, b, tall}, 3, 1,
                            &state, &viewport, &window));
   CHECK(rubus_raster_init(&raster, (const float *const[]){a, b, thin}, 3, 1,
                           &state, &viewport, &window));
}
