/*
 * SPDX-License-Identifier: MIT
 */

/* One thread of the control list executor: where it is, and the packets that
 * mean the same in both threads.
 */

#pragma once

#include "rubus_packets.h"
#include "sim_core.h"

#define SIM_SUB_LIST_DEPTH 2
#define SIM_SEMAPHORE_MAX  7

struct sim_list {
   uint32_t address, end;
   uint32_t packet_address; /* of the packet last fetched */
   uint32_t returns[SIM_SUB_LIST_DEPTH];
   unsigned depth;
   bool running;
   bool halted;
   bool waiting; /* for the other thread's semaphore */
   bool error;
   unsigned semaphore;
   uint16_t return_count, flush_count;
   uint32_t primitive_count;
};

/* Reads the next packet and moves past it. Returns false, having stopped the
 * thread, at the list's end or at a packet that cannot run.
 */
bool sim_list_fetch(struct sim_list *list, struct sim_core *core, bool binning,
                    uint8_t packet[RUBUS_MAX_PACKET_BYTES]);

/* Runs a halt, no-op, branch or return; false for any other packet. */
bool sim_list_run_flow(struct sim_list *list, struct sim_core *core,
                       const uint8_t *packet);

/* Breaks `rule`, and stops the thread with its error bit set. */
void sim_list_fail(struct sim_list *list, struct sim_core *core,
                   const char *rule, const char *cause);

void sim_list_signal(struct sim_list *list, struct sim_core *core);
