# SPDX-License-Identifier: MIT

"""The hardware's packets, records and configuration words, described once.

A field is "name start:bits [kind]", with bits counted from the first byte
after the opcode, as in Broadcom's guide. The kinds are:

  (none)    an unsigned number, or a bool if it has one bit
  hex       an unsigned number that prints in hexadecimal
  int       a two's complement number
  float     a 32-bit float
  float16   the top 16 bits of a float
  address   a byte address or size whose low bits are zero, and not stored
  minus1    a count stored as one less
  wrap      a count whose largest value is stored as zero
  NAME      a value of the enumeration NAME
"""

# Values count from zero; "-" leaves a gap.
ENUMS = {
    'compare': 'never less equal lequal greater notequal gequal always',
    'prim': '''
        points lines line_loop line_strip triangles triangle_strip
        triangle_fan''',
    'index_type': 'u8 u16',
    'list_prim': 'points lines triangles rht',
    'list_data': '- index16 - xy32',
    'tile_buffer': 'none color zs z vg_mask full',
    'memory_format': 'raster t lt',
    'tile_format': 'rgba8888 bgr565_dithered bgr565',
    'frame_format': 'bgr565_dithered rgba8888 bgr565',
    'decimate': '1x 4x 16x',
    'oversample': 'none 4x 16x',
    'block_size': '32 64 128 256',
    'tex_type': '''
        rgba8888 rgbx8888 rgba4444 rgba5551 rgb565 luminance alpha lumalpha
        etc1 s16f s8 s16 bw1 a4 a1 rgba64 rgba32r yuyv422r''',
    'tex_wrap': 'repeat clamp mirror border',
    'tex_mag': 'linear nearest',
    'tex_min': '''
        linear nearest nearest_mip_nearest nearest_mip_linear
        linear_mip_nearest linear_mip_linear''',
    'tex_param': 'unused cube_stride child_size child_offset',
    'stencil_op': '''
        zero keep replace incr_sat decr_sat invert incr_wrap decr_wrap''',
    'stencil_faces': '- front back both',
    'stencil_write_mask': '01 03 0f ff',
    'vpm_size': '8 16 32',
}

# name: (opcode, the lists that may hold it, bytes after the opcode, fields)
PACKETS = {
    'halt': (0, 'bin render', 0, ''),
    'nop': (1, 'bin render', 0, ''),
    'flush': (4, 'bin', 0, ''),
    'flush_all_state': (5, 'bin', 0, ''),
    'start_tile_binning': (6, 'bin', 0, ''),
    'increment_semaphore': (7, 'bin render', 0, ''),
    'wait_on_semaphore': (8, 'bin render', 0, ''),
    'branch': (16, 'bin render', 4, 'address 0:32 hex'),
    'branch_to_sub_list': (17, 'bin render', 4, 'address 0:32 hex'),
    'return_from_sub_list': (18, 'bin render', 0, ''),
    'store_resolved': (24, 'render', 0, ''),
    'store_resolved_and_end_frame': (25, 'render', 0, ''),
    'store_full': (26, 'render', 4, '''
        skip_color 0:1, skip_zs 1:1, keep 2:1, last_tile 3:1,
        address 4:28 address'''),
    'load_full': (27, 'render', 4, '''
        skip_color 0:1, skip_zs 1:1, address 4:28 address'''),
    'store_general': (28, 'render', 6, '''
        buffer 0:3 tile_buffer, layout 4:2 memory_format,
        decimate 6:2 decimate, format 8:2 tile_format, no_swap 12:1,
        keep_color 13:1, keep_zs 14:1, keep_vg_mask 15:1, skip_color 16:1,
        skip_zs 17:1, skip_vg_mask 18:1, last_tile 19:1,
        address 20:28 address'''),
    'load_general': (29, 'render', 6, '''
        buffer 0:3 tile_buffer, layout 4:2 memory_format,
        format 8:2 tile_format, skip_color 16:1, skip_zs 17:1,
        skip_vg_mask 18:1, address 20:28 address'''),
    'indexed_primitives': (32, 'bin render', 13, '''
        mode 0:4 prim, index_type 4:4 index_type, count 8:32,
        address 40:32 hex, max_index 72:32'''),
    'array_primitives': (33, 'bin render', 9, '''
        mode 0:8 prim, count 8:32, first 40:32'''),
    # These two are followed by a compressed list of any length.
    'compressed_primitives': (48, 'render', 0, ''),
    'clipped_primitive': (49, 'render', 4, '''
        clipped_vertices 0:3 hex, address 3:29 address'''),
    'primitive_list_format': (56, 'bin render', 1, '''
        prim 0:4 list_prim, data 4:4 list_data'''),
    'gl_shader_state': (64, 'bin render', 4, '''
        attribute_count 0:3 wrap, extended 3:1, address 4:28 address'''),
    'nv_shader_state': (65, 'bin render', 4, 'address 0:32 hex'),
    'vg_shader_state': (66, 'bin render', 4, 'address 0:32 hex'),
    'configuration_bits': (96, 'bin render', 3, '''
        draw_forward 0:1, draw_reverse 1:1, clockwise 2:1,
        depth_offset 3:1, antialias 4:1, coverage_read_mask 5:1,
        oversample 6:2 oversample, coverage_pipe 8:1, coverage_update 9:2,
        coverage_leave 11:1, depth_func 12:3 compare, z_updates 15:1,
        early_z 16:1, early_z_updates 17:1'''),
    'flat_shade_flags': (97, 'bin render', 4, 'flags 0:32 hex'),
    'point_size': (98, 'bin render', 4, 'size 0:32 float'),
    'line_width': (99, 'bin render', 4, 'width 0:32 float'),
    'rht_x_boundary': (100, 'bin render', 2, 'x 0:16 int'),
    'depth_offset': (101, 'bin render', 4, '''
        factor 0:16 float16, units 16:16 float16'''),
    'clip_window': (102, 'bin render', 8, '''
        left 0:16, bottom 16:16, width 32:16, height 48:16'''),
    'viewport_offset': (103, 'bin render', 4, '''
        x_16ths 0:16 int, y_16ths 16:16 int'''),
    'z_clip_planes': (104, 'bin render', 8, 'min 0:32 float, max 32:32 float'),
    'clipper_xy_scaling': (105, 'bin', 8, '''
        half_width_16ths 0:32 float, half_height_16ths 32:32 float'''),
    'clipper_z_scaling': (106, 'bin', 8, '''
        scale 0:32 float, offset 32:32 float'''),
    'binning_mode': (112, 'bin', 15, '''
        pool_address 0:32 hex, pool_size 32:32, state_address 64:32 hex,
        width_tiles 96:8, height_tiles 104:8, multisample 112:1,
        color_64bit 113:1, init_state 114:1,
        first_block_size 115:2 block_size, block_size 117:2 block_size,
        double_buffer 119:1'''),
    'rendering_mode': (113, 'render', 10, '''
        address 0:32 hex, width 32:16, height 48:16, multisample 64:1,
        color_64bit 65:1, format 66:2 frame_format, decimate 68:2 decimate,
        layout 70:2 memory_format, vg_mask 72:1, coverage_mode 73:1,
        early_z_greater 74:1, no_early_z 75:1, double_buffer 76:1'''),
    'clear_colors': (114, 'render', 13, '''
        color0 0:32 hex, color1 32:32 hex, z 64:24 hex, vg_mask 88:8 hex,
        stencil 96:8 hex'''),
    'tile_coordinates': (115, 'render', 2, 'column 0:8, row 8:8'),
    # Linux consumes this one; the hardware never sees it.
    'gem_handles': (254, '', 8, 'index0 0:32, index1 32:32'),
}

# name: (bytes, fields)
RECORDS = {
    'shader_record': (36, '''
        fs_single_threaded 0:1, point_size 1:1, clipping 2:1,
        fs_uniform_count 16:8, fs_varying_count 24:8, fs_code 32:32 hex,
        fs_uniforms 64:32 hex, vs_uniform_count 96:16,
        vs_attribute_mask 112:8 hex, vs_attribute_bytes 120:8,
        vs_code 128:32 hex, vs_uniforms 160:32 hex,
        cs_uniform_count 192:16, cs_attribute_mask 208:8 hex,
        cs_attribute_bytes 216:8, cs_code 224:32 hex,
        cs_uniforms 256:32 hex'''),
    'attribute_record': (8, '''
        address 0:32 hex, bytes 32:8 minus1, stride 40:8,
        vs_vpm_offset 48:8, cs_vpm_offset 56:8'''),
    'clipped_vertex': (32, '''
        x_16ths 0:16 int, y_16ths 16:16 int, z 32:32 float,
        inverse_w 64:32 float, weight0 96:32 float, weight1 128:32 float,
        weight2 160:32 float'''),
}

# 32-bit values that a shader reads as uniforms or writes to a register.
WORDS = {
    # A texture's type is split: four bits here, and the fifth in tex_p1.
    'tex_p0': '''
        last_level 0:4, type_low 4:4, flip_y 8:1, cube 9:1,
        cache_swizzle 10:2, address 12:20 address''',
    'tex_p1': '''
        wrap_s 0:2 tex_wrap, wrap_t 2:2 tex_wrap, min_filter 4:3 tex_min,
        mag_filter 7:1 tex_mag, width 8:11 wrap, etc_flip_y 19:1,
        height 20:11 wrap, type_high 31:1''',
    'tex_p2': 'bias_only 0:1, cube_stride 12:18 address, kind 30:2 tex_param',
    'tex_child': 'x 0:11, y 12:11, kind 30:2 tex_param',
    'stencil_setup': '''
        mask 0:8 hex, reference 8:8, func 16:3 compare,
        fail_op 19:3 stencil_op, zpass_op 22:3 stencil_op,
        zfail_op 25:3 stencil_op, write_mask 28:2 stencil_write_mask,
        faces 30:2 stencil_faces''',
    'stencil_write_masks': 'front 0:8 hex, back 8:8 hex',
    'vpm_write_setup': '''
        address 0:8, size 8:2 vpm_size, laned 10:1, horizontal 11:1,
        stride 12:6 wrap''',
    'vpm_read_setup': '''
        address 0:8, size 8:2 vpm_size, laned 10:1, horizontal 11:1,
        stride 12:6 wrap, count 20:4 wrap''',
}
