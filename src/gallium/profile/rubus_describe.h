/*
 * SPDX-License-Identifier: MIT
 */

/* Names resources in messages, by what a program's author knows them by. */

#pragma once

#include <stddef.h>

#include "util/macros.h"

struct rubus_resource;

/* From now on, resources keep the labels that KHR_debug gives them. */
void rubus_keep_labels(void);

/* These add to a string, and cut what does not fit. */
void rubus_append(char *text, size_t size, const char *format, ...)
   PRINTFLIKE(3, 4);

/* Such as ` the 64x64 a8_unorm texture "font"`, or nothing for NULL. */
void rubus_append_resource(char *text, size_t size,
                           const struct rubus_resource *rsc);
