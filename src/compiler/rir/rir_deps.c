/* SPDX-License-Identifier: MIT */

/* Builds the dependency graph that ordering and scheduling share. Values and
 * the hardware's own state are treated alike, as items read and written.
 */

#include "rir/rir.h"

#define NONE UINT32_MAX

struct arc {
   uint32_t from, to, latency;
};

struct reader {
   uint32_t pos, next;
};

struct graph {
   struct rir_shader *s;
   uint32_t *writer, *first_reader; /* for each value, then each resource */
   struct reader *readers;
   uint32_t num_readers, reader_capacity;
   struct arc *arcs;
   uint32_t num_arcs, arc_capacity;
};

static ALWAYS_INLINE void
add_arc(struct graph *g, uint32_t from, const struct rir_instr *to,
        uint32_t latency)
{
   if (from == NONE || from == to->pos || from < g->s->blocks[to->block].begin)
      return;

   /* A switch lies between two instructions. */
   if (g->s->code.at[from]->op == RIR_SWITCH)
      latency = 0;

   RIR_RESERVE(g->s, g->arcs, g->num_arcs, g->arc_capacity);
   g->arcs[g->num_arcs++] = (struct arc){from, to->pos, latency};
}

static ALWAYS_INLINE void
follow_writer(struct graph *g, const struct rir_instr *instr, uint32_t item)
{
   const uint32_t from = g->writer[item];
   if (from == NONE)
      return;

   const struct rir_instr *writer = g->s->code.at[from];
   uint32_t latency = 1;
   if (item == g->s->num_values + RIR_RES_R4 && rir_io_is_sfu(writer->io))
      latency += QPU_SFU_DELAY_SLOTS;
   else if (writer->op == RIR_PAYLOAD || writer->op == RIR_UNDEF)
      latency = 0;
   add_arc(g, from, instr, latency);
}

static ALWAYS_INLINE void
note_read(struct graph *g, const struct rir_instr *instr, uint32_t item)
{
   follow_writer(g, instr, item);

   const struct rir_shader *s = g->s;
   if (item < s->num_values && s->values[item].num_defs == 1 &&
       !s->values[item].is_var)
      return;

   RIR_RESERVE(g->s, g->readers, g->num_readers, g->reader_capacity);
   g->readers[g->num_readers] =
      (struct reader){instr->pos, g->first_reader[item]};
   g->first_reader[item] = g->num_readers++;
}

static void
note_write(struct graph *g, const struct rir_instr *instr, uint32_t item)
{
   follow_writer(g, instr, item);
   for (uint32_t r = g->first_reader[item]; r != NONE; r = g->readers[r].next)
      add_arc(g, g->readers[r].pos, instr, 0);
   g->first_reader[item] = NONE;
   g->writer[item] = instr->pos;
}

static void
add_instr(struct graph *g, const struct rir_instr *instr)
{
   const struct rir_shader *s = g->s;
   const struct rir_effects effects = rir_effects(s, instr);

   rir_foreach_value_src(instr, src)
      note_read(g, instr, src->index);
   if (instr->flags && !s->flags_lowered) {
      note_read(g, instr, instr->flags);
      rir_foreach_value_src(s->values[instr->flags].def, src) {
         if (s->values[src->index].is_var)
            note_read(g, instr, src->index);
      }
   }
   for (unsigned r = 0; effects.reads >> r; r++) {
      if (effects.reads >> r & 1)
         note_read(g, instr, s->num_values + r);
   }

   if (instr->dst)
      note_write(g, instr, instr->dst);
   if (instr->sets && !s->flags_lowered)
      note_write(g, instr, instr->sets);
   for (unsigned r = 0; effects.writes >> r; r++) {
      if (effects.writes >> r & 1)
         note_write(g, instr, s->num_values + r);
   }
}

struct rir_node *
rir_deps(struct rir_shader *s)
{
   const uint32_t items = s->num_values + RIR_NUM_RESOURCES;
   struct graph g = {
      .s = s,
      .writer = RIR_NEW(s, uint32_t, items),
      .first_reader = RIR_NEW(s, uint32_t, items),
      .arc_capacity = s->code.count * 3 + 8,
   };
   g.arcs = RIR_NEW(s, struct arc, g.arc_capacity);
   memset(g.writer, 0xff, items * sizeof(uint32_t));
   memset(g.first_reader, 0xff, items * sizeof(uint32_t));

   rir_foreach_instr(s, instr)
      add_instr(&g, instr);

   struct rir_node *nodes = RIR_NEW(s, struct rir_node, s->code.count);
   for (uint32_t i = 0; i < g.num_arcs; i++) {
      nodes[g.arcs[i].from].num_succs++;
      nodes[g.arcs[i].to].num_preds++;
   }

   struct rir_edge *edges = RIR_NEW(s, struct rir_edge, 2 * (size_t)g.num_arcs);
   for (struct rir_node *node = nodes; node < nodes + s->code.count; node++) {
      node->preds = edges;
      node->succs = edges + node->num_preds;
      edges = node->succs + node->num_succs;
      node->num_preds = node->num_succs = 0;
   }
   for (const struct arc *arc = g.arcs; arc < g.arcs + g.num_arcs; arc++) {
      struct rir_node *from = &nodes[arc->from], *to = &nodes[arc->to];
      from->succs[from->num_succs++] = (struct rir_edge){arc->to, arc->latency};
      to->preds[to->num_preds++] = (struct rir_edge){arc->from, arc->latency};
   }
   return nodes;
}
