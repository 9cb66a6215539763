/*
 * SPDX-License-Identifier: MIT
 */

/* Splits a source into lines, labels and instructions. */

#include "rubus_qpu_syntax.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_SOURCE_MIB 16

struct label {
   const char *name;
   unsigned index, line;
};

struct assembler {
   struct rubus_qpu_assembly *result;
   char **texts; /* of each instruction */
   struct label *labels;
   unsigned label_count;
   unsigned current;
};

static int
compare_labels(const void *a, const void *b)
{
   return strcmp(((const struct label *)a)->name,
                 ((const struct label *)b)->name);
}

static bool
find_label(void *data, const char *name, int32_t *offset_B)
{
   const struct assembler *as = data;
   const struct label *label =
      bsearch(&(struct label){name}, as->labels, as->label_count,
              sizeof(*label), compare_labels);
   if (!label)
      return false;

   int32_t after_slots = (int32_t)as->current + QPU_BRANCH_DELAY_SLOTS + 1;
   *offset_B = ((int32_t)label->index - after_slots) * QPU_INSTR_SIZE_B;
   return true;
}

static bool
fail(struct assembler *as, unsigned line, const char *cause, const char *name)
{
   as->result->error_line = line;
   snprintf(as->result->error, QPU_TEXT_SIZE, "%s%s", cause, name);
   return false;
}

static bool
scan_line(struct assembler *as, char *text, size_t length, unsigned line)
{
   const char *comment = memchr(text, '#', length);
   if (comment)
      length = comment - text;
   else if (length && text[length - 1] == '\r')
      length--;
   text[length] = '\0';

   for (size_t i = 0; i < length; i++) {
      if ((text[i] < ' ' && text[i] != '\t') || text[i] > '~')
         return fail(as, line, "only a comment may hold this character", "");
   }

   text += strspn(text, " \t");
   size_t name_length = strspn(text, "abcdefghijklmnopqrstuvwxyz"
                                     "ABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789");
   if (text[name_length] == ':') {
      if (text[0] < 'A')
         return fail(as, line, "a label starts with a letter or '_'", "");
      text[name_length] = '\0';
      as->labels[as->label_count++] =
         (struct label){text, as->result->count, line};
      text += name_length + 1;
   }

   if (text[strspn(text, " \t")]) {
      as->texts[as->result->count] = text;
      as->result->lines[as->result->count++] = line;
   }
   return true;
}

static bool
assemble(struct assembler *as, char *text, size_t size_B)
{
   struct rubus_qpu_assembly *result = as->result;
   char *end = text + size_B;
   if (size_B >= 3 && !memcmp(text, "\xef\xbb\xbf", 3))
      text += 3;

   for (unsigned line = 1; text < end; line++) {
      char *newline = memchr(text, '\n', end - text);
      size_t length = (newline ? newline : end) - text;
      if (!scan_line(as, text, length, line))
         return false;
      text += length + 1;
   }

   qsort(as->labels, as->label_count, sizeof(struct label), compare_labels);
   for (unsigned i = 1; i < as->label_count; i++) {
      const struct label *a = &as->labels[i - 1], *b = &as->labels[i];
      if (!compare_labels(a, b)) {
         return fail(as, a->line > b->line ? a->line : b->line,
                     "there is already a label ", a->name);
      }
   }

   const struct rubus_qpu_labels labels = {as, find_label};
   for (as->current = 0; as->current < result->count; as->current++) {
      if (!rubus_qpu_parse(as->texts[as->current], &labels,
                           &result->code[as->current], result->error)) {
         result->error_line = result->lines[as->current];
         return false;
      }
   }
   return true;
}

bool
rubus_qpu_assemble(const char *source, size_t size_B,
                   struct rubus_qpu_assembly *result)
{
   *result = (struct rubus_qpu_assembly){0};
   if (size_B > (size_t)MAX_SOURCE_MIB << 20) {
      snprintf(result->error, QPU_TEXT_SIZE, "the source is over %d MiB",
               MAX_SOURCE_MIB);
      return false;
   }

   size_t lines = 1;
   for (size_t i = 0; i < size_B; i++)
      lines += source[i] == '\n';

   char *text = malloc(size_B + 1);
   struct assembler as = {
      .result = result,
      .texts = calloc(lines, sizeof(char *)),
      .labels = calloc(lines, sizeof(struct label)),
   };
   result->code = calloc(lines, sizeof(uint64_t));
   result->lines = calloc(lines, sizeof(unsigned));

   bool done;
   if (text && as.texts && as.labels && result->code && result->lines)
      done = assemble(&as, memcpy(text, source, size_B), size_B);
   else
      done = fail(&as, 0, "out of memory", "");

   free(text);
   free(as.texts);
   free(as.labels);
   if (!done)
      rubus_qpu_assembly_free(result);
   return done;
}

void
rubus_qpu_assembly_free(struct rubus_qpu_assembly *result)
{
   free(result->code);
   free(result->lines);
   result->code = NULL;
   result->lines = NULL;
   result->count = 0;
}
