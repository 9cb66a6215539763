/*
 * SPDX-License-Identifier: MIT
 */

/* Formats events as JSON, and adds them to the timeline's file. */

#include "profile/rubus_timeline.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "profile/rubus_file_lock.h"
#include "util/log.h"
#include "util/macros.h"
#include "util/simple_mtx.h"
#include "util/u_process.h"

#define QUOTE(x) #x
#define HEADING(version)                                                       \
   "[{\"ph\":\"M\",\"name\":\"rubus_timeline\",\"pid\":0,\"tid\":0,"           \
   "\"args\":{\"version\":" QUOTE(version) "}}\n"
#define ENDING       "]\n"
#define ENDING_BYTES 2

/* Linux's thread ids stay below this, so larger ids are free for the tracks
 * that are not threads.
 */
#define TRACK_STEP (1 << 22)

/* An event has room for three texts of this length, and a few short ones. */
#define TEXT_BYTES 1024

static atomic_int file = -1;
static simple_mtx_t writing = SIMPLE_MTX_INITIALIZER;

struct line {
   char text[4 * TEXT_BYTES];
   size_t length;
};

static PRINTFLIKE(2, 3) void add(struct line *line, const char *format, ...)
{
   const size_t room = sizeof(line->text) - line->length;
   va_list args;

   va_start(args, format);
   const size_t wanted =
      vsnprintf(line->text + line->length, room, format, args);
   va_end(args);
   assert(wanted < room);
   line->length += MIN2(wanted, room - 1);
}

/* The bytes of a well-formed UTF-8 character beyond ASCII, or 0. */
static unsigned
character_bytes(const uint8_t *text)
{
   const uint8_t lead = text[0];
   const unsigned bytes = lead < 0xc2   ? 0
                          : lead < 0xe0 ? 2
                          : lead < 0xf0 ? 3
                          : lead < 0xf5 ? 4
                                        : 0;
   const uint8_t least = lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80;
   const uint8_t most = lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf;

   for (unsigned i = 1; i < bytes; i++) {
      if (i == 1 ? text[i] < least || text[i] > most : text[i] >> 6 != 2)
         return 0;
   }
   return bytes;
}

static void
add_text(struct line *line, const char *text)
{
   const size_t limit = line->length + TEXT_BYTES;

   add(line, "\"");
   while (*text && line->length < limit) {
      const uint8_t byte = *text;
      const unsigned bytes = character_bytes((const uint8_t *)text);

      if (bytes)
         add(line, "%.*s", bytes, text);
      else if (byte >= 0x80)
         add(line, "?");
      else if (byte < ' ' || byte == '"' || byte == '\\')
         add(line, byte < ' ' ? "\\u%04x" : "\\%c", byte);
      else
         line->text[line->length++] = *text;
      text += MAX2(bytes, 1);
   }
   add(line, "\"");
}

static bool
write_at(int fd, const char *text, size_t bytes, off_t offset)
{
   /* A short write leaves errno as it is, and means a full disk. */
   errno = ENOSPC;
   return pwrite(fd, text, bytes, offset) == (ssize_t)bytes;
}

/* Writes the line over the file's closing bracket; the line has a new one.
 * Returns 0 or an errno.
 */
static int
append_line(int fd, const struct line *line)
{
   if (!rubus_lock_file(fd, F_WRLCK))
      return errno;

   const off_t size = lseek(fd, 0, SEEK_END), end = size - ENDING_BYTES;
   const int cause = write_at(fd, line->text, line->length, end) ? 0 : errno;
   if (cause && ftruncate(fd, size) == 0)
      write_at(fd, ENDING, ENDING_BYTES, end);
   rubus_lock_file(fd, F_UNLCK);
   return cause;
}

static void
send_line(const struct line *line)
{
   simple_mtx_lock(&writing);
   const int cause = file < 0 ? 0 : append_line(file, line);
   if (cause) {
      mesa_loge("rubus: the timeline stops here: %s", strerror(cause));
      close(atomic_exchange(&file, -1));
   }
   simple_mtx_unlock(&writing);
}

static void
write_name(const char *kind, pid_t pid, pid_t tid, const char *name)
{
   struct line line;

   line.length = 0;
   add(&line, ",{\"ph\":\"M\",\"name\":\"%s\",\"pid\":%d,\"tid\":%d,", kind,
       pid, tid);
   add(&line, "\"args\":{\"name\":");
   add_text(&line, name);
   add(&line, "}}\n" ENDING);
   send_line(&line);
}

/* Returns the track's id, and names the track if that id is new: a fork changes
 * the ids.
 */
static pid_t
name_track(pid_t pid, enum rubus_track track)
{
   static const char *const names[RUBUS_TRACK_COUNT] = {
      [RUBUS_TRACK_FRAMES] = "frames",
      [RUBUS_TRACK_BINNING] = "GPU binning (estimated)",
      [RUBUS_TRACK_RENDERING] = "GPU rendering (start estimated)",
   };
   static _Atomic pid_t named_process;
   static _Thread_local pid_t named_thread;

   if (atomic_exchange(&named_process, pid) != pid) {
      write_name("process_name", pid, pid, util_get_process_name() ?: "");
      for (int i = RUBUS_TRACK_FRAMES; i < RUBUS_TRACK_COUNT; i++)
         write_name("thread_name", pid, pid + i * TRACK_STEP, names[i]);
   }
   if (track != RUBUS_TRACK_THREAD)
      return pid + (int)track * TRACK_STEP;

   const pid_t tid = gettid();
   if (named_thread != tid) {
      char name[17] = "";
      prctl(PR_GET_NAME, name);
      write_name("thread_name", pid, tid, name);
      named_thread = tid;
   }
   return tid;
}

void
rubus_timeline_write(const struct rubus_event *event)
{
   if (file < 0)
      return;

   const pid_t pid = getpid(), tid = name_track(pid, event->track);
   struct line line;

   line.length = 0;
   add(&line, ",{\"ph\":\"%c\",\"cat\":\"%s\",\"name\":", "XiC"[event->type],
       event -> category);
   add_text(&line, event->name);
   add(&line, ",\"pid\":%d,\"tid\":%d,\"ts\":%" PRId64, pid, tid,
       event->start_us);
   if (event->type == RUBUS_EVENT_SLICE)
      add(&line, ",\"dur\":%" PRId64, event->end_us - event->start_us);
   if (event->type == RUBUS_EVENT_INSTANT)
      add(&line, ",\"s\":\"t\"");
   if (event->arrow_in || event->arrow_out)
      add(&line, ",\"bind_id\":\"0x%x%08x\"%s%s", pid, event->arrow,
          event->arrow_in ? ",\"flow_in\":true" : "",
          event->arrow_out ? ",\"flow_out\":true" : "");

   add(&line, ",\"args\":{");
   for (const struct rubus_event_arg *arg = event->args; arg->name; arg++) {
      add(&line, "%s\"%s\":", arg == event->args ? "" : ",", arg->name);
      if (arg->text)
         add_text(&line, arg->text);
      else
         add(&line, "%" PRIu64, arg->number);
   }
   add(&line, "}}\n" ENDING);
   send_line(&line);
}

static bool
holds(int fd, const char *text, size_t bytes, off_t offset)
{
   char found[128];

   return pread(fd, found, MIN2(bytes, sizeof(found)), offset) ==
             (ssize_t)bytes &&
          memcmp(found, text, bytes) == 0;
}

/* Returns NULL, or why the file cannot be added to. */
static const char *
start_file(int fd)
{
   static const char empty[] = HEADING(RUBUS_TIMELINE_VERSION) ENDING;
   const size_t bytes = sizeof(empty) - 1;
   struct stat status;

   /* Of several processes that start together, one writes the heading. */
   if (!rubus_lock_file(fd, F_WRLCK) || fstat(fd, &status))
      return strerror(errno);
   if (!S_ISREG(status.st_mode))
      return "it is not a regular file";
   if (!status.st_size && !write_at(fd, empty, bytes, 0))
      return strerror(errno);
   if (status.st_size &&
       !(holds(fd, empty, bytes - ENDING_BYTES, 0) &&
         holds(fd, ENDING, ENDING_BYTES, status.st_size - ENDING_BYTES)))
      return "it holds something else, which is left as it is";
   return rubus_lock_file(fd, F_UNLCK) ? NULL : strerror(errno);
}

bool
rubus_timeline_open(const char *path)
{
   const int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
   const char *problem = fd < 0 ? strerror(errno) : start_file(fd);

   if (problem) {
      mesa_loge("rubus: cannot write a timeline to %s: %s", path, problem);
      if (fd >= 0)
         close(fd);
      return false;
   }
   file = fd;
   return true;
}

bool
rubus_timeline_is_on(void)
{
   return file >= 0;
}
