/*
 * SPDX-License-Identifier: MIT
 */

#include "scene.h"

#include <math.h>
#include <stdlib.h>

#include "rubus_qpu.h"
#include "rubus_test.h"

#define BIN_LIST_BYTES (256 << 10)
#define END            "nop ; end\nnop\nnop\n"
#define COPY           "mov vpm, vpm\n"
#define VPM_SETUP(rows)                                                        \
   "ldi vpm_read_setup, 0x" #rows                                              \
   "01a00\nldi vpm_write_setup, 0x1a00\nnop\nnop\n"

/* The shaders only copy this, so the tests do not depend on the ALU. */
struct shaded_vertex {
   float clip[4];
   int16_t x, y;
   float z, inverse_w, varying;
};

static bool
map(void *opaque, uint32_t address, struct rubus_sim_window *window)
{
   *window = (struct rubus_sim_window){SCENE_BASE, SCENE_BYTES,
                                       ((struct scene *)opaque)->memory};
   return address - SCENE_BASE < SCENE_BYTES;
}

static void
note_rule(void *opaque, const char *name, const char *detail)
{
   struct scene *scene = opaque;
   size_t length = strlen(scene->rules);

   snprintf(scene->rules + length, sizeof(scene->rules) - length, "%s ", name);
}

void *
scene_pointer(struct scene *scene, uint32_t address)
{
   return scene->memory + (address - SCENE_BASE);
}

static uint32_t
address_of(const struct scene *scene, const uint8_t *pointer)
{
   return SCENE_BASE + (pointer - scene->memory);
}

uint32_t
scene_allocate(struct scene *scene, const void *data, uint32_t size)
{
   uint32_t address = SCENE_BASE + scene->used;

   scene->used += (size + 31) & ~31u;
   CHECK(scene->used <= SCENE_BYTES);
   if (data)
      memcpy(scene_pointer(scene, address), data, size);
   return address;
}

static uint32_t
assemble(struct scene *scene, const char *body)
{
   struct rubus_qpu_assembly program;
   char source[2048];
   int length = snprintf(source, sizeof(source), "%s" END, body);

   CHECK_MSG(rubus_qpu_assemble(source, length, &program), "line %u: %s",
             program.error_line, program.error);
   uint32_t address =
      scene_allocate(scene, program.code, program.count * sizeof(uint64_t));
   rubus_qpu_assembly_free(&program);
   return address;
}

void
scene_set_shader(struct scene *scene, const char *body)
{
   scene->fragment_shader = assemble(scene, body);
}

void
scene_next_frame(struct scene *scene)
{
   scene->bin_start = scene_allocate(scene, NULL, BIN_LIST_BYTES);
   scene->bin = (uint8_t *)scene_pointer(scene, scene->bin_start) +
                RUBUS_BINNING_MODE_BYTES;
   scene->rules[0] = '\0';
   *scene->bin++ = RUBUS_PACKET_START_TILE_BINNING;
   RUBUS_EMIT(scene->bin, clip_window, .width = scene->width,
              .height = scene->height);
   RUBUS_EMIT(scene->bin, configuration_bits, .draw_forward = true,
              .draw_reverse = true, .oversample = scene->multisample,
              .depth_func = RUBUS_COMPARE_ALWAYS);
   RUBUS_EMIT(scene->bin, viewport_offset, .x_16ths = scene->width * 8,
              .y_16ths = scene->height * 8);
   RUBUS_EMIT(scene->bin, clipper_xy_scaling, scene->width * 8.0f,
              scene->height * 8.0f);
   RUBUS_EMIT(scene->bin, clipper_z_scaling, 0.5f, 0.5f);
   RUBUS_EMIT(scene->bin, flat_shade_flags, 0);
}

struct scene *
scene_create(unsigned width, unsigned height, bool multisample,
             unsigned threads)
{
   struct scene *scene = calloc(1, sizeof(*scene));

   *scene = (struct scene){
      .memory = calloc(1, SCENE_BYTES),
      .width = width,
      .height = height,
      .multisample = multisample,
      .format = RUBUS_FRAME_FORMAT_RGBA8888,
      .pool_bytes = 256 << 10,
   };
   scene->sim =
      rubus_sim_create(&(struct rubus_sim_host){.opaque = scene,
                                                .map = map,
                                                .broken_rule = note_rule,
                                                .threads = threads});
   CHECK(scene->memory && scene->sim && width % 8 == 0);
   scene->color = scene_allocate(scene, NULL, width * height * 4);
   scene->zs = scene_allocate(scene, NULL, width * height * 4);
   scene->vertex_shader = assemble(scene, VPM_SETUP(4) COPY COPY COPY COPY);
   scene->coordinate_shader =
      assemble(scene, VPM_SETUP(7) COPY COPY COPY COPY COPY COPY COPY);
   scene_set_shader(scene, SCENE_SOLID);
   scene_next_frame(scene);
   return scene;
}

void
scene_destroy(struct scene *scene)
{
   rubus_sim_destroy(scene->sim);
   free(scene->memory);
   free(scene);
}

static struct shaded_vertex
shade(const struct scene *scene, struct scene_vertex vertex)
{
   float x = vertex.x - scene->width / 2.0f,
         y = vertex.y - scene->height / 2.0f;
   float w = vertex.w ? vertex.w : 1;

   return (struct shaded_vertex){
      .clip = {x * 2 / scene->width * w, y * 2 / scene->height * w,
               (vertex.z * 2 - 1) * w, w},
      .x = (int16_t)lrintf(x * 16),
      .y = (int16_t)lrintf(y * 16),
      .z = vertex.z,
      .inverse_w = 1 / w,
      .varying = vertex.varying,
   };
}

void
scene_set_vertices(struct scene *scene, const struct scene_vertex *vertices,
                   unsigned count)
{
   uint32_t array =
      scene_allocate(scene, NULL, count * sizeof(struct shaded_vertex));
   uint32_t uniforms =
      scene_allocate(scene, scene->uniforms, sizeof(scene->uniforms));
   uint32_t record = scene_allocate(scene, NULL,
                                    RUBUS_SHADER_RECORD_BYTES +
                                       2 * RUBUS_ATTRIBUTE_RECORD_BYTES);
   uint8_t *out = scene_pointer(scene, record);

   for (unsigned i = 0; i < count; i++)
      ((struct shaded_vertex *)scene_pointer(scene, array))[i] =
         shade(scene, vertices[i]);

   RUBUS_EMIT(out, shader_record, .fs_single_threaded = true, .clipping = true,
              .fs_varying_count = 1, .fs_code = scene->fragment_shader,
              .fs_uniforms = uniforms, .vs_attribute_mask = 1,
              .vs_attribute_bytes = 16, .vs_code = scene->vertex_shader,
              .vs_uniforms = uniforms, .cs_attribute_mask = 2,
              .cs_attribute_bytes = 28, .cs_code = scene->coordinate_shader,
              .cs_uniforms = uniforms);
   RUBUS_EMIT(out, attribute_record, .address = array + 16, .bytes = 16,
              .stride = sizeof(struct shaded_vertex));
   RUBUS_EMIT(out, attribute_record, .address = array, .bytes = 28,
              .stride = sizeof(struct shaded_vertex));
   RUBUS_EMIT(scene->bin, gl_shader_state, .attribute_count = 2,
              .address = record);
}

void
scene_draw(struct scene *scene, enum rubus_prim mode,
           const struct scene_vertex *vertices, unsigned count)
{
   scene_set_vertices(scene, vertices, count);
   RUBUS_EMIT(scene->bin, array_primitives, .mode = mode, .count = count);
}

void
scene_fill(struct scene *scene, float z, uint32_t color)
{
   float right = scene->width, bottom = scene->height;

   scene->uniforms[0] = color;
   scene_draw(scene, RUBUS_PRIM_TRIANGLE_STRIP,
              (struct scene_vertex[]){
                 {0, 0, z}, {right, 0, z}, {0, bottom, z}, {right, bottom, z}},
              4);
}

static uint8_t *
emit_tile(struct scene *scene, uint8_t *out, struct rubus_tile_coordinates tile,
          uint32_t list, bool first, bool last)
{
   bool is_565 = scene->format != RUBUS_FRAME_FORMAT_RGBA8888;

   if (scene->load) {
      RUBUS_EMIT(out, load_general, .buffer = RUBUS_TILE_BUFFER_COLOR,
                 .address = scene->color,
                 .format = is_565 ? RUBUS_TILE_FORMAT_BGR565
                                  : RUBUS_TILE_FORMAT_RGBA8888);
      out = rubus_pack_tile_coordinates(out, &tile);
      RUBUS_EMIT(out, store_general, .keep_color = true, .keep_zs = true);
      RUBUS_EMIT(out, load_general, .buffer = RUBUS_TILE_BUFFER_ZS,
                 .address = scene->zs);
   }
   out = rubus_pack_tile_coordinates(out, &tile);
   if (first)
      *out++ = RUBUS_PACKET_WAIT_ON_SEMAPHORE;
   RUBUS_EMIT(out, branch_to_sub_list, list);
   RUBUS_EMIT(out, store_general, .buffer = RUBUS_TILE_BUFFER_ZS,
              .address = scene->zs, .keep_color = true);
   out = rubus_pack_tile_coordinates(out, &tile);
   *out++ = last ? RUBUS_PACKET_STORE_RESOLVED_AND_END_FRAME
                 : RUBUS_PACKET_STORE_RESOLVED;
   return out;
}

void
scene_start(struct scene *scene)
{
   unsigned size = scene->multisample ? 32 : 64;
   unsigned columns = (scene->width + size - 1) / size,
            rows = (scene->height + size - 1) / size;
   unsigned tiles = columns * rows;
   uint32_t pool = scene_allocate(scene, NULL, scene->pool_bytes);
   uint8_t *out = scene_pointer(scene, scene->bin_start);

   RUBUS_EMIT(out, binning_mode, .pool_address = pool,
              .pool_size = scene->pool_bytes,
              .state_address = scene_allocate(scene, NULL, tiles * 48),
              .width_tiles = columns, .height_tiles = rows,
              .multisample = scene->multisample, .init_state = true,
              .block_size = RUBUS_BLOCK_SIZE_128);
   *scene->bin++ = RUBUS_PACKET_INCREMENT_SEMAPHORE;
   *scene->bin++ = RUBUS_PACKET_FLUSH;

   scene->render_start = scene_allocate(scene, NULL, 64 + tiles * 64);
   out = scene_pointer(scene, scene->render_start);
   RUBUS_EMIT(out, clear_colors, SCENE_CLEAR, SCENE_CLEAR, .z = 0xffffff);
   RUBUS_EMIT(out, tile_coordinates, 0, 0);
   RUBUS_EMIT(out, store_general, .buffer = RUBUS_TILE_BUFFER_NONE);
   RUBUS_EMIT(out, rendering_mode, .address = scene->color,
              .width = scene->width, .height = scene->height,
              .multisample = scene->multisample, .decimate = scene->multisample,
              .format = scene->format);
   for (unsigned i = 0; i < tiles; i++)
      out = emit_tile(scene, out,
                      (struct rubus_tile_coordinates){i % columns, i / columns},
                      pool + i * 32, i == 0, i == tiles - 1);
   scene->render_end = address_of(scene, out);

   /* The renderer starts first, so that only its semaphore holds it back. */
   rubus_sim_write(scene->sim, RUBUS_REG_SLCACTL, RUBUS_SLCACTL_INSTRUCTIONS);
   rubus_sim_write(scene->sim, RUBUS_REG_INTCTL, ~0u);
   rubus_sim_write(scene->sim, RUBUS_REG_CT1CA, scene->render_start);
   rubus_sim_write(scene->sim, RUBUS_REG_CT1EA, scene->render_end);
   CHECK_EQ(rubus_sim_run(scene->sim, 100000), RUBUS_SIM_STALLED);
   rubus_sim_write(scene->sim, RUBUS_REG_CT0CA, scene->bin_start);
   rubus_sim_write(scene->sim, RUBUS_REG_CT0EA, address_of(scene, scene->bin));
}

enum rubus_sim_status
scene_finish(struct scene *scene, uint64_t slice)
{
   for (;;) {
      enum rubus_sim_status status = rubus_sim_run(scene->sim, slice);

      if (rubus_sim_read(scene->sim, RUBUS_REG_INTCTL) & RUBUS_INT_OUTOMEM &&
          scene->overflow_count < scene->overflow_limit) {
         scene->overflow_count++;
         rubus_sim_write(scene->sim, RUBUS_REG_BPOA,
                         scene_allocate(scene, NULL, scene->pool_bytes));
         rubus_sim_write(scene->sim, RUBUS_REG_BPOS, scene->pool_bytes);
         rubus_sim_write(scene->sim, RUBUS_REG_INTCTL, RUBUS_INT_OUTOMEM);
      } else if (status != RUBUS_SIM_BUSY) {
         return status;
      }
   }
}

void
scene_render(struct scene *scene, const char *rules)
{
   scene_start(scene);
   enum rubus_sim_status status = scene_finish(scene, UINT64_MAX);
   CHECK_STR(scene->rules, rules);
   CHECK_EQ(status, RUBUS_SIM_IDLE);
   CHECK(rubus_sim_read(scene->sim, RUBUS_REG_INTCTL) & RUBUS_INT_FRDONE);
}

uint32_t
scene_color(struct scene *scene, unsigned x, unsigned y)
{
   return (
      (uint32_t *)scene_pointer(scene, scene->color))[y * scene->width + x];
}

uint32_t
scene_zs(struct scene *scene, unsigned x, unsigned y)
{
   return ((uint32_t *)scene_pointer(scene, scene->zs))[y * scene->width + x];
}

unsigned
scene_count(struct scene *scene, uint32_t color)
{
   unsigned count = 0;

   for (unsigned i = 0; i < scene->width * scene->height; i++)
      count += scene_color(scene, i, 0) == color;
   return count;
}
