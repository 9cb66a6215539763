/*
 * SPDX-License-Identifier: MIT
 */

/* All of a folder's inputs, literals and results lie in one array of values.
 * Inputs are compared and copied four words at a time, and each four have a bit
 * in a mask. Steps that depend on the same bits form a batch, which is skipped
 * while none of those has changed.
 */

#include "rubus_folder.h"

#include "rx/rubus_evaluate.h"
#include "rx/rubus_fold.h"
#include "util/hash_table.h"
#include "util/ralloc.h"
#include "util/set.h"
#include "util/simple_mtx.h"

#define INPUT_WORDS 4

/* An indexed load may read any constant, so it counts as changed each time. */
#define ALWAYS (1u << 31)
/* Only the first run changes this. */
#define FIRST_RUN  (1u << 30)
#define INPUT_BITS 30

struct input {
   uint32_t is_state;
   uint32_t from, to, words;
   uint32_t bit;
};

/* Its operands and result are indices of values. */
struct step {
   uint32_t op, operands[3];
   uint32_t result;
};

struct batch {
   uint32_t depends;
   const struct step *end;
};

struct rubus_folder {
   simple_mtx_t lock;
   uint32_t changed; /* whatever the inputs hold */
   uint32_t *values;

   struct input *inputs;
   struct step *steps;
   struct batch *batches;
   struct rubus_patch *patches[2];
   struct rubus_check *checks;
   unsigned num_inputs, num_batches, num_patches[2], num_checks;
};

/*
 * Making a folder
 */

/* Beside the operations of steps. A literal's operand is its value, and an
 * input's are its source and its first word.
 */
enum {
   LITERAL = RUBUS_FOLD_MULTIPLY_ADD + 1,
   INPUT
};

struct node {
   struct step step;
   uint32_t depends;
};

struct builder {
   struct set *known; /* of nodes */
   struct node *nodes;
   uint32_t *depends; /* by value */
   unsigned num_nodes, num_values, num_inputs, num_steps;
};

static uint32_t
hash_node(const void *node)
{
   return _mesa_hash_data(node, offsetof(struct step, result));
}

static bool
same_node(const void *a, const void *b)
{
   return !memcmp(a, b, offsetof(struct step, result));
}

/* Returns the node's first value. Equal nodes are made once. */
static uint32_t
find_node(struct builder *b, uint32_t op, uint32_t x, uint32_t y, uint32_t z)
{
   struct node *node = &b->nodes[b->num_nodes];

   *node = (struct node){{op, {x, y, z}, b->num_values}};
   const struct set_entry *entry =
      _mesa_set_search_or_add(b->known, node, NULL);
   if (entry && entry->key != node)
      return ((const struct node *)entry->key)->step.result;

   if (op == INPUT) {
      node->depends = 1u << b->num_inputs++ % INPUT_BITS;
   } else if (op != LITERAL) {
      node->depends = b->depends[x] | b->depends[y] | b->depends[z] |
                      (op == RX_LOAD_CONSTANT ? ALWAYS : FIRST_RUN);
      b->num_steps++;
   }
   for (unsigned i = 0; i < (op == INPUT ? INPUT_WORDS : 1); i++)
      b->depends[b->num_values++] = node->depends;
   b->num_nodes++;
   return node->step.result;
}

/* `results` has the values of the variant's earlier steps. */
static uint32_t
find_operand(struct builder *b, const struct rubus_variant *variant,
             const uint32_t *results, uint32_t name)
{
   const struct rubus_fold_step *steps =
      rubus_variant_data(variant, variant->fold);
   const uint32_t *literals = (const uint32_t *)(steps + variant->fold.count);
   const uint32_t source = name >> RUBUS_FOLD_INDEX_BITS;
   const uint32_t index = name & RUBUS_FOLD_MAX_INDEX;

   if (source == RUBUS_UNIFORM_FOLDED)
      return results[index];
   if (source == RUBUS_UNIFORM_LITERAL)
      return find_node(b, LITERAL, literals[index], 0, 0);
   return find_node(b, INPUT, source, index - index % INPUT_WORDS, 0) +
          index % INPUT_WORDS;
}

static bool
add_variant(struct builder *b, struct rubus_folder *folder, unsigned nth,
            const struct rubus_variant *variant)
{
   const struct rubus_span folded = variant->patches[RUBUS_UNIFORM_FOLDED];
   const struct rubus_fold_step *steps =
      rubus_variant_data(variant, variant->fold);
   const struct rubus_patch *patches = rubus_variant_data(variant, folded);
   const struct rubus_check *checks =
      rubus_variant_data(variant, variant->checks);
   uint32_t *results = ralloc_array(b->known, uint32_t, variant->fold.count);

   folder->patches[nth] =
      ralloc_array(folder, struct rubus_patch, folded.count);
   if (!results || !folder->patches[nth])
      return false;

   for (unsigned i = 0; i < variant->fold.count; i++) {
      uint32_t values[3];

      for (unsigned j = 0; j < 3; j++)
         values[j] = find_operand(b, variant, results, steps[i].operands[j]);
      results[i] = find_node(b, steps[i].op, values[0], values[1], values[2]);
   }

   folder->num_patches[nth] = folded.count;
   for (unsigned i = 0; i < folded.count; i++) {
      folder->patches[nth][i] =
         (struct rubus_patch){patches[i].to, results[patches[i].from]};
   }
   for (unsigned i = 0; nth == 0 && i < folder->num_checks; i++) {
      folder->checks[i] = checks[i];
      folder->checks[i].operand =
         find_operand(b, variant, results, checks[i].operand);
   }
   return true;
}

/* A step depends on all that its operands do, so it stays after them. */
static int
compare_nodes(const void *first, const void *second)
{
   const struct node *a = first, *b = second;

   return a->depends != b->depends ? (a->depends < b->depends ? -1 : 1)
                                   : (int)(a->step.result - b->step.result);
}

static bool
lay_out(struct builder *b, struct rubus_folder *folder, uint32_t constant_words)
{
   folder->values = rzalloc_array(folder, uint32_t, b->num_values);
   folder->inputs = ralloc_array(folder, struct input, b->num_inputs);
   folder->steps = ralloc_array(folder, struct step, b->num_steps);
   folder->batches = ralloc_array(folder, struct batch, b->num_steps);
   if (!folder->values || !folder->inputs || !folder->steps || !folder->batches)
      return false;

   struct step *out = folder->steps;
   uint32_t depends = 0;

   qsort(b->nodes, b->num_nodes, sizeof(*b->nodes), compare_nodes);
   for (struct node *node = b->nodes; node < b->nodes + b->num_nodes; node++) {
      const struct step *step = &node->step;

      if (step->op == LITERAL) {
         folder->values[step->result] = step->operands[0];
      } else if (step->op == INPUT) {
         const bool is_state = step->operands[0] == RUBUS_UNIFORM_STATE;
         const uint32_t end =
            is_state ? sizeof(struct rubus_state_words) / 4 : constant_words;

         folder->inputs[folder->num_inputs++] = (struct input){
            is_state, step->operands[1], step->result,
            MIN2(end - step->operands[1], INPUT_WORDS), node->depends};
      } else {
         *out++ = *step;
         folder->num_batches += node->depends != depends;
         depends = node->depends;
         folder->batches[folder->num_batches - 1] =
            (struct batch){depends, out};
      }
   }
   return true;
}

static bool
build(struct builder *b, struct rubus_folder *folder,
      const struct rubus_variant *first, const struct rubus_variant *second)
{
   /* A step brings three operands at most, and a search needs a spare node. */
   const unsigned most_nodes =
      4 * (first->fold.count + (second ? second->fold.count : 0)) +
      first->checks.count + 1;

   b->nodes = ralloc_array(b->known, struct node, most_nodes);
   b->depends = ralloc_array(b->known, uint32_t, most_nodes * INPUT_WORDS);
   folder->num_checks = first->checks.count;
   folder->checks =
      ralloc_array(folder, struct rubus_check, folder->num_checks);

   return b->nodes && b->depends && folder->checks &&
          add_variant(b, folder, 0, first) &&
          (!second || add_variant(b, folder, 1, second)) &&
          lay_out(
             b, folder,
             MAX2(first->constant_words, second ? second->constant_words : 0));
}

struct rubus_folder *
rubus_folder_create(const struct rubus_variant *first,
                    const struct rubus_variant *second)
{
   struct rubus_folder *folder = rzalloc(NULL, struct rubus_folder);
   struct builder b = {_mesa_set_create(NULL, hash_node, same_node)};
   const bool built = folder && b.known && build(&b, folder, first, second);

   ralloc_free(b.known);
   if (!built) {
      ralloc_free(folder);
      return NULL;
   }

   simple_mtx_init(&folder->lock, mtx_plain);
   folder->changed = ~0u;
   return folder;
}

void
rubus_folder_destroy(struct rubus_folder *folder)
{
   ralloc_free(folder);
}

/*
 * Running it
 */

/* Returns the bits of the inputs that have changed. */
static ALWAYS_INLINE uint32_t
take_inputs(struct rubus_folder *folder, const uint32_t *const sources[2])
{
   const struct input *end = folder->inputs + folder->num_inputs;
   uint32_t *values = folder->values, changed = folder->changed;

   for (const struct input *input = folder->inputs; input < end; input++) {
      const uint32_t *from = sources[input->is_state] + input->from;
      uint32_t *to = values + input->to;

      if (likely(input->words == INPUT_WORDS)) {
         uint64_t old[2], new[2];

         /* On 32-bit Arm, memcmp() would be a call. */
         memcpy(old, to, sizeof(old));
         memcpy(new, from, sizeof(new));
         if (old[0] != new[0] || old[1] != new[1]) {
            memcpy(to, new, sizeof(new));
            changed |= input->bit;
         }
         continue;
      }
      for (unsigned i = 0; i < input->words; i++) {
         changed |= to[i] != from[i] ? input->bit : 0;
         to[i] = from[i];
      }
   }
   folder->changed = ALWAYS;
   return changed;
}

static ALWAYS_INLINE void
run_step(const struct step *step, const uint32_t *constants, uint32_t *values)
{
   const uint32_t a = values[step->operands[0]], b = values[step->operands[1]];
   uint32_t *result = &values[step->result];

   /* Matrix products are most of the work, so their operations avoid the call.
    */
   if (likely(step->op == RUBUS_FOLD_MULTIPLY_ADD)) {
      *result = fui(uif(rubus_qpu_float(uif(a) * uif(b))) +
                    uif(values[step->operands[2]]));
   } else if (step->op == RX_FMUL) {
      *result = rubus_qpu_float(uif(a) * uif(b));
   } else if (step->op == RX_FADD) {
      *result = fui(uif(a) + uif(b));
   } else {
      const uint32_t c = values[step->operands[2]];

      *result = step->op == RX_LOAD_CONSTANT
                   ? constants[(CLAMP((int32_t)a, 0, (int32_t)b) + c) / 4]
                   : rubus_evaluate(step->op, a, b, c);
   }
}

static void
update(struct rubus_folder *folder, const uint32_t *constants,
       const struct rubus_state_words *state)
{
   const uint32_t *const sources[2] = {constants, (const uint32_t *)state};
   const uint32_t changed = take_inputs(folder, sources);
   const struct batch *end = folder->batches + folder->num_batches;
   const struct step *step = folder->steps;
   uint32_t *values = folder->values;

   for (const struct batch *batch = folder->batches; batch < end; batch++) {
      if (batch->depends & changed) {
         for (const struct step *last = batch->end; step < last; step++)
            run_step(step, constants, values);
      }
      step = batch->end;
   }
}

void
rubus_folder_write(struct rubus_folder *folder, const uint32_t *constants,
                   const struct rubus_state_words *state,
                   uint32_t *first_stream, uint32_t *second_stream)
{
   simple_mtx_lock(&folder->lock);
   update(folder, constants, state);
   rubus_apply_patches(folder->patches[0], folder->num_patches[0],
                       folder->values, first_stream);
   rubus_apply_patches(folder->patches[1], folder->num_patches[1],
                       folder->values, second_stream);
   simple_mtx_unlock(&folder->lock);
}

unsigned
rubus_folder_care_needed(struct rubus_folder *folder, const uint32_t *constants,
                         const struct rubus_state_words *state)
{
   unsigned care = 0;

   simple_mtx_lock(&folder->lock);
   update(folder, constants, state);
   for (unsigned i = 0; i < folder->num_checks; i++) {
      const struct rubus_check *check = &folder->checks[i];

      if (fabsf(uif(folder->values[check->operand])) > check->limit)
         care |= check->care;
   }
   simple_mtx_unlock(&folder->lock);
   return care;
}
