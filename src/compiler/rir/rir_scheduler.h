/* SPDX-License-Identifier: MIT */

/* What the parts of the scheduler share. rir_schedule.c chooses what goes next,
 * and rir_place.c fits it into the open bundle.
 */

#pragma once

#include "rir/rir_machine.h"

/* A value, as far as the schedule has come. */
struct rir_progress {
   uint32_t reg;
   uint32_t unplaced; /* accesses */
   uint32_t last_pos;
   uint32_t partners; /* the first of a list */
   uint8_t needs;     /* the files that its writers and rotation allow, or 0 */
   bool unpacked;     /* so it wants file A */
   bool pinned; /* the kernel follows it, or a later write needs its file */
   bool is_var;
};

/* An operand that some instruction reads along with a value. */
struct rir_partner {
   struct rir_ref ref;
   uint32_t next;
};

struct rir_placer {
   struct rir_program *p;
   struct rir_partner *partners;
   const struct rir_instr **instrs; /* by position; copies get patched in */
   struct rir_progress *values;
   uint32_t num_values, value_capacity;

   uint32_t block;
   bool block_has_stream;
   uint32_t next_switch; /* its position, or UINT32_MAX */
   unsigned near;
   bool thrifty;

   /* Each slot's operands, should it have to change ALU. */
   struct rir_operand operands[2][2];

   /* The values that r4 and the VPM port hold, for this bundle to read. */
   uint32_t in_r4, in_vpm;
   bool r4_overwritten;

   unsigned full_files; /* where the last placement that failed wanted room */
};

enum rir_placement {
   RIR_PLACED,
   RIR_BUNDLE_FULL,
   RIR_NO_FIT,
   RIR_FILES_CLASH,
};

/* rir_heights.c. How many bundles before its block's end each instruction is
 * due. */
uint32_t *rir_heights(struct rir_shader *s, const struct rir_node *nodes);

void rir_placer_init(struct rir_placer *pl, struct rir_program *p);

/* Closes the open bundle, and opens the next. */
void rir_placer_advance(struct rir_placer *pl, bool has_stream);

enum rir_placement rir_place(struct rir_placer *pl, uint32_t pos);

/* If no bundle could ever take the instruction's operands from where they are,
 * copies one of them in the open bundle. Returns whether it did.
 */
bool rir_copy_operand(struct rir_placer *pl, uint32_t pos);

/* The number of a new value, which counts once `num_values` is raised. */
uint32_t rir_spare_value(struct rir_placer *pl);

/* rir_place_early.c. Returns whether it placed the instruction. It changes no
 * bundle before `earliest`. */
bool rir_place_with_early_move(struct rir_placer *pl, uint32_t pos,
                               uint32_t earliest);

/* Frees a register in one of `files`, sparing the operands of the instruction
 * at `pos`. If `may_split`, it may spend a move in the open bundle to do so.
 */
bool rir_make_room(struct rir_placer *pl, unsigned files, uint32_t pos,
                   bool may_split);

/* Whether readers may share a bundle with this move, and take its source. */
bool rir_is_forwardable(const struct rir_shader *s,
                        const struct rir_instr *instr);
