/* SPDX-License-Identifier: MIT */

/* Runs a random program statement by statement. The arithmetic of each comes
 * from a few hand-written instructions on the simulated QPU.
 */

#include "qpu_rig.h"
#include "random_program.h"

#define ALL_LANES 0xffffu

#define SNIPPETS       (RIG_DATA + 0x100000u)
#define SNIPPET_SIZE_B 0x100u
#define MAX_DETAIL     64

static const char *const op_names[] = {
   "mov",    "fadd",  "fsub",  "fmin",   "fmax",  "fminabs", "fmaxabs",
   "ftoi",   "itof",  "add",   "sub",    "shr",   "asr",     "ror",
   "shl",    "min",   "max",   "and",    "or",    "xor",     "not",
   "clz",    "fmul",  "mul24", "v8muld", "v8min", "v8max",   "v8adds",
   "v8subs", "recip", "rsqrt", "exp2",   "log2",
};

static const char *const unpack_names[] = {
   "",   "8a", "8b", "8c", "8d",  "16a", "16b",
   "8a", "8b", "8c", "8d", "16a", "16b", "8dddd",
};

static const char *const pack_names[] = {
   "",    "color8a", "color8b", "color8c", "color8d", "color8888", "16a",
   "16b", "16a",     "16b",     "8a",      "8b",      "8c",        "8d",
};

/* Each reads r0 and r1, and leaves its result in r2. */
static void
write_snippet(char *text, size_t size, enum statement_kind kind,
              unsigned detail)
{
   const char *name = kind == DO_OP ? op_names[detail] : NULL;

   if (kind == DO_TEXTURE) {
      snprintf(text, size,
               "mov tmu0_t, r1\nmov tmu0_s, r0\nnop ; load_tmu0\nmov r2, r4");
   } else if (kind == DO_UNPACK) {
      snprintf(text, size, "mov ra0, r0\nnop\n%s r2, ra0.%s, ra0.%s",
               detail < RIR_UNPACK_UINT8 ? "fmax" : "or", unpack_names[detail],
               unpack_names[detail]);
   } else if (kind == DO_PACK) {
      snprintf(text, size, "mov ra0, r1\n%s ra0.%s, r0, r0\nnop\nmov r2, ra0",
               detail < RIR_PACK_HALF    ? "v8min"
               : detail < RIR_PACK_INT16 ? "fmax"
                                         : "or",
               pack_names[detail]);
   } else if (detail >= RIR_RECIP) {
      snprintf(text, size, "mov %s, r0\nnop\nnop\nmov r2, r4", name);
   } else {
      snprintf(text, size, "%s r2, r0%s", name, is_unary(detail) ? "" : ", r1");
   }
}

struct interpreter {
   const struct random_program *program;
   const struct program_data *data;
   struct rig *rig;

   lanes values[MAX_STATEMENTS]; /* a condition is 1 or 0 */
   lanes vars[NUM_VARS];
   lanes *outputs;
   unsigned num_outputs;
   unsigned broke, continued; /* lanes, in the innermost loop */
};

static lanes
evaluate(struct interpreter *in, enum statement_kind kind, unsigned detail,
         lanes a, lanes b)
{
   const uint32_t address =
      SNIPPETS + (kind * MAX_DETAIL + detail) * SNIPPET_SIZE_B;
   struct rig *rig = in->rig;

   if (!*rig_memory(address)) {
      char body[128];
      write_snippet(body, sizeof(body), kind, detail);
      rig_load("ldi vpm_read_setup, 0x201a00\nldi vpm_write_setup, 0x1a00\n"
               "mov r0, vpm\nmov r1, vpm\n%s\nmov vpm, r2\n" END_PROGRAM,
               body);
      memcpy(rig_memory(address), rig_memory(RIG_CODE), SNIPPET_SIZE_B);
   }
   if (kind == DO_TEXTURE) {
      rig_memory(RIG_UNIFORMS)[0] =
         in->data->uniforms[UNIFORM_TEXTURE_P0 + detail];
      rig_memory(RIG_UNIFORMS)[1] = in->data->uniforms[UNIFORM_TEXTURE_P1];
      sim_qpu_forget_data(rig->qpu);
   }

   memcpy(rig->vpm[0], &a, sizeof(a));
   memcpy(rig->vpm[1], &b, sizeof(b));
   rig->vertices.code = address;
   CHECK_EQ(rig_run_vertices(), SIM_QPU_DONE);
   memcpy(&a, rig->vpm[0], sizeof(a));
   return a;
}

static lanes
fetch(const struct interpreter *in, struct rir_ref ref)
{
   if (ref.kind == RIR_VALUE)
      return in->values[ref.index];

   lanes all;
   for (unsigned i = 0; i < QPU_LANES; i++)
      all.lane[i] =
         ref.kind == RIR_UNIFORM ? in->data->uniforms[ref.index] : ref.index;
   return all;
}

static unsigned
lanes_where(const struct interpreter *in, unsigned cond)
{
   unsigned mask = 0;
   for (unsigned i = 0; i < QPU_LANES; i++)
      mask |= (!cond || in->values[cond].lane[i]) << i;
   return mask;
}

static lanes
blend(unsigned mask, lanes then, lanes otherwise)
{
   for (unsigned i = 0; i < QPU_LANES; i++) {
      if (mask >> i & 1)
         otherwise.lane[i] = then.lane[i];
   }
   return otherwise;
}

static lanes
compare(struct interpreter *in, enum rir_compare how, lanes a, lanes b)
{
   if (how <= RIR_FGE) {
      a = evaluate(in, DO_OP, RIR_FSUB, a, b);
      b = (lanes){0};
   }
   for (unsigned i = 0; i < QPU_LANES; i++) {
      const uint32_t x = a.lane[i], y = b.lane[i];
      const unsigned plain = how & ~1u;
      const bool holds = plain == RIR_ULT ? x < y
                         : plain == RIR_FLT || plain == RIR_ILT
                            ? (int32_t)x < (int32_t)y
                            : x == y;
      a.lane[i] = holds ^ (how & 1);
   }
   return a;
}

static lanes
compute(struct interpreter *in, const struct statement *st, lanes a, lanes b)
{
   switch (st->kind) {
   case DO_INPUT:
      return in->data->inputs[st->detail];
   case DO_QUAD_FIRST:
      for (unsigned i = 0; i < QPU_LANES; i++)
         b.lane[i] = a.lane[i & ~3u];
      return b;
   case DO_ROTATE:
      for (unsigned i = 0; i < QPU_LANES; i++)
         b.lane[(i + st->detail) % QPU_LANES] = a.lane[i];
      return b;
   case DO_COMPARE:
      return compare(in, st->detail, a, b);
   case DO_SELECT:
      return blend(lanes_where(in, st->cond), a, b);
   case DO_LOAD:
      for (unsigned i = 0; i < QPU_LANES; i++)
         a.lane[i] =
            *rig_memory(in->data->uniforms[UNIFORM_TABLE + st->detail] +
                        CLAMP((int32_t)a.lane[i], 0, TABLE_LIMIT_B));
      return a;
   case DO_TILE_READ:
      return in->data->tile;
   case DO_VAR_LOAD:
      return in->vars[st->detail];
   default:
      return evaluate(in, st->kind, st->detail, a, b);
   }
}

static unsigned run(struct interpreter *in, unsigned at, unsigned running);

static unsigned
run_loop(struct interpreter *in, unsigned at, unsigned running)
{
   const unsigned broke = in->broke, continued = in->continued;
   unsigned end;

   in->broke = 0;
   do {
      in->continued = 0;
      end = run(in, at + 1, running);
   } while (running & ~in->broke);

   in->broke = broke;
   in->continued = continued;
   return end;
}

/* Returns the statement that ends the scope. */
static unsigned
run(struct interpreter *in, unsigned at, unsigned running)
{
   for (; at < in->program->count; at++) {
      const struct statement *st = &in->program->statements[at];
      const lanes a = fetch(in, st->a), b = fetch(in, st->b);
      const unsigned holds = lanes_where(in, st->cond);
      running &= ~(in->broke | in->continued);

      switch (st->kind) {
      case DO_ELSE:
      case DO_END_IF:
      case DO_END_LOOP:
         return at;
      case DO_IF:
         at = run(in, at + 1, running & holds);
         if (in->program->statements[at].kind == DO_ELSE)
            at = run(in, at + 1, running & ~holds);
         break;
      case DO_LOOP:
         at = run_loop(in, at, running);
         break;
      case DO_BREAK:
         in->broke |= running & holds;
         break;
      case DO_CONTINUE:
         in->continued |= running & holds;
         break;
      case DO_VAR_STORE:
         in->vars[st->detail] = blend(running, a, in->vars[st->detail]);
         break;
      case DO_OUTPUT:
         in->outputs[in->num_outputs++] = blend(holds, a, in->data->tile);
         break;
      default:
         if (running)
            in->values[at] = compute(in, st, a, b);
      }
   }
   return at;
}

unsigned
interpret_program(const struct random_program *program,
                  const struct program_data *data, lanes *outputs)
{
   static struct interpreter in;

   in.program = program;
   in.data = data;
   in.rig = rig_reset();
   in.outputs = outputs;
   in.num_outputs = 0;
   run(&in, 1, ALL_LANES);
   return in.num_outputs;
}
