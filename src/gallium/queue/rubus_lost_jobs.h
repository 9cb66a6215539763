/*
 * SPDX-License-Identifier: MIT
 */

/* Turns the winsys's reports of lost jobs into their contexts' flags. */

#pragma once

struct rubus_screen;

/* A job's owner is a reference to a struct rubus_errors, which its report
 * gives up.
 */
void rubus_lost_jobs_screen_init(struct rubus_screen *screen);
void rubus_lost_jobs_screen_fini(struct rubus_screen *screen);
