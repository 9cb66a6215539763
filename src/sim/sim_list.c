/*
 * SPDX-License-Identifier: MIT
 */

/* Fetches the packets of a control list, and follows its branches, sub-lists
 * and semaphores.
 */

#include "sim_list.h"

void
sim_list_fail(struct sim_list *list, struct sim_core *core, const char *rule,
              const char *cause)
{
   sim_break_rule(core, rule, "the packet at 0x%08x %s", list->packet_address,
                  cause);
   list->address = list->packet_address;
   list->running = false;
   list->error = true;
}

bool
sim_list_fetch(struct sim_list *list, struct sim_core *core, bool binning,
               uint8_t packet[RUBUS_MAX_PACKET_BYTES])
{
   if (list->address == list->end) {
      list->running = false;
      return false;
   }
   list->packet_address = list->address;

   const uint8_t *data = sim_map(core, list->address, RUBUS_MAX_PACKET_BYTES);
   if (data) {
      memcpy(packet, data, RUBUS_MAX_PACKET_BYTES);
   } else if (!sim_read(core, list->address, packet, 1, "a packet") ||
              !sim_read(core, list->address, packet,
                        rubus_packet_infos[packet[0]].bytes, "a packet")) {
      sim_list_fail(list, core, "bad-packet", "is not in memory");
      return false;
   }

   const struct rubus_packet_info *info = &rubus_packet_infos[packet[0]];
   if (!(binning ? info->in_bin_list : info->in_render_list)) {
      sim_list_fail(list, core, "bad-packet",
                    binning ? "cannot run in a binning list"
                            : "cannot run in a rendering list");
      return false;
   }
   if (list->depth == 0 && list->end - list->address < info->bytes) {
      sim_list_fail(list, core, "bad-packet", "runs past the end of its list");
      return false;
   }
   list->address += info->bytes;
   return true;
}

bool
sim_list_run_flow(struct sim_list *list, struct sim_core *core,
                  const uint8_t *packet)
{
   switch (packet[0]) {
   case RUBUS_PACKET_HALT:
      list->running = false;
      list->halted = true;
      return true;
   case RUBUS_PACKET_NOP:
      return true;
   case RUBUS_PACKET_BRANCH:
      list->address = rubus_unpack_branch(packet).address;
      return true;
   case RUBUS_PACKET_BRANCH_TO_SUB_LIST:
      if (list->depth == SIM_SUB_LIST_DEPTH) {
         sim_list_fail(list, core, "sub-list-depth",
                       "opens a third level of sub-list");
         return true;
      }
      list->returns[list->depth++] = list->address;
      list->address = rubus_unpack_branch_to_sub_list(packet).address;
      return true;
   case RUBUS_PACKET_RETURN_FROM_SUB_LIST:
      list->return_count++;
      if (list->depth)
         list->address = list->returns[--list->depth];
      return true;
   default:
      return false;
   }
}

void
sim_list_signal(struct sim_list *list, struct sim_core *core)
{
   if (list->semaphore == SIM_SEMAPHORE_MAX)
      sim_break_rule(core, "semaphore-overflow",
                     "the packet at 0x%08x counts past %d",
                     list->packet_address, SIM_SEMAPHORE_MAX);
   list->semaphore = (list->semaphore + 1) & SIM_SEMAPHORE_MAX;
}
