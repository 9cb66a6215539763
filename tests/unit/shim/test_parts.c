/*
 * SPDX-License-Identifier: MIT
 */

/* The shim's parts that need no device. */

#include <stdlib.h>
#include <string.h>

#include "rubus_kernel_check.h"
#include "rubus_linux_release.h"
#include "rubus_qpu.h"
#include "rubus_shim_options.h"
#include "rubus_test.h"
#include "shim_cma.h"

#define PAGES     1000
#define ALIGNMENT 32

static int
first_fit(const bool *taken, uint32_t count)
{
   uint32_t step = 1;
   while (step < count && step < ALIGNMENT)
      step *= 2;
   for (uint32_t page = 0; page + count <= PAGES; page += step) {
      if (!memchr(taken + page, true, count))
         return (int)page;
   }
   return -1;
}

TEST(cma_matches_a_plain_first_fit)
{
   struct shim_cma cma;
   bool taken[PAGES] = {0};
   uint32_t firsts[48], counts[48] = {0}, failures = 0;
   CHECK(shim_cma_init(&cma, PAGES, ALIGNMENT));

   for (int i = 0; i < 20000; i++) {
      uint32_t slot = test_random_below(48), count = counts[slot];
      if (count) {
         shim_cma_give_back(&cma, firsts[slot], count);
         memset(taken + firsts[slot], false, count);
         counts[slot] = 0;
         continue;
      }

      count = 1 + test_random_below(i % 2 ? 8 : 200);
      bool fitted = shim_cma_take(&cma, count, &firsts[slot]);
      CHECK_EQ(fitted ? (int)firsts[slot] : -1, first_fit(taken, count));
      failures += !fitted;
      if (fitted) {
         memset(taken + firsts[slot], true, count);
         counts[slot] = count;
      }
   }
   CHECK(failures > 0);
   shim_cma_finish(&cma);
}

TEST(sizes)
{
   static const char *const wrong[] = {
      "", "M", "64", "64MB", "-64M", "1G", "6 4M", "64T", "18014398509482048M"};
   struct shim_complaint complaint;
   uint32_t bytes;

   CHECK(shim_parse_cma("64M", &bytes, &complaint) && bytes == 64 << 20);
   CHECK(shim_parse_cma("20480k", &bytes, &complaint) && bytes == 20 << 20);
   CHECK(shim_parse_cma("33554432", &bytes, &complaint) && bytes == 32 << 20);
   for (size_t i = 0; i < sizeof(wrong) / sizeof(wrong[0]); i++)
      CHECK_MSG(!shim_parse_cma(wrong[i], &bytes, &complaint), "%s", wrong[i]);
}

TEST(faults)
{
   static const char *const wrong[] = {
      "",        "hang",     "hang@",    "hang@0", "hang@1,",
      "hang@-1", "hang@1++", "hang@1x,", "hung@1", "hang@4294967296"};
   struct shim_options options = {0};
   struct shim_complaint complaint;

   CHECK(shim_parse_faults("hang@2,nomem@5+,hang@4", &options, &complaint));
   for (uint64_t n = 1; n < 9; n++) {
      CHECK_EQ(shim_fault_due(&options, SHIM_FAULT_HANG, n), n == 2 || n == 4);
      CHECK_EQ(shim_fault_due(&options, SHIM_FAULT_NOMEM, n), n >= 5);
      CHECK(!shim_fault_due(&options, SHIM_FAULT_BINHANG, n));
   }
   for (size_t i = 0; i < sizeof(wrong) / sizeof(wrong[0]); i++)
      CHECK_MSG(!shim_parse_faults(wrong[i], &options, &complaint), "%s",
                wrong[i]);
   free(options.faults);
}

static bool
ask_linux(const char *source, struct rubus_kernel_verdict *verdict)
{
   struct rubus_qpu_assembly program;
   CHECK(rubus_qpu_assemble(source, strlen(source), &program));
   bool accepted =
      rubus_kernel_check_shader(program.code, program.count, verdict);
   rubus_qpu_assembly_free(&program);
   return accepted;
}

TEST(linux_describes_a_shader)
{
   struct rubus_kernel_verdict verdict;
   CHECK(ask_linux("mov r0, unif\nmov tmu0_t, r0\nmov tmu0_s, r0\n"
                   "nop ; last_switch\nnop\nnop\nnop ; end\nnop\nnop\n",
                   &verdict));
   CHECK(verdict.threaded && verdict.uniform_count == 3);
   CHECK(verdict.sample_count == 1 && !verdict.samples[0].direct);
   CHECK_EQ(verdict.samples[0].parameter_offsets[1], 8);
   CHECK_EQ(verdict.samples[0].parameter_offsets[2], RUBUS_KERNEL_NO_OFFSET);

   CHECK(!ask_linux("mov store_address, r0\nnop ; end\nnop\nnop\n", &verdict));
   CHECK_CONTAINS(verdict.reason, "Bad write at ip 0");
   CHECK(!rubus_kernel_check_shader(NULL, 0, &verdict));
}

TEST(kernels_that_overrun_a_binner_slot)
{
   static const struct {
      struct utsname system;
      bool overruns;
   } kernels[] = {
      {{.release = "5.15.84-v7+"}, true},
      {{.release = "6.1.0-50-arm64", .version = "#1 SMP Debian 6.1.176-1"},
       true},
      {{.release = "6.1.0-59-arm64", .version = "#1 SMP Debian 6.1.195-1"},
       false},
      {{.release = "6.6.150"}, true},
      {{.release = "6.6.151"}, false},
      {{.release = "6.12.47+rpt-rpi-v8",
        .version = "#1 SMP PREEMPT Debian 1:6.12.47-1+rpt1"},
       true},
      {{.release = "6.12.103+rpt-rpi-v6",
        .version = "#1 Raspbian 1:6.12.103-1+rpt1"},
       false},
      {{.release = "6.15.200"}, true},
      {{.release = "7.1.7"}, true},
      {{.release = "7.2-rc1"}, false},
      {{.release = "unknown"}, true},
   };

   for (size_t i = 0; i < sizeof(kernels) / sizeof(kernels[0]); i++) {
      CHECK_MSG(rubus_linux_overruns_binner_slots(rubus_linux_release_of(
                   &kernels[i].system)) == kernels[i].overruns,
                "%s", kernels[i].system.release);
   }
}
