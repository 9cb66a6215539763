/*
 * SPDX-License-Identifier: MIT
 */

/* Rewrites control flow that nests too deeply, such as a long chain of
 * `else if`, so that it nests no further.
 *
 * A variable holds the number of each lane's next block, and the blocks follow
 * each other, each under a test of that variable. If some of them formed loops,
 * one loop goes round them all.
 */

#include "nir/rubus_nir.h"
#include "nir_builder.h"
#include "nir_control_flow.h"

/* The levels that the result takes: a loop and a test. */
#define FLAT_DEPTH 2

/* In place of a block's number, the ways out of the rewritten node. */
enum {
   FALLS_THROUGH = -1,
   BREAKS = -2,
   CONTINUES = -3,
};

struct region {
   nir_variable *next;
   nir_block *after;
   unsigned first, last; /* of the blocks' indices */
   bool breaks, continues;
};

static unsigned depth_of(struct exec_list *nodes);

static unsigned
node_depth(nir_cf_node *node)
{
   if (node->type == nir_cf_node_loop)
      return 1 + depth_of(&nir_cf_node_as_loop(node)->body);
   if (node->type != nir_cf_node_if)
      return 0;

   const unsigned then_depth = depth_of(&nir_cf_node_as_if(node)->then_list);
   const unsigned else_depth = depth_of(&nir_cf_node_as_if(node)->else_list);
   return 1 + MAX2(then_depth, else_depth);
}

static unsigned
depth_of(struct exec_list *nodes)
{
   unsigned deepest = 0;

   foreach_list_typed(nir_cf_node, node, node, nodes) {
      const unsigned depth = node_depth(node);
      deepest = MAX2(deepest, depth);
   }
   return deepest;
}

static nir_def *
successor(nir_builder *b, struct region *region, nir_block *block, unsigned i)
{
   const nir_block *to = block->successors[i];

   if (to == region->after)
      return nir_imm_int(b, FALLS_THROUGH);
   if (to->index >= region->first && to->index <= region->last)
      return nir_imm_int(b, (int)to->index);

   const bool breaks = nir_block_ends_in_break(block);
   region->breaks |= breaks;
   region->continues |= !breaks;
   return nir_imm_int(b, breaks ? BREAKS : CONTINUES);
}

static nir_def *
next_block(nir_builder *b, struct region *region, nir_block *block)
{
   const nir_if *branch = nir_block_get_following_if(block);
   nir_def *first = successor(b, region, block, 0);

   return branch ? nir_bcsel(b, branch->condition.ssa, first,
                             successor(b, region, block, 1))
                 : first;
}

/* An operand that must be constant would otherwise come through a register. */
static bool
copy_constant(nir_src *src, void *data)
{
   nir_builder *b = data;
   nir_instr *parent = src->ssa->parent_instr;

   if (parent->type == nir_instr_type_load_const) {
      nir_instr *copy = nir_instr_clone(b->shader, parent);

      nir_builder_instr_insert(b, copy);
      nir_src_rewrite(src, nir_instr_def(copy));
   }
   return true;
}

static bool
is_stored_only_inside(nir_intrinsic_instr *decl, const struct region *region)
{
   nir_foreach_reg_store(store, decl)
   {
      const unsigned block = nir_src_parent_instr(store)->block->index;

      if (block < region->first || block > region->last)
         return false;
   }
   return true;
}

/* Afterwards no block of the node needs another to dominate it. */
static void
move_values_to_registers(nir_builder *b, const struct region *region,
                         nir_cf_node *node)
{
   nir_foreach_block_in_cf_node(block, node) {
      nir_foreach_instr(instr, block) {
         b->cursor = nir_before_instr(instr);
         nir_foreach_src(instr, copy_constant, b);
      }
   }
   nir_foreach_block_in_cf_node(block, node)
      nir_lower_ssa_defs_to_regs_block(block);

   /* They would otherwise seem to live through every loop round the node. */
   b->cursor = nir_before_cf_node(node);
   nir_foreach_reg_decl(decl, b->impl)
   {
      if (is_stored_only_inside(decl, region)) {
         nir_store_reg(b,
                       nir_undef(b, nir_intrinsic_num_components(decl),
                                 nir_intrinsic_bit_size(decl)),
                       &decl->def);
      }
   }
}

static void
move_block(nir_builder *b, struct region *region, nir_block *block)
{
   nir_push_if(b, nir_ieq_imm(b, nir_load_var(b, region->next), block->index));
   nir_foreach_instr_safe(instr, block) {
      if (instr->type != nir_instr_type_jump) {
         nir_instr_remove(instr);
         nir_builder_instr_insert(b, instr);
      }
   }
   nir_store_var(b, region->next, next_block(b, region, block), 1);
   nir_pop_if(b, NULL);
}

static void
leave_if(nir_builder *b, const struct region *region, int way,
         nir_jump_type jump)
{
   nir_push_if(b, nir_ieq_imm(b, nir_load_var(b, region->next), way));
   nir_jump(b, jump);
   nir_pop_if(b, NULL);
}

static void
flatten(nir_function_impl *impl, nir_cf_node *node)
{
   nir_block *before = nir_cf_node_as_block(nir_cf_node_prev(node));
   nir_block *after = nir_cf_node_as_block(nir_cf_node_next(node));
   bool has_loop = false;

   nir_metadata_preserve(impl, nir_metadata_none);
   nir_index_blocks(impl);

   struct region region = {
      .next = nir_local_variable_create(impl, glsl_int_type(), "next block"),
      .first = before->index + 1,
      .last = after->index - 1,
   };
   nir_foreach_block_in_cf_node(block, node)
      has_loop |= block->cf_node.parent->type == nir_cf_node_loop;

   nir_builder builder = nir_builder_create(impl);
   nir_builder *b = &builder;
   move_values_to_registers(b, &region, node);

   /* New control flow splits the block that follows, and its first part gets
    * another identity. So an empty branch makes that split before all else.
    */
   b->cursor = nir_after_cf_node(node);
   nir_pop_if(b, nir_push_if(b, nir_imm_true(b)));
   region.after = nir_cf_node_as_block(nir_cf_node_next(node));
   nir_store_var(b, region.next, next_block(b, &region, before), 1);

   if (has_loop)
      nir_push_loop(b);
   nir_foreach_block_in_cf_node(block, node)
      move_block(b, &region, block);
   if (has_loop) {
      nir_break_if(b, nir_ilt_imm(b, nir_load_var(b, region.next), 0));
      nir_pop_loop(b, NULL);
   }

   if (region.breaks)
      leave_if(b, &region, BREAKS, nir_jump_break);
   if (region.continues)
      leave_if(b, &region, CONTINUES, nir_jump_continue);
   nir_cf_node_remove(node);
}

/* The first node that has only FLAT_DEPTH levels left, and takes more. */
static nir_cf_node *
find_deep_node(struct exec_list *nodes, unsigned levels)
{
   foreach_list_typed(nir_cf_node, node, node, nodes) {
      if (node_depth(node) <= levels)
         continue;
      if (levels == FLAT_DEPTH)
         return node;
      if (node->type == nir_cf_node_loop)
         return find_deep_node(&nir_cf_node_as_loop(node)->body, levels - 1);

      nir_if *branch = nir_cf_node_as_if(node);
      return find_deep_node(&branch->then_list, levels - 1)
                ?: find_deep_node(&branch->else_list, levels - 1);
   }
   return NULL;
}

bool
rubus_nir_limit_nesting(nir_shader *nir, unsigned levels)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);

   assert(levels >= FLAT_DEPTH);
   if (depth_of(&impl->body) <= levels)
      return false;

   nir_rematerialize_derefs_in_use_blocks_impl(impl);
   nir_foreach_block(block, impl)
      nir_lower_phis_to_regs_block(block);

   for (nir_cf_node *node; (node = find_deep_node(&impl->body, levels));)
      flatten(impl, node);

   nir_metadata_preserve(impl, nir_metadata_none);
   nir_lower_reg_intrinsics_to_ssa(nir);
   nir_lower_vars_to_ssa(nir);
   return true;
}
