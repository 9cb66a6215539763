/*
 * SPDX-License-Identifier: MIT
 */

/* Finds the value usage by a backward walk from the outputs.
 *
 * A colour has 8 bits, so a value that reaches nothing else, and only by smooth
 * steps, can take the SFU's results unrefined, unless their error grows on the
 * way. Whatever reaches a coordinate or a comparison must be precise. The
 * exception is a colour compared with a threshold, as in an sRGB curve: the
 * threshold need be no sharper than the colour is. Whatever reaches a position,
 * a rounding or a test of equality must be exact where it can be.
 */

#include "isel/rubus_value_usage.h"

#include <math.h>

#include "isel/rubus_value_usage_walk.h"
#include "nir/rubus_nir.h"
#include "rubus_debug.h"

static void
need(struct rubus_usage_walk *walk, nir_def *value, unsigned level)
{
   uint8_t *known = &walk->usage->values[value->index];

   if (*known < level) {
      *known = level;

      /* Only a register can carry a need to code that was already passed. */
      if (value->parent_instr->type == nir_instr_type_intrinsic &&
          nir_instr_as_intrinsic(value->parent_instr)->intrinsic ==
             nir_intrinsic_decl_reg)
         walk->again = true;
   }
}

static bool
need_source(nir_src *source, void *data)
{
   struct rubus_usage_walk *walk = data;

   need(walk, source->ssa, walk->level);
   return true;
}

static void
need_sources(struct rubus_usage_walk *walk, nir_instr *instr, unsigned level)
{
   walk->level = level;
   nir_foreach_src(instr, need_source, walk);
}

/* The accuracy of branch conditions and texture coordinates. In a vertex shader
 * a position may depend on them in ways that this walk does not follow, as may
 * an invariant coverage in a fragment shader.
 */
static unsigned
control_level(const struct rubus_usage_walk *walk)
{
   return walk->nir->info.stage == MESA_SHADER_VERTEX || walk->key->fs.invariant
             ? RX_POSITION
             : RX_PRECISE;
}

static void
enter(struct rubus_usage_walk *walk, nir_block *block)
{
   for (nir_cf_node *node = block->cf_node.parent;
        node->type != nir_cf_node_function; node = node->parent) {
      if (rubus_usage_needs(walk->usage, node))
         return;

      walk->usage->entered[nir_cf_node_cf_tree_first(node)->index] = true;
      if (node->type == nir_cf_node_if) {
         need(walk, nir_cf_node_as_if(node)->condition.ssa,
              control_level(walk));
      } else {
         walk->usage->has_unbounded_loop |=
            rubus_loop_is_unbounded(nir_cf_node_as_loop(node));
         walk->again = true; /* for its jumps */
      }
   }
}

static bool
is_large_constant(const nir_alu_src *source)
{
   return nir_src_is_const(source->src) &&
          fabs(nir_src_comp_as_float(source->src, source->swizzle[0])) > 16.0;
}

static bool
is_smooth(const nir_alu_instr *alu)
{
   switch (alu->op) {
   case nir_op_fadd:
   case nir_op_fmul:
      return !alu->exact && !is_large_constant(&alu->src[0]) &&
             !is_large_constant(&alu->src[1]);
   case nir_op_mov:
   case nir_op_vec2:
   case nir_op_vec3:
   case nir_op_vec4:
   case nir_op_bcsel: /* its condition is a comparison, which is not */
   case nir_op_fsub:
   case nir_op_fneg:
   case nir_op_fabs:
   case nir_op_fsat:
   case nir_op_fmin:
   case nir_op_fmax:
   case nir_op_fdiv:
   case nir_op_frcp:
   case nir_op_frsq:
   case nir_op_fsqrt:
   case nir_op_fexp2:
   case nir_op_flog2:
   case nir_op_fpow:
      return !alu->exact;
   default:
      return false;
   }
}

/* Whether an operand is a constant that passes this test. */
static bool
has_constant(const nir_alu_instr *alu, bool (*test)(float))
{
   for (unsigned i = 0; i < 2; i++) {
      nir_scalar operand = rubus_alu_source(alu, i);

      if (nir_scalar_is_const(operand) &&
          test((float)nir_scalar_as_float(operand)))
         return true;
   }
   return false;
}

static bool
is_not_round(float x)
{
   return !rubus_is_round_number(x);
}

static bool
is_half(float x)
{
   return x == 0.5f;
}

/* Whether exact operands would be of no use, as the result cannot be whole. */
static bool
loses_exactness(const nir_alu_instr *alu)
{
   switch (alu->op) {
   case nir_op_fmul:
      return has_constant(alu, is_not_round);
   case nir_op_fadd:
      /* In floor(colour * 255.0 + 0.5), no result is near a step. */
      for (unsigned i = 0; i < 2 && has_constant(alu, is_half); i++) {
         const nir_alu_instr *term = nir_src_as_alu_instr(alu->src[i].src);

         if (term && term->op == nir_op_fmul &&
             has_constant(term, rx_is_unorm_scale))
            return true;
      }
      return false;
   case nir_op_fsin:
   case nir_op_fcos:
   case nir_op_flt:
   case nir_op_fge:
   case nir_op_feq:
   case nir_op_fneu:
      return true;
   default:
      return false;
   }
}

static unsigned
source_level(const nir_alu_instr *alu, unsigned level)
{
   if (level == RX_POSITION || alu->exact)
      return RX_POSITION;

   switch (alu->op) {
   case nir_op_f2i32:
   case nir_op_f2u32:
   case nir_op_fceil:
   case nir_op_ffloor:
   case nir_op_ffract:
   case nir_op_fround_even:
   case nir_op_ftrunc:
      return RX_ROUNDED;
   default:
      break;
   }

   if (rubus_equals_fixed_value(alu))
      return RX_ROUNDED;
   if (level == RX_ROUNDED && loses_exactness(alu))
      return RX_PRECISE;
   return is_smooth(alu) ? level : MAX2(level, RX_PRECISE);
}

static bool
may_cancel(const nir_alu_instr *sum)
{
   for (unsigned i = 0; i < 2; i++) {
      const nir_alu_src *source = &sum->src[i];
      const nir_alu_instr *alu = nir_src_as_alu_instr(source->src);

      if (nir_src_is_const(source->src)
             ? nir_src_comp_as_float(source->src, source->swizzle[0]) < 0.0
             : alu && alu->op == nir_op_fneg)
         return true;
   }
   return false;
}

/* Whether the operands matter only as they are compared with a threshold. */
static bool
only_compares(const nir_alu_instr *alu, bool only_compared)
{
   switch (alu->op) {
   case nir_op_flt:
   case nir_op_fge:
      return !alu->exact;
   case nir_op_fadd:
      return only_compared && !may_cancel(alu);
   case nir_op_fmul:
   case nir_op_fabs:
   case nir_op_fsat:
   case nir_op_fmin:
   case nir_op_fmax:
   case nir_op_fsqrt:
      return only_compared;
   default:
      return false;
   }
}

/* Notes that a value reaches a threshold. Returns false if it is neither an ALU
 * result nor a register, which cannot pass the note on to operands.
 */
static bool
note_compared(struct rubus_usage_walk *walk, nir_def *value)
{
   nir_intrinsic_instr *load = nir_load_reg_for_def(value);

   if (!load && value->parent_instr->type != nir_instr_type_alu)
      return false;

   walk->compared[value->index] = true;
   if (load && !walk->compared[load->src[0].ssa->index]) {
      walk->compared[load->src[0].ssa->index] = true;
      walk->again = true;
   }
   return true;
}

static bool
visit_alu(struct rubus_usage_walk *walk, nir_alu_instr *alu)
{
   const unsigned level = walk->usage->values[alu->def.index];
   const bool only_compared = !level && walk->compared[alu->def.index];

   if (!level && !only_compared)
      return false;
   const bool compares =
      level < RX_POSITION && only_compares(alu, only_compared);
   for (unsigned i = 0; i < nir_op_infos[alu->op].num_inputs; i++) {
      nir_def *source = alu->src[i].src.ssa;

      if (!compares || !note_compared(walk, source))
         need(walk, source, source_level(alu, level ? level : RX_PRECISE));
   }
   return true;
}

static unsigned
vertex_output_level(const struct rubus_vertex_key *key,
                    nir_intrinsic_instr *store)
{
   unsigned slot = rubus_nir_io_slot(store);
   unsigned name = slot * 4 + nir_intrinsic_component(store);

   /* A position gets the highest accuracy, so that no other use of a value can
    * move a vertex.
    */
   if (slot == VARYING_SLOT_POS)
      return RX_POSITION;
   if (slot == VARYING_SLOT_PSIZ)
      return key->point_size ? RX_PRECISE : 0;

   /* A front colour stands in for a back colour that is not written. */
   unsigned back = slot == VARYING_SLOT_COL0   ? VARYING_SLOT_BFC0
                   : slot == VARYING_SLOT_COL1 ? VARYING_SLOT_BFC1
                                               : slot;
   bool used = false;

   for (unsigned i = 0; i < key->varyings.count; i++) {
      if (key->varyings.names[i] != name &&
          key->varyings.names[i] != back * 4 + name % 4)
         continue;
      if (key->varyings.exact[i / 8] & 1 << i % 8)
         return RX_ROUNDED;
      used = true;
   }

   if (!used)
      return 0;
   if (rubus_is_color(slot))
      return RX_ROUGH;
   return nir_intrinsic_io_semantics(store).medium_precision ? RX_MEDIUM
                                                             : RX_PRECISE;
}

/* Like a position, what decides a fragment's survival may need the highest
 * accuracy, so that no other use of a value can change it.
 */
static unsigned
coverage_level(const struct rubus_fragment_key *key, unsigned usual)
{
   return key->invariant ? RX_POSITION : usual;
}

static unsigned
color_level(const struct rubus_fragment_key *key, unsigned slot,
            unsigned component)
{
   const bool is_first = slot == FRAG_RESULT_COLOR || slot == FRAG_RESULT_DATA0;
   const bool is_own =
      slot == FRAG_RESULT_COLOR || slot == FRAG_RESULT_DATA0 + key->output ||
      (slot == FRAG_RESULT_DATA1 && rubus_blends_two_sources(key));
   const unsigned written = rubus_written_channels(key);

   if (is_first && component == 3 && key->alpha_to_coverage)
      return coverage_level(key, key->target_format ? RX_PRECISE : RX_ROUGH);
   if (!is_own || !written || key->count_samples ||
       key->float_depth == RUBUS_FLOAT_DEPTH_IN_TILE)
      return 0;
   if (!key->target_format)
      return RX_ROUGH;
   return written >> component & 1 || (component == 3 && key->blend)
             ? RX_PRECISE
             : 0;
}

static unsigned
fragment_output_level(const struct rubus_fragment_key *key,
                      nir_intrinsic_instr *store)
{
   const unsigned slot = rubus_nir_io_slot(store);

   switch (slot) {
   case FRAG_RESULT_DEPTH:
      return key->depth_stencil || key->float_depth
                ? coverage_level(key, RX_PRECISE)
                : 0;
   case FRAG_RESULT_STENCIL:
   case FRAG_RESULT_SAMPLE_MASK:
      return coverage_level(key, RX_PRECISE);
   default:
      return color_level(key, slot, nir_intrinsic_component(store));
   }
}

static void
note_derivative(struct rubus_usage_walk *walk, nir_instr *instr)
{
   walk->usage->quads_until =
      MAX2(walk->usage->quads_until, instr->block->index + 1);
}

/* Each visit_*() returns whether the instruction is needed. */

static bool
visit_intrinsic(struct rubus_usage_walk *walk, nir_intrinsic_instr *intrinsic)
{
   const uint8_t *values = walk->usage->values;
   const bool fragment = walk->nir->info.stage == MESA_SHADER_FRAGMENT;
   unsigned level = RX_PRECISE;

   if (nir_intrinsic_infos[intrinsic->intrinsic].has_dest
          ? !values[intrinsic->def.index]
          : !nir_is_store_reg(intrinsic) &&
               !rubus_usage_includes(walk->usage, intrinsic))
      return false;

   switch (intrinsic->intrinsic) {
   case nir_intrinsic_store_output:
      level = fragment ? fragment_output_level(&walk->key->fs, intrinsic)
                       : vertex_output_level(&walk->key->vs, intrinsic);
      if (level && RUBUS_DBG(NOROUGH))
         level = MAX2(level, RX_PRECISE);
      break;
   case nir_intrinsic_terminate_if:
   case nir_intrinsic_demote_if:
      level = coverage_level(&walk->key->fs, level);
      break;
   case nir_intrinsic_store_reg:
      level = values[intrinsic->src[1].ssa->index];
      if (!level && walk->compared[intrinsic->src[1].ssa->index]) {
         if (!note_compared(walk, intrinsic->src[0].ssa))
            need(walk, intrinsic->src[0].ssa, RX_PRECISE);
         return true;
      }
      break;
   case nir_intrinsic_load_reg:
      level = values[intrinsic->def.index];
      break;
   case nir_intrinsic_load_input:
      if (!fragment && rubus_nir_attribute(intrinsic) < RUBUS_MAX_ATTRIBUTES)
         walk->usage->attributes |= 1 << rubus_nir_attribute(intrinsic);
      break;
   case nir_intrinsic_load_output:
      walk->usage->reads_color = true;
      break;
   case nir_intrinsic_ddx:
   case nir_intrinsic_ddx_fine:
   case nir_intrinsic_ddx_coarse:
   case nir_intrinsic_ddy:
   case nir_intrinsic_ddy_fine:
   case nir_intrinsic_ddy_coarse:
      note_derivative(walk, &intrinsic->instr);
      if (walk->key->fs.invariant &&
          values[intrinsic->def.index] == RX_POSITION)
         level = RX_POSITION;
      break;
   case nir_intrinsic_load_ubo:
      level = MAX2(values[intrinsic->def.index], RX_ROUNDED);
      break;
   default:
      break;
   }

   need_sources(walk, &intrinsic->instr, level);
   return level;
}

static bool
visit_jump(struct rubus_usage_walk *walk, nir_instr *jump)
{
   nir_cf_node *node = &jump->block->cf_node;

   while (node && node->type != nir_cf_node_loop)
      node = node->parent;
   return !node || rubus_usage_needs(walk->usage, node);
}

static bool
visit(struct rubus_usage_walk *walk, nir_instr *instr)
{
   const uint8_t *values = walk->usage->values;

   switch (instr->type) {
   case nir_instr_type_alu:
      return visit_alu(walk, nir_instr_as_alu(instr));
   case nir_instr_type_tex: {
      nir_tex_instr *tex = nir_instr_as_tex(instr);
      if (!values[tex->def.index])
         return false;
      if (nir_tex_instr_has_implicit_derivative(tex))
         note_derivative(walk, instr);
      walk->usage->has_gradients |= tex->op == nir_texop_txd;
      need_sources(walk, instr, control_level(walk));
      return true;
   }
   case nir_instr_type_intrinsic:
      return visit_intrinsic(walk, nir_instr_as_intrinsic(instr));
   case nir_instr_type_jump:
      return visit_jump(walk, instr);
   default: {
      nir_def *def = nir_instr_def(instr);
      return !def || values[def->index];
   }
   }
}

static void
walk_back(struct rubus_usage_walk *walk)
{
   do {
      walk->again = false;
      nir_foreach_block_reverse(block, nir_shader_get_entrypoint(walk->nir)) {
         bool needed = false;

         nir_foreach_instr_reverse(instr, block)
            needed |= visit(walk, instr);
         if (needed)
            enter(walk, block);
      }
   } while (walk->again);
}

bool
rubus_usage_assume(struct rubus_usage_walk *walk, nir_scalar uniform,
                   enum rubus_assumption kind, float limit)
{
   struct rubus_value_usage *usage = walk->usage;
   const bool fragment = walk->nir->info.stage == MESA_SHADER_FRAGMENT;
   unsigned i = 0;

   if (RUBUS_DBG(NOFOLD) || rubus_key_care(walk->key, fragment) & walk->care)
      return false;

   while (i < usage->num_assumptions &&
          !(nir_scalar_equal(usage->assumptions[i].uniform, uniform) &&
            usage->assumptions[i].kind == kind &&
            usage->assumptions[i].care == walk->care))
      i++;
   if (i == RX_MAX_CHECKS)
      return false;

   if (i == usage->num_assumptions)
      usage->num_assumptions++;
   else if (kind == RUBUS_ASSUME_AT_MOST)
      limit = MIN2(limit, usage->assumptions[i].limit);
   else
      limit = MAX2(limit, usage->assumptions[i].limit);

   usage->assumptions[i].uniform = uniform;
   usage->assumptions[i].kind = kind;
   usage->assumptions[i].care = walk->care;
   usage->assumptions[i].limit = limit;
   return true;
}

/* The SFU's error in a power is that of a change in the base of 1.5e-4. If the
 * base comes from bytes, that is far less than their own uncertainty, whatever
 * magnifies it later. */
static void
relax_powers_of_bytes(struct rubus_usage_walk *walk)
{
   nir_foreach_block(block, nir_shader_get_entrypoint(walk->nir)) {
      nir_foreach_instr(instr, block) {
         nir_alu_instr *alu =
            instr->type == nir_instr_type_alu ? nir_instr_as_alu(instr) : NULL;

         if (alu && alu->op == nir_op_fpow &&
             walk->growth[alu->def.index].from_bytes &&
             walk->usage->values[alu->def.index] == RX_PRECISE)
            walk->usage->values[alu->def.index] = RX_REFINED;
      }
   }
}

bool
rubus_usage_init(struct rubus_value_usage *usage, nir_shader *nir,
                 const struct rubus_key *key, unsigned components)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);
   struct rubus_usage_walk walk = {.usage = usage, .nir = nir, .key = key};

   *usage = (struct rubus_value_usage){
      .components = components,
      .values = calloc(impl->ssa_alloc + 1, sizeof(*usage->values)),
      .steep = calloc(impl->ssa_alloc + 1, sizeof(*usage->steep)),
      .entered = calloc(impl->num_blocks + 1, sizeof(*usage->entered)),
   };
   walk.compared = calloc(impl->ssa_alloc + 1, sizeof(*walk.compared));
   walk.growth = calloc(impl->ssa_alloc + 1, sizeof(*walk.growth));

   const bool allocated = usage->values && usage->steep && usage->entered &&
                          walk.compared && walk.growth;

   if (allocated) {
      walk_back(&walk);
      if (rubus_usage_limit_growth(&walk, RUBUS_CARE_CHEAP))
         walk_back(&walk);
      if (walk.has_powers && rubus_usage_limit_growth(&walk, RUBUS_CARE_POWERS))
         walk_back(&walk);
      if (rubus_usage_match_sides(&walk))
         walk_back(&walk);
      for (unsigned i = 0; i < impl->ssa_alloc; i++) {
         if (walk.compared[i] && !usage->values[i])
            usage->values[i] = RX_PRECISE;
      }
      rubus_usage_find_ties(&walk);
      if (walk.nir->info.stage == MESA_SHADER_FRAGMENT && !RUBUS_DBG(NOROUGH))
         relax_powers_of_bytes(&walk);
   } else {
      rubus_usage_finish(usage);
   }

   free(walk.compared);
   free(walk.growth);
   return allocated;
}

void
rubus_usage_finish(struct rubus_value_usage *usage)
{
   free(usage->values);
   free(usage->steep);
   free(usage->entered);
   *usage = (struct rubus_value_usage){0};
}
