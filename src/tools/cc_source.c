/*
 * SPDX-License-Identifier: MIT
 */

/* Finds the shaders in a .shader_test file. */

#include <ctype.h>
#include <string.h>

#include "cc.h"

static const char passthrough[] =
   "attribute vec4 piglit_vertex;\n"
   "void main() { gl_Position = piglit_vertex; }\n";

size_t
cc_mark_size_B(const char *text, size_t size_B)
{
   return size_B >= 3 && memcmp(text, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
}

struct line {
   const char *text;
   size_t length; /* without trailing blanks */
};

static bool
starts_with(struct line line, const char *start)
{
   return line.length >= strlen(start) &&
          memcmp(line.text, start, strlen(start)) == 0;
}

static bool
equals(struct line line, const char *text)
{
   return line.length == strlen(text) && starts_with(line, text);
}

static bool
is_other_stage(struct line line)
{
   static const char *const sections[] = {
      "[geometry shader", "[tessellation ",     "[compute shader",
      "[vertex program]", "[fragment program]",
   };
   for (unsigned i = 0; i < sizeof(sections) / sizeof(sections[0]); i++) {
      if (starts_with(line, sections[i]))
         return true;
   }
   return false;
}

const char *
cc_parse_shader_test(const char *text, size_t size_B, struct cc_source *source)
{
   const char *const end = text + size_B;
   struct cc_shader *open = NULL;
   bool in_require = false;

   *source = (struct cc_source){0};
   for (text += cc_mark_size_B(text, size_B); text < end;) {
      const char *newline = memchr(text, '\n', end - text);
      const char *next = newline ? newline + 1 : end;
      struct line line = {text, next - text};
      while (line.length && isspace((unsigned char)text[line.length - 1]))
         line.length--;
      text = next;

      if (!starts_with(line, "[")) {
         source->es |= in_require && starts_with(line, "GL ES");
         if (in_require && starts_with(line, "GLSL >= 1.20"))
            source->version = 120;
         if (open)
            open->size_B = next - open->text;
         continue;
      }

      const bool passes = equals(line, "[vertex shader passthrough]");
      const bool fragment = equals(line, "[fragment shader]");
      in_require = equals(line, "[require]");
      open = NULL;
      if (is_other_stage(line))
         return "only GLSL vertex and fragment shaders are supported";
      if (!passes && !fragment && !equals(line, "[vertex shader]"))
         continue;
      if (source->count == CC_MAX_SHADERS)
         return "it has more than 16 shaders";

      struct cc_shader *shader = &source->shaders[source->count++];
      *shader = (struct cc_shader){fragment ? CC_FRAGMENT : CC_VERTEX, next, 0};
      if (passes)
         *shader =
            (struct cc_shader){CC_VERTEX, passthrough, strlen(passthrough)};
      else
         open = shader;
   }
   return source->count
             ? NULL
             : "it has no [vertex shader] or [fragment shader] section";
}
