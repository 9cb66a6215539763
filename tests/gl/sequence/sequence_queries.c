/*
 * SPDX-License-Identifier: MIT
 */

/* A sequence's occlusion queries. They span any steps, and are read late.
 *
 * Softpipe counts clears and copies too, and has one sample a pixel. So the
 * reference asks about each draw alone, and adds up the answers.
 */

#include "sequence.h"

static struct {
   GLenum types[QUERIES];
   GLuint sums[QUERIES];
   unsigned ended;
   bool is_active, reference_is_counting;
} queries;

static GLuint
end_reference_query(void)
{
   GLuint pixels = 0;

   glEndQuery(GL_SAMPLES_PASSED);
   glGetQueryObjectuiv(world.side->queries[0], GL_QUERY_RESULT, &pixels);
   queries.reference_is_counting = false;
   return pixels * (world.side->colour->is_multisampled ? 4 : 1);
}

void
run_counted(void (*step)(void))
{
   if (world.is_reference && queries.is_active) {
      glBeginQuery(GL_SAMPLES_PASSED, world.side->queries[0]);
      queries.reference_is_counting = true;
   }
   step();
   glDisable(GL_POLYGON_STIPPLE);
   if (queries.reference_is_counting)
      queries.sums[queries.ended] += end_reference_query();
}

static void
end_query(void)
{
   if (queries.reference_is_counting)
      queries.sums[queries.ended] += end_reference_query();
   if (!world.is_reference)
      glEndQuery(queries.types[queries.ended]);
   queries.is_active = false;
   queries.ended++;
}

void
finish_queries(void)
{
   if (queries.is_active)
      end_query();

   for (; queries.ended; queries.ended--) {
      const unsigned i = queries.ended - 1;
      GLuint result = queries.types[i] == GL_SAMPLES_PASSED
                         ? queries.sums[i]
                         : queries.sums[i] != 0;

      if (!world.is_reference) {
         glGetQueryObjectuiv(world.side->queries[i], GL_QUERY_RESULT, &result);
         glDeleteQueries(1, &world.side->queries[i]);
         glGenQueries(1, &world.side->queries[i]);
      }
      observe("a query's result", &result, sizeof(result), sizeof(result));
   }
}

void
toggle_query(void)
{
   if (queries.is_active) {
      end_query();
      if (queries.ended == QUERIES || below(2))
         finish_queries();
      return;
   }

   const unsigned i = queries.ended;
   queries.types[i] = below(4) ? GL_SAMPLES_PASSED : GL_ANY_SAMPLES_PASSED;
   queries.sums[i] = 0;
   queries.is_active = true;
   if (!world.is_reference)
      glBeginQuery(queries.types[i], world.side->queries[i]);
}
