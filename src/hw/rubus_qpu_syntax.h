/*
 * SPDX-License-Identifier: MIT
 */

/* The words of the assembly language, for the assembler and the disassembler.
 * A table holds NULL where a value has no name.
 */

#pragma once

#include "rubus_qpu.h"

#define QPU_ADDRESSES 64

struct rubus_qpu_syntax {
   /* By file, from address QPU_FILE_REGISTERS on. */
   const char *reads[2][QPU_ADDRESSES - QPU_FILE_REGISTERS];
   const char *writes[2][QPU_ADDRESSES - QPU_FILE_REGISTERS];
   const char *signals[16];
   const char *conds[8];
   const char *branch_conds[16];
   const char *unpacks[8];
   const char *packs[2][16]; /* by pm */
   const char *loads[8];
};

extern const struct rubus_qpu_syntax rubus_qpu_syntax;

struct rubus_qpu_labels {
   void *data;
   /* The offset in bytes that a branch on this line needs to reach `name`. */
   bool (*find)(void *data, const char *name, int32_t *offset_B);
};

/* Parses one instruction, free of label and comment, and changes `text`.
 * `labels` may be NULL.
 */
bool rubus_qpu_parse(char *text, const struct rubus_qpu_labels *labels,
                     uint64_t *word, char error[QPU_TEXT_SIZE]);
