/*
 * SPDX-License-Identifier: MIT
 */

/* Reads GLSL's text: the shaders in a .shader_test file, and what a shader's
 * words say of its dialect. No text needs to end with a zero byte.
 */

#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "util/macros.h"

#include "cc.h"

static const char passthrough[] =
   "attribute vec4 piglit_vertex;\n"
   "void main() { gl_Position = piglit_vertex; }\n";

size_t
cc_mark_size_B(const char *text, size_t size_B)
{
   return size_B >= 3 && memcmp(text, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
}

struct span {
   const char *start, *end;
};

static bool
is_blank(char letter)
{
   return isspace((unsigned char)letter);
}

/* Ignores case. A space in `prefix` stands for any number of blanks. */
static bool
starts_with(struct span text, const char *prefix)
{
   for (; *prefix; prefix++) {
      if (*prefix == ' ') {
         while (text.start < text.end && is_blank(*text.start))
            text.start++;
      } else if (text.start == text.end ||
                 strncasecmp(text.start++, prefix, 1) != 0) {
         return false;
      }
   }
   return true;
}

/* Takes a line, which may end in LF, CR or both, off the front of `rest`. */
static struct span
take_line(struct span *rest)
{
   struct span line = {rest->start, rest->start};

   while (line.end < rest->end && *line.end != '\n' && *line.end != '\r')
      line.end++;
   rest->start = line.end;
   rest->start += starts_with(*rest, "\r");
   rest->start += starts_with(*rest, "\n");
   return line;
}

static bool
is_word_letter(char letter)
{
   return isalnum((unsigned char)letter) || letter == '_';
}

/* Takes the next word or sign outside comments. It is empty at the end. */
static struct span
take_token(struct span *rest)
{
   while (rest->start < rest->end) {
      if (starts_with(*rest, "//")) {
         take_line(rest);
      } else if (starts_with(*rest, "/*")) {
         const char *close =
            memmem(rest->start + 2, rest->end - rest->start - 2, "*/", 2);
         rest->start = close ? close + 2 : rest->end;
      } else if (is_blank(*rest->start)) {
         rest->start++;
      } else {
         break;
      }
   }

   struct span token = {rest->start, rest->start};
   while (token.end < rest->end && is_word_letter(*token.end))
      token.end++;
   token.end += token.end == token.start && token.end < rest->end;
   rest->start = token.end;
   return token;
}

static bool
is_token(struct span token, const char *word)
{
   return (size_t)(token.end - token.start) == strlen(word) &&
          memcmp(token.start, word, strlen(word)) == 0;
}

/* The first three digits, so 330 for both "330" and "GLSL >= 3.30". */
static unsigned
number_in(struct span text)
{
   unsigned number = 0;

   for (; text.start < text.end && number < 100; text.start++) {
      if (isdigit((unsigned char)*text.start))
         number = 10 * number + (*text.start - '0');
   }
   return number;
}

struct cc_traits
cc_read_traits(const struct cc_shader *shader)
{
   static const char *const es_words[] = {"precision", "lowp", "mediump",
                                          "highp"};
   struct span rest = {shader->text, shader->text + shader->size_B};
   struct cc_traits traits = {0};
   bool after_hash = false;

   for (struct span token; token = take_token(&rest), token.start < token.end;
        after_hash = is_token(token, "#")) {
      if (after_hash && is_token(token, "version") && !traits.has_version) {
         traits.has_version = true;
         traits.version = number_in(take_token(&rest));
      }
      traits.numbers_lines |= after_hash && is_token(token, "line");
      traits.has_es_words |= starts_with(token, "GL_OES_");
      for (unsigned i = 0; i < ARRAY_SIZE(es_words); i++)
         traits.has_es_words |= is_token(token, es_words[i]);
      traits.has_main |= is_token(token, "main");
      traits.open_braces += is_token(token, "{") - is_token(token, "}");
   }
   return traits;
}

enum section {
   SECTION_UNKNOWN,
   SECTION_REQUIRE,
   SECTION_VERTEX,
   SECTION_PASSTHROUGH,
   SECTION_FRAGMENT,
   SECTION_DATA,
   SECTION_TEST,
   SECTION_UNSUPPORTED,
};

static enum section
section_of(struct span line)
{
   static const struct {
      const char *heading;
      enum section section;
   } sections[] = {
      {"[ require ]", SECTION_REQUIRE},
      {"[ vertex shader ]", SECTION_VERTEX},
      {"[ vertex shader passthrough ]", SECTION_PASSTHROUGH},
      {"[ fragment shader ]", SECTION_FRAGMENT},
      {"[ vertex data ]", SECTION_DATA},
      {"[ test ]", SECTION_TEST},
      {"[ geometry ", SECTION_UNSUPPORTED},
      {"[ tessellation ", SECTION_UNSUPPORTED},
      {"[ compute shader", SECTION_UNSUPPORTED},
      {"[ vertex program ]", SECTION_UNSUPPORTED},
      {"[ fragment program ]", SECTION_UNSUPPORTED},
      {"[ vertex shader sp", SECTION_UNSUPPORTED},
      {"[ fragment shader sp", SECTION_UNSUPPORTED},
   };
   for (unsigned i = 0; i < ARRAY_SIZE(sections); i++) {
      if (starts_with(line, sections[i].heading))
         return sections[i].section;
   }
   return SECTION_UNKNOWN;
}

/* shader-db's files have no [test] section, so its lack proves nothing. */
static const char *
check_ending(const struct cc_source *source, const struct cc_shader *last)
{
   bool has_kind[2] = {false, false}, has_main[2] = {false, false};

   for (unsigned i = 0; i < source->count; i++) {
      const struct cc_shader *shader = &source->shaders[i];
      has_kind[shader->kind] = true;
      has_main[shader->kind] |= cc_read_traits(shader).has_main;
   }
   if (last && (cc_read_traits(last).open_braces > 0 || !has_main[last->kind]))
      return "the file is cut off in the middle of a shader";
   if (!has_kind[CC_VERTEX] || !has_kind[CC_FRAGMENT])
      return "the file seems cut off: it has only one stage, and no [test] "
             "section";
   return NULL;
}

const char *
cc_parse_shader_test(const char *text, size_t size_B, struct cc_source *source,
                     unsigned *line_number)
{
   struct span rest = {text + cc_mark_size_B(text, size_B), text + size_B};
   struct cc_shader *open = NULL;
   enum section section = SECTION_UNKNOWN;
   bool has_test = false;

   *source = (struct cc_source){0};
   *line_number = 0;
   while (rest.start < rest.end) {
      const struct span line = take_line(&rest);
      ++*line_number;

      if (!starts_with(line, "[")) {
         if (section == SECTION_REQUIRE) {
            source->es |=
               starts_with(line, " GL ES") || starts_with(line, " GLSL ES");
            if (starts_with(line, " GLSL") && number_in(line) >= 120)
               source->version = number_in(line);
         }
         if (open)
            open->size_B = rest.start - open->text;
         continue;
      }

      open = NULL;
      section = section_of(line);
      has_test |= section == SECTION_TEST;
      if (!memchr(line.start, ']', line.end - line.start))
         return "the section's heading is cut off";
      if (section == SECTION_UNKNOWN)
         return "piglit has no such section";
      if (section == SECTION_UNSUPPORTED)
         return "only GLSL vertex and fragment shaders are supported";
      if (section < SECTION_VERTEX || section > SECTION_FRAGMENT)
         continue;
      if (source->count == CC_MAX_SHADERS)
         return "it has more than 16 shaders";

      struct cc_shader *shader = &source->shaders[source->count++];
      *shader = (struct cc_shader){
         .kind = section == SECTION_FRAGMENT ? CC_FRAGMENT : CC_VERTEX,
         .text = section == SECTION_PASSTHROUGH ? passthrough : rest.start,
         .size_B = section == SECTION_PASSTHROUGH ? strlen(passthrough) : 0,
         .lines_before = *line_number,
      };
      if (section != SECTION_PASSTHROUGH)
         open = shader;
   }

   if (!source->count) {
      *line_number = 0;
      return "it has no [vertex shader] or [fragment shader] section";
   }
   return has_test ? NULL : check_ending(source, open);
}
