/* SPDX-License-Identifier: MIT */

/* Makes each instruction encodable on its own, by moving out the operands that
 * it cannot take together. A block that is entered by or after a branch gets
 * the uniform-pointer reset that the kernel demands, if it needs the stream.
 */

#include "rir/rir.h"

/* A block with no more constants than this loads them, and needs no reset. */
#define MAX_LOADED_CONSTANTS 2

/* For how many instructions a moved uniform is kept for others to use. */
#define REUSE_DISTANCE 24
#define NUM_RECENT     4

#define CLOSING_INSTRS 2

/* For how many instructions a value may hold an accumulator to be rotated. */
#define MAX_ROTATED_LIFE 8

struct lowering {
   struct rir_shader *s;
   struct rir_list out;
   bool has_stream;

   struct {
      struct rir_ref word;
      uint32_t value, pos;
   } recent[NUM_RECENT];
   unsigned next_recent;
   uint32_t in_accumulator; /* the last value that is rotated with no copy */
};

static bool
needs_stream(const struct rir_shader *s, const struct rir_block *block)
{
   unsigned constants = 0;
   for (uint32_t i = block->begin; i < block->end; i++) {
      const struct rir_instr *instr = s->code.at[i];
      if (instr->config || instr->exact || instr->src[0].kind == RIR_UNIFORM ||
          instr->src[1].kind == RIR_UNIFORM)
         return true;
      constants +=
         rir_needs_word(instr->src[0]) + rir_needs_word(instr->src[1]);
   }
   return constants > MAX_LOADED_CONSTANTS;
}

static struct rir_ref
move_out(struct lowering *l, struct rir_ref a)
{
   uint32_t value = rir_new_value(l->s);
   rir_append_new(
      l->s, &l->out,
      (struct rir_instr){.op = rir_unpacks_float(a.unpack) ? RIR_FMOV : RIR_MOV,
                         .dst = value,
                         .src = {a}});
   return rir_value(value);
}

static void
reset_stream(struct lowering *l)
{
   struct rir_ref offset = move_out(l, rir_port(RIR_PORT_STREAM_OFFSET));
   l->out.at[l->out.count - 1]->exact = true;
   rir_append_new(
      l->s, &l->out,
      (struct rir_instr){.op = RIR_ADD,
                         .io = RIR_IO_STREAM,
                         .exact = true,
                         .src = {offset, rir_port(RIR_PORT_STREAM_ADDRESS)}});
}

static bool
reuse_word(struct lowering *l, struct rir_ref *word)
{
   for (unsigned i = 0; i < NUM_RECENT; i++) {
      if (rir_same(l->recent[i].word, *word) &&
          l->out.count - l->recent[i].pos < REUSE_DISTANCE) {
         l->recent[i].pos = l->out.count;
         *word = rir_value(l->recent[i].value);
         return true;
      }
   }
   return false;
}

static void
load_word(struct lowering *l, struct rir_ref *word)
{
   if (reuse_word(l, word))
      return;

   unsigned i = l->next_recent++ % NUM_RECENT;
   l->recent[i].word = *word;
   *word = move_out(l, *word);
   l->recent[i].value = word->index;
   l->recent[i].pos = l->out.count;
}

static void
lower_unpacks(struct lowering *l, struct rir_instr *instr)
{
   for (unsigned i = 0; i < 2; i++) {
      struct rir_ref *src = &instr->src[i];
      const struct rir_ref other = instr->src[!i];
      const uint8_t unpack = src->unpack;
      if (!unpack)
         continue;

      if (rir_is_word(*src)) {
         src->unpack = 0;
         load_word(l, src);
         src->unpack = unpack;
      }

      /* One bit chooses both the unpacker and the packer. */
      const bool from_r4 = rir_is_port(*src, RIR_PORT_R4);
      const bool wrong_packer =
         instr->pack && from_r4 != rir_packs_color(instr->pack);
      const bool shared = other.kind == src->kind && other.index == src->index;
      if (wrong_packer ||
          (!rir_same(other, *src) && (other.unpack || shared))) {
         const bool both = rir_same(other, *src);
         *src = move_out(l, *src);
         if (both)
            instr->src[!i] = *src;
      }
   }
}

/* All 16 lanes rotate only from an accumulator. One short-lived value at a time
 * is kept in one, and any other is copied there. */
static void
lower_rotation(struct lowering *l, struct rir_instr *instr)
{
   const struct rir_shader *s = l->s;
   const struct rir_instr *def = rir_def(s, instr->src[0]);
   const uint32_t last = def ? s->values[def->dst].last : 0;
   bool stays =
      def && rir_is_alu(def) && !def->pack && !def->exact &&
      def->block == instr->block &&
      last < MIN2(def->pos + MAX_ROTATED_LIFE, s->blocks[def->block].end) &&
      (l->in_accumulator == def->dst || !l->in_accumulator ||
       s->values[l->in_accumulator].last <= def->pos);

   for (uint32_t i = stays ? def->pos : 0; stays && i <= last; i++) {
      const struct rir_instr *other = s->code.at[i];
      stays =
         other->op != RIR_SWITCH &&
         (other == def || (!other->src[0].unpack && !other->src[1].unpack));
   }
   if (stays)
      l->in_accumulator = def->dst;
   else
      instr->src[0] = move_out(l, instr->src[0]);
}

/* The end's delay slots cannot read the stream. */
static bool
may_close(const struct rir_shader *s, const struct rir_instr *instr)
{
   return s->options->stage == RIR_STAGE_FRAGMENT && !instr->exact &&
          instr->pos + CLOSING_INSTRS >= s->code.count &&
          !RUBUS_DBG(NODELAYSLOTS);
}

static void
lower_words(struct lowering *l, struct rir_instr *instr)
{
   struct rir_ref *a = &instr->src[0], *b = &instr->src[1];
   const bool reads_stream =
      l->has_stream && !instr->config && !may_close(l->s, instr);

   if (!reads_stream) {
      /* A load-immediate has no room for the end's signals. */
      const bool loadable = instr->op == RIR_MOV && a->kind == RIR_CONST &&
                            !instr->config && !instr->sets && !instr->pack &&
                            !(l->has_stream && instr->dst);
      if (rir_needs_word(*a) && !loadable)
         load_word(l, a);
      if (rir_needs_word(*b))
         load_word(l, b);
   }

   /* There is room for one word of the stream and one small immediate. */
   if (rir_is_word(*a) && rir_is_word(*b) && !rir_same(*a, *b) &&
       (!reads_stream || (rir_needs_word(*a) && rir_needs_word(*b))) &&
       !reuse_word(l, b))
      load_word(l, a);
}

void
rir_lower_operands(struct rir_shader *s)
{
   struct lowering l = {.s = s, .out = rir_new_list(s)};

   for (uint32_t b = 0; b < s->num_blocks; b++) {
      const struct rir_block *block = &s->blocks[b];
      uint32_t i = block->begin;
      if (i < block->end && s->code.at[i]->op == RIR_LABEL)
         rir_append(s, &l.out, s->code.at[i++]);

      memset(l.recent, 0, sizeof(l.recent));
      l.has_stream = i == 0 || needs_stream(s, block);
      if (l.has_stream && i != 0)
         reset_stream(&l);

      for (; i < block->end; i++) {
         struct rir_instr *instr = s->code.at[i];
         if (instr->op == RIR_SWITCH)
            memset(l.recent, 0, sizeof(l.recent));

         if (instr->op == RIR_ROTATE)
            lower_rotation(&l, instr);
         lower_unpacks(&l, instr);
         lower_words(&l, instr);
         rir_append(s, &l.out, instr);
      }
   }

   rir_replace_code(s, l.out);
}
