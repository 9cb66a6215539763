/*
 * SPDX-License-Identifier: MIT
 */

/* A third context of the share group, which works at the same time as each
 * turn. Its objects are its own, so it checks its own pixels.
 */

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>

#include "sequence.h"

#define SIDE 256

static pthread_t thread;
static sem_t wanted;
static atomic_bool stops;
static unsigned rounds, wrong_rounds;

static bool
copy_a_texture(uint32_t colour)
{
   static uint32_t texels[SIDE * SIDE];
   uint32_t seen = ~colour;

   for (size_t i = 0; i < COUNT_OF(texels); i++)
      texels[i] = colour;

   GLuint texture = gl_texture(SIDE, SIDE, texels);
   glRectf(-1, -1, 1, 1);
   glDeleteTextures(1, &texture);
   glReadPixels(0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, &seen);
   return seen == colour && glGetError() == GL_NO_ERROR;
}

static void *
run(void *opened)
{
   const struct gl_window window =
      GL_OPEN(.width = 8, .height = 8, .share = world.sides[0].window.context);

   glEnable(GL_TEXTURE_2D);
   sem_post(opened);
   while (sem_wait(&wanted) == 0 && !stops)
      wrong_rounds += !copy_a_texture(++rounds * 0x9e3779b1u);
   gl_close(&window);
   return NULL;
}

void
start_bystander(void)
{
   static sem_t opened;

   CHECK_EQ(sem_init(&wanted, 0, 0) | sem_init(&opened, 0, 0), 0);
   CHECK_EQ(pthread_create(&thread, NULL, run, &opened), 0);
   CHECK_EQ(sem_wait(&opened), 0);
}

void
wake_bystander(void)
{
   sem_post(&wanted);
}

void
stop_bystander(void)
{
   stops = true;
   sem_post(&wanted);
   CHECK_EQ(pthread_join(thread, NULL), 0);
   CHECK_EQ(wrong_rounds, 0);
}
