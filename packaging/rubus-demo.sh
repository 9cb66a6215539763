#!/bin/sh
# SPDX-License-Identifier: MIT
set -eu

case $#:${1:-} in
0: | 1:[!-]*) ;;
*)
   echo "usage: rubus-demo [FILE]"
   echo "Draws a scene to FILE (demo.png), then shows the error flags on the simulator."
   [ "$1" = --help ] || [ "$1" = -h ] || exit 2
   exit 0
   ;;
esac

prefix=$(dirname "$(dirname "$(readlink -f "$0")")")
"$prefix/bin/rubus-run" -- "$prefix/libexec/rubus/scene" "${1:-demo.png}"
"$prefix/bin/rubus-run" --fault reject@1 --strict -- "$prefix/libexec/rubus/flags"
