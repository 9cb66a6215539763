/*
 * SPDX-License-Identifier: MIT
 */

/* Walks every path of a program with the state that the rules depend on. Paths
 * merge where they reach a branch's outcome in the same state.
 */

#include "rubus_qpu.h"
#include "util/macros.h"
#include <stdlib.h>
#include <string.h>

#define IF(condition, hazard)                                                  \
   ((condition) ? QPU_HAZARD_BIT(QPU_HAZARD_##hazard) : 0)

/* A correct program reaches a branch in very few states. */
#define MAX_STATES_PER_BRANCH 64

#define NONE (-1)

struct tmu_state {
   uint8_t slots[QPU_TMU_FIFO_SLOTS + 1]; /* of each request, oldest first */
   uint8_t requests;
   uint8_t switched; /* how many of them precede the latest switch */
   uint8_t partial;  /* slots of the request being written */
};

/* All of it is compared, so it has no padding. */
struct path {
   int32_t index, previous[2];
   /* The branches among the last three instructions, newest first. */
   int32_t branches[QPU_BRANCH_DELAY_SLOTS];
   struct tmu_state tmu[2];
   /* Instructions to run before these take effect, or 0. */
   uint8_t until_switch, until_end;
   bool last_signalled, last_done, waited, unlocked, wrote_color;
   uint8_t address_age; /* counts down from a new uniforms address */
   /* Since a switch, nothing has written these. */
   uint16_t lost_accumulators, lost_flags;
};

struct saved_path {
   struct path path;
   struct saved_path *same_branch, *pending;
};

struct checker {
   struct rubus_qpu_instr *instrs;
   struct saved_path **seen; /* by branch */
   struct saved_path *pending;
   uint64_t *hazards;
   unsigned count;
   enum rubus_qpu_mode mode;
   bool out_of_memory;
};

static uint64_t
write_tmu(struct path *path, unsigned waddr, uint32_t effects, bool threaded)
{
   if (waddr < QPU_WADDR_TMU0_S)
      return 0;

   struct tmu_state *tmu = &path->tmu[waddr >= QPU_WADDR_TMU1_S];
   bool retires = waddr == QPU_WADDR_TMU0_S || waddr == QPU_WADDR_TMU1_S;
   bool direct = retires && !tmu->partial;
   tmu->partial = MIN2(tmu->partial + 1, QPU_TMU_FIFO_SLOTS + 1);

   unsigned slots = tmu->partial, direct_loads = direct;
   for (unsigned i = 0; i < tmu->requests; i++) {
      slots += tmu->slots[i];
      direct_loads += tmu->slots[i] == 1;
   }

   if (retires) {
      if (tmu->requests < ARRAY_SIZE(tmu->slots))
         tmu->slots[tmu->requests++] = tmu->partial;
      tmu->partial = 0;
   }

   return IF(!direct && (effects & QPU_READS_UNIFORM), TMU_UNIFORM_CLASH) |
          IF(!direct && path->address_age, UNIFORM_AFTER_ADDRESS) |
          IF(slots > QPU_TMU_FIFO_SLOTS >> threaded, TMU_REQUEST_OVERFLOW) |
          IF(direct && direct_loads > QPU_TMU_DIRECT_LOADS >> threaded,
             TMU_DIRECT_OVERFLOW);
}

static uint64_t
load_tmu(struct tmu_state *tmu, bool threaded)
{
   if (!tmu->requests)
      return QPU_HAZARD_BIT(QPU_HAZARD_TMU_EMPTY_LOAD);

   memmove(tmu->slots, tmu->slots + 1, --tmu->requests);
   tmu->slots[tmu->requests] = 0;
   if (!tmu->switched)
      return IF(threaded, TMU_LOAD_BEFORE_SWITCH);
   tmu->switched--;
   return 0;
}

static uint64_t
use_tile_buffer(struct path *path, const struct rubus_qpu_instr *instr,
                uint32_t effects, bool threaded)
{
   uint64_t hazards = 0;
   if (effects & QPU_AWAITS_SCOREBOARD) {
      hazards =
         IF(threaded && !path->last_done, TLB_BEFORE_LAST_SWITCH) |
         IF(path->unlocked, TLB_AFTER_UNLOCK) |
         IF(!path->waited && path->until_end, END_SCOREBOARD_WAIT) |
         IF((effects & QPU_WRITES_TLB_Z) && path->wrote_color, Z_AFTER_COLOR);
      path->waited = true;
   }

   /* Broadcom's own remedy for HW-2924 starts again with other samples. */
   if (instr->add.waddr == QPU_WADDR_A_MS_FLAGS ||
       instr->mul.waddr == QPU_WADDR_A_MS_FLAGS)
      path->wrote_color = false;

   path->unlocked |= instr->signal == QPU_SIG_SCOREBOARD_UNLOCK;
   for (unsigned waddr = QPU_WADDR_TLB_COLOR_MS;
        waddr <= QPU_WADDR_TLB_COLOR_ALL; waddr++)
      path->wrote_color |=
         instr->add.waddr == waddr || instr->mul.waddr == waddr;
   return hazards;
}

static uint64_t
switch_threads(struct path *path)
{
   uint64_t hazards = 0;
   for (unsigned i = 0; i < 2; i++) {
      struct tmu_state *tmu = &path->tmu[i];
      hazards |= IF(tmu->switched, TMU_RESULT_ACROSS_SWITCHES) |
                 IF(tmu->partial, TMU_UNFINISHED);
      tmu->switched = tmu->requests;
   }
   path->last_done = path->last_signalled;
   path->lost_accumulators = BITFIELD_MASK(QPU_MUX_A);
   path->lost_flags = true;
   return hazards;
}

static uint64_t
use_lost_state(struct path *path, const struct rubus_qpu_usage *usage)
{
   uint64_t hazards =
      IF(path->lost_flags && (usage->effects & QPU_READS_FLAGS),
         FLAGS_ACROSS_SWITCH) |
      IF(path->lost_accumulators & usage->reads_acc, ACCUMULATOR_ACROSS_SWITCH);

   path->lost_accumulators &= ~usage->writes_acc;
   if (usage->effects & QPU_WRITES_SFU)
      path->lost_accumulators &= ~(1 << QPU_MUX_R4);
   if (usage->effects & QPU_SETS_FLAGS)
      path->lost_flags = false;
   return hazards;
}

static uint64_t
run_instruction(const struct checker *checker, struct path *path)
{
   const struct rubus_qpu_instr *instr = &checker->instrs[path->index];
   const struct rubus_qpu_instr *previous[2];
   for (unsigned i = 0; i < 2; i++) {
      previous[i] =
         path->previous[i] == NONE ? NULL : &checker->instrs[path->previous[i]];
   }

   bool threaded = checker->mode == QPU_MODE_FRAGMENT_THREADED;
   struct rubus_qpu_usage usage = rubus_qpu_usage(instr);
   uint32_t effects = usage.effects;
   uint64_t hazards = rubus_qpu_hazards_after(instr, previous, checker->mode) |
                      use_lost_state(path, &usage);

   hazards |= IF((effects & (QPU_SWITCHES | QPU_ENDS)) &&
                    path->branches[QPU_BRANCH_DELAY_SLOTS - 1] != NONE,
                 CONTROL_IN_DELAY_SLOT);
   if (effects & QPU_SWITCHES) {
      hazards |= IF(!threaded, SWITCH_UNTHREADED) |
                 IF(path->last_signalled, SWITCH_AFTER_LAST);
      path->last_signalled |= instr->signal == QPU_SIG_LAST_SWITCH;
      path->until_switch = QPU_SWITCH_DELAY_SLOTS + 1;
   }
   if ((effects & QPU_ENDS) && !path->until_end) {
      hazards |= IF(threaded && !path->last_signalled, LAST_SWITCH_MISSING);
      path->until_end = QPU_END_DELAY_SLOTS + 1;
   }

   if (effects & QPU_LOADS_TMU) {
      hazards |=
         load_tmu(&path->tmu[instr->signal == QPU_SIG_LOAD_TMU1], threaded);
   }
   hazards |= write_tmu(path, instr->add.waddr, effects, threaded);
   hazards |= write_tmu(path, instr->mul.waddr, effects, threaded);
   hazards |= use_tile_buffer(path, instr, effects, threaded);

   if (effects & QPU_WRITES_UNIFORMS_ADDRESS)
      path->address_age = 2;
   else if (path->address_age)
      path->address_age--;

   if (path->until_switch && !--path->until_switch)
      hazards |= switch_threads(path);
   return hazards;
}

static void
queue_path(struct checker *checker, int32_t branch, const struct path *path)
{
   unsigned states = 0;
   for (struct saved_path *seen = checker->seen[branch]; seen;
        seen = seen->same_branch) {
      if (!memcmp(&seen->path, path, sizeof(*path)) ||
          ++states == MAX_STATES_PER_BRANCH)
         return;
   }

   struct saved_path *saved = malloc(sizeof(*saved));
   if (!saved) {
      checker->out_of_memory = true;
      return;
   }
   *saved = (struct saved_path){*path, checker->seen[branch], checker->pending};
   checker->seen[branch] = checker->pending = saved;
}

static void
queue_outcomes(struct checker *checker, int32_t branch, struct path *path)
{
   const struct rubus_qpu_instr *instr = &checker->instrs[branch];
   if (instr->branch.cond != QPU_BRANCH_ALWAYS)
      queue_path(checker, branch, path);

   int32_t offset_B = (int32_t)instr->immediate;
   int64_t target = (int64_t)branch + QPU_BRANCH_DELAY_SLOTS + 1 +
                    offset_B / QPU_INSTR_SIZE_B;
   if (!instr->branch.relative || instr->branch.add_register ||
       offset_B % QPU_INSTR_SIZE_B || target < 0 || target >= checker->count) {
      checker->hazards[branch] |= QPU_HAZARD_BIT(QPU_HAZARD_BRANCH_TARGET);
      return;
   }
   path->index = (int32_t)target;
   queue_path(checker, branch, path);
}

/* Runs to the end of the program, or to the end of a branch's delay slots. */
static void
follow(struct checker *checker, struct path path)
{
   while (path.index < checker->count) {
      int32_t index = path.index;
      checker->hazards[index] |= run_instruction(checker, &path);

      if (path.until_end && !--path.until_end) {
         for (unsigned i = 0; i < 2; i++) {
            checker->hazards[index] |=
               IF(path.tmu[i].requests || path.tmu[i].partial, TMU_UNFINISHED);
         }
         return;
      }

      int32_t branch = path.branches[2];
      path.branches[2] = path.branches[1];
      path.branches[1] = path.branches[0];
      path.branches[0] =
         checker->instrs[index].signal == QPU_SIG_BRANCH ? index : NONE;
      path.previous[1] = path.previous[0];
      path.previous[0] = index;
      path.index++;

      if (branch != NONE) {
         queue_outcomes(checker, branch, &path);
         return;
      }
   }
   checker->hazards[checker->count - 1] |= QPU_HAZARD_BIT(QPU_HAZARD_NO_END);
}

bool
rubus_qpu_check(const uint64_t *code, unsigned count, enum rubus_qpu_mode mode,
                uint64_t *hazards)
{
   if (!count)
      return true;

   struct checker checker = {
      .instrs = calloc(count, sizeof(struct rubus_qpu_instr)),
      .seen = calloc(count, sizeof(struct saved_path *)),
      .hazards = hazards,
      .count = count,
      .mode = mode,
   };
   if (!checker.instrs || !checker.seen) {
      free(checker.instrs);
      free(checker.seen);
      return false;
   }

   for (unsigned i = 0; i < count; i++) {
      hazards[i] = 0;
      rubus_qpu_decode(code[i], &checker.instrs[i]);
   }

   follow(&checker, (struct path){.previous = {NONE, NONE},
                                  .branches = {NONE, NONE, NONE}});
   while (checker.pending) {
      struct saved_path *next = checker.pending;
      checker.pending = next->pending;
      follow(&checker, next->path);
   }

   for (unsigned i = 0; i < count; i++) {
      while (checker.seen[i]) {
         struct saved_path *saved = checker.seen[i];
         checker.seen[i] = saved->same_branch;
         free(saved);
      }
   }
   free(checker.instrs);
   free(checker.seen);
   return !checker.out_of_memory;
}
