/*
 * SPDX-License-Identifier: MIT
 */

/* Runs one pass of an emulator's picture filter, written to RetroArch's GLSL
 * conventions, scaling a small picture four times.
 */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bench.h"

#define SCALE            4
#define MAX_SOURCE_BYTES (4 << 20)

/* Exit statuses that tell these apart from a failure to draw. */
#define STATUS_NOT_GLSL    3
#define STATUS_LINK_FAILED 4

static const char parameter_pragma[] = "#pragma parameter";

static char *
read_source(const char *path)
{
   FILE *file = fopen(path, "rb");
   char *text = calloc(MAX_SOURCE_BYTES + 1, 1);
   CHECK_MSG(file && text, "cannot read %s", path);
   size_t size = fread(text, 1, MAX_SOURCE_BYTES, file);
   CHECK_MSG(size < MAX_SOURCE_BYTES, "%s is 4 MiB or more", path);
   fclose(file);

   if (strncmp(text, "\xef\xbb\xbf", 3) == 0)
      memset(text, ' ', 3);
   /* The context's own version takes the place of the file's. */
   char *version = strstr(text, "#version");
   if (version)
      memset(version, ' ', strcspn(version, "\r\n"));
   return text;
}

static const struct api {
   const char *name, *version_line;
   struct gl_options options;
} apis[] = {
   {"es", "#version 100\n", {.es2 = true}},
   {"gl", "#version 120\n"},
   {"es3", "#version 300 es\n", {.es2 = true, .version = 30}},
   {"gl3", "#version 130\n", {.version = 30}},
};

static const struct api *
find_api(const char *name)
{
   for (unsigned i = 0; i < LENGTH_OF(apis); i++) {
      if (strcmp(apis[i].name, name) == 0)
         return &apis[i];
   }
   FAIL("the API must be es, gl, es3 or gl3");
}

static void
attach(GLuint program, GLenum stage, const struct api *api, const char *source)
{
   const char *parts[] = {
      api->version_line,
      stage == GL_VERTEX_SHADER ? "#define VERTEX\n" : "#define FRAGMENT\n",
      /* Some passes leave their parameters to another file of the preset. As
       * uniforms those would be zero here, and be divided by.
       */
      strstr(source, parameter_pragma) ? "#define PARAMETER_UNIFORM\n" : "",
      source,
   };
   GLuint shader = glCreateShader(stage);
   glShaderSource(shader, LENGTH_OF(parts), parts, NULL);
   glCompileShader(shader);

   GLint compiled;
   glGetShaderiv(shader, GL_COMPILE_STATUS, &compiled);
   if (!compiled) {
      char log[512] = "";
      glGetShaderInfoLog(shader, sizeof(log), NULL, log);
      fprintf(stderr, "%s\n", log);
      exit(STATUS_NOT_GLSL);
   }
   glAttachShader(program, shader);
}

static GLuint
link_filter(const struct api *api, const char *source)
{
   GLuint program = glCreateProgram();
   attach(program, GL_VERTEX_SHADER, api, source);
   attach(program, GL_FRAGMENT_SHADER, api, source);
   glBindAttribLocation(program, 0, "VertexCoord");
   glLinkProgram(program);

   GLint linked;
   glGetProgramiv(program, GL_LINK_STATUS, &linked);
   if (!linked) {
      char log[512] = "";
      glGetProgramInfoLog(program, sizeof(log), NULL, log);
      fprintf(stderr, "%s\n", log);
      exit(STATUS_LINK_FAILED);
   }
   glUseProgram(program);
   return program;
}

static bool
ends_with(const char *text, const char *end)
{
   size_t length = strlen(text), end_length = strlen(end);
   return length >= end_length && strcmp(text + length - end_length, end) == 0;
}

/* Earlier passes and frames, where a filter names them, are the source too. */
static void
set_uniforms(GLuint program, float source_size)
{
   static const float unit_square_to_clip[16] = {
      2, 0, 0, 0, 0, 2, 0, 0, 0, 0, -1, 0, -1, -1, 0, 1,
   };
   GLint count;
   glGetProgramiv(program, GL_ACTIVE_UNIFORMS, &count);

   for (GLint i = 0; i < count; i++) {
      char name[128];
      GLint length;
      GLenum type;
      glGetActiveUniform(program, i, sizeof(name), NULL, &length, &type, name);
      GLint location = glGetUniformLocation(program, name);

      if (type == GL_FLOAT_MAT4 && ends_with(name, "MVPMatrix"))
         glUniformMatrix4fv(location, 1, GL_FALSE, unit_square_to_clip);
      else if (type == GL_FLOAT_VEC2 && ends_with(name, "OutputSize"))
         glUniform2f(location, source_size * SCALE, source_size * SCALE);
      else if (type == GL_FLOAT_VEC2 && ends_with(name, "Size"))
         glUniform2f(location, source_size, source_size);
      else if (type == GL_INT && strncmp(name, "Frame", 5) == 0)
         glUniform1i(location, 1);
   }
}

/* Each line `#pragma parameter NAME "label" DEFAULT ...` sets a uniform. */
static void
set_parameters(GLuint program, const char *source)
{
   for (const char *at = strstr(source, parameter_pragma); at;
        at = strstr(at + 1, parameter_pragma)) {
      char name[128], value[32];
      if (sscanf(at + strlen(parameter_pragma), " %127s \"%*[^\"\n]\" %31s",
                 name, value) == 2)
         glUniform1f(glGetUniformLocation(program, name), strtof(value, NULL));
   }

   /* A parameter may name a uniform that is not a float. */
   GLenum error = glGetError();
   CHECK(error == GL_NO_ERROR || error == GL_INVALID_OPERATION);
}

static void
set_attributes(GLuint program)
{
   static const float corners[] = {0, 0, 1, 0, 0, 1, 1, 1};
   GLint count;
   glGetProgramiv(program, GL_ACTIVE_ATTRIBUTES, &count);

   for (GLint i = 0; i < count; i++) {
      char name[128];
      GLint length;
      GLenum type;
      glGetActiveAttrib(program, i, sizeof(name), NULL, &length, &type, name);
      GLint location = glGetAttribLocation(program, name);

      if (location >= 0 && ends_with(name, "Coord")) {
         glVertexAttribPointer(location, 2, GL_FLOAT, GL_FALSE, 0, corners);
         glEnableVertexAttribArray(location);
      } else if (location >= 0) {
         glVertexAttrib4f(location, 1, 1, 1, 1);
      }
   }
}

void
bench_filter(char **source_api_size_path)
{
   char *source = read_source(source_api_size_path[0]);
   const struct api *api = find_api(source_api_size_path[1]);
   int size = (int)strtol(source_api_size_path[2], NULL, 10);
   CHECK_MSG(size > 0 && size <= 512, "the size must be from 1 to 512");

   gl_open(api->options);
   gl_framebuffer(gl_texture(size * SCALE, size * SCALE, NULL));
   glViewport(0, 0, size * SCALE, size * SCALE);
   glDisable(GL_DITHER);

   uint8_t *picture = bench_picture(size, size, 0);
   gl_texture(size, size, picture);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_WRAP_S, GL_CLAMP_TO_EDGE);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_WRAP_T, GL_CLAMP_TO_EDGE);

   bench_count_begin();
   GLuint program = link_filter(api, source);
   set_uniforms(program, (float)size);
   set_parameters(program, source);
   set_attributes(program);
   glClear(GL_COLOR_BUFFER_BIT);
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   glFinish();
   bench_count_end("filter", 1);

   bench_save_pixels(source_api_size_path[3], size * SCALE, size * SCALE);
   free(picture);
   free(source);
}
