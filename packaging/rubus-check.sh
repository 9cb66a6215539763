#!/bin/sh
# SPDX-License-Identifier: MIT
# Runs the tests that are safe on a board, and writes one report.
set -eu

usage() {
   cat <<USAGE
usage: rubus-check [--device hw|sim] [--no-piglit] [--output FILE]

Tests rubus on this machine's VideoCore IV. It provokes no hang and does not
fill memory. It then tries the options that rest on a guess about the hardware,
and prints the driconf lines for those that work. The report goes to FILE
(rubus-report.txt).
Status: 0 if all passed, 1 if something failed, 2 if it could not run.
USAGE
}

fail() {
   echo "rubus-check: $1" >&2
   exit 2
}

prefix=$(dirname "$(dirname "$(readlink -f "$0")")")
device=hw
piglit=yes
report=rubus-report.txt
while [ $# -gt 0 ]; do
   case $1:${2:-} in
   --device:hw | --device:sim) device=$2 && shift ;;
   --output:?*) report=$2 && shift ;;
   --no-piglit:*) piglit= ;;
   -h:* | --help:*) usage && exit ;;
   *) usage >&2 && exit 2 ;;
   esac
   shift
done

run() {
   "$prefix/bin/rubus-run" --driver rubus --device "$device" -- "$@"
}

# A heading, then all that a command prints.
section() {
   printf '\n== %s\n' "$1" >>"$report"
   shift
   "$@" >>"$report" 2>&1 </dev/null
}

judge() {
   if section "$@"; then
      echo "passed: $1"
   else
      echo "FAILED: $1"
      failures=$((failures + 1))
   fi
}

describe_machine() {
   uname -srvm
   if [ -r /proc/device-tree/model ]; then
      tr '\0' '\n' </proc/device-tree/model
   fi
   grep -hs -E '^(PRETTY_NAME|MemTotal|Cma)' /etc/os-release /proc/meminfo
   run rubus-info
}

# Each case is named after its option. One that fails is no fault of rubus's,
# since the option is off.
try_guesses() {
   passed=
   for option in $("$guesses" --list | grep ^rubus_); do
      if section "guess $option" run "$guesses" "$option"; then
         passed="$passed $option"
      else
         echo "Leave $option off: this device fails its test."
      fi
   done
   [ "$passed" ] || return 0

   section driconf print_driconf
   if [ "$device" = hw ]; then
      echo "This board can be faster. Put these lines in /etc/drirc or ~/.drirc:"
   else
      echo "These options pass on the simulator, which says nothing of a board:"
   fi
   print_driconf
}

print_driconf() {
   echo '<driconf>'
   echo '  <device driver="vc4">'
   echo '    <application name="all">'
   for option in $passed; do
      echo "      <option name=\"$option\" value=\"true\"/>"
   done
   echo '    </application>'
   echo '  </device>'
   echo '</driconf>'
}

kernel_messages() {
   dmesg | grep -iE 'vc4|v3d|cma' | tail -n 100
}

# A board should give the simulator's results.
run_piglit() {
   ln -s "$prefix" "$scratch/stage"
   PYTHONPATH=$prefix/share/rubus/scripts /usr/bin/python3 -B -m rubus_piglit \
      board --device "$device" --jobs 1 \
      --build "$scratch" --results "$scratch/results" >"$scratch/log"
   status=$?
   cat "$scratch/log" "$scratch/results/failures.csv"
   # With a piglit that has no expected results, the runner only reports.
   [ "$status" = 0 ] && grep -q ' passed, 0 failed$' "$scratch/log"
}

run true || fail "rubus cannot start on device $device"
if [ "$piglit" ] && ! { command -v piglit && command -v wflinfo; } >/dev/null; then
   fail "install piglit and waffle-utils, or pass --no-piglit"
fi
printf 'rubus-report 1\nversion @VERSION@\ndevice %s\n' "$device" >"$report" ||
   fail "cannot write $report"

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'exit 130' INT TERM
failures=0
guesses=$prefix/libexec/rubus/test_guesses

section machine describe_machine || true
sed -n 's/^kernel_problem  */WARNING about this kernel: /p' "$report"
for test in "$prefix"/libexec/rubus/test_*; do
   [ "$test" = "$guesses" ] || judge "${test##*/}" run "$test"
done
if [ "$piglit" ]; then
   judge piglit run_piglit
fi
# A wrong guess may stall the GPU until Linux resets it, so these come last.
try_guesses
section "kernel messages" kernel_messages || true

printf '\n== result\n%s parts failed\n' "$failures" >>"$report"
echo "$failures parts failed. The report is $report."
[ "$failures" = 0 ]
