/*
 * SPDX-License-Identifier: MIT
 */

/* Finds in GLSL's text the statements that can write the output. A plain copy,
 * a constant, or maths on uniforms alone has no instruction to find it by.
 */

#include <ctype.h>

#include "origin.h"

#define MAX_ALIASES 8

struct word {
   const char *start;
   size_t length;
};

/* The next identifier before any comment, or an empty one. */
static struct word
next_word(const char **text)
{
   while (**text && !isalnum((unsigned char)**text) && **text != '_' &&
          strncmp(*text, "//", 2) != 0)
      ++*text;

   struct word word = {*text};
   while (isalnum((unsigned char)**text) || **text == '_')
      ++*text;
   word.length = *text - word.start;
   return word;
}

static bool
is_among(struct word word, const struct word *names, unsigned count)
{
   for (unsigned i = 0; i < count; i++) {
      if (word.length == names[i].length &&
          !memcmp(word.start, names[i].start, word.length))
         return true;
   }
   return false;
}

/* Whether an assignment follows, after any index and swizzle. */
static bool
is_assigned(const char *text)
{
   text += strspn(text, " \t[].0123456789xyzwrgbastpq");
   text += *text && strchr("+-*/", *text);
   return text[0] == '=' && text[1] != '=';
}

#define WORD(text) ((struct word){text, sizeof(text) - 1})

void
origin_mark_statements(const struct names_code *code, bool discards,
                       uint8_t *roles)
{
   struct word names[MAX_ALIASES] = {WORD("gl_FragColor"), WORD("gl_FragData")};
   unsigned count = 2;
   if (discards)
      names[0] = names[1] = WORD("discard");

   for (uint32_t line = 1; line <= code->source_lines; line++) {
      const char *text = names_source_line(code, line);
      const bool is_directive = text[strspn(text, " \t")] == '#';
      struct word macro = {0};

      if (is_directive && is_among(next_word(&text), &WORD("define"), 1))
         macro = next_word(&text);
      for (struct word word; (word = next_word(&text)).length;) {
         if (!is_among(word, names, count))
            continue;
         if (macro.length && count < MAX_ALIASES)
            names[count++] = macro;
         else if (!is_directive && (discards || is_assigned(text)))
            roles[line] = ORIGIN_MAY_WRITE;
      }
   }
}
