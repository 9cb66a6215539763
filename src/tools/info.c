/*
 * SPDX-License-Identifier: MIT
 */

/* rubus-info: describes the device, and the driver that a program would get. */

#define EGL_NO_X11
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "drm-uapi/vc4_drm.h"
#include "rubus_linux_release.h"
#include "rubus_shim_options.h"
#include "tool_common.h"
#include "tool_node.h"

#define GL_RENDERER 0x1f01
#define GL_VERSION  0x1f02

const struct tool tool = {
   .name = "rubus-info",
   .error_status = 2,
   .help = "usage: rubus-info [--json]\n"
           "       rubus-run [OPTION...] -- rubus-info [--json]\n"
           "\n"
           "Describes the VideoCore IV, its kernel's features and its memory, "
           "and says\n"
           "which driver a GL program would get in this environment, and why.\n"
           "\n"
           "  --json          print JSON\n"
           "  --help, --version\n"
           "\n"
           "The status is 0 if a program would get a driver, 1 if it would get "
           "none,\n"
           "and 2 for a wrong command line.\n",
};

static bool json;

static void
put_key(const char *key)
{
   if (json)
      printf(",\n  \"%s\": ", key);
   else
      printf("%-17s ", key);
}

static void
put_text(const char *key, const char *text)
{
   put_key(key);
   if (json)
      tool_json_string(stdout, text);
   else
      puts(text ? text : "none");
}

static void
put_number(const char *key, unsigned long long value)
{
   put_key(key);
   printf(json ? "%llu" : "%llu\n", value);
}

static uint32_t
parameter(int fd, uint32_t name)
{
   struct drm_vc4_get_param request = {.param = name};
   return ioctl(fd, DRM_IOCTL_VC4_GET_PARAM, &request) ? 0 : request.value;
}

static bool
capability(int fd, uint64_t name)
{
   struct drm_get_cap request = {.capability = name};
   return !ioctl(fd, DRM_IOCTL_GET_CAP, &request) && request.value;
}

static void
put_core(int fd)
{
   uint32_t ident0 = parameter(fd, DRM_VC4_PARAM_V3D_IDENT0);
   uint32_t ident1 = parameter(fd, DRM_VC4_PARAM_V3D_IDENT1);
   unsigned long long slices = ident1 >> 4 & 15;
   char name[32];

   snprintf(name, sizeof(name), "V3D %u.%u", ident0 >> 24, ident1 & 15);
   put_text("core", name);
   put_number("qpus", slices * (ident1 >> 8 & 15));
   put_number("tmus", slices * (ident1 >> 12 & 15));
   put_number("vpm_bytes", (ident1 >> 28 ?: 16) * 1024ull);
}

static void
put_features(int fd)
{
   const struct {
      const char *name;
      bool present;
   } features[] = {
      {"branches", parameter(fd, DRM_VC4_PARAM_SUPPORTS_BRANCHES)},
      {"etc1", parameter(fd, DRM_VC4_PARAM_SUPPORTS_ETC1)},
      {"threads", parameter(fd, DRM_VC4_PARAM_SUPPORTS_THREADED_FS)},
      {"tile-order", parameter(fd, DRM_VC4_PARAM_SUPPORTS_FIXED_RCL_ORDER)},
      {"madvise", parameter(fd, DRM_VC4_PARAM_SUPPORTS_MADVISE)},
      {"perfmon", parameter(fd, DRM_VC4_PARAM_SUPPORTS_PERFMON)},
      {"prime", capability(fd, DRM_CAP_PRIME)},
      {"syncobj", capability(fd, DRM_CAP_SYNCOBJ)},
   };

   put_key("features");
   for (size_t i = 0; i < sizeof(features) / sizeof(features[0]); i++) {
      if (json)
         printf("%s\"%s\": %s", i ? ", " : "{", features[i].name,
                features[i].present ? "true" : "false");
      else
         printf("%s%s%s", i ? " " : "", features[i].present ? "" : "no-",
                features[i].name);
   }
   putchar(json ? '}' : '\n');
}

static void
put_host_memory(void)
{
   FILE *file = fopen("/proc/meminfo", "r");
   char line[128];

   while (file && fgets(line, sizeof(line), file)) {
      if (!strncmp(line, "CmaTotal:", 9))
         put_number("memory_bytes", strtoull(line + 9, NULL, 10) * 1024);
      if (!strncmp(line, "CmaFree:", 8))
         put_number("memory_free_bytes", strtoull(line + 8, NULL, 10) * 1024);
   }
   if (file)
      fclose(file);
}

static void
put_device(const struct tool_node *node, const char *shim)
{
   put_text("device", shim ? shim : "hw");
   put_text("node", node->path);
   put_core(node->fd);

   struct utsname system;
   const char *(*linux_release)(void) = dlsym(RTLD_DEFAULT, "rubus_shim_linux");
   if (shim && linux_release)
      put_text("kernel", linux_release());
   else if (!uname(&system))
      put_text("kernel", system.release);
   if (rubus_linux_overruns_binner_slots(rubus_linux_running_release()))
      put_text("kernel_problem",
               "it lets a job with over 1 MiB of tile lists overwrite other "
               "memory (CVE-2026-74454). Upgrade to Linux 6.1.183, 6.6.151, "
               "6.12.103, "
               "6.18.44 or 7.1.8, or a later release of the same series");
   put_features(node->fd);

   struct shim_options options;
   struct shim_complaint complaint;
   if (!shim) {
      put_host_memory();
   } else if (shim_options_from_environment(&options, &complaint)) {
      put_number("memory_bytes", options.cma_bytes);
      free(options.faults);
   }
}

struct gl_names {
   char renderer[128], version[128];
};

/* Asks a real context. Returns what went wrong, or NULL. */
static const char *
ask_gl(struct gl_names *names)
{
   void *library = dlopen("libEGL.so.1", RTLD_NOW);
   PFNEGLGETPROCADDRESSPROC find =
      library ? dlsym(library, "eglGetProcAddress") : NULL;
   if (!find)
      return "libEGL.so.1 cannot be loaded";

#define EGL(name) ((__typeof__(&egl##name))find("egl" #name))
   EGLDisplay display = EGL(GetPlatformDisplay)(EGL_PLATFORM_SURFACELESS_MESA,
                                                EGL_DEFAULT_DISPLAY, NULL);
   if (!EGL(Initialize)(display, NULL, NULL))
      return "EGL finds no driver that starts";

   static const EGLint es2[] = {EGL_CONTEXT_CLIENT_VERSION, 2, EGL_NONE};
   EGLContext context =
      EGL(CreateContext)(display, EGL_NO_CONFIG_KHR, EGL_NO_CONTEXT, es2);
   bool current = context && EGL(MakeCurrent)(display, NULL, NULL, context);
   if (current) {
      const char *(*get)(unsigned) = (void *)find("glGetString");
      snprintf(names->renderer, sizeof(names->renderer), "%s",
               get(GL_RENDERER));
      snprintf(names->version, sizeof(names->version), "%s", get(GL_VERSION));
      EGL(MakeCurrent)(display, NULL, NULL, NULL);
   }
   EGL(Terminate)(display);
#undef EGL
   return current ? NULL : "the driver cannot create a context";
}

static const char *
driver_of(const char *renderer)
{
   if (strstr(renderer, "(rubus)"))
      return "rubus";
   return strncmp(renderer, "VC4 ", 4) != 0 ? renderer : "vc4";
}

static const char *
reason(const char *driver, bool has_node)
{
   const char *asked = getenv("RUBUS_DRIVER");

   if (asked && !strcmp(asked, driver))
      return getenv(SHIM_ENV_DEVICE) ? "rubus-run chose it"
                                     : "RUBUS_DRIVER asks for it";
   if (!strcmp(driver, "rubus"))
      return "rubus's Mesa is the default here, and the core is V3D 2";
   if (!strcmp(driver, "vc4"))
      return "the system's Mesa is loaded; use rubus-run to get rubus";
   if (getenv("LIBGL_ALWAYS_SOFTWARE"))
      return "LIBGL_ALWAYS_SOFTWARE is set";
   return has_node ? "Mesa prefers another device, or could not start this one"
                   : "there is no VideoCore IV; rubus-run offers a simulator";
}

int
main(int argc, char **argv)
{
   static const struct option options[] = {
      {"json", no_argument, NULL, 'j'},
      TOOL_STANDARD_OPTIONS,
   };
   while (tool_next_option(argc, argv, options, false) >= 0)
      json = true;
   if (optind != argc)
      tool_fail("unexpected '%s'; see rubus-info --help", argv[optind]);

   if (json)
      fputs("{\n  \"version\": 1", stdout);
   put_text("rubus", RUBUS_VERSION);

   struct tool_node node;
   bool has_node = tool_find_node(&node, false);
   bool simulated = dlsym(RTLD_DEFAULT, "rubus_shim_linux");
   if (has_node) {
      put_device(&node, simulated ? getenv(SHIM_ENV_DEVICE) ?: "sim" : NULL);
      close(node.fd);
   } else {
      put_text("device", NULL);
      put_text("device_problem", node.cause);
   }

   struct gl_names names;
   const char *problem = ask_gl(&names);
   put_text("driver", problem ? NULL : driver_of(names.renderer));
   put_text("reason", problem ?: reason(driver_of(names.renderer), has_node));
   if (!problem) {
      put_text("gl_renderer", names.renderer);
      put_text("gl_version", names.version);
   }
   if (json)
      puts("\n}");
   return tool_finish(problem != NULL);
}
