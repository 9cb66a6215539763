/*
 * SPDX-License-Identifier: MIT
 */

/* Writes the notes on one compiled variant: the GLSL line of each instruction,
 * and the source of each uniform, fetch and vertex array.
 */

#include "rubus_notes.h"
#include "rx/rubus_fold.h"
#include "shader/rubus_shader_state.h"

#define KEPT_TEXTS 256

/* All that a program is made from. It is compared as bytes. */
struct identity {
   uint32_t serial, stage;
   struct rubus_values values;
   struct rubus_key key;
};

struct rubus_code_notes {
   struct kept_text {
      struct identity identity;
      char *text;
      size_t size;
   } kept[KEPT_TEXTS];
   unsigned next_victim;
};

static const char *
state_name(unsigned word)
{
   static const struct {
      unsigned first;
      const char *name;
   } groups[] = {
      {RUBUS_STATE_WORD(textures), "texture state"},
      {RUBUS_STATE_WORD(constants_base_B), "an address"},
      {RUBUS_STATE_WORD(vertex_marker), "the vertex marker"},
      {RUBUS_STATE_WORD(instance_id), "gl_InstanceID"},
      {RUBUS_STATE_WORD(sample_mask), "the sample mask"},
      {RUBUS_STATE_WORD(stencil), "stencil state"},
      {RUBUS_STATE_WORD(blend_color), "the blend colour"},
      {0, "the viewport"},
   };
   unsigned i = 0;

   while (word < groups[i].first)
      i++;
   return groups[i].name;
}

static void
print_uniforms(const struct rubus_variant *variant, FILE *out)
{
   for (unsigned source = 0; source <= RUBUS_UNIFORM_FOLDED; source++) {
      const struct rubus_patch *patches =
         rubus_variant_data(variant, variant->patches[source]);

      for (unsigned i = 0; i < variant->patches[source].count; i++) {
         if (source == RUBUS_UNIFORM_STATE)
            fprintf(out, "word %u s%s\n", patches[i].to,
                    state_name(patches[i].from));
         else
            fprintf(out, "word %u %c%u\n", patches[i].to,
                    source == RUBUS_UNIFORM_FOLDED ? 'f' : 'c',
                    patches[i].from);
      }
   }

   const struct rubus_fold_step *steps =
      rubus_variant_data(variant, variant->fold);
   for (unsigned i = 0; i < variant->fold.count; i++) {
      fputs("fold", out);
      for (unsigned j = 0; j < ARRAY_SIZE(steps[i].operands); j++) {
         unsigned source = steps[i].operands[j] >> RUBUS_FOLD_INDEX_BITS;
         if (source == RUBUS_UNIFORM_FOLDED || source == RUBUS_UNIFORM_CONSTANT)
            fprintf(out, " %c%u", source == RUBUS_UNIFORM_FOLDED ? 'f' : 'c',
                    steps[i].operands[j] & RUBUS_FOLD_MAX_INDEX);
      }
      fputc('\n', out);
   }
}

static void
print_code(const struct rubus_program *program, FILE *out)
{
   const struct rubus_variant *variant = program->variant;

   if (variant->stage == RUBUS_STAGE_FRAGMENT)
      fprintf(out, "red %u\n",
              program->key.fs.target_swizzle[2] == PIPE_SWIZZLE_X ? 2 : 0);

   const uint16_t *lines = rubus_variant_data(variant, variant->lines);
   fputs("lines", out);
   for (unsigned i = 0; i < variant->lines.count; i++)
      fprintf(out, " %u", lines[i]);
   fputc('\n', out);

   print_uniforms(variant, out);
   for (unsigned i = 0; i < variant->buffers.count; i++) {
      unsigned sampler = rubus_variant_buffers(variant)[i];
      if (sampler < RUBUS_MAX_SAMPLERS)
         fprintf(out, "fetch %u %u %u\n", i, sampler,
                 rubus_swizzle_get(program->key.samplers[sampler].swizzle, 0) ==
                       PIPE_SWIZZLE_Z
                    ? 2
                    : 0);
   }
   for (unsigned i = 0; i < program->num_arrays; i++)
      fprintf(out, "reads %u %u\n", i, program->arrays[i].attribute);
}

struct rubus_code_notes *
rubus_code_notes_create(void)
{
   return calloc(1, sizeof(struct rubus_code_notes));
}

void
rubus_code_notes_destroy(struct rubus_code_notes *notes)
{
   for (unsigned i = 0; notes && i < KEPT_TEXTS; i++)
      free(notes->kept[i].text);
   free(notes);
}

static bool
is_same(const void *identity, const void *other)
{
   return !memcmp(identity, other, sizeof(struct identity));
}

void
rubus_code_notes_print(struct rubus_code_notes *notes, uint32_t serial,
                       const struct rubus_program *program, FILE *out)
{
   struct identity identity;

   memset(&identity, 0, sizeof(identity));
   identity.serial = serial;
   identity.stage = program->stage;
   identity.values = program->values;
   memcpy(&identity.key, &program->key, sizeof(identity.key));

   struct kept_text *kept = notes->kept, *end = kept + KEPT_TEXTS;
   while (kept < end && (kept->identity.serial != serial || !kept->text ||
                         !is_same(&kept->identity, &identity)))
      kept++;

   if (kept == end) {
      kept = &notes->kept[notes->next_victim++ % KEPT_TEXTS];
      free(kept->text);
      kept->text = NULL;
      FILE *text = open_memstream(&kept->text, &kept->size);
      if (!text)
         return;
      print_code(program, text);
      fclose(text);
      memcpy(&kept->identity, &identity, sizeof(identity));
   }
   if (kept->text)
      fwrite(kept->text, 1, kept->size, out);
}
