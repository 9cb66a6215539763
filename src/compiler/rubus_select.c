/*
 * SPDX-License-Identifier: MIT
 */

/* Selection's walk: control flow, registers, and dispatch by instruction. */

#include "rubus_select.h"

/* The most turns of an open loop that a lane may take when it cannot be told
 * from one that holds rubbish: a pixel that is there only for derivatives, or
 * any lane of a vertex shader that has no room for the marker.
 */
#define MAX_HELPER_TURNS 256
#define MAX_VERTEX_TURNS 65536

static void select_list(struct rubus_selector *s, struct exec_list *list);

static bool
is_needed(const struct rubus_selector *s, const nir_def *value)
{
   return s->demand.values[value->index];
}

static void
load_register(struct rubus_selector *s, nir_intrinsic_instr *load, rx *result)
{
   struct rubus_value *reg = &s->values[load->src[0].ssa->index];

   *result = reg->stored_in == load->instr.block
                ? reg->components[0]
                : rx_leaf(&s->b, rir_var_load(s->b.ir, reg->var), 0);
}

static void
store_register(struct rubus_selector *s, nir_intrinsic_instr *store)
{
   struct rubus_value *reg = &s->values[store->src[1].ssa->index];
   rx value = rubus_source(s, store->src[0], 0);

   if (store->src[0].ssa->parent_instr->type != nir_instr_type_undef)
      rir_var_store(s->b.ir, reg->var, rx_ref(&s->b, value));

   /* The variable would hide what is known of these. */
   bool remember = value->place != RX_LANES || store->src[0].ssa->bit_size == 1;
   reg->stored_in = remember ? store->instr.block : NULL;
   reg->components[0] = value;
}

static void
store_output(struct rubus_selector *s, nir_intrinsic_instr *store)
{
   unsigned slot = rubus_nir_io_slot(store);

   if (slot >= VARYING_SLOT_MAX || !nir_src_is_const(store->src[1]))
      rubus_unsupported(s, "an output has no fixed slot");

   /* A value that is there only for another's sake may be too rough, but then
    * this output goes unused.
    */
   if (is_needed(s, store->src[0].ssa) &&
       store->src[0].ssa->parent_instr->type != nir_instr_type_undef) {
      s->outputs[slot * 4 + nir_intrinsic_component(store)] =
         rubus_source(s, store->src[0], 0);
   }
}

static void
select_intrinsic(struct rubus_selector *s, nir_intrinsic_instr *intrinsic,
                 rx *result)
{
   struct rx_builder *b = &s->b;

   switch (intrinsic->intrinsic) {
   case nir_intrinsic_decl_reg:
      if (nir_intrinsic_num_components(intrinsic) != 1)
         rubus_unsupported(s, "a register is not scalar");
      s->values[intrinsic->def.index].var = rir_var_create(b->ir);
      s->values[intrinsic->def.index].stored_in = NULL;
      return;
   case nir_intrinsic_load_reg:
      load_register(s, intrinsic, result);
      return;
   case nir_intrinsic_store_reg:
      if (is_needed(s, intrinsic->src[1].ssa))
         store_register(s, intrinsic);
      return;
   case nir_intrinsic_store_output:
      store_output(s, intrinsic);
      return;
   case nir_intrinsic_load_ubo:
      rubus_select_constants(s, intrinsic, result);
      return;
   case nir_intrinsic_load_instance_id:
      *result = rx_state(b, RUBUS_STATE_WORD(instance_id), 0);
      return;
   default:
      break;
   }

   if (s->shader->is_fragment) {
      if (rubus_select_fragment_input(s, intrinsic, result))
         return;
   } else if (intrinsic->intrinsic == nir_intrinsic_load_input) {
      *result = rubus_select_attribute(s, rubus_nir_attribute(intrinsic),
                                       nir_intrinsic_component(intrinsic));
      return;
   }

   rubus_unsupported(s, "the NIR intrinsic %s is not supported",
                     nir_intrinsic_infos[intrinsic->intrinsic].name);
}

static void
select_jump(struct rubus_selector *s, nir_jump_instr *jump,
            struct rir_cond cond)
{
   if (jump->type == nir_jump_break)
      rir_break(s->b.ir, cond);
   else if (jump->type == nir_jump_continue)
      rir_continue(s->b.ir, cond);
   else
      rubus_unsupported(s, "only break and continue can jump");
}

static void
select_instruction(struct rubus_selector *s, nir_instr *instr)
{
   nir_def *def = nir_instr_def(instr);
   rx unused[4], *result = unused;

   if (def) {
      if (!is_needed(s, def))
         return;
      if (def->num_components > 4 ||
          (def->bit_size != 32 && def->bit_size != 1)) {
         rubus_unsupported(s, "a value has %u components of %u bits",
                           def->num_components, def->bit_size);
      }
      result = s->values[def->index].components;
      s->b.accuracy = s->demand.values[def->index];
   }

   switch (instr->type) {
   case nir_instr_type_alu:
      rubus_select_alu(s, nir_instr_as_alu(instr), result);
      break;
   case nir_instr_type_intrinsic:
      select_intrinsic(s, nir_instr_as_intrinsic(instr), result);
      break;
   case nir_instr_type_tex:
      rubus_select_texture(s, nir_instr_as_tex(instr), result);
      break;
   case nir_instr_type_load_const: {
      const nir_load_const_instr *load = nir_instr_as_load_const(instr);
      for (unsigned i = 0; i < load->def.num_components; i++) {
         result[i] =
            rx_int(&s->b, load->def.bit_size == 1 ? -(uint32_t)load->value[i].b
                                                  : load->value[i].u32);
      }
      break;
   }
   case nir_instr_type_undef:
      result[0] = result[1] = result[2] = result[3] = rx_int(&s->b, 0);
      break;
   case nir_instr_type_jump:
      select_jump(s, nir_instr_as_jump(instr), RIR_ALWAYS);
      break;
   default:
      rubus_unsupported(s, "a call or a variable is left after lowering");
   }
}

/* The jump that is all that this side of a branch has to do, if any. */
static nir_jump_instr *
lone_jump(const struct rubus_selector *s, struct exec_list *list, bool *empty)
{
   nir_block *block = nir_cf_node_as_block(
      exec_node_data(nir_cf_node, exec_list_get_head(list), node));

   *empty = false;
   if (!exec_list_is_singular(list))
      return NULL;

   nir_foreach_instr(instr, block) {
      if (instr->type == nir_instr_type_jump)
         return nir_instr_as_jump(instr);

      nir_def *def = nir_instr_def(instr);
      if (!def && instr->type == nir_instr_type_intrinsic &&
          nir_is_store_reg(nir_instr_as_intrinsic(instr)))
         def = nir_instr_as_intrinsic(instr)->src[1].ssa;
      if (!def || is_needed(s, def))
         return NULL;
   }
   *empty = true;
   return NULL;
}

static void
select_if(struct rubus_selector *s, nir_if *branch)
{
   struct exec_list *sides[2] = {&branch->then_list, &branch->else_list};
   rx condition = rubus_source(s, branch->condition, 0);
   struct rir_cond conds[2] = {rx_cond(&s->b, condition)};
   bool empty[2];

   conds[1] = rir_not(conds[0]);
   for (unsigned i = 0; i < 2; i++) {
      nir_jump_instr *jump = lone_jump(s, sides[i], &empty[i]);
      if (jump) {
         select_jump(s, jump, conds[i]);
         select_list(s, sides[!i]);
         return;
      }
   }

   unsigned first = empty[0];
   rir_if(s->b.ir, conds[first],
          condition->place == RX_LANES &&
             nir_src_is_divergent(&branch->condition));
   select_list(s, sides[first]);
   if (!empty[0] && !empty[1]) {
      rir_else(s->b.ir);
      select_list(s, sides[1]);
   }
   rir_end_if(s->b.ir);
}

/* Lanes with no vertex or pixel hold rubbish, which could keep a loop going for
 * ever. Returns those known to be idle. Where that leaves some in doubt, it
 * also sets how many turns each lane may take (zero is 2^32).
 */
static rx
idle_lanes(struct rubus_selector *s, nir_loop *loop, rx *turns)
{
   struct rx_builder *b = &s->b;

   if (!s->shader->is_fragment) {
      if (s->variant->reads_marker) {
         rx marker = rx_leaf(b, rir_attribute(b->ir, 0), 0);
         return rx_logical_not(b, rx_ieq_imm(b, marker, RUBUS_VERTEX_MARKER));
      }
      if (rubus_loop_is_open(loop))
         *turns = rx_int(b, MAX_VERTEX_TURNS + 1);
      return NULL;
   }

   nir_cf_node *outermost = &loop->cf_node;
   for (nir_cf_node *node = outermost; node; node = node->parent) {
      if (node->type == nir_cf_node_loop)
         outermost = node;
   }

   rx uncovered =
      rx_ieq_imm(b, rx_leaf(b, rir_input(b->ir, RIR_INPUT_MS_FLAGS), 0), 0);
   if (nir_cf_node_cf_tree_first(outermost)->index >= s->demand.quads_until)
      return uncovered;
   if (!rubus_loop_is_open(loop))
      return NULL;

   *turns =
      rx_select(b, uncovered, rx_int(b, MAX_HELPER_TURNS + 1), rx_int(b, 0));
   return rx_ieq_imm(b, rubus_select_quad_coverage(s), 0);
}

static void
select_loop(struct rubus_selector *s, nir_loop *loop)
{
   struct rx_builder *b = &s->b;
   rx turns = NULL;
   rx idle = loop->divergent_break ? idle_lanes(s, loop, &turns) : NULL;
   struct rir_var counter = {0};

   if (nir_loop_has_continue_construct(loop))
      rubus_unsupported(s, "a loop has a continue construct");

   if (turns) {
      counter = rir_var_create(b->ir);
      rir_var_store(b->ir, counter, rx_ref(b, turns));
   }

   rir_loop(b->ir, nir_loop_is_divergent(loop),
            idle ? rx_ref(b, idle) : RIR_NO_REF);
   if (turns) {
      rx left = rx_sub_imm(b, rx_leaf(b, rir_var_load(b->ir, counter), 0), 1);
      rir_var_store(b->ir, counter, rx_ref(b, left));
      rir_break(b->ir, rx_cond(b, rx_ieq_imm(b, left, 0)));
   }
   select_list(s, &loop->body);
   rir_end_loop(b->ir);
   s->variant->stats.loops++;
}

static void
select_list(struct rubus_selector *s, struct exec_list *list)
{
   foreach_list_typed(nir_cf_node, node, node, list) {
      if (node->type == nir_cf_node_block) {
         nir_foreach_instr(instr, nir_cf_node_as_block(node))
            select_instruction(s, instr);
      } else if (!rubus_demand_needs(&s->demand, node)) {
         continue;
      } else if (node->type == nir_cf_node_if) {
         select_if(s, nir_cf_node_as_if(node));
      } else {
         select_loop(s, nir_cf_node_as_loop(node));
      }
   }
}

void
rubus_select_body(struct rubus_selector *s)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(s->nir);

   if (!s->values)
      s->values = rir_alloc(s->b.ir, impl->ssa_alloc + 1, sizeof(*s->values));

   select_list(s, &impl->body);
   s->b.accuracy = RX_PRECISE;
}
