/*
 * SPDX-License-Identifier: MIT
 */

/* The top of the driver, which joins the layers into a Gallium screen and its
 * contexts. docs/architecture.md lists the layers.
 */

#pragma once

#include "base/rubus_context.h"

/* Takes ownership of fd, and on success of renderonly. */
struct pipe_screen *rubus_screen_create(int fd, struct renderonly *renderonly);

void rubus_screen_init_caps(struct rubus_screen *screen);

struct pipe_context *rubus_context_create(struct pipe_screen *pscreen,
                                          void *priv, unsigned flags);

/* These install the hooks that need several layers. */
void rubus_draw_vbo_init(struct rubus_context *ctx);
void rubus_query_init(struct rubus_context *ctx);

/* Mesa calls this for its own interpreter, which serves glRasterPos, selection
 * and feedback. NULL for another driver's context, or without memory.
 */
struct tgsi_sampler *external_vertex_sampler(struct pipe_context *pctx);
