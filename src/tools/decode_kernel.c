/*
 * SPDX-License-Identifier: MIT
 */

/* Prints the lists that no driver writes: Linux's rendering list, and what the
 * simulator's binner puts in one tile's list.
 */

#include <stdlib.h>

#include "decode.h"
#include "gpu.h"
#include "rubus_prim_list.h"
#include "tool_common.h"

/* A tile list cannot be longer than the pool that holds it. */
#define MAX_STEPS SHIM_BIN_POOL_BYTES

struct tile_reader {
   const struct gpu_run *run;
   uint32_t address;
   unsigned vertices;
   bool in_primitives;
   uint16_t indices[3];
};

static bool
binning_is_over(struct shim_device *device, void *unused)
{
   return list_is_empty(&device->bin_jobs);
}

static bool
print_entry(struct tile_reader *reader, const uint8_t *entry)
{
   if (entry[0] == RUBUS_PRIM_LIST_BRANCH) {
      reader->address = rubus_prim_list_branch_target(entry, reader->address);
      return true;
   }
   if (entry[0] == RUBUS_PRIM_LIST_ESCAPE) {
      reader->in_primitives = false;
      reader->address++;
      return true;
   }

   unsigned bytes = rubus_prim_list_entry_bytes(reader->vertices, entry[0]);
   if (!bytes)
      return false;
   rubus_prim_list_decode(entry, reader->vertices, reader->indices);
   printf("  %08x    vertices", reader->address);
   for (unsigned i = 0; i < reader->vertices; i++)
      printf(" %u", reader->indices[i]);
   putchar('\n');
   reader->address += bytes;
   return true;
}

/* Returns false at the list's end. */
static bool
print_tile_packet(struct tile_reader *reader, const uint8_t *packet,
                  const uint32_t *records)
{
   const struct rubus_packet_info *info = &rubus_packet_infos[packet[0]];
   if (!info->name)
      return false;

   printf("  %08x  ", reader->address);
   info->print(stdout, packet);
   reader->address += info->bytes;

   if (packet[0] == RUBUS_PACKET_GL_SHADER_STATE) {
      uint32_t address = rubus_unpack_gl_shader_state(packet).address;
      printf(
         "  # record %u",
         1 + gpu_find_record(records, reader->run->job->record_count, address));
   } else if (packet[0] == RUBUS_PACKET_PRIMITIVE_LIST_FORMAT) {
      reader->vertices =
         rubus_unpack_primitive_list_format(packet).prim % 3 + 1;
   } else if (packet[0] == RUBUS_PACKET_BRANCH) {
      reader->address = rubus_unpack_branch(packet).address;
   }
   putchar('\n');

   memset(reader->indices, 0, sizeof(reader->indices));
   reader->in_primitives = packet[0] == RUBUS_PACKET_COMPRESSED_PRIMITIVES ||
                           packet[0] == RUBUS_PACKET_CLIPPED_PRIMITIVE;
   return packet[0] != RUBUS_PACKET_RETURN_FROM_SUB_LIST;
}

/* The address that the rendering list calls for a tile, or 0. */
static uint32_t
find_tile_list(const uint8_t *list, uint32_t size, const uint32_t tile[2])
{
   struct rubus_tile_coordinates current = {0};

   for (uint32_t at = 0, bytes; (bytes = job_packet_size(list, size, at));
        at += bytes) {
      if (list[at] == RUBUS_PACKET_TILE_COORDINATES)
         current = rubus_unpack_tile_coordinates(list + at);
      if (list[at] == RUBUS_PACKET_BRANCH_TO_SUB_LIST &&
          current.column == tile[0] && current.row == tile[1])
         return rubus_unpack_branch_to_sub_list(list + at).address;
   }
   return 0;
}

static void
print_tile_list(const struct gpu_run *run, const uint32_t tile[2])
{
   struct shim_device *device = run->gpu->file->device;
   const struct vc4_exec_info *exec = gpu_queued_job(run);
   struct tile_reader reader = {
      .run = run,
      .vertices = 3,
      .address = find_tile_list(gpu_memory(run, exec->ct1ca),
                                exec->ct1ea - exec->ct1ca, tile),
   };

   printf("\nlist of tile (%u,%u)\n", tile[0], tile[1]);
   if (!reader.address || !shim_run_until(device, binning_is_over, NULL)) {
      puts(reader.address ? "  the job hangs in the binner"
                          : "  the job draws nothing there");
      return;
   }

   uint32_t *records = gpu_record_addresses(run);
   uint32_t pool = device->vc4.bin_bo->base.dma_addr;
   bool more = true;
   for (uint32_t step = 0;
        more && step < MAX_STEPS && reader.address - pool < SHIM_BIN_POOL_BYTES;
        step++) {
      const uint8_t *bytes = gpu_memory(run, reader.address);
      more = reader.in_primitives ? print_entry(&reader, bytes)
                                  : print_tile_packet(&reader, bytes, records);
   }
   free(records);
}

void
decode_print_kernel_lists(const struct job *job, bool render_list,
                          const uint32_t *tile)
{
   struct gpu gpu;
   struct gpu_run run;
   gpu_open_simulator(&gpu);

   int refusal = gpu_submit(&gpu, job, &run);
   if (refusal)
      printf("\nLinux refuses this job (%s): %s\n", strerror(refusal),
             shim_linux_messages());
   if (!refusal && render_list) {
      const struct vc4_exec_info *exec = gpu_queued_job(&run);
      puts("\nrendering list");
      decode_print_list(stdout, gpu_memory(&run, exec->ct1ca),
                        exec->ct1ea - exec->ct1ca);
   }
   if (!refusal && tile)
      print_tile_list(&run, tile);

   gpu_release(&run);
   gpu_close(&gpu);
}
