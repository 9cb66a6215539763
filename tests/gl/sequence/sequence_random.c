/*
 * SPDX-License-Identifier: MIT
 */

/* A sequence's own random numbers, so that it can be run alone. */

#include "sequence.h"

static uint64_t state;

void
seed_sequence(uint32_t seed)
{
   state = seed;
   for (unsigned i = 0; i < 3; i++)
      state ^= (uint64_t)random_word() << 16;
}

uint32_t
random_word(void)
{
   state = state * 6364136223846793005u + 1442695040888963407u;
   return state >> 32;
}

int
below(int limit)
{
   return (int)((uint64_t)random_word() * (uint32_t)limit >> 32);
}

float
random_depth(enum depth_source source)
{
   return (float)((1 + 2 * below(128 / (int)source)) * (int)source) / 256;
}

/* Inside an area, and not empty. */
struct box
random_box(int width, int height, int most)
{
   struct box box;

   box.width = 1 + below(width < most ? width : most);
   box.height = 1 + below(height < most ? height : most);
   box.x = below(width - box.width + 1);
   box.y = below(height - box.height + 1);
   return box;
}
