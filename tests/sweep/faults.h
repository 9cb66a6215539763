/*
 * SPDX-License-Identifier: MIT
 */

/* Fails the driver's heap allocations, maps and ioctls, which it numbers in one
 * sequence for each thread.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Fails calls `first` to `last` of this thread, counting from 1 and from now.
 */
void faults_arm(uint32_t first, uint32_t last);

/* Stops, and returns how many calls there were. */
uint32_t faults_disarm(void);

/* The function that failed first since faults_arm(), or NULL. */
const char *faults_first_failure(void);

/* One kind of call, to fail every time. */
struct refusal {
   bool heap, mmap;
   unsigned long ioctl;
   /* Narrows `ioctl` to some of its arguments. */
   bool (*applies)(const void *argument);
   int cause; /* an errno; ENOMEM if zero */
};

void faults_refuse(struct refusal refusal);

/* Stops, and fails the test unless some call was refused. */
void faults_relent(void);

/* Loads the sanitized driver, which Mesa's EGL then finds in place of its own.
 */
void faults_load_driver(void);
