/*
 * SPDX-License-Identifier: MIT
 */

/* Parses one instruction. docs/qpu-assembly.md gives the syntax. */

#include "rubus_qpu_syntax.h"
#include "util/macros.h"
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_OPERANDS 3
/* An instruction has four sources and two bare reads. */
#define MAX_READS 6

#define IN_A    (1 << QPU_FILE_A)
#define IN_B    (1 << QPU_FILE_B)
#define IN_BOTH (IN_A | IN_B)

struct clause {
   char *name, *suffixes;
   char *operands[MAX_OPERANDS];
   unsigned count;
};

struct location {
   unsigned files, address;
};

/* A use of a read port. Ports are shared out once the whole line is known. */
struct read {
   struct location from;
   const char *text;
   bool is_immediate;
   int unpack;
   uint8_t *mux;
};

struct parser {
   struct rubus_qpu_instr instr;
   const struct rubus_qpu_labels *labels;
   char *error;

   struct read reads[MAX_READS];
   unsigned read_count;
   unsigned next_alu;
   unsigned swaps; /* bit n: swap may be n */
   int pm;         /* -1 until something decides it */
   int unpacks[2]; /* of file A and of r4; -1 while unread */
   int flags_alu;  /* which ALU has .sf, or -1 */
   bool has_op, has_form, rotates;
};

static bool PRINTFLIKE(2, 3) fail(struct parser *p, const char *format, ...)
{
   va_list args;
   va_start(args, format);
   vsnprintf(p->error, QPU_TEXT_SIZE, format, args);
   va_end(args);
   return false;
}

static int
find_name(const char *const *names, unsigned count, const char *name)
{
   for (unsigned i = 0; i < count; i++) {
      if (names[i] && !strcmp(names[i], name))
         return (int)i;
   }
   return -1;
}

#define FIND(table, name)                                                      \
   find_name(rubus_qpu_syntax.table, ARRAY_SIZE(rubus_qpu_syntax.table), name)

static int
find_op(const struct rubus_qpu_op_info *ops, unsigned count, const char *name)
{
   for (unsigned i = 0; i < count; i++) {
      if (ops[i].name && !strcmp(ops[i].name, name))
         return (int)i;
   }
   return -1;
}

/* Ends `text` at the first `separator`. Returns what follows, or NULL. */
static char *
cut(char *text, char separator)
{
   char *found = strchr(text, separator);
   if (found)
      *found++ = '\0';
   return found;
}

static char *
trim(char *text)
{
   text += strspn(text, " \t");
   size_t length = strlen(text);
   while (length && (text[length - 1] == ' ' || text[length - 1] == '\t'))
      text[--length] = '\0';
   return text;
}

static bool
is_number(const char *text)
{
   char first = text[text[0] == '-' || text[0] == '+'];
   return first >= '0' && first <= '9';
}

static bool
parse_number(struct parser *p, const char *text, uint32_t *bits)
{
   if (!is_number(text))
      return fail(p, "'%s' is not a number", text);

   char *end;
   bool fits, hex = strchr(text, 'x');
   if (!hex && strpbrk(text, ".e")) {
      float value = strtof(text, &end);
      memcpy(bits, &value, sizeof(value));
      fits = isfinite(value);
   } else {
      long long value = strtoll(text, &end, hex ? 16 : 10);
      *bits = (uint32_t)value;
      fits = value >= INT32_MIN && value <= UINT32_MAX;
   }

   if (*end)
      return fail(p, "'%s' is not a number", text);
   return fits || fail(p, "%s does not fit in 32 bits", text);
}

static bool
parse_location(struct parser *p, const char *text, bool write,
               struct location *location)
{
   const char *name = text;
   unsigned allowed = IN_BOTH;
   if ((text[0] == 'a' || text[0] == 'b') && text[1] == ':') {
      allowed = text[0] == 'a' ? IN_A : IN_B;
      name += 2;
   }

   *location = (struct location){0};
   if (name[0] == 'r' && (name[1] == 'a' || name[1] == 'b') && name[2] &&
       !name[2 + strspn(name + 2, "0123456789")]) {
      unsigned long index = strtoul(name + 2, NULL, 10);
      if (index >= QPU_FILE_REGISTERS)
         return fail(p, "'%s': a file's registers go from 0 to 31", text);
      *location = (struct location){name[1] == 'a' ? IN_A : IN_B, index};
   }

   for (unsigned file = 0; file < 2; file++) {
      int found = write ? FIND(writes[file], name) : FIND(reads[file], name);
      if (found >= 0) {
         location->files |= 1 << file;
         location->address = QPU_FILE_REGISTERS + found;
      }
   }

   location->files &= allowed;
   return location->files || fail(p, "'%s' is nothing that can be %s", text,
                                  write ? "written" : "read");
}

static bool
need_pm(struct parser *p, bool pm)
{
   if (p->pm == !pm) {
      return fail(p, "a pack or unpack of file A cannot join a colour pack or "
                     "an unpack of r4");
   }
   p->pm = p->instr.pm = pm;
   return true;
}

static bool
parse_destination(struct parser *p, char *text, unsigned alu)
{
   const char *suffix = cut(text, '.');
   struct location to;
   if (!parse_location(p, text, true, &to))
      return false;

   if (suffix) {
      bool pm = FIND(packs[1], suffix) >= 0;
      int pack = FIND(packs[pm], suffix);
      if (pack < 0)
         return fail(p, "'.%s' is not a pack", suffix);
      if (p->instr.pack)
         return fail(p, "an instruction has one pack");
      if (pm && alu == 0)
         return fail(p, "only the mul ALU packs colours");
      if (!pm && !(to.files &= IN_A))
         return fail(p, "'.%s' packs into file A only", suffix);
      p->instr.pack = pack;
      if (!need_pm(p, pm))
         return false;
   }

   (alu ? &p->instr.mul : &p->instr.add)->waddr = to.address;
   if (to.files != IN_BOTH)
      p->swaps &= 1 << ((to.files == IN_B) ^ alu);
   return p->swaps || fail(p, "the two ALUs cannot write the same file");
}

/* `source` is 0 for file A and 1 for r4. */
static bool
note_unpack(struct parser *p, unsigned source, int unpack)
{
   if (p->unpacks[source] >= 0 && p->unpacks[source] != unpack) {
      return fail(p, "every read of %s needs the same unpack",
                  source ? "r4" : "file A");
   }
   p->unpacks[source] = unpack;
   if (!unpack)
      return true;
   p->instr.unpack = unpack;
   return need_pm(p, source);
}

/* `mux` is NULL for a read whose value no ALU takes. */
static bool
parse_source(struct parser *p, char *text, uint8_t *mux)
{
   if (p->read_count == MAX_READS)
      return fail(p, "too many reads");
   struct read read = {.text = text, .mux = mux};

   if (is_number(text)) {
      uint32_t bits = 0;
      if (!parse_number(p, text, &bits))
         return false;
      int code = rubus_qpu_small_imm_code(bits);
      if (code < 0)
         return fail(p, "%s is not a small immediate: load it with ldi", text);
      read.from = (struct location){IN_B, code};
      read.is_immediate = true;
      p->reads[p->read_count++] = read;
      return true;
   }

   const char *suffix = cut(text, '.');
   if (suffix && (read.unpack = FIND(unpacks, suffix)) < 0)
      return fail(p, "'.%s' is not an unpack", suffix);

   if (mux && text[0] == 'r' && text[1] >= '0' && text[1] <= '5' && !text[2]) {
      *mux = text[1] - '0';
      if (*mux == QPU_MUX_R4)
         return note_unpack(p, 1, read.unpack);
   } else {
      if (!parse_location(p, text, false, &read.from))
         return false;
      if (suffix)
         read.from.files &= IN_A;
      p->reads[p->read_count++] = read;
   }
   return !suffix || read.from.files ||
          fail(p, "only file A and r4 can be unpacked, not '%s'", text);
}

static bool
set_signal(struct parser *p, unsigned signal)
{
   if (p->instr.signal != QPU_SIG_NONE) {
      return fail(p, "an instruction has one signal, and a small immediate, a "
                     "rotation, a load or a branch counts as that");
   }
   p->instr.signal = signal;
   return true;
}

static bool
take_port(struct parser *p, const struct read *read, bool taken[2])
{
   uint8_t *ports[2] = {&p->instr.raddr_a, &p->instr.raddr_b};
   unsigned address = read->from.address;

   if (read->is_immediate && !taken[QPU_FILE_B] &&
       !set_signal(p, QPU_SIG_SMALL_IMM))
      return false;
   /* A rotation's code doubles as a negative immediate. */
   if (read->is_immediate && p->rotates && address >= 16 && address < 32)
      address += 32;

   /* Sharing a port comes before taking a free one. */
   for (unsigned pass = 0; pass < 4; pass++) {
      unsigned file = pass & 1;
      bool holds_immediate =
         file == QPU_FILE_B && p->instr.signal == QPU_SIG_SMALL_IMM;
      bool shares = taken[file] && *ports[file] == address &&
                    holds_immediate == read->is_immediate;
      if (!(read->from.files & 1 << file) || (pass < 2 ? !shares : taken[file]))
         continue;

      taken[file] = true;
      *ports[file] = address;
      if (!read->mux)
         return true;
      *read->mux = QPU_MUX_A + file;
      return file == QPU_FILE_B || note_unpack(p, 0, read->unpack);
   }
   return fail(p, "no read port is left for '%s'", read->text);
}

static bool
share_ports(struct parser *p)
{
   bool taken[2] = {false, p->rotates};
   for (unsigned flexible = 0; flexible < 2; flexible++) {
      for (unsigned i = 0; i < p->read_count; i++) {
         if ((p->reads[i].from.files == IN_BOTH) == flexible &&
             !take_port(p, &p->reads[i], taken))
            return false;
      }
   }
   return true;
}

static bool
expect_operands(struct parser *p, const struct clause *c, unsigned count)
{
   return c->count == count || fail(p, "%s takes %u operand%s, not %u", c->name,
                                    count, count == 1 ? "" : "s", c->count);
}

static bool
parse_alu_suffixes(struct parser *p, char *suffix, unsigned alu)
{
   uint8_t *cond = alu ? &p->instr.mul.cond : &p->instr.add.cond;
   *cond = QPU_COND_ALWAYS;

   while (suffix) {
      char *next = cut(suffix, '.');
      int found = FIND(conds, suffix);
      if (!strcmp(suffix, "sf") && p->flags_alu < 0)
         p->flags_alu = (int)alu;
      else if (found >= 0 && *cond == QPU_COND_ALWAYS)
         *cond = found;
      else
         return fail(p, "'.%s' is unknown or repeated", suffix);
      suffix = next;
   }
   return true;
}

static bool
parse_op(struct parser *p, struct clause *c, int add_op, int mul_op)
{
   bool is_move = !strcmp(c->name, "mov");
   unsigned index = MAX2(p->next_alu, add_op < 0 ? 1u : 0u);
   if (index > 1 || (index == 1 && mul_op < 0))
      return fail(p, "no ALU is left for %s: the add op comes first", c->name);
   p->next_alu = index + 1;

   struct rubus_qpu_alu *alu = index ? &p->instr.mul : &p->instr.add;
   alu->op = index ? mul_op : add_op;
   unsigned sources =
      is_move
         ? 1
         : (index ? rubus_qpu_mul_ops : rubus_qpu_add_ops)[alu->op].sources;
   if (!sources) {
      return expect_operands(p, c, 0) &&
             (!c->suffixes || fail(p, "nop takes no suffix"));
   }

   p->has_op = true;
   if (!expect_operands(p, c, 1 + sources) ||
       !parse_alu_suffixes(p, c->suffixes, index) ||
       !parse_destination(p, c->operands[0], index))
      return false;

   unsigned first_read = p->read_count;
   if (!parse_source(p, c->operands[1], &alu->a))
      return false;
   if (sources == 2)
      return parse_source(p, c->operands[2], &alu->b);

   alu->b = alu->a;
   if (p->read_count == first_read)
      return true;
   if (p->read_count == MAX_READS)
      return fail(p, "too many reads");
   p->reads[p->read_count] = p->reads[first_read];
   p->reads[p->read_count++].mux = &alu->b;
   return true;
}

static bool
parse_load(struct parser *p, struct clause *c, unsigned load)
{
   unsigned alu = p->next_alu++;
   uint32_t value = 0;
   if (alu > 1)
      return fail(p, "no ALU is left for %s", c->name);
   if (!expect_operands(p, c, 2) || !parse_alu_suffixes(p, c->suffixes, alu) ||
       !parse_destination(p, c->operands[0], alu) ||
       !parse_number(p, c->operands[1], &value))
      return false;

   if (p->instr.signal == QPU_SIG_LOAD_IMM) {
      return (p->instr.load == load && p->instr.immediate == value) ||
             fail(p, "both ALUs must load the same immediate");
   }
   p->instr.load = load;
   p->instr.immediate = value;
   p->has_form = true;
   return set_signal(p, QPU_SIG_LOAD_IMM);
}

static bool
parse_branch(struct parser *p, struct clause *c, bool relative)
{
   int cond = c->suffixes ? FIND(branch_conds, c->suffixes) : QPU_BRANCH_ALWAYS;
   if (cond < 0)
      return fail(p, "'.%s' is not a branch condition", c->suffixes);
   if (c->count != 2 && !expect_operands(p, c, 1))
      return false;

   const char *target = c->operands[0];
   int32_t offset_B;
   if (is_number(target) || !relative) {
      if (!parse_number(p, target, &p->instr.immediate))
         return false;
   } else if (p->labels &&
              p->labels->find(p->labels->data, target, &offset_B)) {
      p->instr.immediate = offset_B;
   } else {
      return fail(p, "there is no label '%s'", target);
   }

   if (c->count == 2) {
      struct location from;
      if (!parse_location(p, c->operands[1], false, &from))
         return false;
      if (from.files != IN_A || from.address >= QPU_FILE_REGISTERS)
         return fail(p, "a branch can add only a register of file A");
      p->instr.branch.add_register = true;
      p->instr.branch.raddr_a = from.address;
   }

   p->instr.branch.cond = cond;
   p->instr.branch.relative = relative;
   p->has_form = true;
   return set_signal(p, QPU_SIG_BRANCH);
}

static bool
parse_link(struct parser *p, struct clause *c)
{
   if (p->instr.signal != QPU_SIG_BRANCH)
      return fail(p, "link must follow a branch");
   return expect_operands(p, c, 2) && parse_destination(p, c->operands[0], 0) &&
          parse_destination(p, c->operands[1], 1) &&
          (!p->instr.pack || fail(p, "a link cannot be packed"));
}

static bool
parse_rotate(struct parser *p, struct clause *c)
{
   uint32_t lanes = 0;
   if (!expect_operands(p, c, 1))
      return false;
   if (strcmp(c->operands[0], "r5") != 0) {
      if (!parse_number(p, c->operands[0], &lanes))
         return false;
      if (lanes < 1 || lanes >= QPU_LANES)
         return fail(p, "a rotation is by 1 to 15 lanes, or by r5");
   }
   p->rotates = true;
   p->instr.raddr_b = QPU_SMALL_IMM_ROTATE + lanes;
   return set_signal(p, QPU_SIG_SMALL_IMM);
}

static bool
split_clause(struct parser *p, char *text, struct clause *c)
{
   *c = (struct clause){trim(text)};
   if (!c->name[0])
      return fail(p, "nothing stands before or after a ';'");

   char *operand = strpbrk(c->name, " \t");
   if (operand)
      *operand++ = '\0';
   c->suffixes = cut(c->name, '.');

   while (operand) {
      if (c->count == MAX_OPERANDS)
         return fail(p, "%s has too many operands", c->name);
      char *next = cut(operand, ',');
      c->operands[c->count] = trim(operand);
      if (!c->operands[c->count++][0])
         return fail(p, "%s has an empty operand", c->name);
      operand = next;
   }
   return true;
}

static bool
parse_clause(struct parser *p, struct clause *c)
{
   int add_op = find_op(rubus_qpu_add_ops, QPU_ADD_OP_COUNT, c->name);
   int mul_op = find_op(rubus_qpu_mul_ops, QPU_MUL_OP_COUNT, c->name);
   int load = FIND(loads, c->name), signal = FIND(signals, c->name);

   if (add_op >= 0 || mul_op >= 0)
      return parse_op(p, c, add_op, mul_op);
   if (!strcmp(c->name, "mov"))
      return parse_op(p, c, QPU_ADD_OR, QPU_MUL_V8MIN);
   if (load >= 0)
      return parse_load(p, c, load);
   if (!strcmp(c->name, "branch") || !strcmp(c->name, "jump"))
      return parse_branch(p, c, c->name[0] == 'b');

   if (c->suffixes)
      return fail(p, "'%s.%s' is not an operation", c->name, c->suffixes);
   if (signal >= 0)
      return expect_operands(p, c, 0) && set_signal(p, signal);
   if (!strcmp(c->name, "link"))
      return parse_link(p, c);
   if (!strcmp(c->name, "rotate"))
      return parse_rotate(p, c);
   if (!strcmp(c->name, "read"))
      return expect_operands(p, c, 1) && parse_source(p, c->operands[0], NULL);
   return fail(p, "'%s' is not an operation or a signal", c->name);
}

static bool
parse_word(struct parser *p, const char *text, uint64_t *word)
{
   size_t digits = strncmp(text, "0x", 2) != 0
                      ? 0
                      : strspn(text + 2, "0123456789abcdefABCDEF");
   if (digits < 1 || digits > 16 || text[2 + digits])
      return fail(p, ".word takes 0x and up to 16 hexadecimal digits");
   *word = strtoull(text, NULL, 16);
   return true;
}

bool
rubus_qpu_parse(char *text, const struct rubus_qpu_labels *labels,
                uint64_t *word, char error[QPU_TEXT_SIZE])
{
   struct parser p = {
      .instr = rubus_qpu_nop(),
      .labels = labels,
      .error = error,
      .swaps = 3,
      .pm = -1,
      .unpacks = {-1, -1},
      .flags_alu = -1,
   };

   text = trim(text);
   if (!strncmp(text, ".word", 5))
      return parse_word(&p, trim(text + 5), word);

   while (text) {
      char *next = cut(text, ';');
      struct clause clause;
      if (!split_clause(&p, text, &clause) || !parse_clause(&p, &clause))
         return false;
      text = next;
   }

   if (p.has_form && (p.has_op || p.read_count))
      return fail(&p, "a load or a branch cannot join an ALU op or a read");
   if (p.flags_alu == 1 && (p.instr.add.op != QPU_ADD_NOP || p.has_form))
      return fail(&p, "the flags come from the add ALU here: put .sf there");
   if (!share_ports(&p))
      return false;

   p.instr.set_flags = p.flags_alu >= 0;
   p.instr.swap = !(p.swaps & 1);
   return rubus_qpu_encode(&p.instr, word) ||
          fail(&p, "the instruction has no encoding");
}
