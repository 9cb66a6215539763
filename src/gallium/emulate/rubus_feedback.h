/*
 * SPDX-License-Identifier: MIT
 */

/* Transform feedback, and its queries. */

#pragma once

#include <stdbool.h>
#include <stdint.h>

struct rubus_context;

/* A query's result is the growth of one of these. */
struct rubus_feedback {
   uint64_t generated, written; /* primitives */
   unsigned generated_queries;  /* how many are active */
};

/* The CPU counts, so the result is ready as soon as the query ends. */
struct rubus_primitive_query {
   bool of_written, is_active;
   uint64_t count; /* while it is active, the total when it began */
};

void rubus_primitive_query_begin(struct rubus_context *ctx,
                                 struct rubus_primitive_query *query);

/* Does nothing unless the query is active. */
void rubus_primitive_query_end(struct rubus_context *ctx,
                               struct rubus_primitive_query *query);
