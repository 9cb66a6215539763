#!/bin/sh
# SPDX-License-Identifier: MIT
# Fills a terminal with text in many colours and styles, and hides its cursor.
sleep 1
printf '\033[?25l'
for row in $(seq 0 29); do
   for column in $(seq 0 7); do
      printf '\033[%d;38;5;%d;48;5;%dm Aa%03d ░─┼→gy\033[m' $((column % 5)) \
         $((16 + (row * 8 + column) * 7 % 216)) $((232 + row % 12)) \
         $((row * 8 + column))
   done
   echo
done
exec sleep 1d
