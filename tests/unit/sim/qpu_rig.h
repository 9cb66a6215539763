/*
 * SPDX-License-Identifier: MIT
 */

/* A QPU on a bench: flat memory, a VPM, and a tile buffer that keeps a log. */

#pragma once

#include "rubus_test.h"
#include "sim_qpu.h"

#define RIG_CODE     0x10000u
#define RIG_UNIFORMS 0x20000u
#define RIG_DATA     0x100000u
#define RIG_END      0x400000u

#define END_PROGRAM "nop ; end\nnop\nnop\n"

#define HAZARD(name) QPU_HAZARD_BIT(QPU_HAZARD_##name)

struct rig {
   struct sim_qpu *qpu;
   uint64_t hazards;
   unsigned hazard_reports;
   uint32_t hazard_address;

   uint32_t vpm[SIM_VPM_ROWS][QPU_LANES]; /* both input and output */
   struct sim_vertex_batch vertices;
   struct sim_fragment_batch fragments;

   uint32_t color[QPU_LANES]; /* the last one written */
   char tile_log[256];
};

/* There is one rig. These two give it a new QPU; its memory stays as it is. */
struct rig *rig_reset(void);
struct rig *rig_reset_portable(void);

uint32_t *rig_memory(uint32_t address);

/* Assembles at RIG_CODE, and clears the caches. */
__attribute__((format(printf, 1, 2))) void rig_load(const char *format, ...);

enum sim_qpu_status rig_run_vertices(void);
enum sim_qpu_status rig_run_fragments(void);

/* Runs `body` with lanes of r0 and r1 as given and r3 as 0, and returns r2. It
 * must break no rule, and both kinds of host code must give the same bits.
 */
void rig_evaluate_lanes(const char *body, const uint32_t *r0,
                        const uint32_t *r1, uint32_t *r2);
uint32_t rig_evaluate(const char *body, uint32_t r0, uint32_t r1);

/* The flags after `body`: 1 for Z, 2 for N and 4 for C. */
unsigned rig_flags(const char *body, uint32_t r0, uint32_t r1);

uint32_t bits_of(float value);
float float_of(uint32_t bits);
