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
} types[] = {
   {GL_FLOAT, "float", 1, 1},         {GL_FLOAT_VEC2, "vec2", 1, 2},
   {GL_FLOAT_VEC3, "vec3", 1, 3},     {GL_FLOAT_VEC4, "vec4", 1, 4},
   {GL_FLOAT_MAT2, "mat2", 2, 2},     {GL_FLOAT_MAT3, "mat3", 3, 3},
   {GL_FLOAT_MAT4, "mat4", 4, 4},     {GL_FLOAT_MAT2x3, "mat2x3", 2, 3},
   {GL_FLOAT_MAT2x4, "mat2x4", 2, 4}, {GL_FLOAT_MAT3x2, "mat3x2", 3, 2},
   {GL_FLOAT_MAT3x4, "mat3x4", 3, 4}, {GL_FLOAT_MAT4x2, "mat4x2", 4, 2},
   {GL_FLOAT_MAT4x3, "mat4x3", 4, 3},
};

struct partner {
   enum cc_shader_kind kind;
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
use_vector(struct partner *partner, const char *vector, int rows)
{
   if (partner->kind == CC_VERTEX)
      fprintf(partner->statements, "%s = rubus_cc_in.%.*s + %u.5;\n", vector,
              rows, "xyzw", partner->vectors++);
   else
      fprintf(partner->statements, "gl_FragColor.%.*s *= %s;\n", rows, "xyzw",
              vector);
}

/* `length` is 0 for what is no array. */
static void
add_varying(struct partner *partner, const char *name,
            const struct varying_type *type, int length, bool invariant)
{
   if (strncmp(name, "gl_", 3) != 0) {
      fprintf(partner->declarations, "%svarying %s %s",
              invariant ? "invariant " : "", type->name, name);
      if (length)
         fprintf(partner->declarations, "[%d]", length);
      fputs(";\n", partner->declarations);
   }

   for (int element = 0; element < MAX2(length, 1); element++) {
      char *whole = length ? tool_format("%s[%d]", name, element)
                           : tool_format("%s", name);
      for (unsigned column = 0; column < type->columns; column++) {
         char *part = tool_format("%s[%u]", whole, column);
         use_vector(partner, type->columns > 1 ? part : whole, (int)type->rows);
         free(part);
      }
      free(whole);
   }
}

char *
cc_write_partner(unsigned program, enum cc_shader_kind kind, bool es,
                 const char *complaints)
{
   const GLenum side = kind == CC_VERTEX ? GL_PROGRAM_INPUT : GL_PROGRAM_OUTPUT;
   char *declarations, *statements;
   size_t declarations_B, statements_B;
   struct partner partner = {
      .kind = kind,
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
      char *quoted = tool_format("`%s'", own_name);
      for (unsigned t = 0; name && t < ARRAY_SIZE(types); t++) {
         if (types[t].type == (GLenum)facts[0])
            add_varying(&partner, name, &types[t], subscript ? facts[1] : 0,
                        strstr(complaints, quoted));
      }
      free(quoted);
   }
   fclose(partner.declarations);
   fclose(partner.statements);

   char *text = tool_format(
      "%s%s%svoid main() {\n%s%s}\n",
      es ? "#version 100\nprecision highp float;\n" : "#version 120\n",
      kind == CC_VERTEX ? "attribute vec4 rubus_cc_in;\n" : "", declarations,
      kind == CC_VERTEX ? "gl_Position = rubus_cc_in;\n"
                        : "gl_FragColor = gl_FragCoord;\n",
      statements);
   free(declarations);
   free(statements);
   return text;
}
