#!/bin/sh
# SPDX-License-Identifier: MIT
set -eu

if [ "$1" = remove ]; then
   "${DPKG_ROOT:-}/opt/rubus/bin/rubus-default" ${DPKG_ROOT:+--root "$DPKG_ROOT"} off
fi
