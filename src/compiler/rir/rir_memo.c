/* SPDX-License-Identifier: MIT */

/* Keeps the binaries of the latest short programs, for others with the same IR.
 * Most coordinate shaders are one matrix product, and fixed function repeats
 * its shaders for states that make no difference.
 *
 * A key numbers values and uniforms in order of appearance, since each shader
 * has its own names for them.
 */

#include <stdlib.h>

#include "util/simple_mtx.h"

#include "rir/rir.h"

#define NUM_ENTRIES 96
#define MAX_LENGTH  256

#define CONFIG_WORDS 4
#define INSTR_WORDS  6

struct entry {
   uint32_t *key;
   uint32_t key_words;
   struct rir_binary binary; /* whose uniforms are numbered as in the key */
};

struct rir_memo {
   simple_mtx_t lock;
   struct entry entries[NUM_ENTRIES];
   unsigned oldest;
};

struct rir_memo_key {
   uint32_t *words, count;
   uint32_t *numbers, num_values; /* by value */
   uint32_t *uniforms, num_uniforms;
};

struct rir_memo *
rir_memo_create(void)
{
   struct rir_memo *memo = calloc(1, sizeof(*memo));

   if (memo)
      simple_mtx_init(&memo->lock, mtx_plain);
   return memo;
}

static void
forget(struct entry *entry)
{
   free(entry->key);
   rir_binary_finish(&entry->binary);
}

void
rir_memo_destroy(struct rir_memo *memo)
{
   if (!memo)
      return;

   for (unsigned i = 0; i < NUM_ENTRIES; i++)
      forget(&memo->entries[i]);
   simple_mtx_destroy(&memo->lock);
   free(memo);
}

static uint32_t
number_uniform(struct rir_memo_key *key, uint32_t name)
{
   uint32_t number = 0;

   for (key->uniforms[key->num_uniforms] = name; key->uniforms[number] != name;)
      number++;
   key->num_uniforms += number == key->num_uniforms;
   return number;
}

static void
add_value(struct rir_memo_key *key, const struct rir_shader *s, uint32_t index)
{
   if (index && !key->numbers[index]) {
      key->numbers[index] = ++key->num_values << 2 |
                            s->values[index].maybe_unset << 1 |
                            s->values[index].is_var;
   }
   key->words[key->count++] = key->numbers[index];
}

static void
add_ref(struct rir_memo_key *key, const struct rir_shader *s,
        struct rir_ref ref)
{
   key->words[key->count++] = ref.unpack << 8 | ref.kind;
   if (ref.kind == RIR_VALUE)
      add_value(key, s, ref.index);
   else if (ref.kind == RIR_UNIFORM)
      key->words[key->count++] = number_uniform(key, ref.index);
   else if (ref.kind)
      key->words[key->count++] = ref.index;
}

static void
add_instr(struct rir_memo_key *key, const struct rir_shader *s,
          const struct rir_instr *instr)
{
   key->words[key->count++] = instr->op | instr->pack << 8 | instr->io << 16 |
                              (uint32_t)instr->test << 24;
   key->words[key->count++] = instr->line << 4 | !instr->config << 3 |
                              instr->inexact << 2 | instr->all << 1 |
                              instr->exact;
   key->words[key->count++] = instr->aux;
   add_value(key, s, instr->dst);
   add_value(key, s, instr->sets);
   add_value(key, s, instr->flags);
   for (unsigned i = 0; i < RIR_NUM_SRCS; i++)
      add_ref(key, s, instr->src[i]);
   for (unsigned i = 0; instr->config && i < CONFIG_WORDS; i++)
      add_ref(key, s, instr->config[i]);
}

struct rir_memo_key *
rir_memo_key(struct rir_shader *s)
{
   const struct rir_options *options = s->options;
   const uint32_t length = s->code.count;

   if (!options->memo || length > MAX_LENGTH || RUBUS_DBG(IR))
      return NULL;

   uint32_t num_refs = length * RIR_NUM_SRCS;
   rir_foreach_instr(s, instr)
      num_refs += instr->config ? CONFIG_WORDS : 0;

   const uint32_t head[] = {
      rubus_debug,
      rubus_debug >> 32,
      options->stage,
      options->attribute_words,
      options->leading_varyings,
   };
   struct rir_memo_key *key = RIR_NEW(s, struct rir_memo_key, 1);

   key->count = ARRAY_SIZE(head);
   key->words =
      rir_grow(s, head, key->count,
               key->count + length * INSTR_WORDS + 2 * num_refs, sizeof(*head));
   key->numbers = RIR_NEW(s, uint32_t, s->num_values);
   key->uniforms = RIR_NEW(s, uint32_t, num_refs + 1);
   rir_foreach_instr(s, instr)
      add_instr(key, s, instr);
   return key;
}

bool
rir_memo_find(struct rir_memo *memo, const struct rir_memo_key *key,
              struct rir_binary *binary)
{
   bool found = false;

   simple_mtx_lock(&memo->lock);
   for (const struct entry *entry = memo->entries;
        !found && entry < memo->entries + NUM_ENTRIES; entry++) {
      found = entry->key_words == key->count &&
              !memcmp(entry->key, key->words, key->count * sizeof(uint32_t)) &&
              rir_binary_copy(binary, &entry->binary);
   }
   simple_mtx_unlock(&memo->lock);

   for (unsigned i = 0; found && i < binary->num_words; i++) {
      if (binary->words[i].kind == RIR_WORD_UNIFORM)
         binary->words[i].data = key->uniforms[binary->words[i].data];
   }
   return found;
}

void
rir_memo_add(struct rir_memo *memo, struct rir_memo_key *key,
             const struct rir_binary *binary)
{
   const size_t key_B = key->count * sizeof(uint32_t);
   struct entry entry = {.key = malloc(key_B), .key_words = key->count};

   if (!entry.key || !rir_binary_copy(&entry.binary, binary)) {
      free(entry.key);
      return;
   }

   memcpy(entry.key, key->words, key_B);
   for (struct rir_word *word = entry.binary.words;
        word < entry.binary.words + binary->num_words; word++) {
      if (word->kind == RIR_WORD_UNIFORM)
         word->data = number_uniform(key, word->data);
   }

   simple_mtx_lock(&memo->lock);
   forget(&memo->entries[memo->oldest]);
   memo->entries[memo->oldest] = entry;
   memo->oldest = (memo->oldest + 1) % NUM_ENTRIES;
   simple_mtx_unlock(&memo->lock);
}
