/*
 * SPDX-License-Identifier: MIT
 */

/* rubus-cc's readers of GLSL and of .shader_test files.
 *
 * Sources: src/tools/cc_source.c
 */

#include <stdlib.h>
#include <string.h>

#include "cc.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
   struct cc_source source;
   unsigned line;

   cc_read_traits(
      &(struct cc_shader){.text = (const char *)data, .size_B = size});
   if (cc_parse_shader_test((const char *)data, size, &source, &line))
      return 0;

   /* Reading each text shows whether it lies within the input. */
   for (unsigned i = 0; i < source.count; i++)
      free(strndup(source.shaders[i].text, source.shaders[i].size_B));
   return 0;
}
