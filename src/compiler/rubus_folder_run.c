/*
 * SPDX-License-Identifier: MIT
 */

/* Runs a folder. Most draws do, so it is written for few instructions. */

#include "rubus_folder_parts.h"

/* Returns the bits of the inputs that have changed. */
static ALWAYS_INLINE uint32_t
take_inputs(const struct input *input, const struct input *end,
            const uint32_t *source, uint32_t *values)
{
   uint32_t changed = 0;

   for (; input < end; input++) {
      const uint32_t *from = source + input->from;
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
   return changed;
}

static ATTRIBUTE_NOINLINE uint32_t
run_other(const struct step *step, const uint32_t *values,
          const uint32_t *constants)
{
   const uint32_t a = values[step->operands[0]], b = values[step->operands[1]];
   const uint32_t c = values[step->operands[2]];

   return step->op == RX_LOAD_CONSTANT
             ? constants[(CLAMP((int32_t)a, 0, (int32_t)b) + c) / 4]
             : rubus_evaluate(step->op, a, b, c);
}

/* Each handler jumps straight to the next, which halves the cost of a step. */
static void
run_steps(const struct step *step, uint32_t *values, uint32_t changed,
          const uint32_t *constants)
{
   /* clang-format off */
#define ADDRESS(name, value) [HANDLER_##name] = &&name,
   static const void *const handlers[] = {
      RX_QUICK_OPS(ADDRESS)
      ADDRESS(MULTIPLY_ADD, ) ADDRESS(OTHER, ) ADDRESS(BATCH, ) ADDRESS(END, )
   };

#define HANDLE(name, value)                                                    \
   name: {                                                                     \
      UNUSED const uint32_t a = values[step->operands[0]];                     \
      UNUSED const uint32_t b = values[step->operands[1]];                     \
      UNUSED const uint32_t c = values[step->operands[2]];                     \
      UNUSED const float x = uif(a), y = uif(b);                               \
      values[step->result] = (value);                                          \
      goto *handlers[(++step)->handler];                                       \
   }

   goto *handlers[step->handler];
   RX_QUICK_OPS(HANDLE)
   HANDLE(MULTIPLY_ADD, fui(rubus_qpu_flush(x * y) + uif(c)))
   HANDLE(OTHER, run_other(step, values, constants))
BATCH:
   step += step->operands[0] & changed ? 1 : step->operands[1];
   goto *handlers[step->handler];
END:
   return;
#undef ADDRESS
#undef HANDLE
   /* clang-format on */
}

static void
update(struct rubus_folder *folder, const uint32_t *constants,
       const struct rubus_state_words *state)
{
   const uint32_t changed =
      folder->changed |
      take_inputs(folder->inputs, folder->state_inputs, constants,
                  folder->values) |
      take_inputs(folder->state_inputs, folder->inputs_end,
                  (const uint32_t *)state, folder->values);

   folder->changed &= ALWAYS;
   if (changed)
      run_steps(folder->steps, folder->values, changed, constants);
}

static ATTRIBUTE_NOINLINE void
find_words(struct rubus_folder *folder,
           const struct rubus_stream_sources *sources)
{
   const uint32_t *const starts[] = {
      [FROM_CONSTANTS] = sources->constants,
      [FROM_STATE] = (const uint32_t *)sources->state,
      [FROM_BUFFERS] = sources->buffer_indices,
   };

   for (unsigned i = 0; i < folder->num_words; i++) {
      const struct origin *origin = &folder->origins[i];

      folder->words[i] = origin->source == FROM_FOLDER
                            ? origin->word
                            : starts[origin->source] + origin->index;
   }
   folder->sources = *sources;
}

static ALWAYS_INLINE void
copy_four(uint32_t *out, const uint32_t *const *words)
{
   const uint32_t a = *words[0], b = *words[1], c = *words[2], d = *words[3];

   out[0] = a;
   out[1] = b;
   out[2] = c;
   out[3] = d;
}

static ALWAYS_INLINE void
copy_words(uint32_t *out, const uint32_t *const *words, size_t count)
{
   for (size_t i = count / 8; i; i--, out += 8, words += 8) {
      copy_four(out, words);
      copy_four(out + 4, words + 4);
   }
   if (count & 4) {
      copy_four(out, words);
      out += 4;
      words += 4;
   }
   for (size_t i = count % 4; i; i--)
      *out++ = **words++;
}

void
rubus_folder_write(struct rubus_folder *folder,
                   const struct rubus_stream_sources *sources, uint32_t *out)
{
   simple_mtx_lock(&folder->lock);
   if (unlikely(sources->constants != folder->sources.constants ||
                sources->state != folder->sources.state ||
                sources->buffer_indices != folder->sources.buffer_indices))
      find_words(folder, sources);
   if (folder->steps)
      update(folder, sources->constants, sources->state);
   copy_words(out, folder->words, folder->num_words);
   simple_mtx_unlock(&folder->lock);
}

unsigned
rubus_folder_care_needed(struct rubus_folder *folder, const uint32_t *constants,
                         const struct rubus_state_words *state)
{
   unsigned care = 0;

   simple_mtx_lock(&folder->lock);
   if (folder->steps)
      update(folder, constants, state);
   for (unsigned i = 0; i < folder->num_checks; i++) {
      const struct rubus_check *check = &folder->checks[i];

      if (fabsf(uif(folder->values[check->operand])) > check->limit)
         care |= check->care;
   }
   simple_mtx_unlock(&folder->lock);
   return care;
}
