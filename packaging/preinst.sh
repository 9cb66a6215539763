#!/bin/sh
# SPDX-License-Identifier: MIT
# Only in a package of ARMv7 code: Raspberry Pi OS calls ARMv6 "armhf" too.
set -eu

if [ "$(uname -m)" = armv6l ] && [ "$1" != abort-upgrade ]; then
   echo "This rubus package is for ARMv7, and a Pi Zero or 1 is ARMv6." >&2
   echo "Install the one that this makes: ./dev package armv6" >&2
   exit 1
fi
