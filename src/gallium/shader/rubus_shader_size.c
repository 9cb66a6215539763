/*
 * SPDX-License-Identifier: MIT
 */

/* Counts a shader's operations, both before and after Mesa links it. */

#include "shader/rubus_shader_size.h"

#include <stdio.h>

#include "compiler/nir/nir.h"
#include "rubus_compiler.h"

/* Compiling takes about a kilobyte of memory for each operation. */
#define MAX_OPERATIONS 500000

const void *
rubus_get_compiler_options(struct pipe_screen *pscreen, enum pipe_shader_ir ir,
                           enum pipe_shader_type stage)
{
   return rubus_nir_options();
}

static char *
refusal(const nir_shader *nir, unsigned operations)
{
   char *text;

   if (operations <= MAX_OPERATIONS ||
       asprintf(&text,
                "rubus cannot compile the %s shader: it has %u operations, and "
                "the limit is %u\n",
                _mesa_shader_stage_to_string(nir->info.stage), operations,
                MAX_OPERATIONS) < 0)
      return NULL;
   return text;
}

bool
rubus_check_shader_size(nir_shader *nir, char **log)
{
   unsigned operations = 0;

   nir_foreach_block(block, nir_shader_get_entrypoint(nir))
      operations += exec_list_length(&block->instr_list);

   char *text = refusal(nir, operations);
   if (text)
      *log = text;
   return !text;
}

/* Before linking, variables and swizzles are still instructions, and vectors
 * are not yet split.
 */
static unsigned
scalar_operations(nir_instr *instr)
{
   if (instr->type != nir_instr_type_alu)
      return 0;

   const nir_alu_instr *alu = nir_instr_as_alu(instr);
   return nir_op_is_vec_or_mov(alu->op) ? 0 : alu->def.num_components;
}

char *
vc4_external_check_source(struct pipe_screen *screen, nir_shader *nir)
{
   unsigned operations = 0;

   if (!nir || screen->get_compiler_options != rubus_get_compiler_options)
      return NULL;

   nir_foreach_function_impl(impl, nir) {
      nir_foreach_block(block, impl) {
         nir_foreach_instr(instr, block)
            operations += scalar_operations(instr);
      }
   }
   return refusal(nir, operations);
}
