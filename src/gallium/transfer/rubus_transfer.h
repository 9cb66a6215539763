/*
 * SPDX-License-Identifier: MIT
 */

/* The CPU's access to resources, and copies between them. */

#pragma once

#include <stdbool.h>

struct rubus_context;

/* Sets the map, unmap and subdata functions. */
void rubus_transfer_context_init(struct rubus_context *ctx);

/* Sets blit, resource_copy_region and flush_resource. */
void rubus_blit_context_init(struct rubus_context *ctx);

/* Runs while shaders can still be deleted. */
void rubus_blit_context_finish(struct rubus_context *ctx);

/* Part of the context. It starts zeroed. */
struct rubus_blit_shaders {
   void *vertex;
   void *retile[4];
   void *first_sample;
};
