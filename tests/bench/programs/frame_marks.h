/*
 * SPDX-License-Identifier: MIT
 */

/* How frame_marks.c tells count_plugin.c that a frame has ended: it makes a
 * harmless system call with this first argument, which QEMU shows the plugin.
 */

#pragma once

#define FRAME_MARK_ARGUMENT 0x6d61726b
