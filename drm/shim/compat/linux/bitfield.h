/*
 * SPDX-License-Identifier: MIT
 */

#pragma once

#define FIELD_GET(mask, word)   (((word) & (mask)) >> __builtin_ctzll(mask))
#define FIELD_PREP(mask, value) (((value) << __builtin_ctzll(mask)) & (mask))
#define FIELD_FIT(mask, value)  ((value) <= FIELD_GET(mask, mask))
