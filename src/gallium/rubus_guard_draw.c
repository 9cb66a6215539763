/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_guard_draw.h"

#include "rubus_job_build.h"
#include "rubus_packets.h"
#include "rubus_qpu.h"
#include "util/macros.h"

#define ONE_F 0x3f800000

/* What append_packets() and append_record() write. */
#define PACKET_BYTES                                                           \
   (RUBUS_CONFIGURATION_BITS_BYTES + RUBUS_CLIP_WINDOW_BYTES +                 \
    RUBUS_VIEWPORT_OFFSET_BYTES + RUBUS_CLIPPER_XY_SCALING_BYTES +             \
    RUBUS_CLIPPER_Z_SCALING_BYTES + RUBUS_FLAT_SHADE_FLAGS_BYTES +             \
    RUBUS_POINT_SIZE_BYTES + RUBUS_GL_SHADER_STATE_BYTES +                     \
    RUBUS_ARRAY_PRIMITIVES_BYTES + RUBUS_BIN_CLOSING_BYTES)
#define RECORD_BYTES                                                           \
   (4 * RUBUS_GUARD_HANDLES + RUBUS_SHADER_RECORD_BYTES +                      \
    RUBUS_ATTRIBUTE_RECORD_BYTES)

static_assert(PACKET_BYTES <= RUBUS_JOB_CLOSING_BYTES &&
                 RECORD_BYTES <= RUBUS_JOB_CLOSING_BYTES,
              "a job keeps room for the guard draw");

enum {
   FRAGMENT,
   VERTEX,
   COORDINATE,
   ATTRIBUTE
};

struct code {
   uint64_t words[16];
   unsigned count;
};

static void
put(struct code *code, struct rubus_qpu_instr instr)
{
   rubus_qpu_encode(&instr, &code->words[code->count++]);
}

static void
put_signal(struct code *code, enum rubus_qpu_signal signal)
{
   struct rubus_qpu_instr instr = rubus_qpu_nop();
   instr.signal = signal;
   put(code, instr);
}

static void
put_load(struct code *code, enum rubus_qpu_file file, unsigned waddr,
         uint32_t value)
{
   struct rubus_qpu_instr instr = rubus_qpu_nop();
   instr.signal = QPU_SIG_LOAD_IMM;
   instr.add.cond = QPU_COND_ALWAYS;
   instr.add.waddr = waddr;
   instr.swap = file == QPU_FILE_B;
   instr.immediate = value;
   put(code, instr);
}

/* waddr = op(a, the read of raddr in file A) */
static struct rubus_qpu_instr
alu(enum rubus_qpu_add_op op, unsigned waddr, enum rubus_qpu_mux a,
    unsigned raddr)
{
   struct rubus_qpu_instr instr = rubus_qpu_nop();
   instr.add = (struct rubus_qpu_alu){op, a, QPU_MUX_A, QPU_COND_ALWAYS, waddr};
   instr.raddr_a = raddr;
   return instr;
}

static void
put_end(struct code *code, enum rubus_qpu_signal last)
{
   put_signal(code, QPU_SIG_END);
   put_signal(code, QPU_SIG_NONE);
   put_signal(code, last);
}

/* Its uniforms are the load's limit, the word's address and the bit. */
static void
build_fragment_shader(struct code *code)
{
   /* The kernel wants every load clamped, even at a constant offset. */
   struct rubus_qpu_instr zero = rubus_qpu_nop();
   zero.signal = QPU_SIG_SMALL_IMM;
   zero.raddr_b = rubus_qpu_small_imm_code(0);
   zero.add = (struct rubus_qpu_alu){QPU_ADD_MAX, QPU_MUX_B, QPU_MUX_B,
                                     QPU_COND_ALWAYS, QPU_WADDR_R0};
   struct rubus_qpu_instr limit =
      alu(QPU_ADD_MIN, QPU_WADDR_R0, QPU_MUX_R0, QPU_RADDR_UNIFORM);

   /* A point brings two varyings of its own, and neither may go unread. */
   zero.raddr_a = limit.raddr_b = QPU_RADDR_VARYING;
   put(code, zero);
   put(code, limit);
   put(code, alu(QPU_ADD_ADD, QPU_WADDR_TMU0_S, QPU_MUX_R0, QPU_RADDR_UNIFORM));
   put_signal(code, QPU_SIG_LOAD_TMU0);
   put(code, alu(QPU_ADD_XOR, QPU_WADDR_TLB_COLOR_ALL, QPU_MUX_R4,
                 QPU_RADDR_UNIFORM));
   put_end(code, QPU_SIG_SCOREBOARD_UNLOCK);
}

/* Puts every vertex at the centre of the viewport. */
static void
build_vertex_shader(struct code *code, bool coordinate)
{
   /* Clip X, Y, Z and W, for the binner alone; then screen XY, Z and 1/W. */
   static const uint32_t outputs[] = {0, 0, 0, ONE_F, 0, 0, ONE_F};

   put_load(code, QPU_FILE_A, QPU_WADDR_A_VPM_READ_SETUP,
            RUBUS_WORD(vpm_read_setup, .size = RUBUS_VPM_SIZE_32,
                       .horizontal = true, .stride = 1, .count = 1));
   put_load(code, QPU_FILE_B, QPU_WADDR_B_VPM_WRITE_SETUP,
            RUBUS_WORD(vpm_write_setup, .size = RUBUS_VPM_SIZE_32,
                       .horizontal = true, .stride = 1));
   for (unsigned i = coordinate ? 0 : 4; i < ARRAY_SIZE(outputs); i++)
      put_load(code, QPU_FILE_A, QPU_WADDR_VPM, outputs[i]);

   /* There must be an attribute, and it must be read. */
   put(code, alu(QPU_ADD_OR, QPU_WADDR_R0, QPU_MUX_A, QPU_RADDR_VPM));
   put_end(code, QPU_SIG_NONE);
}

static struct rubus_bo *
create_part(struct rubus_device *dev, unsigned part)
{
   if (part == ATTRIBUTE)
      return rubus_bo_create(dev, sizeof(uint32_t));

   struct code code = {0};
   if (part == FRAGMENT)
      build_fragment_shader(&code);
   else
      build_vertex_shader(&code, part == COORDINATE);
   return rubus_bo_create_shader(dev, code.words,
                                 code.count * QPU_INSTR_SIZE_B);
}

bool
rubus_guard_program_init(struct rubus_guard_program *program,
                         struct rubus_device *dev)
{
   for (unsigned part = 0; part < RUBUS_GUARD_HANDLES; part++) {
      if (!program->bos[part])
         program->bos[part] = create_part(dev, part);
      if (!program->bos[part])
         return false;
   }
   return true;
}

void
rubus_guard_program_fini(struct rubus_guard_program *program)
{
   for (unsigned part = 0; part < RUBUS_GUARD_HANDLES; part++)
      rubus_bo_unref(program->bos[part]);
}

static void
append_packets(struct drm_vc4_submit_cl *args, uint32_t y)
{
   uint8_t *list = (uint8_t *)(uintptr_t)args->bin_cl;

   struct rubus_binning_mode mode = rubus_unpack_binning_mode(list);
   mode.height_tiles = MAX2(mode.height_tiles, args->max_y_tile + 1u);
   rubus_pack_binning_mode(list, &mode);

   /* Without oversampling, the point covers every sample of its pixel. */
   uint8_t *cursor = list + args->bin_cl_size - RUBUS_BIN_CLOSING_BYTES;
   RUBUS_EMIT(cursor, configuration_bits, .draw_forward = true,
              .draw_reverse = true, .depth_func = RUBUS_COMPARE_ALWAYS);
   RUBUS_EMIT(cursor, clip_window, .bottom = y, .width = 1, .height = 1);
   RUBUS_EMIT(cursor, viewport_offset, .x_16ths = 8, .y_16ths = y * 16 + 8);
   RUBUS_EMIT(cursor, clipper_xy_scaling, .half_width_16ths = 16,
              .half_height_16ths = 16);
   RUBUS_EMIT(cursor, clipper_z_scaling, .scale = 1);
   RUBUS_EMIT(cursor, flat_shade_flags, .flags = 0);
   RUBUS_EMIT(cursor, point_size, .size = 1);
   RUBUS_EMIT(cursor, gl_shader_state, .attribute_count = 1);
   RUBUS_EMIT(cursor, array_primitives, .mode = RUBUS_PRIM_POINTS, .count = 1);
   args->bin_cl_size = rubus_close_bin_list(cursor) - list;
}

static void
append_record(const struct rubus_guard_program *program,
              struct drm_vc4_submit_cl *args, struct rubus_bo **bos)
{
   uint8_t *records = (uint8_t *)(uintptr_t)args->shader_rec;
   uint8_t *cursor = records + args->shader_rec_size;

   for (unsigned part = 0; part < RUBUS_GUARD_HANDLES; part++, cursor += 4)
      rubus_put_bytes(cursor, 4,
                      rubus_submit_add_bo(args, bos, program->bos[part]));

   RUBUS_EMIT(cursor, shader_record, .fs_single_threaded = true,
              .clipping = true, .vs_attribute_mask = 1, .vs_attribute_bytes = 4,
              .cs_attribute_mask = 1, .cs_attribute_bytes = 4);
   RUBUS_EMIT(cursor, attribute_record, .bytes = 4);

   args->shader_rec_size = cursor - records;
   args->shader_rec_count++;
}

void
rubus_guard_draw(const struct rubus_guard_program *program,
                 struct drm_vc4_submit_cl *args, struct rubus_bo **bos,
                 uint32_t y, uint32_t offset, uint32_t bit)
{
   append_packets(args, y);
   append_record(program, args, bos);

   const uint32_t uniforms[] = {args->color_write.hindex, 0, offset, bit};
   memcpy((uint8_t *)(uintptr_t)args->uniforms + args->uniforms_size, uniforms,
          sizeof(uniforms));
   args->uniforms_size += sizeof(uniforms);
}
