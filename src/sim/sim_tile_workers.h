/*
 * SPDX-License-Identifier: MIT
 */

/* Draws tiles on several host threads, with the result that one would give.
 *
 * Tiles are drawn at once but stored in order. A tile that does anything which
 * could depend on another (it samples the frame, hangs, or has an odd list) is
 * thrown away with all later ones, and left to the renderer.
 */

#pragma once

#include "sim_renderer.h"

struct sim_tile_workers;

enum sim_tile_workers_result {
   SIM_WORKERS_DREW,
   SIM_WORKERS_DECLINED, /* the next two tiles are not independent */
   SIM_WORKERS_GAVE_UP,  /* it threw a tile away, perhaps having drawn others */
};

/* NULL if memory runs out. */
struct sim_tile_workers *
sim_tile_workers_create(const struct rubus_sim_host *host);
void sim_tile_workers_destroy(struct sim_tile_workers *pool);
void sim_tile_workers_forget_code(struct sim_tile_workers *pool);

/* Whether the renderer is between two tiles, with a clear tile buffer. */
bool sim_tile_workers_can_start(const struct sim_renderer *renderer);

/* Draws the renderer's next tiles, short of the frame's last, for about
 * `cycles`. It moves the renderer past them and adds to its engine's counts.
 */
enum sim_tile_workers_result
sim_tile_workers_draw(struct sim_tile_workers *pool,
                      struct sim_renderer *renderer, uint64_t cycles);
