/*
 * SPDX-License-Identifier: MIT
 */

/* The registers that Linux reads and writes. */

#include "sim_device.h"

#define ALL_INTERRUPTS   0xfu
#define PERF_SOURCE_MASK 0x1fu

/* A pair of registers is thread 0's, then thread 1's. */
static unsigned
thread_of(uint32_t offset)
{
   return offset / 4 % 2;
}

static uint32_t *
plain_register(struct rubus_sim *sim, uint32_t offset)
{
   struct sim_registers *registers = &sim->registers;

   switch (offset) {
   case RUBUS_REG_SCRATCH:
      return &registers->scratch;
   case RUBUS_REG_BXCF:
      return &registers->bxcf;
   case RUBUS_REG_SQRSV0:
   case RUBUS_REG_SQRSV1:
      return &registers->sqrsv[thread_of(offset)];
   case RUBUS_REG_SQCNTL:
      return &registers->sqcntl;
   case RUBUS_REG_VPACNTL:
      return &registers->vpacntl;
   case RUBUS_REG_VPMBASE:
      return &registers->vpmbase;
   case RUBUS_REG_PCTRE:
      return &registers->perf_enable;
   case RUBUS_REG_BPOA:
      return &sim->binner.lists.pool.overflow_address;
   default:
      break;
   }
   for (unsigned i = 0; i < RUBUS_PERF_COUNTERS; i++) {
      if (offset == RUBUS_REG_PCTR(i))
         return &registers->perf_values[i];
   }
   return NULL;
}

static uint8_t *
perf_source(struct rubus_sim *sim, uint32_t offset)
{
   uint32_t from_first = offset - RUBUS_REG_PCTRS(0);

   if (from_first % 8 || from_first / 8 >= RUBUS_PERF_COUNTERS)
      return NULL;
   return &sim->registers.perf_sources[from_first / 8];
}

static uint32_t
thread_status(struct rubus_sim *sim, unsigned thread)
{
   const struct sim_list *list = sim_device_list(sim, thread);

   return (thread == SIM_THREAD_BIN && sim->binner.phase == SIM_BINNER_PREFIX
              ? RUBUS_CTCS_MODE
              : 0) |
          (list->error ? RUBUS_CTCS_ERROR : 0) |
          ((list->running ? list->waiting : list->halted) ? RUBUS_CTCS_SUBSTATE
                                                          : 0) |
          (list->running ? RUBUS_CTCS_RUN : 0) |
          list->depth << RUBUS_CTCS_DEPTH_SHIFT |
          list->semaphore << RUBUS_CTCS_SEMAPHORE_SHIFT;
}

static uint32_t
pipeline_status(const struct rubus_sim *sim)
{
   const struct sim_binner *binner = &sim->binner;
   const struct sim_list *render = &sim->renderer.list;
   uint32_t status = binner->lists.pool.starved ? RUBUS_PCS_BMOOM : 0;

   if (binner->list.running)
      status |= RUBUS_PCS_BMACTIVE |
                (binner->list.waiting || status ? 0 : RUBUS_PCS_BMBUSY);
   if (render->running)
      status |= RUBUS_PCS_RMACTIVE | (render->waiting ? 0 : RUBUS_PCS_RMBUSY);
   return status;
}

uint32_t
rubus_sim_read(struct rubus_sim *sim, uint32_t offset)
{
   const struct sim_list *list = sim_device_list(sim, thread_of(offset));
   const struct sim_pool *pool = &sim->binner.lists.pool;

   switch (offset) {
   case RUBUS_REG_IDENT0:
      return RUBUS_IDENT0_VALUE;
   case RUBUS_REG_IDENT1:
      return RUBUS_IDENT1_VALUE;
   case RUBUS_REG_IDENT2:
      return RUBUS_IDENT2_VALUE;
   case RUBUS_REG_L2CACTL:
      return sim->registers.l2cactl;
   case RUBUS_REG_INTCTL:
      return sim->registers.interrupts;
   case RUBUS_REG_INTENA:
   case RUBUS_REG_INTDIS:
      return sim->registers.interrupt_mask;
   case RUBUS_REG_CT0CS:
   case RUBUS_REG_CT1CS:
      return thread_status(sim, thread_of(offset));
   case RUBUS_REG_CT0EA:
   case RUBUS_REG_CT1EA:
      return list->end;
   case RUBUS_REG_CT0CA:
   case RUBUS_REG_CT1CA:
      return list->address;
   case RUBUS_REG_CT0RA0:
   case RUBUS_REG_CT1RA0:
      return list->returns[0];
   case RUBUS_REG_CT0LC:
   case RUBUS_REG_CT1LC:
      return (uint32_t)list->flush_count << 16 | list->return_count;
   case RUBUS_REG_CT0PC:
   case RUBUS_REG_CT1PC:
      return list->primitive_count;
   case RUBUS_REG_PCS:
      return pipeline_status(sim);
   case RUBUS_REG_BFC:
      return sim->registers.flush_count;
   case RUBUS_REG_RFC:
      return sim->registers.frame_count;
   case RUBUS_REG_BPCA:
      return pool->address;
   case RUBUS_REG_BPCS:
      return pool->size;
   case RUBUS_REG_BPOS:
      return pool->overflow_size;
   case RUBUS_REG_ERRSTAT:
      return sim->registers.errstat | RUBUS_ERRSTAT_VCD_IDLE;
   default:
      break;
   }

   const uint32_t *plain = plain_register(sim, offset);
   const uint8_t *source = perf_source(sim, offset);
   return plain ? *plain : source ? *source : 0;
}

static void
resume(struct sim_list *list)
{
   if (!list->running && !list->halted && list->address != list->end) {
      list->running = true;
      list->error = false;
   }
}

static void
control_thread(struct rubus_sim *sim, unsigned thread, uint32_t value)
{
   struct sim_list *list = sim_device_list(sim, thread);

   if (value & RUBUS_CTCS_RESET) {
      *list = (struct sim_list){.address = list->address, .end = list->end};
      if (thread == SIM_THREAD_BIN)
         sim_binner_abandon(&sim->binner);
      else
         sim_renderer_abandon(&sim->renderer);
   } else if (value & RUBUS_CTCS_RUN) {
      list->running = false;
      list->halted = true;
   } else if (value & RUBUS_CTCS_SUBSTATE) {
      list->halted = false;
      resume(list);
   }
}

static void
set_list_address(struct rubus_sim *sim, unsigned thread, uint32_t address)
{
   struct sim_list *list = sim_device_list(sim, thread);

   if (list->running)
      return;
   list->address = address;
   list->halted = false;
   list->depth = 0;
   if (thread == SIM_THREAD_BIN)
      memset(sim->rule_is_reported, 0, sizeof(sim->rule_is_reported));
}

static void
refuse_user_program(struct rubus_sim *sim, uint32_t address)
{
   sim_break_rule(&sim->binner.engine.core, "not-modelled",
                  "a user program at 0x%08x is not run", address);
   sim_device_collect(sim, &sim->binner.engine);
}

void
rubus_sim_write(struct rubus_sim *sim, uint32_t offset, uint32_t value)
{
   struct sim_registers *registers = &sim->registers;
   struct sim_list *list = sim_device_list(sim, thread_of(offset));
   struct sim_pool *pool = &sim->binner.lists.pool;
   uint32_t *plain = plain_register(sim, offset);
   uint8_t *source = perf_source(sim, offset);

   switch (offset) {
   case RUBUS_REG_L2CACTL:
      if (value & (RUBUS_L2CACTL_ENABLE | RUBUS_L2CACTL_DISABLE))
         registers->l2cactl = value & RUBUS_L2CACTL_ENABLE;
      break;
   case RUBUS_REG_SLCACTL:
      if (value & RUBUS_SLCACTL_INSTRUCTIONS)
         sim_device_forget_code(sim);
      break;
   case RUBUS_REG_INTCTL:
      /* OUTOMEM stays up for as long as its cause. */
      registers->interrupts &= ~value | (pool->starved ? RUBUS_INT_OUTOMEM : 0);
      break;
   case RUBUS_REG_INTENA:
      registers->interrupt_mask |= value & ALL_INTERRUPTS;
      break;
   case RUBUS_REG_INTDIS:
      registers->interrupt_mask &= ~value;
      break;
   case RUBUS_REG_CT0CS:
   case RUBUS_REG_CT1CS:
      control_thread(sim, thread_of(offset), value);
      break;
   case RUBUS_REG_CT0EA:
   case RUBUS_REG_CT1EA:
      list->end = value;
      resume(list);
      break;
   case RUBUS_REG_CT0CA:
   case RUBUS_REG_CT1CA:
      set_list_address(sim, thread_of(offset), value);
      break;
   case RUBUS_REG_CT0LC:
   case RUBUS_REG_CT1LC:
      list->return_count = value & 1 ? 0 : list->return_count;
      list->flush_count = value & 1 << 16 ? 0 : list->flush_count;
      break;
   case RUBUS_REG_BFC:
      registers->flush_count = value & 1 ? 0 : registers->flush_count;
      break;
   case RUBUS_REG_RFC:
      registers->frame_count = value & 1 ? 0 : registers->frame_count;
      break;
   case RUBUS_REG_BPOS:
      pool->overflow_size = value;
      pool->starved &= !value;
      break;
   case RUBUS_REG_SRQPC:
      refuse_user_program(sim, value);
      break;
   case RUBUS_REG_PCTRC:
      for (unsigned i = 0; i < RUBUS_PERF_COUNTERS; i++)
         registers->perf_values[i] =
            value & 1 << i ? 0 : registers->perf_values[i];
      break;
   default:
      if (plain)
         *plain = value;
      else if (source)
         *source = value & PERF_SOURCE_MASK;
      break;
   }
   sim_device_update_interrupt(sim);
}
