/* SPDX-License-Identifier: MIT */

/* What rir_build.c, rir_build_flow.c and rir_build_io.c share. This state is
 * valid only between rir_begin_build() and rir_end_build().
 */

#pragma once

#include "rir/rir.h"

struct rir_scope;

struct rir_builder {
   struct rir_scope *scope;
   uint32_t outermost; /* where the open top-level if or loop begins */
   struct rir_var_state *vars;
   uint32_t num_vars, var_capacity;

   struct rir_ref payload[2];
   struct rir_ref ms_flags;
   uint32_t varying_names[RIR_MAX_VARYINGS];
   struct rir_ref varyings[RIR_MAX_VARYINGS];
   unsigned num_varyings;
   struct rir_ref *attributes;
   unsigned num_attributes;
   bool wrote_vertex;
};

static inline bool
rir_is_always(struct rir_cond cond)
{
   return !cond.flags && !cond.test;
}

static inline bool
rir_is_never(struct rir_cond cond)
{
   return !cond.flags && cond.test;
}

struct rir_instr *rir_emit(struct rir_shader *s, struct rir_instr instr);

/* The same, with a new value as the destination. */
struct rir_ref rir_emit_value(struct rir_shader *s, struct rir_instr instr);

bool rir_at_top_level(const struct rir_shader *s);
void rir_begin_flow(struct rir_shader *s);
void rir_finish_flow(struct rir_shader *s);
void rir_begin_io(struct rir_shader *s);
void rir_finish_io(struct rir_shader *s);

/* Builder calls go between these. The second leaves the shader analysed. */
void rir_begin_build(struct rir_shader *s);
void rir_end_build(struct rir_shader *s);
