/*
 * SPDX-License-Identifier: MIT
 */

/* The top of the driver, which joins the layers into a Gallium screen and its
 * contexts. docs/architecture.md lists the layers.
 */

#pragma once

#include "base/rubus_context.h"
#include "mesa/main/menums.h"

/* Takes ownership of fd, and on success of renderonly. */
struct pipe_screen *rubus_screen_create(int fd, struct renderonly *renderonly);

/* Makes the screen of each API level. All other hooks must be set by then. */
void rubus_screen_init_caps(struct rubus_screen *screen);

/* Mesa calls this with any driver's screen, to find the one that a context is
 * to have. The version that was asked for is 10 * major + minor.
 */
struct pipe_screen *vc4_external_screen_for(struct pipe_screen *pscreen,
                                            gl_api api, unsigned version);

struct pipe_context *rubus_context_create(struct pipe_screen *pscreen,
                                          void *priv, unsigned flags);

/* These install the hooks that need several layers. */
void rubus_draw_vbo_init(struct rubus_context *ctx);
void rubus_query_init(struct rubus_context *ctx);

/* Mesa calls this with any driver's context, for ranges whose modes vary.
 * Returns whether it has drawn them.
 */
bool vc4_external_draw_modes(struct pipe_context *pctx,
                             struct pipe_draw_info *info,
                             const struct pipe_draw_start_count_bias *ranges,
                             const uint8_t *modes, unsigned count);

/* Mesa calls this for its own interpreter, which serves glRasterPos, selection
 * and feedback. NULL for another driver's context, or without memory.
 */
struct tgsi_sampler *external_vertex_sampler(struct pipe_context *pctx);
