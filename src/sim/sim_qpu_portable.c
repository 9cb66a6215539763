/*
 * SPDX-License-Identifier: MIT
 */

/* The QPU's interpreter, compiled for any host. */

#include "sim_qpu_execute.h"

enum sim_qpu_status
sim_qpu_execute_portable(struct sim_qpu *qpu, int64_t limit)
{
   return execute(qpu, limit);
}
