/*
 * SPDX-License-Identifier: MIT
 */

/* The QPU's dealings with memory, the VPM, the tile buffer and its host. */

#include "sim_qpu_state.h"

void
sim_qpu_report(struct sim_qpu *qpu, const struct sim_step *step,
               uint64_t hazards)
{
   struct sim_program *program = qpu->program;
   hazards &= ~program->reported[step->index];
   program->reported[step->index] |= hazards;
   program->any_reported = true;

   for (; hazards; hazards &= hazards - 1) {
      qpu->host.hazard(qpu->host.data, __builtin_ctzll(hazards),
                       program->address + step->index * QPU_INSTR_SIZE_B);
   }
}

static void
report(struct sim_qpu *qpu, const struct sim_step *step,
       enum rubus_qpu_hazard hazard)
{
   sim_qpu_report(qpu, step, QPU_HAZARD_BIT(hazard));
}

uint32_t
sim_qpu_read_unmapped(struct sim_qpu *qpu, const struct sim_step *step,
                      uint32_t address)
{
   uint32_t size_B = 0, value;
   const uint8_t *memory = qpu->host.map(qpu->host.data, address, &size_B);
   if (!memory || size_B < sizeof(value)) {
      report(qpu, step, QPU_HAZARD_BAD_ADDRESS);
      return SIM_POISON;
   }

   qpu->window.memory = memory;
   qpu->window.address = address;
   qpu->window.size_B = size_B & ~3u;
   memcpy(&value, memory, sizeof(value));
   return value;
}

const struct sim_texture *
sim_qpu_find_texture(struct sim_qpu *qpu, const uint32_t *params)
{
   /* Newest first, since a draw uses the same few again and again. */
   for (unsigned age = 1; age <= SIM_CACHED_TEXTURES; age++) {
      const struct sim_texture *texture =
         &qpu->textures[(qpu->next_texture - age) % SIM_CACHED_TEXTURES];
      if (texture->epoch != qpu->data_epoch)
         break;
      if (texture->params[0] == params[0] && texture->params[1] == params[1] &&
          texture->params[2] == params[2] && texture->params[3] == params[3])
         return texture;
   }

   struct sim_texture *texture =
      &qpu->textures[qpu->next_texture++ % SIM_CACHED_TEXTURES];
   memcpy(texture->params, params, sizeof(texture->params));
   sim_texture_init(texture, &qpu->host);
   texture->epoch = qpu->data_epoch;
   return texture;
}

void
sim_qpu_vpm_setup(struct sim_qpu *qpu, const struct sim_step *step,
                  uint32_t setup)
{
   if (setup >> 30) {
      report(qpu, step, QPU_HAZARD_NOT_SIMULATED);
      return;
   }

   bool is_read = step->mode == QPU_FILE_A;
   struct sim_vpm_cursor *cursor =
      is_read ? &qpu->progress.vpm_read : &qpu->progress.vpm_write;
   if (is_read && cursor->remaining)
      report(qpu, step, QPU_HAZARD_VPM_SETUP_BUSY);

   if (is_read)
      qpu->progress.vpm_ready_time = sim_qpu_time(qpu, step) + SIM_VPM_LATENCY;

   /* A write set-up has the same fields, but for the count. */
   struct rubus_vpm_read_setup fields = rubus_unpack_vpm_read_setup(setup);
   *cursor = (struct sim_vpm_cursor){
      .valid = fields.size <= 2,
      .horizontal = fields.horizontal,
      .laned = fields.laned,
      .size_shift = fields.size,
      .address = fields.address,
      .stride = fields.stride,
      .remaining = fields.count,
   };
}

/* Where a lane's element lies, in bytes from the start of the VPM. */
static unsigned
element_offset(const struct sim_vpm_cursor *cursor, unsigned lane)
{
   unsigned parts_shift = 2 - cursor->size_shift, parts = 1u << parts_shift;
   unsigned vector = (cursor->address >> parts_shift) % SIM_VPM_ROWS;
   unsigned word = lane, part = cursor->address % parts;
   if (!cursor->laned) {
      unsigned element = part * QPU_LANES + lane;
      word = element / parts;
      part = element % parts;
   }

   unsigned row = cursor->horizontal ? vector : (vector & ~15u) + word;
   unsigned column = cursor->horizontal ? word : vector % QPU_LANES;
   return row * SLOT_SIZE_B + column * 4 + (part << cursor->size_shift);
}

/* Copies one vector either way, and returns the rows that it touched. */
static uint64_t
transfer(struct sim_vpm_cursor *cursor, uint32_t (*vpm)[QPU_LANES],
         uint32_t *read, const uint32_t *written)
{
   uint64_t rows = 0;
   if (cursor->horizontal && cursor->size_shift == 2) {
      unsigned row = cursor->address % SIM_VPM_ROWS;
      memcpy(read ? read : vpm[row], read ? vpm[row] : written, SLOT_SIZE_B);
      rows = BITFIELD64_BIT(row);
   } else {
      for (unsigned lane = 0; lane < QPU_LANES; lane++) {
         unsigned offset_B = element_offset(cursor, lane);
         uint32_t *word =
            &vpm[offset_B / SLOT_SIZE_B][offset_B / 4 % QPU_LANES];
         unsigned shift = offset_B % 4 * 8;
         uint32_t mask = BITFIELD_MASK(8u << cursor->size_shift) << shift;
         if (read)
            read[lane] = (*word & mask) >> shift;
         else
            *word = (*word & ~mask) | (written[lane] << shift & mask);
         rows |= BITFIELD64_BIT(offset_B / SLOT_SIZE_B);
      }
   }
   cursor->address += cursor->stride;
   return rows;
}

void
sim_qpu_vpm_read(struct sim_qpu *qpu, const struct sim_step *step,
                 uint32_t *lanes)
{
   struct sim_vertex_batch *batch = qpu->vertices;
   struct sim_vpm_cursor *cursor = &qpu->progress.vpm_read;
   if (!cursor->valid || !cursor->remaining) {
      report(qpu, step,
             cursor->valid ? QPU_HAZARD_VPM_READ_COUNT : QPU_HAZARD_VPM_RANGE);
      memcpy(lanes, &qpu->slots[SLOT_POISON], SLOT_SIZE_B);
      return;
   }

   qpu->progress.vpm_stalled +=
      MAX2(qpu->progress.vpm_ready_time - sim_qpu_time(qpu, step), 0);
   cursor->remaining--;
   uint64_t loaded = BITFIELD64_MASK(MIN2(batch->input_rows, SIM_VPM_ROWS));
   if (transfer(cursor, batch->attributes, lanes, NULL) & ~loaded) {
      report(qpu, step, QPU_HAZARD_VPM_RANGE);
      memcpy(lanes, &qpu->slots[SLOT_POISON], SLOT_SIZE_B);
   }
}

void
sim_qpu_vpm_write(struct sim_qpu *qpu, const struct sim_step *step,
                  const uint32_t *lanes)
{
   struct sim_vertex_batch *batch = qpu->vertices;
   struct sim_vpm_cursor *cursor = &qpu->progress.vpm_write;
   if (cursor->valid)
      batch->rows_written |= transfer(cursor, batch->vpm, NULL, lanes);
   else
      report(qpu, step, QPU_HAZARD_VPM_RANGE);
}

/* Sample flags that a shader writes mask its colour only once a Z write has
 * followed. Boards fail the tests in which stock vc4 leaves that out.
 */
static void
write_color(struct sim_qpu *qpu, const uint32_t *values, unsigned lanes,
            int sample)
{
   struct sim_fragment_batch *batch = qpu->fragments;

   if (qpu->progress.flags_await_z)
      memcpy(batch->ms_flags, qpu->tested_flags, sizeof(batch->ms_flags));
   batch->tile->write_color(batch, values, lanes, sample);
}

void
sim_qpu_tile_write(struct sim_qpu *qpu, unsigned waddr, const uint32_t *values,
                   unsigned lanes)
{
   struct sim_fragment_batch *batch = qpu->fragments;
   switch (waddr) {
   case QPU_WADDR_TLB_COLOR_ALL:
      write_color(qpu, values, lanes, SIM_ALL_SAMPLES);
      break;
   case QPU_WADDR_TLB_COLOR_MS:
      write_color(qpu, values, lanes,
                  (int)(qpu->progress.colors_written++ % 4));
      break;
   case QPU_WADDR_TLB_Z:
      qpu->progress.flags_await_z = false;
      batch->tile->write_z(batch, values, lanes);
      break;
   case QPU_WADDR_TLB_STENCIL:
      batch->tile->set_stencil(batch, lanes & 1 ? values[0] : SIM_POISON);
      break;
   case SIM_WRITE_REVERSE:
      for (unsigned lane = 0; lane < batch->quads * 4; lane += 4) {
         if (lanes & 1u << lane)
            batch->reverse[lane / 4] = values[lane] & 1;
      }
      break;
   default:
      if (!qpu->progress.flags_await_z)
         memcpy(qpu->tested_flags, batch->ms_flags, sizeof(batch->ms_flags));
      qpu->progress.flags_await_z = true;
      for (unsigned lane = 0; lane < batch->quads * 4; lane++) {
         if (lanes & 1u << lane)
            batch->ms_flags[lane] = values[lane] & 15;
      }
      break;
   }
}

static uint16_t
flag_bits(const struct sim_lanes *flag)
{
   unsigned bits = 0;
   for (unsigned lane = 0; lane < QPU_LANES; lane++)
      bits |= (flag->u[lane] & 1) << lane;
   return bits;
}

void
sim_qpu_trace_step(struct sim_qpu *qpu, const struct sim_step *step)
{
   const struct sim_lanes *slots = qpu->slots;
   const struct sim_qpu_trace trace = {
      .address = qpu->code + step->index * QPU_INSTR_SIZE_B,
      .word = qpu->program->words[step->index],
      .accumulators = (const uint32_t *)&slots[SLOT_R0],
      .files = {(const uint32_t *)&slots[SLOT_FILE_A],
                (const uint32_t *)&slots[SLOT_FILE_B]},
      .zero = flag_bits(&slots[SLOT_ZERO_FLAG]),
      .negative = flag_bits(&slots[SLOT_NEGATIVE_FLAG]),
      .carry = flag_bits(&slots[SLOT_CARRY_FLAG]),
   };
   if (qpu->trace)
      qpu->trace(qpu->trace_data, &trace);
}
