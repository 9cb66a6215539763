/*
 * SPDX-License-Identifier: MIT
 */

#pragma once

#include "drm-uapi/vc4_drm.h"
