/*
 * SPDX-License-Identifier: MIT
 */

/* Reads an open job's lists back, packet by packet. Draws keep no notes on what
 * they use, which would slow them all for the sake of a few.
 */

#pragma once

#include "job/rubus_job.h"

/* A record starts with the indices of its fragment, vertex and coordinate
 * shaders, and then those of its arrays.
 */
#define RUBUS_RECORD_SHADERS 3

/* A place in a job. It stays good while the job grows. Zeroes are the start. */
struct rubus_job_cursor {
   /* Offsets of what comes next in each list. */
   uint32_t bin, records, uniforms;
   /* The shader record in force: where it and its uniforms start. */
   uint32_t record, record_uniforms, arrays;
   uint32_t index_buffer;
};

static inline const uint32_t *
rubus_cursor_record(const struct rubus_job *job,
                    const struct rubus_job_cursor *cursor)
{
   return (const uint32_t *)(job->records.start + cursor->record);
}

static inline struct rubus_attribute_record
rubus_cursor_array(const struct rubus_job *job,
                   const struct rubus_job_cursor *cursor, size_t array)
{
   const uint32_t *bytes =
      rubus_cursor_record(job, cursor) + RUBUS_RECORD_SHADERS + cursor->arrays;

   return rubus_unpack_attribute_record((const uint8_t *)bytes +
                                        RUBUS_SHADER_RECORD_BYTES +
                                        array * RUBUS_ATTRIBUTE_RECORD_BYTES);
}

/* Steps over one packet and returns it, or NULL at the end. */
static inline const uint8_t *
rubus_job_next_packet(const struct rubus_job *job,
                      struct rubus_job_cursor *cursor)
{
   const uint8_t *packet = job->bin.start + cursor->bin;
   if (packet >= job->bin.next)
      return NULL;

   cursor->bin += rubus_packet_infos[*packet].bytes;
   if (*packet == RUBUS_PACKET_GEM_HANDLES) {
      cursor->index_buffer = rubus_unpack_gem_handles(packet).index0;
   } else if (*packet == RUBUS_PACKET_GL_SHADER_STATE) {
      cursor->arrays = rubus_unpack_gl_shader_state(packet).attribute_count;
      cursor->record = cursor->records;
      cursor->record_uniforms = cursor->uniforms;
      cursor->records += 4 * RUBUS_RECORD_SHADERS + RUBUS_SHADER_RECORD_BYTES +
                         cursor->arrays * (4 + RUBUS_ATTRIBUTE_RECORD_BYTES);

      const uint32_t *record = rubus_cursor_record(job, cursor);
      for (unsigned i = 0; i < RUBUS_RECORD_SHADERS; i++)
         cursor->uniforms += 4 * job->bos[record[i]]->stream.words;
   }
   return packet;
}
