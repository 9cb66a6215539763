/*
 * SPDX-License-Identifier: MIT
 */

/* Selection's walk: control flow, NIR's registers, and dispatch by instruction.
 * It emits only what the value usage marks as needed.
 */

#include "isel/rubus_select.h"

#include "compiler/nir/nir_source_line.h"
#include "rubus_debug.h"

static void select_list(struct rubus_selector *s, struct exec_list *list);

static bool
is_needed(const struct rubus_selector *s, const nir_def *value)
{
   return s->usage.values[value->index];
}

/* A value for a register or an output. Its later uses cannot see that it is an
 * unpacked byte, so it is made exact now if they need that.
 */
static rx
stored_value(struct rubus_selector *s, nir_src source, unsigned component,
             const nir_def *for_uses_of)
{
   rx value = rubus_source(s, source, component);

   return s->usage.values[for_uses_of->index] >= RX_ROUNDED
             ? rx_exact_byte(&s->b, value)
             : value;
}

static void
declare_register(struct rubus_selector *s, nir_intrinsic_instr *declaration)
{
   struct rubus_value *reg = &s->values[declaration->def.index];
   const unsigned count = nir_intrinsic_num_components(declaration);

   reg->known_in = NULL;
   reg->vars = rir_alloc(s->b.ir, count, sizeof(*reg->vars));
   for (unsigned i = 0; i < count; i++)
      reg->vars[i] = rir_var_create(s->b.ir);
}

static void
load_register(struct rubus_selector *s, nir_intrinsic_instr *load, rx *result)
{
   struct rubus_value *reg = &s->values[load->src[0].ssa->index];

   for (unsigned i = 0; i < load->def.num_components; i++) {
      if (reg->known_in != load->instr.block)
         reg->components[i] =
            rx_leaf(&s->b, rir_var_load(s->b.ir, reg->vars[i]), 0);
      result[i] = reg->components[i];
   }
   reg->known_in = load->instr.block;
}

static void
store_register(struct rubus_selector *s, nir_intrinsic_instr *store)
{
   struct rubus_value *reg = &s->values[store->src[1].ssa->index];
   const nir_def *value = store->src[0].ssa;

   for (unsigned i = 0; i < value->num_components; i++) {
      reg->components[i] = stored_value(s, store->src[0], i, store->src[1].ssa);
      if (value->parent_instr->type != nir_instr_type_undef)
         rir_var_store(s->b.ir, reg->vars[i],
                       rx_ref(&s->b, reg->components[i]));
   }

   /* A variable hides that a value is a constant, a uniform or a comparison, so
    * loads in this block take such a value directly.
    */
   bool remember =
      reg->components[0]->place != RX_LANES || value->bit_size == 1;
   reg->known_in = remember ? store->instr.block : NULL;
}

static void
store_output(struct rubus_selector *s, nir_intrinsic_instr *store)
{
   unsigned slot = rubus_nir_io_slot(store);

   if (slot >= VARYING_SLOT_MAX || !nir_src_is_const(store->src[1]))
      rubus_unsupported(s, "an output has no fixed slot");

   /* If the value is needed only by another output, it may be too rough for
    * this one, but then nothing reads this output.
    */
   if (is_needed(s, store->src[0].ssa) &&
       store->src[0].ssa->parent_instr->type != nir_instr_type_undef) {
      s->outputs[slot * 4 + nir_intrinsic_component(store)] =
         s->shader->is_fragment
            ? rubus_source(s, store->src[0], 0)
            : stored_value(s, store->src[0], 0, store->src[0].ssa);
   }
}

static void
select_intrinsic(struct rubus_selector *s, nir_intrinsic_instr *intrinsic,
                 rx *result)
{
   if (!nir_intrinsic_infos[intrinsic->intrinsic].has_dest &&
       !nir_is_store_reg(intrinsic) &&
       !rubus_usage_includes(&s->usage, intrinsic))
      return;

   switch (intrinsic->intrinsic) {
   case nir_intrinsic_decl_reg:
      declare_register(s, intrinsic);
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
      *result = rubus_select_instance_id(s);
      return;
   case nir_intrinsic_load_vertex_id:
      *result = rubus_select_vertex_id(s);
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
      s->b.accuracy = s->usage.values[def->index];
   }

   rir_set_line(s->b.ir, *nir_source_line(instr));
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

/* The jump, if that is all that this side of a branch has to do. */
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
   rir_set_line(s->b.ir, *nir_source_line(branch->condition.ssa->parent_instr));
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

static rx
is_uncovered(struct rx_builder *b)
{
   return rx_ieq_imm(b, rx_leaf(b, rir_input(b->ir, RIR_INPUT_MS_FLAGS), 0), 0);
}

/* Whether a derivative may depend on what this loop computes. */
static bool
needs_whole_quads(const struct rubus_selector *s, nir_loop *loop)
{
   nir_cf_node *outermost = &loop->cf_node;

   for (nir_cf_node *node = outermost; node; node = node->parent) {
      if (node->type == nir_cf_node_loop)
         outermost = node;
   }
   return nir_cf_node_cf_tree_first(outermost)->index < s->usage.quads_until;
}

/* Idle lanes have no vertex or pixel, and their arbitrary inputs could keep a
 * loop going for ever. Returns those that can be kept out of it, if any.
 */
static rx
idle_lanes(struct rubus_selector *s, nir_loop *loop)
{
   struct rx_builder *b = &s->b;

   if (!loop->divergent_break || RUBUS_DBG(NOIDLE))
      return NULL;

   if (s->shader->is_fragment && !needs_whole_quads(s, loop))
      return is_uncovered(b);
   if (s->shader->is_fragment && rubus_loop_is_unbounded(loop))
      return rx_ieq_imm(b, rubus_select_quad_coverage(s), 0);
   if (!s->variant->reads_marker || !s->usage.has_unbounded_loop)
      return NULL;

   rx marker = rx_leaf(b, rir_attribute(b->ir, 0), 0);
   return rx_logical_not(
      b, rx_ieq(b, marker, rx_state(b, RUBUS_STATE_WORD(vertex_marker), 0)));
}

static bool
admits_helpers(const struct rubus_selector *s, nir_loop *loop)
{
   return s->shader->is_fragment && rubus_loop_is_unbounded(loop) &&
          needs_whole_quads(s, loop) && !RUBUS_DBG(NOIDLE);
}

static void
select_loop(struct rubus_selector *s, nir_loop *loop)
{
   struct rx_builder *b = &s->b;
   rx idle = idle_lanes(s, loop);

   if (nir_loop_has_continue_construct(loop))
      rubus_unsupported(s, "a loop has a continue construct");

   rir_loop(b->ir, nir_loop_is_divergent(loop),
            idle ? rx_ref(b, idle) : RIR_NO_REF);
   select_list(s, &loop->body);
   if (admits_helpers(s, loop))
      rir_end_loop_with_helpers(b->ir, s->helper_budget,
                                rir_input(b->ir, RIR_INPUT_MS_FLAGS));
   else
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
      } else if (!rubus_usage_needs(&s->usage, node)) {
         continue;
      } else if (node->type == nir_cf_node_if) {
         select_if(s, nir_cf_node_as_if(node));
      } else {
         select_loop(s, nir_cf_node_as_loop(node));
      }
   }
}

/* Turns the value usage's assumptions about uniforms into checks for the draw.
 */
static void
add_checks(struct rubus_selector *s)
{
   struct rx_builder *b = &s->b;

   for (unsigned i = 0; i < s->usage.num_assumptions; i++) {
      const nir_scalar uniform = s->usage.assumptions[i].uniform;
      const enum rubus_assumption kind = s->usage.assumptions[i].kind;
      unsigned care = s->usage.assumptions[i].care;
      float limit = s->usage.assumptions[i].limit;
      rx x = s->values[uniform.def->index].components[uniform.comp];

      /* An assumption that the CPU cannot check gets a check that always fails.
       */
      if (x->place == RX_LANES || b->num_checks == RX_MAX_CHECKS) {
         x = rx_on_cpu(b, RX_FADD, rx_float(b, 1.0f), rx_float(b, 1.0f), NULL);
         care = RUBUS_CARE_ALL;
         limit = 0;
         b->num_checks = MIN2(b->num_checks, RX_MAX_CHECKS - 1);
      } else if (kind == RUBUS_ASSUME_AT_LEAST) {
         x = rx_on_cpu(b, RX_RCP, x, NULL, NULL);
         limit = 1 / limit;
      } else if (kind == RUBUS_ASSUME_NO_BYTE) {
         x = rx_on_cpu(b, RX_IS_BYTE, x, NULL, NULL);
      } else if (x->place == RX_CONSTANT) {
         x = rx_on_cpu(b, RX_FMAXABS, x, x, NULL);
      }
      b->checks[b->num_checks++] = (struct rx_check){x->ref, care, limit};
   }
}

void
rubus_select_body(struct rubus_selector *s)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(s->nir);

   if (!s->values)
      s->values = rir_alloc(s->b.ir, impl->ssa_alloc + 1, sizeof(*s->values));

   const struct rubus_value_usage whole = s->usage;
   for (unsigned i = 0; i < (s->parts ? 4 : 1); i++) {
      if (s->parts)
         s->usage = s->parts[i];
      if (s->usage.has_unbounded_loop && s->shader->is_fragment)
         s->helper_budget = rir_helper_budget_create(s->b.ir);
      select_list(s, &impl->body);
      if (!s->sample)
         add_checks(s);
   }
   rir_set_line(s->b.ir, 0);
   s->usage = whole;
   s->b.accuracy = RX_PRECISE;
}
