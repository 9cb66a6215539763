/*
 * SPDX-License-Identifier: MIT
 */

/* Turns dynamic indexing of local arrays into selects.
 *
 * The QPU cannot index its registers, but any write can be conditional. So each
 * element costs one comparison and a move for each component, where NIR's own
 * lowering builds a tree of branches. An index out of range reads element zero
 * and writes nothing.
 */

#include "nir/rubus_nir.h"
#include "nir_builder.h"
#include "nir_deref.h"

static bool
is_dynamic(const nir_deref_instr *step)
{
   return step->deref_type == nir_deref_type_array &&
          !nir_src_is_const(step->arr.index);
}

/* Follows `path` from `parent`, trying each value of each dynamic index. */
static void
visit(nir_builder *b, nir_intrinsic_instr *access, nir_deref_instr *parent,
      nir_deref_instr **path, nir_def *chosen, nir_def **loaded)
{
   for (; *path && !is_dynamic(*path); path++)
      parent = nir_build_deref_follower(b, parent, *path);

   if (*path) {
      for (int i = 0; i < glsl_get_length(parent->type); i++) {
         nir_def *here = nir_ieq_imm(b, (*path)->arr.index.ssa, i);
         visit(b, access, nir_build_deref_array_imm(b, parent, i), path + 1,
               chosen ? nir_iand(b, chosen, here) : here, loaded);
      }
      return;
   }

   nir_def *element = nir_load_deref(b, parent);
   if (access->intrinsic == nir_intrinsic_store_deref) {
      nir_store_deref(b, parent,
                      nir_bcsel(b, chosen, access->src[1].ssa, element),
                      nir_intrinsic_write_mask(access));
   } else {
      *loaded = *loaded ? nir_bcsel(b, chosen, element, *loaded) : element;
   }
}

static bool
lower_access(nir_builder *b, nir_intrinsic_instr *access, void *data)
{
   if (access->intrinsic != nir_intrinsic_load_deref &&
       access->intrinsic != nir_intrinsic_store_deref)
      return false;

   nir_deref_instr *deref = nir_src_as_deref(access->src[0]);
   if (!nir_deref_mode_is(deref, nir_var_function_temp) ||
       !nir_deref_instr_has_indirect(deref))
      return false;

   nir_deref_path path;
   nir_def *loaded = NULL;

   b->cursor = nir_before_instr(&access->instr);
   nir_deref_path_init(&path, deref, NULL);
   visit(b, access, path.path[0], path.path + 1, NULL, &loaded);
   nir_deref_path_finish(&path);

   if (loaded)
      nir_def_rewrite_uses(&access->def, loaded);
   nir_instr_remove(&access->instr);
   nir_deref_instr_remove_if_unused(deref);
   return true;
}

bool
rubus_nir_lower_indexing(nir_shader *nir)
{
   bool progress = nir_lower_array_deref_of_vec(
      nir, nir_var_function_temp, NULL,
      nir_lower_indirect_array_deref_of_vec_load |
         nir_lower_indirect_array_deref_of_vec_store |
         nir_lower_direct_array_deref_of_vec_load |
         nir_lower_direct_array_deref_of_vec_store);

   progress |= nir_shader_intrinsics_pass(nir, lower_access,
                                          nir_metadata_control_flow, NULL);
   return progress;
}
