/*
 * SPDX-License-Identifier: MIT
 */

/* The table of driconf options. docs/options.md describes each one. */

#include "base/rubus_options.h"

#include <math.h>

#include "rubus_debug.h"
#include "util/driconf.h"
#include "util/u_call_once.h"
#include "util/xmlconfig.h"

/* OPTION(driconf name, the RUBUS_DEBUG flag that it sets, description) */
/* clang-format off */
#define OPTIONS(OPTION) \
   OPTION(rubus_quiet, QUIET, "Print no error message") \
   OPTION(rubus_refuse_large_shaders, NOCPUSHADERS, "Refuse a shader that does not fit the GPU, and do not run it on the CPU") \
   OPTION(rubus_fast_lod, FASTLOD, "Let the TMU choose mip levels even where it picks too fine a one") \
   OPTION(rubus_fast_depth, FASTDEPTH, "Store 32-bit float depth in 24 bits, and give a pixel's samples one depth") \
   OPTION(rubus_color_skip, COLORSKIP, "Write no colour when every channel is masked") \
   OPTION(rubus_second_tmu, SECONDTMU, "Use TMU 1 to have more fetches in flight") \
   OPTION(rubus_vertex_loops, VERTEXLOOPS, "Run unbounded loops of vertex shaders on the GPU") \
   OPTION(rubus_always_store_depth, NOPOSTPONE, "Store a depth buffer even if the next frame is likely to clear it") \
   OPTION(rubus_ignore_lost_jobs, NOWITNESS, "Do not detect jobs that a GPU reset kills") \
   OPTION(rubus_recopy_imports, RECOPY, "Tile a linear import again for every draw") \
   /* end */

static const driOptionDescription descriptions[] = {
   DRI_CONF_SECTION("rubus")
#define DESCRIBE(name, flag, text) DRI_CONF_OPT_B(name, false, text)
   OPTIONS(DESCRIBE)
   DRI_CONF_OPT_B(rubus_fast_srgb, false, "Let the TMU filter sRGB textures in GLSL ES 3.00 too")
   DRI_CONF_OPT_F(rubus_max_es_version, 3.0f, 2.0f, 3.0f, "The highest version of OpenGL ES to offer")
   /* Mesa's parser may put 3.3 a step above the nearest float. */
   DRI_CONF_OPT_F(rubus_max_gl_version, 2.1f, 2.0f, 3.31f, "The highest version of OpenGL to offer")
   DRI_CONF_OPT_B(rubus_always_highest_version, false, "Give the highest version to a program that asks for less")
};
/* clang-format on */

struct rubus_versions rubus_versions;
bool rubus_fast_srgb;

static unsigned
read_version(const driOptionCache *values, const char *name)
{
   return (unsigned)lroundf(driQueryOptionf(values, name) * 10);
}

/* Mesa's loader knows this device as "vc4" and gives it v3d's table of options,
 * so rubus parses the same files again with its own.
 */
static void
read_options(void)
{
   driOptionCache info, values;

   rubus_debug_init();
   driParseOptionInfo(&info, descriptions, ARRAY_SIZE(descriptions));
   driParseConfigFiles(&values, &info, 0, "vc4", NULL, NULL, NULL, 0, NULL, 0);
#define APPLY(name, flag, text)                                                \
   if (driQueryOptionb(&values, #name))                                        \
      rubus_debug |= BITFIELD64_BIT(RUBUS_DEBUG_##flag);
   OPTIONS(APPLY)
   rubus_fast_srgb = driQueryOptionb(&values, "rubus_fast_srgb");
   rubus_versions = (struct rubus_versions){
      read_version(&values, "rubus_max_es_version"),
      read_version(&values, "rubus_max_gl_version"),
      driQueryOptionb(&values, "rubus_always_highest_version"),
   };
   driDestroyOptionCache(&values);
   driDestroyOptionInfo(&info);
}

void
rubus_options_init(void)
{
   static util_once_flag once = UTIL_ONCE_FLAG_INIT;
   util_call_once(&once, read_options);
}
