/*
 * SPDX-License-Identifier: MIT
 */

#include "gl_test.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define SCENARIO_TIMEOUT_S 120
#define MAX_WORDS          48

static char last_stats[4096];

static __attribute__((noreturn)) void
exec_scenario(const char *scenario, const char *flags, const char *stats_path)
{
   char self[PATH_MAX] = "";
   const char *argv[MAX_WORDS + 16] = {
      "rubus-run",           "--device", "sim",      "--driver",
      gl_requested_driver(), "--stats",  stats_path,
   };
   unsigned argc = 7;
   bool has_flags = false;

   /* Stock vc4 is known to break some rules. */
   if (strcmp(gl_requested_driver(), "rubus") == 0)
      argv[argc++] = "--strict";

   char *rest = strdup(flags);
   for (char *word; argc < MAX_WORDS && (word = strtok_r(rest, " ", &rest));) {
      has_flags |= word[0] == '-';
      if (has_flags)
         argv[argc++] = word;
      else
         putenv(word);
   }

   if (has_flags)
      argv[argc++] = "--";
   else
      argc = 0;
   argv[argc++] = self;
   argv[argc++] = scenario;
   argv[argc] = NULL;

   /* The parent reports the result. */
   dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
   alarm(SCENARIO_TIMEOUT_S);
   if (readlink("/proc/self/exe", self, sizeof(self) - 1) > 0)
      execvp(argv[0], (char *const *)argv);
   perror(argv[0]);
   _exit(127);
}

static void
collect_stats(const char *path)
{
   memset(last_stats, 0, sizeof(last_stats));

   FILE *file = fopen(path, "r");
   if (file) {
      last_stats[fread(last_stats, 1, sizeof(last_stats) - 1, file)] = '\0';
      fclose(file);
   }
   unlink(path);
}

void
gl_test_run(const char *scenario, const char *flags)
{
   char stats_path[] = P_tmpdir "/rubus-stats-XXXXXX";
   int stats_fd = mkstemp(stats_path);
   CHECK(stats_fd >= 0);
   close(stats_fd);

   pid_t child = fork();
   CHECK(child >= 0);
   if (child == 0)
      exec_scenario(scenario, flags, stats_path);

   int status = 0;
   CHECK_EQ(waitpid(child, &status, 0), child);
   collect_stats(stats_path);

   CHECK_MSG(!WIFSIGNALED(status), "%s [%s]: %s", scenario, flags,
             strsignal(WTERMSIG(status)));
   CHECK_MSG(WEXITSTATUS(status) == 0, "%s [%s]: exit status %d", scenario,
             flags, WEXITSTATUS(status));
}

uint64_t
gl_test_stat(const char *name)
{
   char key[64];
   snprintf(key, sizeof(key), "\"%s\":", name);

   const char *found = strstr(last_stats, key);
   CHECK_MSG(found, "no %s in the statistics: %s", key, last_stats);
   return strtoull(found + strlen(key), NULL, 10);
}

static uint32_t
pack_colour(const uint8_t rgba[4])
{
   return (uint32_t)rgba[0] << 24 | rgba[1] << 16 | rgba[2] << 8 | rgba[3];
}

uint32_t
gl_test_read_pixel(int x, int y)
{
   uint8_t rgba[4] = {0};
   glReadPixels(x, y, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, rgba);
   return pack_colour(rgba);
}

static bool
colours_match(uint32_t a, uint32_t b, int tolerance)
{
   for (int shift = 0; shift < 32; shift += 8) {
      if (abs((int)(a >> shift & 0xff) - (int)(b >> shift & 0xff)) > tolerance)
         return false;
   }
   return true;
}

void
gl_test_check_rect(const char *file, int line, int x, int y, int width,
                   int height, uint32_t colour, int tolerance)
{
   const size_t count = (size_t)width * height;
   uint8_t(*pixels)[4] = calloc(count, 4);
   CHECK(pixels && count);
   glReadPixels(x, y, width, height, GL_RGBA, GL_UNSIGNED_BYTE, pixels);

   for (size_t i = 0; i < count; i++) {
      uint32_t found = pack_colour(pixels[i]);
      if (!colours_match(found, colour, tolerance)) {
         free(pixels);
         test_fail(file, line, "pixel (%zu, %zu) is %08x, not %08x",
                   x + i % width, y + i / width, found, colour);
      }
   }
   free(pixels);
}

unsigned
gl_test_drain_errors(GLenum code)
{
   unsigned count = 0;

   for (GLenum error; (error = glGetError()) != GL_NO_ERROR; count++) {
      CHECK_EQ(error, code);
      CHECK_MSG(count < 16, "glGetError never comes clear");
   }
   return count;
}
