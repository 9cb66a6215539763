/*
 * SPDX-License-Identifier: MIT
 */

/* Names resources in messages, by what a program's author knows them by. */

#pragma once

#include <stddef.h>

struct rubus_resource;
struct rubus_screen;

/* From now on, resources keep the labels that KHR_debug gives them. */
void rubus_describe_screen_init(struct rubus_screen *screen);

/* Adds a text such as ` the 64x64 a8_unorm texture "font"`. NULL adds none. */
void rubus_append_resource(char *text, size_t size,
                           const struct rubus_resource *rsc);
