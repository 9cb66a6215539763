/* SPDX-License-Identifier: MIT */

/* Regroups inexact sums and products, as (a * b) * c into a * (b * c). It does
 * so first where several of them then share b * c, as the channels of a colour
 * share its two weights. Then it does so where `a` is the last to be known, so
 * that b * c can be computed during the wait for it.
 */

#include "util/u_math.h"

#include "rir/rir.h"

#define MAX_DISTANCE   128
#define MAX_DEPTH      4
#define SHARING_ROUNDS 3

/* Fetches are answered in order, and each takes its own instructions. */
#define FETCH_INTERVAL 4

/* An operand, with the sign that it has in the whole sum. */
struct term {
   struct rir_ref ref;
   bool negative;
};

/* outer = (a op b) op c, where nothing else reads `inner`. */
struct triple {
   struct rir_instr *outer, *inner;
   struct term a, b, c;
};

/* An operation on two operands, and how many triples could use it. */
struct pair {
   struct rir_instr instr;
   uint32_t count;
};

struct pairs {
   struct pair *at;
   uint32_t size;
};

static bool
is_product(const struct rir_instr *instr)
{
   return instr->op == RIR_FMUL;
}

static struct term
term_of(const struct rir_instr *instr, unsigned i, bool negated)
{
   return (struct term){instr->src[i], negated != (i && instr->op == RIR_FSUB)};
}

/* Bit 1 of `way` picks the outer operand to take apart, and bit 0 its `a`. */
static bool
find_triple(const struct rir_shader *s, struct rir_instr *outer, unsigned way,
            struct triple *triple)
{
   const struct term whole = term_of(outer, way / 2, false);
   struct rir_instr *inner = rir_def(s, whole.ref);

   if (!inner || !inner->inexact || is_product(inner) != is_product(outer) ||
       s->values[inner->dst].num_uses != 1 || inner->block != outer->block ||
       outer->pos - inner->pos > MAX_DISTANCE)
      return false;

   *triple = (struct triple){
      .outer = outer,
      .inner = inner,
      .a = term_of(inner, way % 2, whole.negative),
      .b = term_of(inner, !(way % 2), whole.negative),
      .c = term_of(outer, !(way / 2), false),
   };
   return true;
}

/* Gives an instruction these operands, in the order that lets equal ones merge.
 * Returns whether its result is then the negative of their sum.
 */
static bool
combine(struct rir_instr *instr, struct term x, struct term y)
{
   const bool swap = x.negative != y.negative   ? x.negative
                     : x.ref.kind != y.ref.kind ? x.ref.kind > y.ref.kind
                                                : x.ref.index > y.ref.index;

   if (!is_product(instr))
      instr->op = x.negative == y.negative ? RIR_FADD : RIR_FSUB;
   instr->src[swap] = x.ref;
   instr->src[!swap] = y.ref;
   return x.negative && y.negative;
}

/* Two constant factors that have met need no instruction. */
static void
fold_constants(const struct triple *triple)
{
   const struct rir_ref *factors = triple->inner->src;
   const float product = uif(factors[0].index) * uif(factors[1].index);
   struct rir_ref *operands = triple->outer->src;

   if (is_product(triple->inner) && factors[0].kind == RIR_CONST &&
       factors[1].kind == RIR_CONST && isnormal(product))
      operands[rir_same(operands[1], rir_value(triple->inner->dst))] =
         rir_const(fui(product));
}

static void
regroup(struct rir_shader *s, const struct triple *triple)
{
   struct rir_instr *inner = triple->inner;
   const struct rir_instr *last = rir_def(s, triple->c.ref);
   const bool negative = combine(inner, triple->b, triple->c);

   combine(triple->outer, triple->a,
           (struct term){rir_value(inner->dst), negative});

   fold_constants(triple);

   /* The inner operation must follow its new operand. */
   while (last && last->pos > inner->pos) {
      struct rir_instr *next = s->code.at[inner->pos + 1];

      s->code.at[--next->pos] = next;
      s->code.at[++inner->pos] = inner;
   }
}

static bool
is_unpacked(const struct rir_shader *s, struct rir_ref a)
{
   const struct rir_instr *def = rir_def(s, a);

   return def && def->src[0].unpack;
}

/* An instruction has one word of the uniform stream and one unpacker. */
static bool
need_a_move(const struct rir_shader *s, struct rir_ref a, struct rir_ref b)
{
   return (rir_is_word(a) && rir_is_word(b)) ||
          (is_unpacked(s, a) && is_unpacked(s, b) && !rir_same(a, b));
}

static struct pair *
look_up(const struct pairs *pairs, const struct rir_instr *like, struct term x,
        struct term y)
{
   struct rir_instr key = {.op = like->op, .block = like->block};

   combine(&key, x, y);
   for (uint32_t slot =
           (key.src[0].index * 4099 + key.src[1].index) * 0x9e3779b1u >> 8;
        ; slot++) {
      struct pair *pair = &pairs->at[slot & (pairs->size - 1)];

      if (!pair->count) {
         pair->instr = key;
         return pair;
      }
      if (pair->instr.op == key.op && pair->instr.block == key.block &&
          rir_same(pair->instr.src[0], key.src[0]) &&
          rir_same(pair->instr.src[1], key.src[1]))
         return pair;
   }
}

static bool
share_pairs(struct rir_shader *s)
{
   struct triple triple;
   uint32_t count = 0;
   bool progress = false;

   rir_foreach_instr(s, instr) {
      for (unsigned way = 0; way < 4 && instr->inexact; way += 2)
         count += 2 * find_triple(s, instr, way, &triple);
   }
   if (count < 4)
      return false;

   const struct rir_mark mark = rir_arena_mark(s);
   struct pairs pairs = {.size = util_next_power_of_two(count + count / 2)};

   pairs.at = RIR_NEW(s, struct pair, pairs.size);
   rir_foreach_instr(s, instr) {
      for (unsigned way = 0; way < 4 && instr->inexact; way++) {
         if (find_triple(s, instr, way, &triple) &&
             !(way % 2 && rir_same(triple.a.ref, triple.b.ref)))
            look_up(&pairs, instr, triple.b, triple.c)->count++;
      }
   }

   rir_foreach_instr(s, instr) {
      struct triple best = {0};
      uint32_t most = 1;

      for (unsigned way = 0; way < 4 && instr->inexact; way++) {
         if (find_triple(s, instr, way, &triple) &&
             (count = look_up(&pairs, instr, triple.b, triple.c)->count) >
                most) {
            most = count;
            best = triple;
         }
      }
      if (best.outer) {
         regroup(s, &best);
         progress = true;
      }
   }
   rir_arena_release(s, mark);
   return progress;
}

static uint32_t
time_of(const uint32_t *known_at, struct rir_ref a)
{
   return a.kind == RIR_VALUE ? known_at[a.index] : 0;
}

static uint32_t
start_of(const uint32_t *known_at, const struct rir_instr *instr)
{
   uint32_t start = known_at[instr->flags];

   rir_foreach_value_src(instr, src)
      start = MAX2(start, known_at[src->index]);
   return start;
}

static void
shorten(struct rir_shader *s, uint32_t *known_at, struct rir_instr *instr,
        unsigned depth)
{
   struct triple t;

   for (unsigned way = 0; way < 4 && depth < MAX_DEPTH; way++) {
      if (find_triple(s, instr, way, &t) &&
          time_of(known_at, t.a.ref) >
             MAX2(time_of(known_at, t.b.ref), time_of(known_at, t.c.ref)) &&
          !need_a_move(s, t.b.ref, t.c.ref)) {
         regroup(s, &t);
         shorten(s, known_at, t.inner, depth + 1);
         known_at[t.inner->dst] = start_of(known_at, t.inner) + 1;
         return;
      }
   }
}

static void
shorten_chains(struct rir_shader *s)
{
   uint32_t *known_at = RIR_NEW(s, uint32_t, s->num_values);
   uint32_t requested_at = 0, fetched_at = 0;

   rir_foreach_instr(s, instr) {
      /* The uniform port is often busy, so an addend moves one place only. */
      const bool adds_word =
         !is_product(instr) &&
         (rir_is_word(instr->src[0]) || rir_is_word(instr->src[1]));
      if (instr->inexact)
         shorten(s, known_at, instr, adds_word ? MAX_DEPTH - 1 : 0);

      uint32_t time = start_of(known_at, instr) + !instr->src[0].unpack;
      if (rir_is_fetch(instr) && time + 2 * FETCH_INTERVAL < requested_at) {
         /* This request will overtake the last one. */
         time += FETCH_INTERVAL;
      } else if (rir_is_fetch(instr)) {
         requested_at = time;
         time = fetched_at = MAX2(time, fetched_at) + FETCH_INTERVAL;
      } else if (rir_is_sfu(instr)) {
         time += QPU_SFU_DELAY_SLOTS;
      }
      if (instr->dst || instr->sets)
         known_at[instr->dst | instr->sets] = time;
   }
}

void
rir_opt_regroup(struct rir_shader *s)
{
   for (unsigned i = 0; i < SHARING_ROUNDS && !RUBUS_DBG(NOCSE); i++) {
      if (!share_pairs(s))
         break;
      rir_opt_cse(s);
   }
   shorten_chains(s);
   rir_analyze(s);
}
