#!/bin/sh
# SPDX-License-Identifier: MIT
# Makes this prefix's Mesa the one that the dynamic linker finds first.
#
# The linker's cache names the libraries through a link in /run, which is made
# at each boot if there is a VideoCore IV. Without the link the linker goes on
# to the system's Mesa, so whatever goes wrong here ends with that.
set -eu

usage() {
   cat <<USAGE
usage: rubus-default [--root DIR] on|off|status|boot
       rubus-default without COMMAND [ARGUMENT...]

  on          make rubus the GL driver of every program started from now on
  off         go back to the system's Mesa
  status      say which is in use; the status is 0 for rubus and 1 otherwise
  boot        follow the choice on this hardware (runs at each boot)
  without     run one command on the system's Mesa
  --root DIR  change the system that is mounted at DIR, where rubus is installed
USAGE
}

fail() {
   echo "rubus-default: $1" >&2
   exit 2
}

root=
if [ "${1:-}" = --root ]; then
   [ -d "${2:-}" ] || fail "--root needs a folder"
   root=$(readlink -f "$2")
   root=${root%/}
   shift 2
fi

own_path=$PATH
PATH=$PATH:/usr/sbin:/sbin
prefix=$(dirname "$(dirname "$(readlink -f "$0")")")
link=/run/rubus/lib
choice=$root/etc/ld.so.conf.d/00-rubus.conf
unit=$root/etc/systemd/system/rubus-default.service
wants=$root/etc/systemd/system/sysinit.target.wants

has_videocore_iv() {
   grep -qsaE 'brcm,(bcm2835|cygnus|vc4)-v3d' \
      "$root"/sys/bus/platform/devices/*/of_node/compatible
}

linker_knows_link() {
   grep -qsaF "$link/libEGL_mesa.so.0" "$root/etc/ld.so.cache"
}

refresh_linker() {
   ldconfig -X ${root:+-r "$root"} || fail "ldconfig failed"
}

need_permission() {
   [ -w "$root/etc/ld.so.conf.d" ] ||
      fail "cannot write to $root/etc/ld.so.conf.d; run this as root"
}

remove_link() {
   rm -f "$root$link"
   rmdir "$root${link%/*}" 2>/dev/null || true
}

follow_choice() {
   if [ -e "$choice" ] && has_videocore_iv; then
      mkdir -p "$root${link%/*}"
      ln -sfn "${prefix#"$root"}/@LIBDIR@" "$root$link"
      linker_knows_link || refresh_linker
   else
      remove_link
   fi
}

check_prefix() {
   case $prefix in
   "$root"/*[!A-Za-z0-9_./+-]*) fail "cannot name $prefix in a boot service" ;;
   "$root"/*) ;;
   *) fail "run the rubus-default that is installed under $root" ;;
   esac
   [ -e "$prefix/@LIBDIR@/libEGL_mesa.so.0" ] ||
      fail "$prefix/@LIBDIR@ has no libEGL_mesa.so.0"
   # Root's own programs will load these libraries.
   [ -z "$(find "$prefix" ! -type l \( ! -user "$(id -u)" -o -perm -o+w \) -print -quit)" ] ||
      fail "another user can change files in $prefix"
}

turn_on() {
   check_prefix
   mkdir -p "$wants"
   cat >"$unit" <<UNIT
[Unit]
Description=Use rubus for GL if this machine has a VideoCore IV
DefaultDependencies=no
After=local-fs.target ldconfig.service
Before=sysinit.target
ConditionPathExists=${prefix#"$root"}/bin/rubus-default

[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=${prefix#"$root"}/bin/rubus-default boot
UNIT
   ln -sfn "../${unit##*/}" "$wants/"
   printf '# "rubus-default off" removes this file.\n%s\n' "$link" >"$choice"
   follow_choice
   refresh_linker
   [ -e "$root/lib/systemd/systemd" ] ||
      echo "There is no systemd here: have 'rubus-default boot' run at each boot."
}

turn_off() {
   if [ -e "$choice" ] || [ -e "$unit" ] || linker_knows_link; then
      rm -f "$choice" "$unit" "$wants/${unit##*/}"
      rmdir "$wants" 2>/dev/null || true
      remove_link
      refresh_linker
   fi
}

status() {
   if [ ! -e "$choice" ]; then
      echo "Programs use the system's Mesa."
   elif ! has_videocore_iv; then
      echo "rubus is chosen, but there is no VideoCore IV here: programs use the system's Mesa."
   elif [ -L "$root$link" ] && linker_knows_link; then
      echo "Programs use rubus. Those that were already running keep their driver."
      return 0
   else
      echo "rubus is chosen, but 'rubus-default boot' has not run: programs use the system's Mesa."
   fi
   return 1
}

# The linker's own list says where the system's Mesa is.
run_without() {
   system=$(ldconfig ${root:+-r "$root"} -p |
      sed -n 's|.* => \(.*\)/libEGL_mesa\.so\.0$|\1|p' | grep -vxF "$link" | paste -sd:)
   [ -n "$system" ] || fail "the system has no Mesa of its own"
   PATH=$own_path
   LD_LIBRARY_PATH=${LD_LIBRARY_PATH:+$LD_LIBRARY_PATH:}$system exec "$@"
}

if [ "${1:-}" = without ] && [ $# -gt 1 ]; then
   shift
   run_without "$@"
fi

umask 022
case $#:${1:-} in
1:on | 1:off)
   need_permission
   "turn_$1"
   status || true
   ;;
1:boot)
   need_permission
   follow_choice
   ;;
1:status) status ;;
1:-h | 1:--help) usage ;;
*)
   usage >&2
   exit 2
   ;;
esac
