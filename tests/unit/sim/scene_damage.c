/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_test.h"
#include "scene.h"

#define PATCH_BYTES 4
#define SLICES      40

static struct scene *
make_frame(bool multisample, unsigned threads)
{
   const struct scene_vertex vertices[] = {
      {1, 1, 0.5f}, {70, 3, -1}, {9, 9000, 0.2f, 2}, {130, 20, 0.9f}};
   struct scene *scene = scene_create(136, 24, multisample, threads);

   scene->pool_bytes = 2048;
   scene->load = true;
   RUBUS_EMIT(scene->bin, point_size, 3);
   RUBUS_EMIT(scene->bin, line_width, 2);
   RUBUS_EMIT(scene->bin, depth_offset, 1, 1);
   for (unsigned mode = 0; mode <= RUBUS_PRIM_TRIANGLE_FAN; mode += 2)
      scene_draw(scene, mode, vertices, 4);
   RUBUS_EMIT(scene->bin, indexed_primitives, .mode = RUBUS_PRIM_TRIANGLES,
              .count = 3, .max_index = 3,
              .address = scene_allocate(scene, (uint8_t[]){0, 1, 3}, 3));
   scene_start(scene);
   return scene;
}

/* Each patch is a region, an offset and a byte. Region 3 is patched once the
 * binner has run, and holds the tile lists.
 */
static void
patch(struct scene *scene, const uint8_t *data, size_t size, bool binned)
{
   uint32_t records = scene->bin_start + (256 << 10);
   const struct {
      uint32_t address, size;
   } regions[] = {
      {scene->bin_start, 256},
      {scene->render_start, scene->render_end - scene->render_start},
      {records, 1024},
      {records + 896, 2048},
   };

   for (size_t i = 0; i + PATCH_BYTES <= size; i += PATCH_BYTES) {
      unsigned region = data[i] % 4,
               offset = rubus_get_bytes(data + i + 1, 2) % regions[region].size;

      if ((region == 3) == binned)
         *(uint8_t *)scene_pointer(scene, regions[region].address + offset) =
            data[i + 3];
   }
}

enum rubus_sim_status
scene_run_damaged(const uint8_t *data, size_t size)
{
   struct scene *scene = make_frame(size & 1, size & 2 ? 2 : 1);
   enum rubus_sim_status status = RUBUS_SIM_BUSY;

   patch(scene, data, size, false);
   rubus_sim_write(scene->sim, RUBUS_REG_BPOA,
                   scene_allocate(scene, NULL, 65536));
   rubus_sim_write(scene->sim, RUBUS_REG_BPOS, 65536);
   rubus_sim_write(scene->sim, RUBUS_REG_INTENA, RUBUS_INT_FLDONE);
   for (unsigned slice = 0; slice < SLICES && status == RUBUS_SIM_BUSY;
        slice++) {
      status = rubus_sim_run(scene->sim, 5000);
      if (rubus_sim_interrupt_level(scene->sim)) {
         rubus_sim_write(scene->sim, RUBUS_REG_INTCTL, RUBUS_INT_FLDONE);
         patch(scene, data, size, true);
      }
   }

   rubus_sim_reset(scene->sim);
   CHECK_EQ(rubus_sim_run(scene->sim, 1), RUBUS_SIM_IDLE);
   scene_destroy(scene);
   return status;
}
