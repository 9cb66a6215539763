/*
 * SPDX-License-Identifier: MIT
 */

/* Starts and accounts for batches, and keeps translated programs. */

#include "sim_qpu_state.h"
#include <stdlib.h>

#define MAX_PROGRAMS 1024

/* The QPU rounds toward zero and has no denormals. So does the host, with
 * these bits in its control register.
 */
#if defined(__SSE2__)
#define QPU_FLOAT_MODE 0xffc0u

static unsigned long
swap_float_mode(unsigned long mode)
{
   unsigned long before = __builtin_ia32_stmxcsr();
   __builtin_ia32_ldmxcsr(mode);
   return before;
}
#elif defined(__aarch64__) || defined(__arm__)
#define QPU_FLOAT_MODE (7u << 22)

static unsigned long
swap_float_mode(unsigned long mode)
{
   unsigned long before;
#ifdef __aarch64__
   __asm__ volatile("mrs %0, fpcr; msr fpcr, %1" : "=&r"(before) : "r"(mode));
#else
   __asm__ volatile("vmrs %0, fpscr; vmsr fpscr, %1"
                    : "=&r"(before)
                    : "r"(mode));
#endif
   return before;
}
#else
#error                                                                         \
   "The simulator needs an x86 or Arm host: configure with -Dsimulator=false"
#endif

struct sim_qpu *
sim_qpu_create(const struct sim_qpu_host *host)
{
   struct sim_qpu *qpu = aligned_alloc(_Alignof(struct sim_qpu), sizeof(*qpu));
   if (!qpu)
      return NULL;

   memset(qpu, 0, sizeof(*qpu));
   qpu->host = *host;
   qpu->code_epoch = qpu->data_epoch = 1;
   qpu->execute = sim_qpu_execute_portable;
#ifdef __x86_64__
   if (__builtin_cpu_supports("avx2"))
      qpu->execute = sim_qpu_execute_avx2;
#endif

   for (unsigned lane = 0; lane < QPU_LANES; lane++) {
      for (unsigned slot = 0; slot < SLOT_SMALL_IMM; slot++)
         qpu->slots[slot].u[lane] = SIM_POISON ^ lane * 0x10305;
      for (unsigned code = 0; code < 64; code++)
         qpu->slots[SLOT_SMALL_IMM + code].u[lane] =
            rubus_qpu_small_imm_value(code);
      qpu->slots[SLOT_ELEMENT].u[lane] = lane;
      qpu->slots[SLOT_POISON_FLAG].u[lane] = -(0x9a56u >> lane & 1);
   }
   return qpu;
}

static void
drop_programs(struct sim_qpu *qpu)
{
   for (unsigned i = 0; i < SIM_PROGRAM_BUCKETS; i++) {
      while (qpu->programs[i]) {
         struct sim_program *program = qpu->programs[i];
         qpu->programs[i] = program->next;
         sim_program_destroy(program);
      }
   }
   qpu->program_count = 0;
}

void
sim_qpu_destroy(struct sim_qpu *qpu)
{
   if (qpu)
      drop_programs(qpu);
   free(qpu);
}

void
sim_qpu_use_portable_code(struct sim_qpu *qpu)
{
   qpu->execute = sim_qpu_execute_portable;
}

void
sim_qpu_forget_code(struct sim_qpu *qpu)
{
   qpu->code_epoch++;
}

void
sim_qpu_forget_data(struct sim_qpu *qpu)
{
   qpu->data_epoch++;
   qpu->window.size_B = 0;
}

/* A cache clear rarely changes the code, so it costs only a comparison. */
static bool
reverify(struct sim_program *program, const void *code, uint32_t size_B)
{
   size_t program_B = (size_t)program->count * QPU_INSTR_SIZE_B;
   if (program_B > size_B || memcmp(program->words, code, program_B) != 0)
      return false;

   if (program->any_reported)
      memset(program->reported, 0, program->count * sizeof(uint64_t));
   program->any_reported = false;
   return true;
}

static struct sim_program *
find_program(struct sim_qpu *qpu, uint32_t address, enum rubus_qpu_mode mode)
{
   if (qpu->program_count >= MAX_PROGRAMS)
      drop_programs(qpu);

   bool traced = qpu->trace;
   struct sim_program **link =
      &qpu->programs[(address >> 12 ^ address >> 20) % SIM_PROGRAM_BUCKETS];
   while (*link && ((*link)->address != address || (*link)->mode != mode ||
                    (*link)->traced != traced))
      link = &(*link)->next;

   struct sim_program *program = *link;
   if (program && program->verified_epoch == qpu->code_epoch)
      return program;

   uint32_t size_B = 0;
   const void *code = qpu->host.map(qpu->host.data, address, &size_B);
   if (!code || size_B < QPU_INSTR_SIZE_B) {
      qpu->host.hazard(qpu->host.data, QPU_HAZARD_BAD_ADDRESS, address);
      return NULL;
   }

   if (program && !reverify(program, code, size_B)) {
      *link = program->next;
      sim_program_destroy(program);
      qpu->program_count--;
      program = NULL;
   }
   if (!program) {
      program = sim_program_create(code, size_B / QPU_INSTR_SIZE_B, address,
                                   mode, traced);
      if (!program) {
         qpu->host.hazard(qpu->host.data, QPU_HAZARD_NOT_SIMULATED, address);
         return NULL;
      }
      program->next = *link;
      *link = program;
      qpu->program_count++;
   }
   program->verified_epoch = qpu->code_epoch;
   return program;
}

static void
start(struct sim_qpu *qpu, uint32_t code, uint32_t uniforms,
      enum rubus_qpu_mode mode, enum sim_qpu_stage stage)
{
   qpu->code = code;
   qpu->uniforms = uniforms;
   qpu->stage = stage;
   qpu->step = NULL;
   qpu->program = find_program(qpu, code, mode);
   qpu->status = qpu->program ? SIM_QPU_RUNNING : SIM_QPU_STALLED;
   qpu->counters.batches[stage]++;
}

void
sim_qpu_start_vertices(struct sim_qpu *qpu, struct sim_vertex_batch *batch)
{
   batch->rows_written = 0;
   qpu->vertices = batch;
   start(qpu, batch->code, batch->uniforms, QPU_MODE_VERTEX,
         batch->coordinate ? SIM_STAGE_COORDINATE : SIM_STAGE_VERTEX);
}

void
sim_qpu_start_fragments(struct sim_qpu *qpu, struct sim_fragment_batch *batch)
{
   qpu->fragments = batch;
   qpu->counters.threaded_batches += batch->threaded;
   start(qpu, batch->code, batch->uniforms,
         batch->threaded ? QPU_MODE_FRAGMENT_THREADED : QPU_MODE_FRAGMENT,
         SIM_STAGE_FRAGMENT);
}

/* Charges an ended batch for the VPM's latency, and for the slots by which a
 * unit that the slice shares is slower than the batch's own code.
 */
static void
charge_shared_units(struct sim_qpu *qpu)
{
   const struct sim_progress *progress = &qpu->progress;
   struct sim_qpu_counters *counters = &qpu->counters;
   const int64_t own =
      progress->charged + progress->stalled + progress->vpm_stalled;
   const int64_t tmu =
      (int64_t)(qpu->tmus[0].requested + qpu->tmus[1].requested) *
      SIM_SLOTS_PER_TMU_REQUEST;
   const int64_t varyings =
      (int64_t)progress->varyings_read * SIM_SLOTS_PER_VARYING;
   const int64_t sfu = (int64_t)progress->sfu_ops * SIM_SLOTS_PER_SFU_OP;
   const int64_t slowest = MAX4(own, tmu, varyings, sfu);
   const int64_t wait = (slowest - own) * SIM_CLOCKS_PER_SLOT;

   counters->cycles[qpu->stage] +=
      wait + progress->vpm_stalled * SIM_CLOCKS_PER_SLOT;
   if (slowest == tmu)
      counters->tmu_stall_cycles += wait;
   else if (slowest == varyings)
      counters->varying_stall_cycles += wait;

   if (qpu->stage == SIM_STAGE_FRAGMENT) {
      const int64_t end = sim_qpu_time(qpu, qpu->step) + 1;

      qpu->fragments->end_clock = end * SIM_CLOCKS_PER_SLOT + wait;
      qpu->fragments->scoreboard_clock =
         (progress->scoreboard_time ?: end) * SIM_CLOCKS_PER_SLOT + wait;
   }
}

enum sim_qpu_status
sim_qpu_run(struct sim_qpu *qpu, int64_t *budget)
{
   if (qpu->status != SIM_QPU_RUNNING)
      return qpu->status;

   struct sim_progress *progress = &qpu->progress;
   int64_t charged = qpu->step ? progress->charged : 0;
   int64_t stalled = qpu->step ? progress->stalled : 0;

   unsigned long host_mode = swap_float_mode(QPU_FLOAT_MODE);
   qpu->status = qpu->execute(qpu, charged + MIN2(*budget, INT32_MAX));
   swap_float_mode(host_mode);

   progress->charged =
      progress->index_offset + qpu->step->index + (qpu->status == SIM_QPU_DONE);
   int64_t instructions = progress->charged - charged;
   int64_t stalls = progress->stalled - stalled;
   *budget -= instructions;

   struct sim_qpu_counters *counters = &qpu->counters;
   counters->instructions[qpu->stage] += instructions;
   counters->cycles[qpu->stage] +=
      (instructions + stalls) * SIM_CLOCKS_PER_SLOT;
   counters->tmu_stall_cycles += stalls * SIM_CLOCKS_PER_SLOT;
   if (qpu->status == SIM_QPU_DONE)
      charge_shared_units(qpu);
   return qpu->status;
}

uint32_t
sim_qpu_address(const struct sim_qpu *qpu)
{
   return qpu->code + (qpu->step ? qpu->step->index * QPU_INSTR_SIZE_B : 0);
}

struct sim_qpu_counters *
sim_qpu_counters(struct sim_qpu *qpu)
{
   return &qpu->counters;
}

void
sim_qpu_set_trace(struct sim_qpu *qpu,
                  void (*step)(void *data, const struct sim_qpu_trace *),
                  void *data)
{
   qpu->trace = step;
   qpu->trace_data = data;
}
