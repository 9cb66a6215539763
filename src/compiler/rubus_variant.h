/*
 * SPDX-License-Identifier: MIT
 */

/* Puts a compiled program into a variant's single allocation. */

#pragma once

#include "rubus_compiler.h"
#include "rx/rubus_expr.h"

/* `head` is the variant's fixed part so far. Both return NULL when memory runs
 * out.
 */
struct rubus_variant *rubus_variant_create(const struct rubus_variant *head,
                                           const struct rir_binary *binary,
                                           const struct rx_builder *b);
struct rubus_variant *rubus_variant_failure(enum rubus_stage stage,
                                            enum rubus_compile_status status,
                                            const char *message);
