/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_qpu_syntax.h"

#define READS(number, coordinate, flag, busy, wait)                            \
   {                                                                           \
      "unif", NULL, NULL, "vary", NULL, NULL, number, "-", NULL, coordinate,   \
         flag, NULL, NULL, NULL, NULL, NULL, "vpm", busy, wait, "mutex"        \
   }

#define WRITES(r5, quad, flag, setup, address)                                 \
   {                                                                           \
      "r0", "r1", "r2", "r3", "tmu_noswap", r5, "host_interrupt", "-",         \
         "unif_address", quad, flag, "tlb_stencil", "tlb_z", "tlb_color_ms",   \
         "tlb_color", "tlb_alpha_mask", "vpm", setup, address, "mutex",        \
         "recip", "rsqrt", "exp2", "log2", "tmu0_s", "tmu0_t", "tmu0_r",       \
         "tmu0_b", "tmu1_s", "tmu1_t", "tmu1_r", "tmu1_b"                      \
   }

const struct rubus_qpu_syntax rubus_qpu_syntax = {
   .reads = {READS("element", "x", "ms_flags", "load_busy", "load_wait"),
             READS("qpu", "y", "reverse", "store_busy", "store_wait")},
   .writes = {WRITES("r5quad", "quad_x", "ms_flags", "vpm_read_setup",
                     "load_address"),
              WRITES("r5all", "quad_y", "reverse", "vpm_write_setup",
                     "store_address")},
   .signals = {"breakpoint", NULL, "switch", "end", "wait", "unlock",
               "last_switch", "load_coverage", "load_color", "load_color_end",
               "load_tmu0", "load_tmu1", "load_alpha_mask"},
   .conds = {"never", NULL, "zs", "zc", "ns", "nc", "cs", "cc"},
   .branch_conds = {"all_zs", "all_zc", "any_zs", "any_zc", "all_ns", "all_nc",
                    "any_ns", "any_nc", "all_cs", "all_cc", "any_cs", "any_cc"},
   .unpacks = {NULL, "16a", "16b", "8dddd", "8a", "8b", "8c", "8d"},
   .packs = {{NULL, "16a", "16b", "8888", "8a", "8b", "8c", "8d", "sat",
              "sat16a", "sat16b", "sat8888", "sat8a", "sat8b", "sat8c",
              "sat8d"},
             {NULL, NULL, NULL, "color8888", "color8a", "color8b", "color8c",
              "color8d"}},
   .loads = {"ldi", "ldi_signed", NULL, "ldi_unsigned", "semaphore"},
};
