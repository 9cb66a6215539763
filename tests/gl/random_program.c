/*
 * SPDX-License-Identifier: MIT
 */

#include "random_program.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "rubus_test.h"

#define VARIABLES 6
#define ELEMENTS  5
#define MAX_LOOPS 2

/* A stored value is within this of zero. */
#define STORED 30

/* $0, $1 and $2 stand for operands, and #, for the node's number. */
/* clang-format off */
#define KINDS(KIND) \
   KIND(CONSTANT, "(#.0)") \
   KIND(X, "x") \
   KIND(Y, "y") \
   KIND(VARIABLE, "v#") \
   KIND(COUNTER, "float(i#)") \
   KIND(UNIFORM, "u[# / 4][# - # / 4 * 4]") \
   KIND(INDEXED_UNIFORM, "u[int(mod($0, 8.0))][#]") \
   KIND(ELEMENT, "a[int(mod(abs($0) + 0.5, 5.0))]") \
   KIND(TEXEL, "floor(texture2D(image, (vec2($0, $1) + 0.5) * 0.25)[#] * 255.0 + 0.5)") \
   KIND(NEGATE, "(-$0)") \
   KIND(ABS, "abs($0)") \
   KIND(SIGN, "sign($0)") \
   KIND(FLOOR, "floor($0 * 0.25)") \
   KIND(CEIL, "ceil($0 * 0.125)") \
   KIND(FRACT, "(fract($0 * 0.125) * 8.0)") \
   KIND(SATURATE, "(clamp($0 * 0.125, 0.0, 1.0) * 8.0)") \
   KIND(ROOT, "floor(sqrt(abs($0) + 0.5))") \
   KIND(WRAP, "(mod(abs($0) + 0.5, 61.0) - 30.5)") \
   KIND(ADD, "($0 + $1)") \
   KIND(SUBTRACT, "($0 - $1)") \
   KIND(MULTIPLY, "($0 * $1)") \
   KIND(MIN, "min($0, $1)") \
   KIND(MAX, "max($0, $1)") \
   KIND(STEP, "step($0, $1)") \
   KIND(MIX, "(mix($0, $1, 0.25) * 4.0)") \
   KIND(QUOTIENT, "floor((abs($0) + 0.5) / (abs($1) + 1.0))") \
   KIND(INT_MULTIPLY, "float(int($0) * int($1) - 3)") \
   KIND(INT_DIVIDE, "float(int($0) / (int(abs($1)) + 1))") \
   KIND(FROM_BOOL, "float($0)") \
   KIND(CHOOSE, "($0 ? $1 : $2)") \
   KIND(LESS, "($0 < $1)") \
   KIND(AT_LEAST, "($0 >= $1)") \
   KIND(EQUAL, "(mod($0, 4.0) == mod($1, 4.0))") \
   KIND(INT_LESS, "(int($0) < int($1))") \
   KIND(INT_UNEQUAL, "(int($0 * 0.0625) != int($1 * 0.0625))") \
   KIND(AND, "($0 && $1)") \
   KIND(OR, "($0 || $1)") \
   KIND(XOR, "($0 ^^ $1)") \
   KIND(NOT, "(!$0)") \
   KIND(NOTHING, "") \
   KIND(SEQUENCE, "$0$1") \
   KIND(ASSIGN, "v# = $0;\n") \
   KIND(STORE, "a[int(mod(abs($0) + 0.5, 5.0))] = $1;\n") \
   KIND(IF, "if ($0) {\n$1} else {\n$2}\n") \
   KIND(LOOP, "for (int i# = 0, n# = int(mod($0, 4.0)); i# <= n#; i#++) {\n$1}\n") \
   KIND(BREAK, "if ($0) {\n$1break;\n}\n") \
   KIND(CONTINUE, "if ($0) {\n$1continue;\n}\n") \
   KIND(DISCARD, "if ($0 && x == #.0) discard;\n")
/* clang-format on */

enum kind {
#define KIND(name, text) name,
   KINDS(KIND)
#undef KIND
};

static const char *const patterns[] = {
#define KIND(name, text) text,
   KINDS(KIND)
#undef KIND
};

struct node {
   enum kind kind;
   int number;
   const struct node *operands[3];
   double bound; /* of an expression's magnitude */
   struct node *next;
};

struct random_program {
   struct node *nodes;
   const struct node *body;
   char *source;

   bool may_discard;
   int loops; /* around the statement being made */
};

static struct node *
make(struct random_program *p, enum kind kind, int number, double bound,
     const struct node *first, const struct node *second,
     const struct node *third)
{
   struct node *node = malloc(sizeof(*node));

   CHECK(node);
   *node = (struct node){kind, number, {first, second, third}, bound, p->nodes};
   p->nodes = node;
   return node;
}

static int
below(int limit)
{
   return (int)test_random_below(limit);
}

static enum kind
between(enum kind first, enum kind last)
{
   return first + below((int)(last - first) + 1);
}

static const struct node *
within(struct random_program *p, const struct node *value, double bound)
{
   return value->bound <= bound ? value
                                : make(p, WRAP, 0, STORED, value, NULL, NULL);
}

static const struct node *expression(struct random_program *p, int depth);

static const struct node *
condition(struct random_program *p, int depth)
{
   enum kind kind = between(LESS, depth > 0 ? NOT : INT_UNEQUAL);
   const struct node *(*operand)(struct random_program *, int) =
      kind >= AND ? condition : expression;
   const struct node *first = operand(p, depth - 1);

   return make(p, kind, 0, 1, first, operand(p, depth - 1), NULL);
}

static const struct node *
leaf(struct random_program *p)
{
   enum kind kind = below(3) ? between(CONSTANT, UNIFORM) : VARIABLE;

   if (kind == COUNTER && !p->loops)
      kind = UNIFORM;

   int number = kind == CONSTANT   ? below(13) - 4
                : kind == VARIABLE ? below(VARIABLES)
                : kind == COUNTER  ? below(p->loops)
                                   : below(RANDOM_UNIFORMS * 4);
   return make(p, kind, number, STORED, NULL, NULL, NULL);
}

/* Operands stay below 256, so that no result has more than 16 bits. */
static const struct node *
expression(struct random_program *p, int depth)
{
   if (depth <= 0 || !below(6))
      return leaf(p);

   enum kind kind =
      below(3) ? between(INDEXED_UNIFORM, CHOOSE) : between(ADD, MULTIPLY);
   const struct node *first = within(p, expression(p, depth - 1), 255);
   const struct node *second = within(p, expression(p, depth - 1), 255);

   if (kind >= FROM_BOOL) {
      return make(p, kind, 0, fmax(first->bound, second->bound),
                  condition(p, depth - 1), first, second);
   }

   double sum = first->bound + second->bound;
   double bound = kind == MULTIPLY || kind == INT_MULTIPLY
                     ? first->bound * second->bound + 3
                  : kind == TEXEL ? 255
                  : kind == MIX   ? 3 * sum
                                  : sum;
   return make(p, kind, below(4), bound, first, second, NULL);
}

static const struct node *statements(struct random_program *p, int count,
                                     int depth);

static const struct node *
statement(struct random_program *p, int depth)
{
   enum kind kind = depth > 0 && below(2) ? between(STORE, DISCARD) : ASSIGN;

   if (((kind == BREAK || kind == CONTINUE) && !p->loops) ||
       (kind == DISCARD && !p->may_discard))
      kind = below(2) ? LOOP : IF;
   if (kind == LOOP && p->loops == MAX_LOOPS)
      kind = IF;

   const struct node *first = kind <= STORE || kind == LOOP
                                 ? within(p, expression(p, below(4)), STORED)
                                 : condition(p, below(3));
   const struct node *second = NULL, *third = NULL;
   int number = kind == LOOP ? p->loops : below(VARIABLES);

   p->loops += kind == LOOP;
   if (kind == STORE)
      second = within(p, expression(p, 2), STORED);
   else if (kind == IF || kind == LOOP)
      second = statements(p, 1 + below(3), depth - 1);
   else if (kind != ASSIGN)
      second = statements(p, below(2), 0);
   if (kind == IF)
      third = statements(p, below(3), depth - 1);
   p->loops -= kind == LOOP;

   return make(p, kind, number, 0, first, second, third);
}

static const struct node *
statements(struct random_program *p, int count, int depth)
{
   if (!count)
      return make(p, NOTHING, 0, 0, NULL, NULL, NULL);

   const struct node *first = statement(p, depth);
   return make(p, SEQUENCE, 0, 0, first, statements(p, count - 1, depth), NULL);
}

static void
print(FILE *out, const struct node *node)
{
   for (const char *c = patterns[node->kind]; *c; c++) {
      if (*c == '$')
         print(out, node->operands[*++c - '0']);
      else if (*c == '#')
         fprintf(out, "%d", node->number);
      else
         fputc(*c, out);
   }
}

struct random_program *
random_program_create(bool may_discard)
{
   struct random_program *p = calloc(1, sizeof(*p));
   size_t size;

   CHECK(p);
   p->may_discard = may_discard;
   p->body = statements(p, 2 + below(6), 3);

   FILE *out = open_memstream(&p->source, &size);
   CHECK(out);
   fprintf(
      out,
      "uniform vec4 u[%d];\nuniform sampler2D image;\n"
      "vec4 run(float x, float y) {\n"
      "float v0 = x, v1 = y, v2 = x - y, v3 = u[0].x, v4 = 1.0, v5 = x + y;\n"
      "float a[5];\n"
      "a[0] = y; a[1] = 2.0; a[2] = -x; a[3] = u[1].y; a[4] = x;\n",
      RANDOM_UNIFORMS);
   print(out, p->body);
   fprintf(out,
           "return (vec4(v0 + v4 + a[0], v1 + v5 + a[1], v2 + a[2] + a[4],\n"
           "             v3 + a[3]) + 128.0) / 255.0;\n}\n");
   CHECK(fclose(out) == 0);
   return p;
}

void
random_program_destroy(struct random_program *program)
{
   for (struct node *node = program->nodes, *next; node; node = next) {
      next = node->next;
      free(node);
   }
   free(program->source);
   free(program);
}

const char *
random_program_source(const struct random_program *program)
{
   return program->source;
}

void
random_inputs_init(struct random_inputs *inputs)
{
   for (int i = 0; i < RANDOM_UNIFORMS * 4; i++)
      inputs->uniforms[i / 4][i % 4] = (float)(below(2 * STORED + 1) - STORED);
   for (size_t i = 0; i < sizeof(inputs->texels); i++)
      ((uint8_t *)inputs->texels)[i] = below(256);
}

struct machine {
   const struct random_inputs *inputs;
   int x, y;
   int variables[VARIABLES], elements[ELEMENTS], counters[MAX_LOOPS];
};

static int
evaluate(const struct machine *m, const struct node *node)
{
   const int n = node->number;
   const int a = node->operands[0] ? evaluate(m, node->operands[0]) : 0;
   const int b = node->operands[1] ? evaluate(m, node->operands[1]) : 0;

   /* clang-format off */
   switch (node->kind) {
   case CONSTANT:        return n;
   case X:               return m->x;
   case Y:               return m->y;
   case VARIABLE:        return m->variables[n];
   case COUNTER:         return m->counters[n];
   case UNIFORM:         return (int)m->inputs->uniforms[n / 4][n % 4];
   case INDEXED_UNIFORM: return (int)m->inputs->uniforms[a & 7][n];
   case ELEMENT:         return m->elements[abs(a) % ELEMENTS];
   case TEXEL:           return m->inputs->texels[b & 3][a & 3][n];
   case NEGATE:          return -a;
   case ABS:             return abs(a);
   case SIGN:            return (a > 0) - (a < 0);
   case FLOOR:           return (int)floor(a / 4.0);
   case CEIL:            return (int)ceil(a / 8.0);
   case FRACT:           return a & 7;
   case SATURATE:        return a < 0 ? 0 : a > 8 ? 8 : a;
   case ROOT:            return (int)sqrt(abs(a) + 0.5);
   case WRAP:            return abs(a) % 61 - STORED;
   case ADD:             return a + b;
   case SUBTRACT:        return a - b;
   case MULTIPLY:        return a * b;
   case MIN:             return a < b ? a : b;
   case MAX:             return a > b ? a : b;
   case STEP:            return b >= a;
   case MIX:             return 3 * a + b;
   case QUOTIENT:        return abs(a) / (abs(b) + 1);
   case INT_MULTIPLY:    return a * b - 3;
   case INT_DIVIDE:      return a / (abs(b) + 1);
   case FROM_BOOL:       return a;
   case CHOOSE:          return a ? b : evaluate(m, node->operands[2]);
   case LESS:
   case INT_LESS:        return a < b;
   case AT_LEAST:        return a >= b;
   case EQUAL:           return (a & 3) == (b & 3);
   case INT_UNEQUAL:     return a / 16 != b / 16;
   case AND:             return a && b;
   case OR:              return a || b;
   case XOR:             return a != b;
   case NOT:             return !a;
   default:              FAIL("a statement stands where a value should");
   }
   /* clang-format on */
}

/* Returns NOTHING, or the kind of the jump that was taken. */
static enum kind
execute(struct machine *m, const struct node *node)
{
   if (node->kind == NOTHING)
      return NOTHING;
   if (node->kind == SEQUENCE) {
      enum kind jump = execute(m, node->operands[0]);
      return jump != NOTHING ? jump : execute(m, node->operands[1]);
   }

   const int value = evaluate(m, node->operands[0]);
   switch (node->kind) {
   case ASSIGN:
      m->variables[node->number] = value;
      return NOTHING;
   case STORE:
      m->elements[abs(value) % ELEMENTS] = evaluate(m, node->operands[1]);
      return NOTHING;
   case IF:
      return execute(m, node->operands[value ? 1 : 2]);
   case LOOP:
      for (int i = 0; i <= (value & 3); i++) {
         m->counters[node->number] = i;
         enum kind jump = execute(m, node->operands[1]);
         if (jump == BREAK || jump == DISCARD)
            return jump == BREAK ? NOTHING : DISCARD;
      }
      return NOTHING;
   case DISCARD:
      return value && m->x == node->number ? DISCARD : NOTHING;
   default:
      if (value)
         execute(m, node->operands[1]);
      return value ? node->kind : NOTHING;
   }
}

bool
random_program_run(const struct random_program *program,
                   const struct random_inputs *inputs, int x, int y,
                   uint8_t color[4])
{
   struct machine m = {
      .inputs = inputs,
      .x = x,
      .y = y,
      .variables = {x, y, x - y, (int)inputs->uniforms[0][0], 1, x + y},
      .elements = {y, 2, -x, (int)inputs->uniforms[1][1], x},
   };
   const int *v = m.variables, *a = m.elements;

   if (execute(&m, program->body) == DISCARD)
      return false;

   color[0] = v[0] + v[4] + a[0] + 128;
   color[1] = v[1] + v[5] + a[1] + 128;
   color[2] = v[2] + a[2] + a[4] + 128;
   color[3] = v[3] + a[3] + 128;
   return true;
}
