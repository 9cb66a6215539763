/*
 * SPDX-License-Identifier: MIT
 */

#include "qpu_rig.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static struct rig rig;
static uint32_t memory[(RIG_END - RIG_CODE) / 4];

uint32_t *
rig_memory(uint32_t address)
{
   return &memory[(address - RIG_CODE) / 4];
}

static const void *
map(void *data, uint32_t address, uint32_t *size_B)
{
   if (address < RIG_CODE || address >= RIG_END)
      return NULL;
   *size_B = RIG_END - address;
   return (const uint8_t *)memory + (address - RIG_CODE);
}

static void
note_hazard(void *data, enum rubus_qpu_hazard hazard, uint32_t address)
{
   rig.hazards |= QPU_HAZARD_BIT(hazard);
   rig.hazard_reports++;
   rig.hazard_address = address;
}

static void
log_access(const char *name, unsigned value, int sample)
{
   size_t length = strlen(rig.tile_log);
   snprintf(rig.tile_log + length, sizeof(rig.tile_log) - length, "%s:%x:%d ",
            name, value, sample);
}

static void
set_stencil(struct sim_fragment_batch *batch, uint32_t setup)
{
   log_access("stencil", setup, 0);
}

static void
write_z(struct sim_fragment_batch *batch, const uint32_t *z, unsigned lanes)
{
   log_access("z", lanes, 0);
}

static void
write_color(struct sim_fragment_batch *batch, const uint32_t *color,
            unsigned lanes, int sample)
{
   log_access("write", lanes, sample);
   memcpy(rig.color, color, sizeof(rig.color));
}

static void
read_color(struct sim_fragment_batch *batch, uint32_t *color, int sample)
{
   log_access("read", 0, sample);
   memcpy(color, rig.color, sizeof(rig.color));
}

struct rig *
rig_reset(void)
{
   static const struct sim_tile_access tile = {set_stencil, write_z,
                                               write_color, read_color};
   sim_qpu_destroy(rig.qpu);
   rig = (struct rig){
      .qpu = sim_qpu_create(&(struct sim_qpu_host){NULL, map, note_hazard}),
      .vertices = {RIG_CODE, RIG_UNIFORMS, .attributes = rig.vpm,
                   .vpm = rig.vpm, .input_rows = SIM_VPM_ROWS},
      .fragments = {.code = RIG_CODE,
                    .uniforms = RIG_UNIFORMS,
                    .quads = SIM_QUADS,
                    .tile = &tile},
   };
   CHECK(rig.qpu);
   return &rig;
}

struct rig *
rig_reset_portable(void)
{
   sim_qpu_use_portable_code(rig_reset()->qpu);
   return &rig;
}

void
rig_load(const char *format, ...)
{
   char source[4096];
   va_list args;
   va_start(args, format);
   int length = vsnprintf(source, sizeof(source), format, args);
   va_end(args);
   CHECK(length < sizeof(source));

   struct rubus_qpu_assembly assembly;
   CHECK_MSG(rubus_qpu_assemble(source, length, &assembly), "line %u: %s",
             assembly.error_line, assembly.error);
   memcpy(rig_memory(RIG_CODE), assembly.code,
          assembly.count * sizeof(uint64_t));
   rubus_qpu_assembly_free(&assembly);
   sim_qpu_forget_code(rig.qpu);
   sim_qpu_forget_data(rig.qpu);
}

enum sim_qpu_status
rig_run_vertices(void)
{
   sim_qpu_start_vertices(rig.qpu, &rig.vertices);
   return sim_qpu_run(rig.qpu, &(int64_t){10000});
}

enum sim_qpu_status
rig_run_fragments(void)
{
   sim_qpu_start_fragments(rig.qpu, &rig.fragments);
   return sim_qpu_run(rig.qpu, &(int64_t){10000});
}

void
rig_evaluate_lanes(const char *body, const uint32_t *r0, const uint32_t *r1,
                   uint32_t *r2)
{
   for (unsigned portable = 0; portable < 2; portable++) {
      if (portable) {
         rig_reset_portable();
      } else {
         rig_reset();
         rig_load("ldi vpm_read_setup, 0x201a00\nldi vpm_write_setup, 0x1a00\n"
                  "mov r0, vpm\nmov r1, vpm ; mov r3, 0\n%s\nmov vpm, "
                  "r2\n" END_PROGRAM,
                  body);
      }
      memcpy(rig.vpm[0], r0, sizeof(rig.vpm[0]));
      memcpy(rig.vpm[1], r1, sizeof(rig.vpm[1]));
      CHECK_EQ(rig_run_vertices(), SIM_QPU_DONE);
      CHECK_MSG(!rig.hazards, "%s: %s", body,
                rubus_qpu_hazard_name(__builtin_ctzll(rig.hazards)));

      for (unsigned i = 0; i < QPU_LANES; i++) {
         CHECK_MSG(!portable || r2[i] == rig.vpm[0][i],
                   "%s of %08x and %08x is %08x, but %08x in portable code",
                   body, r0[i], r1[i], r2[i], rig.vpm[0][i]);
         r2[i] = rig.vpm[0][i];
      }
   }
}

uint32_t
rig_evaluate(const char *body, uint32_t r0, uint32_t r1)
{
   uint32_t lanes[3][QPU_LANES];
   for (unsigned i = 0; i < QPU_LANES; i++) {
      lanes[0][i] = r0;
      lanes[1][i] = r1;
   }
   rig_evaluate_lanes(body, lanes[0], lanes[1], lanes[2]);
   for (unsigned i = 1; i < QPU_LANES; i++)
      CHECK_EQ(lanes[2][i], lanes[2][0]);
   return lanes[2][0];
}

unsigned
rig_flags(const char *body, uint32_t r0, uint32_t r1)
{
   char text[256];
   snprintf(text, sizeof(text),
            "%s\nmov r2, 0\nor.zs r2, r2, 1\nor.ns r2, r2, 2\nor.cs r2, r2, 4",
            body);
   return rig_evaluate(text, r0, r1);
}

uint32_t
bits_of(float value)
{
   uint32_t bits;
   memcpy(&bits, &value, sizeof(bits));
   return bits;
}

float
float_of(uint32_t bits)
{
   float value;
   memcpy(&value, &bits, sizeof(value));
   return value;
}
