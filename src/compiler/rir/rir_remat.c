/* SPDX-License-Identifier: MIT */

/* Lowers the pressure by computing values again, since there is nowhere to
 * spill them to. Wherever too many are live, it drops the one that is cheapest
 * to remake for the time that it would otherwise wait. Remaking may go back
 * through dead values, texture fetches included.
 */

#include "rir/rir.h"

#define MAX_RECIPE       40
#define MAX_KEPT         2
#define SFU_COST         3
#define FETCH_COST       6
#define MIN_GAP          4
#define MAX_SKIP         32  /* positions, where nothing can be dropped */
#define EFFORT_PER_INSTR 600 /* steps of a recipe that may be considered */
#define LIVE_PER_EFFORT  2
#define EFFORT_PER_COPY  400
#define MAX_TRADES       6 /* drops at one place that keep an input live */

struct link {
   uint32_t item;
   struct link *next;
};

struct life {
   struct link *uses;     /* positions still to come, rising */
   uint32_t held_to;      /* on account of the uses that have passed */
   uint32_t until;        /* on account of all of them */
   uint32_t absent_until; /* it has been dropped until here */
   uint32_t visited;
   bool listed;
};

/* How to have a value again just before position `at`. */
struct recipe {
   uint32_t at;
   bool keep_shared; /* dead inputs with several uses stay live */
   uint32_t steps[MAX_RECIPE], num_steps;
   uint32_t inputs[MAX_RECIPE * 2], num_inputs;
   unsigned cost, kept, sharers;
};

struct remat {
   struct rir_shader *s;
   struct life *lives;
   int *pressure;
   struct link **steps_at; /* for each position, in reverse order */
   uint32_t *live, num_live;
   uint32_t first_tile, stamp;
   int64_t effort; /* the work left, which keeps the pass linear */
};

#define MAX_READS (RIR_NUM_SRCS + 2)

/* Testing flags reads what was compared. */
static unsigned
reads_of(const struct rir_shader *s, const struct rir_instr *instr,
         uint32_t *values)
{
   unsigned count =
      instr->flags ? reads_of(s, s->values[instr->flags].def, values) : 0;
   rir_foreach_value_src(instr, src)
      values[count++] = src->index;
   return count;
}

static void
push_link(struct rir_shader *s, struct link **list, uint32_t item)
{
   struct link *link = RIR_NEW(s, struct link, 1);
   *link = (struct link){item, *list};
   *list = link;
}

static const struct rir_block *
block_at(const struct rir_shader *s, uint32_t pos)
{
   return &s->blocks[s->code.at[pos]->block];
}

static void
shift(struct remat *r, uint32_t from, uint32_t to, int change)
{
   for (uint32_t i = from; i < to; i++)
      r->pressure[i] += change;
}

static bool
can_remake(const struct remat *r, uint32_t value, uint32_t at)
{
   const struct rir_instr *def = rir_def(r->s, rir_value(value));
   if (!def || !rir_is_pure(def) || def->op == RIR_VARYING ||
       def->op == RIR_PAYLOAD || rir_is_port(def->src[0], RIR_PORT_MS_FLAGS) ||
       rir_is_port(def->src[0], RIR_PORT_REV_FLAG) ||
       (rir_is_fetch(def) && at > r->first_tile))
      return false;

   uint32_t reads[MAX_READS];
   for (unsigned i = reads_of(r->s, def, reads); i-- > 0;) {
      if (r->s->values[reads[i]].is_var)
         return false;
   }
   return true;
}

static bool
add_steps(struct remat *r, struct recipe *recipe, uint32_t value,
          unsigned depth)
{
   const struct rir_instr *def = r->s->values[value].def;
   uint32_t reads[MAX_READS];

   r->effort--;
   for (unsigned i = reads_of(r->s, def, reads); i-- > 0;) {
      struct life *life = &r->lives[reads[i]];
      const struct rir_value *read = &r->s->values[reads[i]];
      if (life->visited == r->stamp)
         continue;
      life->visited = r->stamp;

      const bool dead = life->until < recipe->at;
      const bool must_remake =
         life->absent_until > recipe->at || (def->exact && def->op != RIR_MAX);
      const bool keeps = dead && !must_remake &&
                         (!can_remake(r, reads[i], recipe->at) ||
                          (recipe->keep_shared && read->num_uses > 1));
      if (must_remake || (dead && !keeps)) {
         if (depth == MAX_RECIPE || !can_remake(r, reads[i], recipe->at) ||
             !add_steps(r, recipe, reads[i], depth + 1))
            return false;
         continue;
      }

      recipe->kept += keeps;
      recipe->sharers += keeps ? read->num_uses : 0;
      if (recipe->kept > MAX_KEPT ||
          recipe->num_inputs == ARRAY_SIZE(recipe->inputs))
         return false;
      recipe->inputs[recipe->num_inputs++] = reads[i];
   }

   if (recipe->num_steps == MAX_RECIPE)
      return false;
   recipe->steps[recipe->num_steps++] = value;
   recipe->cost += rir_is_fetch(def) ? FETCH_COST
                   : rir_is_sfu(def) ? SFU_COST
                   : def->flags      ? 3
                                     : 1;
   return true;
}

/* The latest place from which a new copy reaches all the uses to come, or 0. */
static uint32_t
place_for(const struct remat *r, const struct life *life)
{
   const struct rir_block *block = block_at(r->s, life->uses->item);
   const struct link *last = life->uses;
   while (last->next)
      last = last->next;
   if (!block->nested || last->item < block->end)
      return life->uses->item;

   while (block > r->s->blocks && (block->nested || block->begin == block->end))
      block--;
   if (block->nested || block->begin == block->end)
      return 0;
   return r->s->code.at[block->end - 1]->op == RIR_BRANCH ? block->end - 1
                                                          : block->end;
}

static float
merit(const struct recipe *recipe, uint32_t pos)
{
   const float per_cost = (float)(recipe->at - pos) / (float)recipe->cost;
   if (!recipe->kept)
      return per_cost * 1e6f;
   return per_cost * (float)recipe->sharers / (recipe->kept == 1 ? 1.0f : 1e3f);
}

static bool
best_recipe(struct remat *r, uint32_t pos, bool may_trade, struct recipe *best)
{
   float best_merit = 0;

   r->effort -= r->num_live / LIVE_PER_EFFORT;

   for (uint32_t i = 0; i < r->num_live; i++) {
      const uint32_t value = r->live[i];
      const struct life *life = &r->lives[value];
      if (life->held_to > pos || life->absent_until > pos || !life->uses)
         continue;

      const uint32_t at = place_for(r, life);
      const struct rir_instr *def = r->s->values[value].def;
      if (at < pos + MIN_GAP || !can_remake(r, value, at) ||
          (def->exact && !rir_is_fetch(def)))
         continue;

      for (unsigned keep_shared = 0; keep_shared <= may_trade; keep_shared++) {
         struct recipe recipe;
         recipe.at = at;
         recipe.keep_shared = keep_shared;
         recipe.num_steps = recipe.num_inputs = recipe.cost = recipe.kept =
            recipe.sharers = 0;
         r->stamp++;
         if (add_steps(r, &recipe, value, 0) && (may_trade || !recipe.kept) &&
             merit(&recipe, pos) > best_merit) {
            *best = recipe;
            best_merit = merit(&recipe, pos);
         }
      }
   }
   return best_merit > 0;
}

static void
list_as_live(struct remat *r, uint32_t value)
{
   if (!r->lives[value].listed) {
      r->lives[value].listed = true;
      r->live[r->num_live++] = value;
   }
}

static void
plan_recipe(struct remat *r, const struct recipe *recipe)
{
   const uint32_t value = recipe->steps[recipe->num_steps - 1];
   shift(r, r->lives[value].held_to, recipe->at, -1);
   r->lives[value].absent_until = recipe->at;
   r->effort -= (int64_t)recipe->num_steps * EFFORT_PER_COPY;

   for (uint32_t i = 0; i < recipe->num_steps; i++)
      push_link(r->s, &r->steps_at[recipe->at], recipe->steps[i]);

   for (uint32_t i = 0; i < recipe->num_inputs; i++) {
      struct life *input = &r->lives[recipe->inputs[i]];
      const uint32_t until =
         rir_live_for_use(r->s, recipe->inputs[i], recipe->at);
      shift(r, input->until, until, 1);
      input->until = MAX2(input->until, until);
      list_as_live(r, recipe->inputs[i]);

      struct link **later = &input->uses;
      while (*later && (*later)->item < recipe->at)
         later = &(*later)->next;
      push_link(r->s, later, recipe->at);
   }
}

static void
find_lives(struct remat *r)
{
   struct rir_shader *s = r->s;

   for (uint32_t pos = s->code.count; pos-- > 0;) {
      const struct rir_instr *instr = s->code.at[pos];
      uint32_t reads[MAX_READS];
      for (unsigned i = instr->sets ? 0 : reads_of(s, instr, reads); i-- > 0;) {
         struct life *life = &r->lives[reads[i]];
         push_link(s, &life->uses, pos);
         life->until = MAX2(life->until, rir_live_for_use(s, reads[i], pos));
      }
      if (rir_touches_tile(instr))
         r->first_tile = pos;
   }

   for (uint32_t v = 1; v < s->num_values; v++) {
      if (r->lives[v].uses) {
         r->pressure[s->values[v].first]++;
         r->pressure[r->lives[v].until]--;
      }
   }
   for (uint32_t pos = 1; pos < s->code.count; pos++)
      r->pressure[pos] += r->pressure[pos - 1];
}

/* Notes the reads at `pos`, its own and those of the recipes that end there. */
static void
pass_position(struct remat *r, uint32_t pos)
{
   const uint32_t dst = r->s->code.at[pos]->dst;

   r->effort -= r->num_live / LIVE_PER_EFFORT;
   if (dst && !r->s->values[dst].is_var) {
      r->lives[dst].held_to = pos;
      list_as_live(r, dst);
   }

   for (uint32_t i = 0; i < r->num_live; i++) {
      struct life *life = &r->lives[r->live[i]];
      for (; life->uses && life->uses->item <= pos;
           life->uses = life->uses->next)
         life->held_to =
            MAX2(life->held_to, rir_live_for_use(r->s, r->live[i], pos));
      if (life->until <= pos) {
         life->listed = false;
         r->live[i--] = r->live[--r->num_live];
      }
   }
}

struct rewriter {
   struct rir_shader *s;
   struct rir_list out;
   const struct rir_instr *originals; /* by position */
   uint32_t *name;
   struct link *undo; /* pairs of a value and its name before this block */
   struct rir_instr **setter; /* the newest for each set of flags */
};

static struct rir_instr *
append_renamed(struct rewriter *w, uint32_t pos)
{
   struct rir_instr instr = w->originals[pos];
   rir_rename_sources(&instr, w->name);

   if (instr.flags) {
      struct rir_instr **setter = &w->setter[instr.flags];
      struct rir_instr wanted = w->originals[w->s->values[instr.flags].first];
      rir_rename_sources(&wanted, w->name);
      if (!*setter || !rir_same(wanted.src[0], (*setter)->src[0]) ||
          !rir_same(wanted.src[1], (*setter)->src[1])) {
         wanted.sets = rir_new_value(w->s);
         *setter = rir_append_new(w->s, &w->out, wanted);
      }
      instr.flags = (*setter)->sets;
   }
   return rir_append_new(w->s, &w->out, instr);
}

/* Appends the steps of recipes, each once, in the order of their definitions.
 */
static void
append_steps(struct rewriter *w, const struct link *steps)
{
   for (uint32_t from = 0;;) {
      uint32_t next = UINT32_MAX;
      for (const struct link *step = steps; step; step = step->next) {
         const uint32_t pos = w->s->values[step->item].first;
         next = pos >= from ? MIN2(next, pos) : next;
      }
      if (next == UINT32_MAX)
         return;

      struct rir_instr *copy = append_renamed(w, next);
      const uint32_t value = copy->dst;
      copy->dst = rir_new_value(w->s);
      push_link(w->s, &w->undo, w->name[value]);
      push_link(w->s, &w->undo, value);
      w->name[value] = copy->dst;
      from = next + 1;
   }
}

/* A copy made in a block that may not run serves that block alone. */
static void
leave_block(struct rewriter *w, const struct rir_block *block)
{
   for (; block->nested && w->undo; w->undo = w->undo->next->next)
      w->name[w->undo->item] = w->undo->next->item;
   w->undo = NULL;
}

static void
rewrite(const struct remat *r)
{
   struct rir_shader *s = r->s;
   struct rir_instr *originals = RIR_NEW(s, struct rir_instr, s->code.count);
   struct rewriter w = {
      .s = s,
      .out = rir_new_list(s),
      .originals = originals,
      .name = RIR_NEW(s, uint32_t, s->num_values),
      .setter = RIR_NEW(s, struct rir_instr *, s->num_values),
   };

   rir_foreach_instr(s, instr) {
      originals[instr->pos] = *instr;
      append_steps(&w, r->steps_at[instr->pos]);
      if (instr->op == RIR_LABEL)
         w.undo = NULL; /* those copies ended the block before */
      if (!instr->sets)
         append_renamed(&w, instr->pos);
      if (instr->pos + 1 == s->blocks[instr->block].end)
         leave_block(&w, &s->blocks[instr->block]);
   }
   rir_replace_code(s, w.out);
   rir_opt_dead_code(s);
}

bool
rir_remat(struct rir_shader *s, unsigned limit)
{
   struct remat r = {
      .s = s,
      .lives = RIR_NEW(s, struct life, s->num_values),
      .pressure = RIR_NEW(s, int, s->code.count + 1),
      .steps_at = RIR_NEW(s, struct link *, s->code.count),
      .live = RIR_NEW(s, uint32_t, s->num_values),
      .first_tile = s->code.count,
      .effort = (int64_t)s->code.count * EFFORT_PER_INSTR,
   };
   uint32_t resume = 0, skip = MIN_GAP;
   bool changed = false;

   find_lives(&r);
   for (uint32_t pos = 0; pos < s->code.count && r.effort > 0; pos++) {
      unsigned trades = 0;

      pass_position(&r, pos);
      while (pos >= resume && r.effort > 0 && r.pressure[pos] > (int)limit) {
         struct recipe recipe = {0};
         if (!best_recipe(&r, pos, trades < MAX_TRADES, &recipe)) {
            resume = pos + skip;
            skip = MIN2(skip * 2, MAX_SKIP);
            break;
         }
         skip = MIN_GAP;
         plan_recipe(&r, &recipe);
         trades += recipe.kept > 0;
         changed = true;
      }
   }

   if (changed)
      rewrite(&r);
   return changed;
}
