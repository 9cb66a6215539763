/*
 * SPDX-License-Identifier: MIT
 */

/* Collects a context's KHR_debug error messages, sorted into units. */

#pragma once

#include "gl_context.h"

#define GL_MESSAGES_KEPT 32

struct gl_message {
   /* "api", or the driver's unit. */
   char unit[16];
   char cause[512];
   GLuint id;
};

struct gl_messages {
   unsigned count;
   struct gl_message list[GL_MESSAGES_KEPT];
};

/* From now on, the current context's errors are added to `messages`. */
void gl_listen(struct gl_messages *messages);

/* The first message of a unit, or NULL. */
const struct gl_message *gl_message_from(const struct gl_messages *messages,
                                         const char *unit);
