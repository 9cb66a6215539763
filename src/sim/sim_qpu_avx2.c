/*
 * SPDX-License-Identifier: MIT
 */

/* The QPU's interpreter, compiled for AVX2. */

#ifdef __x86_64__
#define SIM_AVX2
#include "sim_qpu_execute.h"

VECTOR_TARGET enum sim_qpu_status
sim_qpu_execute_avx2(struct sim_qpu *qpu, int64_t limit)
{
   return execute(qpu, limit);
}
#endif
