/*
 * SPDX-License-Identifier: MIT
 */

/* Compiles GLSL as an application would: a child process links the program and
 * draws with it, and the code is read from what RUBUS_DEBUG=qpu prints. So it
 * is the driver's own, for float attributes, RGBA8888 textures and target, and
 * no blending or depth test.
 */

#define GL_GLEXT_PROTOTYPES
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GL/gl.h>
#include <GL/glext.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "util/macros.h"

#include "cc.h"
#include "tool_common.h"

/* The child's exit statuses. */
#define NOT_DRAWN    1
#define NO_CONTEXT   2
#define NOT_COMPILED 16 /* plus the shader's index */

#define LOG_BYTES 16384

__attribute__((noreturn)) static void
give_up(int status, const char *why)
{
   fputs(why, stderr);
   _exit(status);
}

/* The highest version of GLSL among the shaders, or 0. */
static unsigned
glsl_version(const struct cc_source *source)
{
   unsigned version = source->version;

   for (unsigned i = 0; i < source->count; i++)
      version = MAX2(version, cc_read_traits(&source->shaders[i]).version);
   return version;
}

/* GLSL 1.30 gets the compatibility profile, and later versions the core. */
static void
open_context(bool es, unsigned glsl)
{
   const EGLint wanted[] = {
      EGL_SURFACE_TYPE,
      EGL_PBUFFER_BIT,
      EGL_RENDERABLE_TYPE,
      es ? EGL_OPENGL_ES2_BIT : EGL_OPENGL_BIT,
      EGL_RED_SIZE,
      8,
      EGL_ALPHA_SIZE,
      8,
      EGL_NONE,
   };
   const EGLint version[] = {
      EGL_CONTEXT_MAJOR_VERSION, glsl >= CC_GLSL_130 ? 3 : 2,
      EGL_CONTEXT_MINOR_VERSION, glsl > CC_GLSL_130 && !es ? 3 : 0, EGL_NONE};
   const EGLint size[] = {EGL_WIDTH, 16, EGL_HEIGHT, 16, EGL_NONE};
   EGLDisplay display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA,
                                              EGL_DEFAULT_DISPLAY, NULL);
   EGLConfig config;
   EGLint count = 0;

   if (!eglInitialize(display, NULL, NULL) ||
       !eglBindAPI(es ? EGL_OPENGL_ES_API : EGL_OPENGL_API) ||
       !eglChooseConfig(display, wanted, &config, 1, &count) || !count)
      give_up(NO_CONTEXT, "EGL does not start");

   EGLSurface surface = eglCreatePbufferSurface(display, config, size);
   EGLContext context =
      eglCreateContext(display, config, EGL_NO_CONTEXT, version);
   if (!context || !eglMakeCurrent(display, surface, surface, context))
      give_up(NO_CONTEXT, "EGL gives no context");
}

/* Mesa starts a line with "0:LINE(COLUMN): ", and counts within the shader. */
static void
print_compiler_log(const struct cc_shader *shader, char *log)
{
   const unsigned offset =
      cc_read_traits(shader).numbers_lines ? 0 : shader->lines_before;
   char *position = NULL;

   for (char *text = strtok_r(log, "\n", &position); text;
        text = strtok_r(NULL, "\n", &position)) {
      char line[10], column[10];
      int length = 0;
      if (sscanf(text, "%*[0-9]:%9[0-9](%9[0-9]): %n", line, column, &length) ==
             2 &&
          length)
         fprintf(stderr, "%s:%lu:%s: %s\n", shader->file,
                 strtoul(line, NULL, 10) + offset, column, text + length);
      else
         fprintf(stderr, "%s: %s\n", shader->file, text);
   }
}

/* Returns whether it compiles. */
static bool
attach(GLuint program, const struct cc_shader *shader, unsigned version)
{
   static char log[LOG_BYTES];
   const char *texts[] = {
      version && !cc_read_traits(shader).has_version
         ? tool_format("#version %u%s\n#line %d\n", version,
                       version == 300 ? " es" : "", version >= 300)
         : "",
      shader->text,
   };
   GLuint object = glCreateShader(
      shader->kind == CC_VERTEX ? GL_VERTEX_SHADER : GL_FRAGMENT_SHADER);
   GLint done;

   glShaderSource(object, 2, texts, (GLint[]){-1, (GLint)shader->size_B});
   glCompileShader(object);
   glGetShaderiv(object, GL_COMPILE_STATUS, &done);
   glGetShaderInfoLog(object, sizeof(log), NULL, log);
   if (!done)
      print_compiler_log(shader, log);
   glAttachShader(program, object);
   return done;
}

static GLuint
create_program(const struct cc_source *source)
{
   const GLuint program = glCreateProgram();

   for (unsigned i = 0; i < source->count; i++) {
      if (!attach(program, &source->shaders[i], source->version))
         _exit(NOT_COMPILED + (int)i);
   }
   return program;
}

/* Returns NULL, or the log of the failure. */
static const char *
try_link(GLuint program)
{
   static char log[LOG_BYTES];
   GLint done;

   glLinkProgram(program);
   glGetProgramiv(program, GL_LINK_STATUS, &done);
   glGetProgramInfoLog(program, sizeof(log), NULL, log);
   return done ? NULL : log;
}

/* Both stages must give a varying the same qualifiers, and only a failed link
 * tells which those are, one at a time.
 */
static GLuint
link_with_partner(const struct cc_source *source, GLuint lone)
{
   struct cc_shader partner = {
      .kind = source->shaders[0].kind == CC_VERTEX ? CC_FRAGMENT : CC_VERTEX,
      .file = "the stage made up to go with it",
   };
   const char *complaints = "";

   for (;;) {
      const GLuint program = create_program(source);
      partner.text = cc_write_partner(lone, partner.kind, source->es,
                                      glsl_version(source), complaints);
      partner.size_B = strlen(partner.text);
      if (!attach(program, &partner, 0))
         _exit(NOT_DRAWN);

      const char *log = try_link(program);
      if (!log)
         return program;
      if (!strstr(log, "qualifier") || strstr(complaints, log))
         give_up(NOT_DRAWN, log);
      complaints = tool_format("%s%s", complaints, log);
   }
}

static GLuint
link_program(const struct cc_source *source)
{
   const GLuint program = create_program(source);

   if (source->alone)
      glProgramParameteri(program, GL_PROGRAM_SEPARABLE, GL_TRUE);
   const char *log = try_link(program);
   if (log)
      give_up(NOT_DRAWN, log);
   return source->alone ? link_with_partner(source, program) : program;
}

enum texel {
   COLOR,
   DEPTH,
   SIGNED,
   UNSIGNED
};

static void
fill_texture(GLenum target, enum texel kind)
{
   static const uint32_t texel;
   static const struct {
      GLint internal;
      GLenum format, type;
   } formats[] = {
      [COLOR] = {GL_RGBA, GL_RGBA, GL_UNSIGNED_BYTE},
      [DEPTH] = {GL_DEPTH_COMPONENT, GL_DEPTH_COMPONENT, GL_UNSIGNED_INT},
      [SIGNED] = {GL_RGBA8I, GL_RGBA_INTEGER, GL_BYTE},
      [UNSIGNED] = {GL_RGBA8UI, GL_RGBA_INTEGER, GL_UNSIGNED_BYTE},
   };
   const GLint internal = formats[kind].internal;
   const GLenum format = formats[kind].format, type = formats[kind].type;

   if (target == GL_TEXTURE_1D)
      glTexImage1D(target, 0, internal, 1, 0, format, type, &texel);
   else if (target == GL_TEXTURE_3D || target == GL_TEXTURE_2D_ARRAY)
      glTexImage3D(target, 0, internal, 1, 1, 1, 0, format, type, &texel);
   else if (target != GL_TEXTURE_CUBE_MAP)
      glTexImage2D(target, 0, internal, 1, 1, 0, format, type, &texel);
   for (unsigned face = 0; target == GL_TEXTURE_CUBE_MAP && face < 6; face++)
      glTexImage2D(GL_TEXTURE_CUBE_MAP_POSITIVE_X + face, 0, internal, 1, 1, 0,
                   format, type, &texel);

   if (kind == DEPTH) {
      glTexParameteri(target, GL_TEXTURE_COMPARE_MODE, GL_COMPARE_R_TO_TEXTURE);
   } else if (kind != COLOR) {
      glTexParameteri(target, GL_TEXTURE_MIN_FILTER, GL_NEAREST);
      glTexParameteri(target, GL_TEXTURE_MAG_FILTER, GL_NEAREST);
   }
}

/* Without a complete texture, a sampler would compile to a constant. */
static void
bind_textures(GLuint program)
{
#define TARGET(sampler, target, shadow)                                        \
   {                                                                           \
      GL_TEXTURE_##target,                                                     \
      {                                                                        \
         GL_SAMPLER_##sampler, shadow, GL_INT_SAMPLER_##sampler,               \
            GL_UNSIGNED_INT_SAMPLER_##sampler                                  \
      }                                                                        \
   }
   static const struct {
      GLenum target, samplers[4]; /* by enum texel */
   } targets[] = {
      TARGET(1D, 1D, GL_SAMPLER_1D_SHADOW),
      TARGET(1D_ARRAY, 1D_ARRAY, GL_SAMPLER_1D_ARRAY_SHADOW),
      TARGET(2D, 2D, GL_SAMPLER_2D_SHADOW),
      TARGET(2D_ARRAY, 2D_ARRAY, GL_SAMPLER_2D_ARRAY_SHADOW),
      TARGET(2D_RECT, RECTANGLE, GL_SAMPLER_2D_RECT_SHADOW),
      TARGET(3D, 3D, GL_NONE),
      TARGET(CUBE, CUBE_MAP, GL_SAMPLER_CUBE_SHADOW),
   };
   GLint count, length, units[32], next_unit = 0;

   glGetProgramiv(program, GL_ACTIVE_UNIFORMS, &count);
   for (GLint i = 0; i < count; i++) {
      char name[256];
      GLenum type;
      glGetActiveUniform(program, i, sizeof(name), NULL, &length, &type, name);

      for (unsigned t = 0; t < 4 * ARRAY_SIZE(targets); t++) {
         if (type != targets[t / 4].samplers[t % 4] ||
             length > (GLint)ARRAY_SIZE(units))
            continue;
         for (GLint element = 0; element < length; element++) {
            GLuint texture;
            units[element] = next_unit++;
            glActiveTexture(GL_TEXTURE0 + units[element]);
            glGenTextures(1, &texture);
            glBindTexture(targets[t / 4].target, texture);
            fill_texture(targets[t / 4].target, t % 4);
         }
         glUniform1iv(glGetUniformLocation(program, name), length, units);
      }
   }
}

/* Every attribute is four floats. An integer attribute takes their bits. */
static void
bind_arrays(void)
{
   static const float vertices[3][4];
   GLuint arrays, buffer;
   GLint attributes;

   glGenVertexArrays(1, &arrays);
   glBindVertexArray(arrays);
   glGenBuffers(1, &buffer);
   glBindBuffer(GL_ARRAY_BUFFER, buffer);
   glBufferData(GL_ARRAY_BUFFER, sizeof(vertices), vertices, GL_STATIC_DRAW);

   glGetIntegerv(GL_MAX_VERTEX_ATTRIBS, &attributes);
   for (GLint i = 0; i < attributes; i++) {
      glVertexAttribPointer(i, 4, GL_FLOAT, GL_FALSE, 0, NULL);
      glEnableVertexAttribArray(i);
   }
}

__attribute__((noreturn)) static void
draw_in_child(const struct cc_source *source)
{
   const char *debug = getenv("RUBUS_DEBUG");
   const unsigned glsl = glsl_version(source);

   setenv("RUBUS_DEBUG",
          tool_format("qpu,nocache,validate,nowitness,%s", debug ? debug : ""),
          1);
   setenv("MESA_SHADER_CACHE_DISABLE", "true", 1);
   setenv("MESA_DEBUG", "silent", 1);
   setenv("rubus_max_es_version", "3.0", 1);
   setenv("rubus_max_gl_version", "3.3", 1);
   /* Before 3.1, ES has no call that lists a shader's varyings. */
   if (source->alone && source->es && glsl <= 300)
      setenv("MESA_GLES_VERSION_OVERRIDE", "3.1", 1);
   open_context(source->es, glsl);

   const GLuint program = link_program(source);
   glUseProgram(program);
   bind_textures(program);
   bind_arrays();
   glDrawArrays(GL_TRIANGLES, 0, 3);
   _exit(glGetError() == GL_NO_ERROR ? 0 : NOT_DRAWN);
}

/* Starts a program at a line of statistics. A stage's last one is the draw's.
 */
static struct cc_program *
read_heading(const char *line, struct cc_program *programs, char **texts,
             FILE **listing)
{
   static const char *const stages[CC_MAX_PROGRAMS][2] = {
      {"rubus: vertex shader: ", "VS"},
      {"rubus: coordinate shader: ", "CS"},
      {"rubus: fragment shader: ", "FS"},
   };
   static size_t size_B;

   for (unsigned i = 0; i < CC_MAX_PROGRAMS; i++) {
      if (strncmp(line, stages[i][0], strlen(stages[i][0])) != 0)
         continue;

      const char *registers = strstr(line, " nops, "),
                 *loops = strstr(line, " folded, ");
      programs[i] = (struct cc_program){
         .stage = stages[i][1],
         .mode = stages[i][1][0] != 'F'      ? QPU_MODE_VERTEX
                 : strstr(line, "2 threads") ? QPU_MODE_FRAGMENT_THREADED
                                             : QPU_MODE_FRAGMENT,
         .registers =
            registers ? strtoul(registers + strlen(" nops, "), NULL, 10) : 0,
         .loops = loops ? strtoul(loops + strlen(" folded, "), NULL, 10) : 0,
      };
      if (*listing)
         fclose(*listing);
      free(texts[i]);
      *listing = open_memstream(&texts[i], &size_B);
      return &programs[i];
   }
   return NULL;
}

/* Sorts the child's lines into each stage's assembly, and the rest. */
static char *
read_child(FILE *from, struct cc_program *programs, char **texts)
{
   char *line = NULL, *rest = NULL;
   size_t line_B = 0, rest_B = 0;
   FILE *listing = NULL, *others = open_memstream(&rest, &rest_B);
   if (!others)
      tool_fail("out of memory");

   while (getline(&line, &line_B, from) > 0) {
      char *after_number;
      strtoul(line, &after_number, 10);
      if (listing && after_number != line &&
          strncmp(after_number, "  ", 2) == 0)
         fputs(after_number, listing);
      else if (!read_heading(line, programs, texts, &listing))
         fputs(line, others);
   }
   if (listing)
      fclose(listing);
   fclose(others);
   free(line);
   return rest;
}

struct cc_outcome
cc_compile(const struct cc_source *source)
{
   struct cc_outcome outcome = {0};
   struct cc_program programs[CC_MAX_PROGRAMS];
   int ends[2], status;

   fflush(NULL);
   const pid_t child = pipe(ends) == 0 ? fork() : -1;
   if (child < 0)
      tool_fail("cannot start the compiler: %m");
   if (child == 0) {
      dup2(ends[1], STDERR_FILENO);
      draw_in_child(source);
   }
   close(ends[1]);

   char *texts[CC_MAX_PROGRAMS] = {0};
   FILE *from = fdopen(ends[0], "r");
   if (!from)
      tool_fail("out of memory");
   outcome.log = read_child(from, programs, texts);
   fclose(from);
   waitpid(child, &status, 0);
   if (!WIFEXITED(status))
      tool_fail("the compiler died of signal %d", WTERMSIG(status));
   if (WEXITSTATUS(status) == NO_CONTEXT)
      tool_fail("cannot start rubus: %s", outcome.log);
   if (WEXITSTATUS(status) >= NOT_COMPILED)
      outcome.culprit = &source->shaders[WEXITSTATUS(status) - NOT_COMPILED];

   for (unsigned i = 0; i < CC_MAX_PROGRAMS; i++) {
      struct rubus_qpu_assembly assembly;
      if (texts[i] && WEXITSTATUS(status) == 0) {
         if (!rubus_qpu_assemble(texts[i], strlen(texts[i]), &assembly))
            tool_fail("cannot read the driver's listing: %s", assembly.error);
         programs[i].code = assembly.code;
         programs[i].count = assembly.count;
         outcome.programs[outcome.count++] = programs[i];
         assembly.code = NULL;
         rubus_qpu_assembly_free(&assembly);
      }
      free(texts[i]);
   }
   return outcome;
}
