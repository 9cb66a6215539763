/* SPDX-License-Identifier: MIT */

/* Interleaves independent chains of work, as far as a budget of registers
 * allows. Lowering fixes the order in which the flags, r4 and the FIFOs are
 * used, so that order has to hide latencies already. This is list scheduling on
 * a rough model, which knows the units but not the registers' ports.
 */

#include "rir/rir.h"

#define WINDOW 96

#define SFU_LATENCY (1 + QPU_SFU_DELAY_SLOTS)

/* A switch lets the other thread cover the wait. */
#define THREADED_FETCH_LATENCY 4

/* Operations from one request to the next. */
#define REQUEST_INTERVAL 4

/* How long a request waits for one whose texel is wanted sooner. */
#define OVERTAKING_DELAY 2

enum unit {
   UNIT_ADD,
   UNIT_MUL,
   UNIT_SFU,
   NUM_UNITS,
};

struct entry {
   uint32_t waiting, earliest, height;
   uint32_t claims; /* the flags that it sets, or that will be merged into it */
   bool placed;
};

struct interleaver {
   struct rir_shader *s;
   struct rir_instr **instrs; /* by their positions on entry */
   const struct rir_node *nodes;
   struct entry *entries;
   uint32_t *unread; /* for each value */
   int *pressure;
   int budget;

   uint32_t head, admitted, end, cursor;
   uint32_t ready[WINDOW], num_ready;
   uint32_t free_at[NUM_UNITS];
   uint32_t flags;
   uint32_t fetches_left;
   uint32_t in_r4, in_r5; /* the last results that arrived there */
};

static uint32_t
latency(const struct interleaver *il, uint32_t from,
        const struct rir_edge *edge)
{
   const struct rir_instr *instr = il->instrs[from],
                          *user = il->instrs[edge->node];

   if (!edge->latency)
      return 0;
   if (rir_is_sfu(instr))
      return SFU_LATENCY;
   if (rir_is_fetch(instr))
      return il->s->threaded ? THREADED_FETCH_LATENCY : RIR_TMU_LATENCY;

   /* These users will merge with the instruction. */
   const bool merges = rir_is_sfu(user) || user->io ||
                       (user->sets && user->sets == il->entries[from].claims);
   /* A texture's s is written last, so the other coordinates are due earlier.
    */
   const bool leads =
      user->op == RIR_TEXTURE && !rir_same(user->src[3], rir_value(instr->dst));
   return (instr->op == RIR_VARYING) + !merges + leads;
}

static bool
takes_varying(const struct rir_shader *s, const struct rir_instr *instr)
{
   const struct rir_instr *def = rir_def(s, instr->src[3]);

   return instr->op == RIR_TEXTURE && def && def->op == RIR_VARYING;
}

static void
prepare(struct interleaver *il)
{
   const struct rir_shader *s = il->s;
   const struct rir_instr *next_fetch = NULL;

   for (uint32_t n = s->code.count; n-- > 0;) {
      const struct rir_instr *instr = il->instrs[n];
      struct entry *entry = &il->entries[n];

      if (instr->sets) {
         const struct rir_instr *def = rir_def(s, instr->src[0]);
         entry->claims = instr->sets;
         if (def && def->block == instr->block &&
             rir_can_set_flags_for(def, instr))
            il->entries[def->pos].claims = instr->sets;
      }

      il->fetches_left += rir_is_fetch(instr);
      entry->waiting = il->nodes[n].num_preds;
      entry->height = instr->op == RIR_BRANCH ? QPU_BRANCH_DELAY_SLOTS : 0;
      for (uint32_t e = 0; e < il->nodes[n].num_succs; e++) {
         const struct rir_edge *edge = &il->nodes[n].succs[e];
         entry->height = MAX2(entry->height, il->entries[edge->node].height +
                                                latency(il, n, edge));
      }

      /* Varyings that are read in their requests' order need no register. */
      if (takes_varying(s, instr)) {
         if (next_fetch && next_fetch->block == instr->block)
            entry->height =
               MAX2(entry->height,
                    il->entries[next_fetch->pos].height + REQUEST_INTERVAL);
         next_fetch = instr;
      }
   }
   for (uint32_t v = 1; v < s->num_values; v++)
      il->unread[v] = s->values[v].num_uses;
}

static ALWAYS_INLINE enum unit
unit_of(const struct interleaver *il, const struct rir_instr *instr)
{
   const struct rir_op_info *info = &rir_ops[instr->op];

   if (rir_is_sfu(instr))
      return UNIT_SFU;
   if (instr->op == RIR_VARYING || rir_packs_color(instr->pack))
      return UNIT_MUL;
   if (instr->sets || !info->add != !info->mul)
      return info->add ? UNIT_ADD : UNIT_MUL;
   return il->free_at[UNIT_ADD] < il->free_at[UNIT_MUL] ? UNIT_ADD : UNIT_MUL;
}

static uint32_t
start_of(const struct interleaver *il, uint32_t n)
{
   return MAX2(il->entries[n].earliest,
               il->free_at[unit_of(il, il->instrs[n])]);
}

/* Whether the node could be placed within `steps` of placing `first`. */
static bool
follows_soon(const struct interleaver *il, uint32_t n, uint32_t first,
             unsigned steps)
{
   if (n == first || il->entries[n].placed)
      return true;
   if (!steps || n >= il->admitted || rir_is_fetch(il->instrs[n]) ||
       (il->entries[n].claims &&
        il->entries[n].claims != il->entries[first].claims))
      return false;

   for (uint32_t e = 0; e < il->nodes[n].num_preds; e++) {
      if (!follows_soon(il, il->nodes[n].preds[e].node, first, steps - 1))
         return false;
   }
   return true;
}

/* Taking the flags early must not make anything compare twice. */
static bool
may_use_flags(const struct interleaver *il, uint32_t n)
{
   const uint32_t claims = il->entries[n].claims, tests = il->instrs[n]->flags;
   if (tests && tests != il->flags)
      return false;
   if (!claims || claims == il->flags)
      return true;
   if (il->unread[il->flags] || il->s->values[claims].last >= il->end)
      return false;

   const struct rir_node *setter = &il->nodes[il->s->values[claims].first];
   for (uint32_t e = 0; e < setter->num_succs; e++) {
      if (!follows_soon(il, setter->succs[e].node, n, 3))
         return false;
   }
   return true;
}

static bool
has_room(const struct interleaver *il, uint32_t n)
{
   const struct rir_instr *instr = il->instrs[n];
   if (!rir_defines_value(il->s, instr))
      return true;

   rir_foreach_value_src(instr, src) {
      if (il->unread[src->index] == 1 && !il->s->values[src->index].is_var)
         return true;
   }
   for (uint32_t i = il->head; i < n; i++) {
      if (il->pressure[i] >= il->budget)
         return false;
   }
   return true;
}

static void
move_window(struct interleaver *il)
{
   while (il->head < il->end && il->entries[il->head].placed)
      il->head++;
   for (; il->admitted < MIN2(il->end, il->head + WINDOW); il->admitted++) {
      if (!il->entries[il->admitted].waiting)
         il->ready[il->num_ready++] = il->admitted;
   }
}

static void
shift_pressure(struct interleaver *il, uint32_t until, int change)
{
   for (uint32_t i = il->head; i < MIN2(until, il->end); i++)
      il->pressure[i] += change;
}

static void
place(struct interleaver *il, uint32_t n)
{
   struct rir_instr *instr = il->instrs[n];
   const enum unit unit = unit_of(il, instr);
   const uint32_t start = start_of(il, n);

   il->s->code.at[il->cursor++] = instr;
   il->entries[n].placed = true;
   il->fetches_left -= rir_is_fetch(instr);
   il->free_at[unit] = start + (unit == UNIT_SFU ? SFU_LATENCY : 1);
   il->free_at[UNIT_ADD] += instr->op == RIR_VARYING;

   if (rir_is_sfu(instr) || rir_is_fetch(instr))
      il->in_r4 = instr->dst;
   if (instr->op == RIR_QUAD_FIRST)
      il->in_r5 = instr->dst;
   if (instr->flags) {
      il->flags = instr->flags;
      il->unread[instr->flags]--;
   }
   if (il->entries[n].claims)
      il->flags = il->entries[n].claims;

   if (rir_defines_value(il->s, instr))
      shift_pressure(il, n, 1);
   rir_foreach_value_src(instr, src) {
      const struct rir_value *value = &il->s->values[src->index];
      if (!--il->unread[src->index] && !value->is_var)
         shift_pressure(il, value->last, -1);
   }

   for (uint32_t e = 0; e < il->nodes[n].num_succs; e++) {
      const struct rir_edge *edge = &il->nodes[n].succs[e];
      struct entry *succ = &il->entries[edge->node];
      succ->earliest = MAX2(succ->earliest, start + latency(il, n, edge));
      if (!--succ->waiting && edge->node < il->admitted)
         il->ready[il->num_ready++] = edge->node;
   }
   move_window(il);
}

/* Whether a result that others have yet to read would first need a copy. */
static bool
displaces_result(const struct interleaver *il, const struct rir_instr *instr)
{
   if (instr->op == RIR_QUAD_FIRST || instr->op == RIR_VARYING)
      return il->unread[il->in_r5];
   return instr->op == RIR_TLB_READ && il->unread[il->in_r4];
}

static bool
may_go_ahead(const struct interleaver *il, uint32_t n)
{
   const struct rir_instr *instr = il->instrs[n];

   /* A word that is packed before a thread switch can have no accumulator. */
   if (il->s->threaded && rir_packs_color(instr->pack) && il->fetches_left)
      return false;
   return instr->op != RIR_BRANCH && !rir_touches_tile(instr) &&
          !displaces_result(il, instr) && may_use_flags(il, n) &&
          has_room(il, n);
}

/* Texels arrive in the order of their requests, and one that comes before it is
 * wanted needs a copy and a register.
 */
static bool
overtakes(const struct interleaver *il, uint32_t fetch)
{
   for (uint32_t n = il->head; n < il->admitted; n++) {
      if (il->entries[n].height > il->entries[fetch].height &&
          !il->entries[n].placed && rir_is_fetch(il->instrs[n]))
         return true;
   }
   return false;
}

/* The ready node that can start first; of equals, the most critical. */
static uint32_t
choose(const struct interleaver *il)
{
   const unsigned head_op = il->instrs[il->head]->op;
   const uint32_t now = MIN2(il->free_at[UNIT_ADD], il->free_at[UNIT_MUL]);
   uint32_t best = 0;
   uint64_t best_cost = UINT64_MAX;

   for (uint32_t i = 0; i < il->num_ready; i++) {
      const uint32_t n = il->ready[i];
      if (n == il->head && (head_op == RIR_LABEL || head_op == RIR_PAYLOAD))
         return i;

      uint64_t cost = (uint64_t)MAX2(start_of(il, n), now) << 32 |
                      (INT32_MAX - il->entries[n].height * 4 + n);

      /* The head waits while others have yet to read what it would overwrite.
       */
      if (n == il->head && ((!may_use_flags(il, n) && il->unread[il->flags]) ||
                            displaces_result(il, il->instrs[n])))
         cost = UINT64_MAX - 1;
      else if (rir_is_fetch(il->instrs[n]) && cost < best_cost &&
               overtakes(il, n))
         cost += (uint64_t)OVERTAKING_DELAY << 32;
      if (cost < best_cost && (n == il->head || may_go_ahead(il, n))) {
         best = i;
         best_cost = cost;
      }
   }
   return best;
}

void
rir_interleave(struct rir_shader *s, unsigned budget)
{
   const struct rir_mark mark = rir_arena_mark(s);
   const uint32_t count = s->code.count;
   struct interleaver il = {
      .s = s,
      .instrs =
         rir_grow(s, s->code.at, count, count, sizeof(struct rir_instr *)),
      .nodes = rir_deps(s),
      .entries = RIR_NEW(s, struct entry, count),
      .unread = RIR_NEW(s, uint32_t, s->num_values),
      .pressure = rir_pressure(s).after,
      .budget = (int)budget,
   };
   prepare(&il);

   for (uint32_t b = 0; b < s->num_blocks; b++) {
      il.head = il.admitted = s->blocks[b].begin;
      il.end = s->blocks[b].end;
      memset(il.free_at, 0, sizeof(il.free_at));
      if (il.head < il.end && il.instrs[il.head]->op == RIR_LABEL)
         il.flags = 0;

      for (move_window(&il); il.num_ready;) {
         const uint32_t i = choose(&il), n = il.ready[i];
         il.ready[i] = il.ready[--il.num_ready];
         place(&il, n);
      }
   }
   rir_arena_release(s, mark);
   rir_analyze(s);
}
