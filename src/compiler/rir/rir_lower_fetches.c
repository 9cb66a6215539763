/* SPDX-License-Identifier: MIT */

/* Splits each texture fetch and direct load into its request and its result.
 * Independent requests go out together, as many as the TMU's FIFO holds, and in
 * a threaded shader each such batch is followed by one thread switch. Results
 * wait in the FIFO until they are wanted.
 *
 * The other thread runs the same code, so it covers the TMU's latency only if
 * there is work before the switch. Later work that needs no result is brought
 * forward for that.
 */

#include "rir/rir.h"

/* How far ahead to look for a batch's next member. */
#define MAX_LOOKAHEAD 160

/* The TMU's latency in operations, of which many share an instruction. */
#define LATENCY_OPERATIONS (RIR_TMU_LATENCY * 8 / 5)

struct batcher {
   struct rir_shader *s;
   const struct rir_node *nodes;
   struct rir_list out;
   bool *done;
   uint32_t *blocked_in; /* the batch, plus one, that a node must wait for */
   bool *wanted;

   struct rir_instr *pending[2 * QPU_TMU_FIFO_SLOTS];
   unsigned first_pending, num_pending;
   unsigned free_slots[2];
   /* The kernel cannot check both kinds of request on one TMU. A shader with
    * only one kind uses both TMUs for it.
    */
   unsigned load_tmu;
   bool both_tmus;
   struct rir_instr *last_switch;
   bool last_switch_nested;

   uint32_t run_start; /* in `out`, after the last switch */
   const int *pressure;
};

bool
rir_can_thread(const struct rir_shader *s)
{
   bool fetches = false, locked = false;
   rir_foreach_instr(s, instr) {
      if (rir_is_fetch(instr) && locked)
         return false;
      fetches |= rir_is_fetch(instr);
      locked |= rir_touches_tile(instr);
   }
   return fetches && s->options->stage == RIR_STAGE_FRAGMENT;
}

static unsigned
slots_of(const struct rir_instr *fetch)
{
   if (fetch->op == RIR_LOAD)
      return QPU_TMU_FIFO_SLOTS / QPU_TMU_DIRECT_LOADS;
   return 2 + (fetch->src[0].kind != RIR_NONE) +
          (fetch->src[2].kind != RIR_NONE);
}

/* Notes in the fetch a TMU that has room for it, if there is one. */
static bool
choose_tmu(const struct batcher *b, struct rir_instr *fetch)
{
   fetch->aux = fetch->op == RIR_LOAD ? b->load_tmu : 0;
   if (b->both_tmus && slots_of(fetch) > b->free_slots[fetch->aux])
      fetch->aux ^= 1;
   return slots_of(fetch) <= b->free_slots[fetch->aux];
}

static void
request(struct batcher *b, struct rir_instr *fetch)
{
   if (fetch->op == RIR_LOAD) {
      rir_append_new(b->s, &b->out,
                     (struct rir_instr){.op = RIR_ADD,
                                        .io = RIR_IO_LOAD,
                                        .line = fetch->line,
                                        .aux = fetch->aux,
                                        .exact = true,
                                        .src = {fetch->src[0], fetch->src[1]}});
   } else {
      const struct rir_ref *config = fetch->config;
      for (unsigned i = 0; i < 4; i++) {
         if (fetch->src[i].kind)
            rir_append_new(b->s, &b->out,
                           (struct rir_instr){.op = RIR_MOV,
                                              .io = RIR_IO_TEXTURE + i,
                                              .line = fetch->line,
                                              .aux = fetch->aux,
                                              .src = {fetch->src[i]},
                                              .config = config++});
      }
   }
   b->free_slots[fetch->aux] -= slots_of(fetch);
   b->pending[b->num_pending++] = fetch;
   b->done[fetch->pos] = true;
}

/* Reads the results of the fetches that stood at or before `pos`. */
static void
collect(struct batcher *b, uint32_t pos)
{
   for (; b->first_pending < b->num_pending; b->first_pending++) {
      const struct rir_instr *fetch = b->pending[b->first_pending];
      if (fetch->pos > pos)
         return;
      rir_append_new(b->s, &b->out,
                     (struct rir_instr){.op = RIR_TMU_RESULT,
                                        .dst = fetch->dst,
                                        .aux = fetch->aux});
   }
   b->first_pending = b->num_pending = 0;
}

/* Reads the results that must come before `instr`. */
static void
collect_for(struct batcher *b, const struct rir_instr *instr)
{
   for (unsigned i = b->num_pending; i-- > b->first_pending;) {
      const struct rir_instr *fetch = b->pending[i];
      if (fetch->pos < instr->pos &&
          (instr->op == RIR_BRANCH || rir_touches_tile(instr) ||
           b->s->values[fetch->dst].is_var ||
           rir_reads(b->s, instr, fetch->dst))) {
         collect(b, fetch->pos);
         return;
      }
   }
}

/* Brings forward whatever `fetch` needs from after position `first`. */
static void
hoist_operands(struct batcher *b, uint32_t first, const struct rir_instr *fetch)
{
   b->wanted[fetch->pos] = true;
   for (uint32_t n = fetch->pos; n > first; n--) {
      for (uint32_t e = 0;
           b->wanted[n] && !b->done[n] && e < b->nodes[n].num_preds; e++)
         b->wanted[b->nodes[n].preds[e].node] = true;
   }
   for (uint32_t n = first + 1; n < fetch->pos; n++) {
      if (b->wanted[n] && !b->done[n]) {
         rir_append(b->s, &b->out, b->s->code.at[n]);
         b->done[n] = true;
      }
   }
}

static void
extend_batch(struct batcher *b, const struct rir_instr *first)
{
   const uint32_t batch = first->pos + 1;
   const uint32_t end =
      MIN2(b->s->blocks[first->block].end, first->pos + MAX_LOOKAHEAD);

   b->blocked_in[first->pos] = batch;
   for (uint32_t n = first->pos + 1; n < end; n++) {
      struct rir_instr *instr = b->s->code.at[n];
      if (b->done[n])
         continue;

      bool blocked = rir_touches_tile(instr);
      for (uint32_t e = 0; e < b->nodes[n].num_preds; e++)
         blocked |= b->blocked_in[b->nodes[n].preds[e].node] == batch;
      if (blocked || rir_is_fetch(instr))
         b->blocked_in[n] = batch;
      if (blocked || !rir_is_fetch(instr))
         continue;

      if (!choose_tmu(b, instr))
         return;
      hoist_operands(b, first->pos, instr);
      request(b, instr);
   }
}

static unsigned
operations_in(const struct rir_instr *instr)
{
   return instr->op == RIR_VARYING ? 2 : instr->op != RIR_PAYLOAD;
}

/* Flags do not outlast a switch, and a pack or a copy is best beside its user.
 */
static bool
may_precede_switch(const struct batcher *b, const struct rir_instr *instr,
                   uint32_t batch)
{
   const struct rir_node *node = &b->nodes[instr->pos];

   if (b->done[instr->pos] || !rir_defines_value(b->s, instr) || instr->sets ||
       instr->flags || instr->pack || instr->io || instr->op == RIR_MOV ||
       instr->op == RIR_QUAD_FIRST || rir_is_fetch(instr) ||
       rir_touches_tile(instr))
      return false;

   for (uint32_t e = 0; e < node->num_preds; e++) {
      if (!b->done[node->preds[e].node] ||
          b->blocked_in[node->preds[e].node] == batch)
         return false;
   }
   return true;
}

/* Work after the requests counts twice: in this thread, and in the other. */
static void
cover_latency(struct batcher *b, const struct rir_instr *first)
{
   const uint32_t end =
      MIN2(b->s->blocks[first->block].end, first->pos + MAX_LOOKAHEAD);
   unsigned covered = 0;
   int highest = 0, added = 0;

   for (uint32_t i = b->run_start; i < b->out.count; i++)
      covered += operations_in(b->out.at[i]);

   for (uint32_t n = first->pos + 1; n < end && covered < LATENCY_OPERATIONS;
        n++) {
      struct rir_instr *instr = b->s->code.at[n];

      highest = MAX2(highest, b->pressure[n - 1]);
      if (highest + added >= 2 * QPU_THREAD_REGISTERS * 3 / 4)
         return;
      if (!may_precede_switch(b, instr, first->pos + 1))
         continue;

      rir_append(b->s, &b->out, instr);
      b->done[n] = true;
      covered += 2 * operations_in(instr);
      added++;
   }
}

static void
add_switch(struct batcher *b, bool nested)
{
   b->last_switch =
      rir_append_new(b->s, &b->out, (struct rir_instr){.op = RIR_SWITCH});
   b->last_switch_nested = nested;
   b->run_start = b->out.count;
}

void
rir_lower_fetches(struct rir_shader *s, enum rir_batching batching)
{
   bool textures = false, loads = false;
   rir_foreach_instr(s, instr) {
      textures |= instr->op == RIR_TEXTURE;
      loads |= instr->op == RIR_LOAD;
   }
   if (!textures && !loads)
      return;

   struct batcher b = {
      .s = s,
      .nodes = rir_deps(s),
      .out = rir_new_list(s),
      .load_tmu = textures,
      .both_tmus = textures != loads && RUBUS_GUESS(SECONDTMU, NOSECONDTMU),
      .done = RIR_NEW(s, bool, s->code.count),
      .blocked_in = RIR_NEW(s, uint32_t, s->code.count),
      .wanted = RIR_NEW(s, bool, s->code.count),
      .pressure = s->threaded && batching == RIR_BATCH_AND_COVER
                     ? rir_pressure(s).after
                     : NULL,
   };

   rir_foreach_instr(s, instr) {
      if (b.done[instr->pos]) {
         /* It went ahead with some batch. */
      } else if (rir_is_fetch(instr)) {
         collect(&b, UINT32_MAX);
         b.free_slots[0] = b.free_slots[1] = QPU_TMU_FIFO_SLOTS >> s->threaded;
         choose_tmu(&b, instr);
         request(&b, instr);
         if (batching != RIR_BATCH_NOTHING)
            extend_batch(&b, instr);
         if (b.pressure)
            cover_latency(&b, instr);
         if (s->threaded)
            add_switch(&b, s->blocks[instr->block].nested);
      } else {
         collect_for(&b, instr);

         /* The last switch must run exactly once. */
         if (b.last_switch_nested && rir_touches_tile(instr))
            add_switch(&b, false);
         rir_append(s, &b.out, instr);
         b.done[instr->pos] = true;
      }
      if (instr->pos + 1 == s->blocks[instr->block].end)
         collect(&b, UINT32_MAX);
   }
   if (b.last_switch_nested)
      add_switch(&b, false);
   if (b.last_switch)
      b.last_switch->aux = true;

   rir_replace_code(s, b.out);
}
