/*
 * SPDX-License-Identifier: MIT
 */

/* What only the shim can show. Each case needs a new device, and meson.build
 * gives the rubus-run flags that go with it. Keep them off real kernels:
 * data_is_refused_as_a_shader crashes some.
 */

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "drm-uapi/sync_file.h"
#include "rubus_packets.h"
#include "vc4_client.h"

#define CASE(name) DEFINE_TEST(name, true)
#define MIB        (1 << 20)

static int
try_create(int fd, uint32_t size)
{
   return CALL(fd, VC4_CREATE_BO, &(struct drm_vc4_create_bo){size});
}

CASE(a_missing_wait_shows_as_wrong_pixels)
{
   int fd = open_render_node();
   struct job job;
   job_init(&job, fd, plain_shader);
   job_draw(&job, GREEN, 0, 0, 10, 10);

   /* Reading the target too early, then rewriting vertices too early. */
   CHECK_EQ(job_submit(&job), 0);
   CHECK_EQ(PIXEL(job, 5, 5), 0);
   job_move(&job, 0, 100, 100, 110, 110);
   CHECK_EQ(wait_seqno(fd, job.args.seqno, SECOND), 0);
   CHECK_EQ(PIXEL(job, 5, 5), BLUE);

   job_move(&job, 0, 0, 0, 10, 10);
   job_run(&job);
   job_move(&job, 0, 100, 100, 110, 110);
   CHECK_EQ(PIXEL(job, 5, 5), GREEN);
}

CASE(a_wait_runs_no_later_job)
{
   int fd = open_render_node();
   struct job first, second;
   job_init_green(&first, fd);
   job_init_green(&second, fd);
   CHECK(!job_submit(&first) && !job_submit(&second));
   CHECK_EQ(wait_seqno(fd, first.args.seqno, 1), 0);
   CHECK_EQ(PIXEL(first, 127, 127), GREEN);
   CHECK_EQ(PIXEL(second, 0, 0), 0);

   usleep(300000);
   CHECK_EQ(wait_seqno(fd, second.args.seqno, 0), 0);
}

CASE(memory_is_limited_and_fragments)
{
   int fd = open_render_node();
   uint32_t bos[16];
   for (int i = 0; i < 16; i++)
      bos[i] = create_bo(fd, MIB);
   CHECK_EQ(try_create(fd, 4096), ENOMEM);

   for (int i = 0; i < 16; i += 2)
      close_bo(fd, bos[i]);
   CHECK_EQ(try_create(fd, 2 * MIB), ENOMEM);
   close_bo(fd, bos[1]);
   CHECK_EQ(try_create(fd, 3 * MIB), 0);

   /* The last close frees everything, the binner's pool included. */
   close(fd);
   CHECK_EQ(try_create(open_render_node(), 16 * MIB), 0);
}

CASE(a_mapping_that_is_mapped_over_frees_its_buffer)
{
   int fd = open_render_node();
   uint32_t bo = create_bo(fd, 12 * MIB);
   void *map = map_bo(fd, bo, MIB);
   close_bo(fd, bo);
   CHECK_EQ(try_create(fd, 12 * MIB), ENOMEM);

   CHECK(mmap(map, MIB, PROT_READ, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1,
              0) == map);
   CHECK_EQ(try_create(fd, 12 * MIB), 0);
}

CASE(a_submit_needs_memory_too)
{
   int fd = open_render_node();
   struct job job;
   job_init_green(&job, fd);
   uint32_t spare = create_bo(fd, 8192);
   for (uint32_t size = MIB; size >= 4096;)
      size /= try_create(fd, size) ? 2 : 1;

   CHECK_EQ(job_submit(&job), ENOMEM);
   close_bo(fd, spare);
   job_run(&job);
   CHECK_EQ(PIXEL(job, 0, 0), GREEN);
}

static void
leave_on_sigbus(int number)
{
   _exit(number);
}

CASE(unneeded_buffers_are_purged)
{
   int fd = open_render_node(), dmabuf, status;
   uint32_t spare = create_bo(fd, 8 * MIB), retained;
   uint32_t exported = create_bo(fd, 4 * MIB);
   volatile uint32_t *words = map_bo(fd, spare, MIB);
   CHECK_EQ(drmPrimeHandleToFD(fd, exported, 0, &dmabuf), 0);
   CHECK_EQ(try_create(fd, 8 * MIB), ENOMEM);

   CHECK_EQ(advise(fd, spare, VC4_MADV_DONTNEED, NULL), 0);
   CHECK_EQ(advise(fd, exported, VC4_MADV_DONTNEED, NULL), 0);
   CHECK_EQ(try_create(fd, 8 * MIB), 0);
   CHECK(!advise(fd, spare, VC4_MADV_WILLNEED, &retained) && !retained);
   CHECK(!advise(fd, spare, VC4_MADV_WILLNEED, &retained) && !retained);
   CHECK(!advise(fd, exported, VC4_MADV_WILLNEED, &retained) && retained);

   if (!fork()) {
      signal(SIGBUS, leave_on_sigbus);
      _exit((int)words[0]);
   }
   CHECK(wait(&status) > 0 && WEXITSTATUS(status) == SIGBUS);
}

/* Each repeat adds four triangles' worth to the list of each of four tiles. */
static void
init_long_job(struct job *job, int fd, uint32_t repeats)
{
   job_init(job, fd, plain_shader);
   job_draw(job, GREEN, 63, 63, 65, 65);
   job_repeat(job, repeats);
}

CASE(the_binner_gets_overflow_memory)
{
   struct job job;
   init_long_job(&job, open_render_node(), 100000);
   for (int i = 0; i < 2; i++) {
      PIXEL(job, 64, 64) = 0;
      job_run(&job);
      CHECK_EQ(PIXEL(job, 64, 64), GREEN);
   }
}

CASE(the_binner_pool_runs_out)
{
   int fd = open_render_node();
   struct job huge, bystander;
   init_long_job(&huge, fd, 3000000);
   job_init_green(&bystander, fd);

   CHECK_EQ(job_submit(&huge), 0);
   CHECK_EQ(wait_seqno(fd, huge.args.seqno, 150 * MILLISECOND), ETIME);
   CHECK_EQ(job_submit(&bystander), EINVAL);
}

CASE(a_submit_waits_for_a_binner_slot)
{
   /* The first job holds up the renderer until it is reset. The others have no
    * semaphore to lose, as they wait for its perfmon to stop.
    */
   int fd = open_render_node();
   struct drm_vc4_perfmon_create perfmon = {.ncounters = 1};
   CHECK_EQ(CALL(fd, VC4_PERFMON_CREATE, &perfmon), 0);
   struct job hung, job;
   job_init_green(&hung, fd);
   hung.args.perfmonid = perfmon.id;
   CHECK_EQ(job_submit(&hung), 0);

   job_init(&job, fd, plain_shader);
   job_draw(&job, GREEN, 0, 0, 4, 4);
   for (int i = 0; i < 32; i++)
      CHECK_EQ(job_submit(&job), 0);
   CHECK_EQ(wait_seqno(fd, hung.args.seqno, 0), 0);
}

CASE(nomem_fails_the_named_allocations)
{
   int fd = open_render_node();
   uint32_t shader;
   CHECK_EQ(try_create(fd, 4096), 0);
   CHECK_EQ(try_shader(fd, plain_shader, &shader), ENOMEM);
   CHECK_EQ(try_shader(fd, plain_shader, &shader), 0);
   for (int i = 0; i < 3; i++)
      CHECK_EQ(try_create(fd, 4096), ENOMEM);
}

CASE(reject_fails_a_job_and_its_retries)
{
   struct job job;
   job_init_green(&job, open_render_node());
   job_run(&job);

   struct drm_vc4_submit_cl same_again = job.args;
   for (int i = 0; i < 3; i++)
      CHECK_EQ(job_submit(&job), EINVAL);
   job.args = same_again;
   job_run(&job);
   CHECK_EQ(job.args.seqno, 2);
}

CASE(eintr_interrupts_each_wait_once)
{
   int fd = open_render_node();
   struct job job;
   job_init_green(&job, fd);
   job_run(&job);

   for (int i = 0; i < 2; i++) {
      CHECK_EQ(job_submit(&job), 0);
      CHECK_EQ(wait_seqno(fd, job.args.seqno, SECOND), EINTR);
      CHECK_EQ(wait_seqno(fd, job.args.seqno, SECOND), 0);
   }
}

static void
check_hang_state(const struct job *job)
{
   int card = open("/dev/dri/card0", O_RDWR);
   struct drm_vc4_get_hang_state_bo bos[16];
   struct drm_vc4_get_hang_state state = {.bo = (uintptr_t)bos};
   if (geteuid()) {
      CHECK_EQ(CALL(card, VC4_GET_HANG_STATE, &state), EACCES);
      return;
   }

   CHECK_EQ(CALL(card, VC4_GET_HANG_STATE, &state), 0);
   CHECK_EQ(state.bo_count, JOB_BO_COUNT + 2);
   CHECK_EQ(CALL(card, VC4_GET_HANG_STATE, &state), 0);
   CHECK(!state.start_bin && state.start_render == bos[JOB_BO_COUNT + 1].paddr);
   CHECK(state.ct1ca != state.ct1ea && (state.ct1cs & 1 << 5));
   CHECK_EQ(map_bo(card, bos[JOB_TARGET].handle, 4096)[0], PIXEL(*job, 0, 0));
   CHECK_EQ(CALL(card, VC4_GET_HANG_STATE, &state), ENOENT);
}

CASE(hang_retires_the_job_as_a_success)
{
   int fd = open_render_node();
   struct job job;
   job_init_green(&job, fd);
   uint64_t start = now_ns();
   int file = job_submit_for_sync_file(&job);
   CHECK_EQ(poll(&(struct pollfd){file, POLLIN}, 1, 10000), 1);

   struct sync_fence_info fence;
   struct sync_file_info info = {.num_fences = 1,
                                 .sync_fence_info = (uintptr_t)&fence};
   CHECK(!call(file, SYNC_IOC_FILE_INFO, &info) && info.status == 1);
   CHECK(fence.timestamp_ns - start >= 200 * MILLISECOND);
   CHECK_EQ(wait_seqno(fd, job.args.seqno, 0), 0);
   CHECK_EQ(PIXEL(job, 0, 127), GREEN);
   CHECK_EQ(PIXEL(job, 127, 127), 0);
   check_hang_state(&job);

   job_run(&job);
   CHECK_EQ(PIXEL(job, 127, 127), GREEN);
}

CASE(an_endless_shader_is_reset)
{
   int fd = open_render_node();
   struct job endless, healthy;
   job_init(&endless, fd, endless_shader);
   job_draw(&endless, GREEN, 0, 0, SIDE, SIDE);
   endless.args.uniforms_size += 4; /* Linux wants one more for a loop. */
   job_run(&endless);
   CHECK_EQ(PIXEL(endless, 127, 127), 0);

   job_init_green(&healthy, fd);
   job_run(&healthy);
   CHECK_EQ(PIXEL(healthy, 127, 127), GREEN);
}

CASE(binhang_is_overtaken_and_skews_seqnos)
{
   int fd = open_render_node();
   struct job stuck, later;
   job_init_green(&stuck, fd);
   job_init_green(&later, fd);
   CHECK_EQ(job_submit(&stuck), 0);
   CHECK_EQ(wait_seqno(fd, stuck.args.seqno, 500 * MILLISECOND), ETIME);

   int file = job_submit_for_sync_file(&later);
   CHECK_EQ(poll(&(struct pollfd){file, POLLIN}, 1, 10000), 1);
   CHECK_EQ(PIXEL(later, 127, 127), GREEN);
   CHECK_EQ(PIXEL(stuck, 0, 0), 0);
   CHECK_EQ(wait_seqno(fd, stuck.args.seqno, 0), 0);
   CHECK_EQ(wait_seqno(fd, later.args.seqno, 50 * MILLISECOND), ETIME);
}

CASE(binhang_once_only_delays_the_job)
{
   struct job job;
   job_init_green(&job, open_render_node());
   uint64_t start = now_ns();
   job_run(&job);
   CHECK(now_ns() - start >= 200 * MILLISECOND);
   CHECK_EQ(PIXEL(job, 127, 127), GREEN);
}

CASE(a_dmabuf_is_finished_before_it_is_sent)
{
   int fd = open_render_node(), ends[2], dmabuf;
   struct job job;
   job_init_green(&job, fd);
   CHECK(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
   CHECK_EQ(drmPrimeHandleToFD(fd, job.handles[JOB_TARGET], 0, &dmabuf), 0);
   CHECK(!job_submit(&job) && !PIXEL(job, 127, 127));

   struct cmsghdr rights[2] = {{CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS}};
   struct msghdr message = {.msg_iov = &(struct iovec){ends, 1},
                            .msg_iovlen = 1,
                            .msg_control = rights,
                            .msg_controllen = CMSG_SPACE(sizeof(int))};
   memcpy(&rights[1], &dmabuf, sizeof(dmabuf));
   CHECK_EQ(sendmsg(ends[0], &message, 0), 1);
   CHECK_EQ(PIXEL(job, 127, 127), GREEN);

   job.uniforms[0] = RED;
   CHECK_EQ(job_submit(&job), 0);
   CHECK_EQ(PIXEL(job, 127, 127), RED);
}

CASE(the_null_device_draws_nothing)
{
   struct job job;
   job_init_green(&job, open_render_node());
   CHECK_EQ(job_submit(&job), 0);
   CHECK_EQ(wait_seqno(job.fd, job.args.seqno, 0), 0);
   CHECK_EQ(PIXEL(job, 0, 0), 0);
}

CASE(too_few_uniforms_are_refused)
{
   struct job job;
   job_init_green(&job, open_render_node());
   job_draw(&job, RED, 0, 0, 1, 1);
   job.args.uniforms_size = 4;
   CHECK_EQ(job_submit(&job), EINVAL);
}

CASE(data_is_refused_as_a_shader)
{
   struct job job;
   job_init_green(&job, open_render_node());
   job.handles[JOB_FS] = job.handles[JOB_VERTICES];
   CHECK_EQ(job_submit(&job), EINVAL);
}

CASE(the_binner_does_not_wait_for_an_earlier_job)
{
   /* The first job copies vertices into the second's empty vertex buffer. */
   int fd = open_render_node();
   struct job copy, draw;
   job_init_green(&draw, fd);
   job_init(&copy, fd, plain_shader);
   uint32_t source = create_bo(fd, TARGET_BYTES);
   memcpy(map_bo(fd, source, TARGET_BYTES), draw.vertices, 4096);
   copy.handles[JOB_VERTICES] = source;
   copy.args.color_read = (struct drm_vc4_submit_rcl_surface){
      JOB_VERTICES, .bits = RUBUS_TILE_BUFFER_COLOR};
   draw.handles[JOB_VERTICES] = copy.handles[JOB_TARGET];

   CHECK_EQ(job_submit(&copy), 0);
   job_run(&draw);
   CHECK_EQ(PIXEL(draw, 64, 64), BLUE);
   job_run(&draw);
   CHECK_EQ(PIXEL(draw, 64, 64), GREEN);
}

/* It stores the clear values that the job before it left. */
static void
init_empty_job(struct job *job, int fd)
{
   job_init(job, fd, plain_shader);
   job->args.bin_cl_size = 0;
   job->args.flags &= ~VC4_SUBMIT_CL_USE_CLEAR_COLOR;
}

CASE(idleness_loses_the_clear_values)
{
   int fd = open_render_node();
   struct job job, empty;
   job_init_green(&job, fd);
   init_empty_job(&empty, fd);

   for (uint64_t gap = SECOND; gap >= 40 * MILLISECOND;) {
      uint64_t start = now_ns();
      CHECK(!job_submit(&job) && !job_submit(&empty));
      gap = now_ns() - start;
      CHECK_EQ(wait_seqno(fd, empty.args.seqno, SECOND), 0);
   }
   CHECK_EQ(PIXEL(empty, 127, 127), BLUE);

   job_run(&job);
   usleep(41000);
   job_run(&empty);
   CHECK(PIXEL(empty, 127, 127) != BLUE);
}

CASE(faults_skip_empty_jobs)
{
   int fd = open_render_node();
   struct job job, empty;
   job_init_green(&job, fd);
   init_empty_job(&empty, fd);
   job_run(&empty);
   CHECK_EQ(job_submit(&job), EINVAL);
}

CASE(a_slow_job_outlasts_waits_and_is_not_reset)
{
   struct job job;
   job_init_green(&job, open_render_node());
   CHECK_EQ(job_submit(&job), 0);
   CHECK_EQ(wait_seqno(job.fd, job.args.seqno, 11 * SECOND), ETIME);
   for (int polls = 0; polls < 40; polls++)
      CHECK_EQ(wait_seqno(job.fd, job.args.seqno, 0), ETIME);
   CHECK_EQ(PIXEL(job, 0, 0), 0);
   CHECK_EQ(wait_seqno(job.fd, job.args.seqno, 2 * SECOND), 0);
   CHECK_EQ(PIXEL(job, 127, 127), GREEN);
}

CASE(a_submit_returns_a_neighbours_number)
{
   struct job job;
   job_init_green(&job, open_render_node());
   int file = job_submit_for_sync_file(&job);
   CHECK_EQ(job.args.seqno, 2);
   CHECK_EQ(poll(&(struct pollfd){file, POLLIN}, 1, 10000), 1);
   CHECK_EQ(PIXEL(job, 127, 127), GREEN);
   CHECK_EQ(wait_seqno(job.fd, 2, SECOND), 0);
}

static int
final_status(int file)
{
   struct sync_file_info info = {0};
   CHECK_EQ(poll(&(struct pollfd){file, POLLIN}, 1, 10000), 1);
   CHECK_EQ(call(file, SYNC_IOC_FILE_INFO, &info), 0);
   return info.status;
}

CASE(the_scheduler_numbers_by_file_and_cancels)
{
   struct job hung, bystander;
   job_init_green(&hung, open_render_node());
   job_init_green(&bystander, open_render_node());
   int lost = job_submit_for_sync_file(&hung);
   int kept = job_submit_for_sync_file(&bystander);
   CHECK(hung.args.seqno == 1 && bystander.args.seqno == 1);
   CHECK_EQ(wait_seqno(hung.fd, 2, 0), 0);
   CHECK_EQ(wait_seqno(hung.fd, 1, 1), ETIME);

   CHECK_EQ(final_status(lost), -ECANCELED);
   CHECK_EQ(final_status(kept), 1);
   CHECK_EQ(PIXEL(bystander, 127, 127), GREEN);
}

/* The rest are programs for the tests of rubus-run and the tools. */

CASE(draw_two_frames)
{
   struct job job;
   job_init(&job, open_render_node(), plain_shader);
   job_draw(&job, RED, 10, 10, 100, 70);
   job_run(&job);

   job_draw(&job, GREEN, 60, 60, 120, 120);
   job_draw(&job, 0xffffffff, 0, 100, 20, 120);
   CHECK_EQ(job_submit(&job), 0);
}

CASE(overrun_by_one_tile)
{
   /* The target has room for four tiles of samples, and five are written. */
   struct job job;
   job_init(&job, open_render_node(), plain_shader);
   job.args.msaa_color_write.hindex = JOB_TARGET;
   job.args.color_write.hindex = ~0u;
   job.args.width = 64;
   job.args.max_x_tile = 2;
   CHECK_EQ(job_submit(&job), 0);
}

CASE(break_a_hazard_rule)
{
   struct job job;
   job_init(&job, open_render_node(),
            "mov ra1, unif\nmov r0, ra1\nmov tlb_color, r0\nnop ; end\nnop\n"
            "nop\n");
   job_draw(&job, RED, 0, 0, 2, 2);
   CHECK_EQ(job_submit(&job), 0);
}
