/*
 * SPDX-License-Identifier: MIT
 */

/* Waits, and the outcome that the winsys finds for each job. */

#include <errno.h>

#include "scripted_kernel.h"

static struct rubus_device *dev;
static struct rubus_bo *target;

static void
start(void)
{
   dev = open_device();
   target = rubus_bo_create(dev, 4096);
}

static void
end(void)
{
   rubus_bo_unref(target);
   close_device(dev);
}

static uint64_t
draw(enum behaviour behaviour)
{
   return submit(dev, target, true, behaviour);
}

static enum rubus_job_outcome
outcome_of(uint64_t seqno)
{
   CHECK_EQ(rubus_seqno_wait(dev, seqno, RUBUS_WAIT_LIMIT), 0);
   return kernel.outcomes[seqno];
}

TEST(a_healthy_job_costs_one_follower_and_one_wait)
{
   start();
   outcome_of(draw(HEALTHY));

   kernel.ioctls = 0;
   CHECK_EQ(outcome_of(draw(HEALTHY)), RUBUS_JOB_FINISHED);
   CHECK_EQ(kernel.ioctls, 3);
   CHECK_EQ(kernel.reports, 2);
   end();
}

TEST(the_first_job_is_found_killed)
{
   start();
   CHECK_EQ(outcome_of(draw(HANGS)), RUBUS_JOB_KILLED);
   CHECK_EQ(outcome_of(draw(SLOW)), RUBUS_JOB_FINISHED);
   end();
}

TEST(a_job_of_a_minute_is_awaited_and_not_blamed)
{
   start();
   CHECK_EQ(rubus_seqno_wait(dev, draw(VERY_SLOW), 30000 * MS), -ETIME);
   CHECK_EQ(outcome_of(1), RUBUS_JOB_FINISHED);
   CHECK_EQ(unfinished_jobs(), 0);
   end();
}

TEST(a_kernel_that_has_stopped_ends_the_wait)
{
   start();
   CHECK_EQ(outcome_of(draw(ENDLESS)), RUBUS_JOB_UNFINISHED);

   /* The limit is not sat out again. */
   const int64_t before_ns = kernel.now_ns;
   CHECK_EQ(outcome_of(draw(HEALTHY)), RUBUS_JOB_UNFINISHED);
   CHECK(kernel.now_ns - before_ns <= RUBUS_STALL_NS);
   end();
}

TEST(a_gpu_that_never_keeps_clear_values_raises_no_alarm)
{
   start();
   kernel.never_keeps_clear_values = true;
   CHECK_EQ(outcome_of(draw(HEALTHY)), RUBUS_JOB_FINISHED);
   CHECK_EQ(outcome_of(draw(SLOW)), RUBUS_JOB_IN_DOUBT);
   end();
}

TEST(a_gpu_that_keeps_them_through_a_reset_only_hides_a_loss)
{
   start();
   kernel.keeps_them_through_resets = true;
   CHECK_EQ(outcome_of(draw(SLOW)), RUBUS_JOB_FINISHED);
   CHECK_EQ(outcome_of(draw(HANGS)), RUBUS_JOB_FINISHED);
   end();
}

TEST(a_neighbours_job_in_between_raises_no_alarm)
{
   for (int hidden = 0; hidden < 2; hidden++) {
      start();
      outcome_of(draw(SLOW));
      kernel.returns_neighbours_number = hidden;

      kernel.neighbour_submits = true;
      CHECK_EQ(outcome_of(draw(HEALTHY)), RUBUS_JOB_FINISHED);
      kernel.neighbour_submits = true;
      CHECK_EQ(outcome_of(draw(SLOW)), RUBUS_JOB_IN_DOUBT);
      end();
   }
}

TEST(a_power_down_before_the_follower_raises_no_alarm)
{
   start();
   outcome_of(draw(SLOW));

   kernel.process_stops_ns = 1000 * MS;
   CHECK_EQ(outcome_of(draw(HEALTHY)), RUBUS_JOB_FINISHED);
   kernel.process_stops_ns = 1000 * MS;
   CHECK_EQ(outcome_of(draw(SLOW)), RUBUS_JOB_IN_DOUBT);
   end();
}

TEST(a_follower_with_no_memory_goes_when_its_job_ends)
{
   start();
   kernel.refused_submits = 1;
   CHECK_EQ(outcome_of(draw(HANGS)), RUBUS_JOB_KILLED);
   end();
}

TEST(a_job_that_stalls_once_alone_is_awaited_and_not_blamed)
{
   start();
   CHECK_EQ(outcome_of(draw(STALLS_ONCE)), RUBUS_JOB_FINISHED);
   CHECK_EQ(unfinished_jobs(), 0);
   end();
}

TEST(a_job_that_stalls_once_is_blamed_if_order_matters)
{
   start();
   draw(STALLS_ONCE);
   CHECK_EQ(outcome_of(draw(HEALTHY)), RUBUS_JOB_FINISHED);
   CHECK_EQ(kernel.outcomes[1], RUBUS_JOB_OVERTAKEN);

   CHECK_EQ(outcome_of(draw(STALLS_THEN_HANGS)), RUBUS_JOB_OVERTAKEN);

   rubus_bo_share(target);
   CHECK_EQ(outcome_of(draw(STALLS_ONCE)), RUBUS_JOB_OVERTAKEN);
   end();
}

TEST(waits_end_behind_stuck_jobs)
{
   for (int followers = 0; followers < 2; followers++) {
      start();
      if (!followers)
         rubus_device_disable_followers(dev);
      for (int i = 0; i < 3; i++)
         CHECK_EQ(outcome_of(draw(STALLS)), RUBUS_JOB_STUCK);

      const uint64_t writer = draw(HEALTHY), given = kernel.jobs - followers;
      CHECK_EQ(rubus_seqno_wait_for_binner(dev, writer), 0);
      CHECK_EQ(kernel.outcomes[writer], RUBUS_JOB_FINISHED);
      CHECK(kernel_count() >= given);

      rubus_bo_share(target);
      draw(HEALTHY);
      CHECK_EQ(rubus_bo_wait(target, true, RUBUS_WAIT_LIMIT), 0);
      end();
   }
}

TEST(polling_alone_finds_every_outcome_and_never_blocks)
{
   start();
   draw(HANGS);
   draw(STALLS);

   for (int i = 0; i < 100; i++) {
      const int64_t before_ns = kernel.now_ns;
      rubus_device_poll(dev);
      CHECK(kernel.now_ns - before_ns < 100);
      pass_time(20 * MS);
   }
   CHECK_EQ(kernel.reports, 2);
   CHECK(kernel.outcomes[1] != RUBUS_JOB_FINISHED);
   CHECK_EQ(kernel.outcomes[2], RUBUS_JOB_STUCK);
   end();
}

TEST(another_device_that_holds_a_buffer_is_not_a_lost_job)
{
   start();
   rubus_bo_share(target);
   draw(HEALTHY);
   kernel.buffers_are_held = true;
   CHECK_EQ(rubus_bo_wait(target, true, RUBUS_WAIT_LIMIT), -EDEADLK);
   CHECK_EQ(kernel.reports, 1);
   CHECK_EQ(kernel.outcomes[1], RUBUS_JOB_FINISHED);
   end();
}

TEST(the_drm_scheduler_says_which_job_it_killed)
{
   dev = open_device_on(true);
   target = rubus_bo_create(dev, 4096);
   CHECK_EQ(outcome_of(draw(VERY_SLOW)), RUBUS_JOB_FINISHED);

   const unsigned jobs = kernel.jobs;
   CHECK_EQ(outcome_of(draw(HANGS)), RUBUS_JOB_KILLED);
   CHECK_EQ(outcome_of(draw(STALLS)), RUBUS_JOB_KILLED);
   CHECK_EQ(outcome_of(draw(HEALTHY)), RUBUS_JOB_FINISHED);
   CHECK_EQ(unfinished_jobs(), 0);
   CHECK_EQ(kernel.jobs, jobs + 3);
   end();
}

TEST(closing_the_device_reports_its_last_job)
{
   start();
   draw(HANGS);
   end();
   CHECK_EQ(kernel.outcomes[1], RUBUS_JOB_KILLED);
}

TEST(random_queues_blame_the_jobs_that_failed_and_no_others)
{
   static const enum behaviour kinds[] = {HEALTHY, HEALTHY, HEALTHY,    SLOW,
                                          HANGS,   STALLS,  STALLS_ONCE};

   for (int round = 0; round < 500; round++) {
      enum behaviour jobs[13];

      start();
      CHECK_EQ(outcome_of(draw(SLOW)), RUBUS_JOB_FINISHED);
      for (unsigned i = 2; i < ARRAY_SIZE(jobs); i++) {
         jobs[i] = kinds[test_random_below(ARRAY_SIZE(kinds))];
         CHECK_EQ(draw(jobs[i]), i);
         if (test_random_below(2))
            pass_time(test_random_below(300) * MS);
         if (!test_random_below(3))
            rubus_device_poll(dev);
         if (!test_random_below(4))
            outcome_of(i);
      }
      outcome_of(ARRAY_SIZE(jobs) - 1);

      for (unsigned i = 2; i < ARRAY_SIZE(jobs); i++) {
         const enum rubus_job_outcome outcome = kernel.outcomes[i];
         CHECK_MSG(
            jobs[i] < HANGS    ? outcome == RUBUS_JOB_FINISHED
            : jobs[i] == HANGS ? outcome == RUBUS_JOB_KILLED
            : jobs[i] == STALLS
               ? outcome == RUBUS_JOB_STUCK || outcome == RUBUS_JOB_OVERTAKEN
               : outcome != RUBUS_JOB_KILLED && outcome != RUBUS_JOB_IN_DOUBT,
            "round %d: job %u of kind %d has outcome %d", round, i, jobs[i],
            outcome);
      }
      end();
   }
}
