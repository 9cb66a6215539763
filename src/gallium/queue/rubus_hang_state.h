/*
 * SPDX-License-Identifier: MIT
 */

/* The hardware's own account of a hang, in words. */

#pragma once

#include <stddef.h>

struct drm_vc4_get_hang_state;

/* Names each unit whose error bit is set, in as much text as fits. */
void rubus_describe_hang(const struct drm_vc4_get_hang_state *state, char *text,
                         size_t size);
