/*
 * SPDX-License-Identifier: MIT
 */

/* Any text either fails with a cause, or gives words that survive disassembly.
 *
 * Sources: src/hw/rubus_qpu*.c
 */

#include "rubus_qpu.h"
#include <assert.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size_B);

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size_B)
{
   struct rubus_qpu_assembly assembly, again;
   if (!rubus_qpu_assemble((const char *)data, size_B, &assembly))
      assert(assembly.error[0] && assembly.error_line);

   for (unsigned i = 0; i < assembly.count; i++) {
      char text[QPU_TEXT_SIZE];
      rubus_qpu_disassemble(assembly.code[i], text);
      rubus_qpu_assemble(text, strlen(text), &again);
      assert(again.count == 1 && again.code[0] == assembly.code[i]);
      rubus_qpu_assembly_free(&again);
   }
   rubus_qpu_assembly_free(&assembly);
   return 0;
}
