/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_witness.h"

#include "rubus_packets.h"
#include "rubus_resource.h"
#include "util/u_math.h"

#define FULL_TILE_BYTES 16384

/* A job may grow by a tenth, or to this many pixels, and still be cheap. */
#define SMALL_JOB_PIXELS (256 * 260)

/* The bits of color_write are those of the rendering mode packet's last two
 * bytes; the bits of zs_write are those of the store packet's first two.
 */
#define MODE_MULTISAMPLE (1 << 0)
#define STORE_COLOR_AS_565(tiling)                                             \
   (RUBUS_TILE_BUFFER_COLOR | (tiling) << 4 | RUBUS_TILE_FORMAT_BGR565 << 8)

static bool
is_used(const struct drm_vc4_submit_rcl_surface *surface)
{
   return surface->hindex != RUBUS_NO_SURFACE;
}

static uint32_t
tile_size(const struct drm_vc4_submit_cl *args)
{
   return args->color_write.bits & MODE_MULTISAMPLE ? 32 : 64;
}

static uint32_t
guard_row(const struct drm_vc4_submit_cl *args)
{
   /* In a row of utiles of its own, other stores cannot disturb it. */
   return align(args->height, 4);
}

/* Whether the surface is all of level 0 of `rsc`, with a guard row after it. */
static bool
has_guard_row(const struct rubus_submission *job,
              const struct drm_vc4_submit_rcl_surface *surface,
              const struct rubus_resource *rsc)
{
   const struct drm_vc4_submit_cl *args = job->args;

   return rsc && job->bos[surface->hindex] == rsc->bo &&
          surface->offset == rsc->layout.levels[0].offset &&
          args->width >= rsc->base.width0 &&
          args->height == rsc->base.height0 &&
          args->height + rsc->layout.guard_rows > guard_row(args);
}

/* The resource that will hold the guard pixel, or NULL. */
static const struct rubus_resource *
guarded_target(const struct rubus_submission *job)
{
   const struct drm_vc4_submit_cl *args = job->args;
   const struct rubus_resource *target =
      job->resolve ? job->resolve : job->color;
   const struct {
      const struct drm_vc4_submit_rcl_surface *surface;
      const struct rubus_resource *rsc;
   } uses[] = {
      {&args->color_read, job->color}, {&args->msaa_color_write, job->color},
      {&args->zs_read, job->zs},       {&args->zs_write, job->zs},
      {&args->msaa_zs_write, job->zs}, {&args->color_write, target},
   };

   /* The point would upset a chosen tile order, and performance counters. */
   if (!is_used(&args->color_write) || args->perfmonid ||
       args->flags & VC4_SUBMIT_CL_FIXED_RCL_ORDER ||
       guard_row(args) >= RUBUS_MAX_TEXTURE_SIZE)
      return NULL;

   for (unsigned i = 0; i < ARRAY_SIZE(uses); i++) {
      if (is_used(uses[i].surface) &&
          !has_guard_row(job, uses[i].surface, uses[i].rsc))
         return NULL;
   }
   return target->layout.cpp == 4 ? target : NULL;
}

static uint32_t
pixels_from(const struct drm_vc4_submit_cl *args, uint32_t min_x_tile,
            uint32_t max_y_tile)
{
   const uint32_t tile = tile_size(args);
   uint32_t right = MIN2((args->max_x_tile + 1u) * tile, args->width);
   uint32_t top = MIN2((max_y_tile + 1) * tile, args->height);

   return (right - min_x_tile * tile) * (top - args->min_y_tile * tile);
}

/* Whether tiles that the job had left out would come through it unchanged. */
static bool
keeps_other_tiles(const struct rubus_submission *job)
{
   const struct drm_vc4_submit_cl *args = job->args;
   bool stores_zs = is_used(&args->zs_write) || is_used(&args->msaa_zs_write);

   return !job->resolve && is_used(&args->color_read) &&
          args->color_read.hindex == args->color_write.hindex &&
          (!stores_zs || is_used(&args->zs_read));
}

bool
rubus_witness_add_guard(struct rubus_witness *witness,
                        struct rubus_submission *job,
                        struct rubus_guard_program *program,
                        struct rubus_device *dev, uint32_t bit)
{
   struct drm_vc4_submit_cl *args = job->args;
   const struct rubus_resource *target = guarded_target(job);
   if (!target)
      return false;

   const uint32_t y = guard_row(args), last_row = y / tile_size(args);
   const uint32_t own = pixels_from(args, args->min_x_tile, args->max_y_tile);
   const uint32_t stretched = pixels_from(args, 0, last_row);
   if (stretched > own && !keeps_other_tiles(job))
      return false;
   if (stretched > MAX2(own + own / 10, SMALL_JOB_PIXELS))
      return false;

   const uint8_t *map = rubus_bo_map(target->bo);
   if (!map || !rubus_guard_program_init(program, dev))
      return false;

   const struct rubus_level *level = &target->layout.levels[0];
   const uint32_t offset =
      level->offset + rubus_pixel_offset(level->tiling, 4, level->stride, 0, y);
   witness->bo = rubus_bo_ref(target->bo);
   witness->word = (const uint32_t *)(map + offset);
   witness->mask = bit;
   witness->before = *witness->word & bit;

   args->height = y + 1;
   args->min_x_tile = 0;
   args->max_y_tile = last_row;
   args->flags |=
      VC4_SUBMIT_CL_FIXED_RCL_ORDER | VC4_SUBMIT_CL_RCL_ORDER_INCREASING_Y;

   rubus_guard_draw(program, args, job->bos, y, offset, bit);
   return true;
}

/* Where a spare store goes, and where in it the last tile starts. */
struct spare_store {
   struct drm_vc4_submit_rcl_surface *slot;
   uint16_t bits;
   uint32_t size, last_tile_offset;
};

static struct spare_store
plan_store(struct drm_vc4_submit_cl *args)
{
   const bool fixed = args->flags & VC4_SUBMIT_CL_FIXED_RCL_ORDER;
   const bool rightward =
      !fixed || args->flags & VC4_SUBMIT_CL_RCL_ORDER_INCREASING_X;
   const bool upward =
      !fixed || args->flags & VC4_SUBMIT_CL_RCL_ORDER_INCREASING_Y;
   const uint32_t column = rightward ? args->max_x_tile : args->min_x_tile;
   const uint32_t row = upward ? args->max_y_tile : args->min_y_tile;

   if (!is_used(&args->zs_write)) {
      const uint32_t tile = tile_size(args);
      enum rubus_tiling tiling =
         rubus_tiling_for_size(2, args->width, args->height);
      uint32_t stride = rubus_padded_width(tiling, 2, args->width) * 2;

      return (struct spare_store){
         .slot = &args->zs_write,
         .bits = STORE_COLOR_AS_565(tiling),
         .size = stride * rubus_padded_height(tiling, 2, args->height),
         .last_tile_offset =
            rubus_pixel_offset(tiling, 2, stride, column * tile, row * tile),
      };
   }

   /* The kernel counts these rows in tiles of 32, whatever the mode. */
   const uint32_t per_row = DIV_ROUND_UP(args->width, 32);
   return (struct spare_store){
      .slot = is_used(&args->msaa_color_write) ? &args->msaa_zs_write
                                               : &args->msaa_color_write,
      .size =
         (args->max_y_tile * per_row + args->max_x_tile + 1) * FULL_TILE_BYTES,
      .last_tile_offset = (row * per_row + column) * FULL_TILE_BYTES,
   };
}

bool
rubus_witness_add_store(struct rubus_witness *witness,
                        struct rubus_submission *job, struct rubus_device *dev,
                        uint32_t seed)
{
   const struct spare_store store = plan_store(job->args);
   if (is_used(store.slot))
      return false;

   struct rubus_bo *scratch = rubus_bo_create(dev, store.size);
   uint8_t *map = scratch ? rubus_bo_map(scratch) : NULL;
   if (!map) {
      rubus_bo_unref(scratch);
      return false;
   }

   uint32_t *word = (uint32_t *)(map + store.last_tile_offset);
   *word = seed;
   *witness = (struct rubus_witness){scratch, word, ~0u, seed};
   *store.slot = (struct drm_vc4_submit_rcl_surface){
      .hindex = rubus_submit_add_bo(job->args, job->bos, scratch),
      .bits = store.bits,
   };
   return true;
}

bool
rubus_witness_store_is_cheap(const struct rubus_submission *job)
{
   /* Two bytes a pixel, beside sixteen or more. */
   return is_used(&job->args->msaa_color_write) ||
          is_used(&job->args->msaa_zs_write);
}
