/*
 * SPDX-License-Identifier: MIT
 */

/* Checks a QPU program against the hardware's rules and Linux's, and prints it
 * as assembly with the findings in comments.
 */

#include <stdlib.h>

#include "cc.h"
#include "rubus_kernel_check.h"
#include "tool_common.h"

#define COMMENT_COLUMN 60

struct findings {
   uint64_t *hazards;
   unsigned num_hazards;
   bool accepted;
   struct rubus_kernel_verdict verdict;
   unsigned nops, pairs, switches;
};

static uint32_t
effects_of(uint64_t word)
{
   struct rubus_qpu_instr instr;
   rubus_qpu_decode(word, &instr);
   return rubus_qpu_usage(&instr).effects;
}

enum rubus_qpu_mode
cc_guess_mode(const uint64_t *code, unsigned count)
{
   uint32_t effects = 0;
   for (unsigned i = 0; i < count; i++)
      effects |= effects_of(code[i]);

   if (effects & QPU_SWITCHES)
      return QPU_MODE_FRAGMENT_THREADED;
   return effects & (QPU_READS_VPM | QPU_WRITES_VPM) ? QPU_MODE_VERTEX
                                                     : QPU_MODE_FRAGMENT;
}

static void
examine(const struct cc_program *program, struct findings *found)
{
   found->hazards = tool_allocate(program->count, sizeof(uint64_t));
   if (!rubus_qpu_check(program->code, program->count, program->mode,
                        found->hazards))
      tool_fail("out of memory");
   found->accepted =
      rubus_kernel_check_shader(program->code, program->count, &found->verdict);

   for (unsigned i = 0; i < program->count; i++) {
      struct rubus_qpu_instr instr;
      rubus_qpu_decode(program->code[i], &instr);
      found->num_hazards += __builtin_popcountll(found->hazards[i]);
      found->nops +=
         instr.signal == QPU_SIG_NONE && !instr.add.op && !instr.mul.op;
      found->pairs += instr.add.op && instr.mul.op;
      found->switches += !!(effects_of(program->code[i]) & QPU_SWITCHES);
   }
}

static unsigned
threads(const struct cc_program *program)
{
   return program->mode == QPU_MODE_FRAGMENT_THREADED ? 2 : 1;
}

static void
print_statistics(const struct cc_program *program, const struct findings *found)
{
   printf("%s - %s shader: %u inst, %u threads, %u loops, %u uniforms, %u "
          "max-temps, %u nops, "
          "%u pairs, %u switches\n",
          program->file, program->stage, program->count, threads(program),
          program->loops, found->verdict.uniform_count, program->registers,
          found->nops, found->pairs, found->switches);
}

static void
print_instruction(const struct cc_program *program, unsigned i,
                  uint64_t hazards)
{
   char text[QPU_TEXT_SIZE];
   struct rubus_qpu_instr instr;

   rubus_qpu_disassemble(program->code[i], text);
   rubus_qpu_decode(program->code[i], &instr);
   printf("%-*s # %u", COMMENT_COLUMN, text, i);
   if (instr.signal == QPU_SIG_BRANCH && instr.branch.relative)
      printf(", to %ld", (long)i + 1 + QPU_BRANCH_DELAY_SLOTS +
                            (int32_t)instr.immediate / QPU_INSTR_SIZE_B);
   for (; hazards; hazards &= hazards - 1)
      printf(", breaks %s", rubus_qpu_hazard_name(__builtin_ctzll(hazards)));
   putchar('\n');
}

static void
print_json(const struct cc_program *program, const struct findings *found)
{
   printf("{\"version\": 1, \"file\": ");
   tool_json_string(stdout, program->file);
   printf(", \"stage\": \"%s\", \"instructions\": %u, \"threads\": %u, "
          "\"loops\": %u, "
          "\"uniforms\": %u, \"registers\": %u, \"nops\": %u, \"pairs\": %u, "
          "\"switches\": %u, "
          "\"refusal\": ",
          program->stage, program->count, threads(program), program->loops,
          found->verdict.uniform_count, program->registers, found->nops,
          found->pairs, found->switches);
   if (found->accepted)
      printf("null");
   else
      tool_json_string(stdout, found->verdict.reason);

   const char *separator = "";
   printf(", \"hazards\": [");
   for (unsigned i = 0; i < program->count; i++) {
      for (uint64_t bits = found->hazards[i]; bits; bits &= bits - 1) {
         printf("%s{\"instruction\": %u, \"rule\": \"%s\"}", separator, i,
                rubus_qpu_hazard_name(__builtin_ctzll(bits)));
         separator = ", ";
      }
   }
   printf("]}\n");
}

static void
complain(const struct cc_program *program, const struct findings *found)
{
   for (unsigned i = 0; i < program->count; i++) {
      for (uint64_t bits = found->hazards[i]; bits; bits &= bits - 1) {
         const enum rubus_qpu_hazard hazard = __builtin_ctzll(bits);
         fprintf(stderr, "%s: %s: instruction %u breaks %s: %s\n", tool.name,
                 program->file, i, rubus_qpu_hazard_name(hazard),
                 rubus_qpu_hazard_text(hazard));
      }
   }
   if (!found->accepted)
      fprintf(stderr, "%s: %s: Linux refuses the program: %s\n", tool.name,
              program->file, found->verdict.reason);
}

bool
cc_report(const struct cc_program *program, enum cc_format format)
{
   struct findings *found = tool_allocate(1, sizeof(*found));
   examine(program, found);

   if (format == CC_JSON) {
      print_json(program, found);
   } else {
      printf("%s", format == CC_LISTING ? "# " : "");
      print_statistics(program, found);
      for (unsigned i = 0; format == CC_LISTING && i < program->count; i++)
         print_instruction(program, i, found->hazards[i]);
      complain(program, found);
   }

   const bool clean = found->accepted && !found->num_hazards;
   free(found->hazards);
   free(found);
   return clean;
}
