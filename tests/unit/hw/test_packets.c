/*
 * SPDX-License-Identifier: MIT
 */

/* Each vector was worked out by hand from the tables of Broadcom's guide. */

#include <stdlib.h>

#include "rubus_packets.h"
#include "rubus_prim_list.h"
#include "rubus_test.h"

static void
check_bytes(const char *name, const uint8_t *bytes, size_t count,
            const char *expected)
{
   char text[3 * RUBUS_SHADER_RECORD_BYTES + 1] = "";

   for (size_t i = 0; i < count; i++)
      snprintf(text + 3 * i, 4, i + 1 < count ? "%02x " : "%02x", bytes[i]);
   CHECK_MSG(strcmp(text, expected) == 0, "%s is %s, not %s", name, text,
             expected);
}

/* Packs, compares, then checks that unpacking loses nothing. */
#define PIN(name, expected, ...)                                               \
   do {                                                                        \
      uint8_t bytes[RUBUS_SHADER_RECORD_BYTES], again[sizeof(bytes)],          \
         *end = bytes;                                                         \
      RUBUS_EMIT(end, name, __VA_ARGS__);                                      \
      check_bytes(#name, bytes, end - bytes, expected);                        \
      struct rubus_##name fields = rubus_unpack_##name(bytes);                 \
      check_bytes(#name, again, rubus_pack_##name(again, &fields) - again,     \
                  expected);                                                   \
   } while (0)

TEST(load_and_store_packets_match_table_38)
{
   PIN(store_full, "1a 7d 56 34 12", .address = 0x12345670, .last_tile = true,
       .keep = true, .skip_color = true);
   PIN(load_full, "1b 72 56 34 12", .address = 0x12345670, .skip_zs = true);
   PIN(store_general, "1c 52 61 78 56 34 12", .buffer = RUBUS_TILE_BUFFER_ZS,
       .layout = RUBUS_MEMORY_FORMAT_T, .decimate = RUBUS_DECIMATE_4X,
       .format = RUBUS_TILE_FORMAT_BGR565_DITHERED, .keep_color = true,
       .keep_zs = true, .last_tile = true, .address = 0x12345670);
   PIN(load_general, "1d 21 02 72 56 34 12", .buffer = RUBUS_TILE_BUFFER_COLOR,
       .layout = RUBUS_MEMORY_FORMAT_LT, .format = RUBUS_TILE_FORMAT_BGR565,
       .skip_zs = true, .address = 0x12345670);
}

TEST(draw_packets_match_table_38)
{
   PIN(indexed_primitives, "20 15 04 03 02 01 08 07 06 05 0c 0b 0a 09",
       .mode = RUBUS_PRIM_TRIANGLE_STRIP, .index_type = RUBUS_INDEX_TYPE_U16,
       .count = 0x01020304, .address = 0x05060708, .max_index = 0x090a0b0c);
   PIN(array_primitives, "21 02 03 00 00 00 00 01 00 00",
       .mode = RUBUS_PRIM_LINE_LOOP, .count = 3, .first = 256);
   PIN(clipped_primitive, "31 7d 56 34 12", .clipped_vertices = 5,
       .address = 0x12345678);
   PIN(primitive_list_format, "38 12", .prim = RUBUS_LIST_PRIM_TRIANGLES,
       .data = RUBUS_LIST_DATA_INDEX16);
   PIN(gl_shader_state, "40 13 00 00 00", .attribute_count = 3,
       .address = 0x10);
   PIN(gl_shader_state, "40 08 00 00 00", .attribute_count = 8,
       .extended = true);
   PIN(branch_to_sub_list, "11 20 00 00 80", .address = 0x80000020);
}

TEST(state_packets_match_table_38)
{
   PIN(configuration_bits, "60 4d b0 02", .draw_forward = true,
       .clockwise = true, .depth_offset = true,
       .oversample = RUBUS_OVERSAMPLE_4X, .depth_func = RUBUS_COMPARE_LEQUAL,
       .z_updates = true, .early_z_updates = true);
   PIN(point_size, "62 00 00 80 3f", .size = 1.0f);
   PIN(line_width, "63 00 00 00 40", .width = 2.0f);
   PIN(depth_offset, "65 80 3f 00 c0", .factor = 1.0f, .units = -2.0f);
   PIN(clip_window, "66 01 00 02 00 03 01 04 02", .left = 1, .bottom = 2,
       .width = 0x103, .height = 0x204);
   PIN(viewport_offset, "67 f0 ff 08 01", .x_16ths = -16, .y_16ths = 0x108);
   PIN(clipper_xy_scaling, "69 00 00 80 3f 00 00 00 c0",
       .half_width_16ths = 1.0f, .half_height_16ths = -2.0f);
   PIN(clipper_z_scaling, "6a 00 00 00 3f 00 00 80 3f", .scale = 0.5f,
       .offset = 1.0f);
}

TEST(frame_packets_match_table_38)
{
   PIN(binning_mode, "70 01 00 00 00 02 00 00 00 03 00 00 00 04 05 4d",
       .pool_address = 1, .pool_size = 2, .state_address = 3, .width_tiles = 4,
       .height_tiles = 5, .multisample = true, .init_state = true,
       .first_block_size = RUBUS_BLOCK_SIZE_64,
       .block_size = RUBUS_BLOCK_SIZE_128);
   PIN(rendering_mode, "71 00 10 00 00 80 07 38 04 95 08", .address = 0x1000,
       .width = 1920, .height = 1080, .multisample = true,
       .format = RUBUS_FRAME_FORMAT_RGBA8888, .decimate = RUBUS_DECIMATE_4X,
       .layout = RUBUS_MEMORY_FORMAT_LT, .no_early_z = true);
   PIN(clear_colors, "72 01 00 00 00 02 00 00 00 56 34 12 ab cd", .color0 = 1,
       .color1 = 2, .z = 0x123456, .vg_mask = 0xab, .stencil = 0xcd);
   PIN(tile_coordinates, "73 03 07", .column = 3, .row = 7);
}

TEST(records_match_tables_44_and_45)
{
   PIN(
      shader_record,
      "05 00 00 03 04 00 00 00 08 00 00 00 00 00 0e 0f 10 00 00 00 14 00 00 00 "
      "00 00 1a 1b 1c 00 00 00 20 00 00 00",
      .fs_single_threaded = true, .clipping = true, .fs_varying_count = 3,
      .fs_code = 4, .fs_uniforms = 8, .vs_attribute_mask = 14,
      .vs_attribute_bytes = 15, .vs_code = 16, .vs_uniforms = 20,
      .cs_attribute_mask = 26, .cs_attribute_bytes = 27, .cs_code = 28,
      .cs_uniforms = 32);
   PIN(attribute_record, "00 01 00 00 0f 20 06 07", .address = 0x100,
       .bytes = 16, .stride = 32, .vs_vpm_offset = 6, .cs_vpm_offset = 7);
}

TEST(words_match_tables_15_to_17_27_and_33)
{
   CHECK_EQ(RUBUS_WORD(tex_p0, .address = 0x12345000, .cube = true,
                       .type_low = RUBUS_TEX_TYPE_ETC1, .last_level = 11),
            0x1234528b);
   CHECK_EQ(RUBUS_WORD(tex_p1, .type_high = true, .height = 3, .width = 2048,
                       .mag_filter = RUBUS_TEX_MAG_NEAREST,
                       .min_filter = RUBUS_TEX_MIN_LINEAR_MIP_LINEAR,
                       .wrap_t = RUBUS_TEX_WRAP_MIRROR,
                       .wrap_s = RUBUS_TEX_WRAP_CLAMP),
            0x803000d9);
   CHECK_EQ(rubus_unpack_tex_p1(0).width, 2048);
   CHECK_EQ(RUBUS_WORD(tex_p2, .kind = RUBUS_TEX_PARAM_CUBE_STRIDE,
                       .cube_stride = 0x5000, .bias_only = true),
            0x40005001);
   CHECK_EQ(RUBUS_WORD(stencil_setup, .faces = RUBUS_STENCIL_FACES_BACK,
                       .write_mask = RUBUS_STENCIL_WRITE_MASK_FF,
                       .zfail_op = RUBUS_STENCIL_OP_KEEP,
                       .zpass_op = RUBUS_STENCIL_OP_REPLACE,
                       .fail_op = RUBUS_STENCIL_OP_INVERT,
                       .func = RUBUS_COMPARE_GREATER, .reference = 0x12,
                       .mask = 0x34),
            0xb2ac1234);
   CHECK_EQ(RUBUS_WORD(vpm_read_setup, .count = 3, .stride = 1,
                       .horizontal = true, .size = RUBUS_VPM_SIZE_32),
            0x301a00);
}

TEST(a_packet_prints_its_fields)
{
   const uint8_t packet[] = {0x60, 0x01, 0x90, 0x00};
   char *text = NULL;
   size_t size;
   FILE *file = open_memstream(&text, &size);

   rubus_packet_infos[packet[0]].print(file, packet);
   fclose(file);
   CHECK_STR(text, "configuration_bits draw_forward oversample=none "
                   "coverage_update=0 depth_func=less z_updates");
   free(text);
   CHECK(!rubus_packet_infos[2].name);
}

static void
pin_entry(unsigned vertices, const uint16_t *previous, const uint16_t *indices,
          const char *expected)
{
   uint8_t bytes[RUBUS_PRIM_LIST_MAX_BYTES];

   check_bytes("an entry", bytes,
               rubus_prim_list_encode(bytes, vertices, previous, indices),
               expected);
}

TEST(compressed_lists_match_tables_39_to_41)
{
   const uint16_t previous[] = {100, 101, 102};

   pin_entry(3, previous, (uint16_t[]){102, 101, 103}, "04");
   pin_entry(3, previous, (uint16_t[]){100, 102, 101}, "fd");
   pin_entry(3, previous, (uint16_t[]){103, 104, 94}, "33 83");
   pin_entry(3, previous, (uint16_t[]){0x1234, 0x1235, 0x1233}, "1f fc 34 12");
   pin_entry(3, previous, (uint16_t[]){1, 0x200, 3}, "81 01 00 00 02 03 00");
   pin_entry(2, previous, (uint16_t[]){101, 103}, "08");
   pin_entry(2, previous, (uint16_t[]){0x1234, 0x1235}, "06 34 12");
   pin_entry(1, previous, (uint16_t[]){101}, "04");
   pin_entry(1, previous, (uint16_t[]){68}, "83 ff");
   CHECK_EQ(rubus_prim_list_branch_target((uint8_t[]){130, 0xfe, 0xff}, 0x1007),
            0xfc0);
}

TEST(compressed_lists_round_trip)
{
   for (unsigned vertices = 1; vertices <= 3; vertices++) {
      uint16_t previous[3] = {0};

      for (unsigned i = 0; i < 20000; i++) {
         uint32_t reach = 1u << test_random_below(17);
         uint16_t indices[3];
         uint8_t bytes[RUBUS_PRIM_LIST_MAX_BYTES];

         for (unsigned v = 0; v < vertices; v++)
            indices[v] =
               previous[test_random_below(vertices)] +
               test_random_below(2) * (test_random_below(reach) - reach / 2);

         unsigned size =
            rubus_prim_list_encode(bytes, vertices, previous, indices);
         CHECK(bytes[0] != RUBUS_PRIM_LIST_ESCAPE &&
               bytes[0] != RUBUS_PRIM_LIST_BRANCH);
         CHECK_EQ(rubus_prim_list_entry_bytes(vertices, bytes[0]), size);
         rubus_prim_list_decode(bytes, vertices, previous);
         CHECK(memcmp(previous, indices, vertices * sizeof(*indices)) == 0);
      }
   }
}
