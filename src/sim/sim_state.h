/*
 * SPDX-License-Identifier: MIT
 */

/* The state that packets set for drawing. Each pipeline has its own. */

#pragma once

#include "sim_list.h"

#define SIM_MAX_ATTRIBUTES 8
/* What fits in the VPM after a position and a point size. */
#define SIM_MAX_VARYINGS 60

struct sim_shader {
   struct rubus_shader_record record;
   struct rubus_attribute_record attributes[SIM_MAX_ATTRIBUTES];
   unsigned attribute_count; /* 0 until a record has been loaded */
   uint32_t address;
};

struct sim_state {
   struct rubus_configuration_bits config;
   struct rubus_clip_window window;
   struct rubus_viewport_offset viewport;
   struct rubus_depth_offset depth_offset;
   struct rubus_clipper_xy_scaling xy_scaling;
   struct rubus_clipper_z_scaling z_scaling;
   uint32_t flat_flags;
   float point_size;
   float line_width;
   struct sim_shader shader;
};

/* Applies a state packet; false for any other. It may stop the thread. */
bool sim_state_apply(struct sim_state *state, struct sim_list *list,
                     struct sim_core *core, const uint8_t *packet);
