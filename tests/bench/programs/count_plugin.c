/*
 * SPDX-License-Identifier: MIT
 */

/* A plugin for qemu-user. It counts the instructions that Mesa and its driver
 * run, and their reads of GPU memory, which a board does not cache.
 *
 * Code is told apart by its file. The C library and the like count for whoever
 * called them, and the shim, which stands for the kernel, does not count. One
 * instruction is one read, however many registers it loads.
 *
 * Its arguments are mesa=PREFIX, out=FILE and mmap=N, the guest's number for
 * that system call. At each frame mark it adds a line of totals to FILE.
 */

#include <dlfcn.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "frame_marks.h"

/* Debian ships no header for QEMU's plugins. These calls are the same from
 * QEMU 7.2 to 10.
 */
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id,
                                           void (*call)(uint64_t, void *));
void qemu_plugin_register_vcpu_tb_exec_cb(void *block,
                                          void (*call)(unsigned, void *),
                                          int flags, void *data);
void qemu_plugin_register_vcpu_mem_cb(void *instruction,
                                      void (*call)(unsigned, uint32_t, uint64_t,
                                                   void *),
                                      int flags, int kinds, void *data);
void qemu_plugin_register_vcpu_syscall_cb(
   uint64_t id,
   void (*call)(uint64_t, unsigned, int64_t, uint64_t, uint64_t, uint64_t,
                uint64_t, uint64_t, uint64_t, uint64_t, uint64_t));
void qemu_plugin_register_vcpu_syscall_ret_cb(uint64_t id,
                                              void (*call)(uint64_t, unsigned,
                                                           int64_t, int64_t));
void qemu_plugin_reset(uint64_t id, void (*call)(uint64_t));
size_t qemu_plugin_tb_n_insns(const void *block);
void *qemu_plugin_tb_get_insn(const void *block, size_t index);
uint64_t qemu_plugin_insn_vaddr(const void *instruction);
void *qemu_plugin_insn_haddr(const void *instruction);
bool qemu_plugin_mem_is_store(uint32_t access);
int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv);
#define QEMU_LOADS_AND_STORES 3

int qemu_plugin_version;

#define MAX_THREADS 256
#define MAX_REGIONS 16384

enum owner {
   OWNER_OTHER,
   OWNER_MESA,
   OWNER_CALLER,
   OWNER_SHIM,
   OWNER_GPU
};

struct region {
   uintptr_t start, end;
   enum owner owner;
};

static struct thread {
   _Alignas(64) enum owner owner;
   uint64_t instructions, reads;
   void *last_reader; /* an instruction of the current block, or NULL */
} threads[MAX_THREADS];

static const char *mesa_prefix;
static FILE *out;
static long mmap_number;
static bool counts_reads;
static uintptr_t guest_base;

/* The host's mappings, in order. They are read again after each mmap. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct region regions[MAX_REGIONS];
static size_t region_count;
static _Atomic bool regions_are_stale = true;

static enum owner
owner_of_file(const char *path)
{
   static const char *const helpers[] = {
      "/libc.so",    "/libm.so", "/libstdc++", "/libgcc_s",
      "/ld-linux",   "/libz.so", "/libzstd.",  "/libexpat",
      "/libwayland", "/libxcb",  "/libX11",    "/libxshm",
   };

   if (strstr(path, "memfd:rubus-cma") || strstr(path, "memfd:rubus-dmabuf"))
      return OWNER_GPU;
   if (strstr(path, "/librubus-shim"))
      return OWNER_SHIM;
   if (strstr(path, mesa_prefix) || strstr(path, "/libdrm.so"))
      return OWNER_MESA;
   for (size_t i = 0; i < sizeof(helpers) / sizeof(*helpers); i++) {
      if (strstr(path, helpers[i]))
         return OWNER_CALLER;
   }
   return OWNER_OTHER;
}

static void
read_regions(void)
{
   FILE *maps = fopen("/proc/self/maps", "re");
   char line[4352];

   regions_are_stale = false;
   region_count = 0;
   while (maps && fgets(line, sizeof(line), maps)) {
      const char *path = strchr(line, '/');
      char *dash;

      if (!path)
         continue;
      if (region_count == MAX_REGIONS)
         abort();
      struct region *region = &regions[region_count++];
      region->start = strtoull(line, &dash, 16);
      region->end = strtoull(dash + 1, NULL, 16);
      region->owner = owner_of_file(path);
   }
   if (!maps || fclose(maps))
      abort();
}

static int
compare_to_region(const void *key, const void *element)
{
   const uintptr_t address = *(const uintptr_t *)key;
   const struct region *region = element;

   return address < region->start ? -1 : address >= region->end;
}

static enum owner
owner_at(uintptr_t address)
{
   pthread_mutex_lock(&lock);
   if (regions_are_stale)
      read_regions();
   const struct region *region = bsearch(&address, regions, region_count,
                                         sizeof(*regions), compare_to_region);
   const enum owner owner = region ? region->owner : OWNER_CALLER;
   pthread_mutex_unlock(&lock);
   return owner;
}

/* `data` holds the block's length above its owner. */
static void
run_block(unsigned cpu, void *data)
{
   struct thread *thread = &threads[cpu % MAX_THREADS];
   const enum owner owner = (uintptr_t)data % 8;

   if (owner != OWNER_CALLER)
      thread->owner = owner;
   if (thread->owner == OWNER_MESA)
      thread->instructions += (uintptr_t)data / 8;
   thread->last_reader = NULL;
}

static void
access_memory(unsigned cpu, uint32_t access, uint64_t address, void *reader)
{
   struct thread *thread = &threads[cpu % MAX_THREADS];

   if (thread->owner != OWNER_MESA || reader == thread->last_reader ||
       qemu_plugin_mem_is_store(access))
      return;
   thread->last_reader = reader;
   thread->reads += owner_at(address + guest_base) == OWNER_GPU;
}

/* QEMU hands a callback one pointer, which is used here as a number. */
static void *
as_pointer(uintptr_t number)
{
   return (void *)number; /* NOLINT(performance-no-int-to-ptr) */
}

static void
translate_block(uint64_t id, void *block)
{
   const size_t count = qemu_plugin_tb_n_insns(block);
   const void *first = qemu_plugin_tb_get_insn(block, 0);
   const uintptr_t address = (uintptr_t)qemu_plugin_insn_haddr(first);
   const enum owner owner = owner_at(address);

   if (address)
      guest_base = address - qemu_plugin_insn_vaddr(first);
   qemu_plugin_register_vcpu_tb_exec_cb(block, run_block, 0,
                                        as_pointer(count * 8 + owner));
   if (!counts_reads || (owner != OWNER_MESA && owner != OWNER_CALLER))
      return;
   for (size_t i = 0; i < count; i++) {
      qemu_plugin_register_vcpu_mem_cb(qemu_plugin_tb_get_insn(block, i),
                                       access_memory, 0, QEMU_LOADS_AND_STORES,
                                       as_pointer(i + 1));
   }
}

static void subscribe(uint64_t id);

static void
enter_system_call(uint64_t id, unsigned cpu, int64_t number, uint64_t first,
                  uint64_t a2, uint64_t a3, uint64_t a4, uint64_t a5,
                  uint64_t a6, uint64_t a7, uint64_t a8)
{
   uint64_t instructions = 0, reads = 0;

   if (first != FRAME_MARK_ARGUMENT)
      return;
   for (size_t i = 0; i < MAX_THREADS; i++) {
      instructions += threads[i].instructions;
      reads += threads[i].reads;
   }
   fprintf(out, "{\"instructions\": %" PRIu64 ", \"reads\": %" PRIu64 "}\n",
           instructions, reads);
   fflush(out);

   /* Watching each load is slow, so start-up goes without. */
   if (!counts_reads) {
      counts_reads = true;
      qemu_plugin_reset(id, subscribe);
   }
}

static void
leave_system_call(uint64_t id, unsigned cpu, int64_t number, int64_t result)
{
   if (number == mmap_number)
      regions_are_stale = true;
}

static void
subscribe(uint64_t id)
{
   qemu_plugin_register_vcpu_tb_trans_cb(id, translate_block);
   qemu_plugin_register_vcpu_syscall_cb(id, enter_system_call);
   qemu_plugin_register_vcpu_syscall_ret_cb(id, leave_system_call);
}

/* QEMU 9 added this call, and has refused version 1 since. */
__attribute__((constructor)) static void
choose_version(void)
{
   qemu_plugin_version =
      dlsym(RTLD_DEFAULT, "qemu_plugin_scoreboard_new") ? 2 : 1;
}

int
qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv)
{
   for (int i = 0; i < argc; i++) {
      const char *value = strchr(argv[i], '=') + 1;

      if (!strncmp(argv[i], "mesa=", 5))
         mesa_prefix = strdup(value);
      else if (!strncmp(argv[i], "out=", 4))
         out = fopen(value, "ae");
      else if (!strncmp(argv[i], "mmap=", 5))
         mmap_number = strtol(value, NULL, 10);
   }
   subscribe(id);
   return !mesa_prefix || !out || !mmap_number;
}
