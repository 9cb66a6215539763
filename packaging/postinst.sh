#!/bin/sh
# SPDX-License-Identifier: MIT
set -eu

# An upgrade may rename a library, which the linker's cache must learn.
if [ "$1" = configure ] && [ -e "${DPKG_ROOT:-}/etc/ld.so.conf.d/00-rubus.conf" ]; then
   "${DPKG_ROOT:-}/opt/rubus/bin/rubus-default" ${DPKG_ROOT:+--root "$DPKG_ROOT"} on
fi
