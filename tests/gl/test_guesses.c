/*
 * SPDX-License-Identifier: MIT
 */

/* The guesses about the hardware that are off by default. Each GUESS is named
 * after the option that it switches on, and rubus-check offers that option to a
 * board that passes.
 */

#include "gl_test.h"

#define GUESS(name) GL_TEST_WITH(name, "RUBUS_DEBUG= " #name "=true")

GUESS(rubus_color_skip)
{
   GL_OPEN();
   glEnable(GL_DEPTH_TEST);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);

   /* With the interpolated Z, and with one that the shader computes. */
   glColorMask(false, false, false, false);
   gl_program(NULL, "void main() { gl_FragColor = vec4(1.0); }");
   gl_draw_rect(-1, -1, -0.5f, 1);
   gl_program(NULL,
              "void main() { gl_FragColor = vec4(1.0); gl_FragDepth = 0.25; }");
   gl_draw_rect(-0.5f, -1, 0, 1);

   gl_program(NULL, "void main() { gl_FragColor = vec4(1.0); }");
   glColorMask(true, true, true, true);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 32, 64, 0, 0);
   CHECK_RECT(32, 0, 32, 64, 0xffffffff, 0);
   CHECK_NO_GL_ERROR();
}

/* Four fetches are in flight at once, on every QPU of every slice. */
GUESS(rubus_second_tmu)
{
   static const uint8_t texels[] = {0x20, 0, 0, 0, 0x40, 0, 0, 0,
                                    0x60, 0, 0, 0, 0x80, 0, 0, 0};

   GL_OPEN(.es2 = true, .width = 256, .height = 256);
   gl_texture(4, 1, texels);
   gl_program(NULL,
              "varying vec2 uv; uniform sampler2D image;"
              "float tap(float s) { return texture2D(image, vec2(s, uv.y)).r; }"
              "void main() { gl_FragColor ="
              "  vec4(tap(0.9), tap(0.1), tap(0.6), tap(0.4)); }");
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 256, 256, 0x80206040, 0);
   CHECK_NO_GL_ERROR();
}

#define VERTEX_CYCLES 14 /* the counter's number */
#define LONG_LOOP     1000

static GLuint
cycles_for_points(int count, float turns)
{
   float places[64][2];
   GLuint monitor, counter = VERTEX_CYCLES, result[4] = {0}, available = 0;
   PFNGLGETPERFMONITORCOUNTERDATAAMDPROC get_data = CALL(
      PFNGLGETPERFMONITORCOUNTERDATAAMDPROC, glGetPerfMonitorCounterDataAMD);

   for (int i = 0; i < 64 * 2; i++)
      places[i / 2][i % 2] = i % 2 ? turns : 0;
   glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, places);
   glEnableVertexAttribArray(0);

   CALL(PFNGLGENPERFMONITORSAMDPROC, glGenPerfMonitorsAMD)(1, &monitor);
   CALL(PFNGLSELECTPERFMONITORCOUNTERSAMDPROC, glSelectPerfMonitorCountersAMD)
   (monitor, GL_TRUE, 0, 1, &counter);
   CALL(PFNGLBEGINPERFMONITORAMDPROC, glBeginPerfMonitorAMD)(monitor);
   glDrawArrays(GL_POINTS, 0, count);
   CALL(PFNGLENDPERFMONITORAMDPROC, glEndPerfMonitorAMD)(monitor);
   glFinish();

   while (!available)
      get_data(monitor, GL_PERFMON_RESULT_AVAILABLE_AMD, sizeof(available),
               &available, NULL);
   get_data(monitor, GL_PERFMON_RESULT_AMD, sizeof(result), result, NULL);
   CHECK_NO_GL_ERROR();
   return result[2];
}

static void
open_with_a_vertex_loop(void)
{
   GL_OPEN();
   gl_program("attribute vec4 position; uniform float most; void main() {"
              "  float x = position.x;"
              "  for (float i = 0.0; i < min(abs(position.y), most); i++)"
              "    x = x * x;"
              "  gl_Position = vec4(x, 0.0, 0.0, 1.0); }",
              "void main() { gl_FragColor = vec4(1.0); }");
   glUniform1f(gl_uniform("most"), LONG_LOOP);
}

/* A lane with no vertex that entered the loop would take many turns, from what
 * an earlier draw left there. A uniform bounds them, so that nothing hangs.
 */
GUESS(rubus_vertex_loops)
{
   open_with_a_vertex_loop();

   const GLuint one_long_loop = cycles_for_points(1, LONG_LOOP);
   CHECK(one_long_loop > LONG_LOOP);

   for (int count = 1; count < 20; count += 3) {
      cycles_for_points(64, LONG_LOOP);

      const GLuint cycles = cycles_for_points(count, 1);
      CHECK_MSG(cycles < one_long_loop / 4, "%d vertices took %u cycles", count,
                cycles);
   }
}

SCENARIO(a_vertex_loop)
{
   open_with_a_vertex_loop();
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_NO_GL_ERROR();
}

/* Without its option, each scenario takes the slower route that is proven. */
TEST(every_guess_is_off_by_default)
{
   RUN_SCENARIO(rubus_color_skip, "rubus_color_skip=true --device sim");
   uint64_t with_option = gl_test_stat("tlb_quads_written");
   RUN_SCENARIO(rubus_color_skip, "--device sim");
   CHECK(gl_test_stat("tlb_quads_written") > with_option);

   RUN_SCENARIO(rubus_second_tmu, "rubus_second_tmu=true --device sim");
   with_option = gl_test_stat("qpu_cycles");
   RUN_SCENARIO(rubus_second_tmu, "--device sim");
   CHECK(gl_test_stat("qpu_cycles") > with_option);

   RUN_SCENARIO(a_vertex_loop, "rubus_vertex_loops=true --device sim");
   with_option = gl_test_stat("slow_paths");
   RUN_SCENARIO(a_vertex_loop, "--device sim");
   CHECK(gl_test_stat("slow_paths") > with_option);
}
