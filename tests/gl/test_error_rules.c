/*
 * SPDX-License-Identifier: MIT
 */

/* GL's rules for glGetError, and each of its codes. */

#include "gl_test.h"

#define RED   0xff0000ff
#define GREEN 0x00ff00ff

static GLint
get_integer(GLenum name)
{
   GLint value = -1;
   glGetIntegerv(name, &value);
   return value;
}

static void
clear_to_green(void)
{
   glClearColor(0, 1, 0, 1);
   glClear(GL_COLOR_BUFFER_BIT);
}

GL_TEST(flags_start_clear)
{
   GL_OPEN();
   CHECK_NO_GL_ERROR();
   GL_OPEN(.es2 = true);
   CHECK_NO_GL_ERROR();
}

GL_TEST(healthy_drawing_sets_no_flag)
{
   GL_OPEN();
   gl_program(NULL, "void main() { gl_FragColor = vec4(1, 0, 0, 1); }");
   gl_draw_rect(-1, -1, 1, 1);
   glFinish();
   CHECK_RECT(0, 0, 64, 64, RED, 0);
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_flag_keeps_its_first_error_until_read)
{
   GL_OPEN();
   glEnable(GL_RED);
   glLineWidth(-1);
   clear_to_green();
   glFinish();
   CHECK_EQ(glGetError(), GL_INVALID_ENUM);
   CHECK_NO_GL_ERROR();

   glLineWidth(-1);
   CHECK_EQ(glGetError(), GL_INVALID_VALUE);
   CHECK_NO_GL_ERROR();
}

GL_TEST(flags_belong_to_their_context)
{
   struct gl_window first = GL_OPEN();
   glEnable(GL_RED);

   GL_OPEN(.share = first.context);
   CHECK_NO_GL_ERROR();

   gl_make_current(&first);
   CHECK_EQ(glGetError(), GL_INVALID_ENUM);
}

GL_TEST(invalid_enum_has_no_other_effect)
{
   GL_OPEN();
   glDepthFunc(GL_GEQUAL);
   glDepthFunc(GL_RED);
   CHECK_EQ(glGetError(), GL_INVALID_ENUM);
   CHECK_EQ(get_integer(GL_DEPTH_FUNC), GL_GEQUAL);

   CHECK_EQ(glCreateShader(GL_RED), 0);
   CHECK_EQ(gl_test_drain_errors(GL_INVALID_ENUM), 1);
}

GL_TEST(invalid_value_has_no_other_effect)
{
   GL_OPEN();
   clear_to_green();
   glClearColor(1, 0, 0, 1);
   glClear(GL_COLOR_BUFFER_BIT | 1);
   CHECK_EQ(glGetError(), GL_INVALID_VALUE);
   CHECK_RECT(0, 0, 64, 64, GREEN, 0);

   CHECK_EQ(glGenLists(-1), 0);
   CHECK_EQ(gl_test_drain_errors(GL_INVALID_VALUE), 1);
}

GL_TEST(invalid_operation_has_no_other_effect)
{
   GL_OPEN();
   GLuint texture = gl_texture(1, 1, NULL);
   glBindTexture(GL_TEXTURE_CUBE_MAP, texture);
   CHECK_EQ(glGetError(), GL_INVALID_OPERATION);
   CHECK_EQ(get_integer(GL_TEXTURE_BINDING_CUBE_MAP), 0);

   CHECK(glMapBuffer(GL_ARRAY_BUFFER, GL_READ_ONLY) == NULL);
   CHECK_EQ(gl_test_drain_errors(GL_INVALID_OPERATION), 1);
}

GL_TEST(invalid_framebuffer_operation_has_no_other_effect)
{
   GL_OPEN();
   gl_framebuffer(gl_texture(64, 64, NULL));
   clear_to_green();

   GLuint without_storage;
   glGenRenderbuffers(1, &without_storage);
   glBindRenderbuffer(GL_RENDERBUFFER, without_storage);
   glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT,
                             GL_RENDERBUFFER, without_storage);
   glClearColor(1, 0, 0, 1);
   glClear(GL_COLOR_BUFFER_BIT);
   CHECK_EQ(gl_test_drain_errors(GL_INVALID_FRAMEBUFFER_OPERATION), 1);

   glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT,
                             GL_RENDERBUFFER, 0);
   CHECK_RECT(0, 0, 64, 64, GREEN, 0);
}

GL_TEST(stack_overflow_has_no_other_effect)
{
   GL_OPEN();
   GLint limit = get_integer(GL_MAX_MODELVIEW_STACK_DEPTH);
   for (GLint depth = 1; depth < limit; depth++)
      glPushMatrix();
   CHECK_NO_GL_ERROR();

   glPushMatrix();
   CHECK_EQ(gl_test_drain_errors(GL_STACK_OVERFLOW), 1);
   CHECK_EQ(get_integer(GL_MODELVIEW_STACK_DEPTH), limit);
}

GL_TEST(stack_underflow_has_no_other_effect)
{
   GL_OPEN();
   glScalef(2, 2, 2);
   glPopMatrix();
   CHECK_EQ(gl_test_drain_errors(GL_STACK_UNDERFLOW), 1);

   GLfloat matrix[16];
   glGetFloatv(GL_MODELVIEW_MATRIX, matrix);
   CHECK_EQ(matrix[0], 2);
   CHECK_EQ(get_integer(GL_MODELVIEW_STACK_DEPTH), 1);
}

GL_TEST(get_error_inside_begin_raises_an_error_and_returns_zero)
{
   GL_OPEN();
   glBegin(GL_POINTS);
   CHECK_EQ(glGetError(), 0);
   glEnd();
   CHECK_EQ(gl_test_drain_errors(GL_INVALID_OPERATION), 1);
}

GL_TEST(get_error_inside_begin_keeps_the_api_flag)
{
   GL_OPEN();
   glEnable(GL_RED);
   glBegin(GL_POINTS);
   CHECK_EQ(glGetError(), 0);
   glEnd();
   CHECK_EQ(gl_test_drain_errors(GL_INVALID_ENUM), 1);
}
