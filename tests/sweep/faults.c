/*
 * SPDX-License-Identifier: MIT
 */

#include "faults.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "rubus_test.h"

static _Thread_local struct {
   uint32_t count, first, last;
   const char *first_failure;
} plan;

static _Thread_local struct refusal refusal;
static _Thread_local unsigned refused_calls;

static int (*next_ioctl)(int fd, unsigned long request, ...);

void
faults_arm(uint32_t first, uint32_t last)
{
   plan.count = 0;
   plan.first = first;
   plan.last = last;
   plan.first_failure = NULL;
}

uint32_t
faults_disarm(void)
{
   plan.first = plan.last = 0;
   return plan.count;
}

const char *
faults_first_failure(void)
{
   return plan.first_failure;
}

void
faults_refuse(struct refusal wanted)
{
   refusal = wanted;
   refused_calls = 0;
}

void
faults_relent(void)
{
   refusal = (struct refusal){0};
   CHECK_MSG(refused_calls, "the call to be refused was never made");
}

void
faults_load_driver(void)
{
   CHECK_MSG(dlopen(CHECKED_DRIVER, RTLD_NOW | RTLD_GLOBAL), "%s", dlerror());
}

static bool
fails(const char *function, bool refused)
{
   if (refused) {
      refused_calls++;
      errno = refusal.cause ? refusal.cause : ENOMEM;
      return true;
   }
   if (++plan.count < plan.first || plan.count > plan.last)
      return false;

   if (!plan.first_failure)
      plan.first_failure = function;
   errno = ENOMEM;
   return true;
}

/* The build renames these calls in the driver's objects, and in no others. */
#define FALLIBLE(kind, type, name, failure, parameters, arguments)             \
   type __wrap_##name parameters;                                              \
   type __wrap_##name parameters                                               \
   {                                                                           \
      return fails(#name, refusal.kind) ? failure : name arguments;            \
   }

FALLIBLE(heap, void *, malloc, NULL, (size_t size), (size))
FALLIBLE(heap, void *, calloc, NULL, (size_t count, size_t size), (count, size))
FALLIBLE(heap, void *, realloc, NULL, (void *old, size_t size), (old, size))
FALLIBLE(heap, char *, strdup, NULL, (const char *text), (text))
FALLIBLE(heap, void *, aligned_alloc, NULL, (size_t unit, size_t size),
         (unit, size))
FALLIBLE(heap, int, posix_memalign, ENOMEM,
         (void **out, size_t unit, size_t size), (out, unit, size))
FALLIBLE(mmap, void *, mmap64, MAP_FAILED,
         (void *at, size_t size, int access, int flags, int fd, off64_t offset),
         (at, size, access, flags, fd, offset))

/* libdrm makes ioctls for the driver, so these are caught for the whole
 * process. */
int
ioctl(int fd, unsigned long request, ...)
{
   va_list args;
   va_start(args, request);
   void *argument = va_arg(args, void *);
   va_end(args);

   const char drm = 'd', sync_file = '>';
   if ((_IOC_TYPE(request) == drm || _IOC_TYPE(request) == sync_file) &&
       fails("ioctl", (uint32_t)request == refusal.ioctl &&
                         (!refusal.applies || refusal.applies(argument))))
      return -1;
   return next_ioctl(fd, request, argument);
}

__attribute__((constructor(101))) static void
find_next_ioctl(void)
{
   next_ioctl = dlsym(RTLD_NEXT, "ioctl");
}
