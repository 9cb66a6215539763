/*
 * SPDX-License-Identifier: MIT
 */

/* Makes variants from the back end's output. A failed compile makes one too,
 * which holds only its status and message, so that it is cached like any other.
 */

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
