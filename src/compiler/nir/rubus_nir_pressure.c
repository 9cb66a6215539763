/*
 * SPDX-License-Identifier: MIT
 */

/* Counts the values that a shader keeps at once, if it runs in NIR's order and
 * takes both sides of each branch. That is far cheaper than compiling it to
 * learn whether it fits.
 */

#include "nir/rubus_nir.h"

/* Each use visits the loops and branches around it, so this bounds the time. */
#define MAX_DEPTH 64

/* The lanes that are still in a loop, and those in its current iteration. */
#define LOOP_MASKS 2

struct range {
   unsigned start, end; /* indices of instructions */
};

static struct range
range_of_node(nir_cf_node *node)
{
   return (struct range){nir_cf_node_cf_tree_first(node)->start_ip,
                         nir_cf_node_cf_tree_last(node)->end_ip};
}

static void
widen(struct range *range, struct range by)
{
   range->start = MIN2(range->start, by.start);
   range->end = MAX2(range->end, by.end);
}

/* A value that crosses a loop's edge must last through all of that loop. */
static void
widen_by_loops(struct range *range, nir_block *inside, nir_block *outside)
{
   for (nir_cf_node *node = inside->cf_node.parent; node; node = node->parent) {
      if (node->type != nir_cf_node_loop)
         continue;

      const struct range loop = range_of_node(node);
      if (outside->start_ip < loop.start || outside->start_ip > loop.end)
         widen(range, loop);
   }
}

static struct range
live_range(nir_def *def)
{
   nir_instr *instr = def->parent_instr;
   nir_cf_node *node = &instr->block->cf_node;
   struct range range = {instr->index, instr->index};

   /* A phi is a variable, which the loop or branch that feeds it writes. */
   if (instr->type == nir_instr_type_phi)
      widen(&range, range_of_node(nir_cf_node_prev(node) ?: node->parent));

   nir_foreach_use_including_if(use, def) {
      nir_block *block = nir_src_get_block(use);
      unsigned end;

      /* A branch's condition stands for its mask. */
      if (nir_src_is_if(use))
         end = range_of_node(&nir_src_parent_if(use)->cf_node).end;
      else if (nir_src_parent_instr(use)->type == nir_instr_type_phi)
         end = block->end_ip;
      else
         end = nir_src_parent_instr(use)->index;
      range.end = MAX2(range.end, end);

      if (block != instr->block) {
         widen_by_loops(&range, block, instr->block);
         widen_by_loops(&range, instr->block, block);
      }
   }
   return range;
}

/* A phi that only feeds the phi of a branch around it is the same variable. */
static bool
joins_outer_phi(nir_def *def)
{
   if (def->parent_instr->type != nir_instr_type_phi ||
       !list_is_singular(&def->uses))
      return false;

   nir_src *use = list_first_entry(&def->uses, nir_src, use_link);
   nir_block *block = def->parent_instr->block;

   return !nir_src_is_if(use) &&
          nir_src_parent_instr(use)->type == nir_instr_type_phi &&
          block->cf_node.parent->type == nir_cf_node_if &&
          nir_cf_node_next(block->cf_node.parent) ==
             &nir_src_parent_instr(use)->block->cf_node;
}

static void
occupy(int *changes, struct range range, int registers)
{
   changes[range.start] += registers;
   changes[range.end] -= registers;
}

/* Returns false if the block lies too deep. */
static bool
count_block(nir_block *block, int *changes)
{
   nir_cf_node *parent = block->cf_node.parent;
   unsigned depth = 0;

   for (nir_cf_node *node = parent; node->parent; node = node->parent) {
      if (++depth > MAX_DEPTH)
         return false;
   }
   if (parent->type == nir_cf_node_loop &&
       nir_cf_node_is_first(&block->cf_node))
      occupy(changes, range_of_node(parent), LOOP_MASKS);

   nir_foreach_instr(instr, block) {
      nir_def *def = nir_instr_def(instr);

      rubus_nir_note_place(instr);
      if (def && !rubus_nir_is_free(def) && !joins_outer_phi(def))
         occupy(changes, live_range(def), def->num_components);
   }
   return true;
}

unsigned
rubus_nir_pressure(nir_shader *nir)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);
   const unsigned length = nir_index_instrs(impl);
   int *changes = calloc(length, sizeof(*changes));
   bool counted = changes;
   unsigned live = 0, most = 0;

   nir_foreach_block(block, impl)
      counted = counted && count_block(block, changes);

   /* What is left of local variables is arrays with a dynamic index. */
   nir_foreach_function_temp_variable(array, impl) live +=
      glsl_get_component_slots(array->type);
   for (unsigned i = 0; counted && i < length; i++) {
      live += changes[i];
      most = MAX2(most, live);
   }
   free(changes);
   return counted ? most : UINT_MAX;
}
