/*
 * SPDX-License-Identifier: MIT
 */

/* What rubus-hang finds out about one hang. */

#pragma once

#include "job.h"

struct hang_report {
   /* NULL if there is only the kernel's record. */
   const struct job *job;
   uint32_t number;
   bool recorded, reproduced;
   struct drm_vc4_get_hang_state registers;

   bool in_binner, in_tile_list;
   uint32_t list_offset;
   char packet[400];
   bool has_tile;
   struct rubus_tile_coordinates tile;
   /* Counted from 1; 0 if unknown. Draws that share a record give a range. */
   uint32_t first_draw, last_draw;

   /* Where the simulator stopped in a shader, if it did. */
   bool in_shader;
   enum job_stage stage;
   uint32_t shader_buffer, instruction;
   uint32_t x, y, vertex;
   /* The shader does end, but one primitive takes longer than Linux waits. */
   bool too_slow;
   bool in_loop;
   uint32_t loop_start, loop_branch;
};

/* Finds the unit, and the offset in its list, from the registers. */
void hang_locate(struct hang_report *report);

/* Runs the job on the tool's own simulator, and fills in what that shows. */
void hang_reproduce(struct hang_report *report);

/* Of draws that share a shader record, finds the one. This changes the job. */
void hang_find_draw(struct hang_report *report, struct job *job);

void hang_print_text(const struct hang_report *report);
void hang_print_json(const struct hang_report *report);
