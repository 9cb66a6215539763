/*
 * SPDX-License-Identifier: MIT
 */

/* Points a program's loaders at this prefix's Mesa, and at the shim. */

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "profile/rubus_counter_list.h"
#include "rubus_shim_options.h"
#include "run.h"
#include "tool_common.h"

#define SHIM_LIBRARY    "librubus-shim.so"
#define CAPTURE_LIBRARY "librubus-capture.so"

static void
set(const char *name, const char *value)
{
   if (value ? setenv(name, value, 1) : unsetenv(name))
      tool_fail("cannot set %s: %s", name, strerror(errno));
}

static void
set_and_free(const char *name, char *value)
{
   set(name, value);
   free(value);
}

static void
prepend(const char *name, const char *first, const char *if_unset)
{
   const char *rest = getenv(name) ? getenv(name) : if_unset;
   set_and_free(name, tool_format("%s%s%s", first, *rest ? ":" : "", rest));
}

static char *
find_prefix(void)
{
   char *prefix = realpath("/proc/self/exe", NULL);
   if (!prefix)
      tool_fail("cannot find itself through /proc: %s", strerror(errno));

   for (int level = 0; level < 2 && strrchr(prefix, '/'); level++)
      *strrchr(prefix, '/') = '\0';
   if (strchr(prefix, ':'))
      tool_fail("cannot run from %s: search paths cannot hold a colon", prefix);
   return prefix;
}

/* Without one of these files the program would quietly get the system's Mesa.
 */
static char *
installed(const char *prefix, const char *folder, const char *name)
{
   char *path = tool_format("%s/%s/%s", prefix, folder, name);
   if (access(path, R_OK))
      tool_fail("cannot use %s: %s; rubus is not completely built or installed",
                path, strerror(errno));
   return path;
}

static void
select_mesa(const char *prefix)
{
   char *bin = tool_format("%s/bin", prefix);
   char *lib = tool_format("%s/" RUBUS_LIBDIR, prefix);

   free(installed(prefix, RUBUS_LIBDIR, RUBUS_GALLIUM_LIBRARY));
   free(installed(prefix, RUBUS_LIBDIR, "libEGL_mesa.so.0"));
   free(installed(prefix, RUBUS_LIBDIR, "libGLX_mesa.so.0"));
   free(installed(prefix, RUBUS_LIBDIR, "libgbm.so.1"));
   free(installed(prefix, RUBUS_LIBDIR, "gbm/dri_gbm.so"));

   prepend("PATH", bin, "/usr/local/bin:/usr/bin:/bin");
   prepend("LD_LIBRARY_PATH", lib, "");
   set_and_free("GBM_BACKENDS_PATH", tool_format("%s/gbm", lib));
   set("GBM_BACKEND", NULL);
   /* Xorg's GLX would otherwise offer what the system's Mesa can do. */
   set_and_free("LIBGL_DRIVERS_PATH", tool_format("%s/dri", lib));
   set_and_free("DRIRC_CONFIGDIR", tool_format("%s/share/drirc.d", prefix));
   set_and_free("__EGL_VENDOR_LIBRARY_FILENAMES",
                installed(prefix, "share/glvnd/egl_vendor.d", "50_mesa.json"));
   set("__GLX_VENDOR_LIBRARY_NAME", "mesa");
   free(bin);
   free(lib);
}

static void
select_driver(const struct run_choices *choices)
{
   bool software = choices->driver == RUN_SOFTPIPE;
   const char *node =
      choices->device == RUN_HW ? choices->node.path : SHIM_RENDER_NODE;

   set("RUBUS_DRIVER", run_driver_names[choices->driver]);
   set("MESA_LOADER_DRIVER_OVERRIDE", NULL);
   set("LIBGL_ALWAYS_SOFTWARE", software ? "1" : NULL);
   set("GBM_ALWAYS_SOFTWARE", software ? "1" : NULL);
   set("GALLIUM_DRIVER", software ? "softpipe" : NULL);
   set("LIBGL_NO_SOFTWARE_FALLBACK", software ? NULL : "1");
   set("WAFFLE_GBM_DEVICE", software ? "/dev/null" : node);
}

static char *
append_library(char *list, const char *library)
{
   char *longer = tool_format("%s%s%s", list, *list ? ":" : "", library);
   free(list);
   return longer;
}

static char *
append_own_library(char *list, const char *prefix, const char *name)
{
   /* LD_PRELOAD splits at spaces; then the search path must find it. */
   char *path = installed(prefix, RUBUS_LIBDIR, name);
   list = append_library(list, strchr(path, ' ') ? name : path);
   free(path);
   return list;
}

/* The user's own libraries stay in front, where they see the device's calls. */
static void
select_preloads(const struct run_choices *choices, const char *prefix)
{
   char *old = tool_format("%s", getenv("LD_PRELOAD") ?: ""), *position = NULL;
   char *list = tool_format("%s", "");
   for (char *library = strtok_r(old, ": ", &position); library;
        library = strtok_r(NULL, ": ", &position)) {
      if (!strstr(library, SHIM_LIBRARY) && !strstr(library, CAPTURE_LIBRARY))
         list = append_library(list, library);
   }

   if (choices->capture)
      list = append_own_library(list, prefix, CAPTURE_LIBRARY);
   if (choices->device == RUN_SIM || choices->device == RUN_NULL)
      list = append_own_library(list, prefix, SHIM_LIBRARY);
   set("LD_PRELOAD", *list ? list : NULL);

   /* ASan refuses to start behind a preloaded library unless told. */
   if (*list)
      prepend("ASAN_OPTIONS", "verify_asan_link_order=0", "");
   free(list);
   free(old);
}

void
run_set_environment(const struct run_choices *choices)
{
   char *prefix = find_prefix();
   select_mesa(prefix);
   select_driver(choices);
   select_preloads(choices, prefix);
   free(prefix);

   set(SHIM_ENV_DEVICE, run_device_name(choices->device));
   set(SHIM_ENV_STRICT, choices->strict ? "1" : NULL);
   set(SHIM_ENV_VERBOSE, choices->verbose ? "1" : NULL);
   set(SHIM_ENV_CMA, choices->cma);
   set(SHIM_ENV_LINUX, choices->kernel);
   set(SHIM_ENV_FAULT, choices->faults);
   set(SHIM_ENV_CAPTURE, choices->capture);
   set(SHIM_ENV_STATS, NULL);
   set(RUBUS_ENV_FRAME_RECORDS, NULL);
}
