/*
 * SPDX-License-Identifier: MIT
 */

/* What rubus_folder.c makes and rubus_folder_run.c runs.
 *
 * All of a folder's inputs, literals and results lie in one array of values.
 * Inputs are compared and copied four words at a time, and each four have a bit
 * in a mask. Steps that depend on the same bits form a batch, which is skipped
 * while none of those has changed.
 */

#pragma once

#include "rubus_folder.h"
#include "rx/rubus_evaluate.h"
#include "rx/rubus_fold.h"
#include "util/simple_mtx.h"

#define INPUT_WORDS 4

/* An indexed load may read any constant, so it counts as changed each time. */
#define ALWAYS (1u << 31)
/* Only the first run changes this. */
#define FIRST_RUN  (1u << 30)
#define INPUT_BITS 30

struct input {
   uint32_t from, to, words;
   uint32_t bit;
};

/* The code that runs a step. */
enum handler {
#define HANDLER(name, value) HANDLER_##name,
   RX_QUICK_OPS(HANDLER)
#undef HANDLER
   HANDLER_MULTIPLY_ADD,
   HANDLER_OTHER,
   /* Starts a batch. Its operands are the bits, and how far on the next is. */
   HANDLER_BATCH,
   HANDLER_END,
};

/* Its operands and result are indices of values. */
struct step {
   uint16_t handler, op;
   uint32_t operands[3];
   uint32_t result;
};

/* Where a word of a stream comes from. */
struct origin {
   enum {
      FROM_CONSTANTS,
      FROM_STATE,
      FROM_BUFFERS,
      FROM_FOLDER,
   } source;
   union {
      uint32_t index;
      const uint32_t *word; /* FROM_FOLDER */
   };
};

struct rubus_folder {
   simple_mtx_t lock;
   uint32_t changed; /* whatever the inputs hold */
   uint32_t *values;

   /* The constants' come first, then the state's. */
   struct input *inputs, *state_inputs, *inputs_end;
   struct step *steps; /* NULL if there are no values */
   struct rubus_check *checks;
   unsigned num_checks;

   /* The address of each word of the streams, for these sources. */
   struct rubus_stream_sources sources;
   const uint32_t **words;
   struct origin *origins;
   unsigned num_words;
};
