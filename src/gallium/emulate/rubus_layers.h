/*
 * SPDX-License-Identifier: MIT
 */

/* Layered rendering: sorts a geometry shader's primitives by gl_Layer. */

#pragma once

#include "emulate/rubus_cpu_stages.h"

/* Gets the framebuffer for the primitives that follow. It must first draw any
 * that it still holds. The last call of a pass has NULL.
 */
typedef void rubus_layer_fn(void *data,
                            const struct pipe_framebuffer_state *framebuffer);

/* As rubus_cpu_stages_run() with `rasterize`, but a layer at a time. Within a
 * layer, primitives keep their order.
 */
void rubus_run_by_layers(struct rubus_context *ctx,
                         struct rubus_cpu_stages *stages,
                         const struct rubus_pass *pass, rubus_layer_fn *enter,
                         rubus_primitive_fn *add, void *data);
