#!/bin/sh
# SPDX-License-Identifier: MIT
set -eu

case $#:${1:-} in
0: | 1:[!-]*) ;;
*)
   echo "usage: rubus-demo [FILE]"
   echo "Draws a scene to FILE (demo.png), and one of OpenGL ES 3.0 beside it (demo-es3.png)."
   echo "Then shows the error flags on the simulator."
   [ "$1" = --help ] || [ "$1" = -h ] || exit 2
   exit 0
   ;;
esac

picture=${1:-demo.png}
prefix=$(dirname "$(dirname "$(readlink -f "$0")")")
"$prefix/bin/rubus-run" -- "$prefix/libexec/rubus/scene" "$picture"
"$prefix/bin/rubus-run" -- "$prefix/libexec/rubus/lanterns" "${picture%.png}-es3.png"
"$prefix/bin/rubus-run" --fault reject@1 --strict -- "$prefix/libexec/rubus/flags"
