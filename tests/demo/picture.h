/*
 * SPDX-License-Identifier: MIT
 */

/* The size of the demo's pictures, and how they are written. */

#pragma once

#define WIDTH  640
#define HEIGHT 400

/* Writes the window as a PNG, and says so. */
void write_picture(const char *path);
