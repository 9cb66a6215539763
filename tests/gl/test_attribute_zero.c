/*
 * SPDX-License-Identifier: MIT
 */

/* Generic attribute 0 and the vertex position are one attribute, and the
 * generic array wins if both are enabled.
 */

#include "gl_pixels.h"

enum source {
   NONE,
   CLIENT,
   BUFFER,
   SOURCES
};
enum command {
   ARRAYS,
   ELEMENTS,
   ARRAY_ELEMENT,
   LIST,
   COMMANDS
};

/* They cover the left and the right of the window. */
static const float left[] = {-1, -1, 0, -1, 0, 1, -1, 1};
static const float right[] = {0, -1, 1, -1, 1, 1, 0, 1};

static const void *
place(enum source source, const float *corners)
{
   if (source == BUFFER) {
      bind_buffer(GL_ARRAY_BUFFER, sizeof(left), corners);
      return NULL;
   }
   glBindBuffer(GL_ARRAY_BUFFER, 0);
   return corners;
}

static void
draw(enum command command)
{
   if (command == ELEMENTS) {
      glDrawElements(GL_QUADS, 4, GL_UNSIGNED_BYTE, (GLubyte[]){0, 1, 2, 3});
   } else if (command == ARRAY_ELEMENT) {
      glBegin(GL_QUADS);
      for (int i = 0; i < 4; i++)
         glArrayElement(i);
      glEnd();
   } else if (command == LIST) {
      glNewList(1, GL_COMPILE);
      glDrawArrays(GL_QUADS, 0, 4);
      glEndList();
      glCallList(1);
   } else {
      glDrawArrays(GL_QUADS, 0, 4);
   }
}

static void
check_each_combination(const char *stage)
{
   for (int i = COMMANDS; i < SOURCES * SOURCES * COMMANDS; i++) {
      enum source position = i / COMMANDS % SOURCES,
                  generic = i / COMMANDS / SOURCES;

      glVertexPointer(2, GL_FLOAT, 0, place(position, left));
      glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, place(generic, right));
      (position ? glEnableClientState : glDisableClientState)(GL_VERTEX_ARRAY);
      (generic ? glEnableVertexAttribArray : glDisableVertexAttribArray)(0);

      glClear(GL_COLOR_BUFFER_BIT);
      draw(i % COMMANDS);
      CHECK_MSG(gl_test_read_pixel(generic ? 48 : 16, 32) == WHITE &&
                   gl_test_read_pixel(generic ? 16 : 48, 32) == 0,
                "%s: position %d, generic %d, command %d", stage, position,
                generic, i % COMMANDS);
   }
}

SCENARIO(aliasing)
{
   const char *white = "void main() { gl_FragColor = vec4(1); }";

   GL_OPEN();
   check_each_combination("fixed function");
   gl_program("void main() { gl_Position = gl_Vertex; }", white);
   check_each_combination("gl_Vertex");
   gl_program(NULL, white);
   check_each_combination("attribute 0");
   CHECK_NO_GL_ERROR();
}

TEST(either_array_is_the_position)
{
   RUN_SCENARIO(aliasing, "");
}

TEST(either_array_is_the_position_under_glthread)
{
   RUN_SCENARIO(aliasing, "mesa_glthread=true");
}

GL_TEST(the_position_takes_the_generic_arrays_divisor)
{
   GL_OPEN();
   glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0,
                         (float[]){-0.5, 0, 0.5, 0});
   glEnableVertexAttribArray(0);
   glVertexAttribDivisor(0, 1);
   glPointSize(4);
   glClear(GL_COLOR_BUFFER_BIT);
   glDrawArraysInstanced(GL_POINTS, 0, 1, 2);
   CHECK_PIXEL(16, 32, WHITE);
   CHECK_PIXEL(48, 32, WHITE);
}
