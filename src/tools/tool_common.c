/*
 * SPDX-License-Identifier: MIT
 */

#include "tool_common.h"

#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

void
tool_fail(const char *format, ...)
{
   va_list arguments;
   va_start(arguments, format);
   fflush(stdout);
   fprintf(stderr, "%s: ", tool.name);
   vfprintf(stderr, format, arguments);
   fputc('\n', stderr);
   va_end(arguments);
   exit(tool.error_status);
}

int
tool_next_option(int argc, char **argv, const struct option *options,
                 bool stop_at_operand)
{
   opterr = 0;
   int option =
      getopt_long(argc, argv, stop_at_operand ? "+:h" : ":h", options, NULL);

   switch (option) {
   case 'h':
      fputs(tool.help, stdout);
      exit(tool_finish(0));
   case 'V':
      printf("%s %s\n", tool.name, RUBUS_VERSION);
      exit(tool_finish(0));
   case ':':
      tool_fail("%s needs a value", argv[optind - 1]);
   case '?':
      if (optopt && strncmp(argv[optind - 1], "--", 2) != 0)
         tool_fail("unknown option '-%c'; see %s --help", optopt, tool.name);
      tool_fail("unknown option '%s'; see %s --help", argv[optind - 1],
                tool.name);
   default:
      return option;
   }
}

unsigned
tool_choose(const char *option, const char *text, const char *const *choices)
{
   char list[200] = "";

   for (unsigned i = 0; choices[i]; i++) {
      if (!strcmp(text, choices[i]))
         return i;
      size_t used = strlen(list);
      const char *joint = choices[i + 1] ? ", " : " or ";
      snprintf(list + used, sizeof(list) - used, "%s%s", i ? joint : "",
               choices[i]);
   }
   tool_fail("%s takes %s, not '%s'", option, list, text);
}

uint32_t
tool_number(const char *option, const char *text, uint32_t least, uint32_t most)
{
   char *end;
   unsigned long long value = strtoull(text, &end, 10);
   if (!isdigit((unsigned char)*text) || *end || value < least || value > most)
      tool_fail("%s takes a number from %u to %u, not '%s'", option, least,
                most, text);
   return value;
}

void
tool_pair(const char *option, char *text, uint32_t most, uint32_t *x,
          uint32_t *y)
{
   char *comma = strchr(text, ',');
   if (!comma)
      tool_fail("%s takes X,Y, not '%s'", option, text);
   *comma = '\0';
   *x = tool_number(option, text, 0, most);
   *y = tool_number(option, comma + 1, 0, most);
}

void *
tool_allocate(size_t count, size_t size)
{
   void *memory = calloc(count ? count : 1, size ? size : 1);
   if (!memory)
      tool_fail("out of memory");
   return memory;
}

char *
tool_format(const char *format, ...)
{
   char *text;
   va_list arguments;
   va_start(arguments, format);
   int length = vasprintf(&text, format, arguments);
   va_end(arguments);
   if (length < 0)
      tool_fail("out of memory");
   return text;
}

FILE *
tool_text_open(struct tool_text *text)
{
   text->file = open_memstream(&text->bytes, &text->size);
   if (!text->file)
      tool_fail("out of memory");
   return text->file;
}

char *
tool_text_close(struct tool_text *text)
{
   if (ferror(text->file) | fclose(text->file))
      tool_fail("out of memory");
   return text->bytes;
}

void
tool_json_string(FILE *file, const char *text)
{
   if (!text) {
      fputs("null", file);
      return;
   }

   fputc('"', file);
   for (; *text; text++) {
      if (*text == '"' || *text == '\\')
         fprintf(file, "\\%c", *text);
      else if ((unsigned char)*text < ' ' || *text == '<')
         fprintf(file, "\\u%04x", *text);
      else
         fputc(*text, file);
   }
   fputc('"', file);
}

int
tool_finish(int status)
{
   if (fflush(stdout) || ferror(stdout))
      tool_fail("cannot write the output: %s", strerror(errno));
   return status;
}
