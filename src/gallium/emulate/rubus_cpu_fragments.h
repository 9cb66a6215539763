/*
 * SPDX-License-Identifier: MIT
 */

/* The state of the emulation that runs fragment shaders on the CPU. */

#pragma once

struct rubus_cpu_fragments;

void rubus_cpu_fragments_destroy(struct rubus_cpu_fragments *cpu);
