/* SPDX-License-Identifier: MIT */

/* The back end's IR: one list of scalar instructions, cut into blocks by labels
 * and branches. Values are in SSA form, apart from variables, until
 * rir_lower_partial_writes() lets partial writes share a name.
 */

#pragma once

#include <setjmp.h>

#include "rir/rubus_ir_builder.h"
#include "rubus_debug.h"
#include "rubus_qpu.h"

/* Operands that the hardware supplies. */
enum rir_port {
   RIR_PORT_R4,
   RIR_PORT_R5,
   RIR_PORT_VARYING,
   RIR_PORT_VPM,
   RIR_PORT_PIXEL_X,
   RIR_PORT_PIXEL_Y,
   RIR_PORT_MS_FLAGS,
   RIR_PORT_REV_FLAG,
   RIR_PORT_LANE,
   RIR_PORT_ANY,           /* where the value does not matter */
   RIR_PORT_STREAM_OFFSET, /* the two halves of a uniform-pointer reset */
   RIR_PORT_STREAM_ADDRESS,
   RIR_NUM_PORTS,
};

/* Destinations other than registers. */
enum rir_io {
   RIR_IO_NONE,
   RIR_IO_TILE, /* + enum rir_tile */
   RIR_IO_VPM = RIR_IO_TILE + RIR_TILE_COLOR + 1,
   RIR_IO_VPM_READ_SETUP,
   RIR_IO_VPM_WRITE_SETUP,
   RIR_IO_SFU,                      /* + op - RIR_RECIP */
   RIR_IO_TEXTURE = RIR_IO_SFU + 4, /* + the coordinate's place: r, t, b, s */
   RIR_IO_LOAD = RIR_IO_TEXTURE + 4,
   RIR_IO_STREAM,
   RIR_IO_QUAD, /* r5, through file A */
   RIR_NUM_IO,
};

/* State that instructions share without naming it as a value. */
enum rir_resource {
   RIR_RES_FLAGS,
   RIR_RES_R4,
   RIR_RES_R5,
   RIR_RES_VPM,
   RIR_RES_VPM_OUT,
   RIR_RES_TMU,
   RIR_RES_TILE,
   RIR_NUM_RESOURCES,
};

/* Instructions worth placing between a request and its result, if unthreaded.
 */
#define RIR_TMU_LATENCY 20

#define RIR_FLOAT_ONE 0x3f800000u

/* src[RIR_OLD] supplies the lanes and bytes that an instruction leaves alone.
 */
#define RIR_OLD      4
#define RIR_NUM_SRCS 5

struct rir_instr {
   uint8_t op;    /* enum rir_op */
   uint8_t pack;  /* enum rir_pack */
   uint8_t io;    /* enum rir_io */
   uint8_t test;  /* enum rubus_qpu_cond, applied to `flags` */
   bool exact;    /* the kernel matches it, or it is a leading varying */
   bool all;      /* a branch needs the test to hold in all lanes, not any */
   bool inexact;  /* a pass may regroup it, and so change its rounding */
   uint16_t line; /* of the source, or 0. No pass looks at it */

   uint32_t dst;   /* 0: none */
   uint32_t sets;  /* the flags it defines */
   uint32_t flags; /* the flags it tests */
   struct rir_ref src[RIR_NUM_SRCS];

   /* A label, a rotation, a varying's name, a TMU, a payload's file, whether a
    * switch is the last, or how many stores precede a variable's load.
    */
   uint32_t aux;
   const struct rir_ref *config; /* the words that a texture's writes take */

   uint32_t pos, block; /* from rir_analyze() */
};

struct rir_value {
   bool is_var;
   bool maybe_unset; /* a variable with a load that no store dominates */

   /* From rir_analyze(). */
   struct rir_instr *def; /* the first */
   uint32_t num_defs, num_uses;
   uint32_t first, last; /* positions of any access */
};

struct rir_loop {
   uint32_t begin, end; /* its label and its last branch back */
   const struct rir_loop *parent;
};

struct rir_block {
   uint32_t begin, end; /* [begin, end) */
   const struct rir_loop *loop;
   bool nested; /* it may run other than exactly once */
};

struct rir_list {
   struct rir_instr **at;
   uint32_t count, capacity;
};

struct rir_chunk;
struct rir_builder;

struct rir_shader {
   const struct rir_options *options;

   struct rir_list code;
   struct rir_value *values;
   uint32_t num_values, value_capacity;
   uint32_t num_labels;
   struct rir_block *blocks;
   uint32_t num_blocks;

   bool flatten_all;   /* the builder makes no branch for an if outside loops */
   bool flags_lowered; /* only one set of flags is live at a time */
   bool partial_writes_lowered;
   bool threaded;
   uint16_t line; /* for the instructions that the builder makes */

   struct rir_builder *builder;
   struct rir_chunk *chunk;
   size_t chunk_used_B;
   struct rir_failure *failure;
};

struct rir_failure {
   jmp_buf unwind;
   enum rir_status status;
   char *message;
   size_t message_size_B;
};

#define RIR_NEW(s, type, count) ((type *)rir_alloc(s, count, sizeof(type)))

#define rir_foreach_instr(s, instr)                                            \
   for (struct rir_instr **instr##_at = (s)->code.at,                          \
                         **instr##_end = instr##_at + (s)->code.count, *instr; \
        instr##_at != instr##_end && (instr = *instr##_at); instr##_at++)

#define rir_foreach_value_src(instr, ref)                                      \
   for (__typeof__(&(instr)->src[0]) ref = (instr)->src;                       \
        ref != (instr)->src + RIR_NUM_SRCS; ref++)                             \
      if (ref->kind == RIR_VALUE)

static inline struct rir_ref
rir_value(uint32_t index)
{
   return (struct rir_ref){.kind = RIR_VALUE, .index = index};
}

static inline struct rir_ref
rir_port(enum rir_port port)
{
   return (struct rir_ref){.kind = RIR_PORT, .index = port};
}

static inline bool
rir_is_const(struct rir_ref a, uint32_t bits)
{
   return rir_same(a, rir_const(bits));
}

static inline bool
rir_is_port(struct rir_ref a, enum rir_port port)
{
   return a.kind == RIR_PORT && a.index == port;
}

static inline bool
rir_is_var(const struct rir_shader *s, struct rir_ref a)
{
   return a.kind == RIR_VALUE && s->values[a.index].is_var;
}

static inline bool
rir_is_word(struct rir_ref a)
{
   return a.kind == RIR_UNIFORM || a.kind == RIR_CONST;
}

/* Whether the operand can come only from the uniform stream or a load. */
static inline bool
rir_needs_word(struct rir_ref a)
{
   return a.kind == RIR_UNIFORM ||
          (a.kind == RIR_CONST && rubus_qpu_small_imm_code(a.index) < 0);
}

static inline bool
rir_unpacks_float(unsigned unpack)
{
   return unpack && unpack < RIR_UNPACK_UINT8;
}

/* Colour packs belong to the mul ALU, the others to file A. */
static inline bool
rir_packs_color(unsigned pack)
{
   return pack && pack <= RIR_PACK_UNORM8_ALL;
}

static inline bool
rir_io_in(unsigned io, enum rir_io first, unsigned count)
{
   return io >= first && io < first + count;
}

static inline bool
rir_io_is_tile(unsigned io)
{
   return rir_io_in(io, RIR_IO_TILE, RIR_TILE_COLOR + 1);
}

static inline bool
rir_touches_tile(const struct rir_instr *instr)
{
   return rir_io_is_tile(instr->io) || instr->op == RIR_TLB_READ;
}

static inline bool
rir_io_is_tmu(unsigned io)
{
   return io >= RIR_IO_TEXTURE && io <= RIR_IO_LOAD;
}

static inline bool
rir_io_is_sfu(unsigned io)
{
   return rir_io_in(io, RIR_IO_SFU, 4);
}

static inline bool
rir_is_sfu(const struct rir_instr *instr)
{
   return instr->op >= RIR_RECIP && instr->op <= RIR_LOG2;
}

static inline bool
rir_is_fetch(const struct rir_instr *instr)
{
   return instr->op == RIR_TEXTURE || instr->op == RIR_LOAD;
}

/* A move with no condition, pack or unpack, to a value or to I/O. */
static inline bool
rir_is_copy(const struct rir_instr *instr)
{
   return instr->op == RIR_MOV && !instr->pack && !instr->flags &&
          !instr->sets && !instr->src[0].unpack;
}

struct rir_op_info {
   const char *name;
   uint8_t num_srcs;
   uint8_t add, mul; /* the opcode on each ALU, or 0 */
   bool float_in, float_out, commutes;
};

extern const struct rir_op_info rir_ops[RIR_NUM_OPS];

static inline bool
rir_is_alu(const struct rir_instr *instr)
{
   return rir_ops[instr->op].add || rir_ops[instr->op].mul;
}

/* Whether it writes an SSA value, and not a variable or nothing. */
static inline bool
rir_defines_value(const struct rir_shader *s, const struct rir_instr *instr)
{
   return instr->dst && !s->values[instr->dst].is_var;
}

/* rir_arena.c */

struct rir_mark {
   struct rir_chunk *chunk;
   size_t used_B;
};

struct rir_mark rir_arena_mark(const struct rir_shader *s);
void rir_arena_release(struct rir_shader *s, struct rir_mark mark);
void *rir_grow(struct rir_shader *s, const void *old, size_t old_count,
               size_t count, size_t size);

/* Makes room for one more element in an array that is in the arena. */
#define RIR_RESERVE(s, array, count, capacity)                                 \
   do {                                                                        \
      if ((count) == (capacity)) {                                             \
         (capacity) = (capacity)*2 + 64;                                       \
         (array) =                                                             \
            rir_grow(s, array, count, capacity, sizeof(__typeof__(*(array)))); \
      }                                                                        \
   } while (0)

/* rir.c */

uint32_t rir_new_value(struct rir_shader *s);
struct rir_instr *rir_new_instr(struct rir_shader *s, struct rir_instr instr);
void rir_append(struct rir_shader *s, struct rir_list *list,
                struct rir_instr *instr);
struct rir_instr *rir_append_new(struct rir_shader *s, struct rir_list *list,
                                 struct rir_instr instr);
struct rir_list rir_new_list(struct rir_shader *s);
void rir_remove(struct rir_instr *instr);

/* Gives the shader its own copy of the instructions and values. */
void rir_unshare(struct rir_shader *s);

/* Drops removed instructions, and refreshes positions, blocks and counts. */
void rir_analyze(struct rir_shader *s);

/* Installs the list that a pass has built, and analyses it. */
void rir_replace_code(struct rir_shader *s, struct rir_list code);

/* Replaces each operand v for which name[v] is not 0. */
void rir_rename_sources(struct rir_instr *instr, const uint32_t *name);

/* The instruction that defines an SSA operand, or NULL. */
struct rir_instr *rir_def(const struct rir_shader *s, struct rir_ref a);

struct rir_effects {
   uint8_t reads, writes; /* bits of enum rir_resource */
};

struct rir_effects rir_effects(const struct rir_shader *s,
                               const struct rir_instr *instr);

/* Whether its result is all that it does. */
bool rir_is_pure(const struct rir_instr *instr);

/* Until flags are lowered, testing them may mean comparing again, and so counts
 * as reading what was compared.
 */
bool rir_reads(const struct rir_shader *s, const struct rir_instr *instr,
               uint32_t value);

/* Whether `def` could set the flags that `test` takes from its result. */
bool rir_can_set_flags_for(const struct rir_instr *def,
                           const struct rir_instr *test);

/* Whether `instr` could move past everything between two positions. */
bool rir_can_cross(const struct rir_shader *s, const struct rir_instr *instr,
                   uint32_t after, uint32_t before);

/* How long a use at `pos` keeps a value live: to the end of each loop that
 * holds the use and not the definition. */
uint32_t rir_live_for_use(const struct rir_shader *s, uint32_t value,
                          uint32_t pos);

/* For each value, the last position at which it must still be held. */
uint32_t *rir_live_until(struct rir_shader *s);

/* rir_deps.c */

struct rir_edge {
   uint32_t node;
   uint32_t latency; /* in instructions; 0 lets the two share one */
};

struct rir_node {
   struct rir_edge *preds, *succs;
   uint32_t num_preds, num_succs;
};

/* One node for each instruction; edges stay inside blocks. */
struct rir_node *rir_deps(struct rir_shader *s);

/* Passes, in order. Each needs and leaves an analysed shader, and says at the
 * top of its file what it does.
 */

enum rir_seed {
   RIR_SEED_SOURCE,
   RIR_SEED_DEPTH_FIRST,
};

enum rir_batching {
   RIR_BATCH_NOTHING,
   RIR_BATCH_FETCHES,
   RIR_BATCH_AND_COVER, /* with other work before each thread switch */
};

void rir_opt_promote_vars(struct rir_shader *s);
void rir_opt_cse(struct rir_shader *s);
void rir_opt_dead_code(struct rir_shader *s);
void rir_opt_regroup(struct rir_shader *s);
void rir_opt_peephole(struct rir_shader *s);
void rir_opt_coalesce_vars(struct rir_shader *s);
void rir_opt_rotate_loops(struct rir_shader *s);
void rir_opt_hoist_words(struct rir_shader *s);
void rir_opt_share_words(struct rir_shader *s);
void rir_opt_keep_words(struct rir_shader *s);
void rir_opt_varyings_first(struct rir_shader *s);
void rir_order(struct rir_shader *s, enum rir_seed seed);
void rir_interleave(struct rir_shader *s, unsigned budget);
void rir_opt_first_varying(struct rir_shader *s);
bool rir_remat(struct rir_shader *s, unsigned limit);
bool rir_can_thread(const struct rir_shader *s);
void rir_lower_fetches(struct rir_shader *s, enum rir_batching batching);
void rir_lower_flags(struct rir_shader *s);
void rir_lower_partial_writes(struct rir_shader *s);
void rir_lower_results(struct rir_shader *s);
void rir_opt_merge(struct rir_shader *s);
void rir_lower_operands(struct rir_shader *s);
void rir_mark_live_ranges(struct rir_shader *s);

struct rir_pressure {
   int *after; /* values live after each instruction */
   unsigned max, max_at_switch;
};

struct rir_pressure rir_pressure(struct rir_shader *s);

void rir_print_instr(const struct rir_instr *instr, FILE *out);
void rir_print(const struct rir_shader *s, FILE *out);

/* Fails the compile, naming the pass, if the shader is malformed. */
void rir_validate(struct rir_shader *s, const char *pass);

/* rir_compile.c. The copy's arrays are one allocation, which may fail. */
bool rir_binary_copy(struct rir_binary *to, const struct rir_binary *from);

/* rir_memo.c. A key is in the arena, or NULL if the shader is not to be kept.
 */
struct rir_memo_key *rir_memo_key(struct rir_shader *s);
bool rir_memo_find(struct rir_memo *memo, const struct rir_memo_key *key,
                   struct rir_binary *binary);
void rir_memo_add(struct rir_memo *memo, struct rir_memo_key *key,
                  const struct rir_binary *binary);
