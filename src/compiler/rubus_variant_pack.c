/*
 * SPDX-License-Identifier: MIT
 */

/* Packs a compiled program into a variant's single allocation. Folded steps
 * that neither the stream nor a check needs are left out.
 */

#include "rubus_variant_pack.h"

#include <stdlib.h>

#include "compiler/nir/nir_source_line.h"

#define TEXTURE_WORDS (sizeof(struct rubus_texture_words) / 4)

#define WANTED UINT32_MAX

struct packer {
   struct rubus_variant head;
   const struct rir_binary *binary;
   const struct rx_builder *b;

   uint32_t *step_numbers; /* zero for a step that is not used, else from one */
   unsigned num_literals;
};

static struct rubus_uniform
word_uniform(struct rir_word word)
{
   if (word.kind == RIR_WORD_UNIFORM)
      return (struct rubus_uniform){RX_NAME_SOURCE(word.data),
                                    RX_NAME_INDEX(word.data)};
   return (struct rubus_uniform){RUBUS_UNIFORM_LITERAL,
                                 word.kind == RIR_WORD_CONST ? word.data : 0};
}

static struct rubus_uniform
operand_uniform(struct rir_ref ref)
{
   return word_uniform((struct rir_word){
      ref.kind == RIR_CONST ? RIR_WORD_CONST : RIR_WORD_UNIFORM, ref.index});
}

static unsigned
state_group(unsigned word)
{
   return word >= RUBUS_STATE_WORD(textures)           ? RUBUS_STATE_TEXTURES
          : word >= RUBUS_STATE_WORD(constants_base_B) ? RUBUS_STATE_BUFFERS
          : word >= RUBUS_STATE_WORD(instance_id)      ? RUBUS_STATE_INSTANCE
          : word >= RUBUS_STATE_WORD(sample_mask)      ? RUBUS_STATE_SAMPLE_MASK
          : word >= RUBUS_STATE_WORD(stencil)          ? RUBUS_STATE_STENCIL
          : word >= RUBUS_STATE_WORD(blend_color)      ? RUBUS_STATE_BLEND_COLOR
                                                       : RUBUS_STATE_VIEWPORT;
}

/* The buffer that this word of the stream is an address in, or -1. */
static int
buffer_addressed(const struct packer *p, struct rubus_uniform uniform)
{
   if (uniform.source == RUBUS_UNIFORM_FOLDED) {
      const struct rx_step *step = &p->b->steps[uniform.value];
      uniform = operand_uniform(step->operands[0]);
   }
   if (uniform.source != RUBUS_UNIFORM_STATE)
      return -1;

   if (uniform.value >= RUBUS_STATE_WORD(textures)) {
      unsigned unit =
         (uniform.value - RUBUS_STATE_WORD(textures)) / TEXTURE_WORDS;
      unsigned word = uniform.value - unit * TEXTURE_WORDS;
      bool address = word == RUBUS_STATE_WORD(textures[0].p0) ||
                     word == RUBUS_STATE_WORD(textures[0].base_B);
      return address ? (int)(RUBUS_BUFFER_TEXTURE_0 + unit) : -1;
   }

   for (unsigned i = 0; i < RUBUS_MAX_ATTRIBUTES; i++) {
      if (uniform.value == RUBUS_ARRAY_WORD(i, base_B))
         return (int)(RUBUS_BUFFER_ARRAY_0 + i);
   }

   const uint32_t block = uniform.value - RUBUS_STATE_WORD(block_base_B);
   if (block < RUBUS_MAX_BLOCKS)
      return (int)(RUBUS_BUFFER_BLOCK_0 + block);

   switch (uniform.value) {
   case RUBUS_STATE_WORD(constants_base_B):
      return RUBUS_BUFFER_CONSTANTS;
   case RUBUS_STATE_WORD(extra_base_B):
      return RUBUS_BUFFER_EXTRA;
   case RUBUS_STATE_WORD(stipple_base_B):
      return RUBUS_BUFFER_STIPPLE;
   default:
      return -1;
   }
}

static void
note_use(struct packer *p, struct rubus_uniform uniform)
{
   if (uniform.source == RUBUS_UNIFORM_CONSTANT)
      p->head.constant_words = MAX2(p->head.constant_words, uniform.value + 1);
   else if (uniform.source == RUBUS_UNIFORM_STATE)
      p->head.state_used |= state_group(uniform.value);
   else if (uniform.source == RUBUS_UNIFORM_FOLDED &&
            !p->step_numbers[uniform.value])
      p->step_numbers[uniform.value] = WANTED;
}

/* A matrix product then takes four steps for each element, and not seven. */
static void
fuse_products(struct rx_step *steps, unsigned count)
{
   static_assert(RUBUS_FOLD_MULTIPLY_ADD >= RX_OP_COUNT, "it must be no rx_op");

   for (struct rx_step *step = steps; step < steps + count; step++) {
      for (unsigned i = 0; step->op == RX_FADD && i < 2; i++) {
         const struct rubus_uniform term = operand_uniform(step->operands[i]);

         if (term.source == RUBUS_UNIFORM_FOLDED &&
             steps[term.value].op == RX_FMUL) {
            const struct rir_ref *factors = steps[term.value].operands;
            *step =
               (struct rx_step){RUBUS_FOLD_MULTIPLY_ADD,
                                {factors[0], factors[1], step->operands[!i]}};
         }
      }
   }
}

/* Numbers the steps that are wanted, and those that they need. */
static void
number_steps(struct packer *p)
{
   for (unsigned i = p->b->num_steps; i-- > 0;) {
      for (unsigned j = 0; p->step_numbers[i] == WANTED && j < 3; j++) {
         struct rubus_uniform operand =
            operand_uniform(p->b->steps[i].operands[j]);

         note_use(p, operand);
         p->num_literals += operand.source == RUBUS_UNIFORM_LITERAL;
      }
   }
   for (unsigned i = 0; i < p->b->num_steps; i++) {
      if (p->step_numbers[i] == WANTED)
         p->step_numbers[i] = ++p->head.fold.count;
   }
}

/* Sets the count of each span, and numbers the steps that the stream needs. */
static void
measure(struct packer *p)
{
   struct rubus_variant *head = &p->head;

   head->checks.count = p->b->num_checks;
   for (unsigned i = 0; i < p->b->num_checks; i++)
      note_use(p, operand_uniform(p->b->checks[i].uniform));

   head->code.count = p->binary->num_instructions;
   head->lines.count = nir_keep_source_lines ? 2 * head->code.count : 0;
   head->uniforms.count = p->binary->num_words;

   for (unsigned i = 0; i < p->binary->num_words; i++) {
      struct rubus_uniform uniform = word_uniform(p->binary->words[i]);
      int buffer = buffer_addressed(p, uniform);

      note_use(p, uniform);
      head->patches[uniform.source].count++;
      if (buffer >= 0) {
         head->buffers.count++;
         head->buffers_used |= 1u << MIN2(buffer, RUBUS_BUFFER_ARRAY_0);
      }
   }
   number_steps(p);
}

static void
reserve(struct rubus_variant *head, struct rubus_span *span, size_t size_B)
{
   span->offset_B = align(head->size_B, 8);
   head->size_B = span->offset_B + size_B;
}

static void *
span_data(struct rubus_variant *variant, struct rubus_span span)
{
   return (char *)variant + span.offset_B;
}

static void
write_stream(const struct packer *p, struct rubus_variant *variant)
{
   uint32_t *literals = span_data(variant, variant->uniforms);
   uint8_t *buffers = span_data(variant, variant->buffers);
   struct rubus_patch *patches[RUBUS_PATCH_SOURCES];

   for (unsigned i = 0; i < RUBUS_PATCH_SOURCES; i++)
      patches[i] = span_data(variant, variant->patches[i]);

   for (unsigned i = 0; i < p->binary->num_words; i++) {
      struct rubus_uniform uniform = word_uniform(p->binary->words[i]);
      int buffer = buffer_addressed(p, uniform);
      unsigned from = uniform.value;

      if (buffer >= 0)
         *buffers++ = buffer;

      if (uniform.source == RUBUS_UNIFORM_FOLDED) {
         from = p->step_numbers[from] - 1;
      } else if (uniform.source == RUBUS_UNIFORM_LITERAL) {
         literals[i] = uniform.value;
         from = i;
      }
      *patches[uniform.source]++ = (struct rubus_patch){i, from};
   }
}

static unsigned
operand_name(const struct packer *p, struct rubus_uniform operand)
{
   return operand.source << RUBUS_FOLD_INDEX_BITS |
          (operand.source == RUBUS_UNIFORM_FOLDED
              ? p->step_numbers[operand.value] - 1
              : operand.value);
}

static void
write_fold(const struct packer *p, struct rubus_variant *variant)
{
   struct rubus_fold_step *steps = span_data(variant, variant->fold);
   struct rubus_check *checks = span_data(variant, variant->checks);
   uint32_t *literals = (uint32_t *)(steps + variant->fold.count);
   unsigned num_literals = 0;

   for (unsigned i = 0; i < p->b->num_steps; i++) {
      if (!p->step_numbers[i])
         continue;

      struct rubus_fold_step *step = &steps[p->step_numbers[i] - 1];

      step->op = p->b->steps[i].op;
      for (unsigned j = 0; j < 3; j++) {
         struct rubus_uniform operand =
            operand_uniform(p->b->steps[i].operands[j]);

         if (operand.source == RUBUS_UNIFORM_LITERAL) {
            literals[num_literals] = operand.value;
            operand.value = num_literals++;
         }
         step->operands[j] = operand_name(p, operand);
      }
   }

   for (unsigned i = 0; i < p->b->num_checks; i++) {
      checks[i] = (struct rubus_check){
         operand_name(p, operand_uniform(p->b->checks[i].uniform)),
         p->b->checks[i].care,
         p->b->checks[i].limit,
      };
   }
}

static struct rubus_variant *
pack(struct packer *p)
{
   struct rubus_variant *head = &p->head;

   measure(p);
   head->size_B = sizeof(*head);
   reserve(head, &head->buffers, head->buffers.count);
   for (unsigned i = 0; i < RUBUS_PATCH_SOURCES; i++) {
      reserve(head, &head->patches[i],
              head->patches[i].count * sizeof(struct rubus_patch));
   }
   reserve(head, &head->uniforms, head->uniforms.count * sizeof(uint32_t));
   reserve(head, &head->fold,
           head->fold.count * sizeof(struct rubus_fold_step) +
              p->num_literals * sizeof(uint32_t));
   reserve(head, &head->checks,
           head->checks.count * sizeof(struct rubus_check));
   reserve(head, &head->code, head->code.count * sizeof(uint64_t));
   reserve(head, &head->lines, head->lines.count * sizeof(uint16_t));
   reserve(head, &head->message, 1);

   struct rubus_variant *variant = calloc(1, head->size_B);
   if (!variant)
      return NULL;

   memcpy(variant, head, sizeof(*head));
   memcpy(span_data(variant, variant->code), p->binary->code,
          variant->code.count * sizeof(uint64_t));
   memcpy(span_data(variant, variant->lines), p->binary->lines,
          variant->lines.count * sizeof(uint16_t));
   write_stream(p, variant);
   write_fold(p, variant);
   return variant;
}

struct rubus_variant *
rubus_variant_create(const struct rubus_variant *head,
                     const struct rir_binary *binary,
                     const struct rx_builder *b)
{
   struct packer p = {
      .head = *head,
      .binary = binary,
      .b = b,
      .step_numbers = calloc(b->num_steps + 1, sizeof(*p.step_numbers)),
   };

   if (b->simplify)
      fuse_products(b->steps, b->num_steps);

   struct rubus_variant *variant = p.step_numbers ? pack(&p) : NULL;
   free(p.step_numbers);
   return variant;
}

struct rubus_variant *
rubus_variant_failure(enum rubus_stage stage, enum rubus_compile_status status,
                      const char *message)
{
   const size_t length = strlen(message);
   struct rubus_variant *variant = calloc(1, sizeof(*variant) + length + 1);

   if (variant) {
      variant->size_B = sizeof(*variant) + length + 1;
      variant->status = status;
      variant->stage = stage;
      variant->message = (struct rubus_span){sizeof(*variant), length};
      memcpy(variant + 1, message, length + 1);
   }
   return variant;
}
