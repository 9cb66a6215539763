/*
 * SPDX-License-Identifier: MIT
 */

/* Runs a program's steps. */

#pragma once

#include "sim_qpu_state.h"
#include "sim_tmu_sample.h"

VECTOR_INLINE vuint *
slot_at(struct sim_qpu *qpu, unsigned offset_B)
{
   return (vuint *)((uint8_t *)qpu->slots + offset_B);
}

VECTOR_INLINE vuint *
slot(struct sim_qpu *qpu, unsigned index)
{
   return (vuint *)&qpu->slots[index];
}

VECTOR_INLINE void
copy_lanes(vuint *dst, const void *source)
{
   FOR_VECTORS(i)
      dst[i] = load_unaligned((const uint8_t *)source + i * sizeof(vuint));
}

VECTOR_INLINE unsigned
lane_bits(const vuint *mask)
{
   unsigned bits = 0;
   FOR_VECTORS(i)
      bits |= mask_bits((vint)mask[i]) << i * VECTOR_LANES;
   return bits;
}

/* What a thread finds when it starts or resumes. */
VECTOR_INLINE void
poison_accumulators(struct sim_qpu *qpu)
{
   FOR_VECTORS(i) {
      vuint poison = slot(qpu, SLOT_POISON)[i],
            flag = slot(qpu, SLOT_POISON_FLAG)[i];
#pragma GCC unroll 6
      for (unsigned index = SLOT_R0; index <= SLOT_R5; index++)
         slot(qpu, index)[i] = poison;
      slot(qpu, SLOT_ZERO_FLAG)[i] = flag;
      slot(qpu, SLOT_NEGATIVE_FLAG)[i] = ~flag;
      slot(qpu, SLOT_CARRY_FLAG)[i] = flag;
   }
}

/* Idle quads get wrong values of a modest size, as stale ones would be. */
VECTOR_INLINE void
load_fragments(struct sim_qpu *qpu)
{
   static const struct sim_varying idle_varyings[256] = {
      [0 ... 255] = {0.37f, -0.71f, 11.3f},
   };
   const struct sim_fragment_batch *batch = qpu->fragments;
   for (unsigned quad = 0; quad < SIM_QUADS; quad++)
      qpu->varyings[quad] =
         quad < batch->quads ? batch->varyings[quad] : idle_varyings;

   FOR_VECTORS(i) {
      size_t lane = (size_t)i * VECTOR_LANES;
      vint element = (vint)slot(qpu, SLOT_ELEMENT)[i];
      vint live = element < (int32_t)batch->quads * 4;
      vuint stale = (vuint)(TO_FLOAT(element) * 0.173f + 1.9f);

#define LOAD(index, array, idle)                                               \
   slot(qpu, index)[i] = choose(live, load_unaligned(&batch->array[lane]), idle)
      LOAD(SLOT_FILE_A + QPU_PAYLOAD_REGISTER, w, stale);
      LOAD(SLOT_FILE_B + QPU_PAYLOAD_REGISTER, z, stale & 0xffffff);
      LOAD(SLOT_DX, dx, stale);
      LOAD(SLOT_DY, dy, stale);
      if (qpu->program->reads_position) {
         LOAD(SLOT_X, x, stale & 0x7ff);
         LOAD(SLOT_Y, y, stale >> 11 & 0x7ff);
         const uint8_t *reverse = (const uint8_t *)&batch->reverse[lane / 4];
         slot(qpu, SLOT_REVERSE)[i] =
            choose(live, (vuint)BY_QUAD(reverse[0], reverse[VECTOR_QUADS - 1]),
                   splat(1));
      }
#undef LOAD
   }
}

VECTOR_INLINE void
begin_batch(struct sim_qpu *qpu)
{
   qpu->progress = (struct sim_progress){0};
   for (unsigned i = 0; i < 2; i++) {
      struct sim_tmu *tmu = &qpu->tmus[i];
      tmu->param_count = tmu->written = tmu->requested = tmu->loaded = 0;
      tmu->free_time = 0;
   }

   for (uint64_t set = qpu->program->undefined_registers; set; set &= set - 1)
      copy_lanes(slot(qpu, __builtin_ctzll(set)), slot(qpu, SLOT_POISON));
   poison_accumulators(qpu);
   if (qpu->stage == SIM_STAGE_FRAGMENT)
      load_fragments(qpu);
}

VECTOR_INLINE uint32_t
next_uniform(struct sim_qpu *qpu, const struct sim_step *step)
{
   qpu->counters.uniform_reads++;
   qpu->uniforms += 4;
   return sim_qpu_read(qpu, step, qpu->uniforms - 4);
}

VECTOR_INLINE void
read_varying(struct sim_qpu *qpu, const struct sim_step *step, vuint *partial,
             vuint *constant)
{
   unsigned index = qpu->progress.varyings_read++;
   if (unlikely(index >= qpu->fragments->varying_count || index > UINT8_MAX)) {
      sim_qpu_report(qpu, step, QPU_HAZARD_BIT(QPU_HAZARD_VARYING_COUNT));
      copy_lanes(partial, slot(qpu, SLOT_POISON));
      copy_lanes(constant, slot(qpu, SLOT_POISON));
      return;
   }

   FOR_VECTORS(i) {
      const struct sim_varying *const *quads =
         &qpu->varyings[(size_t)i * VECTOR_QUADS];
      struct sim_varying first = quads[0][index],
                         last = quads[VECTOR_QUADS - 1][index];
      partial[i] = (vuint)((vfloat)BY_QUAD(first.a, last.a) *
                              (vfloat)slot(qpu, SLOT_DX)[i] +
                           (vfloat)BY_QUAD(first.b, last.b) *
                              (vfloat)slot(qpu, SLOT_DY)[i]);
      constant[i] = (vuint)(vfloat)BY_QUAD(first.c, last.c);
   }
}

VECTOR_INLINE void
look_up_texture(struct sim_qpu *qpu, const struct sim_step *step,
                struct sim_tmu *tmu, vuint *result)
{
   for (unsigned i = tmu->param_count; i < SIM_TEXTURE_PARAMS; i++)
      tmu->params[i] = 0;
   const struct sim_texture *texture = sim_qpu_find_texture(qpu, tmu->params);
   if (!texture->memory) {
      sim_qpu_report(qpu, step, QPU_HAZARD_BIT(texture->fault));
      copy_lanes(result, slot(qpu, SLOT_POISON));
      return;
   }

   uint32_t border =
      tmu->written & 1 << SIM_TMU_R ? tmu->inputs[SIM_TMU_R].u[0] : 0;
   for (unsigned i = 0; i < VECTORS; i++) {
      vuint inputs[SIM_TMU_REGISTERS];
#pragma GCC unroll 4
      for (unsigned r = 0; r < SIM_TMU_REGISTERS; r++)
         inputs[r] =
            tmu->written & 1 << r ? ((vuint *)&tmu->inputs[r])[i] : splat(0);
      result[i] = tmu_sample(texture, inputs, border);
   }
}

/* Returns false if the QPU hangs. */
VECTOR_OUTLINE bool
write_tmu(struct sim_qpu *qpu, const struct sim_step *step, const vuint *value)
{
   struct sim_tmu *tmu = &qpu->tmus[step->mode / SIM_TMU_REGISTERS];
   unsigned input = step->mode % SIM_TMU_REGISTERS;
   bool direct = input == SIM_TMU_S && !tmu->written;

   copy_lanes((vuint *)&tmu->inputs[input], value);
   tmu->written |= 1 << input;
   if (!direct) {
      uint32_t param = next_uniform(qpu, step);
      if (tmu->param_count < SIM_TEXTURE_PARAMS)
         tmu->params[tmu->param_count++] = param;
      else
         sim_qpu_report(qpu, step, QPU_HAZARD_BIT(QPU_HAZARD_TEXTURE_CONFIG));
   }
   if (input != SIM_TMU_S)
      return true;
   if (tmu->requested - tmu->loaded == QPU_TMU_FIFO_SLOTS)
      return false;

   unsigned entry = tmu->requested++ % QPU_TMU_FIFO_SLOTS;
   struct sim_lanes *result = &tmu->results[entry];
   if (direct) {
      for (unsigned lane = 0; lane < QPU_LANES; lane++)
         result->u[lane] =
            sim_qpu_read(qpu, step, tmu->inputs[SIM_TMU_S].u[lane]);
   } else {
      look_up_texture(qpu, step, tmu, (vuint *)result);
   }
   tmu->written = tmu->param_count = 0;

   int64_t start = MAX2(sim_qpu_time(qpu, step), tmu->free_time);
   tmu->free_time = start + SIM_TMU_INTERVAL;
   tmu->ready_times[entry] = start + SIM_TMU_LATENCY;
   qpu->counters.texture_quads += SIM_QUADS;
   return true;
}

VECTOR_INLINE bool
load_tmu(struct sim_qpu *qpu, const struct sim_step *step, vuint *dst)
{
   struct sim_tmu *tmu = &qpu->tmus[step->mode];
   if (tmu->loaded == tmu->requested)
      return false;

   unsigned entry = tmu->loaded++ % QPU_TMU_FIFO_SLOTS;
   copy_lanes(dst, &tmu->results[entry]);
   qpu->progress.stalled +=
      MAX2(tmu->ready_times[entry] - sim_qpu_time(qpu, step), 0);
   return true;
}

/* The other thread is taken to run for as long as this one just did. */
VECTOR_INLINE void
switch_threads(struct sim_qpu *qpu, const struct sim_step *step)
{
   struct sim_progress *progress = &qpu->progress;
   int64_t own_time = sim_qpu_time(qpu, step) + 1 - progress->other_thread;
   progress->other_thread += own_time - progress->switch_time;
   progress->switch_time = own_time;
   poison_accumulators(qpu);
}

/* Lane i of each group takes lane (i * keep - lanes) of that group. */
VECTOR_OUTLINE void
permute(vuint *dst, const vuint *source, unsigned group, unsigned keep,
        unsigned lanes)
{
   struct sim_lanes before, after;
   copy_lanes((vuint *)&before, source);
   for (unsigned i = 0; i < QPU_LANES; i++)
      after.u[i] =
         before.u[(i & ~(group - 1)) | ((i * keep - lanes) & (group - 1))];
   copy_lanes(dst, &after);
}

VECTOR_INLINE vuint
lane_constant(const struct sim_step *step, vuint element)
{
   vuint bits = splat(step->value) >> element, high = bits >> 15 & 2;
   return (bits & 1) + (step->mode == QPU_LOAD_LANES_SIGNED ? -high : high);
}

VECTOR_INLINE bool
branch_is_taken(unsigned cond, unsigned flags)
{
   if (cond == QPU_BRANCH_ALWAYS)
      return true;
   if (cond & 1)
      flags ^= BITFIELD_MASK(QPU_LANES);
   return cond & 2 ? flags != 0 : flags == BITFIELD_MASK(QPU_LANES);
}

VECTOR_INLINE void
end_batch(struct sim_qpu *qpu, const struct sim_step *step)
{
   if (qpu->stage != SIM_STAGE_FRAGMENT) {
      if (qpu->progress.vpm_read.remaining)
         sim_qpu_report(qpu, step, QPU_HAZARD_BIT(QPU_HAZARD_VPM_READ_COUNT));
   } else if (qpu->progress.varyings_read < qpu->fragments->varying_count) {
      sim_qpu_report(qpu, step, QPU_HAZARD_BIT(QPU_HAZARD_VARYING_COUNT));
   }
}

VECTOR_INLINE enum sim_qpu_status
stop(struct sim_qpu *qpu, const struct sim_step *step,
     enum sim_qpu_status status)
{
   qpu->step = step;
   return status;
}

#define DST slot_at(qpu, step->dst)
#define A   slot_at(qpu, step->a)
#define B   slot_at(qpu, step->b)

/* Sets the destination from `a` and `b`, which stand for one host vector. */
#define COMPUTE(expression)                                                    \
   {                                                                           \
      const struct sim_step now = *step;                                       \
      FOR_VECTORS(i) {                                                         \
         UNUSED vuint a = slot_at(qpu, now.a)[i], b = slot_at(qpu, now.b)[i];  \
         slot_at(qpu, now.dst)[i] = (vuint)(expression);                       \
      }                                                                        \
   }

#define ADD_OP(op)                                                             \
   case STEP_ADD_OP + QPU_ADD_##op:                                            \
      COMPUTE(alu_add_op(QPU_ADD_##op, a, b));                                 \
      break

#define MUL_OP(op)                                                             \
   case STEP_MUL_OP + QPU_MUL_##op:                                            \
      COMPUTE(alu_mul_op(QPU_MUL_##op, a, b));                                 \
      break

VECTOR_INLINE enum sim_qpu_status
execute(struct sim_qpu *qpu, int64_t limit)
{
   const struct sim_program *program = qpu->program;
   struct sim_progress *progress = &qpu->progress;
   const struct sim_step *next = qpu->step;
   if (!next) {
      begin_batch(qpu);
      next = program->steps;
   }

   for (;;) {
      const struct sim_step *step = next++;
      switch (step->kind) {
         ADD_OP(FADD);
         ADD_OP(FSUB);
         ADD_OP(FMIN);
         ADD_OP(FMAX);
         ADD_OP(FMINABS);
         ADD_OP(FMAXABS);
         ADD_OP(FTOI);
         ADD_OP(ITOF);
         ADD_OP(ADD);
         ADD_OP(SUB);
         ADD_OP(SHR);
         ADD_OP(ASR);
         ADD_OP(ROR);
         ADD_OP(SHL);
         ADD_OP(MIN);
         ADD_OP(MAX);
         ADD_OP(AND);
         ADD_OP(OR);
         ADD_OP(XOR);
         ADD_OP(NOT);
         ADD_OP(CLZ);
         ADD_OP(V8ADDS);
         ADD_OP(V8SUBS);
         MUL_OP(FMUL);
         MUL_OP(MUL24);
         MUL_OP(V8MULD);
         MUL_OP(V8MIN);
         MUL_OP(V8MAX);
         MUL_OP(V8ADDS);
         MUL_OP(V8SUBS);

      case STEP_MOVE:
         COMPUTE(a);
         break;
      case STEP_CONSTANT:
         COMPUTE(splat(now.value));
         break;
      case STEP_LANE_CONSTANT:
         COMPUTE(lane_constant(step, slot(qpu, SLOT_ELEMENT)[i]));
         break;
      case STEP_SELECT:
         COMPUTE(choose((vint)slot_at(qpu, now.value)[i], a, b));
         break;
      case STEP_FLAGS:
         COMPUTE(
            (slot_at(qpu, now.dst + SLOT_SIZE_B)[i] = (vuint)((vint)a >> 31),
             a == 0));
         break;
      case STEP_CARRY:
         COMPUTE(alu_carry(now.mode, a, b));
         break;
      case STEP_OVERFLOW:
         COMPUTE(alu_overflow(now.mode, a, b));
         break;
      case STEP_ROTATE:
         permute(DST, A, step->mode, 1, B[0][0] + step->value);
         break;
      case STEP_SPREAD:
         permute(DST, A, step->mode, 0, 0);
         break;

      case STEP_UNPACK_INT:
         COMPUTE(unpack_int(now.mode, a));
         break;
      case STEP_UNPACK_BYTE_FLOAT:
         COMPUTE(byte_to_float(a >> now.mode));
         break;
      case STEP_UNPACK_HALF:
         COMPUTE(half_to_float(a >> now.mode));
         break;
      case STEP_PACK_INT:
         COMPUTE(pack_into(
            now.mode, pack_int(now.mode, a, (vint)slot_at(qpu, now.value)[i]),
            b));
         break;
      case STEP_PACK_HALF:
         COMPUTE(pack_into(now.mode, float_to_half(a), b));
         break;
      case STEP_PACK_COLOR:
         COMPUTE(pack_into(now.mode, float_to_color(a), b));
         break;

      case STEP_UNIFORM: {
         uint32_t uniform = next_uniform(qpu, step);
         COMPUTE(splat(uniform));
         break;
      }
      case STEP_UNIFORMS_ADDRESS:
         qpu->uniforms = A[0][0];
         break;
      case STEP_VARYING:
         read_varying(qpu, step, DST, B);
         break;
      case STEP_SFU:
         COMPUTE(sfu(now.mode, a));
         progress->sfu_ops++;
         break;
      case STEP_TMU_WRITE:
         if (!write_tmu(qpu, step, A))
            return stop(qpu, step, SIM_QPU_STALLED);
         break;
      case STEP_TMU_LOAD:
         if (!load_tmu(qpu, step, DST))
            return stop(qpu, step, SIM_QPU_STALLED);
         break;
      case STEP_VPM_READ:
         sim_qpu_vpm_read(qpu, step, (uint32_t *)DST);
         break;
      case STEP_VPM_WRITE:
         sim_qpu_vpm_write(qpu, step, (uint32_t *)A);
         break;
      case STEP_VPM_SETUP:
         sim_qpu_vpm_setup(qpu, step, A[0][0]);
         break;

      case STEP_AWAIT_SCOREBOARD:
         if (!progress->scoreboard_time)
            progress->scoreboard_time = sim_qpu_time(qpu, step);
         break;
      case STEP_READ_MS_FLAGS:
         copy_lanes(DST, qpu->fragments->ms_flags);
         break;
      case STEP_LOAD_COLOR:
         copy_lanes(DST, slot(qpu, SLOT_POISON));
         qpu->fragments->tile->read_color(qpu->fragments, (uint32_t *)DST,
                                          (int)(progress->colors_read++ % 4));
         break;
      case STEP_TILE_WRITE:
         sim_qpu_tile_write(qpu, step->mode, (uint32_t *)A, lane_bits(B));
         break;

      case STEP_BRANCH:
         progress->branch_taken = branch_is_taken(step->mode, lane_bits(A));
         progress->branch_target =
            step->value + B[VECTORS - 1][VECTOR_LANES - 1];
         COMPUTE(splat(-(uint32_t)progress->branch_taken));
         break;
      case STEP_JUMP: {
         if (!progress->branch_taken)
            break;
         progress->branch_taken = false;

         uint32_t target =
            (progress->branch_target - program->address) / QPU_INSTR_SIZE_B;
         if (target >= program->count) {
            sim_qpu_report(qpu, step, QPU_HAZARD_BIT(QPU_HAZARD_BRANCH_TARGET));
            return stop(qpu, step, SIM_QPU_STALLED);
         }
         int64_t executed = progress->index_offset + step->index + 1;
         progress->index_offset = executed - target;
         next = &program->steps[program->first_steps[target]];
         if (executed >= limit)
            return stop(qpu, next, SIM_QPU_RUNNING);
         break;
      }
      case STEP_SWITCH:
         switch_threads(qpu, step);
         break;
      case STEP_END:
         end_batch(qpu, step);
         return stop(qpu, step, SIM_QPU_DONE);
      case STEP_STALL:
         return stop(qpu, step, SIM_QPU_STALLED);
      case STEP_HAZARDS:
         sim_qpu_report(qpu, step, program->hazards[step->index]);
         break;
      case STEP_TRACE:
         sim_qpu_trace_step(qpu, step);
         break;
      default:
         __builtin_unreachable();
      }
   }
}

#undef DST
#undef A
#undef B
