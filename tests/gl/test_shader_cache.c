/*
 * SPDX-License-Identifier: MIT
 */

/* The disk cache, and program binaries. */

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gl_hogs.h"
#include "gl_pixels.h"

#define FRAGMENT                                                               \
   "varying vec2 uv; uniform float red; void main() { gl_FragColor = "         \
   "vec4(red, step(0.5, uv.x), 0, 1); }"

/* This waits for the entries to be written. */
static void
close_display(const struct gl_window *window)
{
   gl_close(window);
   eglTerminate(window->display);
}

static void
draw_and_check(GLuint program)
{
   glUseProgram(program);
   glUniform1f(glGetUniformLocation(program, "red"), 1);
   glClear(GL_COLOR_BUFFER_BIT);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 32, 64, RED, 0);
   CHECK_RECT(32, 0, 32, 64, 0xffff00ff, 0);
   CHECK_NO_GL_ERROR();
}

SCENARIO(draw)
{
   struct gl_window window = GL_OPEN(.es2 = true);

   draw_and_check(gl_program(NULL, FRAGMENT));
   close_display(&window);
}

static GLint
load_binary(GLuint program, GLenum format, const void *binary, GLsizei size)
{
   GLint linked = -1;
   glProgramBinary(program, format, binary, size);
   glGetProgramiv(program, GL_LINK_STATUS, &linked);
   return linked;
}

SCENARIO(binaries)
{
   static char binary[1 << 16];
   GLsizei size = 0;
   GLenum format = 0;

   GL_OPEN();
   glGetProgramBinary(gl_program(NULL, FRAGMENT), sizeof(binary), &size,
                      &format, binary);
   CHECK(size > 0);

   GLuint program = glCreateProgram();
   CHECK_EQ(load_binary(program, format, binary, size), GL_TRUE);
   draw_and_check(program);

   binary[size / 2] ^= 1;
   CHECK_EQ(load_binary(glCreateProgram(), format, binary, size), GL_FALSE);
}

/* Desktop GL lets a program have no shaders, and draws with fixed functions. */
SCENARIO(relink_with_no_shaders)
{
   GLuint shaders[2];
   GLint linked = GL_FALSE;

   struct gl_window window = GL_OPEN();
   GLuint program = gl_program(NULL, FRAGMENT);
   glGetAttachedShaders(program, 2, NULL, shaders);
   glDetachShader(program, shaders[0]);
   glDetachShader(program, shaders[1]);
   glLinkProgram(program);
   glGetProgramiv(program, GL_LINK_STATUS, &linked);
   CHECK(linked);
   CHECK_NO_GL_ERROR();
   close_display(&window);
}

static void
check_link_warns(const char *vertex)
{
   struct gl_window window = GL_OPEN();
   char log[512] = "";

   glGetProgramInfoLog(gl_program(vertex, gl_register_hog(64)), sizeof(log),
                       NULL, log);
   CHECK_CONTAINS(log, "may not fit");
   CHECK(!strstr(strstr(log, "may not fit") + 1, "may not fit"));
   close_display(&window);
}

SCENARIO(link_a_large_shader)
{
   check_link_warns(NULL);
}

/* Mesa has not seen this program, but the driver has seen its large half. */
SCENARIO(link_it_into_another_program)
{
   check_link_warns("varying vec2 uv; void main() {"
                    "gl_Position = gl_Vertex; uv = gl_Vertex.yx; }");
}

static unsigned damaged_files;

/* Small files are entries; the large one is Mesa's index of them. */
static int
damage(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
   if (kind != FTW_F || status->st_size < 64 || status->st_size > 1 << 16)
      return 0;

   FILE *file = fopen(path, "r+b");
   CHECK(file);
   for (long offset = status->st_size - 8; offset > 100; offset -= 61) {
      CHECK_EQ(fseek(file, offset, SEEK_SET), 0);
      CHECK_EQ(fputs("junk", file) >= 0, true);
   }
   damaged_files++;
   return fclose(file);
}

static int
remove_entry(const char *path, const struct stat *status, int kind,
             struct FTW *walk)
{
   return remove(path);
}

static void
use_new_cache(char *folder)
{
   CHECK(mkdtemp(folder));
   setenv("MESA_SHADER_CACHE_DIR", folder, true);
   setenv("MESA_SHADER_CACHE_DISABLE", "false", true);
}

TEST(a_link_warns_whatever_the_cache_holds)
{
   char folder[] = P_tmpdir "/rubus-cache-XXXXXX";

   use_new_cache(folder);
   RUN_SCENARIO(link_a_large_shader, "");
   RUN_SCENARIO(link_a_large_shader, "");
   RUN_SCENARIO(link_it_into_another_program, "");
   CHECK_EQ(nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
}

TEST(a_damaged_cache_is_only_a_miss_and_binaries_work)
{
   char folder[] = P_tmpdir "/rubus-cache-XXXXXX";

   use_new_cache(folder);
   RUN_SCENARIO(draw, "");
   RUN_SCENARIO(draw, "");
   RUN_SCENARIO(relink_with_no_shaders, "");
   RUN_SCENARIO(relink_with_no_shaders, "");
   CHECK_EQ(nftw(folder, damage, 8, FTW_PHYS), 0);
   CHECK(damaged_files > 0);
   RUN_SCENARIO(draw, "");
   RUN_SCENARIO(binaries, "");
   CHECK_EQ(nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
}
