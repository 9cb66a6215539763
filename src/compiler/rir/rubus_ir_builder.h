/* SPDX-License-Identifier: MIT */

/* The back end as instruction selection sees it: a builder for scalar SSA with
 * structured control flow, and one call that turns the result into QPU code.
 *
 * The caller says what to compute. The back end picks ALUs, registers, flags,
 * immediates, lane masks, thread switches and the order of everything, removes
 * dead and repeated work, and merges packs, unpacks and moves.
 */

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "util/macros.h"

struct rir_shader;

/* Operands. A zeroed one means "none". */

enum rir_kind {
   RIR_NONE,
   RIR_VALUE,
   RIR_CONST,   /* index holds the bits */
   RIR_UNIFORM, /* index is the caller's name for a word of the stream */
   RIR_PORT,    /* private to the back end */
};

struct rir_ref {
   uint32_t index;
   uint8_t kind;   /* enum rir_kind */
   uint8_t unpack; /* private to the back end */
};

#define RIR_NO_REF ((struct rir_ref){0})

static inline struct rir_ref
rir_const(uint32_t bits)
{
   return (struct rir_ref){.kind = RIR_CONST, .index = bits};
}

static inline bool
rir_same(struct rir_ref a, struct rir_ref b)
{
   return a.index == b.index && a.kind == b.kind && a.unpack == b.unpack;
}

static inline struct rir_ref
rir_float(float value)
{
   uint32_t bits;
   memcpy(&bits, &value, sizeof(bits));
   return rir_const(bits);
}

/* Equal names must mean equal words. */
static inline struct rir_ref
rir_uniform(uint32_t name)
{
   return (struct rir_ref){.kind = RIR_UNIFORM, .index = name};
}

/* Arithmetic, with the hardware's meaning. Any operand may be of any kind. */

enum rir_op {
   RIR_MOV,
   RIR_FADD,
   RIR_FSUB,
   RIR_FMIN,
   RIR_FMAX,
   RIR_FMINABS,
   RIR_FMAXABS,
   RIR_FTOI,
   RIR_ITOF,
   RIR_ADD,
   RIR_SUB,
   RIR_SHR,
   RIR_ASR,
   RIR_ROR,
   RIR_SHL,
   RIR_MIN,
   RIR_MAX,
   RIR_AND,
   RIR_OR,
   RIR_XOR,
   RIR_NOT,
   RIR_CLZ,
   RIR_FMUL,
   RIR_MUL24,
   RIR_V8MULD,
   RIR_V8MIN,
   RIR_V8MAX,
   RIR_V8ADDS,
   RIR_V8SUBS,
   /* The SFU's results, unrefined. */
   RIR_RECIP,
   RIR_RSQRT,
   RIR_EXP2,
   RIR_LOG2,

   /* Every lane of a quad gets the value of its first. */
   RIR_QUAD_FIRST,

   /* The rest are private to the back end. */
   RIR_FMOV,
   RIR_ROTATE,
   RIR_VARYING,
   RIR_TEXTURE,
   RIR_LOAD,
   RIR_TMU_RESULT,
   RIR_TLB_READ,
   RIR_PAYLOAD,
   RIR_SWITCH,
   RIR_LABEL,
   RIR_BRANCH,
   RIR_UNDEF,
   RIR_KEEP,
   RIR_REMOVED,
   RIR_NUM_OPS,
};

struct rir_ref rir_op1(struct rir_shader *s, enum rir_op op, struct rir_ref a);
struct rir_ref rir_op2(struct rir_shader *s, enum rir_op op, struct rir_ref a,
                       struct rir_ref b);

/* As rir_op2(), for a sum or a product that may be regrouped with its like. */
struct rir_ref rir_inexact_op2(struct rir_shader *s, enum rir_op op,
                               struct rir_ref a, struct rir_ref b);

/* Lane i receives lane (i - lanes) mod 16, for lanes in 1 to 15. */
struct rir_ref rir_rotate(struct rir_shader *s, struct rir_ref a,
                          unsigned lanes);

enum rir_unpack {
   RIR_UNPACK_NONE,
   RIR_UNPACK_UNORM8,                       /* + byte: to a float in [0, 1] */
   RIR_UNPACK_HALF = RIR_UNPACK_UNORM8 + 4, /* + half: to a float */
   RIR_UNPACK_UINT8 = RIR_UNPACK_HALF + 2,  /* + byte: zero-extended */
   RIR_UNPACK_INT16 = RIR_UNPACK_UINT8 + 4, /* + half: sign-extended */
   RIR_UNPACK_ALPHA = RIR_UNPACK_INT16 + 2, /* byte 3 in all four bytes */
};

struct rir_ref rir_unpack(struct rir_shader *s, struct rir_ref a,
                          enum rir_unpack unpack);

enum rir_pack {
   RIR_PACK_NONE,
   RIR_PACK_UNORM8, /* + byte: from a float, saturated and rounded */
   RIR_PACK_UNORM8_ALL = RIR_PACK_UNORM8 + 4, /* the same in all four bytes */
   RIR_PACK_HALF,                             /* + half: from a float */
   RIR_PACK_INT16 = RIR_PACK_HALF + 2,        /* + half: the low 16 bits */
   RIR_PACK_UINT8 = RIR_PACK_INT16 + 2,       /* + byte: the low 8 bits */
};

/* `into` with one field replaced by `a`. Without `into`, the other fields are
 * undefined.
 */
struct rir_ref rir_pack(struct rir_shader *s, struct rir_ref into,
                        struct rir_ref a, enum rir_pack pack);

/* Conditions. One is an SSA value like any other: use it as often and as late
 * as you like. A zeroed one always holds.
 */

struct rir_cond {
   uint32_t flags; /* private to the back end */
   uint8_t test;   /* likewise */
};

#define RIR_ALWAYS ((struct rir_cond){0})

enum rir_compare {
   RIR_FEQ,
   RIR_FNE,
   RIR_FLT,
   RIR_FGE,
   RIR_IEQ,
   RIR_INE,
   RIR_ILT,
   RIR_IGE,
   RIR_ULT,
   RIR_UGE,
};

struct rir_cond rir_compare(struct rir_shader *s, enum rir_compare compare,
                            struct rir_ref a, struct rir_ref b);
struct rir_cond rir_not(struct rir_cond cond);

/* A boolean kept in a value is rir_select(cond, ~0, 0). Comparing such a value
 * with 0 gives `cond` back at no cost, so the caller need track nothing.
 */
struct rir_ref rir_select(struct rir_shader *s, struct rir_cond cond,
                          struct rir_ref then, struct rir_ref otherwise);

/* Variables carry what phis do; NIR's registers map onto them directly. A load
 * is a snapshot, a store touches only the lanes that are running, and both
 * mostly cost nothing. Values are computed in all lanes, running or not, so one
 * that is defined in a divergent loop and used after it must pass through a
 * variable (LCSSA form).
 */

struct rir_var {
   uint32_t index;
};

struct rir_var rir_var_create(struct rir_shader *s);
struct rir_ref rir_var_load(struct rir_shader *s, struct rir_var var);
void rir_var_store(struct rir_shader *s, struct rir_var var, struct rir_ref a);

/* Control flow. `divergent` is NIR's divergence analysis; true is always safe.
 * Inside divergent flow everything is taken to be divergent. Short bodies run
 * under a mask with no branch.
 */

void rir_if(struct rir_shader *s, struct rir_cond cond, bool divergent);
void rir_else(struct rir_shader *s); /* optional */
void rir_end_if(struct rir_shader *s);

/* A loop is divergent if any of its breaks or continues is. Lanes in which
 * `idle` (optional) is ~0 skip a divergent loop; it is 0 in the others.
 */
void rir_loop(struct rir_shader *s, bool divergent, struct rir_ref idle);
void rir_end_loop(struct rir_shader *s);

/* A helper lane is a pixel that is there only for derivatives. Its inputs are
 * extrapolated, and could keep a loop going for ever. So helper lanes may run
 * 131,072 iterations, and seven more for each that a real pixel runs, in all
 * loops together.
 */
struct rir_helper_budget {
   struct rir_var to_next_tick, ticks;
};

struct rir_helper_budget rir_helper_budget_create(struct rir_shader *s);

/* As rir_end_loop(), for a divergent loop. `coverage` is 0 in those lanes. */
void rir_end_loop_with_helpers(struct rir_shader *s,
                               struct rir_helper_budget budget,
                               struct rir_ref coverage);

/* At the top level. If `cond` holds in any lane, all lanes run what comes
 * before the matching end, which may write the tile buffer.
 */
uint32_t rir_if_any(struct rir_shader *s, struct rir_cond cond);
void rir_end_if_any(struct rir_shader *s, uint32_t label);

/* Pass the condition of "if (c) break;" here: that is far cheaper than rir_if
 * around an unconditional jump.
 */
void rir_break(struct rir_shader *s, struct rir_cond cond);
void rir_continue(struct rir_shader *s, struct rir_cond cond);

/* Inputs. Ask for them anywhere and any number of times. */

enum rir_input {
   RIR_INPUT_W, /* the fragment's payload, as the hardware gives it */
   RIR_INPUT_Z,
   RIR_INPUT_PIXEL_X, /* integers */
   RIR_INPUT_PIXEL_Y,
   RIR_INPUT_MS_FLAGS, /* as they were before any tile-buffer write */
   RIR_INPUT_REV_FLAG,
   RIR_INPUT_LANE, /* 0 to 15, in any stage */
   RIR_NUM_INPUTS,
};

struct rir_ref rir_input(struct rir_shader *s, enum rir_input input);

#define RIR_MAX_VARYINGS 64

/* The finished varying (partial * W + C). `name` is the caller's. Those that
 * are used are read in the order that rir_binary::varyings reports.
 */
struct rir_ref rir_varying(struct rir_shader *s, uint32_t name);

/* Has a varying read next, ahead of all but those named so before. */
void rir_lead_varying(struct rir_shader *s, uint32_t name);

/* Word `row` of the vertex's attributes, below rir_options::attribute_words. */
struct rir_ref rir_attribute(struct rir_shader *s, unsigned row);

/* Memory. Both are pure: unused ones vanish and equal ones merge. */

struct rir_texture {
   struct rir_ref s, t;
   struct rir_ref r, b; /* optional */
   /* Uniforms or constants: one for each coordinate given, P0 first. */
   struct rir_ref config[4];
};

/* The packed 32-bit texel. */
struct rir_ref rir_texture(struct rir_shader *s, const struct rir_texture *tex);

/* The word at base + clamp(offset, 0, limit), in bytes. `base` is a uniform;
 * `limit` is a uniform or a constant.
 */
struct rir_ref rir_load(struct rir_shader *s, struct rir_ref offset,
                        struct rir_ref limit, struct rir_ref base);

/* Outputs: only after all control flow has ended. */

/* Appends a word to the shaded vertex. */
void rir_vertex_output(struct rir_shader *s, struct rir_ref a);

enum rir_tile {
   RIR_TILE_MS_FLAGS,
   RIR_TILE_REV_FLAG, /* ask for RIR_INPUT_REV_FLAG before, not after */
   RIR_TILE_STENCIL,
   RIR_TILE_Z,
   RIR_TILE_COLOR_MS,
   RIR_TILE_COLOR,
};

/* Writes keep their order. To discard, keep a variable and pass its test as
 * `cond` of the Z and colour writes.
 */
void rir_tile_write(struct rir_shader *s, enum rir_tile target,
                    struct rir_ref a, struct rir_cond cond);

/* The next colour (or sample) from the tile buffer, outside control flow. Reads
 * keep their order among themselves and with colour writes. No thread switch
 * can follow one, so ask as late as possible.
 */
struct rir_ref rir_tile_read(struct rir_shader *s);

/* Compiling. */

enum rir_stage {
   RIR_STAGE_FRAGMENT,
   RIR_STAGE_VERTEX, /* coordinate shaders too */
};

/* Recent results, which threads may share. NULL for want of memory. */
struct rir_memo *rir_memo_create(void);
void rir_memo_destroy(struct rir_memo *memo);

struct rir_options {
   enum rir_stage stage;
   unsigned attribute_words; /* all are read, used or not */
   /* Varyings named 0 to n - 1 come first and in order, used or not. */
   unsigned leading_varyings;
   struct rir_memo *memo; /* or NULL */
};

enum rir_word_kind {
   RIR_WORD_CONST,   /* data holds the bits */
   RIR_WORD_UNIFORM, /* data is the name given to rir_uniform() */
   RIR_WORD_ADDRESS, /* the kernel puts the stream's own address here */
};

struct rir_word {
   enum rir_word_kind kind;
   uint32_t data;
};

enum rir_status {
   RIR_OK,
   RIR_OUT_OF_MEMORY,
   RIR_OUT_OF_REGISTERS,
   RIR_UNSUPPORTED,
   RIR_INTERNAL_ERROR,
};

struct rir_binary {
   uint64_t *code;
   unsigned num_instructions;
   uint16_t (*lines)[2]; /* of each one's add and mul operations */

   /* The uniform stream. The kernel's texture samples come in the order of
    * their P0 and `base` words in it.
    */
   struct rir_word *words;
   unsigned num_words;

   uint32_t varyings[RIR_MAX_VARYINGS];
   unsigned num_varyings;

   bool threaded;
   unsigned num_switches;
   unsigned max_live; /* values live at once, at the worst point */

   char message[160]; /* why it failed */
};

/* Calls `select` to build a program, then compiles it. Any builder call may
 * fail, and then unwinds straight to here: `select` should own nothing but what
 * rir_alloc() gave it. After a failure there is nothing to free.
 */
enum rir_status rir_compile(const struct rir_options *options,
                            void (*select)(struct rir_shader *s, void *data),
                            void *data, struct rir_binary *binary);
void rir_binary_finish(struct rir_binary *binary);

/* Zeroed memory that lasts until rir_compile() returns. Never NULL. */
void *rir_alloc(struct rir_shader *s, size_t count, size_t size);

/* The source line of what is built from now on, or 0. */
void rir_set_line(struct rir_shader *s, uint16_t line);
uint16_t rir_line(const struct rir_shader *s);

_Noreturn void rir_fail(struct rir_shader *s, enum rir_status status,
                        const char *format, ...) PRINTFLIKE(3, 4);
