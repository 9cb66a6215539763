/* SPDX-License-Identifier: MIT */

/* The builder's variables and control flow.
 *
 * Uniform flow becomes plain branches. In divergent flow all lanes go through
 * every instruction, stores to variables are conditional on the scope's mask,
 * and branches only skip code that no lane needs.
 */

#include "rir/rir_builder.h"

/* A branch costs itself, delay slots and uniform-pointer resets, so bodies up
 * to these many operations run under a mask instead.
 */

#define FLAT_DIVERGENT_COST 48
#define FLAT_UNIFORM_COST   36
#define FLAT_LOOP_TAIL_COST 12
#define FLAT_JUMP_COST      8
#define FETCH_COST          12

/* The states of a lane in a divergent loop; min(state, 0) ends an iteration. */
#define LANE_RUNS      0u
#define LANE_CONTINUED 1u
#define LANE_LEFT      UINT32_MAX

/* Helper lanes' iterations are counted in ticks. Each tick in which a real
 * pixel runs adds to their budget.
 */
#define ITERATIONS_PER_TICK 1024
#define FIRST_TICKS         128
#define EARNED_TICKS        8

struct rir_var_state {
   uint32_t value;
   uint32_t stores;
   const struct rir_scope *set_in; /* every path through it has stored */
   const struct rir_scope *set_in_then;
};

struct var_link {
   uint32_t var;
   struct var_link *next;
};

struct rir_scope {
   struct rir_scope *parent;
   struct rir_scope *loop; /* the innermost, which may be this one */
   bool closed;
   bool divergent;
   struct rir_cond running;
   struct var_link *first_stores;

   /* The newest branch that may turn out not to be worth keeping. */
   struct rir_instr *skip;
   uint32_t end_label;
   bool jumped; /* some lanes may have left by a divergent jump */

   /* An arm of an if. */
   struct rir_cond cond;
   struct rir_scope *then;

   /* A loop. */
   uint32_t head_label;
   struct rir_var state;
   bool continued;
};

bool
rir_at_top_level(const struct rir_shader *s)
{
   return !s->builder->scope->parent;
}

static bool
is_set(const struct rir_var_state *var)
{
   return var->set_in && !var->set_in->closed;
}

static void
note_set(struct rir_shader *s, uint32_t index)
{
   struct rir_scope *scope = s->builder->scope;
   struct rir_var_state *var = &s->builder->vars[index];
   if (is_set(var))
      return;

   struct var_link *link = RIR_NEW(s, struct var_link, 1);
   *link = (struct var_link){index, scope->first_stores};
   scope->first_stores = link;
   var->set_in = scope;
}

struct rir_var
rir_var_create(struct rir_shader *s)
{
   struct rir_builder *b = s->builder;
   RIR_RESERVE(s, b->vars, b->num_vars, b->var_capacity);

   uint32_t value = rir_new_value(s);
   s->values[value].is_var = true;
   b->vars[b->num_vars].value = value;
   return (struct rir_var){b->num_vars++};
}

struct rir_ref
rir_var_load(struct rir_shader *s, struct rir_var var)
{
   const struct rir_var_state *state = &s->builder->vars[var.index];
   if (!is_set(state))
      s->values[state->value].maybe_unset = true;
   return rir_emit_value(s, (struct rir_instr){.op = RIR_MOV,
                                               .src = {rir_value(state->value)},
                                               .aux = state->stores});
}

static void
store(struct rir_shader *s, struct rir_var var, struct rir_ref a,
      struct rir_cond cond)
{
   struct rir_var_state *state = &s->builder->vars[var.index];
   if (rir_is_never(cond))
      return;

   state->stores++;
   note_set(s, var.index);
   rir_emit(s, (struct rir_instr){.op = RIR_MOV,
                                  .dst = state->value,
                                  .flags = cond.flags,
                                  .test = cond.test,
                                  .src = {a}});
}

void
rir_var_store(struct rir_shader *s, struct rir_var var, struct rir_ref a)
{
   store(s, var, a, s->builder->scope->running);
}

static struct rir_cond
is_zero(struct rir_shader *s, struct rir_ref a)
{
   return rir_compare(s, RIR_IEQ, a, rir_const(0));
}

static struct rir_cond
both(struct rir_shader *s, struct rir_cond a, struct rir_cond b)
{
   if (!a.flags)
      return rir_is_always(a) ? b : a;
   if (!b.flags)
      return rir_is_always(b) ? a : b;

   const struct rir_instr *test = s->values[a.flags].def;
   if (test->op != RIR_MOV) {
      struct rir_ref a_fails = rir_select(s, a, rir_const(0), rir_const(1));
      return is_zero(s, rir_select(s, b, a_fails, rir_const(1)));
   }

   /* The word that `a` tests is made to fail wherever `b` does. */
   const bool by_sign = a.test == QPU_COND_NS || a.test == QPU_COND_NC;
   const bool zero_passes = a.test == QPU_COND_ZS || a.test == QPU_COND_NC;
   const struct rir_ref word =
      rir_select(s, b, test->src[0], rir_const(zero_passes ? ~0u : 0));
   const struct rir_cond cond =
      rir_compare(s, by_sign ? RIR_ILT : RIR_INE, word, rir_const(0));

   return zero_passes ? rir_not(cond) : cond;
}

static void
place_label(struct rir_shader *s, uint32_t label)
{
   rir_emit(s, (struct rir_instr){.op = RIR_LABEL, .aux = label});
}

static struct rir_instr *
branch(struct rir_shader *s, uint32_t label, struct rir_cond cond, bool all)
{
   if (rir_is_never(cond))
      return NULL;

   if (cond.test > QPU_COND_ZC && RUBUS_DBG(NOCARRY)) {
      const struct rir_ref fails =
         rir_select(s, cond, rir_const(0), rir_const(1));
      cond = (struct rir_cond){rir_new_value(s), QPU_COND_ZS};
      rir_emit(s, (struct rir_instr){
                     .op = RIR_MOV, .sets = cond.flags, .src = {fails}});
   }
   return rir_emit(s, (struct rir_instr){.op = RIR_BRANCH,
                                         .aux = label,
                                         .flags = cond.flags,
                                         .test = cond.test,
                                         .all = all});
}

/* Whether the code since `first` is cheap, and free of branches but `except`.
 */
static bool
is_short(const struct rir_shader *s, const struct rir_instr *first,
         const struct rir_instr *except, unsigned limit)
{
   unsigned cost = 0;
   if (RUBUS_DBG(NOFLATTEN))
      return false;

   for (uint32_t i = s->code.count; s->code.at[--i] != first;) {
      const struct rir_instr *instr = s->code.at[i];
      if (instr->op == RIR_BRANCH && instr != except)
         return false;
      if (rir_is_fetch(instr))
         cost += FETCH_COST;
      else if (instr->op != RIR_LABEL && instr->op != RIR_REMOVED &&
               !(rir_is_copy(instr) && rir_is_var(s, instr->src[0])))
         cost++;
      if (cost > limit)
         return false;
   }
   return true;
}

static struct rir_scope *
open_scope(struct rir_shader *s, bool divergent)
{
   struct rir_builder *b = s->builder;
   struct rir_scope *scope = RIR_NEW(s, struct rir_scope, 1);

   scope->parent = b->scope;
   scope->loop = b->scope->loop;
   scope->divergent = divergent || b->scope->divergent;
   scope->running = b->scope->running;
   scope->end_label = s->num_labels++;
   b->scope = scope;
   return scope;
}

static struct rir_scope *
close_scope(struct rir_shader *s, bool loop)
{
   struct rir_scope *scope = s->builder->scope;
   if (!scope->parent || (scope->loop == scope) != loop)
      rir_fail(s, RIR_INTERNAL_ERROR, "ifs and loops do not nest");

   scope->closed = true;
   s->builder->scope = scope->parent;
   return scope;
}

static void
note_construct(struct rir_shader *s)
{
   if (rir_at_top_level(s))
      s->builder->outermost = s->code.count;
}

static void
open_arm(struct rir_shader *s, struct rir_cond cond, bool divergent)
{
   struct rir_scope *arm = open_scope(s, divergent);
   arm->cond = cond;
   if (arm->divergent)
      arm->running = both(s, arm->running, cond);
}

static void
skip_arm(struct rir_shader *s)
{
   struct rir_scope *arm = s->builder->scope;
   arm->skip = branch(s, arm->end_label,
                      rir_not(arm->divergent ? arm->running : arm->cond), true);
}

/* Floats are seldom equal in all lanes at once, so a branch that needs that is
 * seldom taken. */
static bool
is_seldom_skipped(const struct rir_shader *s, const struct rir_scope *arm)
{
   return arm->cond.flags && arm->running.flags == arm->cond.flags &&
          arm->cond.test == QPU_COND_ZC &&
          s->values[arm->cond.flags].def->op == RIR_FSUB;
}

static void
close_divergent_arm(struct rir_shader *s, const struct rir_scope *arm)
{
   if (arm->skip && arm->skip->flags &&
       is_short(s, arm->skip, NULL,
                s->flatten_all ? UINT32_MAX
                               : FLAT_DIVERGENT_COST
                                    << (is_seldom_skipped(s, arm) ? 1 : 0)))
      rir_remove(arm->skip);
   place_label(s, arm->end_label);
}

void
rir_if(struct rir_shader *s, struct rir_cond cond, bool divergent)
{
   note_construct(s);
   open_arm(s, cond, divergent || (s->flatten_all && !s->builder->scope->loop));
   skip_arm(s);
}

void
rir_else(struct rir_shader *s)
{
   struct rir_scope *then = close_scope(s, false);
   if (then->then)
      rir_fail(s, RIR_INTERNAL_ERROR, "an if has two else arms");

   if (then->divergent)
      close_divergent_arm(s, then);
   open_arm(s, rir_not(then->cond), then->divergent);

   struct rir_scope *arm = s->builder->scope;
   arm->then = then;
   if (then->divergent) {
      skip_arm(s);
   } else {
      arm->skip = branch(s, arm->end_label, RIR_ALWAYS, false);
      place_label(s, then->end_label);
   }
}

/* Turns a short uniform if into conditional stores, unless one of its stores is
 * conditional already.
 */
static void
flatten_uniform_if(struct rir_shader *s, const struct rir_scope *then,
                   struct rir_instr *to_end)
{
   /* A body that ends in a jump keeps it, under the condition. */
   struct rir_instr *last = s->code.at[s->code.count - 1];
   struct rir_instr *jump =
      !to_end && last->op == RIR_BRANCH && !last->flags ? last : NULL;

   if (!then->skip || !then->cond.flags ||
       !is_short(s, then->skip, jump ? jump : to_end,
                 jump ? FLAT_JUMP_COST : FLAT_UNIFORM_COST))
      return;

   uint32_t begin = s->code.count;
   while (s->code.at[--begin] != then->skip) {
      const struct rir_instr *instr = s->code.at[begin];
      if (instr->flags && s->values[instr->dst].is_var)
         return;
   }

   struct rir_cond cond = then->cond;
   for (uint32_t i = begin; i < s->code.count; i++) {
      struct rir_instr *instr = s->code.at[i];
      if (instr == to_end)
         cond = rir_not(cond);
      if (instr->op == RIR_BRANCH && instr != jump) {
         rir_remove(instr);
      } else if (instr == jump || s->values[instr->dst].is_var) {
         instr->flags = cond.flags;
         instr->test = cond.test;
      }
   }
}

static struct rir_cond
still_in_iteration(struct rir_shader *s, const struct rir_scope *loop)
{
   return is_zero(s, rir_var_load(s, loop->state));
}

static void
drop_jumped_lanes(struct rir_shader *s)
{
   struct rir_scope *scope = s->builder->scope;
   struct rir_cond stays = still_in_iteration(s, scope->loop);
   scope->running =
      scope == scope->loop ? stays : both(s, scope->running, stays);
   scope->jumped = true;
}

void
rir_end_if(struct rir_shader *s)
{
   const struct rir_scope *arm = close_scope(s, false), *then = arm->then;

   if (arm->divergent) {
      close_divergent_arm(s, arm);
   } else {
      flatten_uniform_if(s, then ? then : arm, then ? arm->skip : NULL);
      place_label(s, arm->end_label);
   }

   if (then) {
      struct rir_var_state *vars = s->builder->vars;
      for (const struct var_link *l = then->first_stores; l; l = l->next)
         vars[l->var].set_in_then = then;
      for (const struct var_link *l = arm->first_stores; l; l = l->next) {
         if (vars[l->var].set_in_then == then)
            note_set(s, l->var);
      }
   }
   if (arm->jumped || (then && then->jumped))
      drop_jumped_lanes(s);
}

void
rir_loop(struct rir_shader *s, bool divergent, struct rir_ref idle)
{
   note_construct(s);

   struct rir_var state = {0};
   const struct rir_scope *parent = s->builder->scope;
   if (divergent || parent->divergent) {
      state = rir_var_create(s);
      store(s, state,
            rir_select(s, parent->running,
                       idle.kind ? idle : rir_const(LANE_RUNS),
                       rir_const(LANE_LEFT)),
            RIR_ALWAYS);
   }

   struct rir_scope *loop = open_scope(s, divergent);
   loop->loop = loop;
   loop->state = state;
   loop->head_label = s->num_labels++;
   place_label(s, loop->head_label);
   if (loop->divergent)
      loop->running = still_in_iteration(s, loop);
}

/* Returns the condition for another iteration. */
static struct rir_cond
end_iteration(struct rir_shader *s)
{
   struct rir_scope *loop = s->builder->scope;

   if (!loop->divergent || loop->loop != loop)
      return RIR_ALWAYS;

   if (loop->skip && is_short(s, loop->skip, NULL, FLAT_LOOP_TAIL_COST)) {
      rir_remove(loop->skip);
      loop->skip = NULL;
   }
   if (loop->continued) {
      struct rir_ref state = rir_var_load(s, loop->state);
      store(s, loop->state, rir_op2(s, RIR_MIN, state, rir_const(LANE_RUNS)),
            RIR_ALWAYS);
   }

   /* If the branch out of the loop is kept, it ends the loop in the next
    * iteration, and the branch back needs no condition.
    */
   return !loop->skip || loop->jumped ? still_in_iteration(s, loop)
                                      : RIR_ALWAYS;
}

static void
close_loop(struct rir_shader *s, struct rir_cond again)
{
   const struct rir_scope *loop = close_scope(s, true);

   branch(s, loop->head_label, again, false);
   place_label(s, loop->end_label);
}

void
rir_end_loop(struct rir_shader *s)
{
   close_loop(s, end_iteration(s));
}

struct rir_helper_budget
rir_helper_budget_create(struct rir_shader *s)
{
   struct rir_helper_budget budget;

   budget.to_next_tick = rir_var_create(s);
   budget.ticks = rir_var_create(s);
   store(s, budget.to_next_tick, rir_const(ITERATIONS_PER_TICK), RIR_ALWAYS);
   store(s, budget.ticks, rir_const(FIRST_TICKS), RIR_ALWAYS);
   return budget;
}

static struct rir_ref
add_to(struct rir_shader *s, struct rir_var var, int32_t change)
{
   struct rir_ref sum =
      rir_op2(s, RIR_ADD, rir_var_load(s, var), rir_const(change));

   store(s, var, sum, RIR_ALWAYS);
   return sum;
}

/* Most iterations take only the first branch. Both counts are the same in all
 * lanes.
 */
void
rir_end_loop_with_helpers(struct rir_shader *s, struct rir_helper_budget budget,
                          struct rir_ref coverage)
{
   const struct rir_scope *loop = s->builder->scope;
   const uint32_t no_pixel = s->num_labels++;

   end_iteration(s);

   struct rir_ref due =
      rir_op2(s, RIR_ASR, add_to(s, budget.to_next_tick, -1), rir_const(-1));
   branch(s, loop->head_label,
          is_zero(s, rir_op2(s, RIR_OR, rir_var_load(s, loop->state), due)),
          false);
   branch(s, loop->end_label, rir_not(still_in_iteration(s, loop)), true);

   struct rir_cond running = still_in_iteration(s, loop);
   branch(s, no_pixel,
          is_zero(s, rir_select(s, running, coverage, rir_const(0))), true);
   add_to(s, budget.ticks, EARNED_TICKS);
   place_label(s, no_pixel);

   struct rir_ref ticks = rir_var_load(s, budget.ticks);
   branch(s, loop->end_label, is_zero(s, ticks), true);
   add_to(s, budget.ticks, -1);
   store(s, budget.to_next_tick, rir_const(ITERATIONS_PER_TICK), RIR_ALWAYS);
   close_loop(s, RIR_ALWAYS);
}

uint32_t
rir_if_any(struct rir_shader *s, struct rir_cond cond)
{
   const uint32_t label = s->num_labels++;

   branch(s, label, rir_not(cond), true);
   return label;
}

void
rir_end_if_any(struct rir_shader *s, uint32_t label)
{
   place_label(s, label);
}

static void
jump(struct rir_shader *s, struct rir_cond cond, bool leave)
{
   struct rir_scope *scope = s->builder->scope, *loop = scope->loop;
   if (!loop)
      rir_fail(s, RIR_INTERNAL_ERROR, "a jump outside any loop");

   if (!loop->divergent) {
      if (scope->divergent)
         rir_fail(s, RIR_INTERNAL_ERROR, "a divergent jump in a uniform loop");
      branch(s, leave ? loop->end_label : loop->head_label, cond, false);
      return;
   }

   /* A break at the top of the loop needs no mask, as lanes that have left may
    * leave again.
    */
   const bool plain_break = leave && scope == loop && !loop->continued;
   struct rir_cond jumps = plain_break ? cond : both(s, scope->running, cond);
   store(s, loop->state, rir_const(leave ? LANE_LEFT : LANE_CONTINUED), jumps);
   loop->continued |= !leave;
   drop_jumped_lanes(s);

   if (plain_break) {
      loop->skip = branch(s, loop->end_label, rir_not(loop->running), true);
      loop->jumped = false;
   }
}

void
rir_break(struct rir_shader *s, struct rir_cond cond)
{
   jump(s, cond, true);
}

void
rir_continue(struct rir_shader *s, struct rir_cond cond)
{
   jump(s, cond, false);
}

void
rir_begin_flow(struct rir_shader *s)
{
   s->builder->scope = RIR_NEW(s, struct rir_scope, 1);
}

void
rir_finish_flow(struct rir_shader *s)
{
   if (!rir_at_top_level(s))
      rir_fail(s, RIR_INTERNAL_ERROR, "an if or a loop is left open");

   /* Drop branches to the next instruction, then labels that nothing reaches.
    */
   uint32_t *jumps = RIR_NEW(s, uint32_t, s->num_labels);
   uint32_t *run_of = RIR_NEW(s, uint32_t, s->num_labels);
   uint32_t run = 1;
   for (uint32_t i = s->code.count; i-- > 0;) {
      struct rir_instr *instr = s->code.at[i];
      if (instr->op == RIR_LABEL) {
         run_of[instr->aux] = run;
      } else if (instr->op == RIR_BRANCH && run_of[instr->aux] == run) {
         rir_remove(instr);
      } else if (instr->op != RIR_REMOVED) {
         run++;
         if (instr->op == RIR_BRANCH)
            jumps[instr->aux]++;
      }
   }
   rir_foreach_instr(s, instr) {
      if (instr->op == RIR_LABEL && !jumps[instr->aux])
         rir_remove(instr);
   }
}
