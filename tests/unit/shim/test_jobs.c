/*
 * SPDX-License-Identifier: MIT
 */

/* Jobs, waits, fences and perfmons. These hold on any vc4 kernel. */

#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/wait.h>
#include <unistd.h>

#include "drm-uapi/sync_file.h"
#include "rubus_packets.h"
#include "vc4_client.h"

#define NO_HANDLE 9999

TEST(a_job_draws)
{
   int fd = open_render_node();
   struct job job;
   job_init(&job, fd, plain_shader);
   job_draw(&job, RED, 10, 10, 100, 70);
   job_draw(&job, GREEN, 60, 60, 120, 120);
   job_run(&job);

   CHECK_EQ(PIXEL(job, 9, 10), BLUE);
   CHECK_EQ(PIXEL(job, 10, 10), RED);
   CHECK_EQ(PIXEL(job, 99, 59), RED);
   CHECK_EQ(PIXEL(job, 65, 65), GREEN);
   CHECK_EQ(PIXEL(job, 120, 119), BLUE);

   job.args.bin_cl_size = 0;
   job_run(&job);
   CHECK_EQ(PIXEL(job, 65, 65), BLUE);
   job_free(&job);
   close(fd);
}

#define REFUSED(change, error)                                                 \
   do {                                                                        \
      struct job saved = job;                                                  \
      change;                                                                  \
      CHECK_MSG(job_submit(&job) == (error), "%s: not %s", #change, #error);   \
      job = saved;                                                             \
   } while (0)

TEST(bad_jobs_are_refused_whole)
{
   int fd = open_render_node();
   struct job job;
   job_init_green(&job, fd);

   REFUSED(job.args.flags |= 1 << 8, EINVAL);
   REFUSED(job.args.pad2 = 1, EINVAL);
   REFUSED(job.args.bo_handle_count = 0, EINVAL);
   REFUSED(job.args.bo_handles = 16, EFAULT);
   REFUSED(job.args.bin_cl = 16, EFAULT);
   REFUSED(job.args.uniforms_size = ~0u, EINVAL);
   REFUSED(job.args.uniforms_size = 0, EINVAL);
   REFUSED(job.args.shader_rec_count = 0, EINVAL);
   REFUSED(job.args.shader_rec_size--, EINVAL);
   REFUSED(job.args.bin_cl_size--, EINVAL);
   REFUSED(job.list[RUBUS_BINNING_MODE_BYTES] = RUBUS_PACKET_BRANCH, EINVAL);
   REFUSED(job.list[job.args.bin_cl_size - 9] = 9, EINVAL);
   REFUSED(job.args.height = 2 * SIDE, EINVAL);
   REFUSED(job.args.color_write.hindex = ~0u, EINVAL);
   REFUSED(job.args.color_write.hindex = JOB_FS, EINVAL);
   REFUSED(job.args.perfmonid = NO_HANDLE, ENOENT);
   REFUSED(job.args.in_sync = NO_HANDLE, ENOENT);

   /* Linux 6.12 gives the first, and 6.1 the second. */
   struct job nameless = job;
   nameless.handles[JOB_VS] = NO_HANDLE;
   nameless.args.bo_handles = (uintptr_t)nameless.handles;
   int error = job_submit(&nameless);
   CHECK(error == ENOENT || error == EINVAL);

   struct drm_vc4_wait_bo idle = {job.handles[JOB_TARGET]};
   CHECK_EQ(CALL(fd, VC4_WAIT_BO, &idle), 0);
   CHECK_EQ(PIXEL(job, 0, 0), 0);
   job_run(&job);
   CHECK_EQ(PIXEL(job, 0, 0), GREEN);
   job_free(&job);
   close(fd);
}

TEST(waits)
{
   int fd = open_render_node();
   struct job job;
   job_init_green(&job, fd);
   CHECK_EQ(job_submit(&job), 0);

   struct drm_vc4_wait_bo wait = {job.handles[JOB_TARGET], 0, UINT64_MAX};
   CHECK_EQ(CALL(fd, VC4_WAIT_BO, &wait), 0);
   CHECK_EQ(PIXEL(job, 127, 127), GREEN);
   CHECK_EQ(wait_seqno(fd, job.args.seqno, 0), 0);
   wait.pad = 1;
   CHECK_EQ(CALL(fd, VC4_WAIT_BO, &wait), EINVAL);
   CHECK_EQ(CALL(fd, VC4_WAIT_BO, &(struct drm_vc4_wait_bo){NO_HANDLE}),
            EINVAL);

   uint64_t unissued = job.args.seqno + 1000000, start = now_ns();
   CHECK_EQ(wait_seqno(fd, unissued, 0), ETIME);
   CHECK_EQ(wait_seqno(fd, unissued, 40 * MILLISECOND), ETIME);
   CHECK(now_ns() - start >= 30 * MILLISECOND);
   job_free(&job);
   close(fd);
}

TEST(asking_often_enough_sees_a_job_finish)
{
   int fd = open_render_node();
   struct job job;
   job_init_green(&job, fd);
   CHECK_EQ(job_submit(&job), 0);
   for (uint64_t start = now_ns(); wait_seqno(fd, job.args.seqno, 0);)
      CHECK(now_ns() - start < 10 * SECOND);
   CHECK_EQ(PIXEL(job, 127, 127), GREEN);
   job_free(&job);
   close(fd);
}

TEST(more_jobs_than_binner_slots)
{
   int fd = open_render_node();
   struct job job;
   job_init(&job, fd, plain_shader);
   job_draw(&job, GREEN, 0, 0, 4, 4);
   for (uint32_t i = 0; i < 100; i++) {
      job.uniforms[0] = i;
      CHECK_EQ(job_submit(&job), 0);
   }
   CHECK_EQ(wait_seqno(fd, job.args.seqno, 10 * SECOND), 0);
   CHECK_EQ(PIXEL(job, 0, 0), 99);
   job_free(&job);
   close(fd);
}

TEST(a_job_keeps_its_buffers_alive)
{
   int fd = open_render_node(), other = open_render_node();
   struct job job;
   job_init_green(&job, fd);
   CHECK_EQ(job_submit(&job), 0);
   close(fd);

   for (int i = 0; i < 8; i++)
      create_bo(other, 4096);
   CHECK_EQ(wait_seqno(other, job.args.seqno, 10 * SECOND), 0);
   CHECK_EQ(PIXEL(job, 127, 127), GREEN);
   close(other);
}

TEST(syncobjs)
{
   int fd = open_render_node(), other = open_render_node(), exported;
   uint32_t pair[2], first, copy;
   CHECK_EQ(drmSyncobjCreate(fd, 0, &pair[0]), 0);
   CHECK_EQ(drmSyncobjCreate(fd, DRM_SYNCOBJ_CREATE_SIGNALED, &pair[1]), 0);
   CHECK(drmSyncobjCreate(fd, 2, &first) && errno == EINVAL);

   const unsigned any = DRM_SYNCOBJ_WAIT_FLAGS_WAIT_FOR_SUBMIT;
   const unsigned all = any | DRM_SYNCOBJ_WAIT_FLAGS_WAIT_ALL;
   CHECK_EQ(drmSyncobjWait(fd, pair, 2, 0, 0, NULL), -EINVAL);
   CHECK(!drmSyncobjWait(fd, pair, 2, 0, any, &first) && first == 1);
   CHECK_EQ(drmSyncobjWait(fd, pair, 2, 0, all, NULL), -ETIME);
   CHECK(drmSyncobjExportSyncFile(fd, pair[0], &exported) && errno == EINVAL);
   CHECK(drmSyncobjQuery(fd, pair, &(uint64_t){0}, 1) && errno == EOPNOTSUPP);

   CHECK_EQ(drmSyncobjHandleToFD(fd, pair[0], &exported), 0);
   CHECK_EQ(drmSyncobjFDToHandle(other, exported, &copy), 0);
   close(exported);
   CHECK_EQ(drmSyncobjSignal(other, &copy, 1), 0);
   CHECK_EQ(drmSyncobjWait(fd, pair, 2, 0, all, NULL), 0);
   CHECK_EQ(drmSyncobjReset(fd, pair, 2), 0);
   CHECK_EQ(drmSyncobjWait(other, &copy, 1, 0, any, NULL), -ETIME);

   CHECK_EQ(drmSyncobjDestroy(fd, pair[0]), 0);
   CHECK(drmSyncobjDestroy(fd, pair[0]) && errno == EINVAL);
   CHECK_EQ(drmSyncobjWait(fd, pair, 1, 0, 0, NULL), -ENOENT);
   close(other);
   close(fd);
}

TEST(a_sync_file_carries_the_time_of_retirement)
{
   int fd = open_render_node();
   struct job job;
   job_init_green(&job, fd);
   uint64_t before = now_ns();
   int file = job_submit_for_sync_file(&job);

   struct pollfd ready = {file, POLLIN};
   CHECK(poll(&ready, 1, 10000) == 1 && ready.revents == POLLIN);
   CHECK_EQ(PIXEL(job, 127, 127), GREEN);
   uint64_t after = now_ns();
   usleep(2000);

   struct sync_fence_info fence;
   struct sync_file_info info = {.num_fences = 1,
                                 .sync_fence_info = (uintptr_t)&fence};
   CHECK_EQ(call(file, SYNC_IOC_FILE_INFO, &info), 0);
   CHECK(info.status == 1 && fence.status == 1);
   CHECK(fence.timestamp_ns >= before && fence.timestamp_ns <= after);
   CHECK(!strncmp(info.name, "vc4-vc4-v3d", 11));
   CHECK_EQ(strtoull(strrchr(info.name, '-') + 1, NULL, 10), job.args.seqno);
   job_free(&job);
   close(file);
   close(fd);
}

TEST(sync_files_merge_and_import)
{
   int fd = open_render_node();
   struct job early, late;
   job_init_green(&early, fd);
   job_init_green(&late, fd);
   int first = job_submit_for_sync_file(&early);
   late.args.in_sync = early.args.out_sync;
   int second = job_submit_for_sync_file(&late);

   struct sync_merge_data merge = {.fd2 = fd};
   CHECK_EQ(call(first, SYNC_IOC_MERGE, &merge), ENOENT);
   merge.fd2 = second;
   CHECK_EQ(call(first, SYNC_IOC_MERGE, &merge), 0);
   close(first);
   close(second);

   uint32_t syncobj;
   CHECK_EQ(drmSyncobjCreate(fd, 0, &syncobj), 0);
   CHECK(drmSyncobjImportSyncFile(fd, syncobj, fd) && errno == EINVAL);
   CHECK_EQ(drmSyncobjImportSyncFile(fd, syncobj, merge.fence), 0);
   CHECK_EQ(drmSyncobjWait(fd, &syncobj, 1, INT64_MAX, 0, NULL), 0);
   CHECK_EQ(PIXEL(late, 127, 127), GREEN);
   job_free(&early);
   job_free(&late);
   close(merge.fence);
   close(fd);
}

TEST(select_and_epoll_wait_for_a_sync_file)
{
   int fd = open_render_node(), set = epoll_create1(0);
   struct job job;
   job_init_green(&job, fd);

   int file = job_submit_for_sync_file(&job);
   fd_set reads;
   FD_ZERO(&reads);
   FD_SET(file, &reads);
   CHECK_EQ(select(file + 1, &reads, NULL, NULL, &(struct timeval){10}), 1);
   CHECK_EQ(PIXEL(job, 127, 127), GREEN);
   close(file);

   job.uniforms[0] = RED;
   file = job_submit_for_sync_file(&job);
   struct epoll_event event = {EPOLLIN};
   CHECK_EQ(epoll_ctl(set, EPOLL_CTL_ADD, file, &event), 0);
   CHECK_EQ(epoll_wait(set, &event, 1, 10000), 1);
   CHECK_EQ(PIXEL(job, 127, 127), RED);
   job_free(&job);
   close(file);
   close(set);
   close(fd);
}

TEST(a_perfmon_counts_its_own_jobs)
{
   int fd = open_render_node();
   struct drm_vc4_perfmon_create create = {0};
   CHECK_EQ(CALL(fd, VC4_PERFMON_CREATE, &create), EINVAL);
   create = (struct drm_vc4_perfmon_create){0, 1, {VC4_PERFCNT_NUM_EVENTS}};
   CHECK_EQ(CALL(fd, VC4_PERFMON_CREATE, &create), EINVAL);
   create.events[0] = VC4_PERFCNT_TLB_QUADS_WRITTEN_TO_COLOR_BUF;
   CHECK_EQ(CALL(fd, VC4_PERFMON_CREATE, &create), 0);

   struct job job;
   job_init_green(&job, fd);
   for (unsigned i = 0; i < 5; i++) {
      job.args.perfmonid = i % 2 ? create.id : 0;
      CHECK_EQ(job_submit(&job), 0);
   }
   CHECK_EQ(wait_seqno(fd, job.args.seqno, 10 * SECOND), 0);

   /* Quads on the diagonal are written by both triangles. */
   uint64_t quads;
   struct drm_vc4_perfmon_get_values get = {create.id, (uintptr_t)&quads};
   CHECK_EQ(CALL(fd, VC4_PERFMON_GET_VALUES, &get), 0);
   CHECK_NEAR((double)quads, 2 * (64 * 64 + 64), 2 * 64);

   struct drm_vc4_perfmon_destroy destroy = {create.id};
   CHECK_EQ(CALL(fd, VC4_PERFMON_DESTROY, &destroy), 0);
   CHECK_EQ(CALL(fd, VC4_PERFMON_DESTROY, &destroy), EINVAL);
   CHECK_EQ(CALL(fd, VC4_PERFMON_GET_VALUES, &get), EINVAL);
   job_free(&job);
   close(fd);
}

/* Returns NULL unless every frame was right. It must not use CHECK. */
static void *
draw_frames(void *data)
{
   struct job *job = data;
   for (uint32_t frame = 1; frame <= 40; frame++) {
      job->uniforms[0] = frame << 8 | job->handles[JOB_TARGET];
      if (job_submit(job) || wait_seqno(job->fd, job->args.seqno, UINT64_MAX) ||
          PIXEL(*job, 127, 127) != job->uniforms[0])
         return NULL;
   }
   return job;
}

TEST(threads_share_a_file)
{
   int fd = open_render_node();
   struct job jobs[4];
   pthread_t threads[4];
   for (int i = 0; i < 4; i++) {
      job_init_green(&jobs[i], fd);
      CHECK_EQ(pthread_create(&threads[i], NULL, draw_frames, &jobs[i]), 0);
   }
   for (int i = 0; i < 4; i++) {
      void *result;
      CHECK(!pthread_join(threads[i], &result) && result);
      job_free(&jobs[i]);
   }
   close(fd);
}

TEST(a_child_of_vfork_closes_only_its_own_descriptor)
{
   int fd = open_render_node();
   uint32_t bo = create_bo(fd, 4096);
   /* NOLINTBEGIN: language runtimes do start programs this way. */
   pid_t child = vfork();
   if (!child)
      _exit(close(fd));
   /* NOLINTEND */
   CHECK_EQ(waitpid(child, NULL, 0), child);
   close_bo(fd, bo);
   close(fd);
}

TEST(parent_and_child_both_draw_after_a_fork)
{
   int fd = open_render_node(), dmabuf, status;
   struct job shared, mine;
   job_init_green(&shared, fd);
   CHECK_EQ(drmPrimeHandleToFD(fd, shared.handles[JOB_TARGET], 0, &dmabuf), 0);
   CHECK_EQ(job_submit(&shared), 0);

   pid_t child = fork();
   job_init_green(&mine, fd);
   bool right = draw_frames(&mine);
   if (!child)
      _exit(!right || !draw_frames(&shared));

   CHECK(right && waitpid(child, &status, 0) == child && status == 0);
   CHECK_EQ(PIXEL(shared, 127, 127) >> 8, 40);
   job_free(&mine);
   job_free(&shared);
   close(dmabuf);
   close(fd);
}
