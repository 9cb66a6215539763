/*
 * SPDX-License-Identifier: MIT
 */

#include "gl_messages.h"

#include <stdio.h>
#include <string.h>

static void
keep_message(GLenum source, GLenum type, GLuint id, GLenum severity,
             GLsizei length, const char *text, const void *data)
{
   struct gl_messages *messages = (struct gl_messages *)data;
   if (type != GL_DEBUG_TYPE_ERROR || messages->count == GL_MESSAGES_KEPT)
      return;

   struct gl_message *message = &messages->list[messages->count++];
   int prefix = 0;
   if (sscanf(text, "rubus %15[a-z]: %n", message->unit, &prefix) != 1)
      snprintf(message->unit, sizeof(message->unit), "api");
   snprintf(message->cause, sizeof(message->cause), "%s", text + prefix);
   message->id = id;
}

void
gl_listen(struct gl_messages *messages)
{
   glEnable(GL_DEBUG_OUTPUT);
   glEnable(GL_DEBUG_OUTPUT_SYNCHRONOUS);
   glDebugMessageCallback(keep_message, messages);
}

const struct gl_message *
gl_message_from(const struct gl_messages *messages, const char *unit)
{
   for (unsigned i = 0; i < messages->count; i++) {
      if (strcmp(messages->list[i].unit, unit) == 0)
         return &messages->list[i];
   }
   return NULL;
}
