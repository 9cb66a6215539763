/* SPDX-License-Identifier: MIT */

/* Prints the IR, one instruction a line, for RUBUS_DEBUG=ir and the tests. It
 * changes nothing.
 */

#include <ctype.h>

#include "rir/rir.h"

static const char *const port_names[RIR_NUM_PORTS] = {
   "r4",   "r5",  "varying",       "vpm",
   "x",    "y",   "ms_flags",      "rev_flag",
   "lane", "any", "stream_offset", "stream_address",
};

static const char *const io_names[RIR_NUM_IO] = {
   "",         "ms_flags", "rev_flag", "stencil",        "z",
   "color_ms", "color",    "vpm",      "vpm_read_setup", "vpm_write_setup",
   "recip",    "rsqrt",    "exp2",     "log2",           "tex_r",
   "tex_t",    "tex_b",    "tex_s",    "load",           "stream",
   "quad",
};

static const char *const unpack_names[] = {
   "",       ".unorm0", ".unorm1", ".unorm2", ".unorm3", ".half0",  ".half1",
   ".byte0", ".byte1",  ".byte2",  ".byte3",  ".short0", ".short1", ".alpha",
};

static const char *const pack_names[] = {
   "",       ".unorm0", ".unorm1", ".unorm2", ".unorm3", ".unorms", ".half0",
   ".half1", ".short0", ".short1", ".byte0",  ".byte1",  ".byte2",  ".byte3",
};

static const char *const test_names[] = {
   "never", "always", "zs", "zc", "ns", "nc", "cs", "cc",
};

static void
print_ref(struct rir_ref ref, FILE *out)
{
   if (ref.kind == RIR_VALUE)
      fprintf(out, " %%%u", ref.index);
   else if (ref.kind == RIR_CONST)
      fprintf(out, " %#x", ref.index);
   else if (ref.kind == RIR_UNIFORM)
      fprintf(out, " u%u", ref.index);
   else
      fprintf(out, " %s", port_names[ref.index]);
   fputs(unpack_names[ref.unpack], out);
}

void
rir_print_instr(const struct rir_instr *instr, FILE *out)
{
   if (instr->dst)
      fprintf(out, "%%%u", instr->dst);
   fprintf(out, "%s%s", io_names[instr->io], pack_names[instr->pack]);
   if (instr->sets)
      fprintf(out, "%sf%u", instr->dst ? ", " : "", instr->sets);
   if (instr->dst || instr->io || instr->sets)
      fputs(" = ", out);

   for (const char *c = rir_ops[instr->op].name; *c; c++)
      fputc(tolower(*c), out);
   if (instr->op >= RIR_ROTATE && instr->op <= RIR_BRANCH &&
       !rir_is_fetch(instr) && instr->op != RIR_TLB_READ)
      fprintf(out, " %u", instr->aux);

   for (unsigned i = 0; i < RIR_OLD; i++) {
      if (instr->src[i].kind)
         print_ref(instr->src[i], out);
   }
   if (instr->flags)
      fprintf(out, " if %sf%u.%s", instr->all ? "all " : "", instr->flags,
              test_names[instr->test]);
   if (instr->src[RIR_OLD].kind) {
      fputs(" else", out);
      print_ref(instr->src[RIR_OLD], out);
   }
}

void
rir_print(const struct rir_shader *s, FILE *out)
{
   rir_foreach_instr(s, instr) {
      rir_print_instr(instr, out);
      fputc('\n', out);
   }
}
