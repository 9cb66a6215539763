/*
 * SPDX-License-Identifier: MIT
 */

/* Finds the render node of a VideoCore IV. */

#pragma once

#include <stdbool.h>

struct tool_node {
   char path[32];
   /* Open if one was found; else -1, and `cause` says why. */
   int fd;
   char cause[160];
   /* There is such a node, but this user may not open it. */
   bool forbidden;
};

/* With `hardware_only`, a node that the shim offers does not count. */
bool tool_find_node(struct tool_node *node, bool hardware_only);
