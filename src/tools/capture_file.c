/*
 * SPDX-License-Identifier: MIT
 */

/* Reads and writes a capture's files. */

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>
#include <zlib.h>

#include "capture.h"
#include "shim_hash.h"

_Static_assert(sizeof(struct capture_header) == 400, "part of the format");
_Static_assert(sizeof(struct capture_buffer) == 32, "part of the format");
_Static_assert(sizeof(struct capture_context) == 24, "part of the format");

/* The header, the buffers, the three lists, the context, and a checksum. */
#define PARTS 7

static const char *const kind_names[CAPTURE_KIND_COUNT] = {"job", "hang"};

bool
capture_fail(struct capture_error *error, const char *format, ...)
{
   struct capture_error fresh = {.cut_short = false};
   va_list arguments;
   va_start(arguments, format);
   vsnprintf(fresh.text, sizeof(fresh.text), format, arguments);
   va_end(arguments);
   *error = fresh;
   return false;
}

/* Marks the failure that has just been noted. */
static bool
cut_short_if(bool condition, struct capture_error *error)
{
   error->cut_short = condition;
   return false;
}

const char *
capture_outcome_name(enum capture_outcome outcome)
{
   static const char *const names[CAPTURE_OUTCOME_COUNT] = {
      "submitted", "finished", "refused", "hung"};
   return names[outcome];
}

void
capture_record_init(struct capture_record *record, enum capture_kind kind)
{
   memset(record, 0, sizeof(*record));
   struct capture_header *header = &record->header;
   memcpy(header->magic, CAPTURE_MAGIC, sizeof(header->magic));
   header->kind = kind;
   header->process = getpid();
   snprintf(header->driver, sizeof(header->driver), "%s",
            getenv("RUBUS_DRIVER") ?: "unknown");
   snprintf(header->device, sizeof(header->device), "%s",
            getenv("RUBUS_DEVICE") ?: "hw");
}

void
capture_record_free(struct capture_record *record)
{
   free(record->buffers);
   free(record->bin_list);
   free(record->shader_records);
   free(record->uniforms);
   memset(record, 0, sizeof(*record));
}

static void
record_path(char path[PATH_MAX], const char *folder, enum capture_kind kind,
            uint32_t number)
{
   snprintf(path, PATH_MAX, "%s/%s-%06u.bin", folder, kind_names[kind], number);
}

static void
contents_path(char path[PATH_MAX], const char *folder, uint64_t hash)
{
   snprintf(path, PATH_MAX, "%s/buffers/%016" PRIx64 ".z", folder, hash);
}

static size_t
context_size(const struct capture_header *header)
{
   return header->version > 1 ? sizeof(struct capture_context) : 0;
}

static void
list_parts(const struct capture_record *record, struct iovec parts[PARTS - 1])
{
   const struct capture_header *header = &record->header;
   parts[0] = (struct iovec){(void *)header, sizeof(*header)};
   parts[1] = (struct iovec){record->buffers,
                             header->buffer_count * sizeof(*record->buffers)};
   parts[2] = (struct iovec){record->bin_list, header->submit.bin_cl_size};
   parts[3] =
      (struct iovec){record->shader_records, header->submit.shader_rec_size};
   parts[4] = (struct iovec){record->uniforms, header->submit.uniforms_size};
   parts[5] = (struct iovec){(void *)&record->context, context_size(header)};
}

static uint64_t
checksum(const struct iovec parts[PARTS - 1])
{
   uint64_t hash = 0;
   for (int i = 0; i < PARTS - (parts[5].iov_len ? 1 : 2); i++)
      hash = shim_hash(hash, parts[i].iov_base, parts[i].iov_len);
   return hash;
}

/* A reader, or a crash, sees the old file or the whole of the new one. */
static bool
replace_file(const char *path, const struct iovec *parts, int count,
             struct capture_error *error)
{
   char draft[PATH_MAX + 16];
   snprintf(draft, sizeof(draft), "%s.%d", path, getpid());

   FILE *file = fopen(draft, "we");
   bool written = file;
   for (int i = 0; written && i < count; i++)
      written = !parts[i].iov_len ||
                fwrite(parts[i].iov_base, parts[i].iov_len, 1, file) == 1;
   if (file && fclose(file))
      written = false;
   if (written && !rename(draft, path))
      return true;

   capture_fail(error, "cannot write %s: %s", path, strerror(errno));
   unlink(draft);
   return false;
}

bool
capture_claim_number(const char *folder, enum capture_kind kind,
                     uint32_t *number, struct capture_error *error)
{
   char path[PATH_MAX];

   while (++*number <= CAPTURE_MAX_NUMBER) {
      record_path(path, folder, kind, *number);
      int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
      if (fd >= 0)
         return !close(fd);
      if (errno != EEXIST)
         return capture_fail(error, "cannot write %s: %s", path,
                             strerror(errno));
   }
   return capture_fail(error, "a capture holds at most %d jobs",
                       CAPTURE_MAX_NUMBER);
}

bool
capture_write(const char *folder, struct capture_record *record,
              struct capture_error *error)
{
   char path[PATH_MAX];
   struct iovec parts[PARTS];

   const struct capture_context *context = &record->context;
   record->header.version =
      context->notes_size || context->frame || context->flags ? 2 : 1;
   record_path(path, folder, record->header.kind, record->number);
   list_parts(record, parts);
   uint64_t sum = checksum(parts);
   parts[PARTS - 1] = (struct iovec){&sum, sizeof(sum)};
   return replace_file(path, parts, PARTS, error);
}

bool
capture_write_contents(const char *folder, const void *data, size_t size,
                       uint64_t *hash, struct capture_error *error)
{
   char path[PATH_MAX];
   *hash = shim_hash(0, data, size);
   contents_path(path, folder, *hash);
   if (!access(path, F_OK))
      return true;

   char *slash = strrchr(path, '/');
   *slash = '\0';
   if (mkdir(path, 0777) && errno != EEXIST)
      return capture_fail(error, "cannot write %s: %s", path, strerror(errno));
   *slash = '/';

   uLongf packed_size = compressBound(size);
   Bytef *packed = malloc(packed_size);
   bool done =
      packed && compress2(packed, &packed_size, data, size, 1) == Z_OK
         ? replace_file(path, &(struct iovec){packed, packed_size}, 1, error)
         : capture_fail(error, "out of memory");
   free(packed);
   return done;
}

static uint32_t
number_in_name(const char *name, enum capture_kind kind)
{
   size_t length = strlen(kind_names[kind]);
   if (strncmp(name, kind_names[kind], length) != 0 || name[length] != '-')
      return 0;

   const char *digits = name + length + 1;
   if (strspn(digits, "0123456789") != 6 || strcmp(digits + 6, ".bin") != 0)
      return 0;
   return strtoul(digits, NULL, 10);
}

bool
capture_list(const char *folder, enum capture_kind kind, uint32_t **numbers,
             uint32_t *count, struct capture_error *error)
{
   DIR *listing = opendir(folder);
   if (!listing)
      return capture_fail(error, "cannot read %s: %s", folder, strerror(errno));

   /* Each number marks its own place, and then they are closed up. */
   *numbers = calloc(CAPTURE_MAX_NUMBER + 1, sizeof(**numbers));
   uint32_t highest = 0;
   for (struct dirent *entry; *numbers && (entry = readdir(listing));) {
      uint32_t number = number_in_name(entry->d_name, kind);
      (*numbers)[number] = number;
      highest = number > highest ? number : highest;
   }
   closedir(listing);

   *count = 0;
   for (uint32_t i = 1; i <= highest; i++) {
      if ((*numbers)[i])
         (*numbers)[(*count)++] = i;
   }
   return *numbers || capture_fail(error, "out of memory");
}

bool
capture_has(const char *folder, enum capture_kind kind, uint32_t number)
{
   char path[PATH_MAX];
   record_path(path, folder, kind, number);
   return !access(path, F_OK);
}

static uint8_t *
read_file(const char *path, size_t limit, size_t *size,
          struct capture_error *error)
{
   struct stat status;
   uint8_t *bytes = NULL;
   int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

   if (fd < 0 || fstat(fd, &status)) {
      int cause = errno;
      capture_fail(error, "cannot read %s: %s", path, strerror(cause));
      cut_short_if(cause == ENOENT, error);
   } else if (!S_ISREG(status.st_mode)) {
      capture_fail(error, "%s is not a regular file", path);
   } else if ((uint64_t)status.st_size > limit) {
      capture_fail(error, "%s is too large: %" PRIu64 " bytes, limit %zu", path,
                   (uint64_t)status.st_size, limit);
   } else {
      *size = status.st_size;
      bytes = malloc(*size + 1);
      if (!bytes || read(fd, bytes, *size) != (ssize_t)*size) {
         capture_fail(error, "cannot read %s: %s", path, strerror(errno));
         free(bytes);
         bytes = NULL;
      }
   }
   if (fd >= 0)
      close(fd);
   return bytes;
}

static bool
is_plain_name(const char name[16])
{
   return !name[15] &&
          !name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789")];
}

static bool
check_header(const uint8_t *bytes, size_t size, struct capture_header *header,
             struct capture_error *error)
{
   memcpy(header, bytes, size < sizeof(*header) ? size : sizeof(*header));
   if (size >= 8 && memcmp(header->magic, CAPTURE_MAGIC, 8) != 0)
      return capture_fail(error, "is not a rubus capture file");
   if (size >= 12 && header->version - 1 >= CAPTURE_VERSION)
      return capture_fail(error,
                          "has format version %u; this release reads up to %d",
                          header->version, CAPTURE_VERSION);
   if (size < sizeof(*header))
      return capture_fail(error, "is cut off: it has only %zu bytes", size) ||
             cut_short_if(true, error);
   if (header->buffer_count > CAPTURE_MAX_BUFFERS)
      return capture_fail(error, "is too large: %u buffers, limit %d",
                          header->buffer_count, CAPTURE_MAX_BUFFERS);

   uint64_t expected = sizeof(*header) + context_size(header) +
                       sizeof(uint64_t) +
                       header->buffer_count * sizeof(struct capture_buffer);
   expected += (uint64_t)header->submit.bin_cl_size +
               header->submit.shader_rec_size + header->submit.uniforms_size;
   if (size != expected)
      return capture_fail(error, "is %s: it has %zu bytes, not %" PRIu64,
                          size < expected ? "cut off" : "damaged", size,
                          expected) ||
             cut_short_if(size < expected, error);
   return true;
}

static bool
check_values(const struct capture_record *record, struct capture_error *error)
{
   const struct capture_header *header = &record->header;
   if (header->kind >= CAPTURE_KIND_COUNT ||
       header->outcome >= CAPTURE_OUTCOME_COUNT ||
       !is_plain_name(header->driver) || !is_plain_name(header->device))
      return capture_fail(error, "is damaged: its header has a wrong value");

   if (record->context.notes_size > CAPTURE_MAX_NOTES_BYTES)
      return capture_fail(error, "is too large: %u bytes of notes, limit %u",
                          record->context.notes_size, CAPTURE_MAX_NOTES_BYTES);

   uint64_t total = 0;
   for (uint32_t i = 0; i < header->buffer_count; i++) {
      const struct capture_buffer *buffer = &record->buffers[i];
      uint32_t unit = buffer->flags & CAPTURE_SHADER ? 8 : 4096;
      if (buffer->size % unit ||
          (!buffer->size && !(buffer->flags & CAPTURE_UNREADABLE)))
         return capture_fail(error, "is damaged: buffer %u has a wrong size",
                             i);
      total += buffer->size;
   }
   if (total > CAPTURE_MAX_BUFFER_BYTES)
      return capture_fail(
         error, "is too large: %" PRIu64 " bytes of buffers, limit %u", total,
         CAPTURE_MAX_BUFFER_BYTES);
   return true;
}

/* The caller frees the record, even if this fails. */
bool
capture_parse(const uint8_t *bytes, size_t size, struct capture_record *record,
              struct capture_error *error)
{
   memset(record, 0, sizeof(*record));
   if (!check_header(bytes, size, &record->header, error))
      return false;

   struct iovec parts[PARTS];
   list_parts(record, parts);
   record->buffers = malloc(parts[1].iov_len + 1);
   record->bin_list = malloc(parts[2].iov_len + 1);
   record->shader_records = malloc(parts[3].iov_len + 1);
   record->uniforms = malloc(parts[4].iov_len + 1);
   list_parts(record, parts);

   uint64_t sum;
   parts[PARTS - 1] = (struct iovec){&sum, sizeof(sum)};
   for (int i = 0; i < PARTS; i++) {
      if (!parts[i].iov_base)
         return capture_fail(error, "does not fit in memory");
      memcpy(parts[i].iov_base, bytes, parts[i].iov_len);
      bytes += parts[i].iov_len;
   }

   if (sum != checksum(parts))
      return capture_fail(error, "is damaged: its checksum is wrong");
   return check_values(record, error);
}

bool
capture_read(const char *folder, enum capture_kind kind, uint32_t number,
             struct capture_record *record, struct capture_error *error)
{
   char path[PATH_MAX];
   size_t size;
   record_path(path, folder, kind, number);
   uint8_t *bytes = read_file(path, CAPTURE_MAX_FILE_BYTES, &size, error);
   if (!bytes)
      return false;

   bool parsed = capture_parse(bytes, size, record, error) &&
                 (record->header.kind == kind ||
                  capture_fail(error, "does not hold a %s", kind_names[kind]));
   free(bytes);
   record->number = number;
   if (!parsed)
      capture_record_free(record);
   bool cut_short = !parsed && error->cut_short;
   return parsed || capture_fail(error, "%s %s", path, error->text) ||
          cut_short_if(cut_short, error);
}

bool
capture_read_contents(const char *folder, uint64_t hash, void *data,
                      size_t size, struct capture_error *error)
{
   char path[PATH_MAX];
   size_t packed_size;
   contents_path(path, folder, hash);
   uint8_t *packed = read_file(path, compressBound(size), &packed_size, error);
   if (!packed)
      return false;

   uLongf unpacked_size = size;
   int result = uncompress(data, &unpacked_size, packed, packed_size);
   free(packed);
   if (result != Z_OK || unpacked_size != size ||
       shim_hash(0, data, size) != hash)
      return capture_fail(error, "%s is cut off or damaged", path) ||
             cut_short_if(!packed_size, error);
   return true;
}
