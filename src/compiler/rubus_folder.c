/*
 * SPDX-License-Identifier: MIT
 */

/* Makes a folder from one or two variants. Equal steps are made once. */

#include "rubus_folder_parts.h"
#include "util/hash_table.h"
#include "util/ralloc.h"
#include "util/set.h"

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

   *node = (struct node){{0, op, {x, y, z}, b->num_values}};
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

/* Lists where the words of a variant's stream come from. */
static void
add_origins(struct rubus_folder *folder, const struct rubus_variant *variant,
            const uint32_t *results)
{
   const uint8_t *buffers = rubus_variant_buffers(variant);
   const uint32_t *literals = rubus_variant_data(variant, variant->uniforms);
   struct origin *origins = folder->origins + folder->num_words;

   for (unsigned i = 0; i < variant->buffers.count; i++)
      *origins++ = (struct origin){FROM_BUFFERS, .index = buffers[i]};

   for (unsigned source = 0; source < RUBUS_PATCH_SOURCES; source++) {
      const struct rubus_patch *patches =
         rubus_variant_data(variant, variant->patches[source]);

      for (unsigned i = 0; i < variant->patches[source].count; i++) {
         const uint32_t from = patches[i].from;

         origins[patches[i].to] =
            source == RUBUS_UNIFORM_CONSTANT
               ? (struct origin){FROM_CONSTANTS, .index = from}
            : source == RUBUS_UNIFORM_STATE
               ? (struct origin){FROM_STATE, .index = from}
               : (struct origin){FROM_FOLDER,
                                 .word = source == RUBUS_UNIFORM_FOLDED
                                            ? &folder->values[results[from]]
                                            : &literals[from]};
      }
   }
   folder->num_words += variant->buffers.count + variant->uniforms.count;
}

/* Fills `results` with the value of each of the variant's steps. */
static void
add_steps(struct builder *b, const struct rubus_variant *variant,
          uint32_t *results)
{
   const struct rubus_fold_step *steps =
      rubus_variant_data(variant, variant->fold);

   for (unsigned i = 0; i < variant->fold.count; i++) {
      uint32_t values[3];

      for (unsigned j = 0; j < 3; j++)
         values[j] = find_operand(b, variant, results, steps[i].operands[j]);
      results[i] = find_node(b, steps[i].op, values[0], values[1], values[2]);
   }
}

static void
add_checks(struct builder *b, struct rubus_folder *folder,
           const struct rubus_variant *variant, const uint32_t *results)
{
   const struct rubus_check *checks =
      rubus_variant_data(variant, variant->checks);

   folder->num_checks = variant->checks.count;
   for (unsigned i = 0; i < folder->num_checks; i++) {
      folder->checks[i] = checks[i];
      folder->checks[i].operand =
         find_operand(b, variant, results, checks[i].operand);
   }
}

static enum handler
find_handler(unsigned op)
{
   switch (op) {
#define CASE(name, value)                                                      \
   case RX_##name:                                                             \
      return HANDLER_##name;
      RX_QUICK_OPS(CASE)
#undef CASE
   case RUBUS_FOLD_MULTIPLY_ADD:
      return HANDLER_MULTIPLY_ADD;
   default:
      return HANDLER_OTHER;
   }
}

/* A step depends on all that its operands do, so it stays after them. */
static int
compare_nodes(const void *first, const void *second)
{
   const struct node *a = first, *b = second;

   return a->depends != b->depends ? (a->depends < b->depends ? -1 : 1)
                                   : (int)(a->step.result - b->step.result);
}

static struct input *
list_inputs(const struct builder *b, uint32_t source, uint32_t source_words,
            struct input *out)
{
   for (struct node *node = b->nodes; node < b->nodes + b->num_nodes; node++) {
      const struct step *step = &node->step;

      if (step->op == INPUT && step->operands[0] == source)
         *out++ = (struct input){
            step->operands[1], step->result,
            MIN2(source_words - step->operands[1], INPUT_WORDS), node->depends};
   }
   return out;
}

static bool
lay_out(struct builder *b, struct rubus_folder *folder, uint32_t constant_words)
{
   folder->values = rzalloc_array(folder, uint32_t, b->num_values);
   folder->inputs = ralloc_array(folder, struct input, b->num_inputs);
   /* Each step may have a batch of its own. */
   folder->steps = ralloc_array(folder, struct step, 2 * b->num_steps + 1);
   if (!folder->values || !folder->inputs || !folder->steps)
      return false;

   folder->state_inputs =
      list_inputs(b, RUBUS_UNIFORM_CONSTANT, constant_words, folder->inputs);
   folder->inputs_end =
      list_inputs(b, RUBUS_UNIFORM_STATE, sizeof(struct rubus_state_words) / 4,
                  folder->state_inputs);

   struct step *out = folder->steps, *batch = NULL;

   qsort(b->nodes, b->num_nodes, sizeof(*b->nodes), compare_nodes);
   for (struct node *node = b->nodes; node < b->nodes + b->num_nodes; node++) {
      const struct step *step = &node->step;

      if (step->op == LITERAL) {
         folder->values[step->result] = step->operands[0];
      } else if (step->op != INPUT) {
         if (!batch || batch->operands[0] != node->depends) {
            batch = out++;
            *batch = (struct step){HANDLER_BATCH, 0, {node->depends}};
         }
         *out = *step;
         out++->handler = find_handler(step->op);
         batch->operands[1] = out - batch;
         folder->changed |= node->depends;
      }
   }
   *out = (struct step){HANDLER_END};
   return true;
}

static bool
build(struct builder *b, struct rubus_folder *folder,
      const struct rubus_variant *const variants[2], uint32_t *results[2])
{
   /* A step brings three operands at most, and a search needs a spare node. */
   unsigned most_nodes = variants[0]->checks.count + 1, constant_words = 0;

   for (unsigned i = 0; i < 2 && variants[i]; i++) {
      most_nodes += 4 * variants[i]->fold.count;
      constant_words = MAX2(constant_words, variants[i]->constant_words);
   }
   if (most_nodes == 1)
      return true;

   b->known = _mesa_set_create(NULL, hash_node, same_node);
   if (!b->known)
      return false;

   b->nodes = ralloc_array(b->known, struct node, most_nodes);
   b->depends = ralloc_array(b->known, uint32_t, most_nodes * INPUT_WORDS);
   folder->checks =
      ralloc_array(folder, struct rubus_check, variants[0]->checks.count);
   if (!b->nodes || !b->depends || !folder->checks)
      return false;

   for (unsigned i = 0; i < 2 && variants[i]; i++) {
      results[i] = ralloc_array(b->known, uint32_t, variants[i]->fold.count);
      if (!results[i])
         return false;
      add_steps(b, variants[i], results[i]);
   }
   add_checks(b, folder, variants[0], results[0]);
   return lay_out(b, folder, constant_words);
}

struct rubus_folder *
rubus_folder_create(const struct rubus_variant *first,
                    const struct rubus_variant *second)
{
   const struct rubus_variant *const variants[2] = {first, second};
   struct rubus_folder *folder = rzalloc(NULL, struct rubus_folder);
   uint32_t *results[2] = {NULL}, words = 0;
   struct builder b = {0};

   if (!folder)
      return NULL;

   for (unsigned i = 0; i < 2 && variants[i]; i++)
      words += variants[i]->buffers.count + variants[i]->uniforms.count;
   folder->words = ralloc_array(folder, const uint32_t *, words);
   folder->origins = ralloc_array(folder, struct origin, words);

   if (folder->words && folder->origins &&
       build(&b, folder, variants, results)) {
      for (unsigned i = 0; i < 2 && variants[i]; i++)
         add_origins(folder, variants[i], results[i]);
      simple_mtx_init(&folder->lock, mtx_plain);
   } else {
      ralloc_free(folder);
      folder = NULL;
   }
   ralloc_free(b.known);
   return folder;
}

void
rubus_folder_destroy(struct rubus_folder *folder)
{
   ralloc_free(folder);
}
