/*
 * SPDX-License-Identifier: MIT
 */

/* rubus-cc: compiles, assembles, disassembles and checks QPU programs. */

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "cc.h"
#include "tool_common.h"

#define MAX_FILE_MIB 4

const struct tool tool = {
   .name = "rubus-cc",
   .help =
      "usage: rubus-cc [--stats | --json] [--es] [--stage STAGE] "
      "[--output FILE] FILE...\n"
      "\n"
      "Prints QPU programs, and checks them against the hardware's rules and "
      "Linux's.\n"
      "\n"
      "  NAME.shader_test      GLSL, in piglit's format\n"
      "  NAME.vert, NAME.frag  GLSL, alone or linked with the other stage "
      "that follows\n"
      "  NAME.qasm             QPU assembly\n"
      "  NAME.bin              QPU code\n"
      "\n"
      "  --stats        print one line for each program, in shader-db's form\n"
      "  --json         print one JSON object for each program\n"
      "  --es           compile GLSL as OpenGL ES's (default: by what it "
      "says)\n"
      "  --stage STAGE  vertex, coordinate or fragment: the one to print of "
      "GLSL, or\n"
      "                 how to check assembly and code (default: by what they "
      "do)\n"
      "  --output FILE  write the code of the one program to FILE\n"
      "\n"
      "Status: 0 all is well, 1 a shader does not compile or breaks a rule, 2 "
      "wrong\n"
      "command line or unusable input.\n",
   .error_status = 2,
};

static const char *const stage_options[] = {"vertex", "coordinate", "fragment",
                                            NULL};
static const char *const stage_names[] = {"VS", "CS", "FS"};

struct run {
   enum cc_format format;
   const char *stage; /* one of stage_names, or NULL */
   const char *output;
   bool es;
   unsigned printed;
   bool findings;
};

struct text {
   char *data;
   size_t size_B;
};

static bool
has_suffix(const char *path, const char *suffix)
{
   const char *dot = strrchr(path, '.');
   return dot && strcasecmp(dot, suffix) == 0;
}

static bool
is_glsl(const char *path)
{
   return has_suffix(path, ".shader_test") || has_suffix(path, ".vert") ||
          has_suffix(path, ".frag");
}

static struct text
read_file(const char *path)
{
   const size_t limit_B = (size_t)MAX_FILE_MIB << 20;
   struct text text = {tool_allocate(limit_B + 1, 1), 0};
   FILE *file = fopen(path, "rb");

   if (file)
      text.size_B = fread(text.data, 1, limit_B + 1, file);
   if (!file || ferror(file))
      tool_fail("%s: %m", path);
   fclose(file);
   if (text.size_B > limit_B)
      tool_fail("%s: larger than the limit of %d MiB", path, MAX_FILE_MIB);
   if (!has_suffix(path, ".bin") && memchr(text.data, 0, text.size_B))
      tool_fail("%s: not UTF-8 text, since it holds a zero byte", path);
   return text;
}

static void
deliver(struct run *run, const struct cc_program *program)
{
   if (run->output && run->printed)
      tool_fail(
         "--output takes one program: give one file, and --stage for GLSL");
   if (run->printed++ && run->format == CC_LISTING)
      putchar('\n');
   run->findings |= !cc_report(program, run->format);

   FILE *file = run->output ? fopen(run->output, "wb") : NULL;
   if (run->output && (!file ||
                       fwrite(program->code, QPU_INSTR_SIZE_B, program->count,
                              file) != program->count ||
                       fclose(file) != 0))
      tool_fail("%s: %m", run->output);
}

static void
handle_code(struct run *run, const char *path)
{
   struct text text = read_file(path);
   struct rubus_qpu_assembly assembly = {0};
   struct cc_program program = {.file = path,
                                .stage = run->stage ? run->stage : "QPU"};

   if (has_suffix(path, ".bin")) {
      if (text.size_B % QPU_INSTR_SIZE_B)
         tool_fail("%s: %zu bytes are not a whole number of instructions", path,
                   text.size_B);
      program.code = (uint64_t *)(void *)text.data;
      program.count = text.size_B / QPU_INSTR_SIZE_B;
   } else {
      /* The assembler's lines end in LF. */
      for (char *cr = text.data; (cr = strchr(cr, '\r')); cr++)
         *cr = cr[1] == '\n' ? ' ' : '\n';
      if (!rubus_qpu_assemble(text.data, text.size_B, &assembly))
         tool_fail("%s:%u: %s", path, assembly.error_line, assembly.error);
      program.code = assembly.code;
      program.count = assembly.count;
   }
   if (!program.count)
      tool_fail("%s: it holds no instruction", path);

   program.mode = cc_guess_mode(program.code, program.count);
   if (run->stage && run->stage[0] != 'F')
      program.mode = QPU_MODE_VERTEX;
   else if (run->stage && program.mode == QPU_MODE_VERTEX)
      program.mode = QPU_MODE_FRAGMENT;

   deliver(run, &program);
   rubus_qpu_assembly_free(&assembly);
   free(text.data);
}

static void
report_failure(struct run *run, const struct cc_source *source,
               const struct cc_outcome *outcome)
{
   const char *first = source->shaders[0].file;
   const char *last = source->shaders[source->count - 1].file;
   char *log = outcome->log;
   size_t length = strlen(log);
   while (length && log[length - 1] == '\n')
      log[--length] = 0;

   const char *why =
      length ? log : "drawing with the program raised a GL error";
   run->findings = true;
   if (run->format == CC_JSON) {
      printf("{\"version\": 1, \"file\": ");
      tool_json_string(stdout,
                       outcome->culprit ? outcome->culprit->file : first);
      printf(", \"error\": ");
      tool_json_string(stdout, why);
      printf("}\n");
   } else if (outcome->culprit) {
      fprintf(stderr, "%s\n", why);
   } else if (first == last) {
      fprintf(stderr, "%s: %s: %s\n", tool.name, first, why);
   } else {
      fprintf(stderr, "%s: %s and %s: %s\n", tool.name, first, last, why);
   }
}

static bool
is_pair(const char *first, const char *second)
{
   return second &&
          ((has_suffix(first, ".vert") && has_suffix(second, ".frag")) ||
           (has_suffix(first, ".frag") && has_suffix(second, ".vert")));
}

/* GLSL with no #version may be for either API. If it compiles for neither, its
 * words say whose errors to show.
 */
static struct cc_outcome
compile_in_its_dialect(struct cc_source *source)
{
   bool has_version = false, has_es_words = false;

   for (unsigned i = 0; i < source->count; i++) {
      const struct cc_traits traits = cc_read_traits(&source->shaders[i]);
      source->es |= traits.version == 100 || traits.version == 300;
      has_version |= traits.has_version;
      has_es_words |= traits.has_es_words;
   }

   const struct cc_outcome first = cc_compile(source);
   if (!first.culprit || source->es || has_version)
      return first;

   source->es = true;
   const struct cc_outcome second = cc_compile(source);
   const bool is_es = second.count || has_es_words;
   free(is_es ? first.log : second.log);
   return is_es ? second : first;
}

static void
read_shader_test(const char *path, struct text text, struct cc_source *source)
{
   unsigned line;
   const char *problem =
      cc_parse_shader_test(text.data, text.size_B, source, &line);

   if (problem && line)
      tool_fail("%s:%u: %s", path, line, problem);
   if (problem)
      tool_fail("%s: %s", path, problem);
   for (unsigned i = 0; i < source->count; i++)
      source->shaders[i].file = path;
}

/* NULL for a stage that was made up. */
static const char *
file_of_stage(const struct cc_source *source, const char *stage)
{
   for (unsigned i = 0; i < source->count; i++) {
      if ((source->shaders[i].kind == CC_FRAGMENT) == (stage[0] == 'F'))
         return source->shaders[i].file;
   }
   return source->alone ? NULL : source->shaders[0].file;
}

/* Returns how many of `paths` it took. */
static unsigned
handle_glsl(struct run *run, char **paths)
{
   const unsigned num_files = is_pair(paths[0], paths[1]) ? 2 : 1;
   const bool is_test = has_suffix(paths[0], ".shader_test");
   struct text texts[2] = {0};
   struct cc_source source = {.alone = num_files == 1};

   for (unsigned i = 0; i < num_files; i++) {
      const struct text text = texts[i] = read_file(paths[i]);
      const size_t mark_B = cc_mark_size_B(text.data, text.size_B);
      if (is_test)
         read_shader_test(paths[i], text, &source);
      else
         source.shaders[source.count++] = (struct cc_shader){
            has_suffix(paths[i], ".vert") ? CC_VERTEX : CC_FRAGMENT,
            text.data + mark_B, text.size_B - mark_B, paths[i]};
   }
   if (run->output && !file_of_stage(&source, run->stage))
      tool_fail("%s: it has no shader for that --stage", paths[0]);

   source.es |= run->es;
   struct cc_outcome outcome =
      is_test ? cc_compile(&source) : compile_in_its_dialect(&source);
   if (outcome.count)
      fputs(outcome.log, stderr);
   else
      report_failure(run, &source, &outcome);

   for (unsigned i = 0; i < outcome.count; i++) {
      struct cc_program *program = &outcome.programs[i];
      program->file = file_of_stage(&source, program->stage);
      if (program->file &&
          (!run->stage || strcmp(run->stage, program->stage) == 0))
         deliver(run, program);
      free(program->code);
   }
   free(outcome.log);
   free(texts[0].data);
   free(texts[1].data);
   return num_files;
}

/* Starts again under the rubus-run beside this program, on its null device. */
static void
require_driver(int argc, char **argv)
{
   const char *driver = getenv("RUBUS_DRIVER"),
              *device = getenv("RUBUS_DEVICE");
   if (driver && device && strcmp(driver, "rubus") == 0 &&
       strcmp(device, "null") == 0)
      return;

   char self[PATH_MAX] = "";
   if (readlink("/proc/self/exe", self, sizeof(self) - 1) < 0)
      tool_fail("cannot find rubus-run: %m");

   char *runner =
      tool_format("%.*s/rubus-run", (int)(strrchr(self, '/') - self), self);
   char *const start[] = {runner, "--driver", "rubus", "--device",
                          "null", "--",       self};
   char **command =
      tool_allocate(sizeof(start) / sizeof(char *) + argc, sizeof(char *));
   memcpy(command, start, sizeof(start));
   memcpy(command + sizeof(start) / sizeof(char *), argv + 1,
          (argc - 1) * sizeof(char *));
   execv(runner, command);
   tool_fail("%s: %m", runner);
}

int
main(int argc, char **argv)
{
   static const struct option options[] = {
      {"stats", no_argument, NULL, 's'},
      {"json", no_argument, NULL, 'j'},
      {"es", no_argument, NULL, 'e'},
      {"stage", required_argument, NULL, 'g'},
      {"output", required_argument, NULL, 'o'},
      TOOL_STANDARD_OPTIONS,
   };
   struct run run = {.format = CC_LISTING};

   for (int option;
        (option = tool_next_option(argc, argv, options, false)) != -1;) {
      if (option == 'g')
         run.stage = stage_names[tool_choose("--stage", optarg, stage_options)];
      else if (option == 'e')
         run.es = true;
      else if (option == 'o')
         run.output = optarg;
      else
         run.format = option == 's' ? CC_STATISTICS : CC_JSON;
   }
   if (optind == argc)
      tool_fail("no file given; see --help");

   bool any_glsl = false;
   for (char **path = argv + optind; *path; path++) {
      if (!is_glsl(*path) && !has_suffix(*path, ".qasm") &&
          !has_suffix(*path, ".bin"))
         tool_fail("%s: the name must end in .shader_test, .vert, .frag, .qasm "
                   "or .bin",
                   *path);
      any_glsl |= is_glsl(*path);
   }
   if (any_glsl && run.output && !run.stage)
      tool_fail(
         "--output needs --stage to choose among a GLSL program's shaders");
   if (any_glsl)
      require_driver(argc, argv);

   for (char **path = argv + optind; *path;) {
      if (is_glsl(*path))
         path += handle_glsl(&run, path);
      else
         handle_code(&run, *path++);
   }
   return tool_finish(run.findings);
}
