/* SPDX-License-Identifier: MIT */

/* Orders each block so that few values are live at once. Starting from a seed
 * order, it sinks and hoists whatever can move without raising the pressure.
 * The scheduler then departs from this order only as far as registers allow.
 */

#include "rir/rir.h"

struct orderer {
   struct rir_shader *s;
   struct rir_instr **instrs; /* by their positions on entry */
   const struct rir_node *nodes;

   uint32_t begin, end; /* the part of the block that may move */
   uint32_t *order, *next_order;
   uint32_t cursor;

   uint32_t *waiting; /* for each node, neighbours not yet placed */
   bool *placed;
   uint32_t *stack;
   uint32_t depth;

   bool *self_contained; /* a node whose operands can all move with it */
   bool *live;
   uint32_t *first_user; /* for each value, an index into `users` */
   uint32_t *users;
   const struct rir_loop *loop;
   uint32_t *unread; /* for each value, its reads not yet placed */
};

/* Only values that die within the block depend on its order. */
static inline bool
counts(const struct orderer *o, uint32_t index)
{
   const struct rir_value *value = &o->s->values[index];
   return index && value->last < o->end && !value->maybe_unset &&
          (value->first >= o->begin
              ? !value->is_var
              : !o->loop && value->def->op != RIR_PAYLOAD);
}

static void
find_users(struct orderer *o)
{
   struct rir_shader *s = o->s;
   uint32_t total = 0;

   o->first_user = RIR_NEW(s, uint32_t, s->num_values + 1);
   for (uint32_t v = 0; v <= s->num_values; v++) {
      total += v < s->num_values ? s->values[v].num_uses : 0;
      o->first_user[v] = total;
   }

   o->users = RIR_NEW(s, uint32_t, total);
   for (uint32_t n = s->code.count; n-- > 0;) {
      rir_foreach_value_src(o->instrs[n], src)
         o->users[--o->first_user[src->index]] = n;
      if (o->instrs[n]->flags)
         o->users[--o->first_user[o->instrs[n]->flags]] = n;
   }
}

/* The distinct values that count among an instruction's operands and flags. */
static ALWAYS_INLINE unsigned
operands(const struct orderer *o, const struct rir_instr *instr,
         uint32_t values[RIR_NUM_SRCS + 1])
{
   unsigned count = 0;
   rir_foreach_value_src(instr, src) {
      bool skip = !counts(o, src->index);
      for (unsigned i = 0; i < count; i++)
         skip |= values[i] == src->index;
      if (!skip)
         values[count++] = src->index;
   }
   if (counts(o, instr->flags))
      values[count++] = instr->flags;
   return count;
}

static bool
is_private(const struct orderer *o, uint32_t value)
{
   const struct rir_value *v = &o->s->values[value];
   return v->num_uses == 1 && v->first >= o->begin &&
          o->self_contained[v->first];
}

static void
find_self_contained(struct orderer *o)
{
   for (uint32_t n = o->begin; n < o->end; n++) {
      uint32_t values[RIR_NUM_SRCS + 1];
      bool all = !rir_is_port(o->instrs[n]->src[0], RIR_PORT_VPM);
      for (unsigned i = operands(o, o->instrs[n], values); i-- > 0;)
         all &= is_private(o, values[i]);
      o->self_contained[n] = all;
   }
}

static void
begin_sweep(struct orderer *o, bool upward)
{
   for (uint32_t n = o->begin; n < o->end; n++) {
      const struct rir_node *node = &o->nodes[n];
      const struct rir_edge *edges = upward ? node->succs : node->preds;
      o->waiting[n] = 0;
      o->placed[n] = false;
      for (uint32_t i = upward ? node->num_succs : node->num_preds; i-- > 0;)
         o->waiting[n] += edges[i].node >= o->begin && edges[i].node < o->end;
   }
   o->cursor = upward ? o->end : o->begin;
}

static void
end_sweep(struct orderer *o)
{
   memcpy(o->order + o->begin, o->next_order + o->begin,
          (o->end - o->begin) * sizeof(uint32_t));
}

static bool
is_ready(const struct orderer *o, uint32_t n)
{
   return n >= o->begin && n < o->end && !o->placed[n] && !o->waiting[n];
}

static void
push(struct orderer *o, uint32_t n)
{
   o->placed[n] = true;
   o->stack[o->depth++] = n;
}

static void
sink_if_free(struct orderer *o, uint32_t n)
{
   if (!is_ready(o, n))
      return;

   const struct rir_instr *instr = o->instrs[n];
   uint32_t values[RIR_NUM_SRCS + 1];
   int growth = -rir_defines_value(o->s, instr);
   for (unsigned i = operands(o, instr, values); i-- > 0;)
      growth += !o->live[values[i]] && !is_private(o, values[i]);

   /* A comparison stays beside its first user, as there is one set of flags. */
   if (instr->sets || (growth <= 0 && !instr->io) ||
       instr->io == RIR_IO_VPM_READ_SETUP)
      push(o, n);
}

static void
sink(struct orderer *o)
{
   begin_sweep(o, true);
   for (uint32_t n = o->begin; n < o->end; n++) {
      uint32_t values[RIR_NUM_SRCS + 1];
      for (unsigned v = operands(o, o->instrs[n], values); v-- > 0;)
         o->live[values[v]] = false;
   }

   for (uint32_t i = o->end; i-- > o->begin;) {
      if (!o->placed[o->order[i]])
         push(o, o->order[i]);

      while (o->depth) {
         const uint32_t n = o->stack[--o->depth];
         uint32_t values[RIR_NUM_SRCS + 1];
         o->next_order[--o->cursor] = n;

         for (unsigned v = operands(o, o->instrs[n], values); v-- > 0;) {
            if (o->live[values[v]])
               continue;
            o->live[values[v]] = true;
            for (uint32_t u = o->first_user[values[v]];
                 u < o->first_user[values[v] + 1]; u++)
               sink_if_free(o, o->users[u]);
         }
         for (uint32_t e = 0; e < o->nodes[n].num_preds; e++) {
            o->waiting[o->nodes[n].preds[e].node]--;
            sink_if_free(o, o->nodes[n].preds[e].node);
         }
      }
   }
   end_sweep(o);
}

static void
hoist_if_free(struct orderer *o, uint32_t n)
{
   if (!is_ready(o, n))
      return;

   /* Touching the tile buffer takes a lock that other shaders wait for. */
   const struct rir_instr *instr = o->instrs[n];
   if (instr->sets || rir_io_is_tile(instr->io))
      return;

   uint32_t values[RIR_NUM_SRCS + 1];
   bool frees = instr->io != RIR_IO_NONE;
   for (unsigned i = operands(o, instr, values); i-- > 0;)
      frees |= o->unread[values[i]] == 1 && values[i] != instr->flags;
   if (frees)
      push(o, n);
}

static void
hoist(struct orderer *o)
{
   uint32_t values[RIR_NUM_SRCS + 1];

   begin_sweep(o, false);
   for (uint32_t n = o->begin; n < o->end; n++) {
      for (unsigned v = operands(o, o->instrs[n], values); v-- > 0;)
         o->unread[values[v]]++;
   }

   for (uint32_t i = o->begin; i < o->end; i++) {
      if (!o->placed[o->order[i]])
         push(o, o->order[i]);

      while (o->depth) {
         const uint32_t n = o->stack[--o->depth];
         o->next_order[o->cursor++] = n;

         for (unsigned v = operands(o, o->instrs[n], values); v-- > 0;) {
            if (--o->unread[values[v]] != 1)
               continue;
            for (uint32_t u = o->first_user[values[v]];
                 u < o->first_user[values[v] + 1]; u++)
               hoist_if_free(o, o->users[u]);
         }
         for (uint32_t e = o->nodes[n].num_succs; e-- > 0;) {
            o->waiting[o->nodes[n].succs[e].node]--;
            hoist_if_free(o, o->nodes[n].succs[e].node);
         }
      }
   }
   end_sweep(o);
}

/* Computes each result only when it is needed, the deepest operand first. */
static void
seed_depth_first(struct orderer *o)
{
   uint32_t *height = o->waiting;
   for (uint32_t n = o->begin; n < o->end; n++) {
      height[n] = 1;
      o->placed[n] = false;
      for (uint32_t e = 0; e < o->nodes[n].num_preds; e++) {
         uint32_t pred = o->nodes[n].preds[e].node;
         if (pred >= o->begin)
            height[n] = MAX2(height[n], height[pred] + 1);
      }
   }

   o->cursor = o->begin;
   for (uint32_t root = o->begin; root < o->end; root++) {
      const struct rir_instr *instr = o->instrs[root];
      if (o->placed[root] || (counts(o, instr->dst | instr->sets) &&
                              !o->s->values[instr->dst].is_var))
         continue;

      for (push(o, root); o->depth;) {
         const struct rir_node *node = &o->nodes[o->stack[o->depth - 1]];
         uint32_t best = UINT32_MAX;
         for (uint32_t e = 0; e < node->num_preds; e++) {
            uint32_t pred = node->preds[e].node;
            if (pred >= o->begin && !o->placed[pred] &&
                (best == UINT32_MAX || height[pred] > height[best]))
               best = pred;
         }
         if (best != UINT32_MAX)
            push(o, best);
         else
            o->next_order[o->cursor++] = o->stack[--o->depth];
      }
   }

   /* Dead code, if any was left in, is reached from no root, and goes last. */
   for (uint32_t n = o->begin; n < o->end; n++) {
      if (!o->placed[n])
         o->next_order[o->cursor++] = n;
   }
   end_sweep(o);
}

void
rir_order(struct rir_shader *s, enum rir_seed seed)
{
   const struct rir_mark mark = rir_arena_mark(s);
   const uint32_t count = s->code.count;
   struct orderer o = {
      .s = s,
      .instrs =
         rir_grow(s, s->code.at, count, count, sizeof(struct rir_instr *)),
      .nodes = rir_deps(s),
      .order = RIR_NEW(s, uint32_t, count),
      .next_order = RIR_NEW(s, uint32_t, count),
      .waiting = RIR_NEW(s, uint32_t, count),
      .placed = RIR_NEW(s, bool, count),
      .stack = RIR_NEW(s, uint32_t, count),
      .self_contained = RIR_NEW(s, bool, count),
      .live = RIR_NEW(s, bool, s->num_values),
      .unread = RIR_NEW(s, uint32_t, s->num_values),
   };
   for (uint32_t n = 0; n < count; n++)
      o.order[n] = n;
   find_users(&o);

   for (uint32_t b = 0; b < s->num_blocks; b++) {
      o.begin = s->blocks[b].begin;
      o.end = s->blocks[b].end;
      o.loop = s->blocks[b].loop;
      while (o.begin < o.end && (o.instrs[o.begin]->op == RIR_LABEL ||
                                 o.instrs[o.begin]->op == RIR_PAYLOAD))
         o.begin++;
      if (o.begin < o.end && o.instrs[o.end - 1]->op == RIR_BRANCH)
         o.end--;

      find_self_contained(&o);
      if (seed == RIR_SEED_DEPTH_FIRST)
         seed_depth_first(&o);
      else
         sink(&o);
      hoist(&o);
      sink(&o);
   }

   for (uint32_t i = 0; i < count; i++)
      s->code.at[i] = o.instrs[o.order[i]];
   rir_arena_release(s, mark);
   rir_analyze(s);
}
