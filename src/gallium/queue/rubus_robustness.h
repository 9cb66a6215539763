/*
 * SPDX-License-Identifier: MIT
 */

/* Reset notification, for the contexts that ask for it. */

#pragma once

#include "pipe/p_state.h"

struct rubus_context;

/* Part of the context. */
struct rubus_robustness {
   bool reset_reported;
   unsigned losses_at_creation;
   struct pipe_device_reset_callback on_reset;
};

void rubus_robustness_context_init(struct rubus_context *ctx);

/* Tells the state tracker of a reset, which then shuts the context. That
 * changes the calling thread's dispatch, so only the context's own may call.
 */
void rubus_robustness_notify(struct rubus_context *ctx);
