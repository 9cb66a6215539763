/* SPDX-License-Identifier: MIT */

/* Builds the program bundle by bundle. The IR's order is known to fit in the
 * registers, so the first unplaced instruction, the head, may always go. Others
 * go ahead of it only while the pressure up to their own place allows.
 *
 * Switches, branches and the end are put back into bundles already made, which
 * fills their delay slots.
 */

#include "rir/rir_scheduler.h"

#define NONE UINT32_MAX

/* In one bundle: how many instructions may fail to fit, and for how many of
 * those an operand may be copied.
 */
#define MAX_MISFITS 4
#define MAX_COPIES  2

/* Latencies explain up to MAX_LATENCY idle bundles. After MAX_IDLE, the
 * schedule is stuck for want of registers.
 */
#define MAX_LATENCY 3
#define MAX_IDLE    24

/* How far ahead of the head the tile buffer's lock may be taken. */
#define TILE_LEAD 24

/* How far ahead of the end the lock may be taken just to fill delay slots. */
#define MAX_LOCK_LEAD 3

/* The lock may not be taken in a shader's first instructions (HW-2796). */
#define FIRST_TILE_ACCESS 2

/* A TMU may not be written there either, as the TMUs are being swapped
 * (HW-2615).
 */
#define FIRST_TMU_WRITE 2

/* The kernel takes any earlier branch to be in another's delay slots. */
#define FIRST_BRANCH 2

#define STREAM_RESET_SLOTS 2

/* A longer shader has too few idle slots to repay a search beyond a switch. */
#define MAX_CROSSING_LENGTH 64

/* How many operations a switch may go ahead of. More may wait if the TMU's
 * latency is covered without them.
 */
#define MAX_AFTER_SWITCH         2
#define MAX_AFTER_COVERED_SWITCH 6

/* A loop is taken to run eight times. */
#define LOOP_WEIGHT_LOG2 3

/* Against 1 for each slot of a stall, which is only an estimate. */
#define INSTRUCTION_COST 2

struct entry {
   uint32_t waiting; /* predecessors not yet placed */
   uint32_t earliest;
   uint32_t tried_in; /* the bundle, plus one */
   int64_t priority;
   bool placed;
};

struct scheduler {
   struct rir_shader *s;
   struct rir_program *p;
   struct rir_placer pl;
   const struct rir_tuning *tuning;
   const struct rir_node *nodes;
   struct entry *entries;

   uint32_t head, admitted, end; /* positions in the block */
   uint32_t *ready;              /* by falling priority */
   uint32_t num_ready;
   int *pressure;
   int max_pressure;

   /* Times, in bundles. */
   uint32_t block_from;
   uint32_t stream_from;
   uint32_t slots_from; /* no signal or branch may go back before this */
   uint32_t flags_from;
   uint32_t end_from;
   uint32_t locked_at; /* by the first access to the tile buffer */
   uint32_t lock_from; /* after the last result from a TMU */
   uint32_t result_from;
   uint32_t switched_at;
   uint32_t stalls; /* expected at the block's results from a TMU */
   uint32_t idle;
};

static void
set_priorities(struct scheduler *sc)
{
   const uint32_t *height = rir_heights(sc->s, sc->nodes);

   rir_foreach_instr(sc->s, instr) {
      const uint32_t n = instr->pos;

      sc->entries[n].waiting = sc->nodes[n].num_preds;
      sc->entries[n].priority =
         (int64_t)height[n] * sc->tuning->height_weight - n;
      if (instr->io == RIR_IO_STREAM ||
          rir_is_port(instr->src[0], RIR_PORT_STREAM_OFFSET))
         sc->entries[n].priority = INT64_MAX;
   }
}

static void
make_ready(struct scheduler *sc, uint32_t n)
{
   const unsigned op = sc->s->code.at[n]->op;
   if (op == RIR_SWITCH || op == RIR_BRANCH)
      return;

   uint32_t i = sc->num_ready++;
   for (; i && sc->entries[sc->ready[i - 1]].priority < sc->entries[n].priority;
        i--)
      sc->ready[i] = sc->ready[i - 1];
   sc->ready[i] = n;
}

static void
move_window(struct scheduler *sc)
{
   while (sc->head < sc->end && sc->entries[sc->head].placed)
      sc->head++;
   for (; sc->admitted < MIN2(sc->end, sc->head + sc->tuning->window);
        sc->admitted++) {
      if (!sc->entries[sc->admitted].waiting)
         make_ready(sc, sc->admitted);
   }
}

static bool
takes_lock(const struct rir_instr *instr)
{
   return rir_touches_tile(instr) &&
          instr->io != RIR_IO_TILE + RIR_TILE_MS_FLAGS &&
          instr->io != RIR_IO_TILE + RIR_TILE_REV_FLAG;
}

static void
retire(struct scheduler *sc, uint32_t n)
{
   const struct rir_instr *instr = sc->s->code.at[n];
   const bool forwards = rir_is_forwardable(sc->s, instr);
   const uint32_t now = sc->p->now;

   sc->entries[n].placed = true;
   sc->idle = 0;
   for (uint32_t e = 0; e < sc->nodes[n].num_succs; e++) {
      const struct rir_edge *edge = &sc->nodes[n].succs[e];
      struct entry *succ = &sc->entries[edge->node];
      const bool early =
         forwards && rir_reads(sc->s, sc->s->code.at[edge->node], instr->dst);
      succ->earliest = MAX2(succ->earliest, now + (early ? 0 : edge->latency));
      if (!--succ->waiting && edge->node < sc->admitted)
         make_ready(sc, edge->node);
   }
   move_window(sc);

   if (instr->sets)
      sc->flags_from = now + 1;
   if (instr->io == RIR_IO_STREAM)
      sc->stream_from = now + 1 + STREAM_RESET_SLOTS;
   if (rir_io_is_tmu(instr->io))
      sc->result_from = now + RIR_TMU_LATENCY;
   /* The other thread is likely to run for as long as this one has. */
   if (instr->op == RIR_SWITCH) {
      sc->result_from -= MIN2(sc->result_from, now - sc->switched_at);
      sc->switched_at = now;
   }
   if (instr->op == RIR_TMU_RESULT) {
      sc->stalls += MAX2(sc->result_from, now) - now;
      sc->result_from = 0;
      sc->lock_from = now + 1;
   }
   /* A late Z write can mark the wrong quad (HW-2806). */
   if (instr->io == RIR_IO_TILE + RIR_TILE_Z)
      sc->end_from = now + 2;
   if (takes_lock(instr))
      sc->locked_at = MIN2(sc->locked_at, now);
}

static void
shift_pressure(struct scheduler *sc, uint32_t until, int change)
{
   for (uint32_t i = sc->head; i < until; i++)
      sc->pressure[i] += change;
}

static bool
opens_value(const struct scheduler *sc, const struct rir_instr *instr)
{
   return instr->dst && !sc->pl.values[instr->dst].reg;
}

static bool
has_room_ahead(const struct scheduler *sc, uint32_t n)
{
   const struct rir_instr *instr = sc->pl.instrs[n];
   if (n == sc->head || !opens_value(sc, instr))
      return true;

   /* An instruction that frees an operand does not raise the pressure, except
    * across a switch.
    */
   for (unsigned i = 0; i < 2; i++) {
      if (instr->src[i].kind == RIR_VALUE && n < sc->pl.next_switch &&
          sc->pl.values[instr->src[i].index].unplaced == 1 &&
          sc->pl.values[instr->src[i].index].last_pos >= n)
         return true;
   }

   const struct rir_program *p = sc->p;
   int highest =
      p->occupied[0][p->now] + p->occupied[1][p->now] + p->occupied[2][p->now];
   for (uint32_t i = sc->head; i < n; i++)
      highest = MAX2(highest, sc->pressure[i]);
   return highest < sc->max_pressure;
}

static bool
is_due(const struct scheduler *sc, uint32_t n)
{
   const struct rir_instr *instr = sc->pl.instrs[n];
   const uint32_t now = sc->p->now;

   if (sc->entries[n].earliest > now || sc->entries[n].tried_in == now + 1)
      return false;
   if (rir_io_is_tmu(instr->io) && now < FIRST_TMU_WRITE)
      return false;
   if (takes_lock(instr))
      return now >= FIRST_TILE_ACCESS && n <= sc->head + TILE_LEAD;
   if (instr->op == RIR_UNDEF || instr->op == RIR_KEEP)
      return n == sc->head;
   if (sc->tuning->late_packs && rir_packs_color(instr->pack) &&
       n > sc->pl.next_switch)
      return false;
   if (instr->op == RIR_MOV && instr->dst &&
       (instr->src[0].kind == RIR_CONST || instr->src[0].kind == RIR_UNIFORM)) {
      /* A word that packs complete is best in an accumulator, which a switch
       * would lose. */
      return n <= sc->head + sc->tuning->lead &&
             (n < sc->pl.next_switch ||
              sc->s->values[instr->dst].num_defs == 1);
   }
   return true;
}

static enum rir_placement
place(struct scheduler *sc, uint32_t ready_index)
{
   const uint32_t n = sc->ready[ready_index];
   const struct rir_instr *instr = sc->pl.instrs[n];
   const bool opens = opens_value(sc, instr);

   const enum rir_placement outcome = rir_place(&sc->pl, n);
   if (outcome == RIR_BUNDLE_FULL)
      return outcome;
   if (outcome != RIR_PLACED &&
       (RUBUS_DBG(NOPAIR) ||
        !rir_place_with_early_move(&sc->pl, n,
                                   sc->s->code.count <= MAX_CROSSING_LENGTH
                                      ? sc->block_from
                                      : sc->slots_from)))
      return outcome;

   if (opens)
      shift_pressure(sc, n, 1);
   instr = sc->s->code.at[n];
   for (unsigned i = 0; i < 2; i++) {
      const struct rir_ref src = instr->src[i];
      if (src.kind == RIR_VALUE && !sc->pl.values[src.index].unplaced &&
          !(i && instr->src[0].kind == RIR_VALUE &&
            src.index == instr->src[0].index))
         shift_pressure(sc, MIN2(sc->pl.values[src.index].last_pos, sc->end),
                        -1);
   }

   memmove(sc->ready + ready_index, sc->ready + ready_index + 1,
           (--sc->num_ready - ready_index) * sizeof(uint32_t));
   retire(sc, n);
   return RIR_PLACED;
}

static unsigned
busy_parts(const struct scheduler *sc)
{
   const struct rir_bundle *bundle = &sc->p->bundles[sc->p->now];
   return !!bundle->alu[0].instr + !!bundle->alu[1].instr +
          (bundle->signal != QPU_SIG_NONE);
}

static bool
is_full_for(const struct scheduler *sc, const struct rir_instr *instr)
{
   const struct rir_bundle *bundle = &sc->p->bundles[sc->p->now];
   if (RUBUS_DBG(NOPAIR) && busy_parts(sc))
      return true;
   return rir_is_alu(instr) && bundle->alu[0].instr && bundle->alu[1].instr;
}

static void
fill_bundle(struct scheduler *sc)
{
   const uint32_t now = sc->p->now;
   unsigned misfits = 0;
   bool may_stall = false;

   for (uint32_t i = 0; i < sc->num_ready || (!may_stall && !busy_parts(sc));) {
      /* With nothing else to do, wait for the TMU. */
      if (i == sc->num_ready) {
         may_stall = true;
         i = 0;
         continue;
      }

      const uint32_t n = sc->ready[i++];
      const struct rir_instr *instr = sc->pl.instrs[n];
      if (is_full_for(sc, instr) || !is_due(sc, n) ||
          (misfits >= MAX_MISFITS && n != sc->head) ||
          (instr->op == RIR_TMU_RESULT && now < sc->result_from && !may_stall &&
           !sc->s->threaded) ||
          !has_room_ahead(sc, n))
         continue;

      const enum rir_placement outcome = place(sc, i - 1);
      if (outcome == RIR_PLACED) {
         i = 0;
         continue;
      }

      sc->entries[n].tried_in = now + 1;
      if (outcome == RIR_FILES_CLASH && n < sc->pl.next_switch &&
          (n == sc->head ||
           (misfits < MAX_COPIES && sc->pressure[sc->head] < sc->max_pressure)))
         rir_copy_operand(&sc->pl, n);
      misfits += outcome != RIR_BUNDLE_FULL;
   }
}

static void
advance(struct scheduler *sc)
{
   rir_placer_advance(&sc->pl, sc->p->now + 1 >= sc->stream_from);
}

/* Whether the last `slots` bundles may become delay slots. */
static bool
has_slots(const struct scheduler *sc, unsigned slots)
{
   return sc->p->now >= sc->slots_from + slots &&
          (!RUBUS_DBG(NODELAYSLOTS) || sc->idle >= slots);
}

static void
find_next_switch(struct scheduler *sc, uint32_t pos)
{
   const struct rir_list *code = &sc->s->code;
   while (pos < code->count && code->at[pos]->op != RIR_SWITCH)
      pos++;
   sc->pl.next_switch = pos < code->count ? pos : NONE;
}

/* Returns false if the open bundle has to pass first. */
static bool
try_switch(struct scheduler *sc)
{
   struct rir_program *p = sc->p;
   const uint32_t n = sc->pl.next_switch, length = 1 + QPU_SWITCH_DELAY_SLOTS;

   while (p->occupied[RIR_FILE_ACC][p->now]) {
      if (busy_parts(sc) ||
          !rir_make_room(&sc->pl, RIR_IN_ACC, n, n == sc->head))
         return false;
   }

   p->accumulate_before = 0;
   if (busy_parts(sc) || sc->entries[n].earliest > p->now ||
       !has_slots(sc, length) ||
       !rir_add_signal(p, p->now - length,
                       sc->s->code.at[n]->aux ? QPU_SIG_LAST_SWITCH
                                              : QPU_SIG_SWITCH))
      return false;

   p->switches[p->now - 1] = true;
   sc->slots_from = p->now;
   sc->pl.in_r4 = 0;
   find_next_switch(sc, n + 1);
   retire(sc, n);
   return true;
}

/* Nothing that needs a texel can share the instruction that loads it, just
 * after a switch. So the switch may go ahead of the last few operations.
 */
static bool
may_switch_early(const struct scheduler *sc)
{
   const uint32_t n = sc->pl.next_switch;
   const uint32_t now = sc->p->now;

   if (n >= sc->admitted || RUBUS_DBG(NODELAYSLOTS) || sc->entries[n].waiting ||
       sc->entries[n].earliest > now ||
       !has_slots(sc, 1 + QPU_SWITCH_DELAY_SLOTS))
      return false;

   const bool covered = sc->result_from <= now + (now - sc->switched_at);
   int spare = covered ? MAX_AFTER_COVERED_SWITCH : MAX_AFTER_SWITCH;

   if (sc->pressure[sc->head] + spare >= sc->max_pressure)
      return false;
   for (uint32_t i = sc->head; i < n && spare >= 0; i++)
      spare -= !sc->entries[i].placed;
   return spare >= 0;
}

static void
place_branch(struct scheduler *sc)
{
   struct rir_program *p = sc->p;
   const struct rir_instr *branch = sc->s->code.at[sc->head];

   sc->slots_from = MAX2(sc->slots_from, FIRST_BRANCH);
   if (branch->flags)
      sc->slots_from = MAX2(sc->slots_from, sc->flags_from);
   for (sc->idle = 0; !has_slots(sc, QPU_BRANCH_DELAY_SLOTS); sc->idle++)
      advance(sc);

   p->bundles[p->now - QPU_BRANCH_DELAY_SLOTS].branch = branch;
   retire(sc, sc->head);
}

/* The head has waited out every latency, so it lacks a register. */
static void
unblock_head(struct scheduler *sc)
{
   sc->pl.near = sc->s->code.count;
   sc->pl.thrifty = false;
   sc->pl.full_files = 0;
   for (uint32_t i = 0; i < sc->num_ready; i++) {
      if (sc->ready[i] == sc->head && is_due(sc, sc->head)) {
         if (place(sc, i) != RIR_PLACED &&
             !rir_copy_operand(&sc->pl, sc->head) && sc->pl.full_files)
            rir_make_room(&sc->pl, sc->pl.full_files, sc->head, true);
         break;
      }
   }
   sc->pl.near = sc->tuning->near;
   sc->pl.thrifty = sc->tuning->thrifty;
}

static void
begin_block(struct scheduler *sc, uint32_t index)
{
   struct rir_program *p = sc->p;
   const struct rir_block *block = &sc->s->blocks[index];
   const struct rir_instr *first =
      block->begin < block->end ? sc->s->code.at[block->begin] : NULL;
   const bool labelled = first && first->op == RIR_LABEL;

   if (labelled)
      p->label_at[first->aux] = p->now;
   sc->pl.block_has_stream = !index && !labelled;
   sc->stream_from = sc->pl.block_has_stream ? 0 : NONE;
   p->bundles[p->now].has_stream = sc->pl.block_has_stream;
   for (uint32_t n = block->begin; n < block->end; n++)
      sc->pl.block_has_stream |= sc->s->code.at[n]->io == RIR_IO_STREAM;

   sc->pl.block = index;
   sc->pl.in_r4 = 0;
   sc->block_from = sc->slots_from = p->now;
   sc->head = sc->admitted = block->begin;
   sc->end = block->end;
   move_window(sc);
}

static bool
schedule_block(struct scheduler *sc, uint32_t index)
{
   begin_block(sc, index);

   while (sc->head < sc->end) {
      const uint32_t head = sc->head;
      const unsigned op = sc->s->code.at[head]->op;
      if (op == RIR_BRANCH) {
         place_branch(sc);
         continue;
      }
      if ((op == RIR_SWITCH || may_switch_early(sc)) && try_switch(sc))
         continue;

      /* Labels and payloads take no bundle, and a payload must get its register
       * first.
       */
      if (op == RIR_PAYLOAD || op == RIR_LABEL) {
         uint32_t i = 0;
         while (sc->ready[i] != head)
            i++;
         place(sc, i);
         continue;
      }

      if (op == RIR_SWITCH && (busy_parts(sc) || RUBUS_DBG(NODELAYSLOTS))) {
         /* Nothing more may join this bundle. */
      } else {
         fill_bundle(sc);
         if (op != RIR_SWITCH && sc->idle >= MAX_LATENCY && !busy_parts(sc))
            unblock_head(sc);
      }

      if (busy_parts(sc) || sc->head == head) {
         if (sc->idle++ > MAX_IDLE)
            return false;
         advance(sc);
      }
   }
   return true;
}

/* The tile buffer's lock must be taken before the end is signalled. If no
 * access comes early enough, this adds a scoreboard wait.
 */
static bool
lock_before(struct scheduler *sc, uint32_t end)
{
   if (sc->locked_at == NONE || sc->locked_at < end)
      return true;

   const uint32_t earliest =
      MAX3(sc->slots_from, sc->lock_from, FIRST_TILE_ACCESS);
   for (uint32_t t = end; t-- > earliest && end - t <= MAX_LOCK_LEAD;) {
      if (rir_add_signal(sc->p, t, QPU_SIG_SCOREBOARD_WAIT)) {
         sc->locked_at = t;
         return true;
      }
   }
   return false;
}

/* Tries to end the program with the three bundles from `first`. */
static bool
try_end(struct scheduler *sc, uint32_t first)
{
   struct rir_program *p = sc->p;
   struct rir_bundle before[1 + QPU_END_DELAY_SLOTS];
   struct rir_bundle *closing = &p->bundles[first];
   bool fits = true;

   memcpy(before, closing, sizeof(before));
   for (unsigned i = 0; fits && i < ARRAY_SIZE(before); i++) {
      closing[i].closing = true;
      fits = rir_bundle_plan(&closing[i]) && rir_fit_files(p, first + i);
   }
   if (fits && rir_add_signal(p, first, QPU_SIG_END) &&
       (sc->s->options->stage != RIR_STAGE_FRAGMENT ||
        rir_add_signal(p, first + QPU_END_DELAY_SLOTS,
                       QPU_SIG_SCOREBOARD_UNLOCK)) &&
       lock_before(sc, first) && rir_number_regs(p, first))
      return true;

   memcpy(closing, before, sizeof(before));
   return false;
}

static void
end_program(struct scheduler *sc)
{
   struct rir_program *p = sc->p;
   const uint32_t length = 1 + QPU_END_DELAY_SLOTS;

   sc->slots_from = MAX2(sc->slots_from, sc->end_from);
   for (sc->idle = 0; !has_slots(sc, length) || !try_end(sc, p->now - length);
        sc->idle++)
      advance(sc);
}

bool
rir_schedule(struct rir_shader *s, const struct rir_node *nodes,
             const struct rir_pressure *pressure,
             const struct rir_tuning *tuning, struct rir_program *p)
{
   const uint32_t count = s->code.count;
   struct scheduler sc = {
      .s = s,
      .p = p,
      .tuning = tuning,
      .locked_at = NONE,
      .nodes = nodes,
      .entries = RIR_NEW(s, struct entry, count),
      .ready = RIR_NEW(s, uint32_t, tuning->window),
      .pressure = rir_grow(s, pressure->after, count, count, sizeof(int)),
   };

   rir_program_init(p, s);
   rir_placer_init(&sc.pl, p);
   sc.pl.near = tuning->near;
   sc.pl.thrifty = tuning->thrifty;
   sc.max_pressure = p->limit[RIR_FILE_A] + p->limit[RIR_FILE_B] - 1;
   set_priorities(&sc);
   find_next_switch(&sc, 0);

   for (uint32_t b = 0; b < s->num_blocks; b++) {
      const uint32_t start = p->now;
      if (!schedule_block(&sc, b))
         return false;

      unsigned depth = 0;
      for (const struct rir_loop *loop = s->blocks[b].loop; loop;
           loop = loop->parent)
         depth++;
      p->cost += (uint64_t)(INSTRUCTION_COST * (p->now - start) + sc.stalls)
                 << MIN2(depth * LOOP_WEIGHT_LOG2, 30);
      sc.stalls = 0;
   }

   const uint32_t body = p->now;
   end_program(&sc);
   p->cost += (uint64_t)INSTRUCTION_COST * (p->now - body);
   return true;
}
