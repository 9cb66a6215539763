/*
 * SPDX-License-Identifier: MIT
 */

/* Each rule has a program that breaks it and no other, beside the nearest
 * program that does not.
 */

#include "rubus_qpu.h"
#include "rubus_test.h"
#include "util/macros.h"
#include <stdio.h>
#include <string.h>

#define VS       QPU_MODE_VERTEX
#define FS       QPU_MODE_FRAGMENT
#define THREADED QPU_MODE_FRAGMENT_THREADED

/* '|' separates instructions. */
#define END     "|nop;end|nop|nop"
#define START   "nop|nop|"
#define SWITCH  "|nop;switch|nop|nop"
#define LAST    "|nop;last_switch|nop|nop"
#define FETCH   "|mov tmu0_t, 0|mov tmu0_s, 0"
#define DIRECT  "|mov tmu0_s, 0"
#define COLLECT "|load_tmu0"
#define SLOTS   "|nop|nop|nop"

static const struct {
   const char *name;
   enum rubus_qpu_mode mode;
   const char *bad, *good;
} cases[] = {
   {"reserved-encoding", VS, ".word 0x100009e7099e7000" END,
    ".word 0x100009e7089e7000" END},
   {"same-destination", VS, "mov r0, r1;mov r0, r2" END,
    "mov ra0, r1;mov rb0, r2" END},
   {"two-peripherals", FS, START "mov tlb_color, r0;load_color" END,
    START "mov tlb_color_ms, r0;load_color" END},
   {"two-peripherals", VS, DIRECT "|mov recip, r0;load_tmu0" END,
    DIRECT "|mov vpm, r0;load_tmu0" END},
   {"pack-target", VS, "mov vpm.16a, r0" END, "mov ra0.16a, r0" END},
   {"pack-target", FS, START "fmul tlb_color.color8a, r0, r0" END,
    START "fmul tlb_color.color8888, r0, r0" END},
   {"conditional-fifo-write", VS, "mov.zs vpm, r0" END, "mov vpm, r0" END},
   {"flags-from-unused-add", VS, "mov.never.sf -, r0;mov r1, r1" END,
    "nop;mov.sf r1, r1" END},
   {"nop-read", VS, "mov r0, -" END, "mov r0, 128.0" END},
   {"rotate-source", VS, "nop;mov r0, ra1;rotate 1" END,
    "nop;mov r0, r3;rotate 1" END},
   {"wrong-stage", FS, "mov r0, vpm" END, "mov r0, vary" END},
   {"wrong-stage", VS, "mov r0, y" END, "mov r0, element" END},
   {"thread-register", THREADED, "mov rb16, r0" LAST END,
    "mov rb15, r0" LAST END},
   {"register-read-after-write", VS, "mov ra1, r0|mov r0, ra1" END,
    "mov ra1, r0|mov r0, rb1" END},
   {"register-read-after-write", VS,
    "top: mov r0, ra1|branch.any_zs top|nop|nop|mov ra1, r0" END,
    "top: mov r0, ra1|branch.any_zs top|nop|mov ra1, r0|nop" END},
   {"r4-after-sfu", VS, "mov exp2, r0|nop|mov r0, r4" END,
    "mov exp2, r0|nop|nop|mov r0, r4" END},
   {"r4-after-sfu", VS, "mov exp2, r0|nop|mov log2, r0" END,
    "mov exp2, r4|nop|nop|mov log2, r0" END},
   {"rotate-after-write", VS, "mov r1, r0|nop;mov r2, r1;rotate 3" END,
    "mov r1, r0|nop;mov r2, r0;rotate 3" END},
   {"rotate-after-write", VS, "mov r5all, r0|nop;mov r2, r1;rotate r5" END,
    "mov r5all, r0|nop;mov r2, r1;rotate 1" END},
   {"uniform-after-address", VS, "mov unif_address, r0|nop|read unif" END,
    "mov unif_address, r0|nop|nop|read unif" END},
   {"uniform-after-address", VS,
    "mov tmu0_t, r0|mov unif_address, r0" DIRECT COLLECT END,
    "mov unif_address, r0" DIRECT COLLECT END},
   {"tmu-after-noswap", VS, "mov tmu_noswap, 1|nop" DIRECT COLLECT END,
    "mov tmu_noswap, 1|nop|nop" DIRECT COLLECT END},
   {"ms-flags-after-z", FS, START "mov tlb_z, r0|nop|read ms_flags" END,
    START "mov tlb_z, r0|nop|nop|read ms_flags" END},
   {"branch-spacing", VS,
    "branch.any_zs a|nop|branch.any_zc a" SLOTS "|a:" SLOTS END,
    "branch.any_zs a|nop|nop|branch.any_zc a" SLOTS "|a:" SLOTS END},
   {"control-in-delay-slot", THREADED, "switch|nop" LAST END,
    "switch|nop|nop" LAST END},
   {"control-in-delay-slot", VS, "branch a|nop|nop|end|a: nop|nop",
    "branch a" SLOTS "|a: end|nop|nop"},
   {"sfu-across-switch", THREADED, "last_switch|nop|mov recip, r0" END,
    "last_switch|nop|nop|mov recip, 0" END},
   {"early-scoreboard-wait", FS, "nop|wait" END,
    "mov tlb_stencil, r0|nop|wait" END},
   {"end-io", VS, "end|nop|mov vpm, r0", "mov vpm, r0" END},
   {"end-io", FS, "read unif;end|nop|nop", "read unif" END},
   {"end-register-write", VS, "mov ra0, r0;end|nop|nop", "end|mov ra0, r0|nop"},
   {"end-register-14", VS, "end|nop|mov r0, rb14", "end|nop|mov r0, rb15"},
   {"end-z-write", FS, START "wait|end|nop|mov tlb_z, r0",
    START "wait|end|nop|mov tlb_color, r0"},
   {"late-z-write", FS, START "mov tlb_z, r0" END,
    START "mov tlb_z, r0|nop" END},
   {"no-end", VS, "end|nop", "end|nop|nop"},
   {"branch-target", VS, "branch.any_zs +24" SLOTS END,
    "branch.any_zs +0" SLOTS END},
   {"switch-unthreaded", FS, SWITCH END, END},
   {"switch-after-last", THREADED, LAST SWITCH END, SWITCH LAST END},
   {"last-switch-missing", THREADED, "branch.any_zs a" SLOTS LAST "|a:" END,
    "branch.any_zs a" SLOTS SWITCH "|a:" LAST END},
   {"flags-across-switch", THREADED,
    "last_switch|nop|mov.sf -, 0|mov.zs r0, 1" END,
    LAST "|mov.sf -, 0|mov.zs r0, 1" END},
   {"accumulator-across-switch", THREADED,
    "last_switch|nop|mov r1, 0|mov r0, r1" END,
    LAST "|mov r1, 0|mov r0, r1" END},
   {"tlb-before-last-switch", THREADED, "last_switch|nop|load_color" END,
    LAST "|load_color" END},
   {"tlb-after-unlock", FS, START "unlock|mov tlb_color, r0" END,
    START "mov tlb_color, r0;unlock" END},
   {"end-scoreboard-wait", FS, START "mov tlb_color, r0;end|nop|nop",
    START "wait|mov tlb_color, r0;end|nop|nop"},
   {"z-after-color", FS, START "mov tlb_color, r0|mov tlb_z, r0|nop" END,
    START "mov tlb_z, r0|mov tlb_color, r0" END},
   {"z-after-color", FS,
    START "mov ms_flags, r1|mov tlb_color, r0|mov tlb_z, r0|nop" END,
    START "mov tlb_color, r0|mov ms_flags, r1|mov tlb_z, r0|nop" END},
   {"tmu-uniform-clash", VS, "mov tmu0_t, r0|mov tmu0_s, unif" COLLECT END,
    "add tmu0_s, r0, unif" COLLECT END},
   {"tmu-request-overflow", THREADED,
    FETCH FETCH FETCH LAST COLLECT COLLECT COLLECT END,
    FETCH FETCH "|mov tmu1_t, r0|mov tmu1_s, r0" LAST COLLECT COLLECT
                "|load_tmu1" END},
   {"tmu-direct-overflow", VS,
    DIRECT DIRECT DIRECT DIRECT DIRECT COLLECT COLLECT COLLECT COLLECT COLLECT
       END,
    DIRECT DIRECT DIRECT DIRECT COLLECT DIRECT COLLECT COLLECT COLLECT COLLECT
       END},
   {"tmu-empty-load", VS, DIRECT "|top:" COLLECT "|branch.any_zs top" SLOTS END,
    "top:" DIRECT COLLECT "|branch.any_zs top" SLOTS END},
   {"tmu-load-before-switch", THREADED, FETCH COLLECT LAST END,
    FETCH LAST COLLECT END},
   {"tmu-result-across-switches", THREADED, FETCH SWITCH LAST COLLECT END,
    FETCH SWITCH FETCH COLLECT LAST COLLECT END},
   {"tmu-unfinished", VS, FETCH END, FETCH COLLECT END},
   {"tmu-unfinished", THREADED, "mov tmu0_t, r0" SWITCH DIRECT LAST COLLECT END,
    "last_switch" FETCH COLLECT END},
};

/* The names of the rules that a program breaks, separated by spaces. */
static const char *
broken_rules(const char *program, enum rubus_qpu_mode mode)
{
   char source[1024];
   int length = snprintf(source, sizeof(source), "%s", program);
   for (char *bar; (bar = strchr(source, '|'));)
      *bar = '\n';

   struct rubus_qpu_assembly assembly;
   CHECK_MSG(rubus_qpu_assemble(source, length, &assembly), "%s: %s", program,
             assembly.error);
   uint64_t hazards[64], all = 0;
   CHECK(assembly.count <= ARRAY_SIZE(hazards));
   CHECK(rubus_qpu_check(assembly.code, assembly.count, mode, hazards));
   for (unsigned i = 0; i < assembly.count; i++)
      all |= hazards[i];
   rubus_qpu_assembly_free(&assembly);

   static char names[2048];
   length = 0;
   names[0] = '\0';
   for (unsigned i = 0; i < QPU_HAZARD_COUNT; i++) {
      if (all & QPU_HAZARD_BIT(i)) {
         length += snprintf(names + length, sizeof(names) - length, "%s%s",
                            length ? " " : "", rubus_qpu_hazard_name(i));
      }
   }
   return names;
}

TEST(qpu_each_rule_separates_a_bad_program_from_a_good_one)
{
   for (unsigned i = 0; i < ARRAY_SIZE(cases); i++) {
      const char *names = broken_rules(cases[i].bad, cases[i].mode);
      CHECK_MSG(!strcmp(names, cases[i].name), "%s breaks '%s'", cases[i].bad,
                names);
      names = broken_rules(cases[i].good, cases[i].mode);
      CHECK_MSG(!names[0], "%s breaks '%s'", cases[i].good, names);
   }
}

TEST(qpu_each_static_rule_has_a_case)
{
   for (unsigned hazard = 0; hazard < QPU_HAZARD_VARYING_COUNT; hazard++) {
      bool found = false;
      for (unsigned i = 0; i < ARRAY_SIZE(cases); i++)
         found |= !strcmp(cases[i].name, rubus_qpu_hazard_name(hazard));
      CHECK_MSG(found, "%s", rubus_qpu_hazard_name(hazard));
   }
}

TEST(qpu_checker_finishes_a_loop_that_only_requests)
{
   CHECK_CONTAINS(broken_rules("top:" FETCH "|branch.any_zs top" SLOTS END, VS),
                  "tmu-request-overflow");
}
