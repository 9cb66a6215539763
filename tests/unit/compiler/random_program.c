/* SPDX-License-Identifier: MIT */

#include "random_program.h"
#include "rubus_test.h"

#define MAX_DEPTH 3
#define DATA_VARS 8 /* the others count loops */

struct generator {
   struct random_program *program;
   unsigned reach;
   bool flow;

   /* The statements whose results are in scope. */
   unsigned values[MAX_STATEMENTS], num_values;
   unsigned conds[MAX_STATEMENTS], num_conds;
   bool var_set[DATA_VARS];
   unsigned next_counter;

   unsigned depth;
   bool in_loop, loop_divergent, masked;
};

static struct rir_ref
add(struct generator *g, enum statement_kind kind, unsigned detail,
    struct rir_ref a, struct rir_ref b, unsigned cond)
{
   struct random_program *program = g->program;
   CHECK(program->count < MAX_STATEMENTS);
   program->statements[program->count] =
      (struct statement){kind, detail, a, b, cond};
   return (struct rir_ref){.kind = RIR_VALUE, .index = program->count++};
}

static struct rir_ref
add_plain(struct generator *g, enum statement_kind kind, unsigned detail)
{
   return add(g, kind, detail, RIR_NO_REF, RIR_NO_REF, 0);
}

static struct rir_ref
op(struct generator *g, enum rir_op code, struct rir_ref a, struct rir_ref b)
{
   return add(g, DO_OP, code, a, b, 0);
}

static struct rir_ref
any_uniform(void)
{
   return rir_uniform(test_random_below(UNIFORM_TEXTURE_P0));
}

static struct rir_ref
operand(struct generator *g)
{
   static const uint32_t constants[] = {
      0,          0,          1,          7,          ~0u,
      0x3f800000, 0x40000000, 0xbf800000, 0x3e99999a, 0x00ff00ff,
   };

   unsigned choice = test_random_below(16);
   if (choice < 2)
      return rir_const(constants[test_random_below(ARRAY_SIZE(constants))]);
   if (choice < 4)
      return any_uniform();
   if (choice < 5 || !g->num_values)
      return add_plain(g, DO_INPUT, test_random_below(g->program->num_inputs));

   unsigned back =
      test_random_below(MIN2(g->num_values, choice < 10 ? 3 : g->reach));
   return (struct rir_ref){.kind = RIR_VALUE,
                           .index = g->values[g->num_values - 1 - back]};
}

static unsigned
condition(struct generator *g)
{
   if (g->num_conds && test_random_below(3) == 0)
      return g
         ->conds[g->num_conds - 1 - test_random_below(MIN2(g->num_conds, 3))];

   struct rir_ref a = operand(g),
                  b = test_random_below(3) ? operand(g) : rir_const(0);
   return g->conds[g->num_conds++] =
             add(g, DO_COMPARE, test_random_below(RIR_UGE + 1), a, b, 0).index;
}

static unsigned
uniform_condition(struct generator *g)
{
   struct rir_ref a = any_uniform();
   return add(g, DO_COMPARE, RIR_ILT, a, any_uniform(), 0).index;
}

static struct rir_ref
unpack(struct generator *g, struct rir_ref a)
{
   unsigned mode = 1 + test_random_below(RIR_UNPACK_ALPHA);

   /* Odd halves come out differently from different float operations. */
   if (mode == RIR_UNPACK_HALF || mode == RIR_UNPACK_HALF + 1)
      a = op(g, RIR_OR, op(g, RIR_AND, a, rir_const(0x3fff3fff)),
             rir_const(0x20002000));
   return add(g, DO_UNPACK, mode, a, RIR_NO_REF, 0);
}

static struct rir_ref
expression(struct generator *g)
{
   struct rir_ref a = operand(g), b = operand(g);
   unsigned choice = test_random_below(32), var = test_random_below(DATA_VARS);

   if (choice < 4)
      return unpack(g, a);
   if (choice < 6)
      return add(g, DO_PACK, 1 + test_random_below(RIR_PACK_UINT8 + 3), a, b,
                 0);
   if (choice < 9)
      return add(g, DO_SELECT, 0, a, b, condition(g));
   if (choice < 10)
      return add(g, DO_SELECT, 0, rir_const(~0u), rir_const(0), condition(g));
   if (choice < 11)
      return add(g, DO_TEXTURE, test_random_below(2),
                 add(g, DO_UNPACK, RIR_UNPACK_UNORM8, a, RIR_NO_REF, 0), b, 0);
   if (choice < 12)
      return add(g, DO_LOAD, test_random_below(2),
                 op(g, RIR_AND, a, rir_const(0x800001fc)), RIR_NO_REF, 0);
   if (choice < 13 && !g->masked)
      return add(g, test_random_below(3) ? DO_ROTATE : DO_QUAD_FIRST,
                 1 + test_random_below(15), a, RIR_NO_REF, 0);
   if (choice < 16 && g->var_set[var])
      return add_plain(g, DO_VAR_LOAD, var);
   if (choice < 22)
      return op(g, choice & 1 ? RIR_FMUL : RIR_XOR, a, b);
   /* The sum of opposite infinities depends on the order of its operands. */
   const enum rir_op code = test_random_below(RIR_LOG2 + 1);
   return op(g, code, a,
             code == RIR_FADD ? op(g, RIR_AND, b, rir_const(0xbfffffff)) : b);
}

static void add_statements(struct generator *g, unsigned length);

static void
add_scope(struct generator *g, unsigned length, bool divergent, bool *var_set)
{
   const unsigned num_values = g->num_values, num_conds = g->num_conds;
   const bool masked = g->masked;
   bool set_before[DATA_VARS];

   memcpy(set_before, g->var_set, sizeof(set_before));
   g->masked |= divergent;
   g->depth++;
   add_statements(g, length);
   add(g, DO_VAR_STORE, test_random_below(DATA_VARS), operand(g), RIR_NO_REF,
       0);
   g->depth--;
   g->masked = masked;
   g->num_values = num_values;
   g->num_conds = num_conds;
   memcpy(var_set, g->var_set, sizeof(set_before));
   memcpy(g->var_set, set_before, sizeof(set_before));
}

static bool
may_diverge(const struct generator *g)
{
   return !g->in_loop || g->loop_divergent;
}

static void
add_if(struct generator *g, unsigned length)
{
   const bool divergent = test_random_below(2), in_loop = g->in_loop;
   bool then_set[DATA_VARS], else_set[DATA_VARS] = {0};

   add(g, DO_IF, divergent, RIR_NO_REF, RIR_NO_REF,
       divergent ? condition(g) : uniform_condition(g));
   g->in_loop &= !divergent || may_diverge(g);
   add_scope(g, length, divergent, then_set);
   if (test_random_below(2)) {
      add_plain(g, DO_ELSE, 0);
      add_scope(g, length, divergent, else_set);
   }
   g->in_loop = in_loop;
   add_plain(g, DO_END_IF, 0);

   for (unsigned var = 0; var < DATA_VARS; var++)
      g->var_set[var] |= then_set[var] && else_set[var];
}

static void
add_loop(struct generator *g, unsigned length)
{
   const bool in_loop = g->in_loop, loop_divergent = g->loop_divergent;
   const bool divergent = test_random_below(2);
   const unsigned counter = g->next_counter++;
   bool var_set[DATA_VARS];

   struct rir_ref rounds =
      op(g, RIR_AND, divergent ? operand(g) : any_uniform(), rir_const(3));
   add(g, DO_VAR_STORE, counter, rir_const(0), RIR_NO_REF, 0);
   add_plain(g, DO_LOOP, divergent);
   struct rir_ref round = add_plain(g, DO_VAR_LOAD, counter);
   add(g, DO_BREAK, 0, RIR_NO_REF, RIR_NO_REF,
       add(g, DO_COMPARE, RIR_IGE, round, rounds, 0).index);
   add(g, DO_VAR_STORE, counter, op(g, RIR_ADD, round, rir_const(1)),
       RIR_NO_REF, 0);

   g->in_loop = true;
   g->loop_divergent = divergent;
   add_scope(g, length, divergent, var_set);
   g->in_loop = in_loop;
   g->loop_divergent = loop_divergent;
   add_plain(g, DO_END_LOOP, 0);
}

static void
add_statements(struct generator *g, unsigned length)
{
   const unsigned end = g->program->count + length;

   while (g->program->count < end) {
      const unsigned choice = g->flow ? test_random_below(40) : 40;
      const unsigned inner = test_random_below(MIN2(length, 90) + 1);

      if (choice < 2 && g->depth < MAX_DEPTH) {
         add_if(g, inner);
      } else if (choice < 3 && g->depth < MAX_DEPTH &&
                 g->next_counter < NUM_VARS) {
         add_loop(g, inner);
      } else if (choice < 5 && g->in_loop) {
         unsigned cond = !test_random_below(6) ? 0
                         : g->loop_divergent   ? condition(g)
                                               : uniform_condition(g);
         add(g, choice & 1 ? DO_BREAK : DO_CONTINUE, 0, RIR_NO_REF, RIR_NO_REF,
             cond);
      } else if (choice < 11) {
         unsigned var = test_random_below(DATA_VARS);
         add(g, DO_VAR_STORE, var, operand(g), RIR_NO_REF, 0);
         g->var_set[var] = true;
      } else {
         unsigned value = expression(g).index;
         g->values[g->num_values++] = value;
      }
   }
}

void
generate_program(struct random_program *program, enum rir_stage stage,
                 unsigned length, unsigned reach, bool flow)
{
   static struct generator g;
   const bool fragment = stage == RIR_STAGE_FRAGMENT;

   g = (struct generator){.program = program,
                          .reach = reach,
                          .flow = flow,
                          .next_counter = DATA_VARS};
   program->stage = stage;
   program->num_inputs = 2 + test_random_below(NUM_INPUTS - 1);
   program->leading_varyings = fragment ? test_random_below(3) : 0;
   program->count = 1;

   for (unsigned var = 0; flow && length > 4 && var < DATA_VARS / 2; var++) {
      add(&g, DO_VAR_STORE, var, operand(&g), RIR_NO_REF, 0);
      g.var_set[var] = true;
   }
   add_statements(&g, length);

   struct rir_ref sum = operand(&g);
   if (fragment && test_random_below(2))
      sum = op(&g, RIR_ADD, sum, add_plain(&g, DO_TILE_READ, 0));
   for (unsigned var = 0; var < DATA_VARS; var++) {
      if (g.var_set[var])
         sum = op(&g, RIR_ADD, sum, add_plain(&g, DO_VAR_LOAD, var));
   }
   for (unsigned i = 0; i < MIN2(g.num_values, reach); i++) {
      struct rir_ref value = {.kind = RIR_VALUE,
                              .index = g.values[g.num_values - 1 - i]};
      sum = op(&g, i & 1 ? RIR_ADD : RIR_XOR, sum, value);
   }

   /* Like a shaded vertex, which starts with a packed position. */
   if (!fragment && test_random_below(2)) {
      struct rir_ref x = operand(&g), y = operand(&g);
      add(&g, DO_OUTPUT, 0, add(&g, DO_PACK, RIR_PACK_INT16 + 1, y, x, 0),
          RIR_NO_REF, 0);
   }
   for (unsigned i = fragment ? 0 : test_random_below(NUM_OUTPUTS - 1); i > 0;
        i--)
      add(&g, DO_OUTPUT, 0, operand(&g), RIR_NO_REF, 0);
   add(&g, DO_OUTPUT, test_random_below(2), sum, RIR_NO_REF,
       fragment && test_random_below(2) ? condition(&g) : 0);
}

static void
build_output(struct rir_shader *s, enum rir_stage stage, bool with_z,
             struct rir_ref a, struct rir_cond cond)
{
   if (stage == RIR_STAGE_VERTEX) {
      rir_vertex_output(s, a);
      return;
   }
   if (with_z)
      rir_tile_write(s, RIR_TILE_Z, rir_input(s, RIR_INPUT_Z), cond);
   rir_tile_write(s, RIR_TILE_COLOR, a, cond);
}

void
build_program(struct rir_shader *s, void *data)
{
   const struct random_program *program = data;
   struct rir_ref *values = rir_alloc(s, program->count, sizeof(*values));
   struct rir_cond *conds = rir_alloc(s, program->count, sizeof(*conds));
   struct rir_var vars[NUM_VARS];

   for (unsigned var = 0; var < NUM_VARS; var++)
      vars[var] = rir_var_create(s);

   for (unsigned i = 1; i < program->count; i++) {
      const struct statement *st = &program->statements[i];
      const struct rir_ref a =
         st->a.kind == RIR_VALUE ? values[st->a.index] : st->a;
      const struct rir_ref b =
         st->b.kind == RIR_VALUE ? values[st->b.index] : st->b;
      const struct rir_cond cond = conds[st->cond];
      const unsigned detail = st->detail;

      switch (st->kind) {
      case DO_INPUT:
         values[i] = program->stage == RIR_STAGE_VERTEX
                        ? rir_attribute(s, detail)
                        : rir_varying(s, detail);
         break;
      case DO_OP:
         values[i] =
            is_unary(detail) ? rir_op1(s, detail, a) : rir_op2(s, detail, a, b);
         break;
      case DO_UNPACK:
         values[i] = rir_unpack(s, a, detail);
         break;
      case DO_PACK:
         values[i] = rir_pack(s, b, a, detail);
         break;
      case DO_QUAD_FIRST:
         values[i] = rir_op1(s, RIR_QUAD_FIRST, a);
         break;
      case DO_ROTATE:
         values[i] = rir_rotate(s, a, detail);
         break;
      case DO_COMPARE:
         conds[i] = rir_compare(s, detail, a, b);
         break;
      case DO_SELECT:
         values[i] = rir_select(s, cond, a, b);
         break;
      case DO_TEXTURE:
         values[i] = rir_texture(
            s, &(struct rir_texture){
                  .s = a,
                  .t = b,
                  .config = {rir_uniform(UNIFORM_TEXTURE_P0 + detail),
                             rir_uniform(UNIFORM_TEXTURE_P1)}});
         break;
      case DO_LOAD:
         values[i] = rir_load(s, a, rir_const(TABLE_LIMIT_B),
                              rir_uniform(UNIFORM_TABLE + detail));
         break;
      case DO_TILE_READ:
         values[i] = rir_tile_read(s);
         break;
      case DO_VAR_LOAD:
         values[i] = rir_var_load(s, vars[detail]);
         break;
      case DO_VAR_STORE:
         rir_var_store(s, vars[detail], a);
         break;
      case DO_IF:
         rir_if(s, cond, detail);
         break;
      case DO_ELSE:
         rir_else(s);
         break;
      case DO_END_IF:
         rir_end_if(s);
         break;
      case DO_LOOP:
         rir_loop(s, detail, RIR_NO_REF);
         break;
      case DO_END_LOOP:
         rir_end_loop(s);
         break;
      case DO_BREAK:
         rir_break(s, cond);
         break;
      case DO_CONTINUE:
         rir_continue(s, cond);
         break;
      case DO_OUTPUT:
         build_output(s, program->stage, detail, a, cond);
         break;
      }
   }
}
