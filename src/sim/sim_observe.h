/*
 * SPDX-License-Identifier: MIT
 */

/* Shades fragments for an observer, who is told what the tile buffer did. */

#pragma once

#include "sim_engine.h"
#include "sim_tile_buffer.h"

void sim_observe_fragments(struct sim_engine *engine,
                           struct sim_fragments *fragments,
                           uint32_t shader_record);
