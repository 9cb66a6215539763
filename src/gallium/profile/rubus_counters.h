/*
 * SPDX-License-Identifier: MIT
 */

/* The process's counters and frames. All of its screens and threads share them,
 * and any thread may call these.
 */

#pragma once

#include <stdbool.h>

#include "profile/rubus_counter_list.h"

/* Returns whether rubus-run wants a record of each frame. */
bool rubus_counters_init(void);

void rubus_count(enum rubus_counter counter, uint64_t amount);

/* The sum so far. For memory, what is held now. */
uint64_t rubus_counter_read(enum rubus_counter counter);

/* The frame that is being made. The first is 1, and includes start-up. */
uint32_t rubus_frame_number(void);

/* Starts the next frame. Fills `ended` and *start_us, unless they are NULL. */
void rubus_frame_end(struct rubus_frame_record *ended, int64_t *start_us);

/* Brings rubus-run's record of the present frame up to date. */
void rubus_frame_save(void);
