/*
 * SPDX-License-Identifier: MIT
 */

/* What a kernel's release says about its vc4 driver. No ioctl tells this. */

#pragma once

#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/utsname.h>

struct rubus_linux_release {
   unsigned major, minor, patch;
};

/* Reads the numbers that start a text such as "6.12.47+rpt-rpi-v8". */
static inline struct rubus_linux_release
rubus_linux_parse_release(const char *text)
{
   struct rubus_linux_release release = {0};

   /* NOLINTNEXTLINE(cert-err34-c): what is missing stays 0, the oldest. */
   sscanf(text, "%3u.%3u.%4u", &release.major, &release.minor, &release.patch);
   return release;
}

/* Debian 12 calls every kernel 6.1.0, and gives the rest in its version. */
static inline struct rubus_linux_release
rubus_linux_release_of(const struct utsname *system)
{
   struct rubus_linux_release named =
      rubus_linux_parse_release(system->release);
   const char *debian = strstr(system->version, "Debian ");
   struct rubus_linux_release packaged =
      rubus_linux_parse_release(debian ? debian + strlen("Debian ") : "");

   return packaged.major == named.major && packaged.minor == named.minor
             ? packaged
             : named;
}

static inline struct rubus_linux_release
rubus_linux_running_release(void)
{
   struct utsname system = {0};

   uname(&system);
   return rubus_linux_release_of(&system);
}

/* Whether the kernel tells the binner that a 512 KiB overflow slot holds the
 * whole pool (CVE-2026-74454). A job that needs a second overflow slot then
 * writes past the first.
 */
static inline bool
rubus_linux_overruns_binner_slots(struct rubus_linux_release release)
{
   static const struct rubus_linux_release fixes[] = {
      {6, 1, 183}, {6, 6, 151}, {6, 12, 103}, {6, 18, 44}, {7, 1, 8},
   };

   for (size_t i = 0; i < sizeof(fixes) / sizeof(fixes[0]); i++) {
      if (release.major == fixes[i].major && release.minor == fixes[i].minor)
         return release.patch < fixes[i].patch;
   }
   return release.major < 7 || (release.major == 7 && release.minor < 2);
}
