/*
 * SPDX-License-Identifier: MIT
 */

/* The hardware's performance counters, as Gallium's batch queries. They serve
 * AMD_performance_monitor and GALLIUM_HUD. The HUD gets the driver's too, which
 * count a job when it is submitted.
 */

#pragma once

#include "pipe/p_defines.h"

struct rubus_context;
struct rubus_monitor;
struct rubus_screen;

void rubus_monitor_screen_init(struct rubus_screen *screen);

struct rubus_monitor *rubus_monitor_create(struct rubus_context *ctx,
                                           unsigned count,
                                           const unsigned *types);
void rubus_monitor_destroy(struct rubus_context *ctx,
                           struct rubus_monitor *monitor);

/* A job can carry only one monitor, so only one with the hardware's counters
 * may be active. */
bool rubus_monitor_begin(struct rubus_context *ctx,
                         struct rubus_monitor *monitor);
void rubus_monitor_end(struct rubus_context *ctx,
                       struct rubus_monitor *monitor);

/* After a failure, which sets a flag, the result is ready and zero. */
bool rubus_monitor_result(struct rubus_context *ctx,
                          struct rubus_monitor *monitor, bool wait,
                          union pipe_query_result *result);
