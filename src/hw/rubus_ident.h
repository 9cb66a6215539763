/*
 * SPDX-License-Identifier: MIT
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Whether the V3D_IDENT0 register names a core of technology version 2. */
bool rubus_ident0_is_v3d_2(uint32_t ident0);
