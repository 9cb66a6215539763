/*
 * SPDX-License-Identifier: MIT
 */

/* A second process, and a socket to it. */

#pragma once

#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "rubus_test.h"

struct partner {
   pid_t pid;
   int socket;
};

/* Call this before opening a context. */
static inline struct partner
start_partner(void (*run)(int socket))
{
   int ends[2];
   CHECK_EQ(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends), 0);

   pid_t pid = fork();
   CHECK(pid >= 0);
   close(ends[pid == 0]);
   if (pid == 0) {
      run(ends[0]);
      exit(EXIT_SUCCESS);
   }
   return (struct partner){pid, ends[1]};
}

static inline void
check_partner_passed(const struct partner *partner)
{
   int status = -1;
   CHECK_EQ(waitpid(partner->pid, &status, 0), partner->pid);
   CHECK_EQ(status, 0);
}

static inline void
give_turn(int socket)
{
   CHECK_EQ(send(socket, "", 1, MSG_NOSIGNAL), 1);
}

static inline void
await_turn(int socket)
{
   char byte;
   CHECK_MSG(recv(socket, &byte, 1, 0) == 1, "the other process has ended");
}

/* Sends or receives a message that carries one descriptor. */
static inline int
pass_descriptor(int socket, bool sending, void *data, size_t size, int fd)
{
   _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))] = {0};
   struct msghdr message = {
      .msg_iov = &(struct iovec){data, size},
      .msg_iovlen = 1,
      .msg_control = control,
      .msg_controllen = sizeof(control),
   };
   struct cmsghdr *rights = CMSG_FIRSTHDR(&message);

   rights->cmsg_level = SOL_SOCKET;
   rights->cmsg_type = SCM_RIGHTS;
   rights->cmsg_len = CMSG_LEN(sizeof(int));
   memcpy(CMSG_DATA(rights), &fd, sizeof(fd));
   CHECK_EQ(sending ? sendmsg(socket, &message, MSG_NOSIGNAL)
                    : recvmsg(socket, &message, 0),
            size);
   memcpy(&fd, CMSG_DATA(rights), sizeof(fd));
   return fd;
}

static inline void
send_descriptor(int socket, void *data, size_t size, int fd)
{
   pass_descriptor(socket, true, data, size, fd);
}

static inline int
receive_descriptor(int socket, void *data, size_t size)
{
   return pass_descriptor(socket, false, data, size, -1);
}
