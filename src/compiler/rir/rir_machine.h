/* SPDX-License-Identifier: MIT */

/* The scheduled program: bundles, each of which becomes one QPU instruction,
 * and the registers that they name.
 *
 * A register here is one stay of a value in one place. While the schedule grows
 * only its file is chosen, and that choice stays open to revision. Since stays
 * are intervals, numbering them afterwards cannot fail.
 */

#pragma once

#include "rir/rir.h"

enum rir_file {
   RIR_FILE_A = QPU_FILE_A,
   RIR_FILE_B = QPU_FILE_B,
   RIR_FILE_ACC,
   RIR_NUM_FILES,
};

#define RIR_IN_A         (1u << RIR_FILE_A)
#define RIR_IN_B         (1u << RIR_FILE_B)
#define RIR_IN_ACC       (1u << RIR_FILE_ACC)
#define RIR_IN_ANY       (RIR_IN_A | RIR_IN_B | RIR_IN_ACC)
#define RIR_ACCUMULATORS 4

#define RIR_STILL_LIVE UINT32_MAX

/* A register used in more bundles than this keeps its file. */
#define RIR_MAX_REFS 10

struct rir_reg {
   uint32_t start, end; /* it is occupied after bundles [start, end) */
   uint32_t value;
   uint32_t last_pos; /* of the value's last access in the IR */
   uint32_t block;
   uint8_t file;    /* enum rir_file */
   uint8_t allowed; /* a mask of them */
   uint8_t number;
   bool payload;
   bool unset;  /* it starts before its first write */
   bool pinned; /* it may not be split */
   bool read;
   bool locked; /* private to the search for files */
   uint8_t num_refs;
   uint32_t refs[RIR_MAX_REFS];
};

struct rir_operand {
   struct rir_ref ref;
   uint32_t reg; /* for a value */
};

enum rir_alu {
   RIR_ALU_ADD,
   RIR_ALU_MUL,
};

struct rir_slot {
   const struct rir_instr *instr; /* NULL: idle */
   struct rir_operand src[2];     /* as this ALU's opcode takes them */
   uint32_t dst;                  /* a register, or 0 */
   uint8_t op;
};

/* What a bundle needs, whichever files its registers are in. */
struct rir_plan {
   struct rir_ref word; /* the one that it reads from the stream */
   struct rir_ref immediate;
   bool immediate_or_word; /* the constant could come either way */
   bool load;              /* it is a load-immediate */
   uint8_t taken_ports;    /* RIR_IN_A, RIR_IN_B */
   uint8_t floating_reads; /* those that either port can make */
   uint8_t unpack, pack;
   bool pm;
};

struct rir_bundle {
   struct rir_slot alu[2];
   uint8_t signal;  /* enum rubus_qpu_signal */
   bool has_stream; /* it may read uniforms */
   bool closing;    /* it is one of the last three */
   struct rir_plan plan;
   const struct rir_instr *branch; /* which goes just before it */
};

struct rir_program {
   struct rir_shader *s;

   struct rir_bundle *bundles;
   uint32_t now; /* the open bundle; in the end, how many there are */
   uint32_t capacity;
   uint32_t *label_at;
   uint64_t cost; /* bundles, weighted by the loops round them */

   struct rir_reg *regs; /* from 1 */
   uint32_t num_regs, reg_capacity;
   uint8_t limit[RIR_NUM_FILES];
   uint8_t *occupied[RIR_NUM_FILES]; /* after each bundle */
   uint8_t *switches;                /* whether one follows each bundle */

   /* A live register may take an accumulator if it dies before this. */
   uint32_t accumulate_before;
};

/* rir_bundle.c */

/* Fills in the slot's opcode and operands, if that ALU can do the work. */
bool rir_slot_form(struct rir_slot *slot, enum rir_alu alu,
                   const struct rir_instr *instr,
                   const struct rir_operand in[2]);

/* Sets bundle->plan. Fails if no choice of files could make it legal. */
bool rir_bundle_plan(struct rir_bundle *bundle);

/* The file that a slot's write must go through, as a mask, or 0 for either. */
unsigned rir_slot_side(const struct rir_slot *slot, const struct rir_reg *regs);

struct rir_clash {
   uint32_t regs[2]; /* moving one of these might help */
   unsigned count;
   unsigned files; /* a mask of where to */
};

/* `previous` may be NULL. */
bool rir_bundle_fits(const struct rir_bundle *bundle,
                     const struct rir_bundle *previous,
                     const struct rir_reg *regs, struct rir_clash *clash);

/* rir_files.c */

void rir_program_init(struct rir_program *p, struct rir_shader *s);
void rir_next_bundle(struct rir_program *p, bool has_stream);

bool rir_has_room(const struct rir_program *p, enum rir_file file);
uint32_t rir_reg_open(struct rir_program *p, struct rir_reg reg);

/* Opens a register that an earlier bundle writes. Returns 0 if no file has
 * room. */
uint32_t rir_reg_open_at(struct rir_program *p, struct rir_reg reg,
                         uint32_t bundle);
void rir_reg_cancel(struct rir_program *p, uint32_t reg);
void rir_reg_close(struct rir_program *p, uint32_t reg);
void rir_reg_reopen(struct rir_program *p, uint32_t reg);
void rir_reg_note_ref(struct rir_program *p, uint32_t reg, uint32_t bundle);

/* Revises files, back to where their registers began, until the bundle fits.
 * On failure nothing has changed.
 */
bool rir_fit_files(struct rir_program *p, uint32_t bundle);

/* Gives a bundle a signal, if it has none and still fits with one. */
bool rir_add_signal(struct rir_program *p, uint32_t bundle,
                    enum rubus_qpu_signal signal);

/* Whether rir_fit_files() would succeed for a bundle that is not in the
 * program. */
bool rir_could_fit_files(struct rir_program *p,
                         const struct rir_bundle *bundle);

/* Moves a register to another file, as if it had always been there. */
bool rir_refile(struct rir_program *p, uint32_t reg, enum rir_file file);

/* rir_number.c. Registers used from bundle `closing` on avoid address 14, where
 * the next shader's payload arrives; returns whether they all could.
 */
bool rir_number_regs(struct rir_program *p, uint32_t closing);

/* rir_schedule.c */

struct rir_tuning {
   unsigned window;        /* how far ahead of the IR's order to look */
   unsigned height_weight; /* of the critical path, against the IR's order */
   unsigned near;          /* how soon an accumulator must come free again */
   unsigned lead;   /* how far ahead a constant or a uniform may be moved in */
   bool thrifty;    /* `near` shrinks as the accumulators fill */
   bool late_packs; /* they wait for a switch, to have an accumulator */
};

/* Returns false if it runs out of registers. */
bool rir_schedule(struct rir_shader *s, const struct rir_node *nodes,
                  const struct rir_pressure *pressure,
                  const struct rir_tuning *tuning, struct rir_program *p);

/* rir_check_regs.c. Fails the compile if an operand's register is wrong. */
void rir_check_regs(const struct rir_program *p);

/* rir_emit.c. The binary's arrays are in the arena. */
void rir_emit_program(const struct rir_program *p, struct rir_binary *binary);
