/*
 * SPDX-License-Identifier: MIT
 */

/* What rubus-run tells the shim, through the environment. */

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SHIM_ENV_DEVICE  "RUBUS_DEVICE"
#define SHIM_ENV_STRICT  "RUBUS_SHIM_STRICT"
#define SHIM_ENV_VERBOSE "RUBUS_SHIM_VERBOSE"
#define SHIM_ENV_CMA     "RUBUS_SHIM_CMA"
#define SHIM_ENV_FAULT   "RUBUS_SHIM_FAULT"
#define SHIM_ENV_LINUX   "RUBUS_SHIM_LINUX"
#define SHIM_ENV_STATS   "RUBUS_SHIM_STATS"
#define SHIM_ENV_CAPTURE "RUBUS_SHIM_CAPTURE"
#define SHIM_ENV_THREADS "RUBUS_SIM_THREADS"

#define SHIM_RENDER_NODE  "/dev/dri/renderD128"
#define SHIM_PRIMARY_NODE "/dev/dri/card0"

/* The status of a program that --strict has ended. */
#define SHIM_EXIT_BROKEN_RULE 97

#define SHIM_DEFAULT_CMA (256u << 20)
#define SHIM_MAX_FAULTS  4096

enum shim_fault_kind {
   SHIM_FAULT_NOMEM,
   SHIM_FAULT_REJECT,
   SHIM_FAULT_HANG,
   SHIM_FAULT_BINHANG,
   SHIM_FAULT_BINHANG_ONCE,
   SHIM_FAULT_EINTR,
   SHIM_FAULT_SLOW,
   SHIM_FAULT_NEIGHBOUR,
   SHIM_FAULT_KIND_COUNT,
};

struct shim_fault {
   enum shim_fault_kind kind;
   uint32_t number;
   bool onwards;
};

struct shim_options {
   bool null_device, strict, verbose;
   /* Whether the client may read the hang state, as root may on Linux. */
   bool privileged;
   /* The kernel that the shim claims to be, if not that of its validators. */
   char release[16];
   /* Whether that kernel has the proposed DRM scheduler. */
   bool scheduler;
   uint32_t cma_bytes;
   unsigned threads;
   const char *stats_path;
   unsigned fault_count;
   struct shim_fault *faults;
};

struct shim_complaint {
   char text[200];
};

/* Each returns false, and says why, if the text is wrong. */
bool shim_parse_cma(const char *text, uint32_t *bytes,
                    struct shim_complaint *complaint);
bool shim_parse_faults(const char *text, struct shim_options *options,
                       struct shim_complaint *complaint);
bool shim_parse_linux(const char *text, struct shim_options *options,
                      struct shim_complaint *complaint);
bool shim_choose_threads(unsigned *threads, struct shim_complaint *complaint);
bool shim_options_from_environment(struct shim_options *options,
                                   struct shim_complaint *complaint);

bool shim_fault_due(const struct shim_options *options,
                    enum shim_fault_kind kind, uint64_t number);
