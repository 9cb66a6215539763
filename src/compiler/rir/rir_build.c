/* SPDX-License-Identifier: MIT */

/* The builder's arithmetic and conditions. It simplifies only what its own
 * idioms give rise to: algebra is NIR's job.
 */

#include "rir/rir_builder.h"

#define ALL_BITS UINT32_MAX
#define EXPONENT 0x7f800000u

void
rir_set_line(struct rir_shader *s, uint16_t line)
{
   s->line = line;
}

uint16_t
rir_line(const struct rir_shader *s)
{
   return s->line;
}

struct rir_instr *
rir_emit(struct rir_shader *s, struct rir_instr instr)
{
   struct rir_instr *added = rir_append_new(s, &s->code, instr);
   uint32_t defined = instr.dst ? instr.dst : instr.sets;
   added->line = s->line;
   if (defined) {
      s->values[defined].def = added;
      s->values[defined].num_defs++;
   }
   return added;
}

struct rir_ref
rir_emit_value(struct rir_shader *s, struct rir_instr instr)
{
   instr.dst = rir_new_value(s);
   rir_emit(s, instr);
   return rir_value(instr.dst);
}

/* The select that defines `a`, if both of its arms are constants. */
static const struct rir_instr *
select_of_constants(const struct rir_shader *s, struct rir_ref a)
{
   const struct rir_instr *def = rir_def(s, a);
   return def && def->op == RIR_MOV && def->flags &&
                def->src[0].kind == RIR_CONST &&
                def->src[RIR_OLD].kind == RIR_CONST
             ? def
             : NULL;
}

static struct rir_cond
cond_of(const struct rir_instr *instr)
{
   return (struct rir_cond){instr->flags, instr->test};
}

/* Whether `a` is ~0 where some condition holds, and 0 elsewhere. */
static bool
as_boolean(const struct rir_shader *s, struct rir_ref a, struct rir_cond *cond)
{
   const struct rir_instr *def = select_of_constants(s, a);
   if (!def || (def->src[0].index ^ def->src[RIR_OLD].index) != ALL_BITS)
      return false;

   *cond = def->src[0].index ? cond_of(def) : rir_not(cond_of(def));
   return !def->src[0].index || !def->src[RIR_OLD].index;
}

static void
check_op(struct rir_shader *s, enum rir_op op, unsigned num_srcs)
{
   if (op > RIR_QUAD_FIRST || rir_ops[op].num_srcs != num_srcs)
      rir_fail(s, RIR_INTERNAL_ERROR, "operation %u does not take %u operands",
               op, num_srcs);
}

struct rir_ref
rir_op1(struct rir_shader *s, enum rir_op op, struct rir_ref a)
{
   struct rir_cond cond;

   check_op(s, op, 1);
   if (op == RIR_MOV)
      return a;
   if (op == RIR_NOT && as_boolean(s, a, &cond))
      return rir_select(s, cond, rir_const(0), rir_const(ALL_BITS));
   return rir_emit_value(s, (struct rir_instr){.op = op, .src = {a}});
}

struct rir_ref
rir_op2(struct rir_shader *s, enum rir_op op, struct rir_ref a,
        struct rir_ref b)
{
   check_op(s, op, 2);
   if (rir_ops[op].commutes &&
       (a.kind != b.kind ? a.kind > b.kind : a.index > b.index)) {
      struct rir_ref first = b;
      b = a;
      a = first;
   }

   if (op == RIR_AND || op == RIR_OR) {
      const uint32_t absorbing = op == RIR_AND ? 0 : ALL_BITS;
      for (unsigned i = 0; i < 2; i++) {
         struct rir_ref one = i ? a : b, other = i ? b : a;
         struct rir_cond cond;
         if (rir_is_const(one, ~absorbing))
            return other;
         if (as_boolean(s, one, &cond))
            return rir_select(s, op == RIR_AND ? rir_not(cond) : cond,
                              rir_const(absorbing), other);
      }
   }
   return rir_emit_value(s, (struct rir_instr){.op = op, .src = {a, b}});
}

struct rir_ref
rir_inexact_op2(struct rir_shader *s, enum rir_op op, struct rir_ref a,
                struct rir_ref b)
{
   const struct rir_ref result = rir_op2(s, op, a, b);

   if (op == RIR_FADD || op == RIR_FSUB || op == RIR_FMUL)
      rir_def(s, result)->inexact = true;
   return result;
}

struct rir_ref
rir_rotate(struct rir_shader *s, struct rir_ref a, unsigned lanes)
{
   lanes %= QPU_LANES;
   if (!lanes || a.kind != RIR_VALUE)
      return a;
   return rir_emit_value(
      s, (struct rir_instr){.op = RIR_ROTATE, .src = {a}, .aux = lanes});
}

struct rir_ref
rir_unpack(struct rir_shader *s, struct rir_ref a, enum rir_unpack unpack)
{
   if (!unpack)
      return a;
   a.unpack = unpack;
   return rir_emit_value(
      s, (struct rir_instr){
            .op = rir_unpacks_float(unpack) ? RIR_FMOV : RIR_MOV, .src = {a}});
}

/* Strips clamps to 0 and 1, which a colour pack applies anyway. */
static struct rir_ref
without_saturation(const struct rir_shader *s, struct rir_ref a)
{
   for (;;) {
      const struct rir_instr *def = rir_def(s, a);
      if (!def || (def->op != RIR_FMIN && def->op != RIR_FMAX))
         return a;

      uint32_t bound = def->op == RIR_FMIN ? RIR_FLOAT_ONE : 0;
      if (rir_is_const(def->src[1], bound))
         a = def->src[0];
      else if (rir_is_const(def->src[0], bound))
         a = def->src[1];
      else
         return a;
   }
}

struct rir_ref
rir_pack(struct rir_shader *s, struct rir_ref into, struct rir_ref a,
         enum rir_pack pack)
{
   if (!pack)
      return a;

   bool half = pack == RIR_PACK_HALF || pack == RIR_PACK_HALF + 1;
   struct rir_instr instr = {.op = half ? RIR_FMOV : RIR_MOV, .pack = pack};
   instr.src[0] = rir_packs_color(pack) ? without_saturation(s, a) : a;
   if (pack != RIR_PACK_UNORM8_ALL)
      instr.src[RIR_OLD] = into;
   return rir_emit_value(s, instr);
}

struct rir_cond
rir_not(struct rir_cond cond)
{
   cond.test ^= 1;
   return cond;
}

static struct rir_cond
known(bool holds)
{
   return holds ? RIR_ALWAYS : rir_not(RIR_ALWAYS);
}

static struct rir_cond
set_flags(struct rir_shader *s, enum rir_op op, struct rir_ref a,
          struct rir_ref b, enum rubus_qpu_cond test)
{
   uint32_t flags = rir_new_value(s);
   rir_emit(s, (struct rir_instr){.op = op, .sets = flags, .src = {a, b}});
   return (struct rir_cond){flags, test};
}

static bool
constants_equal(uint32_t a, uint32_t b, bool as_floats)
{
   if (!as_floats)
      return a == b;

   /* As a subtraction would find: denormals are zero, and infinities differ. */
   return !((a | b) & EXPONENT) || (a == b && (a & EXPONENT) != EXPONENT);
}

static struct rir_cond
equal(struct rir_shader *s, struct rir_ref a, struct rir_ref b, bool as_floats)
{
   if (a.kind == RIR_CONST && b.kind == RIR_CONST)
      return known(constants_equal(a.index, b.index, as_floats));
   if (a.kind == RIR_CONST)
      return equal(s, b, a, as_floats);

   const struct rir_instr *select = select_of_constants(s, a);
   if (select && b.kind == RIR_CONST) {
      bool then = constants_equal(select->src[0].index, b.index, as_floats);
      if (then ==
          constants_equal(select->src[RIR_OLD].index, b.index, as_floats))
         return known(then);
      return then ? cond_of(select) : rir_not(cond_of(select));
   }

   if (!as_floats && rir_is_const(b, 0))
      return set_flags(s, RIR_MOV, a, RIR_NO_REF, QPU_COND_ZS);
   return set_flags(s, as_floats ? RIR_FSUB : RIR_XOR, a, b, QPU_COND_ZS);
}

struct rir_cond
rir_compare(struct rir_shader *s, enum rir_compare compare, struct rir_ref a,
            struct rir_ref b)
{
   switch (compare) {
   case RIR_FEQ:
   case RIR_IEQ:
      return equal(s, a, b, compare == RIR_FEQ);
   case RIR_FLT:
      return set_flags(s, RIR_FSUB, a, b, QPU_COND_NS);
   case RIR_ILT:
      if (rir_is_const(b, 0))
         return set_flags(s, RIR_MOV, a, RIR_NO_REF, QPU_COND_NS);
      if (RUBUS_DBG(NOCARRY))
         return set_flags(s, RIR_SUB, a, b, QPU_COND_NS);
      /* A subtraction could overflow; max carries if its first is greater. */
      return set_flags(s, RIR_MAX, b, a, QPU_COND_CS);
   case RIR_ULT:
      return set_flags(s, RIR_SUB, a, b,
                       RUBUS_DBG(NOCARRY) ? QPU_COND_NS : QPU_COND_CS);
   default:
      /* Each of the others follows its opposite. */
      return rir_not(rir_compare(s, (enum rir_compare)(compare - 1), a, b));
   }
}

struct rir_ref
rir_select(struct rir_shader *s, struct rir_cond cond, struct rir_ref then,
           struct rir_ref otherwise)
{
   if (rir_is_always(cond) || rir_same(then, otherwise))
      return then;
   if (rir_is_never(cond))
      return otherwise;
   return rir_emit_value(
      s, (struct rir_instr){.op = RIR_MOV,
                            .flags = cond.flags,
                            .test = cond.test,
                            .src = {then, [RIR_OLD] = otherwise}});
}

void
rir_begin_build(struct rir_shader *s)
{
   s->builder = RIR_NEW(s, struct rir_builder, 1);
   s->code = rir_new_list(s);
   rir_new_value(s); /* 0 stands for none */
   rir_begin_flow(s);
   rir_begin_io(s);
}

void
rir_end_build(struct rir_shader *s)
{
   rir_finish_flow(s);
   rir_finish_io(s);
   rir_analyze(s);
}
