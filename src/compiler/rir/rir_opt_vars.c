/* SPDX-License-Identifier: MIT */

/* Makes variables cheap. Those that flattening has confined to one block become
 * SSA values; the others are read and written in place, without copies.
 */

#include "rir/rir.h"

/* How far a definition may be from its store, which keeps the pass linear. */
#define MAX_DISTANCE 256

/* A variable's first store needs no mask if no lane can yet hold anything. */
static bool
starts_empty(const struct rir_shader *s, const struct rir_value *var)
{
   const struct rir_loop *loop = s->blocks[var->def->block].loop;
   return !loop || (!var->maybe_unset && var->last <= loop->end);
}

static bool
is_local(const struct rir_shader *s, const struct rir_value *var)
{
   if (!var->num_defs)
      return true;
   return s->code.at[var->first]->block == s->code.at[var->last]->block &&
          starts_empty(s, var);
}

void
rir_opt_promote_vars(struct rir_shader *s)
{
   struct rir_ref *content = RIR_NEW(s, struct rir_ref, s->num_values);

   rir_foreach_instr(s, instr) {
      if (rir_is_var(s, instr->src[0]) &&
          is_local(s, &s->values[instr->src[0].index])) {
         struct rir_ref held = content[instr->src[0].index];
         instr->src[0] = held.kind ? held : rir_const(0);
         instr->aux = 0;
      }

      const uint32_t index = instr->dst;
      const struct rir_value *var = &s->values[index];
      if (!var->is_var)
         continue;
      if (var->def == instr && starts_empty(s, var))
         instr->flags = instr->test = 0;
      if (is_local(s, var)) {
         if (instr->flags)
            instr->src[RIR_OLD] = content[index];
         instr->dst = rir_new_value(s);
         content[index] = rir_value(instr->dst);
      }
   }
   rir_analyze(s);
}

/* For each load and store, the position of the variable's next store. */
static uint32_t *
find_next_stores(struct rir_shader *s)
{
   uint32_t *next = RIR_NEW(s, uint32_t, s->code.count);
   uint32_t *upcoming = RIR_NEW(s, uint32_t, s->num_values);
   memset(upcoming, 0xff, s->num_values * sizeof(*upcoming));

   for (uint32_t i = s->code.count; i-- > 0;) {
      const struct rir_instr *instr = s->code.at[i];
      if (s->values[instr->dst].is_var) {
         next[i] = upcoming[instr->dst];
         upcoming[instr->dst] = i;
      } else if (rir_is_var(s, instr->src[0])) {
         next[i] = upcoming[instr->src[0].index];
      }
   }
   return next;
}

static void
rename_values(struct rir_shader *s, const uint32_t *name)
{
   rir_foreach_instr(s, instr)
      rir_rename_sources(instr, name);
   rir_analyze(s);
}

static void
elide_loads(struct rir_shader *s)
{
   const uint32_t *until = rir_live_until(s);
   const uint32_t *next_store = find_next_stores(s);
   uint32_t *name = RIR_NEW(s, uint32_t, s->num_values);

   rir_foreach_instr(s, instr) {
      if (rir_is_copy(instr) && rir_is_var(s, instr->src[0]) && instr->dst &&
          !s->values[instr->dst].is_var &&
          until[instr->dst] <= next_store[instr->pos]) {
         name[instr->dst] = instr->src[0].index;
         rir_remove(instr);
      }
   }
   rename_values(s, name);
}

/* Whether `def` can write `var` itself, keeping what it does not replace. */
static bool
can_write_in_place(struct rir_instr *def, uint32_t var)
{
   if (def->pack || def->exact || def->op == RIR_PAYLOAD)
      return false;
   if (def->op == RIR_MOV && def->flags &&
       rir_same(def->src[0], rir_value(var))) {
      def->src[0] = def->src[RIR_OLD];
      def->src[RIR_OLD] = rir_value(var);
      def->test ^= 1;
   }
   return !def->flags || rir_same(def->src[RIR_OLD], rir_value(var));
}

static void
elide_stores(struct rir_shader *s)
{
   const uint32_t *until = rir_live_until(s);
   const uint32_t *next_store = find_next_stores(s);
   uint32_t *name = RIR_NEW(s, uint32_t, s->num_values);
   /* Until here a variable stands in for some value, and must not change. */
   uint32_t *held_until = RIR_NEW(s, uint32_t, s->num_values);

   rir_foreach_instr(s, store) {
      const uint32_t var = store->dst, value = store->src[0].index;
      if (!s->values[var].is_var || store->op != RIR_MOV)
         continue;
      if (rir_same(store->src[0], rir_value(var))) {
         rir_remove(store);
         continue;
      }

      struct rir_instr *def = rir_def(s, store->src[0]);
      if (!def || def->dst != value || def->block != store->block ||
          store->pos - def->pos > MAX_DISTANCE || !can_write_in_place(def, var))
         continue;

      const struct rir_instr write = {.op = RIR_UNDEF, .dst = var};
      if (!store->flags && until[value] <= next_store[store->pos] &&
          held_until[var] <= def->pos &&
          rir_can_cross(s, &write, def->pos, store->pos)) {
         def->dst = name[value] = var;
         def->src[RIR_OLD] = RIR_NO_REF;
         held_until[var] = until[value];
         rir_remove(store);
         continue;
      }

      /* Otherwise compute the value at the store. */
      bool movable = rir_is_alu(def) && rir_is_pure(def) &&
                     s->values[value].num_uses == 1 &&
                     !(def->flags && store->flags);
      rir_foreach_value_src(def, src)
         movable &= !name[src->index];
      if (def->flags) {
         rir_foreach_value_src(s->values[def->flags].def, src)
            movable &= !name[src->index];
      }
      if (!movable || !rir_can_cross(s, def, def->pos, store->pos))
         continue;

      struct rir_instr merged = *def;
      merged.dst = var;
      merged.src[RIR_OLD] = RIR_NO_REF;
      merged.pos = store->pos;
      if (store->flags) {
         merged.flags = store->flags;
         merged.test = store->test;
      }
      *store = merged;
      rir_remove(def);
   }
   rename_values(s, name);
}

void
rir_opt_coalesce_vars(struct rir_shader *s)
{
   if (s->num_blocks > 1) {
      elide_loads(s);
      elide_stores(s);
   }
}
