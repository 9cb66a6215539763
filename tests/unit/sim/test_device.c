/*
 * SPDX-License-Identifier: MIT
 */

/* The core as Linux sees it: threads, interrupts, memory, hangs and rules. */

#include <stdlib.h>

#include "rubus_test.h"
#include "scene.h"
#include "util/macros.h"

#define INK               0x11223344u
#define READ(scene, name) rubus_sim_read((scene)->sim, RUBUS_REG_##name)
#define WRITE(scene, name, value)                                              \
   rubus_sim_write((scene)->sim, RUBUS_REG_##name, value)

/* The same scene for the same seed: blended triangles, some of them clipped. */
static struct scene *
busy_scene(unsigned seed, unsigned threads)
{
   struct scene *scene = scene_create(264, 200, false, threads);
   struct scene_vertex vertices[30];

   scene_set_shader(scene, "nop ; fmul r0, vary, ra15\nfadd r0, r0, r5\nmov "
                           "tlb_z, rb15\nnop ; load_color\n"
                           "ror r1, r4, 3\nxor tlb_color, r0, r1\n");
   RUBUS_EMIT(scene->bin, configuration_bits, .draw_forward = true,
              .draw_reverse = true, .depth_func = RUBUS_COMPARE_LESS,
              .z_updates = true);
   for (unsigned draw = 0; draw < 8; draw++) {
      for (unsigned i = 0; i < 30; i++)
         vertices[i] = (struct scene_vertex){
            rand_r(&seed) % 300 - 20, rand_r(&seed) % 240 - 20,
            (rand_r(&seed) % 120 - 10) / 100.0f, 1, i};
      scene_draw(scene,
                 draw % 2 ? RUBUS_PRIM_TRIANGLES : RUBUS_PRIM_TRIANGLE_STRIP,
                 vertices, 30);
   }
   return scene;
}

static void
check_same_frame(struct scene *a, struct scene *b)
{
   size_t bytes = (size_t)a->width * a->height * 4;

   CHECK(scene_count(a, SCENE_CLEAR) < a->width * a->height / 2);
   CHECK(memcmp(scene_pointer(a, a->color), scene_pointer(b, b->color),
                bytes) == 0);
   CHECK(memcmp(scene_pointer(a, a->zs), scene_pointer(b, b->zs), bytes) == 0);
   scene_destroy(a);
   scene_destroy(b);
}

/* Eight triangles of one quad each, `step` pixels apart. */
static uint64_t
scoreboard_stall(const char *shader, float step)
{
   struct scene *scene = scene_create(64, 8, false, 1);
   struct scene_vertex vertices[24];

   for (unsigned i = 0; i < ARRAY_SIZE(vertices); i++) {
      const unsigned triangle = i / 3;
      vertices[i] =
         (struct scene_vertex){(float)triangle * step + (i % 3 == 1 ? 2.2f : 0),
                               i % 3 == 2 ? 2.2f : 0, 0.5f, 1, 0};
   }
   scene_set_shader(scene, shader);
   scene_draw(scene, RUBUS_PRIM_TRIANGLES, vertices, ARRAY_SIZE(vertices));
   scene_render(scene, "");

   const uint64_t stall = rubus_sim_counters(scene->sim)
                             ->events[RUBUS_PERF_QPU_SCOREBOARD_STALL_CYCLES];
   scene_destroy(scene);
   return stall;
}

TEST(overlapping_fragments_wait_for_the_scoreboard)
{
#define WORK "nop\nnop\nnop\nnop\nnop\nnop\nnop\nnop\nnop\nnop\nnop\nnop\n"
   const char *early =
      "read vary\nnop\nmov tlb_z, rb15\n" WORK "mov tlb_color, unif\nnop\n";
   const char *late =
      "read vary\nnop\n" WORK "mov tlb_z, rb15\nmov tlb_color, unif\nnop\n";

   CHECK_EQ(scoreboard_stall(early, 4), 0);
   CHECK(scoreboard_stall(late, 0) > 0);
   CHECK(scoreboard_stall(early, 0) > 4 * scoreboard_stall(late, 0));
}

TEST(interrupts_are_masked_latched_and_end_a_run)
{
   struct scene *scene = scene_create(8, 8, false, 1);

   CHECK_EQ(READ(scene, IDENT0), 0x02443356);
   WRITE(scene, INTENA, RUBUS_INT_FLDONE);
   scene_start(scene);
   CHECK_EQ(READ(scene, CT1CS), RUBUS_CTCS_RUN | RUBUS_CTCS_SUBSTATE);

   CHECK_EQ(rubus_sim_run(scene->sim, UINT64_MAX), RUBUS_SIM_BUSY);
   CHECK(rubus_sim_interrupt_level(scene->sim));
   CHECK_EQ(READ(scene, INTCTL), RUBUS_INT_FLDONE);
   WRITE(scene, INTCTL, RUBUS_INT_FLDONE);

   CHECK_EQ(rubus_sim_run(scene->sim, UINT64_MAX), RUBUS_SIM_IDLE);
   CHECK(!rubus_sim_interrupt_level(scene->sim));
   WRITE(scene, INTENA, RUBUS_INT_FRDONE);
   CHECK(rubus_sim_interrupt_level(scene->sim));
   CHECK_EQ(READ(scene, CT0CS) | READ(scene, CT1CS) | READ(scene, PCS), 0);
   CHECK_EQ(READ(scene, CT1CA), scene->render_end);
   CHECK(READ(scene, BFC) == 1 && READ(scene, RFC) == 1);
   scene_destroy(scene);
}

TEST(tiny_slices_and_overflow_blocks_give_the_same_frame)
{
   struct scene *plain = busy_scene(1, 1), *starved = busy_scene(1, 1);

   scene_render(plain, "");
   starved->pool_bytes = 1024;
   starved->overflow_limit = 1000;
   scene_start(starved);
   CHECK_EQ(scene_finish(starved, 1), RUBUS_SIM_IDLE);
   CHECK(starved->overflow_count > 5);
   CHECK_STR(starved->rules, "");
   check_same_frame(plain, starved);
}

TEST(a_starved_binner_waits_with_its_interrupt_up)
{
   struct scene *scene = busy_scene(1, 1);

   scene->pool_bytes = 1024;
   scene_start(scene);
   CHECK_EQ(scene_finish(scene, UINT64_MAX), RUBUS_SIM_STALLED);
   CHECK(READ(scene, PCS) & RUBUS_PCS_BMOOM);
   WRITE(scene, INTCTL, RUBUS_INT_OUTOMEM);
   CHECK_EQ(READ(scene, INTCTL), RUBUS_INT_OUTOMEM);

   scene->overflow_limit = 1000;
   CHECK_EQ(scene_finish(scene, UINT64_MAX), RUBUS_SIM_IDLE);
   CHECK(READ(scene, INTCTL) & RUBUS_INT_SPILLUSE);
   scene_destroy(scene);
}

TEST(threads_change_neither_the_frame_nor_the_counts)
{
   for (unsigned threads = 2; threads <= 5; threads += 3) {
      struct scene *one = busy_scene(threads, 1),
                   *many = busy_scene(threads, threads);

      one->load = many->load = true;
      memset(scene_pointer(one, one->zs), 0xff, (size_t)264 * 200 * 4);
      memset(scene_pointer(many, many->zs), 0xff, (size_t)264 * 200 * 4);
      scene_render(one, "");
      scene_render(many, "");
      CHECK(memcmp(rubus_sim_counters(one->sim), rubus_sim_counters(many->sim),
                   sizeof(struct rubus_sim_counters)) == 0);
      check_same_frame(one, many);
   }
}

/* Each tile adds one to a pixel of the tile to its left, once that is stored.
 */
TEST(threads_keep_the_order_of_tiles_that_sample_the_frame)
{
   struct scene *scene = scene_create(2048, 64, false, 3);

   scene_set_shader(scene, "read vary\nmov r0, x\nshl r0, r0, 2\nadd tmu0_s, "
                           "r0, unif\nnop ; load_tmu0\nadd tlb_color, r4, 1\n");
   RUBUS_EMIT(scene->bin, clip_window, 64, 0, 2048, 64);
   scene_fill(scene, 0, scene->color - 64 * 4);
   scene_render(scene, "");
   CHECK_EQ(scene_color(scene, 2047, 0), SCENE_CLEAR + 31);
   scene_destroy(scene);
}

TEST(an_injected_stall_stops_before_the_last_tile_until_a_reset)
{
   struct scene *scene = scene_create(192, 8, false, 2);

   scene_fill(scene, 0, INK);
   rubus_sim_inject_stall(scene->sim, RUBUS_SIM_STALL_LAST_TILE);
   scene_start(scene);
   CHECK_EQ(scene_finish(scene, UINT64_MAX), RUBUS_SIM_STALLED);
   CHECK_EQ(scene_count(scene, INK), 128 * 8);
   CHECK_EQ(scene_zs(scene, 128, 0), 0);
   CHECK_EQ(READ(scene, INTCTL), RUBUS_INT_FLDONE);

   rubus_sim_reset(scene->sim);
   CHECK_EQ(READ(scene, CT1CS) | READ(scene, CT1CA) | READ(scene, INTCTL), 0);
   scene_next_frame(scene);
   scene_fill(scene, 0, INK);
   scene_render(scene, "");
   CHECK_EQ(scene_count(scene, INK), 192 * 8);
   scene_destroy(scene);
}

TEST(an_injected_stall_in_the_binner_never_flushes)
{
   struct scene *scene = scene_create(8, 8, false, 1);

   rubus_sim_inject_stall(scene->sim, RUBUS_SIM_STALL_BINNER);
   scene_start(scene);
   CHECK_EQ(scene_finish(scene, UINT64_MAX), RUBUS_SIM_STALLED);
   CHECK_EQ(READ(scene, INTCTL), 0);
   CHECK(READ(scene, CT0CS) & RUBUS_CTCS_RUN);
   scene_destroy(scene);
}

TEST(an_endless_shader_hangs_its_thread_and_is_named)
{
   struct scene *scene = scene_create(8, 8, false, 1);
   uint32_t instruction;

   scene_set_shader(scene,
                    "read vary\nagain:\nbranch again\nnop\nnop\nnop\nnop\n");
   scene_fill(scene, 0, INK);
   scene_start(scene);
   CHECK_EQ(scene_finish(scene, 1000), RUBUS_SIM_STALLED);
   CHECK(!rubus_sim_hung_shader(scene->sim, 0, &instruction));
   CHECK(rubus_sim_hung_shader(scene->sim, 1, &instruction));
   CHECK_EQ(instruction, scene->fragment_shader + 8);
   scene_destroy(scene);
}

TEST(an_endless_list_keeps_to_its_budget)
{
   struct scene *scene = scene_create(8, 8, false, 1);
   uint32_t loop = scene_allocate(scene, NULL, 16);

   rubus_pack_branch(scene_pointer(scene, loop), &(struct rubus_branch){loop});
   WRITE(scene, CT1CA, loop);
   WRITE(scene, CT1EA, loop + 16);
   CHECK_EQ(rubus_sim_run(scene->sim, 1000), RUBUS_SIM_BUSY);
   CHECK_NEAR(rubus_sim_counters(scene->sim)->cycles, 1000, 4);
   WRITE(scene, CT1CS, RUBUS_CTCS_RUN);
   CHECK_EQ(rubus_sim_run(scene->sim, 1000), RUBUS_SIM_IDLE);
   CHECK_EQ(READ(scene, CT1CS), RUBUS_CTCS_SUBSTATE);
   scene_destroy(scene);
}

TEST(a_bad_list_stops_its_thread_or_breaks_a_named_rule)
{
   static const struct {
      unsigned thread, size;
      uint8_t bytes[16];
      bool stops;
      const char *rules;
   } cases[] = {
      {0, 1, {2}, true, "bad-packet "},
      {0, 3, {RUBUS_PACKET_TILE_COORDINATES}, true, "bad-packet "},
      {0, 3, {RUBUS_PACKET_CLIP_WINDOW}, true, "bad-packet "},
      {0, 5, {RUBUS_PACKET_BRANCH, 4}, true, "unmapped-read bad-packet "},
      {0, 1, {RUBUS_PACKET_FLUSH}, true, "packet-order "},
      {0, 5, {RUBUS_PACKET_NV_SHADER_STATE}, true, "not-modelled "},
      {0,
       16,
       {RUBUS_PACKET_BINNING_MODE, [13] = 1, 1, 4},
       true,
       "bad-binner-memory "},
      {0, 8, {7, 7, 7, 7, 7, 7, 7, 7}, false, "semaphore-overflow "},
      {1, 2, {RUBUS_PACKET_COMPRESSED_PRIMITIVES}, true, "packet-order "},
      {1, 7, {RUBUS_PACKET_STORE_GENERAL}, false, "tile-order "},
      {1,
       4,
       {RUBUS_PACKET_TILE_COORDINATES, 0, 0, RUBUS_PACKET_STORE_RESOLVED},
       false,
       "tile-outside-frame "},
      {1,
       8,
       {RUBUS_PACKET_TILE_COORDINATES, 0, 0, RUBUS_PACKET_STORE_FULL},
       false,
       "unmapped-write "},
      {1, 14, {RUBUS_PACKET_CLEAR_COLORS, 1}, false, "clear-colors-differ "},
   };

   for (unsigned i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
      struct scene *scene = scene_create(8, 8, false, 1);
      uint32_t list = scene_allocate(scene, cases[i].bytes, cases[i].size),
               step = 4 * cases[i].thread;

      WRITE(scene, CT0CA + step, list);
      WRITE(scene, CT0EA + step, list + cases[i].size);
      CHECK_EQ(rubus_sim_run(scene->sim, 100000), RUBUS_SIM_IDLE);
      CHECK_STR(scene->rules, cases[i].rules);
      CHECK_EQ(!!(READ(scene, CT0CS + step) & RUBUS_CTCS_ERROR),
               cases[i].stops);
      scene_destroy(scene);
   }
}

TEST(a_bad_draw_breaks_a_named_rule_and_the_frame_goes_on)
{
   struct scene *scene = scene_create(8, 8, false, 1);
   const struct scene_vertex vertices[] = {{0, 0}, {8, 0}, {0, 8}};
   const struct rubus_sim_rule *rules;

   scene_set_shader(scene, "read vary\nread vary\n" SCENE_SOLID);
   RUBUS_EMIT(scene->bin, clip_window, 0);
   scene_draw(scene, RUBUS_PRIM_POINTS, vertices, 1);
   scene_draw(scene, RUBUS_PRIM_LINE_LOOP, vertices, 2);
   scene_set_vertices(scene, vertices, 3);
   RUBUS_EMIT(scene->bin, configuration_bits,
              .oversample = RUBUS_OVERSAMPLE_4X);
   RUBUS_EMIT(scene->bin, indexed_primitives, .mode = RUBUS_PRIM_TRIANGLES,
              .count = 6, .max_index = 2,
              .address =
                 scene_allocate(scene, (uint8_t[]){0, 1, 3, 4, 1, 2}, 6));
   RUBUS_EMIT(scene->bin, array_primitives, .mode = RUBUS_PRIM_TRIANGLES,
              .count = 3, .first = 65535);
   scene_render(
      scene,
      "state-not-set empty-clip-window hw-2726-small-point two-vertex-loop "
      "oversample-without-multisample "
      "index-above-maximum gfxh-515-wide-index ");
   CHECK_EQ(READ(scene, ERRSTAT), RUBUS_ERRSTAT_VCMBE | RUBUS_ERRSTAT_VCD_IDLE);
   CHECK_EQ(rubus_sim_broken_rules(scene->sim, &rules), 7);
   CHECK_EQ(rules[5].count, 2);
   scene_destroy(scene);
}

TEST(too_many_state_changes_break_hw_2116)
{
   for (unsigned extra = 0; extra < 2; extra++) {
      struct scene *scene = scene_create(8, 8, false, 1);

      scene->pool_bytes = 1 << 20;
      scene_set_vertices(scene, (struct scene_vertex[]){{0, 0}, {2, 0}, {0, 2}},
                         3);
      for (unsigned i = 0; i < 0x1ef0 + extra; i++) {
         RUBUS_EMIT(scene->bin, flat_shade_flags, 0);
         RUBUS_EMIT(scene->bin, array_primitives, .mode = RUBUS_PRIM_TRIANGLES,
                    .count = 3);
      }
      scene_render(scene, extra ? "hw-2116-state-changes " : "");
      scene_destroy(scene);
   }
}

TEST(performance_counters_count_only_when_enabled)
{
   struct scene *scene = scene_create(16, 8, false, 1);

   WRITE(scene, PCTRS(3), RUBUS_PERF_TLB_QUADS_WRITTEN);
   for (unsigned frame = 0; frame < 2; frame++) {
      WRITE(scene, PCTRE, 1 << 3 | (frame ? RUBUS_PCTRE_ENABLE : 0));
      scene_next_frame(scene);
      RUBUS_EMIT(scene->bin, clip_window, 0, 0, 4, 2);
      scene_fill(scene, 0, INK);
      scene_render(scene, "");
      CHECK_EQ(READ(scene, PCTR(3)), 2 * frame);
   }
   WRITE(scene, PCTRC, 1 << 3);
   CHECK_EQ(READ(scene, PCTR(3)), 0);
   scene_destroy(scene);
}

struct sightings {
   unsigned instructions, colored;
};

static bool
trace_fragments(void *opaque, const struct rubus_sim_batch *batch)
{
   return batch->stage == RUBUS_SIM_STAGE_FRAGMENT;
}

static void
count_instruction(void *opaque, const struct rubus_sim_instruction *state)
{
   ((struct sightings *)opaque)->instructions++;
}

static void
count_colored(void *opaque, const struct rubus_sim_batch *batch)
{
   for (unsigned lane = 0; lane < 16; lane++)
      ((struct sightings *)opaque)->colored +=
         batch->colored_lanes >> lane & 1 && batch->colors[lane] == INK;
}

TEST(an_observer_sees_each_pixel_and_instruction)
{
   struct scene *scene = scene_create(24, 8, false, 2);
   struct sightings seen = {0};

   rubus_sim_observe(
      scene->sim, &(struct rubus_sim_observer){
                     &seen, trace_fragments, count_instruction, count_colored});
   scene_fill(scene, 0, INK);
   scene_render(scene, "");
   CHECK_EQ(seen.colored, 24 * 8);
   CHECK_EQ(seen.instructions, rubus_sim_counters(scene->sim)
                                  ->qpu_instructions[RUBUS_SIM_STAGE_FRAGMENT]);
   scene_destroy(scene);
}

TEST(damaged_frames_stay_in_bounds_and_can_be_reset)
{
   uint8_t data[64] = {0};
   unsigned outcomes[3] = {0};

   CHECK_EQ(scene_run_damaged(data, 0), RUBUS_SIM_IDLE);
   for (unsigned round = 0; round < 300; round++) {
      for (unsigned i = 0; i < sizeof(data); i++)
         data[i] = test_random();
      outcomes[scene_run_damaged(data, test_random_below(sizeof(data)))]++;
   }
   CHECK(outcomes[RUBUS_SIM_IDLE] && outcomes[RUBUS_SIM_STALLED]);
}
