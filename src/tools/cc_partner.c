/*
 * SPDX-License-Identifier: MIT
 */

/* Writes the other stage for a shader that is given alone. It sets or reads
 * every varying, each in its own way, so that the linker drops none.
 */

#define GL_GLEXT_PROTOTYPES
#include <GL/gl.h>
#include <GL/glext.h>
#include <stdlib.h>
#include <string.h>

#include "util/macros.h"

#include "cc.h"
#include "tool_common.h"

static const struct varying_type {
   GLenum type;
   const char *name;
   unsigned columns, rows;
   bool is_integer;
} types[] = {
   {GL_FLOAT, "float", 1, 1},
   {GL_FLOAT_VEC2, "vec2", 1, 2},
   {GL_FLOAT_VEC3, "vec3", 1, 3},
   {GL_FLOAT_VEC4, "vec4", 1, 4},
   {GL_FLOAT_MAT2, "mat2", 2, 2},
   {GL_FLOAT_MAT3, "mat3", 3, 3},
   {GL_FLOAT_MAT4, "mat4", 4, 4},
   {GL_FLOAT_MAT2x3, "mat2x3", 2, 3},
   {GL_FLOAT_MAT2x4, "mat2x4", 2, 4},
   {GL_FLOAT_MAT3x2, "mat3x2", 3, 2},
   {GL_FLOAT_MAT3x4, "mat3x4", 3, 4},
   {GL_FLOAT_MAT4x2, "mat4x2", 4, 2},
   {GL_FLOAT_MAT4x3, "mat4x3", 4, 3},
   {GL_INT, "int", 1, 1, true},
   {GL_INT_VEC2, "ivec2", 1, 2, true},
   {GL_INT_VEC3, "ivec3", 1, 3, true},
   {GL_INT_VEC4, "ivec4", 1, 4, true},
   {GL_UNSIGNED_INT, "uint", 1, 1, true},
   {GL_UNSIGNED_INT_VEC2, "uvec2", 1, 2, true},
   {GL_UNSIGNED_INT_VEC3, "uvec3", 1, 3, true},
   {GL_UNSIGNED_INT_VEC4, "uvec4", 1, 4, true},
};

struct partner {
   enum cc_shader_kind kind;
   const char *storage, *color; /* "varying" and gl_FragColor, or their heirs */
   FILE *declarations, *statements;
   unsigned vectors;
};

/* NULL for a built-in variable that does not pass between the stages. */
static const char *
name_in_partner(const struct partner *partner, const char *name)
{
   static const char *const built_in[][2] = {
      {"gl_FrontColor", "gl_Color"},
      {"gl_FrontSecondaryColor", "gl_SecondaryColor"},
      {"gl_TexCoord", "gl_TexCoord"},
      {"gl_FogFragCoord", "gl_FogFragCoord"},
   };
   static char element[32];
   char digit;

   /* Mesa splits the array, unless its index varies. */
   if (sscanf(name, "gl_%*[inout]_TexCoord%c", &digit) == 1) {
      snprintf(element, sizeof(element), "gl_TexCoord[%c]", digit);
      return element;
   }
   for (unsigned i = 0; i < ARRAY_SIZE(built_in); i++) {
      if (strcmp(name, built_in[i][!partner->kind]) == 0)
         return built_in[i][partner->kind];
   }
   return strncmp(name, "gl_", 3) == 0 ? NULL : name;
}

static void
use_vector(struct partner *partner, const char *vector,
           const struct varying_type *type)
{
   const int rows = (int)type->rows;

   /* The first rows of `types` are the float vectors. */
   if (partner->kind == CC_VERTEX)
      fprintf(partner->statements, "%s = %s(rubus_cc_in.%.*s + %u.5);\n",
              vector, type->is_integer ? type->name : "", rows, "xyzw",
              partner->vectors++);
   else
      fprintf(partner->statements, "%s.%.*s *= %s(%s);\n", partner->color, rows,
              "xyzw", type->is_integer ? types[rows - 1].name : "", vector);
}

/* Whether a line of the linker's has this qualifier after the varying's name.
 */
static bool
is_missed(const char *complaints, const char *name, const char *qualifier)
{
   char *quoted = tool_format("`%s'", name);
   bool missed = false;

   for (const char *at = complaints; !missed && (at = strstr(at, quoted));) {
      at += strlen(quoted);
      missed = memmem(at, strcspn(at, "\n"), qualifier, strlen(qualifier));
   }
   free(quoted);
   return missed;
}

/* `length` is 0 for what is no array. */
static void
add_varying(struct partner *partner, const char *name,
            const struct varying_type *type, int length, const char *complaints)
{
   if (strncmp(name, "gl_", 3) != 0) {
      fprintf(
         partner->declarations, "%s%s%s%s %s %s",
         is_missed(complaints, name, "invariant") ? "invariant " : "",
         is_missed(complaints, name, "noperspective") ? "noperspective " : "",
         is_missed(complaints, name, "flat") || type->is_integer ? "flat " : "",
         partner->storage, type->name, name);
      if (length)
         fprintf(partner->declarations, "[%d]", length);
      fputs(";\n", partner->declarations);
   }

   for (int element = 0; element < MAX2(length, 1); element++) {
      char *whole = length ? tool_format("%s[%d]", name, element)
                           : tool_format("%s", name);
      for (unsigned column = 0; column < type->columns; column++) {
         char *part = tool_format("%s[%u]", whole, column);
         use_vector(partner, type->columns > 1 ? part : whole, type);
         free(part);
      }
      free(whole);
   }
}

char *
cc_write_partner(unsigned program, enum cc_shader_kind kind, bool es,
                 unsigned version, const char *complaints)
{
   const bool is_old = version < CC_GLSL_130;
   const GLenum side = kind == CC_VERTEX ? GL_PROGRAM_INPUT : GL_PROGRAM_OUTPUT;
   char *declarations, *statements;
   size_t declarations_B, statements_B;
   struct partner partner = {
      .kind = kind,
      .storage = is_old              ? "varying"
                 : kind == CC_VERTEX ? "out"
                                     : "in",
      .color = is_old ? "gl_FragColor" : "rubus_cc_out",
      .declarations = open_memstream(&declarations, &declarations_B),
      .statements = open_memstream(&statements, &statements_B),
   };
   GLint count = 0;

   if (!partner.declarations || !partner.statements)
      tool_fail("out of memory");

   glGetProgramInterfaceiv(program, side, GL_ACTIVE_RESOURCES, &count);
   for (GLint i = 0; i < count; i++) {
      char own_name[1025];
      GLint facts[2];
      glGetProgramResourceName(program, side, i, sizeof(own_name), NULL,
                               own_name);
      glGetProgramResourceiv(program, side, i, 2,
                             (GLenum[]){GL_TYPE, GL_ARRAY_SIZE}, 2, NULL,
                             facts);
      char *subscript = strchr(own_name, '[');
      if (subscript)
         *subscript = 0;

      const char *name = name_in_partner(&partner, own_name);
      for (unsigned t = 0; name && t < ARRAY_SIZE(types); t++) {
         if (types[t].type == (GLenum)facts[0])
            add_varying(&partner, name, &types[t], subscript ? facts[1] : 0,
                        complaints);
      }
   }
   fclose(partner.declarations);
   fclose(partner.statements);

   static const char *const ends[2][2] = {
      {[CC_VERTEX] = "in vec4 rubus_cc_in;\n",
       [CC_FRAGMENT] = "out vec4 rubus_cc_out;\n"},
      {[CC_VERTEX] = "attribute vec4 rubus_cc_in;\n", [CC_FRAGMENT] = ""},
   };
   char *text = tool_format(
      "#version %u%s\n%s%s%svoid main() {\n%s = %s;\n%s}\n",
      MAX2(version, es ? 100 : 120), es && !is_old ? " es" : "",
      es ? "precision highp float;\n" : "", ends[is_old][kind], declarations,
      kind == CC_VERTEX ? "gl_Position" : partner.color,
      kind == CC_VERTEX ? "rubus_cc_in" : "gl_FragCoord", statements);
   free(declarations);
   free(statements);
   return text;
}
