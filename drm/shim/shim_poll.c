/*
 * SPDX-License-Identifier: MIT
 */

/* Replaces poll, select, epoll_ctl and sendmsg. The GPU runs only during a
 * wait, so each way in which a program can wait for a descriptor, or pass one
 * on, must run the jobs behind it.
 */

#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/socket.h>

#include "shim_device.h"
#include "shim_preload.h"
#include "util/macros.h"

/* How often a poll looks at its other descriptors while the GPU is stuck. */
#define POLL_TURN_NS (10 * SHIM_MILLISECOND)

/* This allows for several resets. A job that takes longer never finishes. */
#define FINISH_TIMEOUT_NS SHIM_SECOND

static struct shim_device *
enter_if_busy(void)
{
   struct shim_device *device = shim_existing_device();
   return device && device->queued_jobs ? shim_enter() : NULL;
}

/* Finishes the jobs behind a descriptor whose waiter the shim cannot see. */
static void
finish_jobs_of(struct shim_device *device, int fd)
{
   ino_t inode;
   enum shim_fd_kind kind = shim_fd_identify(fd, &inode);

   if (kind >= SHIM_FD_DMABUF) {
      const struct shim_bo *bo = shim_dmabuf_find(device, inode);
      uint64_t seqno = bo ? bo->seqno : 0;
      shim_wait(device, shim_seqno_passed, &seqno, FINISH_TIMEOUT_NS);
   } else if (kind == SHIM_FD_SYNC_FILE) {
      struct shim_fence *fence = shim_sync_file_fence(device, fd);
      if (fence)
         shim_wait(device, shim_fence_passed, fence, FINISH_TIMEOUT_NS);
      shim_fence_replace(&fence, NULL);
   }
}

/* Returns a reference to the first of the fences that will signal, if any. */
static struct shim_fence *
earliest_pending(struct shim_device *device, const struct pollfd *fds,
                 nfds_t count)
{
   struct shim_fence *earliest = NULL;

   for (nfds_t i = 0; i < count; i++) {
      struct shim_fence *fence = shim_sync_file_fence(device, fds[i].fd);
      if (!fence)
         finish_jobs_of(device, fds[i].fd);
      else if (!shim_fence_passed(device, fence) &&
               (!earliest || fence->seqno < earliest->seqno))
         shim_fence_replace(&earliest, fence);
      shim_fence_replace(&fence, NULL);
   }
   return earliest;
}

/* Runs the GPU until the poll would return. Gives what is left of its time. */
static uint64_t
run_for_poll(struct pollfd *fds, nfds_t count, uint64_t timeout_ns)
{
   int saved = errno;
   struct shim_device *device = enter_if_busy();
   if (!device)
      return timeout_ns;

   struct shim_fence *fence = earliest_pending(device, fds, count);
   while (fence && !poll(fds, count, 0)) {
      uint64_t turn = MIN2(timeout_ns, POLL_TURN_NS);
      if (!shim_wait(device, shim_fence_passed, fence, turn))
         break;
      if (timeout_ns != SHIM_FOREVER)
         timeout_ns -= turn;
      if (!timeout_ns)
         break;
   }

   shim_fence_replace(&fence, NULL);
   shim_leave(device);
   errno = saved;
   return timeout_ns;
}

static int
run_for_poll_ms(struct pollfd *fds, nfds_t count, int timeout)
{
   uint64_t left = run_for_poll(
      fds, count, timeout < 0 ? SHIM_FOREVER : timeout * SHIM_MILLISECOND);
   return timeout < 0 ? timeout : (int)(left / SHIM_MILLISECOND);
}

INTERPOSE(int, poll, struct pollfd *fds, nfds_t count, int timeout)
{
   return REAL(poll)(fds, count, run_for_poll_ms(fds, count, timeout));
}

INTERPOSE(int, __poll_chk, struct pollfd *fds, nfds_t count, int timeout,
          size_t size)
{
   return REAL(__poll_chk)(fds, count, run_for_poll_ms(fds, count, timeout),
                           size);
}

INTERPOSE(int, ppoll, struct pollfd *fds, nfds_t count,
          const struct timespec *timeout, const sigset_t *signals)
{
   uint64_t whole = timeout && (uint64_t)timeout->tv_sec < UINT32_MAX
                       ? timeout->tv_sec * SHIM_SECOND + timeout->tv_nsec
                       : SHIM_FOREVER;
   uint64_t left = run_for_poll(fds, count, whole);
   struct timespec rest = {(time_t)(left / SHIM_SECOND),
                           (long)(left % SHIM_SECOND)};
   return REAL(ppoll)(fds, count, left == whole ? timeout : &rest, signals);
}

static void
finish_jobs_of_set(int count, const fd_set *set)
{
   struct shim_device *device = set ? enter_if_busy() : NULL;
   if (!device)
      return;
   for (int fd = 0; fd < count && fd < FD_SETSIZE; fd++) {
      if (FD_ISSET(fd, set))
         finish_jobs_of(device, fd);
   }
   shim_leave(device);
}

INTERPOSE(int, select, int count, fd_set *reads, fd_set *writes, fd_set *errors,
          struct timeval *timeout)
{
   finish_jobs_of_set(count, reads);
   return REAL(select)(count, reads, writes, errors, timeout);
}

INTERPOSE(int, pselect, int count, fd_set *reads, fd_set *writes,
          fd_set *errors, const struct timespec *timeout,
          const sigset_t *signals)
{
   finish_jobs_of_set(count, reads);
   return REAL(pselect)(count, reads, writes, errors, timeout, signals);
}

INTERPOSE(int, epoll_ctl, int set, int operation, int fd,
          struct epoll_event *event)
{
   struct shim_device *device =
      operation == EPOLL_CTL_DEL ? NULL : enter_if_busy();
   if (device) {
      finish_jobs_of(device, fd);
      shim_leave(device);
   }
   return REAL(epoll_ctl)(set, operation, fd, event);
}

static void
finish_jobs_of_sent_fds(const struct cmsghdr *rights)
{
   struct shim_device *device = shim_enter();
   if (!device)
      return;

   for (size_t at = 0; CMSG_LEN(at + sizeof(int)) <= rights->cmsg_len;
        at += sizeof(int)) {
      int fd;
      memcpy(&fd, CMSG_DATA(rights) + at, sizeof(fd));
      device->shares_buffers |= shim_fd_identify(fd, NULL) >= SHIM_FD_DMABUF;
      finish_jobs_of(device, fd);
   }
   shim_leave(device);
}

INTERPOSE(ssize_t, sendmsg, int socket, const struct msghdr *message, int flags)
{
   if (shim_existing_device() && message) {
      for (struct cmsghdr *part = CMSG_FIRSTHDR(message); part;
           part = CMSG_NXTHDR((struct msghdr *)message, part)) {
         if (part->cmsg_level == SOL_SOCKET && part->cmsg_type == SCM_RIGHTS)
            finish_jobs_of_sent_fds(part);
      }
   }
   return REAL(sendmsg)(socket, message, flags);
}
