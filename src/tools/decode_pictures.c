/*
 * SPDX-License-Identifier: MIT
 */

/* Writes a job's targets and textures as PNG files. */

#include <stdlib.h>
#include <unistd.h>

#include "decode.h"
#include "picture.h"
#include "tool_common.h"

static void
write_surface(const char *capture, const struct job *job,
              const struct job_surface *surface,
              const struct decode_pictures *options)
{
   const struct capture_buffer *buffer = &job->capture.buffers[surface->buffer];
   if (surface->written && !(buffer->flags & CAPTURE_WRITTEN))
      return;

   uint8_t *after = surface->written
                       ? job_load_contents(capture, buffer->after, buffer->size)
                       : NULL;
   picture_save(tool_format("%s/job-%06u-%s.png", options->folder,
                            job->capture.number, surface->name),
                picture_of_surface(job, surface,
                                   after ?: job->contents[surface->buffer],
                                   options->bgra),
                options->flip);
   free(after);
}

static void
write_textures(const struct job *job, const struct job_shader *shader,
               const struct decode_pictures *options)
{
   struct picture_texture texture;

   for (uint32_t fetch = 0; fetch < shader->verdict->sample_count; fetch++) {
      for (unsigned face = 0; picture_find_texture(job, shader, fetch, face,
                                                   options->bgra, &texture);
           face++) {
         char *name = picture_texture_name(job, &texture);
         char *path = tool_format("%s/%s.png", options->folder, name);
         if (access(path, F_OK))
            picture_save(path, picture_of_texture(job, &texture),
                         options->flip);
         else
            free(path);
         free(name);
      }
   }
}

void
decode_write_pictures(const char *capture, const struct job *job, uint32_t draw,
                      const struct decode_pictures *pictures)
{
   struct job_surface surfaces[JOB_MAX_SURFACES];
   for (unsigned i = 0, count = job_surfaces(job, surfaces); i < count; i++)
      write_surface(capture, job, &surfaces[i], pictures);

   for (uint32_t i = 0; i < job->record_count; i++) {
      if (draw && job->draws[draw - 1].record != i)
         continue;
      for (unsigned stage = 0; stage < JOB_STAGE_COUNT; stage++)
         write_textures(job, &job->records[i].shaders[stage], pictures);
   }
}
