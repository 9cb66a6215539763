/* SPDX-License-Identifier: MIT */

/* Chooses each register's file: A, B or the accumulators.
 *
 * A register starts in A or B. When a bundle does not fit, a short search moves
 * the registers to blame, checking the earlier bundles that use them and moving
 * others in turn. So accumulators go only to values that gain by them.
 */

#include "rir/rir_machine.h"
#include "util/bitscan.h"

#define MAX_MOVES 3
#define MAX_STEPS 16

struct search {
   struct rir_program *p;
   const struct rir_bundle *bundle, *previous;
   bool dry_run;
   unsigned steps;

   struct {
      uint32_t reg;
      uint8_t from;
   } moves[MAX_MOVES];
   unsigned num_moves;
};

static void
reserve_bundles(struct rir_program *p, uint32_t capacity)
{
   p->bundles =
      rir_grow(p->s, p->bundles, p->capacity, capacity, sizeof(*p->bundles));
   p->switches = rir_grow(p->s, p->switches, p->capacity, capacity, 1);
   for (unsigned file = 0; file < RIR_NUM_FILES; file++)
      p->occupied[file] =
         rir_grow(p->s, p->occupied[file], p->capacity, capacity, 1);
   p->capacity = capacity;
}

void
rir_program_init(struct rir_program *p, struct rir_shader *s)
{
   const uint8_t file_size =
      s->threaded ? QPU_THREAD_REGISTERS : QPU_FILE_REGISTERS;

   *p = (struct rir_program){
      .s = s,
      .label_at = RIR_NEW(s, uint32_t, s->num_labels),
      .regs = RIR_NEW(s, struct rir_reg, s->code.count + 8),
      .num_regs = 1,
      .reg_capacity = s->code.count + 8,
      .limit = {file_size, file_size, RIR_ACCUMULATORS},
   };
   reserve_bundles(p, s->code.count + 8);
   p->bundles[0].signal = QPU_SIG_NONE;
   p->bundles[0].has_stream = true;
}

void
rir_next_bundle(struct rir_program *p, bool has_stream)
{
   if (++p->now == p->capacity)
      reserve_bundles(p, p->capacity * 2);

   p->bundles[p->now].signal = QPU_SIG_NONE;
   p->bundles[p->now].has_stream = has_stream;
   for (unsigned file = 0; file < RIR_NUM_FILES; file++)
      p->occupied[file][p->now] = p->occupied[file][p->now - 1];

   /* A register whose last access was a write is free from here. */
   for (unsigned alu = 0; alu < 2; alu++) {
      const uint32_t dst = p->bundles[p->now - 1].alu[alu].dst;
      if (dst && p->regs[dst].end == p->now)
         p->occupied[p->regs[dst].file][p->now]--;
   }
}

bool
rir_has_room(const struct rir_program *p, enum rir_file file)
{
   return p->occupied[file][p->now] < p->limit[file];
}

static uint32_t
length_so_far(const struct rir_program *p, const struct rir_reg *reg)
{
   return MIN2(reg->end, p->now + 1) - reg->start;
}

/* Adds `change` to a file's count over a register's life, and returns the
 * highest count that results.
 */
static unsigned
occupy(struct rir_program *p, const struct rir_reg *reg, unsigned file,
       int change)
{
   uint8_t *count = p->occupied[file] + reg->start;
   uint8_t highest = 0;
   for (uint32_t n = length_so_far(p, reg); n-- > 0; count++) {
      *count += change;
      highest = MAX2(highest, *count);
   }
   return highest;
}

uint32_t
rir_reg_open(struct rir_program *p, struct rir_reg reg)
{
   RIR_RESERVE(p->s, p->regs, p->num_regs, p->reg_capacity);

   reg.start = p->now;
   reg.end = RIR_STILL_LIVE;
   p->occupied[reg.file][p->now]++;
   p->regs[p->num_regs] = reg;
   return p->num_regs++;
}

uint32_t
rir_reg_open_at(struct rir_program *p, struct rir_reg reg, uint32_t bundle)
{
   for (unsigned file = RIR_FILE_A; file <= RIR_FILE_B; file++) {
      reg.file = file;
      if (memchr(p->occupied[reg.file] + bundle, p->limit[reg.file],
                 p->now + 1 - bundle))
         continue;

      reg.refs[reg.num_refs++] = bundle;
      const uint32_t index = rir_reg_open(p, reg);
      p->regs[index].start = bundle;
      while (bundle < p->now)
         p->occupied[reg.file][bundle++]++;
      return index;
   }
   return 0;
}

void
rir_reg_cancel(struct rir_program *p, uint32_t index)
{
   struct rir_reg *reg = &p->regs[index];
   occupy(p, reg, reg->file, -1);
   reg->end = reg->start;
   if (index == p->num_regs - 1)
      p->num_regs--;
}

void
rir_reg_close(struct rir_program *p, uint32_t index)
{
   p->regs[index].end = p->now;
   p->occupied[p->regs[index].file][p->now]--;
}

void
rir_reg_reopen(struct rir_program *p, uint32_t index)
{
   p->regs[index].end = RIR_STILL_LIVE;
   p->occupied[p->regs[index].file][p->now]++;
}

void
rir_reg_note_ref(struct rir_program *p, uint32_t index, uint32_t bundle)
{
   struct rir_reg *reg = &p->regs[index];
   if (reg->num_refs && reg->refs[reg->num_refs - 1] == bundle)
      return;
   if (reg->num_refs < RIR_MAX_REFS)
      reg->refs[reg->num_refs++] = bundle;
   else
      reg->allowed = 1u << reg->file;
}

static ALWAYS_INLINE bool
may_move(const struct rir_program *p, const struct rir_reg *reg, unsigned file)
{
   if (reg->locked || reg->file == file || !(reg->allowed & 1u << file))
      return false;

   const uint32_t length = length_so_far(p, reg);
   if (file == RIR_FILE_ACC &&
       ((reg->end > p->now + 1 && reg->last_pos >= p->accumulate_before) ||
        memchr(p->switches + reg->start, true, length)))
      return false;
   return !memchr(p->occupied[file] + reg->start, p->limit[file], length);
}

static void
push_move(struct search *search, uint32_t index, unsigned file)
{
   struct rir_reg *reg = &search->p->regs[index];
   search->moves[search->num_moves].reg = index;
   search->moves[search->num_moves++].from = reg->file;
   reg->file = file;
   reg->locked = true;
}

static void
pop_move(struct search *search)
{
   struct rir_reg *reg =
      &search->p->regs[search->moves[--search->num_moves].reg];
   reg->file = search->moves[search->num_moves].from;
   reg->locked = false;
}

static bool
all_fit(const struct search *search, struct rir_clash *clash)
{
   const struct rir_program *p = search->p;

   for (unsigned m = search->num_moves; m-- > 0;) {
      const struct rir_reg *reg = &p->regs[search->moves[m].reg];
      for (unsigned r = 0; r < reg->num_refs; r++) {
         const struct rir_bundle *bundle = &p->bundles[reg->refs[r]];
         if (!rir_bundle_fits(bundle, reg->refs[r] ? bundle - 1 : NULL, p->regs,
                              clash))
            return false;
      }
   }
   return !search->bundle ||
          rir_bundle_fits(search->bundle, search->previous, p->regs, clash);
}

/* Applies the moves to the files' counts, or with `change` at -1 takes them
 * back. Each move has room alone; returns whether they have room together.
 */
static bool
count_moves(const struct search *search, int change)
{
   struct rir_program *p = search->p;
   bool room = true;

   for (unsigned m = 0; m < search->num_moves; m++)
      occupy(p, &p->regs[search->moves[m].reg], search->moves[m].from, -change);
   for (unsigned m = 0; m < search->num_moves; m++) {
      const struct rir_reg *reg = &p->regs[search->moves[m].reg];
      room &= occupy(p, reg, reg->file, change) <= p->limit[reg->file];
   }
   return room;
}

/* Which of two registers would hold an accumulator for less time. */
static bool
is_briefer(const struct rir_program *p, const struct rir_reg *a,
           const struct rir_reg *b)
{
   if ((a->end > p->now) != (b->end > p->now))
      return b->end > p->now;
   if (a->end > p->now && a->last_pos != b->last_pos)
      return a->last_pos < b->last_pos;
   return a->start > b->start;
}

static bool
solve(struct search *search)
{
   struct rir_program *p = search->p;
   struct rir_clash clash;

   if (all_fit(search, &clash)) {
      const bool room = count_moves(search, 1);
      if (!room || search->dry_run)
         count_moves(search, -1);
      return room;
   }
   if (search->num_moves == MAX_MOVES)
      return false;

   const unsigned first =
      clash.count == 2 &&
      is_briefer(p, &p->regs[clash.regs[1]], &p->regs[clash.regs[0]]);
   u_foreach_bit(file, clash.files) {
      for (unsigned i = 0; i < clash.count; i++) {
         const uint32_t reg = clash.regs[i ^ first];
         if (search->steps == MAX_STEPS || !may_move(p, &p->regs[reg], file))
            continue;

         search->steps++;
         push_move(search, reg, file);
         if (solve(search))
            return true;
         pop_move(search);
      }
   }
   return false;
}

static bool
run(struct search *search)
{
   const bool solved = solve(search);

   if (solved && !search->dry_run) {
      for (unsigned m = 0; m < search->num_moves; m++)
         search->p->regs[search->moves[m].reg].locked = false;
   } else {
      while (search->num_moves)
         pop_move(search);
   }
   return solved;
}

bool
rir_fit_files(struct rir_program *p, uint32_t bundle)
{
   struct search search = {
      .p = p,
      .bundle = &p->bundles[bundle],
      .previous = bundle ? &p->bundles[bundle - 1] : NULL,
   };
   return run(&search);
}

bool
rir_add_signal(struct rir_program *p, uint32_t index,
               enum rubus_qpu_signal signal)
{
   struct rir_bundle *bundle = &p->bundles[index];
   const struct rir_bundle before = *bundle;

   bundle->signal = signal;
   if (before.signal == QPU_SIG_NONE && rir_bundle_plan(bundle) &&
       rir_fit_files(p, index))
      return true;
   *bundle = before;
   return false;
}

bool
rir_could_fit_files(struct rir_program *p, const struct rir_bundle *bundle)
{
   struct search search = {.p = p, .bundle = bundle, .dry_run = true};
   return run(&search);
}

bool
rir_refile(struct rir_program *p, uint32_t reg, enum rir_file file)
{
   struct search search = {.p = p};
   if (!may_move(p, &p->regs[reg], file))
      return false;

   push_move(&search, reg, file);
   return run(&search);
}
