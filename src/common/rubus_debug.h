/*
 * SPDX-License-Identifier: MIT
 */

/* The flags of the RUBUS_DEBUG environment variable, for the whole driver. A
 * flag that changes compiled code must say so in this table, as the disk cache
 * is keyed on those flags.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "util/macros.h"

/* FLAG(constant, name, changes the compiler's output, help) */
/* clang-format off */
#define RUBUS_DEBUG_FLAGS(FLAG) \
   /* Reports */ \
   FLAG(ERRORS, "errors", false, "Print every different error message, not only each unit's first") \
   FLAG(QUIET, "quiet", false, "Print no error message") \
   FLAG(SYNC, "sync", false, "Wait for each job, so that an error shows at the call that caused it") \
   FLAG(PERF, "perf", false, "Print the time and cause of each job, wait and slow path") \
   FLAG(CL, "cl", false, "Print each job's control list") \
   FLAG(NIR, "nir", false, "Print each shader variant's final NIR") \
   FLAG(IR, "ir", false, "Print the back end's IR") \
   FLAG(QPU, "qpu", false, "Print each shader variant's QPU code") \
   FLAG(SHADERDB, "shaderdb", false, "Print each shader variant's statistics") \
   /* The compiler's front end */ \
   FLAG(NOFOLD, "nofold", true, "Do not fold uniform maths on the CPU, or specialise on uniforms") \
   FLAG(NOPACK, "nopack", true, "Do not keep colours in packed bytes") \
   FLAG(NOALGEBRAIC, "noalgebraic", true, "Skip rubus's own algebraic rules") \
   FLAG(NOSPLIT, "nosplit", true, "Do not run a shader once for each component to make its loops fit") \
   FLAG(NOCENTROID, "nocentroid", true, "Interpolate centroid varyings at the pixel's centre") \
   FLAG(NOBIASFLOOR, "nobiasfloor", true, "Do not count on addition to round toward zero") \
   FLAG(NOFASTSQRT, "nofastsqrt", true, "Do not count on zero times infinity being zero, in sqrt and in sums") \
   FLAG(NOIDLE, "noidle", true, "Let lanes with no pixel enter loops, and undo vertexloops") \
   FLAG(NOQUADCOPY, "noquadcopy", true, "Find mip levels by rotations alone, with no write to r5") \
   FLAG(NOHALF, "nohalf", true, "Convert half-float vertices on the CPU") \
   FLAG(FASTLOD, "fastlod", true, "Let the TMU choose mip levels even where it picks too fine a one") \
   FLAG(NOFACESPLIT, "nofacesplit", true, "Test two-sided stencil with one Z write") \
   FLAG(NOROUGH, "norough", true, "Refine the SFU's results even where they reach only a colour") \
   FLAG(NOCOLORSKIP, "nocolorskip", true, "Undo colorskip") \
   /* The compiler's back end */ \
   FLAG(VALIDATE, "validate", false, "Check the IR after each pass, and the final code") \
   FLAG(NOCSE, "nocse", true, "Do not merge repeated work") \
   FLAG(NOPEEPHOLE, "nopeephole", true, "Do not merge moves, packs and flags into other instructions") \
   FLAG(NOCOALESCE, "nocoalesce", true, "Do not coalesce copies") \
   FLAG(NOREORDER, "noreorder", true, "Keep instructions in their order") \
   FLAG(NOPAIR, "nopair", true, "Use one ALU in each instruction") \
   FLAG(NODELAYSLOTS, "nodelayslots", true, "Leave delay slots empty") \
   FLAG(NOTEXBATCH, "notexbatch", true, "Wait for each texture fetch before the next") \
   FLAG(NOFLATTEN, "noflatten", true, "Branch over even the shortest bodies") \
   FLAG(NOSECONDTMU, "nosecondtmu", true, "Undo secondtmu") \
   FLAG(NOLATEVARYINGS, "nolatevaryings", true, "Read all varyings before the first thread switch") \
   FLAG(NOVPMORDER, "novpmorder", true, "Write a shaded vertex's words in order") \
   FLAG(NOINTERLEAVE, "nointerleave", true, "Do not interleave independent work before scheduling") \
   FLAG(NOCARRY, "nocarry", true, "Compare integers by subtracting, and branch on the zero flag alone") \
   FLAG(NORETRY, "noretry", true, "Keep the first schedule that fits") \
   FLAG(NOROTATE, "norotate", true, "Do not move a loop's test to its end") \
   FLAG(NOHOIST, "nohoist", true, "Do not keep uniforms in registers across branches") \
   FLAG(NOREMAT, "noremat", true, "Do not compute a value again to save a register") \
   FLAG(NOTHREADS, "nothreads", true, "Do not thread fragment shaders") \
   /* Guesses about the hardware, which rubus-check tests */ \
   FLAG(COLORSKIP, "colorskip", true, "Write no colour when every channel is masked") \
   FLAG(SECONDTMU, "secondtmu", true, "Use TMU 1 to have more fetches in flight") \
   FLAG(VERTEXLOOPS, "vertexloops", true, "Run on the GPU a loop whose length differs by vertex and has no bound") \
   /* Draws and jobs */ \
   FLAG(NOCACHE, "nocache", false, "Do not use the shader disk cache") \
   FLAG(NOCPUSHADERS, "nocpushaders", false, "Refuse a shader that does not fit the GPU, and do not run it on the CPU") \
   FLAG(NOINDEXCACHE, "noindexcache", false, "Do not keep converted indices between draws") \
   FLAG(NOMEASURE, "nomeasure", false, "Do not find the pixels that an occlusion query's draws can reach") \
   FLAG(NOEARLYZ, "noearlyz", false, "Do not use the early depth test") \
   FLAG(NODISCARD, "nodiscard", false, "Do not drop the loads, stores and draws that invalidation, clears and opaque draws over a whole target make needless") \
   FLAG(NODAMAGE, "nodamage", false, "Visit tiles outside the region given to eglSetDamageRegionKHR") \
   FLAG(NOPOSTPONE, "nopostpone", false, "Store a depth buffer even if the next frame is likely to clear it") \
   FLAG(NOTILEBLIT, "notileblit", false, "Do not copy or resolve by tile loads and stores") \
   FLAG(NORESOLVE, "noresolve", false, "Do not resolve samples in the job that draws them") \
   FLAG(NOWIDEPOINTS, "nowidepoints", false, "Cut wide points off at the viewport's edge") \
   /* Lost jobs */ \
   FLAG(NOWITNESS, "nowitness", false, "Do not detect jobs that a GPU reset kills") \
   /* Resources and buffers */ \
   FLAG(NOBOCACHE, "nobocache", false, "Do not reuse idle buffers") \
   FLAG(NOEVICT, "noevict", false, "Do not move idle resources out of GPU memory") \
   FLAG(NORENAME, "norename", false, "Always wait before writing to a resource that is in use") \
   FLAG(NOSTAGING, "nostaging", false, "Convert the format of uploads and readbacks on the GPU") \
   FLAG(FASTDEPTH, "fastdepth", false, "Store float depth in 24 bits, and one depth for a pixel's samples") \
   FLAG(RECOPY, "recopy", false, "Tile a linear import again for every draw") \
   /* end */
/* clang-format on */

enum rubus_debug_flag {
#define FLAG(constant, name, codegen, help) RUBUS_DEBUG_##constant,
   RUBUS_DEBUG_FLAGS(FLAG)
#undef FLAG
   RUBUS_DEBUG_COUNT
};

/* A bit for each flag. Tests may set it themselves. */
extern uint64_t rubus_debug;

#define RUBUS_DEBUG_BIT(flag) BITFIELD64_BIT(RUBUS_DEBUG_##flag)
#define RUBUS_DBG(flag)       unlikely(rubus_debug >> RUBUS_DEBUG_##flag & 1)

/* Behaviour that no board has shown is off until it is asked for. */
#define RUBUS_GUESS(on, off) (RUBUS_DBG(on) && !RUBUS_DBG(off))

/* Reads the environment, the first time that it is called. */
void rubus_debug_init(void);

/* The flags now set that change compiled code, for cache keys. */
uint64_t rubus_debug_codegen_flags(void);
