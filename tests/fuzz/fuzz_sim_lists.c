/*
 * SPDX-License-Identifier: MIT
 */

/* Damaged control lists, tile lists, shader records and vertices.
 *
 * Sources: src/sim/sim_*.c src/hw/rubus_*.c build/src/hw/rubus_*.c
 * Sources: tests/unit/sim/scene*.c tests/unit/rubus_check.c
 */

#include <stdlib.h>

#include "../unit/sim/scene.h"
#include "rubus_test.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

void
test_fail(const char *file, int line, const char *format, ...)
{
   fprintf(stderr, "%s:%d: %s\n", file, line, format);
   abort();
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
   scene_run_damaged(data, size);
   return 0;
}
