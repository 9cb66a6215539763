/*
 * SPDX-License-Identifier: MIT
 */

/* Makes an API error, draws, and shows what the glGetError loop returns. Run
 * it with the first job refused: rubus-run --fault reject@1.
 */

#include <stdio.h>

#include "gl_context.h"
#include "gl_messages.h"
#include "rubus_test.h"

static const char *
error_name(GLenum error)
{
   switch (error) {
   case GL_NO_ERROR:
      return "GL_NO_ERROR";
   case GL_INVALID_VALUE:
      return "GL_INVALID_VALUE";
   case GL_OUT_OF_MEMORY:
      return "GL_OUT_OF_MEMORY";
   default:
      FAIL("unexpected error 0x%x", error);
   }
}

static void
draw_frame(void)
{
   gl_draw_rect(-1, -1, 1, 1);
   glFinish();
}

int
main(void)
{
   static struct gl_messages messages;
   struct gl_window window = GL_OPEN(.es2 = true);
   gl_listen(&messages);
   gl_program(NULL, "void main() { gl_FragColor = vec4(1.0); }");

   puts("glLineWidth(-1), then a draw and glFinish:");
   glLineWidth(-1);
   draw_frame();

   /* The API's flag comes out first, as its message did. */
   unsigned flags = 0;
   for (GLenum error; (error = glGetError()) != GL_NO_ERROR; flags++) {
      CHECK_MSG(flags < messages.count, "a flag has no message");
      printf("  glGetError: %-17s unit: %-7s %s\n", error_name(error),
             messages.list[flags].unit, messages.list[flags].cause);
   }
   puts("  glGetError: GL_NO_ERROR");
   CHECK_MSG(flags == 2, "%u flags were set, not 2", flags);

   puts("another draw and glFinish:");
   draw_frame();
   GLenum error = glGetError();
   printf("  glGetError: %s\n", error_name(error));

   gl_close(&window);
   return error != GL_NO_ERROR;
}
