/*
 * SPDX-License-Identifier: MIT
 */

#include "names.h"

#include <stdlib.h>

#include "job.h"
#include "tool_common.h"

#define MAX_FOLD_STEPS 4096
#define MAX_INPUTS     4
#define MAX_ROWS       64

/* A stage's lines do not say which of several shader objects they are in. */
static void
attach_source(struct names_code *code, uint32_t instructions)
{
   unsigned objects = 0;

   for (uint32_t i = 0; i < code->shader.count; i++) {
      const struct note *line = &code->shader.lines[i];
      objects += !strcmp(line->key, "object");
      if (!code->source && !strcmp(line->key, "source")) {
         code->source = line;
         code->source_lines = code->shader.count - i;
      }
   }

   const char *text = note_find(code->code, "lines");
   if (objects != 1 || !text)
      return;
   code->lines = tool_allocate(instructions, sizeof(*code->lines));
   for (uint32_t i = 0; i < 2 * instructions; i++) {
      uint32_t line = note_take_number(&text);
      code->lines[i / 2][i % 2] = line <= code->source_lines ? line : 0;
   }
}

struct numbered_block {
   uint32_t number;
   struct note_block block;
};

static int
compare_numbers(const void *a, const void *b)
{
   uint32_t left = *(const uint32_t *)a, right = *(const uint32_t *)b;
   return (left > right) - (left < right);
}

static void
attach_codes(struct job *job)
{
   const struct notes *notes = &job->names.notes;
   struct numbered_block *shaders = NULL;
   size_t count = 0;

   for (struct note_block block = {0}; notes_next_block(notes, &block);)
      count += !strcmp(block.lines->key, "shader");
   shaders = tool_allocate(count, sizeof(*shaders));
   count = 0;
   for (struct note_block block = {0}; notes_next_block(notes, &block);) {
      const char *text = block.lines->text;
      if (!strcmp(block.lines->key, "shader"))
         shaders[count++] =
            (struct numbered_block){note_take_number(&text), block};
   }
   qsort(shaders, count, sizeof(*shaders), compare_numbers);

   for (struct note_block block = {0}; notes_next_block(notes, &block);) {
      const char *text = block.lines->text;
      uint32_t buffer = note_take_number(&text);
      uint32_t serial = note_take_number(&text);
      if (strcmp(block.lines->key, "code") != 0 ||
          buffer >= job->capture.header.buffer_count ||
          !(job->capture.buffers[buffer].flags & CAPTURE_SHADER) ||
          job->names.codes[buffer].code.count)
         continue;

      const struct numbered_block *shader =
         bsearch(&serial, shaders, count, sizeof(*shaders), compare_numbers);
      struct names_code *code = &job->names.codes[buffer];
      code->code = block;
      if (shader)
         code->shader = shader->block;
      attach_source(code, job->capture.buffers[buffer].size / 8);
   }
   free(shaders);
}

void
names_attach(struct job *job, char *notes, size_t size)
{
   struct names *names = &job->names;
   uint32_t draw = 0;

   notes_parse(&names->notes, notes, size);
   names->calls = tool_allocate(job->draw_count, sizeof(*names->calls));
   names->codes =
      tool_allocate(job->capture.header.buffer_count, sizeof(*names->codes));
   attach_codes(job);

   for (struct note_block block = {0};
        notes_next_block(&names->notes, &block);) {
      if (!strcmp(block.lines->key, "job"))
         names->job = block;
      if (strcmp(block.lines->key, "call") != 0)
         continue;

      const char *text = block.lines->text;
      uint32_t start = note_take_number(&text), end = note_take_number(&text);
      for (; draw < job->draw_count && job->draws[draw].offset < end; draw++) {
         if (job->draws[draw].offset >= start)
            names->calls[draw] = block;
      }
   }
}

void
names_free(struct job *job)
{
   for (uint32_t i = 0; i < job->capture.header.buffer_count; i++)
      free(job->names.codes[i].lines);
   free(job->names.codes);
   free(job->names.calls);
   notes_free(&job->names.notes);
}

/* Prints one item of a list, if there is any text. */
static void
print_item(FILE *out, const char **lead, const char *label, const char *text)
{
   if (text) {
      fprintf(out, "%s%s%s", *lead, label, text);
      *lead = ", ";
   }
}

/* Jobs that come with no notes, though their driver writes them. */
static const char *
guess_purpose(const struct job *job)
{
   const struct capture_header *header = &job->capture.header;

   if (job->names.job.count || strcmp(header->driver, "rubus") != 0)
      return NULL;
   if (!job->draw_count && header->submit.height == 1)
      return "the driver's check for a GPU reset";
   if (job->capture.context.frame && job->draw_count &&
       header->submit.color_write.hindex >= header->buffer_count)
      return "repeats an earlier job, for the depths that it did not store";
   return NULL;
}

void
names_print_job(FILE *out, const char *lead, const struct job *job)
{
   const char *target = NULL;

   if (job->capture.context.frame) {
      fprintf(out, "%sframe %u", lead, job->capture.context.frame);
      lead = ", ";
   }
   for (uint32_t i = 0; !target && i < job->draw_count; i++)
      target = note_find(job->names.calls[i], "target");
   if (!target && note_find(job->names.job, "window"))
      target = "the window";
   print_item(out, &lead, "to ", target);
   print_item(out, &lead, "",
              note_find(job->names.job, "purpose") ?: guess_purpose(job));
}

void
names_print_draw(FILE *out, const char *lead, const struct job *job,
                 uint32_t draw)
{
   const struct note_block call = job->names.calls[draw];
   const char *number = note_find(call, "number"), *joint = "in ";

   print_item(out, &lead, "", note_find(call, "purpose"));
   print_item(out, &lead, "call ", number);
   note_foreach(program, call, "program")
      print_item(out, &lead, "", program);
   if (number && !note_find(call, "program")) {
      uint32_t code =
         job->records[job->draws[draw].record].shaders[JOB_FRAGMENT].buffer;
      print_item(out, &lead, "",
                 note_find(job->names.codes[code].shader, "language"));
   }

   /* Many draws share a program, and their first texture tells them apart. */
   const char *texture = note_find(call, "fragment-texture");
   note_take_number(&texture);
   const char *end = texture ? strstr(texture, " on unit ") : NULL;
   if (end) {
      fprintf(out, "%s%.*s", lead, (int)(end - texture), texture);
      lead = ", ";
   }
   note_foreach(group, call, "group") {
      fprintf(out, "%s%s\"%s\"", lead, joint, group);
      lead = " > ";
      joint = "";
   }
}

void
names_print_shader(FILE *out, const char *lead, const struct job *job,
                   uint32_t buffer)
{
   const struct note_block shader = job->names.codes[buffer].shader;

   note_foreach(object, shader, "object")
      print_item(out, &lead, "", object);
   if (!note_find(shader, "object"))
      print_item(out, &lead, "", note_find(shader, "language"));
}

void
names_print_lines(FILE *out, const char *lead, const struct job *job,
                  uint32_t buffer, uint32_t instruction)
{
   const struct names_code *code = &job->names.codes[buffer];
   if (!code->lines || instruction >= job->capture.buffers[buffer].size / 8)
      return;

   const uint16_t *lines = code->lines[instruction];
   if (lines[0] && lines[1] && lines[0] != lines[1])
      fprintf(out, "%slines %u, %u", lead, lines[0], lines[1]);
   else if (lines[0] || lines[1])
      fprintf(out, "%sline %u", lead, lines[0] ? lines[0] : lines[1]);
}

const char *
names_source_line(const struct names_code *code, uint32_t line)
{
   return line - 1 < code->source_lines ? code->source[line - 1].text : NULL;
}

/* A vector, or one row of an array or a matrix. */
struct uniform {
   uint32_t offset, size;
   bool is_float;
   const char *name;
};

static struct uniform
parse_uniform(const char *text)
{
   struct uniform uniform;
   uniform.offset = note_take_number(&text);
   uniform.size = note_take_number(&text);
   uniform.is_float = *text == 'f';
   uniform.name = text + strnlen(text, 2);
   return uniform;
}

/* Also finds the word's place among all of that name, and how many those are.
 */
static const char *
find_uniform(struct note_block shader, uint32_t word, uint32_t *place,
             uint32_t *total)
{
   const char *name = "", *found = NULL;
   uint32_t words = 0;

   note_foreach(text, shader, "uniform") {
      struct uniform uniform = parse_uniform(text);
      if (strcmp(name, uniform.name) != 0) {
         if (found)
            break;
         words = 0;
      }
      name = uniform.name;
      if (word - uniform.offset < uniform.size) {
         found = name;
         *place = words + word - uniform.offset;
      }
      *total = words += uniform.size;
   }
   return found;
}

/* The uniforms that a step of the CPU's maths depends on. */
static void
print_inputs(FILE *out, const struct names_code *code, uint32_t step)
{
   const char *steps[MAX_FOLD_STEPS], *names[MAX_INPUTS];
   bool needed[MAX_FOLD_STEPS] = {false};
   uint32_t count = 0, found = 0, place, total;

   note_foreach(text, code->code, "fold") {
      if (count < MAX_FOLD_STEPS)
         steps[count++] = text;
   }
   if (step >= count)
      return;

   needed[step] = true;
   for (uint32_t i = step + 1; i-- > 0;) {
      for (const char *text = steps[i]; needed[i] && *text;) {
         const char kind = *text++;
         const uint32_t index = note_take_number(&text);
         if (kind == 'f' && index < i)
            needed[index] = true;

         const char *name =
            kind == 'c' ? find_uniform(code->shader, index, &place, &total)
                        : NULL;
         for (uint32_t j = 0; name && j < found; j++)
            name = strcmp(names[j], name) ? name : NULL;
         if (!name)
            continue;
         fprintf(out, "%s%s", found ? ", " : " from ",
                 found < MAX_INPUTS ? name : "...");
         if (found == MAX_INPUTS)
            return;
         names[found++] = name;
      }
   }
}

void
names_print_word(FILE *out, const char *lead, const struct job *job,
                 uint32_t buffer, uint32_t word)
{
   const struct names_code *code = &job->names.codes[buffer];
   const char *text = note_find_numbered(code->code, "word", word);
   if (!text || !*text)
      return;

   const char kind = *text++;
   uint32_t place, total;
   if (kind == 's') {
      fprintf(out, "%s%s", lead, text);
   } else if (kind == 'f') {
      fprintf(out, "%scomputed", lead);
      print_inputs(out, code, note_take_number(&text));
   } else if ((text = find_uniform(code->shader, note_take_number(&text),
                                   &place, &total))) {
      fprintf(out, "%s%s", lead, text);
      if (total > 4)
         fprintf(out, ", word %u", place);
      else if (total > 1)
         fprintf(out, ".%c", "xyzw"[place % 4]);
   }
}

const char *
names_array(const struct job *job, uint32_t vertex_shader, uint32_t array)
{
   const struct names_code *code = &job->names.codes[vertex_shader];
   const char *text = note_find_numbered(code->code, "reads", array);
   return note_find_numbered(code->shader, "attribute",
                             note_take_number(&text));
}

static uint32_t
sampler_of(const struct job *job, uint32_t buffer, uint32_t fetch)
{
   const char *text =
      note_find_numbered(job->names.codes[buffer].code, "fetch", fetch);
   return note_take_number(&text);
}

const char *
names_sampler(const struct job *job, uint32_t buffer, uint32_t fetch)
{
   return note_find_numbered(job->names.codes[buffer].shader, "sampler",
                             sampler_of(job, buffer, fetch));
}

static const char *
texture_key(unsigned stage)
{
   return stage == JOB_FRAGMENT ? "fragment-texture" : "vertex-texture";
}

const char *
names_texture(const struct job *job, uint32_t draw, unsigned stage,
              uint32_t fetch)
{
   uint32_t buffer =
      job->records[job->draws[draw].record].shaders[stage].buffer;
   return note_find_numbered(job->names.calls[draw], texture_key(stage),
                             sampler_of(job, buffer, fetch));
}

static void
print_uniforms(FILE *out, struct note_block shader, const char *values)
{
   const size_t words = values ? strlen(values) / 8 : 0;
   const char *name = NULL;
   uint32_t rows = 0;

   note_foreach(text, shader, "uniform") {
      const struct uniform uniform = parse_uniform(text);
      if (uniform.offset > words || uniform.size > words - uniform.offset)
         continue;

      if (!name || strcmp(name, uniform.name) != 0) {
         fprintf(out, "%s  uniform %s =", name ? "\n" : "", uniform.name);
         rows = 0;
      }
      name = uniform.name;
      for (uint32_t i = 0; i < uniform.size && rows <= MAX_ROWS; i++) {
         char digits[9] = "";
         memcpy(digits, values + 8ul * (uniform.offset + i), 8);
         uint32_t bits = strtoul(digits, NULL, 16);

         if (i % 4 == 0 && rows++)
            fputs(" |", out);
         if (rows > MAX_ROWS)
            fputs(" ...", out);
         else if (uniform.is_float)
            fprintf(out, " %g", rubus_bits_float(bits));
         else
            fprintf(out, " %d", (int32_t)bits);
      }
   }
   if (name)
      fputc('\n', out);
}

static void
print_stage(FILE *out, const struct job *job, uint32_t draw, unsigned stage)
{
   const struct note_block call = job->names.calls[draw];
   uint32_t buffer =
      job->records[job->draws[draw].record].shaders[stage].buffer;
   const struct note_block shader = job->names.codes[buffer].shader;

   fprintf(out, "%s stage", job_stage_names[stage]);
   names_print_shader(out, ": ", job, buffer);
   fputc('\n', out);

   note_foreach(text, shader, "attribute") {
      const char *array =
         note_find_numbered(call, "array", note_take_number(&text));
      fprintf(out, "  attribute %s: %s\n", text, array ?: "unknown");
   }
   note_foreach(text, call, texture_key(stage)) {
      const char *sampler =
         note_find_numbered(shader, "sampler", note_take_number(&text));
      fprintf(out, "  sampler%s%s: %s\n", sampler ? " " : "", sampler ?: "",
              text);
   }
   print_uniforms(out, shader,
                  note_find(call, stage == JOB_FRAGMENT ? "fragment-values"
                                                        : "vertex-values"));
}

void
names_print_call(FILE *out, const struct job *job, uint32_t draw)
{
   const struct note_block call = job->names.calls[draw];
   if (!note_find(call, "number"))
      return;

   fprintf(out, "GL state\n  target %s\n", note_find(call, "target") ?: "");
   note_foreach(text, call, "state")
      fprintf(out, "  %s\n", text);
   print_stage(out, job, draw, JOB_VERTEX);
   print_stage(out, job, draw, JOB_FRAGMENT);
}

bool
names_masks_color(const struct job *job, uint32_t draw)
{
   note_foreach(text, job->names.calls[draw], "state") {
      if (!strcmp(text, "colour mask ----"))
         return true;
   }
   return false;
}

static unsigned
red_byte(const char *text, bool bgra)
{
   return (text ? *text == '2' : bgra) ? 2 : 0;
}

unsigned
names_stored_red(const struct job *job, bool bgra)
{
   return red_byte(note_find(job->names.job, "red"), bgra);
}

unsigned
names_tile_red(const struct job *job, uint32_t draw, bool bgra)
{
   const char *text = NULL;

   if (draw < job->draw_count) {
      uint32_t buffer =
         job->records[job->draws[draw].record].shaders[JOB_FRAGMENT].buffer;
      text = note_find(job->names.codes[buffer].code, "red");
   }
   return red_byte(text, names_stored_red(job, bgra));
}

unsigned
names_texel_red(const struct job *job, uint32_t buffer, uint32_t fetch,
                bool bgra)
{
   const char *text =
      note_find_numbered(job->names.codes[buffer].code, "fetch", fetch);
   note_take_number(&text);
   return red_byte(text, bgra);
}
