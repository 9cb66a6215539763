/*
 * SPDX-License-Identifier: MIT
 */

#include "notes.h"

#include <stdlib.h>
#include <string.h>

#include "tool_common.h"

/* The length of the printable character here, or 0. */
static unsigned
character_bytes(const uint8_t *at)
{
   static const uint32_t least[] = {0, 0, 0xa0, 0x800, 0x10000};
   if (*at < 0x80)
      return *at == '\t' || (*at >= ' ' && *at != 0x7f);

   unsigned bytes = *at >= 0xf8   ? 0
                    : *at >= 0xf0 ? 4
                    : *at >= 0xe0 ? 3
                    : *at >= 0xc0 ? 2
                                  : 0;
   uint32_t code = *at & 0x7f >> bytes;
   for (unsigned i = 1; i < bytes; i++) {
      if ((at[i] & 0xc0) != 0x80)
         return 0;
      code = code << 6 | (at[i] & 0x3f);
   }
   return code >= least[bytes] && code < 0x110000 && code >> 11 != 0x1b ? bytes
                                                                        : 0;
}

/* Returns the number of lines that are not empty. */
static uint32_t
clean(char *text, size_t size)
{
   uint32_t lines = 0;

   text[size] = '\0';
   for (size_t at = 0; at < size;) {
      if (text[at] == '\n') {
         at++;
         continue;
      }
      lines += !at || text[at - 1] == '\n';
      unsigned bytes = character_bytes((uint8_t *)text + at);
      if (!bytes)
         text[at++] = '?';
      at += bytes;
   }
   return lines;
}

void
notes_parse(struct notes *notes, char *text, size_t size)
{
   char *position;

   *notes = (struct notes){
      .text = text,
      .lines = tool_allocate(clean(text, size), sizeof(struct note)),
   };
   for (char *line = strtok_r(text, "\n", &position); line;
        line = strtok_r(NULL, "\n", &position)) {
      char *rest = strchrnul(line, ' ');
      if (*rest)
         *rest++ = '\0';
      notes->lines[notes->count++] = (struct note){line, rest};
   }
}

void
notes_free(struct notes *notes)
{
   free(notes->text);
   free(notes->lines);
}

static bool
starts_block(const struct note *line)
{
   return !strcmp(line->key, "call") || !strcmp(line->key, "code") ||
          !strcmp(line->key, "shader") || !strcmp(line->key, "job");
}

bool
notes_next_block(const struct notes *notes, struct note_block *block)
{
   uint32_t first =
      block->count ? block->lines - notes->lines + block->count : 0;
   if (first == notes->count)
      return false;

   *block = (struct note_block){&notes->lines[first], 1};
   while (first + block->count < notes->count &&
          !starts_block(&block->lines[block->count]))
      block->count++;
   return true;
}

const char *
note_next(struct note_block block, const char *key, uint32_t *at)
{
   while (*at < block.count) {
      const struct note *line = &block.lines[(*at)++];
      if (*line->key == *key && !strcmp(line->key, key))
         return line->text;
   }
   return NULL;
}

const char *
note_find(struct note_block block, const char *key)
{
   return note_next(block, key, &(uint32_t){0});
}

uint32_t
note_take_number(const char **text)
{
   if (!*text || **text < '0' || **text > '9')
      return UINT32_MAX;

   char *end;
   unsigned long long number = strtoull(*text, &end, 10);
   *text = end + (*end == ' ');
   return number < UINT32_MAX ? number : UINT32_MAX;
}

const char *
note_find_numbered(struct note_block block, const char *key, uint32_t number)
{
   note_foreach(text, block, key) {
      if (note_take_number(&text) == number && number != UINT32_MAX)
         return text;
   }
   return NULL;
}
