/*
 * SPDX-License-Identifier: MIT
 */

/* Prints the plainest text that the assembler turns back into the same word. */

#include "rubus_qpu_syntax.h"
#include "util/macros.h"
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Whether to name the file of an address that both files have. */
enum detail {
   READ_FILES = 1,
   WRITE_FILES = 2,
};

struct printer {
   const struct rubus_qpu_instr *instr;
   unsigned detail;
   unsigned muxes_used;
   char text[QPU_TEXT_SIZE];
};

static void PRINTFLIKE(2, 3) put(struct printer *p, const char *format, ...)
{
   size_t length = strlen(p->text);
   va_list args;
   va_start(args, format);
   vsnprintf(p->text + length, sizeof(p->text) - length, format, args);
   va_end(args);
}

static void
put_suffix(struct printer *p, const char *name)
{
   if (name)
      put(p, ".%s", name);
}

static void
put_location(struct printer *p, bool write, unsigned file, unsigned address)
{
   if (address < QPU_FILE_REGISTERS) {
      put(p, "r%c%u", "ab"[file], address);
      return;
   }

   const struct rubus_qpu_syntax *s = &rubus_qpu_syntax;
   unsigned index = address - QPU_FILE_REGISTERS;
   const char *name = write ? s->writes[file][index] : s->reads[file][index];
   const char *other = write ? s->writes[!file][index] : s->reads[!file][index];
   if ((p->detail & (write ? WRITE_FILES : READ_FILES)) && !strcmp(name, other))
      put(p, "%c:", "ab"[file]);
   put(p, "%s", name);
}

static void
put_destination(struct printer *p, bool is_mul)
{
   const struct rubus_qpu_instr *instr = p->instr;
   unsigned file = instr->swap ^ is_mul;
   put_location(p, true, file, is_mul ? instr->mul.waddr : instr->add.waddr);
   if (instr->pm ? is_mul : file == QPU_FILE_A)
      put_suffix(p, rubus_qpu_syntax.packs[instr->pm][instr->pack]);
}

static void
put_source(struct printer *p, unsigned mux)
{
   static const char *const floats[] = {
      "1.0",    "2.0",   "4.0",        "8.0",       "16.0",     "32.0",
      "64.0",   "128.0", "0.00390625", "0.0078125", "0.015625", "0.03125",
      "0.0625", "0.125", "0.25",       "0.5",
   };
   const struct rubus_qpu_instr *instr = p->instr;
   unsigned code = instr->raddr_b;

   if (mux < QPU_MUX_A)
      put(p, "r%u", mux);
   else if (mux == QPU_MUX_A)
      put_location(p, false, QPU_FILE_A, instr->raddr_a);
   else if (instr->signal != QPU_SIG_SMALL_IMM)
      put_location(p, false, QPU_FILE_B, instr->raddr_b);
   else if (code >= 32 && code < QPU_SMALL_IMM_ROTATE)
      put(p, "%s", floats[code - 32]);
   else
      put(p, "%d", (int32_t)rubus_qpu_small_imm_value(code));
}

static void
put_operand(struct printer *p, unsigned mux)
{
   put(p, ", ");
   put_source(p, mux);
   if (mux == (p->instr->pm ? QPU_MUX_R4 : QPU_MUX_A))
      put_suffix(p, rubus_qpu_syntax.unpacks[p->instr->unpack]);
   p->muxes_used |= 1 << mux;
}

static void
put_head(struct printer *p, const char *name, bool is_mul, bool sets_flags)
{
   const struct rubus_qpu_instr *instr = p->instr;
   put(p, "%s", name);
   put_suffix(
      p, rubus_qpu_syntax.conds[is_mul ? instr->mul.cond : instr->add.cond]);
   put(p, sets_flags ? ".sf " : " ");
   put_destination(p, is_mul);
}

static void
put_op(struct printer *p, bool is_mul)
{
   const struct rubus_qpu_instr *instr = p->instr;
   const struct rubus_qpu_alu *alu = is_mul ? &instr->mul : &instr->add;
   const struct rubus_qpu_op_info *info =
      &(is_mul ? rubus_qpu_mul_ops : rubus_qpu_add_ops)[alu->op];
   if (!info->sources) {
      put(p, "nop");
      return;
   }

   bool is_move =
      alu->a == alu->b && alu->op == (is_mul ? QPU_MUL_V8MIN : QPU_ADD_OR);
   put_head(p, is_move ? "mov" : info->name, is_mul,
            instr->set_flags && is_mul == (instr->add.op == QPU_ADD_NOP));
   put_operand(p, alu->a);
   if (info->sources > 1 && !is_move)
      put_operand(p, alu->b);
}

static void
put_alu(struct printer *p)
{
   const struct rubus_qpu_instr *instr = p->instr;
   put_op(p, false);
   if (instr->mul.op != QPU_MUL_NOP) {
      put(p, " ; ");
      put_op(p, true);
   }

   bool immediate = instr->signal == QPU_SIG_SMALL_IMM;
   if (instr->raddr_a != QPU_RADDR_NOP && !(p->muxes_used & 1 << QPU_MUX_A)) {
      put(p, " ; read ");
      put_source(p, QPU_MUX_A);
   }
   if (immediate && instr->raddr_b == QPU_SMALL_IMM_ROTATE) {
      put(p, " ; rotate r5");
   } else if (immediate && instr->raddr_b > QPU_SMALL_IMM_ROTATE) {
      put(p, " ; rotate %u", instr->raddr_b - QPU_SMALL_IMM_ROTATE);
   } else if ((immediate || instr->raddr_b != QPU_RADDR_NOP) &&
              !(p->muxes_used & 1 << QPU_MUX_B)) {
      put(p, " ; read ");
      put_source(p, QPU_MUX_B);
   }

   if (rubus_qpu_syntax.signals[instr->signal])
      put(p, " ; %s", rubus_qpu_syntax.signals[instr->signal]);
}

static void
put_load(struct printer *p)
{
   const struct rubus_qpu_instr *instr = p->instr;
   const char *name = rubus_qpu_syntax.loads[instr->load];
   put_head(p, name, false, instr->set_flags);
   put(p, ", 0x%08x", instr->immediate);
   if (instr->mul.cond != QPU_COND_NEVER || instr->mul.waddr != QPU_WADDR_NOP) {
      put(p, " ; ");
      put_head(p, name, true, false);
      put(p, ", 0x%08x", instr->immediate);
   }
}

static void
put_branch(struct printer *p)
{
   const struct rubus_qpu_instr *instr = p->instr;
   put(p, instr->branch.relative ? "branch" : "jump");
   put_suffix(p, rubus_qpu_syntax.branch_conds[instr->branch.cond]);
   if (instr->branch.relative)
      put(p, " %+d", (int32_t)instr->immediate);
   else
      put(p, " 0x%08x", instr->immediate);
   if (instr->branch.add_register)
      put(p, ", ra%u", instr->branch.raddr_a);

   if (instr->add.waddr != QPU_WADDR_NOP || instr->mul.waddr != QPU_WADDR_NOP ||
       instr->swap) {
      put(p, " ; link ");
      put_destination(p, false);
      put(p, ", ");
      put_destination(p, true);
   }
}

static struct printer
print(const struct rubus_qpu_instr *instr, unsigned detail)
{
   struct printer p = {instr, detail};
   if (instr->signal == QPU_SIG_BRANCH)
      put_branch(&p);
   else if (instr->signal == QPU_SIG_LOAD_IMM)
      put_load(&p);
   else
      put_alu(&p);
   return p;
}

void
rubus_qpu_disassemble(uint64_t word, char text[QPU_TEXT_SIZE])
{
   struct rubus_qpu_instr instr;
   if (!rubus_qpu_decode(word, &instr)) {
      snprintf(text, QPU_TEXT_SIZE, ".word 0x%016" PRIx64 " # reserved", word);
      return;
   }

   for (unsigned detail = 0; detail <= (READ_FILES | WRITE_FILES); detail++) {
      struct printer p = print(&instr, detail);
      char error[QPU_TEXT_SIZE];
      uint64_t parsed;
      memcpy(text, p.text, QPU_TEXT_SIZE);
      if (rubus_qpu_parse(p.text, NULL, &parsed, error) && parsed == word)
         return;
   }

   /* Bits are set that the text leaves out, such as the muxes of a nop. */
   snprintf(text, QPU_TEXT_SIZE, ".word 0x%016" PRIx64 " # %.160s", word,
            print(&instr, 0).text);
}
