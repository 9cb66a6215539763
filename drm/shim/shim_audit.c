/*
 * SPDX-License-Identifier: MIT
 */

/* Finds the mistakes in a job that Linux's validators let through, and reports
 * each as a broken rule.
 */

#include <string.h>

#include "shim_device.h"
#include "util/macros.h"

#define EXTENDED_RECORD     8
#define FULL_RES_TILE_BYTES 16384

static bool
refuse(struct shim_job *job, const char *rule, const char *detail)
{
   shim_break_rule(shim_job_device(job), rule, detail);
   shim_linux_print("%s", detail);
   return false;
}

/* Returns false where Linux would go on to use memory that is not the job's. */
bool
shim_audit_records(struct shim_job *job)
{
   const struct vc4_exec_info *exec = &job->exec;
   uint64_t offset = 0, uniform_bytes = 0, first_bytes = 0;

   for (uint32_t i = 0; i < exec->shader_state_count; i++) {
      uint32_t bits = exec->shader_state[i].addr;
      uint32_t arrays = bits & 7 ? bits & 7 : 8, indices[3];
      if (offset + sizeof(indices) > exec->shader_rec_size)
         break;
      memcpy(indices, (const uint8_t *)exec->shader_rec_u + offset,
             sizeof(indices));
      offset += 4 * (3 + arrays) +
                (bits & EXTENDED_RECORD ? 100 + 4 * arrays : 36 + 8 * arrays);

      for (unsigned stage = 0; stage < 3; stage++) {
         const struct vc4_validated_shader_info *shader =
            indices[stage] < exec->bo_count
               ? to_vc4_bo(exec->bo[indices[stage]])->validated_shader
               : NULL;
         if (!shader) {
            /* Recent releases refuse this; older ones crash. */
            shim_linux_print("shader record %u names no shader BO", i);
            return false;
         }
         uniform_bytes += shader->uniforms_src_size;
         first_bytes = first_bytes ? first_bytes : shader->uniforms_src_size;
      }
   }

   /* Linux compares each shader's needs with the whole, never their sum. */
   if (uniform_bytes > exec->uniforms_size &&
       first_bytes <= exec->uniforms_size)
      return refuse(job, "uniforms-overrun",
                    "the job's shaders read more uniforms than it supplies");
   return true;
}

static void
audit_full_resolution(struct shim_job *job,
                      const struct drm_vc4_submit_rcl_surface *surface)
{
   const struct drm_vc4_submit_cl *args = job->exec.args;
   if (surface->hindex >= job->exec.bo_count)
      return;

   uint64_t tiles = (uint64_t)DIV_ROUND_UP(args->width, 32) * args->max_y_tile +
                    args->max_x_tile + 1;
   if (surface->offset + tiles * FULL_RES_TILE_BYTES >
       job->exec.bo[surface->hindex]->base.size)
      shim_break_rule(shim_job_device(job), "full-resolution-overrun",
                      "the last tile lies past the end of its buffer");
}

/* Two of Linux's limits allow one tile too many. The job runs all the same. */
void
shim_audit_tiles(struct shim_job *job)
{
   const struct drm_vc4_submit_cl *args = job->exec.args;

   if (args->bin_cl_size && (args->max_x_tile >= job->exec.bin_tiles_x ||
                             args->max_y_tile >= job->exec.bin_tiles_y))
      shim_break_rule(shim_job_device(job), "tile-not-binned",
                      "the job renders a tile outside those that it bins");

   audit_full_resolution(job, &args->msaa_color_write);
   audit_full_resolution(job, &args->msaa_zs_write);
   if (args->color_read.flags)
      audit_full_resolution(job, &args->color_read);
   if (args->zs_read.flags)
      audit_full_resolution(job, &args->zs_read);
}
