/*
 * SPDX-License-Identifier: MIT
 */

/* Connects a QPU to memory, to an observer and to the counters. */

#include "sim_engine.h"

#define CYCLES_PER_INSTRUCTION 4

static const void *
map_for_qpu(void *data, uint32_t address, uint32_t *size)
{
   struct sim_engine *engine = data;
   const uint8_t *memory = sim_span(&engine->core, address, size);

   for (unsigned i = 0; i < engine->forbidden_count; i++) {
      const struct sim_range *range = &engine->forbidden[i];

      if (address<range->start && * size> range->start - address) {
         *size = range->start - address;
      } else if (address >= range->start && address < range->end) {
         engine->read_forbidden = true;
         *size = 0;
         return NULL;
      }
   }
   return memory;
}

static void
report_hazard(void *data, enum rubus_qpu_hazard hazard, uint32_t address)
{
   struct sim_engine *engine = data;

   /* The cause may be a span that was cut short at forbidden memory. */
   engine->read_forbidden |=
      engine->forbidden_count && hazard == QPU_HAZARD_BAD_ADDRESS;
   sim_break_rule(&engine->core, rubus_qpu_hazard_name(hazard),
                  "by the QPU instruction at 0x%08x", address);
}

bool
sim_engine_init(struct sim_engine *engine, const struct rubus_sim_host *host)
{
   sim_core_init(&engine->core, host);
   engine->qpu = sim_qpu_create(&(struct sim_qpu_host){
      .data = engine,
      .map = map_for_qpu,
      .hazard = report_hazard,
   });
   if (!engine->qpu)
      return false;
   engine->qpu_counters = sim_qpu_counters(engine->qpu);
   return true;
}

void
sim_engine_finish(struct sim_engine *engine)
{
   if (engine->qpu)
      sim_qpu_destroy(engine->qpu);
}

void
sim_engine_reset(struct sim_engine *engine)
{
   engine->hung = engine->read_forbidden = false;
   engine->hung_instruction = 0;
   sim_qpu_forget_code(engine->qpu);
}

void
sim_engine_forget_memory(struct sim_engine *engine)
{
   sim_core_forget_windows(&engine->core);
   sim_qpu_forget_data(engine->qpu);
}

void
sim_engine_shade(struct sim_engine *engine)
{
   int64_t budget = SIM_WATCHDOG_CYCLES / CYCLES_PER_INSTRUCTION;

   if (sim_qpu_run(engine->qpu, &budget) != SIM_QPU_DONE) {
      engine->hung = true;
      engine->hung_instruction = sim_qpu_address(engine->qpu);
   }
}

static void
observe_instruction(void *data, const struct sim_qpu_trace *trace)
{
   const struct rubus_sim_observer *observer =
      ((struct sim_engine *)data)->observer;
   struct rubus_sim_instruction state = {
      .address = trace->address,
      .word = trace->word,
      .accumulators = trace->accumulators,
      .files = {trace->files[0], trace->files[1]},
      .zero = trace->zero,
      .negative = trace->negative,
      .carry = trace->carry,
   };

   observer->instruction(observer->opaque, &state);
}

void
sim_engine_observe_start(struct sim_engine *engine,
                         const struct rubus_sim_batch *batch)
{
   const struct rubus_sim_observer *observer = engine->observer;

   if (observer->before && observer->before(observer->opaque, batch) &&
       observer->instruction)
      sim_qpu_set_trace(engine->qpu, observe_instruction, engine);
}

void
sim_engine_observe_end(struct sim_engine *engine,
                       const struct rubus_sim_batch *batch)
{
   sim_qpu_set_trace(engine->qpu, NULL, NULL);
   if (engine->observer->after)
      engine->observer->after(engine->observer->opaque, batch);
}

void
sim_engine_collect(struct sim_engine *engine, struct rubus_sim_counters *total)
{
   struct sim_qpu_counters *qpu = sim_qpu_counters(engine->qpu);
   struct rubus_sim_counters *own = &engine->core.counters;
   uint64_t instructions = 0;

   engine->collected_time = sim_engine_time(engine);
   for (unsigned stage = 0; stage < SIM_STAGE_COUNT; stage++) {
      own->qpu_instructions[stage] += qpu->instructions[stage];
      own->qpu_batches[stage] += qpu->batches[stage];
      own->qpu_cycles[stage] += qpu->cycles[stage];
      instructions += qpu->instructions[stage];
   }
   own->threaded_batches += qpu->threaded_batches;
   own->events[RUBUS_PERF_QPU_VERTEX_CYCLES] +=
      qpu->cycles[SIM_STAGE_COORDINATE] + qpu->cycles[SIM_STAGE_VERTEX];
   own->events[RUBUS_PERF_QPU_FRAGMENT_CYCLES] +=
      qpu->cycles[SIM_STAGE_FRAGMENT];
   own->events[RUBUS_PERF_QPU_VALID_CYCLES] +=
      instructions * CYCLES_PER_INSTRUCTION;
   own->events[RUBUS_PERF_QPU_TMU_STALL_CYCLES] += qpu->tmu_stall_cycles;
   own->events[RUBUS_PERF_QPU_VARYING_STALL_CYCLES] +=
      qpu->varying_stall_cycles;
   own->events[RUBUS_PERF_QPU_SCOREBOARD_STALL_CYCLES] +=
      qpu->scoreboard_stall_cycles;

   own->events[RUBUS_PERF_QPU_INSTRUCTION_HITS] += instructions;
   own->events[RUBUS_PERF_QPU_UNIFORM_HITS] += qpu->uniform_reads;
   own->events[RUBUS_PERF_TMU_QUADS] += qpu->texture_quads;

   for (size_t i = 0; i < sizeof(*own) / sizeof(uint64_t); i++)
      ((uint64_t *)total)[i] += ((uint64_t *)own)[i];
   memset(own, 0, sizeof(*own));
   memset(qpu, 0, sizeof(*qpu));
}
